"""Newton's method for a mixture of the joint Cox likelihood and the univariate ones.

It maximises a * l(beta) + (1 - a) * sum_j l_j(beta_j), where l is the joint log-likelihood and l_j
that of gene j alone. See "Shrinkage" in docs/methods/compound.md.
"""

from collections.abc import Iterator

import numpy as np

from survkit._support._errors import DataError
from survkit._support._types import Bools, Floats
from survkit.compound._shared import two_sided
from survkit.core._cox import standardise
from survkit.core._likelihood import Likelihood
from survkit.core._newton import maximise
from survkit.core._risk_sets import RiskSets
from survkit.core._univariate import ColumnModels, separation


class MixtureState:
    """The mixture's score and information H at `beta`, with weight `a` on the joint model."""

    def __init__(self, sets: RiskSets, Z: Floats, efron: bool, a: float, beta: Floats) -> None:
        self.Z = Z
        self.a = a
        self.beta = beta
        self.joint = Likelihood(sets, Z @ beta, efron)
        univariate_score, univariate_information = ColumnModels(sets, Z, efron).slopes(beta)
        # The derivative of the score in a.
        self.score_in_a = Z.T @ self.joint.residual - univariate_score
        self.score = univariate_score + a * self.score_in_a
        # The univariate models' part of H.
        self.diagonal = (1 - a) * np.maximum(univariate_information, 1e-12)
        self.wide = Z.shape[1] > len(Z)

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

    def coef(self, beta: Floats, fill: float = 0.0) -> Floats:
        """Convert the used columns' standardised values to a full vector in original units.

        The other columns get `fill`.
        """
        full = np.full(len(self.used), fill)
        full[self.used] = beta / self.scale
        return full

    def maximise(self, a: float, start: Floats | None = None) -> MixtureState:
        """Maximise a * joint + (1 - a) * univariate log-likelihoods, by Newton's method.

        The maximum is unique for a below 1. A `DataError` is raised without convergence.
        """

        def at(beta: Floats) -> MixtureState:
            return MixtureState(self.sets, self.Z, self.efron, a, beta)

        def direction(_: Floats, state: MixtureState) -> tuple[Floats, Floats]:
            return state.score, state.solve(state.score)

        def gains(beta: Floats, state: MixtureState, step: Floats, trial: MixtureState) -> bool:
            """Judge a step by slopes alone, since the univariate models give no likelihood."""
            if not step @ trial.score < -1e-3 * abs(step @ state.score):
                return True
            # By concavity the step gains if the slopes at its middle and its end sum above zero.
            middle = at(beta + step / 2)
            return bool(step @ (middle.score + trial.score) > 0)

        if a == 0:
            (univariate,), _ = ColumnModels(self.sets, self.Z, self.efron).wald_fits()
            return at(univariate)

        beta = np.zeros(self.Z.shape[1]) if start is None else start
        result = maximise(beta, at(beta), at, direction, gains, 1e-9, max_steps=200)
        if not result.converged:
            raise DataError(
                f"The shrinkage fit did not converge at a={a:g}. Select fewer columns first, or "
                "transform those with extreme values."
            )
        return at(result.beta + result.step)

    def path(self, grid: Floats) -> Iterator[Floats]:
        """Yield the coefficients of all the columns at each a, in ascending order."""
        start = None
        for a in grid:
            beta = self.maximise(a, start).beta
            # With many genes, the univariate estimates add up to too wild a predictor to start on.
            start = beta if a > 0 else None
            yield self.coef(beta)
