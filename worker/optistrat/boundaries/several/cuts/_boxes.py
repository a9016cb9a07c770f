"""All the trees of cuts on a grid, by dynamic programming over its boxes.

The cheapest tree of l leaves on a box is the cheapest pair of trees on the two sides of one of its cuts.
A box with an empty edge holds the same units as a smaller one, and shares its node.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel
from optistrat.boundaries.several.cuts._sums import (
    COUNT,
    Sampling,
    Units,
    add_set,
    add_unit,
    describe,
    new_sums,
)
from optistrat.boundaries.several.graphs._graph import (
    NONE,
    ROUNDING,
    SPREADS,
    UNITS,
    Graph,
    falling_roofs,
    priced,
)

Splits = NDArray[np.int32]


def count_boxes(classes: Sequence[int]) -> int:
    return math.prod(count * (count + 1) // 2 for count in classes)


class Boxes(NamedTuple):
    """The distinct sets of units that the boxes of a grid hold, the whole last, and each one's splits."""

    strata: Floats
    starts: Ints
    """Where each set's splits begin."""
    splits: Splits
    """The two sides, and the variable and rank of the cut."""
    smallest: float

    @classmethod
    def of(cls, units: Units, members: Ints, grid: Sequence[Ints], room: int) -> "Boxes | None":
        """`grid` has each variable's ascending cuts. None if there are more than `room` splits."""
        variables = np.array([j for j, cuts in enumerate(grid) if cuts.size], np.int64)
        classes = np.array([grid[j].size + 1 for j in variables], np.int64)
        cuts = np.zeros((variables.size, classes.max(initial=1)), np.int64)
        for row, j in zip(cuts, variables, strict=True):
            row[1 : grid[j].size + 1] = grid[j]
        cells = _cells(units.values, units.ranks, members, variables, classes, cuts)
        strata, starts, splits, fits = _boxes(cells, variables, classes, cuts, units.sampling, room)
        return cls(strata, starts, splits, units.sampling.smallest) if fits else None

    def cheapest(self, prices: Floats, most: int) -> tuple[float, Ints]:
        """The price and the tree."""
        table, useful = _cheapest_trees(*self, prices, most, 0.0)
        return float(table[-1].min()), _best_tree(self.starts, self.splits, table, useful)

    def graph(self, prices: Floats, most: int, floor: float, roof: float, room: int) -> tuple[Graph, float]:
        """The trees priced from `floor` up to a roof, and that roof: `roof` if they have room."""
        table, useful = _cheapest_trees(*self, prices, most, roof - floor + ROUNDING * roof)
        for lower in falling_roofs(floor, roof):
            arcs, fits = _arcs(self.starts, self.splits, table, useful, lower * (1 + ROUNDING), room)
            if fits:
                return _renumbered(self.strata, arcs[::-1].copy(), most), lower
        return Graph.empty(prices.size - 1), floor * (1 - ROUNDING)


