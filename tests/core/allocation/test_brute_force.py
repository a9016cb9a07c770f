"""Every optimiser against a list of all designs, on small seeded problems."""

import os
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from optistrat import InfeasibleError
from optistrat.allocation import Estimate, Strata, allocate, allocate_two_phase
from tests.naive import allocation as naive

SEEDS = [
    pytest.param(seed, marks=[pytest.mark.interpreted] * (seed < 12))
    for seed in range(int(os.environ.get("ALLOCATION_SEEDS", "40")))
]
SLACK = 1 + 1e-13


class Case:
    """Strata of every shape, under whole, decimal, irrational, concave and convex costs."""

    def __init__(self, seed, estimates=None):
        self.rng = rng = np.random.default_rng(seed)
        count = rng.integers(1, 6)
        self.N = rng.integers(1, 10 if count > 3 else 25, count)
        self.lower = np.minimum(rng.integers(1, 3, count), self.N)
        self.upper = np.maximum(self.lower, self.N - rng.integers(0, 3, count) * rng.integers(0, 2))
        shape = (estimates or rng.integers(1, 5), count)
        self.sds = rng.integers(1, 4, shape) if seed % 4 == 0 else rng.lognormal(1, 1, shape)
        self.coefficients = rng.choice([-2, 0, 0, 1, 1, 3], shape) if estimates is None else np.ones(shape)
        self.weights = rng.choice([0.3, 1, 2], shape[0])
        costs = [np.full(count, 0.1), rng.integers(1, 6, count), rng.integers(1, 40, count) / 10]
        self.cost = [*costs, rng.uniform(0.5, 4, count)][rng.integers(4)]
        self.travel = rng.uniform(0, 5, count) * (rng.random() < 0.25)
        self.options = {"cost_exponent": rng.choice([1, 1, 1, 0.5, 2]), "fpc": rng.random() < 0.7}
        bounds = {"minimum": self.lower, "maximum": self.upper}
        self.strata = Strata(self.N, cost=self.cost, travel_cost=self.travel, **bounds)
        self.all = naive.all_designs(
            *(self.N, self.sds, self.coefficients, self.lower, self.upper, self.cost, self.travel),
            *self.options.values(),
        )
        self.loss = self.all.variances @ self.weights
        self.limits = np.full(shape[0], np.inf)

    def set_limits(self):
        """Limits that some design meets, at times exactly."""
        reached = self.all.variances[self.rng.integers(len(self.loss))]
        self.limits = np.where(reached > 0, reached, 0.01) * self.rng.choice([1, 1.1, 1.5], reached.size)
        return (self.all.variances <= self.limits * SLACK).all(axis=1)

    def resources(self):
        """An n or a budget, at times the exact cost of a design, and the designs that it allows."""
        row = self.rng.integers(len(self.loss))
        if self.rng.random() < 0.3:
            n = int(self.all.sizes[row].sum())
            return {"n": n}, self.all.sizes.sum(axis=1) == n
        budget = float(f"{self.all.cost[row] * self.rng.choice([1, 1.03]):.15g}")
        return {"budget": budget}, self.all.cost <= budget * SLACK

    def allocate(self, **options):
        estimates = [
            Estimate(sd, coefficients=row, weight=weight, variance=limit if limit < np.inf else None)
            for sd, row, weight, limit in zip(
                self.sds, self.coefficients, self.weights, self.limits, strict=True
            )
        ]
        return allocate(self.strata, estimates, **self.options, **options)

    def check(self, figures, allowed, *, relaxed=True, **options):
        if not allowed.any():
            with pytest.raises(InfeasibleError, match="estimate"):
                self.allocate(**options)
            return None
        plan, least = self.allocate(**options), figures[allowed].min()
        row = self.all.row(plan.sizes)
        assert allowed[row]
        assert figures[row] == pytest.approx(least, rel=1e-9)
        assert plan.optimality.proven_optimal
        assert plan.optimality.objective == plan.optimality.lower_bound == pytest.approx(least, rel=1e-9)
        assert plan.cost == pytest.approx(self.all.cost[row])
        assert plan.cost <= options.get("budget", np.inf)
        assert [one.variance for one in plan.estimates] == pytest.approx(self.all.variances[row])
        assert (self.lower <= plan.continuous).all()
        assert (plan.continuous <= self.upper).all()
        if relaxed:
            assert plan.objective_continuous <= least * (1 + 1e-6) + 1e-9
        return plan


