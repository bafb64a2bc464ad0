"""Fits that can fail, against R's coxph and glmnet."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import random_data, reference
from numpy.testing import assert_allclose
from scipy.stats import chi2

import survkit
from survkit import DataWarning
from survkit.baselines import CoxRegression, LassoCox, _penalised
from survkit.core import _cox
from survkit.data._sample import prepare
from survkit.report import analyse

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")
R = reference("awkward")
each_design = pytest.mark.parametrize("case", R["cox"], ids=lambda case: case["kind"])


def split(case):
    table = pd.DataFrame(case["data"])
    return table.drop(columns=["time", "event"]), survkit.make_y(table.time, table.event)


def report_on(X, y, model=None):
    data = survkit.SurvivalData(X, y["time"], y["event"])
    return analyse(data, model or CoxRegression(), cv=2, random_state=0)


@each_design
@pytest.mark.parametrize("seed", range(3))
def test_an_estimate_is_rs_or_is_flagged_where_rs_has_run_away(case, seed):
    X, y = split(case)
    rows = np.random.default_rng(seed).permutation(len(X))
    X, y = X.iloc[rows].assign(b=1000 * seed + X.b), y[rows]
    fit, se = survkit.cox_regression(X, y), np.array(case["se"], dtype=float)
    sample = prepare(X, y)
    assert _cox.fit_cox(sample.sets, sample.X, True).loglik >= case["loglik"] - 1e-6
    if not se.any():
        # R itself stops short of the maximum here, beside the wild value.
        assert (fit["status"] == "ok").all() and case["kind"] == "wild_value"
        return
    finite = (se > 0) & (se < 500)
    assert (fit["status"] == "ok").tolist() == finite.tolist()
    assert_allclose(fit["beta"][finite], np.array(case["beta"], dtype=float)[finite], atol=1e-4)
    assert_allclose(fit["se"][finite], se[finite], rtol=1e-4)


@each_design
def test_a_factors_test_is_rs_likelihood_ratio_even_where_a_level_diverges(case):
    X, y = split(case)
    report = report_on(X, y)
    assert report.verdict != "negative"
    table = report.tables["Hazard ratios"]
    if case["kind"] == "rounded_copy":
        assert "copy, which all but repeats a" in report.conclusion and "a" in report.found
        return
    if "Splines were used" in report.methods or not any(case["se"]):
        return
    # R sometimes takes a diverging level for a singular one, and drops its degree of freedom.
    fit = survkit.cox_regression(X, y)
    df = [np.sum(fit.index.str.startswith(name) & (fit.status != "constant")) for name in X]
    share = sum(df) / y["event"].sum()
    statistics = np.array(case["chi2"]) * (1 - share if share > 0.05 else 1)
    for name, p in zip("gh", chi2.sf(statistics, df)[2:], strict=True):
        assert_allclose(table["P"][table.index.str.startswith(f"{name}:")], p, rtol=1e-3)


@pytest.mark.parametrize("case", R["lasso"])
def test_the_lasso_is_as_good_as_glmnets_beside_a_near_copy(case):
    X, y = split(case)
    sample = prepare(X, y)

    def merit(coef, penalty):
        fit = _cox.Likelihood(sample.sets, sample.X @ coef, False)
        return fit.loglik / len(X) - penalty * np.abs(coef * X.std(ddof=0)).sum()

    for penalty, theirs in zip(case["penalty"], np.array(case["coef"]), strict=True):
        ours = LassoCox(penalty).fit(X, y).coef_.to_numpy()
        assert merit(ours, penalty) >= merit(theirs, penalty) - 1e-10
        assert_allclose(X @ ours, X @ theirs, atol=0.005)


@pytest.mark.parametrize("noise", [1e-3, 1e-5, 1e-7, 1e-9, 0])
@pytest.mark.parametrize("seed", range(3))
def test_a_near_copy_leaves_every_gamma_certified(noise, seed):
    X, y = random_data(seed, n=120, p=6)
    copied = X.assign(copy=2.2 * X.x0 + noise * np.random.default_rng(seed).normal(size=120))
    plain, model = (survkit.DantzigCox(0.05, gammas=6).fit(each, y) for each in (X, copied))
    assert model.path_["certified"].all()
    assert_allclose(model.predict(copied), plain.predict(X), atol=0.02)


def test_copies_are_named():
    X, y = random_data(0)
    for copy in (X.x0, X.x0.round(2), (X.x0 + X.x1).round(2)):
        for fit in (survkit.cox_regression, CoxRegression().fit):
            with pytest.warns(DataWarning, match="'copy' all but repeats 'x0'"):
                fit(X.assign(copy=copy), y)


def test_a_column_that_separates_takes_no_other_with_it():
    X, y = random_data(0, tied=False)
    with pytest.warns(DataWarning, match="infinite for 'leak', as when"):
        model = CoxRegression().fit(X.assign(leak=-y["time"]), y)
    assert_allclose(model.coef_[:3], CoxRegression().fit(X, y).coef_)
    assert report_on(X.assign(leak=-y["time"]), y).verdict == "inconclusive"


def test_more_columns_than_events_leave_a_model_and_no_verdict():
    X, y = random_data(0, n=90, p=76, effect=2)
    with pytest.warns(DataWarning, match="infinite"):
        assert np.count_nonzero(CoxRegression().fit(X, y).coef_) > 10


def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    X, y = random_data(0, n=300)
    monkeypatch.setattr(_cox, "maximise", partial(_cox.maximise, max_steps=1))
    with pytest.warns(DataWarning, match="did not converge"):
        assert (survkit.cox_regression(X, y)["status"] == "unconverged").all()
    report = report_on(X, y)
    assert report.verdict == "inconclusive" and "did not converge" in report.conclusion


def test_tuning_that_could_not_try_its_settings_is_never_negative(monkeypatch):
    X, y = random_data(0, n=400)
    lasso = _penalised.lasso

    def failing(model, penalty, start):
        beta, _ = lasso(model, penalty, start)
        return beta, not beta.any()

    monkeypatch.setattr(_penalised, "lasso", failing)
    with pytest.warns(DataWarning, match="could not judge penalty"):
        report = report_on(X, y, LassoCox([5, 0.1, 0.01]))
    assert report.verdict == "inconclusive" and "part of the fit failed" in report.conclusion
