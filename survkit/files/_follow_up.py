"""From a patient's visits, or her (start, stop] rows, to one time and one event."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from survkit._support._errors import TO_LIFELINES, DataError, counted, listing, offenders
from survkit.data._fixes import Candidate, fixable
from survkit.files._missing import complete_rows
from survkit.files._patients import changing, warn_of_changing_roles
from survkit.files._repeats import Groups, refusal, start_column
from survkit.files._roles import Roles, as_index
from survkit.files._sheet import Sheet
from survkit.files._times import is_dated

# Times that differ by less than this share are the same.
_ROUNDING = 1e-9


class _Histories:
    """Each patient's `rows` in order of time, labelled by their place in the sheet.

    `first` has her first row. `last` has, under the same label, her first row with the event or a
    competing one, or else the last with a known status.
    """

    def __init__(self, sheet: Sheet, roles: Roles, outcome: pd.DataFrame, needed: list[int]):
        gaps = {j: sheet.column(j).isna().to_numpy() for j in needed}
        outcome = outcome[complete_rows(sheet, gaps, outcome["event"].to_numpy(), "row")]
        self.sheet = sheet
        self.roles = roles
        self.columns = outcome.columns
        self.groups = Groups(sheet.column(roles.id[0]))
        ended = (outcome["event"] == 1) | outcome.get("competing", False)
        rows = outcome.assign(patient=self.groups.codes, ended=ended).reset_index(drop=True)
        self.rows = rows.sort_values(["patient", "time"])
        self.first = self.rows.drop_duplicates("patient")
        known = self.rows[self.rows["event"].notna()]
        last = pd.concat([known[known["ended"]], known[::-1], self.first])
        last = last.drop_duplicates("patient").sort_values("patient")
        self.last = last.set_axis(self.first.index)

    def of_patient(self, values: pd.Series) -> pd.Series:
        """Expand a Series with one value a patient to one value for each of her rows."""
        return pd.Series(values.to_numpy()[self.rows["patient"]], self.rows.index)

    def patients(self, rows: pd.Series) -> pd.Index:
        """The identifiers of the rows that a mask marks."""
        return as_index(self.groups.column.iloc[rows.index[rows]]).unique()

    def quote(self, j: int, rows: pd.Series) -> str:
        """Quote a few of column `j`'s cells in the masked rows, for a message."""
        return offenders(self.sheet.raw(j), rows.sort_index().to_numpy())

    def leave_out(self, patients: pd.Series, reason: str) -> None:
        """Log the masked patients as dropped. `reason` completes "a patient who ..."."""
        names = self.patients(patients)
        self.sheet.log.drop("row", names, f"a patient, named by {names.name!r}, who {reason}")

    def refuse(self, cause: str) -> DataError:
        """The DataError for rows of the wrong layout: `cause`, with other layouts to try."""
        return refusal(cause, self.sheet, self.roles, self.groups)

    def at_landmark(
        self, result: pd.DataFrame, begun: pd.Series, covers: pd.Series
    ) -> pd.DataFrame:
        """Keep the patients at risk at the landmark, and measure their time from it.

        `result` has one outcome a patient, and the part that is kept is returned. The sheet is
        cut to one row each, with each covariate's last known value by then. `begun` marks the
        rows that start by the landmark, and `covers` the patients who are under observation at
        it.
        """
        sheet = self.sheet
        landmark = self.sheet.options.landmark
        followed = result["time"] > landmark
        for patients, reason in (
            (~followed & (result["event"] == 1), "had the event by the landmark"),
            (~followed & (result["event"] != 1), "had left by the landmark"),
            (followed & ~covers, "was not under observation at the landmark"),
        ):
            self.leave_out(patients, reason)
        kept = followed & covers
        if not (result["event"][kept] == 1).any():
            raise DataError(
                f"Nobody who is at risk at landmark={landmark:g} has the event later. Follow-up "
                f"ends at {result['time'].max():g}: choose an earlier landmark."
            )
        latest_first = self.rows[begun & self.of_patient(kept)][::-1]
        sheet.fill_blanks(latest_first.index.to_numpy(), latest_first["patient"].to_numpy())
        sheet.keep(latest_first.drop_duplicates("patient").index[::-1].to_numpy())
        sheet.log.notes.append(
            f"Time runs from the landmark, {landmark:g}, among those then at risk. Each covariate "
            "is its last known value by then."
        )
        sheet.log.step("at risk at the landmark", "patient", result["event"][kept])
        result = result[kept].drop(columns="entry", errors="ignore")
        return result.assign(time=result["time"] - landmark)

    def one_row_each(self, result: pd.DataFrame) -> pd.DataFrame:
        """Cut the sheet to the first row of each patient in `result`, and return `result`."""
        self.sheet.keep(result.index.to_numpy())
        return result


