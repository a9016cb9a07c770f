"""The request and the result of `allocate-two-phase`."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validates_schema

from optistrat._kinds._fields import Count, Number, TableField, TimeLimit, about
from optistrat._kinds._schemas import Kind, OptimumSchema, RequestSchema
from optistrat._kinds.allocate.columns import require_column
from optistrat._options.allocation import MOST_UNITS

NUMBER_COLUMNS = (
    "weight",
    "variance",
    "respondent_weight",
    "nonrespondent_weight",
    "nonrespondent_variance",
    "follow_up_fraction",
    "follow_up_cost",
)


class AllocateTwoPhaseRequestSchema(RequestSchema):
    strata = TableField(
        required=True,
        metadata=about(
            f"One row a stratum: stratum, {', '.join(NUMBER_COLUMNS)}. "
            "All three weights are shares of the whole population."
        ),
    )
    first_phase = Count(1, MOST_UNITS, required=True, metadata=about("Units drawn and sorted into strata."))
    n = Count(1, MOST_UNITS, required=True, metadata=about("How many of those are approached."))
    follow_up_budget = Number(
        least=0, required=True, metadata=about("The most that following up non-respondents may cost.")
    )
    time_limit = TimeLimit()

    @validates_schema
    def _nested(self, request: dict[str, Any], **_: Any) -> None:
        if request["n"] > request["first_phase"]:
            raise ValidationError(
                "`n` is drawn from the first phase, so it cannot exceed `first_phase`.", "n"
            )

    def check_tables(self, request: dict[str, Any]) -> None:
        require_column(request["strata"], "stratum", "strata", numeric=False)
        for name in NUMBER_COLUMNS:
            require_column(request["strata"], name, "strata")


class TwoPhaseStratumSchema(Schema):
    stratum = fields.String(required=True)
    n = fields.Integer(required=True, metadata=about("Units to approach."))
    follow_up = fields.Integer(required=True, metadata=about("Non-respondents to follow up."))
    n_continuous = fields.Float(required=True)
    follow_up_continuous = fields.Float(required=True)
    nonrespondents = fields.Float(required=True, metadata=about("Expected among the n."))


class AllocateTwoPhaseResultSchema(OptimumSchema):
    strata = fields.List(fields.Nested(TwoPhaseStratumSchema), required=True)
    n = fields.Integer(required=True)
    follow_up_cost = fields.Float(required=True)
    objective_first = fields.Float(required=True, metadata=about("The part of the variance that n sets."))
    objective_second = fields.Float(
        required=True, metadata=about("The part that the follow-ups set. It is also the objective.")
    )


KIND = Kind(
    "allocate-two-phase",
    "Double sampling with follow-up of non-respondents",
    AllocateTwoPhaseRequestSchema,
    AllocateTwoPhaseResultSchema,
)
