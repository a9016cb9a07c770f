"""The request and the result of `stratify`."""

import contextlib
from collections.abc import Iterator
from dataclasses import fields as dataclass_fields
from typing import Any

from marshmallow import Schema, ValidationError, fields, post_load, pre_load, validate, validates_schema

from optistrat import OptistratError
from optistrat._kinds._fields import (
    Choice,
    ColumnName,
    ColumnNames,
    Count,
    Either,
    Figure,
    Flag,
    Number,
    TableField,
    TimeLimit,
    about,
)
from optistrat._kinds._schemas import Kind, OptimumSchema, RequestSchema, require_one_of
from optistrat._kinds.stratify.checks import (
    check_domain_columns,
    check_domain_options,
    in_domains,
    on_labels_alone,
    require_numbers_in_by,
)
from optistrat._kinds.stratify.rules import RulesSchema
from optistrat._options.stratification import (
    ALLOCATIONS,
    LEAST_RATE,
    MAX_DIGITS,
    MAX_LOG_VARIANCE,
    MAX_NOISE,
    MAX_POWER,
    MAX_STRATA,
    METHODS,
    MISSING,
    Plan,
    check_together,
    checked_boundaries,
)

ALLOCATION_HELP = (
    "How the sample is shared among the strata: for the least variance, in proportion to their units, "
    "equally, or by a power of their totals."
)
_MODEL_PARAMETERS = {
    "linear": ("slope", "variance", "power"),
    "loglinear": ("slope", "variance", "survival"),
    "correlation": ("r",),
}


class StudyModelSchema(RequestSchema):
    name = Choice(_MODEL_PARAMETERS, required=True, metadata=about("How the study variable y follows by, x."))
    slope = Number(metadata=about("linear: y has mean slope·x. loglinear: y = x^slope·exp(ε). Default: 1."))
    variance = Number(
        least=0, metadata=about("linear: y has variance variance·x^power. loglinear: that of ε. Default: 0.")
    )
    power = Number(metadata=about("linear: how the variance grows with x. Default: 0."))
    survival = Number(
        least=LEAST_RATE, most=1, metadata=about("loglinear: the chance that y is not 0. Default: 1.")
    )
    r = Number(least=-1, most=1, metadata=about("correlation: that of y with x."))

    @validates_schema
    def _parameters_fit(self, model: dict[str, Any], **_: Any) -> None:
        name, known = model["name"], _MODEL_PARAMETERS[model["name"]]
        for parameter in model:
            if parameter not in ("name", *known):
                raise ValidationError(f"The {name} model takes only {', '.join(known)}.", parameter)
        if name == "correlation" and "r" not in model:
            raise ValidationError("The correlation model needs `r`.", "r")
        if name == "loglinear" and model.get("variance", 0) > MAX_LOG_VARIANCE:
            raise ValidationError(f"This is the variance of log y: at most {MAX_LOG_VARIANCE}.", "variance")


class FrameOptionsSchema(RequestSchema):
    """A frame and what is asked of its design, whatever the number of strata and the method."""

    frame = TableField(required=True, metadata=about("The population: one row for each unit."))
    by = ColumnName(numeric=True, required=True, metadata=about("Column on which the strata are cut."))
    n = Count(metadata=about("Sample size, certain units included. Give one of n, cv and budget."))
    cv = Number(
        above=0,
        metadata=about("Precision to reach: the standard error of the total as a share of it. 0.02 is 2 %."),
    )
    budget = Number(above=0, metadata=about("Most that the sample may be expected to cost."))
    allocation = Choice(ALLOCATIONS, load_default="optimal", metadata=about(ALLOCATION_HELP))
    power = Number(
        least=0,
        most=MAX_POWER,
        metadata=about(
            "With power allocation: a stratum's sample follows its total raised to this power. Default: 0.5."
        ),
    )
    min_per_stratum = Count(load_default=2, metadata=about("Least number of units drawn from each stratum."))
    min_size = Count(
        metadata=about("Least number of the frame's units in each stratum. Default: min_per_stratum.")
    )
    take_all = Count(
        0,
        MAX_STRATA - 1,
        metadata=about(
            "How many top strata must be taken whole. Others still are, where that is best. Default: 0."
        ),
    )
    digits = Count(
        1,
        MAX_DIGITS,
        metadata=about(
            "Cut only at round numbers, of so many significant digits: 2 allows 1,500 but not 1,530."
        ),
    )
    study = ColumnName(
        numeric=True,
        metadata=about(
            "Column that stands for what the survey will measure, such as last year's values. The strata "
            "are made precise for it. Default: by."
        ),
    )
    model = fields.Nested(
        StudyModelSchema, metadata=about("In place of study: how what the survey will measure follows by.")
    )
    noise = Number(
        least=0,
        most=MAX_NOISE,
        metadata=about(
            "How far a unit's value in the survey will typically differ from that in the frame, as a share: "
            "0.2 is 20 %. From two years' columns: the standard deviation of later / earlier, over its mean."
        ),
    )
    cost = ColumnName(numeric=True, metadata=about("Column of each unit's cost. Default: 1 for each."))
    size = ColumnName(
        numeric=True,
        metadata=about(
            "Column of sizes, if units will be drawn with replacement and with probability proportional to "
            "size. Strata are then cut on by / size."
        ),
    )
    response_rate = Number(
        least=LEAST_RATE, most=1, load_default=1.0, metadata=about("Share of the sample expected to respond.")
    )
    certain = ColumnName(
        metadata=about("Column that flags the units always taken: 1/0, true/false or yes/no.")
    )
    take_none = Flag(
        load_default=False,
        metadata=about("Let the smallest units be left out of the survey, counting the bias as error."),
    )
    missing = Choice(
        MISSING,
        load_default="error",
        metadata=about(
            "What to do with rows that are blank in the column on which the strata are cut: stop with an "
            "error, drop them, or give them a stratum of their own."
        ),
    )
    time_limit = TimeLimit()


