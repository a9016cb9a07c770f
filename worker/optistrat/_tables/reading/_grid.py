"""The cells below a header, on their way from a file to a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from optistrat import OptistratError
from optistrat._arrays import Ints
from optistrat._tables._cells import as_text
from optistrat._tables._messages import NAMED_NUMBERS, numbered

Row = Sequence[str]
"""Trimmed cells; a blank is the empty string."""


@dataclass(frozen=True)
class Grid:
    """Each step of reading takes one and returns one."""

    columns: dict[str, pl.DataFrame]
    """Cells as in `_cells`. Those of a workbook are all text, with `stored` true where it holds a number."""
    lines: range | Ints
    """Where each row stands in the file, from 1."""
    notes: Sequence[str] = ()
    ragged: dict[int, OptistratError] = field(default_factory=dict)
    """The lines that do not split as the header does, with their refusals. Each lies in its first cell."""
    noun: str = "line"
    """What `lines` counts: rows, in a format that has no lines."""

    @property
    def height(self) -> int:
        return len(self.lines)

    def rows(self, start: int, stop: int) -> list[Row]:
        texts = (as_text(cells[start:stop]).fill_null("").to_list() for cells in self.columns.values())
        return list(zip(*texts, strict=True))

    def named(self, rows: Sequence[int] | Ints) -> str:
        """Such as "lines 5 and 9"."""
        return numbered(self.noun, [int(self.lines[row]) for row in rows[:NAMED_NUMBERS]], len(rows))

    def noting(self, *notes: str) -> "Grid":
        return replace(self, notes=[*self.notes, *notes])

    def without(self, rows: Sequence[int] | Ints) -> "Grid":
        if not len(rows):
            return self
        kept = np.ones(self.height, dtype=np.bool_)
        kept[rows] = False
        wanted = pl.Series(kept)
        columns = {name: cells.filter(wanted) for name, cells in self.columns.items()}
        return replace(self, columns=columns, lines=as_array(self.lines)[kept])


def as_array(numbers: range | Ints) -> Ints:
    return np.arange(numbers.start, numbers.stop) if isinstance(numbers, range) else numbers
