"""Tables whose rows are not plain patients, and for which docs/data.md has a recipe."""

import re

import numpy as np

from survkit._support._errors import TO_LIFELINES, DataError, listing
from survkit.data._cells import distinct, numbers_in
from survkit.data._outcome import code, tally
from survkit.files._roles import Roles
from survkit.files._sheet import Sheet

_WEIGHT = re.compile(r"weight|wgt|^wt|wt$", re.IGNORECASE)
# No study has more groups than this side by side.
_MOST_GROUPS = 50


def recipe(heading: str) -> str:
    """A sentence that points to a heading of docs/data.md, for an error message."""
    return f'docs/data.md has a recipe, under "{heading}".'


def check_counts(sheet: Sheet, roles: Roles) -> None:
    """Refuse a life table, whose event column counts the deaths at each time.

    If `event_value` was given, only warn.
    """
    column = sheet.column(roles.event[0])
    options = sheet.options
    if options.competing_value is not None or len(roles.time) > 1:
        return
    counts = numbers_in(column.dropna())
    if len(np.unique(counts)) < 3 or not ((counts >= 0) & (counts % 1 == 0)).all():
        return
    times, rows = np.unique(numbers_in(sheet.column(roles.time[0]).dropna()), return_counts=True)
    if len(times) < 6 or rows[0] > _MOST_GROUPS or np.isnan(times).any():
        return
    # Each group has a row at every inspection until it has died out, so no time has more rows
    # than the one before.
    steps = np.diff(times)
    regular = rows[0] > 1 or np.mean(steps == np.median(steps)) >= 0.8
    shaped = regular and (np.diff(rows) <= 0).all() and np.mean(rows > 1) >= 0.5 * (rows[0] > 1)
    # With irregular times, require one row at each, and too many distinct counts for status codes.
    if not shaped and not (rows.max() == 1 and len(np.unique(counts)) > max(6, len(counts) / 4)):
        return
    message = (
        f"Column {column.name!r} holds {tally(column)}, at a run of times, so it seems to "
        f"count the events at each time. Such rows are not patients: {recipe('Counts by day')}"
    )
    if options.event_value is None:
        raise DataError(f"{message} If the values are codes after all, name one in event_value.")
    sheet.log.doubt(message)


def refuse_event_columns(sheet: Sheet, roles: Roles) -> None:
    """Refuse Prism's layout, in which each group's events have a column of their own."""
    event = sheet.column(roles.event[0])
    filled = event.notna().to_numpy().astype(np.int64)
    if filled.all() or not filled.any() or len(roles.free) > _MOST_GROUPS:
        return
    groups = [event]
    for column in map(sheet.column, roles.free):
        own = column.notna().to_numpy()
        apart = own.any() and not (own & (filled > 0)).any()
        if apart and set(map(code, distinct(column).values)) <= {0, 1}:
            groups.append(column)
            filled += own
    if len(groups) > 1 and filled.mean() >= 0.9:
        raise DataError(
            f"Each row has its event in just one of {listing((c.name for c in groups), 8)}: one "
            f"column a group, as in GraphPad Prism. Reading {event.name!r} would keep only that "
            f"group: {recipe('One event column a group')}"
        )


def doubt_weights(sheet: Sheet, roles: Roles) -> None:
    """Warn of a column named like a weight that seems to hold case weights, not body weights.

    Its values average 1, or vary widely and exceed 1000.
    """
    for j in roles.free:
        if not _WEIGHT.search(str(sheet.names[j])):
            continue
        values = numbers_in(sheet.column(j))
        values = values[np.isfinite(values)]
        if len(values) < 20 or values.min() < 0 or len(np.unique(values)) < 3:
            continue
        normalised = abs(values.mean() - 1) < 0.02
        if normalised or (values.max() > 1000 and values.std() > 0.5 * values.mean()):
            reason = "looks like case weights, as a survey has"
            sheet.log.doubtful.setdefault(sheet.names[j], reason)
            sheet.log.doubt(
                f"Column {sheet.names[j]!r} {reason}, but every patient counts once here. "
                f"{TO_LIFELINES}"
            )
