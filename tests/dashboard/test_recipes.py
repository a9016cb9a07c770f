"""The report's recipe gives the same sample from the user's own files, with no service."""

import contextlib
import warnings

import pytest
from playwright.sync_api import expect

from optistrat import OptistratWarning
from tests.dashboard.driver import read_csv, write_csv

FARMS = write_csv(
    [
        {"area": "NSW"[unit % 3], "village": unit % 18, "staff": unit**2, "land": 1 + unit * 37 % 101}
        for unit in range(1, 181)
    ]
)


@pytest.fixture
def start(dashboard, tmp_path):
    def start(form, content=FARMS):
        (tmp_path / "farms.csv").write_bytes(content)
        dashboard.open(f"new/{form}")
        if form == "two-stages":
            dashboard.switch("Households")
        dashboard.offer("frame", "farms.csv", content)

    return start


@pytest.fixture
def repeated(dashboard, visit, tmp_path):
    """Runs the recipe of the draw in view, as someone who has only its link, and returns the recipe."""

    def repeated():
        sample = read_csv(dashboard.download("Sample as CSV"))
        with visit(dashboard.url) as reader:
            reader.open(f"jobs/{dashboard.job_id}/report")
            recipe = reader.page.locator("pre").inner_text()
        assert "tbl_" not in recipe
        with contextlib.chdir(tmp_path), warnings.catch_warnings(action="ignore", category=OptistratWarning):
            exec(recipe, {})
        assert read_csv((tmp_path / "sample.csv").read_bytes()) == sample
        return recipe

    return repeated


def test_strata_on_a_file_that_needs_reading_options(dashboard, start, repeated):
    dashboard.refusals.append(422)
    start(
        "stratify",
        "".join(["id\tx\n", *(f"{unit}\t{unit**2 % 997 + 1},125\n" for unit in range(80))]).encode(),
    )
    dashboard.button("Decimal mark: Comma, as in 1.234,5").click()
    dashboard.rows("Columns")
    dashboard.enter(by="x", strata=3, n=12)
    dashboard.run()
    dashboard.draw()
    assert 'optistrat.stratify("farms.csv", by="x", n=12, strata=3, decimal=",")' in repeated()


def test_strata_from_a_search_that_was_cut_short(dashboard, start, repeated, swiss):
    start("stratify", swiss.read_bytes())
    dashboard.rows("Columns")
    dashboard.unfold("More options")
    dashboard.enter(by=["POPTOT", "Surfacesbois", "Airind"], domain="REG", strata=6, n=300, time_limit=0.01)
    dashboard.add("variable", variable="Airbat")
    dashboard.add("variable", variable="Surfacescult")
    dashboard.run()
    dashboard.draw()
    assert "rules=" in repeated()


def test_two_stages(dashboard, start, repeated):
    start("two-stages")
    dashboard.rows("Columns")
    dashboard.enter(cluster="village", stratum="area", margin=15)
    dashboard.run()
    dashboard.draw()
    assert "plan.select(seed=" in repeated()


def test_a_draw_that_departs_from_its_plan(dashboard, start, repeated):
    start("allocate")
    dashboard.rows("Columns")
    dashboard.enter(stratum="area", variable="land", cv=10)
    dashboard.run()
    dashboard.draw()
    expect(dashboard.output.get_by_role("link", name="See the plan")).to_be_visible()
    dashboard.enter(method="pps_sampford", size="land")
    dashboard.run()
    assert dashboard.rows("cv by variable and design")[0][0] == "land"
    assert 'n=plan.tables["strata"]' in repeated()
    assert "may not hold" in dashboard.report().inner_text()


def test_a_further_stage(dashboard, start, repeated, tmp_path):
    start("select")
    dashboard.rows("Columns")
    dashboard.enter(n=4)
    dashboard.run()
    (tmp_path / "earlier.design.json").write_bytes(dashboard.download("Design document"))
    farms = read_csv(dashboard.download("Sample as CSV"))
    plots = write_csv([{"farm": row["sample_unit"], "plot": plot} for row in farms for plot in range(9)])
    (tmp_path / "plots.csv").write_bytes(plots)
    dashboard.follow("draw a further stage", "button")
    dashboard.upload("frame", "plots.csv", plots)
    dashboard.enter(per_stratum=2, column="farm")
    dashboard.run()
    repeated()


def test_a_job_that_had_the_released_default(dashboard, client, repeated, tmp_path):
    (tmp_path / "farms.csv").write_bytes(FARMS)
    job = client.submit("two-way", frame=tmp_path / "farms.csv", rows="village", columns="area", n=10)
    dashboard.open(f"jobs/{job.id}")
    dashboard.settle()
    assert dashboard.page.get_by_label("Weighting").input_value() == "uniform"
    assert 'weighting="uniform"' in repeated()
