"""Over all samples of tiny populations. The worked values are of Sethi's and Des Raj's populations."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from optistrat.estimation import Groups, estimate
from optistrat.selection import draw_sample, plan_sample
from tests.core.estimation.samples import moments
from tests.core.selection.cases import CASES, FIVE, Case

APPROXIMATE = ("systematic", "pps_systematic", "balanced_systematic")
P4_X, P4_Y = [2, 3, 3, 4], [4, 12, 9, 20]
P9_X, P9_Y = [2, 3, 4, 4, 6, 3, 4, 4, 5], [4, 7, 8, 10, 39, 45, 58, 60, 74]
FIVE_Y, FOUR_Y = [2, 5, 5, 9, 14], [3, 8, 13, 16]
AMES_X = [18, 9, 14, 12, 24, 25, 23, 24, 17, 14, 18, 40, 12, 30, 27, 26, 21, 9, 19, 12]
AMES_Y = [19, 9, 17, 14, 21, 22, 27, 35, 20, 15, 18, 37, 12, 47, 27, 25, 25, 13, 19, 12]


def over_all_samples(case, y, entry=0, denominator=None):
    def one(design):
        below = None if denominator is None else np.array(denominator)[design.rows]
        result = estimate(design, {"y": np.array(y)[design.rows]}, denominator=below, single_unit="collapse")
        return result.estimates[entry]

    return [(p, one(design)) for p, design in case.designs]


@pytest.mark.parametrize("case", CASES, ids=str)
def test_totals_and_means_are_unbiased_and_so_are_variances_unless_named_approximate(case):
    y = np.random.default_rng(1).normal(10, 8, case.sizes.size)
    for entry, target in enumerate([y.sum(), y.mean()]):
        outcomes = over_all_samples(case, y, entry)
        mean, variance, estimated = moments(outcomes)
        assert mean == pytest.approx(target, rel=1e-12)
        assert ("approximation" in outcomes[0][1].variance_estimator) == (case.method in APPROXIMATE)
        if case.method not in APPROXIMATE:
            assert estimated == pytest.approx(variance, rel=1e-9)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_domain_total_is_that_of_the_variable_zeroed_outside_it(case):
    y, domain = np.random.default_rng(2).normal(10, 8, case.sizes.size), np.arange(case.sizes.size) % 2
    for _, design in case.designs[:8]:
        values, codes = y[design.rows], domain[design.rows]
        by_domain = estimate(design, {"y": values}, per=Groups(codes, ["even", "odd"])).estimates
        for code in set(codes):
            zeroed = estimate(design, {"y": values * (codes == code)}).estimates[0]
            entry = by_domain[2 + 2 * code]
            assert (entry.value, entry.variance) == pytest.approx((zeroed.value, zeroed.variance), abs=1e-9)


@pytest.mark.parametrize("case", CASES[::2], ids=str)
def test_shares_and_offsets_leave_the_estimates_unbiased(case):
    rng, rows = np.random.default_rng(3), case.sizes.size
    y, share, offset = rng.normal(10, 8, rows), rng.uniform(0.2, 1, rows), rng.normal(0, 5, rows)
    case = replace(case, frame={"share": share, "offset": offset})
    mean, variance, estimated = moments(over_all_samples(case, y, entry=1))
    assert mean == pytest.approx(share @ y / share.sum(), rel=1e-12)
    assert case.method in APPROXIMATE or estimated == pytest.approx(variance, rel=1e-9)


@pytest.mark.parametrize(
    ("case", "y", "expected"),
    [
        (Case("pps_with_replacement", [P4_X], [2]), P4_Y, 85.5),
        (Case("pps_with_replacement", [P9_X[:5], P9_X[5:]], [1, 1]), P9_Y, 1444.0333),
        (Case("pps_with_replacement", [P9_X[:4], P9_X[4:]], [1, 1]), P9_Y, 6655.7333),
        (Case("pps_sub_units", [P4_X], [2]), P4_Y, 855 / 11),
        (Case("pps_systematic", [P4_X], [2]), P4_Y, 117),
        (Case("systematic", [[1] * 12], [2]), [2, 2, 4, 4, 4, 1, 4, 4, 4, 4, 5, 7], 45),
        (Case("pps_ordered", [P4_X], [2]), P4_Y, 63.5),
        (Case("balanced_systematic", [[1, 2, 3, 4]], [2]), [0.5, 1.2, 2.1, 3.2], 0.1),
        (Case("balanced_systematic", [[1, 2, 3, 4]], [2]), [0.8, 1.4, 1.8, 2.0], 0.1),
        (Case("balanced_systematic", [[1, 2, 3, 4]], [2]), [0.2, 0.6, 0.9, 0.8], 0.1),
        (Case("balanced_systematic", [[1, 1, 1]], [2]), [1, 2, 20], 144.5),
        (Case("midzuno", [P4_X], [2]), P4_Y, 0.4077381 * 12**2),
        (Case("lahiri", [P9_X[:5], P9_X[5:]], [2, 2], {"ratio": "combined"}), P9_Y, 0.3195397 * 35**2),
        (Case("midzuno", [AMES_X], [2]), AMES_Y, 3578.3046),
        (Case("midzuno", [FIVE], [2]), FIVE_Y, 4807 / 630),
        (Case("midzuno", [FIVE], [3]), FIVE_Y, 3.281023),
        (CASES[10], FIVE_Y + FOUR_Y, 8.807916),
        (CASES[12], FIVE_Y + FOUR_Y, 14.636296),
        (CASES[14], FIVE_Y, 50249 / 37800 * 5**2),
        (CASES[15], FIVE_Y, 1.195974 * 5**2),
    ],
    ids=lambda value: str(value) if isinstance(value, Case) else "",
)
def test_worked_variances_of_the_total(case, y, expected):
    mean, variance, _ = moments(over_all_samples(case, y))
    assert (mean, variance) == pytest.approx((sum(y), expected), rel=5e-7)


@pytest.mark.parametrize(
    ("case", "y", "negative", "samples"),
    [
        (Case("midzuno", [P4_X], [2]), P4_Y, 2, 6),
        (Case("midzuno", [P9_X[:5], P9_X[5:]], [2, 2], {"ratio": "combined"}), P9_Y, 28, 60),
        (Case("lahiri", [AMES_X], [2]), AMES_Y, 69, 190),
    ],
)
def test_worked_counts_of_negative_variances(case, y, negative, samples):
    entries = [entry for _, entry in over_all_samples(case, y)]
    assert (sum(entry.variance < 0 for entry in entries), len(entries)) == (negative, samples)
    assert all(entry.interval[0] <= entry.value <= entry.interval[1] for entry in entries)


def test_worked_ratio_estimates_of_single_samples():
    case = Case("midzuno", [FIVE], [2])
    by_rows = {
        tuple(d.rows): e for (_, d), (_, e) in zip(case.designs, over_all_samples(case, FIVE_Y), strict=True)
    }
    assert (by_rows[0, 1].value, by_rows[0, 1].variance) == pytest.approx((37.3333, 812.4444), abs=1e-4)
    negative = by_rows[3, 4]
    assert (negative.value, negative.variance) == pytest.approx((36.8, -701.76))
    assert (negative.se, negative.cv, negative.interval_estimator) == (None, None, "ratio_residuals")
    # The residuals of y - 2.3 x are -0.2 and 0.2, and each weight is 1.6.
    assert negative.interval_se == pytest.approx((0.6 * 2 * 2 * (1.6 * 0.2) ** 2) ** 0.5)
    assert negative.interval[1] - negative.value == pytest.approx(12.7062047 * negative.interval_se)


@pytest.mark.parametrize(
    ("method", "y", "expected"),
    [("midzuno", [0, 1, 1, 3, 4], 491 / 32256), ("pps_with_replacement", FIVE_Y, 19 / 512)],
)
def test_a_ratio_to_the_size_is_unbiased_and_so_is_its_variance(method, y, expected):
    outcomes = over_all_samples(Case(method, [FIVE], [2]), y, entry=2, denominator=FIVE)
    assert moments(outcomes) == pytest.approx((sum(y) / 16, expected, expected))


@pytest.mark.parametrize("method", ["midzuno", "srs", "pps_sampford", "pps_ordered", "pps_sub_units"])
def test_two_stages(method):
    elements = [(0, 1, 1), (1, 1, 3), (0, 2, 3), (2, 3, 4), (3, 4, 7)]
    outcomes = []
    for p, design in Case(method, [FIVE], [2]).designs:
        for pairs in product(*(combinations(elements[row], 2) for row in design.rows)):
            totals, within = 1.5 * np.sum(pairs, axis=1), 1.5 * np.var(pairs, axis=1, ddof=1)
            result = estimate(design, {"y": totals}, second_stage_variance={"y": within})
            outcomes.append((p / 3**design.rows.size, result.estimates[0]))
    mean, variance, estimated = moments(outcomes)
    assert (mean, estimated) == pytest.approx((35, variance))
    assert method != "midzuno" or variance == pytest.approx(52981 / 1260)


def test_the_second_stage_variance_is_scaled_as_its_statistic_is():
    """It counts with weight × share² × the square of a calibration's factor, over a quotient's divisor²."""
    design = draw_sample(plan_sample(12, 4, share=np.full(12, 0.5)), seed=1)
    options = {"denominator": [1, 2, 3, 4], "per": Groups([0, 0, 1, 1], "ab"), "differences": [("a", "b")]}
    options |= {"post_strata": Groups([0, 0, 0, 0], ["all"]), "post_counts": [12]}
    without, within = (
        estimate(design, {"y": [3, 9, 4, 20]}, second_stage_variance=second, **options).estimates
        for second in (None, {"y": [1, 2, 3, 4]})
    )
    added = (
        3 * 0.5**2 * 2**2 * np.array([[10], [3], [7]]) / np.array([[1, 12, 30], [1, 6, 9], [1, 6, 21]]) ** 2
    )
    gains = [one.variance - other.variance for one, other in zip(within, without, strict=True)]
    assert gains == pytest.approx([*added.ravel(), *(added[1] + added[2])])


def test_multiplicity():
    """Households of 10, 6 and 12, reached through their workers in three factories."""
    y, share = np.array([10, 6, 6, 12, 12, 12]), [1, 1 / 2, 1 / 2, 1 / 3, 1 / 3, 1 / 3]
    plan = plan_sample(6, 1, cluster=[0, 0, 1, 1, 1, 2], share=share)
    designs = [draw_sample(plan, seed=seed) for seed in range(20)]
    results = [estimate(d, {"y": y[d.rows]}, single_unit="collapse").estimates for d in designs]
    assert {(round(total.value, 9), round(mean.value, 9)) for total, mean in results} == {
        (39, 13),
        (33, 11),
        (12, 4),
    }


def test_split_units():
    """Unit 5 of P9 gives four sub-units of 2.25 to the first stratum and two of 15 to the second."""
    share = [1, 1, 1, 1, 9 / 39, 30 / 39, 1, 1, 1, 1]
    case = Case("pps_with_replacement", [[2, 3, 4, 4, 4], [2, 3, 4, 4, 5]], [1, 1], frame={"share": share})
    mean, variance, _ = moments(over_all_samples(case, P9_Y[:5] + P9_Y[4:]))
    assert (mean, variance) == pytest.approx((305, 23.5167), abs=5e-5)


@pytest.mark.parametrize("method", ["srs", "pps_with_replacement", "pps_ordered", "midzuno"])
@pytest.mark.parametrize("n", [[1, 1, 1], [2, 1, 2]])
def test_collapsing_never_understates_the_variance(method, n):
    case = Case(method, [[2, 3, 3], [3, 4], [4, 5, 7]], n)
    y = np.random.default_rng(4).normal(10, 8, case.sizes.size)
    mean, variance, estimated = moments(over_all_samples(case, y))
    assert mean == pytest.approx(y.sum())
    assert estimated > variance


@pytest.mark.parametrize(
    "case", [Case("srs", [[1] * 6], [4]), Case("pps_ordered", [[2, 3, 3, 4, 5]], [3])], ids=str
)
def test_reweighting_is_unbiased_when_respondents_are_a_random_subsample(case):
    y, outcomes = np.random.default_rng(5).normal(10, 8, case.sizes.size), []
    for p, design in case.designs:
        for silent in range(design.rows.size):
            values = np.where(np.arange(design.rows.size) == silent, np.nan, y[design.rows])
            outcomes.append(
                (p / values.size, estimate(design, {"y": values}, nonresponse="reweight").estimates[0])
            )
    mean, variance, estimated = moments(outcomes)
    assert mean == pytest.approx(y.sum())
    assert case.method != "srs" or estimated == pytest.approx(variance)
