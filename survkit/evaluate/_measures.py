"""The Brier score and the time-dependent AUC, with inverse probability of censoring weights."""

from collections.abc import Callable
from typing import Any

import numpy as np

from survkit._support._errors import DataError
from survkit._support._types import Floats, Ints
from survkit.core._curves import warn_of_collapse
from survkit.core._risk_sets import RiskSets
from survkit.data._outcome import check_horizons, risk_sets

# Rows whose curves are held at once: few enough to stay in the cache.
_BLOCK = 512


def _weights(sets: RiskSets, times: Floats) -> Callable[[Ints], Floats]:
    """A function from sorted rows to their inverse probability of censoring weights.

    Its result is shaped (rows, times). The probability is the share of a stratum at risk
    over the share still alive, which allows for late entry as well as for censoring. At a
    time outside one stratum's follow-up, its rows get no weight and the other strata's get
    more.
    """
    strata = [stratum for _, stratum in sets.strata()]
    # The weights of those still at risk (stratum, time), and of each row once it has had an event.
    at_risk_weight = np.empty((len(strata), len(times)))
    event_weight = np.empty(len(sets))
    # Whether each stratum's curve is known at each time, and how many rows such strata hold.
    known = np.empty((len(strata), len(times)))
    n_known = np.zeros(len(times))
    for k, stratum in enumerate(strata):
        part = sets.subset(stratum) if len(strata) > 1 else sets
        at_risk, ended, _ = part.counts(follow_up=part.any_event)
        alive = len(part) * np.cumprod(np.append(1, 1 - ended / at_risk))
        alive_at_times = alive[np.searchsorted(part.times, times, "right")]
        at_risk_weight[k] = alive_at_times / np.maximum(part.at_risk(times, after=True), 1)
        event_weight[stratum] = part.any_event.event * (alive[:-1] / at_risk)[part.slot]

        known[k] = (times <= part.end) | (alive_at_times == 0)
        if part.entry is not None:
            known[k] *= times >= part.entry.min()
        n_known += known[k] * len(part)
    stratum_weight = known * (len(sets) / np.maximum(n_known, 1))
    ends = np.array([stratum.stop for stratum in strata])

    def of_rows(rows: Ints) -> Floats:
        """The weights, shaped (rows, times). They are 0 before entry and after censoring."""
        own_strata = np.searchsorted(ends, rows, "right")
        before_exit = at_risk_weight[own_strata]
        if sets.entry is not None:
            before_exit *= sets.entry[rows, None] <= times
        weight = np.where(sets.time[rows, None] > times, before_exit, event_weight[rows, None])
        return stratum_weight[own_strata] * weight

    return of_rows


def brier_terms(
    sets: RiskSets, rows: Ints, survival: Callable[[slice], Floats], times: Floats
) -> tuple[Floats, Floats]:
    """Each row's part of the integrated Brier score, and its predicted survival at the end.

    The first is its censoring-weighted squared error, averaged over `times`. `rows` are
    positions in `sets`, and `survival` gives the curves at `times` for a slice of `rows`.
    """
    weights = _weights(sets, times)
    terms, last = np.empty((2, len(rows)))
    for first in range(0, len(rows), _BLOCK):
        block = slice(first, first + _BLOCK)
        own = rows[block]
        curves = survival(block)
        free = (sets.time[own, None] > times) | ~sets.event[own, None]
        terms[block] = np.trapezoid(weights(own) * (curves - free) ** 2, times, axis=1)
        last[block] = curves[:, -1]
    return terms / (times[-1] - times[0]), last


def area_under_curve(sets: RiskSets, rows: Ints, risk: Floats, horizon: float) -> float:
    """The time-dependent AUC of `risk` at `horizon`, weighted for censoring.

    That is the chance that a patient who has had the event by then has a higher risk than
    one who has not, in the same stratum. `rows` are the positions in `sets` that `risk`
    belongs to. At the very end of follow-up, it is read just before.
    """
    time = np.array([horizon if horizon < sets.end else np.nextafter(sets.end, 0)])
    weight = _weights(sets, time)(rows)[:, 0]
    case = sets.event[rows] & (sets.time[rows] <= time)
    codes = sets.codes[rows]

    # Order the rows by stratum and then by risk, and sum the controls' weights below each.
    _, rank = np.unique(risk, return_inverse=True)
    _, place = np.unique(codes * len(rows) + rank, return_inverse=True)
    tied = np.bincount(place, weight * ~case)
    controls = np.bincount(codes, weight * ~case)
    in_earlier_strata = np.cumsum(controls) - controls
    below = (np.cumsum(tied) - tied / 2)[place] - in_earlier_strata[codes]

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

    References
    ----------
    Graf E, Schmoor C, Sauerbrei W, Schumacher M (1999). Assessment and comparison of prognostic
    classification schemes for survival data. Stat Med 18:2529-2545.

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
    rows = np.arange(len(sets))
    terms, _ = brier_terms(sets, rows, lambda run: survival[sets.order[run]], times)
    return float(terms.mean())
