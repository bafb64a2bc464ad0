"""One Cox model for each column of X, beside any adjusting columns Z and under any design.

This speeds up `plain.screen`. A block of columns goes along the risk graph side by side, so the
loops vectorise and X is never copied whole. Each column is measured from its value at the last
event, which makes a constant column exactly zero.

A model has q + 1 terms: the q columns of Z, and then its own column x. The last axis of an array
runs over the models of a block.
"""

import numpy as np

from survkit._runtime._jit import vector_exp, vector_kernel
from survkit._support._types import Array, Floats
from survkit.core._graph import RiskGraph, to_rows, to_sets
from survkit.core._ties import tie_fraction

BLOCK = 64


@vector_kernel
def _load(X: Floats, columns: Array, origin_row: int) -> Floats:
    """Copy some ascending columns of X, each less its value in `origin_row`."""
    width = len(columns)
    x = np.empty((len(X), width))
    origin = np.empty(width)
    for j in range(width):
        origin[j] = X[origin_row, columns[j]]
    are_adjacent = columns[-1] - columns[0] == width - 1
    for i in range(len(X)):
        if are_adjacent:
            # Neighbouring columns are copied in vector steps.
            row = X[i, columns[0] :]
            for j in range(width):
                x[i, j] = row[j] - origin[j]
        else:
            for j in range(width):
                x[i, j] = X[i, columns[j]] - origin[j]
    return x


