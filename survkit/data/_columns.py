"""Covariates as checked matrices, and the schema that matches new data to a fit."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, counted, listing, offenders
from survkit._support._frames import is_frame
from survkit._support._types import Bools, Floats, Ints
from survkit.core._rule import Rule, default_names, level_text
from survkit.core._splines import nonlinear_columns
from survkit.data._cells import tidy, to_numbers
from survkit.data._kinds import as_covariate, is_identifier, may_identify, unusable

# Converting this many columns at a time keeps a wide table to one extra copy.
_CHUNK = 2048
# Identifiers stand at either end of a table; reading every gene's name would slow each fit.
_ENDS = 20


@lru_cache(maxsize=4)
def _default_index(count: int) -> pd.Index:
    return pd.Index(default_names(count))


def to_pandas(X: Any) -> Any:
    """Another library's frame as pandas's; anything else as it is."""
    if isinstance(X, pd.DataFrame) or not is_frame(X):
        return X
    try:
        return X.to_pandas()
    # polars converts by way of pyarrow, which it does not install.
    except ImportError:
        return pd.DataFrame({name: X[name].to_list() for name in X.columns})


def as_frame(X: Any) -> pd.DataFrame:
    """View X as a DataFrame with distinct column names, without copying it."""
    X = to_pandas(X)
    if not isinstance(X, pd.DataFrame):
        X = X.toarray() if hasattr(X, "toarray") else X
        try:
            is_table = np.ndim(X) == 2
        except ValueError:
            is_table = False
        if not is_table:
            raise DataError("X must be a table with one row a patient. Use X[['name']] for one.")
        X = pd.DataFrame(X, copy=False)
        X.columns = _default_index(X.shape[1]).view()
    if not X.columns.is_unique:
        repeated = X.columns[X.columns.duplicated()].unique()
        raise DataError(f"{len(repeated)} column names repeat: {listing(repeated)}. Rename them.")
    if 0 in X.shape:
        raise DataError(f"X has {len(X)} rows and {X.shape[1]} columns. Give at least one of each.")
    return X


def typed(X: Any) -> pd.DataFrame:
    """X as a frame of numbers and categoricals. Identifiers, dates and free text are refused."""
    frame = as_frame(X)
    names = frame.columns
    for name in filter(may_identify, [*names[:_ENDS], *names[_ENDS:][-_ENDS:]]):
        column = tidy(frame[name])
        if is_identifier(column):
            raise unusable(column, "identifier")
    others = _not_numeric(frame)
    if others:
        frame = frame.copy(deep=False)
        for j in others:
            frame.isetitem(j, as_covariate(frame.iloc[:, j]))
    return frame


def _not_numeric(frame: pd.DataFrame) -> list[int]:
    """The positions of the columns that are not stored as numbers."""
    dtypes = frame.dtypes.tolist()
    if dtypes[0].kind in "biuf" and dtypes.count(dtypes[0]) == len(dtypes):
        return []
    return [j for j, dtype in enumerate(dtypes) if dtype.kind not in "biuf"]


@dataclass(frozen=True)
class Columns:
    """The schema of a fit's covariates: their names, factor levels and spline knots.

    `levels` and `knots` are keyed by column position. A covariate in neither has a linear
    effect. `named` says that the training data had column names.

    `unseen` holds levels that a categorical declares but no training row has, as happens to
    a rare level in a fold. They get the level number -1, and so no indicator.
    """

    names: pd.Index
    levels: dict[int, list[Any]]
    unseen: dict[int, list[Any]]
    named: bool
    knots: dict[int, Floats] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles older than format 2 have no `knots`.
        vars(self).update({"knots": {}} | state)

    @classmethod
    def learn(cls, X: Any) -> "Columns":
        """Read the schema of training data."""
        frame = typed(X)
        levels = {}
        unseen = {}
        for j in _not_numeric(frame):
            column = pd.Categorical(frame.iloc[:, j])
            seen = column.categories.isin(column)
            levels[j] = list(column.categories[seen])
            unseen[j] = list(column.categories[~seen])
        return cls(frame.columns, levels, unseen, is_frame(X))

    def align(self, X: Any) -> pd.DataFrame:
        """Pick the fit's columns from X: by name, or by position if either side has no names."""
        frame = as_frame(X)
        if frame.columns.equals(self.names):
            return frame
        if is_frame(X):
            absent = self.names[~self.names.isin(frame.columns)]
            if not len(absent):
                return frame[self.names]
            if self.named:
                raise DataError(f"X lacks {len(absent)} columns: {listing(absent)}. Add them.")
        if frame.shape[1] != len(self.names):
            raise DataError(f"X has {frame.shape[1]} columns. Give the fit's {len(self.names)}.")
        frame = frame.copy(deep=False)
        frame.columns = self.names
        return frame

    def check(self, X: Any) -> None:
        """Raise DataError for absent columns, missing values or unknown levels in X."""
        for _ in self._chunks(self.align(X)):
            pass

    def codes(self, X: Any, order: Ints | None = None) -> Floats:
        """X as a float matrix with one column a covariate, and factors as level numbers.

        If `order` is given, the rows are taken in that order.
        """
        frame = self.align(X)
        rows = slice(None) if order is None else order
        matrix = np.empty(frame.shape)
        for chunk, values in self._chunks(frame):
            matrix[:, chunk] = values[rows]
        return matrix

    def _chunks(self, frame: pd.DataFrame) -> Iterator[tuple[slice, Floats]]:
        """Yield runs of columns of an aligned frame: their positions, and their checked codes."""
        if self.levels:
            frame = frame.copy(deep=False)
            for j in self.levels:
                frame.isetitem(j, self._level_numbers(frame.iloc[:, j], j))
        for first in range(0, frame.shape[1], _CHUNK):
            chunk = slice(first, first + _CHUNK)
            yield chunk, _numbers(frame.iloc[:, chunk])

    def design(self, X: Any, order: Ints | None = None) -> Floats:
        """The design matrix of X, with the rows in `order` if that is given.

        A factor has an indicator for each level but the first, and a spline has its basis
        columns.
        """
        return self.expand(self.codes(X, order))

    def design_part(self, X: Any, wanted: Ints) -> Floats:
        """Some columns of `design`, for which X needs only the covariates that they come from."""
        source = self.design_source
        used = np.isin(np.arange(len(self.names)), source[wanted])
        frame = self._named(X)
        if not used.any():
            return np.empty((len(frame), 0))
        position_in_part = np.cumsum(used[source]) - 1
        return self.only(used).design(frame)[:, position_in_part[wanted]]

    def _named(self, X: Any) -> pd.DataFrame:
        """X under the fit's names. Where it is matched by name, it may lack unused columns."""
        return as_frame(X) if self.named and is_frame(X) else self.align(X)

    def expand(self, matrix: Floats) -> Floats:
        """Expand a matrix with one column a covariate, from `codes`, into the design matrix."""
        if not self.levels and not self.knots:
            return matrix
        source = self.design_source
        design = matrix.take(source, axis=1)
        for j in self.levels:
            design[:, source == j] = matrix[:, [j]] == 1 + np.arange(np.sum(source == j))
        for j, knots in self.knots.items():
            design[:, (source == j) & self.nonlinear] = nonlinear_columns(matrix[:, j], knots)
        return design

    @property
    def nonlinear(self) -> Bools:
        """Mark the design columns that are a spline's nonlinear terms."""
        source = self.design_source
        return np.isin(source, list(self.knots)) & (np.diff(source, prepend=-1) == 0)

    @property
    def design_source(self) -> Ints:
        """For each design column, the position of the covariate that it comes from."""
        widths = np.ones(len(self.names), dtype=np.int64)
        for j, levels in self.levels.items():
            widths[j] = max(len(levels) - 1, 1)
        for j, knots in self.knots.items():
            widths[j] = len(knots) - 1
        return np.repeat(np.arange(len(widths)), widths)

    @property
    def design_names(self) -> pd.Index:
        """Names of the design columns; an indicator is ``x=level``, and a spline ``x x' x''``."""
        if not self.levels and not self.knots:
            return self.names
        names: list[Hashable] = []
        for j, name in enumerate(self.names):
            names += [f"{name}={level}" for level in self.levels.get(j, [])[1:]] or [name]
            if j in self.knots:
                names += [str(name) + "'" * k for k in range(1, len(self.knots[j]) - 1)]
        return pd.Index(names)

    def decoded(self, codes: Mapping[int, Floats], n: int) -> pd.DataFrame:
        """Build a DataFrame of n rows from encoded covariates, restoring factor levels.

        `codes` maps a covariate's position to its values, or for a factor its level numbers.
        """
        frame = pd.DataFrame(index=range(n))
        for j, own in codes.items():
            frame[self.names[j]] = own
            if j in self.levels:
                frame[self.names[j]] = pd.Categorical.from_codes(own.astype(int), self.levels[j])
        return frame

    def members(self, X: Any, rules: list[Rule]) -> Ints:
        """1 for the rows of X that meet any of the rules, else 0."""
        used = self.names.isin([name for rule in rules for name in rule.covariates])
        frame = self._named(X)
        self.only(used).check(frame)
        inside = [np.zeros(len(frame), np.bool_), *(rule.contains(frame) for rule in rules)]
        return np.logical_or.reduce(inside).astype(np.int64)

    def positions(self, names: Any, setting: str) -> Ints:
        """The positions of the named covariates. `setting` is the keyword that errors quote."""
        if names is not None and not np.iterable(names):
            raise DataError(f"{setting}={names!r} is not a list. Give the columns' names.")
        if names is None:
            names = []
        wanted = [names] if isinstance(names, str) else list(names)
        absent = [name for name in wanted if name not in self.names]
        if absent:
            raise DataError(
                f"{setting} names {listing(absent)}, not in X. "
                f"Choose from {listing(self.names, 12)}."
            )
        return np.array([self.names.get_loc(name) for name in wanted], dtype=np.int64)

    def only(self, kept: Bools) -> "Columns":
        """The schema of some of the covariates."""
        position = np.cumsum(kept) - 1

        def renumbered(by_position: dict[int, Any]) -> dict[int, Any]:
            return {int(position[j]): value for j, value in by_position.items() if kept[j]}

        levels = renumbered(self.levels)
        unseen = renumbered(self.unseen)
        return Columns(self.names[kept], levels, unseen, self.named, renumbered(self.knots))

    def _level_numbers(self, column: pd.Series, j: int) -> Floats:
        """Each cell's level number in covariate `j`: NaN if missing, -1 if `unseen`."""
        levels = self.levels[j]
        cells = pd.Index(column.to_numpy(object), dtype=object, tupleize_cols=False)
        known = pd.Index(levels, dtype=object, tupleize_cols=False)
        numbers = known.get_indexer(cells).astype(np.float64)
        if numbers.min() >= 0:
            return numbers
        by_text = {level_text(level): k for k, level in enumerate(levels)}
        unmatched = (numbers < 0) & column.notna().to_numpy()
        numbers[unmatched] = [by_text.get(level_text(cell), -1) for cell in cells[unmatched]]
        missing = (numbers < 0) & tidy(column).isna().to_numpy()
        unknown = (numbers < 0) & ~missing & ~column.isin(self.unseen[j]).to_numpy()
        if unknown.any():
            raise DataError(
                f"Column {column.name!r} has {unknown.sum()} values that the fit never saw: "
                f"{offenders(column, unknown)}. Use one of {listing(levels)}."
            )
        return np.where(missing, np.nan, numbers)


def _numbers(frame: pd.DataFrame) -> Floats:
    """A frame as a matrix of numbers. Missing and infinite values are refused."""
    values = frame.to_numpy()
    if values.dtype.kind not in "biuf" and not _not_numeric(frame):
        values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    elif values.dtype.kind not in "biuf":
        values = np.column_stack([as_numbers(column) for _, column in frame.items()])
    if not np.isfinite(values).all():
        bad = ~np.isfinite(values)
        columns = np.flatnonzero(bad.any(axis=0))
        raise DataError(
            f"X has {counted(bad.sum(), 'missing or non-finite value')}, in "
            f"{listing(frame.columns[columns])}: "
            f"{offenders(frame.iloc[:, columns[0]], bad[:, columns[0]])}. Correct them, drop "
            'those rows with SurvivalData.from_frame(..., missing="drop"), or fill the missing '
            "ones inside each fold with make_pipeline(survkit.Imputer(), estimator)."
        )
    return values


def as_numbers(column: pd.Series) -> Floats:
    """Convert a column that should be numeric to floats, NaN where missing, or refuse it."""
    if column.dtype.kind in "mM":
        raise unusable(column, "dates")
    return to_numbers(tidy(column), ".")
