"""A flag for each field of a schema, and the field's value from what was typed."""

import contextlib
import json
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import click
from marshmallow import ValidationError, fields

from optistrat._kinds._declared import Fields, choices_of, description_of, forms_of
from optistrat._kinds._fields import ColumnName, TableField
from optistrat._library.remedies import as_flag, spelled
from optistrat_client._requests import is_table_id

Field = fields.Field[Any]

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_METAVARS = {
    ColumnName: "COLUMN",
    TableField: "FILE",
    fields.Integer: "N",
    fields.Float: "NUMBER",
    fields.String: "TEXT",
}


def flags_of(kind: str, declared: Fields) -> list[click.Parameter]:
    flags: list[click.Parameter] = []
    for name, field in declared.items():
        text = spelled(description_of(kind, name, field), as_flag, declared).replace("\n", "\n\n")
        if isinstance(field, fields.Boolean):
            settings: dict[str, Any] = {"is_flag": False, "flag_value": "true", "metavar": "[true|false]"}
        else:
            settings = {"metavar": "|".join(dict.fromkeys(map(_metavar, forms_of(field))))}
        if any(isinstance(form, fields.List) for form in forms_of(field)):
            first, newline, entries = text.partition("\n")
            text = f"{first} Repeat the flag for several.{newline}{entries}"
        flags.append(click.Option([as_flag(name, None), name], multiple=True, help=text, **settings))
    return flags


def values_of(declared: Fields, typed: dict[str, Any]) -> dict[str, Any]:
    """Takes the flags of these fields out of `typed`."""
    values = {}
    for name, field in declared.items():
        if texts := typed.pop(name, None):
            try:
                values[name] = _value(field, texts)
            except ValueError as error:
                raise click.UsageError(f"{as_flag(name, None)}: {error}") from None
    return values


def read_json(file: Path) -> Any:
    try:
        return json.loads(file.read_bytes())
    except (ValueError, RecursionError) as error:
        raise click.ClickException(f"{file} is not valid JSON: {error}.") from None


def _metavar(form: Field) -> str:
    if isinstance(form, fields.List):
        return "JSON" if isinstance(form.inner, fields.List) else _metavar(forms_of(form.inner)[0])
    if choices := choices_of(form):
        return "|".join(map(str, choices))
    return next((text for cls, text in _METAVARS.items() if isinstance(form, cls)), "JSON")


def _value(field: Field, texts: Sequence[str]) -> Any:
    """By the first form of the field that takes what was typed. Of a single value, the last counts."""
    forms = forms_of(field)
    lists = [form for form in forms if isinstance(form, fields.List)]
    if lists and (len(texts) > 1 or texts[0].startswith("[")):
        forms = [*lists, *(form for form in forms if len(texts) == 1)]
    # Any text could be a name or a path, so those forms come last.
    forms.sort(key=lambda form: isinstance(form, fields.String | TableField) and not choices_of(form))
    read, faults = [], []
    for form in forms:
        try:
            read.append(value := _read(form, texts))
        except ValueError as fault:
            faults.append(fault)
            continue
        with contextlib.suppress(ValidationError):
            if not isinstance(value, Path):
                form.deserialize(value)
            return value
    if not read:
        raise faults[-1] if isinstance(forms[-1], TableField) else faults[0]
    return read[0]  # The schema says what is wrong with it.


def _read(form: Field, texts: Sequence[str]) -> Any:
    text = texts[-1]
    if isinstance(form, fields.List):
        items = []
        for text in texts:
            starts = '["' if isinstance(form.inner, fields.String) else "["
            whole = _json(text) if text.startswith(starts) or text.endswith(".json") else None
            is_item = isinstance(form.inner, fields.List) and whole and not isinstance(whole[0], list)
            items += whole if isinstance(whole, list) and not is_item else [_value(form.inner, [text])]
        return _with_percentages(form, items)
    if isinstance(form, fields.Boolean):
        if text.lower() not in _TRUTH:
            raise ValueError(f"{text!r} is neither true nor false.")
        return _TRUTH[text.lower()]
    if isinstance(form, fields.Number):
        return _number(text)
    if isinstance(form, fields.String):
        return text
    if isinstance(form, TableField) and not text.startswith(("{", "[")):
        if not (is_table_id(text) or Path(text).expanduser().exists()):
            raise ValueError(f"There is no file {text!r}.")
        return text if is_table_id(text) else Path(text)
    return _with_percentages(form, _json(text))


def _number(text: str) -> int | float:
    try:
        number = Decimal(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ArithmeticError:
        raise ValueError(f"{text!r} is not a number. Write it as 1500, 0.02 or 2%.") from None
    is_whole = number.is_finite() and abs(number) < 10**30 and number == number.to_integral_value()
    return int(number) if is_whole else float(number)


def _json(text: str) -> Any:
    """JSON itself, or the path of a file of it."""
    if not text.lstrip().startswith(("{", "[")):
        if not (text.lower().endswith(".json") and (path := Path(text).expanduser()).is_file()):
            raise ValueError(f"{text!r} is neither JSON, as in '{{\"a\": 1}}', nor a .json file that exists.")
        return read_json(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"This is not valid JSON: {error}. Put its keys in double quotes.") from None


def _with_percentages(form: Field, value: Any) -> Any:
    """A fraction may be typed as "2%" inside JSON too."""
    if isinstance(form, fields.Float) and isinstance(value, str) and value.endswith("%"):
        return _number(value)
    if isinstance(form, fields.List) and isinstance(value, list):
        return [_with_percentages(form.inner, item) for item in value]
    if isinstance(form, fields.Nested) and isinstance(value, dict):
        inner = form.schema.fields
        return {
            key: _with_percentages(inner[key], item) if key in inner else item for key, item in value.items()
        }
    return value
