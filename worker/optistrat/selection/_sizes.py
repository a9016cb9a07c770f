"""Plain rules for the number to draw from each stratum, and the probabilities that a number gives."""

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import InfeasibleError

_ROUNDING = 1e-12
"""A probability this close to 1 counts as 1, so that sizes such as 0.1, 0.2, 0.3 behave as 1, 2, 3."""


def at_rate(counts: Ints, rate: float) -> Ints:
    """Rounded up, so that no stratum is left out. 7 % of 100 is 7, though 0.07 × 100 is a hair more."""
    return np.ceil(counts * rate * (1 - _ROUNDING)).astype(np.int64)


def shared_out(n: int, counts: Ints, allocation: str) -> Ints:
    """`n` in equal or proportional parts, none below 1 or above its count, rounded by largest remainders."""
    if not counts.size <= n <= counts.sum():
        raise InfeasibleError(
            f"n is {n}, but there are {counts.size} strata with {counts.sum()} units in all, and each "
            f"needs one. Make `n` at least {counts.size} and at most {counts.sum()}.",
            field="n",
        )
    weights = counts if allocation == "proportional" else np.ones_like(counts)
    sizes, free = np.zeros_like(counts), np.arange(counts.size)
    while free.size:
        left = n - sizes.sum()
        whole, remainder = np.divmod(left * weights[free], weights[free].sum())
        # Only the lower limit can bind on proportional parts, and only the upper one on equal parts.
        if not (bound := (whole < 1) | (whole >= counts[free])).any():
            whole[np.argsort(-remainder, kind="stable")[: left - whole.sum()]] += 1
            sizes[free] = whole
            break
        sizes[free[bound]] = np.clip(whole, 1, counts[free])[bound]
        free = free[~bound]
    return sizes


def certain_units(sizes: Floats, n: int, rest: float = 0) -> Ints:
    """Positions of the units whose probability reaches 1, once the larger of them are set aside.

    `rest` is the size of further units. The last draw always stays random, or the smallest units could have
    no chance at all.
    """
    if n < 2 or n * sizes.max() < 0.999 * (sizes.sum() + rest):
        return np.empty(0, np.int64)
    ascending = np.sort(sizes)
    largest, left = ascending[:-n:-1], np.cumsum(ascending)[:-n:-1] + rest
    reaches_one = np.arange(n, 1, -1) * largest >= (1 - _ROUNDING) * left
    count = n - 1 if reaches_one.all() else int(reaches_one.argmin())
    candidates = np.flatnonzero(sizes >= ascending[-max(count, 1)])
    return np.sort(candidates[np.argsort(-sizes[candidates], kind="stable")[:count]])


def size_factors(sizes: Floats, n: Ints) -> Floats:
    """For each n, the least k at which the probabilities min(1, k × size) add up to it."""
    ascending = np.sort(sizes)
    left, larger = np.cumsum(ascending)[::-1], np.arange(sizes.size)
    certain = np.minimum(np.searchsorted(larger + left / ascending[::-1], n), n - 1)
    return np.asarray((n - certain) / left[certain])
