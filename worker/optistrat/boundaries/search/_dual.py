"""The price of spending that gives the highest bound.

Without a target, length − price · budget bounds the variance, and is concave in the price. With one,
(length − target) / price bounds the spending, and is concave in one over the price. Either way the top is
bracketed, and then closed in on with tangents.
"""

import math
from typing import NamedTuple

from optistrat._arrays import Floats
from optistrat.boundaries.search._incumbent import Incumbent
from optistrat.boundaries.search._relaxation import ForwardPass, Relaxation

_MOST_SWEEPS = 12
_ENOUGH = 0.1
"""Stop once a better price could close no more than this share of the gap."""
_NEGLIGIBLE = 1e-4
_SMALLEST, _LARGEST = 1e-250, 1e250
"""Within these, no path's length overflows."""


class _Tangent(NamedTuple):
    multiplier: float
    bound: float
    slope: float
    sweep: ForwardPass


class DualSolution(NamedTuple):
    sweep: ForwardPass
    rivals: tuple[Floats, Floats] | None
    """The sample sizes of the shortest paths on either side of the best price, if both were seen."""


def maximise_dual(relaxation: Relaxation, price: float, budget: float, best: Incumbent) -> DualSolution:
    inverse = best.goal.has_target
    allowed, ceiling = map(float, (best.limit, budget) if inverse else (budget, best.limit))

    def tangent_at(multiplier: float) -> _Tangent:
        multiplier = min(max(multiplier, _SMALLEST), _LARGEST)
        sweep = relaxation.sweep(1 / multiplier if inverse else multiplier)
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


def _crossing(rising: _Tangent, falling: _Tangent) -> tuple[float, float]:
    """The multiplier to try next, and the most that the bound can be."""
    low, high = rising.multiplier, falling.multiplier
    step = (falling.bound - rising.bound - falling.slope * (high - low)) / (rising.slope - falling.slope)
    near = high < 10 * low and low < low + step < high
    return low + step if near else math.sqrt(low) * math.sqrt(high), rising.bound + rising.slope * step


def _step_factor(tangent: _Tangent, allowed: float, wanted: float, attempt: int) -> float:
    """A factor likely to pass the top: what is used goes as one over the root of the multiplier."""
    excess = abs(tangent.slope)
    step = max(2 * excess / max(allowed, excess), wanted / excess / tangent.multiplier)
    return math.exp(math.copysign(min(min(step, 2) * 3**attempt, 60), tangent.slope))
