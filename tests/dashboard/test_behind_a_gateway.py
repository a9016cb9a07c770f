import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.stack import Stack

KEY = "a-key-for-the-dashboard-test"
PREFIX = "/tools/surveys"


@pytest.fixture
def gateway(tmp_path):
    """The URL of a service that needs a key, and is served under a prefix only."""

    class Proxy(BaseHTTPRequestHandler):
        def forward(self):
            if not self.path.startswith(f"{PREFIX}/"):
                return self.send_error(404)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = dict(self.headers) | {"X-Forwarded-Prefix": PREFIX}
            answer = stack.http(
                self.command, self.path.removeprefix(PREFIX), body=body or None, headers=headers
            )
            self.send_response_only(answer.status)
            for name, value in answer.headers.items():
                if name.lower() != "connection":
                    self.send_header(name, value)
            self.end_headers()
            return self.wfile.write(answer.data)

        do_GET = do_POST = do_DELETE = forward

    with (
        Stack(tmp_path, api_keys=KEY, proxies=1) as stack,
        ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy,
    ):
        threading.Thread(target=proxy.serve_forever).start()
        yield f"http://127.0.0.1:{proxy.server_port}{PREFIX}"
        proxy.shutdown()


def test_it_asks_for_the_key_and_works_under_a_prefix(visit, gateway):
    with visit(gateway) as dashboard:
        page, prompt = dashboard.page, dashboard.page.get_by_role("dialog")

        def give(key):
            prompt.get_by_label("API key").fill(key)
            page.keyboard.press("Enter")

        dashboard.refusals.append(401)
        dashboard.open("new/stratify")
        dashboard.button("Use the example").click()
        give("wrong")
        expect(prompt).to_contain_text("That key was not accepted.")
        give(KEY)
        expect(dashboard.button("Remove POPTOT")).to_be_visible()
        dashboard.run()
        dashboard.draw()
        page.reload()
        assert dashboard.download("Sample as CSV").count(b"\n") == 201

        code = dashboard.code("curl")
        assert f"{gateway}/v1/select" in code
        assert "Bearer $OPTISTRAT_API_KEY" in code
        assert KEY not in page.content()

        dashboard.button("Forget API key").click()
        expect(prompt).to_be_visible()
        page.keyboard.press("Escape")
        expect(page.locator("main").get_by_role("alert")).to_contain_text("valid API key")
