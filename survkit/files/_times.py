"""The columns that tell the time: of the event, of the censoring, and of entry."""

import re

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, counted, offenders
from survkit._support._types import Bools, Floats
from survkit.data._cells import folded, numbers_in, to_numbers
from survkit.data._dates import holds_dates, is_serial
from survkit.data._fixes import Candidate, fixable
from survkit.data._kinds import may_be_date
from survkit.files._log import Log
from survkit.files._roles import Roles, event_is_date
from survkit.files._sheet import Sheet
from survkit.files._spans import DAYS, day_numbers, days_since

_LAST_SEEN = re.compile(r"last.*(contact|follow|seen|alive|fu|visit)|follow.?up|censor")
_OF_EVENT = re.compile(r"(days|months|years|time)to(death|event)|(death|event)(day|time|date)")
_UNIT = re.compile(r"(?:(?<![A-Za-z])|(?=[A-Z][a-z]))(?i:(day|week|month|year)s?)(?![a-z])")


def read_times(sheet: Sheet, roles: Roles) -> dict[str, Floats]:
    """``time`` and any ``censor_time`` and ``entry``, on one clock; NaN where missing."""
    options = sheet.options
    log = sheet.log
    unit = sheet.options.time_unit
    ends = {"time": roles.time[-1]}
    if roles.censor_time:
        ends["censor_time"] = roles.censor_time[0]
    if roles.entry:
        ends["entry"] = roles.entry[0]
    columns = {role: sheet.column(j) for role, j in ends.items()}
    last = columns["time"]
    entry = columns.get("entry")
    times = {}
    if len(roles.time) == 2:
        start = sheet.column(roles.time[0])
        log.notes.append(f"Time is the {unit} from {start.name!r} to {last.name!r}.")
        if entry is None or not (holds_dates(entry) or (is_serial(start) and is_serial(entry))):
            columns.pop("entry", None)
        else:
            log.notes.append(f"Entry is the {unit} from {start.name!r} to {entry.name!r}.")
        days = days_since([start, *columns.values()], options.dayfirst, log)
        times = dict(zip(columns, days / DAYS[unit], strict=True))
    elif options.follows_rows and is_dated(sheet, roles):
        log.notes.append(f"Time is in {unit}.")
        days = day_numbers(list(columns.values()), options.dayfirst, log)
        times = dict(zip(columns, days / DAYS[unit], strict=True))
    log.words["time"] = str(last.name)
    if times or last.dtype.kind == "m":
        log.words["unit"] = unit
    else:
        named = _UNIT.findall(str(last.name))
        if len(named) == 1:
            log.words["unit"] = f"{named[0].lower()}s"

    for role in ends:
        if role in times:
            continue
        column = sheet.column(ends[role])
        mark = sheet.mark(ends[role])
        if role == "entry":
            times[role] = _entry(column, last, len(roles.time) == 2, mark, unit, log)
        else:
            times[role] = _durations(column, mark, unit, log)
    return times


def is_dated(sheet: Sheet, roles: Roles) -> bool:
    """Whether `time` is a single column of dates."""
    if len(roles.time) > 1:
        return False
    column = sheet.column(roles.time[0])
    hinted = may_be_date(column.name) or sheet.options.time_unit != "days"
    return holds_dates(column) or (hinted and is_serial(column))


def doubt_event_dates(sheet: Sheet, roles: Roles, outcome: pd.DataFrame) -> None:
    """If the event column holds dates, refuse any that is not the end of follow-up.

    Warn if every row has a date, since the table may then lack the censored patients.
    """
    (j,) = roles.event
    if not event_is_date(sheet, roles) or sheet.options.follows_rows:
        return
    had = outcome["event"].to_numpy() == 1
    name = sheet.names[j]
    if had.all():
        sheet.log.doubt(
            f"Every row has a date in {name!r}. If the table lists only those with the event, "
            "start from a table of everyone, and add this one with join=."
        )
    if len(roles.time) == 1 or j in roles.time:
        return
    dated = _as_times(sheet, roles, j)
    if dated is None:
        return
    differs = had & (dated != outcome["time"].to_numpy())
    if differs.any():
        start, end = sheet.names[roles.time]
        raise fixable(
            f"The event's date in {name!r} is not the end of follow-up in {end!r} in "
            f"{counted(differs.sum(), 'row')}: {offenders(sheet.raw(j), differs)}.",
            Candidate({"time": (start, name), "censor_time": end}, "To end at the event"),
        )


