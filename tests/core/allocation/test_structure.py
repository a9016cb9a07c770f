"""Awkward strata, impossible requests, bad input, and the clock."""

import math
from dataclasses import replace

import numpy as np
import pytest

from optistrat import InfeasibleError, InvalidDataError, OptistratError, TooLargeError
from optistrat._watch import Watch
from optistrat.allocation import Estimate, Strata, allocate
from optistrat.allocation._survey import Survey
from optistrat.allocation.rules._task import Task
from optistrat.allocation.search import _local_search
from optistrat.allocation.search._clock import Clock
from optistrat.allocation.search._local_search import LargeNeighbourhoodSearch, TabuSearch
from optistrat.allocation.search._simplex import reset_basis
from optistrat.allocation.search._solve import solve
from optistrat.allocation.search._tree import Tree

THREE = Strata([100, 200, 300], labels=["a", "b", "c"])
INCOME = Estimate([10, 20, 30], mean=[50, 60, 70], name="income")
FOR_A_FIXED_N = ["optimal", "precision_ratios", "average", "weighted_average", "chatterjee", "power", "mixed"]


def overlapping(strata, seed=0):
    """A problem that takes long to prove: three variables in two crossed sets of ten domains."""
    rng = np.random.default_rng(seed)
    domains = [part for _ in range(2) for part in np.array_split(rng.permutation(strata), 10)]
    estimates = [
        Estimate(mean * rng.uniform(0.3, 1.5, strata), mean=mean, domain=domain, cv=0.05)
        for mean in rng.lognormal(3, 0.7, (3, strata))
        for domain in domains
    ]
    return Strata(rng.integers(20, 400, strata), cost=rng.uniform(1, 3, strata)), estimates


def test_a_stratum_taken_whole_frees_its_share():
    plan = allocate(Strata([4, 200, 150]), [Estimate([5000, 12, 9])], n=30)
    assert plan.sizes.tolist() == [4, 17, 9]
    assert plan.continuous == pytest.approx([4, 16.64, 9.36])


@pytest.mark.parametrize("rule", ["proportional", "equal", *FOR_A_FIXED_N])
def test_equal_strata_add_up_to_n_and_the_first_win_the_tie(rule):
    strata = Strata([50] * 7, group=["all"] * 7, group_rule=["equal"] * 7)
    plan = allocate(strata, [Estimate([1] * 7, mean=[1] * 7)], rule=rule, n=25)
    assert plan.sizes.tolist() == [4, 4, 4, 4, 3, 3, 3]


@pytest.mark.parametrize("rule", FOR_A_FIXED_N)
@pytest.mark.parametrize(("n", "expected"), [(12, [1, 2, 9]), (30, [1, 19, 10]), (61, [1, 50, 10])])
def test_a_stratum_without_variance_gets_only_what_the_others_cannot_take(rule, n, expected):
    strata = Strata([1, 50, 10], group=["all"] * 3, group_rule=["optimum"] * 3)
    plan = allocate(strata, [Estimate([0, 0, 5], mean=[3, 0, 9])], rule=rule, n=n)
    assert plan.sizes.tolist() == expected
    assert plan.continuous == pytest.approx(expected)


def test_a_budget_is_not_spent_for_nothing():
    plan = allocate(Strata([50, 10]), [Estimate([0, 5])], budget=1000)
    assert (plan.sizes.tolist(), plan.cost, plan.optimality.objective) == ([2, 10], 12, 0)


def test_decimal_costs_are_exact():
    plan = allocate(Strata([9, 9], cost=[0.1, 0.2]), [Estimate([1, 1])], budget=1.0, overhead=0.1)
    assert (plan.sizes.tolist(), plan.cost) == ([3, 3], 1.0)


@pytest.mark.parametrize("repeats", [1, 2])
@pytest.mark.parametrize(("limit", "n"), [(1.0, 50), (1 - 1e-12, 51)])
def test_a_limit_may_be_met_exactly_but_not_missed_by_a_hair(limit, n, repeats):
    plan = allocate(Strata([100]), [Estimate([10], variance=limit)] * repeats)
    assert (plan.n, plan.optimality.proven_optimal) == (n, True)
    assert plan.estimates[0].variance <= limit


def test_a_limit_that_only_the_maxima_meet_binds_without_a_price():
    estimates = [Estimate([10, 10], domain=[0], variance=1), Estimate([10, 10], variance=1), Estimate([1, 1])]
    plan = allocate(Strata([100, 100], maximum=[50, 100]), estimates)
    assert [one.binding for one in plan.estimates] == [True, True, None]
    assert [one.shadow_price is None for one in plan.estimates] == [True, False, True]


