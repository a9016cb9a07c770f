"""How precise a design makes each estimate, in the terms that people ask for."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from optistrat._arrays import Floats, Ints
from optistrat.allocation._results import EstimateResult
from optistrat.allocation._survey import Survey


def describe_estimates(
    survey: Survey, variances: Floats, post_stratified: Floats, prices: Floats, binding: NDArray[np.object_]
) -> tuple[EstimateResult, ...]:
    """The variances have been verified against their limits. NaN stands for a figure that does not exist."""
    figures = (np.minimum(variances, survey.limits), post_stratified, survey.limits, prices, binding)
    columns = (column.tolist() for column in (survey.values, *figures))
    return tuple(
        EstimateResult(
            name,
            _finite(value),
            variance,
            within(math.sqrt(variance) / abs(value), estimate.cv) if abs(value) > 0 else None,
            _finite(post),
            _finite(limit),
            binds,
            _finite(price),
            _finite(price * limit * (1.01**2 - 1)),
            within(survey.z * math.sqrt(variance), estimate.margin),
        )
        for estimate, name, value, variance, post, limit, price, binds in zip(
            survey.estimates, survey.names, *columns, strict=True
        )
    )


def within(figure: float, limit: float | None) -> float:
    """A verified figure passes its limit only by the rounding of its sum, and is then the limit."""
    return figure if limit is None else min(figure, limit)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def proportion_sd(proportion: Floats | float, inside: Floats, N: Floats) -> Floats:
    """By stratum, of a variable that is a 0 or 1 less `proportion` in `inside` of N units, and else 0."""
    return np.sqrt(proportion * (1 - proportion) * inside / np.where(N > 1, N - 1, np.inf))


@dataclass(frozen=True)
class Domain:
    """The `units` that an estimate covers in each of its `strata`, and its variable's moments among them."""

    strata: Ints | slice
    units: Floats
    mean: float
    variance: float
    """NaN if it is not known."""

    @classmethod
    @np.errstate(over="ignore", invalid="ignore")  # The survey refuses such figures later, by name.
    def of_strata(cls, strata: Ints | slice, N: Floats, mean: Floats | None, sd: Floats) -> Self:
        units, squares = N[strata], (N[strata] - 1) @ sd[strata] ** 2
        if mean is None:
            overall, between = math.nan, 0.0 if units.size == 1 else math.nan
        else:
            overall = float(units @ mean[strata] / units.sum())
            between = float(units @ (mean[strata] - overall) ** 2)
        return cls(strata, units, overall, float(squares + between) / max(units.sum() - 1, 1))

    def answers(self, fractions: Floats) -> float:
        """Those expected, if so much of each stratum answers."""
        return float(self.units @ fractions[self.strata])

    def design_effect(self, variance: float, answers: float, *, total: bool, fpc: bool) -> float | None:
        """`variance` over that of a simple random sample of the domain with as many answers (Kish)."""
        count = float(self.units.sum())
        unsampled = 1 - fpc * answers / count
        simple = self.variance * unsampled / answers * (count**2 if total else 1)
        return variance / simple if simple > 0 and unsampled > 1e-12 else None
