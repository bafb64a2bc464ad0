"""Columns that tell of the outcome are noticed, and true covariates are let alone."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import survkit
from survkit import DataWarning

pytestmark = pytest.mark.filterwarnings("error::survkit.DataWarning")


def leaks(cohort):
    relapsed, dead = cohort.index % 3 == 0, cohort.event == 1
    earlier = np.where(relapsed, cohort.time // 2, cohort.time)
    return {
        "an end point": {"a": relapsed.astype(int), "b": earlier},
        "one in months": {"a": (earlier / 30.4375).round(0), "b": np.where(relapsed, "ja", "nein")},
        "one with gaps": {"a": pd.Series(earlier).mask(cohort.index % 7 == 0)},
        "a later one": {"a": np.where(dead, cohort.time + cohort.age, cohort.time)},
        "time on treatment": {"a": np.minimum(cohort.time, 800)},
        "cause of death": {"a": np.where(~dead, "vivant", np.where(relapsed, "cancer", "autre"))},
        "death from the disease": {"a": dead & ~relapsed},
        "names alone": {"DFS_STATUS": relapsed, "diagnoses.days_to_recurrence": cohort.age * 90},
    }


@pytest.mark.parametrize("kind", range(8))
def test_other_end_points_are_left_out_unless_named(cohort, load, kind):
    columns = list(leaks(cohort).values())[kind]
    true = {
        "er_status": np.where(cohort.marker > 0, "positive", "negative"),
        "months_since_diagnosis": cohort.index % 24,
        "prior_relapse": cohort.index % 2,
        "EFS": cohort.marker**2,
    }
    table = cohort.assign(**columns, **true)
    with pytest.warns(DataWarning, match="may leak the outcome, so it was left out") as caught:
        data = load(table)
    assert list(data.X) == ["age", "marker", *true] and len(data) == 120
    assert all(repr(name) in str(caught[0].message) for name in columns)
    assert list(load(table, covariates=list(columns), missing="keep").X) == list(columns)


@pytest.mark.parametrize("own, other", [([0, 1], [2, 3]), ([2, 3], [0, 1])])
def test_rotterdam_s_other_end_point_is_known_without_its_name(load, own, other):
    table = pd.read_csv(ROOT / "data" / "rotterdam.csv")
    table.columns = [f"c{j}" for j in range(table.shape[1])]
    with pytest.warns(DataWarning, match="another end point"):
        data = load(table, time=f"c{own[0]}", event=f"c{own[1]}")
    assert data.dropped.name.tolist() == [f"c{j}" for j in other] and data.X.shape == (2982, 10)


@pytest.mark.parametrize("loader", [name for name in survkit.datasets.__all__ if "load_" in name])
def test_bundled_data_are_read_again_whole_and_with_no_warning(read, loader):
    data = getattr(survkit.datasets, loader)()
    again = read(data.X.assign(time=data.time, event=data.event))
    assert list(again.X) == list(data.X) and (again.time == data.time).all()


def test_strong_predictors_and_coarse_times_raise_no_alarm():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        n = rng.choice([25, 150, 2000])
        X = pd.DataFrame({"nodes": rng.poisson(3, n), "spread": rng.random(n) < 0.4})
        X = X.assign(stage=rng.integers(1, 5, n), year=rng.integers(0, 10, n))
        failure, end = rng.exponential(10 / 12**X.spread / 1.5**X.stage), (10 - X.year) / 2
        table = X.assign(time=np.ceil(np.minimum(failure, end)), event=failure < end)
        assert list(survkit.SurvivalData.from_frame(table, time="time", event="event").X) == list(X)


@pytest.mark.parametrize("name, covariates", [("Eintritt", None), ("entry", ["age"])])
def test_a_time_of_entry_is_not_ignored(cohort, load, name, covariates):
    table = cohort.assign(**{name: (cohort.time * (cohort.index % 4) / 5).round()})
    with pytest.warns(DataWarning, match=f"entry='{name}'.$"):
        load(table, covariates=covariates)
    assert load(table, entry=name).entry.tolist() == table[name].tolist()


@pytest.mark.parametrize(
    "alive, dead, synonym",
    [("Alive", "Dead", "DECEASED"), ("lebt", "tot", "verstorben"), ("0", "1", "Died")],
)
def test_a_synonym_of_the_event_is_not_censored_in_silence(cohort, load, alive, dead, synonym):
    words = np.where(cohort.event == 0, alive, np.where(cohort.index < 100, dead, synonym))
    with pytest.warns(DataWarning, match=rf"event_value=\['{dead}', '{synonym}'\].$"):
        load(cohort.assign(event=words), event_value=dead)
    assert load(cohort.assign(event=words), event_value=[dead, synonym]).event.sum() == 48


def test_other_causes_of_death_are_no_synonyms(cohort, load):
    words = np.array(["Died of disease", "Died of other causes", "Not dead"])[cohort.index % 3]
    assert load(cohort.assign(event=words), event_value="Died of disease").event.sum() == 40


def test_gaps_mostly_in_one_outcome_are_blamed_on_their_column(cohort, load):
    table = cohort.assign(
        score=cohort.marker.mask((cohort.event == 1) & (cohort.index > 40)),
        age=cohort.age.mask(cohort.index == 2),
    )
    start = "^Column 'score' is missing for 31 of the 48 events and 0 of the 72 others. "
    with pytest.warns(DataWarning, match=start + r"Dropping.* lost 31.*exclude=\['score'\].$"):
        data = load(table, missing="drop")
    assert "Flow: 88 patients without missing values, with 17 events" in repr(data)
    with pytest.warns(DataWarning, match=start + "A gap tells"):
        assert len(load(table, missing="keep")) == 120
