"""Tables written as JSON: an object of columns, an array of row objects, or arrays with the names first."""

import math
from typing import Any

import polars as pl

from optistrat import InvalidDataError, OptistratError
from optistrat._limits import Limits
from optistrat._tables._cells import EXACT_IN_FLOAT, SPACES
from optistrat._tables._messages import counted, quoted
from optistrat._tables.model import Column, Table
from optistrat._tables.reading._sizes import check_shape, no_rows
from optistrat._tables.reading._stored import stored_column

_LARGEST_BITS = 1023


def read_inline(data: dict[str, list[Any]] | list[Any], limits: Limits) -> Table:
    """Strings stay text; null and "" are blank."""
    columns = _columns_of_rows(data, limits) if isinstance(data, list) else data
    if not isinstance(columns, dict):
        raise OptistratError("A table must be an object of columns or an array of row objects.")
    rows = _common_length(columns)
    check_shape(limits, rows, len(columns))
    try:
        return Table([_column(name, cells) for name, cells in columns.items()], rows)
    except UnicodeError as error:
        raise InvalidDataError(
            "The table holds half of a Unicode surrogate pair. Send valid text."
        ) from error


def _columns_of_arrays(rows: list[Any], limits: Limits) -> dict[str, list[Any]]:
    header, *below = rows
    check_shape(limits, len(below), len(header))
    if not all(isinstance(name, str) for name in header) or len(set(header)) < len(header):
        raise OptistratError("The first array must hold the column names, as different strings.")
    for number, row in enumerate(below, start=1):
        if not isinstance(row, list) or len(row) != len(header):
            raise OptistratError(f"Row {number} must be an array of {counted(len(header), 'value')}.")
    return {name: [row[slot] for row in below] for slot, name in enumerate(header)}


def _columns_of_rows(rows: list[Any], limits: Limits) -> dict[str, list[Any]]:
    if rows and isinstance(rows[0], list):
        return _columns_of_arrays(rows, limits)
    names: dict[str, Any] = {}
    for number, row in enumerate(rows, start=1):
        if not isinstance(row, dict):
            raise OptistratError(f'Row {number} must be an object of names and values, such as {{"x": 1}}.')
        names.update(row)
    check_shape(limits, len(rows), len(names))
    return {name: [row.get(name) for row in rows] for name in names}


def _common_length(columns: dict[str, list[Any]]) -> int:
    first = next(iter(columns), "")
    for position, (name, cells) in enumerate(columns.items(), start=1):
        if not isinstance(name, str) or not name.strip(SPACES):
            raise OptistratError(f"Column {position} has no name. Give it one.")
        if not isinstance(cells, list):
            raise OptistratError(f"Column {quoted(name)} must be an array of values, such as [1, 2].")
        if len(cells) != len(columns[first]):
            raise OptistratError(
                f"Column {quoted(name)} has {counted(len(cells), 'value')}, but column {quoted(first)} has "
                f"{len(columns[first])}. Give all columns the same length, with null for a blank."
            )
    if not columns or not columns[first]:
        raise no_rows()
    return len(columns[first])


def _column(name: str, cells: list[Any]) -> Column:
    name.encode()  # Refuses a lone surrogate.
    kinds = set(map(type, cells)) - {type(None)}
    if str in kinds and len(kinds) > 1:
        cells = [None if cell == "" else cell for cell in cells]
        kinds = set(map(type, cells)) - {type(None)}
    values = _numbers(cells, kinds) if kinds <= {int, float} else None
    if values is None:
        text = (
            cells if kinds == {str} else [_text(name, row, cell) for row, cell in enumerate(cells, start=1)]
        )
        "".join(filter(None, text)).encode()
        values = pl.Series(text, dtype=pl.String)
    return stored_column(values.alias(name))


def _numbers(cells: list[Any], kinds: set[type]) -> pl.Series | None:
    """None if some cell would not keep its value."""
    whole = cells if kinds == {int} else [cell for cell in cells if type(cell) is int]
    largest = max(map(abs, filter(None, whole)), default=0)
    if float not in kinds:
        return pl.Series(cells, dtype=pl.Int64) if largest < 2**63 else None
    if largest > EXACT_IN_FLOAT:
        return None
    values = pl.Series(cells, dtype=pl.Float64, strict=False)
    return None if values.is_infinite().any() else values


def _text(name: str, row: int, cell: Any) -> str | None:
    if cell is None or isinstance(cell, str):
        return cell
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, int) and cell.bit_length() <= _LARGEST_BITS:
        return str(cell)
    if isinstance(cell, float) and not math.isinf(cell):
        return None if math.isnan(cell) else repr(cell).removesuffix(".0")
    fault = "a number too large to compute with" if isinstance(cell, int | float) else "a nested value"
    raise InvalidDataError(
        f"Column {quoted(name)} holds {fault} in row {row}. Give a number, string, boolean or null."
    )
