"""A design in domains as the caller sees it. Its figures are summed afresh from the rows of each stratum."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._results import Notice, Optimality
from optistrat.boundaries._result import Stratum
from optistrat.boundaries.several._accounts import Accounts
from optistrat.boundaries.several._cutting import Cutting
from optistrat.boundaries.several._population import Population
from optistrat.boundaries.several._rules import Leaf, Rules, in_words, range_of
from optistrat.boundaries.several.graphs._graph import COST, SPREADS, UNITS, Candidate, resources_of
from optistrat.boundaries.several.search._solve import Solution

_AGREEMENT = 1e-8
"""Two ways to sum the same squares agree this well."""
_IDLE = 1e-5
"""The search keeps every price above 0. Below this share of a domain's objective, it counts as 0."""
_MOST_NAMED = 5


@dataclass(frozen=True)
class DomainStratum(Stratum):
    """Its mean, sd and variance are those of the first study variable."""

    domain: int
    rule: str


@dataclass(frozen=True)
class Precision:
    """Of an estimate. None is a figure that does not apply."""

    value: float
    variance: float
    cv: float | None
    variance_post_stratified: float
    """Stephan's approximation, for a simple random sample of the same size stratified after selection."""
    variance_limit: float | None
    binding: bool | None
    """Whether the limit has a price, when designs may be mixed."""
    shadow_price: float | None
    """The fall in the objective for each further unit of variance allowed, to first order."""
    saving: float | None
    """That fall if the limit on the cv were 1.01 times as wide."""


@dataclass(frozen=True)
class DomainDesign:
    """`total` to `n_srs` are as in `Stratification`, for the first study variable over the whole frame."""

    strata: tuple[DomainStratum, ...]
    membership: Ints
    rules: tuple[Rules, ...]
    """Of each domain."""
    estimates: tuple[Precision, ...]
    n: int
    cost: float
    total: float
    variance: float
    variance_srs: float
    n_srs: int | None
    optimality: Optimality
    notices: tuple[Notice, ...]


def describe(
    accounts: Accounts,
    cuttings: Sequence[Cutting],
    designs: Sequence[Candidate | None],
    solution: Solution,
    notices: Sequence[Notice],
) -> DomainDesign:
    population, unknown_sizes = accounts.population, accounts.unknown_sizes(solution.objective)
    membership = np.full(population.known.size, -1)
    variances = np.zeros((len(cuttings), len(population.studies)))
    strata: list[DomainStratum] = []
    table = []
    outcomes = [cutting.outcome(design) for cutting, design in zip(cuttings, designs, strict=True)]
    for domain, (cutting, design, (_, leaves)) in enumerate(zip(cuttings, designs, outcomes, strict=True)):
        aside = [*cutting.aside, ("missing", population.parts[domain].unknown)]
        filled = [
            leaf
            for leaf in (*leaves, *(Leaf(cutting.prefix + name, rows, None) for name, rows in aside))
            if leaf.rows.size
        ]
        sizes = [*(() if design is None else design.sizes), unknown_sizes[domain]]
        for leaf, size in zip(filled, sizes, strict=False):
            row = population.stratum(leaf.rows)
            table.append(row)
            own = resources_of(row[None], np.array([size]))[0, 1:]
            membership[leaf.rows], variances[domain] = len(strata), variances[domain] + own
            strata.append(_stratum(population, domain, leaf, row, int(size), float(own[0])))
    reached = np.array([variances[one.domains, one.study].sum() for one in accounts.estimates])
    if (reached > accounts.allowed * (1 + _AGREEMENT)).any():
        raise AssertionError("The search gave a design that breaks a limit.")
    reached = np.minimum(reached, accounts.allowed)
    cost = math.fsum(stratum.n * stratum.unit_cost for stratum in strata)
    cost, variance = min(cost, accounts.options.budget or cost), float(variances[:, 0].sum())
    objective, bound = float(accounts.weights @ reached), solution.bound
    if accounts.options.amount is None:
        objective, bound = cost, accounts.amount(solution.bound)
    return DomainDesign(
        tuple(strata),
        membership,
        tuple(rules for rules, _ in outcomes),
        tuple(_precisions(accounts, reached, _post_stratified(accounts, strata, np.array(table)), solution)),
        sum(stratum.n for stratum in strata),
        cost,
        population.total(0, np.arange(len(cuttings)))[0],
        variance,
        *_simple_random(population, strata, variance),
        Optimality(objective, objective if solution.proven else min(bound, objective), solution.proven),
        (*notices, *_changes(population, cuttings, [leaf for _, leaves in outcomes for leaf in leaves])),
    )


