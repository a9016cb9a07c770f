"""Variance estimators as quadratic forms in the totals of the units drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optistrat._arrays import Bools, Floats, Ints


def sums(group: Ints, values: Floats | Ints | Bools, groups: int = 0) -> Floats:
    return np.bincount(group, values, groups).astype(np.float64, copy=False)


def divided(numerator: Floats | Ints, denominator: Floats | Ints) -> Floats:
    """The quotient, or 0 where there is nothing to divide by."""
    return np.divide(numerator, denominator, out=np.zeros(numerator.shape), where=denominator != 0)


@dataclass(frozen=True)
class Pairs:
    """The distinct pairs of a group and a domain that occur among some entries."""

    group: Ints
    domain: Ints
    of_entry: Ints

    @classmethod
    def of(cls, group: Ints, domain: Ints, domains: int) -> "Pairs":
        cells = group * domains + domain
        if cells.max(initial=0) < 8 * cells.size:  # Marking them is then quicker than sorting.
            present = np.zeros(cells.max() + 1, np.bool_)
            present[cells] = True
            pairs, numbers = np.flatnonzero(present), np.empty(present.size, np.int64)
            numbers[pairs] = np.arange(pairs.size)
            inverse = numbers[cells]
        else:
            pairs, inverse = np.unique(cells, return_inverse=True)
        return cls(pairs // domains, pairs % domains, inverse)


@dataclass(frozen=True)
class Spread:
    """Σ a (z - z̄)² with z = scale × total, about the a-weighted mean z̄ of each group of units."""

    group: Ints
    scale: Floats
    a: Floats

    @cached_property
    def _group_weight(self) -> Floats:
        return sums(self.group, self.a)

    def __call__(self, totals: Floats) -> float:
        z = self.scale * totals
        mean = divided(sums(self.group, self.a * z), self._group_weight)
        return float((self.a * (z - mean[self.group]) ** 2).sum())

    def by_domain(self, unit: Ints, domain: Ints, totals: Floats, domains: int) -> Floats:
        """Every domain's figure in one pass, from the totals of each unit's part in a domain."""
        pairs = Pairs.of(self.group[unit], domain, domains)
        a, z, whole = self.a[unit], self.scale[unit] * totals, self._group_weight[pairs.group]
        mean = divided(sums(pairs.of_entry, a * z), whole)
        inside = sums(domain, a * (z - mean[pairs.of_entry]) ** 2, domains)
        outside = np.maximum(whole - sums(pairs.of_entry, a), 0) * mean**2  # There z is 0.
        return inside + sums(pairs.domain, outside, domains)


Form = Callable[[Floats], float]


@dataclass(frozen=True)
class Variance:
    """A sum of forms, with the name that results give it."""

    name: str
    forms: tuple[Form, ...]

    def __call__(self, totals: Floats) -> float:
        return sum(form(totals) for form in self.forms)

    def plus(self, suffix: str, form: Form) -> "Variance":
        return Variance(f"{self.name}+{suffix}", (*self.forms, form))

    @property
    def in_one_pass(self) -> bool:
        return all(isinstance(form, Spread) for form in self.forms)

    def by_domain(self, unit: Ints, domain: Ints, values: Floats, domains: int) -> Floats:
        """From the values of rows. Only where `in_one_pass`."""
        parts = Pairs.of(unit, domain, domains)
        totals = sums(parts.of_entry, values)
        spreads = (form for form in self.forms if isinstance(form, Spread))
        return sum(
            (s.by_domain(parts.group, parts.domain, totals, domains) for s in spreads), np.zeros(domains)
        )
