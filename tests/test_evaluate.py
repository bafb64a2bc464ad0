import numpy as np
import pytest
from helpers import random_data
from pandas.testing import assert_frame_equal
from sklearn.feature_selection import SelectKBest
from sklearn.pipeline import make_pipeline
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
