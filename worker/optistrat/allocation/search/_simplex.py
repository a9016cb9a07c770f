"""The linear relaxation of a `Problem`, by a dual simplex method that knows its shape.

Between neighbouring whole sizes, a stratum's cost and variances are joined by a chord. The chords are
never written out. A stratum rests at its best whole size for the current multipliers, or is basic on one
chord, and one pivot may carry it past many. The basis has a slot for each row. A slot holds a chord,
or a row's slack variable, which fixes its Lagrange multiplier at 0 or at a starting guess.

Nothing rests on the pivots being accurate. The only figure used as a bound is `_lagrangian`, which is
computed afresh from the data and is valid for any multipliers that are not negative.
"""

from typing import Any, NamedTuple

import numpy as np

from optistrat._arrays import Floats
from optistrat._jit import kernel
from optistrat.allocation.search._problem import Problem

SLACK = -1
"""In place of a stratum: the slot holds the slack variable of the row `slot_size`."""


def record_type(fields: list[Any]) -> np.dtype[Any]:
    """Its fields are attributes with the JIT off too."""
    return np.dtype((np.record, fields))


_ENTRY = record_type([("row", "i8"), ("term", "f8")])
_STRATUM = record_type(
    [
        ("start", "i8"),  # its entries
        ("end", "i8"),
        ("lower", "f8"),
        ("upper", "f8"),
        ("n", "f8"),
        ("basic", "i8"),
        ("coefficient", "f8"),  # what multiplies its 1/n at the current multipliers
        ("rate", "f8"),  # how fast that changes along the direction
        ("unit", "f8"),
        ("travel", "f8"),
        ("exponent", "f8"),
        ("loss", "f8"),
        ("population", "f8"),
    ]
)
_ROW = record_type(
    [
        ("allowed", "f8"),
        ("slack", "f8"),  # what the strata's n leave of that
        ("multiplier", "f8"),
        ("direction", "f8"),  # in which a pivot moves the multiplier
        ("slot_stratum", "i8"),  # the slot of the same number
        ("slot_size", "f8"),  # the lower end of its chord
    ]
)


class Programme(NamedTuple):
    """Row i is Σ term × (1/n - 1/N) <= allowed. The last row also counts `spending` times the cost."""

    strata: Any
    entries: Any
    rows: Any
    cost_weight: float
    spending: float
    pivot_work: int
    inverse: Floats
    """Of the basis, by row and slot."""
    values: Floats
    """How far along its chord each slot lies, or the slack of its row."""
    scratch: Floats
    breaks: Floats
    """The step at which each stratum would next change its size."""


def lay_out(problem: Problem, sizes: Floats, multipliers: Floats, cost_multiplier: float) -> Programme:
    """The programme, starting at the given multipliers of the limits and of cost."""
    # A limit of 0 takes its scale from the variance at the minima.
    magnitudes = np.where(problem.allowed > 0, problem.allowed, problem.variances(problem.lower))
    allowed = problem.tolerated
    if not problem.cost_weight:
        allowed, magnitudes = np.append(allowed, problem.spendable), np.append(magnitudes, problem.budget)
        multipliers = np.append(multipliers, cost_multiplier)
    # Scaling by powers of two loses nothing.
    scales, count = np.ldexp(1.0, -np.frexp(magnitudes)[1]), allowed.size
    columns, costs = problem.limits.tocsc(), problem.costs
    strata = _records(
        _STRATUM,
        start=columns.indptr[:-1],
        end=columns.indptr[1:],
        lower=problem.lower,
        upper=problem.upper,
        n=sizes,
        unit=costs.unit,
        travel=costs.travel,
        exponent=costs.exponent,
        loss=problem.loss,
        population=problem.population,
    )
    entries = _records(_ENTRY, row=columns.indices, term=columns.data * scales[columns.indices])
    rows = _records(_ROW, allowed=allowed * scales, multiplier=multipliers / scales)
    rows["slot_stratum"], rows["slot_size"] = SLACK, range(count)
    return Programme(
        strata,
        entries,
        rows,
        problem.cost_weight,
        0.0 if problem.cost_weight else float(scales[-1]),
        pivot_work=300 + 10 * sizes.size + 2 * int(columns.nnz) + count**2,
        inverse=np.eye(count),
        values=np.zeros(count),
        scratch=np.zeros(count),
        breaks=np.zeros(sizes.size),
    )


