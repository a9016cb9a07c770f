"""The exact error of ratio estimators.

With d = y − (Y/X) x, the estimator X Ŷ/X̂ errs by X D̂/X̂. As 1/X̂ = ∫ exp(−t X̂) dt and
1/X̂² = ∫ t exp(−t X̂) dt, its moments are integrals of means in which the units, and the strata, multiply.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import InvalidDataError
from optistrat._watch import Tick
from optistrat.evaluation import _transforms
from optistrat.evaluation._formulas import excess_ratios, srs
from optistrat.evaluation._systematic import Starts

_STEP = 0.25

Stratum = tuple[Ints, int]
"""Its units in the order of their listing, and how many are drawn."""


@dataclass(frozen=True)
class RatioError:
    bias: float
    mse: float
    """Both under sampling with equal probabilities."""
    unbiased_variance: float
    """When a sample's probability is in proportion to X̂ instead (Lahiri, Midzuno and Sen)."""


def ratio_error(
    y: Floats, x: Floats, strata: Sequence[Stratum], tick: Tick, *, systematic: bool = False
) -> RatioError:
    """Of one ratio, combined over `strata`."""
    if all(n == units.size for units, n in strata):
        return RatioError(0.0, 0.0, 0.0)
    every = np.concatenate([units for units, _ in strata])
    y, x = y[every], x[every]
    cuts = np.cumsum([units.size for units, _ in strata])[:-1]
    # Sizes become shares of X, and both columns are expanded by N/n.
    parts = [
        (d * d.size / n, share * d.size / n, n)
        for d, share, (_, n) in zip(
            np.split(x * excess_ratios(y, x), cuts), np.split(x / x.sum(), cuts), strata, strict=True
        )
    ]
    times, weights = _quadrature(parts)
    zeroth, first, second = np.ones(times.size), np.zeros(times.size), np.zeros(times.size)
    for part in parts:
        a, b, c = (_over_starts if systematic else _transforms.simple_random)(*part, times, tick)
        zeroth, first, second = zeroth * a, first * a + zeroth * b, second * a + 2 * first * b + zeroth * c
    second = np.maximum(second, 0)
    return RatioError(float(weights @ first), float(weights @ (times * second)), float(weights @ second))


def double_sampling(y: Floats, x: Floats, n: int, first_phase: int, nested: bool, one_phase: float) -> float:
    """The variance of the unbiased ratio estimator when a first phase estimates X (Des Raj, 1954).

    `one_phase` is its variance when X is known. His sum over first phases reduces to these, since the
    rest of a nested first phase is a simple random sample of the units outside the second.
    """
    if not nested:
        return one_phase + srs(x / x.sum(), first_phase) * float(one_phase + y.sum() ** 2)
    gain = x.size * (first_phase - n) / (first_phase * max(x.size - n, 1))
    return gain * one_phase + (1 - gain) * srs(y, n)


def _quadrature(parts: Sequence[tuple[Floats, Floats, int]]) -> tuple[Floats, Floats]:
    """The trapezoid rule in u, with t = exp(u − exp(−u)): about 14 digits for any X̂ that can occur."""
    least = sum(np.partition(x, n - 1)[:n].sum() for _, x, n in parts)
    most = sum(np.partition(x, -n)[-n:].sum() for _, x, n in parts)
    u = np.arange(-3.5, math.log(40 * most / least) + _STEP, _STEP)
    times = np.exp(u - np.exp(-u)) / most
    return times, _STEP * times * (1 + np.exp(-u))


def _over_starts(d: Floats, x: Floats, n: int, times: Floats, tick: Tick) -> Floats:
    starts, fraction = Starts.of(np.ones(x.size), n), n / x.size
    occurs = starts.chance > 0
    d_sums, x_sums = (fraction * (column.sum() + starts.errors(column)[occurs]) for column in (d, x))
    if x_sums.min() < 1e-8 * x_sums.max():
        raise InvalidDataError(
            "The total sizes of the systematic samples differ by a factor above 1e8, too much to compute "
            "the ratio estimator's error. Put the largest units in a stratum of their own.",
            field="size",
        )
    return _transforms.listed(d_sums, x_sums, starts.chance[occurs], times, tick)
