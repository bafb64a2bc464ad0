"""One Cox model for each column of X, whose rows are sorted like the risk sets.

`_tiles` is the fast route. `_any_columns` also handles strata, late entry, Fine and Gray's weights
and adjusting columns.
"""

import itertools
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import as_matrix
from survkit._runtime._stopping import in_parts
from survkit._support._types import Array, Floats, Ints
from survkit.core import _any_columns, _separation
from survkit.core._cox import finite_fit
from survkit.core._influence import influence, robust_errors
from survkit.core._likelihood import Likelihood
from survkit.core._risk_sets import RiskSets
from survkit.core._tiles import HIGHEST_ETA, TOO_STEEP, TiledColumns

_MAX_STEPS = 200
# The last step, in standard errors. It is still taken, so the estimate is far closer than this.
_TOLERANCE = 1e-5
# Wide data are copied this many columns at a time.
_CHUNK = 2048


def separation(sets: RiskSets, X: Array, count: Array | None = None) -> Floats:
    """Where each column's estimate lies, found without fitting.

    0 if it is finite; +inf or -inf if every event has the highest, or the lowest, value of its
    risk set; NaN if the column is constant among those at risk.
    """
    X = as_matrix(X)
    counted = sets.row_counts(count)
    if sets.nested:
        return TiledColumns(sets, X, False, counted).separation()
    graph = sets.graph(count)
    limits = np.empty(X.shape[1])
    for columns in in_parts(X.shape[1], (len(graph.rows) + len(X)) / 2, _separation.BLOCK):
        limits[columns] = _separation.column_limits(graph, counted, as_matrix(X[:, columns]))
    return limits


class _Derivatives(NamedTuple):
    """The scores and information matrices of several Cox models, along the last axis.

    A model's terms are the adjusting columns, and then its own column of X.
    """

    information: Floats  # (term, term, model)
    score: Floats  # (term, model)
    # The column's sum of squares, weighted by the expected events. An information far below this
    # is mere rounding.
    square: Floats
    # The column's greatest distance from its value at the last event.
    reach: Floats

    def solved(self) -> tuple[Floats, Floats]:
        """The right-hand sides and pivots (term, model) after Gauss-Jordan elimination.

        Their ratio is Newton's step. For the last term, the model's own column, they are its score
        and information adjusted for the other terms.
        """
        information = self.information.copy()
        score = self.score.copy()
        for pivot, other in itertools.permutations(range(len(score)), 2):
            divisor = information[pivot, pivot]
            ratio = np.zeros(len(divisor))
            np.divide(information[other, pivot], divisor, out=ratio, where=divisor != 0)
            information[other, pivot:] -= ratio * information[pivot, pivot:]
            score[other] -= ratio * score[pivot]
        return score, np.diagonal(information).T


