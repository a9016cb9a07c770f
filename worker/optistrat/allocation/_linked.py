"""Several limits on the same strata: a dive for a good design, then the tree and local searches in turn."""

import itertools
from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._random import Stream
from optistrat.allocation._clock import Clock
from optistrat.allocation._continuous import Relaxation
from optistrat.allocation._cuts import tighten
from optistrat.allocation._problem import CHUNK, Problem, Search, Solution
from optistrat.allocation._swaps import Swaps
from optistrat.allocation._tree import Tree

_NEIGHBOURHOODS = (12, 24, 48, 96)
_DIVE_CHUNKS = 25
_TURN_OF_CUTS, _GAP_FOR_CUTS = 200, 1e-3
"""HiGHS is asked once, if so many turns leave such a gap. It closes narrower ones no sooner than the tree."""


def search_linked(problem: Problem, relaxation: Relaxation, clock: Clock, start: Floats | None) -> Search:
    """`start` is a design within all limits. Only a problem with a budget needs one."""
    start = _rounded(problem, relaxation.sizes) if start is None else start
    best = problem.solution(start, 0.0)
    dive = Tree(problem, start, relaxation.prices, relaxation.cost_price, diving=True)
    work = 20 * start.size * dive.pivot_work
    # The dive matters most, so it takes larger chunks, and a brief search still completes it.
    for _ in range(1 + work // (_DIVE_CHUNKS * CHUNK)):
        dive.advance(min(work, _DIVE_CHUNKS * CHUNK))
        best = _better(problem, best, dive)
        yield best
        if dive.found or dive.done:
            break
    yield from _close_in(problem, relaxation, clock, best)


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


def _close_in(problem: Problem, relaxation: Relaxation, clock: Clock, best: Solution) -> Search:
    """The local searches prove nothing, and get fewer turns the longer they fail."""
    tree = Tree(problem, best.sizes, relaxation.prices, relaxation.cost_price)
    helpers: list[_Repairs | Swaps] = []
    if best.sizes.size > _NEIGHBOURHOODS[0]:
        helpers.append(_Repairs(problem, relaxation))
        if problem.cost_weight and not problem.loss.any():
            helpers.append(Swaps(problem, relaxation))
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
            for helper in helpers:
                if (found := helper.improve(best)) is not best:
                    best, last_gain = found, turn
                    tree.lower_cutoff(problem.cutoff(best.objective))
                yield best


def _better(problem: Problem, best: Solution, tree: Tree) -> Solution:
    sizes = tree.best if problem.objective(tree.best) < best.objective else best.sizes
    return problem.solution(sizes, max(best.bound, tree.bound))


class _Repairs:
    """Free a few related strata, hold the others, and search that small problem briefly."""

    def __init__(self, problem: Problem, relaxation: Relaxation) -> None:
        self.problem, self.relaxation = problem, relaxation
        self.stream = Stream(0)
        self.worth = (problem.loss + relaxation.prices @ problem.limits) / relaxation.cost_price

    def improve(self, best: Solution) -> Solution:
        problem, relaxation = self.problem, self.relaxation
        strata = self._neighbourhood(best.sizes)
        rows, small = self._holding_others(strata, best.sizes)
        if not rows.size:
            return best
        tree = Tree(small, best.sizes[strata], relaxation.prices[rows], relaxation.cost_price)
        tree.advance(CHUNK)
        sizes = best.sizes.copy()
        sizes[strata] = tree.best
        return problem.solution(sizes, best.bound) if tree.found and problem.admits(sizes) else best

    def _neighbourhood(self, sizes: Floats) -> Ints:
        """At random, but mostly strata whose size is nearly as good one up or down, under a few limits."""
        problem, stream = self.problem, self.stream
        regret = np.full(sizes.size, 2.0)
        for sign, low in ((1, sizes), (-1, np.maximum(sizes - 1, 1))):
            saved_per_cost = self.worth / (low * (low + 1) * problem.costs.step(low))
            possible = (sizes + sign >= problem.lower) & (sizes + sign <= problem.upper)
            regret = np.minimum(regret, np.where(possible, sign * (1 - saved_per_cost), np.inf))
        chosen = (stream.uniforms(problem.allowed.size) < 0.1) & (self.relaxation.prices > 0)
        limits = np.bincount(problem.limits[np.flatnonzero(chosen)].indices, minlength=sizes.size)
        keys = regret + stream.uniforms(sizes.size) - 0.5 * np.minimum(limits, 2)
        count = min(_NEIGHBOURHOODS[stream.below(len(_NEIGHBOURHOODS))], sizes.size * 2 // 3)
        return np.sort(np.argsort(keys, kind="stable")[:count])

    def _holding_others(self, strata: Ints, sizes: Floats) -> tuple[Ints, Problem]:
        problem = self.problem
        small = problem.part(strata, np.arange(problem.allowed.size))
        own = sizes[strata]
        allowed = small.variances(own) + np.maximum(0, problem.allowed - problem.variances(sizes))
        budget = small.costs.total(own) + max(0.0, problem.budget - problem.costs.total(sizes))
        rows = np.flatnonzero(small.variances(small.lower) > allowed)
        return rows, replace(small, allowed=allowed, budget=budget).with_limits(rows)
