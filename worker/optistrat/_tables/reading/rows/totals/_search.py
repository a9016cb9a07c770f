"""One round of the search: which claims are believed, and which are only worth a note."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
import polars as pl

from optistrat._arrays import Ints
from optistrat._tables._cells import GLANCE
from optistrat._tables.reading._grid import as_array
from optistrat._tables.reading.rows.totals import _claims
from optistrat._tables.reading.rows.totals._figures import Claim, Figures, Fit
from optistrat._tables.reading.rows.totals._labels import Look, Wording, look_of
from optistrat._tables.reading.rows.totals._orders import other_orders

_MOST_CHANCE = {Look.TOTAL: math.inf, Look.ODD: 0.05, Look.NAME: 1e-4, Look.UNIT: 1e-5}
"""For leaving out totals that account for half of the table or more."""

_MOST_CHANCE_AT_AN_END = 0.01
"""For the exact sum of five or more named rows, or the rounded sum of ten, in the first row or the last."""

_WORTH_A_NOTE = 1e-3


@dataclass(frozen=True)
class Rows:
    """The columns of the rows that are still in the table."""

    numbers: list[pl.Series]
    labels: list[pl.Series]
    keys: list[pl.Series]
    """The first few, by which the rows could have been sorted."""
    known_units: pl.Series

    def mapped(self, change: Callable[[pl.Series], pl.Series]) -> "Rows":
        numbers, labels, keys = (list(map(change, some)) for some in (self.numbers, self.labels, self.keys))
        return Rows(numbers, labels, keys, change(self.known_units))


class Search:
    """`grand_total` has the numbers, by column, of one that an earlier round found."""

    def __init__(self, rows: Rows, grand_total: dict[str, float], *, every_row: bool) -> None:
        self._rows, self._grand_total = rows, grand_total
        self._height = len(rows.known_units)
        self._figures = Figures(rows.numbers)
        self._likely = (
            np.arange(self._height) if every_row else _claims.likely_rows(self._figures, self._height)
        )
        self._wording = Wording(rows.labels, self._likely)
        self.doubts: set[int] = set()
        """Rows that hold sums, though perhaps by chance."""

    def totals(self) -> Ints:
        """The totals of the first search that finds any."""
        if len(found := self._first_of(self._searches())) or not self._figures.measures:
            return found
        for order in other_orders(self._rows.keys, self._figures.measures[0]):
            search = Search(self._rows.mapped(itemgetter(order)), {}, every_row=False)
            found = search._first_of(search._chains_throughout())
            self.doubts.update(order[sorted(search.doubts)].tolist())
            if len(found):
                return order[found]
        return found

    def _chains_throughout(self) -> Iterator[list[list[Claim]]]:
        """In an order of our own making, a few runs prove little."""
        for chains in _claims.of_runs(self._figures, self._height, self._likely):
            longer = [chain for chain in chains if len(chain) > 1]
            if self._covers_half([claim for chain in longer for claim in chain]):
                yield longer

    def _covers_half(self, family: list[Claim]) -> bool:
        return 2 * sum(claim.size for claim in family) >= self._height

    def _first_of(self, searches: Iterator[list[list[Claim]]]) -> Ints:
        for families in searches:
            if believed := [claim.rows for family in families for claim in self._believed(family)]:
                return np.unique(np.concatenate(believed))
        return np.zeros(0, dtype=np.int64)

    def hints(self, *, beside_totals: bool) -> set[int]:
        """Rows whose labels alone hint at a total. A firm with Total in its name is seldom one of them."""
        largest = [measure.values.arg_max() or 0 for measure in _claims.searched(self._figures)[:1]]
        ends = {0, self._height - 1}
        worded = set(self._wording.anyhow.tolist())
        rows = {*self._wording.plainly.tolist(), *(worded if beside_totals else worded & {*ends, *largest})}
        rows |= ends & set(largest) & set(self._unlabelled(most=1).tolist())
        return {row for row in rows if not self._rows.known_units[row]}

    def near_sums(self) -> set[int]:
        """Rows that come close to the sum of all others, as a total does when some units are withheld."""
        rows = _claims.near_the_whole(self._figures, self._height)
        return {row for row in rows if not self._rows.known_units[row]}

    def levels_left(self) -> int:
        """How many times the rows add up to the grand total, if that is a whole number."""
        for measure in _claims.searched(self._figures)[:1]:
            if (total := self._grand_total.get(measure.values.name, 0)) > measure.largest > 0:
                times = measure.total / total
                return round(times) if 0 < times < 99 and abs(times - round(times)) < 0.05 else 0
        return 0

    def _searches(self) -> Iterator[list[list[Claim]]]:
        figures, height, wording = self._figures, self._height, self._wording
        for marked in (wording.plainly, wording.anyhow):
            yield from ([family] for family in _claims.of_marked_rows(figures, height, marked))
        yield from ([family] for family in _claims.of_the_whole(figures, height))
        yield from _claims.of_runs(figures, height, self._likely)
        unlabelled = self._unlabelled(most=height // 3)
        yield from ([family] for family in _claims.of_marked_rows(figures, height, unlabelled))
        yield from ([family] for family in _claims.of_a_second_breakdown(figures, height, self._grand_total))

    def _unlabelled(self, most: int) -> Ints:
        """The blanks of the first column of labels that has some, but no more than `most`."""
        for column in self._rows.labels:
            if 0 < column.null_count() <= most:
                return column.is_null().arg_true().to_numpy().astype(np.int64)
        return np.zeros(0, dtype=np.int64)

    def _believed(self, family: list[Claim]) -> list[Claim]:
        if self._rows.known_units.gather(np.concatenate([claim.rows for claim in family])).any():
            return []
        look = self._look(family)
        fits = [self._figures.fit(claim, marked=look in (Look.TOTAL, Look.ODD)) for claim in family]
        chance = _joint_chance(family, fits, self._figures)
        covers_half = self._covers_half(family)
        if chance == math.inf:
            return []
        if not covers_half:
            if not {0, self._height - 1} & {int(family[0].rows[0]), int(family[-1].rows[0])}:
                chance *= self._height  # It is one of so many that were tried.
            believed = chance <= _MOST_CHANCE[Look.ODD if look is Look.TOTAL else Look.UNIT]
        else:
            believed = chance <= self._most_chance(family, fits, look)
        if believed and not all(fit.from_two_rows for fit in fits):
            return self._without_loose_ends(family, fits)
        is_whole = len(family) == 1 and family[0].size == self._height and family[0].times == 1
        if (
            chance <= _WORTH_A_NOTE
            or (is_whole and len(family[0].rows) == 1 and fits[0].exact and fits[0].in_most_columns)
            or (covers_half and look is Look.ODD and chance < 0.5)
        ):
            self.doubts.update(row for claim in family for row in claim.rows.tolist())
        return []

    def _most_chance(self, family: list[Claim], fits: list[Fit], look: Look) -> float:
        claim = family[0]
        if look is Look.NAME and len(family) == len(claim.rows) == claim.times == 1:
            is_at_an_end = claim.rows[0] in (0, self._height - 1)
            if is_at_an_end and claim.size == self._height > (5 if fits[0].exact else 10):
                return _MOST_CHANCE_AT_AN_END
        if look is Look.TOTAL and claim.times < 1:
            return _MOST_CHANCE[Look.ODD]
        if len(claim.rows) > 1 and not np.isin(claim.rows, self._wording.anyhow).all():
            return _MOST_CHANCE[Look.UNIT]  # Two groups can be equal by design, as debits and credits are.
        return _MOST_CHANCE[look]

    def _look(self, family: list[Claim]) -> Look:
        rows = np.concatenate([claim.rows for claim in family])
        parts = np.concatenate([as_array(claim.parts[:GLANCE]) for claim in family[:GLANCE]])[:GLANCE]
        return look_of(rows, parts, self._rows.labels, self._wording)

    def _without_loose_ends(self, family: list[Claim], fits: list[Fit]) -> list[Claim]:
        """A chain that stops short of the table's end may have taken in a unit there by chance."""

        def is_loose(claim: Claim, fit: Fit) -> bool:
            rows = (int(claim.rows[0]), claim.parts[0], claim.parts[-1])
            at_an_end = min(rows) == 0 or max(rows) == self._height - 1
            is_sure = at_an_end or fit.chance * len(claim.parts) <= _WORTH_A_NOTE
            return not is_sure and self._look([claim]) in (Look.NAME, Look.UNIT)

        links = list(zip(family, fits, strict=True))
        for end in (0, -1):
            while len(family) > 1 and links and is_loose(*links[end]):
                self.doubts.add(int(links.pop(end)[0].rows[0]))
        return [claim for claim, _ in links]


def _joint_chance(family: list[Claim], fits: list[Fit], figures: Figures) -> float:
    """A run could have had any length, and a total any number of levels. A repeated total proves no more."""
    if len(family) == 1:
        claim = family[0]
        return fits[0].chance * (
            len(claim.parts) if isinstance(claim.parts, range) else 4 ** (claim.times < 1)
        )
    totals = figures.at(np.concatenate([claim.rows for claim in family]))[:, 0]
    chances = {
        total: min(1, fit.chance * len(claim.parts))
        for total, claim, fit in zip(totals, family, fits, strict=True)
    }
    return math.prod(chances.values())
