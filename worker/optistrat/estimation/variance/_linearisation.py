"""Variances by Taylor linearisation: through the adjustments of the weights, then stage by stage."""

from collections.abc import Iterator, Sequence

import numpy as np

from optistrat._arrays import Floats
from optistrat._forms import Variance, divided, sums
from optistrat._results import Notice
from optistrat._watch import Tick
from optistrat.estimation._statistics import Statistic, Variances
from optistrat.estimation.stages._layout import Layout
from optistrat.estimation.weighting._influence import Influence

_CELLS = 2_000_000
"""Units times domains, held at once."""


class Linearisation:
    notices: tuple[Notice, ...] = ()

    def __init__(self, layout: Layout, satterthwaite: bool, tick: Tick) -> None:
        self._layout, self._satterthwaite, self._tick = layout, satterthwaite, tick
        self.df = None
        """The most degrees of freedom that any domain has, where the estimator uses up further ones."""
        if (fitted := layout.stages[0].estimator.fitted) is not None:
            self.df = int(layout.primary.df - fitted.sum())

    @property
    def in_one_pass(self) -> bool:
        """Whether all domains together take one pass over the rows, if the weights are the design's."""
        stages = self._layout.stages
        return not self._satterthwaite and all(stage.estimator.variance.in_one_pass for stage in stages)

    def variances(self, statistics: Sequence[Statistic]) -> list[Variances]:
        return [self._of(statistic) for statistic in statistics]

    def _of(self, statistic: Statistic) -> Variances:
        estimators = [stage.estimator for stage in self._layout.stages]
        linearised = statistic.is_quotient or bool(statistic.weighting.name)
        safe = [estimator.safe or estimator.variance for estimator in estimators]
        main = [
            s if linearised and e.prefers_safe else e.variance for s, e in zip(safe, estimators, strict=True)
        ]
        variances, safe_variances, df = [], [], []
        for influence in self._influences(statistic):
            variances.append(self._over_stages(main, influence))
            safe_variances.append(variances[-1] if safe == main else self._over_stages(safe, influence))
            if self._satterthwaite:
                df.append(_satterthwaite(self._layout, influence))
        suffix = "+linearised" * linearised
        return Variances(
            np.concatenate(variances) / statistic.known**2,
            np.concatenate(safe_variances) / statistic.known**2,
            "/".join(variance.name for variance in main) + suffix,
            "/".join(variance.name for variance in safe) + suffix,
            prefers_safe=any(estimator.prefers_safe for estimator in estimators),
            df=np.concatenate(df) if df else None,
        )

    def _influences(self, statistic: Statistic) -> Iterator[Influence]:
        """Of the domains, so many at a time as fit in memory, and then of each difference."""
        weighting, values, codes = statistic.weighting, statistic.residuals, statistic.domains.codes
        count = step = len(statistic.domains.labels)
        if weighting.name or not self.in_one_pass:
            units = max(stage.stratum.size for stage in self._layout.stages)
            step = max(_CELLS // max(units, weighting.groups), 1)
        for start in range(0, count, step):
            self._tick()
            width = min(step, count - start)
            if width == count:
                yield weighting.linearised(Influence.of(values, codes, count))
            else:
                kept = (codes >= start) & (codes < start + width)
                yield weighting.linearised(Influence.of(values * kept, (codes - start) * kept, width))
        for first, second in statistic.domains.pairs:
            self._tick()
            sign = 1.0 * (codes == first) - (codes == second)
            yield weighting.linearised(Influence.of(values * sign, 0 * codes, 1))

    def _over_stages(self, variances: list[Variance], influence: Influence) -> Floats:
        result = np.zeros(influence.domains) + influence.missed
        for stage, variance in zip(self._layout.stages, variances, strict=True):
            if influence.domains > 1 and not influence.terms and self.in_one_pass:
                values = influence.values * stage.scale
                result += variance.by_domain(stage.unit, influence.codes, values, influence.domains)
            else:
                totals = influence.sums(stage.unit, stage.stratum.size, stage.scale)
                result += [variance(of_domain) for of_domain in np.ascontiguousarray(totals)]
        return result


def _satterthwaite(layout: Layout, influence: Influence) -> Floats:
    """(Σ vₕ)² / Σ vₕ² / (mₕ − 1), with vₕ from the mₕ primary units of stratum h. 0 if all vₕ are 0."""
    primary = layout.primary
    stratum, draws, hits = primary.stratum, primary.draws, primary.hits * primary.random
    scale = hits * (1 - primary.fraction) * divided(draws, draws - 1)[stratum]
    df = []
    for totals in influence.sums(primary.of_row, stratum.size, layout.weights) / primary.hits:
        gaps = totals - divided(sums(stratum, hits * totals), draws)[stratum]
        parts = sums(stratum, scale * gaps**2)
        whole = parts.sum()
        df.append(1 / divided((parts / whole) ** 2, draws - 1).sum() if whole > 0 else 0.0)
    return np.array(df)
