"""The values whose plain weighted total has, to first order, the variance of an adjusted one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._forms import sums
from optistrat._results import Notice


@dataclass(frozen=True)
class Term:
    """For domain d, row i has `values[i] × coefficients[d, codes[i]]`."""

    codes: Ints
    values: Floats
    coefficients: Floats


@dataclass(frozen=True)
class Influence:
    """A value for each row and each domain, never laid out in full.

    Row i has `values[i]` for the domain `codes[i]`. An adjustment subtracts fitted values, which are not 0
    outside a domain: those are the `terms`. `missed` is the variance that the design's estimator cannot see.
    """

    values: Floats
    codes: Ints
    domains: int
    terms: tuple[Term, ...]
    missed: Floats

    @classmethod
    def of(cls, values: Floats, codes: Ints, domains: int) -> Self:
        return cls(values, codes, domains, (), np.zeros(domains))

    def scaled(self, factor: Floats) -> Self:
        terms = tuple(replace(term, values=term.values * factor) for term in self.terms)
        return replace(self, values=self.values * factor, terms=terms)

    def plus(self, term: Term) -> Self:
        if self.domains == 1:
            return replace(self, values=self.values + term.values * term.coefficients[0][term.codes])
        return replace(self, terms=(*self.terms, term))

    def missing(self, variances: Floats) -> Self:
        return replace(self, missed=self.missed + variances)

    def sums(self, group: Ints, groups: int, weights: Floats) -> Floats:
        """For each domain, the weighted sum in each group of rows."""
        result = crosstab(self.codes, self.domains, group, groups, weights * self.values)
        for term in self.terms:
            count, values = term.coefficients.shape[1], weights * term.values
            if count * groups <= 4 * group.size:
                result += term.coefficients @ crosstab(term.codes, count, group, groups, values)
            else:
                from scipy import sparse

                result += term.coefficients @ sparse.csc_array((values, (term.codes, group)), (count, groups))
        return result

    def squares(self, weights: Floats) -> Floats:
        """For each domain, the weighted sum of squares."""
        if not weights.any():
            return np.zeros(self.domains)
        squares: Floats = (
            self.sums(np.arange(weights.size), weights.size, np.ones(weights.size)) ** 2 @ weights
        )
        return squares


def crosstab(first: Ints, rows: int, second: Ints, columns: int, values: Floats) -> Floats:
    cells = second if rows == 1 else first * columns + second
    return sums(cells, values, rows * columns).reshape(rows, columns)


class Adjustment(ABC):
    """One step of the weighting. Values are those of the rows, times their shares."""

    name: str
    factor: Floats
    """Each row's new weight over its old one."""
    groups: int
    """How many sums of each domain `linearised` holds."""
    notices: tuple[Notice, ...] = ()

    @abstractmethod
    def repeated(self, weights: Floats) -> tuple[Floats, bool]:
        """A replicate's weights after the same step, and whether it could be taken in full."""

    @abstractmethod
    def linearised(self, influence: Influence) -> Influence:
        """From the influence under the new weights to that under the old."""
