"""The random part of each method, within one stratum. A change here changes users' samples.

A scheme returns positions in `sizes`, one for each draw. Only comparisons, the four basic operations
and running sums touch the random numbers: those give the same result on every machine.
"""

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._random import Stream
from optistrat._watch import Tick

_LAHIRI_BATCH = 256


def systematic(stream: Stream, count: int, n: int) -> Ints:
    """Steps of count/n, in whole numbers: always n units, each with probability n/count exactly."""
    return (stream.below(count) + count * np.arange(n)) // n


def with_replacement(stream: Stream, sizes: Floats, n: int) -> Ints:
    return _at(sizes, stream.uniforms(n))


def sub_units(stream: Stream, sizes: Floats, n: int) -> Ints:
    ends = np.cumsum(sizes.astype(np.int64))
    return np.searchsorted(ends, stream.subset(int(ends[-1]), n), side="right")


def pps_systematic(stream: Stream, sizes: Floats, n: int) -> Ints:
    steps = np.arange(n)
    positions = _at(sizes, (stream.uniform() + steps) / n)
    # Rounding must not put two points in a unit whose probability is a hair below 1.
    return np.minimum(np.maximum.accumulate(positions - steps), sizes.size - n) + steps


def balanced_systematic(stream: Stream, sizes: Floats, n: int) -> Ints:
    """Sethi's scheme: the start is mirrored in every second interval."""
    start, steps = stream.uniform(), np.arange(n)
    return _at(sizes, (steps + np.where(steps % 2, 1 - start, start)) / n)


def sampford(stream: Stream, sizes: Floats, n: int, tick: Tick) -> Ints:
    """One unit in proportion to p(1 - p) and a Poisson sample of the rest, until they make n.

    That is Sampford's design. It takes about sqrt(2π Σ p(1 - p)) tries, whereas his own scheme waits
    for n draws without a repeat, which hardly ever come when n is a large part of the stratum.
    """
    if n == 1:
        return with_replacement(stream, sizes, 1)
    probabilities = n * sizes / np.cumsum(sizes)[-1]
    ends = np.cumsum(probabilities * (1 - probabilities))
    while True:
        first = _within(ends, stream.uniforms(1))
        taken = stream.uniforms(sizes.size) < probabilities
        taken[first] = True
        if np.count_nonzero(taken) == n:
            return np.flatnonzero(taken)
        tick()


def ordered(stream: Stream, sizes: Floats, n: int, tick: Tick) -> Ints:
    """One at a time, in proportion to size among those left: draws with replacement, less the repeats."""
    left, drawn = np.arange(sizes.size), []
    while n:
        picks = with_replacement(stream, sizes[left], n)
        new = picks[np.sort(np.unique(picks, return_index=True)[1])]
        drawn.append(left[new])
        left, n = np.delete(left, new), n - new.size
        tick()
    return np.concatenate(drawn)


def first_unit(stream: Stream, sizes: Floats, method: str) -> int:
    """One unit in proportion to size: by running totals (Midzuno), or by rejection (Lahiri)."""
    if method == "midzuno":
        return int(with_replacement(stream, sizes, 1)[0])
    bound = sizes.max()
    while True:
        candidates = stream.integers(sizes.size, _LAHIRI_BATCH)
        accepted = stream.uniforms(_LAHIRI_BATCH) * bound < sizes[candidates]
        if accepted.any():
            return int(candidates[accepted.argmax()])


def completed(stream: Stream, count: int, n: int, first: int) -> Ints:
    """`first`, and a simple random sample of n - 1 of the others."""
    others = stream.subset(count - 1, n - 1)
    return np.append(first, others + (others >= first))


def _at(sizes: Floats, fractions: Floats) -> Ints:
    """The units that lie at these fractions of the running total."""
    return _within(np.cumsum(sizes), fractions)


def _within(ends: Floats, fractions: Floats) -> Ints:
    return np.asarray(np.searchsorted(ends[:-1], fractions * ends[-1], side="right"))
