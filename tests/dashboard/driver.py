"""The dashboard as a user drives it."""

import csv
import io
import re
from pathlib import Path

from playwright.sync_api import expect

PATIENCE = 200_000
"""Milliseconds. A worker compiles its kernels in its first job of a kind."""

_MAY_BE_GONE = r"/v1/(tables/tbl_[0-9a-f]+|jobs/[\w-]{16,}/request)$"
"""The list of jobs asks for these, and other tests delete theirs."""

_REPORT_VIOLATIONS = (
    "addEventListener('securitypolicyviolation', event => console.error('CSP', event.violatedDirective))"
)


def read_csv(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def write_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


class Dashboard:
    """`faults` gathers console errors, exceptions, policy violations, alerts and requests to other places."""

    def __init__(self, page, url):
        self.page = page
        self.url = url
        self.faults = []
        self.refusals = []
        self.output = page.locator(".output")
        page.add_init_script(_REPORT_VIOLATIONS)
        page.on("console", self._logged)
        page.on("pageerror", lambda error: self.faults.append(error.message))
        page.on("dialog", self._asked)
        page.on("request", self._requested)

    def _logged(self, message):
        # Chromium logs each refused request. A test lists the statuses that it provokes.
        status = re.match(r"Failed to load resource: .* status of (\d+)", message.text)
        url = message.location["url"]
        expected = [*self.refusals, 404] if re.search(_MAY_BE_GONE, url) else self.refusals
        if message.type == "error" and not (status and int(status[1]) in expected):
            self.faults.append(f"{message.text} {url}")

    def _asked(self, dialog):
        if dialog.type != "confirm":
            self.faults.append(f"{dialog.type}: {dialog.message}")
        dialog.accept()

    def _requested(self, request):
        if not request.url.startswith((f"{self.url}/", "blob:", "data:")):
            self.faults.append(request.url)

    def open(self, route=""):
        self.page.goto("about:blank")
        self.page.goto(f"{self.url}/#/{route}")
        self.page.locator("main > div").wait_for(state="attached")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, name):
        """The outermost visible field for a name of the API."""
        return self.page.locator(f'[data-field="{name}"]:visible').first

    def enter(self, within=None, **values):
        """A list adds each of its columns."""
        for name, value in values.items():
            field = within.locator(f'[data-field="{name}"]:visible').first if within else self.field(name)
            controls = field.locator("input[type=text], select:not([aria-label$='given as']), textarea")
            control = controls.locator("visible=true").first
            if control.evaluate("node => node.matches('select')"):
                for choice in value if isinstance(value, list) else [value]:
                    control.select_option(choice)
            else:
                control.fill(str(value))

    def give_as(self, name, shape):
        self.field(name).get_by_label("given as").first.select_option(label=shape)

    def remove(self, name, column):
        self.field(name).get_by_role("button", name=f"Remove {column}").click()

    def follow(self, name, role="link"):
        """Goes to another page."""
        old = self.page.locator("main > *").element_handle()
        self.page.get_by_role(role, name=name, exact=True).click()
        self.page.wait_for_function("old => !old.isConnected", arg=old)

    def switch(self, name):
        self.page.get_by_role("radio", name=name, exact=True).first.check()

    def unfold(self, summary):
        self.page.locator("summary", has_text=summary).first.click()

    def offer(self, field, name, content):
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
        self.field(field).locator(".drop input[type=file]").set_input_files(file)

    def upload(self, field, name, content):
        self.offer(field, name, content)
        expect(self.field(field).locator(".chosen strong")).to_have_text(name)

    def drop(self, field, name, text):
        data = self.page.evaluate_handle("new DataTransfer()")
        data.evaluate("(data, [name, text]) => data.items.add(new File([text], name))", [name, text])
        self.field(field).locator(".drop").dispatch_event("drop", {"dataTransfer": data})

    def take_example(self):
        self.button("Use the example").click()
        expect(self.field("frame")).to_contain_text("2,896 rows")

    def add(self, noun, **values):
        """Adds an item to a list, and fills it in."""
        self.button(f"Add {noun}").click()
        self.enter(self.page.locator(".items > .field:visible").last, **values)

    def submit(self):
        self.page.locator("main form > .primary").click()

    def run(self, button=None):
        """Submit the form or press a button, and wait for all that the new job's page shows."""
        old = self.page.evaluate_handle("document.querySelector('.output > .headline')")
        button.click() if button else self.submit()
        self.page.wait_for_function("old => !old?.isConnected", arg=old)
        self.settle()

    def settle(self):
        self.output.get_by_text("This request as code").wait_for(timeout=PATIENCE)
        expect(self.page.locator("[aria-busy]")).to_have_count(0, timeout=PATIENCE)

    def draw(self):
        self.button("Draw the sample").click()
        self.button("Sample as CSV").wait_for(timeout=PATIENCE)
        self.settle()

    def report(self):
        self.follow("Report of the method")
        report = self.page.get_by_role("article")
        report.wait_for()
        expect(self.page.locator("[aria-busy]")).to_have_count(0, timeout=PATIENCE)
        return report

    def code(self, language):
        if not self.page.get_by_role("radio", name=language, exact=True).is_visible():
            self.unfold("This request as code")
            self.output.locator("pre").wait_for()
        self.switch(language)
        return self.output.locator("pre").inner_text()

    @property
    def job_id(self):
        return re.search(r"#/jobs/(\w+)", self.page.url)[1]

    @property
    def request(self):
        return self.page.request.get(f"{self.url}/v1/jobs/{self.job_id}/request").json()

    def figure(self, label):
        return self.page.locator(".figure", has=self.page.locator("dt", has_text=label))

    def rows(self, label):
        table = self.page.get_by_role("table", name=label, exact=True)
        table.wait_for()
        return table.locator("tbody tr").evaluate_all(
            "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
        )

    def chart(self, label, expression):
        """The value of a JavaScript expression in `chart`, the Chart.js object."""
        canvas = self.page.get_by_role("img", name=label).element_handle()
        self.page.wait_for_function("canvas => !!Chart.getChart(canvas)", arg=canvas)
        return canvas.evaluate(f"canvas => (chart => {expression})(Chart.getChart(canvas))")

    def download(self, name):
        with self.page.expect_download() as download:
            self.button(name).click()
        return Path(download.value.path()).read_bytes()
