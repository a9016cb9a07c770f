"""The kind `evaluate`."""

import pytest

from optistrat_client import ServiceError

FRAME = {
    "y": [2, 5, 5, 9, 14, 3, 8, 13, 16],
    "x": [1, 2, 3, 4, 6, 2, 5, 7, 10],
    "part": ["a"] * 5 + ["b"] * 4,
    "zero": [1, 1, 0, 1, 1, 1, 1, 1, 1],
}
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
