import time

import numpy as np
import pytest

from optistrat_client import ServiceError

NINE = [1, 2, 3, 4, 10, 12, 14, 90, 400]


def test_from_a_frame_to_a_sample(client, swiss):
    plan = client.stratify(frame=swiss, by="POPTOT", strata=6, n=100)
    assert plan["variance"] == pytest.approx(2.7359903784e10, rel=1e-10)
    assert (plan["proven_optimal"], plan["gap"], plan["warnings"]) == (True, 0, [])
    assert plan["boundaries"] == [stratum["lower"] for stratum in plan["strata"][1:]]
    assert [stratum["upper"] for stratum in plan["strata"]] == [*plan["boundaries"], None]
    tables = plan["tables"]
    assert list(client.rows(tables["strata"])) == plan["strata"]
    draw = client.select(frame=tables["frame"], stratum="sample_stratum", n=tables["strata"], seed=1)
    sample = list(client.rows(draw["tables"]["sample"]))
    for stratum in plan["strata"]:
        drawn = [row["POPTOT"] for row in sample if row["sample_stratum"] == stratum["stratum"]]
        assert len(drawn) == stratum["n"]
        assert stratum["lower"] <= min(drawn) <= max(drawn) < (stratum["upper"] or np.inf)


def test_every_kind_of_stratum_can_be_drawn_from(client):
    x = [0.001, 0.002, *NINE, None, None, None, 5000]
    frame = {"x": x, "key": ["yes" if value == 5000 else None for value in x], "price": [2, 1, 3] * 5}
    options = {
        "certain": "key",
        "cost": "price",
        "take_none": True,
        "missing": "stratum",
        "response_rate": 0.9,
    }
    plan = client.stratify(frame=frame, by="x", strata=2, budget=19, model={"name": "linear"}, **options)
    assert [stratum["stratum"] for stratum in plan["strata"]] == ["take_none", "1", "2", "certain", "missing"]
    assert plan["cost"] == pytest.approx(sum(stratum["n"] * stratum["cost"] for stratum in plan["strata"]))
    assert plan["cost"] <= 19
    assert plan["objective"] == pytest.approx(plan["mse"]) == plan["variance"] + plan["bias"] ** 2
    tables = plan["tables"]
    assert (
        client.select(frame=tables["frame"], stratum="sample_stratum", n=tables["strata"])["n"] == plan["n"]
    )


def test_dropped_rows_leave_the_frame(client):
    plan = client.stratify(frame={"x": [None, *NINE]}, by="x", boundaries=[5, 50], cv=0.02, missing="drop")
    assert (plan["method"], plan["boundaries"]) == ("given", [10, 90])
    assert [row["x"] for row in client.rows(plan["tables"]["frame"])] == NINE
    assert [warning["code"] for warning in plan["warnings"]] == ["rows_dropped"]


def test_what_offices_ask_for(client, swiss):
    options = {"digits": 1, "take_all": 1, "min_size": 10, "response_rate": [0.8, 0.9, 1], "noise": 0.1}
    plan = client.stratify(
        frame=swiss, by="POPTOT", study="Airbat", strata=3, n=100, allocation="power", power=0.7, **options
    )
    assert (plan["proven_optimal"], plan["warnings"], plan["strata"][-1]["take_all"]) == (True, [], True)
    assert plan["n_srs"] > plan["n"]
    assert plan["bound_over"] == (
        "Stratified random samples with 3 strata cut on POPTOT at numbers of 1 significant digit(s), power "
        "allocation, the top 1 taken whole, at least 10 units in each and at least 2 drawn from each, for "
        "the total of Airbat with a noise of 0.1."
    )


def test_a_rule_says_what_it_loses(client, swiss):
    plan = client.stratify(frame=swiss, by="POPTOT", strata=4, n=100, method="geometric")
    assert plan["loss"] == pytest.approx(plan["variance"] / 7.7974441625e10 - 1)
    assert plan["loss"] > 0
    assert not plan["proven_optimal"]


def test_a_long_search_reports_its_gap_and_can_be_cancelled(service):
    frame = {"x": np.random.default_rng(0).lognormal(8, 1.5, 20_000).tolist()}
    job = service.submit("stratify", frame=frame, by="x", strata=40, cv=0.001, allocation="proportional")
    while "gap" not in (job.refresh().progress["message"] or ""):
        assert job.status in ("queued", "running")
        time.sleep(0.05)
    job.cancel()
    assert job.status == "cancelled"
    assert service.stratify(frame={"x": NINE}, by="x", strata=3, n=6)["boundaries"] == [10, 90]


@pytest.mark.parametrize(
    ("changes", "code", "field", "message"),
    [
        ({"by": "sale"}, "invalid_request", "by", "nearest are 'sales'"),
        ({"frame": {"sales": ["1", "2", "n/k", "4"]}}, "invalid_data", "by", "row 3 holds 'n/k'"),
        ({"frame": {"sales": [1, 2, None, 4]}}, "invalid_data", "by", "Column 'sales': row 3 is blank"),
        ({"frame": {"sales": [7] * 9}}, "infeasible", "by", "Column 'sales': there is only 1 distinct value"),
        ({"n": 3}, "invalid_request", "n", "need 4"),
        ({"n": 10}, "invalid_request", "n", "only 9 units"),
        ({"cv": 0.1}, "invalid_request", "n", "exactly one of"),
        ({"strata": 51}, "invalid_request", "strata", "50"),
        ({"strata": None, "boundaries": [5, 5]}, "invalid_request", "boundaries", "above the last"),
        ({"model": {"name": "linear", "r": 0.5}}, "invalid_request", "model.r", "takes only slope"),
        ({"response_rate": [1, 1, 1]}, "invalid_request", "response_rate", "3 response rates"),
        ({"size": "sales", "take_all": 1}, "invalid_request", "take_all", "not both"),
        ({"cost": "costs"}, "invalid_data", "cost", "Column 'costs': row 2 is not above zero"),
    ],
)
def test_refusals(client, changes, code, field, message):
    request = {"frame": {"sales": NINE, "costs": [1, 0] + [1] * 7}, "by": "sales", "strata": 2, "n": 4}
    with pytest.raises(ServiceError, match=message) as caught:
        client.stratify(**request | changes)
    assert (caught.value.code, caught.value.errors[0]["field"]) == (code, field)
