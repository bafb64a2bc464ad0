"""What the workbench suggests: guesses at the columns' roles, and fixes for reading errors."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from survkit._support._errors import DataError, listing
from survkit.data._cells import folded, label
from survkit.data._dates import holds_dates
from survkit.data._fixes import Candidate, Fix
from survkit.data._kinds import kind_of, names_patients
from survkit.files._options import several

# Of a wide table, only so many columns at each end are looked at.
_ENDS = 100
_END_POINT = r"os|pfs|dfs|dss|pfi|dfi|rfs|efs"
_EVENT = re.compile(
    rf"({_END_POINT}|vital|survival|final)?(status|event|outcome|dead|died|death)|{_END_POINT}"
    r"|(is)?censor(ed)?"
)
# What a time and its event do not share in their names, as in OS_MONTHS and OS_STATUS.
_AFFIX = re.compile(r"status|event|time|(day|week|month|year)s?")
_HAPPENED = re.compile(r"\W*\d?\W*(dead|died|death|deceased|relapsed?|recur\w*|progress\w*|event)")
_TIME = re.compile(r"time|surviv|follow|month|days|week|years|^aval$|^(os|pfs|dfs|fu)$")
_NOT_TIME = re.compile(r"^age|birth|smok|pack|educ|entry|start")
_START = re.compile(r"random|enrol|diagnos|start|entry|entered|surgery|baseline|inclu")
_END = re.compile(r"last|end|exit|left|follow|contact|death|event")
_ARM = re.compile(r"(trial|study|treatment)?(arm|treat(ment|ed)?|trt\w*|rx|therapy|drug)(group)?")
_CONTROL = re.compile(r"^no\b|placebo|control|none|standard|usual|observation|untreated")


def _first(names: Any, test: Callable[[str], Any]) -> Any:
    """The first name to pass `test` in lower case without spaces or underscores, or None."""
    return next((name for name in names if test(folded(name))), None)


def _outcome(times: list[Any], few: Mapping[Any, list[str]]) -> Fix:
    """Guess the time and the event, as far as one end point stands out.

    `times` are the columns named like times, and `few` gives the values of each column that has
    only a few. A numeric code is guessed only for CDISC's CNSR, where 0 is the event.
    """
    flag = _first(few, lambda name: name == "cnsr")
    if flag is not None and "0" in few[flag]:
        time = _first(times, lambda name: name == "aval")
        return {"time": time, "event": flag, "event_value": "0"}
    event_values = {
        name: [v for v in values if _HAPPENED.fullmatch(v.lower())] for name, values in few.items()
    }
    events = [name for name in few if event_values[name] or _EVENT.fullmatch(folded(name))]
    stem = {name: _AFFIX.sub("", folded(name)) for name in [*times, *events]}
    pairs = [(time, event) for time in times for event in events if stem[time] == stem[event]]
    # Of several end points, overall survival is preferred.
    pairs = [(time, event) for time, event in pairs if stem[time] == "os"] or pairs
    if len(pairs) == 1:
        time, event = pairs[0]
        times = [time]
        events = [event]
    roles = {"time": times[0]} if len(times) == 1 else {}
    if len(events) == 1:
        values = event_values[events[0]]
        roles |= {"event": events[0], "event_value": values[0] if len(values) == 1 else None}
    return roles


def proposed_roles(names: list[Any], column: Callable[[Any], pd.Series]) -> Fix:
    """Guess the time, event, identifier and treatment columns, as keywords of `survkit.read`.

    `column` returns a column's values, given its name. The guesses are used only once the
    user confirms them.
    """
    kinds = {}
    few = {}
    dates = []
    for name in dict.fromkeys([*names[:_ENDS], *names[-_ENDS:]]):
        try:
            cells = column(name)
            kinds[name] = kind_of(cells)
        except (DataError, TypeError):
            continue
        if 2 <= cells.nunique() <= 5:
            few[name] = sorted(set(map(label, cells.dropna().unique())))
        if kinds[name] == "dates" and holds_dates(cells):
            dates.append(name)
    numbers = [name for name, kind in kinds.items() if kind == "numbers" and name not in few]
    times = [n for n in numbers if _TIME.search(folded(n)) and not _NOT_TIME.search(folded(n))]
    roles = _outcome(times, few)
    starts = [name for name in dates if _START.search(folded(name))]
    ends = [name for name in dates if _END.search(folded(name))]
    if not times and len(starts) == len(ends) == 1 and starts != ends:
        roles = {"time": ends[0], "entry": starts[0]} | roles
    identifiers = [name for name, kind in kinds.items() if kind == "identifier"]
    roles["id"] = next(filter(names_patients, identifiers), None)
    arm = _first(few, _ARM.fullmatch)
    if arm is not None:
        active = [value for value in few[arm] if not _CONTROL.search(value.lower())]
        roles |= {"treatment": arm, "treated_value": active[0] if len(active) == 1 else None}
    return {role: value for role, value in roles.items() if value is not None}


# By keyword of the reader, a function from the value that a fix sets to its button's words.
_FIXES: dict[str, Callable[[Any], str]] = {
    "missing": {"keep": "Keep them, and fill in the gaps", "drop": "Leave them out"}.__getitem__,
    "repeated": {
        "first": "Take each patient's first row",
        "visits": "The rows are visits",
        "merge": "The rows are parts of one record",
        "intervals": "The rows are (start, stop] intervals",
        "raise": "There is one row a patient",
    }.__getitem__,
    "dayfirst": lambda first: f"The {'day' if first else 'month'} comes first",
    "decimal": lambda mark: f"The decimal mark is a {'point' if mark == '.' else 'comma'}",
    "na_values": lambda marks: f"Treat {listing(marks)} as missing",
    "exclude": lambda names: f"Leave out {listing(names)}",
    "where": lambda where: (
        "Keep the rows with "
        + ", ".join(f"{name} {listing(pd.Series(values))}" for name, values in where.items())
    ),
    "event_value": "{!r} marks the event".format,
    "treated_value": "{!r} marks the treated".format,
    "sheet": lambda name: f"Open the sheet {name!r}" if name else "Name no sheet",
    "genes_sheet": lambda name: f"Open the sheet {name!r}" if name else "Name no sheet",
    "genes_in": "The genes are in {}".format,
    "time_unit": lambda _: "Keep the column's own unit",
    "time": lambda time: f"Time is in {several(time)[-1]!r}",
    "censor_time": "Last contact is in {!r}".format,
    "id": lambda name: "No identifier" if name is None else f"{name!r} identifies patients",
    "entry": "Each row starts at {!r}".format,
    "strata": lambda names: f"Compare within {listing(several(names))}",
    "landmark": lambda _: "No landmark",
}


def fix_words(offer: Candidate) -> str:
    """The label of the button that applies a suggested fix for an error in reading the data."""
    words = ". ".join(_FIXES[key](value) for key, value in offer.fix.items())
    return f"{words} ({offer.leaves})" if offer.leaves else words
