"""Survival bump hunting: peeling a box, and cross-validating the number of peels.

Dazard JE, Choe M, LeBlanc M, Rao JS (2015). Cross-validation and peeling strategies for survival
bump hunting using recursive peeling methods. arXiv:1501.03856. The equations cited are theirs.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from survkit.plain.cox import Array, as_covariates, as_outcomes, logrank


class Peel(NamedTuple):
    """One step. It keeps values >= `cut` if `direction` is 1, and values <= `cut` if it is -1."""

    column: int
    direction: int
    cut: float

    def keeps(self, X: Any) -> Array:
        """Which rows survive this step."""
        return self.direction * np.asarray(X)[:, self.column] >= self.direction * self.cut


def candidate_peels(in_box: Array, alpha: float) -> list[Peel]:
    """The ways to remove about the share alpha of a box's rows, from either end of any column."""
    peels = []
    for column in range(in_box.shape[1]):
        for direction in (1, -1):
            u = direction * in_box[:, column]
            # Just under alpha, so that rounding cannot remove one row too many.
            quantile = np.quantile(u, alpha - 1e-12)
            # With ties, the quantile may remove few rows or none. So list the next two values too.
            cuts = [quantile, *np.unique(u[u >= quantile])[1:3]]
            cuts = [cut for cut in cuts if cut > u.min()][:2]
            # The second of those that remove a row is needed only if the first removes too few.
            if cuts and np.mean(u < cuts[0]) >= alpha / 2:
                cuts = cuts[:1]
            peels += [Peel(column, direction, float(direction * cut)) for cut in cuts]
    return peels


def peel(
    X: Any,
    time: Any,
    event: Any,
    *,
    alpha: float = 0.1,
    min_support: float = 0.05,
    criterion: Callable[[Array, Array, Array], float] = logrank,
) -> list[Peel]:
    """Shrink a box round the patients at highest risk, one peel at a time (Algorithm 1).

    Parameters
    ----------
    X : array-like of shape (patients, covariates)
    time, event : array-like
    alpha : float
        The share of the box that a step removes.
    min_support : float
        The smallest box, as a share of all the patients.
    criterion : callable
        ``criterion(time, event, box)`` scores a box against everyone else. Peels try to raise it.

    Returns
    -------
    list of Peel
        Each has a ``column``, a ``direction`` and a ``cut``, and says which rows it ``keeps``.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> first = survkit.plain.peel(data.X, data.time, data.event)[0]
    >>> data.X.columns[first.column], first.direction
    ('cd4', -1)
    """
    X = as_covariates(X)
    time, event = as_outcomes(time, event)
    box = np.ones(len(X), dtype=bool)
    path: list[Peel] = []
    while True:
        z = criterion(time, event, box)
        best, best_rate = None, -np.inf
        for candidate in candidate_peels(X[box], alpha):
            smaller = box & candidate.keeps(X)
            if smaller.mean() < min_support:
                continue
            # Equation 6: the gain in z, for each patient who is lost.
            lost = box.sum() - smaller.sum()
            rate = (criterion(time, event, smaller) - z) / lost
            if best_rate < rate < np.inf:
                best, best_rate = candidate, rate
        if best is None:
            return path
        path.append(best)  # Equation 7
        box &= best.keeps(X)


def cross_validate_peeling(X: Any, time: Any, event: Any, fold: Any, **settings: Any) -> Array:
    """The held-out log-rank statistic after each peel, by combined cross-validation (section 3.4).

    Parameters
    ----------
    X, time, event : array-like
    fold : array-like
        The number of each patient's fold.
    **settings
        For `peel`.

    Returns
    -------
    ndarray
        One z a step, from step 0, which holds everyone. Choose the largest (equation 16).

    Examples
    --------
    >>> import numpy as np, survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> z = survkit.plain.cross_validate_peeling(data.X, data.time, data.event, np.arange(485) % 3)
    >>> bool(z.max() > 10)
    True
    """
    X = as_covariates(X)
    time, event = as_outcomes(time, event)
    tests = [np.asarray(fold) == k for k in np.unique(fold)]
    paths = [peel(X[~test], time[~test], event[~test], **settings) for test in tests]
    n_steps = min(len(path) for path in paths)  # Equation 15

    box = np.ones(len(X), dtype=bool)
    z = [0.0]
    for step in range(n_steps):
        # Each patient is judged by the path that never saw her. Then the folds are pooled.
        for test, path in zip(tests, paths, strict=True):
            box[test] &= path[step].keeps(X[test])
        z.append(logrank(time, event, box))
    return np.array(z)
