"""Add units in order of variance saved per cost, up to a budget or a limit.

Each stratum's units save less and less per cost, so the order is that of one falling price. It is
found by bisection, and only the units near the end are sorted. At equal costs the result is optimal.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.allocation._problem import Problem

_FEW_ENOUGH_TO_SORT = 4096


@dataclass(frozen=True)
class Margin:
    """The designs just before and after the unit that passes the budget, or meets the limit.

    Both minimise `scale * row/n` plus the cost. They are equal if there is no such unit.
    """

    before: Floats
    after: Floats
    scale: float


def budget_margin(problem: Problem, guess: float) -> Margin:
    def passed(sizes: Floats) -> bool:
        return problem.costs.total(sizes) > problem.spendable

    units = _Units(problem, problem.loss, passed, guess)
    spent = problem.costs.total(units.low) + np.cumsum(units.cost)
    return units.margin(int(np.count_nonzero(spent <= problem.spendable)))


def limit_margin(problem: Problem, row: Floats, guess: float) -> Margin:
    def variance(sizes: Floats) -> float:
        return float((row * problem.factors(sizes)).sum())

    units = _Units(problem, row, lambda sizes: variance(sizes) <= problem.tolerated[0], guess)
    without_each = variance(units.high) + np.cumsum(units.saving[::-1])[::-1]
    return units.margin(max(0, int(np.count_nonzero(without_each > problem.tolerated[0])) - 1))


class _Units:
    """The units, best first, between a design `low` that has not `passed` and a design `high` that has."""

    def __init__(self, problem: Problem, row: Floats, passed: Callable[[Floats], bool], guess: float) -> None:
        self.low, self.high = _bracket(problem, row, passed, guess)
        moving = np.flatnonzero(self.high != self.low)
        counts = (self.high - self.low)[moving].astype(np.int64)
        strata = np.repeat(moving, counts)
        sizes = self.low[strata] + np.arange(strata.size) - np.repeat(np.cumsum(counts) - counts, counts)
        saving, cost = row[strata] / (sizes * (sizes + 1)), problem.costs.take(strata).step(sizes)
        order = np.argsort(-saving / cost, kind="stable")
        self.strata: Ints = strata[order]
        self.saving: Floats = saving[order]
        self.cost: Floats = cost[order]

    def margin(self, taken: int) -> Margin:
        if not self.strata.size:
            return Margin(self.low, self.low, 0.0)
        taken = min(taken, self.strata.size - 1)
        before = self.low + np.bincount(self.strata[:taken], minlength=self.low.size)
        after = before.copy()
        after[self.strata[taken]] += 1
        return Margin(before, after, self.cost[taken] / self.saving[taken])


def _bracket(
    problem: Problem, row: Floats, passed: Callable[[Floats], bool], scale: float
) -> tuple[Floats, Floats]:
    low, high = problem.lower, np.where(row > 0, problem.upper, problem.lower)
    if passed(low):
        return low, low
    if not passed(high):
        return high, high
    low_scale, high_scale, stride = 0.0, np.inf, 1.01
    while high.sum() - low.sum() > _FEW_ENOUGH_TO_SORT and high_scale > low_scale * (1 + 1e-14):
        sizes = problem.costs.whole_size_at(row * scale, problem.lower, problem.upper)
        if passed(sizes):
            high, high_scale = sizes, scale
        else:
            low, low_scale = sizes, scale
        if low_scale and high_scale < np.inf:
            scale = np.sqrt(low_scale) * np.sqrt(high_scale)
        else:
            scale, stride = scale * stride if low_scale else scale / stride, min(stride**3, 1e6)
    return low, high
