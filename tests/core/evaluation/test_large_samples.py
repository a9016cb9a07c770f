"""The integrals, far past the reach of a listing: a population of a few types can still be summed exactly."""

import numpy as np
import pytest

from optistrat.evaluation import _poisson, _transforms, evaluate
from optistrat.selection import plan_sample
from tests.naive import evaluation as naive

CASES = [
    ([5, 40, 900], [2, 30, 400], [3000, 40, 3], 50),
    ([5, -40], [2, 3], [5000, 3000], 1500),
    ([5, 40], [2, 3], [300, 200], 490),
    ([1, 7, 3], [1e-6, 1, 1e6], [30, 8, 2], 6),
    ([1, 7], [1e-4, 1e4], [900, 2], 400),
    ([1, 7, 2], [1, 2, 3], [9, 8, 7], 23),
]


def population(y, x, counts):
    return np.repeat(y, counts), np.repeat(x, counts)


@pytest.mark.parametrize("tilted", [True, False], ids=["tilted", "recursion"])
@pytest.mark.parametrize(("y", "x", "counts", "n"), CASES)
def test_ratio_estimators(monkeypatch, y, x, counts, n, tilted):
    monkeypatch.setattr(_transforms, "_tilting_is_quicker", lambda _, n: tilted or n > 500)
    values, sizes = population(y, x, counts)
    ordinary = evaluate(plan_sample(sizes.size, n), values, ratio_to=sizes)
    unbiased = evaluate(plan_sample(sizes.size, n, method="midzuno", size=sizes), values)
    bias, mse, variance = naive.ratio_by_types(y, x, counts, n)
    assert (ordinary.mse, unbiased.variance) == pytest.approx((mse, variance), rel=1e-9)
    assert ordinary.bias == pytest.approx(bias, abs=1e-9 * mse**0.5)


@pytest.mark.parametrize(
    ("y", "x", "counts", "n"),
    [
        ([5, 40, 900], [2, 30, 140], [3000, 40, 3], 50),
        ([5, -40], [2, 3], [5000, 3000], 4500),
        ([5, 40], [1, 1.0001], [300, 200], 499),
        ([1, 7], [1e-6, 1], [3000, 8], 8),
    ],
)
def test_sampford(y, x, counts, n):
    values, sizes = population(y, x, counts)
    result = evaluate(plan_sample(sizes.size, n, method="pps_sampford", size=sizes), values)
    assert result.variance == pytest.approx(naive.sampford_by_types(y, x, counts, n), rel=1e-9)


@pytest.mark.parametrize(
    ("y", "x", "counts", "n"), [CASES[0], ([5, -40], [2, 3], [5000, 300], 150), *CASES[2:]]
)
def test_ordered_estimator(y, x, counts, n):
    values, sizes = population(y, x, counts)
    result = evaluate(plan_sample(sizes.size, n, method="pps_ordered", size=sizes), values)
    assert result.variance == pytest.approx(naive.ordered_by_types(y, x, counts, n), rel=1e-9)


@pytest.mark.parametrize("spread", [0.1, 4])
@pytest.mark.parametrize(("method", "n"), [("pps_sampford", 900), ("midzuno", 200), ("midzuno", 1990)])
def test_the_series_gives_what_adding_unit_by_unit_does(monkeypatch, method, n, spread):
    rng = np.random.default_rng(1)
    plan = plan_sample(2000, n, method=method, size=rng.lognormal(0, spread, 2000))
    values = rng.normal(3, 1, 2000)
    by_series = evaluate(plan, values).variance
    monkeypatch.setattr(_poisson, "_FEW_UNITS", 2000)
    assert by_series == pytest.approx(evaluate(plan, values).variance, rel=1e-9)


@pytest.mark.parametrize("method", ["midzuno", "pps_ordered", "pps_sampford"])
def test_progress_can_stop_the_work_within_a_stratum(method):
    reports = []

    def cancel(fraction, _):
        reports.append(fraction)
        if len(reports) == 2:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        evaluate(plan_sample(50, 5, method=method, size=np.arange(1, 51)), np.ones(50), progress=cancel)


@pytest.mark.interpreted
def test_each_kernel_on_a_small_case(monkeypatch):
    monkeypatch.setattr(_poisson, "_FEW_UNITS", 0)
    y, x, counts, n = [5, 40, 9], [1, 30, 400], [60, 5, 2], 2
    values, sizes = population(y, x, counts)
    ratio, ordered = (
        evaluate(plan_sample(sizes.size, n + 1, method=method, size=sizes), values).variance
        for method in ("midzuno", "pps_ordered")
    )
    assert ratio == pytest.approx(naive.ratio_by_types(y, x, counts, n + 1)[2], rel=1e-9)
    assert ordered == pytest.approx(naive.ordered_by_types(y, x, counts, n + 1), rel=1e-9)
