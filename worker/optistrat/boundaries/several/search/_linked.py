"""Domains that share limits, by Dantzig-Wolfe decomposition.

Prices on the shared limits leave each domain a problem of its own. Choosing one design in each domain is
then a path through a graph like a domain's, whose leaves are whole designs.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.boundaries.several._crew import Crew
from optistrat.boundaries.several.graphs._graph import BESIDE, Candidate, Graph
from optistrat.boundaries.several.graphs._minimise import PROOF, Effort, Task, minimise
from optistrat.boundaries.several.search._domain import SETTLED, DomainSearch
from optistrat.boundaries.several.search._limits import FixedStrata, Rows

_MOST_ROWS = 16
"""With more shared limits than this, designs are chosen by their prices alone."""
_LISTING = Effort(arcs=200, width=12, work=200_000)
_COMBINING = Effort(arcs=1_000_000, width=32, work=100_000_000)
_PULLS = (0.5, 0.7, 0.8, 0.9, 1.0, 1.0)
"""How far each round moves the prices towards those that suit the designs so far. Few designs mislead."""
_ROUNDS = 6
_TRUST = 0.01
_CLOSE = 1e-3


class LinkedDomains:
    """`rows` has the limits of these domains alone, and `shares` a first guess at their prices."""

    def __init__(
        self, searches: Sequence[DomainSearch], rows: Rows, shares: Floats, whole: bool, crew: Crew
    ) -> None:
        self._searches, self._rows, self._goal, self._crew = searches, rows, rows.goal, crew
        self.shares = shares
        self.best: list[Candidate] | None = None
        self.bound = math.fsum(search.floor for search in searches)
        self.exact = all(search.exact for search in searches)
        self._options: list[dict[bytes, Candidate]] = [{} for _ in searches]
        # The graph of options has its own resources: what is spent, each shared variance, and the objective.
        self._places = np.flatnonzero(rows.shared)
        variances = rows.resource[self._places] > 0
        self._columns = np.where(variances, np.cumsum(variances), 0)
        tops = np.full(2 + int(variances.sum()), math.inf)
        tops[self._columns] = rows.allowed[self._places]
        self.task = Task(np.eye(tops.size)[0 if rows.goal[0] else -1], tops, whole)
        self._listed = self._places.size <= _MOST_ROWS
        self._set_prices(shares, local=True)

    @property
    def value(self) -> float:
        return math.inf if self.best is None else math.fsum(one.resources @ self._goal for one in self.best)

    def offer(self, designs: Sequence[Candidate]) -> None:
        for index, design in enumerate(designs):
            self._add(index, [design])
        resources = np.array([design.resources for design in designs])
        if (self._rows.used(resources) <= 1 + 1e-12).all() and (resources @ self._goal).sum() < self.value:
            self.best = list(designs)

    def explore(self) -> None:
        """Gather designs under prices on all limits, then price the shared ones alone, and choose."""
        for step, pull in enumerate(_PULLS):
            self._crew.begin(0.1 + step / 12, 0.1 + (step + 1) / 12, "Searching for the best cuts")
            self._crew.map(DomainSearch.gather, self._searches)
            if self._crew.halted():
                break
            move = self._rows.balanced(self.shares, self._response) - self.shares
            settled = self.exact and np.abs(move).sum() <= 3 * SETTLED * self.shares.sum()
            self._set_prices(self.shares + move * (1 if settled else pull), local=True)
            if settled:
                break
        self._round_off(
            [
                search.cheapest(own)
                for search, own in zip(self._searches, self._rows.prices(self.shares), strict=True)
            ]
        )
        trust = _TRUST
        for _ in range(_ROUNDS):
            self._crew.map(DomainSearch.choose, self._searches)
            if not self._listed or not self._add_near_best() or self._crew.halted():
                break
            shares, price = self.shares.copy(), self._price()
            moved = self.task.multipliers(self._graph()[0], self._multipliers, trust)[1]
            shares[self._places] = moved[self._columns] * self._rows.allowed[self._places]
            step = np.abs(shares - self.shares).max() / (price or 1.0)
            self._set_prices(shares)
            if step < _CLOSE:
                break
            trust *= 2 if step > 0.9 * trust else 0.5
        self._round_off([search.best for search in self._searches])
        self._combine(_COMBINING)

    def prove(self, effort: Effort) -> None:
        """A design that beats the best is, in every domain, within the group's gap of the cheapest."""
        allowed = float(self.shares[self._places].sum())
        slack = self._gap() + 4 * PROOF * self._price()
        slack = slack if self._listed and slack > 0 else 0.0
        proofs = self._crew.map(lambda search: search.prove(effort, slack), self._searches)
        lagrangian = math.fsum(floor for floor, _, _ in proofs) * (1 - 1e-12) - allowed
        self.bound = max(self.bound, self.task.above(lagrangian))
        if not self._listed:
            self._round_off([search.best for search in self._searches])
        elif self.bound < self._cutoff + self.task.whole and self._add_near_best():
            for index, (_, _, designs) in enumerate(proofs):
                self._add(index, designs)
            reach = lagrangian + min(reach - floor for floor, reach, _ in proofs)
            chosen = self._combine(
                _COMBINING._replace(width=effort.width, work=max(_COMBINING.work, effort.work))
            )
            self.bound = max(self.bound, min(chosen, self.task.above(reach)))

    @property
    def _multipliers(self) -> Floats:
        multipliers = np.zeros_like(self.task.goal)
        multipliers[self._columns] = self.shares[self._places] / self._rows.allowed[self._places]
        return multipliers

    @property
    def _cutoff(self) -> float:
        if self.best is None:
            return sum(float(search.ceiling @ self._goal) for search in self._searches)
        return self.task.below(self.value)

    def _price(self) -> float:
        return sum(search.value for search in self._searches)

    def _gap(self) -> float:
        """From the bound, if the domains' best designs are their cheapest, up to a better design."""
        return self._cutoff - self._price() + float(self.shares[self._places].sum())

    def _response(self, prices: Floats) -> Floats:
        return np.array(
            [one.cheapest(own).resources for one, own in zip(self._searches, prices, strict=True)]
        )

    def _set_prices(self, shares: Floats, *, local: bool = False) -> None:
        """With `local`, also of each domain's own limits."""
        self.shares, rows = shares, self._rows
        parts = rows.multipliers(shares * rows.shared), rows.multipliers(shares * ~rows.shared)
        for search, shared, own in zip(self._searches, *parts, strict=True):
            search.task = Task(self._goal + shared, search.task.tops, self.task.whole and not shared.any())
            search.multipliers = own if local else search.multipliers

    def _add(self, index: int, designs: Iterable[Candidate]) -> None:
        search = self._searches[index]
        for design in designs:
            if search.task.allows(design.resources):
                self._options[index].setdefault(design.resources.tobytes(), design)
                search.offer(design)

    def _add_near_best(self) -> bool:
        """Add the designs within half a unit of sample of each domain's best. False if one has none."""
        if any(search.best is None for search in self._searches):
            return False

        def near_best(search: DomainSearch) -> list[Candidate]:
            assert search.best is not None
            one_unit = search.task.goal[0] * search.best.resources[0] / search.best.sizes.sum()
            return search.alternatives(float(one_unit) / 2, _LISTING)

        for index, designs in enumerate(self._crew.map(near_best, self._searches)):
            self._add(index, designs)
        return True

    def _round_off(self, found: Sequence[Candidate | None]) -> None:
        """Offer these designs, and their strata with the sample sizes that prices alone give them."""
        designs = [design for design in found if design is not None]
        if len(designs) == len(self._searches):
            self.offer(designs)
            strata = FixedStrata(designs)
            for shares in (self.shares, self._rows.balanced(self.shares, strata.response)):
                self.offer(strata.meeting(self._rows, shares))

    def _combine(self, effort: Effort) -> float:
        """Offer the best choice among the options, and return a bound on all such choices."""
        if not self._listed or not all(self._options) or self.value == 0 or self._crew.halted():
            return 0.0
        graph, options = self._graph()
        outcome = minimise(graph, self.task, self._multipliers, self._cutoff, effort)
        if outcome.design:
            tree = outcome.design.tree
            self.offer([options[index] for index in np.sort(tree[tree[:, 0] == BESIDE, 1])])
        return outcome.bound

    def _graph(self) -> tuple[Graph, list[Candidate]]:
        """Node d chooses an option for domain d, after those before it. An option is a stratum with a sample
        of 1 and a reach of 2, whose spreads are thus its variances."""
        options = [design for own in self._options for design in own.values()]
        domain: Ints = np.repeat(np.arange(len(self._options)), [len(own) for own in self._options])
        resources = np.array([design.resources for design in options])
        variances = [
            resources[:, self._rows.resource[row]] * np.isin(domain, self._rows.domains[row])
            for row in self._places[self._columns > 0]
        ]
        ones, count = np.ones(domain.size), len(self._options)
        objective = resources[:, 1:] @ self._goal[1:]
        strata = np.column_stack([resources[:, 0], ones, ones, 2 * ones, *variances, objective])
        nothing, index = np.append([0, 1, 1, 2], np.zeros(len(variances) + 1)), np.arange(domain.size)
        before = np.where(domain > 0, domain - 1, count + domain.size)
        arcs = np.column_stack([domain, count + index, before, np.full_like(domain, BESIDE), index])
        return Graph(np.vstack([strata, nothing]), arcs, count), options
