"""Top-down peeling: see "Peeling" in docs/methods/bump.md.

This speeds up `plain.peel`. Each face lists the rows in sorted order, so a candidate peel is the
first few that are in the box, and its counts are the box's less theirs. Most candidates for the
log-rank statistic are not even counted, because a bound from the rows they remove rules them out.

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
    """A peeling of the `active` faces and the `train` rows; `inside` marks the box so far.

    The caller counts the steps. In `train_folds`, every array has a first axis for the fold.
    """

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


class _Work(NamedTuple):
    """The arrays in which one path is peeled."""

    used: Array  # the faces that may be peeled
    # (position in `used`, rank): rows in ascending value. The first `_Sizes.listed` of each face
    # include every row of the box, mixed with rows that are outside it.
    ranked: Array
    # Counts in each slot: of all training rows, of the box, and of two candidate boxes.
    both: Counts
    box: Counts
    candidate: Counts
    best: Counts
    lowest: Array  # the rows that a candidate removes
    scratch: Ints  # for `recount`
    terms: Floats  # from `_row_terms`


class _Sizes(NamedTuple):
    """How many rows are in the box, are listed for each face in `ranked`, and must be left."""

    box: int
    listed: int
    fewest: int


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
def _cut_at_quantile(
    lowest: Array, values: Floats, ranked: Array, inside: Bools, size: int, fraction: float
) -> tuple[float, int]:
    """The `fraction` quantile of one face's `values` in the box, and how many rows lie under it.

    `ranked` lists rows in ascending value, and `size` of them are `inside` the box. Those under
    the quantile, and at least one more, are written to `lowest`.
    """
    # The quantile lies the share `between` of the way from rank `below` to rank `above`.
    place = (size - 1) * fraction
    below = int(place + 1e-9)
    above = min(below + 1, size - 1)
    between = place - below if place - below > 1e-9 else 0.0

    # Every row is written, and only those inside are counted, which spares a branch.
    found = np.uint64(0)
    for i in ranked:
        lowest[found] = i
        found += np.uint64(inside[i])
        if found > np.uint64(above):
            break

    cut = values[lowest[below]]
    cut += between * (values[lowest[above]] - cut)
    count = below + 1
    while count > 0 and values[lowest[count - 1]] >= cut:
        count -= 1
    return cut, count


@inline_kernel
def _cut_above(
    lowest: Array, values: Floats, ranked: Array, inside: Bools, value: float
) -> tuple[float, int]:
    """The next of one face's `values` in the box after `value`, and how many rows lie under it.

    Only those rows are written to `lowest`. The value is NaN if none is higher.
    """
    if values[ranked[-1]] == value:
        return math.nan, 0
    count = np.uint64(0)
    for i in ranked:
        if values[i] > value and inside[i]:
            return values[i], int(np.int64(count))
        lowest[count] = i
        count += np.uint64(inside[i])
    return math.nan, 0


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
def _best_peel(
    faces: Faces, follow_up: FollowUp, settings: BoxSettings, path: Path, work: _Work, sizes: _Sizes
) -> _Peel:
    """Try a peel of each face, and return the one that gains most for each row lost.

    The counts of the box that it would leave are put in ``work.best``.
    """
    criterion, fraction, sign, compatible, _ = settings
    lowest = work.lowest
    current = path.previous[-1]

    # Most candidates are ruled out by a bound, which spares them a pass over the slots.
    bounded = criterion == _LRT and not compatible and len(follow_up.risk) == 0
    excess = variance = 0.0
    if bounded and len(work.used):
        rows = work.ranked[0, : sizes.listed]
        excess, variance = _row_terms(work.terms, work.box, work.both, follow_up, rows)

    best = _Peel(-1, 0.0, 0, 0.0, -math.inf)
    for face in range(len(work.used)):
        values = faces.values[work.used[face]]
        rows = work.ranked[face, : sizes.listed]
        cut, count = _cut_at_quantile(lowest, values, rows, path.inside, sizes.box, fraction)
        # With ties the quantile may remove very few rows, so the next value is tried too. If it
        # removes none, the next removes enough, so `_cut_above` is called at most once.
        for attempt in range(2):
            if attempt and (compatible or count >= fraction * sizes.box / 2):
                break
            if attempt or count == 0:
                cut, count = _cut_above(lowest, values, rows, path.inside, values[lowest[count]])
            if math.isnan(cut) or (sizes.box - count < sizes.fewest and not compatible):
                break
            if bounded:
                highest = _highest_z(work.terms, lowest[:count], excess, variance, sign)
                if highest - current < best.rate * count:
                    continue

            recount(work.candidate, work.box, follow_up, lowest[:count], -1, work.scratch)
            value = _criterion(work.candidate, work.both, settings)
            # PRIMsrc measures the gain from this face's last candidate, and not from the box.
            baseline = path.previous[face] if compatible else current
            rate = (value - baseline) / count
            path.previous[face] = value
            if rate > best.rate and not math.isinf(value):
                best = _Peel(face, cut, count, value, rate)
                copy_counts(work.best, work.candidate)
    return best


@inline_kernel
def _make_peel(
    chosen: _Peel, step: int, faces: Faces, path: Path, work: _Work, sizes: _Sizes
) -> _Sizes:
    """Remove the `chosen` rows from the box, record that as a `step`, and return the new sizes."""
    face = work.used[chosen.face]
    path.face[step] = face
    path.cut[step] = chosen.cut
    path.previous[-1] = chosen.value
    copy_counts(work.box, work.best)
    for i in work.ranked[chosen.face, : sizes.listed]:
        if faces.values[face, i] >= chosen.cut:
            break
        path.inside[i] = False

    # Passing over removed rows is quicker than shortening every list, until half are removed.
    size = sizes.box - chosen.n_rows
    if 2 * size > sizes.listed:
        return _Sizes(size, sizes.listed, sizes.fewest)
    for rows in work.ranked:
        keep(rows, rows[: sizes.listed], path.inside)
    return _Sizes(size, size, sizes.fewest)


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
    used = rows_of(path.active)
    members = rows_of(path.inside)
    n = len(path.train)
    work = _Work(
        used=used,
        ranked=np.empty((len(used), n), dtype=np.uint32),
        both=tally(follow_up, rows_of(path.train)),
        box=tally(follow_up, members),
        candidate=tally(follow_up, members[:0]),
        best=tally(follow_up, members[:0]),
        lowest=np.empty(n + 1, dtype=np.uint32),
        scratch=np.zeros(follow_up.n_slots, np.int64),
        terms=np.empty((n, 3)),
    )
    for face in range(len(used)):
        order = faces.order[used[face]]
        ranked = work.ranked[face]
        for rank in range(n):
            ranked[rank] = order[rank]
    if settings.criterion == _CHS and steps == 0:
        path.previous[-1] = settings.sign * _hazard_summary(work.both, settings.compatible)

    sizes = _Sizes(len(members), n, min_rows)
    while sizes.box >= min_rows and steps < last_step:
        best = _best_peel(faces, follow_up, settings, path, work, sizes)
        if best.face < 0:
            break
        sizes = _make_peel(best, steps, faces, path, work, sizes)
        steps += 1
    return steps
