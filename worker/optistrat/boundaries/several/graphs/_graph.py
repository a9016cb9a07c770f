"""Many designs at once, as an AND/OR graph whose leaves are strata.

A design uses resources: first what it spends, then a variance for each variable. A stratum with a sample of
m spends cost · m, and adds spread · (reach / m − 1) to a variance, where a spread is N·S² and the reach is N
over the response rate. A price for each resource makes the cheapest design a shortest path.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._jit import inline_kernel, kernel

COST, LEAST, UNITS, REACH, SPREADS = range(5)
"""The columns of a table of strata. The spreads come last."""
PARENT, LEFT, RIGHT, VARIABLE, RANK = range(5)
"""The columns of a table of arcs. Units below the rank in that variable go to the left."""
NONE = -1
"""The right node and the variable of an arc that has one child, and the variable of a tree's leaf."""
BESIDE = -2
"""The variable of an arc whose children hold different units to begin with."""
ROUNDING = 1e-11
"""More than the relative error of a price."""


class Candidate(NamedTuple):
    tree: Ints
    """In preorder: the variable and rank of a cut, or NONE and the index of a stratum in its graph."""
    strata: Floats
    sizes: Floats
    resources: Floats


class Graph(NamedTuple):
    """An inner node takes one of its arcs, and an arc takes both of its children.

    The root is node `inner` − 1, and stratum h is node `inner` + h. A node's arcs stand together, after
    those of its children.
    """

    strata: Floats
    arcs: Ints
    inner: int

    @classmethod
    def empty(cls, variables: int) -> "Graph":
        return cls(np.empty((0, SPREADS + variables)), np.empty((0, 5), np.int64), 1)

    @classmethod
    def of_tree(cls, tree: Ints, strata: Floats) -> "Graph":
        """One partition, with any sample sizes."""
        inner = leaves = len(strata)
        arcs, done = list[tuple[int, ...]](), list[int]()
        for variable, rank in tree[::-1].tolist():
            if variable == NONE:
                leaves -= 1
                done.append(inner + leaves)
            else:
                arcs.append((len(arcs), done.pop(), done.pop(), variable, rank))
                done.append(len(arcs) - 1)
        return cls(strata, np.array([*arcs, (inner - 1, done[0], NONE, NONE, 0)]), inner)

    def beside(self, stratum: Floats) -> "Graph":
        """The same designs, each with one more stratum."""
        arcs = self.arcs.copy()
        arcs[:, LEFT : RIGHT + 1] += arcs[:, LEFT : RIGHT + 1] >= self.inner
        root = (self.inner, self.inner - 1, self.inner + 1 + len(self.strata), BESIDE, 0)
        return Graph(np.vstack([self.strata, stratum]), np.vstack([arcs, root]), self.inner + 1)

    def pruned(self, prices: Floats, roof: float, most: float = math.inf) -> tuple["Graph", float]:
        """The arcs of the designs priced up to `roof`, and that roof, lowered to keep about `most` arcs."""
        through = _through(*self, prices)
        if np.count_nonzero(through <= roof) > most:
            roof = float(np.partition(through, int(most))[int(most)])
        return Graph(*_kept(*self, (through <= roof * (1 + ROUNDING)) & (through < math.inf))), roof

    def cheapest(self, prices: Floats) -> Candidate:
        tree, sizes, resources = cheapest_design(*self, prices)
        return self.design(tree, sizes, resources)

    def design(self, tree: Ints, sizes: Floats, resources: Floats) -> Candidate:
        return Candidate(tree, self.strata[tree[tree[:, 0] == NONE, 1]], sizes, resources)


def union(graphs: Sequence[Graph]) -> Graph:
    """The designs of any of the graphs."""
    inner = sum(graph.inner for graph in graphs) + 1
    node, leaf, parts, roots = 0, inner, [], []
    for graph in graphs:
        number = np.concatenate([node + np.arange(graph.inner), leaf + np.arange(len(graph.strata)), [NONE]])
        arcs = graph.arcs.copy()
        arcs[:, :VARIABLE] = number[arcs[:, :VARIABLE]]
        node, leaf = node + graph.inner, leaf + len(graph.strata)
        parts.append(arcs)
        roots.append((inner - 1, node - 1, NONE, NONE, 0))
    return Graph(np.vstack([graph.strata for graph in graphs]), np.vstack([*parts, roots]), inner)


def falling_roofs(floor: float, roof: float) -> list[float]:
    """Roofs to try in turn, until the designs under one have room."""
    return [roof, *(floor + (roof - floor) * 0.6**step for step in range(1, 25))]


def resources_of(strata: Floats, sizes: Floats) -> Floats:
    """One row for each stratum."""
    factors = (strata[:, REACH] - sizes) / sizes
    return np.column_stack([strata[:, COST] * sizes, strata[:, SPREADS:] * factors[:, None]])


@inline_kernel
def cheapest_sample(
    unit: float, spread: float, reach: float, least: float, most: float
) -> tuple[float, float]:
    """The least of unit · m + spread · (reach / m − 1) over whole m, and that m."""
    ideal = math.sqrt(spread * reach / max(unit, 1e-100 * spread, 1e-300) + 0.25)
    size = min(max(np.floor(ideal + 0.5), least), most)
    return unit * size + spread * (reach - size) / size, size


