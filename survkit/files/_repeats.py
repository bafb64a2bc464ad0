"""Several rows for one patient: noticing them, and saying what to do."""

import re
from typing import Any

import numpy as np
import pandas as pd

from survkit.core._errors import DataError, counted, offenders
from survkit.core._types import Bools, Floats, Ints
from survkit.data import _kinds
from survkit.data._cells import SAMPLE, distinct, is_number, label, labels_in, numbers_in
from survkit.data._dates import holds_dates
from survkit.files._roles import Roles
from survkit.files._sheet import Sheet

# A TCGA barcode: the patient, and the type of the sample.
BARCODE = re.compile(r"(TCGA[-._]\w\w[-._][^\W_]{4})(?:[-._](\d\d)(?:[A-Z]\b.*)?)?", re.IGNORECASE)
# Identifiers stand at either end of a wide table.
_ENDS = 25


class Groups:
    """The rows that share a column's value. A row where it is missing stands alone."""

    def __init__(self, column: pd.Series) -> None:
        self.column = column
        keys = column if column.dtype.kind in "iuf" else pd.Series(labels_in(column), dtype=object)
        codes, values = distinct(keys)
        if len(values) and BARCODE.fullmatch(str(values[0])):
            patients = [m[1] if (m := BARCODE.fullmatch(str(v))) else v for v in values]
            codes = np.append(pd.factorize(np.array(patients, dtype=object))[0], -1)[codes]
        self.codes, self.count = codes, int(codes.max()) + 1
        rows = np.arange(len(codes))
        # Codes are handed out in order of appearance.
        starts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1) > 0)
        self.first: Ints = np.where(codes < 0, rows, np.append(starts, 0)[codes])
        self.later: Bools = self.first != rows

    def varies(self, values: Any) -> Bools:
        """The rows whose value is not that of their group's first. A gap there tells nothing."""
        return np.asarray((values != values[self.first]) & (values == values))

    def varies_in(self, column: pd.Series) -> Bools:
        codes = distinct(column)[0]
        return self.varies(np.where(codes < 0, np.nan, codes))

    def describe(self) -> str:
        """Where the identifier repeats."""
        repeats = np.isin(self.first, self.first[self.later])
        rows = np.flatnonzero(repeats)[np.argsort(self.first[repeats], kind="stable")]
        shown = pd.Series(labels_in(self.column.iloc[rows]), self.column.index[rows])
        return (
            f"Identifiers repeat in column {self.column.name!r}, in {counted(len(rows), 'row')}: "
            f"{offenders(shown, np.ones(len(rows)))}."
        )


def _same_outcome(sheet: Sheet, columns: list[int]) -> Ints:
    """One number for each combination of the columns' values."""
    key = np.zeros(len(sheet), dtype=np.int64)
    for codes, values in (distinct(sheet.column(j)) for j in columns):
        key = pd.factorize(key * (len(values) + 1) + codes + 1)[0]
    return key


def refuse_repeats(sheet: Sheet, roles: Roles) -> None:
    """Refuse a table in which any column shows that a patient has several rows."""
    declared = [sheet.column(j) for j in roles.id]
    for groups in map(Groups, declared):
        if groups.later.any():
            raise DataError(f"{groups.describe()} {advice(sheet, roles, groups)}.")
    # A number within a site repeats harmlessly beside an identifier for the whole study.
    by_name = not (declared and _kinds.names_patients(declared[0].name))
    outcome, doubtful = _same_outcome(sheet, roles.outcome), None
    for column in _candidates(sheet, roles):
        if not (groups := Groups(column)).later.any():
            continue
        named = _kinds.names_patients(column.name) and _kinds.is_identifier(column)
        sign = "" if named and by_name else _sign(sheet, roles, groups, outcome)
        if sign is not None:
            fix = advice(sheet, roles, groups, f"id={column.name!r}, ")
            raise DataError(
                f"{groups.describe()} {sign}If the column does not identify patients, name it in "
                f"exclude. {fix}."
            )
        if doubtful is None and _often_share_times(sheet, roles, groups):
            doubtful = column.name
    if doubtful is not None:
        sheet.log.warn(
            f"Rows with one value of {doubtful!r} share their time too often for chance. If it "
            f"identifies patients, they are counted more than once: pass id={doubtful!r}."
        )


def _candidates(sheet: Sheet, roles: Roles) -> list[pd.Series]:
    """The columns that could be identifiers, those that are named like one first."""
    found, free = [], roles.free
    if (index := sheet.index).name is not None and index.name not in sheet.original:
        found.append(pd.Series(index, index, name=index.name))
    for k, j in enumerate(free):
        named = _kinds.names_patients(sheet.names[j]) or _kinds.names_codes(sheet.names[j])
        if not (
            named or min(k, len(free) - k) <= _ENDS or (len(free) < 500 and not sheet.numeric[j])
        ):
            continue
        head = (column := sheet.column(j)).iloc[:SAMPLE]
        numbers = numbers_in(head.iloc[:100], sheet.mark(j))
        if (numbers[np.isfinite(numbers)] % 1).any() or column.dtype.kind in "bmM":
            continue
        if named or head.nunique() >= max(10, head.count() / 50):
            # A measurement in whole numbers seldom comes first, or fills its range.
            sparse = np.isfinite(numbers).sum() > head.iloc[:100].count() / 2 and j > 0
            if sparse and not named:
                values = numbers_in(column)
                sparse = np.nanmax(values) - np.nanmin(values) > 3 * column.nunique()
            if (named or not sparse) and not holds_dates(head.iloc[:100]):
                found.append(column)
    return sorted(found, key=lambda column: not _kinds.names_patients(column.name))


