"""Bump hunting and Forest Search under entry, strata and adjustment."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import at_risk_matrix, designed
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import survkit
from survkit import BumpHunter, ForestSearch, make_y
from survkit.data._outcome import risk_sets
from survkit.forest._halves import Subgroup, failed_splits_any_design

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")

X, TREATED, OUTCOME, PARTS = designed(2)
Y = make_y(**OUTCOME, **PARTS)
SMALL = {"min_size": 40, "min_events": 4, "screen_hr": 1.2, "split_hr": 1.0, "random_state": 0}


def plain_score(y, x, eta):
    """Efron's score and information for x, at the predictor eta."""
    at_risk, risk, score, information = at_risk_matrix(y), np.exp(eta), 0.0, 0.0
    for i in np.flatnonzero(y["event"]):
        tied = y["event"] & at_risk[i] & (y["time"] == y["time"][i])
        weight = risk * (at_risk[i] - tied * tied[:i].sum() / tied.sum())
        mean = np.average(x, weights=weight)
        score, information = score + x[i] - mean, information + mean * (1 - mean)
    return score, information


def plain_beta(y, x, offset):
    return brentq(lambda beta: plain_score(y, x, offset + beta * x)[0], -5, 5)


def test_a_path_is_measured_and_peeled_under_the_design():
    hunter = BumpHunter(cv=None, refine=False, peel_fraction=0.2, horizon=3).fit(X, Y)
    for step, row in hunter.trajectory_[1:7].iterrows():
        inside = hunter.rule_at(step).contains(X)
        curve = survkit.cumulative_incidence(Y[["event", "time", "entry", "competing"]][inside])
        assert row[["z", "lhr", "cer", "mefp", "efp"]].tolist() == pytest.approx(
            [
                survkit.logrank(Y, inside).z,
                survkit.cox_regression(inside[:, None], Y).beta.iloc[0],
                1 - survkit.concordance(Y, inside),
                1 - curve.incidence.iloc[-1],
                1 - curve.query("time <= 3").incidence.iloc[-1],
            ]
        )
    peels = [u >= np.quantile(u, 0.2) for x in X.to_numpy().T for u in (x, -x)]
    best = max(peels, key=lambda kept: survkit.logrank(Y, kept).z / (~kept).sum())
    assert (hunter.rule_at(1).contains(X) == best).all()


def test_an_adjusted_box_is_searched_with_an_offset_and_reported_from_a_joint_fit():
    hunter = BumpHunter(cv=None, refine=False, adjust="a").fit(X, Y)
    offset = X.a.to_numpy() * survkit.cox_regression(X[["a"]], Y).beta.iloc[0]
    for step, row in hunter.trajectory_[1:20:6].iterrows():
        inside = hunter.rule_at(step).contains(X) * 1.0
        score, information = plain_score(Y, inside, offset)
        assert [row.z, row.lhr] == pytest.approx(
            [score / information**0.5, plain_beta(Y, inside, offset)], rel=1e-4
        )
    assert "a" not in set(hunter.trajectory_.covariate)
    both = X[["a"]].assign(box=hunter.predict(X))
    assert hunter.summary().lhr[1] == pytest.approx(survkit.cox_regression(both, Y).beta["box"])
    assert hunter.summary().lrt[1] == pytest.approx(
        survkit.univariate_cox(both, Y, adjust="a", test="score").z["box"] ** 2
    )


@pytest.mark.parametrize("settings", [{}, {"directions": "auto", "max_covariates": 2}])
def test_each_fold_fits_its_own_adjusting_model(settings):
    every, settings = np.arange(len(X)), {"refine": False, "adjust": "a", **settings}
    folds = [(every[every % 3 != k], every[every % 3 == k]) for k in range(3)]
    pooled, inside = BumpHunter(cv=folds, **settings).fit(X, Y), np.zeros(len(X), bool)
    for train, test in folds:
        path = BumpHunter(cv=None, **settings).fit(X.iloc[train], Y[train]).trajectory_
        inside[test] = survkit.Rule(
            path.loc[1:8, ["covariate", "keeps", "cut"]].to_numpy()
        ).contains(X.iloc[test])
    assert (pooled.cv_membership_[8] == inside).all()


def test_a_marker_of_the_stratum_or_of_an_adjusting_column_makes_no_box():
    rng, n = np.random.default_rng(0), 600
    age, site = rng.normal(size=n), rng.integers(2, size=n)
    markers = pd.DataFrame(
        {"of_age": age + rng.normal(0, 0.5, n), "of_site": site + rng.normal(0, 0.3, n)}
    )
    y = make_y(rng.exponential(np.exp(-age - 1.5 * site)), np.ones(n), strata=site)
    hunter = BumpHunter(n_repeats=3, n_permutations=39, random_state=0)
    assert hunter.fit(markers, y[["event", "time"]]).p_value_ == 1 / 40
    assert hunter.set_params(adjust="age").fit(markers.assign(age=age), y).rule_ is None
    assert hunter.p_value_ > 0.2


