"""Approximate variance estimators for balanced and spread samples: neither method has an unbiased one.

Arrays have an entry for each unit drawn, in any stratum. An estimator is called with the units' totals y.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats, Ints

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class CubeVariance:
    """n/(n − q) Σ (1 − π) e² + (B'miss)² in each stratum, from the regression y/π = B'x/π + e.

    The first term is that of an exactly balanced sample. The second is what the landing added: without it,
    a variable that the columns explain would seem to be known without error.
    """

    stratum: Ints
    scale: Floats
    """√(1 − π)/π, which makes the regression an unweighted one."""
    basis: Floats
    """A row for each regressor: orthonormal within each stratum, or 0 where it is not fitted."""
    miss: Floats
    """Of each regressor in each stratum."""
    correction: Floats
    fitted: Ints
    """In each stratum, the degrees of freedom that the columns cost, beyond the one of the mean."""

    def __call__(self, totals: Floats) -> float:
        residuals, landing = self.scale * totals, np.zeros(self.fitted.size)
        for regressor, miss in zip(self.basis, self.miss, strict=True):
            slope = np.bincount(self.stratum, regressor * residuals, landing.size)
            residuals -= slope[self.stratum] * regressor
            landing += slope * miss
        return float(self.correction[self.stratum] @ residuals**2 + landing @ landing)


def cube_variance(stratum: Ints, probabilities: Floats, columns: Floats, miss: Floats) -> CubeVariance:
    """The variance estimator of a sample drawn by `cube` in each stratum.

    At most half of a stratum's draws are spent on the regression: its last columns are left out beyond that,
    which errs on the large side.

    Parameters
    ----------
    stratum : ndarray of shape (n,)
        Each unit's stratum, from 0.
    probabilities : ndarray of shape (n,)
        1 for a certain unit, which adds nothing. Nor does a stratum of one draw.
    columns : ndarray of shape (n, q)
        The values that were balanced.
    miss : ndarray of shape (strata, q)
        What `cube` returned in each stratum.

    Returns
    -------
    CubeVariance

    References
    ----------
    Deville and Tillé (2005), Variance approximation under balanced sampling. Journal of Statistical Planning
    and Inference 128.
    """

    def sums(values: Floats) -> Floats:
        return np.bincount(stratum, values, len(miss)).astype(np.float64)

    scale = np.sqrt(np.maximum(1 - probabilities, 0)) / probabilities
    draws, rank = sums(np.sign(scale)), np.zeros(len(miss), np.int64)
    basis, misses = np.vstack([probabilities, columns.T]) * scale, np.vstack([np.zeros(len(miss)), miss.T])
    for index, (regressor, its_miss) in enumerate(zip(basis, misses, strict=True)):
        whole = np.sqrt(sums(regressor**2))
        for earlier, earlier_miss in zip(basis[:index], misses[:index], strict=True):
            slope = sums(earlier * regressor)
            regressor -= slope[stratum] * earlier
            its_miss -= slope * earlier_miss
        length = np.sqrt(sums(regressor**2))
        fits = (length > _NEGLIGIBLE * whole) & (rank < np.maximum(draws // 2, 1))
        factor = fits / np.where(fits, length, 1)
        regressor *= factor[stratum]
        its_miss *= factor
        rank += fits
    correction = (draws > rank) * draws / np.maximum(draws - rank, 1)
    return CubeVariance(stratum, scale, basis, misses, correction, np.maximum(rank - 1, 0))


def pivotal_variance(probabilities: Floats, neighbour: Ints) -> Callable[[Floats], float]:
    """The variance estimator of a sample drawn by `local_pivotal`: ½ Σ (y_i/π_i − y_j/π_j)².

    Unit j is the nearest to i of those drawn. There is no finite population correction: on skewed frames one
    made the intervals too short.

    Parameters
    ----------
    probabilities : ndarray of shape (n,)
    neighbour : ndarray of shape (n,)
        The index of j for each i. A unit that is its own neighbour adds nothing.

    Returns
    -------
    callable

    References
    ----------
    Grafström and Schelin (2014), How to select representative samples. Scandinavian Journal of Statistics 41.
    """

    def variance(totals: Floats) -> float:
        expanded = totals / probabilities
        return float(((expanded - expanded[neighbour]) ** 2).sum() / 2)

    return variance
