"""Sums over sets of units, for several variables at once.

A set's sums are taken about one of its own values (the shifted algorithm of Chan, Golub and LeVeque), and
sets are only ever joined. So tight groups that lie far apart, and huge offsets, lose no digits.
"""

from typing import NamedTuple

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel
from optistrat.boundaries.several.graphs._graph import COST, LEAST, REACH, SPREADS, UNITS

COUNT, COSTS = range(2)
ANCHOR, TOTAL, SQUARES, NOISE = range(2, 6)
"""The columns of a table of sums. The last four come again, `STEP` further on, for each variable."""
STEP = 4


class Sampling(NamedTuple):
    rate: float
    """Of response."""
    least: float
    """The least sample of a stratum."""
    smallest: float
    """The least number of units in a stratum."""


class Units(NamedTuple):
    """The units of a domain that are to be cut into strata."""

    values: Floats
    """A row for each: its cost, and then its mean and model variance in each study variable."""
    ranks: Ints
    """A row for each: its place among the distinct values of each variable that may be cut."""
    sampling: Sampling
    most: int
    """The most strata."""

    @property
    def variables(self) -> int:
        return int(self.values.shape[1]) // 2


@kernel
def new_sums(values: Floats, sets: int) -> Floats:
    return np.zeros((sets, ANCHOR + STEP * (values.shape[1] // 2)))


@inline_kernel
def add_unit(sums: Floats, i: int, values: Floats, unit: int, sign: float) -> None:
    for g in range(values.shape[1] // 2):
        if sums[i, COUNT] == 0:
            sums[i, ANCHOR + STEP * g] = values[unit, 1 + 2 * g]
        shift = values[unit, 1 + 2 * g] - sums[i, ANCHOR + STEP * g]
        sums[i, TOTAL + STEP * g] += sign * shift
        sums[i, SQUARES + STEP * g] += sign * shift * shift
        sums[i, NOISE + STEP * g] += sign * values[unit, 2 + 2 * g]
    sums[i, COUNT] += sign
    sums[i, COSTS] += sign * values[unit, 0]


@inline_kernel
def add_set(sums: Floats, i: int, others: Floats, j: int) -> None:
    count = others[j, COUNT]
    for at in range(0, sums.shape[1] - ANCHOR, STEP):
        if sums[i, COUNT] == 0:
            sums[i, ANCHOR + at] = others[j, ANCHOR + at]
        shift, total = others[j, ANCHOR + at] - sums[i, ANCHOR + at], others[j, TOTAL + at]
        sums[i, TOTAL + at] += total + count * shift
        sums[i, SQUARES + at] += others[j, SQUARES + at] + shift * (2 * total + count * shift)
        sums[i, NOISE + at] += others[j, NOISE + at]
    sums[i, COUNT] += count
    sums[i, COSTS] += others[j, COSTS]


@inline_kernel
def describe(strata: Floats, h: int, sums: Floats, i: int, sampling: Sampling) -> None:
    """Write a set as a row of a table of strata."""
    count = sums[i, COUNT]
    strata[h, COST], strata[h, LEAST] = sums[i, COSTS] / count, min(sampling.least, count)
    strata[h, UNITS], strata[h, REACH] = count, count / sampling.rate
    for g in range(strata.shape[1] - SPREADS):
        squares = sums[i, SQUARES + STEP * g] * count - sums[i, TOTAL + STEP * g] ** 2
        strata[h, SPREADS + g] = max(squares, 0.0) / max(count - 1, 1.0) + sums[i, NOISE + STEP * g]


@kernel
def strata_of(values: Floats, stratum: Ints, count: int, sampling: Sampling) -> Floats:
    """The table of `count` strata, given each unit's."""
    sums, strata = new_sums(values, count), np.empty((count, SPREADS + values.shape[1] // 2))
    for unit in range(len(values)):
        add_unit(sums, stratum[unit], values, unit, 1.0)
    for h in range(count):
        describe(strata, h, sums, h, sampling)
    return strata
