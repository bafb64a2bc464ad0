"""One Cox model for each column of X, whose rows are sorted like the risk sets."""

import itertools
from typing import Any

import numpy as np

from survkit.core import _any_columns, _nested_columns
from survkit.core._cox import finite_fit
from survkit.core._jit import as_matrix
from survkit.core._likelihood import Likelihood
from survkit.core._nested_fits import nested_fits
from survkit.core._risk_sets import RiskSets
from survkit.core._types import Array, Floats, Ints

_MAX_STEPS = 200
# The last step, in standard errors. It is still taken, so the estimate is far closer than this.
_TOLERANCE = 1e-5
# A column whose predictor may pass this is left to `Likelihood`, which cannot overflow.
_HIGHEST_ETA = 300.0
_CHUNK = 2048
# Cells of X in one call of a kernel, which Ctrl-C cannot interrupt.
_CELLS_A_CALL = 20_000_000


def _spans(n: int, p: int) -> list[slice]:
    """Runs of p columns, for n cells of work a column."""
    width = max(_CELLS_A_CALL // n, 64)
    return [slice(first, min(first + width, p)) for first in range(0, max(p, 1), width)]


def separation(sets: RiskSets, X: Array, weight: Array | None = None) -> Floats:
    """Where each column's estimate lies, found without fitting.

    0 if it is finite; +inf or -inf if every event has the highest, or the lowest, value of its
    risk set; NaN if the column is constant among those at risk.
    """
    X, counted = as_matrix(X), sets.weights(weight)
    if sets.nested:
        outcomes = sets.start, sets.event, counted
        parts = [_nested_columns.bounded(*outcomes, X, s.start, s.stop) for s in _spans(*X.shape)]
    else:
        graph = sets.graph(weight)
        spans = _spans(len(graph.rows) + len(X), X.shape[1])
        parts = [_any_columns.bounded(graph, counted, as_matrix(X[:, s])) for s in spans]
    below, above = np.hstack(parts) > 0
    return np.where(below, np.where(above, 0.0, -np.inf), np.where(above, np.inf, np.nan))


class ColumnModels:
    """Each column's model, with the `adjusting` columns in it, on the rows that `weight` counts.

    Coefficients are (term, model), with the column's own term last. `Z` holds those of the
    adjusting columns that have a finite estimate in these rows, and `null` is their model alone.
    """

    def __init__(
        self,
        sets: RiskSets,
        X: Array,
        efron: bool,
        weight: Array | None = None,
        adjusting: Floats | None = None,
    ) -> None:
        self.sets, self.X, self.efron, self.weight = sets, as_matrix(X), efron, sets.weights(weight)
        self.Z, self.null = np.empty((len(X), 0)), np.zeros(1)
        if adjusting is not None:
            fit = finite_fit(sets, adjusting, efron, weight)
            used = fit.status == "ok"
            self.Z = as_matrix((adjusting - np.median(adjusting, axis=0))[:, used])
            self.null = np.append(fit.beta[used], 0.0)
        self._fused = sets.nested and adjusting is None

    def _design(self, j: Any) -> Floats:
        return np.column_stack([self.Z, self.X[:, j] - np.median(self.X[:, j])])

    def _state(self, eta: Floats) -> Likelihood:
        return Likelihood(self.sets, eta, self.efron, self.weight)

    def _derivatives(self, beta: Floats, columns: Ints) -> tuple[Floats, Floats]:
        graph, own = self.sets.graph(self.weight), columns.astype(np.uint32)
        parts = [
            _any_columns.derivatives(
                graph, self.weight, self.X, self.Z, own[s], as_matrix(beta[:, s]), self.efron
            )
            for s in _spans((len(graph.rows) + len(self.X)) * len(beta), len(own))
        ]
        out, reach = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        extent = np.abs(beta[-1]) * reach + np.ptp(self.Z, axis=0) @ np.abs(beta[:-1])
        for j in np.flatnonzero(extent > _HIGHEST_ETA):
            state = self._state((x := self._design(columns[j])) @ beta[:, j])
            out[:, :-2, j], out[:, -2, j] = state.information(x), state.residual @ x
            out[:, -1, j] = state.expected @ x**2
        return out, reach

    def slopes(self, beta: Floats) -> tuple[Floats, Floats]:
        """Each column's score and information at its entry of `beta`, net of the adjusting columns.

        Both are exactly 0 for a column that is constant, or that repeats the adjusting columns.
        """
        if self._fused:
            outcomes = self.sets.start, self.sets.event, self.weight
            parts = [
                _nested_columns.derivatives(*outcomes, self.X, s.start, beta[s].copy(), self.efron)
                for s in _spans(*self.X.shape)
            ]
            score, information = parts[0] if len(parts) == 1 else np.hstack(parts)
            return score, information
        at = np.vstack([np.outer(self.null[:-1], np.ones(len(beta))), beta])
        information, score, square = _diagonalised(self._derivatives(at, np.arange(len(beta)))[0])[
            -1, -3:
        ]
        informative = (information > 1e-10 * square) | (beta != 0)
        return score * informative, information * informative

    def score_tests(self) -> tuple[Floats, Floats, Floats]:
        """Each column's score and information at zero, and the score's variance."""
        score, information = self.slopes(np.zeros(self.X.shape[1]))
        if not self.sets.subdistribution:
            return score, information, information
        state, variances = self._state(self.Z @ self.null[:-1]), []
        projection = np.linalg.solve(state.information(self.Z), state.curvature(self.Z).T)
        for first in range(0, len(score), _CHUNK):
            x = self.X[:, first : first + _CHUNK] - self.X[-1, first : first + _CHUNK]
            variances.append((state.influence(x - self.Z @ (projection @ x)) ** 2).sum(axis=0))
        return score, information, np.concatenate(variances) * (information > 0)

    def wald_fits(self) -> tuple[Floats, Floats]:
        """The estimates, and each column's standard error: robust for a subdistribution hazard.

        A column that separates has an infinite estimate, and one that adds nothing NaN. Their
        errors are NaN, and their other terms those of `null`.
        """
        if self._fused:
            own, information = nested_fits(self.sets, self.X, self.efron, self.weight)
            return own[None], 1 / np.sqrt(information)
        limit = separation(self.sets, self.X, self.weight)
        beta, information = self._newton(limit)
        beta[:, limit != 0] = self.null[:, None]
        beta[-1] += limit
        se = 1 / np.sqrt(np.where(limit == 0, information, np.nan))
        for j in np.flatnonzero(limit == 0) if self.sets.subdistribution else ():
            state = self._state((x := self._design(j)) @ beta[:, j])
            se[j] = np.linalg.norm(state.influence(x) @ np.linalg.inv(state.information(x))[-1])
        return beta, se

    @np.errstate(divide="ignore", invalid="ignore")
    def _newton(self, limit: Floats) -> tuple[Floats, Floats]:
        """Fit the columns whose `limit` is 0, and change it for any that prove to have no fit."""
        beta, information = np.outer(self.null, np.ones(len(limit))), np.zeros(len(limit))
        active = np.flatnonzero(limit == 0)
        step, gain = np.zeros((len(beta), len(active))), np.zeros(len(active))
        for count in range(_MAX_STEPS):
            if not len(active):
                break
            out, reach = self._derivatives(now := beta[:, active], active)
            score, out = out[:, -2].copy(), _diagonalised(out)
            newton, information[active] = out[:, -2] / np.diagonal(out).T, out[-1, -3]
            # Where the slope has turned steeply down, go back half way.
            back = ~((step * score).sum(axis=0) >= -gain / 2)
            moving = back | (np.abs((newton * score).sum(axis=0)) > _TOLERANCE**2)
            flat = ~back & ~(out[-1, -3] > 1e-10 * out[-1, -1])
            if len(beta) > 1:
                # Where the likelihood has levelled off but Newton strides on, there is no maximum.
                strides = np.abs(newton[-1]) > 1e-3 * np.maximum(np.abs(now[-1]), 1 / reach)
                lost = flat | (strides & ~moving)
                limit[active[lost]] = np.copysign(np.inf, now[-1, lost]) if count else np.nan
                moving &= ~lost
            newton /= np.maximum(np.abs(newton[-1]) / (4 / reach + np.abs(now[-1])), 1)
            step = np.where(back, step / 2, newton)
            gain = np.where(back, gain / 2, (step * score).sum(axis=0))
            beta[:, active] = now + np.where(back, -step, step)
            active, step, gain = active[moving], step[:, moving], gain[moving]
        limit[active] = np.copysign(np.inf, beta[-1, active])
        return beta, information

    def score_z(self) -> Floats:
        """Each column's score statistic; 0 for one that has no test."""
        score, _, variance = self.score_tests()
        return score / np.sqrt(np.maximum(variance, 1e-300))

    def strongest(self) -> Ints:
        """The columns in descending order of their score statistics."""
        return np.argsort(-np.abs(self.score_z()), kind="stable")


def _diagonalised(out: Floats) -> Floats:
    """Make each model's information diagonal, by row operations that its score follows."""
    for a, b in itertools.permutations(range(len(out)), 2):
        ratio = np.divide(out[b, a], out[a, a], out=np.zeros(out.shape[2]), where=out[a, a] != 0)
        out[b, a:-1] -= ratio * out[a, a:-1]
    return out
