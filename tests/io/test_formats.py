"""What R, SPSS, SAS and spreadsheets hide in a file, and large text read a block at a time."""

import gzip
import io
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pyarrow.parquet
import pyreadstat
import pytest

import survkit
from survkit import DataError, DataWarning
from survkit.files import _blocks, _grid, _text

pytestmark = pytest.mark.filterwarnings("error::survkit.DataWarning")

FILES = Path(__file__).parent / "files"


@pytest.mark.parametrize("mark", [9, "9", "refused"])
@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_a_missing_value_is_declared_by_its_code_or_its_label(cohort, tmp_path, suffix, mark):
    codes = np.where(cohort.index < 10, 9, cohort.index % 2)
    labels = {"smoker": {0: "no", 1: "yes", 9: "refused"}, "packs": {9: "refused"}}
    path, table = tmp_path / f"a.{suffix}", cohort.assign(smoker=codes, packs=codes)
    getattr(pyreadstat, f"write_{suffix}")(table, str(path), variable_value_labels=labels)
    settings = {"time": "time", "event": "event", "na_values": mark, "missing": "keep"}
    X = survkit.read(path, **settings).X
    assert X.isna().sum().to_dict() == {"age": 0, "marker": 0, "smoker": 10, "packs": 10}
    assert X["smoker"].cat.categories.tolist() == ["no", "yes"]
    for value in (1, "yes"):
        assert len(survkit.read(path, **settings, where={"smoker": value})) == 55


def test_a_latin_1_transport_file_is_read(b, read, tmp_path):
    pyreadstat.write_xport(b.assign(town=["Z_rich", "Lyon"] * 3), str(tmp_path / "a.xpt"))
    content = (tmp_path / "a.xpt").read_bytes().replace(b"Z_rich", "Zürich".encode("latin-1"))
    with pytest.warns(DataWarning, match="cp1252.*Zürich"):
        assert read(content, "b.xpt").X["town"][0] == "Zürich"


def test_odd_r_columns_in_a_workspace_with_functions_and_fits(b):
    path, settings = FILES / "workspace.RData", {"event": "event", "missing": "keep"}
    X = survkit.read(path, time="time", **settings, exclude=["start", "end"]).X
    square = b["time"] ** 2
    assert X["z"].tolist() == pytest.approx(((square - square.mean()) / square.std()).tolist())
    assert X["grade"].cat.codes.tolist() == [0, 1, -1, 0, 1, 0]
    assert X["smoker"].tolist() == ["no", "yes", "refused", "yes", "no", "yes"]
    assert X["count"].fillna(0).tolist() == [3, 1, 4, 1, 0, 9] and X["town"].isna().sum() == 1
    data = survkit.read(path, time=("start", "end"), event="event", covariates=[], missing="drop")
    assert data.time.tolist() == [1, 6, 6, 8, 9]


def saved(rows, change=lambda sheet: None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(buffer)
    return buffer.getvalue()


def test_hidden_rows_errors_and_a_stray_cell_in_a_sheet(b, read, assert_b):
    def change(sheet):
        sheet.row_dimensions[3].hidden = True
        sheet["XFD4"] = "check"

    with pytest.warns(DataWarning, match="'check' in row 4, column 16384"):
        rows = [list(b), *b.to_numpy().tolist(), [2, 1, "#REF!"]]
        data = read(saved(rows, change), "b.xlsx", missing="drop")
    assert_b(data)
    assert "1 hidden row (3)" in repr(data) and "missing 'x'" in repr(data)


@pytest.mark.parametrize(
    "header, merged, names",
    [
        ([["time", "event", "Labs"], [None, None, "a", "b"]], "A1:A2 B1:B2 C1:D1", ["a", "b"]),
        ([["Outcome", None, "Labs"], ["time", "event", "a", "b"]], "A1:B1 C1:D1", ["a", "b"]),
        ([["time", "event", "BP"]], "C1:D1", ["BP", "BP 2"]),
        (
            [["Left", None, "Right"], ["time", "mm", "event", "mm"]],
            "A1:B1 C1:D1",
            ["Left mm", "Right mm"],
        ),
    ],
)
def test_merged_header_cells_are_read(read, header, merged, names):
    def change(sheet):
        for cells in merged.split():
            sheet.merge_cells(cells)

    data = read(saved([*header, [5, 1, 1, 3], [8, 0, 0, 4]], change), "b.xlsx")
    assert list(data.X) == names and data.time.tolist() == [5, 8]


def test_what_unpacks_past_the_limit_is_refused(read):
    words = pyarrow.DictionaryArray.from_arrays(np.zeros(5000, np.int32), ["a" * 10_000])
    buffer = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table({"time": words}), buffer, store_schema=False)
    twice = gzip.compress(gzip.compress(bytes(5_000_000)))
    for content, name in ((buffer.getvalue(), "b.parquet"), (twice, "b.rds")):
        with pytest.raises(DataError, match="max_megabytes"):
            read(content, name, max_megabytes=1)