def _renumbered(strata: Floats, arcs: Ints, most: int) -> Graph:
    """`_arcs` numbers a set with l leaves as set · (most + 1) + l, and the root above all."""
    nodes, number = np.unique(arcs[:, :3], return_inverse=True)
    leaf, inner = (nodes % (most + 1) == 1) & (nodes != NONE), (nodes % (most + 1) != 1) & (nodes != NONE)
    count = int(inner.sum())
    new = np.where(leaf, count + np.cumsum(leaf) - 1, np.cumsum(inner) - 1)
    arcs[:, :3] = new[number].reshape(-1, 3)
    return Graph(strata[nodes[leaf] // (most + 1)], arcs, count)


@kernel
def _cells(values: Floats, ranks: Ints, members: Ints, variables: Ints, classes: Ints, cuts: Ints) -> Floats:
    count = 1
    for j in range(classes.size):
        count *= classes[j]
    cells = new_sums(values, count)
    for unit in members:
        cell = 0
        for j in range(classes.size - 1, -1, -1):
            cell, rank = cell * classes[j], ranks[unit, variables[j]]
            for c in range(1, classes[j]):
                cell += rank >= cuts[j, c]
        add_unit(cells, cell, values, unit, 1.0)
    return cells


@inline_kernel
def _place(classes: int, low: int, high: int) -> int:
    """Ranges of classes in order of width, so that a box comes after all those inside it."""
    width = high - low
    return width * classes - width * (width - 1) // 2 + low


@kernel
def _boxes(
    cells: Floats, variables: Ints, classes: Ints, cuts: Ints, sampling: Sampling, room: int
) -> tuple[Floats, Ints, Splits, bool]:
    sides, boxes = classes.size, 1
    low, high, stride = np.zeros(sides, np.int64), np.zeros(sides, np.int64), np.zeros(sides, np.int64)
    for j in range(sides):
        stride[j], boxes = boxes, boxes * (classes[j] * (classes[j] + 1) // 2)
    most = min(boxes, room // 2 + 1)
    node, sums = np.empty(boxes, np.int32), np.empty((most, cells.shape[1]))
    strata = np.empty((most, SPREADS + cells.shape[1] // 4))
    starts, splits, nodes = np.zeros(most + 1, np.int64), np.empty((room, 4), np.int32), 0
    for box in range(boxes):
        left = right = NONE
        tight = True
        for j in range(sides):
            if low[j] < high[j]:
                k, a, b, step = classes[j], low[j], high[j], stride[j]
                base = box - step * _place(k, a, b)
                left, right = node[base + step * a], node[base + step * _place(k, a + 1, b)]
                if left == NONE or node[base + step * b] == NONE:
                    node[box], tight = (
                        right if left == NONE else node[base + step * _place(k, a, b - 1)],
                        False,
                    )
                    break
        cell = 0
        if tight and left == NONE:
            for j in range(sides - 1, -1, -1):
                cell = cell * classes[j] + low[j]
            node[box], tight = NONE, cells[cell, COUNT] > 0
        if tight:
            if nodes == most:
                return strata, starts, splits, False
            for column in range(sums.shape[1]):
                sums[nodes, column] = cells[cell, column] if left == NONE else sums[left, column]
            if left != NONE:
                add_set(sums, nodes, sums, right)
            describe(strata, nodes, sums, nodes, sampling)
            used = starts[nodes]
            for j in range(sides):
                k, a, b, step, before = classes[j], low[j], high[j], stride[j], NONE
                base = box - step * _place(k, a, b)
                for c in range(b, a, -1):
                    left, right = node[base + step * _place(k, a, c - 1)], node[base + step * _place(k, c, b)]
                    if left != before and min(strata[left, UNITS], strata[right, UNITS]) >= sampling.smallest:
                        if used == room:
                            return strata, starts, splits, False
                        splits[used, 0], splits[used, 1] = left, right
                        splits[used, 2], splits[used, 3], used = variables[j], cuts[j, c], used + 1
                    before = left
            node[box], starts[nodes + 1], nodes = nodes, used, nodes + 1
        for j in range(sides):
            low[j], high[j] = low[j] + 1, high[j] + 1
            if high[j] == classes[j]:
                low[j], high[j] = 0, (high[j] - low[j] + 1) % classes[j]
            if high[j]:
                break
    return strata[:nodes], starts[: nodes + 1], splits[: starts[nodes]], True


@kernel
def _cheapest_trees(
    strata: Floats, starts: Ints, splits: Splits, smallest: float, prices: Floats, most: int, slack: float
) -> tuple[Floats, Ints]:
    """The least price of each set with each number of leaves, and the most leaves that are of use there:
    more cost over `slack` more than fewer."""
    table, useful = np.full((len(strata), most + 1), math.inf), np.ones(len(strata), np.int64)
    for node in range(len(strata)):
        if strata[node, UNITS] >= smallest:
            table[node, 1] = priced(strata, node, prices)[0]
        for s in range(starts[node], starts[node + 1]):
            left, right = np.uint64(splits[s, 0]), np.uint64(splits[s, 1])
            for i in range(1, min(useful[left], most - 1) + 1):
                price, leaves = table[left, i], np.uint64(i)
                for j in range(np.uint64(1), np.uint64(min(useful[right], most - i) + 1)):
                    table[node, leaves + j] = min(table[node, leaves + j], price + table[right, j])
        least = table[node, 1]
        for i in range(2, most + 1):
            if table[node, i] < least + slack:
                useful[node], least = i, min(least, table[node, i])
    return table, useful


@kernel
def _best_tree(starts: Ints, splits: Splits, table: Floats, useful: Ints) -> Ints:
    tree, waiting = np.zeros((2 * useful[-1] - 1, 2), np.int64), np.empty((useful[-1] + 1, 2), np.int64)
    waiting[0, 0], waiting[0, 1], depth = len(table) - 1, useful[-1], 1
    for row in range(len(tree)):
        depth -= 1
        node, leaves, tree[row, 0] = waiting[depth, 0], waiting[depth, 1], NONE
        for s in range(starts[node], starts[node + 1]):
            left, right = splits[s, 0], splits[s, 1]
            for i in range(1, leaves):
                if tree[row, 0] == NONE and table[left, i] + table[right, leaves - i] <= table[node, leaves]:
                    tree[row, 0], tree[row, 1] = splits[s, 2], splits[s, 3]
                    waiting[depth, 0], waiting[depth, 1] = right, leaves - i
                    waiting[depth + 1, 0], waiting[depth + 1, 1], depth = left, i, depth + 2
    return tree


@kernel
def _arcs(
    starts: Ints, splits: Splits, table: Floats, useful: Ints, roof: float, room: int
) -> tuple[Ints, bool]:
    """The arcs of the trees up to `roof`, from the root down, and whether they had room."""
    nodes, span = table.shape
    around, arcs, used = np.full((nodes, span), math.inf), np.empty((room + span, 5), np.int64), 0
    for leaves in range(1, useful[-1] + 1):
        around[-1, leaves] = 0.0
        arcs[used, 0], arcs[used, 1] = nodes * span, (nodes - 1) * span + leaves
        arcs[used, 2], arcs[used, 3], arcs[used, 4], used = NONE, NONE, 0, used + 1
    for node in range(nodes - 1, -1, -1):
        for leaves in range(2, useful[node] + 1):
            rest = around[node, leaves]
            if rest + table[node, leaves] > roof:
                continue
            for s in range(starts[node], starts[node + 1]):
                left, right = splits[s, 0], splits[s, 1]
                for i in range(max(1, leaves - useful[right]), min(useful[left], leaves - 1) + 1):
                    j = leaves - i
                    if rest + table[left, i] + table[right, j] > roof:
                        continue
                    if used >= room:
                        return arcs, False
                    around[left, i] = min(around[left, i], rest + table[right, j])
                    around[right, j] = min(around[right, j], rest + table[left, i])
                    arcs[used, 0], arcs[used, 1] = node * span + leaves, left * span + i
                    arcs[used, 2], arcs[used, 3], arcs[used, 4] = right * span + j, splits[s, 2], splits[s, 3]
                    used += 1
    return arcs[:used], True
