"""The request and the result of `compare-strata`."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from optistrat._kinds._fields import (
    Choice,
    ColumnName,
    Count,
    Either,
    Figure,
    Number,
    TableField,
    about,
)
from optistrat._kinds._schemas import Kind, ResultSchema, require_one_of
from optistrat._kinds.stratify.schema import (
    ALLOCATION_HELP,
    FrameOptionsSchema,
    as_validation_errors,
    plan_arguments,
)
from optistrat._kinds.stratify_distribution.law_schema import (
    DistributionSchema,
    UnitCostSchema,
    check_distribution,
    range_field,
)
from optistrat._options.stratification import ALLOCATIONS, MAX_STRATA, METHODS, Plan, check_together

_FRAME_ONLY = [
    name for name in FrameOptionsSchema().fields if name not in ("allocation", "cost", "model", "time_limit")
]


class CompareStrataRequestSchema(FrameOptionsSchema):
    frame = TableField(metadata=about("The population: one row for each unit. Give this or distribution."))
    by = ColumnName(numeric=True, metadata=about("With frame: the column on which the strata are cut."))
    distribution = fields.Nested(DistributionSchema, metadata=about("Its name and parameters, for no frame."))
    range = range_field()
    allocation = Choice(
        ("optimal", "neyman", *ALLOCATIONS[1:]),
        load_default="optimal",
        metadata=about(f"{ALLOCATION_HELP} optimal and neyman mean the same here."),
    )
    cost = Either(  # type: ignore[assignment]
        ColumnName(numeric=True),
        fields.Nested(UnitCostSchema),
        expected="a column name, or for a distribution {fixed, slope, power} with power from 0 to 3",
        metadata=about("Column of each unit's cost; for a distribution, {fixed, slope, power}."),
    )
    max_strata = Count(1, MAX_STRATA, load_default=10, metadata=about("Compare from 1 to this many strata."))
    methods = fields.List(
        Choice(METHODS),
        validate=validate.Length(1, len(METHODS)),
        metadata=about("The methods to compare. Default: all that apply."),
    )
    min_saving = Number(
        least=0,
        below=1,
        metadata=about(
            "The share that one more stratum must save to be recommended. Default: 0.05 with study or model, "
            "else 0.2."
        ),
    )

    @validates_schema
    def _options_fit(self, request: dict[str, Any], **_: Any) -> None:
        require_one_of(request, "frame", "distribution")
        if "frame" in request:
            _check_frame_options(request)
        else:
            self._check_distribution_options(request)

    def check_tables(self, request: dict[str, Any]) -> None:
        if "frame" in request:
            with as_validation_errors():
                fewest = request.get("take_all", 0) + 1
                _plan(request, fewest).check_n(request["frame"].rows)

    def _check_distribution_options(self, request: dict[str, Any]) -> None:
        for name in _FRAME_ONLY:
            if name in request and request[name] != self.fields[name].load_default:
                raise ValidationError("Goes with `frame`, not with `distribution`. Leave it out.", name)
        if request["allocation"] == "power":
            raise ValidationError("Power allocation needs a `frame`.", "allocation")
        if isinstance(request.get("cost"), str):
            raise ValidationError("For a distribution, give {fixed, slope, power}.", "cost")
        if "model" in request and request["model"]["name"] != "correlation":
            raise ValidationError("A distribution takes only the correlation model.", "model")
        check_distribution(request, request.get("methods", ()), "methods")


def _check_frame_options(request: dict[str, Any]) -> None:
    if "by" not in request:
        raise ValidationError("Name the column on which the strata are cut.", "by")
    require_one_of(request, "n", "cv", "budget")
    if "range" in request:
        raise ValidationError("Goes with `distribution`, not with `frame`. Leave it out.", "range")
    if isinstance(request.get("cost"), dict):
        raise ValidationError("For a frame, name the column of costs.", "cost")
    with as_validation_errors():
        check_together(**request)
        _plan(request, request["max_strata"])


def _plan(request: dict[str, Any], strata: int) -> Plan:
    allocation = request["allocation"].replace("neyman", "optimal")
    return Plan(strata=strata, **plan_arguments(request) | {"allocation": allocation})


class ComparedDesignSchema(Schema):
    method = fields.String(required=True)
    strata = fields.Integer(required=True)
    variance_ratio = Figure("To a simple random sample of the same size; null if that has no variance.")
    n = fields.Integer(metadata=about("For a frame: the sample size."))
    variance = fields.Float(metadata=about("For a frame: of the estimated total."))
    cv = Figure("For a frame; null if the total is zero.", required=False)
    loss = Figure("The objective over the optimum's, less 1; null if the optimum's is zero.")
    objective = fields.Float(required=True, metadata=about("As in stratify or stratify-distribution."))
    lower_bound = fields.Float(required=True)
    gap = fields.Float(required=True)
    proven_optimal = fields.Boolean(required=True)
    boundaries = fields.List(fields.Float(), required=True)


class SkippedDesignSchema(Schema):
    method = fields.String(required=True)
    strata = fields.Integer(
        required=True, allow_none=True, metadata=about("Null if the method never applies.")
    )
    reason = fields.String(required=True)


class QuadraticFitSchema(Schema):
    a = fields.Float(required=True)
    b = fields.Float(required=True)
    c = fields.Float(required=True)


class CompareStrataResultSchema(ResultSchema):
    rows = fields.List(fields.Nested(ComparedDesignSchema), required=True)
    skipped = fields.List(fields.Nested(SkippedDesignSchema), required=True)
    based_on = fields.String(required=True, metadata=about("The method behind fit and recommended_strata."))
    fit = fields.Nested(
        QuadraticFitSchema,
        required=True,
        allow_none=True,
        metadata=about("1 / variance_ratio ≈ a·L² + b·L + c, through L = 1, 2 and 3; null without those."),
    )
    correlation = Figure("With study or model: that of the study variable with the one that is cut.")
    floor = Figure("1 - correlation², which more strata cannot remove; null if a row shows otherwise.")
    recommended_strata = fields.Integer(
        required=True,
        metadata=about(
            "How many strata are worth having. With the warning only_the_limit, just the most tried."
        ),
    )
    reason = fields.String(
        required=True, metadata=about("What the last stratum saves, and what one more would.")
    )


KIND = Kind(
    "compare-strata", "How many strata, by which rule", CompareStrataRequestSchema, CompareStrataResultSchema
)
