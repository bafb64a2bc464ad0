"""Threshold or slope, the ranges of the cuts, and the bound on a subgroup's effect."""

import pickle

import numpy as np
import pandas as pd
import pytest
from _designs import follow
from helpers import designed
from scipy.stats import norm
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survkit
from survkit.forest import _honesty
from survkit.report import analyse
from survkit.report._cuts import _rounded

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")
QUICK = {"n_repeats": 2, "n_permutations": 99, "random_state": 0}


def cohort(seed, log_hazard, n=500):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 3)).round(3), columns=list("abc"))
    return X, follow(rng, np.exp(np.asarray(log_hazard(X), dtype=float)))


def slope(X):
    return 0.7 * X.a


def step(X):
    return np.log(6) * (X.a > 0.3)


def data_of(X, y, treated=None):
    return survkit.SurvivalData(X, y["time"], y["event"], treated)


def test_a_slope_makes_a_box_but_no_threshold():
    fits = [survkit.BumpHunter(cv=None, **QUICK).fit(*cohort(k, slope)) for k in range(30)]
    assert all(fit.p_value_ == 0.01 for fit in fits)
    assert np.sum([fit.p_shape_ <= 0.05 for fit in fits]) <= 4


@pytest.mark.parametrize("risk", ["high", "low"])
def test_a_step_is_a_threshold(risk):
    hunter = survkit.BumpHunter(risk=risk, **QUICK).fit(*cohort(0, step))
    assert hunter.p_shape_ == hunter.summary().loc[1, "p_shape"] <= 0.02


def test_the_shape_is_tested_only_with_the_box_and_anew_at_each_fit():
    hunter = survkit.BumpHunter(**QUICK)
    assert not hasattr(hunter, "p_shape_") and not hasattr(hunter, "edges_")
    assert hunter.fit(*cohort(0, step)).p_shape_ < 0.05 < hunter.fit(*cohort(0, slope)).p_shape_
    assert pickle.loads(pickle.dumps(hunter)).p_shape_ == hunter.p_shape_
    assert hunter.set_params(n_permutations=0).fit(*cohort(0, step)).p_shape_ is None


def test_factors_alone_have_nothing_smooth_to_reject():
    X, y = cohort(0, step)
    hunter = survkit.BumpHunter(**QUICK).fit(pd.DataFrame({"a": pd.cut(X.a, [-9, 0.3, 9])}), y)
    assert hunter.p_shape_ == 1 and hunter.edges_.empty


def test_a_range_is_that_of_the_cox_likelihood_at_every_cut():
    X, y = cohort(1, lambda X: np.log(3) * (X.a > 0.3), 300)
    (edge,) = survkit.BumpHunter(**QUICK).fit(X[["a"]], y).edges_.itertuples()
    cuts = np.unique(X.a)[30:-30]
    p = [survkit.dantzig.likelihood_ratio_p(y, cut < X.a) for cut in cuts]
    chi2 = norm.isf(np.divide(p, 2)) ** 2
    plausible = cuts[chi2 >= chi2.max() - 7.35]
    below = np.searchsorted(cuts, [edge.lower, edge.upper, plausible[0], plausible[-1]])
    assert np.abs(below[:2] - below[2:]).max() <= 3


def test_ranges_hold_the_true_cut():
    edges = pd.concat(survkit.BumpHunter(cv=None).fit(*cohort(k, step)).edges_ for k in range(40))
    own = edges.query("covariate == 'a' and cut < 1")
    assert len(own) >= 40 and ((own.lower <= 0.3) & (own.upper >= 0.3)).mean() >= 0.9
    assert ((edges.lower <= edges.cut) & (edges.cut <= edges.upper)).all()


@pytest.mark.parametrize("design", ["", "entry", "strata", "competing"])
@pytest.mark.parametrize("kind", [survkit.BumpHunter, survkit.ForestSearch])
def test_ranges_follow_units_and_not_the_order_of_rows(kind, design):
    X, treated, outcome, parts = designed(0, n=400, grain=1000)
    y = survkit.make_y(**outcome, **{name: parts[name] for name in design.split()})

    def edges(X, rows):
        if kind is survkit.BumpHunter:
            return kind(cv=None, adjust="g").fit(X.iloc[rows], y[rows]).edges_
        return kind(closed_form=True, adjust="a").fit(X.iloc[rows], y[rows], treated[rows]).edges_

    first, second = edges(X, np.arange(400)), edges(100 * X + 7, np.arange(400)[::-1])
    assert len(first) and list(first) == ["covariate", "cut", "lower", "upper"]
    # A range may end at the rule's own cut, which is rounded within a gap between two patients.
    for ours, theirs in zip(first.itertuples(), second.itertuples(), strict=True):
        x = X[ours.covariate]
        assert x.between(*ours[-2:]).equals((100 * x + 7).between(*theirs[-2:]))


def test_no_rule_has_no_ranges_and_no_bound():
    data = survkit.datasets.load_gbsg()
    search = survkit.ForestSearch(screen_hr=100).fit(data.X, data.y, data.treatment)
    assert search.hr_bound_ is None and search.edges_.shape == (0, 4)


def test_the_box_is_drawn_with_its_bands():
    hunter = survkit.BumpHunter(**QUICK).fit(*cohort(0, step))
    _, band = survkit.bump.plot_box(hunter, "a", "b").patches
    assert list(band.get_bbox().intervalx) == pytest.approx(hunter.edges_.iloc[0, 2:].tolist())


