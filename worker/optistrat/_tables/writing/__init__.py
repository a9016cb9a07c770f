"""From a `Table` to a file."""

from typing import IO

import polars as pl

from optistrat import OptistratError
from optistrat._tables._affixes import as_written
from optistrat._tables._apostrophes import escaped, escaped_column
from optistrat._tables._cells import as_text
from optistrat._tables._messages import quoted
from optistrat._tables.model import Table
from optistrat._tables.writing._statistical import write_statistical
from optistrat._tables.writing._xlsx import write_xlsx

FORMATS = {
    "csv": "text/csv; charset=utf-8",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "parquet": "application/vnd.apache.parquet",
    "dta": "application/x-stata-dta",
    "sav": "application/x-spss-sav",
}
"""The media type of each format."""

_CELLS_AT_A_TIME = 2_000_000
# Other programs split at other separators, and a formula could start after one.
_QUOTE_CELL = r'[",;|\x00-\x1f]'
# The first bytes of a file must not pass for the signature of another format.
_QUOTE_NAME = r"[^\w .()%/'+@-]"


def write_table(table: Table, file: IO[bytes], file_format: str, *, escape: bool = True) -> list[str]:
    """Write the table, and return notes on whatever the format could not hold as it was.

    `escape` puts an apostrophe before text that a spreadsheet would run as a formula, in CSV.
    """
    if file_format in ("dta", "sav"):
        return write_statistical(table, file, file_format)
    if file_format == "csv":
        _write_csv(table, file, escape)
    elif file_format == "xlsx":
        write_xlsx(table, file)
    elif file_format == "json":
        _values(table).write_json(file)  # type: ignore[call-overload]
    elif file_format == "parquet":
        _values(table).write_parquet(file)
    else:
        known = ", ".join(FORMATS)
        raise OptistratError(f"There is no format {quoted(file_format)}. Use one of {known}.", field="format")
    return []


def _values(table: Table) -> pl.DataFrame:
    columns = {name: column.load()["value"] for name, column in table.columns.items()}
    return pl.DataFrame(
        {
            name: values if values.dtype.is_numeric() else values.cast(pl.String)
            for name, values in columns.items()
        }
    )


def _write_csv(table: Table, file: IO[bytes], escape: bool) -> None:
    names = pl.Series(list(table.columns), dtype=pl.String)
    file.write(",".join(_quote(escaped(names) if escape else names, _QUOTE_NAME)).encode() + b"\n")
    columns = [_csv_cells(column.load(), escape) for column in table.columns.values()]
    step = _CELLS_AT_A_TIME // len(columns) + 1
    for start in range(0, table.rows, step):
        rows = pl.DataFrame(
            {str(slot): as_text(cells.slice(start, step)) for slot, cells in enumerate(columns)}
        )
        # Alone in its row, a blank would be an empty line, which most programs skip.
        rows.write_csv(
            file, include_header=False, quote_style="never", null_value='""' if rows.width == 1 else ""
        )


def _csv_cells(cells: pl.DataFrame, escape: bool) -> pl.DataFrame:
    if cells["value"].dtype.is_numeric():
        cells = as_written(cells)
        return (
            cells
            if cells["value"].dtype.is_numeric()
            else _quote(cells["value"], _QUOTE_CELL).to_frame("value")
        )
    text = as_text(cells)
    return _quote(escaped_column(text) if escape else text, _QUOTE_CELL).to_frame("value")


def _quote(text: pl.Series, pattern: str) -> pl.Series:
    needed = text.str.contains(pattern).fill_null(False)
    if not needed.any():
        return text
    return ('"' + text.str.replace_all('"', '""', literal=True) + '"').zip_with(needed, text)
