"""Pasting, taken further: move each face to its best cut, and drop those that do not pay.

A box with O events where E were expected, out of D in all, scores the likelihood ratio
2 [O log(O / E) + (D - O) log((D - O) / (D - E))], less a penalty for each face.
"""

import math
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import inline_kernel, kernel
from survkit._runtime._stopping import in_parts
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.bump._axes import Faces
from survkit.core._counts import rows_of

# What each further level of a categorical costs, once its first has paid the full penalty.
_LEVEL_PENALTY = 2.0
_MOST_SWEEPS = 50


class ExcessEvents(NamedTuple):
    """Each row's event and its expectation, the training rows' events, and the direction sought."""

    observed: Bools
    expected: Floats
    total: float
    sign: float


class Training(NamedTuple):
    """One fold's faces and rows, the fewest rows that a box may hold, and the price of a face."""

    active: Bools
    train: Bools
    min_rows: int
    penalty: float


class _Trail(NamedTuple):
    """The latest refinement: its first and last box, and the cut that each turn left."""

    first: Floats
    last: Floats
    cuts: Floats
    length: Ints  # one number


@inline_kernel
def _likelihood_ratio(observed: float, expected: float, total: float, sign: float) -> float:
    if sign * (observed - expected) <= 1e-9 or expected <= 0 or expected >= total:
        return 0.0
    rest = total - observed
    inside = observed * math.log(observed / expected) if observed > 0 else 0.0
    return 2 * (inside + (rest * math.log(rest / (total - expected)) if rest > 0 else 0.0))


@inline_kernel
def _cannot_beat(observed: float, expected: float, total: float, sign: float, bar: float) -> bool:
    low, high = min(observed, expected), total - max(observed, expected)
    gap = sign * (observed - expected)
    # This bound on the ratio needs no logarithm.
    if gap * abs(gap) * (low + high) < bar * low * high:
        return True
    return 0 < expected < total and _likelihood_ratio(observed, expected, total, sign) < bar - 1e-9


@kernel
def _best_cut(
    u: Floats, rows: Array, sums: Floats, excess: ExcessEvents, min_rows: int, to_beat: float
) -> tuple[float, float]:
    """The best cut among `rows`, in descending u, and its score; NaN unless it beats `to_beat`.

    `sums` holds the running observed and expected events. Both only rise, so one corner bounds the
    score of a whole run of cuts, and most runs are passed over.
    """
    total = excess.total
    sign = excess.sign
    cut = math.nan
    position = min_rows - 1
    stride = 16
    while position < len(rows) - 1:
        end = min(position + stride, len(rows) - 1) - 1
        most, least = (end, position) if sign > 0 else (position, end)
        if _cannot_beat(sums[most, 0], sums[least, 1], total, sign, to_beat):
            position = end + 1
            stride = stride + stride // 2 + 1
        elif end > position:
            stride = (end - position + 3) // 4
        else:
            above, below = u[rows[position]], u[rows[position + 1]]
            score = _likelihood_ratio(sums[position, 0], sums[position, 1], total, sign)
            if below < above and score > to_beat:
                middle = (above + below) / 2
                to_beat = score
                cut = middle if middle > below else above
            position += 1
    return cut, to_beat


@kernel
def _move(misses: Array, u: Floats, old: float, new: float) -> None:
    for i in range(len(u) if new != old else 0):
        misses[i] += np.int32(u[i] < new) - np.int32(u[i] < old)


@kernel
def _descending(rows: Array, order: Array, misses: Array) -> int:
    """Fill `rows` with those that miss no face, from the end of `order`; count them."""
    count = np.uint64(0)
    for back in range(len(order)):
        i = rows[count] = order[np.uint64(len(order) - 1 - back)]
        count += np.uint64(misses[i] == 0)
    return int(np.int64(count))


