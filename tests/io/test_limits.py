"""Small files that ask for much memory."""

import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

import survkit
from survkit.files import _stores

ROLES = {"time": "time", "event": "event"}
SPACE = "urn:oasis:names:tc:opendocument:xmlns"


def write_ods(path, below=""):
    """Therneau's first test set, then some XML, then the blank rows that LibreOffice adds."""
    names = "".join(
        f'<table:table-cell office:value-type="string"><text:p>{name}</text:p></table:table-cell>'
        for name in ("time", "event", "x")
    )
    rows = [names]
    for values in zip([1, 1, 6, 6, 8, 9], [1, 0, 1, 1, 0, 1], [1, 1, 1, 0, 0, 0], strict=True):
        rows.append("".join(map(number_cell, values)))
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    spaces = " ".join(f'xmlns:{n}="{SPACE}:{n}:1.0"' for n in ("office", "table", "text"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f'<manifest xmlns="{SPACE}:manifest:1.0"/>')
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}{below}{blank_rows(40_000)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def number_cell(value):
    return f'<table:table-cell office:value-type="float" office:value="{value}"/>'


def blank_cells(count):
    return f'<table:table-cell table:number-columns-repeated="{count}"/>'


def blank_rows(count):
    opening = f'<table:table-row table:number-rows-repeated="{count}">'
    return f"{opening}{blank_cells(1024)}</table:table-row>"


def test_an_ods_file_is_read_despite_its_blank_margins(tmp_path, assert_b):
    assert_b(survkit.read(write_ods(tmp_path / "b.ods"), **ROLES))


@pytest.mark.skipif(sys.platform != "linux", reason="The cap is read from /proc.")
def test_a_stray_cell_far_down_an_ods_file_is_refused_under_a_cap(tmp_path):
    stray = f"<table:table-row>{blank_cells(90)}{number_cell(1)}</table:table-row>"
    path = write_ods(tmp_path / "b.ods", blank_rows(999_992) + stray)
    program = (
        "import resource, sys, python_calamine; from survkit import read\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + 200_000_000,) * 2)\n"
        "read(sys.argv[1], time='time', event='event')"
    )
    run = subprocess.run([sys.executable, "-c", program, path], capture_output=True, text=True)
    assert "DataError: The sheet 'Data' has a stray cell in row 1,000,000, column 91" in run.stderr


def genotypes(values, n, p):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.choice(values, (n, p))).add_prefix("rs")
    table.insert(0, "id", [f"P{i}" for i in range(n)])
    table.insert(3, "time", rng.exponential(9, n).round(2))
    return table.assign(event=rng.integers(0, 2, n))


def test_a_table_of_genotypes_needs_under_six_times_its_file(tmp_path):
    table = genotypes(np.int8([0, 1, 2]), 20_000, 400)
    table.to_csv(path := tmp_path / "a.csv", index=False)
    read = survkit.read
    tracemalloc.start()
    data = read(path, **ROLES, id="id")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 6 * path.stat().st_size
    assert (data.X.to_numpy() == table.filter(like="rs").to_numpy()).all()
    assert (data.time == table.time).all()


@pytest.mark.parametrize("values", [[0.0, 1.0, 2.0, np.nan], ["AA", "GG", "AG", "NA"]])
def test_packing_changes_nothing(tmp_path, monkeypatch, values):
    table = genotypes(values, 3000, 60)
    # Late in the file: a number that two bytes cannot hold, and a text that is new.
    table["count"] = [*[1] * 2990, 2049, 0.1, *[3] * 8]
    table["site"] = [*["N"] * 2990, *["S"] * 10]
    table.to_csv(path := tmp_path / "a.csv", index=False)
    stored = survkit.files._source.FileSource().open(path).frame
    assert stored["rs5"].dtype in (np.float16, "category")
    packed = survkit.read(path, **ROLES, id="id", missing="keep")
    monkeypatch.setattr(_stores, "_MOSTLY", 2)
    monkeypatch.setattr(_stores, "_REPEATS", 1e9)
    whole = survkit.read(path, **ROLES, id="id", missing="keep")
    pd.testing.assert_frame_equal(packed.to_frame(), whole.to_frame(), check_exact=True)
    assert repr(packed) == repr(whole) and packed.X["count"].max() == 2049
