"""A second bound, for a study variable that follows the cut variable only weakly.

The best cuts then fit chance patterns, almost any pair of blocks could hold them, and the graph cannot be
thinned. So this keeps no edges. All cuts share one list of blocks, and dynamic programming visits every pair
at a few nanoseconds each (the segment neighbourhood algorithm of Auger and Lawrence, 1989).

A stratum is charged for its core alone. That is a bound, as its spread and weight can only be larger, and a
sample larger than the core leaves only the variance of non-response. The units of a block with a cut in it go
free, so the blocks are made alike in what they can hide, and ever smaller.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._jit import kernel
from optistrat._watch import Tick
from optistrat.boundaries.search._allocate import best_size
from optistrat.boundaries.search._moments import distance, load
from optistrat.boundaries.search._problem import Problem, Strata
from optistrat.boundaries.search.bounds._relaxation import ShortestPath

_CHUNK = 400
_SHARED = 2_000
"""From so many blocks on, a second thread pays."""
_ROUNDING = 1e-11
"""More than the relative error of a sum over all blocks."""


class _Line(NamedTuple):
    """The blocks in one direction."""

    gaps: Floats
    """The `Moments` between each block and the next."""
    steps: Floats
    """Those of each block and that gap together."""
    widths: Floats
    """The units within each block."""


@dataclass(frozen=True)
class Segmentation:
    problem: Problem
    tick: Tick
    first: Ints
    """The lowest cut of each block, from the source to the sink."""
    last: Ints
    allowed: Bools
    """By cut and block: whether the cut may still lie there."""
    threads: int

    @staticmethod
    def suits(problem: Problem) -> bool:
        plain = problem.allocation == "optimal" and problem.sampling.fpc and not problem.costed
        return bool(plain and problem.least[0] and problem.ranges[1][0] < problem.ranges[1][1])

    @classmethod
    def complete(cls, problem: Problem, tick: Tick, threads: int = 1) -> Self:
        low, high = np.transpose(problem.ranges)
        first = np.unique([1, *low])
        last = np.append(first[1:] - 1, first[-1])
        return cls(problem, tick, first, last, (low[:, None] <= first) & (last <= high[:, None]), threads)

    @cached_property
    def _lines(self) -> tuple[_Line, _Line]:
        """Upwards and downwards."""
        cells, first, last = self.problem.cells, self.first, self.last
        gaps, widths = cells.between(last[:-1], first[1:]), cells.below[last] - cells.below[first]
        downwards = gaps[::-1], cells.between(last[:-1], last[1:])[::-1], widths[::-1]
        return _Line(gaps, cells.between(first[:-1], first[1:]), widths), _Line(*map(np.copy, downwards))

    def sweep(self, price: float) -> ShortestPath:
        strata, (up, down) = self.problem.strata, self._lines
        before = self._distances(up, strata, self.allowed, price)
        node, path = self.first.size - 1, []
        for h in reversed(range(strata.least.size)):
            cores, lengths, sizes = np.empty((3, node + 1)), np.empty(node + 1), np.empty(node + 1)
            _fill_cores(down, self.first.size - 1 - node, self.first.size, cores)
            _fill_lengths(cores, strata, h, price, lengths, sizes)
            back = int(np.argmin(before[h, node::-1] + lengths))
            path.append((node, sizes[back]))
            node -= back
        nodes, sizes = map(np.array, zip((0, 0.0), *path[::-1], strict=True))
        length, spent = float(before[-1, -1]), float(sizes.sum())
        return ShortestPath(
            price, length, before, self.first[nodes], sizes[1:], length - price * spent, spent
        )

    def through(self, sweep: ShortestPath) -> Floats:
        """By cut and block: the shortest path that puts the cut there."""
        strata = Strata(*(column[::-1].copy() for column in self.problem.strata))
        after = self._distances(self._lines[1], strata, self.allowed[::-1, ::-1], sweep.price)
        return np.asarray(sweep.before + after[::-1, ::-1])

    def keep(self, allowed: Bools) -> Self:
        used = allowed.any(axis=0)
        return replace(self, first=self.first[used], last=self.last[used], allowed=allowed[:, used])

    def grid(self) -> Self:
        """With the lowest cut of each block alone, so that a path is a design and no bound."""
        return replace(self, last=self.first)

    def split(self, mass: Floats) -> Self:
        """So that no block holds a `mass` of 1. A heavier cell falls between blocks, and is never free."""
        starts = np.flatnonzero(np.diff(np.floor(np.cumsum(mass)), prepend=0)) + 1
        first = np.union1d(
            self.first, starts[starts <= self.last[np.searchsorted(self.first, starts, "right") - 1]]
        )
        parent = np.searchsorted(self.first, first, "right") - 1
        last = np.minimum(np.append(first[1:] - 1, first[-1]), self.last[parent])
        return replace(self, first=first, last=last, allowed=self.allowed[:, parent])

    def _distances(self, line: _Line, strata: Strata, allowed: Bools, price: float) -> Floats:
        before, count = np.full(allowed.shape, np.inf), allowed.shape[1]
        before[0, 0] = 0
        terms = line, strata, np.append(False, (np.diff(strata) == 0).all(axis=0)), allowed.copy(), price
        with ThreadPoolExecutor(1) as pool:
            for start in range(0, count, _CHUNK):
                stop = min(start + _CHUNK, count)
                if self.threads < 2 or count - start < _SHARED:
                    _relax_from(start, stop, count, *terms, before)
                else:
                    # Once a chunk's own distances are known, its blocks may be taken in any order.
                    _relax_from(start, stop, stop, *terms, before)
                    middle, other = (start + stop) // 2, before.copy()
                    rest = pool.submit(_relax_from, middle, stop, count, *terms, other)
                    _relax_from(start, middle, count, *terms, before)
                    rest.result()
                    np.minimum(before, other, out=before)
                self.tick()
        return np.where(allowed, before, np.inf)


def cell_masses(problem: Problem) -> Floats:
    """Each cell's share of what a design pays for: half by its units, and half by its squares."""
    cells, whole = problem.cells, problem.cells.whole
    units = np.diff(cells.below)
    squares = units * (cells.totals / units - whole.anchor - whole.offset) ** 2
    squares += cells.details[:, 4:6].sum(axis=1) if cells.details.size else 0
    # A design can set a few outliers apart, so they must not drown the rest.
    squares = np.minimum(squares, np.sort(squares)[-problem.least.size :][0])
    return np.asarray((units / units.sum() + squares / (squares.sum() or 1)) / 2)


