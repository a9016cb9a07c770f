"""What people come for, beside the main path."""

import json

import pytest
from playwright.sync_api import expect

from tests.dashboard.driver import read_csv, write_csv

LIMIT_LINE = "chart.config.options.plugins.annotation.annotations.map(mark => mark.value)"


def test_how_many_do_i_need(dashboard):
    dashboard.open("new/sample-size")
    dashboard.enter(population=2000)
    dashboard.run()
    expect(dashboard.figure("Sample size").locator(".value")).to_have_text("323")
    assert dashboard.rows("Estimates")[0][:3] == ["The share", "50\xa0%", "± 4.99\xa0%"]

    dashboard.page.reload()
    dashboard.settle()
    expect(dashboard.page.locator("h1")).to_have_text("How many do I need?")
    dashboard.give_as("population", "Very large, or not known")
    dashboard.enter(margin="3 %", response_rate=50)
    dashboard.run()
    assert dashboard.request["estimates"][0]["margin"] == 0.03
    # 1.959964² × 0.25 / 0.03² = 1067.07, so 1,068 must answer.
    expect(dashboard.figure("Sample size").locator(".value")).to_have_text("2,136")


def test_a_list_of_households_gives_the_correlation_and_the_unit_of_the_margin(dashboard):
    dashboard.open("new/two-stages")
    dashboard.switch("Households")
    dashboard.take_example()
    dashboard.switch("A column")
    dashboard.enter(variable="Airbat", margin=20)
    expect(dashboard.field("margin")).not_to_contain_text("%")
    dashboard.run()
    (estimate,) = dashboard.request["estimates"]
    assert (estimate["margin"], estimate.get("icc")) == (20, None)
    cv = dashboard.rows("Estimates")[0][3]
    assert dashboard.rows("cv by variable and design")[0][:2] == ["Airbat", cv]


def test_villages_are_planned_and_drawn_and_then_their_households(dashboard, client):
    dashboard.open("new/two-stages")
    dashboard.run()
    # With an icc of 0.05, 15 households have the design effect 1.7, and 384.1 × 1.7 / 15 = 43.5.
    expect(dashboard.output.locator("h2")).to_have_text("44 villages, and about 660 households")
    expect(dashboard.output).to_contain_text("draw 15 from each as a further stage")

    dashboard.follow("Set up the draw", "button")
    villages = [{"village": f"v{number}", "households": 40 + number % 30} for number in range(200)]
    dashboard.upload("frame", "villages.csv", write_csv(villages))
    dashboard.enter(size="households")
    dashboard.run()
    drawn = read_csv(dashboard.download("Sample as CSV"))
    assert len(drawn) == 44

    dashboard.follow("draw a further stage", "button")
    dashboard.page.reload()
    listing = [
        {"village": row["sample_unit"], "house": house}
        for row in drawn
        for house in range(int(row["households"]))
    ]
    dashboard.upload("frame", "listing.csv", write_csv(listing))
    dashboard.enter(per_stratum=15, column="village")
    dashboard.run()
    weights = client.job(dashboard.job_id).wait()["design"]["weights"]
    assert weights == pytest.approx([sum(row["households"] for row in villages) / 660] * 660)
    expect(dashboard.output).to_contain_text("Not compared: the list covers only")
    stages = "Method of stage 1PPS, Sampford samplingMethod of stage 2Simple random sampling"
    expect(dashboard.report()).to_contain_text(stages)


def test_a_list_of_villages_goes_on_to_their_draw(dashboard, client):
    dashboard.open("new/two-stages")
    dashboard.switch("Villages")
    dashboard.upload("clusters", "misnamed.csv", b"village,households\na,40\nb,55\n")
    expect(dashboard.page.locator("main form")).to_contain_text("has no column called size")
    dashboard.button("Change").click()
    villages = [{"stratum": "NS"[number % 2], "size": 40 + number % 30} for number in range(200)]
    dashboard.upload("clusters", "villages.csv", write_csv(villages))
    dashboard.run()
    plan = client.job(dashboard.job_id).wait()
    dashboard.follow("Set up the draw", "button")
    dashboard.run()
    sizes = {one["stratum"]: one["n"] for one in plan["strata"]}
    assert {"method": "pps_sampford", "size": "size", "n": sizes}.items() <= dashboard.request.items()


