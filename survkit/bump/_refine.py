"""Pasting, taken further: move each face to its best cut, and drop those that do not pay.

A box with O events where E were expected, out of D in all, scores the likelihood ratio
2 [O log(O / E) + (D - O) log((D - O) / (D - E))], less a penalty for each face.
"""

import math
from typing import NamedTuple

import numpy as np

from survkit.bump._axes import Faces
from survkit.core._counts import rows_of
from survkit.core._jit import kernel
from survkit.core._types import Array, Bools, Floats, Ints

# What each further level of a categorical costs, once its first has paid the full penalty.
_LEVEL_PENALTY = 2.0


class ExcessEvents(NamedTuple):
    """Each row's event and its expectation, the training rows' events, and the direction sought."""

    observed: Bools
    expected: Floats
    total: float
    sign: float


@kernel
def _likelihood_ratio(observed: float, expected: float, total: float, sign: float) -> float:
    if sign * (observed - expected) <= 1e-9 or expected <= 0 or expected >= total:
        return 0.0
    rest = total - observed
    inside = observed * math.log(observed / expected) if observed > 0 else 0.0
    return 2 * (inside + (rest * math.log(rest / (total - expected)) if rest > 0 else 0.0))


@kernel
def _best_cut(
    u: Floats, rows: Array, excess: ExcessEvents, min_rows: int, to_beat: float
) -> tuple[float, float]:
    """The best cut among `rows`, in descending u, and its score; NaN unless it beats `to_beat`."""
    event, hazard, total, sign = excess
    observed, expected, cut = 0.0, 0.0, math.nan
    for position in range(len(rows) - 1):
        i = rows[position]
        observed += event[i]
        expected += hazard[i]
        # A bound on the ratio that needs no logarithm rules out nearly every cut.
        low, high = min(observed, expected), total - max(observed, expected)
        gap = sign * (observed - expected)
        if gap * abs(gap) * (low + high) >= to_beat * low * high:
            below = u[rows[position + 1]]
            if position + 1 >= min_rows and below < u[i]:
                score = _likelihood_ratio(observed, expected, total, sign)
                if score > to_beat:
                    middle = (u[i] + below) / 2
                    to_beat, cut = score, middle if middle > below else u[i]
    return cut, to_beat


@kernel
def _move(misses: Ints, u: Floats, old: float, new: float) -> None:
    for i in range(len(u)):
        misses[i] += int(u[i] < new) - int(u[i] < old)


@kernel
def refine(
    cuts: Floats,
    faces: Faces,
    active: Bools,
    excess: ExcessEvents,
    train: Bools,
    min_rows: int,
    penalty: float,
) -> None:
    """Replace each row of `cuts` by the best box that refining it, or an earlier one, reaches.

    If no face pays for itself there is no box, and the step's cuts become +inf, which no row meets.
    """
    values, order, block, used = faces.values, faces.order, faces.block, rows_of(active)
    event, hazard, total, sign = excess
    misses, rows = np.empty(len(train), dtype=np.int64), np.empty(len(train) + 1, dtype=np.uint32)
    best, best_value = np.full(len(values), math.inf), 0.0
    box, last = np.empty(len(values)), np.full(len(values), math.nan)
    for step in range(len(cuts)):
        for i in range(len(train)):
            misses[i] = not train[i]
        in_block = np.zeros(len(values), dtype=np.int64)
        charge = 0.0
        for f in range(len(values)):
            box[f] = cuts[step, f]
            if box[f] > -math.inf:
                _move(misses, values[f], -math.inf, box[f])
                charge += _LEVEL_PENALTY if in_block[block[f]] else penalty
                in_block[block[f]] += 1
        score, turn, settled = -1.0, 0, 0
        while settled < len(used):
            f = used[turn % len(used)]
            turn, settled = turn + 1, settled + 1
            old = box[f]
            count, observed, expected = 0, 0.0, 0.0
            for position in range(len(train) - 1, -1, -1):
                i = order[f, position]
                rows[count] = i
                count += misses[i] == (values[f, i] < old) and train[i]
            for position in range(count):
                observed += event[rows[position]]
                expected += hazard[rows[position]]
            in_block[block[f]] -= old > -math.inf
            cost = _LEVEL_PENALTY if in_block[block[f]] else penalty
            without = _likelihood_ratio(observed, expected, total, sign)
            # The present cut is among the candidates, so nothing below the present score can win.
            floor = max(without + cost, score - 1e-9)
            new, score = _best_cut(values[f], rows[:count], excess, min_rows, floor)
            if math.isnan(new):
                new, score = -math.inf, without
            in_block[block[f]] += new > -math.inf
            if new != old:
                _move(misses, values[f], old, new)
                charge += cost * (int(new > -math.inf) - int(old > -math.inf))
                box[f], settled = new, 1
                # From here on, the previous step's refinement would only be repeated.
                same = True
                for other in used:
                    same &= box[other] == last[other]
                if same or turn > 50 * len(used):
                    break
        improved = score - charge > best_value + 1e-9
        for f in range(len(values)):
            last[f] = box[f]
            cuts[step, f] = best[f] = box[f] if improved else best[f]
        best_value = max(best_value, score - charge)
