"""What a sample costs, and the size at which a further unit stops paying."""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Self

import numpy as np

from optistrat._arrays import Floats, Ints

ROUNDING = 1e-14
"""A sum may pass its limit by this share, which is the error of adding it up."""

_EXACT_BELOW = 2.0**53


@dataclass(frozen=True)
class Costs:
    """n units of a stratum cost `unit * n**exponent + travel * sqrt(n)`.

    For any positive exponent this is convex in 1/n, in which variances are linear. So a/n plus the
    cost has one minimum in n, even where the cost is concave, and Lagrange multipliers give tight bounds.
    """

    unit: Floats
    travel: Floats
    exponent: float = 1.0

    @classmethod
    def counting(cls, strata: int) -> Self:
        """Costs whose total is the sample size."""
        return cls(np.ones(strata), np.zeros(strata))

    @cached_property
    def has_travel(self) -> bool:
        return bool(self.travel.any())

    @cached_property
    def linear(self) -> bool:
        return self.exponent == 1 and not self.has_travel

    @cached_property
    def uniform(self) -> bool:
        """Whether every unit of every stratum costs the same."""
        return self.linear and bool((self.unit == self.unit[0]).all())

    @cached_property
    def whole(self) -> bool:
        """Whether every design costs a whole number."""
        return (
            self.exponent % 1 == 0 and not self.has_travel and bool((self.unit == np.floor(self.unit)).all())
        )

    def take(self, strata: Ints) -> "Costs":
        return Costs(self.unit[strata], self.travel[strata], self.exponent)

    def of(self, sizes: Floats) -> Floats:
        if self.linear:
            return self.unit * sizes
        return self.unit * sizes**self.exponent + self.travel * np.sqrt(sizes)

    def total(self, sizes: Floats) -> float:
        return float(self.unit[0] * sizes.sum() if self.uniform else self.of(sizes).sum())

    def step(self, sizes: Floats) -> Floats:
        """The cost of one more unit."""
        if self.linear:
            return self.unit
        growth = sizes**self.exponent * np.expm1(self.exponent * np.log1p(1 / sizes))
        step: Floats = self.unit * growth + self.travel / (np.sqrt(sizes + 1) + np.sqrt(sizes))
        return step

    def coefficient_at(self, sizes: Floats) -> Floats:
        """The a for which `sizes` minimises a/n plus the cost."""
        a = self.exponent * self.unit * sizes ** (self.exponent + 1)
        return a + self.travel / 2 * sizes**1.5 if self.has_travel else a

    def coefficient_slope(self, sizes: Floats) -> Floats:
        """The derivative of `coefficient_at`."""
        g = self.exponent
        return g * (g + 1) * self.unit * sizes**g + 0.75 * self.travel * np.sqrt(sizes)

    def size_at(self, a: Floats) -> Floats:
        """The real n that minimises a/n plus the cost: the inverse of `coefficient_at`."""
        a = np.maximum(a, 1e-150) if self.has_travel else a
        sizes: Floats = (a / (self.exponent * self.unit)) ** (1 / (self.exponent + 1))
        if not self.has_travel:
            return sizes
        # Newton's method on log n, where this is convex. Either cost alone starts it above the root.
        sizes = np.minimum(sizes, (2 * a) ** (2 / 3) / np.maximum(self.travel, 1e-100) ** (2 / 3))
        for _ in range(60):
            reached = self.coefficient_at(sizes)
            step = np.log(reached / a) * reached / (sizes * self.coefficient_slope(sizes))
            sizes = sizes * np.exp(-step)
            if np.abs(step).max() < 1e-9:
                break
        return sizes

    def whole_size_at(self, a: Floats, lower: Floats, upper: Floats) -> Floats:
        """The smallest whole n within the bounds that minimises a/n plus the cost."""
        sizes: Floats = np.floor(self.size_at(a)).clip(lower, upper)
        sizes += a > self.step(sizes) * sizes * (sizes + 1)
        return np.minimum(sizes, upper, out=sizes)


@dataclass(frozen=True)
class ScaledCosts:
    """Costs counted in their largest common decimal unit, the divisor, so that 3 × 0.1 is exactly 0.3.

    Whole costs also let a search round its bounds. Costs that have no such unit keep a divisor of 1.
    """

    costs: Costs
    divisor: Decimal

    @classmethod
    def of(cls, costs: Costs) -> Self:
        if costs.uniform:
            return cls(Costs.counting(costs.unit.size), _decimal(costs.unit[0]))
        if costs.exponent % 1 == 0 and not costs.has_travel:
            for decimals in range(7):
                scaled = np.round(costs.unit * 10**decimals)
                if scaled.max() < 1e12 and (scaled / 10**decimals == costs.unit).all():
                    common = int(np.gcd.reduce(scaled.astype(np.int64)))
                    counted = Costs(scaled / common, costs.travel, costs.exponent)
                    return cls(counted, Decimal(common).scaleb(-decimals))
        return cls(costs, Decimal(1))

    def scaled(self, budget: float, overhead: float = 0.0) -> float:
        """What is left of `budget` for the strata."""
        return float((_decimal(budget) - _decimal(overhead)) / self.divisor)

    def amount(self, scaled: float, overhead: float = 0.0) -> float:
        return float(_decimal(scaled) * self.divisor + _decimal(overhead))


def spendable(costs: Costs, budget: float) -> float:
    """The most that a whole-number design within `budget` may be computed to cost."""
    if costs.whole and budget < _EXACT_BELOW:
        return float(math.floor(budget + min(budget * ROUNDING, 1e-6)))
    return budget * (1 + ROUNDING)


def _decimal(value: float) -> Decimal:
    """The number as it was typed: the shortest decimal that gives this float."""
    return Decimal(repr(float(value)))
