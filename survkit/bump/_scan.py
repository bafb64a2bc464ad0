"""A scan of every box on one or two covariates, with edges at sextiles or levels.

A box's score is its log Bayes factor against no effect, times its prior odds. The highest starts a
refinement, and their sum is the test's statistic: many boxes near a true one then count together.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from survkit.bump._axes import BoxAxes
from survkit.core._cox import side_by_side
from survkit.core._risk_sets import RiskSets
from survkit.core._types import Array, Bools, Floats, Ints

_BINS = 6
# With more covariates than this, each set of residuals pairs only its best few.
_ALL_PAIRED, _BEST_PAIRED = 12, 6
# The prior: the share of boxes on one covariate, the odds of a second edge on a covariate, and the
# spread of a box's log hazard ratio.
_SINGLE, _SECOND_EDGE, _EFFECT_SD = 0.1, 0.35, 0.8
# Allowing for more strata than this in a box's scale costs more time than it gains power.
_MOST_STRATA = 30


@dataclass(frozen=True)
class Ranges:
    """Each row's bin of one covariate, and the sets of bins that a box may keep."""

    bins: Ints
    kept: Floats  # (range, bin)
    prior: Floats
    axes: Ints
    cuts: Floats  # (range, face of these axes)

    @classmethod
    def of(cls, box_axes: BoxAxes, axes: Ints, allowed: Bools) -> "Ranges":
        """Runs of sextiles, within the directions `allowed`; or each level, and all but each."""
        if box_axes.level[axes[0]] >= 0:
            one = np.eye(len(axes))
            kept = np.vstack([one, 1 - one])[: {1: 0, 2: 2}.get(len(axes))]
            cuts = np.where(np.repeat(kept, 2, axis=1) + [1, 0] * len(axes), -np.inf, -0.5)
            return cls(box_axes.Z[:, axes].argmax(axis=1), kept, np.ones(len(kept)), axes, cuts)
        x, (raises, lowers) = box_axes.Z[:, axes[0]], allowed[axes[0]]
        values, counts = np.unique(x, return_counts=True)
        gaps = np.arange(len(values) - 1)
        if len(values) > _BINS:
            # The gaps nearest to the sextiles, which ties cannot push to one side.
            distance = np.abs(np.cumsum(counts)[:-1, None] / len(x) - np.arange(1, _BINS) / _BINS)
            gaps = np.unique(distance.argmin(axis=0))
        low, high = np.triu_indices(len(gaps) + 1)
        faces = 1 * (low > 0) + (high < len(gaps))
        used = (faces > 0) & (raises | (low == 0)) & (lowers | (high == len(gaps)))
        low, high, bins = low[used], high[used], np.arange(len(gaps) + 1)
        cuts = np.column_stack(
            [np.append(-np.inf, values[gaps + 1])[low], -np.append(values[gaps], np.inf)[high]]
        )
        kept = 1.0 * ((low[:, None] <= bins) & (bins <= high[:, None]))
        return cls(np.searchsorted(values[gaps], x), kept, _SECOND_EDGE ** faces[used], axes, cuts)


class Grid(NamedTuple):
    """The boxes on some covariates: `weights` @ `cells` @ residuals gives their shrunken z."""

    cells: sparse.csc_array  # (cell, row)
    weights: Floats  # (box, cell)
    cost: Floats
    ranges: Ints  # (box, covariate)


