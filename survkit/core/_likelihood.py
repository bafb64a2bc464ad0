"""The Cox partial likelihood and its derivatives in the linear predictor.

This speeds up `plain.CoxModel`, which lists the risk set of every event. Here the sums over all the
risk sets take one pass along a graph, and the matrix of second derivatives is never formed. The
cost is O(n), or O(n log n) with late entry.
"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from survkit._runtime._jit import as_matrix, kernel, vector_exp, vector_kernel
from survkit._runtime._stopping import in_parts
from survkit._support._types import Array, Floats, Ints
from survkit.core._graph import RiskGraph, highest, to_rows, to_sets
from survkit.core._risk_sets import RiskSets
from survkit.core._ties import LogProduct, multiplied, tie_sums

# The columns of `State.sums`. With D a denominator of the likelihood and f its `tie_fraction`,
# they are the sums over one time's events of 1 / D, f / D, 1 / D², f / D² and f² / D².
ONE_BY_D, F_BY_D, ONE_BY_D2, F_BY_D2, F2_BY_D2 = range(5)
# Log risks that span less than this can share one scale, and 1 / D² still cannot overflow.
_NARROW = 300.0


class State(NamedTuple):
    """The likelihood at one linear predictor, and the factors that its derivatives need.

    A node's sums of risks are divided by exp(`shift`), so that none overflows. `feed` and `link`
    are the graph's weights with the risks and those scales multiplied in.
    """

    loglik: float
    shift: Floats
    feed: Floats
    link: Floats
    # By row: its risk if it is one of several tied events under Efron's rule, else 0; and the
    # number of events expected of it.
    tied_risk: Floats
    expected: Floats
    sums: Floats


@vector_kernel
def _scaled_risks(graph: RiskGraph, count: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
    """Multiply the relative risks exp(eta) into the graph's weights, without overflow.

    Returns each node's log scale, and the rescaled weights from rows to nodes and between
    nodes: the `shift`, `feed` and `link` of a `State`.
    """
    feed = np.zeros(len(graph.rows))
    top, bottom = -math.inf, math.inf
    for i in range(len(eta)):
        if count[i] > 0:
            top = max(top, eta[i])
            bottom = min(bottom, eta[i])
    if top - bottom < _NARROW:
        risk = np.empty(len(eta))
        for i in range(len(eta)):
            # The last term keeps a NaN, which `vector_exp` would lose.
            own = count[i] * vector_exp(eta[i] - top) + 0 * eta[i]
            risk[i] = own if count[i] > 0 else 0.0
        for e in range(len(feed)):
            feed[e] = graph.feed[e] * risk[graph.rows[e]]
        return np.full(graph.n_nodes, top), feed, graph.link
    # Otherwise each node is scaled by the highest risk in it.
    shift = highest(graph, count, eta.reshape(-1, 1)).ravel()
    for e in range(len(feed)):
        row = graph.rows[e]
        if count[row] > 0:
            feed[e] = graph.feed[e] * count[row] * math.exp(eta[row] - shift[graph.nodes[e]])
    link = graph.link.copy()
    for e in range(len(link)):
        gap = shift[graph.source[e]] - shift[graph.target[e]]
        if gap < 0:
            link[e] *= math.exp(gap)
    return shift, feed, link


@kernel
def evaluate(graph: RiskGraph, count: Floats, eta: Floats, efron: bool) -> State:
    """The likelihood of rows that each count `count` times, and have the log risks `eta`."""
    n = len(eta)
    n_sets = len(graph.events)
    shift, feed, link = _scaled_risks(graph, count, eta)
    total_risk = to_sets(graph, feed, link, np.ones((n, 1)), np.zeros((graph.n_nodes, 1)))
    sums = np.zeros((n_sets, 5))
    tied_risk = np.zeros(n)
    hazard = np.zeros((graph.n_nodes, 1))
    expected = np.zeros((n, 1))
    loglik = 0.0
    # The sum of log(1 / D) over all the events.
    log_one_by_d = LogProduct(0.0, 1.0)
    for g in range(n_sets):
        first, stop = graph.events[g, 0], graph.events[g, 1]
        tied = 0.0
        for i in range(first, stop):
            if count[i] > 0:
                tied += count[i]
                loglik += count[i] * (eta[i] - shift[g])
        dying_risk = 0.0
        if efron and tied > 1:
            for i in range(first, stop):
                if count[i] > 0:
                    tied_risk[i] = count[i] * math.exp(eta[i] - shift[g])
                    dying_risk += tied_risk[i]
        ties = tie_sums(total_risk[g, 0], dying_risk, tied, efron)
        log_one_by_d = multiplied(log_one_by_d, ties.log_one_by_d)
        sums[g, ONE_BY_D] = ties.one_by_d
        sums[g, F_BY_D] = ties.f_by_d
        sums[g, ONE_BY_D2] = ties.one_by_d2
        sums[g, F_BY_D2] = ties.f_by_d2
        sums[g, F2_BY_D2] = ties.f2_by_d2
        hazard[g, 0] = ties.one_by_d
        # A tied event is at risk for only part of its own time.
        for i in range(first, stop):
            expected[i, 0] = -tied_risk[i] * ties.f_by_d
    to_rows(graph, feed, link, hazard, expected)
    loglik += log_one_by_d.logged + math.log(log_one_by_d.pending)
    return State(loglik, shift, feed, link, tied_risk, expected.ravel(), sums)


@vector_kernel
def curvature(graph: RiskGraph, state: State, V: Floats) -> Floats:
    """W V, where W is the negative Hessian in the linear predictor.

    W is the diagonal of expected events, less s s' for each event, where s holds the rows' shares
    of that event's denominator.
    """
    _, _, feed, link, tied_risk, expected, sums = state
    n, p = V.shape
    out = np.empty((n, p))
    for i in range(n):
        for j in range(p):
            out[i, j] = expected[i] * V[i, j]
    # The sums of risk times V: over each risk set, and over one time's tied events.
    total = to_sets(graph, feed, link, V, np.zeros((graph.n_nodes, p)))
    dying = np.zeros(p)
    for g in range(len(sums)):
        if sums[g, F_BY_D] != 0:
            first, stop = graph.events[g, 0], graph.events[g, 1]
            for i in range(first, stop):
                for j in range(p):
                    dying[j] += tied_risk[i] * V[i, j]
            for i in range(first, stop):
                for j in range(p):
                    part = sums[g, F_BY_D2] * total[g, j] - sums[g, F2_BY_D2] * dying[j]
                    out[i, j] += tied_risk[i] * part
        # From here on, `total` holds what each member of the set gets, for each unit of risk.
        for j in range(p):
            total[g, j] = sums[g, F_BY_D2] * dying[j] - sums[g, ONE_BY_D2] * total[g, j]
            dying[j] = 0.0
    for g in range(len(sums), len(total)):
        for j in range(p):
            total[g, j] = 0.0
    to_rows(graph, feed, link, total, out)
    return out


class Likelihood:
    """The partial likelihood at one linear predictor `eta`, given in sorted row order.

    `loglik` is its logarithm and `residual` the martingale residuals, which are its gradient in
    `eta`: the score of a design X is ``X.T @ residual``. `count` says how often each row counts.
    """

    def __init__(self, sets: RiskSets, eta: Array, efron: bool, count: Array | None = None) -> None:
        self.sets = sets
        self.graph = sets.graph(count)
        self.count = sets.row_counts(count)
        self.state = evaluate(self.graph, self.count, np.array(eta, dtype=np.float64), efron)
        self.loglik = self.state.loglik
        self.expected = self.state.expected
        self.residual: Floats = self.count * sets.event - self.expected

    def curvature(self, V: Array) -> Floats:
        """Multiply a vector or matrix by W, the negative Hessian in `eta`, never forming W."""
        matrix = as_matrix(V.reshape(len(V), -1))
        return curvature(self.graph, self.state, matrix).reshape(V.shape)

    def information(self, X: Floats) -> Floats:
        """The information matrix X'WX. Centre X first, or large offsets cost precision."""
        return X.T @ self.curvature(X)

    def times_weighted(self, factor: Floats) -> "Likelihood":
        """A copy whose derivatives weight each event time's term by its entry of `factor`.

        `factor` has one value for each distinct time of each stratum. `loglik` is left as it
        was. The test of proportional hazards uses this.
        """
        sets = self.sets
        state = self.state
        graph = self.graph
        sums = state.sums * factor[sets.slot[graph.events[:, 0]], None]
        hazard = np.zeros((graph.n_nodes, 1))
        hazard[: len(sums), 0] = sums[:, ONE_BY_D]
        expected = np.zeros(len(sets))
        to_rows(graph, state.feed, state.link, hazard, expected.reshape(-1, 1))
        set_of_event: Ints = np.repeat(np.arange(len(sums)), np.diff(graph.events)[:, 0])
        expected[sets.event] -= state.tied_risk[sets.event] * sums[set_of_event, F_BY_D]
        other = copy.copy(self)
        other.state = state._replace(expected=expected, sums=sums)
        other.expected = expected
        other.residual = self.count * sets.event * factor[sets.slot] - expected
        return other

    def log_baseline(self) -> Floats:
        """The log cumulative hazard at each distinct time of each stratum, for `eta` = 0."""
        hazard = self.state.sums[:, ONE_BY_D]
        used = np.flatnonzero(hazard)
        slots = self.sets.slot[self.graph.events[used, 0]]
        logs = np.full(len(self.sets.times), -np.inf)
        logs[slots] = np.log(hazard[used]) - self.state.shift[used]
        return self.sets.accumulate(np.logaddexp, logs)


@kernel
def _held_out(
    graph: RiskGraph, trained: RiskGraph, train: Floats, etas: Floats, efron: bool
) -> Floats:
    """For each row of `etas`: the log-likelihood of everyone, less that of the `train` rows."""
    out = np.empty(len(etas))
    everyone = np.ones(len(train))
    for k in range(len(etas)):
        out[k] = evaluate(graph, everyone, etas[k], efron).loglik
        out[k] -= evaluate(trained, train, etas[k], efron).loglik
    return out


def held_out_loglik(sets: RiskSets, etas: Any, efron: bool, train: Array) -> Floats:
    """One fold's term of the cross-validated partial likelihood, for each row of `etas`.

    It is the log-likelihood of all the rows, less that of the `train` rows.
    """
    graph = sets.graph()
    trained = sets.graph(train)
    count = sets.row_counts(train)
    etas = np.array(etas, np.float64, order="C")
    out = np.empty(len(etas))
    for part in in_parts(len(etas), 10 * (len(sets) + len(graph.rows))):
        out[part] = _held_out(graph, trained, count, etas[part], efron)
    return out
