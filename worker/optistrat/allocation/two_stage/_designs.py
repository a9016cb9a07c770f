"""The designs of one stratum: m clusters, and a take b of rows in each.

Cluster i has N_i rows, and is drawn with the probability π_i = min(1, k N_i) or m/M. Its take is
b_i = min(N_i, round(b max(1, k N_i))), so a certain cluster gets more and weights stay nearly equal; at
equal chances it is min(N_i, b). A design costs c_1 m + c_2 Σ π_i b_i, and a total has the variance
V_1 + Σ N_i (N_i − b_i) S_i² / (b_i π_i), where V_1 is that of the first stage. Under a model the
clusters' totals have variances σ_i² of their own, which add Σ σ_i² (1/π_i − 1).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import TooLargeError
from optistrat.allocation.search._continuous import Tick
from optistrat.allocation.two_stage._clusters import SizeClasses
from optistrat.allocation.two_stage._sampford import POINTS, sampford_variances

MOST_FIGURES = 50_000_000
_FIRST_LISTED, _BATCH = 16, 30_000


@dataclass
class Listing:
    """What the strata share. `figures` counts the costs and variances that they have listed."""

    take: tuple[int, int]
    pps: bool
    tick: Tick
    figures: int = 0

    def reserve(self, figures: int) -> None:
        self.figures += figures
        if self.figures > MOST_FIGURES:
            raise TooLargeError(
                f"Numbers of clusters times takes times estimates may be {MOST_FIGURES:,} at most. "
                "Narrow `take`, or ask for fewer estimates or a smaller sample.",
                field="take",
            )


class Designs:
    """They are listed by rising m, and only as far as a search needs them.

    `figures` has a row for each: its cost, then its part of each variance. Those are the `columns` of the
    survey's figures. No design that is not yet listed costs less than `next_cost`.
    """

    def __init__(
        self,
        classes: SizeClasses,
        listing: Listing,
        *,
        bounds: tuple[float, float],
        cluster_cost: float,
        row_cost: float,
        response_rate: float,
    ) -> None:
        self._classes, self._listing, self._rate = classes, listing, response_rate
        self._least, self._most = bounds
        self._next = self._least
        self._cost: Callable[[Floats, Floats], Floats] = lambda m, rows: cluster_cost * m + row_cost * rows
        least, most = listing.take
        # Any take beyond the largest cluster is the same design again.
        most = max(least, min(most, math.ceil(classes.size[0])))
        listing.reserve(most - least)
        self._takes = np.arange(least, most + 1.0)
        self.columns = np.append(0, classes.estimates + 1)
        self.figures = np.empty((0, self.columns.size))
        self.plans = np.empty((0, 4))
        """For each design: its clusters, its take, its certain clusters and its expected rows."""
        self.next_cost = 0.0
        while not self.figures.size and self.next_cost < math.inf:
            self.list_more()

    def list_more(self) -> None:
        count = min(max(_FIRST_LISTED, (self._next - self._least) // 2), self._most + 1 - self._next)
        self._listing.reserve(int(count) * self._takes.size * (self.columns.size + 4))
        m = np.arange(self._next, self._next + count)
        work = m.size * self._classes.size.size * max(self._takes.size, POINTS, self.columns.size)
        batches = map(self._listed, np.array_split(m, min(m.size, 1 + work // _BATCH)))
        plans, figures = zip((self.plans, self.figures), *batches, strict=True)
        self.plans, self.figures, self._next = np.vstack(plans), np.vstack(figures), self._next + count
        # Every π_i and b_i rises with m and b, and so does the cost.
        chances, takes = self._sampling(np.array([min(self._next, self._most)]))
        cost = self._cost(np.array(self._next), self._rows(chances, takes)[0, 0])
        self.next_cost = float(cost) if self._next <= self._most else math.inf

    def in_certain_clusters(self, design: int) -> Floats:
        """The part of each of a listed design's variances that lies within its certain clusters."""
        chances, takes = self._sampling(self.plans[design, :1])
        size, answers = self._classes.size, takes[0, design % self._takes.size] * self._rate
        return np.asarray(((chances[0] == 1) * size * (size - answers) / answers) @ self._classes.within)

    def _sampling(self, m: Floats) -> tuple[Floats, Floats]:
        """π as [m, class], and the takes as [m, b, class]."""
        size, count = self._classes.size, self._classes.count
        if self._listing.pps:
            # The k that would hold if just the classes before this one were certain.
            k = (m[:, None] - (np.cumsum(count) - count)) / np.cumsum((count * size)[::-1])[::-1]
            shares = np.take_along_axis(k, (k * size <= 1 + 1e-12).argmax(axis=1)[:, None], 1) * size
        else:
            shares = m[:, None] / count.sum() * np.ones_like(size)
        takes = np.floor(self._takes[:, None] * np.maximum(1, shares)[:, None] + 0.5 + 1e-9)
        return np.where(shares > 1 - 1e-12, 1.0, shares), np.minimum(size, takes)

    def _rows(self, chances: Floats, takes: Floats) -> Floats:
        """[m, b]. Rounded, so that a whole number of rows comes out whole."""
        rows: Floats = np.round((takes * chances[:, None]) @ self._classes.count, 9)
        return rows

    def _listed(self, m: Floats) -> tuple[Floats, Floats]:
        self._listing.tick()
        classes, (chances, takes) = self._classes, self._sampling(m)
        certain, rows, answers = (
            (chances == 1) @ classes.count,
            self._rows(chances, takes),
            takes * self._rate,
        )
        first = self._between(m, chances) + (1 / chances - 1) @ classes.noise
        second = (classes.size * (classes.size - answers) / (answers * chances[:, None])) @ classes.within
        plans = np.stack(np.broadcast_arrays(m[:, None], self._takes, certain[:, None], rows), axis=2)
        figures = np.dstack([self._cost(m[:, None], rows), first[:, None] + second])
        # One random cluster gives no estimate of variance. It is listed only where a minimum of 1 asks.
        kept = (m - certain != 1) | (m == 1)
        return plans[kept].reshape(-1, 4), figures[kept].reshape(-1, self.columns.size)

    def _between(self, m: Floats, chances: Floats) -> Floats:
        count, total, squares = self._classes.count, self._classes.total, self._classes.squares
        if self._listing.pps and count.size > 1 and (total.any() or squares.any()):
            return sampford_variances(chances, count, total, squares)
        M = count.sum()
        variance = (squares.sum(axis=0) + count @ (total - count @ total / M) ** 2) / max(M - 1, 1)
        return np.outer(M * (M - m) / m, variance)
