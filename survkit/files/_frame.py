"""From a table as it came to covariates, times and events: the steps, in order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survkit.core._errors import DataError, counted, listing
from survkit.core._types import Array, Bools, Floats, Ints
from survkit.data._outcome import check_time, make_y
from survkit.files import _missing, _patients, _suspects, _times
from survkit.files._covariates import Covariates
from survkit.files._log import Log
from survkit.files._options import ReadOptions, several
from survkit.files._repeats import refuse_repeats
from survkit.files._roles import Roles, as_index, as_labels, read_status, read_treatment
from survkit.files._select import join_tables, keep_where, refuse_crossed
from survkit.files._sheet import Sheet
from survkit.files._source import FileSource
from survkit.files._table import Table


@dataclass(frozen=True)
class Reading:
    """What a `SurvivalData` is made from."""

    X: pd.DataFrame
    y: Array
    treatment: Array | None
    log: Log


def interpret(table: Table, options: ReadOptions, source: FileSource | None = None) -> Reading:
    """Read a table under the user's settings, or say why it cannot be read.

    `source` says how to open the files of `join`.
    """
    if not len(table.frame):
        raise DataError("The table has no rows of data. Give one row a patient below the header.")
    sheet = Sheet(table, options, Log(list(table.notes)))
    pairs = join_tables(sheet, source or FileSource(decimal=options.decimal))
    steps = {"read" if options.join is None else "read and joined": sheet.rows} | keep_where(sheet)
    refuse_crossed(sheet, pairs)
    roles = Roles.find(sheet)
    _settle_marks(sheet, roles)
    if options.repeated == "raise":
        refuse_repeats(sheet, roles)
    outcome = _read_outcome(sheet, roles, steps)
    if options.repeated == "visits":
        outcome = _patients.from_visits(sheet, roles, outcome)
    elif options.repeated == "first":
        outcome = _patients.first_rows(sheet, roles, outcome)
        refuse_repeats(sheet, roles)
    if not roles.censor_time:
        _times.refuse_split_times(sheet, roles, outcome)
    if roles.treatment:
        outcome = outcome.assign(treatment=read_treatment(sheet, roles.treatment[0]))
    covariates = Covariates(sheet, roles)
    covariates.screen(outcome["time"].to_numpy(), outcome["event"].to_numpy())
    keep = _settle_gaps(sheet, roles, outcome, covariates)
    return _assemble(sheet, roles, outcome[keep], covariates, keep)


def _settle_marks(sheet: Sheet, roles: Roles) -> None:
    declared = set(sheet.find(sheet.options.categorical, "categorical"))
    times = roles.time + roles.censor_time + roles.entry if len(roles.time) == 1 else roles.entry
    sheet.settle_marks([*times, *(j for j in roles.covariates if j not in declared)])


def _read_outcome(sheet: Sheet, roles: Roles, steps: dict[str, Ints]) -> pd.DataFrame:
    """Each row's ``time`` and ``event``, and any ``entry`` and ``competing``; NaN where missing."""
    (j,) = roles.event
    outcome = pd.DataFrame(read_status(sheet, j) | _times.read_times(sheet, roles))
    if roles.censor_time:
        _times.merge_times(sheet, roles, outcome)
    # Only now is it known which values are events, and so how many each step left.
    had = sheet.column(j, whole=True).isin(
        sheet.column(j)[(outcome["event"] == 1).to_numpy()].unique()
    )
    for title, rows in steps.items():
        sheet.log.step(title, "row", had.to_numpy(np.bool_)[rows])
    return outcome


def _outcome_gaps(sheet: Sheet, roles: Roles, outcome: pd.DataFrame) -> dict[int, Bools]:
    """Where the columns with a role lack a value that is needed."""
    others = (
        roles.time + roles.censor_time + roles.entry + roles.strata + roles.treatment + roles.id
    )
    gaps = {j: sheet.column(j).isna().to_numpy(copy=True) for j in others}
    unknown = outcome["event"].isna().to_numpy()
    if roles.censor_time:
        censored = outcome["censored"].to_numpy()
        gaps[roles.time[-1]] &= ~censored & ~unknown
        gaps[roles.censor_time[0]] &= censored
    return (
        {j: gaps.pop(j) for j in roles.time + roles.censor_time} | {roles.event[0]: unknown} | gaps
    )


