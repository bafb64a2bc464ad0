"""Top-down peeling."""

import math

import numpy as np

from survkit.bump._axes import Faces
from survkit.bump._measure import BoxSettings, box_lhr, keep
from survkit.core._counts import Counts, FollowUp, copy_counts, recount, rows_of, tally
from survkit.core._jit import kernel
from survkit.core._two_groups import group_z
from survkit.core._types import Bools, Floats, Ints

CRITERIA = ("lrt", "chs", "lhr")
_LRT, _CHS, _LHR = range(3)


@kernel
def _hazard_summary(box: Counts, compatible: bool) -> float:
    """The paper's CHS is the event count; PRIMsrc sums the hazard over distinct times instead."""
    n1, d1, events, hazard, total, tied = box.at_risk, box.events, 0.0, 0.0, 0.0, False
    for g in range(len(n1)):
        events += d1[g]
        leaving = n1[g] - (n1[g + 1] if g + 1 < len(n1) else 0.0)
        if leaving > 0:
            hazard += d1[g] / n1[g]
            total += hazard
            tied |= leaving > 1
    # Without ties the two are equal, and the count has no rounding error to change a path.
    return total if compatible and tied else events


@kernel
def peel(
    faces: Faces,
    active: Bools,
    follow_up: FollowUp,
    train: Bools,
    min_rows: int,
    settings: BoxSettings,
) -> tuple[Ints, Floats]:
    """Return the face and the cut of each step; PRIMsrc's path ends one step under `min_rows`."""
    criterion, fraction, sign, compatible, efron = settings
    values, used, rows, inside = faces.values, rows_of(active), rows_of(train), train.copy()
    size, both, box = len(rows), tally(follow_up, rows), tally(follow_up, rows)
    candidate, leader = tally(follow_up, rows[:0]), tally(follow_up, rows[:0])
    zeros = np.zeros(follow_up.n_slots)
    # Each face's in-box rows, kept in ascending u.
    ranked = np.empty((len(used), len(train) + 1), dtype=np.uint32)
    for a in range(len(used)):
        keep(ranked[a], faces.order[used[a]], inside)
    path_face, path_cut = np.empty(size, dtype=np.int64), np.empty(size)
    previous = np.zeros(len(used))
    current = sign * _hazard_summary(both, compatible) if criterion == _CHS else 0.0
    steps = 0
    while size >= min_rows:
        place = (size - 1) * fraction
        low = int(place + 1e-9)
        between = place - low if place - low > 1e-9 else 0.0
        best_rate, best, best_cut, best_count, best_value = -math.inf, -1, 0.0, 0, 0.0
        for a in range(len(used)):
            f = used[a]
            cut = values[f, ranked[a, low]]
            cut += between * (values[f, ranked[a, min(low + 1, size - 1)]] - cut)
            count = low + 1
            while count > 0 and values[f, ranked[a, count - 1]] >= cut:
                count -= 1
            # Ties can leave a peel of a few rows. The next value is tried too, so it cannot block.
            for attempt in range(2):
                if attempt and (compatible or count >= fraction * size / 2):
                    break
                if attempt or count == 0:
                    value = values[f, ranked[a, count]]
                    if value == values[f, ranked[a, size - 1]]:
                        break
                    while values[f, ranked[a, count]] == value:
                        count += 1
                    cut = values[f, ranked[a, count]]
                if not compatible and size - count < min_rows:
                    break
                recount(candidate, box, follow_up, ranked[a, :count], -1.0, zeros)
                if criterion == _LRT:
                    value = group_z(candidate, both, efron)
                    value *= value if compatible else sign
                elif criterion == _CHS:
                    value = sign * _hazard_summary(candidate, compatible)
                else:
                    value = sign * box_lhr(candidate, both, settings)
                rate = (value - (previous[a] if compatible else current)) / count
                previous[a] = value
                if rate > best_rate and not math.isinf(value):
                    best_rate, best, best_cut, best_count, best_value = rate, a, cut, count, value
                    copy_counts(leader, candidate)
        if best < 0:
            break
        copy_counts(box, leader)
        for position in range(best_count):
            inside[ranked[best, position]] = False
        for a in range(len(used)):
            kept = np.uint64(0)
            for position in range(size):
                ranked[a, kept] = i = ranked[a, position]
                kept += np.uint64(inside[i])
        size -= best_count
        path_face[steps], path_cut[steps], current = used[best], best_cut, best_value
        steps += 1
    return path_face[:steps], path_cut[:steps]
