"""The matrix X of calibration, with categories kept as codes, and the totals T that it must give."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, compress
from typing import Self

import numpy as np
from numpy.typing import NDArray

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InfeasibleError, InvalidDataError, TooLargeError
from optistrat._forms import sums
from optistrat.estimation._arguments import Calibration, require
from optistrat.estimation._inputs import Rows
from optistrat.estimation.weighting._influence import crosstab
from optistrat.selection._checks import name_some

_MAX_TOTALS = 2_000
"""No more than the cells of a block, so that every margin fits in one."""
_FIELD = "calibrate"


@dataclass(frozen=True)
class Margin:
    name: str
    labels: Sequence[str]
    codes: Ints
    counts: Floats


@dataclass(frozen=True)
class Total:
    name: str
    values: Floats
    total: float


@dataclass(frozen=True)
class Controls:
    """The columns of X are the categories of each margin, then the numeric totals."""

    rows: int
    margins: tuple[Margin, ...]
    totals: tuple[Total, ...]

    @classmethod
    def checked(cls, asked: Calibration, rows: Rows, counts: Bools, subject: str) -> Self:
        """`counts` marks the rows that have a weight."""
        margins = tuple(_margin(asked, name, rows, counts, subject) for name in asked.margins)
        controls = cls(rows.size, margins, tuple(_total(asked, name, rows, counts) for name in asked.totals))
        if controls.targets.size > _MAX_TOTALS:
            raise TooLargeError(
                f"There are {controls.targets.size:,} counts and totals, and calibration takes "
                f"{_MAX_TOTALS:,}. Merge categories, or give one fine margin as `post_strata`.",
                field=_FIELD,
            )
        sizes = {margin.name: float(margin.counts.sum()) for margin in margins}
        if sizes and max(sizes.values()) > min(sizes.values()) * (1 + 1e-9):
            listed = ", ".join(f"{name!r} to {size:.12g}" for name, size in sizes.items())
            raise InfeasibleError(
                f"The margins disagree on the size of the population: they add up, {listed}. Correct or "
                "rescale them so that all have the same sum.",
                field=_FIELD,
            )
        return controls

    @property
    def names(self) -> list[str]:
        """Of the margins, then of the totals."""
        return [margin.name for margin in self.margins] + [total.name for total in self.totals]

    @property
    def columns(self) -> list[tuple[str, str | None]]:
        categories = [(margin.name, label) for margin in self.margins for label in margin.labels]
        return [*categories, *((total.name, None) for total in self.totals)]

    @cached_property
    def targets(self) -> Floats:
        return np.concatenate([*(margin.counts for margin in self.margins), [t.total for t in self.totals]])

    @cached_property
    def places(self) -> list[slice]:
        """The columns of each margin, then those of all totals."""
        ends = np.cumsum([0, *(margin.counts.size for margin in self.margins), len(self.totals)]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def numbers(self) -> Floats:
        columns = [total.values for total in self.totals]
        return np.column_stack(columns) if columns else np.empty((self.rows, 0))

    def crossed(self, most: int) -> tuple[NDArray[np.uint16], Ints, Ints]:
        """The margins, crossed in blocks of at `most` so many cells: a row then has less to look up.

        Returns each row's cell in each block, and the pairs of a cell (plus `most` times its block) and a
        category that it lies in.
        """
        blocks: list[list[int]] = []
        sizes = [margin.counts.size for margin in self.margins]
        for index, size in enumerate(sizes):
            if not blocks or size * np.prod([sizes[other] for other in blocks[-1]]) > most:
                blocks.append([])
            blocks[-1].append(index)
        cells = np.empty((self.rows, len(blocks)), np.uint16)
        cell, category = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for column, block in enumerate(blocks):
            shape = [sizes[index] for index in block]
            cells[:, column] = np.ravel_multi_index([self.margins[index].codes for index in block], shape)
            every = np.arange(np.prod(shape))
            for index, codes in zip(block, np.unravel_index(every, shape), strict=True):
                cell.append(column * most + every)
                category.append(self.places[index].start + codes)
        return cells, np.concatenate(cell), np.concatenate(category)

    def without(self, index: int) -> Self:
        """Less the margin or total `names[index]`."""
        margins = tuple(margin for place, margin in enumerate(self.margins) if place != index)
        totals = tuple(total for place, total in enumerate(self.totals, len(self.margins)) if place != index)
        return type(self)(self.rows, margins, totals)

    def estimated(self, weights: Floats) -> Floats:
        """X'w."""
        counts = (sums(margin.codes, weights, margin.counts.size) for margin in self.margins)
        return np.concatenate([*counts, weights @ self.numbers])

    def gram(self, weights: Floats) -> Floats:
        """X'WX."""
        gram, last = np.zeros((self.targets.size, self.targets.size)), self.places[-1]
        placed = list(zip(self.margins, self.places, strict=False))
        for (first, above), (second, below) in combinations(placed, 2):
            sizes = first.counts.size, second.counts.size
            gram[above, below] = table = crosstab(first.codes, sizes[0], second.codes, sizes[1], weights)
            gram[above, above], gram[below, below] = np.diag(table.sum(axis=1)), np.diag(table.sum(axis=0))
        if len(placed) == 1:
            gram[placed[0][1], placed[0][1]] = np.diag(self.estimated(weights)[placed[0][1]])
        for column, total in enumerate(self.totals, last.start):
            gram[:, column] = self.estimated(weights * total.values)
        return np.triu(gram) + np.triu(gram, 1).T


def _margin(asked: Calibration, name: str, rows: Rows, counts: Bools, subject: str) -> Margin:
    groups, known = asked.margins[name][0], np.asarray(asked.margins[name][1], np.float64)
    valid = known.shape == (len(groups.labels),) and ((known >= 0) & (known < 2**53)).all()
    require(bool(valid), f"Give each category of the margin {name!r} a count of 0 or more.", _FIELD)
    fault = (
        f"The margin {name!r} is blank for {{rows}}. Fill it in or impute it, or give such rows a category "
        "with a count of its own."
    )
    codes = rows.labelled(rows.codes(groups, _FIELD), counts, fault, _FIELD)
    seen = sums(codes, counts, known.size) > 0
    for faulty, message in (
        (~seen & (known > 0), f"has a count for {{}}, but no row there has {subject}"),
        (seen & (known == 0), "has a count of 0 for {}, but the sample has rows there"),
    ):
        if faulty.any():
            named = name_some("category", "categories", list(compress(groups.labels, faulty)))
            raise InfeasibleError(
                f"The margin {name!r} {message.replace('{}', named, 1)}. Merge it with a similar category, "
                "in the column and in the counts.",
                field=_FIELD,
            )
    if seen.all():
        return Margin(name, groups.labels, codes, known)
    labels = list(compress(groups.labels, seen))
    return Margin(name, labels, np.maximum(np.cumsum(seen) - 1, 0)[codes], known[seen])


def _total(asked: Calibration, name: str, rows: Rows, counts: Bools) -> Total:
    values, total = rows.numbers(asked.totals[name][0], name, _FIELD), float(asked.totals[name][1])
    if not abs(total) < 1e100:
        raise InvalidDataError(f"The total of {name!r} must be a number within ±1e100.", field=_FIELD)
    fault = f"{name!r}, which has a total to calibrate to, is blank for {{rows}}. Fill it in or impute it."
    rows.refuse(counts & np.isnan(values), fault, _FIELD)
    return Total(name, np.where(counts, values, 0), total)
