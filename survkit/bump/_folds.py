"""One cross-validation of the peeling, compiled."""

import math
from typing import NamedTuple

import numpy as np

from survkit.bump._axes import Faces
from survkit.bump._measure import BoxSettings
from survkit.bump._peel import peel
from survkit.core._counts import FollowUp, rows_of
from survkit.core._jit import kernel
from survkit.core._types import Array, Bools, Floats, Ints


class FoldSetup(NamedTuple):
    """Folds (fold, row), with all that follows from them and the outcomes."""

    train: Bools
    test: Bools
    expected: Floats  # each row's events under the null model; no folds if nothing needs them
    scores: Floats  # times an axis, these give the score whose sign directs it
    risk: Floats  # from the adjusting model; no folds if there is none
    min_rows: Ints
    min_tested: float

    @property
    def tested(self) -> Bools:
        """The rows that some fold tests."""
        return np.logical_or.reduce(self.test)

    def take(self, rows: Ints) -> "FoldSetup":
        """Follow the outcomes through a permutation."""
        by_row: list[Array] = [self.train, self.test, self.expected, self.scores, self.risk]
        train, test, expected, scores, risk = [each.take(rows, axis=1) for each in by_row]
        return FoldSetup(train, test, expected, scores, risk, self.min_rows, self.min_tested)


@kernel
def train_folds(
    faces: Faces, active: Bools, follow_up: FollowUp, folds: FoldSetup, settings: BoxSettings
) -> tuple[Ints, Floats]:
    """Peel each fold; return the faces (fold, step) and the cuts (fold, step, face).

    The result is as long as the shortest path, and ends before a step that holds fewer than
    `min_tested` of the test rows.
    """
    values, (n_folds, n) = faces.values, folds.train.shape
    peeled, cut = np.empty((n_folds, n + 1), dtype=np.int64), np.empty((n_folds, n + 1))
    held = np.zeros(n + 1)
    length = n
    for k in range(n_folds):
        train, fewest = folds.train[k], folds.min_rows[k]
        risk = folds.risk[k] if len(folds.risk) else follow_up.risk
        own = FollowUp(follow_up.first, follow_up.slot, follow_up.event, risk, follow_up.n_slots)
        path_face, path_cut = peel(faces, active[k], own, train, fewest, settings)
        length = min(length, len(path_face))
        rows = rows_of(folds.test[k])
        size = len(rows)
        peeled[k, 0] = -1
        for step in range(1, length + 1):
            peeled[k, step], cut[k, step] = path_face[step - 1], path_cut[step - 1]
            kept = 0
            for position in range(size):
                i = rows[kept] = rows[position]
                kept += values[peeled[k, step], i] >= cut[k, step]
            size = kept
            held[step] += size
    while length and held[length] < folds.min_tested:
        length -= 1
    cuts = np.full((n_folds, length + 1, len(values)), -math.inf)
    for k in range(n_folds):
        for step in range(1, length + 1):
            for later in range(step, length + 1):
                cuts[k, later, peeled[k, step]] = cut[k, step]
    return peeled[:, : length + 1], cuts


@kernel
def members(cuts: Floats, values: Floats, test: Bools) -> Bools:
    """Judge each test row by its own fold's cuts: (step, row)."""
    n_folds, n_steps, n_faces = cuts.shape
    inside = np.zeros((n_steps, test.shape[1]), dtype=np.bool_)
    for k in range(n_folds):
        rows = rows_of(test[k])
        misses = np.zeros(len(rows), dtype=np.int64)
        for step in range(n_steps):
            for f in range(n_faces):
                old, new = cuts[k, max(step - 1, 0), f], cuts[k, step, f]
                for position in range(len(rows) if new != old else 0):
                    value = values[f, rows[position]]
                    misses[position] += int(value < new) - int(value < old)
            for position in range(len(rows)):
                inside[step, rows[position]] = misses[position] == 0
    return inside
