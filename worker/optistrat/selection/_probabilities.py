"""Each row's probability of inclusion under a plan."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from optistrat._arrays import Floats
from optistrat._results import Notice
from optistrat._watch import Progress, Watch
from optistrat.selection._checks import name_strata
from optistrat.selection._design import Design
from optistrat.selection._methods import METHODS, OF_DESIGNS
from optistrat.selection._plan import Plan


@dataclass(frozen=True)
class Probabilities:
    """`values` has an entry for each row of the frame."""

    values: Floats
    notices: tuple[Notice, ...]


def inclusion_probabilities(plan: Plan, *, progress: Progress | None = None) -> Probabilities:
    """The probability that each row is drawn, or its expected hits under a method where units can recur.

    Those of `pps_ordered` and of nested double sampling have no closed form. They are integrated to
    about nine digits; in a stratum too large for that they are approximated, with a notice.

    Parameters
    ----------
    plan : Plan
        From `plan_sample`.
    progress : callable, optional
        Gets the fraction done and a message. It stops the work by raising.

    Returns
    -------
    Probabilities
        They cover all stages.

    References
    ----------
    Rosén (1972), on successive sampling, for the approximation.

    Examples
    --------
    >>> from optistrat.selection import plan_sample
    >>> plan = plan_sample(3, 2, method="pps_systematic", size=[3, 9, 48])
    >>> inclusion_probabilities(plan).values.tolist()
    [0.25, 0.75, 1.0]
    """
    watch, values, approximated = Watch(progress=progress), np.zeros(plan.size.size), []
    in_stratum = METHODS[plan.method].probabilities(plan)
    for index, part in enumerate(plan.strata):
        tick = partial(watch.report, index / len(plan.strata), "Computing the probabilities")
        tick()
        values[part.certain] = 1
        if part.draws:
            values[part.units], exact = in_stratum(part, tick)
            if not exact:
                approximated.append(part.label)
    message = (
        f"The probabilities of {name_strata(approximated)} are a large-sample approximation. "
        "The weights and the estimates do not use them, and are exact."
    )
    notices = (Notice("approximate_probabilities", message),) * bool(approximated)
    if plan.take is not None:
        values *= plan.take.drawn / plan.take.rows
    values = values if plan.unit_of_row is None else values[plan.unit_of_row]
    if plan.parent is not None:
        values *= _of_rows_drawn(plan.parent.design)[plan.parent.row][plan.stratum_of_row]
        notices += (_UNKNOWN,) * bool(np.isnan(values[0]))
    return Probabilities(values, notices)


_UNKNOWN = Notice(
    "unknown_probabilities",
    "The design document of an earlier stage does not hold its probabilities, so sample_probability is "
    "blank. The weights and the estimates do not use it, and are exact.",
)


def _of_rows_drawn(design: Design) -> Floats:
    """Over all stages, or NaN."""
    known = OF_DESIGNS[design.method].weights_show_probabilities
    values = design.units.hits / design.unit_weights if known else np.full(design.units.hits.size, np.nan)
    if design.parent is not None:
        values = values * _of_rows_drawn(design.parent.design)[design.parent.row][design.units.stratum]
    return values[design.unit]
