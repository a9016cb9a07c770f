"""CSV, TSV and their kin."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np
import polars as pl

from optistrat._arrays import Ints
from optistrat._limits import Limits
from optistrat._tables._apostrophes import unescaped
from optistrat._tables._cells import LONG_NUMBER, are_within, as_text, trimmed
from optistrat._tables._notation import plain_numbers
from optistrat._tables.model import Column, Table
from optistrat._tables.reading._grid import as_array
from optistrat._tables.reading._options import ReadOptions
from optistrat._tables.reading._sizes import check_shape, no_rows
from optistrat._tables.reading._steps import named_grid, table_of, without_blank_rows
from optistrat._tables.reading.text._decoding import TextFile
from optistrat._tables.reading.text._layout import find_layout
from optistrat._tables.reading.text._records import Records, count_rows, whole_lines

_BLOCK = 2**22
_BLOCK_PER_COLUMN = 2**13
_THREADS = 2


def read_delimited(file: TextFile, options: ReadOptions, limits: Limits) -> Table:
    layout, start = find_layout(file, options)
    width = layout.width
    check_shape(limits, 0, width)

    def blocks() -> Iterator[bytes]:
        return whole_lines(file.chunks(max(_BLOCK, width * _BLOCK_PER_COLUMN), start))

    if file.lines > min(limits.rows, limits.cells // width):
        # There may be fewer rows than lines, since a cell can hold a line break.
        for rows in count_rows(blocks()):
            check_shape(limits, rows, width)
    records = Records(blocks(), layout.separator, width, layout.header_lines.stop)
    columns, lines = _read_columns(records, width, options.decimal, limits)
    names = unescaped(pl.Series(layout.names[:width], dtype=pl.String)).to_list()
    grid = named_grid(names, columns, lines, options, [*file.notes, *layout.notes])
    del columns
    if width > 1:
        grid = without_blank_rows(grid, records.empty_lines)
    table = table_of(replace(grid, ragged=records.ragged), options, layout.separator)
    return Table(map(_unescaped, table.columns.values()), table.rows, notes=table.notes)


def _read_columns(
    records: Records, width: int, decimal: str | None, limits: Limits
) -> tuple[list[pl.DataFrame], range | Ints]:
    """The cells of each column, and the line of each row. Blocks are converted while the next is split."""
    blocks: list[list[Future[pl.DataFrame]]] = []
    lines: list[range | Ints] = []
    rows = filled = 0
    with ThreadPoolExecutor(_THREADS) as pool:
        for block, starts in records:
            check_shape(limits, rows + block.height + len(records.empty_lines), width)
            wait(blocks[-1] if blocks else [])
            blocks.append([pool.submit(_compact, text, decimal) for text in block])
            lines.append(starts)
            # In a single column, empty lines at the end are not rows, but lines of "" are.
            if width == 1 and len(typed := _is_typed(block.to_series()).arg_true()):
                filled = rows + typed[-1] + 1
            rows += block.height
    if not (rows := filled if width == 1 else rows):
        raise no_rows()
    columns = [_joined([block.pop(0).result() for block in blocks]).head(rows) for _ in range(width)]
    if all(isinstance(starts, range) for starts in lines):
        return columns, range(lines[0][0], lines[0][0] + rows)
    return columns, np.concatenate([as_array(starts) for starts in lines])[:rows]


def _is_typed(text: pl.Series) -> pl.Series:
    if text.dtype.is_integer():
        return text.is_not_null()
    return (text == "") | trimmed(text).is_not_null()


def _compact(text: pl.Series, decimal: str | None) -> pl.DataFrame:
    """Plain numbers take far less memory than their text, which can be had again if the column needs it."""
    if text.dtype.is_integer():
        text = text.rechunk()  # Each later pass over a column pays for every chunk.
        return (text if are_within(text, LONG_NUMBER) else text.cast(pl.String)).to_frame("value")
    cells = plain_numbers(text)
    if cells is None and (bare := trimmed(text)) is not text:
        text, cells = bare, plain_numbers(bare)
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
