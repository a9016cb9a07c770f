"""CSV, TSV and their kin."""

from collections.abc import Iterator

import polars as pl

from optistrat._limits import Limits
from optistrat._tables._apostrophes import unescaped
from optistrat._tables._cells import as_text, trimmed
from optistrat._tables._notation import plain_numbers
from optistrat._tables.model import Column, Table
from optistrat._tables.reading._grid import blank_row_notes, table_of, without_blank_rows
from optistrat._tables.reading._options import ReadOptions
from optistrat._tables.reading._sizes import check_shape, no_rows
from optistrat._tables.reading._typing import Conventions
from optistrat._tables.reading.text._decoding import TextFile
from optistrat._tables.reading.text._layout import Layout, find_layout
from optistrat._tables.reading.text._records import Records, count_rows


def read_delimited(file: TextFile, options: ReadOptions, limits: Limits) -> Table:
    layout, notes = find_layout(file, options.separator)
    width = layout.width
    check_shape(limits, 0, width)
    if file.lines > min(limits.rows, limits.cells // width):
        # There may be fewer rows than lines, since a cell can hold a line break.
        with file.open() as stream:
            stream.read(layout.characters)
            for rows in count_rows(stream):
                check_shape(limits, rows, width)
    columns, blank_rows = _read_columns(_blocks(file, layout, limits), width, options.decimal)
    table = table_of(
        unescaped(pl.Series(layout.names[:width], dtype=pl.String)).to_list(),
        columns,
        Conventions(options.decimal, layout.separator),
        rename=options.duplicates == "rename",
        notes=[*file.notes, *notes, *blank_row_notes(blank_rows, kept=width == 1)],
    )
    return Table(map(_unescaped, table.columns.values()), table.rows, notes=table.notes)


def _blocks(file: TextFile, layout: Layout, limits: Limits) -> Iterator[tuple[pl.DataFrame, int]]:
    """Each block of rows, and the number of empty lines left out so far."""
    rows, width = 0, layout.width
    with file.open() as stream:
        stream.read(layout.characters)
        records = Records(stream, layout.separator, width, layout.header_lines.stop)
        for block in records:
            rows += block.height
            check_shape(limits, rows + records.empty_lines, width)
            yield block, records.empty_lines


def _read_columns(
    blocks: Iterator[tuple[pl.DataFrame, int]], width: int, decimal: str | None
) -> tuple[list[pl.DataFrame], int]:
    """The cells of each column, and the number of blank rows."""
    parts: list[list[pl.DataFrame]] = [[] for _ in range(width)]
    rows = last_typed = empty_lines = 0
    for block, empty_so_far in blocks:
        empty_lines = empty_so_far
        cells = [_compact(text, decimal) for text in block]
        if width > 1:
            cells = without_blank_rows(cells)
        elif len(typed := (cells[0]["value"].is_not_null() | (block.to_series() == "")).arg_true()):
            last_typed = rows + typed[-1] + 1
        rows += block.height
        for column, part in zip(parts, cells, strict=True):
            column.append(part)
    if not rows:
        raise no_rows()
    columns = [_joined(parts.pop(0)) for _ in range(width)]
    if width > 1:
        return columns, empty_lines + rows - columns[0].height
    only = columns[0].head(last_typed)  # Empty lines at the end are not rows, but lines of "" are.
    return [only], only["value"].null_count()


def _compact(text: pl.Series, decimal: str | None) -> pl.DataFrame:
    """Plain numbers take far less memory than their text, which can be had again if the column needs it."""
    cells = plain_numbers(text)
    if cells is None:
        text = trimmed(text)
        cells = plain_numbers(text)
    if cells is None or (decimal == "," and cells["value"].dtype.is_float()):
        return text.to_frame("value")
    return cells


def _joined(parts: list[pl.DataFrame]) -> pl.DataFrame:
    if all(part["value"].dtype.is_numeric() for part in parts):
        return pl.concat(parts, how="diagonal_relaxed")
    return pl.concat([as_text(part).to_frame("value") for part in parts])


def _unescaped(column: Column) -> Column:
    if column.info.type == "number":
        return column
    text = column.load()["value"]
    bare = unescaped(text)
    return column if bare is text else Column.of(column.info.name, bare.to_frame("value"))