class ColumnModels:
    """Each column's model, with the `adjusting` columns in it, on the rows that `count` counts.

    Coefficients are (term, model), with the column's own term last. `Z` holds those of the
    adjusting columns that have a finite estimate in these rows, and `null` holds their
    coefficients when fitted alone, followed by a zero for the column's own term.
    """

    def __init__(
        self,
        sets: RiskSets,
        X: Array,
        efron: bool,
        count: Array | None = None,
        adjusting: Floats | None = None,
    ) -> None:
        self.sets = sets
        self.X = as_matrix(X)
        self.efron = efron
        self.count = sets.row_counts(count)
        self.Z = np.empty((len(X), 0))
        self.null = np.zeros(1)
        if adjusting is not None:
            fit = finite_fit(sets, adjusting, efron, count)
            used = fit.status == "ok"
            self.Z = as_matrix((adjusting - np.median(adjusting, axis=0))[:, used])
            self.null = np.append(fit.beta[used], 0.0)
        self._tiles = None
        if sets.nested and adjusting is None:
            self._tiles = TiledColumns(sets, self.X, efron, self.count)

    def _likelihood(self, eta: Floats) -> Likelihood:
        return Likelihood(self.sets, eta, self.efron, self.count)

    def _derivatives(self, beta: Floats, columns: Ints) -> _Derivatives:
        """The score and information of the model of each of `columns`.

        `beta` is (term, model), with one model for each of them.
        """
        graph = self.sets.graph(self.count)
        n_terms = len(beta)
        out = np.empty((n_terms, n_terms + 2, len(columns)))
        reach = np.empty(len(columns))
        steps = (len(graph.rows) + len(self.X)) * n_terms / 2
        for part in in_parts(len(columns), steps, _any_columns.BLOCK):
            own = columns[part].astype(np.uint32)
            out[..., part], reach[part] = _any_columns.derivatives(
                graph, self.count, self.X, self.Z, own, as_matrix(beta[:, part]), self.efron
            )
        result = _Derivatives(out[:, :n_terms], out[:, n_terms], out[-1, -1], reach)
        # Where the risks could overflow, `Likelihood` takes over, one model at a time.
        largest_eta = np.abs(beta[-1]) * reach + np.ptp(self.Z, axis=0) @ np.abs(beta[:-1])
        for k in np.flatnonzero(largest_eta > HIGHEST_ETA):
            x = self.X[:, columns[k]]
            design = np.column_stack([self.Z, x - np.median(x)])
            likelihood = self._likelihood(design @ beta[:, k])
            result.information[..., k] = likelihood.information(design)
            result.score[:, k] = likelihood.residual @ design
            result.square[k] = likelihood.expected @ design[:, -1] ** 2
        return result

    def slopes(self, beta: Floats) -> tuple[Floats, Floats]:
        """Each column's score and information at its entry of `beta`, net of the adjusting columns.

        Both are exactly 0 for a constant column and, where its `beta` is 0, for a column that
        repeats the adjusting columns.
        """
        if self._tiles is None:
            return self._slopes_of(np.arange(len(beta)), beta)
        score, information = self._tiles.slopes(beta)
        steep = np.flatnonzero(information == TOO_STEEP)
        if len(steep):
            score[steep], information[steep] = self._slopes_of(steep, beta[steep])
        return score, information

    def _slopes_of(self, columns: Ints, beta: Floats) -> tuple[Floats, Floats]:
        """The adjusted score and information of each of `columns`, at its entry of `beta`.

        This is the general route of `slopes`. The adjusting coefficients stay at `null`.
        """
        at = np.vstack([np.outer(self.null[:-1], np.ones(len(beta))), beta])
        derivatives = self._derivatives(at, columns)
        score, information = derivatives.solved()
        is_informative = (information[-1] > 1e-10 * derivatives.square) | (beta != 0)
        return score[-1] * is_informative, information[-1] * is_informative

    def score_tests(self) -> tuple[Floats, Floats, Floats]:
        """Each column's score and information at zero, and the score's variance."""
        score, information = self.slopes(np.zeros(self.X.shape[1]))
        if not self.sets.subdistribution:
            return score, information, information
        # Fine and Gray's variance is the robust one, of a column's residual after regression on Z.
        null = self._likelihood(self.Z @ self.null[:-1])
        projection = np.linalg.solve(null.information(self.Z), null.curvature(self.Z).T)
        variance = np.empty(len(score))
        for first in range(0, len(score), _CHUNK):
            columns = slice(first, first + _CHUNK)
            x = self.X[:, columns] - self.X[-1, columns]
            parts = influence(null, x - self.Z @ (projection @ x))
            variance[columns] = np.einsum("ij,ij->j", parts, parts)
        return score, information, variance * (information > 0)

    def wald_fits(self) -> tuple[Floats, Floats]:
        """The estimates, and each column's standard error: robust for a subdistribution hazard.

        The estimate is infinite for a column that separates, and NaN for a constant or collinear
        one. In both cases the standard error is NaN, and the adjusting terms are those of `null`.
        """
        if self._tiles is None:
            return self._fits_of(
                np.arange(self.X.shape[1]), separation(self.sets, self.X, self.count)
            )
        beta, information = self._tiles.fits()
        steep = np.flatnonzero(information == TOO_STEEP)
        information[steep] = np.nan
        se = 1 / np.sqrt(information)
        if len(steep):
            (beta[steep],), se[steep] = self._fits_of(steep, np.zeros(len(steep)))
        return beta[None], se

    def _fits_of(self, columns: Ints, limit: Floats) -> tuple[Floats, Floats]:
        """The coefficients (term, model) of some columns, and each one's standard error.

        `limit` is their `separation`: 0 where the estimate is finite, else ±inf or NaN. It is
        updated in place for a column that turns out to have no estimate beside the others.
        """
        beta, information = self._newton(columns, limit)
        has_fit = limit == 0
        beta[:, ~has_fit] = self.null[:, None]
        beta[-1] += limit
        se = np.full(len(columns), np.nan)
        if not self.sets.subdistribution:
            se[has_fit] = 1 / np.sqrt(information[has_fit])
            return beta, se
        fitted = np.flatnonzero(has_fit)
        for first in range(0, len(fitted), _CHUNK):
            part = fitted[first : first + _CHUNK]
            se[part] = self._robust_errors(columns[part], beta[:, part])
        return beta, se

    def _robust_errors(self, columns: Ints, beta: Floats) -> Floats:
        """The sandwich standard errors of some columns' estimates."""
        information = self._derivatives(beta, columns).information.transpose(2, 0, 1)
        # To first order, an estimate's error is the score of this combination of its model's terms.
        weights = np.linalg.inv(information)[:, -1]
        x = self.X.T[columns]
        x -= x.mean(axis=1, keepdims=True)
        etas = beta[:-1].T @ self.Z.T + beta[-1, :, None] * x
        combinations = weights[:, :-1] @ self.Z.T + weights[:, -1:] * x
        return robust_errors(self.sets, self.count, etas, combinations, self.efron)

    @np.errstate(divide="ignore", invalid="ignore")
    def _newton(self, columns: Ints, limit: Floats) -> tuple[Floats, Floats]:
        """Fit by Newton's method the models of the columns whose `limit` is 0.

        Returns the coefficients (term, model) and each column's adjusted information. `limit`
        is changed in place: to ±inf where an estimate diverges, and to NaN where a column adds
        nothing. All the models step together, and each leaves `active` when it is done.
        """
        beta = np.outer(self.null, np.ones(len(limit)))
        own_information = np.zeros(len(limit))
        active = np.flatnonzero(limit == 0)
        # The last step, and the likelihood's slope along it where it began.
        step = np.zeros((len(beta), len(active)))
        slope = np.zeros(len(active))
        for iteration in range(_MAX_STEPS):
            if not len(active):
                break
            now = beta[:, active]
            derivatives = self._derivatives(now, columns[active])
            score = derivatives.score
            reach = derivatives.reach
            net_score, information = derivatives.solved()
            newton = net_score / information
            own_information[active] = information[-1]
            # Where the slope has turned steeply down, the step overshot: go back half way.
            overshot = ~((step * score).sum(axis=0) >= -slope / 2)
            is_moving = overshot | (np.abs((newton * score).sum(axis=0)) > _TOLERANCE**2)
            if len(beta) > 1:
                # Beside other terms, a column can separate though it does not alone. The likelihood
                # then levels off, while Newton's steps stay long.
                is_flat = ~overshot & ~(information[-1] > 1e-10 * derivatives.square)
                is_long = np.abs(newton[-1]) > 1e-3 * np.maximum(np.abs(now[-1]), 1 / reach)
                no_fit = is_flat | (is_long & ~is_moving)
                limit[active[no_fit]] = (
                    np.copysign(np.inf, now[-1, no_fit]) if iteration else np.nan
                )
                is_moving &= ~no_fit
            # Shorten the step so that the column's coefficient moves by at most its present size
            # plus 4 / reach, which is the amount that changes a log risk by up to 4.
            newton /= np.maximum(np.abs(newton[-1]) / (4 / reach + np.abs(now[-1])), 1)
            step = np.where(overshot, step / 2, newton)
            slope = np.where(overshot, slope / 2, (step * score).sum(axis=0))
            beta[:, active] = now + np.where(overshot, -step, step)
            active = active[is_moving]
            step = step[:, is_moving]
            slope = slope[is_moving]
        limit[active] = np.copysign(np.inf, beta[-1, active])
        return beta, own_information

    def score_z(self) -> Floats:
        """Each column's score statistic; 0 for one that has no test."""
        score, _, variance = self.score_tests()
        return score / np.sqrt(np.maximum(variance, 1e-300))

    def strongest(self) -> Ints:
        """The columns in descending order of their absolute score statistics."""
        return np.argsort(-np.abs(self.score_z()), kind="stable")
