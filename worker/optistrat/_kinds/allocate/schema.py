"""The request and the result of `allocate`."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from optistrat import OptistratError
from optistrat._kinds._fields import (
    Choice,
    ColumnNames,
    Count,
    Figure,
    Flag,
    Number,
    TableField,
    TimeLimit,
    about,
)
from optistrat._kinds._schemas import Kind, OptimumSchema, RequestSchema, require_one_of
from optistrat._kinds.allocate.columns import require_column
from optistrat.allocation._options import COST_EXPONENTS, MOST_UNITS, POWERS, RULES, require_goal


class AllocateEstimateSchema(RequestSchema):
    variable = fields.String(
        required=True,
        metadata=about("A column of the frame, or the v of the columns v_sd and v_mean of a strata table."),
    )
    of = Choice(("mean", "total"), load_default="mean", metadata=about("What is estimated."))
    per = fields.String(metadata=about("A column of domains: the estimate is repeated in each."))
    coefficients = fields.Dict(
        fields.String(),
        Number(),
        validate=validate.Length(min=1),
        metadata=about("A linear function of stratum means, by label. Strata left out count 0."),
    )
    cv = Number(above=0, metadata=about("The largest cv allowed, as a fraction: 0.05 is 5 %."))
    variance = Number(above=0, metadata=about("The largest variance allowed."))
    weight = Number(least=0, load_default=1.0, metadata=about("Multiplies the variance in the objective."))
    budget = Number(above=0, metadata=about("This variable's own budget, spent at its column v_cost."))
    name = fields.String(metadata=about("What to call the estimate in the result."))

    @validates_schema
    def _consistent(self, estimate: dict[str, Any], **_: Any) -> None:
        if "coefficients" in estimate and estimate["of"] == "total":
            raise ValidationError("coefficients take the place of `of`: leave one out.", "of")
        if "budget" in estimate and "per" in estimate:
            raise ValidationError("A variable's own budget cannot be repeated per domain.", "budget")


class AllocateRequestSchema(RequestSchema):
    strata = TableField(
        metadata=about(
            "One row a stratum: stratum, N, and v_sd and v_mean for each variable v. "
            "Optional: cost, travel_cost, min, max, and columns of domains."
        )
    )
    frame = TableField(metadata=about("One row a unit, in place of strata."))
    stratum = ColumnNames(metadata=about("The frame's column of strata, or several to be crossed."))
    estimates = fields.List(
        fields.Nested(AllocateEstimateSchema),
        validate=validate.Length(1, 2000),
        metadata=about("What the survey must deliver. Default: the mean of each variable of a strata table."),
    )
    rule = Choice(RULES, load_default="optimal", metadata=about("How the sample is shared out."))
    n = Count(1, MOST_UNITS, metadata=about("The sample size."))
    budget = Number(above=0, metadata=about("The most that the survey may cost, overhead included."))
    overhead = Number(least=0, load_default=0.0, metadata=about("The fixed part of the cost."))
    cost_exponent = Number(
        least=COST_EXPONENTS[0],
        most=COST_EXPONENTS[1],
        load_default=1.0,
        metadata=about("g, where n units of a stratum cost cost × n^g."),
    )
    min_per_stratum = Count(
        1, MOST_UNITS, load_default=2, metadata=about("Least sample of a stratum that has no min of its own.")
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
    def _one_source(self, request: dict[str, Any], **_: Any) -> None:
        require_one_of(request, "strata", "frame")
        if ("frame" in request) != ("stratum" in request):
            raise ValidationError("stratum names the frame's strata: give both or neither.", "stratum")
        needs_variables = request["rule"] not in ("proportional", "equal")
        if needs_variables and "frame" in request and "estimates" not in request:
            raise ValidationError("Name the variables to be estimated from the frame.", "estimates")

    @validates_schema
    def _one_goal(self, request: dict[str, Any], **_: Any) -> None:
        rule, estimates = request["rule"], request.get("estimates", [])
        own_budgets = ["budget" in estimate for estimate in estimates]
        if any(own_budgets) and not all(own_budgets):
            raise ValidationError("Give every estimate its own budget, or none.", "estimates")
        if "power" in request and rule != "power":
            raise ValidationError("power goes with the rule power only.", "power")
        limits = any("cv" in one or "variance" in one for one in estimates)
        try:
            require_goal(
                rule, n="n" in request, budget="budget" in request or any(own_budgets), limits=limits
            )
        except OptistratError as error:
            raise ValidationError(str(error), error.field or "rule") from error

    def check_tables(self, request: dict[str, Any]) -> None:
        table = request["frame"] if "frame" in request else request["strata"]
        if "strata" in request:
            require_column(table, "stratum", "strata", numeric=False)
            require_column(table, "N", "strata")
            if request["rule"] == "mixed":
                require_column(table, "group", "strata", numeric=False)
                require_column(table, "group_rule", "strata", numeric=False)
        if "size" in request:
            require_column(table, request["size"], "size")
        for estimate in request.get("estimates", []):
            variable = estimate["variable"]
            require_column(table, variable if "frame" in request else f"{variable}_sd", "estimates")
            if "cv" in estimate and "strata" in request:
                require_column(table, f"{variable}_mean", "estimates")
            if "budget" in estimate:
                require_column(table, f"{variable}_cost", "estimates")
            if "per" in estimate:
                require_column(table, estimate["per"], "estimates", numeric=False)


class AllocatedStratumSchema(Schema):
    stratum = fields.String(required=True)
    N = fields.Integer(required=True)
    n = fields.Integer(required=True)
    n_continuous = fields.Float(
        required=True, metadata=about("The rule's answer if sizes could be fractions.")
    )


class AllocatedEstimateSchema(Schema):
    name = fields.String(required=True)
    variable = fields.String(required=True)
    domain = fields.String(required=True, allow_none=True)
    value = Figure("Null without the variable's means.")
    variance = fields.Float(required=True, metadata=about("The variance of this estimate."))
    cv = Figure("Null when the value is unknown or 0.")
    variance_post_stratified = Figure(
        "Approximate expected variance if a simple random sample of n were stratified after selection."
    )
    variance_limit = Figure("The limit, as a variance.")
    binding = fields.Boolean(
        required=True, allow_none=True, metadata=about("Whether the limit holds the continuous optimum back.")
    )
    shadow_price = Figure("Fall in the continuous objective per unit of variance allowed.")
    saving = Figure("Approximate fall in the objective if the cv limit were 1.01 times as wide.")


class ComparedRuleSchema(Schema):
    rule = fields.String(required=True)
    n = fields.Integer(required=True)
    cost = fields.Float(required=True)
    objective = fields.Float(
        required=True,
        metadata=about("What this rule achieves in the figure by which the rules are compared."),
    )
    relative_efficiency = Figure("Proportional allocation's figure over this rule's.")
    excess = Figure("This rule's figure over the optimum's, less 1.")
    meets_limits = fields.Boolean(required=True)


class AllocatedGroupSchema(Schema):
    group = fields.String(required=True)
    rule = fields.String(required=True)
    n = fields.Integer(required=True)
    inefficiency = Figure("The group's part of relative_inefficiency.")


class AllocateResultSchema(OptimumSchema):
    rule = fields.String(required=True)
    strata = fields.List(fields.Nested(AllocatedStratumSchema), required=True)
    n = fields.Integer(required=True)
    cost = fields.Float(
        required=True, metadata=about("Overhead included. A unit costs 1 unless costs are given.")
    )
    objective_continuous = fields.Float(required=True, metadata=about("The objective at n_continuous."))
    estimates = fields.List(fields.Nested(AllocatedEstimateSchema), required=True)
    comparison = fields.List(fields.Nested(ComparedRuleSchema), required=True)
    groups = fields.List(fields.Nested(AllocatedGroupSchema), metadata=about("With the rule mixed."))
    relative_inefficiency = fields.Float(
        allow_none=True,
        metadata=about(
            "With the rule mixed: its continuous variance over the optimum's at equal cost, less 1."
        ),
    )


KIND = Kind("allocate", "Sample sizes for given strata", AllocateRequestSchema, AllocateResultSchema)
