"""The Cox partial likelihood and its derivatives in the linear predictor, all in O(n)."""

import math

import numpy as np

from survkit.core._jit import kernel
from survkit.core._risk import RiskSets
from survkit.core._types import Array, Bools, Floats, Ints


@kernel
def tie_fraction(k: int, tied: float, efron: bool) -> float:
    """Share of `tied` simultaneous events that has left the risk set when the k-th is scored."""
    return k / tied if efron else 0.0


@kernel
def _evaluate(
    start: Ints, event: Bools, weight: Floats, eta: Floats, efron: bool
) -> tuple[float, Floats, Floats, Floats, Floats]:
    n, n_times = len(eta), len(start) - 1
    # Each time's sums are relative to the highest risk in its risk set, so no spread overflows.
    shift, shifts = -math.inf, np.zeros(n_times)
    risk, expected = np.zeros(n), np.zeros(n)
    # With D a denominator and f its tie fraction: sums of 1/D, f/D, 1/D², f/D² and f²/D².
    # The last column converts between the units of this time and the next.
    sums = np.zeros((n_times, 6))
    loglik = total = 0.0
    for g in range(n_times - 1, -1, -1):
        tied = dying = 0.0
        later = shift
        for i in range(start[g], start[g + 1]):
            if weight[i] > 0 and eta[i] > shift:
                shift = eta[i]
        shifts[g], sums[g, 5] = shift, math.exp(later - shift) if shift > later else 1.0
        total *= sums[g, 5]
        for i in range(start[g], start[g + 1]):
            if weight[i] > 0:
                shifted = eta[i] - shift
                risk[i] = weight[i] * math.exp(shifted)
                total += risk[i]
                if event[i]:
                    tied += weight[i]
                    dying += risk[i]
                    loglik += weight[i] * shifted
        for k in range(int(tied)):
            fraction = tie_fraction(k, tied, efron)
            inverse = 1 / (total - fraction * dying)
            loglik += math.log(inverse)
            sums[g, 0] += inverse
            sums[g, 1] += fraction * inverse
            sums[g, 2] += inverse * inverse
            sums[g, 3] += fraction * inverse * inverse
            sums[g, 4] += fraction * fraction * inverse * inverse
    hazard = 0.0
    for g in range(n_times):
        hazard += sums[g, 0]
        for i in range(start[g], start[g + 1]):
            expected[i] = risk[i] * (hazard - sums[g, 1] if event[i] else hazard)
        hazard *= sums[g, 5]
    return loglik, shifts, risk, expected, sums


@kernel
def _curvature(
    start: Ints, event: Bools, risk: Floats, expected: Floats, sums: Floats, V: Floats
) -> Floats:
    n, p = V.shape
    out = np.empty((n, p))
    total, dying = np.zeros(p), np.zeros(p)
    # Backwards, each time's first row of `out` holds the risk-weighted sum over its risk set.
    for g in range(len(start) - 2, -1, -1):
        for j in range(p if sums[g, 5] < 1 else 0):
            total[j] *= sums[g, 5]
        for i in range(start[g], start[g + 1]):
            for j in range(p):
                total[j] += risk[i] * V[i, j]
        for j in range(p):
            out[start[g], j] = total[j]
    running = np.zeros(p)
    for g in range(len(start) - 1):
        dying[:] = 0.0
        for i in range(start[g], start[g + 1]):
            if event[i]:
                for j in range(p):
                    dying[j] += risk[i] * V[i, j]
        for j in range(p):
            at_risk = out[start[g], j]
            running[j] += sums[g, 2] * at_risk - sums[g, 3] * dying[j]
            dying[j] = sums[g, 3] * at_risk - sums[g, 4] * dying[j]
        for i in range(start[g], start[g + 1]):
            own = 1.0 if event[i] else 0.0
            for j in range(p):
                out[i, j] = expected[i] * V[i, j] - risk[i] * (running[j] - own * dying[j])
        for j in range(p if sums[g, 5] < 1 else 0):
            running[j] *= sums[g, 5]
    return out


class Likelihood:
    """The partial likelihood at one linear predictor `eta`, given in sorted row order.

    `loglik` is its logarithm and `residual` the martingale residuals, which are its gradient in
    `eta`: the score of a design X is ``X.T @ residual``.
    """

    def __init__(
        self, sets: RiskSets, eta: Array, efron: bool, weight: Array | None = None
    ) -> None:
        self._sets = sets
        weight = sets.weights(weight)
        self.loglik, self._shift, self._risk, self.expected, self._sums = _evaluate(
            sets.start, sets.event, weight, np.array(eta, dtype=np.float64), efron
        )
        self.residual: Floats = weight * sets.event - self.expected

    def curvature(self, V: Array) -> Floats:
        """Multiply a vector or matrix by W, the negative Hessian in `eta`, never forming W."""
        matrix = np.require(V.reshape(len(V), -1), np.float64, ["C", "W"])
        sets = self._sets
        product = _curvature(sets.start, sets.event, self._risk, self.expected, self._sums, matrix)
        return product.reshape(V.shape)

    def information(self, X: Floats) -> Floats:
        """The information matrix X'WX. Centre X first, or large offsets cost precision."""
        return X.T @ self.curvature(X)

    def log_baseline(self) -> Floats:
        """Log of the cumulative hazard at each distinct time, for a predictor of zero."""
        jumps = self._sums[:, 0]
        logs = np.full(len(jumps), -np.inf)
        logs[jumps > 0] = np.log(jumps[jumps > 0]) - self._shift[jumps > 0]
        return np.logaddexp.accumulate(logs)


def held_out_loglik(sets: RiskSets, eta: Array, efron: bool, train: Array) -> float:
    """What the rows outside `train` add to the log-likelihood: one fold's term of the CVL."""
    return Likelihood(sets, eta, efron).loglik - Likelihood(sets, eta, efron, train).loglik
