"""The search inside one domain, for given prices on the limits that it shares with others."""

import functools
import math
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.boundaries.several._crew import Crew
from optistrat.boundaries.several.cuts._spaces import Space
from optistrat.boundaries.several.cuts._trees import ONE_LEAF
from optistrat.boundaries.several.graphs._graph import (
    BESIDE,
    SPREADS,
    Candidate,
    Graph,
    cheapest_sizes,
    resources_of,
    union,
)
from optistrat.boundaries.several.graphs._minimise import Effort, Task, designs_up_to, minimise

_CHOOSING = Effort(arcs=5_000, width=32, work=8_000_000)
TRUST = (0.3, 0.3, 0.2, 0.15, 0.1, 0.1)
"""How far the multipliers may move after each round, as a share of the price."""
SETTLED = 0.01


class Domain(NamedTuple):
    space: Space
    aside: Floats
    """The table of further strata that every design has."""
    floor: float
    """No design spends less."""
    ceiling: Floats
    """More than any design spends, and than its variance in each study variable."""


class DomainSearch:
    """`basis` turns the variances of the study variables into the resources of the problem."""

    def __init__(self, domain: Domain, basis: Floats, task: Task, crew: Crew) -> None:
        self._domain, self._basis, self._crew = domain, basis, crew
        self.exact, self.task = domain.space.exact, task
        self.multipliers = np.zeros_like(task.goal)
        self._explored = self._fell_short = False
        self.best: Candidate | None = None
        self.floor = float(task.goal[0]) * domain.floor
        self.ceiling = np.append(domain.ceiling[0], domain.ceiling[1:] @ basis)
        self._gathered = Graph.empty(basis.shape[1])

    @property
    def value(self) -> float:
        return math.inf if self.best is None else self.task.value(self.best)

    def offer(self, design: Candidate | None) -> None:
        if design and self.task.allows(design.resources) and self.task.value(design) < self.value:
            self.best = design

    def adopt(self, design: Candidate) -> None:
        self._keep(Graph.of_tree(design.tree, design.strata))

    def rough(self, prices: Floats) -> Candidate:
        self._keep(self._finished(self._domain.space.rough(self._raw(prices), self._tree(prices))))
        return self.cheapest(prices)

    def gather(self) -> None:
        """Add designs that are cheap at the present prices."""
        if not self._crew.halted():
            self._explored = True
            self._keep(
                self._finished(self._domain.space.near(self._raw(self._prices), self._tree(self._prices)))
            )

    def cheapest(self, prices: Floats) -> Candidate:
        """Of the designs gathered."""
        return self._gathered.cheapest(prices)

    def explore(self, trust: float) -> bool:
        """One round of column generation. Returns whether another would be of use."""
        if self._crew.halted():
            return False
        if not self._explored:
            self._reprice(trust)
        self.gather()
        return self._reprice(trust) > SETTLED or not self.exact

    def choose(self) -> None:
        """Take the best of the designs gathered. Past the time limit, only the cheapest strata are tried."""
        if self.value == 0 or not self._explored:
            return
        self._reprice(TRUST[-1])
        cheapest = self.cheapest(self._prices)
        for graph in (Graph.of_tree(cheapest.tree, cheapest.strata), self._gathered):
            self.offer(minimise(graph, self.task, self.multipliers, self._cutoff, _CHOOSING).design)
            if self._crew.halted():
                return

    def alternatives(self, slack: float, effort: Effort) -> list[Candidate]:
        """The best design, and gathered ones within `slack` of it."""
        assert self.best is not None
        if self._crew.halted():
            return [self.best]
        target = self.value + slack
        found, _ = designs_up_to(self._gathered, self.task, self.multipliers, target, effort, effort.width)
        return [self.best, *found]

    def prove(self, effort: Effort, slack: float = 0.0) -> tuple[float, float, list[Candidate]]:
        """Improve on the best design, and bound every other.

        With `slack`, also list those within it of the best. Returns the bound, the value up to which the
        list is whole, and the list.
        """
        if (self.value == 0 and not slack) or self._crew.halted():
            return 0.0, 0.0, []
        if self._fell_short:
            self._search_again()
        task, target = self.task, self.value + slack if slack and self.best else self._cutoff
        allowed = float(self.multipliers @ task.limited)
        graph, roof = self._within(target + allowed, effort)
        reach = target if roof >= target + allowed else roof - allowed
        self._fell_short = reach < target
        if self._fell_short and len(graph.arcs):
            self._keep(graph.pruned(self._prices, roof, _CHOOSING.arcs // 4)[0])
        outcome = minimise(graph, task, self.multipliers, self._cutoff, effort)
        self.offer(outcome.design)
        bound = min(outcome.bound, task.above(reach), self.value)
        if self.best is None and bound >= self._cutoff:
            return math.inf, math.inf, []
        if not slack or self.best is None:
            return max(bound, 0.0), bound, []
        reach = min(reach, self.value + slack)
        designs, complete = designs_up_to(graph, task, outcome.multipliers, reach, effort, effort.width)
        return max(bound, 0.0), reach if complete else bound, designs

    @property
    def _prices(self) -> Floats:
        return self.task.goal + self.multipliers

    @property
    def _cutoff(self) -> float:
        return float(self.task.goal @ self.ceiling) if self.best is None else self.task.below(self.value)

    def _search_again(self) -> None:
        """A proof that fell short has met designs that the multipliers knew nothing of."""
        for trust in TRUST[-2:]:
            self.explore(trust)
        self.choose()

    def _keep(self, graph: Graph) -> None:
        self._gathered = union([self._gathered, graph])

    def _reprice(self, trust: float) -> float:
        """Returns how far the multipliers moved, as a share of the price."""
        before, price = self.multipliers, float(self._prices @ self.cheapest(self._prices).resources)
        self.multipliers = self.task.multipliers(self._gathered, before, trust)[1]
        return float(np.abs(self.multipliers - before) @ self.task.limited) / (price or 1.0)

    def _raw(self, prices: Floats) -> Floats:
        return np.append(prices[0], self._basis @ prices[1:])

    def _tree(self, prices: Floats) -> Ints:
        return cuts_of(self.cheapest(prices)) if len(self._gathered.arcs) else ONE_LEAF

    def _finished(self, graph: Graph) -> Graph:
        graph = functools.reduce(Graph.beside, self._domain.aside, graph)
        return graph._replace(
            strata=np.hstack([graph.strata[:, :SPREADS], graph.strata[:, SPREADS:] @ self._basis])
        )

    def _within(self, roof: float, effort: Effort) -> tuple[Graph, float]:
        raw, strata = self._raw(self._prices), self._domain.aside
        sizes = cheapest_sizes(strata, np.tile(raw, (len(strata), 1)))
        aside = float((resources_of(strata, sizes) @ raw).sum())
        graph, reached = self._domain.space.within(raw, roof - aside, effort)
        return self._finished(graph), roof if reached >= roof - aside else reached + aside


def cuts_of(design: Candidate) -> Ints:
    """Its tree, without the strata that are set aside."""
    aside = np.count_nonzero(design.tree[:, 0] == BESIDE)
    return design.tree[aside : len(design.tree) - aside]