@pytest.mark.parametrize("adjust", [[], ["a", "c"]])
def test_candidates_and_estimates_follow_the_design(adjust):
    search = ForestSearch(adjust=adjust, n_bootstrap=30, cv=3, n_permutations=19, **SMALL)
    search.fit(X, Y, treatment=TREATED)
    terms = X[adjust].assign(treated=TREATED)
    offset = X[adjust].to_numpy() @ survkit.cox_regression(terms, Y).beta[adjust].to_numpy()
    for row in search.candidates_[::25].itertuples():
        rows = row.rule.contains(X)
        assert np.log(row.hr) == pytest.approx(
            plain_beta(Y[rows], TREATED[rows], offset[rows]), abs=1e-4
        )
    inside = search.predict(X) == 1
    for name, rows in (("subgroup", inside), ("complement", ~inside)):
        expected = survkit.cox_regression(terms[rows], Y[rows]).loc[
            "treated", ["hr", "lower", "upper"]
        ]
        assert_allclose(
            search.estimates_.loc[name, ["hr", "naive_lower", "naive_upper"]],
            expected.astype(float),
            rtol=1e-5,
        )
    assert "b" in search.rule_.covariates and search.estimates_.hr_corrected.notna().all()
    z = survkit.univariate_cox(terms[inside], Y[inside], test="score", adjust=adjust).z["treated"]
    assert search.score(X, Y, TREATED) == pytest.approx(
        z if adjust else survkit.logrank(Y[inside], TREATED[inside]).z
    )


def test_adjusting_removes_harm_that_is_only_confounding():
    rng, n = np.random.default_rng(0), 1500
    table = pd.DataFrame({"severity": rng.normal(size=n), "noise": rng.normal(size=n)})
    treated = rng.random(n) < 1 / (1 + np.exp(-1.5 * table.severity))
    y = make_y(rng.exponential(np.exp(-table.severity + 0.2 * treated)), np.ones(n))
    search = ForestSearch(min_size=200, random_state=0)
    assert search.fit(table, y, treatment=treated).rule_ is not None
    assert search.set_params(adjust="severity").fit(table, y, treatment=treated).rule_ is None


def test_splits_halve_a_stratum_keep_pairs_whole_and_are_equally_likely():
    time, site = (
        np.array([1, 2, 2, 3, 5, 6, 2, 3, 4, 7, 1, 2, 3, 4.0]),
        np.repeat([0, 1, 2], [10, 2, 2]),
    )
    event, treated = (
        np.arange(14) % 5 != 3,
        np.array([1, 1, 0, 1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 1], bool),
    )
    y = make_y(time, event, strata=site, entry=[0, 0, 1, 2, 0, 3, 0, 2, 0, 0, 0, 0, 1, 2])

    def fails(rows):
        score, information = plain_score(y[rows], treated[rows] * 1.0, np.log(1.25) * treated[rows])
        return score < -1e-9 or information < 1e-12

    fives, pairs = itertools.combinations(range(10), 5), [[], [10, 11], [12, 13], range(10, 14)]
    halves = [np.isin(range(14), [*a, *b]) for a in fives for b in pairs]
    exact = np.mean([fails(half) or fails(~half) for half in halves])
    sets, rows = risk_sets(y), np.arange(14, dtype=np.uint32)
    group = Subgroup(sets.follow_up, sets.codes, rows, rows[treated[sets.order]])
    seeds = np.random.default_rng(0).integers(1, 2**63, 200_000)
    assert 0.1 < exact < 0.9
    rate = failed_splits_any_design(group, 1.25, True, seeds, len(seeds)) / len(seeds)
    assert rate == pytest.approx(exact, abs=0.004)


@pytest.mark.parametrize("size", [2, 20])
def test_small_strata_neither_hide_a_subgroup_nor_shrink_its_correction(size):
    rng, treated = np.random.default_rng(0), np.arange(1200) % 2
    table = pd.DataFrame({"g": np.repeat(rng.integers(0, 2, 600), 2)})
    time = rng.exponential(np.exp(-1.6 * treated * table.g))
    y = make_y(time, np.ones(1200), strata=np.arange(1200) // size)
    search = ForestSearch(n_splits=50, n_bootstrap=200, random_state=0).fit(table, y, treated)
    assert str(search.rule_) == "g > 0"
    assert search.estimates_.hr_corrected.iloc[0] == pytest.approx(
        search.estimates_.hr.iloc[0], rel=0.1
    )
    averaged = BumpHunter(technique="averaged", n_repeats=2, random_state=0)
    assert averaged.fit(pd.DataFrame({"harmed": treated * table.g}), y).rule_ is not None
