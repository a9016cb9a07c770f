"""Local searches for a better design under many limits. They prove nothing, but find one sooner."""

from dataclasses import replace
from typing import Any

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import kernel
from optistrat._random import Stream
from optistrat.allocation.search._continuous import Relaxation
from optistrat.allocation.search._problem import CHUNK, Problem, Solution
from optistrat.allocation.search._simplex import Programme, chord_slope, lay_out, move
from optistrat.allocation.search._tree import Tree

NEIGHBOURHOODS = (12, 24, 48, 96)
_RAISE, _FADE = 0.02, 0.999
"""In a move, a missed limit's penalty grows by this share of its multiplier. A met one's fades."""


class LargeNeighbourhoodSearch:
    """Free a few related strata, hold the others, and search that small problem briefly."""

    def __init__(self, problem: Problem, relaxation: Relaxation) -> None:
        self.problem, self.relaxation = problem, relaxation
        self.stream = Stream(0)
        self.coefficient = problem.loss + relaxation.multipliers @ problem.limits
        self.coefficient /= relaxation.cost_multiplier

    def improve(self, best: Solution) -> Solution:
        problem, relaxation = self.problem, self.relaxation
        strata = self._neighbourhood(best.sizes)
        rows, small = self._holding_others(strata, best.sizes)
        if not rows.size:
            return best
        tree = Tree(small, best.sizes[strata], relaxation.multipliers[rows], relaxation.cost_multiplier)
        tree.advance(CHUNK)
        sizes = best.sizes.copy()
        sizes[strata] = tree.best
        return problem.solution(sizes, best.bound) if tree.found and problem.admits(sizes) else best

    def _neighbourhood(self, sizes: Floats) -> Ints:
        """At random, but mostly strata whose size is nearly as good one up or down, under a few limits."""
        problem, stream = self.problem, self.stream
        regret = np.full(sizes.size, 2.0)
        for sign, low in ((1, sizes), (-1, np.maximum(sizes - 1, 1))):
            saved_per_cost = self.coefficient / (low * (low + 1) * problem.costs.step(low))
            possible = (sizes + sign >= problem.lower) & (sizes + sign <= problem.upper)
            regret = np.minimum(regret, np.where(possible, sign * (1 - saved_per_cost), np.inf))
        chosen = (stream.uniforms(problem.allowed.size) < 0.1) & (self.relaxation.multipliers > 0)
        limits = np.bincount(problem.limits[np.flatnonzero(chosen)].indices, minlength=sizes.size)
        keys = regret + stream.uniforms(sizes.size) - 0.5 * np.minimum(limits, 2)
        count = min(NEIGHBOURHOODS[stream.below(len(NEIGHBOURHOODS))], sizes.size * 2 // 3)
        return np.sort(np.argsort(keys, kind="stable")[:count])

    def _holding_others(self, strata: Ints, sizes: Floats) -> tuple[Ints, Problem]:
        problem = self.problem
        small = problem.part(strata, np.arange(problem.allowed.size))
        own = sizes[strata]
        allowed = small.variances(own) + np.maximum(0, problem.allowed - problem.variances(sizes))
        budget = small.costs.total(own) + max(0.0, problem.budget - problem.costs.total(sizes))
        rows = np.flatnonzero(small.variances(small.lower) > allowed)
        return rows, replace(small, allowed=allowed, budget=budget).with_limits(rows)


class TabuSearch:
    """Stay just under the best cost, and move units to the limits that are missed until none is.

    Limits that keep being missed count for more and more, which leads the search out of dead ends.
    """

    def __init__(self, problem: Problem, relaxation: Relaxation) -> None:
        self.problem = problem
        self._lp = lay_out(problem, problem.upper, relaxation.multipliers, 1.0)
        multipliers = self._lp.rows["multiplier"]
        least = 0.1 * np.median(multipliers[multipliers > 0]) if multipliers.any() else 1.0
        np.maximum(multipliers, least, out=multipliers)
        self._penalties = multipliers.copy()
        self._tabu = np.zeros(problem.lower.size)
        self._incumbent = np.inf

    def improve(self, best: Solution) -> Solution:
        problem, lp = self.problem, self._lp
        if best.objective < self._incumbent:
            lp.strata["n"], self._incumbent = best.sizes, best.objective
        sizes = lp.strata["n"].copy()
        used = problem.variances(sizes) / np.maximum(problem.tolerated, 1e-300)
        lp.rows["slack"] = lp.rows["allowed"] * (1 - used)
        over = problem.objective(sizes) - problem.cutoff(best.objective)
        moves = max(4, CHUNK // (5 * sizes.size + 2 * lp.entries.size + 100))
        _tabu_moves(lp, self._penalties, self._tabu, over, moves)
        sizes = lp.strata["n"].copy()
        if problem.objective(sizes) >= best.objective or not problem.admits(sizes):
            return best
        self._incumbent = problem.objective(sizes)
        return problem.solution(sizes, best.bound)


@kernel
def _tabu_moves(lp: Programme, penalties: Floats, tabu: Floats, over: float, moves: int) -> None:
    """Take a unit away while the cost is `over` the target, else add one. Stop at a design that fits."""
    for step in range(moves):
        change = -1.0 if over > 0 else 1.0
        if change > 0 and not _penalise(lp.rows, penalties):
            return
        h = _best_move(lp, penalties, tabu, change)
        if h >= 0:
            stratum = lp.strata[h]
            low = min(stratum.n, stratum.n + change)
            over += chord_slope(stratum, low) * (change / (low * (low + 1)))
            move(lp, stratum, change)
            # A short and uneven tenure keeps the move from being undone at once.
            tabu[h] = 2 + (7 * step + h) % 9


@kernel
def _penalise(rows: Any, penalties: Floats) -> bool:
    """Update the penalties. False if no limit is missed."""
    missed = False
    for i in range(rows.size):
        if rows[i].slack < 0:
            penalties[i] += _RAISE * rows[i].multiplier
            missed = True
        else:
            penalties[i] = rows[i].multiplier + _FADE * (penalties[i] - rows[i].multiplier)
    return missed


@kernel
def _best_move(lp: Programme, penalties: Floats, tabu: Floats, change: float) -> int:
    """The stratum where `change` does most good or least harm for its cost, or -1."""
    strata, entries, rows, chosen, highest = lp.strata, lp.entries, lp.rows, -1, -np.inf
    for h in range(strata.size):
        stratum = strata[h]
        low = min(stratum.n, stratum.n + change)
        if tabu[h] > 0:
            tabu[h] -= 1
        elif stratum.lower <= low < stratum.upper:
            fall, score = change / (low * (low + 1)), 0.0
            for at in range(stratum.start, stratum.end):
                i, saved = entries[at].row, entries[at].term * fall
                mended = min(rows[i].slack + saved, 0.0) - min(rows[i].slack, 0.0)
                score += penalties[i] * mended + rows[i].multiplier * saved
            score /= chord_slope(stratum, low) * abs(fall)
            if score > highest:
                chosen, highest = h, score
    return chosen
