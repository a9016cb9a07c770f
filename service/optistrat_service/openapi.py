"""The OpenAPI document: its frame, and how our own fields appear in it."""

from typing import Any

from flask import Flask
from flask_smorest import Api

from optistrat import __version__
from optistrat._kinds import kind_named
from optistrat._kinds._declared import BETTER_DEFAULTS
from optistrat._kinds._fields import TABLE_ID, ColumnName, ColumnNames, Either, Number, TableField
from optistrat_service.errors import PROBLEM_TYPE
from optistrat_service.schemas.jobs import ProblemSchema

_TABLE = [
    {"type": "string", "pattern": f"^{TABLE_ID}$"},
    {"type": "object", "minProperties": 1, "additionalProperties": {"type": "array", "items": {}}},
    {"type": "array", "minItems": 1, "items": {"type": "object"}},
]


class _Api(Api):  # type: ignore[misc]
    DEFAULT_ERROR_RESPONSE_NAME = "Problem"

    def _register_responses(self) -> None:
        response = {"description": "A problem document", "content": {PROBLEM_TYPE: {"schema": ProblemSchema}}}
        for name in (self.DEFAULT_ERROR_RESPONSE_NAME, "UNPROCESSABLE_ENTITY", "UNPROCESSABLE_CONTENT"):
            self.spec.components.response(name, response, lazy=True)


def create_api(app: Flask) -> Any:
    app.config.update(API_TITLE="optistrat", API_VERSION=__version__, OPENAPI_VERSION="3.1.0")
    description = (
        "Designs sample surveys. Upload a table, submit a job of one of the kinds, and read its result."
    )
    api = _Api(app, spec_kwargs={"info": {"description": description}, "security": [{"apiKey": []}, {}]})
    api.spec.components.security_scheme("apiKey", {"type": "http", "scheme": "bearer"})
    api.ma_plugin.converter.add_attribute_function(_describe_field)
    app.extensions["openapi"] = api.spec
    return api


def _describe_field(converter: Any, field: Any, ret: dict[str, Any]) -> dict[str, Any]:
    """The `x-` entries let a form offer a file chooser, the right table's columns, or a better default."""
    facts: dict[str, Any] = {}
    for kind, defaults in BETTER_DEFAULTS.items():
        if field.name in defaults and type(field.parent) is kind_named(kind).request:
            facts["x-better-default"] = defaults[field.name]
    if isinstance(field, TableField):
        facts |= {"anyOf": _TABLE, "x-table": True}
    if isinstance(field, Either):
        facts["anyOf"] = [converter.field2property(alternative) for alternative in field.alternatives]
    column = field.alternatives[0] if isinstance(field, ColumnNames) else field
    if isinstance(column, ColumnName):
        facts["x-column"] = {"of": column.of, "numeric": column.numeric}
    if isinstance(field, Number):
        for within in field.validators:
            if getattr(within, "min", None) is not None and not getattr(within, "min_inclusive", True):
                facts["exclusiveMinimum"] = ret.pop("minimum")
            if getattr(within, "max", None) is not None and not getattr(within, "max_inclusive", True):
                facts["exclusiveMaximum"] = ret.pop("maximum")
    return facts
