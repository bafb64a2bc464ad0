"""Warnings about covariates that can be read, but are probably not what the user means."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from survkit._support._errors import counted, listing
from survkit._support._types import Bools, Floats, Ints
from survkit.data._cells import folded, is_number
from survkit.data._dates import is_mangled
from survkit.data._kinds import names_centres, names_codes
from survkit.files._log import Log
from survkit.files._sheet import chunks

SENTINELS = (-9999, -999, -99, 999, 9999, 99999)
# Words for death, in lower case. Only a word list can tell a synonym from a third kind of status.
DEATH = re.compile(
    r"dead|deceased|died|death|expired|exitus|(ver|ge)storben|tot|d[ée]c[ée]d[ée]e?|d[ée]c[èe]s"
    r"|mort[aeo]?|muert[aeo]|fal+ecid[ao]|[óo]bito|decedut[ao]|overleden|d[öø]d|avliden|zgon"
    r"|zmar[łl]a?|умер(ла)?|смерть|已?死亡?|사망"
)


def leaking(names: pd.Index, X: Floats, event: Floats, log: Log) -> Bools:
    """Mark and warn of columns filled almost only for the events, or almost only for the rest."""
    leaks = np.zeros(len(names), dtype=np.bool_)
    sizes = [np.sum(event == flag) for flag in (0, 1)]
    has_gaps = np.isnan(np.minimum.reduce(X)).any()
    if not has_gaps or min(sizes) < 2:
        return leaks
    # For each column, how many of the censored have it, and how many of those with the event.
    counts = np.zeros((2, len(names)))
    for part in chunks(len(names), len(X)):
        filled = ~np.isnan(X[:, part])
        counts[:, part] = [filled[event == flag].sum(axis=0) for flag in (0, 1)]
    for flag, group in ((1, "who had the event"), (0, "who were censored")):
        inside = counts[flag]
        outside = counts[1 - flag]
        # A sparse column must be filled often enough that chance is no explanation.
        unlikely = (sizes[flag] / sum(sizes)) ** inside < 0.001
        found = (inside >= max(2, sizes[flag] / 2)) & (outside <= 0.05 * sizes[1 - flag])
        found |= unlikely & (outside == 0)
        if found.any():
            log.warn(
                f"Column {listing(names[found])} is filled only, or almost only, for patients "
                f"{group}, so it leaks the outcome, and dropping rows with missing values would "
                "keep just those patients. It should not be a covariate."
            )
        log.doubtful |= dict.fromkeys(names[found], f"is filled only for patients {group}")
        leaks |= found
    return leaks


def warn_of_copied_rows(X: Floats, time: Floats, event: Floats, rows: pd.Index, log: Log) -> None:
    """Warn of rows that are alike in everything, if there are too many for chance."""
    outcomes = pd.factorize(time + 1j * event)[0]
    if len(X) < 20 or outcomes.max() + 1 == len(X):
        return
    # Try four columns first, which is usually enough to show that no two rows are alike.
    for columns in (X.T[:4], X.T[:: 1 + X.shape[1] // 200]):
        key = np.zeros(len(X), dtype=np.uint64)
        for column in columns:
            key = key * np.uint64(1_000_003) + pd.util.hash_array(column + 0.0)
        covariates = pd.factorize(key)[0]
        both = pd.factorize(covariates * len(X) + outcomes)[0]
        if both.max() + 1 == len(X):
            return
    alike = _count_pairs(both)
    expected = _count_pairs(covariates) * _count_pairs(outcomes) / (len(X) * (len(X) - 1) / 2)
    # Covariates that bear on the outcome make such rows several times commoner than that.
    if alike and pdtrc(alike - 1, 8 * expected) < 1e-3:
        copies = pd.Index(both).duplicated()
        log.doubt(
            f"Copies of earlier rows, in the outcome and every covariate, stand in "
            f"{counted(copies.sum(), 'row')} ({listing(rows[copies])}): too many for chance. They "
            "were kept. If they are the same patients, remove them, or name the patients' column "
            'in id= and pass repeated="first".'
        )


def _count_pairs(codes: Ints) -> float:
    """How many pairs of rows have the same code."""
    counts = np.bincount(codes)
    return float(counts @ (counts - 1) / 2)


def warn_of_sentinels(names: pd.Index, X: Floats, warn: Callable[[str], None]) -> None:
    """Warn of values such as -999 that stand far from all the others."""
    found = []
    for extreme in (np.fmin.reduce(X), np.fmax.reduce(X)):
        for j in np.flatnonzero(np.isin(extreme, SENTINELS)):
            others = X[(X[:, j] != extreme[j]) & ~np.isnan(X[:, j]), j]
            if len(others) and np.abs(others - extreme[j]).min() > 0.8 * abs(extreme[j]):
                rows = counted(np.sum(X[:, j] == extreme[j]), "row")
                found.append(f"{names[j]!r} holds {extreme[j]:g} in {rows}")
    if found:
        warn(
            f"Column {'; '.join(found[:5])}, far from its other values. If that marks a missing "
            "value, list it in na_values."
        )


def warn_of_codes(names: pd.Index, X: Floats, log: Log) -> None:
    """Warn of whole numbers under a name such as site_id, which measure nothing."""
    coded = [
        name
        for j, name in enumerate(names)
        if (names_codes(name) or names_centres(name))
        and not (X[:, j] % 1 > 0).any()
        and pd.Series(X[:, j]).nunique() > 2
    ]
    log.doubtful |= dict.fromkeys(coded, "is named like an identifier")
    if coded:
        log.warn(
            f"Column {listing(coded)} is named like an identifier, but repeats, so it was kept as "
            "a number. Name it in id, exclude or categorical if it is no quantity."
        )


def note_day_numbers(names: pd.Index, X: Floats, log: Log) -> None:
    """Note whole numbers that are all spreadsheet dates from 1968 to 2036."""
    in_range = (np.fmin.reduce(X) >= 25_000) & (np.fmax.reduce(X) <= 50_000)
    dates = [names[j] for j in np.flatnonzero(in_range) if not (X[:, j] % 1 > 0).any()]
    if dates and len(X) >= 20:
        log.doubtful |= dict.fromkeys(dates, "may be dates, as a spreadsheet numbers them")
        log.notes.append(f"Column {listing(dates)} may be dates, but was kept as numbers.")


def warn_of_serial(name: Any, x: Floats, log: Log) -> None:
    """Warn of a first column that looks like an identifier: unique integers of equal length."""
    if (
        len(x) < 50
        or not ((x >= 1000) & (x < 1e15)).all()
        or np.ptp(np.floor(np.log10(x)))
        or (x % 1).any()
    ):
        return
    if pd.Index(x).is_unique:
        log.doubtful[name] = "never repeats, like a patient's number"
        log.warn(
            f"Column {name!r} comes first and never repeats, like a patient's number, but was kept "
            f"as a covariate. If it is no quantity, pass id={name!r}."
        )


def warn_of_spellings(name: Any, levels: Iterable[Any], log: Log) -> None:
    """Warn of levels such as Male and male. They are not merged, since Aa and AA are genotypes."""
    groups = defaultdict(list)
    for level in levels:
        groups[level if is_number(level) else folded(level).rstrip(".,;")].append(level)
    alike = [level for group in groups.values() if len(group) > 1 for level in group]
    if alike:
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
