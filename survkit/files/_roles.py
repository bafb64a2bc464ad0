"""The columns with a role of their own: identifier, outcome, design and treatment."""

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, counted, listing, offenders
from survkit._support._types import Array, Floats, Ints
from survkit.data._cells import distinct, each, folded, label, labels_in
from survkit.data._dates import holds_dates, is_compact, is_date, is_serial
from survkit.data._fixes import Candidate, fixable
from survkit.data._outcome import check_flags, check_two_arms, code, tally
from survkit.files._log import Log
from survkit.files._options import several
from survkit.files._sheet import Sheet
from survkit.files._suspects import DEATH, SENTINELS

_ROLES = ("time", "censor_time", "event", "entry", "strata", "treatment", "id")
_WHOLE = re.compile(r"0|[1-9][0-9]{0,17}")
_NO_EVENT = re.compile(r"cnsr|(is)?(censor(ed|ing)?|alive|living|survived)")
_UNKNOWN = re.compile(r"unknown|unk|missing|notreported|notavailable|na|null|\?|-+|#.*")


@dataclass(frozen=True)
class Roles:
    """The positions of the columns that have each role."""

    time: list[int]
    censor_time: list[int]
    event: list[int]
    entry: list[int]
    strata: list[int]
    treatment: list[int]
    id: list[int]
    covariates: Ints
    # Those with none of the first seven roles, unless they are excluded.
    free: list[int]

    @property
    def outcome(self) -> list[int]:
        return self.time + self.censor_time + self.event

    @classmethod
    def find(cls, sheet: Sheet) -> "Roles":
        """Find the columns that the settings name, and the candidate covariates."""
        options = sheet.options
        names = sheet.names
        roles = {role: sheet.find(getattr(options, role), role) for role in _ROLES}
        taken = [j for positions in roles.values() for j in positions]
        if roles["event"] == roles["time"][-1:] and (
            roles["censor_time"] or len(roles["time"]) > 1
        ):
            # The date of the event says both whether and when.
            taken.remove(roles["event"][0])
        excluded = sheet.find(options.exclude, "exclude")
        named = sheet.find(options.covariates, "covariates")
        used = pd.Index([*taken, *named])
        if not used.is_unique:
            raise DataError(
                f"Column {listing(names[used[used.duplicated()]])} is named twice among "
                f"{', '.join(_ROLES)} and covariates. Give each column one role."
            )
        left_out = {*taken, *excluded}
        free = [j for j in range(len(names)) if j not in left_out]
        chosen = free if options.covariates is None else [j for j in named if j not in left_out]
        if options.covariates is not None:
            free = [j for j in free if sheet.numeric[j] or _has_cells(sheet, j)]
        sheet.log.drop("column", names[[j for j in excluded if j not in taken]], "excluded")
        own = pd.Index(names[chosen])
        if not own.is_unique:
            repeated = own[own.duplicated()].unique()
            raise DataError(
                f"Column names repeat, {len(repeated)} in all: {listing(repeated, 30)}. "
                "Rename the columns, or keep one of each."
            )
        return cls(**roles, covariates=np.array(chosen, dtype=np.int64), free=free)


def _has_cells(sheet: Sheet, j: int) -> bool:
    """Whether column `j` can be read, which it cannot if its cells are lists or tables."""
    try:
        sheet.column(j)
    except DataError:
        return False
    return True


def as_index(column: pd.Series) -> pd.Index:
    """Identifiers as text, or as whole numbers if that loses nothing, such as a leading zero."""
    if column.dtype.kind in "iuf" and (column.between(0, 1e15) & (column % 1 == 0)).all():
        return pd.Index(column.to_numpy(np.int64), name=column.name)
    labels = labels_in(column)
    whole = all(map(_WHOLE.fullmatch, labels))
    return pd.Index(labels.astype(np.int64) if whole else labels, name=column.name)


def as_labels(column: pd.Series) -> pd.Series:
    """A strata column as labels: numbers stay, and text becomes integers if that is lossless."""
    if column.dtype.kind in "biuf":
        return column
    return pd.Series(as_index(column).to_numpy(), column.index, name=column.name)


