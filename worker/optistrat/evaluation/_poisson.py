"""Moments of a Poisson sample whose size is held within a range, from its generating function."""

import numpy as np

from optistrat._arrays import Floats
from optistrat.evaluation._kernels import generating_moments
from optistrat.selection._counts import Circle
from optistrat.selection._schemes import Tick

_CHUNK_WORK = 2**22


def poisson_moments(chance: Floats, a: Floats, b: Floats, least: int, most: int, tick: Tick) -> Floats:
    """[j, i] is E[A^i B^j; least ≤ size ≤ most], where A and B are the sample's sums of a and b.

    The error is about 1e-15 of the moments without that condition, so it must not be a rare one.
    """
    # Three factors of a moment can each fix one trial, which is one more than a Circle allows for.
    circle = Circle.for_count(max(float(chance @ (1 - chance)) - 0.25, 0), chance.size)
    lowest = max(0, min(round(chance.sum()) - circle.period // 2, chance.size + 1 - circle.period))
    sizes = np.arange(max(least, lowest), min(most + 1, lowest + circle.period))
    points, weights = circle.powers(1), circle.extractor(sizes).sum(axis=0)
    if sizes.size == circle.period:
        points, weights = points[:1], np.ones(1)  # The condition all but always holds.
    moments, chunk = np.zeros(6), 1 + _CHUNK_WORK // chance.size
    for first in range(0, points.size, chunk):
        tick()
        some = slice(first, first + chunk)
        values = np.empty((6, points[some].size), np.complex128)
        generating_moments(chance, a, b, points[some], values)
        moments += (values @ weights[some]).real
    return moments.reshape(2, 3)
