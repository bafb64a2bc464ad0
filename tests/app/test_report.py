"""The report as a function call."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import random_data
from sklearn.pipeline import make_pipeline

import survkit
from survkit import DataError, DataWarning
from survkit.report import analyse, save_table


@pytest.fixture(scope="module")
def data():
    X, y = random_data(0, n=120)
    return survkit.SurvivalData(X, y["time"], y["event"], description="Simulated")


@pytest.fixture(scope="module")
def report(data):
    return analyse(data, survkit.CompoundCovariate(), n_permutations=19, random_state=4321)


def test_the_check_is_that_of_validate(data, report):
    method = survkit.CompoundCovariate(random_state=4321)
    expected = survkit.validate(method, data.X, data.y, n_permutations=19, random_state=4321)
    pd.testing.assert_frame_equal(report.check, expected)
    assert report.p_value == 0.05 and report.model.coef_.equals(method.fit(data.X, data.y).coef_)


def test_the_page_is_complete_and_self_contained(report):
    page = report.to_html()
    held_out = f"the model is {report.check['c_index'].iloc[1]:.2f} (95% CI"
    for words in ("Simulated", ">120</td>", "P value to keep", "4321", np.__version__, held_out):
        assert words in page
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"]
    assert "<script" not in page and "url(" not in page and not plt.get_fignums()


def test_a_drawn_seed_is_recorded_and_the_estimator_left_alone(data):
    method = survkit.BumpHunter(n_repeats=2)
    first = analyse(data, method)
    again = analyse(data, method, random_state=first.settings["random_state"])
    assert first.check.equals(again.check) and first.model.profile_.equals(again.model.profile_)
    assert method.random_state is None and not hasattr(method, "rule_")


def test_forest_search_is_checked_by_its_own_folds_and_permutations():
    trial = survkit.datasets.load_gbsg()
    search = survkit.ForestSearch(screen_hr=1.25, split_hr=1.0, n_splits=100, random_state=0)
    report = analyse(trial, search, cv=3, n_permutations=9)
    direct = search.set_params(cv=3, n_permutations=9).fit(trial.X, trial.y, trial.treatment)
    assert report.check.equals(direct.stability_) and report.p_value == direct.p_heterogeneity_
    assert report.conclusion.startswith("Inconclusive") and "9 random draws" in report.conclusion


def test_warnings_reach_the_user_and_the_page(data):
    flat = survkit.SurvivalData(data.X.assign(flat=1.0), data.time, data.event)
    with pytest.warns(DataWarning, match="'flat'"):
        report = analyse(flat, survkit.CompoundShrinkage(0.5), random_state=0)
    assert re.search("<li>[^<]*'flat'", report.to_html())


def test_bad_arguments_are_refused(data):
    for arguments, words in (
        ((data, survkit.ForestSearch()), "needs a treatment"),
        ((data, survkit.BumpHunter), "with its settings"),
        ((data.X, survkit.BumpHunter()), "must be a SurvivalData"),
    ):
        with pytest.raises(DataError, match=words):
            analyse(*arguments)


def test_no_file_is_overwritten_unasked(report, tmp_path):
    def table(path, **options):
        return save_table(report.check, path, **options)

    for save, path in ((report.save, tmp_path / "a.html"), (table, tmp_path / "a.csv")):
        path.write_text("mine")
        with pytest.raises(DataError, match="already exists"):
            save(path)
        assert path.read_text("utf-8") == "mine"
        assert "index" in save(path, overwrite=True).read_text("utf-8")
        with pytest.raises(DataError, match="cannot be written"):
            save(tmp_path / "absent" / path.name)
    with pytest.raises(DataError, match="End it in .html"):
        report.save(tmp_path / "a.csv", overwrite=True)


def test_an_exported_table_holds_no_formula_and_keeps_its_numbers(tmp_path):
    table = pd.DataFrame({"@a": [-1.5, np.nan], "rule": [survkit.Rule([("=b", ">", 1)]), "+c"]})
    path = save_table(table.rename_axis("-d"), tmp_path / "t.csv")
    assert path.read_text("utf-8-sig").splitlines() == ["'-d,'@a,rule", "0,-1.5,'=b > 1", "1,,'+c"]
    mixed = pd.Series([np.int64(-3), np.float32(-0.5), "-a"], dtype=object)
    path = save_table(mixed, tmp_path / "mixed.csv")
    assert path.read_text("utf-8-sig").splitlines()[1:] == ["0,-3", "1,-0.5", "2,'-a"]


@pytest.mark.parametrize(
    "method",
    [survkit.BumpHunter(n_repeats=2), survkit.ForestSearch(n_splits=50), survkit.DantzigCox(0.1)],
)
def test_gaps_are_filled_in_front_and_reported(method):
    trial = survkit.datasets.load_gbsg()
    frame = trial.X.assign(time=trial.time, event=trial.event, arm=trial.treatment)
    frame.loc[frame.index[:30], "age"] = None
    data = survkit.SurvivalData.from_frame(
        frame, time="time", event="event", treatment="arm", missing="keep"
    )
    report = analyse(data, method, n_permutations=9, random_state=0)
    assert "filled in 1 covariate, for 30 patients" in repr(report) and report.p_value > 0
    assert "Filled in" in report.to_html() and "nan" not in report.to_html().split("base64")[0]
    assert report.model[0].statistics_["age"] == frame.age.median()
    assert len(report.model.predict(data.X)) == len(frame)
    if isinstance(method, survkit.DantzigCox):
        whole = make_pipeline(survkit.Imputer(), method)
        assert report.check.equals(analyse(data, whole, n_permutations=9, random_state=0).check)
