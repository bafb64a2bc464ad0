import numpy as np
import pandas as pd
import pytest
from helpers import random_data
from numpy.testing import assert_allclose
from scipy.stats import kendalltau

import survkit
from survkit import copula_graphic
from survkit.compound import alpha_from_tau, copula_graphic_test, tau_from_alpha

every_copula = pytest.mark.parametrize("copula", ["clayton", "gumbel", "frank"])


@pytest.mark.parametrize("copula, alpha", [("clayton", 2), ("gumbel", 1), ("frank", 5)])
def test_lung_curves_match_r(lung, copula, alpha):
    expected = lung.reference["copula_graphic"][f"{copula}_{alpha}"]
    by_time = pd.Series(expected["surv"]).groupby(expected["time"]).last()
    curve = copula_graphic(lung.y, copula, alpha)
    assert_allclose(curve, by_time.reset_index())
    assert tau_from_alpha(alpha, copula) == pytest.approx(expected["tau"])
    assert_allclose(copula_graphic(lung.y, copula, tau=expected["tau"]), curve)


def test_one_step_by_hand():
    curve = copula_graphic(survkit.make_y([1, 2, 3, 4], [0, 1, 0, 1]), alpha=1)
    assert_allclose(curve["survival"], [1, 1 / (1 + 4 / 2 - 4 / 3), 0.6, 0])


@every_copula
def test_tied_data_give_kaplan_meier_at_and_near_independence(copula):
    _, y = random_data(0)
    for alpha in (0, 1e-7):
        curve = copula_graphic(y, copula, alpha)
        assert_allclose(curve["survival"], survkit.kaplan_meier(y)["survival"], atol=1e-5)


@every_copula
def test_without_censoring_the_curve_is_the_share_alive(copula):
    y = survkit.make_y(np.arange(3000) // 2, np.ones(3000))
    for tau in (0.2, 0.99, *([-0.3, -0.99] if copula == "frank" else [])):
        curve = copula_graphic(y, copula, tau=tau)
        assert_allclose(curve["survival"], 1 - np.arange(1, 1501) / 1500, atol=1e-9)


@every_copula
def test_stronger_dependence_lowers_the_curve_towards_its_bound(copula):
    y = survkit.datasets.load_paquid().y
    taus = [-0.9] * (copula == "frank") + [0, 0.3, 0.6, 0.99]
    curves = np.array([copula_graphic(y, copula, tau=tau)["survival"] for tau in taus])
    assert (np.diff(curves, axis=0) < 1e-12).all() and (np.diff(curves, axis=1) <= 0).all()
    assert (curves[-1, :-1] > survkit.kaplan_meier(y)["at_risk"][1:] / len(y) - 1e-12).all()


@every_copula
def test_tau_and_alpha_are_inverses(copula):
    for tau in (0, 1e-4, 0.005, 0.006, 0.5, 0.99):
        assert tau_from_alpha(alpha_from_tau(tau, copula), copula) == pytest.approx(tau)


def test_the_true_tau_recovers_a_simulated_curve():
    data = survkit.simulate.dependent_censoring(5000, tau=0.6, random_state=0)
    times = data.truth["event_time"], data.truth["censoring_time"]
    assert kendalltau(*times).statistic == pytest.approx(0.6, abs=0.02)
    assert_allclose(np.mean(times, axis=1), 1, atol=0.05)
    errors = []
    for tau in (0.6, 0):
        curve = copula_graphic(data.y, tau=tau).query("time < 2")
        errors.append(np.abs(curve["survival"] - np.exp(-curve["time"])).max())
    assert errors[0] < 0.03 and errors[1] > 0.15


def test_two_groups_match_r(lung):
    expected = lung.reference["cg_test_copula_score_clayton_2"]
    risk = lung.test.X[lung.genes] @ pd.Series(lung.reference["copula_as_printed"]["beta"])
    poor = risk > risk.median()
    result = copula_graphic_test(lung.test.y, poor, alpha=2, n_permutations=3000, random_state=0)
    assert result["rmst_first"] == pytest.approx(expected["Good"]["RMST"])
    assert result["rmst_last"] == pytest.approx(expected["Poor"]["RMST"])
    assert result["mean_difference"] == pytest.approx(expected["test"]["Survival.diff"])
    assert result["absolute_area"] == pytest.approx(expected["L1.test"]["Integrated.L1"])
    # Three Monte Carlo errors.
    assert result["p"] == pytest.approx(expected["test"]["P.value"], abs=0.02)
    assert result["absolute_p"] == pytest.approx(expected["L1.test"]["P.value"], abs=0.02)


def test_the_test_ignores_n_jobs():
    X, y = random_data(0)
    options = {"tau": 0.3, "n_permutations": 40, "random_state": 0}
    one, two = (copula_graphic_test(y, X["x1"] > 0, n_jobs=n, **options) for n in (1, 2))
    assert one.equals(two)


@pytest.mark.parametrize(
    "options, message",
    [
        ({}, "either alpha or"),
        ({"alpha": 1, "tau": 0.5}, "either alpha or"),
        ({"alpha": -1}, "frank"),
        ({"tau": 1}, "tau=1"),
        ({"alpha": 1, "copula": "normal"}, "copula="),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(survkit.DataError, match=message):
        copula_graphic(random_data(0)[1], **options)


def test_the_test_needs_two_groups():
    with pytest.raises(survkit.DataError, match="exactly two"):
        copula_graphic_test(random_data(0)[1], np.arange(80) % 3, tau=0.5)


@pytest.mark.parametrize(
    ("copula", "phi", "inverse"),
    [
        ("clayton", lambda s: s**-2 - 1, lambda u: (1 + u) ** -0.5),
        ("gumbel", lambda s: (-np.log(s)) ** 3, lambda u: np.exp(-np.cbrt(u))),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_curve_is_that_of_the_plain_version(seed, copula, phi, inverse):
    _, y = random_data(seed)
    expected = survkit.plain.copula_graphic(y["time"], y["event"], phi, inverse)
    assert_allclose(copula_graphic(y, copula, 2).T, expected)
