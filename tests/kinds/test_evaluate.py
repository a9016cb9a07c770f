"""The kind `evaluate`."""

import itertools

import numpy as np
import pytest

import optistrat
from optistrat._kinds.evaluate.schema import CandidateDesignSchema
from optistrat._kinds.select.plan import plan_of
from optistrat.evaluation._methods import VARIANCES
from optistrat.selection import draw_sample
from optistrat_client import ServiceError

FRAME = {
    "y": [2, 5, 5, 9, 14, 3, 8, 13, 16],
    "x": [1, 2, 3, 4, 6, 2, 5, 7, 10],
    "part": ["a"] * 5 + ["b"] * 4,
    "zero": [1, 1, 0, 1, 1, 1, 1, 1, 1],
}
TWO_STAGES = {"cluster": "part", "n": 1, "take": 2}
STRATIFIED = {"stratum": "part", "n": {"a": 2, "b": 3}}


def evaluated(client, *designs, frame=FRAME):
    return client.evaluate(frame=frame, study="y", designs=list(designs))["designs"]


def test_designs_come_back_in_order(client):
    srs, systematic, separate, combined = evaluated(
        client,
        {"n": 5},
        {"n": 3, "method": "systematic"},
        STRATIFIED | {"method": "midzuno", "size": "x"},
        STRATIFIED | {"method": "lahiri", "size": "X", "ratio": "combined"},
    )
    assert (srs["variance"], srs["design_effect"], srs["computed_by"]) == (pytest.approx(183.6), 1, "formula")
    assert (systematic["variance"], systematic["computed_by"]) == (pytest.approx(258), "enumeration")
    assert [separate["variance"], combined["variance"]] == pytest.approx([8.807916, 14.636296])
    assert (combined["design_effect"], combined["computed_by"]) == (
        pytest.approx(14.636296 / 183.6),
        "integral",
    )
    assert combined["cv"] == pytest.approx(14.636296**0.5 / 75)
    assert "bias" not in combined


def test_the_ordinary_ratio_estimator_beside_the_unbiased_one(client):
    ratio = {"n": 2, "size": "x", "estimator": "ratio"}
    frame = {"y": [1, 4, 4], "x": [1, 2, 3]}
    ordinary, unbiased = evaluated(client, ratio, ratio | {"method": "midzuno"}, frame=frame)
    errors = [6 * 5 / 3 - 9, 6 * 5 / 4 - 9, 6 * 8 / 5 - 9]
    assert ordinary["bias"] == pytest.approx(sum(errors) / 3)
    assert ordinary["mse"] == pytest.approx(sum(error**2 for error in errors) / 3)
    assert ordinary["variance"] == pytest.approx(ordinary["mse"] - ordinary["bias"] ** 2)
    assert (unbiased["bias"], unbiased["mse"]) == (0, pytest.approx((3 * 1 + 4 * 2.25 + 5 * 0.36) / 12))


def test_the_ordinary_ratio_can_be_combined(client):
    ratio = {"stratum": "part", "n": {"a": 1, "b": 1}, "size": "x", "estimator": "ratio"}
    frame = {"y": [1, 4, 3], "x": [1, 2, 3], "part": ["a", "a", "b"]}
    separate, combined = evaluated(client, ratio, ratio | {"ratio": "combined"}, frame=frame)
    assert separate["bias"] == pytest.approx(3 * (1 + 2) / 2 - 5)
    assert combined["bias"] == pytest.approx(6 * (5 / 5 + 11 / 7) / 2 - 8)


def test_n_may_be_a_table_as_in_select(client):
    rows = [{"stratum": "b", "n": 4, "take_all": 1}, {"stratum": "a", "n": 2, "take_all": 0}]
    design = {"stratum": "part", "method": "pps_with_replacement", "size": "x"}
    table = client.upload(b"stratum,n,take_all\nb,4,1\na,2,0\n")
    entries = evaluated(client, design | {"n": rows}, design | {"n": table})
    assert [entry["variance"] for entry in entries] == pytest.approx([9.5, 9.5])


def test_the_offsets_of_a_balanced_frame_count_unless_turned_off(client):
    frame = {"y": [1, 2, 20], "pair": [1, 2, 1], "sample_offset": [0, 19, 0]}
    design = {"n": 1, "cluster": "pair"}
    result = client.evaluate(frame=frame, study="y", designs=[design, design | {"offsets": False}])
    assert [entry["variance"] for entry in result["designs"]] == pytest.approx([0, 361])
    assert [w["message"][:9] for w in result["warnings"] if w["code"] == "offsets"] == ["Design 1:"]


def test_a_stratum_left_out_shows_as_bias_with_a_warning(client):
    result = client.evaluate(frame=FRAME, study="y", designs=[{"stratum": "part", "n": {"a": 5, "b": 0}}])
    assert (result["designs"][0]["bias"], result["designs"][0]["mse"]) == (-40, 1600)
    assert [warning["code"] for warning in result["warnings"]] == ["stratum_not_sampled"]


