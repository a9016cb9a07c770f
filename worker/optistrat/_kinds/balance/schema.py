"""The request and the result of `balance`."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validates_schema

from optistrat import OptistratError
from optistrat._kinds._fields import Choice, ColumnName, ColumnNames, Count, Number, TableField, about
from optistrat._kinds._schemas import Kind, RequestSchema, ResultSchema
from optistrat.balancing._plan import LARGEST_VALUE, MAX_CLUSTER_SIZE, SCHEME_NAMES, round_sizes


class BalanceRequestSchema(RequestSchema):
    frame = TableField(required=True, metadata=about("The population: one row for each unit."))
    by = ColumnNames(numeric=True, required=True, metadata=about("Columns to balance on, in order."))
    cluster_size = Count(2, MAX_CLUSTER_SIZE, required=True, metadata=about("Units in each cluster."))
    stratum = ColumnNames(metadata=about("Column of each row's stratum, or several crossed."))
    scheme = Choice(SCHEME_NAMES, load_default="best", metadata=about("One of Sethi's, or the best of them."))
    increment = ColumnName(numeric=True, metadata=about("Column of known amounts added to the values."))
    dummy = Number(
        least=-LARGEST_VALUE,
        most=LARGEST_VALUE,
        metadata=about("Value of the dummy units that fill up a count which does not divide."),
    )

    @validates_schema
    def _scheme_fits(self, request: dict[str, Any], **_: Any) -> None:
        try:
            round_sizes(request["cluster_size"], len(request["by"]), request["scheme"])
        except OptistratError as error:
            raise ValidationError(str(error), "scheme") from None

    def check_tables(self, request: dict[str, Any]) -> None:
        frame, size = request["frame"], request["cluster_size"]
        if size > frame.rows:
            message = f"{frame.rows} units cannot fill a cluster of {size}. Lower cluster_size."
            raise OptistratError(message, field="cluster_size")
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
    N = fields.Integer(required=True)
    clusters = fields.Integer(required=True)
    schemes = fields.List(fields.String(), required=True, metadata=about("The scheme of each round."))
    variables = fields.List(fields.Nested(BalancedVariableSchema), required=True)


class BalanceResultSchema(ResultSchema):
    clusters = fields.Integer(required=True, metadata=about("How many were formed."))
    variables = fields.List(fields.Nested(BalancedVariableSchema), required=True)
    strata = fields.List(fields.Nested(BalancedStratumSchema), required=True)
    proven_optimal = fields.Boolean(
        required=True, metadata=about("True for pairs on one variable, and where no variance is left.")
    )


KIND = Kind(
    "balance", "Clusters that each resemble the population", BalanceRequestSchema, BalanceResultSchema
)
