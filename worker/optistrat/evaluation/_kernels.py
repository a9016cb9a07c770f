"""Moments of sums over a random set of units, built up one unit at a time."""

import numpy as np
from numpy.typing import NDArray

from optistrat._arrays import Floats
from optistrat._jit import kernel


@kernel
def add_units(means: Floats, seen: int, values: Floats, decay: Floats) -> None:
    """Extend means[p, k, j] from the first `seen` units to those of `values`.

    It is the mean, over all samples of k units, of (Σ value)^p Π decay[unit, j], for p up to 2.
    """
    for unit in range(values.size):
        value, units = values[unit], seen + unit + 1
        for k in range(min(units, means.shape[1] - 1), 0, -1):
            inside, outside = k / units, (units - k) / units
            for j in range(decay.shape[1]):
                weight = inside * decay[unit, j]
                zeroth, first, second = means[0, k - 1, j], means[1, k - 1, j], means[2, k - 1, j]
                raised = first + value * zeroth
                means[0, k, j] = outside * means[0, k, j] + weight * zeroth
                means[1, k, j] = outside * means[1, k, j] + weight * raised
                means[2, k, j] = outside * means[2, k, j] + weight * (second + value * (first + raised))


@kernel
def generating_moments(
    chance: Floats, a: Floats, b: Floats, points: NDArray[np.complex128], out: NDArray[np.complex128]
) -> None:
    """Set out[3 j + i] to E[A^i B^j z^count] at each point z, for i up to 2 and j up to 1.

    Each unit joins the set independently, with its chance. A and B are the set's sums of a and b.
    """
    for point in range(points.size):
        one, by_a, by_aa, by_b, by_ab, by_aab = 1 + 0j, 0j, 0j, 0j, 0j, 0j
        for unit in range(chance.size):
            inside, outside, x, y = chance[unit] * points[point], 1 - chance[unit], a[unit], b[unit]
            new_a = by_a + x * one
            new_aa = by_aa + x * (by_a + new_a)
            held_ab = by_ab + x * by_b
            by_aab = outside * by_aab + inside * (by_aab + x * (by_ab + held_ab) + y * new_aa)
            by_ab = outside * by_ab + inside * (held_ab + y * new_a)
            by_b = outside * by_b + inside * (by_b + y * one)
            by_aa = outside * by_aa + inside * new_aa
            by_a = outside * by_a + inside * new_a
            one = (outside + inside) * one
        for index, moment in enumerate((one, by_a, by_aa, by_b, by_ab, by_aab)):
            out[index, point] = moment
