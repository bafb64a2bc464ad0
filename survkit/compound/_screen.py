"""Wald and score tests, one gene at a time."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from survkit.compound._shared import statuses, two_sided
from survkit.core._errors import DataError, check_choice, check_number, is_efron
from survkit.core._risk_sets import RiskSets
from survkit.core._types import Array, Floats, Ties
from survkit.core._univariate import (
    score_tests,
    separation,
    wald_fits,
)
from survkit.data._sample import Sample, prepare

Test = Literal["wald", "score"]


@dataclass(frozen=True)
class ColumnTests:
    """One test a column. `z` and `p` are NaN where there is no test."""

    beta: Floats
    se: Floats
    z: Floats
    p: Floats


@dataclass(frozen=True)
class Screen:
    """Checked settings of a screen, ready to run on any rows."""

    wald: bool
    d0: float
    efron: bool

    @classmethod
    def check(cls, test: Any, d0: Any, ties: Any) -> "Screen":
        """Read a user's settings."""
        check_choice("test", test, ("wald", "score"))
        d0 = check_number("d0", d0, 0)
        if d0 and test == "wald":
            raise DataError(f'd0={d0:g} steadies the score test only. Use test="score", or d0=0.')
        return cls(test == "wald", d0, is_efron(ties))

    def run(self, sets: RiskSets, X: Floats, rows: Array | None = None) -> ColumnTests:
        """Test every column. The score statistic stays finite under separation."""
        if self.wald:
            beta, se = wald_fits(sets, X, self.efron, rows)
            z = beta / se
        else:
            score, information = score_tests(sets, X, self.efron, rows)
            root = np.sqrt(np.where(information > 0, information, np.nan))
            beta, se, z = score / root**2, 1 / root, score / (root + self.d0)
        return ColumnTests(beta, se, z, two_sided(z))

    def table(self, sample: Sample) -> pd.DataFrame:
        """Test every column on all rows, and flag those without a finite estimate."""
        tests = self.run(sample.sets, sample.X)
        limit = tests.beta if self.wald else separation(sample.sets, sample.X)
        finite = np.isfinite(limit)
        columns = {
            "beta": np.where(finite, tests.beta, limit),
            "se": np.where(finite, tests.se, np.nan),
            "z": tests.z,
            "p": tests.p,
            "q": _benjamini_hochberg(tests.p),
            "status": statuses(limit),
        }
        return pd.DataFrame(columns, index=sample.names)


def _benjamini_hochberg(p: Floats) -> Floats:
    # scipy has this, but importing scipy.stats takes longer than a whole screen.
    count = np.count_nonzero(~np.isnan(p))
    descending = np.argsort(p)[:count][::-1]
    q = np.full(len(p), np.nan)
    q[descending] = np.minimum.accumulate(p[descending] * count / np.arange(count, 0, -1))
    return q


def univariate_cox(
    X: Any, y: Any, *, test: Test = "wald", d0: float = 0, ties: Ties = "efron"
) -> pd.DataFrame:
    """Test each column in a Cox model of its own.

    Parameters
    ----------
    X : DataFrame or array
        Any number of columns. A categorical gives an indicator for each level after its first.
    y : structured array or DataFrame
    test : {"wald", "score"}
        The Wald test fits each model. The score test needs only the score S and information V
        at zero, and its ``beta`` is the one-step estimate S / V.
    d0 : float
        For the score test, z = S / (sqrt(V) + d0), which holds back genes that barely vary.
        It is on the scale of X.
    ties : {"efron", "breslow"}

    Returns
    -------
    DataFrame
        By column: ``beta``, ``se``, ``z``, the two-sided ``p``, the Benjamini-Hochberg ``q`` among
        the columns that have a P value, and ``status``. A "constant" column has no test. An
        "infinite" one orders the events perfectly: it has a score test but no Wald test.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> survkit.univariate_cox(data.X, data.y).nsmallest(2, "p").round(3)
            beta     se      z      p      q status
    ANXA5 -1.088  0.377 -2.886  0.004  0.197     ok
    DLG2   1.322  0.460  2.873  0.004  0.197     ok
    """
    return Screen.check(test, d0, ties).table(prepare(X, y))
