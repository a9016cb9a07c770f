"""The variance estimators of balanced and spread samples: their formulas, and their coverage."""

import numpy as np
import pytest

from optistrat._random import Stream
from optistrat.selection.balanced._cube import cube
from optistrat.selection.balanced._pivotal import local_pivotal
from optistrat.selection.balanced._variance import cube_variance, pivotal_variance
from tests.naive import balanced as naive


def drawn(units, seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 1, (units, 3))
    return x.sum(axis=1) + rng.normal(size=units), rng.uniform(0.1, 0.9, units), x, rng.normal(size=3)


def in_one_stratum(y, p, x, miss):
    return cube_variance(np.zeros(y.size, np.int64), p, x, miss[None])


def test_strata_add_and_certain_or_single_units_add_nothing():
    parts = [drawn(20, 1), drawn(9, 2), drawn(1, 3)]
    y, p, x = (np.concatenate([part[index] for part in parts]) for index in range(3))
    stratum = np.repeat([0, 2, 3, 0], [20, 9, 1, 1])
    miss = np.array([parts[0][3], np.zeros(3), parts[1][3], parts[2][3]])
    variance = cube_variance(stratum, np.append(p, 1), np.vstack([x, [1e9, 0, 0]]), miss)
    assert variance(np.append(y, 1e9)) == pytest.approx(sum(naive.cube_variance(*part) for part in parts[:2]))
    assert variance.fitted.tolist() == [3, 0, 3, 0]


def test_constant_and_collinear_columns_cost_nothing():
    y, p, x, miss = drawn(20, 1)
    more = np.column_stack([0 * p, 3 * p, x, x[:, 0] - x[:, 1]])
    variance = in_one_stratum(y, p, more, np.array([0, 0, *miss, miss[0] - miss[1]]))
    assert variance(y) == pytest.approx(naive.cube_variance(y, p, x, miss))
    assert variance.fitted.tolist() == [3]


@pytest.mark.parametrize(("n", "kept"), [(2, 0), (3, 0), (4, 1), (7, 2)])
def test_a_small_sample_fits_only_the_first_columns(n, kept):
    y, p, x, miss = drawn(n, 1)
    assert in_one_stratum(y, p, x, miss)(y) == pytest.approx(
        naive.cube_variance(y, p, x[:, :kept], miss[:kept])
    )


def test_a_balanced_column_is_left_with_its_miss():
    _, p, x, miss = drawn(20, 1)
    assert in_one_stratum(x[:, 1], p, x, miss)(x[:, 1]) == pytest.approx(miss[1] ** 2)


def test_the_nearest_neighbour_formula():
    variance = pivotal_variance(np.array([0.5, 0.25, 0.1, 1]), np.array([1, 0, 1, 3]))
    assert variance(np.array([1.0, 2, 3, 99])) == pytest.approx((6**2 + 6**2 + 22**2) / 2)


@pytest.mark.parametrize(("method", "noise"), [("cube", 0.01), ("cube", 0.5), ("pivotal", 0.5)])
def test_the_intervals_cover(method, noise):
    rng = np.random.default_rng(1)
    x, size = rng.random((1000, 2)), rng.uniform(1, 1.3, 1000)
    y, p = 4 * x[:, 0] - 3 * x[:, 1] + noise * rng.normal(size=1000), 60 * size / size.sum()
    stream, errors, variances = Stream(1), [], []
    for _ in range(500):
        if method == "cube":
            positions, miss = cube(stream, p, x)
            variance = in_one_stratum(y[positions], p[positions], x[positions], miss)
        else:
            positions, neighbour = local_pivotal(stream, p, x, lambda: None)
            variance = pivotal_variance(p[positions], neighbour)
        errors.append((y / p)[positions].sum() - y.sum())
        variances.append(variance(y[positions]))
    assert np.mean(variances) / np.mean(np.square(errors)) == pytest.approx(1, abs=0.2)
    assert np.mean(np.abs(errors) <= 2 * np.sqrt(variances)) > 0.925
