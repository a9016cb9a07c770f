"""Sums of squares of any run of sorted values, without cancellation.

Differences of prefix sums lose every digit when tight groups lie far apart. Here runs are only ever
joined (Chan, Golub and LeVeque's update), which adds positive terms, and each mean is held as an offset
from one of the run's own values.
"""

import math
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel

LEAF = 16
"""Cells to a leaf of the tree."""


class Moments(NamedTuple):
    """A set of units. A unit weighs 1, or its size in a PPS design."""

    units: float
    weight: float
    anchor: float
    offset: float
    """The weighted mean, less `anchor`."""
    squares: float
    """The weighted sum of squares about the mean."""
    noise: float
    """The sum of model variance / weight."""
    overlap: float
    """PPS only: the sum of model variances, by which weight · noise overstates their effect."""
    cost: float
    """The sum of weight · unit cost."""


WIDTH = len(Moments._fields)


class Cells(NamedTuple):
    """The units grouped by distinct value, ascending. Cut k falls between cells k - 1 and k."""

    below: Floats
    """The number of units below each cut."""
    anchors: Floats
    details: Floats
    """Each cell's `Moments`; no rows if a cell's units all equal its anchor, and weigh and cost 1."""
    tree: Floats

    @classmethod
    def of(cls, below: Floats, anchors: Floats, details: Floats) -> "Cells":
        cells = cls(below, anchors, details, np.zeros((2 * (anchors.size // LEAF), WIDTH)))
        _fill_tree(cells)
        return cells

    @property
    def whole(self) -> Moments:
        return Moments(*self.between(np.array([0]), np.array([self.anchors.size]))[0].tolist())

    @property
    def totals(self) -> Floats:
        """Of the study variable, in each cell."""
        if not self.details.size:
            return np.diff(self.below) * self.anchors
        return self.details[:, 1] * (self.details[:, 2] + self.details[:, 3])

    def between(self, starts: Ints, stops: Ints) -> Floats:
        """One row of `Moments` for each pair of cuts."""
        rows = np.empty((starts.size, WIDTH))
        fill_runs(self, starts.flatten(), stops.flatten(), rows)
        return rows

    def run_table(self, cuts: Ints) -> Floats:
        """A disjoint sparse table, from which `look_up` joins the run between any two of `cuts` at once."""
        pieces = self.between(cuts[:-1], cuts[1:])
        table = np.empty((len(pieces).bit_length() + 1, len(pieces), WIDTH))
        table[0] = pieces
        _fill_table(table)
        return table


@inline_kernel
def empty_moments() -> Moments:
    return Moments(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inline_kernel
def load(rows: Floats, i: int) -> Moments:
    return Moments(
        rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], rows[i, 5], rows[i, 6], rows[i, 7]
    )


@inline_kernel
def _store(rows: Floats, i: int, moments: Moments) -> None:
    for column in range(WIDTH):
        rows[i, column] = moments[column]


@inline_kernel
def distance(start: Moments, end: Moments) -> float:
    """The mean of `end` less the mean of `start`."""
    return (end.anchor - start.anchor) + (end.offset - start.offset)


@inline_kernel
def join(a: Moments, b: Moments) -> Moments:
    if a.units == 0:
        return b
    if b.units == 0:
        return a
    # The heavier set keeps its anchor: a light unit may lie so far off that its offset has no digits left.
    heavy, light = (a, b) if a.weight >= b.weight else (b, a)
    step = distance(heavy, light)
    shift = step * (light.weight / (a.weight + b.weight))
    return Moments(
        a.units + b.units,
        a.weight + b.weight,
        heavy.anchor,
        heavy.offset + shift,
        a.squares + b.squares + step * shift * heavy.weight,
        a.noise + b.noise,
        a.overlap + b.overlap,
        a.cost + b.cost,
    )


@inline_kernel
def cell(below: Floats, anchors: Floats, details: Floats, k: int) -> Moments:
    if details.shape[0]:
        return load(details, k)
    units = below[k + 1] - below[k]
    return Moments(units, units, anchors[k], 0.0, 0.0, 0.0, 0.0, units)


@kernel
def _scan(below: Floats, anchors: Floats, details: Floats, start: int, stop: int) -> Moments:
    total = empty_moments()
    for k in range(start, stop):
        total = join(total, cell(below, anchors, details, k))
    return total


@kernel
def _fill_tree(cells: Cells) -> None:
    below, anchors, details, tree = cells
    leaves = tree.shape[0] // 2
    for leaf in range(leaves):
        _store(tree, leaves + leaf, _scan(below, anchors, details, leaf * LEAF, (leaf + 1) * LEAF))
    for node in range(leaves - 1, 0, -1):
        _store(tree, node, join(load(tree, 2 * node), load(tree, 2 * node + 1)))


@kernel
def fill_runs(cells: Cells, starts: Ints, stops: Ints, rows: Floats) -> None:
    below, anchors, details, tree = cells
    leaves = tree.shape[0] // 2
    for i in range(starts.size):
        first, last = (starts[i] + LEAF - 1) // LEAF, stops[i] // LEAF
        if first >= last:
            _store(rows, i, _scan(below, anchors, details, starts[i], stops[i]))
            continue
        left = _scan(below, anchors, details, starts[i], first * LEAF)
        right = _scan(below, anchors, details, last * LEAF, stops[i])
        first, last = first + leaves, last + leaves
        while first < last:
            if first & 1:
                left = join(left, load(tree, first))
            if last & 1:
                right = join(load(tree, last - 1), right)
            first, last = (first + 1) // 2, last // 2
        _store(rows, i, join(left, right))


@kernel
def _fill_table(table: Floats) -> None:
    """Level k cuts the pieces into groups of 2^k, and holds the run from each to its group's middle."""
    pieces = table[0]
    count = pieces.shape[0]
    for level in range(1, table.shape[0]):
        half, runs = 1 << (level - 1), table[level]
        for middle in range(half, count, 2 * half):
            left = right = empty_moments()
            for i in range(middle - 1, middle - half - 1, -1):
                left = join(load(pieces, i), left)
                _store(runs, i, left)
            for i in range(middle, min(middle + half, count)):
                right = join(right, load(pieces, i))
                _store(runs, i, right)


@inline_kernel
def look_up(rows: Floats, pieces: int, start: int, stop: int) -> Moments:
    """The run between the cuts of rank `start` and `stop`; `rows` is a `run_table`, its levels stacked."""
    if stop <= start:
        return empty_moments()
    if stop == start + 1:
        return load(rows, start)
    level = math.frexp(float(start ^ (stop - 1)))[1]
    return join(load(rows, level * pieces + start), load(rows, level * pieces + stop - 1))
