"""Wald and score tests, one gene at a time.

This speeds up `plain.screen`. `ColumnModels` tests many columns in each pass over the sorted rows,
and `Screen.table_in_place` spares the commonest case a sorted copy of X.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, check_choice, check_number, is_efron, listing, warn
from survkit._support._types import Array, Bools, Floats, Hazard, Names, Ties
from survkit.compound._shared import statuses, two_sided
from survkit.core._cox import standardise
from survkit.core._risk_sets import RiskSets
from survkit.core._tiles import TOO_STEEP, TiledColumns
from survkit.core._univariate import ColumnModels, separation
from survkit.data._columns import Columns
from survkit.data._filled import complete_cases
from survkit.data._sample import Sample, check_pair, sorted_sample
from survkit.data._shapes import is_auto

Test = Literal["wald", "score"]

# Limits for the warning of `_checked_tails`.
_MANY_TESTS = 50  # a smaller screen is not checked
_MOST_CHECKED = 200  # at most this many significant columns are checked
_HEAVY_TAILS = 8  # a column is doubtful if its kurtosis is above this
_FEW_PATIENTS = 50  # and fewer patients than this hold its extreme values


@dataclass(frozen=True)
class ColumnTests:
    """The test of each column. `z` and `p` are NaN where there is no test."""

    beta: Floats
    se: Floats
    z: Floats
    p: Floats


@dataclass(frozen=True)
class Screen:
    """Checked settings of a screen, ready to run on any rows.

    `adjusting` holds the values of the columns that are in every model, if there are any.
    """

    wald: bool
    d0: float
    efron: bool
    adjusting: Floats | None = None

    @classmethod
    def check(cls, test: Any, d0: Any, ties: Any) -> "Screen":
        """Validate the user's `test`, `d0` and `ties`, and build a `Screen` from them."""
        check_choice("test", test, ("wald", "score"))
        d0 = check_number("d0", d0, 0)
        if d0 and test == "wald":
            raise DataError(f'd0={d0:g} steadies the score test only. Use test="score", or d0=0.')
        return cls(test == "wald", d0, is_efron(ties))

    def adjusted(self, sample: Sample, adjust: Names) -> tuple["Screen", Bools]:
        """A copy that adjusts each test for the columns in `adjust`, and a mask of them."""
        mask, adjusting = sample.adjusting(adjust, self.efron)
        if mask.all():
            raise DataError("adjust names every column of X. Add the columns to be tested.")
        return replace(self, adjusting=adjusting), mask

    def run(self, sets: RiskSets, X: Floats, rows: Array | None = None) -> ColumnTests:
        """Test every column. The score statistic stays finite under separation."""
        models = ColumnModels(sets, X, self.efron, rows, self.adjusting)
        if self.wald:
            estimates, se = models.wald_fits()
            beta = estimates[-1]  # The rows before it belong to the adjusting columns.
            z = beta / se
        else:
            score, information, variance = models.score_tests()
            root = np.sqrt(np.where(variance > 0, variance, np.nan))
            information = np.where(variance > 0, information, np.nan)
            beta = score / information
            se = root / information
            z = score / (root + self.d0)
        return ColumnTests(beta, se, z, two_sided(z))

    def table(self, sample: Sample) -> pd.DataFrame:
        """Test every column on all rows, and flag those without a finite estimate.

        An adjusting column comes out as collinear, with no P value.
        """
        tests = self.run(sample.sets, sample.X)
        # Infinite for a column that separates, NaN for one that has no test, and otherwise finite.
        limit = tests.beta if self.wald else separation(sample.sets, sample.X)
        limit = np.where(np.isnan(tests.beta), np.nan, limit)
        status = statuses(limit)
        untested = np.flatnonzero(np.isnan(limit))
        if self.adjusting is not None and len(untested):
            # A column that varies, yet has no test, repeats the adjusting columns.
            varies = ~np.isnan(separation(sample.sets, sample.X[:, untested]))
            status[untested[varies]] = "collinear"
        return self._table(tests, limit, status, sample.names)

    def table_in_place(self, X: Any, sets: RiskSets, columns: Columns) -> pd.DataFrame | None:
        """The unadjusted `table` without a sorted copy of X, which would cost more than the fits.

        Returns None unless these are Wald tests of finite floats, with no strata, late entry or
        Fine and Gray weights. It also returns None if a fit could overflow.
        """
        if not (self.wald and sets.nested and not columns.levels):
            return None
        cells = columns.align(X).to_numpy()
        if cells.dtype != np.float64:
            return None
        try:
            tiles = TiledColumns(sets, cells, self.efron, sets.row_counts(), is_sorted=False)
            beta, information = tiles.fits()
        except FloatingPointError:
            return None
        if (information == TOO_STEEP).any():
            return None
        se = 1 / np.sqrt(information)
        z = beta / se
        tests = ColumnTests(beta, se, z, two_sided(z))
        return self._table(tests, beta, statuses(beta), columns.names)

    def _table(
        self, tests: ColumnTests, limit: Floats, status: Array, names: pd.Index
    ) -> pd.DataFrame:
        """Lay out the tests. Where `limit` is infinite or NaN, it is shown as the estimate."""
        finite = np.isfinite(limit)
        columns = {
            "beta": np.where(finite, tests.beta, limit),
            "se": np.where(finite, tests.se, np.nan),
            "z": tests.z,
            "p": tests.p,
            "q": _benjamini_hochberg(tests.p),
            "status": status,
        }
        table = pd.DataFrame(columns, index=names)
        table.attrs["test"] = "wald" if self.wald else "score"
        return table