def matching(column: pd.Series, chosen: Any, labels: Mapping[Any, str], keyword: str) -> list[Any]:
    """The column's values that match `chosen`, the value or values of the setting `keyword`.

    Matching ignores case and number format. With the file's value `labels`, either a code
    or its label may be given. A value that matches nothing is refused.
    """
    values = distinct(column).values
    matched = list[Any]()
    codes = [code(value) for value in values]
    # From each labelled code to its label, and back.
    partner = {**labels, **{text: value for value, text in labels.items()}}
    for wanted in several(chosen):
        key = code(wanted)
        found = [value for value, own in zip(values, codes, strict=True) if own == key]
        found = found or [v for v in values if v in partner and code(partner[v]) == key]
        if not found:
            start = "No events match" if keyword == "event_value" else "No rows match"
            given = {column.name: wanted} if keyword == "where" else wanted
            raise DataError(
                f"{start} {keyword}={given!r}: column {column.name!r} holds "
                f"{tally(column) or 'nothing'}. Use one of those."
            )
        matched += found
    return matched


def _read_flags(column: pd.Series, chosen: list[Any] | None, labels: Any, keyword: str) -> Floats:
    """A column as 1 for the `chosen` values and 0 for the others; NaN where missing.

    If `chosen` is None, it must hold 0/1, true/false or yes/no, or value `labels` for 0 and 1.
    `keyword` is the setting that the error suggests otherwise.
    """
    present = column.notna().to_numpy()
    if not present.any():
        raise DataError(f"Column {column.name!r} is empty. Fill it in, or name another column.")
    flags = np.full(len(column), np.nan)
    if chosen is not None:
        flags[present] = column[present].isin(chosen)
        return flags
    codes = {text: value for value, text in labels.items()}
    if codes and {codes.get(value) for value in column.dropna().unique()} <= {0, 1}:
        column = column.astype(object).map(codes)
    flags[present] = check_flags(column[present], column.name, keyword)
    return flags


def _named(sheet: Sheet, j: int, keyword: str) -> list[Any] | None:
    """The values of column `j` that the setting `keyword` names; None if it is not set.

    All rows are searched, including those that `where` removed.
    """
    chosen = getattr(sheet.options, keyword)
    if chosen is None:
        return None
    column = sheet.column(j, whole=True)
    if not column.count():
        return []
    return matching(column, chosen, sheet.labels(j), keyword)


def tells_of_no_event(text: Any) -> bool:
    """Whether a column's name, or a value, is a word for those who had no event."""
    return bool(_NO_EVENT.fullmatch(folded(text)))


def event_is_date(sheet: Sheet, roles: Roles) -> bool:
    """Whether the event's column says when it happened, and is blank if it did not."""
    (j,) = roles.event
    if sheet.options.event_value is not None or sheet.options.competing_value is not None:
        return False
    column = sheet.column(j)
    serial = len(roles.time) > 1 and bool(column.count()) and is_serial(column)
    return j in roles.time or serial or holds_dates(column)


def read_status(sheet: Sheet, roles: Roles) -> dict[str, Array]:
    """``event`` as 1, 0 or NaN, and any ``competing`` as a mask."""
    (j,) = roles.event
    column = sheet.column(j)
    log = sheet.log
    status = {}
    if event_is_date(sheet, roles):
        _refuse_other_than_dates(column, is_time=j in roles.time)
        log.words["event"] = f"dated in {column.name}"
        log.notes.append(f"The event happened where {column.name!r} is filled.")
        return {"event": column.notna().to_numpy(np.float64)}
    name = column.name
    chosen = _named(sheet, j, "event_value")
    rival = np.zeros(len(column), dtype=np.bool_)
    rivals = _named(sheet, j, "competing_value")
    if rivals is not None:
        rival = status["competing"] = column.isin(rivals).to_numpy(np.bool_)
        both = rival & column.isin(chosen or []).to_numpy(np.bool_)
        if both.any():
            raise DataError(
                f"Column {name!r} is both the event and a competing event in "
                f"{counted(both.sum(), 'row')}: {offenders(column, both)}. List each value in only "
                "one of event_value and competing_value."
            )
        if rival.any() and (rival == column.notna()).all():
            raise DataError(f"Every row of {name!r} is a competing event. Name fewer values.")
        log.notes.append(f"In {name!r}, the competing event is {listing(dict.fromkeys(rivals))}.")
        column = column.mask(rival)
    flags = _read_flags(column, chosen, sheet.labels(j), "event_value")
    events, others = (list(column[flags == flag].unique()) for flag in (1, 0))

    said = " or ".join(map(label, events))
    worded = all(isinstance(code(value), str) for value in events)
    log.words["event"] = said if worded else f"coded {said} in {name}"
    if chosen is not None or sheet.labels(j):
        censored = f"; censored: {listing(others, 8)}" if others else ""
        log.notes.append(f"In {name!r}, the event is {listing(events)}{censored}.")
    if chosen is None and any(map(tells_of_no_event, [name, *events])):
        raise fixable(
            f"In column {name!r}, {listing(events)} seems to mark those without the event, but "
            f"files differ in this. It holds {tally(column)}. Say which is the event with "
            "event_value.",
            *(
                Candidate({"event_value": label(v)}, f"If the event is {label(v)}")
                for v in [*others, *events]
            ),
        )
    marks = [value for value in others if code(value) in SENTINELS]
    if marks:
        _warn_counted_censored(column, marks, log)
    if len(set(map(code, others))) > 1:
        _check_censored(column, events, [v for v in others if isinstance(code(v), str)], log)
    return {"event": np.where(rival, 0, flags), **status}


