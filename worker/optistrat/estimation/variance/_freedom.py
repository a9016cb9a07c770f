"""Degrees of freedom: a domain's random draws, less the strata that they fall in."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from optistrat._arrays import Bools, Ints
from optistrat._forms import Pairs, sums
from optistrat._results import Notice
from optistrat.estimation._statistics import Domains
from optistrat.estimation.stages._layout import Layout
from optistrat.estimation.weighting._sequence import Weighting


@dataclass(frozen=True)
class DegreesOfFreedom:
    """For each domain, then for each difference."""

    rows: Ints
    df: Ints
    one_unit: Bools
    """It rests on a single unit, drawn at random."""
    census: Bools
    """It is known to lie within strata that were observed in full."""


def degrees_of_freedom(weighting: Weighting, inside: Bools, domains: Domains) -> DegreesOfFreedom:
    """`inside` marks the rows with a value. A difference has the draws of both its domains."""
    each = _of_domains(weighting, inside, domains.codes, len(domains.labels))
    parts = [each]
    for pair in map(list, domains.pairs):
        both = _of_domains(weighting, inside & np.isin(domains.codes, pair), 0 * domains.codes, 1)
        df = both.df * ((each.df > 0) | each.census)[pair].all()
        one_unit, census = np.array([each.one_unit[pair].any()]), np.array([each.census[pair].all()])
        parts.append(DegreesOfFreedom(both.rows * each.rows[pair].all(), df, one_unit, census))
    return DegreesOfFreedom(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(each)))


def few_clusters(layout: Layout) -> Iterator[Notice]:
    """The draws within certain clusters count too, and can hide how few clusters were drawn at random."""
    first = layout.stages[0]
    df = np.maximum(first.draws - 1, 0).sum()
    if 0 < df < 12 and layout.primary.df > 2 * df and len(layout.stages) > 1:
        yield Notice(
            "few_clusters",
            f"Only {first.draws.sum():.0f} clusters were drawn at random; most degrees of freedom come from "
            "within the certain ones. If clusters differ much, the intervals are too narrow. Set "
            "`df: satterthwaite`, without `replicates`.",
        )


def _of_domains(weighting: Weighting, inside: Bools, codes: Ints, count: int) -> DegreesOfFreedom:
    layout, primary = weighting.layout, weighting.layout.primary
    partial = layout.partial | weighting.short_of_respondents
    random = (primary.random[primary.of_row] | weighting.short_of_respondents) & inside

    def distinct(groups: Ints, rows: Bools) -> Pairs:
        return Pairs.of(groups[rows], codes[rows], count)

    def tally(domain: Ints) -> Ints:
        return np.bincount(domain, minlength=count)

    units = distinct(primary.of_row, random)
    lost = tally(Pairs.of(primary.stratum[units.group], units.domain, count).domain)
    if weighting.post_strata is not None and layout.single_stage is not None:
        lost = np.maximum(lost, tally(distinct(weighting.post_strata.codes, random).domain))
    draws = sums(units.domain, primary.hits[units.group], count).astype(np.int64)
    rows, several = tally(codes[inside]), tally(units.domain)
    census = tally(codes[inside & ~partial]) == rows
    if partial.any() and census.any():
        # A domain that cuts across strata may have members that no draw happened to reach.
        census &= distinct(layout.stratum, inside).group.size == np.unique(layout.stratum).size
    one_unit = (several == 1) & (tally(codes[random]) == rows)
    return DegreesOfFreedom(rows, np.maximum(draws - lost, 0) * (several > 1), one_unit, census)
