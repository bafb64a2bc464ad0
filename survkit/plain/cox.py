"""What all four methods stand on: the log-rank statistic, and Cox's partial likelihood."""

from typing import Any

import numpy as np

Array = np.ndarray


def as_outcomes(time: Any, event: Any) -> tuple[Array, Array]:
    """Follow-up times as floats, and events as True or False."""
    time = np.asarray(time, dtype=float)
    if not np.isfinite(time).all() or not np.isin(event, (0, 1)).all() or len(event) != len(time):
        raise ValueError("Give each patient a finite time, and an event that is 0 or 1.")
    return time, np.asarray(event, dtype=bool)


def as_covariates(X: Any) -> Array:
    """A table of floats, with a row for each patient."""
    X = np.asarray(X, dtype=float)
    if X.ndim != 2 or not np.isfinite(X).all():
        raise ValueError("X must be a table of numbers with no gaps. Fill them, or drop the rows.")
    return X


def logrank(time: Any, event: Any, group: Any) -> float:
    """The signed log-rank statistic: positive if the group has more events than expected.

    Parameters
    ----------
    time, event : array-like
    group : array-like of bool

    Examples
    --------
    >>> from survkit import plain
    >>> round(plain.logrank([1, 1, 6, 6, 8, 9], [1, 0, 1, 1, 0, 1], [1, 1, 1, 0, 0, 0]), 3)
    1.414
    """
    time, event = as_outcomes(time, event)
    group = np.asarray(group, dtype=bool)
    # These two tables have a row for each time with an event, and a column for each patient.
    event_times = np.unique(time[event])[:, None]
    at_risk = time >= event_times
    failing = event & (time == event_times)

    n = at_risk.sum(axis=1)
    d = failing.sum(axis=1)
    share = at_risk[:, group].sum(axis=1) / n  # of those at risk, in the group
    observed = np.sum(event & group)
    expected = np.sum(d * share)
    variance = np.sum(d * share * (1 - share) * (n - d) / np.maximum(n - 1, 1))
    return float((observed - expected) / np.sqrt(variance)) if variance > 0 else 0.0


class CoxModel:
    """Cox's partial likelihood for some outcomes, with Efron's rule for tied events.

    Its methods take `eta`, each patient's log hazard ratio, which is ``X @ beta``.

    Parameters
    ----------
    time, event : array-like

    Examples
    --------
    >>> from survkit import plain
    >>> model = plain.CoxModel([1, 1, 6, 6, 8, 9], [1, 0, 1, 1, 0, 1])
    >>> beta, se = model.fit([1, 1, 1, 0, 0, 0])
    >>> round(beta, 6)
    1.676857
    """

    def __init__(self, time: Any, event: Any) -> None:
        time, self.event = as_outcomes(time, event)
        # A row for each event, and a column for each patient.
        event_times = np.sort(time[self.event])
        at_risk = time >= event_times[:, None]
        tied = self.event & (time == event_times[:, None])
        # Efron: at the k-th of d tied events, from k = 0, each of them counts as 1 - k / d at risk.
        k = np.arange(len(event_times)) - np.searchsorted(event_times, event_times)
        d = tied.sum(axis=1)
        self.at_risk = at_risk - tied * (k / d)[:, None]

    def log_likelihood(self, eta: Array) -> float:
        """The sum over the events of: log(her risk / the total risk of those at risk)."""
        risk = np.exp(eta - eta.max())
        return float(np.log(risk[self.event]).sum() - np.log(self.at_risk @ risk).sum())

    def chances(self, eta: Array) -> Array:
        """For each event (row), each patient's chance of being the one to have it."""
        risks = self.at_risk * np.exp(eta - eta.max())
        return risks / risks.sum(axis=1, keepdims=True)

    def score(self, X: Array, eta: Array) -> Array:
        """U, the log-likelihood's slope in beta: X times the observed less the expected events."""
        expected = self.chances(eta).sum(axis=0)
        return (self.event - expected) @ X

    def information(self, A: Array, B: Array, eta: Array) -> Array:
        """How fast the score of A falls as the coefficients of B rise.

        It is their covariance among those at risk, summed over the events.
        """
        chances = self.chances(eta)
        expected = chances.sum(axis=0)
        return (A.T * expected) @ B - (chances @ A).T @ (chances @ B)

    def fit(self, x: Any) -> tuple[float, float]:
        """One covariate's log hazard ratio and its standard error, by Newton's method.

        It is NaN if there is nothing to compare. It is infinite if Newton's method does not
        converge, as when every event has the highest x of those at risk, or every event the lowest.
        """
        x = np.asarray(x, dtype=float) - np.mean(x)
        beta = 0.0
        for _ in range(20):
            information = self.information(x, x, beta * x)
            if information < 1e-12:
                break
            step = self.score(x, beta * x) / information
            if abs(step) * np.ptp(x) < 1e-8:
                return float(beta + step), float(1 / np.sqrt(information))
            # Newton's step can overshoot.
            while self.log_likelihood((beta + step) * x) < self.log_likelihood(beta * x) - 1e-9:
                step /= 2
            beta += step
        return (float(np.copysign(np.inf, beta)) if beta else np.nan), np.nan
