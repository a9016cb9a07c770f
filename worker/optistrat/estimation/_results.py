"""What `estimate` takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from optistrat._results import Notice


@dataclass(frozen=True)
class Groups:
    """Row i of the sample is in the group `labels[codes[i]]`. A code of -1 means that it is not known."""

    codes: ArrayLike
    labels: Sequence[str]


@dataclass(frozen=True)
class Estimate:
    """A figure that the sample cannot give is None. `domain` is None for the whole population."""

    variable: str
    domain: str | None
    of: str
    value: float | None
    variance: float | None
    se: float | None
    cv: float | None
    interval: tuple[float, float] | None
    df: int
    n: int
    """Responding rows in the domain."""
    estimator: str
    variance_estimator: str
    interval_estimator: str
    """The variance estimator behind the interval. It is never negative."""
    interval_se: float | None


@dataclass(frozen=True)
class Estimates:
    estimates: tuple[Estimate, ...]
    notices: tuple[Notice, ...]