def _refuse_other_than_dates(column: pd.Series, is_time: bool) -> None:
    """Refuse other text in a column of event dates, where "alive" would count as an event.

    `is_time` says that the column is also the time, and so is checked elsewhere.
    """
    if is_time or is_serial(column) or is_compact(column):
        return
    stray = ~each(column, is_date, True, bool)
    if stray.any():
        raise fixable(
            f"Column {column.name!r} holds the event's dates, but also {offenders(column, stray)}.",
            Candidate(
                {"na_values": list(map(label, column[stray].unique()[:4]))},
                "If that means no event",
            ),
        )


def _check_censored(column: pd.Series, events: list[Any], others: list[Any], log: Log) -> None:
    """Warn of censored values, `others`, that look like an event or an unknown status.

    One that differs from a value in `events` only in punctuation is refused.
    """
    words = {value: re.sub(r"\W", "", folded(value)) for value in [*events, *others]}
    spellings = [words[value] for value in events if words[value]]
    same = [value for value in others if words[value] in spellings]
    if same:
        raise DataError(
            f"Column {column.name!r} has {tally(column[column.isin(same)])}, which differs from "
            "the event only in punctuation. Spell them alike, or list both in event_value."
        )
    # If the event is "Dead", any censored value that mentions death is suspect. If it is "Died of
    # cancer", other causes are rightly censored, so only a bare "Dead" is.
    bare = {value: DEATH.fullmatch(word.strip("0123456789")) for value, word in words.items()}
    any_death = any(bare[value] for value in events)
    some_death = any(code(value) == 1 or _tells_of_death(value) for value in events)
    odd = [
        value
        for value in others
        if (_tells_of_death(value) if any_death else some_death and bare[value])
        or _UNKNOWN.fullmatch(folded(value))
        or any(word in words[value] for word in spellings if len(word) > 2)
        or difflib.get_close_matches(words[value], spellings, 1, 0.75)
    ]
    if odd:
        known = [value for value in odd if not _UNKNOWN.fullmatch(folded(value))]
        _warn_counted_censored(column, odd, log, [*events, *known] if known else [])


def _tells_of_death(value: Any) -> bool:
    """Whether a value has a word for death, in any of several languages, and no negation."""
    words = re.findall(r"[^\W\d_]+", label(value).casefold())
    return any(map(DEATH.fullmatch, words)) and not {"not", "no", "non", "nicht"} & set(words)


def _warn_counted_censored(
    column: pd.Series, values: list[Any], log: Log, events: Collection[Any] = ()
) -> None:
    """Warn that `values` counted as censored. Any `events` are suggested as the event_value."""
    example = f", as in event_value=[{listing(events, 20)}]" if events else ""
    log.doubt(
        f"In column {column.name!r}, {tally(column[column.isin(values)])} counted as censored. "
        f"If that is wrong, list such values in na_values or in event_value{example}."
    )


def read_treatment(sheet: Sheet, j: int) -> Floats:
    """1 for treated, 0 for control, NaN where missing."""
    column = sheet.column(j)
    chosen = sheet.options.treated_value
    if column.count():
        try:
            check_two_arms(column, column.name)
        except DataError as error:
            named = set(map(code, several(chosen)))
            arms = sorted(distinct(column).values, key=lambda arm: code(arm) not in named)
            pairs = combinations(map(label, arms), 2) if len(arms) > 2 else ()
            fixes = [{"where": {column.name: list(pair)}} for pair in islice(pairs, 6)]
            raise fixable(str(error), *fixes) from None
        if chosen is not None:
            chosen = matching(column, chosen, sheet.labels(j), "treated_value")
    flags = _read_flags(column, chosen, sheet.labels(j), "treated_value")
    for arm, flag in (("treated", 1), ("control", 0)):
        for value in column[flags == flag][:1]:
            bare = isinstance(code(value), str)
            sheet.log.words[arm] = label(value) if bare else f"{column.name} {label(value)}"
    if chosen is not None or sheet.labels(j):
        treated, control = (listing(column[flags == flag].unique()) for flag in (1, 0))
        sheet.log.notes.append(f"In {column.name!r}, treated is {treated}; control: {control}.")
    return flags
