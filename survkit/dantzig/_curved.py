"""The second-order step, which lets a solution lie between the vertices of the linear program.

The scores are curved, so the smallest norm often has more nonzero coefficients than tight
constraints. No linear program ends at such a point: it jumps between the vertices on either side,
which is why the published iteration cycles. Adding the curvature stops it in between.
"""

import math
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import kernel, vector_kernel
from survkit._runtime._stopping import items_per_call
from survkit._support._types import Floats, Ints
from survkit.dantzig._problem import Iterate, Problem
from survkit.dantzig._program import Block, Vertex

# Beyond this many, or a third of the free columns, the next linear program gets there sooner.
_PIVOTS = 20


class _Factors(NamedTuple):
    """A QR factorisation of the held rows of J on the free columns, which rotations keep current.

    A row of `W` is a unit direction among the free columns: J times it, and then itself. The
    columns `held` of W are triangular, so the directions after the first few move no held row.
    """

    W: Floats
    held: Ints
    counts: Ints  # of the held rows, and of the free columns


class _Quadratic(NamedTuple):
    """The objective and the limits on the working sets; `sign` is each free column's side of 0."""

    H: Floats
    J: Floats
    origin: Floats
    cost: Floats
    bound: Floats
    sign: Floats
    radius: float


@vector_kernel
def _rotate(kept: Floats, cleared: Floats, column: int) -> None:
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
    W, held, counts = factors
    for c in range(count):
        for r in range(c + 1, counts[1]):
            if W[r, held[c]] != 0:
                _rotate(W[c], W[r], held[c])


@kernel
def _append(factors: _Factors, J: Floats, column: int) -> None:
    row = factors.W[factors.counts[1]]
    for k in range(len(row)):
        row[k] = J[k, column] if k < len(J) else 1.0 * (k == len(J) + column)
    factors.counts[1] += 1


@vector_kernel
def _add(out: Floats, factor: float, values: Floats) -> None:
    for k in range(len(out) if factor else 0):
        out[k] += factor * values[k]


@vector_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel
def _slopes(problem: _Quadratic, beta: Floats) -> tuple[Floats, Floats]:
    """The gradient of the curved term, and that of the whole objective."""
    curved = np.zeros(len(beta))
    slope = np.zeros(len(beta))
    for j in range(len(beta)):
        _add(curved, beta[j] - problem.origin[j], problem.H[j])
    for j in range(len(beta)):
        slope[j] = curved[j] + problem.cost[j] * problem.sign[j]
    return curved, slope


@kernel
def _newton(null: Floats, H: Floats, slope: Floats) -> Floats:
    """The best step along some rows of W, in the same form."""
    count = len(null)
    m = null.shape[1] - len(H)
    reduced = np.zeros((count, count))
    along = np.zeros(count)
    step = np.zeros(null.shape[1])
    for a in range(count):
        bent = np.zeros(len(H))
        along[a] = _dot(null[a, m:], slope)
        for j in range(len(H)):
            _add(bent, null[a, m + j], H[j])
        for b in range(count):
            reduced[a, b] = _dot(bent, null[b, m:])
    curvatures, axes = np.linalg.eigh(reduced)
    amounts = np.zeros(count)
    for a in range(count):
        # Without upward curvature the step is long, and runs on to the next constraint.
        axis = axes.T[a]
        _add(amounts, -_dot(axis, along) / max(curvatures[a], 1e-7), axis)
    for a in range(count):
        _add(step, amounts[a], null[a])
    return step


@kernel
def _advance(vertex: Vertex, problem: _Quadratic, factors: _Factors, step: Floats) -> bool:
    """Take the step, or go as far as the first limit and hold it; say whether one was met."""
    beta = vertex.beta
    score = vertex.score
    side = vertex.side
    W, held, counts = factors
    m = len(score)
    tiny = 0.0
    length = 1.0
    first = -1
    end = 0.0
    for j in range(len(beta)):
        tiny = max(tiny, 1e-9 * abs(step[m + j]))
    for j in range(len(beta)):
        rate = step[m + j]
        if abs(rate) > tiny:
            limit = problem.origin[j] + math.copysign(problem.radius, rate)
            # A penalised coefficient stops at zero, where its slope changes.
            if problem.cost[j] * problem.sign[j] * rate < 0 and limit * rate > 0:
                limit = 0.0
            room = max((limit - beta[j]) / rate, 0.0)
            if room < length:
                length = room
                first = m + j
                end = limit
    for i in range(m):
        rate = -step[i]
        if side[i] == 0 and abs(rate) > tiny:
            room = max((math.copysign(problem.bound[i], rate) - score[i]) / rate, 0.0)
            if room < length:
                length = room
                first = i
    _add(beta, length, step[m:])
    for i in range(m):
        score[i] -= length * step[i] * (side[i] == 0)
    if first >= m:
        beta[first - m] = end
        vertex.free[first - m] = False
        counts[1] -= 1
        # Gather the column into the last direction, which is then dropped.
        for r in range(counts[1] - 1, -1, -1):
            _rotate(W[counts[1]], W[r], first)
    elif first >= 0:
        side[first] = -math.copysign(1.0, step[first])
        held[counts[0]] = first
        counts[0] += 1
    return first >= 0


