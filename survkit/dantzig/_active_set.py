"""The second-order step, which lets a solution lie between the vertices of the linear program.

The scores are curved, so the smallest norm often has more nonzero coefficients than tight
constraints. No linear program ends at such a point: it jumps between the vertices on either side,
which is why the iteration in section 3.3 of Antoniadis, Fryzlewicz and Letué (2010) cycles.
`plain.dantzig` shrinks its trust region until the jumps die away. This speeds that up: adding the
curvature stops the step in between.

It is an active-set method for a quadratic program. A row (the constraint on one score) is active
while it is kept at its bound. A column is free unless it is fixed at zero or at the edge of the
trust region. Each pivot changes one of these, and Givens rotations update one QR factorisation.
J is the information matrix, so a step lowers the linearised scores by ``J @ step``.
"""

import math
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import kernel, vector_kernel
from survkit._runtime._stopping import items_per_call
from survkit._support._types import Floats, Ints
from survkit.dantzig._problem import Iterate, Problem
from survkit.dantzig._program import Block, Vertex

# The limit on pivots is this or a third of the free columns, whichever is more. Beyond that, the
# next linear program makes faster progress.
_PIVOTS = 20
# Positions in `_Factors.counts`.
_N_ACTIVE, _N_FREE = range(2)


class _Factors(NamedTuple):
    """A QR factorisation of the active rows of J on the free columns, kept current by rotations.

    J has m rows. Each row of `directions` is a unit vector among the free columns: first the m
    entries of J times it, and then itself. Its columns `active` are triangular, so the directions
    from ``counts[_N_ACTIVE]`` to ``counts[_N_FREE]`` move no active row: they are the null space.
    """

    directions: Floats
    active: Ints
    counts: Ints  # an array, so that kernels can change them


class _Quadratic(NamedTuple):
    """Minimise ``cost @ abs(beta) + step @ H @ step / 2``, where step is ``beta - origin``.

    The linearised scores stay within `bound`, and the step within `radius`. `sign` is each free
    column's side of 0.
    """

    H: Floats
    J: Floats
    origin: Floats
    cost: Floats
    bound: Floats
    sign: Floats
    radius: float


@vector_kernel
def _rotate(kept: Floats, cleared: Floats, column: int) -> None:
    """Apply to two vectors the Givens rotation that makes ``cleared[column]`` zero."""
    length = math.sqrt(kept[column] ** 2 + cleared[column] ** 2)
    if length > 0:
        cosine = kept[column] / length
        sine = cleared[column] / length
        for k in range(len(kept)):
            a = kept[k]
            b = cleared[k]
            kept[k] = cosine * a + sine * b
            cleared[k] = cosine * b - sine * a
    cleared[column] = 0.0


@kernel
def _triangulate(factors: _Factors, count: int) -> None:
    """Restore the triangular form of the QR factorisation, by Givens rotations.

    Afterwards the c-th active constraint is unaffected by any direction after the c-th.
    Only the first `count` active constraints are processed.
    """
    directions, active, counts = factors
    for c in range(count):
        for r in range(c + 1, counts[_N_FREE]):
            if directions[r, active[c]] != 0:
                _rotate(directions[c], directions[r], active[c])


@kernel
def _append_direction(factors: _Factors, J: Floats, column: int) -> None:
    """Add the direction that moves one column alone, which has just become free."""
    m = len(J)
    direction = factors.directions[factors.counts[_N_FREE]]
    for k in range(len(direction)):
        if k < m:
            direction[k] = J[k, column]
        else:
            direction[k] = 1.0 if k == m + column else 0.0
    factors.counts[_N_FREE] += 1


@vector_kernel
def _add_multiple(out: Floats, factor: float, values: Floats) -> None:
    """``out += factor * values``, without a temporary array."""
    if factor != 0:
        for k in range(len(out)):
            out[k] += factor * values[k]


@vector_kernel
def _dot(a: Floats, b: Floats) -> float:
    """The dot product of two vectors."""
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel
def _slopes(quadratic: _Quadratic, beta: Floats) -> tuple[Floats, Floats]:
    """The gradient of the quadratic term, and that of the whole objective."""
    H_step = np.zeros(len(beta))
    slope = np.zeros(len(beta))
    for j in range(len(beta)):
        _add_multiple(H_step, beta[j] - quadratic.origin[j], quadratic.H[j])
    for j in range(len(beta)):
        slope[j] = H_step[j] + quadratic.cost[j] * quadratic.sign[j]
    return H_step, slope


@kernel
def _newton_step(null_space: Floats, H: Floats, slope: Floats) -> Floats:
    """Newton's step within the span of some rows of `_Factors.directions`, laid out as they are.

    `H` and `slope` are the objective's Hessian and gradient.
    """
    count = len(null_space)
    m = null_space.shape[1] - len(H)

    # The Hessian and the gradient, in the coordinates of the null space.
    reduced = np.zeros((count, count))
    reduced_slope = np.zeros(count)
    for a in range(count):
        H_direction = np.zeros(len(H))
        reduced_slope[a] = _dot(null_space[a, m:], slope)
        for j in range(len(H)):
            _add_multiple(H_direction, null_space[a, m + j], H[j])
        for b in range(count):
            reduced[a, b] = _dot(H_direction, null_space[b, m:])

    curvatures, axes = np.linalg.eigh(reduced)
    amounts = np.zeros(count)
    for a in range(count):
        # Without upward curvature the step is long, and runs on to the next constraint.
        axis = axes.T[a]
        _add_multiple(amounts, -_dot(axis, reduced_slope) / max(curvatures[a], 1e-7), axis)

    step = np.zeros(null_space.shape[1])
    for a in range(count):
        _add_multiple(step, amounts[a], null_space[a])
    return step


