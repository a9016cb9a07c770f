"""What is asked of a frame, and how much of it falls to the strata that are searched."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from optistrat._errors import InfeasibleError, InvalidDataError, OptistratError, TooLargeError
from optistrat.boundaries._frame import Frame
from optistrat.boundaries.search._allocate import ALLOCATIONS
from optistrat.boundaries.search._problem import TIE, Candidate, Goal

MAX_STRATA = 50
_AMPLE = 1e140
"""More than any budget or standard error can use, and safe to square."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The arguments of `stratify` that a frame leaves open, but for the way that the cuts are found."""

    strata: int
    n: int | None = None
    cv: float | None = None
    budget: float | None = None
    allocation: str = "optimal"
    min_per_stratum: int = 2
    take_none: bool = False

    def __post_init__(self) -> None:
        if sum(goal is not None for goal in (self.n, self.cv, self.budget)) != 1:
            raise OptistratError("Give exactly one of n, cv, budget.", field="n")
        for name in ("strata", "n", "min_per_stratum"):
            _check_positive(getattr(self, name), name, numbers.Integral, "a whole number above 0")
        for name in ("cv", "budget"):
            _check_positive(getattr(self, name), name, numbers.Real, "a finite number above 0")
        if self.strata > MAX_STRATA:
            message = f"{self.strata} strata are more than the limit of {MAX_STRATA}. Ask for fewer."
            raise TooLargeError(message, field="strata")
        if self.allocation not in ALLOCATIONS:
            message = f"allocation must be one of {', '.join(ALLOCATIONS)}, not {self.allocation!r}."
            raise OptistratError(message, field="allocation")


def _check_positive(value: Any, name: str, kind: type, expected: str) -> None:
    is_number = isinstance(value, kind) and not isinstance(value, bool)
    if value is not None and not (is_number and 0 < value < math.inf):
        raise OptistratError(f"{name} must be {expected}, not {value!r}.", field=name)


class Accounts:
    """Takes the certain units and the stratum of unknown rows off a plan, and adds them back to a design.

    Amounts are in the plan's currency: units with `n` or without costs, and otherwise cost.
    """

    def __init__(self, frame: Frame, plan: Plan) -> None:
        self.frame, self.plan = frame, plan
        self.in_cost = frame.cost is not None and plan.n is None
        self.costed = self.in_cost and frame.dearest > frame.sampling.cheapest
        self.unit = frame.sampling.cheapest if self.in_cost and not self.costed else 1.0
        """What one unit of the search's spending is worth."""
        least = [0] * plan.take_none + [plan.min_per_stratum] * plan.strata
        if frame.has_missing_cell:
            least.append(min(plan.min_per_stratum, int(np.count_nonzero(frame.valueless))))
        self.least = np.array(least, np.float64)
        self._fewest, self._units = sum(least), int(frame.cells.below[-1])
        self._census = frame.cells.whole.cost * self._units / frame.cells.whole.weight
        certain, unknown = frame.certain, frame.unknown
        self._certain_units = certain.units if certain else 0
        self._certain_amount = certain.cost if certain and self.in_cost else self._certain_units
        self.certain_variance = 0.0
        if certain and certain.summary.known:
            known, _, variance = certain.summary
            self.certain_variance = known * variance * (1 - frame.sampling.rate) / frame.sampling.rate
        self._unknown_units = unknown.units if unknown else 0
        self._unknown_price = unknown.cost / unknown.units if unknown and self.in_cost else 1.0
        self._unknown_least = min(plan.min_per_stratum, self._unknown_units)

    def goal(self) -> Goal:
        """What the searched strata must do."""
        plan = self.plan
        if plan.cv is not None:
            return Goal(self._fewest, self._most_spent, self._target(plan.cv))
        if plan.n is not None:
            self._check_n(plan.n)
        amount = self._offered - self._certain_amount
        spend = (amount - self._unknown_share(amount) * self._unknown_price) / self.unit
        if plan.n is not None:
            return Goal(spend, spend)
        if self.costed:
            return Goal(self._fewest, min(spend, self._most_spent))
        return Goal(self._fewest, min(math.floor(spend * (1 + TIE)), self._units))

    def unknown_sample(self, spent: float) -> int:
        """The sample of the unknown rows, beside searched strata that spend this much."""
        if self.plan.cv is None:
            return self._unknown_share(self._offered - self._certain_amount)
        sample = self._unknown_least
        while (share := self._unknown_share(spent * self.unit + sample * self._unknown_price)) > sample:
            sample = share
        return sample

    def objective(self, searched: float) -> float:
        """The whole design's objective, given that of the searched strata or a bound on it."""
        if self.plan.cv is None:
            return searched + self.certain_variance
        return self._amount(searched, self.unknown_sample(searched))

    def objective_of(self, design: Candidate) -> float:
        return self.objective(design.variance if self.plan.cv is None else design.spent)

    def _amount(self, spent: float, unknown_sample: int) -> float:
        return spent * self.unit + self._certain_amount + unknown_sample * self._unknown_price

    def least_amount(self, spent: float) -> float:
        return self._amount(spent, self._unknown_least)

    @property
    def _offered(self) -> float:
        return min(float(self.plan.n or self.plan.budget or 0), _AMPLE)

    @property
    def _most_spent(self) -> float:
        return self._units * self.frame.dearest if self.costed else self._units

    def _unknown_share(self, amount: float) -> int:
        """The overall sampling fraction of the unknown rows, as far as the minimums allow."""
        census = (self._census if self.in_cost else self._units) + self._unknown_units * self._unknown_price
        price = self.frame.dearest if self.in_cost else 1
        spare = (amount - self._fewest * price) / self._unknown_price * (1 + TIE)
        share = min(amount / census * self._unknown_units + 0.5, spare, self._unknown_units)
        return math.floor(max(share, self._unknown_least))

    def _check_n(self, n: int) -> None:
        population = self._units + self._certain_units + self._unknown_units
        if n > population:
            message = f"n is {n}, but the frame has only {population} units. Lower n to at most {population}."
            raise InfeasibleError(message, field="n")
        if n < (needed := self._fewest + self._certain_units + self._unknown_least):
            strata = np.count_nonzero(self.least) + bool(self._unknown_units)
            certain = f" and {self._certain_units} certain units" if self._certain_units else ""
            raise InfeasibleError(
                f"n is {n}, but {strata} strata of at least {self.plan.min_per_stratum}{certain} need "
                f"{needed}. Raise n, or lower strata or min_per_stratum.",
                field="n",
            )

    def _target(self, cv: float) -> float:
        if self.frame.total == 0:
            raise InvalidDataError(
                "The mean of the study variable is zero, so a cv is meaningless. Give n or budget instead.",
                field="cv",
            )
        error = min(float(cv) * abs(self.frame.total), _AMPLE)
        return error**2 - self.certain_variance
