"""One cross-validation of the peeling, in a single compiled call."""

import math

import numpy as np

from survkit.bump._measure import N_COLUMNS, measure, rows_of
from survkit.bump._peel import peel
from survkit.core._jit import kernel
from survkit.core._types import Array, Bools, Floats, Ints


@kernel
def train_folds(
    U: Floats,
    order: Array,
    active: Bools,
    group: Array,
    event: Bools,
    train: Bools,
    test: Bools,
    n_times: int,
    criterion: int,
    sign: float,
    compatible: bool,
    efron: bool,
    fraction: float,
    min_rows: Ints,
    min_tested: float,
) -> tuple[Ints, Floats]:
    """Peel each fold; return the faces (fold, step) and the cuts (fold, step, face).

    The result is as long as the shortest path, and ends before a step that holds fewer than
    `min_tested` of the test rows.
    """
    n_folds, n = train.shape
    peeled, cut = np.empty((n_folds, n + 1), dtype=np.int64), np.empty((n_folds, n + 1))
    held = np.zeros(n + 1)
    length = n
    for k in range(n_folds):
        faces = rows_of(active[k])
        path_face, path_cut = peel(
            U, order, faces, group, event, train[k], n_times,
            criterion, sign, compatible, efron, fraction, min_rows[k],
        )  # fmt: skip
        length = min(length, len(path_face))
        rows = rows_of(test[k])
        size = len(rows)
        peeled[k, 0] = -1
        for step in range(1, length + 1):
            peeled[k, step], cut[k, step] = path_face[step - 1], path_cut[step - 1]
            kept = 0
            for position in range(size):
                i = rows[kept] = rows[position]
                kept += U[peeled[k, step], i] >= cut[k, step]
            size = kept
            held[step] += size
    while length and held[length] < min_tested:
        length -= 1
    cuts = np.full((n_folds, length + 1, len(U)), -math.inf)
    for k in range(n_folds):
        for step in range(1, length + 1):
            for later in range(step, length + 1):
                cuts[k, later, peeled[k, step]] = cut[k, step]
    return peeled[:, : length + 1], cuts


@kernel
def judge_folds(
    cuts: Floats,
    U: Floats,
    group: Array,
    event: Bools,
    test: Bools,
    times: Floats,
    combined: bool,
    sign: float,
    compatible: bool,
    efron: bool,
    horizon: float,
    probability: float,
    with_lhr: bool,
    with_curve: bool,
) -> tuple[Floats, Bools]:
    """Judge each test row by its own fold's cuts.

    Return the end points (fold, step, column), with the folds pooled into one if `combined`,
    and the memberships (step, row).
    """
    n_folds, n_steps, n_faces = cuts.shape
    inside = np.zeros((n_steps, test.shape[1]), dtype=np.bool_)
    tested = np.zeros(test.shape[1], dtype=np.bool_)
    results = np.empty((1 if combined else n_folds, n_steps, N_COLUMNS))
    for k in range(n_folds):
        rows = rows_of(test[k])
        misses = np.zeros(len(rows), dtype=np.int64)
        for step in range(n_steps):
            for f in range(n_faces):
                old, new = cuts[k, max(step - 1, 0), f], cuts[k, step, f]
                if new != old:
                    for position in range(len(rows)):
                        value = U[f, rows[position]]
                        misses[position] += int(value < new) - int(value < old)
            for position in range(len(rows)):
                inside[step, rows[position]] = misses[position] == 0
        for i in rows:
            tested[i] = True
        if not combined or k == n_folds - 1:
            points = measure(
                inside, rows_of(tested) if combined else rows, group, event, times,
                sign, compatible, efron, horizon, probability, with_lhr, with_curve,
            )  # fmt: skip
            for step in range(n_steps):
                for column in range(N_COLUMNS):
                    results[0 if combined else k, step, column] = points[step, column]
    return results, inside
