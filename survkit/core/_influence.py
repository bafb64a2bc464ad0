"""Each patient's part in a Cox score: Schoenfeld residuals, and influence for robust variances.

A slot is one distinct time of one stratum. The graph adds rows up into risk sets (`to_sets`), and
risk sets back into rows (`to_rows`). `ONE_BY_D` and its like are sums over one time's events: D is
an event's denominator, and F the share of the tied events that Efron's rule has removed from it.

A robust variance is right only if each row's `count` is 0 or 1.
"""

import math
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import as_matrix, kernel, vector_kernel
from survkit._runtime._stopping import in_parts
from survkit._support._types import Bools, Floats, Ints
from survkit.core._graph import RiskGraph, to_rows, to_sets
from survkit.core._likelihood import (
    F_BY_D,
    F_BY_D2,
    ONE_BY_D,
    ONE_BY_D2,
    Likelihood,
    State,
    curvature,
    evaluate,
)
from survkit.core._risk_sets import RiskSets

_BLOCK = 64


class _Censoring(NamedTuple):
    """The Kaplan-Meier estimate of censoring behind Fine and Gray's weights; empty without them."""

    # By slot: those at risk, the censorings, and whether a stratum begins there.
    at_risk: Floats
    censored: Floats
    begins_stratum: Bools
    # By row.
    slot: Ints
    is_censored: Bools

    @classmethod
    def of(cls, sets: RiskSets, count: Floats) -> "_Censoring":
        """Count the censorings at each time, with each row taken `count` times."""
        if not sets.subdistribution:
            no_flags = np.empty(0, np.bool_)
            return cls(np.empty(0), np.empty(0), no_flags, sets.slot, no_flags)
        at_risk, censored, _ = sets.censorings(count)
        begins_stratum = np.isin(np.arange(len(at_risk)), sets.edges)
        is_censored = ~sets.any_event.event
        return cls(np.maximum(at_risk, 1), censored, begins_stratum, sets.slot, is_censored)


@vector_kernel
def _risk_sums(graph: RiskGraph, state: State, X: Floats) -> tuple[Floats, Floats]:
    """Sums of risk times X: at each node of the graph, and over each risk set's tied events."""
    total = to_sets(graph, state.feed, state.link, X, np.zeros((graph.n_nodes, X.shape[1])))
    dying = np.zeros((len(graph.events), X.shape[1]))
    for g in range(len(graph.events)):
        for i in range(graph.events[g, 0], graph.events[g, 1]):
            for j in range(X.shape[1]):
                dying[g, j] += state.tied_risk[i] * X[i, j]
    return total, dying


@vector_kernel
def _schoenfeld(graph: RiskGraph, state: State, count: Floats, X: Floats) -> Floats:
    """Each event's X less the mean of its risk set, times its `count`; zero for the other rows."""
    total, dying = _risk_sums(graph, state, X)
    out = np.zeros(X.shape)
    for g in range(len(graph.events)):
        first, stop = graph.events[g, 0], graph.events[g, 1]
        tied = 0.0
        for i in range(first, stop):
            tied += count[i]
        for i in range(first, stop):
            for j in range(X.shape[1]):
                means = state.sums[g, ONE_BY_D] * total[g, j] - state.sums[g, F_BY_D] * dying[g, j]
                out[i, j] = count[i] * (X[i, j] - means / max(tied, 1.0))
    return out


