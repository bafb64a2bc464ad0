import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import random_data, reference
from pandas.testing import assert_frame_equal
from scipy.special import logit, ndtri
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import cumulative_dynamic_auc, integrated_brier_score

import survkit
from survkit.baselines import CoxRegression


def test_integrated_brier_matches_scikit_survival():
    X, y = random_data(0, n=200, tied=False)
    times = np.linspace(0.05, 1.5, 30)
    survival = CoxRegression().fit(X, y).predict_survival(X, times)
    expected = integrated_brier_score(y, y, survival.to_numpy(), times)
    assert survkit.evaluate.integrated_brier(y, survival, times) == pytest.approx(expected)


def test_apparent_row_measures_the_one_fit():
    X, y = random_data(1, n=150)
    model = CoxRegression().fit(X, y)
    table = survkit.validate(model, X, y, horizon=8, n_permutations=19, random_state=0)
    risk, times = model.predict(X), np.linspace(0, 8, 100)
    assert table.loc["apparent"].tolist()[:4] == pytest.approx(
        [
            model.score(X, y),
            survkit.logrank(y, risk > np.median(risk)).chi2,
            survkit.evaluate.integrated_brier(y, model.predict_survival(X, times), times),
            0.05,
        ]
    )
    assert table.p_value["cross_validated"] == 0.05


def test_a_foreign_estimator_gets_the_same_measures():
    X, y = random_data(2, tied=False)
    ours, theirs = (
        survkit.validate(model, X, y, random_state=0)
        for model in (CoxRegression(), CoxPHSurvivalAnalysis())
    )
    assert_frame_equal(ours, theirs, rtol=1e-5)


def test_selection_in_a_pipeline_is_redone_in_each_fold():
    def strength(X, y):
        return survkit.univariate_cox(X, y, test="score").z.abs().to_numpy()

    pipeline = make_pipeline(SelectKBest(strength, k=8), CoxRegression())
    tables = [
        survkit.validate(pipeline, *random_data(seed, n=100, p=500, effect=0), random_state=0)
        for seed in range(6)
    ]
    apparent, held_out = np.mean([table.c_index for table in tables], axis=0)
    assert apparent > 0.7 and held_out == pytest.approx(0.5, abs=0.06)


def test_a_level_that_one_fold_lacks_is_no_error():
    X, y = random_data(3)
    X["site"] = ["rare"] + ["a", "b"] * 39 + ["a"]
    assert survkit.validate(survkit.BumpHunter(cv=None), X, y, random_state=0).c_index.min() > 0.55


def test_a_horizon_past_the_follow_up_is_refused():
    with pytest.raises(survkit.DataError, match="last follow-up"):
        survkit.validate(CoxRegression(), *random_data(0), horizon=1e4)


def test_repeated_folds_are_averaged_and_not_pooled():
    data, model = survkit.datasets.load_gbsg(), survkit.baselines.CoxRegression()
    folds = list(KFold(5).split(data.X))
    once, thrice = (survkit.validate(model, data.X, data.y, cv=folds * k) for k in (1, 3))
    pd.testing.assert_frame_equal(once, thrice)


def test_a_wrapped_low_risk_rule_keeps_its_direction():
    data = survkit.datasets.load_gbsg()
    hunter = survkit.BumpHunter(risk="low", n_repeats=2, random_state=0)
    forms = (hunter, make_pipeline(FunctionTransformer(), hunter), GridSearchCV(hunter, {}, cv=2))
    bare, *wrapped = (survkit.validate(each, data.X, data.y, random_state=0) for each in forms)
    assert (bare.c_index > 0.55).all()
    for table in wrapped:
        pd.testing.assert_frame_equal(table, bare)


def test_a_treatment_reaches_the_last_step_of_a_pipeline():
    data, search = survkit.datasets.load_gbsg(), survkit.ForestSearch(random_state=0)
    bare, wrapped = (
        survkit.validate(each, data.X, data.y, treatment=data.treatment, random_state=0)
        for each in (search, make_pipeline(FunctionTransformer(), search))
    )
    pd.testing.assert_frame_equal(wrapped, bare)


