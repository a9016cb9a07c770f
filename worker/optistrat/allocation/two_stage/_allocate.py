"""The front of two-stage allocation: check a problem, search it, and describe the design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from optistrat._arrays import Floats, Ints
from optistrat._errors import InfeasibleError, OptistratError, TooLargeError
from optistrat._results import Notice, Optimality
from optistrat._watch import Progress, Watch
from optistrat.allocation._inputs import LARGEST, Estimate, Strata, checked_number
from optistrat.allocation._precision import describe_estimates, within
from optistrat.allocation._results import EstimateResult
from optistrat.allocation._survey import Survey
from optistrat.allocation.search._clock import Clock, UndecidedError
from optistrat.allocation.search._highs import Highs
from optistrat.allocation.search._problem import Solution
from optistrat.allocation.two_stage._clusters import Clusters, Modelled, Observed, size_classes
from optistrat.allocation.two_stage._designs import Designs, Listing
from optistrat.allocation.two_stage._dual import MultipleChoice
from optistrat.allocation.two_stage._search import Chooser

MOST_STRATA, MOST_ESTIMATES = 5000, 2000
_SHORT_SEARCH = 6


@dataclass(frozen=True)
class TwoStageAllocation:
    """The arrays are by stratum."""

    available: Ints
    clusters: Ints
    takes: Ints
    certain: Ints
    rows: Floats
    """Expected, as a small cluster cannot fill its take."""
    cost: float
    optimality: Optimality
    estimates: tuple[EstimateResult, ...]
    notices: tuple[Notice, ...]


def allocate_two_stage(
    strata: Strata,
    clusters: Clusters,
    estimates: Sequence[Estimate],
    spreads: Sequence[Observed | Modelled],
    *,
    take: tuple[int, int],
    cluster_cost: Floats,
    pps: bool = True,
    budget: float | None = None,
    overhead: float = 0.0,
    min_per_stratum: int = 2,
    confidence: float = 0.95,
    time_limit: float = 60.0,
    progress: Progress | None = None,
) -> TwoStageAllocation:
    """The clusters and the take of each stratum: the cheapest within the limits, or the best for `budget`.

    Parameters
    ----------
    strata : Strata
        `N` and `cost` are of rows, and the minima and maxima of clusters.
    clusters : Clusters
        Every stratum has one at least.
    estimates, spreads : sequence
        The estimates, and how the variable of each lies in the clusters.
    take : (int, int)
        The least and the most rows to draw in a cluster.
    cluster_cost : ndarray
        Of one cluster, by stratum.
    pps : bool
        Whether clusters are drawn by Sampford's method in proportion to their rows, or at equal chances.
    budget, overhead, min_per_stratum, confidence, time_limit, progress
        As in `allocate`.

    Returns
    -------
    TwoStageAllocation

    References
    ----------
    Cochran (1977), Sampling Techniques, chapters 10 and 11. Sampford (1967), Biometrika 54, 499-513.
    Kellerer, Pferschy and Pisinger (2004), Knapsack Problems, chapter 11.
    """
    clock = Clock(Watch(time_limit, progress))
    survey = Survey(
        strata, estimates, min_per_stratum=min_per_stratum, cost_exponent=1, fpc=True, confidence=confidence
    )
    _require_problem(survey, budget)
    overhead = checked_number("overhead", overhead, 0, LARGEST**2)
    available = np.bincount(clusters.stratum, clusters.count).astype(float)
    cluster_cost = survey.columns.not_negative("cluster_cost", cluster_cost)
    listing, (lower, upper) = Listing(take, pps, clock.tick), survey.bounds(min_per_stratum, available)
    designs = [
        Designs(
            classes,
            listing,
            bounds=(lower[h], upper[h]),
            cluster_cost=cluster_cost[h],
            row_cost=survey.costs.unit[h],
            response_rate=survey.response[h],
        )
        for h, classes in enumerate(size_classes(survey, clusters, spreads, pps=pps))
    ]
    lacking = np.array([not one.plans.size for one in designs])
    survey.columns.refuse(lacking, "max", upper, "higher: beside the certain clusters, two must be random")

    problem = MultipleChoice(designs, np.append(1.0, 0 * survey.weights), np.append(math.inf, survey.limits))
    start = _first_within_limits(problem, survey)
    with Highs() as highs:
        if budget is not None:
            start = _within_budget(Chooser(problem, start, clock, highs), clock, budget, overhead)
            spendable = max(budget - overhead, problem.value(start))
            problem = replace(problem, objective=np.append(0.0, survey.weights))
            problem = replace(problem, limits=np.append(spendable, survey.limits))
        chooser = Chooser(problem, start, clock, highs)
        best = clock.run(chooser.search())
    if not problem.admits(chooser.choice):
        raise AssertionError("The search gave a design that breaks a constraint.")

    figures, fixed = problem.figures(chooser.choice), overhead if budget is None else 0.0
    m, takes, certain, rows = np.array(
        [one.plans[at] for one, at in zip(designs, chooser.choice, strict=True)]
    ).T
    df = _degrees_of_freedom(problem, chooser.choice)
    prices = np.where(survey.limits < math.inf, chooser.multipliers[1:], np.nan)
    binding = np.array([None if math.isnan(price) else price > 0 for price in prices.tolist()], object)
    return TwoStageAllocation(
        available=available.astype(np.int64),
        clusters=m.astype(np.int64),
        takes=takes.astype(np.int64),
        certain=certain.astype(np.int64),
        rows=rows,
        cost=within(figures[0] + overhead, budget),
        optimality=Optimality(best.objective + fixed, best.bound + fixed, best.proven),
        estimates=describe_estimates(survey, figures[1:], np.full(prices.size, np.nan), prices, binding),
        notices=(*clock.notices(proven=best.proven), *_notices(survey, m - certain, takes, df)),
    )


def _require_problem(survey: Survey, budget: float | None) -> None:
    if survey.N.size > MOST_STRATA or len(survey.names) > MOST_ESTIMATES:
        raise TooLargeError(
            f"Two stages can be planned for {MOST_STRATA:,} strata and {MOST_ESTIMATES:,} estimates at most. "
            "Merge strata, or use larger domains.",
            field="take",
        )
    if budget is not None:
        checked_number("budget", budget, 1 / LARGEST, LARGEST**2)
        if not survey.weights.any():
            raise OptistratError(
                "There is no variance to spend `budget` on. Give an estimate with a weight above 0.",
                field="estimates",
            )


def _first_within_limits(problem: MultipleChoice, survey: Survey) -> Ints:
    """The largest listed design of each stratum, with more listed until those meet the limits."""
    while True:
        choice = np.array([len(designs.plans) - 1 for designs in problem.strata])
        figures = problem.figures(choice)
        missed = figures > problem.allowed
        if not missed.any():
            return choice
        growing = [one for one in problem.strata if one.next_cost < math.inf and missed[one.columns].any()]
        if not growing:
            worst = int((figures / problem.allowed).argmax())
            raise InfeasibleError(
                f"{survey.miss(worst - 1, figures[worst])} with as many clusters and rows as are allowed. "
                "Loosen the limit, or raise the most of `take`.",
                field="estimates",
            )
        for designs in growing:
            designs.list_more()


def _within_budget(cheapest: Chooser, clock: Clock, budget: float, overhead: float) -> Ints:
    """Any choice that meets the limits within the budget."""
    spendable = budget * (1 + 1e-13) - overhead

    def settled(best: Solution) -> bool:
        return best.objective <= spendable or best.bound > spendable

    best = clock.run(cheapest.search(), enough=settled)
    if best.objective <= spendable:
        return cheapest.choice
    if best.bound <= spendable:
        raise UndecidedError(
            f"The search stopped before it could tell whether the limits can be met with a budget of "
            f"{budget:.12g}. Raise `time_limit`, or allow {best.objective + overhead:.12g}.",
            field="budget",
        )
    needed = math.ceil((clock.run(cheapest.search(), _SHORT_SEARCH).objective + overhead) * 100) / 100
    needs, remedy = "The fewest clusters and rows cost", "lower `min_per_stratum` or `take`"
    if cheapest.problem.rows.size:
        needs, remedy = "The cheapest design found that meets the limits costs", "loosen them"
    raise InfeasibleError(
        f"{needs} {needed:.12g}. Raise `budget` from {budget:.12g}, or {remedy}.", field="budget"
    )


def _degrees_of_freedom(problem: MultipleChoice, choice: Ints) -> Floats:
    """Satterthwaite's, of each variance. Many rows in certain clusters do not make up for few random ones."""
    variances, squares = problem.figures(choice)[1:], np.zeros(problem.limits.size - 1)
    for designs, at in zip(problem.strata, choice.tolist(), strict=True):
        (m, take, certain, _), estimates = designs.plans[at], designs.columns[1:] - 1
        fixed = designs.in_certain_clusters(at)
        shares = np.array([designs.figures[at, 1:] - fixed, fixed]) / np.maximum(variances[estimates], 1e-300)
        squares[estimates] += (1 / np.maximum([m - certain - 1, certain * (take - 1)], 1)) @ shares**2
    return 1 / np.maximum(squares, 1e-9)


def _notices(survey: Survey, random: Floats, takes: Floats, freedom: Floats) -> list[Notice]:
    notices = []
    if (single := random == 1).any():
        message = (
            "gets one cluster, from which no variance can be estimated. `min_per_stratum: 2` avoids this."
        )
        notices.append(Notice("single_unit", f"{survey.columns.some(single)} {message}"))
    if (single := takes == 1).any():
        message = (
            "takes one row of a cluster, which shows no variance within it. Start `take` at 2 to avoid this."
        )
        notices.append(Notice("single_row", f"{survey.columns.some(single)} {message}"))
    for name, estimate, df in zip(survey.names, survey.estimates, freedom, strict=True):
        widening = special.stdtrit(df, special.ndtr(survey.z)) / survey.z
        if estimate.margin is not None and widening > 1.1:
            message = (
                f"The variance of {name!r} will rest on about {df:.0f} degrees of freedom, so a t interval "
                f"must be {widening - 1:.0%} wider than the margin planned. Raise `min_per_stratum` to "
                "narrow it."
            )
            return [*notices, Notice("few_clusters", message)]
    return notices
