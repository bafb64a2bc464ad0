"""Several rows for one patient: noticing them, and saying what to do."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import TO_LIFELINES, DataError, counted, listing, offenders
from survkit._support._types import Bools, Floats, Ints
from survkit.data import _kinds
from survkit.data._cells import SAMPLE, distinct, each, is_number, label, labels_in, numbers_in
from survkit.data._dates import day_number, holds_dates
from survkit.data._fixes import Candidate, fixable
from survkit.files._roles import Roles
from survkit.files._sheet import Sheet

# A TCGA barcode: the patient, and the type of the sample.
BARCODE = re.compile(r"(TCGA[-._]\w\w[-._][^\W_]{4})(?:[-._](\d\d)(?:[A-Z]\b.*)?)?", re.IGNORECASE)
# Identifiers stand at either end of a wide table.
_ENDS = 25
# With more rows than this for each value, a column is a category.
_MOST_EACH = 50


class Groups:
    """Rows grouped by a column's value, such as a patient's identifier.

    `codes` is each row's group, or -1 where the value is missing; such a row stands alone.
    `first` is the position of the first row of its group, and `later` marks the rows that
    are not first. TCGA barcodes are grouped by patient.
    """

    def __init__(self, column: pd.Series) -> None:
        self.column = column
        keys = column if column.dtype.kind in "iuf" else pd.Series(labels_in(column), dtype=object)
        codes, values = distinct(keys)
        if len(values) and BARCODE.fullmatch(str(values[0])):
            patients = [_patient_of(value) for value in values]
            codes = np.append(pd.factorize(np.array(patients, dtype=object))[0], -1)[codes]
        self.codes = codes
        self.count = int(codes.max()) + 1
        rows = np.arange(len(codes))
        # Codes are handed out in order of appearance.
        starts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1) > 0)
        self.first: Ints = np.where(codes < 0, rows, np.append(starts, 0)[codes])
        self.later: Bools = self.first != rows

    def varies(self, values: Any) -> Bools:
        """Mark the rows whose value differs from that in their group's first row.

        A row whose own value is NaN is never marked.
        """
        return np.asarray((values != values[self.first]) & (values == values))

    def varies_in(self, column: pd.Series) -> Bools:
        """Mark the non-missing cells of a column that differ from their group's first."""
        codes = distinct(column).codes
        return self.varies(np.where(codes < 0, np.nan, codes))

    def describe(self) -> str:
        """A sentence for an error, quoting the repeated identifiers and their rows."""
        repeats = np.isin(self.first, self.first[self.later])
        rows = np.flatnonzero(repeats)[np.argsort(self.first[repeats], kind="stable")]
        shown = pd.Series(labels_in(self.column.iloc[rows]), self.column.index[rows])
        return (
            f"Identifiers repeat in column {self.column.name!r}, in {counted(len(rows), 'row')}: "
            f"{offenders(shown, np.ones(len(rows)))}."
        )


def _patient_of(value: Any) -> Any:
    """The patient's part of a TCGA barcode; any other value as it is."""
    match = BARCODE.fullmatch(str(value))
    return match[1] if match else value


def _same_outcome(sheet: Sheet, columns: list[int]) -> Ints:
    """An integer for each row, equal for rows that agree in all of the `columns`."""
    key = np.zeros(len(sheet), dtype=np.int64)
    for codes, values in (distinct(sheet.column(j)) for j in columns):
        key = pd.factorize(key * (len(values) + 1) + codes + 1)[0]
    return key


def refuse_repeats(sheet: Sheet, roles: Roles) -> None:
    """Refuse a table in which a column shows that a patient has several rows. If unsure, warn."""
    declared = [sheet.column(j) for j in roles.id]
    for groups in map(Groups, declared):
        if groups.later.any():
            raise refusal(groups.describe(), sheet, roles, groups)
    # Given a unique patient `id`, a name is not enough: numbers within sites repeat harmlessly.
    by_name = not (declared and _kinds.names_patients(declared[0].name))
    doubt = ""
    for column in _candidates(sheet, roles):
        groups = Groups(column)
        if not groups.later.any():
            continue
        named = _kinds.names_patients(column.name) and _kinds.is_identifier(column)
        sign = "" if named and by_name else _sign(sheet, roles, groups)
        if sign is not None:
            cause = (
                f"{groups.describe()} {sign}If the column does not identify patients, name it in "
                "exclude."
            )
            raise refusal(cause, sheet, roles, groups)
        if doubt:
            continue
        shared = _shared(sheet, roles, groups)
        if shared:
            doubt = (
                f"Rows with one value of {column.name!r} share their {listing(shared)} too often "
                "for chance. If it identifies patients, they are counted more than once: pass "
                f"id={column.name!r}."
            )
    if doubt:
        sheet.log.doubt(doubt)


