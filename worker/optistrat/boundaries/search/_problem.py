"""What the search is asked, and what it answers."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.boundaries.search._blocks import Blocks
from optistrat.boundaries.search._moments import Cells

TIE = 1e-12
"""Figures closer than this, relatively, are equal."""


class Sampling(NamedTuple):
    """With m drawn, a stratum's variance is (spread · (weight − fpc · rate · m) − overlap) / (rate · m).

    Its spread is N·S² under simple random sampling, and the weighted sum of squares under PPS.
    """

    fpc: float
    """1 for simple random sampling, 0 for PPS with replacement."""
    cheapest: float
    """The least cost of a unit."""


class Strata(NamedTuple):
    """What is asked of each stratum, from the lowest."""

    least: Floats
    """Its least sample. A first stratum with 0 is not sampled, and costs its bias²."""
    min_size: Floats
    rate: Floats
    """The share of its sample that responds."""
    take_all: Floats
    """1 if its sample is all of it, else 0."""


@dataclass(frozen=True)
class Problem:
    """A design is a path of cuts from 0 to the number of cells, with a sample size for each step."""

    blocks: Blocks
    ranges: tuple[tuple[int, int], ...]
    """The first and last place open to each cut, the two ends included."""
    strata: Strata
    sampling: Sampling
    allocation: str
    costed: bool
    """Whether a sample spends its expected cost, rather than its number of units."""
    power: float
    """Under power allocation, a stratum's share is its total to this power."""

    @property
    def least(self) -> Floats:
        return self.strata.least

    @cached_property
    def least_share(self) -> float:
        """Under power allocation, by unit: so little that a stratum with no total grows after all others."""
        totals = self.cells.totals if self.allocation == "power" else np.empty(0)
        positive = totals[totals > 0]
        shares = (positive.min() ** self.power, positive.sum() ** self.power) if positive.size else (1, 1)
        return float(max(shares[0], 1e-100 * shares[1]) / self.cells.below[-1] ** 2)

    @property
    def cells(self) -> Cells:
        return self.blocks.cells

    @property
    def is_knapsack(self) -> bool:
        """Whether even given cuts leave a search for their sample sizes."""
        return self.costed and self.allocation == "optimal"

    @property
    def _free_cuts(self) -> tuple[list[int], range]:
        """The cuts that are not given, and the places open to each of them."""
        free = [h for h, (first, last) in enumerate(self.ranges) if first < last]
        first, last = self.ranges[free[0] if free else 0]
        return free, range(first, last + 1)

    def count_cuts(self) -> int:
        """The number of rows in `every_cuts`."""
        free, places = self._free_cuts
        return math.comb(len(places), len(free))

    def every_cuts(self) -> Ints:
        """One row for each way to place the cuts."""
        free, places = self._free_cuts
        rows = np.tile([first for first, _ in self.ranges], (self.count_cuts(), 1))
        chosen = itertools.chain.from_iterable(itertools.combinations(places, len(free)))
        rows[:, free] = np.fromiter(chosen, np.int64).reshape(len(rows), len(free))
        return rows

    def with_room(self, wanted: Ints) -> Ints | None:
        """Cuts near those wanted that leave every stratum its least size, if any do."""
        below, units = self.cells.below, self.strata.min_size
        if (np.diff(below[wanted]) >= units).all():
            return wanted
        cuts = wanted.copy()
        for h in range(self.least.size - 1, 0, -1):
            cuts[h] = min(cuts[h], np.searchsorted(below, below[cuts[h + 1]] - units[h], "right") - 1)
            cuts[h] = max(cuts[h], self.ranges[h][0])
        for h, (_, last) in enumerate(self.ranges[1:]):
            cuts[h + 1] = max(cuts[h + 1], np.searchsorted(below, below[cuts[h]] + units[h]))
            if cuts[h + 1] > last:
                return None
        return cuts

    def lowest_cuts(self) -> Ints | None:
        return self.with_room(np.array([first for first, _ in self.ranges]))

    def highest_cuts(self) -> Ints | None:
        return self.with_room(np.array([last for _, last in self.ranges]))

    def rough_cuts(self, grid: Ints) -> Ints | None:
        """A fair first design: equal steps of cumulative √f, over classes that start at the cuts `grid`."""
        keys, skipped = self.blocks.keys, int(self.least[0] == 0)
        grid = np.unique(np.minimum(grid, keys.size - 1))
        depth = np.append(0, np.cumsum(np.sqrt(np.diff(self.cells.below[grid]) * np.diff(keys[grid]))))
        strata = self.least.size - skipped - (self.cells.anchors.size - keys.size)
        wanted = np.interp((np.arange(len(self.ranges)) - skipped) * depth[-1] / strata, depth, grid)
        return self.with_room(np.clip(np.rint(wanted).astype(np.int64), *np.transpose(self.ranges)))

    def variance_ceiling(self) -> float:
        """More than the variance and squared bias of any design."""
        whole = self.cells.whole
        about_zero = whole.weight * (whole.anchor + whole.offset) ** 2 if self.least[0] == 0 else 0
        return float(4 * whole.weight * (whole.squares + whole.noise + about_zero) / self.strata.rate.min())


class Goal(NamedTuple):
    """Spend from `low` to `high`: for the least variance, or as little as reaches a `target` variance."""

    low: float
    high: float
    target: float = math.nan

    @property
    def has_target(self) -> bool:
        return not math.isnan(self.target)


class Candidates(NamedTuple):
    """One design to a row. The variance includes any squared bias, and is infinite if the goal is missed."""

    cuts: Ints
    sizes: Floats
    variance: Floats
    spent: Floats


@dataclass(frozen=True)
class Candidate:
    cuts: Ints
    sizes: Floats
    variance: float
    spent: float


@dataclass(frozen=True)
class Solution:
    design: Candidate | None
    bound: float
    """On the variance, or with a target on what is spent."""
    proven: bool
    """That the design is the best, or that there is none."""
    timed_out: bool
