"""From a plan and a seed to a sample."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import TooLargeError
from optistrat._random import Stream
from optistrat._watch import Progress, Tick, Watch
from optistrat.selection import _schemes
from optistrat.selection._checks import MAX_SAMPLE
from optistrat.selection._design import Design, Strata, Units
from optistrat.selection._methods import RATIO
from optistrat.selection._plan import Plan, StratumPlan
from optistrat.selection._sampford import undrawn_count

_NOTHING = np.empty(0, np.int64)


@dataclass(frozen=True)
class _Picks:
    """Positions in a stratum's listing: one for each draw, and those of the first phase."""

    sample: Ints
    first_phase: Ints


def draw_sample(plan: Plan, *, seed: int, progress: Progress | None = None) -> Design:
    """Draw the sample of a plan. The same plan and seed give the same sample in every release.

    The strata are drawn in turn from the raw output of one PCG64 generator.

    >>> from optistrat.selection import plan_sample
    >>> design = draw_sample(plan_sample(91, 12, method="systematic"), seed=1)
    >>> design.rows.size, round(float(design.weights.sum()), 9)
    (12, 91.0)
    """
    stream, watch = Stream(seed), Watch(progress=progress)
    leader = _leader(plan, stream) if plan.ratio == "combined" else {}
    picks, counts = [], []
    for index, part in enumerate(plan.strata):
        tick = partial(watch.report, index / len(plan.strata), "Drawing the sample")
        tick()
        if part.draws == 0:
            picks.append(_Picks(_NOTHING, _NOTHING))
        elif plan.method in RATIO:
            picks.append(_draw_for_ratio(plan, part, stream, leader.get(index)))
        else:
            picks.append(_Picks(_draw(plan, part, stream, tick), _NOTHING))
        if plan.method == "pps_sampford":
            counts.append(undrawn_count(plan.size[part.units], picks[-1].sample, tick))
    return replace(_design(plan, picks, int(seed)), undrawn_counts=tuple(counts))


def _draw(plan: Plan, part: StratumPlan, stream: Stream, tick: Tick) -> Ints:
    if plan.method == "srs":
        return stream.subset(part.units.size, part.draws)
    if plan.method == "systematic":
        return _schemes.systematic(stream, part.units.size, part.draws)
    sizes = plan.size[part.units]
    if plan.method == "pps_sampford":
        return _schemes.sampford(stream, sizes, part.draws, tick)
    if plan.method == "pps_ordered":
        return _schemes.ordered(stream, sizes, part.draws, tick)
    scheme = {
        "pps_with_replacement": _schemes.with_replacement,
        "pps_sub_units": _schemes.sub_units,
        "pps_systematic": _schemes.pps_systematic,
        "balanced_systematic": _schemes.balanced_systematic,
    }[plan.method]
    return scheme(stream, sizes, part.draws)


def _leader(plan: Plan, stream: Stream) -> dict[int, int]:
    """The stratum and position of the one unit that a combined ratio design draws by size."""
    listings = [part.units if part.draws else _NOTHING for part in plan.strata]
    starts = np.cumsum([0] + [units.size for units in listings])
    position = _schemes.first_unit(stream, plan.size[np.concatenate(listings)], plan.method)
    index = int(np.searchsorted(starts, position, side="right")) - 1
    return {index: position - int(starts[index])}


def _draw_for_ratio(plan: Plan, part: StratumPlan, stream: Stream, first: int | None) -> _Picks:
    count = part.units.size
    if plan.ratio == "combined" and first is None:
        return _Picks(stream.subset(count, part.draws), _NOTHING)
    first_phase = _NOTHING if part.first_phase is None else stream.subset(count, part.first_phase)
    pool = first_phase if part.first_phase is not None and plan.nested else np.arange(count)
    if first is None:
        first = _schemes.first_unit(stream, plan.size[part.units[pool]], plan.method)
    return _Picks(pool[_schemes.completed(stream, pool.size, part.draws, first)], first_phase)


def _design(plan: Plan, picks: list[_Picks], seed: int) -> Design:
    numbers, units = _units(plan, picks)
    rows = _rows_of(plan, numbers)
    if rows.size > MAX_SAMPLE:
        raise TooLargeError(
            f"The clusters drawn hold {rows.size:,} rows, and a sample may hold {MAX_SAMPLE:,}. Draw fewer.",
            field="n",
        )
    design = Design(
        method=plan.method,
        seed=seed,
        population=plan.rows,
        rows=rows,
        unit=np.searchsorted(numbers, rows if plan.unit_of_row is None else plan.unit_of_row[rows]),
        share=np.ones(rows.size) if plan.share is None else plan.share[rows],
        offset=np.zeros(rows.size) if plan.offset is None else plan.offset[rows],
        units=units,
        strata=_strata(plan, numbers),
        ratio=plan.ratio,
        nested=plan.nested,
    )
    return design if plan.strata[0].first_phase is None else _with_first_phase(design, plan, picks)


def _units(plan: Plan, picks: list[_Picks]) -> tuple[Ints, Units]:
    """The numbers of the distinct units drawn, ascending, and their description."""
    taken = [
        np.concatenate([part.certain, part.units[pick.sample]])
        for part, pick in zip(plan.strata, picks, strict=True)
    ]
    numbers, first, hits = np.unique(np.concatenate(taken), return_index=True, return_counts=True)
    starts = np.cumsum([0] + [part.n for part in plan.strata])
    stratum = np.searchsorted(starts, first, side="right") - 1
    turn = first - starts[stratum] + 1
    certain = turn <= np.array([part.certain.size for part in plan.strata])[stratum]
    order = np.where(certain | (plan.method != "pps_ordered"), 0, turn)
    return numbers, Units(stratum, plan.size[numbers], hits, certain, order)


def _strata(plan: Plan, numbers: Ints) -> Strata:
    count = np.array([part.count for part in plan.strata])
    undrawn = plan.size.copy()
    undrawn[numbers] = 0

    def total(values: Floats | None) -> Floats:
        return np.bincount(plan.stratum_of_row, values).astype(np.float64)

    rows_are_units = plan.share is None and plan.unit_of_row is None
    return Strata(
        label=tuple(part.label for part in plan.strata),
        count=count,
        n=np.array([part.n for part in plan.strata]),
        undrawn_size=np.array([undrawn[part.units].sum() for part in plan.strata]),
        elements=count.astype(np.float64) if rows_are_units else total(plan.share),
        offset=np.zeros(count.size) if plan.offset is None else total(plan.offset),
    )


def _with_first_phase(design: Design, plan: Plan, picks: list[_Picks]) -> Design:
    phases = [
        np.concatenate([part.certain, part.units[pick.first_phase]])
        for part, pick in zip(plan.strata, picks, strict=True)
    ]
    strata = replace(
        design.strata,
        first_phase=np.array([units.size for units in phases]),
        first_phase_size=np.array([plan.size[units].sum() for units in phases]),
    )
    return replace(design, strata=strata, first_phase_rows=_rows_of(plan, np.sort(np.concatenate(phases))))


def _rows_of(plan: Plan, numbers: Ints) -> Ints:
    if plan.unit_of_row is None:
        return numbers
    taken = np.zeros(plan.size.size, np.bool_)
    taken[numbers] = True
    return np.flatnonzero(taken[plan.unit_of_row])
