import math
import re

import numpy as np
import polars as pl
import pytest

from optistrat import InfeasibleError, InvalidDataError, OptistratError, TooLargeError
from optistrat._options.stratification import METHODS, Plan
from optistrat._random import Stream
from optistrat.boundaries import CorrelationModel, LinearModel, LoglinearModel, stratify
from optistrat.boundaries._accounts import Accounts
from optistrat.boundaries._digits import round_down
from optistrat.boundaries._frame import Frame
from optistrat.boundaries._stratifier import Stratifier
from optistrat.boundaries.search import _annealing
from optistrat.boundaries.search._incumbent import Incumbent
from tests.naive import stratify as naive

NINE = [1, 2, 3, 4, 10, 12, 14, 90, 400]


@pytest.fixture(scope="module")
def people(swiss):
    return pl.read_csv(swiss)["POPTOT"].to_numpy()


def codes(design):
    return [notice.code for notice in design.notices]


def table(design):
    return [(stratum.label, stratum.units, stratum.n) for stratum in design.strata]


@pytest.mark.parametrize(
    ("strata", "variance"), [(4, 7.7974441625e10), (6, 2.7359903784e10), (10, 8.1312619925e9)]
)
def test_swiss_optima(people, strata, variance):
    design = stratify(people, strata=strata, n=100)
    assert design.variance == pytest.approx(variance, rel=1e-10)
    assert (design.optimality.proven_optimal, design.optimality.gap, design.notices) == (True, 0, ())
    for h, stratum in enumerate(design.strata):
        inside = people[design.membership == h]
        assert (inside.min(), inside.size) == (stratum.lower, stratum.units)
        assert inside.max() < stratum.upper
        assert (stratum.mean, stratum.sd) == pytest.approx((inside.mean(), inside.std(ddof=1)))
    assert design.variance_srs == pytest.approx(2896**2 * people.var(ddof=1) * (1 / 100 - 1 / 2896))


def awkward(name, rng, rows):
    skewed = rng.lognormal(2, 1.2, rows)
    return {
        "tight groups": rng.integers(0, 3, rows) * 1e10 + rng.random(rows),
        "groups a few digits wide": rng.integers(1, 4, rows) * 1e10 + rng.integers(0, 40, rows) * 2.0**-17,
        "huge offset": 1e15 + skewed.round(),
        "giant": np.append(skewed, 1e18),
        "negative giant": np.append(skewed, -1e18),
        "mostly zeros": np.append(np.zeros(50 * rows), skewed),
        "negative": rng.standard_cauchy(rows) - 3,
        "tiny": skewed * 1e-50,
    }[name]


@pytest.mark.parametrize(("strata", "n"), [(3, 6), (5, 24)])
@pytest.mark.parametrize(
    "name",
    [
        *("tight groups", "groups a few digits wide", "huge offset", "giant", "negative giant"),
        *("mostly zeros", "negative", "tiny"),
    ],
)
def test_awkward_frames_agree_with_rational_arithmetic(name, strata, n):
    values = awkward(name, np.random.default_rng(n), 110)
    design = stratify(values, strata=strata, n=n)
    assert design.optimality.proven_optimal
    assert design.variance == pytest.approx(naive.least_variance(values, strata, n), rel=1e-12, abs=0)


def test_groups_far_apart_are_as_good_as_groups_a_little_apart():
    rng = np.random.default_rng(0)
    group, within = rng.integers(0, 4, 20_000), rng.integers(0, 2**16, 20_000) / 2**16
    near, far = (stratify(group * apart + within, strata=6, n=100) for apart in (100, 1e10))
    assert far.optimality.proven_optimal
    assert table(far) == table(near)
    assert far.variance == pytest.approx(near.variance, rel=1e-12)


def test_a_constant_column_makes_one_stratum():
    design = stratify([7] * 9, strata=1, n=4)
    assert (design.variance, design.cv, design.optimality.proven_optimal) == (0, 0, True)
    assert stratify([7] * 9, strata=1, cv=0.01).n == 2


