"""`evaluate` gives the variance of what `draw_sample` draws and `estimate` computes."""

import itertools

import numpy as np
import pytest

from optistrat import InvalidDataError, OptistratError
from optistrat.estimation import estimate
from optistrat.evaluation import evaluate
from optistrat.selection import draw_sample, plan_sample
from tests.naive import evaluation as naive
from tests.naive import selection

METHODS = [
    "srs",
    "systematic",
    "pps_with_replacement",
    "pps_systematic",
    "pps_sampford",
    "pps_ordered",
    "pps_sub_units",
    "balanced_systematic",
    "midzuno",
    "lahiri",
]


def every_design(plan, chances, unit_of_row):
    """The drawn design of each possible outcome, found by trying seeds."""
    found = {}
    for seed in range(20_000):
        design = draw_sample(plan, seed=seed)
        units = np.unique(unit_of_row[design.rows])
        order = np.lexsort((units, design.units.order, design.units.stratum))
        draws = np.repeat(units[order], design.units.hits[order])
        phase = [] if design.first_phase_rows is None else np.unique(unit_of_row[design.first_phase_rows])
        found[tuple(draws), tuple(phase)] = design
        if found.keys() == chances.keys():
            return found
    raise AssertionError("The draws and the listing have different samples.")


def assert_exact(method, strata, n, *, clustered=False, **options):
    """With `clustered`, each unit is two rows, which have shares and offsets."""
    rng = np.random.default_rng(len(method))
    sizes = np.concatenate(strata)
    unit_of_row = np.repeat(np.arange(sizes.size), 1 + clustered)
    rows = unit_of_row.size
    y, columns, size = rng.normal(20, 15, rows), {}, sizes[unit_of_row]
    if clustered:
        columns = {"cluster": unit_of_row, "share": rng.random(rows), "offset": rng.normal(0, 5, rows)}
        size = np.where(np.arange(rows) % 2, size - 1, 1)
    plan = plan_sample(
        rows,
        n,
        method=method,
        stratum=np.repeat(np.arange(len(strata)), [len(part) for part in strata])[unit_of_row],
        size=None if method in ("srs", "systematic") else size,
        **columns,
        **options,
    )
    chances = selection.outcomes(method, strata, n, **options)
    designs = every_design(plan, chances, unit_of_row)
    chance = np.array([float(chances[outcome]) for outcome in designs])
    totals = np.array([estimate(d, {"y": y[d.rows]}).estimates[0].value for d in designs.values()])
    result = evaluate(plan, y)
    assert chance @ totals == pytest.approx(result.total, rel=1e-10)
    assert chance @ (totals - result.total) ** 2 == pytest.approx(result.variance, rel=1e-9)
    assert result.bias == 0
    assert result.rows == pytest.approx(sum(n) * (1 + clustered))


@pytest.mark.parametrize("method", METHODS)
def test_one_stratum(method):
    assert_exact(method, [[3, 4, 5, 4]], [3])


@pytest.mark.parametrize("method", METHODS)
def test_strata_of_clusters_with_shares_and_offsets(method):
    assert_exact(method, [[2, 3, 4], [3], [4, 2, 3]], [2, 1, 2], clustered=True)


@pytest.mark.parametrize("method", ["pps_systematic", "pps_sampford"])
def test_units_taken_with_certainty(method):
    assert_exact(method, [[2, 40, 3, 1, 11, 4, 2]], [4])


@pytest.mark.parametrize("method", ["midzuno", "lahiri"])
def test_combined_ratio_with_a_stratum_taken_in_full(method):
    assert_exact(method, [[2, 3, 7], [5, 9], [4, 2, 8, 3]], [2, 2, 2], ratio="combined", clustered=True)


@pytest.mark.parametrize(("first_phase", "nested"), [(2, True), (3, True), (4, True), (2, False), (3, False)])
def test_double_sampling(first_phase, nested):
    assert_exact("midzuno", [[2, 3, 7, 4]], [2], first_phase=[first_phase], nested=nested, clustered=True)


