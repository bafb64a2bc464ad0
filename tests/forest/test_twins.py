"""The compiled search against `survkit.plain`, and its splits against Cox fits."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import survkit
from survkit import plain
from survkit.core._counts import Counts
from survkit.core._risk_sets import RiskSets
from survkit.forest import _honesty
from survkit.forest._halves import failed_splits
from survkit.forest._selection import picks
from survkit.plain.subgroups import log_hr, members

SMALL = {"min_size": 20, "min_events": 3, "screen_hr": 1.2, "split_hr": 1.0, "n_splits": 100}


def cox(time, event, treated, ties="efron"):
    """By core's general Cox fit, which shares no loop with the two-group kernels."""
    if not event.any() or len(time) < 2:
        return np.nan
    y = survkit.make_y(time, event)
    return survkit.cox_regression(treated[:, None] * 1.0, y, ties=ties).beta.iloc[0]


def conditions_of(X, cuts):
    conditions = {}
    for name, values in cuts.items():
        for value in values:
            meets = (X[name] == value if name == "site" else X[name] <= value).to_numpy()
            conditions |= {f"{name} {value}": meets, f"not {name} {value}": ~meets}
    return conditions


@pytest.mark.parametrize("seed", [0, 1])
def test_the_enumeration(fit, small_trial, seed):
    data = small_trial(seed)
    search = fit(data, max_factors=3, **SMALL)
    conditions = conditions_of(data.X, search.cuts_)
    trial, settings = (data.time, data.event, data.treatment), SMALL | {"n_splits": 1}
    found = plain.forest_search(conditions, *trial, max_factors=3, min_consistency=0, **settings)
    expected = {members(conditions, each.rule).tobytes(): each for each in found}
    assert len(search.candidates_) == len(expected) > 20
    for row in search.candidates_.itertuples():
        twin = expected[row.rule.contains(data.X).tobytes()]
        assert (len(row.rule.conditions), row.hr) == pytest.approx((len(twin.rule), twin.hr))


def test_breslows_ratios_are_those_of_a_cox_fit(fit, small_trial):
    data = small_trial(1)
    for row in fit(data, ties="breslow", **SMALL).candidates_.itertuples():
        rows = row.rule.contains(data.X)
        beta = cox(data.time[rows], data.event[rows], data.treatment[rows], "breslow")
        assert np.log(row.hr) == pytest.approx(beta)


def test_consistency_is_that_of_fitting_each_half(fit, small_trial):
    data = small_trial(0)
    row = fit(data, **SMALL | {"n_splits": 50_000}).candidates_.query("consistency < 0.8").iloc[0]
    rows = row.rule.contains(data.X)
    subgroup = data.time[rows], data.event[rows], data.treatment[rows]
    rate = plain.consistency(*subgroup, split_hr=1.0, n_splits=500)
    assert rate == pytest.approx(row.consistency, abs=3 * np.sqrt(0.25 / 500))


def test_the_bootstrap_correction(fit, small_trial, monkeypatch):
    data, drawn, resampled = small_trial(3), [], _honesty._resampled
    monkeypatch.setattr(_honesty, "_resampled", lambda *a: drawn.append(resampled(*a)) or drawn[-1])
    # The largest that passes the screen, so that the choice does not depend on random splits.
    cuts = {"site": ["a", "b", "c"]}
    settings = SMALL | {"n_splits": 1, "max_factors": 1, "screen_hr": 1.5}
    search = fit(data, cuts=cuts, select="largest", consistency=0, n_bootstrap=40, **settings)
    resamples = [np.repeat(search._trial.sets.order, counts) for counts, _ in drawn]
    trial = conditions_of(data.X, cuts), data.time, data.event, data.treatment
    estimate, se = plain.bias_corrected(
        *trial, resamples, min_consistency=0, prefer=lambda each: each.n, **settings
    )
    expected = search.estimates_.loc["subgroup", ["hr_corrected", "upper"]].tolist()
    assert np.exp([estimate, estimate + 1.959964 * se]) == pytest.approx(expected)


def failures(time, event, treated, ratio, ties, seeds):
    sets = RiskSets.sort(time, event)
    arms = sets.counts(treated[sets.order] == 1), sets.counts()
    backwards = (
        Counts(*(each[arms[1].events > 0][::-1].copy() for each in arm[:2]), arm.dying)
        for arm in arms
    )
    return failed_splits(*backwards, len(time), ratio, ties == "efron", seeds, len(seeds))


def fails(time, event, treated, half, ratio, ties):
    betas = (cox(time[rows], event[rows], treated[rows], ties) for rows in (half, ~half))
    return not all(beta >= np.log(ratio) - 1e-9 for beta in betas)


def plain_half(time, event, treated, x):
    """Deal the patients in the kernel's order, with its generator."""
    last_event = np.searchsorted(np.unique(time[event]), time, "right")
    half, n = np.zeros(len(time), bool), len(time)
    for dealt, row in enumerate(np.lexsort((-treated, event, -last_event))):
        x ^= (x << 13) % 2**64
        x ^= x >> 7
        x ^= (x << 17) % 2**64
        half[row] = (x >> 33) / 2**31 * (n - dealt) < n // 2 - half.sum()
    assert half.sum() == n // 2
    return half


