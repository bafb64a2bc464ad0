"""Measures at fixed times, which weight each patient by the inverse chance of being seen."""

from typing import Any

import numpy as np

from survkit.core._curves import warn_of_collapse
from survkit.core._errors import DataError
from survkit.core._risk_sets import RiskSets
from survkit.core._types import Floats, Ints
from survkit.data._outcome import check_horizons, risk_sets


def _weights(sets: RiskSets, rows: Ints, times: Floats) -> Floats:
    """For some sorted rows at each time, the inverse of the chance that their state is seen.

    That chance is the share of a stratum at risk over the share still alive, which allows for late
    entry as well as for censoring. Outside a stratum's follow-up, the others stand in for it.
    """
    weights, followed = np.zeros((len(rows), len(times))), np.zeros(len(times))
    for _, stratum in sets.strata():
        part, own = sets.subset(stratum), (rows >= stratum.start) & (rows < stratum.stop)
        (at_risk, ended, _), at = part.counts(follow_up=part.any_event), rows[own] - stratum.start
        alive = len(part) * np.cumprod(np.append(1, 1 - ended / at_risk))
        staying = alive[np.searchsorted(part.times, times, "right")]
        known = (times <= part.end) | (staying == 0)
        staying = staying / np.maximum(part.at_risk(times, after=True), 1)
        if part.entry is not None:
            staying, known = (
                staying * (part.entry[at, None] <= times),
                known & (times >= part.entry.min()),
            )
        leaving = (part.any_event.event * (alive[:-1] / at_risk)[part.slot])[at, None]
        weights[own] = known * np.where(part.time[at, None] > times, staying, leaving)
        followed += known * len(part)
    return np.asarray(weights * (len(sets) / np.maximum(followed, 1)))


def brier_terms(sets: RiskSets, rows: Ints, survival: Floats, times: Floats) -> Floats:
    """Some sorted rows' weighted squared errors, averaged over time."""
    free = (sets.time[rows, None] > times) | ~sets.event[rows, None]
    errors = _weights(sets, rows, times) * (survival - free) ** 2
    return np.asarray(np.trapezoid(errors, times, axis=1) / (times[-1] - times[0]))


def area_under_curve(sets: RiskSets, rows: Ints, risk: Floats, horizon: float) -> float:
    """The chance that one who has had the event by `horizon` is riskier than one who has not.

    Pairs stay within strata. At the very end of follow-up, it is read just before.
    """
    time = np.array([horizon if horizon < sets.end else np.nextafter(sets.end, 0)])
    weight, case = _weights(sets, rows, time)[:, 0], sets.event[rows] & (sets.time[rows] <= time)
    codes, rank = sets.codes[rows], np.unique(risk, return_inverse=True)[1]
    place = np.unique(codes * len(rows) + rank, return_inverse=True)[1]
    tied, controls = np.bincount(place, weight * ~case), np.bincount(codes, weight * ~case)
    below = (np.cumsum(tied) - tied / 2)[place] - (np.cumsum(controls) - controls)[codes]
    pairs = (weight * case) @ controls[codes]
    return float((weight * case) @ below / pairs) if pairs else np.nan


def integrated_brier(y: Any, survival: Any, times: Any) -> float:
    """The Brier score averaged over time; lower is better, and a coin scores 0.25.

    Parameters
    ----------
    y : structured array or DataFrame
        The outcomes, which also give the weights for censoring and late entry, by stratum. A
        patient with a competing event stays free of the event.
    survival : array-like of shape (patients, times)
        As from ``predict_survival``.
    times : array-like
        Two or more increasing times within the follow-up, joined by the trapezoid rule.

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np, survkit
    >>> y = survkit.make_y([1, 2, 3], [1, 1, 1])
    >>> survkit.evaluate.integrated_brier(y, np.full((3, 2), 0.5), [1, 2])
    0.25
    """
    sets = risk_sets(y)
    times = check_horizons(times, sets.end)
    warn_of_collapse(sets)
    survival = np.asarray(survival, dtype=np.float64)
    if len(times) < 2 or (np.diff(times) <= 0).any():
        raise DataError("times must increase. Give two or more, in order.")
    if survival.shape != (len(sets), len(times)) or not ((survival >= 0) & (survival <= 1)).all():
        raise DataError(f"survival must be a {len(sets)} by {len(times)} table of probabilities.")
    return float(brier_terms(sets, np.arange(len(sets)), survival[sets.order], times).mean())
