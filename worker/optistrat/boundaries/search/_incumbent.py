"""The best design so far, and what a design must do to beat it."""

import math

import numpy as np

from optistrat._arrays import Ints
from optistrat.boundaries.search._allocate import allocate
from optistrat.boundaries.search._problem import TIE, Candidate, Candidates, Goal, Problem

_PROOF = 1e-10
"""A bound this close to the objective, relatively, proves it: the rest is rounding."""
_ROUNDING = 1e-14


class Incumbent:
    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.problem, self.goal = problem, goal
        self.design: Candidate | None = None
        self._ceiling = problem.variance_ceiling()

    @property
    def counts_units(self) -> bool:
        """Whether the objective is the sample size."""
        return self.goal.has_target and not self.problem.costed

    @property
    def objective(self) -> float:
        if self.design is None:
            return math.inf
        return self.design.spent if self.goal.has_target else self.design.variance

    @property
    def limit(self) -> float:
        """The most variance that a rival may have."""
        return min(self.goal.target if self.goal.has_target else self.objective, self._ceiling)

    @property
    def budget(self) -> float:
        """The most that a rival may spend."""
        if self.design is None or not self.goal.has_target:
            return self.goal.high
        return self.design.spent if self.problem.costed else self.design.spent - 1

    def reach(self, price: float, budget: float) -> float:
        """The longest path that a rival within `budget` may have, with a margin for ties and rounding."""
        margin = 2 * TIE if self.problem.costed else TIE / 10
        return self.limit * (1 + 10 * TIE) + price * budget * (1 + margin)

    def bound(self, length: float, price: float) -> float:
        """The least objective of a rival whose path is this long."""
        if not self.goal.has_target:
            return length - price * self.budget * (1 + _ROUNDING)
        if self.problem.costed:
            return (length - self.limit * (1 + 2 * TIE)) / price
        return self.budget - (self.reach(price, self.budget) - length) / price

    def rounded(self, bound: float) -> float:
        """A bound on a sample size may be rounded up."""
        return float(np.ceil(bound)) if self.counts_units else bound

    def is_proven_by(self, bound: float) -> bool:
        return bool(bound >= self.objective * (1 - _PROOF))

    def try_cuts(self, cuts: Ints, goal: Goal | None = None) -> None:
        self.offer(allocate(self.problem, goal or self.goal, cuts))

    def offer(self, designs: Candidates) -> None:
        """Of designs that tie, keep the lowest cuts, and then the most sample in the lowest strata."""
        variance, spent = designs.variance, designs.spent
        rows = np.flatnonzero((variance <= self.limit * (1 + TIE)) & (spent <= self.goal.high * (1 + TIE)))
        if not rows.size:
            return
        cuts, sizes, variance, spent = designs.cuts[rows], designs.sizes[rows], variance[rows], spent[rows]
        if held := self.design:
            cuts, sizes = np.vstack([held.cuts, cuts]), np.vstack([held.sizes, sizes])
            variance, spent = np.append(held.variance, variance), np.append(held.spent, spent)
        rows = np.arange(variance.size)
        for figure in (spent, variance) if self.goal.has_target else (variance, spent):
            rows = rows[figure[rows] <= figure[rows].min() * (1 + TIE)]
        best = rows[np.lexsort(np.hstack([cuts[rows], -sizes[rows]]).T[::-1])[0]]
        self.design = Candidate(cuts[best], sizes[best], float(variance[best]), float(spent[best]))
