"""The limits of a problem as rows over the domains' resources, and their prices for given strata."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from optistrat._arrays import Bools, Floats, Ints
from optistrat.boundaries.several.graphs._graph import Design, cheapest_sizes, resources_of

_STEPS = 50
_RISES = 150
_LEAST_SHARE = 1e-7


@dataclass(frozen=True)
class Rows:
    """Row j holds the sum of one resource over some domains to at most `allowed[j]`."""

    resource: Ints
    domains: Sequence[Ints]
    allowed: Floats
    shape: tuple[int, int]
    """The number of domains and of resources."""

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """From all the domains' resources, end to end, to the share of each row that they use."""
        counts = [domains.size for domains in self.domains]
        columns = np.concatenate([np.empty(0, np.int64), *self.domains]) * self.shape[1]
        entries = np.repeat(1 / self.allowed, counts), columns + np.repeat(self.resource, counts)
        return sparse.csr_array((*entries, np.cumsum([0, *counts])), (len(counts), np.prod(self.shape)))

    @cached_property
    def shared(self) -> Bools:
        return np.array([domains.size > 1 for domains in self.domains], np.bool_)

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return self.matrix.T.tocsr()

    def used(self, resources: Floats) -> Floats:
        return np.asarray(self.matrix @ resources.ravel())

    def prices(self, shares: Floats) -> Floats:
        """By domain and resource. A row's share is its multiplier times what it allows."""
        return np.asarray(self._transposed @ shares).reshape(self.shape)


class FixedStrata:
    """The strata of one design in each domain, with any sample sizes."""

    def __init__(self, designs: Sequence[Design], goal: Floats, rows: Rows) -> None:
        self._designs, self._goal, self._rows = designs, goal, rows
        self._strata = np.vstack([design.strata for design in designs])
        self._counts = np.array([len(design.strata) for design in designs])
        self._starts = np.cumsum(self._counts) - self._counts

    def balanced(self, shares: Floats) -> Floats:
        """Shares near those of the Lagrangian dual, by resilient steps (Riedmiller and Braun, 1993) in their
        logarithms. Those need no scale, and cope with whole-number sizes."""
        steps, before = np.full(shares.size, 0.5), np.zeros(shares.size)
        for _ in range(_STEPS if shares.size else 0):
            resources = self._sized(shares)[1]
            signs = np.sign(self._rows.used(resources) - 1)
            steps, before = np.minimum(steps * np.where(signs * before < 0, 0.5, 1.2), 2), signs
            shares = np.maximum(shares * np.exp(signs * steps), self._least_share(resources))
        return shares

    def meeting_limits(self, shares: Floats) -> list[Design]:
        """The designs once the price of each limit has been raised until it holds, if it ever does."""
        for rise in 1 + 0.002 * 1.12 ** np.arange(_RISES):
            sizes, resources = self._sized(shares)
            if not (broken := self._rows.used(resources) > 1).any():
                break
            shares = np.where(
                broken, np.maximum(shares, self._least_share(resources)) * min(rise, 10), shares
            )
        parts = zip(self._designs, np.split(sizes, self._starts[1:]), resources, strict=True)
        return [design._replace(sizes=own, resources=used) for design, own, used in parts]

    def _least_share(self, resources: Floats) -> float:
        return _LEAST_SHARE * float((resources @ self._goal).mean()) or _LEAST_SHARE

    def _sized(self, shares: Floats) -> tuple[Floats, Floats]:
        strata, prices = self._strata, np.repeat(self._goal + self._rows.prices(shares), self._counts, axis=0)
        sizes = cheapest_sizes(strata, prices)
        return sizes, np.add.reduceat(resources_of(strata, sizes), self._starts)
