"""Checks on times, events and treatments."""

from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import TO_LIFELINES, DataError, counted, listing, offenders, warn
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._risk_sets import DESIGNS, RiskSets
from survkit.core._rule import level_text
from survkit.data._cells import each, folded, label, number
from survkit.data._fixes import Candidate, fixable

TIE_TOLERANCE = 1e-9
_MEANINGS = {
    "event_value": "the event",
    "treated_value": "the treated arm",
    "competing_value": "the competing event",
}
_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def _series(values: Any, name: str, *, blanks: bool = False) -> pd.Series:
    """The values as a Series. Refuse more than one column, or any missing value.

    With `blanks`, empty text counts as missing too.
    """
    if np.ndim(values) != 1:
        raise DataError(f"{name} must be one column, with one value a patient.")
    column = values if isinstance(values, pd.Series) else pd.Series(values)
    missing = column.isna().to_numpy()
    if blanks and column.dtype.kind not in "biuf":
        missing = each(column, lambda cell: not str(cell).strip(), True, bool)
    if missing.any():
        raise DataError(
            f"Column {name!r} has {counted(missing.sum(), 'missing value')}: "
            f"{offenders(column, missing)}. Fill them in or drop those rows."
        )
    return column


def _numbers(column: pd.Series, name: str, lowest: float) -> Floats:
    """A column of times as floats, which must be finite and at least `lowest`."""
    if column.dtype.kind in "mMbc":
        raise DataError(
            f"Column {name!r} holds {column.dtype} values, not times: "
            f"{offenders(column, np.ones(len(column)))}. Give numbers, or read dates with "
            "SurvivalData.from_frame(..., time=(start, end))."
        )
    time = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, copy=True, na_value=np.nan)
    bad = ~np.isfinite(time) | (time < lowest)
    if bad.any():
        fault = "negative or not a finite number" if lowest == 0 else "not a finite number"
        raise DataError(
            f"Column {name!r} is {fault} in "
            f"{counted(bad.sum(), 'row')}: "
            f"{offenders(column, bad)}. Correct them or drop those rows."
        )
    return time


