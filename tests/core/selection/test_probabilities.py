"""The stated probabilities are the true ones, and the draws follow them."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy.special import chdtri

from optistrat.selection import draw_sample, inclusion_probabilities, plan_sample
from optistrat.selection._methods import _integrals
from optistrat.selection._methods.sampford import joint_ratios
from tests.core.selection.cases import CASES, Case, outcome
from tests.naive import selection as naive


def stated(n, size, method, **options):
    return inclusion_probabilities(plan_sample(len(size), n, method=method, size=size, **options))


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_stated_probabilities_are_those_of_all_samples(case):
    assert sum(case.chances.values()) == 1
    true = naive.expected_hits(case.chances, case.sizes.size)
    assert inclusion_probabilities(case.plan).values == pytest.approx(true, rel=1e-10)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_whole_samples_come_up_as_often_as_they_should(case):
    draws = 1500
    seen = Counter(outcome(draw_sample(case.plan, seed=seed)) for seed in range(draws))
    assert set(seen) <= set(case.chances)
    chi_square = sum((seen[key] - draws * p) ** 2 / (draws * p) for key, p in case.chances.items())
    assert chi_square < chdtri(len(case.chances) - 1, 0.001)


@pytest.mark.parametrize("seed", range(12))
def test_integrated_probabilities_match_listing_when_sizes_differ_widely(seed):
    rng = np.random.default_rng(seed)
    sizes = [int(size) for size in np.ceil(10 ** rng.uniform(0, [1, 4, 9][seed % 3], 6))]
    n = int(rng.integers(1, 5))
    for method, options in [("pps_ordered", {}), ("midzuno", {"first_phase": [int(rng.integers(n, 7))]})]:
        true = naive.expected_hits(naive.outcomes(method, [sizes], [n], **options), 6)
        assert stated(n, sizes, method, **options).values == pytest.approx(true, rel=1e-8, abs=1e-13)


@pytest.mark.parametrize("n", [2, 3])
def test_a_tiny_unit_keeps_its_relative_precision(n):
    sizes = [1, 2, 10**40, 3 * 10**40, 10**20]
    true = naive.expected_hits(naive.outcomes("pps_ordered", [sizes], [n]), 5)
    assert stated(n, sizes, "pps_ordered").values == pytest.approx(true, rel=1e-8, abs=0)


def test_ordered_probabilities_of_a_large_frame_match_the_closed_form_for_two_draws():
    sizes = np.random.default_rng(1).lognormal(0, 2, 5000)
    p = sizes / sizes.sum()
    odds = p / (1 - p)
    integrated, _ = _integrals._by_clocks(sizes, 2, lambda: None)
    assert integrated == pytest.approx(p * (1 + odds.sum() - odds), rel=1e-9)


def test_two_phase_probabilities_of_a_large_frame_match_the_closed_form_for_two_units():
    sizes = np.random.default_rng(2).lognormal(0, 1, 600)
    pairs = sizes[:, None] / np.add.outer(sizes, sizes)
    true = (pairs.sum(axis=1) - 0.5) / (600 * 599 / 2)
    assert stated(1, sizes, "midzuno", first_phase=2).values == pytest.approx(true, rel=1e-9)


@pytest.mark.parametrize(
    ("method", "n", "options"),
    [("pps_ordered", 300, {}), ("pps_ordered", 590, {}), ("midzuno", 1, {"first_phase": 200})],
)
def test_integrals_add_up_and_the_approximation_says_that_it_is_one(monkeypatch, method, n, options):
    sizes = np.random.default_rng(3).lognormal(0, 1, 600)
    exact = stated(n, sizes, method, **options)
    assert exact.notices == ()
    assert exact.values.sum() == pytest.approx(n, rel=1e-10)
    monkeypatch.setattr(_integrals, "_MAX_WORK", 0)
    rough = stated(n, sizes, method, **options)
    assert [notice.code for notice in rough.notices] == ["approximate_probabilities"]
    assert rough.values == pytest.approx(exact.values, rel=0.02)


def test_sampford_joint_probabilities_are_those_of_all_samples():
    case = Case("pps_sampford", [[3, 2, 4, 4, 2, 3]], [4])
    p = np.array(naive.expected_hits(case.chances, 6))
    for _, design in case.designs:
        ratios = joint_ratios(p[design.rows], design.undrawn_counts[0])
        for (a, i), (b, j) in combinations(enumerate(design.rows), 2):
            true = sum(chance for (draws, _), chance in case.chances.items() if i in draws and j in draws)
            assert ratios[a, b] * p[i] * p[j] == pytest.approx(float(true), rel=1e-12)


@pytest.mark.parametrize(("rows", "n"), [(20_000, 400), (500, 450), (100_000, 2)])
def test_sampford_with_equal_sizes_has_the_joint_probabilities_of_srs(rows, n):
    design = draw_sample(plan_sample(rows, n, method="pps_sampford", size=np.ones(rows)), seed=1)
    ratios = joint_ratios(np.full(n, n / rows), design.undrawn_counts[0])
    assert 1 - ratios[0, 1] == pytest.approx(1 - (n - 1) * rows / (n * (rows - 1)), rel=1e-8)


@pytest.mark.parametrize("method", ["pps_systematic", "pps_sampford"])
@pytest.mark.parametrize(
    ("sizes", "n", "expected"),
    [
        ([3, 9, 48], 2, [0.25, 0.75, 1]),
        ([0.1, 0.2, 0.3], 2, [1 / 3, 2 / 3, 1]),
        ([1000, 1, 100, 10, 1, 1], 5, [1, 2 / 3, 1, 1, 2 / 3, 2 / 3]),
        ([1e20, 1e20, 1], 2, [1, 1, 1e-20]),
        ([5, 1], 2, [1, 1]),
    ],
)
def test_certain_units_are_set_aside_until_no_probability_passes_one(method, sizes, n, expected):
    assert stated(n, sizes, method).values == pytest.approx(expected, rel=1e-12, abs=0)