def _not_visits(visits: _Histories) -> str:
    """A sentence saying why the rows cannot be repeated visits; "" if they can be."""
    sheet = visits.sheet
    roles = visits.roles
    rows = visits.rows
    clock = sheet.names[roles.time[-1]]
    start = start_column(sheet, roles, visits.groups)
    if start is not None:
        return (
            f"Each row's {start!r} is where the one before ended, so they are (start, stop] rows."
        )
    several = rows["patient"][rows.duplicated("patient")].unique()
    origin = visits.first["time"]
    together = (origin == origin.min()).mean() >= 0.5
    if not len(several) or is_dated(sheet, roles) or (together and origin.min() <= 0):
        return ""
    if rows.duplicated(["patient", "time"]).sum() > 0.25 * rows.duplicated("patient").sum():
        return f"Many rows with one identifier share their {clock!r}, so they are not visits."
    # The event is commoner at a last visit than at a first. Among eyes or litter mates it is not.
    ends = (rows.drop_duplicates("patient", keep=end) for end in ("first", "last"))
    at_first, at_last = ((end["event"].iloc[several] == 1).sum() for end in ends)
    if not together and at_first and at_first >= 0.6 * at_last:
        return (
            f"The event is about as common at the first {clock!r} as at the last ({at_first} and "
            f"{at_last} times), so each row is a follow-up of its own, and not a visit."
        )
    return ""


def from_visits(sheet: Sheet, roles: Roles, outcome: pd.DataFrame) -> pd.DataFrame:
    """Reduce rows of visits to one outcome a patient, and cut the sheet to match.

    Time runs from the first visit to the event, or else to the last known status.
    Covariates are those of the first visit. With a landmark, both are taken from the
    landmark instead.
    """
    groups = Groups(sheet.column(roles.id[0]))
    timed = outcome["time"].notna().to_numpy()
    if 2 * (~timed).sum() >= groups.count and pd.Index(groups.first[timed]).is_unique:
        cause = "Many rows have no time, and no patient has two, so they are not visits."
        raise refusal(cause, sheet, roles, groups)
    # A visit needs an identifier and a time, but its status may be missing.
    visits = _Histories(sheet, roles, outcome, roles.id + roles.time)
    first = visits.first
    last = visits.last
    log = sheet.log

    result = last[visits.columns].assign(time=last["time"] - first["time"])
    if "entry" in result:
        result["entry"] = (first["entry"] - first["time"]).clip(lower=0)
    followed = result["time"] > 0
    clock = sheet.names[roles.time[-1]]
    cause = _not_visits(visits)
    if cause:
        raise visits.refuse(cause)
    if not (result["event"][followed] == 1).any():
        raise _no_new_event(visits, clock)
    landmark = sheet.options.landmark
    note = (
        f"Time runs from each patient's first {clock!r} to the first with the event, or else to "
        "the last with a known status."
    )
    log.notes.append(
        f"{note} Covariates are those of the first visit." if landmark is None else note
    )
    _doubt_visits(visits)
    log.step("from their visits", "patient", result["event"])
    if landmark is not None:
        begun = visits.rows["time"] - visits.of_patient(first["time"]) <= landmark
        entered = result.get("entry", 0 * result["time"]).fillna(np.inf) <= landmark
        return visits.at_landmark(result, begun, entered)
    for patients, reason in (
        (last["event"] == 1, "had the event at the first visit"),
        (last["ended"] & (last["event"] == 0), "had a competing event at the first visit"),
        (~last["ended"], "has no later visit with a known status"),
    ):
        visits.leave_out(patients & ~followed, reason)
    if followed.mean() < 0.5:
        log.doubt(
            f"Only {followed.sum()} of the {len(followed)} patients have any follow-up after their "
            "first visit. Check that the rows are visits."
        )
    elif not followed.all():
        log.warn(
            f"Left out: {counted((~followed).sum(), 'patient')} with no follow-up after the first "
            f"visit, of whom {(last['event'][~followed] == 1).sum()} already had the event. The "
            "data's `dropped` lists them."
        )
    log.step("with follow-up after the first visit", "patient", result["event"][followed])
    return visits.one_row_each(result[followed])


