"""Kernels for one Cox model a column, beside any adjusting columns and under any design.

A block of columns goes along the graph side by side, so the loops vectorise and X is never copied.
Each is measured from its value at the last event, which makes a constant column exactly zero.
"""

import numpy as np

from survkit.core._graph import RiskGraph, highest, to_rows, to_sets
from survkit.core._jit import vector_exp, vector_kernel
from survkit.core._likelihood import tie_fraction
from survkit.core._types import Array, Floats

_BLOCK = 64


@vector_kernel
def _block(graph: RiskGraph, weight: Floats, x: Floats, beta: Floats, efron: bool) -> Floats:
    """From x (row, term, model): each term's information, then its score and second moment."""
    n, d, width = x.shape
    feed, link = graph.feed.copy(), graph.link
    for e in range(len(feed)):
        feed[e] *= weight[graph.rows[e]]
    out, risk, eta = np.zeros((d, d + 2, width)), np.empty((n, d + 1, width)), np.zeros(width)
    for i in range(n):
        for a in range(d):
            for j in range(width):
                eta[j] += beta[a, j] * x[i, a, j]
        for j in range(width):
            risk[i, d, j], eta[j] = vector_exp(eta[j]), 0.0
        for a in range(d):
            for j in range(width):
                risk[i, a, j] = risk[i, d, j] * x[i, a, j]
    total = to_sets(graph, feed, link, risk.reshape(n, -1)).reshape(-1, d + 1, width)
    hazard, exposure = np.zeros((graph.n_nodes, width)), np.zeros((n, width))
    dying, mean, spared = np.zeros((d + 1, width)), np.empty((d + 1, width)), np.zeros(width)
    for g in range(len(graph.events)):
        tied, first, stop = 0.0, graph.events[g, 0], graph.events[g, 1]
        for i in range(first, stop):
            tied += weight[i]
            for a in range(d):
                for j in range(width):
                    out[a, d, j] += weight[i] * x[i, a, j]
        stop = stop if efron and tied > 1 else first
        for i in range(first, stop):
            for a in range(d + 1):
                for j in range(width):
                    dying[a, j] += weight[i] * risk[i, a, j]
        for k in range(int(tied)):
            fraction = tie_fraction(k, tied, efron)
            for j in range(width):
                mean[d, j] = inverse = 1 / (total[g, d, j] - fraction * dying[d, j])
                hazard[g, j] += inverse
                spared[j] += fraction * inverse
            for a in range(d):
                for j in range(width):
                    mean[a, j] = (total[g, a, j] - fraction * dying[a, j]) * mean[d, j]
                    out[a, d, j] -= mean[a, j]
                for b in range(a + 1):
                    for j in range(width):
                        out[a, b, j] -= mean[a, j] * mean[b, j]
        for i in range(first, stop):
            for j in range(width):
                exposure[i, j] = -weight[i] * spared[j]
        if stop > first:
            dying[:], spared[:] = 0.0, 0.0
    to_rows(graph, feed, link, hazard, exposure)
    for i in range(n):
        for a in range(d):
            for j in range(width):
                eta[j] = exposure[i, j] * risk[i, a, j]
                out[a, d + 1, j] += eta[j] * x[i, a, j]
            for b in range(a):
                for j in range(width):
                    out[a, b, j] += eta[j] * x[i, b, j]
    return out


@vector_kernel
def derivatives(
    graph: RiskGraph,
    weight: Floats,
    X: Floats,
    Z: Floats,
    columns: Array,
    beta: Floats,
    efron: bool,
) -> tuple[Floats, Floats]:
    """`_block` for Z with each of some columns, and each column's reach from its origin."""
    (n, q), origin = Z.shape, 0
    for g in range(len(graph.events)):
        for i in range(graph.events[g, 0], graph.events[g, 1]):
            origin = i if weight[i] else origin
    out, reach = np.empty((q + 1, q + 3, len(columns))), np.zeros(len(columns))
    for first in range(0, len(columns), _BLOCK):
        own, far = columns[first : first + _BLOCK], reach[first : first + _BLOCK]
        x = np.empty((n, q + 1, len(own)))
        for i in range(n):
            for a in range(q):
                for j in range(len(own)):
                    x[i, a, j] = Z[i, a] - Z[origin, a]
            for j in range(len(own)):
                x[i, q, j] = value = X[i, own[j]] - X[origin, own[j]]
                far[j] = abs(value) if abs(value) > far[j] else far[j]
        part = _block(graph, weight, x, beta[:, first : first + _BLOCK].copy(), efron)
        for a in range(q + 1):
            for b in range(q + 3):
                for j in range(len(own)):
                    lower = part[max(a, b), min(a, b), j] if b <= q else part[a, b, j]
                    out[a, b, first + j] = lower + (part[a, q + 2, j] if a == b else 0.0)
    return out, reach


@vector_kernel
def bounded(graph: RiskGraph, weight: Floats, X: Floats) -> Floats:
    """Rows of flags: some event lies below the top of its risk set; some lies above the bottom."""
    out = np.zeros((2, X.shape[1]))
    for first in range(0, X.shape[1], _BLOCK):
        width = min(_BLOCK, X.shape[1] - first)
        x, below = np.empty((len(X), 2 * width)), np.zeros(2 * width)
        for i in range(len(X)):
            row = X[i, first : first + width]
            for j in range(width):
                x[i, j], x[i, width + j] = row[j], -row[j]
        top = highest(graph, weight, x)
        for g in range(len(graph.events)):
            for i in range(graph.events[g, 0], graph.events[g, 1]):
                for j in range(2 * width if weight[i] else 0):
                    below[j] = 1.0 if x[i, j] < top[g, j] else below[j]
        for j in range(width):
            out[0, first + j], out[1, first + j] = below[j], below[width + j]
    return out