def _benjamini_hochberg(p: Floats) -> Floats:
    """The q values, among the P values that are not NaN."""
    # scipy has this, but importing scipy.stats takes longer than a whole screen.
    count = np.count_nonzero(~np.isnan(p))
    descending = np.argsort(p)[:count][::-1]
    q = np.full(len(p), np.nan)
    q[descending] = np.minimum.accumulate(p[descending] * count / np.arange(count, 0, -1))
    return q


def univariate_cox(
    X: Any,
    y: Any,
    *,
    test: Test = "wald",
    d0: float = 0,
    adjust: Names = (),
    splines: Names = "auto",
    hazard: Hazard = "cause",
    ties: Ties = "efron",
) -> pd.DataFrame:
    """Test each column in a Cox model of its own.

    Parameters
    ----------
    X : DataFrame or array
        Any number of columns. A categorical gives an indicator for each level after its first.
    y : structured array or DataFrame
    test : {"wald", "score"}
        The Wald test fits each model. The score test needs only the score S and information V
        at zero, and its ``beta`` is the one-step weight S / V. That is no log hazard ratio: for a
        strong or rare marker it can be several times too large.
    d0 : float
        For the score test, z = S / (sqrt(V) + d0), which holds back genes that barely vary.
        It is on the scale of X.
    adjust : sequence of column names
        Columns of X that are in every model, and get no row. The score test fits them once.
    splines : "auto" or sequence of column names
        Those of the adjusting columns that enter as restricted cubic splines. "auto" takes each
        whose effect bends enough to mislead, and says so.
    hazard : {"cause", "subdistribution"}
        Where y marks competing events: censor them, or fit Fine and Gray's model of the incidence.
    ties : {"efron", "breslow"}

    Returns
    -------
    DataFrame
        By column: ``beta``, ``se``, ``z``, the two-sided ``p``, the Benjamini-Hochberg ``q`` among
        the columns that have a P value, and ``status``. A "constant" column has no test. An
        "infinite" one orders the events perfectly: it has a score test but no Wald test. A
        "collinear" one repeats the adjusting columns. For the subdistribution hazard, tests are
        robust.

    References
    ----------
    Emura T, Matsui S, Chen HY (2019). compound.Cox: univariate feature selection and compound
    covariate for predicting survival. Comput Methods Programs Biomed 168:21-37.

    Witten DM, Tibshirani R (2010). Survival analysis with high-dimensional covariates. Stat Methods
    Med Res 19:29-51.

    Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful
    approach to multiple testing. J R Stat Soc B 57:289-300.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> survkit.univariate_cox(data.X, data.y).nsmallest(2, "p").round(3)
            beta     se      z      p      q status
    ANXA5 -1.088  0.377 -2.886  0.004  0.197     ok
    DLG2   1.322  0.460  2.873  0.004  0.197     ok
    """
    X, y, _ = complete_cases(X, y, adjust)
    sets, columns = check_pair(X, y, hazard)
    screen = Screen.check(test, d0, ties)
    is_adjusted = len(columns.positions(adjust, "adjust")) > 0
    if not is_adjusted and is_auto(splines):
        table = screen.table_in_place(X, sets, columns)
        if table is not None:
            return _checked_tails(table, columns.align(X))

    sample = sorted_sample(X, sets, columns)
    sample = sample.shaped_to_adjust(adjust, "adjust", splines, screen.efron)
    screen, mask = screen.adjusted(sample, adjust)
    table = screen.table(sample).loc[~mask].copy()
    return _checked_tails(table, pd.DataFrame(sample.X, columns=sample.names, copy=False))


def _checked_tails(table: pd.DataFrame, X: pd.DataFrame) -> pd.DataFrame:
    """Return `table` unchanged, after warning of significant columns that are heavy-tailed.

    Their tests rest on a few patients' extreme values, which makes the P values far too
    small.
    """
    q = table["q"].to_numpy()
    p = table["p"].to_numpy()
    # A small screen does not rely on the far tail of the normal approximation, and a P value
    # below 1e-10 is taken to be significant in spite of the error.
    found = np.flatnonzero((q <= 0.1) & (p < 0.001) & (p > 1e-10))[:_MOST_CHECKED]
    if len(table) < _MANY_TESTS or not len(found):
        return table
    names = table.index[found]
    Z, _, _ = standardise(X[names].to_numpy(np.float64))
    squares = Z**2
    kurtosis = np.mean(squares**2, axis=0)
    # For a 0/1 marker, n over its kurtosis is about the number of carriers.
    doubtful = (kurtosis > _HEAVY_TAILS) & (len(X) / kurtosis < _FEW_PATIENTS)
    if doubtful.any():
        warn(
            f"{listing(names[doubtful])}: a few patients hold the extreme values, which makes p "
            "and q far too small. Take logarithms or ranks of skewed columns, or go by stands_out "
            "in the summary of CompoundCovariate, which allows for this."
        )
    return table
