"""The constrained problem at one gamma, and the evidence that a point solves it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survkit.core._scaled import ScaledCox
from survkit.core._types import Floats, Ints


@dataclass(frozen=True)
class DantzigProblem:
    """Minimise ``cost @ abs(beta)`` subject to ``abs(U(beta)) <= bound``.

    `cost` is 1 for a penalised column and 0 for one that always stays.
    """

    model: ScaledCox
    cost: Floats
    gamma: float

    @cached_property
    def bound(self) -> Floats:
        return self.gamma * self.cost

    @cached_property
    def kept(self) -> Ints:
        return np.flatnonzero(self.cost == 0)


class Iterate:
    """Coefficients with their scores, their norm, and by how much they break the bound."""

    def __init__(self, problem: DantzigProblem, beta: Floats) -> None:
        self.problem, self.beta = problem, beta
        self.eta = problem.model.predictor(beta)
        self.state = problem.model.likelihood(self.eta)
        self.score = problem.model.score(self.state)
        self.norm = float(problem.cost @ np.abs(beta))
        self.violation = max(float((np.abs(self.score) - problem.bound).max()), 0.0)

    def merit(self, price: float) -> float:
        """The norm, plus a price on the violation."""
        return self.norm + price * self.violation

    def information(self, rows: Ints, columns: Ints) -> Floats:
        """A block of J."""
        model = self.problem.model
        return model.Z[:, rows].T @ self.state.curvature(model.Z[:, columns]) / model.n

    def information_times(self, vector: Floats) -> Floats:
        """J times a vector."""
        return self.problem.model.information_times(self.state, vector)

    def bending(self, dual: Floats, columns: Ints) -> Floats:
        """A block of the Hessian of ``dual @ U``, which is minus the change in J along `dual`."""
        model = self.problem.model
        direction, Z = model.predictor(dual), model.Z[:, columns]
        step = 1e-6 / max(np.abs(direction).max(), 1e-6)
        moved = model.likelihood(self.eta + step * direction)
        change = Z.T @ (self.state.curvature(Z) - moved.curvature(Z)) / (step * model.n)
        return (change + change.T) / 2

    def gap(self, dual: Floats) -> float:
        """At most this share of the norm can be saved by the linear program at this point.

        Any multipliers prove such a bound, by weak duality, once they are made feasible over all
        the columns. So it holds whatever the working sets left out.
        """
        if self.norm == 0:
            return 0.0
        kept = self.problem.kept
        if len(kept):
            dual, pull = dual.copy(), self.information_times(dual)[kept]
            dual[kept] -= np.linalg.lstsq(self.information(kept, kept), pull)[0]
        pull = self.information_times(dual)
        lowest = dual @ self.score + pull @ self.beta - np.abs(dual) @ self.problem.bound
        return max(1 - float(lowest / max(np.abs(pull).max(), 1.0)) / self.norm, 0.0)
