"""The comparison for a frame."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Floats
from optistrat._options.stratification import LEAST_RATE, Plan, check_number, check_strata, check_together
from optistrat._results import Notice
from optistrat._watch import Progress, Watch
from optistrat.boundaries._frame import Frame
from optistrat.boundaries._models import CorrelationModel, Model
from optistrat.boundaries._stratifier import Stratifier
from optistrat.boundaries.comparison._advice import TYPICAL_CORRELATION
from optistrat.boundaries.comparison._grid import Comparison, Grid, Row


def compare_strata(
    values: ArrayLike,
    *,
    max_strata: int = 10,
    methods: Sequence[str] | None = None,
    min_saving: float | None = None,
    n: int | None = None,
    cv: float | None = None,
    budget: float | None = None,
    allocation: str = "optimal",
    min_per_stratum: int = 2,
    study: ArrayLike | None = None,
    model: Model | None = None,
    cost: ArrayLike | None = None,
    size: ArrayLike | None = None,
    response_rate: float = 1.0,
    certain: ArrayLike | None = None,
    take_none: bool = False,
    missing: str = "error",
    digits: int | None = None,
    take_all: int = 0,
    min_size: int | None = None,
    power: float | None = None,
    noise: float | None = None,
    time_limit: float = 60.0,
    progress: Progress | None = None,
) -> Comparison:
    """Stratify a frame by each of `methods` into 1 to `max_strata` strata.

    Parameters
    ----------
    values : array_like
        One number for each unit; NaN where it has none.
    max_strata : int
        The most strata to compare, at most 50.
    methods : sequence of str, optional
        Default: all that apply.
    min_saving : float, optional
        The share of the objective that a stratum must save to be worth having. Default: 0.05 with `study` or
        `model`, and 0.2 without.
    n, cv, budget, allocation, min_per_stratum, study, model, cost, size, certain, take_none, missing
        As in `optistrat.boundaries.stratify`. Each row is the design that it gives.
    digits, take_all, min_size, power, noise, response_rate
        Likewise, but with one response rate for all strata.
    time_limit : float
        Seconds for the whole comparison.
    progress : callable, optional
        Receives the fraction done and a message. It stops the comparison by raising.

    Returns
    -------
    Comparison
        A row for each method and number of strata, and the number of strata that is worth having.

    References
    ----------
    Sethi, Contributions to Stratified Sampling and Some Related Problems, chapter VII: the fit and the floor.

    Examples
    --------
    >>> compare_strata(range(1000), n=100, max_strata=12, methods=["optimum"]).recommended_strata
    9
    """
    check_strata(max_strata, "max_strata")
    watch = Watch(time_limit, progress)
    grid = Grid(max_strata, methods, min_saving, watch)
    check_number(response_rate, "response_rate", LEAST_RATE, 1)
    together = {"study": study, "model": model, "size": size, "digits": digits, "take_all": take_all}
    check_together(**together)
    plan = Plan(
        strata=max_strata,
        n=n,
        cv=cv,
        budget=budget,
        allocation=allocation,
        power=power,
        min_per_stratum=min_per_stratum,
        min_size=min_size,
        response_rate=response_rate,
        take_all=take_all,
        take_none=bool(take_none),
    )
    columns: dict[str, Any] = {"cost": cost, "size": size, "certain": certain}
    columns |= {"missing": missing, "noise": noise, "digits": digits}
    frame = Frame(values, study=study, model=model, progress=progress, **columns)
    stratifier = Stratifier(frame)

    def correlated(method: str, seconds: float) -> Comparison:
        terms = {name: value for name, value in vars(plan).items() if name != "strata"} | columns
        return compare_strata(
            values,
            max_strata=max_strata,
            methods=[method],
            min_saving=min_saving,
            model=CorrelationModel(r=TYPICAL_CORRELATION),
            time_limit=seconds,
            progress=grid.report_last,
            **terms,
        )

    def design(method: str, strata: int, share: Watch) -> tuple[Row, Sequence[Notice]]:
        check_together(**together, method=method)
        found = stratifier.by_method(replace(plan, strata=strata), method, share)
        ratio = found.mse / found.variance_srs if found.variance_srs > 0 else math.nan
        row = Row(
            method,
            strata,
            found.boundaries,
            ratio,
            found.loss,
            found.optimality,
            found.n,
            found.variance,
            found.cv,
        )
        return row, found.notices

    grid.fill(design)
    studied = study is not None or model is not None
    minimised = "mean squared error" if take_none else "variance"
    if cv is not None:
        minimised = "sample size" if cost is None else "cost"
    correlation = _correlation(frame, np.asarray(values, float), model) if studied else None
    return grid.comparison(
        lambda row: row.optimality.objective, minimised, correlation, None if studied else correlated
    )


def _correlation(frame: Frame, x: Floats, model: Model | None) -> float | None:
    """Over the rows that have a value. None if either variable is constant."""
    if isinstance(model, CorrelationModel):
        return model.r
    known = ~np.isnan(x)
    x, y = (column[known] - column[known][0] for column in (x, frame.y))
    x, y = x - x.mean(), y - y.mean()
    if model is not None and frame.noise is not None:
        explained, noise = float(y @ y) / max(y.size - 1, 1), float(frame.noise[known].mean())
        return math.sqrt(explained / (explained + noise)) if explained + noise else None
    noise = 0.0 if frame.noise is None else float(frame.noise[known].sum())
    scale = float(np.linalg.norm(x) * math.hypot(np.linalg.norm(y), math.sqrt(noise)))
    return min(max(float(x @ y) / scale, -1.0), 1.0) if scale else None
