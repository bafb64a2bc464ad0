"""The compiled search against `survkit.plain`, and against the definitions of its end points."""

import numpy as np
import pytest
from helpers import random_data
from lifelines import KaplanMeierFitter, NelsonAalenFitter
from sklearn.model_selection import PredefinedSplit

import survkit
from survkit import BumpHunter, plain


def statistic(time, event, box, criterion):
    if criterion == "lrt":
        return plain.logrank(time, event, box)
    if criterion == "chs":
        return event[box].sum()
    return np.nan_to_num(plain.CoxModel(time, event).fit(box)[0], posinf=np.inf, neginf=-np.inf)


@pytest.mark.parametrize("seed, decimals", [(3, 6), (4, 1), (5, 0)])
@pytest.mark.parametrize("risk, sign", [("high", 1), ("low", -1)])
@pytest.mark.parametrize("criterion", ["lrt", "chs", "lhr"])
def test_peeling(criterion, risk, sign, seed, decimals):
    X, y = random_data(seed, n=70, p=2)
    X = X.round(decimals)
    settings = {"peel_fraction": 0.2, "min_support": 0.2, "refine": False, "cv": None}
    hunter = BumpHunter(peel_by=criterion, risk=risk, **settings).fit(X, y)
    path = plain.peel(
        X,
        y["time"],
        y["event"],
        alpha=0.2,
        min_support=0.2,
        criterion=lambda *arguments: sign * statistic(*arguments, criterion),
    )
    boxes = np.logical_and.accumulate([step.keeps(X) for step in path])
    assert list(hunter.trajectory_.n[1:]) == list(boxes.sum(axis=1))
    assert (hunter.rule_at(len(path)).contains(X) == boxes[-1]).all()


def test_cross_validation_on_the_lessons_data():
    data, fold = survkit.datasets.load_wihs("paper"), np.arange(485) % 3
    z = plain.cross_validate_peeling(data.X, data.time, data.event, fold)
    profile = BumpHunter(cv=PredefinedSplit(fold), refine=False).fit(data.X, data.y).profile_
    assert len(profile) > 10
    np.testing.assert_allclose(profile["z"], z[: len(profile)], atol=1e-9)


def test_end_points():
    X, y = random_data(4, n=120)
    hunter = BumpHunter(cv=None, horizon=2, probability=0.4).fit(X, y)
    for step, row in hunter.trajectory_[1:12].iterrows():
        inside = hunter.rule_at(step).contains(X)
        curve = KaplanMeierFitter().fit(y["time"][inside], y["event"][inside])
        last = y["time"][inside].max()
        assert row[["lrt", "lhr", "cer", "meft", "mefp", "efp", "eft"]].tolist() == pytest.approx(
            [
                survkit.logrank(y, inside).chi2,
                statistic(y["time"], y["event"], inside, "lhr"),
                1 - survkit.concordance(y, inside),
                last,
                curve.predict(last),
                curve.survival_function_at_times(2).iloc[0],
                curve.percentile(0.4),
            ],
            abs=1e-6,
        )


@pytest.mark.parametrize("seed", range(4))
def test_no_single_face_can_improve_a_refined_box(seed):
    data = survkit.simulate.planted_box("interior", n=300, p=3, hazard_ratio=6, random_state=seed)
    X, event = data.X, data.event
    curve = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(data.time, event)
    expected = curve.predict(data.time).to_numpy()

    def score(inside, n_faces):
        pairs = [(event[rows].sum(), expected[rows].sum()) for rows in (inside, ~inside)]
        if inside.sum() < 15 or pairs[0][0] <= pairs[0][1]:
            return -np.inf
        return 2 * sum(o * np.log(o / e) for o, e in pairs if o) - n_faces * np.log(900)

    rule = BumpHunter(cv=None).fit(X, data.y).rule_
    found = score(rule.contains(X), len(rule.conditions))
    for name in X:
        for op, compare in ((">", np.greater), ("<=", np.less_equal)):
            rest = [each for each in rule.conditions if each[:2] != (name, op)]
            inside, x = survkit.Rule(rest).contains(X), X[name].to_numpy()
            moved = max(score(inside & compare(x, cut), len(rest) + 1) for cut in x)
            assert max(moved, score(inside, len(rest))) <= found + 1e-8


def test_combined_folds_pool_separate_fits():
    X, y = random_data(5, n=150)
    fold = np.arange(150) % 3
    cv = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(3)]
    settings = {"refine": False, "directions": "auto", "max_covariates": 2}
    pooled = BumpHunter(cv=cv, **settings).fit(X, y)
    inside = np.zeros(150, bool)
    for train, test in cv:
        path = BumpHunter(cv=None, **settings).fit(X.iloc[train], y[train]).trajectory_
        rule = survkit.Rule(path.loc[1:8, ["covariate", "keeps", "cut"]].to_numpy())
        inside[test] = rule.contains(X.iloc[test])
    assert (pooled.cv_membership_[8] == inside).all()
    assert pooled.profile_.lrt[8] == pytest.approx(survkit.logrank(y, inside).chi2)


@pytest.mark.parametrize("settings", [{}, {"peel_by": "chs"}, {"primsrc_compatible": True}])
def test_one_step_a_call_gives_the_same_hunt(monkeypatch, settings):
    data = survkit.simulate.planted_box(n=300, p=4, random_state=1)
    hunter = BumpHunter(n_repeats=2, n_permutations=9, random_state=0, **settings)
    whole = hunter.fit(data.X, data.y).profile_, hunter.trajectory_, hunter.p_value_
    monkeypatch.setattr("survkit._runtime._stopping.STRIDE", 1)
    assert hunter.fit(data.X, data.y).profile_.equals(whole[0])
    assert hunter.trajectory_.equals(whole[1]) and hunter.p_value_ == whole[2]
