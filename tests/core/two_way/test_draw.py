"""The draw, and the estimates from it."""

import collections
import dataclasses

import numpy as np
import pytest
from scipy.special import chdtrc

from optistrat import InvalidDataError, two_way
from optistrat._random import Stream
from optistrat.two_way import _problem
from optistrat.two_way.sweep import _distribution, _graph, _layout
from tests.naive import two_way as naive

COUNTS = [[3, 2, 4], [1, 5, 2], [4, 0, 3]]
LIMITS = {"row_limits": [(1, 3), (2, 3), (1, 3)], "column_limits": [(2, 3), (1, 2), (1, 3)]}
LISTED = naive.matrices(COUNTS, 6, *LIMITS.values())
TINY = [[2, 1], [1, 3]]
TINY_LIMITS = {"row_limits": [(1, 3), (1, 3)], "column_limits": [(1, 2), (1, 3)]}


def distribution(counts, n, limits, weighting):
    layout = _layout.lay_out(_problem.state_problem(counts, n, *limits.values()))
    assert not layout.transposed
    return _distribution.Distribution(_graph.Graph(layout, lambda: None), srs=weighting == "srs")


def p_value(draws, chances):
    seen = collections.Counter(draws)
    assert seen.keys() <= chances.keys()
    statistic = sum((seen[key] - len(draws) * p) ** 2 / (len(draws) * p) for key, p in chances.items())
    return chdtrc(len(chances) - 1, statistic)


def test_matrices_are_uniform_and_a_cell_by_cell_sampler_is_not():
    cells = [tuple(np.array(matrix)[np.array(COUNTS) > 0]) for matrix in LISTED]
    uniform = dict.fromkeys(cells, 1 / 123)
    sampler, stream, rng = distribution(COUNTS, 6, LIMITS, "uniform"), Stream(1), np.random.default_rng(1)

    def any_feasible_count_in_turn():
        left = np.array(cells)
        for cell in range(8):
            left = left[left[:, cell] == rng.choice(np.unique(left[:, cell]))]
        return tuple(left[0])

    assert p_value([tuple(sampler.draw(stream)) for _ in range(1500)], uniform) > 0.01
    assert p_value([any_feasible_count_in_turn() for _ in range(1500)], uniform) < 1e-6


@pytest.mark.parametrize(("weighting", "other"), [("uniform", "srs"), ("srs", "uniform")])
def test_samples_follow_their_own_weighting_and_not_the_other(weighting, other):
    listed = naive.matrices(TINY, 3, *TINY_LIMITS.values())
    draws = [
        tuple(two_way.draw(TINY, 3, seed=seed, weighting=weighting, **TINY_LIMITS).two_way.units)
        for seed in range(500)
    ]
    assert p_value(draws, dict(naive.samples(TINY, listed, weighting))) > 0.01
    assert p_value(draws, dict(naive.samples(TINY, listed, other))) < 1e-6


@pytest.mark.interpreted
@pytest.mark.parametrize("doubt", [_distribution.DOUBT, 1.0], ids=["doubles", "whole numbers"])
@pytest.mark.parametrize("weighting", ["uniform", "srs"])
def test_the_draw_is_the_one_that_exact_fractions_give(monkeypatch, weighting, doubt):
    monkeypatch.setattr(_distribution, "DOUBT", doubt)
    for table in (COUNTS, np.multiply(COUNTS, 10**6).tolist()):
        listed = naive.matrices(table, 6, *LIMITS.values())
        for seed in range(8):
            matrix = two_way.draw(table, 6, seed=seed, weighting=weighting, **LIMITS).two_way.matrix
            assert matrix.tolist() == naive.drawn_matrix(table, listed, weighting, Stream(seed).uniforms(9))


@pytest.mark.parametrize(("uniform", "first_cell"), [(0.0, 0), (1 / 3, 0), (np.nextafter(1 / 3, 1), 1)])
def test_a_uniform_number_that_rounds_to_the_threshold_is_decided_exactly(uniform, first_cell):
    class Fixed:
        def uniforms(self, count):
            return np.full(count, uniform)

    # The first cell takes 0, 1 or 2 with equal chances, and the double nearest 1/3 lies below it.
    sampler = distribution([[9, 9], [9, 9]], 4, {"rows": None, "columns": None}, "uniform")
    assert sampler.draw(Fixed())[0] == first_cell


