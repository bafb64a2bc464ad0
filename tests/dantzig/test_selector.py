"""What a user of the Dantzig selector relies on."""

import numpy as np
import pandas as pd
import pytest
from helpers import base_case, random_data
from lifelines import CoxPHFitter

import survkit
from survkit import DantzigCox, DataError, DataWarning, dantzig, dantzig_path
from survkit.core._likelihood import held_out_loglik
from survkit.data._outcome import risk_sets
from survkit.simulate import dantzig_model

CLINICAL = ["Diam", "N", "ER", "Grade", "Age"]


def lifelines_fit(X, y):
    frame = X.assign(time=y["time"], event=y["event"])
    return CoxPHFitter().fit(frame, "time", "event", fit_options={"precision": 1e-12})


@pytest.mark.parametrize(("ties", "expected"), [("efron", 1.676857), ("breslow", 1.475285)])
def test_gamma_zero_is_the_hand_worked_cox_estimate(ties, expected):
    model = DantzigCox(0, ties=ties).fit(*base_case())
    assert model.coef_["x"] == pytest.approx(expected, abs=1e-6)


def test_gamma_zero_agrees_with_lifelines():
    X, y = random_data(0, p=6, tied=False)
    model, other = DantzigCox(0).fit(X, y), lifelines_fit(X, y)
    assert np.allclose(model.coef_, other.params_, atol=1e-5)
    times = np.sort(y["time"])[[10, 40]]
    curves = other.predict_survival_function(X, times).T
    assert np.allclose(model.predict_survival(X, times), curves, atol=1e-4)


def test_gamma_zero_shares_collinear_columns_at_the_least_norm():
    X, y = random_data(0, n=200, p=2)
    X["x1"] = X.x1 - X.x0
    cox, wide = DantzigCox(0).fit(X, y), X.assign(total=X.x0 + 0.1 * X.x1, copy=X.x0, flat=2.0)
    model = DantzigCox(0).fit(wide, y)
    assert np.allclose(model.predict(wide), cox.predict(X)) and len(model.selected_) == 2
    assert model.path_["l1"][0] <= cox.path_["l1"][0] + 1e-9
    assert model.status_["flat"] == "constant"


def test_unpenalized_covariates_keep_every_level_with_zero_scores():
    data = survkit.datasets.load_breast("nki70")
    model = DantzigCox(0.06, gammas=4, unpenalized=CLINICAL).fit(data.X, data.y)
    kept = model.unpenalized_
    assert len(kept) == 6 and model.selected_ and not set(kept) & set(model.selected_)
    assert model.score_path_[kept].abs().max(axis=None) < 1e-9
    clinical = survkit.cox_regression(data.X[CLINICAL], data.y)["beta"]
    assert np.allclose(model.coef_path_.iloc[0][kept], clinical)
    assert model.summary()["unpenalized"].tolist() == [True] * 6 + [False] * len(model.selected_)


def test_all_unpenalized_is_the_cox_model():
    X, y = random_data(0)
    model = DantzigCox(unpenalized=X.columns, random_state=0).fit(X, y)
    assert np.allclose(model.coef_, survkit.cox_regression(X, y)["beta"])


def test_unpenalized_columns_without_an_estimate_are_named():
    X, y = random_data(1, p=5)
    with pytest.warns(DataWarning, match="'copy', 'flat' are collinear or constant"):
        model = DantzigCox(0.05, unpenalized=["x1", "copy", "flat"])
        model.fit(X.assign(copy=2 * X.x1, flat=1), y)
    assert np.allclose(model.coef_[X.columns], DantzigCox(0.05, unpenalized="x1").fit(X, y).coef_)
    with pytest.raises(DataError, match="'leak' have infinite"):
        DantzigCox(0.1, unpenalized=["leak"]).fit(X.assign(leak=y["event"]), y)


def test_a_marker_that_is_constant_in_a_fold_does_not_stop_tuning():
    X, y = random_data(2, p=5)
    carrier = np.flatnonzero(y["event"])[np.argsort(y["time"][y["event"]])[30]]
    X["marker"] = np.arange(len(X)) == carrier
    model = DantzigCox(unpenalized=["marker"], gammas=4, random_state=0).fit(X, y)
    assert np.isfinite(model.path_["cvl"]).all() and "x0" in model.selected_


