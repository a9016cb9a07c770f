"""The variance of Des Raj's ordered estimator.

It is Σ V(t_k) / n², where V(t_k) is the mean of G = X Σ x z² − (Σ x z)² over the units left before
draw k, with z = y/x and X their total size. Give each unit an exponential clock whose rate is its size:
they ring in the order of the draws, and a set of units stays silent for 1/X on average. So the sum is
the integral over time of E[G X; fewer than n have rung], and at any one time the units are independent.
"""

import math
from collections.abc import Iterator

import numpy as np

from optistrat._arrays import Floats
from optistrat._watch import Tick
from optistrat.evaluation._formulas import excess_ratios, with_replacement
from optistrat.evaluation._poisson import poisson_moments
from optistrat.selection._counts import reach

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


def two_draws(y: Floats, x: Floats) -> float:
    """The second draw lacks the pairs that include the first unit."""
    share, first = x / x.sum(), with_replacement(y, x, 1)
    removed = share**2 @ ((x.sum() * excess_ratios(y, x)) ** 2 + first)
    return float(2 * first - removed) / 4


def many_draws(y: Floats, x: Floats, n: int, tick: Tick) -> float:
    share, excess = x / x.sum(), excess_ratios(y, x) * x.sum()
    linear, square = share * excess, share * excess**2
    left, total = (x.size - n + 1, x.size), 0.0
    for time, weight in _quadrature(share, n):
        silent = np.exp(-time * share)
        total += weight * poisson_moments(silent, share, square, *left, tick)[1, 2]
        total -= weight * poisson_moments(silent, linear, share, *left, tick)[1, 2]
    return max(float(total), 0.0) / n**2


def _quadrature(rate: Floats, n: int) -> Iterator[tuple[float, float]]:
    """Gauss-Legendre panels, which narrow where the chance that fewer than n have rung falls away."""
    # By this time the n quickest clocks have all but surely rung.
    last = (35 + math.log(n)) / np.partition(rate, -n)[-n]
    start, end = 0.0, 1.0
    while start < last:
        half = (end - start) / 2
        yield from zip(start + half * (1 + _NODES), half * _WEIGHTS, strict=True)
        silent = np.exp(-end * rate)
        rung, variance = rate.size - silent.sum(), float(silent @ (1 - silent))
        if rung - reach(variance) > n + 3:
            return
        # The count is concave in time, so it rises no faster than it does now.
        rise = max(n - rung - reach(2 * variance), 2 * math.sqrt(variance) + 1)
        speed = float(end * rate @ silent)
        start, end = end, end * (1 + rise / max(speed, rise))
