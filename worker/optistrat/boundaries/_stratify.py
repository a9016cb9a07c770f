"""Boundaries and sample sizes for a frame."""

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Floats
from optistrat._errors import OptistratError
from optistrat._watch import Progress, Watch
from optistrat.boundaries._frame import Frame
from optistrat.boundaries._models import Model
from optistrat.boundaries._plan import Plan
from optistrat.boundaries._result import Stratification
from optistrat.boundaries._stratifier import Stratifier


def stratify(
    values: ArrayLike,
    *,
    strata: int | None = None,
    boundaries: ArrayLike | None = None,
    n: int | None = None,
    cv: float | None = None,
    budget: float | None = None,
    method: str = "optimum",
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
    threads: int = 1,
) -> Stratification:
    """Cut a frame into strata by its `values`, and give each stratum a whole-number sample.

    Minimises V = Σ N_h² S_h² (1/n_h − 1/N_h) over the cuts between distinct values and the sizes
    `min_per_stratum` ≤ n_h ≤ N_h together, by branch and bound. The problem is Dalenius's, in the finite form
    of Sethi, *Contributions to Stratified Sampling and Some Related Problems*, chapter III. Of designs that
    tie, the one with the lowest boundaries is returned.

    Parameters
    ----------
    values : one number for each unit; NaN where it has none.
    strata, boundaries : how many strata to find (at most 50), or their given, ascending boundaries.
    n, cv, budget : the sample size; or the cv to reach with the least sample or cost; or the expected cost.
    method : "optimum", or an approximate rule such as "cum_sqrt_f".
    allocation : "optimal", "proportional" or "equal".
    study, model : the variable whose variance counts, if not `values`, or a model of it.
    cost : each unit's cost. Default: 1.
    size : each unit's size, for PPS with replacement. Strata are then cut on `values` / `size`.
    response_rate : the expected share of each stratum's sample that responds.
    certain : flags the units that are always taken.
    take_none : allow the smallest units to be left out, and minimise the mean squared error.
    missing : "error", "drop" or "stratum", for units with no value.
    time_limit : seconds after which the best design so far is returned, with its gap.

    Examples
    --------
    >>> design = stratify([1, 2, 3, 4, 10, 12, 14, 90, 400], strata=3, n=6)
    >>> design.boundaries.tolist(), [stratum.n for stratum in design.strata], design.optimality.proven_optimal
    ([10.0, 90.0], [2, 2, 2], True)
    """
    if not time_limit > 0:
        raise OptistratError(f"time_limit must be above 0, not {time_limit!r}.", field="time_limit")
    watch = Watch(time_limit, progress)
    if (strata is None) == (boundaries is None):
        raise OptistratError("Give exactly one of strata, boundaries.", field="strata")
    given = None if boundaries is None else _checked_boundaries(boundaries, method)
    plan = Plan(
        strata=(strata or 0) if given is None else given.size + 1,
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
        threads=threads,
        progress=progress,
    )
    if given is None:
        return Stratifier(frame).by_method(plan, method, watch)
    return Stratifier(frame).at_boundaries(plan, given, watch)


def _checked_boundaries(boundaries: ArrayLike, method: str) -> Floats:
    if method != "optimum":
        raise OptistratError("A method finds boundaries: give it strata, not boundaries.", field="method")
    try:
        given = np.asarray(boundaries, np.float64)
    except (TypeError, ValueError):
        given = np.array(np.nan)
    if given.ndim != 1 or not np.isfinite(given).all() or (given[1:] <= given[:-1]).any():
        raise OptistratError("boundaries must be finite numbers, each above the last.", field="boundaries")
    return given
