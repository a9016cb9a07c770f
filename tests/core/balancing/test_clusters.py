"""The worked values are those of Sethi, chapter IX, recomputed."""

import statistics

import numpy as np
import pytest
from scipy import stats

from optistrat import OptistratError
from optistrat.balancing import balance
from tests.naive import balancing as naive

SQUARES = np.arange(1, 13) ** 2


def variance(values, size, **options):
    return balance(values, size, **options).variance.sum()


def test_optimum_pairing():
    pairs = balance([8, 1, 32, 4, 2, 16], 2)
    assert naive.groups(pairs.cluster) == [(0, 3), (1, 2), (4, 5)]
    assert pairs.variance[0, 0] == 702
    assert pairs.variance_srs[0, 0] == pytest.approx(naive.variance_srs([8, 1, 32, 4, 2, 16], 2))
    assert pairs.proven_optimal


@pytest.mark.parametrize("seed", range(20))
def test_no_pairing_is_better(seed):
    values = np.random.default_rng(seed).integers(-20, 60, 2 + seed % 8).tolist()
    with_empty_place = values + [0] * (len(values) % 2)
    assert variance(values, 2) == pytest.approx(naive.least_variance(with_empty_place, 2))


def test_order_alone_does_not_fix_the_best_triples():
    triples = balance([1, 2, 4, 8, 16, 32], 3)
    assert naive.groups(triples.cluster) == [(0, 1, 5), (2, 3, 4)]
    assert triples.variance[0, 0] == 49 == naive.least_variance([1, 2, 4, 8, 16, 32], 3)
    assert not triples.proven_optimal
    assert (variance(range(1, 7), 3, scheme="S1"), variance(range(1, 7), 3)) == (9, 1)


@pytest.mark.parametrize(
    ("size", "scheme", "expected"),
    [
        (3, "S1", 5796),
        (3, "S2", 3524),
        (3, "S3", 324),
        (3, "S4", 324),
        (3, "best", 324),
        (4, "S1", 29312),
        (4, "S2", 896),
        (4, "S3", 32),
        (4, "best", 32),
    ],
)
def test_schemes_on_the_squares(size, scheme, expected):
    assert variance(SQUARES, size, scheme=scheme) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("size", "scheme", "expected"),
    [
        (3, "S1", 1.243),
        (3, "S1_reversed", 13.575),
        (3, "S4", 1.987),
        (4, "S1", 1.663),
        (4, "S1_reversed", 32.149),
        (4, "S2", 2.651),
    ],
)
def test_schemes_on_a_skewed_population(size, scheme, expected):
    values = stats.chi2(2).ppf((np.arange(120) + 0.5) / 120)
    assert variance(values, size, scheme=scheme) / (120 / size) ** 2 == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(("scheme", "first"), [("a", (0, 5, 6, 11, 12)), ("b", (0, 5, 8, 9, 12))])
def test_the_schemes_for_any_size(scheme, first):
    assert naive.groups(balance(range(15), 5, scheme=scheme).cluster)[0] == first


@pytest.mark.parametrize("size", [3, 4, 5, 8])
def test_best_is_the_least_of_the_schemes(size):
    values = np.random.default_rng(size).lognormal(size=120)
    schemes = [
        "S1",
        "S1_reversed",
        "a",
        "b",
        "widest_first",
        *{3: ["S2", "S3", "S4"], 4: ["S2", "S3"]}.get(size, []),
    ]
    each = {scheme: variance(values, size, scheme=scheme) for scheme in schemes}
    best = balance(values, size)
    assert best.variance[0, 0] == pytest.approx(min(each.values())) == each[best.schemes[0][0]]


def test_repeated_balancing():
    y, x = [4, 7, 8, 10, 39, 45, 58, 60], [2, 3, 4, 4, 6, 3, 4, 4]
    clusters = balance(np.column_stack([y, x]), 4)
    assert naive.groups(clusters.cluster) == [(0, 3, 4, 7), (1, 2, 5, 6)]
    assert clusters.variance.tolist() == [[25, 4]]
    assert clusters.schemes == (("pairing", "pairing"),)


def test_a_variable_with_no_round_left_is_reported():
    clusters = balance(np.column_stack([SQUARES, SQUARES % 7]), 3)
    assert [notice.code for notice in clusters.notices] == ["variable_not_balanced"]
    assert clusters.variance[0, 0] == pytest.approx(324)


@pytest.mark.parametrize(
    ("dummies", "expected"),
    [((-17, 19, 21), 0), ((-25.5, -8.5, 10.5, 29.5), 72.25), ((-29.021, -4.979, 6.979, 33.021), 144.5)],
)
def test_a_dummy_unit(dummies, expected):
    for dummy in dummies:
        pairs = balance([1, 2, 20], 2, dummy=dummy)
        assert pairs.variance[0, 0] == pytest.approx(expected, abs=0.01)
        assert pairs.offset.sum() == dummy
        assert not pairs.notices


def test_a_dummy_that_has_no_place():
    pairs = balance([1, 2, 20, 30], 2, dummy=5)
    assert not pairs.offset.any()
    assert [notice.code for notice in pairs.notices] == ["dummy_unused"]


