"""From a table as it came to covariates, times and events."""

import datetime
import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from survkit.core._errors import (
    DataError,
    check_choice,
    counted,
    listing,
    offenders,
    plain_value,
    warn,
)
from survkit.core._types import Array, Bools, Floats, Ints
from survkit.data import _kinds
from survkit.data._cells import decimal_mark, each, folded, label, number, tidy, to_numbers
from survkit.data._outcome import check_time, make_y
from survkit.files import _roles, _suspects
from survkit.files._log import Log
from survkit.files._roles import several
from survkit.files._spans import DAYS

_STRAY_FIX = (
    "Correct the cells, list a mark for missing in na_values, name the column in categorical, "
    "or leave it out with exclude."
)
_ROLES = ("time", "event", "entry", "strata", "treatment", "id")
_REASONS = {
    "identifier": "an identifier or row number",
    "dates": "dates or durations",
    "free text": "too many different values, like an identifier or free text",
    "empty": "empty",
}


@dataclass(frozen=True)
class Table:
    """A frame, and what its file knew. A file's frame is indexed by the file's row numbers."""

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    semicolons: bool = False
    # By column, the number behind each value label of an SPSS or Stata file.
    codes: Mapping[Any, Mapping[Any, Any]] = field(default_factory=dict)
    from_file: bool = False


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `SurvivalData.from_frame`."""

    time: Any
    event: Any
    event_value: Any = None
    entry: Any = None
    strata: Any = None
    competing_value: Any = None
    treatment: Any = None
    treated_value: Any = None
    covariates: Any = None
    id: Any = None
    missing: str = "raise"
    exclude: Any = None
    categorical: Any = None
    na_values: Any = None
    decimal: str | None = None
    dayfirst: bool | None = None
    time_unit: str = "days"

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "ReadOptions":
        """Pick these keywords out of a call's arguments."""
        return cls(**{entry.name: arguments[entry.name] for entry in fields(cls)})

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, ("raise", "drop"))
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("dayfirst", self.dayfirst, (None, True, False))
        check_choice("time_unit", self.time_unit, DAYS)
        if len(several(self.time)) not in (1, 2):
            raise DataError("time must name one column, or the columns of start and end dates.")
        for role in ("event", "entry", "treatment", "id"):
            if pd.api.types.is_list_like(getattr(self, role)):
                raise DataError(f"{role} must be the name of one column, not its values or a list.")
        if self.event is None:
            raise DataError("event must name a column. If no one is censored, add a column of 1s.")
        if self.treatment is None and self.treated_value is not None:
            raise DataError("treated_value was given without treatment. Name the treatment column.")


@dataclass(frozen=True)
class Reading:
    """What a `SurvivalData` is made from."""

    X: pd.DataFrame
    y: Array
    treatment: Array | None
    log: Log


def column_names(header: Any) -> pd.Index:
    """Tidy a header: text is trimmed, a date becomes text and a blank gets pandas's name."""
    names = [label(n) if isinstance(n, str | datetime.date | tuple) else n for n in header]
    return pd.Index(
        [f"Unnamed: {j}" if pd.isna(n) or n == "" else n for j, n in enumerate(names)], dtype=object
    )


