"""The variance of an average over bootstrap resamples, without a second bootstrap."""

import math
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, warn
from survkit._support._types import Array, Floats


def infinitesimal_jackknife(counts: Any, values: Any) -> pd.Series:
    """Average a statistic over resamples, and estimate the average's standard error.

    Parameters
    ----------
    counts : array-like of shape (resamples, patients)
        How many times each resample drew each patient.
    values : array-like
        The statistic in each resample. Resamples where it is missing or infinite are left out.

    Returns
    -------
    Series
        ``estimate``; ``se``, from which the Monte Carlo noise of a finite bootstrap is removed;
        ``se_raw``, which keeps it; and ``n``, the resamples used. If the noise is the larger part,
        there is a `DataWarning` and ``se`` is ``se_raw``. Fewer than two resamples give NaN.

    References
    ----------
    Wager S, Hastie T, Efron B (2014). Confidence intervals for random forests: the jackknife and
    the infinitesimal jackknife.

    Examples
    --------
    For a mean, the result is the usual standard error: here the root of 2 / 5.

    >>> import numpy as np, survkit
    >>> x = np.arange(5)
    >>> counts = np.random.default_rng(0).multinomial(5, [0.2] * 5, size=20_000)
    >>> print(survkit.forest.infinitesimal_jackknife(counts, counts @ x / 5)["se"].round(2))
    0.63
    """
    counts = np.asarray(counts)
    values = np.asarray(values, dtype=np.float64)
    if counts.ndim != 2 or values.shape != counts.shape[:1]:
        raise DataError(
            f"counts has shape {counts.shape} and values {values.shape}. Give one row of counts "
            "and one value for each resample."
        )
    return pd.Series(jackknife(counts, values, loud=True), index=["estimate", "se", "se_raw", "n"])


def jackknife(counts: Array, values: Floats, *, loud: bool) -> tuple[float, float, float, int]:
    """`infinitesimal_jackknife` on checked arrays, as a tuple. It warns only if `loud`."""
    used = np.isfinite(values)
    size = int(used.sum())
    if size < 2:
        return math.nan, math.nan, math.nan, size
    estimate = values[used].mean()
    residual = np.where(used, values - estimate, 0.0)
    # The residuals sum to zero, so the counts need no centring.
    raw = np.sum((np.einsum("b,bi->i", residual, counts) / size) ** 2)
    monte_carlo_noise = counts.shape[1] / size * np.sum(residual**2) / size
    variance = raw - monte_carlo_noise
    if variance <= 0 and loud:
        warn(
            f"{size} resamples are too few to separate the variance from their own noise, which "
            "is left in the interval. Use more resamples (n_bootstrap)."
        )
    return estimate, math.sqrt(variance if variance > 0 else raw), math.sqrt(raw), size
