"""Sampford's design, and its joint probabilities from a summary that is no longer than the sample.

Let every unit be a trial that succeeds with its inclusion probability p. Write R for the successes
among the units not drawn, and D for the failures among those drawn. Sampford's (1967) formula becomes

    p_ij / (p_i p_j) = E[(D_ij - R)+ + (2 - p_i - p_j) 1(R <= D_ij)] / E[(D - R)+],

where D_ij leaves out i and j. So the distribution of R is all that the rest of the frame contributes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._forms import Form, Variance, sums
from optistrat._random import Stream
from optistrat._watch import Tick
from optistrat.selection._counts import Circle, reach
from optistrat.selection._documents.columns import Columns, require
from optistrat.selection._methods._base import (
    Estimator,
    Method,
    Picks,
    among_draws,
    approximation,
    target_probabilities,
    with_replacement,
    within,
)

if TYPE_CHECKING:
    from optistrat.selection._design import Design
    from optistrat.selection._plan import Plan


MAX_EXACT_DRAWS = 3000
"""The joint probabilities of a stratum take memory and time in proportion to the square of its draws."""

_MAX_PAIRS = 10_000_000
"""Joint probabilities held at once, over all strata."""
_CHUNK = 4096


class Sampford(Method):
    name = "pps_sampford"
    summary = "by size, with no unit twice and an unbiased variance estimate"
    takes_certain = True

    def draw(self, stream: Stream, sizes: Floats, n: int, tick: Tick) -> Ints:
        """One unit in proportion to p(1 - p) and a Poisson sample of the rest, until they make n.

        That is Sampford's design. It takes about sqrt(2π Σ p(1 - p)) tries, whereas his own scheme waits
        for n draws without a repeat, which hardly ever come when n is a large part of the stratum.
        """
        if n == 1:
            return with_replacement(stream, sizes, 1)
        probabilities = target_probabilities(sizes, n)
        ends = np.cumsum(probabilities * (1 - probabilities))
        while True:
            first = within(ends, stream.uniforms(1))
            taken = stream.uniforms(sizes.size) < probabilities
            taken[first] = True
            if np.count_nonzero(taken) == n:
                return np.flatnonzero(taken)
            tick()

    def completed(self, design: Design, plan: Plan, picks: Sequence[Picks], tick: Tick) -> Design:
        pairs = zip(plan.strata, picks, strict=True)
        counts = tuple(undrawn_count(plan.size[part.units], pick.sample, tick) for part, pick in pairs)
        return replace(design, undrawn_counts=counts)

    def write(self, design: Design, document: dict[str, Any]) -> None:
        if any(counts.size for counts in design.undrawn_counts):
            document["strata"]["undrawn_count_length"] = [counts.size for counts in design.undrawn_counts]
            document["strata"]["undrawn_count"] = np.concatenate(design.undrawn_counts).tolist()

    def read(self, design: Design, top: Columns) -> Design:
        columns = top.part("strata", "label")
        lengths = columns.counts("undrawn_count_length", 0, 2 * MAX_EXACT_DRAWS, default=0)
        needed = (design.draws >= 2) & (design.draws <= MAX_EXACT_DRAWS)
        require((lengths > 0) == needed, "strata.undrawn_count_length does not match the draws")
        values = columns.by("undrawn_count").numbers("undrawn_count", 0, 2) if needed.any() else np.empty(0)
        require(values.size == lengths.sum(), "strata.undrawn_count does not match its lengths")
        counts = tuple(np.split(values, np.cumsum(lengths)[:-1]))
        for index in np.flatnonzero(needed):
            chances = counts[index]
            mean = design.draws[index] * design.strata.undrawn_size[index] / design.open_size[index]
            sound = np.isclose([chances.sum(), chances @ np.arange(chances.size)], [1, mean], 1e-7, 1e-7)
            require(sound, f"strata.undrawn_count does not fit stratum {design.strata.label[index]!r}")
        return replace(design, undrawn_counts=counts)

    def estimator(self, design: Design, tick: Tick) -> Estimator:
        """Sen-Yates-Grundy, except in the largest strata if their pairs are too many to hold."""
        exact = np.array([counts.size > 0 for counts in design.undrawn_counts])
        ascending = np.argsort(design.draws, kind="stable")
        exact[ascending] &= np.cumsum((exact * design.draws**2)[ascending]) <= _MAX_PAIRS
        forms = (_sen_yates_grundy(design, exact, tick),) if exact.any() else ()
        if not (rest := ~exact & (design.draws > 1)).any():
            return Estimator(self.estimator_name, Variance("sen_yates_grundy", forms))
        hajek = among_draws(design, rest[design.units.stratum] * (1 - 1 / design.unit_weights))
        name = "sen_yates_grundy+hajek_approximation" if forms else "hajek_approximation"
        notice = approximation(
            "Some strata have too many pairs of units to list.", "hajek_approximation there"
        )
        return Estimator(self.estimator_name, Variance(name, (*forms, hajek)), notices=(notice,))


def _sen_yates_grundy(design: Design, strata: Bools, tick: Tick) -> Form:
    """Σ (p_i p_j / p_ij - 1)(z_i - z_j)² over pairs, as z'Lz."""
    from scipy import sparse

    chosen = np.flatnonzero(strata)
    counts = design.draws[chosen]
    pointers = np.concatenate([[0], np.cumsum(np.repeat(counts, counts))], dtype=np.int32)
    values, columns = np.empty(pointers[-1]), np.empty(pointers[-1], np.int32)
    for index, count, start in zip(chosen, counts, np.cumsum(counts) - counts, strict=True):
        tick()
        block = slice(pointers[start], pointers[start + count])
        values[block] = _laplacian(design, int(index)).ravel()
        columns[block] = np.tile(np.arange(start, start + count, dtype=np.int32), count)
    laplacian = sparse.csr_array((values, columns, pointers))
    listed = np.concatenate([design.random_units[index] for index in chosen])
    stratum = design.units.stratum[listed]

    def variance(totals: Floats) -> float:
        z = (design.unit_weights * totals)[listed]
        z -= sums(stratum, z)[stratum] / design.draws[stratum]
        return max(float(z @ (laplacian @ z)), 0.0)

    return variance


def _laplacian(design: Design, stratum: int) -> Floats:
    probabilities = np.minimum(1 / design.unit_weights[design.random_units[stratum]], 1)
    matrix = joint_ratios(probabilities, design.undrawn_counts[stratum])
    # No ratio is above 1 under Sampford's design, except by rounding.
    matrix = 1 - 1 / np.clip(matrix, 1e-12, 1, out=matrix)
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, -matrix.sum(axis=1))
    return matrix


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
