"""The best design for all domains together."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from optistrat._arrays import Floats, Ints
from optistrat.boundaries.several._crew import Crew
from optistrat.boundaries.several.graphs._graph import Candidate
from optistrat.boundaries.several.graphs._minimise import PROOF, Effort, Task
from optistrat.boundaries.several.search._domain import TRUST, Domain, DomainSearch
from optistrat.boundaries.several.search._limits import FixedStrata, Rows
from optistrat.boundaries.several.search._linked import LinkedDomains

_ROUGH_ROUNDS = 3
_EFFORTS = (
    Effort(arcs=10_000, width=32, work=3_000_000, blocks=1_000),
    Effort(arcs=100_000, width=256, work=40_000_000, blocks=16_000),
    Effort(arcs=1_000_000, width=2_048, work=400_000_000, blocks=32_000),
)
_FEW_UNPROVEN, _FEW_DOMAINS = 12, 30
_SMALL_GAP = 9e-4
"""Worth more effort only while few domains are unproven, and the greatest only if there are few at all."""


class Limit(NamedTuple):
    """The variance of a study variable's total over some domains is at most `allowed`."""

    variable: int
    domains: Ints
    allowed: float


@dataclass(frozen=True)
class Problem:
    """Within the limits, spend at most `amount` for the least weighted variance; without it, spend least."""

    domains: Sequence[Domain]
    limits: Sequence[Limit]
    whole: bool
    """Whether each unit of the sample costs 1."""
    weights: Floats | None = None
    """By domain and study variable."""
    amount: float | None = None


class Solution(NamedTuple):
    designs: list[Candidate] | None
    objective: float
    bound: float
    multipliers: Floats
    """Of each limit."""

    @property
    def proven(self) -> bool:
        return self.bound >= self.objective * (1 - 2 * PROOF)


def solve(
    problem: Problem, crew: Crew, start: Sequence[Candidate] | None = None, *, give_up: bool = False
) -> Solution:
    """`start` has designs that meet the limits, from a problem with the same domains, limits and weights.

    With `give_up`, the search ends at once if prices alone lead to no such designs.
    """
    search = _Search(problem, crew)
    search.begin(start)
    if give_up and search.solution().designs is None:
        return search.solution()
    search.explore()
    for level, effort in enumerate(_EFFORTS):
        solution, unproven = search.solution(), search.unproven()
        dear = unproven > _FEW_UNPROVEN or (effort is _EFFORTS[-1] and len(problem.domains) > _FEW_DOMAINS)
        if not unproven or (dear and solution.bound > solution.objective * (1 - _SMALL_GAP)):
            break
        crew.begin(0.7 + level / 10, 0.8 + level / 10, "Bounding all other designs")
        search.prove(effort)
    return search.solution()


def census(problem: Problem, crew: Crew) -> list[int]:
    """The limits that a census misses, in strata that were made for all of them."""
    search = _Search(replace(problem, amount=None), crew)
    resources = np.array([design.resources for design in search.begin(None)])
    return [int(row) for row in np.flatnonzero(search.rows.used(resources) > 1)]


