import json
import re

import pytest
from playwright.sync_api import expect

from optistrat._kinds import all_kinds

TWO_PHASES = b"""\
stratum,weight,variance,respondent_weight,nonrespondent_weight,nonrespondent_variance,follow_up_fraction,follow_up_cost
a,0.6,100,0.4,0.2,80,0.5,2
b,0.4,400,0.3,0.1,300,0.5,3
"""


def test_every_field_of_every_kind_is_in_its_form(dashboard):
    kinds = all_kinds()
    dashboard.open("methods")
    expect(dashboard.page.locator(".methods a")).to_have_count(len(kinds))
    for kind in kinds:
        dashboard.page.locator(f'.methods a[href="#/new/{kind.name}"]').click()
        dashboard.page.locator("main form").wait_for()
        shown = dashboard.page.locator("[data-field]:not([data-field] *)")
        assert sorted(shown.evaluate_all("nodes => nodes.map(node => node.dataset.field)")) == sorted(
            kind.request().fields
        )
        dashboard.follow("All methods")


def test_allocation_has_an_editable_list_of_limits_and_compares_the_rules(dashboard, client):
    dashboard.refusals.append(422)
    dashboard.open("new/allocate")
    dashboard.take_example()
    limits = dashboard.page.locator(".items > .field")
    expect(limits).to_have_count(2)
    limits.first.get_by_role("button", name="Remove").click()
    dashboard.button("Add estimate").click()
    dashboard.enter(limits.last, variable="Surfacescult", cv=-7)
    dashboard.submit()
    expect(limits.last.locator('[data-field="cv"] .error')).to_contain_text("greater than 0\xa0%")
    limits.last.get_by_label("Largest cv").fill("7")
    dashboard.run()

    estimates = dashboard.request["estimates"]
    assert [(one["variable"], one["cv"], one.get("per")) for one in estimates] == [
        ("Airbat", 0.15, "REG"),
        ("Surfacescult", 0.07, None),
    ]
    result = client.job(dashboard.job_id).wait()
    assert [int(row[2]) for row in dashboard.rows("Strata")] == [stratum["n"] for stratum in result["strata"]]
    bars = dashboard.chart("Cost (lower is better)", "chart.data.datasets[0].data")
    assert bars == sorted(rule["objective"] for rule in result["comparison"])

    dashboard.draw()
    assert len(json.loads(dashboard.download("Design document"))["units"]) == result["n"]
    expect(dashboard.report()).to_contain_text("The strata are those of REG.")


def test_a_table_of_strata_takes_the_place_of_a_frame_chosen_before(dashboard):
    dashboard.open("new/allocate")
    dashboard.take_example()
    dashboard.switch("A table of strata")
    dashboard.upload("strata", "strata.csv", b"stratum,N,y_sd\nsmall,1000,1\nlarge,1000,3\n")
    dashboard.button("Remove").last.click()
    dashboard.switch("Sample size")
    dashboard.enter(variable="y", cv="", n=40)
    dashboard.run()
    assert [row[2] for row in dashboard.rows("Strata")] == ["10", "30"]


def test_uneven_two_way_weights_get_a_heat_map_and_nothing_green(dashboard, client):
    dashboard.open("new/two-way")
    dashboard.switch("Cell counts")
    dashboard.unfold("More options")
    dashboard.give_as("row_limits", "For cell counts")
    dashboard.enter(counts="10\t20\t0\n30\t15\t25", n=10, row_limits="2 5\n-", weighting="uniform")
    dashboard.run()
    result = client.job(dashboard.job_id).wait()
    assert result["row_limits"] == [[2, 5], [7, 7]]
    assert "uneven_weights" in [warning["code"] for warning in result["warnings"]]
    expect(dashboard.figure("chance").locator(".unproven")).to_be_visible()
    expect(dashboard.output.locator(".proven")).to_have_count(0)
    cells = dashboard.chart("Heat map", "chart.data.datasets[0].data")
    assert {(cell["y"], cell["x"]): cell["value"] for cell in cells} == {
        (row, column): result["inclusion"][row][column]
        for row, column in ((0, 0), (0, 1), (1, 0), (1, 1), (1, 2))
    }
    assert dashboard.rows("The sample in each cell")[1][1:4] == [str(n) for n in result["matrix"][1]]


