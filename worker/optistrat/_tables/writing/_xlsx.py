"""Writing a workbook: text is never a formula, and no digit is lost."""

from typing import IO, Any

import polars as pl
import xlsxwriter

from optistrat._tables._affixes import as_written
from optistrat._tables._cells import LONG_NUMBER, are_within, first_true
from optistrat._tables._messages import quoted
from optistrat._tables.model import Column, Table
from optistrat._tables.writing._sizes import MOST_CELLS, check_sizes, too_large

MOST_ROWS = 1_048_575
MOST_COLUMNS = 16_384
MOST_CHARACTERS = 32_767


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, and a float may need 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self))


def write_xlsx(table: Table, file: IO[bytes]) -> None:
    _check_shape(table)
    frame = pl.DataFrame({str(slot): _values(column) for slot, column in enumerate(table.columns.values())})
    try:
        _write_sheet(list(table.columns), frame, file)
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None  # The OSError that it wraps, as the other formats raise it.


def _write_sheet(names: list[str], frame: pl.DataFrame, file: IO[bytes]) -> None:
    with xlsxwriter.Workbook(file, {"constant_memory": True, "use_zip64": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        bold, as_text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        for place, name in enumerate(names):
            sheet.write_string(0, place, name, bold)
        for row, cells in enumerate(frame.iter_rows(), start=1):
            for place, cell in enumerate(cells):
                _write_cell(sheet, row, place, cell, as_text)


def _write_cell(sheet: Any, row: int, place: int, cell: str | float | None, text_format: Any) -> None:
    if isinstance(cell, str):
        # With the format "@" it stays text even when someone edits the cell.
        sheet.write_string(row, place, cell, text_format)
    elif cell is not None:
        sheet.write_number(row, place, _Exact(cell) if isinstance(cell, float) else cell)


def _check_shape(table: Table) -> None:
    columns = len(table.columns)
    check_sizes(
        "xlsx",
        (table.rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (table.rows * columns, MOST_CELLS, "cells"),
        (max(map(len, table.columns)), MOST_CHARACTERS, "characters in a column name"),
    )


def _values(column: Column) -> pl.Series:
    values = as_written(column.load())["value"]
    if values.dtype.is_float():
        return values
    if values.dtype.is_integer() and are_within(values, LONG_NUMBER):
        return values
    text = values.cast(pl.String)
    # Excel counts UTF-16 units, of which a character outside the basic plane has two.
    units = text.str.len_chars() + text.str.count_matches(r"[\x{10000}-\x{10FFFF}]")
    if (row := first_true(units > MOST_CHARACTERS)) is not None:
        raise too_large(
            f"Column {quoted(column.info.name)} has {units[row]:,} characters in row {row + 1}, "
            f"and xlsx takes {MOST_CHARACTERS:,} in a cell."
        )
    return text
