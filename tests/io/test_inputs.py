"""What users bring: one test for each kind of input in docs/data.md."""

import gzip
import html
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import base_case, random_data

import survkit
from survkit import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::survkit.DataWarning")
lenient = pytest.mark.usefixtures("allow_warnings")

FILES = Path(__file__).parent / "files"
B = "time,event,x\n1,1,1\n1,0,1\n6,1,1\n6,1,0\n8,0,0\n9,1,0\n"
LINEAR = {
    "CompoundCovariate": {"threshold": 1.0},
    "CompoundShrinkage": {"a": 0.5},
    "CopulaCox": {"alpha": 1.0},
    "DantzigCox": {"gamma": 0.05},
}
METHODS = LINEAR | {
    "BumpHunter": {"cv": None},
    "ForestSearch": {"min_size": 20, "min_events": 3, "n_splits": 100, "consistency": 0.6},
}


@pytest.fixture
def allow_warnings():
    warnings.simplefilter("ignore", DataWarning)


def fit(name, X, y, treatment=None, **settings):
    model = getattr(survkit, name)(**{**METHODS[name], "random_state": 0, **settings})
    if name != "ForestSearch":
        return model.fit(X, y)
    return model.fit(X, y, treatment=np.arange(len(y)) % 2 if treatment is None else treatment)


