"""Depth-first branch and bound on the linear relaxation, in chunks that can be resumed."""

import math
from typing import Any

import numpy as np

from optistrat._arrays import Floats
from optistrat._jit import kernel
from optistrat.allocation.search._problem import PROOF, Problem
from optistrat.allocation.search._simplex import (
    Programme,
    cost_of,
    factor_of,
    is_open,
    lay_out,
    record_type,
    reset_basis,
    solve,
)

_BRANCH = record_type(
    [
        ("stratum", "i8"),
        ("lower", "f8"),  # its bounds before the split
        ("upper", "f8"),
        ("n", "f8"),  # the largest size of the lower side
        ("fraction", "f8"),
        ("bound", "f8"),
        ("up", "i8"),  # the side being searched
        ("pending", "i8"),  # whether the other is still to come
    ]
)
_HISTORY = record_type(
    [
        ("best", "f8"),  # the stratum's size in the best design
        ("rises", "f8", 2),  # of the bound, per unit of branching down and up, summed
        ("counts", "f8", 2),
    ]
)
_STATUS = record_type(
    [
        ("diving", "i8"),
        ("whole_objective", "i8"),
        ("cutoff", "f8"),
        ("abandoned", "f8"),  # the least bound of a node too deep to search
        ("root_bound", "f8"),
        ("depth", "i8"),
        ("basis_work", "i8"),  # since the basis was last built afresh
        ("node_work", "i8"),
        ("found", "i8"),
        ("done", "i8"),
    ]
)


class Tree:
    """Looks for designs better than `best`. A diving tree rounds up first, and stops at the first."""

    def __init__(
        self,
        problem: Problem,
        best: Floats,
        multipliers: Floats,
        cost_multiplier: float,
        *,
        diving: bool = False,
    ) -> None:
        self._lp = lay_out(problem, best, multipliers, cost_multiplier)
        self._branches = np.zeros(1024 + 8 * best.size, _BRANCH)
        self._history = np.zeros(best.size, _HISTORY)
        self._history["best"] = best
        self._status = status = np.zeros(1, _STATUS)
        status["diving"], status["whole_objective"] = diving, problem.whole_objective
        status["cutoff"], status["abandoned"] = problem.cutoff(problem.objective(best)), math.inf
        self.pivot_work = self._lp.pivot_work

    @property
    def done(self) -> bool:
        return bool(self._status["done"][0])

    @property
    def found(self) -> bool:
        return bool(self._status["found"][0])

    @property
    def best(self) -> Floats:
        return self._history["best"].copy()

    @property
    def bound(self) -> float:
        """The least bound of the parts that are not yet ruled out."""
        branches, abandoned = self._branches[: self._status["depth"][0]], self._status["abandoned"][0]
        if not branches.size:
            return float(abandoned if self.done else self._status["root_bound"][0])
        waiting = branches["bound"][branches["pending"] > 0]
        return float(min(waiting.min(initial=branches["bound"][-1]), abandoned))

    def lower_cutoff(self, cutoff: float) -> None:
        self._status["cutoff"] = np.minimum(self._status["cutoff"], cutoff)

    def advance(self, work: int) -> None:
        _advance(self._lp, self._branches, self._history, self._status, max(8 * self.pivot_work, work))


@kernel
def _advance(lp: Programme, branches: Any, history: Any, statuses: Any, quota: int) -> None:
    status = statuses[0]
    while quota > 0 and not status.done and not (status.diving and status.found):
        if status.basis_work > (200 + 30 * lp.rows.size) * lp.pivot_work:
            reset_basis(lp)
            status.basis_work = 0
        bound, work = solve(lp, status.cutoff, quota)
        status.basis_work += work
        status.node_work += work
        if not status.depth:
            status.root_bound = max(status.root_bound, bound)
        # An unfinished node is taken up again, unless it has taken so long that it may be cycling.
        if work >= quota and status.node_work < (1000 + 50 * lp.rows.size) * lp.pivot_work:
            return
        quota, status.node_work = quota - work - lp.pivot_work, 0
        if status.depth:
            _update_pseudocosts(branches[status.depth - 1], history, min(bound, status.cutoff))
        stratum, fraction = _pseudocost_branching(lp, history, status.diving)
        if stratum < 0 and bound <= status.cutoff:
            _try_rounded(lp, history, status)
            # If that design misses a limit by a hair, the node is still open: split any stratum.
            stratum = _movable(lp.strata, lp.rows)
        if bound > status.cutoff or stratum < 0:
            _backtrack(lp.strata, branches, status)
        elif status.depth == branches.size:
            status.abandoned = min(status.abandoned, bound)
            _backtrack(lp.strata, branches, status)
        else:
            branch = branches[status.depth]
            branch.stratum, branch.fraction, branch.bound = stratum, fraction, bound
            _split(lp.strata[stratum], branch, 1 if status.diving or fraction >= 0.5 else 0)
            status.depth += 1