@inline_kernel
def priced(strata: Floats, h: int, prices: Floats) -> tuple[float, float]:
    """The least price of stratum h, and the sample that has it."""
    spread = 0.0
    for g in range(prices.size - 1):
        spread += prices[1 + g] * strata[h, SPREADS + g]
    unit = prices[0] * strata[h, COST]
    return cheapest_sample(unit, spread, strata[h, REACH], strata[h, LEAST], strata[h, UNITS])


@kernel
def cheapest_sizes(strata: Floats, prices: Floats) -> Floats:
    """Each stratum has its own row of prices."""
    sizes = np.empty(len(strata))
    for h in range(len(strata)):
        sizes[h] = priced(strata, h, prices[h])[1]
    return sizes


@kernel
def inside(strata: Floats, arcs: Ints, inner: int, prices: Floats) -> Floats:
    """The least price of each node. The last entry is that of NONE."""
    below = np.empty(inner + len(strata) + 1)
    for node in range(inner):
        below[node] = math.inf
    for h in range(len(strata)):
        below[inner + h] = priced(strata, h, prices)[0]
    below[NONE] = 0.0
    for a in range(len(arcs)):
        below[arcs[a, PARENT]] = min(below[arcs[a, PARENT]], below[arcs[a, LEFT]] + below[arcs[a, RIGHT]])
    return below


@kernel
def outside(arcs: Ints, inner: int, below: Floats) -> Floats:
    """The least price of the rest of a design that passes through each node."""
    around = np.full(below.size, math.inf)
    around[inner - 1] = 0.0
    for a in range(len(arcs) - 1, -1, -1):
        rest, left, right = around[arcs[a, PARENT]], arcs[a, LEFT], arcs[a, RIGHT]
        around[left] = min(around[left], rest + below[right])
        around[right] = min(around[right], rest + below[left])
    return around


@kernel
def _through(strata: Floats, arcs: Ints, inner: int, prices: Floats) -> Floats:
    below = inside(strata, arcs, inner, prices)
    around, through = outside(arcs, inner, below), np.empty(len(arcs))
    for a in range(len(arcs)):
        through[a] = around[arcs[a, PARENT]] + below[arcs[a, LEFT]] + below[arcs[a, RIGHT]]
    return through


@kernel
def _kept(strata: Floats, arcs: Ints, inner: int, keep: Bools) -> tuple[Floats, Ints, int]:
    number, count = np.full(inner + len(strata) + 1, NONE), 0
    number[inner - 1] = 0
    for a in range(len(arcs)):
        if keep[a]:
            count += 1
            for column in range(VARIABLE):
                number[arcs[a, column]] = 0
    number[NONE], nodes = NONE, 0
    for node in range(number.size):
        if number[node] == 0:
            number[node], nodes = nodes, nodes + 1
    kept_inner = number[inner - 1] + 1
    kept_strata, kept_arcs = np.empty((nodes - kept_inner, strata.shape[1])), np.empty((count, 5), np.int64)
    for h in range(len(strata)):
        if number[inner + h] != NONE:
            for column in range(strata.shape[1]):
                kept_strata[number[inner + h] - kept_inner, column] = strata[h, column]
    count = 0
    for a in range(len(arcs)):
        if keep[a]:
            for column in range(5):
                kept_arcs[count, column] = number[arcs[a, column]] if column < VARIABLE else arcs[a, column]
            count += 1
    return kept_strata, kept_arcs, kept_inner


@kernel
def cheapest_design(strata: Floats, arcs: Ints, inner: int, prices: Floats) -> tuple[Ints, Floats, Floats]:
    """Its tree, sample sizes and resources. A graph with no design gives no rows."""
    below, best = inside(strata, arcs, inner, prices), np.full(inner, NONE)
    for a in range(len(arcs)):
        if below[arcs[a, LEFT]] + below[arcs[a, RIGHT]] == below[arcs[a, PARENT]]:
            best[arcs[a, PARENT]] = a
    tree, sizes = np.empty((2 * inner + 1, 2), np.int64), np.empty(inner + 1)
    resources, waiting = np.zeros(prices.size), np.empty(inner + 2, np.int64)
    waiting[0], depth, rows, leaves = inner - 1, int(below[inner - 1] < math.inf), 0, 0
    while depth:
        depth -= 1
        node = waiting[depth]
        if node >= inner:
            h = node - inner
            size = priced(strata, h, prices)[1]
            resources[0] += strata[h, COST] * size
            for g in range(prices.size - 1):
                resources[1 + g] += strata[h, SPREADS + g] * (strata[h, REACH] - size) / size
            tree[rows, 0], tree[rows, 1], sizes[leaves] = NONE, h, size
            rows, leaves = rows + 1, leaves + 1
            continue
        a = best[node]
        if arcs[a, RIGHT] != NONE:
            tree[rows, 0], tree[rows, 1], waiting[depth] = arcs[a, VARIABLE], arcs[a, RANK], arcs[a, RIGHT]
            rows, depth = rows + 1, depth + 1
        waiting[depth] = arcs[a, LEFT]
        depth += 1
    return tree[:rows].copy(), sizes[:leaves].copy(), resources
