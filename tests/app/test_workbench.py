"""The workbench, driven through its controls."""

import datetime
import inspect

import numpy as np
import pandas as pd
import pytest
from helpers import buttons, choose, press, run, shown

import survkit
from survkit.widgets._workbench import _questions, _work, _worker

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")

COLUMNS = {"time": "Months", "event": "Status", "event_value": "Dead"}
ARMS = {"treatment": "Arm", "treated_value": "2"}


def upload(bench, name, content):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    choose(bench, upload=({**file, "last_modified": datetime.datetime.now(datetime.UTC)},))


def opened(tmp_path, table, **values):
    pd.DataFrame(table).to_csv(tmp_path / "table.csv", index=False)
    choose(bench := survkit.widgets.Workbench(tmp_path / "table.csv"), **values)
    return bench


def click_in_a_browser(bench):
    bench.controls["run"]._handle_custom_msg({"event": "click"}, [])
    return bench._worker


def assert_repeats(report):
    names = {}
    exec(report.code, names)
    again = names["report"]
    pd.testing.assert_frame_equal(again.data.X, report.data.X)
    for title, table in report.tables.items():
        pd.testing.assert_frame_equal(again.tables[title], table, check_exact=True)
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
        ("CoxRegression", {}),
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
    assert all(words in shown(bench) for words in ("Results", "Performance, held out", report.code))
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
        ({"peel_fraction": 0.0}, "“Share removed at a step” set to 0.0 is out of range"),
        ({"cv": 1}, "“Folds” set to 1 is out of range"),
        ({"random_state": -1}, "“Seed” set to -1"),
        ({"n_permutations": -1}, "P value” set to -1"),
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
        patch.setattr(_work, "run", fail)
        assert run(bench) is None and words in shown(bench)
    assert run(bench) is not None and words not in shown(bench)


@pytest.mark.parametrize(
    "change", [{"threshold": "0.1"}, {"random_state": 1}, {"exclude": ("age",)}]
)
def test_a_change_clears_the_result(bench, change):
    choose(bench, method="CompoundCovariate")
    assert run(bench) is not None and "concordance" in shown(bench)
    choose(bench, **change)
    assert bench.report is None and "concordance" not in shown(bench)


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
    assert path.read_text("utf-8") == "mine" and "already exists" in shown(bench)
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


def test_roles_are_proposed_but_used_only_once_confirmed(tmp_path):
    table = {"USUBJID": list("abcdefgh"), "AGE": [61, 54, 70, 66, 59, 48, 72, 63]}
    table |= {
        "AVAL": [3, 9, 4, 7, 12, 5, 8, 6],
        "CNSR": [0, 1] * 4,
        "ARM": ["Placebo"] * 4 + ["A"] * 4,
    }
    bench = opened(tmp_path, table)
    assert bench.data is None and "Are these right?" in shown(bench)
    bench.controls["confirm"].click()
    assert bench.data.event.tolist() == [True, False] * 4 and "Are these right?" not in shown(bench)
    assert bench.data.treatment.tolist() == [0] * 4 + [1] * 4 and list(bench.data.X) == ["AGE"]
    other = opened(tmp_path, table, question="Which factors matter?")
    other.controls["confirm"].click()
    assert list(other.data.X) == ["AGE", "ARM"]


def test_a_status_of_1_and_2_is_never_guessed(tmp_path):
    bench = opened(tmp_path, {"days": range(1, 9), "Vital status": [1, 2] * 4})
    bench.controls["confirm"].click()
    assert bench.data is None
    press(bench, "'2' marks the event")
    assert bench.data.event.tolist() == [False, True] * 4


FOUR = {"time": [5, 8, 2, 9], "event": [1, 0, 1, 1]}


