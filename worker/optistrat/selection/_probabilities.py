"""Each row's probability of inclusion under a plan."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from optistrat._arrays import Floats
from optistrat._results import Notice
from optistrat._watch import Progress, Tick, Watch
from optistrat.selection._checks import name_strata
from optistrat.selection._integrals import first_draw_probabilities, successive_probabilities
from optistrat.selection._methods import EQUAL, RATIO
from optistrat.selection._plan import Plan, StratumPlan


@dataclass(frozen=True)
class Probabilities:
    """`values` has an entry for each row of the frame."""

    values: Floats
    notices: tuple[Notice, ...]


def inclusion_probabilities(plan: Plan, *, progress: Progress | None = None) -> Probabilities:
    """The probability that each row is drawn, or its expected hits under a method where units can recur.

    Those of `pps_ordered` and of nested double sampling have no closed form. They are integrated to
    about nine digits; in a stratum too large for that they are approximated, with a notice.

    >>> from optistrat.selection import plan_sample
    >>> plan = plan_sample(3, 2, method="pps_systematic", size=[3, 9, 48])
    >>> inclusion_probabilities(plan).values.tolist()
    [0.25, 0.75, 1.0]
    """
    watch, values, approximated = Watch(progress=progress), np.zeros(plan.size.size), []
    combined = plan.ratio == "combined"
    total = sum(plan.size[part.units].sum() for part in plan.strata if part.draws) if combined else None
    for index, part in enumerate(plan.strata):
        tick = partial(watch.report, index / len(plan.strata), "Computing the probabilities")
        tick()
        values[part.certain] = 1
        if part.draws:
            values[part.units], exact = _in_stratum(plan, part, total, tick)
            if not exact:
                approximated.append(part.label)
    message = (
        f"The probabilities of {name_strata(approximated)} are a large-sample approximation. "
        "The weights and the estimates do not use them, and are exact."
    )
    notices = (Notice("approximate_probabilities", message),) if approximated else ()
    return Probabilities(values if plan.unit_of_row is None else values[plan.unit_of_row], notices)


def _in_stratum(
    plan: Plan, part: StratumPlan, combined_size: float | None, tick: Tick
) -> tuple[Floats | float, bool]:
    """The probabilities of the stratum's listed units, and whether they are exact."""
    count, n = part.units.size, part.draws
    if plan.method in EQUAL or (plan.method in RATIO and n == count):
        return n / count, True
    sizes = plan.size[part.units]
    if plan.method == "pps_ordered":
        return successive_probabilities(sizes, n, tick)
    if plan.method not in RATIO:
        return n * sizes / sizes.sum(), True
    if part.first_phase is not None and plan.nested:
        first, exact = first_draw_probabilities(sizes, part.first_phase, tick)
        filled = (n - 1) / max(part.first_phase - 1, 1)
        return first + (part.first_phase / count - first) * filled, exact
    total = combined_size or sizes.sum()
    first, here = sizes / total, sizes.sum() / total
    return first + (here - first) * (n - 1) / (count - 1) + (1 - here) * n / count, True
