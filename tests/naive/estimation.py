"""Weights and variances the obvious way, with dense matrices and numerical derivatives."""

import numpy as np


def indicators(codes):
    return 1.0 * (np.asarray(codes)[:, None] == np.unique(codes))


def reweighted(weights, classes, members, responds):
    result = np.zeros_like(weights)
    for inside in indicators(classes).T * members > 0:
        result[inside & responds] = (weights * weights[inside].sum() / weights[inside & responds].sum())[
            inside & responds
        ]
    return result


def linear(weights, matrix, targets):
    gram = matrix.T @ (weights[:, None] * matrix)
    return weights * (1 + matrix @ np.linalg.pinv(gram, rtol=1e-10) @ (targets - weights @ matrix))


def raked(weights, margins):
    """Iterative proportional fitting, to pairs of codes and counts."""
    for _ in range(300):
        for codes, counts in margins:
            weights = weights * (counts / np.bincount(codes, weights))[codes]
    return weights


def between_clusters(values, stratum, cluster):
    """The variance of a sum of weighted values, if clusters are drawn with replacement."""
    variance = 0
    for label in np.unique(stratum):
        totals = values[stratum == label] @ indicators(cluster[stratum == label])
        variance += totals.size * totals.var(axis=0, ddof=1)
    return variance


def linearised_variances(figures, weights, stratum, cluster):
    """`figures` takes the design's weights."""
    steps = 1e-5 * np.diag(weights)
    slopes = np.array([(figures(weights + step) - figures(weights - step)) / 2e-5 for step in steps])
    return np.array([between_clusters(column, stratum, cluster) for column in slopes.T])


def jackknife_variances(figures, weights, stratum, cluster):
    variances = 0
    for label, dropped in set(zip(stratum, cluster, strict=True)):
        count = np.unique(cluster[stratum == label]).size
        factors = np.where(stratum == label, (cluster != dropped) * count / (count - 1), 1)
        variances += (count - 1) / count * (figures(weights * factors) - figures(weights)) ** 2
    return variances
