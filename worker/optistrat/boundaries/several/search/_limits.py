"""The limits of a problem as rows over the domains' resources, and quick ways to price them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from optistrat._arrays import Bools, Floats, Ints
from optistrat.boundaries.several.graphs._graph import Candidate, cheapest_sizes, resources_of

_STEPS = 45
_RISES = np.minimum(1 + 0.002 * 1.12 ** np.arange(150), 10)
_LEAST_SHARE, _MOST_SHARE = 1e-7, 1e200
"""The greatest keeps a share finite while no design at hand meets its row."""

Response = Callable[[Floats], Floats]
"""From each domain's prices to the resources of its cheapest design."""


@dataclass(frozen=True)
class Rows:
    """Row j holds the sum of one resource over some domains to at most `allowed[j]`.

    A row's share is its Lagrange multiplier times what it allows.
    """

    goal: Floats
    """Each resource's part in the objective."""
    count: int
    """Of domains."""
    resource: Ints
    domains: Sequence[Ints]
    allowed: Floats

    @cached_property
    def shared(self) -> Bools:
        return np.array([domains.size > 1 for domains in self.domains], np.bool_)

    def among(self, members: Ints, rows: Ints) -> "Rows":
        """Some rows, and all the domains that they cover."""
        domains = [np.searchsorted(members, self.domains[row]) for row in rows]
        return Rows(self.goal, members.size, self.resource[rows], domains, self.allowed[rows])

    def used(self, resources: Floats) -> Floats:
        """As a fraction of what each row allows."""
        return np.asarray(self._matrices[0] @ resources.ravel())

    def multipliers(self, shares: Floats) -> Floats:
        """By domain and resource."""
        return np.asarray(self._matrices[1] @ shares).reshape(self.count, -1)

    def prices(self, shares: Floats) -> Floats:
        return self.goal + self.multipliers(shares)

    def balanced(self, shares: Floats, response: Response) -> Floats:
        """Shares near those of the Lagrangian dual, by resilient steps (Riedmiller and Braun, 1993) in their
        logarithms. Those need no scale, and cope with a response that jumps."""
        steps, before = np.full(shares.size, 0.5), np.zeros(shares.size)
        for _ in range(_STEPS if shares.size else 0):
            resources = response(self.prices(shares))
            signs = np.sign(self.used(resources) - 1)
            steps, before = np.minimum(steps * np.where(signs * before < 0, 0.5, 1.2), 2), signs
            shares = np.clip(shares * np.exp(signs * steps), self._least_share(resources), _MOST_SHARE)
        return shares

    def raised(self, shares: Floats, response: Response) -> Floats:
        """The shares once each has been raised until its row holds, if it ever does."""
        for rise in _RISES:
            resources = response(self.prices(shares))
            if not (broken := self.used(resources) > 1).any():
                break
            shares = np.where(broken, np.maximum(shares, self._least_share(resources)) * rise, shares)
        return shares

    def _least_share(self, resources: Floats) -> float:
        return _LEAST_SHARE * float((resources @ self.goal).mean()) or _LEAST_SHARE

    @cached_property
    def _matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        counts = [domains.size for domains in self.domains]
        columns = np.concatenate([np.empty(0, np.int64), *self.domains]) * self.goal.size
        entries = np.repeat(1 / self.allowed, counts), columns + np.repeat(self.resource, counts)
        matrix = sparse.csr_array(
            (*entries, np.cumsum([0, *counts])), (len(counts), self.count * self.goal.size)
        )
        return matrix, matrix.T.tocsr()


class FixedStrata:
    """The strata of one design in each domain, with any sample sizes."""

    def __init__(self, designs: Sequence[Candidate]) -> None:
        self._designs = designs
        self._strata = np.vstack([design.strata for design in designs])
        self._counts = np.array([len(design.strata) for design in designs])
        self._starts = np.cumsum(self._counts) - self._counts

    def response(self, prices: Floats) -> Floats:
        return np.add.reduceat(resources_of(self._strata, self._sizes(prices)), self._starts)

    def meeting(self, rows: Rows, shares: Floats) -> list[Candidate]:
        """Designs that meet the rows, if raising their prices leads to any."""
        prices = rows.prices(rows.raised(shares, self.response))
        parts = zip(
            self._designs, np.split(self._sizes(prices), self._starts[1:]), self.response(prices), strict=True
        )
        return [design._replace(sizes=sizes, resources=resources) for design, sizes, resources in parts]

    def _sizes(self, prices: Floats) -> Floats:
        return cheapest_sizes(self._strata, np.repeat(prices, self._counts, axis=0))
