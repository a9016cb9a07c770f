"""The examples of Des Raj, Najmussehar and Sethi, at their recomputed values."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from optistrat.allocation import Estimate, Strata, allocate, allocate_two_phase

WHEAT_N = [63, 199, 53, 25]


def wheat(first=None, second=None, *, sd=(56, 116, 186, 361), cost=None, **options):
    """Des Raj: the mean area under wheat, and the difference between small and large villages."""
    overall = Estimate(sd, mean=[112, 277, 558, 960])
    contrast = replace(overall, coefficients=[63 / 262, 199 / 262, -53 / 78, -25 / 78])
    estimates = [replace(overall, **first or {}), replace(contrast, **second or {})]
    return allocate(Strata(WHEAT_N, cost=cost), estimates, min_per_stratum=1, **options)


def variances(plan):
    return [estimate.variance for estimate in plan.estimates]


def check(plan, sizes, continuous, digits=3):
    assert tuple(plan.sizes) == sizes
    assert plan.continuous == approx(continuous, abs=0.51 * 10**-digits)


def test_wheat_neyman():
    plan = wheat(second={"weight": 0}, n=34)
    check(plan, (3, 17, 7, 7), (2.637, 17.251, 7.367, 6.745))
    assert sum(variances(plan)) == approx(4291.57, abs=0.005)
    assert [one.value for one in plan.estimates] == approx([340.45, -449.52], abs=0.005)
    assert [one.cv for one in plan.estimates] == approx([0.0629, 0.1377], abs=5e-5)


def test_wheat_least_loss():
    plan = wheat(n=34)
    check(plan, (2, 10, 11, 11), (1.535, 10.042, 11.706, 10.717))
    assert variances(plan) == approx([586.36, 2657.33], abs=0.005)
    assert (plan.optimality.objective, plan.objective_continuous) == approx((3243.69, 3223.93), abs=0.005)


def test_wheat_two_limits():
    plan = wheat({"cv": 0.05}, {"cv": 0.075})
    check(plan, (3, 19, 20, 19), (2.930, 19.172, 19.757, 18.088))
    assert (plan.n, plan.optimality.lower_bound, plan.optimality.proven_optimal) == (61, 61, True)
    assert variances(plan) == approx([288.70, 1093.51], abs=0.005)
    assert [one.variance_limit for one in plan.estimates] == approx([289.77, 1136.64], abs=0.005)
    assert [one.shadow_price for one in plan.estimates] == approx([0.042338, 0.022209], abs=5e-7)


def test_wheat_with_the_misprinted_limit():
    plan = wheat({"variance": 280.77}, {"cv": 0.075})
    assert plan.n == 61
    assert plan.continuous == approx((3.038, 19.880, 19.547, 17.896), abs=5e-4)


def test_wheat_precision_ratios():
    plan = wheat(second={"weight": 0.25}, n=34, rule="precision_ratios")
    check(plan, (2, 9, 12, 11), (1.383, 9.049, 12.304, 11.264))
    assert variances(plan) == approx([631.21, 2622.58], abs=0.005)
    assert plan.objective_continuous == approx(649.23, abs=0.005)


def test_wheat_cost_plus_loss():
    check(wheat(cost=[100] * 4, rule="cost_plus_loss"), (2, 11, 13, 12), (1.700, 11.123, 12.967, 11.871))


def test_wheat_squared_costs():
    plan = wheat(budget=400, cost_exponent=2)
    check(plan, (3, 11, 12, 11), (3.101, 10.848, 12.015, 11.329))
    assert (plan.optimality.objective, plan.objective_continuous) == approx((2955.67, 2929.34), abs=0.005)


def test_wheat_with_the_scanned_deviations():
    sd = (66, 116, 186, 381)
    check(wheat(sd=sd, n=34), (2, 10, 11, 11), (1.764, 9.792, 11.415, 11.029))
    assert tuple(wheat({"cv": 0.05}, {"cv": 0.075}, sd=sd).sizes) == (4, 20, 19, 19)
    ratios = wheat(second={"weight": 0.25}, sd=sd, n=34, rule="precision_ratios")
    assert ratios.continuous == approx((1.597, 8.864, 11.972, 11.568), abs=5e-4)


@pytest.mark.parametrize(("n", "expected"), [(100, (181.21, 2395.32)), (34, (757.01, 10385.33))])
def test_wheat_stratified_after_selection(n, expected):
    assert [one.variance_post_stratified for one in wheat(n=n).estimates] == approx(expected, abs=0.005)


JESSEN_W = np.array([0.197, 0.191, 0.219, 0.184, 0.208])
DAIRY = [(4.6, 3.4, 3.3, 2.8, 3.7), (11.7, 9.8, 7.0, 6.5, 9.8), (332, 357, 246, 173, 279)]
FARMS = np.sqrt([(12, 80, 1113, 84, 247), (56, 2132, 565, 355, 68), (41.3, 23.1, 10.9, 11.5, 38.8)])
WEIGHTED, DEVIATION = "weighted_average", "minimum_deviation"


def jessen(sds, rule="optimal"):
    estimates = [Estimate(sd, coefficients=JESSEN_W) for sd in sds]
    return allocate(Strata(np.round(JESSEN_W * 1e5)), estimates, rule=rule, n=1000, fpc=False, compare=True)


@pytest.mark.parametrize(
    ("sd", "sizes", "variance"),
    [
        (DAIRY[0], (254, 182, 203, 145, 216), 0.01270),
        (DAIRY[1], (258, 209, 171, 134, 228), 0.08000),
        (DAIRY[2], (236, 246, 194, 115, 209), 76.91137),
        (FARMS[0], (47, 117, 498, 115, 223), 0.21469),
        (FARMS[1], (71, 426, 252, 168, 83), 0.42770),
        (FARMS[2], (262, 190, 150, 129, 269), 0.02330),
    ],
)
def test_jessen_own_optima(sd, sizes, variance):
    plan = jessen([sd])
    assert tuple(plan.sizes) == sizes
    assert plan.objective_continuous == approx(variance, abs=5e-6)


@pytest.mark.parametrize(
    ("sds", "rule", "sizes", "continuous", "efficiency"),
    [
        (DAIRY, "proportional", (197, 191, 220, 184, 208), (197.20, 191.19, 219.22, 184.18, 208.21), 1),
        (DAIRY, "average", (249, 212, 190, 131, 218), (249.29, 212.47, 189.50, 131.03, 217.72), 1.0434),
        (DAIRY, "chatterjee", (249, 214, 189, 131, 217), (248.74, 213.43, 189.40, 131.22, 217.21), 1.0438),
        (DAIRY, WEIGHTED, (236, 246, 194, 115, 209), (235.86, 245.82, 194.24, 114.81, 209.27), 1.0522),
        (DAIRY, DEVIATION, (236, 246, 194, 115, 209), (235.86, 245.82, 194.24, 114.81, 209.27), 1.0522),
        (FARMS, "average", (127, 244, 300, 137, 192), (126.72, 244.41, 300.05, 137.33, 191.49), 1.1760),
        (FARMS, "chatterjee", (142, 249, 299, 125, 185), (142.51, 248.71, 298.86, 124.52, 185.40), 1.1681),
        (FARMS, WEIGHTED, (70, 318, 328, 149, 135), (70.00, 318.24, 327.78, 149.35, 134.63), 1.2489),
        (FARMS, DEVIATION, (74, 324, 322, 140, 140), (73.80, 323.57, 322.50, 139.94, 140.19), 1.2504),
    ],
)
def test_jessen_compromises(sds, rule, sizes, continuous, efficiency):
    check(jessen(sds, rule), sizes, continuous, digits=2)
    (row,) = (row for row in jessen(sds).comparison if row.rule == rule)
    assert tuple(row.sizes) == sizes
    # The published efficiencies are those of the continuous sizes.
    assert row.relative_efficiency == approx(efficiency, abs=0.002)


def jahan(rule, weights=(1, 1)):
    estimates = [
        Estimate((4.6, 2.8), cost=(4, 5), budget=400, weight=weights[0]),
        Estimate((332, 173), cost=(20, 22), budget=2000, weight=weights[1]),
    ]
    return allocate(Strata([4000, 6000], cost=[24, 27]), estimates, rule=rule, budget=2400, fpc=False)


@pytest.mark.parametrize(
    ("rule", "sizes", "continuous", "cost"),
    [
        ("proportional", (37, 56), (37.209, 55.814), 2400),
        ("average", (52, 41), (52.218, 40.682), 2355),
        ("weighted_average", (55, 40), (54.394, 40.538), 2400),
        ("chatterjee", (55, 40), (53.325, 41.489), 2400),
        ("minimum_deviation", (55, 40), (54.673, 40.291), 2400),
    ],
)
def test_costs_by_variable(rule, sizes, continuous, cost):
    plan = jahan(rule)
    check(plan, sizes, continuous)
    assert plan.cost == cost


def test_costs_by_variable_optima():
    assert jahan("optimal").optimality.objective == approx(590.1448, abs=5e-5)
    assert jahan("optimal", (1 / 0.138324, 1 / 584.0263)).continuous == approx((52.794, 41.961), abs=1e-3)
    for sd, cost, budget, sizes, continuous in [
        ((4.6, 2.8), (4, 5), 400, (50, 40), (49.485, 40.412)),
        ((332, 173), (20, 22), 2000, (56, 40), (54.952, 40.953)),
    ]:
        check(allocate(Strata([4000, 6000], cost=cost), [Estimate(sd)], budget=budget), sizes, continuous)


def seven_strata(variance=None, groups="aaabbcc", **options):
    strata = Strata(
        [472, 559, 425, 218, 233, 328, 265],
        cost=[6, 8, 7, 12, 11, 10, 15],
        group=list(groups),
        group_rule=["equal"] * 3 + ["proportional"] * 2 + ["optimum"] * 2,
    )
    estimate = Estimate([5.237, 5.821, 5.238, 25.528, 22.232, 15.129, 40.125], variance=variance)
    return allocate(strata, [estimate], overhead=500, fpc=False, **options)


def test_mixed_for_a_fixed_cost():
    plan = seven_strata(rule="mixed", budget=4500)
    check(plan, (36, 36, 36, 54, 56, 54, 96), (35.413, 35.413, 35.413, 53.579, 57.266, 54.725, 95.746))
    assert (plan.optimality.objective, plan.objective_continuous) == approx((0.526070, 0.526223), abs=5e-7)
    assert (plan.cost, plan.optimality.proven_optimal) == (4500, True)
    assert plan.relative_inefficiency == approx(0.003796, abs=5e-7)
    assert [group.inefficiency for group in plan.groups] == approx([0.001893, 0.000961, 0.000942], abs=5e-7)


def test_mixed_with_only_the_equal_group_bound():
    plan = seven_strata(groups="aaabcde", rule="mixed", budget=4500)
    assert tuple(plan.sizes) == (36, 36, 36, 55, 54, 55, 96)
    assert plan.optimality.objective == approx(0.525915, abs=5e-7)


def test_mixed_for_a_fixed_variance():
    plan = seven_strata(0.5, rule="mixed")
    assert plan.continuous == approx((37.270, 37.270, 37.270, 56.390, 60.270, 57.596, 100.767), abs=5e-4)
    assert plan.objective_continuous == approx(500 + 4209.78, abs=0.005)
    assert plan.estimates[0].variance <= 0.5
    assert plan.optimality.proven_optimal


def test_the_optimum_that_mixed_is_measured_against():
    plan = seven_strata(budget=4500)
    check(plan, (35, 40, 29, 56, 55, 55, 96), (35.260, 40.197, 29.399, 56.132, 54.571, 54.829, 95.927))
    assert plan.optimality.objective == approx(0.524247, abs=5e-7)


@pytest.mark.parametrize(
    ("travel", "continuous", "cost", "prices"),
    [
        (None, (59.89826, 36.08412, 45.39613), 612.79993, (6.09530, 45.98724, 0)),
        ((10, 20, 5), (62.10210, 33.07865, 46.65083), 842.25781, (12.62354, 50.16922, 0)),
    ],
)
def test_sethi_several_limits(travel, continuous, cost, prices):
    sds, limits = [(20, 10, 5), (5, 10, 20), (10, 10, 10)], (10, 12, 10)
    estimates = [Estimate(sd, coefficients=[1, 1, 1], variance=b) for sd, b in zip(sds, limits, strict=True)]
    plan = allocate(Strata([1000] * 3, cost=[1, 4, 9], travel_cost=travel), estimates, fpc=False)
    assert plan.continuous == approx(continuous, abs=5e-6)
    assert plan.objective_continuous == approx(cost, abs=5e-6)
    assert [one.shadow_price for one in plan.estimates] == approx(prices, abs=5e-6)
    assert [one.binding for one in plan.estimates] == [True, True, False]


def test_double_sampling():
    plan = allocate_two_phase(
        weight=(0.336, 0.352, 0.313),
        variance=(39974.81, 61455.48, 172425.05),
        respondent_weight=(0.188, 0.219, 0.188),
        nonrespondent_weight=(0.148, 0.133, 0.125),
        nonrespondent_variance=(14549.99, 17386.54, 71175.11),
        follow_up_fraction=(0.5, 0.6, 0.7),
        follow_up_cost=(10, 12, 8),
        first_phase=100,
        n=50,
        follow_up_budget=100,
    )
    check(plan, (12, 15, 23), (12.1757, 15.1965, 22.6277), digits=4)
    assert plan.nonrespondents == approx((5.2857, 5.6676, 9.1853), abs=5e-5)
    assert (tuple(plan.follow_ups), plan.follow_up_cost) == ((2, 2, 7), 100)
    assert (plan.objective_first, plan.optimality.objective) == approx((1766.5308, 471.9998), abs=1e-4)
    # Printed with 31.2 first-phase units in the third stratum, where its weight gives 31.3.
    assert plan.follow_ups_continuous == approx((2.6708, 2.3950, 5.5690), abs=0.005)
    assert [notice.code for notice in plan.notices] == ["weights_sum"]
