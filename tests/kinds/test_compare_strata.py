import pytest

import optistrat
from optistrat_client import RequestError, ServiceError

CHI_SQUARE = {"name": "chi_square", "df": 1}
FRAME = {"x": [k * k for k in range(40)], "cost": [1, 2] * 20}


def test_every_method_on_a_frame(client, swiss):
    result = client.compare_strata(frame=swiss, by="POPTOT", n=100, max_strata=4)
    rows = {(row["method"], row["strata"]): row for row in result["rows"]}
    assert len(rows) == 10 * 4
    for method in ("optimum", "cum_sqrt_f"):
        alone = client.stratify(frame=swiss, by="POPTOT", n=100, strata=4, method=method)
        assert rows[method, 4]["boundaries"] == alone["boundaries"]
        assert rows[method, 4]["variance_ratio"] == pytest.approx(alone["variance"] / alone["variance_srs"])
    for (_, strata), row in rows.items():
        assert row["variance"] == pytest.approx(rows["optimum", strata]["variance"] * (1 + row["loss"]))
    assert sum(result["fit"].values()) == pytest.approx(1)
    assert result["recommended_strata"] == 4
    assert "the most compared" in result["reason"]
    assert [row["loss"] for row in client.rows(result["tables"]["rows"])] == [
        row["loss"] for row in rows.values()
    ]


def test_the_most_strata_tried_is_only_the_limit(client, swiss):
    request = {"frame": swiss, "by": "POPTOT", "n": 100, "methods": ["optimum"]}
    result = client.compare_strata(**request)
    correlated = client.compare_strata(**request, model={"name": "correlation", "r": 0.9})
    (warning,) = result["warnings"]
    assert (result["recommended_strata"], warning["code"], correlated["warnings"]) == (
        10,
        "only_the_limit",
        [],
    )
    assert f"is 0.9, the figure would be {correlated['recommended_strata']} strata" in warning["message"]


def test_a_printed_comparison_recommends_only_what_is_not_the_limit():
    request = {"distribution": CHI_SQUARE, "methods": ["optimum"], "max_strata": 3}
    with pytest.warns(optistrat.OptistratWarning, match="only the limit"):
        assert "Recommended" not in str(optistrat.compare_strata(**request))
    assert "Recommended number of strata: 2." in str(optistrat.compare_strata(**request, min_saving=0.6))


def test_round_boundaries_and_a_take_all_stratum(client):
    request = {"frame": FRAME, "by": "x", "n": 20, "digits": 1, "take_all": 1, "noise": 0.1}
    result = client.compare_strata(**request, max_strata=3)
    assert [(row["method"], row["strata"]) for row in result["rows"]] == [("optimum", 2), ("optimum", 3)]
    assert result["rows"][1]["variance"] == client.stratify(**request, strata=3)["variance"]


def test_a_frame_with_costs_and_a_cv(client):
    result = client.compare_strata(
        frame=FRAME, by="x", cost="COST", cv=0.05, max_strata=3, allocation="neyman"
    )
    assert all(row["cv"] <= 0.05 for row in result["rows"])
    assert "the cost" in result["reason"]
    assert [(entry["method"], entry["strata"]) for entry in result["skipped"]] == [("geometric", None)]


def test_a_distribution_with_a_correlation(client):
    result = client.compare_strata(
        distribution=CHI_SQUARE,
        allocation="proportional",
        model={"name": "correlation", "r": 0.9},
        methods=["optimum"],
        max_strata=6,
    )
    assert [result["rows"][k]["variance_ratio"] for k in (1, 5)] == pytest.approx([0.4717, 0.2308], abs=5e-5)
    assert result["floor"] == pytest.approx(0.19)
    assert result["recommended_strata"] == 6


def test_a_distribution_with_a_cost(client):
    request = {"distribution": CHI_SQUARE, "cost": {"fixed": 2}, "range": [0, 9]}
    result = client.compare_strata(**request, methods=["ekman"], max_strata=2)
    alone = client.stratify_distribution(**request, method="ekman", strata=2)
    assert (result["rows"][1]["variance_ratio"], result["based_on"]) == (alone["variance_ratio"], "ekman")
    assert result["fit"] is None


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({}, "frame"),
        ({"frame": FRAME, "distribution": CHI_SQUARE}, "frame"),
        ({"frame": FRAME, "n": 9}, "by"),
        ({"frame": FRAME, "by": "x"}, "n"),
        ({"frame": FRAME, "by": "x", "n": 41}, "n"),
        ({"frame": FRAME, "by": "x", "n": 9, "range": [0, 1]}, "range"),
        ({"frame": FRAME, "by": "x", "n": 9, "cost": {"fixed": 1}}, "cost"),
        ({"distribution": CHI_SQUARE, "n": 9}, "n"),
        ({"distribution": CHI_SQUARE, "digits": 2}, "digits"),
        ({"distribution": CHI_SQUARE, "allocation": "power"}, "allocation"),
        ({"distribution": CHI_SQUARE, "take_none": True}, "take_none"),
        ({"distribution": CHI_SQUARE, "cost": "cost"}, "cost"),
        ({"distribution": CHI_SQUARE, "model": {"name": "linear"}}, "model"),
        ({"distribution": CHI_SQUARE, "methods": ["ekman"]}, "methods"),
    ],
)
def test_options_that_do_not_go_together(client, options, field):
    with pytest.raises(RequestError) as refusal:
        client.compare_strata(**options)
    assert [error["field"] for error in refusal.value.errors] == [field]


def test_a_blank_is_named_by_column_and_row(client):
    with pytest.raises(ServiceError, match="Column 'x': row 3 is blank"):
        client.compare_strata(frame={"x": [1, 2, None, 4, 5, 6]}, by="x", n=4)
