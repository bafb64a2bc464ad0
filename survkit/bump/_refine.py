"""Pasting, taken further: move each face to its best cut, and drop those that do not pay.

A box with O events where E were expected, out of D in all, scores the likelihood ratio
2 [O log(O / E) + (D - O) log((D - O) / (D - E))], less a penalty for each face. See
"Refinement" in docs/methods/bump.md; `survkit.plain` has no version of it.

Two shortcuts leave the result unchanged. One bound rules out a whole run of cuts, and a step's
refinement stops once it reaches a box that the previous step's went through.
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
# The columns of the running sums of events.
_OBSERVED, _EXPECTED = range(2)


class ExcessEvents(NamedTuple):
    """Each row's event and its expectation, the training rows' events, and the direction sought."""

    observed: Bools
    expected: Floats
    total: float
    sign: float


class Training(NamedTuple):
    """One fold's faces and rows, the fewest rows that a box may hold, and each face's penalty."""

    active: Bools
    train: Bools
    min_rows: int
    penalty: float


class _History(NamedTuple):
    """The previous refinement: its first and last box, and the cut that each turn left.

    A turn is one visit to one face.
    """

    first: Floats
    last: Floats
    cuts: Floats
    length: Ints  # the number of turns, in an array so that a kernel can change it


@inline_kernel
def _likelihood_ratio(observed: float, expected: float, total: float, sign: float) -> float:
    """The likelihood-ratio statistic for a box's observed against expected events.

    With D the `total` events, it is 2 [O log(O / E) + (D - O) log((D - O) / (D - E))]. It
    is 0 unless O differs from E in the direction `sign`.
    """
    if sign * (observed - expected) <= 1e-9 or expected <= 0 or expected >= total:
        return 0.0
    rest = total - observed
    inside = observed * math.log(observed / expected) if observed > 0 else 0.0
    outside = rest * math.log(rest / (total - expected)) if rest > 0 else 0.0
    return 2 * (inside + outside)


@inline_kernel
def _cannot_beat(
    observed: float, expected: float, total: float, sign: float, to_beat: float
) -> bool:
    """Whether the likelihood ratio of these events is sure to be under `to_beat`."""
    low = min(observed, expected)
    high = total - max(observed, expected)
    gap = sign * (observed - expected)
    # This bound on the ratio needs no logarithm.
    if gap * abs(gap) * (low + high) < to_beat * low * high:
        return True
    return (
        0 < expected < total and _likelihood_ratio(observed, expected, total, sign) < to_beat - 1e-9
    )


@kernel
def _best_cut(
    values: Floats, rows: Array, sums: Floats, excess: ExcessEvents, min_rows: int, to_beat: float
) -> tuple[float, float]:
    """The best cut of one face, and its score; the cut is NaN unless it beats `to_beat`.

    `rows` come in descending `values`, and `sums` holds their running observed and expected events.
    Both only rise, so one corner bounds the score of a whole run of cuts, and most are skipped.
    """
    total = excess.total
    sign = excess.sign
    cut = math.nan
    position = min_rows - 1
    stride = 16
    while position < len(rows) - 1:
        end = min(position + stride, len(rows) - 1) - 1
        most, least = (end, position) if sign > 0 else (position, end)
        if _cannot_beat(sums[most, _OBSERVED], sums[least, _EXPECTED], total, sign, to_beat):
            # Skip this run of cuts, and try a longer one.
            position = end + 1
            stride = stride + stride // 2 + 1
        elif end > position:
            # Try a shorter run, down to a single cut.
            stride = (end - position + 3) // 4
        else:
            above, below = values[rows[position]], values[rows[position + 1]]
            score = _likelihood_ratio(
                sums[position, _OBSERVED], sums[position, _EXPECTED], total, sign
            )
            if below < above and score > to_beat:
                middle = (above + below) / 2
                to_beat = score
                cut = middle if middle > below else above
            position += 1
    return cut, to_beat


@kernel
def _move_cut(misses: Array, values: Floats, old: float, new: float) -> None:
    """Update `misses`, the number of faces that exclude each row, as one face's cut moves."""
    if new == old:
        return
    for i in range(len(values)):
        misses[i] += np.int32(values[i] < new) - np.int32(values[i] < old)


@kernel
def _descending(rows: Array, order: Array, misses: Array) -> int:
    """Fill `rows` with the box's rows, in the reverse of `order`; return how many.

    A row is in the box if `misses`, the number of faces that exclude it, is 0.
    """
    count = np.uint64(0)
    for back in range(len(order)):
        # Writing every row spares a branch, and unsigned indices the test for a negative one.
        i = order[np.uint64(len(order) - 1 - back)]
        rows[count] = i
        count += np.uint64(misses[i] == 0)
    return int(np.int64(count))


