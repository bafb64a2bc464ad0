"""The Cox lasso, by proximal Newton steps on a working set of columns."""

import numpy as np

from survkit.core._jit import kernel, vector_kernel
from survkit.core._scaled import ScaledCox
from survkit.core._stopping import checkpoint
from survkit.core._types import Floats, Ints

_TOLERANCE = 1e-10
_MAX_STEPS = 200
# Sweeps of coordinate descent before each exact step, and the most rounds of the two.
_SWEEPS, _ROUNDS = 200, 10
# Cells times sweeps in one call, which Ctrl-C cannot interrupt.
_CELLS_A_CALL = 300_000_000


@kernel
def largest(values: Floats, floor: float, most: int) -> Ints:
    """Positions of the values above `floor`, or of the `most` largest of them."""
    # A heap, with the smallest so far at node 1.
    heap, places = np.full(most + 2, floor), np.full(most + 2, -1)
    heap[-1] = np.inf
    for j in range(len(values)):
        if values[j] > floor:
            node = 1
            while 2 * node <= most:
                child = 2 * node + (heap[2 * node + 1] < heap[2 * node])
                if heap[child] >= values[j]:
                    break
                heap[node], places[node], node = heap[child], places[child], child
            heap[node], places[node] = values[j], j
            floor = heap[1]
    count = 0
    for j in places:
        places[count] = j
        count += j >= 0
    return places[:count]


def _descend(J: Floats, score: Floats, penalty: Floats, beta: Floats, tolerance: float) -> None:
    """Coordinate descent on the penalised quadratic; `score` and `beta` change in place."""
    stride = _CELLS_A_CALL // (J.size + 1) + 1
    for _ in range(_ROUNDS):
        for done in range(0, _SWEEPS, stride):
            if _sweep(J, score, penalty, beta, tolerance, min(stride, _SWEEPS - done)):
                return
        _solve_with_fixed_signs(J, score, penalty, beta)


def _solve_with_fixed_signs(J: Floats, score: Floats, penalty: Floats, beta: Floats) -> None:
    """Move the nonzero coefficients together to their best, dropping any that reach zero.

    Between two near copies of a column, one coordinate at a time moves the weight a hair a sweep.
    """
    while len(active := np.flatnonzero(beta)):
        checkpoint()
        slope = score[active] - penalty[active] * np.sign(beta[active])
        values, vectors = np.linalg.eigh(J[np.ix_(active, active)])
        step = vectors @ (slope @ vectors / np.maximum(values, 1e-13))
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
    for _ in range(count):
        longest = 0.0
        for j in range(len(beta)):
            if J[j, j] <= 1e-14:
                continue
            pull = score[j] + J[j, j] * beta[j]
            shrunk = max(pull - penalty[j], 0.0) + min(pull + penalty[j], 0.0)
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


def lasso(model: ScaledCox, penalty: Floats, start: Floats) -> tuple[Floats, bool]:
    """Maximise loglik / n - sum(penalty * |beta|); also say whether the steps converged."""
    beta, (state, score) = start.copy(), model.scored(start)
    for _ in range(_MAX_STEPS):
        used, excess = (beta != 0).nonzero()[0], np.abs(score) - penalty
        excess[used] = np.abs(score[used] - penalty[used] * np.sign(beta[used]))
        if (error := float(excess.max())) < _TOLERANCE:
            return beta, True
        excess[used] = 0
        columns = np.sort(np.append(used, largest(excess, _TOLERANCE / 2, 10 + len(used) // 2)))
        Z, old, price = model.Z.take(columns, 1), beta[columns], penalty[columns]
        new, accuracy = old.copy(), max(min(error, 0.01) * error, _TOLERANCE / 100)
        _descend(state.information(Z) / model.n, score[columns], price, new, accuracy)
        floor = state.loglik / model.n - price @ np.abs(old) - 1e-13
        for _ in range(40):
            state = model.likelihood(Z @ new)
            if state.loglik / model.n - price @ np.abs(new) >= floor:
                break
            new = (old + new) / 2
        beta[columns] = new
        state, score = model.scored(beta, state)
    return beta, False
