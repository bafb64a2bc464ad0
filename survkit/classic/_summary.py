"""What a clinical paper reports of each group: medians, follow-up and the restricted mean."""

from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, check_number, listing, warn
from survkit._support._types import Array, Floats
from survkit.core._curves import curve_table
from survkit.core._risk_sets import RiskSets, step_values
from survkit.core._rule import level_text
from survkit.data._outcome import group_masks, risk_sets

_ROUNDING = 1e-9


def time_of_fall(times: Floats, curve: Array, level: float = 0.5) -> float:
    """The time at which a falling curve reaches `level`, or NaN if it never does.

    If the curve stays exactly at that level for a while, this is the middle of that stretch.
    """
    reached = np.flatnonzero(curve <= level + _ROUNDING)
    if not len(reached):
        return np.nan
    passed = np.flatnonzero(curve < level - _ROUNDING)
    leaves = times[passed[0]] if len(passed) else times[-1]
    return float((times[reached[0]] + leaves) / 2)


def event_free_curve(group: RiskSets) -> pd.DataFrame:
    """One stratum's ``survival`` at each time, with its 95% limits ``lower`` and ``upper``.

    It is the Kaplan-Meier curve or, if events compete, one minus the cumulative incidence.
    """
    if "competing" not in group.designs:
        return curve_table(group, incidence=False)[["survival", "lower", "upper"]]
    incidence = curve_table(group, incidence=True)[["incidence", "upper", "lower"]]
    return (1 - incidence).set_axis(["survival", "lower", "upper"], axis=1)


def follow_up_quantile(group: RiskSets, share: float = 0.5) -> float:
    """A quantile of follow-up in one stratum, by Kaplan-Meier with the censorings as events."""
    at_risk, censored, _ = group.censorings()
    return time_of_fall(group.times, np.cumprod(1 - censored / at_risk), 1 - share)


def _known_until(group: RiskSets) -> float:
    """The last time at which the curve is known: infinity if all those left had an event."""
    at_risk, ended, _ = group.counts(follow_up=group.any_event)
    return np.inf if ended[-1] == at_risk[-1] else group.end


def _restricted_mean(group: RiskSets, horizon: float) -> tuple[float, float]:
    """The area under the curve up to the horizon, and its standard error by the delta method."""
    at_risk, events, _ = group.counts()
    hazard = events / at_risk
    other_hazard = group.counts(follow_up=group.any_event).events / at_risk - hazard
    staying = 1 - hazard - other_hazard
    still_followed = np.append(1, np.cumprod(staying)[:-1])

    # A patient with an event at time t loses horizon - t of event-free time.
    lost_if_event = np.maximum(horizon - group.times, 0) * still_followed
    lost = lost_if_event * hazard
    lost_later = lost.sum() - np.cumsum(lost)

    # The derivatives of the total time lost with respect to each time's two hazards.
    by_other = -np.divide(lost_later, staying, out=np.zeros(len(lost)), where=staying > _ROUNDING)
    by_event = lost_if_event + by_other
    mean = by_event * hazard + by_other * other_hazard
    square = by_event**2 * hazard + by_other**2 * other_hazard
    variance = np.sum((square - mean**2) / at_risk)
    return horizon - lost.sum(), np.sqrt(variance) if variance > 0 else np.nan


def _row(group: RiskSets, times: Floats, horizon: float) -> dict[str, Any]:
    """One group's row of `survival_summary`."""
    curve = event_free_curve(group)
    end = _known_until(group)
    # Before the first event the formula gives an interval of no width, which is no interval.
    curve.loc[curve["survival"] == 1, ["lower", "upper"]] = np.nan
    # Once the curve is at zero, its upper limit is only carried forward.
    upper = curve["upper"].where(curve["survival"] > 0)
    rmst, rmst_se = _restricted_mean(group, horizon) if horizon <= end else (np.nan, np.nan)
    row = {
        "n": len(group),
        "events": int(group.event.sum()),
        "median": time_of_fall(group.times, curve["survival"].to_numpy()),
        "median_lower": time_of_fall(group.times, curve["lower"].to_numpy()),
        "median_upper": time_of_fall(group.times, upper.to_numpy()),
        "follow_up": follow_up_quantile(group),
        "rmst": rmst,
        "rmst_se": rmst_se,
    }
    for time in times:
        for name, values in curve.items():
            initial = 1.0 if name == "survival" else np.nan
            value = step_values(group.times, values.to_numpy(), np.array([time]), initial)[0]
            row[f"{name}_{level_text(time)}"] = value if time <= end else np.nan
    return row


