"""The linearised problem inside a trust region, solved on working sets."""

from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import kernel
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._lasso import largest
from survkit.dantzig._problem import Iterate, Problem, cross, curved, gather, products, times
from survkit.dantzig._simplex import BASIC, LOWER, UPPER, Tableau, new_tableau, simplex

# The price of leaving a unit of the present violation unrepaired.
_ELASTIC_COST = 1e5
_BATCH = 30


class Block(NamedTuple):
    """The working `rows` and `columns` of J, and those of Z, `left` and `right`."""

    rows: Ints
    columns: Ints
    J: Floats
    left: Floats
    right: Floats
    WZ: Floats  # `right`, curved


class Vertex(NamedTuple):
    """A solution of the linear program, on a block.

    `score` holds the linearised scores there, and `slack` the violation that is left. `side` is
    1 or -1 for a row held at that end of its bound, else 0; `free` marks the basic columns.
    """

    beta: Floats
    score: Floats
    dual: Floats
    side: Floats
    free: Bools
    slack: float


class _Sets(NamedTuple):
    """Masks of the working rows and variables; the basis; and J times the last multipliers."""

    rows: Bools
    variables: Bools
    row_status: Array
    status: Array  # the elastic variable's is last
    pull: Floats
    spare: Ints  # one number: how many more to let in at a time


@kernel
def _choose(sets: _Sets, point: Iterate, cost: Floats, bound: Floats) -> None:
    """Start the working sets afresh."""
    rows, variables, row_status, status, pull, _ = sets
    beta = point.beta
    score = point.score
    p = len(rows)
    held = 0
    used = 0
    excess = np.empty(p)
    size = np.empty(p)
    for j in range(p):
        excess[j] = abs(score[j]) - bound[j]
        size[j] = abs(pull[j])
    for j in range(p):
        rows[j] = (row_status[j] != BASIC) | (cost[j] == 0)
        held = held + (row_status[j] != BASIC) + (cost[j] == 0)
        used = used + (beta[j] != 0)
    for first, sign in ((0, 1.0), (p, -1.0)):
        part = variables[first:]
        basis = status[first:]
        for j in range(p):
            part[j] = (basis[j] == BASIC) | (sign * beta[j] > 0) | (cost[j] == 0)
    spare = sets.spare[0] = _BATCH + held // 2
    for j in largest(excess, -np.inf, held + spare):
        rows[j] = True
    for j in largest(size, 0.5, used + spare):
        variables[j + p * (pull[j] < 0)] = True


@kernel
def _marked(first: Bools, second: Bools) -> Ints:
    """Where either mask is set."""
    out = np.empty(len(first), np.int64)
    count = 0
    for j in range(len(first)):
        if first[j] | second[j]:
            out[count] = j
            count = count + 1
    return out[:count]


@kernel
def _program(
    problem: Problem, point: Iterate, radius: float, sets: _Sets
) -> tuple[Block, Tableau, Ints]:
    """The program on the working sets, and each variable's number and place among the columns."""
    p = len(sets.rows)
    rows = _marked(sets.rows, sets.rows)
    columns = _marked(sets.variables[:p], sets.variables[p:])
    left, right = gather(problem.Z, rows), gather(problem.Z, columns)
    WZ = curved(problem, point.eta, right)
    J = cross(left, WZ)
    m = len(rows)
    k = 0
    parts = np.empty((2 * len(columns), 2), np.int64)
    for first in (0, p):
        for c in range(len(columns)):
            if sets.variables[first + columns[c]]:
                parts[k, 0] = first + columns[c]
                parts[k, 1] = c
                k = k + 1
    A = np.empty((m + 1, k + 1))
    status = np.empty(k + 1 + m, np.int64)
    low = np.zeros(k + 1 + m)
    high = np.empty(k + 1 + m)
    sign = np.empty(k)
    beta = np.empty(len(J.T))
    for v in range(k):
        j = columns[parts[v, 1]]
        sign[v] = 1.0 if parts[v, 0] < p else -1.0
        A[m, v] = problem.cost[j]
        status[v] = sets.status[parts[v, 0]]
        now = sign[v] * point.beta[j]
        low[v] = max(now - radius, 0)
        high[v] = max(now + radius, 0)
        beta[parts[v, 1]] = point.beta[j]
    # The last variable keeps a share of each row's violation, so staying put is feasible.
    A[m, k] = _ELASTIC_COST
    high[k] = point.violation
    status[k] = sets.status[-1]
    at_point = times(J, beta)
    for r in range(m):
        score = point.score[rows[r]]
        bound = problem.bound[rows[r]]
        for v in range(k):
            A[r, v] = sign[v] * J[r, np.uint64(parts[v, 1])]
        A[r, k] = (score - min(max(score, -bound), bound)) / max(point.violation, 1e-300)
        low[k + 1 + r] = score + at_point[r] - bound
        high[k + 1 + r] = score + at_point[r] + bound
        status[k + 1 + r] = sets.row_status[rows[r]]
    return Block(rows, columns, J, left, right, WZ), new_tableau(A, low, high, status), parts[:k]


