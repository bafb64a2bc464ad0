"""Doubly robust scores for the difference that treatment makes to restricted mean survival.

With arm W, propensity e and predicted restricted means m0 and m1, a patient's score is

    m1 - m0 + (W - e) / (e (1 - e)) * (Y - m_W),

where Y is her restricted time, corrected for censoring. See "GRF" in docs/methods/forest.md.
"""

import numpy as np

from survkit._support._errors import DataError
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._risk_sets import RiskSets
from survkit.data._sample import Trial
from survkit.trees._bagging import neighbour_shares

N_TREES = 200
_MOST_STEPS = 60
# The inverse-probability-of-censoring weights are capped at 1 / this.
_LEAST_UNCENSORED = 0.05
# The whole trial's outcome distribution is added to each row's with this weight, to steady it.
_PRIOR = 0.01


def common_horizon(trial: Trial) -> float:
    """The earlier of the two arms' last event times; 0 if an arm has no event."""
    sets = trial.sets
    last_control = sets.time[sets.event & ~trial.treated].max(initial=0)
    last_treated = sets.time[sets.event & trial.treated].max(initial=0)
    return float(min(last_control, last_treated))


def _steps(sets: RiskSets, horizon: float) -> tuple[Floats, Ints]:
    """Discretise follow-up: return times t_0 < ... < t_K = `horizon`, and each row's outcome class.

    Class (or cell) 2k + 1 is an event at t_k or, for K, reaching the horizon. Class 2k is a
    censoring before t_k and not before the previous time. If there are more than `_MOST_STEPS`
    distinct event times, they are grouped by quantile, each group at its mean.
    """
    early = sets.event & (sets.time < horizon)
    time = sets.time[early]
    _, step = np.unique(time, return_inverse=True)
    if len(time) and step[-1] >= _MOST_STEPS:
        # Pool by quantile, which keeps tied times together.
        quantile = np.searchsorted(time, time) * _MOST_STEPS // len(time)
        _, step = np.unique(quantile, return_inverse=True)

    first = time[np.searchsorted(step, np.unique(step))]
    # Averaging offsets from a group's first time avoids rounding, so that a group of one distinct
    # time stays exactly tied with the censorings at that time.
    mean_offset = np.bincount(step, time - first[step]) / np.bincount(step)
    times = np.append(first + mean_offset, horizon)

    cell = 2 * np.searchsorted(times, sets.time, "right")
    cell[early] = 2 * step + 1
    cell[sets.time >= horizon] = 2 * len(times) - 1
    return times, cell


def _hazards(shares: Floats) -> Floats:
    """Convert probabilities along the last axis to discrete hazards, 0 where nobody is at risk."""
    remaining = np.cumsum(shares[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(np.divide(shares, remaining, out=np.zeros_like(shares), where=remaining > 0))


def _curves(
    Z: Array,
    cell: Ints,
    treated: Bools,
    n_cells: int,
    events: bool,
    n_trees: int,
    rng: np.random.Generator,
) -> Floats:
    """Out-of-bag hazards by row, arm and step: of an event if `events`, and else of censoring.

    `cell` is from `_steps`: odd for an event, even for a censoring, and last for the horizon.
    """
    overall = _hazards(np.bincount(cell, minlength=n_cells).astype(np.float64))
    parity = 1 if events else 0
    cells = np.arange(n_cells)
    counted = (cells % 2 == parity) & (cells < n_cells - 1)
    # Least squares on martingale residuals splits much as the log-rank test does.
    residual = counted[cell] - np.cumsum(overall * counted)[cell]
    shares = neighbour_shares(Z, treated, residual, cell, n_cells, n_trees, rng)
    shares += _PRIOR * np.bincount(cell, minlength=n_cells) / len(cell)
    return _hazards(shares)[..., parity::2]


def _expected(hazard: Floats, times: Floats) -> Floats:
    """The restricted mean survival time, given no event before each of `times`.

    `hazard` holds the discrete event hazards along its last axis, and the last time is the
    horizon.
    """
    expected = np.full(hazard.shape, times[-1])
    for k in range(len(times) - 2, -1, -1):
        expected[..., k] = hazard[..., k] * times[k] + (1 - hazard[..., k]) * expected[..., k + 1]
    return expected


def restricted_mean_scores(
    trial: Trial,
    Z: Array,
    horizon: float,
    propensity: float | Floats,
    n_trees: int,
    rng: np.random.Generator,
) -> Floats:
    """Each sorted row's doubly robust score for the effect on restricted mean survival time.

    The mean over any subgroup estimates its treated minus control difference up to
    `horizon`. Z holds the covariates for the forests that predict events and censoring.
    """
    if horizon <= 0:
        raise DataError(
            "An arm has no event after time 0, so the arms share no follow-up in which to compare "
            "mean survival. Check the events and the treatment."
        )
    times, cell = _steps(trial.sets, horizon)
    rows = np.arange(len(cell))
    arm = trial.treated.astype(np.int64)
    step = cell // 2
    n_cells = 2 * len(times)
    event_hazard = _curves(Z, cell, trial.treated, n_cells, True, n_trees, rng)
    censoring_hazard = _curves(Z, cell, trial.treated, n_cells, False, n_trees, rng)

    # By row and step, on the row's own arm: the expected time, and the weight for being uncensored.
    expected = _expected(event_hazard, times)
    own = expected[rows, arm]
    uncensored = np.cumprod(1 - censoring_hazard[rows, arm], axis=1)
    weight = 1 / np.maximum(uncensored, _LEAST_UNCENSORED)

    # What was seen, or for the censored what was to be expected, weighted by the inverse chance of
    # seeing it; less the censoring martingale's compensator, which makes the score doubly robust.
    is_seen = cell % 2 == 1
    outcome = np.where(is_seen, np.minimum(trial.sets.time, horizon), own[rows, step])
    exposed = np.arange(len(times)) <= step[:, None]
    compensator = np.sum(own * np.diff(weight, axis=1, prepend=1) * exposed, axis=1)
    residual = outcome * weight[rows, step] - compensator - own[:, 0]

    # Everyone is event-free before step 0, so the expected time there is the restricted mean.
    mean_control, mean_treated = expected[:, :, 0].T
    contrast = (arm - propensity) / (propensity * (1 - propensity))
    return np.asarray(mean_treated - mean_control + contrast * residual)
