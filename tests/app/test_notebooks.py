"""`Report.save_notebook`: each question's notebook, in a real kernel, on awkward data."""

import html
import pickle
import re

import jupyter_client
import jupytext
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from jupyter_core.utils import run_sync
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survkit
from survkit.baselines import CoxRegression
from survkit.report import _notebook, analyse, compare_groups

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")

HOSTILE = "<b>$x^$ 'q\""
SAME = "These are the first run's numbers."
# A panel that cannot be drawn says so and does not raise, so the last cell asks each.
PANELS = """
import gc
panels = [each for each in gc.get_objects() if type(each) is survkit.widgets.Panel and each.comm]
assert panels and not [each.error for each in panels if each.error]
for control in (control for each in panels for control in each.controls.values()):
    if hasattr(control, "options"):
        control.index = len(control.options) - 1
assert not [each.error for each in panels if each.error]
"""
# Clears what the last notebook left in the kernel, and simulates power as sparingly as conftest.py.
AFRESH = """
import os, ipywidgets
from survkit.report import _could_have_seen
_could_have_seen._SETS = _could_have_seen._FEWER_SETS = 1
ipywidgets.Widget.close_all()
os.chdir({folder!r})
%reset -f
"""


@pytest.fixture(scope="module")
def execute():
    """Run a notebook in a folder. All share one kernel, since starting one takes seconds."""
    kernel = jupyter_client.AsyncKernelManager()

    def run(notebook, folder):
        notebook.cells.insert(0, nbformat.v4.new_code_cell(AFRESH.format(folder=str(folder))))
        client = nbclient.NotebookClient(notebook, km=kernel, timeout=600)
        client.execute()
        client.kc.stop_channels()

    yield run
    run_sync(kernel.shutdown_kernel)(now=True)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """GBSG's first 300 patients, with made-up gaps, entry, sites and competing events."""
    rng, trial = np.random.default_rng(0), survkit.datasets.load_gbsg()
    table = trial.to_frame()[:300].rename(columns={"nodes": HOSTILE})
    table["status"] = np.where(
        table.pop("event"), "relapse", rng.choice(["well", "died"], 300, p=[0.9, 0.1])
    )
    table["grade"] = table["grade"].map({1: "I", 2: "II", 3: "III"})
    for name in ("size", "grade", "age"):
        table.loc[rng.choice(300, 15), name] = None
    table["began"] = table["time"] * rng.uniform(0, 0.3, 300)
    table["clinic"] = rng.choice(["A", "B"], 300)
    table.to_csv(path := tmp_path_factory.mktemp("data") / "it's.csv", index=False)
    return path


def read(file, design=True):
    roles = {"time": "time", "event": "status", "event_value": "relapse", "treatment": "treatment"}
    if design:
        roles |= {"entry": "began", "strata": "clinic", "competing_value": "died"}
    names = ["age", "size", "grade", HOSTILE, "pgr"]
    return survkit.read(file, **roles, covariates=names, missing="keep")


def printed(notebook):
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", ())]
    return "".join(each.get("text", "") for each in outputs)


def run_here(path, edit=lambda source: source):
    """Run the cells up to the report's, without a kernel."""
    names = {}
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code" and "report" not in names:
            exec(edit(cell.source), names)
    return names["report"]


METHODS = {
    "groups": None,
    "factors": CoxRegression(splines="auto"),
    "box": survkit.BumpHunter(adjust=["age"], n_repeats=3, n_permutations=19),
    "score": survkit.CompoundCovariate(0.2, adjust=["age"]),
    "dantzig": survkit.DantzigCox("theory", unpenalized=["age"]),
    "trial": survkit.ForestSearch(n_permutations=19, n_splits=20),
    "dropout": survkit.CopulaCox(0),
}


@pytest.mark.parametrize("name", METHODS)
def test_each_notebook_runs_in_a_kernel_to_the_same_numbers(name, file, execute, tmp_path):
    data = read(file, design=name != "dropout")
    report = (
        analyse(data, METHODS[name], cv=3, random_state=0)
        if METHODS[name]
        else compare_groups(data, "grade")
    )
    notebook = nbformat.read(report.save_notebook(tmp_path / "a.ipynb"), 4)
    nbformat.validate(notebook)
    assert not any(
        re.search(r"\d{3}|relapse", c.source) for c in notebook.cells if c.cell_type == "markdown"
    )
    notebook.cells.append(nbformat.v4.new_code_cell(PANELS))
    execute(notebook, tmp_path)
    assert report.conclusion in printed(notebook) and SAME in printed(notebook)
    shown = [each.get("data", {}) for cell in notebook.cells for each in cell.get("outputs", ())]
    assert sum("image/png" in each for each in shown) > len(report.figures)
    assert [each.name for each in tmp_path.iterdir()] == ["a.ipynb"]


