"""Harrell's c in O(n log n)."""

import math

import numpy as np

from survkit.core._jit import kernel
from survkit.core._risk_sets import RiskSets
from survkit.core._types import Array, Bools, Ints


@kernel
def _count_up_to(tree: Ints, rank: int) -> int:
    total = 0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total


@kernel
def _insert(tree: Ints, rank: int) -> None:
    while rank < len(tree):
        tree[rank] += 1
        rank += rank & -rank


@kernel
def _concordance(start: Ints, event: Bools, rank: Ints) -> float:
    # A Fenwick tree over risk ranks holds everyone known to outlast the current events.
    tree = np.zeros(len(rank) + 1, dtype=np.int64)
    held = pairs = doubled = 0
    for g in range(len(start) - 2, -1, -1):
        for i in range(start[g], start[g + 1]):
            if not event[i]:
                _insert(tree, rank[i])
                held += 1
        for i in range(start[g], start[g + 1]):
            if event[i]:
                doubled += _count_up_to(tree, rank[i] - 1) + _count_up_to(tree, rank[i])
                pairs += held
        for i in range(start[g], start[g + 1]):
            if event[i]:
                _insert(tree, rank[i])
                held += 1
    return doubled / (2 * pairs) if pairs else math.nan


def harrell_c(sets: RiskSets, risk: Array) -> float:
    """Harrell's c for risks in sorted row order; NaN if no pair can be compared.

    Equal risks count one half, and an event tied with a censoring counts as the earlier.
    """
    rank = np.unique(risk, return_inverse=True)[1].astype(np.int64) + 1
    return _concordance(sets.start, sets.event, rank)
