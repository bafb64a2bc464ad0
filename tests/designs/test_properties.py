"""What must hold under any design, and the kernels against plain twins."""

import numpy as np
import pandas as pd
import pytest
from helpers import at_risk_matrix, designed
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import survkit
from survkit import make_y
from survkit.baselines import CoxRegression, LassoCox, RidgeCox
from survkit.core._folds import make_folds
from survkit.core._likelihood import Likelihood
from survkit.data._outcome import risk_sets

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")

X, TREATED, OUTCOME, PARTS = designed(1)
TIME, EVENT = OUTCOME.values()
FINE_GRAY = {"hazard": "subdistribution"}
each_design = pytest.mark.parametrize(
    "design, hazard",
    [
        (["entry"], {}),
        (["strata"], {}),
        (list(PARTS), {}),
        (["competing"], FINE_GRAY),
        (["competing", "strata"], FINE_GRAY),
    ],
    ids=str,
)


def y_with(design):
    return make_y(**OUTCOME, **{name: PARTS[name] for name in design})


def log_weights(y, hazard):
    """Plainly: the log weight of row j in the risk set at row i's time."""
    at_risk = at_risk_matrix(y)
    weight = at_risk * 1.0
    if hazard:
        peers = (
            y["strata"] == y["strata"][:, None]
            if "strata" in y.dtype.names
            else np.ones_like(at_risk)
        )
        censored, earlier = ~y["event"] & ~y["competing"], peers & (y["time"] < y["time"][:, None])
        tied = (at_risk & at_risk.T & censored).sum(axis=1)
        factor = np.where(
            censored, (1 - tied / at_risk.sum(axis=1)) ** (1 / np.maximum(tied, 1)), 1
        )
        G = np.where(earlier, factor, 1).prod(axis=1)
        weight += earlier * y["competing"] * G[:, None] / G
    with np.errstate(divide="ignore"):
        return np.log(weight)


@each_design
@pytest.mark.parametrize("spread", [1, 40, 2000])
def test_the_likelihood_is_exact_at_any_spread_of_risks(design, hazard, spread):
    y, eta, train = y_with(design), spread * X.g.to_numpy(), np.arange(len(X)) % 4 > 0
    sets = risk_sets(y).with_subdistribution() if hazard else risk_sets(y)
    state = Likelihood(sets, eta[sets.order], False, train[sets.order])
    event = y["event"][train]
    logs = (log_weights(y[train], hazard) + eta[train])[event]
    share = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))
    assert state.loglik == pytest.approx(eta[train][event].sum() - logsumexp(logs, axis=1).sum())
    assert_allclose(sets.unsort(state.residual)[train], event - share.sum(axis=0), atol=1e-9)
    Z = X.to_numpy()[train]
    plain = (Z.T * share.sum(axis=0)) @ Z - (share @ Z).T @ (share @ Z)
    assert_allclose(state.information(X.to_numpy()[sets.order]), plain, atol=1e-8)


@each_design
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_screens_and_the_dantzig_selector_agree_with_cox_regression(design, hazard, ties):
    y, options = y_with(design), {"ties": ties, **hazard}
    full = survkit.cox_regression(X, y, **options)
    assert_allclose(survkit.DantzigCox(1e-7, **options).fit(X, y).coef_, full.beta, atol=1e-4)
    assert_allclose(CoxRegression(**options).fit(X, y).coef_, full.beta)
    wild = X.assign(
        rare=np.arange(len(X)) % 60 == 7, outlier=np.where(TIME == 1, 3e3, 1) * X.b.abs()
    )
    for adjust in ([], ["a", "c"]):
        for name, row in survkit.univariate_cox(wild, y, adjust=adjust, **options).iterrows():
            own = survkit.cox_regression(wild[[*adjust, name]], y, **options).loc[name]
            assert [row.beta, row.se] == pytest.approx([own.beta, own.se], rel=1e-4, nan_ok=True)
    if not hazard:
        for model in (LassoCox(1e-8, ties=ties), RidgeCox(1e-8, ties=ties)):
            assert_allclose(model.fit(X, y).coef_, full.beta, atol=1e-4)


