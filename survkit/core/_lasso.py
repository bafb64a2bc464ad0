"""The Cox lasso, by proximal Newton steps on a working set of columns.

Each step replaces the log-likelihood by a quadratic, with the score as its slope and the
information J as its curvature, and maximises that less the penalty by coordinate descent.
"""

import numpy as np

from survkit._runtime._jit import kernel, vector_kernel
from survkit._runtime._stopping import checkpoint, items_per_call
from survkit._support._types import Floats, Ints
from survkit.core._likelihood import Likelihood
from survkit.core._scaled import ScaledCox

_TOLERANCE = 1e-10
_MAX_STEPS = 200
# Sweeps of coordinate descent before each exact step, and the most rounds of the two.
_SWEEPS = 200
_ROUNDS = 10


@kernel
def largest(values: Floats, floor: float, most: int) -> Ints:
    """The unsorted positions of the values above `floor`, keeping only the `most` largest."""
    # A heap, with the smallest so far at node 1.
    heap = np.full(most + 2, floor)
    places = np.full(most + 2, -1)
    heap[-1] = np.inf
    for j in range(len(values)):
        if values[j] > floor:
            node = 1
            while 2 * node <= most:
                # The smaller child, without a branch.
                child = 2 * node + (heap[2 * node + 1] < heap[2 * node])
                if heap[child] >= values[j]:
                    break
                heap[node] = heap[child]
                places[node] = places[child]
                node = child
            heap[node] = values[j]
            places[node] = j
            floor = heap[1]

    # Close up the places that were filled. Adding the Boolean needs no branch.
    count = 0
    for j in places:
        places[count] = j
        count += j >= 0
    return places[:count]


def _descend(J: Floats, score: Floats, penalty: Floats, beta: Floats, tolerance: float) -> None:
    """Coordinate descent on the penalised quadratic; `score` and `beta` change in place."""
    stride = items_per_call(J.size / 30)
    for _ in range(_ROUNDS):
        for done in range(0, _SWEEPS, stride):
            if _sweep(J, score, penalty, beta, tolerance, min(stride, _SWEEPS - done)):
                return
        _solve_with_fixed_signs(J, score, penalty, beta)


def _solve_with_fixed_signs(J: Floats, score: Floats, penalty: Floats, beta: Floats) -> None:
    """Solve the penalised quadratic exactly for the nonzero coefficients, signs held fixed.

    Any that reach zero are dropped. `beta` and `score` change in place. Coordinate descent
    alone converges very slowly when two columns are nearly equal.
    """
    while beta.any():
        active = np.flatnonzero(beta)
        checkpoint()
        slope = score[active] - penalty[active] * np.sign(beta[active])
        values, vectors = np.linalg.eigh(J[np.ix_(active, active)])
        step = vectors @ (slope @ vectors / np.maximum(values, 1e-13))

        # Stop where the first penalised coefficient reaches zero.
        crosses = (penalty[active] > 0) & (beta[active] * (beta[active] + step) < 0)
        share_to_zero = np.divide(-beta[active], step, out=np.ones(len(step)), where=crosses)
        step *= share_to_zero.min()
        beta[active] += step
        score -= J[:, active] @ step
        if not crosses.any():
            return
        beta[active[share_to_zero.argmin()]] = 0


@vector_kernel
def _sweep(
    J: Floats, score: Floats, penalty: Floats, beta: Floats, tolerance: float, count: int
) -> bool:
    """Update each coefficient in turn, up to `count` times over, and keep `score` current.

    True once no update in a sweep changes its own score by as much as `tolerance`.
    """
    for _ in range(count):
        longest = 0.0
        for j in range(len(beta)):
            if J[j, j] <= 1e-14:
                continue
            # Soft-threshold the score that this column would have with a coefficient of zero.
            score_at_zero = score[j] + J[j, j] * beta[j]
            shrunk = max(score_at_zero - penalty[j], 0.0) + min(score_at_zero + penalty[j], 0.0)
            move = shrunk / J[j, j] - beta[j]
            if move != 0:
                beta[j] = shrunk / J[j, j]
                longest = max(longest, abs(move) * J[j, j])
                row = J[j]
                for k in range(len(beta)):
                    score[k] -= move * row[k]
        if longest < tolerance:
            return True
    return False


def _working_set(beta: Floats, score: Floats, penalty: Floats) -> tuple[Ints, float]:
    """The columns to optimise next, and the largest violation of the optimality conditions.

    The columns are those in the model, and those whose score most exceeds their penalty. At
    the solution, the absolute score equals the penalty for a column in the model, and is no
    larger for any other.
    """
    used = (beta != 0).nonzero()[0]
    excess = np.abs(score) - penalty
    excess[used] = np.abs(score[used] - penalty[used] * np.sign(beta[used]))
    error = float(excess.max())
    excess[used] = 0
    entering = largest(excess, _TOLERANCE / 2, 10 + len(used) // 2)
    return np.sort(np.append(used, entering)), error


def _information(model: ScaledCox, state: Likelihood, columns: Ints, *, renew: bool) -> Floats:
    """The information matrix of some columns, divided by n.

    With many rows for each column (`is_tall`), a cached matrix is used unless `renew`.
    """
    if model.is_tall:
        J = model.recent_information(state, renew=renew)
        return J[np.ix_(columns, columns)]
    return state.information(model.Z.take(columns, 1)) / model.n


def lasso(model: ScaledCox, penalty: Floats, start: Floats) -> tuple[Floats, bool]:
    """Maximise loglik / n - sum(penalty * |beta|); also say whether the steps converged."""
    beta = start.copy()
    state, score = model.scored(start)
    last_error = np.inf
    for _ in range(_MAX_STEPS):
        columns, error = _working_set(beta, score, penalty)
        if error < _TOLERANCE:
            return beta, True

        # An earlier matrix will do, for as long as each step makes good progress.
        J = _information(model, state, columns, renew=error > last_error / 2)
        own_penalty = penalty[columns]
        old = beta[columns]
        proposed = old.copy()
        accuracy = max(min(error, 0.01) * error, _TOLERANCE / 100)
        _descend(J, score[columns], own_penalty, proposed, accuracy)

        # Halve the step until the objective does not fall.
        floor = state.loglik / model.n - own_penalty @ np.abs(old) - 1e-13
        new = np.zeros(len(beta))
        for _ in range(40):
            new[columns] = proposed
            state = model.at(new)
            if state.loglik / model.n - own_penalty @ np.abs(proposed) >= floor:
                break
            proposed = (old + proposed) / 2

        state, new_score = model.scored(new, state)
        if model.is_tall:
            model.learn_from_step(new - beta, score - new_score)
        beta = new
        score = new_score
        last_error = error
    return beta, False