def test_an_independent_first_phase_beside_a_full_second_one():
    assert_exact("midzuno", [[2, 3, 7]], [3], first_phase=[2], nested=False)


@pytest.mark.parametrize(
    ("method", "combined", "n"), list(itertools.product(METHODS[:2], [False, True], [[2, 3, 2], [1, 4, 1]]))
)
def test_ordinary_ratio_estimator(method, combined, n):
    strata = [[1, 2, 30, 4, 6], [2, 5, 7, 10, 90, 3], [8, 5]]
    x, stratum = np.concatenate(strata), np.repeat([0, 1, 2], [5, 6, 2])
    y = x * np.random.default_rng(1).normal(2, 1, x.size)
    chances = {draws: chance for (draws, _), chance in selection.outcomes(method, strata, n).items()}
    result = evaluate(
        plan_sample(x.size, n, method=method, stratum=stratum), y, ratio_to=x, combined=combined
    )
    expected = naive.ordinary_ratio(chances, y, x, stratum, combined)
    assert (result.bias, result.mse) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("method", ["systematic", "pps_systematic", "balanced_systematic"])
@pytest.mark.parametrize("n", [1, 2, 5, 12])
def test_systematic_designs_in_the_order_of_a_key(method, n):
    rng = np.random.default_rng(n)
    y, key = rng.normal(50, 20, 91), rng.permutation(91)
    x = np.ones(91, int) if method == "systematic" else rng.integers(1, 9, 91)
    listed_y, listed_x = y[np.argsort(key)], x[np.argsort(key)]
    expected = sum(
        float(chance) * (x.sum() * np.mean((listed_y / listed_x)[list(draws)]) - y.sum()) ** 2
        for (draws, _), chance in selection.outcomes(method, [listed_x.tolist()], [n]).items()
    )
    plan = plan_sample(91, n, method=method, size=None if method == "systematic" else x / 7, sort_by=key)
    assert evaluate(plan, y).variance == pytest.approx(expected, rel=1e-10)


def test_a_stratum_left_out_is_a_bias():
    result = evaluate(plan_sample(5, [2, 0], stratum=[0, 0, 0, 1, 1]), [1, 2, 3, 10, 20])
    assert (result.variance, result.bias, result.mse) == pytest.approx((1.5, -30, 901.5))


@pytest.mark.parametrize("method", [method for method in METHODS if "pps" in method] + ["midzuno"])
def test_values_in_proportion_to_size_have_no_variance(method):
    x = np.arange(1, 41)
    assert evaluate(plan_sample(40, 7, method=method, size=x), 3 * x).variance == 0


def test_design_effects():
    y = np.arange(12.0) ** 2
    assert evaluate(plan_sample(12, 4), y).design_effect == 1
    clusters = evaluate(plan_sample(12, 2, cluster=np.arange(12) // 2), y)
    assert clusters.design_effect == pytest.approx(
        clusters.variance / evaluate(plan_sample(12, 4), y).variance
    )
    assert evaluate(plan_sample(12, 12), y).design_effect is None
    assert evaluate(plan_sample(12, 4), np.full(12, 0.1)).design_effect is None


def test_refusals():
    srs, pps = plan_sample(4, 2), plan_sample(4, 2, method="midzuno", size=[1, 2, 3, 4])
    with pytest.raises(InvalidDataError, match="row 3 is blank"):
        evaluate(srs, [1, 2, np.nan, 4])
    with pytest.raises(InvalidDataError, match="row 2 is 0"):
        evaluate(srs, [1, 2, 3, 4], ratio_to=[1, 0, 3, 4])
    with pytest.raises(OptistratError, match="not with midzuno"):
        evaluate(pps, [1, 2, 3, 4], ratio_to=[1, 2, 3, 4])
    with pytest.raises(OptistratError, match="`combined` goes with `ratio_to`"):
        evaluate(srs, [1, 2, 3, 4], combined=True)
    with pytest.raises(InvalidDataError, match="differ by a factor above 1e8"):
        evaluate(plan_sample(4, 2, method="systematic"), [1, 2, 3, 4], ratio_to=[1, 2, 3, 1e20])
