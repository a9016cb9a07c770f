"""The request of `allocate`."""

from typing import Any

from marshmallow import ValidationError, fields, validate, validates_schema

from optistrat import OptistratError
from optistrat._kinds._fields import (
    Choice,
    ColumnName,
    ColumnNames,
    Count,
    Either,
    Flag,
    Number,
    TableField,
    TimeLimit,
    about,
)
from optistrat._kinds._schemas import Kind, RequestSchema
from optistrat._kinds.allocate.columns import check_columns
from optistrat._kinds.allocate.combinations import EXAMPLE, check_combinations
from optistrat._kinds.allocate.result_schema import AllocateResultSchema
from optistrat._options.allocation import (
    CONFIDENCES,
    COST_EXPONENTS,
    LEAST_RESPONSE_RATE,
    MOST_UNITS,
    POWERS,
    RULES,
)

_TAKE = "Give the least and the most, such as [5, 30] or [20, 20]."


class AllocateEstimateSchema(RequestSchema):
    variable = fields.String(
        metadata=about(
            "What is measured: a column of the frame, or the v of a strata table's columns v_sd and v_mean, "
            "or v_proportion."
        )
    )
    proportion = Either(
        Number(above=0, below=1),
        expected="a fraction between 0 and 1: 0.5 is 50 %",
        metadata=about("In place of variable: the share expected to say yes. 0.5 needs the largest sample."),
    )
    of = Choice(("mean", "total"), load_default="mean", metadata=about("What is estimated."))
    per = fields.String(metadata=about("A column of domains: the estimate is repeated in each."))
    coefficients = fields.Dict(
        fields.String(),
        Number(),
        validate=validate.Length(min=1),
        metadata=about("A linear function of stratum means, by label. Strata left out count 0."),
    )
    margin = Number(
        above=0,
        metadata=about(
            "The largest margin of error allowed: half the confidence interval's width, in the estimate's "
            "own units. For a proportion, 0.05 is 5 points either way."
        ),
    )
    cv = Number(above=0, metadata=about("The largest cv allowed, as a fraction: 0.05 is 5 %."))
    variance = Number(above=0, metadata=about("The largest variance allowed."))
    design_effect = Number(
        above=0,
        metadata=about("Multiplies the variance, to allow for clustering or weighting not planned here."),
    )
    icc = Number(
        least=-1,
        most=1,
        metadata=about(
            "With take: the intraclass correlation, or how alike two rows of a cluster are. "
            "A strata table's column v_icc gives it by stratum."
        ),
    )
    weight = Number(least=0, load_default=1.0, metadata=about("Multiplies the variance in the objective."))
    budget = Number(above=0, metadata=about("This variable's own budget, spent at its column v_cost."))
    name = fields.String(metadata=about("What to call the estimate in the result."))

    @validates_schema
    def _consistent(self, estimate: dict[str, Any], **_: Any) -> None:
        if ("variable" in estimate) == ("proportion" in estimate):
            raise ValidationError(
                f"Give an estimate either a variable or a proportion. {EXAMPLE}", "variable"
            )
        if "coefficients" in estimate and estimate["of"] == "total":
            raise ValidationError(
                "An estimate with coefficients is no total: leave one of the two out.", "of"
            )
        if "budget" in estimate and ("per" in estimate or "proportion" in estimate):
            raise ValidationError("An own budget belongs to one variable, over all domains.", "budget")
        if "design_effect" in estimate and "icc" in estimate:
            raise ValidationError(
                "A design effect on top of an icc counts clustering twice: give one.", "icc"
            )


