from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from optistrat import InvalidDataError, OptistratError, TooLargeError
from optistrat.estimation import Groups, estimate
from optistrat.selection import draw_sample, plan_sample, read_design
from optistrat.selection._methods import sampford
from tests.core.estimation.samples import codes, stratified

NAN = np.nan


def test_a_take_all_stratum_adds_no_variance_and_needs_no_second_unit():
    design = stratified([1, 3, 5], [1, 3, 2])
    result = estimate(design, {"y": [3, 100, 0, 50, 4, 8]}, per=Groups(design.units.stratum, "abc"))
    total, whole = result.estimates[0], result.estimates[4]
    assert (total.value, total.variance, total.df) == pytest.approx((183, 60, 1))
    assert (whole.domain, whole.variance, whole.interval) == ("b", 0, (150, 150))
    assert codes(result) == []


def test_a_domain_seen_only_in_a_take_all_stratum_may_have_other_members():
    per = Groups([0, 1, 1, 1], ["east", "west"])
    result = estimate(stratified([2, 50], [2, 2]), {"y": [100, 90, 4, 8]}, per=per)
    assert (result.estimates[2].value, result.estimates[2].interval) == (100, None)
    assert codes(result) == ["no_degrees_of_freedom"]
    assert estimate(stratified([4], [4]), {"y": [100, 90, 4, 8]}, per=per).estimates[2].interval == (100, 100)


def test_single_units_are_refused_by_name_or_collapsed_in_pairs():
    design = stratified([4, 5, 2, 2, 2], [1, 1, 1, 1, 1], labels=list("abcde"))
    with pytest.raises(InvalidDataError, match="strata 'a', 'b', 'c'"):
        estimate(design, {"y": [1, 2, 1, 2, 3]})
    result = estimate(design, {"y": [1, 2, 1, 2, 3]}, single_unit="collapse")
    total = result.estimates[0]
    assert (total.variance, total.df) == pytest.approx(((4 - 10) ** 2 + 3 / 2 * 8, 3))
    assert total.variance_estimator == "without_replacement+collapsed_strata"
    assert codes(result) == ["strata_collapsed"]


@pytest.mark.parametrize("method", ["pps_systematic", "pps_sampford"])
def test_a_sample_of_certain_units_but_one_has_no_variance_to_show(method):
    design = stratified([5], [4], method=method, size=[900, 1, 800, 1, 700])
    y = np.array([10, 3, 20, 3, 30])[design.rows]
    with pytest.raises(InvalidDataError, match="Only one unit"):
        estimate(design, {"y": y})
    result = estimate(design, {"y": y}, single_unit="collapse")
    total = result.estimates[0]
    assert (total.value, total.variance, total.interval, total.df) == (66, None, None, 0)
    assert "no_degrees_of_freedom" in codes(result)


@pytest.mark.parametrize("method", ["pps_systematic", "pps_sampford"])
def test_only_the_random_units_add_variance(method):
    design = stratified([8], [5], method=method, size=[900, 800, 700, 1, 1, 1, 1, 1])
    total = estimate(design, {"y": [1e6, 2e6, 7e6, 4, 8]}).estimates[0]
    assert (total.value, total.variance, total.df) == pytest.approx((1e7 + 30, 60, 1))


def test_a_stratum_that_is_not_sampled_is_left_out_of_the_mean():
    result = estimate(stratified([10, 4], [0, 2], labels=["take_none", "1"]), {"y": [3, 5]})
    assert [entry.value for entry in result.estimates] == [16, 4]
    assert "'take_none'" in result.notices[0].message


def test_domains_with_no_unit_one_unit_or_no_variation():
    per = Groups([0, 0, 1], ["two", "one", "none"])
    result = estimate(stratified([9], [3]), {"y": [2, 2, 5]}, denominator=[1, 1, 0], per=per)
    entries = {(entry.domain, entry.of): entry for entry in result.estimates}
    assert [entries["none", of].value for of in ("total", "mean", "ratio")] == [None] * 3
    one = entries["one", "mean"]
    assert (one.value, one.se, one.df, one.interval) == (5, None, 0, None)
    assert entries["one", "ratio"].value is None
    assert set(codes(result)) == {
        "empty_domain",
        "no_degrees_of_freedom",
        "zero_denominator",
        "zero_variance",
    }


def test_a_variance_that_is_only_rounding_counts_as_no_variation():
    result = estimate(stratified([134, 133, 133], [7, 13, 11]), {"y": np.full(31, 0.1)})
    assert codes(result) == ["zero_variance"]


