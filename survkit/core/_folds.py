"""Cross-validation folds, as masks on the sorted rows."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from survkit._support._errors import DataError, check_count
from survkit._support._types import Bools, Ints
from survkit.core._risk_sets import SMALL_STRATUM, RiskSets


@dataclass(frozen=True)
class Folds:
    """Two (folds, rows) masks. A user's own folds may leave a row untested, or test it twice."""

    train: Bools
    test: Bools

    def __len__(self) -> int:
        return len(self.train)


def _random_folds(sets: RiskSets, n_folds: int, rng: np.random.Generator) -> Ints:
    """Assign each row a random fold number, balancing events and strata over the folds.

    Where there are many small strata, such as matched pairs, each of those goes whole to
    one fold.
    """
    shuffled = rng.permutation(len(sets))
    labels = np.empty(len(sets), dtype=np.int64)
    order = np.lexsort((sets.codes[shuffled], ~sets.event[shuffled]))
    labels[shuffled[order]] = np.arange(len(sets)) % n_folds

    sizes = np.bincount(sets.codes)
    small = np.flatnonzero((sizes > 0) & (sizes < SMALL_STRATUM))
    if len(small) >= n_folds:
        fold_of_stratum = np.zeros(sets.codes.max() + 1, np.int64)
        fold_of_stratum[rng.permutation(small)] = np.arange(len(small)) % n_folds
        in_small = np.isin(sets.codes, small)
        labels[in_small] = fold_of_stratum[sets.codes[in_small]]
    return labels


def make_folds(cv: Any, sets: RiskSets, rng: np.random.Generator) -> Folds:
    """Read a `cv` setting: a count, a splitter, or (train, test) pairs of input row numbers."""
    n = len(sets)
    if isinstance(cv, Integral):
        n_folds = check_count("cv", cv, 2, n)
        test = _random_folds(sets, n_folds, rng) == np.arange(n_folds)[:, None]
        folds = Folds(~test, test)
    else:
        folds = _given_folds(cv, sets)
    if not (folds.train & sets.event).any(axis=1).all():
        raise DataError(
            f"A training fold has no events (the data have {sets.event.sum()}). "
            "Use other folds in cv, or data with more events."
        )
    return folds


def _given_folds(cv: Any, sets: RiskSets) -> Folds:
    """Check a splitter, or (train, test) pairs of input row numbers, and turn it into masks."""
    n = len(sets)
    advice = "Give cv a number of folds, a splitter, or a list of (train, test) row numbers."
    if hasattr(cv, "get_n_splits"):
        classes = 2 * sets.codes + sets.event if "strata" in sets.designs else sets.event
        try:
            cv = list(cv.split(np.zeros((n, 1)), sets.unsort(classes)))
        except ValueError as error:
            raise DataError(
                f"cv={cv!r} cannot split these {n} rows: {str(error).rstrip('.')}. Use fewer folds "
                "or, if it needs groups, pass list(splitter.split(X, groups=groups))."
            ) from error
    # A generator would be empty by the second repeat or permutation.
    if not isinstance(cv, list | tuple) or not cv:
        raise DataError(f"cv={cv!r} is not a set of folds. {advice}")
    masks = np.zeros((2, len(cv), n), dtype=np.bool_)
    for k, pair in enumerate(cv):
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise DataError(f"Fold {k} of cv is not a (train, test) pair. {advice}")
        for side, given in enumerate(pair):
            rows = np.asarray(given)
            if not rows.size or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= n:
                raise DataError(f"Fold {k} of cv needs row numbers from 0 to {n - 1}. {advice}")
            masks[side, k, rows] = True
        shared = int((masks[0, k] & masks[1, k]).sum())
        if shared:
            raise DataError(f"Fold {k} of cv trains on {shared} of its test rows. Separate them.")
    train, test = np.ascontiguousarray(masks[:, :, sets.order])
    return Folds(train, test)
