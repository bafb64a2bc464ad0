"""Two of the paper's measures of prediction. The third is `evaluate.integrated_brier`."""

from typing import Any

import numpy as np
from scipy.special import chdtrc

from survkit._support._errors import DataError, is_efron, listing
from survkit._support._types import Ties
from survkit.core._cox import CoxFit, fit_cox
from survkit.core._likelihood import Likelihood
from survkit.data._outcome import risk_sets, sorted_like


def _regress(y: Any, risk: Any, ties: Ties) -> tuple[CoxFit, Likelihood]:
    """The Cox model on `risk` alone, and the likelihood at its estimate."""
    sets = risk_sets(y, risk=risk)
    efron = is_efron(ties)
    values = sorted_like(sets, risk, "risk")
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise DataError(f"risk holds {listing(values, 3)}. Give finite numbers, one a patient.")
    fit = fit_cox(sets, values.astype(np.float64)[:, None], efron)
    return fit, Likelihood(sets, fit.beta[0] * values, efron)


def likelihood_ratio_p(y: Any, risk: Any, *, ties: Ties = "efron") -> float:
    """The likelihood-ratio P value of a Cox model on one predictor.

    It is valid only for patients who played no part in building the predictor. It is two-sided,
    so a predictor that ranks them backwards also gets a small P.

    Parameters
    ----------
    y : structured array or DataFrame
    risk : array-like
    ties : {"efron", "breslow"}

    Returns
    -------
    float
        1 if the predictor is constant.

    References
    ----------
    Antoniadis A, Fryzlewicz P, Letué F (2010). The Dantzig selector in Cox's proportional hazards
    model. Scand J Stat 37:531-552.

    Examples
    --------
    >>> import survkit
    >>> y = survkit.make_y([1, 1, 6, 6, 8, 9], [1, 0, 1, 1, 0, 1])
    >>> round(survkit.dantzig.likelihood_ratio_p(y, [1, 1, 1, 0, 0, 0]), 3)
    0.175
    """
    fit, _ = _regress(y, risk, ties)
    return float(chdtrc(1, max(2 * (fit.loglik - fit.null_loglik), 0)))


def martingale_variance(y: Any, risk: Any, *, ties: Ties = "efron") -> float:
    """The sample variance of the martingale residuals of a Cox model on one predictor.

    It stays near the share of patients with an event, however good the predictor is.

    Parameters
    ----------
    y : structured array or DataFrame
    risk : array-like
    ties : {"efron", "breslow"}

    Returns
    -------
    float

    References
    ----------
    Antoniadis A, Fryzlewicz P, Letué F (2010). The Dantzig selector in Cox's proportional hazards
    model. Scand J Stat 37:531-552.

    Examples
    --------
    >>> import survkit
    >>> y = survkit.make_y([1, 1, 6, 6, 8, 9], [1, 0, 1, 1, 0, 1])
    >>> round(survkit.dantzig.martingale_variance(y, [1, 1, 1, 0, 0, 0]), 3)
    0.318
    """
    _, state = _regress(y, risk, ties)
    return float(np.var(state.residual, ddof=1))
