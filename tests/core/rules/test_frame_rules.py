"""A frame of many quantiles of a distribution must be cut where the distribution is."""

import itertools

import numpy as np
import polars as pl
import pytest
from scipy import stats

from optistrat import InfeasibleError, InvalidDataError
from optistrat.boundaries import stratify
from optistrat.boundaries.rules._frame_rules import RULES, rule_cuts


def boundaries(method, x, strata, allocation="optimal", **options):
    values, counts = np.unique(np.asarray(x, float), return_counts=True)
    cuts, _ = rule_cuts(method, values, counts.astype(float), strata, allocation=allocation, **options)
    return values[cuts].tolist()


def chi_square_frame(df, top):
    """Evenly spaced values, weighted by the density."""
    values = np.linspace(0, top, 40_001)[1:]
    return values, stats.chi2(df).pdf(values)


@pytest.mark.parametrize(
    ("df", "top", "allocation", "method", "expected"),
    [
        (4, 60, "equal", "equal_totals", [4.07397, 6.86688]),
        (4, 60, "equal", "sethi", [3.14265, 6.58362]),
        (4, 60, "optimal", "sethi", [3.14265, 6.58362]),
        (4, 60, "proportional", "sethi", [3.60664, 7.58306]),
        (4, 60, "proportional", "sethi_squares", [3.61024, 7.62558]),
        (4, 60, "proportional", "sethi_iteration", [3.61024, 7.62558]),
        (4, 60, "equal", "sethi_iteration", [3.14375, 6.59884]),
        (4, 60, "optimal", "sethi_iteration", [3.14477, 6.50149]),
        (6, 10.5, "equal", "equal_ranges", [3.5, 7]),
        (6, 10.5, "equal", "ekman", [3.67253, 6.54914]),
        (6, 10.5, "equal", "durbin", [3.69294, 6.54686]),
    ],
)
def test_sethis_worked_values(df, top, allocation, method, expected):
    values, weights = chi_square_frame(df, top)
    counts = np.ones(values.size, np.int64)
    cuts, notices = rule_cuts(method, values, weights, 3, allocation=allocation, counts=counts)
    assert values[cuts] == pytest.approx(expected, rel=3e-3)
    assert not notices


def test_cum_sqrt_f_by_hand():
    # Six classes, one value each. The roots 6, 4, 3, 2, 2, 1 add up to 6, 10, 13, 15, 17, 18.
    x = np.repeat([0, 1, 2, 3, 4, 5], [36, 16, 9, 4, 4, 1])
    assert boundaries("cum_sqrt_f", x, 3) == [1, 3]
    assert boundaries("cum_sqrt_f", x, 2) == [2]


def test_cum_sqrt_f_takes_the_best_number_of_classes():
    x = np.random.default_rng(1).lognormal(0, 1.5, 5000)

    def textbook(classes):
        counts, edges = np.histogram(x, classes)
        running = np.append(0, np.cumsum(np.sqrt(counts)))
        return [edges[np.abs(running - running[-1] * h / 4).argmin()] for h in (1, 2, 3)]

    def within(cuts):
        stratum = np.searchsorted(cuts, x, side="right")
        return sum(x[stratum == h].var() * np.sum(stratum == h) for h in np.unique(stratum))

    tried = [within(textbook(classes)) for classes in (60, 120, 240, 480, 960, 1920, 3840, 5000)]
    assert within(boundaries("cum_sqrt_f", x, 4, "proportional")) == pytest.approx(min(tried))


@pytest.mark.parametrize("strata", [4, 6, 10])
def test_cum_sqrt_f_is_not_made_to_look_bad_on_a_skewed_frame(swiss, strata):
    # With 15 classes a stratum, it would have 5 to 10 times the least variance here.
    population = pl.read_csv(swiss)["POPTOT"].to_numpy()
    assert stratify(population, strata=strata, n=300, method="cum_sqrt_f").loss < 0.35


def test_a_value_on_a_cut_goes_to_the_stratum_above():
    assert boundaries("geometric", range(1, 1001), 3) == [10, 100]
    assert boundaries("equal_ranges", np.arange(11) / 10, 5) == [0.2, 0.4, 0.6, 0.8]


def test_equal_totals():
    assert boundaries("equal_totals", [1, 2, 3, 4, 10, 20], 2) == [20]
    assert boundaries("equal_totals", [-5, 1, 2, 3, 4, 5], 2) == [5]


def test_the_iteration_stops_where_no_unit_is_nearer_another_mean():
    x = np.random.default_rng(2).gamma(2, size=3000)
    stratum = np.searchsorted(boundaries("sethi_iteration", x, 5, "proportional"), x, side="right")
    means = np.array([x[stratum == h].mean() for h in range(5)])
    assert np.array_equal(np.abs(x[:, None] - means).argmin(axis=1), stratum)


@pytest.mark.parametrize("method", sorted(set(RULES) - {"geometric", "equal_totals"}))
def test_a_huge_common_offset_changes_nothing(method):
    x = np.random.default_rng(3).lognormal(5, 1, 500).round()
    assert [cut - 1e15 for cut in boundaries(method, x + 1e15, 4)] == boundaries(method, x, 4)


@pytest.mark.parametrize("method", RULES)
def test_every_stratum_gets_its_least_size_whenever_any_cuts_allow_it(method):
    rng = np.random.default_rng(4)
    for allocation in ["optimal", "proportional", "equal"] * 12:
        x = np.ceil(rng.pareto(rng.uniform(0.1, 2), rng.integers(4, 14)) * 3)
        values, counts = np.unique(x, return_counts=True)
        strata, least = int(rng.integers(1, 5)), int(rng.integers(1, 4))
        allowed = [
            cuts
            for cuts in itertools.combinations(range(1, values.size), strata - 1)
            if np.add.reduceat(counts, [0, *cuts]).min() >= least
        ]
        arguments, options = (
            (method, values, counts.astype(float), strata),
            {"allocation": allocation, "least": least},
        )
        if allowed:
            assert tuple(rule_cuts(*arguments, **options)[0]) in allowed
        else:
            with pytest.raises(InfeasibleError, match="fewer strata"):
                rule_cuts(*arguments, **options)


def test_a_cut_that_had_to_move_is_reported():
    cuts, notices = rule_cuts(
        "equal_ranges", np.array([1.0, 2, 3, 4, 100]), np.ones(5), 2, allocation="optimal", least=2
    )
    assert cuts.tolist() == [3]
    assert [notice.code for notice in notices] == ["boundary_moved"]


@pytest.mark.parametrize("strata", [1, 2])
@pytest.mark.parametrize(("method", "x"), [("geometric", [0, 1, 2, 3]), ("equal_totals", [-3, -1, 1, 3])])
def test_rules_that_do_not_apply(method, x, strata):
    with pytest.raises(InvalidDataError, match=f"{method.replace('_', ' ')}.* needs"):
        boundaries(method, x, strata)
