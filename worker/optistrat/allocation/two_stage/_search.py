"""From the Lagrangian bound to the best whole choice.

A design's reduced cost is its Lagrangian less the least of its stratum. A choice lies above the bound by at
least its designs' reduced costs, so only those within the gap can be in a better one. That core is searched
by dynamic programming under one limit. Under several it is enumerated while it is small; then
large-neighbourhood search improves the choice, and HiGHS takes over.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from optistrat._arrays import Floats, Ints
from optistrat._random import Stream
from optistrat.allocation.search._clock import Clock
from optistrat.allocation.search._highs import Highs
from optistrat.allocation.search._multiple_choice import BEAMS, Knapsack, choose, undominated
from optistrat.allocation.search._problem import PROOF, Search, Solution, linked_groups
from optistrat.allocation.two_stage._dual import MultipleChoice, best_multipliers

_MOST_ENUMERATED, _MOST_CORE = 3_000_000, 300_000
_FIRST_CORE, _NEIGHBOURHOOD = 4, 8
"""Designs a stratum, and strata."""
_NEAR_ENOUGH = 1e-3
_OBJECTIVE, _ROW, _TOLERANCE = 1e5, 1e3, 1e-6
"""HiGHS gets an objective and limits of these sizes, so that its absolute tolerance is too fine to matter."""


class _Found(NamedTuple):
    """The best choice found in a core, a bound on all choices in it, and whether its search was complete."""

    choice: Ints | None
    bound: float
    complete: bool = True
    out_of_nodes: bool = False


class Chooser:
    """Improves `choice`, which is always within the limits."""

    def __init__(self, problem: MultipleChoice, start: Ints, clock: Clock, highs: Highs) -> None:
        self.problem, self.choice = problem, start.copy()
        self.multipliers = best_multipliers(problem, start, clock)
        self._parts = []
        for strata, rows in linked_groups(_covered(problem), problem.rows):
            limits, multipliers = np.full_like(problem.limits, math.inf), np.zeros_like(self.multipliers)
            limits[rows], multipliers[rows] = problem.limits[rows], self.multipliers[rows]
            own = replace(problem, strata=[problem.strata[h] for h in strata], limits=limits)
            self._parts.append((strata, _Part(own, multipliers, start[strata], clock, highs)))

    def search(self) -> Search:
        """The parts take turns. A solution's sizes are its numbers of clusters."""
        turns = (part.search() for _, part in self._parts)
        for _ in itertools.chain([None], itertools.zip_longest(*turns), [None]):
            for strata, part in self._parts:
                self.choice[strata] = part.choice
            sizes = np.array(
                [one.plans[at, 0] for one, at in zip(self.problem.strata, self.choice, strict=True)]
            )
            objective = sum(part.value for _, part in self._parts)
            yield Solution(sizes, objective, sum(part.bound for _, part in self._parts))


def _covered(problem: MultipleChoice) -> sparse.csr_array:
    """[figure, stratum]: 1 where the stratum adds to the figure."""
    columns = [designs.columns for designs in problem.strata]
    figures, starts = np.concatenate(columns), np.cumsum([0, *map(len, columns)])
    covered = sparse.csr_array((np.ones(figures.size), figures, starts), (len(columns), problem.limits.size))
    return covered.T.tocsr()


