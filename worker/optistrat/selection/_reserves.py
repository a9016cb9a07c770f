"""Reserves: further units in a fixed order. The sample and the first k of them are a sample of n + k."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from optistrat._arrays import Bools, Ints
from optistrat._errors import OptistratError
from optistrat._forms import sums
from optistrat._random import Stream
from optistrat._watch import Tick
from optistrat.selection._checks import name_strata
from optistrat.selection._design import Design, Strata, Units
from optistrat.selection._methods import METHODS
from optistrat.selection._methods._base import Picks
from optistrat.selection._methods.order import OrderSampling, random_numbers
from optistrat.selection._plan import Plan
from optistrat.selection._sizes import certain_units, size_factors
from optistrat.selection._stages import last_stage


def ranked_reserves(plan: Plan, picks: Sequence[Picks], stream: Stream, tick: Tick) -> list[Ints]:
    """Each stratum's reserves, in order. Asking for more changes neither the sample nor the earlier ones."""
    method, numbers, ranked = METHODS[plan.method], random_numbers(plan, stream), []
    assert isinstance(method, OrderSampling)
    assert plan.reserve is not None
    for part, pick, count in zip(plan.strata, picks, plan.reserve, strict=True):
        left = np.delete(part.units, pick.sample)
        if count:
            # A hair more, so that a unit that `release` will find certain has a probability of 1 here.
            factors = size_factors(plan.size[part.units], part.draws + np.arange(1, count + 1)) * (1 + 1e-11)
            left = left[method.next_units(numbers[left], plan.size[left], factors, tick)]
        ranked.append(left[:count])
    return ranked


def release(design: Design, released: int | Mapping[str, int], field: str = "released") -> Design:
    """The design once so many reserves have been issued: in every stratum, or by its label."""
    if design.parent is not None and design.parent.same_frame:
        return _with_rows_of(release(design.parent.design, released, field), design)
    counts, reserve, strata = _counts(design, released, field), design.reserve, design.strata
    if reserve is None:
        return design
    issued = reserve.units.order <= counts[reserve.units.stratum]
    of_row = issued[reserve.unit]
    units = Units(
        *(
            np.append(getattr(design.units, column.name), getattr(reserve.units, column.name)[issued])
            for column in fields(Units)
        )
    )
    held_back = sums(reserve.units.stratum, reserve.units.size * ~issued, counts.size)
    strata = replace(strata, n=strata.n + counts, undrawn_size=reserve.undrawn_size + held_back)
    rows = np.append(design.rows, reserve.rows[of_row])
    order = np.argsort(rows)
    unit = np.append(design.unit, design.units.size.size + (np.cumsum(issued) - 1)[reserve.unit[of_row]])
    # Units are numbered in the order of their first rows.
    by_first_row = np.argsort(np.unique(unit[order], return_index=True)[1])
    units = Units(*(getattr(units, column.name)[by_first_row] for column in fields(Units)))
    design = replace(
        design,
        rows=rows[order],
        unit=np.argsort(by_first_row)[unit[order]],
        share=np.append(design.share, reserve.share[of_row])[order],
        offset=np.append(design.offset, reserve.offset[of_row])[order],
        units=replace(units, order=np.zeros_like(units.order)),
        strata=strata,
        reserve=None,
    )
    return replace(design, units=replace(design.units, certain=_certain(design, counts)))


def _with_rows_of(clusters: Design, design: Design) -> Design:
    """A design of `take` with the rows of all of `clusters`, its first stage after a release."""
    if (reserve := design.reserve) is None:
        return design
    assert design.parent is not None
    assert reserve.within is not None
    first, before = design.parent.design, len(design.strata.label)
    assert first.reserve is not None
    leading = np.append(first.rows[design.parent.row], first.reserve.rows)
    issued = np.isin(leading, clusters.rows)
    listed = np.flatnonzero(issued)[np.argsort(leading[issued])]
    labels = design.strata.label + reserve.within.label
    strata = Strata(
        tuple(labels[index] for index in listed),
        *(
            np.append(getattr(design.strata, name), getattr(reserve.within, name))[listed]
            for name in ("count", "n", "undrawn_size", "elements", "offset")
        ),
    )
    rows = np.append(design.rows, reserve.rows)
    cluster = np.append(design.units.stratum[design.unit], before + reserve.unit)
    order = np.argsort(rows)
    order = order[issued[cluster[order]]]
    cluster = np.searchsorted(clusters.rows, leading[cluster[order]])
    enlarged = last_stage(
        clusters, rows[order], cluster, np.append(design.share, reserve.share)[order], strata
    )
    return replace(enlarged, kept_columns=design.kept_columns)


def _certain(design: Design, counts: Ints) -> Bools:
    """A larger sample can make further units certain."""
    strata, units = design.strata, design.units
    certain: Bools = units.certain | (strata.n == strata.count)[units.stratum]
    for index in np.flatnonzero((counts > 0) & (strata.n < strata.count)):
        members = design.random_units[index]
        certain[members[certain_units(units.size[members], members.size, strata.undrawn_size[index])]] = True
    return certain


def _counts(design: Design, released: int | Mapping[str, int], field: str) -> Ints:
    labels = design.strata.label
    ranked = np.zeros(0, np.int64) if design.reserve is None else design.reserve.units.stratum
    held = np.bincount(ranked, minlength=len(labels))
    if isinstance(released, Mapping):
        known = set(labels)
        if unknown := [label for label in released if label not in known]:
            raise OptistratError(
                f"`{field}` names {name_strata(unknown)}, which the design does not have. Use the labels "
                f"in sample_stratum: {name_strata(labels)}.",
                field=field,
            )
        counts = np.array([released.get(label, 0) for label in labels])
    else:
        counts = np.minimum(released, held) if released <= held.max() else np.full(held.size, released)
    if counts.any() and not held.any():
        raise OptistratError(
            f"The design has no reserves. Leave out `{field}`, or repeat the draw with its seed and "
            "`reserve`: the sample stays the same.",
            field=field,
        )
    if (excess := counts > held).any():
        index = int(np.argmax(np.where(excess, held, -1)))
        raise OptistratError(
            f"`{field}` is {counts[index]}, but stratum {labels[index]!r} has {held[index]} in reserve. "
            "Give the number of reserves issued in each stratum, not their sum.",
            field=field,
        )
    return counts
