import numpy as np
import pytest
from helpers import random_data, reference
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.optimize import minimize

import survkit
from survkit import CompoundShrinkage
from survkit.compound._mixture import Mixture
from survkit.data._sample import prepare


@pytest.mark.parametrize("key", ["shrinkage_score", "shrinkage_wald"])
def test_weights_and_table_1_match_r(lung, key):
    expected, on_test = lung.reference[key], lung.reference["test_set"][key]
    model = CompoundShrinkage(cv=lung.folds5).fit(lung.X[list(expected["beta"])], lung.y)
    assert model.a_ == expected["a"]
    assert model.coef_.to_dict() == pytest.approx(expected["beta"], abs=1e-4)
    risk = model.predict(lung.test.X)
    p = survkit.logrank(lung.test.y, risk > np.median(risk))["p"]
    assert p == pytest.approx(on_test["logrank_p"])
    assert model.score(lung.test.X, lung.test.y) == pytest.approx(on_test["c_index"])


def test_standard_errors_allow_for_tuning(lung):
    tuned = CompoundShrinkage(cv=lung.folds5).fit(lung.X[lung.genes], lung.y)
    assert_allclose(tuned.se_, lung.reference["shrinkage_score"]["SE"], atol=1e-3)
    fixed = CompoundShrinkage(tuned.a_).fit(lung.X[lung.genes], lung.y)
    assert (fixed.se_ < tuned.se_).all() and fixed.profile_ is None
    at_end = CompoundShrinkage([0, 0.1, 0.2], cv=lung.folds5).fit(lung.X[lung.genes], lung.y)
    assert_allclose(at_end.se_, CompoundShrinkage(0.2).fit(lung.X[lung.genes], lung.y).se_)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("a, prefix", [(0, ""), (1, "joint_")])
def test_the_ends_are_coxph(tied, ties, a, prefix):
    model, expected = CompoundShrinkage(a, ties=ties).fit(*tied), reference("compound_ties")[ties]
    assert_allclose(model.coef_, expected[prefix + "beta"], rtol=1e-6)
    assert_allclose(model.se_, expected[prefix + "se"], rtol=1e-6)


def test_more_genes_than_patients_match_a_general_optimiser(plain_loglik):
    X, y = random_data(3, n=9, p=11)
    X = X.to_numpy()

    def loss(beta):
        own = sum(plain_loglik(y, eta) for eta in (X * beta).T)
        return -0.6 * plain_loglik(y, X @ beta) - 0.4 * own

    model = CompoundShrinkage(0.6, ties="breslow").fit(X, y)
    best = minimize(loss, model.coef_ + 0.05, method="BFGS", options={"gtol": 1e-4})
    assert_allclose(model.coef_, best.x, atol=1e-3)


def test_solving_among_patients_equals_solving_among_genes():
    sample = prepare(*random_data(0, n=30, p=70))
    point = Mixture(sample.sets, sample.X, True).fit(0.9)
    inverse = np.linalg.inv(point._information())
    assert point.wide and np.abs(point.score).max() < 1e-7
    assert_allclose(point.variances(), np.diag(inverse))
    assert_allclose(point.solve(point.score_in_a), inverse @ point.score_in_a)


def test_a_predictor_of_enormous_spread_is_scored_exactly(plain_loglik):
    X, y = random_data(0, n=40, p=1, tied=False)
    X = np.repeat(X.to_numpy(), 500, axis=1)
    train = np.arange(30)
    model = CompoundShrinkage([0, 0.5], cv=[(train, np.arange(30, 40))]).fit(X, y)
    eta = X @ survkit.univariate_cox(X[train], y[train])["beta"].to_numpy()
    assert np.ptp(eta) > 1000
    expected = plain_loglik(y, eta) - plain_loglik(y[train], eta[train])
    assert model.profile_["cvl"][0] == pytest.approx(expected)


def test_origin_scale_and_n_jobs_change_nothing():
    X, y = random_data(1, p=6)
    first = CompoundShrinkage(random_state=0).fit(X, y)
    second = CompoundShrinkage(random_state=0, n_jobs=2).fit((X + 1000) * 1e-6, y)
    assert_frame_equal(first.profile_, second.profile_)
    assert_allclose(first.summary()["z"], second.summary()["z"], rtol=1e-4)


def test_flagged_columns_get_no_weight():
    X, y = random_data(0, tied=False)
    with pytest.warns(survkit.DataWarning, match="'flat', 'perfect'"):
        model = CompoundShrinkage(random_state=0).fit(X.assign(flat=2, perfect=y["time"]), y)
    assert model.status_.tolist() == ["ok"] * 3 + ["constant", "infinite"]
    assert_allclose(model.coef_, [*CompoundShrinkage(random_state=0).fit(X, y).coef_, 0, 0])


def test_a_joint_fit_that_does_not_exist_is_refused():
    X, y = random_data(0)
    for data in ((X.assign(twin=X["x0"]), y), random_data(0, n=20, p=30)):
        with pytest.raises(survkit.DataError, match="below 1"):
            CompoundShrinkage(1).fit(*data)


@pytest.mark.parametrize("a", [-0.1, 1.5, "auto", [], [0.5, 1], True])
def test_a_bad_a_is_named(a):
    with pytest.raises(survkit.DataError, match="^a"):
        CompoundShrinkage(a).fit(*random_data(0))
