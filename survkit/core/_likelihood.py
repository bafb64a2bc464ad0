"""The Cox partial likelihood and its derivatives in the linear predictor, all in O(n)."""

import copy
import math
from typing import Any

import numpy as np

from survkit.core._graph import RiskGraph, highest, to_rows, to_sets
from survkit.core._jit import as_matrix, kernel, vector_kernel
from survkit.core._risk_sets import RiskSets
from survkit.core._types import Array, Floats, Ints

# Rows times predictors in one call, which Ctrl-C cannot interrupt.
_CELLS_A_CALL = 1_000_000


@kernel
def tie_fraction(k: int, tied: float, efron: bool) -> float:
    """Share of `tied` simultaneous events that has left the risk set when the k-th is scored."""
    return k / tied if efron else 0.0


@kernel
def evaluate(
    graph: RiskGraph, weight: Floats, eta: Floats, efron: bool
) -> tuple[float, Floats, Floats, Floats, Floats, Floats, Floats]:
    """The log-likelihood, each node's shift, and the factors that `curvature` takes."""
    # Each node's sums are relative to the highest risk in it, so no spread overflows.
    shift = highest(graph, weight, eta.reshape(-1, 1))[:, 0]
    feed, link, own = np.zeros(len(graph.rows)), graph.link.copy(), np.zeros(len(eta))
    for e in range(len(feed)):
        row = graph.rows[e]
        if weight[row] > 0:
            feed[e] = graph.feed[e] * weight[row] * math.exp(eta[row] - shift[graph.nodes[e]])
    for e in range(len(link)):
        gap = shift[graph.source[e]] - shift[graph.target[e]]
        if gap < 0:
            link[e] *= math.exp(gap)
    total = to_sets(graph, feed, link, np.ones((len(eta), 1)), np.zeros((graph.n_nodes, 1)))
    # With D a denominator and f its tie fraction: sums of 1/D, f/D, 1/D², f/D² and f²/D².
    sums, loglik = np.zeros((len(graph.events), 5)), 0.0
    hazard, expected = np.zeros((graph.n_nodes, 1)), np.zeros((len(eta), 1))
    for g in range(len(sums)):
        tied = dying = 0.0
        first, stop = graph.events[g, 0], graph.events[g, 1]
        for i in range(first, stop):
            tied += weight[i]
            if weight[i] > 0:
                loglik += weight[i] * (eta[i] - shift[g])
        for i in range(first, stop):
            if efron and tied > 1 and weight[i] > 0:
                own[i] = weight[i] * math.exp(eta[i] - shift[g])
                dying += own[i]
        for k in range(int(tied)):
            fraction = tie_fraction(k, tied, efron)
            inverse = 1 / (total[g, 0] - fraction * dying)
            loglik += math.log(inverse)
            sums[g, 0] += inverse
            sums[g, 1] += fraction * inverse
            sums[g, 2] += inverse * inverse
            sums[g, 3] += fraction * inverse * inverse
            sums[g, 4] += fraction * fraction * inverse * inverse
        hazard[g, 0] = sums[g, 0]
        for i in range(first, stop):
            expected[i, 0] = -own[i] * sums[g, 1]
    to_rows(graph, feed, link, hazard, expected)
    return loglik, shift, feed, link, own, expected.ravel(), sums


@vector_kernel
def curvature(
    graph: RiskGraph,
    feed: Floats,
    link: Floats,
    own: Floats,
    expected: Floats,
    sums: Floats,
    V: Floats,
) -> Floats:
    """W V, where W is the negative Hessian in the linear predictor."""
    n, p = V.shape
    out, dying = np.empty((n, p)), np.zeros(p)
    total = to_sets(graph, feed, link, V, np.zeros((graph.n_nodes, p)))
    for i in range(n):
        for j in range(p):
            out[i, j] = expected[i] * V[i, j]
    for g in range(len(sums)):
        first = graph.events[g, 0]
        stop = graph.events[g, 1] if sums[g, 1] != 0 else first
        for i in range(first, stop):
            for j in range(p):
                dying[j] += own[i] * V[i, j]
        for i in range(first, stop):
            for j in range(p):
                out[i, j] += own[i] * (sums[g, 3] * total[g, j] - sums[g, 4] * dying[j])
        for j in range(p):
            total[g, j], dying[j] = sums[g, 3] * dying[j] - sums[g, 2] * total[g, j], 0.0
    for g in range(len(sums), len(total)):
        for j in range(p):
            total[g, j] = 0.0
    to_rows(graph, feed, link, total, out)
    return out


