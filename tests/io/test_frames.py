"""SurvivalData, from_frame, join_genes, and the checks that every fit makes."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import random_data

import survkit
from survkit import DataError, DataWarning, SurvivalData
from survkit.data._sample import prepare

pytestmark = pytest.mark.filterwarnings("error::survkit.DataWarning")


def test_the_display_accounts_for_rows_and_columns(b):
    frame = b.assign(ID=list("abcdef"), arm=list("ABABAB"), site=[*"NSNSN", None], spare=0)
    data = SurvivalData.from_frame(
        frame,
        time="time",
        event="event",
        treatment="arm",
        treated_value="B",
        exclude="spare",
        missing="drop",
        description="<b>Six</b>",
    )
    assert repr(pickle.loads(pickle.dumps(data))).splitlines() == [
        "<b>Six</b>",
        "Rows: 6 read, 5 kept, 1 dropped",
        "Events: 3, with 2 censored",
        "Times: 1 to 8",
        "Treatment: 2 treated, 3 control",
        "Numeric: x",
        "Categorical: site (N, S)",
        "Dropped: 1 column ('spare'): excluded",
        "Dropped: 1 column ('ID'): an identifier or row number",
        "Dropped: 1 row (5): missing 'site'",
        "Note: In 'arm', treated is 'B'; control: 'A'.",
        "Covariates: Not named, so a finding will be provisional. Keep only those that were known "
        "when follow-up began, and pass covariates=['x', 'site']",
    ]
    assert "&lt;b&gt;Six" in data._repr_html_() and data.treatment.tolist() == [0, 1, 0, 1, 0]


@pytest.mark.parametrize(
    "values, levels",
    [
        (["None", "mild", "None", "mild", "None", "severe"], ["None", "mild", "severe"]),
        (["+", "-", "+", "-", "+", "-"], ["+", "-"]),
        (["null", "present"] * 3, ["null", "present"]),
        ([" Zürich", "Zu\u0308rich ", "Lyon"] * 2, ["Lyon", "Zürich"]),
        (["10 mg", "20 mg"] * 3, ["10 mg", "20 mg"]),
    ],
)
def test_text_becomes_categories(b, load, values, levels):
    assert load(b.assign(c=values)).X["c"].cat.categories.tolist() == levels


def test_codes_become_categories_when_named(b, load):
    frame = b.assign(stage=["1", "2", "3a", "10", "2", "1"], centre=[10, 2, 1, 2, 10, 1])
    with pytest.raises(DataError, match="'3a'.*categorical"):
        load(frame)
    X = load(frame, categorical=["stage", "centre"]).X
    assert X["centre"].cat.categories.tolist() == ["1", "2", "10"] and X["stage"].nunique() == 4


def test_measurements_named_like_identifiers_are_kept(b, load):
    frame = b.assign(PID=[0, 1] * 3, ID=np.linspace(0.1, 0.9, 6), ID2=range(6), lipid=range(6))
    assert list(load(frame).X) == ["x", "PID", "ID", "ID2", "lipid"]


@pytest.mark.parametrize(
    "name, values, reason",
    [
        ("seen", pd.date_range("2020-01-01", periods=6), "dates"),
        ("birth_date", 19500101 + np.arange(6), "dates"),
        ("VisitDate", 43845 + np.arange(6), "dates"),
        ("remark", [f"remark {letter}" for letter in "abcdef"], "free text"),
        ("spare", np.nan, "empty"),
    ],
)
def test_unusable_columns_are_left_out_or_refused_if_named(b, load, assert_b, name, values, reason):
    frame = b.assign(**{name: values})
    with pytest.warns(DataWarning, match=f"'{name}' was left out.*{reason}"):
        assert_b(load(frame))
    with pytest.raises(DataError, match=f"'{name}'.*{reason}"):
        load(frame, covariates=["x", name])


@pytest.mark.parametrize(
    "changes, settings, words",
    [
        ({"age": [61, -999, 54, 70, 48, 66]}, {}, "'age' holds -999 in 1 row"),
        ({"sex": ["male", "Male", "female"] * 2}, {}, "'Male', 'male'"),
        ({"event": ["Dead", "Alive", "Daed"] * 2}, {"event_value": "Dead"}, "'Daed'.*as censored"),
        ({"event": ["Dead", "Alive", "unknown"] * 2}, {"event_value": "Dead"}, "'unknown'"),
    ],
)
def test_what_is_probably_a_mistake_warns_at_the_users_line(b, load, changes, settings, words):
    with pytest.warns(DataWarning, match=words) as caught:
        data = load(b.assign(**changes), **settings)
    assert caught[0].filename.endswith("conftest.py") and str(caught[0].message) in data.notes


def test_the_outcome_under_another_name_warns(load):
    X, y = random_data(0)
    frame = X.assign(time=y["time"], event=y["event"])
    with pytest.warns(DataWarning, match="'days' repeats the time"):
        load(frame.assign(days=y["time"] * 30.4))
    with pytest.warns(DataWarning, match="'state' repeats the event"):
        load(frame.assign(state=np.where(y["event"], "dead", "alive")))
    with pytest.warns(DataWarning, match="of X is the outcome itself"):
        prepare(frame, y)


def test_gaps_at_random_are_not_called_a_leak(load):
    X, y = random_data(0, n=60, p=200)
    X = X.mask(np.random.default_rng(0).random(X.shape) < 0.3)
    with pytest.raises(DataError, match="missing in 60 of 60 rows"):
        load(X.assign(time=y["time"], event=y["event"]), missing="drop")


def test_several_values_may_be_events_and_more_marks_missing(b, load):
    frame = b.assign(event=["Died", "well", "relapse", " died", "?", "RELAPSE"], x=[-9, *range(5)])
    data = load(frame, event_value=["died", "relapse"], na_values=["?", -9], missing="drop")
    assert data.event.tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    "entry, leave, days",
    [
        ("Feb 28, 2020", "1 March 2020", 2),
        ("28-Feb-20", "01-Mar-20", 2),
        (20200228, 20200301, 2),
        (43889, 43891, 2),
        ("2020-02-28 12:00", "2020-03-01T00:00:00", 1.5),
        ("2020-03-28T00:00+01:00", "2020-03-30T00:00+02:00", 2),
        ("12/30/99", "1/1/00", 2),
    ],
)
def test_dates_are_read_in_their_usual_forms(load, entry, leave, days):
    frame = pd.DataFrame({"in": [entry], "out": [leave], "event": 1})
    assert load(frame, time=("in", "out")).time.tolist() == [days]
    assert load(frame, time=("in", "out"), time_unit="weeks").time[0] == pytest.approx(days / 7)


@pytest.mark.parametrize(
    "entry, leave, words",
    [
        ("2020-03-01", "2020-02-01", "before 'in'"),
        ("2020-02-01", "2020-02-30", "'2020-02-30' in row"),
        ("2020-02-01", "ongoing", "'ongoing' in row"),
        ("13/02/2020", "02/14/2020", "cannot be read as dates"),
        ("15/03/19", "16/03/20", "ambiguous"),
        (61, 64, "cannot be read as dates"),
    ],
)
def test_bad_dates_are_refused(load, entry, leave, words):
    with pytest.raises(DataError, match=words):
        load(pd.DataFrame({"in": [entry], "out": [leave], "event": 1}), time=("in", "out"))


@pytest.mark.parametrize(
    "changes, settings, words",
    [
        ({}, {"covariates": ["x", "time"]}, "'time' is named twice"),
        ({}, {"covariates": ["y"]}, "no such column"),
        ({}, {"missing": "impute"}, "missing='impute'"),
        ({}, {"event": [1, 0]}, "name of one column"),
        ({}, {"treated_value": 1}, "without treatment"),
        ({}, {"time_unit": "years"}, "applies to dates"),
        ({"time": pd.date_range("2020-01-01", periods=6)}, {}, "dates, not durations"),
        ({"time": 20200101 + np.arange(6)}, {}, "dates, not durations"),
        ({"event": ["Dead", "Alive", "Dead."] * 2}, {"event_value": "Dead"}, "only in punctuation"),
        ({"event": None}, {}, "'event' is empty"),
        ({"arm": [1, 2] * 3}, {"treatment": "arm"}, "treated_value"),
        ({"id": range(6)}, {"covariates": ["id"]}, "is an identifier"),
    ],
)
def test_bad_settings_and_columns_are_refused(b, load, changes, settings, words):
    with pytest.raises(DataError, match=words):
        load(b.assign(**changes), **settings)


def test_pandas_own_types_are_read(b, assert_b):
    from_frame = SurvivalData.from_frame
    for frame in (
        b.convert_dtypes(),
        b.convert_dtypes(dtype_backend="pyarrow"),
        b.astype("string"),
    ):
        assert_b(from_frame(frame, time="time", event="event"))
    assert_b(from_frame(b.set_axis(range(3), axis=1), time=0, event=1))
    assert_b(from_frame(b.set_axis([5] * 6), time="time", event="event"))
    assert_b(from_frame(b.rename_axis("who"), time="time", event="event", id="who"))
    spans = b.assign(time=pd.to_timedelta(b["time"], unit="D"))
    assert from_frame(spans, time="time", event="event").time.tolist() == b["time"].tolist()


def spoilt(n=120):
    numbers = pd.Series(np.linspace(1, 2, n), dtype=object)
    stray = numbers.mask(numbers.index == 7, "pending")
    return [
        ("c", stray, "'c'.*'pending' in row 7"),
        ("c", stray.astype("category"), "'c'.*'pending' in row 7"),
        ("c", numbers.mask(numbers.index == 7, "NA"), "1 missing.*'c'.*row 7"),
        ("c", numbers.astype("Float64").mask(numbers.index == 7), "1 missing.*'c'.*row 7"),
        ("c", ["a", "b", ""] * (n // 3), "40 missing"),
        ("c", ["1,5", "2,5"] * (n // 2), "commas"),
        ("c", ["a", "a "] * (n // 2), "only in spaces"),
        ("c", [[1]] * n, "lists"),
        ("c", numbers.astype(complex), "'c'"),
        ("c", pd.date_range("2020-01-01", periods=n), "'c' holds dates"),
        ("c", pd.date_range("2020-01-01", periods=n).astype(str), "'c' holds dates"),
        ("c", [f"P{i}" for i in range(n)], "'c' has 120 different values"),
        ("c", pd.Categorical([f"town {i % 60}" for i in range(n)]), "60 different values"),
        ("patient_id", range(1000, 1000 + n), "'patient_id' is an identifier"),
        ("Unnamed: 0", range(n), "is an identifier"),
    ]


@pytest.mark.parametrize("name, values, words", spoilt())
def test_fits_and_the_constructor_refuse_what_is_no_covariate(name, values, words):
    X, y = random_data(0, n=120)
    X = X.assign(**{name: values})
    for attempt in (
        lambda: survkit.BumpHunter().fit(X, y),
        lambda: survkit.univariate_cox(X, y),
        lambda: survkit.validate(survkit.CompoundCovariate(), X, y),
        lambda: SurvivalData(X, y["time"], y["event"]),
    ):
        with pytest.raises(DataError, match=words):
            attempt()


def test_numbers_held_as_objects_or_text_are_numbers():
    X, y = random_data(0)
    expected = survkit.cox_regression(X, y)
    for same in (X.astype(object), X.astype(str), X.to_numpy(dtype=object)):
        pd.testing.assert_frame_equal(survkit.cox_regression(same, y), expected)


def test_rows_whose_labels_disagree_are_refused():
    X, y = random_data(0)
    outcome, shuffled = pd.DataFrame(y), X.sample(frac=1, random_state=0)
    arm = pd.Series(np.arange(len(X)) % 2)
    for attempt in (
        lambda: survkit.CompoundCovariate().fit(shuffled, outcome),
        lambda: survkit.validate(survkit.CompoundCovariate(), shuffled, outcome),
        lambda: survkit.ForestSearch().fit(shuffled, y, treatment=arm),
        lambda: SurvivalData(shuffled, outcome["time"], outcome["event"]),
        lambda: survkit.make_y(outcome["time"], outcome["event"][::-1]),
    ):
        with pytest.raises(DataError, match="indexes of .* disagree"):
            attempt()
    named = X.set_axis([f"P{i}" for i in X.index])
    assert survkit.cox_regression(named, outcome).equals(survkit.cox_regression(X, y))


def test_dates_are_not_times():
    with pytest.raises(DataError, match="not times"):
        survkit.make_y(pd.date_range("2020-01-01", periods=2), [1, 0])


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame])
def test_a_wide_table_is_copied_once(wrap):
    X = np.random.default_rng(0).random((200, 30_000))
    table, y = wrap(X), survkit.make_y(np.arange(200), np.ones(200))
    tracemalloc.start()
    prepare(table, y)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1.3 * X.nbytes


@pytest.fixture
def clinical(b):
    frame = b.assign(id=[f"TC-{i}" for i in range(6)])
    return SurvivalData.from_frame(frame, time="time", event="event", id="id")


@pytest.fixture
def genes():
    return pd.DataFrame(np.arange(12).reshape(2, 6), ["A", "B"], [f"TC-{i}" for i in range(6)])


def test_the_layouts_of_a_gene_matrix_agree(clinical, genes, tmp_path):
    shuffled = genes.iloc[:, ::-1]
    long = shuffled.rename_axis("symbol").reset_index()
    long.assign(entrez=[7157, 3105]).to_csv(tmp_path / "numbered.csv")
    series = "!Series_title\tA study\n" * 80 + shuffled.to_csv(sep="\t") + "!table_end\n"
    (tmp_path / "series.txt").write_text(series)
    (tmp_path / "r.txt").write_text(shuffled.to_csv(sep="\t", index_label=False))
    as_r_names = shuffled.rename(columns=lambda name: name.replace("-", "."))
    sources = [shuffled, shuffled.T, long, shuffled.T.reset_index(), as_r_names]
    for source in [*sources, tmp_path / "numbered.csv", tmp_path / "r.txt"]:
        X = survkit.join_genes(clinical, source, clinical=False).X
        assert X.to_dict("list") == genes.T.to_dict("list")
    with pytest.warns(DataWarning, match="table_end"):
        assert survkit.join_genes(clinical, tmp_path / "series.txt").X.shape == (6, 3)


def test_a_join_that_could_mix_patients_up_is_refused(b, clinical, genes):
    unnamed = SurvivalData.from_frame(b, time="time", event="event")
    for data, matrix, words in (
        (unnamed, genes, "no identifiers"),
        (clinical, genes.add_prefix("S"), "No identifier is shared.*'TC-0'.*'STC-0'"),
        (clinical, genes.rename(columns={"TC-1": "TC-0"}), "repeat in the gene matrix.*'TC-0'"),
        (clinical, genes.rename(index={"A": "x"}), "names of clinical columns: 'x'"),
        (clinical, genes.assign(**{"TC-3": [1, "low"]}), "'TC-3'.*'low' in row B"),
    ):
        with pytest.raises(DataError, match=words):
            survkit.join_genes(data, matrix)


def test_numeric_identifiers_on_both_axes_need_the_layout(b, tmp_path):
    data = SurvivalData.from_frame(b.assign(id=range(1, 7)), time="time", event="event", id="id")
    (tmp_path / "genes.csv").write_text("entrez,6,5,4,3,2,1\n2,6,5,4,3,2,1\n7157,0,0,0,0,0,9\n")
    with pytest.raises(DataError, match="ambiguous.*genes_in"):
        survkit.join_genes(data, tmp_path / "genes.csv")
    X = survkit.join_genes(data, tmp_path / "genes.csv", genes_in="rows").X
    assert X["2"].tolist() == [1, 2, 3, 4, 5, 6] and X["7157"][1] == 9


def test_genes_with_missing_values_are_refused_or_dropped(clinical, genes):
    genes = genes.assign(**{"TC-3": [1, "NA"]})
    with pytest.raises(DataError, match="1 gene: 'B'.*row TC-3"):
        survkit.join_genes(clinical, genes)
    joined = survkit.join_genes(clinical, genes, missing="drop")
    assert list(joined.X) == ["x", "A"] and len(joined) == 6
    assert joined.dropped["name"].tolist() == ["B"] and clinical.dropped.empty


def cohort(n=60):
    rng = np.random.default_rng(0)
    grade = rng.integers(1, 4, n)
    time = rng.exponential(np.where(grade == 3, 0.1, 2))
    return pd.DataFrame({"time": time, "event": (np.arange(n) % 4 > 0) * 1, "grade": grade})


def test_coded_categories_still_match_the_users_own_table(load):
    table = cohort()
    data = load(table, categorical="grade")
    hunter = survkit.BumpHunter(random_state=0).fit(data.X, data.y)
    for X in (data.X, table, table.astype(float)):
        assert hunter.rule_.contains(X).tolist() == (table.grade == 3).tolist()
        assert hunter.predict(X).tolist() == (table.grade == 3).tolist()
    search = survkit.ForestSearch(cuts={"grade": [3]})
    assert search.fit(data.X, data.y, treatment=np.arange(60) % 2).cuts_ == {"grade": ["3"]}


@pytest.mark.parametrize("column, fix", [("time", "last follow-up"), ("event", "write 0")])
def test_an_outcome_filled_only_for_deaths_is_called_out(load, column, fix):
    table = cohort()
    table[column] = table[column].where(table.event == 1)
    with pytest.raises(DataError, match=f"'{column}' is filled only.*{fix}"):
        load(table)
    with pytest.warns(survkit.DataWarning, match=f"'{column}' is filled only.*{fix}"):
        assert load(table, missing="drop").event.all()


@pytest.mark.parametrize("column, mark", [("time", 9999), ("event", -999)])
def test_a_code_for_missing_in_the_outcome_gets_a_warning(load, column, mark):
    table = cohort()
    table.loc[0, column] = mark
    with pytest.warns(survkit.DataWarning, match=f"'{column}'.*{mark}.*na_values"):
        load(table, event_value=1)


@pytest.mark.parametrize("name", ["PtNum", "SEQN", "Study No", "Hospital number", "Kennung"])
def test_more_identifiers_are_left_out(load, name):
    table = cohort()
    table.insert(0, name, 1001 + np.arange(60))
    assert load(table).dropped["name"].tolist() == [name]


def test_repeated_codes_are_refused_as_patients_and_doubted_otherwise(load):
    table = cohort().assign(site_id=np.arange(60) // 2)
    with pytest.warns(survkit.DataWarning, match="'site_id' is named like an identifier"):
        load(table)
    assert not load(table, categorical="site_id").notes
    with pytest.raises(DataError, match="Identifiers repeat"):
        indexed = table.set_index("site_id").rename_axis("patient_id")
        survkit.SurvivalData.from_frame(indexed, time="time", event="event")


def test_row_numbers_never_identify_the_patients_of_a_gene_matrix(load, b):
    clinical = load(b.assign(code=range(6)), id="code")
    genes = pd.DataFrame({"code": [5, 4, 3, 2, 1, 0], "TP53": [0.5, 0.4, 0.3, 0.2, 0.1, 0]})
    for matrix in (genes, genes[["TP53", "code"]], genes.set_index("code")):
        joined = survkit.join_genes(clinical, matrix, clinical=False)
        assert joined.X.to_dict("list") == {"TP53": [0, 0.1, 0.2, 0.3, 0.4, 0.5]}
    for matrix in (genes[["TP53"]], pd.DataFrame(np.ones((3, 6)))):
        with pytest.raises(DataError, match="No identifier is shared.*no names"):
            survkit.join_genes(clinical, matrix)