class _Search:
    """The resources are what is spent, the variance of each limited variable, and the weighted variance."""

    def __init__(self, problem: Problem, crew: Crew) -> None:
        self._problem, self._crew = problem, crew
        count, limits = len(problem.domains), problem.limits
        limited = sorted({limit.variable for limit in limits})
        columns = np.eye(problem.domains[0].ceiling.size - 1)[:, limited]
        self._bases = [columns] * count
        if problem.weights is not None:
            self._bases = [np.column_stack([columns, weights]) for weights in problem.weights]
        self._goal = np.eye(1 + self._bases[0].shape[1])[0 if problem.amount is None else -1]
        self._whole = problem.whole and problem.amount is None
        spent = [np.arange(count)] if problem.amount is not None and problem.amount < math.inf else []
        self.rows = rows = Rows(
            self._goal,
            count,
            np.array([1 + limited.index(limit.variable) for limit in limits] + [0] * len(spent), np.int64),
            [limit.domains for limit in limits] + spent,
            np.array([limit.allowed for limit in limits] + [problem.amount] * len(spent)),
        )
        self._tops = np.full((count, self._goal.size), math.inf)
        for row in np.flatnonzero(~rows.shared).tolist():
            place = rows.domains[row][0], rows.resource[row]
            self._tops[place] = min(self._tops[place], rows.allowed[row])
        self._searches = [
            DomainSearch(domain, basis, Task(self._goal, tops, self._whole), crew)
            for domain, basis, tops in zip(problem.domains, self._bases, self._tops, strict=True)
        ]
        self._alone: list[int] = []
        self._groups: list[tuple[Ints, Ints, LinkedDomains]] = []
        self._bounds = np.array([search.floor for search in self._searches])

    def begin(self, start: Sequence[Candidate] | None) -> list[Candidate]:
        """First prices and a first design, whatever the time. It may miss the limits."""
        rows, searches = self.rows, self._searches
        scale = 10.0 if self._goal[0] else 1e-4 * np.mean([one.ceiling[-1] for one in searches]) or 1.0
        shares = scale * np.array([domains.size for domains in rows.domains], np.float64)
        for step in range(_ROUGH_ROUNDS):
            self._crew.begin(0.05 + step / 60, 0.05 + (step + 1) / 60, "Pricing the limits")
            pairs = list(zip(searches, rows.prices(shares), strict=True))
            strata = FixedStrata(self._crew.map(lambda pair: pair[0].rough(pair[1]), pairs))
            # A limit without a price would be neglected by the next strata, and then get far too high a one.
            shares = np.maximum(
                rows.balanced(shares, strata.response), shares / 8 * (step + 1 < _ROUGH_ROUNDS)
            )
            if self._crew.halted():
                break
        for search, multipliers in zip(searches, rows.multipliers(shares * ~rows.shared), strict=True):
            search.multipliers = multipliers
        offers = [strata.meeting(rows, shares)]
        if start is not None:
            offers.append(list(start))
            for search, design in zip(searches, start, strict=True):
                search.adopt(design)
        for members, own in self._components():
            if members.size == 1:
                self._alone.append(int(members[0]))
                for designs in offers:
                    searches[members[0]].offer(designs[members[0]])
                continue
            group = LinkedDomains(
                [searches[d] for d in members], rows.among(members, own), shares[own], self._whole, self._crew
            )
            self._groups.append((members, own, group))
            for designs in offers:
                group.offer([designs[d] for d in members])
        return offers[0]

    def explore(self) -> None:
        """Round by round over all domains, so that a time limit leaves none with only its first design."""
        searches = unsettled = [self._searches[d] for d in self._alone]
        step = 0.6 * len(searches) / len(self._searches) / len(TRUST)
        for done, trust in enumerate(TRUST):
            self._crew.begin(0.1 + done * step, 0.1 + (done + 1) * step, "Searching for the best cuts")
            again = self._crew.map(functools.partial(DomainSearch.explore, trust=trust), unsettled)
            unsettled = list(itertools.compress(unsettled, again))
        self._crew.map(DomainSearch.choose, searches)
        for _, _, group in self._groups:
            group.explore()

    def unproven(self) -> int:
        """In how many domains more effort could give a proof."""
        return len(self._open_domains()) + sum(members.size for members, _ in self._open_groups())

    def prove(self, effort: Effort) -> None:
        domains = self._open_domains()
        bounds = self._crew.map(lambda d: self._searches[d].prove(effort)[0], domains)
        self._bounds[domains] = np.maximum(self._bounds[domains], bounds)
        for _, group in self._open_groups():
            group.prove(effort)

    def solution(self) -> Solution:
        rows, found = self.rows, {d: self._searches[d].best for d in self._alone}
        multipliers = np.zeros(rows.allowed.size)
        for members, own, group in self._groups:
            found |= dict(itertools.zip_longest(members.tolist(), group.best or ()))
            multipliers[own] = group.shares / rows.allowed[own]
        for row in np.flatnonzero(~rows.shared).tolist():
            domain, resource = rows.domains[row][0], rows.resource[row]
            tightest = rows.allowed[row] == self._tops[domain, resource]
            multipliers[row] = self._searches[domain].multipliers[resource] * tightest
        bound = math.fsum(
            [*self._bounds[self._alone], *(min(group.bound, group.value) for _, _, group in self._groups)]
        )
        designs = [design for _, design in sorted(found.items()) if design is not None]
        objective = math.fsum(design.resources @ self._goal for design in designs)
        if len(designs) < len(found):
            return Solution(None, math.inf, bound, multipliers)
        return Solution(designs, objective, min(bound, objective), multipliers[: len(self._problem.limits)])

    def _open_domains(self) -> list[int]:
        searches = self._searches
        return [d for d in self._alone if searches[d].exact and _is_open(self._bounds[d], searches[d].value)]

    def _open_groups(self) -> list[tuple[Ints, LinkedDomains]]:
        return [
            (members, group)
            for members, _, group in self._groups
            if group.exact and _is_open(group.bound, group.value)
        ]

    def _components(self) -> list[tuple[Ints, Ints]]:
        """The sets of domains that limits tie together, and the rows of each."""
        rows, count = self.rows, len(self._searches)
        firsts = np.array([domains[0] for domains in rows.domains], np.int64)
        others = np.concatenate([np.empty(0, np.int64), *rows.domains])
        pairs = np.repeat(firsts, [domains.size for domains in rows.domains]), others
        ties = sparse.coo_array((np.ones(others.size), pairs), (count, count))
        parts, part = csgraph.connected_components(ties, directed=False)
        return [(np.flatnonzero(part == one), np.flatnonzero(part[firsts] == one)) for one in range(parts)]


def _is_open(bound: float, value: float) -> bool:
    return bound < value * (1 - 2 * PROOF)
