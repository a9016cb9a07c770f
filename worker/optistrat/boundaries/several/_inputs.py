"""What a design in domains is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from optistrat._arrays import Floats, Ints
from optistrat.boundaries._models import Model


class Domains(NamedTuple):
    codes: Ints
    """Each row's place in `labels`."""
    labels: Sequence[str | None]
    """None is the whole frame."""


class Study(NamedTuple):
    """A variable whose variance counts: a column, or what a model makes of it. NaN is a blank."""

    name: str
    values: Floats
    model: Model | None = None
    noise: float | None = None


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The mean or total of one of the study variables, over some of the domains."""

    name: str
    study: int
    domains: Ints
    of: str = "total"
    cv: float | None = None
    variance: float | None = None
    weight: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `stratify` that need no column."""

    n: int | None = None
    budget: float | None = None
    min_per_stratum: int = 2
    min_size: int = 1
    take_all: int = 0
    digits: int | None = None
    response_rate: float = 1.0
    missing: str = "error"

    @property
    def amount(self) -> float | None:
        return self.budget if self.n is None else self.n
