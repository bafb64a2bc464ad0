"""`survkit workbench` on loopback, from an untidy spreadsheet to the downloads of each question.

With SURVKIT_SCREENSHOTS set to a folder, a picture of each state is saved there.
"""

import contextlib
import html
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.request
import zipfile
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pandas as pd
import psutil
import pytest

import survkit

ADDRESS = re.compile(r"http://\S+token=\w+")
FILES = Path(__file__).parents[1] / "io" / "files"
HOSTILE = "<img src=x onerror=window.ran=1> $x^$"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """GBSG's first 400 patients, spoilt, and simulated genes of pure noise."""
    folder, rng = tmp_path_factory.mktemp("workbench"), np.random.default_rng(0)
    trial = survkit.datasets.load_gbsg()
    table = trial.X[["age", "size", "nodes", "pgr"]].rename(columns={"nodes": HOSTILE})
    table = table.astype({"size": object}).assign(
        **{
            "Follow-up (months)": trial.time.round(1),
            "Status": np.where(trial.event, "Relapse", "Well"),
            "Arm": trial.treatment + 1,
        }
    )[:400]
    table.insert(0, "Patient No", [f"P{k:03}" for k in range(len(table))])
    table.loc[[3, 50], "size"] = "not measured"
    with pd.ExcelWriter(folder / "my trial.xlsx") as book:
        pd.DataFrame(["Exported from the registry"]).to_excel(
            book, sheet_name="Data", index=False, header=False
        )
        table.to_excel(book, sheet_name="Data", index=False, startrow=2)
    genes = pd.DataFrame(rng.normal(size=(50, len(table))), columns=table["Patient No"][::-1])
    genes.add_prefix("gene", axis=0).rename_axis("gene").round(3).to_csv(folder / "genes.csv")
    # Blank lines take it past the 10 MiB that a server allows a message by default.
    with (folder / "genes.csv").open("a") as file:
        file.write((" " * 100_000 + "\n") * 110)
    return folder


TRAP = "import pathlib; pathlib.Path(__file__).with_name('ran').touch()"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def served(playwright, folder, home):
    """The command's process, started in a folder that holds traps, and the address it prints."""
    for name in ("random.py", "json.py", "voila.py", "sitecustomize.py", "openpyxl.py"):
        (folder / name).write_text(TRAP)
    (folder / "voila.json").write_text('{"Voila": {"token": ""}}')
    (folder / "matplotlibrc").write_text("savefig.dpi: -1")
    places = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(home / name) for name in places} | {"TMPDIR": str(home)}
    # In place of a browser: a program that notes what it was asked to open.
    note = "import pathlib, sys; pathlib.Path(sys.argv[1]).write_text(sys.argv[2])"
    environment["BROWSER"] = (
        shlex.join([sys.executable, "-P", "-c", note, str(home / "opened")]) + " %s"
    )
    start = [sys.executable, "-P", "-c", "import sys, survkit.cli; sys.exit(survkit.cli.main())"]
    log = home / "log"
    with log.open("w") as stream:
        process = subprocess.Popen(
            [*start, "workbench", "my trial.xlsx"],
            env=environment,
            cwd=folder,
            stdout=stream,
            stderr=stream,
        )
        try:
            wait_for(lambda: ADDRESS.search(log.read_text("utf-8")) or process.poll() is not None)
            assert process.poll() is None, log.read_text("utf-8")
            yield psutil.Process(process.pid), ADDRESS.search(log.read_text("utf-8"))[0]
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()
    assert not (folder / "ran").exists()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


@pytest.fixture
def server(served, home):
    """The address of the server, which has forgotten the last test's choices."""
    for remembered in home.glob("survkit-*/*.pickle"):
        remembered.unlink()
    return served[1]


@pytest.fixture
def address(server):
    return server.split("?")[0]


