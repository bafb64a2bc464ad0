"""The constrained problem at one gamma, and the evidence that a point solves it.

A step's matrices are so small that Python around them would cost more than their arithmetic, so
the solver's parts are kernels, and take the likelihood from core's.
"""

from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import kernel, vector_kernel
from survkit._support._types import Floats, Ints
from survkit.core._graph import RiskGraph
from survkit.core._likelihood import curvature, evaluate
from survkit.core._scaled import ScaledCox


class Problem(NamedTuple):
    """Minimise ``cost @ abs(beta)`` subject to ``abs(U(beta)) <= bound``.

    `cost` is 1 for a penalised column and 0 for one that always stays. The rest is a `ScaledCox`.
    """

    cost: Floats
    bound: Floats
    Z: Floats
    graph: RiskGraph
    row_counts: Floats
    observed: Floats
    efron: bool
    n: int

    @classmethod
    def of(cls, model: ScaledCox, cost: Floats, gamma: float) -> "Problem":
        graph = model.sets.graph(model.train)
        count = model.sets.row_counts(model.train)
        observed = count * model.sets.event
        return cls(cost, gamma * cost, model.Z, graph, count, observed, model.efron, model.n)


class Iterate(NamedTuple):
    """Coefficients, their predictor, scores and norm, and by how much they break the bound."""

    beta: Floats
    eta: Floats
    score: Floats
    norm: float
    violation: float

    def merit(self, price: float) -> float:
        """The norm, plus a price on the violation."""
        return self.norm + price * self.violation


@vector_kernel
def iterate(problem: Problem, beta: Floats, eta: Floats, score: Floats) -> Iterate:
    """Measure a point. Its norm is NaN if a coefficient or a score is."""
    cost = problem.cost
    bound = problem.bound
    norm = 0.0
    violation = 0.0
    for j in range(len(beta)):
        norm += cost[j] * abs(beta[j]) + 0 * score[j]
    for j in range(len(beta)):
        if abs(score[j]) > bound[j]:
            violation = max(violation, abs(score[j]) - bound[j])
    return Iterate(beta, eta, score, norm, violation)


@kernel
def residuals(problem: Problem, eta: Floats) -> Floats:
    """The martingale residuals over n, whose product with Z is the score."""
    out = evaluate(problem.graph, problem.row_counts, eta, problem.efron).expected
    for i in range(len(out)):
        out[i] = (problem.observed[i] - out[i]) / problem.n
    return out


@kernel
def curved(problem: Problem, eta: Floats, V: Floats) -> Floats:
    """W V / n, where the information is J = Z' W Z / n."""
    state = evaluate(problem.graph, problem.row_counts, eta, problem.efron)
    out = curvature(problem.graph, state, V)
    share = 1 / problem.n
    for i in range(len(out)):
        for j in range(out.shape[1]):
            out[i, j] *= share
    return out


@kernel
def gather(Z: Floats, columns: Ints) -> Floats:
    """Some columns of a matrix."""
    out = np.empty((len(Z), len(columns)))
    for i in range(len(Z)):
        for c in range(len(columns)):
            out[i, c] = Z[i, np.uint64(columns[c])]
    return out


@vector_kernel
def times(M: Floats, vector: Floats) -> Floats:
    """``M @ vector``."""
    out = np.empty(len(M))
    for i in range(len(M)):
        total = 0.0
        for j in range(len(vector)):
            total += M[i, j] * vector[j]
        out[i] = total
    return out


@kernel
def cross(A: Floats, B: Floats) -> Floats:
    """``A.T @ B``."""
    return A.T @ B