@kernel
def _vertex(sets: _Sets, rows: Ints, width: int, solved: Tableau, parts: Ints) -> Vertex:
    """Read a solution, and keep its basis."""
    p = len(sets.rows)
    k = len(parts)
    x = solved.x
    status = solved.status
    beta = np.zeros(width)
    free = np.zeros(width, np.bool_)
    for v in range(k):
        beta[parts[v, 1]] += x[v] if parts[v, 0] < p else -x[v]
        free[parts[v, 1]] |= status[v] == BASIC
        sets.status[parts[v, 0]] = BASIC if status[v] == BASIC else LOWER
    sets.status[-1] = status[k]
    score = np.empty(len(rows))
    side = np.empty(len(rows))
    for r in range(len(rows)):
        v = k + 1 + r
        sets.row_status[rows[r]] = status[v]
        side[r] = BASIC - status[v]
        score[r] = (solved.low[v] + solved.high[v]) / 2 - x[v]
    return Vertex(beta, score, solved.dual, side, free, max(x[k], 0.0))


@kernel
def _widen(
    problem: Problem,
    point: Iterate,
    radius: float,
    sets: _Sets,
    block: Block,
    solved: Tableau,
    parts: Ints,
) -> Vertex | None:
    """The vertex; or None, after letting in the worst rows and variables that would change it."""
    vertex = _vertex(sets, block.rows, len(block.columns), solved, parts)
    most = sets.spare[0]
    beta = point.beta
    score = point.score
    cost = problem.cost
    bound = problem.bound
    rows = sets.rows
    p = len(beta)
    step = np.empty(len(vertex.beta))
    for c in range(len(step)):
        step[c] = vertex.beta[c] - beta[block.columns[c]]
    pulled = curved(problem, point.eta, times(block.left, vertex.dual).reshape(-1, 1)).ravel()
    pull, excess = products(problem.Z, pulled, times(block.WZ, step), np.bool_(False))
    gain = np.empty(2 * p)
    for j in range(p):
        excess[j] = (abs(score[j] - excess[j]) - bound[j]) * (not rows[j])
        sets.pull[j] = pull[j]
    for first, sign in ((0, 1.0), (p, -1.0)):
        part = gain[first:]
        known = sets.variables[first:]
        for j in range(p):
            # A part of the opposite sign is out of reach of a coefficient beyond the radius.
            part[j] = (sign * pull[j] - cost[j]) * ((sign * beta[j] > -radius) & (not known[j]))
    new_rows = largest(excess, vertex.slack + 1e-9, most)
    new_variables = largest(gain, 1e-8, most)
    for j in new_rows:
        rows[j] = True
    for j in new_variables:
        sets.variables[j] = True
    if len(new_rows) + len(new_variables):
        return None
    return vertex


class LinearProgram:
    """Solves one linear program after another, each from the basis of the one before.

    A coefficient is split into a positive part, variable j, and a negative part, variable p + j.
    Only the variables and rows that may matter go to the simplex method; the rest are checked
    after each solve, in O(np), and added if they would change the answer.
    """

    def __init__(self, problem: Problem, start: Iterate) -> None:
        p = len(start.beta)
        used = (start.beta != 0).nonzero()[0]
        row_status = np.full(p, BASIC, np.int8)
        status = np.full(2 * p + 1, LOWER, np.int8)
        # The lasso is a vertex: each nonzero coefficient holds its own score at the bound.
        negative = start.beta[used] < 0
        status[used + p * negative] = BASIC
        row_status[used] = np.where(negative, UPPER, LOWER)
        pull = start.score / max(problem.bound.max(), 1e-9)
        self._problem = problem
        masks = np.empty(p, np.bool_), np.empty(2 * p, np.bool_)
        self._sets = _Sets(*masks, row_status, status, pull, np.zeros(1, np.int64))

    def solve(self, point: Iterate, radius: float) -> tuple[Block, Vertex] | None:
        """The smallest norm within `radius` of the point; None if none is found."""
        problem = self._problem
        sets = self._sets
        _choose(sets, point, problem.cost, problem.bound)
        while True:
            block, tableau, parts = _program(problem, point, radius, sets)
            if not simplex(tableau):
                return None
            if vertex := _widen(problem, point, radius, sets, block, tableau, parts):
                return block, vertex
