"""Whole-number sample sizes for given cuts, for many designs at a time."""

import math
from typing import NamedTuple

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel
from optistrat._options.stratification import ALLOCATIONS
from optistrat.boundaries.search._moments import Moments, load
from optistrat.boundaries.search._problem import TIE, Candidates, Goal, Problem, Strata

_OPTIMAL, _PROPORTIONAL, _EQUAL, _POWER = range(len(ALLOCATIONS))

# The rows of the working array, which has a column for each sampled stratum.
_LEAST, _UNITS, _SHARE, _COST, _GAIN, _CENSUS, _SIZE, _REMAINDER = range(8)
ROWS = 8
_MOST_STEPS = 1_000
_EQUAL_REMAINDERS = 1e-10


class Rule(NamedTuple):
    """A `Problem` as the kernels need it."""

    allocation: int
    power: float
    least_share: float
    fpc: float
    costed: bool

    @classmethod
    def of(cls, problem: Problem) -> "Rule":
        allocation = ALLOCATIONS.index(problem.allocation)
        return cls(allocation, problem.power, problem.least_share, problem.sampling.fpc, problem.costed)


def allocate(problem: Problem, goal: Goal, cuts: Ints) -> Candidates:
    """The allocation of each row of `cuts`. It is exact, except that an optimal one with costs is greedy."""
    moments = problem.cells.between(cuts[:, :-1], cuts[:, 1:])
    count = len(cuts)
    designs = Candidates(cuts, np.zeros((count, problem.least.size)), np.full(count, np.inf), np.zeros(count))
    work = np.empty((ROWS, np.count_nonzero(problem.least)))
    goal = Goal(*map(float, goal))
    allocate_all(moments, problem.strata, Rule.of(problem), goal, work, *designs[1:])
    return designs


@inline_kernel
def spread_of(stratum: Moments, units: float, fpc: float) -> float:
    """See `Sampling`. A larger `units` than the stratum's own gives a lower bound."""
    return stratum.squares * (1 + fpc / max(units - 1, 1.0)) + stratum.noise


@inline_kernel
def best_size(gain: float, price: float, least: float, most: float) -> float:
    """The whole m within its bounds that minimises gain / m + price · m."""
    return min(max(np.floor(math.sqrt(max(gain, 0.0) / price + 0.25) + 0.5), least), most)


@inline_kernel
def _share(stratum: Moments, rule: Rule) -> float:
    if rule.allocation == _POWER:
        total = max(stratum.weight * (stratum.anchor + stratum.offset), 0.0)
        return max(math.pow(total, rule.power), rule.least_share * stratum.units)
    return stratum.weight if rule.allocation == _PROPORTIONAL else 1.0


@kernel
def allocate_all(
    moments: Floats,
    strata: Strata,
    rule: Rule,
    goal: Goal,
    work: Floats,
    sizes: Floats,
    variance: Floats,
    spent: Floats,
) -> None:
    least, min_size, rates, take_all = strata
    skipped, costed = least.size - work.shape[1], rule.costed
    for row in range(variance.size):
        fewest, units, possible = 0.0, 0.0, True
        for h in range(work.shape[1]):
            stratum, rate = load(moments, row * least.size + skipped + h), rates[skipped + h]
            if stratum.units < min_size[skipped + h]:
                possible = False
                break
            spread = spread_of(stratum, stratum.units, rule.fpc)
            work[_LEAST, h] = stratum.units if take_all[skipped + h] else least[skipped + h]
            work[_UNITS, h], work[_SHARE, h] = stratum.units, _share(stratum, rule)
            work[_COST, h] = stratum.cost / stratum.weight if costed else 1.0
            work[_GAIN, h] = max(spread * stratum.weight - stratum.overlap, 0.0) / rate
            work[_CENSUS, h] = work[_GAIN, h] / stratum.units * (1 - rule.fpc * rate)
            fewest, units = fewest + work[_LEAST, h], units + stratum.units
        if not possible or units < goal.low:
            continue
        left_out, low = load(moments, row * least.size), max(goal.low, fewest)
        bias = skipped * left_out.weight * (left_out.anchor + left_out.offset)
        budget, target = goal.high * (1 + TIE), goal.target * (1 + TIE) - bias**2
        if rule.allocation == _OPTIMAL:
            _optimise(work, budget, target, costed)
        elif math.isnan(target):
            _round_within(work, low, units, budget, costed)
        else:
            _round_to_reach(work, low, units if costed else min(units, goal.high), target, costed)
        if _spent(work) <= budget and not _variance(work) > target:
            variance[row], spent[row] = _variance(work) + bias**2, _spent(work)
            for h in range(work.shape[1]):
                sizes[row, skipped + h] = work[_SIZE, h]


@kernel
def _variance(work: Floats) -> float:
    total = 0.0
    for h in range(work.shape[1]):
        size, units = work[_SIZE, h], work[_UNITS, h]
        total += work[_GAIN, h] * ((units - size) / (units * size)) + work[_CENSUS, h]
    return total


@kernel
def _spent(work: Floats) -> float:
    total = 0.0
    for h in range(work.shape[1]):
        total += work[_COST, h] * work[_SIZE, h]
    return total


@inline_kernel
def _next_gain(work: Floats, h: int) -> float:
    return float(work[_GAIN, h] / (work[_SIZE, h] * (work[_SIZE, h] + 1)))


