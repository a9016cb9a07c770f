"""Models of a study variable y that is known only through the stratification variable x."""

import math
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import OptistratError
from optistrat._options.stratification import LEAST_RATE, MAX_LOG_VARIANCE


@dataclass(frozen=True, kw_only=True)
class LinearModel:
    """y has mean slope·x and variance variance·x^power."""

    slope: float = 1.0
    variance: float = 0.0
    power: float = 0.0

    def __post_init__(self) -> None:
        _require(math.isfinite(self.slope) and math.isfinite(self.power), "slope and power must be finite")
        _require(0 <= self.variance < math.inf, "variance must be finite and at least 0")

    def _moments(self, x: Floats) -> tuple[Floats, Floats]:
        return self.slope * x, self.variance * x**self.power if self.variance else np.zeros_like(x)


@dataclass(frozen=True, kw_only=True)
class LoglinearModel:
    """y = x^slope·exp(ε) with ε normal of mean 0 and this variance; but y = 0 with chance 1 − survival."""

    slope: float = 1.0
    variance: float = 0.0
    survival: float = 1.0

    def __post_init__(self) -> None:
        _require(math.isfinite(self.slope), "slope must be finite")
        _require(
            0 <= self.variance <= MAX_LOG_VARIANCE, f"variance of log y must lie from 0 to {MAX_LOG_VARIANCE}"
        )
        _require(LEAST_RATE <= self.survival <= 1, f"survival must lie from {LEAST_RATE:g} to 1")

    def _moments(self, x: Floats) -> tuple[Floats, Floats]:
        alive = np.where(x < 0, np.nan, x) ** self.slope * math.exp(self.variance / 2)
        excess = math.expm1(self.variance) + (1 - self.survival)
        return self.survival * alive, self.survival * excess * alive**2


@dataclass(frozen=True, kw_only=True)
class CorrelationModel:
    """y has the mean and variance of x, correlation r with it, and the same error variance everywhere."""

    r: float

    def __post_init__(self) -> None:
        _require(-1 <= self.r <= 1, "r must lie from -1 to 1")

    def _moments(self, x: Floats) -> tuple[Floats, Floats]:
        variance = (1 - self.r**2) * x.var(ddof=1) if x.size > 1 else 0.0
        return self.r * x + (1 - self.r) * x.mean(), np.full_like(x, variance)


Model = LinearModel | LoglinearModel | CorrelationModel


def _require(holds: bool, rule: str) -> None:
    if not holds:
        raise OptistratError(f"The model's {rule}.", field="model")
