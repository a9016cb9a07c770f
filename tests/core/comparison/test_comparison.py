"""The worked values are those of Sethi, chapter VII, recomputed."""

import numpy as np
import pytest

from optistrat import InfeasibleError, InvalidDataError, OptistratError
from optistrat.boundaries import CorrelationModel, LinearModel, stratify
from optistrat.boundaries.comparison import compare_distribution_strata, compare_strata
from optistrat.boundaries.comparison._advice import quadratic_fit, recommend
from optistrat.boundaries.distribution import stratify_distribution

X = np.random.default_rng(0).lognormal(3, 1, 300).round()
UNIFORM = {"name": "uniform", "low": 0, "high": 1}


def of_chi_square(df, allocation, max_strata=6, **options):
    chi_square = {"name": "chi_square", "df": df}
    return compare_distribution_strata(
        chi_square, max_strata=max_strata, allocation=allocation, methods=["optimum"], **options
    )


def ratios(comparison):
    return np.array([row.variance_ratio for row in comparison.rows])


def test_the_fit_from_sethis_printed_ratios():
    fit = quadratic_fit({1: 1, 2: 0.348, 3: 0.177})
    assert (fit.a, fit.b, fit.c) == pytest.approx((0.45130, 0.51968, 0.02903), abs=5e-6)
    assert np.polyval([fit.a, fit.b, fit.c], [4, 5, 6]) == pytest.approx([9.328, 13.910, 19.394], abs=5e-4)


@pytest.mark.parametrize(
    ("allocation", "precisions"),
    [("proportional", [9.460, 14.172, 19.832]), ("equal", [16.723, 26.142, 37.652])],
)
def test_the_fit_foretells_the_precision_of_more_strata(allocation, precisions):
    comparison = of_chi_square(1, allocation)
    fitted = np.polyval([comparison.fit.a, comparison.fit.b, comparison.fit.c], range(1, 7))
    assert 1 / ratios(comparison)[3:] == pytest.approx(precisions, abs=5e-4)
    assert fitted[:3] == pytest.approx(1 / ratios(comparison)[:3])
    assert fitted[3:] == pytest.approx(precisions, rel=0.01)


def test_sethis_table_of_the_quadratic_term():
    second = np.array(
        [ratios(of_chi_square(df, "equal", 2))[1] for df in (1, 2, 3, 4, 6, 8, 10, 15, 20, 25, 30)]
    )
    expected = [0.567, 0.404, 0.344, 0.314, 0.282, 0.266, 0.257, 0.244, 0.237, 0.233, 0.230]
    assert (1 / second / 2 - 1 + 0.116 / 2) / 2 == pytest.approx(expected, abs=5e-4)


def test_a_uniform_follows_the_law_of_dalenius():
    comparison = compare_distribution_strata(UNIFORM, methods=["optimum"])
    assert (comparison.fit.a, comparison.fit.b, comparison.fit.c) == pytest.approx((1, 0, 0), abs=1e-9)
    assert comparison.recommended_strata == 9
    assert "From 9 to 10 strata the variance falls by 19 %" in comparison.reason


@pytest.mark.parametrize(
    ("r", "proportional", "equal"),
    [
        (0.99, [0.3607, 0.0693], [0.2624, 0.0581]),
        (0.95, [0.4113, 0.1430], [0.3470, 0.1813]),
        (0.90, [0.4717, 0.2308], [0.4477, 0.3281]),
        (0.85, [0.5288, 0.3139], [0.5430, 0.4670]),
    ],
)
def test_a_correlated_variable(r, proportional, equal):
    for allocation, expected in (("proportional", proportional), ("equal", equal)):
        comparison = of_chi_square(1, allocation, model=CorrelationModel(r=r))
        assert ratios(comparison)[[1, 5]] == pytest.approx(expected, abs=5.1e-5)
        assert comparison.floor == pytest.approx(1 - r**2)


@pytest.mark.parametrize(
    ("df", "allocation", "strata", "r", "expected"),
    [(6, "proportional", 3, 0.9, 0.340), (15, "proportional", 2, 0.99, 0.374), (15, "equal", 3, 0.99, 0.192)],
)
def test_correlated_entries_that_are_misprinted(df, allocation, strata, r, expected):
    comparison = of_chi_square(df, allocation, strata, model=CorrelationModel(r=r))
    assert ratios(comparison)[-1] == pytest.approx(expected, abs=5e-4)


def test_neyman_allocation_follows_the_correlated_variable():
    assert ratios(of_chi_square(1, "neyman", model=CorrelationModel(r=0))) == pytest.approx(1)
    assert ratios(of_chi_square(1, "neyman", model=CorrelationModel(r=1)))[2] == pytest.approx(
        0.10609, abs=5e-6
    )


def test_each_row_of_a_distribution_is_its_own_design():
    gamma = {"name": "gamma", "shape": 2, "scale": 3}
    comparison = compare_distribution_strata(gamma, max_strata=3)
    assert {skipped.method for skipped in comparison.skipped} == {
        "geometric",
        "equal_ranges",
        "ekman",
        "durbin",
    }
    assert len(comparison.rows) == 6 * 3
    for row in comparison.rows:
        design = stratify_distribution(gamma, row.strata, method=row.method)
        assert (row.variance_ratio, row.loss) == (design.variance_ratio, design.loss)