@vector_kernel
def _risks(Z: Floats, x: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """The relative risks (row, model) at `beta` (term, model), and those risks times x."""
    n, q = Z.shape
    width = x.shape[1]
    risk = Z @ beta[:q]
    risk_x = np.empty((n, width))
    for i in range(n):
        for j in range(width):
            value = vector_exp(risk[i, j] + beta[q, j] * x[i, j])
            risk[i, j] = value
            risk_x[i, j] = value * x[i, j]
    return risk, risk_x


@vector_kernel
def _set_sums(graph: RiskGraph, count: Floats, Z: Floats, risk: Floats, risk_x: Floats) -> Floats:
    """Sums (term, node, model) over the risk sets of risk times each term, and last of risk."""
    q = Z.shape[1]
    feed = np.empty(len(graph.rows))
    total = np.zeros((q + 2, graph.n_nodes, risk.shape[1]))
    for a in range(q + 2):
        for e in range(len(feed)):
            row = graph.rows[e]
            feed[e] = graph.feed[e] * count[row] * (Z[row, a] if a < q else 1)
        to_sets(graph, feed, graph.link, risk_x if a == q else risk, total[a])
    return total


@vector_kernel
def _subtract_means(out: Floats, m: Floats) -> None:
    """Subtract four events' risk-set means from the scores, and their products from informations.

    `m` is (term, event, model), and `out` is laid out as in `_event_terms`. Four go together
    because, one at a time, writing to `out` would take longer than the sums.
    """
    n_terms, _, width = m.shape
    for a in range(n_terms):
        for j in range(width):
            out[a, n_terms, j] -= m[a, 0, j] + m[a, 1, j] + m[a, 2, j] + m[a, 3, j]
        for b in range(a + 1):
            for j in range(width):
                first_two = m[a, 0, j] * m[b, 0, j] + m[a, 1, j] * m[b, 1, j]
                out[a, b, j] -= first_two + m[a, 2, j] * m[b, 2, j] + m[a, 3, j] * m[b, 3, j]


@vector_kernel
def _event_terms(
    graph: RiskGraph, count: Floats, Z: Floats, x: Floats, risk: Floats, risk_x: Floats, efron: bool
) -> tuple[Floats, Floats, Floats]:
    """Sum the events' contributions to each model's score, information and baseline hazard.

    Returns `out`, `hazard` and `exposure`. ``out[a, b]``, for b <= a, is minus the sum of
    the products of two terms' risk-set means. ``out[a, -1]`` is term a's score, but for Z
    it still lacks the events' own values. `hazard` is the baseline hazard's increment in
    each risk set. `exposure` is minus the part of that increment which a tied event misses
    under Efron's rule.
    """
    n, q = Z.shape
    n_terms = q + 1
    width = x.shape[1]
    total = _set_sums(graph, count, Z, risk, risk_x)

    out = np.zeros((n_terms, n_terms + 1, width))
    hazard = np.zeros((graph.n_nodes, width))
    exposure = np.zeros((n, width))

    # For one time: the sums of `total` over its tied events, and the hazard that those miss.
    dying = np.zeros((n_terms + 1, width))
    missed_hazard = np.zeros(width)
    inverse = np.empty(width)
    # The means wait here until there are four events' worth.
    means = np.zeros((n_terms, 4, width))
    n_waiting = 0

    for g in range(len(graph.events)):
        first, stop = graph.events[g, 0], graph.events[g, 1]
        tied = 0.0
        for i in range(first, stop):
            tied += count[i]
            for j in range(width):
                out[q, n_terms, j] += count[i] * x[i, j]

        # Under Efron's rule, tied events leave the risk set gradually: one equal part for each.
        gradually = efron and tied > 1
        if gradually:
            for i in range(first, stop):
                for a in range(n_terms + 1):
                    factor = count[i] * (Z[i, a] if a < q else 1.0)
                    for j in range(width):
                        dying[a, j] += factor * (risk_x[i, j] if a == q else risk[i, j])

        for k in range(int(tied)):
            fraction = tie_fraction(k, tied, efron)
            if fraction:
                for a in range(n_terms + 1):
                    for j in range(width):
                        total[a, g, j] -= dying[a, j] / tied
            for j in range(width):
                inverse[j] = 1 / total[n_terms, g, j]
                hazard[g, j] += inverse[j]
            if fraction:
                for j in range(width):
                    missed_hazard[j] += fraction * inverse[j]
            for a in range(n_terms):
                for j in range(width):
                    means[a, n_waiting, j] = total[a, g, j] * inverse[j]
            n_waiting = (n_waiting + 1) % 4
            if n_waiting == 0:
                _subtract_means(out, means)

        if gradually:
            for i in range(first, stop):
                for j in range(width):
                    exposure[i, j] = -count[i] * missed_hazard[j]
            dying[:] = 0.0
            missed_hazard[:] = 0.0

    means[:, n_waiting:] = 0.0
    _subtract_means(out, means)
    return out, hazard, exposure


@vector_kernel
def _block(
    graph: RiskGraph, count: Floats, Z: Floats, x: Floats, beta: Floats, efron: bool
) -> tuple[Floats, Floats, Floats]:
    """The `out` of `_event_terms`, the expected events (row, model), and those times x."""
    risk, risk_x = _risks(Z, x, beta)
    out, hazard, exposure = _event_terms(graph, count, Z, x, risk, risk_x, efron)

    # A row's exposure is its count times the baseline hazard over its follow-up.
    feed = graph.feed.copy()
    for e in range(len(feed)):
        feed[e] *= count[graph.rows[e]]
    to_rows(graph, feed, graph.link, hazard, exposure)

    # The risks become expected events in place, which saves two arrays.
    for i in range(len(x)):
        for j in range(x.shape[1]):
            risk[i, j] *= exposure[i, j]
            risk_x[i, j] *= exposure[i, j]
    return out, risk, risk_x


@vector_kernel
def _shared_by_models(graph: RiskGraph, count: Floats, Z: Floats) -> tuple[int, Floats, Floats]:
    """The row of the last event, the terms' sums over the events, and Z's products (pair, row).

    The sum for x is left at 0, since it differs between the models.
    """
    n, q = Z.shape
    last_event = 0
    observed = np.zeros(q + 1)
    for g in range(len(graph.events)):
        for i in range(graph.events[g, 0], graph.events[g, 1]):
            if count[i]:
                last_event = i
            for a in range(q):
                observed[a] += count[i] * Z[i, a]
    products = np.empty((q * q, n))
    for k in range(q * q):
        for i in range(n):
            products[k, i] = Z[i, k // q] * Z[i, k % q]
    return last_event, observed, products


@vector_kernel
def derivatives(
    graph: RiskGraph,
    count: Floats,
    X: Floats,
    Z: Floats,
    columns: Array,
    beta: Floats,
    efron: bool,
) -> tuple[Floats, Floats]:
    """The score and information of one Cox model for each of `columns`, at `beta`.

    `beta` is (term, model). In the first result, ``[a, :-2]`` is row a of the information,
    ``[a, -2]`` term a's score, and ``[a, -1]`` its sum of squares weighted by the expected
    events. The second is each column's greatest distance from its value at the last event.
    """
    n, q = Z.shape
    score_at = q + 1
    square_at = q + 2
    origin_row, observed, products = _shared_by_models(graph, count, Z)
    out = np.empty((q + 1, q + 3, len(columns)))
    reach = np.zeros(len(columns))
    for first in range(0, len(columns), BLOCK):
        x = _load(X, columns[first : first + BLOCK], origin_row)
        width = x.shape[1]
        block_beta = beta[:, first : first + BLOCK].copy()
        from_events, expected, expected_x = _block(graph, count, Z, x, block_beta, efron)

        # Second moments: each product of two terms, summed with the expected events as weights.
        zz = products @ expected
        zx = Z.T @ expected_x
        xx = np.zeros(width)
        farthest = reach[first : first + BLOCK]
        for i in range(n):
            for j in range(width):
                xx[j] += expected_x[i, j] * x[i, j]
                distance = abs(x[i, j])
                farthest[j] = distance if distance > farthest[j] else farthest[j]

        for a in range(q + 1):
            for b in range(a + 1):
                for j in range(width):
                    if a < q:
                        moment = zz[a * q + b, j]
                    elif b < q:
                        moment = zx[b, j]
                    else:
                        moment = xx[j]
                    information = moment + from_events[a, b, j]
                    out[a, b, first + j] = information
                    out[b, a, first + j] = information
                    if b == a:
                        out[a, square_at, first + j] = moment
            for j in range(width):
                out[a, score_at, first + j] = observed[a] + from_events[a, score_at, j]
    return out, reach
