"""Several limits on the same strata: a dive for a good design, then the tree and local repairs in turn."""

from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._random import Stream
from optistrat.allocation._continuous import Relaxation
from optistrat.allocation._problem import CHUNK, Problem, Search, Solution
from optistrat.allocation._tree import Tree

_NEIGHBOURHOODS = (12, 20, 32, 48)


def search_linked(problem: Problem, relaxation: Relaxation, start: Floats | None) -> Search:
    """`start` is a design within all limits. Only a problem with a budget needs one."""
    if start is None:
        rounded = np.ceil(relaxation.sizes * (1 + 1e-9)).clip(problem.lower, problem.upper)
        start = rounded if problem.admits(rounded) else problem.upper
    best = problem.solution(start, 0.0)
    dive = Tree(problem, start, relaxation.prices, relaxation.cost_price, diving=True)
    for _ in range(1 + 20 * start.size * dive.pivot_work // CHUNK):
        dive.advance(min(CHUNK, 20 * start.size * dive.pivot_work))
        best = _better(problem, best, dive)
        yield best
        if best.proven or dive.found or dive.done:
            break
    tree = Tree(problem, best.sizes, relaxation.prices, relaxation.cost_price)
    repairs = _Repairs(problem, relaxation)
    while not (best.proven or tree.done):
        tree.advance(CHUNK)
        best = _better(problem, best, tree)
        yield best
        if not best.proven and repairs.due():
            best = repairs.improve(best)
            tree.lower_cutoff(problem.cutoff(best.objective))
            yield best


def _better(problem: Problem, best: Solution, tree: Tree) -> Solution:
    sizes = tree.best if problem.objective(tree.best) < best.objective else best.sizes
    return problem.solution(sizes, max(best.bound, tree.bound))


class _Repairs:
    """Free a few related strata, hold the others, and search that small problem briefly."""

    def __init__(self, problem: Problem, relaxation: Relaxation) -> None:
        self.problem, self.relaxation = problem, relaxation
        self.stream = Stream(0)
        self.movable = problem.lower < problem.upper
        self.turns = self.failures = 0

    def due(self) -> bool:
        """Every turn while repairs succeed, and less often as they keep failing."""
        self.turns += 1
        patience = 10 * self.movable.size
        return (
            self.movable.sum() > _NEIGHBOURHOODS[0]
            and self.turns % min(8, 1 + self.failures // patience) == 0
        )

    def improve(self, best: Solution) -> Solution:
        problem, relaxation = self.problem, self.relaxation
        strata = self._neighbourhood()
        rows, small = self._holding_others(strata, best.sizes)
        self.failures += 1
        if not rows.size:
            return best
        tree = Tree(small, best.sizes[strata], relaxation.prices[rows], relaxation.cost_price)
        tree.advance(CHUNK)
        sizes = best.sizes.copy()
        sizes[strata] = tree.best
        if not (tree.found and problem.admits(sizes)):
            return best
        self.failures = 0
        return problem.solution(sizes, best.bound)

    def _neighbourhood(self) -> Ints:
        limits, stream = self.problem.limits, self.stream
        count = _NEIGHBOURHOODS[stream.below(len(_NEIGHBOURHOODS))]
        row = stream.below(limits.shape[0])
        keys = stream.uniforms(self.movable.size) + 2 * ~self.movable
        keys[limits.indices[limits.indptr[row] : limits.indptr[row + 1]]] -= stream.below(2)
        return np.sort(np.argsort(keys)[: min(count, self.movable.size * 2 // 3)])

    def _holding_others(self, strata: Ints, sizes: Floats) -> tuple[Ints, Problem]:
        problem = self.problem
        small = problem.part(strata, np.arange(problem.allowed.size))
        own = sizes[strata]
        allowed = small.variances(own) + np.maximum(0, problem.allowed - problem.variances(sizes))
        budget = small.costs.total(own) + max(0.0, problem.budget - problem.costs.total(sizes))
        rows = np.flatnonzero(small.variances(small.lower) > allowed)
        return rows, replace(small, allowed=allowed, budget=budget).with_limits(rows)
