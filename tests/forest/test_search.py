"""ForestSearch as a user meets it."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import survkit
from survkit.simulate import gbsg_trial

EVERYTHING = {"n_bootstrap": 200, "n_permutations": 30, "cv": 3, "n_repeats": 2, "n_splits": 200}


def assert_same(one, other):
    for name in ("candidates_", "estimates_", "stability_"):
        assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)
    assert (one.rule_, one.p_value_) == (other.rule_, other.p_value_)


def test_column_order_and_workers_change_nothing(fit, gbsg, slides):
    first = fit(**slides, **EVERYTHING)
    backwards = {**slides, "cuts": {k: v[::-1] for k, v in reversed(slides["cuts"].items())}}
    assert_same(first, fit(X=gbsg.X.iloc[:, ::-1], n_jobs=2, **backwards, **EVERYTHING))
    assert first.p_value_ == fit(**slides, **EVERYTHING | {"n_bootstrap": 0}).p_value_


def test_twin_columns_count_once_whatever_their_order(fit, gbsg):
    X, settings = gbsg.X.assign(copy=gbsg.X["er"]), {"split_hr": 1.0, **EVERYTHING}
    assert_same(fit(X=X, **settings), fit(X=X.iloc[:, ::-1], **settings))
    members = [rule.contains(X).tobytes() for rule in fit(X=X).candidates_.rule]
    assert len(set(members)) == len(members)


def test_row_order_and_units_change_no_candidate(fit, small_trial):
    data, rows = small_trial(0, 300), np.random.default_rng(1).permutation(300)
    X = data.X.assign(u=data.X["u"] * 1e-6 + 1000).iloc[rows]
    other = survkit.SurvivalData(X, 7 * data.time[rows], data.event[rows], data.treatment[rows])
    first, second = fit(data), fit(other)
    assert_frame_equal(*(each.candidates_.drop(columns="rule") for each in (first, second)))
    assert (first.predict(data.X)[rows] == second.predict(X)).all()


def test_benefit_is_harm_with_the_arms_swapped(fit, gbsg, slides):
    swapped = survkit.SurvivalData(gbsg.X, gbsg.time, gbsg.event, 1 - gbsg.treatment)
    harm = fit(**slides, **EVERYTHING)
    benefit = fit(swapped, direction="benefit", **slides, **EVERYTHING)
    assert (benefit.rule_, benefit.p_value_) == (harm.rule_, harm.p_value_)
    mirrored = 1 / harm.estimates_[["hr", "hr_corrected", "upper", "lower"]]
    assert np.allclose(benefit.estimates_[["hr", "hr_corrected", "lower", "upper"]], mirrored)
    assert np.allclose(benefit.stability_.hr, 1 / harm.stability_.hr)
    z = survkit.logrank(*(a[harm.predict(gbsg.X) == 1] for a in (gbsg.y, gbsg.treatment))).z
    assert harm.score(gbsg.X, gbsg.y, gbsg.treatment) == pytest.approx(z)
    assert benefit.score(gbsg.X, gbsg.y, swapped.treatment) == pytest.approx(z)


@pytest.mark.parametrize(("select", "n"), [("largest", 125), ("smallest", 76)])
def test_selection_by_size(fit, gbsg, slides, select, n):
    search = fit(**slides, select=select)
    assert search.predict(gbsg.X).sum() == search.estimates_.n["subgroup"] == n
    assert search.candidates_.status.value_counts().tolist() == [33, 10, 1]


def test_a_tie_at_full_consistency_goes_to_the_whole_subgroup_not_a_lucky_part(fit, small_trial):
    search = fit(small_trial(0, n=3000))
    tied = search.candidates_.query("consistency == 1")
    assert str(search.rule_) == "site == b" and tied.hr.max() > tied.hr[0]


def test_automatic_cuts(fit, gbsg):
    cuts = fit(X=gbsg.X.assign(same=1, arm=np.tile(["x", "y"], 343))).cuts_
    assert cuts["er"] == [8, 36, 96, 114] and cuts["age"] == [46, 53, 61]
    assert (cuts["grade"], cuts["meno"], cuts["arm"], cuts["same"]) == ([1, 2], [0], ["y"], [])


def test_trees_propose_the_cuts_that_quartiles_miss(fit, gbsg):
    settings = {"cuts": "grf", "screen_hr": 1.25, "split_hr": 1.0, "select": "largest"}
    search = fit(**settings)
    assert str(search.rule_) == "er <= 0" and {33, 43, 48} < set(search.cuts_["age"])
    assert_frame_equal(search.candidates_, fit(X=gbsg.X.iloc[:, ::-1], **settings).candidates_)


def test_trees_see_only_the_training_rows(fit, small_trial, monkeypatch):
    from survkit.forest import _proposals

    seen, original = [], _proposals.with_tree_cuts

    def spy(cuts, trial, *rest):
        seen.append(len(trial.X))
        return original(cuts, trial, *rest)

    monkeypatch.setattr(_proposals, "with_tree_cuts", spy)
    fit(small_trial(0), cuts="grf", cv=2)
    assert seen == [150, 75, 75]


def test_a_level_can_be_the_subgroup_or_be_left_out(fit, small_trial):
    data = small_trial(0, n=900)
    assert str(fit(data, max_factors=1).rule_) == "site == b"
    search = fit(data, cuts={"site": "a"}, screen_hr=1.2, split_hr=1.0)
    assert str(search.rule_) == "site != a"


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({}, "consistent"), ({"screen_hr": 9}, "screen"), ({"min_size": 700}, "min_size")],
)
def test_no_subgroup_is_an_ordinary_result(fit, gbsg, settings, reason):
    search = fit(**settings, **EVERYTHING)
    assert search.rule_ is None and search.p_value_ == 1 and not search.predict(gbsg.X).any()
    verdict = search.summary().rule["subgroup"]
    assert verdict.startswith("No subgroup found") and reason in verdict
    assert search.estimates_.n.tolist() == [0, 686]
    assert search.estimates_.hr["complement"] == pytest.approx(0.6949, abs=1e-4)
    assert search.score(gbsg.X, gbsg.y, gbsg.treatment) == 0


def test_an_infinite_ratio_is_flagged_and_never_selected(fit):
    X = pd.DataFrame({"x": np.repeat([0, 1], 80)})
    treatment = np.tile([0, 1], 80)
    time = np.where((X.x == 1) & (treatment == 1), 0, 200) + np.arange(160)
    with pytest.warns(survkit.DataWarning, match="infinite hazard ratio.*x > 0"):
        search = fit(survkit.SurvivalData(X, time, np.ones(160), treatment))
    assert search.rule_ is None
    assert search.candidates_[["hr", "status"]].values.tolist() == [[np.inf, "infinite"]]


def test_the_permutation_p_holds_its_level_and_has_power(fit, small_trial):
    # Thresholds so loose that noise nearly always gives a subgroup.
    loose = {"screen_hr": 1, "split_hr": 0.8, "consistency": 0.5, "min_size": 30, "min_events": 5}
    settings = {**loose, "n_splits": 64, "n_permutations": 19}
    p = [fit(small_trial(i, hr=1), random_state=i, **settings).p_value_ for i in range(150)]
    assert np.mean(p) == pytest.approx(0.525, abs=0.08) and np.mean(np.less_equal(p, 0.1)) < 0.18
    assert fit(small_trial(0, n=600), **settings).p_value_ == 0.05


@pytest.mark.filterwarnings("ignore:.*too few to separate")
def test_the_correction_undoes_most_of_the_winners_curse(fit):
    rows = []
    for seed in range(60):
        data = gbsg_trial(hr=1.5, random_state=seed)
        table = fit(data, cuts=data.truth["cuts"], n_splits=100, n_bootstrap=150).estimates_
        rows.append(table.loc["subgroup", ["hr", "hr_corrected"]])
    naive, corrected = np.log(pd.DataFrame(rows) / 1.5).mean()
    assert naive > 0.3 and abs(corrected) < naive / 2


def test_too_few_resamples_warn(fit, slides):
    with pytest.warns(survkit.DataWarning, match="Raise n_bootstrap"):
        assert fit(**slides, n_bootstrap=1).estimates_.hr_corrected.isna().all()


def test_a_cut_that_divides_nothing_warns(fit):
    with pytest.warns(survkit.DataWarning, match="'age' at 500"):
        assert fit(cuts={"age": 500}).candidates_.empty


def test_billions_of_combinations_are_refused(fit):
    X = np.random.default_rng(0).normal(size=(686, 200))
    with pytest.raises(survkit.DataError, match=r"max_factors=4 make \d+(,\d{3}){3} comb"):
        fit(X=X, max_factors=4)
    with pytest.raises(survkit.DataError, match="Lower tree_depth"):
        fit(X=X, cuts="grf")


@pytest.mark.parametrize(
    "settings",
    [
        {"cuts": "all"},
        {"cuts": {}},
        {"cuts": {"height": [1]}},
        {"cuts": {"age": ["old"]}},
        {"cuts": {"age": [np.nan]}},
        {"max_factors": 0},
        {"min_size": 0.1},
        {"min_events": -1},
        {"screen_hr": 0},
        {"split_hr": "1"},
        {"consistency": 90},
        {"n_splits": 0},
        {"select": "best"},
        {"direction": "up"},
        {"n_bootstrap": -1},
        {"n_permutations": 1.5},
        {"cv": 1},
        {"tree_depth": 4},
        {"ties": "exact"},
    ],
    ids=str,
)
def test_a_bad_setting_is_named(fit, settings):
    with pytest.raises(survkit.DataError, match=next(iter(settings))):
        fit(**settings)


def test_a_bad_treatment_is_refused(gbsg):
    backwards = pd.Series(gbsg.treatment)[::-1]
    cases = {"No treatment": None, "one arm": np.ones(686), "3 arms": np.arange(686) % 3}
    for message, treatment in {**cases, "disagree": backwards}.items():
        with pytest.raises(survkit.DataError, match=message):
            survkit.ForestSearch().fit(gbsg.X, gbsg.y, treatment=treatment)
