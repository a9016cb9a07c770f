"""Subproblem and bound over cuts and sample sizes together.

Each round prices the sample, bounds every design that passes through each pair of blocks, drops the pairs
that cannot beat the best design, and halves the blocks that are left. Where finer blocks would not raise the
bound, it branches on the sample sizes instead. When single cuts remain, the designs still in the running are
listed. A pass that would outgrow its width keeps the most promising pairs and remembers the best bound that
it dropped; a wider pass follows if that leaves a gap, unless the frame is small enough to try every cut.
"""

import heapq
import itertools
import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._random import Stream
from optistrat._watch import Watch
from optistrat.boundaries.search._allocate import allocate
from optistrat.boundaries.search._dual import DualSolution, maximise_dual
from optistrat.boundaries.search._enumeration import Enumeration
from optistrat.boundaries.search._graph import Graph
from optistrat.boundaries.search._incumbent import Incumbent, neighbours
from optistrat.boundaries.search._problem import Candidate, Goal, Problem, Solution
from optistrat.boundaries.search._quotas import Span
from optistrat.boundaries.search._relaxation import ForwardPass
from optistrat.boundaries.search._subproblem import Subproblem


class _Pass(NamedTuple):
    width: int
    """The most edges that survive a round."""
    work: float
    """The edges after which the pass gives up. A count, not a time, so that an answer can be repeated."""
    tries: float
    """With no more than this many strata in all the ways to cut, trying every way replaces the pass."""


_PASSES = (_Pass(8_000, 1.5e6, 0), _Pass(60_000, 8e6, 1.5e6), _Pass(400_000, 3e7, 6e6))
_MOST_NODES = 25_000
_ROUND_WORK = 4_000
"""What a round costs besides its edges."""
_FEW_EDGES = 2_000
"""Up to so many edges, halving the blocks is cheaper than branching."""
_STALLED = 0.15
"""Halving is of little use once the blocks account for less than this share of the gap."""
_LOCAL_ROUNDS, _LOCAL_PATIENCE = 200, 25
_QUICK = 0.02
"""Seconds."""


def solve(problem: Problem, goal: Goal, watch: Watch, start: Candidate | None = None) -> Solution:
    """With a target and no costs, this finds the least sample but not yet its least variance."""
    return _Search(problem, goal, watch, start).run()


