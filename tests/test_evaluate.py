import numpy as np
import pandas as pd
import pytest
from helpers import random_data
from pandas.testing import assert_frame_equal
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import integrated_brier_score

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
    assert table.loc["apparent"].tolist() == pytest.approx(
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
