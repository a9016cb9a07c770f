"""Confidence intervals from a standard error and its degrees of freedom."""

import math
from dataclasses import dataclass

Limits = tuple[float, float]


@dataclass(frozen=True)
class Intervals:
    """`tail` is the probability left out on each side."""

    tail: float
    for_proportions: str

    def of(self, value: float, se: float, df: float, trials: int) -> tuple[Limits, str]:
        """With its method. `trials` are the rows behind a proportion, and 0 for any other figure."""
        if not trials or not 0 <= value <= 1:
            return self.symmetric(value, se, df), "t"
        if value in (0, 1) or self.for_proportions == "korn_graubard":
            return self.korn_graubard(value, se, df, trials), "korn_graubard"
        return self.logit(value, se, df), "logit"

    def t(self, df: float) -> float:
        from scipy.special import stdtrit

        return -float(stdtrit(float(df), self.tail))

    def symmetric(self, value: float, se: float, df: float) -> Limits:
        margin = self.t(df) * se
        return value - margin, value + margin

    def logit(self, share: float, se: float, df: float) -> Limits:
        """Symmetric on the scale of the log odds. The share must be neither 0 nor 1."""
        from scipy.special import expit

        low, high = self.symmetric(math.log(share / (1 - share)), se / (share * (1 - share)), df)
        return float(expit(low)), float(expit(high))

    def korn_graubard(self, share: float, se: float, df: float, rows: int) -> Limits:
        """Clopper and Pearson's at the effective sample size (Korn and Graubard, 1998).

        With no variance to show that size, it is the number of `rows`.
        """
        from scipy.special import betaincinv

        size = share * (1 - share) / se**2 if se > 1e-13 and 0 < share < 1 else rows
        size *= (self.t(max(rows - 1, df)) / self.t(df)) ** 2
        events = size * share
        low = float(betaincinv(events, size - events + 1, self.tail)) if share > 0 else 0.0
        high = float(betaincinv(events + 1, size - events, 1 - self.tail)) if share < 1 else 1.0
        return low, high
