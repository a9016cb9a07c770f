"""The proportions in which Sethi's rules divide a cumulative sum (Sethi, chapters IV and V)."""

import functools

import numpy as np

from optistrat._arrays import Floats
from optistrat._options.distributions import Law, gamma_law, law_of
from optistrat.boundaries.distribution._density import Density
from optistrat.boundaries.distribution._polish import asymptotic_cuts, polished

_NORMAL = law_of({"name": "normal", "mean": 0, "sd": 1})
_NEARLY_NORMAL_DF = 2e6


def sethi_power(allocation: str) -> float:
    """The power of x whose cumulative sum `normal_shares` divides."""
    return 1.0 if allocation == "proportional" else 0.65


@functools.lru_cache(maxsize=256)
def normal_shares(strata: int, allocation: str) -> Floats:
    """The probability below each optimum cut of the normal. Equal allocation stands in for Neyman's."""
    shares = _shares(_NORMAL, 0, strata, "proportional" if allocation == "proportional" else "equal")
    shares.flags.writeable = False
    return shares


def chi_square_shares(df: float, strata: int, allocation: str) -> Floats:
    """The share of Σx² below each optimum cut of a chi-square: a probability under df + 4."""
    return _shares(gamma_law(min(df, _NEARLY_NORMAL_DF) / 2, 2), 2, strata, allocation)


def _shares(law: Law, power: int, strata: int, allocation: str) -> Floats:
    density = Density(law)
    parts = density.strata(polished(density, asymptotic_cuts(density, strata, allocation), allocation))
    running = np.cumsum(parts.squares + parts.weight * parts.mean**2 if power else parts.weight)
    shares: Floats = running[:-1] / running[-1]
    return shares