class StratifyEstimateSchema(RequestSchema):
    variable = ColumnName(
        numeric=True, required=True, metadata=about("Column that stands for what the survey will measure.")
    )
    of = Choice(("mean", "total"), load_default="mean", metadata=about("What is estimated."))
    per = fields.String(
        metadata=about("Repeat the estimate in each domain: give the word domain, or one of its columns.")
    )
    cv = Number(above=0, metadata=about("The largest cv allowed, as a fraction: 0.05 is 5 %."))
    variance = Number(above=0, metadata=about("The largest variance allowed."))
    weight = Number(
        least=0,
        most=1e40,
        load_default=1.0,
        metadata=about(
            "With n or budget: multiplies the variance in what is minimised. With 0 and no limit, the "
            "estimate is only reported."
        ),
    )
    model = fields.Nested(
        StudyModelSchema, metadata=about("How what the survey will measure follows variable, as x.")
    )
    noise = Number(
        least=0, most=MAX_NOISE, metadata=about("This variable's own noise. Default: the request's.")
    )
    name = fields.String(metadata=about("What to call the estimate in the result."))


class StratifyRequestSchema(FrameOptionsSchema):
    by = ColumnNames(  # type: ignore[assignment]
        metadata=about(
            "Column on which the strata are cut; or several, of numbers or text, for a tree of cuts. It may "
            "be left out with rules."
        )
    )
    domain = ColumnNames(
        metadata=about(
            "Column of groups, such as regions, inside each of which strata are cut; or several to be "
            "crossed. n, budget and cv are still those of the whole frame."
        )
    )
    strata = Either(
        Count(1, MAX_STRATA),
        fields.Dict(fields.String(), Count(1, MAX_STRATA)),
        expected=f"a whole number from 1 to {MAX_STRATA}, or an object of them by domain label",
        metadata=about(
            "How many strata to make. With domain, several by or estimates: the most in a domain, as one "
            "number or by domain label. Give this, boundaries or rules."
        ),
    )
    estimates = fields.List(
        fields.Nested(StratifyEstimateSchema),
        validate=validate.Length(1, 100),
        metadata=about(
            "What the survey must deliver, in place of cv and study. With n or budget, their weighted "
            "variance is minimised within their limits; with neither, the sample or its cost."
        ),
    )
    rules = fields.Nested(
        RulesSchema, metadata=about("The rules of an earlier result: the same strata, on this frame.")
    )
    boundaries = fields.List(
        Number(),
        validate=validate.Length(max=MAX_STRATA - 1),
        metadata=about("Given boundaries, ascending. A value on a boundary goes to the stratum above."),
    )
    method = Choice(METHODS, load_default="optimum", metadata=about("The optimum, or an approximate rule."))
    response_rate = Either(  # type: ignore[assignment]
        Number(least=LEAST_RATE, most=1),
        fields.List(Number(least=LEAST_RATE, most=1), validate=validate.Length(1, MAX_STRATA)),
        expected=f"a share from {LEAST_RATE:g} to 1, or a list of them",
        load_default=1.0,
        metadata=about(
            "Share of the sample expected to respond; or a list, with one for each stratum from the lowest."
        ),
    )

    @pre_load
    def _rules_place_every_row(self, data: Any, **_: Any) -> Any:
        if isinstance(data, dict) and data.get("rules") is not None and data.get("missing") is None:
            return data | {"missing": "stratum"}
        return data

    @post_load
    def _one_column_is_a_name(self, request: dict[str, Any], **_: Any) -> dict[str, Any]:
        """As the first release stored it."""
        return request | {"by": request["by"][0]} if len(request.get("by", ())) == 1 else request

    @validates_schema
    def _options_fit(self, request: dict[str, Any], **_: Any) -> None:
        if "by" not in request and "rules" not in request:
            raise ValidationError("Missing data for required field.", "by")
        require_one_of(request, "strata", "boundaries", "rules")
        with as_validation_errors():
            check_together(**request)
            if in_domains(request):
                check_domain_options(request)
                return
            if isinstance(request.get("strata"), dict):
                raise ValidationError("Without `domain`, give one number.", "strata")
            require_one_of(request, "n", "cv", "budget")
            checked_boundaries(request.get("boundaries", ()))
            _plan(request).check_n()

    def check_tables(self, request: dict[str, Any]) -> None:
        if in_domains(request) or on_labels_alone(request):
            check_domain_options(request)
            check_domain_columns(request)
            return
        require_numbers_in_by(request)
        with as_validation_errors():
            _plan(request).check_n(request["frame"].rows)


