"""Long work is divided so that it can be stopped, and the division changes nothing."""

import numpy as np
import pandas as pd
import pytest

import survkit
from survkit._runtime import _stopping

TRIAL = survkit.simulate.gbsg_trial(400, hr=3, random_state=0)


def shorten(monkeypatch):
    monkeypatch.setattr(_stopping, "STRIDE", 1)


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("select", ["consistency", "largest"])
def test_forest_search(monkeypatch, late, select):
    y = survkit.make_y(TRIAL.time, TRIAL.event, entry=TRIAL.time / 9 if late else None)
    settings = {"n_splits": 101, "consistency": 0.7, "cv": 4, "select": select, "random_state": 0}

    def fit():
        return survkit.ForestSearch(**settings).fit(TRIAL.X, y, treatment=TRIAL.treatment)

    whole = fit()
    shorten(monkeypatch)
    divided = fit()
    assert whole.rule_ is not None and divided.n_searched_ == whole.n_searched_
    pd.testing.assert_frame_equal(divided.candidates_, whole.candidates_, check_exact=True)
    assert whole.cv_membership_.any() and divided.cv_membership_.equals(whole.cv_membership_)


def test_trees(monkeypatch):
    rng = np.random.default_rng(0)
    X, scores = rng.normal(size=(100, 20)), rng.normal(size=100)

    def results():
        forest = survkit.baselines.SurvivalForest(n_trees=9, random_state=0)
        grf = survkit.baselines.GRF(n_trees=5, random_state=0)
        return (
            survkit.forest.policy_tree(X, scores).to_csv(),
            forest.fit(TRIAL.X, TRIAL.y).predict(TRIAL.X).tolist(),
            grf.fit(TRIAL.X, TRIAL.y, treatment=TRIAL.treatment).scores_.tolist(),
        )

    whole = results()
    shorten(monkeypatch)
    assert results() == whole
