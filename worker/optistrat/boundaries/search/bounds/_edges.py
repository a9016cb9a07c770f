"""Lower bounds on a stratum whose two cuts are known only to lie in two blocks.

Every proof rests on this derivation. A stratum of weight W (its units, or under PPS their sizes) from which m
units are drawn, a share r of which respond, has the variance

    V = (spread · (W − fpc · r · m) − overlap) / (r · m),

where the spread is its sum of squares, times N / (N − 1) under simple random sampling, plus its noise.

1. A price for the limit. Let a design spend C ≤ B. For any price λ > 0, V ≥ Σ (V_h + λ C_h) − λ B. In that
   sum each stratum may choose its own m, so the least sum is a shortest path through the cuts. It remains to
   bound the length V_h + λ C_h of an edge, which stands for all strata from one block to another.

2. The spread. The units between the two blocks, the core, surely belong to the stratum. So does a share s of
   the lower block's weight, and a share t of the upper block's. The sum of squares is the least, over μ, of
   Σ w (y − μ)². At any one μ, a part of a block adds its share of what the whole block adds, less a
   shortfall: the block's `Deviations` bound it for every μ that the stratum's mean can reach. A least of
   functions that are linear in s and t is concave, so it lies above the bilinear function through its four
   corners. At a corner each block is in or out, and the sum is known exactly. Hence

       spread ≥ spread(s, t) = base + s · lower + t · upper + s · t · both,

   with both shortfalls taken off the base. N / (N − 1) is taken at the largest N. A block may also be left
   out of this sum, since more units never lower a sum of squares.

3. The length at a fixed sampling fraction f = m / W is spread · (1 / (r f) − 1) + λ · cost · f · W, which is
   bilinear in s and t. This needs simple random sampling, where there is no overlap.

4. The length at a fixed size m holds W · spread(s, t). In s that is a parabola with the leading coefficient
   a · (lower + t · both), a being the block's weight, so it lies at most a quarter of that below its chord.
   Likewise in t. Less this chord error, the bilinear function through the corners is again a bound. The
   blocks' overlap is taken off in full, and `_unit_cost` bounds the mean cost by a linear function.

5. Only corners count. By 3 or by 4, the length is at least a minimum, over f or m, of bilinear functions, and
   so is concave in s and in t. What one stratum leaves of a block, the next one takes. A path's length is
   therefore concave in each cut's share, and least with every share at 0 or 1: a node needs just two states.

Whichever neighbour takes a block thus pays for its units, and the bound errs only by the square of the
blocks' width. With single cuts it is exact.
"""

import math
from typing import NamedTuple

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel
from optistrat.boundaries.search._allocate import best_size, spread_of
from optistrat.boundaries.search._blocks import Deviations, load_deviations
from optistrat.boundaries.search._moments import Moments, distance, empty_moments, join, load, look_up
from optistrat.boundaries.search._problem import Sampling

_ROUNDING = 1e-9
"""More than the relative rounding error of a deviation summed over the largest block."""


class Terms(NamedTuple):
    """Weight, spread and unit cost are each a base, plus s times `lower`, plus t times `upper`."""

    weight: float
    weight_lower: float
    weight_upper: float
    spread: float
    spread_lower: float
    spread_upper: float
    spread_both: float
    """The coefficient of s·t."""
    overlap: float
    cost: float
    cost_lower: float
    cost_upper: float
    slack: float
    """How far the spread at s = t = 1 falls short of the true one. It only guides the search."""


TERMS = len(Terms._fields)


@inline_kernel
def load_terms(rows: Floats, i: int) -> Terms:
    return Terms(
        rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], rows[i, 5],
        rows[i, 6], rows[i, 7], rows[i, 8], rows[i, 9], rows[i, 10], rows[i, 11],
    )  # fmt: skip


@inline_kernel
def _pull(core: Moments, block: Moments, deviation: Deviations) -> float:
    """The most that a part of the block moves the core's mean."""
    uneven = max(-deviation.total_low, deviation.total_high)
    return (block.weight * abs(distance(core, block)) + uneven) / core.weight if block.units else 0.0


