"""Choose the search that fits a problem, and run it against the clock."""

import math
from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats
from optistrat.allocation._clock import Clock
from optistrat.allocation._continuous import Relaxation, relax
from optistrat.allocation._knapsack import search_knapsack
from optistrat.allocation._linked import search_linked
from optistrat.allocation._problem import Problem, Search, Solution

BRIEFLY = 40
"""Chunks of work for a side question. Work is counted, not timed, so the answer is always the same."""


def search(problem: Problem, relaxation: Relaxation, clock: Clock, start: Floats | None = None) -> Search:
    """Search the independent parts in turn. `start` is needed where there are both limits and a budget."""
    parts = problem.parts
    if len(parts) == 1:
        own = replace(relaxation, prices=relaxation.prices[parts[0].rows])
        yield from _search_part(parts[0].problem, own, clock, start)
        return
    sizes, objectives, bounds = np.empty_like(problem.lower), np.zeros(len(parts)), np.zeros(len(parts))
    searches = {}
    for index, part in enumerate(parts):
        own = Relaxation(relaxation.sizes[part.strata], relaxation.prices[part.rows])
        searches[index] = _search_part(part.problem, own, clock, None)
    while searches:
        for index in list(searches):
            clock.tick()
            if (best := next(searches[index], None)) is not None:
                sizes[parts[index].strata], objectives[index] = best.sizes, best.objective
                bounds[index] = best.bound
            if best is None or best.proven:
                del searches[index]
        yield Solution(sizes.copy(), float(objectives.sum()), float(bounds.sum()))


def _search_part(problem: Problem, relaxation: Relaxation, clock: Clock, start: Floats | None) -> Search:
    limits = problem.allowed.size
    if problem.cost_weight and not limits:
        sizes = problem.costs.whole_size_at(problem.loss, problem.lower, problem.upper)
        return iter([problem.solution(sizes, math.inf)])
    if not limits or (limits == 1 and problem.cost_weight and not problem.loss.any()):
        return search_knapsack(problem, relaxation)
    return search_linked(problem, relaxation, clock, start)


def break_tie(problem: Problem, sizes: Floats, clock: Clock, chunks: int) -> Floats:
    """Look briefly for a smaller loss than that of `sizes`, within the budget and limits of `problem`."""
    if not problem.loss.any() or clock.expired():
        return sizes
    unlimited = solve(problem.without_limits(), clock, chunks)[1]
    if unlimited.proven and problem.meets_limits(unlimited.sizes):
        return unlimited.sizes
    best = clock.run(search(problem, relax(problem, clock.tick), clock, sizes), chunks)
    return best.sizes if best.objective < problem.objective(sizes) else sizes


def solve(problem: Problem, clock: Clock, chunks: int | None = None) -> tuple[Relaxation, Solution]:
    """For any problem but one with both limits and a budget."""
    relaxation = relax(problem, clock.tick)
    return relaxation, clock.run(search(problem, relaxation, clock), chunks)
