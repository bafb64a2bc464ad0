"""From a table as it came to covariates, times and events: the steps, in order."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survkit._support._errors import QUIET, DataError, counted, listing, switched_on
from survkit._support._types import Array, Bools, Ints
from survkit.data._outcome import check_time, make_y
from survkit.files import _follow_up, _missing, _patients, _shapes, _suspects, _times
from survkit.files._advice import Attempt, advised
from survkit.files._covariates import Covariates
from survkit.files._log import Log
from survkit.files._options import ReadOptions, several
from survkit.files._repeats import refuse_repeats
from survkit.files._roles import Roles, as_index, as_labels, read_status, read_treatment
from survkit.files._select import join_tables, keep_where, open_joined, refuse_crossed
from survkit.files._sheet import Sheet
from survkit.files._source import FileSource
from survkit.files._table import Table

_CELLS_OF_A_WHOLE_TRIAL = 100_000


@dataclass(frozen=True)
class Reading:
    """What a `SurvivalData` is made from."""

    X: pd.DataFrame
    y: Array
    treatment: Array | None
    log: Log


def interpret(table: Table, options: ReadOptions, source: FileSource | None = None) -> Reading:
    """Turn a raw table into X, y and treatment under the user's settings.

    On failure, raise a DataError that suggests settings which were tried and work. `source`
    says how to open the files of `join`.
    """
    if not len(table.frame):
        raise DataError("The table has no rows of data. Give one row a patient below the header.")
    others = list(open_joined(options, source or FileSource(decimal=options.decimal)))
    reader = _Reader(table, others, options)
    try:
        reader.check()
    except DataError as refusal:
        raise advised(refusal, reader.step, options, reader.trial) from None
    return _assemble(reader.sheet, reader.roles, reader.outcome, reader.covariates, reader.keep)


class _Reader:
    """One reading of some tables. `step` counts the steps that it has passed."""

    sheet: Sheet

    def __init__(self, table: Table, others: list[tuple[str, Table]], options: ReadOptions):
        self._table = table
        self._others = others
        self._options = options
        self._log = Log(list(table.notes))
        self.step = 0
        # The patients and events that are left, once they can be counted.
        self._left: tuple[int, int] | tuple[None, None] = (None, None)

        # When testing a suggested fix: the reading that failed, whose work can be reused.
        self._refused: _Reader | None = None
        # What such a test can reuse: the rows that the join paired, and the search for repeats.
        self._pairs: dict[str, pd.DataFrame] | None = None
        self._has_no_repeats = False

    def check(self) -> None:
        """Run the reading steps in order, counting them in `step`. Any may raise DataError."""
        for step in (
            self._join,
            self._read_outcome,
            self._one_row_a_patient,
            self._read_treatment,
            self._read_covariates,
            self._settle_gaps,
            self._check_outcome,
        ):
            step()
            self.step += 1

    def trial(self, options: ReadOptions) -> Attempt:
        """Read the same tables under other settings, without warnings. Say how far it got."""
        other = _Reader(self._table, self._others, options)
        other._refused = self
        other._log = Log(silent=True)
        try:
            with switched_on(QUIET):
                other.check()
        except DataError as refusal:
            return Attempt(other.step, refusal, *other._left)
        return Attempt(other.step, None, *other._left)

    def _reusable_reading(self, *settings: str) -> "_Reader | None":
        """The failed reader that this one is retrying, if none of `settings` has changed.

        Its results for a step that depends only on those settings can be reused. None if this
        reader is not a retry, or if one of them changed.
        """
        refused = self._refused
        if refused is None:
            return None
        same = all(getattr(self._options, s) is getattr(refused._options, s) for s in settings)
        return refused if same else None

    def _count(self) -> None:
        """Record how many patients and events are left, for the advice to quote."""
        self._left = len(self.outcome), int((self.outcome["event"] == 1).sum())

    def _join(self) -> None:
        """Join the tables, keep the rows of `where`, and find the columns that have a role."""
        settings = ("na_values", "id") if self._others else ("na_values",)
        refused = self._reusable_reading(*settings)
        if (
            refused
            and refused._pairs is not None
            and self._options.id in (None, *refused.sheet.original)
        ):
            self.sheet = refused.sheet.again(self._options, self._log)
            self._pairs = refused._pairs
        else:
            self.sheet = Sheet(self._table, self._options, self._log)
            self._pairs = join_tables(self.sheet, self._others)
        self._steps = {"read and joined" if self._others else "read": self.sheet.rows}
        self._steps |= keep_where(self.sheet)
        refuse_crossed(self.sheet, self._pairs)
        self.roles = Roles.find(self.sheet)
        if self._refused:
            self.roles = _for_trial(self.sheet, self.roles)

    def _read_outcome(self) -> None:
        """Set `outcome` to each row's time and event, refusing layouts that are not supported."""
        sheet = self.sheet
        roles = self.roles
        _settle_marks(sheet, roles)
        if sheet.options.repeated == "merge":
            _patients.fill_from_other_rows(sheet, roles)
        if sheet.options.repeated == "raise":
            if _times.is_dated(sheet, roles):
                # One column of dates makes a time only over several rows.
                refuse_repeats(sheet, roles)
            _shapes.refuse_event_columns(sheet, roles)
            _shapes.check_counts(sheet, roles)
        self.outcome = _read_outcome(sheet, roles, self._steps)

    def _one_row_a_patient(self) -> None:
        """Reduce each patient's rows to one as `repeated` says, or refuse repeated patients."""
        sheet = self.sheet
        roles = self.roles
        repeated = self._options.repeated
        if repeated == "visits":
            self.outcome = _follow_up.from_visits(sheet, roles, self.outcome)
        elif repeated == "intervals":
            self.outcome = _follow_up.from_intervals(sheet, roles, self.outcome)
        elif repeated != "raise":
            self.outcome = _patients.first_rows(sheet, roles, self.outcome)
        refused = self._reusable_reading("id", "repeated", "where", "time", "strata")
        if not sheet.options.follows_rows and not (refused and refused._has_no_repeats):
            refuse_repeats(sheet, roles)
        self._has_no_repeats = True
        self._count()

    def _read_treatment(self) -> None:
        """Add any treatment to `outcome`. First refuse times that are split over two columns."""
        if not self.roles.censor_time:
            _times.refuse_split_times(self.sheet, self.roles, self.outcome)
        if self.roles.treatment:
            treatment = read_treatment(self.sheet, self.roles.treatment[0])
            self.outcome = self.outcome.assign(treatment=treatment)

    def _read_covariates(self) -> None:
        """Read the covariates, drop the unusable ones, and warn of apparent case weights."""
        self.covariates = Covariates(self.sheet, self.roles)
        self.covariates.screen(self.outcome["time"].to_numpy(), self.outcome["event"].to_numpy())
        _shapes.doubt_weights(self.sheet, self.roles)

    def _settle_gaps(self) -> None:
        """Apply the `missing` setting, and set `keep` to the mask of the rows that stay."""
        self.keep = _settle_gaps(self.sheet, self.roles, self.outcome, self.covariates)
        self.outcome = self.outcome[self.keep]
        self._count()

    def _check_outcome(self) -> None:
        _check_times(self.sheet, self.roles, self.outcome)


