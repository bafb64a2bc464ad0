"""The table that is being read: its columns by name, and the rows that are still in play."""

import difflib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survkit.core._errors import DataError, listing, plain_value
from survkit.core._types import Bools, Floats, Ints
from survkit.data._cells import SAMPLE, decimal_mark, folded, label, number, tidy
from survkit.data._kinds import kind_of
from survkit.files._log import Log
from survkit.files._options import ReadOptions, several
from survkit.files._table import Table, column_names, labelled

# Work on a large table goes this many cells at a time, so that it needs no second copy.
_CHUNK_CELLS = 1 << 18


def chunks(count: int, length: int) -> Iterator[slice]:
    """Cut `count` columns, or rows, of one length into runs of a bounded size."""
    width = max(_CHUNK_CELLS // max(length, 1), 1)
    return (slice(first, first + width) for first in range(0, count, width))


class Sheet:
    """One table, or several side by side. Nothing is copied until a column is asked for.

    A column is known by its position. It keeps its own file's row numbers, for messages.
    """

    def __init__(self, table: Table, options: ReadOptions, log: Log) -> None:
        frame, self.options, self.log = table.frame, options, log
        if options.id is not None and options.id == frame.index.name and options.id not in frame:
            frame = frame.copy(deep=False)
            frame[options.id] = frame.index
        self.tables, self.frames = [table], [frame]
        # For each table, its row in each row of the sheet, or -1. None if they are the same.
        self.matches: list[Ints | None] = [None]
        # Each column's table, and its position there.
        self.owner, self.place = np.zeros(frame.shape[1], np.int64), np.arange(frame.shape[1])
        self.original = column_names(frame.columns)
        self.names = self.original.to_numpy(copy=True)
        self.numeric = np.array([dtype.kind in "biuf" for dtype in frame.dtypes], dtype=np.bool_)
        self.size = len(frame)
        self.rows: Ints = np.arange(self.size)
        self._all_rows = True
        self.blanks = several(options.na_values)
        self.marks: list[str] = []
        self._tidy: dict[tuple[int, int], pd.Series] = {}
        self._folded = pd.Index([])

    def __len__(self) -> int:
        return len(self.rows)

    def attach(self, other: "Sheet", own: Ints, theirs: Ints, columns: list[int]) -> None:
        """Pair rows with those of a sheet of one table, and take over some of its columns."""
        self.matches = [*(own if match is None else match[own] for match in self.matches), theirs]
        self.tables += other.tables
        self.frames += other.frames
        self.owner = np.append(self.owner, np.full(len(columns), len(self.tables) - 1))
        self.place = np.append(self.place, other.place[columns])
        self.names = np.append(self.names, other.names[columns])
        self.numeric = np.append(self.numeric, other.numeric[columns])
        self.original = self.original.append(other.original[columns])
        self.size, self.rows = len(own), np.arange(len(own))

    def keep(self, rows: Ints | Bools) -> None:
        """Go on with some of the rows."""
        self.rows, self._all_rows = self.rows[rows], False

    @property
    def index(self) -> pd.Index:
        """The rows' labels, which in a file are their numbers."""
        rows = self._rows_of(0)
        return self.frames[0].index if rows is None else self.frames[0].index[rows]

    def find(self, wanted: Any, setting: str) -> list[int]:
        """The columns that a setting names. From now on they have the setting's spelling."""
        return [self._find(name, setting) for name in several(wanted)]

    def _find(self, name: Any, setting: str) -> int:
        index, key = self.original, name
        if key not in index:
            if len(self._folded) != len(index):
                self._folded = pd.Index([folded(other) for other in index])
            index, key = self._folded, folded(name)
        if key not in index:
            close = difflib.get_close_matches(key, list(index), 1)
            hint = f"Did you mean {self.original[list(index).index(close[0])]!r}? " if close else ""
            elsewhere = setting not in ("id", "exclude") and self.options.join is None
            raise DataError(
                f"{setting} names {plain_value(name)!r}, but there is no such column. {hint}"
                f"The columns are {listing(self.original, 20)}."
                + " If it is in another table, add that one with id= and join=."
                * elsewhere
            )
        if not isinstance(position := index.get_loc(key), int):
            raise DataError(
                f"{setting} names {name!r}, which is ambiguous: the columns "
                f"{listing(self.original[position])} repeat that name. Rename all but one."
            )
        self.names[position] = plain_value(name)
        return position

    def _rows_of(self, table: int, whole: bool = False) -> Ints | None:
        match = self.matches[table]
        if whole or self._all_rows:
            return match
        return self.rows if match is None else match[self.rows]

    def _taken(self, column: pd.Series, j: int, whole: bool) -> pd.Series:
        rows = self._rows_of(self.owner[j], whole)
        if rows is not None:
            column = column.iloc[rows]
            if (absent := rows < 0).any():
                column = column.astype(float) if column.dtype == bool else column
                labels = np.where(absent, "(no match)", column.index.to_numpy(object))
                column = column.mask(absent).set_axis(labels)
        return pd.Series(column, name=self.names[j], copy=False)

    def raw(self, j: int) -> pd.Series:
        """A column as it is written."""
        return self._taken(self.frames[self.owner[j]].iloc[:, self.place[j]], j, False)

    def column(self, j: int, whole: bool = False) -> pd.Series:
        """A tidy column; if `whole`, with the rows that are out of play."""
        if (key := (self.owner[j], self.place[j])) in self._tidy:
            return self._taken(self._tidy[key], j, whole)
        column = pd.Series(self.frames[key[0]].iloc[:, key[1]], name=self.names[j], copy=False)
        # A missing value may be declared by its code or by its label.
        labels, marks = self.labels(j), set(map(label, self.blanks))
        pairs = [pair for pair in labels.items() if marks & set(map(label, pair))]
        column = tidy(column, [*self.blanks, *(part for pair in pairs for part in pair)])
        if pairs and not isinstance(column.dtype, pd.CategoricalDtype):
            column = labelled(column, labels)
        if not self.numeric[j]:
            self._tidy[key] = column
        return self._taken(column, j, whole)

    def labels(self, j: int) -> Mapping[Any, str]:
        """The label of each code, if the column's file has any."""
        if not (labels := self.tables[self.owner[j]].labels):
            return {}
        return labels.get(self.frames[self.owner[j]].columns[self.place[j]], {})

    def numbers(self, columns: Ints) -> Floats:
        """A fresh matrix of those of the columns that are stored as numbers; NaN for the rest."""
        matrix = np.full((len(self), len(columns)), np.nan, order="F")
        blanks = [number(mark) for mark in self.blanks]
        for table, frame in enumerate(self.frames):
            own = np.flatnonzero((self.owner[columns] == table) & self.numeric[columns])
            rows = self._rows_of(table)
            places = self.place[columns[own]]
            for part in chunks(len(self), frame.shape[1]):
                some = frame.iloc[part if rows is None else rows[part]]
                values = some.iloc[:, places].to_numpy(float, na_value=np.nan)
                if blanks:
                    values = np.where(np.isin(values, blanks), np.nan, values)
                matrix[part, own] = values
            if rows is not None:
                matrix[np.ix_(rows < 0, own)] = np.nan
        return matrix

    def settle_marks(self, columns: list[int]) -> None:
        """Find each table's decimal mark, from those of the columns that are numbers as text."""
        for k, table in enumerate(self.tables):
            texts = (self.column(j) for j in columns if self.owner[j] == k and not self.numeric[j])
            written = (c for c in texts if kind_of(c.iloc[:SAMPLE]) in ("numbers", "empty"))
            self.marks.append(self.options.decimal or decimal_mark(written, table.semicolons))
        if "," in self.marks:
            self.log.notes.append("Numbers were read with a decimal comma.")

    def mark(self, j: int) -> str:
        """The decimal mark of a column's table."""
        return self.marks[self.owner[j]]