class BoxScan:
    """Scores a box by its sum of martingale residuals, over a scale that no outcome affects.

    The scale is the length of the box's indicator, less what strata and adjusting columns explain.
    """

    def __init__(
        self,
        box_axes: BoxAxes,
        allowed: Bools,
        sets: RiskSets,
        adjusting: Floats | None,
        min_support: float,
    ) -> None:
        self._box_axes, self._allowed, self._min_rows = box_axes, allowed, min_support * len(sets)
        codes = sets.codes * (len(sets.edges) <= _MOST_STRATA)
        self._basis = np.linalg.qr(side_by_side(codes[:, None] == np.unique(codes), adjusting))[0]
        self._event_share, self.n_covariates = sets.event.mean(), len(box_axes.columns.names)
        self._ranges: dict[int, Ranges] = {}
        self._grids: dict[tuple[int, ...], Grid] = {}

    def _of(self, j: int) -> Ranges:
        if j not in self._ranges:
            axes = np.arange(*np.searchsorted(self._box_axes.source, [j, j + 1]))
            self._ranges[j] = Ranges.of(self._box_axes, axes, self._allowed)
        return self._ranges[j]

    def _grid(self, covariates: tuple[int, ...]) -> Grid:
        if covariates in self._grids:
            return self._grids[covariates]
        parts, n = [self._of(j) for j in covariates], len(self._basis)
        share = _SINGLE if len(parts) == 1 else 1 - _SINGLE
        prior: Array = np.array([share / math.comb(self.n_covariates, len(parts))])
        kept: Array = np.ones((1, 1))
        cell = np.zeros(n, np.int64)
        for part in parts:
            cell, kept = cell * part.kept.shape[1] + part.bins, np.kron(kept, part.kept)
            prior = np.outer(prior, part.prior / part.prior.sum()).ravel()
        cells = sparse.csc_array((np.ones(n), cell, np.arange(n + 1)), (kept.shape[1], n))
        size = kept @ np.bincount(cell, minlength=kept.shape[1])
        square = size - ((kept @ (cells @ self._basis)) ** 2).sum(axis=1)
        used = np.flatnonzero((size >= self._min_rows) & (square > 1e-6))
        precision = self._event_share * square[used] + _EFFECT_SD**-2
        cost = np.log(precision * _EFFECT_SD**2) / 2 - np.log(prior[used])
        ranges = np.transpose(np.unravel_index(used, [max(len(part.kept), 1) for part in parts]))
        grid = Grid(cells, kept[used] / np.sqrt(2 * precision[:, None]), cost, ranges)
        if len(parts) == 1 or len(self._grids) < self.n_covariates + 500:
            self._grids[covariates] = grid
        return grid

    def run(self, residuals: Floats, among: Bools | None = None) -> tuple[Floats, Ints]:
        """Scan each row of `residuals`, on all covariates or those marked in its row of `among`.

        Return the log of the summed Bayes factors, and the best box as two (covariate, range). The
        second is -1 for a box on one covariate, and both are if there is no box.
        """
        count, by_row = len(residuals), np.ascontiguousarray(residuals.T)
        (top, total), box = np.full((2, count), -np.inf), np.full((count, 2, 2), -1)

        def visit(covariates: tuple[int, ...], draws: Ints) -> Floats | float:
            if not len((grid := self._grid(covariates)).cost):
                return -np.inf
            part = by_row if len(draws) == count else by_row[:, draws]
            scores = np.maximum((grid.cells @ part).T @ grid.weights.T, 0) ** 2 - grid.cost
            best = scores.max(axis=1)
            summed = best + np.log(np.exp((scores - best[:, None]).astype(np.float32)).sum(axis=1))
            total[draws], better = np.logaddexp(total[draws], summed), best > top[draws] + 1e-9
            won = draws[better]
            top[won], box[won, : len(covariates), 0] = best[better], covariates
            box[won, : len(covariates), 1] = grid.ranges[scores[better].argmax(axis=1)]
            return np.asarray(summed)

        singles = np.full((count, self.n_covariates), -np.inf)
        paired = np.ones(singles.shape, dtype=np.bool_) if among is None else among.copy()
        for j in np.flatnonzero(paired.any(axis=0)).tolist():
            singles[paired[:, j], j] = visit((j,), np.flatnonzero(paired[:, j]))
        if paired.sum(axis=1).max() > _ALL_PAIRED:
            np.put_along_axis(paired, np.argsort(-singles, 1, "stable")[:, _BEST_PAIRED:], False, 1)
        chosen = {tuple(np.flatnonzero(row).tolist()) for row in paired}
        for j, k in sorted({pair for row in chosen for pair in itertools.combinations(row, 2)}):
            visit((j, k), np.flatnonzero(paired[:, j] & paired[:, k]))
        return total, box

    def cuts(self, box: Ints) -> Floats:
        """One box of `run` as cuts (axis, 2)."""
        cuts = np.full(self._allowed.shape, -np.inf)
        for j, k in box[box[:, 0] >= 0].tolist():
            cuts[self._of(j).axes] = self._of(j).cuts[k].reshape(-1, 2)
        return cuts
