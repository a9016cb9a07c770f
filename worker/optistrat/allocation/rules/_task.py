"""A survey with its resources: what every rule starts from, and the design that it ends with."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import InfeasibleError, TooLargeError
from optistrat._results import Notice
from optistrat.allocation._survey import Survey
from optistrat.allocation.search._clock import Clock
from optistrat.allocation.search._costs import Costs, ScaledCosts
from optistrat.allocation.search._problem import Problem, Solution

MOST_LIMITS, MOST_LINKED_LIMITS = 20_000, 1000


@dataclass(frozen=True)
class RuleResult:
    """Its solution counts scaled costs, without the overhead."""

    solution: Solution
    continuous: Floats
    multipliers: Floats | None = None
    """Of the limits, where the rule weighs them."""
    notices: tuple[Notice, ...] = ()

    @property
    def sizes(self) -> Floats:
        return self.solution.sizes


@dataclass(frozen=True)
class Task:
    survey: Survey
    clock: Clock
    n: float | None = None
    budget: float | None = None
    overhead: float = 0.0
    power: float = 0.5

    @property
    def has_resources(self) -> bool:
        return self.n is not None or self.budget is not None

    @cached_property
    def scaled_costs(self) -> ScaledCosts:
        return ScaledCosts.of(self.survey.costs)

    @cached_property
    def problem(self) -> Problem:
        """The least weighted variance within the resources, or without any the least cost."""
        survey = self.survey
        costs, budget = self.scaled_costs.costs, math.inf
        if self.n is not None:
            costs, budget = costs if costs.uniform else Costs.counting(survey.N.size), self.n
        elif self.budget is not None:
            budget = self.scaled_costs.scaled(self.budget, self.overhead)
        loss = survey.loss if self.has_resources else np.zeros_like(survey.N)
        allowed = survey.limits if self.has_resources else survey.limits_in_whole_respondents()
        limits, allowed = survey.terms[survey.limited], allowed[survey.limited]
        return Problem(survey.lower, survey.upper, survey.population, costs, loss, limits, allowed, budget)

    def cost(self, sizes: Floats) -> float:
        return self.scaled_costs.amount(self.scaled_costs.costs.total(sizes), self.overhead)

    def resources(self, spent: float) -> str:
        """So much of the problem's cost, in the user's terms."""
        if self.n is not None:
            return f"n = {spent:.0f}"
        return f"a budget of {self.scaled_costs.amount(spent, self.overhead):.12g}"

    def require_feasible_bounds(self) -> None:
        """Refuse resources or limits that the strata's minima and maxima rule out."""
        problem, survey = self.problem, self.survey
        least = problem.costs.total(survey.lower)
        if least > problem.spendable:
            raise InfeasibleError(
                f"The minima of the {survey.N.size} strata need {self.resources(least)}, but there is "
                f"only {self.resources(problem.budget)}. "
                "Raise that, lower `min_per_stratum` or merge strata.",
                field="budget" if self.n is None else "n",
            )
        if self.n is not None and self.n > survey.upper.sum():
            raise InfeasibleError(
                f"n is {self.n:.0f}, but the strata's sizes and maxima allow only {survey.upper.sum():.0f}. "
                "Lower `n` or raise the maxima.",
                field="n",
            )
        if not problem.meets_limits(survey.upper):
            capped, lost = bool((survey.upper < survey.N).any()), bool((survey.response < 1).any())
            raise InfeasibleError(
                f"{self.miss(survey.upper)} at best, with every stratum at its maximum"
                f"{', given the `response_rate`' * lost}. "
                f"Loosen the limit{', or raise the maxima' * capped}.",
                field="estimates",
            )

    def worst_limit(self, sizes: Floats) -> int:
        return int((self.problem.variances(sizes) / np.maximum(self.problem.allowed, 1e-300)).argmax())

    def miss(self, sizes: Floats, row: int | None = None) -> str:
        """How the design misses a limit, in words. Default: the limit that it misses by most."""
        row = self.worst_limit(sizes) if row is None else row
        return self.survey.miss(int(self.survey.limited[row]), self.problem.variances(sizes)[row])

    def completed(self, design: RuleResult) -> RuleResult:
        """Make the sizes add up to n. Units that no estimate needs go to the strata with room, pro rata."""
        if self.n is None:
            return design
        sizes, continuous, upper = design.sizes, design.continuous, self.survey.upper
        if sizes.sum() < self.n:
            sizes = round_within(self.problem, topped_up(sizes, upper, self.n))
        continuous = topped_up(continuous, upper, self.n)
        return replace(design, solution=replace(design.solution, sizes=sizes), continuous=continuous)


def require_few_limits(problem: Problem) -> None:
    count = problem.allowed.size
    if count > MOST_LIMITS:
        excess = f"There are {count:,} limits, and at most {MOST_LIMITS:,} can be met."
    elif (linked := max(part.rows.size for part in problem.parts)) > MOST_LINKED_LIMITS:
        excess = f"{linked:,} limits share strata, n or a budget, and at most {MOST_LINKED_LIMITS:,} may."
    else:
        return
    raise TooLargeError(f"{excess} Use fewer variables or larger domains.", field="estimates")


def round_within(problem: Problem, continuous: Floats, least_remainder: float = 1e-9) -> Floats:
    """Round down, then up by largest remainder, passing over any unit that the budget cannot buy."""
    sizes = np.floor(continuous)
    remainders = np.round(continuous - sizes, 9)
    waiting = np.flatnonzero(remainders >= least_remainder)
    waiting = waiting[np.argsort(-remainders[waiting], kind="stable")]
    steps = problem.costs.step(sizes)
    while True:
        left = problem.spendable - problem.costs.total(sizes)
        waiting = waiting[steps[waiting] <= left]
        if not waiting.size:
            return sizes
        bought = np.count_nonzero(np.cumsum(steps[waiting]) <= left)
        sizes[waiting[:bought]] += 1
        waiting = waiting[bought:]


def topped_up(sizes: Floats, upper: Floats, n: float) -> Floats:
    if sizes.sum() >= n - min(0.5, n * 1e-9):
        return sizes
    room = upper - sizes
    topped: Floats = np.minimum(upper, sizes + room * ((n - sizes.sum()) / room.sum()))
    return topped