def _for_trial(sheet: Sheet, roles: Roles) -> Roles:
    """The roles to use when testing a suggested fix, with fewer covariates for speed.

    In a large table, only covariates that have text, missing or infinite values are kept,
    since only they could stop the reading or drop patients.
    """
    columns = roles.covariates
    if len(sheet) * len(columns) <= _CELLS_OF_A_WHOLE_TRIAL:
        return roles
    return replace(roles, covariates=columns[sheet.troublesome()[columns]])


def _settle_marks(sheet: Sheet, roles: Roles) -> None:
    """Find the decimal marks, from the times and the covariates that may be numbers."""
    declared = set(sheet.find(sheet.options.categorical, "categorical"))
    times = roles.time + roles.censor_time + roles.entry if len(roles.time) == 1 else roles.entry
    sheet.settle_marks([*times, *(j for j in roles.covariates if j not in declared)])


def _read_outcome(sheet: Sheet, roles: Roles, steps: dict[str, Ints]) -> pd.DataFrame:
    """Each row's ``time`` and ``event``, and any ``entry`` and ``competing``; NaN if missing.

    With a column of censoring times, ``censored`` marks the rows whose time came from it.
    `steps` holds the rows left by each earlier selection. Their counts of events are logged here.
    """
    (j,) = roles.event
    outcome = pd.DataFrame(read_status(sheet, roles) | _times.read_times(sheet, roles))
    _times.doubt_event_dates(sheet, roles, outcome)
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
    """By column position, the rows that lack a needed outcome, design, arm or identifier."""
    others = (
        roles.time
        + roles.censor_time
        + (roles.entry if "entry" in outcome else [])
        + roles.strata
        + roles.treatment
        + roles.id
    )
    gaps = {j: sheet.column(j).isna().to_numpy(copy=True) for j in others}
    unknown = outcome["event"].isna().to_numpy()
    if roles.censor_time:
        censored = outcome["censored"].to_numpy()
        gaps[roles.time[-1]] &= ~censored & ~unknown
        gaps[roles.censor_time[0]] &= censored
    # The event's date may be the time too, and is then never unknown.
    status = {} if roles.event[0] in roles.time else {roles.event[0]: unknown}
    return {j: gaps.pop(j) for j in roles.time + roles.censor_time} | status | gaps


