"""The one problem to which every optimising rule is reduced."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from optistrat._arrays import Bools, Floats, Ints
from optistrat.allocation.search._costs import ROUNDING, Costs, spendable

INFINITE = 2.0**200
"""The population size that turns the finite population correction off."""

PROOF = 1e-10
"""A design is proven optimal when none can be better by this share."""

CHUNK = 2_000_000
"""Roughly the arithmetic operations that a search does between two of its answers."""

_NONE: Ints = np.empty(0, np.int64)


@dataclass(frozen=True)
class Problem:
    """With x = 1/n - 1/population, minimise `loss @ x + cost_weight * cost(n)`

    subject to `limits @ x <= allowed`, `cost(n) <= budget` and `lower <= n <= upper`.
    No coefficient is negative, and `cost_weight` is 0 if there is a budget and 1 if not.
    Sizes are held as floats, whole or not.
    """

    lower: Floats
    upper: Floats
    population: Floats
    costs: Costs
    loss: Floats
    limits: sparse.csr_array
    allowed: Floats
    budget: float = math.inf

    @property
    def cost_weight(self) -> float:
        return float(self.budget == math.inf)

    @cached_property
    def spendable(self) -> float:
        return spendable(self.costs, self.budget)

    @cached_property
    def tolerated(self) -> Floats:
        return self.allowed * (1 + ROUNDING)

    @cached_property
    def whole_objective(self) -> bool:
        return bool(self.cost_weight) and self.costs.whole and not self.loss.any()

    @cached_property
    def met_only_at_maxima(self) -> Bools:
        return self.variances(self.upper) >= self.allowed * (1 - 1e-11)

    def factors(self, sizes: Floats) -> Floats:
        return variance_factors(sizes, self.population)

    def variances(self, sizes: Floats) -> Floats:
        variances: Floats = self.limits @ self.factors(sizes)
        return variances

    def objective(self, sizes: Floats) -> float:
        loss = float((self.loss * self.factors(sizes)).sum())
        return loss + self.costs.total(sizes) if self.cost_weight else loss

    def meets_limits(self, sizes: Floats) -> bool:
        return not self.allowed.size or bool((self.variances(sizes) <= self.tolerated).all())

    def admits(self, sizes: Floats) -> bool:
        return self.costs.total(sizes) <= self.spendable and self.meets_limits(sizes)

    def cutoff(self, objective: float) -> float:
        """A bound above this shows that no design is better than one with `objective`."""
        cutoff = objective * (1 - PROOF)
        return min(cutoff, objective - 1 + objective * PROOF) if self.whole_objective else cutoff

    def solution(self, sizes: Floats, bound: float) -> "Solution":
        objective = self.objective(sizes)
        if bound > self.cutoff(objective) or objective == 0:
            return Solution(sizes, objective, objective)
        bound = math.ceil(bound * (1 - PROOF)) if self.whole_objective and bound > 0 else bound
        return Solution(sizes, objective, min(objective, max(bound, 0.0)))

    def with_limits(self, rows: Ints) -> "Problem":
        return replace(self, limits=self.limits[rows], allowed=self.allowed[rows])

    def without_limits(self) -> "Problem":
        return self.with_limits(_NONE)

    def least_cost(self) -> "Problem":
        """The same limits, met as cheaply as possible."""
        return replace(self, loss=np.zeros_like(self.loss), budget=math.inf)

    def part(self, strata: Ints, rows: Ints = _NONE) -> "Problem":
        return Problem(
            self.lower[strata],
            self.upper[strata],
            self.population[strata],
            self.costs.take(strata),
            self.loss[strata],
            self.limits[rows][:, strata],
            self.allowed[rows],
            self.budget,
        )

    @cached_property
    def parts(self) -> list["Part"]:
        """Problems that share no stratum and no limit, less the limits that the minima already meet."""
        rows = np.flatnonzero(self.variances(self.lower) > self.tolerated) if self.allowed.size else _NONE
        strata = np.arange(self.lower.size)
        if not rows.size:
            return [Part(strata, rows, self.with_limits(rows))]
        groups = [(strata, rows)] if self.budget < math.inf else linked_groups(self.limits, rows)
        return [Part(strata, rows, self.part(strata, rows)) for strata, rows in groups]


@dataclass(frozen=True)
class Part:
    strata: Ints
    rows: Ints
    problem: Problem


@dataclass(frozen=True)
class Solution:
    """A design within all limits. It is proven optimal when its bound equals its objective."""

    sizes: Floats
    objective: float
    bound: float

    @property
    def proven(self) -> bool:
        return self.bound >= self.objective


Search = Iterator[Solution]
"""Yields its best solution after each `CHUNK` of work, and ends with a proof or when it can do no more."""


def variance_factors(sizes: Floats, population: Floats) -> Floats:
    """1/n - 1/N, in a form that does not cancel near a census."""
    return (population - sizes) / (population * sizes)


def runs(counts: Floats) -> tuple[Ints, Ints]:
    """Each position repeated `counts` times, and beside it 0, 1, ... for each."""
    whole = counts.astype(np.int64)
    positions = np.repeat(np.arange(whole.size), whole)
    return positions, np.arange(positions.size) - (np.cumsum(whole) - whole)[positions]


def members_by_code(codes: Ints, count: int) -> list[Ints]:
    """For each code below `count`, the positions that hold it, ascending."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes, minlength=count))[:-1])


def linked_groups(limits: sparse.csr_array, rows: Ints) -> list[tuple[Ints, Ints]]:
    """Strata and limits that hang together. The strata that are under no limit form one group."""
    live = limits[rows].tocoo()
    strata = limits.shape[1]
    nodes = strata + rows.size
    graph = sparse.coo_array((np.ones(live.nnz, np.bool_), (live.col, strata + live.row)), (nodes, nodes))
    count, component = csgraph.connected_components(graph, directed=False)
    limited = np.zeros(count, np.bool_)
    limited[component[strata:]] = True
    codes = (np.cumsum(limited) * limited)[component]
    groups = members_by_code(codes, int(limited.sum()) + 1)
    return [(group[group < strata], rows[group[group >= strata] - strata]) for group in groups if group.size]
