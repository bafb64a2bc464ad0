"""Which rows there are: tables joined on an identifier, and the rows that `where` keeps."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, counted, listing, offenders
from survkit._support._frames import is_frame
from survkit._support._types import Bools, Ints
from survkit.data._cells import each, folded, label, labels_in
from survkit.data._columns import to_pandas
from survkit.data._fixes import Candidate, fixable
from survkit.data._kinds import counts_rows, is_unnamed
from survkit.data._outcome import code, tally
from survkit.files._options import ReadOptions, several
from survkit.files._roles import matching
from survkit.files._sheet import Sheet
from survkit.files._source import FileSource
from survkit.files._table import Table

_MOST_PAIRS = 20_000_000
# Where rows share one outcome, it does not matter how they are paired.
_ONE_RECORD = ("first", "merge")


def join_tables(sheet: Sheet, others: list[tuple[str, Table]]) -> dict[str, pd.DataFrame]:
    """Add the columns of each table of `join`. Every row of the first table stays.

    Return, by table, the pair of rows that each row of the result was made from.
    """
    made: dict[str, pd.DataFrame] = {}
    for title, table in others:
        sheet.log.notes += [f"In {title}: {note}" for note in table.notes]
        other = Sheet(table, sheet.options, sheet.log)
        try:
            (key,) = other.find([sheet.options.id], "id")
        except DataError as error:
            raise DataError(f"In {title}, {error} Give it the same name in both tables.") from None
        pairs = _pairs(sheet, other, key, title)
        own = pairs["row_x"].to_numpy()
        theirs = pairs["row_y"].fillna(-1).to_numpy(np.int64)
        made = {name: earlier.iloc[own] for name, earlier in made.items()} | {title: pairs}
        # Headers are matched as settings are, so AGE and Age are one column.
        known = {folded(name): j for j, name in enumerate(sheet.original)}
        known |= {name: j for j, name in enumerate(sheet.original)}
        twins = {}
        new = []
        for j, name in enumerate(other.original):
            twin = known.get(name, known.get(folded(name)))
            if twin is None:
                new.append(j)
            elif j != key and not is_unnamed(name) and not counts_rows(other.column(j)):
                twins[twin] = j
        size = sheet.size
        sheet.attach(other, own, theirs, new)
        if sheet.size > size:
            sheet.log.notes.append(f"The join made {sheet.size:,} rows of {size:,}.")
        _reconcile(sheet, other, twins, theirs, title)
    return made


def refuse_crossed(sheet: Sheet, made: dict[str, pd.DataFrame]) -> None:
    """Refuse a many-to-many join: a patient still has several rows in both tables.

    `made` is the result of `join_tables`. Only the rows that `where` kept count.
    """
    if sheet.options.repeated in _ONE_RECORD:
        return
    for title, pairs in made.items():
        kept = pairs.iloc[sheet.rows]
        counts = kept[kept["key"].duplicated(keep=False)].groupby("key", sort=False).nunique()
        crossed = counts.index[(counts > 1).all(axis=1)]
        if len(crossed):
            raise _unpaired(title, crossed)


def _unpaired(title: str, patients: pd.Index) -> DataError:
    """The refusal of a join in which some `patients` have several rows in both tables."""
    return DataError(
        f"Both the first table and {title} have several rows for "
        f"{counted(len(patients), 'patient')} ({listing(patients, 3)}), so their rows cannot be "
        "paired. Keep one row a patient in one of them, or choose the rows with where=."
    )


def open_joined(options: ReadOptions, source: FileSource) -> Iterator[tuple[str, Table]]:
    """The tables of `join`, each with what to call it."""
    join = options.join
    key = options.id
    if join is None:
        return
    items = join if isinstance(join, list | tuple) else [join]
    for k, item in enumerate(items, 1):
        if isinstance(item, str | os.PathLike):
            try:
                table = replace(source, sheet=None).open(item, [key])
            except DataError as error:
                fix = ""
                if "sheet=" in str(error):
                    fix = " For join, read the sheet with pandas, and pass that."
                raise DataError(f"In the joined file {Path(item).name!r}: {error}{fix}") from error
            yield repr(Path(item).name), table
        elif is_frame(item):
            title = f"the joined table {k}" if len(items) > 1 else "the joined table"
            yield title, Table(to_pandas(item))
        else:
            raise DataError(
                f"join takes a path, a DataFrame or a list of them, not a {type(item).__name__}."
            )


def _keys(column: pd.Series) -> pd.Series:
    """Identifiers as text. A program that held 7 as a float may have written 7.0."""
    return pd.Series(labels_in(column), dtype=object).str.replace(r"^(\d+)\.0$", r"\1", regex=True)


def _pairs(sheet: Sheet, other: Sheet, key: int, title: str) -> pd.DataFrame:
    """Left-join the sheet's rows to `other`'s on the identifier, its column `key`.

    Return a frame of ``key``, ``row_x`` (the row in the sheet) and ``row_y`` (the row in
    `other`, or NaN). `title` names the other table in messages.
    """
    options = sheet.options
    left, right = (
        pd.DataFrame({"key": _keys(column), "row": np.arange(len(column))})
        for column in (sheet.column(sheet.find([options.id], "id")[0]), other.column(key))
    )
    right = right.dropna()
    ours = left["key"].value_counts(sort=False)
    theirs = right["key"].value_counts(sort=False)
    shared = ours.index.isin(theirs.index)
    if not shared.any():
        raise DataError(
            f"No value of {options.id!r} is shared with {title}: it has "
            f"{listing(theirs.index, 3) or 'none'} where the first table has "
            f"{listing(ours.index, 3)}. Spell them alike."
        )
    absent = ours.index[~shared]
    ours = ours[shared]
    crossed = ours.index[(ours > 1) & (theirs[ours.index] > 1)]
    vague = not options.where and options.repeated not in _ONE_RECORD
    if len(crossed) and (vague or ours @ theirs[ours.index] > _MOST_PAIRS):
        raise _unpaired(title, crossed)
    extra = theirs.index.difference(ours.index, sort=False)
    _report_overlap(sheet, title, len(ours), absent, extra)
    return left.merge(right, "left", "key")


def _report_overlap(
    sheet: Sheet, title: str, n_matched: int, absent: pd.Index, extra: pd.Index
) -> None:
    """Log how a join went. The table `title` lacks the `absent` patients, and has `extra` ones."""
    options = sheet.options
    parts = [
        f"{len(names)} only in {source}" + (f" ({listing(names, 3)})" if len(names) else "")
        for names, source in ((absent, "the first table"), (extra, title))
    ]
    message = f"Joined by {options.id!r}: {n_matched} patients in both, {parts[0]}, {parts[1]}."
    has_event = folded(options.event) in map(folded, sheet.original)
    # A table of the event's dates lists only those who had it.
    by_date = folded(options.event) in map(folded, several(options.time))
    if len(extra) and (by_date or not has_event):
        sheet.log.doubt(f"{message} Only those of the first table were kept.")
    elif len(absent) and (has_event or not by_date):
        sheet.log.warn(message)
    else:
        sheet.log.notes.append(message)


def _reconcile(sheet: Sheet, other: Sheet, twins: dict[int, int], theirs: Ints, title: str) -> None:
    """For each column in both joined tables, keep the more complete copy, or refuse a clash.

    `twins` maps such a column's position in the sheet to that in `other`. `theirs` is each
    sheet row's row in `other`, or -1.
    """
    options = sheet.options
    settings = ("time", "event", "censor_time", "entry", "strata", "treatment", "covariates")
    named = [name for setting in settings for name in several(getattr(options, setting))]
    needed = set(map(folded, [*named, *(options.where or {})]))
    excluded = set(map(folded, several(options.exclude)))
    clashes = {}
    for j, k in twins.items():
        name = folded(sheet.names[j])
        if name not in needed and (name in excluded or options.covariates is not None):
            continue
        column = sheet.column(j)
        twin = other.column(k)
        first = _codes(column)
        second = np.append(_codes(twin), np.array([None]))[theirs]
        # A copy adds something where it has a value that the other lacks or contradicts.
        differs = first != second
        first_adds = differs & pd.notna(first)
        second_adds = differs & pd.notna(second)
        if first_adds.any() and second_adds.any():
            both = first_adds & second_adds
            row = np.argmax(both if both.any() else second_adds)
            clashes[sheet.names[j]] = (
                f"{offenders(column, np.arange(len(column)) == row)} against "
                f"{offenders(twin, np.arange(len(twin)) == theirs[row])}"
            )
        elif second_adds.any():
            sheet.owner[j] = len(sheet.tables) - 1
            sheet.place[j] = k
            sheet.numeric[j] = other.numeric[k]
    if clashes:
        raise fixable(
            f"Column {listing(clashes)} is also in {title}, with other values: "
            f"{next(iter(clashes.values()))}. Rename it in one of them.",
            Candidate({"exclude": list(clashes)}, "To do without it"),
        )


def _codes(column: pd.Series) -> Any:
    """A column's cells as text that can be compared between files; None where missing."""

    # Files keep different numbers of digits.
    def rounded(cell: Any) -> str:
        value = code(cell)
        return value if isinstance(value, str) else f"{value:.12g}"

    return each(column, rounded, None, object)


