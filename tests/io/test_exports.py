"""Exports of portals, registries and trials: split times, joins, chosen rows, repeats, visits."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pytest

import survkit
from survkit import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings(
    "error::survkit.DataWarning", "ignore:Left out. .* no follow-up after the first visit"
)

PBC = Path(__file__).parent / "files" / "pbc_visits.csv"


def flow(data):
    return [text for title, text in data._facts() if title == "Flow"]


@pytest.fixture
def split(cohort):
    """The day of death, and a last contact that half of the dead lack."""
    dead = cohort.event == 1
    return cohort.drop(columns="time").assign(
        Tod=cohort.time.where(dead),
        Kontakt=(cohort.time - 20 * dead).where(~dead | (cohort.index % 2 == 0)),
    )


@pytest.mark.parametrize("time", ["Tod", "Kontakt"])
@pytest.mark.parametrize("missing", ["raise", "drop", "keep"])
def test_a_time_in_two_columns_is_refused_with_the_fix(split, load, time, missing):
    with pytest.raises(DataError, match=f"^Column '{time}'.*time='Tod', censor_time='Kontakt'.$"):
        load(split, time=time, covariates=["age"], missing=missing)


def test_a_full_last_contact_does_not_pass_for_the_day_of_death(cohort, split, load):
    table = split.assign(Kontakt=cohort.time - 20 * cohort.event)
    with pytest.warns(DataWarning, match="time='Tod', censor_time='Kontakt'"):
        load(table, time="Kontakt", covariates=["age"])
    with pytest.raises(DataError, match="censor_time='Kontakt'"):
        load(table, time="Tod", missing="drop")


def test_censor_time_gives_the_time_and_blames_its_own_cells(cohort, split, load):
    settings = {"time": "Tod", "censor_time": "Kontakt"}
    data = load(split, **settings)
    assert (data.time == cohort.time).all() and list(data.X) == ["age", "marker"]
    for row, column, value, words in (
        (2, "Kontakt", np.nan, "1 of 120 rows: 'Kontakt' has 1"),
        (0, "Tod", np.nan, "1 of 120 rows: 'Tod' has 1"),
        (2, "Kontakt", -4, "'Kontakt' is negative.* -4"),
    ):
        with pytest.raises(DataError, match=words):
            load(
                split.assign(**{column: split[column].mask(split.index == row, value)}), **settings
            )
    with pytest.warns(DataWarning, match="'Kontakt' is after the event in 'Tod' in 1 row"):
        late = load(split.assign(Kontakt=split.Kontakt.mask(split.index == 0, 3000)), **settings)
    assert (late.time == cohort.time).all()
    with pytest.warns(DataWarning, match="'Tod' gives the time of an event in 1 row with no event"):
        load(split.assign(Tod=split.Tod.mask(split.index == 2, 3000)), **settings)


def test_censor_time_as_a_date_with_entry_and_a_competing_event(load):
    table = pd.DataFrame(
        {
            "born": "01/02/2020",
            "joined": ["02/02/2020", "03/02/2020", "01/02/2020"],
            "died": ["11/02/2020", None, "06/02/2020"],
            "seen": [None, "21/02/2020", "04/02/2020"],
            "event": [1, 0, 2],
        }
    )
    data = load(table, time=("born", "died"), censor_time="seen", entry="joined", competing_value=2)
    assert data.time.tolist() == [10, 20, 5] and data.entry.tolist() == [1, 2, 0]


@pytest.mark.parametrize("name", ["cases.submitter_id", "患者", "Пациент"])
@pytest.mark.parametrize("numbers", [False, True])
def test_repeated_patients_are_known_by_their_values(cohort, load, name, numbers):
    cohort = cohort.assign(patient=7 * cohort.index + 3) if numbers else cohort
    table = cohort.loc[cohort.index.repeat(1 + cohort.index % 3)].reset_index(drop=True)
    table = table.rename(columns={"patient": name}).assign(dose=np.arange(240) % 7)
    with pytest.raises(DataError, match=f"id='{name}', repeated=\"first\".$"):
        load(table)
    data = load(table, id=name, repeated="first")
    assert (data.time == cohort.time).all() and data.X.index.tolist() == cohort.patient.tolist()
    assert flow(data) == [
        "240 rows read, with 96 events",
        "120 patients by taking first rows, with 48 events",
    ]
    assert len(data.dropped) == 120 and "rows differ in 'dose'" in repr(data)


@pytest.mark.parametrize("repeated", ["raise", "first"])
def test_a_sample_identifier_does_not_hide_repeated_patients(cohort, load, repeated):
    table = pd.concat([cohort, cohort[:40]], ignore_index=True).assign(sample=range(160))
    for name in ("patient", "Fall"):
        with pytest.raises(DataError, match=f"repeat in column '{name}'"):
            load(table.rename(columns={"patient": name}), id="sample", repeated=repeated)


def test_samples_of_one_tcga_patient_are_repeats(cohort, load):
    codes = [f"TCGA-ZZ-{i:04}-{kind}" for kind, n in (("01", 120), ("11", 9)) for i in range(n)]
    table = pd.concat([cohort, cohort[:9]], ignore_index=True).assign(patient=codes)
    with pytest.raises(DataError, match='repeated="first"'):
        load(table, id="patient")
    assert len(load(table, id="patient", repeated="first")) == 120


def test_what_only_looks_like_a_repeated_patient_is_read(cohort, load):
    table = cohort.assign(USUBJID=cohort.patient, SUBJID=cohort.index % 40).drop(columns="patient")
    assert len(load(table, id="USUBJID")) == 120
    families = cohort.drop(columns="patient").assign(family=cohort.index // 3)
    assert "family" in load(families).X


def test_rows_that_may_be_one_patient_warn(cohort, load):
    other = cohort.assign(time=cohort.time.to_numpy()[::-1], marker=-cohort.marker)
    table = pd.concat([cohort, other]).assign(sex=lambda t: t.index % 2).reset_index(drop=True)
    with pytest.warns(DataWarning, match="share their 'age', 'sex'.*id='Nr'"):
        load(table.assign(patient=[*range(120)] * 2).rename(columns={"patient": "Nr"}))
    with pytest.warns(DataWarning, match="Copies of earlier rows.* 30 rows"):
        load(pd.concat([cohort, cohort[:30]], ignore_index=True).drop(columns="patient"))


def test_first_rows_must_agree_on_the_outcome(cohort, load):
    table = pd.concat([cohort, cohort[:1]], ignore_index=True).assign(arm=np.arange(121) % 7 > 0)
    for column in ("time", "event"):
        with pytest.raises(DataError, match=f"1 patient disagree on '{column}': 'P000'"):
            changed = table.assign(**{column: table[column].mask(table.index == 120, 0)})
            load(changed, id="patient", repeated="first")
    with pytest.warns(DataWarning, match="'arm' changes between a patient's rows"):
        load(table, id="patient", repeated="first", treatment="arm")


@pytest.fixture
def trial(cohort):
    """One table of end points and one of subjects, as CDISC has them."""
    events = [
        pd.DataFrame({"USUBJID": cohort.patient, "PARAMCD": code, "time": cohort.time // k})
        for code, k in [("OS", 1), ("PFS", 2)]
    ]
    events = pd.concat([each.assign(event=cohort.event) for each in events], ignore_index=True)
    arms = np.array(["Placebo", "Low", "High"])[cohort.index % 3]
    subjects = pd.DataFrame({"usubjid": cohort.patient, "AGE": cohort.age + 0.5, "ARM": arms})
    return events, subjects[::-1]


def test_refusals_lead_from_a_trial_s_tables_to_two_arms(cohort, trial, load, tmp_path):
    events, subjects = trial
    subjects.to_csv(tmp_path / "adsl.csv", index=False, sep=";", decimal=",")
    settings = {"id": "USUBJID", "treatment": "ARM", "treated_value": "High"}
    for words, more in (
        ("join=", {"join": tmp_path / "adsl.csv"}),
        ("where={'PARAMCD': 'OS'}.$", {"where": {"PARAMCD": "OS"}}),
        (r"where={'PARAMCD': 'OS', 'ARM': \['High', 'Placebo'\]}", {}),
    ):
        with pytest.raises(DataError, match=words):
            load(events, **settings)
        settings |= more
    data = load(events, **settings | {"where": {"PARAMCD": "OS", "ARM": ["High", "Placebo"]}})
    kept = cohort[cohort.index % 3 != 1]
    assert (data.time == kept.time).all() and data.X.to_dict("list") == {"AGE": [*kept.age + 0.5]}
    assert flow(pickle.loads(pickle.dumps(data))) == [
        "240 rows read and joined, with 96 events",
        "120 rows where 'PARAMCD' is 'OS', with 48 events",
        "80 rows where 'ARM' is 'High', 'Placebo', with 32 events",
    ]
    assert "240 read, 80 kept, 160 dropped" in repr(data)


def test_the_outcome_may_be_in_any_of_the_joined_tables(cohort, trial, load):
    events, subjects = trial
    markers = pyarrow.table({"USUBJID": cohort.patient, "marker": cohort.marker})
    data = load(
        subjects, id="USUBJID", join=[events, markers], where={"PARAMCD": "PFS"}, strata="ARM"
    )
    expected = cohort[::-1]
    assert (data.time == expected.time // 2).all() and (data.strata == subjects.ARM).all()
    assert data.X["marker"].tolist() == expected.marker.tolist()


def test_a_join_loses_nobody_in_silence(cohort, load):
    extra = pd.DataFrame({"patient": [*cohort.patient[3:], "Q"], "smoker": np.arange(118) % 2 > 0})
    with pytest.warns(DataWarning, match="117 patients in both, 3 only in the first.*1 only in"):
        data = load(cohort, id="patient", join=extra, missing="keep")
    assert data.X["smoker"].isna().tolist() == [True] * 3 + [False] * 117
    assert data.X["smoker"][3:].tolist() == extra.smoker[:-1].tolist()


def test_a_column_in_both_tables_is_kept_once_if_they_agree(cohort, load):
    gappy = cohort.assign(age=cohort.age.mask(cohort.index < 5))
    data = load(gappy, id="patient", join=cohort[["patient", "age"]][::-1])
    assert list(data.X) == ["age", "marker"] and data.X["age"].tolist() == cohort.age.tolist()
    older = cohort[["patient"]].assign(AGE=cohort.age + 1)
    with pytest.raises(DataError, match=r"'age' is also in.*exclude=\['age'\].$"):
        load(cohort, id="patient", join=older)
    assert list(load(cohort, id="patient", join=older, exclude="age").X) == ["marker"]


def test_bad_joins_and_choices_are_refused(cohort, trial, load):
    twice = pd.concat([cohort, cohort], ignore_index=True)
    for table, settings, words in (
        (cohort, {"join": cohort}, "join needs.*id="),
        (cohort, {"repeated": "first"}, "needs.*id="),
        (cohort, {"id": "patient", "join": {"a": 1}}, "not a dict"),
        (cohort, {"id": "patient", "join": trial[1]}, "In the joined table, id names 'patient'"),
        (cohort, {"id": "patient", "join": cohort.assign(patient="Q")}, "No value.* is shared"),
        (twice, {"id": "patient", "join": twice}, "Both.* have several rows"),
        (cohort, {"where": "age > 50"}, "must map columns"),
        (cohort, {"where": {"event": [1, 3]}}, "No rows match where={'event': 3}"),
        (cohort, {"where": {"event": 0, "patient": "P000"}}, "No rows are left"),
        (cohort, {"event_value": []}, "empty list"),
        (cohort, {"id": "patient", "repeated": "visits", "censor_time": "age"}, "last visit"),
    ):
        with pytest.raises(DataError, match=words):
            load(table, **settings)


def test_where_comes_before_every_check_and_keeps_spellings_apart(cohort, load):
    table = cohort.assign(type=["AA", "Aa", "aa", None] * 30).drop(columns="patient")
    table = table.assign(age=table.age.astype(object).mask(table.type == "aa", "old"))
    table.insert(0, "Zeile", range(1, 121))
    with pytest.warns(DataWarning, match="also has 'Aa', 'aa'"):
        data = load(table, where={"type": "AA"})
    assert data.X.to_dict("list") == cohort[["age", "marker"]][::4].to_dict("list")
    assert (data.dropped.reason == "missing 'type', which where selects by").sum() == 30
    assert len(load(table, where={"type": None})) == 30


VISITS = pd.DataFrame(
    [
        (1, 12, "MCI", 26),
        (1, 0, "MCI", 28),
        (1, 24, "Dementia", 22),
        (1, 36, "MCI", 19),
        (2, 6, "MCI", 29),
        (2, 12, "MCI", 29),
        (2, 18, None, 27),
        (3, 0, "Dementia", 21),
        (3, 12, "Dementia", 18),
        (4, 0, None, 27),
        (4, 30, "Died", None),
        (5, 0, "MCI", 25),
    ],
    columns=["RID", "time", "event", "MMSE"],
)
BY_VISIT = {"event_value": "Dementia", "id": "RID", "repeated": "visits"}


@pytest.mark.parametrize("dated", [False, True])
def test_visits_give_baseline_covariates_and_the_first_event(load, dated):
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(VISITS.time * 7, "D")
    table, unit = (VISITS.assign(time=dates), "weeks") if dated else (VISITS, "days")
    data = load(table, **BY_VISIT, time_unit=unit)
    assert data.X["MMSE"].to_dict() == {1: 28, 2: 29, 4: 27}
    assert data.time == pytest.approx([24, 6, 30]) and data.event.tolist() == [1, 0, 0]
    reasons = data.dropped.set_index("name").reason
    assert "event at the first visit" in reasons[3] and "no later visit" in reasons[5]
    assert "12 read, 3 kept, 2 dropped, 7 merged" in repr(data)
    assert flow(data)[1:] == [
        "5 patients from their visits, with 2 events",
        "3 patients with follow-up after the first visit, with 1 event",
    ]


def test_visits_combine_with_a_design_a_join_and_gaps(load):
    people = pd.DataFrame({"RID": [4, 2, 1, 3, 5], "site": [*"ABAAB"], "joined": [3, 8, 0, 0, 0]})
    data = load(
        VISITS,
        **BY_VISIT,
        join=people.assign(apoe=[1, None, 0, 2, 1]),
        strata="site",
        entry="joined",
        competing_value="Died",
        missing="keep",
    )
    assert data.entry.tolist() == [0, 2, 3] and data.competing.tolist() == [0, 0, 1]
    assert data.strata.tolist() == [*"ABA"] and data.X["apoe"].isna().tolist() == [0, 1, 0]


def test_visits_that_have_no_place_or_share_one_are_told_of(load):
    undated = VISITS.assign(time=VISITS.time.mask(VISITS.index == 0))
    with pytest.raises(DataError, match="'time' has 1"):
        load(undated, **BY_VISIT)
    assert load(undated, **BY_VISIT, missing="drop").time.tolist() == [24, 6, 30]
    with pytest.warns(DataWarning, match="'time' repeats in 1 row"):
        load(pd.concat([VISITS, VISITS[:1]], ignore_index=True), **BY_VISIT)


def test_the_pbc_visits():
    visits, deaths = pd.read_csv(PBC), {"event": "status", "event_value": 2, "id": "id"}
    for settings in ({"time": "futime"}, {"time": "day"}, {"time": "day", "repeated": "visits"}):
        with pytest.raises(DataError, match='repeated="first".$'):
            survkit.read(PBC, **deaths, **settings)
    data = survkit.read(PBC, time="futime", **deaths, repeated="first", missing="keep")
    baseline = visits[visits.day == 0].set_index("id")
    assert (len(data), data.event.sum()) == (312, 140) and (data.time == baseline.futime).all()
    assert list(data.X) == [name for name in baseline if name not in ("futime", "status", "day")]

    with pytest.raises(DataError, match="id='Nr', repeated=\"visits\".$"):
        renamed = visits.rename(columns={"id": "Nr"})
        survkit.SurvivalData.from_frame(renamed, time="day", event="ascites")
    data = survkit.read(
        PBC, time="day", event="ascites", id="id", repeated="visits", covariates=["bili"]
    )
    known = visits.dropna(subset="ascites")
    onset = known[known.ascites == 1].groupby("id").day.min()
    expected = onset.combine_first(known.groupby("id").day.max())
    assert dict(zip(data.X.index, data.time, strict=True)) == expected[expected > 0].to_dict()
    assert data.event.sum() == (onset > 0).sum()


def test_sample_barcodes_meet_patient_barcodes(cohort, load):
    codes = [f"TCGA-ZZ-{i:04}" for i in range(120)]
    samples = [f"{codes[5]}-11A", f"{codes[6]}-01B-22R", *(f"{code}-01A-11R" for code in codes)]
    genes = pd.DataFrame([np.arange(122.0)], ["G1"], samples)
    for ids, matrix in (
        (codes, genes),
        ([f"{code}-01" for code in codes], genes.T),
        (codes, genes.rename(columns=lambda name: name.replace("-", "."))),
    ):
        data = survkit.join_genes(load(cohort.assign(patient=ids), id="patient"), matrix)
        assert data.X["G1"].tolist() == list(range(2, 122))
        assert [name[-3:] for name in data.dropped.name] == ["11A", "22R"]


@pytest.mark.parametrize("place", [1, 60, 120])
def test_gene_names_are_found_in_any_column(cohort, load, tmp_path, place):
    clinical, values = load(cohort, id="patient"), np.arange(360).reshape(3, 120) / 2
    genes = pd.DataFrame(values, columns=cohort.patient)
    genes.to_csv(tmp_path / "nameless.csv", index=False)
    genes.insert(place, "symbol", ["GA", "GB", "GC"])
    genes.to_csv(tmp_path / "genes.csv", index=False)
    for source in (genes, tmp_path / "genes.csv"):
        X = survkit.join_genes(clinical, source, clinical=False).X
        assert list(X) == ["GA", "GB", "GC"] and (X.to_numpy() == values.T).all()
    with pytest.raises(DataError, match="no names for its genes"):
        survkit.join_genes(clinical, tmp_path / "nameless.csv")


def test_a_workbook_is_joined_to_text_whose_identifiers_were_floats(cohort, tmp_path):
    table = cohort.assign(patient=cohort.index)
    table.drop(columns="marker").to_excel(tmp_path / "a.xlsx", sheet_name="Data", index=False)
    table[["patient", "marker"]].astype(float)[::-1].to_csv(tmp_path / "b.csv", index=False)
    settings = {"time": "time", "event": "event", "id": "patient", "sheet": "Data"}
    data = survkit.read(tmp_path / "a.xlsx", **settings, join=tmp_path / "b.csv")
    assert data.X["marker"].tolist() == cohort.marker.tolist()


def test_a_case_number_in_the_first_column_is_doubted(cohort, load):
    table = cohort.assign(patient=90_000 - 37 * cohort.index).rename(columns={"patient": "Fall"})
    with pytest.warns(DataWarning, match="id='Fall'.$"):
        load(table)


def test_a_column_of_lists_is_no_obstacle_unless_it_is_wanted(cohort):
    table, roles = cohort.assign(drugs=[["a"]] * 120), {"time": "time", "event": "event"}
    assert list(survkit.SurvivalData.from_frame(table, **roles, covariates=["age"]).X) == ["age"]
    with pytest.raises(DataError, match="'drugs' holds lists"):
        survkit.SurvivalData.from_frame(table, **roles)


def test_a_where_that_leaves_several_rows_in_both_tables_does_not_pair_them():
    visits = pd.DataFrame({"id": [1, 1, 2, 2], "month": [0, 6] * 2, "dx": [0, 1, 0, 0], "arm": "A"})
    labs = pd.DataFrame({"id": [1, 1, 2, 2], "drawn": [6, 0] * 2, "mmse": [20, 29, 27, 28]})
    settings = {"id": "id", "time": "month", "event": "dx", "repeated": "visits", "join": labs}
    with pytest.raises(survkit.DataError, match="cannot be paired"):
        survkit.SurvivalData.from_frame(visits, where={"arm": "A"}, **settings)
    data = survkit.SurvivalData.from_frame(visits, where={"drawn": 0}, **settings)
    assert data.X["mmse"].tolist() == [29, 28]
