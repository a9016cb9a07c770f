"""Lower bounds on a stratum whose two cuts are known only to lie in two blocks.

The units between the blocks, the core, surely belong to the stratum. So does a share s of the lower
block's weight and a share t of the upper block's. For each sample size the bound is bilinear in s and t,
so the best over sizes is concave in each, and a chain of strata is cheapest with every share at 0 or 1.
Whichever neighbour takes a block thus pays for its units, and the bound errs only by the square of the
blocks' width. With single cuts it is exact.
"""

import math
from typing import NamedTuple

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel
from optistrat.boundaries.search._allocate import best_size, spread_of
from optistrat.boundaries.search._blocks import Deviations, load_deviations
from optistrat.boundaries.search._moments import Moments, distance, load, look_up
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


TERMS = len(Terms._fields)


@inline_kernel
def load_terms(rows: Floats, i: int) -> Terms:
    return Terms(
        rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], rows[i, 5],
        rows[i, 6], rows[i, 7], rows[i, 8], rows[i, 9], rows[i, 10],
    )  # fmt: skip


@inline_kernel
def _block_squares(core: Moments, block: Moments, deviation: Deviations, side: float) -> tuple[float, float]:
    """A share s of the block has at least s·full − shortfall in squares about the core's mean.

    `side` is 1 if the share is the block's lowest cells, and -1 if its highest.
    """
    step = distance(core, block)
    full = block.squares + block.noise + block.weight * step * step
    by_squares = max(-side * deviation.squares_low, -side * deviation.squares_high)
    by_total = 2 * max(-side * step * deviation.total_low, -side * step * deviation.total_high)
    shortfall = by_squares + by_total + _ROUNDING * full
    # Charging for a block with a far outlier, or one as large as the core, would lose more than it gains.
    chord_error = full * block.weight / (4 * core.weight)
    if 2 * (shortfall + chord_error) > min(full, core.squares + core.noise):
        return 0.0, 0.0
    return full, shortfall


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
    """Weight × squares is a sum over pairs of units. Only the pairs within one block are left out."""
    widest = core.weight + lower.weight + upper.weight
    kept = core.weight / widest
    by_lower, short_lower = _block_squares(core, lower, below, -1.0)
    by_upper, short_upper = _block_squares(core, upper, above, 1.0)
    step = distance(lower, upper)
    apart = max(step + above.lowest - below.highest, below.lowest - above.highest - step, 0.0)
    both = lower.weight * upper.weight / widest * apart * apart
    if both > by_lower + by_upper:
        both = 0.0
    by_lower, by_upper = kept * by_lower, kept * by_upper
    spread = spread_of(core, core.units + lower.units + upper.units, sampling.fpc)
    # Weight × spread is not linear in a share: this is the most that its chord overstates it by.
    chord_error = (lower.weight * (by_lower + both) + upper.weight * (by_upper + both)) / 4
    cost = (1.0, 0.0, 0.0)
    if costed:
        cost = _unit_cost(core, lower, upper, below.cost_high - above.cost_low, sampling.cheapest)
    return Terms(
        core.weight, lower.weight, upper.weight,
        spread - kept * (short_lower + short_upper), by_lower, by_upper, both,
        chord_error + core.overlap + lower.overlap + upper.overlap,
        cost[0], cost[1], cost[2],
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
    return Terms(0.0, 0.0, 0.0, base, 0.0, slope, 0.0, 0.0, 0.0, 0.0, 0.0)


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
                0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, sampling.cheapest if costed else 1.0, 0.0, 0.0
            )
        else:
            found = _sampled(
                core, load(moments, a), upper, load_deviations(deviations, a), above, sampling, costed
            )
        for column in range(TERMS):
            terms[e, column] = found[column]


@inline_kernel
def nearly_census(terms: Terms, fewest: float, most: float, price: float, rate: float, fpc: float) -> bool:
    """Whether the best sample may be so near the core's size that a fixed size gives a negative variance."""
    added = terms.weight_lower + terms.weight_upper
    spread = terms.spread + terms.spread_lower + terms.spread_upper + terms.spread_both
    size = best_size(spread * (terms.weight + added), rate * price * terms.cost, fewest, most)
    return fpc > 0 and added > 0 and terms.spread * (terms.weight - size) <= terms.overlap


@inline_kernel
def corner(
    terms: Terms,
    s: int,
    t: int,
    fewest: float,
    most: float,
    price: float,
    rate: float,
    fpc: float,
    census: bool,
) -> tuple[float, float, float]:
    """The variance, sample size and spending that minimise variance + price · spending at s and t."""
    weight = terms.weight + s * terms.weight_lower + t * terms.weight_upper
    spread = terms.spread + s * terms.spread_lower + t * terms.spread_upper + s * t * terms.spread_both
    if most == 0:
        return spread, 0.0, 0.0
    if census:
        # At a fixed sampling fraction, too, the sum is linear in the weight and the spread.
        cost = (terms.cost + min(terms.cost_lower, 0.0) + min(terms.cost_upper, 0.0)) * weight
        smallest = fewest / (terms.weight + terms.weight_lower + terms.weight_upper)
        best = math.sqrt(spread / (rate * price * cost))
        fraction = min(max(best, smallest), most / terms.weight, 1.0)
        unseen = 1 - fraction + (1 - rate) * fraction
        return spread * unseen / (rate * fraction), weight * fraction, cost * fraction
    cost = terms.cost + s * terms.cost_lower + t * terms.cost_upper
    size = best_size(spread * weight - terms.overlap, rate * price * cost, fewest, most)
    # Units not drawn and units that do not answer are counted apart, lest they cancel near a census.
    unseen = weight - fpc * size + fpc * (1 - rate) * size
    return (spread * unseen - terms.overlap) / (rate * size), size, cost * size
