"""E[D^p exp(−t X)] for p = 0, 1, 2, over the equally likely samples of one stratum.

D and X are the sample's sums of d and x. Each function returns a row for each p, a column for each t.
"""

import math

import numpy as np

from optistrat._arrays import Floats
from optistrat._watch import Tick
from optistrat.evaluation._kernels import add_units
from optistrat.evaluation._poisson import poisson_moments

_CHUNK_WORK = 2**22


def simple_random(d: Floats, x: Floats, n: int, times: Floats, tick: Tick) -> Floats:
    if n == x.size:
        return listed(d.sum(keepdims=True), x.sum(keepdims=True), np.ones(1), times, tick)
    if _tilting_is_quicker(x.size, n):
        return np.column_stack([_tilted(d, time * x, n, tick) for time in times])
    means = np.zeros((3, n + 1, times.size))
    means[0, 0] = 1
    chunk = 1 + _CHUNK_WORK // ((n + 8) * times.size)
    for first in range(0, x.size, chunk):
        tick()
        some = slice(first, first + chunk)
        add_units(means, first, d[some], np.exp(np.outer(x[some], -times)))
    return means[:, n]


def listed(d: Floats, x: Floats, chance: Floats, times: Floats, tick: Tick) -> Floats:
    """From each sample's own sums and its chance."""
    powers, columns = np.stack([chance, chance * d, chance * d**2]), []
    for time in times:
        tick()
        columns.append(powers @ np.exp(-time * x))
    return np.column_stack(columns)


def _tilting_is_quicker(units: int, n: int) -> bool:
    """The recursion's time grows with n. That of the tilted sample does not, but it starts higher."""
    return units * (n - 12) > 250_000


def _tilted(d: Floats, cost: Floats, n: int, tick: Tick) -> Floats:
    """A Poisson sample with odds exp(level − cost), held to size n, weighs a sample by exp(−Σ cost)."""
    pivot = np.partition(cost, n - 1)[n - 1]
    if pivot > 600:  # Every sample costs at least that, so it weighs nothing.
        return np.zeros(3)
    odds = np.exp(pivot - cost)
    level, chance = _level(odds, n, tick)
    moments = poisson_moments(chance, d, d, n, n, tick)[0]
    normaliser = np.log1p(odds * math.exp(level)).sum()
    log_samples = np.log1p((cost.size - n) / np.arange(1, n + 1)).sum()
    return np.asarray(moments * math.exp(normaliser - n * (level + pivot) - log_samples))


def _level(odds: Floats, n: int, tick: Tick) -> tuple[float, Floats]:
    """The log of a factor on the odds that makes a size of n a common one, and the chances that it gives.

    The n-th largest of `odds` is 1, which bounds the level. Newton's method works within those bounds.
    """
    high = math.log(odds.size) + 1
    low, level = -high, math.log(n / (odds.size - n))
    while True:
        tick()
        chance = odds / (odds + math.exp(-level))
        size, variance = chance.sum(), chance @ (1 - chance)
        if (size - n) ** 2 <= 0.25 + variance:
            return level, chance
        low, high = (low, level) if size > n else (level, high)
        level += math.log(n / size) * size / (variance + 0.25)
        if not low < level < high:
            level = (low + high) / 2
