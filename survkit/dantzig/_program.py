"""The linearised problem inside a trust region, solved on working sets.

This speeds up `linear_program` of `plain.dantzig`, which is steps 2 and 3 in section 3.3 of
Antoniadis, Fryzlewicz and Letué (2010). Few constraints are active and few coefficients are
nonzero, so the simplex method is given only the likely ones, and starts from the previous basis.

U is the Cox score, and J = Z' W Z / n the information, where Z holds the standardised columns and
W is minus the Hessian of the log-likelihood in the linear predictor.

A row is the constraint on one score. A variable is a part of a coefficient: the positive part of
coefficient j is variable j, and its negative part is variable p + j. One more, the elastic
variable, is the violation that a step leaves. `J_dual` is J times the rows' multipliers: a
coefficient is worth moving where the absolute value of that exceeds its cost.
"""

from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import kernel
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._lasso import largest
from survkit.dantzig._problem import (
    Iterate,
    Problem,
    apply_weights,
    cross,
    gather,
    matvec,
    two_products,
)
from survkit.dantzig._simplex import BASIC, LOWER, UPPER, Tableau, new_tableau, simplex

# The cost of leaving a unit of the present violation unrepaired.
_ELASTIC_COST = 1e5
_SMALLEST_BATCH = 30
# A row of `parts` describes a working variable: its number, and its column's place in the block.
_NUMBER, _COLUMN = range(2)


class Block(NamedTuple):
    """J on the working `rows` and `columns`, and its factors: J is ``Z_rows.T @ WZ``."""

    rows: Ints
    columns: Ints
    J: Floats
    Z_rows: Floats  # Z[:, rows]
    Z_columns: Floats  # Z[:, columns]
    WZ: Floats  # W @ Z_columns / n


class Vertex(NamedTuple):
    """A solution of the linear program, on a block.

    `score` holds the linearised scores there, `dual` the rows' multipliers, and `slack` the
    violation that is left. `side` is 1 or -1 for a row that is active at that end of its bound,
    else 0; `free` marks the basic columns.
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
    J_dual: Floats
    batch: Ints  # how many more to let in at a time; an array of one, so that kernels can set it


@kernel
def _start_sets(sets: _Sets, point: Iterate, cost: Floats, bound: Floats) -> None:
    """Reset `sets` to the constraints and variables likely to matter in the program at `point`."""
    rows, variables, row_status, status, J_dual, _ = sets
    beta = point.beta
    score = point.score
    p = len(rows)

    # Keep the last basis, the nonzero coefficients and the unpenalized columns. Unlike `or`, the
    # operator | needs no branch.
    n_active = 0
    n_nonzero = 0
    for j in range(p):
        rows[j] = (row_status[j] != BASIC) | (cost[j] == 0)
        n_active += row_status[j] != BASIC
        n_active += cost[j] == 0
        n_nonzero += beta[j] != 0
    for first, sign in ((0, 1.0), (p, -1.0)):
        part = variables[first:]
        basis = status[first:]
        for j in range(p):
            part[j] = (basis[j] == BASIC) | (sign * beta[j] > 0) | (cost[j] == 0)

    # Add the rows that are nearest their bounds, and the variables that are nearest to entering.
    excess = np.empty(p)
    size = np.empty(p)
    for j in range(p):
        excess[j] = abs(score[j]) - bound[j]
        size[j] = abs(J_dual[j])
    batch = _SMALLEST_BATCH + n_active // 2
    sets.batch[0] = batch
    for j in largest(excess, -np.inf, n_active + batch):
        rows[j] = True
    for j in largest(size, 0.5, n_nonzero + batch):
        variables[p + j if J_dual[j] < 0 else j] = True


@kernel
def _marked(first: Bools, second: Bools) -> Ints:
    """The indices at which either mask is true."""
    out = np.empty(len(first), np.int64)
    count = 0
    for j in range(len(first)):
        if first[j] | second[j]:
            out[count] = j
            count += 1
    return out[:count]


@kernel
def _block(problem: Problem, point: Iterate, sets: _Sets) -> Block:
    """The information at the point, on the working rows and the working variables' columns."""
    p = len(sets.rows)
    rows = _marked(sets.rows, sets.rows)
    columns = _marked(sets.variables[:p], sets.variables[p:])
    Z_rows = gather(problem.Z, rows)
    Z_columns = gather(problem.Z, columns)
    WZ = apply_weights(problem, point.eta, Z_columns)
    return Block(rows, columns, cross(Z_rows, WZ), Z_rows, Z_columns, WZ)