def _stratum(
    population: Population, domain: int, leaf: Leaf, row: Floats, n: int, variance: float
) -> DomainStratum:
    by, known = population.by, leaf.rows[population.known[leaf.rows]]
    lower = upper = math.nan
    if leaf.path is not None and len(by) == 1 and by[0].levels is None:
        lower, upper = range_of(leaf, 0)
        lower = float(population.keys[0].values[leaf.rows].min()) if lower == -math.inf else lower
    aside = (
        "always taken"
        if leaf.label.endswith("certain")
        else f"{' or '.join(one.name for one in by)} is blank"
    )
    return DomainStratum(
        label=leaf.label,
        lower=lower,
        upper=upper,
        units=leaf.rows.size,
        n=n,
        mean=float(population.values[known, 1].mean()) if known.size else math.nan,
        sd=math.sqrt(row[SPREADS] / known.size) if known.size else math.nan,
        variance=variance if known.size else math.nan,
        unit_cost=float(row[COST]),
        take_all=n == leaf.rows.size,
        domain=domain,
        rule=aside if leaf.path is None else in_words(leaf, by),
    )


def _post_stratified(accounts: Accounts, strata: Sequence[DomainStratum], table: Floats) -> Floats:
    """For each estimate's total. Only the respondents count."""
    shares = table[:, UNITS] / table[:, UNITS].sum()
    expected = accounts.options.response_rate * sum(stratum.n for stratum in strata) * shares
    factors = np.maximum(table[:, UNITS] / expected * (1 + (1 - shares) / expected) - 1, 0)
    variances = np.zeros((len(accounts.population.parts), len(accounts.population.studies)))
    np.add.at(variances, [stratum.domain for stratum in strata], table[:, SPREADS:] * factors[:, None])
    return np.array([variances[one.domains, one.study].sum() for one in accounts.estimates])


def _precisions(
    accounts: Accounts, variances: Floats, post_stratified: Floats, solution: Solution
) -> Iterator[Precision]:
    coin = accounts.unit if accounts.options.amount is None else 1.0
    idle = _IDLE * solution.objective / len(accounts.population.parts) or math.inf
    priced = solution.multipliers * accounts.allowed[accounts.limited] > idle
    prices = dict(zip(accounts.limited, (solution.multipliers * priced * coin).tolist(), strict=True))
    columns = (accounts.totals, variances, post_stratified, accounts.allowed, accounts.divisors)
    for index, (total, variance, post, allowed, divisor) in enumerate(np.column_stack(columns).tolist()):
        cv = (
            min(math.sqrt(variance) / abs(total), accounts.estimates[index].cv or math.inf) if total else None
        )
        limit = (None,) * 4
        if (price := prices.get(index)) is not None:
            limit = allowed / divisor**2, price > 0, price * divisor**2, price * allowed * (1.01**2 - 1)
        yield Precision(total / divisor, variance / divisor**2, cv, post / divisor**2, *limit)


def _simple_random(
    population: Population, strata: Sequence[DomainStratum], variance: float
) -> tuple[float, int | None]:
    """A simple random sample's variance at the design's size, and its size at the design's variance."""
    whole, rate = population.stratum(np.flatnonzero(population.known)), population.options.response_rate
    units, spread = float(whole[UNITS]), float(whole[SPREADS])
    n = min(sum(stratum.n for stratum in strata if not math.isnan(stratum.variance)), units)
    needed = math.ceil(units / (rate * (1 + variance / spread)) * (1 - 1e-12)) if spread else 1
    # Rows of which nothing is known would be drawn at the same rate, as the design draws them.
    n_srs = round(needed / units * sum(stratum.units for stratum in strata)) if needed <= units else None
    return spread * (units / rate - n) / n, n_srs


def _changes(population: Population, cuttings: Sequence[Cutting], leaves: Sequence[Leaf]) -> Iterator[Notice]:
    """What given rules met that was not in the frame they were made for."""
    for place, (name, values, levels) in enumerate(population.by):
        met = [rows for cutting in cuttings for variable, rows in cutting.unseen if variable == place]
        if met and levels:
            rows = np.unique(np.concatenate(met))
            names = listed([levels[int(code)] for code in np.unique(values[rows])])
            yield Notice(
                "unseen_levels",
                f"{rows.size} row(s) reach a cut on {name!r} with a level that it has not met: {names}. They "
                "went to the side that reads 'not in'.",
            )
    if empty := [leaf.label for leaf in leaves if leaf.path and not leaf.rows.size]:
        yield Notice("empty_strata", f"No row falls in the strata {listed(empty)}, so they are left out.")


def listed(names: Sequence[str | None]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(map(repr, names[:_MOST_NAMED])) + more
