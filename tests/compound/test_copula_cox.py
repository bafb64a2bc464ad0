import numpy as np
import pandas as pd
import pytest
from helpers import random_data, reference
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import survkit
from survkit import CopulaCox
from survkit.compound import _clayton
from survkit.data._sample import prepare


def plain_loglik(sets, x, theta, alpha):
    """The likelihood as written, with an event before a censoring at the same time."""
    runs = sorted(set(zip(sets.time, ~sets.event, strict=True)))
    total = 0.0
    for time, censored, value in zip(sets.time, ~sets.event, x, strict=True):
        levels = [[0.0], [0.0]]
        for run, log_level in zip(runs, theta[:-2], strict=True):
            if run <= (time, censored):
                levels[int(run[1])].append(np.exp(log_level))
        A, B = (levels[k][-1] * np.exp(theta[k - 2] * value) for k in (0, 1))
        own = int(censored)
        total += np.log(levels[own][-1] - levels[own][-2]) + theta[own - 2] * value
        total += alpha * (A, B)[own]
        total -= (1 + 1 / alpha) * np.log(np.exp(alpha * A) + np.exp(alpha * B) - 1)
    return total


def test_kernels_match_a_dense_numerical_newton_step():
    sample = prepare(*random_data(4, n=16, p=1))
    model, x, alpha = _clayton.Clayton(sample.sets), sample.X[:, 0].copy(), 1.5
    best = model._path(x, np.array([alpha]))[1]
    theta = best + 0.01 * np.random.default_rng(0).normal(size=len(best))

    def loglik(at):
        return plain_loglik(sample.sets, x, at, alpha)

    def gradient(function, at):
        steps = 1e-4 * np.eye(len(at))
        return np.array([function(at + step) - function(at - step) for step in steps]) / 2e-4

    terms, step = np.empty((16, 4)), np.empty(len(theta))
    arguments = (_clayton.GeneRuns(model._bounds, model._kind, x), theta, alpha, terms)
    assert _clayton._patients(*arguments) == pytest.approx(loglik(theta))
    _, variance = _clayton._newton_step(*arguments, 0.0, step)
    covariance = np.linalg.inv(-gradient(lambda at: gradient(loglik, at), theta))
    assert_allclose(step, covariance @ gradient(loglik, theta), atol=1e-5)
    assert variance == pytest.approx(covariance[-2, -2], rel=1e-3)
    assert_allclose(gradient(loglik, best), 0, atol=1e-3)


@pytest.mark.parametrize("alpha", [0.5, 2, 11.57191])
def test_lung_fits_match_the_converged_values(lung, alpha):
    rows = pd.DataFrame(lung.reference["copula_converged"]).set_index("gene")
    expected = rows[rows["alpha"] == alpha]
    model = CopulaCox(alpha).fit(lung.X[expected.index], lung.y)
    assert_allclose(model.coef_, expected["beta"], atol=0.01)
    assert_allclose(model.se_, expected["se"], atol=0.01)
    assert_allclose(model.censoring_coef_, expected["censoring_beta"], atol=0.01)


def test_all_97_genes_converge_up_to_a_tau_of_09(lung):
    sample = prepare(lung.X, lung.y)
    fits = _clayton.Clayton(sample.sets).fit(sample.X, _clayton.ALPHAS)
    assert _clayton.ALPHAS[-1] == pytest.approx(18)
    assert (fits.se > 0).all() and np.abs(fits.beta).max() < 3


def test_the_lung_profile_prefers_weak_dependence(lung):
    model = CopulaCox(cv=lung.folds5).fit(lung.X[lung.genes], lung.y)
    assert model.alpha_ < 1 and np.ptp(model.profile_["c_index"]) < 0.06
    assert_allclose(model.profile_["tau"], np.linspace(0, 0.9, 20))
    assert_allclose(model.coef_, CopulaCox(model.alpha_).fit(lung.X[lung.genes], lung.y).coef_)


