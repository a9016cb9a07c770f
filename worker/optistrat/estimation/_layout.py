"""Which strata can show their own variance, and what to do about those that cannot."""

from dataclasses import dataclass, replace

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InvalidDataError
from optistrat._forms import Form, Spread
from optistrat._results import Notice
from optistrat._watch import Tick
from optistrat.selection import Design
from optistrat.selection._checks import name_strata
from optistrat.selection._estimators import Estimator, estimator_of
from optistrat.selection._methods import RATIO


@dataclass(frozen=True)
class Layout:
    design: Design
    estimator: Estimator
    whole: Bools
    """For each stratum: nothing of it is left unobserved."""
    group: Ints
    """For each stratum: the stratum, collapsed or not, that it counts as for degrees of freedom."""
    has_variance: bool
    notices: tuple[Notice, ...]


def layout_of(design: Design, single_unit: str, tick: Tick) -> Layout:
    whole, group = _taken_whole(design), np.arange(design.draws.size)
    singles = np.flatnonzero((design.draws == 1) & ~whole)
    named = name_strata([design.strata.label[index] for index in singles])
    if singles.size and single_unit == "error":
        raise InvalidDataError(
            f"Only one unit or cluster was drawn at random in {named}, which is too few to estimate a "
            "variance. Set single_unit to collapse.",
            field="single_unit",
        )
    estimator = estimator_of(design, tick)
    notices = [*_coverage(design), *estimator.notices]
    partners = np.flatnonzero((design.draws > 1) & ~whole)
    if singles.size == 1 and not partners.size:
        message = (
            f"One unit or cluster was drawn at random, in {named}, so there are no variances and no "
            "intervals. For those, draw at least two."
        )
        return Layout(design, estimator, whole, group, False, (*notices, Notice("no_variance", message)))
    if singles.size:
        # In pairs, in the order of the strata; an odd one out joins the last pair.
        group[singles] = singles[np.minimum(np.arange(singles.size) // 2, max(singles.size // 2 - 1, 0)) * 2]
        form = (
            _in_groups(design, singles, group) if singles.size > 1 else _alone(design, singles[0], partners)
        )
        safe = estimator.safe and estimator.safe.plus("collapsed_strata", form)
        estimator = replace(estimator, variance=estimator.variance.plus("collapsed_strata", form), safe=safe)
        message = f"With one random unit, {named} had to be collapsed. The variances tend to be too large."
        notices.append(Notice("strata_collapsed", message))
    return Layout(design, estimator, whole, group, True, tuple(notices))


def _taken_whole(design: Design) -> Bools:
    strata = design.strata
    whole: Bools = (design.draws == 0) | (strata.count == 1)
    if design.method == "pps_sub_units":
        whole |= design.draws == design.open_size
    if design.method in RATIO and strata.first_phase is None:
        whole |= strata.n == strata.count
    return whole & (strata.n > 0)


def _coverage(design: Design) -> list[Notice]:
    left_out = [label for label, n in zip(design.strata.label, design.strata.n, strict=True) if n == 0]
    message = (
        f"Nothing was drawn from {name_strata(left_out)}. "
        "Totals, means and ratios describe the rest of the frame only."
    )
    return [Notice("stratum_not_sampled", message)] if left_out else []


def _in_groups(design: Design, singles: Ints, group: Ints) -> Form:
    """The collapsed strata estimator (Cochran, *Sampling Techniques*, section 5A.12)."""
    units = design.units
    members = np.bincount(group)[group][units.stratum]
    single = np.isin(units.stratum, singles) & ~units.certain
    return Spread(group[units.stratum], design.unit_weights, single * members / np.maximum(members - 1, 1))


def _alone(design: Design, single: int, partners: Ints) -> Form:
    """The squared gap between the stratum's estimate and the nearest stratum's, scaled to its size."""
    partner, stratum = partners[np.abs(partners - single).argmin()], design.units.stratum
    contrast = (stratum == single) - (stratum == partner) * design.open_size[single] / design.open_size[
        partner
    ]
    contrast *= design.unit_weights * ~design.units.certain

    def variance(totals: Floats) -> float:
        return float((contrast @ totals) ** 2)

    return variance
