"""Nested, block and banded tables, whose sweeps forget the columns that they have finished."""

import itertools
import math

import numpy as np
import polars as pl
import pytest

from optistrat import two_way
from optistrat._random import Stream
from optistrat.two_way.sweep import _distribution
from tests.naive import two_way as naive

PATTERNS = {
    "nested": [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "blocks": [[1, 0, 1, 0], [0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 0, 0]],
    "band": [[1, 1, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 1, 1]],
    "bridge": [[1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 0, 0], [0, 0, 1, 1], [1, 0, 0, 0]],
}
BAND = [[3, 2, 0, 0], [0, 4, 1, 0], [0, 0, 2, 5]]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("pattern", PATTERNS)
def test_probabilities_equal_a_naive_listing(pattern, seed):
    rng, weighting = np.random.default_rng(seed), ["uniform", "srs"][seed % 2]
    shape = np.shape(PATTERNS[pattern])
    counts = rng.permutation(PATTERNS[pattern] * rng.choice([1, 2, 50], shape))
    counts = counts.T if seed % 3 == 0 else counts
    matrix = np.minimum(counts, rng.choice([0, 1, 1], counts.shape))
    n = int(matrix.sum())
    rows, columns = (
        [(max(0, total - rng.integers(3)), total + rng.integers(2)) for total in matrix.sum(axis)]
        for axis in (1, 0)
    )
    listed = naive.matrices(counts.tolist(), n, rows, columns)
    inclusion, joint = naive.probabilities(counts, listed, weighting)
    design = two_way.draw(
        counts, n, seed=seed, weighting=weighting, row_limits=rows, column_limits=columns
    ).two_way
    assert design.count == len(listed)
    np.testing.assert_allclose(design.inclusion, inclusion, rtol=1e-11)
    np.testing.assert_allclose(design.joint, joint, rtol=1e-11)
    assert design.matrix.tolist() in listed


@pytest.mark.parametrize("doubt", [_distribution.DOUBT, 1.0], ids=["doubles", "whole numbers"])
@pytest.mark.parametrize("weighting", ["uniform", "srs"])
def test_the_draw_is_the_one_that_exact_fractions_give(monkeypatch, weighting, doubt):
    monkeypatch.setattr(_distribution, "DOUBT", doubt)
    limits = {"row_limits": [(1, 4)] * 3, "column_limits": [(0, 2), (1, 2), (1, 2), (0, 2)]}
    listed = naive.matrices(BAND, 6, *limits.values())
    for seed in range(8):
        matrix = two_way.draw(BAND, 6, seed=seed, weighting=weighting, **limits).two_way.matrix
        assert matrix.tolist() == naive.drawn_matrix(BAND, listed, weighting, Stream(seed).uniforms(12))


def cantons_by_regions(swiss):
    towns, counts = pl.read_csv(swiss), np.zeros((26, 7), int)
    np.add.at(counts, (towns["CT"].to_numpy() - 1, towns["REG"].to_numpy() - 1), 1)
    return counts


@pytest.mark.parametrize("n", [100, 200, 1000])
def test_cantons_within_regions(swiss, n):
    counts = cantons_by_regions(swiss)
    floor, rest = np.divmod(n * counts, counts.sum())
    # A region's total says how many of its cantons are rounded up, and any of them may be.
    ways = [
        {
            total: math.comb(np.count_nonzero(rest[:, j]), total - floor[:, j].sum())
            for total in (math.floor(share), math.ceil(share))
        }
        for j, share in enumerate(n * counts.sum(axis=0) / counts.sum())
    ]
    expected = sum(
        math.prod(map(dict.get, ways, totals)) for totals in itertools.product(*ways) if sum(totals) == n
    )
    for table in (counts, counts.T):
        design = two_way.draw(table, n, seed=1).two_way
        assert design.count == expected
        assert all(check.passed for check in design.checks.values())


def test_ten_magic_squares_side_by_side():
    counts = np.random.default_rng(1).permutation(np.kron(np.eye(10, dtype=int), np.full((4, 4), 99)))
    design = two_way.draw(counts, 120, seed=1).two_way
    assert design.count == 2008**10
    np.testing.assert_allclose(design.inclusion[counts > 0], 3 / 4 / 99, rtol=1e-12)


def test_a_seed_gives_the_same_sample_of_a_regrouped_table_in_every_release(swiss):
    units = two_way.draw(cantons_by_regions(swiss), 12, seed=2026).two_way.units
    assert units.tolist() == [312, 946, 975, 1167, 1562, 1687, 1857, 2057, 2398, 2457, 2673, 2835]
