"""A Cox model on standardised columns, and the cross-validation of a path of such models."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from survkit._runtime._jit import as_matrix
from survkit._runtime._resample import parallel_results
from survkit._support._errors import listing, warn_of_failure
from survkit._support._types import Bools, Floats
from survkit.core._cox import standardise
from survkit.core._folds import Folds
from survkit.core._likelihood import Likelihood, held_out_loglik
from survkit.core._risk_sets import RiskSets

# A model is tall if it has at least this many rows for each column.
_TALL = 20


class ScaledCox:
    """The Cox likelihood of the `train` rows, with X standardised on those rows as `Z`.

    Scores and informations are divided by `n`, the number of those rows. Dividing coefficients
    by `scale` puts them on the columns' own scale.
    """

    def __init__(self, sets: RiskSets, X: Floats, efron: bool, train: Bools | None = None) -> None:
        self.sets = sets
        self.efron = efron
        self.train = train
        self.Z, _, self.scale = standardise(as_matrix(X), train)
        self.n = len(X) if train is None else int(train.sum())
        self.p = X.shape[1]
        self._last: tuple[Floats, Likelihood, Floats] | None = None
        # With many rows for each column, the information is costly and changes slowly.
        self.is_tall = self.n >= _TALL * self.p
        self._information: Floats | None = None

    def predictor(self, beta: Floats) -> Floats:
        """The linear predictor Z @ beta, which skips the zeros of a sparse `beta`."""
        used = (beta != 0).nonzero()[0]
        if 8 * len(used) < self.p:
            return self.Z.take(used, 1) @ beta[used]
        return self.Z @ beta

    def likelihood(self, eta: Floats) -> Likelihood:
        """The likelihood at a linear predictor."""
        return Likelihood(self.sets, eta, self.efron, self.train)

    def at(self, beta: Floats) -> Likelihood:
        """The likelihood at a vector of coefficients."""
        return self.likelihood(self.predictor(beta))

    def score(self, state: Likelihood) -> Floats:
        """The score U of every column."""
        return (state.residual / self.n) @ self.Z

    def scored(self, beta: Floats, state: Likelihood | None = None) -> tuple[Likelihood, Floats]:
        """The likelihood at `beta`, and every column's score there.

        `state` is that likelihood, if already known. The last result is cached, since each fit
        of a path starts where the one before ended.
        """
        if self._last is not None:
            last_beta, last_state, last_score = self._last
            if np.array_equal(last_beta, beta):
                return last_state, last_score
        state = state or self.at(beta)
        score = self.score(state)
        self._last = beta.copy(), state, score
        return state, score

    def recent_information(self, state: Likelihood, *, renew: bool) -> Floats:
        """The information of all the columns: at `state` if `renew`, or else as last known."""
        if renew or self._information is None:
            self._information = state.information(self.Z) / self.n
        return self._information

    def learn_from_step(self, step: Floats, fall_in_score: Floats) -> None:
        """Bring `recent_information` up to date from one step's effect, by the BFGS formula."""
        J = self._information
        if J is None:
            return
        predicted = J @ step
        observed_curvature = fall_in_score @ step
        predicted_curvature = predicted @ step
        # The effect of a tiny step is mostly rounding.
        if min(observed_curvature, predicted_curvature) > 1e-20:
            J += np.outer(fall_in_score, fall_in_score / observed_curvature)
            J -= np.outer(predicted, predicted / predicted_curvature)


CoefficientPath = Callable[[ScaledCox], Floats]


def _fold_terms(
    path: CoefficientPath, sets: RiskSets, X: Floats, efron: bool, train: Bools
) -> Floats:
    """One fold's term of the cross-validated likelihood, at each coefficient vector of `path`."""
    model = ScaledCox(sets, X, efron, train)
    return held_out_loglik(sets, [model.predictor(beta) for beta in path(model)], efron, train)


def path_cvl(
    path: CoefficientPath, sets: RiskSets, X: Floats, efron: bool, folds: Folds, **options: Any
) -> Floats:
    """The cross-validated likelihood of each row of coefficients that `path` returns.

    It is NaN where some fold has a row of NaN. `options` go to `parallel_results`.
    """
    task = partial(_fold_terms, path, sets, X, efron)
    return np.sum(list(parallel_results(task, list(folds.train), label="Folds", **options)), axis=0)


def warn_of_untried(setting: str, grid: Any, merit: Floats) -> None:
    """Warn if a fit that failed to converge may have changed the value that tuning chose.

    `grid` holds the values of `setting`, from the simplest model on, and `merit` their
    criterion: higher is better, and NaN is a failure. Failures more than one place beyond
    the best raise no warning, since those values would hardly have been chosen.
    """
    failed = np.isnan(merit)
    best = int(np.nanargmax(merit))
    if failed[: best + 2].any():
        values = [float(f"{each:.3g}") for each in grid[failed]]
        warn_of_failure(
            f"Tuning could not judge {setting} = {listing(values)}, "
            "where a fit did not converge, so its choice may be poor. Look for columns that "
            "repeat others, or that have extreme values."
        )
