"""Programs written for a release, and what users stored with it, keep working."""

import functools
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

pytestmark = pytest.mark.filterwarnings(
    "ignore::survkit.DataWarning", "ignore::sklearn.exceptions.InconsistentVersionWarning"
)

HERE = Path(__file__).parent
RELEASES = ["8452d8a", "c13e548"]
RECORD = runpy.run_path(str(HERE / "record.py"))


def recorded(release, name):
    return json.loads((HERE / release / f"{name}.json").read_text("utf-8"))


RESULTS = {release: recorded(release, "results") for release in RELEASES}
CASES = [(release, case) for release in RELEASES for case in RESULTS[release]]
CASES = [(release, case) for release, case in CASES if case != "functions"]
each_release = pytest.mark.parametrize("release", RELEASES)
# Wrong in 8452d8a: these estimators' curves took their slope from the rows that fitted them.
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


def stored(release, name):
    with zipfile.ZipFile(HERE / release / "pickles.zip") as archive:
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


@each_release
def test_every_call_still_binds(release):
    current = RECORD["signatures"]()
    for name, then in recorded(release, "signatures").items():
        now = current[name]
        positional = [each for each in then if each.startswith("POSITIONAL")]
        assert now[: len(positional)] == positional and set(then) <= set(now), name
        assert all("=" in each for each in set(now) - set(then)), name


@functools.cache
def refitted(case):
    # Pickling computes the attributes that wait to be read.
    return pickle.loads(pickle.dumps(RECORD["fitted"](case, DATA)))


@pytest.mark.parametrize("release, case", CASES)
def test_seeded_fits_give_the_same_results(release, case):
    expected = dict(RESULTS[release][case])
    if release == "8452d8a" and case.startswith(OVERCONFIDENT):
        del expected["predict_survival"]
    model = refitted(case)
    # The recorder looks in `vars`, where a costly attribute appears only once it has been read.
    for name in expected:
        getattr(model, name, None)
    assert_kept(RECORD["behaviour"](model, DATA), expected, case)


def test_functions_give_the_same_results():
    results = RECORD["function_results"](DATA)
    for release in RELEASES:
        assert_kept(results, RESULTS[release]["functions"])


@pytest.mark.parametrize("release, case", CASES)
def test_a_stored_estimator_opens_whole(release, case):
    old = stored(release, case)
    for model in (old, pickle.loads(pickle.dumps(old))):
        assert_kept(RECORD["behaviour"](model, DATA), RESULTS[release][case], case)
    old.plot().canvas.draw()
    assert clone(old).get_params() == refitted(case).get_params()


def test_stored_rule_searches_draw_every_figure():
    for release, case in CASES:
        package = {"BumpHunter": survkit.bump, "ForestSearch": survkit.forest}.get(case.split()[0])
        for name in package.__all__ if package else ():
            if name.startswith("plot_") and name != "plot_detection":
                ax = getattr(package, name)(stored(release, case))
                assert ax.has_data() or ax.texts
                plt.close("all")


@each_release
def test_stored_data_reports_and_unfitted_estimators_open_whole(release):
    data, report = stored(release, "SurvivalData"), stored(release, "Report")
    assert repr(DATA).startswith(repr(data)) and data.dropped.equals(DATA.dropped)
    # pandas 3 holds the levels in its own type of text.
    assert data.X.to_csv() == DATA.X.to_csv() and (data.y == DATA.y).all()
    assert data.X.dtypes.astype(str).tolist() == DATA.X.dtypes.astype(str).tolist()
    assert str(report.model.rule_).split()[0] in report.to_html()
    for model in stored(release, "unfitted"):
        assert model.get_params() == type(model)().get_params()


@pytest.mark.parametrize("name, then", recorded("c13e548", "reports").items(), ids=lambda _: "")
def test_a_stored_report_of_each_kind_opens_whole(name, then):
    old = stored("c13e548", name)
    for report in (old, pickle.loads(pickle.dumps(old))):
        now = RECORD["about"](report)
        assert set(then["tables"]) <= set(now["tables"]), name
        assert_kept(now, {key: then[key] for key in ("check", "p_value", "settings")}, name)
    assert "Conclusion" in old.to_html()


def test_a_stored_imputer_still_fills():
    filled = stored("c13e548", "Imputer").transform(RECORD["trial"]("keep").X)
    assert filled.loc[7, "c"] == DATA.X["c"].median()


def test_json_models_predict_as_they_did(tmp_path):
    shutil.unpack_archive(HERE / "c13e548" / "models.zip", tmp_path)
    for case, then in recorded("c13e548", "models").items():
        assert_kept(RECORD["predictions"](survkit.load(tmp_path / f"{case}.json"), DATA), then)


def test_the_workbenchs_notebooks_run_up_to_their_check_of_the_wording(tmp_path, monkeypatch):
    shutil.unpack_archive(HERE / "c13e548" / "workbench.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    notebooks = list(tmp_path.glob("*.ipynb"))
    assert len(notebooks) == 8
    for path in notebooks:
        shown = []
        names = {"display": shown.append}
        for cell in json.loads(path.read_text("utf-8"))["cells"][:-1]:
            if cell["cell_type"] == "code":
                exec(cell["source"], names)
        assert len(shown) > 2 and "160 patients" in names["report"].conclusion


@each_release
def test_a_pickle_opens_before_survkit_is_imported(release):
    code = (
        "import pickle, sys, zipfile\n"
        "archive = zipfile.ZipFile(sys.argv[1])\n"
        "data, hunter = (pickle.loads(archive.read(n)) for n in ('SurvivalData', 'BumpHunter'))\n"
        "print(hunter.predict(data.X)[:8].tolist())"
    )
    output = subprocess.check_output([sys.executable, "-c", code, HERE / release / "pickles.zip"])
    assert json.loads(output) == RESULTS[release]["BumpHunter"]["predict"]


@pytest.mark.parametrize(
    "make", [lambda: DATA, survkit.BumpHunter, lambda: survkit.report.compare_groups(DATA)]
)
def test_new_pickles_are_stamped_and_newer_ones_refused(make):
    thing = make()
    state = thing.__getstate__()
    assert state["_format"] >= 1 and "_format" not in vars(thing)
    with pytest.raises(survkit.DataError, match="newer survkit"):
        object.__new__(type(thing)).__setstate__(state | {"_format": state["_format"] + 1})


@each_release
@pytest.mark.parametrize("edited", [False, True])
def test_a_lessons_folder_is_updated_unless_the_user_changed_it(
    tmp_path, monkeypatch, edited, release
):
    source, folder, name = tmp_path / "new", tmp_path / "mine", "exercises/00_start_here.ipynb"
    shutil.copytree(ROOT / "notebooks" / "exercises", source / "exercises")
    (source / name).write_text("a later lesson")
    monkeypatch.setattr(cli, "bundled", lambda _: source)
    shutil.unpack_archive(HERE / release / "lesson.zip", folder)
    shutil.copy(HERE / release / "lessons.json", folder / ".survkit-lessons.json")
    if edited:
        (folder / name).write_text("my answers")
    cli.main(["lab", str(folder), "--copy-only"])
    assert (folder / name).read_text("utf-8") == ("my answers" if edited else "a later lesson")
