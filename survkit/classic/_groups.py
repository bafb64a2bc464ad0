"""Tests between groups: of their hazards, and of their cumulative incidence."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from survkit._support._errors import DataError, listing, warn
from survkit._support._types import Bools, Floats
from survkit.core._risk_sets import RiskSets
from survkit.core._two_groups import logrank_z
from survkit.data._outcome import group_masks, risk_sets


def _masks(sets: RiskSets, groups: Any) -> list[Bools]:
    """A mask on the sorted rows for each of two or more groups."""
    masks = group_masks(sets, groups)
    if len(masks) < 2:
        raise DataError(f"groups holds only {listing(masks)}. Give two or more groups to compare.")
    return list(masks.values())


def _chi_square(excess: Floats, covariance: Floats, name: str) -> pd.Series:
    """Test the groups' observed less expected events, given their covariance.

    A group that is never at risk beside another adds no degree of freedom.
    """
    values, vectors = np.linalg.eigh(covariance)
    used = values > 1e-10 * max(values[-1], 1e-2)
    chi2 = np.sum((excess @ vectors[:, used]) ** 2 / values[used])
    df = used.sum()
    if not df:
        warn("The groups are never at risk together at an event, so they cannot be compared.")
    return pd.Series({"chi2": chi2, "df": df, "p": chdtrc(df, chi2) if df else 1.0}, name=name)


def logrank(y: Any, groups: Any) -> pd.Series:
    """Test whether groups share one hazard.

    Parameters
    ----------
    y : structured array or DataFrame
        With strata, groups are compared within each. Competing events censor; `gray_test` compares
        incidences instead.
    groups : array-like
        A label for each patient.

    Returns
    -------
    Series
        ``chi2``, ``df`` and ``p``; but for two groups ``z``, ``chi2`` and the two-sided ``p``. A
        positive z means more events than expected under the last label: in a categorical's own
        order, or else the one that sorts last, such as 1 or True.

    References
    ----------
    Peto R, Peto J (1972). Asymptotically efficient rank invariant test procedures (with
    discussion). J R Stat Soc A, 185-206.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_gbsg()
    >>> print(survkit.logrank(data.y, data.treatment)["chi2"].round(2))
    8.56
    """
    sets = risk_sets(y, groups=groups)
    n, d, _ = sets.counts()
    counts = [sets.counts(rows) for rows in _masks(sets, groups)]
    share = np.array([each.at_risk / n for each in counts])
    excess = np.array([each.events.sum() for each in counts]) - share @ d
    # The hypergeometric covariance, summed over the times.
    spread = d * (n - d) / np.maximum(n - 1, 1)
    covariance = np.diag(share @ spread) - share * spread @ share.T
    result = _chi_square(excess, covariance, "logrank")
    if len(counts) > 2:
        return result
    z = logrank_z(counts[1], sets.counts())
    return pd.Series({"z": z, "chi2": z * z, "p": 2 * ndtr(-abs(z))}, name="logrank")


def _ratio(top: Any, bottom: Floats) -> Floats:
    """top / bottom, or 0 where `bottom` is not positive."""
    out = np.zeros(np.broadcast(top, bottom).shape)
    return np.asarray(np.divide(top, bottom, out=out, where=bottom > 0))


def _gray_terms(sets: RiskSets, masks: list[Bools]) -> tuple[Floats, Floats]:
    """One stratum's scores for Gray's test, one a group, and their covariance matrix.

    The working arrays are shaped (group, distinct time).
    """
    counts = [sets.counts(rows) for rows in masks]
    n = np.array([each.at_risk for each in counts])
    d = np.array([each.events for each in counts])
    competing = np.array([sets.counts(rows, sets.any_event).events for rows in masks]) - d
    events = d.sum(axis=0)

    # Each group's chance of no event of any cause, and the steps of its incidence.
    alive = np.cumprod(1 - _ratio(d + competing, n), axis=1)
    before = np.column_stack([np.ones(len(n)), alive[:, :-1]])
    jumps = before * _ratio(d, n)

    # Those who would be uncensored had nobody failed, and those of them still free of the event.
    uncensored = _ratio(n, before)
    free = uncensored * (1 - np.cumsum(jumps, axis=1) + jumps)
    excess = (d - events * _ratio(free, free.sum(axis=0))).sum(axis=1)

    # The steps of the incidence that the groups share under the null, and one minus it.
    all_uncensored = uncensored.sum(axis=0)
    null_jumps = events / all_uncensored
    null_free = 1 - np.cumsum(null_jumps)

    covariance = np.zeros((len(n), len(n)))
    for r in range(len(n)):
        # How every score moves with group r's events, and with its competing events.
        is_own = (np.arange(len(n)) == r)[:, None]
        direct = uncensored * (is_own - uncensored[r] / all_uncensored)
        steps = direct * _ratio(null_jumps, null_free + null_jumps)
        later = steps.sum(axis=1, keepdims=True) - np.cumsum(steps, axis=1)
        by_competing = _ratio(null_free, alive[r]) * later
        by_event = direct + later - by_competing

        # Each variance of a count shrinks for its ties, as the log-rank test's does.
        for_ties = 1 - _ratio(np.maximum(events - 1, 0), all_uncensored * before[r] - 1)
        variance = for_ties * _ratio(null_jumps, uncensored[r])
        covariance += by_event * variance @ by_event.T
        for_ties = 1 - _ratio(np.maximum(competing[r] - 1, 0), n[r] - 1)
        variance = for_ties * _ratio(competing[r], uncensored[r] ** 2)
        covariance += by_competing * variance @ by_competing.T
    return excess, covariance


def gray_test(y: Any, groups: Any) -> pd.Series:
    """Test whether groups share one cumulative incidence of the event.

    Parameters
    ----------
    y : structured array or DataFrame
        With strata, groups are compared within each. Delayed entry is refused.
    groups : array-like
        A label for each patient.

    Returns
    -------
    Series
        ``chi2``, ``df`` and ``p``.

    References
    ----------
    Gray RJ (1988), Ann Stat 16:1141-1154.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs(competing=True)
    >>> print(survkit.gray_test(data.y, data.X["idu"])["chi2"].round(2))
    48.98
    """
    sets = risk_sets(y, groups=groups)
    sets.refuse("gray_test", ["entry"], "Use logrank")
    masks = _masks(sets, groups)
    excess = np.zeros(len(masks))
    covariance = np.zeros((len(masks), len(masks)))
    for _, rows in sets.strata():
        own_excess, own_covariance = _gray_terms(sets.subset(rows), [each[rows] for each in masks])
        excess += own_excess
        covariance += own_covariance
    return _chi_square(excess, covariance, "gray_test")
