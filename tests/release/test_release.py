"""Programs written for a release, and what users stored with it, keep working."""

import json
import pickle
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT
from sklearn.base import clone

import survkit
from survkit import cli

HERE = Path(__file__).parent
RELEASE = HERE / "8452d8a"
RECORD = runpy.run_path(str(HERE / "record.py"))
RESULTS = json.loads((RELEASE / "results.json").read_text("utf-8"))
CASES = [case for case in RESULTS if case != "functions"]
# Results that were wrong: these estimators' curves took their slope from the rows that fitted them.
OVERCONFIDENT = (
    "Compound",
    "Copula",
    "Dantzig",
    "GradientDescent",
    "Lasso",
    "PLS",
    "SupervisedPCA",
    "TopGenes",
)
DATA = RECORD["trial"]()


def stored(name):
    with zipfile.ZipFile(RELEASE / "pickles.zip") as archive:
        return pickle.loads(archive.read(name))


def assert_kept(now, then, where=""):
    """Tables may have gained columns, at their end."""
    if isinstance(then, dict):
        if "/" in where:
            assert list(now)[: len(then)] == list(then), where
        for key in then:
            assert_kept(now[key], then[key], f"{where}/{key}")
    elif isinstance(then, list):
        for ours, theirs in zip(now, then, strict=True):
            assert_kept(ours, theirs, where)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-6, abs=1e-6, nan_ok=True), where
    else:
        assert now == then, where


def test_every_call_still_binds():
    current = RECORD["signatures"]()
    for name, then in json.loads((RELEASE / "signatures.json").read_text("utf-8")).items():
        now = current[name]
        positional = [each for each in then if each.startswith("POSITIONAL")]
        assert now[: len(positional)] == positional and set(then) <= set(now), name
        assert all("=" in each for each in set(now) - set(then)), name


@pytest.mark.parametrize("case", CASES)
def test_seeded_fits_give_the_same_results(case):
    model, expected = RECORD["fitted"](case, DATA), dict(RESULTS[case])
    if case.startswith(OVERCONFIDENT):
        del expected["predict_survival"]
    # Pickling computes the attributes that wait to be read.
    assert_kept(RECORD["behaviour"](pickle.loads(pickle.dumps(model)), DATA), expected, case)


def test_functions_give_the_same_results():
    assert_kept(RECORD["function_results"](DATA), RESULTS["functions"])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("case", CASES)
def test_a_stored_estimator_opens_whole(case):
    old = stored(case)
    for model in (old, pickle.loads(pickle.dumps(old))):
        assert_kept(RECORD["behaviour"](model, DATA), RESULTS[case], case)
    old.plot().canvas.draw()
    assert clone(old).get_params() == RECORD["fitted"](case, DATA).get_params()


def test_stored_rule_searches_draw_every_figure():
    for case in CASES:
        package = {"BumpHunter": survkit.bump, "ForestSearch": survkit.forest}.get(case.split()[0])
        for name in package.__all__ if package else ():
            if name.startswith("plot_") and name != "plot_detection":
                ax = getattr(package, name)(stored(case))
                assert ax.has_data() or ax.texts
                plt.close("all")


def test_stored_data_reports_and_unfitted_estimators_open_whole():
    data = stored("SurvivalData")
    assert repr(data) == repr(DATA) and data.dropped.equals(DATA.dropped)
    # pandas 3 holds the levels in its own type of text.
    assert data.X.to_csv() == DATA.X.to_csv() and (data.y == DATA.y).all()
    assert data.X.dtypes.astype(str).tolist() == DATA.X.dtypes.astype(str).tolist()
    assert str(stored("Report").model.rule_).split()[0] in stored("Report").to_html()
    for model in stored("unfitted"):
        assert model.get_params() == type(model)().get_params()


def test_a_pickle_opens_before_survkit_is_imported():
    code = (
        "import pickle, sys, zipfile\n"
        "archive = zipfile.ZipFile(sys.argv[1])\n"
        "data, hunter = (pickle.loads(archive.read(n)) for n in ('SurvivalData', 'BumpHunter'))\n"
        "print(hunter.predict(data.X)[:8].tolist())"
    )
    output = subprocess.check_output([sys.executable, "-c", code, RELEASE / "pickles.zip"])
    assert json.loads(output) == RESULTS["BumpHunter"]["predict"]


@pytest.mark.parametrize("thing", [DATA, survkit.BumpHunter()])
def test_new_pickles_are_stamped_and_newer_ones_refused(thing):
    state = thing.__getstate__()
    assert state["_format"] >= 1 and "_format" not in vars(thing)
    with pytest.raises(survkit.DataError, match="newer survkit"):
        object.__new__(type(thing)).__setstate__(state | {"_format": state["_format"] + 1})


@pytest.mark.parametrize("edited", [False, True])
def test_a_lessons_folder_is_updated_unless_the_user_changed_it(tmp_path, monkeypatch, edited):
    source, folder, name = tmp_path / "new", tmp_path / "mine", "exercises/00_start_here.ipynb"
    shutil.copytree(ROOT / "notebooks" / "exercises", source / "exercises")
    (source / name).write_text("a later lesson")
    monkeypatch.setattr(cli, "bundled", lambda _: source)
    shutil.unpack_archive(RELEASE / "lesson.zip", folder)
    shutil.copy(RELEASE / "lessons.json", folder / ".survkit-lessons.json")
    if edited:
        (folder / name).write_text("my answers")
    cli.main(["lab", str(folder), "--copy-only"])
    assert (folder / name).read_text("utf-8") == ("my answers" if edited else "a later lesson")