@inline_kernel
def _charged(
    core: Moments, block: Moments, deviation: Deviations, side: float, pull: float
) -> tuple[Moments, float]:
    """The block and its shortfall (step 2); or neither, if leaving its units out loses less.

    `side` is 1 if the stratum takes the block's lowest cells, and -1 if its highest.
    """
    step = distance(core, block)
    full = block.squares + block.noise + block.weight * step * step
    by_squares = max(-side * deviation.squares_low, -side * deviation.squares_high)
    by_total = 2 * max(
        deviation.total_low * (-side * step - pull), deviation.total_high * (-side * step + pull)
    )
    shortfall = by_squares + by_total + _ROUNDING * full
    chord_error = full * block.weight / (4 * core.weight)
    if 2 * (shortfall + chord_error) > min(full, core.squares + core.noise):
        return empty_moments(), 0.0
    return block, shortfall


@inline_kernel
def _growth(part: Moments, block: Moments) -> float:
    """What the block adds to the squares and noise of the part."""
    step = distance(part, block)
    return (
        block.squares
        + block.noise
        + step * step * (part.weight * block.weight / (part.weight + block.weight))
    )


@inline_kernel
def _unit_cost(
    core: Moments, lower: Moments, upper: Moments, deviation: float, cheapest: float
) -> tuple[float, float, float]:
    mean, widest = core.cost / core.weight, core.weight + lower.weight + upper.weight
    by_lower, by_upper = lower.cost - mean * lower.weight, upper.cost - mean * upper.weight
    most_saved = deviation - min(by_lower, 0.0) - min(by_upper, 0.0)
    if mean - most_saved / core.weight < cheapest:
        return cheapest, 0.0, 0.0
    base = mean - deviation / widest - most_saved * (1 / core.weight - 1 / widest)
    return base, by_lower / widest, by_upper / widest


@inline_kernel
def _sampled(
    core: Moments,
    lower: Moments,
    upper: Moments,
    below: Deviations,
    above: Deviations,
    sampling: Sampling,
    costed: bool,
) -> Terms:
    pull = _pull(core, lower, below) + _pull(core, upper, above)
    low, short_lower = _charged(core, lower, below, -1.0, pull)
    high, short_upper = _charged(core, upper, above, 1.0, pull)
    by_lower, by_upper = _growth(core, low), _growth(core, high)
    both = _growth(join(core, low), high) - by_upper
    spread = spread_of(core, core.units + lower.units + upper.units, sampling.fpc)
    # Weight × spread is not linear in a share: this is the most that its chord overstates it by (step 4).
    chord_error = (
        lower.weight * (by_lower + max(both, 0.0)) + upper.weight * (by_upper + max(both, 0.0))
    ) / 4
    cost = (1.0, 0.0, 0.0)
    if costed:
        cost = _unit_cost(core, lower, upper, below.cost_high - above.cost_low, sampling.cheapest)
    return Terms(
        core.weight, lower.weight, upper.weight,
        spread - short_lower - short_upper, by_lower, by_upper, both,
        chord_error + core.overlap + lower.overlap + upper.overlap,
        cost[0], cost[1], cost[2], 0.0,
    )  # fmt: skip


