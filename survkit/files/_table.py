"""A table as its file had it, before any setting of the user's is applied."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from survkit.data._cells import clean, label
from survkit.files._log import Log
from survkit.files._stores import unpacked

FIXED_WIDTH = 'If its columns have a fixed width, see "Fixed-width text" in docs/data.md.'


@dataclass(frozen=True)
class Table:
    """A frame and its file's metadata. A file's frame is indexed by the file's row numbers."""

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    semicolons: bool = False
    # By column, the label of each code in an SPSS, Stata or R file.
    labels: Mapping[Any, Mapping[Any, str]] = field(default_factory=dict)
    from_file: bool = False
    # Whether columns may be stored as float16 or categoricals to save memory; `column` undoes it.
    packed: bool = False

    def column(self, j: int) -> pd.Series:
        """A column as it is written."""
        column = self.frame.iloc[:, j]
        return unpacked(column) if self.packed else column


def column_names(header: Any) -> pd.Index:
    """Tidy a header: text is trimmed, a date becomes text and a blank gets pandas's name."""
    names = [label(n) if isinstance(n, str | datetime.date | tuple) else n for n in header]
    return pd.Index(
        [f"Unnamed: {j}" if pd.isna(n) or n == "" else n for j, n in enumerate(names)], dtype=object
    )


def labelled(column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """Replace a column's codes by their value labels, as a categorical.

    The column is returned unchanged unless every value has a distinct label.
    """
    values = sorted((value for value in column.dropna().unique() if value != ""), key=_in_order)
    texts = [labels[value] for value in values if value in labels]
    if not texts or len(set(texts)) != len(values):
        return column
    return pd.Series(
        pd.Categorical(column, values).rename_categories(texts), column.index, name=column.name
    )


def _in_order(value: Any) -> tuple[bool, Any]:
    """A sort key that puts numbers before text."""
    return isinstance(value, str), value


def numbered(frame: pd.DataFrame, log: Log, labels: Mapping[Any, Any] | None = None) -> Table:
    """Wrap a frame from a Parquet, R, SAS, SPSS or Stata file as a `Table`.

    Rows are numbered from 1, row names become a first column, and value `labels` are
    applied.
    """
    labels = {
        name: {value: clean(str(text)) for value, text in own.items()}
        for name, own in (labels or {}).items()
    }
    for j, name in enumerate(frame.columns):
        if name in labels:
            frame.isetitem(j, labelled(frame.iloc[:, j], labels[name]))
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        names = ["" if name is None else name for name in frame.index.names]
        frame = pd.concat([frame.index.to_frame().set_axis(names, axis=1), frame], axis=1)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Table(frame, tuple(log.notes), labels=labels, from_file=True)
