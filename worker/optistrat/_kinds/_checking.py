"""From what a caller sent to a request that a kind can run."""

import secrets
from collections.abc import Callable, Iterator
from typing import Any

from marshmallow import ValidationError

from optistrat._errors import OptistratError
from optistrat._kinds._context import Request
from optistrat._kinds._fields import ColumnReference, Seed, TableReference
from optistrat._kinds._paths import with_fields
from optistrat._kinds._schemas import RequestSchema
from optistrat._tables import Table

_FRESH_SEEDS = 10**15
"""Spreadsheets and R print 15 digits, and a seed must survive being copied from them."""
_MOST_FAULTS = 50


class InvalidRequestError(OptistratError):
    """A request that its schema refuses. `faults` pairs each dotted field with a message."""

    def __init__(self, messages: Any) -> None:
        self.faults = list(_flattened(messages, ()))[:_MOST_FAULTS]
        detail = " ".join(f"{field}: {message}" if field else message for field, message in self.faults)
        super().__init__(detail, field=self.faults[0][0] or None)


def checked(
    schema: RequestSchema, body: dict[str, Any], open_table: Callable[[str, TableReference], Table]
) -> tuple[Request, dict[str, Table]]:
    """The request with a `Table` in each table field, and those tables by their dotted field."""
    try:
        loaded = schema.load(body)
        tables = {field: open_table(field, reference) for field, reference in _table_references(loaded, ())}
        request = _with_columns_found(with_fields(loaded, tables), tables, ())
        schema.check_tables(request)
    except ValidationError as error:
        raise InvalidRequestError(error.normalized_messages()) from None  # type: ignore[no-untyped-call]
    return request, tables


def fresh_seed(schema: RequestSchema, request: Request) -> int | None:
    """A seed for a request that could have had one."""
    needs_seed = isinstance(schema.fields.get("seed"), Seed) and "seed" not in request
    return secrets.randbelow(_FRESH_SEEDS) if needs_seed else None


def _table_references(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, TableReference]]:
    if isinstance(value, TableReference):
        yield ".".join(path), value
    elif isinstance(value, dict | list):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _table_references(item, (*path, str(step)))


def _with_columns_found(value: Any, tables: dict[str, Table], path: tuple[str, ...]) -> Any:
    if isinstance(value, dict):
        return {name: _with_columns_found(item, tables, (*path, name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        # A list of column names may have been given as one name, so its items get no index.
        paths = (path if isinstance(item, str) else (*path, str(i)) for i, item in enumerate(value))
        return [_with_columns_found(item, tables, inner) for item, inner in zip(value, paths, strict=True)]
    if not isinstance(value, ColumnReference) or value.of not in tables:
        return value
    try:
        if value.numeric:
            tables[value.of].require_numbers(value)
        return tables[value.of].column(value).info.name
    except OptistratError as error:
        error.field = ".".join(path)
        raise


def _flattened(messages: Any, path: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """Pairs of a dotted field, such as `estimates.0.cv`, and a message."""
    if isinstance(messages, dict):
        for name, inner in messages.items():
            yield from _flattened(inner, path if name == "_schema" else (*path, str(name)))
    elif isinstance(messages, list):
        for inner in messages:
            yield from _flattened(inner, path)
    else:
        yield ".".join(path), str(messages)
