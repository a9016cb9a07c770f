"""All the cuts of one variable. Blocks of cuts that cost too much are dropped, and the rest halved."""

import math
from collections.abc import Callable

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.boundaries.search._graph import repeat_indices
from optistrat.boundaries.several.cuts._blocks import Pricing, list_arcs, price_onward
from optistrat.boundaries.several.cuts._sums import Units
from optistrat.boundaries.several.graphs._graph import ROUNDING, Graph, falling_roofs
from optistrat.boundaries.several.graphs._minimise import Effort

_BEAM = 5
_CHUNK = 32
_MANY_BLOCKS, _STALLED = 500, 0.8
"""Where this share of so many blocks is still live, halving them would only delay the single cuts."""
_REMEMBERED = 250
_AMPLE = 1e308
_NEAR = 0.01
_NEAR_ARCS = 1_200


class Line:
    """The units are in ascending order. Cut k falls below the distinct value `keys[k]`."""

    exact = True

    def __init__(self, units: Units, keys: Floats, take_all: int, halted: Callable[[], bool]) -> None:
        self._units, self._take_all, self._halted = units, take_all, halted
        self._below = np.append(0, np.cumsum(np.bincount(units.ranks[:, 0])))
        self._cheapest = float(units.values[:, 0].min())
        self._grid = self._first_grid = _first_grid(self._below, keys, 12 + units.most)

    def rough(self, prices: Floats, tree: Ints) -> Graph:
        return self._among(self._grid, prices)

    def near(self, prices: Floats, tree: Ints) -> Graph:
        """Bisect around the few best cuts of each layer."""
        cuts = met = self._grid
        while True:
            above, under, roof = self._near_cheapest(cuts, prices)
            through = (above + under)[1:]
            bar = np.sort(through, axis=1)[:, min(_BEAM, cuts.size) - 1, None]
            best = cuts[(through <= np.minimum(bar, roof)).any(axis=0)]
            best = best[:: 1 + best.size // (4 * _BEAM * self._units.most)]
            place = np.searchsorted(met, best)
            sides = np.concatenate([met[np.maximum(place - 1, 0)], met[np.minimum(place + 1, met.size - 1)]])
            cuts = np.unique(np.concatenate([best, (np.tile(best, 2) + sides) // 2, met[[0, -1]]]))
            if (wider := np.union1d(met, cuts)).size == met.size:
                return self._among(met, prices)
            met = wider

    def within(self, prices: Floats, roof: float, effort: Effort) -> tuple[Graph, float]:
        first, wanted = np.union1d(self._first_grid, [1]), roof
        last, under = np.append(first[1:] - 1, first[-1]), self._open(first)
        while True:
            above = self._above(first, last, under, prices, roof)
            if (floor := float(above[:, 0].min())) == math.inf or self._halted():
                return Graph.empty(self._units.variables), min(floor * (1 - ROUNDING), roof)
            under = self._under(first, last, above, prices, roof)
            best = (above + under).min(axis=0)
            if np.count_nonzero(best <= roof) > effort.blocks:
                self._remember(first, last, above + under)
                roof = float(np.partition(best, effort.blocks)[effort.blocks]) * (1 - 2 * ROUNDING)
            if floor > roof * (1 + ROUNDING):
                return Graph.empty(self._units.variables), floor * (1 - ROUNDING)
            if (first == last)[live := best <= roof * (1 + ROUNDING)].all():
                break
            widths = (last - first + 1) * live
            stalled = live.size > _MANY_BLOCKS and live.mean() > _STALLED and widths.sum() <= effort.blocks
            parent, place = repeat_indices(parts := widths if stalled else np.minimum(widths, 2))
            edges = first[parent] + (place + np.c_[0:2]) * widths[parent] // parts[parent]
            first, last, under = edges[0], edges[1] - 1, under.take(parent, axis=1)
        first, above, under = (each.compress(live, axis=-1) for each in (first, above, under))
        for lower in falling_roofs(floor, roof):
            if (graph := self._graph(first, above, under, prices, lower, effort.arcs)) is not None:
                if lower < wanted:
                    self._remember(first, first, above + under)
                return graph, lower
        return Graph.empty(self._units.variables), floor * (1 - ROUNDING)

    def _remember(self, first: Ints, last: Ints, through: Floats) -> None:
        """Let `near` start from each layer's best block in each stretch of the line. By itself it would miss
        the chance patterns of a weakly related study variable."""
        stretches = np.array_split(np.arange(first.size), min(first.size, 1 + _REMEMBERED // len(through)))
        best = np.concatenate([stretch[through[:, stretch].argmin(axis=1)] for stretch in stretches])
        self._grid = np.unique(np.concatenate([self._first_grid, first[best], last[best]]))

    def _open(self, cuts: Ints) -> Floats:
        """A first bound on the price under each cut in each layer."""
        under = np.zeros((self._units.most + 1, cuts.size))
        under[0, :-1] = under[1:, -1] = under[-1, 1:] = math.inf
        return under

    def _among(self, cuts: Ints, prices: Floats) -> Graph:
        """The cheapest designs with these cuts."""
        above, under, roof = self._near_cheapest(cuts, prices)
        graph = self._graph(cuts, above, under, prices, roof, self._units.most * (cuts.size**2 // 2 + 1))
        assert graph is not None
        return graph.pruned(prices, roof, _NEAR_ARCS)[0]

    def _near_cheapest(self, cuts: Ints, prices: Floats) -> tuple[Floats, Floats, float]:
        above = self._above(cuts, cuts, self._open(cuts), prices, _AMPLE)
        roof = float(above[:, 0].min()) * (1 + _NEAR)
        return above, self._under(cuts, cuts, above, prices, roof), roof

    def _above(self, first: Ints, last: Ints, under: Floats, prices: Floats, roof: float) -> Floats:
        ends, rooms = (self._below[first], self._below[last]), min(roof * (1 + ROUNDING), _AMPLE) - under
        return price_onward(self._units.values, *ends, rooms, self._pricing(prices), True)

    def _under(self, first: Ints, last: Ints, above: Floats, prices: Floats, roof: float) -> Floats:
        ends, rooms = (self._below[first], self._below[last]), min(roof * (1 + ROUNDING), _AMPLE) - above
        under = price_onward(self._units.values, *ends, np.flip(rooms).copy(), self._pricing(prices), False)
        return np.flip(under).copy()

    def _pricing(self, prices: Floats) -> Pricing:
        return Pricing(prices, self._units.sampling, self._cheapest, int(self._take_all), _CHUNK)

    def _graph(
        self, cuts: Ints, above: Floats, under: Floats, prices: Floats, roof: float, room: int
    ) -> Graph | None:
        strata, arcs, fits = list_arcs(
            self._units.values, self._below[cuts], cuts, above, under, self._pricing(prices), roof, room
        )
        return Graph(strata, arcs, above.size + 1) if fits else None


def _first_grid(below: Ints, keys: Floats, count: int) -> Ints:
    """Cuts even in units, even in cumulative √f, and ever closer towards both ends."""
    steps, cuts = np.linspace(0, 1, count), keys.size
    depth = np.append(0, np.cumsum(np.sqrt(np.diff(keys) * np.diff(below)[1:])))
    tail = np.geomspace(1, cuts, count // 2).astype(np.int64)
    parts = np.searchsorted(below, steps * below[-1]), np.searchsorted(depth, steps * depth[-1])
    return np.unique(np.concatenate([*parts, cuts - tail, tail[::3]]))
