"""Checks on times, events and treatments."""

from typing import Any

import numpy as np
import pandas as pd

from survkit.core._errors import DataError, counted, listing, offenders
from survkit.core._risk_sets import RiskSets
from survkit.core._types import Array, Bools, Floats, Ints
from survkit.data._cells import each, folded, number

TIE_TOLERANCE = 1e-9
_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def _series(values: Any, name: str) -> pd.Series:
    if np.ndim(values) != 1:
        raise DataError(f"{name} must be one column, with one value a patient.")
    column = values if isinstance(values, pd.Series) else pd.Series(values)
    if (missing := column.isna().to_numpy()).any():
        raise DataError(
            f"Column {name!r} has {counted(missing.sum(), 'missing value')}: "
            f"{offenders(column, missing)}. Fill them in or drop those rows."
        )
    return column


def check_time(values: Any, name: str = "time") -> Floats:
    """Return follow-up times, with those equal but for rounding made equal."""
    column = _series(values, name)
    if column.dtype.kind in "mMbc":
        raise DataError(
            f"Column {name!r} holds {column.dtype} values, not times: "
            f"{offenders(column, np.ones(len(column)))}. Give numbers, or read dates with "
            "SurvivalData.from_frame(..., time=(entry, exit))."
        )
    time = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, copy=True, na_value=np.nan)
    if (bad := ~np.isfinite(time) | (time < 0)).any():
        raise DataError(
            f"Column {name!r} is negative or not a finite number in {counted(bad.sum(), 'row')}: "
            f"{offenders(column, bad)}. Correct them or drop those rows."
        )
    distinct, position = np.unique(time, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > TIE_TOLERANCE * distinct
    return distinct[is_new][np.cumsum(is_new) - 1][position]


def code(cell: Any) -> float | str:
    """What a cell of an event or treatment column is compared by: "1.0", 1 and "Yes" are alike."""
    value = number(cell)
    value = number(cell, ",") if np.isnan(value) else value
    return _WORDS.get(folded(cell), folded(cell)) if np.isnan(value) else value


def tally(column: pd.Series) -> str:
    """List a column's values, each with its count and first row."""
    values = column.dropna().unique()
    shown = [
        f"{listing([value])} ({counted(rows.sum(), 'row')}, from row {column.index[rows][0]})"
        for value in values[:6]
        for rows in [column.isin([value]).to_numpy()]
    ]
    return ", ".join(shown) + (f" and {len(values) - 6} more" if len(values) > 6 else "")


def check_flags(values: Any, name: str, keyword: str) -> Bools:
    """Return a yes-or-no column as booleans. Other codes need `keyword`: they are never guessed."""
    column = _series(values, name)
    if column.dtype.kind in "biuf":
        flags = column.to_numpy(dtype=np.float64)
    else:
        flags = each(column, code, None, object)
    if not ((flags == 0) | (flags == 1)).all():
        meaning = "the event" if keyword == "event_value" else "the treated arm"
        raise DataError(
            f"Column {name!r} holds {tally(column)}, not 0 and 1. Say which value is {meaning} "
            f"with {keyword}= in survkit.read or SurvivalData.from_frame, or recode the column."
        )
    return np.asarray(flags == 1)


def check_two_arms(column: pd.Series, name: str) -> None:
    """Refuse a treatment that does not compare exactly two arms."""
    arms = len(set(map(code, column.dropna().unique())))
    if arms != 2:
        fix = "Keep the rows of two arms, or merge arms" if arms > 2 else "Add the other arm's rows"
        raise DataError(
            f"Column {name!r} has {'one arm' if arms == 1 else f'{arms} arms'}: {tally(column)}. "
            f"Two arms are supported, treated and control. {fix}, or analyse without a treatment."
        )


def check_same_rows(X: Any, other: Any, name: str, own: str = "X") -> None:
    """Refuse row labels which say that pairing by position would mix patients up."""
    labelled = pd.DataFrame | pd.Series
    if not (isinstance(X, labelled) and isinstance(other, labelled)) or len(X) != len(other):
        return
    left, right = X.index, other.index
    if left.equals(right):
        return
    # Row numbers beside real labels say nothing, unless the labels are those numbers shuffled.
    plain = pd.RangeIndex(len(left))
    if (left.equals(plain) or right.equals(plain)) and set(left) != set(right):
        return
    rows = [i for i, pair in enumerate(zip(left, right, strict=True)) if pair[0] != pair[1]]
    raise DataError(
        f"The indexes of {own} and {name} disagree in {counted(len(rows), 'row')}: {own} has "
        f"{listing(left[rows], 3)} where {name} has {listing(right[rows], 3)}. Put them in one "
        f"order with {name}.loc[{own}.index], or reset both indexes if the rows already correspond."
    )


def check_pairing(X: Any, y: Any, treatment: Any) -> None:
    """`check_same_rows` for each pair, since any one of the three may have no labels."""
    check_same_rows(X, y, "y")
    check_same_rows(X, treatment, "treatment")
    check_same_rows(y, treatment, "treatment", "y")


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
    check_same_rows(time, event, "event", "time")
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
    fields = getattr(getattr(y, "dtype", None), "names", None)
    names = y.columns if isinstance(y, pd.DataFrame) else fields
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
    check_two_arms(_series(values, name), name)
    treated = check_flags(values, name, "treated_value")
    if len(treated) != n_rows:
        raise DataError(f"{name} has {len(treated)} rows, not {n_rows}. Give one a patient.")
    return treated.astype(np.int64)


def check_horizons(times: Any, last: float, name: str = "times") -> Floats:
    """Refuse to predict beyond the follow-up that the data support."""
    try:
        horizons = np.asarray(times, dtype=np.float64).reshape(-1)
    except (TypeError, ValueError):
        raise DataError(
            f"{name}={times!r} is not a time. Use numbers from 0 to {last:g}."
        ) from None
    if (bad := ~((horizons >= 0) & (horizons <= last))).any():
        raise DataError(
            f"{name} holds {listing(horizons[bad])}, outside the follow-up. "
            f"Use a time from 0 to the last follow-up, {last:g}."
        )
    return horizons


def sorted_like(sets: RiskSets, values: Any, name: str) -> Array:
    """Check that there is one value a patient, and sort the values like the outcomes."""
    array = np.asarray(values)
    if array.shape != (len(sets),):
        raise DataError(f"{name} has shape {array.shape}. Give {len(sets)} values, one a patient.")
    if (missing := pd.isna(array)).any():
        raise DataError(
            f"{name} has {missing.sum()} missing values, in rows "
            f"{listing(np.flatnonzero(missing))}. Fill them in or drop those rows."
        )
    return array[sets.order]


def group_masks(sets: RiskSets, groups: Any) -> dict[Any, Bools]:
    """One mask on the sorted rows for each label, in the labels' sorted order."""
    labels = sorted_like(sets, groups, "groups")
    return {label: labels == label for label in pd.Categorical(labels).categories}


def two_group_masks(sets: RiskSets, groups: Any) -> dict[Any, Bools]:
    """Like `group_masks`, for a comparison of exactly two groups."""
    masks = group_masks(sets, groups)
    if len(masks) != 2:
        raise DataError(f"groups holds {listing(masks)}. Give exactly two groups to compare.")
    return masks
