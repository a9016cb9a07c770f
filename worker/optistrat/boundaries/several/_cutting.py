"""From the rows of a domain to the designs that are open to it, and from the one chosen back to rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.boundaries.several._crew import Crew
from optistrat.boundaries.several._population import Population
from optistrat.boundaries.several._rules import Leaf, Rules, Variable, apply, rules_of
from optistrat.boundaries.several.cuts._line import Line
from optistrat.boundaries.several.cuts._spaces import GivenStrata, Space, tree_space
from optistrat.boundaries.several.cuts._sums import Units
from optistrat.boundaries.several.graphs._graph import COST, LEAST, NONE, SPREADS, UNITS, Candidate, Graph
from optistrat.boundaries.several.search._domain import Domain, cuts_of


class Setting(NamedTuple):
    """What all domains share."""

    population: Population
    studies: Sequence[int]
    """The study variables that bear on the design."""
    costed: bool
    """Whether a sample spends its expected cost, rather than its number of units."""
    cheapest: float
    """The least that a unit spends."""
    steps: int
    crew: Crew


class Cutting:
    """One domain. `wanted` is its most strata, or else its rules."""

    def __init__(self, setting: Setting, place: int, wanted: int | Rules) -> None:
        self._setting, self._wanted = setting, wanted
        population = setting.population
        self._part, label = population.parts[place], population.domains.labels[place]
        self.prefix = "" if label is None else f"{label}_"
        self.unseen: list[tuple[int, Ints]] = []
        self._rows, self._ranks, self._sources = self._part.cut, np.empty((0, 0), np.int64), list[int]()
        self.aside = [
            (name, rows)
            for name, rows in (("certain", self._part.certain), ("missing", self._part.missing))
            if rows.size
        ]
        aside = self._table([population.stratum(rows, whole=name == "certain") for name, rows in self.aside])
        self.domain: Domain | None = None
        if self._rows.size:
            space = self._searched(wanted) if isinstance(wanted, int) else self._given(wanted)
            self.domain = Domain(space, aside, *self._extremes(aside))
        elif self.aside:
            self.domain = Domain(_one_partition(aside[:1]), aside[1:], *self._extremes(aside))

    def outcome(self, design: Candidate | None) -> tuple[Rules, list[Leaf]]:
        """The rules, and the strata that they give the rows that are cut, with any empty ones."""
        keys, rules = self._setting.population.keys, self._wanted
        if isinstance(rules, int):
            rules = [f"{self.prefix}1"]
            if design is not None and self._rows.size:
                rules = rules_of(cuts_of(design), self._ranks, self._sources, keys, self._rows, self.prefix)
        return rules, list(apply(rules, keys, self._part.cut, self.unseen))

    def _table(self, rows: Sequence[Floats]) -> Floats:
        """Strata of the population, as the search sees them."""
        setting = self._setting
        table = np.reshape(rows, (len(rows), SPREADS + len(setting.population.studies)))
        table[:, COST] = table[:, COST] if setting.costed else 1.0
        return np.ascontiguousarray(table[:, [*range(SPREADS), *(SPREADS + g for g in setting.studies)]])

    def _extremes(self, aside: Floats) -> tuple[float, Floats]:
        population = self._setting.population
        strata = np.vstack([aside, self._table([population.stratum(self._rows)] if self._rows.size else [])])
        variances = strata[:, UNITS] @ strata[:, SPREADS:] / population.options.response_rate
        floor = self._setting.cheapest * float(strata[:, LEAST].sum())
        return floor, 2 * np.append(strata[:, UNITS] @ strata[:, COST], variances)

    def _given(self, rules: Rules) -> Space:
        population = self._setting.population
        leaves = [leaf for leaf in apply(rules, population.keys, self._rows, []) if leaf.rows.size]
        sampled = len(leaves) - population.options.take_all
        strata = [population.stratum(leaf.rows, whole=h >= sampled) for h, leaf in enumerate(leaves)]
        return _one_partition(self._table(strata))

    def _searched(self, most: int) -> Space:
        population, studies, costed, _, steps, crew = self._setting
        columns = [0, *(1 + 2 * g + k for g in studies for k in range(2))]
        values = np.take(population.values, self._rows, axis=0).take(columns, axis=1)
        values[:, 0] = values[:, 0] if costed else 1.0
        orders = [
            (source, keys)
            for source, variable in enumerate(population.keys)
            for keys in _orders(variable, self._rows, values)
            if keys.min() < keys.max()
        ] or [(0, np.zeros(self._rows.size))]
        self._sources = [source for source, _ in orders]
        distinct, ranks = zip(*(np.unique(keys, return_inverse=True) for _, keys in orders), strict=True)
        self._ranks, sampling = np.column_stack(ranks), population.sampling(self._rows.size)
        most = min(most, self._rows.size // int(sampling.smallest))
        if len(orders) > 1:
            return tree_space(Units(values, self._ranks, sampling, most), len(population.parts), steps, crew)
        order = np.argsort(ranks[0])
        self._rows, self._ranks = self._rows[order], self._ranks[order]
        units = Units(np.take(values, order, axis=0), self._ranks, sampling, min(most, distinct[0].size))
        return Line(units, distinct[0], population.options.take_all, crew.halted)


def _orders(variable: Variable, rows: Ints, values: Floats) -> list[Floats]:
    """What a variable may be cut on: its values, or its levels in order of each study variable's mean."""
    if variable.levels is None:
        return [variable.values[rows]]
    level = np.unique(variable.values[rows], return_inverse=True)[1]
    orders: dict[bytes, Ints] = {}
    for column in values[:, 1::2].T:
        places = np.argsort(np.argsort(np.bincount(level, column) / np.bincount(level), kind="stable"))
        if (places.max() - places).tobytes() not in orders:
            orders[places.tobytes()] = places
    return [places[level].astype(np.float64) for places in orders.values()]


def _one_partition(strata: Floats) -> Space:
    tree = np.array([(0, 0)] * (len(strata) - 1) + [(NONE, 0)] * len(strata))
    return GivenStrata(Graph.of_tree(tree, strata))
