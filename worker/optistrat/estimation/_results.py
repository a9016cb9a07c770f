"""What `estimate` gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from optistrat._arrays import Floats
from optistrat._results import Notice

Interval = tuple[float | None, float | None]

_BINS = 30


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
    interval: Interval | None
    """Only that of a quantile can lack a limit."""
    df: float
    """A whole number, unless it is Satterthwaite's."""
    n: int
    """Responding rows in the domain."""
    estimator: str
    variance_estimator: str
    interval_estimator: str
    """The variance estimator behind the interval. It is never negative."""
    interval_se: float | None
    interval_method: str | None = None
    design_effect: float | None = None
    category: str | None = None
    probability: float | None = None
    between: tuple[str, str] | None = None
    compares: str | None = None


@dataclass(frozen=True)
class ControlTotal:
    """A known count or total, with its estimates before and after calibration."""

    column: str
    category: str | None
    target: float
    before: float
    after: float


@dataclass(frozen=True)
class WeightChange:
    """What the last adjustment did to the weights of the rows that count."""

    step: str
    least_factor: float
    greatest_factor: float
    effective_n: float
    """Kish's (Σ w)² / Σ w²."""
    effective_n_before: float
    misfit: float
    """The largest relative miss of a known total."""
    controls: tuple[ControlTotal, ...]
    edges: tuple[float, ...]
    """Of the bins in which `before` and `after` count the weights."""
    before: tuple[int, ...]
    after: tuple[int, ...]

    @classmethod
    def between(
        cls,
        old: Floats,
        new: Floats,
        step: str = "none",
        misfit: float = 0,
        controls: Sequence[ControlTotal] = (),
    ) -> Self:
        if not new.all():
            old, new = old[new != 0], new[new != 0]
        factors = new / old
        low, high = min(old.min(), new.min()), max(old.max(), new.max())
        span = low, max(high, low + 1e-3 * abs(low))
        (before, edges), (after, _) = (np.histogram(weights, _BINS, span) for weights in (old, new))
        return cls(
            step=step,
            least_factor=float(factors.min()),
            greatest_factor=float(factors.max()),
            effective_n=effective_size(new),
            effective_n_before=effective_size(old),
            misfit=misfit,
            controls=tuple(controls),
            edges=tuple(edges.tolist()),
            before=tuple(before.tolist()),
            after=tuple(after.tolist()),
        )


def effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


@dataclass(frozen=True)
class Replication:
    """The variance is Σ scales × (a replicate's estimate − the full sample's)²."""

    method: str
    scales: Floats
    df: int
    infeasible: int
    """Replicates whose weights could not be adjusted as the full sample's were."""
    weights: Floats | None
    """A row of final weights for each replicate, if they were kept."""


@dataclass(frozen=True)
class Estimates:
    estimates: tuple[Estimate, ...]
    notices: tuple[Notice, ...]
    weights: Floats | None = field(default=None, compare=False)
    """Each row's final weight: 0 if it is not eligible, or if others stand for it."""
    change: WeightChange | None = None
    """None if the weights are those of the design."""
    replication: Replication | None = field(default=None, compare=False)
