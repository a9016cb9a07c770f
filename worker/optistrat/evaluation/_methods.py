"""The variance of each selection method's own estimator, in one place for each method."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from optistrat._arrays import Floats
from optistrat._watch import Tick
from optistrat.evaluation import _formulas, _ordered
from optistrat.evaluation._ratio import Stratum, double_sampling, ratio_error
from optistrat.evaluation._systematic import Starts
from optistrat.selection._plan import Plan, StratumPlan

Computation = Literal["formula", "enumeration", "integral", "approximation"]
"""A design is named by the last of these that any of its parts needs."""


@dataclass(frozen=True)
class ErrorTerm:
    """An independent part of the estimate's error."""

    variance: float
    computed_by: Computation
    bias: float = 0.0


@dataclass(frozen=True)
class Part:
    """A stratum with random draws, or all the strata of a combined ratio. `y` and `x` cover every unit."""

    plan: Plan
    strata: list[StratumPlan]
    y: Floats
    x: Floats
    tick: Tick

    def listed(self) -> tuple[Floats, Floats, int]:
        """The values and sizes of the one stratum's listing, and its draws."""
        (stratum,) = self.strata
        return self.y[stratum.units], self.x[stratum.units], stratum.draws

    def for_ratio(self) -> list[Stratum]:
        """A stratum that is taken in full still has its part in a combined ratio."""
        return [(stratum.units if stratum.draws else stratum.certain, stratum.n) for stratum in self.strata]


def _simple_random(part: Part) -> ErrorTerm:
    y, _, n = part.listed()
    return ErrorTerm(_formulas.srs(y, n), "formula")


def _systematic(part: Part, balanced: bool = False) -> ErrorTerm:
    y, x, n = part.listed()
    return ErrorTerm(Starts.of(x, n, balanced=balanced).variance(y), "enumeration")


def _with_replacement(part: Part) -> ErrorTerm:
    return ErrorTerm(_formulas.with_replacement(*part.listed()), "formula")


def _sub_units(part: Part) -> ErrorTerm:
    return ErrorTerm(_formulas.sub_units(*part.listed()), "formula")


def _sampford(part: Part) -> ErrorTerm:
    y, x, n = part.listed()
    return _with_replacement(part) if n == 1 else ErrorTerm(_formulas.sampford(y, x, n, part.tick), "formula")


def _successive(part: Part) -> ErrorTerm:
    y, x, n = part.listed()
    if n > 2:
        return ErrorTerm(_ordered.many_draws(y, x, n, part.tick), "integral")
    return _with_replacement(part) if n == 1 else ErrorTerm(_ordered.two_draws(y, x), "formula")


def _order_sampling(part: Part) -> ErrorTerm:
    return ErrorTerm(_formulas.hajek(*part.listed()), "approximation")


def _unbiased_ratio(part: Part) -> ErrorTerm:
    variance, stratum = (
        ratio_error(part.y, part.x, part.for_ratio(), part.tick).unbiased_variance,
        part.strata[0],
    )
    if stratum.first_phase is not None:
        y, x, n = part.listed()
        variance = double_sampling(y, x, n, stratum.first_phase, part.plan.nested, variance)
    return ErrorTerm(variance, "integral")


def _ordinary_ratio(part: Part, systematic: bool = False) -> ErrorTerm:
    error = ratio_error(part.y, part.x, part.for_ratio(), part.tick, systematic=systematic)
    return ErrorTerm(max(error.mse - error.bias * error.bias, 0.0), "integral", error.bias)


@dataclass(frozen=True)
class Variances:
    own: Callable[[Part], ErrorTerm]
    ratio: Callable[[Part], ErrorTerm] | None = None
    """Of the ordinary ratio estimator. A method that draws by size has none: its own is that ratio."""
    with_take: bool = False
    """A unit is drawn at most once and weighs 1/π, so a second stage adds Σ v/π."""


VARIANCES = {
    "srs": Variances(_simple_random, _ordinary_ratio, with_take=True),
    "systematic": Variances(_systematic, partial(_ordinary_ratio, systematic=True), with_take=True),
    "pps_systematic": Variances(_systematic, with_take=True),
    "pps_sampford": Variances(_sampford, with_take=True),
    "pps_with_replacement": Variances(_with_replacement),
    "pps_sub_units": Variances(_sub_units),
    "balanced_systematic": Variances(partial(_systematic, balanced=True)),
    "pps_ordered": Variances(_successive),
    "midzuno": Variances(_unbiased_ratio),
    "lahiri": Variances(_unbiased_ratio),
    "pareto": Variances(_order_sampling, with_take=True),
    "sequential_poisson": Variances(_order_sampling, with_take=True),
}
