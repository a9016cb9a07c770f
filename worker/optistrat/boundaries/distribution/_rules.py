"""The approximate rules and Sethi's iteration on a density (Sethi, chapters I, II, IV and V)."""

import math
from collections.abc import Callable

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import OptistratError
from optistrat.boundaries.distribution._density import Density, Integrand
from optistrat.boundaries.distribution._polish import polished
from optistrat.boundaries.distribution._shares import chi_square_shares, normal_shares, sethi_power
from optistrat.boundaries.rules._ekman import ekman_cuts


def _steps(strata: int) -> Floats:
    return np.arange(1, strata) / strata


def _power_above(origin: float, power: float) -> Integrand:
    return lambda z, log_f: log_f + power * np.log(np.maximum(z - origin, 1e-300))


def _cum_sqrt_f(density: Density, strata: int, _: str) -> Floats:
    return density.divide(lambda _, log_f: log_f / 2, _steps(strata))


def _geometric(density: Density, strata: int, _: str) -> Floats:
    law, steps = density.law, _steps(strata)
    cuts: Floats = law.standard(law.value(law.low) ** (1 - steps) * law.value(law.high) ** steps)
    return cuts


def _equal_totals(density: Density, strata: int, _: str) -> Floats:
    zero, whole = density.law.standard(0.0), density.strata(np.empty(0))
    total = float(whole.mean[0]) - zero
    if total <= 1e-9 * math.sqrt(whole.variance[0]):
        raise OptistratError(
            "The rule of equal totals needs a positive mean. Choose another method.", field="method"
        )
    # Any negative values fall in the first stratum, so count the totals from the top.
    positive = _power_above(zero, 1)
    return density.reach(positive, density.total(positive) - total * (1 - _steps(strata)))


def _equal_ranges(density: Density, strata: int, _: str) -> Floats:
    return density.law.low + (density.law.high - density.law.low) * _steps(strata)


def _ekman(density: Density, strata: int, _: str) -> Floats:
    """Solved on a polygon through the distribution function, which is then refined around the cuts."""
    law, edges = density.law, density.edges
    for _round in range(8):
        x = np.concatenate([[law.low], edges, [law.high]])
        cuts = ekman_cuts(x, np.append(0, np.cumsum(density.cells(edges).weight)), strata)
        cell = np.clip(np.searchsorted(edges, cuts), 1, edges.size - 1)
        edges = np.union1d(edges, np.linspace(edges[cell - 1], edges[cell], 17))
    return cuts


def _durbin(density: Density, strata: int, _: str) -> Floats:
    law, edges = density.law, density.edges
    at_edges, steps = np.cumsum(density.cells(edges).weight)[:-1], _steps(strata)
    low, high = np.full(strata - 1, law.low), np.full(strata - 1, law.high)
    for _halving in range(60):
        middle = (low + high) / 2
        inside = np.clip(middle, edges[0], edges[-1])
        cell = np.searchsorted(edges, inside, side="right") - 1
        below = at_edges[cell] + density.integrals(lambda _, log_f: log_f, edges[cell], inside)
        short = below + (middle - law.low) / (law.high - law.low) < 2 * steps
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high


def _sethi(density: Density, strata: int, allocation: str) -> Floats:
    # As the origin recedes, every value comes to weigh the same.
    low = density.law.low
    integrand = _power_above(low, sethi_power(allocation)) if math.isfinite(low) else _power_above(0, 0)
    return density.divide(integrand, normal_shares(strata, allocation))


def _sethi_squares(density: Density, strata: int, allocation: str) -> Floats:
    low, whole = density.law.low, density.strata(np.empty(0))
    mean, variance = float(whole.mean[0]) - low, float(whole.variance[0])
    shares = chi_square_shares(2 * mean**2 / variance, strata, allocation)
    return density.reach(_power_above(low, 2), shares * (variance + mean**2))


def _sethi_iteration(density: Density, strata: int, allocation: str) -> Floats:
    return polished(density, _cum_sqrt_f(density, strata, allocation), allocation)


RULES: dict[str, Callable[[Density, int, str], Floats]] = {
    "cum_sqrt_f": _cum_sqrt_f,
    "geometric": _geometric,
    "equal_totals": _equal_totals,
    "equal_ranges": _equal_ranges,
    "ekman": _ekman,
    "durbin": _durbin,
    "sethi": _sethi,
    "sethi_squares": _sethi_squares,
    "sethi_iteration": _sethi_iteration,
}
