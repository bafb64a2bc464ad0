"""Univariate selection, the compound covariate, and survival under dependent censoring.

Emura T, Matsui S, Chen HY (2019). compound.Cox: univariate feature selection and compound covariate
for predicting survival. Comput Methods Programs Biomed 168:21-37. The appendices cited are theirs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import norm

from survkit.plain.cox import Array, CoxModel, as_covariates, as_outcomes


def screen(X: Any, time: Any, event: Any) -> tuple[Array, Array]:
    """Test each gene alone, by the score test of a Cox model.

    Parameters
    ----------
    X : array-like of shape (patients, genes)
    time, event : array-like

    Returns
    -------
    z, p : ndarray
        A gene that never varies has z = 0.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> z, p = survkit.plain.screen(data.X, data.time, data.event)
    >>> int((p < 0.05).sum())
    18
    """
    X = as_covariates(X)
    model = CoxModel(time, event)
    no_effect = np.zeros(len(X))
    z = np.zeros(X.shape[1])
    for j, gene in enumerate((X - X.mean(axis=0)).T):
        S = model.score(gene, no_effect)
        V = model.information(gene, gene, no_effect)
        if V > 1e-12:
            z[j] = S / np.sqrt(V)
    return z, 2 * norm.sf(np.abs(z))


def compound_covariate(
    X: Any, time: Any, event: Any, threshold: float = 0.05, *, weigh: Callable[..., Any] = np.array
) -> Array:
    """The weights w of the compound covariate, which is ``X @ w``.

    Parameters
    ----------
    X, time, event : array-like
    threshold : float
        A gene is selected if its P value is below this.
    weigh : callable
        Turns the genes' z into their weights. By default the weight is z itself.

    Returns
    -------
    ndarray
        Zero for a gene that is not selected.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> w = survkit.plain.compound_covariate(data.X, data.time, data.event, 0.001)
    >>> data.X.columns[w != 0].tolist()
    ['ANXA5']
    """
    z, p = screen(X, time, event)
    selected = p < threshold  # The paper's set Omega
    return np.where(selected, weigh(z), 0.0)


def cross_validated_likelihood(X: Any, time: Any, event: Any, fold: Any, **settings: Any) -> float:
    """How well compound covariates predict held-out patients (CVL, Appendix A). Higher is better.

    Parameters
    ----------
    X, time, event : array-like
    fold : array-like
        The number of each patient's fold.
    **settings
        For `compound_covariate`.

    Examples
    --------
    >>> import numpy as np, survkit
    >>> data, fold = survkit.datasets.load_lung("train"), np.arange(63) % 5
    >>> survkit.plain.cross_validated_likelihood(data.X, data.time, data.event, fold) < 0
    True
    """
    X = as_covariates(X)
    time, event = as_outcomes(time, event)
    everyone = CoxModel(time, event)
    cvl = 0.0
    for k in np.unique(fold):
        train = np.asarray(fold) != k
        training = CoxModel(time[train], event[train])
        # The genes, their weights and the slope all come from the training patients alone.
        compound = X @ compound_covariate(X[train], time[train], event[train], **settings)
        gamma, _ = training.fit(compound[train])
        eta = gamma * compound if np.isfinite(gamma) else np.zeros(len(X))
        # What the held-out patients add to the partial likelihood.
        cvl += everyone.log_likelihood(eta) - training.log_likelihood(eta[train])
    return cvl


def copula_graphic(
    time: Any, event: Any, phi: Callable[[Array], Array], phi_inverse: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The survival curve when censoring depends on survival through a copula (Appendix D).

    A copula says how the times of the event and of censoring go together. With S and G their two
    survival curves, phi(chance that both exceed t) = phi(S(t)) + phi(G(t)). The data cannot
    identify phi, so you supply it.

    Parameters
    ----------
    time, event : array-like
    phi, phi_inverse : callable
        The copula's generator, and its inverse. ``-log(s)`` is independence, and gives the
        Kaplan-Meier curve. Clayton's is ``s ** -alpha - 1``.

    Returns
    -------
    times, survival : ndarray

    Examples
    --------
    >>> from survkit import plain
    >>> clayton = (lambda s: 1 / s - 1), (lambda u: 1 / (1 + u))
    >>> plain.copula_graphic([1, 2, 3, 4], [0, 1, 0, 1], *clayton)[1].round(2).tolist()
    [1.0, 0.6, 0.6, 0.0]
    """
    time, event = as_outcomes(time, event)
    n = len(time)
    times = np.unique(time)
    at_risk = np.array([np.sum(time >= t) for t in times])
    events = np.array([np.sum(event & (time == t)) for t in times])
    # At each event, phi(survival) rises by as much as phi(the share still at risk) does.
    with np.errstate(divide="ignore"):  # phi(0) is infinite, and takes the curve to 0.
        steps = phi((at_risk - events) / n) - phi(at_risk / n)
    return times, phi_inverse(np.cumsum(steps))
