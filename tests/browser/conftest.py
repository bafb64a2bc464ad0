"""Headless Chromium, which may reach nothing but the test's own server."""

import os
import shutil

import pytest

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
# Long enough to compile the kernels on a busy machine.
PATIENCE = 180_000


@pytest.fixture(scope="module")
def playwright():
    try:
        from playwright import sync_api
    except ImportError:
        sync_api = None
    if BROWSER is None or sync_api is None:
        message = "The browser test needs playwright, and chromium on PATH."
        if os.environ.get("SURVKIT_REQUIRE_BROWSER") == "1":
            pytest.fail(message)
        pytest.skip(message)
    sync_api.expect.set_options(timeout=PATIENCE)
    return sync_api


@pytest.fixture
def page(playwright, address):
    """A page for the server at `address`, which is a fixture of each module."""
    own, outside = (address, "data:", "blob:"), []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER, args=QUIET)
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(PATIENCE)
        page.route(lambda url: not url.startswith(own), refuse)
        yield page
        browser.close()
    assert not outside
