"""Newton's method for a mixture of the joint Cox likelihood and the univariate ones.

It maximises a * l(beta) + (1 - a) * sum_j l_j(beta_j), where l is the joint log-likelihood and l_j
that of gene j alone. See "Shrinkage" in docs/methods/compound.md.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from survkit._support._errors import DataError
from survkit._support._types import Bools, Floats
from survkit.compound._shared import two_sided
from survkit.core._cox import standardise
from survkit.core._likelihood import Likelihood
from survkit.core._newton import maximise
from survkit.core._risk_sets import RiskSets
from survkit.core._univariate import ColumnModels, separation


class MixtureState(NamedTuple):
    """The mixture's score and information H at `beta`, with weight `a` on the joint model.

    No other field depends on `a`, so a fit can start from the state of one with another weight.
    """

    a: float
    beta: Floats
    Z: Floats
    joint: Likelihood
    univariate_score: Floats
    univariate_information: Floats
    score_in_a: Floats  # the score's derivative in a: the joint score less the univariate one

    @property
    def score(self) -> Floats:
        return self.univariate_score + self.a * self.score_in_a

    @property
    def diagonal(self) -> Floats:
        """The univariate models' part of H."""
        return (1 - self.a) * np.maximum(self.univariate_information, 1e-12)

    @property
    def wide(self) -> bool:
        return self.Z.shape[1] > len(self.Z)

    def _information(self) -> Floats:
        return np.asarray(self.a * self.joint.information(self.Z) + np.diag(self.diagonal))

    def _solve_among_rows(self, V: Floats) -> Floats:
        """The n-by-n solve of Woodbury's identity, for when the genes outnumber the patients.

        With H = D + a Z' W Z, this is (I + a W Z D⁻¹ Z')⁻¹ a W V. D is `diagonal`, and W is minus
        the Hessian of the joint log-likelihood in the linear predictor.
        """
        scaled = self.Z / np.sqrt(self.diagonal)
        system = np.eye(len(V)) + self.a * self.joint.curvature(scaled @ scaled.T)
        return np.asarray(np.linalg.solve(system, self.a * self.joint.curvature(V)), np.float64)

    def solve(self, vector: Floats) -> Floats:
        """Multiply by the inverse of H."""
        if not self.wide:
            return np.asarray(np.linalg.solve(self._information(), vector), np.float64)
        scaled = vector / self.diagonal
        return scaled - self._solve_among_rows(self.Z @ scaled) @ self.Z / self.diagonal

    def variances(self) -> Floats:
        """The diagonal of the inverse of H."""
        if not self.wide:
            return np.diag(np.linalg.inv(self._information()))
        scaled = self.Z / self.diagonal
        return 1 / self.diagonal - np.einsum("ij,ij->j", scaled, self._solve_among_rows(scaled))


class Mixture:
    """The shrinkage problem on `rows`, for the standardised columns with a finite univariate fit.

    With a `threshold`, they must also pass a score test on these rows. `used` marks them, and
    `limit` is 0 for a column with a finite fit, ±inf if it separates, and NaN if it is constant.
    """

    def __init__(
        self,
        sets: RiskSets,
        X: Floats,
        efron: bool,
        rows: Bools | None = None,
        threshold: float | None = None,
    ) -> None:
        self.sets = sets if rows is None else sets.subset(rows)
        self.efron = efron
        self.limit = separation(sets, X, rows)
        self.used = self.limit == 0
        if threshold is not None:
            p = two_sided(ColumnModels(sets, X, efron, rows).score_z())
            self.used &= p < threshold
        training = X if rows is None else X[rows]
        Z, _, self.scale = standardise(training[:, self.used])
        self.Z = np.ascontiguousarray(Z)
        self._univariate = ColumnModels(self.sets, self.Z, efron)

    def coef(self, beta: Floats, fill: float = 0.0) -> Floats:
        """Convert the used columns' standardised values to a full vector in original units.

        The other columns get `fill`.
        """
        full = np.full(len(self.used), fill)
        full[self.used] = beta / self.scale
        return full

    def _at(self, a: float, beta: Floats) -> MixtureState:
        """Evaluate the joint model and the univariate ones at `beta`."""
        joint = Likelihood(self.sets, self.Z @ beta, self.efron)
        score, information = self._univariate.slopes(beta)
        score_in_a = self.Z.T @ joint.residual - score
        return MixtureState(a, beta, self.Z, joint, score, information, score_in_a)

    def fit(self, a: float, start: MixtureState | None = None) -> MixtureState:
        """Maximise a * joint + (1 - a) * univariate log-likelihoods, by Newton's method.

        The maximum is unique for a below 1. A `DataError` is raised without convergence.
        """
        at = partial(self._at, a)

        def direction(_: Floats, state: MixtureState) -> tuple[Floats, Floats]:
            score = state.score
            return score, state.solve(score)

        def gains(beta: Floats, state: MixtureState, step: Floats, trial: MixtureState) -> bool:
            """Judge a step by slopes alone, since the univariate likelihoods are not computed."""
            # Unless the slope at its end is clearly downhill, the step has not overshot.
            if step @ trial.score >= -1e-3 * abs(step @ state.score):
                return True
            # By concavity the step gains if the slopes at its middle and its end sum above zero.
            middle = at(beta + step / 2)
            return bool(step @ (middle.score + trial.score) > 0)

        if a == 0:
            (estimates,), _ = self._univariate.wald_fits()
            return at(estimates)

        state = at(np.zeros(self.Z.shape[1])) if start is None else start._replace(a=a)
        result = maximise(state.beta, state, at, direction, gains, 1e-9, max_steps=200)
        if not result.converged:
            raise DataError(
                f"The shrinkage fit did not converge at a={a:g}. Select fewer columns first, or "
                "transform those with extreme values."
            )
        return at(result.beta + result.step)

    def path(self, grid: Floats) -> Iterator[Floats]:
        """Yield the coefficients of all the columns at each a of an ascending `grid`."""
        start = None
        for a in grid:
            state = self.fit(a, start)
            # With many genes, the univariate estimates add up to too wild a predictor to start on.
            start = state if a > 0 else None
            yield self.coef(state.beta)
