"""Shortest paths through the graph when spending has a price instead of a limit.

For any price, the length of a path less price × limit is a lower bound on the variance of every design
that follows the path and keeps the limit (a Lagrangian bound).

Under proportional allocation the samples also add up to the quotas. So Σ (sample − quota) = 0 may be added at
a second price, and each stratum pays for being rounded up. A quota is convex in the stratum's units, so the
lengths stay concave, as `_edges.py` needs.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel
from optistrat.boundaries.search._graph import Graph
from optistrat.boundaries.search._moments import WIDTH
from optistrat.boundaries.search._problem import Problem
from optistrat.boundaries.search.bounds._edges import (
    TERMS,
    Limits,
    Terms,
    corner,
    fill_terms,
    load_limits,
    load_terms,
    prefers_fraction,
    spread_at,
    weight_at,
)

QUOTA_SLACK = 1e-7
"""In units of sample: more than the floating-point error of a quota."""


class Rounding(NamedTuple):
    """A quota is at most `scale` × the units, or its floor. Rounding takes at most `down` off it."""

    scale: float = 0.0
    down: float = 0.0


@dataclass(frozen=True)
class ShortestPath:
    price: float
    length: float
    before: Floats
    """The shortest way from the source to each node."""
    cuts: Ints
    sizes: Floats
    variance: float
    spent: float


@dataclass(frozen=True)
class ForwardPass(ShortestPath):
    """Through a graph. Each node has two states: its cut at the bottom of the block, and at the top."""

    lengths: Floats
    """By edge, state of its tail, and state of its head."""
    edges: Ints
    """Those of the shortest path."""
    rounding_price: float
    rounded_up: float
    """A bound on how far its samples exceed their quotas, in all."""


@dataclass(frozen=True)
class Relaxation:
    problem: Problem
    graph: Graph
    limits: Floats
    """A column of `Limits` for each edge."""
    terms: Floats
    rounding: Rounding

    @classmethod
    def of(cls, problem: Problem, graph: Graph, limits: Floats, rounding: Rounding) -> Self:
        cuts, ranks = np.unique([graph.first, graph.last], return_inverse=True)
        runs = problem.cells.run_table(cuts).reshape(-1, WIDTH)
        nodes = np.stack([graph.block, *ranks], axis=1)
        terms = np.empty((graph.size, TERMS))
        blocks, ends = problem.blocks, (graph.tail, graph.head)
        most, sampling = limits[1], (problem.sampling, problem.costed)
        fill_terms(
            runs, cuts.size - 1, nodes, blocks.moments, blocks.deviations, *ends, most, *sampling, terms
        )
        return cls(problem, graph, limits, terms, rounding)

    def sweep(self, price: float, rounding_price: float = 0.0) -> ForwardPass:
        graph, count = self.graph, self.graph.layer.size
        lengths, before = np.empty((graph.size, 2, 2)), np.full((count, 2), np.inf)
        arrivals, previous = np.zeros((2 * count, 5)), np.zeros(2 * count, np.int64)
        edges, prices = (graph.tail, graph.head, self.terms, self.limits), (price, rounding_price)
        _forward(
            *edges, *prices, self.rounding, self.problem.sampling.fpc, lengths, before, arrivals, previous
        )
        states = [2 * (count - 1)]
        for _ in self.problem.least:
            states.insert(0, previous.item(states[0]))
        node, top = np.divmod(states, 2)
        variances, sizes, spending, rounded_up, path = arrivals[states[1:]].T
        cuts = np.where(top, graph.last[node], graph.first[node])
        variance = math.fsum(variances) if before[-1, 0] < math.inf else math.inf
        shortest = price, before.item(-1, 0), before, cuts, sizes, variance, math.fsum(spending)
        return ForwardPass(*shortest, lengths, path.astype(np.int64), rounding_price, math.fsum(rounded_up))

    def block_errors(self) -> Floats:
        """About how much of each edge's length is lost to the width of its blocks."""
        terms, (fewest, most, _, _, rate, _) = Terms(*self.terms.T), self.limits
        widest, size = self.graph.extent(self.problem.cells.below)[1], most.clip(1)
        by_spread = terms.slack * np.maximum(widest / (rate * size) - 1, 0.1)
        # Where the size is open, the bound takes every stratum to be rounded as favourably as any can be.
        by_rounding = (
            terms.spread * np.minimum(terms.weight_lower + terms.weight_upper, terms.weight / size) / size
        )
        return np.asarray(by_spread + np.where(fewest == most, terms.overlap, by_rounding) / (rate * size))

    def worth(self, sweep: ForwardPass) -> Floats:
        """About what one more unit of sample would save, less its price, in each stratum above its floor."""
        terms, (*_, rate, floor) = Terms(*self.terms[sweep.edges].T), self.limits[:, sweep.edges]
        weight = terms.weight + (terms.weight_lower + terms.weight_upper) / 2
        spread = terms.spread + (terms.spread_lower + terms.spread_upper) / 2
        free = (floor > 0) & (self.rounding.scale * weight > floor)
        return np.where(free, spread * weight / (rate * sweep.sizes.clip(1) ** 2) - sweep.price, np.nan)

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


@inline_kernel
def _mixture(terms: Terms, limits: Limits, price: float, rounding_price: float, rounding: Rounding) -> float:
    """Sample − quota is at least sample − the largest quota, and at least −`down`. This weighs the first.

    Any weight gives a bound. The best one prices the sample at what a unit is worth where the two meet.
    """
    weight = weight_at(terms, 0.5, 0.5)
    if weight == 0:
        # An edge with no core knows nothing of its quota.
        return 0.0
    meeting = max(limits.floor, rounding.scale * weight) - rounding.down
    if meeting <= limits.fewest:
        return 1.0
    worth = spread_at(terms, 0.5, 0.5) * weight / (limits.rate * meeting * meeting)
    return min((worth - price) / rounding_price, 1.0) if worth > price else 0.0


@kernel
def _forward(
    tail: Ints,
    head: Ints,
    terms: Floats,
    all_limits: Floats,
    price: float,
    rounding_price: float,
    rounding: Rounding,
    fpc: float,
    lengths: Floats,
    before: Floats,
    arrivals: Floats,
    previous: Ints,
) -> None:
    """For each state, `previous` is the one before it, and `arrivals` the `corner` that leads from there."""
    before[0, 0] = before[0, 1] = 0.0
    for e in range(tail.size):
        a, b, edge, limits = tail[e], head[e], load_terms(terms, e), load_limits(all_limits, e)
        mixture = _mixture(edge, limits, price, rounding_price, rounding) if limits.floor else 0.0
        own_price = price + mixture * rounding_price
        by_fraction = prefers_fraction(edge, limits, own_price, fpc)
        for start in range(2):
            for end in range(2):
                s, t, rounded_up = 1.0 - start, 1.0 * end, 0.0
                variance, size, spent = corner(edge, s, t, limits, own_price, fpc, by_fraction)
                if limits.floor:
                    quota = max(limits.floor, rounding.scale * weight_at(edge, s, t))
                    rounded_up = mixture * (size - quota) - (1 - mixture) * rounding.down - QUOTA_SLACK
                lengths[e, start, end] = length = variance + price * spent + rounding_price * rounded_up
                if before[a, start] + length < before[b, end]:
                    before[b, end], state = before[a, start] + length, 2 * b + end
                    previous[state] = 2 * a + start
                    arrivals[state, 0], arrivals[state, 1] = variance, size
                    arrivals[state, 2], arrivals[state, 3], arrivals[state, 4] = spent, rounded_up, e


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
