"""The table that is being read: its columns by name, and the rows that are still in play."""

import copy
import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, listing, plain_value
from survkit._support._types import Bools, Floats, Ints
from survkit.data._cells import SAMPLE, decimal_mark, folded, label, number, numbers_in, tidy
from survkit.data._kinds import kind_of
from survkit.files._log import Log
from survkit.files._options import ReadOptions, several
from survkit.files._table import FIXED_WIDTH, Table, column_names, labelled

# Work on a large table goes this many cells at a time, so that it needs no second copy.
_CHUNK_CELLS = 1 << 18
# At most this many text columns are cached after tidying.
_MOST_REMEMBERED = 200
# At most this many columns are read to find a table's decimal mark.
_MOST_FOR_A_MARK = 1000


def chunks(count: int, length: int) -> Iterator[slice]:
    """Slices that split `count` columns or rows, each of `length` cells, into bounded blocks."""
    width = max(_CHUNK_CELLS // max(length, 1), 1)
    return (slice(first, first + width) for first in range(0, count, width))


@dataclass
class _Cache:
    """Results that a sheet and its copies from `Sheet.again` work out only once between them."""

    troublesome: Bools | None = None


class Sheet:
    """One table, or several side by side. Nothing is copied until a column is asked for.

    A column is known by its position. It keeps its own file's row numbers, for messages.
    """

    def __init__(self, table: Table, options: ReadOptions, log: Log) -> None:
        frame = table.frame
        self.options = options
        self.log = log
        if options.id is not None and options.id == frame.index.name and options.id not in frame:
            frame = frame.copy(deep=False)
            frame[options.id] = frame.index

        self.tables = [replace(table, frame=frame)]
        # For each table, the row that each sheet row comes from, or -1. None if row i is row i.
        self.matches: list[Ints | None] = [None]

        # Each column's table, and its position there.
        self.owner = np.zeros(frame.shape[1], np.int64)
        self.place = np.arange(frame.shape[1])
        self.original = column_names(frame.columns)
        self.names = self.original.to_numpy(copy=True)
        self.numeric = np.array([dtype.kind in "biuf" for dtype in frame.dtypes], dtype=np.bool_)

        # How many rows there are in all, and which of them are still in play.
        self.size = len(frame)
        self.rows: Ints = np.arange(self.size)
        self._all_rows = True

        # The user's marks for a missing value, and each table's decimal mark.
        self.blanks = several(options.na_values)
        self.marks: list[str] = []

        # Kept for speed: tidy columns by (table, place), and the names as `folded` spells them.
        self._tidy: dict[tuple[int, int], pd.Series] = {}
        self._folded = pd.Index([])
        self._cache = _Cache()

        # For a column whose blanks were filled, the row that each row takes its cell from.
        self._donors: dict[int, Ints] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def attach(self, other: "Sheet", own: Ints, theirs: Ints, columns: list[int]) -> None:
        """Join the `columns` of another sheet, which has one table, onto this one.

        Row i of the result is row `own[i]` here and row `theirs[i]` there, where -1 is no
        match.
        """
        self.matches = [*(own if match is None else match[own] for match in self.matches), theirs]
        self.tables += other.tables
        self.owner = np.append(self.owner, np.full(len(columns), len(self.tables) - 1))
        self.place = np.append(self.place, other.place[columns])
        self.names = np.append(self.names, other.names[columns])
        self.numeric = np.append(self.numeric, other.numeric[columns])
        self.original = self.original.append(other.original[columns])
        self.size = len(own)
        self.rows = np.arange(len(own))

    def keep(self, rows: Ints | Bools) -> None:
        """Narrow the selected rows, by a mask or by positions among them."""
        self.rows = self.rows[rows]
        self._all_rows = False

    def again(self, options: ReadOptions, log: Log) -> "Sheet":
        """The same joined tables with all their rows, to be read under other settings."""
        other = copy.copy(self)
        other.options = options
        other.log = log
        other.names = self.names.copy()
        other.rows = np.arange(self.size)
        other._all_rows = True
        other.marks = []
        other._donors = {}
        return other

    def fill_blanks(self, rows: Ints, patients: Ints) -> None:
        """Fill each missing cell in `rows` with the same patient's first known value there.

        `patients` gives the patient of each of `rows`, whose order decides which value is
        first.
        """
        everyone = np.arange(len(self.names))
        for part in chunks(len(everyone), len(self)):
            columns = everyone[part]
            gappy = np.isnan(self.numbers(columns)[rows]).any(axis=0)
            for j in columns[gappy].tolist():
                self._fill_column(j, rows, patients)

    def _fill_column(self, j: int, rows: Ints, patients: Ints) -> None:
        """`fill_blanks` for column `j`. It copies nothing, but notes the rows in `_donors`."""
        try:
            blank = self.column(j).isna().to_numpy()[rows]
        except DataError:
            # A column of lists is no obstacle unless it is wanted.
            return
        if not blank.any():
            return
        sources = pd.Series(self.rows[rows]).mask(blank).groupby(patients).transform("first")
        found = blank & sources.notna().to_numpy()
        if found.any():
            donors = self._donors.setdefault(j, np.arange(self.size))
            donors[self.rows[rows[found]]] = sources[found]

    @property
    def index(self) -> pd.Index:
        """The rows' labels, which in a file are their numbers."""
        rows = self._rows_of(0)
        index = self.tables[0].frame.index
        return index if rows is None else index[rows]

    def find(self, wanted: Any, setting: str) -> list[int]:
        """The positions of the named columns. `setting` is the keyword that errors quote.

        Each column found is renamed to the spelling in `wanted`.
        """
        return [self._find(name, setting) for name in several(wanted)]

    def _find(self, name: Any, setting: str) -> int:
        """The position of a column: by exact name, or ignoring case, spaces and underscores."""
        index = self.original
        key = name
        if key not in index:
            if len(self._folded) != len(index):
                self._folded = pd.Index([folded(other) for other in index])
            index = self._folded
            key = folded(name)
        if key not in index:
            close = difflib.get_close_matches(key, list(index), 1)
            hint = f"Did you mean {self.original[list(index).index(close[0])]!r}? " if close else ""
            if len(index) == 1 and self.tables[0].from_file:
                hint = f"The file has no separator. {FIXED_WIDTH} "
            elsewhere = ""
            if setting not in ("id", "exclude") and self.options.join is None:
                elsewhere = " If it is in another table, add that one with id= and join=."
            raise DataError(
                f"{setting} names {plain_value(name)!r}, but there is no such column. {hint}"
                f"The columns are {listing(self.original, 20)}.{elsewhere}"
            )
        position = index.get_loc(key)
        if not isinstance(position, int):
            raise DataError(
                f"{setting} names {name!r}, which is ambiguous: the columns "
                f"{listing(self.original[position])} repeat that name. Rename all but one."
            )
        self.names[position] = plain_value(name)
        return position

    def _rows_of(self, table: int, whole: bool = False) -> Ints | None:
        """For each selected row of the sheet, or every row if `whole`, its row in one table.

        -1 stands for no match. None means all of the table's rows, in order.
        """
        match = self.matches[table]
        if whole or self._all_rows:
            return match
        return self.rows if match is None else match[self.rows]

    def _taken(self, column: pd.Series, j: int, whole: bool) -> pd.Series:
        """Align column `j`, given with its source table's rows, to the sheet's selected rows.

        If `whole`, the rows that were filtered out are included, and no blank is filled.
        """
        rows = self._rows_of(self.owner[j], whole)
        if j in self._donors and not whole:
            match = self.matches[self.owner[j]]
            donors = self._donors[j][self.rows]
            rows = donors if match is None else match[donors]
        if rows is not None:
            column = column.iloc[rows]
            absent = rows < 0
            if absent.any():
                column = column.astype(float) if column.dtype == bool else column
                labels = np.where(absent, "(no match)", column.index.to_numpy(object))
                column = column.mask(absent).set_axis(labels)
        return pd.Series(column, name=self.names[j], copy=False)

    def stored(self, j: int) -> pd.Series:
        """A column as it is written, with every row of its own table."""
        column = self.tables[self.owner[j]].column(self.place[j])
        return pd.Series(column, name=self.names[j], copy=False)

    def raw(self, j: int) -> pd.Series:
        """Column `j` in the selected rows, with its cells as the file has them."""
        return self._taken(self.stored(j), j, False)

    def column(self, j: int, whole: bool = False) -> pd.Series:
        """Column `j` in the selected rows, with text trimmed and missing-value codes blanked.

        If `whole`, the rows that were filtered out are included.
        """
        key = (self.owner[j], self.place[j])
        if key in self._tidy:
            return self._taken(self._tidy[key], j, whole)
        column = self.stored(j)
        # A missing value may be declared by its code or by its label.
        labels = self.labels(j)
        marks = set(map(label, self.blanks))
        pairs = [pair for pair in labels.items() if marks & set(map(label, pair))]
        column = tidy(column, [*self.blanks, *(part for pair in pairs for part in pair)])
        if pairs and not isinstance(column.dtype, pd.CategoricalDtype):
            column = labelled(column, labels)
        if not self.numeric[j] and len(self._tidy) < _MOST_REMEMBERED:
            self._tidy[key] = column
        return self._taken(column, j, whole)

    def labels(self, j: int) -> Mapping[Any, str]:
        """The label of each code, if the column's file has any."""
        labels = self.tables[self.owner[j]].labels
        if not labels:
            return {}
        return labels.get(self.tables[self.owner[j]].frame.columns[self.place[j]], {})

    def numbers(self, columns: Ints) -> Floats:
        """A fresh matrix of those of the columns that are stored as numbers; NaN for the rest."""
        matrix = np.full((len(self), len(columns)), np.nan, order="F")
        blanks = [number(mark) for mark in self.blanks]
        for table, frame in enumerate(each.frame for each in self.tables):
            own = np.flatnonzero((self.owner[columns] == table) & self.numeric[columns])
            rows = self._rows_of(table)
            places = self.place[columns[own]]
            if 10 * len(places) < frame.shape[1]:
                frame = frame.iloc[:, places]
                places = np.arange(len(places))
            for part in chunks(len(self), frame.shape[1]):
                some = frame.iloc[part if rows is None else rows[part]]
                values = some.iloc[:, places].to_numpy(float, na_value=np.nan)
                # R's NA is a signalling NaN, which would make numpy warn at each use.
                gaps = np.isnan(values) | np.isin(values, blanks) if blanks else np.isnan(values)
                matrix[part, own] = np.where(gaps, np.nan, values) if gaps.any() else values
            if rows is not None:
                matrix[np.ix_(rows < 0, own)] = np.nan
        if self._donors:
            for k, j in enumerate(columns.tolist()):
                if j in self._donors and self.numeric[j]:
                    matrix[:, k] = numbers_in(self.column(j))
        return matrix

    def troublesome(self) -> Bools:
        """Mark the columns that have text, or a missing or infinite value. It is cached."""
        if self._cache.troublesome is None:
            everyone = np.arange(len(self.names))
            whole = self.again(self.options, self.log)
            parts = (everyone[part] for part in chunks(len(everyone), self.size // 16))
            found = [~np.isfinite(whole.numbers(part)).all(axis=0) for part in parts]
            self._cache.troublesome = np.concatenate(found)
        return self._cache.troublesome

    def settle_marks(self, columns: list[int]) -> None:
        """Find each table's decimal mark, from those of the columns that are numbers as text."""
        for k, table in enumerate(self.tables):
            own = [j for j in columns if self.owner[j] == k and not self.numeric[j]]
            texts = map(self.column, own[:_MOST_FOR_A_MARK])
            written = (c for c in texts if kind_of(c.iloc[:SAMPLE]) in ("numbers", "empty"))
            self.marks.append(self.options.decimal or decimal_mark(written, table.semicolons))
        if "," in self.marks:
            self.log.notes.append("Numbers were read with a decimal comma.")

    def mark(self, j: int) -> str:
        """The decimal mark of a column's table."""
        return self.marks[self.owner[j]]