def test_a_census_has_no_variance_and_the_lowest_boundaries(people):
    design = stratify(people, strata=4, n=people.size)
    assert (design.variance, design.optimality.proven_optimal) == (0, True)
    assert [stratum.units for stratum in design.strata] == [2, 2, 2, 2890]
    assert all(stratum.take_all for stratum in design.strata)


def test_ties_go_to_the_lowest_boundaries_and_then_the_lowest_stratum():
    assert stratify([1, 2, 3, 4, 5, 6, 7], strata=2, n=4).boundaries.tolist() == [4]
    for allocation in ("optimal", "proportional", "equal"):
        design = stratify([1, 2, 3, 4, 11, 12, 13, 14], strata=2, n=5, allocation=allocation)
        assert table(design) == [("1", 4, 3), ("2", 4, 2)]


@pytest.mark.parametrize("study", [False, True])
def test_neither_row_order_nor_threads_change_the_design(study):
    rng = np.random.default_rng(0)
    x = rng.lognormal(8, 1.5, 210_000).round()
    y, order = x * rng.lognormal(0, 0.2, x.size), rng.permutation(x.size)
    one = stratify(x, strata=5, n=400, study=y if study else None)
    other = stratify(x[order], strata=5, n=400, study=y[order] if study else None, threads=2)
    assert one.optimality.proven_optimal
    assert table(one) == table(other)
    assert (one.membership[order] == other.membership).all()


@pytest.mark.parametrize("allocation", ["optimal", "equal"])
def test_cv_gives_the_least_n_and_the_best_design_for_it(people, allocation):
    design = stratify(people, strata=5, cv=0.02, allocation=allocation)
    same, fewer = (stratify(people, strata=5, n=design.n - less, allocation=allocation) for less in (0, 1))
    assert design.cv <= 0.02 < fewer.cv
    assert table(design) == table(same)
    assert (design.optimality.objective, design.optimality.proven_optimal) == (design.n, True)
    assert stratify(people, strata=5, cv=design.cv, allocation=allocation).n == design.n


def test_sethis_pps_strata():
    """Chapter VIII: nine units in two strata, with one draw from each."""
    y, size = [4, 7, 8, 10, 39, 45, 58, 60, 74], [2, 3, 4, 4, 6, 3, 4, 4, 5]
    design = stratify(y, size=size, strata=2, n=2, min_per_stratum=1)
    assert design.membership.tolist() == [0] * 5 + [1] * 4
    assert design.variance == pytest.approx(1444.0333, abs=5e-5)
    assert design.strata[1].mean == np.mean(y[5:])


def test_a_correlation_sets_a_floor_to_the_gain(people):
    design = stratify(people, strata=8, n=200, model=CorrelationModel(r=0.9))
    assert 0.19 < design.variance / design.variance_srs < 0.22


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("terms", [{"n": 100}, {"cv": 0.05, "take_none": True}], ids=str)
def test_a_rule_reports_its_loss_against_the_optimum(people, method, terms):
    best = stratify(people, strata=4, **terms).optimality.objective
    design = stratify(people, strata=4, method=method, **terms)
    assert design.loss == pytest.approx(design.optimality.objective / best - 1)
    assert design.optimality.lower_bound == best
    assert not design.optimality.proven_optimal


def test_strata_on_top_of_the_numbered_ones():
    values = [0.001, 0.002, *NINE, np.nan, np.nan, np.nan, 5000]
    options = {"certain": np.equal(values, 5000), "take_none": True, "missing": "stratum"}
    design = stratify(values, strata=2, n=8, **options)
    assert [stratum.label for stratum in design.strata] == ["take_none", "1", "2", "certain", "missing"]
    assert np.bincount(design.membership).tolist() == [stratum.units for stratum in design.strata]
    assert (design.n, design.boundaries.tolist(), codes(design)) == (8, [90], ["missing_not_counted"])
    assert design.bias == pytest.approx(-np.sum(values, where=design.membership == 0))
    assert design.optimality.objective == pytest.approx(design.variance + design.bias**2)


