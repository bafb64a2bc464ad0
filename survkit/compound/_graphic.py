"""Survival curves under dependent censoring, and a test between two of them.

This is the full version of `plain.copula_graphic`. It counts the risk sets in one pass over sorted
rows, and sums the generator's steps through their logs, so that strong dependence cannot overflow.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survkit._runtime._resample import generator, permutation_p, resample
from survkit._support._errors import DataError, check_count
from survkit._support._types import Array, Bools, Floats, Seed
from survkit.compound._copulas import FAMILIES, Copula, check_dependence
from survkit.core._risk_sets import RiskSets
from survkit.data._outcome import risk_sets, two_group_masks


def graphic_curve(
    sets: RiskSets, copula: Copula, alpha: float, rows: Array | None = None
) -> Floats:
    """The copula-graphic estimate at each distinct time, for all the sorted rows or a mask."""
    if abs(alpha) < 1e-8:
        return sets.survival(rows)
    family = FAMILIES[copula]
    at_risk, events, _ = sets.counts(rows)
    drops = events > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        before = family.log_generator(at_risk[drops] / at_risk[0], alpha)
        after = family.log_generator((at_risk - events)[drops] / at_risk[0], alpha)
        # With phi the generator, this is the log of the running sum of phi(after) - phi(before).
        total = np.logaddexp.accumulate(after + np.log(-np.expm1(before - after)))
        levels = np.clip(family.inverse(total, alpha), 0, 1)
    return np.append(1.0, levels)[np.cumsum(drops)]


def plain_sets(y: Any, method: str, **paired: Any) -> RiskSets:
    """The risk sets of y, or a `DataError` if it has delayed entry, strata or competing events.

    `method` is named in the error. `paired` holds other arguments that need one row a
    patient.
    """
    sets = risk_sets(y, **paired)
    sets.refuse(method)
    return sets


def copula_graphic(
    y: Any, copula: Copula = "clayton", alpha: float | None = None, *, tau: float | None = None
) -> pd.DataFrame:
    """Estimate the survival curve, given how censoring depends on survival.

    Parameters
    ----------
    y : structured array or DataFrame
    copula : {"clayton", "gumbel", "frank"}
    alpha : float, optional
        The copula's parameter. At 0 the curve is Kaplan and Meier's.
    tau : float, optional
        Kendall's tau between the event and censoring times, in place of `alpha`. The outcomes
        cannot tell its value, so try several. Only Frank's copula takes a negative one.

    Returns
    -------
    DataFrame
        ``time`` and ``survival``, one row a distinct time.

    References
    ----------
    Rivest LP, Wells MT (2001). A martingale approach to the copula-graphic estimator for the
    survival function under dependent censoring. J Multivar Anal 79:138-155.

    Examples
    --------
    >>> import survkit
    >>> y = survkit.make_y([1, 2, 3, 4], [1, 0, 1, 0])
    >>> survkit.copula_graphic(y, "clayton", 1).survival.round(3).tolist()
    [0.75, 0.75, 0.3, 0.3]
    """
    alpha = check_dependence(copula, alpha, tau)
    sets = plain_sets(y, "copula_graphic")
    return pd.DataFrame({"time": sets.times, "survival": graphic_curve(sets, copula, alpha)})


class _Areas(NamedTuple):
    """The areas up to `horizon`: under the first group's curve, under the last's, and between."""

    horizon: float
    first: float
    last: float
    between: float


def _areas(sets: RiskSets, copula: Copula, alpha: float, group: Bools) -> _Areas:
    """The areas under and between two groups' copula-graphic curves, over their shared follow-up.

    The mask `group` marks the second group, whose area is `last`.
    """
    horizon = min(sets.time[group][-1], sets.time[~group][-1])
    widths = np.diff(np.minimum(sets.times, horizon), append=horizon)
    first = graphic_curve(sets, copula, alpha, ~group)
    last = graphic_curve(sets, copula, alpha, group)
    # Both curves are 1 until the earliest time.
    start = sets.time[0]
    return _Areas(
        horizon, start + first @ widths, start + last @ widths, abs(last - first) @ widths
    )


def _gaps(areas: _Areas) -> Floats:
    """The two test statistics: the size of the curves' mean gap, and their mean absolute gap.

    They are means, not areas, because shuffles differ in their horizons.
    """
    return np.array([abs(areas.last - areas.first), areas.between]) / (areas.horizon or 1)


def _shuffled_gaps(
    sets: RiskSets, copula: Copula, alpha: float, group: Bools, rng: np.random.Generator
) -> Floats:
    """The two test statistics of `_gaps` after one random permutation of the group labels."""
    return _gaps(_areas(sets, copula, alpha, rng.permutation(group)))


def copula_graphic_test(
    y: Any,
    groups: Any,
    copula: Copula = "clayton",
    alpha: float | None = None,
    *,
    tau: float | None = None,
    n_permutations: int = 1000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.Series:
    """Test whether two groups share one copula-graphic curve, by shuffling their labels.

    Shuffling is exact if the groups also share one pattern of censoring.

    Parameters
    ----------
    y : structured array or DataFrame
    groups : array-like
        One of two labels for each patient, not learned from these outcomes.
    copula : {"clayton", "gumbel", "frank"}
    alpha, tau : float, optional
        One of the two, as for `copula_graphic`.
    n_permutations : int
    random_state : int, optional
    n_jobs : int, optional
    progress : bool

    Returns
    -------
    Series
        ``horizon`` is the earlier of the groups' last times. ``rmst_first`` and ``rmst_last`` are
        the areas under the curves up to it, for the labels in sorted order. ``area`` is the first
        minus the last, ``mean_difference`` is that over the horizon, and ``p`` is its two-sided P
        value. ``absolute_area`` and ``absolute_p`` count a gap in either direction, for curves
        that cross.

    References
    ----------
    Emura T, Chen YH (2018). Analysis of Survival Data with Dependent Censoring: Copula-Based
    Approaches. Springer.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung()
    >>> high = data.X["ZNF264"] > 2
    >>> result = survkit.compound.copula_graphic_test(data.y, high, tau=0.5, random_state=0)
    >>> result[["area", "p"]].round(2).to_dict()
    {'area': 5.27, 'p': 0.28}
    """
    alpha = check_dependence(copula, alpha, tau)
    sets = plain_sets(y, "copula_graphic_test", groups=groups)
    check_count("n_permutations", n_permutations, 1)
    _, group = two_group_masks(sets, groups).values()
    observed = _areas(sets, copula, alpha, group)
    horizon, first, last, between = observed
    if horizon == 0:
        raise DataError("One group has no follow-up after time 0. Compare other groups.")
    null = resample(
        partial(_shuffled_gaps, sets, copula, alpha, group),
        n_permutations,
        generator(random_state),
        n_jobs=n_jobs,
        progress=progress,
        label="Permutations",
        processes=True,
    )
    p, absolute_p = permutation_p(_gaps(observed), np.array(null))
    result = {
        "horizon": horizon,
        "rmst_first": first,
        "rmst_last": last,
        "area": first - last,
        "mean_difference": (first - last) / horizon,
        "p": p,
        "absolute_area": between,
        "absolute_p": absolute_p,
    }
    return pd.Series(result, name="copula_graphic_test")
