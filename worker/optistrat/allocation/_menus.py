"""Choose one option from each of many menus, for the least value within a capacity.

This multiple-choice knapsack problem is solved by dynamic programming over the undominated partial
choices, outward from the best choice at a price on the capacity. Weights need not be
whole. All weights and values here are changes from that base choice.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat.allocation._problem import CHUNK

BEAMS = (64, 1024, 16_384, 262_144)
"""How many partial choices to keep. A narrow pass finds a good design, which prunes the wider ones."""

_MOST_CANDIDATES = 2_000_000
_MOST_STORED = 40_000_000


@dataclass(frozen=True)
class Menu:
    options: Floats
    """What the caller calls each option. The base choice is 0."""
    weights: Floats
    values: Floats
    omitted: float = math.inf
    """The least value + price * weight of any option that is not listed."""


@dataclass(frozen=True)
class Menus:
    """`menu(i, allowance)` lists the options whose value + price * weight is within the allowance.

    In menu i, added weight lowers the value by at most `gains[i]` a unit, which is at most the price.
    Shed weight raises it by at least `losses[i]` a unit, which is at least the price.
    `nearest[i]` is the least value + price * weight of any option but the base.
    """

    menu: Callable[[int, float], Menu]
    price: float
    gains: Floats
    losses: Floats
    nearest: Floats
    room: float


@dataclass(frozen=True)
class Choice:
    options: Floats | None
    """One for each menu, or None if nothing was found below the ceiling."""
    bound: float
    """The least value of anything that the search had to leave out: infinite if it was complete."""


def undominated(weights: Floats, values: Floats) -> Ints:
    """The entries that no other beats in both weight and value, by rising weight. The first wins a tie."""
    order = np.argsort(weights, kind="stable")
    ranked = values[order]
    order = order[ranked < np.append(np.inf, np.minimum.accumulate(ranked)[:-1])]
    return order[weights[order] < np.append(weights[order[1:]], np.inf)]


def choose(menus: Menus, ceiling: float, grain: float, beam: int) -> Generator[None, None, Choice]:
    """Search for a value below `ceiling`, taking values less than `grain` apart as equal."""
    floor = -menus.price * menus.room
    order, gains, losses = _nearest_first(menus, ceiling - floor)
    weights, values, hopes = np.zeros(1), np.zeros(1), np.zeros(1)
    trail: list[tuple[int, Floats, Ints]] = []
    best: Floats | None = None
    bound, work, stored, last_gain = math.inf, 0, 0, 0
    if menus.room >= 0 and ceiling > 0:
        best, ceiling = np.zeros(menus.nearest.size), -grain
    for place, index in enumerate(order.tolist()):
        if menus.nearest[index] >= ceiling - floor:
            continue
        menu = menus.menu(index, ceiling - floor)
        width = min(beam, _MOST_CANDIDATES // menu.options.size, max(64, (_MOST_STORED - stored) // 16))
        if weights.size > width:
            ranks = np.argsort(hopes, kind="stable")
            bound, kept = min(bound, hopes[ranks[width]]), np.sort(ranks[:width])
            weights, values = weights[kept], values[kept]
            trail[-1] = (*trail[-1][:2], trail[-1][2][kept])
        stored += weights.size
        weights = (menu.weights[:, None] + weights).ravel()
        values = (menu.values[:, None] + values).ravel()
        room = menus.room - weights
        fitting = np.where(room >= 0, values, np.inf)
        if fitting[winner := int(fitting.argmin())] < ceiling:
            best = _trace([*trail, (index, menu.options, np.array([winner]))], menus.nearest.size)
            ceiling, last_gain = fitting[winner] - grain, len(trail)
        hopes = values - room * np.where(room >= 0, gains[place], losses[place])
        kept = np.flatnonzero(hopes < ceiling)
        kept = kept[undominated(weights[kept], values[kept])]
        bound = min(bound, floor + menu.omitted)
        work += 30 * weights.size + 30_000
        weights, values, hopes = weights[kept], values[kept], hopes[kept]
        trail.append((index, menu.options, kept))
        if not kept.size:
            break
        # A pass that is too narrow for a proof, and has stopped gaining, makes way for a wider one.
        if bound < ceiling and len(trail) > last_gain + 2 * beam:
            return Choice(best, min(bound, hopes.min()))
        if work > CHUNK:
            work = 0
            yield
    return Choice(best, bound)


def _nearest_first(menus: Menus, allowance: float) -> tuple[Ints, Floats, Floats]:
    """The menus worth opening, and after each the best rates that those still to come can offer."""
    order = np.flatnonzero(menus.nearest < allowance)
    distance = np.minimum(menus.price - menus.gains, menus.losses - menus.price)
    order = order[np.argsort(distance[order], kind="stable")]
    gains = np.maximum.accumulate(np.append(menus.gains[order], 0)[::-1])[::-1]
    steepest = menus.price * 1e30
    losses = np.minimum.accumulate(np.append(menus.losses[order], steepest)[::-1])[::-1]
    return order, gains[1:], losses[1:]


def _trace(trail: list[tuple[int, Floats, Ints]], count: int) -> Floats:
    """The options that lead to the first state of the last stage."""
    chosen, state = np.zeros(count), 0
    for stage in reversed(range(len(trail))):
        index, options, kept = trail[stage]
        option, state = divmod(int(kept[state]), trail[stage - 1][2].size if stage else 1)
        chosen[index] = options[option]
    return chosen
