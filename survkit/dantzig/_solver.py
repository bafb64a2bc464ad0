"""A convergent iteration for one gamma: linear program, second-order step, trust region.

This speeds up the loop of `plain.dantzig`, which solves equation 7 of Antoniadis, Fryzlewicz and
Letué (2010) by the steps of their section 3.3. It starts from the lasso, and follows each linear
program by a step that allows for the curvature of the scores, so it needs far fewer programs.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import kernel
from survkit._support._types import Floats, Ints
from survkit.dantzig._active_set import second_order_step
from survkit.dantzig._problem import (
    Iterate,
    Problem,
    gap,
    iterate,
    lagrangian_hessian,
    matvec,
    residuals,
    two_products,
)
from survkit.dantzig._program import Block, LinearProgram, Vertex

_MAX_STEPS = 400
_FIRST_RADIUS = 0.1
_SMALLEST_RADIUS = 1e-9
# How many of the latest iterates a step is compared with.
_MEMORY = 4
# The stopping limits. They are far tighter than the final checks, which costs only a step or so.
_VIOLATION = 1e-11
GAP_SOUGHT = 1e-7
_ROUNDING = 1e-12


class _Proposal(NamedTuple):
    """Two points that a step could end at, and what the quadratic model predicts of it."""

    corrected: Iterate  # brought back on to the active constraints
    uncorrected: Iterate
    length: float  # the largest change in a coefficient
    rise: float  # in the norm, with the term for curvature
    repair: float  # the fall in the violation
    is_full_repair: bool


@kernel
def _trial_points(
    problem: Problem, point: Iterate, block: Block, vertex: Vertex, active: Ints, inverse: Floats
) -> tuple[Iterate, Iterate, Floats]:
    """Evaluate the end of a step with and without a second-order correction.

    The correction moves the true scores of the active constraints to their linearised
    values. Returns the corrected point, the uncorrected one, and the step in the block's
    coefficients.

    Row a of `inverse` is the change in the block's coefficients that lowers the score of
    its row ``active[a]`` by one, and leaves the other active scores alone.
    """
    block_beta = np.empty(len(vertex.beta))
    step = np.empty(len(vertex.beta))
    for c in range(len(block_beta)):
        block_beta[c] = vertex.beta[c]
        step[c] = vertex.beta[c] - point.beta[block.columns[c]]
    J_step = matvec(block.J, step)
    vertex_eta = matvec(block.Z_columns, block_beta)
    vertex_residual = residuals(problem, vertex_eta)

    # Two Newton corrections bring each active score to where the linearisation put it.
    eta = vertex_eta
    residual = vertex_residual
    for _ in range(2):
        for a in range(len(active)):
            row = active[a]
            miss = J_step[row] - point.score[block.rows[row]]
            for i in range(len(eta)):
                miss += residual[i] * block.Z_rows[i, row]
            for c in range(len(block_beta)):
                block_beta[c] += miss * inverse[a, c]
        for c in range(len(block_beta)):
            block_beta[c] = 0.0 if abs(block_beta[c]) < _ROUNDING else block_beta[c]
        eta = matvec(block.Z_columns, block_beta)
        residual = residuals(problem, eta)

    # Measure both points over all p columns.
    beta = np.zeros(len(point.beta))
    vertex_beta = np.zeros(len(point.beta))
    for c in range(len(block_beta)):
        beta[block.columns[c]] = block_beta[c]
        vertex_beta[block.columns[c]] = vertex.beta[c]
    score, vertex_score = two_products(problem.Z, residual, vertex_residual, np.bool_(True))
    corrected = iterate(problem, beta, eta, score)
    uncorrected = iterate(problem, vertex_beta, vertex_eta, vertex_score)
    return corrected, uncorrected, step


def _propose(
    problem: Problem,
    point: Iterate,
    block: Block,
    vertex: Vertex,
    dual_eta: Floats | None,
    radius: float,
) -> _Proposal:
    """Improve a linear program's vertex, in place, by the second-order step, and measure it.

    The Hessian needs multipliers. `dual_eta` is Z times earlier ones; None takes the vertex's.
    """
    if dual_eta is None:
        dual_eta = block.Z_rows @ vertex.dual
    H = lagrangian_hessian(problem, point.eta, dual_eta, block.Z_columns)
    active, inverse = second_order_step(problem, point, block, vertex, H, radius)
    corrected, uncorrected, step = _trial_points(problem, point, block, vertex, active, inverse)
    return _Proposal(
        corrected,
        uncorrected,
        length=float(np.abs(step).max(initial=0)),
        rise=uncorrected.norm + float(step @ H @ step) / 2 - point.norm,
        repair=point.violation - vertex.slack,
        is_full_repair=vertex.slack < _ROUNDING,
    )


def _raised_penalty(penalty_parameter: float, proposal: _Proposal, dual: Floats) -> float:
    """The merit function's weight on constraint violation, raised if the step needs it.

    The step must lower the merit, norm + weight * violation. A "full repair" is a step that
    satisfies all the linearised constraints, and `dual` holds their Lagrange multipliers.
    """
    if proposal.is_full_repair:
        # A solution minimises the merit only if the weight exceeds the multipliers' L1 norm.
        return max(penalty_parameter, 1.2 * float(np.abs(dual).sum()))
    if proposal.repair > _ROUNDING:
        # The multipliers are of no use after a partial repair. Make the weighted fall in the
        # violation outweigh the rise in the norm.
        return max(penalty_parameter, 1.5 * proposal.rise / proposal.repair)
    return penalty_parameter


def _judge(
    proposal: _Proposal, recent: deque[Iterate], penalty_parameter: float, radius: float
) -> tuple[Iterate | None, float]:
    """Accept or reject a trust-region step, and choose the next radius.

    Returns the new point (None if the step is rejected) and the radius. The step is
    accepted if its merit is below the worst of the `recent` iterates by 1% of the predicted
    decrease.
    """

    def merit(point: Iterate) -> float:
        return point.merit(penalty_parameter)

    trial = min(proposal.corrected, proposal.uncorrected, key=merit)
    predicted_fall = penalty_parameter * proposal.repair - proposal.rise
    margin = max(map(merit, recent)) - merit(trial)
    is_accepted = predicted_fall > -_ROUNDING and margin > 0.01 * predicted_fall - _ROUNDING
    if not is_accepted:
        return None, min(radius, proposal.length) / 3

    actual_fall = merit(recent[-1]) - merit(trial)
    if actual_fall > predicted_fall / 2:
        growth = 2.0
    elif actual_fall > 0:
        growth = 1.0
    else:
        growth = 0.7
    return trial, max(growth * proposal.length, radius / 10, 1e-5)


def descend(problem: Problem, point: Iterate) -> tuple[Iterate, float]:
    """Solve the Dantzig problem by trust-region steps from `point`, the lasso's solution.

    Returns the last iterate and its relative duality gap. A step must bring the merit, norm
    + penalty_parameter * violation, below the highest of the last few iterates. So they
    cannot cycle, yet a good step may briefly break a constraint.
    """
    program = LinearProgram(problem, point)
    recent = deque([point], _MEMORY)
    radius = _FIRST_RADIUS
    penalty_parameter = 0.0

    # The multipliers of the last full repair that was accepted, their rows, and Z times them.
    dual = np.zeros(0)
    rows = np.zeros(0, np.int64)
    dual_eta = None

    for _ in range(_MAX_STEPS):
        if radius < _SMALLEST_RADIUS:
            break
        solved = program.solve(point, radius)
        if solved is None:
            break
        block, vertex = solved
        proposal = _propose(problem, point, block, vertex, dual_eta, radius)

        if proposal.corrected.violation < _VIOLATION:
            remaining_gap = gap(problem, proposal.corrected, block.rows, vertex.dual)
            if remaining_gap < GAP_SOUGHT:
                return proposal.corrected, remaining_gap

        penalty_parameter = _raised_penalty(penalty_parameter, proposal, vertex.dual)
        accepted, radius = _judge(proposal, recent, penalty_parameter, radius)
        if accepted is None:
            continue
        point = accepted
        recent.append(point)
        if proposal.is_full_repair:
            dual = vertex.dual
            rows = block.rows
            dual_eta = block.Z_rows @ dual if dual.any() else None
    return point, gap(problem, point, rows, dual)
