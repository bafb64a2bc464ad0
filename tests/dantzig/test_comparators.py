"""Ridge, lasso, the best genes, partial least squares and threshold gradient descent."""

import numpy as np
import pytest
from helpers import random_data

import survkit
from survkit.baselines import GradientDescentCox, LassoCox, PLSCox, RidgeCox, TopGenesCox
from survkit.baselines._optional import sksurv
from survkit.core._lasso import _descend


def standardised(seed, n=60, p=90):
    X, y = random_data(seed, n, p)
    return (X - X.mean()) / X.std(ddof=0), y


def breslow_score(X, y, coef):
    X, at_risk = X.to_numpy(), y["time"] >= y["time"][y["event"], None]
    weight = at_risk * np.exp(X @ coef)
    return (X[y["event"]] - weight @ X / weight.sum(axis=1, keepdims=True)).sum(axis=0) / len(X)


@pytest.mark.parametrize("p", [8, 90])
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_ridge_agrees_with_scikit_survival(p, ties):
    X, y = standardised(0, p=p)
    other = sksurv("linear_model").CoxPHSurvivalAnalysis(alpha=0.3 * len(X), ties=ties).fit(X, y)
    assert np.allclose(RidgeCox(0.3, ties=ties).fit(X, y).coef_, other.coef_, atol=1e-6)


def test_the_lasso_agrees_with_scikit_survival():
    X, y = standardised(1)
    peer = sksurv("linear_model").CoxnetSurvivalAnalysis(l1_ratio=1.0, alphas=[0.1], tol=1e-14)
    model = LassoCox(0.1, ties="breslow").fit(X, y)
    assert len(model.selected_) > 5
    assert np.allclose(model.coef_, peer.fit(X, y).coef_[:, 0], atol=1e-4)


def test_coordinate_descent_agrees_with_its_plain_twin():
    rng = np.random.default_rng(0)
    root, score = rng.normal(size=(30, 8)), rng.normal(size=8)
    J, penalty = root.T @ root / 30, np.append(0, np.full(7, 0.5))
    beta, plain = np.zeros(8), np.zeros(8)
    _descend(J, score.copy(), penalty, beta, 1e-13)
    for j in list(range(8)) * 300:
        pull = score[j] - J[j] @ plain + J[j, j] * plain[j]
        plain[j] = np.sign(pull) * max(abs(pull) - penalty[j], 0) / J[j, j]
    assert np.allclose(beta, plain) and 0 < (beta == 0).sum() < 8


def test_the_top_genes_are_fitted_together():
    X, y = random_data(2, p=40)
    best = survkit.univariate_cox(X, y, test="wald").nsmallest(4, "p").index
    model = TopGenesCox(4).fit(X, y)
    assert set(model.selected_) == set(best)
    assert np.allclose(model.coef_[best], survkit.cox_regression(X[best], y)["beta"])
    with pytest.warns(survkit.DataWarning, match="Lower n_genes"):
        TopGenesCox(30).fit(X[:20], y[:20])


def test_pls_starts_along_the_score_and_ends_at_the_cox_model():
    X, y = standardised(3, p=5)
    ratio = PLSCox(1, ties="breslow").fit(X, y).coef_ / breslow_score(X, y, np.zeros(5))
    assert np.allclose(ratio, ratio.iloc[0]) and ratio.iloc[0] > 0
    full = PLSCox(9).fit(X, y)
    assert full.n_components_ == 5
    assert np.allclose(full.coef_, survkit.cox_regression(X, y)["beta"], atol=1e-6)


@pytest.mark.parametrize("threshold", [0.0, 0.7, 1.0])
def test_gradient_descent_takes_the_published_steps(threshold):
    (X, y), coef = standardised(4), np.zeros(90)
    for _ in range(25):
        score = breslow_score(X, y, coef)
        coef += 0.1 * score * (abs(score) >= threshold * abs(score).max())
    model = GradientDescentCox(threshold, n_steps=25, ties="breslow").fit(X, y)
    assert np.allclose(model.coef_, coef)


TUNED = [RidgeCox(), LassoCox(), GradientDescentCox([0.5, 1])]


@pytest.mark.parametrize("model", TUNED, ids=repr)
def test_tuning_refits_at_the_best_setting(model):
    X, y = random_data(5, n=100, p=30)
    coef = model.set_params(random_state=0).fit(X, y).coef_
    best = {name: getattr(model, f"{name}_") for name in model.profile_.index.names}
    assert np.ravel(model.profile_["cvl"].idxmax()).tolist() == list(best.values())
    assert np.allclose(type(model)(**best).fit(X, y).coef_, coef, atol=1e-6)
    assert model.summary().index[0] == "x0"


FIXED = [RidgeCox(1.0), LassoCox(0.1), TopGenesCox(3), PLSCox(2), GradientDescentCox(n_steps=9)]


@pytest.mark.parametrize("model", FIXED, ids=repr)
def test_order_shift_scale_and_constants_change_nothing(model):
    X, y = random_data(6, n=40, p=50)
    expected, rows = model.fit(X, y).coef_, np.random.default_rng(0).permutation(40)
    coef = model.fit((X.iloc[rows, ::-1] * 1e-3 + 5).assign(flat=1.0), y[rows]).coef_
    assert np.allclose(coef[X.columns] * 1e-3, expected, atol=1e-6) and coef["flat"] == 0
    assert not model.fit(X * 0, y).selected_


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (RidgeCox(0), "penalty"),
        (LassoCox("aic"), "penalty"),
        (TopGenesCox(0), "n_genes"),
        (PLSCox(1.5), "n_components"),
        (GradientDescentCox(2), "threshold"),
        (GradientDescentCox(n_steps="all"), "n_steps"),
        (GradientDescentCox(learning_rate=0), "learning_rate"),
    ],
    ids=repr,
)
def test_a_bad_setting_is_named(model, name):
    with pytest.raises(survkit.DataError, match=name):
        model.fit(*random_data(0))
