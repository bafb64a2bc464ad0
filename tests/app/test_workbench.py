"""The workbench, driven through its controls."""

import datetime
import html
import re

import numpy as np
import pandas as pd
import pytest

import survkit
from survkit.widgets import _workbench

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")

COLUMNS = {"time": "Months", "event": "Status", "event_value": "Dead"}
ARMS = {"treatment": "Arm", "treated_value": "2"}


def shown(widget):
    own = widget.value if type(widget).__name__ == "HTML" else ""
    text = html.unescape(re.sub("<[^>]*>", " ", own))
    return text + " ".join(map(shown, getattr(widget, "children", ())))


def choose(bench, **values):
    for name, value in values.items():
        bench.controls[name].value = value


def upload(bench, name, content):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    choose(bench, upload=({**file, "last_modified": datetime.datetime.now(datetime.UTC)},))


def run(bench):
    bench.controls["run"].click()
    return bench.report


def assert_repeats(report):
    names = {}
    exec(report.code, names)
    again = names["report"]
    pd.testing.assert_frame_equal(again.data.X, report.data.X)
    pd.testing.assert_frame_equal(again.check, report.check, check_exact=True)
    pd.testing.assert_frame_equal(again.model.summary(), report.model.summary(), check_exact=True)
    assert repr(again) == repr(report) and repr(again.data) == repr(report.data)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = survkit.datasets.load_veteran()
    status = np.where(data.event, "Dead", "Alive")
    table = data.X.assign(Months=data.time, Status=status, Arm=data.treatment + 1)
    table.assign(ID=[f"P{i}" for i in range(len(data))]).to_csv("it's a trial.csv", index=False)
    bench = survkit.widgets.Workbench("it's a trial.csv")
    choose(bench, **COLUMNS, **ARMS)
    return bench


@pytest.mark.parametrize(
    "method, settings",
    [
        ("BumpHunter", {"risk": "low", "peel_by": "lhr", "min_support": 0.2, "n_permutations": 9}),
        ("CompoundCovariate", {"threshold": "0.01, 0.2", "test": "wald", "n_permutations": 3}),
        ("CompoundShrinkage", {}),
        ("CopulaCox", {"alpha": "2"}),
        ("DantzigCox", {"gamma": "theory", "unpenalized": ("age",)}),
        ("ForestSearch", {"min_size": 30, "split_hr": 1.0, "n_bootstrap": 20, "n_permutations": 9}),
    ],
)
def test_every_method_runs_and_its_code_repeats_it_exactly(bench, method, settings):
    choose(bench, method=method, **settings, cv=3, random_state=7)
    report = run(bench)
    assert bench.error is None and type(report.model).__name__ == method
    assert all(f"{name}=" in report.code for name in settings)
    assert all(words in shown(bench) for words in ("Result", "Check", report.code))
    assert_repeats(report)


def test_dates_an_upload_and_a_gene_matrix_are_repeated_by_the_code(bench, tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"who": range(100, 140), "in": "01/02/2020", "died": ["yes", "no"] * 20})
    table["out"] = [f"{day:02}/{month:02}/2021" for day, month in rng.integers(1, 13, (40, 2))]
    table["centre"] = [-9, *rng.integers(1, 4, 39)]
    content = table.to_csv(index=False, sep=";").encode()
    pd.DataFrame(rng.normal(size=(3, 40)), list("ABC"), table["who"][::-1]).to_csv("genes.csv")
    upload(bench, "dated.csv", content)
    assert bench.data is None and bench.controls["path"].value == ""
    choose(bench, time="out", entry="in", event="died", id="who")
    assert "ambiguous" in shown(bench)
    choose(bench, dayfirst=True, time_unit="years", na_values="-9; ?", missing="drop")
    choose(bench, categorical=("centre",), genes="genes.csv", method="CompoundShrinkage", a="0")
    assert list(bench.data.X) == ["centre", "A", "B", "C"] and "39 in both" in shown(bench)
    report = run(bench)
    assert not (tmp_path / "dated.csv").exists()
    (tmp_path / "dated.csv").write_bytes(content)
    assert_repeats(report)