@kernel
def _refine_box(
    box: Floats, faces: Faces, excess: ExcessEvents, fold: Training, history: _History
) -> float:
    """Move each face of a box in turn to its best cut, in place, until none moves.

    Returns the box's likelihood ratio less its faces' penalties, or -inf as soon as it is
    bound to end as the previous refinement, in `history`, did. Either way, `history` is
    brought up to date.
    """
    values, order, block = faces
    event, hazard, total, sign = excess
    used = rows_of(fold.active)
    train = fold.train
    min_rows = fold.min_rows
    penalty = fold.penalty

    # A row is in the box if it misses no face. Being outside the training set counts as a miss.
    misses = np.empty(len(train), np.int32)
    rows = np.empty(len(train) + 1, np.uint32)
    sums = np.empty((len(train), 2))
    cuts_in_block = np.zeros(len(box), np.int64)

    # The previous refinement is replayed turn by turn. The counts are of the faces in which this
    # box differs from the replayed one, and from that refinement's last.
    replayed = history.first.copy()
    n_unlike_replayed = 0
    n_unlike_last = 0

    total_penalty = 0.0
    for i in range(len(train)):
        misses[i] = not train[i]
    for f in range(len(box)):
        history.first[f] = box[f]
        n_unlike_replayed += box[f] != replayed[f]
        n_unlike_last += box[f] != history.last[f]
        if box[f] > -math.inf:
            _move_cut(misses, values[f], -math.inf, box[f])
            total_penalty += _LEVEL_PENALTY if cuts_in_block[block[f]] else penalty
            cuts_in_block[block[f]] += 1

    score = -1.0
    turn = 0
    n_settled = 0
    count = 0
    opposite_face = -1
    while n_settled < len(used) and turn <= _MOST_SWEEPS * len(used):
        f = int(np.int64(used[turn % len(used)]))
        old = box[f]

        # Lift this face, and sum the events along it among the rows that the other faces keep.
        _move_cut(misses, values[f], old, -math.inf)
        if f == opposite_face and old == -math.inf:
            for k in range(count // 2):
                rows[k], rows[count - 1 - k] = rows[count - 1 - k], rows[k]
        else:
            count = _descending(rows, order[f], misses)
        observed = 0.0
        expected = 0.0
        for k in range(count):
            observed += event[rows[k]]
            expected += hazard[rows[k]]
            sums[k, _OBSERVED] = observed
            sums[k, _EXPECTED] = expected

        # Put it back at its best cut, unless no cut gains more than the face costs.
        cuts_in_block[block[f]] -= old > -math.inf
        cost = _LEVEL_PENALTY if cuts_in_block[block[f]] else penalty
        without = _likelihood_ratio(observed, expected, total, sign)
        # The present cut is among the candidates, so nothing below the present score can win.
        floor = max(without + cost, score - 1e-9)
        new, score = _best_cut(values[f], rows[:count], sums, excess, min_rows, floor)
        if math.isnan(new):
            new = -math.inf
            score = without
        _move_cut(misses, values[f], -math.inf, new)
        cuts_in_block[block[f]] += new > -math.inf
        total_penalty += cost * (int(new > -math.inf) - int(old > -math.inf))
        # If these rows are still the box, the axis's other face can take them in reverse.
        opposite_face = f ^ 1 if new == -math.inf else -1

        replayed_cut = history.cuts[turn] if turn < history.length[0] else history.last[f]
        n_unlike_replayed += int(new != replayed_cut) - int(old != replayed[f])
        n_unlike_last += int(new != history.last[f]) - int(old != history.last[f])
        box[f] = new
        replayed[f] = replayed_cut
        history.cuts[turn] = new
        turn += 1
        n_settled = n_settled + 1 if new == old else 1
        if n_unlike_replayed == 0 or (n_unlike_last == 0 and new != old):
            history.length[0] = turn if n_unlike_replayed else max(turn, history.length[0])
            return -math.inf

    history.length[0] = turn
    for f in range(len(box)):
        history.last[f] = box[f]
    return score - total_penalty


@kernel
def _refine_steps(
    cuts: Floats,
    faces: Faces,
    excess: ExcessEvents,
    fold: Training,
    history: _History,
    best: Floats,
    best_value: float,
) -> float:
    """Refine each box, a row of `cuts`, and replace it by the best box found so far.

    `best` is that box, and is updated in place. Its penalised likelihood ratio, which was
    `best_value` before these steps, is returned.
    """
    for step in range(len(cuts)):
        box = cuts[step]
        value = _refine_box(box, faces, excess, fold, history)
        is_better = value > best_value + 1e-9
        for f in range(len(box)):
            if is_better:
                best[f] = box[f]
            else:
                box[f] = best[f]
        best_value = max(best_value, value)
    return best_value


def refine(cuts: Floats, faces: Faces, excess: ExcessEvents, fold: Training) -> None:
    """Replace each row of `cuts` by the best box that refining it, or an earlier one, gives.

    If no box's likelihood ratio exceeds its faces' penalties, there is no box: the step's
    cuts become +inf, which no row meets.
    """
    first, last, best = np.full((3, cuts.shape[1]), math.inf)
    most_turns = _MOST_SWEEPS * len(best) + 1
    history = _History(first, last, cuts=np.empty(most_turns), length=np.zeros(1, np.int64))
    value = 0.0
    for steps in in_parts(len(cuts), faces.values.size / 2):
        value = _refine_steps(cuts[steps], faces, excess, fold, history, best, value)