def test_a_stratum_of_one_unit_drawn_again_and_again_is_a_census():
    design = stratified([1, 9], [4, 2], method="pps_with_replacement", size=np.arange(1, 11))
    result = estimate(design, {"y": [7, 1, 5]}, per=Groups(design.units.stratum, "ab"))
    assert (result.estimates[0].df, result.estimates[2].interval) == (1, (7, 7))
    assert codes(result) == []


def test_reweighting_under_srs_is_the_sample_of_the_respondents():
    per = Groups([0, 1, -1, 1, 0, 1, 0, 0, 1], "ab")
    y = np.array([3, 9, NAN, 4, 10, 20, NAN, 50, 31])
    result = estimate(stratified([20, 5], [4, 5]), {"y": y}, per=per, nonresponse="reweight")
    kept = ~np.isnan(y)
    smaller = estimate(
        stratified([20, 5], [3, 4]), {"y": y[kept]}, per=Groups(np.array(per.codes)[kept], "ab")
    )
    for ours, theirs in zip(result.estimates, smaller.estimates, strict=True):
        assert (ours.value, ours.variance, ours.df) == pytest.approx(
            (theirs.value, theirs.variance, theirs.df)
        )
    assert codes(result) == ["nonresponse_reweighted"]


def test_certain_units_do_not_stand_for_random_ones():
    design = stratified([12], [6], method="pps_systematic", size=[900, 800] + [1] * 10)
    result = estimate(design, {"y": [900, 800, 1, NAN, 1, 1]}, nonresponse="reweight")
    assert result.estimates[0].value == pytest.approx(1710)


def test_too_few_respondents():
    design = stratified([6, 6], [2, 2], labels=["a", "b"])
    with pytest.raises(InvalidDataError, match="No unit of stratum 'b'"):
        estimate(design, {"y": [1, 2, NAN, NAN]}, nonresponse="reweight")
    with pytest.raises(InvalidDataError, match="Only one unit of stratum 'b'"):
        estimate(design, {"y": [1, 3, 8, NAN]}, nonresponse="reweight")
    result = estimate(design, {"y": [1, 3, 8, NAN]}, nonresponse="reweight", single_unit="collapse")
    assert (result.estimates[0].value, result.estimates[0].variance) == pytest.approx((60, 24 + (6 * 3) ** 2))


def test_post_stratification_is_unbiased_given_that_no_post_stratum_is_empty():
    y, group = np.array([1, 4, 2, 30, 35, 50]), np.array([0, 0, 0, 1, 1, 1])
    design, totals = stratified([6], [3]), []
    for rows in map(list, combinations(range(6), 3)):
        options = {"post_strata": Groups(group[rows], ["low", "high"]), "post_counts": [3, 3]}
        if len(set(group[rows])) == 1:
            with pytest.raises(InvalidDataError, match="No unit of post-stratum"):
                estimate(design, {"y": y[rows]}, **options)
        else:
            result = estimate(design, {"y": y[rows]}, **options)
            assert codes(result) == ["small_post_stratum"]
            totals.append(result.estimates[0].value)
    assert np.mean(totals) == pytest.approx(y.sum())


def test_offsets_apply_to_the_chosen_variables_and_not_to_domains():
    """Sethi's 1, 2, 20 with a dummy of 19: either pair then gives the true total."""
    plan = plan_sample(3, 1, cluster=[0, 1, 0], offset=[0, 19, 0])
    for design in (draw_sample(plan, seed=seed) for seed in range(6)):
        y, per = np.array([1, 2, 20])[design.rows], Groups(np.zeros(design.rows.size, int), ["all"])
        result = estimate(design, {"y": y, "z": y}, per=per, offset_variables=["y"], single_unit="collapse")
        totals = [entry.value for entry in result.estimates if entry.of == "total"]
        assert totals == [23] + [2 * y.sum()] * 3


def test_offsets_that_reach_every_variable_by_default_bring_a_warning():
    design = draw_sample(plan_sample(4, 2, offset=[0, 19, 0, 0]), seed=1)
    assert codes(estimate(design, {"y": [1, 2]})) == ["offsets"]
    assert codes(estimate(design, {"y": [1, 2]}, offset_variables=["y"])) == []