class User:
    def __init__(self, page, expect, server):
        self.page, self.expect, self.bench = page, expect, page.locator(".survkit")
        page.set_viewport_size({"width": 1280, "height": 800})
        page.goto(server)

    def sees(self, words, state=None):
        self.expect(self.bench).to_contain_text(words)
        if state and (folder := os.environ.get("SURVKIT_SCREENSHOTS")):
            self.page.wait_for_timeout(500)
            height = min(self.bench.bounding_box()["height"] + 40, 3000)
            self.page.set_viewport_size({"width": 1280, "height": int(height)})
            self.page.screenshot(path=Path(folder, f"{state}.png"))

    def presses(self, words):
        self.bench.get_by_role("button", name=words).first.click()

    def opens(self, title):
        self.bench.get_by_text(title).click()

    def asks(self, question):
        self.bench.get_by_label(question).check()
        self.expect(self.bench.locator(".conclusion")).to_have_count(0)

    def control(self, label):
        return self.bench.get_by_label(label, exact=True).locator("visible=true")

    def chooses(self, label, option):
        """Pick an option, and wait until the page has dealt with that."""
        # ipywidgets writes no-break spaces, which older versions of playwright match exactly.
        self.control(label).select_option(label=option.replace(" ", "\N{NO-BREAK SPACE}"))
        self.page.wait_for_timeout(700)

    def types(self, label, text):
        self.control(label).fill(text)
        self.control(label).press("Enter")

    def uploads(self, path):
        with self.page.expect_file_chooser() as chooser:
            self.bench.get_by_role("button", name="or choose a file").first.click()
        chooser.value.set_files(path)

    def downloads(self, words):
        with self.page.expect_download() as download:
            self.bench.get_by_role("link", name=words).click()
        assert download.value.suggested_filename.startswith("my_trial_")
        return Path(download.value.path()).read_bytes()

    def runs(self, words, state):
        """Check the downloads against each other, and return the notebook."""
        self.presses("Run")
        self.expect(self.bench.locator(".conclusion, .warning")).to_be_visible()
        assert words in self.bench.locator(".conclusion, .warning").inner_text()
        self.sees(words, state)
        page = html.unescape(self.downloads("Download the report").decode())
        tables = zipfile.ZipFile(io.BytesIO(self.downloads("Download its tables")))
        notebook = nbformat.reads(self.downloads("Download a notebook").decode(), 4)
        nbformat.validate(notebook)
        names = {"display": repr}
        with contextlib.redirect_stdout(io.StringIO()):
            for cell in notebook.cells:
                if cell.cell_type == "code" and "report" not in names:
                    exec(cell.source, names)
        report = names["report"]
        answer, *qualifiers = report.conclusion.split("\n- ")
        assert all(words in page for words in [*answer.split(". "), *qualifiers, report.methods])
        figures = zipfile.ZipFile(io.BytesIO(self.downloads("Download its figures"))).namelist()
        assert sorted(name[-3:] for name in figures) == sorted(["svg", "pdf"] * len(report.figures))
        for name, table in zip(tables.namelist(), report.tables.values(), strict=True):
            saved = pd.read_csv(tables.open(name), index_col=0, float_precision="round_trip")
            numbers = table.select_dtypes("number")
            np.testing.assert_array_equal(saved[numbers.columns], numbers)
        return notebook


def test_the_server_is_on_loopback_and_needs_its_token(server, address):
    assert address.startswith("http://127.0.0.1:") and len(server.split("token=")[1]) >= 32
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        reached = direct.open(address).url
    except urllib.error.HTTPError as refusal:
        reached = refusal.url
    assert "/login" in reached


