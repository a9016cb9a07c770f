"""A k-d tree from which points can be removed.

Node 1 is the root, and node k has the children 2k and 2k + 1. The points fill the leaves from the left, and
a point's *place* is its index in that order. Of equally near points the one with the lowest number is the
nearest, so no answer depends on the shape of the tree.
"""

import math
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel

_LEAF = 16
_DEPTH = 64
_FAR = 1e300


class Tree(NamedTuple):
    points: Floats
    """By place. A point that was removed lies at infinity."""
    number: Ints
    """By place: the point's index as given."""
    axis: Ints
    cut: Floats
    """By inner node, with `axis`: the plane between its children."""
    left: Ints
    """By node: the points left below it."""
    waiting: Ints
    gaps: Floats
    """With `waiting`, the stack of a search: nodes still to visit, and their least squared distance."""


def tree_of(points: Floats) -> Tree:
    leaves = 1 << ((len(points) - 1) // _LEAF).bit_length()
    tree = Tree(
        points=points.copy(),
        number=np.arange(len(points)),
        axis=np.zeros(leaves, np.int64),
        cut=np.full(leaves, math.inf),
        left=np.zeros(2 * leaves, np.int64),
        waiting=np.zeros(_DEPTH, np.int64),
        gaps=np.zeros(_DEPTH),
    )
    _build(tree)
    return tree


@kernel
def _build(tree: Tree) -> None:
    points, first_node, span = tree.points, 1, tree.cut.size * _LEAF
    while span >= _LEAF:
        for low in range(0, len(points), span):
            node, middle, high = first_node + low // span, low + span // 2, min(low + span, len(points))
            tree.left[node] = high - low
            if span > _LEAF and middle < high:
                axis = _widest(points, low, high)
                _split(points, tree.number, axis, low, high - 1, middle)
                tree.axis[node], tree.cut[node] = axis, points[middle, axis]
        first_node, span = 2 * first_node, span // 2


@inline_kernel
def _widest(points: Floats, low: int, high: int) -> int:
    best, widest = 0, 0.0
    for axis in range(points.shape[1]):
        least, most = math.inf, -math.inf
        for place in range(low, high):
            least, most = min(least, points[place, axis]), max(most, points[place, axis])
        if most - least > widest:
            best, widest = axis, most - least
    return best


@inline_kernel
def _split(points: Floats, number: Ints, axis: int, first: int, last: int, middle: int) -> None:
    """Hoare's selection: on this axis, no point before `middle` is above it, and none after it below."""
    while first < last:
        pivot, left, right = points[middle, axis], first, last
        while left <= right:
            while points[left, axis] < pivot:
                left += 1
            while points[right, axis] > pivot:
                right -= 1
            if left <= right:
                number[left], number[right] = number[right], number[left]
                for column in range(points.shape[1]):
                    points[left, column], points[right, column] = points[right, column], points[left, column]
                left, right = left + 1, right - 1
        if right < middle:
            first = left
        if middle < left:
            last = right


@inline_kernel
def remove(tree: Tree, place: int) -> None:
    tree.points[place, 0] = math.inf
    node = tree.cut.size + place // _LEAF
    while node:
        tree.left[node] -= 1
        node //= 2


@inline_kernel
def nearest(tree: Tree, place: int) -> int:
    """The place of the nearest other point; `place` itself if there is none."""
    points, number, axis, cut, left, waiting, gaps = tree
    # The search begins in the point's own leaf, and then takes the sibling of each node on the way up.
    best, least, node, above, stacked = place, _FAR, cut.size + place // _LEAF, cut.size + place // _LEAF, 0
    while True:
        while node < cut.size and left[node]:
            gap = points[place, axis[node]] - cut[node]
            node = 2 * node + (gap >= 0)
            waiting[stacked], gaps[stacked] = node ^ 1, gap * gap
            stacked += 1
        if left[node]:
            low = (node - cut.size) * _LEAF
            for other in range(low, min(low + _LEAF, len(points))):
                distance = 0.0
                for column in range(points.shape[1]):
                    gap = points[place, column] - points[other, column]
                    distance += gap * gap
                if (
                    distance <= least
                    and other != place
                    and (distance < least or number[other] < number[best])
                ):
                    best, least = other, distance
        while stacked and gaps[stacked - 1] > least:
            stacked -= 1
        if stacked:
            stacked -= 1
            node = waiting[stacked]
            continue
        while above > 1:
            node, above = above ^ 1, above // 2
            gap = points[place, axis[above]] - cut[above]
            if gap * gap <= least:
                break
        else:
            return best