@kernel
def _fill_cores(line: _Line, start: int, stop: int, cores: Floats) -> None:
    """From the block `start` to itself and to each later one: the core's units and spread, and the widest."""
    gaps, steps, widths = line
    cores[0, 0], cores[1, 0], cores[2, 0] = 0.0, 0.0, widths[start]
    units = total = squares = noise = 0.0
    for k in range(start, stop - 1):
        part = load(gaps, k) if k == start else load(steps, k)
        # Measured from the core's own first part, the sums lose few digits.
        step = distance(load(gaps, start), part)
        units, total, noise = units + part.units, total + part.units * step, noise + part.noise
        squares += part.squares + part.units * step * step
        widest = units + widths[start] + widths[k + 1]
        about_mean = max(squares * (1 - _ROUNDING) - total * total / units, 0.0)
        place = k + 1 - start
        cores[0, place], cores[2, place] = units, widest
        cores[1, place] = about_mean * (1 + 1 / max(widest - 1, 1.0)) + noise


@kernel
def _fill_lengths(
    cores: Floats, strata: Strata, h: int, price: float, lengths: Floats, sizes: Floats
) -> None:
    least, min_size, rate, take_all = strata.least[h], strata.min_size[h], strata.rate[h], strata.take_all[h]
    for j in range(lengths.size):
        units, spread = max(cores[0, j], least), cores[1, j]
        sizes[j] = size = best_size(spread * units, rate * price, max(least, take_all * units), units)
        length = spread * (units - size + (1 - rate) * size) / (rate * size) + price * size
        lengths[j] = length if cores[2, j] >= min_size else math.inf


@kernel
def _relax_from(
    low: int, high: int, count: int, line: _Line, strata: Strata, alike: Bools, allowed: Bools, price: float,
    before: Floats,
) -> None:  # fmt: skip
    """From the blocks `low` up to `high`, to the first `count`. A stratum that is `alike` has the terms, and
    so the lengths, of the one before."""
    cores, lengths, sizes = np.empty((3, count)), np.empty(count), np.empty(count)
    for start in range(low, high):
        _fill_cores(line, start, count, cores)
        known = False
        for h in range(alike.size):
            known &= alike[h]
            so_far = before[h, start]
            if allowed[h, start] and so_far < math.inf:
                if not known:
                    _fill_lengths(cores, strata, h, price, lengths[: count - start], sizes)
                    known = True
                onward = before[h + 1, start:count]
                for j in range(onward.size):
                    onward[j] = min(onward[j], so_far + lengths[j])
