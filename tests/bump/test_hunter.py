from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import random_data
from pandas.testing import assert_frame_equal
from sklearn.model_selection import RepeatedKFold

import survkit
from survkit import BumpHunter, DataError, DataWarning
from survkit.simulate import bump_model, planted_box


def outcome(rng, rate):
    return survkit.make_y(rng.exponential(1 / rate), np.ones(len(rate), int))


def jaccard(a, b):
    return (a & b).sum() / (a | b).sum()


@pytest.mark.parametrize("box", ["corner", "interior"])
def test_planted_boxes_are_recovered(box):
    fresh = planted_box(box, n=5000, random_state=99)
    truth, overlaps = fresh.truth["rule"].contains(fresh.X), []
    for seed in range(20):
        data = planted_box(box, random_state=seed)
        hunter = BumpHunter(n_repeats=3, random_state=seed).fit(data.X, data.y)
        overlaps.append(jaccard(hunter.predict(fresh.X) == 1, truth))
    assert np.mean(overlaps) >= 0.85


@pytest.mark.parametrize("settings", [{}, {"refine": False, "directions": "auto"}])
def test_p_value_is_calibrated_on_noise(settings):
    p = [
        BumpHunter(n_repeats=1, n_permutations=19, random_state=seed, **settings)
        .fit(*random_data(seed, effect=0))
        .p_value_
        for seed in range(300)
    ]
    # The central 99% of a binomial with n = 300 and p = 0.05.
    assert 6 <= np.sum(np.array(p) <= 0.05) <= 26


def test_screening_inside_the_folds_leaves_noise_at_chance():
    fits = (
        BumpHunter(refine=False, directions="auto", n_repeats=1, random_state=seed).fit(
            *random_data(seed, n=60, p=300, effect=0)
        )
        for seed in range(30)
    )
    assert abs(np.mean([hunter.profile_.z[5] for hunter in fits])) < 0.6


def test_screening_finds_one_covariate_among_many():
    X, y = random_data(0, n=120, p=500, effect=2)
    hunter = BumpHunter(n_repeats=2, n_permutations=19, random_state=0).fit(X, y)
    assert "x0" in hunter.rule_.covariates and hunter.p_value_ == 0.05
    assert len(hunter.cv_box_.loc[1]) <= 120 / np.log(120)


def test_low_risk_hunt():
    data = planted_box(hazard_ratio=0.15, n=800, random_state=0)
    hunter = BumpHunter(risk="low", n_repeats=2, random_state=0).fit(data.X, data.y)
    assert jaccard(hunter.predict(data.X) == 1, data.truth["rule"].contains(data.X)) > 0.7
    assert hunter.score(data.X, data.y) > 0.5 and hunter.summary().lhr[1] < 0


def test_covering_finds_two_boxes():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(size=(900, 2)), columns=["a", "b"])
    first, second = (X.a < 0.35) & (X.b < 0.4), (X.a > 0.65) & (X.b > 0.6)
    y = outcome(rng, 1 + 9 * first + 5 * second)
    hunter = BumpHunter(n_boxes=4, n_repeats=3, random_state=0).fit(X, y)
    assert len(hunter.rules_) == len(hunter.summary()) == 2
    assert jaccard(hunter.predict(X) == 1, first | second) > 0.85


def test_a_fold_that_earlier_boxes_cover_is_left_out_of_the_average():
    data = planted_box(n=400, random_state=0)
    fold = np.arange(400) % 4
    cv = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(4)]
    search = BumpHunter(cv=cv, technique="averaged").fit(data.X, data.y)._search
    later = replace(search, present=(fold != 3)[search.sets.order])

    rng = np.random.default_rng(0)
    of_four = later.cross_validate(rng).points
    of_three = replace(later, cv=cv[:3]).cross_validate(rng).points

    assert len(of_four) > 5
    np.testing.assert_allclose(of_four, of_three[: len(of_four)])


