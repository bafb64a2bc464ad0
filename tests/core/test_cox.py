import numpy as np
import pytest
from helpers import base_case, random_data, reference
from numpy.testing import assert_allclose

import survkit
from survkit._linear import Linear
from survkit.core._cox import fit_cox
from survkit.core._likelihood import Likelihood
from survkit.core._two_groups import log_hazard_ratio
from survkit.data._sample import prepare

R = reference("core")
both_ties = pytest.mark.parametrize("ties", ["efron", "breslow"])


def plain_loglik(time, event, eta, ties):
    total = eta[event].sum()
    for t in np.unique(time[event]):
        dying = np.exp(eta[event & (time == t)])
        for k in range(len(dying)):
            gone = k / len(dying) * dying.sum() if ties == "efron" else 0
            total -= np.log(np.exp(eta[time >= t]).sum() - gone)
    return total


@pytest.mark.parametrize("ties, beta", [("efron", 1.676857), ("breslow", 1.475285)])
def test_hand_worked_case(ties, beta):
    assert survkit.cox_regression(*base_case(), ties=ties).beta["x"] == pytest.approx(
        beta, abs=1e-6
    )


@both_ties
def test_fit_residuals_and_curves_match_r(ties):
    data = survkit.datasets.load_veteran()
    model = Linear()
    sample = model._adopt(model._prepare(data.X, data.y))
    fit = fit_cox(sample.sets, sample.X, ties == "efron")
    assert_allclose(fit.beta, R[ties]["beta"], rtol=1e-6)
    assert_allclose(fit.se, R[ties]["se"], rtol=1e-6)
    assert_allclose([fit.null_loglik, fit.loglik], R[ties]["loglik"])
    residual = Likelihood(sample.sets, sample.X @ fit.beta, ties == "efron").residual
    assert_allclose(sample.sets.unsort(residual)[:10], R[ties]["martingale"], atol=1e-6)
    model._set_coef(sample, fit.beta, ties == "efron")
    curve = model.predict_survival(data.X[:1], [30, 100, 400])
    assert_allclose(curve.iloc[0], R[ties]["survival"], rtol=1e-6)


@both_ties
def test_weights_and_derivatives_match_a_plain_likelihood(ties):
    sample = prepare(*random_data(0, n=30))
    sets, eta = sample.sets, sample.X[:, 0]
    counts = np.random.default_rng(0).poisson(1, 30)
    rows = np.repeat(np.arange(30), counts)
    state = Likelihood(sets, eta, ties == "efron", counts)

    def plain(eta):
        return plain_loglik(sets.time[rows], sets.event[rows], eta[rows], ties)

    def residual(eta):
        return Likelihood(sets, eta, ties == "efron", counts).residual

    nudges = 1e-5 * np.eye(30)
    assert state.loglik == pytest.approx(plain(eta))
    gradient = [(plain(eta + h) - plain(eta - h)) / 2e-5 for h in nudges]
    assert_allclose(state.residual, gradient, atol=1e-7)
    hessian = [(residual(eta - h) - residual(eta + h)) / 2e-5 for h in nudges]
    assert_allclose(state.curvature(np.eye(30)), hessian, atol=1e-7)


@both_ties
@pytest.mark.parametrize("seed", range(3))
def test_two_group_fit_is_the_general_fit(ties, seed):
    sample = prepare(*random_data(seed))
    sets, group = sample.sets, sample.X[:, 0] > 0.5
    fit = fit_cox(sets, group[:, None] * 1.0, ties == "efron")
    estimate = log_hazard_ratio(sets.counts(group), sets.counts(), ties == "efron")
    assert_allclose(estimate, [fit.beta[0], fit.se[0]], rtol=1e-5)


def test_separation_is_flagged_as_infinite():
    X, y = base_case()
    y["event"] = [1, 1, 0, 0, 0, 0]
    assert survkit.cox_regression(X, y).loc["x", ["beta", "status"]].tolist() == [
        np.inf,
        "infinite",
    ]
    sets = prepare(X, y).sets
    assert (
        log_hazard_ratio(sets.counts(X.x.to_numpy()[sets.order] > 0), sets.counts(), True)[0]
        == np.inf
    )


def test_constant_and_collinear_columns_get_a_status():
    X, y = random_data(1)
    table = survkit.cox_regression(X.assign(flat=0.1, twin=X.x0 - X.x1), y)
    assert table.status.tolist() == ["ok", "ok", "ok", "constant", "collinear"]
    assert_allclose(table.beta[:3], survkit.cox_regression(X, y).beta)


def test_z_ignores_row_order_shift_and_scale():
    X, y = random_data(2)
    z = survkit.cox_regression(X, y).z
    assert_allclose(survkit.cox_regression(X[::-1], y[::-1]).z, z)
    assert_allclose(survkit.cox_regression(X + 1000, y).z, z)
    assert_allclose(survkit.cox_regression(X * 1e-6, y).z, z)