def test_a_classical_rule_grows_until_it_meets_the_limits():
    plan = allocate(THREE, [replace(INCOME, cv=0.02)], rule="proportional", compare=True)
    assert plan.estimates[0].cv <= 0.02
    assert allocate(THREE, [INCOME], rule="proportional", n=plan.n - 1).estimates[0].cv > 0.02
    optimum = plan.comparison[0]
    assert (optimum.rule, optimum.excess, optimum.relative_efficiency) == ("optimal", 0, plan.n / optimum.n)
    assert (plan.optimality.lower_bound, plan.optimality.proven_optimal) == (optimum.n, False)


def test_the_power_rule():
    plan = allocate(Strata([100, 100]), [Estimate([1, 1], mean=[1, 8])], rule="power", power=1 / 3, n=30)
    assert plan.sizes.tolist() == [10, 20]


def test_the_comparison_marks_rules_that_miss_a_limit():
    plan = allocate(THREE, [INCOME, replace(INCOME, domain=[0], cv=0.025)], n=80, compare=True)
    meeting = {row.rule: row.meets_limits for row in plan.comparison}
    assert (meeting["optimal"], meeting["proportional"]) == (True, False)


def test_an_average_that_overspends_is_scaled_down():
    estimates = [Estimate([9, 1], cost=[1, 9], budget=500), Estimate([1, 9], cost=[9, 1], budget=500)]
    plan = allocate(Strata([900, 900], cost=[10, 10]), estimates, rule="average", budget=1000)
    assert (plan.sizes.tolist(), [notice.code for notice in plan.notices]) == ([50, 50], ["average_scaled"])


def test_a_sample_of_one_is_pointed_out():
    (notice,) = allocate(THREE, [INCOME], n=4, min_per_stratum=1).notices
    assert notice.code == "single_unit"
    assert "'a' (like 1 more)" in notice.message


def test_a_limit_beyond_the_maxima_names_the_best_cv():
    best = allocate(replace(THREE, maximum=[5, 5, 5]), [INCOME], n=15).estimates[0].cv
    with pytest.raises(InfeasibleError, match=f"'income' is limited to cv 0.01 .* reaches cv {best:.6g} "):
        allocate(
            replace(THREE, maximum=[5, 5, 5]), [replace(INCOME, name="loose", cv=1), replace(INCOME, cv=0.01)]
        )


@pytest.mark.parametrize("others", [[], [Estimate([9, 1, 1], name="loose", variance=3)]])
def test_a_limit_beyond_the_budget_names_the_best_cv_and_the_budget_needed(others):
    strata, estimates = replace(THREE, cost=[1, 2.5, 4]), [*others, replace(INCOME, cv=0.02)]
    best, needed = allocate(strata, [INCOME], budget=200).estimates[0].cv, allocate(strata, estimates).cost
    with pytest.raises(InfeasibleError, match=f"'income' .* reaches cv {best:.6g} .* a budget of {needed:g}"):
        allocate(strata, estimates, budget=200)


@pytest.mark.parametrize(
    ("strata", "estimate", "options", "error", "words"),
    [
        ({}, {}, {"n": 5}, InfeasibleError, "need n = 6"),
        ({}, {}, {"n": 601}, InfeasibleError, "only 600"),
        ({}, {}, {"n": None, "budget": 9, "overhead": 4}, InfeasibleError, "need a budget of 10"),
        ({}, {"cv": 0.01}, {"rule": "equal"}, InfeasibleError, "under the rule equal"),
        ({"minimum": [1, 300, 1]}, {}, {}, InfeasibleError, "'b' has a min of 300"),
        ({"N": [5, 0, 5]}, {}, {}, InvalidDataError, "N is 0 in stratum 'b'"),
        ({"N": []}, {}, {}, InvalidDataError, "no strata"),
        ({"cost": [1, 1, 0]}, {}, {}, InvalidDataError, "cost is 0 in stratum 'c'"),
        ({"cost": [1, 1]}, {}, {}, OptistratError, "2 entries for 3 strata"),
        ({}, {"sd": [1, -1, 1]}, {}, InvalidDataError, "is -1 in stratum 'b'"),
        ({}, {"sd": [1, 1, math.inf]}, {}, InvalidDataError, "is inf in stratum 'c'"),
        ({}, {"mean": [3, 0, -1], "cv": 0.1}, {}, InvalidDataError, "variance limit instead"),
        ({}, {"mean": None, "cv": 0.1}, {}, OptistratError, "needs its stratum means"),
        ({}, {"mean": [1, -1, 1]}, {"rule": "power"}, InvalidDataError, "negative totals"),
        ({}, {"domain": [0, 0]}, {}, OptistratError, "at most once"),
        ({}, {"weight": 0}, {}, OptistratError, "weight above 0"),
        ({}, {}, {"n": None}, OptistratError, "Give `n`, `budget`, or"),
        ({}, {}, {"n": 7.5}, OptistratError, "whole number"),
        ({}, {}, {"rule": "best"}, OptistratError, "no rule 'best'"),
        ({}, {}, {"rule": "mixed"}, OptistratError, "group and group_rule"),
        (
            {"group": "xxy", "group_rule": ["equal", "total", "equal"]},
            {},
            {"rule": "mixed"},
            InvalidDataError,
            "'b'",
        ),
        (
            {"travel_cost": [1, 1, 1]},
            {},
            {"rule": "average", "n": None, "budget": 99},
            OptistratError,
            "travel",
        ),
    ],
)
def test_refusals(strata, estimate, options, error, words):
    with pytest.raises(error, match=words) as refusal:
        allocate(replace(THREE, **strata), [replace(INCOME, **estimate)], **{"n": 30, **options})
    assert refusal.value.field


