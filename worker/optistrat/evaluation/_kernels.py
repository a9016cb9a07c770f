"""Moments of sums over a random set of units, built up one unit at a time."""

from optistrat._arrays import Bools, Floats
from optistrat._jit import kernel
from optistrat.selection._counts import Complexes

TERMS = 19
"""Of a series in p (z − 1), which is used where that is within 1/16."""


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
def power_sums(chance: Floats, a: Floats, b: Floats, radius: float, sums: Floats, apart: Bools) -> None:
    """Add p^k times 1, a, a², b, ab and a²b to sums[0, k], for points z with |z − 1| up to `radius`.

    A likely unit goes to sums[1, k] as its own absence: p is 1 less its chance, and a and b change
    sign. A unit whose series would converge slowly is marked `apart` instead.
    """
    for unit in range(chance.size):
        side = int(chance[unit] > 0.5)
        p, x, y = (1 - chance[unit], -a[unit], -b[unit]) if side else (chance[unit], a[unit], b[unit])
        apart[unit] = p * radius > 1 / 16
        if apart[unit]:
            continue
        power, remainder = 1.0, 1.0
        for k in range(TERMS):
            for index, value in enumerate((1.0, x, x * x, y, x * y, x * x * y)):
                sums[side, k, index] += power * value
            if remainder < 1e-17:
                break
            power *= p
            # The cumulants need the first three powers even at z = 1.
            remainder *= 1.0 if k == 0 else p if k < 3 else p * radius


@kernel
def add_moments(chance: Floats, a: Floats, b: Floats, points: Complexes, moments: Complexes) -> None:
    """Extend moments[3 j + i], which is E[A^i B^j z^count] at each point z, to these units.

    Each unit joins the set independently, with its chance. A and B are the set's sums of a and b.
    """
    for point in range(points.size):
        one, by_a, by_aa, by_b, by_ab, by_aab = moments[:, point]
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
            moments[index, point] = moment
