"""Branch and bound over cuts and sample sizes together.

Each round prices the sample, bounds every design that passes through each pair of blocks, drops the pairs
that cannot beat the best design, and halves the blocks that are left. When single cuts remain, the few
designs still in the running are listed. A pass that would outgrow its width keeps the most promising pairs
and remembers the best bound that it dropped; a wider pass follows if that leaves a gap.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Bools, Floats
from optistrat._watch import Watch
from optistrat.boundaries._graph import Graph
from optistrat.boundaries._incumbent import Incumbent
from optistrat.boundaries._listing import Listing
from optistrat.boundaries._pattern import Pattern, Span
from optistrat.boundaries._pricing import best_sweep
from optistrat.boundaries._problem import Design, Goal, Problem, Solution
from optistrat.boundaries._relaxation import Relaxation, Sweep


class _Pass(NamedTuple):
    width: int
    """The most edges that survive a round."""
    work: float
    """The edges after which the pass gives up. A count, not a time, so that an answer can be repeated."""


_PASSES = (_Pass(8_000, 1.5e6), _Pass(60_000, 8e6), _Pass(400_000, 3e7))
_MOST_NODES = 25_000
_ROUND_WORK = 4_000
"""What a round costs besides its edges."""
_CROWDED = 2_000
_BATCH = 100_000
"""Strata to allocate between two reports."""
DEBUG = False


@dataclass(frozen=True)
class _Branch:
    graph: Graph
    pattern: Pattern | None
    price: float
    bound: float


def solve(problem: Problem, goal: Goal, watch: Watch, start: Design | None = None) -> Solution:
    """With a target and no costs, the least sample; its variance is then not yet the least possible."""
    return _Search(problem, goal, watch, start).run()


class _Search:
    def __init__(self, problem: Problem, goal: Goal, watch: Watch, start: Design | None) -> None:
        self.problem, self.goal, self.watch = problem, goal, watch
        self.best = Incumbent(problem, goal)
        self.bound = 0.0
        self.floor = math.inf
        """The best bound among the designs that this pass has dropped without ruling them out."""
        self.work = 0.0
        self.timed_out = False
        for cuts in (problem.lowest_cuts(), None if start is None else start.cuts):
            if cuts is not None:
                self.best.try_cuts(cuts[None])

    def run(self) -> Solution:
        if self._allocation_is_exact():
            return Solution(self.best.design, self.best.objective, proven=True, timed_out=False)
        for effort in _PASSES:
            self._explore(effort)
            if self.best.is_proven_by(self.bound):
                return Solution(self.best.design, self.best.objective, proven=True, timed_out=False)
            if self.timed_out:
                break
        return Solution(self.best.design, self.bound, proven=False, timed_out=self.timed_out)

    def _allocation_is_exact(self) -> bool:
        """Whether the cuts are given, and their sample sizes need no search."""
        knapsack = self.problem.costed and self.problem.allocation == "optimal"
        return not knapsack and all(first == last for first, last in self.problem.ranges)

    def _explore(self, effort: _Pass) -> None:
        self.floor, self.work, arrival = math.inf, 0.0, itertools.count()
        queue = [(0.0, next(arrival), self._root())]
        while queue and self.work < effort.work and not self.timed_out:
            branch = heapq.heappop(queue)[2]
            for child in self._step(branch, effort.width):
                heapq.heappush(queue, (child.bound, -next(arrival), child))
            self.bound = max(self.bound, min(self.floor, queue[0][0] if queue else math.inf))
            self._report()

    def _root(self) -> _Branch:
        problem, n = self.problem, self._sample_range()
        pattern = None if problem.allocation == "optimal" else Pattern.widest(problem, n)
        price = (self.best.limit or 1.0) / max(self.best.budget, problem.sampling.cheapest)
        return _Branch(Graph.complete(problem, *n), pattern, price, 0.0)

    def _sample_range(self) -> Span:
        affordable = self.best.budget / (self.problem.sampling.cheapest if self.problem.costed else 1)
        return Span(self.goal.low, min(np.floor(affordable * (1 + 1e-9)), self.problem.cells.below[-1]))

    def _report(self) -> None:
        objective = self.best.objective
        bound = min(self.bound, objective)
        gap = 1 - bound / objective if objective else 0.0
        found = f"best {objective:.6g}" if self.best.design else "no design yet"
        fraction = min(-math.log10(max(gap, 1e-10)) / 10, 0.99)
        self.watch.report(fraction, f"Searching: {found}, lower bound {bound:.6g}, gap {gap:.2%}")
        self.timed_out = self.watch.expired

    def _step(self, branch: _Branch, width: int) -> list[_Branch]:
        """Bound and prune a branch, and return what is left of it in finer parts."""
        self.work += branch.graph.size + _ROUND_WORK
        relaxation, pattern = self._relax(branch)
        if not relaxation.graph.size:
            return []
        # A box may allow fewer units than the budget does, which strengthens its bound.
        budget = self.best.budget if pattern is None or self.problem.costed else pattern.n.high
        sweep = best_sweep(relaxation, branch.price, budget, self.best)
        if math.isinf(sweep.length):
            return []
        self._report()
        self.best.try_cuts(sweep.cuts[None])
        unspent = sweep.price * max(self.best.budget - budget, 0)
        room = self.best.reach(sweep.price) - unspent - sweep.length
        if DEBUG:
            g = relaxation.graph
            print(
                g.size,
                g.nodes.layer.size,
                (g.last - g.first).max(),
                f"{sweep.price:.6g} {sweep.spent} {budget} best {self.best.objective:.10g} room {room / self.best.limit:.2e}",
                pattern and (pattern.scale, pattern.threshold),
            )
        if room < 0:
            return []
        bound = max(branch.bound, self.best.bound(sweep.length, sweep.price))
        after, through = relaxation.look_back(sweep)
        graph = relaxation.graph.keep(self._survivors(relaxation.graph, through, sweep, room, width))
        branch = _Branch(graph, pattern, sweep.price, bound)
        wide = graph.last > graph.first
        boxes = pattern.halves() if pattern else []
        if not wide.any():
            listing = Listing(relaxation, sweep, after, room, _CROWDED if boxes else width)
            self._try_all(listing, pattern)
            if listing.complete or self.best.reach(sweep.price) - unspent <= sweep.length + listing.room:
                return []
            if not boxes:
                self._drop(sweep.length + listing.room, sweep.price)
                return []
        elif not (boxes and pattern and graph.size > _CROWDED and pattern.is_coarser_than(graph)):
            return [replace(branch, graph=graph.halve_blocks(wide))]
        return [replace(branch, pattern=box) for box in boxes]

    def _relax(self, branch: _Branch) -> tuple[Relaxation, Pattern | None]:
        graph, pattern, nodes = branch.graph, branch.pattern, branch.graph.nodes
        n = self._sample_range()
        least = self.problem.least[nodes.layer[graph.tail]]
        units = np.where(least > 0, graph.extent(self.problem.cells.below)[1], 0)
        fewest = np.maximum(least, nodes.low[graph.head] - nodes.high[graph.tail])
        most = np.minimum(units, np.minimum(nodes.high, n.high)[graph.head] - nodes.low[graph.tail])
        possible = graph.last[graph.head] >= graph.first[graph.tail]
        if pattern:
            pattern, allowed = pattern.narrowed(graph, n)
            fewest, most = np.maximum(fewest, allowed.fewest), np.minimum(most, allowed.most)
            possible &= allowed.edges
        possible &= fewest <= most
        return Relaxation.of(self.problem, graph.keep(possible), fewest[possible], most[possible]), pattern

    def _survivors(self, graph: Graph, through: Floats, sweep: Sweep, room: float, width: int) -> Bools:
        alive = through <= sweep.length + room
        edges = np.flatnonzero(alive)
        if edges.size > min(width, _MOST_NODES):
            edges = edges[np.argsort(through[edges], kind="stable")]
            firsts = np.sort(np.unique(graph.head[edges[:width]], return_index=True)[1])
            dropped = edges[firsts[_MOST_NODES] if firsts.size > _MOST_NODES else width :]
            alive[dropped] = False
            self._drop(through[dropped].min(initial=math.inf), sweep.price)
        return alive

    def _drop(self, length: float, price: float) -> None:
        self.floor = min(self.floor, self.best.bound(length, price))

    def _try_all(self, listing: Listing, pattern: Pattern | None) -> None:
        if self.problem.costed and pattern is None:
            self.best.offer(listing.designs(self.best.budget))
            return
        cuts, goal = listing.cuts(), self.goal
        if pattern and goal.has_target and not self.problem.costed:
            goal = Goal(*pattern.n, goal.target)
        self.work += cuts.size
        for batch in np.array_split(cuts, cuts.size // _BATCH + 1):
            self.best.try_cuts(batch, goal)
            self._report()
