"""The kind `allocate`."""

import csv
import itertools

import numpy as np
import pytest

from optistrat_client import ServiceError

WHEAT = {
    "stratum": ["a", "b", "c", "d"],
    "N": [63, 199, 53, 25],
    "area_mean": [112, 277, 558, 960],
    "area_sd": [56, 116, 186, 361],
    "villages": ["small", "small", "large", "large"],
}
CONTRAST = {"d": -25 / 78, "b": 199 / 262, "a": 63 / 262, "c": -53 / 78}
AREA = [{"variable": "area"}]
FRAME = {"g": ["01", "1", "01", "1", "01", "1", "solo"], "y": [1, 10, 2, 30, 6, 50, 7], "d": list("xxxxyxy")}
SWISS_VARIABLES = ["Surfacesbois", "Surfacescult", "Airbat", "Airind"]


def sizes(plan):
    return [row["n"] for row in plan["strata"]]


def codes(plan):
    return [warning["code"] for warning in plan["warnings"]]


def test_coefficients_are_matched_by_label(client):
    plan = client.allocate(
        strata=WHEAT, estimates=[*AREA, {"variable": "area", "coefficients": CONTRAST}], n=34
    )
    assert sizes(plan) == [2, 10, 11, 11]
    assert (plan["objective"], plan["gap"]) == (pytest.approx(3243.69, abs=0.005), 0)
    assert [one["name"] for one in plan["estimates"]] == ["mean of area", "linear function of area"]
    assert [(row["stratum"], row["n"]) for row in client.rows(plan["tables"]["strata"])] == [
        (row["stratum"], row["n"]) for row in plan["strata"]
    ]
    assert [row["proportional"] for row in client.rows(plan["tables"]["comparison"])] == [6, 20, 5, 3]


def test_limits_and_what_they_cost(client):
    limits = [{"variable": "area", "cv": 0.05}, {"variable": "area", "coefficients": CONTRAST, "cv": 0.075}]
    plan = client.allocate(strata=WHEAT, estimates=[*limits, {"variable": "area", "of": "total", "cv": 0.2}])
    assert (plan["n"], plan["objective"], plan["proven_optimal"]) == (61, 61, True)
    assert [one["binding"] for one in plan["estimates"]] == [True, True, False]
    looser = client.allocate(strata=WHEAT, estimates=[{**limits[0], "cv": 0.0505}, limits[1]])
    saved = plan["objective_continuous"] - looser["objective_continuous"]
    assert plan["estimates"][0]["saving"] == pytest.approx(saved, rel=0.1)


def test_swiss_regions_from_the_frame_to_a_sample(client, swiss):
    with swiss.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    frame = {name: [int(row[name]) for row in rows] for name in ["REG", "POPTOT", *SWISS_VARIABLES]}
    frame["class"] = np.searchsorted([200, 500, 1000, 2000, 5000, 20000], frame["POPTOT"]).tolist()
    estimates = [{"variable": name, "per": "REG", "cv": 0.05} for name in SWISS_VARIABLES]
    plan = client.allocate(frame=frame, stratum=["REG", "class"], estimates=estimates)
    assert (len(plan["strata"]), plan["n"], plan["proven_optimal"]) == (48, 1374, True)
    assert max(one["cv"] for one in plan["estimates"]) <= 0.05

    draw = client.select(
        frame=plan["tables"]["frame"], stratum="sample_stratum", n=plan["tables"]["strata"], seed=1
    )
    assert draw["n"] == 1374

    region, size_class, wood = (np.array(frame[name]) for name in ("REG", "class", "Surfacesbois"))
    variance = 0
    for row in (row for row in plan["strata"] if row["stratum"].startswith("1 / ")):
        values = wood[(region == 1) & (size_class == int(row["stratum"][4:]))]
        variance += values.size**2 * values.var(ddof=1) * (1 / row["n"] - 1 / values.size)
    first = plan["estimates"][0]
    assert (first["variable"], first["domain"]) == ("Surfacesbois", "1")
    assert first["cv"] == pytest.approx(variance**0.5 / wood[region == 1].sum())


def test_labels_that_look_alike_and_a_stratum_of_one(client):
    estimate = {"variable": "y", "coefficients": {"1": 1, "solo": 1}}
    plan = client.allocate(frame=FRAME, stratum="g", estimates=[estimate], n=6)
    assert {row["stratum"]: row["n"] for row in plan["strata"]} == {"01": 2, "1": 3, "solo": 1}
    assert (plan["estimates"][0]["value"], plan["estimates"][0]["variance"]) == (37, 0)
    assert [row["sample_stratum"] for row in client.rows(plan["tables"]["frame"])] == FRAME["g"]


def test_an_input_named_sample_stratum_is_kept(client):
    frame = {"sample_stratum": [1, 1, 1, 1], "half": list("aabb")}
    plan = client.allocate(frame=frame, stratum=["sample_stratum", "half"], rule="equal", n=4)
    assert [row["sample_stratum"] for row in client.rows(plan["tables"]["frame"])] == [1, 1, 1, 1]
    assert codes(plan) == ["column_kept"]


