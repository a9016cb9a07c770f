"""Calibration by Newton's method (Deville and Särndal, 1992).

The new weights are d F(x'λ), where λ minimises the convex Σ d Φ(x'λ) − λ'T and Φ' = F.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats
from optistrat._forms import divided
from optistrat._watch import Tick
from optistrat.estimation.weighting._controls import Controls

_STEPS, _STALLED, _HALVINGS = 100, 12, 50
_ACCEPTED = 1e-8
"""The misfit that passes, once rounding keeps it from falling."""


@dataclass(frozen=True)
class Point:
    multipliers: Floats
    weights: Floats
    gap: Floats
    """T − X'w."""
    misfit: float

    @property
    def converged(self) -> bool:
        return self.misfit < _ACCEPTED


class Newton:
    """Steps are taken in a basis of what the `weights` can tell apart, since full margins are collinear."""

    def __init__(
        self, controls: Controls, weights: Floats, method: str, bounds: Sequence[float] | None, tick: Tick
    ) -> None:
        from optistrat.estimation.weighting import _kernels  # Only calibration needs numba.

        self.controls, self._method, self._crossed = controls, method, controls.crossed(_kernels.CELLS)
        self.low, self.high = map(float, bounds or (-np.inf, np.inf))
        self._calibrated, self._link = (
            _kernels.calibrated,
            (getattr(_kernels, method.upper()), self.low, self.high),
        )
        self._truncated = _kernels.LINEAR, self.low, self.high
        self._tick, self._stretch = tick, 1.0
        if method == "logit":
            self._stretch = (self.high - self.low) / ((1 - self.low) * (self.high - 1))
        gram = controls.gram(weights)
        scale = divided(np.ones(len(gram)), np.sqrt(np.abs(gram.diagonal())))
        values, vectors = np.linalg.eigh(gram * scale * scale[:, None])
        kept = values > 1e-10
        self._basis = scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])
        self.rank, self.inverse_gram = int(kept.sum()), self._basis @ self._basis.T
        sizes = np.abs(controls.targets)
        sizes[controls.places[-1]] += (sizes[controls.places[-1]] == 0) * (weights @ np.abs(controls.numbers))
        self._sizes = np.where(sizes > 0, sizes, 1)
        self._tolerance = min(max(1e-15 * weights.size, 1e-13), 1e-10)  # Long sums round more.

    def solve(self, weights: Floats, start: Floats | None = None, inverse: Floats | None = None) -> Point:
        """An `inverse` Hessian is kept for as long as each step cuts the misfit to an eighth."""
        point = self.at(weights, np.zeros(self._sizes.size) if start is None else start)
        tolerance = self._tolerance * (1 if start is None else 10)  # A replicate only serves a variance.
        misfits = []
        for _ in range(_STEPS):
            misfits.append(point.misfit)
            if point.misfit < tolerance or (inverse is None and self._is_hopeless(weights, point, misfits)):
                break
            inverse = self.inverse_hessian(weights, point) if inverse is None else inverse
            trial = self._line_search(weights, point, inverse @ point.gap)
            if trial is None or (point.converged and trial.misfit > 0.9 * point.misfit):
                break
            point, inverse = trial, inverse if trial.misfit < point.misfit / 8 else None
        return point

    def at(self, weights: Floats, multipliers: Floats, link: tuple[int, float, float] | None = None) -> Point:
        cells, cell, category = self._crossed
        # A read-only or strided array would have the kernel compiled again.
        rows = cells, self.controls.numbers, np.require(weights, requirements=["C", "W"])
        adjusted, totals = self._calibrated(
            rows, cell, category, self._stretch * multipliers, link or self._link
        )
        gap = self.controls.targets - totals
        return Point(multipliers, adjusted, gap, float(np.abs(gap / self._sizes).max()))

    def inverse_hessian(self, weights: Floats, point: Point) -> Floats:
        self._tick()
        factor, low, high = divided(point.weights, weights), self.low, self.high
        if self._method == "logit":
            slope = self._stretch * (factor - low) * (high - factor) / (high - low)
        else:
            free = (factor > low * (1 + 1e-14)) & (factor < high * (1 - 1e-14))
            slope = np.where(free, factor if self._method == "raking" else 1.0, 0)
        hessian = self._basis.T @ self.controls.gram(weights * slope) @ self._basis
        # Where all rows of a category are at a bound, the step is long, and is halved back.
        values, vectors = np.linalg.eigh(hessian)
        directions = self._basis @ vectors
        inverse: Floats = directions / np.maximum(values, 1e-12) @ directions.T
        return inverse

    def _is_hopeless(self, weights: Floats, point: Point, misfits: list[float]) -> bool:
        if self.high == np.inf:  # The problem is smooth, so one that has a solution never stalls for long.
            return len(misfits) > _STALLED and min(misfits[-_STALLED:]) > 0.99 * min(misfits[:-_STALLED])
        # Farkas's lemma: λ'T is out of reach even with each row at the bound that helps most.
        gap = self.at(weights, 1e15 * point.multipliers, self._truncated).gap
        return bool(point.multipliers @ gap > _ACCEPTED * (np.abs(point.multipliers) @ self._sizes))

    def _line_search(self, weights: Floats, point: Point, step: Floats) -> Point | None:
        """Halve the step until it does not go far past the minimum along it, which the slope there shows."""
        for _ in range(_HALVINGS):
            trial = self.at(weights, point.multipliers + step)
            if trial.misfit < 1e100 and step @ trial.gap >= -0.5 * abs(step @ point.gap):
                return trial
            step = step / 2
        return None