@pytest.mark.parametrize("levels", [2, 4])
def test_the_bound_among_disjoint_groups_is_sidaks(levels):
    rng = np.random.default_rng(0)
    group, treated = rng.integers(levels, size=2000), rng.random(2000) < 0.5
    y = follow(rng, 2.0 ** (treated & (group == 1)))
    X = pd.DataFrame({"group": pd.Categorical(group)})
    search = survkit.ForestSearch(max_factors=1, min_size=1, closed_form=True).fit(X, y, treated)
    best = search.candidates_.iloc[0]
    multiple = np.log(best.hr / search.hr_bound_) / best.se
    # With four levels, all but each are candidates too, and those overlap.
    lowest, highest = (norm.ppf(0.95 ** (1 / count)) for count in (levels, 2 if levels == 2 else 8))
    assert lowest - 0.08 <= multiple <= highest + 0.08


def test_benefit_mirrors_harm():
    X, treated, outcome, _ = designed(0, n=400)
    y = survkit.make_y(**outcome)
    harm = survkit.ForestSearch(closed_form=True).fit(X, y, treated)
    benefit = clone(harm).set_params(direction="benefit").fit(X, y, 1 - treated)
    assert 1 < harm.hr_bound_ < harm.estimates_["hr"].iloc[0]
    assert benefit.hr_bound_ == pytest.approx(1 / harm.hr_bound_)
    pd.testing.assert_frame_equal(benefit.edges_, harm.edges_)


def test_the_test_of_no_effect_waits_until_it_is_read(monkeypatch):
    calls, test = [], _honesty.permutation_test
    monkeypatch.setattr(
        _honesty, "permutation_test", lambda *a, **k: calls.append(1) or test(*a, **k)
    )
    X, treated, outcome, _ = designed(0, n=400)
    data = survkit.SurvivalData(X, **outcome, treatment=treated)
    report = analyse(data, survkit.ForestSearch(n_splits=50), n_permutations=19, random_state=0)
    report.to_html()
    search = pickle.loads(pickle.dumps(report)).model
    assert not calls
    assert search.p_value_ == search.p_value_ == 0.05 and len(calls) == 1


@pytest.mark.parametrize("n_permutations", [0, 99])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_report_calls_a_slope_a_slope(sign, n_permutations):
    data = data_of(*cohort(0, lambda X: sign * slope(X)))
    hunter = survkit.BumpHunter(n_repeats=2)
    report = analyse(data, hunter, n_permutations=n_permutations, random_state=0)
    assert report.conclusion.startswith(
        f"Risk rises steadily as a {'rises' if sign > 0 else 'falls'}"
    )
    assert "As a convenience only: patients with a " in report.conclusion
    assert report.verdict == "positive" and "The smooth curve of risk" in report.figures


def test_a_report_does_not_call_a_u_steady():
    data = data_of(*cohort(0, lambda X: 0.5 * X.a**2, 800))
    report = analyse(data, survkit.BumpHunter(n_repeats=2), random_state=0)
    assert report.conclusion.startswith("Risk follows a smooth curve in a")


def test_a_report_gives_a_threshold_with_its_range_in_the_users_units():
    X, y = cohort(0, step)
    model = make_pipeline(StandardScaler(), survkit.BumpHunter(n_repeats=2))
    report = analyse(data_of(100 * X + 500, y), model, random_state=0)
    lower, upper = report.tables["How far each cut could move"].iloc[0]
    assert 510 < lower <= 530 <= upper < 550
    assert report.conclusion.startswith("Patients with a > 5")
    assert "(95% range of the cut 5" in report.conclusion and "steadily" not in report.conclusion


def test_a_trials_report_gives_the_bound():
    data = survkit.simulate.gbsg_trial(1500, hr=3, random_state=0)
    report = analyse(data, survkit.ForestSearch(n_splits=50), n_permutations=99, random_state=0)
    assert f"is at least {report.model.hr_bound_:.2f} (one-sided" in report.conclusion


@pytest.mark.parametrize(
    ("cut", "limits", "x", "shown"),
    [
        (2.834, (2.18, 3.08), np.linspace(0, 10, 500), ["2.8", "2.1", "3.1"]),
        (512.7, (431, 688), np.linspace(0, 1000, 500), ["510", "430", "690"]),
        (3, (1, 40), np.minimum(np.arange(500) % 9 + 1, 51), ["3", "1", "40"]),
        (0.01234, (0.0101, 0.0152), np.linspace(0, 1, 500), ["0.012", "0.01", "0.016"]),
    ],
)
def test_a_cut_has_the_digits_that_its_range_deserves(cut, limits, x, shown):
    assert _rounded(cut, np.array(limits, dtype=float), x) == shown


def test_a_box_in_other_covariates_does_not_make_a_slope_a_threshold():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1000, 3)), columns=list("abc"))
    time = rng.exponential(np.exp(-1.2 * X.a - 0.35 * X.b * X.c))
    data = survkit.SurvivalData(X, time, np.ones(1000, bool))
    hunter = survkit.BumpHunter(n_repeats=2)
    report = analyse(data, hunter, n_permutations=199, random_state=0)
    assert report.found == ("a",) and report.model.p_shape_ <= 0.05
    assert report.conclusion.startswith("Risk rises steadily as a rises")
    assert "With the other covariates, there are signs of a bend" in report.conclusion