@vector_kernel
def products(Z: Floats, u: Floats, v: Floats, upwards: bool | np.bool_) -> tuple[Floats, Floats]:
    """``u @ Z`` and ``v @ Z``. Reading Z is the cost, so it is read once, less held-out rows.

    A pass that goes the other way from the last one begins with rows that are still in the cache.
    """
    first = np.zeros(Z.shape[1])
    second = np.zeros(Z.shape[1])
    rows = np.zeros(len(Z) + 4, np.int64)
    count = 0
    left, right = np.zeros(len(rows)), np.zeros(len(rows))
    for k in range(len(Z)):
        i = len(Z) - 1 - k if upwards else k
        if u[i] != 0 or v[i] != 0:
            rows[count] = i
            left[count] = u[i]
            right[count] = v[i]
            count = count + 1
    for k in range(0, count, 4):
        a = Z[rows[k]]
        b = Z[rows[k + 1]]
        c = Z[rows[k + 2]]
        d = Z[rows[k + 3]]
        u0 = left[k]
        u1 = left[k + 1]
        u2 = left[k + 2]
        u3 = left[k + 3]
        v0 = right[k]
        v1 = right[k + 1]
        v2 = right[k + 2]
        v3 = right[k + 3]
        for j in range(len(first)):
            z0 = a[j]
            z1 = b[j]
            z2 = c[j]
            z3 = d[j]
            first[j] += u0 * z0 + u1 * z1 + u2 * z2 + u3 * z3
            second[j] += v0 * z0 + v1 * z1 + v2 * z2 + v3 * z3
    return first, second


@kernel
def bending(problem: Problem, eta: Floats, direction: Floats, Z: Floats) -> Floats:
    """The Hessian of ``dual @ U`` on some columns Z, where `direction` is the predictor of `dual`.

    It is minus the change in J along `dual`.
    """
    longest = 1e-6
    moved = np.empty(len(eta))
    for value in direction:
        longest = max(longest, abs(value))
    for i in range(len(eta)):
        moved[i] = eta[i] + 1e-6 / longest * direction[i]
    change = curved(problem, eta, Z)
    after = curved(problem, moved, Z)
    for i in range(len(Z)):
        for j in range(Z.shape[1]):
            change[i, j] -= after[i, j]
    H = cross(Z, change)
    for a in range(len(H)):
        for b in range(a + 1):
            H[a, b] = H[b, a] = (H[a, b] + H[b, a]) * (longest / 2e-6)
    return H


def gap(problem: Problem, point: Iterate, rows: Ints, dual: Floats) -> float:
    """At most this share of the norm can be saved by the linear program at this point.

    Any multipliers, here those of some `rows`, prove such a bound by weak duality, once they are
    made feasible over all the columns. So it holds whatever the working sets left out.
    """
    if point.norm == 0:
        return 0.0
    pulled = curved(problem, point.eta, gather(problem.Z, rows) @ dual[:, None])[:, 0]
    lowest = dual @ point.score[rows] - np.abs(dual) @ problem.bound[rows]
    if len(kept := (problem.cost == 0).nonzero()[0]):
        WZ = curved(problem, point.eta, Z := gather(problem.Z, kept))
        change = np.linalg.lstsq(Z.T @ WZ, pulled @ Z)[0]
        pulled = pulled - WZ @ change
        lowest = lowest - change @ point.score[kept]
    return _share_saved(point, lowest, products(problem.Z, pulled, pulled, False)[0])


def gap_of_lasso(problem: Problem, lasso: Iterate, J: Floats) -> float:
    """`gap` at the lasso's solution, given the whole information J there.

    Each column in the model holds its own score at the bound, which determines the multipliers.
    """
    used = np.flatnonzero((lasso.beta != 0) | (problem.cost == 0))
    slopes = problem.cost[used] * np.sign(lasso.beta[used])
    try:
        dual = np.linalg.solve(J[np.ix_(used, used)], slopes)
    except np.linalg.LinAlgError:
        return 1.0
    lowest = dual @ lasso.score[used] - np.abs(dual) @ problem.bound[used]
    return _share_saved(lasso, float(lowest), J[:, used] @ dual)


def _share_saved(point: Iterate, lowest: float, pull: Floats) -> float:
    """Finish the bound of weak duality. `pull` is J times the multipliers, and may not exceed 1."""
    lowest += float(pull @ point.beta)
    return max(1 - lowest / max(float(np.abs(pull).max()), 1.0) / point.norm, 0.0)