def _amounts(column: pd.Series, mark: str, unit: str) -> Floats:
    """A column as floats: time spans in `unit`, or else numbers with the decimal `mark`."""
    if column.dtype.kind == "m":
        return np.asarray(column / pd.Timedelta(days=DAYS[unit]), dtype=np.float64)
    return to_numbers(column, mark, "Correct the cells, or list a mark for missing in na_values.")


def _durations(column: pd.Series, mark: str, unit: str, log: Log) -> Floats:
    """A column of follow-up times as floats. Dates, and true and false, are refused."""
    if column.dtype.kind == "m":
        log.notes.append(f"Time is in {unit}.")
    elif holds_dates(column):
        raise DataError(
            f"Column {column.name!r} holds dates, not durations: "
            f"{offenders(column, column.notna().to_numpy())}. If each row is a visit, pass id= and "
            'repeated="visits". Otherwise name the columns of start and end dates, as in '
            f'time=("start", {column.name!r}).'
        )
    elif unit != "days":
        raise fixable(
            f"time_unit applies to dates, but {column.name!r} holds numbers, which keep their "
            "own unit. Leave time_unit out.",
            {"time_unit": "days"},
        )
    elif column.dtype.kind == "b":
        raise DataError(f"Column {column.name!r} holds true and false. Name a column of times.")
    return _amounts(column, mark, unit)


def _entry(
    column: pd.Series, time: pd.Series, dated: bool, mark: str, unit: str, log: Log
) -> Floats:
    """Entry times that are given as durations. `dated` says that `time` came from two dates."""
    if holds_dates(column):
        raise DataError(
            f"Column {column.name!r} holds dates, but {time.name!r} holds durations. Give entry "
            "as a duration from the same origin, or give time=(start, end) as dates too."
        )
    entry = _amounts(column, mark, unit)
    if dated or column.dtype.kind == "m":
        log.notes.append(f"Entry, in {column.name!r}, is taken to be in {unit}.")
    early = entry < 0
    if early.any():
        log.doubt(
            f"Column {column.name!r} is negative in {counted(early.sum(), 'row')}: "
            f"{offenders(column, early)}. They are at risk from the start; if that marks a missing "
            "value, list it in na_values."
        )
    return entry


def merge_times(sheet: Sheet, roles: Roles, outcome: pd.DataFrame) -> None:
    """Fill `outcome`'s ``time`` from its ``censor_time`` where there was no event, in place.

    A new column, ``censored``, marks those rows. A row with no event keeps a ``time`` of its
    own if it had a competing event, or has no ``censor_time``. Warn where the two conflict.
    """
    own = sheet.column(roles.time[-1])
    other = sheet.column(roles.censor_time[0])
    time = outcome["time"].to_numpy()
    last = outcome.pop("censor_time").to_numpy()
    event = outcome["event"].to_numpy()
    timed = ~np.isnan(time)
    rival = outcome["competing"].to_numpy() if "competing" in outcome else False
    # A competing event has a time of its own, if the column gives one.
    censored = (event == 0) & ~(timed & (rival | np.isnan(last)))
    sheet.log.notes.append(f"Time is {own.name!r} for an event, and otherwise {other.name!r}.")
    late = (event == 1) & (last > time)
    if late.any():
        sheet.log.doubt(
            f"Column {other.name!r} is after the event in {own.name!r} in "
            f"{counted(late.sum(), 'row')}: {offenders(other, late)}. The event's time was used; "
            "if the event is death, one of the two is wrong."
        )
    odd = (event == 0) & timed & ~np.asarray(rival) & (time != last)
    if odd.any():
        sheet.log.doubt(
            f"Column {own.name!r} gives the time of an event in {counted(odd.sum(), 'row')} with "
            f"no event: {offenders(own, odd)}. They count as censored, at {other.name!r} if that "
            "is filled. Check their status, and event_value."
        )
    outcome["time"] = np.where(censored, last, time)
    outcome["censored"] = censored