@pytest.mark.parametrize("cost", [None, 1 + np.arange(3896) % 3], ids=["units", "costs"])
def test_unknown_rows_are_sampled_at_the_overall_rate(people, cost):
    values = np.append(people, np.full(1000, np.nan))
    design = stratify(values, strata=4, cv=0.02, missing="stratum", cost=cost)
    assert design.strata[-1].n == pytest.approx(design.n * 1000 / values.size, rel=0.03)
    assert design.optimality.objective == pytest.approx(design.cost)
    assert table(stratify(values, strata=4, budget=design.cost, missing="stratum", cost=cost)) == table(
        design
    )


def test_dropped_rows_are_reported():
    design = stratify([*NINE[:4], np.nan, *NINE[4:]], strata=3, n=6, missing="drop")
    assert design.membership.tolist() == [0, 0, 0, 0, -1, 1, 1, 1, 2, 2]
    assert "row 5" in design.notices[0].message


def test_a_mean_of_zero_has_no_cv():
    design = stratify([0.1, 0.2, -0.3, 0.7, -0.7], strata=1, n=3)
    assert math.isnan(design.cv)
    assert codes(design) == ["cv_undefined"]


@pytest.mark.parametrize("goal", [{"cv": 0.0625}, {"budget": 6.5}])
def test_a_single_precision_goal_is_worked_in_double_precision(goal):
    values, single = np.multiply(NINE, 1e30), {name: np.float32(value) for name, value in goal.items()}
    assert table(stratify(values, strata=2, **single)) == table(stratify(values, strata=2, **goal))


def test_a_census_with_hardly_any_nonresponse_keeps_its_digits():
    rate = 1 - 1e-15
    design = stratify(NINE, strata=1, n=9, response_rate=rate)
    expected = pytest.approx(9 * np.var(NINE, ddof=1) * (1 - rate) / rate, rel=1e-12, abs=0)
    assert (design.variance, design.variance_srs, design.optimality.objective) == (expected,) * 3


@pytest.mark.parametrize("digits", [1, 2, 7, 15])
def test_rounding_down_agrees_with_decimal_arithmetic(digits):
    rng = np.random.default_rng(digits)
    round_ = [float(f"{m}e{e}") for m in (1, 3, 29, 57, 99, 10**digits - 1) for e in range(-30, 42)]
    values = np.concatenate([round_, rng.lognormal(0, 30, 500), [0, 5e-324, np.nan]])
    values = np.concatenate([values, np.nextafter(values, 0), np.nextafter(values, np.inf), -values])
    expected = [naive.round_down(value, digits) for value in values.tolist()]
    np.testing.assert_array_equal(round_down(values, digits), expected)


def test_round_boundaries_are_the_numbers_that_split_the_frame(people):
    design = stratify(people, strata=6, n=100, digits=2)
    assert design.optimality.proven_optimal
    assert design.boundaries.tolist() == [float(f"{boundary:.2g}") for boundary in design.boundaries]
    assert (design.membership == np.searchsorted(design.boundaries, people, "right")).all()
    assert design.variance == pytest.approx(stratify(people, boundaries=design.boundaries, n=100).variance)


@pytest.mark.parametrize("rate", [1, 0.97, [0.6, 0.9, 1, 1]], ids=str)
def test_n_srs_is_the_least_simple_random_sample_that_is_as_precise(people, rate):
    design = stratify(people, strata=4, n=100, response_rate=rate)
    mean_rate = np.broadcast_to(rate, 4)[design.membership].mean()
    if design.n_srs is None:
        assert stratify(people, strata=1, n=people.size, response_rate=mean_rate).cv > design.cv
    else:
        assert design.n_srs == stratify(people, strata=1, cv=design.cv, response_rate=mean_rate).n


def test_only_cuts_fitted_to_a_study_column_without_noise_get_a_warning():
    request = {"values": NINE, "study": NINE[::-1], "n": 6}
    assert codes(stratify(**request, strata=2)) == ["fitted_to_study"]
    for other in ({"strata": 2, "noise": 0}, {"strata": 2, "method": "durbin"}, {"boundaries": [5]}):
        assert codes(stratify(**request, **other)) == []


