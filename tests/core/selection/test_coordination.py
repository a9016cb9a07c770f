"""Order sampling, permanent random numbers and reserves."""

import hashlib
import json

import numpy as np
import pytest

from optistrat import InvalidDataError, OptistratError
from optistrat.estimation import estimate
from optistrat.selection import design_document, draw_sample, plan_sample, read_design
from optistrat.selection._frame import numbers_of_identifiers
from optistrat.selection._reserves import release
from tests.naive import selection as naive

ORDER = ("srs", "pareto", "sequential_poisson")
SIZES, NUMBERS = [10, 20, 30, 40, 60, 240], [0.05, 0.15, 0.85, 0.42, 0.55, 0.95]


def drawn(method, sizes, n, seed=0, **options):
    plan = plan_sample(len(sizes), n, method=method, size=None if method == "srs" else sizes, **options)
    return draw_sample(plan, seed=seed)


def ranked(design):
    return design.reserve.rows[np.argsort(design.reserve.units.order)].tolist()


def through_json(design):
    return read_design(json.loads(json.dumps(design_document(design))))


@pytest.mark.parametrize(
    ("method", "rows", "weights"),
    [
        ("srs", [0, 1, 3], [2, 2, 2]),
        ("sequential_poisson", [0, 1, 5], [8, 4, 1]),
        ("pareto", [0, 4, 5], [8, 4 / 3, 1]),
    ],
)
def test_a_worked_example(method, rows, weights):
    design = drawn(method, SIZES, 3, prn=NUMBERS)
    assert (design.rows.tolist(), design.weights.tolist()) == (rows, pytest.approx(weights))


def test_rosens_variance_estimate():
    design = drawn("pareto", SIZES, 3, prn=NUMBERS)
    total = estimate(design, {"y": [3, 9, 100]}).estimates[0]
    centre = (0.875 * 24 + 0.25 * 12) / 1.125
    assert total.value == pytest.approx(136)
    assert total.variance == pytest.approx(2 * (0.875 * (24 - centre) ** 2 + 0.25 * (12 - centre) ** 2))


@pytest.mark.parametrize("method", ORDER)
def test_samples_and_reserves_follow_their_definition(method):
    rng = np.random.default_rng(3)
    for _ in range(40):
        sizes = rng.permutation(np.unique(rng.lognormal(6, 1, 25).astype(int) + 1)).tolist()
        numbers, start, n = rng.random(len(sizes)), rng.random(), int(rng.integers(2, 10))
        design = drawn(method, sizes, n, prn=numbers, start=start, reserve=9)
        expected = naive.order_sample(method, sizes, (numbers - start) % 1, n, 9)
        assert (design.rows.tolist(), ranked(design)) == expected


@pytest.mark.parametrize("method", ORDER)
def test_reserves_change_neither_the_sample_nor_earlier_reserves(method):
    sizes = np.arange(1, 101)
    plain, few, many = (drawn(method, sizes, 10, seed=4, reserve=count) for count in (None, 5, 50))
    assert plain.rows.tolist() == few.rows.tolist() == many.rows.tolist()
    assert ranked(few) == ranked(many)[:5]


@pytest.mark.parametrize("method", ORDER)
def test_a_released_design_is_that_of_the_larger_sample(method):
    sizes = [1] * 12 if method == "srs" else [3, 1, 20, 4, 2, 9, 3, 5, 12, 6, 7, 2]
    design = through_json(drawn(method, sizes, 3, seed=2, reserve=20))
    for count in range(10):
        larger = through_json(release(design, count))
        assert set(larger.rows) == {*design.rows, *ranked(design)[:count]}
        chances = naive.probabilities(sizes, 3 + count)
        assert 1 / larger.weights == pytest.approx([float(chances[row]) for row in larger.rows])
        assert larger.units.certain.tolist() == [chances[row] == 1 for row in larger.rows]


def test_clusters_are_released_whole_with_their_shares():
    cluster, share = np.array([5, 2, 5, 9, 2, 1, 9, 7, 5, 1]), np.linspace(0.1, 1, 10)
    for seed in range(8):
        design = through_json(
            draw_sample(plan_sample(10, 2, cluster=cluster, share=share, reserve=3), seed=seed)
        )
        larger = through_json(release(design, 2))
        assert larger.rows.tolist() == np.flatnonzero(np.isin(cluster, cluster[larger.rows])).tolist()
        assert larger.weights == pytest.approx(5 / 4 * share[larger.rows])
        assert len({*zip(larger.unit, cluster[larger.rows], strict=True)}) == 4


@pytest.mark.parametrize("method", ORDER)
def test_a_large_top_up_has_the_probabilities_of_its_weights(method):
    """Keeping Pareto's first order here would miss by up to 0.19."""
    sizes, hits = [1] * 40 if method == "srs" else list(range(1, 41)), np.zeros(40)
    plan = plan_sample(40, 12, method=method, size=None if method == "srs" else sizes, reserve=10)
    for seed in range(600):
        design = draw_sample(plan, seed=seed)
        hits[np.append(design.rows, design.reserve.rows)] += 1
    assert hits / 600 == pytest.approx([float(p) for p in naive.probabilities(sizes, 22)], abs=0.08)


def test_releases_by_stratum_and_their_refusals():
    options = {"stratum": [0] * 10 + [1] * 4, "labels": ["a", "b"]}
    design = draw_sample(plan := plan_sample(14, [2, 3], reserve=3, **options), seed=1)
    assert [notice.code for notice in plan.notices] == ["few_reserves"]
    assert release(design, 2).strata.n.tolist() == [4, 4]
    assert release(design, {"a": 3}).strata.n.tolist() == [5, 3]
    for released, message in [(4, "'a' has 3"), ({"b": 2}, "'b' has 1"), ({"c": 1}, "names stratum 'c'")]:
        with pytest.raises(OptistratError, match=message):
            release(design, released)
    with pytest.raises(OptistratError, match="no reserves"):
        release(draw_sample(plan_sample(5, 2), seed=1), 1)


def test_moving_the_start_rotates_that_share_of_the_sample():
    numbers = (np.random.default_rng(0).permutation(1000) + 0.5) / 1000
    first = set(drawn("srs", numbers, 100, prn=numbers).rows)
    for start, kept in [(0, 100), (0.025, 75), (0.1, 0), (0.95, 50)]:
        assert len(first & set(drawn("srs", numbers, 100, prn=numbers, start=start).rows)) == kept


def test_an_identifiers_number_is_fixed_for_good():
    word = int.from_bytes(hashlib.blake2b("7:0:Zürich".encode(), digest_size=8).digest(), "big")
    assert numbers_of_identifiers(["a", "Zürich"], 7, 0)[1] == ((word >> 12) + 0.5) / 2**52


def test_numbers_that_are_not_random_bring_a_warning():
    numbers = np.random.default_rng(0).random(500)
    assert plan_sample(500, 5, prn=numbers).notices == ()
    assert [notice.code for notice in plan_sample(500, 5, prn=numbers**2).notices] == ["uneven_prn"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prn": [0.2, 1.5, 0.3]}, "row 2 is 1.5"),
        ({"prn": [0.2, 0.5, np.nan]}, "row 3 is blank"),
        ({"prn": [0.2, 0.5, 0.3], "cluster": [0, 1, 0]}, "Rows 1 and 3 are of one cluster"),
    ],
)
def test_bad_numbers_are_named(options, message):
    with pytest.raises(InvalidDataError, match=message):
        plan_sample(3, 2, **options)