class Likelihood:
    """The partial likelihood at one linear predictor `eta`, given in sorted row order.

    `loglik` is its logarithm and `residual` the martingale residuals, which are its gradient in
    `eta`: the score of a design X is ``X.T @ residual``.
    """

    def __init__(
        self, sets: RiskSets, eta: Array, efron: bool, weight: Array | None = None
    ) -> None:
        self._sets, self._graph = sets, sets.graph(weight)
        self._weight = weight = sets.weights(weight)
        self.loglik, self._shift, self._feed, self._link, self._own, self.expected, self._sums = (
            evaluate(self._graph, weight, np.array(eta, dtype=np.float64), efron)
        )
        self.residual: Floats = weight * sets.event - self.expected

    def curvature(self, V: Array) -> Floats:
        """Multiply a vector or matrix by W, the negative Hessian in `eta`, never forming W."""
        matrix = as_matrix(V.reshape(len(V), -1))
        factors = self._feed, self._link, self._own, self.expected, self._sums
        return curvature(self._graph, *factors, matrix).reshape(V.shape)

    def information(self, X: Floats) -> Floats:
        """The information matrix X'WX. Centre X first, or large offsets cost precision."""
        return X.T @ self.curvature(X)

    def times_weighted(self, factor: Floats) -> "Likelihood":
        """The derivatives of a likelihood in which each slot's term counts `factor` times."""
        sets, other = self._sets, copy.copy(self)
        other._sums = self._sums * factor[sets.slot[self._graph.events[:, 0]], None]
        other.expected = self._spread(other._sums[:, :1])[1][:, 0]
        other.expected[sets.event] -= self._own[sets.event] * other._sums[self._set_of_event, 1]
        other.residual = self._weight * sets.event * factor[sets.slot] - other.expected
        return other

    @property
    def _set_of_event(self) -> Ints:
        return np.repeat(np.arange(len(self._sums)), np.diff(self._graph.events)[:, 0])

    def _gather(self, X: Floats) -> tuple[Floats, Floats]:
        """Sums of risk times X: at each node, and over each set's tied events."""
        event, dying = self._sets.event, np.zeros((len(self._sums), X.shape[1]))
        np.add.at(dying, self._set_of_event, self._own[event, None] * X[event])
        total = np.zeros((self._graph.n_nodes, X.shape[1]))
        return to_sets(self._graph, self._feed, self._link, as_matrix(X), total), dying

    def _spread(self, values: Floats) -> tuple[Floats, Floats]:
        """Sums of one value a set, over the sets that each node and each row leads to."""
        nodes, rows = (
            np.zeros((n, values.shape[1])) for n in (self._graph.n_nodes, len(self._own))
        )
        nodes[: len(values)] = values
        to_rows(self._graph, self._feed, self._link, nodes, rows)
        return nodes, rows

    def schoenfeld(self, X: Floats) -> Floats:
        """Each event's X less the mean of its risk set; zero for the other rows."""
        (total, dying), event, own = self._gather(X), self._sets.event, self._set_of_event
        tied = np.maximum(np.bincount(own, self._weight[event]), 1)[own, None]
        mean = (self._sums[own, :1] * total[own] - self._sums[own, 1:2] * dying[own]) / tied
        out = np.zeros(X.shape)
        out[event] = self._weight[event, None] * (X[event] - mean)
        return out

    def influence(self, X: Floats) -> Floats:
        """Each row's part in the score of X, from which robust variances follow.

        Under Fine and Gray's weights it includes the row's part in the curve of censoring.
        """
        sets, parts = self._sets, self.schoenfeld(X) - self.curvature(X)
        if not sets.subdistribution:
            return parts
        m, sums = len(self._sums), self._sums
        total, dying = self._gather(np.column_stack([X, np.ones(len(X))]))
        means = sums[:, 2:3] * total[:m, :-1] - sums[:, 3:4] * dying[:, :-1]
        carried, later = (
            total[2 * m :],
            self._spread(np.column_stack([means, sums[:, 0]]))[0][2 * m :],
        )
        at_risk, censored, _ = sets.censorings(self._weight)
        pull = carried[:, :-1] * later[:, -1:] - carried[:, -1:] * later[:, :-1]
        pull /= np.maximum(at_risk, 1)[:, None]
        expected = sets.accumulate(np.add, pull * (censored / np.maximum(at_risk, 1))[:, None])
        own = ~sets.any_event.event[:, None] * pull[sets.slot]
        return np.asarray(parts + self._weight[:, None] * (own - expected[sets.slot]))

    def log_baseline(self) -> Floats:
        """Log of the cumulative hazard in each slot, for a predictor of zero."""
        logs, used = np.full(len(self._sets.times), -np.inf), np.flatnonzero(self._sums[:, 0])
        slots = self._sets.slot[self._graph.events[used, 0]]
        logs[slots] = np.log(self._sums[used, 0]) - self._shift[used]
        return self._sets.accumulate(np.logaddexp, logs)


@kernel
def _held_out(
    graph: RiskGraph, trained: RiskGraph, train: Floats, etas: Floats, efron: bool
) -> Floats:
    out, everyone = np.empty(len(etas)), np.ones(len(train))
    for k in range(len(etas)):
        out[k] = evaluate(graph, everyone, etas[k], efron)[0]
        out[k] -= evaluate(trained, train, etas[k], efron)[0]
    return out


def held_out_loglik(sets: RiskSets, etas: Any, efron: bool, train: Array) -> Floats:
    """What the rows outside `train` add to the log-likelihood of each predictor: the CVL's term."""
    fold, etas = (
        (sets.graph(), sets.graph(train), sets.weights(train)),
        np.array(etas, np.float64, order="C"),
    )
    out, stride = np.empty(len(etas)), _CELLS_A_CALL // (len(sets) + len(fold[0].rows)) + 1
    for first in range(0, len(etas), stride):
        out[first : first + stride] = _held_out(*fold, etas[first : first + stride], efron)
    return out
