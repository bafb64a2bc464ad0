"""Files: what must not be misread, and what a refusal must say."""

import datetime
import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import survkit
from survkit import DataError, DataWarning
from survkit.files import _grid

pytestmark = pytest.mark.filterwarnings("error::survkit.DataWarning")

FILES = Path(__file__).parent / "files"
B = "time,event,x\n1,1,1\n1,0,1\n6,1,1\n6,1,0\n8,0,0\n9,1,0\n"


def with_doses(*doses, separator=";"):
    rows = [separator.join([str(i + 1), "1", dose]) for i, dose in enumerate(doses)]
    return "\n".join([separator.join(["time", "event", "dose"]), *rows])


@pytest.mark.parametrize(
    "cells, separator, expected",
    [
        (["1,250", "2,5"], ";", [1.25, 2.5]),
        (["1.250", "2.5"], ";", [1.25, 2.5]),
        (["1.250", "2.500"], ",", [1.25, 2.5]),
        (["1.250,5", "2.500"], ";", [1250.5, 2500]),
        (['"1,250.5"', '"2,500"'], ",", [1250.5, 2500]),
        (["1\xa0250,5", "−2,5e1"], "\t", [1250.5, -25]),
        (["0,250", "1,500"], ";", [0.25, 1.5]),
    ],
)
def test_numbers_are_read_in_the_notation_that_the_file_shows(read, cells, separator, expected):
    assert read(with_doses(*cells, separator=separator)).X["dose"].tolist() == expected


@pytest.mark.parametrize("cell, point, comma", [("1,250", 1250, 1.25), ("1.250", 1.25, 1250)])
def test_an_ambiguous_number_is_refused_until_told(read, cell, point, comma):
    text = with_doses(cell, "750")
    with pytest.raises(DataError, match=f"'dose' is ambiguous: '{cell}' in row 2.*decimal="):
        read(text)
    assert [read(text, decimal=mark).X["dose"][0] for mark in ".,"] == [point, comma]


@pytest.mark.parametrize(
    "content, words",
    [
        ("", "empty"),
        ("time,event,x\n", "no rows of data"),
        (B.replace("6,1,0", "6,5,1,0"), "Row 5 has 4 cells but the header has 3"),
        (B.replace("6,1,0", "6,1"), "Row 5 has 2 cells"),
        (B.replace("6,1,0", '6,1,"0'), "Row 5 .*quotation mark"),
        (B.replace("6,1,0", "Second centre\n6,1,0"), "Row 5 has 1 cell"),
        (B.replace("time,event,x", "event,time"), "Row 2 has 3 cells"),
        (B.replace("x", "time"), "ambiguous"),
        (B.replace("time", "tim"), "Did you mean 'tim'"),
        (B + B, "'event' holds.*'event' \\(1 row, from row 8"),
        (with_doses("1.5", "2.5", "3,5"), "'3,5' in row 4.*one mark"),
        (with_doses("5 mg", "7 mg", "8 mg", "9 mg"), "should hold numbers.*'5 mg'"),
        (with_doses("5", "<0.1", "8"), "'<0.1' in row 3"),
        (with_doses("5", "1_0", "8"), "'1_0' in row 3"),
        (with_doses("5", "inf", "8"), "1 infinite value"),
        (b"PK\x03\x04 cut short", "cannot be read"),
        (b"\x1f\x8b cut short", "cannot be read"),
    ],
)
def test_a_broken_file_is_refused_with_the_cause(read, content, words):
    with pytest.raises(DataError, match=words):
        read(content)


@pytest.mark.parametrize("name", ["b.rds", "b.sav", "b.parquet", "b.dta", "b.sas7bdat", "b.pdf"])
def test_a_file_that_is_not_what_its_name_says_is_refused(read, name):
    with pytest.raises(DataError, match="cannot be read|are not read"):
        read(B, name)


def test_an_exact_name_wins_over_one_in_another_case(read):
    assert list(read(B.replace("x", "Time")).X) == ["Time"]


def test_a_header_that_lacks_its_last_name_does_not_shift_the_columns(read):
    with pytest.raises(DataError, match="3 cells but the header has 2"):
        read("time,event\n2,1,0\n5,0,1\n7,1,1\n")


def test_text_named_as_a_workbook_is_read(read, assert_b):
    assert_b(read(B.replace(",", "\t"), "b.xls"))


def test_a_wrong_path_is_refused(b, tmp_path):
    for path, words in (
        (tmp_path / "no.csv", "not found"),
        (tmp_path, "folder"),
        (b, "from_frame"),
    ):
        with pytest.raises(DataError, match=words):
            survkit.read(path, time="time", event="event")


def test_totals_and_footnotes_are_not_patients(b, read, assert_b):
    text = b.assign(id=list("abcdef")).set_index("id").to_csv()
    with pytest.warns(DataWarning, match="Row 8 is marked 'Total'"):
        assert_b(read(text + "Total,31,4,3\n", event_value=1))
    with pytest.warns(DataWarning, match="below the table, from row 9"):
        assert_b(read(text + "\nSource: the registry\n"))
    assert len(read(b.assign(surgery=["Partial"] * 5 + ["Total"]))) == 6


def test_comment_rows_above_the_header_are_passed_over(read, assert_b):
    assert_b(read("#Time,Event,Marker\n#NUMBER,STRING,NUMBER\n" + B))