@pytest.mark.parametrize(
    "estimator, settings, message",
    [
        (survkit.BumpHunter, {}, "with its settings"),
        (survkit.BumpHunter(), {"treatment": np.arange(686) % 2}, "takes no treatment"),
        (survkit.BumpHunter(), {"cv": GroupKFold(3)}, "needs groups"),
        (survkit.CompoundCovariate(cv=[([0, 1], [2])]), {}, "own cv lists row numbers"),
    ],
)
def test_misuse_is_explained(estimator, settings, message):
    data = survkit.datasets.load_gbsg()
    with pytest.raises(survkit.DataError, match=message):
        survkit.validate(estimator, data.X, data.y, **settings)


def test_an_external_study_is_judged_as_scikit_survival_judges_it():
    (X, y), (new, new_y) = (random_data(seed, n=200, tied=False) for seed in (0, 1))
    model, times = CoxRegression().fit(X, y), np.linspace(0, 1.2, 100)
    table = survkit.validate(
        model,
        X,
        y,
        horizon=1.2,
        external=(new.iloc[:, ::-1], new_y),
        n_permutations=19,
        random_state=0,
    )
    risk, curves = model.predict(new), model.predict_survival(new, times)
    assert table.loc[
        "external", ["c_index", "auc", "ibs", "calibration_slope", "p_value"]
    ].tolist() == pytest.approx(
        [
            model.score(new, new_y),
            cumulative_dynamic_auc(new_y, new_y, risk, 1.2)[0][0],
            survkit.evaluate.integrated_brier(new_y, curves, times),
            survkit.cox_regression(risk[:, None], new_y)["beta"].iloc[0],
            0.05,
        ]
    )


def test_an_external_study_in_other_units_is_flagged():
    X, y = random_data(0)
    in_days = survkit.make_y(30 * y["time"], y["event"])
    with pytest.warns(survkit.DataWarning, match="one unit of time"):
        survkit.validate(CoxRegression(), X, y, external=(X, in_days), random_state=0)
    with pytest.raises(survkit.DataError, match="must be a pair"):
        survkit.validate(CoxRegression(), X, y, external=X)


@pytest.mark.parametrize("design", [(), ("entry",), ("strata",), ("entry", "strata")], ids=str)
def test_the_interval_of_an_external_c_index_has_the_variance_of_r(design):
    for case in reference("random_designs")["cases"]:
        data = pd.DataFrame(case["data"]).rename(columns={"s": "strata"})
        y = survkit.make_y(data.time, data.cause == 1, **{name: data[name] for name in design})
        with warnings.catch_warnings(action="ignore", category=survkit.DataWarning):
            table = survkit.validate(
                CoxRegression(), data[["a"]], y, external=(data[["a"]], y), random_state=0
            )
        row, r = table.loc["external"], case[" ".join(["cox", *design, "efron"])]
        se = (
            (logit(row.c_upper) - logit(row.c_lower))
            / 2
            / ndtri(0.975)
            * row.c_index
            * (1 - row.c_index)
        )
        assert [row.c_index, se**2] == pytest.approx([r["concordance"], r["concordance_variance"]])


def test_compare_validates_each_model_on_the_same_folds():
    X, y = random_data(2, n=200)
    folds, cox = list(KFold(4).split(X)), CoxRegression()
    models = {"noise": (cox, ["x1"]), "again": (cox, ["x1"]), "all": cox}
    table = survkit.compare(models, X, y, cv=folds)
    alone = survkit.validate(cox, X, y, cv=folds).loc["cross_validated"]
    assert table.loc["all", :"calibration_slope"].tolist() == pytest.approx(
        alone[table.columns[:6]].tolist()
    )
    assert (table.loc["again", "difference":] == 0).all()
    gain = table.loc["all"]
    assert 0 < gain.lower < gain.difference < gain.upper and gain.ibs_upper < 0
    assert gain.difference == pytest.approx(gain.c_index - table.c_index["noise"])
    assert_frame_equal(
        *(survkit.compare(models, X, y, n_repeats=2, random_state=0, n_jobs=n) for n in (1, 2))
    )
    with pytest.raises(survkit.DataError, match="x9"):
        survkit.compare({"a": cox, "b": (cox, ["x9"])}, X, y)
    with pytest.raises(survkit.DataError, match="two or more"):
        survkit.compare({"a": cox}, X, y)


def test_a_true_model_lies_on_the_diagonal_of_the_calibration_plot():
    X, y = random_data(3, n=4000, tied=False)
    ax = survkit.evaluate.plot_calibration(CoxRegression(), X, y, 0.7, random_state=0)
    predicted, observed = ax.lines[1].get_data()
    assert np.ptp(predicted) > 0.5 and np.abs(predicted - observed).max() < 0.05
