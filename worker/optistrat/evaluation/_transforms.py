"""E[D^p exp(−t X)] for p = 0, 1, 2, over the equally likely samples of one stratum.

D and X are the sample's sums of d and x. Each function returns a row for each p, a column for each t.
"""

import math

import numpy as np

from optistrat._arrays import Floats
from optistrat.evaluation._kernels import add_units
from optistrat.evaluation._poisson import poisson_moments
from optistrat.selection._schemes import Tick

MAX_RECURSION = 300
"""Up to this n the recursion is the quicker. Its time grows with n; that of the tilted sample does not."""
_CHUNK_WORK = 2**22


def simple_random(d: Floats, x: Floats, n: int, times: Floats, tick: Tick) -> Floats:
    if n == x.size:
        return listed(d.sum(keepdims=True), x.sum(keepdims=True), np.ones(1), times, tick)
    if n > MAX_RECURSION:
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


def _tilted(d: Floats, cost: Floats, n: int, tick: Tick) -> Floats:
    """A Poisson sample with odds exp(level − cost), held to size n, weighs a sample by exp(−Σ cost)."""
    pivot = np.partition(cost, n - 1)[n - 1]
    level = _level(pivot - cost, n, tick)
    log_odds = level + (pivot - cost)
    normaliser = np.logaddexp(0, log_odds)
    moments = poisson_moments(np.exp(log_odds - normaliser), d, d, n, n, tick)[0]
    log_samples = np.log1p((cost.size - n) / np.arange(1, n + 1)).sum()
    return np.asarray(moments * math.exp(normaliser.sum() - n * (level + pivot) - log_samples))


def _level(log_odds: Floats, n: int, tick: Tick) -> float:
    """What to add to the log odds, of which the n-th largest is 0, for a size of n to be a common one."""
    high = math.log(log_odds.size) + 1
    low = -high
    while True:
        tick()
        level = (low + high) / 2
        chance = (1 + np.tanh((log_odds + level) / 2)) / 2
        surplus = chance.sum() - n
        if surplus**2 <= 0.25 + chance @ (1 - chance):
            return level
        low, high = (low, level) if surplus > 0 else (level, high)
