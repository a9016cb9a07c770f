"""The linear relaxation of a `Problem`, by a dual simplex method that knows its shape.

Between neighbouring whole sizes, a stratum's cost and variances are joined by a chord. The chords are
never written out. A stratum rests at its best whole size for the current prices, or is basic on one
chord, and one pivot may carry it past many. The basis has a slot for each row. A slot holds a chord,
or else "pins" a row's price: at 0 if the row is slack, or at a starting guess.

Nothing rests on the pivots being accurate. The only figure used as a bound is `_lagrangian`, which is
computed afresh from the data and is valid for any prices that are not negative.
"""

from typing import Any

import numpy as np

from optistrat._jit import kernel
from optistrat.allocation._programme import PIN, Programme, chord_price, cost_of, factor_of

_TINY_PIVOT = 1e-11
_LONGEST_STEP = 2_000_000


@kernel
def pin_prices(lp: Programme) -> None:
    """Start again from the current prices. This sheds the rounding errors of earlier pivots."""
    for h in range(lp.strata.size):
        lp.strata[h].basic = 0
    for slot in range(lp.rows.size):
        lp.rows[slot].slot_stratum, lp.rows[slot].slot_size = PIN, slot
        for row in range(lp.rows.size):
            lp.inverse[row, slot] = 1.0 if row == slot else 0.0


@kernel
def _best_size(stratum: Any, cost_price: float) -> float:
    """The whole size that minimises worth/n plus the priced cost. It is seldom far from the last one."""
    low, high = stratum.lower, stratum.upper
    size: float = min(max(stratum.n, low), high)
    if size < high and stratum.worth > cost_price * chord_price(stratum, size):
        low = size + 1
    elif size > low and stratum.worth < cost_price * chord_price(stratum, size - 1):
        high = size - 1
    else:
        return size
    while low < high:
        middle = np.floor((low + high) / 2)
        if stratum.worth > cost_price * chord_price(stratum, middle):
            low = middle + 1
        else:
            high = middle
    return float(low)


@kernel
def _lagrangian(lp: Programme, step: float) -> float:
    """The bound at prices `step` along the direction, with every stratum moved to its best size there."""
    rows, entries, prices = lp.rows, lp.entries, lp.scratch
    for i in range(rows.size):
        prices[i], rows[i].room = max(0.0, rows[i].price + step * rows[i].direction), rows[i].allowed
    cost_price = lp.cost_weight + lp.spending * prices[-1]
    cost = bound = 0.0
    for h in range(lp.strata.size):
        stratum = lp.strata[h]
        worth = stratum.loss
        for at in range(stratum.start, stratum.end):
            worth += prices[entries[at].row] * entries[at].term
        stratum.worth = worth
        stratum.n = _best_size(stratum, cost_price)
        factor = factor_of(stratum, stratum.n)
        for at in range(stratum.start, stratum.end):
            rows[entries[at].row].room -= entries[at].term * factor
        bound += stratum.loss * factor
        cost += cost_of(stratum, stratum.n)
    rows[-1].room -= lp.spending * cost
    for i in range(rows.size):
        # The second term allows for rounding in the sums.
        bound -= prices[i] * (rows[i].room + 2e-14 * rows[i].allowed)
    return float(bound + lp.cost_weight * cost)


@kernel
def _move(lp: Programme, stratum: Any, change: float) -> None:
    """Change a stratum's size by 1 or -1."""
    low = min(stratum.n, stratum.n + change)
    fall = change / (low * (low + 1))
    for at in range(stratum.start, stratum.end):
        lp.rows[lp.entries[at].row].room += lp.entries[at].term * fall
    lp.rows[-1].room -= lp.spending * chord_price(stratum, low) * fall
    stratum.n += change


@kernel
def is_open(strata: Any, slot: Any) -> bool:
    """Whether the slot holds a chord within the bounds. Any other chord must stay unused."""
    stratum = strata[slot.slot_stratum]
    return bool(slot.slot_stratum != PIN and stratum.n == slot.slot_size and stratum.n < stratum.upper)


@kernel
def _settle(lp: Programme) -> float:
    """The bound at the current prices. It leaves each basic stratum at the lower end of its chord."""
    bound = _lagrangian(lp, 0.0)
    for i in range(lp.rows.size):
        slot = lp.rows[i]
        stratum = lp.strata[slot.slot_stratum]
        if slot.slot_stratum != PIN and stratum.n == slot.slot_size + 1 and stratum.n > stratum.lower:
            _move(lp, stratum, -1.0)
    return bound


@kernel
def _leaving(lp: Programme) -> tuple[int, float]:
    """The slot whose value is worst out of range, by steepest edge, and by how much; or -1."""
    rows, inverse, values, norms = lp.rows, lp.inverse, lp.values, lp.scratch
    for slot in range(rows.size):
        values[slot] = norms[slot] = 0.0
    for i in range(rows.size):
        room = rows[i].room
        for slot in range(rows.size):
            values[slot] += inverse[i, slot] * room
            norms[slot] += inverse[i, slot] * inverse[i, slot]
    chosen, chosen_excess, steepest = -1, 0.0, 0.0
    for slot in range(rows.size):
        if rows[slot].slot_stratum == PIN:
            most, tolerance = (0.0 if rows[int(rows[slot].slot_size)].price > 0 else np.inf), 1e-13
        else:
            most, tolerance = (1.0 if is_open(lp.strata, rows[slot]) else 0.0), 1e-9
        excess = values[slot] if values[slot] < 0 else max(0.0, values[slot] - most)
        if abs(excess) > tolerance and excess * excess > steepest * norms[slot]:
            chosen, chosen_excess, steepest = slot, excess, excess * excess / norms[slot]
    return chosen, chosen_excess


