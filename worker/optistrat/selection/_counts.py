"""The number of successes among independent trials, through its generating function.

Its values at the roots of unity give each probability to about 1e-15. When the count varies widely,
all but a few dozen of them vanish, so the work is linear in the number of trials.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optistrat._arrays import Floats, Ints

Complexes = NDArray[np.complex128]

_NEGLIGIBLE = 37.0
"""exp(-37) is below the rounding error of 1."""


def reach(variance: float) -> int:
    """A distance from the mean that the count all but never passes (Bernstein's inequality)."""
    third = _NEGLIGIBLE / 3
    return math.ceil(third + math.sqrt(third**2 + 2 * _NEGLIGIBLE * variance))


@dataclass(frozen=True)
class Circle:
    """Those of the `period`-th roots of unity, in the upper half plane, that matter."""

    period: int
    steps: Ints

    @classmethod
    def for_count(cls, variance: float | Floats, trials: int) -> "Circle":
        """For a count of that variance, or of any of those. It stays exact with two trials left out."""
        # An odd period avoids -1, where a trial of probability 1/2 would have a factor of 0.
        period = min(trials + 1, 2 * reach(float(np.max(variance))) + 4) | 1
        steps = np.arange(period // 2 + 1)
        decay = (np.min(variance) - 0.5) * (1 - np.cos(2 * np.pi * steps / period))
        return cls(period, steps[decay < _NEGLIGIBLE])

    def powers(self, exponents: Ints | int) -> Complexes:
        """z^exponent: a row for each exponent, a column for each point."""
        turns = np.multiply.outer(exponents, self.steps) % self.period
        return np.asarray(np.exp(2j * np.pi / self.period * turns))

    def extractor(self, counts: Ints | int) -> Complexes:
        """The real part of its product with a function's values is the coefficient of z^count."""
        return self.powers(-counts) * np.where(self.steps == 0, 1, 2) / self.period

    def factors(self, probabilities: Floats) -> Complexes:
        """1 - p + p z, with the points along a new last axis."""
        return np.asarray(1 + np.multiply.outer(probabilities, self.powers(1) - 1))
