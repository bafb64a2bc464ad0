"""Policy trees, GRF and virtual twins."""

import numpy as np
import pandas as pd
import pytest
from helpers import reference

import survkit
from survkit.baselines import GRF, VirtualTwins
from survkit.baselines._virtual_twins import unbiased_times
from survkit.core._risk_sets import RiskSets
from survkit.forest import policy_tree
from survkit.simulate import gbsg_trial

R = reference("grf")


def fitted(model, data, X=None):
    return model.fit(data.X if X is None else X, data.y, treatment=data.treatment)


@pytest.mark.parametrize("tree", R["policy_trees"], ids=lambda tree: f"depth {tree['depth']}")
def test_policy_trees_match_policytree(gbsg, tree):
    leaves = policy_tree(gbsg.X, R["scores"], depth=tree["depth"])
    assert leaves.reward.sum() == pytest.approx(tree["reward"], abs=1e-6)
    cuts = {(name, value) for rule in leaves.rule for name, _, value in rule.conditions}
    assert cuts == set(map(tuple, tree["splits"]))


def plain_reward(masks, scores, rows, depth):
    rewards = [max(scores[rows].sum(), 0)]
    for mask in masks if depth else []:
        sides = rows & mask, rows & ~mask
        rewards.append(sum(plain_reward(masks, scores, side, depth - 1) for side in sides))
    return max(rewards)


