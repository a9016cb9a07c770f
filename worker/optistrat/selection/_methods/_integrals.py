"""Inclusion probabilities that have no closed form, as integrals over a time t.

Both integrands are smooth in log t and vanish at each end, so the trapezoid rule converges
geometrically. Each function also says whether its answer is exact.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from optistrat._arrays import Floats, Ints
from optistrat._watch import Tick
from optistrat.selection._counts import Circle, Complexes, reach

_MAX_WORK = 2_000_000
"""Distinct sizes times values of t, in one stratum: a few seconds."""
_STEP = 0.25
_NODES = 16
_BATCH = 400


@dataclass(frozen=True)
class _Sizes:
    """Few sizes that stand for many. `count` says for how many, so that sums over the units carry over.

    Equal sizes are merged. Those below `small`, where the functions in use are close to polynomials,
    give way to Chebyshev nodes, whose counts need not be whole.
    """

    size: Floats
    count: Floats
    spread: Callable[[Floats], Floats]
    """From a function's values at `size` to its values at every unit. It must be 0 at a size of 0."""

    @classmethod
    def of(cls, distinct: Floats, counts: Ints, inverse: Ints, small: float) -> "_Sizes":
        cut = int(np.searchsorted(distinct, small))
        if cut <= _NODES:
            return cls(distinct, counts.astype(np.float64), lambda values: values[inverse])
        top, points = distinct[cut - 1], chebyshev.chebpts1(_NODES)
        nodes, at = (points + 1) * top / 2, 2 * distinct[:cut] / top - 1
        to_coefficients = np.linalg.inv(chebyshev.chebvander(points, _NODES - 1))
        mass, moments = distinct[:cut] * counts[:cut], np.zeros(_NODES)
        for part in np.array_split(np.arange(cut), 1 + cut // 65536):
            moments += mass[part] @ chebyshev.chebvander(at[part], _NODES - 1)

        def spread(values: Floats) -> Floats:
            below = distinct[:cut] * chebyshev.chebval(at, to_coefficients @ (values[:_NODES] / nodes))
            return np.concatenate([below, values[_NODES:]])[inverse]

        count = np.concatenate([moments @ to_coefficients / nodes, counts[cut:]], dtype=np.float64)
        return cls(np.concatenate([nodes, distinct[cut:]]), count, spread)

    def batches(self, times: Floats, tick: Tick) -> Iterator[Floats]:
        """Many times at once where the sizes are few, or a frame of small strata would take minutes."""
        length = 1 + _BATCH // self.size.size
        for first in range(0, times.size, length):
            tick()
            yield times[first : first + length]

    def total(self, values: Floats | Complexes) -> Any:
        """The sum over all units. Not by BLAS, whose threads cost more than such small sums."""
        return np.einsum("i,i...", self.count, values)

    def product(self, factors: Complexes) -> Complexes:
        """The product over all units of `factors`, which has a row for each size."""
        # Many times faster than the complex logarithm.
        modulus, angle = np.log(factors.real**2 + factors.imag**2) / 2, np.angle(factors)
        return np.asarray(np.exp(self.total(modulus) + 1j * self.total(angle)))


@dataclass(frozen=True)
class _Clocks:
    """`count` exponential clocks of each `rate`, in ascending order of rate."""

    rate: Floats
    count: Ints
    tick: Tick

    def rung(self, t: float) -> tuple[float, float, float]:
        """How many are expected to have rung by t, the variance of that, and how many to be silent."""
        self.tick()
        silent = np.exp(-t * self.rate)
        counted = self.count * silent
        return (self.count - counted).sum(), (counted * (1 - silent)).sum(), counted.sum()

    def window(self, n: int) -> tuple[float, float]:
        """Times between which the n-th ring all but surely comes, whichever clock is left out."""
        spare = int(self.count.sum()) - n

        def too_early(t: float) -> bool:
            mean, variance, _ = self.rung(t)
            return mean + reach(variance) < n

        def in_time(t: float) -> bool:
            mean, variance, silent = self.rung(t)
            # Chernoff's bound on `spare` clocks being silent is the sharper one when they are few.
            chernoff = spare * (1 + math.log(max(silent / spare, 1e-300))) - silent
            return mean - reach(variance) < n + 1 and (silent >= spare or chernoff > -37)

        low = 1e-14 ** (1 / n) / (self.count * self.rate).sum()
        high = (40 + math.log(n + spare)) / self.rate[0]
        return _crossing(too_early, low, high), _crossing(in_time, low, high)


def successive_probabilities(sizes: Floats, n: int, tick: Tick) -> tuple[Floats, bool]:
    """Of being among n units drawn one at a time, each in proportion to size among those left."""
    if n > 2:
        return _by_clocks(sizes, n, tick)
    after_another = _of_others(sizes / _of_others(sizes)) if n == 2 else 0
    return sizes / sizes.sum() * (1 + after_another), True


def _by_clocks(sizes: Floats, n: int, tick: Tick) -> tuple[Floats, bool]:
    """Give each unit an exponential clock whose rate is its size: the first n to ring are such a sample.

    So a unit is drawn if it has rung by the time t at which the n-th of the others does. The
    approximation is Rosén's (1972): it fixes t where n clocks are expected to have rung.
    """
    distinct, inverse, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    clocks = _Clocks(distinct, counts, tick)
    start, end = clocks.window(n)
    step = min(_STEP, 0.5 / math.sqrt(n))
    times = np.exp(np.arange(math.log(start), math.log(end) + step, step))
    few = _Sizes.of(distinct, counts, inverse, 0.25 / end)
    if few.size.size * times.size > _MAX_WORK:
        return -np.expm1(-sizes * _crossing(lambda t: clocks.rung(t)[0] < n, start, end)), False
    total = np.zeros(few.size.size)
    for t in few.batches(times, tick):
        rung = -np.expm1(-np.outer(few.size, t))
        total += (step * t * rung * _density_of_others(few, t, n, sizes.size)).sum(axis=1)
    return np.clip(few.spread(total), sizes / sizes.sum(), 1), True


def _of_others(values: Floats) -> Floats:
    """For each unit, the sum over the others. Subtracting would lose it beside a unit that dwarfs them."""
    before, after = np.append(0, values[:-1].cumsum()), np.append(values[:0:-1].cumsum()[::-1], 0)
    return np.asarray(before + after)


def _density_of_others(few: _Sizes, t: Floats, n: int, units: int) -> Floats:
    """For each size and each t, the density of the n-th ring among the other units."""
    silent = np.exp(-np.outer(few.size, t))
    circle = Circle.for_count(few.total(silent * (1 - silent)), units)
    factors, rate = circle.factors(1 - silent), few.size[:, None] * silent
    ringing = rate[..., None] / factors
    others = (few.total(ringing) - ringing) / factors
    density = _coefficients(others, few.product(factors) * circle.extractor(n - 1))
    # Late rounding noise would swamp the probability of a unit that is far smaller than the rest.
    return np.where(density > 1e-14 * few.total(rate), density, 0)


def _coefficients(values: Complexes, extractor: Complexes) -> Floats:
    return np.asarray(np.einsum("itz,tz->it", values, extractor).real)


def first_draw_probabilities(sizes: Floats, m: int, tick: Tick) -> tuple[Floats, bool]:
    """Of being in a simple random sample of m, and then the one unit drawn from it in proportion to size.

    That is (m/N) E[x / (x + the sizes of m - 1 others)], and 1/s is the integral of exp(-t s). The
    approximation puts the mean of the others' sizes in place of their sizes.
    """
    units, fraction = sizes.size, m / sizes.size
    if m == 1:
        return np.full(units, fraction), True
    if m == units:
        return sizes / sizes.sum(), True
    distinct, inverse, counts = np.unique(sizes, return_inverse=True, return_counts=True)

    def matters(t: float) -> bool:
        # Maclaurin's inequality bounds the mean over samples by that of draws with replacement.
        tick()
        return min(float(counts @ np.exp(-t * distinct)) / (units - 1), 1) ** (m - 1) > 1e-14

    ascending = np.repeat(distinct, counts)
    start = 1e-13 / ascending[-m:].sum()
    end = _crossing(matters, start, 40 / ascending[:m].sum())
    times = np.exp(np.arange(math.log(start), math.log(end) + _STEP, _STEP))
    variance = m * (1 - fraction)
    # A narrow count uses points near -1, where a factor can vanish unless the fraction is small.
    few = _Sizes.of(distinct, counts, inverse, 0.25 / end if fraction < 0.25 or variance > 100 else 0)
    if few.size.size * times.size > _MAX_WORK:
        shares = sizes / (sizes + (m - 1) * (sizes.sum() - sizes) / (units - 1))
        return shares / shares.sum(), False
    circle = Circle.for_count(variance, units)
    # A simple random sample is one of independent trials, given that they have m - 1 successes.
    trial, total = circle.factors(np.array([fraction]))[0], np.zeros(few.size.size)
    extractor = trial ** (units - 1) * circle.extractor(m - 1)
    extractor /= extractor.sum().real
    for t in few.batches(times, tick):
        exposure = np.outer(few.size, t)
        factors = 1 + np.multiply.outer(np.expm1(-exposure), fraction * circle.powers(1) / trial)
        others = _coefficients(1 / factors, few.product(factors) * extractor)
        total += (_STEP * exposure * np.exp(-exposure) * others).sum(axis=1)
    return fraction * few.spread(total), True


def _crossing(holds: Callable[[float], bool], low: float, high: float) -> float:
    """The t between `low` and `high` at which `holds` turns false."""
    while high > low * (1 + 1e-5):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return high
