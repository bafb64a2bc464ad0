"""Which cells an `Imputer` filled, so that no test takes a filled value for a measured one.

The record travels in the frame's `attrs`. It is one string, since pandas copies `attrs` at every
operation and writes them to Parquet as JSON.
"""

import json
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, counted, listing, warn
from survkit._support._types import Bools
from survkit.data._outcome import check_pairing, check_treatment, check_y

_KEY = "survkit_filled"


def mark_filled(frame: pd.DataFrame, gaps: Bools) -> None:
    """Record which cells of the frame were gaps."""
    if gaps.any():
        bits = {
            str(frame.columns[j]): np.packbits(gaps[:, j]).tobytes().hex()
            for j in np.flatnonzero(gaps.any(axis=0))
        }
        frame.attrs[_KEY] = json.dumps([len(frame), bits])


def unmarked(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame without its record."""
    frame = frame.copy(deep=False)
    frame.attrs = {key: value for key, value in frame.attrs.items() if key != _KEY}
    return frame


def filled_rows(X: Any, names: Any) -> dict[Any, Bools]:
    """For those of the named columns that were filled, the rows that were."""
    if not isinstance(X, pd.DataFrame) or _KEY not in X.attrs or not np.iterable(names):
        return {}
    n, bits = json.loads(X.attrs[_KEY])
    found = {}
    for name in [names] if isinstance(names, str) else names:
        if name in X.columns and str(name) in bits:
            packed = np.frombuffer(bytes.fromhex(bits[str(name)]), np.uint8)
            found[name] = np.unpackbits(packed, count=n).astype(np.bool_)
    return found


def _is_current(X: pd.DataFrame, filled: dict[Any, Bools]) -> bool:
    """The record gives positions, which are stale if rows were chosen or sorted since."""
    return all(
        len(rows) == len(X) and X[name][rows].nunique() == 1 for name, rows in filled.items()
    )


def with_gaps(X: pd.DataFrame) -> pd.DataFrame:
    """X as it was before an `Imputer` filled it, if that can be told."""
    filled = filled_rows(X, X.columns)
    if not filled or not _is_current(X, filled):
        return X
    frame = unmarked(X)
    for name, rows in filled.items():
        frame[name] = frame[name].mask(rows)
    return frame


def lists_rows(cv: Any) -> bool:
    """Whether folds name their rows, and so fit only a table that has them all."""
    return isinstance(cv, list | tuple) or hasattr(cv, "test_fold")


def complete_cases(
    X: Any, y: Any, names: Any, treatment: Any = None, cv: Any = None
) -> tuple[Any, Any, Any]:
    """X, y and the treatment, without the rows in which an adjusting column was filled.

    A filled value adjusts for nothing, so a marker that follows the column would take its effect.
    """
    filled = filled_rows(X, names)
    if not filled:
        return X, y, treatment
    cause = (
        f"Gaps in {listing(filled)} were filled with one value, which does not adjust for the "
        "true one"
    )
    if not _is_current(X, filled) or lists_rows(cv) or len(y) != len(X):
        warn(f"{cause}, so an idle marker can seem to matter. Leave those patients out first.")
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
