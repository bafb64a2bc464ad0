"""Designs from arrays, frames and files; their figures; and what is refused."""

import numpy as np
import pandas as pd
import pytest
from helpers import designed
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold

import survkit
from survkit import DataError, DataWarning, SurvivalData, make_y
from survkit.baselines import CoxRegression

X, TREATED, OUTCOME, PARTS = designed(3)
Y = make_y(**OUTCOME, strata=PARTS["strata"])
TABLE = pd.DataFrame(
    {
        "Months": [5, 8, 2, 9, 7, 4],
        "Status": ["Relapse", "Alive", "Died", "Relapse", "Moved", "Relapse"],
        "Joined": [0, 3, 1, 0, 2, 1.5],
        "Site": list("AABBAB"),
        "Stage": [1, 2, 1, 1, 2, 1],
        "age": [61, 54, 70, 48, 66, 59],
    }
)
ROLES = {"time": "Months", "event": "Status", "event_value": "Relapse"}
DESIGN = {"entry": "Joined", "strata": ["Site", "Stage"], "competing_value": "Died"}


@pytest.mark.parametrize(
    "design, message",
    [
        (
            {"entry": [0, 8, 3]},
            r"at or after the exit time in 2 rows: 8 in row 1, 3 in row 2.*drop",
        ),
        ({"entry": [0, 8 - 1e-12, 0]}, "at or after the exit time in 1 row"),
        ({"entry": [0, np.nan, 1]}, "'entry' has 1 missing value: nan in row 1"),
        ({"entry": [0, "soon", 1]}, "not a finite number in 1 row: 'soon' in row 1"),
        ({"entry": [0, 1]}, "3 times but 2 values of entry"),
        ({"strata": ["a", None, " "]}, "'strata' has 2 missing values.*row 1.*row 2.*Fill"),
        ({"strata": pd.DataFrame({"site": [1, 2, np.nan], "sex": 0})}, "'site' has 1 missing"),
        ({"strata": "site"}, "one value a patient"),
        ({"competing": [1, 1, 0]}, "also marked as competing in 1 row: 1 in row 0.*Keep"),
        ({"competing": [0, 2, 0]}, "not 0 and 1.*competing_value="),
    ],
)
def test_bad_designs_name_their_rows(design, message):
    with pytest.raises(DataError, match=message):
        make_y([5, 8, 2], [1, 0, 1], **design)


def test_parts_labelled_in_another_order_are_refused():
    with pytest.raises(DataError, match="indexes of time and entry disagree"):
        make_y(TABLE.Months, TABLE.Status == "Relapse", entry=TABLE.Joined[::-1])


def test_an_entry_ties_with_a_time_but_for_rounding():
    y = make_y([0.3, 1, 2], [1, 1, 0], entry=[0, 0.3 - 1e-14, 0])
    assert survkit.kaplan_meier(y).at_risk.tolist() == [2, 2, 1]


def test_a_time_of_zero_is_at_risk_without_entry():
    y = make_y([0, 1, 1, 2], [1, 1, 1, 0], strata=[1, 1, 2, 2])
    table = survkit.kaplan_meier(y)
    assert table.at_risk.tolist() == [2, 1, 2, 1] and table.stratum.tolist() == [1, 1, 2, 2]


def test_a_curve_that_collapses_early_warns():
    y = make_y([1, 5, 6, 7, 8], [1, 1, 0, 1, 1], entry=[0, 2, 2, 2, 2])
    model = CoxRegression().fit([[0], [1], [0], [0], [1]], y)
    for call in (
        survkit.kaplan_meier,
        survkit.plot_kaplan_meier,
        lambda _: model.predict_survival([[0]], 5),
    ):
        with pytest.warns(
            DataWarning, match="At time 1 .* only 1 at risk, with 4 rows yet to enter"
        ):
            call(y)


def test_a_measurement_as_strata_warns():
    with pytest.warns(DataWarning, match="alone in their stratum"):
        survkit.cox_regression(X, make_y(**OUTCOME, strata=np.arange(len(X))))


