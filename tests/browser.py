"""Headless Chromium for the tests of pages. Import the fixtures `chromium` and `page`."""

import os
import shutil

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def absent(reason):
    """Skip a test whose program is missing, unless the run is one that must have them all."""
    if os.environ.get("REGMARKET_TEST_EVERYTHING"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="module")
def chromium():
    path = os.environ.get("REGMARKET_TEST_BROWSER") or next(
        filter(None, map(shutil.which, NAMES)), None
    )
    if not path:
        absent("Chromium is absent; put it on PATH, or set REGMARKET_TEST_BROWSER to it")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def page(chromium):
    """A page in a profile of its own. `page.requested` lists the URLs that it asked for, and
    `page.errors` what its scripts raised and its console called an error."""
    context = chromium.new_context(viewport={"width": 1280, "height": 900})
    page = context.new_page()
    page.requested, page.errors = [], []
    page.on("request", lambda request: page.requested.append(request.url))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
    yield page
    context.close()