def _records(dtype: np.dtype[Any], **fields: Any) -> Any:
    """As many records as the first field has values. Fields not given are 0."""
    records = np.zeros(len(next(iter(fields.values()))), dtype)
    for name, values in fields.items():
        records[name] = values
    return records


@kernel
def factor_of(stratum: Any, size: float) -> float:
    return float((stratum.population - size) / (stratum.population * size))


@kernel
def cost_of(stratum: Any, size: float) -> float:
    cost = stratum.unit * (size if stratum.exponent == 1 else size**stratum.exponent)
    return float(cost + stratum.travel * np.sqrt(size) if stratum.travel else cost)


@kernel
def chord_slope(stratum: Any, size: float) -> float:
    """Cost added per fall in 1/n, from `size` to `size` + 1. It rises with the size."""
    step = stratum.unit
    if stratum.exponent != 1:
        step *= size**stratum.exponent * np.expm1(stratum.exponent * np.log1p(1 / size))
    if stratum.travel:
        step += stratum.travel / (np.sqrt(size + 1) + np.sqrt(size))
    return float(step * size * (size + 1))


_TINY_PIVOT = 1e-11
_LONGEST_STEP = 2_000_000


@kernel
def reset_basis(lp: Programme) -> None:
    """Start again from the current multipliers. This sheds the rounding errors of earlier pivots."""
    for h in range(lp.strata.size):
        lp.strata[h].basic = 0
    for slot in range(lp.rows.size):
        lp.rows[slot].slot_stratum, lp.rows[slot].slot_size = SLACK, slot
        for row in range(lp.rows.size):
            lp.inverse[row, slot] = 1.0 if row == slot else 0.0


@kernel
def _best_size(stratum: Any, cost_multiplier: float) -> float:
    """The whole size that minimises coefficient/n plus the weighted cost. It is seldom far from the last."""
    low, high = stratum.lower, stratum.upper
    size: float = min(max(stratum.n, low), high)
    if size < high and stratum.coefficient > cost_multiplier * chord_slope(stratum, size):
        low = size + 1
    elif size > low and stratum.coefficient < cost_multiplier * chord_slope(stratum, size - 1):
        high = size - 1
    else:
        return size
    while low < high:
        middle = np.floor((low + high) / 2)
        if stratum.coefficient > cost_multiplier * chord_slope(stratum, middle):
            low = middle + 1
        else:
            high = middle
    return float(low)


@kernel
def _lagrangian(lp: Programme, step: float) -> float:
    """The bound at multipliers `step` along the direction, with every stratum at its best size there."""
    rows, entries, multipliers = lp.rows, lp.entries, lp.scratch
    for i in range(rows.size):
        multipliers[i] = max(0.0, rows[i].multiplier + step * rows[i].direction)
        rows[i].slack = rows[i].allowed
    cost_multiplier = lp.cost_weight + lp.spending * multipliers[-1]
    cost = bound = 0.0
    for h in range(lp.strata.size):
        stratum = lp.strata[h]
        coefficient = stratum.loss
        for at in range(stratum.start, stratum.end):
            coefficient += multipliers[entries[at].row] * entries[at].term
        stratum.coefficient = coefficient
        stratum.n = _best_size(stratum, cost_multiplier)
        factor = factor_of(stratum, stratum.n)
        for at in range(stratum.start, stratum.end):
            rows[entries[at].row].slack -= entries[at].term * factor
        bound += stratum.loss * factor
        cost += cost_of(stratum, stratum.n)
    rows[-1].slack -= lp.spending * cost
    for i in range(rows.size):
        # The second term allows for rounding in the sums.
        bound -= multipliers[i] * (rows[i].slack + 2e-14 * rows[i].allowed)
    return float(bound + lp.cost_weight * cost)


