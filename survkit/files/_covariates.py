"""The covariates: what each column holds, and whether it should stay."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, counted, listing, offenders, warn
from survkit._support._types import Bools, Floats
from survkit.data import _kinds
from survkit.data._cells import SAMPLE, distinct, folded, label, numbers_in, to_numbers
from survkit.files import _end_points, _suspects
from survkit.files._options import several
from survkit.files._roles import Roles
from survkit.files._sheet import Sheet, chunks

_STRAY_FIX = (
    "Correct the cells, list a mark for missing in na_values, name the column in categorical, "
    "or leave it out with exclude."
)
_REASONS = {
    "identifier": "an identifier or row number",
    "dates": "dates or durations",
    "free text": "too many different values, like an identifier or free text",
    "empty": "empty",
}


class Covariates:
    """The covariates as one matrix, with NaN where missing and level numbers for categories."""

    def __init__(self, sheet: Sheet, roles: Roles) -> None:
        self.sheet = sheet
        self.roles = roles
        self.log = sheet.log
        self.positions = roles.covariates
        self.automatic = sheet.options.covariates is None

        given = sheet.options.categorical
        declared = sheet.find(given, "categorical")
        # By position in the sheet, the order of levels that the user gave.
        self.orders = {}
        if isinstance(given, Mapping):
            self.orders = dict(zip(declared, given.values(), strict=True))

        self.names = pd.Index(sheet.names[self.positions].tolist())
        self.matrix = sheet.numbers(self.positions)
        self.categories: dict[int, pd.Categorical] = {}
        self.unusable: dict[int, _kinds.Kind] = {}
        self.kept = np.ones(len(self.names), dtype=np.bool_)
        self.leaks = ~self.kept

        # A column stored as numbers needs no more reading, unless it comes first or may hold
        # identifiers, dates or categories.
        plain = ~np.isnan(np.fmin.reduce(self.matrix)) & (sheet.place[self.positions] > 0)
        for k, (j, name) in enumerate(zip(self.positions, self.names, strict=True)):
            suspect = _kinds.may_identify(name) or _kinds.may_be_date(name) or sheet.labels(j)
            if j in declared or not plain[k] or suspect:
                self._read(k, j, "categories" if j in declared else None)

    def _read(self, k: int, j: int, kind: _kinds.Kind | None) -> None:
        """Read the sheet's column `j` as covariate `k`. `kind` is given if the user declared it."""
        sheet = self.sheet
        declared = kind is not None
        column = sheet.column(j)
        kind = kind or _kinds.kind_of(column)
        # Selecting rows breaks a run of row numbers, so look for one in the unfiltered column.
        if kind == "numbers" and self.automatic and _counts_rows(sheet, j):
            kind = "identifier"
        if kind == "categories" and not declared and _is_logical(column):
            codes, values = distinct(column)
            self.matrix[:, k] = np.array([*(folded(v) == "true" for v in values), np.nan])[codes]
        elif kind == "categories":
            self.categories[k] = _kinds.to_categories(column)
            if self.orders.get(j) is not None:
                self.categories[k] = self._in_order(column.name, self.categories[k], self.orders[j])
            codes = self.categories[k].codes
            self.matrix[:, k] = np.where(codes < 0, np.nan, codes)
        elif kind == "numbers":
            self.matrix[:, k] = to_numbers(column, sheet.mark(j), _STRAY_FIX)
            self._doubt_labels(column, j)
            if self.automatic and sheet.place[j] == 0 and not self.roles.id:
                _suspects.warn_of_serial(column.name, self.matrix[:, k], self.log)
        elif self.automatic:
            self.unusable[k] = kind
            self.matrix[:, k] = np.where(column.isna(), np.nan, 0)
        else:
            raise _kinds.unusable(column, kind)
        if kind in ("numbers", "categories") and _kinds.is_unnamed(column.name):
            self.log.warn(f"A column has no name; it was kept as the covariate {column.name!r}.")

    def _in_order(self, name: Any, values: pd.Categorical, order: Any) -> pd.Categorical:
        """The categorical with its levels as the user listed them."""
        present = {label(level): level for level in values.remove_unused_categories().categories}
        listed = [label(level) for level in several(order)]
        if len(set(listed)) < len(listed):
            raise DataError(f"categorical lists a level of {name!r} twice. List each once.")
        unlisted = [text for text in present if text not in listed]
        if unlisted:
            raise DataError(
                f"Column {name!r} holds {listing(unlisted)}, which categorical does not list "
                f"among {listing(listed, 12)}. Add it, or list a mark for missing in na_values."
            )
        absent = [text for text in listed if text not in present]
        if absent:
            self.log.warn(f"No patient has {listing(absent)} in {name!r}, so that is no level.")
        return values.set_categories([present[t] for t in listed if t in present], ordered=True)

    def _doubt_labels(self, column: pd.Series, j: int) -> None:
        """Warn that column `j` was read as numbers, though its file labels some of the values."""
        labels = self.sheet.labels(j)
        known = [f"{label(v)} = {text}" for v, text in labels.items() if (column == v).any()]
        if known:
            self.log.warn(
                f"Column {column.name!r} has labels for only some values ({listing(known)}), so it "
                "was read as it is coded. List any code for a missing value in na_values."
            )

    def _leave_out(self, columns: Iterable[int], reason: str) -> None:
        """Drop the covariates at these positions, and log the reason."""
        columns = [k for k in columns if self.kept[k]]
        self.log.drop("column", self.names[columns], reason)
        self.kept[columns] = False

    def screen(self, time: Floats, event: Floats) -> None:
        """Drop unusable columns and those that leak the outcome, and warn of doubtful ones.

        Columns that the user listed in `covariates` are kept. With missing="raise", so is one
        whose missing values leak the outcome, to be refused later. Infinite values are refused.
        """
        self.leaks = _suspects.leaking(self.names, self.matrix, event, self.log)
        if self.automatic and len(self.sheet) < self.sheet.size:
            self._leave_out(self._made_constant(), "has one value in the rows that were chosen")
        for k, kind in self.unusable.items():
            if not self.kept[k]:
                continue
            if kind == "empty" and _kinds.is_unnamed(self.names[k]):
                self.kept[k] = False
                continue
            self._leave_out([k], _REASONS[kind])
            if kind != "identifier":
                warn(f"Column {self.names[k]!r} was left out of the covariates: {_REASONS[kind]}.")
        if self.automatic and self.sheet.options.missing != "raise":
            self._leave_out(np.flatnonzero(self.leaks), "leaks the outcome")
        self._refuse_infinite()
        numeric = ~np.isin(np.arange(len(self.names)), list(self.categories))
        evidence = _end_points.Evidence(self.names, self.matrix, numeric, time, event)
        found = {k: why for k, why in evidence.end_points().items() if self.kept[k]}
        self._drop_end_points(found)
        if not self.roles.entry and not self.sheet.options.follows_rows:
            entries = [k for k in evidence.entries() if self.kept[k] and k not in found]
            self._propose_entry(list(self.names[entries]) if self.automatic else [], time)

    def _made_constant(self) -> list[int]:
        """The covariates that selecting rows has made constant, such as a column of `where`."""
        sheet = self.sheet
        chosen_by = sheet.find(list(sheet.options.where or ()), "where")
        constant = ~(np.fmin.reduce(self.matrix) < np.fmax.reduce(self.matrix))
        found = []
        for k, j in zip(np.flatnonzero(constant), self.positions[constant], strict=True):
            if sheet.column(j).nunique(dropna=False) != 1:
                continue
            if j in chosen_by or (len(sheet) >= 10 and sheet.column(j, whole=True).nunique() > 1):
                found.append(int(k))
        return found

    def _refuse_infinite(self) -> None:
        """Raise DataError if a covariate that is kept has an infinite value."""
        extremes = np.array([np.fmin.reduce(self.matrix), np.fmax.reduce(self.matrix)])
        for k in np.flatnonzero(np.isinf(extremes).any(axis=0) & self.kept):
            infinite = np.isinf(self.matrix[:, k])
            column = pd.Series(self.matrix[:, k], self.sheet.raw(self.positions[k]).index)
            raise DataError(
                f"Column {self.names[k]!r} has {counted(infinite.sum(), 'infinite value')}: "
                f"{offenders(column, infinite)}. "
                "Correct the cells, or list the value in na_values."
            )

    def _drop_end_points(self, found: dict[int, str]) -> None:
        """Leave out other end points, or only report them if the user named the covariates.

        `found` maps each such covariate's position to the reason that it seems to be an end point.
        """
        if self.automatic:
            self._leave_out(found, "another end point, or the outcome over again")
        groups = defaultdict(list)
        for k, why in found.items():
            self.log.doubtful.setdefault(self.names[k], why)
            if not self.leaks[k]:
                groups[why].append(self.names[k])
        signs = {why: f"{listing(names, 8)} {why}" for why, names in groups.items()}
        if self.automatic and signs:
            self.log.warn(
                f"Column {'; '.join(signs.values())}. Such a column may leak the outcome, so it "
                "was left out. If it was known when follow-up began, list it with the others in "
                "covariates=."
            )
        elif signs:
            text = f"Column {'; '.join(signs.values())}, so it leaks the outcome, but was kept."
            if _end_points.COPIES & set(signs):
                self.log.warn(text)
            else:
                self.log.notes.append(text)

    def _propose_entry(self, names: list[object], time: Floats) -> None:
        """Warn of columns that may be times of entry: `names`, and any that are named like one."""
        sheet = self.sheet
        chosen = set(self.positions.tolist())
        for j in self.roles.free:
            name = sheet.names[j]
            # In a small table, or outside the covariates, only the name can tell.
            if (self.automatic or j not in chosen) and _end_points.names_entry(name):
                values = numbers_in(sheet.column(j), sheet.mark(j))
                if _end_points.is_entry(name, values, time):
                    names = [name, *names]
        if names:
            self.log.doubtful |= dict.fromkeys(names, "is always before the end of follow-up")
            self.log.doubt(
                f"Column {listing(dict.fromkeys(names))} is always before the end of follow-up, as "
                "a time of entry is. If it was measured during follow-up, name it in exclude. If "
                "patients came under observation only then, ignoring that flatters survival: pass "
                f"entry={names[0]!r}."
            )

    def gaps(self) -> dict[int, Bools]:
        """A mask of the missing rows for each kept covariate that has any, by sheet column."""
        gappy = np.flatnonzero(np.isnan(np.minimum.reduce(self.matrix)) & self.kept)
        return {self.positions[k]: np.isnan(self.matrix[:, k]) for k in gappy}

    def finish(self, rows: Bools, index: pd.Index) -> tuple[pd.DataFrame, Floats]:
        """The kept covariates in the masked `rows`, as a DataFrame and as a matrix.

        Suspicious names and values are warned of. This reuses the memory of `self.matrix`, so
        call it only once.
        """
        matrix = self.matrix
        kept = np.flatnonzero(self.kept)
        names = self.names[self.kept]
        if not (rows.all() and self.kept.all()):
            # What stays moves to the front of the same memory, so that it is not held twice.
            flat = matrix.reshape(-1, order="F")
            n = rows.sum()
            matrix = flat[: n * len(kept)].reshape(n, len(kept), order="F")
            for part in chunks(len(kept), len(rows)):
                matrix[:, part] = self.matrix[:, kept[part]][rows]
        _suspects.warn_of_mangled(names, self.log)
        _suspects.warn_of_sentinels(names, matrix, self.log.warn)
        _suspects.note_day_numbers(names, matrix, self.log)
        _suspects.warn_of_codes(
            names.where(~np.isin(kept, list(self.categories)), None), matrix, self.log
        )
        X = pd.DataFrame(matrix, index, names, copy=False)
        for k, values in self.categories.items():
            if self.kept[k]:
                values = values[rows]
                counts = np.bincount(values.codes + 1, minlength=len(values.categories) + 1)[1:]
                if (counts == 0).any():
                    values = values.remove_unused_categories()
                _suspects.warn_of_spellings(self.names[k], values.categories, self.log)
                X.isetitem(names.get_loc(self.names[k]), values)
        return X, matrix


def _counts_rows(sheet: Sheet, j: int) -> bool:
    """Whether column `j` numbers its table's rows, and comes first or has an identifier's name."""
    column = sheet.stored(j)
    first = sheet.place[j] == 0 and len(column) >= 20
    return bool(first or _kinds.may_identify(column.name)) and _kinds.counts_rows(column)


def _is_logical(column: pd.Series) -> bool:
    """Whether a column holds only true and false. Its top is tried first, which is quicker."""
    parts = (column.iloc[:SAMPLE], column)
    return column.dtype == object and all(
        set(map(folded, distinct(part).values)) <= {"true", "false"} for part in parts
    )
