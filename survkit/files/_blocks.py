"""The body of a large table: numbers are converted as they are read, many rows at a time."""

import math
import re
import warnings
from collections.abc import Collection
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survkit._support._types import Array, Bools, Floats
from survkit.data._cells import MISSING, is_number, number
from survkit.files._stores import NumberStore, TextStore, unpacked

# A leading zero, or more digits than a float holds, marks an identifier and not a number.
_PLAIN = re.compile(
    r"(?: *+[+-]?(?!0\d)(?:\d{1,15}+(?:[.,]\d*+)?|[.,]\d++)(?:[eE][+-]?\d++)? *+\0)++"
)
_COUNT = re.compile(r"0|[1-9]\d{0,14}")
_PADDED = re.compile(r'\n[ "]*0\d')
_MEASURED = re.compile(r"[.,]\d{5}")


class Block(NamedTuple):
    """A run of parsed rows: their line numbers, their numeric cells and their text cells."""

    lines: Collection[int]
    numbers: Floats
    texts: Array


def plain_columns(sample: Array) -> Bools:
    """Mark the columns of a sample of rows that can safely be parsed as floats.

    They hold only numbers and missing values, and no identifier such as 007.
    """
    plain = np.array([_is_plain(set(column) - MISSING) for column in sample.T.tolist()])
    # The first column may be names that happen to be numbers, such as 1.10 beside 1.1.
    first = [str(cell) for cell in sample[:, 0] if cell not in MISSING]
    plain[0] &= all(map(_COUNT.fullmatch, first)) or any(map(_MEASURED.search, first))
    return plain


def _is_plain(cells: set[Any]) -> bool:
    """Whether all the cells are numbers, none with a leading zero or over 15 whole digits."""
    try:
        return bool(_PLAIN.fullmatch("\0".join([*cells, ""])))
    except TypeError:
        return all(_is_plain({c}) if isinstance(c, str) else is_number(c) for c in cells)


def _is_code(cell: Any) -> bool:
    """Whether a cell is digits that a float would spoil: a leading zero, or too many."""
    return isinstance(cell, str) and cell.strip().isdigit() and not _COUNT.fullmatch(cell.strip())


