import pytest

from optistrat_client import ServiceError

FRAME = {
    "code": ["007", "b", "c", "d", "e", "f", "g"],
    "h": [2, 1, 1, 2, 1, 2, 3],
    "x": [1, 2, 3, 4, 5, 6, 7],
}


def column(client, table, name):
    return [row[name] for row in client.rows(table)]


def warnings(result):
    return [warning["code"] for warning in result["warnings"]]


def test_the_sample_keeps_the_frames_columns_and_describes_the_draw(client):
    result = client.select(frame=FRAME, stratum="h", n={"3": 1, "2": 3, "1": 2}, seed=5)
    rows = client.rows(result["tables"]["sample"])
    assert rows[0] == {
        "code": "007",
        "h": 2,
        "x": 1,
        "sample_unit": 1,
        "sample_stratum": "2",
        "sample_stratum_size": 3,
        "sample_probability": 1,
        "sample_hits": 1,
        "sample_weight": 1,
    }
    assert [row["x"] for row in rows] == [row["sample_unit"] for row in rows] == result["design"]["units"]
    assert sum(row["sample_weight"] for row in rows) == 7
    assert (result["n"], result["seed"], result["certain"], result["warnings"]) == (6, 5, [1, 4, 6, 7], [])
    probabilities = column(client, result["tables"]["frame"], "sample_probability")
    assert probabilities == pytest.approx([1, 2 / 3, 2 / 3, 1, 2 / 3, 1, 1])


def test_a_table_of_sizes_is_matched_by_label_and_may_leave_a_stratum_out(client):
    table = {"stratum": [3, 2, 1], "n": [0, 2, 2]}
    result = client.select(frame=FRAME, stratum="h", n=table, seed=5)
    assert [(entry["stratum"], entry["n"]) for entry in result["strata"]] == [("3", 0), ("2", 2), ("1", 2)]
    assert warnings(result) == ["stratum_not_sampled"]
    assert (
        result["design"]
        == client.select(frame=FRAME, stratum="h", n={"1": 2, "2": 2, "3": 0}, seed=5)["design"]
    )


def test_boundaries_cut_a_column_into_strata(client):
    request = {"frame": FRAME, "stratum": "x", "boundaries": [3, 3.2, 3.5, 6], "seed": 1}
    strata = client.select(per_stratum=2, **request)["strata"]
    assert [(entry["stratum"], entry["N"]) for entry in strata] == [("1", 2), ("2", 1), ("4", 2), ("5", 2)]
    with pytest.raises(ServiceError, match="names stratum '3'"):
        client.select(n=dict.fromkeys("12345", 1), **request)
    for fault, message in [({"boundaries": [3, 3]}, "ascend"), ({"stratum": ["x", "h"]}, "one column")]:
        with pytest.raises(ServiceError, match=message):
            client.select(per_stratum=2, **request | fault)


def test_a_fresh_seed_is_reported_and_repeats_the_draw(client, swiss):
    first, second = (client.select(frame=swiss, n=20) for _ in range(2))
    assert first["design"]["units"] != second["design"]["units"]
    assert client.select(frame=swiss, n=20, seed=first["seed"])["design"] == first["design"]


def test_a_request_and_seed_give_the_same_sample_for_good(client):
    """This also pins the order of labels, which decides the order in which strata and rows are met."""
    labels = ["b", "10", "A", "9", "é"]
    frame = {"h": labels * 12, "key": [labels[row * row % 7 % 5] for row in range(60)]}
    request = {"method": "systematic", "stratum": "h", "sort_by": "key", "n": dict.fromkeys(labels, 2)}
    assert client.select(frame=frame, seed=1, **request)["design"]["units"] == [
        3,
        4,
        6,
        7,
        20,
        22,
        25,
        34,
        56,
        58,
    ]


@pytest.mark.parametrize("method", ["pps_systematic", "pps_sampford"])
def test_the_result_names_the_certain_units(client, method):
    result = client.select(frame={"x": [3, 9, 48]}, n=2, method=method, size="x", seed=1)
    assert column(client, result["tables"]["frame"], "sample_probability") == [0.25, 0.75, 1]
    assert result["certain"] == [3]


def test_a_unit_that_recurs_has_one_row(client):
    result = client.select(frame={"x": [1, 3]}, n=40, method="pps_with_replacement", size="x", seed=1)
    rows = client.rows(result["tables"]["sample"])
    assert [row["sample_probability"] for row in rows] == [10, 30]
    assert sum(row["sample_hits"] for row in rows) == result["n"] == 40
    assert sum(row["sample_weight"] * row["x"] for row in rows) == pytest.approx(4)


def test_sorting_by_several_columns_spreads_the_sample(client):
    frame = {"side": ["b", "a"] * 6, "rank": [3, 3, 1, 1, 2, 2] * 2}
    result = client.select(frame=frame, n=6, method="systematic", sort_by=["side", "rank"], seed=1)
    assert len({(row["side"], row["rank"]) for row in client.rows(result["tables"]["sample"])}) == 6


