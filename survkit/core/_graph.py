"""Sums over risk sets, and over each row's follow-up, as two passes along one graph.

This speeds up the sums of `plain.CoxModel`: risk sets that overlap share their partial sums.
Nothing is ever subtracted, so a large risk leaves no rounding error behind to swamp small ones.
"""

import math
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import kernel, vector_kernel
from survkit._support._types import Array, Floats, Ints


class RiskGraph(NamedTuple):
    """One path leads from a row to each risk set that holds it.

    Feed e adds row ``rows[e]`` to node ``nodes[e]``; then, in order, link e adds node ``source[e]``
    to node ``target[e]``. The first nodes are the risk sets, whose events are the rows from
    ``events[g, 0]`` up to ``events[g, 1]``. Each feed and link has a weight.
    """

    rows: Array
    nodes: Array
    feed: Floats
    source: Array
    target: Array
    link: Floats
    events: Ints
    n_nodes: int


def _unweighted(feeds: list[Array], links: list[Array], events: Ints, n_nodes: int) -> RiskGraph:
    """A graph whose weights are all 1, from `feeds` [rows, nodes] and `links` [source, target]."""
    rows, nodes = np.array(feeds, np.uint32)
    source, target = np.array(links, np.uint32)
    return RiskGraph(
        rows, nodes, np.ones(len(rows)), source, target, np.ones(len(source)), events, n_nodes
    )


def chains(low: Ints, high: Ints, events: Ints, edges: Ints) -> RiskGraph:
    """The graph for data without late entry, where a stratum's risk sets are nested.

    Row i is in the risk sets ``low[i]:high[i]``, and `low` is one of the strata's `edges`.
    A row is added only to its last set, and each set to the one before it.
    """
    rows = np.flatnonzero(high > low)
    continues = np.ones(len(events) + 1, dtype=np.bool_)
    continues[edges] = False
    later = np.flatnonzero(continues)[::-1]
    return _unweighted([rows, high[rows] - 1], [later, later - 1], events, len(events))


@kernel
def _spanning_branches(low: Ints, high: Ints, m: int, rows: Array, nodes: Array) -> int:
    """Cover each row's risk sets ``low:high`` with the fewest nodes of a segment tree.

    The (row, node) pairs are written to `rows` and `nodes`, and their number is returned.
    Branch b divides into 2b and 2b + 1, and set g is the leaf m + g. As nodes the leaves
    come first, so branch b is node (b + m) mod 2m.
    """
    listed = 0
    for row in range(len(low)):
        left, right = low[row] + m, high[row] + m
        while left < right:
            # An end that would bring in a sibling from outside the range is taken by itself.
            # Both ends are written, and the next entry overwrites one that is not taken.
            for branch, is_taken in ((left, left & 1), (right - 1, right & 1)):
                rows[listed] = row
                nodes[listed] = branch - m if branch >= m else branch + m
                listed += is_taken
            left = (left + 1) >> 1
            right >>= 1
    return listed


def tree(low: Ints, high: Ints, events: Ints) -> RiskGraph:
    """The graph for data with late entry: a segment tree whose leaves are the risk sets.

    Row i is in the sets ``low[i]:high[i]``, and is added to the few nodes that span them.
    """
    m = len(events)
    most = 2 * int(np.ceil(np.log2(np.maximum(high - low, 0) + 2)).sum()) + 1
    rows, nodes = np.empty((2, most), np.uint32)
    listed = _spanning_branches(low, high, m, rows, nodes)
    node = np.roll(np.arange(2 * m), m)
    child = np.arange(2, 2 * m)
    links = [node[child // 2], node[child]]
    return _unweighted([rows[:listed], nodes[:listed]], links, events, 2 * m)


def carrying(chain: RiskGraph, rows: Ints, slots: Ints, G: Floats, edges: Ints) -> RiskGraph:
    """Extend a graph to Fine and Gray's risk sets, which keep rows after a competing event.

    `chain` has a risk set for each of m slots (the distinct times of each stratum), and G is the
    chance of being still uncensored at each. Row ``rows[k]`` stays in each later set g of its
    stratum, with weight ``G[g] / G[slots[k]]``. The strata begin at the slots `edges`.

    In the result, the nodes of `chain` are renumbered from m, and node 2m + g holds the rows
    that are carried into set g.
    """
    m = len(G)
    sets = np.arange(m)
    onward = np.setdiff1d(np.arange(m), edges)
    source = np.concatenate([chain.source + m, 2 * m + onward - 1, m + sets, 2 * m + sets])
    target = np.concatenate([chain.target + m, 2 * m + onward, sets, sets])
    feeds = [np.append(chain.rows, rows), np.append(chain.nodes + m, 2 * m + slots + 1)]
    graph = _unweighted(feeds, [source, target], chain.events, 3 * m)
    # G reaches zero only after the last of the rows that count.
    graph.feed[len(chain.rows) :] = 1 / np.maximum(G[slots], 1e-12)
    graph.link[-m:] = G
    return graph


@vector_kernel
def to_sets(graph: RiskGraph, feed: Floats, link: Floats, V: Floats, out: Floats) -> Floats:
    """Sum V's rows over each risk set (and each other node) into `out`, and return it.

    `feed` weights the edges from rows to nodes, and `link` those between nodes. `out` must
    hold zeros.
    """
    for e in range(len(feed)):
        i = graph.rows[e]
        g = graph.nodes[e]
        factor = feed[e]
        if factor:
            for j in range(V.shape[1]):
                out[g, j] += factor * V[i, j]
    for e in range(len(link)):
        i = graph.source[e]
        g = graph.target[e]
        factor = link[e]
        for j in range(V.shape[1]):
            out[g, j] += factor * out[i, j]
    return out


@vector_kernel
def to_rows(graph: RiskGraph, feed: Floats, link: Floats, U: Floats, out: Floats) -> None:
    """Add to each row of `out` the weighted sum of U over the risk sets that hold that row.

    This is the transpose of `to_sets`. U is overwritten.
    """
    for e in range(len(link) - 1, -1, -1):
        i = graph.source[e]
        g = graph.target[e]
        factor = link[e]
        for j in range(U.shape[1]):
            U[i, j] += factor * U[g, j]
    for e in range(len(feed)):
        i = graph.rows[e]
        g = graph.nodes[e]
        factor = feed[e]
        if factor:
            for j in range(U.shape[1]):
                out[i, j] += factor * U[g, j]


@vector_kernel
def highest(graph: RiskGraph, count: Floats, V: Floats) -> Floats:
    """The maximum of each column of V at each node, over the rows with a nonzero `count`."""
    out = np.full((graph.n_nodes, V.shape[1]), -math.inf)
    for e in range(len(graph.rows)):
        i = graph.rows[e]
        g = graph.nodes[e]
        if count[i]:
            for j in range(V.shape[1]):
                out[g, j] = V[i, j] if V[i, j] > out[g, j] else out[g, j]
    for e in range(len(graph.source)):
        i = graph.source[e]
        g = graph.target[e]
        for j in range(V.shape[1]):
            out[g, j] = out[i, j] if out[i, j] > out[g, j] else out[g, j]
    return out
