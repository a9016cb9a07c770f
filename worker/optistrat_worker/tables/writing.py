"""From a `Table` to a file."""

from typing import IO

import polars as pl

from optistrat_worker.tables.model import Table

FORMATS = {"csv": "text/csv; charset=utf-8", "json": "application/json"}
"""The media type of each format."""


def write_table(table: Table, file: IO[bytes], file_format: str, *, escape: bool = True) -> None:
    frame = pl.DataFrame({name: column.load()["value"] for name, column in table.columns.items()})
    if file_format == "json":
        frame.write_json(file)  # type: ignore[call-overload]
    else:
        frame.write_csv(file)
