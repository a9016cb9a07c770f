"""A bound from the cutting planes of HiGHS, for the gaps that branching cannot close.

Under hundreds of limits on small samples, each limit wastes part of a unit, which no multiplier accounts for.
"""

import math
from typing import Any

import numpy as np
from scipy import optimize, sparse

from optistrat._arrays import Floats
from optistrat.allocation.search._clock import Clock
from optistrat.allocation.search._highs import Highs
from optistrat.allocation.search._problem import Problem, Solution, runs

_REACH = 3
_MOST_ENTRIES = 1_000_000
_MOST_NODES = 200
_SHARE_OF_TIME = 0.4
_TOLERANCE = 1e-6
"""That of HiGHS. Every constraint is widened by it, and the bound lowered."""


def tighten(problem: Problem, continuous: Floats, best: Solution, clock: Clock) -> Solution:
    """`best` with the bound of HiGHS, and with its design if that is better by our own arithmetic."""
    if 2 * _REACH * (problem.limits.nnz + continuous.size) > _MOST_ENTRIES:
        return best

    steps = _Steps(problem, continuous)
    with Highs() as highs:
        result = highs.milp(steps.programme(_SHARE_OF_TIME * clock.watch.remaining), clock.running)
    if result is None or result.x is None:
        return best
    sizes = steps.design(result.x)
    if not (problem.admits(sizes) and problem.objective(sizes) < best.objective):
        sizes = best.sizes
    bound = steps.bound(result.mip_dual_bound)
    credible = bound <= problem.objective(sizes)
    return problem.solution(sizes, max(best.bound, bound) if credible else best.bound)


class _Steps:
    """An integer programme with a variable for each step from n to n + 1 near the continuous optimum.

    A stratum's first step may also be taken backwards, and its last repeated, at the same rates. That
    understates every size further out, so the programme's bound holds for all designs. Where a unit gets
    cheaper with n, this is true only of fractional repeats.
    """

    def __init__(self, problem: Problem, continuous: Floats) -> None:
        self.problem = problem
        self.base = (np.floor(continuous) + 1 - _REACH).clip(problem.lower, problem.upper)
        counts = np.minimum(np.floor(continuous) + _REACH, problem.upper) - self.base
        self.strata, place = runs(counts)
        self.sizes = sizes = self.base[self.strata] + place
        self.falls, self.costs = 1 / (sizes * (sizes + 1)), problem.costs.take(self.strata).step(sizes)
        lower, upper = problem.lower[self.strata], problem.upper[self.strata]
        self.least = np.where(place == 0, -np.ceil((sizes - lower) * (sizes + 1) / lower), 0)
        self.most = np.where(place == counts[self.strata] - 1, upper - sizes, 1)
        self.changes = problem.cost_weight * self.costs - problem.loss[self.strata] * self.falls
        self.scale = float(np.abs(self.changes).mean()) or 1.0

    def programme(self, seconds: float, nodes: int = _MOST_NODES) -> dict[str, Any]:
        problem = self.problem
        constraints = [self._limits()]
        if problem.budget < math.inf:
            left, dearest = problem.spendable - problem.costs.total(self.base), self.costs.max()
            constraints.append(
                optimize.LinearConstraint(self.costs / dearest, ub=left / dearest + _TOLERANCE)
            )
        convex = problem.costs.exponent >= 1 and not problem.costs.has_travel
        return {
            "c": self.changes / self.scale,
            "integrality": convex | (self.most - self.least == 1),
            "bounds": optimize.Bounds(self.least, self.most),
            "constraints": constraints,
            "options": {"time_limit": seconds, "node_limit": nodes, "mip_rel_gap": 0},
        }

    def design(self, taken: Floats) -> Floats:
        sizes: Floats = np.round(self.base + np.bincount(self.strata, taken, self.base.size))
        return sizes.clip(self.problem.lower, self.problem.upper)

    def bound(self, dual: float) -> float:
        return self.problem.objective(self.base) + self.scale * (dual - _TOLERANCE * (1 + abs(dual)))

    def _limits(self) -> optimize.LinearConstraint:
        problem = self.problem
        savings = (problem.limits[:, self.strata] * self.falls).tocoo()
        largest = np.maximum(savings.max(axis=1).toarray(), 1e-300)
        needed = problem.variances(self.base) * (1 - 1e-12) - problem.tolerated
        # HiGHS ignores tiny entries, so all that those steps could ever save is granted beforehand.
        tiny = savings.data < _TOLERANCE * largest[savings.row]
        needed -= np.bincount(savings.row, tiny * savings.data * (self.sizes[savings.col] + 1), needed.size)
        savings.data = np.where(tiny, 0, savings.data / largest[savings.row])
        return optimize.LinearConstraint(sparse.csr_array(savings), lb=needed / largest - _TOLERANCE)
