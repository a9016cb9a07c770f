"""What the schemas of all kinds share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from marshmallow import Schema, ValidationError, fields, pre_load

from optistrat._kinds._fields import about


class RequestSchema(Schema):
    """A request, or an object inside one. Unknown fields are refused; `null` means left out."""

    @pre_load
    def _without_nulls(self, data: Any, **_: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {name: value for name, value in data.items() if value is not None or name not in self.fields}

    def check_tables(self, request: dict[str, Any]) -> None:
        """Refuse what the tables' column lists show to be wrong, by raising an `OptistratError`.

        Each table field holds its `Table` by now. Look at `rows`, `find` and `column`; load no cells.
        """


def require_one_of(request: Mapping[str, Any], *names: str) -> None:
    given = [name for name in names if name in request]
    if len(given) != 1:
        listed = ", ".join(f"`{name}`" for name in names[:-1])
        raise ValidationError(
            f"Give exactly one of {listed} and `{names[-1]}`.", field_name=(given or names)[0]
        )


class WarningSchema(Schema):
    code = fields.String(required=True)
    message = fields.String(required=True)


class ResultSchema(Schema):
    """Result schemas make the OpenAPI document. The tests check every result against its schema."""

    warnings = fields.List(fields.Nested(WarningSchema), required=True)
    tables = fields.Dict(fields.String(), fields.String(), metadata=about("Table ids, by name."))


class OptimumSchema(ResultSchema):
    objective = fields.Float(required=True, metadata=about("The figure that was minimised."))
    lower_bound = fields.Float(required=True, metadata=about("No design has a smaller objective."))
    gap = fields.Float(required=True, metadata=about("1 - lower_bound / objective."))
    proven_optimal = fields.Boolean(required=True)


class DrawSchema(ResultSchema):
    seed = fields.Integer(required=True, metadata=about("Repeats this draw."))
    design = fields.Dict(metadata=about("The design document. The estimates need it with the sample."))


@dataclass(frozen=True)
class Kind:
    name: str
    summary: str
    request: type[RequestSchema]
    result: type[ResultSchema]
