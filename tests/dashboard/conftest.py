from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.driver import Dashboard
from tests.stack import program

_OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    """Not for the session: Playwright keeps an event loop running in the main thread."""
    chromium = program("chromium")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=_OFFLINE) as browser,
    ):
        yield browser


@pytest.fixture
def visit(browser):
    @contextmanager
    def visit(url):
        with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
            dashboard = Dashboard(context.new_page(), url)
            yield dashboard
            assert dashboard.faults == []

    return visit


@pytest.fixture
def dashboard(visit, stack):
    with visit(stack.url) as dashboard:
        yield dashboard
