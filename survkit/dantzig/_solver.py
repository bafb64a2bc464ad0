"""A convergent iteration for one gamma: linear program, second-order step, trust region."""

from collections import deque

import numpy as np

from survkit.core._types import Floats
from survkit.dantzig._curved import bend
from survkit.dantzig._problem import Iterate
from survkit.dantzig._program import LinearProgram, Vertex

_MAX_STEPS = 400
_FIRST_RADIUS = 0.1
_MEMORY = 4
# Far tighter than the certificates ask, which costs a step or so.
_VIOLATION, _GAP = 1e-11, 1e-7
_ROUNDING = 1e-12


def _corrected(point: Iterate, step: Vertex, beta: Floats) -> Iterate:
    """Pull a trial back on to the constraints that the step held, which curve away from it."""
    model, held = point.problem.model, step.side != 0
    rows, columns = step.rows[held], step.columns[step.free]
    beta, Z = beta.copy(), model.Z[:, rows]
    inverse = np.linalg.pinv(step.J[held][:, step.free], rcond=1e-12)
    target = point.score[rows] - step.J[held] @ (step.beta - point.beta[step.columns])
    for _ in range(2):
        beta[columns] += inverse @ (model.at(beta).residual @ Z / model.n - target)
    beta[np.abs(beta) < _ROUNDING] = 0
    return Iterate(point.problem, beta)


def descend(point: Iterate) -> tuple[Iterate, Floats]:
    """Iterate from the lasso's solution; return the last iterate and its multipliers.

    A step must bring the merit, norm + price * violation, below the highest of the last few
    iterates. So they cannot cycle, yet a good step may briefly break a constraint.
    """
    p, program, recent = len(point.beta), LinearProgram(point), deque([point], _MEMORY)
    dual, radius, price = np.zeros(p), _FIRST_RADIUS, 0.0
    for _ in range(_MAX_STEPS):
        if radius < 1e-9 or (vertex := program.solve(point, radius)) is None:
            break
        H = point.bending(dual if dual.any() else vertex.spread(p)[1], vertex.columns)
        step = bend(point, vertex, H, radius)
        beta, multipliers = step.spread(p)
        corrected = _corrected(point, step, beta)
        if corrected.violation < _VIOLATION and corrected.gap(multipliers) < _GAP:
            return corrected, multipliers
        move, repair = step.beta - point.beta[step.columns], point.violation - step.slack
        rise = float(point.problem.cost @ np.abs(beta) + move @ H @ move / 2) - point.norm
        # The price must outbid the multipliers. A partial repair has none of use, so there it
        # must make the repair worth its rise.
        if repaired := step.slack < _ROUNDING:
            price = max(price, 1.2 * float(np.abs(multipliers).sum()))
        elif repair > _ROUNDING:
            price = max(price, 1.5 * rise / repair)
        trial = min(corrected, Iterate(point.problem, beta), key=lambda each: each.merit(price))
        promised, gained = price * repair - rise, point.merit(price) - trial.merit(price)
        length = np.abs(move).max(initial=0)
        margin = max(each.merit(price) for each in recent) - trial.merit(price)
        if promised > -_ROUNDING and margin > 0.01 * promised - _ROUNDING:
            point, dual = trial, multipliers if repaired else dual
            recent.append(point)
            growth = 2 if gained > promised / 2 else 1 if gained > 0 else 0.7
            radius = max(growth * length, radius / 10, 1e-5)
        else:
            radius = min(radius, length) / 3
    return point, dual