class _Part:
    """Strata that limits tie together, with their best `choice`, its `value` and a `bound`."""

    def __init__(
        self, problem: MultipleChoice, multipliers: Floats, start: Ints, clock: Clock, highs: Highs
    ) -> None:
        self.problem, self.multipliers, self.clock, self.highs = problem, multipliers, clock, highs
        self.choice, self.value, self.bound = start, problem.value(start), 0.0
        self._nodes = 100
        self._offer(self._rounded(), 0.0)
        self.dual_bound = problem.bound(multipliers)
        self._offer(None, self.dual_bound)

    def search(self) -> Iterator[None]:
        """Yields after each bounded piece of work."""
        return self._under_one_limit() if self.problem.rows.size == 1 else self._under_several()

    @property
    def _finished(self) -> bool:
        return self.bound >= self.value or self.clock.expired()

    def _offer(self, choice: Ints | None, bound: float) -> None:
        if choice is not None and self.problem.admits(choice):
            choice = self._descended(choice)
            if (value := self.problem.value(choice)) < self.value:
                self.choice, self.value = choice, value
        bound = max(self.bound, bound)
        self.bound = self.value if bound >= self.value * (1 - PROOF) else bound

    def _rounded(self) -> Ints:
        """The best designs at the multipliers, those of missed limits being raised until none is missed."""
        problem, multipliers = self.problem, self.multipliers.copy()
        for step in np.geomspace(1e-3, 1, 40):
            self.clock.tick()
            choice = np.array([problem.lagrangian(one, multipliers).argmin() for one in problem.strata])
            missed = problem.figures(choice) > problem.allowed
            if not missed.any():
                return choice
            least = 0.1 * problem.value(choice) / problem.rows.size / problem.allowed[missed]
            multipliers[missed] += step * np.maximum(multipliers[missed], least)
        return self.choice

    def _descended(self, choice: Ints) -> Ints:
        """Each stratum in turn takes its best design that fits in the slack."""
        problem, choice = self.problem, choice.copy()
        slack = problem.limits - problem.figures(choice)
        for stratum, designs in enumerate(problem.strata):
            changes = designs.figures - designs.figures[choice[stratum]]
            fits = (changes <= np.maximum(slack[designs.columns], 0)).all(axis=1)
            gains = np.where(fits, changes @ problem.objective[designs.columns], 0)
            if gains.min() < 0:
                choice[stratum] = gains.argmin()
                slack[designs.columns] -= changes[choice[stratum]]
        return choice

    def _reduced_costs(self, gap: float) -> list[Floats]:
        """Of all listed designs, which include every one whose reduced cost is below `gap`."""
        problem, reduced = self.problem, []
        for designs in problem.strata:
            while True:
                lagrangian = problem.lagrangian(designs, self.multipliers)
                if problem.unlisted(designs, self.multipliers) >= lagrangian.min() + gap:
                    break
                designs.list_more()
            reduced.append(lagrangian - lagrangian.min())
        # More designs can only have raised it.
        self.dual_bound = problem.bound(self.multipliers)
        return reduced

    def _under_one_limit(self) -> Iterator[None]:
        problem, row = self.problem, int(self.problem.rows[0])
        for beam in BEAMS:
            if self._finished:
                return
            gap, cores, classes = self.value - self.dual_bound, [], []
            for designs, reduced in zip(problem.strata, self._reduced_costs(gap), strict=True):
                core, base = np.flatnonzero(reduced < gap), reduced.argmin()
                changes = designs.figures - designs.figures[base]
                weights = changes @ (designs.columns == row)
                values = changes @ problem.objective[designs.columns]
                cores.append(np.append(base, core[undominated(weights[core], values[core])]))
                classes.append((weights[cores[-1]], values[cores[-1]]))
            figures = problem.figures(np.array([core[0] for core in cores]))
            value, tolerance = float(problem.objective @ figures), self.value * 1e-13
            knapsack = Knapsack.of(classes, self.multipliers[row], problem.allowed[row] - figures[row])
            found = yield from choose(knapsack, self.value - tolerance - value, tolerance, beam)
            if found.options is None:
                self._offer(None, value + found.bound)
            else:
                choice = np.array([core[int(at)] for core, at in zip(cores, found.options, strict=True)])
                self._offer(choice, min(problem.value(choice), value + found.bound))
            yield

    def _under_several(self) -> Iterator[None]:
        """Enumeration as far as it goes, then large-neighbourhood search, then HiGHS."""
        yield from self._over_cores(partial(self._enumerated, _MOST_ENUMERATED))
        if len(self.problem.strata) > _NEIGHBOURHOOD:
            yield from self._large_neighbourhoods()
        yield from self._over_cores(self._by_highs)

    def _over_cores(self, solve: Callable[[list[Floats], float], _Found | None]) -> Iterator[None]:
        """Search ever larger cores. A choice that leaves the core lies above the bound by its width."""
        size = _FIRST_CORE * len(self.problem.strata)
        while not self._finished and size < _MOST_CORE:
            gap = self.value - self.dual_bound
            reduced = self._reduced_costs(gap)
            ranked = np.sort(np.concatenate(reduced))
            width = min(gap, ranked[size]) if size < ranked.size else gap
            if (found := solve(reduced, width)) is None:
                return
            self._offer(found.choice, min(found.bound, self.dual_bound + width))
            if found.complete and width == gap:
                return
            # No proof is in reach if a sliver of the gap is too much for HiGHS, and little is left to gain.
            if found.out_of_nodes and 10 * width < gap < _NEAR_ENOUGH * self.value:
                return
            size *= 2 if width < gap else 1
            yield

    def _large_neighbourhoods(self) -> Iterator[None]:
        """Free a few strata of a limit, hold the others, and enumerate, while that gains."""
        problem, stream, failures = self.problem, Stream(0), 0
        covered = _covered(problem)[np.flatnonzero(self.multipliers)]
        while not self._finished and covered.nnz and failures < len(problem.strata):
            related = covered[[stream.below(covered.shape[0])]].toarray()[0]
            strata = np.sort(np.argsort(stream.uniforms(related.size) - related)[:_NEIGHBOURHOOD])
            own, start = replace(problem, strata=[problem.strata[h] for h in strata]), self.choice[strata]
            used, slack = own.figures(start), np.maximum(problem.limits - problem.figures(self.choice), 0)
            own = replace(own, limits=np.where(_covered(own).sum(axis=1), used + slack, math.inf))
            small = _Part(own, best_multipliers(own, start, self.clock), start, self.clock, self.highs)
            for _ in small._over_cores(partial(small._enumerated, _MOST_ENUMERATED // 4)):
                pass
            choice, before = self.choice.copy(), self.value
            choice[strata] = small.choice
            self._offer(choice, 0.0)
            failures = 0 if self.value < before else failures + 1
            yield

    def _enumerated(self, most: int, reduced: list[Floats], width: float) -> _Found | None:
        """The best choice whose reduced costs add up to `width` at most, or None if they are too many."""
        problem, rows = self.problem, self.problem.rows
        cores = [np.flatnonzero(own <= width) for own in reduced]
        if sum(core.size for core in cores) * rows.size > most:
            return None
        objective, shares, _ = problem.matrices(cores)
        ends = np.cumsum([core.size for core in cores])[:-1]
        loads, values = np.split(shares.toarray().T, ends), np.split(objective, ends)
        used, spent, value = (
            sum(own.min(axis=0) for own in loads) + np.zeros((1, 1)),
            np.zeros(1),
            np.zeros(1),
        )
        stages = []
        for core, own, load, own_values in zip(cores, reduced, loads, values, strict=True):
            if spent.size * core.size * max(rows.size, 4) > most:
                return None
            states, items = np.nonzero(spent[:, None] + own[core] <= width)
            used = used[states] + (load - load.min(axis=0))[items]
            fits = (used <= 1).all(axis=1)
            states, items, used = states[fits], items[fits], used[fits]
            spent, value = spent[states] + own[core[items]], value[states] + own_values[items]
            stages.append((states, core[items]))
        if not value.size:
            return _Found(None, math.inf)
        state, choice = value.argmin(), []
        for states, designs in reversed(stages):
            choice.append(designs[state])
            state = states[state]
        return _Found(np.array(choice[::-1]), float(value.min()))

    def _by_highs(self, reduced: list[Floats], width: float) -> _Found | None:
        """The best choice found in the core, which gets more nodes each time that they run out."""
        problem, scale = self.problem, _OBJECTIVE / self.value
        cores = [
            np.union1d(np.flatnonzero(own <= width), [at])
            for own, at in zip(reduced, self.choice, strict=True)
        ]
        values, shares, members = problem.matrices(cores)
        programme = {
            "c": values * scale,
            "integrality": 1,
            "bounds": (0, 1),
            "constraints": [
                optimize.LinearConstraint(shares * _ROW, ub=_ROW + _TOLERANCE),
                optimize.LinearConstraint(members, 1, 1),
            ],
            "options": {
                "time_limit": 0.9 * self.clock.watch.remaining,
                "node_limit": self._nodes,
                "mip_rel_gap": 0,
            },
        }
        result = self.highs.milp(programme, self.clock.running)
        if result is None:
            return None
        out_of_nodes = result.status != 0 and (result.mip_node_count or 0) >= self._nodes
        self._nodes = min(self._nodes * (5 if result.status else 1), 10**9)
        if result.x is None:
            return _Found(None, 0.0, complete=result.status != 1)
        choice = np.concatenate(cores)[result.x > 0.5]
        bound = (result.mip_dual_bound - _TOLERANCE) / scale
        # The present choice is in the cores, so a bound above it would be a fault.
        return _Found(choice, bound if bound <= self.value else 0.0, result.status == 0, out_of_nodes)
