"""Real JupyterLab, started by `survkit lab` on loopback, driven by headless Chromium."""

import json
import os
import re
import shutil
import subprocess
import sys
import time

import nbformat
import pandas as pd
import pytest

import survkit

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
OFFLINE = [
    "--no-browser",
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]
# Long enough to compile the kernels on a busy machine.
PATIENCE = 180_000
NOTEBOOK = ".jp-NotebookPanel:not(.lm-mod-hidden)"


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


def write_settings(home):
    settings = {
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
        # Cells outside the window would not be in the page.
        "notebook-extension/tracker": {"windowingMode": "none"},
    }
    for name, values in settings.items():
        path = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))


def server_of(process, home):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline and process.poll() is None:
        if "is running at" in (home / "log").read_text():
            (path,) = (home / "runtime").glob("jpserver-*.json")
            return json.loads(path.read_text())
        time.sleep(0.2)
    pytest.fail((home / "log").read_text())


@pytest.fixture(scope="module")
def lab(playwright, tmp_path_factory):
    """The lessons' folder, and the details of a server that has its usual token."""
    home = tmp_path_factory.mktemp("lab")
    write_settings(home)
    places = {
        "JUPYTER_CONFIG_DIR": "config",
        "JUPYTER_DATA_DIR": "data",
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "workspaces",
        "IPYTHONDIR": "ipython",
    }
    environment = os.environ | {name: str(home / place) for name, place in places.items()}
    as_root = ["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    start = [sys.executable, "-c", "import sys, survkit.cli; sys.exit(survkit.cli.main())"]
    command = [*start, "lab", str(home / "lessons"), "--", "--port=0", *OFFLINE, *as_root]
    with (home / "log").open("w") as log:
        process = subprocess.Popen(command, env=environment, cwd=home, stdout=log, stderr=log)
        try:
            yield home / "lessons", server_of(process, home)
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()


@pytest.fixture
def page(playwright, lab):
    """A page that may reach nothing but the test's own server and files."""
    own, outside = (lab[1]["url"], "file:", "data:", "blob:"), []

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


def open_lesson(page, server, name):
    page.goto(f"{server['url']}lab/tree/{name}?reset&token={server['token']}")
    page.locator(f"{NOTEBOOK} .jp-Cell, .jp-Dialog").first.wait_for()
    assert not page.locator(".jp-Dialog").all_inner_texts()


def run_lesson(page, lab, name):
    folder, server = lab
    # Without its saved outputs, all that appears must come from the kernel.
    notebook = nbformat.read(folder / name, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in code:
        cell.update(outputs=[], execution_count=None)
    nbformat.write(notebook, folder / name)
    (folder / name).with_suffix(".py").touch()
    open_lesson(page, server, name)
    # Cells that are run before the kernel has connected are skipped.
    page.locator("#jp-main-statusbar").get_by_text("| Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    done = page.locator(f"{NOTEBOOK} .jp-InputPrompt", has_text=f"[{len(code)}]")
    failed = page.locator(f"{NOTEBOOK} [data-mime-type='application/vnd.jupyter.stderr']")
    done.or_(failed).first.wait_for(state="attached")
    assert not failed.all_inner_texts()


def test_the_server_keeps_its_token_and_loopback(lab):
    _, server = lab
    assert len(server["token"]) >= 32 and server["hostname"] in ("localhost", "127.0.0.1")


def test_a_notebook_newer_than_its_source_opens(playwright, lab, page):
    """A clone or a copy may write the two files in either order."""
    folder, server = lab
    earlier = time.time() - 3600
    os.utime(folder / "00_start_here.py", (earlier, earlier))
    open_lesson(page, server, "00_start_here.ipynb")
    playwright.expect(page.locator(NOTEBOOK)).to_contain_text("Objectives")


def test_a_slider_changes_the_figure(playwright, lab, page):
    run_lesson(page, lab, "01_bump_hunting.ipynb")
    slider = page.locator(".widget-slider", has_text="Step")
    panel = page.locator(".widget-vbox", has=slider)
    image, step = panel.locator("img"), int(slider.locator(".widget-readout").inner_text())
    playwright.expect(panel).to_contain_text(f"Step {step}:")
    image.scroll_into_view_if_needed()
    address, before = image.get_attribute("src"), image.screenshot()

    slider.locator(".noUi-handle").drag_to(slider.locator(".widget-label"))

    playwright.expect(panel).to_contain_text("Step 0: everyone")
    playwright.expect(image).not_to_have_attribute("src", address)
    assert image.evaluate("image => image.decode().then(() => image.naturalWidth)") > 500
    assert step > 0 and image.screenshot() != before


def test_a_file_goes_through_the_workbench_to_a_report(playwright, lab, page, tmp_path):
    hostile = "<img src=x onerror=window.ran=1> $x^$"
    data = survkit.datasets.load_wihs("paper")
    status = pd.Series(data.event).map({True: "Dead", False: "Alive"})
    table = data.X.rename(columns={"cd4": hostile}).assign(Years=data.time, Status=status)
    table.to_csv(tmp_path / "cohort.csv", sep=";", decimal=",", index=False)
    run_lesson(page, lab, "07_your_own_data.ipynb")
    bench, expect = page.locator(".widget-vbox.survkit"), playwright.expect

    with page.expect_file_chooser() as chooser:
        bench.get_by_role("button", name=re.compile("upload")).click()
    chooser.value.set_files(tmp_path / "cohort.csv")
    expect(bench).to_contain_text("cohort.csv: 485 rows and 6 columns")
    bench.get_by_label("Time (or exit)").select_option("Years")
    bench.get_by_label("Event", exact=True).select_option("Status")
    expect(bench.locator(".warning")).to_contain_text("Say which value is the event")
    bench.get_by_label("Event value").select_option("Dead")
    expect(bench).to_contain_text("359, with 126 censored")
    bench.get_by_role("button", name="Run").click()
    expect(bench).to_contain_text("The permutation P is 0.005")
    expect(bench).to_contain_text(f"Found: {hostile} <=")
    bench.get_by_role("button", name="Save report").click()
    expect(bench).to_contain_text("Saved ")
    bench.get_by_role("button", name="Save report").click()
    expect(bench.locator(".warning")).to_contain_text("already exists")
    assert page.evaluate("window.ran") is None

    page.goto((lab[0] / "cohort_report.html").as_uri())
    expect(page.locator("body")).to_contain_text(f"Found: {hostile} <=")
    expect(page.locator("pre")).to_contain_text("event_value='Dead'")
    widths = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(widths) == 2 and min(widths) > 500
