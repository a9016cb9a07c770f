"""The last step of a search: list the designs whose bound still lets them win, once every cut is single."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat.boundaries.search._graph import repeat_indices
from optistrat.boundaries.search._problem import TIE, Candidates
from optistrat.boundaries.search.bounds._edges import Terms
from optistrat.boundaries.search.bounds._relaxation import ForwardPass, Relaxation

_SHRINK = 0.6
_MOST_SHRINKS = 60
_SORT_WORK = 3
_MOST_STEPS = 12_000_000
"""Over all the paths, which bounds the memory."""


class _Steps(NamedTuple):
    """The ways to go on from a node. `reduced_cost` is what each adds to the shortest path."""

    edge: Ints
    reduced_cost: Floats
    size: Floats
    variance: Floats
    spent: Floats


class Enumeration:
    """The paths that are at most `room` longer than the shortest, and about `most` of them.

    If there are more, `room` shrinks and `complete` turns false. Every path within `room` is still listed.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        sweep: ForwardPass,
        after: Floats,
        room: float,
        most: int,
        report: Callable[[], None],
    ) -> None:
        self.room, self.complete, self.work = room, True, 0
        self._relaxation, self._graph, self._price = relaxation, relaxation.graph, sweep.price
        self._most, self._report = min(most, _MOST_STEPS // relaxation.problem.least.size), report
        onward = sweep.lengths[:, 0, 0] + after[self._graph.head, 0]
        near = sweep.before[self._graph.tail, 0] + onward <= sweep.length + room
        # A narrow pass may have dropped wider blocks that are still near; their terms are only bounds.
        single = self._graph.first == self._graph.last
        self._edges = np.flatnonzero(near & single[self._graph.tail] & single[self._graph.head])
        self._reduced_costs = np.maximum(onward[self._edges] - after[self._graph.tail[self._edges], 0], 0)
        self._lengths = sweep.lengths[self._edges, 0, 0]

    def cuts(self) -> Ints:
        """One row for each path."""
        unused = np.zeros(self._edges.size)
        steps = _Steps(self._edges, self._reduced_costs, unused, unused, unused)
        return self._cuts_of(steps, self._walk(steps, None))

    def designs(self, budget: float) -> Candidates:
        """Every path with each of its allocations within the budget, less those that another one beats."""
        steps = self._sized_steps()
        taken = self._walk(steps, budget)
        variance, spent = steps.variance[taken].sum(axis=1), steps.spent[taken].sum(axis=1)
        return Candidates(self._cuts_of(steps, taken), steps.size[taken], variance, spent)

    def _cuts_of(self, steps: _Steps, taken: Ints) -> Ints:
        return np.pad(self._graph.first[self._graph.head[steps.edge[taken]]], ((0, 0), (1, 0)))

    def _shrink(self) -> None:
        self.room, self.complete = self.room * _SHRINK, False
        self._report()

    def _sized_steps(self) -> _Steps:
        """One step for each sample size of each edge that fits in the room."""
        relaxation, fpc = self._relaxation, self._relaxation.problem.sampling.fpc
        terms = Terms(*relaxation.terms[self._edges].T)
        fewest, most, _, _, rate, _ = relaxation.limits[:, self._edges]
        weight, spread, overlap, cost = map(
            np.asarray, (terms.weight, terms.spread, terms.overlap, terms.cost)
        )
        gain, price = np.maximum(spread * weight - overlap, 0) / rate, self._price * cost
        for _ in range(_MOST_SHRINKS):
            # The sizes m with gain / m + price · m ≤ reach lie between the roots of a quadratic.
            reach = (self._lengths + fpc * spread + self.room - self._reduced_costs) * (1 + TIE)
            with np.errstate(all="ignore"):
                root = reach * (1 + np.sqrt(1 - 4 * (gain / reach) * (price / reach))) / 2
                low, high = np.fmax(np.floor(gain / root), fewest), np.fmin(np.ceil(root / price), most)
            counts = np.where(self._reduced_costs <= self.room, np.maximum(high - low + 1, 1), 0).astype(
                np.int64
            )
            if counts.sum() <= 4 * max(self._most, self._edges.size):
                break
            self._shrink()
        else:
            counts, self.room = np.minimum(counts, 4), 0.0
        edge, place = repeat_indices(counts)
        size = np.minimum(low[edge] + place, most[edge])
        units, drawn = np.maximum(weight[edge], 1), np.maximum(size, 1)
        variance = gain[edge] * ((units - fpc * size + fpc * (1 - rate[edge]) * size) / (units * drawn))
        variance = np.where(size > 0, variance, spread[edge])
        reduced_cost = self._reduced_costs[edge] + np.maximum(
            variance + price[edge] * size - self._lengths[edge], 0
        )
        return _Steps(self._edges[edge], reduced_cost, size, variance, cost[edge] * size)

    def _walk(self, steps: _Steps, budget: float | None) -> Ints:
        """The steps of each path, found a layer at a time. A budget also drops the paths that are beaten."""
        # One sorted key finds, for any node, its steps up to any reduced_cost.
        unit = 4 * self.room or 1.0
        key = self._graph.tail[steps.edge] + np.minimum(steps.reduced_cost, unit / 2) / unit
        order = np.argsort(key, kind="stable")
        key = key[order]
        node, (reduced_cost, variance, spent) = np.zeros(1, np.int64), np.zeros((3, 1))
        trail = []
        for _ in self._relaxation.problem.least:
            start = np.searchsorted(key, node)
            parent, place = repeat_indices(self._fitting(key, node, reduced_cost, start, unit))
            step = order[start[parent] + place]
            self.work += step.size * (1 if budget is None else _SORT_WORK)
            node, reduced_cost = (
                self._graph.head[steps.edge[step]],
                reduced_cost[parent] + steps.reduced_cost[step],
            )
            if budget is not None:
                variance, spent = variance[parent] + steps.variance[step], spent[parent] + steps.spent[step]
                kept = _undominated(self._rivals(node, spent), variance, spent) & (
                    spent <= budget * (1 + TIE)
                )
                parent, step, node, reduced_cost, variance, spent = (
                    each[kept] for each in (parent, step, node, reduced_cost, variance, spent)
                )
            trail.append((parent, step))
            self._report()
        path, columns = np.arange(node.size), []
        for parent, step in reversed(trail):
            columns.append(step[path])
            path = parent[path]
        return np.stack(columns[::-1], axis=1)

    def _rivals(self, node: Ints, spent: Floats) -> Ints:
        """Numbers the groups of partial paths that compete. A sample size must be met, not just kept to."""
        if self._relaxation.problem.costed:
            return node
        return np.unique(node * (spent.max(initial=0) + 1) + spent, return_inverse=True)[1]

    def _fitting(self, key: Floats, node: Ints, reduced_cost: Floats, start: Ints, unit: float) -> Ints:
        """How many steps each partial path may take."""
        for _ in range(_MOST_SHRINKS):
            reach = node + (self.room - reduced_cost) / unit + 1e-9
            counts = np.maximum(np.searchsorted(key, reach, side="right") - start, 0)
            if counts.sum() <= self._most:
                return np.asarray(counts)
            self._shrink()
        self.room = 0.0
        return np.asarray(np.diff(np.minimum(np.cumsum(counts), self._most), prepend=0))


def _undominated(group: Ints, variance: Floats, spent: Floats) -> Bools:
    """Whether no other path of the same group spends no more for clearly less variance."""
    by_variance = np.argsort(variance, kind="stable")
    rank = np.empty_like(by_variance)
    rank[by_variance] = np.arange(group.size)
    order = np.lexsort((rank, spent, group))
    # Lowering each group's ranks below those of the group before restarts the running minimum.
    drop = group[order] * group.size
    best = variance[by_variance[np.minimum.accumulate(rank[order] - drop) + drop]]
    undominated = np.empty(group.size, np.bool_)
    undominated[order] = variance[order] <= best * (1 + TIE)
    return undominated
