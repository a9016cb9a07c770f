"""Joint inclusion probabilities of Sampford's design, from a summary that is no longer than the sample.

Let every unit be a trial that succeeds with its inclusion probability p. Write R for the successes
among the units not drawn, and D for the failures among those drawn. Sampford's (1967) formula becomes

    p_ij / (p_i p_j) = E[(D_ij - R)+ + (2 - p_i - p_j) 1(R <= D_ij)] / E[(D - R)+],

where D_ij leaves out i and j. So the distribution of R is all that the rest of the frame contributes.
"""

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._watch import Tick
from optistrat.selection._counts import Circle, reach

MAX_EXACT_DRAWS = 3000
"""The joint probabilities of a stratum take memory and time in proportion to the square of its draws."""

_CHUNK = 4096


def undrawn_count(sizes: Floats, drawn: Ints, tick: Tick) -> Floats:
    """P(R = k) for k = 0, 1, ...; empty where no joint probabilities will be asked for."""
    if not 2 <= drawn.size <= MAX_EXACT_DRAWS:
        return np.empty(0)
    probabilities = np.delete(sizes, drawn) * (drawn.size / sizes.sum())
    circle, counts = _window(probabilities)
    generating = np.ones(circle.steps.size, np.complex128)
    for start in range(0, probabilities.size, _CHUNK):
        generating *= circle.factors(probabilities[start : start + _CHUNK]).prod(axis=0)
        tick()
    distribution = np.zeros(counts[-1] + 1)
    distribution[counts] = (circle.extractor(counts) @ generating).real
    return np.trim_zeros(np.where(distribution < 1e-15, 0, distribution), "b")


def joint_ratios(probabilities: Floats, undrawn: Floats) -> Floats:
    """p_ij / (p_i p_j) for the units drawn. The diagonal has no meaning."""
    failure = 1 - probabilities
    circle, counts = _window(failure)
    at_most = np.cumsum(np.pad(undrawn, (0, counts[-1] + 1)))
    excess = np.cumsum(at_most) - at_most
    factors = circle.factors(failure)
    to_distribution = circle.extractor(counts) * factors.prod(axis=0)
    mean_excess, mean_at_most = excess[counts] @ to_distribution, at_most[counts] @ to_distribution
    without = 1 / factors
    left = without * (mean_excess / 2 + failure[:, None] * mean_at_most)
    half = np.hstack([left.real, -left.imag]) @ np.hstack([without.real, without.imag]).T
    return np.asarray((half + half.T) / mean_excess.sum().real)


def _window(probabilities: Floats) -> tuple[Circle, Ints]:
    """A circle for the count of successes, and the counts that can occur."""
    mean, variance = round(probabilities.sum()), float(probabilities @ (1 - probabilities))
    low, high = max(0, mean - reach(variance) - 2), min(probabilities.size, mean + reach(variance))
    return Circle.for_count(variance, probabilities.size), np.arange(low, high + 1)
