"""Ridge and lasso Cox regression."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from survkit._gene_lists import bounded_list
from survkit._runtime._stopping import stoppable
from survkit._support._errors import candidates
from survkit._support._types import Floats, Seed, Ties
from survkit.baselines._linear import TunedBaseline
from survkit.core._lasso import lasso
from survkit.core._likelihood import Likelihood
from survkit.core._newton import is_no_lower, maximise
from survkit.core._noise import NoiseScores
from survkit.core._scaled import ScaledCox
from survkit.data._sample import Sample

_GRID_POINTS = 25


class _Penalised(TunedBaseline):
    """What ridge and the lasso share: one penalty, tuned from the largest down."""

    def __init__(
        self,
        penalty: Literal["cv"] | float | Sequence[float] | Floats = "cv",
        *,
        cv: Any = 5,
        ties: Ties = "efron",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.penalty = penalty
        self.cv = cv
        self.ties = ties
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _span(self, model: ScaledCox) -> tuple[float, float]:
        """The largest and the smallest penalty worth trying."""
        raise NotImplementedError

    def _estimate(self, model: ScaledCox, X: Floats) -> Floats:
        """Choose and set `penalty_`, and return the standardised coefficients at it."""
        largest, smallest = self._span(model)
        default = np.geomspace(largest, smallest, _GRID_POINTS)[::-1]
        grid = candidates("penalty", self.penalty, 0, np.inf, "()", default)[::-1]
        penalty, beta = self._tune(model, X, pd.Index(grid, name="penalty"))
        self.penalty_ = float(penalty)
        return beta


def _ridge(model: ScaledCox, components: Floats, penalty: float, theta: Floats) -> Floats:
    """The ridge coefficients of the principal `components`, or NaN if there is no convergence.

    Newton's method starts from `theta`.
    """
    weight = model.n * penalty

    def at(theta: Floats) -> Likelihood:
        return model.likelihood(components @ theta)

    def value(theta: Floats, state: Likelihood) -> float:
        """The penalised log-likelihood."""
        return state.loglik - weight / 2 * float(theta @ theta)

    def direction(theta: Floats, state: Likelihood) -> tuple[Floats, Floats]:
        """The gradient of the penalised log-likelihood, and the Newton step."""
        gradient = state.residual @ components - weight * theta
        information = state.information(components) + weight * np.eye(len(theta))
        return gradient, np.asarray(np.linalg.solve(information, gradient), np.float64)

    def gains(theta: Floats, state: Likelihood, step: Floats, trial: Likelihood) -> bool:
        return is_no_lower(value(theta + step, trial), value(theta, state))

    result = maximise(theta, at(theta), at, direction, gains, 1e-9)
    if not result.converged:
        return np.full(len(theta), np.nan)
    return result.beta + result.step


def _principal_axes(model: ScaledCox) -> Floats:
    """The right singular vectors of the training rows, one a column, without the null ones."""
    Z = model.Z if model.train is None else model.Z[model.train]
    wide = model.p > model.n
    # Decompose the smaller of the two cross-products.
    eigenvalues, vectors = np.linalg.eigh(Z @ Z.T if wide else Z.T @ Z)
    kept = eigenvalues > 1e-12 * max(eigenvalues[-1], 1.0)
    axes: Floats = vectors[:, kept]
    if wide:
        axes = Z.T @ (axes / np.sqrt(eigenvalues[kept]))
    # Rounding must not give a constant column a coefficient.
    axes[~Z.any(axis=0)] = 0
    return axes


class RidgeCox(_Penalised):
    """Cox regression that shrinks every coefficient and drops none.

    It maximises loglik / n - penalty * sum(beta ** 2) / 2 on standardised columns. The fit is
    made in the span of the singular vectors, so thousands of columns cost little more than n.

    Parameters
    ----------
    penalty : "cv", float or sequence of float
        "cv" takes the highest cross-validated likelihood among 25 values, and a list among its own.
    cv : int, splitter or list of (train, test)
    ties : {"efron", "breslow"}
    random_state : int, optional
    n_jobs : int, optional
    progress : bool

    Attributes
    ----------
    coef_ : Series
    penalty_ : float
    selected_ : list
        The columns whose coefficient is not zero.
    profile_ : DataFrame or None
        The cross-validated likelihood ``cvl`` by penalty, if it was tuned.

    References
    ----------
    van Houwelingen HC et al. (2006). Cross-validated Cox regression on microarray gene expression
    data. Stat Med 25:3201-3216.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> len(survkit.baselines.RidgeCox(1.0).fit(data.X, data.y).selected_)
    97
    """

    def _span(self, model: ScaledCox) -> tuple[float, float]:
        """The largest and smallest default penalties: 1000 and 0.001 times max(p / n, 1)."""
        # The mean of the correlation matrix's non-zero eigenvalues.
        typical = max(model.p / model.n, 1.0)
        return 1e3 * typical, 1e-3 * typical

    def _path(self, grid: pd.Index, model: ScaledCox) -> Floats:
        """One row of ridge coefficients for each penalty, in a call that Ctrl-C can interrupt."""
        # The cost is given in steps of a loop, and BLAS does about 100 operations in one of those.
        return stoppable(model.Z.size * min(model.Z.shape) / 100, self._solve, grid, model)

    def _solve(self, grid: pd.Index, model: ScaledCox) -> Floats:
        """The path, fitted on the principal components and turned back into coefficients."""
        axes = _principal_axes(model)
        components = model.Z @ axes
        theta = np.zeros(axes.shape[1])
        path = []
        for penalty in grid:
            # Start from the fit before, or from zero if that failed.
            theta = _ridge(model, components, penalty, np.nan_to_num(theta))
            path.append(theta)
        return np.array(path) @ axes.T


class LassoCox(_Penalised):
    """Cox regression that sets most coefficients to zero.

    It maximises loglik / n - penalty * sum(abs(beta)) on standardised columns, so the penalty is
    on the scale of `DantzigCox`'s gamma.

    Parameters
    ----------
    penalty : "cv", float or sequence of float
        "cv" takes the highest cross-validated likelihood among 25 values, and a list among its
        own. The 25 run from the penalty that selects nothing down to a tenth of it, or to a
        hundredth if there are fewer columns than rows.
    cv : int, splitter or list of (train, test)
    ties : {"efron", "breslow"}
    random_state : int, optional
    n_jobs : int, optional
    progress : bool

    Attributes
    ----------
    coef_ : Series
    penalty_ : float
    selected_ : list
        The columns whose coefficient is not zero.
    profile_ : DataFrame or None
        The cross-validated likelihood ``cvl`` by penalty, if it was tuned.

    References
    ----------
    Tibshirani R (1997). The lasso method for variable selection in the Cox model. Stat Med
    16:385-395.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_breast()
    >>> survkit.baselines.LassoCox(0.32).fit(data.X, data.y).selected_
    ['AL080059']
    """

    def _frozen(self) -> dict[str, Any]:
        """Settings that refit at the chosen penalty without tuning."""
        return {"penalty": self.penalty_}

    def _describe_list(self, sample: Sample, model: ScaledCox, beta: Floats) -> None:
        """Arrange for `summary` to estimate the false discoveries at the chosen penalty."""
        noise = NoiseScores(model)
        self._defer("_list_noise", partial(bounded_list, sample.names, noise, beta, self.penalty_))

    def _span(self, model: ScaledCox) -> tuple[float, float]:
        """The smallest penalty that selects nothing, and 1% of it (10% if p >= n)."""
        # No column is selected once the penalty reaches the largest score at zero.
        null_score = model.score(model.at(np.zeros(model.p)))
        largest = max(np.abs(null_score).max(), 1e-9)
        share = 0.01 if model.p < model.n else 0.1
        return largest, largest * share

    def _path(self, grid: pd.Index, model: ScaledCox) -> Floats:
        """One row of lasso coefficients for each penalty; NaN where it does not converge."""
        path = np.full((len(grid), model.p), np.nan)
        beta = np.zeros(model.p)
        for row, penalty in zip(path, grid, strict=True):
            beta, converged = lasso(model, np.full(model.p, penalty), beta)
            if converged:
                row[:] = beta
        return path
