"""The request and the result of `balance`."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validates_schema

from optistrat import OptistratError
from optistrat._kinds._fields import Choice, ColumnName, ColumnNames, Count, Number, TableField, about
from optistrat._kinds._schemas import Kind, RequestSchema, ResultSchema
from optistrat.balancing._plan import LARGEST_VALUE, MAX_CLUSTER_SIZE, SCHEME_NAMES, check_room, round_sizes


class BalanceRequestSchema(RequestSchema):
    frame = TableField(required=True, metadata=about("The population: one row for each unit."))
    by = ColumnNames(
        numeric=True,
        required=True,
        metadata=about("Columns whose totals are to be alike in all clusters, in the order of balancing."),
    )
    cluster_size = Count(2, MAX_CLUSTER_SIZE, required=True, metadata=about("Units in each cluster."))
    stratum = ColumnNames(
        metadata=about("Column of each row's stratum, or several crossed. No cluster spans two strata.")
    )
    scheme = Choice(
        SCHEME_NAMES,
        load_default="best",
        metadata=about("The rule that joins small units with large ones. best tries all that fit."),
    )
    increment = ColumnName(
        numeric=True,
        metadata=about(
            "Column of known amounts to add to the values, such as a negative one for an outsize unit. "
            "estimate takes them out again."
        ),
    )
    dummy = Number(
        least=-LARGEST_VALUE,
        most=LARGEST_VALUE,
        metadata=about(
            "Where the units do not divide into whole clusters, the value that each place left over "
            "counts for. Default: 0."
        ),
    )

    @validates_schema
    def _scheme_fits(self, request: dict[str, Any], **_: Any) -> None:
        try:
            round_sizes(request["cluster_size"], len(request["by"]), request["scheme"])
        except OptistratError as error:
            raise ValidationError(str(error), "scheme") from None

    def check_tables(self, request: dict[str, Any]) -> None:
        frame = request["frame"]
        check_room(frame.rows, request["cluster_size"], OptistratError)
        inputs = {"by": request["by"], "stratum": request.get("stratum", ())}
        # Increments that are already in sample_offset can stay there, unless a dummy must join them.
        if request.get("increment") != "sample_offset" or "dummy" in request:
            inputs["increment"] = [request.get("increment")]
        for field, names in inputs.items():
            if taken := {"sample_cluster", "sample_offset"} & {frame.find(name) for name in names if name}:
                message = (
                    f"This job writes the column {min(taken)!r}, so it cannot read it. Rename the column."
                )
                raise OptistratError(message, field=field)


class BalancedVariableSchema(Schema):
    variable = fields.String(required=True)
    variance = fields.Float(required=True, metadata=about("Of the total, from one cluster in each stratum."))
    variance_srs = fields.Float(required=True, metadata=about("The same, from as many units drawn singly."))


class BalancedStratumSchema(Schema):
    stratum = fields.String(required=True)
    N = fields.Integer(required=True, metadata=about("Its units."))
    clusters = fields.Integer(required=True, metadata=about("How many were formed in it."))
    schemes = fields.List(fields.String(), required=True, metadata=about("The scheme of each round."))
    variables = fields.List(fields.Nested(BalancedVariableSchema), required=True)


class BalanceResultSchema(ResultSchema):
    clusters = fields.Integer(required=True, metadata=about("How many were formed."))
    variables = fields.List(
        fields.Nested(BalancedVariableSchema), required=True, metadata=about("Each column of by.")
    )
    strata = fields.List(
        fields.Nested(BalancedStratumSchema),
        required=True,
        metadata=about("Without stratum there is one, called all."),
    )
    proven_optimal = fields.Boolean(
        required=True, metadata=about("True for pairs on one variable, and where no variance is left.")
    )


KIND = Kind(
    "balance", "Clusters that each resemble the population", BalanceRequestSchema, BalanceResultSchema
)
