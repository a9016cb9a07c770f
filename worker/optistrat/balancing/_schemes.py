"""Sethi's ways to group ranked items so that the groups' totals are alike (Sethi, chapter IX).

A scheme takes K·m values in rank order and the size m, and returns K rows of m ranks, from 0.
A block is a run of K consecutive ranks.
"""

from collections.abc import Callable, Sequence

import numpy as np

from optistrat._arrays import Floats, Ints

Scheme = Callable[[Floats, int], Ints]

SIZES = {"S2": (3, 4), "S3": (3, 4), "S4": (3,)}
"""The schemes that exist for some sizes only."""


def schemes_for(size: int) -> list[str]:
    """In the order that breaks ties. For pairs they are all the same."""
    return ["a"] if size == 2 else [name for name in SCHEMES if size in SIZES.get(name, (size,))]


def _blocks(values: Floats, size: int) -> Ints:
    return np.arange(values.size).reshape(size, -1)


def _paired(ranks: Ints) -> Ints:
    """The first with the last, the second with the last but one, and so on."""
    half = len(ranks) // 2
    return np.column_stack([ranks[:half], ranks[half:][::-1]])


def _by_total(values: Floats, groups: Ints) -> Ints:
    return groups[np.argsort(values[groups].sum(axis=1), kind="stable")]


def _in_turn(values: Floats, size: int, order: Sequence[int]) -> Ints:
    """Add the blocks one by one, the highest rank of each to the group with the lowest total so far."""
    blocks = _blocks(values, size)
    members, totals = np.empty_like(blocks), np.zeros(blocks.shape[1])
    for block in order:
        members[block, np.argsort(totals, kind="stable")] = blocks[block, ::-1]
        totals += values[members[block]]
    return members.T


def _s1(values: Floats, size: int) -> Ints:
    ranks, count = np.arange(values.size), values.size // size
    return np.column_stack([ranks[:-count].reshape(count, -1), ranks[::-1][:count]])


def _s2(values: Floats, size: int) -> Ints:
    if size == 3:
        return _in_turn(values, 3, (0, 1, 2))
    return _paired(_by_total(values, _paired(np.arange(values.size))))


def _s3(values: Floats, size: int) -> Ints:
    if size == 3:
        return _in_turn(values, 3, (1, 2, 0))
    lower, upper = (_by_total(values, _paired(half)) for half in _blocks(values, 2))
    return np.column_stack([lower, upper[::-1]])


def _zigzag(backwards: Sequence[bool]) -> Scheme:
    """One rank from each block, running through the blocks forwards or backwards in a repeating pattern."""

    def scheme(values: Floats, size: int) -> Ints:
        blocks = _blocks(values, size)
        return np.where(np.resize(backwards, size)[:, None], blocks[:, ::-1], blocks).T

    return scheme


def _widest_first(values: Floats, size: int) -> Ints:
    """S2 to S4 carried to any size: each narrower block evens out what the wider ones left."""
    spread = values.reshape(size, -1).var(axis=1)
    return _in_turn(values, size, np.argsort(-spread, kind="stable").tolist())


SCHEMES: dict[str, Scheme] = {
    "S1": _s1,
    "S1_reversed": lambda values, size: values.size - 1 - _s1(values, size),
    "S2": _s2,
    "S3": _s3,
    "S4": lambda values, size: _in_turn(values, size, (0, 2, 1)),
    "a": _zigzag([False, True]),
    "b": _zigzag([False, True, True, False]),
    "widest_first": _widest_first,
}