@pytest.mark.parametrize("sep, decimal", [(",", "."), (";", ",")])
def test_reading_a_design(tmp_path, sep, decimal):
    TABLE.to_csv(tmp_path / "a.csv", index=False, sep=sep, decimal=decimal)
    data = survkit.read(tmp_path / "a.csv", **ROLES, **DESIGN)
    assert (data.y == SurvivalData.from_frame(TABLE, **ROLES, **DESIGN).y).all()
    assert list(data.X) == ["age"] and data.entry.tolist() == TABLE.Joined.tolist()
    assert data.competing.tolist() == [0, 0, 1, 0, 0, 0] and data.event.tolist() == [
        1,
        0,
        0,
        1,
        0,
        1,
    ]
    assert (
        data.strata == make_y(data.time, data.event, strata=TABLE[["Site", "Stage"]])["strata"]
    ).all()
    assert "3, with 1 competing and 2 censored" in repr(data) and "Site=A, Stage=2 (2)" in repr(
        data
    )
    assert "censored: 'Alive', 'Moved'." in repr(data)


def test_numbered_causes_need_only_the_competing_value():
    table = TABLE.assign(Status=[1, 0, 2, 1, 3, 1])
    data = SurvivalData.from_frame(table, time="Months", event="Status", competing_value=[2, 3])
    assert (data.event.sum(), data.competing.sum()) == (3, 2)
    with pytest.raises(DataError, match="event_value"):
        SurvivalData.from_frame(table, time="Months", event="Status", competing_value=2)


def test_entry_as_a_date_shares_the_order_of_day_and_month():
    dates = {
        "born": ["01/02/2000"] * 2,
        "joined": ["03/02/2000", "01/03/2000"],
        "left": ["25/02/2000", "02/03/2000"],
    }
    table = pd.DataFrame({**dates, "event": 1})
    with pytest.raises(DataError, match="ambiguous"):
        SurvivalData.from_frame(
            table.assign(left="05/06/2000"), time=("born", "left"), event="event", entry="joined"
        )
    data = SurvivalData.from_frame(table, time=("born", "left"), event="event", entry="joined")
    assert (data.entry.tolist(), data.time.tolist()) == ([2, 29], [24, 30])
    with pytest.raises(DataError, match="'joined' holds dates, but 'days' holds durations"):
        SurvivalData.from_frame(table.assign(days=40), time="days", event="event", entry="joined")


@pytest.mark.parametrize(
    "change, options, message",
    [
        (
            {"Joined": [0, 9, 1, 0, 2, 1]},
            {},
            "'Joined' is at or after the exit time in 1 row: 9.0 in row 3",
        ),
        ({"Site": ["A", "", "B", "B", "A", "B"]}, {}, "'Site' has 1 .* in row 3.*missing=\"drop\""),
        (
            {},
            {"competing_value": ["Died", "Relapse"]},
            "both the event and a competing event in 3 rows",
        ),
        ({}, {"competing_value": "Dead"}, "No rows match competing_value='Dead'"),
        ({}, {"strata": "Centre"}, "strata names 'Centre', but there is no such column"),
        ({}, {"covariates": ["Site"]}, "'Site' is named twice"),
    ],
)
def test_bad_files_name_their_rows(tmp_path, change, options, message):
    TABLE.assign(**change).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(DataError, match=message):
        survkit.read(tmp_path / "a.csv", **ROLES, **DESIGN | options)


def test_the_design_survives_dropped_rows_and_a_join():
    table = TABLE.assign(Site=["A", None, "B", "B", "A", "B"], id=list("pqrstu"))
    data = SurvivalData.from_frame(table, **ROLES, **DESIGN, id="id", missing="drop")
    assert data.dropped.reason.tolist() == ["missing 'Site'"]
    with pytest.warns(DataWarning, match="only in the clinical data"):
        joined = survkit.join_genes(data, pd.DataFrame({"TP53": [1.5, 2.5, 3.5]}, list("urp")))
    assert (joined.y == data.y[[0, 1, 4]]).all()


@pytest.mark.parametrize(
    "strata, message",
    [
        (None, "Pass strata=, with one of 'x', 'y', 'z'"),
        (["x", "w", "y"], "1 value that the fit never saw: 'w' in row 1.*use one of 'x'"),
        (["x", None, "y"], "1 missing value"),
        (["x", "y"], "3 rows but strata has 2"),
    ],
)
def test_predicting_needs_a_known_stratum(strata, message):
    with pytest.raises(DataError, match=message):
        CoxRegression().fit(X, Y).predict_survival(X[:3], 2, strata)


