"""From the rows of a text file or a sheet to a frame: find the header, and keep only the data."""

import re
import statistics
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, counted, listing
from survkit.data._cells import MISSING, clean, decimal_mark, folded, is_number
from survkit.data._dates import is_date
from survkit.files._blocks import Block, Body, plain_columns
from survkit.files._log import Log
from survkit.files._table import FIXED_WIDTH, Table
from survkit.files._text import Row, TextRows

# The header and the decimal mark are judged on at least this much of the top of a table.
_HEAD_CELLS = 100_000
_HEAD_ROWS = 30
_TOTAL = re.compile(r"((grand)?totals?|sum|mean|average|median)\W*")


def _filled(cells: list[Any]) -> Iterator[Any]:
    """The cells that are not blank."""
    return (cell for cell in cells if not isinstance(cell, str) or clean(cell))


def _is_comment(cells: list[Any]) -> bool:
    return bool(cells) and isinstance(cells[0], str) and cells[0].startswith(("#", "!"))


def _has_numbers(cells: list[Any]) -> bool:
    return any(is_number(clean(cell) if isinstance(cell, str) else cell) for cell in cells)


def head_of(rows: Iterator[Row]) -> list[Row]:
    """Take the first rows that are not blank, leaving the rest in the iterator."""
    head = []
    n_cells = 0
    n_rows = 0
    for row in rows:
        _, cells = row
        if next(_filled(cells), None) is not None:
            head.append(row)
            n_cells += len(cells)
            if not _is_comment(cells):
                n_rows += 1
            if n_cells > _HEAD_CELLS and n_rows > _HEAD_ROWS:
                break
    return head


def row_naming(head: list[Row], wanted: Collection[Any]) -> int | None:
    """The position of the first row with all the `wanted` names, trying comment rows last."""
    names = set(map(folded, wanted))
    rows = sorted(enumerate(head[:200]), key=lambda entry: _is_comment(entry[1][1]))
    found = (i for i, (_, cells) in rows if names <= set(map(folded, cells)))
    return next(found, None) if names else None


def _header_row(head: list[Row], wanted: Collection[Any]) -> int:
    """The header's position in `head`: by the `wanted` names, or else by its shape."""
    top = row_naming(head, wanted)
    if top is None:
        return _likely_header(head)
    # Vertically merged names repeat in each row of a header. Only its last row has all the names.
    while row_naming(head[top + 1 : top + 2], wanted) is not None:
        top += 1
    return top


def _is_title(cells: list[Any], following: list[Any]) -> bool:
    """Whether a row looks like a title above the real header, `following`.

    It repeats a word or holds a number or date, and the next row is all distinct names.
    """
    names = list(_filled(following))
    words = all(isinstance(name, str) and name not in MISSING for name in names)
    if not words or _has_numbers(names) or len(set(names)) < len(following) - 1:
        return False
    own = list(_filled(cells))
    return len(set(own)) < len(own) or _has_numbers(own) or any(map(is_date, own))


