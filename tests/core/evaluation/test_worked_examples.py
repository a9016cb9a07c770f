"""The worked variances of Sethi (chapters VIII, IX and XI) and Des Raj (1954), with misprints corrected."""

import itertools

import numpy as np
import pytest

from optistrat.evaluation import evaluate
from optistrat.selection import plan_sample

Y9, X9 = [4, 7, 8, 10, 39, 45, 58, 60, 74], [2, 3, 4, 4, 6, 3, 4, 4, 5]
Y4, X4 = [4, 12, 9, 20], [2, 3, 3, 4]
Y5, X5 = [2, 5, 5, 9, 14], [1, 2, 3, 4, 6]
# Twenty blocks of Ames, Iowa (Horvitz and Thompson, 1952): households, and their number by eye.
AMES_Y = [19, 9, 17, 14, 21, 22, 27, 35, 20, 15, 18, 37, 12, 47, 27, 25, 25, 13, 19, 12]
AMES_X = [18, 9, 14, 12, 24, 25, 23, 24, 17, 14, 18, 40, 12, 30, 27, 26, 21, 9, 19, 12]


def variance(y, n, method="srs", **options):
    return evaluate(plan_sample(len(y), n, method=method, **options), y).variance


def close(value, decimals=4):
    return pytest.approx(value, abs=0.5 * 10**-decimals)


def runs(*lengths):
    return np.repeat(np.arange(len(lengths)), lengths)


def one_cluster(clusters, **options):
    return variance(np.concatenate(clusters), 1, cluster=runs(*map(len, clusters)), **options)


def one_pair(values):
    return variance(values, 2, "balanced_systematic", sort_by=values)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("pps_with_replacement", 85.5),
        ("pps_sub_units", 855 / 11),
        ("pps_systematic", 117),
        ("pps_ordered", 63.5),
    ],
)
def test_two_of_four_units(method, expected):
    assert variance(Y4, 2, method, size=X4) == pytest.approx(expected)


def test_the_first_draw_of_the_ordered_estimator():
    assert variance(Y4, 1, "pps_ordered", size=X4) == pytest.approx(171)


def test_every_order_of_the_systematic_listing():
    orders = itertools.permutations(range(4))
    assert {round(variance(Y4, 2, "pps_systematic", size=X4, sort_by=o), 9) for o in orders} == {21, 45, 117}


def test_systematic_sub_units_with_unequal_shares():
    shares = np.array([2, 2, 4, 4, 4, 1, 4, 4, 4, 4, 5, 7]) / np.repeat(Y4, X4)
    assert variance(np.repeat(Y4, X4), 2, "systematic", share=shares) == pytest.approx(45)


def test_pps_stratification():
    def pps(n, *lengths):
        return variance(Y9, n, "pps_with_replacement", size=X9, stratum=runs(*lengths))

    assert pps([1, 1], 5, 4) == close(1444.0333)
    assert pps([1, 1], 4, 5) == close(6655.7333)
    assert pps([1], 9) == close(41026.1667)
    assert 35 * pps([19, 16], 5, 4) == close(2663.5844)
    assert 100_000 * pps([92_222, 7_778], 5, 4) == close(1685.9019)


def test_a_unit_split_between_strata():
    y, x = [4, 7, 8, 10, 39, 39, 45, 58, 60, 74], [2, 3, 4, 4, 4, 2, 3, 4, 4, 5]
    share = [1, 1, 1, 1, 9 / 39, 30 / 39, 1, 1, 1, 1]
    assert variance(y, [1, 1], "pps_with_replacement", size=x, share=share, stratum=runs(5, 5)) == close(
        23.5167
    )


def test_multiplicity():
    share = [1, 1 / 2, 1 / 2, 1 / 3, 1 / 3, 1 / 3]
    assert one_cluster([[10, 6], [6, 12, 12], [12]], share=share) == pytest.approx(134)


def test_optimum_pairing():
    assert one_cluster([[1, 32], [2, 16], [4, 8]]) == pytest.approx(702) == one_pair([1, 2, 4, 8, 16, 32])


@pytest.mark.parametrize("y", [[0.5, 1.2, 2.1, 3.2], [0.8, 1.4, 1.8, 2.0], [0.2, 0.6, 0.9, 0.8]])
def test_balanced_systematic_on_the_populations_of_yates_and_grundy(y):
    assert variance(y, 2, "balanced_systematic", size=[1, 2, 3, 4]) == pytest.approx(0.1)


def test_balanced_systematic_in_the_true_order():
    y, x = np.array([0.2, 0.6, 0.9, 0.8]), [1, 2, 3, 4]
    assert variance(y, 2, "balanced_systematic", size=x, sort_by=y / x) == close(0, 12)


def test_an_odd_number_of_units():
    assert one_pair([1, 2, 20]) == pytest.approx(144.5)


@pytest.mark.parametrize(
    ("partner", "dummy", "expected"),
    [
        (20, -25.5, 72.25),
        (20, -8.5, 72.25),
        (2, 10.5, 72.25),
        (1, 29.5, 72.25),
        (20, -17, 0),
        (2, 19, 0),
        (1, 21, 0),
    ],
)
def test_a_dummy_unit(partner, dummy, expected):
    others = [value for value in (1, 2, 20) if value != partner]
    assert one_cluster([[partner], others], offset=[dummy, 0, 0]) == close(expected, 9)


