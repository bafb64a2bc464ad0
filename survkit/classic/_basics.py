"""The everyday tools of survival analysis, on checked input."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from survkit.core._concordance import harrell_c
from survkit.core._cox import fit_cox
from survkit.core._errors import DataError, is_efron, listing
from survkit.core._two_groups import logrank_z
from survkit.core._types import Ties
from survkit.data._outcome import group_masks, risk_sets, sorted_like, two_group_masks
from survkit.data._sample import prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def kaplan_meier(y: Any) -> pd.DataFrame:
    """Estimate the survival curve.

    Parameters
    ----------
    y : structured array or DataFrame

    Returns
    -------
    DataFrame
        ``time``, ``at_risk``, ``events`` and ``survival``, one row a distinct time.

    Examples
    --------
    >>> import survkit
    >>> survkit.kaplan_meier(survkit.make_y([1, 2, 3, 4], [1, 0, 1, 0])).survival.tolist()
    [0.75, 0.75, 0.375, 0.375]
    """
    sets = risk_sets(y)
    at_risk, events = np.array(sets.counts()[:2], dtype=int)
    table = {"time": sets.times, "at_risk": at_risk, "events": events, "survival": sets.survival()}
    return pd.DataFrame(table)


def logrank(y: Any, groups: Any) -> pd.Series:
    """Test whether two groups share one survival curve.

    Parameters
    ----------
    y : structured array or DataFrame
    groups : array-like
        One of two labels for each patient.

    Returns
    -------
    Series
        ``z``, ``chi2`` and the two-sided ``p``. A positive z means more events than expected
        under the label that sorts last, such as 1 or True.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_gbsg()
    >>> print(survkit.logrank(data.y, data.treatment)["chi2"].round(2))
    8.56
    """
    sets = risk_sets(y)
    _, last = two_group_masks(sets, groups).values()
    z = logrank_z(sets.counts(last), sets.counts())
    return pd.Series({"z": z, "chi2": z * z, "p": 2 * ndtr(-abs(z))}, name="logrank")


def concordance(y: Any, risk: Any) -> float:
    """Harrell's c: the share of comparable pairs in which the riskier patient fails first.

    Parameters
    ----------
    y : structured array or DataFrame
    risk : array-like
        Higher is riskier. Equal risks count one half.

    Returns
    -------
    float
        NaN if no pair can be compared. An event tied with a censoring counts as the earlier.

    Examples
    --------
    >>> import survkit
    >>> survkit.concordance(survkit.make_y([1, 2, 3], [1, 1, 1]), [3, 2, 1])
    1.0
    """
    sets = risk_sets(y)
    scores = sorted_like(sets, risk, "risk")
    if scores.dtype.kind not in "biuf":
        raise DataError(f"risk holds {listing(scores, 3)}. Give numbers, higher for riskier.")
    return harrell_c(sets, scores)


def cox_regression(X: Any, y: Any, *, ties: Ties = "efron") -> pd.DataFrame:
    """Fit one Cox model to all the columns of X.

    Parameters
    ----------
    X : DataFrame or array
        Fewer columns than rows. A categorical is compared with its first level.
    y : structured array or DataFrame
    ties : {"efron", "breslow"}

    Returns
    -------
    DataFrame
        By column: ``beta``, ``se``, ``hr``, ``z``, ``p`` and ``status``, which is "ok",
        "constant", "collinear" or "infinite".

    Examples
    --------
    >>> import survkit
    >>> y = survkit.make_y([1, 1, 6, 6, 8, 9], [1, 0, 1, 1, 0, 1])
    >>> print(survkit.cox_regression([[1], [1], [1], [0], [0], [0]], y).beta["x0"].round(6))
    1.676857
    """
    sample = prepare(X, y)
    n, p = sample.X.shape
    if p >= n:
        raise DataError(
            f"One Cox model cannot fit {p} columns to {n} rows. "
            "Use fewer columns, univariate_cox or DantzigCox."
        )
    fit = fit_cox(sample.sets, sample.X, is_efron(ties))
    beta = np.where(fit.status == "ok", fit.beta, np.nan)
    beta = np.where(fit.status == "infinite", np.copysign(np.inf, fit.beta), beta)
    z = beta / fit.se
    with np.errstate(over="ignore"):
        table = {"beta": beta, "se": fit.se, "hr": np.exp(beta), "z": z, "p": 2 * ndtr(-abs(z))}
    return pd.DataFrame(table, index=sample.names).assign(status=fit.status)


def plot_kaplan_meier(y: Any, groups: Any = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw Kaplan-Meier curves with 95% bands, above a table of those at risk.

    Parameters
    ----------
    y : structured array or DataFrame
    groups : array-like, optional
        A label for each patient; one curve a label.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_veteran()
    >>> ax = survkit.plot_kaplan_meier(data.y, data.X["celltype"])
    """
    from survkit.core._plotting import axes, draw_groups_at_risk

    sets = risk_sets(y)
    masks = group_masks(sets, ["All"] * len(sets) if groups is None else groups)
    ax = axes(ax)
    draw_groups_at_risk(ax, sets, masks)
    return ax
