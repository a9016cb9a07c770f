"""A part of the search: a graph of cuts, and limits on the sample sizes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optistrat._arrays import Bools, Floats
from optistrat.boundaries.search._graph import Graph
from optistrat.boundaries.search._problem import Problem
from optistrat.boundaries.search.bounds._quotas import QuotaBox, Span
from optistrat.boundaries.search.bounds._relaxation import Relaxation, Rounding


@dataclass(frozen=True)
class Subproblem:
    problem: Problem
    graph: Graph
    fewest: Floats
    """The least sample of each stratum."""
    most: Floats
    box: QuotaBox | None
    """None for optimal allocation."""
    price: float
    """Where to start the search for the best price."""
    rounding_price: float
    bound: float = 0.0

    @classmethod
    def root(cls, problem: Problem, graph: Graph, n: Span, price: float) -> Self:
        box = None if problem.allocation == "optimal" else QuotaBox.widest(problem, n)
        most = np.where(problem.least > 0, np.inf, 0)
        return cls(problem, graph, problem.least, most, box, price, price)

    def relax(self, n: Span) -> tuple[Self, Relaxation]:
        """Drop the edges that no design with a sample of `n` can use, and bound the rest."""
        graph, box, stratum = self.graph, self.box, self.graph.stratum
        lowest = np.maximum(self.fewest, n.low - _sum_of_others(self.most))
        highest = np.minimum(self.most, n.high - _sum_of_others(self.fewest))
        strata, (core, widest) = self.problem.strata, graph.extent(self.problem.cells.below)
        fewest = np.maximum(lowest[stratum], strata.take_all[stratum] * core)
        most = np.minimum(highest[stratum], widest)
        possible = (fewest <= most) & (widest >= strata.min_size[stratum])
        if box:
            box, allowed = box.narrowed(graph, n, fewest, most)
            possible, fewest, most = possible & allowed.edges, allowed.fewest, allowed.most
        graph = graph.keep(possible)
        floor, rounding = np.zeros_like(core), Rounding()
        with np.errstate(all="ignore"):
            fractions = np.array([fewest / widest, most / core])
            if box and box.prices_rounding:
                floor, rounding = (strata.least * (1 - strata.take_all))[stratum], box.rounding
                fractions = np.where(floor > 0, box.fractions(floor, core, widest, fewest, most), fractions)
        low, high = np.maximum(fractions[0], strata.take_all[stratum]), np.minimum(fractions[1], 1)
        limits = np.array([fewest, most, low, high, strata.rate[stratum], floor]).compress(possible, axis=1)
        return replace(self, graph=graph, box=box), Relaxation.of(self.problem, graph, limits, rounding)

    @property
    def prices_rounding(self) -> bool:
        return self.box is not None and self.box.prices_rounding

    def halved(self, nodes: Bools) -> list[Self]:
        return [replace(self, graph=self.graph.halve(nodes))]

    def by_box(self, by_threshold: bool | None = None) -> list[Self]:
        """Split on the quotas of a rule of allocation, if that can still help."""
        return [replace(self, box=box) for box in self.box.halves(by_threshold)] if self.box else []

    def between(self, one: Floats, other: Floats) -> list[Self]:
        """Split so that two allocations, neither of which meets the goal, fall on different sides."""
        stratum = int(np.argmax(np.abs(one - other)))
        middle = (one[stratum] + other[stratum]) // 2
        if abs(one[stratum] - other[stratum]) < 1 or not self.fewest[stratum] <= middle < self.most[stratum]:
            return []
        most, fewest = self.most.copy(), self.fewest.copy()
        most[stratum], fewest[stratum] = middle, middle + 1
        return [replace(self, most=most), replace(self, fewest=fewest)]


def _sum_of_others(sizes: Floats) -> Floats:
    return np.asarray(np.where(np.eye(sizes.size), 0, sizes).sum(axis=1))