@pytest.mark.parametrize(
    ("counts", "n", "weighting", "units"),
    [
        (COUNTS, 6, "uniform", [[3, 8, 15, 16, 19, 20], [4, 5, 7, 10, 13, 20], [1, 2, 12, 18, 19, 21]]),
        (COUNTS, 6, "srs", [[3, 8, 14, 16, 17, 18], [0, 7, 10, 11, 20, 21], [4, 6, 10, 19, 20, 21]]),
        (
            [[40, 7, 12, 90, 3], [5, 60, 0, 21, 33]],
            5,
            "uniform",
            [[45, 116, 124, 227, 255], [3, 110, 177, 198, 209], [89, 164, 179, 196, 255]],
        ),
        ([[9, 9, 9], [9, 9, 9], [9, 9, 9]], 3, "srs", [[13, 53, 61], [16, 40, 75], [6, 46, 67]]),
    ],
)
def test_a_seed_gives_the_same_samples_in_every_release(counts, n, weighting, units):
    designs = two_way.draw(counts, n, seed=2026, weighting=weighting)
    assert [d.units.tolist() for d in (designs.two_way, designs.by_rows, designs.by_columns)] == units


def over_all_samples(counts, n, limits, weighting, y):
    design = two_way.draw(counts, n, seed=1, weighting=weighting, **limits).two_way
    samples = list(naive.samples(counts, naive.matrices(counts, n, *limits.values()), weighting))
    results = [two_way.assess(dataclasses.replace(design, units=np.array(s)), y) for s, _ in samples]
    return design, results, np.array([chance for _, chance in samples])


@pytest.mark.parametrize("weighting", ["uniform", "srs"])
def test_the_estimate_and_its_variance_estimate_are_unbiased(weighting):
    y = [3, 9, 1, 14, 6, 2, 30]
    design, results, chance = over_all_samples(TINY, 4, TINY_LIMITS, weighting, y)
    estimates = np.array([result.estimate for result in results])
    assert design.notices == ()
    assert chance @ estimates == pytest.approx(65) == results[0].total
    assert chance @ (estimates - 65) ** 2 == pytest.approx(results[0].variance)
    assert chance @ [result.variance_estimate for result in results] == pytest.approx(results[0].variance)


def test_cells_never_drawn_are_named_and_their_total_is_the_bias():
    counts, limits = [[2, 2], [3, 0]], {"row_limits": [(2, 2), (1, 1)], "column_limits": [(1, 1), (2, 2)]}
    design, results, chance = over_all_samples(counts, 3, limits, "uniform", [5, 7, 1, 2, 10, 20, 40])
    estimates = np.array([result.estimate for result in results])
    assert design.notices[0].code == "never_drawn"
    assert "biased: '1 / 1'." in design.notices[0].message
    assert results[0].bias == -12 == pytest.approx(chance @ estimates - 85)
    assert results[0].variance == pytest.approx(chance @ (estimates - 73) ** 2)


def test_pairs_never_drawn_together_are_named_and_a_negative_estimate_is_kept():
    limits = {"row_limits": [(1, 1)] * 2, "column_limits": [(1, 1)] * 2}
    design, results, chance = over_all_samples([[2, 1], [1, 1]], 2, limits, "uniform", [1, 2, 3, 5, 8])
    notice = design.notices[0]
    assert notice.code == "never_together"
    assert "two of '1 / 1', '1 / 1' with '1 / 2', '1 / 1' with '2 / 1', '1 / 2' with" in notice.message
    assert "'1 / 1' with '2 / 2'" not in notice.message
    assert results[0].variance_estimate == pytest.approx(-0.5 * (6 - 10) ** 2)
    assert results[0].notices[0].code == "negative_variance"
    assert chance @ [result.variance_estimate for result in results] < results[0].variance


def test_one_way_with_fixed_sizes_is_ordinary_stratified_sampling():
    y = np.random.default_rng(1).normal(1e6, 1, 24)
    design = two_way.draw(COUNTS, 7, seed=1, row_limits=[(3, 3), (2, 2), (2, 2)]).by_rows
    strata = zip(np.split(y, [9, 17]), [3, 2, 2], strict=True)
    expected = sum(part.size * (part.size / n - 1) * part.var(ddof=1) for part, n in strata)
    assert two_way.assess(design, y).variance == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("y", [[1.0] * 6, [np.nan] * 7, [1e200, 0, 0, 0, 0, 0, 0]])
def test_unusable_values_are_refused(y):
    with pytest.raises(InvalidDataError):
        two_way.assess(two_way.draw(TINY, 3, seed=1).two_way, y)