class _Header:
    """Finds the columns that settings name, and gives them the settings' spelling."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame, self.original = frame, column_names(frame.columns)
        self.names = self.original.to_numpy(copy=True)
        self._folded: pd.Index | None = None

    def find(self, wanted: Any, setting: str) -> list[int]:
        return [self._find(name, setting) for name in several(wanted)]

    def _find(self, name: Any, setting: str) -> int:
        index, key = self.original, name
        if key not in index:
            if self._folded is None:
                self._folded = pd.Index([folded(other) for other in index])
            index, key = self._folded, folded(name)
        if key not in index:
            close = difflib.get_close_matches(key, list(index), 1)
            hint = f"Did you mean {self.original[list(index).index(close[0])]!r}? " if close else ""
            raise DataError(
                f"{setting} names {plain_value(name)!r}, but there is no such column. {hint}"
                f"The columns are {listing(self.original, 20)}."
            )
        if not isinstance(position := index.get_loc(key), int):
            raise DataError(
                f"{setting} names {name!r}, which is ambiguous: the columns "
                f"{listing(self.original[position])} repeat that name. Rename all but one."
            )
        self.names[position] = plain_value(name)
        return position

    def column(self, j: int, na_values: list[Any]) -> pd.Series:
        return tidy(self.frame.iloc[:, j].rename(self.names[j]), na_values)


def interpret(table: Table, options: ReadOptions) -> Reading:
    """Read a table under the user's settings, or say why it cannot be read."""
    frame, log, blanks = table.frame, Log(list(table.notes)), several(options.na_values)
    if options.id is not None and options.id == frame.index.name and options.id not in frame:
        frame = frame.assign(**{str(options.id): frame.index})
    if not len(frame):
        raise DataError("The table has no rows of data. Give one row a patient below the header.")
    header = _Header(frame)
    roles = {role: header.find(getattr(options, role), role) for role in _ROLES}
    taken = [j for positions in roles.values() for j in positions]
    excluded = header.find(options.exclude, "exclude")
    chosen = _choose(header, options, taken, excluded, log)
    special = {role: [header.column(j, blanks) for j in js] for role, js in roles.items()}
    _check_identifiers(header, special["id"], {*taken, *excluded})

    def codes(role: str) -> Mapping[Any, Any]:
        return table.codes.get(header.original[roles[role][0]], {})

    status, design = special["event"][0], dict[str, Array]()
    if options.competing_value is not None:
        design["competing"] = _roles.read_competing(
            status, options.competing_value, options.event_value, codes("event"), log
        )
        status = status.mask(design["competing"])
    event = _roles.read_event(status, options.event_value, codes("event"), log)
    event[design.get("competing", [])] = 0
    covariates = _Covariates(header, chosen, options, log)
    mark = options.decimal or decimal_mark(
        [
            *(special["time"] + special["entry"] if len(special["time"]) == 1 else []),
            *covariates.written.values(),
        ],
        table.semicolons,
    )
    if mark == ",":
        log.notes.append("Numbers were read with a decimal comma.")
    time = _roles.read_time(special["time"], mark, options.time_unit, options.dayfirst, log)
    if roles["entry"]:
        design["entry"] = _roles.read_entry(
            special["entry"][0], special["time"], mark, options.time_unit, options.dayfirst, log
        )
    treatment = None
    if roles["treatment"]:
        treatment = _roles.read_treatment(
            special["treatment"][0], options.treated_value, codes("treatment"), log
        )
    covariates.read(mark, event)

    time_name, event_name = special["time"][-1].name, special["event"][0].name
    lost = _suspects.lost_censorings(
        pd.Series(time, name=time_name), pd.Series(event, name=event_name)
    )
    keep = _complete_rows(header, taken, special, covariates, options.missing, lost, log)
    index = frame.index[keep]
    time = check_time(pd.Series(time[keep], index), time_name)
    _suspects.warn_of_sentinels(pd.Index([time_name]), time[:, None], log)
    if not event[keep].any():
        rest = "" if keep.all() else " that have no missing values"
        raise DataError(
            f"No events in column {event_name!r}, in {counted(keep.sum(), 'row')}"
            f"{rest}. Say which value marks an event with event_value."
        )
    # Named and indexed as in the file, so that a refusal points at its rows.
    kept = {
        name: pd.Series(values[keep], index, name=options.entry if name == "entry" else None)
        for name, values in design.items()
    }
    if roles["strata"]:
        kept["strata"] = pd.concat(
            [_roles.as_labels(each[keep]) for each in special["strata"]], axis=1
        )
    y = make_y(time, event[keep], **kept)
    if special["id"]:
        index = _roles.as_index(special["id"][0][keep])
    elif table.from_file:
        index = pd.RangeIndex(len(index))
    X = covariates.finish(keep, index, time, event[keep])
    return Reading(X, y, None if treatment is None else treatment[keep], log)


