"""From statistics to entries with intervals, and to one notice for each kind of gap in them."""

import math
from collections import defaultdict
from collections.abc import Iterator

from scipy.special import stdtrit

from optistrat._results import Notice
from optistrat.estimation._layout import Layout
from optistrat.estimation._results import Estimate
from optistrat.estimation._statistics import Statistic
from optistrat.estimation._weighting import Domains, Freedom

_ROUNDING = 1e-13
_MESSAGES = {
    "empty_domain": "No sampled unit gives a value for {}, so there is no estimate.",
    "zero_denominator": "The denominator comes to 0 for {}, so there is no mean or ratio.",
    "no_degrees_of_freedom": "No degrees of freedom are left for {}, so there is no interval.",
    "zero_variance": (
        "The sample shows no variation for {}, so the interval has no width. The units not drawn may differ."
    ),
    "negative_variance": (
        "The variance estimate is negative for {}. It is reported as it is, since raising it to 0 would "
        "bias it; se and cv are null. The interval uses the non-negative interval_estimator."
    ),
}


class Report:
    def __init__(self, layout: Layout, confidence: float) -> None:
        self._layout, self._tail = layout, (1 - confidence) / 2
        self._gaps: dict[str, dict[str, None]] = defaultdict(dict)

    def entries(
        self, variable: str, statistic: Statistic, domains: Domains, freedom: Freedom
    ) -> Iterator[Estimate]:
        for code, domain in enumerate(domains.labels):
            subject = repr(variable) if domain is None else f"{variable!r} in domain {domain!r}"
            value, variance, safe = self._figures(statistic, freedom, code, subject)
            uses_safe = self._layout.estimator.prefers_safe or (variance is not None and variance < 0)
            se, interval_se = _root(variance), _root(safe if uses_safe else variance)
            yield Estimate(
                variable=variable,
                domain=domain,
                of=statistic.of,
                value=value,
                variance=variance,
                se=se,
                cv=_finite(se / abs(value)) if se is not None and value else None,
                interval=self._interval(value, interval_se, freedom, code, subject),
                df=int(freedom.df[code]),
                n=int(freedom.rows[code]),
                estimator=statistic.estimator,
                variance_estimator=statistic.variance_estimator,
                interval_estimator=statistic.safe_estimator if uses_safe else statistic.variance_estimator,
                interval_se=interval_se,
            )

    def notices(self) -> list[Notice]:
        return [Notice(code, _MESSAGES[code].format(_some(list(of)))) for code, of in self._gaps.items()]

    def _figures(
        self, statistic: Statistic, freedom: Freedom, code: int, subject: str
    ) -> tuple[float | None, float | None, float | None]:
        """The value, its variance and its non-negative variance."""
        value = _finite(statistic.value[code])
        if value is None or freedom.rows[code] == 0:
            self._gaps["zero_denominator" if freedom.rows[code] else "empty_domain"][subject] = None
            return None, None, None
        # A quotient fits a single unit exactly, which would pass for a variance of 0.
        if not self._layout.has_variance or (statistic.is_quotient and freedom.one_unit[code]):
            return value, None, None
        if statistic.variance[code] < 0:
            self._gaps["negative_variance"][subject] = None
        return value, _finite(statistic.variance[code]), _finite(statistic.safe_variance[code])

    def _interval(
        self, value: float | None, se: float | None, freedom: Freedom, code: int, subject: str
    ) -> tuple[float, float] | None:
        if value is None:
            return None
        if freedom.census[code] and se == 0:
            return value, value
        if se is None or freedom.df[code] == 0:
            self._gaps["no_degrees_of_freedom"][subject] = None
            return None
        if se <= _ROUNDING * abs(value):
            self._gaps["zero_variance"][subject] = None
        margin = -float(stdtrit(float(freedom.df[code]), self._tail)) * se
        return value - margin, value + margin


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def _root(variance: float | None) -> float | None:
    return None if variance is None or variance < 0 else math.sqrt(variance)


def _some(subjects: list[str]) -> str:
    return ", ".join(subjects[:5]) + (f" and {len(subjects) - 5} more" if len(subjects) > 5 else "")
