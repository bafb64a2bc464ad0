"""What a clinical paper reports, and a report's verdict."""

import lifelines
import numpy as np
import pandas as pd
import pytest
from helpers import designed, random_data, reference
from numpy.testing import assert_allclose

import survkit
from survkit import DataError, DataWarning, survival_summary
from survkit.baselines import CoxRegression
from survkit.report import analyse, compare_groups


@pytest.mark.filterwarnings("ignore::survkit.DataWarning")
@pytest.mark.parametrize("case", reference("awkward")["summary"])
def test_the_summary_is_rs(case):
    y = pd.DataFrame(case["data"])
    expected = [*case["median"], case["follow_up"], *case["rmst"], *case["at_3"]]
    for each in (y, y[::-1]):
        row = survival_summary(each, times=[3], horizon=6).iloc[0, 2:]
        assert_allclose(row, np.array(expected, dtype=float), rtol=1e-8)


def test_under_competing_events_it_follows_the_incidence():
    _, _, outcome, parts = designed(0, n=400)
    y = survkit.make_y(**outcome, competing=parts["competing"])
    row, curve = survival_summary(y, times=[5], horizon=10).iloc[0], survkit.cumulative_incidence(y)
    incidence = curve.set_index("time")["incidence"].reindex(range(10)).ffill().fillna(0)
    assert row["survival_5"] == pytest.approx(1 - incidence[5])
    assert row["rmst"] == pytest.approx((1 - incidence).sum())
    left_out = [survival_summary(np.delete(y, i), horizon=10)["rmst"].item() for i in range(400)]
    assert row["rmst_se"] == pytest.approx(np.sqrt(399 * np.var(left_out)), rel=0.02)


def test_nothing_is_claimed_after_follow_up_or_without_events():
    y, groups = survkit.make_y([1, 2, 3, 4, 5, 9], [1, 1, 0, 0, 1, 0]), list("aabbcc")
    with pytest.warns(DataWarning, match="Follow-up ends at 4.0 in 'b'"):
        table = survival_summary(y, groups, times=[3, 6])
    assert table.attrs["horizon"] == 4 and table["rmst"].tolist() == [1.5, 4, 4]
    assert_allclose(table["survival_6"], [0, np.nan, 0.5])
    assert table.loc["b", ["median", "rmst_se", "lower_3", "upper_3"]].isna().all()
    for bad in ({"times": [-1]}, {"times": "soon"}, {"horizon": 0}):
        with pytest.raises(DataError):
            survival_summary(y, **bad)


def test_a_report_gives_follow_up_and_the_difference_in_restricted_means():
    data = survkit.datasets.load_gbsg()
    tables = compare_groups(data).tables
    horizon = float(tables["Survival"].columns[4].split()[3])
    means = []
    for arm in (0, 1):
        time, event = data.time[data.treatment == arm], data.event[data.treatment == arm]
        reverse = lifelines.KaplanMeierFitter().fit(time, ~event)
        assert tables["Survival"].iloc[arm, 3] == pytest.approx(reverse.median_survival_time_)
        curve = lifelines.KaplanMeierFitter().fit(time, event)
        means.append(lifelines.utils.restricted_mean_survival_time(curve, horizon))
    difference = tables["Differences in the restricted mean"].iloc[0, 0]
    assert difference == pytest.approx(means[1] - means[0])


def test_a_group_without_events_has_no_interval_and_is_no_reference():
    X, y = random_data(0, n=90)
    groups = np.where(y["event"], np.resize(["b", "c"], 90), np.resize(["a", "b", "c"], 90))
    report = compare_groups(survkit.SurvivalData(X.assign(g=groups), y["time"], y["event"]), "g")
    assert report.tables["The groups"].loc["a"].iloc[-2:].isna().all()
    assert report.tables["Hazard ratios"].notna().all(axis=1).tolist() == [False, True]


def test_curves_mark_censorings_and_count_under_new_ticks():
    y = survkit.make_y([1, 2, 3, 4, 8], [1, 0, 1, 0, 1])
    ax = survkit.plot_kaplan_meier(y)
    assert_allclose(ax.collections[-1].get_offsets(), [[2, 0.8], [4, 0.8 * 2 / 3]])
    for ticks in ([2, 5], np.arange(0.5, 8, 0.5)):
        ax.set_xticks(ticks)
        ax.figure.canvas.draw()
        shown = [text for text in ax.texts if text.get_visible() and text.get_text().isdigit()]
        counts = {text.xy[0]: int(text.get_text()) for text in shown}
        assert counts == {tick: np.sum(y["time"] >= tick) for tick in ticks}


def test_to_frame_goes_to_lifelines_and_keeps_a_covariate_with_a_roles_name():
    X, treated, outcome, parts = designed(0)
    data = survkit.SurvivalData(X, *outcome.values(), treated, entry=parts["entry"])
    theirs = lifelines.CoxPHFitter().fit(data.to_frame(), "time", "event", entry_col="entry")
    ours = survkit.cox_regression(X.assign(treatment=treated), data.y)
    assert_allclose(ours["beta"], theirs.params_, atol=1e-4)
    with pytest.warns(DataWarning, match="'time' is 'time_' here"):
        frame = survkit.SurvivalData(X.rename(columns={"a": "time"}), *outcome.values()).to_frame()
    assert frame["time_"].equals(X["a"]) and (frame["time"] == outcome["time"]).all()


def test_case_weights_are_refused_by_name():
    X, y = random_data(0)
    with pytest.raises(DataError, match="lifelines"):
        CoxRegression().fit(X, y).score(X, y, sample_weight=np.ones(len(X)))


@pytest.mark.filterwarnings("ignore::survkit.DataWarning")
@pytest.mark.parametrize(
    "method",
    [CoxRegression(), survkit.CompoundCovariate(0.001), survkit.BumpHunter(n_repeats=1)],
)
def test_a_finding_names_its_covariates_and_is_provisional_unless_the_user_did(method):
    X, y = random_data(0, n=300, p=2)
    table, roles = X.assign(time=y["time"], event=y["event"]), {"time": "time", "event": "event"}
    for covariates, verdict in ((None, "provisional"), (list(X), "positive")):
        data = survkit.SurvivalData.from_frame(table, **roles, covariates=covariates)
        report = analyse(data, method, random_state=0)
        assert (report.verdict, report.found) == (verdict, ("x0",))
        assert ("provisional: it rests on x0" in report.conclusion) == (covariates is None)
    noise = analyse(survkit.SurvivalData(X[["x1"]], y["time"], y["event"]), method, random_state=0)
    assert noise.verdict in ("negative", "inconclusive") and noise.found == ()


def test_groups_that_the_user_names_are_not_provisional():
    X, y = random_data(0, n=200)
    table = pd.DataFrame({"high": X.x0 > 0, "time": y["time"], "event": y["event"]})
    report = compare_groups(
        survkit.SurvivalData.from_frame(table, time="time", event="event"), "high"
    )
    assert (report.verdict, report.found) == ("positive", ("high",))
