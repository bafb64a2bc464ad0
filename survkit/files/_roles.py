"""The columns with a role of their own: identifier, outcome, design and treatment."""

import difflib
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survkit.core._errors import DataError, counted, listing, offenders
from survkit.core._types import Bools, Floats
from survkit.data._cells import each, folded, label, to_numbers
from survkit.data._dates import is_compact, is_date, is_serial
from survkit.data._outcome import check_flags, check_two_arms, code, tally
from survkit.files._log import Log
from survkit.files._spans import DAYS, days_between
from survkit.files._suspects import SENTINELS

_NO_EVENT = re.compile(r"cnsr|(is)?(censor(ed|ing)?|alive|living|survived)")
_UNKNOWN = re.compile(r"unknown|unk|missing|notreported|notavailable|na|null|\?|-+|#.*")


def several(value: Any) -> list[Any]:
    """A setting that takes one value or many, as a list."""
    if value is None:
        return []
    return list(value) if pd.api.types.is_list_like(value) else [value]


def repeated_ids(column: pd.Series, fix: str = "") -> None:
    """Refuse an identifier that stands in more than one row."""
    labels = pd.Series(each(column, label, None, object), column.index)
    if (repeats := (labels.duplicated(keep=False) & labels.notna()).to_numpy()).any():
        raise DataError(
            f"Identifiers repeat in column {column.name!r}, in {counted(repeats.sum(), 'row')}: "
            f"{offenders(labels[repeats].sort_values(kind='stable'), repeats[repeats])}. "
            f"The methods need one row a patient: keep one row for each.{fix}"
        )


def as_index(column: pd.Series) -> pd.Index:
    """Identifiers as text, or as whole numbers if that loses nothing, such as a leading zero."""
    labels = [label(cell) for cell in column]
    whole = all(re.fullmatch(r"0|[1-9][0-9]{0,17}", text) for text in labels)
    return pd.Index([int(text) for text in labels] if whole else labels, name=column.name)


def as_labels(column: pd.Series) -> pd.Series:
    """A stratum's column as numbers, or as text that is read like an identifier's."""
    if column.dtype.kind in "biuf":
        return column
    return pd.Series(as_index(column).to_numpy(), column.index, name=column.name)


def read_time(
    columns: list[pd.Series], mark: str, unit: str, dayfirst: bool | None, log: Log
) -> Floats:
    """Times from one column of durations or two of dates; NaN where missing."""
    column = columns[-1]
    if len(columns) == 2:
        log.notes.append(f"Time is the {unit} from {columns[0].name!r} to {column.name!r}.")
        return days_between(columns, dayfirst, log) / DAYS[unit]
    if column.dtype.kind == "m":
        log.notes.append(f"Time is in {unit}.")
        return np.asarray(column / pd.Timedelta(days=DAYS[unit]), dtype=np.float64)
    dates = each(column, is_date, False, bool)
    if column.count() and (2 * dates.sum() > column.count() or is_compact(column)):
        raise DataError(
            f"Column {column.name!r} holds dates, not durations: "
            f"{offenders(column, column.notna().to_numpy())}. Name the columns of start and end "
            f'dates, as in time=("start", {column.name!r}).'
        )
    if unit != "days":
        raise DataError(
            f"time_unit applies to dates, but {column.name!r} holds numbers, which keep their "
            "own unit. Leave time_unit out."
        )
    if column.dtype.kind == "b":
        raise DataError(f"Column {column.name!r} holds true and false. Name a column of times.")
    return to_numbers(column, mark, "Correct the cells, or list a mark for missing in na_values.")


def read_entry(
    column: pd.Series, time: list[pd.Series], mark: str, unit: str, dayfirst: bool | None, log: Log
) -> Floats:
    """Entry times on the clock of the column or columns of `time`; NaN where missing."""
    dated = each(column, is_date, False, bool).any() or (column.count() and is_compact(column))
    if len(time) == 2 and (dated or (is_serial(time[0]) and is_serial(column))):
        log.notes.append(f"Entry is the {unit} from {time[0].name!r} to {column.name!r}.")
        # All three are read together, so that they agree on the order of day and month.
        return days_between([time[0], column, time[1]], dayfirst, log) / DAYS[unit]
    if dated:
        raise DataError(
            f"Column {column.name!r} holds dates, but {time[0].name!r} holds durations. Give entry "
            "as a duration from the same origin, or give time=(start, end) as dates too."
        )
    if column.dtype.kind == "m":
        entry = np.asarray(column / pd.Timedelta(days=DAYS[unit]), dtype=np.float64)
    else:
        entry = to_numbers(
            column, mark, "Correct the cells, or list a mark for missing in na_values."
        )
    if len(time) == 2 or column.dtype.kind == "m":
        log.notes.append(f"Entry, in {column.name!r}, is taken to be in {unit}.")
    if (early := entry < 0).any():
        log.warn(
            f"Column {column.name!r} is negative in {counted(early.sum(), 'row')}: "
            f"{offenders(column, early)}. They are at risk from the start; if that marks a missing "
            "value, list it in na_values."
        )
    return entry