@pytest.mark.parametrize(
    "options", [{"n": 40}, {"cv": 0.05, "allocation": "proportional"}, {"n": 40, "take_none": True}]
)
def test_each_row_of_a_frame_is_its_own_design(options):
    comparison = compare_strata(X, max_strata=3, methods=["ekman", "optimum"], **options)
    assert [(row.method, row.strata) for row in comparison.rows] == [
        (method, strata) for method in ("ekman", "optimum") for strata in (1, 2, 3)
    ]
    assert comparison.based_on == "optimum"
    for row in comparison.rows:
        design = stratify(X, strata=row.strata, method=row.method, **options)
        assert (row.n, row.variance, row.loss, row.optimality) == (
            design.n,
            design.variance,
            design.loss,
            design.optimality,
        )
        srs = X.size**2 * X.var(ddof=1) * (1 / row.n - 1 / X.size)
        assert row.variance_ratio == pytest.approx(design.mse / srs)


def test_the_floor_of_a_frame_lowers_the_recommendation():
    options = {"n": 40, "methods": ["optimum"], "max_strata": 6}
    weak = compare_strata(X, model=CorrelationModel(r=0.7), **options)
    assert weak.floor == pytest.approx(0.51)
    assert weak.floor < ratios(weak).min()
    assert weak.recommended_strata < compare_strata(X, **options).recommended_strata
    same = compare_strata(X, model=LinearModel(slope=0.7, variance=0.51 * X.var(ddof=1)), **options)
    assert same.floor == pytest.approx(0.51)


def test_no_floor_is_claimed_where_a_design_goes_below_it():
    y = X * np.random.default_rng(1).lognormal(0, 0.5, X.size)
    comparison = compare_strata(X, study=y, n=60, methods=["optimum"], max_strata=4)
    assert comparison.correlation == pytest.approx(np.corrcoef(X, y)[0, 1])
    assert ratios(comparison).min() < 1 - comparison.correlation**2
    assert comparison.floor is None


@pytest.mark.parametrize(
    ("figures", "strata", "reason"),
    [
        ({1: 100, 2: 50, 3: 45, 4: 44}, 2, "From 2 to 3 strata the variance falls by 10 %, short of"),
        ({1: 100, 2: 95, 3: 20, 4: 19}, 3, "From 2 to 3 strata the variance falls by 78.9 %."),
        ({1: 100, 2: 50, 3: 30, 4: 20}, 4, "the most compared"),
        ({1: 100, 2: 80.001}, 1, "falls by 19.9 %, short of the 20 %"),
        ({1: 25, 2: 20}, 1, "falls by 20 %, no more than the 20 %"),
        ({1: 100, 2: 99.999}, 1, "falls by less than 0.1 %"),
        ({1: 100, 2: 0.001}, 2, "falls by 99.9 %"),
        ({1: 100, 3: 72.25}, 1, "falls by 15 % a stratum, short of"),
        ({1: 100, 2: 50}, 2, "No design with more than 2 strata"),
        ({1: 100, 2: 120, 3: 130, 4: 140}, 1, "does not fall."),
        ({1: 100, 2: 0, 3: 0, 4: 0}, 2, "is zero"),
    ],
)
def test_recommendations(figures, strata, reason):
    found = recommend(figures, "variance", 0.2, 4)
    assert found[0] == strata
    assert reason in found[1]


def test_designs_that_cannot_be_had_are_listed():
    comparison = compare_strata(X - X.min(), n=7, max_strata=4)
    assert {row.strata for row in comparison.rows} == {1, 2, 3}
    assert "geometric" not in {row.method for row in comparison.rows}
    assert {skipped.strata for skipped in comparison.skipped} == {None, 4}
    assert "designs_skipped" in [notice.code for notice in comparison.notices]


def test_a_census_has_no_ratio():
    comparison = compare_strata(range(12), n=12, max_strata=3, methods=["optimum"])
    assert np.isnan(ratios(comparison)).all()
    assert (comparison.fit, comparison.recommended_strata) == (None, 1)


def test_one_time_limit_bounds_the_whole_comparison():
    comparison = compare_strata(X, n=40, time_limit=1e-9)
    assert (len(comparison.rows), len(comparison.skipped)) == (1, 99)
    assert [notice.code for notice in comparison.notices] == ["time_limit", "only_the_limit"]
    assert comparison.reason == "Time ran out at 1 stratum, and more may well be better."


def test_only_gains_in_the_cut_variable_itself_come_with_a_caution():
    options = {"n": 40, "methods": ["optimum"], "max_strata": 3}
    assert "will gain less" in compare_strata(X, **options).reason
    assert "will gain less" not in compare_strata(X, study=np.sqrt(X), **options).reason


def test_a_reason_names_no_field():
    normal, model = {"name": "normal", "mean": 0, "sd": 1}, CorrelationModel(r=0.9)
    for comparison in (
        compare_strata([*range(-9, 9), 99, -999], n=7, max_strata=4),
        compare_strata(X, n=40, time_limit=1e-9),
        compare_distribution_strata(normal, max_strata=2, model=model),
    ):
        reasons = [comparison.reason, *(skipped.reason for skipped in comparison.skipped)]
        assert not [text for text in reasons if "_" in text]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"n": 10, "methods": ["optimum", "geometric"]}, InvalidDataError, "positive values"),
        ({"n": 1000}, InfeasibleError, "only 300 units"),
        ({"n": 10, "methods": ["guess"]}, OptistratError, "`methods` must list"),
        ({"n": 10, "min_saving": 1}, OptistratError, "min_saving"),
        ({"n": 10, "max_strata": 0}, OptistratError, "max_strata"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        compare_strata(X - X.min(), **options)