def test_domains_and_several_variables_show_their_limits_and_their_tree(dashboard, client):
    dashboard.open("new/stratify")
    units = [{"area": "NSW"[unit % 3], "staff": unit**2, "land": unit * 37 % 101} for unit in range(1, 91)]
    dashboard.upload("frame", "farms.csv", write_csv(units))
    dashboard.enter(by=["staff", "land"], domain="area")
    dashboard.give_as("strata", "By domain")
    for area, strata in zip("NSW", "322", strict=True):
        dashboard.page.get_by_label(f"Number of strata: {area}").fill(strata)
    dashboard.switch("Limits")
    dashboard.add("variable", variable="staff", cv=10, per="area")
    dashboard.add("variable", variable="land", cv=15, per="area")
    dashboard.run()
    assert dashboard.request["strata"] == {"N": 3, "S": 2, "W": 2}

    result = client.job(dashboard.job_id).wait()
    for variable, limit in (("staff", 0.1), ("land", 0.15)):
        dashboard.output.get_by_label("Estimate", exact=True).select_option(f"{variable} by area")
        cvs = [one["cv"] for one in result["estimates"] if one["variable"] == variable]
        drawn = dashboard.chart("cv in each domain", f"[chart.data.datasets[0].data, {LIMIT_LINE}]")
        assert drawn == [cvs, [limit]]

    dashboard.output.get_by_label("Domain", exact=True).select_option("area: S")
    tree, root = dashboard.page.get_by_label("Tree of cuts"), result["rules"]["trees"][1]["nodes"][0]
    cuts = [f"{root['column']} {sign} {root['below']:,.0f}" for sign in "<≥"]
    expect(tree.locator(".condition")).to_have_text(["area: S", *cuts])
    sizes = [f"{one['n']} of {one['N']}" for one in result["strata"] if one["domain"] == "S"]
    expect(tree.locator(".counts")).to_contain_text(sizes)

    rules, strata = dashboard.download("Save these cuts, for a later list"), dashboard.rows("Strata")
    dashboard.switch("Saved cuts")
    dashboard.upload("rules", "rules.json", rules)
    dashboard.run()
    assert dashboard.request["rules"] == json.loads(rules)
    assert [row[1:3] for row in dashboard.rows("Strata")] == [row[1:3] for row in strata]


def test_groups_are_listed_with_their_counts(dashboard):
    dashboard.open("new/select")
    pupils = [
        {"class": name, "year": 1 + place % 2}
        for name, size in (("a: b", 9), ("7c", 5))
        for place in range(size)
    ]
    dashboard.upload("frame", "pupils.csv", write_csv(pupils))
    dashboard.enter(stratum="year")
    dashboard.give_as("n", "By group")
    dashboard.page.get_by_label("Sample size: 1").fill("3")
    dashboard.remove("stratum", "year")
    dashboard.enter(stratum="class")
    expect(dashboard.field("n").locator(".by-label label")).to_have_text(["7c5 rows", "a: b9 rows"])
    dashboard.page.get_by_label("Sample size: 7c").fill("2")
    dashboard.page.get_by_label("Sample size: a: b").fill("4")
    dashboard.run()
    assert dashboard.request["n"] == {"7c": 2, "a: b": 4}

    dashboard.switch("A share")
    dashboard.enter(rate=50)
    dashboard.run()
    assert [row[:3] for row in dashboard.rows("Strata")] == [["7c", "5", "3"], ["a: b", "9", "5"]]
    expect(dashboard.report()).to_contain_text("The strata are those of class.")


def test_a_form_is_found_as_it_was_left(dashboard):
    dashboard.open("new/two-stages")
    dashboard.switch("Households")
    dashboard.take_example()
    dashboard.switch("None")
    dashboard.enter(margin=7)
    for leave_and_return in (dashboard.page.reload, lambda: (dashboard.run(), dashboard.page.go_back())):
        leave_and_return()
        expect(dashboard.output).to_contain_text("The result will appear here")
        expect(dashboard.page.get_by_role("radio", name="None")).to_be_checked()
        expect(dashboard.page.get_by_label("Margin of error")).to_have_value("7")


