"""The plain questions of `allocate`: how many for a margin of error?"""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import optistrat
from optistrat_client import ServiceError

FIVE_POINTS = {"proportion": 0.5, "margin": 0.05}
REGIONS = {"stratum": ["north", "south", "west"], "N": [2000, 400, 90_000]}


def textbook(N, p=0.5, margin=0.05, deff=1, confidence=0.95, rate=1):
    infinite = deff * stats.norm.ppf((1 + confidence) / 2) ** 2 * p * (1 - p) / margin**2
    return math.ceil(math.ceil(infinite / (1 + (infinite - 1) / N)) / rate - 1e-9)


def codes(plan):
    return [warning["code"] for warning in plan["warnings"]]


@pytest.mark.parametrize(
    ("population", "n", "continuous"), [(2000, 323, 322.3855367), ("infinite", 385, 384.1458821)]
)
def test_five_points_either_way(client, population, n, continuous):
    plan = client.allocate(population=population, estimates=[FIVE_POINTS])
    assert (plan["n"], plan["proven_optimal"], plan["warnings"]) == (n, True, [])
    assert plan["strata"][0]["n_continuous"] == pytest.approx(continuous, abs=1e-6)
    assert plan["strata"][0]["N"] == (None if population == "infinite" else population)
    assert plan["estimates"][0]["computed_by"] == "exact"


@pytest.mark.parametrize(
    ("N", "deff", "confidence", "rate"),
    list(itertools.product([900, math.inf], [1, 1.7], [0.9, 0.99], [1, 0.9, 0.85])),
)
def test_the_textbook_formula(client, N, deff, confidence, rate):
    plan = client.allocate(
        population="infinite" if math.inf == N else N,
        estimates=[{"proportion": 0.3, "margin": 0.04, "design_effect": deff}],
        confidence=confidence,
        response_rate=rate,
    )
    assert (plan["n"], plan["proven_optimal"]) == (textbook(N, 0.3, 0.04, deff, confidence, rate), True)
    assert plan["estimates"][0]["design_effect"] == pytest.approx(deff)
    assert plan["estimates"][0]["margin"] == pytest.approx(0.04, rel=0.01)


def test_the_margin_that_a_sample_buys(client):
    plan = client.allocate(
        population=2000, budget=5000, cost=12.5, response_rate=0.5, estimates=[{"proportion": 0.2}]
    )
    assert (plan["n"], plan["cost"]) == (400, 5000)
    assert plan["estimates"][0]["margin"] == pytest.approx(1.959964 * (0.16 / 200 * 1800 / 1999) ** 0.5)


def test_by_domain_with_columns_of_proportions_and_response_rates(client):
    strata = {**REGIONS, "poor_proportion": [0.5, 0.2, 0.1], "answering": [0.8, 1, 0.6]}
    estimates = [{"variable": "poor", "per": "stratum", "margin": 0.05}]
    plan = client.allocate(strata=strata, estimates=estimates, response_rate="answering")
    expected = [textbook(N, p, rate=rate) for N, p, rate in zip(*list(strata.values())[1:], strict=True)]
    assert [row["n"] for row in plan["strata"]] == expected
    assert [one["computed_by"] for one in plan["estimates"]] == ["model", "exact", "model"]
    assert client.allocate(strata=strata, n=500)["estimates"][0]["name"] == "mean of poor"


def test_the_design_effect_shows_the_gain_from_strata(client):
    frame = {"g": list("aaaabbbb"), "y": [1, 2, 3, 4, 11, 13, 15, 17]}
    (estimate,) = client.allocate(
        frame=frame, stratum="g", n=4, estimates=[{"variable": "y", "of": "total"}]
    )["estimates"]
    simple = np.var([8 * np.mean(sample) for sample in itertools.combinations(frame["y"], 4)])
    assert estimate["design_effect"] == pytest.approx(estimate["variance"] / simple)


@pytest.mark.parametrize("of", ["mean", "total"])
def test_a_proportion_across_strata_is_a_variable_with_that_share_everywhere(client, of):
    frame = {"g": ["a"] * 12 + ["b"] * 16, "d": [1] * 4 + [2] * 20 + [1] * 4, "y": [1, 0, 0, 0] * 7}
    estimates = [{"per": "d", "of": of, **one} for one in ({"proportion": 0.25}, {"variable": "y"})]
    found = client.allocate(frame=frame, stratum="g", n=10, estimates=estimates)["estimates"]
    for name in ("value", "variance", "design_effect"):
        assert [one[name] for one in found[:2]] == pytest.approx([one[name] for one in found[2:]])


