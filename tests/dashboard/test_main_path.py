import json
import re
import subprocess
import sys
import zipfile
from io import BytesIO

import pyreadstat
import pytest
from playwright.sync_api import expect

from tests.dashboard.driver import PATIENCE, read_csv, write_csv
from tests.service.workloads import endless
from tests.stack import environment, program

HOSTILE = "<img src=x onerror=alert(1)>"


def design_the_example(dashboard, **settings):
    dashboard.open("new/stratify")
    dashboard.take_example()
    dashboard.enter(**settings)
    dashboard.run()


def design_a_small_frame(dashboard, **settings):
    dashboard.open("new/stratify")
    dashboard.upload("frame", "small.csv", write_csv([{"x": x**3} for x in range(1, 60)]))
    dashboard.unfold("More options")
    dashboard.enter(by="x", strata=3, **settings)
    dashboard.run()


def test_from_a_file_to_a_design_a_sample_and_estimates(dashboard, client, swiss, tmp_path):
    dashboard.open()
    dashboard.page.get_by_role("heading", name="Design a sample from a list").click()
    dashboard.drop("frame", "towns.csv", swiss.read_text())
    assert [row[:2] for row in dashboard.rows("Columns")[:2]] == [["COM", "number"], ["Nom", "text"]]
    dashboard.enter(by="POPTOT", strata=4, n=150)
    dashboard.run()

    plan = client.job(dashboard.job_id).wait()
    strata = dashboard.rows("Strata")
    assert [row[0] for row in strata] == ["1", "2", "3", "4 take-all"]
    assert [[row[1], *row[3:5]] for row in strata] == [
        [f"{stratum[name]:,.0f}" for name in ("lower", "N", "n")] for stratum in plan["strata"]
    ]
    expect(dashboard.figure("Precision")).to_contain_text(f"{100 * plan['cv']:.3g} %")
    expect(dashboard.figure("Without strata").locator(".value")).to_have_text(f"{plan['n_srs']:,}")
    proof = f"Proven optimal among s{plan['bound_over'][1:]}"
    expect(dashboard.figure("Optimality")).to_contain_text(proof)
    cuts = "chart.config.options.plugins.annotation.annotations.flatMap(mark => mark.value ?? [])"
    assert dashboard.chart("Histogram", f"[chart.scales.x.type, {cuts}]") == [
        "logarithmic",
        plan["boundaries"],
    ]
    points = dashboard.chart("against the number of strata", "chart.data.datasets[0].data")
    assert points[3] == {"x": 4, "y": pytest.approx(plan["cv"])}

    dashboard.page.get_by_label("Seed").fill("7")
    dashboard.page.get_by_label("Reserves").fill("2")
    dashboard.draw()
    expect(dashboard.field("frame").locator(".chosen strong")).to_have_text("towns.csv")
    sample, design = read_csv(dashboard.download("Sample as CSV")), dashboard.download("Design document")
    tables = plan["tables"]
    drawn = client.select(
        frame=tables["frame"], stratum="sample_stratum", n=tables["strata"], seed=7, reserve=2
    )
    assert json.loads(design) == drawn["design"]
    assert [int(row["sample_unit"]) for row in sample] == drawn["design"]["units"]
    assert [row["sample_rank"] for row in read_csv(dashboard.download("Reserve as CSV"))].count("2") == 3
    assert "xl/workbook.xml" in zipfile.ZipFile(BytesIO(dashboard.download("Sample as Excel"))).namelist()
    for program_name, read in (("Stata", pyreadstat.read_dta), ("SPSS", pyreadstat.read_sav)):
        (tmp_path / "sample").write_bytes(dashboard.download(f"Sample as {program_name}"))
        assert read(tmp_path / "sample", output_format="dict")[1].number_rows == 150

    report = dashboard.report()
    expect(report).to_contain_text("towns.csv, with 2,896 rows")
    expect(report).to_contain_text("cut on POPTOT into 4 strata, for a sample of 150 units")
    expect(report).to_contain_text(proof)
    assert dashboard.rows("Strata") == strata

    filled = [row | {"pupils": int(row["POPTOT"]) // 9} for row in sample]
    dashboard.follow("Estimate")
    dashboard.upload("sample", "filled.csv", write_csv(filled))
    dashboard.offer("design", "sample.design.json", design)
    expect(dashboard.field("design")).to_contain_text("A sample of 150 rows")
    dashboard.enter(variables="pupils")
    dashboard.run()
    total = sum(row["pupils"] * float(row["sample_weight"]) for row in filled)
    low, high = client.job(dashboard.job_id).wait()["estimates"][0]["interval"]
    assert dashboard.rows("pupils")[0][:3] == ["Total", f"{total:,.0f}", f"{low:,.0f} to {high:,.0f}"]


def test_a_design_stands_beside_what_others_give_for_other_variables(dashboard):
    def cvs():
        table = dashboard.page.get_by_role("table", name="cv by variable and design")
        rows = dashboard.rows("cv by variable and design")
        names = table.locator("th").all_text_contents()
        return {(row[0], name): cell for row in rows for name, cell in zip(names, row, strict=True)}

    design_the_example(dashboard, strata=6, n=100)
    shown = cvs()
    assert [shown["H00PTOT", name] for name in ("This design", "PPS Sampford")] == ["2.30\xa0%", "0.720\xa0%"]
    assert [shown["Surfacesbois", name] for name in ("This design", "Simple random")] == [
        "17.8\xa0%",
        "13.8\xa0%",
    ]
    assert shown["POPTOT", "PPS Sampford"] == "–"
    assert shown["POPTOT", "6 optimal strata"] == shown["POPTOT", "This design"]
    expect(dashboard.output).to_contain_text("The comparison ended at 8 strata, before the gains did.")
    expect(dashboard.output).not_to_contain_text("Recommended")

    dashboard.draw()
    dashboard.report()
    assert cvs() == shown
    dashboard.page.go_back()
    dashboard.page.go_back()
    dashboard.follow("PPS Sampford", "button")
    dashboard.run()
    assert {"method": "pps_sampford", "size": "POPTOT", "n": 100}.items() <= dashboard.request.items()
    assert cvs()["H00PTOT", "This design"] == "0.720\xa0%"

    dashboard.follow("Choose the columns to compare", "button")
    dashboard.remove("variables", "COM")
    dashboard.run()
    assert cvs()["H00PTOT", "Design 1"] == "0.720\xa0%"
    assert ("COM", "Design 1") not in cvs()


def test_a_result_that_the_form_no_longer_matches_is_marked(dashboard):
    design_a_small_frame(dashboard, n=12)
    mark = dashboard.output.get_by_text("The form has changed")
    expect(mark).to_be_hidden()
    dashboard.remove("by", "x")
    expect(mark).to_be_visible()
    dashboard.button("Undo the changes").click()
    expect(mark).to_be_hidden()
    dashboard.enter(n=15)
    dashboard.run(dashboard.button("Run again"))
    expect(mark).to_be_hidden()
    assert (dashboard.request["by"], dashboard.request["n"]) == ("x", 15)


def test_a_rule_is_shown_as_unproven_with_its_gap(dashboard, client):
    design_a_small_frame(dashboard, n=12, method="geometric")
    result = client.job(dashboard.job_id).wait()
    verdict = dashboard.figure("Optimality")
    expect(verdict.locator(".value")).to_have_text("Not proven")
    assert 0 <= float(re.search(r"at most ([\d.]+)", verdict.inner_text())[1]) - 100 * result["gap"] < 0.1


def test_users_text_stays_text(dashboard):
    dashboard.open("new/stratify")
    dashboard.upload(
        "frame", f"{HOSTILE}.csv", write_csv([{HOSTILE: x**3, "name": HOSTILE} for x in range(1, 60)])
    )
    assert dashboard.rows("Columns")[0][0] == HOSTILE
    dashboard.enter(by=HOSTILE, strata=3, n=12)
    dashboard.run()
    expect(dashboard.output.locator("h2")).to_have_text(f"3 strata on {HOSTILE}")
    images = dashboard.page.locator("main img")
    expect(images).to_have_count(0)

    dashboard.draw()
    assert dashboard.rows("First rows")[0][1] == HOSTILE
    dashboard.report()
    assert dashboard.chart("Histogram", "chart.options.scales.x.title.text").startswith(HOSTILE)
    saved = dashboard.download("Download").decode()
    assert "cut on &lt;img src=x onerror=alert(1)&gt; into 3 strata" in saved
    assert '<img src="data:image/png' in saved
    assert HOSTILE not in re.sub(r'alt="[^"]*"', "", saved)

    dashboard.open("jobs")
    expect(dashboard.page.get_by_role("table", name="Jobs")).to_contain_text(f"by {HOSTILE}")
    expect(images).to_have_count(0)
    dashboard.follow("Tables")
    expect(dashboard.page.get_by_role("table", name="Tables")).to_contain_text(f"{HOSTILE}.csv")
    expect(images).to_have_count(0)


def test_the_request_as_curl_and_for_the_client_runs(dashboard, client):
    program("curl")
    name = 'it\'s "$HOME" `x` \\ é'
    dashboard.open("new/stratify")
    dashboard.upload("frame", "odd.csv", write_csv([{name: x**2} for x in range(40)]))
    dashboard.unfold("More options")
    dashboard.enter(by=name, strata=2, n=8)
    dashboard.field("take_none").get_by_role("checkbox").check()
    dashboard.run()
    result = client.job(dashboard.job_id).wait()

    def output_of(*command):
        return json.loads(subprocess.run(command, capture_output=True, check=True, env=environment()).stdout)

    assert output_of("sh", "-c", dashboard.code("curl"))["result"] == result
    code = dashboard.code("Client")
    assert output_of(sys.executable, "-c", f"{code}\nimport json\nprint(json.dumps(result))") == result


def test_a_long_search_shows_progress_and_can_be_cancelled(dashboard, client):
    job = client.submit("stratify", **endless(client))
    dashboard.open(f"jobs/{job.id}")
    expect(dashboard.page.get_by_role("progressbar")).to_be_visible()
    expect(dashboard.output.get_by_role("status")).to_contain_text("gap", timeout=PATIENCE)
    dashboard.button("Cancel").click()
    expect(dashboard.output.locator("h2")).to_have_text("The job was cancelled")
    assert job.refresh().status == "cancelled"


def test_jobs_survive_a_reload_and_the_comparisons_are_not_among_them(dashboard, client, stack):
    def tables():
        return stack.http("GET", "/v1/tables", fields={"limit": 1000}).json()["tables"]

    design_a_small_frame(dashboard, n=17)
    job_id, strata, kept = dashboard.job_id, dashboard.rows("Strata"), tables()
    assert client.jobs(limit=1)[0].id == job_id
    dashboard.open("jobs")
    link = dashboard.page.locator(f'a[href="#/jobs/{job_id}"]')
    link.click()
    dashboard.settle()
    assert dashboard.rows("Strata") == strata
    expect(dashboard.button("Remove x")).to_be_visible()
    assert (client.jobs(limit=1)[0].id, len(tables())) == (job_id, len(kept))

    dashboard.open("jobs")
    dashboard.page.get_by_role("row").filter(has=link).get_by_role("button", name="Delete").click()
    expect(link).to_have_count(0)
    assert len(tables()) == len(kept) - 2
    dashboard.refusals.append(404)
    dashboard.open(f"jobs/{job_id}")
    expect(dashboard.page.locator("main").get_by_role("alert")).to_contain_text("no such job")


def test_the_main_path_by_keyboard_alone(dashboard):
    keyboard = dashboard.page.keyboard

    def tab_to(target):
        target.wait_for()
        for _ in range(60):
            keyboard.press("Tab")
            if target.evaluate("node => node === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {target}")

    dashboard.open()
    tab_to(dashboard.page.get_by_role("link", name="Design a sample from a list"))
    keyboard.press("Enter")
    tab_to(dashboard.button("Use the example"))
    keyboard.press("Enter")
    tab_to(dashboard.button("Remove POPTOT"))
    for key in ("Enter", "H", "Enter"):
        keyboard.press(key)
    tab_to(dashboard.page.get_by_role("radio", name="Sample size"))
    for key in ("ArrowRight", "Tab", "4", "Enter"):
        keyboard.press(key)
    dashboard.settle()
    expect(dashboard.output.locator("h2")).to_have_text("5 strata on H00PTOT")
    tab_to(dashboard.button("Draw the sample"))
    keyboard.press("Enter")
    tab_to(dashboard.button("Sample as CSV"))
    with dashboard.page.expect_download() as download:
        keyboard.press("Enter")
    assert download.value.suggested_filename == "sample.csv"


def test_nothing_overflows_a_narrow_screen(dashboard):
    page = dashboard.page

    def fits():
        return page.evaluate("document.documentElement.scrollWidth") <= 360

    page.set_viewport_size({"width": 360, "height": 700})
    design_the_example(dashboard)
    expect(dashboard.figure("Sample size")).to_be_in_viewport()
    assert fits()
    dashboard.draw()
    dashboard.settle()
    expect(dashboard.button("Sample as CSV")).to_be_in_viewport()
    assert fits()
    dashboard.report()
    assert fits()
    for link in ("Jobs", "Tables", "How many", "Villages", "Draw", "Estimate", "All methods", "optistrat"):
        dashboard.follow(link)
        assert fits(), link
