"""Choose one item from each of many classes, for the least value within a capacity.

This multiple-choice knapsack problem is solved by dynamic programming over the undominated partial
choices, outward from the best choice at a Lagrange multiplier on the capacity. Weights need not be
whole. All weights and values here are changes from that base choice.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.allocation.search._problem import CHUNK

BEAMS = (64, 1024, 16_384, 262_144)
"""How many partial choices to keep. A narrow pass finds a good design, which prunes the wider ones."""

_MOST_CANDIDATES = 2_000_000
_MOST_STORED = 40_000_000


@dataclass(frozen=True)
class Items:
    """Those of one class."""

    options: Floats
    """What the caller calls each option. The base choice is 0."""
    weights: Floats
    values: Floats
    omitted: float = math.inf
    """The least value + multiplier * weight of any option that is not listed."""


@dataclass(frozen=True)
class Knapsack:
    """`items(i, gap)` lists the options whose value + multiplier * weight is within the gap.

    In class i, added weight lowers the value by at most `gains[i]` a unit, which is at most the multiplier.
    Shed weight raises it by at least `losses[i]` a unit, which is at least the multiplier.
    `nearest[i]` is the least value + multiplier * weight of any option but the base.
    """

    items: Callable[[int, float], Items]
    multiplier: float
    gains: Floats
    losses: Floats
    nearest: Floats
    slack: float

    @classmethod
    def of(cls, classes: list[tuple[Floats, Floats]], multiplier: float, slack: float) -> "Knapsack":
        """From the weights and values of all items, by class. The base choice comes first."""
        gains = [(-v[w > 0] / w[w > 0]).max(initial=0) for w, v in classes]
        losses = [(-v[w < 0] / w[w < 0]).min(initial=np.inf) for w, v in classes]
        nearest = [(v + multiplier * w)[w != 0].min(initial=np.inf) for w, v in classes]

        def items(index: int, _: float) -> Items:
            return Items(np.arange(classes[index][0].size, dtype=float), *classes[index])

        return cls(items, multiplier, np.array(gains), np.array(losses), np.array(nearest), slack)


@dataclass(frozen=True)
class Choice:
    options: Floats | None
    """One for each class, or None if nothing was found below the cutoff."""
    bound: float
    """The least value of anything that the search had to leave out: infinite if it was complete."""


def undominated(weights: Floats, values: Floats) -> Ints:
    """The entries that no other beats in both weight and value, by rising weight. The first wins a tie."""
    order = np.argsort(weights, kind="stable")
    ranked = values[order]
    order = order[ranked < np.append(np.inf, np.minimum.accumulate(ranked)[:-1])]
    return order[weights[order] < np.append(weights[order[1:]], np.inf)]


def choose(knapsack: Knapsack, cutoff: float, tolerance: float, beam: int) -> Generator[None, None, Choice]:
    """Search for a value below `cutoff`, taking values less than `tolerance` apart as equal."""
    dual_bound = -knapsack.multiplier * knapsack.slack
    order, gains, losses = _nearest_first(knapsack, cutoff - dual_bound)
    weights, values, bounds = np.zeros(1), np.zeros(1), np.zeros(1)
    stages: list[tuple[int, Floats, Ints]] = []
    best: Floats | None = None
    bound, work, stored, last_gain = math.inf, 0, 0, 0
    if knapsack.slack >= 0 and cutoff > 0:
        best, cutoff = np.zeros(knapsack.nearest.size), -tolerance
    for place, index in enumerate(order.tolist()):
        if knapsack.nearest[index] >= cutoff - dual_bound:
            continue
        items = knapsack.items(index, cutoff - dual_bound)
        width = min(beam, _MOST_CANDIDATES // items.options.size, max(64, (_MOST_STORED - stored) // 16))
        if weights.size > width:
            ranks = np.argsort(bounds, kind="stable")
            bound, kept = min(bound, bounds[ranks[width]]), np.sort(ranks[:width])
            weights, values = weights[kept], values[kept]
            stages[-1] = (*stages[-1][:2], stages[-1][2][kept])
        stored += weights.size
        weights = (items.weights[:, None] + weights).ravel()
        values = (items.values[:, None] + values).ravel()
        slack = knapsack.slack - weights
        fitting = np.where(slack >= 0, values, np.inf)
        if fitting[winner := int(fitting.argmin())] < cutoff:
            best = _trace([*stages, (index, items.options, np.array([winner]))], knapsack.nearest.size)
            cutoff, last_gain = fitting[winner] - tolerance, len(stages)
        bounds = values - slack * np.where(slack >= 0, gains[place], losses[place])
        kept = np.flatnonzero(bounds < cutoff)
        kept = kept[undominated(weights[kept], values[kept])]
        bound = min(bound, dual_bound + items.omitted)
        work += 30 * weights.size + 30_000
        weights, values, bounds = weights[kept], values[kept], bounds[kept]
        stages.append((index, items.options, kept))
        if not kept.size:
            break
        # A pass that is too narrow for a proof, and has stopped gaining, makes way for a wider one.
        if bound < cutoff and len(stages) > last_gain + 2 * beam:
            return Choice(best, min(bound, bounds.min()))
        if work > CHUNK:
            work = 0
            yield
    return Choice(best, bound)


def _nearest_first(knapsack: Knapsack, gap: float) -> tuple[Ints, Floats, Floats]:
    """The classes worth opening, and after each the best rates that those still to come can offer."""
    order = np.flatnonzero(knapsack.nearest < gap)
    distance = np.minimum(knapsack.multiplier - knapsack.gains, knapsack.losses - knapsack.multiplier)
    order = order[np.argsort(distance[order], kind="stable")]
    gains = np.maximum.accumulate(np.append(knapsack.gains[order], 0)[::-1])[::-1]
    steepest = knapsack.multiplier * 1e30
    losses = np.minimum.accumulate(np.append(knapsack.losses[order], steepest)[::-1])[::-1]
    return order, gains[1:], losses[1:]


def _trace(stages: list[tuple[int, Floats, Ints]], count: int) -> Floats:
    """The options that lead to the first state of the last stage."""
    chosen, state = np.zeros(count), 0
    for stage in reversed(range(len(stages))):
        index, options, kept = stages[stage]
        option, state = divmod(int(kept[state]), stages[stage - 1][2].size if stage else 1)
        chosen[index] = options[option]
    return chosen
