"""Simulated gene pathways, and simulated dependent censoring."""

import math

import numpy as np
import pandas as pd

from survkit._runtime._resample import generator
from survkit._support._errors import check_count, check_number
from survkit._support._types import Seed
from survkit.files._data import SurvivalData


def correlated_pathways(
    n: int = 100,
    p: int = 5000,
    *,
    effect: float = 0.1,
    pathway_size: int = 25,
    correlation: float = 0.5,
    random_state: Seed = None,
) -> SurvivalData:
    """Simulate two pathways of correlated genes, one harmful and one protective, among noise.

    This is the design of Emura, Matsui and Chen (2019). Genes are built from uniform variables and
    have unit variance; those of a pathway share one term. The baseline hazard is 1, and censoring
    is uniform from 0 to 1.

    Parameters
    ----------
    n, p : int
        Patients and genes.
    effect : float
        The log hazard ratio of each gene in the first pathway; minus this in the second.
    pathway_size : int
    correlation : float
        Between two genes of one pathway.
    random_state : int, optional

    Returns
    -------
    SurvivalData
        With columns ``gene1`` onwards. ``truth`` holds ``coef``, a Series, and ``informative``,
        the names of the genes that have an effect.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.simulate.correlated_pathways(100, 500, random_state=0)
    >>> data.X.shape, len(data.truth["informative"])
    ((100, 500), 50)
    """
    size = check_count("pathway_size", pathway_size, 1)
    check_count("n", n, 2)
    check_count("p", p, 2 * size)
    check_number("effect", effect, -2, 2)
    check_number("correlation", correlation, 0, 1)
    rng = generator(random_state)

    half_width = math.sqrt(3)  # Gives a uniform variable unit variance.
    X = rng.uniform(-half_width, half_width, (n, p))
    pathway_term = rng.uniform(-half_width, half_width, (n, 2)).repeat(size, axis=1)
    X[:, : 2 * size] *= math.sqrt(1 - correlation)
    X[:, : 2 * size] += math.sqrt(correlation) * pathway_term
    names = pd.Index([f"gene{j + 1}" for j in range(p)])

    coef = np.repeat([effect, -effect, 0.0], [size, size, p - 2 * size])
    failure = rng.exponential(np.exp(-X @ coef))
    censoring = rng.uniform(size=n)
    return SurvivalData(
        pd.DataFrame(X, columns=names, copy=False),
        np.minimum(failure, censoring),
        failure <= censoring,
        description=f"Simulated expression of {p} genes, with two pathways of {size}.",
        truth={"coef": pd.Series(coef, names), "informative": names[coef != 0].tolist()},
    )


def dependent_censoring(
    n: int = 500,
    *,
    tau: float = 0.5,
    effect: float = 0.0,
    censoring_effect: float = 0.0,
    censoring_rate: float = 1.0,
    random_state: Seed = None,
) -> SurvivalData:
    """Simulate patients who tend to drop out when their event is near.

    Given a standard normal covariate ``x``, the event and censoring times are exponential, and a
    Clayton copula joins their survival functions. At x = 0 the true curve is exp(-t).

    Parameters
    ----------
    n : int
    tau : float
        Kendall's tau between the two times, given x, from 0 to 0.99.
    effect, censoring_effect : float
        The log hazard ratios of x for the event and for censoring.
    censoring_rate : float
        The baseline hazard of censoring; that of the event is 1.
    random_state : int, optional

    Returns
    -------
    SurvivalData
        ``truth`` holds ``tau``, ``alpha``, ``coef``, ``censoring_coef``, and everyone's
        ``event_time`` and ``censoring_time``, of which a real study sees only the earlier.

    Examples
    --------
    >>> import survkit
    >>> survkit.simulate.dependent_censoring(200, tau=0.5, random_state=0).truth["alpha"]
    2.0
    """
    check_count("n", n, 2)
    tau = check_number("tau", tau, 0, 0.99)
    check_number("effect", effect, -10, 10)
    check_number("censoring_effect", censoring_effect, -10, 10)
    check_number("censoring_rate", censoring_rate, 0, ends="(]")
    rng = generator(random_state)
    alpha = 2 * tau / (1 - tau)
    x = rng.normal(size=n)

    # The cumulative hazards at which each patient has the event, and is censored.
    to_event, to_censoring = rng.exponential(size=(2, n))
    if alpha > 0:
        # Invert the copula's conditional distribution, on the scale of cumulative hazards.
        log_factor = np.log(np.expm1(to_censoring * alpha / (1 + alpha)))
        to_censoring = np.logaddexp(0, alpha * to_event + log_factor) / alpha
    failure = to_event * np.exp(-effect * x)
    censoring = to_censoring * np.exp(-censoring_effect * x) / censoring_rate

    truth = {
        "tau": tau,
        "alpha": alpha,
        "coef": pd.Series({"x": float(effect)}),
        "censoring_coef": pd.Series({"x": float(censoring_effect)}),
        "event_time": failure,
        "censoring_time": censoring,
    }
    return SurvivalData(
        pd.DataFrame({"x": x}),
        np.minimum(failure, censoring),
        failure <= censoring,
        description=f"Simulated dependent censoring: a Clayton copula with Kendall's tau {tau:g}.",
        truth=truth,
    )
