"""`survkit workbench` on loopback, from an untidy spreadsheet to the downloads of each question.

With SURVKIT_SCREENSHOTS set to a folder, a picture of each state is saved there.
"""

import contextlib
import html
import io
import os
import re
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
import pytest

import survkit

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


@pytest.fixture(scope="module")
def server(playwright, folder):
    """The address, with its token, that the command prints."""
    places = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(folder / name) for name in places}
    start = [sys.executable, "-c", "import sys, survkit.cli; sys.exit(survkit.cli.main())"]
    command, log = [*start, "workbench", "my trial.xlsx", "--", "--no-browser"], folder / "log"
    with log.open("w") as stream:
        process = subprocess.Popen(
            command, env=environment, cwd=folder, stdout=stream, stderr=stream
        )
        try:
            deadline = time.monotonic() + 120
            while not (found := re.search(r"http://\S+token=\w+", log.read_text("utf-8"))):
                assert time.monotonic() < deadline and process.poll() is None, log.read_text(
                    "utf-8"
                )
                time.sleep(0.2)
            yield found[0]
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()


@pytest.fixture(scope="module")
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

    def downloads(self, words):
        with self.page.expect_download() as download:
            self.bench.get_by_role("link", name=words).click()
        assert download.value.suggested_filename.startswith("my_trial_")
        return Path(download.value.path()).read_bytes()

    def runs(self, words, state):
        """Check the three downloads against each other, and return the notebook."""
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
            for cell in notebook.cells[1::2]:
                exec(cell.source, names)
        report = names["report"]
        assert all(sentence in page for sentence in [*repr(report).split("\n"), report.methods])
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
def test_each_question_goes_from_an_untidy_spreadsheet_to_its_downloads(
    playwright, page, server, folder, monkeypatch
):
    monkeypatch.chdir(folder)
    user = User(page, playwright.expect, server)
    user.sees("my trial.xlsx: 400 rows and 8 columns", "1 proposal")
    user.asks("Do these groups differ?")
    user.presses("Yes, use these")
    user.sees("Say which value is the treated", "2 refusal")
    user.presses("'2' marks the treated")
    user.presses("Treat 'not measured' as missing")
    user.presses("Keep them, and fill in the gaps")
    user.sees("Do these match what you know", "3 read")

    notebook = user.runs("between Arm = 2 and Arm = 1", "4 groups")
    nbclient.execute(notebook, timeout=300)
    user.asks("Which factors matter?")
    user.runs(f"for {HOSTILE}, per 10", "5 factors")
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
    user.sees("On this page, cv is “Folds”", "12 error")
    playwright.expect(user.control("Random draws for the P value")).to_have_value("999999")
