"""From a plan and a known variable to the variance of its estimated total."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Floats
from optistrat._errors import InvalidDataError, OptistratError
from optistrat._results import Notice
from optistrat._watch import Progress, Tick, Watch
from optistrat.evaluation import _formulas, _ordered
from optistrat.evaluation._ratio import Stratum, double_sampling, ratio_error
from optistrat.evaluation._systematic import Starts
from optistrat.selection import Plan, inclusion_probabilities
from optistrat.selection._checks import checked_finite, checked_sizes
from optistrat.selection._methods import EQUAL, RATIO, SYSTEMATIC
from optistrat.selection._plan import StratumPlan

Computation = Literal["formula", "enumeration", "integral"]


@dataclass(frozen=True)
class Evaluation:
    """The figures are those of the estimated total."""

    total: float
    variance: float
    bias: float
    rows: float
    """The expected number of rows drawn. One that recurs counts each time."""
    design_effect: float | None
    """The variance over that of a simple random sample of as many rows; None where that is 0."""
    computed_by: Computation
    notices: tuple[Notice, ...]

    @property
    def mse(self) -> float:
        return self.variance + self.bias**2


@dataclass(frozen=True)
class _Part:
    """An independent part of the estimate's error."""

    variance: float
    computed_by: Computation
    bias: float = 0.0


def evaluate(
    plan: Plan,
    values: ArrayLike,
    *,
    ratio_to: ArrayLike | None = None,
    combined: bool = False,
    progress: Progress | None = None,
) -> Evaluation:
    """The exact variance, over all samples of `plan`, of the estimated total of `values` (one for each row).

    The estimator is the design's own. With `ratio_to`, a positive size for each row, a plan of equal
    probabilities gets the ordinary ratio estimator instead: one for each stratum, or one `combined`.

    The formulas are from Sethi, *Contributions to Stratified Sampling and Some Related Problems*, chapters
    VIII, IX and XI; Des Raj (1954) on unbiased ratio estimation; and Sampford (1967). Where they sum over
    all samples, an integral gives the same sum to about ten digits. Nothing is simulated.

    >>> from optistrat.selection import plan_sample
    >>> plan = plan_sample(4, 2, method="pps_systematic", size=[2, 3, 3, 4])
    >>> round(evaluate(plan, [4, 12, 9, 20]).variance, 9)
    117.0
    """
    _check_estimator(plan, ratio_to is not None, combined)
    by_row = checked_finite(values, plan.rows, "study") * (1 if plan.share is None else plan.share)
    y = plan.unit_totals(by_row if plan.offset is None else by_row + plan.offset)
    x = plan.size if ratio_to is None else plan.unit_totals(checked_sizes(ratio_to, plan.rows))
    watch = Watch(progress=progress)
    with np.errstate(over="ignore", invalid="ignore"):
        parts = list(_parts(plan, y, x, ratio_to is not None, combined or plan.ratio == "combined", watch))
    unsampled = np.array([part.n == 0 for part in plan.strata])[plan.stratum_of_row]
    variance = sum((part.variance for part in parts), 0.0)
    bias = sum((part.bias for part in parts), 0.0) - float(by_row[unsampled].sum())
    if not math.isfinite(variance + bias * bias):
        raise InvalidDataError("The variance is too large for a double. Rescale the values.", field="study")
    rows, notices = _expected_rows(plan, watch)
    simple, used = _formulas.srs(by_row, rows), {part.computed_by for part in parts}
    return Evaluation(
        total=float(by_row.sum()),
        variance=variance,
        bias=bias,
        rows=rows,
        design_effect=variance / simple if simple > 0 else None,
        computed_by="integral"
        if "integral" in used
        else "enumeration"
        if "enumeration" in used
        else "formula",
        notices=notices,
    )


def _check_estimator(plan: Plan, ordinary_ratio: bool, combined: bool) -> None:
    if ordinary_ratio and plan.method not in EQUAL:
        raise OptistratError(
            f"ratio_to goes with {' and '.join(EQUAL)}, not with {plan.method}. Leave it out.",
            field="ratio_to",
        )
    if combined and not ordinary_ratio:
        raise OptistratError("combined goes with ratio_to. Give that, or leave this out.", field="combined")


def _parts(
    plan: Plan, y: Floats, x: Floats, ordinary_ratio: bool, combined: bool, watch: Watch
) -> Iterator[_Part]:
    sampled = [part for part in plan.strata if part.n]
    groups = [sampled] if combined else [[part] for part in sampled if part.draws]
    for index, group in enumerate(groups):
        tick = partial(watch.report, index / len(groups), "Computing the variance")
        tick()
        if ordinary_ratio:
            error = ratio_error(y, x, _whole(group), tick, systematic=plan.method == "systematic")
            yield _Part(max(error.mse - error.bias * error.bias, 0.0), "integral", error.bias)
        elif plan.method in RATIO:
            yield _unbiased_ratio(y, x, group, plan.nested, tick)
        else:
            (part,) = group
            yield _in_stratum(plan.method, y[part.units], x[part.units], part.draws, tick)


def _whole(group: list[StratumPlan]) -> list[Stratum]:
    """A stratum that is taken in full still has its part in a combined ratio."""
    return [(part.units if part.draws else part.certain, part.n) for part in group]


def _unbiased_ratio(y: Floats, x: Floats, group: list[StratumPlan], nested: bool, tick: Tick) -> _Part:
    variance, part = ratio_error(y, x, _whole(group), tick).unbiased_variance, group[0]
    if part.first_phase is not None:
        variance = double_sampling(y[part.units], x[part.units], part.n, part.first_phase, nested, variance)
    return _Part(variance, "integral")


def _in_stratum(method: str, y: Floats, x: Floats, n: int, tick: Tick) -> _Part:
    if method == "srs":
        return _Part(_formulas.srs(y, n), "formula")
    if method in SYSTEMATIC:
        return _Part(Starts.of(x, n, balanced=method == "balanced_systematic").variance(y), "enumeration")
    if method == "pps_with_replacement" or n == 1:
        return _Part(_formulas.with_replacement(y, x, n), "formula")
    if method == "pps_sub_units":
        return _Part(_formulas.sub_units(y, x, n), "formula")
    if method == "pps_sampford":
        return _Part(_formulas.sampford(y, x, n, tick), "formula")
    if n == 2:
        return _Part(_ordered.two_draws(y, x), "formula")
    return _Part(_ordered.many_draws(y, x, n, tick), "integral")


def _expected_rows(plan: Plan, watch: Watch) -> tuple[float, tuple[Notice, ...]]:
    if plan.unit_of_row is None:
        return float(sum(part.n for part in plan.strata)), ()
    probabilities = inclusion_probabilities(plan, progress=lambda _, text: watch.report(1, text))
    message = (
        "The expected number of rows, and so the design effect, rests on approximate inclusion "
        "probabilities. The variance is exact."
    )
    notices = (Notice("approximate_design_effect", message),) if probabilities.notices else ()
    return round(float(probabilities.values.sum()), 9), notices
