"""The comparison for a distribution."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from optistrat._options.stratification import check_strata
from optistrat._results import Notice
from optistrat._watch import Progress, Watch
from optistrat.boundaries._models import CorrelationModel
from optistrat.boundaries.comparison._advice import TYPICAL_CORRELATION
from optistrat.boundaries.comparison._grid import Comparison, Grid, Row
from optistrat.boundaries.distribution import DistributionDesign, UnitCost
from optistrat.boundaries.distribution._design import DistributionStratifier

_CUT_FOR_X = Notice(
    "cut_for_x",
    "The variance ratios are those of the correlated variable, but the boundaries were chosen, and their "
    "losses measured, for the distribution itself. Other boundaries may suit the correlated variable better.",
)


def compare_distribution_strata(
    distribution: Mapping[str, Any],
    *,
    max_strata: int = 10,
    methods: Sequence[str] | None = None,
    min_saving: float | None = None,
    value_range: Sequence[float] | None = None,
    allocation: str = "neyman",
    cost: UnitCost | None = None,
    model: CorrelationModel | None = None,
    time_limit: float = 60.0,
    progress: Progress | None = None,
) -> Comparison:
    """As `compare_strata`, with the designs of `optistrat.boundaries.distribution.stratify_distribution`.

    Parameters
    ----------
    distribution, value_range, allocation, cost
        As in `stratify_distribution`.
    max_strata, methods, min_saving, time_limit, progress
        As in `compare_strata`.
    model : CorrelationModel, optional
        Each `variance_ratio` is then that of a variable with correlation r, at the same boundaries:
        r²·ratio + 1 − r² under proportional allocation.

    Returns
    -------
    Comparison
        A row for each method and number of strata, and the number of strata that is worth having.

    References
    ----------
    Sethi, Contributions to Stratified Sampling and Some Related Problems, section 7.4.

    Examples
    --------
    >>> normal = {"name": "normal", "mean": 0, "sd": 1}
    >>> table = compare_distribution_strata(normal, methods=["optimum"], model=CorrelationModel(r=0.9))
    >>> table.recommended_strata, round(table.floor, 2)
    (6, 0.19)
    """
    check_strata(max_strata, "max_strata")
    grid = Grid(max_strata, methods, min_saving, Watch(time_limit, progress))
    stratifier = DistributionStratifier(distribution, value_range, allocation, cost)
    caveats = [_CUT_FOR_X] if model is not None and allocation != "proportional" else []

    def design(method: str, strata: int, share: Watch) -> tuple[Row, Sequence[Notice]]:
        found = stratifier.by_method(strata, method, share)
        ratio = found.variance_ratio
        if model is not None:
            ratio = _correlated_ratio(found, stratifier.sd, model.r, allocation)
        return Row(method, strata, found.boundaries, ratio, found.loss, found.optimality), [
            *found.notices,
            *caveats,
        ]

    def correlated(method: str, seconds: float) -> Comparison:
        return compare_distribution_strata(
            distribution,
            max_strata=max_strata,
            methods=[method],
            min_saving=min_saving,
            value_range=value_range,
            allocation=allocation,
            cost=cost,
            model=CorrelationModel(r=TYPICAL_CORRELATION),
            time_limit=seconds,
            progress=grid.report_last,
        )

    grid.fill(design)
    correlation = None if model is None else model.r
    return grid.comparison(
        lambda row: row.variance_ratio, "variance", correlation, None if model else correlated
    )


def _correlated_ratio(design: DistributionDesign, sd: float, r: float, allocation: str) -> float:
    """Neyman's allocation follows the correlated variable's own standard deviations."""
    weight, variance = design.weight, (r * design.sd / sd) ** 2 + 1 - r**2
    if allocation == "neyman":
        return float((weight @ np.sqrt(variance * design.cost)) ** 2 / (weight @ design.cost))
    return float((weight**2 / design.share) @ variance)
