"""What a report concludes, in which units, and in which words."""

import html
import pickle
import re

import lifelines
import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

import survkit
from survkit.baselines import CoxRegression
from survkit.report import analyse, compare_groups

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")

GBSG = survkit.datasets.load_gbsg()
WIHS = survkit.datasets.load_wihs("paper")
RATIO = ["Hazard ratio", "Lower 95% limit", "Upper 95% limit"]


def simulated(n, effect=lambda X: 0, p=6, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("m")
    X["arm"] = arm = rng.integers(2, size=n)
    failure, end = rng.exponential(np.exp(-effect(X)), n), rng.exponential(3, n)
    outcome = np.minimum(failure, end), failure < end
    return survkit.SurvivalData(X.drop(columns="arm"), *outcome, arm, "Simulated")


def mirrored(data):
    """Each patient beside her opposite, so that every covariate's estimate is exactly zero."""
    X = pd.concat([data.X, -data.X], ignore_index=True)
    return survkit.SurvivalData(X, np.tile(data.time, 2), np.tile(data.event, 2))


def reported(data, method, **settings):
    return analyse(data, method, random_state=0, **settings)


def hunter(**settings):
    return survkit.BumpHunter(n_repeats=2, **settings)


def text_of(report):
    return re.sub("<[^>]*>", " ", report.to_html().split("</style>")[1])


def test_groups_match_lifelines():
    report = compare_groups(GBSG)
    frame = pd.DataFrame({"t": GBSG.time, "e": GBSG.event, "arm": GBSG.treatment})
    cox = lifelines.CoxPHFitter().fit(frame, "t", "e").summary.filter(like="exp(coef)")
    assert report.tables["Hazard ratios"].to_numpy() == pytest.approx(cox.to_numpy(), rel=1e-4)
    test = lifelines.statistics.multivariate_logrank_test(frame.t, frame.arm, frame.e)
    assert report.p_value == pytest.approx(test.p_value)
    treated, row = frame[frame.arm == 1], report.tables["The groups"].loc["Treated"]
    curve = lifelines.KaplanMeierFitter().fit(treated.t, treated.e)
    at = float(re.search(r"by (\S+) months", row.index[3])[1])
    limits = curve.confidence_interval_.loc[:at].iloc[-1]
    expected = [
        curve.median_survival_time_,
        *(100 - 100 * np.array([curve.predict(at), *limits[::-1]])),
    ]
    assert row.iloc[2:].tolist() == pytest.approx(expected)
    for words in ("686 patients with 299 events", "0.69 (95% CI 0.54 to 0.89)"):
        assert words in report.conclusion


def test_groups_under_competing_events_and_with_gaps():
    data = survkit.datasets.load_wihs(competing=True)
    report = compare_groups(data, "idu")
    assert report.p_value == survkit.gray_test(data.y, data.X["idu"])["p"]
    assert "Fine and Gray" in report.methods and "Proportional hazards" not in report.tables
    frame = GBSG.X.assign(t=GBSG.time, e=GBSG.event, grade=GBSG.X.grade.mask(GBSG.X.index < 7))
    gappy = survkit.SurvivalData.from_frame(frame, time="t", event="e", missing="keep")
    report = compare_groups(gappy, "grade")
    assert "lack of grade: 7 patients" in report.conclusion and "by time " in report.to_html()
    assert "among 679 patients" in report.conclusion and "analysed 679" in report.methods
    assert report.tables["Patient flow"]["Number"].iloc[-1] == 679
    for by, words in (("age", "2 to 6 groups"), ("absent", "not in X"), (None, "no treatment")):
        with pytest.raises(survkit.DataError, match=words):
            compare_groups(gappy, by)


def test_crossing_hazards_are_not_called_no_difference():
    u = np.linspace(0.005, 0.995, 150)
    time = np.concatenate([-np.log(u), 0.93 * (-np.log(u)) ** 0.4])
    time[150:] *= 1.3
    data = survkit.SurvivalData(
        pd.DataFrame(index=range(300)), time, [1] * 300, np.repeat([0, 1], 150)
    )
    report = compare_groups(data)
    assert report.p_value > 0.05 and "changes over time" in report.conclusion
    assert report.conclusion.startswith("Inconclusive")


def test_factors_are_given_for_a_round_step_and_allow_for_their_number():
    plain = simulated(300, lambda X: 0.5 * X.m0)
    data = survkit.SurvivalData(plain.X * 100, plain.time, plain.event)
    table = reported(data, CoxRegression()).tables["Hazard ratios"]
    fit = survkit.cox_regression(data.X, data.y)
    assert table.loc["m1, per 100", RATIO].tolist() == pytest.approx(
        list(fit.loc["m1", ["hr", "lower", "upper"]].astype(float) ** 100)
    )
    assert table.iloc[0, -1] == pytest.approx(6 * table.loc["m0, per 100", "P"])


@pytest.mark.parametrize(
    "data, method, settings, opening",
    [
        (WIHS, hunter(), {"n_permutations": 99}, "Risk rises steadily as cd4 falls"),
        (WIHS, hunter(risk="low"), {"n_permutations": 99}, "Risk rises steadily as cd4 falls"),
        (WIHS, hunter(), {"n_permutations": 9}, "Inconclusive"),
        (simulated(400), hunter(), {"n_permutations": 199}, "No group at higher risk was found"),
        (simulated(30), hunter(), {"n_permutations": 199}, "Inconclusive"),
        (mirrored(simulated(200)), CoxRegression(), {}, "No factor was found"),
        (simulated(25), CoxRegression(), {}, "Inconclusive"),
        (simulated(300, p=200), survkit.CompoundCovariate(), {}, "No predictive value"),
        (simulated(25, p=200), survkit.CompoundCovariate(), {}, "Inconclusive"),
        (mirrored(simulated(200)), survkit.CopulaCox(0), {}, "No factor was found"),
        (simulated(400, lambda X: X.m0), survkit.CopulaCox(0), {}, "1 of the 6 factors stays"),
        (GBSG, survkit.ForestSearch(), {"n_permutations": 999}, "No evidence was found"),
        (GBSG, survkit.ForestSearch(), {}, "Inconclusive"),
        (GBSG, survkit.ForestSearch(min_size=686), {"n_permutations": 99}, "Inconclusive"),
        (GBSG, survkit.baselines.GRF(), {}, "Inconclusive"),
        (GBSG, survkit.baselines.SurvivalTree(), {}, "The model predicts"),
        (
            simulated(600, lambda X: X.arm * np.where(X.m0 > 0.7, 1, -0.5), p=2),
            survkit.ForestSearch(select="interaction", n_splits=20),
            {"n_permutations": 99},
            "The treatment's effect differs",
        ),
    ],
)
def test_the_verdict_opens_a_page_in_words(data, method, settings, opening):
    report = reported(data, method, **settings)
    assert report.conclusion.startswith(opening)
    assert f"{len(data)} patients with {data.event.sum()} events" in report.conclusion
    if opening.startswith(("No ", "Inconclusive")):
        assert not re.search(r"\w (<=|>) -?\d|m\d", report.conclusion)
    text = text_of(report)
    assert not re.search(r"\b(lhr|lrt|cer|meft|mefp|ibs|c_index|nan|None)\b", text)
    order = ["Conclusion", "Patient flow", "Baseline", "Curves", "Cautions", "Methods", "Versions"]
    assert sorted(order, key=text.index) == order and re.search(r"\d{4}, ", report.methods)
    assert pickle.loads(pickle.dumps(report)).conclusion == report.conclusion


def test_genes_are_judged_by_what_they_add_to_the_clinic():
    method = survkit.CompoundCovariate(0.01, adjust=["m0"])
    noise = reported(simulated(400, lambda X: X.m0, p=100), method, n_permutations=19)
    assert noise.p_value == 0.05 and noise.conclusion.startswith("No gain was found")
    real = reported(simulated(400, lambda X: X.m0 + X.m1, p=100), method)
    assert real.conclusion.startswith("The other covariates improve") and "m1" in real.conclusion
    gain = real.tables["What the other covariates add"]
    assert gain["Concordance"].iloc[1] == real.check["c_index"].iloc[1]


@pytest.mark.parametrize(
    "step",
    [
        StandardScaler(),
        StandardScaler().set_output(transform="pandas"),
        FunctionTransformer(lambda X: -np.log1p(X.iloc[:, ::-1].to_numpy())),
    ],
)
def test_a_cut_inside_a_pipeline_is_reported_in_the_original_units(step):
    report = reported(WIHS, make_pipeline(step, hunter()))
    rule = re.search(r"The rule: (.*?)\. Each ratio", html.unescape(text_of(report)))[1]
    assert "cd4 <= 2.8 (95% range of the cut 2.1 to 3.1)" in report.conclusion
    assert (WIHS.X.eval(rule) == report.model.predict(WIHS.X)).all() and "cd4 <=" in rule


def test_coefficients_inside_a_pipeline_and_a_search_are_in_the_original_units():
    plain = reported(GBSG, CoxRegression()).tables["Hazard ratios"]
    scaled = reported(GBSG, make_pipeline(StandardScaler(), CoxRegression()))
    pd.testing.assert_frame_equal(scaled.tables["Hazard ratios"], plain, rtol=1e-5)
    pipeline = make_pipeline(StandardScaler(), survkit.CompoundShrinkage(0.5))
    report = reported(GBSG, GridSearchCV(pipeline, {"compoundshrinkage__a": [0.0, 0.9]}, cv=2))
    weights = report.tables["The score"]["Weight"].rename({"meno: 1 against 0": "meno"})
    assert np.ptp(GBSG.X @ weights - report.model.predict(GBSG.X)) < 1e-8
    assert (
        f"chose compoundshrinkage__a = {report.model.best_params_['compoundshrinkage__a']}"
        in report.methods
    )


def test_what_cannot_be_turned_back_is_marked():
    logged = reported(GBSG, make_pipeline(FunctionTransformer(np.log1p), CoxRegression()))
    names = logged.tables["Hazard ratios"].index
    assert "transformed nodes, per 1" in names and "meno: 1 against 0" in names
    mixed = reported(GBSG, make_pipeline(StandardScaler(), PCA(2), CoxRegression()))
    assert all(name.startswith("derived column") for name in mixed.tables["The score"].index)
    data = survkit.datasets.load_veteran()
    encode = make_column_transformer(
        (OneHotEncoder(drop="first"), ["celltype"]), remainder="passthrough"
    )
    coded, plain = (
        reported(data, method).tables["Hazard ratios"]["Hazard ratio"]
        for method in (make_pipeline(encode, CoxRegression()), CoxRegression())
    )
    assert coded["celltype: large"] == pytest.approx(plain["celltype: large against adeno"])


def test_a_cox_model_of_selected_genes_gets_no_p_values():
    method = make_pipeline(survkit.CompoundCovariate(0.01), CoxRegression())
    report = reported(simulated(200, p=500), method)
    assert "Hazard ratios" not in report.tables and report.conclusion.startswith("No predictive")


@pytest.mark.parametrize(
    "name, unit", [("OS_MONTHS", "months"), ("SurvDays", "days"), ("Monday", None)]
)
def test_the_unit_of_time_comes_from_the_columns_name(name, unit):
    frame = pd.DataFrame({name: GBSG.time, "e": GBSG.event, "arm": GBSG.treatment})
    data = survkit.SurvivalData.from_frame(frame, time=name, event="e", treatment="arm")
    assert f">Follow-up time{f' ({unit})' if unit else ''}<" in compare_groups(data).to_html()
    assert "Follow-up time (cycles)" in compare_groups(data, time_unit="cycles").to_html()


def test_users_text_stays_text():
    evil = "<script>alert(1)</script> $x^$ {0}"
    frame = GBSG.X.rename(columns={"nodes": evil}).assign(t=GBSG.time)
    frame = frame.assign(e=np.where(GBSG.event, evil, "no"), a=np.where(GBSG.treatment, evil, "b"))
    roles = {"event_value": evil, "treatment": "a", "treated_value": evil, "description": evil}
    data = survkit.SurvivalData.from_frame(frame, time="t", event="e", **roles)
    methods = (
        CoxRegression(),
        hunter(),
        survkit.CompoundCovariate(adjust=[evil]),
        survkit.CopulaCox(0),
    )
    for report in (
        compare_groups(data, time_unit=evil),
        *(reported(data, m, cv=2) for m in methods),
    ):
        assert evil in report.conclusion and "<script" not in report.to_html()


def test_a_rule_that_is_no_better_than_the_rest_is_not_the_headline():
    data = simulated(900, lambda X: X.arm * np.where(X.m0 > 0.6, -2, -0.8), p=2)
    search = survkit.ForestSearch(direction="benefit", cuts={"m0": [0.6]}, n_splits=20)
    for select, words in (("smallest", "better in patients with m0 > 0.6"), ("largest", "in whom")):
        assert (
            words in reported(data, search.set_params(select=select), n_permutations=99).conclusion
        )


def test_an_effect_that_dropout_hides_is_not_called_absent():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    failure, leaving = rng.exponential(size=300), rng.exponential(np.exp(-x))
    half = survkit.SurvivalData(
        pd.DataFrame({"x": x}), np.minimum(failure, leaving), failure < leaving
    )
    assert "only if dropout is informative" in reported(half, survkit.CopulaCox(0)).conclusion


def test_a_factor_without_events_is_named_and_never_negative():
    data = mirrored(simulated(200))
    marked = survkit.SurvivalData(
        data.X.assign(marker=~data.event & (data.time < 0.2)), data.time, data.event
    )
    conclusion = reported(marked, CoxRegression()).conclusion
    assert (
        conclusion.startswith("Inconclusive") and "no finite hazard ratio for marker" in conclusion
    )


def test_groups_in_strata_say_so():
    data = survkit.SurvivalData(GBSG.X, GBSG.time, GBSG.event, strata=GBSG.X.grade)
    report = compare_groups(data, "meno")
    assert "within each stratum" in report.conclusion and "strata are pooled" in text_of(report)


def test_a_report_made_by_hand_or_added_to_keeps_its_meaning():
    report = reported(WIHS, make_pipeline(StandardScaler(), hunter(n_permutations=39)))
    assert "P = 0.025" in report.conclusion
    again = survkit.report.Report(WIHS, report.model, report.check, None, report.settings, [])
    assert again.verdict == "positive" and "patients with cd4 <= 2.8 (" in again.conclusion
    again.warnings.append("A note of mine.")
    assert "A note of mine." in again.to_html()


def test_an_effect_that_slides_is_called_steady_and_drawn():
    data = simulated(900, lambda X: 0.5 * X.arm * X.m1, p=3)
    report = reported(data, survkit.ForestSearch(n_splits=20), n_permutations=199)
    assert report.found == ("m1",) and "change steadily with m1" in report.conclusion
    lower, upper = report.tables["The treatment's effect along m1"][RATIO[1:]].to_numpy().T
    truth = np.exp(0.5 * data.X.m1.quantile([0.1, 0.5, 0.9]))
    assert ((lower < truth) & (truth < upper)).all() and "hazard ratio along m1" in report.to_html()
    assert report.model.summary().columns.name.endswith("steadily with m1")
