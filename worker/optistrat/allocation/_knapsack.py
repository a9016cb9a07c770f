"""One variance against one cost: the least of either, given the other."""

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.allocation._continuous import Relaxation
from optistrat.allocation._costs import Costs
from optistrat.allocation._greedy import Margin, budget_margin, limit_margin
from optistrat.allocation._menus import BEAMS, Menu, Menus, choose
from optistrat.allocation._problem import Problem, Search, Solution, variance_factors

Outcome = TypeVar("Outcome")


def search_knapsack(problem: Problem, relaxation: Relaxation) -> Search:
    """For a budget and no limit, or for the least cost under a single limit."""
    if problem.cost_weight:
        row = problem.limits.toarray()[0]
        margin = limit_margin(problem, row, relaxation.prices[0] or 1.0)
        sizes = margin.after
    else:
        row = problem.loss
        margin = budget_margin(problem, 1 / relaxation.cost_price)
        sizes = margin.before
    if problem.costs.uniform or not margin.scale:
        yield problem.solution(sizes, math.inf)
        return
    changes = _Changes(problem, row, margin)
    base = problem.objective(margin.after)
    best = problem.solution(sizes, base - changes.price * changes.room)
    for beam in BEAMS:
        if best.proven:
            break
        grain = grain_of(problem, best)
        search = choose(changes.menus(beam), best.objective - grain - base, grain, beam)
        choice = yield from showing(best, search)
        sizes = best.sizes if choice.options is None else margin.after + choice.options
        best = problem.solution(sizes, max(best.bound, base + choice.bound))
        yield best
    yield best


def grain_of(problem: Problem, best: Solution) -> float:
    """The least improvement worth a search. It is finer than a proof needs, since here that is cheap."""
    return 0.999 if problem.whole_objective and best.objective < 1e11 else best.bound * 1e-13


def showing(best: Solution, work: Generator[None, None, Outcome]) -> Generator[Solution, None, Outcome]:
    """Do `work`, yielding `best` whenever it pauses."""
    while True:
        try:
            next(work)
        except StopIteration as done:
            outcome: Outcome = done.value
            return outcome
        yield best


class _Changes:
    """Each stratum's menu: how many units to add to the greedy design, or take from it."""

    def __init__(self, problem: Problem, row: Floats, margin: Margin) -> None:
        self.problem, self.row, self.base = problem, row, margin.after
        if problem.cost_weight:
            self.price = margin.scale
            self.room = problem.tolerated[0] - float((row * problem.factors(self.base)).sum())
        else:
            self.price = 1 / margin.scale
            self.room = problem.spendable - problem.costs.total(self.base)

    def menus(self, reach: int) -> Menus:
        count = self.base.size
        gains, losses, nearest = np.zeros(count), np.full(count, np.inf), np.full(count, np.inf)
        for step in (1, -1):
            sizes = self.base + step
            within = (sizes >= self.problem.lower) & (sizes <= self.problem.upper)
            strata = np.flatnonzero(within & (self.row > 0))
            weights, values = self._changes(self.problem.costs.take(strata), strata, sizes[strata])
            adds_weight = (step == 1) != bool(self.problem.cost_weight)
            (gains if adds_weight else losses)[strata] = -values / weights
            nearest[strata] = np.minimum(nearest[strata], values + self.price * weights)

        def menu(stratum: int, allowance: float) -> Menu:
            return self._menu(stratum, allowance, min(reach, 20_000))

        return Menus(menu, self.price, gains, losses, nearest, self.room)

    def _menu(self, stratum: int, allowance: float, most: int) -> Menu:
        """Look further out on both sides until the options pass the allowance, a bound or `most`."""
        problem, base, only = self.problem, self.base[stratum], np.array([stratum])
        lower, upper, costs = problem.lower[stratum], problem.upper[stratum], problem.costs.take(only)
        reach = 8
        while True:
            sizes = np.arange(max(lower, base - reach), min(upper, base + reach) + 1)
            weights, values = self._changes(costs, only, sizes)
            excess = values + self.price * weights
            beyond = min(
                excess[0] if sizes[0] > lower else np.inf, excess[-1] if sizes[-1] < upper else np.inf
            )
            if beyond >= allowance or reach >= most:
                listed = (excess < allowance) | (sizes == base)
                omitted = beyond if beyond < allowance else math.inf
                return Menu(sizes[listed] - base, weights[listed], values[listed], omitted)
            reach *= 4

    def _changes(self, costs: Costs, strata: Ints, sizes: Floats) -> tuple[Floats, Floats]:
        """The changes in weight and value when `strata` move from the base to `sizes`."""
        base = self.base[strata]
        variance = self.row[strata] * variance_factors(sizes, base)
        cost = costs.unit * (sizes - base) if costs.linear else costs.of(sizes) - costs.of(base)
        return (variance, cost) if self.problem.cost_weight else (cost, variance)
