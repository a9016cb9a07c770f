"""The rules that give a pattern, which is then scaled, held within the bounds and rounded."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from optistrat._arrays import Floats
from optistrat._errors import OptistratError
from optistrat._results import Notice
from optistrat.allocation._inputs import LARGEST, checked_number
from optistrat.allocation.rules._task import RuleResult, Task, round_within
from optistrat.allocation.search._continuous import find_root
from optistrat.allocation.search._problem import Problem, Solution


class OwnOptima:
    """Each estimate's best continuous sizes if it were the only one, and its variance there.

    As in the source (Najmussehar, chapter 2), these know neither bounds nor a finite population.
    An estimate without variance or weight has no say.
    """

    def __init__(self, task: Task) -> None:
        survey, problem = task.survey, task.problem
        if problem.costs.has_travel:
            raise OptistratError(
                "The averaging rules and Chatterjee's are not defined with travel_cost. "
                "Use `rule: optimal`, or leave that column out.",
                field="rule",
            )
        terms, g = survey.terms, problem.costs.exponent
        estimate = np.repeat(np.arange(terms.shape[0]), np.diff(terms.indptr))
        unit, budgets = _own_costs(task)
        shape = (terms.data / unit) ** (1 / (g + 1))
        spent = np.bincount(estimate, unit * shape**g, terms.shape[0])
        sizes = shape * (budgets[estimate] / spent[estimate]) ** (1 / g)
        self.sizes = sparse.csr_array((sizes, terms.indices, terms.indptr), terms.shape)
        self.variances = np.bincount(estimate, terms.data / sizes, terms.shape[0]).astype(float)
        self.weights = survey.weights * (self.variances > 0)

    def average(self, weights: Floats) -> Floats:
        average: Floats = (weights / (weights.sum() or 1)) @ self.sizes
        return average

    def chatterjee(self) -> Floats:
        pattern: Floats = np.sqrt(self.weights @ self.sizes**2)
        return pattern

    def relative_weights(self) -> Floats:
        """The weights under which the sum of variances is Chatterjee's criterion."""
        weights: Floats = self.weights / np.where(self.variances > 0, self.variances, 1)
        return weights


def _has_own_budgets(task: Task) -> bool:
    return any(estimate.budget is not None for estimate in task.survey.estimates)


def _own_costs(task: Task) -> tuple[Floats, Floats]:
    """The unit cost for each term of the survey, and the budget for each estimate."""
    survey, problem = task.survey, task.problem
    strata = survey.terms.indices
    if not _has_own_budgets(task):
        budget = problem.budget if task.has_resources else problem.costs.total(survey.lower)
        return problem.costs.unit[strata], np.full(len(survey.names), budget)
    unit, budgets = np.empty(strata.size), np.empty(len(survey.names))
    for index, (estimate, name) in enumerate(zip(survey.estimates, survey.names, strict=True)):
        if estimate.cost is None or estimate.budget is None or task.budget is None:
            raise OptistratError(
                f"Own budgets need a budget for the survey, and a cost and a budget for {name!r}. Give them.",
                field="estimates",
            )
        span = slice(*survey.terms.indptr[index : index + 2])
        unit[span] = survey.columns.positive(f"The cost for {name!r}", estimate.cost)[strata[span]]
        label = f"The budget of {name!r}"
        budgets[index] = checked_number(label, estimate.budget, 1 / LARGEST, LARGEST, field="estimates")
    return unit, budgets


def follow_pattern(task: Task, rule: str) -> RuleResult:
    """The design of a rule without an objective. With resources, it may miss the limits."""
    problem, pattern = task.problem, _pattern(task, rule)
    notices: tuple[Notice, ...] = ()
    if rule == "average" and _has_own_budgets(task):
        continuous = pattern.clip(problem.lower, problem.upper)
        if problem.costs.total(continuous) <= problem.budget:
            return _design(problem, round_within(problem, continuous, least_remainder=0.5), continuous)
        message = "The average of the variables' own optima costs more than the budget, and was scaled down."
        notices = (Notice("average_scaled", message),)
    scaled = Scaled(problem, pattern)
    return _design(problem, scaled.whole(), scaled.continuous, notices)


def _design(
    problem: Problem, sizes: Floats, continuous: Floats, notices: tuple[Notice, ...] = ()
) -> RuleResult:
    return RuleResult(Solution(sizes, problem.objective(sizes), 0.0), continuous, None, notices)


def _pattern(task: Task, rule: str) -> Floats:
    survey = task.survey
    if rule == "proportional":
        return survey.measure
    if rule == "equal":
        return np.ones_like(survey.N)
    if rule == "power":
        return survey.totals("The rule power") ** task.power
    own = OwnOptima(task)
    return own.average(own.weights * own.variances if rule == "weighted_average" else own.weights)


def without_zeros(pattern: Floats, upper: Floats) -> Floats:
    """Let a stratum with no share grow too, but only once all the others are full."""
    positive = pattern > 0
    if positive.all():
        return pattern
    full_at = (upper[positive] / pattern[positive]).max() if positive.any() else 1.0
    return np.where(positive, pattern, upper / upper.max() / (2 * full_at))


class Scaled:
    """The multiples of a pattern, held within the bounds."""

    def __init__(self, problem: Problem, pattern: Floats) -> None:
        self.problem, self.pattern = problem, without_zeros(pattern, problem.upper)
        self.low = float((problem.lower / self.pattern).min()) * (1 - 1e-12)
        self.high = float((problem.upper / self.pattern).max()) * (1 + 1e-12)

    def at(self, scale: float) -> Floats:
        return (scale * self.pattern).clip(self.problem.lower, self.problem.upper)

    @cached_property
    def continuous(self) -> Floats:
        """The multiple that spends the budget, or without one just meets the limits."""
        return self.at(scale_to_goal(self.problem, self.at, self.low, self.high))

    def whole(self) -> Floats:
        return (
            self._least_rounded() if self.problem.cost_weight else round_within(self.problem, self.continuous)
        )

    def _least_rounded(self) -> Floats:
        """The least multiple that meets the limits once it is rounded to the nearest whole numbers."""
        low, high, sizes = self.low, self.high, self.problem.upper
        while high > low * (1 + 1e-13):
            middle = math.sqrt(low) * math.sqrt(high)
            if self.problem.meets_limits(trial := np.floor(self.at(middle) + 0.5)):
                high, sizes = middle, trial
            else:
                low = middle
        return sizes


def scale_to_goal(problem: Problem, sizes_at: Callable[[float], Floats], low: float, high: float) -> float:
    """Where sizes that rise with a scale spend the budget, or without one just meet the limits."""

    def excess(scale: float) -> float:
        if problem.cost_weight:
            ratios = problem.variances(sizes_at(scale)) / np.maximum(problem.tolerated, 1e-300)
            return 2 / (1 + float(ratios.max())) - 1
        return math.log(problem.costs.total(sizes_at(scale)) / problem.budget)

    return find_root(excess, low, high)