@kernel
def _release(vertex: Vertex, problem: _Quadratic, factors: _Factors) -> bool:
    """Find the multipliers, and let go of whatever holds the norm up most, if anything does."""
    J = problem.J
    beta = vertex.beta
    dual = vertex.dual
    W, held, counts = factors
    curved, slope = _slopes(problem, beta)
    m = len(dual)
    pull = np.zeros(len(beta))
    for i in range(m):
        dual[i] = 0.0
    for c in range(counts[0] - 1, -1, -1):
        if W[c, held[c]] != 0:
            dual[held[c]] = (_dot(W[c, m:], slope) - _dot(W[c, :m], dual)) / W[c, held[c]]
            _add(pull, dual[held[c]], J[held[c]])
    most = 1e-8
    best = -1
    way = 0.0
    for sign in (1.0, -1.0):
        for j in range(len(beta)):
            gain = sign * (pull[j] - curved[j]) - problem.cost[j] * (
                -1 if sign * beta[j] < 0 else 1
            )
            room = problem.radius - sign * (beta[j] - problem.origin[j])
            if gain > most and not vertex.free[j] and room > 1e-12:
                most = gain
                best = j
                way = sign
    for c in range(counts[0]):
        gain = -vertex.side[held[c]] * dual[held[c]]
        if gain > most and problem.bound[held[c]] > 0:
            most = gain
            best = c
            way = 0.0
    if way:
        vertex.free[best] = True
        problem.sign[best] = math.copysign(1.0, beta[best]) if beta[best] else way
        _append(factors, J, best)
    elif best >= 0:
        vertex.side[held[best]] = 0
        counts[0] -= 1
        for c in range(best, counts[0]):
            held[c] = held[c + 1]
    return best >= 0


@kernel
def _pivot(vertex: Vertex, problem: _Quadratic, factors: _Factors, count: int) -> bool:
    """Make up to `count` pivots, and say whether they reached the lowest point."""
    _triangulate(factors, factors.counts[0])
    for _ in range(count):
        null = factors.W[factors.counts[0] : factors.counts[1]]
        met = False
        if len(null):
            step = _newton(null, problem.H, _slopes(problem, vertex.beta)[1])
            met = _advance(vertex, problem, factors, step)
        if not (met or _release(vertex, problem, factors)):
            return True
        _triangulate(factors, factors.counts[0])
    return False


@kernel
def _factors(J: Floats, vertex: Vertex) -> _Factors:
    m, k = J.shape
    counts = np.zeros(2, np.int64)
    W = np.zeros((k, m + k))
    held = np.zeros(m, np.int64)
    for i in range(m):
        if vertex.side[i]:
            held[counts[0]] = i
            counts[0] += 1
    factors = _Factors(W, held, counts)
    for j in range(k):
        if vertex.free[j]:
            _append(factors, J, j)
    return factors


@kernel
def _invert(factors: _Factors, out: Floats) -> bool:
    """Add the transposed pseudo-inverse to `out`; False if the held rows are nearly dependent."""
    W, held, counts = factors
    for c in range(counts[0] - 1, -1, -1):
        if abs(W[c, held[c]]) < 1e-9:
            return False
        _add(out[c], 1 / W[c, held[c]], W[c, len(held) :])
        for later in range(c + 1, counts[0]):
            _add(out[c], -W[c, held[later]] / W[c, held[c]], out[later])
    return True


def bend(
    problem: Problem, point: Iterate, block: Block, vertex: Vertex, H: Floats, radius: float
) -> tuple[Ints, Floats]:
    """Move the vertex, in place, down norm + step @ H @ step / 2 within the same constraints.

    This is an active-set method. Stopping at any pivot leaves a feasible step that is no worse.
    Return the rows then held, and for each the change in the free columns that moves it alone.
    """
    factors = _factors(block.J, vertex)
    n_held, n_free = factors.counts.tolist()
    if solvable := n_held <= n_free:
        origin = point.beta[block.columns]
        cost = problem.cost[block.columns]
        bound = problem.bound[block.rows]
        sign = np.copysign(1.0, vertex.beta)
        quadratic = _Quadratic(H, block.J, origin, cost, bound, sign, radius)
        most = max(_PIVOTS, n_free // 3)
        stride = items_per_call(factors.W.size / 2)
        # A large factorisation is begun in parts, and `_pivot` finishes it.
        for done in range(stride, n_held, stride):
            _triangulate(factors, done)
        for done in range(0, most, stride):
            if _pivot(vertex, quadratic, factors, min(stride, most - done)):
                break
    held = factors.held[: factors.counts[0]]
    inverse = np.zeros((len(held), len(block.columns)))
    if not (solvable and _invert(factors, inverse)):
        inverse[:, vertex.free] = np.linalg.pinv(block.J[held][:, vertex.free], rcond=1e-12).T
    return held, inverse
