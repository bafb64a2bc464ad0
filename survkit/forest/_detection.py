"""The normal approximation that motivates the two thresholds."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from survkit._support._errors import DataError, check_number


def detection_probability(
    hr: Any, events: Any, *, screen_hr: float = 1.5, split_hr: float = 1.25
) -> Any:
    """The chance that one known subgroup passes the screen and one random split.

    This is not the power of the search, which tries many subgroups and asks for most of many
    splits. It takes the arms to be equal, and each half's log hazard ratio to be normal with
    variance 8 / `events`.

    Parameters
    ----------
    hr : float or array-like
        The subgroup's true hazard ratio.
    events : float or array-like
        Its events, in both arms together.
    screen_hr, split_hr : float
        The thresholds of a search for harm.

    Returns
    -------
    float or ndarray

    References
    ----------
    León LF. Exploratory subgroup identification in the heterogeneous Cox model: a relatively simple
    approach. Slides.

    Examples
    --------
    >>> import survkit
    >>> survkit.forest.detection_probability([1, 2], events=33).round(3)
    array([0.08 , 0.663])
    """
    screen = math.log(check_number("screen_hr", screen_hr, 0, ends="(]"))
    split = math.log(check_number("split_hr", split_hr, 0, ends="(]"))
    beta = np.log(_positive("hr", hr))
    se = 2 / np.sqrt(_positive("events", events))
    # The mean M of the halves' estimates is independent of their difference. Given M, both pass
    # with chance 2 Phi((M - split) / se) - 1, where Phi is the normal CDF. Gauss-Legendre
    # quadrature integrates that over m, which is M standardised, from `start` up.
    start = np.clip((max(screen, split) - beta) / se, -8.5, 8.5)
    nodes, weights = np.polynomial.legendre.leggauss(64)
    half_width = (8.5 - start[..., None]) / 2
    m = start[..., None] + half_width * (nodes + 1)
    both_pass = np.maximum(2 * ndtr(m + ((beta - split) / se)[..., None]) - 1, 0)
    chance = np.sum(half_width * weights * both_pass * np.exp(-(m**2) / 2), axis=-1) / math.sqrt(
        2 * math.pi
    )
    return np.minimum(chance, 1) if chance.ndim else min(float(chance), 1.0)


def _positive(name: str, values: Any) -> Any:
    """The argument `name` as an array, once checked to hold only finite positive numbers."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or not (np.isfinite(array) & (array > 0)).all():
        raise DataError(f"{name}={values!r} is out of range. Use positive numbers.")
    return array
