"""Every sample of a tiny population with its exact probability, straight from each method's definition.

An outcome is (draws, first phase), both tuples of row numbers from 0. The draws are sorted, except within
a stratum under `pps_ordered`. Strata are consecutive runs of rows.
"""

import math
from collections import Counter
from fractions import Fraction
from itertools import accumulate, combinations, permutations, product


def outcomes(method, strata, n, *, ratio="separate", first_phase=None, nested=True):
    """`strata` holds each stratum's whole-number sizes, and `n` and `first_phase` a number for each."""
    starts = [0, *accumulate(len(sizes) for sizes in strata)]
    within = [
        _in_stratum(
            "srs" if ratio == "combined" else method, sizes, n[h], first_phase and first_phase[h], nested
        )
        for h, sizes in enumerate(strata)
    ]
    chances = Counter()
    for parts in product(*(listing.items() for listing in within)):
        samples = [sample for (sample, _), _ in parts]
        chance = math.prod(chance for _, chance in parts)
        if ratio == "combined":
            estimated = sum(
                Fraction(len(x), len(s)) * sum(x[i] for i in s) for x, s in zip(strata, samples, strict=True)
            )
            chance *= estimated / sum(map(sum, strata))
        draws = tuple(starts[h] + i for h, sample in enumerate(samples) for i in sample)
        phase = tuple(starts[h] + i for h, ((_, phase), _) in enumerate(parts) for i in phase)
        chances[draws, phase] += chance
    return chances


def expected_hits(chances, rows):
    return [float(sum(p * draws.count(row) for (draws, _), p in chances.items())) for row in range(rows)]


def _in_stratum(method, x, n, first_phase, nested):
    chances = Counter()
    if first_phase:
        phases = list(combinations(range(len(x)), first_phase))
        for phase in phases:
            for sample, chance in _by_total_size(x, n, phase if nested else range(len(x))):
                chances[sample, phase] += chance / len(phases)
        return chances
    certain = _certain(x, n) if method in ("pps_systematic", "pps_sampford") else []
    rest = [i for i in range(len(x)) if i not in certain]
    for sample, chance in _METHODS[method]([x[i] for i in rest], n - len(certain)):
        draws = certain + [rest[i] for i in sample]
        chances[tuple(draws if method == "pps_ordered" else sorted(draws)), ()] += chance
    return chances


def _certain(x, n):
    certain = []
    while True:
        rest = [i for i in range(len(x)) if i not in certain]
        more = [i for i in rest if (n - len(certain)) * x[i] >= sum(x[j] for j in rest)]
        if not more:
            return certain
        certain += more


def _equally_likely(samples):
    samples = list(samples)
    return [(sample, Fraction(1, len(samples))) for sample in samples]


def _sub_units(x, times=1):
    return [i for i, size in enumerate(x) for _ in range(size * times)]


def _systematic(x, n):
    line, step = _sub_units(x, n), sum(x)
    return _equally_likely(line[start::step] for start in range(step)) if n else [((), 1)]


def _balanced(x, n):
    line, step = _sub_units(x, n), sum(x)
    return _equally_likely(
        [line[k * step + (step - 1 - start if k % 2 else start)] for k in range(n)] for start in range(step)
    )


def _with_replacement(x, n):
    samples = product(range(len(x)), repeat=n)
    return [(sample, math.prod(Fraction(x[i], sum(x)) for i in sample)) for sample in samples]


def _ordered(x, n):
    return [
        (
            sample,
            math.prod(Fraction(x[i], sum(x) - sum(x[j] for j in sample[:k])) for k, i in enumerate(sample)),
        )
        for sample in permutations(range(len(x)), n)
    ]


def _sampford(x, n):
    """One draw in proportion to p and the others to p/(1 - p), given that no unit repeats."""
    if n == 0:
        return [((), 1)]
    p = [Fraction(n * size, sum(x)) for size in x]
    weights = {
        s: p[s[0]] * math.prod(p[i] / (1 - p[i]) for i in s[1:]) for s in permutations(range(len(x)), n)
    }
    total = sum(weights.values())
    return [(sample, weight / total) for sample, weight in weights.items()]


def _by_total_size(x, n, pool=None):
    weights = {s: sum(x[i] for i in s) for s in combinations(range(len(x)) if pool is None else pool, n)}
    total = sum(weights.values())
    return [(sample, Fraction(weight, total)) for sample, weight in weights.items()]


_METHODS = {
    "srs": lambda x, n: _equally_likely(combinations(range(len(x)), n)),
    "systematic": lambda x, n: _systematic([1] * len(x), n),
    "pps_with_replacement": _with_replacement,
    "pps_systematic": _systematic,
    "pps_sampford": _sampford,
    "pps_ordered": _ordered,
    "pps_sub_units": lambda x, n: _equally_likely(combinations(_sub_units(x), n)),
    "balanced_systematic": _balanced,
    "midzuno": _by_total_size,
    "lahiri": _by_total_size,
}


def probabilities(x, n):
    """In proportion to size, and at most 1."""
    certain = _certain(x, n) if n < len(x) else range(len(x))
    rest = sum(size for i, size in enumerate(x) if i not in certain)
    return [1 if i in certain else Fraction((n - len(certain)) * size, rest) for i, size in enumerate(x)]


def two_stage_outcomes(method, rows, n, takes):
    """Clusters are consecutive runs of so many `rows`. An outcome is (clusters drawn, rows drawn)."""
    starts, chances = [0, *accumulate(rows)], {}
    for (draws, _), chance in outcomes(method, [rows], [n]).items():
        within = [list(combinations(range(starts[i], starts[i + 1]), takes[i])) for i in sorted(set(draws))]
        for parts in product(*within):
            chances[draws, sum(parts, ())] = chance / math.prod(map(len, within))
    return chances


def order_sample(method, x, numbers, n, reserve):
    """The sample, and then each reserve: the unit left that ranks first for a sample of one more."""

    def ranked(count):
        def key(i):
            u, p = numbers[i], float(chances[i])
            if method == "srs":
                return u
            return 0 if p == 1 else u / p if method == "sequential_poisson" else u / (1 - u) / (p / (1 - p))

        chances = probabilities(x, count)
        return sorted(range(len(x)), key=key)

    drawn = ranked(n)[:n]
    for count in range(n + 1, n + reserve + 1):
        drawn.append(next(i for i in ranked(count) if i not in drawn))
    return sorted(drawn[:n]), drawn[n:]
