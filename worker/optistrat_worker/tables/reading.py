"""From a user's file, or a table written into a request, to a `Table`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from optistrat import InvalidDataError
from optistrat_worker.limits import Limits
from optistrat_worker.tables.model import Column, Table


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves ambiguous."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None


def read_table(path: Path, options: ReadOptions, limits: Limits) -> Table:
    try:
        frame = pl.read_csv(path, infer_schema=False, separator=options.separator or ",")
    except pl.exceptions.PolarsError as error:
        raise InvalidDataError(f"The file is not valid CSV: {error}") from error
    return Table([_typed(series) for series in frame], frame.height)


def read_inline(data: dict[str, list[Any]] | list[dict[str, Any]], limits: Limits) -> Table:
    """An object of columns, or an array of row objects."""
    if isinstance(data, list):
        data = {
            name: [row.get(name) for row in data] for name in dict.fromkeys(k for row in data for k in row)
        }
    return Table.of(data)


def _typed(text: pl.Series) -> Column:
    if not text.str.contains(r"^0\d").any():
        for dtype in (pl.Int64, pl.Float64):
            if (numbers := text.cast(dtype, strict=False)).null_count() == text.null_count():
                return Column.of(text.name, numbers.to_frame("value"))
    return Column.of(text.name, text.to_frame("value"))
