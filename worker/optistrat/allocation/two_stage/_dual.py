"""The choice of one design in each stratum, and its Lagrangian bound.

For any multipliers μ ≥ 0 on the limits, no choice has an objective below Σ_h min (objective + μ) · figures
− μ · allowed. The best multipliers are the duals of the linear relaxation, found by column generation.
The bound is always computed afresh from them, so nothing rests on the accuracy of that programme.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, sparse

from optistrat._arrays import Floats, Ints
from optistrat.allocation.search._clock import Clock
from optistrat.allocation.two_stage._designs import Designs

ROUNDING = 1e-12
"""A sum may pass its limit by this share, which is the error of computing it."""

_COLUMNS_A_ROUND, _LEAST_ROUNDS, _MOST_ROUNDS = 3, 20, 500


@dataclass(frozen=True)
class MultipleChoice:
    """Minimise `objective @ figures` with `figures <= limits`, the figures being summed over the strata.

    Figure 0 is the cost. A choice holds the position of each stratum's design.
    """

    strata: Sequence[Designs]
    objective: Floats
    limits: Floats

    @cached_property
    def allowed(self) -> Floats:
        return np.maximum(self.limits * (1 + ROUNDING), 1e-200)

    @cached_property
    def rows(self) -> Ints:
        """The figures that have a limit."""
        return np.flatnonzero(self.limits < math.inf)

    def figures(self, choice: Ints) -> Floats:
        figures = np.zeros_like(self.objective)
        for designs, chosen in zip(self.strata, choice.tolist(), strict=True):
            figures[designs.columns] += designs.figures[chosen]
        return figures

    def value(self, choice: Ints) -> float:
        return float(self.objective @ self.figures(choice))

    def admits(self, choice: Ints) -> bool:
        return bool((self.figures(choice) <= self.allowed).all())

    def lagrangian(self, designs: Designs, multipliers: Floats) -> Floats:
        """Of each listed design: infinite for one that passes a limit all by itself."""
        fits = (designs.figures <= self.allowed[designs.columns]).all(axis=1)
        return np.where(fits, designs.figures @ (self.objective + multipliers)[designs.columns], np.inf)

    def unlisted(self, designs: Designs, multipliers: Floats) -> float:
        """The least that `lagrangian` can be for any other design, as no variance is negative."""
        if designs.next_cost > self.allowed[0] or designs.next_cost == math.inf:
            return math.inf
        return float(designs.next_cost * (self.objective[0] + multipliers[0]))

    def bound(self, multipliers: Floats) -> float:
        least = (
            min(self.lagrangian(one, multipliers).min(), self.unlisted(one, multipliers))
            for one in self.strata
        )
        return math.fsum(least) - float(multipliers[self.rows] @ self.allowed[self.rows])

    def matrices(self, kept: Sequence[Ints]) -> tuple[Floats, Any, Any]:
        """A column for each kept design: its objective, its shares of the limits, and a 1 for its stratum."""
        counts, entries = [own.size for own in kept], []
        for designs, own, start in zip(self.strata, kept, np.cumsum([0, *counts]), strict=False):
            places = np.broadcast_arrays(designs.columns, start + np.arange(own.size)[:, None])
            entries.append([array.ravel() for array in (designs.figures[own], *places)])
        data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        figures = sparse.csr_array((data, (rows, columns)), (self.objective.size, sum(counts)))
        strata = np.repeat(np.arange(len(kept)), counts)
        members = sparse.csr_array((np.ones(strata.size), (strata, np.arange(strata.size))))
        shares = sparse.diags_array(1 / self.allowed[self.rows]) @ figures[self.rows]
        return self.objective @ figures, shares, members


def best_multipliers(problem: MultipleChoice, start: Ints, clock: Clock) -> Floats:
    """`start` is any choice within the limits."""
    kept, multipliers, scale = list(start[:, None]), np.zeros_like(problem.objective), problem.value(start)
    for turn in range(_MOST_ROUNDS):
        clock.tick()
        if scale <= 0 or (turn >= _LEAST_ROUNDS and clock.expired()):
            break
        values, shares, members = problem.matrices(kept)
        ones, scale = np.ones(problem.rows.size), scale / start.size
        relaxed = optimize.linprog(values / scale, shares, ones, members, np.ones(start.size))
        if relaxed.status:
            break
        multipliers[problem.rows] = (
            np.maximum(-relaxed.ineqlin.marginals, 0) * scale / problem.allowed[problem.rows]
        )
        scale, gain, short = relaxed.fun * scale, 0.0, []
        for stratum, designs in enumerate(problem.strata):
            lagrangian = problem.lagrangian(designs, multipliers)
            best = np.argpartition(lagrangian, min(_COLUMNS_A_ROUND, lagrangian.size - 1))[:_COLUMNS_A_ROUND]
            gain += lagrangian[kept[stratum]].min() - lagrangian.min()
            kept[stratum] = np.union1d(kept[stratum], best[lagrangian[best] < np.inf])
            short += [designs] * bool(problem.unlisted(designs, multipliers) < lagrangian.min())
        # Early multipliers are wild, and would have far too much listed.
        for designs in short if gain <= 1e-2 * scale else ():
            designs.list_more()
        if gain <= 1e-7 * scale and not short:
            break
    return multipliers
