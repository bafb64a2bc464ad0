"""From several rows that share a patient's outcome to one."""

from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import counted, listing, offenders
from survkit._support._types import Ints
from survkit.files._repeats import Groups, refusal
from survkit.files._roles import Roles
from survkit.files._sheet import Sheet, chunks

LATER_ROW = "a later row of the same patient"


def first_rows(sheet: Sheet, roles: Roles, outcome: pd.DataFrame) -> pd.DataFrame:
    """Keep each patient's first row, provided that the others agree with it on the outcome."""
    groups = Groups(sheet.column(roles.id[0]))
    blamed = {"time": roles.time[-1:] + roles.censor_time, "entry": roles.entry}
    for name in outcome.columns.drop("censored", errors="ignore"):
        differs = groups.varies(outcome[name].to_numpy())
        if differs.any():
            row = differs.argmax()
            columns = blamed.get(name, roles.event)
            censored = "censored" in outcome and outcome["censored"].iloc[row]
            j = columns[-1] if censored else columns[0]
            raise refusal(
                f"The rows of {counted(len(set(groups.first[differs])), 'patient')} disagree on "
                f"{sheet.names[j]!r}: {listing(groups.column.iloc[[row]])} has "
                f"{offenders(sheet.raw(j), groups.first == groups.first[row])}.",
                sheet,
                roles,
                groups,
            )
    warn_of_changing_roles(sheet, roles, groups)
    varying = changing(sheet, roles.covariates, groups)
    if varying:
        sheet.log.notes.append(
            f"A patient's rows differ in {listing(varying, 8)}. The first row's values were taken."
        )
    if sheet.options.repeated == "merge":
        sheet.log.step("by merging their rows", "patient", outcome["event"][~groups.later])
    else:
        sheet.log.drop("row", sheet.index[groups.later], LATER_ROW)
        sheet.log.step("by taking first rows", "patient", outcome["event"][~groups.later])
    sheet.keep(~groups.later)
    return outcome[~groups.later]


def fill_from_other_rows(sheet: Sheet, roles: Roles) -> None:
    """Give each blank the first value that the same patient has in that column."""
    groups = Groups(sheet.column(roles.id[0]))
    sheet.fill_blanks(np.arange(len(sheet)), groups.first)


def warn_of_changing_roles(sheet: Sheet, roles: Roles, groups: Groups) -> None:
    """Warn if a patient's treatment or stratum differs between her rows."""
    for j in roles.treatment + roles.strata:
        differs = groups.varies_in(sheet.column(j))
        if differs.any():
            sheet.log.warn(
                f"Column {sheet.names[j]!r} changes between a patient's rows: "
                f"{offenders(sheet.column(j), differs)}. The first row's value was taken; to "
                "choose another, use where=."
            )


def changing(sheet: Sheet, columns: Ints, groups: Groups) -> list[Any]:
    """The names of those columns that differ between some patient's rows."""
    varying: list[int] = []
    for chunk in chunks(len(columns), len(sheet)):
        part = columns[chunk]
        varying.extend(part[groups.varies(sheet.numbers(part)).any(axis=0)])
    varying += [
        j for j in columns[~sheet.numeric[columns]] if groups.varies_in(sheet.column(j)).any()
    ]
    return list(sheet.names[sorted(varying)])
