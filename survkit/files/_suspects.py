"""Warnings about covariates that can be read, but are probably not what the user means."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from survkit.core._errors import counted, listing
from survkit.core._types import Bools, Floats
from survkit.data._cells import folded, is_number
from survkit.data._dates import is_mangled
from survkit.data._kinds import names_codes
from survkit.files._log import Log

SENTINELS = (-9999, -999, -99, 999, 9999, 99999)


def leaking(names: pd.Index, filled: Bools, event: Floats, log: Log) -> Bools:
    """Find the columns that are filled only for those with an event, or only for the others."""
    leaks = np.zeros(len(names), dtype=np.bool_)
    for flag, group in ((1, "who had the event"), (0, "who were censored")):
        inside, outside = filled[event == flag], filled[event == 1 - flag]
        if len(inside) < 2 or len(outside) < 2:
            break
        count = inside.sum(axis=0)
        # A sparse column must be filled often enough that chance is no explanation.
        unlikely = (len(inside) / (len(inside) + len(outside))) ** count < 0.001
        found = (count >= max(2, len(inside) / 2)) & (outside.mean(axis=0) <= 0.05)
        found |= unlikely & ~outside.any(axis=0)
        if found.any():
            log.warn(
                f"Column {listing(names[found])} is filled only, or almost only, for patients "
                f"{group}, so it leaks the outcome, and dropping rows with missing values would "
                "keep just those patients. It should not be a covariate."
            )
        leaks |= found
    return leaks


def lost_censorings(time: pd.Series, event: pd.Series) -> str:
    """Say so if the gaps in the outcome itself are the censored patients; else return ""."""
    censored, gaps = event == 0, time.isna()
    if (gaps & censored).sum() >= max(2, censored.sum() / 2) and gaps[event == 1].mean() <= 0.05:
        column, fix = time.name, "Give the censored patients their last follow-up"
    elif event.isna().sum() >= 2 and not censored.any():
        column, fix = event.name, "Where a blank means no event, write 0"
    else:
        return ""
    return (
        f"Column {column!r} is filled only, or almost only, for patients who had the event, so "
        f"dropping rows with missing values leaks the outcome into who is left. {fix}"
    )


def warn_of_copies(names: pd.Index, X: Floats, time: Floats, event: Floats, log: Log) -> None:
    """Warn of covariates that are the time or the event over again, in any unit or coding."""
    if len(X) < 20:
        return
    spread = X.std(axis=0)
    for outcome, word in ((time, "time"), (event, "event")):
        covariance = np.abs((outcome - outcome.mean()) @ X) / len(X)
        copies = (covariance > 0.9999 * spread * outcome.std()) & (np.ptp(X, axis=0) > 0)
        if copies.any() and np.ptp(outcome):
            log.warn(
                f"Column {listing(names[copies])} repeats the {word}, so it leaks the outcome. "
                "Leave it out with exclude."
            )


def warn_of_sentinels(names: pd.Index, X: Floats, log: Log) -> None:
    """Warn of values such as -999 that stand far from all the others."""
    found = []
    for extreme in (X.min(axis=0), X.max(axis=0)):
        for j in np.flatnonzero(np.isin(extreme, SENTINELS)):
            others = X[X[:, j] != extreme[j], j]
            if len(others) and np.abs(others - extreme[j]).min() > 0.8 * abs(extreme[j]):
                rows = counted(len(X) - len(others), "row")
                found.append(f"{names[j]!r} holds {extreme[j]:g} in {rows}")
    if found:
        log.warn(
            f"Column {'; '.join(found[:5])}, far from its other values. If that marks a missing "
            "value, list it in na_values."
        )


def warn_of_codes(names: pd.Index, X: Floats, log: Log) -> None:
    """Warn of whole numbers under a name such as site_id, which measure nothing."""
    coded = [
        name
        for j, name in enumerate(names)
        if names_codes(name) and not (X[:, j] % 1).any() and len(np.unique(X[:, j])) > 2
    ]
    if coded:
        log.warn(
            f"Column {listing(coded)} is named like an identifier, but repeats, so it was kept as "
            "a number. Name it in id, exclude or categorical if it is no quantity."
        )


def warn_of_spellings(name: Any, levels: Iterable[Any], log: Log) -> None:
    """Warn of levels such as Male and male. They are not merged, since Aa and AA are genotypes."""
    groups = defaultdict(list)
    for level in levels:
        groups[level if is_number(level) else folded(level).rstrip(".,;")].append(level)
    if alike := [level for group in groups.values() if len(group) > 1 for level in group]:
        log.warn(
            f"Column {name!r} has categories that differ only in case, spaces or a full stop: "
            f"{listing(alike, 8)}. They were kept apart; if they mean the same, spell them alike."
        )


def warn_of_mangled(names: pd.Index, log: Log) -> None:
    """Warn of gene names that a spreadsheet turned into dates, or into a date's day number."""
    serials = [name for name in names if re.fullmatch(r"(3[6-9]|4\d)\d{3}", str(name))]
    rare = serials and not any(str(name).isdigit() for name in set(names) - set(serials))
    mangled = [*filter(is_mangled, names), *(serials if rare else [])]
    if mangled:
        log.warn(
            f"Dates stand in place of {counted(len(mangled), 'name')}: {listing(mangled, 30)}. "
            "A spreadsheet does this to genes such as SEPT2 and MARCH1. They were kept as they "
            "are; restore the names from the original file."
        )
