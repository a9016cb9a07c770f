"""The price of spending that gives the highest bound.

Without a target, length − price · budget bounds the variance, and is concave in the price. With one,
(length − target) / price bounds the spending, and is concave in one over the price. Either way the top is
bracketed, and then closed in on with tangents.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from optistrat._arrays import Floats
from optistrat.boundaries.search._incumbent import Incumbent
from optistrat.boundaries.search.bounds._relaxation import ForwardPass, Relaxation, ShortestPath

_MOST_SWEEPS = 12
_ENOUGH = 0.1
"""Stop once a better price could close no more than this share of the gap."""
_ENOUGH_WITH_ROUNDING = 0.05
_RADIUS, _WIDEST = 0.2, 6.0
"""Of the trust region, in logarithms of the prices."""
_GRID = np.sinh(np.linspace(-2, 2, 31)) / np.sinh(2)
_NEGLIGIBLE = 1e-4
_SMALLEST, _LARGEST = 1e-250, 1e250
"""Within these, no path's length overflows."""


Path = TypeVar("Path", bound=ShortestPath)


class _Tangent(NamedTuple, Generic[Path]):
    multiplier: float
    bound: float
    slope: float
    sweep: Path


class DualSolution(NamedTuple, Generic[Path]):
    sweep: Path
    rivals: tuple[Floats, Floats] | None
    """The sample sizes of the shortest paths on either side of the best price, if both were seen."""


def maximise_dual(
    sweep_at: Callable[[float], Path], price: float, budget: float, best: Incumbent
) -> DualSolution[Path]:
    inverse = best.goal.has_target
    allowed, ceiling = map(float, (best.limit, budget) if inverse else (budget, best.limit))

    def tangent_at(multiplier: float) -> _Tangent[Path]:
        multiplier = min(max(multiplier, _SMALLEST), _LARGEST)
        sweep = sweep_at(1 / multiplier if inverse else multiplier)
        paid, used = (sweep.spent, sweep.variance) if inverse else (sweep.variance, sweep.spent)
        return _Tangent(multiplier, paid + multiplier * (used - allowed), used - allowed, sweep)

    top = last = tangent_at(1 / float(price) if inverse else float(price))
    rising = falling = None
    for attempt in range(_MOST_SWEEPS):
        gap = ceiling - top.bound
        wanted = _ENOUGH * min(gap, max(abs(top.bound), top.multiplier * allowed))
        if not (wanted > 0 and math.isfinite(last.bound)):
            break
        if last.slope == 0:
            # Any multiplier will do, short of one so large that rounding drowns the objective.
            scale = max(last.bound, _NEGLIGIBLE**2 * gap)
            if rising or _NEGLIGIBLE * last.multiplier * allowed <= scale:
                return DualSolution(top.sweep, None)
            multiplier = scale / allowed
        else:
            rising, falling = (last, falling) if last.slope > 0 else (rising, last)
            if rising and falling:
                multiplier, attainable = _crossing(rising, falling)
                if attainable - top.bound <= wanted:
                    break
            elif falling and -last.slope * last.multiplier <= max(wanted, _NEGLIGIBLE * gap):
                break
            else:
                multiplier = last.multiplier * _step_factor(last, allowed, wanted, attempt)
        last = tangent_at(multiplier)
        top = last if last.bound >= top.bound else top
    return DualSolution(top.sweep, (rising.sweep.sizes, falling.sweep.sizes) if rising and falling else None)


def maximise_with_rounding(
    relaxation: Relaxation, start: tuple[float, float], budget: float, best: Incumbent
) -> ForwardPass:
    """The best prices of spending and of rounding up, by cutting planes within a trust region.

    It bounds the variance even under a target: a box all but fixes n, and falls only if it misses the target.
    """

    def bound(sweep: ForwardPass) -> float:
        return sweep.length - sweep.price * budget

    sweeps, radius = [relaxation.sweep(*start)], _RADIUS
    while True:
        top = max(sweeps, key=bound)
        wanted = _ENOUGH_WITH_ROUNDING * min(best.limit - bound(top), best.limit)
        if not wanted > 0 or len(sweeps) == _MOST_SWEEPS:
            return top
        unit = max(top.price, 0.1 * best.limit / budget)
        prices = _around(top.price, unit, radius)
        roundings = _around(top.rounding_price, max(top.rounding_price, unit), 2 * radius)
        planes = np.array(
            [
                each.variance + prices[:, None] * (each.spent - budget) + roundings * each.rounded_up
                for each in sweeps
            ]
        )
        model = planes.min(axis=0) - bound(top)
        i, j = np.unravel_index(np.argmax(model), model.shape)
        if model[i, j] > wanted:
            sweeps.append(relaxation.sweep(prices.item(i), roundings.item(j)))
            gained = bound(sweeps[-1]) - bound(top)
            radius = min(radius * (2 if gained > model[i, j] / 2 else 1 if gained > 0 else 0.7), _WIDEST)
        elif _GRID.size - 1 in (i, j) and radius < _WIDEST:
            radius = min(2 * radius, _WIDEST)
        else:
            return top


def _around(price: float, unit: float, radius: float) -> Floats:
    """Steps up are in `unit`s, so that a price near zero can recover."""
    steps = np.expm1(radius * _GRID)
    return np.asarray(np.clip(price + np.where(steps < 0, price, unit) * steps, _SMALLEST, _LARGEST))


def _crossing(rising: _Tangent[Path], falling: _Tangent[Path]) -> tuple[float, float]:
    """The multiplier to try next, and the most that the bound can be."""
    low, high = rising.multiplier, falling.multiplier
    step = (falling.bound - rising.bound - falling.slope * (high - low)) / (rising.slope - falling.slope)
    near = high < 10 * low and low < low + step < high
    return low + step if near else math.sqrt(low) * math.sqrt(high), rising.bound + rising.slope * step


def _step_factor(tangent: _Tangent[Path], allowed: float, wanted: float, attempt: int) -> float:
    """A factor likely to pass the top: what is used goes as one over the root of the multiplier."""
    excess = abs(tangent.slope)
    step = max(2 * excess / max(allowed, excess), wanted / excess / tangent.multiplier)
    return math.exp(math.copysign(min(min(step, 2) * 3**attempt, 60), tangent.slope))