def _choose(
    header: _Header, options: ReadOptions, taken: list[int], excluded: list[int], log: Log
) -> Ints:
    """The positions of the candidate covariates."""
    named = header.find(options.covariates, "covariates")
    used = pd.Index([*taken, *named])
    if not used.is_unique:
        raise DataError(
            f"Column {listing(header.names[used[used.duplicated()]])} is named twice among time, "
            "event, entry, strata, treatment, id and covariates. Give each column one role."
        )
    everything = range(len(header.names)) if options.covariates is None else named
    left_out = {*taken, *excluded}
    chosen = np.array([j for j in everything if j not in left_out], dtype=np.int64)
    log.drop("column", header.names[[j for j in excluded if j not in taken]], "excluded")
    if not (names := pd.Index(header.names[chosen])).is_unique:
        repeated = names[names.duplicated()].unique()
        raise DataError(
            f"Column names repeat, {len(repeated)} in all: {listing(repeated, 30)}. "
            "Rename the columns, or keep one of each."
        )
    return chosen


def _check_identifiers(header: _Header, declared: list[pd.Series], skip: set[int]) -> None:
    if declared:
        return _roles.repeated_ids(declared[0])
    if _kinds.names_patients((index := header.frame.index).name):
        _roles.repeated_ids(pd.Series(index, name=index.name))
    for j, name in enumerate(header.names):
        if j not in skip and _kinds.names_patients(name):
            column = header.column(j, [])
            if _kinds.is_identifier(column):
                fix = " If the column does not identify patients, name it in exclude."
                _roles.repeated_ids(column, fix)


class _Covariates:
    """The covariates as one matrix, with NaN where missing and level numbers for categories."""

    def __init__(self, header: _Header, chosen: Ints, options: ReadOptions, log: Log) -> None:
        self.options, self.log, self.positions = options, log, chosen
        declared = set(header.find(options.categorical, "categorical"))
        self.names = pd.Index(header.names[chosen].tolist())
        self.written: dict[int, pd.Series] = {}
        self.categories: dict[int, pd.Categorical] = {}
        self.unusable: dict[int, _kinds.Kind] = {}
        frame, blanks = header.frame, several(options.na_values)
        numeric = np.array([dtype.kind in "biuf" for dtype in frame.dtypes], dtype=bool)[chosen]
        self.matrix = np.full((len(frame), len(chosen)), np.nan, order="F")
        self.matrix[:, numeric] = frame.iloc[:, chosen[numeric]].to_numpy(float, na_value=np.nan)
        if blanks:
            self.matrix[np.isin(self.matrix, [number(mark) for mark in blanks])] = np.nan
        numeric &= ~np.isnan(self.matrix).all(axis=0)
        for k, j in enumerate(chosen):
            telling = _kinds.may_identify(self.names[k]) or _kinds.may_be_date(self.names[k])
            if j == 0 or j in declared or not numeric[k] or telling:
                self._classify(k, header.column(j, blanks), j in declared, first=j == 0)

    def _classify(self, k: int, column: pd.Series, declared: bool, first: bool) -> None:
        automatic = self.options.covariates is None
        kind = "categories" if declared else _kinds.kind_of(column)
        if first and automatic and kind == "numbers" and len(column) >= 20:
            kind = "identifier" if _kinds.counts_rows(column) else kind
        if kind == "categories" and not declared and _is_logical(column):
            self.matrix[:, k] = each(column, lambda cell: folded(cell) == "true", np.nan, float)
        elif kind == "categories":
            codes = self.categories.setdefault(k, _kinds.to_categories(column)).codes
            self.matrix[:, k] = np.where(codes < 0, np.nan, codes)
        elif kind == "numbers":
            self.written[k] = column
        elif automatic:
            self.unusable[k] = kind
            self.matrix[:, k] = np.where(column.isna(), np.nan, 0)
        else:
            raise _kinds.unusable(column, kind)
        if kind in ("numbers", "categories") and _kinds.is_unnamed(column.name):
            self.log.warn(f"A column has no name; it was kept as the covariate {column.name!r}.")

    def read(self, mark: str, event: Floats) -> None:
        """Read the numbers written as text, and settle which columns stay."""
        for k, column in self.written.items():
            self.matrix[:, k] = to_numbers(column, mark, _STRAY_FIX)
        self.leaks = _suspects.leaking(self.names, ~np.isnan(self.matrix), event, self.log)
        self.kept = np.ones(len(self.names), dtype=np.bool_)
        for k, kind in self.unusable.items():
            name, self.kept[k] = self.names[k], False
            if kind == "empty" and _kinds.is_unnamed(name):
                continue
            self.log.drop("column", [name], _REASONS[kind])
            if kind != "identifier":
                warn(f"Column {name!r} was left out of the covariates: {_REASONS[kind]}.")
        if self.options.missing == "drop" and self.options.covariates is None:
            self.log.drop("column", self.names[self.leaks & self.kept], "leaks the outcome")
            self.kept &= ~self.leaks

    def finish(self, rows: Bools, index: pd.Index, time: Floats, event: Floats) -> pd.DataFrame:
        """The covariates of the rows that stay."""
        whole = rows.all() and self.kept.all()
        matrix = self.matrix if whole else self.matrix[np.ix_(rows, self.kept)]
        names = self.names[self.kept]
        _suspects.warn_of_mangled(names, self.log)
        _suspects.warn_of_sentinels(names, matrix, self.log)
        numbers = ~np.isin(np.flatnonzero(self.kept), list(self.categories))
        _suspects.warn_of_codes(names.where(numbers, None), matrix, self.log)
        _suspects.warn_of_copies(names, matrix, time, event, self.log)
        X = pd.DataFrame(matrix, index, names, copy=False)
        for k, values in self.categories.items():
            if self.kept[k]:
                values = values[rows].remove_unused_categories()
                _suspects.warn_of_spellings(self.names[k], values.categories, self.log)
                X.isetitem(names.get_loc(self.names[k]), values)
        return X


