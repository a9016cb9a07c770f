import numpy as np
import pytest

from optistrat import InfeasibleError, OptistratError, TooLargeError
from optistrat.boundaries.distribution import UnitCost, stratify_distribution
from tests.naive import distribution as naive

ALLOCATIONS = ["neyman", "proportional", "equal"]
NORMAL = {"name": "normal", "mean": 0, "sd": 1}
CAUCHY = {"name": "cauchy", "location": 3, "scale": 2}


def pareto(shape):
    return {"name": "pareto", "shape": shape, "scale": 2}


def histogram(edges, counts):
    return {"name": "histogram", "edges": edges, "counts": counts}


@pytest.mark.parametrize(
    ("distribution", "value_range"),
    [
        ({"name": "normal", "mean": -3, "sd": 2}, None),
        ({"name": "normal", "mean": -3, "sd": 2}, [-4, 9]),
        ({"name": "chi_square", "df": 2.5}, None),
        ({"name": "exponential", "mean": 4}, [1, 9]),
        ({"name": "gamma", "shape": 0.6, "scale": 3}, None),
        ({"name": "lognormal", "meanlog": 1, "sdlog": 0.8}, None),
        ({"name": "weibull", "shape": 0.8, "scale": 2}, None),
        (pareto(3.5), None),
        (pareto(1.1), [2, 500]),
        ({"name": "beta", "a": 2, "b": 0.6}, None),
        ({"name": "uniform", "low": -1, "high": 7}, None),
        ({"name": "triangular", "low": 1, "mode": 2, "high": 6}, None),
        ({"name": "triangular", "low": 1, "mode": 1, "high": 6}, None),
        (CAUCHY, [-20, 50]),
    ],
)
def test_each_family_against_quadrature(distribution, value_range):
    design = stratify_distribution(distribution, 3, value_range=value_range)
    weight, mean, sd = naive.strata(distribution, design.boundaries, value_range)
    assert np.array([design.weight, design.mean, design.sd]) == pytest.approx(np.array([weight, mean, sd]))
    assert design.variance_ratio == pytest.approx(naive.ratio(weight, mean, sd, "neyman"))
    assert design.share == pytest.approx(weight * sd / (weight @ sd))
    below, above = ((sd[h] ** 2 + (design.boundaries - mean[h]) ** 2) / sd[h] for h in ([0, 1], [1, 2]))
    assert below == pytest.approx(above, rel=1e-5)
    assert design.optimality.proven_optimal


@pytest.mark.parametrize("allocation", ALLOCATIONS)
@pytest.mark.parametrize("seed", range(8))
def test_no_cuts_on_a_grid_beat_the_bound_for_a_ragged_histogram(seed, allocation):
    rng = np.random.default_rng(seed)
    edges = np.cumsum(rng.uniform(0.2, 2, 13)).tolist()
    counts = (rng.integers(1, 100, 12) * (rng.random(12) < 0.6)).tolist()
    count = 2 + seed % 3
    design = stratify_distribution(histogram(edges, counts), count, allocation=allocation)
    attained = naive.ratio(*naive.histogram_strata(edges, counts, design.boundaries), allocation)[0]
    assert design.variance_ratio == pytest.approx(attained, rel=1e-9)
    assert attained <= naive.least_histogram_ratio(edges, counts, count, allocation, 45) * (1 + 1e-9)
    assert design.optimality.proven_optimal


def test_a_narrow_spike_stays_whole_beside_a_wide_and_nearly_empty_bin():
    edges, counts = [0, 30, 30.0001, 18647, 18791, 18793.4, 18793.85], [500, 3.6e6, 0, 12, 0.2, 125_000]
    design = stratify_distribution(histogram(edges, counts), 5)
    assert 30.0001 <= design.boundaries[1] <= 18647
    assert design.optimality.proven_optimal


def test_the_iteration_can_stop_at_a_local_optimum():
    peaks = histogram([0, 1, 2, 3, 4, 5, 30, 31], [50, 0, 50, 0, 50, 0, 2])
    local = stratify_distribution(peaks, 2, allocation="proportional", method="sethi_iteration")
    assert local.boundaries[0] < 5 < stratify_distribution(peaks, 2, allocation="proportional").boundaries[0]
    assert local.loss > 0.5


@pytest.mark.parametrize(("mean", "sd"), [(1e9, 1), (-5e-30, 1e-30), (0, 1e90)])
def test_cuts_follow_location_and_scale(mean, sd):
    design = stratify_distribution({"name": "normal", "mean": mean, "sd": sd}, 3)
    assert (design.boundaries - mean) / sd == pytest.approx([-0.54981, 0.54981], abs=5e-6)
    assert design.variance_ratio == pytest.approx(0.18247, abs=5e-6)


@pytest.mark.parametrize(
    ("distribution", "mean", "variance"),
    [
        (pareto(2.01), 2 * 2.01 / 1.01, 4 * 2.01 / (1.01**2 * 0.01)),
        ({"name": "gamma", "shape": 0.01, "scale": 1}, 0.01, 0.01),
        ({"name": "gamma", "shape": 1e6, "scale": 1}, 1e6, 1e6),
        ({"name": "beta", "a": 0.01, "b": 0.03}, 0.25, 0.25 * 0.75 / 1.04),
        ({"name": "lognormal", "meanlog": 0, "sdlog": 5}, np.exp(12.5), np.exp(25) * np.expm1(25)),
        ({"name": "weibull", "shape": 0.1, "scale": 1}, 3628800, 2432902008176640000 - 3628800**2),
    ],
)
def test_extreme_shapes_keep_their_moments(distribution, mean, variance):
    design = stratify_distribution(distribution, 4)
    assert design.weight @ design.mean == pytest.approx(mean, rel=1e-9)
    assert design.weight @ (design.sd**2 + (design.mean - mean) ** 2) == pytest.approx(variance, rel=1e-9)
    assert design.optimality.proven_optimal