@kernel
def move(lp: Programme, stratum: Any, change: float) -> None:
    """Change a stratum's size by 1 or -1."""
    low = min(stratum.n, stratum.n + change)
    fall = change / (low * (low + 1))
    for at in range(stratum.start, stratum.end):
        lp.rows[lp.entries[at].row].slack += lp.entries[at].term * fall
    lp.rows[-1].slack -= lp.spending * chord_slope(stratum, low) * fall
    stratum.n += change


@kernel
def is_open(strata: Any, slot: Any) -> bool:
    """Whether the slot holds a chord within the bounds. Any other chord must stay unused."""
    stratum = strata[slot.slot_stratum]
    return bool(slot.slot_stratum != SLACK and stratum.n == slot.slot_size and stratum.n < stratum.upper)


@kernel
def _recompute(lp: Programme) -> float:
    """The bound at the current multipliers. It leaves each basic stratum at the lower end of its chord."""
    bound = _lagrangian(lp, 0.0)
    for i in range(lp.rows.size):
        slot = lp.rows[i]
        stratum = lp.strata[slot.slot_stratum]
        if slot.slot_stratum != SLACK and stratum.n == slot.slot_size + 1 and stratum.n > stratum.lower:
            move(lp, stratum, -1.0)
    return bound


@kernel
def _leaving(lp: Programme) -> tuple[int, float]:
    """The slot whose value is worst out of range, by steepest edge, and by how much; or -1."""
    rows, inverse, values, norms = lp.rows, lp.inverse, lp.values, lp.scratch
    for slot in range(rows.size):
        values[slot] = norms[slot] = 0.0
    for i in range(rows.size):
        slack = rows[i].slack
        for slot in range(rows.size):
            values[slot] += inverse[i, slot] * slack
            norms[slot] += inverse[i, slot] * inverse[i, slot]
    chosen, chosen_excess, steepest = -1, 0.0, 0.0
    for slot in range(rows.size):
        if rows[slot].slot_stratum == SLACK:
            most, tolerance = (0.0 if rows[int(rows[slot].slot_size)].multiplier > 0 else np.inf), 1e-13
        else:
            most, tolerance = (1.0 if is_open(lp.strata, rows[slot]) else 0.0), 1e-9
        excess = values[slot] if values[slot] < 0 else max(0.0, values[slot] - most)
        if abs(excess) > tolerance and excess * excess > steepest * norms[slot]:
            chosen, chosen_excess, steepest = slot, excess, excess * excess / norms[slot]
    return chosen, chosen_excess


@kernel
def _next_break(stratum: Any, cost_multiplier: float, cost_rate: float) -> tuple[float, float, float]:
    """The step at which a stratum changes size, the change, and the slope that this takes from the bound."""
    nearest, nearest_change, drop = np.inf, 0.0, 0.0
    for side in range(2):
        low, change = stratum.n - side, 1.0 - 2 * side
        if stratum.lower <= low < stratum.upper:
            multiplier = chord_slope(stratum, low)
            speed = change * (stratum.rate - cost_rate * multiplier)
            if speed > _TINY_PIVOT * low * (low + 1):
                distance = max(0.0, change * (cost_multiplier * multiplier - stratum.coefficient) / speed)
                if distance < nearest:
                    nearest, nearest_change, drop = distance, change, speed / (low * (low + 1))
    return nearest, nearest_change, drop


