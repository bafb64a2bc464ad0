"""Sums over risk sets, and over each row's follow-up, as two passes along one graph.

Nothing is ever subtracted, so a large risk leaves no rounding error behind to swamp small ones.
"""

import math
from typing import NamedTuple

import numpy as np

from survkit.core._jit import vector_kernel
from survkit.core._types import Array, Floats, Ints


class RiskGraph(NamedTuple):
    """One path leads from a row to each risk set that holds it.

    Feed e adds row ``rows[e]`` to node ``nodes[e]``; then, in order, link e adds node ``source[e]``
    to node ``target[e]``. The first nodes are the risk sets, whose events are the rows from
    ``events[g, 0]`` up to ``events[g, 1]``.
    """

    rows: Array
    nodes: Array
    source: Array
    target: Array
    events: Ints
    n_nodes: int


@vector_kernel
def to_sets(graph: RiskGraph, feed: Floats, link: Floats, V: Floats) -> Floats:
    """Sum V's rows at each node, times the factors `feed` and `link` along the way."""
    out = np.zeros((graph.n_nodes, V.shape[1]))
    for e in range(len(feed)):
        i, g, factor = graph.rows[e], graph.nodes[e], feed[e]
        for j in range(V.shape[1] if factor else 0):
            out[g, j] += factor * V[i, j]
    for e in range(len(link)):
        i, g, factor = graph.source[e], graph.target[e], link[e]
        for j in range(V.shape[1]):
            out[g, j] += factor * out[i, j]
    return out


@vector_kernel
def to_rows(graph: RiskGraph, feed: Floats, link: Floats, U: Floats, out: Floats) -> None:
    """The transpose: add to each row of `out` the sum of U over its risk sets. U is overwritten."""
    for e in range(len(link) - 1, -1, -1):
        i, g, factor = graph.source[e], graph.target[e], link[e]
        for j in range(U.shape[1]):
            U[i, j] += factor * U[g, j]
    for e in range(len(feed)):
        i, g, factor = graph.rows[e], graph.nodes[e], feed[e]
        for j in range(U.shape[1] if factor else 0):
            out[i, j] += factor * U[g, j]


@vector_kernel
def highest(graph: RiskGraph, weight: Floats, V: Floats) -> Floats:
    """Like `to_sets`, but the largest value among the rows that count."""
    out = np.full((graph.n_nodes, V.shape[1]), -math.inf)
    for e in range(len(graph.rows)):
        i, g = graph.rows[e], graph.nodes[e]
        for j in range(V.shape[1] if weight[i] else 0):
            out[g, j] = V[i, j] if V[i, j] > out[g, j] else out[g, j]
    for e in range(len(graph.source)):
        i, g = graph.source[e], graph.target[e]
        for j in range(V.shape[1]):
            out[g, j] = out[i, j] if out[i, j] > out[g, j] else out[g, j]
    return out
