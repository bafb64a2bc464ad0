"""A dual simplex method for small dense programs in which every variable has two bounds.

This speeds up the call of scipy's `linprog` in the `linear_program` of `plain.dantzig`.

Any basis of such a program is dual feasible once each nonbasic variable sits at the bound that its
reduced cost favours. So a similar program's basis is a warm start, and a few pivots finish. The
HiGHS solver takes longer than that to set up, and is kept for the programs on which this fails.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from survkit._runtime._jit import kernel, vector_kernel
from survkit._runtime._stopping import items_per_call
from survkit._support._types import Floats, Ints

# A variable's status. In this order, BASIC - status is the way that it can move from its bound
# (1, 0 or -1), and UPPER - status is its other bound.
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
    and the rows' `dual`. `T` gives the `basic` variables, and last the cost, from the `nonbasic`.
    So its last row holds the reduced costs.
    """

    A: Floats
    low: Floats
    high: Floats
    status: Ints
    x: Floats
    dual: Floats
    T: Floats
    basic: Ints
    nonbasic: Ints


@kernel
def new_tableau(A: Floats, low: Floats, high: Floats, status: Ints) -> Tableau:
    """Allocate the `Tableau` of a linear program, with the constraints' variables basic."""
    k = A.shape[1]
    variables = np.empty(len(low), np.int64)
    # Padding with zeros to a multiple of 16 columns saves the vectorised loops a slow remainder.
    T = np.zeros((len(A), k + -k % 16))
    x = np.zeros(len(low))
    dual = np.zeros(len(A) - 1)
    for r in range(len(A)):
        for j in range(k):
            T[r, j] = A[r, j]
    for v in range(len(variables)):
        variables[v] = v
    basic = variables[k:]
    nonbasic = variables[:k]
    return Tableau(A, low, high, status, x, dual, T, basic, nonbasic)


@vector_kernel
def _exchange(tableau: Tableau, r: int, j: int) -> None:
    """Pivot on ``T[r, j]``: the j-th nonbasic variable takes the place of the r-th basic one."""
    T = tableau.T

    # Solve row r for the entering variable.
    row = np.empty(tableau.T.shape[1])
    inverse = -1 / T[r, j]
    T[r, j] = -1.0
    for c in range(len(row)):
        row[c] = T[r, c] * inverse
        T[r, c] = 0.0

    # Substitute that into every row. Row r is made a unit vector, so it needs no special case.
    T[r, j] = 1.0
    for i in range(len(T)):
        factor = T[i, j]
        T[i, j] = 0.0
        for c in range(len(row)):
            T[i, c] += factor * row[c]
    tableau.basic[r], tableau.nonbasic[j] = tableau.nonbasic[j], tableau.basic[r]


@vector_kernel
def _leaving(tableau: Tableau, nonbasic_x: Floats) -> int:
    """Update `x`, and choose the row of the basic variable to leave the basis; -1 if optimal.

    The choice is by steepest edge, among the variables outside their bounds. `nonbasic_x`
    is scratch space, as wide as T and zero in its padding.
    """
    _, low, high, status, x, _, T, basic, nonbasic = tableau

    # Each nonbasic variable sits at the end that its reduced cost favours.
    for j in range(len(nonbasic)):
        v = nonbasic[j]
        if abs(T[-1, j]) > _TOLERANCE:
            status[v] = LOWER if T[-1, j] > 0 else UPPER
        x[v] = low[v] if status[v] == LOWER else high[v]
        nonbasic_x[j] = x[v]

    best = -1
    steepest = 0.0
    for r in range(len(basic)):
        v = basic[r]
        value = 0.0
        squared_length = 1.0
        for j in range(len(nonbasic_x)):
            value += T[r, j] * nonbasic_x[j]
            squared_length += T[r, j] * T[r, j]
        x[v] = value
        status[v] = BASIC
        beyond = max(low[v] - value, value - high[v])
        if beyond > _TOLERANCE and beyond * beyond > steepest * squared_length:
            best = r
            steepest = beyond * beyond / squared_length
    return best


