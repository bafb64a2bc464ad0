"""The checked data set that loaders and readers return."""

import copy
from collections.abc import Hashable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from survkit._pickles import Stamped
from survkit._support._errors import DataError, counted, listing, plain_value, warn
from survkit._support._frames import is_frame
from survkit._support._markup import as_text
from survkit._support._types import Array, Names
from survkit.data._columns import Columns, to_pandas, typed
from survkit.data._filled import unmarked, with_gaps
from survkit.data._outcome import check_same_rows, check_treatment, design_of, make_y
from survkit.files._frame import Reading, interpret
from survkit.files._options import ReadOptions
from survkit.files._origin import Call
from survkit.files._table import Table

_MOST_PROPOSED = 100


class SurvivalData(Stamped):
    """Covariates, follow-up times and events, one row a patient.

    Most come from `survkit.read`, `from_frame` or a loader. Printed or shown in a notebook, it
    gives the rows, the events, and what was dropped and why.

    Parameters
    ----------
    X : DataFrame or array
        Numbers and categories, with nothing missing.
    time : array-like
        Follow-up times, zero or more. Times within a relative 1e-9 are tied.
    event : array-like
        1, True or "yes" for an event; 0, False or "no" for a censoring.
    treatment : array-like, optional
        1 for treated and 0 for control.
    description : str
    truth : mapping, optional
        What a simulation knows and an analysis has to find.
    entry, strata, competing : array-like, optional
        The study design, as in `make_y`.

    Attributes
    ----------
    X : DataFrame
        Text columns are categoricals. Values are missing only if read with ``missing="keep"``.
    time : ndarray of float
    event : ndarray of bool
    treatment : ndarray of int, or None
    entry, strata, competing : ndarray or None
    y : ndarray
        The structured array that estimators take, with the design. Without one, scikit-survival
        takes it too.
    description : str
    truth : dict
    n_read : int
        The rows before any were dropped.
    dropped : DataFrame
        ``kind`` ("row" or "column"), ``name`` and ``reason`` of all that was left out.
    notes : list of str
        How the source was read, and any warnings.

    Examples
    --------
    >>> import pandas as pd, survkit
    >>> survkit.SurvivalData(pd.DataFrame({"age": [61, 54, 70]}), [5, 8, 2], [1, 0, 1])
    Rows: 3
    Events: 2, with 1 censored
    Times: 2 to 8
    Numeric: age
    """

    # The record of the reading: `Log`'s fields of the same names, and in `_origin` the calls that
    # made the data. These defaults serve data that were not read, and older pickles.
    _flow: tuple[tuple[str, str, int, int], ...] = ()
    _words: Mapping[str, str] = {}
    _unnamed: tuple[Hashable, ...] = ()
    _doubtful: Mapping[Hashable, str] = {}
    _doubts: tuple[str, ...] = ()
    _origin: tuple[Call, ...] = ()
    _rows: pd.Index | None = None

    def __init__(
        self,
        X: pd.DataFrame,
        time: Any,
        event: Any,
        treatment: Any = None,
        description: str = "",
        truth: Mapping[str, Any] | None = None,
        *,
        entry: Any = None,
        strata: Any = None,
        competing: Any = None,
    ) -> None:
        design = {"entry": entry, "strata": strata, "competing": competing}
        self.y = make_y(time, event, **design)
        self.time = self.y["time"]
        self.event = self.y["event"]
        # Outcomes alone are enough for a Kaplan-Meier curve, or to join genes to.
        self.X = X if isinstance(X, pd.DataFrame) and not X.shape[1] else _checked(X)
        if len(self.X) != len(self.y):
            raise DataError(
                f"X has {len(self.X)} rows but time has {len(self.y)}. Give both one row a patient."
            )
        paired = {"time": time, "event": event, "treatment": treatment, **design}
        for name, values in paired.items():
            check_same_rows(X, values, name)
        self.treatment = None if treatment is None else check_treatment(treatment, len(self.y))
        self.description = description
        self.truth = dict(truth or {})
        self.n_read = len(self.y)
        self.notes: list[str] = []
        self._dropped: list[tuple[str, Any, str]] = []

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        time: Names,
        event: Hashable,
        event_value: Any = None,
        censor_time: Hashable | None = None,
        entry: Hashable | None = None,
        strata: Names | None = None,
        competing_value: Any = None,
        treatment: Hashable | None = None,
        treated_value: Any = None,
        covariates: Names | None = None,
        id: Hashable | None = None,
        join: Any = None,
        where: Mapping[Any, Any] | None = None,
        repeated: Literal["raise", "first", "merge", "visits", "intervals"] = "raise",
        landmark: float | None = None,
        missing: Literal["raise", "drop", "keep"] = "raise",
        exclude: Names | None = None,
        categorical: Names | Mapping[Any, Any] | None = None,
        na_values: Any = None,
        decimal: Literal[".", ","] | None = None,
        dayfirst: bool | None = None,
        time_unit: Literal["days", "weeks", "months", "years"] = "days",
        description: str = "",
    ) -> "SurvivalData":
        """Check a table of patients. What is ambiguous is refused, never guessed.

        Names match whatever their case, spaces and underscores. The frame is not changed.

        Parameters
        ----------
        frame : DataFrame
            Of pandas, or of a library such as polars or Arrow.
        time : name, or (start, end)
            A column of durations, or two columns of dates.
        event : name
            A column of statuses, or of the event's date, which is blank where there was none.
        event_value : value or list, optional
            What marks an event, unless the column is 0/1, true/false or yes/no. Every other
            value is a censoring.
        censor_time : name, optional
            The column that gives the time where there was no event, such as the day of last
            contact. It holds dates if `time` is two dates.
        entry : name, optional
            When each patient came under observation: a duration on the clock of `time`, or a date
            if `time` is two dates.
        strata : name or list of names, optional
            Columns whose values, together, give each patient's stratum.
        competing_value : value or list, optional
            What marks a competing event in the column `event`.
        treatment : name, optional
            A column with two arms.
        treated_value : value, optional
            The treated arm, unless the column is 0/1, true/false or yes/no.
        covariates : list of names, optional
            Those that were known when follow-up began. By default all other columns but
            identifiers, dates, free text, empty ones and other end points; a report then calls
            any finding provisional.
        id : name, optional
            The patient identifier. It becomes the index of `X`.
        join : path, DataFrame or list of them, optional
            More tables, whose columns are added by matching `id`.
        where : mapping, optional
            For each of some columns, the value or list of values to keep. It acts after the join.
        repeated : {"raise", "first", "merge", "visits", "intervals"}
            What a patient's several rows are.

            - "first": they repeat her outcome, and the first is taken.
            - "merge": they are parts of one record. Blanks give way, and a conflict in the outcome
              is refused.
            - "visits": `time` is the number or date of each visit, and `event` the status then.
              Time runs from the first to the first with the event, or else to the last with a
              known status.
            - "intervals": each row runs from `entry` to `time`. She is followed to her first
              event or her last exit.

            Covariates are those of her first row, unless there is a `landmark`.
        landmark : float, optional
            With "visits" or "intervals": keep those who are at risk at this time, give each
            covariate its last known value by then, and count time from it.
        missing : {"raise", "drop", "keep"}
            Refuse missing values, drop the rows that have them, or keep those of covariates for
            `survkit.Imputer`. With "keep", a row that lacks its outcome, design, treatment or
            identifier is dropped, with a warning.
        exclude : list of names, optional
            Columns to leave out.
        categorical : list of names or mapping, optional
            Columns that hold categories, though they look like numbers. ``{column: [levels]}``
            also fixes the order of the levels, and so the first as the reference.
        na_values : value or list, optional
            More marks for a missing value, such as -999 or "unknown".
        decimal : {".", ","}, optional
            The decimal mark of numbers written as text, where they do not show it.
        dayfirst : bool, optional
            Whether 01/02/2024 is in February, where the dates do not show it.
        time_unit : {"days", "weeks", "months", "years"}
            For a time derived from dates.
        description : str

        Returns
        -------
        SurvivalData

        Examples
        --------
        >>> import pandas as pd, survkit
        >>> frame = pd.DataFrame(
        ...     {"months": [5, 8, 2], "status": ["Dead", "Alive", "Dead"], "age": [61, 54, "NA"]}
        ... )
        >>> survkit.SurvivalData.from_frame(
        ...     frame, time="months", event="status", event_value="Dead", covariates=["age"],
        ...     missing="drop",
        ... )
        Rows: 3 read, 2 kept, 1 dropped
        Events: 1, with 1 censored
        Times: 5 to 8
        Numeric: age
        Dropped: 1 row (2): missing 'age'
        Note: In 'status', the event is 'Dead'; censored: 'Alive'.
        """
        if not is_frame(frame):
            raise DataError(
                f"from_frame needs a pandas DataFrame, not a {type(frame).__name__}. "
                "For a file, use survkit.read."
            )
        options = ReadOptions.among(locals())
        return cls._from_parts(interpret(Table(to_pandas(frame)), options), description)

    @classmethod
    def _from_parts(cls, parts: Reading, description: str) -> "SurvivalData":
        """Build the data from a reader's result, keeping its log of notes and exclusions."""
        y = parts.y
        # The reader has checked the covariates, and may have been asked to keep their gaps.
        bare = pd.DataFrame(index=parts.X.index)
        data = cls(bare, y["time"], y["event"], parts.treatment, description, **design_of(y))
        data.X = typed(parts.X) if parts.X.shape[1] else parts.X
        data.notes = list(dict.fromkeys(parts.log.notes))
        data._dropped = parts.log.dropped
        data._flow = tuple(parts.log.flow)
        data._words = parts.log.words
        data._unnamed = parts.log.unnamed
        data._doubtful = parts.log.doubtful
        data._doubts = tuple(dict.fromkeys(parts.log.doubts))
        _, _, data.n_read, _ = data._flow[0]
        data._rows = parts.log.rows
        return data

    def _complete_in(self, names: list[Hashable]) -> "SurvivalData":
        """The complete cases for the named covariates, with the others logged as dropped.

        A value that an `Imputer` filled counts as missing.
        """
        if not names:
            return self
        known = with_gaps(self.X)[names].notna().all(axis=1).to_numpy()
        lacking = listing(names)
        if not self.event[known].any():
            raise DataError(f"No patient who has {lacking} has an event. Do without the column.")
        part = copy.copy(self)
        part.X = unmarked(self.X)[known]
        part.y = self.y[known]
        part.time = part.y["time"]
        part.event = part.y["event"]
        part.treatment = None if self.treatment is None else self.treatment[known]
        from_file = self._rows is not None and len(self._rows) == len(known)
        labels = np.asarray(self._rows if from_file else self.X.index)[~known].tolist()
        lost = [("row", label, f"missing {lacking}") for label in labels]
        part._dropped = self._dropped + lost
        step = (f"with a known {lacking}", "patient", len(part), int(part.event.sum()))
        part._flow = (*self._flow, step)
        return part

    def to_frame(self) -> pd.DataFrame:
        """Put the covariates, the outcome and the design in one table, as lifelines takes them.

        Returns
        -------
        DataFrame
            A copy of `X`, then ``time`` and ``event``, and any ``entry``, ``strata``,
            ``competing`` and ``treatment``. A covariate that has one of those names gets an
            underscore after it, with a warning.

        Examples
        --------
        >>> import pandas as pd, survkit
        >>> survkit.SurvivalData(pd.DataFrame({"age": [61, 54]}), [5, 8], [1, 0]).to_frame()
           age  time  event
        0   61   5.0   True
        1   54   8.0  False
        """
        roles = {"time": self.time, "event": self.event, **design_of(self.y)}
        if self.treatment is not None:
            roles["treatment"] = self.treatment
        frame = self.X.copy()
        for role, values in roles.items():
            if role in frame.columns:
                renamed = f"{role}_"
                while renamed in frame.columns:
                    renamed += "_"
                warn(f"The covariate {role!r} is {renamed!r} here, since {role!r} has a role.")
                frame = frame.rename(columns={role: renamed})
            frame[role] = values.copy()
        return frame

    @property
    def dropped(self) -> pd.DataFrame:
        """The rows and columns that were left out, each with its reason."""
        return pd.DataFrame(self._dropped, columns=["kind", "name", "reason"])

    @property
    def entry(self) -> Array | None:
        """When each patient came under observation, if some came late."""
        return design_of(self.y).get("entry")

    @property
    def strata(self) -> Array | None:
        """Each patient's stratum, if there are strata."""
        return design_of(self.y).get("strata")

    @property
    def competing(self) -> Array | None:
        """Who had a competing event, if those are marked."""
        return design_of(self.y).get("competing")

    def __len__(self) -> int:
        return len(self.y)

    def _facts(self) -> list[tuple[str, str]]:
        """The (title, text) lines of the printed summary."""
        return [
            *self._outcome_facts(),
            *self._design_facts(),
            *self._covariate_facts(),
            *self._dropped_facts(),
            *(("Note", note) for note in self.notes),
            *self._proposal(),
        ]

    def _outcome_facts(self) -> list[tuple[str, str]]:
        """The summary's (title, text) lines on rows kept, events and follow-up times."""
        n = len(self)
        events = int(self.event.sum())
        time = self.time
        lost = sum(kind == "row" for kind, _, _ in self._dropped)
        rows = f"{self.n_read} read, {n} kept, {lost} dropped" if self.n_read > n else str(n)
        merged = self.n_read - n - lost
        if merged > 0:
            by_visit = not self._flow or any("visits" in step[0] for step in self._flow)
            rows += f", {merged} merged into a first {'visit' if by_visit else 'row'}"
        others = 0 if self.competing is None else int(self.competing.sum())
        rivals = "" if self.competing is None else f"{others} competing and "
        flow = [
            ("Flow", f"{counted(size, noun)} {step}, with {counted(had, 'event')}")
            for step, noun, size, had in self._flow
        ]
        return [
            ("Rows", rows),
            # One dropped row needs no more than its own line below.
            *(flow if self.n_read - n > 1 else []),
            ("Events", f"{events}, with {rivals}{n - events - others} censored"),
            ("Times", f"{time.min():.5g} to {time.max():.5g}"),
        ]

    def _design_facts(self) -> list[tuple[str, str]]:
        """The summary's (title, text) lines on entry times, strata and treatment arms."""
        facts = []
        entry = self.entry
        if entry is not None:
            late = np.sum(entry > 0)
            facts.append(("Entry", f"{entry.min():.5g} to {entry.max():.5g}; {late} after time 0"))
        if self.strata is not None:
            sizes = [
                f"{label} ({size})"
                for label, size in zip(*np.unique(self.strata, return_counts=True), strict=True)
            ]
            more = f" and {len(sizes) - 8} more" if len(sizes) > 8 else ""
            facts.append(("Strata", "; ".join(sizes[:8]) + more))
        if self.treatment is not None:
            treated = int(self.treatment.sum())
            facts.append(("Treatment", f"{treated} treated, {len(self) - treated} control"))
        return facts

    def _covariate_facts(self) -> list[tuple[str, str]]:
        """The summary's (title, text) lines on covariates and their missing values."""
        facts = []
        numeric = np.array([dtype.kind in "biuf" for dtype in self.X.dtypes], dtype=np.bool_)
        levels = [
            f"{name} ({_some(column.dropna().unique().sort_values(), 6)})"
            for name, column in self.X.loc[:, ~numeric].astype("category").items()
        ]
        for title, names in (("Numeric", self.X.columns[numeric]), ("Categorical", levels)):
            if len(names):
                facts.append((title, _some(names, 16)))
        counts = self.X.isna().sum()
        gaps = counts[counts > 0]
        if len(gaps):
            facts.append(("Missing", _some([f"{name} ({k})" for name, k in gaps.items()], 16)))
        return facts

    def _dropped_facts(self) -> list[tuple[str, str]]:
        """The summary's (title, text) lines on dropped rows and columns, one for each reason."""
        facts = []
        groups: dict[tuple[str, str], list[Any]] = {}
        for kind, name, reason in self._dropped:
            groups.setdefault((kind, reason), []).append(name)
        for (kind, reason), names in list(groups.items())[:12]:
            facts.append(("Dropped", f"{counted(len(names), kind)} ({listing(names)}): {reason}"))
        if len(groups) > 12:
            facts.append(("Dropped", "more, all listed in the attribute dropped"))
        return facts

    def _proposal(self) -> list[tuple[str, str]]:
        """The summary's lines that suggest a `covariates=` list, if the user gave none.

        Doubtful columns are left out of the list, and each gets a line with its reason.
        """
        if not self._unnamed:
            return []
        plain = [plain_value(name) for name in self._unnamed if name not in self._doubtful]
        listed = repr(plain)
        if len(plain) > _MOST_PROPOSED:
            listed = f"[{listing(plain, 3)}], as from list(data.X)"
        proposal = (
            "Not named, so a finding will be provisional. Keep only those that were known when "
            f"follow-up began, and pass covariates={listed}"
        )
        doubtful = [("Doubtful", f"{name!r} {why}") for name, why in self._doubtful.items()]
        if len(doubtful) > _MOST_PROPOSED:
            doubtful[_MOST_PROPOSED:] = [("Doubtful", f"{len(doubtful) - _MOST_PROPOSED} more")]
        return [("Covariates", proposal), *doubtful]

    def __repr__(self) -> str:
        lines = [f"{title}: {text}" for title, text in self._facts()]
        if self.description:
            lines.insert(0, self.description)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        """The printed summary as an HTML table, for a notebook."""
        cell = 'style="text-align: left; vertical-align: top"'
        rows = "".join(
            f"<tr><th {cell}>{title}</th><td {cell}>{as_text(text)}</td></tr>"
            for title, text in self._facts()
        )
        about = f"<p>{as_text(self.description)}</p>" if self.description else ""
        return f"<div>{about}<table>{rows}</table></div>"


def _some(names: Any, most: int) -> str:
    """The first `most` names, and how many more there are."""
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def _checked(X: Any) -> pd.DataFrame:
    """X as a frame of numbers and categoricals. Missing and infinite values are refused."""
    frame = typed(X)
    Columns.learn(frame).check(frame)
    return frame
