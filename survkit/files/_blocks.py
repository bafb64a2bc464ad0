"""The body of a large table: numbers are converted as they are read, many rows at a time."""

import math
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survkit.core._types import Array, Bools, Floats
from survkit.data._cells import MISSING, is_number, number

# A leading zero, or more digits than a float holds, marks a code.
_PLAIN = re.compile(r" *[+-]?(?!0\d)(?:\d{1,15}(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)? *")


class Block(NamedTuple):
    """Rows that were converted together: their numbers in the file, and their two kinds of cell."""

    lines: Iterable[int]
    numbers: Floats
    texts: Array


def is_plain(column: Iterable[Any]) -> bool:
    """Whether cells hold numbers that are quantities, and nothing else but gaps."""
    cells = set(column) - MISSING
    return bool(cells) and all(
        _PLAIN.fullmatch(cell) if isinstance(cell, str) else is_number(cell) for cell in cells
    )


class Body:
    """Gathers rows. The `plain` columns become numbers, but for cells that need a closer look."""

    def __init__(self, plain: Bools, mark: str) -> None:
        self.plain, self.mark = plain, mark
        self._lines: list[int] = []
        # Unlike a list of arrays, this grows in place, and is never held twice.
        self._numbers = bytearray()
        self._texts: list[Array] = []
        self._odd: dict[int, dict[int, Any]] = {}
        # The marks for a missing value that this file has been seen to use.
        self._gaps: set[str] = set()

    def add(self, block: Block) -> None:
        self._lines += block.lines
        self._numbers += block.numbers.tobytes()
        self._texts.append(block.texts)

    def add_row(self, line: int, cells: list[Any]) -> None:
        values = np.fromiter(cells, dtype=object, count=len(cells))
        self.add(Block([line], self._convert(values[self.plain].tolist()), values[~self.plain]))

    def _convert(self, cells: list[Any]) -> Floats:
        other = "." if self.mark == "," else ","
        self._gaps |= MISSING.intersection(cells)
        with suppress(TypeError, ValueError):
            text = "\t".join(cells)
            if other not in text and "_" not in text and text.count("\t") == len(cells) - 1:
                quick = text.replace(",", ".").split("\t") if self.mark == "," else cells
                return np.array([math.nan if c in MISSING else float(c) for c in quick])
        values = np.empty(len(cells))
        for k, cell in enumerate(cells):
            written = isinstance(cell, str)
            values[k] = math.nan if written and other in cell else number(cell, self.mark)
            if math.isnan(values[k]) and not (written and cell in MISSING):
                self._odd.setdefault(k, {})[len(self._lines)] = cell
        return values

    def at_once(self, lines: list[str], first: int, separator: str) -> Block | None:
        """Convert lines of text that hold one full row each; None if any needs a closer look."""
        text = "".join(lines)
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        text = text.removesuffix("\n")
        aligned = separator == " " and "  " in text
        unclosed = '"' in text and text.count('"') % 2
        if aligned or unclosed or "\0" in text or separator == self.mark or not text.strip():
            return None
        settings: Any = {"delimiter": separator, "quotechar": '"', "comments": None, "ndmin": 2}
        numeric, written = np.flatnonzero(self.plain), np.flatnonzero(~self.plain)
        try:
            texts = np.loadtxt(lines, dtype=object, usecols=written, **settings)
            rows = self._for_numbers(text, separator)
            numbers = np.loadtxt(rows, usecols=numeric + 1, **settings)
        except ValueError:
            return None
        # A row that is short has failed above, so the right total leaves no row long.
        words = "".join(texts.ravel().tolist())
        cuts = text.count(separator) - words.count(separator)
        if not len(texts) == len(numbers) == len(lines) or '"' in words:
            return None
        if cuts != len(lines) * (len(self.plain) - 1):
            return None
        # Blank rows and footnotes are padded to the full width by spreadsheets.
        bare = texts[np.isnan(numbers).all(axis=1), 1:]
        if len(bare) and not all("".join(row).strip() for row in bare.tolist()):
            return None
        # One object for each distinct text, not one a cell.
        codes, values = pd.factorize(texts.ravel())
        return Block(range(first, first + len(lines)), numbers, values[codes])

    def _for_numbers(self, text: str, separator: str) -> list[str]:
        """The lines as numpy reads numbers, each between separators. Their words are spoilt."""
        text = separator + text.replace("\n", f"{separator}\n{separator}") + separator
        quotes = ("", '"') if '"' in text else ("",)
        for gap in (f"{separator}{q}{gap}{q}{separator}" for gap in self._gaps for q in quotes):
            # Twice, since neighbours share a separator.
            for _ in range(2 * (gap in text)):
                text = text.replace(gap, f"{separator}nan{separator}")
        if self.mark == ",":
            text = text.replace(".", "?").replace(",", ".")
        return text.split("\n")

    def frame(self, header: list[Any]) -> pd.DataFrame:
        """All the rows, indexed by their numbers in the file."""
        index = pd.Index(np.array(self._lines))
        numbers = np.frombuffer(self._numbers).reshape(len(index), -1)
        frame = pd.DataFrame(numbers, index, copy=False)
        for k, cells in self._odd.items():
            column = numbers[:, k].astype(object)
            column[list(cells)] = list(cells.values())
            frame.isetitem(k, pd.Series(column, index, dtype=object))
        texts = np.concatenate(self._texts).reshape(len(index), -1)
        self._texts.clear()
        with warnings.catch_warnings():
            # Joining the parts, as pandas advises, would copy the numbers.
            warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
            for k, j in enumerate(np.flatnonzero(~self.plain)):
                frame.insert(j, -1 - k, pd.Series(texts[:, k], index, dtype=object))
        frame.columns = pd.Index(header, dtype=object)
        return frame
