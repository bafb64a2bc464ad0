"""Harrell's c in O(n log n)."""

import math

import numpy as np

from survkit._runtime._jit import kernel
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._risk_sets import RiskSets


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
def _as_events(start: Ints, event: Bools, rank: Ints, first: Ints, late: Ints) -> Floats:
    """Each event's credit and pairs against those at risk who outlast it.

    `late` orders the rows by their `first` slot, and is empty if that is 0 for all.
    """
    # A Fenwick tree over risk ranks holds those others.
    tree = np.zeros(len(rank) + 1, dtype=np.int64)
    out = np.zeros((2, len(rank)))
    held = 0
    waiting = len(late) - 1
    for g in range(len(start) - 2, -1, -1):
        for i in range(start[g], start[g + 1]):
            if not event[i]:
                _add(tree, rank[i], 1)
                held += 1
        for i in range(start[g], start[g + 1]):
            if event[i]:
                out[0, i] = (_count_up_to(tree, rank[i] - 1) + _count_up_to(tree, rank[i])) / 2
                out[1, i] = held
        for i in range(start[g], start[g + 1]):
            if event[i]:
                _add(tree, rank[i], 1)
                held += 1
        while waiting >= 0 and first[late[waiting]] == g:
            _add(tree, rank[late[waiting]], -1)
            held = held - 1
            waiting = waiting - 1
    return out


@kernel
def _among_first(event_ranks: Ints, rank: Ints, seen: Ints, by_seen: Ints) -> Floats:
    """Each row's credit as the survivor, against the first ``seen[i]`` events."""
    tree = np.zeros(len(rank) + 1, dtype=np.int64)
    out = np.empty(len(rank))
    held = 0
    for i in by_seen:
        while held < seen[i]:
            _add(tree, event_ranks[held], 1)
            held += 1
        out[i] = held - (_count_up_to(tree, rank[i] - 1) + _count_up_to(tree, rank[i])) / 2
    return out


def _event_terms(sets: RiskSets, risk: Array) -> tuple[Ints, Floats, float]:
    rank = np.unique(risk, return_inverse=True)[1].astype(np.int64) + 1
    first = sets.follow_up.first.astype(np.int64)
    terms = _as_events(sets.start, sets.event, rank, first, np.argsort(first, kind="stable"))
    credit, pairs = terms.sum(axis=1)
    return rank, terms, float(credit / pairs) if pairs else math.nan


def harrell_c(sets: RiskSets, risk: Array) -> float:
    """Harrell's c for risks in sorted row order; NaN if no pair can be compared.

    Equal risks count one half, and an event tied with a censoring counts as the earlier. An event
    is compared only with those at risk in its slot.
    """
    return _event_terms(sets, risk)[2]


def concordance_influence(sets: RiskSets, risk: Array) -> tuple[float, Floats]:
    """Harrell's c, and each row's part in its error: their squares add up to its variance."""
    rank, (credit, pairs), c = _event_terms(sets, risk)
    total = max(pairs.sum(), 1)
    before = np.append(0, np.cumsum(sets.event))[sets.start]
    for sign, seen in ((1, before[sets.slot + ~sets.event]), (-1, before[sets.first])):
        credit = credit + sign * _among_first(rank[sets.event], rank, seen, np.argsort(seen))
        pairs = pairs + sign * seen
    return c, (credit - c * pairs) / total