@pytest.mark.parametrize(
    "table, values, words, times",
    [
        (FOUR | {"x": [1, None, 3, 4]}, {}, "Leave them out", [5, 2, 9]),
        (FOUR | {"x": [1, None, 3, 4]}, {}, "fill in the gaps", [5, 8, 2, 9]),
        (FOUR | {"time": [5, "lost", 2, 9]}, {"missing": "drop"}, "'lost' as missing", [5, 2, 9]),
        (
            FOUR | {"time": ["1,500", "2,250", "3,000", "4,750"]},
            {},
            "a comma",
            [1.5, 2.25, 3, 4.75],
        ),
        (
            FOUR | {"time": "01/03/2020", "in": "01/02/2020"},
            {"entry": "in"},
            "day comes first",
            [29] * 4,
        ),
        (
            FOUR | {"arm": [0, 1, 2, 0]},
            {"treatment": "arm"},
            "arm '0', '1'",
            [5, 8, 9],
        ),
        (
            {"patient_id": list("aabbcc"), "time": [5, 5, 8, 8, 2, 2], "event": [1, 1, 0, 0, 1, 1]},
            {},
            "first row",
            [5, 8, 2],
        ),
        (
            {"patient_id": list("aabbcc"), "time": [0, 5, 0, 8, 0, 2], "event": [0, 1, 0, 0, 0, 1]},
            {},
            "are visits",
            [5, 8, 2],
        ),
        (
            {"time": [5, None, 2, None], "last_contact": [None, 8, None, 9], "event": [1, 0, 1, 0]},
            {},
            "Last contact is in",
            [5, 8, 2, 9],
        ),
    ],
)
def test_a_button_applies_the_fix_of_a_refusal(tmp_path, table, values, words, times):
    bench = opened(tmp_path, table, **values)
    assert bench.data is None
    press(bench, words)
    assert bench.error is None and bench.data.time.tolist() == times


def test_a_value_is_never_offered_as_a_mark_for_missing(tmp_path):
    bench = opened(tmp_path, FOUR | {"x": [1, "<5", 3, 4]})
    assert "'<5'" in shown(bench) and not any("missing" in b.description for b in buttons(bench))


def test_a_button_picks_a_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name, rows in (("one", 4), ("two", 3)):
            pd.DataFrame(FOUR)[:rows].to_excel(book, sheet_name=name, index=False)
    press(bench := survkit.widgets.Workbench(tmp_path / "a.xlsx"), "'two'")
    assert len(bench.data) == 3


def test_every_keyword_of_the_reader_has_a_control(bench):
    keywords = {*inspect.signature(survkit.read).parameters}
    keywords |= {*inspect.signature(survkit.join_genes).parameters}
    assert keywords - {*bench.controls} == {"where", "data", "description"}


def test_a_design_a_second_table_and_filters_are_read_and_repeated(tmp_path):
    rng, n = np.random.default_rng(0), 160
    status = rng.choice(["relapse", "spread", "died", "well"], n)
    table = {
        "id": range(n),
        "time": 1 + rng.exponential(size=n),
        "in": rng.random(n),
        "how": status,
    }
    second = {"id": np.arange(n)[::-1], "site": list("AB") * 80, "z": rng.normal(size=n)}
    pd.DataFrame(second | {"kind": list("pqrp") * 40}).to_csv(tmp_path / "more.csv", index=False)
    bench = opened(tmp_path, table, event="how", event_value="relapse", more_events=("spread",))
    choose(bench, id="id", join=str(tmp_path / "more.csv"), late_entry="in", strata=("site",))
    choose(bench, competing_value=("died",), where_1="kind", where_1_values=("p", "q"))
    choose(bench, method="CoxRegression", unit="years")
    data = bench.data
    assert len(data) == 120 and {*data.strata} == {"A", "B"} and data.entry.max() < 1
    assert (data.event == np.isin(status, ["relapse", "spread"])[data.X.index]).all()
    assert (data.competing == (status == "died")[data.X.index]).all()
    assert "with time in years" in run(bench).methods
    assert_repeats(bench.report)
    choose(bench, join=str(tmp_path / "absent.csv"))
    assert "was not found" in shown(bench) and bench.controls["strata"].value == ("site",)


@pytest.mark.parametrize("question", _questions.QUESTIONS)
def test_each_example_is_one_click_from_its_question(question):
    press(bench := survkit.widgets.Workbench(), _questions.QUESTIONS[question].example[0])
    if "n_permutations" in bench.controls:
        choose(bench, n_permutations=0, cv=2)
    assert f"<h1>{question}</h1>" in run(bench).to_html()
    assert_repeats(bench.report)


def test_a_users_click_works_in_the_background_to_the_same_numbers(bench):
    choose(bench, method="CompoundCovariate")
    worker = click_in_a_browser(bench)
    assert bench.report is None and bench.controls["run"].disabled
    worker.thread.join()
    assert "Download the report" in shown(bench) and not bench.controls["run"].disabled
    assert_repeats(bench.report)

    # The next run has the same process, which a late Stop of the first leaves alone.
    choose(bench, method="CoxRegression")
    second = click_in_a_browser(bench)
    worker.stop()
    second.thread.join()
    assert second._process is worker._process
    assert_repeats(bench.report)

    # Jupyter's stop button also reaches an idle process.
    second._process.terminate()
    second._process.wait()
    third = click_in_a_browser(bench)
    third.thread.join()
    assert "Download the report" in shown(bench)

    # It does not outlive the workbench's Python, whose end closes the pipe.
    third._process.stdin.close()
    assert third._process.wait(60) == 0


