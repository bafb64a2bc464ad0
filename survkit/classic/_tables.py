"""Kaplan-Meier curves and cumulative incidence."""

from typing import Any

import pandas as pd

from survkit._support._errors import warn
from survkit.core._curves import curve_table
from survkit.core._risk_sets import RiskSets
from survkit.data._outcome import risk_sets


def _by_stratum(sets: RiskSets, incidence: bool) -> pd.DataFrame:
    """Each stratum's `curve_table`, one after another."""
    if "strata" not in sets.designs:
        return curve_table(sets, incidence)
    parts = (
        curve_table(sets.subset(rows), incidence).assign(stratum=label)
        for label, rows in sets.strata()
    )
    return pd.concat(parts, ignore_index=True)


def kaplan_meier(y: Any) -> pd.DataFrame:
    """Estimate the survival curve.

    Parameters
    ----------
    y : structured array or DataFrame
        If it marks competing events, they are censored with a warning: use `cumulative_incidence`.

    Returns
    -------
    DataFrame
        ``time``, ``at_risk``, ``events``, ``survival``, and its 95% limits ``lower`` and ``upper``
        (Greenwood's, on the log-log scale), one row a distinct time. With strata, their curves
        follow one another, named in ``stratum``.

    References
    ----------
    Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete observations. J Am Stat
    Assoc 53:457-481.

    Examples
    --------
    >>> import survkit
    >>> survkit.kaplan_meier(survkit.make_y([1, 2, 3, 4], [1, 0, 1, 0])).survival.tolist()
    [0.75, 0.75, 0.375, 0.375]
    """
    sets = risk_sets(y)
    if "competing" in sets.designs:
        warn(
            "Kaplan-Meier treats competing events as censorings, so one minus this curve "
            "overstates the risk. Use cumulative_incidence."
        )
    return _by_stratum(sets, incidence=False)


def cumulative_incidence(y: Any) -> pd.DataFrame:
    """Estimate the chance of having had the event by each time, when others compete with it.

    Parameters
    ----------
    y : structured array or DataFrame
        Without competing events, the incidence is one minus the Kaplan-Meier curve.

    Returns
    -------
    DataFrame
        ``time``, ``at_risk``, ``events``, ``incidence``, and its 95% limits ``lower`` and ``upper``
        (on the log-log scale), one row a distinct time. With strata, their curves follow one
        another, named in ``stratum``.

    References
    ----------
    Aalen OO, Johansen S (1978), Scand J Stat 5:141-150.

    Examples
    --------
    >>> import survkit
    >>> y = survkit.make_y([1, 2, 3, 4], [1, 0, 1, 0], competing=[0, 1, 0, 0])
    >>> survkit.cumulative_incidence(y).incidence.tolist()
    [0.25, 0.25, 0.5, 0.5]
    """
    return _by_stratum(risk_sets(y), incidence=True)