def read_competing(
    column: pd.Series, chosen: Any, event_value: Any, codes: Mapping[Any, Any], log: Log
) -> Bools:
    """Mark the rows whose event column holds a competing event."""
    flags = _read_flags(column, chosen, codes, "competing_value") == 1
    if (
        event_value is not None
        and (both := flags & (_read_flags(column, event_value, codes, "event_value") == 1)).any()
    ):
        raise DataError(
            f"Column {column.name!r} is both the event and a competing event in "
            f"{counted(both.sum(), 'row')}: {offenders(column, both)}. List each value in only one "
            "of event_value and competing_value."
        )
    if (flags == column.notna()).all():
        raise DataError(f"Every row of {column.name!r} is a competing event. Name fewer values.")
    log.notes.append(
        f"In {column.name!r}, the competing event is {listing(column[flags].unique())}."
    )
    return np.asarray(flags)


def read_event(column: pd.Series, chosen: Any, codes: Mapping[Any, Any], log: Log) -> Floats:
    """1 for an event, 0 for a censoring, NaN where missing."""
    flags = _read_flags(column, chosen, codes, "event_value")
    events, others = (list(column[flags == flag].unique()) for flag in (1, 0))
    name = column.name
    if chosen is not None or codes:
        censored = f"; censored: {listing(others, 8)}" if others else ""
        log.notes.append(f"In {name!r}, the event is {listing(events)}{censored}.")
    if chosen is None and any(_NO_EVENT.fullmatch(folded(text)) for text in [name, *events]):
        log.warn(
            f"In column {name!r}, {listing(events)} was read as the event, though it seems to mean "
            "no event. Say which value is the event with event_value."
        )
    if marks := [value for value in others if code(value) in SENTINELS]:
        _warn_counted_censored(column, marks, log)
    if len(set(map(code, others))) > 1:
        _check_censored(column, events, [v for v in others if isinstance(code(v), str)], log)
    return flags


def _check_censored(column: pd.Series, events: list[Any], others: list[Any], log: Log) -> None:
    """Look among the censored values for a misspelt event, or an unknown status."""
    words = {value: re.sub(r"\W", "", folded(value)) for value in [*events, *others]}
    spellings = [words[value] for value in events if words[value]]
    if same := [value for value in others if words[value] in spellings]:
        raise DataError(
            f"Column {column.name!r} has {tally(column[column.isin(same)])}, which differs from "
            "the event only in punctuation. Spell them alike, or list both in event_value."
        )
    odd = [
        value
        for value in others
        if _UNKNOWN.fullmatch(folded(value))
        or any(word in words[value] for word in spellings if len(word) > 2)
        or difflib.get_close_matches(words[value], spellings, 1, 0.75)
    ]
    if odd:
        _warn_counted_censored(column, odd, log)


def _warn_counted_censored(column: pd.Series, values: list[Any], log: Log) -> None:
    log.warn(
        f"In column {column.name!r}, {tally(column[column.isin(values)])} counted as censored. "
        "If that is wrong, list such values in event_value or in na_values."
    )


def read_treatment(column: pd.Series, chosen: Any, codes: Mapping[Any, Any], log: Log) -> Floats:
    """1 for treated, 0 for control, NaN where missing."""
    if column.count():
        check_two_arms(column, column.name)
    flags = _read_flags(column, chosen, codes, "treated_value")
    if chosen is not None or codes:
        treated, control = (listing(column[flags == flag].unique()) for flag in (1, 0))
        log.notes.append(f"In {column.name!r}, treated is {treated}; control: {control}.")
    return flags


def _read_flags(column: pd.Series, chosen: Any, codes: Mapping[Any, Any], keyword: str) -> Floats:
    """`codes` has the numbers behind an SPSS or Stata column's labels; either may be named."""
    present = column.notna().to_numpy()
    flags = np.full(len(column), np.nan)
    values = column.dropna().unique()
    if not len(values):
        raise DataError(f"Column {column.name!r} is empty. Fill it in, or name another column.")
    if chosen is None:
        if codes and {codes.get(value) for value in values} <= {0, 1}:
            column = column.astype(object).map(codes)
        flags[present] = check_flags(column[present], column.name, keyword)
        return flags
    matched = set()
    for wanted in several(chosen):
        found = [value for value in values if code(value) == code(wanted)]
        found = found or [value for value in values if codes.get(value) == code(wanted)]
        if not found:
            start = "No events match" if keyword == "event_value" else "No rows match"
            raise DataError(
                f"{start} {keyword}={wanted!r}: column {column.name!r} holds {tally(column)}. "
                "Use one of those."
            )
        matched.update(found)
    flags[present] = column[present].isin(matched)
    return flags
