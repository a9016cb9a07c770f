"""The designs open to a domain, and the search that fits them."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.boundaries.several._crew import Crew
from optistrat.boundaries.several.cuts._boxes import Boxes, count_boxes
from optistrat.boundaries.several.cuts._local_search import LocalSearch
from optistrat.boundaries.several.cuts._sums import Units
from optistrat.boundaries.several.cuts._trees import graph_of
from optistrat.boundaries.several.graphs._graph import Graph, union
from optistrat.boundaries.several.graphs._minimise import Effort

_MOST_BOXES = 20_000_000
_MOST_SPLITS = 6_000_000
_FULL_SHARES = 8
"""So many domains get those limits each. More domains share them."""
_NEAR, _NEAR_ARCS = 0.02, 6_000


class Space(Protocol):
    """`tree` is the best that is known at these prices."""

    exact: bool
    """Whether `within` can reach every design."""

    def rough(self, prices: Floats, tree: Ints) -> Graph:
        """Fair designs, at once."""

    def near(self, prices: Floats, tree: Ints) -> Graph:
        """Designs that are likely to be among the cheapest."""

    def within(self, prices: Floats, roof: float, effort: Effort) -> tuple[Graph, float]:
        """Every design priced up to a roof, and that roof: `roof` itself if `effort` is enough."""


@dataclass
class GivenStrata:
    graph: Graph
    exact: bool = True

    def rough(self, prices: Floats, tree: Ints) -> Graph:
        return self.graph

    near = rough

    def within(self, prices: Floats, roof: float, effort: Effort) -> tuple[Graph, float]:
        return self.graph, roof


class FullGrid:
    """Every tree, on a grid that holds every value."""

    exact = True

    def __init__(self, units: Units, boxes: Boxes) -> None:
        self._units, self._boxes = units, boxes

    def rough(self, prices: Floats, tree: Ints) -> Graph:
        return graph_of(self._units, self._boxes.cheapest(prices, self._units.most)[1])

    def near(self, prices: Floats, tree: Ints) -> Graph:
        floor, best = self._boxes.cheapest(prices, self._units.most)
        graph = self._boxes.graph(prices, self._units.most, floor, floor * (1 + _NEAR), _NEAR_ARCS)[0]
        return union([graph_of(self._units, best), graph])

    def within(self, prices: Floats, roof: float, effort: Effort) -> tuple[Graph, float]:
        floor = self._boxes.cheapest(prices, self._units.most)[0]
        return self._boxes.graph(prices, self._units.most, floor, max(roof, floor), effort.arcs)


def tree_space(units: Units, domains: int, steps: int, crew: Crew) -> Space:
    share = min(1.0, _FULL_SHARES / domains)
    classes = (units.ranks.max(axis=0) + 1).tolist()
    if (boxes := count_boxes(classes)) <= share * _MOST_BOXES:
        room = min(math.ceil(share * _MOST_SPLITS), boxes * sum(classes))
        grid = [np.arange(1, count) for count in classes]
        if full := Boxes.of(units, np.arange(len(units.values)), grid, room):
            return FullGrid(units, full)
    return LocalSearch(units, steps, crew)
