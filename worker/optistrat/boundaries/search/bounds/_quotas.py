"""What proportional, equal or power allocation allows a stratum's sample to be.

Each gives a stratum the quota scale × share, held between its minimum and its size, and round it up if its
remainder passes a threshold. The scale and threshold depend on every stratum at once. Once they are confined
to a box, though, each stratum's sample is confined by its own size alone, and shortest paths apply again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from optistrat._arrays import Bools, Floats
from optistrat.boundaries.search._graph import Graph
from optistrat.boundaries.search._problem import Problem
from optistrat.boundaries.search.bounds._relaxation import (
    QUOTA_SLACK,
    ForwardPass,
    Rounding,
    shortest_through,
)

_FINEST = 2e-3
"""In units of sample: a box that moves a quota by less is not worth halving."""


class Span(NamedTuple):
    low: float
    high: float


class Allowed(NamedTuple):
    """By edge: whether a design of the box can use it, and with what sample."""

    edges: Bools
    fewest: Floats
    most: Floats


@dataclass(frozen=True)
class QuotaBox:
    problem: Problem
    shares_below: Floats | None
    """The weight (under power allocation, the total) below each cut; None when all shares are equal."""
    scale: Span
    threshold: Span
    n: Span

    @classmethod
    def widest(cls, problem: Problem, n: Span) -> Self:
        if problem.allocation == "equal":
            return cls(problem, None, Span(problem.least.max(), n.high), Span(0, 1), n)
        cells, shares, top = problem.cells, problem.cells.below, 1.0
        if problem.allocation == "power":
            shares, top = np.append(0, np.cumsum(cells.totals)), 1 / problem.least_share
        elif not problem.sampling.fpc:
            weights = cells.details[:, 1]
            shares, top = np.append(0, np.cumsum(weights)), np.max(cells.details[:, 0] / weights)
        largest = shares[-1] ** problem.power if problem.allocation == "power" else shares[-1]
        bottom = min(1 / largest, top) if largest else 0.5 * top / cells.below[-1]
        # The remainders add up to the number rounded up, so the threshold is never near 0 or 1.
        margin = 1 / max(int(np.count_nonzero(problem.least)), 2)
        return cls(problem, shares, Span(bottom, top), Span(margin, 1 - margin), n)

    @property
    def total(self) -> float:
        """The sum of the shares. Under power allocation it varies, and this is a typical one."""
        below, strata = self.shares_below, self.problem.least.size
        if below is not None and self.problem.allocation == "power":
            return float(strata * (below[-1] / strata) ** self.problem.power) or 1.0
        return float(np.count_nonzero(self.problem.least) if below is None else below[-1])

    def narrowed(self, graph: Graph, n: Span, fewest: Floats, most: Floats) -> tuple[Self, Allowed]:
        """Shrink the box, and each edge's range of samples, to where some path can add up to `n`."""
        least = self.problem.least[graph.stratum]
        units = [
            np.where(least > 0, np.maximum(end, least), 0) for end in graph.extent(self.problem.cells.below)
        ]
        shares = self._shares(graph, least, units)
        lows = [np.where(self.problem.strata.take_all[graph.stratum], end, least) for end in units]
        box, edges = replace(self, n=_within(self.n, *n))._adding_up(graph, lows, units, shares)
        if not (box.scale.low <= box.scale.high and box.n.low <= box.n.high):
            return self, Allowed(np.zeros_like(edges), fewest, most)
        low, high = (np.clip(box.scale[end] * shares[end], lows[end], units[end]) for end in (0, 1))
        fewest = np.maximum(fewest, np.ceil(low - min(self.threshold.high + QUOTA_SLACK, 1 - QUOTA_SLACK)))
        most = np.minimum(most, np.floor(high + min(1 - self.threshold.low + QUOTA_SLACK, 1 - QUOTA_SLACK)))
        edges &= fewest <= most
        edges &= shortest_through(graph, np.where(edges, fewest, np.inf)) <= box.n.high
        edges &= -shortest_through(graph, np.where(edges, -most, np.inf)) >= box.n.low
        return box, Allowed(edges, fewest, most)

    @property
    def prices_rounding(self) -> bool:
        """Whether quotas follow the units alone, so that the bound can count on their adding up to n."""
        return self.shares_below is self.problem.cells.below and not self.problem.costed

    @property
    def rounding(self) -> Rounding:
        return Rounding(float(self.scale.high), float(self.threshold.high))

    def fractions(
        self, floor: Floats, core: Floats, widest: Floats, fewest: Floats, most: Floats
    ) -> tuple[Floats, Floats]:
        """The least and greatest sampling fraction. It peaks where a quota just earns one more unit."""
        (low, high), up = self.scale, 1 - self.threshold.low + QUOTA_SLACK
        lowest = fewest / np.minimum(widest, (fewest + self.threshold.high + QUOTA_SLACK) / low)
        of_core = np.clip(np.floor(high * core + up), floor, most)
        peak = np.where(of_core < most, high * (of_core + 1) / (of_core + 1 - up), 0)
        return lowest, np.maximum(of_core / core, peak)

    def _adding_up(
        self, graph: Graph, least: Sequence[Floats], units: Sequence[Floats], shares: Sequence[Floats]
    ) -> tuple[Self, Bools]:
        """The quotas add up to n, which is scale × the total share plus what their bounds add or remove."""
        if self.problem.allocation == "power":
            low, high = (np.clip(self.scale[end] * shares[end], least[end], units[end]) for end in (0, 1))
            lowest, highest = (
                shortest_through(graph, low) - QUOTA_SLACK,
                QUOTA_SLACK - shortest_through(graph, -high),
            )
            edges = (lowest <= self.n.high) & (highest >= self.n.low)
            n = np.ceil(lowest[edges].min(initial=math.inf)), np.floor(highest[edges].max(initial=-math.inf))
            return replace(self, n=_within(self.n, *n)), edges
        raised = [np.maximum(least[1 - end] - self.scale[end] * shares[end], 0) for end in (0, 1)]
        capped = [np.maximum(self.scale[end] * shares[end] - units[1 - end], 0) for end in (0, 1)]
        if self.shares_below is self.problem.cells.below:
            # A share of the units never exceeds them.
            capped[1] = np.where(least[0] > 0, 0, capped[1])
        lowest = shortest_through(graph, raised[1] - capped[1]) - QUOTA_SLACK
        highest = QUOTA_SLACK - shortest_through(graph, capped[0] - raised[0])
        n, total = self.n, self.total
        edges = (self.scale.low * total + lowest <= n.high) & (self.scale.high * total + highest >= n.low)
        low, high = lowest[edges].min(initial=math.inf), highest[edges].max(initial=-math.inf)
        scale = _within(self.scale, (n.low - high) / total, (n.high - low) / total)
        if not scale.low <= scale.high:
            return replace(self, scale=scale), edges
        n = _within(n, np.ceil(scale.low * total + low), np.floor(scale.high * total + high))
        return replace(self, scale=scale, n=n), edges

    def _shares(self, graph: Graph, least: Floats, units: Sequence[Floats]) -> tuple[Floats, Floats]:
        if self.shares_below is None:
            return np.minimum(least, 1), np.minimum(least, 1)
        low, high = graph.extent(self.shares_below)
        below, problem = self.shares_below, self.problem
        error = 0 if below is problem.cells.below else below[-1] * below.size * np.finfo(float).eps
        low, high = np.maximum(low - error, 0), np.maximum(high + error, 0)
        if problem.allocation != "power":
            return low, high
        floor = problem.least_share
        return np.maximum(low**problem.power, floor * units[0]), np.maximum(
            high**problem.power, floor * units[1]
        )

    @property
    def _quota_range(self) -> float:
        """How far the range of the scale moves a typical quota."""
        return (self.scale.high - self.scale.low) * self.total / self.problem.least.size

    def is_coarser_than(self, graph: Graph) -> bool:
        """Whether the box leaves the quotas a wider range than the blocks do."""
        if self.shares_below is None:
            return True
        widths = self.shares_below[graph.last] - self.shares_below[graph.first]
        if self.problem.allocation == "power":
            widths = widths * self.total / (self.shares_below[-1] or 1.0)
        spread = max(self._quota_range, self.threshold.high - self.threshold.low)
        return bool(spread > self.scale.low * widths.mean())

    def errors(self, worth: Floats, sweep: ForwardPass) -> tuple[float, float]:
        """About how much of the shortest path's length is lost to the ranges of scale and threshold."""
        by_scale = np.nansum(np.abs(worth) * sweep.sizes) * (1 - self.scale.low / self.scale.high)
        by_threshold = np.nansum(np.abs(worth - sweep.rounding_price)) * (
            self.threshold.high - self.threshold.low
        )
        return float(by_scale), float(by_threshold)

    def halves(self, by_threshold: bool | None = None) -> list[Self]:
        """Two boxes that cover this one, or none if that would gain nothing. By default, the longer side."""
        (low, high), (lowest, highest) = self.scale, self.threshold
        middle = (low + high) / 2 if self.prices_rounding else math.sqrt(low * high)
        if self.shares_below is None:
            # Equal quotas have equal remainders, so only the whole part of the scale matters.
            if math.ceil(high) - math.floor(low) <= 1:
                return []
            middle = min(max(round(middle), math.floor(low) + 1), math.ceil(high) - 1)
        elif max(self._quota_range, highest - lowest) < _FINEST:
            return []
        elif self._quota_range < highest - lowest if by_threshold is None else by_threshold:
            middle = (lowest + highest) / 2
            return [replace(self, threshold=half) for half in (Span(lowest, middle), Span(middle, highest))]
        return [replace(self, scale=half) for half in (Span(low, middle), Span(middle, high))]


def _within(span: Span, low: float, high: float) -> Span:
    return Span(max(span.low, low), min(span.high, high))
