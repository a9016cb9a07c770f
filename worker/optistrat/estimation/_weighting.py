"""The weights of one set of respondents, and the totals, variances and degrees of freedom they give."""

from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._forms import Pairs, Variance, sums
from optistrat._watch import Tick
from optistrat.estimation._adjustments import PostStratification, Reweighting
from optistrat.estimation._layout import Layout


@dataclass(frozen=True)
class Domains:
    """Each row's domain, from 0. A row that did not respond counts for nothing, whatever its code."""

    codes: Ints
    labels: tuple[str | None, ...]

    def sum(self, values: Floats | Bools) -> Floats:
        return sums(self.codes, values, len(self.labels))


@dataclass(frozen=True)
class Freedom:
    """For each domain."""

    rows: Ints
    df: Ints
    one_unit: Bools
    """It rests on a single unit, drawn at random."""
    census: Bools
    """It is known to lie within strata that were observed in full."""


@dataclass(frozen=True)
class Weighting:
    """Values are those of the rows, times their shares, and 0 where a row did not respond."""

    layout: Layout
    responds: Bools
    reweighting: Reweighting | None
    post: PostStratification | None
    tick: Tick

    @property
    def adjustments(self) -> str:
        return "+reweighted" * (self.reweighting is not None) + "+post_stratified" * (self.post is not None)

    @property
    def weights(self) -> Floats:
        weights = self.layout.design.unit_weights[self.layout.design.unit]
        for adjustment in (self.reweighting, self.post):
            weights = weights if adjustment is None else weights * adjustment.factor
        return weights

    @property
    def population(self) -> float:
        strata = self.layout.design.strata
        return float(strata.elements[strata.n > 0].sum()) if self.post is None else self.post.population

    def variances(self, variance: Variance, values: Floats, domains: Domains) -> Floats:
        """Of each domain's weighted total."""
        count = len(domains.labels)
        if count > 1 and variance.in_one_pass and not self.adjustments:
            return variance.by_domain(self.layout.design.unit, domains.codes, values, count)
        return np.array([self._variance(variance, values * (domains.codes == code)) for code in range(count)])

    def second_stage(self, variances: Floats, domains: Domains) -> Floats:
        """What subsampling within the rows adds: Σ w s², by Des Raj's rule for multistage designs."""
        scale = self.layout.design.share**2 * (1 if self.post is None else self.post.factor)
        return domains.sum(self.weights * scale * variances)

    def freedom(self, domains: Domains) -> Freedom:
        """Degrees of freedom are a domain's random draws, less the strata that they fall in."""
        design, count = self.layout.design, len(domains.labels)
        stratum = design.units.stratum[design.unit]
        partial = ~self.layout.whole[stratum]
        random = partial & ~design.units.certain[design.unit]
        if self.reweighting is not None:
            partial, random = partial | self.reweighting.affected, random | self.reweighting.affected

        def distinct(groups: Ints, rows: Bools) -> Pairs:
            return Pairs.of(groups[rows & self.responds], domains.codes[rows & self.responds], count)

        def tally(pairs: Pairs) -> Ints:
            return np.bincount(pairs.domain, minlength=count)

        units = distinct(design.unit, random)
        lost = tally(distinct(self.layout.group[stratum], random))
        if self.post is not None:
            lost = np.maximum(lost, tally(distinct(self.post.codes, random)))
        draws = sums(units.domain, design.units.hits[units.group], count).astype(np.int64)
        several = tally(units) > 1
        # A domain that cuts across strata may have members that no draw happened to reach.
        follows_strata = distinct(stratum, self.responds).group.size == np.count_nonzero(design.strata.n)
        return Freedom(
            rows=domains.sum(self.responds).astype(np.int64),
            df=np.maximum(draws - lost, 0) * several,
            one_unit=(tally(units) == 1) & (domains.sum(self.responds & ~random) == 0),
            census=(domains.sum(self.responds & partial) == 0) & (follows_strata or not partial.any()),
        )

    def _variance(self, variance: Variance, values: Floats) -> float:
        self.tick()
        extra = 0.0
        if self.post is not None:
            values = self.post.linearised(values)
        if self.reweighting is not None:
            values, extra = self.reweighting.linearised(values)
        return variance(sums(self.layout.design.unit, values)) + extra
