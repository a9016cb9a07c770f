"""A probability distribution on the admissible matrices: its moments, and a draw from it."""

import bisect
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._random import Stream
from optistrat.two_way.sweep._graph import Graph
from optistrat.two_way.sweep._kernels import Scaled, pull_mass, push_moments

DOUBT = 1e-9
"""Far above the rounding error of a cumulative probability."""


class Distribution:
    """Uniform, or with `srs` in proportion to Π C(b, a), the number of samples with that matrix.

    `tilt` has a θ for each cell, in the order of the sweep, and multiplies that number by exp(Σ θ a).
    """

    def __init__(self, graph: Graph, *, srs: bool, tilt: Floats | None = None) -> None:
        self._graph = graph
        self._sizes = [int(graph.layout.problem.sizes[step.cell]) if step.cell else 1 for step in graph.steps]
        self._is_cell = np.array([step.cell is not None for step in graph.steps])
        self._srs, self._tilted = srs, tilt is not None
        odds = np.ones(len(graph.steps))
        if tilt is not None:
            odds[self._is_cell] = np.exp(tilt)
        self._weights = [
            _binomials(size, step.cap, factor) if srs else np.frexp(np.ones(step.cap + 1))
            for size, step, factor in zip(self._sizes, graph.steps, odds.tolist(), strict=True)
        ]
        self._masses: list[Scaled] = [np.frexp(graph.final.astype(np.float64))]
        for step, weight in zip(graph.steps[::-1], self._weights[::-1], strict=True):
            mass = np.empty(step.states), np.empty(step.states, np.int32)
            for piece in graph.pieces(step):
                pull_mass(*piece, weight, self._masses[0], mass)
            self._masses.insert(0, mass)

    @property
    def total_weight(self) -> tuple[float, int]:
        """Of all admissible matrices, as a mantissa and a power of two."""
        return float(self._masses[0][0][0]), int(self._masses[0][1][0])

    def moments(self, done: Callable[[float], None]) -> tuple[Floats, Floats]:
        """By cell: E[a_s], and E[a_s a_t] with E[a_s (a_s − 1)] on the diagonal. `done` gets the fraction."""
        steps, lanes = self._graph.steps, self._graph.layout.lanes
        means, products = np.zeros(len(steps)), np.zeros((len(steps), len(steps)))
        buffers = np.empty((2, max(step.targets for step in steps) * (lanes + 1)))
        probability = np.ones((1, 1))
        for first in range(0, len(steps), lanes):
            done(1 - (1 - first / len(steps)) ** 2)
            before = probability
            for index, step in enumerate(steps[first:], first):
                width = min(index - first + 1, lanes) + 1
                after = buffers[index % 2, : step.targets * width].reshape(-1, width)
                sums = self._push(index, before, after)
                means[index], products[index, index] = sums[0], sums[-1]
                products[index, first : first + sums.size - 2] = sums[1:-1]
                if index == first + lanes - 1:
                    probability = after[:, :1].copy()
                before = after
        means, products = means[self._is_cell], products[np.ix_(self._is_cell, self._is_cell)]
        return _whole_if_close(means), _whole_if_close(products + np.tril(products, -1).T)

    def draw(self, stream: Stream) -> Ints:
        """By cell, the first count whose exact cumulative probability exceeds the cell's uniform number."""
        layout = self._graph.layout
        uniforms = stream.uniforms(layout.problem.sizes.size).reshape(layout.problem.sizes.shape)
        counts, state = [], 0
        for index, step in enumerate(layout.steps):
            taken, targets = self._graph.moves(step, state)
            alive = self._masses[index + 1][0][targets] > 0
            taken, targets = taken[alive], targets[alive]
            choice = 0
            if step.cell:
                choice = self._choose(index, state, taken, targets, float(uniforms[step.cell]))
                counts.append(taken[choice])
            state = targets[choice]
        return np.array(counts)

    def _push(self, index: int, before: Floats, after: Floats) -> Floats:
        after.fill(0)
        masses = self._weights[index], self._masses[index + 1], self._masses[index]
        total = np.zeros(before.shape[1] + 1)
        for piece in self._graph.pieces(self._graph.steps[index]):
            sums = np.zeros_like(total)  # Short sums round less.
            push_moments(*piece, *masses, before, after, sums)
            total += sums
        return total

    def _choose(self, index: int, state: int, taken: Ints, targets: Ints, uniform: float) -> int:
        weight, ahead = self._weights[index], self._masses[index + 1]
        exponent = weight[1][taken] + ahead[1][targets]
        cumulative = np.ldexp(weight[0][taken] * ahead[0][targets], exponent - exponent.max()).cumsum()
        doubt = 0 if self._tilted else DOUBT  # Tilted weights are no whole numbers.
        low, high = np.searchsorted(
            cumulative[:-1] / cumulative[-1], [uniform - doubt, uniform + doubt]
        ).tolist()
        if low == high:
            return int(low)
        # Too close to call in doubles. Whole numbers decide, so no seed depends on rounding.
        threshold = math.floor(Fraction(uniform) * self._exact_mass(index, state, taken[-1]))
        return bisect.bisect_right(
            taken.tolist(), threshold, low, high, key=lambda most: self._exact_mass(index, state, most)
        )

    def _exact_mass(self, index: int, state: int, most: int) -> int:
        """The mass of `state` if the cell of step `index` takes at most `most` units."""
        caps = [most, *(step.cap for step in self._graph.steps[index + 1 :])]
        weights = [
            [math.comb(size, taken) if self._srs else 1 for taken in range(cap + 1)]
            for size, cap in zip(self._sizes[index:], caps, strict=True)
        ]
        return self._graph.exact_mass(state, weights, bound=2 ** (int(self._masses[index][1][state]) + 1))


def _binomials(size: int, cap: int, odds: float) -> Scaled:
    """C(size, a) odds^a, for a from 0 to `cap`."""
    mantissa, exponent = np.full(cap + 1, 0.5), np.ones(cap + 1, np.int32)
    for taken in range(cap):
        mantissa[taken + 1], rise = math.frexp(mantissa[taken] * (size - taken) / (taken + 1) * odds)
        exponent[taken + 1] = exponent[taken] + rise
    return mantissa, exponent


def _whole_if_close(moments: Floats) -> Floats:
    """So that a cell which is always taken in full has a probability of exactly 1."""
    whole = np.rint(moments)
    return np.where(np.abs(moments - whole) <= 1e-13 * moments, whole, moments)
