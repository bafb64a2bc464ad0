"""Checks on times, events and treatments."""

from typing import Any

import numpy as np
import pandas as pd

from survkit.core._errors import DataError, listing, plain_value
from survkit.core._risk import RiskSets
from survkit.core._types import Array, Bools, Floats, Ints

TIE_TOLERANCE = 1e-9
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def offenders(column: pd.Series, bad: Array) -> str:
    """Quote a few bad values with their rows."""
    rows = np.flatnonzero(bad)
    shown = (f"{plain_value(column.iloc[i])!r} in row {column.index[i]}" for i in rows[:3])
    return ", ".join(shown) + (f" and {len(rows) - 3} more" if len(rows) > 3 else "")


def _series(values: Any, name: str) -> pd.Series:
    if np.ndim(values) != 1:
        raise DataError(f"{name} must be one column, with one value a patient.")
    column = values if isinstance(values, pd.Series) else pd.Series(values)
    if (missing := column.isna().to_numpy()).any():
        raise DataError(
            f"Column {name!r} has {missing.sum()} missing values: {offenders(column, missing)}. "
            "Fill them in or drop those rows."
        )
    return column


def check_time(values: Any, name: str = "time") -> Floats:
    """Return follow-up times, with those equal but for rounding made equal."""
    column = _series(values, name)
    time = pd.to_numeric(column, errors="coerce").to_numpy(dtype=np.float64, copy=True)
    if (bad := ~np.isfinite(time) | (time < 0)).any():
        raise DataError(
            f"Column {name!r} has {bad.sum()} times that are negative or not finite numbers: "
            f"{offenders(column, bad)}. Correct them or drop those rows."
        )
    distinct, position = np.unique(time, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > TIE_TOLERANCE * distinct
    return distinct[is_new][np.cumsum(is_new) - 1][position]


def check_flags(values: Any, name: str, keyword: str) -> Bools:
    """Return a yes-or-no column as booleans. Other codes need `keyword`: they are never guessed."""
    column = _series(values, name)
    if column.dtype.kind in "biuf" and column.isin([0, 1]).all():
        return column.to_numpy(dtype=np.bool_, copy=True)
    flags = column.astype(str).str.strip().str.lower().map(_FLAGS)
    if flags.isna().any():
        raise DataError(
            f"Column {name!r} holds {listing(column.unique())}, not 0 and 1. Recode it, or pass "
            f"{keyword} to survkit.read or SurvivalData.from_frame."
        )
    return flags.to_numpy(dtype=np.bool_, copy=True)


def make_y(time: Any, event: Any) -> Array:
    """Check times and events, and pack them as the `y` that every estimator takes.

    Parameters
    ----------
    time : array-like
        Follow-up times, zero or more. Times within a relative 1e-9 are tied.
    event : array-like
        1, True or "yes" for an event; 0, False or "no" for a censoring.

    Returns
    -------
    ndarray
        A structured array with fields ``event`` and ``time``, as scikit-survival takes.

    Examples
    --------
    >>> import survkit
    >>> survkit.make_y([5, 8], [1, 0])["event"]
    array([ True, False])
    """
    time, event = check_time(time), check_flags(event, "event", "event_value")
    if len(time) != len(event):
        raise DataError(f"There are {len(time)} times but {len(event)} events. Give one of each.")
    if not event.any():
        raise DataError(f"No events in {len(event)} rows. Check which value marks an event.")
    y = np.empty(len(time), dtype=[("event", np.bool_), ("time", np.float64)])
    y["event"], y["time"] = event, time
    return y


def check_y(y: Any) -> Array:
    """Accept a structured array, or a DataFrame with columns time and event."""
    names = y.columns if isinstance(y, pd.DataFrame) else getattr(y, "dtype", np.dtype(int)).names
    if names is not None and "time" in names and "event" in names:
        return make_y(y["time"], y["event"])
    if isinstance(y, np.ndarray) and names and len(names) == 2 and y.dtype[0].kind == "b":
        return make_y(y[names[1]], y[names[0]])
    raise DataError(
        "y must be a structured array (data.y, or survkit.make_y(time, event)) or a DataFrame "
        "with columns 'time' and 'event'."
    )


def risk_sets(y: Any) -> RiskSets:
    """Check an outcome and sort it."""
    y = check_y(y)
    return RiskSets.sort(y["time"], y["event"])


def check_treatment(values: Any, n_rows: int, name: str = "treatment") -> Ints:
    """Return a two-arm treatment as 0 and 1."""
    if values is None:
        raise DataError("No treatment was given. Pass treatment=, with 1 treated and 0 control.")
    treated = check_flags(values, name, "treated_value")
    if len(treated) != n_rows:
        raise DataError(f"{name} has {len(treated)} rows, not {n_rows}. Give one a patient.")
    if treated.all() or not treated.any():
        raise DataError(f"Column {name!r} has one arm. Two are needed: 1 treated and 0 control.")
    return treated.astype(np.int64)


def check_horizons(times: Any, last: float, name: str = "times") -> Floats:
    """Refuse to predict beyond the follow-up that the data support."""
    horizons = np.atleast_1d(np.asarray(times, dtype=np.float64))
    if (bad := ~((horizons >= 0) & (horizons <= last))).any():
        raise DataError(
            f"{name} holds {listing(horizons[bad])}, outside the follow-up. "
            f"Use a time from 0 to the last follow-up, {last:g}."
        )
    return horizons
