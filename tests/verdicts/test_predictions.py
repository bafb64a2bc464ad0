"""Calibrated curves, selection inside the model, and the sensitivity of copula weights."""

import pickle

import numpy as np
import pytest
from helpers import random_data
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline

import survkit
from survkit import CompoundCovariate, CompoundShrinkage, CopulaCox, DataWarning

X, Y = random_data(0, n=120, p=30)


def test_curves_are_the_same_whenever_they_are_first_asked_for():
    frame = X.copy()
    early, late, stored = (CompoundCovariate(cv=None).fit(frame, Y) for _ in range(3))
    expected, stored = early.predict_survival(X, [2, 6]), pickle.loads(pickle.dumps(stored))
    frame.iloc[:] = 0.0
    late.set_params(threshold=1.0)
    assert_frame_equal(late.predict_survival(X, [2, 6]), expected)
    assert_frame_equal(stored.predict_survival(X, [2, 6]), expected)
    assert not early.fit(X[:60], Y[:60]).predict_survival(X, [2, 6]).equals(expected)


def test_calibration_keeps_the_order_and_narrows_the_spread():
    model = CompoundCovariate(0.2, cv=None).fit(X, Y)
    score = model.predict(X)
    slope = np.polyfit(score, np.log(-np.log(model.predict_survival(X, 4).iloc[:, 0])), 1)[0]
    assert 0 < slope < survkit.cox_regression(score[:, None], Y)["beta"].iloc[0]


def test_a_threshold_shrinks_the_genes_that_a_screen_selects():
    model, chosen = CompoundShrinkage(0.5, threshold=0.1).fit(X, Y), CompoundCovariate(0.1, cv=None)
    assert set(model.selected_) == set(chosen.fit(X, Y).selected_)
    alone = CompoundShrinkage(0.5).fit(X[model.selected_], Y)
    assert_allclose(model.predict(X), alone.predict(X))
    assert_allclose(model.summary()["se"], alone.summary()["se"])


def test_a_threshold_is_applied_again_in_each_fold():
    noise, y = random_data(1, n=80, p=300, effect=0)
    honest = CompoundShrinkage([0, 0.5], threshold=0.05, random_state=0).fit(noise, y)
    leaking = CompoundShrinkage([0, 0.5], random_state=0).fit(noise[honest.selected_], y)
    assert honest.profile_["cvl"].max() < leaking.profile_["cvl"].max() - 10


def test_curves_after_a_separate_screen_warn():
    pipeline = make_pipeline(CompoundCovariate(0.1, cv=None), CompoundShrinkage(0.5)).fit(X, Y)
    with pytest.warns(DataWarning, match="selected on the same patients"):
        pipeline[-1].predict_survival(pipeline[:-1].transform(X), 4)


def test_sensitivity_holds_the_fit_at_every_alpha():
    few = X[["x0", "x1"]]
    with pytest.warns(DataWarning, match="Report sensitivity_"):
        tuned = CopulaCox([0.5, 3.0], random_state=0).fit(few, Y)
    table, columns = tuned.sensitivity_, ["coef", "se", "lower", "upper"]
    for alpha in (0, tuned.alpha_, table.index[-1][0]):
        fixed = CopulaCox(alpha).fit(few, Y).summary()
        assert_allclose(table.loc[alpha, columns], fixed[columns], atol=1e-4)
    assert_allclose(tuned.summary()["lowest"], table.groupby("column")["lower"].min())
    assert_allclose(tuned.summary()["highest"], table.groupby("column")["upper"].max())