@pytest.mark.parametrize("seed", SEEDS)
def test_least_variance(seed):
    case = Case(seed)
    resources, affordable = case.resources()
    plan = case.check(case.loss, affordable, compare=True, **resources)
    for other in plan.comparison:
        assert affordable[case.all.row(other.sizes)]
        assert other.objective >= plan.optimality.objective * (1 - 1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_least_cost(seed):
    case = Case(seed)
    meeting = case.set_limits()
    plan = case.check(case.all.cost, meeting, compare=True)
    assert all(meeting[case.all.row(other.sizes)] for other in plan.comparison)


@pytest.mark.parametrize("seed", SEEDS)
def test_least_variance_within_limits(seed):
    case = Case(seed)
    meeting, (resources, affordable) = case.set_limits(), case.resources()
    case.check(case.loss, meeting & affordable, compare=True, **resources)


@pytest.mark.parametrize("seed", SEEDS)
def test_cost_plus_loss(seed):
    case = Case(seed)
    meeting = case.set_limits() if seed % 2 else np.isfinite(case.loss)
    case.check(case.loss + case.all.cost, meeting, rule="cost_plus_loss", compare=True)


@pytest.mark.parametrize("seed", SEEDS)
def test_precision_ratios(seed):
    case = Case(seed)
    meeting, (resources, affordable) = case.set_limits() if seed % 3 == 0 else True, case.resources()
    largest = (case.all.variances * case.weights).max(axis=1)
    case.check(largest, meeting & affordable, rule="precision_ratios", **resources)


@pytest.mark.parametrize("seed", SEEDS)
def test_chatterjee(seed):
    case = Case(seed, estimates=3)
    n = int(case.rng.choice(case.all.sizes.sum(axis=1)))
    criterion = case.all.variances @ (case.weights * n / case.sds.sum(axis=1) ** 2)
    case.check(criterion, case.all.sizes.sum(axis=1) == n, rule="chatterjee", n=n)


@pytest.mark.parametrize("seed", SEEDS)
def test_mixed(seed):
    case = Case(seed, estimates=1)
    groups = case.rng.integers(0, 3, case.N.size)
    ranges = case.rng.integers(1, 9, case.N.size)
    rules = case.rng.choice(["equal", "proportional", "range"], 3)[groups]
    case.strata = replace(case.strata, group=[str(g) for g in groups], group_rule=list(rules), range=ranges)
    pattern = np.select([rules == "equal", rules == "range"], [1, case.N * ranges], case.N)
    resources, allowed = ({}, case.set_limits()) if seed % 2 else case.resources()
    for group in set(groups):
        own = [column[groups == group].tolist() for column in (pattern, case.lower, case.upper)]
        designs, which = np.unique(case.all.sizes[:, groups == group], axis=0, return_inverse=True)
        if "n" not in resources and "equal" in rules[groups == group]:
            allowed &= np.array([naive.all_equal(sizes, *own[1:]) for sizes in designs])[which]
        else:
            allowed &= np.array([naive.follows_pattern(sizes, *own) for sizes in designs])[which]
    case.check(case.loss if resources else case.all.cost, allowed, relaxed=False, rule="mixed", **resources)


@pytest.mark.parametrize("seed", range(20))
def test_the_least_variance_breaks_a_tie_in_cost(seed):
    case = Case(seed, estimates=3)
    case.strata, case.options["cost_exponent"] = replace(case.strata, cost=None, travel_cost=None), 1
    meeting, n = case.set_limits(), case.all.sizes.sum(axis=1)
    cheapest = meeting & (n == n[meeting].min())
    assert case.loss[case.all.row(case.allocate().sizes)] == pytest.approx(case.loss[cheapest].min())


@pytest.mark.parametrize("seed", range(8))
def test_many_strata_under_a_budget_match_the_textbook_recursion(seed):
    rng = np.random.default_rng(seed)
    N, sd, tenths = rng.integers(2, 60, 80), rng.lognormal(0, seed / 4, 80), rng.integers(3, 40, 80)
    budget = int((N * tenths).sum() * rng.uniform(0.1, 0.4))
    plan = allocate(Strata(N, cost=tenths / 10), [Estimate(sd, of="total")], budget=budget / 10, fpc=False)
    assert plan.optimality.proven_optimal
    assert plan.sizes @ tenths <= budget
    least = naive.least_within_budget((N * sd) ** 2, np.full(80, 2), N, tenths, budget)
    assert plan.optimality.objective == pytest.approx(least, rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_many_strata_at_equal_cost_match_adding_one_unit_at_a_time(seed):
    rng = np.random.default_rng(seed)
    N, sd = rng.integers(1, 12, 3000) ** 2, rng.integers(1, 4, 3000)
    plan = allocate(Strata(N), [Estimate(sd, of="total")], n=9000 + seed)
    assert (plan.sizes == naive.one_at_a_time((N * sd) ** 2, np.minimum(2, N), N, 9000 + seed)).all()


@pytest.mark.parametrize("seed", range(6))
def test_overlapping_limits_match_a_general_integer_solver(seed):
    rng = np.random.default_rng(seed)
    N, cost = rng.integers(5, 30, 16), rng.integers(1, 2 + 3 * (seed % 2), 16)
    sds = rng.lognormal(0, 0.7, (8, 16)) * (rng.random((8, 16)) < 0.6)
    terms = (N * sds) ** 2
    limits = terms @ (1 / (0.3 * N) - 1 / N)
    estimates = [Estimate(sd, of="total", variance=limit) for sd, limit in zip(sds, limits, strict=True)]
    plan = allocate(Strata(N, cost=cost), estimates)

    stratum, size = np.array([(h, n) for h in range(16) for n in range(2, N[h] + 1)]).T
    one_each = optimize.LinearConstraint(stratum == np.arange(16)[:, None], 1, 1)
    within = optimize.LinearConstraint(
        terms[:, stratum] * (1 / size - 1 / N[stratum]) / limits[:, None], ub=1
    )
    other = optimize.milp(
        cost[stratum] * size, integrality=1, constraints=[one_each, within], options={"mip_rel_gap": 0}
    )
    assert plan.optimality.proven_optimal
    assert plan.cost == round(other.fun)


@pytest.mark.parametrize("seed", range(30))
def test_two_phases(seed):
    rng = np.random.default_rng(seed)
    weight, rate, fraction = rng.dirichlet([8, 8, 8]), rng.uniform(0.1, 0.8, 3), rng.uniform(0.2, 1, 3)
    (variance, silent_variance), cost = rng.lognormal(3, 1, (2, 3)), rng.uniform(1, 3, 3).round(seed % 8)
    n, budget, ones = int(rng.integers(3, 38)), cost.sum() * rng.uniform(1, 4), np.ones(3)
    plan = allocate_two_phase(
        weight=weight,
        variance=variance,
        respondent_weight=weight * (1 - rate),
        nonrespondent_weight=weight * rate,
        nonrespondent_variance=silent_variance,
        follow_up_fraction=fraction,
        follow_up_cost=cost,
        first_phase=40,
        n=n,
        follow_up_budget=budget,
    )
    a = weight**2 * (variance + rate * (1 / fraction - 1) * silent_variance)
    first = naive.all_designs(ones, [a**0.5], 1, ones, np.round(40 * weight), ones, fpc=False)
    assert first.cost[first.row(plan.sizes)] == n
    assert plan.objective_first == pytest.approx(first.variances[first.cost == n].min())
    b, most = (weight * rate) ** 2 * silent_variance, np.maximum(1, np.round(plan.sizes * rate))
    second = naive.all_designs(ones, [b**0.5], 1, ones, most, cost, fpc=False)
    assert second.cost[second.row(plan.follow_ups)] <= budget
    assert plan.optimality.objective == pytest.approx(second.variances[second.cost <= budget].min())
