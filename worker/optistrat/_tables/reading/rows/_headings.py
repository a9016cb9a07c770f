"""Headings of sections among the rows. A unit whose values are all blank looks the same, and must stay."""

import numpy as np
import polars as pl

from optistrat._arrays import Ints
from optistrat._tables._cells import as_text
from optistrat._tables._messages import NAMED_NUMBERS, listed
from optistrat._tables._samples import UNIT_COLUMNS
from optistrat._tables.reading._grid import Grid

_ANNOUNCES = "[:：]$"


def without_headings(grid: Grid) -> Grid:
    """Those that end in a colon, such as "of which:", and stand above a row with values."""
    rows, labels = _bare_labels(grid)
    if not len(rows):
        return grid
    are_headings = labels.str.contains(_ANNOUNCES).to_numpy() & (np.diff(rows, append=grid.height) > 1)
    if not are_headings.any() or _labels(grid).str.contains(_ANNOUNCES).sum() > len(rows):
        return grid
    named = _named(grid, rows[are_headings], labels.filter(are_headings))
    note = f"Left out {named} as headings. To read them as units, give `totals: keep`."
    return grid.noting(note).without(rows[are_headings])


def doubting_headings(grid: Grid) -> Grid:
    """For a table that had totals: it was laid out to be read, so a label alone is seldom a unit."""
    rows, labels = _bare_labels(grid)
    if not len(rows):
        return grid
    return grid.noting(f"Kept {_named(grid, rows, labels)} with no values. Delete a row that is a heading.")


def _labels(grid: Grid) -> pl.Series:
    return as_text(next(iter(grid.columns.values())))


def _bare_labels(grid: Grid) -> tuple[Ints, pl.Series]:
    """The rows with text in their first cell and nothing else, and that text."""
    first, *others = (cells["value"] for cells in grid.columns.values())
    is_ours = any(name in grid.columns for name in UNIT_COLUMNS)
    if is_ours or first.dtype.is_numeric() or not others or not all(column.has_nulls() for column in others):
        return np.zeros(0, np.int64), pl.Series(dtype=pl.String)
    bare = (
        pl.select(pl.all_horizontal(column.is_null() for column in others)).to_series() & first.is_not_null()
    )
    return bare.arg_true().to_numpy().astype(np.int64), first.filter(bare).cast(pl.String)


def _named(grid: Grid, rows: Ints, labels: pl.Series) -> str:
    return f"{grid.named(rows)} ({listed(labels.head(NAMED_NUMBERS).to_list())})"
