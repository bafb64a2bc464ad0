"""Filling in missing covariates, as a step of a pipeline."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.impute import SimpleImputer
from sklearn.utils.validation import check_is_fitted

from survkit._pickles import Stamped
from survkit._support._errors import DataError, listing, plain_value, warn
from survkit._support._types import Bools, Floats
from survkit.core._rule import level_text
from survkit.data._cells import each, tidy
from survkit.data._columns import Columns, as_numbers, typed
from survkit.data._filled import mark_filled

# Fewer new patients than this may all lack a value by chance.
_MANY_ROWS = 20


class Imputer(Stamped, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill in missing covariates from the training rows, keeping names and categories.

    A number gets its column's median. A category, or a number with only two values, gets the
    commonest value. Put it first in a pipeline, so that each fold is filled from its own training
    rows. Single imputation is fair for prediction, but not for a test. So a later step leaves out
    the patients who lack a column of its ``adjust`` or ``unpenalized``, and the report of a Cox
    model uses multiple imputation.

    Attributes
    ----------
    statistics_ : Series
        What each column is filled with.

    Examples
    --------
    >>> import pandas as pd, survkit
    >>> X = pd.DataFrame({"age": [61, None, 70, 48], "site": ["lung", "lung", None, "liver"]})
    >>> imputer = survkit.Imputer().fit(X)
    >>> imputer.transform(X)
        age   site
    0  61.0   lung
    1  61.0   lung
    2  70.0   lung
    3  48.0  liver
    >>> imputer.summary()
          missing  share  fill   strategy
    age         1   0.25  61.0     median
    site        1   0.25  lung  commonest
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn what to fill each column with.

        Parameters
        ----------
        X : DataFrame or array
        y : ignored
            The outcome plays no part, so it cannot leak into the covariates.

        Returns
        -------
        self
        """
        columns = Columns.learn(X)
        frame = typed(X)
        matrix = _numbers(frame, columns)
        for j, levels in columns.levels.items():
            codes = pd.Categorical(frame.iloc[:, j]).set_categories(levels).codes
            matrix[:, j] = np.where(codes < 0, np.nan, codes)

        gaps = np.isnan(matrix)
        empty = gaps.all(axis=0)
        lowest, highest = np.fmin.reduce(matrix), np.fmax.reduce(matrix)
        # The median of a yes-or-no column can be a half, which no patient has.
        discrete = ((matrix == lowest) | (matrix == highest) | gaps).all(axis=0)
        discrete[list(columns.levels)] = True
        _warn_of_poor_fills(columns.names, gaps, lowest == highest, discrete)

        fills = np.zeros(len(discrete), dtype=object)
        for strategy, part in (("median", ~discrete), ("most_frequent", discrete & ~empty)):
            if part.any():
                fills[part] = SimpleImputer(strategy=strategy).fit(matrix[:, part]).statistics_
        for j, levels in columns.levels.items():
            # An empty column has code 0: its first declared level, or else None.
            by_code = [*levels, *columns.unseen[j], None]
            fills[j] = plain_value(by_code[int(fills[j])])

        self._columns = columns
        self._dtypes = {j: frame.dtypes.iloc[j] for j in columns.levels}
        self.statistics_ = pd.Series(fills, columns.names, name="fill")
        self._summary = pd.DataFrame(
            {
                "missing": gaps.sum(axis=0),
                "share": gaps.mean(axis=0),
                "fill": self.statistics_,
                "strategy": np.where(discrete, "commonest", "median"),
            }
        )
        self.n_features_in_ = len(columns.names)
        self.feature_names_in_ = columns.names.to_numpy(dtype=object)
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        """Fill the gaps.

        Parameters
        ----------
        X : DataFrame or array
            Columns are matched by name.

        Returns
        -------
        DataFrame
            With the fit's columns, and the rows of X.
        """
        check_is_fitted(self)
        frame = self._columns.align(X)
        fills = self.statistics_.to_numpy(copy=True)
        matrix = _numbers(frame, self._columns)
        fills[list(self._dtypes)] = 0  # The categoricals are filled below.
        empty = frame.isna().all().to_numpy() & (self._summary["share"].to_numpy() < 0.5)
        if len(frame) >= _MANY_ROWS and empty.any():
            warn(
                f"Column {listing(self._columns.names[empty])} is missing in all {len(frame)} "
                "rows, so all get one value and the model does without it. Check the column, or "
                "refit."
            )

        gaps = np.isnan(matrix)
        np.copyto(matrix, fills.astype(np.float64), where=gaps)
        filled = pd.DataFrame(matrix, frame.index, self._columns.names, copy=False)
        for j, dtype in self._dtypes.items():
            column = frame.iloc[:, j]
            gaps[:, j] = _blanks(column, dtype)
            categories = _categories(column.mask(gaps[:, j]), dtype, self.statistics_.iloc[j])
            filled.isetitem(j, categories)
        mark_filled(filled, gaps)
        return filled

    def summary(self) -> pd.DataFrame:
        """The columns that had gaps in the training rows.

        Returns
        -------
        DataFrame
            ``missing`` and ``share`` count the gaps. ``fill`` is the value that they get, and
            ``strategy`` says whether that is the "median" or the "commonest".
        """
        check_is_fitted(self)
        return self._summary[self._summary["missing"] > 0]

    def __sklearn_tags__(self) -> Any:
        """Tell scikit-learn that missing values and categoricals are accepted."""
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.categorical = True
        return tags