@kernel
def _parts(variables: Bools, columns: Ints) -> Ints:
    """A row for each variable in the mask: its `_NUMBER`, and its `_COLUMN` among `columns`."""
    p = len(variables) // 2
    parts = np.empty((2 * len(columns), 2), np.int64)
    count = 0
    for first in (0, p):
        for c in range(len(columns)):
            if variables[first + columns[c]]:
                parts[count, _NUMBER] = first + columns[c]
                parts[count, _COLUMN] = c
                count += 1
    return parts[:count]


@kernel
def _tableau(
    problem: Problem, point: Iterate, radius: float, sets: _Sets, block: Block, parts: Ints
) -> Tableau:
    """Build the simplex tableau of the linearised problem, restricted to the working sets.

    Its variables are the k positive or negative `parts` of coefficients, then one elastic
    variable for any violation that remains, then one for each of the m score constraints.
    """
    p = len(sets.rows)
    rows = block.rows
    J = block.J
    m = len(rows)
    k = len(parts)

    # The last row of A is the objective.
    A = np.empty((m + 1, k + 1))
    status = np.empty(k + 1 + m, np.int64)
    low = np.zeros(k + 1 + m)
    high = np.empty(k + 1 + m)

    sign = np.empty(k)
    beta = np.empty(len(block.columns))
    for v in range(k):
        number = parts[v, _NUMBER]
        c = parts[v, _COLUMN]
        j = block.columns[c]
        sign[v] = 1.0 if number < p else -1.0
        beta[c] = point.beta[j]
        A[m, v] = problem.cost[j]
        status[v] = sets.status[number]
        # The trust region: a part stays within the radius of where it is, and is not negative.
        now = sign[v] * point.beta[j]
        low[v] = max(now - radius, 0)
        high[v] = max(now + radius, 0)

    # The elastic variable keeps a share of each row's violation, so staying put is feasible.
    A[m, k] = _ELASTIC_COST
    high[k] = point.violation
    status[k] = sets.status[-1]

    # Equation 7's constraint, linearised for new coefficients b: |U + J @ beta - J @ b| <= bound.
    J_beta = matvec(J, beta)
    for r in range(m):
        score = point.score[rows[r]]
        bound = problem.bound[rows[r]]
        for v in range(k):
            # An unsigned index spares numba its test for a negative one.
            A[r, v] = sign[v] * J[r, np.uint64(parts[v, _COLUMN])]
        beyond_bound = score - min(max(score, -bound), bound)
        A[r, k] = beyond_bound / max(point.violation, 1e-300)
        low[k + 1 + r] = score + J_beta[r] - bound
        high[k + 1 + r] = score + J_beta[r] + bound
        status[k + 1 + r] = sets.row_status[rows[r]]
    return new_tableau(A, low, high, status)


@kernel
def _program(
    problem: Problem, point: Iterate, radius: float, sets: _Sets
) -> tuple[Block, Tableau, Ints]:
    """Build the linear program of the working sets, in one compiled call.

    Returns its block of the information matrix, its tableau, and its variables from
    `_parts`.
    """
    block = _block(problem, point, sets)
    parts = _parts(sets.variables, block.columns)
    return block, _tableau(problem, point, radius, sets, block, parts), parts


@kernel
def _vertex(sets: _Sets, rows: Ints, n_columns: int, solved: Tableau, parts: Ints) -> Vertex:
    """Convert a solved tableau to a `Vertex`, and save its basis in `sets` as a warm start."""
    p = len(sets.rows)
    k = len(parts)
    x = solved.x
    status = solved.status

    # A coefficient is its positive part less its negative part.
    beta = np.zeros(n_columns)
    free = np.zeros(n_columns, np.bool_)
    for v in range(k):
        number = parts[v, _NUMBER]
        c = parts[v, _COLUMN]
        beta[c] += x[v] if number < p else -x[v]
        free[c] |= status[v] == BASIC
        sets.status[number] = BASIC if status[v] == BASIC else LOWER

    slack = max(x[k], 0.0)
    sets.status[-1] = status[k]

    # A row's variable rises as its score falls, so at LOWER the score is at the top of its band.
    score = np.empty(len(rows))
    side = np.empty(len(rows))
    for r in range(len(rows)):
        v = k + 1 + r
        sets.row_status[rows[r]] = status[v]
        side[r] = BASIC - status[v]
        score[r] = (solved.low[v] + solved.high[v]) / 2 - x[v]
    return Vertex(beta, score, solved.dual, side, free, slack)


