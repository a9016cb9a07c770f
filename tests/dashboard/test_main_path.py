import csv
import io
import json
import re
import statistics
import subprocess
import sys
import zipfile

import pytest
from playwright.sync_api import expect

from tests.dashboard.driver import PATIENCE
from tests.service.workloads import endless
from tests.stack import environment, program

HOSTILE = "<img src=x onerror=alert(1)>"


def read_csv(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def write_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def design_the_example(dashboard):
    dashboard.open()
    dashboard.take_example()
    dashboard.run()


def test_from_a_file_to_a_design_a_sample_and_estimates(dashboard, client, swiss):
    dashboard.open()
    dashboard.drop("frame", "towns.csv", swiss.read_text())
    assert [row[:2] for row in dashboard.rows("Columns")[:2]] == [["COM", "number"], ["Nom", "text"]]
    dashboard.enter(by="POPTOT", strata=4, n=150)
    dashboard.run()

    plan = client.stratify(frame=swiss, by="POPTOT", strata=4, n=150)
    strata = dashboard.rows("Strata")
    assert [row[0] for row in strata] == ["1", "2", "3", "4 take-all"]
    assert [[row[1], *row[3:5]] for row in strata] == [
        [f"{stratum[name]:,.0f}" for name in ("lower", "N", "n")] for stratum in plan["strata"]
    ]
    expect(dashboard.figure("Precision")).to_contain_text(f"{100 * plan['cv']:.3g} %")
    expect(dashboard.figure("Optimality").locator(".value")).to_have_text("Proven")
    cuts = "chart.config.options.plugins.annotation.annotations.flatMap(mark => mark.value ?? [])"
    assert dashboard.chart("Histogram", f"[chart.scales.x.type, {cuts}]") == [
        "logarithmic",
        plan["boundaries"],
    ]
    points = dashboard.chart("against the number of strata", "chart.data.datasets[0].data")
    assert points[3] == {"x": 4, "y": pytest.approx(plan["cv"])}

    dashboard.page.get_by_placeholder("Seed (optional)").fill("7")
    dashboard.draw()
    sample, design = read_csv(dashboard.download("Sample as CSV")), dashboard.download("Design document")
    drawn = client.select(
        frame=plan["tables"]["frame"], stratum="sample_stratum", n=plan["tables"]["strata"], seed=7
    )
    assert json.loads(design) == drawn["design"]
    assert [int(row["sample_unit"]) for row in sample] == drawn["design"]["units"]
    assert "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(dashboard.download("Sample as Excel"))).namelist()

    dashboard.page.get_by_role("link", name="Report of the method").click()
    report = dashboard.page.get_by_role("article")
    expect(report).to_contain_text("cut on POPTOT into 4 strata, for a sample of 150 units")
    expect(report).to_contain_text("The design is proven optimal")
    assert dashboard.rows("Strata") == strata

    filled = [row | {"pupils": int(row["POPTOT"]) // 9} for row in sample]
    dashboard.page.get_by_role("link", name="Estimate", exact=True).click()
    dashboard.upload("sample", "filled.csv", write_csv(filled))
    dashboard.upload("design", "sample.design.json", design)
    dashboard.enter(variables="pupils")
    dashboard.run()
    total = sum(row["pupils"] * float(row["sample_weight"]) for row in filled)
    low, high = client.job(dashboard.job_id).wait()["estimates"][0]["interval"]
    assert dashboard.rows("Estimates")[0][:3] == [
        "Total of pupils",
        f"{total:,.0f}",
        f"{low:,.0f} to {high:,.0f}",
    ]


@pytest.mark.parametrize("response", [100, 80])
def test_the_units_saved_are_at_equal_precision(dashboard, client, swiss, response):
    dashboard.open()
    dashboard.take_example()
    dashboard.switch("Target cv")
    dashboard.unfold("More options")
    dashboard.enter(by="Surfacesbois", strata=3, cv=3, response_rate=response)
    dashboard.run()
    plan = client.job(dashboard.job_id).wait()
    assert 0.029 < plan["cv"] <= 0.03

    values = [int(row["Surfacesbois"]) for row in read_csv(swiss.read_bytes())]
    units, spread, rate = len(values), statistics.variance(values), response / 100
    simple = next(
        n for n in range(1, units) if units**2 * spread * (1 / (rate * n) - 1 / units) <= plan["variance"]
    )
    expect(dashboard.figure("against random").locator(".value")).to_have_text(f"{simple - plan['n']:,} units")

    n = plan["n"] + int(dashboard.figure("against cum √f").locator(".value").inner_text().split()[0])
    rule = {"frame": swiss, "by": "Surfacesbois", "strata": 3, "method": "cum_sqrt_f", "response_rate": rate}
    assert client.stratify(**rule, n=n)["cv"] <= plan["cv"] < client.stratify(**rule, n=n - 1)["cv"]


def test_a_rule_is_shown_as_unproven_with_its_gap_and_warnings(dashboard, client):
    dashboard.open()
    dashboard.take_example()
    dashboard.unfold("More options")
    dashboard.enter(method="equal_ranges")
    dashboard.run()
    result = client.job(dashboard.job_id).wait()
    verdict = dashboard.figure("Optimality")
    expect(verdict.locator(".value")).to_have_text("Not proven")
    assert 0 <= float(re.search(r"at most ([\d.]+)", verdict.inner_text())[1]) - 100 * result["gap"] < 0.1
    expect(dashboard.output.locator(".notice.warn").first).to_have_text(result["warnings"][0]["message"])


def test_users_text_stays_text(dashboard):
    dashboard.open()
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
    dashboard.page.get_by_role("link", name="Report of the method").click()
    assert dashboard.chart("Histogram", "chart.options.scales.x.title.text").startswith(HOSTILE)
    saved = dashboard.download("Download").decode()
    assert "cut on &lt;img src=x onerror=alert(1)&gt; into 3 strata" in saved
    assert '<img src="data:image/png' in saved
    assert HOSTILE not in re.sub(r'alt="[^"]*"', "", saved)

    dashboard.open("jobs")
    expect(dashboard.page.get_by_role("table", name="Jobs")).to_contain_text(f"by {HOSTILE}")
    expect(images).to_have_count(0)


def test_the_request_as_curl_and_as_python_runs(dashboard, client):
    program("curl")
    name = 'it\'s "$HOME" `x` \\ é'
    dashboard.open()
    dashboard.upload("frame", "odd.csv", write_csv([{name: x**2} for x in range(40)]))
    dashboard.unfold("More options")
    dashboard.enter(by=name, strata=2, n=8)
    dashboard.field("take_none").get_by_role("checkbox").check()
    dashboard.run()
    result = client.job(dashboard.job_id).wait()

    def output_of(*command):
        return json.loads(subprocess.run(command, capture_output=True, check=True, env=environment()).stdout)

    dashboard.unfold("This request as curl and Python")
    assert output_of("sh", "-c", dashboard.output.locator("pre").inner_text())["result"] == result
    dashboard.switch("Python")
    code = dashboard.output.locator("pre").inner_text()
    assert output_of(sys.executable, "-c", f"{code}\nimport json\nprint(json.dumps(result))") == result


def test_errors_appear_beside_their_field(dashboard):
    dashboard.refusals.append(422)
    dashboard.open()
    dashboard.upload("frame", "gaps.csv", b"id,x\n1,5\n2,\n3,7\n4,9\n5,20\n6,31\n")
    dashboard.enter(by="x", strata=2, n=99)
    dashboard.submit()
    expect(dashboard.field("n").locator(".error")).to_contain_text("only 6 units")
    expect(dashboard.page.get_by_role("textbox", name="Sample size")).to_be_focused()

    dashboard.switch("Target cv")
    dashboard.submit()
    expect(dashboard.field("cv").locator(".error")).to_contain_text("Give exactly one of")

    dashboard.switch("Use my own")
    dashboard.enter(cv=5, boundaries="1,500")
    dashboard.submit()
    expect(dashboard.field("boundaries").locator(".error")).to_contain_text("Not a valid number")

    dashboard.enter(boundaries="9")
    dashboard.run()
    expect(dashboard.output.locator("h2")).to_have_text("The job failed")
    expect(dashboard.page.locator("form .field > .error:visible")).to_contain_text(["row 2"])


def test_reading_options_settle_an_ambiguous_file(dashboard):
    dashboard.refusals.append(422)
    dashboard.open()
    dashboard.offer("frame", "unclear.csv", b"id\tx\n1\t1,234\n2\t5,678\n")
    expect(dashboard.field("decimal").locator(".error")).to_contain_text("1,234")
    dashboard.enter(decimal=",")
    dashboard.button("Read the file again").click()
    assert dashboard.rows("Columns")[1][2].split() == ["1.234", "·", "5.678"]

    dashboard.button("Change").click()
    dashboard.upload("frame", "guessed.csv", "Städte;x\nZürich;1,5\nGenève;2,25\n".encode("cp1252"))
    expect(dashboard.output).to_contain_text("How it was read.")


def test_a_long_search_shows_progress_and_can_be_cancelled(dashboard, client):
    job = client.submit("stratify", **endless(client))
    dashboard.open(f"jobs/{job.id}")
    expect(dashboard.page.get_by_role("progressbar")).to_be_visible()
    expect(dashboard.output.get_by_role("status")).to_contain_text("gap", timeout=PATIENCE)
    dashboard.button("Cancel").click()
    expect(dashboard.output.locator("h2")).to_have_text("The job was cancelled")
    assert job.refresh().status == "cancelled"


def test_jobs_and_their_links_survive_a_reload(dashboard, client):
    design_the_example(dashboard)
    job_id, strata = dashboard.job_id, dashboard.rows("Strata")
    newest = client.jobs(limit=1)[0].id
    dashboard.open("jobs")
    dashboard.page.reload()
    link = dashboard.page.locator(f'a[href="#/jobs/{job_id}"]')
    link.click()
    dashboard.settle()
    assert dashboard.rows("Strata") == strata
    expect(dashboard.page.get_by_label("Stratify by")).to_have_value("POPTOT")
    assert client.jobs(limit=1)[0].id == newest, "the comparisons are not submitted again"

    dashboard.open("jobs")
    dashboard.page.get_by_role("row").filter(has=link).get_by_role("button", name="Delete").click()
    expect(link).to_have_count(0)
    dashboard.refusals.append(404)
    dashboard.open(f"jobs/{job_id}")
    expect(dashboard.page.locator("main").get_by_role("alert")).to_contain_text("no such job")


def test_the_main_path_by_keyboard_alone(dashboard):
    keyboard = dashboard.page.keyboard

    def tab_to(target):
        target.wait_for()
        for _ in range(40):
            keyboard.press("Tab")
            if target.evaluate("node => node === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {target}")

    dashboard.open()
    tab_to(dashboard.button("Use the example"))
    keyboard.press("Enter")
    expect(dashboard.page.get_by_label("Stratify by")).to_have_value("POPTOT")
    tab_to(dashboard.page.get_by_label("Stratify by"))
    keyboard.press("ArrowDown")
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
    for link, heading in (
        ("Report of the method", "Summary"),
        ("Jobs", "Jobs"),
        ("Allocate", "Allocate a sample"),
    ):
        page.get_by_role("link", name=link, exact=True).click()
        page.get_by_role("heading", name=heading, exact=True).wait_for()
        assert fits(), link
