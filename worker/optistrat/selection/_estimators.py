"""The variance estimators of each method. Strata with one random draw add nothing here."""

from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._forms import Form, Spread, Variance, divided, sums
from optistrat._results import Notice
from optistrat._watch import Tick
from optistrat.selection._checks import name_some
from optistrat.selection._design import Cells, Design
from optistrat.selection._methods import RATIO, SYSTEMATIC
from optistrat.selection._sampford import joint_ratios

_MAX_PAIRS = 10_000_000
"""Joint probabilities held at once, over all strata."""


@dataclass(frozen=True)
class Estimator:
    """`safe` stands in for a `variance` that can be negative."""

    name: str
    variance: Variance
    safe: Variance | None = None
    prefers_safe: bool = False
    """`variance` is unbiased but erratic: every interval, and every linearisation, uses `safe`."""
    notices: tuple[Notice, ...] = ()


def estimator_of(design: Design, tick: Tick) -> Estimator:
    if design.cells is not None:
        return _two_way(design, design.cells)
    if design.method in RATIO:
        return _unbiased_ratio(design)
    if design.method == "pps_ordered":
        return Estimator("des_raj_ordered", Variance("des_raj", (_ordered(design),)))
    if design.method == "pps_sampford":
        return _sampford(design, tick)
    stratum = design.units.stratum
    fraction = divided(design.draws, design.open_size)[stratum]
    no_correction = np.ones(stratum.size)
    name, variance, correction = {
        "srs": ("expansion", "without_replacement", 1 - fraction),
        "systematic": ("expansion", "srs_approximation", 1 - fraction),
        "pps_with_replacement": ("hansen_hurwitz", "with_replacement", no_correction),
        "pps_sub_units": ("sub_units", "without_replacement", 1 - fraction),
        "pps_systematic": ("horvitz_thompson", "hajek_approximation", 1 - fraction * design.units.size),
        "balanced_systematic": ("balanced_systematic", "with_replacement_approximation", no_correction),
    }[design.method]
    approximate = design.method in SYSTEMATIC and design.draws.any()
    reason = f"No variance estimator is unbiased under {design.method}."
    notices = (_approximation(reason, variance),) if approximate else ()
    return Estimator(name, Variance(variance, (_among_draws(design, correction),)), notices=notices)


def taken_whole(design: Design) -> Bools:
    strata = design.strata
    whole: Bools = (design.draws == 0) | (strata.count == 1)
    if design.method == "pps_sub_units":
        whole |= design.draws == design.open_size
    if design.method in RATIO and strata.first_phase is None:
        whole |= strata.n == strata.count
    return whole & (strata.n > 0)


def _approximation(reason: str, name: str) -> Notice:
    return Notice("approximate_variance", f"{reason} The variances use the {name.replace('_', ' ')}.")


def _among_draws(design: Design, correction: Floats | float, weights: Floats | None = None) -> Spread:
    """n/(n - 1) Σ correction × (z - z̄)² over each stratum's random draws, z being a draw's weighted total."""
    units = design.units
    draws = design.draws[units.stratum]
    fixed = units.certain | (design.strata.count[units.stratum] == 1)
    a = np.where(fixed, 0, units.hits * np.maximum(correction, 0) * divided(draws, draws - 1))
    return Spread(units.stratum, (design.unit_weights if weights is None else weights) / units.hits, a)


def _ordered(design: Design) -> Form:
    """Des Raj's t_k: what was drawn before, plus the k-th unit's estimate of the rest."""
    units, listed = design.units, np.concatenate(design.random_units)
    starts = np.arange(listed.size) - units.order[listed] + 1
    expansion = (design.size_left / units.size)[listed]
    among_draws = _among_draws(design, 1.0, 1 / np.maximum(design.draws[units.stratum], 1))

    def variance(totals: Floats) -> float:
        before = np.concatenate([[0], np.cumsum(totals[listed])])[:-1]
        estimates = np.zeros(totals.size)
        estimates[listed] = before - before[starts] + expansion * totals[listed]
        return among_draws(estimates)

    return variance


