"""Drawing in stages. The strata of a later stage lie within the rows that the stage before it drew."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import TooLargeError
from optistrat._forms import sums
from optistrat._random import Stream
from optistrat._results import Notice
from optistrat.selection._checks import MAX_STAGES
from optistrat.selection._design import Design, Parent, Reserve, Strata, Units
from optistrat.selection._plan import SPLIT_CLUSTERS, Plan

_Rows = TypeVar("_Rows", Design, Reserve)

ONE_PER_PARENT = Notice(
    "single_unit",
    "Only one unit is drawn within some clusters or parents. Estimates stay unbiased, but the variation "
    "within those cannot be measured apart, so the variances will be approximate.",
)


def within(plan: Plan, parent: Parent) -> Plan:
    """The plan as a further stage. Leaving out the offsets of the earlier one does not bias it."""
    earlier = parent.design
    if len(earlier.stages) + 1 + (plan.take is not None) > MAX_STAGES:
        raise TooLargeError(f"A sample may have {MAX_STAGES} stages at most.", field="parent")
    strata = replace(earlier.strata, offset=np.zeros_like(earlier.strata.offset))
    earlier = replace(earlier, offset=np.zeros_like(earlier.offset), strata=strata, reserve=None)
    # Clusters are usually numbered afresh in each parent.
    expected = [SPLIT_CLUSTERS] if np.unique(parent.row).size == parent.row.size else []
    notices = tuple(
        ONE_PER_PARENT if notice.code == "single_unit" else notice
        for notice in plan.notices
        if notice not in expected
    )
    return replace(plan, parent=replace(parent, design=earlier), notices=notices)


def one_row_per_unit(design: Design) -> Design:
    """A design of clusters with just the first row of each, which then stands for the whole cluster."""
    return replace(
        _first_rows(design),
        strata=replace(design.strata, elements=design.strata.count.astype(np.float64)),
        reserve=design.reserve and _first_rows(design.reserve),
    )


def _first_rows(clusters: _Rows) -> _Rows:
    first = np.sort(np.unique(clusters.unit, return_index=True)[1])
    return replace(_only(clusters, first), share=np.ones(first.size))


def _only(part: _Rows, at: Ints) -> _Rows:
    return replace(part, rows=part.rows[at], unit=part.unit[at], share=part.share[at], offset=part.offset[at])


def with_take(clusters: Design, plan: Plan, stream: Stream) -> Design:
    """A simple random sample of the rows of each cluster, those in reserve included."""
    drawn, strata = _taken(clusters, plan, stream.uniforms(clusters.rows.size))
    design = last_stage(one_row_per_unit(clusters), drawn.rows, drawn.unit, drawn.share, strata)
    if clusters.reserve is None:
        return design
    # A number for every row of the frame, so that asking for more reserves changes none of the earlier ones.
    reserve, strata = _taken(clusters.reserve, plan, stream.uniforms(plan.rows)[clusters.reserve.rows])
    return replace(design, reserve=replace(reserve, within=strata))


def _taken(clusters: _Rows, plan: Plan, numbers: Floats) -> tuple[_Rows, Strata]:
    """The rows of each cluster that have the least random numbers, and the clusters as strata."""
    assert plan.take is not None
    units = plan.units_of(clusters.rows)
    count, n = plan.take.rows[units], plan.take.drawn[units]
    shuffled = np.lexsort((numbers, clusters.unit))
    place = np.arange(shuffled.size) - np.repeat(np.cumsum(count) - count, count)
    return _only(clusters, np.sort(shuffled[place < np.repeat(n, count)])), Strata(
        label=tuple(f"of row {row + 1}" for row in _first_rows(clusters).rows.tolist()),
        count=count,
        n=n,
        undrawn_size=1.0 * (count - n),
        elements=sums(clusters.unit, clusters.share),
        offset=np.zeros(count.size),
    )


def last_stage(first: Design, rows: Ints, cluster: Ints, share: Floats, strata: Strata) -> Design:
    """Rows drawn at random in the clusters of `first`, which has a row for each of `strata`."""
    zeros: Ints = np.zeros(rows.size, np.int64)
    return Design(
        method="srs",
        seed=first.seed,
        population=first.population,
        rows=rows,
        unit=np.arange(rows.size),
        share=share,
        offset=np.zeros(rows.size),
        units=Units(cluster, np.ones(rows.size), zeros + 1, (strata.n == strata.count)[cluster], zeros),
        strata=strata,
        first_phase_rows=first.first_phase_rows,
        format=2,
        parent=Parent(first, np.arange(first.rows.size), same_frame=True),
    )