@pytest.mark.parametrize("how", ["stop", "change", "crash"])
def test_background_work_ends_with_no_result(bench, how):
    choose(bench, method="ForestSearch", n_permutations=10**7)
    worker = click_in_a_browser(bench)
    ends = {"stop": bench.controls["stop"].click, "change": lambda: choose(bench, cv=3)}
    ends.get(how, worker._process.kill)()
    worker.thread.join()
    assert worker._process.poll() and bench.report is None and not bench.controls["run"].disabled
    assert {"stop": "Stopped", "crash": "ended early"}.get(how, "") in shown(bench)
    assert bench.controls["n_permutations"].value == 10**7


def test_a_job_that_cannot_be_sent_does_not_leave_the_page_waiting():
    outcomes = []
    worker = _worker.Worker(lambda: "cannot be pickled", print, outcomes.append)
    worker.thread.start()
    worker.thread.join()
    assert "ended early" in str(outcomes) and worker._process.poll()


TEN = np.arange(10.0) + 1


@pytest.mark.parametrize(
    "table, roles",
    [
        (
            {
                "DAYS_TO_COLLECTION": TEN,
                "DFS_MONTHS": TEN,
                "DFS_STATUS": ["0:Free", "1:Recurred"] * 5,
            }
            | {"OS_MONTHS": TEN, "OS_STATUS": ["0:LIVING", "1:DECEASED"] * 5},
            {"time": "OS_MONTHS", "event": "OS_STATUS", "event_value": "1:DECEASED"},
        ),
        (
            {"EVNTDESC": ["Death", "Other"] * 5, "AVAL": TEN, "CNSR": [0, 1] * 5},
            {"time": "AVAL", "event": "CNSR", "event_value": "0"},
        ),
        ({"days": TEN, "censor": [0, 1] * 5}, {"time": "days", "event": "censor"}),
        ({"days_a": TEN, "days_b": TEN, "dead": [0, 1] * 5}, {"event": "dead"}),
        ({"arm": ["No treatment", "Standard chemotherapy"] * 5, "x": TEN}, {"treatment": "arm"}),
    ],
)
def test_a_proposal_never_mixes_end_points_or_guesses_a_code(tmp_path, table, roles):
    assert opened(tmp_path, table)._unconfirmed() == roles


def test_clinical_factors_that_were_cleared_stay_cleared(bench):
    genes = np.random.default_rng(0).normal(size=(3, 137))
    pd.DataFrame(genes, list("ABC"), [f"P{i}" for i in range(137)]).to_csv("genes.csv")
    choose(bench, id="ID", genes="genes.csv")
    choose(bench, question="Which genes predict, beyond what the clinic knows?")
    assert "age" in bench.controls["adjust"].value
    choose(bench, adjust=())
    choose(bench, score="DantzigCox")
    assert bench.controls["unpenalized"].value == ()


def test_choices_last_as_long_as_their_file_and_column(bench, tmp_path):
    choose(bench, method="BumpHunter", adjust=("karno", "age"), unit="days")
    choose(bench, covariates=("age",))
    choose(bench, covariates=("age", "karno"))
    assert {*bench.controls["adjust"].value} == {"age", "karno"} and bench._form.unit == "days"
    choose(bench, time="diagtime")
    assert bench._form.unit is None
    press(bench, "70 breast cancer genes")
    choose(bench, score="DantzigCox")
    assert "Age" in bench.controls["unpenalized"].value
    pd.DataFrame(FOUR | {"Age": [5, 6, 7, 8]}).to_csv(tmp_path / "mine.csv", index=False)
    choose(bench, path=str(tmp_path / "mine.csv"), sheet="B")
    press(bench, "Name no sheet")
    assert len(bench.data) == 4 and bench.controls["unpenalized"].value == ()


def test_a_suggested_filter_replaces_none_of_the_users(tmp_path):
    rng, n = np.random.default_rng(0), 480
    table = {"time": 1 + rng.exponential(size=n), "event": rng.integers(0, 2, n)}
    table["arm"] = rng.choice(list("ABC"), n)
    table |= {name: rng.choice(list("pqr"), n) for name in ("sex", "site", "stage")}
    bench = opened(tmp_path, table)
    for k, name in enumerate(("sex", "site", "stage"), 1):
        choose(bench, **{f"where_{k}": name, f"where_{k}_values": ("p", "q")})
    choose(bench, treatment="arm")
    next(each for each in buttons(bench) if "Keep the rows" in each.description).click()
    assert bench.controls["where_1"].value == "sex"
    assert "Every filter is in use" in shown(bench)