def _chance(key: Ints) -> float:
    """How often two of the rows share a value, never quite zero."""
    counts = np.bincount(key)
    return float((counts @ (counts - 1) + 2) / max(len(key) * (len(key) - 1), 2))


def _sign(sheet: Sheet, roles: Roles, groups: Groups, outcome: Ints) -> str | None:
    """What in the values says that the groups are patients, if anything does."""
    later, column = groups.later, groups.column
    agree = (outcome == outcome[groups.first])[later]
    if agree.mean() >= 0.9:
        repeated = len(np.unique(groups.first[later][agree]))
        numbers, time = (numbers_in(c)[~later] for c in (column, sheet.column(roles.time[-1])))
        counted_out = np.isfinite(numbers).mean() > 0.5 and not _kinds.may_identify(column.name)
        # The time in another unit, or in bands, also fixes the outcome.
        ranks = pd.DataFrame({"own": numbers, "time": time}).corr("spearman").iloc[0, 1]
        limit = 1e-6 if counted_out else 1e-3
        if _chance(outcome[~later]) ** repeated < limit and not (counted_out and abs(ranks) > 0.9):
            return "Rows that share a value share their outcome, as one patient's would. "
    if _start_together(groups, numbers_in(sheet.column(roles.time[-1]))):
        return "The rows of each value start from one same time, as a patient's visits would. "
    return None


def _start_together(groups: Groups, time: Floats) -> bool:
    starts = groups.codes[(time == np.fmin.reduce(time)) & (groups.codes >= 0)]
    once = np.bincount(starts, minlength=groups.count) == 1
    return bool(
        groups.count >= 10 and once.mean() >= 0.9 and groups.later.sum() >= groups.count / 2
    )


def _often_share_times(sheet: Sheet, roles: Roles, groups: Groups) -> bool:
    """As a patient's end points do. So may twins', so this is no proof."""
    time = distinct(sheet.column(roles.time[-1]))[0]
    same = ((time == time[groups.first]) & (time >= 0))[groups.later]
    if same.sum() < 10 or same.mean() < max(0.25, 10 * _chance(time[time >= 0])):
        return False
    column = groups.column
    return _kinds.may_identify(column.name) or np.isnan(numbers_in(column)).mean() > 0.5


def advice(sheet: Sheet, roles: Roles, groups: Groups, prefix: str = "") -> str:
    """The arguments that would leave one row a patient. `prefix` is any that must go before."""
    start = "The methods need one row a patient."
    if not any(groups.varies_in(sheet.column(j)).any() for j in roles.outcome):
        return f'{start} Their rows agree on the outcome: pass {prefix}repeated="first"'
    time = sheet.column(roles.time[-1])
    from_zero = 2 * (numbers_in(time) == 0).sum() > groups.count
    if from_zero and (steady := _steady_time(sheet, roles, groups)) is not None:
        return (
            f"{start} Each row repeats a final status, and {steady!r} may be the time that goes "
            f'with it: pass time={steady!r}, {prefix}repeated="first"'
        )
    where = {} if from_zero else _splitter(sheet, roles, groups)
    ways = [f'If the rows are visits, pass {prefix}repeated="visits"']
    ways *= sheet.options.repeated != "visits"
    ways += [
        f"To take one kind of row, such as one end point, pass {prefix}where={where!r}"
    ] * bool(where)
    if len(roles.time) == 1 and holds_dates(time):
        ways.reverse()
    return ". ".join([f"{start} Their rows differ in the outcome", *ways])


def _splitter(sheet: Sheet, roles: Roles, groups: Groups) -> dict[Any, Any]:
    """A `where` that would leave each patient at most once, and as many patients as can be."""
    found = []
    for j in roles.free[:200]:
        codes, values = distinct(sheet.column(j))
        if 2 <= len(values) <= 50 and not pd.Index(groups.first * 51 + codes).has_duplicates:
            counts = np.bincount(codes[codes >= 0])
            value = label(values[counts.argmax()])
            # Of a code, its number and its description, the code is the easiest to read.
            found.append((-counts.max(), is_number(value), len(value), j, value))
    if not found or -2 * min(found)[0] < groups.count:
        return {}
    *_, j, value = min(found)
    return {**(sheet.options.where or {}), sheet.names[j]: value}


def _steady_time(sheet: Sheet, roles: Roles, groups: Groups) -> Any:
    """Where each visit repeats the final status, the name of the follow-up time that it repeats."""
    if len(roles.time) == 1 and not groups.varies_in(sheet.column(roles.event[0])).any():
        visit, reach = numbers_in(sheet.column(roles.time[0])), {}
        for j in roles.free[:200]:
            values = numbers_in(sheet.column(j))
            if np.mean(values >= visit) > 0.95 and not groups.varies(values).any():
                reach[sheet.names[j]] = np.nanmean(values)
        return min(reach, key=reach.__getitem__, default=None)
    return None
