"""The kind `allocate-two-phase`. The figures are Murthy's, from Najmussehar."""

import pytest

import optistrat
from optistrat_client import ServiceError

STRATA = {
    "stratum": ["low", "middle", "high"],
    "weight": [0.336, 0.352, 0.313],
    "variance": [39974.81, 61455.48, 172425.05],
    "respondent_weight": [0.188, 0.219, 0.188],
    "nonrespondent_weight": [0.148, 0.133, 0.125],
    "nonrespondent_variance": [14549.99, 17386.54, 71175.11],
    "follow_up_fraction": [0.5, 0.6, 0.7],
    "follow_up_cost": [10, 12, 8],
}
REQUEST = {"strata": STRATA, "first_phase": 100, "n": 50, "follow_up_budget": 100}


def test_both_phases(client):
    plan = client.allocate_two_phase(**REQUEST)
    assert [(row["stratum"], row["n"], row["follow_up"]) for row in plan["strata"]] == [
        ("low", 12, 2),
        ("middle", 15, 2),
        ("high", 23, 7),
    ]
    assert (plan["objective_first"], plan["objective_second"]) == pytest.approx(
        (1766.5307, 471.9998), abs=1e-4
    )
    assert plan["proven_optimal"]
    assert client.rows(plan["tables"]["strata"]) == plan["strata"]


def test_no_follow_up_where_everybody_answers(client):
    strata = {**STRATA, "respondent_weight": [0.336, 0.219, 0.188], "nonrespondent_weight": [0, 0.133, 0.125]}
    plan = client.allocate_two_phase(**{**REQUEST, "strata": strata, "follow_up_budget": 20})
    assert [row["follow_up"] for row in plan["strata"]] == [0, 1, 1]
    strata |= {"respondent_weight": STRATA["weight"], "nonrespondent_weight": [0, 0, 0]}
    assert client.allocate_two_phase(**{**REQUEST, "strata": strata})["follow_up_cost"] == 0


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({"n": 101}, "invalid_request", "first_phase"),
        ({"n": 2}, "infeasible", "one a stratum"),
        ({"follow_up_budget": 29}, "infeasible", "costs 30"),
        ({"strata": {"stratum": [1], "weight": [1]}}, "invalid_request", "variance"),
        ({"strata": {**STRATA, "follow_up_fraction": [1, 0, 1]}}, "invalid_data", "stratum 'middle'"),
        ({"strata": {**STRATA, "respondent_weight": [0.56, 0.62, 0.6]}}, "invalid_data", "whole population"),
    ],
)
def test_refusals(client, change, code, words):
    with pytest.raises(ServiceError, match=words) as refusal:
        client.allocate_two_phase(**{**REQUEST, **change})
    assert refusal.value.code == code


def test_the_plan_prints_and_plots():
    with pytest.warns(optistrat.OptistratWarning, match="1.001"):
        plan = optistrat.allocate_two_phase(**REQUEST)
    assert "Approach 50, and follow up 11 at a cost of 100." in str(plan)
    assert [bar.get_width() for bar in plan.plot().patches] == [12, 15, 23, 2, 2, 7]
