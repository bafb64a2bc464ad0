"""The constrained problem at one gamma, and the evidence that a point solves it.

The problem is equation 7 of Antoniadis, Fryzlewicz and Letué (2010). This speeds up the scores U
and the information J of `plain.dantzig` (their section 3.3, step 1). With Z the standardised
columns and W minus the Hessian of the log-likelihood in the linear predictor, J = Z' W Z / n.
Neither J nor W is formed: W is applied to the few vectors that are needed.

A step's matrices are so small that Python around them would cost more than their arithmetic, so
the solver's parts are compiled kernels, which call those of `core` for the likelihood.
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

    `cost` is 1 for a penalised column and 0 for one that always stays. The other fields
    describe the Cox model: Z holds the standardised columns, `graph` the risk sets, `row_counts`
    how often each row counts, and `observed` its events.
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
        """The problem for a model's training rows. An unpenalized column's bound is zero."""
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

    def merit(self, penalty_parameter: float) -> float:
        """The merit function, by which steps are judged: the norm, plus a penalised violation."""
        return self.norm + penalty_parameter * self.violation


@vector_kernel
def iterate(problem: Problem, beta: Floats, eta: Floats, score: Floats) -> Iterate:
    """Build the `Iterate` at `beta`, with its L1 norm and its largest constraint violation.

    `eta` is the linear predictor. The norm is NaN if a coefficient or a score is.
    """
    cost = problem.cost
    bound = problem.bound
    norm = 0.0
    violation = 0.0
    for j in range(len(beta)):
        # Zero times a NaN score is NaN, which passes it on without a branch.
        norm += cost[j] * abs(beta[j]) + 0 * score[j]
    for j in range(len(beta)):
        if abs(score[j]) > bound[j]:
            violation = max(violation, abs(score[j]) - bound[j])
    return Iterate(beta, eta, score, norm, violation)


@kernel
def residuals(problem: Problem, eta: Floats) -> Floats:
    """The martingale residuals divided by n, whose product with Z is the score."""
    out = evaluate(problem.graph, problem.row_counts, eta, problem.efron).expected
    for i in range(len(out)):
        out[i] = (problem.observed[i] - out[i]) / problem.n
    return out


@kernel
def apply_weights(problem: Problem, eta: Floats, V: Floats) -> Floats:
    """W V / n, where W is minus the Hessian of the log-likelihood in the predictor `eta`."""
    state = evaluate(problem.graph, problem.row_counts, eta, problem.efron)
    out = curvature(problem.graph, state, V)
    share = 1 / problem.n
    for i in range(len(out)):
        for j in range(out.shape[1]):
            out[i, j] *= share
    return out


@kernel
def gather(Z: Floats, columns: Ints) -> Floats:
    """``Z[:, columns]``. An unsigned index spares numba its test for a negative one."""
    out = np.empty((len(Z), len(columns)))
    for i in range(len(Z)):
        for c in range(len(columns)):
            out[i, c] = Z[i, np.uint64(columns[c])]
    return out


@vector_kernel
def matvec(M: Floats, vector: Floats) -> Floats:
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
def two_products(
    Z: Floats, u: Floats, v: Floats, upwards: bool | np.bool_
) -> tuple[Floats, Floats]:
    """``u @ Z`` and ``v @ Z`` in one pass over Z, skipping rows where both u and v are zero.

    `upwards` starts from the last row. A pass that goes the other way from the one before
    begins with rows that are still in the cache. Kernels give it as `np.bool_`, since numba
    would compile this again for each of the literals True and False.
    """
    first = np.zeros(Z.shape[1])
    second = np.zeros(Z.shape[1])

    # List the rows that count. Zero weights pad the list to a multiple of four.
    rows = np.zeros(len(Z) + 4, np.int64)
    u_listed = np.zeros(len(rows))
    v_listed = np.zeros(len(rows))
    count = 0
    for k in range(len(Z)):
        i = len(Z) - 1 - k if upwards else k
        if u[i] != 0 or v[i] != 0:
            rows[count] = i
            u_listed[count] = u[i]
            v_listed[count] = v[i]
            count += 1

    # Four rows at a time, so that the sums are loaded and stored a quarter as often.
    for k in range(0, count, 4):
        a = Z[rows[k]]
        b = Z[rows[k + 1]]
        c = Z[rows[k + 2]]
        d = Z[rows[k + 3]]

        u0 = u_listed[k]
        u1 = u_listed[k + 1]
        u2 = u_listed[k + 2]
        u3 = u_listed[k + 3]

        v0 = v_listed[k]
        v1 = v_listed[k + 1]
        v2 = v_listed[k + 2]
        v3 = v_listed[k + 3]

        for j in range(len(first)):
            z0 = a[j]
            z1 = b[j]
            z2 = c[j]
            z3 = d[j]
            first[j] += u0 * z0 + u1 * z1 + u2 * z2 + u3 * z3
            second[j] += v0 * z0 + v1 * z1 + v2 * z2 + v3 * z3
    return first, second


@kernel
def lagrangian_hessian(problem: Problem, eta: Floats, direction: Floats, Z: Floats) -> Floats:
    """The Hessian of the Lagrangian, norm + ``dual @ U``, on some columns Z.

    `direction` is the linear predictor with the multipliers `dual` as coefficients. The norm has no
    curvature, so this is minus the derivative of J along `dual`, found by a finite difference.
    """
    longest = 1e-6
    moved = np.empty(len(eta))
    for value in direction:
        longest = max(longest, abs(value))
    for i in range(len(eta)):
        moved[i] = eta[i] + 1e-6 / longest * direction[i]

    change = apply_weights(problem, eta, Z)
    after = apply_weights(problem, moved, Z)
    for i in range(len(Z)):
        for j in range(Z.shape[1]):
            change[i, j] -= after[i, j]
    H = cross(Z, change)

    # Divide by the length of the move, and average away the asymmetry that rounding leaves.
    for a in range(len(H)):
        for b in range(a + 1):
            H[a, b] = H[b, a] = (H[a, b] + H[b, a]) * (longest / 2e-6)
    return H


def gap(problem: Problem, point: Iterate, rows: Ints, dual: Floats) -> float:
    """The relative duality gap: the most that the linearised problem could lower the L1 norm.

    It is a fraction of the norm at `point`. `dual` holds Lagrange multipliers for the
    constraints numbered in `rows`. Any multipliers give such a bound by weak duality, once
    they are made feasible over all the columns, so it holds whatever the working sets left
    out.
    """
    if point.norm == 0:
        return 0.0
    direction = gather(problem.Z, rows) @ dual[:, None]
    weighted = apply_weights(problem, point.eta, direction).ravel()
    lowest = dual @ point.score[rows] - np.abs(dual) @ problem.bound[rows]

    # J times the multipliers must be zero at the unpenalized columns. Adjust those columns' own
    # multipliers to make it so.
    unpenalized = (problem.cost == 0).nonzero()[0]
    if len(unpenalized):
        Z = gather(problem.Z, unpenalized)
        WZ = apply_weights(problem, point.eta, Z)
        change, *_ = np.linalg.lstsq(Z.T @ WZ, weighted @ Z)
        weighted = weighted - WZ @ change
        lowest = lowest - change @ point.score[unpenalized]

    J_dual, _ = two_products(problem.Z, weighted, weighted, False)
    return _share_saved(point, float(lowest), J_dual)


def gap_of_lasso(problem: Problem, lasso: Iterate, J: Floats) -> float:
    """The relative duality gap at the lasso's solution, given the full information matrix J.

    Each column in the model holds its own score at the bound, which determines the
    multipliers. The result is 1 if J is singular on those columns.
    """
    used = np.flatnonzero((lasso.beta != 0) | (problem.cost == 0))
    slopes = problem.cost[used] * np.sign(lasso.beta[used])
    try:
        dual = np.linalg.solve(J[np.ix_(used, used)], slopes)
    except np.linalg.LinAlgError:
        return 1.0
    lowest = dual @ lasso.score[used] - np.abs(dual) @ problem.bound[used]
    return _share_saved(lasso, float(lowest), J[:, used] @ dual)


def _share_saved(point: Iterate, lowest: float, J_dual: Floats) -> float:
    """The relative duality gap: 1 minus the dual lower bound divided by the point's L1 norm.

    `lowest` is ``dual @ U - abs(dual) @ bound``, and `J_dual` is J times the multipliers
    `dual`.
    """
    lowest += float(J_dual @ point.beta)
    # The multipliers are feasible once they are scaled so that no entry of `J_dual` exceeds 1.
    scale = max(float(np.abs(J_dual).max()), 1.0)
    return max(1 - lowest / scale / point.norm, 0.0)