@pytest.mark.parametrize("increment", [0, 3, 8.5, 17])
def test_an_increment(increment):
    expected = 2 * (8.5 - increment) ** 2
    assert variance([1, 2, 20], 2, "balanced_systematic", offset=[0, increment, 0]) == close(expected, 9)


def test_pairs_of_sub_units():
    y, x = np.array([335, 217, 203, 175, 125, 114, 98, 98, 93, 92]), [5, 7, 5, 3, 4, 6, 5, 2, 3, 4]
    assert variance(y, 2, "balanced_systematic", size=x, sort_by=y / x) == close(47325.473, 3)
    parts = [67] * 5 + [28, 28, 29, 29, 29, 37, 37, 41, 41, 41, 40, 40, 59, 58, 58, 30, 30, 32, 33]
    parts += [4, 12, 13, 22, 26, 37, 4, 13, 22, 25, 34, 49, 49, 4, 45, 44, 4, 4, 42, 42]
    whole = np.repeat(y, x)
    assert variance(whole, 2, "balanced_systematic", share=parts / whole, sort_by=parts) == pytest.approx(164)


@pytest.mark.parametrize(
    ("strata", "expected"),
    [
        ([[1, 1, 1, 2, 3, 3, 4, 5, 6, 6], [6, 6, 7, 8, 9, 10, 11, 11], [11, 14, 16, 19, 19, 20, 24, 24]], 33),
        ([[1, 1, 5, 6, 6, 9, 11, 14, 16, 19, 19, 20, 24, 24], [1, 2, 3, 3, 4, 6, 6, 7, 8, 10, 11, 11]], 24),
    ],
)
def test_symmetric_strata(strata, expected):
    y, stratum = np.concatenate(strata), runs(*map(len, strata))
    assert variance(y, [2] * len(strata), "balanced_systematic", stratum=stratum) == pytest.approx(expected)


def test_repeated_balancing():
    cluster = [0, 1, 1, 0, 0, 1, 1, 0]
    assert [variance(y[:8], 1, cluster=cluster) for y in (Y9, X9)] == pytest.approx([25, 4])


def test_triples():
    assert one_cluster([[1, 2, 32], [4, 8, 16]]) == pytest.approx(49)
    assert one_cluster([[1, 2, 6], [3, 4, 5]]) == pytest.approx(9)
    assert one_cluster([[1, 3, 6], [2, 4, 5]]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("ranks", "expected"),
    [
        ([[1, 2, 12], [3, 4, 11], [5, 6, 10], [7, 8, 9]], 5796),
        ([[1, 2, 3, 12], [4, 5, 6, 11], [7, 8, 9, 10]], 29312),
        ([[1, 8, 9], [2, 7, 10], [3, 6, 11], [4, 5, 12]], 3524),
        ([[1, 5, 12], [2, 6, 11], [3, 7, 10], [4, 8, 9]], 324),
        ([[1, 12, 6, 7], [2, 11, 5, 8], [3, 10, 4, 9]], 896),
        ([[1, 6, 9, 10], [2, 5, 8, 11], [3, 4, 7, 12]], 32),
    ],
)
def test_clusters_of_the_first_twelve_squares(ranks, expected):
    assert one_cluster(np.square(ranks)) == pytest.approx(expected)


def test_sethis_unbiased_ratios():
    assert variance(Y4, 2, "midzuno", size=X4) / 12**2 == close(0.4077381, 7)
    assert variance(Y9, [2, 2], "lahiri", size=X9, stratum=runs(5, 4), ratio="combined") / 35**2 == close(
        0.3195397, 7
    )


def test_ames():
    assert variance(AMES_Y, 2, "midzuno", size=AMES_X) == close(3578.3046)
    assert variance(AMES_Y, 2) == close(16220.8421)


def test_unbiased_ratio_in_one_stage():
    assert variance(Y5, 2, "midzuno", size=X5) == pytest.approx(4807 / 630, rel=1e-12)
    assert variance(Y5, 3, "midzuno", size=X5) == close(3.281023, 6)
    assert variance([0, 1, 1, 3, 4], 2, "midzuno", size=X5) / 16**2 == pytest.approx(491 / 32256)
    assert variance(Y5, 2, "pps_with_replacement", size=X5) / 16**2 == pytest.approx(19 / 512)


@pytest.mark.parametrize(("ratio", "expected"), [("separate", 8.807916), ("combined", 14.636296)])
def test_unbiased_ratio_in_strata(ratio, expected):
    y, x = [*Y5, 3, 8, 13, 16], [*X5, 2, 5, 7, 10]
    assert variance(y, [2, 3], "midzuno", size=x, stratum=runs(5, 4), ratio=ratio) == close(expected, 6)


def test_unbiased_ratio_in_two_stages():
    # A unit's own variance enters times its mean squared weight, which is 1 + the variance of its indicator.
    within = [variance(elements, 2) for elements in [(0, 1, 1), (1, 1, 3), (0, 2, 3), (2, 3, 4), (3, 4, 7)]]
    squared_weights = [1 + variance(indicator, 2, "midzuno", size=X5) for indicator in np.eye(5)]
    assert variance(Y5, 2, "midzuno", size=X5) + np.dot(within, squared_weights) == pytest.approx(
        52981 / 1260
    )


@pytest.mark.parametrize(("nested", "expected"), [(True, 50249 / 37800), (False, 1.195974)])
def test_double_sampling(nested, expected):
    assert variance(Y5, 2, "midzuno", size=X5, first_phase=4, nested=nested) / 5**2 == close(expected, 6)
