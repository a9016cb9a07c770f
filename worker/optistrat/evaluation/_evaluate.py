"""From a plan and a known variable to the variance of its estimated total."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Floats
from optistrat._errors import InvalidDataError, OptistratError
from optistrat._results import Notice
from optistrat._watch import Progress, Watch
from optistrat.evaluation import _formulas
from optistrat.evaluation._methods import VARIANCES, Computation, ErrorTerm, Part
from optistrat.selection import Plan, inclusion_probabilities
from optistrat.selection._checks import checked_finite, checked_sizes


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


def evaluate(
    plan: Plan,
    values: ArrayLike,
    *,
    ratio_to: ArrayLike | None = None,
    combined: bool = False,
    progress: Progress | None = None,
) -> Evaluation:
    """The variance, over all samples of `plan`, of the estimated total of `values`.

    Nothing is simulated. Where a formula sums over all samples, an integral gives the same sum to about ten
    digits. Only under pareto and sequential_poisson is the variance an approximation, with a notice.

    Parameters
    ----------
    plan : Plan
        From `optistrat.selection.plan_sample`, by any method but cube and local_pivotal.
    values : array_like
        One for each row of the frame.
    ratio_to : array_like, optional
        A positive size for each row. A plan of equal probabilities then gets the ordinary ratio estimator,
        in place of the design's own.
    combined : bool
        With `ratio_to`: one ratio for all strata, and not one in each.
    progress : callable, optional
        Receives the fraction done and a message. It stops the work by raising.

    Returns
    -------
    Evaluation

    References
    ----------
    Sethi, *Contributions to Stratified Sampling and Some Related Problems*, chapters VIII, IX and XI.
    Des Raj (1954), on unbiased ratio estimation. Sampford (1967). Hájek (1964), for the approximation.

    Examples
    --------
    >>> from optistrat.selection import plan_sample
    >>> plan = plan_sample(4, 2, method="pps_systematic", size=[2, 3, 3, 4])
    >>> round(evaluate(plan, [4, 12, 9, 20]).variance, 9)
    117.0
    """
    term_of = _estimator(plan, ratio_to is not None, combined)
    by_row = checked_finite(values, plan.rows, "study") * (1 if plan.share is None else plan.share)
    y = plan.unit_totals(by_row if plan.offset is None else by_row + plan.offset)
    x = plan.size if ratio_to is None else plan.unit_totals(checked_sizes(ratio_to, plan.rows))
    watch = Watch(progress=progress)
    with np.errstate(over="ignore", invalid="ignore"):
        terms = [term_of(part) for part in _parts(plan, y, x, combined or plan.ratio == "combined", watch)]
        variance = sum((term.variance for term in terms), _second_stage(plan, by_row))
    unsampled = np.array([stratum.n == 0 for stratum in plan.strata])[plan.stratum_of_row]
    bias = sum((term.bias for term in terms), 0.0) - float(by_row[unsampled].sum())
    if not math.isfinite(variance + bias * bias):
        raise InvalidDataError("The variance is too large for a double. Rescale the values.", field="study")
    rows, notices = _expected_rows(plan, watch)
    simple = _formulas.srs(by_row, rows)
    order: tuple[Computation, ...] = get_args(Computation)
    computed_by = order[max((order.index(term.computed_by) for term in terms), default=0)]
    if computed_by == "approximation":
        message = (
            f"Under {plan.method} the variance is Hájek's approximation, which needs more than a few draws."
        )
        notices += (Notice("approximate_variance", message),)
    return Evaluation(
        total=float(by_row.sum()),
        variance=variance,
        bias=bias,
        rows=rows,
        design_effect=variance / simple if simple > 0 else None,
        computed_by=computed_by,
        notices=notices,
    )


def _estimator(plan: Plan, ordinary_ratio: bool, combined: bool) -> Callable[[Part], ErrorTerm]:
    if plan.method not in VARIANCES:
        raise OptistratError(
            f"`method` must be one of {', '.join(VARIANCES)}, not {plan.method}.", field="method"
        )
    variances = VARIANCES[plan.method]
    if plan.take is not None and (ordinary_ratio or not variances.with_take):
        methods = ", ".join(name for name in VARIANCES if VARIANCES[name].with_take)
        raise OptistratError(
            f"With `take`, the variance is known only for the design's own estimator under {methods}. "
            "Choose one of those.",
            field="take",
        )
    if not ordinary_ratio:
        if combined:
            raise OptistratError(
                "`combined` goes with `ratio_to`. Give that, or leave this out.", field="combined"
            )
        return variances.own
    if variances.ratio is None:
        methods = " and ".join(name for name in VARIANCES if VARIANCES[name].ratio)
        raise OptistratError(
            f"`ratio_to` goes with {methods}, not with {plan.method}. Leave it out.", field="ratio_to"
        )
    return variances.ratio


def _parts(plan: Plan, y: Floats, x: Floats, combined: bool, watch: Watch) -> Iterator[Part]:
    sampled = [stratum for stratum in plan.strata if stratum.n]
    groups = [sampled] if combined else [[stratum] for stratum in sampled if stratum.draws]
    for index, strata in enumerate(groups):
        tick = partial(watch.report, index / len(groups), "Computing the variance")
        tick()
        yield Part(plan, strata, y, x, tick)


def _second_stage(plan: Plan, by_row: Floats) -> float:
    """Σ v/π over all clusters that can be drawn, v being the variance of a cluster's estimated total."""
    if plan.take is None or plan.unit_of_row is None:
        return 0.0
    chance = np.empty(plan.size.size)
    chance[plan.unit_of_row] = inclusion_probabilities(replace(plan, take=None)).values
    variances = _formulas.within_clusters(by_row, plan.unit_of_row, plan.take.rows, plan.take.drawn.clip(1))
    return float((variances[chance > 0] / chance[chance > 0]).sum())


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