def test_too_many_linked_limits():
    with pytest.raises(TooLargeError, match="1,001 limits"):
        allocate(THREE, [replace(INCOME, cv=0.02)] * 1001)


def test_limits_that_share_no_stratum_may_be_many():
    estimate = Estimate(np.full(1200, 10.0), variance=1)
    plan = allocate(Strata([100] * 1200), [replace(estimate, domain=[h]) for h in range(1200)])
    assert (set(plan.sizes), plan.optimality.proven_optimal) == ({50}, True)


@pytest.mark.parametrize("options", [{}, {"rule": "precision_ratios", "budget": 30_000}, {"budget": 30_000}])
def test_out_of_time_gives_a_sound_design_and_bound(options):
    plan = allocate(*overlapping(300), time_limit=0, **options)
    assert max(one.cv for one in plan.estimates) <= 0.05
    assert plan.cost <= options.get("budget", math.inf)
    assert plan.objective_continuous * (1 - 1e-6) <= plan.optimality.lower_bound < plan.optimality.objective
    assert plan.optimality.gap < 0.1
    assert ([notice.code for notice in plan.notices], plan.optimality.proven_optimal) == (
        ["time_limit"],
        False,
    )


def two_opposed_limits(count):
    """The problem, its relaxation, its optimum and a poor design."""
    rising = np.arange(1.0, count + 1)
    strata = Strata(np.full(count, 50), cost=np.ceil(np.sqrt(rising)))
    estimates = [Estimate(sd, variance=0.5) for sd in (rising, rising[::-1])]
    task = Task(Survey(strata, estimates, min_per_stratum=2, cost_exponent=1, fpc=True), Clock(Watch()))
    relaxation, best = solve(task.problem, task.clock)
    assert best.proven
    return task.problem, relaxation, best, task.problem.solution(np.ceil(relaxation.sizes) + 1, 0.0)


@pytest.mark.interpreted
@pytest.mark.parametrize("heuristic", [LargeNeighbourhoodSearch, TabuSearch])
def test_a_local_search_improves_a_poor_design_and_leaves_the_best(heuristic, monkeypatch):
    problem, relaxation, best, poor = two_opposed_limits(16)
    monkeypatch.setattr(_local_search, "CHUNK", 20_000)
    found = heuristic(problem, relaxation).improve(poor)
    assert problem.admits(found.sizes)
    assert best.objective <= found.objective < poor.objective
    assert heuristic(problem, relaxation).improve(best) is best


@pytest.mark.interpreted
def test_the_tree_survives_a_fresh_basis_at_every_pause():
    problem, relaxation, best, poor = two_opposed_limits(8)
    tree = Tree(problem, poor.sizes, relaxation.multipliers, 1.0)
    while not tree.done:
        tree.advance(0)
        reset_basis(tree._lp)
    assert problem.objective(tree.best) == best.objective


@pytest.mark.interpreted
def test_a_tree_too_shallow_for_the_optimum_keeps_a_true_bound():
    problem, relaxation, best, poor = two_opposed_limits(8)
    tree = Tree(problem, poor.sizes, relaxation.multipliers, 1.0)
    tree._branches = tree._branches[:1]
    while not tree.done:
        tree.advance(0)
    assert problem.objective(relaxation.sizes) <= tree.bound <= best.objective < problem.objective(tree.best)


def test_mixed_gives_units_that_no_estimate_needs_by_the_pattern():
    strata = Strata([4, 20, 40], group=list("abb"), group_rule=["equal", "proportional", "proportional"])
    assert allocate(strata, [Estimate([5, 0, 0])], rule="mixed", n=22).sizes.tolist() == [4, 6, 12]


def test_a_design_effect_and_a_response_rate_scale_the_variance():
    strata = Strata([100, 300], minimum=[10, 20], maximum=[10, 20], response_rate=[0.5, 0.8])
    (estimate,) = allocate(
        strata, [Estimate([2, 3], of="total", design_effect=1.5)], n=30, confidence=0.9
    ).estimates
    assert estimate.variance == pytest.approx(
        1.5 * (200**2 * (1 / 5 - 1 / 100) + 900**2 * (1 / 16 - 1 / 300))
    )
    assert estimate.margin == pytest.approx(1.6448536 * estimate.variance**0.5)


def test_progress_can_stop_the_search():
    def stop_once_searching(fraction, message):
        assert 0 <= fraction < 1
        if "Searching" in message:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        allocate(*overlapping(300), progress=stop_once_searching)