def _settle_gaps(
    sheet: Sheet, roles: Roles, outcome: pd.DataFrame, covariates: Covariates
) -> Bools:
    """Refuse missing values, or drop their rows, or keep those of covariates."""
    event, names, mode = outcome["event"].to_numpy(), sheet.names, sheet.options.missing
    needed, optional = _outcome_gaps(sheet, roles, outcome), covariates.gaps()
    fix = lost = _missing.lost_censorings(
        outcome["time"].rename(names[(roles.censor_time or roles.time)[-1]]),
        outcome["event"].rename(names[roles.event[0]]),
    )
    leaks = covariates.leaks & covariates.kept
    exclude = several(sheet.options.exclude)
    if leaks.any() and not lost:
        fix = (
            f"Leave out {listing(covariates.names[leaks])}, which leaks the outcome: pass "
            f"exclude={[*exclude, *covariates.names[leaks]]!r}"
        )
    told = {*covariates.positions[leaks], *(roles.outcome if lost else ())}
    untold = {j: rows for j, rows in (needed | optional).items() if j not in told and rows.any()}
    uneven = _missing.uneven_gaps(names, untold, event)
    keep = _missing.complete_rows(
        sheet,
        needed if mode == "keep" else needed | optional,
        event,
        "patient",
        fix,
        fillable=bool(optional),
        settles=[{"exclude": list(covariates.names[leaks])}] * (not lost),
    )
    if lost:
        sheet.log.warn(f"{lost}.")
    if uneven:
        effect = (
            f"Dropping rows lost {(event[~keep] == 1).sum()} of the {(event == 1).sum()} events, "
            "and those who are left are no fair sample"
        )
        if mode == "keep" and not uneven.keys() & needed.keys():
            effect = "A gap tells of the outcome, and so will the value that fills it"
        exclude += [names[j] for j in uneven if j in optional]
        advice = f" To do without, pass exclude={exclude!r}." * bool(
            uneven.keys() & optional.keys()
        )
        sheet.log.warn(f"Column {'; '.join(list(uneven.values())[:5])}. {effect}.{advice}")
    return keep


def _checked_times(sheet: Sheet, roles: Roles, outcome: pd.DataFrame) -> Floats:
    """The times, with a refusal that blames the column and the row that a bad one came from."""
    time = outcome["time"].to_numpy()
    censored = np.asarray(outcome.get("censored", np.zeros(len(time), dtype=np.bool_)))
    for j, rows in zip(roles.time[-1:] + roles.censor_time, (~censored, censored), strict=False):
        if not ((time[rows] >= 0) & np.isfinite(time[rows])).all():
            check_time(pd.Series(time, sheet.column(j).index)[rows], sheet.names[j])
        if rows.any():
            _suspects.warn_of_sentinels(pd.Index([sheet.names[j]]), time[rows, None], sheet.log)
    return time


def _assemble(
    sheet: Sheet, roles: Roles, outcome: pd.DataFrame, covariates: Covariates, keep: Bools
) -> Reading:
    rows, event = sheet.index, outcome["event"].to_numpy()
    time = _checked_times(sheet, roles, outcome)
    if not event.any():
        rest = "" if keep.all() else " that have no missing values"
        raise DataError(
            f"No events in column {sheet.names[roles.event[0]]!r}, in {counted(len(event), 'row')}"
            f"{rest}. Say which value marks an event with event_value."
        )
    # Named and indexed as in the file, so that a refusal points at its rows.
    design = {
        name: outcome[name].set_axis(rows).rename(sheet.options.entry if name == "entry" else None)
        for name in ("entry", "competing")
        if name in outcome
    }
    if roles.strata:
        strata = (as_labels(sheet.column(j)).set_axis(rows) for j in roles.strata)
        design["strata"] = pd.concat(strata, axis=1)
        for name, labels in design["strata"].items():
            _suspects.warn_of_spellings(name, labels.unique(), sheet.log)
            if labels.dtype.kind in "iuf":
                values = labels.to_numpy(np.float64)[:, None]
                _suspects.warn_of_sentinels(pd.Index([name]), values, sheet.log)
    y = make_y(pd.Series(time, rows), event, **design)
    index = pd.RangeIndex(len(rows)) if sheet.tables[0].from_file else rows
    X, matrix = covariates.finish(keep, as_index(sheet.column(roles.id[0])) if roles.id else index)
    if covariates.automatic:
        sheet.log.unnamed = tuple(X.columns)
    _suspects.warn_of_copied_rows(matrix, y["time"], event, rows, sheet.log)
    return Reading(X, y, outcome["treatment"].to_numpy() if roles.treatment else None, sheet.log)
