"""From several rows a patient to one."""

from typing import Any

import pandas as pd

from survkit.core._errors import DataError, counted, listing, offenders
from survkit.core._types import Ints
from survkit.data._fixes import fixable
from survkit.files._missing import complete_rows
from survkit.files._repeats import Groups, refusal
from survkit.files._roles import Roles, as_index
from survkit.files._sheet import Sheet, chunks


def first_rows(sheet: Sheet, roles: Roles, outcome: pd.DataFrame) -> pd.DataFrame:
    """Keep each patient's first row, provided that the others agree with it on the outcome."""
    groups = Groups(sheet.column(roles.id[0]))
    blamed = {"time": roles.time[-1:] + roles.censor_time, "entry": roles.entry}
    for name in outcome.columns.drop("censored", errors="ignore"):
        if (differs := groups.varies(outcome[name].to_numpy())).any():
            row, columns = differs.argmax(), blamed.get(name, roles.event)
            j = (
                columns[-1]
                if "censored" in outcome and outcome["censored"].iloc[row]
                else columns[0]
            )
            raise refusal(
                f"The rows of {counted(len(set(groups.first[differs])), 'patient')} disagree on "
                f"{sheet.names[j]!r}: {listing(groups.column.iloc[[row]])} has "
                f"{offenders(sheet.raw(j), groups.first == groups.first[row])}.",
                sheet,
                roles,
                groups,
            )
    for j in roles.treatment + roles.strata:
        if (differs := groups.varies_in(sheet.column(j))).any():
            sheet.log.warn(
                f"Column {sheet.names[j]!r} changes between a patient's rows: "
                f"{offenders(sheet.column(j), differs)}. The first row's value was taken; to "
                "choose another, use where=."
            )
    if changing := _changing(sheet, roles.covariates, groups):
        sheet.log.notes.append(
            f"A patient's rows differ in {listing(changing, 8)}. The first row's values were taken."
        )
    sheet.log.drop("row", sheet.index[groups.later], "a later row of the same patient")
    sheet.keep(~groups.later)
    sheet.log.step("by taking first rows", "patient", outcome["event"][~groups.later])
    return outcome[~groups.later]


def _changing(sheet: Sheet, columns: Ints, groups: Groups) -> list[Any]:
    parts = (columns[chunk] for chunk in chunks(len(columns), len(sheet)))
    varying = [j for part in parts for j in part[groups.varies(sheet.numbers(part)).any(axis=0)]]
    varying += [
        j for j in columns[~sheet.numeric[columns]] if groups.varies_in(sheet.column(j)).any()
    ]
    return list(sheet.names[sorted(varying)])


def from_visits(sheet: Sheet, roles: Roles, outcome: pd.DataFrame) -> pd.DataFrame:
    """Keep each patient's first visit, with the time to the event or to the last known status."""
    # A visit with no patient or no time has no place; one with no status has.
    gaps = {j: sheet.column(j).isna().to_numpy() for j in roles.id + roles.time}
    outcome = outcome[complete_rows(sheet, gaps, outcome["event"].to_numpy(), "row")]
    log, groups = sheet.log, Groups(sheet.column(roles.id[0]))
    ended = (outcome["event"] == 1) | outcome.get("competing", False)
    visits = outcome.assign(patient=groups.codes, ended=ended).reset_index(drop=True)
    visits = visits.sort_values(["patient", "time"])
    first, known = visits.drop_duplicates("patient"), visits[visits["event"].notna()]
    last = pd.concat([known[known["ended"]], known[::-1], first]).drop_duplicates("patient")
    last = last.sort_values("patient").set_axis(first.index)
    result = last[outcome.columns].assign(time=last["time"] - first["time"])
    if "entry" in result:
        result["entry"] = (first["entry"] - first["time"]).clip(lower=0)
    followed, clock = (result["time"] > 0).to_numpy(), sheet.names[roles.time[-1]]
    if not (result["event"][followed] == 1).any():
        name = sheet.names[roles.event[0]]
        cause = f"Nobody's {name!r} turns to the event after their first {clock!r}."
        if not (visits["event"] == 1).any():
            raise DataError(
                f"{cause} No visit has it: check event_value, and that where keeps the visits that "
                "do."
            )
        if groups.later.any():
            raise refusal(cause, sheet, roles, groups)
        raise fixable(f"{cause} Leave repeated out.", {"repeated": "raise"})
    log.notes.append(
        f"Time runs from each patient's first {clock!r} to the first with the event, or else to "
        "the last with a known status. Covariates are those of the first visit."
    )
    _doubt_visits(sheet, roles, visits, last)
    for rows, reason in (
        (last["event"] == 1, "had the event at the first visit"),
        (last["ended"] & (last["event"] == 0), "had a competing event at the first visit"),
        (~last["ended"], "has no later visit with a known status"),
    ):
        patients = as_index(groups.column.iloc[first.index[rows & ~followed]])
        log.drop("row", patients, f"a patient, named by {patients.name!r}, who {reason}")
    log.step("from their visits", "patient", result["event"])
    sheet.keep(first.index[followed].to_numpy())
    log.step("with follow-up after the first visit", "patient", result["event"][followed])
    return result[followed]


def _doubt_visits(sheet: Sheet, roles: Roles, visits: pd.DataFrame, last: pd.DataFrame) -> None:
    """Tell of rows that share a visit, and of patients whose event did not last."""
    ids, patient = sheet.column(roles.id[0]), visits["patient"].to_numpy()
    if (twice := visits.duplicated(["patient", "time"])).any():
        sheet.log.warn(
            f"A patient's {sheet.names[roles.time[-1]]!r} repeats in "
            f"{counted(twice.sum(), 'row')}: "
            f"{offenders(ids, twice.sort_index().to_numpy())}. An event in any of them counts, and "
            "covariates come from the one that stands first. To choose among them, use where=."
        )
    after = (visits["time"] > last["time"].to_numpy()[patient]) & (visits["event"] == 0)
    after &= ~visits["ended"] & (last["event"].to_numpy()[patient] == 1)
    if after.any():
        names = as_index(ids.iloc[visits.index[after]]).unique()
        sheet.log.notes.append(
            f"The event was followed by a visit without it for {counted(len(names), 'patient')} "
            f"({listing(names)}). The first event counts."
        )