def trial(n=200):
    """Simulated: x0 raises the risk, and the treatment harms where x1 is positive."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, 3))).add_prefix("x")
    treatment = np.arange(n) % 2
    time = rng.exponential(np.exp(-X["x0"] - 2 * treatment * (X["x1"] > 0)))
    return X, survkit.make_y(time, rng.random(n) < 0.8), treatment


@pytest.mark.parametrize(
    "yes, no", [(1, 0), (True, False), ("TRUE", "false"), ("yes", "No"), ("1", "0"), (1.0, 0.0)]
)
def test_plain_event_codes_are_read(b, load, assert_b, yes, no):
    assert_b(load(b.assign(event=b["event"].map({1: yes, 0: no}))))


@pytest.mark.parametrize(
    "values",
    [
        [2, 1, 2, 2, 1, 2],
        ["Dead", "Alive", "Dead", "Dead", "Alive", "Dead"],
        ["1:DECEASED", "0:LIVING", "1:DECEASED", "1:DECEASED", "0:LIVING", "1:DECEASED"],
        [1, 0, 1, 1, 2, 1],
    ],
)
def test_other_event_codes_are_never_guessed(b, load, assert_b, values):
    frame = b.assign(event=values)
    with pytest.raises(DataError, match="'event'.*4 rows.*event_value") as refusal:
        load(frame)
    assert all(str(value) in str(refusal.value) for value in values)
    assert_b(load(frame, event_value=values[0]))


def test_no_events_is_refused_and_no_censoring_accepted(b, load):
    with pytest.raises(DataError, match="No events"):
        load(b.assign(event=0))
    with pytest.raises(DataError, match="No events.*'Alive'"):
        load(b.assign(event="Alive"), event_value="Dead")
    assert load(b.assign(event=1)).event.all()


def test_a_negative_time_is_refused_and_zero_kept(b, read):
    negative = b.assign(time=[1, 1, -6, 6, 8, 9])
    with pytest.raises(DataError, match=r"'time' is negative.* 1 row: -6.0 in row 4\b"):
        read(negative)
    with pytest.raises(DataError, match=r"-6.0 in row 2\b"):
        survkit.SurvivalData.from_frame(negative, time="time", event="event")
    assert read(b.assign(time=[0, 0, 6, 6, 8, 9])).time.tolist() == [0, 0, 6, 6, 8, 9]


def test_times_equal_but_for_rounding_are_tied(b, load, assert_b):
    assert_b(load(b.assign(time=[0.1, 0.1, 0.3, 0.1 + 0.2, 8, 9])))
    assert len(set(load(b.assign(time=[0.1, 0.1, 0.3, 0.300001, 8, 9])).time)) == 5


@pytest.mark.parametrize("mark", ["", "NA", ".", "[Not Available]", None])
def test_missing_values_are_refused_or_dropped_and_reported(b, load, assert_b, mark):
    frame = pd.concat([b, pd.DataFrame({"time": [3, mark], "event": [1, 0], "x": [mark, 1]})])
    frame = frame.reset_index(drop=True)
    with pytest.raises(DataError, match="2 of 8 rows.*'time' has 1.*'x' has 1.*missing=\"drop\""):
        load(frame)
    data = load(frame, missing="drop")
    assert_b(data)
    assert "8 read, 6 kept, 2 dropped" in repr(data) and "2 dropped" in data._repr_html_()
    assert data.dropped["reason"].tolist() == ["missing 'x'", "missing 'time'"]


@pytest.mark.parametrize("missing", ["raise", "drop"])
def test_a_stray_word_is_named(load, missing):
    X, y = random_data(0, n=300)
    frame = X.assign(time=y["time"], event=y["event"]).astype({"x1": object})
    frame.loc[17, "x1"] = "pending"
    with pytest.raises(DataError, match=r"'x1'.* 1 other value: 'pending' in row (17|19)\b"):
        load(frame, missing=missing)


def test_identifiers_are_no_covariates_and_may_not_repeat(b, load, read, assert_b):
    assert_b(read(b.to_csv()))
    assert_b(load(b.assign(**{"Unnamed: 0": range(6)})))
    for name, values in (("patient_id", [4, 9, 2, 7, 5, 1]), ("name", list("ABCDEF"))):
        assert_b(data := load(b.assign(**{name: values}), id=name))
        assert data.X.index.tolist() == values
    assert_b(data := load(b.assign(patient_id=[4, 9, 2, 7, 5, 1])))
    assert data.dropped["name"].tolist() == ["patient_id"]
    for settings in ({}, {"id": "patient_id"}, {"covariates": ["x"]}):
        with pytest.raises(DataError, match="repeat in column 'patient_id', in 2 rows: 'P2'"):
            load(b.assign(patient_id=["P1", "P2", "P3", "P2", "P5", "P6"]), **settings)


@pytest.mark.parametrize("value", ["stroke", 7.5])
def test_a_column_filled_only_for_deaths_warns_of_a_leak(b, load, assert_b, value):
    frame = b.assign(cause=[value if event else None for event in b["event"]])
    leak = "'cause'.*leaks the outcome"
    with pytest.warns(DataWarning, match=leak), pytest.raises(DataError, match=leak):
        load(frame)
    with pytest.warns(DataWarning, match=leak):
        assert_b(load(frame, missing="drop"))
    with pytest.warns(DataWarning, match=leak):
        assert load(frame, missing="drop", covariates=["x", "cause"]).event.all()


HALVES = "time;event;x\n0,5;1;1\n0,5;0;1\n3;1;1\n3;1;0\n4;0;0\n4,5;1;0\n"
AS_SAVED = {
    "semicolons": B.replace(",", ";"),
    "tabs": B.replace(",", "\t"),
    "bars": B.replace(",", "|"),
    "aligned with spaces": " " + B.replace(",", "   "),
    "decimal commas": HALVES,
    "byte-order mark": B.encode("utf-8-sig"),
    "UTF-16": B.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": B.encode("utf-16-be"),
    "title rows": "Trial 7, final\n\nExported by,someone\n" + B,
    "padded title": "Trial 7,,\n,,\n" + B,
    "separator line": "sep=;\n" + B.replace(",", ";"),
    "blank rows": B.replace("8,0,0", "\n,,\n  \n8,0,0") + ",,\n\n",
    "header case and spaces": B.replace("time,event,x", " Time , EVENT,x\xa0"),
    "line ends": B.replace("\n", "\r"),
    "trailing separators": B.replace("\n", ",\r\n"),
    "trailing separators in the data": B.replace("\n", ",\n").replace("x,", "x"),
}


@pytest.mark.parametrize("how", AS_SAVED)
def test_files_as_people_save_them_match_the_clean_one(read, assert_b, how):
    assert_b(data := read(AS_SAVED[how]))
    pd.testing.assert_frame_equal(data.X, read(B).X)


def test_a_windows_code_page_is_read_or_named(read):
    with pytest.warns(DataWarning, match="cp1252.*Größe"):
        assert list(read(B.replace("x", "Größe").encode("cp1252")).X) == ["Größe"]
    cyrillic = B.replace("x", "возраст").encode("cp1251")
    with pytest.raises(DataError, match="line 1.*encoding="):
        read(cyrillic)
    assert list(read(cyrillic, encoding="cp1251").X) == ["возраст"]


WRITERS = {
    "b.csv": lambda b, path: b.to_csv(path, index=False),
    "b.tsv": lambda b, path: b.to_csv(path, index=False, sep="\t"),
    "b.txt": lambda b, path: b.to_csv(path, index=False, sep=" "),
    "b.CSV.gz": lambda b, path: path.write_bytes(gzip.compress(B.encode())),
    "b.tsv.bz2": lambda b, path: b.to_csv(path, index=False, sep="\t"),
    "b.xlsx": lambda b, path: b.to_excel(path, index=False, startrow=2, startcol=1),
    "b.parquet": lambda b, path: b.to_parquet(path),
    "b.xpt": lambda b, path: pyreadstat.write_xport(b, str(path)),
    "b.sav": lambda b, path: pyreadstat.write_sav(b, str(path)),
    "b.dta": lambda b, path: b.to_stata(path),
}


@pytest.mark.parametrize(
    "name", [*WRITERS, "b.xls", "b.sas7bdat", "b.rds", "several.rda", "b_write_table.txt"]
)
def test_every_format_is_read(b, read, assert_b, tmp_path, name):
    path = tmp_path / name if name in WRITERS else FILES / name
    WRITERS.get(name, lambda *_: None)(b, path)
    assert_b(data := survkit.read(path, time="time", event="event"))
    pd.testing.assert_frame_equal(data.X, read(B).X)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y"])
def test_dates_give_the_time_unless_ambiguous(b, load, assert_b, form):
    def dated(start):
        entry = pd.Series(pd.Timestamp(start), b.index)
        leave = entry + pd.to_timedelta(b["time"], unit="D")
        dates = {"entry": entry.dt.strftime(form), "exit": leave.dt.strftime(form)}
        return b.drop(columns="time").assign(**dates)

    assert_b(data := load(dated("2020-02-25"), time=("entry", "exit")))
    assert data.time.tolist() == b["time"].tolist()
    if form.startswith(("%d/", "%d.", "%m")):
        with pytest.raises(DataError, match="ambiguous.*dayfirst"):
            load(dated("2020-02-01"), time=("entry", "exit"))
        data = load(dated("2020-02-01"), time=("entry", "exit"), dayfirst=form[1] == "d")
        assert data.time.tolist() == b["time"].tolist()


@pytest.mark.parametrize("genes_in_rows", [True, False])
def test_a_gene_matrix_is_joined_by_identifier(b, load, tmp_path, genes_in_rows):
    data = load(b.assign(id=[f"P{i}" for i in range(6)]), id="id")
    order = [4, 9, 0, 3, 1, 5]
    genes = pd.DataFrame([order, np.square(order)], ["A1", "B2"], [f"P{i}" for i in order])
    (genes if genes_in_rows else genes.T).to_csv(tmp_path / "genes.tsv", sep="\t")
    overlap = r"5 in both, 1 only in the clinical data \('P2'\), 1 only in the gene matrix \('P9'\)"
    with pytest.warns(DataWarning, match=overlap):
        joined = survkit.join_genes(data, tmp_path / "genes.tsv")
    expected = {"x": [1, 1, 0, 0, 0], "A1": [0, 1, 3, 4, 5], "B2": [0, 1, 9, 16, 25]}
    assert joined.X.to_dict("list") == expected and joined.time.tolist() == [1, 1, 6, 8, 9]
    assert "6 read, 5 kept, 1 dropped" in repr(joined)


@pytest.mark.parametrize("joined", [True, False])
def test_gene_names_work_or_are_listed(b, load, joined):
    def with_genes(*names):
        genes = pd.DataFrame([[1, 1, 1, 0, 0, 0]] * len(names), names, list("abcdef"))
        table = b.drop(columns="x").assign(id=list("abcdef"))
        if joined:
            return survkit.join_genes(load(table, id="id"), genes)
        return load(pd.concat([table, genes.T.reset_index(drop=True)], axis=1), id="id")

    data = with_genes("HLA-A", "NKX2-1", "SEPT2")
    beta = survkit.univariate_cox(data.X, data.y).loc["HLA-A", "beta"]
    assert beta == pytest.approx(1.676857, abs=1e-6)
    with pytest.raises(DataError, match="repeat, 1 in all: 'TP53'"):
        with_genes("TP53", "HLA-A", "TP53")
    with pytest.warns(DataWarning, match="3 names: '2-Sep', 'Mar-01', '44441'"):
        assert with_genes("TP53", "2-Sep", "Mar-01", "44441").X.shape == (6, 4)


@lenient
@pytest.mark.parametrize("name", METHODS)
def test_constant_and_one_carrier_columns_get_a_status_and_all_else_finishes(name):
    X, y, treatment = trial()
    X = X.assign(constant=3.0, marker=np.arange(len(X)) == np.argsort(y["time"])[100])
    assert survkit.univariate_cox(X, y).loc["constant", "status"] == "constant"
    tuned = {"a": [0.0, 0.5], "alpha": [0.0, 1.0], "gamma": "cv"}
    settings = {key: value for key, value in tuned.items() if key in METHODS[name]}
    model = fit(name, X, y, treatment, cv=3, **settings)
    if name in LINEAR:
        status = model.tests_["status"] if name == "CompoundCovariate" else model.status_
        assert status["constant"] == "constant" and model.coef_["constant"] == 0
        assert model.coef_["x0"] > 0 and np.isfinite(model.coef_).all()
    else:
        assert ("x1" if name == "ForestSearch" else "x0") in model.rule_.covariates
        assert "constant" not in model.rule_.covariates


@lenient
def test_perfect_separation_is_flagged_and_never_used():
    X, y = base_case()
    y = survkit.make_y(y["time"], ~y["event"])
    for table in (survkit.cox_regression(X, y), survkit.univariate_cox(X, y)):
        assert table.loc["x", "status"] == "infinite" and table.loc["x", "beta"] == np.inf
    for test in ("wald", "score"):
        assert fit("CompoundCovariate", X, y, test=test, cv=None).coef_["x"] == 0
    for name in ("CompoundShrinkage", "CopulaCox"):
        assert fit(name, X, y).coef_["x"] == 0
    assert fit("BumpHunter", X, y, peel_fraction=0.5).rule_ is None
    for gamma in (0.0, 0.01, "gcv"):
        with pytest.warns(survkit.DataWarning, match="'x' separate.*infinite"):
            model = fit("DantzigCox", X, y, gamma=gamma)
        assert model.coef_["x"] == 0 and model.status_["x"] == "infinite"

    # Where flag is 1, every treated patient fails before any control does.
    X, y, treatment = trial()
    flag = np.arange(len(X)) < 40
    y = survkit.make_y(np.where(flag & (treatment == 1), 1e-9, 1) * y["time"], y["event"])
    search = fit("ForestSearch", pd.DataFrame({"flag": flag}), y, treatment, screen_hr=20)
    assert search.rule_ is None and search.candidates_["status"].tolist() == ["infinite"]


@pytest.mark.parametrize("shift, scale", [(1000, 1), (0, 1e-6)])
def test_shift_and_scale_leave_z_unchanged(shift, scale):
    X, y = base_case()
    for method in (
        survkit.cox_regression,
        survkit.univariate_cox,
        lambda X, y: survkit.univariate_cox(X, y, test="score"),
    ):
        assert method(X * scale + shift, y)["z"]["x"] == pytest.approx(method(X, y)["z"]["x"])


@pytest.mark.parametrize("name", METHODS)
def test_the_order_of_rows_and_columns_changes_nothing(name):
    X, y, treatment = trial()
    rows = np.random.default_rng(1).permutation(len(X))
    first = fit(name, X, y, treatment)
    second = fit(name, X.iloc[rows, ::-1], y[rows], treatment[rows])
    assert np.ptp(first.predict(X)) > 0
    np.testing.assert_allclose(second.predict(X), first.predict(X), atol=1e-5)
    np.testing.assert_array_equal(first.predict(X.iloc[:, ::-1]), first.predict(X))


def test_higher_is_riskier_everywhere():
    y = survkit.make_y([1, 2, 3], [1, 1, 1])
    assert survkit.concordance(y, [3, 2, 1]) == 1 and survkit.concordance(y, [1, 2, 3]) == 0
    X, y, _ = trial()
    for name in [*LINEAR, "BumpHunter"]:
        model = fit(name, X, y)
        assert model.score(X, y) == survkit.concordance(y, model.predict(X)) > 0.6


def test_noise_genes_cross_validate_near_one_half():
    tables = [
        survkit.validate(
            survkit.CompoundCovariate(0.05),
            *random_data(seed, n=100, p=2000, effect=0),
            random_state=0,
        )["c_index"]
        for seed in range(8)
    ]
    apparent, held_out = np.mean(tables, axis=0)
    assert apparent > 0.8 and held_out == pytest.approx(0.5, abs=0.05)


def test_a_late_horizon_and_one_or_three_arms_are_refused(b, load):
    X, y = base_case()
    for attempt in (
        lambda: fit("CompoundShrinkage", X, y).predict_survival(X, [5, 10]),
        lambda: fit("BumpHunter", X, y, horizon=10),
        lambda: survkit.validate(survkit.CompoundShrinkage(0.0), X, y, cv=2, horizon=10),
    ):
        with pytest.raises(DataError, match="10.*last follow-up, 9"):
            attempt()
    for arms, words in (([1] * 6, "one arm"), ([0, 1, 2] * 2, "3 arms")):
        for attempt in (
            lambda arms: load(b.assign(arm=arms), treatment="arm"),
            lambda arms: load(b.assign(arm=arms), treatment="arm", treated_value=1),
            lambda arms: fit("ForestSearch", X, y, arms),
        ):
            with pytest.raises(DataError, match=f"{words}.*Two arms are supported"):
                attempt(arms)


def test_a_huge_search_or_file_is_refused_with_its_size(read, tmp_path):
    X, y = random_data(0, n=200, p=500)
    with pytest.raises(DataError, match=r"\d.*max_factors"):
        fit("ForestSearch", X, y, max_factors=3)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(1_500_000_000)
    with pytest.raises(DataError, match="1,500 MB.*limit of 1000 MB.*max_megabytes"):
        survkit.read(tmp_path / "huge.csv", time="time", event="event")
    with pytest.raises(DataError, match="at least.*max_megabytes"):
        read(gzip.compress(b"0,0,0\n" * 1_000_000), "b.csv.gz", max_megabytes=1)


@lenient
@pytest.mark.parametrize("name", METHODS)
def test_hostile_names_stay_text(name, tmp_path):
    names = ["<script>alert(1)</script>", "$x^$", "=cmd()"]
    X, y, treatment = trial()
    table = X.set_axis(names, axis=1).assign(time=y["time"], event=y["event"], arm=treatment)
    table.to_csv(tmp_path / "trial.csv", index=False)
    bench = survkit.widgets.Workbench(tmp_path / "trial.csv")
    bench.controls["treatment"].value = "arm"
    bench.controls["method"].value = name
    for key, value in {**METHODS[name], "n_permutations": 0}.items():
        if key in bench.controls and value is not None:
            bench.controls[key].value = type(bench.controls[key].value)(value)
    bench.controls["run"].click()
    assert bench.error is None and list(bench.data.X) == names

    shown = "".join(str(getattr(child, "value", "")) for child in bench.children)
    for markup in (shown, bench.data._repr_html_()):
        assert "<script" not in markup and "&lt;script&gt;" in markup and "$x^$" not in markup
    page = bench.report.to_html()
    assert "<script" not in page and all(html.escape(each) in page for each in names)
    tests = survkit.univariate_cox(bench.data.X, bench.data.y)
    exported = survkit.report.save_table(tests, tmp_path / "tests.csv")
    assert pd.read_csv(exported, index_col=0).index.tolist() == [*names[:2], "'=cmd()"]