@kernel
def _settle(
    box: Floats, faces: Faces, excess: ExcessEvents, fold: Training, trail: _Trail
) -> float:
    """Refine a box in place and return its value; -inf if it only leads where the last one did."""
    values, order, block = faces
    event, hazard, total, sign = excess
    used = rows_of(fold.active)
    train = fold.train
    min_rows = fold.min_rows
    penalty = fold.penalty
    misses = np.empty(len(train), np.int32)
    rows = np.empty(len(train) + 1, np.uint32)
    sums = np.empty((len(train), 2))
    in_block = np.zeros(len(box), np.int64)
    # Where the last refinement stood at this turn, and how many faces differ from that and its end.
    shadow = trail.first.copy()
    from_shadow = 0
    from_last = 0
    charge = 0.0
    for i in range(len(train)):
        misses[i] = not train[i]
    for f in range(len(box)):
        trail.first[f] = box[f]
        from_shadow += box[f] != shadow[f]
        from_last += box[f] != trail.last[f]
        if box[f] > -math.inf:
            _move(misses, values[f], -math.inf, box[f])
            charge += _LEVEL_PENALTY if in_block[block[f]] else penalty
            in_block[block[f]] += 1
    score = -1.0
    turn = 0
    settled = 0
    count = 0
    mirror = -1
    while settled < len(used) and turn <= _MOST_SWEEPS * len(used):
        f = int(np.int64(used[turn % len(used)]))
        old = box[f]
        _move(misses, values[f], old, -math.inf)
        if f == mirror and old == -math.inf:
            for k in range(count // 2):
                rows[k], rows[count - 1 - k] = rows[count - 1 - k], rows[k]
        else:
            count = _descending(rows, order[f], misses)
        observed = expected = 0.0
        for k in range(count):
            observed += event[rows[k]]
            expected += hazard[rows[k]]
            sums[k, 0] = observed
            sums[k, 1] = expected
        in_block[block[f]] -= old > -math.inf
        cost = _LEVEL_PENALTY if in_block[block[f]] else penalty
        without = _likelihood_ratio(observed, expected, total, sign)
        # The present cut is among the candidates, so nothing below the present score can win.
        floor = max(without + cost, score - 1e-9)
        new, score = _best_cut(values[f], rows[:count], sums, excess, min_rows, floor)
        if math.isnan(new):
            new = -math.inf
            score = without
        _move(misses, values[f], -math.inf, new)
        in_block[block[f]] += new > -math.inf
        charge += cost * (int(new > -math.inf) - int(old > -math.inf))
        # If these rows are still the box, the axis's other face can take them in reverse.
        mirror = f ^ 1 if new == -math.inf else -1
        theirs = trail.cuts[turn] if turn < trail.length[0] else trail.last[f]
        from_shadow += int(new != theirs) - int(old != shadow[f])
        from_last += int(new != trail.last[f]) - int(old != trail.last[f])
        box[f] = new
        shadow[f] = theirs
        trail.cuts[turn] = new
        turn = turn + 1
        settled = settled + 1 if new == old else 1
        if from_shadow == 0 or (from_last == 0 and new != old):
            trail.length[0] = turn if from_shadow else max(turn, trail.length[0])
            return -math.inf
    trail.length[0] = turn
    for f in range(len(box)):
        trail.last[f] = box[f]
    return score - charge


@kernel
def _refine_steps(
    cuts: Floats,
    faces: Faces,
    excess: ExcessEvents,
    fold: Training,
    trail: _Trail,
    best: Floats,
    best_value: float,
) -> float:
    for step in range(len(cuts)):
        box = cuts[step]
        value = _settle(box, faces, excess, fold, trail)
        for f in range(len(box)):
            box[f] = best[f] = box[f] if value > best_value + 1e-9 else best[f]
        best_value = max(best_value, value)
    return best_value


def refine(cuts: Floats, faces: Faces, excess: ExcessEvents, fold: Training) -> None:
    """Replace each row of `cuts` by the best box that refining it, or an earlier one, reaches.

    If no face pays for itself there is no box, and the step's cuts become +inf, which no row meets.
    """
    first, last, best = np.full((3, cuts.shape[1]), math.inf)
    trail = _Trail(first, last, np.empty(_MOST_SWEEPS * len(best) + 1), np.zeros(1, np.int64))
    value = 0.0
    for steps in in_parts(len(cuts), faces.values.size / 2):
        value = _refine_steps(cuts[steps], faces, excess, fold, trail, best, value)