@pytest.mark.parametrize("depth", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_policy_trees_match_an_exhaustive_search(small_trial, seed, depth):
    X = small_trial(seed, 60).X.assign(u=lambda X: (2.5 * X.u).round())
    scores = np.random.default_rng(seed).normal(size=60).round(seed)
    masks = [X.site == level for level in "abc"]
    masks += [X[name] <= value for name in "uk" for value in X[name].unique()]
    leaves = policy_tree(X, scores, depth=depth)
    best = plain_reward(np.array(masks), scores, np.ones(60, bool), depth)
    members = np.array([rule.contains(X) for rule in leaves.rule])
    assert (members.sum(axis=0) == 1).all()
    assert leaves.reward.sum() == pytest.approx(best)
    assert (members[leaves.treat] @ scores).sum() == pytest.approx(best)


def test_a_tree_splits_only_for_a_gain_and_only_at_kept_cuts():
    X = pd.DataFrame({"x": np.arange(100) / 7})
    assert list(map(str, policy_tree(X, np.ones(100), depth=3).rule)) == ["everyone"]
    leaves = policy_tree(X, np.arange(100) - 29.5, depth=1, max_cuts=3)
    assert list(map(str, leaves.rule)) == ["x <= 3.5", "x > 3.5"]
    with pytest.raises(survkit.DataError, match="100 finite numbers"):
        policy_tree(X, [1, 2])


@pytest.mark.parametrize("seed", range(3))
def test_grf_agrees_with_r(gbsg, seed):
    grf = fitted(GRF(random_state=seed), gbsg)
    assert np.corrcoef(grf.scores_, R["scores"])[0, 1] > 0.98
    assert str(grf.rule_) == "er <= 0" and grf.horizon_ == pytest.approx(0.6 * 77.93018)
    leaf = grf.leaves_[grf.leaves_.selected].iloc[0]
    assert (leaf.n, leaf.effect, leaf.se) == pytest.approx((82, -7.2, 3.43), abs=0.3)
    assert grf.summary().effect["subgroup"] == pytest.approx(leaf.effect)


def restricted_mean(y, horizon):
    curve = survkit.kaplan_meier(y).query("time < @horizon")
    return np.diff([0, *curve.time, horizon]) @ [1, *curve.survival]


def test_without_covariates_the_mean_score_is_the_kaplan_meier_difference(small_trial):
    data = small_trial(0, n=2000)
    grf = fitted(GRF(n_trees=100, random_state=0), data, np.zeros((2000, 1)))
    control, treated = (restricted_mean(data.y[data.treatment == k], grf.horizon_) for k in (0, 1))
    assert grf.scores_.mean() == pytest.approx(treated - control, abs=0.03)
    assert grf.rule_ is None


@pytest.mark.parametrize("design", ["randomised", "by_arm"])
def test_scores_recover_the_effect_that_censoring_hides(design):
    data = gbsg_trial(20_000, hr=3, design=design, random_state=0)
    factors, harmed = data.truth["factors"], data.truth["rule"].contains(data.X)
    chance = pd.Series(data.treatment).groupby([factors.older, factors.postmenopausal])
    model = GRF(horizon_fraction=0.8, n_trees=30, propensity=chance.transform("mean"))
    grf = fitted(model.set_params(random_state=0), data, factors)
    weibull = reference("forest_search")["weibull"]["alt_fit"]
    t = np.linspace(0, grf.horizon_, 100)
    baseline = (t / np.exp(weibull["(Intercept)"])) ** (1 / weibull["scale"])
    true = np.trapezoid(np.exp(-data.truth["relative_hazard"][..., None] * baseline), t) @ [-1, 1]
    for group in (harmed, ~harmed):
        error = pd.Series(grf.scores_ - true)[group]
        assert abs(error.mean()) < 3 * error.sem() < 3


def test_the_fan_gijbels_transform_by_hand():
    # G is 1 up to time 2, 3/4 up to 4, then 3/8; theta is the smaller of 1/2 and 7/18.
    sets = RiskSets.sort(np.arange(1.0, 6), np.array([1, 0, 1, 0, 1], bool))
    times = unbiased_times(sets)
    integral, theta = np.array([1, 2, 10 / 3, 14 / 3, 22 / 3]), 7 / 18
    assert times == pytest.approx((1 + theta) * integral - theta * np.array([1, 0, 4, 0, 40 / 3]))
    assert times.mean() == pytest.approx(1 + 0.8 * 2 + 0.8 * 2 / 3 * 2)  # Kaplan-Meier's mean
    assert unbiased_times(RiskSets.sort(sets.time, np.ones(5))) == pytest.approx(sets.time)


MODELS = [GRF(n_trees=40, random_state=0), VirtualTwins(max_depth=2, n_trees=60, random_state=0)]


@pytest.mark.parametrize("model", MODELS, ids=["GRF", "twins"])
def test_a_strong_subgroup_is_found_whatever_the_column_order(model):
    data = gbsg_trial(3000, hr=6, random_state=0)
    factors = data.truth["factors"].replace({"postmenopausal": {0: "no", 1: "yes"}})
    scores = fitted(model, data, factors).scores_
    assert str(model.rule_) == "er_high <= 0 & postmenopausal == no"
    assert (model.predict(factors) == data.truth["rule"].contains(data.X)).all()
    assert (fitted(model, data, factors.iloc[:, ::-1]).scores_ == scores).all()


@pytest.mark.parametrize("model", MODELS, ids=["GRF", "twins"])
def test_a_large_null_trial_has_no_subgroup(model):
    data = gbsg_trial(5000, hr=None, random_state=0)
    assert fitted(model, data, data.truth["factors"]).rule_ is None
    assert model.summary().rule["subgroup"] == "No subgroup found"


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (GRF, {"horizon_fraction": 1.5}),
        (GRF, {"propensity": 1}),
        (GRF, {"propensity": np.linspace(0, 1, 686)}),
        (GRF, {"max_depth": 4}),
        (GRF, {"min_size": 0}),
        (VirtualTwins, {"horizon": 500}),
        (VirtualTwins, {"min_difference": 25}),
        (VirtualTwins, {"n_trees": 0}),
    ],
)
def test_a_bad_setting_is_named(gbsg, kind, settings):
    with pytest.raises(survkit.DataError, match=next(iter(settings))):
        fitted(kind(**settings), gbsg)


def test_grf_needs_an_event_in_each_arm(gbsg):
    data = survkit.SurvivalData(gbsg.X, gbsg.time, gbsg.event & gbsg.treatment, gbsg.treatment)
    with pytest.raises(survkit.DataError, match="An arm has no event"):
        fitted(GRF(), data)