def refuse_split_times(sheet: Sheet, roles: Roles, outcome: pd.DataFrame) -> None:
    """Refuse a table that has event times in one column and censoring times in another.

    This applies when `time` names only one of the two, and the error suggests
    `censor_time`. If no time is missing, only warn.
    """
    time = outcome["time"].to_numpy()
    event = outcome["event"].to_numpy()
    gaps = np.isnan(time)
    own = sheet.names[roles.time[-1]]
    had = event == 1
    censored = event == 0
    if not had.any() or censored.sum() < 2:
        return
    # Either `time` is the event's own, and we seek the last contact; or the other way round.
    of_event = gaps[censored].mean() >= 0.5 and gaps[had].mean() <= 0.2
    lacking = gaps & (censored if of_event else had)
    if not lacking.any() and len(roles.free) > 500:
        return
    j = _other_time_column(sheet, roles, time, event, lacking, of_event)
    if j is None:
        return

    other = sheet.names[j]
    first, second = (own, other) if of_event else (other, own)
    start = [sheet.names[j] for j in roles.time[:-1]]
    time_setting = (*start, first) if start else first
    if not lacking.any():
        return sheet.log.doubt(
            f"Column {other!r} is filled only for those with the event, and is later than {own!r}. "
            f"If it is the time of the event, pass time={time_setting!r}, censor_time={second!r}."
        )
    group = f"{censored.sum()} censored patients" if of_event else f"{had.sum()} events"
    raise fixable(
        f"Column {own!r} is missing for {lacking.sum()} of the {group} "
        f"({offenders(sheet.raw(roles.time[-1]), lacking)}), whose time seems to be in "
        f"{other!r}. Dropping them would distort every curve. If that column is something "
        "else, name it in exclude.",
        Candidate({"time": time_setting, "censor_time": second}, "To use both"),
    )


def _other_time_column(
    sheet: Sheet, roles: Roles, time: Floats, event: Floats, lacking: Bools, of_event: bool
) -> int | None:
    """The position of a column that seems to hold the times of the `lacking` rows, if any does.

    If `of_event`, `time` is the event's and a last contact is sought; else the other way round.
    A column that is named like such a time is preferred.
    """
    gaps = np.isnan(time)
    had = event == 1
    censored = event == 0
    some_censored = np.flatnonzero(censored)[:: 1 + censored.sum() // 100]
    is_named = {}
    for j in roles.free:
        if not of_event and sheet.column(j).iloc[some_censored].count() > len(some_censored) / 2:
            continue
        filled = sheet.column(j).notna().to_numpy()
        if of_event:
            fits = filled[lacking].mean() >= 0.8
            apart = filled[had].mean() <= 0.5
        else:
            fits = filled[censored].mean() <= 0.05 and filled[had].mean() >= 0.8
            apart = False
        values = _as_times(sheet, roles, j) if fits else None
        if values is None:
            continue
        both = had & ~gaps & ~np.isnan(values)
        end, seen = (time[both], values[both]) if of_event else (values[both], time[both])
        if not of_event and not (lacking & filled).any() and not (end > seen).any():
            continue
        pattern = _LAST_SEEN if of_event else _OF_EVENT
        named = bool(pattern.search(folded(sheet.names[j])))
        if named or _follows(end, seen) or (both.sum() < 5 and (apart or not of_event)):
            is_named[j] = named
    return max(is_named, key=is_named.__getitem__, default=None)


def _as_times(sheet: Sheet, roles: Roles, j: int) -> Floats | None:
    """Column `j` as follow-up times, with the origin and unit of `time`; None if it cannot be."""
    column = sheet.column(j)
    options = sheet.options
    if len(roles.time) == 2:
        try:
            days = days_since([sheet.column(roles.time[0]), column], options.dayfirst, Log())
        except DataError:
            return None
        return np.asarray(days[0] / DAYS[options.time_unit])
    values = numbers_in(column, sheet.mark(j))
    known: Bools = ~np.isnan(values)
    varied = len(np.unique(values[known])) >= min(5, known.sum())
    return values if varied and known.sum() >= 0.9 * column.count() else None


def _follows(end: Floats, seen: Floats) -> bool:
    """Whether `seen` looks like the last contact before the event times `end`.

    It must be correlated with them, mostly no later, and closer than other patients' values
    are.
    """
    if len(end) < 5 or not np.ptp(end) or not np.ptp(seen):
        return False
    near = np.median(end - seen) < np.median(np.abs(end - np.roll(seen, len(seen) // 2)))
    return bool(near and np.mean(seen <= end) >= 0.8 and np.corrcoef(end, seen)[0, 1] > 0.5)
