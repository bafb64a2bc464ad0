"""Held-out predictions against what happened."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from survkit._draw._plotting import BLUE, GREY, axes
from survkit._runtime._resample import generator
from survkit._support._errors import DataError, check_count, counted, warn
from survkit._support._types import Seed
from survkit.core._curves import curve_table
from survkit.core._folds import make_folds
from survkit.core._risk_sets import RiskSets, step_values
from survkit.evaluate._predictions import Validation


def _observed_risk(sets: RiskSets, end: Any, predicted: float) -> list[Any]:
    """A group's incidence at time `end` and its 95% limits; NaN if it is not followed so long.

    `predicted` names the group in the warning.
    """
    table = curve_table(sets, incidence=True)
    if sets.end < end and not sets.any_event.event[sets.time == sets.end].all():
        warn(
            f"The group with a predicted risk near {predicted:.2f} is followed only to time "
            f"{sets.end:g}, so it is not drawn. Use an earlier horizon."
        )
        return [np.nan, np.nan, np.nan]
    return [
        step_values(sets.times, table[name].to_numpy(), end, 0)
        for name in ("incidence", "lower", "upper")
    ]


def plot_calibration(
    estimator: Any,
    X: Any,
    y: Any,
    horizon: float | None = None,
    *,
    cv: Any = 5,
    n_groups: int = 5,
    random_state: Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the observed risk at a horizon against that predicted for held-out patients.

    Points on the diagonal are calibrated. A flatter line means that the model is overconfident.

    Parameters
    ----------
    estimator, X, y, horizon, cv, random_state
        As in `survkit.validate`.
    n_groups : int
        Groups of equal size, by predicted risk. Each has its cumulative incidence and 95% limits.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data, model = survkit.datasets.load_gbsg(), survkit.baselines.CoxRegression()
    >>> survkit.evaluate.plot_calibration(model, data.X, data.y, 36, random_state=0).get_xlabel()
    'Predicted risk by time 36, held out'
    """
    job = Validation.check(estimator, X, y, None, horizon)
    rng = generator(random_state)
    check_count("n_groups", n_groups, 1, len(job.y))
    pools = job.held_out(make_folds(cv, job.sets, rng), rng)
    end = job.times[-1]
    # A patient who was held out several times gets the mean of those predictions.
    predictions = pd.concat([pd.Series(pool.at_horizon, pool.rows) for pool in pools])
    risk = predictions.groupby(level=0).mean()
    if risk.isna().all():
        raise DataError("No held-out patient's stratum had a training row. Use other folds.")
    unseen = risk.isna().sum()
    if unseen:
        warn(
            f"{counted(unseen, 'patient')} had no training row in their stratum, and are not drawn."
        )
    risk = risk.dropna()

    points = []
    for _, group in risk.groupby(np.ceil(risk.rank(pct=True) * n_groups)):
        sets = job.sets.subset(group.index.to_numpy(), stratum=None, labels=())
        points.append([group.mean(), *_observed_risk(sets, end, group.mean())])
    predicted, seen, lower, upper = np.transpose(points)

    ax = axes(ax)
    ax.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1)
    ax.plot(predicted, seen, "o-", color=BLUE)
    ax.vlines(predicted, lower, upper, color=BLUE)
    top = min(1.05 * np.nanmax([*upper, *predicted, 0.05]), 1.02)
    ax.set(xlim=(0, top), ylim=(0, top), ylabel="Observed risk, with 95% interval")
    ax.set_xlabel(f"Predicted risk by time {float(f'{end:.3g}'):g}, held out")
    return ax
