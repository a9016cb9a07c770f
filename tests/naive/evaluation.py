"""Moments of estimators by listing samples, or by the slow sums of the textbooks."""

import itertools
import math

import numpy as np


def ordinary_ratio(chances, y, x, stratum, combined):
    """Bias and mean squared error, from the chance of each tuple of rows."""
    y, x, stratum = np.array(y), np.array(x), np.array(stratum)
    group = np.zeros_like(stratum) if combined else stratum
    bias = mse = 0.0
    for rows, chance in chances.items():
        weight = np.zeros(y.size)
        weight[list(rows)] = (np.bincount(stratum) / np.bincount(stratum[list(rows)]))[stratum[list(rows)]]
        ratios = np.bincount(group, weight * y) / np.bincount(group, weight * x)
        error = ratios @ np.bincount(group, x) - y.sum()
        bias, mse = bias + float(chance) * error, mse + float(chance) * error**2
    return bias, mse


def compositions(counts, n):
    """For units of a few types: how many a sample may take of each, and the log of the number of ways."""
    for taken in itertools.product(*(range(min(count, n) + 1) for count in counts[1:])):
        if 0 <= n - sum(taken) <= counts[0]:
            taken = (n - sum(taken), *taken)
            yield np.array(taken), sum(map(_log_comb, counts, taken))


def _log_comb(count, taken):
    return math.lgamma(count + 1) - math.lgamma(taken + 1) - math.lgamma(count - taken + 1)


def _normalised(log_weights):
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def ratio_by_types(y, x, counts, n):
    """The ordinary ratio estimator's bias and mean squared error, and the unbiased one's variance."""
    taken, ways = map(np.array, zip(*compositions(counts, n), strict=True))
    errors = (taken @ y) / (taken @ x) * np.dot(counts, x) - np.dot(counts, y)
    equal, by_size = _normalised(ways), _normalised(ways + np.log(taken @ x))
    return equal @ errors, equal @ errors**2, by_size @ errors**2


def sampford_by_types(y, x, counts, n):
    p = n * np.array(x) / np.dot(counts, x)
    taken, ways = map(np.array, zip(*compositions(counts, n), strict=True))
    chance = _normalised(ways + taken @ np.log(p / (1 - p)) + np.log(taken @ (1 - p)))
    return chance @ (taken @ (y / p) - np.dot(counts, y)) ** 2


def ordered_by_types(y, x, counts, n):
    """Des Raj's Σ V(t_k) / n², following the numbers of each type that are left."""
    y, x = np.array(y, float), np.array(x, float)
    pairs = np.outer(x, x) * np.subtract.outer(y / x, y / x) ** 2 / 2
    chances, total = {tuple(counts): 1.0}, 0.0
    for _ in range(n):
        following = {}
        for left, chance in chances.items():
            total += chance * (left @ pairs @ left)
            for kind in np.flatnonzero(left):
                after = tuple(count - (other == kind) for other, count in enumerate(left))
                following[after] = following.get(after, 0) + chance * left[kind] * x[kind] / (x @ left)
        chances = following
    return total / n**2
