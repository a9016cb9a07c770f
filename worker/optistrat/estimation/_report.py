"""From statistics to entries with intervals, and to one notice for each kind of gap in them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats
from optistrat._results import Notice
from optistrat.estimation._estimands import Quantile, Statistics, Variable
from optistrat.estimation._intervals import Intervals
from optistrat.estimation._results import Estimate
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
    "open_interval": "A quantile of {} is too near an end of the sample's values, so a limit is null.",
    "weighted_mean": (
        "The mean of {} is the weighted one, in place of `mean: known_size`. It always is for a variable of "
        "only 0 and 1, for a sample drawn elsewhere, for a design that the first release could not draw, and "
        "where rows are left out, classed or calibrated."
    ),
    "known_size_mean": (
        "The mean is the total over the known size of the population, which strays in this sample. The "
        "weighted mean, which stays among the values, is {}. Set `mean: weighted` to get it."
    ),
}


class Report:
    """`most_df` caps the degrees of freedom, as replicates do."""

    def __init__(
        self, confidence: float, proportion_interval: str, most_df: int | None, *, asked_for_known_size: bool
    ) -> None:
        self._intervals, self._most_df = Intervals((1 - confidence) / 2, proportion_interval), most_df
        self._asked_for_known_size = asked_for_known_size
        self._entries: dict[tuple[int, int], list[Estimate]] = defaultdict(list)
        self._gaps: dict[str, dict[str, None]] = defaultdict(dict)
        self._freedom: list[tuple[Statistic, DegreesOfFreedom]] = []

    def add(self, column: int, sets: list[Statistics], variances: Mapping[Statistic, Variances]) -> None:
        """One variable or category of a `column`, in the population and then by domain."""
        for place, entries in enumerate(row for each in sets for row in self._by_domain(each, variances)):
            self._entries[column, place] += entries
        variable = sets[0].variable
        if self._asked_for_known_size and sets[0].known_size_mean is None and variable.category is None:
            self._gaps["weighted_mean"][repr(variable.name)] = None

    def entries(self) -> tuple[Estimate, ...]:
        return tuple(entry for entries in self._entries.values() for entry in entries)

    def notices(self) -> list[Notice]:
        return [Notice(code, _MESSAGES[code].format(_some(list(of)))) for code, of in self._gaps.items()]

    def _by_domain(
        self, statistics: Statistics, variances: Mapping[Statistic, Variances]
    ) -> list[list[Estimate]]:
        """For each domain, then each difference: its total, mean, ratio and quantiles."""
        variable, total, mean = statistics.variable, statistics.total, statistics.weighted_mean

        def entries(statistic: Statistic, proportion: bool = False) -> list[Estimate]:
            return list(self._of_statistic(variable, statistic, variances[statistic], proportion))

        totals, means = entries(total), entries(mean, variable.binary)
        if variable.binary and total.numerator is mean.numerator:  # It has no offsets.
            for code, size in enumerate(mean.divisors.tolist()):
                totals[code] = _as_count(totals[code], means[code], size)
        if statistics.known_size_mean is not None:
            weighted, means = means[0], entries(statistics.known_size_mean)
            self._compare_means(means[0], weighted, variable.values[total.inside])
        ratios = (
            [] if statistics.ratio is None else [entries(statistics.ratio, statistics.ratio_is_proportion)]
        )
        rows = [list(row) for row in zip(totals, means, *ratios, strict=True)]
        for quantile in statistics.quantiles:
            for code, share in enumerate(entries(quantile.share)):
                rows[code].append(self._as_quantile(share, quantile, code))
        for row, census in zip(rows, self._freedom_of(total).census.tolist(), strict=False):
            for entry in row:
                self._note_gaps(entry, census)
        return rows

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

    def _of_statistic(
        self, variable: Variable, statistic: Statistic, variances: Variances, proportion: bool
    ) -> Iterator[Estimate]:
        freedom, domains = self._freedom_of(statistic), statistic.domains
        variances, count = statistic.with_rows_own(variances), len(domains.labels)
        # A quotient fits a single unit exactly, which would pass for a variance of 0.
        shown = statistic.weighting.layout.has_variance & ~(freedom.one_unit & statistic.is_quotient)
        # A difference is no proportion, and has no design effect.
        trials = (statistic.trials().tolist() if proportion else [0] * count) + [0] * len(domains.pairs)
        srs = statistic.srs_variances().tolist() + [0] * len(domains.pairs)
        for code, number in enumerate(statistic.values.tolist()):
            value = _finite(number) if freedom.rows[code] else None
            variance, safe = None, None
            if value is not None and shown[code]:
                variance, safe = _finite(variances.variance[code]), _finite(variances.safe[code])
            uses_safe = variances.prefers_safe or (variance is not None and variance < 0)
            se, interval_se = _root(variance), _root(safe if uses_safe else variance)
            df = self._df(int(freedom.df[code]), None if variances.df is None else float(variances.df[code]))
            interval, method = None, None
            if value is not None and interval_se == 0 and freedom.census[code]:
                interval, method = (value, value), "t"
            elif value is not None and interval_se is not None and df > 0:
                interval, method = self._intervals.of(value, interval_se, df, int(trials[code]))
            pair = None if code < count else domains.pairs[code - count]
            yield Estimate(
                variable=variable.name,
                domain=None if pair else domains.labels[code],
                of="difference" if pair else statistic.of,
                value=value,
                variance=variance,
                se=se,
                cv=_finite(se / abs(value)) if se is not None and value else None,
                interval=interval,
                df=df,
                n=int(freedom.rows[code]),
                estimator=statistic.estimator,
                variance_estimator=variances.name,
                interval_estimator=variances.safe_name if uses_safe else variances.name,
                interval_se=interval_se,
                interval_method=method,
                design_effect=_design_effect(number, se, srs[code]),
                category=variable.category,
                between=pair and (str(domains.labels[pair[0]]), str(domains.labels[pair[1]])),
                compares=pair and statistic.of,
            )

    def _df(self, of_design: int, satterthwaite: float | None) -> float:
        """Satterthwaite's are 0 where there is no variance to share out."""
        df = of_design if self._most_df is None else min(of_design, self._most_df)
        return min(df, satterthwaite) if satterthwaite else df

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
            variance=None if se is None else se * se,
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

    def _compare_means(self, known: Estimate, weighted: Estimate, values: Floats) -> None:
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


def _design_effect(value: float, se: float | None, srs_variance: float) -> float | None:
    varies = srs_variance > 0 and math.sqrt(srs_variance) > _ROUNDING * abs(value)
    return _finite(se * se / srs_variance) if se is not None and varies else None


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def _root(variance: float | None) -> float | None:
    return None if variance is None or variance < 0 else math.sqrt(variance)


def _some(subjects: list[str]) -> str:
    return ", ".join(subjects[:5]) + (f" and {len(subjects) - 5} more" if len(subjects) > 5 else "")