def test_an_edited_decision_changes_the_text_and_is_noticed(file, execute, tmp_path):
    path = compare_groups(read(file)).save_notebook(tmp_path / "a.ipynb")
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        cell.source = cell.source.replace("by=None", "by='grade'")
    execute(notebook, tmp_path)
    assert "the groups of grade" in printed(notebook)
    assert "The numbers have changed." in printed(notebook)


def test_each_decision_stands_under_its_reason(file, tmp_path):
    path = analyse(read(file), CoxRegression(), cv=3).save_notebook(tmp_path / "a.ipynb")
    lines = "\n".join(cell.source for cell in nbformat.read(path, 4).cells).splitlines()
    decisions = [k for k, line in enumerate(lines) if re.match(r"    \w+=", line)]
    assert len(decisions) > 12 and all(lines[k - 1].startswith("    # ") for k in decisions)


@pytest.mark.parametrize("how", ["frame", "changed", "file edited", "pipeline"])
def test_what_cannot_be_written_as_code_is_kept_beside_the_notebook(how, tmp_path):
    table = survkit.datasets.load_gbsg().to_frame()[:150]
    table.to_csv(path := tmp_path / "a.csv", index=False)
    data, method = survkit.read(path, time="time", event="event"), CoxRegression()
    if how == "frame":
        data = survkit.SurvivalData.from_frame(table, time="time", event="event")
    elif how == "changed":
        data.X["age"] = np.log(data.X["age"])
    elif how == "file edited":
        table[:100].to_csv(path, index=False)
    else:
        method = make_pipeline(StandardScaler(), method)
    report = analyse(data, method, cv=2)
    with pytest.warns(survkit.DataWarning, match="a_inputs.pickle"):
        report.save_notebook(tmp_path / "a.ipynb")
    assert run_here(tmp_path / "a.ipynb").conclusion == report.conclusion


def test_a_loader_and_a_gene_matrix_are_called_again(tmp_path):
    report = pickle.loads(pickle.dumps(compare_groups(survkit.datasets.load_gbsg())))
    assert "load_gbsg()" in report.save_notebook(tmp_path / "a.ipynb").read_text()
    rng = np.random.default_rng(0)
    table = report.data.to_frame()[:80].assign(id=[f"P{i}" for i in range(80)])
    table.to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame(rng.normal(size=(5, 80)), list("ABCDE"), table["id"]).to_csv(tmp_path / "g.csv")
    clinical = survkit.read(tmp_path / "a.csv", time="time", event="event", id="id")
    data = survkit.join_genes(clinical, tmp_path / "g.csv", clinical=False)
    path = analyse(data, survkit.CompoundCovariate(1.0), cv=2).save_notebook(tmp_path / "b.ipynb")
    assert list(run_here(path).data.X) == list("ABCDE") and not list(tmp_path.glob("*.pickle"))


def test_a_notebook_is_never_replaced_unasked(tmp_path):
    (path := tmp_path / "a.ipynb").write_text("mine")
    report = compare_groups(survkit.SurvivalData([[0], [1]] * 9, range(1, 19), [1] * 18), "x0")
    with pytest.raises(survkit.DataError, match="already exists"):
        report.save_notebook(path)
    assert path.read_text() == "mine" and list(tmp_path.iterdir()) == [path]
    assert "survkit" in report.save_notebook(path, overwrite=True).read_text()


@pytest.mark.parametrize("path", _notebook._TEMPLATES.glob("*.py"), ids=lambda path: path.stem)
def test_jupytext_sees_the_same_cells_in_a_template(path):
    theirs = [
        cell.source
        for cell in jupytext.read(path).cells
        if cell.metadata.get("tags") != ["include"]
    ]
    ours = [cell.source for cell in _notebook._cells(path.name)]
    assert theirs and set(theirs) <= set(ours)


def test_jupyter_shows_the_page_with_names_as_text(file):
    report = analyse(read(file), CoxRegression(), cv=2)
    page = report._repr_html_()
    assert "Baseline table" in page and "<img" in page and "<b>$" not in page and "$x^$" not in page
    assert HOSTILE in html.unescape(re.sub("</?span>", "", page))
