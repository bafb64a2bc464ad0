"""Doubly robust scores for the difference that treatment makes to restricted mean survival."""

import numpy as np

from survkit._support._errors import DataError
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._risk_sets import RiskSets
from survkit.data._sample import Trial
from survkit.trees._bagging import neighbour_shares

N_TREES = 200
_MOST_STEPS = 60
# Weights are capped at 1 / this, and each curve is steadied by a little of the whole trial's.
_LEAST_UNCENSORED = 0.05
_PRIOR = 0.01


def common_horizon(trial: Trial) -> float:
    """The earlier of the two arms' last event times; 0 if an arm has no event."""
    times = [trial.sets.time[trial.sets.event & (trial.treated == arm)] for arm in (False, True)]
    return float(min(each.max(initial=0) for each in times))


def _steps(sets: RiskSets, horizon: float) -> tuple[Floats, Ints]:
    """Times t_0 < ... < t_K = `horizon`, and each row's cell.

    Cell 2k + 1 is an event at t_k (or, for K, reaching the horizon) and cell 2k is a censoring
    before t_k. Many event times are pooled into steps, each at its mean.
    """
    early = sets.event & (sets.time < horizon)
    time = sets.time[early]
    _, step = np.unique(time, return_inverse=True)
    if len(time) and step[-1] >= _MOST_STEPS:
        _, step = np.unique(
            np.searchsorted(time, time) * _MOST_STEPS // len(time), return_inverse=True
        )
    first = time[np.searchsorted(step, np.unique(step))]
    # Adding offsets keeps a step of one time exactly at that time, and so tied with its censorings.
    times = np.append(first + np.bincount(step, time - first[step]) / np.bincount(step), horizon)
    cell = 2 * np.searchsorted(times, sets.time, "right")
    cell[early] = 2 * step + 1
    cell[sets.time >= horizon] = 2 * len(times) - 1
    return times, cell


def _hazards(shares: Floats) -> Floats:
    """Each cell's share of those who get as far as it; 0 past the last of them."""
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
    """Out-of-bag hazards of an event, or of censoring, by row, arm and step."""
    overall = _hazards(np.bincount(cell, minlength=n_cells).astype(np.float64))
    counted = (np.arange(n_cells) % 2 == events) & (np.arange(n_cells) < n_cells - 1)
    # Least squares on martingale residuals splits much as the log-rank test does.
    residual = counted[cell] - np.cumsum(overall * counted)[cell]
    shares = neighbour_shares(Z, treated, residual, cell, n_cells, n_trees, rng)
    shares += _PRIOR * np.bincount(cell, minlength=n_cells) / len(cell)
    return _hazards(shares)[..., int(events) :: 2]


def _expected(hazard: Floats, times: Floats) -> Floats:
    """The mean restricted time of those who are event-free just before each step."""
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
    """One score a sorted row, whose mean over any subgroup estimates treated minus control."""
    if horizon <= 0:
        raise DataError(
            "An arm has no event after time 0, so the arms share no follow-up in which to compare "
            "mean survival. Check the events and the treatment."
        )
    times, cell = _steps(trial.sets, horizon)
    rows = np.arange(len(cell))
    arm = trial.treated.astype(np.int64)
    step = cell // 2
    event, censoring = (
        _curves(Z, cell, trial.treated, 2 * len(times), events, n_trees, rng)
        for events in (True, False)
    )
    expected = _expected(event, times)
    own = expected[rows, arm]
    censoring = censoring[rows, arm]
    weight = 1 / np.maximum(np.cumprod(1 - censoring, axis=1), _LEAST_UNCENSORED)
    # What was seen, or for the censored what was to be expected, weighted by the inverse chance of
    # seeing it; less the censoring martingale's compensator, which makes the score doubly robust.
    last = np.where(cell % 2, np.minimum(trial.sets.time, horizon), own[rows, step])
    exposed = np.arange(len(times)) <= step[:, None]
    compensator = np.sum(own * np.diff(weight, axis=1, prepend=1) * exposed, axis=1)
    residual = last * weight[rows, step] - compensator - own[:, 0]
    contrast = (arm - propensity) / (propensity * (1 - propensity))
    return np.asarray(expected[:, 1, 0] - expected[:, 0, 0] + contrast * residual)
