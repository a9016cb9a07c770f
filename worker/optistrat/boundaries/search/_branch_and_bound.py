"""Branch and bound over cuts and sample sizes together.

Each round prices the sample, bounds every design that passes through each pair of blocks, drops the pairs
that cannot beat the best design, and halves the blocks that are left. Where finer blocks would not raise the
bound, it branches on the sample sizes instead. When single cuts remain, the designs still in the running are
listed. A pass that would outgrow its width keeps the most promising pairs and remembers the best bound that
it dropped; a wider pass follows if that leaves a gap, unless the frame is small enough to try every cut.
Simulated annealing improves the best design on the way, and `Segmentation` helps where no pair drops out.
"""

import contextlib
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
from optistrat.boundaries.search._annealing import anneal
from optistrat.boundaries.search._enumeration import Enumeration
from optistrat.boundaries.search._graph import Graph
from optistrat.boundaries.search._incumbent import Incumbent
from optistrat.boundaries.search._problem import Candidate, Goal, Problem, Solution
from optistrat.boundaries.search._subproblem import Subproblem
from optistrat.boundaries.search.bounds._dual import DualSolution, maximise_dual, maximise_with_rounding
from optistrat.boundaries.search.bounds._quotas import Span
from optistrat.boundaries.search.bounds._relaxation import ForwardPass, Relaxation, ShortestPath
from optistrat.boundaries.search.bounds._segmentation import Segmentation, cell_masses


class _Pass(NamedTuple):
    width: int
    """The most edges that survive a round."""
    work: float
    """The edges after which the pass gives up. A count, not a time, so that an answer can be repeated."""
    tries: float
    """With no more than this many strata in all the ways to cut, trying every way replaces the pass."""
    poor: float = 1.0
    """A bound below this share of the best design calls for segmentation. Else a wider pass is quicker."""


_PASSES = (_Pass(8_000, 1.5e6, 0, 0.25), _Pass(60_000, 8e6, 1.5e6, 0.99), _Pass(400_000, 3e7, 6e6, 0))
_MOST_NODES = 25_000
_ROUND_WORK = 4_000
"""What a round costs besides its edges."""
_FEW_EDGES = 2_000
"""Up to so many edges, halving the blocks is cheaper than branching."""
_STALLED = 0.15
"""Halving is of little use once the blocks account for less than this share of the gap."""
_COARSE, _MANY_EDGES = 0.2, 30_000
"""Blocks that lose this share of the variance are halved before any box is, while the graph is small."""
_BLOCK_WEIGHT = 1.5
_FIRST_ANNEALING, _ANNEALING_GROWTH = 5e4, 1.6
"""The work after which a search under a rule of allocation first anneals, and how fast that wait grows."""
_MOVES_PER_STRATUM, _MOVES_PER_WORK, _MOVE_WORK = 600, 0.06, 5
_NEAR = 1.03
"""Under a target, annealing spends at most this multiple of what the path that it starts from may."""
_FIRST_SEGMENTS, _PRICED_SEGMENTS = 750, 3_500
_WIDE_GAP = 6e-3
_MOST_SEGMENT_PAIRS = 3e9
"""Of blocks, times the strata. A wide gap is worth one more halving."""
_QUICK = 0.02
"""Seconds."""


def solve(
    problem: Problem, goal: Goal, watch: Watch, start: Candidate | None = None, threads: int = 1
) -> Solution:
    """With a target and no costs, this finds the least sample but not yet its least variance."""
    return _Search(problem, goal, watch, start, threads).run()


def compile_kernels(toy: Problem, goal: Goal) -> None:
    """A toy is proven before annealing or segmentation start, so those are run by hand."""
    search = _Search(toy, goal, Watch(), None, 1)
    design = search.run().design
    assert design is not None
    next(anneal(search.best, design.cuts, 0, 1.0, math.inf, search.stream))
    Segmentation.complete(toy, lambda: None).sweep(1.0)


class _OutOfTimeError(Exception):
    """Ends a sweep that would run well past the time limit."""


