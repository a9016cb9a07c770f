"""Blocks of neighbouring cuts, halved on demand, with what the bounds need to know of their units."""

from typing import NamedTuple

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel
from optistrat.boundaries.search._moments import WIDTH, Cells, cell, distance, load


class Deviations(NamedTuple):
    """How unevenly a block fills up.

    A cut inside the block leaves some share of its weight below. The sums over that part differ from the
    same share of the block's sums by an amount between `low` and `high`.
    """

    total_low: float
    total_high: float
    squares_low: float
    """Of squares about the block's mean, plus noise."""
    squares_high: float
    cost_low: float
    cost_high: float
    lowest: float
    """The least mean of a cell, less the block's mean."""
    highest: float


class Blocks:
    """Block b holds the cuts `first[b]` to `last[b]`, and the cells between them.

    The blocks of a frame outlive a search, so that no later one scans the same units again.
    """

    def __init__(self, cells: Cells, keys: Floats) -> None:
        self.cells = cells
        self.keys = keys
        self.first = self.last = self._lower_half = np.empty(0, np.int64)
        self.moments = np.empty((0, WIDTH))
        self.deviations = np.empty((0, len(Deviations._fields)))
        self._partitions: dict[tuple[int, int, int], Ints] = {}

    def partition(self, first: int, last: int, count: int) -> Ints:
        """About `count` blocks that cover the cuts, alike in units × range as good strata are."""
        if (first, last, count) not in self._partitions:
            starts = np.array([first])
            while starts.size < min(count, last - first + 1):
                ends = np.append(starts[1:] - 1, last)
                extent = self._extent(starts, ends)
                widest = (ends > starts) & (extent >= extent.max() / 2)
                starts = np.union1d(starts, self._middle(starts[widest], ends[widest]) + 1)
            # Under a very heavy tail, that alone leaves most of the units in one block.
            starts = np.union1d(starts, np.linspace(first, last, count // 4, endpoint=False).astype(np.int64))
            self._partitions[first, last, count] = self.add(starts, np.append(starts[1:] - 1, last))
        return self._partitions[first, last, count]

    def lower_halves(self, blocks: Ints) -> Ints:
        """The lower half of each block; the upper half is the next block."""
        new = np.unique(blocks[self._lower_half[blocks] < 0])
        if new.size:
            first, last = self.first[new], self.last[new]
            middle = self._middle(first, last)
            halves = self.add(np.ravel([first, middle + 1], "F"), np.ravel([middle, last], "F"))
            self._lower_half[new] = halves[::2]
        return self._lower_half[blocks]

    def _key_range(self, first: Ints, last: Ints) -> tuple[Floats, Floats]:
        return self.keys[first], self.keys[np.maximum(last - 1, first)]

    def _extent(self, first: Ints, last: Ints) -> Floats:
        low, high = self._key_range(first, last)
        return (self.cells.below[last] - self.cells.below[first]) * (high - low)

    def _middle(self, first: Ints, last: Ints) -> Ints:
        """At a wide gap; else between the middle cut and the middle value, to get down a long tail fast."""
        low, high = self._key_range(first, last)
        by_value = np.searchsorted(self.keys, (low + high) / 2)
        at_gap = self.keys[by_value] - self.keys[by_value - 1] > (high - low) / 3
        return np.asarray(
            np.clip(np.where(at_gap, by_value, (first + last + 2 * by_value) // 4), first, last - 1)
        )

    def add(self, first: Ints, last: Ints) -> Ints:
        moments = self.cells.between(first, last)
        deviations = np.zeros((first.size, len(Deviations._fields)))
        _fill_deviations(self.cells, first, last, moments, deviations)
        added = np.arange(first.size) + self.first.size
        self.first, self.last = np.append(self.first, first), np.append(self.last, last)
        self._lower_half = np.append(self._lower_half, np.full(first.size, -1))
        self.moments, self.deviations = (
            np.vstack([self.moments, moments]),
            np.vstack([self.deviations, deviations]),
        )
        return added


@inline_kernel
def load_deviations(rows: Floats, i: int) -> Deviations:
    return Deviations(
        rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], rows[i, 5], rows[i, 6], rows[i, 7]
    )


@kernel
def _fill_deviations(cells: Cells, first: Ints, last: Ints, moments: Floats, deviations: Floats) -> None:
    below, anchors, details, _ = cells
    for b in range(first.size):
        block = load(moments, b)
        if block.units == 0:
            continue
        mean_square, mean_cost = (block.squares + block.noise) / block.weight, block.cost / block.weight
        total = squares = cost = 0.0
        seen = Deviations(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for k in range(first[b], last[b]):
            part = cell(below, anchors, details, k)
            step = distance(block, part)
            total += part.weight * step
            squares += part.weight * (step * step - mean_square) + part.squares + part.noise
            cost += part.cost - part.weight * mean_cost
            seen = Deviations(
                min(seen.total_low, total),
                max(seen.total_high, total),
                min(seen.squares_low, squares),
                max(seen.squares_high, squares),
                min(seen.cost_low, cost),
                max(seen.cost_high, cost),
                min(seen.lowest, step),
                max(seen.highest, step),
            )
        for column in range(len(seen)):
            deviations[b, column] = seen[column]