def test_double_sampling_returns_its_first_phase(client):
    result = client.select(frame=FRAME, n=2, method="lahiri", size="x", first_phase=4, seed=1)
    first = column(client, result["tables"]["first_phase"], "sample_unit")
    assert len(first) == 4
    assert set(result["design"]["units"]) < set(first)


def test_a_reserved_column_is_kept_if_it_is_an_input_and_otherwise_replaced(client):
    frame = {"sample_weight": [10, 20, 30, 40], "sample_hits": [9] * 4}
    result = client.select(frame=frame, n=2, method="pps_sampford", size="sample_weight", seed=1)
    rows = client.rows(result["tables"]["sample"])
    assert [(row["sample_weight"] / row["sample_unit"], row["sample_hits"]) for row in rows] == [(10, 1)] * 2
    assert sorted(warnings(result)) == ["column_kept", "column_replaced"]
    estimates = client.estimate(sample=rows, design=result["design"], variables="sample_weight")["estimates"]
    assert estimates[0]["value"] == pytest.approx(100)


def test_a_sample_of_an_earlier_sample_keeps_its_sample_unit(client):
    """The persons listed in three households, drawn earlier."""
    frame = {"sample_unit": [70, 70, 5, 5, 31, 31], "y": [1, 2, 3, 4, 5, 6]}
    result = client.select(frame=frame, n=2, cluster="sample_unit", seed=1)
    rows = client.rows(result["tables"]["sample"])
    assert [row["sample_row"] for row in rows] == [row["y"] for row in rows] == result["design"]["units"]
    assert [row["sample_unit"] for row in rows] == [frame["sample_unit"][row["y"] - 1] for row in rows]
    assert warnings(result) == ["column_kept"]
    request = {"design": result["design"], "variables": "y"}
    total = client.estimate(sample=rows[::-1], **request)["estimates"][0]
    assert total["value"] == 1.5 * sum(row["y"] for row in rows)
    with pytest.raises(ServiceError, match="both have sample_row"):
        client.estimate(sample=rows * 2, **request)
    with pytest.raises(ServiceError, match="Rename one"):
        client.select(frame=rows, n=2, cluster=["sample_unit", "sample_row"])


@pytest.mark.parametrize(
    ("request_", "field", "message"),
    [
        ({"n": 8}, "n", "only 7 rows"),
        ({"n": 2, "stratum": "h"}, "n", "each stratum"),
        ({"n": {"1": 2}}, "n", "name the stratum"),
        ({"n": {"1": 0}, "stratum": "h"}, "n", "at least one"),
        ({"n": 1.5}, "n", "whole number"),
        ({"n": 2, "size": "x"}, "size", "not with srs"),
        ({"n": 2, "sort_by": "x"}, "sort_by", "not with srs"),
        ({"n": 2, "ratio": "combined"}, "ratio", "not with srs"),
        ({"n": 2, "nested": False}, "nested", "first_phase"),
        ({"n": 2, "method": "midzuno"}, "size", "name the column"),
        ({"n": 3, "method": "midzuno", "size": "x", "first_phase": 2}, "first_phase", "at least as large"),
        ({"n": 2, "rate": 0.5}, "rate", "just one"),
        ({"n": 2, "allocation": "equal"}, "allocation", "`stratum`"),
        ({"n": 2, "take": 2}, "take", "`cluster: COLUMN`"),
        ({"n": 2, "start": 0.5}, "start", "`prn` or `id`"),
        ({"n": 2, "prn": "x", "id": "code"}, "id", "not both"),
        ({"n": 2, "method": "systematic", "reserve": 1}, "reserve", "not with systematic"),
        ({"n": 2, "method": "cube"}, "balance_on", "Name them"),
        ({"n": 2, "spread_on": "x"}, "spread_on", "not with srs"),
        ({"n": {"stratum": [1], "n": [2]}, "stratum": "h", "size": "x"}, "size", "not with srs"),
        ({"n": {"h": [1], "n": [2]}, "stratum": "h"}, "n", "'stratum'"),
    ],
)
def test_what_the_request_shows_to_be_wrong_is_refused_at_once(client, request_, field, message):
    with pytest.raises(ServiceError, match=message) as refusal:
        client.submit("select", frame=FRAME, **request_)
    assert [error["field"] for error in refusal.value.errors] == [field]


@pytest.mark.parametrize(
    ("request_", "code", "message"),
    [
        ({"n": {"1": 4, "2": 2, "3": 1}}, "infeasible", "stratum '1', which has only 3"),
        ({"n": {"1": 2, "2": 2}}, "invalid_data", "no entry for stratum '3'"),
        ({"n": {"1": 2, "2": 2, "3": 1, "4": 1}}, "invalid_data", "names stratum '4'"),
        ({"n": {"stratum": [1, 2, 3], "n": [2, 1.5, 1]}}, "invalid_data", "1.5 for stratum '2'"),
        ({"n": {"stratum": [1, 2, 2], "n": [2, 1, 1]}}, "invalid_data", "'2' twice"),
    ],
)
def test_sizes_that_do_not_fit_the_strata(client, request_, code, message):
    with pytest.raises(ServiceError, match=message) as failure:
        client.select(frame=FRAME, stratum="h", **request_)
    assert failure.value.code == code


