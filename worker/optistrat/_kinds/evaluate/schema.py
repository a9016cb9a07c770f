"""The request and the result of `evaluate`."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, pre_load, validate, validates_schema

from optistrat import OptistratError
from optistrat._kinds._fields import Choice, ColumnName, ColumnNames, Count, Flag, TableField, about
from optistrat._kinds._schemas import Kind, RequestSchema, ResultSchema
from optistrat._kinds.select.schema import DEFAULT_METHOD, DesignOptionsSchema
from optistrat.selection._methods import METHODS

MAX_DESIGNS = 100
_APPROXIMATED = ("pareto", "sequential_poisson")
_METHODS = (*(name for name, method in METHODS.items() if method.format == 1), *_APPROXIMATED)
_ONLY_IN_SELECT = {
    **dict.fromkeys(("prn", "id", "start"), "A variance is taken over all random numbers. Leave this out."),
    "reserve": "Leave this out, and add the reserves that you expect to issue to `n`.",
    "parent": "Only a design that is drawn at once can be evaluated. Use `cluster` and `take`.",
}


class CandidateDesignSchema(DesignOptionsSchema):
    method = Choice(
        _METHODS,
        load_default=DEFAULT_METHOD,
        metadata=about(f"As in select. The variances of {' and '.join(_APPROXIMATED)} are approximations."),
    )
    estimator = Choice(
        ("design", "ratio"),
        load_default="design",
        metadata=about("design: the one that estimate uses. ratio: the ordinary ratio estimator, to size."),
    )
    offsets = Flag(load_default=True, metadata=about("Apply the sample_offset column that balance wrote."))

    def methods_of_option(self, options: dict[str, Any]) -> dict[str, tuple[str, ...]]:
        methods = super().methods_of_option(options)
        if options["estimator"] != "ratio":
            return methods
        return methods | {name: ("srs", "systematic", *methods[name]) for name in ("size", "ratio")}

    @pre_load
    def _refuse_by_name(self, data: Any, **_: Any) -> Any:
        given = data if isinstance(data, dict) else {}
        if (method := given.get("method")) in tuple(METHODS) and method not in _METHODS:
            message = f"No formula gives the variance of {method} before the draw. Choose another `method`."
            raise ValidationError(message, "method")
        for name, reason in _ONLY_IN_SELECT.items():
            if given.get(name) is not None:
                raise ValidationError(reason, name)
        return data

    @validates_schema
    def _ratio_has_a_size(self, options: dict[str, Any], **_: Any) -> None:
        if options["estimator"] == "ratio" and "size" not in options:
            raise ValidationError("The ratio estimator needs a known size: name the column.", "size")


class EvaluateRequestSchema(RequestSchema):
    frame = TableField(required=True, metadata=about("The population, one row for each unit."))
    study = ColumnName(
        numeric=True,
        metadata=about(
            "The column on which the designs are judged, with a number in every row: one like the variable "
            "that the survey will measure, such as last year's value. Default: by."
        ),
    )
    n = Count(metadata=about("With by: the sample size of the usual candidates."))
    by = ColumnName(
        numeric=True,
        metadata=about(
            "A column of sizes that is known before the survey. With n, the usual designs are made from it "
            "and ranked: simple random, systematic, optimal strata, by size (PPS) and the unbiased ratio."
        ),
    )
    designs = fields.List(
        fields.Nested(CandidateDesignSchema),
        validate=validate.Length(1, MAX_DESIGNS),
        metadata=about(
            "Your own designs: select requests, less frame and seed. With n and by, they are ranked among "
            "the usual ones."
        ),
    )
    variables = ColumnNames(numeric=True, metadata=about("Further columns to report for each design."))

    @validates_schema
    def _has_designs(self, request: dict[str, Any], **_: Any) -> None:
        if "by" in request and "n" not in request:
            raise ValidationError("Say how many units the candidates draw, in `n`.", "n")
        if "n" in request and "by" not in request:
            raise ValidationError("The candidates need a known size: give `by: COLUMN`.", "by")
        if "by" not in request and "designs" not in request:
            raise ValidationError(
                "Give `n` and `by` to rank the usual designs, or your own `designs`.", "designs"
            )
        if "by" not in request and "study" not in request:
            raise ValidationError("Name the column on which to judge the designs: `study: COLUMN`.", "study")

    def check_tables(self, request: dict[str, Any]) -> None:
        schema = CandidateDesignSchema()
        if "n" in request:
            schema.check_tables({"frame": request["frame"], "n": request["n"]})
        for index, design in enumerate(request.get("designs", ())):
            try:
                schema.check_tables(design | {"frame": request["frame"]})
            except OptistratError as error:
                field = f"designs.{index}.{error.field or 'n'}"
                raise type(error)(f"Design {index + 1}: {error}", field=field) from error


class _FiguresSchema(Schema):
    total = fields.Float(required=True, metadata=about("The true total, with any shares applied."))
    variance = fields.Float(required=True, metadata=about("The variance of the estimated total."))
    se = fields.Float(required=True, metadata=about("Its square root."))
    cv = fields.Float(required=True, allow_none=True, metadata=about("se / |total|."))
    design_effect = fields.Float(
        required=True,
        allow_none=True,
        metadata=about("The variance over that of a simple random sample of as many rows."),
    )
    bias = fields.Float(metadata=about("With estimator: ratio, or when a stratum is left out."))
    mse = fields.Float(metadata=about("Beside bias: the variance plus its square."))


class EvaluatedVariableSchema(_FiguresSchema):
    variable = fields.String(required=True)


class EvaluatedDesignSchema(_FiguresSchema):
    name = fields.String(metadata=about("With by: the candidate's name, or design 1, design 2 for your own."))
    request = fields.Dict(metadata=about("Of a candidate: what select needs to draw it, beside the frame."))
    method = fields.String(required=True)
    rows = fields.Float(
        required=True,
        metadata=about(
            "The expected number of rows drawn. One that recurs counts each time, a first phase not."
        ),
    )
    computed_by = fields.String(
        required=True, metadata=about("formula, enumeration or integral, which are exact; or approximation.")
    )
    variables = fields.List(
        fields.Nested(EvaluatedVariableSchema), metadata=about("The same figures for each further column.")
    )


class LeftOutSchema(Schema):
    name = fields.String(required=True)
    reason = fields.String(required=True)


class EvaluateResultSchema(ResultSchema):
    designs = fields.List(
        fields.Nested(EvaluatedDesignSchema),
        required=True,
        metadata=about("In the order given; with by, in order of the mean squared error for study."),
    )
    left_out = fields.List(
        fields.Nested(LeftOutSchema),
        metadata=about("With by: the candidates that this frame does not allow."),
    )


KIND = Kind(
    "evaluate",
    "Compare and rank designs by their exact variance on a known population",
    EvaluateRequestSchema,
    EvaluateResultSchema,
)
