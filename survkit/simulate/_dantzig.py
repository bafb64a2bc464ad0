"""The two simulated data sets of the paper on the Dantzig selector for the Cox model."""

import math

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from survkit._runtime._resample import generator
from survkit._support._errors import check_choice, check_count, check_number
from survkit._support._types import Seed
from survkit.files._data import SurvivalData

_INFORMATIVE = 30
_CENSORED = 1 / 3


def dantzig_model(
    model: int = 2,
    n: int = 100,
    p: int = 500,
    *,
    effect: float = 0.05,
    correlation: float = 0.5,
    random_state: Seed = None,
) -> SurvivalData:
    """Simulate data set 1 (noise) or 2 (thirty genes) of Antoniadis, Fryzlewicz and Letué (2010).

    In data set 1, normal genes j and k have correlation ``correlation ** abs(j - k)``, and the
    exponential times ignore them. In data set 2, log expression has unit variance and mean 3.4,
    but the first 30 genes have mean 3 in half of the patients and 4 in the rest. Those genes
    scale an exponential time, which makes both an accelerated failure and a Cox model. Each
    patient is censored with probability 1/3.

    The paper gives neither the covariance nor the coefficients: both are this package's choice.

    Parameters
    ----------
    model : {1, 2}
    n, p : int
        Patients and genes.
    effect : float
        In data set 2, the log hazard ratio of each of the 30 genes, per unit of log expression.
    correlation : float
        In data set 1, between neighbouring genes.
    random_state : int, optional

    Returns
    -------
    SurvivalData
        With log expression in columns ``gene1`` onwards. ``truth`` holds ``coef``, a Series, and
        ``informative``, the names of the genes that have an effect.

    References
    ----------
    Antoniadis A, Fryzlewicz P, Letué F (2010). The Dantzig selector in Cox's proportional hazards
    model. Scand J Stat 37:531-552.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.simulate.dantzig_model(2, random_state=0)
    >>> data.X.shape, len(data.truth["informative"])
    ((100, 500), 30)
    """
    check_choice("model", model, (1, 2))
    check_count("n", n, 2)
    check_count("p", p, 1 if model == 1 else _INFORMATIVE)
    check_number("effect", effect, -1, 1)
    check_number("correlation", correlation, -1, 1, ends="()")
    rng = generator(random_state)

    coef = np.zeros(p)
    X = rng.standard_normal((n, p))
    if model == 1:
        # An autoregression along the genes: each is `correlation` times the last, plus noise.
        X[:, 1:] *= math.sqrt(1 - correlation**2)
        X = lfilter([1], [1, -correlation], X, axis=1)
    else:
        X[:, :_INFORMATIVE] += np.where(np.arange(n) < n / 2, 3.0, 4.0)[:, None]
        X[:, _INFORMATIVE:] += 3.4
        coef[:_INFORMATIVE] = effect

    # The informative genes average 3.5, so a typical patient's mean time is 1.
    mean = np.exp(3.5 * coef.sum() - X @ coef)
    # As in the paper, the genes scale the censoring time too; it is independent given them.
    failure = rng.exponential(mean)
    censoring = rng.exponential(mean * (1 / _CENSORED - 1))

    names = pd.Index([f"gene{j + 1}" for j in range(p)])
    informative = names[coef != 0].tolist()
    return SurvivalData(
        pd.DataFrame(X, columns=names, copy=False),
        np.minimum(failure, censoring),
        failure <= censoring,
        description=f"Simulated expression of {p} genes, of which {len(informative)} matter.",
        truth={"coef": pd.Series(coef, names), "informative": informative},
    )
