"""Two stages: the variance against a listing of every sample, and the optimum against every design."""

import math
import os

import numpy as np
import pytest

from optistrat import InfeasibleError, TooLargeError
from optistrat.allocation import Estimate, Strata
from optistrat.allocation.two_stage import _designs, _search
from optistrat.allocation.two_stage._allocate import allocate_two_stage
from optistrat.allocation.two_stage._clusters import Clusters, Modelled, Observed
from optistrat.allocation.two_stage._sampford import sampford_variances
from tests.naive import two_stage as naive

SEEDS = range(int(os.environ.get("ALLOCATION_SEEDS", "30")))


def random_stratum(rng, clusters, variables, largest=9):
    sizes = rng.integers(1, largest, clusters) * rng.choice([1, 1, 1, 3], clusters)
    return [rng.normal(rng.lognormal(2, 0.3, variables), 2, (size, variables)) for size in sizes]


def plan_for(strata, asked, bounds=None, cost=None, **options):
    """`asked` pairs the position of a variable with the options of its total."""
    clusters = [cluster for stratum in strata for cluster in stratum]
    sizes, values = np.array([len(cluster) for cluster in clusters]), np.vstack(clusters)
    codes, rows = np.repeat(np.arange(sizes.size), sizes), [np.vstack(stratum) for stratum in strata]
    mean, sd = np.array([own.mean(axis=0) for own in rows]), np.array([own.std(axis=0) for own in rows])
    return allocate_two_stage(
        Strata([len(own) for own in rows], cost=cost, minimum=bounds, maximum=bounds),
        Clusters(np.repeat(range(len(strata)), list(map(len, strata))), 1.0 * sizes, np.ones(sizes.size)),
        [Estimate(sd[:, v], mean=mean[:, v], **{"of": "total", **own}) for v, own in asked],
        [Observed.of(codes, values[:, v], 1.0 * sizes) for v, _ in asked],
        **{"cluster_cost": np.full(len(strata), 5.0), **options},
    )


@pytest.mark.parametrize("pps", [True, False])
@pytest.mark.parametrize(("m", "b"), [(1, 2), (2, 1), (2, 2), (3, 2), (4, 1), (4, 3), (6, 1)])
def test_the_variance_is_that_over_every_sample(m, b, pps):
    rng = np.random.default_rng(m)
    clusters = [rng.normal(size, 2, (size, 1)) for size in (1, 2, 3, 3, 4, 8)]
    plan = plan_for([clusters], [(0, {}), (0, {"of": "mean"})], [m], take=(b, b), pps=pps, budget=1e6)
    rows, variance = naive.by_listing([one[:, 0] for one in clusters], m, b, pps)
    assert (plan.rows[0], plan.estimates[0].variance) == pytest.approx((rows, variance), rel=1e-9)
    mean = np.vstack(clusters).mean()
    linearised = naive.by_listing([(one[:, 0] - mean) / 21 for one in clusters], m, b, pps)[1]
    assert plan.estimates[1].variance == pytest.approx(linearised, rel=1e-9)


@pytest.mark.parametrize(("count", "m"), [(300, 3), (300, 60), (300, 150), (900, 400)])
def test_sampford_in_large_strata_matches_a_recursion_over_the_units(count, m):
    rng = np.random.default_rng(m)
    p = m * (sizes := rng.uniform(1, 3, count)) / sizes.sum()
    totals = rng.normal(sizes, 1)
    plain, tilted = np.zeros((2, 3, m + 1))  # E[Z^r; c units], and the same times D
    plain[0, 0] = 1
    for chance, z in zip(p, totals / p - totals.sum() / m, strict=True):
        joined = chance * np.array([[1, 0, 0], [z, 1, 0], [z * z, 2 * z, 1]])
        more, more_tilted = joined @ plain, joined @ (tilted + (1 - chance) * plain)
        plain, tilted = (1 - chance) * plain, (1 - chance) * tilted
        plain[:, 1:] += more[:, :-1]
        tilted[:, 1:] += more_tilted[:, :-1]
    variance = sampford_variances(p[None], np.ones(count), totals[:, None], np.zeros((count, 1)))
    assert variance[0, 0] == pytest.approx(tilted[2, m] / tilted[0, m], rel=1e-10)


