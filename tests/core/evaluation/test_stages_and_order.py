"""Two stages, against a listing of every sample; order sampling, against many draws."""

import itertools

import numpy as np
import pytest

from optistrat import OptistratError
from optistrat.evaluation import evaluate
from optistrat.selection import draw_sample, plan_sample
from tests.naive import selection

Y = np.random.default_rng(1).normal(20, 9, 15)


@pytest.mark.parametrize(
    ("method", "rows", "n", "takes"),
    [
        ("srs", [1, 3, 4, 7], 2, [1, 2, 2, 2]),
        ("systematic", [1, 3, 4, 7], 2, [1, 2, 2, 2]),
        ("pps_systematic", [1, 3, 4, 7], 2, [1, 2, 2, 2]),
        ("pps_sampford", [1, 3, 4, 7], 2, [1, 2, 2, 2]),
        ("pps_sampford", [1, 3, 3, 8], 3, [1, 2, 2, 5]),
    ],
)
def test_two_stages_equal_a_listing(method, rows, n, takes):
    cluster, by_size = np.repeat(np.arange(4), rows), method.startswith("pps")
    chances = selection.outcomes(method, [rows if by_size else [1] * 4], [n])
    samples = {units: float(chance) for (units, _), chance in chances.items()}
    inclusion = [sum(chance for units, chance in samples.items() if i in units) for i in range(4)]
    estimates = [
        [rows[i] * np.mean(part) / inclusion[i] for part in itertools.combinations(Y[cluster == i], takes[i])]
        for i in range(4)
    ]
    variance = sum(
        chance
        * np.mean(
            [(sum(parts) - Y.sum()) ** 2 for parts in itertools.product(*(estimates[i] for i in units))]
        )
        for units, chance in samples.items()
    )
    result = evaluate(plan_sample(15, n, method=method, cluster=cluster, take=2), Y)
    assert result.variance == pytest.approx(variance, rel=1e-10)
    assert result.rows == pytest.approx(np.dot(inclusion, takes))


def test_a_stratum_left_out_has_no_second_stage():
    cluster, stratum = np.arange(15) // 3, np.arange(15) // 9
    both = evaluate(plan_sample(15, [2, 0], stratum=stratum, cluster=cluster, take=[2, 0]), Y)
    first = evaluate(plan_sample(9, 2, cluster=cluster[:9], take=2), Y[:9])
    assert (both.variance, both.bias) == pytest.approx((first.variance, -Y[9:].sum()))


@pytest.mark.parametrize("method", ["pareto", "sequential_poisson"])
def test_order_sampling_is_near_its_approximation_and_says_so(method):
    rng = np.random.default_rng(1)
    x = rng.uniform(1, 5, 80)
    y, plan = x * rng.uniform(0.5, 1.5, 80), plan_sample(80, 30, method=method, size=x)
    result, draws = evaluate(plan, y), (draw_sample(plan, seed=seed) for seed in range(1500))
    assert result.variance == pytest.approx(np.var([d.weights @ y[d.rows] for d in draws]), rel=0.1)
    assert (result.computed_by, result.notices[0].code) == ("approximation", "approximate_variance")
    equal = evaluate(plan_sample(80, 30, method=method, size=np.ones(80)), y)
    assert equal.design_effect == pytest.approx(1)


def test_a_balanced_plan_is_refused():
    with pytest.raises(OptistratError, match="not cube"):
        evaluate(plan_sample(15, 4, method="cube", balance_on=Y[:, None]), Y)


def test_shares_count_within_clusters_too():
    cluster, rng = np.repeat(np.arange(4), 5), np.random.default_rng(1)
    y, share = rng.normal(10, 3, 20), rng.choice([0.5, 1], 20)
    shared = evaluate(plan_sample(20, 2, cluster=cluster, take=2, share=share), y)
    scaled = evaluate(plan_sample(20, 2, cluster=cluster, take=2), y * share)
    assert shared.variance == pytest.approx(scaled.variance)
