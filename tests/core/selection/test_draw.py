import subprocess
import sys

import numpy as np
import pytest

from optistrat import InfeasibleError, InvalidDataError, OptistratError, TooLargeError
from optistrat.selection import draw_sample, inclusion_probabilities, plan_sample
from optistrat.selection._methods import EQUAL, METHODS


def sized(method, sizes):
    columns = dict.fromkeys(METHODS[method].needs, sizes)
    return {"method": method, "size": None if method in EQUAL else sizes} | columns


def codes(plan):
    return [notice.code for notice in plan.notices]


def test_systematic_12_of_91_is_always_12_units():
    plan = plan_sample(91, 12, method="systematic")
    samples = {tuple(draw_sample(plan, seed=seed).rows) for seed in range(700)}
    assert len(samples) == 91
    assert {len(set(sample)) for sample in samples} == {12}
    assert set(np.bincount(np.concatenate(list(samples)))) == {12}


@pytest.mark.parametrize("method", METHODS)
def test_a_stratum_of_one_row_is_certain_and_one_of_no_draws_is_left_out(method):
    plan = plan_sample(7, [1, 2, 0], stratum=[1, 1, 0, 1, 1, 2, 2], **sized(method, [2, 3, 9, 3, 4, 1, 1]))
    design = draw_sample(plan, seed=3)
    assert design.weights[design.rows == 2].tolist() == [1]
    assert design.rows.max() < 5
    assert inclusion_probabilities(plan).values[[2, 5, 6]].tolist() == [1, 0, 0]
    assert set(codes(plan)) - {"approximate_probabilities"} == {"stratum_not_sampled"}


@pytest.mark.parametrize("method", [name for name in METHODS if name != "local_pivotal"])
def test_clusters_are_drawn_as_rows_of_their_total_size_would_be(method):
    cluster, sizes = np.array([7, 3, 7, 9, 3, 1, 9, 5, 7]), np.array([1, 2, 1, 3, 1, 4, 2, 5, 1])
    number = np.array([0, 1, 0, 2, 1, 3, 2, 4, 0])
    clustered = plan_sample(9, 3, cluster=cluster, **sized(method, sizes))
    flat = plan_sample(5, 3, **sized(method, np.bincount(number, sizes)))
    assert (inclusion_probabilities(clustered).values == inclusion_probabilities(flat).values[number]).all()
    for seed in range(10):
        rows, units = draw_sample(clustered, seed=seed), draw_sample(flat, seed=seed)
        assert rows.rows.tolist() == np.flatnonzero(np.isin(number, units.rows)).tolist()
        assert rows.weights == pytest.approx(units.weights[np.searchsorted(units.rows, number[rows.rows])])


def test_a_cluster_label_in_two_strata_is_two_clusters():
    plan = plan_sample(6, [2, 2], stratum=[0, 0, 0, 1, 1, 1], cluster=[0, 0, 1, 0, 1, 2])
    assert [part.count for part in plan.strata] == [2, 3]
    assert codes(plan) == ["cluster_in_several_strata"]


def test_sorting_keeps_ties_in_frame_order_and_places_a_cluster_by_its_first_row():
    key = np.random.default_rng(0).integers(0, 9, 500)
    listed = plan_sample(500, 5, method="systematic", sort_by=key).strata[0].units
    assert listed.tolist() == sorted(range(500), key=lambda row: key[row])
    plan = plan_sample(5, 2, method="systematic", cluster=[0, 1, 2, 1, 0], sort_by=[5, 9, 3, 1, 4])
    assert plan.strata[0].units.tolist() == [1, 2, 0]


@pytest.mark.parametrize("n", [1000, 1800, 1999])
def test_sampford_takes_few_tries_when_n_is_a_large_part_of_the_frame(n):
    tries = []
    plan = plan_sample(2000, n, method="pps_sampford", size=np.random.default_rng(0).uniform(1, 2, 2000))
    assert draw_sample(plan, seed=1, progress=lambda *_: tries.append(1)).rows.size == n
    assert len(tries) < 500


