"""Drawing in stages. The strata of a later stage lie within the rows that the stage before it drew."""

from dataclasses import replace

import numpy as np

from optistrat._arrays import Ints
from optistrat._errors import TooLargeError
from optistrat._forms import sums
from optistrat._random import Stream
from optistrat._results import Notice
from optistrat.selection._checks import MAX_STAGES
from optistrat.selection._design import Design, Parent, Strata, Units
from optistrat.selection._plan import SPLIT_CLUSTERS, Plan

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
    first = np.sort(np.unique(design.unit, return_index=True)[1])
    count = design.strata.count
    return replace(
        design,
        rows=design.rows[first],
        unit=design.unit[first],
        share=np.ones(first.size),
        offset=design.offset[first],
        strata=replace(design.strata, elements=count.astype(np.float64)),
    )


def with_take(clusters: Design, plan: Plan, stream: Stream) -> Design:
    """A simple random sample of the rows of each cluster: those with the least random numbers."""
    assert plan.take is not None
    numbers = plan.units_of(clusters.rows)
    count, n = plan.take.rows[numbers], plan.take.drawn[numbers]
    shuffled = np.lexsort((stream.uniforms(clusters.rows.size), clusters.unit))
    place = np.arange(shuffled.size) - np.repeat(np.cumsum(count) - count, count)
    chosen = np.sort(shuffled[place < np.repeat(n, count)])
    cluster, first_stage = clusters.unit[chosen], one_row_per_unit(clusters)
    zeros: Ints = np.zeros(chosen.size, np.int64)
    return Design(
        method="srs",
        seed=clusters.seed,
        population=clusters.population,
        rows=clusters.rows[chosen],
        unit=np.arange(chosen.size),
        share=clusters.share[chosen],
        offset=clusters.offset[chosen],
        units=Units(cluster, zeros + 1.0, zeros + 1, (n == count)[cluster], zeros),
        strata=Strata(
            label=tuple(f"of row {row + 1}" for row in first_stage.rows.tolist()),
            count=count,
            n=n,
            undrawn_size=1.0 * (count - n),
            elements=sums(clusters.unit, clusters.share),
            offset=np.zeros(count.size),
        ),
        first_phase_rows=clusters.first_phase_rows,
        format=2,
        parent=Parent(first_stage, np.arange(count.size), same_frame=True),
    )
