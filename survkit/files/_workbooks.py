"""Spreadsheets: which sheet to read, and what its layout hides."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from survkit._support._errors import counted, listing
from survkit.files._formats import optional, pick
from survkit.files._grid import head_of, row_naming, to_table
from survkit.files._log import Log
from survkit.files._ods import check_extent
from survkit.files._table import Table
from survkit.files._text import Row

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell [^>]*?ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN = re.compile(rb'<(?:\w+:)?row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')


class _Cells(NamedTuple):
    """A sheet. Rows and columns count from 1, and only the cells that are filled are held."""

    rows: dict[int, dict[int, Any]]
    # Left, top, right and bottom.
    merged: list[tuple[int, ...]]
    hidden: list[int]


def _filled(rows: Iterable[Any]) -> dict[int, dict[int, Any]]:
    """The cells that are not blank, by row and then by column, each counted from 1."""
    found = (
        (line, {j: cell for j, cell in enumerate(row, 1) if cell is not None and cell != ""})
        for line, row in enumerate(rows, 1)
        if row
    )
    return {line: cells for line, cells in found if cells}


def _from_openpyxl(openpyxl: Any, sheet: Any) -> _Cells:
    """Read an .xlsx sheet's filled cells, merged ranges and hidden rows."""
    # Some programs record a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    # openpyxl's read-only mode reports neither merged cells nor hidden rows, so search the XML.
    with sheet._get_source() as source:
        xml = source.read()
    merged = [openpyxl.utils.range_boundaries(ref.decode()) for ref in _MERGED.findall(xml)]
    return _Cells(_filled(sheet.values), merged, list(map(int, _HIDDEN.findall(xml))))


def _from_calamine(book: Any, name: str) -> _Cells:
    """Read an .xls or .ods sheet's filled cells and merged ranges."""
    sheet = book.get_sheet_by_name(name)
    ranges = getattr(sheet, "merged_cell_ranges", None) or []
    merged = [(left + 1, top + 1, right + 1, end + 1) for (top, left), (end, right) in ranges]
    return _Cells(_filled(sheet.to_python(skip_empty_area=False)), list(merged), [])


def _loaders(content: bytes, suffix: str) -> dict[str, Any]:
    """By sheet name, a function that reads that sheet's cells."""
    if suffix == ".xlsx":
        openpyxl = optional("openpyxl", "openpyxl", "Excel's .xlsx")
        with warnings.catch_warnings():
            # It warns of styles and drawings that it does not read.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return {sheet.title: partial(_from_openpyxl, openpyxl, sheet) for sheet in book.worksheets}
    calamine = optional("python_calamine", "python-calamine", ".xls and .ods workbooks")
    if suffix == ".ods":
        check_extent(content)
    book = calamine.load_workbook(io.BytesIO(content))
    return {name: partial(_from_calamine, book, name) for name in book.sheet_names}


def read_workbook(
    content: bytes, suffix: str, sheet: Any, wanted: Collection[Any], decimal: str | None, log: Log
) -> Table:
    """Read the sheet that is named, or that has the wanted columns."""
    loaders = _loaders(content, suffix)
    names = list(loaders) if sheet is None else [pick(list(loaders), [], sheet, "sheet")]
    sheets = {name: _unmerged(loaders[name]()) for name in names}
    spans = {name: _span(cells) for name, cells in sheets.items()}
    grids = {name: _rectangle(cells, spans[name]) for name, cells in sheets.items()}
    heads = {name: head_of(rows) for name, rows in grids.items()}
    heads = {name: head for name, head in heads.items() if head}
    fitting = [name for name, head in heads.items() if row_naming(head, wanted) is not None]
    name = pick(list(heads), fitting, None, "sheet")
    if len(heads) > 1:
        log.notes.append(f"The sheet {name!r} was read.")
    cells = sheets[name]
    span = spans[name]
    strays = [
        f"{cell!r:.40} in row {line}, column {j}"
        for line, row in cells.rows.items()
        for j, cell in row.items()
        if j >= span.stop
    ]
    if strays:
        log.warn(f"Cells far to the right of the table were passed over: {'; '.join(strays[:5])}.")
    frame = to_table(heads[name], grids[name], wanted, log, decimal).frame
    hidden = [line for line in cells.hidden if line in frame.index]
    if hidden:
        log.notes.append(
            f"The sheet has {counted(len(hidden), 'hidden row')} ({listing(hidden)}), read like "
            "the others. To leave rows out, use where=."
        )
    frame.columns = pd.Index(_header(list(frame.columns), cells, span, frame.index.min()), object)
    return Table(frame, tuple(log.notes), from_file=True, packed=True)


def _unmerged(cells: _Cells) -> _Cells:
    """Copy each vertically merged cell's value into the non-empty rows that it spans."""
    for left, top, _, bottom in cells.merged:
        if left in cells.rows.get(top, {}):
            for line in filter(cells.rows.__contains__, range(top + 1, bottom + 1)):
                cells.rows[line].setdefault(left, cells.rows[top][left])
    return cells


def _span(cells: _Cells) -> range:
    """The table's columns: not the empty margins, nor a stray cell beyond a wide gap."""
    counts = Counter(j for row in cells.rows.values() for j in row)
    used = sorted(counts) or [1]
    for k in range(1, len(used)):
        if used[k] - used[k - 1] > 3 and all(counts[j] == 1 for j in used[k:]):
            return range(used[0], used[k - 1] + 1)
    return range(used[0], used[-1] + 1)


def _rectangle(cells: _Cells, span: range) -> Iterator[Row]:
    """The sheet's rows over the columns of `span`, with "" for a blank."""
    for line, row in cells.rows.items():
        yield line, [row.get(j, "") for j in span]


def _header(names: list[Any], cells: _Cells, span: range, first_row: int) -> list[Any]:
    """Make column names distinct by using header cells that are merged across columns.

    A name merged across columns gives "Dose", "Dose 2" and so on. A repeated name under a
    merged title gets that title as a prefix. `first_row` is the first row of data.
    """
    line = max((line for line in cells.rows if line < first_row), default=0)
    repeats = Counter(names)
    for left, top, right, bottom in cells.merged:
        title = cells.rows.get(top, {}).get(left)
        if not title:
            continue
        for j in range(max(left, span.start), min(right + 1, span.stop)):
            name = names[j - span.start]
            if top <= line <= bottom and j > left:
                names[j - span.start] = f"{title} {j - left + 1}"
            elif bottom == line - 1 and name != "" and repeats[name] > 1:
                names[j - span.start] = f"{title} {name}"
    return names
