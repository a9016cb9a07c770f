"""Bounds on the designs whose cuts lie in blocks of neighbouring cuts.

A stratum's price never falls as it grows. So if one cut lies somewhere in a block and the next in another,
the stratum costs at least as much as the units between the blocks. A pass down and a pass up then bound
every design through each block.

A cut's layer is the number of strata above it. The top `take_all` strata are taken whole.
"""

import math

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._jit import kernel
from optistrat.boundaries.several.cuts._sums import (
    ANCHOR,
    COSTS,
    COUNT,
    NOISE,
    SQUARES,
    STEP,
    TOTAL,
    Sampling,
    add_set,
    describe,
    new_sums,
)
from optistrat.boundaries.several.graphs._graph import (
    LEAST,
    NONE,
    ROUNDING,
    SPREADS,
    UNITS,
    cheapest_sample,
)

_SAMPLED, _WHOLE, _CORE, _SQUARES, _NOISE, _COSTS = range(6)


@kernel
def _pieces(values: Floats, starts: Ints, stops: Ints) -> Floats:
    """The sums of the runs of units that end below each block."""
    sums = new_sums(values, stops.size)
    for j in range(1, stops.size):
        run = values[starts[j - 1] : stops[j]]
        for g in range(values.shape[1] // 2):
            anchor, total, squares, noise, costs = run[0, 1 + 2 * g], 0.0, 0.0, 0.0, 0.0
            for unit in range(len(run)):
                shift = run[unit, 1 + 2 * g] - anchor
                total, squares = total + shift, squares + shift * shift
                noise, costs = noise + run[unit, 2 + 2 * g], costs + run[unit, 0]
            sums[j, ANCHOR + STEP * g], sums[j, TOTAL + STEP * g] = anchor, total
            sums[j, SQUARES + STEP * g], sums[j, NOISE + STEP * g] = squares, noise
            sums[j, COUNT], sums[j, COSTS] = len(run), costs
    return sums


@kernel
def _fill_row(
    row: Floats, i: int, start: int, stop: int, gaps: Floats, steps: Floats, lows: Ints, highs: Ints,
    prices: Floats, sampling: Sampling, cheapest: float,
) -> None:  # fmt: skip
    """The least price of a stratum from block i to each block from `start` to `stop`, sampled and whole."""
    # Unsigned indices spare the test for negative ones, so that the last loop is vectorised.
    begin, later, end = np.uint64(i + 1), np.uint64(i + 2), np.uint64(stop)
    row[_CORE, i] = row[_SQUARES, i] = row[_NOISE, i] = row[_COSTS, i] = 0.0
    if stop > i + 1:
        count, costs = gaps[begin, COUNT], gaps[begin, COSTS]
        row[_CORE, begin], row[_COSTS, begin], row[_SQUARES, begin], row[_NOISE, begin] = count, costs, 0, 0
        for j in range(later, end):
            count, costs = count + steps[j, COUNT], costs + steps[j, COSTS]
            row[_CORE, j], row[_COSTS, j], row[_SQUARES, j], row[_NOISE, j] = count, costs, 0.0, 0.0
        for g in range(prices.size - 1):
            weight, at = prices[1 + g], STEP * g
            a, t, s, n = np.uint64(ANCHOR + at), np.uint64(TOTAL + at), np.uint64(SQUARES + at), NOISE + at
            anchor, total, squares, noise = gaps[begin, a], gaps[begin, t], gaps[begin, s], gaps[begin, n]
            row[_SQUARES, begin] += weight * (squares * row[_CORE, begin] - total * total)
            row[_NOISE, begin] += weight * noise
            for j in range(later, end):
                shift = steps[j, a] - anchor
                moved = steps[j, t] + steps[j, COUNT] * shift
                total, squares = total + moved, squares + (steps[j, s] + shift * (steps[j, t] + moved))
                noise += steps[j, n]
                row[_SQUARES, j] += weight * (squares * row[_CORE, j] - total * total)
                row[_NOISE, j] += weight * noise
    rate, least, smallest = sampling
    price, low, lost = prices[0], lows[i], (1 - rate) / rate
    cores, squared, noises, spent = row[_CORE], row[_SQUARES], row[_NOISE], row[_COSTS]
    sampled, whole = row[_SAMPLED], row[_WHOLE]
    for j in range(np.uint64(start), end):
        core, widest = cores[j], float(highs[j] - low)
        # N / (N − 1) and a mean cost may fall as a stratum grows, so both are taken at its widest.
        spread = max(squared[j], 0.0) * widest / (max(core, 1.0) * max(widest - 1, 1.0)) + noises[j]
        unit, units = price * (spent[j] + cheapest * (widest - core)) / max(widest, 1.0), max(core, smallest)
        barred = math.inf if widest < smallest else 0.0
        sampled[j] = cheapest_sample(unit, spread, units / rate, least, units)[0] + barred
        whole[j] = unit * units + spread * lost + barred


@kernel
def bound_blocks(
    values: Floats, lows: Ints, highs: Ints, alive: Bools, prices: Floats, sampling: Sampling,
    cheapest: float, take_all: int, roof: float,
) -> tuple[Floats, Floats]:  # fmt: skip
    """The least price above and under each block in each layer. A block's cuts have from `lows` to `highs`
    units below them."""
    layers, blocks = alive.shape
    gaps, steps, row = _pieces(values, highs, lows), _pieces(values, lows, lows), np.empty((6, blocks))
    above, under = np.full((layers, blocks), math.inf), np.full((layers, blocks), math.inf)
    first, last = np.full(layers, blocks), np.zeros(layers, np.int64)
    above[0, -1], first[0], last[0] = 0.0, blocks - 1, blocks
    for i in range(blocks - 2, -1, -1):
        start, stop = blocks, i + 1
        for layer in range(1, layers):
            if alive[layer, i]:
                start, stop = (
                    min(start, i if alive[layer - 1, i] else first[layer - 1]),
                    max(stop, last[layer - 1]),
                )
        _fill_row(row, i, start, stop, gaps, steps, lows, highs, prices, sampling, cheapest)
        for layer in range(1, layers):
            if alive[layer, i]:
                kind, best = _WHOLE if layer <= take_all else _SAMPLED, math.inf
                for j in range(np.uint64(first[layer - 1]), np.uint64(last[layer - 1])):
                    if row[kind, j] + above[layer - 1, j] < best:
                        best = row[kind, j] + above[layer - 1, j]
                if best < math.inf:
                    above[layer, i], first[layer], last[layer] = best, i, max(last[layer], i + 1)
    for layer in range(1, layers):
        under[layer, 0] = 0.0
    for i in range(blocks - 1):
        filled = False
        for layer in range(layers - 1, 0, -1):
            if not under[layer, i] + above[layer, i] <= min(roof, 1e308):
                continue
            if not filled:
                start, stop, filled = blocks, i + 1, True
                for lower in range(layer):
                    if alive[lower + 1, i]:
                        start, stop = min(start, max(first[lower], i)), max(stop, last[lower])
                _fill_row(row, i, start, stop, gaps, steps, lows, highs, prices, sampling, cheapest)
            costs, reached, here = (
                row[_WHOLE if layer <= take_all else _SAMPLED],
                under[layer - 1],
                under[layer, i],
            )
            for j in range(np.uint64(max(first[layer - 1], i)), np.uint64(last[layer - 1])):
                reached[j] = min(reached[j], here + costs[j])
    return above, under


@kernel
def list_arcs(
    values: Floats, below: Ints, cuts: Ints, above: Floats, under: Floats, prices: Floats,
    sampling: Sampling, take_all: int, roof: float, room: int,
) -> tuple[Floats, Ints, bool]:  # fmt: skip
    """The strata and arcs of the designs up to `roof` among single cuts, and whether they had room."""
    layers, count = above.shape
    steps, row, sums = _pieces(values, below, below), np.empty((6, count)), new_sums(values, 1)
    strata, arcs = np.empty((room, SPREADS + prices.size - 1)), np.empty((room + layers, 5), np.int64)
    first, last = np.full(layers, count), np.zeros(layers, np.int64)
    first[0], last[0], root, used, roof = count - 1, count, layers * count, 0, roof * (1 + ROUNDING)
    for i in range(count - 2, -1, -1):
        for layer in range(layers - 1, 0, -1):
            if not under[layer, i] + above[layer, i] <= roof or last[layer - 1] == 0:
                continue
            start, stop, joined = first[layer - 1], last[layer - 1], i
            _fill_row(row, i, start, stop, steps, steps, below, below, prices, sampling, 0.0)
            for column in range(sums.shape[1]):
                sums[0, column] = 0.0
            for j in range(start, stop):
                if (
                    under[layer, i] + row[_WHOLE if layer <= take_all else _SAMPLED, j] + above[layer - 1, j]
                    > roof
                ):
                    continue
                if used == room:
                    return strata, arcs, False
                while joined < j:
                    joined += 1
                    add_set(sums, 0, steps, joined)
                describe(strata, used, sums, 0, sampling)
                if layer <= take_all:
                    strata[used, LEAST] = strata[used, UNITS]
                arcs[used, 0], arcs[used, 1], arcs[used, 4] = layer * count + i, root + 1 + used, cuts[j]
                arcs[used, 2], arcs[used, 3] = (NONE, NONE) if layer == 1 else ((layer - 1) * count + j, 0)
                used += 1
            first[layer], last[layer] = i, max(last[layer], i + 1)
    for layer in range(1, layers):
        a = used + layer - 1
        arcs[a, 0], arcs[a, 1], arcs[a, 2], arcs[a, 3], arcs[a, 4] = root, layer * count, NONE, NONE, 0
    return strata[:used], arcs[: used + layers - 1], True
