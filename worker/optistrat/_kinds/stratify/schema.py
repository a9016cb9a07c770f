"""The request and the result of `stratify`."""

import itertools
from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from optistrat import OptistratError
from optistrat._distributions import METHOD_NAMES
from optistrat._kinds._fields import (
    Choice,
    ColumnName,
    Count,
    Figure,
    Flag,
    Number,
    TableField,
    TimeLimit,
    about,
)
from optistrat._kinds._schemas import Kind, OptimumSchema, RequestSchema, require_one_of

MAX_STRATA = 50
METHODS = tuple(METHOD_NAMES)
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
        least=1e-6, most=1, metadata=about("loglinear: the chance that y is not 0. Default: 1.")
    )
    r = Number(least=-1, most=1, metadata=about("correlation: that of y with x."))

    @validates_schema
    def _parameters_fit(self, model: dict[str, Any], **_: Any) -> None:
        name, known = model["name"], _MODEL_PARAMETERS[model["name"]]
        for parameter in model:
            if parameter not in ("name", *known):
                raise ValidationError(f"The {name} model takes only {', '.join(known)}.", parameter)
        if name == "correlation" and "r" not in model:
            raise ValidationError("The correlation model needs r.", "r")
        if name == "loglinear" and model.get("variance", 0) > 100:
            raise ValidationError("This is the variance of log y: at most 100.", "variance")


class FrameOptionsSchema(RequestSchema):
    """A frame and what is asked of its design, whatever the number of strata and the method."""

    frame = TableField(required=True, metadata=about("The population: one row for each unit."))
    by = ColumnName(numeric=True, required=True, metadata=about("Column on which the strata are cut."))
    n = Count(metadata=about("Sample size, certain units included. Give one of n, cv and budget."))
    cv = Number(above=0, metadata=about("Coefficient of variation to reach, as a fraction: 0.02 is 2 %."))
    budget = Number(above=0, metadata=about("Most that the sample may be expected to cost."))
    allocation = Choice(
        ("optimal", "proportional", "equal"),
        load_default="optimal",
        metadata=about("How the sample is shared among the strata."),
    )
    min_per_stratum = Count(load_default=2, metadata=about("Least sample, and so least size, of a stratum."))
    study = ColumnName(numeric=True, metadata=about("Column whose variance counts. Default: by."))
    model = fields.Nested(StudyModelSchema, metadata=about("A study variable that is known only through by."))
    cost = ColumnName(numeric=True, metadata=about("Column of each unit's cost. Default: 1 for each."))
    size = ColumnName(numeric=True, metadata=about("Column of sizes, for a PPS design cut on by / size."))
    response_rate = Number(
        least=1e-6, most=1, load_default=1.0, metadata=about("Share of the sample expected to respond.")
    )
    certain = ColumnName(
        metadata=about("Column that flags the units always taken: 1/0, true/false or yes/no.")
    )
    take_none = Flag(
        load_default=False, metadata=about("Let the smallest units be left out, counting the bias.")
    )
    missing = Choice(
        ("error", "drop", "stratum"),
        load_default="error",
        metadata=about("What to do with rows that have no by value."),
    )
    time_limit = TimeLimit()

    @validates_schema
    def _one_study_variable(self, request: dict[str, Any], **_: Any) -> None:
        if "study" in request and "model" in request:
            raise ValidationError("Give study or model, not both.", "model")


class StratifyRequestSchema(FrameOptionsSchema):
    strata = Count(1, MAX_STRATA, metadata=about("How many strata to make. Give this or boundaries."))
    boundaries = fields.List(
        Number(),
        validate=validate.Length(max=MAX_STRATA - 1),
        metadata=about("Given boundaries, ascending. A value on a boundary goes to the stratum above."),
    )
    method = Choice(METHODS, load_default="optimum", metadata=about("The optimum, or an approximate rule."))

    @validates_schema
    def _options_fit(self, request: dict[str, Any], **_: Any) -> None:
        require_one_of(request, "strata", "boundaries")
        require_one_of(request, "n", "cv", "budget")
        if "boundaries" in request and request["method"] != "optimum":
            raise ValidationError("A method finds boundaries: give it strata, not boundaries.", "method")
        if any(low >= high for low, high in itertools.pairwise(request.get("boundaries", ()))):
            raise ValidationError("Each boundary must be above the last.", "boundaries")
        strata, least = request.get("strata") or len(request["boundaries"]) + 1, request["min_per_stratum"]
        if request.get("n", strata * least) < strata * least:
            raise ValidationError(
                f"n is {request['n']}, but {strata} strata of at least {least} need {strata * least}. "
                "Raise n, or lower strata or min_per_stratum.",
                "n",
            )

    def check_tables(self, request: dict[str, Any]) -> None:
        if request.get("n", 0) > (rows := request["frame"].rows):
            message = f"n is {request['n']}, but the frame has only {rows} units. Lower n to at most {rows}."
            raise OptistratError(message, field="n")


class BuiltStratumSchema(Schema):
    stratum = fields.String(required=True, metadata=about("1 to L, take_none, certain or missing."))
    lower = Figure("Its smallest value.")
    upper = Figure("The smallest value above it; null for the top stratum.")
    N = fields.Integer(required=True, metadata=about("Units in the frame."))
    n = fields.Integer(required=True, metadata=about("Units to draw."))
    mean = Figure("Of the study variable; under a model, as expected.")
    sd = Figure("Of the study variable; under a model, as expected.")
    take_all = fields.Boolean(required=True)
    variance = Figure("Its part of the variance of the estimated total.")
    cost = fields.Float(metadata=about("With cost: the expected cost of one unit of its sample."))


class StratifyResultSchema(OptimumSchema):
    method = fields.String(required=True, metadata=about("The method, or `given`."))
    boundaries = fields.List(
        fields.Float(), required=True, metadata=about("The smallest value of each of the strata 2 to L.")
    )
    strata = fields.List(fields.Nested(BuiltStratumSchema), required=True)
    n = fields.Integer(required=True, metadata=about("The whole sample."))
    variance = fields.Float(required=True, metadata=about("Of the estimated total."))
    cv = Figure("Root mean squared error over the total; null if the total is zero.")
    total = fields.Float(required=True, metadata=about("Of the study variable."))
    variance_srs = fields.Float(
        required=True, metadata=about("Under a simple random sample of the same size.")
    )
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
