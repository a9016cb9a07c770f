"""The designs still in the running, as the paths of a layered graph."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat.boundaries._blocks import Blocks
from optistrat.boundaries._problem import Problem

_BLOCKS_PER_STRATUM = 3
_SPARE_BLOCKS = 12


class Nodes(NamedTuple):
    """Cut number `layer` lies in `block`, and the strata below it take from `low` to `high` units."""

    layer: Ints
    block: Ints
    low: Floats
    high: Floats

    def take(self, index: Ints | Bools) -> "Nodes":
        return Nodes(self.layer[index], self.block[index], self.low[index], self.high[index])


@dataclass(frozen=True)
class Graph:
    """An edge stands for the strata that run from its `tail` node to its `head`.

    Nodes and edges are in order of layer. The first node is the source and the last the sink.
    """

    blocks: Blocks
    nodes: Nodes
    tail: Ints
    head: Ints

    @classmethod
    def complete(cls, problem: Problem, fewest: float, most: float) -> Self:
        """Every design with a sample of `fewest` to `most` units."""
        blocks, count = problem.blocks, _BLOCKS_PER_STRATUM * problem.least.size + _SPARE_BLOCKS
        layers = [blocks.partition(first, last, count) for first, last in problem.ranges]
        layer = np.repeat(np.arange(len(layers)), [len(each) for each in layers])
        low = np.append(0, np.cumsum(problem.least))
        high = most - (low[-1] - low)
        high[0], low[-1] = 0, fewest
        nodes = Nodes(layer, np.concatenate(layers), low[layer], high[layer])
        starts = np.searchsorted(layer, np.arange(len(layers) + 1))
        tail, place = spread_out(np.diff(starts)[layer[:-1] + 1])
        return cls(blocks, nodes, tail, starts[layer[tail] + 1] + place)

    @property
    def size(self) -> int:
        return self.tail.size

    @property
    def first(self) -> Ints:
        """Each node's lowest cut."""
        return self.blocks.first[self.nodes.block]

    @property
    def last(self) -> Ints:
        return self.blocks.last[self.nodes.block]

    def extent(self, below: Floats) -> tuple[Floats, Floats]:
        """The least and the most that each edge's stratum holds, given the amount below each cut."""
        start, end = below[self.first], below[self.last]
        return np.maximum(start[self.head] - end[self.tail], 0), end[self.head] - start[self.tail]

    def keep(self, edges: Bools) -> Self:
        tail, head = self.tail[edges], self.head[edges]
        used = np.zeros(self.nodes.layer.size, np.bool_)
        used[tail] = used[head] = used[0] = used[-1] = True
        number = np.cumsum(used) - 1
        return replace(self, nodes=self.nodes.take(used), tail=number[tail], head=number[head])

    def with_samples(self, low: Floats, high: Floats) -> Self:
        return replace(self, nodes=self.nodes._replace(low=low, high=high))

    def halve_blocks(self, chosen: Bools) -> Self:
        graph, parent, upper = self._double(chosen)
        block = self.nodes.block.copy()
        block[chosen] = self.blocks.lower_halves(block[chosen])
        return replace(graph, nodes=graph.nodes._replace(block=block[parent] + upper))

    def halve_samples(self, chosen: Bools) -> Self:
        graph, parent, upper = self._double(chosen)
        low, high = graph.nodes.low, graph.nodes.high
        middle = (low + high) // 2
        lower = chosen[parent] & (upper == 0)
        return graph.with_samples(np.where(upper, middle + 1, low), np.where(lower, middle, high))

    def _double(self, chosen: Bools) -> tuple[Self, Ints, Ints]:
        """The graph with two copies of each chosen node; each new node's original, and which copy it is."""
        copies = 1 + chosen.astype(np.int64)
        parent, upper = spread_out(copies)
        number = np.cumsum(copies) - copies
        edge, place = spread_out(copies[self.tail])
        tail, head = number[self.tail[edge]] + place, self.head[edge]
        edge, place = spread_out(copies[head])
        doubled = replace(
            self, nodes=self.nodes.take(parent), tail=tail[edge], head=number[head[edge]] + place
        )
        return doubled, parent, upper


def spread_out(counts: Ints) -> tuple[Ints, Ints]:
    """Index i repeated counts[i] times, and the place of each repeat among them."""
    owner = np.repeat(np.arange(counts.size), counts)
    return owner, np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]