def test_nothing_but_constants_gives_an_empty_model():
    X, y = random_data(0)
    model = DantzigCox(random_state=0).fit(X * 0, y)
    assert not model.selected_ and model.summary().empty and model.score(X, y) == 0.5


def test_a_gamma_without_a_solution_is_flagged_and_the_rest_kept():
    X, y = random_data(0, n=20, p=40)
    with pytest.warns(DataWarning, match="the Cox estimate is infinite"):
        path = dantzig_path(X, y, [0.2, 0, 0.3])
    assert path.index.tolist() == [0.2, 0, 0.3]
    assert path.isna().sum(axis=1).tolist() == [0, 40, 0]
    with pytest.warns(DataWarning):
        tuned = DantzigCox(gammas=[0.3, 0], random_state=0).fit(X, y)
    assert tuned.gamma_ == 0.3 and tuned.path_["status"][0] == "the Cox estimate is infinite"
    with pytest.raises(DataError, match="No gamma has"):
        DantzigCox(gammas=[0]).fit(X, y)
    with pytest.raises(DataError, match="Use a larger gamma"):
        DantzigCox(0).fit(X, y)


def test_the_cvl_is_that_of_separate_fits_to_each_fold():
    X, y = random_data(4, n=60, p=20)
    rows, sets = np.arange(60), risk_sets(y)
    folds = [(rows[rows % 3 != k], rows[rows % 3 == k]) for k in range(3)]
    model = DantzigCox(gammas=[0.3, 0.1], cv=folds).fit(X, y)
    for gamma, cvl in model.path_["cvl"].items():
        total = 0
        for train, _ in folds:
            eta = DantzigCox(gamma).fit(X.iloc[train], y[train]).predict(X)
            total += held_out_loglik(sets, [eta[sets.order]], True, np.isin(sets.order, train))[0]
        assert cvl == pytest.approx(total)
    assert model.gamma_ == model.path_["cvl"].idxmax()


def test_on_noise_cv_selects_next_to_nothing_and_gcv_the_most():
    noise = [dantzig_model(1, 50, 100, random_state=seed) for seed in range(7)]
    sizes = [len(DantzigCox(random_state=0).fit(d.X, d.y).selected_) for d in noise]
    assert np.median(sizes) <= 1
    greedy = DantzigCox("gcv").fit(noise[0].X, noise[0].y)
    assert greedy.gamma_ == greedy.path_.index.min() and len(greedy.selected_) > 20


def test_the_default_grid_goes_on_while_its_end_is_best():
    X, y = random_data(0, n=60, p=62, effect=3, tied=False)
    model = DantzigCox(cv=3, random_state=0).fit(X, y)
    assert len(model.path_) > 20 and model.path_.index.min() < model.gamma_ < model.gamma_max_ / 4


def test_the_default_grid_stops_once_the_cvl_has_fallen():
    data = dantzig_model(1, 50, 100, random_state=0)
    short, whole = (
        DantzigCox(gammas=k, cv=3, random_state=0).fit(data.X, data.y) for k in (None, 20)
    )
    cvl = short.path_["cvl"]
    assert len(cvl) < len(whole.path_) == 20 and cvl.iloc[-1] < cvl.max() - 10
    assert np.allclose(cvl, whole.path_["cvl"].iloc[: len(cvl)]) and short.gamma_ == whole.gamma_


def test_theory_counts_the_penalised_columns():
    X, y = random_data(0, p=12)
    model = DantzigCox("theory", unpenalized=["x1", "x2"]).fit(X, y)
    assert model.gamma_ == pytest.approx(np.sqrt(np.log(10) / 80))


@pytest.mark.parametrize("seed", range(3))
def test_order_shift_scale_and_grid_change_nothing(seed):
    X, y = random_data(seed, n=50, p=120)
    rng, expected = np.random.default_rng(seed), DantzigCox(0.12).fit(X, y).coef_
    rows, scale = rng.permutation(50), 10 ** rng.uniform(-6, 6, 120)
    moved = ((X + 1000) * scale).iloc[rows, rng.permutation(120)]
    assert np.allclose(
        DantzigCox(0.12).fit(moved, y[rows]).coef_[X.columns] * scale, expected, atol=1e-5
    )
    assert np.allclose(dantzig_path(X, y, [0.3, 0.2, 0.12]).loc[0.12], expected, atol=1e-5)