@pytest.mark.parametrize(
    ("design", "code", "field", "message"),
    [
        ({"n": 2, "seed": 1}, "invalid_request", "designs.1.seed", "Unknown"),
        ({"n": 2, "size": "x"}, "invalid_request", "designs.1.size", "not with srs"),
        ({"n": 2, "estimator": "ratio"}, "invalid_request", "designs.1.size", "needs a known size"),
        (
            {"n": 2, "method": "midzuno", "size": "area"},
            "invalid_request",
            "designs.1.size",
            "no column 'area'",
        ),
        ({"n": 2, "method": "cube", "balance_on": "x"}, "invalid_request", "designs.1.method", "of cube"),
        ({"n": 2, "reserve": 1}, "invalid_request", "designs.1.reserve", "add the reserves"),
        ({"n": 2, "prn": "x"}, "invalid_request", "designs.1.prn", "all random numbers"),
        ({"n": 2, "parent": {}}, "invalid_request", "designs.1.parent", "drawn at once"),
        (TWO_STAGES | {"method": "midzuno"}, "invalid_request", "designs.1.take", "pps_sampford"),
        (
            TWO_STAGES | {"estimator": "ratio", "size": "x"},
            "invalid_request",
            "designs.1.take",
            "own estimator",
        ),
        ({"n": 10}, "infeasible", "designs.1.n", "Design 2: n is 10"),
        ({"n": {"a": 2}, "stratum": "part"}, "invalid_data", "designs.1.n", "Design 2: .*stratum 'b'"),
        (
            {"n": 2, "estimator": "ratio", "size": "zero"},
            "invalid_data",
            "designs.1.size",
            "'zero' is 0 in row 3",
        ),
    ],
)
def test_a_refusal_names_its_design(client, design, code, field, message):
    with pytest.raises(ServiceError, match=message) as refusal:
        evaluated(client, {"n": 2}, design)
    assert (refusal.value.code, refusal.value.errors[0]["field"]) == (code, field)


def test_a_blank_study_value_is_refused(client):
    with pytest.raises(ServiceError, match="'y' is blank in row 2"):
        evaluated(client, {"n": 2}, frame={"y": [1, None, 3]})


def test_a_balanced_frame_with_a_dummy_has_the_variance_that_balance_reports(client):
    balanced = client.balance(frame={"y": [1, 2, 20]}, by="y", cluster_size=2, dummy=10.5)
    (entry,) = evaluated(client, {"n": 1, "cluster": "sample_cluster"}, frame=balanced["tables"]["frame"])
    assert entry["variance"] == pytest.approx(72.25) == balanced["variables"][0]["variance"]


def test_the_schema_offers_the_methods_that_have_a_variance():
    assert set(CandidateDesignSchema().fields["method"].validate.choices) == set(VARIANCES)


def test_the_plain_rules_equal_the_numbers_that_they_stand_for(client):
    rules = [{"per_stratum": 2}, {"rate": 0.4}, {"n": 4, "allocation": "equal"}, {"n": {"a": 2, "b": 2}}]
    entries = evaluated(client, *(rule | {"stratum": "part"} for rule in rules))
    assert [entry["variance"] for entry in entries] == pytest.approx([161.25 + 4 * 98 / 3] * 4)


def test_a_two_stage_plan_brings_its_method_and_takes(client):
    table = [{"stratum": "all", "n": 1, "sample_take": 2, "sample_method": "pps_sampford"}]
    planned, spelled = evaluated(
        client, {"cluster": "part", "n": table}, TWO_STAGES | {"method": "pps_sampford"}
    )
    assert planned == spelled
    assert planned["variance"] == pytest.approx(
        9 * (5 * 7**2 + 4 * 10**2) - 75**2 + 1.8 * 161.25 + 2.25 * 392 / 3
    )


@pytest.fixture(scope="module")
def ranked(client, swiss):
    own = {"n": 100, "stratum": "REG", "allocation": "proportional"}
    return client.evaluate(
        frame=swiss, study="H00PTOT", by="POPTOT", n=100, variables="Surfacesbois", designs=[own]
    )


def test_the_candidates_are_ranked_with_a_design_of_ones_own(ranked):
    entries = {entry["name"]: entry for entry in ranked["designs"]}
    assert (len(entries), ranked["left_out"], ranked["warnings"]) == (9, [], [])
    assert all(a["variance"] <= b["variance"] for a, b in itertools.pairwise(entries.values()))
    assert [name for name in entries if "request" not in entries[name]] == ["design 1"]
    households = [entries[name]["cv"] for name in ("optimal strata", "PPS Sampford")]
    forest = [entries[name]["variables"][0]["cv"] for name in ("optimal strata", "simple random")]
    assert households == pytest.approx([0.0230, 0.0072], abs=5e-5)
    assert forest == pytest.approx([0.178, 0.138], abs=5e-4)