def _is_logical(column: pd.Series) -> bool:
    return column.dtype == object and set(map(folded, column.dropna().unique())) <= {
        "true",
        "false",
    }


def _complete_rows(
    header: _Header,
    taken: list[int],
    special: dict[str, list[pd.Series]],
    covariates: _Covariates,
    missing: str,
    lost: str,
    log: Log,
) -> Bools:
    """Refuse missing values, or record the rows that have them and return the others.

    `lost` says how the outcome's own gaps single out the censored patients, if they do.
    """
    kept, frame = covariates.kept, header.frame
    positions = np.append(taken, covariates.positions)
    names = header.names[positions]
    outcomes = [column.isna() for columns in special.values() for column in columns]
    if (infinite := np.isinf(covariates.matrix)).any():
        k = infinite.any(axis=0).argmax()
        raise DataError(
            f"Column {covariates.names[k]!r} has "
            f"{counted(infinite[:, k].sum(), 'infinite value')}: "
            f"{offenders(frame.iloc[:, covariates.positions[k]], infinite[:, k])}. "
            "Correct the cells, or list the value in na_values."
        )
    gaps = np.column_stack([*outcomes, np.isnan(covariates.matrix) & kept])
    keep = np.asarray(~gaps.any(axis=1))
    if not keep.all() and (missing == "raise" or not keep.any()):
        counts = gaps.sum(axis=0)
        worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        shown = [
            f"{names[k]!r} has {counts[k]} ({offenders(frame.iloc[:, positions[k]], gaps[:, k])})"
            for k in worst[:8]
        ] + [f"and {len(worst) - 8} more columns"] * (len(worst) > 8)
        fix = "Fill them in, or leave columns out with exclude"
        if lost:
            fix = lost
        elif (leaks := covariates.leaks & kept).any():
            fix = f"Leave out {listing(covariates.names[leaks])}, which leaks the outcome"
        elif keep.any():
            fix += f', or pass missing="drop" to keep the other {counted(keep.sum(), "row")}'
        raise DataError(
            f"Values are missing in {(~keep).sum()} of {counted(len(keep), 'row')}: "
            f"{'; '.join(shown)}. {fix}."
        )
    for i in np.flatnonzero(~keep):
        log.drop("row", [frame.index[i]], f"missing {listing(names[gaps[i]], 3)}")
    if lost:
        log.warn(f"{lost}.")
    elif keep.mean() < 0.5:
        log.warn(
            f"Dropping rows with missing values kept only {keep.sum()} of {len(keep)}. "
            f"Consider leaving out {names[gaps.sum(axis=0).argmax()]!r}, which lacks the most."
        )
    return keep
