"""Follow-up times from columns of dates."""

from functools import partial

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, counted, offenders
from survkit._support._types import Floats
from survkit.data._cells import each, numbers_in
from survkit.data._dates import day_number, is_date, is_serial, is_unordered
from survkit.data._fixes import fixable
from survkit.files._log import Log

DAYS = {"days": 1.0, "weeks": 7.0, "months": 30.4375, "years": 365.25}
_ADVICE = "Write the dates as 2024-01-31."


def day_numbers(columns: list[pd.Series], dayfirst: bool | None, log: Log) -> Floats:
    """Columns of dates as day numbers: one array row a column, NaN where missing.

    All the columns are read with the same order of day and month.
    """
    if all(map(is_serial, columns)):
        log.notes.append("The dates were read as a spreadsheet's day numbers.")
        return np.array([numbers_in(column) for column in columns])
    return _read_dates(columns, dayfirst, log)


def days_since(columns: list[pd.Series], dayfirst: bool | None, log: Log) -> Floats:
    """The days from the first column of dates to each of the others, one array row each.

    A date before the first column's is refused.
    """
    start, *ends = day_numbers(columns, dayfirst, log)
    for column, end in zip(columns[1:], ends, strict=True):
        early = end < start
        if early.any():
            raise DataError(
                f"Column {column.name!r} has {counted(early.sum(), 'date')} before "
                f"{columns[0].name!r}: {offenders(column, early)}. Correct them, and give "
                "time=(start, end) in that order."
            )
    return np.round(np.array(ends) - start, 8)


def _read_dates(columns: list[pd.Series], dayfirst: bool | None, log: Log) -> Floats:
    """Day numbers for each column, under the one order of day, month and year that fits all."""
    unordered = np.array([each(column, is_unordered, False, bool) for column in columns])
    filled = np.array([column.notna() for column in columns])
    for column, loose, present in zip(columns, unordered, filled, strict=True):
        # A spreadsheet in another locale converts the dates that it can, swapping day and month.
        if not loose.any():
            continue
        others = present & ~loose & each(column, is_date, False, bool)
        if others.any():
            raise DataError(
                f"Column {column.name!r} mixes kinds of date: {offenders(column, loose)}, but "
                f"{offenders(column, others)}. Day and month may have been swapped. {_ADVICE}"
            )
    orders = {None: ("dmy", "mdy", "ymd"), True: ("dmy",), False: ("mdy",)}[dayfirst]
    readings = {
        order: np.array([each(c, partial(day_number, order=order), np.nan, float) for c in columns])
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
    for rival in rivals:
        if failures[rival].any():
            continue
        disagreements = filled & (readings[rival] != readings[best])
        for column, differs in zip(columns, disagreements, strict=True):
            if differs.any():
                raise fixable(
                    f"The order of day, month and year is ambiguous in column {column.name!r}: "
                    f"{offenders(column, differs)}. Pass dayfirst=True for day/month/year or "
                    "dayfirst=False for month/day/year, or write the dates as 2024-01-31.",
                    {"dayfirst": True},
                    {"dayfirst": False},
                )
    if unordered.any():
        words = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
        log.notes.append(f"The dates were read as {words[best]}.")
    return readings[best]
