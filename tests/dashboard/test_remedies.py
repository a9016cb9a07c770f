"""Errors, warnings and notes on reading, and the buttons in them."""

from playwright.sync_api import expect

GAPS = b"id,x\n1,5\n2,\n3,7\n4,9\n5,20\n6,31\n"
SIZES = [unit**2 + 3 for unit in range(1, 31)]
WITH_TOTAL = "".join(["firm,x\n", *(f"f{x},{x}\n" for x in SIZES), f"Total,{sum(SIZES)}\n"]).encode()


def test_errors_appear_beside_their_field(dashboard):
    dashboard.refusals.append(422)
    dashboard.open("new/stratify")
    dashboard.upload("frame", "gaps.csv", GAPS)
    dashboard.enter(by="x", strata=2, n=99)
    dashboard.submit()
    expect(dashboard.field("n").locator(".error")).to_contain_text("only 6 units")
    expect(dashboard.page.get_by_role("textbox", name="Sample size")).to_be_focused()

    dashboard.switch("Precision")
    dashboard.submit()
    error = dashboard.field("cv").locator(".error")
    expect(error).to_have_text("Give exactly one of Sample size, Target cv and Budget.")
    error.get_by_role("button", name="Budget").click()
    expect(dashboard.page.get_by_role("textbox", name="Budget")).to_be_focused()

    dashboard.switch("My own cuts")
    dashboard.enter(budget=5, boundaries="1,500")
    dashboard.submit()
    expect(dashboard.field("boundaries").locator(".error")).to_contain_text("Must be a number")


def test_what_is_blank_or_mistyped_is_said_in_the_words_of_the_form(dashboard):
    def error(name):
        dashboard.submit()
        return expect(dashboard.field(name).locator(".error:visible"))

    dashboard.refusals.append(422)
    dashboard.open("new/sample-size")
    error("population").to_have_text("Type a number, or choose “Very large, or not known”.")
    dashboard.enter(population="20,000")
    error("population").to_contain_text("no thousands separator")
    dashboard.enter(margin="0.05")
    expect(dashboard.field("margin")).to_contain_text("For 5\xa0%, type 5.")
    dashboard.enter(margin="0.05 %")
    expect(dashboard.field("margin")).not_to_contain_text("For 5")

    dashboard.follow("Estimate")
    error("sample").to_have_text("Choose a file.")
    error("design").to_contain_text("choose “Elsewhere”")

    dashboard.open("new/further-stage")
    dashboard.upload("frame", "gaps.csv", GAPS)
    dashboard.enter(per_stratum=2)
    error("design").to_contain_text("came with the earlier sample")


def test_what_a_format_could_not_hold_is_said_beside_its_download(dashboard):
    note = "For Stata, column 'größe 1' became 'größe_1'."
    dashboard.open("new/select")
    dashboard.upload("frame", "odd.csv", "größe 1\n4\n9\n25\n".encode())
    dashboard.enter(n=2)
    dashboard.run()
    dashboard.download("Sample as Stata")
    expect(dashboard.output).to_contain_text(note)
    dashboard.download("Sample as CSV")
    expect(dashboard.output).not_to_contain_text(note)


def test_blanks_are_a_choice_before_the_job_and_a_button_after_it(dashboard):
    dashboard.open("new/stratify")
    dashboard.upload("frame", "gaps.csv", GAPS)
    dashboard.enter(by="x", strata=2, n=4)
    expect(dashboard.page.locator("main form")).to_contain_text("x is blank in 1 row.")
    dashboard.run()
    expect(dashboard.output.locator("h2")).to_have_text("The job failed")
    dashboard.run(dashboard.output.get_by_role("button", name="Blank values: Leave them out"))
    assert dashboard.request["missing"] == "drop"
    expect(dashboard.button("Leave them out")).to_have_attribute("aria-pressed", "true")

    dashboard.button("A stratum of their own").click()
    dashboard.enter(n=5)
    dashboard.run()
    assert dashboard.rows("Strata")[-1][0].startswith("Missing")


def test_a_warning_leads_to_the_field_that_is_to_be_filled_in(dashboard):
    dashboard.open("new/evaluate")
    dashboard.upload("frame", "firms.csv", WITH_TOTAL)
    dashboard.enter(by="x", n=6)
    dashboard.run()
    dashboard.button("Study variable…").click()
    expect(dashboard.page.get_by_label("Study variable")).to_be_focused()


def test_a_row_of_totals_is_reported_and_can_be_kept(dashboard):
    note, keep = "Left out line 32 ('Total')", dashboard.button("Rows of totals: Keep them as units")
    dashboard.open("new/stratify")
    dashboard.upload("frame", "firms.csv", WITH_TOTAL)
    expect(dashboard.field("frame")).to_contain_text(note)
    dashboard.enter(by="x", strata=2, n=8)
    dashboard.run()
    plan = dashboard.job_id
    dashboard.draw()
    expect(dashboard.field("frame")).to_contain_text(note)
    expect(dashboard.report()).to_contain_text(note)

    dashboard.open(f"jobs/{plan}")
    with dashboard.page.expect_file_chooser() as chooser:
        keep.click()
    chooser.value.set_files({"name": "firms.csv", "mimeType": "text/csv", "buffer": WITH_TOTAL})
    expect(dashboard.field("frame")).to_contain_text("31 rows")
    expect(dashboard.button("Remove x")).to_be_visible()


def test_a_button_settles_an_ambiguous_file(dashboard):
    dashboard.refusals.append(422)
    dashboard.open("new/stratify")
    dashboard.offer("frame", "unclear.csv", b"id\tx\n1\t1,234\n2\t5,678\n")
    dashboard.button("Decimal mark: Comma, as in 1.234,5").click()
    assert dashboard.rows("Columns")[1][2].split() == ["1.234", "·", "5.678"]

    dashboard.unfold("Reading options")
    dashboard.enter(decimal=".", missing_values="2\nnot known")
    dashboard.button("Read the file again").click()
    expect(dashboard.output.get_by_role("table", name="Columns")).to_contain_text("5678")
    assert dashboard.rows("Columns")[0][3] == "1"


def test_a_long_warning_is_cut_short_but_keeps_its_remedy_and_quoted_text_has_none(dashboard):
    text = f"Column '`n: 3`' is odd. {'So is another. ' * 40}A last fact. If unsure, give `confidence: 0.9`."

    def with_warnings(route):
        job = route.fetch().json()
        if job.get("result"):
            job["result"]["warnings"] = [{"code": "long", "message": text}] * 6
        route.fulfill(json=job)

    for pattern in ("**/v1/allocate", "**/v1/jobs/*"):
        dashboard.page.route(pattern, with_warnings)
    dashboard.open("new/sample-size")
    dashboard.enter(population=500)
    dashboard.run()
    expect(dashboard.output.locator(".notice.warn:visible")).to_have_count(3)
    first = dashboard.output.locator(".notice.warn:visible").first
    expect(first.get_by_role("button")).to_have_text(["Confidence: 90 %", "Show all"])
    expect(first).to_contain_text("So is another. If unsure, give Confidence")
    first.get_by_role("button", name="Show all").click()
    expect(first).to_contain_text("A last fact")
    dashboard.run(first.get_by_role("button"))
    assert dashboard.request["confidence"] == 0.9
