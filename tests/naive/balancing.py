"""Clusterings by listing, and variances by listing the draws."""

import itertools
import statistics


def clusterings(units, size):
    """Every way to split the units into groups of `size`."""
    if not units:
        yield []
        return
    for others in itertools.combinations(units[1:], size - 1):
        for rest in clusterings([unit for unit in units[1:] if unit not in others], size):
            yield [(units[0], *others), *rest]


def groups(labels):
    return [tuple(i for i, own in enumerate(labels) if own == label) for label in dict.fromkeys(labels)]


def estimates(values, clusters, offsets=None):
    """The estimated total from each cluster."""
    offsets = [0] * len(values) if offsets is None else offsets
    return [len(clusters) * sum(values[i] + offsets[i] for i in group) - sum(offsets) for group in clusters]


def variance(values, clusters, offsets=None):
    return statistics.fmean(
        (estimate - sum(values)) ** 2 for estimate in estimates(values, clusters, offsets)
    )


def least_variance(values, size):
    return min(variance(values, clusters) for clusters in clusterings(list(range(len(values))), size))


def variance_srs(values, n):
    samples = itertools.combinations(values, n)
    return statistics.fmean((len(values) * sum(sample) / n - sum(values)) ** 2 for sample in samples)
