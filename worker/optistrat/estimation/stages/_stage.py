"""One stage of a design, ours or another's, and what to do about a stratum of it with one random unit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InvalidDataError
from optistrat._forms import Form, Spread, sums
from optistrat._results import Notice
from optistrat.selection._checks import name_strata
from optistrat.selection._estimators import Estimator


@dataclass(frozen=True)
class Stage:
    """The variance of a total is the sum over stages of `estimator` on the units' totals of scale × value.

    That is Des Raj's rule, v = v₁ + Σ v₂ᵢ / πᵢ and so on down: `scale` holds the weights of the later
    stages, and the square root of what the earlier ones multiply this stage's variance by.
    """

    estimator: Estimator
    label: Callable[[int], str]
    # For each stratum:
    parent: Ints
    """The unit of the stage before that it lies in."""
    whole: Bools
    """All its units were taken."""
    size: Floats
    """A measure of its random part, by which two strata can be compared."""
    fraction: Floats
    """The sampling fraction that replicates allow for."""
    group: Ints
    """The stratum, collapsed or not, that it counts as."""
    # For each unit:
    stratum: Ints
    random: Bools
    hits: Ints
    weights: Floats
    """What `estimator` multiplies its total by."""
    # For each row:
    unit: Ints
    scale: Floats

    @cached_property
    def draws(self) -> Floats:
        return sums(self.stratum, self.hits * self.random, self.whole.size)


@dataclass(frozen=True)
class Resolved:
    stage: Stage
    notices: tuple[Notice, ...] = ()
    has_variance: bool = True


def resolve_single_units(stage: Stage, number: int, rule: str) -> Resolved:
    """The stage, counted from 1, with a variance for the strata that cannot show their own."""
    singles = np.flatnonzero(stage.draws == 1)
    if not singles.size:
        return Resolved(stage)
    named = name_strata([stage.label(index) for index in singles.tolist()])
    named += f" of stage {number}" * (number > 1)
    if rule == "error":
        raise InvalidDataError(
            f"Only one unit or cluster was drawn at random in {named}, which is too few to estimate a "
            "variance. Set `single_unit: collapse` to compare it with a neighbouring stratum, or "
            "`single_unit: centre` to compare it with the mean of all; both overstate the variance. If it "
            "was sure to be drawn, set `single_unit: certain`.",
            field="single_unit",
        )
    partners = np.flatnonzero(stage.draws > 1)
    alone = singles.size == 1 and not partners.size
    if alone and number == 1:
        message = (
            f"One unit or cluster was drawn at random, in {named}, so there are no variances and no "
            "intervals. For those, draw at least two."
        )
        return Resolved(stage, (Notice("no_variance", message),), has_variance=False)
    if rule == "certain":
        message = (
            f"The one unit of {named} was taken as certain, and adds no variance at that stage. The "
            "variances are too small if it was drawn at random, or if the design omits a draw within it."
        )
        return Resolved(stage, (Notice("single_unit_certain", message),))
    if rule == "centre" or alone:
        message = f"The one unit of {named} was compared with the mean of all. The variances are rough."
        return Resolved(
            _plus(stage, "centred", _centred(stage, singles)), (Notice("strata_centred", message),)
        )
    # In pairs, in the order of the strata; an odd one out joins the last pair.
    group = stage.group.copy()
    group[singles] = singles[np.minimum(np.arange(singles.size) // 2, max(singles.size // 2 - 1, 0)) * 2]
    stage = replace(stage, group=group)
    form = _in_groups(stage) if singles.size > 1 else _with_neighbour(stage, singles[0], partners)
    message = f"With one random unit, {named} had to be collapsed. The variances tend to be too large."
    return Resolved(_plus(stage, "collapsed_strata", form), (Notice("strata_collapsed", message),))


def _plus(stage: Stage, suffix: str, form: Form) -> Stage:
    variance, safe = stage.estimator.variance, stage.estimator.safe
    estimator = replace(
        stage.estimator, variance=variance.plus(suffix, form), safe=safe and safe.plus(suffix, form)
    )
    return replace(stage, estimator=estimator)


def _in_groups(stage: Stage) -> Form:
    """The collapsed strata estimator (Cochran, *Sampling Techniques*, section 5A.12)."""
    group = stage.group[stage.stratum]
    members = np.bincount(stage.group)[group]
    single = (stage.draws[stage.stratum] == 1) & stage.random
    return Spread(group, stage.weights, single * members / np.maximum(members - 1, 1))


def _with_neighbour(stage: Stage, single: int, partners: Ints) -> Form:
    """The squared gap between the stratum's estimate and the nearest stratum's, scaled to its size."""
    partner = partners[np.abs(partners - single).argmin()]
    ratio = stage.size[single] / stage.size[partner] if stage.size[partner] else 0.0
    contrast = ((stage.stratum == single) - ratio * (stage.stratum == partner)) * stage.weights * stage.random

    def variance(totals: Floats) -> float:
        return float((contrast @ totals) ** 2)

    return variance


def _centred(stage: Stage, singles: Ints) -> Form:
    """The squared gaps between the single units' weighted totals and the mean of all units'."""
    single = np.isin(stage.stratum, singles) & stage.random
    correction = 1 - stage.fraction[stage.stratum[single]]

    def variance(totals: Floats) -> float:
        weighted = stage.weights * totals
        return float(correction @ (weighted[single] - weighted.sum() / stage.hits.sum()) ** 2)

    return variance
