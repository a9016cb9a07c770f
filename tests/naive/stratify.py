"""Stratification by listing every design, with each stratum's figures in rational arithmetic."""

import functools
import itertools
import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

TIE = 1e-12


class Unit(NamedTuple):
    key: float
    y: Fraction
    noise: Fraction
    size: Fraction
    cost: Fraction


class Design(NamedTuple):
    mse: float
    spent: float
    lowers: tuple
    """The smallest key of each numbered stratum."""
    sizes: tuple


def model_moments(model, xs):
    """The mean and variance of y for each x."""
    if model["name"] == "linear":
        return [(model["slope"] * x, model["variance"] * x ** model["power"]) for x in xs]
    if model["name"] == "loglinear":
        alive, slope, variance = model["survival"], model["slope"], model["variance"]
        means = [alive * x**slope * math.exp(variance / 2) for x in xs]
        squares = [alive * x ** (2 * slope) * math.exp(2 * variance) for x in xs]
        return [(mean, max(square - mean**2, 0)) for mean, square in zip(means, squares, strict=True)]
    centre = sum(xs) / len(xs)
    error = (1 - model["r"] ** 2) * sum((x - centre) ** 2 for x in xs) / (len(xs) - 1)
    return [(centre + model["r"] * (x - centre), error) for x in xs]


def round_down(value, digits):
    """The largest number of so many significant digits that is not above the value, as it is written."""
    if digits is None or value == 0 or math.isnan(value):
        return value
    written, step = Fraction(repr(value)), Fraction(10) ** (Decimal(repr(value)).adjusted() - digits + 1)
    return float(math.floor(written / step) * step)


def units_of(values, study, model, cost, size, noise, digits):
    ones = [1] * len(values)
    moments = model_moments(model, values) if model else [(y, 0) for y in study or values]
    moments = [(y, v + noise**2 * (y * y + v)) for y, v in moments]
    rows = zip(values, moments, size or ones, cost or ones, strict=True)
    return [Unit(round_down(x / w, digits), *map(Fraction, (y, v, w, c))) for x, (y, v), w, c in rows]


def variance_by_size(units, rate, pps):
    """The variance of the estimated total with 1, 2, ... units drawn."""
    count, rate = len(units), Fraction(rate)
    total, noise = sum(unit.y for unit in units), sum(unit.noise for unit in units)
    if pps:
        size = sum(unit.size for unit in units)
        one_draw = size * sum((unit.y**2 + unit.noise) / unit.size for unit in units) - total**2 - noise
        return {m: float(one_draw / (rate * m)) for m in range(1, count + 1)}
    square = sum((unit.y - total / count) ** 2 for unit in units) / max(count - 1, 1) + noise / count
    return {m: float(count**2 * square * (1 / (rate * m) - Fraction(1, count))) for m in range(1, count + 1)}


def quotas(shares, lows, highs, n):
    """scale × share, held within the bounds, at the scale that makes them add up to n."""

    def at(scale):
        return [min(max(scale * s, low), high) for s, low, high in zip(shares, lows, highs, strict=True)]

    kinks = sorted({Fraction(b) / s for s, *bounds in zip(shares, lows, highs, strict=True) for b in bounds})
    for start, end in itertools.pairwise(kinks):
        if sum(at(start)) < n <= sum(at(end)):
            return at(start + (end - start) * (n - sum(at(start))) / (sum(at(end)) - sum(at(start))))
    return at(kinks[0])


def largest_remainder(exact, variances):
    sizes = [math.floor(quota) for quota in exact]

    def claim(h):
        gain = variances[h][sizes[h]] - variances[h].get(sizes[h] + 1, math.inf)
        return round(exact[h] - sizes[h], 11), float(f"{gain:.11e}"), -h

    for h in sorted(range(len(sizes)), key=claim, reverse=True)[: int(sum(exact) - sum(sizes))]:
        sizes[h] += 1
    return tuple(sizes)


def share(group, rule, power):
    if rule == "power":
        # A stratum with no total grows only when all others are full.
        return Fraction(float(sum(unit.y for unit in group)) ** power) or Fraction(len(group), 10**40)
    return sum(unit.size for unit in group) if rule == "proportional" else Fraction(1)


def allocations(groups, variances, lows, rule, power, n):
    highs = [len(group) for group in groups]
    if rule == "optimal":
        ranges = [range(low, high + 1) for low, high in zip(lows, highs, strict=True)]
        if n is None:
            return list(itertools.product(*ranges))
        return [
            (*rest, n - sum(rest)) for rest in itertools.product(*ranges[:-1]) if n - sum(rest) in ranges[-1]
        ]
    shares = [share(group, rule, power) for group in groups]
    totals = [total for total in range(sum(lows), sum(highs) + 1) if n in (None, total)]
    return [largest_remainder(quotas(shares, lows, highs, total), variances) for total in totals]


