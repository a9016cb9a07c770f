"""Warnings of a draw that is valid, but may not be what was meant."""

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._kinds._context import Context, Request
from optistrat._kinds.select.drawn import requested_stage
from optistrat._kinds.select.plan import OFFSET_COLUMN
from optistrat._tables import Table
from optistrat.selection import Design, Plan
from optistrat.selection._checks import name_some
from optistrat.selection._methods import EQUAL
from optistrat.selection._plan import Take
from optistrat.selection._stages import ONE_PER_PARENT

_UNEVEN = 1.1
"""A design effect of uneven weights."""
_SKEWED = 2
"""The skewness of an exponential distribution. Coordinates seldom pass it."""


def warn_of_draw(plan: Plan, design: Design, request: Request, context: Context) -> None:
    if plan.take is not None:
        _warn_of_takes(design, plan.take.asked, context)
        _warn_of_uneven_weights(plan, plan.take, request, context)
    if plan.auxiliary is not None and "spread_on" in request and "size" not in request:
        _warn_of_skewness(plan, plan.auxiliary, request["spread_on"], context)
    if design.has_offsets:
        context.warn(
            "offsets",
            f"The design carries the frame's {OFFSET_COLUMN}. The estimates correct for it; "
            "a plain weighted sum of the sample does not.",
        )
    if plan.parent is None and {"sample_unit", "sample_weight"} <= request["frame"].columns.keys():
        context.warn(
            "frame_is_a_sample",
            "The frame is itself a sample, and the new weights describe that sample alone. To describe the "
            "population that it came from, give its design in `parent`, or draw both stages at once "
            "with `take`.",
        )


def _warn_of_takes(design: Design, asked: Ints, context: Context) -> None:
    clusters = design.strata
    if (small := clusters.count < asked[requested_stage(design).units.stratum]).any():
        labels = dict.fromkeys(clusters.label[index] for index in np.flatnonzero(small))
        named = name_some("cluster", "clusters", list(labels))
        context.warn("taken_whole", f"There are fewer rows than the take in {named}. All are taken.")
    if ((clusters.n == 1) & (clusters.count > 1)).any() and ONE_PER_PARENT not in context.notices:
        context.pass_on([ONE_PER_PARENT])


def _warn_of_uneven_weights(plan: Plan, take: Take, request: Request, context: Context) -> None:
    """Two ways to miss the equal weights for which a fixed take is chosen."""
    if "size" in request:
        sizes = request["frame"].numbers(request["size"], blanks=True)
        repeated = np.allclose(sizes, (plan.size / take.rows)[plan.unit_of_row], 1e-9, 0)
        if repeated and sizes.min() < sizes.max() and take.rows.max() > 1:
            context.warn(
                "size_repeated",
                f"Column {request['size']!r} has one value in all rows of a cluster, and a cluster's size is "
                "the sum over its rows. If that value is already the cluster's size, large clusters are "
                "favoured twice. Leave out `size` to draw by the count of rows.",
            )
    elif plan.method in EQUAL and not isinstance(request.get("n"), Table):
        # Kish's 1 + cv² of the weights, in the stratum where it is largest.
        parts = [(take.rows[part.units], take.drawn[part.units]) for part in plan.strata if part.draws]
        effect = max((n.sum() * (N**2 / n).sum() / N.sum() ** 2 for N, n in parts), default=1)
        if effect > _UNEVEN:
            by_size = "pps_systematic" if "sort_by" in request else "pps_sampford"
            by_size = "pareto" if {"prn", "id", "reserve"} & request.keys() else by_size
            context.warn(
                "uneven_weights",
                f"Under {plan.method} small and large clusters have the same chance, so their rows weigh "
                f"differently: a design effect of about {effect:.2g} for means, and often far more for "
                f"totals. `method: {by_size}` draws clusters by their count of rows, and evens them.",
            )


def _warn_of_skewness(plan: Plan, columns: Floats, names: list[str], context: Context) -> None:
    """Spreading removes the error of the many small units, and leaves that of the few large ones.

    A normal interval needs over 25 times the squared skewness in draws (Cochran, section 2.15).
    """
    parts = [part for part in plan.strata if part.draws]
    second, third = np.zeros((2, len(names)))
    for part in parts:
        deviations = (columns[part.units] - columns[part.units].mean(axis=0)) * part.units.size / part.draws
        second += part.draws * (deviations**2).mean(axis=0)
        third += part.draws * (deviations**3).mean(axis=0)
    # Of the estimated total, were the draws independent: that of one draw over the root of their number.
    skewness = np.abs(third) / np.maximum(second**1.5, 1e-300)
    skewed = (skewness > 1 / 5) & (skewness**2 * sum(part.draws for part in parts) > _SKEWED**2)
    if skewed.any():
        named = name_some("column", "columns", [names[index] for index in np.flatnonzero(skewed)])
        context.warn(
            "skewed_spread",
            f"A few large units dominate {named}. Most samples miss them, and then give intervals that are "
            "far too short for any variable like that. Draw by size with `size: COLUMN`, or put the largest "
            "units in a stratum that is taken whole.",
        )
