"""Totals and subtotals, told by their arithmetic.

A row is left out only if it holds the sum of other rows, and chance is too unlikely a cause. How unlikely
that must be depends on its labels. A row that falls short is kept, and a note says so.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from operator import methodcaller

import numpy as np
import polars as pl

from optistrat._arrays import Ints
from optistrat._tables._messages import NAMED_NUMBERS, listed
from optistrat._tables._samples import UNIT_COLUMNS
from optistrat._tables.reading._grid import Grid, as_array
from optistrat._tables.reading.rows.totals._claims import MOST_LEVELS
from optistrat._tables.reading.rows.totals._figures import probable_numbers
from optistrat._tables.reading.rows.totals._search import Rows, Search

_LABEL_COLUMNS = 8
_KEY_COLUMNS = 3


@dataclass(frozen=True)
class _Findings:
    totals: set[int]
    sums: set[int]
    """Kept, though they hold sums."""
    hints: set[int]
    """Kept, though their labels hint at totals."""
    near: set[int]
    """Kept, though they come close to the sum of all others."""
    levels_left: int


def without_totals(grid: Grid, decimal: str | None) -> Grid:
    known_units = _known_units(grid)
    if grid.height < 3 or known_units.all():
        return grid
    numbers, labels = [], []
    for slot, (name, cells) in enumerate(grid.columns.items()):
        if (values := probable_numbers(cells, decimal)) is not None:
            numbers.append(values.alias(str(slot)))
        if values is None or not slot:  # Numbers in the first column are usually identifiers.
            labels.append(cells["value"].alias(name))
    keys = [cells["value"] for cells in grid.columns.values()][:_KEY_COLUMNS]
    rows = Rows(numbers, labels[:_LABEL_COLUMNS], keys, known_units)
    with np.errstate(all="ignore"):
        found = _find(rows, every_row=False)
        if len(found.totals | found.sums | found.hints) > 2:
            found = _find(rows, every_row=True)
    return grid.noting(*_notes(found, grid, rows.labels)).without(sorted(found.totals))


def _known_units(grid: Grid) -> pl.Series:
    """The rows of a sample of ours, but for a last row in which a spreadsheet added up every column."""
    name = next((name for name in UNIT_COLUMNS if name in grid.columns), None)
    if name is None:
        return pl.repeat(False, grid.height, eager=True)
    known = grid.columns[name]["value"].is_not_null()
    for check in ("sample_unit", "sample_probability", "sample_weight"):
        values = probable_numbers(grid.columns[check], None) if check in grid.columns else None
        if values is None or not math.isclose(values.sum(), 2 * (values[-1] or 0), rel_tol=1e-4):
            return known
    return known.scatter(grid.height - 1, False)


def _find(rows: Rows, *, every_row: bool) -> _Findings:
    """Each round takes out one level of totals, which lays bare the next."""
    places: range | Ints = range(len(rows.known_units))
    totals: set[int] = set()
    sums: set[int] = set()
    grand_total: dict[str, float] = {}
    for rounds_left in reversed(range(2 * MOST_LEVELS)):
        search = Search(rows, grand_total, every_row=every_row)
        found = search.totals()
        sums |= {int(places[row]) for row in search.doubts}
        if not len(found) or not rounds_left:
            break
        totals |= {int(places[row]) for row in found}
        if len(found) == 1 and not grand_total:
            grand_total = {values.name: values[int(found[0])] or 0 for values in rows.numbers}
        wanted = pl.repeat(True, len(places), eager=True).scatter(found, False)
        rows, places = rows.mapped(methodcaller("filter", wanted)), as_array(places)[wanted.to_numpy()]
    hints = {int(places[row]) for row in search.hints(beside_totals=bool(totals))}
    near = {int(places[row]) for row in search.near_sums()}
    return _Findings(totals, sums - totals, hints - sums, near - hints - sums, search.levels_left())


def _notes(found: _Findings, grid: Grid, labels: list[pl.Series]) -> list[str]:
    def named(rows: Collection[int]) -> str:
        ordered = sorted(rows)
        texts = [column.gather(ordered[:NAMED_NUMBERS]) for column in labels if not column.dtype.is_numeric()]
        names = dict.fromkeys(" ".join(filter(None, cells[:3])) for cells in zip(*texts, strict=True))
        names.pop("", None)
        return f"{grid.named(ordered)} ({listed(names)})" if names else grid.named(ordered)

    notes = []
    if found.totals:
        notes.append(
            f"Left out {named(found.totals)} for holding the sums of other rows. "
            "To read totals as units, give `totals: keep`."
        )
    remedy = "Delete a row that is not a unit; `totals: keep` says that all are."
    for rows, reason in (
        (found.sums, "the numbers there are sums of other rows, but that could be chance"),
        (found.hints, "the label suggests it, but the numbers are not sums of other rows"),
        (found.near, "the numbers there come close to the sum of all other rows"),
    ):
        if rows:
            notes.append(f"Kept {named(rows)}, which may be a total: {reason}. {remedy}")
    if found.levels_left > 1:
        notes.append(
            f"The rows that were kept add up to {found.levels_left} times the largest total left out, "
            "so some may be subtotals. Delete those."
        )
    return notes