@inline_kernel
def _left_out(core: Moments, upper: Moments, above: Deviations) -> Terms:
    """The squared bias, in place of the spread: its tangent at the middle of the block, or else its least."""
    total, mean = core.weight * (core.anchor + core.offset), upper.anchor + upper.offset
    middle = total + upper.weight * mean / 2
    deviation = above.total_low if middle > 0 else above.total_high
    base, slope = middle * (2 * (total + deviation) - middle), 2 * middle * upper.weight * mean
    error = 1e-15 * abs(mean)
    lowest = total + upper.weight * min(mean + above.lowest - error, 0.0)
    highest = total + upper.weight * max(mean + above.highest + error, 0.0)
    least = max(lowest, -highest, 0.0) ** 2
    if 2 * min(base, base + slope) < least:
        base, slope = least, 0.0
    return Terms(0.0, 0.0, 0.0, base, 0.0, slope, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@kernel
def fill_terms(
    runs: Floats,
    pieces: int,
    nodes: Ints,
    moments: Floats,
    deviations: Floats,
    tail: Ints,
    head: Ints,
    most: Floats,
    sampling: Sampling,
    costed: bool,
    terms: Floats,
) -> None:
    """The `Terms` of each edge. A row of `nodes` is a block, and the ranks of its two ends in `runs`."""
    for e in range(tail.size):
        a, b = nodes[tail[e], 0], nodes[head[e], 0]
        core = look_up(runs, pieces, nodes[tail[e], 2], nodes[head[e], 1])
        upper, above = load(moments, b), load_deviations(deviations, b)
        if most[e] == 0:
            found = _left_out(core, upper, above)
        elif core.units == 0:
            found = Terms(
                0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, sampling.cheapest if costed else 1.0, 0.0, 0.0, 0.0
            )
        else:
            found = _sampled(
                core, load(moments, a), upper, load_deviations(deviations, a), above, sampling, costed
            )
        for column in range(TERMS):
            terms[e, column] = found[column]
        whole = look_up(runs, pieces, nodes[tail[e], 1], nodes[head[e], 2])
        terms[e, TERMS - 1] = spread_of(whole, whole.units, sampling.fpc) - spread_at(found, 1.0, 1.0)


class Limits(NamedTuple):
    """On the sample of an edge's stratum."""

    fewest: float
    most: float
    lowest: float
    """The least sampling fraction."""
    highest: float
    rate: float
    floor: float
    """The least quota, if the rounding of its quota has a price; else 0."""


@inline_kernel
def load_limits(columns: Floats, e: int) -> Limits:
    return Limits(columns[0, e], columns[1, e], columns[2, e], columns[3, e], columns[4, e], columns[5, e])


@inline_kernel
def weight_at(terms: Terms, s: float, t: float) -> float:
    return terms.weight + s * terms.weight_lower + t * terms.weight_upper


@inline_kernel
def spread_at(terms: Terms, s: float, t: float) -> float:
    return terms.spread + s * terms.spread_lower + t * terms.spread_upper + s * t * terms.spread_both


@inline_kernel
def prefers_fraction(terms: Terms, limits: Limits, price: float, fpc: float) -> bool:
    """Whether to bound at a fixed sampling fraction rather than at a fixed size. Steps 3 and 4."""
    if fpc == 0 or terms.weight_lower + terms.weight_upper == 0:
        return False
    gain = spread_at(terms, 1.0, 1.0) * weight_at(terms, 1.0, 1.0)
    size = best_size(gain, limits.rate * price * terms.cost, limits.fewest, limits.most)
    if terms.spread * (terms.weight - size) <= terms.overlap:
        # So near a census, a fixed size could give a negative variance.
        return True
    if limits.floor == 0 or limits.fewest == limits.most:
        return False
    by_size = corner(terms, 0.5, 0.5, limits, price, fpc, False)
    by_fraction = corner(terms, 0.5, 0.5, limits, price, fpc, True)
    return by_fraction[0] + price * by_fraction[2] > by_size[0] + price * by_size[2]


@inline_kernel
def corner(
    terms: Terms, s: float, t: float, limits: Limits, price: float, fpc: float, by_fraction: bool
) -> tuple[float, float, float]:
    """The variance, sample size and spending that minimise variance + price · spending at s and t."""
    weight, spread, rate = weight_at(terms, s, t), spread_at(terms, s, t), limits.rate
    if limits.most == 0:
        return spread, 0.0, 0.0
    if by_fraction:
        cost = (terms.cost + min(terms.cost_lower, 0.0) + min(terms.cost_upper, 0.0)) * weight
        fraction = min(max(math.sqrt(spread / (rate * price * cost)), limits.lowest), limits.highest)
        unseen = 1 - fraction + (1 - rate) * fraction
        return spread * unseen / (rate * fraction), weight * fraction, cost * fraction
    cost = terms.cost + s * terms.cost_lower + t * terms.cost_upper
    size = best_size(spread * weight - terms.overlap, rate * price * cost, limits.fewest, limits.most)
    # Units not drawn and units that do not answer are counted apart, lest they cancel near a census.
    unseen = weight - fpc * size + fpc * (1 - rate) * size
    return (spread * unseen - terms.overlap) / (rate * size), size, cost * size
