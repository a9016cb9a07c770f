"""The local pivotal method: a sample whose units lie far from one another."""

import math

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._jit import inline_kernel, kernel
from optistrat._random import Stream
from optistrat._watch import Tick
from optistrat.selection.balanced._steps import is_decided, mean_product, shuffled, within_one
from optistrat.selection.balanced._tree import Tree, nearest, remove, tree_of

_TURNS_PER_TICK = 1024


def local_pivotal(stream: Stream, probabilities: Floats, columns: Floats, tick: Tick) -> tuple[Ints, Ints]:
    """Draw a sample of fixed size that is spread over the space of `columns`.

    A random undecided unit and its nearest undecided neighbour compete for their probabilities, until one of
    them has 0 or 1. Units at the same point compete first, in a random order.

    Parameters
    ----------
    stream : Stream
        The random numbers.
    probabilities : ndarray of shape (N,)
        Between 0 and 1, and adding up to a whole number.
    columns : ndarray of shape (N, q)
        Finite values. Distances are Euclidean, once each column is divided by its standard deviation.
    tick : callable
        Called between bounded chunks of work. It stops the draw by raising.

    Returns
    -------
    positions : ndarray
        The units drawn, ascending.
    neighbour : ndarray
        For each of them, the index in `positions` of the nearest other; its own if it is alone.

    References
    ----------
    Grafström, Lundström and Schelin (2012), Spatially balanced sampling through the pivotal method.
    Biometrics 68. This is their second variant.
    """
    count, coordinates = probabilities.size, _standardised(columns)
    order = shuffled(stream.uniforms(count))
    order = order[np.lexsort(coordinates[::-1, order])]
    points, moving = np.ascontiguousarray(coordinates.T)[order], probabilities[order]
    left = _compete_at_same_point(moving, _is_new(points), stream.uniforms(count))

    tree = tree_of(points[left])
    at_place = left[tree.number]
    by_place, undecided = moving[at_place], np.argsort(tree.number)
    slot, remaining = tree.number.copy(), left.size
    while remaining > 1:
        tick()
        uniforms = stream.uniforms(2 * min(remaining, _TURNS_PER_TICK)).reshape(-1, 2)
        remaining = _compete_nearby(tree, by_place, undecided, slot, remaining, uniforms)
    moving[at_place] = by_place

    drawn = np.flatnonzero(moving > 0.5)
    ascending = np.argsort(order[drawn])
    return order[drawn][ascending], np.argsort(ascending)[_neighbours(points[drawn], tick)][ascending]


def _standardised(columns: Floats) -> Floats:
    """A row for each column."""
    coordinates, ones = within_one((columns - columns[0]).T), np.ones(len(columns))
    for row in coordinates:
        deviations = row - mean_product(row, ones)
        row /= math.sqrt(mean_product(deviations, deviations)) or 1
    return coordinates


def _is_new(points: Floats) -> Bools:
    """Whether each of the sorted points differs from the one before."""
    return np.append(True, (points[1:] != points[:-1]).any(axis=1))


def _neighbours(points: Floats, tick: Tick) -> Ints:
    """Of sorted points. Those that coincide form a ring, so that no one of them stands for all."""
    firsts = np.flatnonzero(_is_new(points))
    lasts, neighbour = np.append(firsts[1:], len(points)) - 1, np.arange(1, len(points) + 1)
    tree = tree_of(points[firsts])
    other = np.empty_like(firsts)
    for start in range(0, firsts.size, _TURNS_PER_TICK):
        tick()
        _find_nearest(tree, start, min(start + _TURNS_PER_TICK, firsts.size), other)
    neighbour[lasts] = np.where(firsts == lasts, firsts[other], firsts)
    return neighbour


@kernel
def _find_nearest(tree: Tree, start: int, stop: int, other: Ints) -> None:
    for place in range(start, stop):
        other[tree.number[place]] = tree.number[nearest(tree, place)]


@inline_kernel
def _compete(probabilities: Floats, first: int, second: int, uniform: float) -> None:
    """One takes all that it can hold of their sum, with the chance that leaves both means as they were."""
    total = probabilities[first] + probabilities[second]
    more = min(total, 1.0)
    less = total - more
    wins = uniform * (more - less) < probabilities[first] - less
    probabilities[first], probabilities[second] = (more, less) if wins else (less, more)


@kernel
def _compete_at_same_point(probabilities: Floats, is_new: Bools, uniforms: Floats) -> Ints:
    """Return the units left undecided: at most one at each point."""
    left, count, holder = np.empty(is_new.size, np.int64), 0, -1
    for unit in range(is_new.size):
        if is_new[unit] or holder < 0:
            holder = unit
        else:
            count -= 1
            _compete(probabilities, holder, unit, uniforms[unit])
            holder = unit if is_decided(probabilities[holder]) else holder
            holder = -1 if is_decided(probabilities[holder]) else holder
        if holder >= 0:
            left[count], count = holder, count + 1
    return left[:count]


@kernel
def _compete_nearby(
    tree: Tree, probabilities: Floats, undecided: Ints, slot: Ints, remaining: int, uniforms: Floats
) -> int:
    """A turn for each pair of uniforms. `undecided` begins with the places left, and `slot` inverts it."""
    for turn in range(len(uniforms)):
        if remaining < 2:
            break
        first = undecided[int(uniforms[turn, 0] * remaining)]
        second = nearest(tree, first)
        _compete(probabilities, first, second, uniforms[turn, 1])
        for place in (first, second):
            if is_decided(probabilities[place]):
                remove(tree, place)
                remaining -= 1
                last = undecided[remaining]
                undecided[slot[place]], slot[last] = last, slot[place]
    return remaining
