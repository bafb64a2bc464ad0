"""What a study could have found."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from _designs import follow
from helpers import designed
from scipy.stats import norm
from sklearn.pipeline import make_pipeline

import survkit
from survkit._base import Sought
from survkit._power._cohort import Cohort
from survkit._power._effects import draw_groups
from survkit._runtime import _resample
from survkit.report import analyse

HUNTER = survkit.BumpHunter(cv=None, refine=False)


def noise(n=200, p=3, seed=0, treated=False):
    rng = np.random.default_rng(seed)
    X, y = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x"), follow(rng, np.ones(n))
    return survkit.SurvivalData(
        X, y["time"], y["event"], rng.integers(2, size=n) if treated else None
    )


def with_design(*names):
    X, treated, outcome, parts = designed(0, grain=100)
    return survkit.SurvivalData(X, **outcome, treatment=treated, **{n: parts[n] for n in names})


def test_power_for_one_yes_or_no_covariate_is_schoenfelds():
    data = noise(300)
    data.X = pd.DataFrame({"marker": 1 * (np.arange(300) < 150)})
    hunter = survkit.BumpHunter(cv=None, refine=False, directions={"marker": 1})
    table = survkit.power(hunter, data, hazard_ratios=[1.35], share=0.5, n_sets=300, random_state=0)
    one_sided = norm.cdf(np.log(1.35) * np.sqrt(data.event.sum() / 4) - 1.645)
    assert table["lower"].iloc[0] < one_sided < table["upper"].iloc[0]


def test_the_studys_own_effect_is_not_planted():
    options = {"hazard_ratios": [1, 5], "n_sets": 40, "random_state": 0}
    table = survkit.power(HUNTER, with_design("entry", "strata"), **options)
    assert list(table) == ["found", "lower", "upper", "overlap"] and list(table.index) == [1, 5]
    assert table["lower"][1] < 0.05 and table["found"][5] > 0.9


@pytest.mark.filterwarnings("ignore::survkit.DataWarning")
@pytest.mark.parametrize(
    ("estimator", "design"),
    [
        (survkit.BumpHunter(cv=None, risk="low", adjust="a"), ["entry", "competing"]),
        (survkit.ForestSearch(direction="benefit", closed_form=True, min_size=30), ["strata"]),
        (survkit.CompoundCovariate(cv=None, hazard="subdistribution"), ["competing"]),
        (survkit.DantzigCox(0.05, unpenalized=["a"]), ["entry", "strata"]),
        (make_pipeline(survkit.Imputer(), HUNTER), []),
    ],
    ids=["box", "subgroup", "compound", "dantzig", "pipeline"],
)
def test_a_large_effect_is_found_under_each_design(estimator, design):
    options = {"hazard_ratios": [8], "share": 0.4, "n": 600, "n_sets": 4, "random_state": 0}
    found, _, _, overlap = survkit.power(estimator, with_design(*design), **options).iloc[0]
    assert found == 1 and overlap > 0.4


def test_dealing_keeps_the_outcomes_the_entries_and_the_strata():
    data, rng = with_design("entry", "strata", "competing"), np.random.default_rng(0)
    cohort = Cohort.of(HUNTER, data.X, data.y, None)
    y = cohort.with_effect(2.0 * (data.X["b"] > 0).to_numpy(), rng).y
    fields = ["strata", "time", "event", "competing"]
    assert sorted(y[fields].tolist()) == sorted(data.y[fields].tolist())
    assert (y["entry"] == data.entry).all() and (y["entry"] < y["time"]).all()


def test_the_planted_ratio_is_the_one_that_cox_regression_finds():
    data, rng = noise(4000), np.random.default_rng(0)
    inside = (data.X[["x0"]] > 0.8).astype(float)
    y = (
        Cohort.of(HUNTER, data.X, data.y, None)
        .with_effect(np.log(3) * inside["x0"].to_numpy(), rng)
        .y
    )
    assert survkit.cox_regression(inside, y)["hr"].iloc[0] == pytest.approx(3, rel=0.1)


def test_a_larger_study_of_matched_pairs_has_more_pairs():
    data = noise()
    y = survkit.make_y(data.time, data.event, strata=np.arange(200) // 2)
    larger = Cohort.of(HUNTER, data.X, y, None).resized(500, np.random.default_rng(0))
    assert set(pd.Series(larger.y["strata"]).value_counts()) == {2} and len(larger.X) == 500


def test_groups_have_their_share_and_the_directions_allowed():
    X = noise(500).X.assign(site=pd.Categorical(np.arange(500) % 7))
    sought = Sought("box", directions={"x0": 1})
    groups = draw_groups(X, list(X), sought, 0.3, 50, np.random.default_rng(0))
    assert all(0.24 <= group.exposure(X).mean() <= 0.36 for group in groups)
    conditions = [each for group in groups for each in group.rule.conditions]
    assert {name for name, _, _ in conditions} == set(X)
    assert {operator for name, operator, _ in conditions if name == "x0"} == {">="}


def test_a_share_that_no_rule_has_is_replaced_aloud():
    data = noise()
    data.X = pd.DataFrame({"sex": np.arange(200) % 2})
    with pytest.warns(survkit.DataWarning, match="planted in 50%"):
        assert survkit.power(HUNTER, data, n_sets=1).attrs["share"] == 0.5


@pytest.mark.parametrize(
    ("estimator", "options", "message"),
    [
        (survkit.ForestSearch(), {}, "needs a treatment"),
        (survkit.baselines.GRF(), {}, "has no test"),
        (survkit.BumpHunter, {}, "with its settings"),
        (survkit.BumpHunter(min_support=7), {}, "min_support"),
        (survkit.BumpHunter(adjust=["x0", "x1", "x2"]), {}, "No covariate is left"),
        (survkit.BumpHunter(adjust=["age"]), {}, "'age', not in X"),
        (HUNTER, {"share": 1}, "share="),
        (HUNTER, {"hazard_ratios": [0]}, "hazard_ratios="),
        (HUNTER, {"n": 2.5}, "n="),
    ],
)
def test_what_cannot_be_simulated_is_refused(estimator, options, message):
    with pytest.raises(survkit.DataError, match=message):
        survkit.power(estimator, noise(), **{"n_sets": 1} | options)


def test_a_design_that_the_method_refuses_is_refused_by_name():
    with pytest.raises(survkit.DataError, match="delayed entry"):
        survkit.power(survkit.CopulaCox(0), with_design("entry"), n_sets=1)


def test_the_plot_shows_the_table():
    table = survkit.power(HUNTER, noise(), n_sets=3, random_state=0)
    ax = survkit.plot_power(table)
    assert list(ax.lines[1].get_ydata()) == list(table["found"]) and "20%" in ax.get_xlabel()


@pytest.fixture
def slow_clock(monkeypatch):
    clock = itertools.count(step=3600)
    monkeypatch.setattr(_resample, "monotonic", lambda: next(clock))


def test_long_work_gives_its_time_first(slow_clock):
    with warnings.catch_warnings(), pytest.raises(survkit.DataWarning, match="about .* hours"):
        warnings.simplefilter("error", survkit.DataWarning)
        survkit.power(HUNTER, noise(), n_sets=100_000)


def test_an_estimate_of_time_reaches_the_user_and_stays_out_of_the_report(slow_clock):
    with pytest.warns(survkit.DataWarning, match="hours"):
        report = analyse(noise(), survkit.BumpHunter(n_repeats=5), random_state=0)
    assert not any("hours" in text for text in report.warnings)


@pytest.mark.full_power
def test_a_negative_report_says_what_it_could_have_seen():
    report = analyse(noise(300), HUNTER, n_permutations=99, random_state=0)
    at_two, at_three = report.tables["What this study could have found"]["Detected (%)"]
    assert report.verdict == "negative" and 20 < at_two < 80 < at_three
    assert f"in about {round(at_two / 10)} of 10 simulated tries" in report.conclusion


@pytest.mark.filterwarnings("ignore::survkit.DataWarning")
@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (survkit.ForestSearch(direction="benefit"), "were 0.5 times that in the rest"),
        (survkit.CompoundCovariate(), "per standard deviation, this analysis"),
        (survkit.DantzigCox(), "a quicker stand-in"),
    ],
)
def test_each_method_words_its_own_effect(estimator, words):
    report = analyse(noise(150, treated=True), estimator, random_state=0)
    assert report.verdict != "positive" and "What this study could have seen" in report.conclusion
    assert words in report.conclusion
