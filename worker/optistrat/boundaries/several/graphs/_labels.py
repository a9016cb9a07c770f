"""The undominated designs of a graph that stay within limits, by label setting.

A label is the resources of a part of a design. It is dropped if another label of its node uses no more of
anything, or if under one of several price vectors even the cheapest way to finish it costs too much.
"""

import math

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import kernel
from optistrat.boundaries.several.graphs._graph import (
    COST,
    LEAST,
    LEFT,
    NONE,
    PARENT,
    RANK,
    REACH,
    RIGHT,
    ROUNDING,
    SPREADS,
    UNITS,
    VARIABLE,
    inside,
    outside,
    priced,
)

_MOST_FIGURES = 8_000_000
_TIE = 1 + 1e-13
_ROOF = 1 + ROUNDING
_SCORE, _PRICE = -2, -1
"""The columns of a label after its resources: how near its worst roof it comes, and its first price."""


@kernel
def _admit(labels: Floats, origins: Ints, first: int, new: int, width: int) -> tuple[int, float]:
    """Offer the label `new` to those from `first` up to it. Returns their new end, and a score if one was
    lost for want of room: later labels must beat it."""
    resources, end, worst, at = labels.shape[1] - 2, new, new, first
    while at < end:
        better = worse = True
        for k in range(resources):
            better &= labels[new, k] <= labels[at, k]
            worse &= labels[at, k] <= labels[new, k] * _TIE
        if worse and end == new:
            return end, math.inf
        if better:
            end -= 1
            _move(labels, origins, end, at)
        else:
            worst = at if labels[at, _SCORE] > labels[worst, _SCORE] else worst
            at += 1
    if end - first < width:
        _move(labels, origins, new, end)
        return end + 1, math.inf
    lost = labels[worst, _SCORE]
    _move(labels, origins, new, worst)
    return end, lost


@kernel
def _move(labels: Floats, origins: Ints, source: int, target: int) -> None:
    for k in range(labels.shape[1]):
        labels[target, k] = labels[source, k]
    for k in range(3):
        origins[target, k] = origins[source, k]


@kernel
def _score(labels: Floats, at: int, prices: Floats, around: Floats, node: int, bar: float) -> bool:
    """Fill in a label's last columns. False, and early, if its score is above `bar`."""
    score = 0.0
    for p in range(len(prices)):
        price = 0.0
        for k in range(prices.shape[1]):
            price += prices[p, k] * labels[at, k]
        if price + around[node, p] > bar:
            return False
        score = max(score, price + around[node, p])
        if p == 0:
            labels[at, _PRICE] = price
    labels[at, _SCORE] = score
    return True


@kernel
def set_labels(
    strata: Floats, arcs: Ints, inner: int, prices: Floats, width: int, work: int
) -> tuple[Floats, Ints, int, int, bool]:
    """Labels of the designs that cost at most 1 under every row of `prices`.

    Returns the labels, their origins (an arc and its children's labels; or NONE, a stratum and its sample),
    the range of the root's, and whether none was lost to `width` labels a node or to the limit on `work`.
    """
    resources, nodes = prices.shape[1], inner + len(strata) + 1
    around = np.empty((nodes, len(prices)))
    for p in range(len(prices)):
        column = outside(arcs, inner, inside(strata, arcs, inner, prices[p]))
        for node in range(nodes):
            around[node, p] = column[node]
    room = min(nodes * width + 2, _MOST_FIGURES // (resources + 5))
    labels, origins = np.empty((room, resources + 2)), np.empty((room, 3), np.int64)
    first, last, lowest = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.full(nodes, math.inf)
    for k in range(resources + 2):
        labels[0, k] = 0.0
    last[NONE], lowest[NONE], end, complete = 1, 0.0, 1, True
    for h in range(len(strata)):
        node, best, bar = inner + h, priced(strata, h, prices[0])[1], _ROOF
        first[node] = end
        if end + width >= room or work < 0:
            return labels, origins, 0, 0, False
        for step in (1, -1):
            size = best if step == 1 else best - 1
            while strata[h, LEAST] <= size <= strata[h, UNITS]:
                labels[end, 0] = strata[h, COST] * size
                price = prices[0, 0] * labels[end, 0]
                for k in range(1, resources):
                    labels[end, k] = strata[h, SPREADS + k - 1] * (strata[h, REACH] - size) / size
                    price += prices[0, k] * labels[end, k]
                if price + around[node, 0] > bar:
                    break
                if _score(labels, end, prices, around, node, bar):
                    origins[end, 0], origins[end, 1], origins[end, 2] = NONE, h, int(size)
                    lowest[node], work = min(lowest[node], price), work - (end - first[node])
                    end, lost = _admit(labels, origins, first[node], end, width)
                    bar, complete = min(bar, lost), complete and lost == math.inf
                size, work = size + step, work - len(prices)
        last[node] = end
    node, bar = NONE, _ROOF
    for a in range(len(arcs)):
        left, right = arcs[a, LEFT], arcs[a, RIGHT]
        if arcs[a, PARENT] != node:
            node, bar = arcs[a, PARENT], _ROOF
            first[node] = end
        if end + width >= room or work < 0:
            return labels, origins, 0, 0, False
        for i in range(first[left], last[left]):
            before = labels[i, _PRICE] + around[node, 0]
            if before + lowest[right] > bar or work < 0:
                continue
            work -= last[right] - first[right]
            for j in range(first[right], last[right]):
                if before + labels[j, _PRICE] > bar:
                    continue
                for k in range(resources):
                    labels[end, k] = labels[i, k] + labels[j, k]
                work -= 4
                if _score(labels, end, prices, around, node, bar):
                    origins[end, 0], origins[end, 1], origins[end, 2] = a, i, j
                    lowest[node], work = min(lowest[node], labels[end, _PRICE]), work - (end - first[node])
                    end, lost = _admit(labels, origins, first[node], end, width)
                    bar, complete = min(bar, lost), complete and lost == math.inf
        last[node] = end
    return labels, origins, first[inner - 1], last[inner - 1], complete and work >= 0


@kernel
def trace(arcs: Ints, inner: int, origins: Ints, label: int) -> tuple[Ints, Floats]:
    """The tree and the sample sizes behind a label."""
    tree, sizes = np.empty((2 * inner + 1, 2), np.int64), np.empty(inner + 1)
    waiting = np.empty(inner + 2, np.int64)
    waiting[0], depth, rows, leaves = label, 1, 0, 0
    while depth:
        depth -= 1
        a, left, right = origins[waiting[depth], 0], origins[waiting[depth], 1], origins[waiting[depth], 2]
        if a == NONE:
            tree[rows, 0], tree[rows, 1], sizes[leaves] = NONE, left, right
            rows, leaves = rows + 1, leaves + 1
            continue
        if arcs[a, RIGHT] != NONE:
            tree[rows, 0], tree[rows, 1], waiting[depth] = arcs[a, VARIABLE], arcs[a, RANK], right
            rows, depth = rows + 1, depth + 1
        waiting[depth] = left
        depth += 1
    return tree[:rows].copy(), sizes[:leaves].copy()
