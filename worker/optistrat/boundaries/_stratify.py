"""Boundaries and sample sizes for a frame."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from optistrat._errors import OptistratError
from optistrat._options.stratification import Plan, check_time_limit, check_together, checked_boundaries
from optistrat._watch import Progress, Watch
from optistrat.boundaries._frame import Frame
from optistrat.boundaries._models import Model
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
    response_rate: float | Sequence[float] = 1.0,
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
    threads: int = 1,
) -> Stratification:
    """Cut a frame into strata by its `values`, and give each stratum a whole-number sample.

    Minimises V = Σ N_h² S_h² (1/n_h − 1/N_h) over the cuts between distinct values and the sizes
    `min_per_stratum` ≤ n_h ≤ N_h together, by branch and bound. Of designs that tie, the one with the lowest
    boundaries is returned.

    Parameters
    ----------
    values : array_like
        One number for each unit; NaN where it has none.
    strata : int, optional
        How many strata to find, at most 50. Give this or `boundaries`.
    boundaries : array_like, optional
        Given boundaries, ascending. A value on a boundary goes to the stratum above.
    n, cv, budget : int, float, float
        Give one: the sample size; the cv to reach with the least sample or cost; the most expected cost.
    method : str
        "optimum", or an approximate rule such as "cum_sqrt_f".
    allocation : {"optimal", "proportional", "equal", "power"}
        How the sample is shared among the strata. The last three are rounded by largest remainder.
    min_per_stratum : int
        The least sample of a stratum.
    study : array_like, optional
        The variable whose variance counts, if not `values`.
    model : LinearModel, LoglinearModel or CorrelationModel, optional
        In place of `study`: how that variable follows `values`.
    cost : array_like, optional
        Each unit's cost. Default: 1.
    size : array_like, optional
        Each unit's size, for PPS with replacement. Strata are then cut on `values` / `size`.
    response_rate : float or sequence of float
        The expected share of the sample that responds; or one for each stratum, from the lowest. Certain
        units then respond as the top stratum does, and those with no value as the lowest.
    certain : array_like, optional
        Flags the units that are always taken.
    take_none : bool
        Allow the smallest units to be left out, and minimise the mean squared error.
    missing : {"error", "drop", "stratum"}
        What to do with units that have no value.
    digits : int, optional
        Cut only at numbers of so many significant digits.
    take_all : int
        So many top strata are taken whole.
    min_size : int, optional
        The least number of units in a numbered stratum.
    power : float, optional
        Under power allocation, a stratum's share is its total to this power. Default: 0.5.
    noise : float, optional
        The survey will meet new values: each unit's y gains the variance (noise · y)².
    time_limit : float
        Seconds after which the best design so far is returned, with its gap.
    progress : callable, optional
        Receives the fraction done and a message. It stops the search by raising.
    threads : int
        How many cores may share the sorting and the longest sweeps. It never changes the result.

    Returns
    -------
    Stratification
        The strata, each row's stratum, the variance, and a bound on every stratified random sample that the
        same arguments allow.

    References
    ----------
    Dalenius (1950), The problem of optimum stratification.
    Sethi, Contributions to Stratified Sampling and Some Related Problems, chapters III, VII and VIII.
    Bankier (1988), Power allocations: determining sample sizes for subnational areas.

    Examples
    --------
    >>> design = stratify([1, 2, 3, 4, 10, 12, 14, 90, 400], strata=3, n=6)
    >>> design.boundaries.tolist(), [stratum.n for stratum in design.strata], design.optimality.proven_optimal
    ([10.0, 90.0], [2, 2, 2], True)
    """
    check_time_limit(time_limit)
    watch = Watch(time_limit, progress)
    if (strata is None) == (boundaries is None):
        raise OptistratError("Give exactly one of `strata`, `boundaries`.", field="strata")
    check_together(
        boundaries=boundaries,
        method=method,
        digits=digits,
        study=study,
        model=model,
        size=size,
        take_all=take_all,
    )
    given = None if boundaries is None else checked_boundaries(boundaries)
    plan = Plan(
        strata=(strata or 0) if given is None else given.size + 1,
        n=n,
        cv=cv,
        budget=budget,
        allocation=allocation,
        min_per_stratum=min_per_stratum,
        take_none=bool(take_none),
        take_all=take_all,
        min_size=min_size,
        power=power,
        response_rate=response_rate,
    )
    frame = Frame(
        values,
        study=study,
        model=model,
        cost=cost,
        size=size,
        noise=noise,
        digits=digits,
        certain=certain,
        missing=missing,
        threads=threads,
        progress=progress,
    )
    if given is None:
        return Stratifier(frame, threads).by_method(plan, method, watch)
    return Stratifier(frame).at_boundaries(plan, given, watch)
