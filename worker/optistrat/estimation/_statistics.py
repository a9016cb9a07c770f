"""A statistic in a set of domains. Each is a weighted total, or a quotient of two."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._forms import divided, sums
from optistrat.estimation.weighting._sequence import Weighting


@dataclass(frozen=True, eq=False)
class Domains:
    """Each row's domain, from 0, and the pairs of domains whose differences are wanted."""

    codes: Ints
    labels: tuple[str | None, ...]
    pairs: tuple[tuple[int, int], ...] = ()

    def sum(self, values: Floats | Bools) -> Floats:
        return sums(self.codes, values, len(self.labels))

    def extended(self, figures: Floats, sign: int = -1) -> Floats:
        """The figures of the domains, along the last axis, followed by their differences."""
        if not self.pairs:
            return figures
        first, second = np.transpose(self.pairs)
        return np.concatenate([figures, figures[..., first] + sign * figures[..., second]], axis=-1)


@dataclass(frozen=True)
class Variances:
    """For each domain, then for each difference. `safe` is never negative."""

    variance: Floats
    safe: Floats
    name: str
    safe_name: str
    prefers_safe: bool = False
    df: Floats | None = None
    """Satterthwaite's, if they were asked for."""

    def plus(self, suffix: str, variances: Floats) -> Self:
        named = replace(self, name=f"{self.name}+{suffix}", safe_name=f"{self.safe_name}+{suffix}")
        return replace(named, variance=self.variance + variances, safe=self.safe + variances)


@dataclass(frozen=True, eq=False)
class Statistic:
    """(Σ w numerator − offset) / known, or else over Σ w denominator.

    The arrays hold the rows' values times their shares, and 0 where a row is not `inside`.
    """

    of: str
    weighting: Weighting
    domains: Domains
    inside: Bools
    numerator: Floats
    denominator: Floats | None = None
    known: float = 1.0
    offset: float = 0.0
    within_rows: Floats | None = None
    """The variance of each row's value, where that is itself an estimate."""

    @property
    def is_quotient(self) -> bool:
        return self.denominator is not None

    @cached_property
    def estimator(self) -> str:
        stages = "/".join(stage.estimator.name for stage in self.weighting.layout.stages)
        return stages + self.weighting.name + "+quotient" * self.is_quotient

    @cached_property
    def values(self) -> Floats:
        """For each domain, then for each difference. One that does not exist is NaN."""
        totals = self.domains.sum(self.weighting.weights * self.numerator)
        return self.from_totals(totals, None if self.denominator is None else self.divisors)

    @cached_property
    def divisors(self) -> Floats:
        if self.denominator is None:
            return np.full(len(self.domains.labels), self.known)
        return self.domains.sum(self.weighting.weights * self.denominator)

    @cached_property
    def residuals(self) -> Floats:
        """Their weighted total has, to first order, the variance of `known` times the statistic."""
        if self.denominator is None:
            return self.numerator
        codes, ratios = self.domains.codes, np.nan_to_num(self.values)
        inverse = divided(np.ones(self.divisors.size), self.divisors)
        return (self.numerator - ratios[codes] * self.denominator) * inverse[codes]

    def from_totals(self, totals: Floats, divisors: Floats | None) -> Floats:
        divisor = self.known if divisors is None else divisors
        return self.domains.extended((totals - self.offset) / np.where(divisor == 0, np.nan, divisor))

    def with_rows_own(self, variances: Variances) -> Variances:
        if self.within_rows is None:
            return variances
        within = self.domains.sum(self.weighting.within_rows * self.within_rows)
        return variances.plus("second_stage", self.domains.extended(divided(within, self.divisors**2), 1))

    def trials(self) -> Floats:
        """For a proportion, the rows of each domain that its denominator counts."""
        assert self.denominator is not None
        return self.domains.sum(self.denominator != 0)

    def srs_variances(self) -> Floats:
        """Each domain's variance under a simple random sample of its rows: N² s² (1/n − 1/N)."""
        domains, layout = self.domains, self.weighting.layout
        weights = self.weighting.weights * layout.share * self.inside
        values = divided(self.residuals, layout.share) / self.known
        size, rows = domains.sum(weights), domains.sum(self.inside)
        gaps = values - divided(domains.sum(weights * values), size)[domains.codes]
        undrawn = size if layout.without_correction else size - rows
        return divided(domains.sum(weights * gaps**2) * undrawn, rows - 1)


class Distribution:
    """The weighted distribution function of a variable in each domain."""

    def __init__(self, values: Floats, weights: Floats, domains: Domains) -> None:
        rows = np.flatnonzero(weights)
        rows = rows[np.lexsort((values[rows], domains.codes[rows]))]
        ends = np.searchsorted(domains.codes[rows], np.arange(1, len(domains.labels)))
        self._steps = [self._of_domain(values[part], weights[part]) for part in np.split(rows, ends)]

    @staticmethod
    def _of_domain(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
        last, running = np.diff(values, append=np.inf) > 0, np.cumsum(weights)
        # Negative weights can make it fall.
        return values[last], np.maximum.accumulate(running[last] / running[-1:])

    def quantile(self, domain: int, probability: float) -> float:
        """The least value with that share of the weight at or below it, allowing for rounding."""
        values, shares = self._steps[domain]
        place = int(np.searchsorted(shares, probability * (1 - 1e-11)))
        return float(values[place]) if place < values.size else np.nan