@each_design
def test_dantzig_certificates_hold_for_the_plain_score(design, hazard):
    y, wide = (
        y_with(design),
        X.join(pd.DataFrame(np.random.default_rng(0).normal(size=(len(X), 300))).add_prefix("n")),
    )
    model = survkit.DantzigCox(0.07, unpenalized=["a"], ties="breslow", **hazard).fit(wide, y)
    logs = (log_weights(y, hazard) + model.predict(wide))[EVENT]
    residual = EVENT - np.exp(logs - logsumexp(logs, axis=1, keepdims=True)).sum(axis=0)
    score = residual @ wide / len(y) / wide.std(ddof=0)
    assert model.path_.certified.all() and len(model.selected_) > 3
    assert score.abs().max() == pytest.approx(0.07, rel=1e-6) and abs(score["a"]) < 1e-8


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_splitting_rows_in_two_changes_no_estimate(ties):
    long = TIME > 3
    split = make_y(
        np.append(np.minimum(TIME, 3), TIME[long]),
        np.append(EVENT & ~long, EVENT[long]),
        entry=np.repeat([0, 3], [len(X), long.sum()]),
    )
    twice, whole = pd.concat([X, X[long]]), make_y(TIME, EVENT)
    for method in (survkit.cox_regression, survkit.univariate_cox):
        tables = method(twice, split, ties=ties), method(X, whole, ties=ties)
        assert_allclose(*(table[["beta", "se"]] for table in tables), rtol=1e-6)
    assert survkit.concordance(split, twice.a) == pytest.approx(survkit.concordance(whole, X.a))
    curves = (
        CoxRegression(ties=ties).fit(*pair).predict_survival(X, [2, 9])
        for pair in ((twice, split), (X, whole))
    )
    assert_allclose(*curves)


@each_design
def test_row_order_and_units_change_nothing(design, hazard):
    y, rows = y_with(design), np.random.default_rng(0).permutation(len(X))
    scaled = y.copy()
    for name in {"time", "entry"} & set(y.dtype.names):
        scaled[name] = scaled[name] * 0.1 * 3
    for test in ("wald", "score"):
        z = survkit.univariate_cox(X, y, test=test, adjust="a", **hazard).z
        moved = survkit.univariate_cox(
            X.iloc[rows] * 50 + 1e4, scaled[rows], test=test, adjust="a", **hazard
        )
        assert_allclose(moved.z, z, atol=1e-6)


def test_with_no_competing_event_the_two_hazards_agree():
    y = make_y(TIME, EVENT, competing=np.zeros(len(X)))
    assert survkit.cox_regression(X, y, **FINE_GRAY).equals(survkit.cox_regression(X, y))
    with pytest.warns(survkit.DataWarning, match="marks no competing events"):
        survkit.cox_regression(X, make_y(TIME, EVENT), **FINE_GRAY)


@pytest.mark.parametrize("design", [[], ["entry"], ["entry", "strata"]])
def test_incidences_and_survival_add_to_one(design):
    rest, other = {name: PARTS[name] for name in design}, PARTS["competing"]
    total = survkit.kaplan_meier(make_y(TIME, EVENT | other, **rest)).survival
    for one, two in ((EVENT, other), (other, EVENT)):
        total = (
            total + survkit.cumulative_incidence(make_y(TIME, one, competing=two, **rest)).incidence
        )
    assert_allclose(total, 1)


def test_subdistribution_predicts_the_incidence():
    data = survkit.datasets.load_wihs(competing=True)
    observed = survkit.cumulative_incidence(data.y).query("time <= 10").incidence.iloc[-1]
    for model in (
        CoxRegression(**FINE_GRAY),
        survkit.DantzigCox(0.02, **FINE_GRAY),
        survkit.CompoundCovariate(adjust="age", **FINE_GRAY),
    ):
        risk = 1 - model.fit(data.X, data.y).predict_survival(data.X, 10)[10.0]
        assert risk.mean() == pytest.approx(observed, abs=0.01)


def test_a_stratum_with_no_events_adds_nothing():
    empty = ~EVENT & (np.arange(len(X)) % 2 == 0)
    y = make_y(TIME, EVENT, strata=empty)
    assert_allclose(survkit.cox_regression(X, y).z, survkit.cox_regression(X[~empty], y[~empty]).z)
    assert (CoxRegression().fit(X, y).predict_survival(X[:2], 3, True) == 1).all(axis=None)


