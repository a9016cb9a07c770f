"""Counts, probabilities and the listing, against a naive listing and known figures."""

import itertools
import math

import numpy as np
import pytest

from optistrat import InfeasibleError, two_way
from optistrat.two_way.sweep import _graph, _layout
from tests.naive import two_way as naive

COUNTS = [[3, 2, 4], [1, 5, 2], [4, 0, 3]]
LIMITS = {"row_limits": [(1, 3), (2, 3), (1, 3)], "column_limits": [(2, 3), (1, 2), (1, 3)]}


def small_problem(seed):
    """Empty cells, tight caps and ranges of margins, around a matrix that is admissible."""
    rng = np.random.default_rng(seed)
    shape = [(3, 3), (2, 4), (4, 2), (2, 3), (1, 4), (4, 1), (3, 2)][seed % 7]
    counts = rng.choice([0, 0, 1, 1, 2, 3, 50], shape)
    counts[0, 0] += 1
    matrix = np.minimum(counts, rng.choice([0, 0, 1, 1, 2], shape))
    matrix[0, 0] = 1
    limits = {
        name: [(max(0, total - rng.integers(3)), total + rng.integers(3)) for total in matrix.sum(axis)]
        for name, axis in (("row_limits", 1), ("column_limits", 0))
    }
    return counts.tolist(), int(matrix.sum()), limits


def assert_matches_listing(design, counts, listed, weighting):
    inclusion, joint = naive.probabilities(counts, listed, weighting)
    assert design.count == len(listed)
    np.testing.assert_allclose(design.inclusion, inclusion, rtol=1e-11)
    np.testing.assert_allclose(design.joint, joint, rtol=1e-11)
    assert design.matrix.tolist() in listed
    assert all(check.passed for check in design.checks.values())


@pytest.mark.parametrize("weighting", ["uniform", "srs"])
@pytest.mark.parametrize("seed", range(42))
def test_all_three_designs_equal_a_naive_listing(seed, weighting):
    counts, n, limits = small_problem(seed)
    designs = two_way.draw(counts, n, seed=seed, weighting=weighting, **limits)
    rows, columns = limits.values()
    for design, table, margins in [
        (designs.two_way, counts, (rows, columns)),
        (designs.by_rows, np.sum(counts, 1, keepdims=True).tolist(), (rows, [(n, n)])),
        (designs.by_columns, np.sum(counts, 0, keepdims=True).tolist(), ([(n, n)], columns)),
    ]:
        assert_matches_listing(design, table, naive.matrices(table, n, *margins), weighting)


@pytest.mark.interpreted
@pytest.mark.parametrize("weighting", ["uniform", "srs"])
def test_the_answer_is_the_same_in_small_pieces_and_few_lanes(monkeypatch, weighting):
    monkeypatch.setattr(_graph, "_PIECE_WORK", 7)
    monkeypatch.setattr(_layout, "_MOMENT_BYTES", 0)
    monkeypatch.setattr(_layout, "_LEAST_LANES", 3)
    design = two_way.draw(COUNTS, 6, seed=1, weighting=weighting, **LIMITS).two_way
    assert_matches_listing(design, COUNTS, naive.matrices(COUNTS, 6, *LIMITS.values()), weighting)


@pytest.mark.interpreted
@pytest.mark.parametrize("seed", range(42))
def test_the_listing_is_complete_and_in_order(seed):
    counts, n, limits = small_problem(seed)
    listed = [matrix.tolist() for matrix in two_way.matrices(counts, n, **limits)]
    assert listed == naive.matrices(counts, n, *limits.values())


def test_the_listing_runs_on_from_batch_to_batch():
    listed = [tuple(matrix.flat) for matrix in two_way.matrices(np.full((4, 4), 9), 12)]
    assert len(listed) == 2008
    assert listed == sorted(set(listed))


