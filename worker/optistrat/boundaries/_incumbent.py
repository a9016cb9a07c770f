"""The best design so far, and what a design must do to beat it."""

import math

import numpy as np

from optistrat._arrays import Ints
from optistrat.boundaries._allocate import allocate
from optistrat.boundaries._problem import TIE, Design, Designs, Goal, Problem

_PROOF = 1e-10
"""A bound this close to the objective, relatively, proves it: the rest is rounding."""


class Incumbent:
    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.problem, self.goal = problem, goal
        self.design: Design | None = None
        self._ceiling = problem.variance_ceiling()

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

    def reach(self, price: float) -> float:
        """The longest that a rival's path may be, with a margin for ties and rounding."""
        return self.limit * (1 + 10 * TIE) + price * self.budget * (
            1 + (2 if self.problem.costed else 0.1) * TIE
        )

    def bound(self, length: float, price: float) -> float:
        """The least objective of a design whose path is this long."""
        if not self.goal.has_target:
            return length - price * self.budget
        spent = self.budget - (self.reach(price) - length) / price
        return spent + 4 * TIE * self.budget if self.problem.costed else float(np.ceil(spent))

    def is_proven_by(self, bound: float) -> bool:
        return bound >= self.objective * (1 - _PROOF)

    def try_cuts(self, cuts: Ints, goal: Goal | None = None) -> None:
        self.offer(allocate(self.problem, goal or self.goal, cuts))

    def offer(self, designs: Designs) -> None:
        """Of designs that tie, keep the lowest cuts, and then the most sample in the lowest strata."""
        variance, spent = designs.variance, designs.spent
        rows = np.flatnonzero((variance <= self.limit * (1 + TIE)) & (spent <= self.goal.high * (1 + TIE)))
        if not rows.size:
            return
        columns = [column[rows] for column in designs]
        if (held := self.design) is not None:
            rival = held.cuts, held.sizes, held.variance, held.spent
            columns = [np.concatenate([[own], column]) for own, column in zip(rival, columns, strict=True)]
        cuts, sizes, variance, spent = columns
        rows = np.arange(variance.size)
        for figure in (spent, variance) if self.goal.has_target else (variance, spent):
            rows = rows[figure[rows] <= figure[rows].min() * (1 + TIE)]
        best = (
            rows[np.lexsort(np.hstack([cuts[rows], -sizes[rows]]).T[::-1])[0]] if rows.size > 1 else rows[0]
        )
        self.design = Design(
            cuts[best].astype(np.int64), sizes[best], float(variance[best]), float(spent[best])
        )
