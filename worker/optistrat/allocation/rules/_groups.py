"""The whole-number designs of one group whose sizes are floors or ceilings of a multiple of its pattern.

As the multiple grows, a stratum's floor rises at known points. Between two such points lies a cell, in
which each stratum chooses between two sizes. One sweep values all cells.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.allocation.search._multiple_choice import undominated
from optistrat.allocation.search._problem import Problem, runs, variance_factors


@dataclass(frozen=True)
class Candidates:
    """Designs of a group. Each is a cell, and a bit mask of the strata that take their dearer size there."""

    weights: Floats
    values: Floats
    cells: Ints
    masks: np.ndarray

    def take(self, entries: Ints) -> "Candidates":
        return Candidates(*(column[entries] for column in vars(self).values()))

    def joined(self, other: "Candidates") -> "Candidates":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Candidates(*(np.concatenate(pair) for pair in pairs))


class Group:
    """`problem` holds the group's strata, and `row` their variance terms. No floor passes `top`.

    In a `rigid` group all strata take the floor, which keeps equal sizes equal.
    A design's value is its part of the objective, and its weight its part of the budget or the limit.
    """

    def __init__(self, problem: Problem, row: Floats, pattern: Floats, top: Floats, rigid: bool) -> None:
        self.problem, self.row, self.rigid = problem, row, rigid
        strata, places = runs(np.maximum(0, top - problem.lower + 1))
        floors = problem.lower[strata] + places
        order = np.argsort(floors / pattern[strata], kind="stable")
        self._rising, floors = strata[order], floors[order]
        self._around = [self._parts(self._rising, floors + step) for step in (-1, 0, 1)]
        points = floors / pattern[self._rising]
        # Cell i follows the first i rises. Between rises that coincide there is none.
        self._is_cell = np.append(0, points) < np.append(points, np.inf) * (1 - 1e-12)

    def cell_costs(self, multiplier: float) -> Floats:
        """The least value + multiplier * weight in each cell."""
        below, at, above = (values + multiplier * weights for weights, values in self._around)
        changes = at - below if self.rigid else np.minimum(at, above) - np.minimum(below, at)
        # Summed from the top, since the variance at the lower bounds may dwarf the differences.
        last = self._lagrangian(self.design(changes.size, multiplier), multiplier).sum()
        return np.where(self._is_cell, last - np.append(np.cumsum(changes[::-1])[::-1], 0), np.inf)

    def design(self, cell: int, multiplier: float, mask: int = 0) -> Floats:
        sizes, others = self._choices(cell, multiplier)
        bits = np.frombuffer(mask.to_bytes(sizes.size // 8 + 1, "little"), np.uint8)
        return np.where(np.unpackbits(bits, count=sizes.size, bitorder="little"), others, sizes)

    def candidates(
        self, multiplier: float, gap: float, beam: int
    ) -> Generator[None, None, tuple[Candidates, float]]:
        """The undominated designs within `gap` of the best at this multiplier, which comes first.

        Weights and values are changes from that best. Also returns the least excess of any left out.
        """
        costs = self.cell_costs(multiplier)
        cells = np.flatnonzero(costs - costs.min() < gap)
        cells = cells[np.argsort(costs[cells], kind="stable")]
        omitted = costs[cells[beam]] - costs.min() if cells.size > beam else math.inf
        everyone, best = np.arange(self.row.size), int(costs.argmin())
        base = self._parts(everyone, self.design(best, multiplier))
        candidates = first = _only(0.0, 0.0, best)
        for cell in cells[:beam].tolist():
            (weights, values), others = (
                self._parts(everyone, sizes) for sizes in self._choices(cell, multiplier)
            )
            own = _only((weights - base[0]).sum(), (values - base[1]).sum(), cell)
            weights, values = others[0] - weights, others[1] - values
            room = gap - (costs[cell] - costs[best])
            flips = np.flatnonzero((weights != 0) & (values + multiplier * weights < room))
            for step, stratum in enumerate(flips.tolist(), 1):
                weight, value, bit = weights[stratum], values[stratum], 1 << stratum
                flipped = Candidates(own.weights + weight, own.values + value, own.cells, own.masks | bit)
                own, dropped = _thinned(own.joined(flipped), multiplier, gap, beam)
                omitted = min(omitted, dropped)
                if step % 32 == 0:
                    yield
            candidates, dropped = _thinned(candidates.joined(own), multiplier, gap, beam)
            omitted = min(omitted, dropped)
            yield
        return first.joined(candidates), omitted

    def _choices(self, cell: int, multiplier: float) -> tuple[Floats, Floats]:
        """Each stratum's better size in a cell, and its other one."""
        lower, upper = self.problem.lower, self.problem.upper
        floors = lower - 1 + np.bincount(self._rising[:cell], minlength=lower.size)
        low, high = floors.clip(lower, upper), (floors + (not self.rigid)).clip(lower, upper)
        higher = self._lagrangian(high, multiplier) < self._lagrangian(low, multiplier)
        return np.where(higher, high, low), np.where(higher, low, high)

    def _lagrangian(self, sizes: Floats, multiplier: float) -> Floats:
        weights, values = self._parts(np.arange(sizes.size), sizes)
        return values + multiplier * weights

    def _parts(self, strata: Ints, sizes: Floats) -> tuple[Floats, Floats]:
        problem = self.problem
        sizes = sizes.clip(problem.lower[strata], problem.upper[strata])
        variance = self.row[strata] * variance_factors(sizes, problem.population[strata])
        cost = problem.costs.take(strata).of(sizes)
        return (variance, cost) if problem.cost_weight else (cost, variance)


def _only(weight: float, value: float, cell: int) -> Candidates:
    return Candidates(np.array([weight]), np.array([value]), np.array([cell]), np.array([0], object))


def _thinned(candidates: Candidates, multiplier: float, gap: float, beam: int) -> tuple[Candidates, float]:
    """At most `beam` undominated candidates within the gap, and the least excess of those over the beam."""
    excess = candidates.values + multiplier * candidates.weights
    kept = undominated(candidates.weights, candidates.values)
    kept = kept[excess[kept] < gap]
    if kept.size <= beam:
        return candidates.take(kept), math.inf
    kept = kept[np.argsort(excess[kept], kind="stable")]
    return candidates.take(kept[:beam]), float(excess[kept[beam]])