@pytest.mark.parametrize(
    ("estimate", "expected"),
    [
        ({"proportion": 0.02, "margin": 0.02}, ["few_cases"]),
        ({"proportion": 0.98, "margin": 0.02}, ["few_cases"]),
        ({"proportion": 0.02, "margin": 0.01}, []),
        ({"proportion": 0.5, "margin": 5}, ["looks_like_percent", "few_cases"]),
        ({"proportion": 0.5, "cv": 2}, ["looks_like_percent", "few_cases"]),
        ({"proportion": 0.5, "of": "total", "margin": 5000}, []),
    ],
)
def test_what_looks_wrong_is_pointed_out(client, estimate, expected):
    assert codes(client.allocate(population=100_000, estimates=[estimate])) == expected


def test_a_proportion_of_0_has_few_cases_and_a_census_has_not(client):
    estimates = [{"variable": "v", "margin": 0.01}]
    for share, expected in ((0, ["few_cases"]), (0.5, [])):
        strata = {"stratum": [1], "N": [12], "v_proportion": [share]}
        assert codes(client.allocate(strata=strata, estimates=estimates)) == expected


def test_a_column_of_0_and_1_is_a_proportion_and_no_other_is(client):
    frame = {"y": [0, 1] * 30, "z": [0, 2] * 30}
    plans = [client.allocate(frame=frame, estimates=[{"variable": v, "margin": 3}]) for v in "yz"]
    assert list(map(codes, plans)) == [["looks_like_percent", "few_cases"], []]


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"estimates": [FIVE_POINTS]}, "`population: 2000`"),
        ({"population": 2000}, '"proportion": 0.5, "margin": 0.05'),
        ({"population": 2000, "estimates": [{"margin": 0.05}]}, '"proportion": 0.5, "margin": 0.05'),
        ({"population": 2000, "estimates": [{"proportion": 50, "margin": 5}]}, "0.5 is 50 %"),
        ({"population": 2000, "estimates": [{"proportion": 0.5}]}, "a margin"),
        ({"population": 2000, "estimates": [{**FIVE_POINTS, "per": "sex"}]}, "a row for each domain"),
        ({"population": 2000, "estimates": [{**FIVE_POINTS, "icc": 0.1}]}, "Give `take`"),
        ({"population": 2000, "estimates": [{**FIVE_POINTS, "icc": 0.1, "design_effect": 2}]}, "twice"),
        ({"population": 2000, "estimates": [FIVE_POINTS], "response_rate": 80}, "such as 0.8"),
        ({"population": 2000, "estimates": [FIVE_POINTS], "response_rate": "r"}, "names a column"),
        ({"population": 100, "estimates": [FIVE_POINTS], "response_rate": 0.5}, "reaches a margin of 0.098"),
        ({"population": "infinite", "estimates": [{**FIVE_POINTS, "of": "total"}]}, "no total"),
        ({"strata": {**REGIONS, "v_proportion": [0.1] * 3}, "size": "N", "n": 9}, "draws by `size`"),
        ({"strata": REGIONS, "estimates": [{"variable": "poor", "cv": 0.1}]}, "poor_proportion"),
        ({"strata": {**REGIONS, "v_proportion": [0.1, 30, 0.2]}, "n": 9}, "30 in stratum 'south'"),
        ({"strata": {**REGIONS, "r": [1, 0, 1]}, "response_rate": "r", "n": 9}, "0 in stratum 'south'"),
    ],
)
def test_refusals_point_the_way(client, request_, words):
    with pytest.raises(ServiceError, match=words):
        client.allocate(**request_)


def test_the_answer_prints_and_plots():
    plan = optistrat.allocate(
        REGIONS, estimates=[{**FIVE_POINTS, "per": "stratum"}], response_rate=0.8, confidence=0.9
    )
    sizes = [textbook(N, confidence=0.9, rate=0.8) for N in REGIONS["N"]]
    assert f"Sample size {sum(sizes)}, before non-response." in str(plan)
    assert "margin at 90 %" in str(plan)
    assert [bar.get_width() for bar in plan.plot().patches] == sizes
