"""Shortest paths through the graph when spending has a price instead of a limit.

For any price, the length of a path less price × limit is a lower bound on the variance of every design
that follows the path and keeps the limit (a Lagrangian bound).
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import kernel
from optistrat.boundaries.search._bounds import TERMS, corner, fill_terms, load_terms, nearly_census
from optistrat.boundaries.search._graph import Graph
from optistrat.boundaries.search._moments import WIDTH
from optistrat.boundaries.search._problem import Problem


@dataclass(frozen=True)
class ForwardPass:
    """A forward pass. Each node has two states: its cut at the bottom of the block, and at the top."""

    price: float
    lengths: Floats
    """By edge, state of its tail, and state of its head."""
    before: Floats
    """By node and state: the shortest way from the source."""
    cuts: Ints
    """Of the shortest path, as are the rest."""
    sizes: Floats
    variance: float
    spent: float

    @property
    def length(self) -> float:
        return float(self.before[-1, 0])


@dataclass(frozen=True)
class Relaxation:
    problem: Problem
    graph: Graph
    fewest: Floats
    """The least sample of each edge."""
    most: Floats
    rates: Floats
    terms: Floats

    @classmethod
    def of(cls, problem: Problem, graph: Graph, fewest: Floats, most: Floats) -> Self:
        cuts, ranks = np.unique([graph.first, graph.last], return_inverse=True)
        runs = problem.cells.run_table(cuts).reshape(-1, WIDTH)
        nodes = np.stack([graph.block, *ranks], axis=1)
        terms = np.empty((graph.size, TERMS))
        blocks, ends = problem.blocks, (graph.tail, graph.head)
        sampling = problem.sampling, problem.costed
        fill_terms(
            runs, cuts.size - 1, nodes, blocks.moments, blocks.deviations, *ends, most, *sampling, terms
        )
        return cls(problem, graph, fewest, most, problem.strata.rate[graph.stratum], terms)

    def sweep(self, price: float) -> ForwardPass:
        graph, count = self.graph, self.graph.layer.size
        lengths, before = np.empty((graph.size, 2, 2)), np.full((count, 2), np.inf)
        arrivals, previous = np.zeros((2 * count, 3)), np.zeros(2 * count, np.int64)
        edges = graph.tail, graph.head, self.terms, self.fewest, self.most, self.rates
        _forward(*edges, price, self.problem.sampling.fpc, lengths, before, arrivals, previous)
        states = [2 * (count - 1)]
        for _ in self.problem.least:
            states.insert(0, previous.item(states[0]))
        node, top = np.divmod(states, 2)
        variances, sizes, spending = arrivals[states[1:]].T
        cuts = np.where(top, graph.last[node], graph.first[node])
        variance = math.fsum(variances) if before[-1, 0] < math.inf else math.inf
        return ForwardPass(price, lengths, before, cuts, sizes, variance, math.fsum(spending))

    def backward_pass(self, sweep: ForwardPass) -> tuple[Floats, Floats]:
        """The shortest way to the sink from each node and state, and the shortest path through each edge."""
        after, through = np.full_like(sweep.before, np.inf), np.empty(self.graph.size)
        _backward(self.graph.tail, self.graph.head, sweep.lengths, sweep.before, after, through)
        return after, through


def shortest_through(graph: Graph, lengths: Floats) -> Floats:
    """The shortest path through each edge, for plain lengths."""
    before, after = np.full((2, graph.layer.size), np.inf)
    _both_ways(graph.tail, graph.head, lengths, before, after)
    return np.asarray(before[graph.tail] + lengths + after[graph.head])


@kernel
def _forward(
    tail: Ints,
    head: Ints,
    terms: Floats,
    fewest: Floats,
    most: Floats,
    rates: Floats,
    price: float,
    fpc: float,
    lengths: Floats,
    before: Floats,
    arrivals: Floats,
    previous: Ints,
) -> None:
    """For each state, `previous` is the one before it, and `arrivals` the `corner` that leads from there."""
    before[0, 0] = before[0, 1] = 0.0
    for e in range(tail.size):
        a, b, edge = tail[e], head[e], load_terms(terms, e)
        census = nearly_census(edge, fewest[e], most[e], price, rates[e], fpc)
        for start in range(2):
            for end in range(2):
                step = corner(edge, 1 - start, end, fewest[e], most[e], price, rates[e], fpc, census)
                lengths[e, start, end] = length = step[0] + price * step[2]
                if before[a, start] + length < before[b, end]:
                    before[b, end], state = before[a, start] + length, 2 * b + end
                    previous[state] = 2 * a + start
                    arrivals[state, 0], arrivals[state, 1], arrivals[state, 2] = step


@kernel
def _backward(
    tail: Ints, head: Ints, lengths: Floats, before: Floats, after: Floats, through: Floats
) -> None:
    after[-1, 0] = after[-1, 1] = 0.0
    for e in range(tail.size - 1, -1, -1):
        a, b, shortest = tail[e], head[e], math.inf
        for start in range(2):
            onward = min(lengths[e, start, 0] + after[b, 0], lengths[e, start, 1] + after[b, 1])
            after[a, start] = min(after[a, start], onward)
            shortest = min(shortest, before[a, start] + onward)
        through[e] = shortest


@kernel
def _both_ways(tail: Ints, head: Ints, lengths: Floats, before: Floats, after: Floats) -> None:
    before[0] = after[-1] = 0.0
    for e in range(tail.size):
        before[head[e]] = min(before[head[e]], before[tail[e]] + lengths[e])
    for e in range(tail.size - 1, -1, -1):
        after[tail[e]] = min(after[tail[e]], after[head[e]] + lengths[e])