@pytest.mark.parametrize("method", ["pps_ordered", "lahiri", "pps_systematic", "pps_sampford"])
def test_sizes_of_wildly_different_scales_are_drawn(method):
    design = draw_sample(plan_sample(90, 80, method=method, size=10.0 ** np.arange(-45, 45)), seed=1)
    assert design.rows.size == 80
    assert np.isfinite(design.weights).all()


def test_a_take_all_flag_that_n_contradicts_is_not_ignored_in_silence():
    plan = plan_sample(7, [3, 3], stratum=[0, 0, 0, 1, 1, 1, 1], labels=["a", "b"], take_all=[True, True])
    (notice,) = plan.notices
    assert (notice.code, "stratum 'b'" in notice.message) == ("not_taken_whole", True)


def test_under_replacement_only_a_flag_makes_a_stratum_take_all():
    options = {"method": "pps_with_replacement", "size": [1, 1, 50]}
    assert codes(plan_sample(3, 3, **options)) == ["not_a_census"]
    assert draw_sample(plan_sample(3, 3, take_all=[True], **options), seed=1).weights.tolist() == [1, 1, 1]


def test_selection_loads_neither_numba_nor_scipy():
    code = "import sys, optistrat._kinds.select.run; print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_progress_can_stop_a_draw():
    def cancel(fraction, message):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        draw_sample(plan_sample(5, 2), seed=1, progress=cancel)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "pps_systematic", "size": [1, 0, 2]}, InvalidDataError, "row 2 is 0"),
        ({"method": "midzuno", "size": [1, 2, -4]}, InvalidDataError, "row 3 is -4"),
        ({"method": "pps_ordered", "size": [np.nan, 2, 4]}, InvalidDataError, "row 1 is blank"),
        ({"method": "pps_ordered", "size": [1, 1e300, 4]}, InvalidDataError, "row 2 .* Rescale"),
        ({"method": "pps_sub_units", "size": [1, 2.5, 4]}, InvalidDataError, "row 2 is 2.5"),
        ({"method": "pps_sub_units", "size": [1, 2, 4], "n": 8}, InfeasibleError, "only 7 sub-units"),
        ({"share": [1, 1.5, 1]}, InvalidDataError, "row 2 is 1.5"),
        ({"n": 4}, InfeasibleError, "only 3 rows"),
        ({"n": 3, "cluster": [0, 0, 1]}, InfeasibleError, "only 2 clusters"),
        ({"n": [1, 3], "stratum": [0, 1, 1], "labels": ["a", "b"]}, InfeasibleError, "stratum 'b'"),
        ({"n": 0}, OptistratError, "at least one"),
        ({"n": 1.5}, OptistratError, "whole numbers"),
        ({"n": 2, "stratum": [0, 1, 1]}, OptistratError, "each of the 2 strata"),
        ({"n": 10**9, "method": "pps_with_replacement", "size": [1, 2, 3]}, TooLargeError, "1,000,000"),
        ({"method": "pps_sampford"}, OptistratError, "give size"),
        ({"size": [1, 2, 3]}, OptistratError, "size has no meaning"),
        ({"sort_by": [1, 2, 3]}, OptistratError, "sort_by has no meaning"),
        ({"method": "midzuno", "size": [1, 2, 3], "first_phase": 1}, InfeasibleError, "at least 2"),
        ({"cluster": [0, 0, 1], "take": 0}, OptistratError, "`take` is 0"),
        ({"method": "cube", "balance_on": [1, np.nan, 2]}, InvalidDataError, "row 2 is blank"),
        ({"method": "pareto", "size": [0, 0, 0]}, InvalidDataError, "row 1 is 0"),
        ({"method": "poisson"}, OptistratError, "must be one of"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        plan_sample(3, **{"n": 2} | options)
