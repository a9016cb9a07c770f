"""Choose the search that fits a problem, and run it against the clock."""

import itertools
import math
from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats
from optistrat.allocation.search._clock import Clock
from optistrat.allocation.search._continuous import Relaxation, relax
from optistrat.allocation.search._cuts import tighten
from optistrat.allocation.search._knapsack import search_knapsack
from optistrat.allocation.search._local_search import NEIGHBOURHOODS, LargeNeighbourhoodSearch, TabuSearch
from optistrat.allocation.search._problem import CHUNK, Problem, Search, Solution
from optistrat.allocation.search._tree import Tree

SHORT_SEARCH = 40
"""Chunks of work for a side question. Work is counted, not timed, so the answer is always the same."""


def search(problem: Problem, relaxation: Relaxation, clock: Clock, start: Floats | None = None) -> Search:
    """Search the independent parts in turn. `start` is needed where there are both limits and a budget."""
    parts = problem.parts
    if len(parts) == 1:
        own = replace(relaxation, multipliers=relaxation.multipliers[parts[0].rows])
        yield from _search_part(parts[0].problem, own, clock, start)
        return
    sizes, objectives, bounds = np.empty_like(problem.lower), np.zeros(len(parts)), np.zeros(len(parts))
    searches = {}
    for index, part in enumerate(parts):
        own = Relaxation(relaxation.sizes[part.strata], relaxation.multipliers[part.rows])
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


_DIVE_CHUNKS = 25
_TURN_OF_CUTS, _GAP_FOR_CUTS = 200, 1e-3
"""HiGHS is asked once, if so many turns leave such a gap. It closes narrower ones no sooner than the tree."""


def search_linked(problem: Problem, relaxation: Relaxation, clock: Clock, start: Floats | None) -> Search:
    """`start` is a design within all limits. Only a problem with a budget needs one."""
    start = _rounded(problem, relaxation.sizes) if start is None else start
    best = problem.solution(start, 0.0)
    dive = Tree(problem, start, relaxation.multipliers, relaxation.cost_multiplier, diving=True)
    work = 20 * start.size * dive.pivot_work
    # The dive matters most, so it takes larger chunks, and a brief search still completes it.
    for _ in range(1 + work // (_DIVE_CHUNKS * CHUNK)):
        dive.advance(min(work, _DIVE_CHUNKS * CHUNK))
        best = _better(problem, best, dive)
        yield best
        if dive.found or dive.done:
            break
    yield from _branch_and_bound(problem, relaxation, clock, best)


def _rounded(problem: Problem, continuous: Floats) -> Floats:
    """Round up the fractions above a threshold, which is as high as the limits allow."""
    sizes, low, high = problem.upper, 0.0, 2.0
    for _ in range(12):
        shift = (low + high) / 2
        trial = np.floor(continuous * (1 + 1e-9) + shift).clip(problem.lower, problem.upper)
        if problem.meets_limits(trial):
            sizes, high = trial, shift
        else:
            low = shift
    return sizes


def _branch_and_bound(problem: Problem, relaxation: Relaxation, clock: Clock, best: Solution) -> Search:
    """The local searches prove nothing, and get fewer turns the longer they fail."""
    tree = Tree(problem, best.sizes, relaxation.multipliers, relaxation.cost_multiplier)
    heuristics: list[LargeNeighbourhoodSearch | TabuSearch] = []
    if best.sizes.size > NEIGHBOURHOODS[0]:
        heuristics.append(LargeNeighbourhoodSearch(problem, relaxation))
        if problem.cost_weight and not problem.loss.any():
            heuristics.append(TabuSearch(problem, relaxation))
    last_gain = 0
    for turn in itertools.count():
        tree.advance(CHUNK)
        best = _better(problem, best, tree)
        yield best
        if tree.done:
            return
        if turn == _TURN_OF_CUTS and best.bound < best.objective * (1 - _GAP_FOR_CUTS):
            best = tighten(problem, relaxation.sizes, best, clock)
            tree.lower_cutoff(problem.cutoff(best.objective))
            yield best
        if turn % min(16, 1 + (turn - last_gain) // (2 * best.sizes.size)) == 0:
            for heuristic in heuristics:
                if (found := heuristic.improve(best)) is not best:
                    best, last_gain = found, turn
                    tree.lower_cutoff(problem.cutoff(best.objective))
                yield best


def _better(problem: Problem, best: Solution, tree: Tree) -> Solution:
    sizes = tree.best if problem.objective(tree.best) < best.objective else best.sizes
    return problem.solution(sizes, max(best.bound, tree.bound))