def test_predictions_use_each_row_s_own_stratum():
    model = CoxRegression().fit(X, Y)
    together = model.predict_survival(X, [1, 4], Y["strata"])
    for label in "xyz":
        rows = Y["strata"] == label
        assert_allclose(together[rows], model.predict_survival(X[rows], [1, 4], label))
    with pytest.warns(DataWarning, match="curves stay level"):
        model.predict_survival(X, Y["time"].max(), Y["strata"])
    with pytest.raises(DataError, match="had no strata"):
        CoxRegression().fit(X, Y[["event", "time"]]).predict_survival(X, 1, Y["strata"])


def test_a_stratum_held_out_whole_has_a_c_index_but_no_brier_score():
    folds = list(GroupKFold(3).split(X, groups=Y["strata"]))
    with pytest.warns(DataWarning, match="leaves out 240 held-out patients"):
        row = survkit.validate(CoxRegression(), X, Y, cv=folds).loc["cross_validated"]
    assert row.c_index > 0.6 and np.isnan(row.ibs)


CALLS = [
    survkit.univariate_cox,
    lambda X, y, adjust: survkit.CompoundCovariate(adjust=adjust).fit(X, y),
    lambda X, y, adjust: survkit.BumpHunter(adjust=adjust).fit(X, y),
    lambda X, y, adjust: survkit.ForestSearch(adjust=adjust).fit(X, y, treatment=TREATED),
]


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    "adjust, message",
    [
        (["age"], "adjust names 'age', not in X. Choose from"),
        (["a", "twin"], "'twin', which is collinear.*Leave it out"),
        (["site"], "'site=y', 'site=z', which is constant, within each stratum"),
        (["leak"], "'leak', which has an infinite estimate"),
        (3, "not a list"),
    ],
)
def test_bad_adjusting_columns(call, adjust, message):
    table = X.assign(twin=2 * X.a + 1, site=Y["strata"], leak=~Y["event"])
    with pytest.raises(DataError, match=message):
        call(table, Y, adjust=adjust)


@pytest.mark.parametrize("test", ["wald", "score"])
def test_columns_that_add_nothing_to_the_design_are_flagged(test):
    table = X.assign(twin=2 * X.a + 1, site=Y["strata"] == "x")
    result = survkit.univariate_cox(table, Y, adjust="a", test=test)
    assert result.status.tolist() == ["ok"] * 3 + ["collinear", "constant"]
    assert result.p[-2:].isna().all()


def test_a_gene_that_separates_only_beside_an_adjusting_column_is_infinite():
    y = make_y(np.arange(1.0, 41), np.ones(40))
    table = pd.DataFrame({"a": X.a[:40], "gene": 30 * X.a[:40] - y["time"]})
    assert survkit.univariate_cox(table, y).status["gene"] == "ok"
    assert survkit.univariate_cox(table, y, adjust="a").status["gene"] == "infinite"


def test_what_cannot_be_combined_is_refused():
    everything, table = make_y(**OUTCOME, **PARTS), X.assign(arm=TREATED)
    for call, message in [
        (lambda: survkit.cox_regression(X, everything, hazard="subdistribution"), "delayed entry"),
        (lambda: survkit.cox_regression(X, Y, hazard="fine-gray"), "'cause', 'subdistribution'"),
        (lambda: survkit.univariate_cox(X, Y, adjust=list(X)), "every column"),
        (
            lambda: survkit.BumpHunter(primsrc_compatible=True, adjust="a").fit(
                X, make_y(**OUTCOME)
            ),
            "cannot adjust",
        ),
        (
            lambda: survkit.ForestSearch(cuts="grf", adjust="a").fit(X, make_y(**OUTCOME), TREATED),
            "cannot adjust",
        ),
        (
            lambda: survkit.ForestSearch(adjust="arm").fit(table, Y, TREATED),
            "treatment is collinear",
        ),
        (
            lambda: survkit.ForestSearch().fit(X, make_y(**OUTCOME, strata=TREATED), TREATED),
            "No stratum has both",
        ),
    ]:
        with pytest.raises(DataError, match=message):
            call()


