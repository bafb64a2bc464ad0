"""Kernels for one Cox model a column, beside any adjusting columns and under any design.

A block of columns goes along the graph side by side, so the loops vectorise and X is never copied.
Each is measured from its value at the last event, which makes a constant column exactly zero.
"""

import numpy as np

from survkit._runtime._jit import vector_exp, vector_kernel
from survkit._support._types import Array, Floats
from survkit.core._graph import RiskGraph, highest, to_rows, to_sets
from survkit.core._likelihood import tie_fraction

BLOCK = 64


@vector_kernel
def _sums(graph: RiskGraph, count: Floats, Z: Floats, risk: Floats, tilted: Floats) -> Floats:
    """Sums (term, node, model) of risk times each of Z, the column itself (`tilted`), and 1."""
    q = Z.shape[1]
    feed = np.empty(len(graph.rows))
    total = np.zeros((q + 2, graph.n_nodes, risk.shape[1]))
    for a in range(q + 2):
        for e in range(len(feed)):
            feed[e] = graph.feed[e] * count[graph.rows[e]] * (Z[graph.rows[e], a] if a < q else 1)
        to_sets(graph, feed, graph.link, tilted if a == q else risk, total[a])
    return total


@vector_kernel
def _take_means(out: Floats, m: Floats) -> None:
    """Subtract four events' means and their products; one at a time, storing would set the pace."""
    d, _, width = m.shape
    for a in range(d):
        for j in range(width):
            out[a, d, j] -= m[a, 0, j] + m[a, 1, j] + m[a, 2, j] + m[a, 3, j]
        for b in range(a + 1):
            for j in range(width):
                two = m[a, 0, j] * m[b, 0, j] + m[a, 1, j] * m[b, 1, j]
                out[a, b, j] -= two + m[a, 2, j] * m[b, 2, j] + m[a, 3, j] * m[b, 3, j]


