"""Refine a box by coordinate ascent: move each face (side) to its best cut, or drop it.

A box with O events where E were expected, out of D in all, scores the likelihood ratio
2 [O log(O / E) + (D - O) log((D - O) / (D - E))], less a penalty for each face. See
"Refinement" in docs/methods/bump.md; `survkit.plain` has no version of it.

Two shortcuts leave the result unchanged. One bound rules out a whole run of cuts. A refinement also
stops once its box is the previous refinement's at the same point, or is that one's final box.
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
    """The previous refinement, which is replayed turn by turn beside the present one.

    A turn is one visit to one face. If the two boxes agree at the same turn, or the present one
    becomes the previous one's last, both refinements end alike, so this one can stop.
    """

    first: Floats  # the previous refinement's first box
    last: Floats  # its last
    replayed: Floats  # its box at the present turn
    cuts: Floats  # the cut that each of its turns left
    tallies: Ints  # an array, so that kernels can change its entries, which are named below


# Positions in `tallies`: the previous refinement's number of turns, and the number of faces in
# which the present box differs from `replayed` and from `last`.
_N_TURNS, _UNLIKE_REPLAYED, _UNLIKE_LAST = range(3)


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
    Both only rise, so over a run of cuts the score is at most that of the largest O with the
    smallest E (the reverse for low risk). Most runs are skipped by that bound.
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


@inline_kernel
def _running_sums(sums: Floats, rows: Array, excess: ExcessEvents) -> tuple[float, float]:
    """Fill `sums` with the running observed and expected events of `rows`; return their totals."""
    observed = 0.0
    expected = 0.0
    for k in range(len(rows)):
        observed += excess.observed[rows[k]]
        expected += excess.expected[rows[k]]
        sums[k, _OBSERVED] = observed
        sums[k, _EXPECTED] = expected
    return observed, expected


@inline_kernel
def _start_replay(history: _History, box: Floats) -> None:
    """Go back to the previous refinement's first box, and note `box` as the new one's."""
    first, last, replayed, _, tallies = history
    tallies[_UNLIKE_REPLAYED] = 0
    tallies[_UNLIKE_LAST] = 0
    for f in range(len(box)):
        replayed[f] = first[f]
        first[f] = box[f]
        tallies[_UNLIKE_REPLAYED] += box[f] != replayed[f]
        tallies[_UNLIKE_LAST] += box[f] != last[f]


@inline_kernel
def _joins_history(history: _History, turn: int, f: int, old: float, new: float) -> bool:
    """Note that a `turn` moved face f's cut from `old` to `new`, and replay the same turn.

    True if the box is now the replayed one, or has just become the previous refinement's last.
    """
    _, last, replayed, cuts, tallies = history
    replayed_cut = cuts[turn] if turn < tallies[_N_TURNS] else last[f]
    tallies[_UNLIKE_REPLAYED] += int(new != replayed_cut) - int(old != replayed[f])
    tallies[_UNLIKE_LAST] += int(new != last[f]) - int(old != last[f])
    replayed[f] = replayed_cut
    cuts[turn] = new
    if tallies[_UNLIKE_REPLAYED] == 0:
        # The previous refinement's later turns would be this one's too.
        tallies[_N_TURNS] = max(turn + 1, tallies[_N_TURNS])
        return True
    if tallies[_UNLIKE_LAST] == 0 and new != old:
        tallies[_N_TURNS] = turn + 1
        return True
    return False


@inline_kernel
def _penalty(cuts_in_block: Ints, first_cut: float) -> float:
    """A box's penalty: `first_cut` for each block that has a cut, and less for each further cut.

    A block is one face of a numeric covariate, or the faces that exclude one factor's levels.
    """
    total = 0.0
    for count in cuts_in_block:
        if count:
            total += first_cut + _LEVEL_PENALTY * (count - 1)
    return total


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
    used = rows_of(fold.active)
    n = len(fold.train)
    rows = np.empty(n + 1, np.uint32)
    sums = np.empty((n, 2))

    # A row is in the box if it misses no face. Being outside the training set counts as a miss.
    misses = np.empty(n, np.int32)
    for i in range(n):
        misses[i] = not fold.train[i]
    cuts_in_block = np.zeros(len(box), np.int64)
    for f in range(len(box)):
        if box[f] > -math.inf:
            _move_cut(misses, values[f], -math.inf, box[f])
            cuts_in_block[block[f]] += 1
    _start_replay(history, box)

    score = -1.0
    turn = n_settled = count = 0
    opposite_face = -1
    while n_settled < len(used) and turn <= _MOST_SWEEPS * len(used):
        f = int(np.int64(used[turn % len(used)]))
        old = box[f]

        # Lift this face, and sum the events along it among the rows that the other faces keep.
        _move_cut(misses, values[f], old, -math.inf)
        cuts_in_block[block[f]] -= old > -math.inf
        if f == opposite_face and old == -math.inf:
            for k in range(count // 2):
                rows[k], rows[count - 1 - k] = rows[count - 1 - k], rows[k]
        else:
            count = _descending(rows, order[f], misses)
        observed, expected = _running_sums(sums, rows[:count], excess)

        # Put it back at its best cut, unless no cut gains more than the face costs.
        cost = _LEVEL_PENALTY if cuts_in_block[block[f]] else fold.penalty
        without = _likelihood_ratio(observed, expected, excess.total, excess.sign)
        # The present cut is among the candidates, so nothing below the present score can win.
        floor = max(without + cost, score - 1e-9)
        new, score = _best_cut(values[f], rows[:count], sums, excess, fold.min_rows, floor)
        if math.isnan(new):
            new = -math.inf
            score = without
        box[f] = new
        _move_cut(misses, values[f], -math.inf, new)
        cuts_in_block[block[f]] += new > -math.inf
        # Face f ^ 1 is this axis's other side. If f has no cut, that can reuse `rows`, reversed.
        opposite_face = f ^ 1 if new == -math.inf else -1

        if _joins_history(history, turn, f, old, new):
            return -math.inf
        turn += 1
        n_settled = n_settled + 1 if new == old else 1

    history.tallies[_N_TURNS] = turn
    for f in range(len(box)):
        history.last[f] = box[f]
    return score - _penalty(cuts_in_block, fold.penalty)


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
    first, last, replayed, best = np.full((4, cuts.shape[1]), math.inf)
    most_turns = _MOST_SWEEPS * len(best) + 1
    history = _History(first, last, replayed, np.empty(most_turns), np.zeros(3, np.int64))
    value = 0.0
    for steps in in_parts(len(cuts), faces.values.size / 2):
        value = _refine_steps(cuts[steps], faces, excess, fold, history, best, value)