class AllocateRequestSchema(RequestSchema):
    strata = TableField(
        metadata=about(
            "One row a stratum: stratum, N, and for each variable v either v_sd and v_mean, or v_proportion. "
            "Optional: cost, travel_cost, min and max (of the sample), and columns of domains. "
            "With take also clusters (how many, of equal size), cluster_cost and v_icc."
        )
    )
    frame = TableField(metadata=about("One row a unit, in place of strata."))
    population = Either(
        Count(1, MOST_UNITS),
        Choice(["infinite"]),
        expected="a whole number of units, or the word infinite",
        metadata=about("In place of a table: the number of units in the population, or the word infinite."),
    )
    stratum = ColumnNames(
        metadata=about("The frame's column of strata, or several to be crossed. Default: one stratum.")
    )
    estimates = fields.List(
        fields.Nested(AllocateEstimateSchema),
        validate=validate.Length(1, 2000),
        metadata=about("What the survey must deliver. Default: the mean of each variable of a strata table."),
    )
    rule = Choice(RULES, load_default="optimal", metadata=about("How the sample is shared out."))
    n = Count(1, MOST_UNITS, metadata=about("The sample size. Without it or a budget: the cheapest sample."))
    budget = Number(above=0, metadata=about("The most that the survey may cost, overhead included."))
    confidence = Number(
        least=CONFIDENCES[0],
        most=CONFIDENCES[1],
        load_default=0.95,
        metadata=about("The level of the intervals to which margins belong, as a fraction."),
    )
    response_rate = Either(
        Number(least=LEAST_RESPONSE_RATE, most=1),
        ColumnName(numeric=True),
        expected="a fraction above 0 and at most 1, such as 0.8, or a column's name",
        metadata=about(
            "The share of the units drawn that will answer, or a column of such shares. "
            "Sample sizes and costs count all that are drawn. Default: 1."
        ),
    )
    take = fields.List(
        Count(1, MOST_UNITS),
        validate=validate.Length(equal=2, error=_TAKE),
        error_messages={"invalid": _TAKE},
        metadata=about("Plan two stages: the least and the most rows to draw in each cluster that is drawn."),
    )
    cluster = ColumnNames(
        metadata=about("With take: the frame's column of clusters, or several to be crossed.")
    )
    clusters = TableField(
        metadata=about("With take and no frame: one row a cluster, with its stratum and its size in rows.")
    )
    first_stage = Choice(
        ("pps", "srs"),
        metadata=about(
            "With take: draw clusters in proportion to their rows (pps, the default) or at equal "
            "chances (srs)."
        ),
    )
    cost = Number(
        above=0, metadata=about("The cost of one unit or row. Default: the column cost, or else 1.")
    )
    cluster_cost = Number(
        least=0,
        metadata=about(
            "With take: the cost of going to one cluster. Default: the column cluster_cost, or else 0."
        ),
    )
    overhead = Number(least=0, load_default=0.0, metadata=about("The fixed part of the cost."))
    cost_exponent = Number(
        least=COST_EXPONENTS[0],
        most=COST_EXPONENTS[1],
        load_default=1.0,
        metadata=about("g, where n units of a stratum cost cost × n^g."),
    )
    min_per_stratum = Count(
        1,
        MOST_UNITS,
        load_default=2,
        metadata=about("The fewest units, or with take clusters, in a stratum that has no min of its own."),
    )
    fpc = Flag(load_default=True, metadata=about("Apply the finite population correction."))
    size = fields.String(
        metadata=about("A column of sizes: allocate draws with replacement, proportional to size.")
    )
    power = Number(
        least=POWERS[0], most=POWERS[1], metadata=about("The exponent of the rule power. Default: 0.5.")
    )
    time_limit = TimeLimit()

    @validates_schema
    def _combinable(self, request: dict[str, Any], **_: Any) -> None:
        try:
            check_combinations(request)
        except OptistratError as error:
            raise ValidationError(str(error), error.field or "_schema") from error

    def check_tables(self, request: dict[str, Any]) -> None:
        check_columns(request)


KIND = Kind(
    "allocate",
    "Sample sizes, from a margin of error to strata and clusters",
    AllocateRequestSchema,
    AllocateResultSchema,
)
