"""Integrals of a density, by Gauss-Legendre quadrature on a mesh fitted to it.

Moments are taken about each cell's own mean and pooled, so a narrow stratum far from the origin loses no
digits, as it would in differences of closed forms. Everything is in the law's standard variable z.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import OptistratError
from optistrat._options.distributions import Law
from optistrat.boundaries.rules._conditions import Pieces

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_POINTS, _WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2
_FAR = 1e100
_DEPTH = 640.0
"""Cells whose probability is below exp(−_DEPTH) are left out."""
_SWING = 6.0
"""The most that the log density may vary within a cell."""

Integrand = Callable[[Floats, Floats], Floats]
"""Takes z and the log density there, and returns the log of what is to be integrated."""


@dataclass(frozen=True)
class UnitCost:
    """Surveying a unit of value x costs fixed + slope·x^power."""

    fixed: float = 0.0
    slope: float = 1.0
    power: float = 1.0


class Density:
    """A law normalised over its range. Cuts lie inside the mesh `edges`, which holds nearly all of it."""

    def __init__(self, law: Law, cost: UnitCost | None = None) -> None:
        self.law, self.cost = law, cost
        self._level = 0.0
        self.edges = self._fitted(self._knots())
        self._level = float(self._log_masses(self.edges).max())
        self._level += math.log(self.total(lambda _, log_f: log_f) + self._beyond().weight.sum())
        self._ends = self._beyond()

    def unit_cost(self, z: Floats) -> Floats:
        """Infinite or NaN where the formula is, and 1 without costs."""
        if self.cost is None:
            return np.ones_like(z)
        with np.errstate(all="ignore"):
            cost: Floats = self.cost.fixed + self.cost.slope * self.law.value(z) ** self.cost.power
        return cost

    def payable(self, z: Floats) -> Floats:
        """The unit cost, but 0 where it makes no sense. The caller has checked that no unit lies there."""
        cost = self.unit_cost(z)
        return np.where(np.isfinite(cost) & (cost > 0), cost, 0.0)

    def cells(self, edges: Floats) -> Pieces:
        """What lies below the mesh, each cell of a refinement of it, and what lies above."""
        widths = np.diff(edges)
        z, log_density = self._nodes(edges[:-1], edges[1:])
        mass = np.exp(log_density + np.log(widths)[:, None]) * _WEIGHTS
        weight = mass.sum(axis=1)
        centre = mass @ _POINTS / np.where(weight > 0, weight, 1)
        squares = (mass * (_POINTS - centre[:, None]) ** 2).sum(axis=1) * widths**2
        cost = weight if self.cost is None else (mass * self.payable(z)).sum(axis=1)
        ends = self._ends
        return Pieces(
            _framed(weight, ends.weight),
            _framed(edges[:-1] + centre * widths, ends.mean),
            _framed(squares, ends.squares),
            _framed(cost, ends.cost),
        )

    def strata(self, cuts: Floats) -> Pieces:
        """`cuts` increase strictly, and lie inside the mesh."""
        edges = np.union1d(self.edges, cuts)
        return self.cells(edges).pooled(np.append(0, np.searchsorted(edges, cuts) + 1))

    def total(self, integrand: Integrand) -> float:
        """The integral over the mesh."""
        return float(self.integrals(integrand, self.edges[:-1], self.edges[1:]).sum())

    def reach(self, integrand: Integrand, targets: Floats) -> Floats:
        """Where the integral from the start of the mesh reaches each of `targets`."""
        running = np.append(0, np.cumsum(self.integrals(integrand, self.edges[:-1], self.edges[1:])))
        cell = np.clip(np.searchsorted(running, targets) - 1, 0, running.size - 2)
        start, low, high = self.edges[cell], self.edges[cell], self.edges[cell + 1]
        for _ in range(50):
            middle = (low + high) / 2
            short = running[cell] + self.integrals(integrand, start, middle) < targets
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high

    def divide(self, integrand: Integrand, shares: Floats) -> Floats:
        """Where the integral reaches each share of its total over the mesh."""
        return self.reach(integrand, shares * self.total(integrand))

    def integrals(self, integrand: Integrand, low: Floats, high: Floats) -> Floats:
        """From each `low` to its `high`, within one cell of the mesh."""
        z, log_density = self._nodes(low, high)
        with np.errstate(divide="ignore"):
            sums: Floats = np.exp(integrand(z, log_density) + np.log(high - low)[:, None]) @ _WEIGHTS
        return sums

    def _nodes(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The quadrature points of each cell, one row a cell, and the log density at them."""
        offsets = (high - low)[:, None] * _POINTS
        z = low[:, None] + offsets
        with np.errstate(all="ignore"):
            log_density = self.law.log_density(z) - self._level
            if self.law.top_power is not None:
                log_density += (self.law.top_power - 1) * np.log((1 - low)[:, None] - offsets)
        return z, log_density

    def _beyond(self) -> Pieces:
        """Past either end of the mesh the density is a power of the distance, or there is nothing."""
        law, mean = self.law, self.edges[[0, -1]]
        extent, spread = np.zeros(2), np.zeros(2)
        log_density = self._nodes(mean, mean)[1][:, 0]
        if law.bottom_power is not None and law.low == 0:
            extent[0] = mean[0] / law.bottom_power
        if law.top_power is not None and law.high == 1:
            extent[1] = (1 - mean[1]) / law.top_power
        if (power := law.tail_power) is not None and math.isinf(law.high):
            extent[1] = mean[1] / power
            mean[1] *= power / (power - 1)
            spread[1] = mean[1] ** 2 / (power * (power - 2))
        with np.errstate(divide="ignore"):
            weight = np.exp(log_density + np.log(extent))
        return Pieces(weight, mean, weight * spread, weight * self.payable(mean))

    def _knots(self) -> Floats:
        """Cells that grow fourfold away from each place where the density may change fast."""
        law = self.law
        low, high = max(law.low, -_FAR), min(law.high, _FAR)
        anchors = [law.peak]
        if self.cost is not None:
            anchors.append(law.standard(0.0))
        steps = 4.0 ** np.arange(-12, 167)
        knots = [np.array([low, high, *anchors, *law.kinks])]
        knots += [anchor + side * steps for anchor in anchors for side in (-1, 1)]
        if law.bottom_power is not None:
            knots.append(4.0 ** np.arange(-250, 0))
            low = low or 4.0**-250
        if law.top_power is not None:
            knots.append(1 - 4.0 ** np.arange(-25, 0))
            high = min(high, 1 - 4.0**-25)
        return np.unique(np.clip(np.concatenate(knots), low, high))

    def _log_masses(self, edges: Floats) -> Floats:
        """Roughly, from each cell's highest density."""
        masses: Floats = self._nodes(edges[:-1], edges[1:])[1].max(axis=1) + np.log(np.diff(edges))
        return masses

    def _fitted(self, edges: Floats) -> Floats:
        """Halve the cells in which the density varies much, and drop the empty ones at either end."""
        for _ in range(200):
            masses = self._log_masses(edges)
            if masses.max() < -1e7:
                break
            matters = masses > masses.max() - _DEPTH
            with np.errstate(invalid="ignore"):
                steep = np.ptp(self._nodes(edges[:-1], edges[1:])[1], axis=1) > _SWING
            finer = np.union1d(edges, ((edges[:-1] + edges[1:]) / 2)[matters & steep])
            if finer.size == edges.size:
                kept = np.flatnonzero(matters)
                return edges[kept[0] : kept[-1] + 2]
            edges = finer
        raise OptistratError(
            "The range holds practically none of the distribution. Give one that overlaps its bulk.",
            field="range",
        )


def _framed(middle: Floats, ends: Floats) -> Floats:
    return np.concatenate([ends[:1], middle, ends[1:]])