@kernel
def _update_pseudocosts(branch: Any, history: Any, bound: float) -> None:
    """Note how much a branch raised the bound."""
    moved = 1 - branch.fraction if branch.up else branch.fraction
    history[branch.stratum].rises[branch.up] += max(0.0, bound - branch.bound) / max(moved, 0.01)
    history[branch.stratum].counts[branch.up] += 1


@kernel
def _pseudocost_branching(lp: Programme, history: Any, diving: int) -> tuple[int, float]:
    """The stratum to branch on and the fraction in its size, or -1 if every size is whole."""
    chosen, chosen_fraction, highest = -1, 0.5, -1.0
    for slot in range(lp.rows.size):
        h, fraction = lp.rows[slot].slot_stratum, lp.values[slot]
        if is_open(lp.strata, lp.rows[slot]) and 1e-7 < fraction < 1 - 1e-7:
            # Until a stratum has been tried, its curvature stands in for what branching on it does.
            size, seen = lp.strata[h].n + 1, history[h]
            guess = lp.strata[h].coefficient / (size * size * size)
            down = (seen.rises[0] + guess) / (seen.counts[0] + 1) * fraction
            up = (seen.rises[1] + guess) / (seen.counts[1] + 1) * (1 - fraction)
            score = fraction if diving else np.sqrt(down) * np.sqrt(up)
            if score > highest:
                chosen, chosen_fraction, highest = h, fraction, score
    return chosen, chosen_fraction


@kernel
def _try_rounded(lp: Programme, history: Any, status: Any) -> None:
    """Round the sizes, and keep the design if it is within every limit and the best so far."""
    design, used = lp.breaks, lp.scratch
    for h in range(design.size):
        design[h] = lp.strata[h].n
    for slot in range(used.size):
        used[slot] = 0.0
        if is_open(lp.strata, lp.rows[slot]) and lp.values[slot] > 0.5:
            design[lp.rows[slot].slot_stratum] += 1
    cost = loss = 0.0
    for h in range(design.size):
        stratum = lp.strata[h]
        factor = factor_of(stratum, design[h])
        for at in range(stratum.start, stratum.end):
            used[lp.entries[at].row] += lp.entries[at].term * factor
        loss += stratum.loss * factor
        cost += cost_of(stratum, design[h])
    used[-1] += lp.spending * cost
    objective = loss + lp.cost_weight * cost
    for i in range(used.size):
        if used[i] > lp.rows[i].allowed or objective > status.cutoff:
            return
    for h in range(design.size):
        history[h].best = design[h]
    status.found, status.cutoff = 1, objective * (1 - PROOF)
    if status.whole_objective:
        status.cutoff = min(status.cutoff, objective - 1 + objective * PROOF)


@kernel
def _movable(strata: Any, rows: Any) -> int:
    """A stratum whose size is not fixed, basic if possible; or -1."""
    for slot in range(rows.size):
        if is_open(strata, rows[slot]):
            return int(rows[slot].slot_stratum)
    for h in range(strata.size):
        if strata[h].lower < strata[h].upper:
            return h
    return -1


@kernel
def _split(stratum: Any, branch: Any, up: int) -> None:
    branch.lower, branch.upper, branch.n = stratum.lower, stratum.upper, min(stratum.n, stratum.upper - 1)
    branch.up, branch.pending = up, 1
    _enter(stratum, branch)


@kernel
def _enter(stratum: Any, branch: Any) -> None:
    stratum.lower = branch.n + 1 if branch.up else branch.lower
    stratum.upper = branch.upper if branch.up else branch.n


@kernel
def _backtrack(strata: Any, branches: Any, status: Any) -> None:
    while status.depth:
        branch = branches[status.depth - 1]
        stratum = strata[branch.stratum]
        if branch.pending and branch.bound <= status.cutoff:
            branch.up, branch.pending = 1 - branch.up, 0
            _enter(stratum, branch)
            return
        stratum.lower, stratum.upper = branch.lower, branch.upper
        status.depth -= 1
    status.done = 1
