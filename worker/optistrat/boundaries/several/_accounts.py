"""From the estimates that are asked for to the problem that is searched, and back."""

import math
from collections.abc import Sequence

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import InfeasibleError, InvalidDataError, OptistratError
from optistrat.boundaries.several._inputs import Estimate
from optistrat.boundaries.several._population import Population
from optistrat.boundaries.several.search._domain import Domain
from optistrat.boundaries.several.search._solve import Limit, Problem

_AMPLE = 1e140
"""More than any budget or standard error can use, and safe to square."""
_TIE = 1e-12


class Accounts:
    """Variances are those of totals here. The strata of unknown rows are kept out of the search."""

    def __init__(self, population: Population, estimates: Sequence[Estimate]) -> None:
        self.population, self.estimates, self.options = population, estimates, population.options
        totals = [population.total(estimate.study, estimate.domains) for estimate in estimates]
        self.totals = np.array([total for total, _ in totals])
        self.divisors = np.array(
            [
                max(count, 1) if one.of == "mean" else 1.0
                for one, (_, count) in zip(estimates, totals, strict=True)
            ]
        )
        """From a total to each estimate."""
        self.allowed = np.array([self._allowed(index) for index in range(len(estimates))])
        self.limited = [i for i, (_, count) in enumerate(totals) if count and self.allowed[i] < math.inf]
        self.weights = np.array([one.weight for one in estimates]) / self.divisors**2
        if self.options.amount is not None and not self.weights.any():
            message = "There is no variance to minimise. Give an estimate a `weight` above 0."
            raise OptistratError(message, field="estimates")
        weighed = np.flatnonzero(self.weights * (self.options.amount is not None))
        self.studies = sorted({estimates[index].study for index in (*self.limited, *weighed)}) or [0]
        """Those that bear on the design."""
        unknown = [part.unknown for part in population.parts]
        costs = population.values[np.concatenate([rows for part in population.parts for rows in part]), 0]
        self.costed = self.options.n is None and costs.min() < costs.max()
        self.unit = float(costs[0]) if self.options.n is None and not self.costed else 1.0
        """What one unit of the search's spending is worth."""
        self.cheapest = float(costs.min()) if self.costed else 1.0
        self._units, self._census = costs.size, float(costs.sum() if self.costed else costs.size)
        self._unknown = np.array([rows.size for rows in unknown])
        self._prices = np.array(
            [population.values[rows, 0].mean() if self.costed and rows.size else 1.0 for rows in unknown]
        )

    def problem(self, domains: Sequence[Domain | None]) -> Problem:
        """A domain is None if it has no row to sample but unknown ones."""
        present = np.array([domain is not None for domain in domains])
        place, weights = np.cumsum(present) - 1, np.zeros((len(domains), len(self.population.studies)))
        limits = []
        for index in self.limited:
            estimate = self.estimates[index]
            own = place[estimate.domains[present[estimate.domains]]]
            limits.append(Limit(self.studies.index(estimate.study), own, float(self.allowed[index])))
        searched = [domain for domain in domains if domain is not None]
        if self.options.amount is None:
            return Problem(searched, limits, not self.costed)
        for estimate, weight in zip(self.estimates, self.weights, strict=True):
            weights[estimate.domains, estimate.study] += weight
        return Problem(
            searched, limits, not self.costed, weights[present][:, self.studies], self._spendable()
        )

    def unknown_sizes(self, spent: float) -> Floats:
        """By domain, beside searched strata that spend this much: the overall rate, as far as sizes allow."""
        known = self._census - self._unknown @ self._prices
        rate = spent / known if self.options.amount is None else self._offered() / self._census
        least = np.minimum(self.options.min_per_stratum, self._unknown)
        return np.asarray(np.clip(np.floor(min(rate, 1) * self._unknown + 0.5), least, self._unknown))

    def amount(self, spent: float) -> float:
        """The whole sample or its cost, beside searched strata that spend this much."""
        return (spent + float(self.unknown_sizes(spent) @ self._prices)) * self.unit

    def precision(self, index: int, variance: float) -> str:
        """The variance of a total, in the terms of an estimate's limit."""
        if self.estimates[index].cv is None or not self.totals[index]:
            return f"a variance of {variance / self.divisors[index] ** 2:.6g}"
        return f"a cv of {math.sqrt(variance) / abs(self.totals[index]):.4g}"

    def _offered(self) -> float:
        return min(self.options.amount or 0, _AMPLE) / self.unit

    def _spendable(self) -> float:
        if (n := self.options.n) is not None and n > self._units:
            message = (
                f"n is {n}, but the frame has only {self._units} units. Lower `n` to at most {self._units}."
            )
            raise InfeasibleError(message, field="n")
        if self._offered() >= self._census:
            return math.inf
        left = self._offered() - float(self.unknown_sizes(0) @ self._prices)
        return left if self.costed else math.floor(left * (1 + _TIE))

    def _allowed(self, index: int) -> float:
        estimate, total = self.estimates[index], self.totals[index]
        allowed = (
            math.inf
            if estimate.variance is None
            else min(estimate.variance, _AMPLE) * self.divisors[index] ** 2
        )
        if estimate.cv is not None and total:
            allowed = min(allowed, min(estimate.cv * abs(total), _AMPLE) ** 2)
        elif estimate.cv is not None and self._varies(estimate.study, estimate.domains):
            raise InvalidDataError(
                f"The {estimate.name} is zero, so a cv is meaningless. Give it a `variance` limit instead.",
                field="estimates",
            )
        return max(allowed, _AMPLE**-1)

    def _varies(self, study: int, domains: Ints) -> bool:
        return bool(
            self.population.values[self.population.counted(domains), 1 + 2 * study : 3 + 2 * study].any()
        )
