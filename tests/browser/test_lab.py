"""Real JupyterLab, started by `survkit lab` on loopback."""

import json
import os
import runpy
import subprocess
import sys
import time

import jupytext
import nbformat
import pytest
from helpers import ROOT

OFFLINE = [
    "--no-browser",
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]
# Lab would run Node.js to look for language servers, and at each page load to check its build.
NO_SEARCHES = [
    "--LanguageServerManager.autodetect=False",
    "--ServerApp.tornado_settings={'page_config_data': {'buildCheck': False}}",
]
NOTEBOOK = ".jp-NotebookPanel:not(.lm-mod-hidden)"
# Its draw is slower than a mouse, so moves pile up.
SLOW_PANEL = """# %%
import time, ipywidgets, survkit

drawn = []

def draw(axes, slope):
    time.sleep(0.2)
    drawn.append(slope)
    axes[0].plot([0, 1], [0, slope])
    return f"Slope {slope}, <b>frame</b> {len(drawn)}."

survkit.widgets.Panel(draw, {"slope": ipywidgets.IntSlider(0, description="Slope")}, 1)
"""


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
        if "is running at" in (home / "log").read_text("utf-8"):
            (path,) = (home / "runtime").glob("jpserver-*.json")
            return json.loads(path.read_text("utf-8"))
        time.sleep(0.2)
    pytest.fail((home / "log").read_text("utf-8"))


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
    options = ["--port=0", *OFFLINE, *NO_SEARCHES, *as_root]
    command = [*start, "lab", str(home / "lessons"), "--", *options]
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
def address(lab):
    return lab[1]["url"]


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
    if (source := (folder / name).with_suffix(".py")).exists():
        source.touch()
    open_lesson(page, server, name)
    # Cells that are run before the kernel has connected are skipped.
    page.locator("#jp-main-statusbar").get_by_text("| Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    done = page.locator(f"{NOTEBOOK} .jp-InputPrompt", has_text=f"[{len(code)}]")
    failed = page.locator(f"{NOTEBOOK} [data-mime-type='application/vnd.jupyter.stderr']")
    failed = failed.filter(has_not_text="survkit is compiling")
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


def hold_and_drag(page, slider, to, steps):
    """Drag to a share of the track, and keep the button down."""
    slider.locator(".noUi-handle").hover()
    track = slider.locator(".noUi-base").bounding_box()
    page.mouse.down()
    page.mouse.move(track["x"] + to * track["width"], track["y"], steps=steps)


def assert_shows_one_picture(playwright, page):
    pictures = page.locator(f"{NOTEBOOK} .jp-OutputArea img:visible")
    playwright.expect(pictures).to_have_count(1)
    assert pictures.evaluate("image => image.decode().then(() => image.naturalWidth)") > 400
    assert "widget" not in page.locator(f"{NOTEBOOK} .jp-Cell-outputArea").first.inner_text()


def test_a_lessons_figure_follows_its_slider(playwright, lab, page):
    run_lesson(page, lab, "01_bump_hunting.ipynb")
    slider = page.locator(".widget-slider", has_text="Step")
    panel = page.locator(".widget-vbox", has=slider)
    image, step = panel.locator("img"), int(slider.locator(".widget-readout").inner_text())
    playwright.expect(panel).to_contain_text(f"Step {step}:")
    image.scroll_into_view_if_needed()
    source, before = image.get_attribute("src"), image.screenshot()

    hold_and_drag(page, slider, -0.1, steps=5)

    playwright.expect(panel).to_contain_text("Step 0: everyone")
    playwright.expect(image).not_to_have_attribute("src", source)
    assert image.evaluate("image => image.decode().then(() => image.naturalWidth)") > 500
    assert step > 0 and image.screenshot() != before


def test_a_drag_drops_stale_frames_and_the_saved_notebook_reopens(playwright, lab, page):
    folder, server = lab
    notebook = jupytext.reads(SLOW_PANEL, "py:percent")
    notebook.metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(notebook, folder / "slow.ipynb")
    run_lesson(page, lab, "slow.ipynb")
    panel = page.locator(".widget-vbox")
    playwright.expect(panel).to_contain_text("Slope 0, <b>frame</b> 1.")
    assert_shows_one_picture(playwright, page)

    hold_and_drag(page, panel, 1.1, steps=60)
    playwright.expect(panel).to_contain_text("Slope 100,")
    assert 2 < int(panel.inner_text().split()[-1].rstrip(".")) < 40
    page.mouse.up()

    with page.expect_response(lambda reply: reply.request.method == "PUT" and "slow" in reply.url):
        page.keyboard.press("ControlOrMeta+s")
    # A copy has a kernel of its own. Jupyter trusts it, unless it has been changed.
    saved = (folder / "slow.ipynb").read_text(encoding="utf-8")
    (folder / "trusted.ipynb").write_text(saved, encoding="utf-8")
    (folder / "changed.ipynb").write_text(saved.replace("0.2", "0.3"), encoding="utf-8")
    open_lesson(page, server, "trusted.ipynb")
    page.get_by_text("model not found").wait_for(state="attached")
    assert_shows_one_picture(playwright, page)
    playwright.expect(page.get_by_text("Slope 0, <b>frame</b> 1.")).to_be_visible()
    open_lesson(page, server, "changed.ipynb")
    assert_shows_one_picture(playwright, page)


def test_a_built_lesson_and_its_student_copy_show_the_panel_before_they_run(playwright, lab, page):
    folder, server = lab
    script, source = runpy.run_path(str(ROOT / "scripts" / "build_notebooks.py")), folder / "new.py"
    jupytext.write(jupytext.reads(SLOW_PANEL, "py:percent"), source, fmt="py:percent")
    script["build"](source)
    script["save"](script["student_copy"](source), folder / "student.ipynb", paired=False)
    source.touch()
    for name in ("new.ipynb", "student.ipynb"):
        open_lesson(page, server, name)
        assert_shows_one_picture(playwright, page)


def test_the_workbench_runs_and_downloads_in_a_notebook(playwright, lab, page):
    notebook = jupytext.reads("import survkit\nsurvkit.widgets.Workbench()", "py:percent")
    notebook.metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(notebook, lab[0] / "bench.ipynb")
    run_lesson(page, lab, "bench.ipynb")
    bench = page.locator(".widget-vbox.survkit")
    bench.get_by_role("button", name="Lung cancer by cell type").click()
    bench.get_by_role("button", name="Run").click()
    with page.expect_download() as download:
        bench.get_by_role("link", name="Download the report").click()
    assert "differs between the groups of celltype" in download.value.path().read_text("utf-8")