@kernel
def _vertex_or_widen(
    problem: Problem,
    point: Iterate,
    radius: float,
    sets: _Sets,
    block: Block,
    solved: Tableau,
    parts: Ints,
) -> Vertex | None:
    """The vertex of a solved block, if no row or variable outside the block would change it.

    Otherwise None, after adding the worst `sets.batch` of each to the working sets.
    """
    vertex = _vertex(sets, block.rows, len(block.columns), solved, parts)
    beta = point.beta
    score = point.score
    cost = problem.cost
    bound = problem.bound
    rows = sets.rows
    batch = sets.batch[0]
    p = len(beta)

    # J times the multipliers, and J times the step, over all p columns.
    step = np.empty(len(vertex.beta))
    for c in range(len(step)):
        step[c] = vertex.beta[c] - beta[block.columns[c]]
    direction = matvec(block.Z_rows, vertex.dual).reshape(-1, 1)
    weighted = apply_weights(problem, point.eta, direction).ravel()
    J_dual, J_step = two_products(problem.Z, weighted, matvec(block.WZ, step), np.bool_(False))

    # The rows whose linearised scores break the bound. Here and below, multiplying by a Boolean
    # passes over those that cannot be added, without a branch.
    excess = J_step  # overwritten as it is read
    for j in range(p):
        excess[j] = (abs(score[j] - excess[j]) - bound[j]) * (not rows[j])
        sets.J_dual[j] = J_dual[j]
    new_rows = largest(excess, vertex.slack + 1e-9, batch)

    # The variables that would lower the norm, as their reduced cost is negative.
    gain = np.empty(2 * p)
    for first, sign in ((0, 1.0), (p, -1.0)):
        part = gain[first:]
        is_working = sets.variables[first:]
        for j in range(p):
            # A coefficient further than the radius from zero cannot change sign in this step.
            can_enter = (sign * beta[j] > -radius) & (not is_working[j])
            part[j] = (sign * J_dual[j] - cost[j]) * can_enter
    new_variables = largest(gain, 1e-8, batch)

    for j in new_rows:
        rows[j] = True
    for j in new_variables:
        sets.variables[j] = True
    if len(new_rows) + len(new_variables):
        return None
    return vertex


class LinearProgram:
    """Solves one linear program after another, each from the basis of the one before.

    Only the variables and rows that may matter go to the simplex method; the rest are checked
    after each solve, in O(np), and added if they would change the answer.
    """

    def __init__(self, problem: Problem, start: Iterate) -> None:
        p = len(start.beta)
        used = (start.beta != 0).nonzero()[0]
        negative = start.beta[used] < 0

        # The lasso is a vertex: each nonzero coefficient holds its own score at the bound.
        status = np.full(2 * p + 1, LOWER, np.int8)
        status[used + p * negative] = BASIC
        row_status = np.full(p, BASIC, np.int8)
        row_status[used] = np.where(negative, UPPER, LOWER)

        self._problem = problem
        self._sets = _Sets(
            rows=np.empty(p, np.bool_),
            variables=np.empty(2 * p, np.bool_),
            row_status=row_status,
            status=status,
            # There are no multipliers yet, so the scores say which columns are near to entering.
            J_dual=start.score / max(problem.bound.max(), 1e-9),
            batch=np.zeros(1, np.int64),
        )

    def solve(self, point: Iterate, radius: float) -> tuple[Block, Vertex] | None:
        """Minimise the L1 norm under the scores linearised at `point`, within `radius` of it.

        Returns the final working block and the solution on it, or None if the simplex method
        fails.
        """
        problem = self._problem
        sets = self._sets
        _start_sets(sets, point, problem.cost, problem.bound)
        while True:
            block, tableau, parts = _program(problem, point, radius, sets)
            if not simplex(tableau):
                return None
            vertex = _vertex_or_widen(problem, point, radius, sets, block, tableau, parts)
            if vertex is not None:
                return block, vertex
