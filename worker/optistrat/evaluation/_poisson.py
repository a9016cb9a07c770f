"""Moments of a Poisson sample whose size is held within a range, from its generating function.

Under the weight z^count, a unit of chance p joins with the "probability" g = p z / (1 + p (z − 1)), and
cumulants add over the units. For all but a few thousand units g is a short power series in p, so one
pass over the frame serves every point z.
"""

import math

import numpy as np

from optistrat._arrays import Floats
from optistrat._watch import Tick
from optistrat.evaluation._kernels import TERMS, add_moments, power_sums
from optistrat.selection._counts import Circle, Complexes

_CHUNK = 2**14
"""Short sums round less."""
_FEW_UNITS = 700
"""Up to here the series saves no time."""
_POWERS = np.arange(1, TERMS)
_BINOMIALS = np.array([[math.comb(k - 1, m) for k in _POWERS] for m in range(3)])
_EXPONENTS = np.maximum(_POWERS - np.arange(1, 4)[:, None], 0)


def poisson_moments(chance: Floats, a: Floats, b: Floats, least: int, most: int, tick: Tick) -> Floats:
    """[j, i] is E[A^i B^j; least ≤ size ≤ most], where A and B are the sample's sums of a and b.

    The error is about 1e-15 of the moments without that condition, so it must not be a rare one.
    """
    tick()
    # Three factors of a moment can each fix one trial, which is one more than a Circle allows for.
    circle = Circle.for_count(max(float(chance @ (1 - chance)) - 0.25, 0), chance.size)
    lowest = max(0, min(round(chance.sum()) - circle.period // 2, chance.size + 1 - circle.period))
    sizes = np.arange(max(least, lowest), min(most + 1, lowest + circle.period))
    if sizes.size == circle.period:  # The condition all but always holds.
        return _generating(chance, a, b, np.ones(1, np.complex128), tick)[0].real.reshape(2, 3)
    moments, likely = _generating(chance, a, b, circle.powers(1), tick)
    return np.asarray((moments @ circle.extractor(sizes - likely).sum(axis=0)).real.reshape(2, 3))


def _generating(chance: Floats, a: Floats, b: Floats, points: Complexes, tick: Tick) -> tuple[Complexes, int]:
    """E[A^i B^j z^(count − likely)] in row 3 j + i, and the number `likely`."""
    sums, apart = np.zeros((2, TERMS, 6)), np.ones(chance.size, np.bool_)
    moments = np.zeros((6, points.size), np.complex128)
    moments[0] = 1
    if chance.size > _FEW_UNITS:
        radius = float(np.abs(points - 1).max())
        for first in range(0, chance.size, _CHUNK):
            tick()
            some, part = slice(first, first + _CHUNK), np.zeros_like(sums)
            power_sums(chance[some], a[some], b[some], radius, part, apart[some])
            sums += part
        moments = _from_series(sums, points)
    rest = np.flatnonzero(apart)
    add_moments(chance[rest], a[rest], b[rest], points, moments)
    return moments, int(sums[1, 0, 0])


def _from_series(sums: Floats, points: Complexes) -> Complexes:
    """The likely units are all counted in, and then the absent ones are taken out again."""
    log, a, aa, b, ab, aab = _cumulants(sums[0, 1:], points) + _cumulants(sums[1, 1:], points.conj())
    a, b = a - sums[1, 0, 1], b - sums[1, 0, 3]
    moments = [np.ones_like(a), a, aa + a * a, b, ab + a * b, aab + (aa + a * a) * b + 2 * a * ab]
    return np.asarray(np.exp(log) * moments)


def _cumulants(sums: Floats, z: Complexes) -> Complexes:
    """In the order of the moments, with the logarithm of E[z^count] first."""
    powers = (1 - z) ** np.arange(TERMS)[:, None]
    # The m-th power of g is z^m Σ C(k − 1, m − 1) (1 − z)^(k − m) p^k.
    series = np.einsum("kc,mk,mkz->mcz", sums, _BINOMIALS, powers[_EXPONENTS])
    g, square, cube = series * z ** np.arange(1, 4)[:, None, None]
    log, spread = -(sums[:, 0] / _POWERS) @ powers[1:], g - square
    return np.array([log, g[1], spread[2], g[3], spread[4], (spread - 2 * (square - cube))[5]])
