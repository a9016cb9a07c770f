"""Columns from formats that store a type with each: their numbers stay numbers, and their text stays text."""

import polars as pl

from optistrat import InvalidDataError
from optistrat._tables._cells import SPACES, are_within, keep, usual_spelling
from optistrat._tables._messages import quoted
from optistrat._tables._notation import plain_numbers
from optistrat._tables.model import Column


def stored_column(values: pl.Series, *, whole_if_possible: bool = False) -> Column:
    """`whole_if_possible` is for formats that store every number as a float."""
    cells = _cells(values)
    numbers = cells["value"]
    if (
        whole_if_possible
        and numbers.dtype.is_float()
        and (numbers == numbers.floor()).all()
        and are_within(numbers, 2**63)
    ):
        cells = cells.cast(pl.Int64)
    return Column.of(values.name, cells)


def _cells(values: pl.Series) -> pl.DataFrame:
    dtype = values.dtype
    if dtype.is_nested() or dtype == pl.Object:
        raise InvalidDataError(f"Column {quoted(values.name)} holds nested values. Flatten or drop it.")
    if dtype.is_float():
        return _floats(values).to_frame("value")
    if dtype.is_integer() or dtype == pl.Null:
        whole = values.cast(pl.Int64, strict=False)
        if whole.null_count() == values.null_count():
            return whole.to_frame("value")
    text = _text(values)
    numbers = plain_numbers(text) if dtype.is_decimal() else None
    return keep(text, text.str.strip_chars(SPACES) != "").to_frame("value") if numbers is None else numbers


def _floats(values: pl.Series) -> pl.Series:
    if values.dtype != pl.Float64:
        values = values.cast(pl.String).cast(pl.Float64)  # 0.1 rather than 0.10000000149011612.
    values = values.fill_nan(None)
    # As text, the column stays in the table, and a job that needs its numbers names the row.
    return usual_spelling(values) if values.is_infinite().any() else values


def _text(values: pl.Series) -> pl.Series:
    if values.dtype == pl.Datetime:
        return values.dt.to_string("%F %T%.f%:z" if getattr(values.dtype, "time_zone", None) else "%F %T%.f")
    if values.dtype.is_temporal():
        return values.dt.to_string("iso")
    try:
        return values.cast(pl.String)
    except pl.exceptions.PolarsError as error:
        raise InvalidDataError(f"Column {quoted(values.name)} holds binary data. Drop it.") from error
