"""Trees of cuts, as rows in preorder: a variable and a rank for a cut, and NONE first for a leaf."""

import math

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel
from optistrat.boundaries.several.cuts._sums import (
    COUNT,
    Sampling,
    Units,
    add_unit,
    describe,
    new_sums,
    strata_of,
)
from optistrat.boundaries.several.graphs._graph import NONE, SPREADS, Graph, priced

ONE_LEAF = np.array([[NONE, 0]])
_PASSES = 3
_NEARBY, _UPHILL = 400, 0.015
"""Past so many units, a cut is moved no further once the price has risen by this share."""
_FAR = 0.04
"""Nor once this share of the units has brought no gain: a weakly related variable leaves the price flat."""


def graph_of(units: Units, tree: Ints) -> Graph:
    stratum = (np.cumsum(tree[:, 0] == NONE) - 1)[leaves_of(tree, units.ranks)]
    return Graph.of_tree(tree, strata_of(units.values, stratum, len(tree) // 2 + 1, units.sampling))


@kernel
def ends_of(tree: Ints) -> Ints:
    """The row after each node's subtree. A cut's left child follows it, and its right child follows that."""
    ends = np.empty(len(tree), np.int64)
    for node in range(len(tree) - 1, -1, -1):
        ends[node] = node + 1 if tree[node, 0] == NONE else ends[ends[node + 1]]
    return ends


@inline_kernel
def _descend(tree: Ints, ends: Ints, node: int, ranks: Ints, unit: int) -> int:
    while tree[node, 0] != NONE:
        node = node + 1 if ranks[unit, tree[node, 0]] < tree[node, 1] else ends[node + 1]
    return node


@kernel
def leaves_of(tree: Ints, ranks: Ints) -> Ints:
    """The row of each unit's leaf."""
    ends, leaves = ends_of(tree), np.empty(len(ranks), np.int64)
    for unit in range(len(ranks)):
        leaves[unit] = _descend(tree, ends, 0, ranks, unit)
    return leaves


@kernel
def _first_at(order: Ints, ranks: Ints, variable: int, rank: int) -> int:
    """The first place in a variable's `order` whose unit has this rank or more."""
    low, high = 0, len(ranks)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ranks[order[variable, middle], variable] < rank else (low, middle)
    return low


@inline_kernel
def _price(sums: Floats, node: int, row: Floats, prices: Floats, sampling: Sampling) -> float:
    if sums[node, COUNT] < sampling.smallest:
        return math.inf
    describe(row, 0, sums, node, sampling)
    return priced(row, 0, prices)[0]


@kernel
def sweep(
    values: Floats,
    ranks: Ints,
    order: Ints,
    tree: Ints,
    top: int,
    prices: Floats,
    sampling: Sampling,
    fineness: int,
) -> float:
    """Move each cut under node `top` to its best place nearby, the rest held fixed. Returns the price.

    `order` has the units in ascending order of each variable. A place is tried whenever 1 / `fineness` of a
    stratum has crossed. Sums are taken apart here, so the price serves only to guide a search.
    """
    ends, leaves, nodes = ends_of(tree), leaves_of(tree, ranks), len(tree)
    sums, row = new_sums(values, nodes), np.empty((1, SPREADS + prices.size - 1))
    for unit in range(len(values)):
        add_unit(sums, leaves[unit], values, unit, 1.0)
    costs, total = np.zeros(nodes), 0.0
    for node in range(nodes):
        if tree[node, 0] == NONE:
            costs[node] = _price(sums, node, row, prices, sampling)
            total += costs[node]
    settled, far = np.zeros(nodes, np.bool_), _FAR * len(values)
    for turn in range(_PASSES * (ends[top] - top)):
        node = top + turn % (ends[top] - top)
        if tree[node, 0] == NONE or settled[node]:
            continue
        variable, cut = tree[node, 0], tree[node, 1]
        start = _first_at(order, ranks, variable, cut)
        best, gain = cut, -1e-9 * total
        for step in (1, -1):
            trial, after, changed = sums.copy(), costs.copy(), np.zeros(nodes, np.bool_)
            side, at = (node + 1, start) if step == 1 else (ends[node + 1], start - 1)
            change, crossed, rank, gained = 0.0, 0.0, cut, start
            while 0 <= at < len(values) and (
                abs(at - start) <= _NEARBY or (change < _UPHILL * total and abs(at - gained) < far)
            ):
                unit, at = order[variable, at], at + step
                source = leaves[unit]
                if not node < source < ends[node]:
                    continue
                if crossed >= 1 and ranks[unit, variable] != rank:
                    for leaf in range(node + 1, ends[node]):
                        if changed[leaf]:
                            price = _price(trial, leaf, row, prices, sampling)
                            change, after[leaf], changed[leaf] = change + price - after[leaf], price, False
                    crossed = 0.0
                    if change < gain:
                        best, gain, gained = rank + (step == 1), change, at
                target, rank = _descend(tree, ends, side, ranks, unit), ranks[unit, variable]
                add_unit(trial, source, values, unit, -1.0)
                add_unit(trial, target, values, unit, 1.0)
                changed[source] = changed[target] = True
                crossed += fineness / max(min(trial[source, COUNT], trial[target, COUNT]), 1.0)
        if best != cut:
            tree[node, 1], total = best, total + gain
            step, at = (1, start) if best > cut else (-1, start - 1)
            while 0 <= at < len(values) and (ranks[order[variable, at], variable] < best) == (step == 1):
                unit, at = order[variable, at], at + step
                if node < leaves[unit] < ends[node]:
                    add_unit(sums, leaves[unit], values, unit, -1.0)
                    leaves[unit] = _descend(tree, ends, node, ranks, unit)
                    add_unit(sums, leaves[unit], values, unit, 1.0)
            for other in range(nodes):
                settled[other] &= not (node < other < ends[node] or other < node < ends[other])
                if node < other < ends[node] and tree[other, 0] == NONE:
                    costs[other] = _price(sums, other, row, prices, sampling)
        settled[node] = True
    return total
