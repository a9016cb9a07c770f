"""Allocation by listing every design."""

import itertools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np


@dataclass
class Designs:
    """One row a design."""

    sizes: np.ndarray
    variances: np.ndarray
    cost: np.ndarray

    def row(self, sizes):
        (row,) = np.flatnonzero((self.sizes == sizes).all(axis=1))
        return row


def all_designs(N, sds, coefficients, lower, upper, cost, travel=0.0, exponent=1.0, fpc=True):
    ranges = [range(int(low), int(high) + 1) for low, high in zip(lower, upper, strict=True)]
    sizes = np.array(list(itertools.product(*ranges)), float)
    factors = 1 / sizes - (1 / np.asarray(N) if fpc else 0)
    variances = factors @ ((np.asarray(coefficients) * np.asarray(sds)) ** 2).T
    return Designs(sizes, variances, (cost * sizes**exponent + travel * np.sqrt(sizes)).sum(axis=1))


def follows_pattern(sizes, pattern, lower, upper):
    """Whether, for some multiple of the pattern, each size is its floor or ceiling held within the bounds."""
    above, below = Fraction(0), None
    for n, share, low, high in zip(sizes, pattern, lower, upper, strict=True):
        if n > low:
            above = max(above, (int(n) - 1) / Fraction(share))
        if n < high:
            limit = (int(n) + 1) / Fraction(share)
            below = limit if below is None else min(below, limit)
    return below is None or above < below


def all_equal(sizes, lower, upper):
    """Whether the sizes are one number held within the bounds."""
    return any((np.clip(common, lower, upper) == sizes).all() for common in sizes)


def least_within_budget(terms, lower, upper, cost, budget):
    """The least sum of term/n for whole costs, by the textbook recursion over the budget."""
    least = np.zeros(budget + 1)
    for term, low, high, unit in zip(terms, lower, upper, cost, strict=True):
        following = np.full(budget + 1, np.inf)
        for n in range(int(low), min(int(high), budget // unit) + 1):
            spent = n * unit
            following[spent:] = np.minimum(following[spent:], least[: budget + 1 - spent] + term / n)
        least = following
    return least[-1]


def one_at_a_time(terms, lower, upper, n):
    """Give each further unit to the stratum where it saves most; the first wins a tie."""
    sizes = np.array(lower, float)
    while sizes.sum() < n:
        sizes[np.argmax(np.where(sizes < upper, terms / (sizes * (sizes + 1)), -1))] += 1
    return sizes