@pytest.mark.parametrize(("n", "ties"), [(9, "efron"), (41, "efron"), (40, "breslow")])
def test_each_split_is_judged_as_two_cox_fits_would(small_trial, n, ties):
    data = small_trial(n, n)
    arrays, seeds = (data.time, data.event, data.treatment), np.arange(1, 46) * 3**35
    for ratio in (0.5, 1.0):
        expected = [fails(*arrays, plain_half(*arrays, int(x)), ratio, ties) for x in seeds]
        each = [failures(*arrays, ratio, ties, seeds[i : i + 1]) for i in range(len(seeds))]
        assert each == expected
        assert failures(*arrays, ratio, ties, seeds) == sum(expected)


def test_all_equal_splits_are_equally_likely():
    time = np.array([1.0, 2, 2, 2, 3, 4, 5, 6, 7, 8])
    event = np.array([1, 1, 1, 0, 1, 1, 0, 1, 1, 0], bool)
    treated = np.array([1, 1, 0, 1, 1, 0, 1, 0, 0, 0])
    halves = [np.isin(range(10), rows) for rows in itertools.combinations(range(10), 5)]
    exact = np.mean([fails(time, event, treated, half, 1.25, "efron") for half in halves])
    seeds = np.random.default_rng(0).integers(1, 2**63, 400_000)
    assert 0.1 < exact < 0.9
    rate = failures(time, event, treated, 1.25, "efron", seeds) / len(seeds)
    assert rate == pytest.approx(exact, abs=0.003)


@pytest.mark.parametrize("closed_form", [False, True])
@pytest.mark.parametrize("select", ["consistency", "largest", "smallest"])
def test_stopping_early_never_changes_the_winner(fit, small_trial, select, closed_form):
    outcomes = set()
    for seed in range(12):
        data = small_trial(seed, hr=1 + seed % 4)
        search = fit(data, select=select, closed_form=closed_form, **SMALL)._search
        trial = search.trial
        rows = np.sort(np.random.default_rng(seed).integers(150, size=150)) if seed > 5 else None
        rows = trial.everyone if rows is None else rows
        winner = search.winner(trial, rows, np.random.default_rng(seed))
        whole, rng = replace(search, trial=trial.subset(rows)), np.random.default_rng(seed)
        conditions = whole.conditions(whole.trial, whole.trial.everyone, rng)
        table, rates, _ = whole.survey(conditions, rng)
        order, qualifies = whole.preference(table, rates)
        outcomes.add(winner is None)
        assert (winner is not None) == qualifies.any()
        if winner is not None:
            assert (winner[rows] == conditions.members(picks(table[order[0]]))).all()
    assert outcomes == {True, False}


def test_the_complement_is_corrected_like_the_subgroup(fit, small_trial):
    data = small_trial(3)
    fitted = fit(data, closed_form=True, **SMALL)
    order, outside = fitted._trial.sets.order, fitted.predict(data.X) == 0
    observed, rng = np.log(fitted.estimates_.hr.to_numpy()), np.random.default_rng(0)
    counts, q = _honesty._resampled(fitted._search, ~outside[order], observed, rng)
    rows = np.repeat(order, counts)
    again = survkit.ForestSearch(cuts=fitted.cuts_, closed_form=True, **SMALL)
    again.fit(data.X.iloc[rows], data.y[rows], treatment=data.treatment[rows])

    def beta(group, rows):
        return log_hr(data.time, data.event, data.treatment, rows[group[rows]])

    left = again.predict(data.X) == 0
    q1 = beta(outside, order) - (beta(left, rows) - beta(left, order))
    assert q[:, 1] == pytest.approx([q1, q1 - (beta(outside, rows) - beta(outside, order))])


def test_stability_is_a_refit_in_each_fold(fit, small_trial):
    data, every = small_trial(3, n=240), np.arange(240)
    folds = [(every[every % 4 != k], every[every % 4 == k]) for k in range(4)]
    search, held = fit(data, cv=folds, closed_form=True, **SMALL), np.zeros(240, bool)
    for train, test in folds:
        again = survkit.ForestSearch(cuts=search.cuts_, closed_form=True, **SMALL)
        again.fit(data.X.iloc[train], data.y[train], treatment=data.treatment[train])
        held[test] = again.predict(data.X.iloc[test])
    inside, row = search.predict(data.X) == 1, search.stability_.iloc[0]
    assert (search.cv_membership_ == held).all() and row.n == held.sum()
    assert (row.sensitivity, row.ppv) == pytest.approx((held[inside].mean(), inside[held].mean()))
    assert row.agreement == np.mean(held == inside)
    assert np.log(row.hr) == pytest.approx(
        cox(data.time[held], data.event[held], data.treatment[held])
    )