@pytest.mark.filterwarnings("ignore::survkit.DataWarning")
def test_curves_are_drawn_under_the_design():
    y = make_y(**OUTCOME, **PARTS)
    ax = survkit.plot_kaplan_meier(y)
    assert ax.get_ylabel() == "Cumulative incidence"
    for line, (label, table) in zip(
        ax.lines, survkit.cumulative_incidence(y).groupby("stratum"), strict=True
    ):
        assert line.get_label() == f"Stratum {label}"
        assert_allclose(line.get_ydata()[1:], table.incidence)
    ax = survkit.plot_cumulative_incidence(y, np.where(TREATED, "$a$", "_b"))
    ax.figure.canvas.draw()
    assert ax.get_ylabel() == "Cumulative incidence, strata pooled"
    counts = [(text.xy[0], int(text.get_text())) for text in ax.texts if text.get_text().isdigit()]
    for time, count in counts[1 : len(counts) // 2]:
        assert count == np.sum((y["entry"] < time) & (y["time"] >= time) & (TREATED == 1))


def test_the_plot_of_proportional_hazards_follows_the_test():
    data = survkit.datasets.load_veteran()
    ax = survkit.plot_proportional_hazards(data.X, data.y)
    _, curve, (estimate, _) = (line.get_ydata() for line in ax.lines)
    assert ax.get_ylabel().endswith("karno") and curve[0] < estimate < curve[60]
    assert estimate == pytest.approx(survkit.cox_regression(data.X, data.y).beta["karno"])
    assert "celltype=" in survkit.plot_proportional_hazards(data.X, data.y, "celltype").get_ylabel()
    with pytest.raises(DataError, match="'weight' is not in the model"):
        survkit.plot_proportional_hazards(data.X, data.y, "weight")


def test_all_that_rests_on_a_collapsed_curve_warns():
    time, entry = 50 + OUTCOME["time"], np.full(len(X), 50)
    time[0], entry[0] = 49, 48
    y = make_y(time, OUTCOME["event"] | (time == 49), entry=entry)
    for call in (
        lambda: survkit.evaluate.integrated_brier(y, np.zeros((len(X), 2)), [51, 55]),
        lambda: survkit.validate(CoxRegression(), X, y),
        lambda: survkit.proportional_hazards_test(X, y),
        lambda: survkit.BumpHunter(cv=None).fit(X, y),
    ):
        with pytest.warns(DataWarning, match="At time 49"):
            call()


def test_a_coin_scores_a_quarter_after_one_stratum_has_ended():
    failure, end = np.random.default_rng(0).exponential(10, 200), np.tile([2, 30], 100)
    y = make_y(np.minimum(failure, end), failure < end, strata=end)
    score = survkit.evaluate.integrated_brier(y, np.full((200, 10), 0.5), np.linspace(0, 20, 10))
    assert score == pytest.approx(0.25)


@pytest.mark.parametrize(
    "tool", [survkit.logrank, survkit.gray_test, survkit.concordance, survkit.plot_kaplan_meier]
)
def test_groups_labelled_in_another_order_are_refused(tool):
    with pytest.raises(DataError, match="indexes of y and"):
        tool(pd.DataFrame(Y), (X.a > 0)[::-1])


def test_an_adjusting_column_that_fails_only_in_a_fold_is_left_out_there():
    rare = np.isin(range(len(X)), [np.flatnonzero(Y["event"])[3], *np.flatnonzero(~Y["event"])[:5]])
    with pytest.warns(DataWarning, match="In part of the rows 'rare' is infinite"):
        table = survkit.validate(survkit.CompoundCovariate(adjust="rare"), X.assign(rare=rare), Y)
    assert table.c_index.min() > 0.6


def test_subsamples_leave_out_rows_of_small_strata_too():
    y = make_y(**OUTCOME, strata=np.arange(len(X)) // 4)
    noise = np.random.default_rng(0).normal(size=(len(X), 10))
    table = survkit.dantzig.selection_frequencies(
        survkit.DantzigCox(0.02), noise, y, n_subsamples=10, random_state=0
    )
    assert table.frequency.between(0.1, 0.9).sum() > 3


@pytest.mark.parametrize(
    "sites, words",
    [(["Leeds", "leeds", "York"], "differ only in case"), ([1, 2, -999], "far from")],
)
def test_doubtful_strata_are_flagged(sites, words):
    frame = pd.DataFrame({"t": range(1, 13), "e": [1, 1, 0, 1] * 3, "site": sites * 4})
    with pytest.warns(survkit.DataWarning, match=words):
        survkit.SurvivalData.from_frame(frame, time="t", event="e", strata="site")
