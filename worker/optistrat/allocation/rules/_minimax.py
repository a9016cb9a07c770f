"""The least possible maximum of several variances: the lowest common limit that the budget can meet."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from optistrat._arrays import Floats
from optistrat.allocation.search._clock import Clock
from optistrat.allocation.search._continuous import find_root, relax
from optistrat.allocation.search._problem import PROOF, Problem, Solution
from optistrat.allocation.search._solve import SHORT_SEARCH, search


@dataclass(frozen=True)
class Minimax:
    """Minimise the largest entry of `rows @ (1/n - 1/N)` within the budget and limits of `problem`."""

    problem: Problem
    rows: sparse.csr_array
    clock: Clock

    def largest(self, sizes: Floats) -> float:
        return float((self.rows @ self.problem.factors(sizes)).max(initial=0))

    def capped(self, cap: float) -> Problem:
        limits = sparse.vstack([self.problem.limits, self.rows], format="csr")
        allowed = np.append(self.problem.allowed, np.full(self.rows.shape[0], cap))
        return replace(self.problem, limits=limits, allowed=allowed)

    def relax(self, start: Floats) -> tuple[Floats, float]:
        """The continuous optimum, and a lower bound. `start` is any design within the budget and limits."""
        problem, tick = self.problem, self.clock.tick

        def cheapest(cap: float) -> Floats:
            return relax(self.capped(cap).least_cost(), tick).sizes

        def saving(cap: float) -> float:
            return math.log(problem.budget / problem.costs.total(cheapest(cap)))

        floor, high = self.largest(problem.upper), self.largest(start)
        if high <= floor or saving(floor) >= 0:
            return relax(self.capped(floor), tick).sizes, floor
        summed = replace(problem.without_limits(), loss=self.rows.sum(axis=0))
        mean = summed.objective(relax(summed, tick).sizes) / self.rows.shape[0]
        cap = find_root(saving, min(high, max(floor, mean, high * 1e-30)), high, precision=1e-11)
        # A cap counts as a bound only if it is seen to cost clearly more than the budget.
        refuted = (cap * (1 - margin) for margin in (1e-8, 1e-5, 1e-2) if cap * (1 - margin) > floor)
        return cheapest(cap), next((below for below in refuted if saving(below) < -PROOF), floor)

    def search(self, start: Floats, bound: float, probes: int | None = None) -> Solution:
        """Bisect the cap. Every third probe lies just under the best design: if it fails, that is proven."""
        sizes, best, chunks = start, self.largest(start), SHORT_SEARCH
        tried = bound
        for probe in itertools.islice(itertools.count(1), probes):
            if bound >= best * (1 - PROOF):
                break
            if self.clock.expired() and probe > 1:
                break
            closing = probe % 3 == 0 or tried >= best * (1 - 1e-7)
            cap = best * (1 - PROOF) if closing else tried + (best - tried) / (8 if probe == 1 else 2)
            found = self._probe(cap, chunks)
            if found.objective <= self.problem.spendable:
                sizes, best = found.sizes, self.largest(found.sizes)
                tried = tried if tried < best else bound
            elif found.bound > self.problem.spendable:
                bound, tried = cap, max(tried, cap)
            elif not closing:
                tried = cap
            elif tried >= best * (1 - 1e-4):
                tried, chunks = bound, 2 * chunks
        return Solution(sizes, best, best if bound >= best * (1 - PROOF) else bound)

    def _probe(self, cap: float, chunks: int) -> Solution:
        problem, spendable = self.capped(cap).least_cost(), self.problem.spendable
        if not problem.meets_limits(problem.upper):
            return Solution(problem.upper, math.inf, math.inf)
        cheapest = search(problem, relax(problem, self.clock.tick), self.clock)
        return self.clock.run(cheapest, chunks, lambda best: not best.bound <= spendable < best.objective)