@kernel
def _next_break(stratum: Any, cost_price: float, cost_drift: float) -> tuple[float, float, float]:
    """The step at which a stratum changes size, the change, and the slope that this takes from the bound."""
    nearest, nearest_change, drop = np.inf, 0.0, 0.0
    for side in range(2):
        low, change = stratum.n - side, 1.0 - 2 * side
        if stratum.lower <= low < stratum.upper:
            price = chord_price(stratum, low)
            speed = change * (stratum.drift - cost_drift * price)
            if speed > _TINY_PIVOT * low * (low + 1):
                distance = max(0.0, change * (cost_price * price - stratum.worth) / speed)
                if distance < nearest:
                    nearest, nearest_change, drop = distance, change, speed / (low * (low + 1))
    return nearest, nearest_change, drop


@kernel
def _long_step(lp: Programme, slope: float, wanted: float) -> tuple[float, float, int, float, int]:
    """Follow the direction while the bound rises, or until it has risen by `wanted`.

    Returns the step (infinite if nothing enters), the rise, the stratum and size that enter, and the work.
    """
    rows, entries, breaks = lp.rows, lp.entries, lp.breaks
    cost_price, cost_drift = lp.cost_weight + lp.spending * rows[-1].price, lp.spending * rows[-1].direction
    stop, pinned = np.inf, 0
    for i in range(rows.size):
        if rows[i].direction < -_TINY_PIVOT and rows[i].price < -stop * rows[i].direction:
            stop, pinned = rows[i].price / -rows[i].direction, i
    for h in range(breaks.size):
        stratum = lp.strata[h]
        breaks[h], stratum.drift = np.inf, 0.0
        if stratum.lower < stratum.upper and not stratum.basic:
            drift = 0.0
            for at in range(stratum.start, stratum.end):
                drift += rows[entries[at].row].direction * entries[at].term
            stratum.drift = drift
            breaks[h] = _next_break(stratum, cost_price, cost_drift)[0]
    step, rise, work = 0.0, 0.0, 0
    while True:
        first, nearest = -1, stop
        for h in range(breaks.size):
            if breaks[h] < nearest:
                first, nearest = h, breaks[h]
        step, rise, work = nearest, rise + slope * (nearest - step), work + breaks.size + 50
        if first < 0:
            return step, rise, PIN, float(pinned), work
        stratum = lp.strata[first]
        _, change, drop = _next_break(stratum, cost_price, cost_drift)
        slope -= drop
        enters = slope <= 0 or rise > wanted or work > _LONGEST_STEP
        if change < 0 or not enters:
            _move(lp, stratum, change)
        if enters:
            return step, rise, first, stratum.n, work
        breaks[first] = _next_break(stratum, cost_price, cost_drift)[0]


@kernel
def _exchange(lp: Programme, slot: int, entering: int, size: float) -> None:
    """Put the chord of a stratum at `size` into `slot`, or the pin of row `size`."""
    inverse, column, count = lp.inverse, lp.scratch, lp.rows.size
    if entering == PIN:
        lp.rows[int(size)].price = 0.0
        for other in range(count):
            column[other] = inverse[int(size), other]
    else:
        stratum, fall = lp.strata[entering], 1 / (size * (size + 1))
        stratum.basic, spent = 1, lp.spending * chord_price(stratum, size) * fall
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
def _far_along(lp: Programme, cutoff: float) -> float:
    """Nothing stops the direction, so no design seems to fit. Show it by a bound at prices far along."""
    step, bound = cutoff, 0.0
    while bound <= cutoff and step < cutoff * 1e18:
        bound, step = _lagrangian(lp, step), step * 1000
    return bound


@kernel
def solve(lp: Programme, cutoff: float, quota: int) -> tuple[float, int]:
    """Raise the bound until it is best, passes `cutoff` or has used the quota. Returns it, and the work."""
    rows, bound, work = lp.rows, _settle(lp), 0
    while bound <= cutoff and work < quota:
        slot, excess = _leaving(lp)
        if slot < 0:
            break
        for i in range(rows.size):
            rows[i].direction = lp.inverse[i, slot] if excess < 0 else -lp.inverse[i, slot]
        leaving = rows[slot].slot_stratum
        if leaving != PIN:
            if excess > 0 and is_open(lp.strata, rows[slot]):
                _move(lp, lp.strata[leaving], 1.0)
            lp.strata[leaving].basic = 0
        step, rise, entering, size, walked = _long_step(lp, abs(excess), cutoff - bound)
        work += lp.pivot_work + walked
        if step == np.inf:
            if leaving != PIN:
                lp.strata[leaving].basic = 1
            bound = _far_along(lp, cutoff)
            if bound > cutoff:
                return bound, work
            break
        for i in range(rows.size):
            rows[i].price = max(0.0, rows[i].price + step * rows[i].direction)
        for h in range(lp.strata.size):
            lp.strata[h].worth += step * lp.strata[h].drift
        _exchange(lp, slot, entering, size)
        bound += rise
    return (_settle(lp) if work else bound), work
