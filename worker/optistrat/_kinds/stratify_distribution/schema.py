"""The request and the result of `stratify-distribution`."""

from typing import Any

from marshmallow import Schema, fields, validates_schema

from optistrat._kinds._fields import Choice, Count, TimeLimit, about
from optistrat._kinds._schemas import Kind, OptimumSchema, RequestSchema
from optistrat._kinds.stratify_distribution.law_schema import (
    DistributionSchema,
    UnitCostSchema,
    check_distribution,
    range_field,
)
from optistrat._options.distributions import ALLOCATIONS
from optistrat._options.stratification import MAX_STRATA, METHODS


class StratifyDistributionRequestSchema(RequestSchema):
    distribution = fields.Nested(
        DistributionSchema, required=True, metadata=about("Its name and parameters.")
    )
    strata = Count(1, MAX_STRATA, required=True, metadata=about("How many strata to make."))
    range = range_field()
    allocation = Choice(
        ALLOCATIONS,
        load_default="neyman",
        metadata=about(
            "How the sample is shared among the strata: for the least variance (neyman), in "
            "proportion to their weights, or equally."
        ),
    )
    method = Choice(METHODS, load_default="optimum", metadata=about("The optimum, or an approximate rule."))
    cost = fields.Nested(
        UnitCostSchema, metadata=about("What a unit costs, by its value. Default: all alike.")
    )
    time_limit = TimeLimit()

    @validates_schema
    def _options_fit(self, request: dict[str, Any], **_: Any) -> None:
        check_distribution(request, [request["method"]], "method")


class DistributionStratumSchema(Schema):
    stratum = fields.String(required=True)
    lower = fields.Float(required=True, allow_none=True, metadata=about("Null for the lowest stratum."))
    upper = fields.Float(required=True, allow_none=True, metadata=about("Null for the top stratum."))
    weight = fields.Float(required=True, metadata=about("Its share of the population."))
    mean = fields.Float(required=True)
    sd = fields.Float(required=True)
    share = fields.Float(required=True, metadata=about("Its share of the sample."))
    cost = fields.Float(metadata=about("With cost: the mean cost of one of its units."))


class StratifyDistributionResultSchema(OptimumSchema):
    method = fields.String(required=True)
    boundaries = fields.List(fields.Float(), required=True)
    strata = fields.List(fields.Nested(DistributionStratumSchema), required=True)
    variance_ratio = fields.Float(
        required=True,
        metadata=about(
            "The objective: variance over that of a simple random sample of the same size or cost."
        ),
    )
    loss = fields.Float(metadata=about("For a rule: its variance over the optimum's, less 1."))


KIND = Kind(
    "stratify-distribution",
    "Boundaries when only the distribution is known",
    StratifyDistributionRequestSchema,
    StratifyDistributionResultSchema,
)
