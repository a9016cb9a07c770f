"""A local search for a cheaper design under many limits. It proves nothing, but finds them sooner."""

from typing import Any

import numpy as np

from optistrat._arrays import Floats
from optistrat._jit import kernel
from optistrat.allocation._continuous import Relaxation
from optistrat.allocation._problem import CHUNK, Problem, Solution
from optistrat.allocation._programme import chord_price, lay_out

_RAISE, _FADE = 0.02, 0.999
"""A missed limit's penalty grows by this share of its price a move, and a met one's fades by this factor."""


class Swaps:
    """Stay just under the best cost, and move units to the limits that are missed until none is.

    Limits that keep being missed count for more and more, which leads the search out of dead ends.
    """

    def __init__(self, problem: Problem, relaxation: Relaxation) -> None:
        self.problem = problem
        self._lp = lay_out(problem, problem.upper, relaxation.prices, 1.0)
        prices = self._lp.rows["price"]
        np.maximum(prices, 0.1 * np.median(prices[prices > 0]) if prices.any() else 1.0, out=prices)
        self._penalties = prices.copy()
        self._resting = np.zeros(problem.lower.size)
        self._rival = np.inf

    def improve(self, best: Solution) -> Solution:
        problem, lp = self.problem, self._lp
        if best.objective < self._rival:
            lp.strata["n"], self._rival = best.sizes, best.objective
        sizes = lp.strata["n"].copy()
        lp.rows["room"] = lp.rows["allowed"] * (
            1 - problem.variances(sizes) / np.maximum(problem.tolerated, 1e-300)
        )
        over = problem.objective(sizes) - problem.cutoff(best.objective)
        moves = max(4, CHUNK // (5 * sizes.size + 2 * lp.entries.size + 100))
        _swap(lp.strata, lp.entries, lp.rows, self._penalties, self._resting, over, moves)
        sizes = lp.strata["n"].copy()
        if problem.objective(sizes) >= best.objective or not problem.admits(sizes):
            return best
        self._rival = problem.objective(sizes)
        return problem.solution(sizes, best.bound)


@kernel
def _swap(
    strata: Any, entries: Any, rows: Any, penalties: Floats, resting: Floats, over: float, moves: int
) -> None:
    """Take a unit away while the cost is `over` the target, else add one. Stop at a design that fits."""
    for move in range(moves):
        change = -1.0 if over > 0 else 1.0
        if change > 0 and not _penalise(rows, penalties):
            return
        h = _best_move(strata, entries, rows, penalties, resting, change)
        if h >= 0:
            stratum = strata[h]
            low = min(stratum.n, stratum.n + change)
            fall = change / (low * (low + 1))
            for at in range(stratum.start, stratum.end):
                rows[entries[at].row].room += entries[at].term * fall
            over += chord_price(stratum, low) * fall
            # A short and uneven rest keeps the move from being undone at once.
            stratum.n, resting[h] = stratum.n + change, 2 + (7 * move + h) % 9


@kernel
def _penalise(rows: Any, penalties: Floats) -> bool:
    """Update the penalties. False if no limit is missed."""
    missed = False
    for i in range(rows.size):
        if rows[i].room < 0:
            penalties[i] += _RAISE * rows[i].price
            missed = True
        else:
            penalties[i] = rows[i].price + _FADE * (penalties[i] - rows[i].price)
    return missed


@kernel
def _best_move(
    strata: Any, entries: Any, rows: Any, penalties: Floats, resting: Floats, change: float
) -> int:
    """The stratum where `change` does most good or least harm for its cost, or -1."""
    chosen, highest = -1, -np.inf
    for h in range(strata.size):
        stratum = strata[h]
        low = min(stratum.n, stratum.n + change)
        if resting[h] > 0:
            resting[h] -= 1
        elif stratum.lower <= low < stratum.upper:
            fall, score = change / (low * (low + 1)), 0.0
            for at in range(stratum.start, stratum.end):
                i, saved = entries[at].row, entries[at].term * fall
                mended = min(rows[i].room + saved, 0.0) - min(rows[i].room, 0.0)
                score += penalties[i] * mended + rows[i].price * saved
            score /= chord_price(stratum, low) * abs(fall)
            if score > highest:
                chosen, highest = h, score
    return chosen