def test_a_cv_that_looks_like_a_percentage_gets_a_warning():
    assert "`cv: 0.02`" in stratify(NINE, strata=2, cv=2).notices[0].message


def test_a_rule_that_misses_the_cv_says_that_the_optimum_does_not(people):
    with pytest.raises(InfeasibleError, match=r"boundaries of the cum √f rule .* a sample of 396\."):
        stratify(people, strata=6, cv=0.02, response_rate=0.8, method="cum_sqrt_f")


def test_a_bound_is_never_below_the_minimums(people):
    design = stratify(people, strata=15, cv=0.02, allocation="proportional", time_limit=1e-9)
    assert design.optimality.lower_bound >= 30


@pytest.mark.interpreted
def test_annealing_finds_the_best_rounded_design_of_a_small_frame(monkeypatch):
    monkeypatch.setattr(_annealing, "_CHUNK", 100)
    x = np.random.default_rng(0).lognormal(2, 1, 20)
    frame, plan = Frame(x), Plan(strata=3, n=9, allocation="proportional")
    problem = Stratifier(frame)._problem(accounts := Accounts(frame, plan), [(0, 19)] * 2)
    best = Incumbent(problem, accounts.goal())
    list(_annealing.anneal(best, problem.lowest_cuts(), 300, 1, math.inf, Stream(0)))
    assert best.objective == pytest.approx(
        naive.best_design(x.tolist(), strata=3, n=9, allocation="proportional").mse
    )


def test_fifteen_strata_are_proven_under_proportional_allocation(people):
    design = stratify(people, strata=15, cv=0.02, allocation="proportional", time_limit=math.inf)
    assert (design.n, design.optimality.proven_optimal) == (37, True)


def test_fifteen_strata_are_proven_for_a_weak_study_variable(people):
    study = np.random.default_rng(0).random(people.size) < 0.3
    assert stratify(people, strata=15, n=300, study=study, time_limit=math.inf).optimality.proven_optimal


def test_the_time_limit_leaves_a_design_and_a_true_bound(people):
    design = stratify(people, strata=10, n=100, time_limit=1e-9)
    assert (codes(design), design.n, design.optimality.proven_optimal) == (["time_limit"], 100, False)
    assert 0 < design.optimality.lower_bound < 8.1312619925e9 <= design.variance


def test_a_search_starts_from_a_fair_design_and_claims_no_bound_before_it_has_one(people):
    messages = []
    design = stratify(people, strata=10, n=100, progress=lambda _, message: messages.append(message))
    first = next(message for message in messages if message.startswith("Searching"))
    assert float(re.fullmatch(r"Searching: best (\S+), no lower bound yet", first)[1]) < 2 * design.variance


def test_running_out_of_time_before_any_design_blames_the_time_limit(people):
    request = {"strata": 10, "response_rate": 0.5}
    cv = stratify(people, n=1000, **request).cv
    with pytest.raises(InfeasibleError, match="Raise `time_limit`") as caught:
        stratify(people, cv=cv, time_limit=1e-9, **request)
    assert caught.value.field == "time_limit"


def test_progress_shows_the_gap_and_can_stop_the_search(people):
    def stop(fraction, message):
        if fraction > 0.1:
            raise InterruptedError(message)

    with pytest.raises(InterruptedError, match=r"best \S+, lower bound \S+, gap \d"):
        stratify(people, strata=10, n=100, progress=stop)


