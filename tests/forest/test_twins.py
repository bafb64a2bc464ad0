"""The compiled search against slow, plain versions of it."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import survkit
from survkit.core._counts import Counts
from survkit.core._risk_sets import RiskSets
from survkit.forest import _honesty
from survkit.forest._halves import failed_splits
from survkit.forest._selection import picks

SMALL = {"min_size": 20, "min_events": 3, "screen_hr": 1.2, "split_hr": 1.0, "n_splits": 100}


def cox(time, event, treated, ties="efron"):
    """By core's general Cox fit, which shares no loop with the two-group kernels."""
    if not event.any() or len(time) < 2:
        return np.nan
    y = survkit.make_y(time, event)
    return survkit.cox_regression(treated[:, None] * 1.0, y, ties=ties).beta.iloc[0]


def plain_candidates(data, cuts, ties):
    """Each screened set of members, with its fewest conditions and its hazard ratio."""
    masks = []
    for name, values in cuts.items():
        for value in values:
            mask = (data.X[name] == value if name == "site" else data.X[name] <= value).to_numpy()
            masks += [mask, ~mask]
    found, everyone = {}, np.ones(len(data.X), bool)
    for k in (1, 2, 3):
        for chosen in itertools.combinations(masks, k):
            inside = np.all(chosen, axis=0)
            events = [np.sum(inside & data.event & (data.treatment == arm)) for arm in (0, 1)]
            wider = [np.all([everyone, *rest], 0) for rest in itertools.combinations(chosen, k - 1)]
            if inside.sum() < 20 or min(events) < 3 or min(map(np.sum, wider)) <= inside.sum() + 5:
                continue
            hr = np.exp(cox(data.time[inside], data.event[inside], data.treatment[inside], ties))
            if hr >= 1.2:
                found.setdefault(inside.tobytes(), (k, hr))
    return found


@pytest.mark.parametrize(("seed", "ties"), [(0, "efron"), (1, "breslow")])
def test_the_enumeration(fit, small_trial, seed, ties):
    data = small_trial(seed)
    search = fit(data, max_factors=3, ties=ties, **SMALL)
    expected = plain_candidates(data, search.cuts_, ties)
    assert len(search.candidates_) == len(expected) > 20
    for row in search.candidates_.itertuples():
        twin = expected[row.rule.contains(data.X).tobytes()]
        assert (len(row.rule.conditions), row.hr) == pytest.approx(twin)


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


def test_one_resample_follows_the_formulas(fit, small_trial):
    data = small_trial(3)
    fitted = fit(data, closed_form=True, **SMALL)
    order, inside = fitted._trial.sets.order, fitted.predict(data.X) == 1
    observed = np.log(fitted.estimates_.hr.to_numpy())
    counts, q = _honesty._resampled(
        fitted._search, inside[order], observed, np.random.default_rng(0)
    )
    rows = np.repeat(order, counts)
    again = survkit.ForestSearch(cuts=fitted.cuts_, closed_form=True, **SMALL)
    again.fit(data.X.iloc[rows], data.y[rows], treatment=data.treatment[rows])

    def beta(group, rows):
        rows = rows[group[rows]]
        return cox(data.time[rows], data.event[rows], data.treatment[rows])

    found = again.predict(data.X) == 1
    for column, (h, h_b) in enumerate([(inside, found), (~inside, ~found)]):
        q1 = beta(h, order) - (beta(h_b, rows) - beta(h_b, order))
        assert q[:, column] == pytest.approx([q1, q1 - (beta(h, rows) - beta(h, order))])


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
