"""Top-down peeling: see "Peeling" in docs/methods/bump.md.

This speeds up `plain.peel`. Each face keeps the box's rows in sorted order, so a candidate peel is
the first few of them, and its counts are the box's less theirs. Most candidates for the log-rank
statistic are not even counted, because a bound from the rows that they remove rules them out.

A face is one side of the box: a lower bound on a covariate, or on its negative. A slot is one
distinct time of one stratum. `compatible` means following the R package PRIMsrc.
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


class _Peel(NamedTuple):
    """A candidate: it removes the first `n_rows` rows of a face, which are those under `cut`."""

    face: int  # a position among the faces in use; -1 for no peel
    cut: float
    n_rows: int
    value: float  # the criterion of the box that is left
    rate: float  # the criterion's gain for each row removed


@kernel
def _hazard_summary(box: Counts, compatible: bool) -> float:
    """The cumulative hazard summary (CHS) of a box.

    The paper's equals the event count. PRIMsrc's, used if `compatible`, sums the Nelson-Aalen
    cumulative hazard over the box's distinct times instead.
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

    `terms` is filled with each row's contribution. In a slot, n are at risk, b of them in the box,
    and d have events. With w = d (n - d) / (n² (n - 1)), the variance is the sum of w b (n - b).
    Removing r of the b adds w r (2b - n) - w r². A row's terms are its observed less expected
    events, and its sums of w (2b - n) and of w.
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
    # The sum of w r² is at most len(rows) * weight, since no r exceeds len(rows).
    least_variance = variance - len(rows) * weight
    if least_variance < 1e-3:
        return math.inf
    return sign * excess / math.sqrt(least_variance if sign * excess > 0 else variance) + 1e-6


@inline_kernel
def _cut_at_quantile(values: Floats, rows: Array, fraction: float) -> tuple[float, int]:
    """The `fraction` quantile of the ascending `values` of `rows`, and how many lie under it."""
    # The quantile lies the share `between` of the way from rank `below` to the next.
    place = (len(rows) - 1) * fraction
    below = int(place + 1e-9)
    between = place - below if place - below > 1e-9 else 0.0
    cut = values[rows[below]]
    cut += between * (values[rows[min(below + 1, len(rows) - 1)]] - cut)

    count = below + 1
    while count > 0 and values[rows[count - 1]] >= cut:
        count -= 1
    return cut, count


@inline_kernel
def _cut_at_next_value(values: Floats, rows: Array, count: int) -> tuple[float, int]:
    """Extend a peel of the first `count` of `rows` by the lowest of the `values` that it keeps.

    Returns the new cut and count. The cut is NaN if no row would be left.
    """
    lowest_kept = values[rows[count]]
    if lowest_kept == values[rows[len(rows) - 1]]:
        return math.nan, len(rows)
    while values[rows[count]] == lowest_kept:
        count += 1
    return values[rows[count]], count


@inline_kernel
def _criterion(box: Counts, both: Counts, settings: BoxSettings) -> float:
    """The value that peeling raises. `box` counts the box's rows, and `both` all training rows."""
    if settings.criterion == _LRT:
        z = group_z(box, both, settings.efron)
        return z * z if settings.compatible else settings.sign * z
    if settings.criterion == _CHS:
        return settings.sign * _hazard_summary(box, settings.compatible)
    return settings.sign * box_lhr(box, both, settings)


@inline_kernel
def _remove_rows(ranked: Array, inside: Bools, size: int, chosen: _Peel) -> None:
    """Make a peel: unmark its rows in `inside`, and drop them from every face's list.

    `ranked` (face, rank) lists the box's `size` rows in each face's ascending order.
    """
    for position in range(chosen.n_rows):
        inside[ranked[chosen.face, position]] = False
    for face in range(len(ranked)):
        # Every row is written, and only those kept are counted, which spares a branch.
        kept = np.uint64(0)
        for position in range(size):
            i = ranked[face, position]
            ranked[face, kept] = i
            kept += np.uint64(inside[i])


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
    criterion, fraction, sign, compatible, _ = settings
    active, train, inside, path_face, path_cut, previous = path
    used = rows_of(active)
    members = rows_of(inside)
    size = len(members)

    # Counts at each event time: of all training rows, of the box, and of two candidate boxes.
    both = tally(follow_up, rows_of(train))
    box = tally(follow_up, members)
    candidate = tally(follow_up, members[:0])
    best_counts = tally(follow_up, members[:0])
    scratch = np.zeros(follow_up.n_slots)

    # For each face in use, the box's rows in ascending value.
    ranked = np.empty((len(used), size + 1), dtype=np.uint32)
    for face in range(len(used)):
        keep(ranked[face], faces.order[used[face]], inside)
    if criterion == _CHS and steps == 0:
        previous[-1] = sign * _hazard_summary(both, compatible)

    # Most candidates are ruled out by a bound, which spares them a pass over the slots.
    bounded = criterion == _LRT and not compatible and len(follow_up.risk) == 0
    terms = np.empty((len(train), 3))
    excess = variance = 0.0

    while size >= min_rows and steps < last_step:
        current = previous[-1]
        if bounded and len(used):
            excess, variance = _row_terms(terms, box, both, follow_up, ranked[0, :size])

        best = _Peel(-1, 0.0, 0, 0.0, -math.inf)
        for face in range(len(used)):
            values = faces.values[used[face]]
            rows = ranked[face, :size]
            cut, count = _cut_at_quantile(values, rows, fraction)
            # With ties the quantile may remove very few rows, so the next value is tried too.
            for attempt in range(2):
                if attempt and (compatible or count >= fraction * size / 2):
                    break
                if attempt or count == 0:
                    cut, count = _cut_at_next_value(values, rows, count)
                if count == size or (size - count < min_rows and not compatible):
                    break
                if bounded:
                    highest = _highest_z(terms, rows[:count], excess, variance, sign)
                    if highest - current < best.rate * count:
                        continue

                recount(candidate, box, follow_up, rows[:count], -1.0, scratch)
                value = _criterion(candidate, both, settings)
                # PRIMsrc measures the gain from this face's last candidate, and not from the box.
                baseline = previous[face] if compatible else current
                rate = (value - baseline) / count
                previous[face] = value
                if rate > best.rate and not math.isinf(value):
                    best = _Peel(face, cut, count, value, rate)
                    copy_counts(best_counts, candidate)
        if best.face < 0:
            break

        _remove_rows(ranked, inside, size, best)
        copy_counts(box, best_counts)
        size -= best.n_rows
        path_face[steps] = used[best.face]
        path_cut[steps] = best.cut
        previous[-1] = best.value
        steps += 1
    return steps