def test_independence_is_breslows_cox_model(tied):
    model, expected = CopulaCox(0).fit(*tied), reference("compound_ties")["breslow"]
    assert_allclose(model.coef_, expected["beta"], atol=1e-7)
    assert_allclose(model.se_, expected["se"], rtol=1e-5)
    cox = survkit.CompoundShrinkage(0, ties="breslow").fit(*tied)
    assert_allclose(*(fit.predict_survival(tied[0], [1, 5]) for fit in (model, cox)), atol=1e-5)


def test_the_true_alpha_removes_the_bias():
    data = survkit.simulate.dependent_censoring(
        4000, tau=0.7, effect=0.5, censoring_effect=-0.5, random_state=0
    )
    model = CopulaCox(data.truth["alpha"]).fit(data.X, data.y)
    assert abs(model.coef_["x"] - 0.5) < 3 * model.se_["x"]
    assert model.censoring_coef_["x"] == pytest.approx(-0.5, abs=0.07)
    assert survkit.univariate_cox(data.X, data.y).beta["x"] > 0.8
    curve = model.predict_survival(pd.DataFrame({"x": [0.0]}), [0.5, 1])
    assert_allclose(curve.iloc[0], np.exp([-0.5, -1]), atol=0.03)


def test_rows_origin_scale_and_n_jobs_change_nothing():
    X, y = random_data(5)
    rows = np.random.default_rng(0).permutation(80)
    first = CopulaCox(random_state=0).fit(X, y)
    second = CopulaCox(random_state=0, n_jobs=2).fit((X + 1000) * 1e-6, y)
    assert_frame_equal(first.profile_, second.profile_)
    shuffled, straight = CopulaCox(5).fit(X.iloc[rows], y[rows]), CopulaCox(5).fit(X, y)
    assert_frame_equal(shuffled.summary(), straight.summary())


def test_without_censoring_the_copula_is_irrelevant():
    X, y = random_data(0)
    y["event"] = True
    model = CopulaCox(8).fit(X, y)
    assert_allclose(model.coef_, survkit.univariate_cox(X, y, ties="breslow").beta, atol=1e-6)
    assert model.censoring_coef_.isna().all()


def test_a_marker_that_is_never_censored_still_gets_its_weight():
    X, y = random_data(0, tied=False)
    marker = y["event"] & (X["x0"] > 0.5)
    model = CopulaCox(3).fit(marker.to_frame(), y)
    assert model.status_.item() == "ok" and model.coef_.item() > 0
    assert model.censoring_coef_.item() == -np.inf


def test_flagged_columns_get_no_weight(monkeypatch):
    X, y = random_data(0, p=1, tied=False)
    with pytest.warns(survkit.DataWarning, match="'flat', 'perfect'"):
        model = CopulaCox(random_state=0).fit(X.assign(flat=2, perfect=y["time"]), y)
    assert model.status_.tolist() == ["ok", "constant", "infinite"]
    assert (model.coef_ != 0).tolist() == [True, False, False]
    assert (model.profile_["n_unweighted"] == 10).all()
    # Uncompiled, the kernels read the lowered limit.
    monkeypatch.setattr(_clayton, "_MAX_STEPS", 1)
    for name in ("_follow", "_maximise"):
        monkeypatch.setattr(_clayton, name, getattr(_clayton, name).py_func)
    with pytest.warns(survkit.DataWarning, match="not converged"):
        assert CopulaCox(2).fit(X, y).coef_.item() == 0


@pytest.mark.parametrize(
    "options", [{"alpha": -1}, {"alpha": 1e6}, {"alpha": "best"}, {"copula": "frank"}, {"cv": None}]
)
def test_bad_settings_are_named(options):
    with pytest.raises(survkit.DataError, match=next(iter(options))):
        CopulaCox(**options).fit(*random_data(0))


@pytest.mark.filterwarnings("error")
def test_a_calibration_that_does_not_converge_says_so():
    rng = np.random.default_rng(0)
    y = survkit.make_y(rng.exponential(size=40), rng.random(40) < 0.7)
    sets = prepare(rng.normal(size=(40, 1)), y).sets
    model = _clayton.Clayton(sets)
    assert model.calibrate(np.zeros(40), 2.0)[0] == 0
    # With no ties, this score ranks the patients perfectly, so its slope has no end.
    with pytest.warns(survkit.DataWarning, match="did not converge"):
        model.calibrate(-sets.time, 2.0)
