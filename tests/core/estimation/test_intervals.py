"""Intervals of totals, shares, counts and quantiles, and the choice of mean."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from optistrat import InvalidDataError, OptistratError
from optistrat.estimation import ExternalDesign, Groups, Replicates, estimate
from optistrat.selection import draw_sample, plan_sample
from tests.core.estimation.samples import codes, external, groups, stratified


@pytest.mark.parametrize("confidence", [0.8, 0.99])
def test_every_interval_has_the_confidence_asked_for(confidence):
    design, y, tail = ExternalDesign(np.full(40, 9)), np.arange(40.0), (1 - confidence) / 2
    result = estimate(design, {"y": y, "yes": y < 10}, quantiles=[0.5], confidence=confidence)
    _, mean, median, _, share, _ = result.estimates
    t = stats.t.isf(tail, 39)
    assert mean.interval == pytest.approx(stats.t.interval(confidence, 39, y.mean(), stats.sem(y)))
    odds = np.exp(np.array([-t, t]) / np.sqrt(39 * 0.25 * 0.75)) / 3
    assert share.interval == pytest.approx(odds / (1 + odds))
    assert median.interval == tuple(np.ceil(40 * (0.5 + np.array([-t, t]) * 0.5 / np.sqrt(39))) - 1)
    none = estimate(design, {"yes": 0 * y}, confidence=confidence).estimates[1]
    assert none.interval == pytest.approx((0, 1 - tail ** (1 / 40)))


def test_a_count_and_its_complement_mirror_each_other():
    design, rare = stratified([100, 300], [20, 20]), np.arange(40) % 20 == 0
    for answers in (rare, rare & False):
        few, _, most, _ = estimate(design, {"few": answers, "most": ~answers}).estimates
        assert 0 <= few.interval[0] <= few.value < few.interval[1]
        assert most.interval == pytest.approx(400 - np.flip(few.interval))


def test_a_count_is_not_as_sure_as_its_share_if_the_size_is_estimated():
    design = external([10] * 25, cluster=[0] * 5 + [1] * 20)
    count, share = estimate(design, {"yes": np.arange(25) % 5 > 0}).estimates
    assert share.interval == pytest.approx((0.8, 0.8))
    assert count.interval == pytest.approx((0, 200 + 120 * stats.t.isf(0.025, 1)))


def test_a_census_with_no_event_is_sure_of_it():
    result = estimate(stratified([5], [5]), {"yes": np.zeros(5)}, quantiles=[0.5])
    assert ([entry.interval for entry in result.estimates], codes(result)) == ([(0, 0)] * 3, [])


def test_a_ratio_of_a_part_to_its_whole_is_a_share():
    design, asked, yes = stratified([500], [30]), np.arange(30) < 20, np.arange(30) < 1
    ratio = estimate(design, {"yes": yes}, denominator=asked).estimates[2]
    assert (ratio.interval_method, ratio.interval[0] > 0) == ("logit", True)
    assert estimate(design, {"yes": ~yes}, denominator=asked).estimates[2].interval_method == "t"


def test_offsets_never_move_a_share():
    design = draw_sample(plan_sample(4, 4, offset=[0, 19, 0, 0]), seed=1)
    sampled = draw_sample(plan_sample(8, 4, offset=[19, 19, 19, 19, 19, 0, 0, 0]), seed=1)
    for each in (design, sampled):
        assert estimate(each, {"yes": [1, 0, 0, 0]}).estimates[1].value == 0.25


def test_satterthwaites_degrees_of_freedom_are_welchs_for_two_strata():
    first, second = np.array([1, 9, 30.0]), np.arange(10.0)
    design = external([1 / 3] * 3 + [1 / 10] * 10, stratum=[0] * 3 + [1] * 10)
    options = {"per": groups([0] * 3 + [1] * 10), "differences": [("0", "1")], "df": "satterthwaite"}
    difference = estimate(design, {"y": np.append(first, second)}, **options).estimates[-1]
    welch = stats.ttest_ind(first, second, equal_var=False)
    assert (difference.df, *difference.interval) == pytest.approx((welch.df, *welch.confidence_interval()))
    assert (difference.of, difference.compares, difference.between) == ("difference", "mean", ("0", "1"))


def test_a_difference_with_an_empty_or_single_domain_has_no_interval():
    per = Groups([0, 0, 0, 1], ["three", "one", "none"])
    result = estimate(
        stratified([50], [4]), {"y": [1, 2, 6, 9]}, per=per, differences=[("three", "one"), ("three", "none")]
    )
    _, mean, *empty = result.estimates[-4:]
    assert (mean.value, mean.se, mean.interval, [entry.value for entry in empty]) == (
        -6,
        None,
        None,
        [None] * 2,
    )


def test_a_quantile_allows_for_rounding_and_may_lack_a_limit():
    result = estimate(ExternalDesign([1.1] * 10), {"y": np.arange(10) + 2}, quantiles=[0.1, 0.3, 0.7, 0.99])
    quantiles = result.estimates[2:]
    assert [entry.value for entry in quantiles] == [2, 4, 8, 11]
    assert [quantiles[0].interval, quantiles[0].se, quantiles[3].interval] == [(None, 5), None, (None, None)]
    assert codes(result) == ["open_interval"]


def test_the_known_size_mean_warns_when_it_strays():
    design = draw_sample(plan_sample(200, 3, cluster=np.repeat(np.arange(10), [5] * 8 + [80] * 2)), seed=1)
    y = {"y": 50.0 + np.arange(design.rows.size) % 5}
    result = estimate(design, y)
    assert codes(result) == ["known_size_mean"]
    assert "is 52 for 'y'. Set `mean: weighted`" in result.notices[0].message
    assert result.estimates[1].value == pytest.approx(result.estimates[0].value / 200)
    assert estimate(design, y, mean="weighted").estimates[1].value == pytest.approx(52)
    # Inside the values, and still far from the weighted mean.
    wide = {"y": np.where(np.arange(design.rows.size) == 0, 200, y["y"])}
    assert codes(estimate(design, wide)) == ["known_size_mean"]
    assert codes(estimate(stratified([30, 50], [3, 2]), {"y": [7, 7.5, 8, 2, 3]})) == []


@pytest.mark.parametrize(
    ("design", "y"),
    [
        (ExternalDesign([2, 3, 9]), [1, 2, 5]),
        (stratified([9], [3], method="pps_sampford", size=np.arange(3, 12)), [1, 0, 1]),
        (stratified([9], [3], method="pareto", size=np.arange(3, 12)), [1, 2, 5]),
    ],
)
def test_where_the_mean_is_always_weighted_a_caller_who_asks_otherwise_is_told(design, y):
    asked, unasked = estimate(design, {"y": y}, mean="known_size"), estimate(design, {"y": y})
    assert asked.estimates == unasked.estimates
    assert asked.estimates[1].value == pytest.approx(np.average(y, weights=design.weights))
    assert codes(asked) == [*codes(unasked), "weighted_mean"]


def test_a_re_sorted_series_is_never_taken_in_silence():
    design = stratified([10, 1000], [3, 3])
    drawn = pd.Series(np.arange(1010.0)).iloc[design.rows]
    for series in (drawn, drawn.reset_index(drop=True), drawn.set_axis(design.rows + 1)):
        assert estimate(design, {"y": series}).estimates[0].value == pytest.approx(design.weights @ drawn)
        with pytest.raises(InvalidDataError, match="'y' shows that its rows were re-sorted"):
            estimate(design, {"y": series.sort_values(ascending=False)})
    with pytest.raises(InvalidDataError, match="re-sorted"):
        estimate(design, {"y": drawn}, per=Groups(pd.Series([0, 1] * 3)[::-1], "ab"))
    assert codes(estimate(design, {"y": drawn.set_axis(list("fedcba"))})) == ["row_order"]
    with pytest.raises(InvalidDataError, match="not that of the weights"):
        estimate(ExternalDesign(drawn), {"y": drawn[::-1]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"differences": [("a", "b")]}, "`differences` goes with `per`"),
        (
            {"per": groups(list("aab")), "differences": [("a", "c")]},
            "no domain 'c'. The domains are 'a', 'b'",
        ),
        ({"nonresponse_classes": groups([0] * 3)}, "goes with `nonresponse: reweight`"),
        ({"df": "satterthwaite", "replicates": Replicates("jackknife")}, "does not go with `replicates`"),
        ({"quantiles": [50]}, "between 0 and 1"),
        ({"mean": "trimmed"}, "one of known_size, weighted"),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises(OptistratError, match=message):
        estimate(stratified([9], [3]), {"y": [1, 2, 3]}, **options)
