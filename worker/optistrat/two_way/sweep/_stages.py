"""The order in which rows are swept, and the sums that the sweep must remember at each.

A column is *open* from the first row that can give it a unit to the last. Only open columns need sums of
their own: of the closed ones, one total is enough. A *stage* is a run of rows with the same open columns.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optistrat._arrays import Bools, Ints
from optistrat.two_way._problem import Problem
from optistrat.two_way.sweep._kernels import Int32s

_BEYOND_REACH = 2**40


@dataclass(frozen=True)
class Stage:
    """A *point* holds the sum so far of each open column, and last what the closed ones have above `base`.

    Points are ranked by their total, and then lexicographically.
    """

    rows: list[int]
    columns: list[int]
    reach: list[int]
    """The most that each entry of a point can be."""
    base: int
    """The minima of the closed columns, added up."""
    top: int
    """The most that a point can add up to."""

    @cached_property
    def points(self) -> int:
        *_, ways = self._ways()
        return int(ways.sum())

    @cached_property
    def ways(self) -> list[Ints]:
        """ways[j][t] is the number of ways in which the entries from j on can add up to t."""
        return list(self._ways())[::-1]

    def first_rank(self, taken: Ints) -> Ints:
        """How many points stand for fewer than `taken` units."""
        ranks: Ints = np.append(0, self.ways[0].cumsum()).take(taken - self.base, mode="clip")
        return ranks

    def taken(self, ranks: Ints) -> Ints:
        """How many units the points of these ranks stand for."""
        return self.base + np.searchsorted(self.ways[0].cumsum(), ranks, side="right")

    def rank(self, taken: Ints, sums: Mapping[int, Int32s]) -> Ints:
        """Of the points that stand for `taken` units with these sums by column, and 0 in other open ones."""
        ranks, left = self.first_rank(taken), taken - self.base
        for column, later in zip(self.columns, self.ways[1:], strict=False):
            if column in sums:
                # The points that agree so far, and have less here, come first.
                up_to = later.cumsum()
                ranks += up_to[left] - up_to[left - sums[column]]
                left -= sums[column]
        return ranks

    def _ways(self) -> Iterator[Ints]:
        ways = np.zeros(self.top + 1, np.int64)
        ways[0] = 1
        yield ways
        for reach in reversed(self.reach):
            running = ways.cumsum()
            running[reach + 1 :] -= running[: -reach - 1].copy()
            ways = np.minimum(running, _BEYOND_REACH)
            yield ways


def plan_stages(problem: Problem) -> tuple[bool, list[Stage]]:
    """Whether to transpose, and the stages, so that the widest stage has the fewest points.

    Seeds rest on this choice and its ties, as it fixes the order in which cells are drawn.
    """
    plans = []
    for order, transposed in itertools.product((_as_given, _grouped), (False, True)):
        side = problem.transposed() if transposed else problem
        usable = side.caps() > 0
        plans.append((transposed, list(_stages(side, usable, order(usable)))))
    return min(plans, key=lambda plan: max(stage.points for stage in plan[1]))


def _as_given(usable: Bools) -> list[int]:
    return [int(row) for row in np.flatnonzero(usable.any(axis=1))]


def _grouped(usable: Bools) -> list[int]:
    """Next comes a row that shares a column with those before, if any does, and opens the fewest others."""
    left, order = _as_given(usable), []
    met = np.zeros(usable.shape[1], np.bool_)
    while left:
        rows = usable[left]
        apart, opened = ~rows[:, met].any(axis=1), rows[:, ~met].sum(axis=1)
        order.append(left.pop(np.lexsort((opened, apart))[0]))
        met |= usable[order[-1]]
    return order


def _stages(problem: Problem, usable: Bools, order: list[int]) -> Iterator[Stage]:
    low, reach = problem.columns.low, problem.columns.reach(problem.n)
    begun = np.logical_or.accumulate(usable[order])
    unfinished = np.logical_or.accumulate(usable[order[::-1]])[::-1]
    is_open = begun & unfinished
    changes = np.flatnonzero(np.diff(is_open, axis=0).any(axis=1)) + 1
    for first, stop in itertools.pairwise([0, *changes.tolist(), len(order)]):
        columns, closed = np.flatnonzero(is_open[first]), ~unfinished[first] & begun[first]
        base, reaches = int(low[closed].sum()), [*reach[columns].tolist(), int((reach - low)[closed].sum())]
        yield Stage(order[first:stop], columns.tolist(), reaches, base, min(sum(reaches), problem.n - base))