def _settle_gaps(
    sheet: Sheet, roles: Roles, outcome: pd.DataFrame, covariates: Covariates
) -> Bools:
    """Apply the `missing` setting, and return a mask of the rows that stay.

    Missing values are refused, their rows are dropped, or those of covariates are kept.
    Warn where being missing is related to the outcome.
    """
    event = outcome["event"].to_numpy()
    names = sheet.names
    mode = sheet.options.missing
    needed = _outcome_gaps(sheet, roles, outcome)
    optional = covariates.gaps()
    lost = _missing.lost_censorings(
        outcome["time"].rename(names[(roles.censor_time or roles.time)[-1]]),
        outcome["event"].rename(names[roles.event[0]]),
    )
    leaks = covariates.leaks & covariates.kept
    exclude = several(sheet.options.exclude)
    fix = lost
    if leaks.any() and not lost:
        fix = f"Leave out {listing(covariates.names[leaks])}, which leaks the outcome"
    explained = {*covariates.positions[leaks], *(roles.outcome if lost else ())}
    unexplained = {
        j: rows for j, rows in (needed | optional).items() if j not in explained and rows.any()
    }
    uneven = _missing.uneven_gaps(names, unexplained, event)

    keep = _missing.complete_rows(
        sheet,
        needed if mode == "keep" else needed | optional,
        event,
        "patient",
        fix,
        fillable=bool(optional),
        settles=[] if lost else [{"exclude": list(covariates.names[leaks])}],
    )

    for j, rows in optional.items():
        if rows.mean() > 0.5:
            sheet.log.doubtful.setdefault(names[j], "is blank for most patients")
    if lost:
        sheet.log.doubt(f"{lost}.")
    if uneven:
        effect = (
            f"Dropping rows lost {(event[~keep] == 1).sum()} of the {(event == 1).sum()} events, "
            "and those who are left are no fair sample"
        )
        if mode == "keep" and not uneven.keys() & needed.keys():
            effect = "A gap tells of the outcome, and so will the value that fills it"
        exclude += [names[j] for j in uneven if j in optional]
        uneven_covariates = uneven.keys() & optional.keys()
        advice = f" To do without, pass exclude={exclude!r}." if uneven_covariates else ""
        for j in uneven_covariates:
            sheet.log.doubtful.setdefault(names[j], "is missing mostly in one outcome")
        tell = sheet.log.doubt if not keep.all() else sheet.log.warn
        tell(f"Column {'; '.join(list(uneven.values())[:5])}. {effect}.{advice}")
    return keep


def _check_times(sheet: Sheet, roles: Roles, outcome: pd.DataFrame) -> None:
    """Refuse negative or non-finite times, or data with no events. Warn of codes like 9999."""
    time = outcome["time"].to_numpy()
    censored = np.asarray(outcome.get("censored", np.zeros(len(time), dtype=np.bool_)))
    for j, rows in zip(roles.time[-1:] + roles.censor_time, (~censored, censored), strict=False):
        if not ((time[rows] >= 0) & np.isfinite(time[rows])).all():
            check_time(pd.Series(time, sheet.column(j).index)[rows], sheet.names[j])
        if rows.any():
            _suspects.warn_of_sentinels(
                pd.Index([sheet.names[j]]), time[rows, None], sheet.log.doubt
            )
    if not outcome["event"].any():
        raise DataError(
            f"No events in column {sheet.names[roles.event[0]]!r}, in the "
            f"{counted(len(outcome), 'row')} that can be used. Say which value marks an event with "
            "event_value."
        )


def _assemble(
    sheet: Sheet, roles: Roles, outcome: pd.DataFrame, covariates: Covariates, keep: Bools
) -> Reading:
    """Build X and y once every check has passed. `keep` marks the covariates' rows that stay."""
    rows = sheet.index
    time = outcome["time"].to_numpy()
    event = outcome["event"].to_numpy()
    # Named and indexed as in the file, so that a refusal points at its rows.
    design = {}
    if "entry" in outcome:
        design["entry"] = outcome["entry"].set_axis(rows).rename(sheet.options.entry)
    if "competing" in outcome:
        design["competing"] = outcome["competing"].set_axis(rows).rename(None)
    if roles.strata:
        strata = (as_labels(sheet.column(j)).set_axis(rows) for j in roles.strata)
        design["strata"] = pd.concat(strata, axis=1)
        for name, labels in design["strata"].items():
            _suspects.warn_of_spellings(name, labels.unique(), sheet.log)
            if labels.dtype.kind in "iuf":
                values = labels.to_numpy(np.float64)[:, None]
                _suspects.warn_of_sentinels(pd.Index([name]), values, sheet.log.warn)
    y = make_y(pd.Series(time, rows), event, **design)
    index = pd.RangeIndex(len(rows)) if sheet.tables[0].from_file else rows
    X, matrix = covariates.finish(keep, as_index(sheet.column(roles.id[0])) if roles.id else index)
    if sheet.tables[0].from_file:
        sheet.log.rows = rows
    if covariates.automatic:
        sheet.log.unnamed = tuple(X.columns)
    if not roles.id:
        _suspects.warn_of_copied_rows(matrix, y["time"], event, rows, sheet.log)
    return Reading(X, y, outcome["treatment"].to_numpy() if roles.treatment else None, sheet.log)
