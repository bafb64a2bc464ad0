"""The second-order step, which lets a solution lie between the vertices of the linear program.

The scores are curved, so the smallest norm often has more nonzero coefficients than tight
constraints. No linear program ends at such a point: it jumps between the vertices on either side,
which is why the published iteration cycles. Adding the curvature stops it in between.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dtrtrs

from survkit.core._types import Floats
from survkit.dantzig._problem import Iterate
from survkit.dantzig._program import Vertex

# Beyond this many, or a third of the free columns, HiGHS gets there sooner in the next step.
_PIVOTS = 20


def _newton(A: Floats, H: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """The best step that leaves ``A @ step`` zero, and the multipliers of A's rows after it."""
    Q, R = np.linalg.qr(A.T, mode="complete")
    held, step = len(A), np.zeros(len(slope))
    if held < len(slope):
        null = Q[:, held:]
        curvatures, axes = np.linalg.eigh(null.T @ H @ null)
        # Without upward curvature the step is long, and runs on to the next constraint.
        step = -null @ (axes @ (slope @ null @ axes / np.maximum(curvatures, 1e-7)))
    balance = (slope + H @ step) @ Q[:, :held]
    return step, dtrtrs(R[:held], balance)[0] if held else balance


def _room(value: Floats, rate: Floats, low: Floats, high: Floats, tiny: float) -> Floats:
    """How far each value can go at its rate before it meets a limit."""
    distance = np.maximum(np.where(rate > 0, high - value, value - low), 0)
    return np.divide(distance, np.abs(rate), out=np.full(len(rate), np.inf), where=abs(rate) > tiny)


def bend(point: Iterate, vertex: Vertex, H: Floats, radius: float) -> Vertex:
    """Descend from the vertex on norm + step @ H @ step / 2, within the same constraints.

    This is an active-set method. Stopping at any pivot leaves a feasible step that is no worse.
    """
    problem, J, origin = point.problem, vertex.J, point.beta[vertex.columns]
    cost, bound = problem.cost[vertex.columns], problem.bound[vertex.rows]
    beta, score, dual = vertex.beta.copy(), vertex.score.copy(), vertex.dual
    side, free = vertex.side.copy(), vertex.free.copy()
    sign, low, high = np.where(beta < 0, -1.0, 1.0), origin - radius, origin + radius
    for _ in range(max(_PIVOTS, int(free.sum()) // 3)):
        F, A = np.flatnonzero(free), np.flatnonzero(side)
        if len(A) > len(F):
            break
        slope = (cost * sign + H @ (beta - origin))[F]
        step, multipliers = _newton(J[A][:, F], H[F][:, F], slope)
        if len(F) > len(A):
            # A penalised coefficient stops at zero, where its slope changes.
            floor = np.where(cost * sign > 0, np.maximum(low, 0), low)[F]
            ceiling = np.where(cost * sign < 0, np.minimum(high, 0), high)[F]
            rate, tiny = -J[:, F] @ step * (side == 0), 1e-9 * np.abs(step).max()
            room = np.append(
                _room(beta[F], step, floor, ceiling, tiny), _room(score, rate, -bound, bound, tiny)
            )
            first = int(np.argmin(room))
            length = min(room[first], 1.0)
            beta[F] += length * step
            score += length * rate
            if length < 1 and first < len(F):
                beta[F[first]] = ceiling[first] if step[first] > 0 else floor[first]
                free[F[first]] = False
            elif length < 1:
                side[first - len(F)] = np.sign(rate[first - len(F)])
            if length < 1:
                continue
        # This face has nothing lower, so let go of whatever holds the norm up most.
        dual = np.zeros(len(side))
        dual[A] = multipliers
        pull = dual @ J - H @ (beta - origin)
        up = (pull - np.where(beta < 0, -cost, cost)) * (~free & (beta < high - 1e-12))
        down = (np.where(beta > 0, cost, -cost) - pull) * (~free & (beta > low + 1e-12))
        gains = [up, down, -side * dual * (bound > 0)]
        kind = int(np.argmax([gain.max(initial=0) for gain in gains]))
        if gains[kind].max(initial=0) < 1e-8:
            break
        best = int(np.argmax(gains[kind]))
        if kind == 2:
            side[best] = 0
        else:
            free[best], sign[best] = True, np.sign(beta[best]) or 1 - 2 * kind
    return replace(vertex, beta=beta, score=score, dual=dual, side=side, free=free)