def check_time(values: Any, name: str = "time") -> Floats:
    """Return follow-up times, with those equal but for rounding made equal."""
    time = _numbers(_series(values, name), name, 0)
    distinct, position = np.unique(time, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > TIE_TOLERANCE * distinct
    return distinct[is_new][np.cumsum(is_new) - 1][position]


def code(cell: Any) -> float | str:
    """Normalise a cell for comparison, so that "1.0", 1, True and "Yes" all give 1.0.

    Other text is put in lower case, without spaces or underscores.
    """
    value = number(cell)
    value = number(cell, ",") if np.isnan(value) else value
    return _WORDS.get(folded(cell), folded(cell)) if np.isnan(value) else value


def tally(column: pd.Series) -> str:
    """List a column's values, each with its count and first row."""
    values = column.dropna().unique()
    shown = []
    for value in values[:6]:
        rows = column.isin([value]).to_numpy()
        first = column.index[rows][0]
        shown.append(f"{listing([value])} ({counted(rows.sum(), 'row')}, from row {first})")
    return ", ".join(shown) + (f" and {len(values) - 6} more" if len(values) > 6 else "")


def check_flags(values: Any, name: str, keyword: str) -> Bools:
    """Convert a column of 0/1, true/false or yes/no to booleans, and refuse other codes.

    `keyword` is the setting that the error suggests for naming the code, such as
    "event_value".
    """
    column = _series(values, name)
    if column.dtype.kind in "biuf":
        flags = column.to_numpy(dtype=np.float64)
    else:
        flags = each(column, code, None, object)
    if not ((flags == 0) | (flags == 1)).all():
        meaning = _MEANINGS[keyword]
        held = column.dropna().unique()
        raise fixable(
            f"Column {name!r} holds {tally(column)}, not 0 and 1. Say which value is {meaning} "
            f"with {keyword}= in survkit.read or SurvivalData.from_frame, or recode the column.",
            *(
                Candidate({keyword: label(value)}, f"If {meaning} is {label(value)}")
                for value in held
                if len(held) <= 6
            ),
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
    """Raise DataError if two pandas objects have indexes that disagree.

    Rows are paired by position, so patients would be mixed up. `own` and `name` are what
    the message calls X and `other`.
    """
    labelled = pd.DataFrame | pd.Series
    if not (isinstance(X, labelled) and isinstance(other, labelled)) or len(X) != len(other):
        return
    left, right = X.index, other.index
    if left.equals(right):
        return
    # A default index 0, 1, 2 cannot contradict other labels, unless they are a shuffle of it.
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
    """Raise DataError if the row labels of any two of X, y and the treatment disagree."""
    check_same_rows(X, y, "y")
    check_same_rows(X, treatment, "treatment")
    check_same_rows(y, treatment, "treatment", "y")


def _check_entry(values: Any, time: Floats) -> Floats:
    """Entry times as floats, each of which must be before its patient's `time`."""
    name = getattr(values, "name", None) or "entry"
    column = _series(values, name)
    entry = _numbers(column, name, -np.inf)
    # An entry that equals a time but for rounding ties with it.
    times = np.unique(time)
    # Searching for sorted values is faster, since it makes good use of the CPU cache.
    order = np.argsort(entry)
    after = np.empty(len(entry), dtype=np.intp)
    after[order] = np.searchsorted(times, entry[order])
    for neighbour in (after, after - 1):
        near = times[np.clip(neighbour, 0, len(times) - 1)]
        entry = np.where(np.abs(entry - near) <= TIE_TOLERANCE * near, near, entry)
    late = entry >= time
    if late.any():
        raise DataError(
            f"Column {name!r} is at or after the exit time in {counted(late.sum(), 'row')}: "
            f"{offenders(column, late)}. Such a patient is never at risk: correct or drop those "
            "rows. Entry and time count from one origin, in one unit."
        )
    return entry


def check_strata(values: Any) -> Array:
    """One label a row: numbers, or else text. Several columns give ``name=value, name=value``."""
    if np.ndim(values) == 2 and np.shape(values)[1]:
        parts = {name: check_strata(column) for name, column in pd.DataFrame(values).items()}
        if len(parts) == 1:
            (only,) = parts.values()
            return only
        texts = ([f"{name}={level_text(cell)}" for cell in part] for name, part in parts.items())
        return np.array([", ".join(row) for row in zip(*texts, strict=True)])
    name = getattr(values, "name", None) or "strata"
    column = _series(values, name, blanks=True)
    codes, labels = pd.factorize(column.to_numpy())
    if all(isinstance(label, Real | np.bool_) for label in labels):
        return np.array(labels.tolist())[codes]
    return np.array([level_text(label) for label in labels])[codes]


def make_y(
    time: Any, event: Any, *, entry: Any = None, strata: Any = None, competing: Any = None
) -> Array:
    """Check times, events and a study design, and pack them as the `y` that every estimator takes.

    Parameters
    ----------
    time : array-like
        Follow-up times, zero or more. Times within a relative 1e-9 are tied.
    event : array-like
        1, True or "yes" for an event; 0, False or "no" for a censoring.
    entry : array-like, optional
        When each patient came under observation, on the clock of `time`. She is at risk at the
        times t with entry < t <= time.
    strata : array-like or DataFrame, optional
        A label for each patient, or several columns of them. Each stratum has its own baseline
        hazard, and patients are compared only within one.
    competing : array-like, optional
        1 for a patient whose follow-up ended in another event, which rules out the one of interest.

    Returns
    -------
    ndarray
        A structured array with fields ``event`` and ``time``, as scikit-survival takes, and
        one more for each part of the design.

    Examples
    --------
    >>> import survkit
    >>> survkit.make_y([5, 8], [1, 0])["event"]
    array([ True, False])
    >>> survkit.make_y([5, 8], [1, 0], entry=[0, 2], competing=[0, 1]).dtype.names
    ('event', 'time', 'entry', 'competing')
    """
    given = {"event": event, "entry": entry, "strata": strata, "competing": competing}
    given = {
        name: values for name, values in given.items() if values is not None or name == "event"
    }
    for (own, first), (name, second) in combinations({"time": time, **given}.items(), 2):
        check_same_rows(first, second, name, own)
    time = check_time(time)
    for name, values in given.items():
        if np.ndim(values) and len(values) != len(time):
            noun = "events" if name == "event" else f"values of {name}"
            raise DataError(
                f"There are {len(time)} times but {len(values)} {noun}. Give one of each."
            )
    fields: dict[str, Array] = {"event": check_flags(event, "event", "event_value"), "time": time}
    if not fields["event"].any():
        raise DataError(f"No events in {len(time)} rows. Check which value marks an event.")
    if entry is not None:
        fields["entry"] = _check_entry(entry, time)
    if strata is not None:
        fields["strata"] = check_strata(strata)
    if competing is not None:
        fields["competing"] = check_flags(competing, "competing", "competing_value")
        both = fields["event"] & fields["competing"]
        if both.any():
            raise DataError(
                f"An event is also marked as competing in {counted(both.sum(), 'row')}: "
                f"{offenders(_series(competing, 'competing'), both)}. Keep whichever came first."
            )
    y = np.empty(len(time), dtype=[(name, values.dtype) for name, values in fields.items()])
    for name, values in fields.items():
        y[name] = values
    return y


def design_of(y: Any) -> dict[str, Any]:
    """The entry, strata and competing columns that y has, as keywords for `make_y`."""
    names = y.columns if isinstance(y, pd.DataFrame) else y.dtype.names
    return {name: y[name] for name in DESIGNS if name in names}


def check_y(y: Any) -> Array:
    """Check y, a structured array or a DataFrame, and return it in the form of `make_y`."""
    fields = getattr(getattr(y, "dtype", None), "names", None)
    names = y.columns if isinstance(y, pd.DataFrame) else fields
    if names is not None and "time" in names and "event" in names:
        unknown = [name for name in names if name not in ("time", "event", *DESIGNS)]
        if unknown:
            warn(
                f"y has the column {listing(unknown)}, which plays no part. Beside time and event, "
                f"only {listing(DESIGNS)} are read: rename it if it is one of those. "
                f"{TO_LIFELINES}"
            )
        return make_y(y["time"], y["event"], **design_of(y))
    if isinstance(y, np.ndarray) and names and len(names) == 2 and y.dtype[0].kind == "b":
        return make_y(y[names[1]], y[names[0]])
    raise DataError(
        "y must be a structured array (data.y, or survkit.make_y(time, event)) or a DataFrame "
        "with columns 'time' and 'event'."
    )


def sort_outcomes(y: Array) -> RiskSets:
    """Build the risk sets of a y that is already checked, or of some of its rows."""
    design = design_of(y)
    if "strata" in design:
        design["stratum"], labels = pd.factorize(design.pop("strata"), sort=True)
        design["labels"] = tuple(labels.tolist())
    return RiskSets.sort(y["time"], y["event"], **design)


def risk_sets(y: Any, **paired: Any) -> RiskSets:
    """Check y and build its risk sets. Each of `paired` must have y's row labels."""
    for name, values in paired.items():
        check_same_rows(y, values, name, "y")
    sets = sort_outcomes(check_y(y))
    alone = np.sum(np.bincount(sets.codes) == 1) if sets.labels else 0
    if 2 * alone > len(sets):
        warn(
            f"{alone} of {len(sets)} patients are alone in their stratum, so they are compared "
            "with nobody. Strata are groups: merge them, or make a measurement a column of X."
        )
    return sets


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
    """Prediction times as a float array. Refuse any outside 0 to `last`, the last follow-up."""
    try:
        horizons = np.asarray(times, dtype=np.float64).reshape(-1)
    except (TypeError, ValueError):
        raise DataError(
            f"{name}={times!r} is not a time. Use numbers from 0 to {last:g}."
        ) from None
    bad = ~((horizons >= 0) & (horizons <= last))
    if bad.any():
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
    missing = pd.isna(array)
    if missing.any():
        raise DataError(
            f"{name} has {missing.sum()} missing values, in rows "
            f"{listing(np.flatnonzero(missing))}. Fill them in or drop those rows."
        )
    return array[sets.order]


def group_masks(sets: RiskSets, groups: Any) -> dict[Any, Bools]:
    """One mask on the sorted rows for each label, in a categorical's order, or else sorted."""
    labels = sorted_like(sets, groups, "groups")
    declared = isinstance(getattr(groups, "dtype", None), pd.CategoricalDtype)
    levels = pd.Categorical(groups if declared else labels).remove_unused_categories().categories
    return {level: labels == level for level in levels}


def two_group_masks(sets: RiskSets, groups: Any) -> dict[Any, Bools]:
    """Like `group_masks`, for a comparison of exactly two groups."""
    masks = group_masks(sets, groups)
    if len(masks) != 2:
        raise DataError(f"groups holds {listing(masks)}. Give exactly two groups to compare.")
    return masks