def test_a_domain_of_one_stratum(client):
    plan = client.allocate(strata=WHEAT, estimates=[{"variable": "area", "per": "stratum", "cv": 0.1}])
    least = [
        1 / ((0.1 * mean / sd) ** 2 + 1 / N) for N, mean, sd in zip(*list(WHEAT.values())[1:4], strict=True)
    ]
    assert sizes(plan) == np.ceil(least).tolist()


@pytest.mark.parametrize("size", [None, "x"])
def test_domains_that_cut_across_strata_against_all_samples(client, size):
    frame = {"g": list("aaaabbbb"), "d": list("xxyyxyyz"), "y": [3, 8, 1, 6, 20, 9, 14, 5]}
    frame["x"] = [1, 2, 1, 3, 4, 1, 2, 2]
    estimates = [{"variable": "y", "per": "d", "of": of} for of in ("total", "mean")]
    plan = client.allocate(frame=frame, stratum="g", estimates=estimates, n=5, size=size)
    y, x, domains = (np.array(frame[name]) for name in "yxd")

    def variance_of_total(values):
        variance = 0
        for units, n in zip((range(4), range(4, 8)), sizes(plan), strict=True):
            if size:
                samples, p = np.array(list(itertools.product(units, repeat=n))), x / x[units].sum()
                totals, chances = (values / p)[samples].mean(axis=1), p[samples].prod(axis=1)
            else:
                totals, chances = 4 * values[list(itertools.combinations(units, n))].mean(axis=1), None
            variance += np.average((totals - values[units].sum()) ** 2, weights=chances)
        return variance

    for label, total, mean in zip("xyz", plan["estimates"][:3], plan["estimates"][3:], strict=True):
        inside = domains == label
        assert (total["value"], mean["value"]) == pytest.approx((y[inside].sum(), y[inside].mean()))
        assert total["variance"] == pytest.approx(variance_of_total(y * inside))
        assert mean["variance"] == pytest.approx(
            variance_of_total((y - mean["value"]) * inside / inside.sum())
        )
    assert codes(plan) == ["domains_cut_strata"]


def test_the_power_rule_follows_the_whole_variable_whatever_its_domains(client):
    frame = {"g": ["a"] * 20 + ["b"] * 20, "y": [1] * 20 + [9] * 20, "d": [1] * 21 + [2] * 19}
    plan = client.allocate(
        frame=frame, stratum="g", estimates=[{"variable": "y", "per": "d"}], rule="power", n=12
    )
    assert sizes(plan) == [3, 9]


def test_the_columns_of_costs_and_bounds(client):
    strata = {**WHEAT, "cost": [0.1, 0.2, 0.1, 0.3], "min": [9, None, 1, None], "max": [None, 7, None, None]}
    plan = client.allocate(strata=strata, budget=6.3, overhead=1.1)
    assert sizes(plan)[:2] == [9, 7]
    assert plan["cost"] == 6.3


def test_costs_by_variable(client):
    strata = {"stratum": [1, 2], "N": [4000, 6000], "u_sd": [4.6, 2.8], "v_sd": [332, 173]}
    strata |= {"u_cost": [4, 5], "v_cost": [20, 22]}
    estimates = [{"variable": "u", "budget": 400}, {"variable": "v", "budget": 2000}]
    plan = client.allocate(strata=strata, estimates=estimates, rule="average", fpc=False)
    assert (sizes(plan), plan["cost"], plan["proven_optimal"]) == ([52, 41], 2355, False)
    assert plan["lower_bound"] == pytest.approx(590.1448, abs=5e-5)
    assert {row["rule"] for row in plan["comparison"]} == {
        *(
            "optimal",
            "average",
            "weighted_average",
            "chatterjee",
            "minimum_deviation",
            "proportional",
            "equal",
        )
    }


def test_mixed(client):
    strata = {**WHEAT, "group": [1, 1, 2, 2], "group_rule": ["equal", "equal", "total", "total"]}
    plan = client.allocate(strata=strata, rule="mixed", budget=40)
    assert sizes(plan)[0] == sizes(plan)[1]
    third, fourth = (row["n_continuous"] for row in plan["strata"][2:])
    assert third / fourth == pytest.approx(53 * 558 / (25 * 960))
    assert sum(group["inefficiency"] for group in plan["groups"]) == pytest.approx(
        plan["relative_inefficiency"]
    )


def test_the_group_rule_range_takes_the_range_of_the_first_variable(client):
    frame = {
        "g": [1] * 20 + [2] * 40,
        "y": [0, 6] * 10 + [5, 6] * 20,
        "group": [1] * 60,
        "group_rule": ["range"] * 60,
    }
    plan = client.allocate(frame=frame, stratum="g", estimates=[{"variable": "y"}], rule="mixed", n=16)
    assert [row["n_continuous"] for row in plan["strata"]] == pytest.approx([12, 4])