def _likely_header(head: list[Row]) -> int:
    """The first row that is about as full as the data are, passing over titles and comments."""
    below = head[len(head) // 2 :][:30]
    usual = statistics.median_high(sum(1 for _ in _filled(cells)) for _, cells in below)
    for i, (_, cells) in enumerate(head[:-1]):
        _, following = head[i + 1]
        if _is_comment(cells) and (_is_comment(following) or not _has_numbers(following)):
            continue
        if _is_title(cells, following):
            continue
        lacks_corner = len(cells) == len(following) - 1 or cells[0] == ""
        width = sum(1 for _ in _filled(cells))
        if lacks_corner and _has_numbers(following):
            width += 1
        if width >= usual:
            return i
    return 0


def to_table(
    head: list[Row],
    rest: Iterable[Row | Block],
    wanted: Collection[Any],
    log: Log,
    decimal: str | None = None,
    text: TextRows | None = None,
) -> Table:
    """Build a `Table` from raw rows: find the header, then collect the data below it.

    `head` holds the first rows, from `head_of`, and `rest` the others. `wanted` names
    columns that the header should have. `text` is the rows' source if the file is delimited
    text.
    """
    if not head:
        raise DataError("The file is empty. Save it again, with a header and one row a patient.")
    top = _header_row(head, wanted)
    line, header = head[top]
    body = head[top + 1 :]
    if top:
        log.notes.append(f"The header is row {line}; the text above it was passed over.")
    if not body:
        raise DataError(
            f"There are no rows of data below the header in row {line}: {listing(header)}. "
            "Give one row a patient."
        )
    if _lacks_row_names(header, [cells for _, cells in body]):
        header = ["", *header]
        log.notes.append("The header is one name short, so the first column is row names.")
    rows = _data_rows(chain(body, rest), header, log, text is not None and text.separator == " ")
    frame = _collect(rows, header, decimal, text, log)
    semicolons = text is not None and text.separator == ";"
    frame = _without_total(frame, log)
    return Table(frame, tuple(log.notes), semicolons, from_file=True, packed=True)


def _lacks_row_names(header: list[Any], body: list[list[Any]]) -> bool:
    """Whether the header omits a first column of row names, as R's write.table does."""
    if any(len(cells) != len(header) + 1 for cells in body) or all(c[-1] == "" for c in body):
        return False
    names = [cells[0] for cells in body]
    # Measurements in the first column mean rather that the header lacks its last name.
    counting = names == [str(i + 1) for i in range(len(names))]
    return len(set(names)) == len(names) and (counting or not _has_numbers(names))


def _data_rows(rows: Iterable[Any], header: list[Any], log: Log, spaced: bool) -> Iterator[Any]:
    """Yield the data rows at the header's width, skipping blank rows and final footnotes.

    A row with too few or too many cells is refused. `spaced` says that the separator is a
    space. A `Block` of parsed rows passes through unchanged.
    """
    width = len(header)
    named = max((j + 1 for j, name in enumerate(header) if name != ""), default=0)
    pending: list[Row] = []
    hint = (
        "Put quotes round a value that holds the separator, such as a number with a decimal comma."
    )
    if spaced:
        hint = f"The file was cut at its spaces, which loses blank cells. {FIXED_WIDTH}"
    for row in rows:
        if not isinstance(row, Block):
            filled = _filled(row[1])
            first = next(filled, None)
            if first is None:
                continue
            pending.append(row)
            lone = next(filled, None) is None and isinstance(first, str) and not is_number(first)
            if lone and width > 1 and first == row[1][0]:
                continue
        for line, cells in pending:
            if len(cells) < named or next(_filled(cells[width:]), None) is not None:
                raise DataError(
                    f"Row {line} has {counted(len(cells), 'cell')} but the header has {width}: "
                    f"{listing(cells, 8)}. Give every row one cell a column. {hint}"
                )
            yield line, cells if len(cells) == width else (cells + [""] * width)[:width]
        pending = []
        if isinstance(row, Block):
            yield row
    if pending:
        lines = listing(cells[0][:40] for _, cells in pending)
        log.warn(f"The text below the table, from row {pending[0][0]}, was passed over: {lines}.")


def _collect(
    rows: Iterator[Any], header: list[Any], decimal: str | None, text: TextRows | None, log: Log
) -> pd.DataFrame:
    """Gather data rows into a DataFrame, indexed by their line numbers.

    A small table's cells stay as written. A large one's numeric columns are parsed as they
    are read, to save memory.
    """
    head = head_of(rows)
    sample = np.empty((len(head), len(header)), dtype=object)
    if head:
        sample[:] = [cells for _, cells in head]
    index = pd.Index([line for line, _ in head])
    following = next(rows, None)
    if following is None:
        return pd.DataFrame(sample, index, pd.Index(header, dtype=object), dtype=object)
    plain = plain_columns(sample)
    columns = (pd.Series(sample[:, j], index, name=header[j]) for j in np.flatnonzero(plain)[:500])
    mark = decimal or decimal_mark(columns, text is not None and text.separator == ";")
    if mark == ",":
        log.notes.append("Numbers were read with a decimal comma.")
    body = Body(plain, mark)
    body.add_rows(index.tolist(), sample)
    if text is not None and plain.any():
        text.at_once = body.at_once
    for row in chain([following], rows):
        if isinstance(row, Block):
            body.add(row)
        else:
            body.add_rows([row[0]], np.fromiter(row[1], object, len(header))[None])
    return body.frame(header)


def _without_total(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The frame without any last rows that are marked as a total or an average."""
    while len(frame) > 1:
        last = frame.iloc[-1].tolist()
        words = (
            j
            for j, cell in enumerate(last)
            if isinstance(cell, str) and clean(cell) and not is_number(cell)
        )
        j = next(words, None)
        if j is None or not _TOTAL.fullmatch(folded(last[j])):
            break
        # "Total" is also a kind of resection, but then the rows above would have it too.
        if last[j] in frame.iloc[:-1, j].tolist():
            break
        if j and not (pd.isna(last[0]) or last[0] == ""):
            break
        log.warn(f"Row {frame.index[-1]} is marked {last[j]!r}, so it was not read as data.")
        frame = frame.iloc[:-1]
    return frame