def best_design(
    values,
    *,
    strata=None,
    boundaries=None,
    n=None,
    cv=None,
    budget=None,
    allocation="optimal",
    min_per_stratum=2,
    study=None,
    model=None,
    cost=None,
    size=None,
    response_rate=1,
    certain=None,
    take_none=False,
    missing=None,
    digits=None,
    take_all=0,
    min_size=1,
    power=0.5,
    noise=0,
):
    """None if no design meets the terms. Rows with no value need a study variable, and form a stratum."""
    units = units_of(values, study, model, cost if n is None else None, size, noise, digits)
    count = strata or len(boundaries) + 1
    rates = response_rate if isinstance(response_rate, list) else [response_rate] * count
    taken = [unit for unit, flag in zip(units, certain or [], strict=False) if flag]
    rest = [unit for unit, flag in zip(units, certain or [0] * len(units), strict=True) if not flag]
    blank = [unit for unit in rest if math.isnan(unit.key)] if missing else []
    keys = sorted({unit.key for unit in rest if not math.isnan(unit.key)})
    fixed = variance_by_size(taken, rates[-1], pps=False)[len(taken)] if taken else 0

    @functools.cache
    def stratum(low, high, rate):
        group = blank if low is None else [unit for unit in rest if low <= unit.key < high]
        price = sum(unit.cost * unit.size for unit in group) / sum(unit.size for unit in group)
        return group, variance_by_size(group, rate, bool(size)), float(price)

    designs = []
    for lowers in all_lowers(keys, strata, boundaries, take_none):
        limits = [*itertools.pairwise([*lowers, math.inf]), *[(None, None)] * bool(blank)]
        groups, variances, prices = zip(
            *map(stratum, *zip(*limits, strict=True), [*rates, rates[0]]), strict=True
        )
        if min(map(len, groups[: len(lowers)])) < max(min_per_stratum, min_size):
            continue
        lows = [min(min_per_stratum, len(group)) for group in groups]
        lows[count - take_all : count] = map(len, groups[count - take_all : count])
        base = fixed + float(sum(unit.y for unit in rest if unit.key < lowers[0]) ** 2)
        found = []
        for sizes in allocations(groups, variances, lows, allocation, power, n and n - len(taken)):
            mse = base + sum(variance[m] for variance, m in zip(variances, sizes, strict=True))
            spent = float(sum(unit.cost for unit in taken)) + sum(
                map(math.prod, zip(prices, sizes, strict=True))
            )
            if budget is None or spent <= budget * (1 + TIE):
                found.append(Design(mse, spent, lowers, sizes))
        designs += found[-1:] if budget and allocation != "optimal" else found
    if cv is not None:
        target = (cv * float(sum(unit.y for unit in units))) ** 2
        designs = least([design for design in designs if design.mse <= target * (1 + TIE)], "spent")
    designs = least(designs, "mse")
    if budget and cost and len({unit.cost for unit in rest}) > 1:
        designs = least(designs, "spent")
    elif budget:
        designs = [
            d for d in designs if sum(d.sizes) == max(sum(e.sizes) for e in designs if e.lowers == d.lowers)
        ]
    return min(designs, key=lambda design: (design.lowers, [-m for m in design.sizes]), default=None)


def all_lowers(keys, strata, boundaries, take_none):
    for first, start in enumerate(keys if take_none else keys[:1]):
        if boundaries is None:
            yield from ((start, *rest) for rest in itertools.combinations(keys[first + 1 :], strata - 1))
        elif not boundaries or start < boundaries[0]:
            yield (start, *(min(key for key in keys if key >= boundary) for boundary in boundaries))


def least(designs, figure):
    smallest = min((getattr(design, figure) for design in designs), default=0)
    return [design for design in designs if getattr(design, figure) <= smallest * (1 + TIE)]


def least_variance(values, strata, n, least_size=2):
    """The optimum of a plain frame by dynamic programming over (cut, sample), from exact prefix sums."""
    keys, counts = np.unique(values, return_counts=True)
    sums = [
        [
            0,
            *itertools.accumulate(
                int(c) * Fraction(key) ** power for key, c in zip(keys, counts, strict=True)
            ),
        ]
        for power in range(3)
    ]
    variance = np.full((keys.size + 1, keys.size + 1, n + 1), np.inf)
    for start, stop in itertools.combinations(range(keys.size + 1), 2):
        count, total, squares = (column[stop] - column[start] for column in sums)
        sizes = np.arange(least_size, min(int(count), n) + 1)
        square = float((squares - total**2 / count) / max(count - 1, 1))
        variance[start, stop, sizes] = int(count) * square * (int(count) - sizes) / sizes
    best = variance[0]
    for _ in range(strata - 1):
        grown = np.full_like(best, np.inf)
        for m in range(least_size, n + 1):
            options = best[:, None, : n + 1 - m] + variance[:, :, m, None]
            grown[:, m:] = np.minimum(grown[:, m:], options.min(axis=0))
        best = grown
    return best[-1, n]
