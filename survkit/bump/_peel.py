"""Top-down peeling."""

import math
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import inline_kernel, kernel
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.bump._axes import Faces
from survkit.bump._measure import BoxSettings, box_lhr, keep
from survkit.core._counts import Counts, FollowUp, copy_counts, recount, rows_of, tally
from survkit.core._two_groups import group_z

CRITERIA = ("lrt", "chs", "lhr")
_LRT, _CHS, _LHR = range(3)


class Path(NamedTuple):
    """A peeling of the `active` faces and the `train` rows, and how far it has got."""

    active: Bools
    train: Bools
    inside: Bools
    face: Ints  # by step
    cut: Floats
    previous: Floats  # the criterion of each face's candidate, and then of the box


@kernel
def _hazard_summary(box: Counts, compatible: bool) -> float:
    """The paper's CHS is the event count; PRIMsrc sums the hazard over distinct times instead."""
    n1 = box.at_risk
    d1 = box.events
    events = 0.0
    hazard = 0.0
    total = 0.0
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
def _row_terms(
    terms: Floats, box: Counts, both: Counts, follow_up: FollowUp, rows: Array
) -> tuple[float, float]:
    """Return the box's log-rank excess and variance, and fill in what each row brings to them.

    The variance is the sum over slots of w b (n - b), with b of the n at risk in the box. Taking r
    away changes it by w r (2b - n) - w r². A row's terms are its excess, and its sums of
    w (2b - n) and of w.
    """
    sums = np.zeros((follow_up.n_slots + 1, 3))
    excess = 0.0
    variance = 0.0
    hazard = linear = weight = 0.0
    for g in range(follow_up.n_slots):
        n = max(both.at_risk[g], 1.0)
        d = both.events[g]
        b = box.at_risk[g]
        w = d * (n - d) / (n * n * max(n - 1, 1.0))
        excess = excess + box.events[g] - d / n * b
        variance = variance + w * b * (n - b)
        hazard = hazard + d / n
        linear = linear + w * (2 * b - n)
        weight = weight + w
        sums[g + 1, 0] = hazard
        sums[g + 1, 1] = linear
        sums[g + 1, 2] = weight
    for i in rows:
        first = follow_up.first[i] if len(follow_up.first) else np.uint32(0)
        for k in range(3):
            terms[i, k] = sums[follow_up.slot[i] + 1, k] - sums[first, k]
        terms[i, 0] = follow_up.event[i] - terms[i, 0]
    return excess, variance


@inline_kernel
def _highest_z(terms: Floats, rows: Array, excess: float, variance: float, sign: float) -> float:
    """A bound on the signed log-rank statistic of the box less some rows, from those rows alone."""
    weight = 0.0
    for i in rows:
        excess = excess - terms[i, 0]
        variance = variance + terms[i, 1]
        weight = weight + terms[i, 2]
    # The sum of w r² lies between zero and this.
    least = variance - len(rows) * weight
    if least < 1e-3:
        return math.inf
    return sign * excess / math.sqrt(least if sign * excess > 0 else variance) + 1e-6


@kernel
def peel(
    faces: Faces,
    follow_up: FollowUp,
    min_rows: int,
    settings: BoxSettings,
    path: Path,
    steps: int,
    most: int,
) -> int:
    """Go on from step `steps`, to `most` at the furthest, and return the step reached.

    PRIMsrc's path ends one step under `min_rows`.
    """
    criterion, fraction, sign, compatible, efron = settings
    active, train, inside, path_face, path_cut, previous = path
    values = faces.values
    used = rows_of(active)
    rows = rows_of(inside)
    size = len(rows)
    both = tally(follow_up, rows_of(train))
    box = tally(follow_up, rows)
    candidate = tally(follow_up, rows[:0])
    leader = tally(follow_up, rows[:0])
    zeros = np.zeros(follow_up.n_slots)
    # Each face's in-box rows, kept in ascending u.
    ranked = np.empty((len(used), size + 1), dtype=np.uint32)
    for a in range(len(used)):
        keep(ranked[a], faces.order[used[a]], inside)
    if criterion == _CHS and steps == 0:
        previous[-1] = sign * _hazard_summary(both, compatible)
    # Most candidates are ruled out by a bound, which spares them a pass over the slots.
    bounded = criterion == _LRT and not compatible and len(follow_up.risk) == 0
    terms = np.empty((len(train), 3))
    excess = 0.0
    variance = 0.0
    while size >= min_rows and steps < most:
        current = previous[-1]
        if bounded and len(used):
            excess, variance = _row_terms(terms, box, both, follow_up, ranked[0, :size])
        place = (size - 1) * fraction
        low = int(place + 1e-9)
        between = place - low if place - low > 1e-9 else 0.0
        best_rate = -math.inf
        best = -1
        best_cut = 0.0
        best_count = 0
        best_value = 0.0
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
                if bounded:
                    highest = _highest_z(terms, ranked[a, :count], excess, variance, sign)
                    if highest - current < best_rate * count:
                        continue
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
                    best_rate = rate
                    best = a
                    best_cut = cut
                    best_count = count
                    best_value = value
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
        path_face[steps] = used[best]
        path_cut[steps] = best_cut
        previous[-1] = best_value
        steps += 1
    return steps