def _warn_of_poor_fills(names: pd.Index, gaps: Bools, constant: Bools, discrete: Bools) -> None:
    """Warn of the columns in which filling the `gaps` (row, column) would mislead.

    `constant` marks the columns with one value, and `discrete` those filled with their mode.
    """
    empty = gaps.all(axis=0)
    if empty.any():
        warn(f"Column {listing(names[empty])} has no value to learn a filling from.")
    one_value = constant & gaps.any(axis=0)
    if one_value.any():
        warn(
            f"Column {listing(names[one_value])} has only one value beside its gaps, so "
            "filling makes it constant. If a blank means no, write that in first."
        )
    mostly_blank = discrete & ~empty & ~one_value & (gaps.mean(axis=0) > 0.5)
    if mostly_blank.any():
        warn(
            f"Column {listing(names[mostly_blank])} is blank for most patients, and each "
            'would be given one of the few values seen. If a blank means "none", write that '
            "in first; otherwise leave the column out."
        )


def _numbers(frame: pd.DataFrame, columns: Columns) -> Floats:
    """A fresh matrix of the number columns, with zeros in the place of the categoricals."""
    numeric = np.array([dtype.kind in "biuf" for dtype in frame.dtypes])
    matrix = np.zeros(frame.shape, order="F")
    matrix[:, numeric] = frame.iloc[:, numeric].to_numpy(np.float64, na_value=np.nan)
    for j in set(np.flatnonzero(~numeric)) - set(columns.levels):
        matrix[:, j] = as_numbers(frame.iloc[:, j])
    infinite = np.isinf(matrix).any(axis=0)
    if infinite.any():
        raise DataError(
            f"X has infinite values in {listing(frame.columns[infinite])}. Correct them, or make "
            "them missing."
        )
    return matrix


def _blanks(column: pd.Series, dtype: pd.CategoricalDtype) -> Bools:
    """Mark a categorical's missing cells. Text such as "NA" counts, unless it is a known level."""
    known = set(map(level_text, dtype.categories))
    declared = each(column, lambda cell: level_text(cell) in known, False, bool)
    return np.asarray(tidy(column).isna().to_numpy() & ~declared)


def _categories(column: pd.Series, dtype: pd.CategoricalDtype, fill: Any) -> pd.Categorical:
    """A column as the fit's categorical `dtype`, with `fill` in its gaps.

    A level that the fit never saw is no gap: it stays, for the next step to judge.
    """
    known = {level_text(level): level for level in dtype.categories}
    cells = each(column, lambda cell: known.get(level_text(cell), cell), fill, object)
    new = [cell for cell in pd.unique(cells) if level_text(cell) not in known and cell is not None]
    categories = dtype.categories.append(pd.Index(new)) if new else dtype.categories
    return pd.Categorical(cells, categories, dtype.ordered)