def test_two_way_designs_by_listing():
    cell, y = np.array([0, 0, 0, 1, 1, 2, 2, 3, 3, 3]), np.array([4, 9, 1, 7, 7, 20, 2, 5, 11, 3.0])
    sizes, matrices = np.bincount(cell), np.array([[2, 0, 0, 2], [1, 1, 1, 1], [0, 2, 2, 0]])
    inclusion = matrices.mean(axis=0) / sizes
    joint = (matrices.T @ matrices / 3 - np.diag(matrices.mean(axis=0))) / (
        np.outer(sizes, sizes) - np.diag(sizes)
    )
    document = {"format": 1, "method": "two_way", "seed": 1, "population": 10, "cells": list("abcd")}
    document |= {"cell_sizes": sizes.tolist(), "inclusion": inclusion.tolist(), "joint": joint.tolist()}
    samples = {rows: tuple(np.bincount(cell[list(rows)], minlength=4)) for rows in combinations(range(10), 4)}
    ways, outcomes = Counter(samples.values()), []
    for rows in (list(rows) for rows, matrix in samples.items() if list(matrix) in matrices.tolist()):
        drawn = {"units": np.add(rows, 1), "cell": cell[rows], "weights": 1 / inclusion[cell[rows]]}
        design = read_design(document | {key: values.tolist() for key, values in drawn.items()})
        total = estimate(design, {"y": y[rows]}).estimates[0]
        assert total.interval[0] <= total.value <= total.interval[1]
        assert (total.variance < 0) == (total.interval_estimator == "with_replacement_approximation")
        outcomes.append((1 / 3 / ways[samples[tuple(rows)]], total.value, total.variance))
    p, value, variance = np.array(outcomes).T
    assert (p @ value, p @ variance) == pytest.approx((y.sum(), p @ (value - y.sum()) ** 2))
    assert variance.min() < 0


def test_past_its_limit_sampford_names_an_approximation_that_is_close(monkeypatch):
    rng = np.random.default_rng(1)
    x = rng.lognormal(0, 1, 3000)
    design = stratified([3000], [400], method="pps_sampford", size=x)
    y = {"y": (x * rng.lognormal(0, 0.5, 3000))[design.rows]}
    exact = estimate(design, y, mean="weighted")
    monkeypatch.setattr(sampford, "_MAX_PAIRS", 100)
    rough = estimate(design, y, mean="weighted")
    assert (codes(exact), codes(rough)) == ([], ["approximate_variance"])
    assert rough.estimates[0].variance_estimator == "hajek_approximation"
    assert rough.estimates[0].variance == pytest.approx(exact.estimates[0].variance, rel=0.02)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "pps_systematic"},
        {"method": "midzuno"},
        {"method": "lahiri", "ratio": "combined"},
        {"method": "midzuno", "first_phase": [120, 120]},
        {"method": "midzuno", "first_phase": [120, 120], "nested": False},
        {"method": "pps_systematic", "silent": 0.3},
        {"method": "srs", "cluster": np.arange(800) // 4, "size": None, "silent": 0.3},
    ],
    ids=lambda options: "-".join([options["method"], *list(options)[1:]]),
)
def test_approximate_variances_are_close_to_the_true_one_on_average(options):
    rng, options = np.random.default_rng(2), dict(options)
    x = rng.uniform(5, 20, 800)
    y, silent = 2 * x + rng.normal(0, 4, 800), options.pop("silent", 0)
    plan = plan_sample(800, [40, 40], stratum=np.arange(800) // 400, **{"size": x} | options)
    errors, variances = [], []
    for design in (draw_sample(plan, seed=seed) for seed in range(400)):
        values = np.where(rng.random(design.rows.size) < silent, NAN, y[design.rows])
        total = estimate(design, {"y": values}, nonresponse="reweight").estimates[0]
        errors.append(total.value - y.sum())
        variances.append(total.interval_se**2)
    assert np.mean(variances) == pytest.approx(np.mean(np.square(errors)), rel=0.25)


def test_values_far_from_zero_keep_their_variance():
    design = stratified([100], [4])
    result = estimate(design, {"y": 1e12 + np.array([1, 2, 3, 6])}, per=Groups([0] * 4, "ab"))
    assert [entry.variance for entry in result.estimates[:4]] == pytest.approx([11200, 1.12] * 2, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"variables": {"y": [1, NAN, 3]}}, InvalidDataError, "sample_unit .* reweight"),
        ({"variables": {"y": [1, np.inf, 3]}}, InvalidDataError, "beyond"),
        ({"variables": {"y": [1, 2]}}, OptistratError, "each of the 3 rows"),
        ({"variables": {}}, OptistratError, "at least one"),
        ({"second_stage_variance": {"y": [1, -1, 1]}}, InvalidDataError, "negative"),
        ({"second_stage_variance": {"z": [1, 1, 1]}}, OptistratError, "'z'"),
        ({"per": Groups([0, -1, 0], ["a"])}, InvalidDataError, "blank"),
        ({"per": Groups([0, 0, 0], ["a"] * 60_000)}, TooLargeError, "50,000"),
        ({"post_strata": Groups([0, 0, 0], ["a"])}, OptistratError, "positive count"),
        ({"offset_variables": ["y"]}, OptistratError, "no offsets"),
        ({"confidence": 95}, OptistratError, "between 0 and 1"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        estimate(stratified([9], [3]), **{"variables": {"y": [1, 2, 3]}} | options)
