"""Headless Chromium, which can reach only loopback, and may ask only the test's own server."""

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
# Refusing requests one by one would turn off the browser's cache.
ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
# A page lives for seconds, too few to repay the optimising of its scripts.
SHORT_LIVED = "--js-flags=--max-opt=1 --single-threaded-gc --min-semi-space-size=64"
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


@pytest.fixture(scope="module")
def browser(playwright, tmp_path_factory):
    """One browser for a module's tests, so that it loads and compiles their scripts once."""
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch_persistent_context(
            tmp_path_factory.mktemp("profile"),
            executable_path=BROWSER,
            args=[*QUIET, ONLY_LOOPBACK, SHORT_LIVED],
            viewport={"width": 1400, "height": 1000},
        )
        chromium.set_default_timeout(PATIENCE)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser, address):
    """A page for the server at `address`, which is a fixture of each module."""
    requested = []
    page = browser.new_page()
    page.on("request", lambda request: requested.append(request))
    yield page
    page.close()
    browser.clear_cookies()
    own = (address, "data:", "blob:")
    # A request that the page's content security policy refuses is never sent.
    sent = [request.url for request in requested if request.failure != "csp"]
    assert not [url for url in sent if not url.startswith(own)]
