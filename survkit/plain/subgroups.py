"""Forest Search for a subgroup that a treatment harms, and the bootstrap correction of its effect.

León LF. Exploratory subgroup identification in the heterogeneous Cox model: a relatively simple
approach. Slides. H is the subgroup, as there.

The name comes from a random forest, which can propose the conditions. Here you supply them.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from survkit.plain.cox import Array, CoxModel, as_outcomes


class Subgroup(NamedTuple):
    """The names of some conditions, and what the search learned of those who meet them all."""

    rule: tuple[str, ...]
    n: int
    hr: float
    consistency: float


def log_hr(time: Array, event: Array, treated: Array, rows: Array) -> float:
    """The treatment's log hazard ratio among some rows."""
    beta, _ = CoxModel(time[rows], event[rows]).fit(treated[rows])
    return beta


def members(conditions: Mapping[str, Any], rule: tuple[str, ...]) -> Array:
    """Who meets every condition of a rule."""
    everyone = np.ones(len(next(iter(conditions.values()))), dtype=bool)
    return np.all([everyone, *(conditions[name] for name in rule)], axis=0)


def distinct_rules(conditions: Mapping[str, Any], max_factors: int) -> Iterator[tuple[str, ...]]:
    """All the combinations of conditions, shortest first, less those that say nothing new."""
    seen = set()
    for length in range(1, max_factors + 1):
        for rule in combinations(conditions, length):
            H = members(conditions, rule)
            # Each condition must exclude more than five patients whom the others would let in.
            wider = [members(conditions, rest).sum() for rest in combinations(rule, length - 1)]
            if min(wider) > H.sum() + 5 and H.tobytes() not in seen:
                seen.add(H.tobytes())
                yield rule


def consistency(
    time: Any,
    event: Any,
    treated: Any,
    *,
    split_hr: float = 1.25,
    n_splits: int = 200,
    rng: Any = 0,
) -> float:
    """The share of random splits of some patients in which both halves show harm.

    Parameters
    ----------
    time, event, treated : array-like
    split_hr : float
        The hazard ratio that each half must reach.
    n_splits : int
    rng : int or numpy.random.Generator

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_gbsg()
    >>> survkit.plain.consistency(data.time, data.event, data.treatment, n_splits=5)
    0.0
    """
    time, event = as_outcomes(time, event)
    treated = np.asarray(treated, dtype=bool)
    rng = np.random.default_rng(rng)
    agreeing = 0
    for _ in range(n_splits):
        halves = np.array_split(rng.permutation(len(time)), 2)
        agreeing += all(log_hr(time, event, treated, half) >= np.log(split_hr) for half in halves)
    return agreeing / n_splits


def most_consistent(subgroup: Subgroup) -> float:
    """The slides' ground for preferring one subgroup to another."""
    return subgroup.consistency


def forest_search(
    conditions: Mapping[str, Any],
    time: Any,
    event: Any,
    treated: Any,
    *,
    max_factors: int = 2,
    min_size: int = 60,
    min_events: int = 10,
    screen_hr: float = 1.5,
    min_consistency: float = 0.9,
    prefer: Callable[[Subgroup], float] = most_consistent,
    **splitting: Any,
) -> list[Subgroup]:
    """Find the subgroups that are consistent with harm (the slide "identification criteria").

    Parameters
    ----------
    conditions : mapping
        From a name, such as "age > 50", to which patients meet it.
    time, event, treated : array-like
    max_factors, min_size, min_events : int
        The most conditions in a rule, its fewest patients, and its fewest events in each arm.
    screen_hr, min_consistency : float
        The hazard ratio, and the `consistency`, that a subgroup must reach.
    prefer : callable
        The subgroup for which this is highest comes first, and is the search's choice.
    **splitting
        For `consistency`.

    Returns
    -------
    list of Subgroup
        Each has a ``rule``, ``n``, ``hr`` and ``consistency``. The list may be empty.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_gbsg()
    >>> conditions = {"er <= 0": data.X["er"] <= 0, "age > 50": data.X["age"] > 50}
    >>> trial = data.time, data.event, data.treatment
    >>> survkit.plain.forest_search(conditions, *trial, split_hr=1.0)[0].rule
    ('er <= 0',)
    """
    time, event = as_outcomes(time, event)
    treated = np.asarray(treated, dtype=bool)
    found = []
    for rule in distinct_rules(conditions, max_factors):
        H = members(conditions, rule)
        events_by_arm = [np.sum(H & event & (treated == arm)) for arm in (False, True)]
        if H.sum() < min_size or min(events_by_arm) < min_events:
            continue
        hr = np.exp(log_hr(time, event, treated, H))
        if not screen_hr <= hr < np.inf:
            continue
        rate = consistency(time[H], event[H], treated[H], **splitting)
        if rate >= min_consistency:
            found.append(Subgroup(rule, int(H.sum()), float(hr), rate))
    return sorted(found, key=prefer, reverse=True)