@kernel
def _sizes_at(work: Floats, price: float) -> float:
    """Set the sizes that are best at this price of spending, and return their sum."""
    total = 0.0
    for h in range(work.shape[1]):
        work[_SIZE, h] = best_size(work[_GAIN, h], price * work[_COST, h], work[_LEAST, h], work[_UNITS, h])
        total += work[_SIZE, h]
    return total


@kernel
def _optimise(work: Floats, budget: float, target: float, costed: bool) -> None:
    """Bisect the price to just short of the budget or target, then add the best units one by one."""
    cheap, dear, too_many, too_few = -600.0, 600.0, math.inf, 0.0
    while too_many - too_few > 2 * work.shape[1] and dear - cheap > 1e-9:
        middle = (cheap + dear) / 2
        total = _sizes_at(work, math.exp(middle))
        if _spent(work) > budget or _variance(work) <= target:
            cheap, too_many = middle, total
        else:
            dear, too_few = middle, total
    _sizes_at(work, math.exp(dear))
    for _ in range(_MOST_STEPS):
        left, chosen, best = budget - _spent(work), -1, -1.0
        for h in range(work.shape[1]):
            worth = _next_gain(work, h) / work[_COST, h]
            if work[_SIZE, h] < work[_UNITS, h] and work[_COST, h] <= left and worth > best * (1 + TIE):
                chosen, best = h, worth
        if chosen < 0 or _variance(work) <= target or (costed and best == 0):
            return
        work[_SIZE, chosen] += (
            1 if best > 0 else min(np.floor(left), work[_UNITS, chosen] - work[_SIZE, chosen])
        )


@kernel
def _set_quotas(work: Floats, n: float) -> None:
    """Share out n within the bounds: whole parts as the sizes, and the remainders (-1 at a bound)."""
    for h in range(work.shape[1]):
        work[_REMAINDER, h] = 0.0
    while True:
        left, shares = n, 0.0
        for h in range(work.shape[1]):
            if work[_REMAINDER, h] < 0:
                left -= work[_SIZE, h]
            else:
                shares += work[_SHARE, h]
        # Quotas stay multiplied by `shares`, which keeps them exact when the shares are counts.
        short = over = 0.0
        for h in range(work.shape[1]):
            if work[_REMAINDER, h] >= 0:
                short += max(work[_LEAST, h] * shares - left * work[_SHARE, h], 0.0)
                over += max(left * work[_SHARE, h] - work[_UNITS, h] * shares, 0.0)
        for h in range(work.shape[1]):
            quota = left * work[_SHARE, h]
            if work[_REMAINDER, h] < 0:
                continue
            if short >= over and quota < work[_LEAST, h] * shares:
                work[_SIZE, h], work[_REMAINDER, h] = work[_LEAST, h], -1.0
            elif short < over and quota > work[_UNITS, h] * shares:
                work[_SIZE, h], work[_REMAINDER, h] = work[_UNITS, h], -1.0
            else:
                work[_SIZE, h] = np.floor(quota / shares)
                work[_REMAINDER, h] = max(quota - work[_SIZE, h] * shares, 0.0)
        if short == over == 0:
            return


@kernel
def _round(work: Floats, n: float) -> None:
    """Largest remainders. Of equal ones, that which lowers the variance most is rounded up first."""
    _set_quotas(work, n)
    for h in range(work.shape[1]):
        n -= work[_SIZE, h]
    for _ in range(int(n)):
        chosen, largest, best = 0, -1.0, math.inf
        for h in range(work.shape[1]):
            remainder, gain = work[_REMAINDER, h], _next_gain(work, h)
            tied = abs(remainder - largest) <= _EQUAL_REMAINDERS * largest
            if gain > best * (1 + TIE) if tied else remainder > largest:
                chosen, largest, best = h, remainder, gain
        work[_SIZE, chosen] += 1
        work[_REMAINDER, chosen] = -1.0


@kernel
def _round_within(work: Floats, low: float, high: float, budget: float, costed: bool) -> None:
    """The largest n that the budget pays for. Rounding can make a larger sample the cheaper one."""
    if not costed:
        _round(work, min(high, np.floor(budget)))
        return
    n = low
    while n < high:
        middle = np.ceil((n + high) / 2)
        _set_quotas(work, middle)
        n, high = (middle, high) if _spent(work) <= budget else (n, middle - 1)
    _round(work, n)
    while n > low and _spent(work) > budget:
        n -= 1
        _round(work, n)


@kernel
def _round_to_reach(work: Floats, low: float, high: float, target: float, costed: bool) -> None:
    """The n that reaches the target for the least. Rounding can make a larger sample the worse one."""
    n, top = low, high
    while n < top:
        middle = np.floor((n + top) / 2)
        _set_quotas(work, middle)
        for h in range(work.shape[1]):
            work[_SIZE, h] += work[_REMAINDER, h] > 0
        n, top = (n, middle) if _variance(work) <= target else (middle + 1, top)
    chosen, least = high, math.inf
    while n <= high:
        _round(work, n)
        if _variance(work) <= target and _spent(work) < least * (1 - TIE):
            chosen, least = n, _spent(work)
        if least < math.inf:
            _set_quotas(work, n)
            if not costed or _spent(work) >= least:
                break
        n += 1
    _round(work, chosen)
