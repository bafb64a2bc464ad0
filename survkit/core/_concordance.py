"""Harrell's c in O(n log n).

The patients are counted by the rank of their risk in a Fenwick tree, so no pair is ever listed. A
pair's credit is 1 if the one who fails first is the riskier, and one half if their risks are equal.
"""

import math

import numpy as np

from survkit._runtime._jit import inline_kernel, kernel
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._risk_sets import RiskSets


@kernel
def _count_up_to(tree: Ints, rank: int) -> int:
    """How many in a Fenwick tree have at most this rank. Ranks begin at 1."""
    total = 0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total


@kernel
def _add(tree: Ints, rank: int, count: int) -> None:
    """Add `count` patients of one rank to a Fenwick tree."""
    while rank < len(tree):
        tree[rank] += count
        rank += rank & -rank


@inline_kernel
def _count_below(tree: Ints, rank: int) -> float:
    """How many in a Fenwick tree have a lower rank, with an equal one counted as a half."""
    return (_count_up_to(tree, rank - 1) + _count_up_to(tree, rank)) / 2


@kernel
def _as_events(start: Ints, event: Bools, rank: Ints, first: Ints, by_entry: Ints) -> Floats:
    """For each event, its concordant pairs (row 0) and its comparable pairs (row 1).

    An event is compared with those at risk who outlast it, and equal risks count a half.
    Rows ``start[g]:start[g + 1]`` end in slot g, which is one distinct time of one stratum.
    `first` is each row's first slot at risk, and `by_entry` orders the rows by it. Both are
    empty if all the rows begin in slot 0.
    """
    # Time runs backwards, and the tree holds those who outlast the current slot's events.
    tree = np.zeros(len(rank) + 1, dtype=np.int64)
    out = np.zeros((2, len(rank)))
    in_tree = 0
    waiting = len(by_entry) - 1
    for g in range(len(start) - 2, -1, -1):
        for i in range(start[g], start[g + 1]):
            if not event[i]:
                _add(tree, rank[i], 1)
                in_tree += 1
        for i in range(start[g], start[g + 1]):
            if event[i]:
                out[0, i] = _count_below(tree, rank[i])
                out[1, i] = in_tree
        for i in range(start[g], start[g + 1]):
            if event[i]:
                _add(tree, rank[i], 1)
                in_tree += 1
        # Those who entered in this slot are not at risk in earlier ones.
        while waiting >= 0 and first[by_entry[waiting]] == g:
            _add(tree, rank[by_entry[waiting]], -1)
            in_tree -= 1
            waiting -= 1
    return out


@kernel
def _among_first(event_ranks: Ints, rank: Ints, seen: Ints, by_seen: Ints) -> Floats:
    """For each row i, how many of the first ``seen[i]`` events have a higher risk than it.

    Equal risks count a half. `by_seen` orders the rows by `seen`.
    """
    tree = np.zeros(len(rank) + 1, dtype=np.int64)
    out = np.empty(len(rank))
    in_tree = 0
    for i in by_seen:
        while in_tree < seen[i]:
            _add(tree, event_ranks[in_tree], 1)
            in_tree += 1
        out[i] = in_tree - _count_below(tree, rank[i])
    return out


def _event_terms(sets: RiskSets, risk: Array) -> tuple[Ints, Floats, float]:
    """The risks' ranks from 1, the result of `_as_events`, and Harrell's c."""
    _, rank = np.unique(risk, return_inverse=True)
    rank = rank.astype(np.int64) + 1
    first = sets.follow_up.first.astype(np.int64)
    terms = _as_events(sets.start, sets.event, rank, first, np.argsort(first, kind="stable"))
    credit, pairs = terms.sum(axis=1)
    return rank, terms, float(credit / pairs) if pairs else math.nan


def harrell_c(sets: RiskSets, risk: Array) -> float:
    """Harrell's c for risks in sorted row order; NaN if no pair can be compared.

    Equal risks count one half, and an event tied with a censoring counts as the earlier. An event
    is compared only with those of its stratum who are at risk at its time.
    """
    _, _, c = _event_terms(sets, risk)
    return c


def concordance_influence(sets: RiskSets, risk: Array) -> tuple[float, Floats]:
    """Harrell's c, and each row's influence value; their squares sum to the variance of c."""
    rank, (credit, pairs), c = _event_terms(sets, risk)
    total = max(pairs.sum(), 1)
    # A row is also the survivor in a pair with each event between its entry and its exit.
    events_before = np.append(0, np.cumsum(sets.event))[sets.start]
    before_exit = events_before[sets.slot + ~sets.event]
    before_entry = events_before[sets.first]
    for sign, seen in ((1, before_exit), (-1, before_entry)):
        credit = credit + sign * _among_first(rank[sets.event], rank, seen, np.argsort(seen))
        pairs = pairs + sign * seen
    return c, (credit - c * pairs) / total
