"""Dates in single cells: recognising them, and numbering their days."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from survkit.data._cells import SAMPLE, label, number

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


def _parts(cell: Any) -> dict[str, str] | None:
    """The named parts of text that is written like a date, or None.

    Where their order is unclear, as in 01/02/2024, day and month are "first" and "second".
    """
    matches = (form.fullmatch(cell) for form in _FORMS) if isinstance(cell, str) else ()
    return next((match.groupdict() for match in matches if match), None)


def is_date(cell: Any) -> bool:
    """Whether a cell is a date, or text written like one."""
    return isinstance(cell, datetime.date | datetime.time | np.datetime64) or bool(_parts(cell))


def is_compact(column: pd.Series) -> bool:
    """Whether every value is written like 20240131."""
    return all(_COMPACT.fullmatch(label(cell)) for cell in column if not pd.isna(cell))


def holds_dates(column: pd.Series) -> bool:
    """Whether a tidy column is mostly dates, or all written like 20240131."""
    if column.dtype.kind not in "biuf":
        cells = column.dropna().iloc[:SAMPLE]
        if 2 * sum(map(is_date, cells)) > len(cells):
            return True
    return is_compact(column) and bool(column.count())


def is_mangled(name: Any) -> bool:
    """Whether a name looks like a gene that a spreadsheet turned into a date, as 2-Sep."""
    return isinstance(name, str) and bool(_MANGLED.fullmatch(name))


def day_number(cell: Any, order: str) -> float:
    """A date as days since 1970, or NaN if the cell is not a date.

    `order` is "dmy", "mdy" or "ymd", and says how to read a date such as 01/02/03.
    """
    try:
        if isinstance(cell, datetime.date | np.datetime64):
            return _since_epoch(pd.Timestamp(cell))
        compact = _COMPACT.fullmatch(label(cell))
        parts = compact.groupdict() if compact else _parts(cell)
        if not parts:
            return np.nan
        if "first" in parts:
            names = [{"d": "day", "m": "month", "y": "year"}[letter] for letter in order]
            parts.update(zip(names, (parts["first"], parts["second"], parts["year"]), strict=True))
        month = parts["month"]
        year = int(parts["year"])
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
    """A timestamp as days since 1970, ignoring its time zone."""
    # Use local clock time, so that two spans of 30 days stay tied across a daylight-saving change.
    return float((stamp.tz_localize(None) - _EPOCH) / pd.Timedelta(days=1))


def is_serial(column: pd.Series) -> bool:
    """Whether every value could be a spreadsheet's day number, from 1927 to 2119."""
    return all(10_000 <= number(cell) <= 80_000 for cell in column.dropna())


def is_unordered(cell: Any) -> bool:
    """Whether a cell is a date like 01/02/2024, whose form does not say which part is the day."""
    return "first" in (_parts(cell) or ())
