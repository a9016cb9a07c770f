"""What the schemas declare, in the terms that signatures, flags and help need."""

import functools
import json
from typing import Any

from marshmallow import fields, missing, validate

from optistrat._kinds import kind_named
from optistrat._kinds._fields import Either
from optistrat._tables import ReadOptionsSchema

Fields = dict[str, fields.Field[Any]]

BETTER_DEFAULTS: dict[str, dict[str, Any]] = {
    "estimate": {"mean": "weighted"},
    "two-way": {"weighting": "proportional"},
}
"""For the Python functions, the commands of the kinds and the dashboard, where the released default is poor.

That one stays for HTTP, the client, `optistrat run` and the core.
"""


@functools.cache
def fields_of(kind: str) -> Fields:
    return dict(kind_named(kind).request().fields)


@functools.cache
def reading_fields() -> Fields:
    return dict(ReadOptionsSchema().fields)


def main_field(kind: str) -> str:
    """The field that a function takes first, and a command as its FILE."""
    return next(name for name in ("frame", "sample", "distribution", "strata") if name in fields_of(kind))


def forms_of(field: fields.Field[Any]) -> list[fields.Field[Any]]:
    """The field itself, or each of its alternatives."""
    if not isinstance(field, Either):
        return [field]
    return [form for alternative in field.alternatives for form in forms_of(alternative)]


def choices_of(form: fields.Field[Any]) -> list[Any]:
    return [
        choice for check in form.validators if isinstance(check, validate.OneOf) for choice in check.choices
    ]


def description_of(kind: str, name: str, field: fields.Field[Any]) -> str:
    """With its default, and then a line for each entry of a nested field."""
    default = BETTER_DEFAULTS.get(kind, {}).get(name, field.metadata.get("default", field.load_default))
    text: str = field.metadata.get("description", "")
    if default is not missing and default is not None:
        shown = default if isinstance(default, str) else json.dumps(default).removesuffix(".0")
        text += f" Default: {shown}."
    for form in forms_of(field):
        inner = form.inner if isinstance(form, fields.List) else form
        if isinstance(inner, fields.Nested):
            for entry, nested in inner.schema.fields.items():
                choices = f" ({', '.join(map(str, choices_of(nested)))})" if choices_of(nested) else ""
                described = description_of("", entry, nested).replace("\n- ", f"\n- {entry}.")
                text += f"\n- {entry}{choices}: {described}"
    return text.strip()