@kernel
def _ratio_test(vertex: Vertex, quadratic: _Quadratic, step: Floats) -> tuple[float, int, float]:
    """The feasible fraction of a `_newton_step`, and the constraint that limits it.

    Returns the fraction; the blocking constraint (i for score i of m, m + j for coefficient
    j, or -1 if the whole step is feasible); and the value at which a blocking coefficient
    stops.
    """
    beta = vertex.beta
    score = vertex.score
    side = vertex.side
    m = len(score)

    tiny = 0.0
    for j in range(len(beta)):
        tiny = max(tiny, 1e-9 * abs(step[m + j]))

    share = 1.0
    blocking = -1
    end = 0.0
    # A coefficient stops at the edge of the trust region.
    for j in range(len(beta)):
        rate = step[m + j]
        if abs(rate) > tiny:
            limit = quadratic.origin[j] + math.copysign(quadratic.radius, rate)
            # A penalised one also stops at zero, where its slope changes.
            if quadratic.cost[j] * quadratic.sign[j] * rate < 0 and limit * rate > 0:
                limit = 0.0
            share_to_limit = max((limit - beta[j]) / rate, 0.0)
            if share_to_limit < share:
                share = share_to_limit
                blocking = m + j
                end = limit

    # An inactive row's score stops at its bound.
    for i in range(m):
        rate = -step[i]
        if side[i] == 0 and abs(rate) > tiny:
            limit = math.copysign(quadratic.bound[i], rate)
            share_to_limit = max((limit - score[i]) / rate, 0.0)
            if share_to_limit < share:
                share = share_to_limit
                blocking = i
    return share, blocking, end


@kernel
def _advance(vertex: Vertex, quadratic: _Quadratic, factors: _Factors, step: Floats) -> bool:
    """Take a `_newton_step`. If a constraint cuts it short, make that active and return True."""
    beta = vertex.beta
    score = vertex.score
    side = vertex.side
    directions, active, counts = factors
    m = len(score)

    share, blocking, end = _ratio_test(vertex, quadratic, step)
    _add_multiple(beta, share, step[m:])
    for i in range(m):
        # The Boolean keeps an active row exactly at its bound, without a branch.
        score[i] -= share * step[i] * (side[i] == 0)

    if blocking >= m:
        column = blocking - m
        beta[column] = end
        vertex.free[column] = False
        counts[_N_FREE] -= 1
        # Rotate until only the last direction moves this column. That direction is then dropped.
        last = counts[_N_FREE]
        for r in range(last - 1, -1, -1):
            _rotate(directions[last], directions[r], blocking)
    elif blocking >= 0:
        side[blocking] = -math.copysign(1.0, step[blocking])
        active[counts[_N_ACTIVE]] = blocking
        counts[_N_ACTIVE] += 1
    return blocking >= 0


@kernel
def _solve_multipliers(factors: _Factors, J: Floats, slope: Floats, dual: Floats) -> Floats:
    """Fill `dual` with the Lagrange multipliers of the active rows, and return ``dual @ J``.

    They are found by back substitution, so that the result equals the gradient `slope` on
    the free columns.
    """
    directions, active, counts = factors
    m = len(dual)
    J_dual = np.zeros(len(slope))
    for i in range(m):
        dual[i] = 0.0
    for c in range(counts[_N_ACTIVE] - 1, -1, -1):
        row = active[c]
        diagonal = directions[c, row]
        if diagonal != 0:
            unbalanced = _dot(directions[c, m:], slope) - _dot(directions[c, :m], dual)
            dual[row] = unbalanced / diagonal
            _add_multiple(J_dual, dual[row], J[row])
    return J_dual