def _candidates(sheet: Sheet, roles: Roles) -> list[pd.Series]:
    """The columns that could be identifiers, those that are named like one first."""
    found = []
    free = roles.free
    index = sheet.index
    if index.name is not None and index.name not in sheet.original:
        found.append(pd.Series(index, index, name=index.name))
    for k, j in enumerate(free):
        named = _kinds.names_patients(sheet.names[j]) or _kinds.names_codes(sheet.names[j])
        near_an_end = min(k, len(free) - k) <= _ENDS
        if not (named or near_an_end or (len(free) < 500 and not sheet.numeric[j])):
            continue
        column = sheet.column(j)
        if _could_identify(column, named, sheet.place[j] == 0, sheet.mark(j)):
            found.append(column)
    return sorted(found, key=lambda column: not _kinds.names_patients(column.name))


def _could_identify(column: pd.Series, named: bool, first: bool, mark: str) -> bool:
    """Whether a column's values could be identifiers.

    `named` says that its name suggests so, and `first` that it is its table's first column.
    `mark` is the decimal mark.
    """
    top = column.iloc[:SAMPLE].dropna()
    numbers = numbers_in(top.iloc[:100], mark)
    numbers = numbers[np.isfinite(numbers)]
    if (numbers % 1).any() or column.dtype.kind in "bmM" or holds_dates(top.iloc[:100]):
        return False
    if named or top.nunique() < max(10, len(top) / _MOST_EACH):
        return named
    if 2 * len(numbers) <= len(top.iloc[:100]):
        return True
    values = numbers_in(column.iloc[:: 1 + len(column) // SAMPLE], mark)
    span = np.fmax.reduce(values) - np.fmin.reduce(values)
    # Unlike an identifier, an integer measurement seldom comes first and seldom fills its range.
    return bool(span * _MOST_EACH >= len(column) and (first or span <= 3 * column.nunique()))


def _chance(key: Ints) -> float:
    """The probability that two random rows share a value of `key`, kept above zero."""
    counts = np.bincount(key)
    return float((counts @ (counts - 1) + 2) / max(len(key) * (len(key) - 1), 2))


def _sign(sheet: Sheet, roles: Roles, groups: Groups) -> str | None:
    """A sentence of evidence that each group is one patient's rows; None if there is none.

    Either a group's rows share their outcome beyond chance, or all groups start at one
    time.
    """
    later = groups.later
    column = groups.column
    outcome = _same_outcome(sheet, roles.outcome)
    agree = (outcome == outcome[groups.first])[later]
    if agree.mean() >= 0.9:
        repeated = len(np.unique(groups.first[later][agree]))
        unnamed = not _kinds.may_identify(column.name) and _is_numeric(column)
        beyond_chance = _chance(outcome[~later]) ** repeated < (1e-6 if unnamed else 1e-3)
        if beyond_chance and not (unnamed and _in_step(groups, sheet.column(roles.time[-1]))):
            return "Rows that share a value share their outcome, as one patient's would. "
    if _start_together(groups, numbers_in(sheet.column(roles.time[-1]))):
        return "The rows of each value start from one same time, as a patient's visits would. "
    return None


def _start_together(groups: Groups, time: Floats) -> bool:
    """Whether nearly every group has just one row at the earliest time, as with visits."""
    starts = groups.codes[(time == np.fmin.reduce(time)) & (groups.codes >= 0)]
    once = np.bincount(starts, minlength=groups.count) == 1
    return bool(
        groups.count >= 10 and once.mean() >= 0.9 and groups.later.sum() >= groups.count / 2
    )


def _is_numeric(column: pd.Series) -> bool:
    """Whether most of a column's first 100 non-missing cells are numbers."""
    return bool(np.isfinite(numbers_in(column.dropna().iloc[:100])).mean() > 0.5)


def _in_step(groups: Groups, other: pd.Series, least: float = 0.9) -> bool:
    """Whether the grouping column and `other` have a Spearman correlation beyond +/-`least`.

    Only each group's first row counts. This detects one quantity in two units, such as
    months and days.
    """
    pair = {k: numbers_in(c)[~groups.later] for k, c in enumerate((groups.column, other))}
    return bool(abs(pd.DataFrame(pair).corr("spearman").iloc[0, 1]) > least)


def _shared(sheet: Sheet, roles: Roles, groups: Groups) -> list[Any]:
    """The names of columns that agree within groups as one patient's rows would; else [].

    This is weaker evidence than `_sign`'s, since twins or matched sets may agree too.
    """
    later = groups.later
    time = sheet.column(roles.time[-1])
    if later.sum() < 10 or groups.count < 10 or later.sum() > 20 * groups.count:
        return []
    codes = distinct(time).codes
    same = ((codes == codes[groups.first]) & (codes >= 0))[later]
    # One patient has few rows. A large group may share a censoring time through its year of entry.
    few = later.sum() <= 6 * groups.count
    if few and same.sum() >= 10 and same.mean() >= max(0.25, 10 * _chance(codes[codes >= 0])):
        # A column that tracks the time is probably another end point, and not an identifier.
        return [] if _in_step(groups, time, 0.5) else [time.name]
    others = (sheet.column(j) for j in roles.free[:40] if sheet.names[j] != groups.column.name)
    varied = [column for column in others if column.nunique() > 1]
    steady = [c for c in varied if groups.varies_in(c).sum() <= 0.05 * later.sum()]
    telling = [c for c in steady if c.nunique() >= 10 and c[later].count() >= 10]
    if len(steady) >= max(2, len(varied) / 2) and not all(_in_step(groups, c) for c in telling):
        return [column.name for column in steady]
    return []


def refusal(cause: str, sheet: Sheet, roles: Roles, groups: Groups) -> DataError:
    """Build the DataError for a table with several rows a patient, beginning with `cause`.

    It carries a candidate fix for each layout that the rows may have, such as duplicates,
    visits or (start, stop] intervals.
    """
    name = groups.column.name
    is_id = bool(roles.id) and sheet.names[roles.id[0]] == name
    named = {} if is_id else {"id": name}
    message = f"{cause} The methods need one row a patient"
    from_join = sheet.size > len(sheet.tables[0].frame)
    message += ", and the join gave some several." if from_join else "."
    in_parts = _in_parts(sheet, roles, groups)
    if not in_parts and not any(groups.varies_in(sheet.column(j)).any() for j in roles.outcome):
        agreeing = "Their rows agree on the outcome. To take the first"
        return fixable(message, Candidate(named | {"repeated": "first"}, agreeing))

    from_zero = 2 * (numbers_in(sheet.column(roles.time[-1])) == 0).sum() > groups.count
    steady = _steady_time(sheet, roles, groups) if from_zero else None
    if steady is not None:
        condition = f"Each row repeats a final status. If {steady!r} is the time that goes with it"
        return fixable(
            message, Candidate({"time": steady, **named, "repeated": "first"}, condition)
        )
    candidates = []
    if in_parts:
        merge = named | {"repeated": "merge"}
        candidates.append(Candidate(merge, "If the rows are parts of one record"))
    start = start_column(sheet, roles, groups)
    if start is not None or roles.entry:
        entry = {} if roles.entry else {"entry": start}
        intervals = named | entry | {"repeated": "intervals"}
        candidates.append(Candidate(intervals, "If they are (start, stop] rows"))
    candidates.append(Candidate(named | {"repeated": "visits"}, "If the rows are visits"))
    if not from_zero and start is None:
        where = _splitter(sheet, roles, groups)
        if where:
            (column,) = sheet.find(list(where), "where")
            kinds = listing(map(label, distinct(sheet.column(column)).values), 12)
            condition = f"To take one kind of row, such as one end point, from among {kinds}"
            candidates.append(Candidate(named | _one_row(sheet) | {"where": where}, condition))
        candidates += _as_separate_patients(sheet, roles, name, is_id)
    message += (
        " Their rows differ in the outcome. Paired organs and matched sets are clusters, and one "
        f"patient's several events are recurrent. {TO_LIFELINES}"
    )
    return fixable(message, *candidates)


def _one_row(sheet: Sheet) -> dict[str, Any]:
    """The settings that put `repeated` and `landmark` back to their defaults, if changed."""
    withdrawn: dict[str, Any] = {} if sheet.options.repeated == "raise" else {"repeated": "raise"}
    return withdrawn if sheet.options.landmark is None else withdrawn | {"landmark": None}


def _as_separate_patients(sheet: Sheet, roles: Roles, name: Any, is_id: bool) -> list[Candidate]:
    """Candidate fixes that treat every row as a separate patient, as with matched sets.

    `name` is the column whose values repeat, and `is_id` says that it is the current `id`.
    The fixes are to take another column as `id`, or to stratify by `name`.
    """
    candidates = []
    identifiers = (j for j in roles.free if _kinds.names_patients(sheet.names[j]))
    own = next((sheet.names[j] for j in identifiers if sheet.column(j).is_unique), None)
    if own is not None:
        condition = f"If {own!r} identifies the patients, and their sets do not matter"
        candidates.append(Candidate({"id": own} | _one_row(sheet), condition, last_resort=True))
    fix = {"id": own} if is_id or own is not None else {}
    strata = [*sheet.names[roles.strata], name]
    fix |= _one_row(sheet) | {"strata": strata if roles.strata else name}
    condition = "To compare paired organs, or the members of a matched set, within their sets"
    return [*candidates, Candidate(fix, condition, last_resort=True)]


def _in_parts(sheet: Sheet, roles: Roles, groups: Groups) -> bool:
    """Whether some patient has a part of her outcome in one row, and a blank there in another."""
    for j in roles.outcome + roles.entry:
        blank = sheet.column(j).isna().to_numpy()
        if (blank != blank[groups.first]).any():
            return True
    return False


def start_column(sheet: Sheet, roles: Roles, groups: Groups) -> Any:
    """The name of the start column if the rows are (start, stop] intervals; else None.

    Its value is mostly the time at which the same patient's previous row ended.
    """
    if len(roles.time) > 1 or not groups.later.any():
        return None

    def clock(j: int) -> Floats:
        """Column `j` in the sampled rows as numbers, or as day numbers if time is a date."""
        column = sheet.column(j).iloc[rows]
        if dated:
            return each(column, partial(day_number, order="ymd"), np.nan, float)
        return numbers_in(column, sheet.mark(j))

    rows = np.flatnonzero(np.isin(groups.first, groups.first[groups.later][:SAMPLE]))
    dated = holds_dates(sheet.column(roles.time[0]))
    time = clock(roles.time[0])
    order = np.lexsort((time, groups.first[rows]))
    rows = rows[order]
    time = time[order]
    follows = np.diff(groups.first[rows]) == 0
    for j in [*roles.entry, *roles.free[:200]]:
        start = clock(j)
        joins = np.isclose(start[1:], time[:-1], rtol=1e-9)[follows]
        if joins.mean() >= 0.75 and np.mean(start < time) >= 0.9 and (start[1:][follows] > 0).any():
            return sheet.names[j]
    return None


def _splitter(sheet: Sheet, roles: Roles, groups: Groups) -> dict[Any, Any]:
    """A `where` setting, {column: value}, that leaves each patient at most one row.

    The one that keeps the most patients is chosen. It is empty if none keeps half of them.
    """
    found = []
    for j in roles.free[:200]:
        codes, values = distinct(sheet.column(j))
        if 2 <= len(values) <= 50 and not pd.Index(groups.first * 51 + codes).has_duplicates:
            counts = np.bincount(codes[codes >= 0])
            value = label(values[counts.argmax()])
            # On a tie, prefer short text such as "OS" to a number or a long description.
            found.append((-counts.max(), is_number(value), len(value), j, value))
    if not found:
        return {}
    minus_patients, _, _, j, value = min(found)
    if -2 * minus_patients < groups.count:
        return {}
    return {sheet.names[j]: value}


def _steady_time(sheet: Sheet, roles: Roles, groups: Groups) -> Any:
    """The name of the total follow-up time, in a table of visits that repeat a final status.

    That column is constant within a patient, and nearly always at least the visit's time.
    Of several, the smallest on average is taken. None if there is none.
    """
    if len(roles.time) == 1 and not groups.varies_in(sheet.column(roles.event[0])).any():
        visit = numbers_in(sheet.column(roles.time[0]))
        reach = {}
        for j in roles.free[:200]:
            if sheet.names[j] == groups.column.name or _kinds.may_identify(sheet.names[j]):
                continue
            values = numbers_in(sheet.column(j))
            if np.mean(values >= visit) > 0.95 and not groups.varies(values).any():
                reach[sheet.names[j]] = np.nanmean(values)
        return min(reach, key=reach.__getitem__, default=None)
    return None
