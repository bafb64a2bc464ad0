"""Top-down peeling.

A face is a row u of the matrix U: a column, or its negative. Every face keeps the rows with
u >= cut, and `order` holds each face's rows in ascending u.
"""

import math

import numpy as np

from survkit.bump._measure import box_lhr, keep, rows_of, tally
from survkit.core._jit import kernel
from survkit.core._two_groups import logrank_z
from survkit.core._types import Array, Bools, Floats, Ints

CRITERIA = ("lrt", "chs", "lhr")
_LRT, _CHS, _LHR = range(3)


@kernel
def _hazard_summary(n1: Floats, d1: Floats, compatible: bool) -> float:
    """The paper's CHS is the event count; PRIMsrc sums the hazard over distinct times instead."""
    events = hazard = total = 0.0
    tied = False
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
    U: Floats,
    order: Array,
    faces: Array,
    group: Array,
    event: Bools,
    train: Bools,
    n_times: int,
    criterion: int,
    sign: float,
    compatible: bool,
    efron: bool,
    fraction: float,
    min_rows: int,
) -> tuple[Ints, Floats]:
    """Return the face and the cut of each step; PRIMsrc's path ends one step under `min_rows`."""
    rows = rows_of(train)
    size = len(rows)
    n, d = tally(rows, group, event, n_times)
    box_n, box_d, best_n, best_d = n.copy(), d.copy(), n.copy(), d.copy()
    n1, d1, gone = np.empty(n_times), np.empty(n_times), np.zeros(n_times)
    inside = train.copy()
    # Each face's in-box rows, kept in ascending u.
    ranked = np.empty((len(faces), len(train) + 1), dtype=np.uint32)
    for a in range(len(faces)):
        keep(ranked[a], order[faces[a]], inside)
    path_face, path_cut = np.empty(size, dtype=np.int64), np.empty(size)
    previous = np.zeros(len(faces))
    current = sign * _hazard_summary(n, d, compatible) if criterion == _CHS else 0.0
    steps = 0
    while size >= min_rows:
        place = (size - 1) * fraction
        low = int(place + 1e-9)
        between = place - low if place - low > 1e-9 else 0.0
        best_rate, best, best_cut, best_count, best_value = -math.inf, -1, 0.0, 0, 0.0
        for a in range(len(faces)):
            f = faces[a]
            cut = U[f, ranked[a, low]]
            cut += between * (U[f, ranked[a, min(low + 1, size - 1)]] - cut)
            count = low + 1
            while count > 0 and U[f, ranked[a, count - 1]] >= cut:
                count -= 1
            # Ties can leave a peel of a few rows. The next value is tried too, so it cannot block.
            for attempt in range(2):
                if attempt and (compatible or count >= fraction * size / 2):
                    break
                if attempt or count == 0:
                    value = U[f, ranked[a, count]]
                    if value == U[f, ranked[a, size - 1]]:
                        break
                    while U[f, ranked[a, count]] == value:
                        count += 1
                    cut = U[f, ranked[a, count]]
                if not compatible and size - count < min_rows:
                    break
                for g in range(n_times):
                    d1[g] = box_d[g]
                for position in range(count):
                    i = ranked[a, position]
                    gone[group[i]] += 1
                    d1[group[i]] -= event[i]
                removed = 0.0
                for back in range(n_times):
                    late = np.uint64(n_times - 1 - back)
                    removed += gone[late]
                    n1[late], gone[late] = box_n[late] - removed, 0.0
                if criterion == _LRT:
                    value = logrank_z(n1, d1, n, d)
                    value *= value if compatible else sign
                elif criterion == _CHS:
                    value = sign * _hazard_summary(n1, d1, compatible)
                else:
                    value = sign * box_lhr(n1, d1, n, d, compatible, efron)
                rate = (value - (previous[a] if compatible else current)) / count
                previous[a] = value
                if rate > best_rate and not math.isinf(value):
                    best_rate, best, best_cut, best_count, best_value = rate, a, cut, count, value
                    for g in range(n_times):
                        best_n[g], best_d[g] = n1[g], d1[g]
        if best < 0:
            break
        for position in range(best_count):
            inside[ranked[best, position]] = False
        for a in range(len(faces)):
            keep(ranked[a], ranked[a, :size], inside)
        size -= best_count
        box_n, box_d, best_n, best_d = best_n, best_d, box_n, box_d
        path_face[steps], path_cut[steps], current = faces[best], best_cut, best_value
        steps += 1
    return path_face[:steps], path_cut[:steps]