def test_increments_can_make_a_population_symmetric():
    assert variance([1, 2, 3, 20], 2, increment=[0, 0, 0, -16]) == 0


def test_unequal_shares_of_sub_units():
    totals, sizes = [335, 217, 203, 175, 125, 114, 98, 98, 93, 92], [5, 7, 5, 3, 4, 6, 5, 2, 3, 4]
    unequal = [67] * 5 + [28, 28, 29, 29, 29, 37, 37, 41, 41, 41, 40, 40, 59, 58, 58, 30, 30, 32, 33]
    unequal += [4, 12, 13, 22, 26, 37, 4, 13, 22, 25, 34, 49, 49, 4, 45, 44, 4, 4, 42, 42]
    assert variance(unequal, 2) == pytest.approx(164)
    assert variance(np.repeat(np.divide(totals, sizes), sizes), 2) == pytest.approx(47325.473, abs=5e-4)


@pytest.mark.parametrize(
    ("strata", "expected"),
    [
        (
            [[1, 1, 1, 2, 3, 3, 4, 5, 6, 6], [6, 6, 7, 8, 9, 10, 11, 11], [11, 14, 16, 19, 19, 20, 24, 24]],
            [6, 0, 27],
        ),
        (
            [[1, 1, 5, 6, 6, 9, 11, 14, 16, 19, 19, 20, 24, 24], [1, 2, 3, 3, 4, 6, 6, 7, 8, 10, 11, 11]],
            [0, 24],
        ),
    ],
)
def test_symmetric_strata(strata, expected):
    labels = np.repeat(np.arange(len(strata)), [len(stratum) for stratum in strata])
    assert balance(np.concatenate(strata), 2, stratum=labels).variance[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(60))
def test_any_count_gives_an_unbiased_total_and_the_stated_variance(seed):
    rng = np.random.default_rng(seed)
    size, units = int(rng.choice([2, 3, 4, 5, 6, 8, 12])), int(rng.integers(12, 60))
    values = np.round(rng.pareto(1.5, (units, rng.integers(1, 4))) * 10 - rng.choice([0, 15]))
    stratum = rng.integers(0, 3, units)
    increment, dummy = (rng.integers(-5, 5, units) if seed % 2 else None), (7.0 if seed % 3 else None)
    result = balance(values, size, stratum=stratum, increment=increment, dummy=dummy)
    assert len(set(result.cluster)) == result.clusters.sum()
    for h in range(3):
        rows = stratum == h
        clusters, offsets = naive.groups(result.cluster[rows]), result.offset[rows]
        assert len(clusters) == -(-rows.sum() // size)
        assert max(map(len, clusters)) <= size
        for column, y in enumerate(values[rows].T):
            assert statistics.fmean(naive.estimates(y, clusters, offsets)) == pytest.approx(y.sum())
            assert result.variance[h, column] == pytest.approx(naive.variance(y, clusters, offsets))


@pytest.mark.parametrize("dummy", [None, 1.0])
@pytest.mark.parametrize("size", [3, 4])
def test_best_is_no_worse_than_any_scheme_when_the_count_does_not_divide(size, dummy):
    for units in range(9, 22):
        values = np.random.default_rng(units).lognormal(0, 1, units)
        named = [variance(values, size, scheme=name, dummy=dummy) for name in ("S1", "S2", "S3", "a", "b")]
        assert variance(values, size, dummy=dummy) <= min(named) * (1 + 1e-12)


def test_a_giant_may_be_a_cluster_by_itself():
    clusters = balance([1, 2, 3, 6], 3)
    assert (naive.groups(clusters.cluster), clusters.variance[0, 0]) == ([(0, 1, 2), (3,)], 0)


def test_clusters_worse_than_a_simple_random_sample_are_flagged():
    heights = np.arange(165, 176)
    assert [notice.code for notice in balance(heights, 2).notices] == ["uneven_clusters", "worse_than_srs"]
    assert balance(heights, 2, dummy=170).notices == ()


def test_a_huge_common_offset_costs_no_digits():
    assert variance(SQUARES + 4e15, 4) == pytest.approx(32)


@pytest.mark.parametrize(
    ("values", "size", "options", "message"),
    [
        ([1, np.nan, 3, 4], 2, {}, "nan in row 2"),
        ([1, 2, 3, 1e200], 2, {}, "in row 4"),
        ([], 2, {}, "for each unit"),
        ([1, 2, 3], 4, {}, "cannot fill a cluster of 4"),
        ([1, 2, 3], 1, {}, "at least 2"),
        ([1, 2, 3], 1001, {}, "at most 1000"),
        ([1, 2, 3, 4], 4, {"scheme": "S4"}, "joins 3 at a time"),
        ([1, 2, 3, 4], 2, {"scheme": "S9"}, "no scheme 'S9'"),
        ([1, 2, 3, 4], 2, {"increment": [1]}, "each of the 4 units"),
        ([1, 2, 3, 4], 2, {"stratum": [1]}, "each of the 4 units"),
    ],
)
def test_refusals(values, size, options, message):
    with pytest.raises(OptistratError, match=message):
        balance(values, size, **options)