@kernel
def _long_step(lp: Programme, slope: float, wanted: float) -> tuple[float, float, int, float, int]:
    """Follow the direction while the bound rises, or until it has risen by `wanted`.

    Returns the step (infinite if nothing enters), the rise, the stratum and size that enter, and the work.
    """
    rows, entries, breaks = lp.rows, lp.entries, lp.breaks
    cost_multiplier = lp.cost_weight + lp.spending * rows[-1].multiplier
    cost_rate = lp.spending * rows[-1].direction
    stop, blocking = np.inf, 0
    for i in range(rows.size):
        if rows[i].direction < -_TINY_PIVOT and rows[i].multiplier < -stop * rows[i].direction:
            stop, blocking = rows[i].multiplier / -rows[i].direction, i
    for h in range(breaks.size):
        stratum = lp.strata[h]
        breaks[h], stratum.rate = np.inf, 0.0
        if stratum.lower < stratum.upper and not stratum.basic:
            rate = 0.0
            for at in range(stratum.start, stratum.end):
                rate += rows[entries[at].row].direction * entries[at].term
            stratum.rate = rate
            breaks[h] = _next_break(stratum, cost_multiplier, cost_rate)[0]
    step, rise, work = 0.0, 0.0, 0
    while True:
        first, nearest = -1, stop
        for h in range(breaks.size):
            if breaks[h] < nearest:
                first, nearest = h, breaks[h]
        step, rise, work = nearest, rise + slope * (nearest - step), work + breaks.size + 50
        if first < 0:
            return step, rise, SLACK, float(blocking), work
        stratum = lp.strata[first]
        _, change, drop = _next_break(stratum, cost_multiplier, cost_rate)
        slope -= drop
        enters = slope <= 0 or rise > wanted or work > _LONGEST_STEP
        if change < 0 or not enters:
            move(lp, stratum, change)
        if enters:
            return step, rise, first, stratum.n, work
        breaks[first] = _next_break(stratum, cost_multiplier, cost_rate)[0]


@kernel
def _exchange(lp: Programme, slot: int, entering: int, size: float) -> None:
    """Put the chord of a stratum at `size` into `slot`, or the slack variable of row `size`."""
    inverse, column, count = lp.inverse, lp.scratch, lp.rows.size
    if entering == SLACK:
        lp.rows[int(size)].multiplier = 0.0
        for other in range(count):
            column[other] = inverse[int(size), other]
    else:
        stratum, fall = lp.strata[entering], 1 / (size * (size + 1))
        stratum.basic, spent = 1, lp.spending * chord_slope(stratum, size) * fall
        for other in range(count):
            column[other] = inverse[count - 1, other] * spent
        for at in range(stratum.start, stratum.end):
            row, saved = lp.entries[at].row, lp.entries[at].term * fall
            for other in range(count):
                column[other] -= inverse[row, other] * saved
    for i in range(count):
        if inverse[i, slot] != 0:
            share = inverse[i, slot] / column[slot]
            for other in range(count):
                inverse[i, other] -= share * column[other]
            inverse[i, slot] = share
    lp.rows[slot].slot_stratum, lp.rows[slot].slot_size = entering, size


@kernel
def _bound_along_ray(lp: Programme, cutoff: float) -> float:
    """Nothing stops the direction, so no design seems to fit. Show it by a bound at multipliers far along."""
    step, bound = cutoff, 0.0
    while bound <= cutoff and step < cutoff * 1e18:
        bound, step = _lagrangian(lp, step), step * 1000
    return bound


@kernel
def solve(lp: Programme, cutoff: float, quota: int) -> tuple[float, int]:
    """Raise the bound until it is best, passes `cutoff` or has used the quota. Returns it, and the work."""
    rows, bound, work = lp.rows, _recompute(lp), 0
    while bound <= cutoff and work < quota:
        slot, excess = _leaving(lp)
        if slot < 0:
            break
        for i in range(rows.size):
            rows[i].direction = lp.inverse[i, slot] if excess < 0 else -lp.inverse[i, slot]
        leaving = rows[slot].slot_stratum
        if leaving != SLACK:
            if excess > 0 and is_open(lp.strata, rows[slot]):
                move(lp, lp.strata[leaving], 1.0)
            lp.strata[leaving].basic = 0
        step, rise, entering, size, walked = _long_step(lp, abs(excess), cutoff - bound)
        work += lp.pivot_work + walked
        if step == np.inf:
            if leaving != SLACK:
                lp.strata[leaving].basic = 1
            bound = _bound_along_ray(lp, cutoff)
            if bound > cutoff:
                return bound, work
            break
        for i in range(rows.size):
            rows[i].multiplier = max(0.0, rows[i].multiplier + step * rows[i].direction)
        for h in range(lp.strata.size):
            lp.strata[h].coefficient += step * lp.strata[h].rate
        _exchange(lp, slot, entering, size)
        bound += rise
    return (_recompute(lp) if work else bound), work