@pytest.mark.parametrize("pps", [True, False])
@pytest.mark.parametrize("icc", [0.3, -0.1])
def test_the_model_gives_the_variance_expected_under_it(icc, pps):
    """That is the variance of the mean vector, plus those of the columns of a root of the covariance."""
    sizes, mean, sd = np.array([1, 2, 2, 3, 7]), 4.0, 1.5
    codes = np.repeat(range(5), sizes)
    covariance = sd**2 * (icc * np.equal.outer(codes, codes) + (1 - icc) * np.eye(15))
    expected = sum(
        naive.by_listing(np.split(values, sizes.cumsum()[:-1]), 3, 2, pps)[1]
        for values in (np.full(15, mean), *np.linalg.cholesky(covariance).T)
    )
    plan = allocate_two_stage(
        Strata([15], minimum=[3], maximum=[3]),
        Clusters(np.zeros(5, int), 1.0 * sizes, np.ones(5)),
        [Estimate([sd], mean=[mean], of="total")],
        [Modelled(np.array([icc]))],
        **{"take": (2, 2), "cluster_cost": np.ones(1), "pps": pps, "budget": 99},
    )
    assert plan.estimates[0].variance == pytest.approx(expected)


class Case:
    """Up to four strata and four totals, some of them over a part of the strata."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        count, variables = rng.integers(1, 5), rng.integers(1, 5)
        self.strata = [random_stratum(rng, rng.integers(1, 7), variables) for _ in range(count)]
        least = int(rng.integers(1, 3))
        self.options = {"take": (least, least + int(rng.integers(4))), "pps": seed % 3 > 0}
        self.options |= {"cost": rng.choice([1, 2.5], count), "cluster_cost": rng.choice([0, 4, 11.3], count)}
        covers = (rng.random((variables, count)) < 0.7) | (np.arange(count) == seed % count)
        self.domains, self.weights = [np.flatnonzero(row) for row in covers], rng.choice([0.5, 2], variables)
        figures = []
        for h, stratum in enumerate(self.strata):
            takes = range(least, self.options["take"][1] + 1)
            own = np.array(list(naive.designs(stratum, takes, self.options["pps"])))
            cost = own[:, 0] * self.options["cluster_cost"][h] + own[:, 2] * self.options["cost"][h]
            figures.append(np.c_[cost, own[:, 3:] * covers[:, h]])
        sums = naive.all_sums(figures)
        self.cost, self.variances = sums[:, 0], sums[:, 1:]
        self.limits = self.variances[rng.integers(self.cost.size)] * rng.uniform(1, 1.3, variables) + 1e-6
        self.within = (self.variances <= self.limits).all(axis=1)

    def plan(self, limited=True, **options):
        asked = [
            (
                v,
                {
                    "domain": domain,
                    "weight": self.weights[v],
                    "variance": self.limits[v] if limited else None,
                },
            )
            for v, domain in enumerate(self.domains)
        ]
        return plan_for(self.strata, asked, **self.options, **options)


def check(plan, least):
    assert plan.optimality.proven_optimal
    assert (
        plan.optimality.objective == plan.optimality.lower_bound == pytest.approx(least, rel=1e-9, abs=1e-9)
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_least_cost_and_least_variance(seed, monkeypatch):
    if seed % 2:  # Start so narrowly that the bounds on what is left out must be right.
        monkeypatch.setattr(_designs, "_FIRST_LISTED", 1)
        monkeypatch.setattr(_search, "_FIRST_CORE", 1)
        monkeypatch.setattr(_search, "BEAMS", (1, 1024))
    case = Case(seed)
    cheapest = case.plan(overhead=7)
    check(cheapest, case.cost[case.within].min() + 7)
    assert cheapest.cost == pytest.approx(cheapest.optimality.objective)

    budget = case.rng.choice(case.cost) * 1.001
    affordable, loss = case.cost <= budget, case.variances @ case.weights
    check(plan := case.plan(limited=False, budget=budget + 7, overhead=7), loss[affordable].min())
    assert plan.cost <= budget + 7
    if (affordable & case.within).any():
        check(case.plan(budget=budget), loss[affordable & case.within].min())
    else:
        with pytest.raises(InfeasibleError, match=f"costs {math.ceil((cheapest.cost - 7) * 100) / 100:g}"):
            case.plan(budget=budget)


@pytest.mark.parametrize("seed", range(12))
def test_finely_graded_designs_are_not_proven_too_soon(seed, monkeypatch):
    """Clusters of one size, whose variance under the model has a closed form."""
    monkeypatch.setattr(_search, "_FIRST_CORE", 1)
    monkeypatch.setattr(_search, "BEAMS", (1, 1024))
    rng, limits = np.random.default_rng(seed), 1 + seed % 2
    (sd, icc), cost = rng.uniform([[[1]], [[0.02]]], [[[3]], [[0.3]]], (2, limits, 4)), rng.uniform(3, 9, 4)
    m, b = (grid.reshape(-1, 1) for grid in np.mgrid[2:9, 2:6])
    variances = (
        160**2
        * sd.T[:, None] ** 2
        * (icc.T[:, None] * (1 / m - 1 / 8) + (1 - icc.T[:, None]) * (1 / (m * b) - 1 / 160))
    )
    sums = naive.all_sums(
        [np.c_[m * (own + b), variance] for own, variance in zip(cost, variances, strict=True)]
    )
    allowed = np.quantile(sums[:, 1:], 0.2, axis=0)
    plan = allocate_two_stage(
        Strata([160] * 4),
        Clusters(np.arange(4), np.full(4, 20.0), np.full(4, 8.0)),
        [Estimate(own, of="total", variance=limit) for own, limit in zip(sd, allowed, strict=True)],
        list(map(Modelled, icc)),
        take=(2, 5),
        cluster_cost=cost,
    )
    check(plan, sums[(sums[:, 1:] <= allowed).all(axis=1), 0].min())


def crossed_domains(strata, variables, cv):
    rng = np.random.default_rng(1)
    domains = [None, *np.array_split(rng.permutation(strata), 2)]
    asked = [(v, {"domain": domain, "cv": cv}) for v in range(variables) for domain in domains]
    return [random_stratum(rng, 40, variables) for _ in range(strata)], asked


def test_highs_finds_what_enumeration_does(monkeypatch):
    problem = crossed_domains(4, 2, 0.04)
    enumerated = plan_for(*problem, take=(2, 6))
    monkeypatch.setattr(_search, "_MOST_ENUMERATED", 0)
    check(plan_for(*problem, take=(2, 6)), enumerated.cost)

    monkeypatch.setattr(_search.Highs, "milp", lambda *_: None)
    failed = plan_for(*problem, take=(2, 6))
    assert failed.optimality.lower_bound < enumerated.cost <= failed.cost
    assert [notice.code for notice in failed.notices] == ["search_limit"]


def test_large_neighbourhoods_improve_on_rounding(monkeypatch):
    problem = crossed_domains(12, 2, 0.03)
    monkeypatch.setattr(_search.Highs, "milp", lambda *_: None)
    monkeypatch.setattr(_search, "_MOST_ENUMERATED", 20_000)
    monkeypatch.setattr(_search, "_NEIGHBOURHOOD", 4)
    improved = plan_for(*problem, take=(2, 6))
    monkeypatch.setattr(_search, "_NEIGHBOURHOOD", 99)
    assert improved.optimality.lower_bound <= improved.cost < plan_for(*problem, take=(2, 6)).cost


def test_out_of_time_gives_a_sound_design_and_bound():
    plan = plan_for(*crossed_domains(12, 3, 0.02), take=(2, 8), time_limit=0)
    assert max(one.variance / one.variance_limit for one in plan.estimates) <= 1
    assert 0 < plan.optimality.gap < 0.05
    assert [notice.code for notice in plan.notices] == ["time_limit"]


def test_too_many_designs(monkeypatch):
    monkeypatch.setattr(_designs, "MOST_FIGURES", 1000)
    with pytest.raises(TooLargeError, match="Narrow `take`"):
        plan_for(*crossed_domains(4, 2, 0.04), take=(2, 6))
