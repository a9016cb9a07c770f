"""Bounds on the designs whose cuts lie in blocks of neighbouring cuts.

A stratum's price never falls as it grows. So if one cut lies somewhere in a block and the next in another,
the stratum costs at least as much as its core, the units between the blocks. A pass down and a pass up then
bound every design through each block.

Where a study variable hardly follows the cut one, few blocks drop out, and their pairs are too many to price.
But a core costs at least as much as its head and its tail would apart, each at any sampling fraction (as in
Killick, Fearnhead and Eckley, 2012). Cores that end in one chunk of blocks share a head, so one sum rules the
whole chunk out.

A cut's layer is the number of strata above it. The top `take_all` strata are taken whole.
"""

import math
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel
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
    priced,
)

_SAMPLED, _WHOLE, _CORE, _SQUARES, _NOISE, _COSTS = range(6)


class Pricing(NamedTuple):
    prices: Floats
    sampling: Sampling
    cheapest: float
    """The least cost of a unit."""
    take_all: int
    chunk: int
    """So many blocks make a chunk."""


class _Runs(NamedTuple):
    """The sums of the blocks' units, in one direction."""

    pieces: Floats
    """Within each block, and between it and the next, in turn."""
    steps: Floats
    """What a core gains when its end moves on to each block."""
    strides: Floats
    """The same, for the first block of each chunk."""
    tails: Floats
    """The least price from the start of the chunk before to each block. Shorter tails would cost nothing."""


