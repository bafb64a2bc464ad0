"""Made-up tables, each shaped like a kind of public file that is easy to misread."""

import warnings

import numpy as np
import pandas as pd
import pytest

import survkit as sk

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")
read, N = sk.SurvivalData.from_frame, 400
ROLES = {"time": "days", "event": "died"}


def refusal(frame, **settings):
    with pytest.raises(sk.DataError) as caught:
        read(frame, **settings)
    return str(caught.value)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def cohort(rng):
    age = rng.normal(60, 9, N).round(1)
    days = rng.exponential(700 * np.exp((60 - age) / 15)).round() + 1
    return pd.DataFrame({"days": days, "died": 1 * (rng.random(N) < 0.6), "age": age})


@pytest.fixture
def intervals(rng):
    """Two patients in three switch treatment, which starts a second row."""
    rows = []
    for i in range(90):
        switch, end, died = (
            int(rng.integers(5, 60)),
            int(rng.integers(70, 900)),
            int(rng.random() < 0.7),
        )
        rows += (
            [(i, 0, switch, 0, 0), (i, switch, end, died, 1)]
            if i % 3
            else [(i, 0, end - 60, died, 0)]
        )
    return pd.DataFrame(rows, columns=["id", "start", "stop", "died", "switched"])


def test_a_finding_is_provisional_until_its_covariates_are_named(cohort, rng):
    cohort["billed"] = cohort.days * rng.uniform(20, 110, N)
    unnamed, named = (
        sk.report.analyse(
            read(cohort, **ROLES, covariates=given), sk.baselines.CoxRegression(), random_state=0
        )
        for given in (None, ["age"])
    )
    assert unnamed.verdict == "provisional" and "billed" in unnamed.conclusion
    assert (named.verdict, named.found) == ("positive", ("age",))


def test_a_censoring_flag_needs_its_meaning_stated(cohort):
    assert "event_value" in refusal(
        cohort.rename(columns={"died": "CNSR"}), time="days", event="CNSR"
    )


def test_intervals_lose_nobody(intervals):
    settings = {"id": "id", "entry": "start", "time": "stop", "event": "died"}
    assert 'repeated="visits"' not in refusal(intervals, **settings)
    data = read(intervals, **settings, repeated="intervals")
    assert np.array_equal(data.time, intervals.groupby("id").stop.max())
    assert data.event.sum() == intervals.died.sum()


def test_a_landmark_takes_covariates_as_they_stood_then(intervals):
    data = read(
        intervals,
        id="id",
        entry="start",
        time="stop",
        event="died",
        repeated="intervals",
        landmark=30,
    )
    current = intervals[(intervals.start <= 30) & (intervals.stop > 30)]
    assert np.array_equal(data.X.switched, current.switched)
    assert np.array_equal(data.time, intervals.groupby("id").stop.max()[current.id] - 30)


