"""The best design of a graph within limits: a Lagrangian bound, then labels for ever wider gaps."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Floats
from optistrat.boundaries.several.graphs._graph import Candidate, Graph
from optistrat.boundaries.several.graphs._labels import set_labels, trace
from optistrat.boundaries.several.graphs._multipliers import best_multipliers

PROOF = 1e-9
"""A design within this of the bound, relatively, is proven."""
_FIRST_SLACK = 1e-6
_NARROW = 8
_SMALL_GRAPH = 1_000
_SHIFTS = (0.1, -0.1, 0.015, -0.015, 0.5, -0.5)
_MOST_SHIFTS = 36


class Effort(NamedTuple):
    """Limits on one step. Work is counted and never timed, so that a request always gets the same design."""

    arcs: int
    width: int
    """Labels at a node."""
    work: int
    """Comparisons of labels."""
    blocks: int = 0
    """Of the cuts of one variable."""


@dataclass(frozen=True)
class Task:
    """Minimise goal · resources, with resources ≤ tops."""

    goal: Floats
    tops: Floats
    whole: bool
    """Whether the objective is a whole number."""

    @cached_property
    def limited(self) -> Floats:
        """The tops, with 0 where there is none."""
        return np.where(self.tops < math.inf, self.tops, 0.0)

    def value(self, design: Candidate) -> float:
        return float(self.goal @ design.resources)

    def allows(self, resources: Floats) -> bool:
        return bool((resources <= self.tops * (1 + 1e-12)).all())

    def below(self, value: float) -> float:
        """The most that a design may come to, and count as better."""
        return value - 1 if self.whole else value * (1 - PROOF)

    def above(self, value: float) -> float:
        """A bound, given that no design comes to `value` or less."""
        return math.floor(value) + 1.0 if self.whole and math.isfinite(value) else value

    def multipliers(
        self, graph: Graph, start: Floats, trust: float = math.inf, cutoff: float = math.inf
    ) -> tuple[float, Floats]:
        return best_multipliers(*graph, self.goal, self.tops, start, trust, cutoff)


class Outcome(NamedTuple):
    design: Candidate | None
    bound: float
    """No design of the graph is better. It is at least the cutoff if none is better than that."""
    multipliers: Floats


def minimise(graph: Graph, task: Task, start: Floats, cutoff: float, effort: Effort) -> Outcome:
    """The best design that comes to `cutoff` or less."""
    lagrangian, multipliers = task.multipliers(graph, start, cutoff=cutoff)
    bound = task.above(max(lagrangian, -0.5 if task.whole else 0.0))
    if bound > cutoff:
        return Outcome(None, bound, multipliers)
    cheapest = graph.cheapest(task.goal + multipliers)
    if task.allows(cheapest.resources) and task.below(task.value(cheapest)) <= bound - task.whole:
        return Outcome(cheapest, task.value(cheapest), multipliers)
    price = float((task.goal + multipliers) @ cheapest.resources)
    base, slack = bound, 0.0 if task.whole else _FIRST_SLACK * price or cutoff
    while True:
        target = min(base + slack, cutoff)
        found, complete = designs_up_to(graph, task, multipliers, target, effort._replace(width=_NARROW), 1)
        if not (complete or (found and task.value(found[0]) <= bound)) and effort.width > _NARROW:
            wider, complete = designs_up_to(graph, task, multipliers, target, effort, 1)
            found = sorted(found + wider, key=task.value)
        if complete:
            bound = task.value(found[0]) if found else task.above(target)
        if found or target >= cutoff:
            return Outcome(found[0] if found else None, bound, multipliers)
        slack = slack + 1 + slack // 3 if task.whole else 6 * slack


def designs_up_to(
    graph: Graph, task: Task, multipliers: Floats, target: float, effort: Effort, most: int
) -> tuple[list[Candidate], bool]:
    """The best `most` of the undominated designs up to `target`, and whether none was missed."""
    prices = _price_vectors(task, multipliers, target)
    graph, roof = graph.pruned(prices[0], 1.0)
    for vector in prices[1:]:
        if len(graph.arcs) > _SMALL_GRAPH:
            graph = graph.pruned(vector, 1.0)[0]
    # A search that runs out of work reaches no design at all, so it is repeated on the cheaper arcs.
    for arcs in (effort.arcs, *(min(effort.arcs, len(graph.arcs)) // 5**step for step in (1, 2, 3))):
        if len(graph.arcs) > arcs:
            graph, roof = graph.pruned(prices[0], 1.0, arcs)
        labels, origins, first, last, complete = set_labels(*graph, prices, effort.width, effort.work)
        if complete or first:
            break
    resources = labels[first:last, :-2]
    values = resources @ task.goal
    order = np.lexsort((labels[first:last, -1], values))
    fitting = [at for at in order.tolist() if values[at] <= target and task.allows(resources[at])]
    designs = [
        graph.design(*trace(graph.arcs, graph.inner, origins, first + at), resources[at].copy())
        for at in fitting[:most]
    ]
    return designs, complete and roof >= 1


def _price_vectors(task: Task, multipliers: Floats, target: float) -> Floats:
    """Prices at which every wanted design costs 1 or less. Those beside the best multipliers rule out the
    parts of designs that are cheap but lean too far to one limit."""
    limited = np.flatnonzero(task.tops < math.inf)
    single = np.eye(task.tops.size)[limited] / task.tops[limited, None]
    scale = (float(multipliers @ task.limited) or target) / max(limited.size, 1)
    shifted = [np.maximum(multipliers + shift * scale * single, 0) for shift in _SHIFTS]
    trials = np.vstack([multipliers, *shifted])[: 1 + _MOST_SHIFTS]
    trials = np.vstack([trials, np.zeros_like(multipliers)]) if limited.size else trials
    roofs = np.maximum(target + trials @ task.limited, 1e-150)
    return np.vstack([(task.goal + trials) / roofs[:, None], single])
