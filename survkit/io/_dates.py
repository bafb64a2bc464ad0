"""Follow-up times from entry and exit dates."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from survkit.core._errors import DataError
from survkit.core._types import Floats
from survkit.io._cells import each, label, number
from survkit.io._log import Log, counted, offenders

DAYS = {"days": 1.0, "weeks": 7.0, "months": 30.4375, "years": 365.25}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_CLOCK = r"(?:[ T:](?P<clock>\d\d?:\d\d[\d:.]*(?: ?[ap]m)?(?: ?(?:Z|UTC|[+-]\d\d:?\d\d))?))?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _CLOCK, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"(?P<day>\d\d?)[-/ ]?(?P<month>{_MONTH})[-/ ]?{_YEAR}",
        rf"(?P<month>{_MONTH}) (?P<day>\d\d?),? {_YEAR}",
        rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_YEAR}",
    )
]
_COMPACT = re.compile(r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)")
_MANGLED = re.compile(rf"\d\d?-{_MONTH}(-\d+)?|{_MONTH}-\d\d|\d{{4}}-\d\d-\d\d", re.IGNORECASE)
_EPOCH = pd.Timestamp(0)
_ADVICE = "Write the dates as 2024-01-31."


def _parts(cell: Any) -> dict[str, str] | None:
    matches = (form.fullmatch(cell) for form in _FORMS) if isinstance(cell, str) else ()
    return next((match.groupdict() for match in matches if match), None)


def is_date(cell: Any) -> bool:
    """Whether a cell is a date, or text written like one."""
    return isinstance(cell, datetime.date | datetime.time | np.datetime64) or bool(_parts(cell))


def is_compact(column: pd.Series) -> bool:
    """Whether every value is written like 20240131."""
    return all(_COMPACT.fullmatch(label(cell)) for cell in column.dropna())


def is_mangled(name: Any) -> bool:
    """Whether a name looks like a gene that a spreadsheet turned into a date, as 2-Sep."""
    return isinstance(name, str) and bool(_MANGLED.fullmatch(name))


def _day(cell: Any, order: str) -> float:
    """Days since 1970, or NaN. `order` says how to take a date such as 01/02/03."""
    try:
        if isinstance(cell, datetime.date | np.datetime64):
            return _since_epoch(pd.Timestamp(cell))
        compact = _COMPACT.fullmatch(label(cell))
        if not (parts := compact.groupdict() if compact else _parts(cell)):
            return np.nan
        if "first" in parts:
            names = [{"d": "day", "m": "month", "y": "year"}[letter] for letter in order]
            parts.update(zip(names, (parts["first"], parts["second"], parts["year"]), strict=True))
        month, year = parts["month"], int(parts["year"])
        if len(parts["year"]) < 2:
            return np.nan
        if year < 100:
            year += 2000 if 2000 + year <= datetime.date.today().year else 1900
        index = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
        date = datetime.date(year, index, int(parts["day"]))
        return _since_epoch(pd.Timestamp(f"{date} {parts.get('clock') or ''}"))
    except (ValueError, OverflowError):
        return np.nan


def _since_epoch(stamp: pd.Timestamp) -> float:
    # Clock time, so that summer time does not break the tie between two spans of 30 days.
    return float((stamp.tz_localize(None) - _EPOCH) / pd.Timedelta(days=1))


def is_serial(column: pd.Series) -> bool:
    """Whether every value could be a spreadsheet's day number, from 1927 to 2119."""
    return all(10_000 <= number(cell) <= 80_000 for cell in column.dropna())


def _is_unordered(cell: Any) -> bool:
    return "first" in (_parts(cell) or ())


def days_between(entry: pd.Series, leave: pd.Series, dayfirst: bool | None, log: Log) -> Floats:
    """Days from entry to exit, NaN where either is missing."""
    if is_serial(entry) and is_serial(leave):
        log.notes.append("The dates were read as a spreadsheet's day numbers.")
        start, end = (each(column, number, np.nan, np.float64) for column in (entry, leave))
    else:
        start, end = _read_dates((entry, leave), dayfirst, log)
    if (early := end < start).any():
        raise DataError(
            f"Column {leave.name!r} has {counted(early.sum(), 'date')} before {entry.name!r}: "
            f"{offenders(leave, early)}. Correct them, and give time=(entry, exit) in that order."
        )
    return np.round(end - start, 8)


def _read_dates(columns: tuple[pd.Series, ...], dayfirst: bool | None, log: Log) -> Floats:
    unordered = np.array([each(column, _is_unordered, False, bool) for column in columns])
    filled = np.array([column.notna() for column in columns])
    for column, loose, present in zip(columns, unordered, filled, strict=True):
        # A spreadsheet in another locale converts the dates that it can, swapping day and month.
        if loose.any() and (others := present & ~loose & each(column, is_date, False, bool)).any():
            raise DataError(
                f"Column {column.name!r} mixes kinds of date: {offenders(column, loose)}, but "
                f"{offenders(column, others)}. Day and month may have been swapped. {_ADVICE}"
            )
    orders = {None: ("dmy", "mdy", "ymd"), True: ("dmy",), False: ("mdy",)}[dayfirst]
    readings = {
        order: np.array([each(c, lambda x, o=order: _day(x, o), np.nan, float) for c in columns])  # type: ignore[misc]
        for order in (orders if unordered.any() else orders[:1])
    }
    failures = {order: np.isnan(days) & filled for order, days in readings.items()}
    best, *rivals = sorted(readings, key=lambda order: failures[order].sum())
    for column, bad in zip(columns, failures[best], strict=True):
        if bad.any():
            raise DataError(
                f"Column {column.name!r} has {counted(bad.sum(), 'value')} that cannot be read as "
                f"dates like the others: {offenders(column, bad)}. {_ADVICE}"
            )
    for rival in (order for order in rivals if not failures[order].any()):
        for column, differs in zip(
            columns, filled & (readings[rival] != readings[best]), strict=True
        ):
            if differs.any():
                raise DataError(
                    f"The order of day, month and year is ambiguous in column {column.name!r}: "
                    f"{offenders(column, differs)}. Pass dayfirst=True for day/month/year or "
                    "dayfirst=False for month/day/year, or write the dates as 2024-01-31."
                )
    if unordered.any():
        words = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
        log.notes.append(f"The dates were read as {words[best]}.")
    return readings[best]