def test_matched_sets_are_not_called_visits(cohort):
    table = cohort.assign(id=np.arange(N) + 1, **{"case.id": np.arange(N) // 4 * 4 + 1})
    try:
        assert len(read(table, **ROLES)) == N
    except sk.DataError as error:
        assert 'repeated="visits"' not in str(error) and "id='id'" in str(error).replace('"', "'")


def test_two_eyes_are_not_visits(cohort):
    refusal(cohort.assign(id=np.arange(N) // 2), **ROLES, id="id", repeated="visits")


def test_forms_on_separate_rows_are_merged():
    rows = []
    for i in range(30):
        rows += [
            (i, "enrolment", "2020-01-15", None, None, 50 + i),
            (i, "outcome", None, f"2020-03-{i + 1:02}", i % 2, None),
        ]
    table = pd.DataFrame(
        rows, columns=["record_id", "redcap_event_name", "entered", "left", "died", "age"]
    )
    settings = {"id": "record_id", "time": ("entered", "left"), "event": "died"}
    assert 'repeated="merge"' in refusal(table, **settings)
    data = read(table, **settings, repeated="merge")
    assert data.time.tolist() == list(range(46, 76)) and list(data.X) == ["age"]


def test_a_second_diagnosis_with_a_blank_follow_up():
    table = pd.DataFrame(
        {
            "case": list("aabbc"),
            "vital": ["Alive", "Alive", "Dead", "Dead", "Alive"],
            "age": [50, 50, 61, 61, 72],
            "to_death": ["'--", "'--", 300, 300, "'--"],
            "to_contact": ["'--", 640, 250, 250, 900],
        }
    )
    data = read(
        table,
        id="case",
        repeated="merge",
        time="to_death",
        censor_time="to_contact",
        event="vital",
        event_value="Dead",
    )
    assert data.time.tolist() == [640, 300, 900]


def test_a_table_of_deaths_lists_only_the_dead():
    people = pd.DataFrame(
        {
            "person": [1, 2, 3, 4],
            "age": [50, 61, 72, 66],
            "began": "2019-01-20",
            "ended": "2019-03-01",
        }
    )
    deaths = pd.DataFrame({"person": [2, 3], "death_date": ["2019-01-30", "2019-02-19"]})
    data = read(
        people,
        id="person",
        join=deaths,
        time=("began", "death_date"),
        censor_time="ended",
        event="death_date",
    )
    assert (data.time.tolist(), data.event.tolist()) == (
        [40, 10, 30, 40],
        [False, True, True, False],
    )


def test_daily_counts_are_not_patients(rng):
    table = pd.DataFrame(
        {
            "diet": np.repeat(["lean", "rich"], 20),
            "day": np.tile(np.arange(1, 21), 2),
            "dead": rng.integers(0, 5, 40),
            "censored": rng.integers(0, 2, 40),
        }
    )
    assert "count" in refusal(table, time="day", event="dead")


def test_one_event_column_a_group_is_not_cut_to_the_first_group():
    table = pd.DataFrame(
        {
            "Days": [9, 14, 20, 11, 25, 31],
            "Vehicle": [1, 1, 0, None, None, None],
            "Drug": [None, None, None, 1, 0, 1],
        }
    )
    assert 'missing="keep"' not in refusal(table, time="Days", event="Vehicle")


def test_an_identifier_is_not_proposed_as_the_time(rng):
    ids = np.sort(rng.choice(np.arange(5000, 900_000), 60, replace=False))
    visits = (np.array([0, 2000, 4000]) + rng.integers(0, 99, (60, 3)) * [0, 1, 1]).ravel()
    table = pd.DataFrame(
        {"RANDID": np.repeat(ids, 3), "DEATH": np.repeat(rng.integers(0, 2, 60), 3), "TIME": visits}
    )
    assert "time='RANDID'" not in refusal(table, time="TIME", event="DEATH")


def test_a_mostly_blank_category_is_not_filled_quietly(cohort, rng):
    cohort["gene"] = rng.choice(["missense", "nonsense", None], N, p=[0.05, 0.03, 0.92])
    X = read(cohort, **ROLES, missing="keep").X
    with pytest.warns(sk.DataWarning, match="gene"):
        sk.Imputer().fit(X)


def test_distinct_identifiers_are_not_copies(cohort):
    cohort.loc[:24] = [1, 1, 30]
    data = read(cohort.assign(customer=[f"C-{i:04}" for i in range(N)]), **ROLES, id="customer")
    assert not any("Copies" in note for note in data.notes)


def test_morphology_codes_are_categories(cohort, rng):
    cohort["kind"] = rng.choice([f"{8000 + 10 * i}/3" for i in range(20)], N)
    assert read(cohort, **ROLES).X.kind.nunique() == 20


def test_missing_values_from_r_raise_no_numpy_warning(cohort, rng):
    size = rng.integers(5, 60, N).astype(float)
    size.view(np.uint64)[:9] = 0x7FF00000000007A2  # R's NA is a signalling NaN.
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert read(cohort.assign(size=size), **ROLES, missing="keep").X["size"].isna().sum() == 9


def test_an_offset_copy_of_the_time_is_still_left_out(cohort):
    assert list(read(cohort.assign(day=cohort.days + 400), **ROLES).X) == ["age"]


INTERVALS = {"id": "id", "entry": "start", "time": "stop", "event": "died", "repeated": "intervals"}


def test_intervals_do_not_depend_on_the_order_of_rows(intervals):
    for landmark in (None, 30):
        tables = (intervals, intervals.sample(frac=1, random_state=0))
        ordered, shuffled = (read(t, **INTERVALS, landmark=landmark).to_frame() for t in tables)
        pd.testing.assert_frame_equal(ordered, shuffled.sort_index())


def test_a_landmark_removes_immortal_time(rng):
    """Switching does nothing, but only those who live long enough can switch."""
    end, switch = rng.exponential(1, (2, 4000))
    table = pd.DataFrame({"id": range(4000), "start": 0.0, "stop": end, "died": 1, "switched": 0})
    switches = switch < end
    before = table.assign(stop=np.minimum(switch, end), died=1 - switches)
    after = table.assign(start=switch, switched=1)[switches]
    data = read(pd.concat([before, after]), **INTERVALS, landmark=0.5)
    assert sk.cox_regression(data.X, data.y)["p"].item() > 0.01
    ever = sk.cox_regression(switches[:, None] * 1, sk.make_y(end, table.died))
    assert ever["p"].item() < 1e-20


def test_overlapping_intervals_are_refused(intervals):
    intervals.loc[intervals.start > 0, "start"] -= 2
    assert "overlap" in refusal(intervals, **INTERVALS)


def test_a_recurrent_event_reaches_the_conclusion(intervals):
    intervals.loc[:40, "died"] = 1
    with pytest.warns(sk.DataWarning, match="recurs.*lifelines"):
        data = read(intervals.assign(x=intervals.id % 7), **INTERVALS, covariates=["x"])
    report = sk.report.analyse(data, sk.baselines.CoxRegression(), random_state=0)
    assert "The event recurs" in report.conclusion


def test_parts_that_disagree_on_the_outcome_are_not_merged():
    table = pd.DataFrame({"id": [1, 1, 2], "days": [5, 9, 7], "died": [1, None, 0]})
    assert "outcome" in refusal(table, **ROLES, id="id", repeated="merge")


def test_survey_weights_are_named(cohort, rng):
    with pytest.warns(sk.DataWarning, match="'WTMEC2YR' looks like case weights.*lifelines"):
        read(cohort.assign(WTMEC2YR=rng.lognormal(10, 1, N)), **ROLES)
    assert not read(cohort.assign(weight=rng.normal(75, 12, N)), **ROLES).notes


def test_fixed_width_text_is_named(tmp_path):
    (tmp_path / "a.txt").write_text("days died age\n  12    1  61\n 140    0\n  35    1  70\n")
    with pytest.raises(sk.DataError, match="Fixed-width text"):
        sk.read(tmp_path / "a.txt", **ROLES)


def test_visits_warn_of_those_who_have_only_one():
    table = pd.DataFrame({"id": [1, 1, 2, 2, 3], "days": [0, 9, 0, 7, 0], "died": [0, 1, 0, 0, 1]})
    with pytest.warns(sk.DataWarning, match="Left out: 1 patient .* 1 already had the event"):
        assert len(read(table, **ROLES, id="id", repeated="visits")) == 2


@pytest.mark.parametrize(("landmark", "place", "x"), [(None, "first", 1), (1, "last", 2)])
def test_the_warning_says_which_of_two_visits_on_one_day_is_used(landmark, place, x):
    rows = [(k, t, t > 0 and k % 2, 3 + k) for k in range(1, 9) for t in (0, 2 + k)]
    rows += [(9, 0, 0, 1), (9, 0, 0, 2), (9, 5, 1, 7)]
    table = pd.DataFrame(rows, columns=["id", "day", "event", "x"]).astype(int)
    roles = {"id": "id", "time": "day", "event": "event", "covariates": ["x"]}
    with pytest.warns(sk.DataWarning, match=f"the one that stands {place}"):
        data = read(table, **roles, repeated="visits", landmark=landmark)
    assert data.X["x"].iloc[-1] == x