def test_what_was_read_follows_the_controls(bench):
    assert "128, with 9 censored" in shown(bench) and "('ID'): an identifier" in shown(bench)
    choose(bench, covariates=("age", "Months", "karno"))
    assert list(bench.data.X) == ["age", "karno"]
    choose(bench, exclude=("age",), event_value="Alive")
    assert list(bench.data.X) == ["karno"] and "9, with 128 censored" in shown(bench)


@pytest.mark.parametrize(
    "values, words",
    [
        ({"path": "absent.csv"}, "was not found"),
        ({"path": "."}, "is a folder"),
        ({"path": ""}, "No data have been read"),
        ({"encoding": "klingon"}, "is not known"),
        ({"event_value": None}, "Say which value is the event"),
        ({"time": "celltype"}, "should hold numbers"),
        ({"covariates": ("Months",)}, "no covariates"),
        ({"genes": "it's a trial.csv"}, "no identifiers"),
        ({"peel_fraction": 0.0}, "peel_fraction=0.0 is out of range"),
        ({"cv": 1}, "cv=1 is out of range"),
        ({"random_state": -1}, "random_state=-1"),
        ({"n_permutations": -1}, "n_permutations=-1"),
        ({"method": "CopulaCox", "alpha": "0,5"}, "with a decimal point"),
        ({"method": "ForestSearch", "treatment": None}, "needs a treatment"),
    ],
)
def test_errors_appear_in_the_panel(bench, values, words):
    choose(bench, **values)
    assert run(bench) is None and isinstance(bench.error, survkit.DataError)
    assert words in shown(bench) and bench.controls["save"].disabled


@pytest.mark.parametrize("failure, words", [(KeyboardInterrupt, "Stopped"), (OSError, "OSError")])
def test_an_interrupt_or_a_fault_leaves_the_panel_usable(bench, monkeypatch, failure, words):
    def fail(*_, **__):
        raise failure

    choose(bench, method="CompoundCovariate")
    with monkeypatch.context() as patch:
        patch.setattr(_workbench, "run", fail)
        assert run(bench) is None and words in shown(bench)
    assert run(bench) is not None and words not in shown(bench)


@pytest.mark.parametrize(
    "change", [{"threshold": "0.1"}, {"random_state": 1}, {"exclude": ("age",)}]
)
def test_a_change_clears_the_result(bench, change):
    choose(bench, method="CompoundCovariate")
    assert run(bench) is not None
    choose(bench, **change)
    assert bench.report is None and "c-index" not in shown(bench)


def test_a_file_edited_after_opening_is_read_again(bench):
    pd.read_csv("it's a trial.csv").head(100).to_csv("it's a trial.csv", index=False)
    choose(bench, method="CompoundCovariate")
    assert len(run(bench).data) == 100


def test_the_report_is_saved_and_overwrites_only_once_asked(bench, tmp_path):
    choose(bench, method="CompoundCovariate")
    run(bench)
    path = tmp_path / "it's a trial_report.html"
    path.write_text("mine")
    bench.controls["save"].click()
    assert path.read_text() == "mine" and "already exists" in shown(bench)
    choose(bench, overwrite=True)
    bench.controls["save"].click()
    assert "survkit.read(" in path.read_text("utf-8") and not bench.controls["overwrite"].value


def test_an_event_value_does_not_follow_to_another_column(tmp_path):
    (tmp_path / "a.csv").write_text("time,gone,died,x\n1,0,1,3\n2,0,1,5\n3,1,0,4\n")
    bench = survkit.widgets.Workbench(tmp_path / "a.csv")
    choose(bench, event="gone", event_value="0")
    assert bench.data.event.tolist() == [True, True, False]
    choose(bench, event="died")
    assert bench.data.event.tolist() == [True, True, False]


@pytest.mark.parametrize("title", ["Outcome,Outcome,Labs,Labs", "Study,ABC,Exported,2024-01-01"])
def test_a_title_as_wide_as_the_table_is_passed_over(tmp_path, title):
    (tmp_path / "a.csv").write_text(f"{title}\ntime,event,a,b\n1,1,3,2\n2,0,5,7\n3,1,4,1\n")
    assert survkit.widgets.Workbench(tmp_path / "a.csv").data.X.columns.tolist() == ["a", "b"]
