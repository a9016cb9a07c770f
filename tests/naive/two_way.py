"""Two-way stratification by listing every matrix, and every sample."""

import itertools
import math
from fractions import Fraction

import numpy as np


def matrices(counts, n, row_limits, column_limits):
    """Every admissible matrix, by row totals and then by cells."""
    choices = [
        [
            row
            for row in itertools.product(*(range(min(b, high) + 1) for b in sizes))
            if low <= sum(row) <= high
        ]
        for sizes, (low, high) in zip(counts, row_limits, strict=True)
    ]
    admissible = [
        [list(row) for row in matrix]
        for matrix in itertools.product(*choices)
        if sum(map(sum, matrix)) == n
        and all(low <= sum(row[j] for row in matrix) <= high for j, (low, high) in enumerate(column_limits))
    ]
    return sorted(admissible, key=lambda matrix: ([sum(row) for row in matrix], matrix))


def chances(counts, listed, weighting):
    if weighting == "proportional":
        return proportional_chances(counts, listed)
    sizes = np.ravel(counts).tolist()
    weights = [
        math.prod(map(math.comb, sizes, np.ravel(matrix).tolist())) if weighting == "srs" else 1
        for matrix in listed
    ]
    total = sum(weights)
    return [Fraction(weight, total) for weight in weights]


def probabilities(counts, listed, weighting):
    """P_s as a matrix, and P_st over the non-empty cells."""
    counts = np.array(counts)
    b = counts[counts > 0].astype(float)
    inclusion, joint = np.zeros(counts.shape), np.zeros((b.size, b.size))
    for matrix, chance in zip(listed, chances(counts, listed, weighting), strict=True):
        a = np.array(matrix)[counts > 0]
        pairs = np.outer(a / b, a / b)
        np.fill_diagonal(pairs, a * (a - 1) / np.maximum(b * (b - 1), 1))
        inclusion[counts > 0] += float(chance) * a / b
        joint += float(chance) * pairs
    return inclusion, joint


def samples(counts, listed, weighting):
    """Each sample, as positions in the population sorted by cell, with its probability."""
    ends = np.cumsum(counts).tolist()
    units = [range(start, end) for start, end in zip([0, *ends], ends, strict=False)]
    for matrix, chance in zip(listed, chances(counts, listed, weighting), strict=True):
        ways = list(itertools.product(*map(itertools.combinations, units, np.ravel(matrix).tolist())))
        for parts in ways:
            yield tuple(itertools.chain(*parts)), float(chance / len(ways))


def drawn_matrix(counts, listed, weighting, uniforms):
    """Row by row, each cell takes the first count whose cumulative probability exceeds its uniform number."""
    left = list(zip(listed, chances(counts, listed, weighting), strict=True))
    for (i, j), uniform in zip(np.ndindex(np.shape(counts)), uniforms, strict=True):
        threshold = Fraction(uniform) * sum(chance for _, chance in left)
        taken = next(a for a in itertools.count() if sum(c for m, c in left if m[i][j] <= a) > threshold)
        left = [(matrix, chance) for matrix, chance in left if matrix[i][j] == taken]
    return left[0][0]


def proportional_chances(counts, listed):
    """By iterative scaling: each cell's factor in turn is moved towards giving that cell its share."""
    sizes, cells = np.ravel(counts), np.reshape(listed, (len(listed), -1))
    chance = np.array(chances(counts, listed, "srs"), float)
    shares = cells[0].sum() * sizes / sizes.sum()
    while not np.allclose(chance @ cells, shares, rtol=1e-11, atol=0):
        for taken, share in zip(cells.T, shares, strict=True):
            variance = chance @ (taken - chance @ taken) ** 2
            if variance > 1e-20:
                chance *= np.exp(taken * np.clip((share - chance @ taken) / variance, -0.5, 0.5))
                chance /= chance.sum()
    return chance
