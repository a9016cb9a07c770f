"""Sethi's large-sample objectives and the conditions that their best cuts meet (Sethi, chapters I and II).

Frames and distributions share them. Any allocation but `proportional` and `equal` is Neyman's.
"""

from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats, Ints


@dataclass(frozen=True)
class Pieces:
    """Adjacent parts of a population, in ascending order."""

    weight: Floats
    mean: Floats
    squares: Floats
    """The weighted sum of squares about `mean`."""
    cost: Floats
    """The weighted sum of unit costs."""

    @property
    def variance(self) -> Floats:
        return self.squares / self.weight

    def pooled(self, starts: Ints) -> "Pieces":
        """Join the pieces from each of `starts` to the next. Two passes, so that nothing cancels."""
        weight = np.add.reduceat(self.weight, starts)
        mean = np.add.reduceat(self.weight * self.mean, starts) / np.where(weight > 0, weight, 1)
        apart = self.mean - np.repeat(mean, np.diff(starts, append=self.mean.size))
        squares = np.add.reduceat(self.squares + self.weight * apart * apart, starts)
        return Pieces(weight, mean, squares, np.add.reduceat(self.cost, starts))


def objective(strata: Pieces, allocation: str) -> float:
    """Σ Wσ² for proportional allocation, Σ W²σ² for equal, and Σ Wσ√C for Neyman's with mean costs C."""
    if allocation == "proportional":
        return float(strata.squares.sum())
    if allocation == "equal":
        return float(strata.weight @ strata.squares)
    return float(np.sqrt(strata.cost) @ np.sqrt(strata.squares))


def imbalance(strata: Pieces, cuts: Floats, allocation: str, unit_cost: Floats | float = 1.0) -> Floats:
    """What a unit at each cut costs the stratum below less the one above, over the sum: 0 at an optimum."""
    curve, level = _marginal_cost(strata, allocation)
    below = curve[:-1] * (cuts - strata.mean[:-1]) ** 2 + level[:-1] * unit_cost
    above = curve[1:] * (cuts - strata.mean[1:]) ** 2 + level[1:] * unit_cost
    result: Floats = (below - above) / (below + above)
    return result


def frozen_step(strata: Pieces, cuts: Floats, allocation: str, unit_cost: Floats | float = 1.0) -> Floats:
    """Solve each condition for its cut, holding the strata's moments as they are.

    A cut stays between the means on either side, and stays put where its condition has no root.
    """
    with np.errstate(all="ignore"):
        curve, level = _marginal_cost(strata, allocation)
        below, above, apart = curve[:-1], curve[1:], np.diff(strata.mean)
        # With the cut a share t of the way between the means: below·t² − above·(1−t)² = lift.
        lift = np.diff(level) * unit_cost / apart**2
        share = (above + lift) / (above + np.sqrt(below * above + (below - above) * lift))
        return np.where(np.isfinite(share), strata.mean[:-1] + np.clip(share, 0, 1) * apart, cuts)


def _marginal_cost(strata: Pieces, allocation: str) -> tuple[Floats, Floats]:
    """A unit at x with cost g adds curve·(x − mean)² + level·g to the objective, up to a common factor."""
    if allocation == "proportional":
        return np.ones_like(strata.weight), np.zeros_like(strata.weight)
    if allocation == "equal":
        return strata.weight, strata.squares
    level = np.sqrt(strata.squares) / np.sqrt(strata.cost)
    return 1 / level, level