class _Search:
    def __init__(self, problem: Problem, goal: Goal, watch: Watch, start: Candidate | None) -> None:
        self.problem, self.goal, self.watch = problem, goal, watch
        self.best = Incumbent(problem, goal)
        self.bound = goal.low * problem.sampling.cheapest if goal.has_target else 0.0
        self.floor = math.inf
        """The best bound among the designs that this pass has dropped without ruling them out."""
        self.work = 0.0
        self.timed_out = False
        self._try(problem.lowest_cuts())
        self._try(problem.highest_cuts() if problem.strata.take_all.any() else None)
        self._try(start.cuts if start else None)

    def run(self) -> Solution:
        proven = self._can_try_all(1) or bool(self.best.limit < 0)
        for effort in _PASSES:
            if proven or self.timed_out:
                break
            if self._can_try_all(effort.tries // self.problem.least.size):
                self._try_all(self.problem.every_cuts(), self.goal)
                proven = not self.timed_out
            else:
                self._explore(effort)
                self._local_search()
                proven = self.best.is_proven_by(self.bound)
        bound = self.best.objective if proven else float(self.bound)
        return Solution(self.best.design, bound, proven, self.timed_out and not proven)

    def _can_try_all(self, most: float) -> bool:
        """Whether there are at most so many ways to cut, and trying each of them settles the problem."""
        return not self.problem.is_knapsack and self.problem.count_cuts() <= most

    def _explore(self, effort: _Pass) -> None:
        self.floor, self.work, arrival = math.inf, 0.0, itertools.count()
        queue = [(0.0, next(arrival), self._root())]
        while queue and self.work < effort.work and not self.timed_out:
            for child in self._step(heapq.heappop(queue)[2], effort.width):
                heapq.heappush(queue, (child.bound, -next(arrival), child))
            self.bound = max(self.bound, min(self.floor, queue[0][0] if queue else math.inf))
            self._report()

    def _root(self) -> Subproblem:
        """A fair design comes first: it sets a price near the best, and serves if time runs out."""
        graph = Graph.complete(self.problem)
        self._try(self.problem.rough_cuts(graph.first))
        self.watch.report(*self._progress())
        price = (self.best.limit or 1.0) / max(self.best.budget, self.problem.sampling.cheapest)
        return Subproblem.root(self.problem, graph, self._sample_range(), price)

    def _local_search(self) -> None:
        """A better design narrows the gap, and lets the next pass rule out more."""
        stream, idle = Stream(0), 0
        for _ in range(_LOCAL_ROUNDS):
            design, before, goal = self.best.design, self.best.objective, self.goal
            if design is None or self.best.is_proven_by(self.bound) or idle == _LOCAL_PATIENCE:
                return
            if goal.has_target and not self.problem.costed:
                # Sample sizes are tried one by one, so keep to those just below the best.
                goal = Goal(max(goal.low, design.spent - 100), design.spent, goal.target)
            self._try_all(neighbours(self.problem, design.cuts, stream), goal)
            idle = 0 if self.best.objective < before else idle + 1

    def _sample_range(self) -> Span:
        affordable = np.floor(self.best.budget / self.problem.sampling.cheapest * (1 + 1e-9))
        return Span(self.goal.low, min(affordable, self.problem.cells.below[-1]))

    def _report(self) -> None:
        self.watch.report(*self._progress())
        self.timed_out = self.watch.expired

    def _progress(self) -> tuple[float, str]:
        if self.best.design is None:
            return 0.0, "Searching: no design yet"
        objective = self.best.objective
        if (bound := min(self.bound, objective)) <= 0:
            return 0.0, f"Searching: best {objective:.6g}, no lower bound yet"
        gap = 1 - bound / objective
        fraction = min(abs(math.log10(max(gap, 1e-10))) / 10, 0.99)
        return fraction, f"Searching: best {objective:.6g}, lower bound {bound:.6g}, gap {gap:.2%}"

    def _step(self, branch: Subproblem, width: int) -> list[Subproblem]:
        """Bound and prune a branch, and return what is left of it in finer parts."""
        self.work += branch.graph.size + _ROUND_WORK
        branch, relaxation = branch.relax(self._sample_range())
        if not branch.graph.size:
            return []
        dual = maximise_dual(relaxation, branch.price, self._budget(branch), self.best)
        if math.isinf((sweep := dual.sweep).length):
            return []
        self._report()
        self._try(self.problem.with_room(sweep.cuts))
        if (room := self._room(branch, sweep)) < 0:
            return []
        after, through = relaxation.backward_pass(sweep)
        graph = branch.graph.keep(self._unpruned(branch.graph, through, sweep, room, width))
        bound = max(branch.bound, self.best.bound(sweep.length, sweep.price))
        branch = replace(branch, graph=graph, price=sweep.price, bound=bound)
        if (wide := graph.last > graph.first).any():
            return self._refine(branch, wide, dual, room, width)
        parts = branch.by_box() or self._jump(branch, dual, 2)
        enumeration = Enumeration(
            relaxation, sweep, after, room, _FEW_EDGES if parts else 4 * width, self._report
        )
        self._try_enumerated(enumeration, branch)
        if self.timed_out:
            return [branch]
        if enumeration.complete or self._room(branch, sweep) <= enumeration.room:
            return []
        if not parts:
            self._drop(sweep.length + enumeration.room, sweep.price)
        return parts

    def _refine(
        self, branch: Subproblem, wide: Bools, dual: DualSolution, room: float, width: int
    ) -> list[Subproblem]:
        graph = branch.graph
        if graph.size > _FEW_EDGES and (parts := self._branches(branch, dual, room)):
            return parts
        # Halving every block makes four edges of each, which is too many as the pass fills up.
        return [
            replace(branch, graph=graph.halve(graph.most_dispersed(wide) if 8 * graph.size > width else wide))
        ]

    def _budget(self, branch: Subproblem) -> float:
        """A box may allow fewer units than the goal does, which strengthens its bound."""
        if branch.box is None or self.problem.costed:
            return self.best.budget
        return min(self.best.budget, branch.box.n.high)

    def _room(self, branch: Subproblem, sweep: ForwardPass) -> float:
        """How much longer than the shortest path a rival's may be."""
        return self.best.reach(sweep.price, self._budget(branch)) - sweep.length

    def _branches(self, branch: Subproblem, dual: DualSolution, room: float) -> list[Subproblem]:
        """A split on the sample sizes, if they rather than the blocks hold the bound down."""
        if branch.box:
            return branch.by_box() if branch.box.is_coarser_than(branch.graph) else []
        sweep = dual.sweep
        real = allocate(self.problem, Goal(0, sweep.spent), sweep.cuts[None])
        stalled = real.variance[0] + sweep.price * real.spent[0] - sweep.length < _STALLED * room
        return self._jump(branch, dual, 2 if self.problem.costed else 1) if stalled else []

    @staticmethod
    def _jump(branch: Subproblem, dual: DualSolution, least: int) -> list[Subproblem]:
        """A split on a sample size that jumps by `least` or more at the best price, if any does."""
        if branch.box or not dual.rivals or np.abs(np.subtract(*dual.rivals)).max() < least:
            return []
        return branch.between(*dual.rivals)

    def _unpruned(self, graph: Graph, through: Floats, sweep: ForwardPass, room: float, width: int) -> Bools:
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

    def _try(self, cuts: Ints | None) -> None:
        if cuts is not None:
            self.best.try_cuts(cuts[None])

    def _try_enumerated(self, enumeration: Enumeration, branch: Subproblem) -> None:
        if branch.box:
            # Each box answers for its own sample sizes alone.
            by_count = self.goal.has_target and not self.problem.costed
            goal = Goal(*branch.box.n, self.goal.target) if by_count else self.goal
            self._try_all(enumeration.cuts(), goal)
        elif self.problem.costed:
            self.best.offer(enumeration.designs(self.best.budget))
        else:
            self._try_all(enumeration.designs(self.best.budget).cuts, self.goal)
        self.work += enumeration.work

    def _try_all(self, cuts: Ints, goal: Goal) -> None:
        """In batches that grow while they are quick: with a target, one allocation can take many tries."""
        self.work += cuts.size
        batch = 16
        while len(cuts) and not self.timed_out:
            start = time.monotonic()
            self.best.try_cuts(cuts[:batch], goal)
            cuts, batch = cuts[batch:], batch * (4 if time.monotonic() - start < _QUICK else 1)
            self._report()
