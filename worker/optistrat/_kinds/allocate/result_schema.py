"""The result of `allocate`."""

from marshmallow import Schema, fields

from optistrat._kinds._fields import Figure, about
from optistrat._kinds._schemas import OptimumSchema


class AllocatedStratumSchema(Schema):
    stratum = fields.String(required=True)
    N = fields.Integer(
        required=True,
        allow_none=True,
        metadata=about("Its units, or in two stages its clusters. Null for an infinite population."),
    )
    n = fields.Integer(required=True, metadata=about("How many of those to draw, before any non-response."))
    n_continuous = fields.Float(
        metadata=about("In one stage: the rule's answer if sizes could be fractions.")
    )
    take = fields.Integer(
        metadata=about("In two stages: rows to draw in a cluster. A certain one gets more.")
    )
    certain = fields.Integer(
        metadata=about("In two stages: how many of the n clusters are sure to be drawn.")
    )
    rows = fields.Float(metadata=about("In two stages: the expected number of rows drawn."))


class AllocatedEstimateSchema(Schema):
    name = fields.String(required=True)
    variable = fields.String(required=True, allow_none=True, metadata=about("Null for a bare proportion."))
    domain = fields.String(required=True, allow_none=True, metadata=about("Its label in the column per."))
    value = Figure("Null without the variable's means.")
    variance = fields.Float(required=True, metadata=about("The variance of this estimate."))
    cv = Figure("Null when the value is unknown or 0.")
    margin = fields.Float(required=True, metadata=about("Half the width of the normal confidence interval."))
    design_effect = Figure(
        "The variance over that of a simple random sample of the domain with as many answers. "
        "Null where that is unknown or 0."
    )
    computed_by = fields.String(
        required=True,
        metadata=about(
            "How the variance was found: exact, linearisation (the large-sample variance of a ratio), "
            "or model (it rests on an icc, a design effect or a response rate)."
        ),
    )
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
    n = fields.Integer(required=True, metadata=about("The units to draw, or in two stages the clusters."))
    rows = fields.Float(metadata=about("In two stages: the expected number of rows drawn."))
    cost = fields.Float(
        required=True, metadata=about("Overhead included. A unit costs 1 unless costs are given.")
    )
    objective_continuous = fields.Float(metadata=about("In one stage: the objective at n_continuous."))
    estimates = fields.List(fields.Nested(AllocatedEstimateSchema), required=True)
    comparison = fields.List(
        fields.Nested(ComparedRuleSchema),
        required=True,
        metadata=about("The rules side by side. Empty in two stages."),
    )
    groups = fields.List(fields.Nested(AllocatedGroupSchema), metadata=about("With the rule mixed."))
    relative_inefficiency = fields.Float(
        allow_none=True,
        metadata=about(
            "With the rule mixed: its continuous variance over the optimum's at equal cost, less 1."
        ),
    )