def _no_new_event(visits: _Histories, clock: Hashable) -> DataError:
    """The DataError for visits in which nobody has the event after her first visit.

    `clock` is the name of the time column.
    """
    name = visits.sheet.names[visits.roles.event[0]]
    cause = f"Nobody's {name!r} turns to the event after their first {clock!r}."
    if not (visits.rows["event"] == 1).any():
        return DataError(
            f"{cause} No visit has it: check event_value, and that where keeps the visits that do."
        )
    if visits.groups.later.any():
        return visits.refuse(cause)
    return fixable(cause, Candidate({"repeated": "raise"}, "If there is one row a patient"))


def _doubt_visits(visits: _Histories) -> None:
    """Warn of duplicate visit times, and note events followed by an event-free visit."""
    sheet = visits.sheet
    roles = visits.roles
    rows = visits.rows
    twice = rows.duplicated(["patient", "time"])
    if twice.any():
        place = "first" if sheet.options.landmark is None else "last"
        sheet.log.warn(
            f"A patient's {sheet.names[roles.time[-1]]!r} repeats in "
            f"{counted(twice.sum(), 'row')}: {visits.quote(roles.id[0], twice)}. An event in any "
            f"of them counts, and covariates come from the one that stands {place}. To choose "
            "among them, use where=."
        )
    later = rows["time"] > visits.of_patient(visits.last["time"])
    recovered = later & (rows["event"] == 0) & ~rows["ended"]
    names = visits.patients(recovered & visits.of_patient(visits.last["event"] == 1))
    if len(names):
        sheet.log.notes.append(
            f"The event was followed by a visit without it for {counted(len(names), 'patient')} "
            f"({listing(names)}). The first event counts."
        )


def from_intervals(sheet: Sheet, roles: Roles, outcome: pd.DataFrame) -> pd.DataFrame:
    """Join each patient's (entry, time] rows, up to her first event or her last exit."""
    needed = roles.id + roles.time + roles.entry + roles.event
    spells = _Histories(sheet, roles, outcome, needed)
    rows = spells.rows
    first = spells.first
    last = spells.last
    origin = 0 * first["entry"]
    if is_dated(sheet, roles):
        sheet.log.notes.append("Time runs from the start of each patient's first row.")
        origin = first["entry"]
    _check_intervals(spells)
    result = last[spells.columns].assign(time=last["time"] - origin, entry=first["entry"] - origin)
    sheet.log.step("from their intervals", "patient", result["event"])
    landmark = sheet.options.landmark
    if landmark is not None:
        then = spells.of_patient(origin) + landmark
        begun = rows["entry"] <= then
        covers = (begun & (rows["time"] > then)).groupby(rows["patient"]).any()
        return spells.at_landmark(result, begun, covers.set_axis(first.index))
    warn_of_changing_roles(sheet, roles, spells.groups)
    varying = changing(sheet, roles.covariates, spells.groups)
    if varying:
        sheet.log.warn(
            f"Column {listing(varying, 8)} changes between a patient's rows, and the first row's "
            "values were taken. To use the values as they stood at a later time, among those then "
            "at risk, pass landmark=."
        )
    if not result["entry"].any():
        result = result.drop(columns="entry")
    return spells.one_row_each(result)


def _check_intervals(spells: _Histories) -> None:
    """Refuse intervals that run backwards or overlap. Warn of gaps and recurrent events."""
    sheet = spells.sheet
    rows = spells.rows
    (start,) = spells.roles.entry
    name = sheet.names[start]
    slack = _ROUNDING * rows["time"].abs()
    backwards = rows["entry"] > rows["time"] + slack
    if backwards.any():
        raise DataError(
            f"Column {name!r} is after the end of its row in {counted(backwards.sum(), 'row')}: "
            f"{spells.quote(start, backwards)}. Correct them, and give the start as entry."
        )
    since_last = rows["entry"] - rows.groupby("patient")["time"].shift()
    overlapping = since_last < -slack
    if overlapping.any():
        raise spells.refuse(
            f"A patient's rows overlap in {counted(overlapping.sum(), 'place')}, so they are not "
            f"(start, stop] rows: {name!r} is {spells.quote(start, overlapping)}."
        )
    used = rows["time"] <= spells.of_patient(spells.last["time"])
    names = spells.patients(used & (since_last > slack))
    if len(names):
        sheet.log.doubt(
            f"Observation breaks off between two rows for {counted(len(names), 'patient')} "
            f"({listing(names)}). They count as at risk throughout, which flatters their survival."
        )
    again = ~used & (rows["event"] == 1)
    if again.any():
        sheet.log.doubt(
            f"The event recurs in {counted(len(spells.patients(again)), 'patient')}, and only the "
            f"first counts. That leaves out {counted(again.sum(), 'later event')}. {TO_LIFELINES}"
        )
