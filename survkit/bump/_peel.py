"""Top-down peeling: see "Peeling" in docs/methods/bump.md.

This speeds up `plain.peel`. Each face keeps the box's rows in sorted order, so a candidate peel is
the first few of them, and its counts are the box's less theirs. Most candidates for the log-rank
statistic are not even counted, because a bound from the rows that they remove rules them out.
"""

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
# The columns of the table that `_row_terms` fills in.
_EXCESS, _LINEAR, _WEIGHT = range(3)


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
    """The cumulative hazard summary (CHS) of a box.

    The paper's equals the event count; PRIMsrc sums the hazard over distinct times instead.
    """
    at_risk = box.at_risk
    deaths = box.events
    events = 0.0
    hazard = 0.0
    total = 0.0
    tied = False
    for g in range(len(at_risk)):
        events += deaths[g]
        leaving = at_risk[g] - (at_risk[g + 1] if g + 1 < len(at_risk) else 0.0)
        if leaving > 0:
            hazard += deaths[g] / at_risk[g]
            total += hazard
            tied |= leaving > 1
    # Without ties the two are equal, and the count has no rounding error to change a path.
    return total if compatible and tied else events


@kernel
def _row_terms(
    terms: Floats, box: Counts, both: Counts, follow_up: FollowUp, rows: Array
) -> tuple[float, float]:
    """The box's log-rank numerator (observed less expected events) and its variance.

    `terms` is filled with what each of `rows` brings to them. The variance is the sum over
    slots of w b (n - b), with b of the n at risk in the box. Taking r away changes it by w
    r (2b - n) - w r². A row's terms are its observed less expected events, and its sums of
    w (2b - n) and of w.
    """
    sums = np.zeros((follow_up.n_slots + 1, 3))
    excess = 0.0
    variance = 0.0
    hazard = 0.0
    linear = 0.0
    weight = 0.0
    for g in range(follow_up.n_slots):
        n = max(both.at_risk[g], 1.0)
        d = both.events[g]
        b = box.at_risk[g]
        w = d * (n - d) / (n * n * max(n - 1, 1.0))
        excess = excess + box.events[g] - d / n * b
        variance += w * b * (n - b)

        hazard += d / n
        linear += w * (2 * b - n)
        weight += w
        sums[g + 1, _EXCESS] = hazard
        sums[g + 1, _LINEAR] = linear
        sums[g + 1, _WEIGHT] = weight
    # A row's terms are the sums over the slots at which it is at risk.
    for i in rows:
        first = follow_up.first[i] if len(follow_up.first) else np.uint32(0)
        for k in range(3):
            terms[i, k] = sums[follow_up.slot[i] + 1, k] - sums[first, k]
        terms[i, _EXCESS] = follow_up.event[i] - terms[i, _EXCESS]
    return excess, variance


@inline_kernel
def _highest_z(terms: Floats, rows: Array, excess: float, variance: float, sign: float) -> float:
    """An upper bound on the signed log-rank statistic of the box, once `rows` are removed.

    `terms`, `excess` and `variance` are the box's, from `_row_terms`.
    """
    weight = 0.0
    for i in rows:
        excess -= terms[i, _EXCESS]
        variance += terms[i, _LINEAR]
        weight += terms[i, _WEIGHT]
    # The sum of w r² lies between zero and this.
    least_variance = variance - len(rows) * weight
    if least_variance < 1e-3:
        return math.inf
    return sign * excess / math.sqrt(least_variance if sign * excess > 0 else variance) + 1e-6


@kernel
def peel(
    faces: Faces,
    follow_up: FollowUp,
    min_rows: int,
    settings: BoxSettings,
    path: Path,
    steps: int,
    last_step: int,
) -> int:
    """Shrink a box step by step, removing the slice that gains most for each row lost.

    `path` is extended in place from step `steps`, to `last_step` at the furthest, and the
    step reached is returned. No box holds fewer than `min_rows`, except that PRIMsrc's path
    ends one step under it.
    """
    criterion, fraction, sign, compatible, efron = settings
    active, train, inside, path_face, path_cut, previous = path
    values = faces.values
    used = rows_of(active)
    rows = rows_of(inside)
    size = len(rows)

    # Counts at each event time: of all training rows, of the box, and of two candidate boxes.
    both = tally(follow_up, rows_of(train))
    box = tally(follow_up, rows)
    candidate = tally(follow_up, rows[:0])
    best_counts = tally(follow_up, rows[:0])
    scratch = np.zeros(follow_up.n_slots)

    # For each face in use, the box's rows in ascending value.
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

    while size >= min_rows and steps < last_step:
        current = previous[-1]
        if bounded and len(used):
            excess, variance = _row_terms(terms, box, both, follow_up, ranked[0, :size])

        # The quantile lies the share `between` of the way from rank `below` to the next.
        place = (size - 1) * fraction
        below = int(place + 1e-9)
        between = place - below if place - below > 1e-9 else 0.0

        best_rate = -math.inf
        best = -1
        best_cut = 0.0
        best_count = 0
        best_value = 0.0
        for a in range(len(used)):
            f = used[a]
            cut = values[f, ranked[a, below]]
            cut += between * (values[f, ranked[a, min(below + 1, size - 1)]] - cut)
            # The peel removes the first `count` rows: those under the cut.
            count = below + 1
            while count > 0 and values[f, ranked[a, count - 1]] >= cut:
                count -= 1
            # Ties can leave a peel of a few rows. The next value is tried too, so it cannot block.
            for attempt in range(2):
                if attempt and (compatible or count >= fraction * size / 2):
                    break
                if attempt or count == 0:
                    lowest_kept = values[f, ranked[a, count]]
                    if lowest_kept == values[f, ranked[a, size - 1]]:
                        break
                    while values[f, ranked[a, count]] == lowest_kept:
                        count += 1
                    cut = values[f, ranked[a, count]]
                if not compatible and size - count < min_rows:
                    break
                if bounded:
                    highest = _highest_z(terms, ranked[a, :count], excess, variance, sign)
                    if highest - current < best_rate * count:
                        continue

                recount(candidate, box, follow_up, ranked[a, :count], -1.0, scratch)
                if criterion == _LRT:
                    z = group_z(candidate, both, efron)
                    value = z * z if compatible else sign * z
                elif criterion == _CHS:
                    value = sign * _hazard_summary(candidate, compatible)
                else:
                    value = sign * box_lhr(candidate, both, settings)
                # The gain for each row lost. PRIMsrc measures it from this face's last candidate.
                baseline = previous[a] if compatible else current
                rate = (value - baseline) / count
                previous[a] = value
                if rate > best_rate and not math.isinf(value):
                    best_rate = rate
                    best = a
                    best_cut = cut
                    best_count = count
                    best_value = value
                    copy_counts(best_counts, candidate)
        if best < 0:
            break

        # Make the best peel, and drop its rows from every face's list, branch-free as in `keep`.
        copy_counts(box, best_counts)
        for position in range(best_count):
            inside[ranked[best, position]] = False
        for a in range(len(used)):
            kept = np.uint64(0)
            for position in range(size):
                i = ranked[a, position]
                ranked[a, kept] = i
                kept += np.uint64(inside[i])
        size -= best_count
        path_face[steps] = used[best]
        path_cut[steps] = best_cut
        previous[-1] = best_value
        steps += 1
    return steps
