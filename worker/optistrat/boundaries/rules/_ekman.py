"""Ekman's rule: every stratum has the same product of weight and width."""

import bisect
import math

import numpy as np

from optistrat._arrays import Floats


def ekman_cuts(x: Floats, cumulative: Floats, strata: int) -> Floats:
    """The cuts on the distribution function that joins the points (x, cumulative) by straight lines."""
    whole = float((x[-1] - x[0]) * (cumulative[-1] - cumulative[0]))
    # The square roots of the products add up to at most √whole, which bounds the common product.
    low, high = whole * 1e-200, whole / strata**2 * (1 + 1e-9)
    for _ in range(60):
        product = math.sqrt(low) * math.sqrt(high)
        if len(_walk(x, cumulative, product, strata)) == strata:
            low = product
        else:
            high = product
    return np.array([*_walk(x, cumulative, low, strata), *[x[-1]] * strata][: strata - 1])


def _walk(x: Floats, cumulative: Floats, product: float, strata: int) -> list[float]:
    """The upper ends of successive strata with the given product, for as many as fit."""
    ends: list[float] = []
    left, base, point = float(x[0]), float(cumulative[0]), 1

    def area(k: int) -> float:
        return float((x[k] - left) * (cumulative[k] - base))

    while len(ends) < strata:
        point = bisect.bisect_left(range(x.size), product, lo=point, key=area)
        if point == x.size:
            break
        width, weight = max(x[point - 1] - left, 0.0), max(cumulative[point - 1] - base, 0.0)
        run, rise = max(x[point] - left - width, 0.0), max(cumulative[point] - base - weight, 0.0)
        # The root t of (width + t·run)(weight + t·rise) = product, in the form that does not cancel.
        linear, short = width * rise + weight * run, max(product - width * weight, 0.0)
        t = 2 * short / (linear + math.hypot(linear, 2 * math.sqrt(run * rise) * math.sqrt(short)) or 1.0)
        left, base = left + width + t * run, base + weight + t * rise
        ends.append(left)
    return ends
