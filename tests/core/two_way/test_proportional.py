"""Equal probabilities, against a listing; and the warning where weights are uneven."""

import numpy as np
import pytest

from optistrat import InfeasibleError, two_way
from optistrat._random import Stream
from optistrat.two_way import _proportional
from tests.naive import two_way as naive

COUNTS = [[30, 12, 5], [8, 25, 9], [4, 6, 21]]


def draw(counts, n, seed=1, **limits):
    return two_way.draw(counts, n, seed=seed, weighting="proportional", **limits)


def codes(result):
    return [notice.code for notice in result.notices]


def listing(designs, counts, n):
    return naive.matrices(counts, n, designs.row_limits.tolist(), designs.column_limits.tolist())


@pytest.mark.interpreted
def test_worked_example():
    design = draw(COUNTS, 7).two_way
    assert design.count == 207
    assert (design.inclusion == 7 / 120).all()
    assert design.joint[0, [0, 4]] == pytest.approx([0.002028449203, 0.003544268593], rel=1e-9)
    assert design.notices == ()


@pytest.mark.parametrize("seed", range(24))
def test_all_three_designs_equal_a_naive_listing(seed):
    rng = np.random.default_rng(seed)
    counts = rng.choice([0, 1, 2, 3, 9], [(3, 3), (2, 4), (3, 2)][seed % 3])
    n, slack = int(rng.integers(2, 6)), seed % 4 // 2
    limits = {
        name: [(max(0, np.floor(s).astype(int) - slack), int(np.ceil(s)) + slack) for s in shares]
        for name, shares in (
            ("row_limits", n * counts.sum(1) / counts.sum()),
            ("column_limits", n * counts.sum(0) / counts.sum()),
        )
    }
    designs = draw(counts, n, **limits)
    rows, columns = designs.row_limits.tolist(), designs.column_limits.tolist()
    for design, margins in [
        (designs.two_way, (rows, columns)),
        (designs.by_rows, (rows, [(n, n)])),
        (designs.by_columns, ([(n, n)], columns)),
    ]:
        table = design.sizes.tolist()
        inclusion, joint = naive.probabilities(table, naive.matrices(table, n, *margins), "proportional")
        np.testing.assert_allclose(design.inclusion, inclusion, rtol=1e-9)
        np.testing.assert_allclose(design.joint, joint, rtol=1e-7)


def test_each_seed_draws_the_matrix_of_the_listing():
    counts = np.transpose(COUNTS).tolist()  # This way round, the sweep goes row by row.
    listed = listing(draw(counts, 7), counts, 7)
    for seed in range(12):
        expected = naive.drawn_matrix(counts, listed, "proportional", Stream(seed).uniforms(9))
        assert draw(counts, 7, seed).two_way.matrix.tolist() == expected


def test_a_seed_keeps_its_sample():
    designs = draw(COUNTS, 7)
    assert [design.units.tolist() for design in (designs.two_way, designs.by_rows, designs.by_columns)] == [
        [0, 24, 38, 49, 64, 103, 113],
        [17, 31, 46, 64, 81, 94, 105],
        [2, 39, 45, 71, 75, 101, 117],
    ]


@pytest.mark.parametrize(
    ("counts", "n"),
    [
        ([[5]], 1),
        (COUNTS, 119),
        (COUNTS, 120),
        ([[0, 0], [3, 4]], 3),
        ([[10**12, 1], [1, 10**12]], 2),
        ([[10**9 + 1, 10**9], [10**9, 10**9]], 40),
        ([[0, 10**12, 1, 0], [10**12, 0, 0, 10**12], [10**12, 0, 1, 10**12]], 10),
        ([[1, 0, 1, 0], [1, 10**12, 10**12, 0]], 30),
        ([[1, 10**12], [10**12, 1], [10**12, 10**12]], 150),
    ],
)
def test_shares_next_to_a_limit_and_minute_cells(counts, n):
    designs = draw(counts, n)
    for design in (designs.two_way, designs.by_rows, designs.by_columns):
        # These checks are of the fitted probabilities, and the joint ones must fit those that are reported.
        assert all(check.passed for check in design.checks.values())
        size = design.sizes[design.sizes > 0]
        others = design.joint @ size - design.joint.diagonal()
        np.testing.assert_allclose(others, (n - 1) * n / size.sum(), rtol=1e-9)


def test_a_share_on_its_limit_fixes_that_line():
    designs = draw([[10, 10], [15, 25]], 6, row_limits=[(2, 5), (1, 5)], column_limits=[(0, 6), (0, 6)])
    assert designs.row_limits.tolist() == [[2, 2], [1, 5]]
    assert "row '1' takes 2" in designs.two_way.notices[0].message
    assert draw([[10, 10], [15, 25]], 6, row_limits=[(0, 6), (1, 4)]).row_limits.tolist() == [[0, 6], [4, 4]]


@pytest.mark.parametrize(
    ("field", "limits", "message"),
    [
        ("row_limits", [None, None, (2, 3)], r"row '3' is 1.808 \(which needs \[1, 2\], not \[2, 3\]\)"),
        ("column_limits", [(0, 2), None, None], r"column '1' is 2.45 \(which needs \[2, 3\], not \[0, 2\]\)"),
    ],
)
def test_limits_that_exclude_a_share_are_named_with_a_way_out(field, limits, message):
    with pytest.raises(InfeasibleError, match=message + ".*`weighting: srs`") as refusal:
        draw(COUNTS, 7, **{field: limits})
    assert refusal.value.field == field
    assert two_way.draw(COUNTS, 7, seed=1, weighting="srs", **{field: limits}).two_way.count > 0


def test_a_fit_that_has_not_settled_is_never_returned(monkeypatch):
    monkeypatch.setattr(_proportional, "_MOST_STEPS", 3)
    with pytest.raises(InfeasibleError, match="`weighting: srs`"):
        draw(COUNTS, 7)


def test_uneven_weights_are_priced_by_a_trait_of_half_the_units():
    design = two_way.draw([[6, 1], [1, 2]], 3, seed=1).two_way
    traits = np.indices([2] * 10).reshape(10, -1).T
    variance = np.mean([two_way.assess(design, trait).variance for trait in traits])
    simple = np.mean(10 * 7 / 3 * traits.var(axis=1, ddof=1))
    (message,) = (notice.message for notice in design.notices if notice.code == "uneven_weights")
    assert f"design effect of {variance / simple:.3g}:" in message
    assert "`weighting: proportional`" in message


def test_only_costly_weights_are_warned_of():
    y = 100.0 + np.arange(120) % 7
    results = {}
    for weighting in ("uniform", "srs", "proportional"):
        design = two_way.draw(COUNTS, 7, seed=1, weighting=weighting).two_way
        assessment = two_way.assess(design, y)
        assert assessment.design_effect == pytest.approx(
            assessment.variance / (120 * 113 / 7 * y.var(ddof=1))
        )
        results[weighting] = set(codes(design) + codes(assessment)) - {"negative_variance"}
    assert results == {
        "uniform": {"uneven_weights", "worse_than_srs"},
        "srs": {"worse_than_srs"},
        "proportional": set(),
    }