def outcome(read, text):
    try:
        data = read(text, id="id", missing="keep")
    except (DataError, DataWarning) as error:
        return str(error)
    return data.X.to_csv(), data.y.tolist(), repr(data)


SPOILT = [
    lambda row, _: row,
    lambda row, _: [],
    lambda row, _: [""] * len(row),
    lambda row, _: ["A note", *[""] * (len(row) - 1)],
    lambda row, _: row[:-1],
    lambda row, _: [*row, "1"],
    lambda row, _: ["0071", *row[1:]],
    lambda row, sep: [*row[:4], f'"a{sep}{sep}\nb"', *row[5:]],
    lambda row, sep: [*row[:4], f'"a{sep}{sep}b"', *row[5:]],
    lambda row, _: [*row[:4], '"open', *row[5:]],
    lambda row, _: [*row[:4], ' "N"', *row[5:]],
    *(
        lambda row, _, cell=cell: [*row[:-1], cell]
        for cell in ("", "NA", '""', ".", "1_0", "inf", "0x1", "1e400", '"2"', " 3 ", "True", "−4")
    ),
    # A short row and a long one, whose separators add up.
    lambda row, sep: [sep.join(row[:-1]) + "\n" + sep.join([*row, "1"])],
]


@pytest.mark.parametrize(
    "sep, mark, end", [(",", ".", "\n"), (";", ",", "\r\n"), ("\t", ".", "\r")]
)
@pytest.mark.parametrize("row", [70, 99])
def test_blocks_are_read_exactly_like_single_rows(read, monkeypatch, sep, mark, end, row):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": range(100, 200), "time": rng.random(100), "event": [0, 1] * 50})
    table = table.assign(a=[1.5, None, 3, 2.25] * 25, site=[*"NSSN"] * 25, b=rng.normal(size=100))
    header, *lines = table.to_csv(index=False, sep=sep, decimal=mark).splitlines()
    converted, add = [], _blocks.Body.at_once
    monkeypatch.setattr(_text, "_BLOCK_CHARACTERS", 500)
    monkeypatch.setattr(_text, "_FIRST_CHARACTERS", 1)
    monkeypatch.setattr(
        _blocks.Body, "at_once", lambda *given: converted.append(add(*given)) or converted[-1]
    )
    for spoil in SPOILT:
        spoilt = sep.join(spoil(lines[row].split(sep), sep))
        text = end.join([header, *lines[:row], spoilt, *lines[row + 1 :]])
        with monkeypatch.context() as patch:
            expected = outcome(read, text)
            patch.setattr(_grid, "_HEAD_CELLS", 10)
            assert outcome(read, text) == expected, spoilt
    assert sum(block is not None for block in converted) > 3 * len(SPOILT)


def test_a_large_file_needs_under_four_times_its_frame(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(80_000, 28)).round(4)).add_prefix("x")
    table = table.assign(time=rng.integers(1, 999, 80_000), event=rng.integers(0, 2, 80_000))
    table.loc[::100, "x3"] = np.nan
    table.to_csv(tmp_path / "a.csv", index=False)
    read = survkit.read
    tracemalloc.start()
    data = read(tmp_path / "a.csv", time="time", event="event", missing="drop")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 4 * table.memory_usage().sum()
    assert (data.X.to_numpy() == table.dropna().iloc[:, :28].to_numpy()).all()
