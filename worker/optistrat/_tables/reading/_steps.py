"""From cells to a table: the steps, in their order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from optistrat._arrays import Ints
from optistrat._tables._cells import as_floats, as_text, keep
from optistrat._tables._messages import columns_named, counted, listed, numbered
from optistrat._tables._samples import added_columns
from optistrat._tables.model import Table
from optistrat._tables.reading._grid import Grid, Row, as_array
from optistrat._tables.reading._names import column_names, on_one_line
from optistrat._tables.reading._options import ReadOptions
from optistrat._tables.reading._sizes import no_rows
from optistrat._tables.reading._typing import typed_columns
from optistrat._tables.reading.rows._footnotes import without_footnotes
from optistrat._tables.reading.rows._further_headers import without_repeated_names
from optistrat._tables.reading.rows._headings import doubting_headings, without_headings
from optistrat._tables.reading.rows.totals import without_totals


def table_of(grid: Grid, options: ReadOptions, separator: str | None) -> Table:
    """For the cells of a text file, or of a workbook, which has no `separator`."""
    grid = without_repeated_names(grid)
    guesses = options.totals != "keep"
    grid = without_headings(grid) if guesses else grid
    grid = without_footnotes(grid, guess=guesses)
    _check_rows(grid)
    grid = _noting_empty_rows(grid)
    grid = with_blanks_for(options.missing_values, grid, options.decimal)
    if guesses:
        units = without_totals(grid, options.decimal)
        grid = doubting_headings(units) if units.height < grid.height else units
    columns, notes = typed_columns(grid, options.decimal, separator)
    return Table(columns, grid.height, notes=[*grid.notes, *notes])


def revised(table: Table, options: ReadOptions) -> Table:
    """For a format that stores its names and types, and so needs only two of the steps."""
    cells = {name: column.load() for name, column in table.columns.items()}
    grid = Grid(cells, range(1, table.rows + 1), table.notes, noun="row")
    grid = with_blanks_for(options.missing_values, grid, ".")
    if options.totals != "keep":
        grid = without_totals(grid, ".")
    columns = [
        column if grid.columns[name] is cells[name] else column.holding(grid.columns[name])
        for name, column in table.columns.items()
    ]
    return Table(columns, grid.height, notes=grid.notes)


def named_grid(
    header: Row, columns: Sequence[pl.DataFrame], lines: range | Ints, options: ReadOptions, notes: list[str]
) -> Grid:
    """A column with neither a name nor cells is left out."""
    used = [slot for slot, name in enumerate(header) if name or columns[slot]["value"].count()]
    names, on_names = column_names(
        [on_one_line(header[slot]) for slot in used], rename=bool(options.duplicates)
    )
    return Grid(
        {name: columns[slot] for name, slot in zip(names, used, strict=True)}, lines, notes + on_names
    )


def without_blank_rows(grid: Grid, skipped: Sequence[int] = ()) -> Grid:
    """`skipped` are empty lines that never became rows. Not for a file of one column."""
    blank = np.zeros(0, dtype=np.int64)
    if all(cells["value"].has_nulls() for cells in grid.columns.values()):
        nulls = (cells["value"].is_null() for cells in grid.columns.values())
        blank = pl.select(pl.all_horizontal(nulls)).to_series().arg_true().to_numpy()
    if not len(blank) and not skipped:
        return grid
    lines = np.sort(np.concatenate([as_array(grid.lines)[blank], skipped]).astype(np.int64)).tolist()
    return grid.without(blank).noting(
        f"Skipped {counted(len(lines), 'blank row')}: {numbered('line', lines)}."
    )


def with_blanks_for(codes: list[str] | None, grid: Grid, decimal: str | None) -> Grid:
    """A code that is a number also stands for its other spellings, such as -99.0 for -99."""
    if not codes:
        return grid
    numbers = as_floats(pl.Series(codes).str.replace(",", ".", literal=True)).drop_nulls().to_list()
    ours = added_columns(grid.columns)
    changed, found = {}, np.zeros(grid.height, dtype=np.bool_)
    for name, cells in grid.columns.items():
        if name not in ours and (blank := _is_code(cells, codes, numbers, decimal)).any():
            texts = (keep(cells[part], ~blank) for part in ("value", "spelling") if part in cells.columns)
            changed[name] = cells.with_columns(texts)
            found |= blank.to_numpy()
    if not changed:
        return grid.noting(f"No cell holds {listed(codes)}, so `missing_values` changed nothing.")
    where = f"{columns_named(changed)}: {grid.named(np.flatnonzero(found))}"
    return replace(grid, columns=grid.columns | changed).noting(f"Read {listed(codes)} as blank in {where}.")


def _is_code(cells: pl.DataFrame, codes: list[str], numbers: list[float], decimal: str | None) -> pl.Series:
    text = as_text(cells)
    blank = text.is_in(codes)
    if numbers:
        # 09 is another code than 9, and 9.000 may be nine thousand.
        other = text.str.contains(r"^[+-]?0[0-9]" if decimal == "." else r"^[+-]?0[0-9]|[1-9][.,][0-9]{3}$")
        plain = text.str.replace_many({"−": "-"} if decimal == "." else {"−": "-", ",": "."})
        blank |= as_floats(plain).is_in(numbers) & ~other
    return blank.fill_null(False)


def _check_rows(grid: Grid) -> None:
    if not grid.height:
        raise no_rows()
    for line, refusal in grid.ragged.items():
        if line <= grid.lines[-1]:  # Those below were footnotes.
            raise refusal


def _noting_empty_rows(grid: Grid) -> Grid:
    [first, *others] = grid.columns.values()
    if others or not len(rows := first["value"].is_null().arg_true().to_numpy()):
        return grid
    empty = counted(len(rows), "empty row")
    return grid.noting(
        f"The table has a single column, so its {empty} stayed in as blanks: {grid.named(rows)}."
    )