class Body:
    """Accumulates the data rows of a large table, storing the `plain` columns as floats.

    `mark` is the decimal mark. A cell in such a column that does not parse is kept as
    written.
    """

    def __init__(self, plain: Bools, mark: str) -> None:
        self.plain = plain
        self.mark = mark
        self._lines: list[int] = []
        # By column of numbers and then by row: the cells that are kept as they are written.
        self._odd: dict[int, dict[int, Any]] = {}
        # The marks for a missing value that this file has been seen to use.
        self._gaps: set[str] = set()

    def add(self, block: Block) -> None:
        """Append a block of parsed rows. The first block decides how they are stored."""
        numbers = block.numbers.reshape(len(block.lines), -1)
        texts = block.texts.reshape(len(block.lines), -1)
        if not self._lines:
            self._numbers = NumberStore(numbers)
            self._texts = TextStore(texts)
        self._lines += block.lines
        self._numbers.add(numbers)
        self._texts.add(texts)

    def add_rows(self, lines: Collection[int], cells: Array) -> None:
        """Parse and append rows of raw cells. `lines` holds their line numbers in the file."""
        if self.plain[0]:
            for i, cell in enumerate(cells[:, 0]):
                if _is_code(cell):
                    self._odd.setdefault(0, {})[len(self._lines) + i] = cell
        numbers = self._convert(cells[:, self.plain].ravel().tolist())
        self.add(Block(lines, numbers, cells[:, ~self.plain]))

    def _convert(self, cells: list[Any]) -> Floats:
        """Parse the numeric columns' cells, given row after row, into a flat float array.

        A cell that does not parse becomes NaN, and its text is kept in `_odd`.
        """
        other = "." if self.mark == "," else ","
        width = int(self.plain.sum())
        gaps = MISSING.intersection(cells)
        self._gaps |= gaps
        with suppress(TypeError, ValueError):
            text = "\t".join(cells)
            if other not in text and "_" not in text and text.count("\t") == len(cells) - 1:
                quick = text.replace(",", ".").split("\t") if self.mark == "," else cells
                return np.array([math.nan if c in gaps else float(c) for c in quick])
        values = np.empty(len(cells))
        for k, cell in enumerate(cells):
            written = isinstance(cell, str)
            values[k] = math.nan if written and other in cell else number(cell, self.mark)
            if math.isnan(values[k]) and not (written and cell in MISSING):
                self._odd.setdefault(k % width, {})[len(self._lines) + k // width] = cell
        return values

    def at_once(self, lines: list[str], first: int, separator: str) -> Block | None:
        """Parse many lines in bulk with `np.loadtxt`. `first` is the first one's number.

        Return None if any line is irregular, so that the caller parses them one by one.
        """
        text = "".join(lines)
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        text = text.removesuffix("\n")
        aligned = separator == " " and "  " in text
        unclosed = '"' in text and text.count('"') % 2
        if aligned or unclosed or "\0" in text or separator == self.mark or not text.strip():
            return None
        settings: Any = {"delimiter": separator, "quotechar": '"', "comments": None, "ndmin": 2}
        numeric = np.flatnonzero(self.plain)
        written = np.flatnonzero(~self.plain)
        try:
            texts = np.empty((len(lines), 0), dtype=object)
            if len(written):
                texts = np.loadtxt(lines, dtype=object, usecols=written.tolist(), **settings)
            if self._gaps or self.mark == ",":
                rows = self._for_numbers(text, separator)
                places = np.append(numeric, len(self.plain)) + 1
                numbers = np.loadtxt(rows, usecols=places.tolist(), **settings)[:, :-1]
            else:
                numbers = np.loadtxt(lines, usecols=numeric.tolist(), **settings)
        except ValueError:
            return None
        if self.plain[0] and (_PADDED.search(f"\n{text}") or (numbers[:, 0] >= 1e15).any()):
            return None
        # A short row has already failed, so if the separators add up, no row has too many cells.
        words = "".join(texts.ravel().tolist())
        cuts = text.count(separator) - words.count(separator)
        if not len(texts) == len(numbers) == len(lines) or '"' in words:
            return None
        if cuts != len(lines) * (len(self.plain) - 1):
            return None
        # Blank rows and footnotes are padded to the full width by spreadsheets.
        first_text = 0 if self.plain[0] else 1
        numberless = texts[np.isnan(numbers).all(axis=1), first_text:]
        if len(numberless) and not all("".join(row).strip() for row in numberless.tolist()):
            return None
        # One object for each distinct text, not one a cell.
        codes, values = pd.factorize(texts.ravel())
        return Block(range(first, first + len(lines)), numbers, values[codes])

    def _for_numbers(self, text: str, separator: str) -> list[str]:
        """Rewrite lines for `np.loadtxt`. Missing values become "nan", and decimal commas ".".

        A dummy cell is added at each end of a line. Text cells may be corrupted, so only the
        numeric columns may be read from the result.
        """
        text = separator + text.replace("\n", f"{separator}0\n{separator}") + f"{separator}0"
        quotes = ("", '"') if '"' in text else ("",)
        gaps = {f"{q}{gap}{q}" for gap in self._gaps for q in quotes}
        if "" in gaps and separator.isascii():
            # Finding empty cells with numpy is far quicker than replacing doubled separators.
            raw = text.encode()
            cuts = np.frombuffer(raw, np.uint8) == ord(separator)
            ends = [0, *(np.flatnonzero(cuts[1:] & cuts[:-1]) + 1).tolist(), len(raw)]
            text = b"nan".join([raw[a:b] for a, b in pairwise(ends)]).decode()
        for gap in (f"{separator}{gap}{separator}" for gap in gaps - {""}):
            filled = text.replace(gap, f"{separator}nan{separator}")
            # Again, since neighbours share a separator.
            text = filled if filled == text else filled.replace(gap, f"{separator}nan{separator}")
        if self.mark == ",":
            text = text.replace(".", "?").replace(",", ".")
        return text.split("\n")

    def frame(self, header: list[Any]) -> pd.DataFrame:
        """All the rows, indexed by their numbers in the file."""
        index = pd.Index(np.array(self._lines))
        numbers = self._numbers.frame(index)
        for k, cells in self._odd.items():
            column = unpacked(numbers.iloc[:, k]).to_numpy(object)
            column[list(cells)] = list(cells.values())
            numbers.isetitem(k, pd.Series(column, index, dtype=object))
        frame = self._with_texts(numbers)
        frame.columns = pd.Index(header, dtype=object)
        return frame

    def _with_texts(self, numbers: pd.DataFrame) -> pd.DataFrame:
        """Put the columns of text back among the `numbers`, in the file's order."""
        texts = self._texts.columns(numbers.index)
        places = np.flatnonzero(~self.plain)
        if self._texts.packed:
            order = np.argsort(np.append(np.flatnonzero(self.plain), places))
            return pd.concat([numbers, *texts], axis=1).iloc[:, order]
        with warnings.catch_warnings():
            # Joining the parts, as pandas advises, would copy the numbers.
            warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
            for k, j in enumerate(places):
                numbers.insert(j, -1 - k, texts[k])
        return numbers