def test_a_categorical_loses_one_level_at_a_time():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"site": rng.choice(list("abcde"), 500), "noise": rng.normal(size=500)})
    y = outcome(rng, 1 + 4 * X.site.isin(["b", "d"]))
    hunter = BumpHunter(n_repeats=2, random_state=0).fit(X, y)
    assert str(hunter.rule_) == "site in {b, d}"
    assert set(hunter.trajectory_.level[1:4]) == {"a", "c", "e"}
    assert hunter.cv_box_.loc[(hunter.n_steps_, "site=a"), "upper"] == 0


def test_a_tiny_peel_does_not_block_a_strong_covariate():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"grade": np.repeat([0, 1, 2], [2, 148, 150]), "noise": rng.normal(size=300)})
    y = outcome(rng, np.array([500, 1, 6])[X.grade])
    hunter = BumpHunter(directions={"grade": 1}, refine=False, cv=None).fit(X, y)
    assert str(hunter.rule_at(1)) == "grade > 1"
    assert hunter.trajectory_.support.min() >= 0.05


def test_one_se_rule_takes_the_first_step_within_reach():
    data = bump_model("1", random_state=0)
    best, early = (
        BumpHunter(refine=False, tune_by="cer", one_se=one_se, random_state=0).fit(data.X, data.y)
        for one_se in (False, True)
    )
    limit = best.profile_.cer[best.n_steps_] + best.profile_.cer_sd[best.n_steps_]
    assert best.n_steps_ == best.profile_.cer.idxmin()
    assert early.n_steps_ == (best.profile_.cer <= limit).idxmax() <= best.n_steps_


def test_results_ignore_workers_row_order_and_units():
    X, y = random_data(1, n=150)
    one, two = (
        BumpHunter(n_repeats=4, n_permutations=9, random_state=1, n_jobs=jobs).fit(X, y)
        for jobs in (1, 2)
    )
    assert_frame_equal(one.profile_, two.profile_)
    inside = BumpHunter(cv=None).fit(X, y).predict(X)
    assert inside.any()
    for other in (X * 1e-6, X + 1000, X[X.columns[::-1]]):
        assert (BumpHunter(cv=None).fit(other[::-1], y[::-1]).predict(other) == inside).all()


def test_no_box_is_an_ordinary_result():
    X, y = random_data(0)
    hunter = BumpHunter(n_permutations=9).fit(X * 0, y)
    assert hunter.rule_ is None and hunter.p_value_ == 1 and not hunter.predict(X).any()
    assert hunter.summary().rule[1] == "no box found"
    assert hunter.plot().axes[1].get_title() == "No box found"


def test_an_infinite_hazard_ratio_is_flagged_and_passed_over():
    X = pd.DataFrame({"leak": np.repeat([1, 0], 20)})
    y = survkit.make_y(np.arange(40), X.leak)
    with pytest.warns(DataWarning, match="leak > 0 has an infinite"):
        hunter = BumpHunter(random_state=0).fit(X, y)
    assert hunter.rule_ is None and hunter.trajectory_.lhr[1] == np.inf
    assert len(BumpHunter(peel_by="lhr", cv=None).fit(X, y).trajectory_) == 1


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"peel_by": "cer"}, "peel_by='cer'"),
        ({"peel_fraction": 0}, "peel_fraction=0"),
        ({"min_support": 1}, "min_support=1"),
        ({"directions": {"age": 1}}, "'age', not in X"),
        ({"directions": {"x0": 2}}, "Use one of 1, -1"),
        ({"horizon": 1e6}, "last follow-up"),
        ({"cv": RepeatedKFold(n_repeats=2)}, "more than once"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(DataError, match=message):
        BumpHunter(**settings).fit(*random_data(0))


@pytest.mark.parametrize("model, p", [("1", 3), ("1b", 3), ("2", 3), ("3", 3), ("4", 1000)])
def test_generators_censor_as_asked(model, p):
    data = bump_model(model, n=2000, censored=0.3, random_state=0)
    assert data.X.shape == (2000, p) and "Simulated" in data.description
    assert 1 - data.event.mean() == pytest.approx(0.3, abs=0.04)