def bias_corrected(
    conditions: Mapping[str, Any],
    time: Any,
    event: Any,
    treated: Any,
    resamples: Any,
    **search: Any,
) -> tuple[float, float]:
    """The chosen subgroup's log hazard ratio, less the optimism that the bootstrap finds in it.

    Parameters
    ----------
    conditions, time, event, treated
        As in `forest_search`.
    resamples : array-like of shape (resamples, patients)
        Row numbers, drawn with replacement.
    **search
        For `forest_search`.

    Returns
    -------
    estimate, se : float
        NaN if the data, or all but one of the resamples, have no subgroup.

    Examples
    --------
    >>> import numpy as np, survkit
    >>> data = survkit.datasets.load_gbsg()
    >>> trial = {"er <= 0": data.X["er"] <= 0}, data.time, data.event, data.treatment
    >>> resamples = np.random.default_rng(0).integers(686, size=(10, 686))
    >>> estimate, se = survkit.plain.bias_corrected(*trial, resamples, split_hr=1.0, n_splits=20)
    >>> bool(estimate < np.log(1.95))
    True
    """
    time, event = as_outcomes(time, event)
    treated = np.asarray(treated, dtype=bool)
    n = len(time)
    everyone = np.arange(n)

    def choice(rows: Array) -> Array | None:
        """Search some rows, and say which of all the patients meet the chosen rule."""
        own = {name: np.asarray(meets)[rows] for name, meets in conditions.items()}
        found = forest_search(own, time[rows], event[rows], treated[rows], **search)
        return members(conditions, found[0].rule) if found else None

    def effect(group: Array, rows: Array) -> float:
        return log_hr(time, event, treated, rows[group[rows]])

    H = choice(everyone)
    if H is None:
        return np.nan, np.nan
    corrected, counts = [], []
    for rows in np.asarray(resamples):
        H_b = choice(rows)
        if H_b is not None:
            # How much better each subgroup looks in the resample than in the trial it came from.
            optimism_of_search = effect(H_b, rows) - effect(H_b, everyone)
            # This one carries H's own sampling error. Without it the se is far too small.
            optimism_of_H = effect(H, rows) - effect(H, everyone)
            corrected.append(effect(H, everyone) - optimism_of_search - optimism_of_H)
            counts.append(np.bincount(rows, minlength=n))
    B = len(corrected)
    if B < 2:
        return np.nan, np.nan

    # The infinitesimal jackknife: how the estimate moves with how often each patient is drawn.
    deviations = np.array(corrected) - np.mean(corrected)
    covariances = deviations @ np.array(counts) / B
    variance = np.sum(covariances**2)
    # Having only B resamples inflates that sum, so we subtract the excess.
    monte_carlo_noise = n / B * np.mean(deviations**2)
    if variance > monte_carlo_noise:
        variance -= monte_carlo_noise
    return float(np.mean(corrected)), float(np.sqrt(variance))
