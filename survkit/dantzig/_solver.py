"""A convergent iteration for one gamma: linear program, second-order step, trust region."""

from collections import deque

import numpy as np

from survkit._runtime._jit import kernel
from survkit._support._types import Floats, Ints
from survkit.dantzig._curved import bend
from survkit.dantzig._problem import (
    Iterate,
    Problem,
    bending,
    gap,
    iterate,
    products,
    residuals,
    times,
)
from survkit.dantzig._program import Block, LinearProgram, Vertex

_MAX_STEPS = 400
_FIRST_RADIUS = 0.1
_MEMORY = 4
# Far tighter than the certificates ask, which costs a step or so.
_VIOLATION = 1e-11
GAP_SOUGHT = 1e-7
_ROUNDING = 1e-12


@kernel
def _trials(
    problem: Problem, point: Iterate, block: Block, step: Vertex, held: Ints, inverse: Floats
) -> tuple[Iterate, Iterate, Floats]:
    """The step's end, pulled back on to the held constraints; its end as it is; and the step."""
    own = np.empty(len(step.beta))
    move = np.empty(len(step.beta))
    for c in range(len(own)):
        own[c] = step.beta[c]
        move[c] = step.beta[c] - point.beta[block.columns[c]]
    change = times(block.J, move)
    eta = times(block.right, own)
    plain_eta = eta
    plain = residuals(problem, eta)
    residual = plain
    for _ in range(2):
        for h in range(len(held)):
            miss = change[held[h]] - point.score[block.rows[held[h]]]
            for i in range(len(eta)):
                miss += residual[i] * block.left[i, held[h]]
            for c in range(len(own)):
                own[c] += miss * inverse[h, c]
        for c in range(len(own)):
            own[c] = 0.0 if abs(own[c]) < _ROUNDING else own[c]
        eta = times(block.right, own)
        residual = residuals(problem, eta)
    pulled = np.zeros(len(point.beta))
    beta = np.zeros(len(point.beta))
    for c in range(len(own)):
        pulled[block.columns[c]] = own[c]
        beta[block.columns[c]] = step.beta[c]
    score, plain_score = products(problem.Z, residual, plain, np.bool_(True))
    return (
        iterate(problem, pulled, eta, score),
        iterate(problem, beta, plain_eta, plain_score),
        move,
    )


def descend(problem: Problem, point: Iterate) -> tuple[Iterate, float]:
    """Iterate from the lasso's solution; return the last iterate and its `gap`.

    A step must bring the merit, norm + price * violation, below the highest of the last few
    iterates. So they cannot cycle, yet a good step may briefly break a constraint.
    """
    program = LinearProgram(problem, point)
    recent = deque([point], _MEMORY)
    rows = np.zeros(0, np.int64)
    dual = np.zeros(0)
    direction = None
    radius = _FIRST_RADIUS
    price = 0.0
    for _ in range(_MAX_STEPS):
        if radius < 1e-9 or (solved := program.solve(point, radius)) is None:
            break
        block, step = solved
        along = block.left @ step.dual if direction is None else direction
        H = bending(problem, point.eta, along, block.right)
        held, inverse = bend(problem, point, block, step, H, radius)
        corrected, plain, move = _trials(problem, point, block, step, held, inverse)
        feasible = corrected.violation < _VIOLATION
        if feasible and (left := gap(problem, corrected, block.rows, step.dual)) < GAP_SOUGHT:
            return corrected, left
        repair = point.violation - step.slack
        rise = plain.norm + float(move @ H @ move) / 2 - point.norm
        # The price must outbid the multipliers. A partial repair has none of use, so there it
        # must make the repair worth its rise.
        if repaired := step.slack < _ROUNDING:
            price = max(price, 1.2 * float(np.abs(step.dual).sum()))
        elif repair > _ROUNDING:
            price = max(price, 1.5 * rise / repair)
        trial = min(corrected, plain, key=lambda each: each.merit(price))
        promised = price * repair - rise
        gained = point.merit(price) - trial.merit(price)
        length = float(np.abs(move).max(initial=0))
        margin = max(each.merit(price) for each in recent) - trial.merit(price)
        if promised > -_ROUNDING and margin > 0.01 * promised - _ROUNDING:
            recent.append(point := trial)
            if repaired:
                rows = block.rows
                dual = step.dual
                direction = block.left @ dual if dual.any() else None
            growth = 2 if gained > promised / 2 else 1 if gained > 0 else 0.7
            radius = max(growth * length, radius / 10, 1e-5)
        else:
            radius = min(radius, length) / 3
    return point, gap(problem, point, rows, dual)
