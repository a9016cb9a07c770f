"""The cube and the local pivotal method: their probabilities, their balance and their spread."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from optistrat._random import Stream
from optistrat.selection.balanced._cube import cube
from optistrat.selection.balanced._pivotal import local_pivotal
from tests.naive import balanced as naive


def pivotal(stream, probabilities, columns):
    return local_pivotal(stream, probabilities, columns, lambda: None)


def population(units, n, columns, seed=1):
    rng = np.random.default_rng(seed)
    size = rng.uniform(1, 2, units)
    return n * size / size.sum(), rng.lognormal(0, 0.7, (units, columns))


def awkward(p, x):
    flag = (x[:, 0] > np.median(x[:, 0])) * 1.0
    return {
        "plain": x,
        "constant": np.column_stack([np.zeros(p.size), np.full(p.size, 0.1)]),
        "collinear": np.column_stack([x[:, 0], 0.3 * x[:, 0], x[:, 1], x[:, 0] - x[:, 1], 7 * p]),
        "tied": np.column_stack([flag, 1 - flag, np.round(x[:, 1])]),
        "far_apart_in_scale": x[:, :2] * [1e50, 1e-50],
        "more_columns_than_units": np.random.default_rng(1).random((p.size, p.size + 2)),
    }


@pytest.mark.interpreted
@pytest.mark.parametrize("seed", range(4))
def test_cube_equals_its_naive_twin(seed):
    p, x = population(80, 12, 3, seed)
    assert cube(Stream(seed), p, x)[0].tolist() == naive.cube(Stream(seed), p, x)


@pytest.mark.interpreted
@pytest.mark.parametrize(("units", "dimensions"), [(2, 1), (16, 2), (17, 2), (70, 1), (150, 2), (150, 4)])
def test_pivotal_equals_its_naive_twin(units, dimensions):
    p, x = population(units, max(1, units // 4), dimensions)
    expected = naive.local_pivotal(Stream(3), p, x / x.std(axis=0))
    assert pivotal(Stream(3), p, x)[0].tolist() == expected


@pytest.mark.interpreted
def test_ties_on_a_grid_follow_the_fixed_rule():
    """These whole numbers have a standard deviation of 8, so equal distances stay equal in doubles."""
    line = np.array([0.0, 4, 8, 12, 16, 20, 24])
    assert line.std() == 8
    grid = np.array([(a, b) for a in line for b in line])
    p = np.full(49, 1 / 7)
    for seed in range(5):
        assert pivotal(Stream(seed), p, grid)[0].tolist() == naive.local_pivotal(Stream(seed), p, grid)


@pytest.mark.interpreted
@pytest.mark.parametrize(
    ("method", "case", "expected"),
    [
        (cube, "plain", [7, 43, 74, 75, 77, 103]),
        (cube, "tied", [37, 39, 79, 97, 112, 115]),
        (pivotal, "plain", [47, 53, 80, 95, 103, 108]),
        (pivotal, "tied", [26, 70, 71, 97, 101, 105]),
    ],
)
def test_a_seed_keeps_its_sample(method, case, expected):
    uniforms = Stream(5).uniforms(240).reshape(-1, 2)
    p = np.tile([0.025, 0.075], 60)
    assert method(Stream(1), p, awkward(p, 3 * uniforms)[case])[0].tolist() == expected


@pytest.mark.parametrize("method", [cube, pivotal])
@pytest.mark.parametrize("case", list(awkward(*population(4, 1, 2))))
def test_every_unit_keeps_its_probability(method, case):
    p = np.array([0.02, 0.1, 0.2, 0.25, 0.25, 0.3, 0.5, 0.5, 0.9, 0.98])
    x, stream, hits, draws = awkward(p, population(10, 4, 2)[1])[case], Stream(1), np.zeros(10), 1500
    for _ in range(draws):
        positions = method(stream, p, x)[0]
        assert positions.size == 4
        hits[positions] += 1
    assert np.abs((hits / draws - p) / np.sqrt(p * (1 - p) / draws)).max() < 4


@pytest.mark.parametrize("method", [cube, pivotal])
@pytest.mark.parametrize("n", [1, 2, 199])
def test_the_size_is_fixed_at_the_extremes(method, n):
    x = population(200, 1, 3)[1]
    assert {method(Stream(seed), np.full(200, n / 200), x)[0].size for seed in range(20)} == {n}


@pytest.mark.parametrize("method", [cube, pivotal])
def test_probabilities_a_hair_from_0_and_1(method):
    p = np.array([1e-30, 1e-15, 0.5, 0.5, 1 - 1e-15, 1e-30])
    drawn = {tuple(method(Stream(seed), p, population(6, 2, 2)[1])[0]) for seed in range(20)}
    assert drawn == {(2, 4), (3, 4)}


@pytest.mark.parametrize("case", ["plain", "collinear", "tied", "far_apart_in_scale"])
def test_the_cube_balances(case):
    p, x = population(5000, 250, 4)
    x = awkward(p, x)[case]
    expanded = x / p[:, None]
    unbalanced = np.sqrt(250) * expanded.std(axis=0)
    misses = []
    for seed in range(10):
        positions, miss = cube(Stream(seed), p, x)
        assert expanded[positions].sum(axis=0) == pytest.approx(x.sum(axis=0) + miss)
        misses.append(np.abs(miss))
    assert (np.mean(misses, axis=0) <= 0.07 * unbalanced + 1e-9 * np.abs(x).sum(axis=0)).all()


def test_the_cube_meets_whole_counts_exactly_beside_other_columns():
    rng = np.random.default_rng(1)
    rows, columns = (np.arange(6000) % 5)[:, None] == range(5), (np.arange(6000) % 4)[:, None] == range(4)
    x = np.column_stack([rows, rng.lognormal(0, 1, (6000, 3))])
    for seed in range(10):
        assert cube(Stream(seed), np.full(6000, 0.01), x)[1][:5] == pytest.approx(0, abs=1e-6)
        margins = np.column_stack([rows, columns]) * 1.0
        assert cube(Stream(seed), np.full(6000, 0.01), margins)[1] == pytest.approx(0, abs=1e-6)


def test_the_pivotal_method_spreads_whatever_the_units_of_measure():
    """Each drawn unit's Voronoi cell should hold a probability of 1 (Stevens and Olsen)."""
    rng = np.random.default_rng(1)
    points, p = rng.random((4000, 2)), np.full(4000, 0.025)

    def unevenness(positions):
        return np.bincount(KDTree(points[positions]).query(points)[1], p).var()

    ours = [unevenness(pivotal(Stream(seed), p, points * [1e6, 1] + [0, 2000])[0]) for seed in range(10)]
    simple = [unevenness(Stream(seed).subset(4000, 100)) for seed in range(10)]
    assert np.mean(ours) < 0.3 * np.mean(simple)


@pytest.mark.interpreted
def test_coincident_units_get_their_share_and_neighbour_each_other_in_a_ring():
    group = np.repeat([0.0, 1, 5], [30, 10, 20])[np.random.default_rng(1).permutation(60)]
    positions, neighbour = pivotal(Stream(1), np.full(60, 0.1), group[:, None])
    drawn = group[positions]
    assert sorted(drawn) == [0, 0, 0, 1, 5, 5]
    assert drawn[neighbour].tolist() == np.where(drawn == 1, 0, drawn).tolist()
    assert sorted(neighbour[drawn != 1]) == np.flatnonzero(drawn != 1).tolist()
    assert (neighbour != np.arange(6)).all()


def test_each_neighbour_is_the_nearest_unit_drawn():
    p, x = population(6000, 1500, 3)
    positions, neighbour = pivotal(Stream(1), p, x)
    points = (x / x.std(axis=0))[positions]
    assert neighbour.tolist() == KDTree(points).query(points, 2)[1][:, 1].tolist()
    assert pivotal(Stream(1), p / 1500, x)[1].tolist() == [0]