@pytest.mark.parametrize("size", [0, -2, None])
def test_a_bad_size_is_named_by_column_and_row(client, size):
    with pytest.raises(ServiceError, match=r"'area'.* row 3") as failure:
        client.select(frame={"area": [4, 5, size, 6]}, n=2, method="pps_systematic", size="area")
    assert failure.value.code == "invalid_data"


GROUPS = {"group": ["a"] * 4 + ["b"] * 30 + ["c"] * 60, "pair": [row // 2 for row in range(94)]}


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"per_stratum": 10}, [4, 10, 10]),
        ({"rate": 0.5}, [2, 15, 30]),
        ({"rate": 0.05}, [1, 2, 3]),
        ({"n": 47, "allocation": "proportional"}, [2, 15, 30]),
        ({"n": 30, "allocation": "equal"}, [4, 13, 13]),
        ({"per_stratum": 10, "cluster": "pair"}, [2, 10, 10]),
    ],
)
def test_the_plain_questions(client, rule, expected):
    result = client.select(frame=GROUPS, stratum="group", seed=1, **rule)
    request = {"n": dict(zip("abc", expected, strict=True)), "cluster": rule.get("cluster")}
    assert result["design"] == client.select(frame=GROUPS, stratum="group", seed=1, **request)["design"]
    assert result["design"]["format"] == 1


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({}, "`per_stratum: 10`"),
        ({"n": 30}, "`allocation: proportional`"),
        ({"n": 0.05}, "`rate`"),
        ({"n": dict.fromkeys("abc", 10)}, "`per_stratum: 10`"),
        ({"n": 2, "allocation": "equal"}, "at least 3"),
    ],
)
def test_refusals_point_to_the_plain_questions(client, request_, message):
    with pytest.raises(ServiceError, match=message):
        client.select(frame=GROUPS, stratum="group", **request_)


def test_all_of_a_small_stratum_means_all_even_where_units_can_recur(client):
    request = {"method": "pps_with_replacement", "size": "x", "stratum": "h", "per_stratum": 3}
    assert client.select(frame=FRAME, seed=1, **request)["certain"] == [1, 2, 3, 4, 5, 6, 7]


def test_a_ledger_with_a_credit_and_a_zero(client):
    frame = {"amount": [120, -40, 300, 0, 80, 500, -5], "part": list("pnpnppn")}
    request = {"frame": frame, "method": "pps_sampford", "size": "amount", "seed": 1}
    with pytest.raises(ServiceError, match=r"row 2 is -40.*stratum of their own.*`stratum`"):
        client.select(n=2, **request)
    result = client.select(stratum="part", per_stratum=2, **request)
    chances = column(client, result["tables"]["frame"], "sample_probability")
    assert chances == pytest.approx([0.24, 2 / 3, 0.6, 2 / 3, 0.16, 1, 2 / 3])
    assert "equal_probabilities" in warnings(result)
    result = client.select(stratum="part", per_stratum=3, **request)
    estimates = client.estimate(
        sample=result["tables"]["sample"], design=result["design"], variables="amount", single_unit="collapse"
    )
    assert estimates["estimates"][0]["value"] == pytest.approx(955)


def test_a_cluster_may_hold_rows_of_no_size(client):
    frame = {"x": [0, 3, 1, 0, 4], "c": list("aabbc")}
    result = client.select(frame=frame, cluster="c", method="pps_systematic", size="x", n=1, seed=1)
    assert column(client, result["tables"]["frame"], "sample_probability") == [
        3 / 8,
        3 / 8,
        1 / 8,
        1 / 8,
        0.5,
    ]


def test_a_balanced_sample_reproduces_its_totals(client, swiss):
    names = ["Surfacesbois", "Surfacescult"]
    result = client.select(frame=swiss, method="cube", balance_on=names, n=400, seed=1)
    rows, frame = client.rows(result["tables"]["sample"]), client.rows(result["tables"]["frame"])
    for name, entry in zip(names, result["balance"], strict=True):
        assert (entry["variable"], entry["total"]) == (name, sum(row[name] for row in frame))
        assert entry["estimate"] == pytest.approx(sum(row["sample_weight"] * row[name] for row in rows))
        assert entry["estimate"] == pytest.approx(entry["total"], rel=0.01)
    estimates = client.estimate(sample=rows, design=result["design"], variables=names[0])
    assert (estimates["estimates"][0]["cv"] < 0.01, estimates["estimates"][0]["df"]) == (True, 397)


def test_a_spread_sample_has_one_cluster_of_each_close_pair(client):
    place = [100 * (cluster // 2) + cluster % 2 for cluster in range(20)]
    rows = [{"c": c, "x": x} for c, x in enumerate(place) for _ in range(1 + c % 3)]
    result = client.select(frame=rows, cluster="c", method="local_pivotal", spread_on="x", n=10, seed=1)
    assert sorted(c // 2 for c in set(column(client, result["tables"]["sample"], "c"))) == list(range(10))
