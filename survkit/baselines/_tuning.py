"""Tuning by held-out c-index, for comparators that have no likelihood."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from survkit._support._types import Array, Bools
from survkit.core._concordance import harrell_c
from survkit.core._folds import make_folds
from survkit.core._risk_sets import RiskSets


def best_by_concordance(
    risks: Callable[[int, Bools], Array],
    candidates: Sequence[int],
    sets: RiskSets,
    cv: Any,
    rng: np.random.Generator,
) -> int:
    """The candidate with the highest cross-validated c-index; the first, if several tie.

    ``risks(candidate, train)`` must fit on the rows `train` and return a risk for every
    row.
    """
    folds = make_folds(cv, sets, rng)
    totals = np.zeros(len(candidates))
    for train, test in zip(folds.train, folds.test, strict=True):
        held_out = sets.subset(test)
        for k, candidate in enumerate(candidates):
            c_index = harrell_c(held_out, risks(candidate, train)[test])
            # A fold with no comparable pair adds nothing.
            totals[k] += np.nan_to_num(c_index)
    return candidates[int(np.argmax(totals))]
