"""The designs still in the running, as the paths of a layered graph."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat.boundaries.search._blocks import Blocks
from optistrat.boundaries.search._moments import Moments
from optistrat.boundaries.search._problem import Problem

_BLOCKS_PER_STRATUM = 3
_SPARE_BLOCKS = 12


@dataclass(frozen=True)
class Graph:
    """A node puts cut number `layer` in `block`. An edge stands for the strata from `tail` to `head`.

    Nodes and edges are in order of layer. The first node is the source and the last the sink.
    """

    blocks: Blocks
    layer: Ints
    block: Ints
    tail: Ints
    head: Ints

    @classmethod
    def complete(cls, problem: Problem) -> "Graph":
        count = _BLOCKS_PER_STRATUM * problem.least.size + _SPARE_BLOCKS
        layers = [problem.blocks.partition(first, last, count) for first, last in problem.ranges]
        return cls.joining(problem.blocks, layers)

    @classmethod
    def joining(cls, blocks: Blocks, layers: list[Ints]) -> "Graph":
        """With an edge from each block of a layer to each of the next."""
        sizes = np.array([layer.size for layer in layers])
        layer, _ = repeat_indices(sizes)
        tail, place = repeat_indices(sizes[layer[:-1] + 1])
        return cls(blocks, layer, np.concatenate(layers), tail, np.cumsum(sizes)[layer[tail]] + place)

    @property
    def size(self) -> int:
        return self.tail.size

    @property
    def stratum(self) -> Ints:
        """Each edge's place in the design, from 0."""
        return self.layer[self.tail]

    @cached_property
    def first(self) -> Ints:
        """Each node's lowest cut."""
        return self.blocks.first[self.block]

    @cached_property
    def last(self) -> Ints:
        return self.blocks.last[self.block]

    def extent(self, below: Floats) -> tuple[Floats, Floats]:
        """The least and the most that each edge's stratum holds, given the amount below each cut."""
        start, end = below[self.first], below[self.last]
        return np.maximum(start[self.head] - end[self.tail], 0), end[self.head] - start[self.tail]

    def keep(self, edges: Bools) -> "Graph":
        tail, head = self.tail[edges], self.head[edges]
        used = np.zeros(self.layer.size, np.bool_)
        used[tail] = used[head] = used[0] = used[-1] = True
        number = np.cumsum(used) - 1
        return Graph(self.blocks, self.layer[used], self.block[used], number[tail], number[head])

    @cached_property
    def dispersion(self) -> Floats:
        """How much each node's block can hide, judged by N·σ as if it were a stratum."""
        block = Moments(*self.blocks.moments[self.block].T)
        return np.asarray(np.sqrt(block.weight * (block.squares + block.noise)))

    def most_dispersed(self, nodes: Bools) -> Bools:
        dispersion = self.dispersion
        among = dispersion[nodes]
        return np.asarray(nodes & (dispersion >= min(np.quantile(among, 0.75), among.max() / 2)))

    def ends_of(self, edges: Bools) -> Bools:
        """The nodes at the more dispersed end of these edges; at both ends where they are much alike."""
        nodes, ends = np.zeros(self.layer.size, np.bool_), (self.tail[edges], self.head[edges])
        for one, other in (ends, ends[::-1]):
            nodes[one[2 * self.dispersion[one] >= self.dispersion[other]]] = True
        return nodes

    def halve(self, nodes: Bools) -> "Graph":
        """The same designs, with each of these nodes split into the two halves of its block."""
        copies = 1 + nodes.astype(np.int64)
        number = np.cumsum(copies) - copies
        edge, half = repeat_indices(copies[self.tail])
        tail, head = number[self.tail[edge]] + half, self.head[edge]
        edge, half = repeat_indices(copies[head])
        tail, head = tail[edge], number[head[edge]] + half
        block = self.block.copy()
        block[nodes] = self.blocks.lower_halves(block[nodes])
        parent, half = repeat_indices(copies)
        return Graph(self.blocks, self.layer[parent], block[parent] + half, tail, head)


def repeat_indices(counts: Ints) -> tuple[Ints, Ints]:
    """Index i repeated counts[i] times, and the place of each repeat among them."""
    owner = np.repeat(np.arange(counts.size), counts)
    return owner, np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]
