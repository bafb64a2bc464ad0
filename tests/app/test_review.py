"""What a journal's statistician would ask of a report."""

import io
import re
from pathlib import Path

import numpy as np
import pytest

import survkit
from survkit._support import _write
from survkit.baselines import CoxRegression
from survkit.report import analyse, compare_groups

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")

FILES = Path(__file__).parents[1] / "io" / "files"
ROLES = {"time": "time", "event": "status", "event_value": 2, "missing": "keep"}


def rows(report):
    """The text of each row of the page's tables."""
    found = re.findall(r"<tr>(.*?)</tr>", report.to_html())
    return [re.findall(r">([^<]*)</t[hd]>", row.replace("\xa0", " ")) for row in found]


def test_counts_agree_where_some_lack_their_group():
    report = compare_groups(survkit.read(FILES / "pbc.csv", **ROLES, competing_value=1), "trt")
    assert (
        "19 patients had a competing event" in report.methods and "312 patients" in report.methods
    )
    assert report.tables["Baseline table"].loc["Patients"].tolist() == ["312", "158", "154"]
    assert "Left out for lack of trt: 106 patients, with 36 events" in report.conclusion


def test_levels_stand_under_their_factor_with_limits_in_one_cell():
    data = survkit.read(FILES / "pbc.csv", **ROLES, covariates=["age", "sex", "edema"])
    report = analyse(data, CoxRegression(), random_state=0)
    printed = rows(report)
    start = printed.index(["Factor", "Hazard ratio (95% CI)", "P", "P, Holm-adjusted"])
    # R gives 1.031 a year, 0.731 (0.471 to 1.133) for women, and 8.59 for the whole range of edema.
    assert [row[:2] for row in printed[start + 1 : start + 6]] == [
        ["age, per 10", "1.36 (1.17 to 1.57)"],
        ["sex", ""],
        ["    f", "Reference"],
        ["    m", "1.37 (0.88 to 2.12)"],
        ["edema, per 0.5", "2.93 (2.29 to 3.75)"],
    ]
    page = report.to_html()
    assert not re.search("status = |units of|own units", page)
    assert re.search(r"ROC curve, at time 3,\d{3}", page) and "REMARK" in page


def test_risk_that_varies_with_no_rule_is_not_a_contradiction():
    report = analyse(
        survkit.read(FILES / "lung.csv", **ROLES),
        survkit.BumpHunter(),
        n_permutations=999,
        random_state=0,
    )
    assert report.p_value < 0.01 and "no group is shown" not in report.conclusion


@pytest.mark.parametrize(
    "method",
    [CoxRegression(), survkit.BumpHunter(), survkit.CompoundCovariate(), survkit.CopulaCox(0)]
    + [survkit.ForestSearch(n_permutations=99, n_splits=20)],
    ids=lambda method: type(method).__name__,
)
@pytest.mark.parametrize("n", [90, 475])
def test_the_answer_has_at_most_three_sentences(method, n):
    table = survkit.datasets.load_prostate().to_frame()[:n]
    data = survkit.SurvivalData.from_frame(table, time="time", event="event", treatment="treatment")
    answer, *qualifiers = analyse(data, method, cv=3, random_state=0).conclusion.split("\n- ")
    assert 1 <= len(re.findall(r"\.( |$)", answer)) <= 3 and qualifiers


def test_a_trial_has_its_forest_plot_and_absolute_differences():
    data = survkit.datasets.load_prostate()
    report = compare_groups(data)
    expected = survkit.subgroup_effects(data.X, data.y, data.treatment).to_numpy()
    np.testing.assert_allclose(report.tables["The treatment's effect by subgroup"], expected)
    control, treated = report.tables["The groups"].iloc[:, 3]
    difference, lower, upper = report.tables["Absolute differences"].iloc[0]
    assert difference == pytest.approx(treated - control) and lower < difference < upper
    report.figures["Forest plot of the subgroups"].savefig(svg := io.StringIO(), format="svg")
    assert "<svg" in svg.getvalue() and "CONSORT" in report.to_html()


@pytest.mark.parametrize("exists", [True, False])
def test_a_failed_write_leaves_things_as_they_were(tmp_path, exists):
    path = tmp_path / "a.html"
    if exists:
        path.write_text("mine")
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**7, limits[1]))
    try:
        with pytest.raises(survkit.DataError, match="cannot be written"):
            _write.write(path, (".html",), bytes(2 * 10**7), overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"] * exists


def test_a_row_that_is_left_out_has_its_number_in_the_file():
    report = compare_groups(survkit.read(FILES / "lung.csv", **ROLES), "ph.ecog")
    # R has the gap in its row 14, which is below a header.
    assert report.tables["Left out"]["Which"].tolist() == ["15"]


def test_cause_specific_ratios_are_called_so():
    data = survkit.read(FILES / "pbc.csv", **ROLES, competing_value=1, covariates=["age", "sex"])
    assert "cause-specific" in analyse(data, CoxRegression(), cv=2).conclusion
    fine_gray = analyse(data, CoxRegression(hazard="subdistribution"), cv=2).conclusion
    assert "cause-specific" not in fine_gray and "sooner" not in fine_gray


def test_a_score_swamped_by_one_columns_units_is_never_negative():
    data = survkit.read(FILES / "pbc.csv", **ROLES, covariates=["age", "albumin", "chol", "edema"])
    report = analyse(data, survkit.CompoundCovariate(adjust=["age"]), cv=3, random_state=0)
    assert report.verdict != "negative" and 'weights="beta"' in report.conclusion
