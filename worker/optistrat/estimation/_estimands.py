"""Which statistics a variable gets."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from optistrat._arrays import Bools, Floats
from optistrat._forms import sums
from optistrat.estimation._statistics import Distribution, Domains, Statistic
from optistrat.estimation.weighting._scheme import WeightingScheme
from optistrat.estimation.weighting._sequence import Weighting


@dataclass(frozen=True)
class Variable:
    """NaN where there is no answer. A category is the variable that is 1 in it and 0 outside."""

    name: str
    values: Floats
    category: str | None = None
    within_rows: Floats | None = None
    offsets: bool = False
    binary: bool = False
    """It is only 0 and 1, so its total is a count and its mean a proportion."""


@dataclass(frozen=True)
class Quantile:
    probability: float
    distribution: Distribution
    share: Statistic
    """Of the values at or below the quantile."""


@dataclass(frozen=True)
class Statistics:
    """One variable's statistics in one set of domains."""

    variable: Variable
    total: Statistic
    weighted_mean: Statistic
    known_size_mean: Statistic | None
    ratio: Statistic | None = None
    ratio_is_proportion: bool = False
    quantiles: Sequence[Quantile] = ()

    @property
    def listed(self) -> list[Statistic]:
        statistics = [self.total, self.weighted_mean, self.known_size_mean, self.ratio]
        return [s for s in statistics if s is not None] + [quantile.share for quantile in self.quantiles]


@dataclass
class Estimands:
    """What the variables of one call share."""

    scheme: WeightingScheme
    domains: Sequence[Domains]
    """The whole population first."""
    denominator: Floats | None
    probabilities: Sequence[float]
    known_size: bool
    _rows: dict[bytes, tuple[Bools, Floats]] = field(default_factory=dict)

    def population(self, weighting: Weighting, inside: Bools) -> float | None:
        """The known count of what the variable's total is over, if the mean may use it."""
        scheme = self.scheme
        covered = (scheme.eligible | scheme.unknown if scheme.reweight else inside).all()
        if not self.known_size or not covered or scheme.calibration or scheme.classes:
            return None
        post_strata = weighting.post_strata
        return scheme.layout.population if post_strata is None else float(post_strata.counts.sum())

    def of(self, variable: Variable) -> list[Statistics]:
        inside, ones = self._inside(variable.values)
        weighting = self.scheme.weighting(inside, f"a value of {variable.name!r}")
        population = None if variable.binary else self.population(weighting, inside)
        values, figures = self._shared(variable.values, inside), []
        for domains in self.domains:
            total = self._total(variable, values, weighting, domains, inside)
            mean = replace(total, of="mean" if variable.category is None else "proportion", denominator=ones)
            if variable.binary:
                mean = replace(mean, numerator=values, offset=0.0)
            known = None
            if population is not None and domains is self.domains[0]:
                known = replace(total, of="mean", known=population)
            figures.append(Statistics(variable, total, mean, known))
        return figures if variable.category is not None else [self._completed(each) for each in figures]

    def _inside(self, values: Floats) -> tuple[Bools, Floats]:
        """The rows with a value, and their shares. Variables with the same blanks get the same arrays."""
        inside = self.scheme.eligible & ~np.isnan(values)
        if (key := np.packbits(inside).tobytes()) not in self._rows:
            self._rows = dict(list(self._rows.items())[-3:]) | {
                key: (inside, self.scheme.layout.share * inside)
            }
        return self._rows[key]

    def _shared(self, values: Floats, inside: Bools) -> Floats:
        return np.where(inside, values * self.scheme.layout.share, 0)

    def _total(
        self, variable: Variable, values: Floats, weighting: Weighting, domains: Domains, inside: Bools
    ) -> Statistic:
        within = None if variable.within_rows is None else np.where(inside, variable.within_rows, 0)
        total = Statistic("total", weighting, domains, inside, values, within_rows=within)
        design = weighting.layout.single_stage
        # The frame's offsets are known in total only, so a domain goes without them.
        if not variable.offsets or design is None or domains is not self.domains[0]:
            return total
        offsets = design.offset * (weighting.weights != 0)
        return replace(
            total, numerator=values + offsets, offset=float(design.strata.offset[design.strata.n > 0].sum())
        )

    def _completed(self, figures: Statistics) -> Statistics:
        variable, mean = figures.variable, figures.weighted_mean
        if self.probabilities:
            assert mean.denominator is not None
            domains = replace(mean.domains, pairs=())
            distribution = Distribution(variable.values, mean.weighting.weights * mean.denominator, domains)
            quantiles = []
            for probability in self.probabilities:
                limits = np.array([distribution.quantile(d, probability) for d in range(len(domains.labels))])
                below = mean.denominator * (variable.values <= limits[domains.codes])
                share = Statistic("quantile", mean.weighting, domains, mean.inside, below, mean.denominator)
                quantiles.append(Quantile(probability, distribution, share))
            figures = replace(figures, quantiles=quantiles)
        if self.denominator is None:
            return figures
        inside, _ = self._inside(variable.values + self.denominator)
        weighting = mean.weighting
        if (inside != mean.inside).any():
            weighting = self.scheme.weighting(inside, f"a value of {variable.name!r} and of the denominator")
        above, below = self._shared(variable.values, inside), self._shared(self.denominator, inside)
        is_proportion = (
            variable.binary and is_binary(self.denominator[inside]) and bool((above <= below).all())
        )
        source = replace(variable, offsets=False) if is_proportion else variable
        ratio = replace(self._total(source, above, weighting, mean.domains, inside), of="ratio")
        if not is_proportion and self._is_the_size(ratio, below):
            return replace(figures, ratio=replace(ratio, known=float(weighting.weights @ below)))
        return replace(figures, ratio=replace(ratio, denominator=below), ratio_is_proportion=is_proportion)

    def _is_the_size(self, ratio: Statistic, values: Floats) -> bool:
        """Every sample then gives the denominator's true total, and the ratio is unbiased."""
        design = ratio.weighting.layout.single_stage
        plain = ratio.domains is self.domains[0] and not ratio.weighting.adjustments
        if not plain or design is None or design.cells is not None or design.strata.first_phase is not None:
            return False
        return bool(np.allclose(sums(design.unit, values), design.units.size, rtol=1e-9, atol=0))


def is_binary(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())