@pytest.mark.filterwarnings("ignore::survkit.DataWarning")
@pytest.mark.full_power
def test_each_question_goes_from_an_untidy_spreadsheet_to_its_downloads(
    playwright, page, server, folder, tmp_path, monkeypatch
):
    user = User(page, playwright.expect, server)
    user.sees("my trial.xlsx: 400 rows and 8 columns", "1 proposal")
    user.asks("Do these groups differ?")
    user.presses("Yes, use these")
    user.sees("Say which value is the treated", "2 refusal")
    user.presses("'2' marks the treated")
    user.presses("Treat 'not measured' as missing")
    user.presses("Keep them, and fill in the gaps")
    user.sees("Do these match what you know", "3 read")

    notebook = user.runs("between Arm 2 and Arm 1", "4 groups")
    nbclient.execute(notebook, timeout=300)
    user.asks("Which factors matter?")
    user.runs(f"for {HOSTILE}", "5 factors")
    user.asks("Who is at extreme risk?")
    user.runs("at higher risk than the rest", "6 risk")
    user.asks("Does the treatment harm or help someone?")
    user.runs("No evidence was found of a subgroup", "7 treatment")
    user.asks("What if dropout is informative?")
    user.runs("dropout", "8 dropout")

    user.asks("Which genes predict, beyond what the clinic knows?")
    user.opens("More files")
    with page.expect_file_chooser() as chooser:
        user.bench.get_by_role("button", name="or choose a file").last.click()
    chooser.value.set_files(folder / "genes.csv")
    user.sees("400 in both")
    shutil.copy(folder / "genes.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    user.runs("No gain was found from adding the other covariates", "9 genes")
    assert page.evaluate("window.ran") is None


def test_an_example_runs_and_a_long_run_stops_with_the_choices_in_place(playwright, page, server):
    user = User(page, playwright.expect, server)
    user.presses("Hormonal therapy trial")
    user.sees("246 treated, 440 control", "10 example")
    user.opens("More settings")
    user.control("Random draws for the P value").fill("999999")
    user.control("Folds").click()
    user.presses("Run")
    user.sees(re.compile(r"Fitting: .*%"), "11 progress")
    user.presses("Stop")
    user.sees("Stopped.")
    user.control("Folds").fill("1")
    user.control("Seed").click()
    user.presses("Run")
    user.sees("“Folds” set to 1 is out of range", "12 error")
    playwright.expect(user.control("Random draws for the P value")).to_have_value("999999")


def test_the_browser_that_opens_is_let_in(server, home):
    wait_for(lambda: (home / "opened").exists() and (home / "opened").read_text())
    opened = (home / "opened").read_text()
    assert "token" not in opened
    assert (
        f"url={server}" in Path(urllib.request.url2pathname(opened[len("file://") :])).read_text()
    )


def is_worker(process):
    with contextlib.suppress(psutil.Error):
        return "serve()" in " ".join(process.cmdline())


def test_a_reload_ends_the_kernel_and_its_work_and_restores_the_choices(playwright, page, served):
    process, server = served
    user = User(page, playwright.expect, server)
    user.asks("Does the treatment harm or help someone?")
    for words in ("Yes, use these", "'2' marks the treated", "as missing", "Leave them out"):
        user.presses(words)
    user.opens("More settings")
    user.control("Random draws for the P value").fill("9999999")
    user.control("Folds").click()
    user.presses("Run")
    user.sees(re.compile(r"Fitting: .*%"))
    # The kernels of earlier tests may still have theirs.
    workers = filter(is_worker, process.children(recursive=True))
    worker = max(workers, key=psutil.Process.create_time)
    started = [worker, worker.parent()]
    page.reload()
    user.sees("Your choices have been restored")
    user.sees("400 read, 398 kept", "13 restored")
    user.opens("More settings")
    playwright.expect(user.control("Random draws for the P value")).to_have_value("9999999")
    wait_for(lambda: not any(each.is_running() and each.status() != "zombie" for each in started))


def test_an_oversize_upload_is_refused_and_the_next_is_read(playwright, page, server, tmp_path):
    with (large := tmp_path / "large.csv").open("wb") as file:
        file.truncate(230_000_000)
    user = User(page, playwright.expect, server)
    user.sees("my trial.xlsx: 400 rows")
    user.uploads(large)
    user.sees("That is 230.0 MB, and at most 200 MB", "14 oversize")
    user.uploads(FILES / "lung.csv")
    user.sees("lung.csv: 228 rows")
    assert "at most 200 MB" not in user.bench.inner_text()
    user.presses("Yes, use these")
    user.presses("'2' marks the event")
    user.sees("Values are missing")
    page.reload()
    user.sees("Choose lung.csv again")
    user.uploads(FILES / "lung.csv")
    user.sees("Values are missing")


def test_three_spreadsheets_in_a_row_give_the_numbers_of_r(playwright, page, server, tmp_path):
    for name in ("pbc", "lung", "colon"):
        pd.read_csv(FILES / f"{name}.csv").to_excel(tmp_path / f"{name}.xlsx", index=False)
    user = User(page, playwright.expect, server)

    def opens(name):
        user.types("File", str(tmp_path / f"{name}.xlsx"))
        user.sees(f"{name}.xlsx: ")
        user.presses("Yes, use these")

    def concludes(words, state):
        user.presses("Run")
        playwright.expect(user.bench.locator(".conclusion")).to_contain_text(words)
        user.sees(words, state)

    user.asks("Which factors matter?")
    opens("pbc")
    user.chooses("Status 2 is", "the event")
    user.chooses("Status 1 is", "a competing event")
    user.types("Name of the event", "death")
    for name in ("age", "sex", "edema"):
        user.control(name).check()
    user.chooses("Reference level of sex", "m")
    user.sees("161, with 25 competing")
    concludes("418 patients with 161 events (death)", "15 pbc")
    user.sees("0.73 (0.47 to 1.13)")

    user.asks("Do these groups differ?")
    opens("lung")
    user.presses("'2' marks the event")
    user.presses("Leave them out")
    user.sees("165, with 63 censored")
    user.chooses("Groups", "sex")
    concludes("P = 0.0013), among 228 patients", "16 lung")
    user.sees("0.59 (0.42 to 0.82)")

    opens("colon")
    user.presses("etype '2'")
    user.presses("Keep them")
    user.chooses("Control group", "Obs")
    concludes("P = 0.0029), among 929 patients", "17 colon")
    user.sees("0.69 (0.55 to 0.87)")