def plan_arguments(request: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `stratify` that say what is wanted, but for the strata and the method."""
    names = (field.name for field in dataclass_fields(Plan) if field.name != "strata")
    return {name: request[name] for name in names if name in request}


def _plan(request: dict[str, Any]) -> Plan:
    return Plan(strata=request.get("strata") or len(request["boundaries"]) + 1, **plan_arguments(request))


@contextlib.contextmanager
def as_validation_errors() -> Iterator[None]:
    """The core's own checks refuse a request before it is queued."""
    try:
        yield
    except OptistratError as error:
        raise ValidationError(str(error), error.field or "_schema") from None


class BuiltStratumSchema(Schema):
    stratum = fields.String(
        required=True,
        metadata=about("1 to L, take_none, certain or missing; with domain, after the domain's label and _."),
    )
    domain = fields.String(allow_none=True, metadata=about("With rules in the result: its domain's label."))
    rule = fields.String(metadata=about("With rules in the result: which units it holds, in words."))
    lower = Figure("Its smallest value; with digits, that rounded down. Null with several by.")
    upper = Figure("Where the next stratum starts; null for the top stratum.")
    N = fields.Integer(required=True, metadata=about("Units in the frame."))
    n = fields.Integer(required=True, metadata=about("Units to draw."))
    mean = Figure("Of the study variable; under a model, as expected.")
    sd = Figure("Of the study variable; under a model, as expected.")
    take_all = fields.Boolean(required=True, metadata=about("Whether all of its units are drawn."))
    variance = Figure("Its part of the variance of the estimated total.")
    cost = fields.Float(metadata=about("With cost: the expected cost of one unit of its sample."))


class ReachedEstimateSchema(Schema):
    name = fields.String(required=True)
    variable = fields.String(required=True)
    domain = fields.String(required=True, allow_none=True, metadata=about("Its label of per."))
    value = Figure("In the frame; under a model, as expected.")
    variance = fields.Float(required=True, metadata=about("The variance of this estimate."))
    cv = Figure("Null when the value is 0.")
    variance_post_stratified = Figure(
        "Approximate expected variance if a simple random sample of n were stratified after selection."
    )
    variance_limit = Figure("The limit, as a variance.")
    binding = fields.Boolean(
        required=True, allow_none=True, metadata=about("Whether the limit has a shadow price above 0.")
    )
    shadow_price = Figure("Approximate fall in the objective per unit of variance allowed.")
    saving = Figure("Approximate fall in the objective if the cv limit were 1.01 times as wide.")


class StratifyResultSchema(OptimumSchema):
    method = fields.String(required=True, metadata=about("The method, or given."))
    boundaries = fields.List(
        fields.Float(),
        required=True,
        metadata=about(
            "Where each stratum but the first starts: its lower. Empty with domain or several by."
        ),
    )
    strata = fields.List(fields.Nested(BuiltStratumSchema), required=True)
    n = fields.Integer(required=True, metadata=about("The whole sample."))
    variance = fields.Float(required=True, metadata=about("Of the estimated total."))
    cv = Figure("Root mean squared error over the total; null if the total is zero.")
    total = fields.Float(
        required=True,
        metadata=about(
            "Of the study variable. With estimates, all such figures are of the first one's variable."
        ),
    )
    estimates = fields.List(
        fields.Nested(ReachedEstimateSchema),
        metadata=about("With domain, several by, estimates or rules: the precision of each estimate."),
    )
    rules = fields.Dict(
        metadata=about("With those too: each domain's tree of cuts. Give it as rules, with another frame.")
    )
    variance_srs = fields.Float(
        required=True, metadata=about("Under a simple random sample of the same size.")
    )
    n_srs = fields.Integer(
        allow_none=True,
        metadata=about(
            "Size of a simple random sample that is as precise; null if, for non-response, no such sample is."
        ),
    )
    bound_over = fields.String(metadata=about("The designs among which lower_bound and proven_optimal hold."))
    cost = fields.Float(metadata=about("With cost or budget: the expected cost."))
    bias = fields.Float(metadata=about("With take_none: minus the total of the units left out."))
    mse = fields.Float(metadata=about("With take_none: variance + bias²."))
    loss = fields.Float(
        allow_none=True,
        metadata=about(
            "For a rule: its objective over the optimum's, less 1; null if the optimum's is zero."
        ),
    )


KIND = Kind(
    "stratify", "Boundaries and sample sizes for a frame", StratifyRequestSchema, StratifyResultSchema
)