def test_a_sample_drawn_elsewhere_is_calibrated_and_compared(dashboard, client):
    people = [
        {"w": 8 + row % 5, "area": row % 2, "street": row % 12, "sex": "fmm"[row % 3], "pay": row * 7 % 23}
        for row in range(60)
    ]
    people[5]["pay"] = ""
    dashboard.open("new/estimate")
    dashboard.upload("sample", "people.csv", write_csv(people))
    dashboard.give_as("design", "Elsewhere")
    dashboard.enter(weight="w", stratum="area", cluster="street", variables="pay", per="sex")
    dashboard.button("Reweight the respondents").click()
    dashboard.unfold("Weight to known totals")
    dashboard.enter(margins="sex")
    dashboard.page.get_by_label("sex: f").fill("310")
    dashboard.page.get_by_label("sex: m").fill("290")
    dashboard.unfold("Shares, medians")
    dashboard.button("Add difference").click()
    dashboard.page.get_by_label("The first domain").select_option("f")
    dashboard.page.get_by_label("The second domain").select_option("m")
    dashboard.run()

    request, result = dashboard.request, client.job(dashboard.job_id).wait()
    assert request["design"] == {"weight": "w", "stages": [{"stratum": ["area"], "cluster": ["street"]}]}
    assert request["calibrate"]["margins"] == {"sex": {"f": 310, "m": 290}}
    assert (request["nonresponse"], request["differences"]) == ("reweight", [["f", "m"]])
    series = "chart.data.datasets.map(({data}) => data)"
    means = [one for one in result["estimates"] if one["of"] == "mean"]
    assert dashboard.chart("Mean of pay", series) == [
        [one[name] for one in means] for name in ("value", "interval")
    ]
    dashboard.switch("Difference in mean")
    assert dashboard.rows("pay")[0][:2] == ["Difference in mean", "f less m"]
    bins = result["calibration"]["histogram"]
    counts = dashboard.chart("Histogram of the weights", f"{series}.map(data => data.map(bar => bar.y))")
    assert counts == [bins["before"], bins["after"]]
    weights = read_csv(dashboard.download("Weights as CSV"))
    assert sum(float(row["sample_final_weight"] or 0) for row in weights) == pytest.approx(600)

    dashboard.page.reload()
    dashboard.settle()
    expect(dashboard.output.locator(".outdated")).to_be_hidden()
    dashboard.run()
    assert dashboard.request == request


def test_replicate_weights_are_named_as_a_series(dashboard):
    rows = [{"y": row**2, "w": 3} | {f"r{left}": 4 * (left != row) for left in range(4)} for row in range(4)]
    dashboard.open("new/estimate")
    dashboard.upload("sample", "sample.csv", write_csv(rows))
    dashboard.give_as("design", "Elsewhere")
    dashboard.unfold("Replicate weights")
    dashboard.enter(weight="w", columns="r0", method="jackknife", variables="y")
    dashboard.button("Add 3 more like it").click()
    dashboard.run()
    replicates = {"columns": ["r0", "r1", "r2", "r3"], "method": "jackknife"}
    assert dashboard.request["design"] == {"weight": "w", "replicates": replicates}
    assert dashboard.rows("y")[0][:2] == ["Total", "42.0"]


def test_a_frame_follows_under_its_name_until_it_is_deleted(dashboard, visit):
    def frame_of(dashboard):
        return dashboard.field("frame").locator(".chosen")

    dashboard.open("new/stratify")
    dashboard.upload("frame", "shops.csv", write_csv([{"sales": shop**3} for shop in range(33)]))
    dashboard.enter(by="sales", strata=2, n=8)
    dashboard.run()
    dashboard.draw()
    links = [dashboard.page.url]
    dashboard.follow("Villages")
    expect(frame_of(dashboard)).to_contain_text("shops.csv33 rows, 1 column")
    links.append(dashboard.page.url)

    for link in links:
        with visit(dashboard.url) as colleague:
            colleague.open(link.partition("#/")[2])
            expect(frame_of(colleague)).to_contain_text("shops.csv")
            colleague.follow("Design")
            expect(frame_of(colleague)).to_contain_text("shops.csv33 rows, 1 column")

    dashboard.follow("Tables")
    row = dashboard.page.get_by_role("row").filter(has_text="33 rows, 1 column")
    row.get_by_role("link").click()
    assert dashboard.rows("Columns")[0][:2] == ["sales", "number"]
    dashboard.follow("Tables")
    row.get_by_role("button", name="Delete").click()
    expect(row).to_have_count(0)
    dashboard.follow("Design")
    expect(dashboard.button("Use the example")).to_be_visible()
    dashboard.refusals.append(404)
    dashboard.open(links[1].partition("#/")[2])
    expect(dashboard.field("frame").locator(".error").first).to_contain_text("There is no table")