@kernel
def _pieces(values: Floats, lows: Ints, highs: Ints) -> Floats:
    sums = new_sums(values, 2 * lows.size - 1)
    for at in range(len(sums)):
        j = at // 2
        run = values[highs[j] : lows[j + 1]] if at % 2 else values[lows[j] : highs[j]]
        for g in range(values.shape[1] // 2 if len(run) else 0):
            anchor, total, squares, noise, costs = run[0, 1 + 2 * g], 0.0, 0.0, 0.0, 0.0
            for unit in range(len(run)):
                shift = run[unit, 1 + 2 * g] - anchor
                total, squares = total + shift, squares + shift * shift
                noise, costs = noise + run[unit, 2 + 2 * g], costs + run[unit, 0]
            sums[at, ANCHOR + STEP * g], sums[at, TOTAL + STEP * g] = anchor, total
            sums[at, SQUARES + STEP * g], sums[at, NOISE + STEP * g] = squares, noise
            sums[at, COUNT], sums[at, COSTS] = len(run), costs
    return sums


@inline_kernel
def _copy(sums: Floats, i: int, others: Floats, j: int) -> None:
    for column in range(sums.shape[1]):
        sums[i, column] = others[j, column]


@inline_kernel
def _at_any_fraction(sums: Floats, i: int, prices: Floats, rate: float) -> float:
    """The least that these units add to the price of any stratum that holds them."""
    spread, spent = 0.0, float(prices[0] * sums[i, COSTS])
    for g in range(prices.size - 1):
        squares = sums[i, SQUARES + STEP * g] - sums[i, TOTAL + STEP * g] ** 2 / sums[i, COUNT]
        spread += prices[1 + g] * (max(squares, 0.0) + sums[i, NOISE + STEP * g])
    if spread >= rate * spent:
        return spent + spread * (1 - rate) / rate
    return 2 * math.sqrt(spread / rate) * math.sqrt(spent) - spread


@kernel
def _runs(pieces: Floats, pricing: Pricing) -> _Runs:
    blocks, chunk = len(pieces) // 2 + 1, pricing.chunk
    steps, strides = np.zeros((blocks, pieces.shape[1])), np.zeros((blocks // chunk + 2, pieces.shape[1]))
    tails, tail = np.zeros(blocks), np.empty((1, pieces.shape[1]))
    for j in range(1, blocks):
        _copy(steps, j, pieces, 2 * j - 1)
        add_set(steps, j, pieces, 2 * j - 2)
        add_set(strides, (j + chunk - 1) // chunk, steps, j)
        if j >= chunk:
            if j % chunk:
                add_set(tail, 0, steps, j)
            else:
                _copy(tail, 0, strides, j // chunk)
            tails[j] = _at_any_fraction(tail, 0, pricing.prices, pricing.sampling.rate)
    return _Runs(pieces, steps, strides, tails)


@kernel
def _fill_heads(cores: Floats, heads: Floats, i: int, stop: int, runs: _Runs, pricing: Pricing) -> None:
    """For the chunks up to `stop`: the core from block i to their first block beyond it, and its head."""
    pieces, steps, strides, _ = runs
    prices, rate, own = pricing.prices, pricing.sampling.rate, (i + 1) // pricing.chunk
    _copy(cores, own, pieces, 2 * i + 1)
    heads[own] = heads[own + 1] = -math.inf
    for k in range(own + 1, stop):
        _copy(cores, k, cores, k - 1)
        if k == own + 1:
            for j in range(i + 2, k * pricing.chunk + 1):
                add_set(cores, k, steps, j)
        else:
            heads[k] = _at_any_fraction(cores, k, prices, rate)
            add_set(cores, k, strides, k)


@kernel
def _fill_row(row: Floats, i: int, k: int, sums: Floats, runs: _Runs, pricing: Pricing) -> None:
    """The least price of a stratum from block i to each block of chunk k, sampled and whole."""
    pieces, steps, _, _ = runs
    prices, (rate, least, smallest), cheapest, _, chunk = pricing
    # Unsigned indices spare the test for negative ones, so that the last loop is vectorised.
    begin, end = np.uint64(max(k * chunk, i + 1)), np.uint64(min((k + 1) * chunk, len(steps)))
    later, count, costs = begin + np.uint64(1), sums[k, COUNT], sums[k, COSTS]
    row[_CORE, i] = row[_SQUARES, i] = row[_NOISE, i] = row[_COSTS, i] = 0.0
    row[_CORE, begin], row[_COSTS, begin], row[_SQUARES, begin], row[_NOISE, begin] = count, costs, 0, 0
    for j in range(later, end):
        count, costs = count + steps[j, COUNT], costs + steps[j, COSTS]
        row[_CORE, j], row[_COSTS, j], row[_SQUARES, j], row[_NOISE, j] = count, costs, 0.0, 0.0
    for g in range(prices.size - 1):
        weight, at = prices[1 + g], STEP * g
        a, t, s, n = np.uint64(ANCHOR + at), np.uint64(TOTAL + at), np.uint64(SQUARES + at), NOISE + at
        anchor, total, squares, noise = sums[k, a], sums[k, t], sums[k, s], sums[k, n]
        row[_SQUARES, begin] += weight * (squares * row[_CORE, begin] - total * total)
        row[_NOISE, begin] += weight * noise
        for j in range(later, end):
            shift = steps[j, a] - anchor
            moved = steps[j, t] + steps[j, COUNT] * shift
            total, squares = total + moved, squares + (steps[j, s] + shift * (steps[j, t] + moved))
            noise += steps[j, n]
            row[_SQUARES, j] += weight * (squares * row[_CORE, j] - total * total)
            row[_NOISE, j] += weight * noise
    price, width, lost = prices[0], pieces[2 * i, COUNT], (1 - rate) / rate
    cores, squared, noises, spent = row[_CORE], row[_SQUARES], row[_NOISE], row[_COSTS]
    sampled, whole, widths = row[_SAMPLED], row[_WHOLE], row[-1]
    for j in range(np.uint64(i) if begin == i + 1 else begin, end):
        core = cores[j]
        widest = core + widths[j] + (width if core else 0.0)
        # N / (N − 1) and a mean cost may fall as a stratum grows, so both are taken at its widest.
        spread = max(squared[j], 0.0) * widest / (max(core, 1.0) * max(widest - 1, 1.0)) + noises[j]
        unit, units = price * (spent[j] + cheapest * (widest - core)) / max(widest, 1.0), max(core, smallest)
        barred = math.inf if widest < smallest else 0.0
        sampled[j] = cheapest_sample(unit, spread, units / rate, least, units)[0] + barred
        whole[j] = unit * units + spread * lost + barred


@kernel
def price_onward(
    values: Floats, lows: Ints, highs: Ints, rooms: Floats, pricing: Pricing, upwards: bool
) -> Floats:
    """By layer and block, the least price of the strata above a cut; infinite if that exceeds its room.

    A block's cuts have from `lows` to `highs` units below them. Unless `upwards`, it is the price of the
    strata under a cut, and both axes of `rooms` and of the result are reversed. Designs end in the last
    block, in any layer that has room there.
    """
    (layers, blocks), chunk, pieces = rooms.shape, pricing.chunk, _pieces(values, lows, highs)
    for at in range(0 if upwards else len(pieces) // 2):
        for column in range(pieces.shape[1]):
            pieces[at, column], pieces[-1 - at, column] = pieces[-1 - at, column], pieces[at, column]
    runs, row, chunks = _runs(pieces, pricing), np.empty((7, blocks)), (blocks - 1) // chunk + 1
    cores, heads, filled = new_sums(values, chunks), np.empty(chunks + 1), np.full(chunks, NONE)
    onward, rests = np.full((layers, blocks), math.inf), np.full((layers, chunks), math.inf)
    stops, likeliest = np.zeros(layers, np.int64), np.zeros(layers, np.int64)
    for i in range(blocks - 1, -1, -1):
        row[-1, i], own, stop = pieces[2 * i, COUNT], (i + 1) // chunk, 0
        for layer in range(1, layers):
            if rooms[layer, i] >= 0 and i < blocks - 1:
                stop = max(stop, stops[layer - 1], own + 1)
        if stop:
            _fill_heads(cores, heads, i, stop, runs, pricing)
        for layer in range(layers):
            if not rooms[layer, i] >= 0:
                continue
            whole = (layer if upwards else layers - layer) <= pricing.take_all
            kind, guess, bar = _WHOLE if whole else _SAMPLED, likeliest[layer], rooms[layer, i]
            best = 0.0 if i == blocks - 1 else math.inf
            # The chunk that served the last block comes first, as a low price rules the others out.
            for turn in range(own - 1, max(stops[layer - 1], own + 1) if layer and best else own - 1):
                k = turn if turn >= own else max(guess, own)
                if k > own and (k == guess == turn or not heads[k] + rests[layer - 1, k] <= bar):
                    continue
                if filled[k] != i:
                    _fill_row(row, i, k, cores, runs, pricing)
                    filled[k] = i
                for j in range(
                    np.uint64(i if k == own else k * chunk), np.uint64(min((k + 1) * chunk, blocks))
                ):
                    if row[kind, j] + onward[layer - 1, j] < best:
                        best, likeliest[layer] = row[kind, j] + onward[layer - 1, j], k
                bar = min(bar, best)
            if best <= bar:
                onward[layer, i], stops[layer] = best, max(stops[layer], i // chunk + 1)
                rests[layer, i // chunk] = min(rests[layer, i // chunk], runs.tails[i] + best)
    return onward


@kernel
def list_arcs(
    values: Floats, below: Ints, cuts: Ints, above: Floats, under: Floats, pricing: Pricing, roof: float,
    room: int,
) -> tuple[Floats, Ints, bool]:  # fmt: skip
    """The strata and arcs of the designs up to `roof` among single cuts, and whether they had room."""
    (layers, count), (prices, sampling, _, take_all, chunk) = above.shape, pricing
    runs, chunks = _runs(_pieces(values, below, below), pricing), (count - 1) // chunk + 1
    cores, heads, sums = new_sums(values, chunks), np.empty(chunks + 1), new_sums(values, 1)
    strata, arcs = np.empty((room + 1, SPREADS + prices.size - 1)), np.empty((room + layers, 5), np.int64)
    rests, root, used, roof = np.full((layers, chunks), math.inf), layers * count, 0, roof * (1 + ROUNDING)
    rests[0, -1], steps = runs.tails[-1], runs.steps
    for i in range(count - 2, -1, -1):
        filled = False
        for layer in range(layers - 1, 0, -1):
            if not under[layer, i] + above[layer, i] <= roof:
                continue
            if not filled:
                _fill_heads(cores, heads, i, chunks, runs, pricing)
                filled = True
            rests[layer, i // chunk] = min(rests[layer, i // chunk], runs.tails[i] + above[layer, i])
            for k in range((i + 1) // chunk, chunks):
                if not under[layer, i] + heads[k] + rests[layer - 1, k] <= roof:
                    continue
                _copy(sums, 0, cores, k)
                for j in range(max(k * chunk, i + 1), min((k + 1) * chunk, count)):
                    if j > max(k * chunk, i + 1):
                        add_set(sums, 0, steps, j)
                    if sums[0, COUNT] < sampling.smallest or under[layer - 1, j] + above[layer - 1, j] > roof:
                        continue
                    describe(strata, used, sums, 0, sampling)
                    if layer <= take_all:
                        strata[used, LEAST] = strata[used, UNITS]
                    if under[layer, i] + priced(strata, used, prices)[0] + above[layer - 1, j] > roof:
                        continue
                    if used == room:
                        return strata, arcs, False
                    arcs[used, 0], arcs[used, 1], arcs[used, 4] = layer * count + i, root + 1 + used, cuts[j]
                    arcs[used, 2], arcs[used, 3] = (
                        (NONE, NONE) if layer == 1 else ((layer - 1) * count + j, 0)
                    )
                    used += 1
    for layer in range(1, layers):
        a = used + layer - 1
        arcs[a, 0], arcs[a, 1], arcs[a, 2], arcs[a, 3], arcs[a, 4] = root, layer * count, NONE, NONE, 0
    return strata[:used], arcs[: used + layers - 1], True
