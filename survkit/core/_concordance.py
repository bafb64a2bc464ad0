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
def _add(tree: Ints, rank: int, count: int) -> None:
    while rank < len(tree):
        tree[rank] += count
        rank += rank & -rank


@kernel
def _concordance(start: Ints, event: Bools, rank: Ints, first: Ints, late: Ints) -> float:
    # A Fenwick tree over risk ranks holds everyone at risk who outlasts the current events.
    # `late` orders the rows by their `first` slot, and is empty if that is 0 for all.
    tree = np.zeros(len(rank) + 1, dtype=np.int64)
    held = pairs = doubled = 0
    waiting = len(late) - 1
    for g in range(len(start) - 2, -1, -1):
        for i in range(start[g], start[g + 1]):
            if not event[i]:
                _add(tree, rank[i], 1)
                held += 1
        for i in range(start[g], start[g + 1]):
            if event[i]:
                doubled += _count_up_to(tree, rank[i] - 1) + _count_up_to(tree, rank[i])
                pairs += held
        for i in range(start[g], start[g + 1]):
            if event[i]:
                _add(tree, rank[i], 1)
                held += 1
        while waiting >= 0 and first[late[waiting]] == g:
            _add(tree, rank[late[waiting]], -1)
            held, waiting = held - 1, waiting - 1
    return doubled / (2 * pairs) if pairs else math.nan


def harrell_c(sets: RiskSets, risk: Array) -> float:
    """Harrell's c for risks in sorted row order; NaN if no pair can be compared.

    Equal risks count one half, and an event tied with a censoring counts as the earlier. An event
    is compared only with those at risk in its slot.
    """
    rank = np.unique(risk, return_inverse=True)[1].astype(np.int64) + 1
    first = sets.follow_up.first.astype(np.int64)
    return _concordance(sets.start, sets.event, rank, first, np.argsort(first, kind="stable"))