@pytest.mark.parametrize(
    ("changes", "error", "field", "message"),
    [
        ({"values": [5] * 9}, InfeasibleError, "values", "only 1 distinct value, too few for 2"),
        ({"values": [5] * 8 + [6]}, InfeasibleError, "values", "2 strata of at least 2 units"),
        ({"values": [1, 2, np.nan, 4]}, InvalidDataError, "values", "Row 3 is blank"),
        ({"values": [1, np.inf, 3, 4]}, InvalidDataError, "values", "Row 2 is infinite"),
        ({"values": [1e-70, 2e-70]}, InvalidDataError, "values", "Rescale"),
        ({"values": ["a"]}, InvalidDataError, "values", "must hold numbers"),
        ({"values": []}, InvalidDataError, "values", "No row is left"),
        ({"n": 3}, InfeasibleError, "n", "2 strata of at least 2 need 4"),
        ({"n": 10}, InfeasibleError, "n", "only 9 units"),
        ({"n": 4.5}, OptistratError, "n", "whole number"),
        ({"certain": [0] * 5 + [1] * 4}, InfeasibleError, "n", "4 certain or missing units need 8"),
        ({"certain": [1] * 9}, InvalidDataError, "certain", "No row is left"),
        ({"certain": [0] * 8 + [2]}, InvalidDataError, "certain", "Row 9 is not a flag"),
        ({"cv": 0.1}, OptistratError, "n", "exactly one"),
        ({"n": None, "cv": 0.1, "values": [-2, -1, 1, 2]}, InvalidDataError, "cv", "cv is meaningless"),
        ({"n": None, "cv": 0.01, "response_rate": 0.5}, InfeasibleError, "cv", r"gives 0\.5789"),
        ({"n": None, "budget": 3.9}, InfeasibleError, "budget", "cost 4"),
        ({"n": None, "budget": 8, "cost": range(1, 10)}, InfeasibleError, "budget", "cost 15"),
        ({"strata": 51}, TooLargeError, "strata", "limit of 50"),
        ({"strata": None, "boundaries": [5, 6]}, InfeasibleError, "boundaries", "Stratum 2, from 5 up to 6"),
        ({"strata": None, "boundaries": [6, 5]}, OptistratError, "boundaries", "above the last"),
        ({"strata": None, "boundaries": [5], "method": "ekman"}, OptistratError, "method", "not both"),
        ({"method": "best"}, OptistratError, "method", "cum_sqrt_f"),
        ({"cost": [1] * 8 + [0]}, InvalidDataError, "cost", "Row 9 is not above zero"),
        ({"size": [1, np.nan] + [1] * 7}, InvalidDataError, "size", "Row 2 is blank"),
        ({"study": [1] * 8}, OptistratError, "study", "one number for each row"),
        ({"study": NINE, "model": LinearModel()}, OptistratError, "model", "not both"),
        ({"values": [2, -1, 3, 4], "model": LoglinearModel()}, InvalidDataError, "values", "Row 2 gives"),
        ({"response_rate": 0}, OptistratError, "response_rate", "1e-06 to 1"),
        ({"response_rate": [0.5, 1, 1]}, OptistratError, "response_rate", "2 strata, but 3 response rates"),
        ({"digits": 0}, OptistratError, "digits", "from 1 to 15"),
        ({"digits": 1, "method": "ekman"}, OptistratError, "method", "`digits` or `method`"),
        ({"digits": 1, "strata": None, "boundaries": [5]}, OptistratError, "digits", "never rounded"),
        ({"digits": 1, "values": range(10, 19)}, InfeasibleError, "values", "raise `digits`"),
        ({"take_all": 2}, InfeasibleError, "take_all", "leaves none to sample"),
        ({"take_all": 1, "size": NINE}, OptistratError, "take_all", "`size` or `take_all`"),
        ({"take_all": 1, "values": [1, 2, 3, 9, 9, 9]}, InfeasibleError, "n", "hold 5. .* lower `take_all`"),
        ({"min_size": 5}, InfeasibleError, "values", "at least 5 units.*`min_size`"),
        ({"power": 1}, OptistratError, "power", "`allocation: power`"),
        ({"allocation": "power", "values": [3, -1, 4, 5]}, InvalidDataError, "allocation", "row 2"),
        ({"noise": -1}, OptistratError, "noise", "from 0 to 100"),
    ],
)
def test_refusals(changes, error, field, message):
    with pytest.raises(error, match=message) as caught:
        stratify(**{"values": NINE, "strata": 2, "n": 4} | changes)
    assert caught.value.field == field
