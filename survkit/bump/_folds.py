"""One cross-validation of the peeling.

This speeds up `plain.cross_validate_peeling`. No fold is peeled beyond the shortest path so far.
"""

import math
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import kernel
from survkit._runtime._stopping import items_per_call
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.bump._axes import Faces
from survkit.bump._measure import BoxSettings
from survkit.bump._peel import CRITERIA, Path, peel
from survkit.core._counts import FollowUp, rows_of


class FoldSetup(NamedTuple):
    """Folds (fold, row), with all that follows from them and the outcomes."""

    train: Bools
    test: Bools
    # Each of these three has length 0 if the search does not need it.
    expected: Floats  # each row's expected events under the null model
    scores: Floats  # signed martingale residuals; the sign of `scores @ Z` picks the end to peel
    risk: Floats  # relative risks from the adjusting model
    min_rows: Ints  # the fewest training rows in each fold's box
    min_tested: float  # the fewest test rows in the folds' boxes together

    @property
    def tested(self) -> Bools:
        """The rows that some fold tests."""
        return np.logical_or.reduce(self.test)

    def take(self, rows: Ints) -> "FoldSetup":
        """A copy with every per-row array reordered by `rows`, to match permuted outcomes."""
        by_row: list[Array] = [self.train, self.test, self.expected, self.scores, self.risk]
        taken = [each.take(rows, axis=1) if len(each) else each for each in by_row]
        train, test, expected, scores, risk = taken
        return FoldSetup(train, test, expected, scores, risk, self.min_rows, self.min_tested)


def train_folds(
    faces: Faces, active: Bools, follow_up: FollowUp, folds: FoldSetup, settings: BoxSettings
) -> tuple[Ints, Floats]:
    """Peel each fold; return the faces (fold, step) and the cuts (fold, step, face).

    The result is as long as the shortest path, and ends before a step that holds fewer than
    `min_tested` of the test rows.
    """
    shape = folds.train.shape
    paths = Path(
        active=active,
        train=folds.train,
        inside=folds.train.copy(),
        face=np.empty(shape, np.int64),
        cut=np.empty(shape),
        previous=np.zeros((len(active), len(faces.values) + 1)),
    )
    # Peel a few steps a call, so that Ctrl-C is heard. A hazard ratio takes several passes.
    passes = 8 if CRITERIA[settings.criterion] == "lhr" else 1
    cells = faces.values.size * len(active) * passes
    stride = items_per_call(cells / 2)
    steps = 0
    while True:
        last_step = steps + stride
        steps, boxes = _peel_folds(faces, follow_up, folds, settings, paths, steps, last_step)
        if steps < last_step:
            return boxes


@kernel
def _peel_folds(
    faces: Faces,
    follow_up: FollowUp,
    folds: FoldSetup,
    settings: BoxSettings,
    paths: Path,
    steps: int,
    last_step: int,
) -> tuple[int, tuple[Ints, Floats]]:
    """Peel each fold's row of `paths` from step `steps`, to `last_step` at the furthest.

    Return the length of the shortest path, and the `_boxes` so far.
    """
    for k in range(len(folds.train)):
        risk = folds.risk[k] if len(folds.risk) else follow_up.risk
        own = FollowUp(follow_up.first, follow_up.slot, follow_up.event, risk, follow_up.n_slots)
        active, train, inside, face, cut, previous = paths
        path = Path(active[k], train[k], inside[k], face[k], cut[k], previous[k])
        last_step = peel(faces, own, folds.min_rows[k], settings, path, steps, last_step)
    return last_step, _boxes(faces.values, folds.test, folds.min_tested, paths, last_step)


@kernel
def _boxes(
    values: Floats, test: Bools, min_tested: float, paths: Path, length: int
) -> tuple[Ints, Floats]:
    """Turn each fold's peels into its faces (fold, step) and box cuts (fold, step, face).

    Step 0 is the unpeeled box. At most `length` steps follow, and they end before the
    folds' boxes together hold fewer than `min_tested` test rows.
    """
    n_folds = len(test)
    n_held_out = np.zeros(length + 1)
    peeled = np.empty((n_folds, length + 1), np.int64)
    for k in range(n_folds):
        rows = rows_of(test[k])
        size = len(rows)
        peeled[k, 0] = -1
        for step in range(1, length + 1):
            peeled[k, step] = paths.face[k, step - 1]
            cut = paths.cut[k, step - 1]
            face_values = values[peeled[k, step]]
            kept = np.uint64(0)
            for i in rows[:size]:
                # Every row is written, and only those kept are counted, which spares a branch.
                rows[kept] = i
                kept += np.uint64(face_values[i] >= cut)
            size = int(np.int64(kept))
            n_held_out[step] += size

    while length and n_held_out[length] < min_tested:
        length -= 1

    # A cut holds for all later steps, until its face is peeled again.
    cuts = np.full((n_folds, length + 1, len(values)), -math.inf)
    for k in range(n_folds):
        for step in range(1, length + 1):
            for later in range(step, length + 1):
                cuts[k, later, peeled[k, step]] = paths.cut[k, step - 1]
    return peeled[:, : length + 1], cuts


@kernel
def lowest_members(inside: Bools, values: Floats, order: Array) -> Floats:
    """Each face's lowest value among each step's rows: (step, face), and NaN for an empty box."""
    out = np.full((len(inside), len(values)), math.nan)
    for step in range(len(inside)):
        if len(rows_of(inside[step])) == 0:
            continue
        for f in range(len(values)):
            for i in order[f]:
                if inside[step, i]:
                    out[step, f] = values[f, i]
                    break
    return out
