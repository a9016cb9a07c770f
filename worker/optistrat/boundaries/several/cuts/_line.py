"""All the cuts of one variable. Blocks of cuts that cost too much are dropped, and the rest halved."""

import math
from collections.abc import Callable

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat.boundaries.several.cuts._blocks import bound_blocks, list_arcs
from optistrat.boundaries.several.cuts._sums import (
    Units,
)
from optistrat.boundaries.several.graphs._graph import (
    ROUNDING,
    Graph,
    falling_roofs,
)
from optistrat.boundaries.several.graphs._minimise import Effort

_BEAM = 5
_NEAR = 0.01
_NEAR_ARCS = 1_200


class Line:
    """The units are in ascending order. Cut k falls below the distinct value `keys[k]`."""

    exact = True

    def __init__(self, units: Units, keys: Floats, take_all: int, halted: Callable[[], bool]) -> None:
        self._units, self._take_all, self._halted = units, take_all, halted
        self._below = np.append(0, np.cumsum(np.bincount(units.ranks[:, 0])))
        self._cheapest = float(units.values[:, 0].min())
        self._grid = _first_grid(self._below, keys, 12 + units.most)

    def rough(self, prices: Floats, tree: Ints) -> Graph:
        return self._among(self._grid, prices)

    def near(self, prices: Floats, tree: Ints) -> Graph:
        """Bisect around the few best cuts of each layer."""
        cuts = met = self._grid
        while True:
            above, under = self._passes(cuts, cuts, self._open(cuts), prices, math.inf)
            through = (above + under)[1:]
            bar = np.sort(through, axis=1)[:, min(_BEAM, cuts.size) - 1, None]
            best = cuts[((through <= bar) & (through <= through.min() * (1 + _NEAR))).any(axis=0)]
            best = best[:: 1 + best.size // (4 * _BEAM * self._units.most)]
            place = np.searchsorted(met, best)
            sides = np.concatenate([met[np.maximum(place - 1, 0)], met[np.minimum(place + 1, met.size - 1)]])
            cuts = np.unique(np.concatenate([best, (np.tile(best, 2) + sides) // 2, met[[0, -1]]]))
            if (wider := np.union1d(met, cuts)).size == met.size:
                return self._among(met, prices)
            met = wider

    def within(self, prices: Floats, roof: float, effort: Effort) -> tuple[Graph, float]:
        first = np.union1d(self._grid, [1])
        last, alive = np.append(first[1:] - 1, first[-1]), self._open(first)
        while True:
            above, under = self._passes(first, last, alive, prices, roof * (1 + ROUNDING))
            through, floor = above + under, float(above[:, 0].min())
            best = through.min(axis=0)
            if np.count_nonzero(best <= roof) > effort.blocks:
                roof = float(np.partition(best, effort.blocks)[effort.blocks]) * (1 - 2 * ROUNDING)
            if floor > roof * (1 + ROUNDING) or self._halted():
                return Graph.empty(self._units.variables), min(floor * (1 - ROUNDING), roof)
            alive = through <= roof * (1 + ROUNDING)
            if (first == last)[live := alive.any(axis=0)].all():
                break
            copies = live * (1 + (first < last))
            starts = np.cumsum(copies)[copies == 2] - 1
            middle = ((first + last) // 2)[copies == 2]
            first, last, alive = (
                np.repeat(first, copies),
                np.repeat(last, copies),
                np.repeat(alive, copies, 1),
            )
            first[starts], last[starts - 1] = middle + 1, middle
        above, under = (np.ascontiguousarray(prices[:, live]) for prices in (above, under))
        for lower in falling_roofs(floor, roof):
            if (graph := self._graph(first[live], above, under, prices, lower, effort.arcs)) is not None:
                return graph, lower
        return Graph.empty(self._units.variables), floor * (1 - ROUNDING)

    def _open(self, cuts: Ints) -> Bools:
        alive = np.ones((self._units.most + 1, cuts.size), np.bool_)
        alive[0, :-1] = alive[1:, -1] = alive[-1, 1:] = False
        return alive

    def _among(self, cuts: Ints, prices: Floats) -> Graph:
        """The cheapest designs with these cuts."""
        above, under = self._passes(cuts, cuts, self._open(cuts), prices, math.inf)
        roof = float(above[:, 0].min()) * (1 + _NEAR)
        graph = self._graph(cuts, above, under, prices, roof, self._units.most * (cuts.size**2 // 2 + 1))
        assert graph is not None
        return graph.pruned(prices, roof, _NEAR_ARCS)[0]

    def _passes(
        self, first: Ints, last: Ints, alive: Bools, prices: Floats, roof: float
    ) -> tuple[Floats, Floats]:
        values, _, sampling, _ = self._units
        ends = self._below[first], self._below[last]
        return bound_blocks(values, *ends, alive, prices, sampling, self._cheapest, self._take_all, roof)

    def _graph(
        self, cuts: Ints, above: Floats, under: Floats, prices: Floats, roof: float, room: int
    ) -> Graph | None:
        values, _, sampling, _ = self._units
        strata, arcs, fits = list_arcs(
            values, self._below[cuts], cuts, above, under, prices, sampling, self._take_all, roof, room
        )
        return Graph(strata, arcs, above.size + 1) if fits else None


def _first_grid(below: Ints, keys: Floats, count: int) -> Ints:
    """Cuts even in units, even in cumulative √f, and ever closer towards both ends."""
    steps, cuts = np.linspace(0, 1, count), keys.size
    depth = np.append(0, np.cumsum(np.sqrt(np.diff(keys) * np.diff(below)[1:])))
    tail = np.geomspace(1, cuts, count // 2).astype(np.int64)
    parts = np.searchsorted(below, steps * below[-1]), np.searchsorted(depth, steps * depth[-1])
    return np.unique(np.concatenate([*parts, cuts - tail, tail[::3]]))
