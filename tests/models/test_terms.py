"""Lines, splines and whole factors, in a Cox model and wherever a method adjusts."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, random_data, reference
from numpy.testing import assert_allclose

import survkit
from survkit import DataError, DataWarning
from survkit.baselines import CoxRegression
from survkit.core._terms import p_after_choice
from survkit.report import analyse, compare_groups

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")
R = reference("awkward")["spline"]
X = pd.DataFrame(R["data"]).drop(columns=["time", "event"])
Y = survkit.make_y(R["data"]["time"], R["data"]["event"])


def confounded(seed, effect=0.8, n=500):
    """A simulated marker that only follows a severity, whose logarithm acts in a line."""
    rng = np.random.default_rng(seed)
    z, noise = rng.normal(size=(2, n))
    failure, censoring = rng.exponential(np.exp(-effect * z)), rng.uniform(0, 3, n)
    table = pd.DataFrame({"severity": np.exp(z), "marker": 0.7 * z + 0.7 * noise})
    return survkit.SurvivalData(table, np.minimum(failure, censoring), failure < censoring)


def test_a_spline_is_rs_natural_spline():
    model = CoxRegression(splines=["a"]).fit(X, Y)
    assert list(model.coef_.index[:4]) == ["a", "a'", "a''", "b"]
    assert np.ptp(model.predict(X) - R["predictor"]) < 1e-6
    screen = survkit.univariate_cox(X, Y, adjust=["a", "g", "h"], splines="a")
    assert_allclose(screen.loc["b", ["beta", "se"]].astype(float), R["b"], rtol=1e-5)


def test_a_spline_ignores_row_order_and_units_and_is_straight_beyond_its_knots():
    model = CoxRegression(splines=["a"]).fit(X, Y)
    moved = X.assign(a=1000 * X.a + 5e4)
    other = CoxRegression(splines=["a"]).fit(moved[::-1], Y[::-1])
    assert np.ptp(other.predict(moved) - model.predict(X)) < 1e-6
    far = model.predict(X.iloc[[0, 0, 0]].assign(a=[50, 60, 70]))
    assert far[2] - far[1] == pytest.approx(far[1] - far[0])


@pytest.mark.parametrize("values", [[0] * 17 + [1, 5, 9], [1, 2, 3], [0, 1, 2, 7]])
def test_a_number_with_heavy_ties_still_gets_a_spline(values):
    model = CoxRegression(splines="a").fit(X.assign(a=np.resize(values, len(X))), Y)
    assert model.coef_["a'"] != 0


@pytest.mark.parametrize(
    "model",
    [
        CoxRegression(splines="auto"),
        survkit.CompoundCovariate(0.9, adjust="severity"),
        survkit.DantzigCox(0.001, unpenalized="severity"),
    ],
)
def test_a_model_with_a_spline_is_stored_drawn_and_reported(model, tmp_path):
    data = confounded(0)
    model.fit(data.X, data.y).plot().canvas.draw()
    assert "severity''" in model.coef_.index and "severity'" in model.summary().index
    loaded = survkit.load(survkit.save(model, tmp_path / "model.json", times=[1]))
    for other in (loaded, pickle.loads(pickle.dumps(model))):
        assert_allclose(other.predict_survival(data.X, 1), model.predict_survival(data.X, 1))
    report = analyse(data, model, random_state=0)
    assert "marker" not in report.found and "plines" in report.methods and report.to_html()


def marker_p(data, **settings):
    hunter = survkit.BumpHunter(cv=None, n_permutations=99, random_state=0, **settings)
    treated = data.X.marker > 0
    trial = survkit.subgroup_effects(data.X[["severity"]], data.y, treated, **settings)
    search = survkit.ForestSearch(screen_hr=1000, **settings)
    search.fit(data.X[["severity"]], data.y, treated)
    assert search.estimates_["hr"].iloc[1] == pytest.approx(trial["hr"].iloc[0])
    return [
        survkit.univariate_cox(data.X, data.y, **settings).loc["marker", "p"],
        hunter.fit(data.X, data.y).p_value_,
        float(trial["lower"].iloc[0] < 1),
    ]


def test_a_marker_stands_in_for_a_bend_only_if_the_user_insists_on_a_line():
    cohorts = [confounded(seed, n=800) for seed in range(5)]
    with pytest.warns(DataWarning, match="a spline adjusts for it"):
        curved = [marker_p(data, adjust="severity") for data in cohorts]
    straight = [marker_p(data, adjust="severity", splines=()) for data in cohorts]
    assert np.median(curved, axis=0).min() > 0.05 >= np.median(straight, axis=0).max()


def test_a_bend_too_slight_to_be_chosen_still_stops_a_marker():
    reports = [
        analyse(confounded(seed, 0.2), CoxRegression(), cv=2, random_state=seed)
        for seed in range(60)
    ]
    named = sum("marker" in report.found for report in reports)
    doubted = sum("marker is not counted" in report.conclusion for report in reports)
    assert named <= 7 and doubted >= 2


def test_the_p_that_allows_for_choosing_a_spline_is_uniform():
    pairs = np.random.default_rng(0).random((20_000, 2))
    p = np.array([p_after_choice(*pair) for pair in pairs])
    for level in (0.005, 0.05, 0.5):
        assert np.mean(p <= level) == pytest.approx(level, abs=3 * np.sqrt(level / len(p)))


@pytest.mark.parametrize(
    "model, words",
    [
        (CoxRegression(splines=["g"]), "categorical"),
        (CoxRegression(splines=["two"]), "fewer than three values"),
        (CoxRegression(splines="absent"), "not in X"),
        (CoxRegression(splines=True), "not a list"),
        (survkit.BumpHunter(splines=["a"]), "only a column in adjust"),
        (survkit.DantzigCox(0.1, unpenalized="b", splines=["a"]), "only a column in unpenalized"),
    ],
)
def test_bad_splines_are_refused(model, words):
    with pytest.raises(DataError, match=words):
        model.fit(X.assign(two=np.arange(len(X)) % 2), Y)


def test_a_u_is_described_by_its_ends_and_drawn():
    table, y = random_data(0, n=600, tied=False, effect=0)
    time = y["time"] * np.exp(-0.4 * table.x1**2)
    data = survkit.SurvivalData(table.assign(x1=25 + 4 * table.x1), time, y["event"])
    report = analyse(data, CoxRegression(), random_state=0)
    assert report.found == ("x1",) and "the curve turns" in report.conclusion
    ends = report.tables["Hazard ratios"].filter(like="x1:", axis=0).iloc[1:]
    assert len(ends) == 2 and (ends["Lower 95% limit"] > 1.5).all()
    assert 'alt="The effects that are not straight lines"' in report.to_html()


def test_the_reference_is_the_users_first_or_else_one_with_enough_events():
    table = pd.DataFrame(R["data"])
    table.loc[:5, "g"] = "A"
    roles = {"time": "time", "event": "event", "covariates": ["g"]}
    for order, expected in ((None, table.g[table.event == 1].mode()[0]), (list("ADCB"), "A")):
        data = survkit.SurvivalData.from_frame(table, **roles, categorical={"g": order})
        for report in (analyse(data, CoxRegression(), random_state=0), compare_groups(data, "g")):
            labels = report.tables["Hazard ratios"].index
            assert labels.str.endswith(f"against {expected}").all()
    assert [label[0] for label in labels] == list("DCB")
    assert list(survkit.survival_summary(data.y, data.X.g).index) == list("ADCB")
    assert list(survkit.cox_regression(data.X, data.y).index) == ["g=D", "g=C", "g=B"]


def test_an_order_of_levels_is_checked():
    table = pd.DataFrame({"time": [1, 2, 3, 4], "event": 1, "dose": [10, 5, 0, 5]})

    def read(order):
        roles = {"time": "time", "event": "event", "categorical": {"Dose": order}}
        return survkit.SurvivalData.from_frame(table, **roles).X["Dose"]

    assert read([10, "5", 0.0]).cat.codes.tolist() == [0, 1, 2, 1]
    with pytest.warns(DataWarning, match="No patient has '20'"):
        read([0, 5, 10, 20])
    for order, words in (([0, 5], "'10', which categorical does not list"), ([0, 5, 5], "twice")):
        with pytest.raises(DataError, match=words):
            read(order)


def test_the_dantzig_selector_is_certified_beside_the_spline_of_a_skewed_column():
    table = pd.read_csv(ROOT / "tests/io/files/pbc_visits.csv").query("day == 0")
    covariates = table[["bili", "age", "albumin", "protime", "ast"]]
    y = survkit.make_y(table.futime, table.status == 2)
    model = survkit.DantzigCox(unpenalized=["bili", "age"], splines="bili", random_state=0)
    assert model.fit(covariates, y).selected_ and model.path_["certified"].all()
    cox = CoxRegression(splines="bili").fit(covariates, y)
    assert_allclose(model.set_params(gamma=0).fit(covariates, y).coef_, cox.coef_, rtol=1e-4)


def test_leaving_out_a_near_copy_names_no_marker():
    rng = np.random.default_rng(0)
    age, year = rng.normal(60, 13, 500), rng.uniform(0, 4, 500)
    table = pd.DataFrame({"age": age, "born": year - age, "marker": year + rng.normal(0, 0.6, 500)})
    data = survkit.SurvivalData(table, rng.exponential(np.exp(-0.5 * year)), np.ones(500))
    report = analyse(data, CoxRegression(), random_state=0)
    assert report.verdict == "inconclusive" and "when born is kept" in report.conclusion


def test_a_factor_that_pairs_share_is_untested_and_not_negative():
    rng = np.random.default_rng(0)
    pair = np.arange(600) // 2
    table = pd.DataFrame(
        {"pair": pair, "age": rng.normal(size=300)[pair], "x": rng.normal(size=600)}
    )
    table = table.assign(time=rng.exponential(np.exp(-table.age)), event=1)
    data = survkit.SurvivalData.from_frame(table, time="time", event="event", strata="pair")
    report = analyse(data, CoxRegression(), random_state=0)
    assert report.verdict == "inconclusive" and "There is no test of age" in report.conclusion
