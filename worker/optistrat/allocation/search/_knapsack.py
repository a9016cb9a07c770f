"""One variance against one cost: the least of either, given the other.

Units are added in order of variance saved per cost, which is the order of one falling Lagrange multiplier.
That is found by bisection, and only the units near the end are sorted. At equal costs this greedy design
is optimal. Otherwise dynamic programming searches outward from it.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.allocation.search._continuous import Relaxation
from optistrat.allocation.search._costs import Costs
from optistrat.allocation.search._multiple_choice import BEAMS, Items, Knapsack, choose
from optistrat.allocation.search._problem import Problem, Search, Solution, runs, variance_factors

Outcome = TypeVar("Outcome")
_FEW_ENOUGH_TO_SORT = 4096


@dataclass(frozen=True)
class BreakItem:
    """The designs just before and after the unit that passes the budget, or meets the limit.

    Both minimise `scale * row/n` plus the cost. They are equal if there is no such unit.
    """

    before: Floats
    after: Floats
    scale: float


def budget_break_item(problem: Problem, guess: float) -> BreakItem:
    def passed(sizes: Floats) -> bool:
        return problem.costs.total(sizes) > problem.spendable

    units = _Units(problem, problem.loss, passed, guess)
    spent = problem.costs.total(units.low) + np.cumsum(units.cost)
    return units.break_item(int(np.count_nonzero(spent <= problem.spendable)))


def limit_break_item(problem: Problem, row: Floats, guess: float) -> BreakItem:
    def variance(sizes: Floats) -> float:
        return float((row * problem.factors(sizes)).sum())

    units = _Units(problem, row, lambda sizes: variance(sizes) <= problem.tolerated[0], guess)
    without_each = variance(units.high) + np.cumsum(units.saving[::-1])[::-1]
    return units.break_item(max(0, int(np.count_nonzero(without_each > problem.tolerated[0])) - 1))


class _Units:
    """The units, best first, between a design `low` that has not `passed` and a design `high` that has."""

    def __init__(self, problem: Problem, row: Floats, passed: Callable[[Floats], bool], guess: float) -> None:
        self.low, self.high = _bracket(problem, row, passed, guess)
        strata, places = runs(self.high - self.low)
        sizes = self.low[strata] + places
        saving, cost = row[strata] / (sizes * (sizes + 1)), problem.costs.take(strata).step(sizes)
        order = np.argsort(-saving / cost, kind="stable")
        self.strata: Ints = strata[order]
        self.saving: Floats = saving[order]
        self.cost: Floats = cost[order]

    def break_item(self, taken: int) -> BreakItem:
        if not self.strata.size:
            return BreakItem(self.low, self.low, 0.0)
        taken = min(taken, self.strata.size - 1)
        before = self.low + np.bincount(self.strata[:taken], minlength=self.low.size)
        after = before.copy()
        after[self.strata[taken]] += 1
        return BreakItem(before, after, self.cost[taken] / self.saving[taken])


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


def search_knapsack(problem: Problem, relaxation: Relaxation) -> Search:
    """For a budget and no limit, or for the least cost under a single limit."""
    if problem.cost_weight:
        row = problem.limits.toarray()[0]
        break_item = limit_break_item(problem, row, relaxation.multipliers[0] or 1.0)
        sizes = break_item.after
    else:
        row = problem.loss
        break_item = budget_break_item(problem, 1 / relaxation.cost_multiplier)
        sizes = break_item.before
    if problem.costs.uniform or not break_item.scale:
        yield problem.solution(sizes, math.inf)
        return
    changes = _Changes(problem, row, break_item)
    base = problem.objective(break_item.after)
    best = problem.solution(sizes, base - changes.multiplier * changes.slack)
    for beam in BEAMS:
        if best.proven:
            break
        tolerance = tolerance_of(problem, best)
        search = choose(changes.knapsack(beam), best.objective - tolerance - base, tolerance, beam)
        choice = yield from yielding(best, search)
        sizes = best.sizes if choice.options is None else break_item.after + choice.options
        best = problem.solution(sizes, max(best.bound, base + choice.bound))
        yield best
    yield best


def tolerance_of(problem: Problem, best: Solution) -> float:
    """The least improvement worth a search. It is finer than a proof needs, since here that is cheap."""
    return 0.999 if problem.whole_objective and best.objective < 1e11 else best.bound * 1e-13


def yielding(best: Solution, work: Generator[None, None, Outcome]) -> Generator[Solution, None, Outcome]:
    """Do `work`, yielding `best` whenever it pauses."""
    while True:
        try:
            next(work)
        except StopIteration as done:
            outcome: Outcome = done.value
            return outcome
        yield best


class _Changes:
    """The items of each stratum: how many units to add to the greedy design, or take from it."""

    def __init__(self, problem: Problem, row: Floats, break_item: BreakItem) -> None:
        self.problem, self.row, self.base = problem, row, break_item.after
        if problem.cost_weight:
            self.multiplier = break_item.scale
            self.slack = problem.tolerated[0] - float((row * problem.factors(self.base)).sum())
        else:
            self.multiplier = 1 / break_item.scale
            self.slack = problem.spendable - problem.costs.total(self.base)

    def knapsack(self, reach: int) -> Knapsack:
        count = self.base.size
        gains, losses, nearest = np.zeros(count), np.full(count, np.inf), np.full(count, np.inf)
        for step in (1, -1):
            sizes = self.base + step
            within = (sizes >= self.problem.lower) & (sizes <= self.problem.upper)
            strata = np.flatnonzero(within & (self.row > 0))
            weights, values = self._changes(self.problem.costs.take(strata), strata, sizes[strata])
            adds_weight = (step == 1) != bool(self.problem.cost_weight)
            (gains if adds_weight else losses)[strata] = -values / weights
            nearest[strata] = np.minimum(nearest[strata], values + self.multiplier * weights)

        def items(stratum: int, gap: float) -> Items:
            return self._items(stratum, gap, min(reach, 20_000))

        return Knapsack(items, self.multiplier, gains, losses, nearest, self.slack)

    def _items(self, stratum: int, gap: float, most: int) -> Items:
        """Look further out on both sides until the options pass the gap, a bound or `most`."""
        problem, base, only = self.problem, self.base[stratum], np.array([stratum])
        lower, upper, costs = problem.lower[stratum], problem.upper[stratum], problem.costs.take(only)
        reach = 8
        while True:
            sizes = np.arange(max(lower, base - reach), min(upper, base + reach) + 1)
            weights, values = self._changes(costs, only, sizes)
            excess = values + self.multiplier * weights
            beyond = min(
                excess[0] if sizes[0] > lower else np.inf, excess[-1] if sizes[-1] < upper else np.inf
            )
            if beyond >= gap or reach >= most:
                listed = (excess < gap) | (sizes == base)
                omitted = beyond if beyond < gap else math.inf
                return Items(sizes[listed] - base, weights[listed], values[listed], omitted)
            reach *= 4

    def _changes(self, costs: Costs, strata: Ints, sizes: Floats) -> tuple[Floats, Floats]:
        """The changes in weight and value when `strata` move from the base to `sizes`."""
        base = self.base[strata]
        variance = self.row[strata] * variance_factors(sizes, base)
        cost = costs.unit * (sizes - base) if costs.linear else costs.of(sizes) - costs.of(base)
        return (variance, cost) if self.problem.cost_weight else (cost, variance)
