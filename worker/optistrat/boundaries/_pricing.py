"""The price of spending that gives the highest bound."""

import math

from optistrat.boundaries._incumbent import Incumbent
from optistrat.boundaries._relaxation import Relaxation, Sweep

_MOST_SWEEPS = 12
_ENOUGH = 0.1
"""Stop once a better price could close no more than this share of the gap."""
_PRICES = (1e-280, 1e280)


def best_sweep(relaxation: Relaxation, price: float, budget: float, best: Incumbent) -> Sweep:
    """The bound is concave in the price, with slope spent − budget: bracket its top, then cut with tangents."""
    chosen, value = None, -math.inf
    over = under = None
    for attempt in range(_MOST_SWEEPS):
        sweep = relaxation.sweep(price)
        bound, slope = sweep.length - price * budget, sweep.spent - budget
        if chosen is None or bound > value:
            chosen, value = sweep, bound
        wanted = _ENOUGH * min(best.limit - value, max(abs(value), chosen.price * budget))
        if wanted <= 0 or slope == 0 or not math.isfinite(bound):
            break
        over, under = ((price, bound, slope), under) if slope > 0 else (over, (price, bound, slope))
        if over and under:
            step = (under[1] - over[1] - under[2] * (under[0] - over[0])) / (over[2] - under[2])
            if over[1] + over[2] * step - value <= wanted:
                break
            price = _between(over[0], over[0] + step, under[0])
        elif slope < 0 and -slope * price <= wanted:
            break
        else:
            # A sample size goes as one over the root of the price.
            step = max(2 * abs(math.log((sweep.spent + 1) / (budget + 1))), wanted / abs(slope * price))
            price *= math.exp(math.copysign(min(min(step, 2) * 3**attempt, 30), slope))
            price = min(max(price, _PRICES[0]), _PRICES[1])
    assert chosen is not None
    return chosen


def _between(low: float, crossing: float, high: float) -> float:
    return crossing if high < 10 * low and low < crossing < high else math.sqrt(low) * math.sqrt(high)