@kernel
def _entering(tableau: Tableau, r: int, rates: Floats) -> int:
    """The column that brings row r within its bounds; -1 if none can. `rates` is scratch space.

    This is the ratio test with bound flipping: a column that would cross its whole range first
    just changes ends.
    """
    _, low, high, status, x, _, T, basic, nonbasic = tableau
    v = basic[r]
    if x[v] < low[v]:
        direction = 1
        beyond = low[v] - x[v]
        status[v] = LOWER
    else:
        direction = -1
        beyond = x[v] - high[v]
        status[v] = UPPER

    # How fast each column reduces the row's violation. Multiplying by the Boolean rules out a
    # column whose bounds are equal, without a branch.
    for j in range(len(nonbasic)):
        v = nonbasic[j]
        rates[j] = direction * T[r, j] * (BASIC - status[v]) * (high[v] > low[v])

    while True:
        # Harris's test: of the columns that tie but for rounding, take the largest pivot.
        limit = math.inf
        best = -1
        for j in range(len(nonbasic)):
            if rates[j] > _TOLERANCE:
                limit = min(limit, (abs(T[-1, j]) + _TOLERANCE / 1000) / rates[j])
        for j in range(len(nonbasic)):
            eligible = rates[j] > _TOLERANCE and abs(T[-1, j]) / rates[j] <= limit
            if eligible and (best < 0 or rates[j] > rates[best]):
                best = j
        if best < 0:
            return best

        v = nonbasic[best]
        beyond -= rates[best] * (high[v] - low[v])
        if beyond <= _TOLERANCE:
            return best
        status[v] = UPPER - status[v]
        rates[best] = 0.0


@vector_kernel
def _finish(tableau: Tableau) -> int:
    """Read off the rows' multipliers, and check `x` against A: `_OPTIMAL` or `_FAILED`."""
    A = tableau.A
    x = tableau.x
    k = len(tableau.nonbasic)
    for j in range(k):
        if tableau.nonbasic[j] >= k:
            tableau.dual[tableau.nonbasic[j] - k] = tableau.T[-1, j]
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
    """Make up to `count` pivots: into the basis that `status` asks for, then towards the optimum.

    Return `_OPTIMAL`, `_UNFINISHED` or `_FAILED`.
    """
    T = tableau.T
    basic = tableau.basic
    nonbasic = tableau.nonbasic
    status = tableau.status

    # Swap each variable that should be basic with one that should not, on the largest pivot.
    for j in range(len(nonbasic)):
        if status[nonbasic[j]] == BASIC:
            best = -1
            largest = 1e-7
            for r in range(len(basic)):
                if status[basic[r]] != BASIC and abs(T[r, j]) > largest:
                    best = r
                    largest = abs(T[r, j])
            if best < 0:
                status[nonbasic[j]] = LOWER
                continue
            _exchange(tableau, best, j)
            count -= 1
            if count == 0:
                return _UNFINISHED

    scratch = np.zeros(T.shape[1])
    for _ in range(count):
        row = _leaving(tableau, scratch)
        if row < 0:
            return _finish(tableau)
        column = _entering(tableau, row, scratch)
        if column < 0:
            return _FAILED
        _exchange(tableau, row, column)
        status[basic[row]] = BASIC
    return _UNFINISHED


def simplex(tableau: Tableau) -> bool:
    """Solve a program in place, falling back on HiGHS, and return whether an optimum was found."""
    most = _PIVOTS_A_VARIABLE * len(tableau.x)
    stride = min(items_per_call(tableau.T.size / 10), most)
    outcome = _UNFINISHED
    while outcome == _UNFINISHED and most > 0:
        outcome = _pivot(tableau, stride)
        most -= stride
    return outcome == _OPTIMAL or _highs(tableau)


def _highs(tableau: Tableau) -> bool:
    """Solve the program in place with HiGHS, from scratch, and return whether it is optimal."""
    A, low, high, status, x, dual, *_ = tableau
    m, k = A[:-1].shape
    highs: Any = highspy.Highs()
    for name, value in _HIGHS_OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.passModel(
        k,  # columns
        m,  # rows
        k * m,  # entries
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,  # the objective's constant
        A[-1],  # and its coefficients
        low[:k],  # the columns' bounds
        high[:k],
        low[k:],  # the rows' bounds
        high[k:],
        np.arange(k, dtype=np.int32) * m,  # where each column's entries start
        np.tile(np.arange(m, dtype=np.int32), k),  # each entry's row
        A[:-1].T.ravel(),  # and its value
        np.zeros(k, dtype=np.int32),  # no column is an integer
    )
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return False

    solution = highs.getSolution()
    _, basic = highs.getBasicVariables()
    x[:k] = solution.col_value
    x[k:] = solution.row_value
    dual[:] = solution.row_dual
    status[:] = np.where(x - low > high - x, UPPER, LOWER)
    # HiGHS numbers row r as -1 - r.
    status[np.where(basic >= 0, basic, k - 1 - basic)] = BASIC
    return True
