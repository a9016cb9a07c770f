"""The Lagrange multipliers of a graph's limits, by cutting planes in a trust region.

This is the boxstep method (Marsten, Hogan and Blankenship, 1975). Its linear programmes have a row for each
limit and are solved thousands of times, which is too often for a call of HiGHS.
"""

import math

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import kernel
from optistrat.boundaries.several.graphs._graph import ROUNDING, cheapest_design

_MOST_PLANES = 200
_CLOSE = 1e-7


@kernel
def _pivot(tableau: Floats, row: int, column: int) -> None:
    scale = 1 / tableau[row, column]
    for k in range(tableau.shape[1]):
        tableau[row, k] *= scale
    for other in range(len(tableau)):
        factor = tableau[other, column]
        if other != row and factor != 0:
            for k in range(tableau.shape[1]):
                tableau[other, k] -= factor * tableau[row, k]


@kernel
def _highest_point(planes: Floats, count: int, low: Floats, high: Floats, point: Floats) -> float:
    """Maximise the least of the planes (slopes, then height at 0) over a box, by the simplex method.

    The tableau is that of the dual: mix the planes, and pay `high` or earn `low` for what is left of a slope.
    """
    limits = low.size
    last, tableau = count + 2 * limits, np.zeros((limits + 2, count + 2 * limits + 1))
    for k in range(count):
        for j in range(limits):
            tableau[j, k] = planes[k, j]
        tableau[limits, k], tableau[-1, k] = 1.0, planes[k, limits]
    for j in range(limits):
        tableau[j, count + j], tableau[-1, count + j] = -1.0, high[j]
        tableau[j, count + limits + j], tableau[-1, count + limits + j] = 1.0, -low[j]
    tableau[limits, last] = 1.0
    _pivot(tableau, limits, count - 1)
    for j in range(limits):
        _pivot(tableau, j, count + j + (0 if planes[count - 1, j] > 0 else limits))
    for _ in range(20 * (limits + 1)):
        column, row, ratio = 0, -1, math.inf
        for k in range(last):
            if tableau[-1, k] < tableau[-1, column]:
                column = k
        for j in range(limits + 1):
            if tableau[j, column] > 1e-11 and tableau[j, last] / tableau[j, column] < ratio:
                row, ratio = j, tableau[j, last] / tableau[j, column]
        if row < 0 or tableau[-1, column] > -1e-12:
            break
        _pivot(tableau, row, column)
    for j in range(limits):
        # Each side's own reduced cost is exactly 0 on that side, so a slack limit gets a price of exactly 0.
        point[j] = min(low[j] + max(tableau[-1, count + limits + j], 0.0), high[j])
    return float(-tableau[-1, last])


@kernel
def best_multipliers(
    strata: Floats,
    arcs: Ints,
    inner: int,
    goal: Floats,
    tops: Floats,
    start: Floats,
    trust: float,
    cutoff: float,
) -> tuple[float, Floats]:
    """A lower bound on goal · resources within `tops`, and the multipliers that give it.

    A multiplier times its limit moves from `start` by at most `trust` times the whole price. The search stops
    once the bound passes `cutoff`.
    """
    limited, limits = np.empty(tops.size, np.int64), 0
    for k in range(tops.size):
        if tops[k] < math.inf:
            limited[limits], limits = k, limits + 1
    planes, prices = np.empty((_MOST_PLANES, limits + 1)), goal.copy()
    low, high, point, centre = np.empty(limits), np.empty(limits), np.empty(limits), np.empty(limits)
    multipliers, best = start.copy(), start.copy()
    bound, scale, radius = -math.inf, 1.0, 0.05 / max(limits, 1)
    for count in range(1, _MOST_PLANES + 1):
        for j in range(limits):
            prices[limited[j]] = goal[limited[j]] + multipliers[limited[j]]
        _, sizes, resources = cheapest_design(strata, arcs, inner, prices)
        if sizes.size == 0:
            return math.inf, best
        objective = price = allowed = 0.0
        for k in range(goal.size):
            objective, price = objective + goal[k] * resources[k], price + prices[k] * resources[k]
        for j in range(limits):
            allowed += multipliers[limited[j]] * tops[limited[j]]
        if count == 1:
            scale = max(price, allowed, 1e-300)
        if price * (1 - ROUNDING) - allowed > bound:
            bound, moved = price * (1 - ROUNDING) - allowed, 0.0
            for j in range(limits):
                k = limited[j]
                share = multipliers[k] * tops[k] / scale
                moved = max(moved, abs(share - centre[j])) if count > 1 else 0.0
                best[k], centre[j] = multipliers[k], share
            radius *= 2.0 if moved > 0.99 * radius else 1.0
        if limits == 0 or bound > cutoff:
            break
        planes[count - 1, limits] = objective / scale
        for j in range(limits):
            k = limited[j]
            planes[count - 1, j], first = resources[k] / tops[k] - 1, start[k] * tops[k] / scale
            low[j] = max(centre[j] - radius, first - trust, 0.0)
            high[j] = min(centre[j] + radius, first + trust)
        if not _highest_point(planes, count, low, high, point) - bound / scale > _CLOSE:
            break
        for j in range(limits):
            multipliers[limited[j]] = point[j] * scale / tops[limited[j]]
    return bound, best