def test_workers_change_nothing():
    X, y = random_data(0, p=10)
    one, two = (DantzigCox(gammas=4, random_state=1, n_jobs=k).fit(X, y) for k in (1, 2))
    pd.testing.assert_frame_equal(one.path_, two.path_)
    one, two = (
        dantzig.selection_frequencies(one, X, y, n_subsamples=4, random_state=0, n_jobs=k)
        for k in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two)


@pytest.mark.parametrize(
    "settings",
    [
        {"gamma": -1},
        {"gamma": "aic"},
        {"gamma": None},
        {"gamma": np.nan},
        {"gamma": [0.1, 0.2]},
        {"gammas": []},
        {"gammas": 1},
        {"gammas": [0.1, -0.1]},
        {"gammas": "many"},
        {"unpenalized": ["absent"]},
        {"unpenalized": 3},
        {"ties": "exact"},
        {"cv": 1},
    ],
    ids=str,
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(DataError, match=next(iter(settings))):
        DantzigCox(**settings).fit(*random_data(0))


def test_frequencies_tell_signal_from_noise():
    X, y = random_data(0, n=120, p=30, effect=-1)
    table = dantzig.selection_frequencies(DantzigCox(0.15), X, y, n_subsamples=20, random_state=0)
    assert table.index[0] == "x0" and table.iloc[0, :3].tolist() == [1, 0, 1]
    assert table["coef"]["x0"] < 0 and table["frequency"].median() == 0 and len(table) == 30
    empty = dantzig.selection_frequencies(DantzigCox(5.0), X, y, n_subsamples=2)
    assert empty.shape == (30, 4) and not empty.any(axis=None)


def test_subsamples_without_a_fit_are_reported():
    X, y = base_case()
    with pytest.warns(DataWarning, match="of 20 subsamples have no fit"):
        options = {"fraction": 0.5, "n_subsamples": 20, "random_state": 0}
        model = DantzigCox(0, unpenalized=["x"])
        assert dantzig.selection_frequencies(model, X, y, **options).positive["x"] <= 1
    with pytest.raises(DataError, match="gamma"):
        dantzig.selection_frequencies(DantzigCox(-1), X, y)
    with pytest.raises(DataError, match="no coefficients"):
        dantzig.selection_frequencies(survkit.BumpHunter(), X, y)


def test_the_measures_agree_with_lifelines():
    X, y = random_data(5, p=1, effect=0.3, tied=False)
    other = lifelines_fit(X, y)
    frame = X.assign(time=y["time"], event=y["event"])
    residuals = other.compute_residuals(frame, "martingale")["martingale"]
    p = other.log_likelihood_ratio_test().p_value
    assert dantzig.likelihood_ratio_p(y, X.x0) == pytest.approx(p, rel=1e-6)
    assert dantzig.martingale_variance(y, X.x0) == pytest.approx(residuals.var(), rel=1e-4)
    assert dantzig.likelihood_ratio_p(y, np.zeros(len(y))) == 1
    with pytest.raises(DataError, match="finite numbers"):
        dantzig.likelihood_ratio_p(y, X.x0 * np.inf)


def test_the_generators_follow_their_description():
    noise, signal = (dantzig_model(k, 20_000, 32, random_state=0) for k in (1, 2))
    assert noise.X.corr().iloc[5, 5:8].tolist() == pytest.approx([1, 0.5, 0.25], abs=0.02)
    halves = signal.X[["gene30", "gene31"]].to_numpy().reshape(2, -1, 2).mean(axis=1)
    assert np.allclose(halves, [[3, 3.4], [4, 3.4]], atol=0.04)
    for data, count in (noise, 0), (signal, 30):
        assert "Simulated" in data.description and len(data.truth["informative"]) == count
        assert data.event.mean() == pytest.approx(2 / 3, abs=0.012)
        fit = survkit.cox_regression(data.X, data.y)
        assert ((fit["beta"] - data.truth["coef"]).abs() < 4 * fit["se"]).all()
