"""The workbench's data step, on R's lung, pbc and colon data. Expected values are R's."""

import re
from pathlib import Path

import ipywidgets
import pytest
from helpers import buttons, choose, press, run, shown

import survkit
from survkit.widgets._workbench._wording import Wording

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")

FILES = Path(__file__).parents[1] / "io" / "files"
GROUPS, FACTORS = "Do these groups differ?", "Which factors matter?"


def control(widget, label):
    """The control with a label, among the tables' too."""
    if isinstance(widget, ipywidgets.ValueWidget):
        return widget if widget.description == label else None
    found = (control(child, label) for child in getattr(widget, "children", ()))
    return next(filter(None, found), None)


def opened(name, bench=None, **values):
    bench = bench or survkit.widgets.Workbench()
    choose(bench, path=str(FILES / f"{name}.csv"), event="status", **values)
    return bench


def test_a_new_file_starts_from_nothing():
    bench = opened("pbc", question=GROUPS, event_value="2", competing_value=("1",), missing="keep")
    choose(bench, by="sex", control="m", categorical=("sex",), unit="years", event_name="death")
    assert run(bench).data.competing.sum() == 25
    opened("lung", bench)
    assert bench.data is None and bench.controls["missing"].value == "raise"
    choose(bench, event_value="2", missing="keep")
    assert bench.controls["by"].value is None
    choose(bench, by="sex")
    report = run(bench)
    assert report.data.competing is None and "years" not in report.to_html()
    assert report.tables["Hazard ratios"].iloc[0, 0] == pytest.approx(0.58800282)
    assert "Other analyses" not in report.to_html()


def test_a_patient_is_left_out_only_for_a_column_that_is_used():
    bench = opened("lung", event_value="2", missing="drop", question=FACTORS)
    assert len(bench.data) == 167
    assert "Left out: 61 patients (missing a value, most often 'meal.cal')" in run(bench).conclusion
    choose(bench, question=GROUPS, by="sex")
    assert run(bench).p_value == pytest.approx(0.0013111645) and len(bench.data) == 228
    assert "Left out" not in bench.report.conclusion
    choose(bench, question=FACTORS)
    for name in ("age", "sex"):
        control(bench, name).value = True
    assert len(bench.data) == 228 and run(bench).verdict == "positive"


def test_the_tables_set_statuses_kinds_and_references():
    bench = opened("pbc", question=FACTORS, missing="keep", event_name="death", unit="days")
    assert bench.data is None and control(bench, "Status 2 is").value == "choose..."
    control(bench, "Status 2 is").value = "the event"
    control(bench, "Status 1 is").value = "a competing event"
    assert (bench.data.event.sum(), bench.data.competing.sum()) == (161, 25)
    for name in ("age", "stage"):
        control(bench, name).value = True
    control(bench, "Kind of stage").value = "category"
    control(bench, "Reference level of stage").value = "3"
    report = run(bench)
    assert "stage: 4 against 3" in report.tables["Hazard ratios"].index
    assert "161 events (death)" in report.conclusion and "Follow-up time (days)" in report.to_html()


def test_the_table_shows_gaps_and_doubts_and_ticks_only_the_undoubted():
    bench = opened("lung", event_value="2")
    assert bench.data is None and re.search(
        r"47 .*named like an identifier|identifier.* 47 ", shown(bench)
    )
    press(bench, "Tick all that raise no doubt")
    assert {"age", "meal.cal"} < {*bench.controls["covariates"].value}
    assert not control(bench, "inst").value


def test_three_arms_are_compared_with_the_chosen_control():
    bench = opened("colon", question=GROUPS, treatment="rx", missing="drop")
    assert not re.search(r"\bpass \w+=|where=|repeated=", shown(bench))
    press(bench, "etype '2'")
    choose(bench, control="Obs")
    report = run(bench)
    assert len(report.data) == 929 and report.p_value == pytest.approx(0.002904348)
    assert "Left out: 929 rows ('etype' is not '2')" in report.conclusion
    ratios = report.tables["Hazard ratios"]["Hazard ratio"].to_dict()
    assert ratios == pytest.approx(
        {"Lev against Obs": 0.97371418, "Lev+5FU against Obs": 0.68955399}
    )


def test_a_button_says_what_its_fix_leaves():
    words = [each.description for each in buttons(opened("lung"))]
    assert any("'2' marks the event (228 patients with 165 events)" in each for each in words)


def test_a_report_lists_the_other_runs_on_its_file():
    bench = opened("lung", question=GROUPS, event_value="2", missing="keep", by="ph.ecog")
    assert "Other analyses" not in run(bench).to_html() + run(bench).to_html()
    choose(bench, by="sex")
    page = run(bench).to_html()
    assert "Groups: ph.ecog. Among 227 patients" in page and "one of 2 analyses" in page


@pytest.mark.parametrize(
    "message, words",
    [
        (
            "For two arms, pass where={'a': ['b', 'c']}.",
            "For two arms, use “Filter” set to 'a': 'b', 'c'.",
        ),
        ('Consider missing="keep".', "Consider “Missing values” set to “fill them in”."),
        ("List it in na_values.", "List it in “Marks for a missing value”."),
        ("Column 'na_values' has a row's 'id=3'.", "Column 'na_values' has a row's 'id=3'."),
    ],
)
def test_keywords_become_controls_but_the_users_text_stays(message, words):
    assert Wording(survkit.widgets.Workbench().controls).text(message) == words


def test_a_columns_name_stays_text_in_the_tables(tmp_path):
    name = "<img src=x> $x^$"
    (tmp_path / "a.csv").write_text(f"time,event,{name}\n1,1,<b>\n2,0,c\n3,1,c\n")
    bench = survkit.widgets.Workbench(tmp_path / "a.csv")
    tick = control(bench, name)
    assert not tick.description_allow_html
    tick.value = True
    assert bench.controls["covariates"].value == (name,)