def test_a_range_far_in_the_tail():
    # Past 50 standard deviations the normal is nearly an exponential of mean 1/50.
    design = stratify_distribution(NORMAL, 3, value_range=[50, 51])
    assert (design.boundaries - 50) * 50 == pytest.approx([0.76396, 2.02587], rel=2e-3)


def test_equal_totals_with_some_negative_values():
    design = stratify_distribution({"name": "normal", "mean": 1, "sd": 2}, 4, method="equal_totals")
    assert design.weight * design.mean == pytest.approx([0.25] * 4)


def test_ekman_on_a_range_that_is_mostly_empty():
    top = 1e9
    design = stratify_distribution(
        {"name": "chi_square", "df": 0.7}, 3, value_range=[0.4, top], method="ekman"
    )
    products = design.weight * np.diff([0.4, *design.boundaries, top])
    assert products == pytest.approx([products[0]] * 3, rel=1e-5)


def test_a_cost_need_only_be_positive_where_there_are_units():
    design = stratify_distribution({"name": "normal", "mean": 100, "sd": 10}, 3, cost=UnitCost(power=0.5))
    assert design.cost == pytest.approx(np.sqrt(design.mean), rel=1e-3)
    assert design.optimality.proven_optimal


def test_the_time_limit_leaves_a_design_and_an_honest_gap():
    hurried = stratify_distribution(NORMAL, 6, time_limit=1e-9)
    assert [notice.code for notice in hurried.notices] == ["time_limit"]
    assert not hurried.optimality.proven_optimal
    assert hurried.optimality.lower_bound < 0.05157 < hurried.variance_ratio + 1e-5


def test_progress_can_stop_the_search():
    def cancel(fraction, message):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stratify_distribution(NORMAL, 6, progress=cancel)


@pytest.mark.parametrize(
    ("distribution", "options", "message"),
    [
        (CAUCHY, {}, "is infinite. Give a `range`"),
        (pareto(2), {}, "is infinite. Give a `range`"),
        (pareto(2.001), {}, "too nearly infinite"),
        ({"name": "zipf"}, {}, "no distribution 'zipf'"),
        ({"name": "normal", "mean": 0}, {}, "takes mean, sd, but was given mean"),
        (NORMAL | {"sd": 0}, {}, "sd of the normal distribution must be a number from"),
        (NORMAL | {"mean": float("nan")}, {}, "mean of the normal"),
        (NORMAL | {"mean": 1e20}, {}, "cannot be told apart"),
        ({"name": "uniform", "low": 1, "high": 1}, {}, "low < high"),
        ({"name": "triangular", "low": 0, "mode": 2, "high": 1}, {}, "low <= mode <= high"),
        (histogram([0, 1], [1, 1]), {}, "one more edge"),
        (histogram([0, 2, 1], [1, 1]), {}, "edge 3 does not"),
        (histogram([0, 1], [0]), {}, "a count above 0"),
        (histogram([0, 1, 2, 3], [1, 0, 1]), {"value_range": [1.2, 1.8]}, "practically none"),
        (NORMAL, {"value_range": [2, 1]}, "low < high"),
        (NORMAL, {"value_range": [1e6, 1e7]}, "practically none"),
        (NORMAL, {"value_range": [1, 1 + 1e-12]}, "too narrow"),
        (pareto(3), {"value_range": [0, 1]}, "holds none"),
        (NORMAL, {"allocation": "power"}, "`allocation` must be"),
        (NORMAL, {"method": "guess"}, "not 'guess'"),
        (NORMAL, {"method": "ekman"}, "needs a bounded distribution"),
        (NORMAL, {"method": "sethi_squares"}, "lower end"),
        (NORMAL, {"method": "equal_totals"}, "positive mean"),
        (NORMAL, {"method": "geometric", "value_range": [0, 1]}, "positive values"),
        (NORMAL, {"cost": UnitCost(fixed=1)}, "not a positive number near x = -"),
        (NORMAL, {"cost": UnitCost(fixed=9, power=0.5)}, "not a positive number"),
        (pareto(3), {"cost": UnitCost(slope=0)}, "not a positive number"),
        (pareto(3), {"cost": UnitCost(power=3)}, "mean cost is infinite"),
        (pareto(3), {"cost": UnitCost(), "allocation": "equal"}, "only with `allocation: neyman`"),
    ],
)
def test_refusals(distribution, options, message):
    with pytest.raises(OptistratError, match=message):
        stratify_distribution(distribution, 3, **options)


def test_a_rule_that_leaves_a_stratum_empty():
    with pytest.raises(InfeasibleError, match="no probability"):
        stratify_distribution(histogram([0, 1, 9, 10], [1, 0, 1]), 3, method="equal_ranges")


def test_too_many_strata():
    with pytest.raises(TooLargeError, match="limit of 50"):
        stratify_distribution(NORMAL, 51)