def test_a_two_way_sample_has_even_weights_and_goes_on_to_weighted_means(dashboard):
    dashboard.open("new/two-way")
    dashboard.take_example()
    dashboard.run()
    assert dashboard.request["weighting"] == "proportional"
    expect(dashboard.figure("chance").locator(".value")).to_have_text("1.04 %")
    sample = dashboard.download("Sample as CSV")
    expect(dashboard.output).to_contain_text("Not compared")
    expect(dashboard.report()).to_contain_text(re.compile("classified by CT and by REG.*Not compared"))
    dashboard.page.go_back()
    dashboard.follow("estimate from the two files", "button")
    dashboard.upload("sample", "sample.csv", sample)
    dashboard.enter(variables="Airbat")
    dashboard.run()
    assert dashboard.request["mean"] == "weighted"
    assert [row[0] for row in dashboard.rows("Airbat")] == ["Total", "Mean"]


def test_a_cube_sample_asks_for_its_columns_and_claims_no_precision(dashboard):
    dashboard.open("new/select")
    dashboard.upload("frame", "plots.csv", "\n".join(["x", *(str(x**2) for x in range(1, 30))]).encode())
    dashboard.enter(n=6, method="cube", balance_on="x")
    dashboard.run()
    expect(dashboard.output).to_contain_text("Not compared: no formula")


def test_a_distribution_shows_only_its_own_parameters(dashboard):
    dashboard.open("new/stratify-distribution")
    dashboard.enter(name="gamma", shape=2)
    dashboard.enter(name="normal", mean=50, sd=10, strata=2)
    dashboard.run()
    assert dashboard.request["distribution"] == {"name": "normal", "mean": 50, "sd": 10}
    assert dashboard.rows("Strata")[1][1] == "50"


def test_two_phases(dashboard):
    dashboard.open("new/allocate-two-phase")
    dashboard.upload("strata", "strata.csv", TWO_PHASES)
    dashboard.enter(first_phase=1000, n=300, follow_up_budget=100)
    dashboard.run()
    assert sum(int(row[1]) for row in dashboard.rows("Strata")) == 300


def test_balanced_clusters_go_on_to_a_draw(dashboard):
    dashboard.open("new/balance")
    dashboard.take_example()
    dashboard.run()
    expect(dashboard.figure("Clusters").locator(".value")).to_have_text("181")
    dashboard.follow("Set up the draw", "button")
    expect(dashboard.field("cluster")).to_contain_text("sample_cluster")
    dashboard.run()
    expect(dashboard.figure("Rows in the sample").locator(".value")).to_have_text("32")


@pytest.mark.parametrize(
    ("kind", "settings", "table", "first_row"),
    [
        ("compare-strata", {"max_strata": 3}, "Designs", ["Optimum", "1", "200"]),
        ("evaluate", {}, "Designs", ["PPS systematic in order", "100", "20,944"]),
        ("select", {"method": "pps_sampford", "size": "POPTOT", "seed": 1}, "First rows", []),
    ],
)
def test_a_jobs_form_sends_the_same_request_again(dashboard, kind, settings, table, first_row):
    dashboard.open(f"new/{kind}")
    dashboard.take_example()
    dashboard.enter(**settings)
    dashboard.run()
    assert dashboard.rows(table)[0][: len(first_row)] == first_row
    request = dashboard.request
    assert settings.items() <= request.items()
    dashboard.page.reload()
    dashboard.settle()
    expect(dashboard.output.locator(".outdated")).to_be_hidden()
    dashboard.run()
    assert dashboard.request == request


def test_a_kind_that_the_dashboard_does_not_know_gets_a_form_and_a_result(dashboard):
    """`stratify-distribution` under another name."""

    def rename(route):
        response = route.fetch(url=route.request.url.replace("new-kind", "stratify-distribution"))
        route.fulfill(response=response, body=response.text().replace("stratify-distribution", "new-kind"))

    for pattern in ("**/openapi.json", "**/v1/**"):
        dashboard.page.route(pattern, rename)
    dashboard.open("new/new-kind")
    dashboard.enter(name="uniform", low=0, high=8, strata=4)
    dashboard.run()
    assert [row[2] for row in dashboard.rows("Strata")] == ["2", "4", "6", "–"]
