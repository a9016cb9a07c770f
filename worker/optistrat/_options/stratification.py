"""What may be asked of a stratification: its limits, and the checks that need no frame."""

import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Floats
from optistrat._errors import InfeasibleError, OptistratError, TooLargeError

MAX_STRATA = 50
MAX_DIGITS = 15
MAX_POWER = 2
MAX_NOISE = 100
MAX_LOG_VARIANCE = 100
LEAST_RATE = 1e-6
"""Of response, and of survival."""

ALLOCATIONS = ("optimal", "proportional", "equal", "power")
MISSING = ("error", "drop", "stratum")
METHOD_NAMES = {
    "optimum": "The optimum",
    "cum_sqrt_f": "The cum √f rule",
    "geometric": "The geometric rule",
    "equal_totals": "The rule of equal totals",
    "equal_ranges": "The rule of equal ranges",
    "ekman": "Ekman's rule",
    "durbin": "Durbin's rule",
    "sethi": "Sethi's rule",
    "sethi_squares": "Sethi's rule of squares",
    "sethi_iteration": "Sethi's iteration",
}
"""As a message begins with them."""
METHODS = tuple(METHOD_NAMES)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The arguments of `stratify` that a frame leaves open, but for the way that the cuts are found."""

    strata: int
    n: int | None = None
    cv: float | None = None
    budget: float | None = None
    allocation: str = "optimal"
    power: float | None = None
    min_per_stratum: int = 2
    min_size: int | None = None
    response_rate: Any = 1.0
    """A number, or one for each stratum. Those are kept as a tuple, so that a plan can be a key."""
    take_all: int = 0
    take_none: bool = False

    def __post_init__(self) -> None:
        if sum(goal is not None for goal in (self.n, self.cv, self.budget)) != 1:
            raise OptistratError("Give exactly one of `n`, `cv`, `budget`.", field="n")
        check_strata(self.strata, "strata")
        for name, least in (("n", 1), ("min_per_stratum", 1), ("min_size", 1), ("take_all", 0)):
            check_number(getattr(self, name), name, least, whole=True)
        for name in ("cv", "budget"):
            check_number(getattr(self, name), name, math.ulp(0))
        check_choice(self.allocation, "allocation", ALLOCATIONS)
        check_number(self.power, "power", 0, MAX_POWER)
        if self.power is not None and self.allocation != "power":
            raise OptistratError("`power` goes only with `allocation: power`.", field="power")
        if self.take_all >= self.strata:
            raise InfeasibleError(
                f"Taking {self.take_all} of {self.strata} strata whole leaves none to sample. Lower "
                "`take_all`, or ask for more strata.",
                field="take_all",
            )
        object.__setattr__(self, "response_rate", _checked_rates(self.response_rate, self.strata))

    @property
    def rates(self) -> Floats:
        """The response rate of each numbered stratum."""
        return np.broadcast_to(self.response_rate, self.strata)

    @property
    def least_size(self) -> int:
        return max(self.min_per_stratum, self.min_size or 0)

    @property
    def least_sample(self) -> int:
        """Of the numbered strata together."""
        return (self.strata - self.take_all) * self.min_per_stratum + self.take_all * self.least_size

    def check_n(self, units: float = math.inf, others: int = 0) -> None:
        """Refuse an `n` above the frame's units, or below what the numbered strata and `others` need."""
        if self.n is not None and self.n > units:
            message = f"n is {self.n}, but the frame has only {units} units. Lower `n` to at most {units}."
            raise InfeasibleError(message, field="n")
        if self.n is not None and self.n < (needed := self.least_sample + others):
            whole = f", {self.take_all} of them taken whole," * bool(self.take_all)
            more = f" and {others} certain or missing units" * bool(others)
            raise InfeasibleError(
                f"n is {self.n}, but {self.strata} strata of at least {self.min_per_stratum}{whole}{more} "
                f"need {needed}. Raise `n`, or lower `strata` or `min_per_stratum`.",
                field="n",
            )


def check_number(value: Any, name: str, least: float, most: float = math.inf, *, whole: bool = False) -> None:
    """None passes, as an option that was left out."""
    is_number = isinstance(value, numbers.Integral if whole else numbers.Real) and not isinstance(value, bool)
    if value is not None and not (is_number and least <= float(value) <= most and value < math.inf):
        limits = f"from {least:g} to {most:g}" if most < math.inf else "above 0" if least else "from 0"
        kind = "whole" if whole else "finite"
        raise OptistratError(f"`{name}` must be a {kind} number {limits}, not {value!r}.", field=name)


def check_choice(value: Any, name: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise OptistratError(f"`{name}` must be one of {', '.join(choices)}, not {value!r}.", field=name)


def check_strata(strata: int, name: str) -> None:
    check_number(strata or 0, name, 1, whole=True)
    if strata > MAX_STRATA:
        message = f"{strata} strata are more than the limit of {MAX_STRATA}. Lower `{name}`."
        raise TooLargeError(message, field=name)


def check_time_limit(time_limit: float) -> None:
    if not time_limit > 0:
        raise OptistratError(f"`time_limit` must be above 0, not {time_limit!r}.", field="time_limit")


def check_together(**options: Any) -> None:
    """Refuse the pairs of options that cannot combine."""
    given = {name for name, value in options.items() if value is not None}
    given -= {name for name, idle in (("method", "optimum"), ("take_all", 0)) if options.get(name) == idle}
    for one, other, reason in (
        ("study", "model", "Each of them says what the study variable is"),
        ("boundaries", "method", "A method finds the boundaries itself"),
        ("boundaries", "digits", "Given boundaries are never rounded"),
        ("digits", "method", "Only the optimum can be held to round numbers"),
        ("size", "take_all", "Draws with replacement cannot take a stratum whole"),
    ):
        if one in given and other in given:
            raise OptistratError(f"{reason}. Give `{one}` or `{other}`, not both.", field=other)


def checked_boundaries(boundaries: ArrayLike) -> Floats:
    try:
        given = np.asarray(boundaries, np.float64)
    except (TypeError, ValueError):
        given = np.array(np.nan)
    if given.ndim != 1 or not np.isfinite(given).all() or (given[1:] <= given[:-1]).any():
        raise OptistratError("`boundaries` must be finite numbers, each above the last.", field="boundaries")
    return given


def _checked_rates(response_rate: Any, strata: int) -> float | tuple[float, ...]:
    rates = np.asarray(response_rate)
    for rate in rates.ravel().tolist():
        check_number(0 if rate is None else rate, "response_rate", LEAST_RATE, 1)
    if rates.shape not in ((), (strata,)):
        raise OptistratError(
            f"There are {strata} strata, but {rates.size} response rates. Give `response_rate` as one "
            "number, or as one for each stratum from the lowest.",
            field="response_rate",
        )
    return tuple(map(float, rates)) if rates.ndim else float(rates)
