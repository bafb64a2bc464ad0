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
    if len(masks := group_masks(sets, groups)) < 2:
        raise DataError(f"groups holds only {listing(masks)}. Give two or more groups to compare.")
    return list(masks.values())


def _chi_square(excess: Floats, covariance: Floats, name: str) -> pd.Series:
    """A group that is never at risk beside another adds no degree of freedom."""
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
    spread = d * (n - d) / np.maximum(n - 1, 1)
    excess = np.array([each.events.sum() for each in counts]) - share @ d
    result = _chi_square(excess, np.diag(share @ spread) - share * spread @ share.T, "logrank")
    if len(counts) > 2:
        return result
    z = logrank_z(counts[1], sets.counts())
    return pd.Series({"z": z, "chi2": z * z, "p": 2 * ndtr(-abs(z))}, name="logrank")


def _ratio(top: Any, bottom: Floats) -> Floats:
    out = np.zeros(np.broadcast(top, bottom).shape)
    return np.asarray(np.divide(top, bottom, out=out, where=bottom > 0))


def _gray_terms(sets: RiskSets, masks: list[Bools]) -> tuple[Floats, Floats]:
    """One stratum's scores and their covariance. Arrays are (group, slot)."""
    n, d = np.array([sets.counts(rows)[:2] for rows in masks]).transpose(1, 0, 2)
    other = np.array([sets.counts(rows, sets.any_event).events for rows in masks]) - d
    alive = np.cumprod(1 - _ratio(d + other, n), axis=1)
    before = np.column_stack([np.ones(len(n)), alive[:, :-1]])
    jumps = before * _ratio(d, n)
    events = d.sum(axis=0)
    # Those who would be uncensored had nobody failed, and those of them still free of the event.
    seen = _ratio(n, before)
    free = seen * (1 - np.cumsum(jumps, axis=1) + jumps)
    all_seen = seen.sum(axis=0)
    excess = (d - events * _ratio(free, free.sum(axis=0))).sum(axis=1)
    rise = events / all_seen
    left = 1 - np.cumsum(rise)
    covariance = np.zeros((len(n), len(n)))
    for r in range(len(n)):
        direct = seen * ((np.arange(len(n)) == r)[:, None] - seen[r] / all_seen)
        steps = direct * _ratio(rise, left + rise)
        later = steps.sum(axis=1, keepdims=True) - np.cumsum(steps, axis=1)
        through_other = _ratio(left, alive[r]) * later
        through_event = direct + later - through_other
        # Each variance of a count shrinks for its ties, as the log-rank test's does.
        tied = 1 - _ratio(np.maximum(events - 1, 0), all_seen * before[r] - 1)
        covariance += through_event * (tied * _ratio(rise, seen[r])) @ through_event.T
        tied = 1 - _ratio(np.maximum(other[r] - 1, 0), n[r] - 1)
        covariance += through_other * (tied * _ratio(other[r], seen[r] ** 2)) @ through_other.T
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
    (sets := risk_sets(y, groups=groups)).refuse("gray_test", ["entry"], "Use logrank")
    masks = _masks(sets, groups)
    terms = [
        _gray_terms(sets.subset(rows), [each[rows] for each in masks]) for _, rows in sets.strata()
    ]
    excess, covariance = (np.sum(part, axis=0) for part in zip(*terms, strict=True))
    return _chi_square(excess, covariance, "gray_test")