def test_which_cost_counts(client):
    strata = {"stratum": [1], "N": [50], "u_sd": [1], "v_sd": [1], "u_cost": [0.1], "v_cost": [0.2]}
    assert client.allocate(strata=strata, n=10)["cost"] == 3
    for change in ({"strata": {**strata, "cost": [5]}}, {"strata": strata, "cost": 5}):
        plan = client.allocate(**change, n=10)
        assert (plan["cost"], codes(plan)) == (50, ["column_unused"])
    with pytest.raises(ServiceError, match="no 'w_cost'"):
        client.allocate(strata={**strata, "w_sd": [1]}, n=10)


def test_draws_proportional_to_size(client):
    """Sethi's nine units, in strata of five and four."""
    frame = {"y": [4, 7, 8, 10, 39, 45, 58, 60, 74], "x": [2, 3, 4, 4, 6, 3, 4, 4, 5], "g": [1] * 5 + [2] * 4}
    request = {"frame": frame, "stratum": "g", "size": "x", "estimates": [{"variable": "y", "of": "total"}]}
    plan = client.allocate(**request, n=100)
    assert plan["strata"][0]["n_continuous"] == pytest.approx(92.222, abs=5e-4)
    assert 100 * plan["objective_continuous"] == pytest.approx(1685.9019, abs=5e-5)
    assert codes(plan) == ["more_draws_than_units"]
    proportional = client.allocate(**request, n=35, rule="proportional")
    assert (sizes(proportional), 35 * proportional["objective"]) == (
        [19, 16],
        pytest.approx(2663.5844, abs=5e-5),
    )
    assert client.allocate(**request, n=2, min_per_stratum=1)["objective"] == pytest.approx(
        1444.0333, abs=5e-5
    )


def test_a_frame_column_of_costs_is_used_with_a_warning(client):
    frame = {**FRAME, "y": [1, 10, 2, 30, 6, 20, 7], "cost": [1, 5, 2, 5, 3, 5, 1]}
    plan = client.allocate(frame=frame, stratum="g", estimates=[{"variable": "y"}], n=5)
    assert (plan["cost"], codes(plan)) == (15, ["frame_column_used"])
    studied = client.allocate(frame=frame, stratum="g", estimates=[{"variable": "cost"}], n=5)
    assert (studied["cost"], codes(studied)) == (5, [])


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"n": None}, "n"),
        ({"budget": 10}, "n"),
        ({"frame": FRAME}, "strata"),
        ({"stratum": "g"}, "stratum"),
        ({"power": 0.3}, "power"),
        ({"rule": "cost_plus_loss"}, "rule"),
        ({"rule": "mixed"}, "strata"),
        ({"size": "acres"}, "size"),
        ({"estimates": [{"variable": "yield"}]}, "estimates"),
        ({"estimates": [{"variable": "area", "per": "district"}]}, "estimates"),
        ({"n": None, "estimates": [{"variable": "area", "budget": 5}]}, "estimates"),
    ],
)
def test_refused_at_once(client, change, field):
    with pytest.raises(ServiceError) as refusal:
        client.submit("allocate", **{"strata": WHEAT, "n": 30, **change})
    assert refusal.value.code == "invalid_request"
    assert [error["field"] for error in refusal.value.errors] == [field]


@pytest.mark.parametrize(
    ("request_", "code", "words"),
    [
        ({"strata": {**WHEAT, "stratum": list("abca")}}, "invalid_data", "'a' is in rows 1 and 4"),
        ({"strata": {**WHEAT, "area_sd": [1, None, 1, 1]}}, "invalid_data", "blank in stratum 'b'"),
        (
            {"frame": {**FRAME, "cost": list("lhlhlhl")}, "stratum": "g", "estimates": [{"variable": "y"}]},
            "invalid_data",
            "Rename it if it means something else",
        ),
        ({"strata": {**WHEAT, "N": [5, 5, 2.5, 5]}}, "invalid_data", "N is 2.5 in stratum 'c'"),
        (
            {"strata": WHEAT, "estimates": [{"variable": "area", "coefficients": {"e": 1}}]},
            "invalid_data",
            "'e'",
        ),
        ({"strata": WHEAT, "estimates": [{"variable": "area", "cv": 0.01}]}, "infeasible", "mean of area"),
        (
            {
                "frame": FRAME,
                "stratum": "g",
                "estimates": [{"variable": "y", "per": "d", "coefficients": {"1": 1}}],
            },
            "invalid_data",
            "stratum '01'. Add the column to `stratum`",
        ),
    ],
)
def test_what_only_the_data_show(client, request_, code, words):
    with pytest.raises(ServiceError, match=words) as failure:
        client.allocate(**request_, n=10)
    assert failure.value.code == code
