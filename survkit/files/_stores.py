"""Where the cells of a large table gather as it is read.

A genotype takes two or three bytes in a file, and would take eight as a float or as a pointer to
text. So a table that is mostly such cells is held packed, until `unpacked` is asked for a column.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._types import Array, Floats

# Numbers are packed if this share of the first rows' columns fit in two bytes.
_MOSTLY = 0.9
# Text is packed if it has more columns than this, and each value recurs this often on average.
_REPEATS = 20


def unpacked(column: pd.Series) -> pd.Series:
    """Undo a column's compact storage: convert float16 to float64, and a categorical to object."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.astype(object)
    return column.astype(np.float64) if column.dtype == np.float16 else column


def _halved(rows: Floats) -> tuple[Array, Array]:
    """The rows as float16, and a mask of the columns that lose precision that way."""
    with np.errstate(over="ignore"):
        small = rows.astype(np.float16)
    return small, ((small != rows) & ~np.isnan(rows)).any(axis=0)


class NumberStore:
    """Rows of numbers. Unlike a list of arrays, it grows in place, and is never held twice."""

    def __init__(self, first: Floats) -> None:
        self._width = first.shape[1]
        self._count = 0
        _, loses_precision = _halved(first)
        self.packed = bool(self._width and np.mean(~loses_precision) >= _MOSTLY)
        self._bytes = bytearray()
        # By column: each run of rows that packing would change, and where it starts.
        self._exact: dict[int, list[tuple[int, Floats]]] = defaultdict(list)

    def add(self, rows: Floats) -> None:
        """Append rows. If stored as float16, keep exact copies of the columns that it alters."""
        stored = rows
        if self.packed:
            stored, changed = _halved(rows)
            for k in np.flatnonzero(changed).tolist():
                self._exact[k].append((self._count, rows[:, k].copy()))
        self._bytes += stored.tobytes()
        self._count += len(rows)

    def frame(self, index: pd.Index) -> pd.DataFrame:
        """All the rows as a DataFrame, with exact values restored where float16 altered them."""
        values = np.frombuffer(self._bytes, np.float16 if self.packed else np.float64)
        values = values.reshape(len(index), self._width)
        frame = pd.DataFrame(values, index, copy=False)
        for k, runs in self._exact.items():
            column = values[:, k].astype(np.float64)
            for start, run in runs:
                column[start : start + len(run)] = run
            frame.isetitem(k, column)
        return frame


class TextStore:
    """Rows of cells as they are written."""

    def __init__(self, first: Array) -> None:
        self._width = first.shape[1]
        # Only text is packed, since a spreadsheet's True and 1 would merge as dictionary keys.
        distinct = set(first.ravel().tolist())
        all_text = all(isinstance(cell, str) for cell in distinct)
        self.packed = self._width > _REPEATS and all_text and _REPEATS * len(distinct) <= first.size
        self._blocks: list[Array] = []
        self._numbering: dict[Any, int] = {}

    def add(self, rows: Array) -> None:
        """Append rows, as small integer codes if the store is packed."""
        if self.packed:
            codes, values = pd.factorize(rows.ravel(), use_na_sentinel=False)
            numbers = [self._numbering.setdefault(v, len(self._numbering)) for v in values]
            small = np.array(numbers, np.min_scalar_type(len(self._numbering)))
            rows = small[codes].reshape(rows.shape)
        self._blocks.append(rows)

    def columns(self, index: pd.Index) -> list[pd.Series]:
        """The stored columns, as categoricals if packed. This empties the store."""
        cells = np.concatenate(self._blocks)
        self._blocks.clear()
        if not self.packed:
            return [pd.Series(column, index, dtype=object) for column in cells.T]
        texts = pd.Index(list(self._numbering), dtype=object)
        kind = pd.CategoricalDtype(texts)
        return [pd.Series(pd.Categorical.from_codes(codes, dtype=kind), index) for codes in cells.T]