def summarise(groups: dict[Any, RiskSets], times: Floats, horizon: float | None) -> pd.DataFrame:
    """`survival_summary` of groups that each have one stratum."""
    ends = {label: _known_until(group) for label, group in groups.items()}
    if horizon is None:
        horizon = min(*ends.values(), max(group.end for group in groups.values()))
    latest = times.max(initial=horizon)
    short = {label: end for label, end in ends.items() if end < latest}
    if short:
        warn(
            f"Follow-up ends at {listing(short.values())} in {listing(short)}, so there is no "
            "estimate after that. Use earlier times, or an earlier horizon."
        )
    rows = [_row(group, times, horizon) for group in groups.values()]
    table = pd.DataFrame(rows, pd.Index(list(groups), name="group", tupleize_cols=False))
    table.attrs["horizon"] = horizon
    return table


def _check_times(times: Any) -> Floats:
    """The times as a flat array of floats. Raises DataError unless all are numbers >= 0."""
    if times is None or isinstance(times, str):
        raise DataError(f"times={times!r} is not a list of times. Give numbers, as in [12, 36].")
    return np.array([check_number("times", each, 0) for each in np.ravel(times).tolist()])


def survival_summary(
    y: Any, groups: Any = None, *, times: Any = (), horizon: float | None = None
) -> pd.DataFrame:
    """Describe each group's survival, as a clinical paper does.

    Where events compete, "survival" is one minus the cumulative incidence of the event. Under
    delayed entry it is conditional on reaching the first entry.

    Parameters
    ----------
    y : structured array or DataFrame
    groups : array-like, optional
        A label for each patient; strata are pooled within a group. By default each stratum is a
        group, or else everyone is.
    times : sequence of float
        When to give the survival.
    horizon : float, optional
        Where the restricted mean ends. By default the last time at which every curve is known.
        To compare groups, fix it before you see them.

    Returns
    -------
    DataFrame
        One row a group, headed by the horizon, which is also in ``attrs["horizon"]``.

        - ``n`` and ``events``.
        - ``median``, with 95% limits ``median_lower`` and ``median_upper`` from the curve's
          log-log band. Where the curve rests at one half, it is the midpoint, as in R's
          ``quantile``.
        - ``follow_up``: the median follow-up, by the reverse Kaplan-Meier method.
        - ``rmst`` and ``rmst_se``: the restricted mean survival time, and its standard error.
        - For each time, such as 12: ``survival_12``, ``lower_12`` and ``upper_12``.

        NaN stands for a median that is not reached, for any estimate after follow-up ends, and
        for limits and errors before a group's first event.

    References
    ----------
    Brookmeyer R, Crowley J (1982), Biometrics 38:29-41.

    Schemper M, Smith TL (1996), Control Clin Trials 17:343-346.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_gbsg()
    >>> table = survkit.survival_summary(data.y, data.treatment, times=[36], horizon=60)
    >>> table[["n", "median", "follow_up", "rmst", "survival_36"]].round(2)
    rmst to 60    n  median  follow_up   rmst  survival_36
    group
    0           440    50.2      51.98  41.55         0.61
    1           246    66.3      56.80  46.46         0.71
    """
    sets = risk_sets(y, groups=groups)
    if horizon is not None:
        horizon = check_number("horizon", horizon, 0, ends="(]")
    if groups is None and "strata" in sets.designs:
        rows: dict[Any, Any] = dict(sets.strata())
    else:
        rows = group_masks(sets, ["All"] * len(sets) if groups is None else groups)
    parts = {label: sets.subset(own, stratum=None, labels=()) for label, own in rows.items()}
    table = summarise(parts, _check_times(times), horizon)
    return table.rename_axis(columns=f"rmst to {table.attrs['horizon']:g}")
