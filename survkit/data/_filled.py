"""Which cells an `Imputer` filled, so that no test takes a filled value for a measured one.

The record travels in the frame's `attrs`. It is one string, since pandas copies `attrs` at every
operation and writes them to Parquet as JSON.
"""

import json
import zlib
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, counted, listing, warn
from survkit._support._types import Bools
from survkit.data._outcome import check_pairing, check_treatment, check_y

_KEY = "survkit_filled"
# Only so many columns get a checksum, which would be slow for thousands of genes.
_MOST_CHECKSUMS = 200


def _order_checksum(column: pd.Series) -> int:
    """A number that changes if a column's rows are rearranged, but not if its units are changed."""
    try:
        order = column.array.argsort(kind="stable")
    except TypeError:
        return 0
    return zlib.crc32(order.astype("<i8").tobytes())


def mark_filled(frame: pd.DataFrame, gaps: Bools) -> None:
    """Record in the frame's `attrs` which cells were imputed, given as the mask `gaps`."""
    if not gaps.any():
        return
    bits = {}
    checksums: dict[str, int] = {}
    for j in np.flatnonzero(gaps.any(axis=0)):
        name = frame.columns[j]
        bits[str(name)] = np.packbits(gaps[:, j]).tobytes().hex()
        if len(checksums) < _MOST_CHECKSUMS:
            checksums[str(name)] = _order_checksum(frame[name])
    frame.attrs[_KEY] = json.dumps([len(frame), bits, checksums])


def unmarked(frame: pd.DataFrame) -> pd.DataFrame:
    """A shallow copy of the frame without the record of which cells were imputed."""
    frame = frame.copy(deep=False)
    frame.attrs = {key: value for key, value in frame.attrs.items() if key != _KEY}
    return frame


def filled_rows(X: Any, names: Any) -> dict[Any, Bools]:
    """For each named column in which an `Imputer` filled cells, a mask of those rows."""
    if not isinstance(X, pd.DataFrame) or _KEY not in X.attrs or not np.iterable(names):
        return {}
    n, bits, _ = json.loads(X.attrs[_KEY])
    found = {}
    for name in [names] if isinstance(names, str) else names:
        if name in X.columns and str(name) in bits:
            packed = np.frombuffer(bytes.fromhex(bits[str(name)]), np.uint8)
            found[name] = np.unpackbits(packed, count=n).astype(np.bool_)
    return found


def _is_current(X: pd.DataFrame, filled: dict[Any, Bools]) -> bool:
    """Whether the masks of imputed rows still fit X.

    They go by position, so they are stale once rows are selected or sorted. Each must have X's
    length, and mark cells that all hold one value. A single cell always would, so the order of the
    column's values must be as it was recorded, too.
    """
    _, _, checksums = json.loads(X.attrs[_KEY])
    for name, rows in filled.items():
        column = X[name]
        if len(rows) != len(X) or column[rows].nunique() != 1:
            return False
        if str(name) in checksums and checksums[str(name)] != _order_checksum(column):
            return False
    return True


def with_gaps(X: pd.DataFrame) -> pd.DataFrame:
    """X with its imputed cells missing again; X itself if it has no valid record of them."""
    filled = filled_rows(X, X.columns)
    if not filled or not _is_current(X, filled):
        return X
    frame = unmarked(X)
    for name, rows in filled.items():
        frame[name] = frame[name].mask(rows)
    return frame


def lists_rows(cv: Any) -> bool:
    """Whether a `cv` setting fixes its folds by row position, so that no row may be dropped."""
    return isinstance(cv, list | tuple) or hasattr(cv, "test_fold")


def complete_cases(
    X: Any, y: Any, names: Any, treatment: Any = None, cv: Any = None
) -> tuple[Any, Any, Any]:
    """X, y and the treatment, without the rows in which a column of `names` was imputed.

    `names` are the adjusting columns. A single imputed value does not remove confounding,
    so a marker correlated with the column would pick up its effect. If the rows cannot be
    dropped, as when `cv` lists them, warn and return the data unchanged.
    """
    filled = filled_rows(X, names)
    if not filled:
        return X, y, treatment
    cause = (
        f"Gaps in {listing(filled)} were filled with one value, which does not adjust for the "
        "true one"
    )
    if not _is_current(X, filled) or lists_rows(cv) or len(y) != len(X):
        warn(
            f"{cause}, so a marker with no effect can seem to matter. "
            "Leave those patients out first."
        )
        return X, y, treatment
    check_pairing(X, y, treatment)
    kept = ~np.logical_or.reduce(list(filled.values()))
    y = check_y(y)[kept]
    if not y["event"].any():
        raise DataError(f"{cause}, and no other patient has an event. Adjust for fewer columns.")
    warn(f"{cause}. So the fit leaves out {counted(np.sum(~kept), 'patient')} with such a gap.")
    if treatment is not None:
        treatment = check_treatment(treatment, len(X))[kept]
    return X[kept], y, treatment
