"""Does the treatment's effect differ? The largest score for its interaction with any candidate.

The null model has one hazard ratio for everyone. A patient adds her martingale residual times her
arm, less the arm that her stratum and covariates would lead one to expect.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from survkit.core._cox import side_by_side, standardise
from survkit.core._redeal import EVENTS_A_COLUMN, NullModel
from survkit.core._stopping import checkpoint
from survkit.core._types import Array, Bools, Floats, Ints
from survkit.core._univariate import ColumnModels
from survkit.data._sample import Trial

_CHUNK_CELLS = 4_000_000


class Interactions:
    """The null model of a trial: the treatment, `adjust`, and as many other covariates as fit.

    Those gain power, and stop a prognostic covariate from posing as an interaction.
    """

    def __init__(self, trial: Trial, efron: bool) -> None:
        sets, X = trial.sets, trial.columns.expand(trial.X)
        known = side_by_side(trial.treated, trial.adjusting)
        room = max(int(sets.event.sum()) // EVENTS_A_COLUMN - known.shape[1], 0)
        chosen = ColumnModels(sets, X, efron, None, known).strongest()[:room]
        self.null = NullModel(sets, np.column_stack([known, X[:, np.sort(chosen)]]), X, efron)
        terms = np.column_stack([known[:, 1:], X[:, np.sort(chosen)], known[:, 0]])
        self._terms, self._sets = standardise(terms)[0], sets

    def _parts(self, residuals: Floats, events: Bools) -> tuple[Array, Array]:
        """Each row's part in the score and in its variance, as (row, draw)."""
        expected, starts = np.maximum(events - residuals, 1e-12), self._sets.start[self._sets.edges]
        sums = np.add.reduceat(expected[..., None] * self._terms, starts[:-1], axis=1)
        means = sums / np.add.reduceat(expected, starts[:-1], axis=1)[..., None]
        terms = self._terms - np.repeat(means, np.diff(starts), axis=1)
        gram = (expected[..., None] * terms).transpose(0, 2, 1) @ terms
        slopes = np.linalg.pinv(gram[:, :-1, :-1], rcond=1e-10, hermitian=True) @ gram[:, :-1, -1:]
        arm = terms[..., -1] - (terms[..., :-1] @ slopes)[..., 0]
        # Observed and expected events are skewed in opposite ways, so their mean is the better
        # scale.
        variance = arm**2 * (events + expected) / 2
        return (arm * residuals).T.astype(np.float32), variance.T.astype(np.float32)

    def _chunks(
        self, masks: Bools, picks: Ints, residuals: Floats, events: Bools
    ) -> Iterator[Array]:
        score, variance = self._parts(residuals, events)
        # A pick of -1 is no condition.
        masks = np.vstack([masks, np.ones(len(score), dtype=np.bool_)])
        size = max(_CHUNK_CELLS // max(score.shape), 1)
        for first in range(0, len(picks), size):
            checkpoint()
            members = np.all(masks[picks[first : first + size]], axis=1).astype(np.float32)
            share = (inside := members @ variance) / np.maximum(variance.sum(axis=0), 1e-12)
            yield (members @ score - share * score.sum(axis=0)) / np.sqrt(
                np.maximum(inside * (1 - share), 0) + 1e-3
            )

    def z(self, masks: Bools, picks: Ints) -> Floats:
        """Each candidate's statistic: positive if the treatment does more harm inside it."""
        chunks = self._chunks(masks, picks, self.null.residual[None], self._sets.event[None])
        return np.concatenate([np.empty(0), *(chunk[:, 0] for chunk in chunks)])

    def _largest(self, masks: Bools, picks: Ints, residuals: Floats, events: Bools) -> Floats:
        chunks = self._chunks(masks, picks, residuals, events)
        return np.asarray(np.max([chunk.max(axis=0) for chunk in chunks], axis=0), np.float64)

    def test(
        self, masks: Bools, picks: Ints, count: int, rng: np.random.Generator, **options: Any
    ) -> float:
        """The P value of the largest statistic among these candidates; 1 if there are none."""
        if not len(picks):
            return 1.0
        return self.null.test(partial(self._largest, masks, picks), count, rng, **options)
