"""How many columns would reach a score by chance alone.

The count is of columns that are unrelated to the outcome, after Miller and Breheny (2019). They
take each score to be normal, which fails for skewed or rare markers. Here the scores' null
distribution comes from shuffling the martingale residuals, which also keeps any correlation.
"""

from functools import cached_property

import numpy as np

from survkit._runtime._stopping import checkpoint
from survkit._support._types import Bools, Floats
from survkit.core._scaled import ScaledCox

# The share of noise that is expected among the columns which are said to stand out.
STANDS_OUT = 0.1
# Enough shuffles are drawn for about this many null scores to pass the most extreme level needed.
_REACHING = 50
_MOST_SHUFFLES = 20_000
# Null scores are counted in bins, of this many standard deviations.
_BIN_WIDTH = 0.005
_N_BINS = 4000
_CELLS_A_BATCH = 2_000_000


class NoiseScores:
    """The null distribution of the columns' scores, if only those `kept` have an effect.

    `null` holds the coefficients of the kept columns fitted alone; by default none is kept.
    Enough permutations are drawn to make expected counts precise down to about `share`.
    """

    def __init__(
        self,
        model: ScaledCox,
        kept: Bools | None = None,
        null: Floats | None = None,
        share: float = STANDS_OUT,
    ) -> None:
        self.model = model
        self.kept = np.zeros(model.p, dtype=np.bool_) if kept is None else kept
        self.null = np.zeros(model.p) if null is None else null
        self._n_shuffles = min(round(_REACHING / min(share, STANDS_OUT)), _MOST_SHUFFLES)

    @cached_property
    def _residual(self) -> Floats:
        return self.model.at(self.null).residual

    def _unexplained(self) -> Floats:
        """The residuals of the columns not kept, regressed on the strata and the kept columns."""
        Z = self.model.Z.copy()
        for _, rows in self.model.sets.strata():
            Z[rows] -= Z[rows].mean(axis=0)
        known = Z[:, self.kept]
        others = Z[:, ~self.kept]
        return np.asarray(others - known @ (np.linalg.pinv(known) @ others))

    @cached_property
    def _reaching(self) -> Floats:
        """For each bin's lower edge, the expected number of null scores at least that large.

        The scores are absolute and standardised, and come from permuting the martingale
        residuals within strata.
        """
        sets = self.model.sets
        rng = np.random.default_rng(0)
        Z = self._unexplained()
        # Order tied patients by their values, so that no count depends on the input's row order.
        order = np.lexsort((self.model.Z.sum(axis=1).round(8), sets.event, sets.slot))
        Z = Z[order].astype(np.float32)
        # The residuals are scaled so that a score comes out as the number of its bin.
        residual = self._residual[order] / (np.linalg.norm(self._residual) or 1) / _BIN_WIDTH
        residual = residual.astype(np.float32)

        counts = np.zeros(_N_BINS)
        batch = max(_CELLS_A_BATCH // max(Z.shape), 1)
        for first in range(0, self._n_shuffles, batch):
            checkpoint()
            size = min(batch, self._n_shuffles - first)
            shuffled = np.array([residual[sets.shuffle(rng)] for _ in range(size)])
            bins = np.minimum(np.abs(shuffled @ Z), _N_BINS - 1).astype(np.intp)
            counts += np.bincount(bins.ravel(), minlength=_N_BINS)
        return np.cumsum(counts[::-1])[::-1] / self._n_shuffles

    def expected(self, score: Floats | float, beta: Floats) -> Floats:
        """The expected number of noise columns whose absolute score at `beta` reaches `score`."""
        # Effects that are in the model leave smaller residuals, and so smaller null scores.
        spread = max(float(np.linalg.norm(self.model.at(beta).residual)), 1e-6) / self.model.n
        edges = _BIN_WIDTH * np.arange(_N_BINS)
        return np.asarray(np.interp(score / spread, edges, self._reaching))


def standing_out(expected: Floats) -> Bools:
    """Mark the columns that pass Benjamini and Hochberg's rule at the rate `STANDS_OUT`.

    `expected` gives, for each column, how many would be as strong by chance alone.
    """
    ordered = np.sort(expected)
    passing = ordered[ordered <= STANDS_OUT * np.arange(1, len(ordered) + 1)]
    return np.asarray(expected <= passing.max(initial=-1))
