"""The comparison for a frame."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Floats
from optistrat._distributions import check_strata
from optistrat._results import Notice
from optistrat._watch import Progress, Watch
from optistrat.boundaries._frame import Frame
from optistrat.boundaries._models import CorrelationModel, Model
from optistrat.boundaries._plan import Plan
from optistrat.boundaries._stratifier import Stratifier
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
    time_limit: float = 60.0,
    progress: Progress | None = None,
) -> Comparison:
    """Stratify a frame by each of `methods` (default: all that apply) into 1 to `max_strata` strata.

    Each row is the design that `optistrat.boundaries.stratify` gives for the same options. A stratum is
    recommended if it saves the share `min_saving` of the objective: by default 0.05 with `study` or `model`,
    and 0.2 without. The fit and the floor are those of Sethi, *Contributions to Stratified Sampling and Some
    Related Problems*, chapter VII. `time_limit` bounds the whole comparison.

    >>> compare_strata(range(1000), n=100, max_strata=12, methods=["optimum"]).recommended_strata
    9
    """
    check_strata(max_strata, "max_strata")
    watch = Watch(time_limit, progress)
    grid = Grid(max_strata, methods, min_saving, watch)
    plan = Plan(
        strata=1,
        n=n,
        cv=cv,
        budget=budget,
        allocation=allocation,
        min_per_stratum=min_per_stratum,
        take_none=bool(take_none),
    )
    frame = Frame(
        values,
        study=study,
        model=model,
        cost=cost,
        size=size,
        response_rate=response_rate,
        certain=certain,
        missing=missing,
        progress=progress,
    )
    stratifier = Stratifier(frame)

    def design(method: str, strata: int, share: Watch) -> tuple[Row, Sequence[Notice]]:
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
    return grid.comparison(lambda row: row.optimality.objective, minimised, correlation, studied=studied)


def _correlation(frame: Frame, x: Floats, model: Model | None) -> float | None:
    """Over the rows that have a value. None if either variable is constant."""
    if isinstance(model, CorrelationModel):
        return model.r
    known = ~np.isnan(x)
    x, y = (column[known] - column[known][0] for column in (x, frame.y))
    x, y = x - x.mean(), y - y.mean()
    if frame.noise is not None:
        explained, noise = float(y @ y) / max(y.size - 1, 1), float(frame.noise[known].mean())
        return math.sqrt(explained / (explained + noise)) if explained + noise else None
    scale = float(np.linalg.norm(x) * np.linalg.norm(y))
    return min(max(float(x @ y) / scale, -1.0), 1.0) if scale else None
