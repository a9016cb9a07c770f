"""One variable's totals, means and ratios in a set of domains, with their variances."""

from dataclasses import dataclass, replace

import numpy as np

from optistrat._arrays import Floats
from optistrat._forms import Variance, divided, sums
from optistrat.estimation._weighting import Domains, Weighting


@dataclass(frozen=True)
class Statistic:
    """The arrays have an entry for each domain. A value that does not exist is NaN."""

    of: str
    value: Floats
    variance: Floats
    safe_variance: Floats
    estimator: str
    variance_estimator: str
    safe_estimator: str
    is_quotient: bool

    def over(self, divisor: float, of: str) -> "Statistic":
        """Divided by a known number."""
        scale = np.float64(1 / divisor if divisor else np.nan)
        variance, safe = self.variance * scale**2, self.safe_variance * scale**2
        return replace(self, of=of, value=self.value * scale, variance=variance, safe_variance=safe)


@dataclass(frozen=True)
class Observed:
    """A variable in the rows drawn, NaN where there is no response."""

    values: Floats
    second_stage: Floats | None
    with_offsets: bool


class Statistics:
    def __init__(self, weighting: Weighting, observed: Observed, domains: Domains) -> None:
        self._weighting, self._domains, self._design = weighting, domains, weighting.layout.design
        self._values = self._shared(observed.values)
        self._whole = domains.labels == (None,)
        self._offset = 0.0
        # The frame's offsets are known in total only, so a domain goes without them.
        if observed.with_offsets and self._whole:
            strata = self._design.strata
            self._values += self._design.offset * weighting.responds
            self._offset = float(strata.offset[strata.n > 0].sum())
        self._totals = domains.sum(weighting.weights * self._values) - self._offset
        self._second_stage = None
        if observed.second_stage is not None:
            within = np.where(weighting.responds, observed.second_stage, 0)
            self._second_stage = weighting.second_stage(within, domains)

    def total_and_mean(self) -> list[Statistic]:
        """The population's count is known, so its mean is as unbiased as its total. A domain's is not."""
        total = self._total()
        if self._whole:
            return [total, total.over(self._weighting.population, "mean")]
        return [total, self._quotient(self._shared(np.ones(self._values.size)), "mean")]

    def ratio(self, denominator: Floats) -> Statistic:
        values = self._shared(denominator)
        if self._is_the_size(values):
            return self._total().over(float(self._weighting.weights @ values), "ratio")
        return self._quotient(values, "ratio")

    def _shared(self, values: Floats) -> Floats:
        return np.where(self._weighting.responds, values * self._design.share, 0)

    def _is_the_size(self, values: Floats) -> bool:
        """Every sample then gives the denominator's true total, and the ratio is unbiased."""
        design = self._design
        plain = self._whole and not self._weighting.adjustments
        if not plain or design.cells is not None or design.strata.first_phase is not None:
            return False
        return bool(np.allclose(sums(design.unit, values), design.units.size, rtol=1e-9, atol=0))

    def _total(self) -> Statistic:
        return self._statistic("total", self._totals, self._values)

    def _quotient(self, denominator: Floats, of: str) -> Statistic:
        divisors = self._domains.sum(self._weighting.weights * denominator)
        ratios = divided(self._totals, divisors)
        residuals = self._values - ratios[self._domains.codes] * denominator
        residuals = residuals * divided(np.ones(divisors.size), divisors)[self._domains.codes]
        value = np.where(divisors != 0, ratios, np.nan)
        return self._statistic(of, value, residuals, divisors)

    def _statistic(self, of: str, value: Floats, rows: Floats, divisors: Floats | None = None) -> Statistic:
        """`rows` are the values whose weighted total has the statistic's variance."""
        estimator, adjustments = self._weighting.layout.estimator, self._weighting.adjustments
        quotient = divisors is not None
        linearised = quotient or bool(adjustments)
        safe = estimator.safe or estimator.variance
        main = safe if linearised and estimator.prefers_safe else estimator.variance
        variance = safe_variance = self._variances(main, rows, divisors)
        if safe is not main:
            safe_variance = self._variances(safe, rows, divisors)
        suffix = "+linearised" * linearised + "+second_stage" * (self._second_stage is not None)
        name = estimator.name + adjustments + "+quotient" * quotient
        return Statistic(
            of, value, variance, safe_variance, name, main.name + suffix, safe.name + suffix, quotient
        )

    def _variances(self, variance: Variance, rows: Floats, divisors: Floats | None) -> Floats:
        first = self._weighting.variances(variance, rows, self._domains)
        if self._second_stage is None:
            return first
        return first + (self._second_stage if divisors is None else divided(self._second_stage, divisors**2))
