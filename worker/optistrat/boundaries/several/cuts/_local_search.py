"""Trees on more values than a grid can hold, by large-neighbourhood search.

A step takes a subtree, finds the cheapest one on a small random grid over its units, and sweeps the new cuts
into place. Every tree that is met is handed on: one that is dearer at these prices may be the one that just
meets the limits with a unit less.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._random import Stream
from optistrat.boundaries.several._crew import Crew
from optistrat.boundaries.several.cuts._boxes import Boxes, count_boxes
from optistrat.boundaries.several.cuts._sums import Units
from optistrat.boundaries.several.cuts._trees import ends_of, graph_of, leaves_of, sweep
from optistrat.boundaries.several.graphs._graph import NONE, Graph, union
from optistrat.boundaries.several.graphs._minimise import Effort

_CHAINS = 2
_STEP_BOXES, _MERGE_BOXES = 3_000, 10_000
_FROM_ROOT = 0.4
_MOST_KEPT = 0.6
"""A step keeps up to this share of the subtree's cuts on its grid. With more, it would seldom leave them."""
_FINENESS = 60
_NEAR, _NEAR_ARCS = 0.03, 3_000


class _Priced(NamedTuple):
    price: float
    tree: Ints


class LocalSearch:
    exact = False

    def __init__(self, units: Units, steps: int, crew: Crew) -> None:
        """Each call of `near` takes `steps` steps in each chain."""
        self._units, self._steps, self._crew = units, steps, crew
        self._order = np.argsort(np.ascontiguousarray(units.ranks.T), axis=1, kind="stable")
        self._streams = [Stream(seed) for seed in range(_CHAINS)]

    def rough(self, prices: Floats, tree: Ints) -> Graph:
        return graph_of(self._units, self._step(tree, 0, 0.0, prices, self._streams[0]).tree)

    def near(self, prices: Floats, tree: Ints) -> Graph:
        """The trees of all chains, and the cheap trees on a grid of the best ones' cuts."""
        units, start = self._units, self._swept(tree, 0, prices, _FINENESS)
        chains = self._crew.map(lambda stream: list(self._chain(start, prices, stream)), self._streams)
        found = sorted((one for chain in chains for one in chain), key=lambda one: one.price)
        found.insert(0, self._swept(found[0].tree, 0, prices, len(units.values)))
        trees = list({one.tree.tobytes(): one.tree for one in found}.values())
        boxes = self._boxes(np.arange(len(units.values)), self._grid(np.vstack(trees).tolist(), _MERGE_BOXES))
        floor = boxes.cheapest(prices, units.most)[0]
        merged = boxes.graph(prices, units.most, floor, floor * (1 + _NEAR), _NEAR_ARCS)[0]
        return union([merged, *(graph_of(units, one) for one in trees)])

    def within(self, prices: Floats, roof: float, effort: Effort) -> tuple[Graph, float]:
        return Graph.empty(self._units.variables), 0.0

    def _chain(self, now: _Priced, prices: Floats, stream: Stream) -> Iterator[_Priced]:
        yield now
        for _ in range(self._steps):
            if self._crew.halted():
                return
            root, choice, keep = stream.uniforms(3)
            tops = np.flatnonzero(now.tree[:, 0] != NONE)
            top = 0 if root < _FROM_ROOT or not tops.size else int(tops[int(choice * tops.size)])
            yield (trial := self._step(now.tree, top, keep * _MOST_KEPT, prices, stream))
            now = trial if trial.price < now.price else now

    def _step(self, tree: Ints, top: int, keep: float, prices: Floats, stream: Stream) -> _Priced:
        end, leaves = int(ends_of(tree)[top]), leaves_of(tree, self._units.ranks)
        cuts = tree[top:end][tree[top:end, 0] != NONE]
        grid = self._grid(cuts[stream.uniforms(len(cuts)) < keep].tolist(), _STEP_BOXES)
        # Each of the subtree's strata weighs the same, so new cuts are dense where the sample is.
        shares = np.zeros(len(tree))
        shares[top:end] = 1 / np.maximum(np.bincount(leaves, minlength=end)[top:end], 1)
        self._fill(grid, [*range(len(grid)), *cuts[:, 0].tolist()], shares[leaves], stream)
        boxes = self._boxes(np.flatnonzero(shares[leaves]), grid)
        subtree = boxes.cheapest(prices, self._units.most - (len(tree) - (end - top)) // 2)[1]
        return self._swept(np.vstack([tree[:top], subtree, tree[end:]]), top, prices, _FINENESS)

    def _grid(self, nodes: Iterable[list[int]], boxes: int) -> list[set[int]]:
        """By variable, the first cuts among these nodes that make about so many boxes."""
        grid = [set[int]() for _ in self._order]
        for variable, rank in nodes:
            if count_boxes([len(cuts) + 1 for cuts in grid]) >= boxes:
                break
            if variable != NONE:
                grid[variable].add(rank)
        return grid

    def _fill(self, grid: list[set[int]], choices: list[int], weights: Floats, stream: Stream) -> None:
        """Add cuts in variables drawn from `choices`, spaced about evenly in the units' `weights`."""
        classes = [len(cuts) + 1 for cuts in grid]
        for luck in stream.uniforms(math.isqrt(2 * _STEP_BOXES)):
            if count_boxes(classes) >= _STEP_BOXES:
                break
            classes[choices[int(luck * len(choices))]] += 1
        for variable, (cuts, order) in enumerate(zip(grid, self._order, strict=True)):
            if count := classes[variable] - len(cuts) - 1:
                depth = np.cumsum(weights[order])
                marks = (np.arange(count) + stream.uniforms(count)) / count * depth[-1]
                cuts.update(self._units.ranks[order[np.searchsorted(depth, marks)], variable].tolist())

    def _boxes(self, members: Ints, grid: list[set[int]]) -> Boxes:
        classes = [len(cuts) + 1 for cuts in grid]
        room = count_boxes(classes) * (sum(classes) + 1)
        boxes = Boxes.of(self._units, members, [np.array(sorted(cuts), np.int64) for cuts in grid], room)
        assert boxes is not None
        return boxes

    def _swept(self, tree: Ints, top: int, prices: Floats, fineness: int) -> _Priced:
        values, ranks, sampling, _ = self._units
        tree = tree.copy()
        return _Priced(sweep(values, ranks, self._order, tree, top, prices, sampling, fineness), tree)