def test_identifiers_keep_their_leading_zeros(b, read):
    ids = ["007", "07", "7", "010", "1e3", "1000"]
    assert read(b.assign(id=ids), id="id").X.index.tolist() == ids


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return buffer.getvalue()


def test_the_sheet_is_found_or_asked_for(b, read, assert_b):
    assert_b(read(workbook(About=pd.DataFrame({"Read me": ["first"]}), Data=b), "b.xlsx"))
    both = workbook(Draft=b.head(3), Final=b)
    with pytest.raises(DataError, match="'Draft', 'Final'.*sheet="):
        read(both, "b.xlsx")
    assert_b(read(both, "b.xlsx", sheet="final"))
    with pytest.raises(DataError, match="no sheet 'Last'"):
        read(both, "b.xlsx", sheet="Last")


def test_dates_that_a_spreadsheet_half_converted_are_refused(read):
    frame = pd.DataFrame(
        {"in": [datetime.datetime(2020, 1, 2), "25/01/2020"], "out": "2021-01-01", "event": 1}
    )
    with pytest.raises(DataError, match="'in' mixes kinds of date"):
        read(workbook(Data=frame), "b.xlsx", time=("in", "out"))


def test_a_zip_archive_is_named(read):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("b.csv", B)
    with pytest.raises(DataError, match="zip archive"):
        read(buffer.getvalue(), "b.zip")


@pytest.mark.parametrize(
    "module, package, content, name",
    [
        ("openpyxl", "openpyxl", workbook(a=pd.DataFrame({"a": [1]})), "b.xlsx"),
        ("python_calamine", "python-calamine", (FILES / "b.xls").read_bytes(), "b.xls"),
        ("pyarrow.parquet", "pyarrow", "", "b.parquet"),
        ("pyreadstat", "pyreadstat", "", "b.sav"),
        ("rdata", "rdata", "", "b.rds"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_absent_reader_is_named(read, monkeypatch, module, package, content, name):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DataError, match=f"pip install {package}`"):
        read(content, name)


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_value_labels_make_categories_and_name_events(b, tmp_path, suffix):
    def read(frame, labels, **settings):
        path = tmp_path / f"b.{suffix}"
        getattr(pyreadstat, f"write_{suffix}")(frame, str(path), variable_value_labels=labels)
        return survkit.read(path, time="time", event="event", **settings)

    labels = {"event": {0: "Alive", 1: "Dead"}, "x": {0: "small", 1: "large"}}
    for settings in ({}, {"event_value": 1}, {"event_value": "Dead"}):
        data = read(b, labels, **settings)
        assert (data.event == b["event"]).all()
    assert data.X["x"].cat.categories.tolist() == ["small", "large"]
    with pytest.raises(DataError, match="'Alive' seems to mark those without the event"):
        read(b, {"event": {1: "Alive", 0: "Dead"}})
    with pytest.raises(DataError, match="event_value"):
        read(b.assign(event=b["event"] + 1), {"event": {1: "Alive", 2: "Dead"}})
    with pytest.warns(DataWarning, match="9 = refused"):
        read(b.assign(x=[1, 2, 9, 4, 5, 1]), {"x": {9: "refused"}})


@pytest.mark.parametrize("name", ["tibble.rds", "several.rda"])
@pytest.mark.parametrize("time", [("entry", "exit"), "span"])
def test_r_types_survive(name, time):
    names = ["grade", "town", "count"]
    data = survkit.read(FILES / name, time=time, event="dead", covariates=names, missing="drop")
    assert data.time.tolist() == [1, 1, 6, 9] and data.event.tolist() == [True, False, True, True]
    assert data.X["grade"].tolist() == ["low", "high", "low", "low"]
    assert data.X["grade"].cat.categories.tolist() == ["low", "high"]
    assert data.X["town"][0] == "Zürich" and data.X["count"].tolist() == [3, 1, 4, 9]


def test_an_r_matrix_joins_and_a_surv_column_is_explained(b, read):
    data = read(b.assign(id=[f"P{i}" for i in range(1, 7)]), id="id")
    joined = survkit.join_genes(data, FILES / "several.rda", sheet="genes")
    assert joined.X["HLA-A"].tolist() == [6, 5, 4, 3, 2, 1]
    with pytest.raises(DataError, match="Surv column"):
        survkit.read(FILES / "surv.rds", time="time", event="event")


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, "xlsx"])
def test_a_large_table_is_read_like_a_small_one(read, monkeypatch, style):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(80, 3)).round(9), columns=["a", "b", "c"])
    frame = frame.assign(time=rng.random(80).round(9), event=rng.integers(0, 2, 80))
    frame = frame.assign(id=[f"{i:03}" for i in range(80)], site=rng.choice(["N", "S"], 80))
    frame.loc[[3, 70], "b"] = np.nan

    def load(frame):
        if style == "xlsx":
            return read(workbook(a=frame), "b.xlsx", id="id", missing="drop")
        return read(frame.to_csv(index=False, **style), id="id", missing="drop")

    small = load(frame)
    monkeypatch.setattr(_grid, "_HEAD_CELLS", 10)
    large = load(frame)
    pd.testing.assert_frame_equal(large.X, small.X, check_exact=True)
    assert (large.y == small.y).all() and large.dropped.equals(small.dropped)
    assert large.X["a"].tolist() == frame.dropna()["a"].tolist()
    assert large.notes == small.notes
    with pytest.raises(DataError, match="'c'.*'1_0' in row 77"):
        load(frame.assign(c=[*[1] * 75, "1_0", *[1] * 4]))
