"""The checked strata and estimates, as arrays."""

import math
from collections.abc import Sequence
from functools import cached_property
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InfeasibleError, InvalidDataError, OptistratError, TooLargeError
from optistrat._options.allocation import CONFIDENCES, COST_EXPONENTS, LEAST_RESPONSE_RATE, MOST_UNITS
from optistrat.allocation._inputs import LARGEST, Columns, Estimate, Strata, checked_count, checked_number
from optistrat.allocation.search._costs import Costs
from optistrat.allocation.search._problem import INFINITE, variance_factors

MOST_TERMS = 10_000_000
"""The strata of each estimate, summed over the estimates."""


class Survey:
    """Estimate i has the variance `terms[i] @ (1/n - 1/population)`, and at most `limits[i]` is allowed."""

    def __init__(
        self,
        strata: Strata,
        estimates: Sequence[Estimate],
        *,
        min_per_stratum: int,
        cost_exponent: float,
        fpc: bool,
        confidence: float = 0.95,
    ) -> None:
        self.strata, self.estimates = strata, estimates
        self.columns = columns = Columns("N", strata.N, strata.labels)
        self.N = columns.counts("N", strata.N)
        self.size = None if strata.size is None else columns.positive("size", strata.size)
        self.response = self._response_rates()
        # With r n answers, 1/(r n) - 1/N is (1/n - 1/(N/r))/r.
        finite = fpc and self.size is None
        self.population = self.N / self.response if finite else np.full_like(self.N, INFINITE)
        self.z = NormalDist().inv_cdf((1 + checked_number("confidence", confidence, *CONFIDENCES)) / 2)
        self.lower, self.upper = self.bounds(checked_count("min_per_stratum", min_per_stratum), self.N)
        self.costs = Costs(
            np.ones_like(self.N) if strata.cost is None else columns.positive("cost", strata.cost),
            np.zeros_like(self.N)
            if strata.travel_cost is None
            else columns.not_negative("travel_cost", strata.travel_cost),
            checked_number("cost_exponent", cost_exponent, *COST_EXPONENTS),
        )
        self.names = [one.name or f"estimate {place}" for place, one in enumerate(estimates, 1)]
        self.weights = np.array(list(map(_weight, estimates, self.names)), float)
        self._checked: dict[tuple[int, bool], Floats] = {}
        self.domains = [self._domain(one, name) for one, name in zip(estimates, self.names, strict=True)]
        self.terms, self.values = self._linear_functions()
        self.limits = np.array([self._limit(index) for index in range(len(estimates))])
        self.limited: Ints = np.flatnonzero(self.limits < math.inf)

    @cached_property
    def loss(self) -> Floats:
        """What multiplies each stratum's 1/n in the weighted sum of variances."""
        loss: Floats = self.weights @ self.terms
        return loss

    @property
    def measure(self) -> Floats:
        """What a proportional sample is proportional to."""
        return self.N if self.size is None else self.size

    def variances(self, sizes: Floats) -> Floats:
        variances: Floats = self.terms @ variance_factors(sizes, self.population)
        return variances

    def totals(self, purpose: str, used: Bools | bool = True) -> Floats:
        """The stratum totals: as given, or else of the first estimate's variable."""
        if self.strata.total is not None:
            name, given, units = "The total", self.strata.total, np.ones_like(self.N)
        elif self.estimates and self.estimates[0].mean is not None:
            name, given, units = f"The mean for {self.names[0]!r}", self.estimates[0].mean, self.N
        else:
            raise OptistratError(
                f"{purpose} needs stratum totals. Give the first estimate both means and sds.",
                field="estimates",
            )
        values = self.columns.array(name, given)
        wrong = ~((values >= 0) & (values < math.inf)) & used
        self.columns.refuse(wrong, name, values, f"0 or more. {purpose} cannot use negative totals")
        return units * values

    def miss(self, index: int, variance: float) -> str:
        limit, reached = (self._precision(index, figure) for figure in (self.limits[index], variance))
        return f"The estimate {self.names[index]!r} is limited to {limit}, but reaches {reached}"

    def limits_in_whole_respondents(self) -> Floats:
        """A stratum that must meet a limit alone is asked for a whole number of answers."""
        limits, terms = self.limits.copy(), self.terms
        alone = np.flatnonzero((np.diff(terms.indptr) == 1) & (limits < math.inf))
        term, stratum = terms.data[terms.indptr[alone]], terms.indices[terms.indptr[alone]]
        rate, population, hair = self.response[stratum], self.population[stratum], 1 - 1e-12
        answers = np.ceil(hair * rate / (limits[alone] / term + 1 / population))
        reached = term * variance_factors(np.minimum(hair * answers / rate, self.upper[stratum]), population)
        limits[alone] = np.minimum(limits[alone], np.where(rate < 1, reached, math.inf))
        return limits

    def bounds(self, least: float, units: Floats) -> tuple[Floats, Floats]:
        """The least and the most that each stratum may draw of its `units`."""
        strata, columns = self.strata, self.columns
        # Draws with replacement can outnumber the units.
        upper = units if self.size is None else np.full_like(units, MOST_UNITS)
        lower = np.minimum(least, units)
        if strata.maximum is not None:
            upper = np.fmin(upper, columns.counts("max", strata.maximum, blanks=True))
            lower = np.minimum(lower, upper)
        if strata.minimum is not None:
            minimum = columns.counts("min", strata.minimum, blanks=True)
            lower = np.where(np.isnan(minimum), lower, minimum)
            if (lower > upper).any():
                stratum = int((lower > upper).argmax())
                raise InfeasibleError(
                    f"Stratum {columns.label(stratum)!r} has a min of {lower[stratum]:.0f}, but its N "
                    f"and max allow only {upper[stratum]:.0f}. Lower the min.",
                    field="strata",
                )
        return lower, upper

    def _response_rates(self) -> Floats:
        if self.strata.response_rate is None:
            return np.ones_like(self.N)
        rates = self.columns.array("response_rate", self.strata.response_rate)
        wrong = ~((rates >= LEAST_RESPONSE_RATE) & (rates <= 1))
        self.columns.refuse(wrong, "response_rate", rates, "a fraction above 0, such as 0.8 for 80 %")
        return rates

    def _precision(self, index: int, variance: float) -> str:
        """A variance of estimate `index` in words: as a margin or a cv too, where it has one."""
        if self.estimates[index].margin is not None:
            return f"a margin of {self.z * math.sqrt(variance):.6g}"
        value = abs(self.values[index])
        if not value > 0:
            return f"variance {variance:.6g}"
        return f"cv {math.sqrt(variance) / value:.6g} (variance {variance:.6g})"

    def _linear_functions(self) -> tuple[sparse.csr_array, Floats]:
        count = self.columns.count
        domains = self.domains
        starts = np.cumsum([0, *(count if domain is None else domain.size for domain in domains)])
        _require_few_terms(int(starts[-1]))
        terms, strata = np.empty(starts[-1]), np.empty(starts[-1], np.int32)
        values = np.empty(len(domains))
        for index, domain in enumerate(domains):
            span = slice(starts[index], starts[index + 1])
            strata[span] = np.arange(count) if domain is None else domain
            terms[span], values[index] = self._linear_function(
                index, slice(None) if domain is None else domain
            )
        if self.strata.response_rate is not None:
            terms /= self.response[strata]
        matrix = sparse.csr_array((terms, strata, starts.astype(np.int32)), (len(domains), count))
        matrix.eliminate_zeros()
        return matrix, values

    def coefficients(self, index: int, domain: Ints | slice) -> Floats:
        """What multiplies the mean of each stratum of `domain`, which is that of estimate `index`."""
        estimate, name = self.estimates[index], self.names[index]
        if estimate.of not in ("mean", "total") or (
            estimate.of == "total" and estimate.coefficients is not None
        ):
            raise OptistratError(
                f"Make {name!r} a mean, a total or a function with coefficients.", field="estimates"
            )
        if estimate.coefficients is not None:
            return self._column(f"The coefficient of {name!r}", estimate.coefficients)[domain]
        return self.N[domain] if estimate.of == "total" else self.N[domain] / self.N[domain].sum()

    def _linear_function(self, index: int, domain: Ints | slice) -> tuple[Floats, float]:
        estimate, name = self.estimates[index], self.names[index]
        coefficients = self.coefficients(index, domain)
        sd = self._column(f"The sd for {name!r}", estimate.sd, signed=False)[domain]
        if self.size is not None:
            sd = sd * self.size[domain] / self.N[domain]
        terms = (coefficients * sd) ** 2 * _in_range(f"The design effect of {name!r}", estimate.design_effect)
        if estimate.mean is None:
            return terms, math.nan
        parts = coefficients * self._column(f"The mean for {name!r}", estimate.mean)[domain]
        value = float(parts.sum())
        cancelled = abs(value) <= 1e-14 * np.abs(parts).sum()
        return terms, 0.0 if cancelled else value

    def _column(self, name: str, given: ArrayLike, *, signed: bool = True) -> Floats:
        """Each array is checked once, however many domains share it."""
        if (key := (id(given), signed)) not in self._checked:
            self._checked[key] = (self.columns.signed if signed else self.columns.not_negative)(name, given)
        return self._checked[key]

    def _domain(self, estimate: Estimate, name: str) -> Ints | None:
        if estimate.domain is None:
            return None
        domain = np.asarray(estimate.domain)
        if domain.ndim == 1 and domain.size and domain.dtype.kind in "iu":
            domain = np.sort(domain).astype(np.int64)
            if domain[0] >= 0 and domain[-1] < self.columns.count and np.diff(domain).all():
                return domain
        raise OptistratError(
            f"The domain of {name!r} must list positions of strata, from 0, each at most once.",
            field="estimates",
        )

    def _limit(self, index: int) -> float:
        estimate, name, value = self.estimates[index], self.names[index], self.values[index]
        limit = math.inf
        if estimate.variance is not None:
            limit = _in_range(f"The variance limit of {name!r}", estimate.variance, LARGEST**2)
        if estimate.margin is not None:
            limit = min(limit, (_in_range(f"The margin of {name!r}", estimate.margin) / self.z) ** 2)
        if estimate.cv is None:
            return limit
        cv = _in_range(f"The cv limit of {name!r}", estimate.cv, 1e12)
        if math.isnan(value):
            raise OptistratError(f"The cv of {name!r} needs its stratum means. Give them.", field="estimates")
        if value == 0 and self.terms.indptr[index + 1] > self.terms.indptr[index]:
            raise InvalidDataError(
                f"{name!r} has the value 0, and so no cv. Give it a margin or a variance limit instead.",
                field="estimates",
            )
        return min(limit, float(cv * value) ** 2)


def _require_few_terms(terms: int) -> None:
    if terms > MOST_TERMS:
        raise TooLargeError(
            f"The estimates cover {terms:,} strata between them, and the limit is {MOST_TERMS:,}. "
            "Ask for fewer estimates, or merge strata.",
            field="estimates",
        )


def _weight(estimate: Estimate, name: str) -> float:
    return estimate.weight and _in_range(f"The weight of {name!r}, unless 0,", estimate.weight, LARGEST**2)


def _in_range(name: str, value: float, largest: float = LARGEST) -> float:
    return checked_number(name, value, 1 / largest, largest, field="estimates")
