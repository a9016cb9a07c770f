"""From statistics to entries with intervals, and to one notice for each kind of gap in them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from optistrat._results import Notice
from optistrat.estimation._figures import Figures, Quantile, Variable
from optistrat.estimation._intervals import Intervals
from optistrat.estimation._results import Estimate, Interval
from optistrat.estimation._statistics import Statistic, Variances
from optistrat.estimation.variance._freedom import DegreesOfFreedom, degrees_of_freedom

_ROUNDING = 1e-13
_MESSAGES = {
    "empty_domain": "No sampled unit gives a value for {}, so there is no estimate.",
    "zero_denominator": "The denominator comes to 0 for {}, so there is no mean or ratio.",
    "no_degrees_of_freedom": "No degrees of freedom are left for {}, so there is no interval.",
    "zero_variance": (
        "The sample shows no variation for {}, so the interval has no width. The units not drawn may differ, "
        "unless the weights were fitted to that figure."
    ),
    "negative_variance": (
        "The variance estimate is negative for {}. It is reported as it is, since raising it to 0 would "
        "bias it; se and cv are null. The interval uses the non-negative interval_estimator."
    ),
    "open_interval": "The sample is too small to bound a quantile of {} on both sides, so a limit is null.",
    "known_size_mean": (
        "The mean is the total over the known size of the population, which strays in this sample. The "
        "weighted mean, which stays among the values, is {}. Set `mean: weighted` to get it."
    ),
}


class Report:
    """`most_df` caps the degrees of freedom, as replicates do."""

    def __init__(self, confidence: float, proportion_interval: str, most_df: int | None) -> None:
        self._intervals, self._most_df = Intervals((1 - confidence) / 2), most_df
        self._proportion_interval = proportion_interval
        self._gaps: dict[str, dict[str, None]] = defaultdict(dict)
        self._freedom: list[tuple[Statistic, DegreesOfFreedom]] = []

    def entries(self, figures: Figures, variances: Mapping[Statistic, Variances]) -> list[list[Estimate]]:
        """For each domain, then each difference: its total, mean, ratio and quantiles."""
        variable = figures.variable

        def column(statistic: Statistic, proportion: bool = False) -> list[Estimate]:
            return list(self._column(variable, statistic, variances[statistic], proportion))

        totals, means = column(figures.total), column(figures.weighted_mean, variable.binary)
        if variable.binary and figures.total.numerator is figures.weighted_mean.numerator:
            for code, size in enumerate(figures.weighted_mean.divisors.tolist()):
                totals[code] = _as_count(totals[code], means[code], size)
        if figures.known_size_mean is not None:
            weighted, means = means[0], column(figures.known_size_mean)
            self._compare_means(means[0], weighted, variable.values[figures.total.inside])
        columns = [totals, means]
        if figures.ratio is not None:
            columns.append(column(figures.ratio, figures.ratio_is_proportion))
        rows = [list(row) for row in zip(*columns, strict=True)]
        for quantile in figures.quantiles:
            for code, share in enumerate(column(quantile.share)):
                rows[code].append(self._as_quantile(share, quantile, code))
        for code, row in enumerate(rows):
            for entry in row:
                self._note_gaps(entry, bool(self._freedom_of(figures.total).census[code]))
        return rows

    def notices(self) -> list[Notice]:
        return [Notice(code, _MESSAGES[code].format(_some(list(of)))) for code, of in self._gaps.items()]

    def _freedom_of(self, statistic: Statistic) -> DegreesOfFreedom:
        """Most statistics share theirs with a recent one."""
        for other, freedom in self._freedom:
            same = other.weighting is statistic.weighting and other.inside is statistic.inside
            if (
                same
                and other.domains.codes is statistic.domains.codes
                and freedom.df.size >= statistic.values.size
            ):
                return freedom
        freedom = degrees_of_freedom(statistic.weighting, statistic.inside, statistic.domains)
        self._freedom = [*self._freedom[-3:], (statistic, freedom)]
        return freedom

    def _column(
        self, variable: Variable, statistic: Statistic, variances: Variances, proportion: bool
    ) -> Iterator[Estimate]:
        freedom, domains, layout = self._freedom_of(statistic), statistic.domains, statistic.weighting.layout
        variances, quotient = statistic.with_rows_own(variances), statistic.denominator is not None
        estimator = "/".join(stage.estimator.name for stage in layout.stages)
        estimator += statistic.weighting.name + "+quotient" * quotient
        srs = statistic.srs_variances().tolist()
        trials = domains.sum(np.asarray(statistic.denominator) != 0) if proportion else freedom.rows
        for code, number in enumerate(statistic.values.tolist()):
            value = _finite(number) if freedom.rows[code] else None
            # A quotient fits a single unit exactly, which would pass for a variance of 0.
            shown = value is not None and layout.has_variance and not (quotient and freedom.one_unit[code])
            variance, safe = (
                _finite(v[code]) if shown else None for v in (variances.variance, variances.safe)
            )
            uses_safe = variances.prefers_safe or (variance is not None and variance < 0)
            se, interval_se = _root(variance), _root(safe if uses_safe else variance)
            df: float = min(
                int(freedom.df[code]), freedom.df[code] if self._most_df is None else self._most_df
            )
            if variances.df is not None and variances.df[code] > 0:
                df = min(df, float(variances.df[code]))
            interval: Interval | None = None
            is_domain, method, effect = code < len(domains.labels), None, None
            if value is not None and interval_se is not None:
                if freedom.census[code] and interval_se == 0:
                    interval, method = (value, value), "t"
                elif df > 0:
                    rows = int(trials[code]) if proportion and is_domain else 0
                    interval, method = self._interval(value, interval_se, df, rows)
                if is_domain and se is not None and srs[code] > (_ROUNDING * value) ** 2:
                    effect = _finite(se**2 / srs[code])
            pair = None if is_domain else domains.pairs[code - len(domains.labels)]
            yield Estimate(
                variable=variable.name,
                domain=domains.labels[code] if is_domain else None,
                of=statistic.of if is_domain else "difference",
                value=value,
                variance=variance,
                se=se,
                cv=_finite(se / abs(value)) if se is not None and value else None,
                interval=interval,
                df=df,
                n=int(freedom.rows[code]),
                estimator=estimator,
                variance_estimator=variances.name,
                interval_estimator=variances.safe_name if uses_safe else variances.name,
                interval_se=interval_se,
                interval_method=method,
                design_effect=effect,
                category=variable.category,
                between=pair and (str(domains.labels[pair[0]]), str(domains.labels[pair[1]])),
                compares=pair and statistic.of,
            )

    def _interval(self, value: float, se: float, df: float, trials: int) -> tuple[Interval, str]:
        """`trials` are the rows behind a proportion, and 0 for any other figure."""
        if not trials or not 0 <= value <= 1:
            return self._intervals.symmetric(value, se, df), "t"
        if value in (0, 1) or self._proportion_interval == "korn_graubard":
            return self._intervals.korn_graubard(value, se, df, trials), "korn_graubard"
        return self._intervals.logit(value, se, df), "logit"

    def _as_quantile(self, share: Estimate, quantile: Quantile, code: int) -> Estimate:
        """Woodruff's interval: that of the share at or below the quantile, read off the distribution."""
        value = (
            None
            if share.value is None
            else _finite(quantile.distribution.quantile(code, quantile.probability))
        )
        interval, se = None, None
        if self._freedom_of(quantile.share).census[code] and share.interval_se == 0:
            interval, se = (value, value), 0.0
        elif share.interval is not None:
            low, high = (
                _finite(quantile.distribution.quantile(code, limit)) if limit and 0 < limit < 1 else None
                for limit in share.interval
            )
            interval = low, high
            if low is not None and high is not None:
                se = (high - low) / (2 * self._intervals.t(share.df))
        return replace(
            share,
            value=value,
            variance=None if se is None else se**2,
            se=se,
            cv=se / abs(value) if se is not None and value else None,
            interval=interval,
            estimator=share.estimator.removesuffix("+quotient") + "+quantile",
            variance_estimator=share.interval_estimator,
            interval_se=se,
            interval_method=interval and "woodruff",
            design_effect=None,
            probability=quantile.probability,
        )

    def _compare_means(self, known: Estimate, weighted: Estimate, values: np.ndarray) -> None:
        if known.value is None or weighted.value is None:
            return
        gap, outside = abs(known.value - weighted.value), not values.min() <= known.value <= values.max()
        far = weighted.interval_se is not None and gap > weighted.interval_se
        if (outside or far) and gap > 1e-9 * float(np.abs(values).max()):
            self._gaps["known_size_mean"][f"{weighted.value:.6g} for {known.variable!r}"] = None

    def _note_gaps(self, entry: Estimate, census: bool) -> None:
        codes = []
        if entry.value is None:
            codes.append("zero_denominator" if entry.n else "empty_domain")
        elif entry.variance is not None and entry.variance < 0:
            codes.append("negative_variance")
        if entry.value is not None:
            low, high = entry.interval or (None, None)
            if low is None or high is None:
                codes.append("no_degrees_of_freedom" if entry.interval is None else "open_interval")
            elif not census and high - low <= 40 * _ROUNDING * abs(entry.value):
                codes.append("zero_variance")
        for code in codes:
            where = f" in domain {entry.domain!r}" * (entry.domain is not None)
            where += " between {!r} and {!r}".format(*entry.between) if entry.between else ""
            self._gaps[code][f"{entry.variable!r}{where}"] = None


def _as_count(total: Estimate, share: Estimate, size: float) -> Estimate:
    """Where the symmetric interval of a count cannot hold, it takes that of the share, times `size`."""
    if share.interval_method in (None, "t") or total.interval is None or share.interval is None:
        return total
    (low, high), (least, most) = np.array(total.interval), size * np.array(share.interval)
    # The size of the domain is then the same in every sample.
    fixed = math.isclose(
        total.interval_se or 0, size * (share.interval_se or 0), rel_tol=1e-9, abs_tol=1e-9 * size
    )
    if low >= 0 and share.value not in (0, 1) and not (fixed and high > size):
        return total
    if not fixed:
        least, most = max(min(low, least), 0), max(high, most)
    return replace(total, interval=(float(least), float(most)), interval_method=share.interval_method)


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def _root(variance: float | None) -> float | None:
    return None if variance is None or variance < 0 else math.sqrt(variance)


def _some(subjects: list[str]) -> str:
    return ", ".join(subjects[:5]) + (f" and {len(subjects) - 5} more" if len(subjects) > 5 else "")