@vector_kernel
def _through_censoring(graph: RiskGraph, state: State, censoring: _Censoring, X: Floats) -> Floats:
    """Each row's influence on the score through the estimated censoring weights.

    This is Fine and Gray's (1999) term psi. A censoring lowers the later weights of those
    who have had a competing event. Node 2m + g of the graph holds those who are carried
    past slot g in that way, where m is the number of slots.
    """
    n, p = X.shape
    m = len(graph.events)
    total, dying = _risk_sums(graph, state, X)
    total_risk, _ = _risk_sums(graph, state, np.ones((n, 1)))
    # The hazard times the risk set's mean of X, and last the hazard alone. Going back along the
    # graph sums each over the later events, in place; the rows' own sums are not needed.
    later = np.zeros((graph.n_nodes, p + 1))
    for g in range(m):
        for j in range(p):
            later[g, j] = (
                state.sums[g, ONE_BY_D2] * total[g, j] - state.sums[g, F_BY_D2] * dying[g, j]
            )
        later[g, p] = state.sums[g, ONE_BY_D]
    to_rows(graph, state.feed, state.link, later, np.zeros((n, p + 1)))
    # By slot: the effect of one censoring there, and the sum so far of the effects expected.
    effect = np.empty((m, p))
    expected = np.empty((m, p))
    for g in range(m):
        carried = 2 * m + g
        censoring_hazard = censoring.censored[g] / censoring.at_risk[g]
        for j in range(p):
            lost = (
                total[carried, j] * later[carried, p] - total_risk[carried, 0] * later[carried, j]
            )
            effect[g, j] = lost / censoring.at_risk[g]
            before = 0.0 if censoring.begins_stratum[g] else expected[g - 1, j]
            expected[g, j] = before + effect[g, j] * censoring_hazard
    out = np.empty((n, p))
    for i in range(n):
        g = censoring.slot[i]
        for j in range(p):
            out[i, j] = censoring.is_censored[i] * effect[g, j] - expected[g, j]
    return out


@vector_kernel
def _influence(
    graph: RiskGraph, state: State, count: Floats, censoring: _Censoring, X: Floats
) -> Floats:
    """The score residuals (row, column), plus Fine and Gray's term for estimated weights."""
    out = _schoenfeld(graph, state, count, X)
    in_risk_sets = curvature(graph, state, X)
    for i in range(len(X)):
        for j in range(X.shape[1]):
            out[i, j] -= in_risk_sets[i, j]
    if len(censoring.at_risk):
        through_weights = _through_censoring(graph, state, censoring, X)
        for i in range(len(X)):
            for j in range(X.shape[1]):
                out[i, j] += count[i] * through_weights[i, j]
    return out


def schoenfeld(likelihood: Likelihood, X: Floats) -> Floats:
    """Each event's X less the mean of its risk set; zero for the other rows."""
    return _schoenfeld(likelihood.graph, likelihood.state, likelihood.count, as_matrix(X))


def influence(likelihood: Likelihood, X: Floats) -> Floats:
    """The score residuals of X, whose squares sum to the score's robust variance."""
    graph = likelihood.graph
    state = likelihood.state
    count = likelihood.count
    censoring = _Censoring.of(likelihood.sets, count)
    out = np.empty(X.shape)
    for first in range(0, X.shape[1], _BLOCK):
        block = np.s_[:, first : first + _BLOCK]
        out[block] = _influence(graph, state, count, censoring, as_matrix(X[block]))
    return out


@kernel
def _robust_errors(
    graph: RiskGraph, count: Floats, censoring: _Censoring, etas: Floats, xs: Floats, efron: bool
) -> Floats:
    """For each k, the robust standard deviation of the score of ``xs[k]`` at ``etas[k]``."""
    out = np.empty(len(etas))
    for k in range(len(etas)):
        state = evaluate(graph, count, etas[k], efron)
        parts = _influence(graph, state, count, censoring, xs[k].reshape(-1, 1))
        squares = 0.0
        for i in range(len(parts)):
            squares += parts[i, 0] ** 2
        out[k] = math.sqrt(squares)
    return out


def robust_errors(sets: RiskSets, count: Floats, etas: Floats, xs: Floats, efron: bool) -> Floats:
    """The robust standard deviation of one score in each of many Cox models.

    Model k has the linear predictor ``etas[k]``, and the score is that of ``xs[k]``.
    """
    graph = sets.graph(count)
    censoring = _Censoring.of(sets, count)
    etas = as_matrix(etas)
    xs = as_matrix(xs)
    out = np.empty(len(etas))
    for part in in_parts(len(etas), 30 * len(sets)):
        out[part] = _robust_errors(graph, count, censoring, etas[part], xs[part], efron)
    return out
