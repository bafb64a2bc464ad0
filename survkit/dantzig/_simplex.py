"""A dual simplex method for small dense programs in which every variable has two bounds.

Any basis of such a program is dual feasible once its variables sit at the right ends, so the basis
of a similar program is a start, and a few pivots finish. HiGHS takes longer than that to set up,
and is kept for the programs on which this fails.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from survkit._runtime._jit import kernel, vector_kernel
from survkit._runtime._stopping import items_per_call
from survkit._support._types import Floats, Ints

LOWER, BASIC, UPPER = range(3)
_OPTIMAL, _UNFINISHED, _FAILED = range(3)
_TOLERANCE = 1e-9
_PIVOTS_A_VARIABLE = 10
_HIGHS_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_iteration_limit": 100_000,
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
    "small_matrix_value": 1e-12,
}


class Tableau(NamedTuple):
    """Minimise ``A[-1] @ x``. The variables are x and then ``A[:-1] @ x``, from `low` to `high`.

    `status` gives the basis to start from. Solving leaves the optimal one there, and fills in `x`
    and the rows' `dual`. `T` gives the `basic` variables, and last the cost, from the `others`.
    """

    A: Floats
    low: Floats
    high: Floats
    status: Ints
    x: Floats
    dual: Floats
    T: Floats
    basic: Ints
    others: Ints


@kernel
def new_tableau(A: Floats, low: Floats, high: Floats, status: Ints) -> Tableau:
    """A program, ready to solve."""
    k = A.shape[1]
    names = np.empty(len(low), np.int64)
    # Columns of zeros spare the vectorised loops their slow last few turns.
    T = np.zeros((len(A), k + -k % 16))
    x = np.zeros(len(low))
    dual = np.zeros(len(A) - 1)
    for r in range(len(A)):
        for j in range(k):
            T[r, j] = A[r, j]
    for v in range(len(names)):
        names[v] = v
    return Tableau(A, low, high, status, x, dual, T, names[k:], names[:k])


@vector_kernel
def _exchange(tableau: Tableau, r: int, j: int) -> None:
    T = tableau.T
    row = np.empty(tableau.T.shape[1])
    inverse = -1 / T[r, j]
    T[r, j] = -1.0
    for c in range(len(row)):
        row[c] = T[r, c] * inverse
        T[r, c] = 0.0
    T[r, j] = 1.0
    for i in range(len(T)):
        factor = T[i, j]
        T[i, j] = 0.0
        for c in range(len(row)):
            T[i, c] += factor * row[c]
    tableau.basic[r], tableau.others[j] = tableau.others[j], tableau.basic[r]


@vector_kernel
def _leaving(tableau: Tableau, at: Floats) -> int:
    """Bring `x` up to date, and choose by steepest edge a row that is out of bounds; -1 if none."""
    _, low, high, status, x, _, T, basic, others = tableau
    for j in range(len(others)):
        v = others[j]
        if abs(T[-1, j]) > _TOLERANCE:
            status[v] = LOWER if T[-1, j] > 0 else UPPER
        at[j] = x[v] = low[v] if status[v] == LOWER else high[v]
    best = -1
    steepest = 0.0
    for r in range(len(basic)):
        v = basic[r]
        value = 0.0
        square = 1.0
        for j in range(len(at)):
            value += T[r, j] * at[j]
            square += T[r, j] * T[r, j]
        x[v] = value
        status[v] = BASIC
        beyond = max(low[v] - value, value - high[v])
        if beyond > _TOLERANCE and beyond * beyond > steepest * square:
            best = r
            steepest = beyond * beyond / square
    return best


@kernel
def _entering(tableau: Tableau, r: int, rates: Floats) -> int:
    """The column that mends row r; those that would cross their range first just change ends."""
    _, low, high, status, x, _, T, basic, others = tableau
    v = basic[r]
    direction, beyond = (1, low[v] - x[v]) if x[v] < low[v] else (-1, x[v] - high[v])
    status[v] = BASIC - direction
    for j in range(len(others)):
        v = others[j]
        rates[j] = direction * T[r, j] * (BASIC - status[v]) * (high[v] > low[v])
    while True:
        # Harris's test: of the columns that tie but for rounding, take the largest pivot.
        limit = math.inf
        best = -1
        for j in range(len(others)):
            if rates[j] > _TOLERANCE:
                limit = min(limit, (abs(T[-1, j]) + _TOLERANCE / 1000) / rates[j])
        for j in range(len(others)):
            eligible = rates[j] > _TOLERANCE and abs(T[-1, j]) / rates[j] <= limit
            if eligible and (best < 0 or rates[j] > rates[best]):
                best = j
        if best < 0:
            return best
        v = others[best]
        beyond -= rates[best] * (high[v] - low[v])
        if beyond <= _TOLERANCE:
            return best
        status[v] = UPPER - status[v]
        rates[best] = 0.0


@vector_kernel
def _finish(tableau: Tableau) -> int:
    A = tableau.A
    x = tableau.x
    k = len(tableau.others)
    for j in range(k):
        if tableau.others[j] >= k:
            tableau.dual[tableau.others[j] - k] = tableau.T[-1, j]
    # A tableau that has passed through a nearly singular basis no longer stands for A.
    for r in range(len(A) - 1):
        error = x[k + r]
        for j in range(k):
            error -= A[r, j] * x[j]
        if not abs(error) < _TOLERANCE:
            return _FAILED
    return _OPTIMAL


@kernel
def _pivot(tableau: Tableau, count: int) -> int:
    """Make up to `count` pivots: first into the basis that `status` asks for, and then onwards."""
    T = tableau.T
    basic = tableau.basic
    others = tableau.others
    status = tableau.status
    for j in range(len(others)):
        if status[others[j]] == BASIC:
            best = -1
            largest = 1e-7
            for r in range(len(basic)):
                if status[basic[r]] != BASIC and abs(T[r, j]) > largest:
                    best = r
                    largest = abs(T[r, j])
            if best < 0:
                status[others[j]] = LOWER
                continue
            _exchange(tableau, best, j)
            count -= 1
            if count == 0:
                return _UNFINISHED
    room = np.zeros(T.shape[1])
    for _ in range(count):
        row = _leaving(tableau, room)
        if row < 0:
            return _finish(tableau)
        column = _entering(tableau, row, room)
        if column < 0:
            return _FAILED
        _exchange(tableau, row, column)
        status[basic[row]] = BASIC
    return _UNFINISHED


def simplex(tableau: Tableau) -> bool:
    """Solve a program in place, and say whether it has a solution."""
    most = _PIVOTS_A_VARIABLE * len(tableau.x)
    stride = min(items_per_call(tableau.T.size / 10), most)
    outcome = _UNFINISHED
    while outcome == _UNFINISHED and most > 0:
        outcome = _pivot(tableau, stride)
        most = most - stride
    return outcome == _OPTIMAL or _highs(tableau)


def _highs(tableau: Tableau) -> bool:
    A, low, high, status, x, dual = tableau[:6]
    m, k = A[:-1].shape
    highs: Any = highspy.Highs()
    for name, value in _HIGHS_OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.passModel(
        *(k, m, k * m, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(A[-1], low[:k], high[:k], low[k:], high[k:]),
        np.arange(k, dtype=np.int32) * m,
        np.tile(np.arange(m, dtype=np.int32), k),
        A[:-1].T.ravel(),
        np.zeros(k, dtype=np.int32),
    )
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return False
    solution = highs.getSolution()
    basic = highs.getBasicVariables()[1]
    x[:k] = solution.col_value
    x[k:] = solution.row_value
    dual[:] = solution.row_dual
    status[:] = np.where(x - low > high - x, UPPER, LOWER)
    status[np.where(basic >= 0, basic, k - 1 - basic)] = BASIC
    return True