def test_the_listing_is_lazy():
    first, second = itertools.islice(two_way.matrices(np.full((30, 30), 99), 900), 2)
    assert (first == 30 * np.eye(30)[::-1]).all()
    assert second[-2:, :2].tolist() == [[1, 29], [29, 1]]


def test_limits_are_infeasible_exactly_when_the_listing_is_empty():
    rng = np.random.default_rng(5)
    outcomes = []
    for _ in range(400):
        counts = rng.choice([0, 1, 2], (3, 3)).tolist()
        rows, columns = np.sort(rng.integers(0, 4, (2, 3, 2))).tolist()
        n = int(rng.integers(3, 7))
        try:
            count = two_way.draw(counts, n, seed=0, row_limits=rows, column_limits=columns).two_way.count
        except InfeasibleError:
            count = 0
        assert count == len(naive.matrices(counts, n, rows, columns))
        outcomes.append(count > 0)
    assert 50 < sum(outcomes) < 350


def test_worked_example():
    design = two_way.draw(COUNTS, 6, seed=1, **LIMITS).two_way
    assert design.count == 123
    expected = [[0.276423, 0.260163, 0.144309], [0.528455, 0.193496, 0.418699], [0.268293, 0, 0.222222]]
    np.testing.assert_allclose(design.inclusion, expected, atol=5e-7)
    assert [check.value for check in design.checks.values()][::2] == pytest.approx([6, 30])


@pytest.mark.parametrize(
    ("side", "margin", "count"), [(4, 3, 2008), (5, 4, 2224955), (6, 3, 20933840), (5, 10, 79315936751)]
)
def test_counts_of_magic_squares(side, margin, count):
    design = two_way.draw(np.full((side, side), 99), side * margin, seed=1).two_way
    assert design.count == count
    np.testing.assert_allclose(design.inclusion, margin / side / 99, rtol=1e-12)


@pytest.mark.parametrize("weighting", ["uniform", "srs"])
def test_a_count_far_above_two_to_the_64_is_exact(weighting):
    # Each of 90 rows gives its one unit to one of three columns, 30 to each.
    design = two_way.draw(np.full((90, 3), 7), 90, seed=1, weighting=weighting).two_way
    assert design.count == math.factorial(90) // math.factorial(30) ** 3 > 2**128


def test_srs_weighting_without_limits_is_simple_random_sampling():
    loose = {"row_limits": [(0, 99)] * 3, "column_limits": [(0, 99)] * 3}
    design = two_way.draw(COUNTS, 6, seed=1, weighting="srs", **loose).two_way
    np.testing.assert_allclose(design.inclusion[np.array(COUNTS) > 0], 6 / 24)
    np.testing.assert_allclose(design.joint[design.joint > 0], 6 * 5 / (24 * 23))


def test_srs_weights_far_past_the_range_of_a_double():
    counts, limits = [[10**12, 10**11], [90, 80]], {"row_limits": [(50, 50), (150, 150)]}
    limits["column_limits"] = [(120, 125), (0, 200)]
    listed = [[[a, 50 - a], [c, 150 - c]] for a in range(51) for c in range(70, 91) if 120 <= a + c <= 125]
    design = two_way.draw(counts, 200, seed=1, weighting="srs", **limits).two_way
    assert_matches_listing(design, counts, listed, "srs")


def test_default_limits_are_the_floor_and_ceiling_of_the_shares():
    designs = two_way.draw(COUNTS, 6, seed=1, row_limits=[None, (1, 4), None])
    assert designs.row_limits.tolist() == [[2, 3], [1, 4], [1, 2]]
    assert designs.column_limits.tolist() == [[2, 2], [1, 2], [2, 3]]


def test_a_census_has_probabilities_of_exactly_one():
    design = two_way.draw(COUNTS, 24, seed=1, weighting="srs").two_way
    assert design.inclusion.tolist() == (np.array(COUNTS) > 0).tolist()
    assert design.units.tolist() == list(range(24))


def test_a_check_fails_on_wrong_probabilities():
    assert not two_way.Check(5.99999, 6).passed
