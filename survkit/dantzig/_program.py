"""The linearised problem inside a trust region, solved by HiGHS on working sets."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from survkit.core._lasso import largest
from survkit.core._types import Bools, Floats, Ints
from survkit.dantzig._problem import Iterate

_STATUS = highspy.HighsBasisStatus
_STATUSES = np.array([_STATUS.kLower, _STATUS.kBasic, _STATUS.kUpper], dtype=object)
_LOWER, _BASIC, _UPPER = range(3)
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_iteration_limit": 100_000,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
# The price of leaving a unit of the present violation unrepaired.
_ELASTIC_COST = 1e5
_BATCH = 30


@dataclass
class Vertex:
    """A solution of the linear program, on the working `rows` and `columns` of J.

    `score` holds the linearised scores there, and `slack` the violation that is left. `side` is
    1 or -1 for a row held at that end of its bound, else 0; `free` marks the basic columns.
    """

    rows: Ints
    columns: Ints
    J: Floats
    beta: Floats
    score: Floats
    dual: Floats
    side: Floats
    free: Bools
    slack: float

    def spread(self, p: int) -> tuple[Floats, Floats]:
        """The coefficients and the multipliers over all `p` columns."""
        beta, dual = np.zeros(p), np.zeros(p)
        beta[self.columns], dual[self.rows] = self.beta, self.dual
        return beta, dual


class LinearProgram:
    """Solves one linear program after another, each from the basis of the one before.

    A coefficient is split into a positive part, variable j, and a negative part, variable p + j.
    Only the variables and rows that may matter are given to HiGHS; the rest are checked after
    each solve, in O(np), and added if they would change the answer.
    """

    def __init__(self, start: Iterate) -> None:
        self._p = len(start.beta)
        self._highs: Any = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        # The lasso is a vertex: each nonzero coefficient holds its own score at the bound.
        self._variables = np.where(np.append(start.beta, -start.beta) > 0, _BASIC, _LOWER)
        self._rows = _BASIC - np.sign(start.beta).astype(np.int64)
        self._elastic = _LOWER
        self._pull = start.score / max(start.problem.gamma, 1e-9)

    def solve(self, point: Iterate, radius: float) -> Vertex | None:
        """The smallest norm within `radius` of the point; None if HiGHS fails."""
        p, problem = self._p, point.problem
        held = np.concatenate([np.flatnonzero(self._rows != _BASIC), problem.kept])
        spare = _BATCH + len(held) // 2
        closeness = np.abs(point.score) - problem.bound
        rows = np.union1d(held, largest(closeness, -np.inf, len(held) + spare))
        used = np.flatnonzero(point.beta != 0)
        promising = largest(np.abs(self._pull), 0.5, len(used) + spare)
        parts = [
            np.flatnonzero(self._variables == _BASIC),
            used + p * (point.beta[used] < 0),
            promising + p * (self._pull[promising] < 0),
            problem.kept,
            problem.kept + p,
        ]
        variables = np.unique(np.concatenate(parts))
        while (vertex := self._solve_on(point, radius, rows, variables)) is not None:
            beta, dual = vertex.spread(p)
            self._pull = point.information_times(dual)
            excess = (
                np.abs(point.score - point.information_times(beta - point.beta)) - problem.bound
            )
            gain = np.concatenate([self._pull - problem.cost, -self._pull - problem.cost])
            excess[rows] = gain[variables] = 0
            # A part of the opposite sign is out of reach of a coefficient beyond the radius.
            gain[used + p * (point.beta[used] > 0)] *= np.abs(point.beta[used]) < radius
            new_rows = largest(excess, vertex.slack + 1e-9, spare)
            new_variables = largest(gain, 1e-8, spare)
            if not len(new_rows) + len(new_variables):
                break
            rows, variables = np.union1d(rows, new_rows), np.union1d(variables, new_variables)
        return vertex

    def _solve_on(
        self, point: Iterate, radius: float, rows: Ints, variables: Ints
    ) -> Vertex | None:
        problem, highs = point.problem, self._highs
        columns, owner = np.unique(variables % self._p, return_inverse=True)
        sign = np.where(variables < self._p, 1.0, -1.0)
        J, beta = point.information(rows, columns), point.beta[columns]
        score, bound = point.score[rows], problem.bound[rows]
        # The last variable keeps a share of each row's violation, so staying put is feasible.
        excess = (score - np.clip(score, -bound, bound)) / max(point.violation, 1e-300)
        matrix = np.vstack([J.T[owner] * sign[:, None], excess])
        low = np.append(np.maximum(sign * beta[owner] - radius, 0), 0)
        high = np.append(np.maximum(sign * beta[owner] + radius, 0), point.violation)
        cost, centre = np.append(problem.cost[columns][owner], _ELASTIC_COST), score + J @ beta
        k, m = matrix.shape
        highs.passModel(
            *(
                k,
                m,
                k * m,
                int(highspy.MatrixFormat.kColwise),
                int(highspy.ObjSense.kMinimize),
                0.0,
            ),
            *(cost, low, high, centre - bound, centre + bound),
            np.arange(k, dtype=np.int32) * m,
            np.tile(np.arange(m, dtype=np.int32), k),
            matrix.ravel(),
            np.zeros(k, dtype=np.int32),
        )
        basis = highspy.HighsBasis()
        basis.col_status = _STATUSES[np.append(self._variables[variables], self._elastic)].tolist()
        basis.row_status = _STATUSES[self._rows[rows]].tolist()
        basis.alien = False
        highs.setBasis(basis)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
        solution, basic = highs.getSolution(), highs.getBasicVariables()[1]
        x, dual = np.array(solution.col_value), np.array(solution.row_dual)
        linearised = centre - x @ matrix
        status = np.where(x > low, _UPPER, _LOWER)
        status[basic[basic >= 0]] = _BASIC
        side = np.where(linearised > 0, 1.0, -1.0)
        side[-1 - basic[basic < 0]] = 0
        self._variables[:], self._rows[:] = _LOWER, _BASIC
        self._variables[variables], self._elastic = status[:-1], status[-1]
        self._rows[rows] = _BASIC - side
        new = np.bincount(owner, sign * x[:-1], len(columns)).astype(np.float64)
        free = np.isin(np.arange(len(columns)), owner[status[:-1] == _BASIC])
        return Vertex(rows, columns, J, new, linearised, dual, side, free, max(x[-1], 0.0))