def test_the_optimal_strata_are_those_of_stratify(client, swiss, ranked):
    (entry,) = (entry for entry in ranked["designs"] if entry["name"] == "optimal strata")
    plan = client.stratify(frame=swiss, by="POPTOT", strata=6, n=100)
    drawn = client.select(frame=swiss, seed=1, **entry["request"])
    assert [(s["N"], s["n"]) for s in drawn["strata"]] == [(s["N"], s["n"]) for s in plan["strata"]]


def test_every_candidate_draws_from_the_frame_with_its_stated_variance(client):
    rng = np.random.default_rng(1)
    x = rng.uniform(1, 9, 24).round(1)
    y = (x * rng.uniform(0.5, 1.5, 24)).round(1)
    frame = client.upload("\n".join(["x,y", *map("{},{}".format, x, y)]).encode())
    entries = client.evaluate(frame=frame, study="y", by="x", n=6)["designs"]
    assert len(entries) == 8
    for entry in entries:
        design = client.select(frame=frame, seed=0, **entry["request"])["design"]
        request = client.submit("select", frame=frame, **entry["request"])
        plan = plan_of(request["frame"], request)
        draws = [draw_sample(plan, seed=seed) for seed in range(600)]
        assert (draws[0].rows + 1).tolist() == design["units"]
        squares = np.array([(draw.weights @ y[draw.rows] - y.sum()) ** 2 for draw in draws])
        assert (
            abs(squares.mean() - entry["variance"]) < 3.5 * squares.std() / 600**0.5 < 0.3 * entry["variance"]
        )


@pytest.mark.parametrize(
    ("by", "n", "kept", "reason"),
    [
        ([3, 1, 0, 4, 9, 2], 4, 3, "is 0 in row 3, but a draw by size"),
        ([3, 1, 5, -4, 9, 2], 4, 3, "is -4 in row 4"),
        ([3, None, 5, 4, 9, 2], 4, 1, "is blank in row 2"),
        ([3, 1, 5, 4, 9, 2], 3, 7, "at least 4"),
        ([2, 2, 2, 2, 9, 2], 4, 7, "two units on each side"),
    ],
)
def test_a_candidate_that_the_frame_does_not_allow_is_left_out_with_its_reason(client, by, n, kept, reason):
    result = client.evaluate(frame={"x": by, "y": [1, 5, 2, 8, 3, 4]}, study="y", by="x", n=n)
    assert (len(result["designs"]), len(result["left_out"])) == (kept, 8 - kept)
    assert all(reason in entry["reason"] for entry in result["left_out"])
    assert any(reason in w["message"] for w in result["warnings"] if w["code"] == "candidate_left_out")


def test_tied_values_get_fewer_strata(client):
    result = client.evaluate(frame={"x": [1, 1, 1, 1, 1, 2, 3], "y": [*range(7)]}, study="y", by="x", n=6)
    assert [e["request"]["n"] for e in result["designs"] if e["name"] == "optimal strata"] == [
        {"1": 4, "2": 2}
    ]


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"study": "y"}, "designs"),
        ({"by": "x"}, "n"),
        ({"study": "y", "n": 2, "designs": [{"n": 2}]}, "by"),
        ({"designs": [{"n": 2}]}, "study"),
        ({"by": "x", "n": 10}, "n"),
    ],
)
def test_a_request_that_lacks_something_is_refused_at_once(client, fields, field):
    with pytest.raises(ServiceError) as refusal:
        client.submit("evaluate", frame=FRAME, **fields)
    assert refusal.value.errors[0]["field"] == field


def test_judging_on_by_itself_is_warned_of_and_printed():
    with pytest.warns(optistrat.OptistratWarning, match="seems to have no error"):
        result = optistrat.evaluate(FRAME, by="x", n=4, variables="y")
    heading, _, best, *_ = str(result).splitlines()
    assert heading.split()[-6:] == ["cv", "of", "x", "cv", "of", "y"]
    assert best.startswith(result.designs[0]["name"])
    assert best.endswith(f"{100 * result.designs[0]['variables'][0]['cv']:.3g} %")


def test_a_bias_counts_in_the_ranking_and_order_is_that_of_the_size(client):
    frame = {"x": [7, 2, 9, 4, 1, 8, 3, 6], "y": [5, 9, 4, 8, 7, 3, 9, 6], "g": list("aaaabbbb")}
    half = {"stratum": "g", "n": {"a": 4, "b": 0}}
    entries = client.evaluate(frame=frame, study="y", by="x", n=4, designs=[half])["designs"]
    place = [entry["name"] for entry in entries].index("design 1")
    assert (entries[place]["variance"], entries[place]["bias"]) == (0, -25)
    assert place == sum(0 < entry["variance"] < 25**2 for entry in entries) > 0
    assert [entry["request"].get("sort_by") for entry in entries if "in order" in entry["name"]] == ["x", "x"]