class _Search:
    def __init__(
        self, problem: Problem, goal: Goal, watch: Watch, start: Candidate | None, threads: int
    ) -> None:
        self.problem, self.goal, self.watch, self.threads = problem, goal, watch, threads
        self.best = Incumbent(problem, goal)
        self.bound = goal.low * problem.sampling.cheapest if goal.has_target else 0.0
        self.floor = math.inf
        """The best bound among the designs that this pass has dropped without ruling them out."""
        self.work = 0.0
        self.timed_out = False
        self.stream = Stream(0)
        self.queue: list[tuple[float, int, Subproblem]] = []
        self.arrivals = itertools.count()
        self.path: ShortestPath | None = None
        """The last one found."""
        self.survivors: Segmentation | None = None
        self._try(problem.lowest_cuts())
        self._try(problem.highest_cuts() if problem.strata.take_all.any() else None)
        self._try(start.cuts if start else None)

    def run(self) -> Solution:
        proven = self._can_try_all(1) or bool(self.best.limit < 0)
        segmented = not Segmentation.suits(self.problem)
        for effort in _PASSES:
            if proven or self.timed_out:
                break
            if self._can_try_all(effort.tries // self.problem.least.size):
                self._try_all(self.problem.every_cuts(), self.goal)
                proven = not self.timed_out
            else:
                self._explore(effort)
                self._anneal(None, self.work / 10)
                proven = self.best.is_proven_by(self.bound)
                if not segmented and self.bound < effort.poor * self.best.objective:
                    segmented = True
                    # Even if this closes the gap, only the next pass chooses among designs that tie.
                    with contextlib.suppress(_OutOfTimeError):
                        self._segment()
        proven = proven or (self.timed_out and self.best.counts_units and self.best.is_proven_by(self.bound))
        bound = self.best.objective if proven else float(self.bound)
        return Solution(self.best.design, bound, proven, self.timed_out and not proven)

    def _can_try_all(self, most: float) -> bool:
        """Whether there are at most so many ways to cut, and trying each of them settles the problem."""
        return not self.problem.is_knapsack and self.problem.count_cuts() <= most

    def _explore(self, effort: _Pass) -> None:
        """Best first. A pass takes over the last one's queue, unless that dropped designs that may win."""
        if not self.queue or not self.best.is_proven_by(self.best.rounded(self.floor)):
            self.floor, self.queue = math.inf, [(0.0, 0, self._root(effort.width))]
        self.work, due, queue = 0.0, _FIRST_ANNEALING, self.queue
        while queue and self.work < effort.work and not self.timed_out:
            branch = heapq.heappop(queue)[2]
            for child in self._step(branch, effort.width):
                heapq.heappush(queue, (child.bound, -next(self.arrivals), child))
            self._raise_bound(min(self.floor, queue[0][0] if queue else math.inf))
            if self.best.counts_units and self._is_over:
                return
            if branch.box and self.path and self.work > due:
                self._anneal(self.problem.with_room(self.path.cuts), due, _NEAR * self._budget(branch))
                due = _ANNEALING_GROWTH * self.work

    def _root(self, width: int) -> Subproblem:
        """A fair design comes first: it sets a price near the best, and serves if time runs out."""
        graph = Graph.complete(self.problem)
        self._try(self.problem.rough_cuts(graph.first))
        self.watch.report(*self._progress())
        price = (self.best.limit or 1.0) / max(self.best.budget, self.problem.sampling.cheapest)
        if (left := self.survivors) and (sizes := left.allowed.sum(axis=1))[:-1] @ sizes[1:] < 8 * width:
            block = self.problem.blocks.add(left.first, left.last)
            graph = Graph.joining(self.problem.blocks, [block[row] for row in left.allowed])
        return Subproblem.root(self.problem, graph, self._sample_range(), price)

    def _anneal(self, cuts: Ints | None, work: float, budget: float = math.inf) -> None:
        """From `cuts` or the best design, in step with the `work` done. A better design rules out more."""
        if self.best.design is None or self._is_over or self.problem.count_cuts() == 1:
            return
        moves = _MOVES_PER_STRATUM * self.problem.least.size + int(_MOVES_PER_WORK * work)
        self.work += _MOVE_WORK * moves
        start, gap = self.best.design.cuts if cuts is None else cuts, 1 - self.bound / self.best.objective
        for _ in anneal(self.best, start, moves, gap, budget, self.stream):
            self._report()
            if self._is_over:
                return

    def _segment(self) -> None:
        """Raise the bound with twice as many blocks each time, and keep those that a rival could cut in."""
        if self.best.design is None or self.path is None:
            return
        best, price, mass = self.best, self.path.price, _FIRST_SEGMENTS * cell_masses(self.problem)
        segmentation = Segmentation.complete(self.problem, self._report_or_stop, self.threads)
        while not self._is_over and (segmentation.last > segmentation.first).any():
            segmentation, mass = segmentation.split(mass), 2 * mass
            if (pairs := segmentation.first.size**2 * self.problem.least.size) > self._most_pairs:
                return
            if segmentation.first.size < _PRICED_SEGMENTS:
                sweep = maximise_dual(segmentation.sweep, price, best.budget, best).sweep
            else:
                sweep = segmentation.sweep(price)
            price = sweep.price
            self._raise_bound(best.bound(sweep.length, price))
            self._try(self.problem.with_room(sweep.cuts))
            if 3 * pairs > self._most_pairs:
                return
            self._try(self.problem.with_room(segmentation.grid().sweep(price).cuts))
            alive = segmentation.through(sweep) <= best.reach(price, best.budget)
            if not alive.any(axis=1).all():
                return
            self.survivors = segmentation = segmentation.keep(alive)

    @property
    def _most_pairs(self) -> float:
        return _MOST_SEGMENT_PAIRS * (4 if self.bound < (1 - _WIDE_GAP) * self.best.objective else 1)

    @property
    def _is_over(self) -> bool:
        return self.timed_out or self.best.is_proven_by(self.bound)

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, self.best.rounded(bound))
        self._report()

    def _sample_range(self) -> Span:
        affordable = np.floor(self.best.budget / self.problem.sampling.cheapest * (1 + 1e-9))
        return Span(self.goal.low, min(affordable, self.problem.cells.below[-1]))

    def _report(self) -> None:
        self.watch.report(*self._progress())
        self.timed_out = self.watch.expired

    def _report_or_stop(self) -> None:
        self._report()
        if self.timed_out:
            raise _OutOfTimeError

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
        if branch.prices_rounding:
            prices = branch.price, branch.rounding_price
            dual = DualSolution(
                maximise_with_rounding(relaxation, prices, self._budget(branch), self.best), None
            )
        else:
            dual = maximise_dual(relaxation.sweep, branch.price, self._budget(branch), self.best)
        if math.isinf((sweep := dual.sweep).length):
            return []
        self._report()
        self.path = sweep
        self._try(self.problem.with_room(sweep.cuts))
        if (room := self._room(branch, sweep)) < 0:
            return []
        after, through = relaxation.backward_pass(sweep)
        # `_refine_quotas` halves only the blocks that matter, so its graphs need no thinning.
        most_edges = _PASSES[-1].width if branch.prices_rounding else width
        alive = self._unpruned(branch.graph, through, sweep, room, most_edges)
        fewest = branch.box.n.low if branch.box and self.best.counts_units else 0
        bound = max(branch.bound, self.best.bound(sweep.length, sweep.price), fewest)
        branch = replace(branch, graph=branch.graph.keep(alive), bound=bound)
        branch = replace(branch, price=sweep.price, rounding_price=sweep.rounding_price)
        if (wide := branch.graph.last > branch.graph.first).any():
            if branch.prices_rounding:
                return self._refine_quotas(branch, relaxation, sweep, room, through - sweep.length, alive)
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
        self, branch: Subproblem, wide: Bools, dual: DualSolution[ForwardPass], room: float, width: int
    ) -> list[Subproblem]:
        graph = branch.graph
        if graph.size > _FEW_EDGES and (parts := self._branches(branch, dual, room)):
            return parts
        # Halving every block makes four edges of each, which is too many as the pass fills up.
        return branch.halved(graph.most_dispersed(wide) if 8 * graph.size > width else wide)

    @staticmethod
    def _refine_quotas(
        branch: Subproblem,
        relaxation: Relaxation,
        sweep: ForwardPass,
        room: float,
        reduced_costs: Floats,
        alive: Bools,
    ) -> list[Subproblem]:
        """Split whatever the shortest path gains most from: the scale, the threshold or the blocks."""
        assert branch.box is not None
        graph, errors = branch.graph, relaxation.block_errors()
        by_blocks = errors[sweep.edges].sum()
        by_scale, by_threshold = branch.box.errors(relaxation.worth(sweep), sweep)
        by_box, wide = max(by_scale, by_threshold), graph.last > graph.first
        if 2 * graph.size <= _FEW_EDGES or max(by_blocks, by_box) < _STALLED * room:
            # What is left of the gap is then that units are whole, which only single cuts can show.
            return branch.halved(wide if graph.size < _PASSES[0].width else graph.most_dispersed(wide))
        coarse = by_blocks > _COARSE * (sweep.variance + room) and graph.size < _MANY_EDGES
        box_first = _BLOCK_WEIGHT * by_blocks < by_box and not coarse
        if box_first and graph.size > _FEW_EDGES and (parts := branch.by_box(by_threshold > by_scale)):
            return parts
        # An edge matters if a whole path of such errors would outweigh what the edge adds to the shortest.
        matters = sweep.edges.size * errors >= np.maximum(reduced_costs, by_blocks / 2)
        chosen = wide & graph.ends_of(matters[alive])
        return branch.halved(chosen if chosen.any() else graph.most_dispersed(wide))

    def _budget(self, branch: Subproblem) -> float:
        """A box may allow fewer units than the goal does, which strengthens its bound."""
        if branch.box is None or self.problem.costed:
            return self.best.budget
        return min(self.best.budget, branch.box.n.high)

    def _room(self, branch: Subproblem, sweep: ForwardPass) -> float:
        """How much longer than the shortest path a rival's may be."""
        return self.best.reach(sweep.price, self._budget(branch)) - sweep.length

    def _branches(self, branch: Subproblem, dual: DualSolution[ForwardPass], room: float) -> list[Subproblem]:
        """A split on the sample sizes, if they rather than the blocks hold the bound down."""
        if branch.box:
            return branch.by_box() if branch.box.is_coarser_than(branch.graph) else []
        sweep = dual.sweep
        real = allocate(self.problem, Goal(0, sweep.spent), sweep.cuts[None])
        stalled = real.variance[0] + sweep.price * real.spent[0] - sweep.length < _STALLED * room
        return self._jump(branch, dual, 2 if self.problem.costed else 1) if stalled else []

    @staticmethod
    def _jump(branch: Subproblem, dual: DualSolution[ForwardPass], least: int) -> list[Subproblem]:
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
            goal = Goal(*branch.box.n, self.goal.target) if self.best.counts_units else self.goal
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