@kernel
def _release(vertex: Vertex, quadratic: _Quadratic, factors: _Factors) -> bool:
    """Free the column, or drop the active row, that lowers the objective fastest; False if none."""
    beta = vertex.beta
    dual = vertex.dual
    _, active, counts = factors
    H_step, slope = _slopes(quadratic, beta)
    J_dual = _solve_multipliers(factors, quadratic.J, slope, dual)

    # A fixed column may move up or down, if the trust region allows.
    best_gain = 1e-8
    best_column = -1
    best_sign = 0.0
    for sign in (1.0, -1.0):
        for j in range(len(beta)):
            norm_slope = -1 if sign * beta[j] < 0 else 1
            gain = sign * (J_dual[j] - H_step[j]) - quadratic.cost[j] * norm_slope
            to_edge = quadratic.radius - sign * (beta[j] - quadratic.origin[j])
            if gain > best_gain and not vertex.free[j] and to_edge > 1e-12:
                best_gain = gain
                best_column = j
                best_sign = sign

    # A row may leave its bound if its multiplier has the wrong sign, unless it is an equality.
    best_place = -1
    for c in range(counts[_N_ACTIVE]):
        row = active[c]
        gain = -vertex.side[row] * dual[row]
        if gain > best_gain and quadratic.bound[row] > 0:
            best_gain = gain
            best_place = c

    if best_place >= 0:
        vertex.side[active[best_place]] = 0
        counts[_N_ACTIVE] -= 1
        for c in range(best_place, counts[_N_ACTIVE]):
            active[c] = active[c + 1]
        return True
    if best_column >= 0:
        now = beta[best_column]
        vertex.free[best_column] = True
        quadratic.sign[best_column] = math.copysign(1.0, now) if now else best_sign
        _append_direction(factors, quadratic.J, best_column)
        return True
    return False


@kernel
def _pivot(vertex: Vertex, quadratic: _Quadratic, factors: _Factors, count: int) -> bool:
    """Run up to `count` active-set iterations in place; True if they reach the minimum."""
    _triangulate(factors, factors.counts[_N_ACTIVE])
    for _ in range(count):
        null_space = factors.directions[factors.counts[_N_ACTIVE] : factors.counts[_N_FREE]]
        is_blocked = False
        if len(null_space):
            _, slope = _slopes(quadratic, vertex.beta)
            step = _newton_step(null_space, quadratic.H, slope)
            is_blocked = _advance(vertex, quadratic, factors, step)
        if not (is_blocked or _release(vertex, quadratic, factors)):
            return True
        _triangulate(factors, factors.counts[_N_ACTIVE])
    return False


@kernel
def _factors(J: Floats, vertex: Vertex) -> _Factors:
    """Start the QR factorisation from a vertex's active constraints and free coefficients.

    The result is not triangular until `_triangulate` has run.
    """
    m, k = J.shape
    counts = np.zeros(2, np.int64)
    directions = np.zeros((k, m + k))
    active = np.zeros(m, np.int64)
    for i in range(m):
        if vertex.side[i]:
            active[counts[_N_ACTIVE]] = i
            counts[_N_ACTIVE] += 1
    factors = _Factors(directions, active, counts)
    for j in range(k):
        if vertex.free[j]:
            _append_direction(factors, J, j)
    return factors


@kernel
def _invert(factors: _Factors, out: Floats) -> bool:
    """Write to `out` the transposed pseudo-inverse of J's active rows, on the free columns.

    `out` must start as zeros. False if those rows are nearly dependent; `out` is then incomplete.
    """
    directions, active, counts = factors
    m = len(active)
    for c in range(counts[_N_ACTIVE] - 1, -1, -1):
        diagonal = directions[c, active[c]]
        if abs(diagonal) < 1e-9:
            return False
        _add_multiple(out[c], 1 / diagonal, directions[c, m:])
        for later in range(c + 1, counts[_N_ACTIVE]):
            _add_multiple(out[c], -directions[c, active[later]] / diagonal, out[later])
    return True


def _minimise(vertex: Vertex, quadratic: _Quadratic, factors: _Factors) -> None:
    """Run the active-set method in place, until the minimum or the limit on pivots.

    The work is split into short compiled calls, so that Ctrl-C can interrupt it.
    """
    n_active, n_free = factors.counts.tolist()
    most = max(_PIVOTS, n_free // 3)
    stride = items_per_call(factors.directions.size / 2)
    # A large factorisation is begun in parts, and `_pivot` finishes it.
    for done in range(stride, n_active, stride):
        _triangulate(factors, done)
    for done in range(0, most, stride):
        if _pivot(vertex, quadratic, factors, min(stride, most - done)):
            break


def second_order_step(
    problem: Problem, point: Iterate, block: Block, vertex: Vertex, H: Floats, radius: float
) -> tuple[Ints, Floats]:
    """Improve the linear program's solution `vertex` in place, by solving a quadratic program.

    The objective is the L1 norm plus ``step @ H @ step / 2``, where `H` is the Hessian of
    the Lagrangian, and the constraints are unchanged. Stopping at any pivot leaves a
    feasible step that is no worse. Returns the constraints then active and, for each, the
    change in the coefficients that lowers its score by one and leaves the other active
    scores alone.
    """
    factors = _factors(block.J, vertex)
    n_active, n_free = factors.counts.tolist()
    solvable = n_active <= n_free
    if solvable:
        quadratic = _Quadratic(
            H=H,
            J=block.J,
            origin=point.beta[block.columns],
            cost=problem.cost[block.columns],
            bound=problem.bound[block.rows],
            sign=np.copysign(1.0, vertex.beta),
            radius=radius,
        )
        _minimise(vertex, quadratic, factors)

    active = factors.active[: factors.counts[_N_ACTIVE]]
    inverse = np.zeros((len(active), len(block.columns)))
    if not (solvable and _invert(factors, inverse)):
        inverse[:, vertex.free] = np.linalg.pinv(block.J[active][:, vertex.free], rcond=1e-12).T
    return active, inverse
