"""From a plan and a seed to a sample."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import TooLargeError
from optistrat._forms import sums
from optistrat._random import Stream
from optistrat._watch import Progress, Tick, Watch
from optistrat.selection._checks import MAX_SAMPLE
from optistrat.selection._design import Design, Reserve, Strata, Units
from optistrat.selection._methods import METHODS
from optistrat.selection._methods._base import Picks
from optistrat.selection._plan import Plan
from optistrat.selection._reserves import ranked_reserves
from optistrat.selection._stages import with_take


def draw_sample(plan: Plan, *, seed: int, progress: Progress | None = None) -> Design:
    """Draw the sample of a plan. The same plan and seed give the same sample in every release.

    Parameters
    ----------
    plan : Plan
        From `plan_sample`.
    seed : int
        From 0 to 2^53 - 1. The strata are drawn in turn from the raw output of one PCG64 generator.
    progress : callable, optional
        Gets the fraction done and a message. It stops the draw by raising.

    Returns
    -------
    Design
        The `rows` drawn, their `weights`, and all that an estimate needs.

    References
    ----------
    See `plan_sample`.

    Examples
    --------
    >>> from optistrat.selection import plan_sample
    >>> design = draw_sample(plan_sample(91, 12, method="systematic"), seed=1)
    >>> design.rows.size, round(float(design.weights.sum()), 9)
    (12, 91.0)
    """
    # A later stage must be independent of the earlier ones, even if it is given the same seed.
    stream = Stream(seed) if plan.parent is None else Stream(seed, len(plan.parent.design.stages))
    method, watch = METHODS[plan.method], Watch(progress=progress)
    scheme, picks = method.scheme(plan, stream), []
    for index, part in enumerate(plan.strata):
        tick = partial(watch.report, index / len(plan.strata), "Drawing the sample")
        tick()
        picks.append(scheme(part, tick) if part.draws else Picks())
    design = method.completed(_design(plan, picks, int(seed)), plan, picks, tick)
    if plan.reserve is not None and plan.reserve.any():
        design = replace(design, reserve=_reserve(plan, picks, stream, tick), format=2)
    if plan.take is not None:
        design = with_take(design, plan, stream)
    if (rows := design.rows.size + (design.reserve.rows.size if design.reserve else 0)) > MAX_SAMPLE:
        raise TooLargeError(
            f"The clusters drawn hold {rows:,} rows, and a sample may hold {MAX_SAMPLE:,}. Lower `n`, or "
            "draw some rows of each cluster with `take`.",
            field="n",
        )
    return design


def _design(plan: Plan, picks: Sequence[Picks], seed: int) -> Design:
    taken = [
        np.concatenate([part.certain, part.units[pick.sample]])
        for part, pick in zip(plan.strata, picks, strict=True)
    ]
    numbers, stratum, turn, hits = _distinct(taken)
    certain = turn <= np.array([part.certain.size for part in plan.strata])[stratum]
    return Design(
        plan.method,
        seed,
        plan.rows,
        *_rows(plan, numbers),
        Units(stratum, plan.size[numbers], hits, certain, np.zeros_like(turn)),
        _strata(plan, numbers),
        ratio=plan.ratio,
        nested=plan.nested,
        format=METHODS[plan.method].format if plan.parent is None else 2,
        parent=plan.parent,
    )


def _reserve(plan: Plan, picks: Sequence[Picks], stream: Stream, tick: Tick) -> Reserve:
    numbers, stratum, rank, hits = _distinct(ranked_reserves(plan, picks, stream, tick))
    drawn = [part.units[pick.sample] for part, pick in zip(plan.strata, picks, strict=True)]
    units = Units(stratum, plan.size[numbers], hits, np.zeros(hits.size, np.bool_), rank)
    return Reserve(*_rows(plan, numbers), units, _size_without(plan, np.concatenate([numbers, *drawn])))


def _distinct(taken: Sequence[Ints]) -> tuple[Ints, Ints, Ints, Ints]:
    """The units in the strata's lists, ascending, with the stratum, first place (from 1) and hits of each."""
    numbers, first, hits = np.unique(np.concatenate(taken), return_index=True, return_counts=True)
    starts = np.cumsum([0] + [units.size for units in taken])
    stratum = np.searchsorted(starts, first, side="right") - 1
    return numbers, stratum, first - starts[stratum] + 1, hits


def _rows(plan: Plan, numbers: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """The rows of some units, with the unit, share and offset of each."""
    rows = plan.rows_of(numbers)
    return (
        rows,
        np.searchsorted(numbers, rows if plan.unit_of_row is None else plan.unit_of_row[rows]),
        np.ones(rows.size) if plan.share is None else plan.share[rows],
        np.zeros(rows.size) if plan.offset is None else plan.offset[rows],
    )


def _strata(plan: Plan, numbers: Ints) -> Strata:
    count = np.array([part.count for part in plan.strata])
    rows = count if plan.unit_of_row is None else np.bincount(plan.stratum_of_row)
    return Strata(
        label=tuple(part.label for part in plan.strata),
        count=count,
        n=np.array([part.n for part in plan.strata]),
        undrawn_size=_size_without(plan, numbers),
        elements=rows.astype(np.float64) if plan.share is None else sums(plan.stratum_of_row, plan.share),
        offset=np.zeros(count.size) if plan.offset is None else sums(plan.stratum_of_row, plan.offset),
    )


def _size_without(plan: Plan, numbers: Ints) -> Floats:
    """Each stratum's total size, less these units and the certain ones."""
    sizes = plan.size.copy()
    sizes[numbers] = 0
    return np.array([sizes[part.units].sum() for part in plan.strata])