@vector_kernel
def _block(
    graph: RiskGraph, count: Floats, Z: Floats, x: Floats, beta: Floats, efron: bool
) -> tuple[Floats, Floats, Floats]:
    """For the models of x (row, model): what the risk sets' means take from the information and
    score, as (term, term or score, model); the expected events; and those times x.
    """
    n, q = Z.shape
    width = x.shape[1]
    risk = Z @ beta[:q]
    tilted = np.empty((n, width))
    d = q + 1
    for i in range(n):
        for j in range(width):
            risk[i, j] = value = vector_exp(risk[i, j] + beta[q, j] * x[i, j])
            tilted[i, j] = value * x[i, j]
    total = _sums(graph, count, Z, risk, tilted)
    out = np.zeros((d, d + 1, width))
    hazard = np.zeros((graph.n_nodes, width))
    exposure = np.zeros((n, width))
    dying = np.zeros((d + 1, width))
    mean = np.zeros((d, 4, width))
    inverse = np.empty(width)
    spared = np.zeros(width)
    held = 0
    for g in range(len(graph.events)):
        tied = 0.0
        first = graph.events[g, 0]
        stop = graph.events[g, 1]
        for i in range(first, stop):
            tied += count[i]
            for j in range(width):
                out[q, d, j] += count[i] * x[i, j]
        stop = stop if efron and tied > 1 else first
        for i in range(first, stop):
            for a in range(d + 1):
                factor = count[i] * (Z[i, a] if a < q else 1.0)
                for j in range(width):
                    dying[a, j] += factor * (tilted[i, j] if a == q else risk[i, j])
        for k in range(int(tied)):
            fraction = tie_fraction(k, tied, efron)
            # Under Efron's rule, each tied event finds the risk set a little emptier.
            for a in range(d + 1 if fraction else 0):
                for j in range(width):
                    total[a, g, j] -= dying[a, j] / tied
            for j in range(width):
                inverse[j] = 1 / total[d, g, j]
                hazard[g, j] += inverse[j]
            for j in range(width if fraction else 0):
                spared[j] += fraction * inverse[j]
            for a in range(d):
                for j in range(width):
                    mean[a, held, j] = total[a, g, j] * inverse[j]
            held = (held + 1) % 4
            if not held:
                _take_means(out, mean)
        for i in range(first, stop):
            for j in range(width):
                exposure[i, j] = -count[i] * spared[j]
        if stop > first:
            dying[:] = 0.0
            spared[:] = 0.0
    mean[:, held:] = 0.0
    _take_means(out, mean)
    feed = graph.feed.copy()
    for e in range(len(feed)):
        feed[e] *= count[graph.rows[e]]
    to_rows(graph, feed, graph.link, hazard, exposure)
    for i in range(n):
        for j in range(width):
            risk[i, j] *= exposure[i, j]
            tilted[i, j] *= exposure[i, j]
    return out, risk, tilted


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
    """For Z with each of some columns: each term's information, score and second moment, as
    (term, term and two more, model); and how far each column reaches from its origin.
    """
    n, q = Z.shape
    origin = 0
    observed = np.zeros(q + 1)
    products = np.empty((q * q, n))
    for g in range(len(graph.events)):
        for i in range(graph.events[g, 0], graph.events[g, 1]):
            origin = i if count[i] else origin
            for a in range(q):
                observed[a] += count[i] * Z[i, a]
    for k in range(q * q):
        for i in range(n):
            products[k, i] = Z[i, k // q] * Z[i, k % q]
    out = np.empty((q + 1, q + 3, len(columns)))
    reach = np.zeros(len(columns))
    for first in range(0, len(columns), BLOCK):
        own = columns[first : first + BLOCK]
        far = reach[first : first + BLOCK]
        x = np.empty((n, len(own)))
        zero = np.empty(len(own))
        square = np.zeros(len(own))
        for j in range(len(own)):
            zero[j] = X[origin, own[j]]
        # Neighbouring columns are copied in vector steps.
        adjacent = own[-1] - own[0] == len(own) - 1
        for i in range(n):
            row = X[i, own[0] :]
            for j in range(len(own) if adjacent else 0):
                x[i, j] = row[j] - zero[j]
            for j in range(0 if adjacent else len(own)):
                x[i, j] = X[i, own[j]] - zero[j]
        part, expected, tilted = _block(
            graph, count, Z, x, beta[:, first : first + BLOCK].copy(), efron
        )
        for i in range(n):
            for j in range(len(own)):
                square[j] += tilted[i, j] * x[i, j]
                far[j] = abs(x[i, j]) if abs(x[i, j]) > far[j] else far[j]
        among = products @ expected
        beside = Z.T @ tilted
        for a in range(q + 1):
            for b in range(a + 1):
                for j in range(len(own)):
                    moment = among[a * q + b, j] if a < q else beside[b, j] if b < q else square[j]
                    out[a, b, first + j] = out[b, a, first + j] = moment + part[a, b, j]
                    out[a, q + 2, first + j] = moment
            for j in range(len(own)):
                out[a, q + 1, first + j] = observed[a] + part[a, q + 1, j]
    return out, reach


@vector_kernel
def bounded(graph: RiskGraph, count: Floats, X: Floats) -> Floats:
    """Rows of flags: some event lies below the top of its risk set; some lies above the bottom."""
    out = np.zeros((2, X.shape[1]))
    for first in range(0, X.shape[1], BLOCK):
        width = min(BLOCK, X.shape[1] - first)
        x = np.empty((len(X), 2 * width))
        below = np.zeros(2 * width)
        for i in range(len(X)):
            row = X[i, first : first + width]
            for j in range(width):
                x[i, j] = row[j]
                x[i, width + j] = -row[j]
        top = highest(graph, count, x)
        for g in range(len(graph.events)):
            for i in range(graph.events[g, 0], graph.events[g, 1]):
                for j in range(2 * width if count[i] else 0):
                    below[j] = 1.0 if x[i, j] < top[g, j] else below[j]
        for j in range(width):
            out[0, first + j] = below[j]
            out[1, first + j] = below[width + j]
    return out
