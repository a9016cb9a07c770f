"""What a caller says about the strata and the estimates, and the checks on single columns."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Bools, Floats
from optistrat._errors import InvalidDataError, OptistratError
from optistrat._options.allocation import MOST_UNITS

LARGEST = 1e24
"""Figures other than 0 lie between this and its reciprocal, so that no product of them overflows."""


@dataclass(frozen=True)
class Strata:
    """The strata. Every field but `N` is optional, and has one entry for each."""

    N: ArrayLike
    _: KW_ONLY
    labels: Sequence[str] | None = None
    """For messages. Default: 1, 2, ..."""
    cost: ArrayLike | None = None
    """Of one unit. Default: 1."""
    travel_cost: ArrayLike | None = None
    """Multiplies the square root of the stratum's sample size."""
    minimum: ArrayLike | None = None
    """Takes the place of `min_per_stratum`, except where it is NaN."""
    maximum: ArrayLike | None = None
    """NaN for none."""
    size: ArrayLike | None = None
    """Total size, for draws with replacement and proportional to size. An estimate's `sd` is then the
    size-weighted standard deviation of value/size."""
    total: ArrayLike | None = None
    """For the rule `power` and the group rule `total`. Default: N times the first estimate's mean."""
    group: Sequence[str] | None = None
    group_rule: Sequence[str] | None = None
    """For the rule `mixed`: equal, proportional, optimum, total or range."""
    range: ArrayLike | None = None
    response_rate: ArrayLike | None = None
    """At the rate r, n units give r n answers and cost as much as n. Default: 1."""


@dataclass(frozen=True)
class Estimate:
    """A linear function of one variable's stratum means. Arrays cover all strata, whatever the domain."""

    sd: ArrayLike
    _: KW_ONLY
    mean: ArrayLike | None = None
    name: str | None = None
    of: Literal["mean", "total"] = "mean"
    coefficients: ArrayLike | None = None
    """In place of `of`."""
    domain: ArrayLike | None = None
    """The positions, from 0, of the strata that it covers. Default: all."""
    cv: float | None = None
    variance: float | None = None
    margin: float | None = None
    """Limits, of which the tightest applies. A margin is half the width of the confidence interval."""
    design_effect: float = 1.0
    """Multiplies the variance."""
    weight: float = 1.0
    cost: ArrayLike | None = None
    budget: float | None = None
    """The cost of measuring this variable on a unit, and what may be spent on that. They set the
    variable's own optimum in the compromise rules; the survey's are `Strata.cost` and `budget`."""


class Columns:
    """Turns arguments into checked arrays. An error names the column and the stratum."""

    def __init__(self, name: str, first: ArrayLike, labels: Sequence[str] | None) -> None:
        self.count, self._labels = _floats(name, first).size, labels
        if self.count == 0:
            raise InvalidDataError("There are no strata. Give at least one.", field="strata")
        if labels is not None:
            self.require_length("labels", len(labels))

    def label(self, stratum: int) -> str:
        return str(stratum + 1) if self._labels is None else self._labels[stratum]

    def some(self, which: Bools) -> str:
        """The first of some strata, for a warning."""
        others = np.count_nonzero(which) - 1
        return f"Stratum {self.label(int(which.argmax()))!r}" + (f" (like {others} more)" if others else "")

    def require_length(self, name: str, length: int) -> None:
        if length != self.count:
            raise OptistratError(
                f"{name} has {length} entries for {self.count} strata. Give one for each.", field="strata"
            )

    def refuse(self, wrong: Bools, name: str, values: Floats, rule: str) -> None:
        if wrong.any():
            stratum = int(wrong.argmax())
            shown = "blank" if np.isnan(values[stratum]) else f"{values[stratum]:.12g}"
            raise InvalidDataError(
                f"{name} is {shown} in stratum {self.label(stratum)!r}. It must be {rule}.", field="strata"
            )

    def array(self, name: str, given: ArrayLike) -> Floats:
        values = _floats(name, given)
        self.require_length(name, values.size)
        return values

    def signed(self, name: str, given: ArrayLike) -> Floats:
        values = self.array(name, given)
        size = np.abs(values)
        within = (size <= LARGEST) & ((size >= 1 / LARGEST) | (size == 0))
        self.refuse(~within, name, values, "a number, and unless 0 between 1e-24 and 1e24 in size")
        return values

    def not_negative(self, name: str, given: ArrayLike) -> Floats:
        values = self.signed(name, given)
        self.refuse(values < 0, name, values, "0 or more")
        return values

    def positive(self, name: str, given: ArrayLike) -> Floats:
        values = self.signed(name, given)
        self.refuse(values <= 0, name, values, "above 0")
        return values

    def counts(self, name: str, given: ArrayLike, *, blanks: bool = False) -> Floats:
        values = self.array(name, given)
        valid = (values >= 1) & (values <= MOST_UNITS) & (values == np.floor(values))
        wrong = ~(valid | np.isnan(values)) if blanks else ~valid
        self.refuse(wrong, name, values, "a whole number from 1 to 10^12")
        return values


def _floats(name: str, given: ArrayLike) -> Floats:
    try:
        values = np.asarray(given, np.float64)
    except (TypeError, ValueError) as error:
        raise InvalidDataError(f"{name} must hold numbers only.", field="strata") from error
    if values.ndim != 1:
        raise InvalidDataError(f"{name} must be a flat list, with one number a stratum.", field="strata")
    return values


def checked_number(name: str, value: float, low: float, high: float, *, field: str | None = None) -> float:
    if not low <= value <= high:
        raise OptistratError(
            f"{name} must lie between {low:g} and {high:g}, not {value!r}.", field=field or name
        )
    return float(value)


def checked_count(name: str, value: int) -> float:
    if checked_number(name, value, 1, MOST_UNITS) % 1:
        raise OptistratError(f"{name} must be a whole number, not {value!r}.", field=name)
    return float(value)
