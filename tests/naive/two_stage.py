"""Two-stage designs by listing samples. A stratum is a list of clusters, and a cluster an array of values."""

import itertools
import math
from fractions import Fraction

import numpy as np


def chances_and_takes(sizes, m, b, pps):
    if not pps:
        return [Fraction(m, len(sizes))] * len(sizes), [min(size, b) for size in sizes]
    rest = sorted(sizes)
    while (k := Fraction(m - len(sizes) + len(rest), sum(rest))) * rest[-1] > 1:
        rest.pop()
    takes = [min(size, math.floor(b * max(1, k * size) + Fraction(1, 2))) for size in sizes]
    return [min(1, k * size) for size in sizes], takes


def first_stage(chances):
    """Each sample with its probability, by Sampford's definition. At equal chances that is simple random."""
    certain = tuple(i for i, p in enumerate(chances) if p == 1)
    random = {i: float(p) for i, p in enumerate(chances) if p < 1}
    samples = list(itertools.combinations(random, round(sum(random.values()))))
    weights = [
        sum(1 - random[i] for i in sample) * math.prod(random[i] / (1 - random[i]) for i in sample) or 1
        for sample in samples
    ]
    return [
        (certain + sample, weight / sum(weights)) for sample, weight in zip(samples, weights, strict=True)
    ]


def by_listing(clusters, m, b, pps):
    """The expected rows, and the variance of the estimated total, over every sample of both stages."""
    chances, takes = chances_and_takes([len(cluster) for cluster in clusters], m, b, pps)
    truth, rows, variance = sum(map(sum, clusters)), 0, 0
    for sample, probability in first_stage(chances):
        totals = [
            [
                np.mean(drawn) * len(clusters[i]) / float(chances[i])
                for drawn in itertools.combinations(clusters[i], takes[i])
            ]
            for i in sample
        ]
        errors = np.array([sum(parts) for parts in itertools.product(*totals)]) - truth
        rows += probability * sum(takes[i] for i in sample)
        variance += probability * np.mean(errors**2)
    return rows, variance


def designs(clusters, takes, pps):
    """Rows (m, b, expected rows, variances), listing only the first stage. A cluster is [row, variable]."""
    sizes, totals = [len(one) for one in clusters], np.array([one.sum(axis=0) for one in clusters])
    for m, b in itertools.product(range(min(2, len(sizes)), len(sizes) + 1), takes):
        chances, drawn = chances_and_takes(sizes, m, b, pps)
        if sum(p for p in chances if p < 1) == 1:
            continue
        p = np.array(chances, float)
        variance = sum(
            probability * ((totals / p[:, None])[list(sample)].sum(axis=0) - totals.sum(axis=0)) ** 2
            for sample, probability in first_stage(chances)
        )
        for one, N, n, chance in zip(clusters, sizes, drawn, p, strict=True):
            variance = variance + (N**2 * (1 / n - 1 / N) * one.var(axis=0, ddof=1) / chance if n < N else 0)
        yield [m, b, p @ drawn, *variance]


def all_sums(figures):
    """The sum of one row from each array, in every way."""
    sums = np.zeros((1, figures[0].shape[1]))
    for own in figures:
        sums = (sums[:, None] + own).reshape(-1, own.shape[1])
    return sums