def _sampford(design: Design, tick: Tick) -> Estimator:
    """Sen-Yates-Grundy, except in the largest strata if their pairs are too many to hold."""
    exact = np.array([counts.size > 0 for counts in design.undrawn_counts])
    ascending = np.argsort(design.draws, kind="stable")
    exact[ascending] &= np.cumsum((exact * design.draws**2)[ascending]) <= _MAX_PAIRS
    forms = (_sen_yates_grundy(design, exact, tick),) if exact.any() else ()
    if not (rest := ~exact & (design.draws > 1)).any():
        return Estimator("horvitz_thompson", Variance("sen_yates_grundy", forms))
    hajek = _among_draws(design, rest[design.units.stratum] * (1 - 1 / design.unit_weights))
    name = "sen_yates_grundy+hajek_approximation" if forms else "hajek_approximation"
    notice = _approximation("Some strata have too many pairs of units to list.", "hajek_approximation there")
    return Estimator("horvitz_thompson", Variance(name, (*forms, hajek)), notices=(notice,))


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


def _unbiased_ratio(design: Design) -> Estimator:
    """Des Raj's v = Ŷ² - g (Ŷ₀² - v₀), with g the size ratio and Ŷ₀, v₀ those of plain expansion.

    It is summed as g (g - 1) Ŷ₀² + g v₀, which does not cancel.
    """
    units, combined = design.units, design.ratio == "combined"
    group = np.zeros_like(units.stratum) if combined else units.stratum
    g = (
        design.size_ratio[[design.draws.argmax()]]
        if combined
        else np.where(design.draws > 1, design.size_ratio, 1)
    )
    excess = np.where(np.abs(g - 1) < 1e-14, 0, g * (g - 1))
    expansion = design.expansion * ~units.certain

    def squares(totals: Floats) -> float:
        return float(excess @ sums(group, expansion * totals, g.size) ** 2)

    v0 = _among_draws(design, design.size_ratio[units.stratum] * (1 - 1 / design.expansion), design.expansion)
    double = design.strata.first_phase is not None
    name = "unbiased_ratio" + ("_double_sampling" if double else "_combined" if combined else "")
    safe = Variance("ratio_residuals", (_residuals(design, group),))
    return Estimator(name, Variance("des_raj", (squares, v0)), safe, prefers_safe=True)


def _residuals(design: Design, group: Ints) -> Form:
    """The classical estimator, from y - R̂x (Cochran, *Sampling Techniques*, chapters 6 and 12)."""
    units, strata = design.units, design.strata
    weights = design.unit_weights * ~units.certain
    fraction = 1 / design.expansion
    first = strata.count if strata.first_phase is None else strata.first_phase
    of_first = strata.n[units.stratum] / first[units.stratum]
    second_phase = _among_draws(design, 1 - (of_first if design.nested else fraction))
    first_phase = _among_draws(design, of_first - fraction)
    size = sums(group, weights * units.size)

    def variance(totals: Floats) -> float:
        fitted = divided(sums(group, weights * totals), size)[group] * units.size
        return second_phase(totals - fitted) + first_phase(totals if design.nested else fitted)

    return variance


def _two_way(design: Design, cells: Cells) -> Estimator:
    # Importing that package loads numba, which no other design needs.
    from optistrat.two_way._variance import variance_estimate

    def variance(totals: Floats) -> float:
        return variance_estimate(totals, cells.of_unit, cells.inclusion, cells.joint)

    notices, reached = [], cells.inclusion > 0
    if unreached := [label for label, flag in zip(cells.label, reached, strict=True) if not flag]:
        message = f"The design never draws from {name_some('cell', 'cells', unreached)}, so the estimates"
        notices.append(Notice("stratum_not_sampled", f"{message} leave that part of the frame out."))
    has_pairs = np.outer(cells.count, cells.count) - np.diag(cells.count) > 0
    if (has_pairs & np.outer(reached, reached) & (cells.joint == 0)).any():
        message = "Some pairs of units can never be drawn together, so the variances tend to be too small."
        notices.append(Notice("biased_variance", message))
    safe = Variance("with_replacement_approximation", (_among_draws(design, 1.0),))
    return Estimator(
        "horvitz_thompson", Variance("sen_yates_grundy", (variance,)), safe, False, tuple(notices)
    )