def keep_where(sheet: Sheet) -> dict[str, Ints]:
    """Filter the sheet's rows by the `where` setting.

    Return the rows left after each condition, keyed by its description for the log.
    """
    steps = {}
    for name, wanted in (sheet.options.where or {}).items():
        (j,) = sheet.find([name], "where")
        column = sheet.column(j)
        wanted = several(wanted) if wanted is not None else [None]
        kept = _having(sheet, j, wanted)
        step = f"where {name!r} is {listing(wanted, 8)}"
        if not kept.any():
            raise DataError(
                f"No rows are left {step}: those left by then hold {tally(column) or 'nothing'}. "
                "Change where=."
            )
        unknown = column.isna().to_numpy() & ~kept
        if unknown.any():
            sheet.log.drop("row", sheet.index[unknown], f"missing {name!r}, which where selects by")
        sheet.log.drop(
            "row", sheet.index[~kept & ~unknown], f"{name!r} is not {listing(wanted, 8)}"
        )
        sheet.keep(kept)
        steps[step] = sheet.rows
    return steps


def _having(sheet: Sheet, j: int, wanted: list[Any]) -> Bools:
    """Mark the rows in which column `j` has a `wanted` value. None or NaN asks for blanks."""
    column = sheet.column(j)
    values = [value for value in wanted if not _is_blank(value)]
    found = matching(sheet.column(j, whole=True), values, sheet.labels(j), "where")
    # If the exact spelling occurs, keep only that: genotypes Aa and AA differ only in case.
    spelt = {label(value) for value in values} & set(map(label, found))
    exact = set(map(code, spelt))
    alike = [value for value in found if code(value) in exact and label(value) not in spelt]
    if alike:
        sheet.log.warn(
            f"Column {column.name!r} also has {listing(alike)}, spelt otherwise than in where. "
            "Those rows were left out; to keep them, list that spelling too."
        )
    kept = column.isin([value for value in found if value not in alike]).to_numpy()
    return np.asarray(kept | (column.isna().to_numpy() & (len(values) < len(wanted))))


def _is_blank(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))
