"""The front of the package: check a problem, apply a rule, verify the design and describe it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from optistrat._arrays import Floats
from optistrat._errors import InfeasibleError, OptistratError
from optistrat._options.allocation import AVERAGES, CLASSICAL, POWERS, require_goal
from optistrat._results import Notice, Optimality
from optistrat._watch import Progress, Watch
from optistrat.allocation._inputs import LARGEST, Estimate, Strata, checked_count, checked_number
from optistrat.allocation._precision import describe_estimates, within
from optistrat.allocation._results import Allocation, EstimateResult
from optistrat.allocation._survey import Survey
from optistrat.allocation.rules._comparison import apply_rule, compare_rules, objective, reference_optimum
from optistrat.allocation.rules._mixed import Mixed
from optistrat.allocation.rules._task import RuleResult, Task
from optistrat.allocation.search._clock import Clock

_AGREEMENT = 1e-12
"""Two sums of the same terms in another order agree this well."""


def allocate(
    strata: Strata,
    estimates: Sequence[Estimate] = (),
    *,
    rule: str = "optimal",
    n: int | None = None,
    budget: float | None = None,
    overhead: float = 0.0,
    cost_exponent: float = 1.0,
    min_per_stratum: int = 2,
    fpc: bool = True,
    power: float = 0.5,
    confidence: float = 0.95,
    compare: bool = False,
    time_limit: float = 60.0,
    progress: Progress | None = None,
) -> Allocation:
    """Whole-number sample sizes for given strata.

    Estimate i is Σ_h l_ih ȳ_h, with variance V_i = Σ_h l_ih² S_ih² (1/n_h − 1/N_h). The survey costs
    overhead + Σ_h (c_h n_h^g + t_h √n_h). With `n` or `budget`, the rule `optimal` minimises Σ_i w_i V_i
    within any limits on the estimates; with neither, it minimises the cost of meeting those limits.

    Parameters
    ----------
    strata : Strata
        Their sizes, costs, bounds and response rates.
    estimates : sequence of Estimate
        What the survey must deliver, with any limits.
    rule : str
        How the sample is shared out; docs/allocation.md describes the rules.
    n : int, optional
        The sample size, which is met exactly.
    budget : float, optional
        The most that the survey may cost, `overhead` included.
    overhead, cost_exponent : float
        The fixed cost, and g.
    min_per_stratum : int
        The least sample of a stratum that has no minimum of its own.
    fpc : bool
        Whether to apply the finite population correction.
    power : float
        The exponent of the rule `power`.
    confidence : float
        The level of the normal intervals to which margins belong.
    compare : bool
        Whether to set the other rules beside the one chosen.
    time_limit : float
        Seconds after which the search returns its best design, with the gap.
    progress : callable, optional
        Receives the fraction done and a message. It stops the search by raising.

    Returns
    -------
    Allocation
        The sizes, the continuous solution, a bound, and the precision of each estimate.

    Raises
    ------
    InfeasibleError
        If no design meets the limits within the bounds and the resources.

    References
    ----------
    Des Raj, On estimating parametric functions in stratified sampling designs.
    Sethi, Contributions to Stratified Sampling and Some Related Problems, chapters VIII and X.
    Najmussehar's thesis, chapters 2 and 3.

    Examples
    --------
    >>> allocate(Strata([4, 200, 150]), [Estimate([5000, 12, 9])], n=30).sizes.tolist()
    [4, 17, 9]
    """
    clock = Clock(Watch(checked_number("time_limit", time_limit, 0, math.inf), progress))
    survey = Survey(
        strata,
        estimates,
        min_per_stratum=min_per_stratum,
        cost_exponent=cost_exponent,
        fpc=fpc,
        confidence=confidence,
    )
    task = Task(
        survey,
        clock,
        None if n is None else checked_count("n", n),
        None if budget is None else checked_number("budget", budget, 1 / LARGEST, LARGEST**2),
        checked_number("overhead", overhead, 0, LARGEST**2),
        checked_number("power", power, *POWERS),
    )
    _require_goal(task, rule)
    task.require_feasible_bounds()
    mixed = Mixed(task) if rule == "mixed" else None
    design = mixed.design() if mixed else apply_rule(task, rule)
    _verify(task, rule, design.sizes)

    searched = rule not in (*CLASSICAL, *AVERAGES)
    optimum = reference_optimum(task, rule, design) if compare or not searched else None
    if optimum and not searched:
        design = replace(design, solution=task.problem.solution(design.sizes, optimum.solution.bound))
    comparison = compare_rules(task, rule, design, optimum) if compare else ()
    inefficiency, groups = mixed.inefficiency(design.sizes) if mixed else (None, ())
    return Allocation(
        design.sizes.astype(np.int64),
        design.continuous,
        int(design.sizes.sum()),
        within(task.cost(design.sizes), task.budget),
        _optimality(task, rule, design),
        objective(task, rule, design.continuous),
        _describe_estimates(task, design),
        comparison,
        groups,
        inefficiency,
        (*design.notices, *_notices(task, design, searched=searched)),
    )


def _require_goal(task: Task, rule: str) -> None:
    survey = task.survey
    require_goal(rule, n=task.n is not None, budget=task.budget is not None, limits=survey.limited.size > 0)
    needs_weights = rule not in CLASSICAL and (task.has_resources or rule in ("cost_plus_loss", *AVERAGES))
    if needs_weights and not survey.weights.any():
        raise OptistratError(
            f"The rule {rule} has no variance to weigh. Give an estimate with a weight above 0.",
            field="estimates",
        )


def _verify(task: Task, rule: str, sizes: Floats) -> None:
    """Check the design once more, apart from the search that found it."""
    problem = task.problem
    misses = (problem.variances(sizes) > problem.allowed * (1 + _AGREEMENT)).any()
    if misses and task.has_resources and rule in (*CLASSICAL, *AVERAGES, "mixed"):
        raise InfeasibleError(
            f"{task.miss(sizes)} under the rule {rule} with {task.resources(problem.budget)}. "
            "Use `rule: optimal`, which weighs the limits, or allow more.",
            field="rule",
        )
    outside = ((sizes < problem.lower) | (sizes > problem.upper)).any()
    overspent = problem.costs.total(sizes) > problem.budget * (1 + _AGREEMENT)
    if misses or outside or overspent or (task.n is not None and sizes.sum() != task.n):
        raise AssertionError(f"The rule {rule} gave a design that breaks a constraint.")


def _optimality(task: Task, rule: str, design: RuleResult) -> Optimality:
    achieved, best = objective(task, rule, design.sizes), design.solution
    if best.proven:
        return Optimality(achieved, achieved, True)
    bound = best.bound if task.has_resources else task.scaled_costs.amount(best.bound, task.overhead)
    return Optimality(achieved, min(achieved, bound), False)


def _describe_estimates(task: Task, design: RuleResult) -> tuple[EstimateResult, ...]:
    survey, sizes = task.survey, design.sizes
    post_stratified = _post_stratified(survey, sizes.sum())
    return describe_estimates(survey, survey.variances(sizes), post_stratified, *_shadow_prices(task, design))


def _shadow_prices(task: Task, design: RuleResult) -> tuple[Floats, NDArray[np.object_]]:
    """Each limit's shadow price and whether it binds: NaN and None where the rule did not weigh one."""
    survey, problem = task.survey, task.problem
    multipliers, binding = np.full(len(survey.names), np.nan), np.full(len(survey.names), None)
    if design.multipliers is not None:
        # A limit that only the maxima meet binds, but has no single shadow price.
        forced = problem.met_only_at_maxima & (problem.variances(problem.lower) > problem.tolerated)
        divisor = 1.0 if task.has_resources else float(task.scaled_costs.divisor)
        multipliers[survey.limited] = np.where(forced, np.nan, design.multipliers * divisor)
        binding[survey.limited] = forced | (design.multipliers > 0)
    return multipliers, binding


def _post_stratified(survey: Survey, n: float) -> Floats:
    if survey.size is not None:
        return np.full(len(survey.names), np.nan)
    shares = survey.N / survey.N.sum()
    reciprocal = 1 / (n * shares)
    factors = reciprocal * (1 + (1 - shares) * reciprocal) - 1 / survey.population
    variances: Floats = survey.terms @ np.maximum(factors, 0)
    return variances


def _notices(task: Task, design: RuleResult, *, searched: bool) -> list[Notice]:
    survey, sizes = task.survey, design.sizes
    notices = task.clock.notices(proven=design.solution.proven or not searched)
    if (single := (sizes == 1) & (survey.N > 1)).any():
        message = "gets one unit, from which no variance can be estimated. A minimum of 2 avoids this."
        notices.append(Notice("single_unit", f"{survey.columns.some(single)} {message}"))
    if (repeated := sizes > survey.N).any():
        message = "gets more draws than it has units, so it must be sampled with replacement."
        notices.append(Notice("more_draws_than_units", f"{survey.columns.some(repeated)} {message}"))
    return notices
