"""How much of what is asked of a frame falls to the strata that are searched."""

import math

import numpy as np

from optistrat._errors import InvalidDataError
from optistrat._options.stratification import Plan
from optistrat.boundaries._frame import Frame
from optistrat.boundaries.search._problem import TIE, Candidate, Goal, Strata

_AMPLE = 1e140
"""More than any budget or standard error can use, and safe to square."""


class Accounts:
    """Takes the certain units and the stratum of unknown rows off a plan, and adds them back to a design.

    Amounts are in the plan's currency: units with `n` or without costs, and otherwise cost.
    """

    def __init__(self, frame: Frame, plan: Plan) -> None:
        self.frame, self.plan = frame, plan
        self.in_cost = frame.cost is not None and plan.n is None
        self.costed = self.in_cost and frame.dearest > frame.cheapest
        self.unit = frame.cheapest if self.in_cost and not self.costed else 1.0
        """What one unit of the search's spending is worth."""
        self.strata = _searched_strata(frame, plan)
        self._fewest = int(np.where(self.strata.take_all, self.strata.min_size, self.strata.least).sum())
        self._units = int(frame.cells.below[-1])
        self._census = frame.cells.whole.cost * self._units / frame.cells.whole.weight
        certain, unknown = frame.certain, frame.unknown
        self._certain_units = certain.units if certain else 0
        self._certain_amount = certain.cost if certain and self.in_cost else self._certain_units
        self.certain_variance = 0.0
        if certain and certain.summary.known:
            known, _, variance = certain.summary
            self.certain_variance = float(known * variance * (1 - plan.rates[-1]) / plan.rates[-1])
        self._unknown_units = unknown.units if unknown else 0
        self._unknown_price = unknown.cost / unknown.units if unknown and self.in_cost else 1.0
        self._unknown_least = min(plan.min_per_stratum, self._unknown_units)

    def goal(self) -> Goal:
        """What the searched strata must do."""
        plan = self.plan
        if plan.cv is not None:
            return Goal(self._fewest, self._most_spent, self._target(plan.cv))
        others = self._fewest - plan.least_sample + self._certain_units + self._unknown_least
        plan.check_n(self._units + self._certain_units + self._unknown_units, others)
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

    def _target(self, cv: float) -> float:
        if self.frame.total == 0:
            raise InvalidDataError(
                "The mean of the study variable is zero, so a cv is meaningless. Give `n` or `budget`.",
                field="cv",
            )
        error = min(float(cv) * abs(self.frame.total), _AMPLE)
        return error**2 - self.certain_variance


def _searched_strata(frame: Frame, plan: Plan) -> Strata:
    """The units left out, the numbered strata, and the missing values, which respond as the lowest."""
    sampled = plan.strata - plan.take_all
    rows = [(0.0, 0.0, 1.0, False)] * plan.take_none
    rows += [(plan.min_per_stratum, plan.least_size, rate, h >= sampled) for h, rate in enumerate(plan.rates)]
    if frame.has_missing_cell:
        least = min(plan.min_per_stratum, int(np.count_nonzero(frame.valueless)))
        rows.append((least, least, plan.rates[0], False))
    return Strata(*np.array(rows, np.float64).T.copy())