def test_folds_balance_strata_and_shuffles_stay_within_them():
    sets, rng = risk_sets(y_with(["strata"])), np.random.default_rng(0)
    test = make_folds(5, sets, rng).test
    for _, rows in sets.strata():
        for kind in (sets.event, ~sets.event):
            assert np.ptp((test & kind)[:, rows].sum(axis=1)) <= 1
    shuffle = sets.shuffle(rng)
    assert (sets.codes[shuffle] == sets.codes).all() and np.mean(shuffle == np.arange(len(X))) < 0.1


def test_adjusted_compound_covariate_is_a_joint_model_refitted_in_each_fold():
    y, every = y_with(["entry", "strata"]), np.arange(len(X))
    folds = [(every[every % 3 != k], every[every % 3 == k]) for k in range(3)]
    settings = {"threshold": 0.9, "adjust": ["a"], "test": "wald", "ties": "breslow"}
    model = survkit.CompoundCovariate(cv=folds, **settings).fit(X, y)
    genes = X[model.selected_] @ model.tests_.beta[model.selected_]
    joint = survkit.cox_regression(X[["a"]].assign(genes=genes), y, ties="breslow").beta
    assert_allclose(model.predict(X), joint.a * X.a + joint.genes * genes)
    assert list(model.transform(X)) == list(model.summary().index) == ["a", *model.selected_]

    def loglik(eta, rows):
        logs = (log_weights(y[rows], {}) + eta[rows])[EVENT[rows]]
        return eta[rows][EVENT[rows]].sum() - logsumexp(logs, axis=1).sum()

    def cvl(fit):
        etas = [(fit(X.iloc[train], y[train]).predict(X), train) for train, _ in folds]
        return sum(loglik(eta, every) - loglik(eta, train) for eta, train in etas)

    assert model.cvl_.cvl.iloc[0] == pytest.approx(
        cvl(survkit.CompoundCovariate(cv=None, **settings).fit)
    )
    assert model.null_cvl_ == pytest.approx(
        cvl(lambda X, y: CoxRegression(ties="breslow").fit(X[["a"]], y))
    )


@pytest.mark.parametrize("design", [["entry"], ["entry", "strata"]])
def test_shrinkage_runs_from_the_univariate_to_the_joint_fit(design):
    y = y_with(design)
    for a, method in ((1e-9, survkit.univariate_cox), (1, survkit.cox_regression)):
        assert_allclose(survkit.CompoundShrinkage(a).fit(X, y).coef_, method(X, y).beta, atol=1e-6)


@pytest.mark.parametrize("part", PARTS)
def test_the_brier_score_estimates_that_of_complete_follow_up(part):
    rng, n, times = np.random.default_rng(0), 40_000, np.linspace(0.2, 1.5, 8)
    x, site = rng.normal(size=n), rng.integers(2, size=n)
    failure, rival = (
        rng.exponential(np.exp(-x - site)),
        rng.exponential(1.5 if part == "competing" else 1e9, n),
    )
    censoring = rng.exponential(np.where(site, 0.8, 5) if part == "strata" else 3, n)
    entry = rng.uniform(-0.5, 1.5, n).clip(0) * (part == "entry")
    survival = np.exp(-np.outer(np.exp(x / 2 - 1), times))
    free = (failure[:, None] > times) | (rival < failure)[:, None]
    truth = np.trapezoid(((survival - free) ** 2).mean(axis=0), times) / np.ptp(times)
    time = np.min([failure, rival, entry + censoring], axis=0)
    seen, parts = time > entry, {"entry": entry, "strata": site, "competing": time == rival}
    y = make_y(time[seen], (time == failure)[seen], **{part: parts[part][seen]})
    assert survkit.evaluate.integrated_brier(y, survival[seen], times) == pytest.approx(
        truth, abs=0.003
    )
    if part != "strata":
        assert (
            abs(
                survkit.evaluate.integrated_brier(y[["event", "time"]], survival[seen], times)
                - truth
            )
            > 0.006
        )


def test_validate_judges_absolute_risk_for_either_hazard():
    data = survkit.datasets.load_wihs(competing=True)
    cause, sub = (
        survkit.validate(CoxRegression(hazard=h), data.X, data.y, random_state=0).ibs
        for h in ("cause", "subdistribution")
    )
    assert_allclose(cause, sub, atol=0.004)
