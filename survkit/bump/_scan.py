"""A scan of every box on one or two covariates, with edges at sextiles or levels.

A box's score is its log Bayes factor against no effect, times its prior odds. The highest starts a
refinement, and their sum is the test's statistic: many boxes near a true one then count together.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from survkit._runtime._jit import as_matrix, vector_exp, vector_kernel
from survkit._runtime._stopping import in_parts
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.bump._axes import BoxAxes
from survkit.core._cox import side_by_side
from survkit.core._risk_sets import RiskSets

_BINS = 6
# With more covariates than this, each set of residuals pairs only its best few.
_ALL_PAIRED = 12
_BEST_PAIRED = 6
# The prior: the share of boxes on one covariate, the odds of a second edge on a covariate, and the
# spread of a box's log hazard ratio.
_SINGLE = 0.1
_SECOND_EDGE = 0.35
_EFFECT_SD = 0.8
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
    def of(cls, box_axes: BoxAxes, axes: Ints, allowed: Bools, fine: bool) -> "Ranges":
        """Runs of sextiles, within the directions `allowed`; or each level, and all but each.

        If `fine`, a run that reaches either end may also stop half way between two sextiles.
        """
        if box_axes.level[axes[0]] >= 0:
            one = np.eye(len(axes))
            kept = np.vstack([one, 1 - one])[: {1: 0, 2: 2}.get(len(axes))]
            cuts = np.where(np.repeat(kept, 2, axis=1) + [1, 0] * len(axes), -np.inf, -0.5)
            return cls(box_axes.Z[:, axes].argmax(axis=1), kept, np.ones(len(kept)), axes, cuts)
        x = box_axes.Z[:, axes[0]]
        raises, lowers = allowed[axes[0]]
        values, counts = np.unique(x, return_counts=True)
        gaps = np.arange(len(values) - 1)
        n_bins = 2 * _BINS if fine else _BINS
        if len(values) > n_bins:
            # The gaps nearest to the sextiles, which ties cannot push to one side.
            distance = np.abs(np.cumsum(counts)[:-1, None] / len(x) - np.arange(1, n_bins) / n_bins)
            gaps = np.unique(distance.argmin(axis=0))
        low, high = np.triu_indices(len(gaps) + 1)
        faces = 1 * (low > 0) + (high < len(gaps))
        used = (faces > 0) & (raises | (low == 0)) & (lowers | (high == len(gaps)))
        if len(gaps) >= _BINS:
            used &= (faces == 1) | ((low % 2 == 0) & (high % 2 == 1))
        low = low[used]
        high = high[used]
        bins = np.arange(len(gaps) + 1)
        cuts = np.column_stack(
            [np.append(-np.inf, values[gaps + 1])[low], -np.append(values[gaps], np.inf)[high]]
        )
        kept = 1.0 * ((low[:, None] <= bins) & (bins <= high[:, None]))
        return cls(np.searchsorted(values[gaps], x), kept, _SECOND_EDGE ** faces[used], axes, cuts)


class Grid(NamedTuple):
    """The boxes on two covariates, or on one and a second with a single range.

    A box is a range of each, and `scale` times its sum of residuals is its shrunken z.
    """

    cell: Array  # each row's pair of bins
    first: Floats  # (range, bin)
    second: Floats  # (bin, range)
    scale: Floats
    cost: Floats  # infinite for a box that is not allowed


@vector_kernel
def _box_sums(cell: Array, first: Floats, second: Floats, values: Floats) -> Floats:
    """Sum one value a row over each box."""
    width, n_ranges = second.shape
    cells = np.zeros(first.shape[1] * width)
    strips = np.zeros((first.shape[1], n_ranges))
    out = np.zeros((len(first), n_ranges))
    for i in range(len(cell)):
        cells[cell[i]] += values[i]
    for a in range(len(strips)):
        for b in range(width):
            for s in range(n_ranges):
                strips[a, s] += cells[a * width + b] * second[b, s]
        for r in range(len(first)):
            for s in range(n_ranges if first[r, a] else 0):
                out[r, s] += strips[a, s]
    return out.ravel()


@vector_kernel
def _visit(
    grid: Grid, j: int, k: int, residuals: Floats, paired: Bools, found: Floats, box: Ints
) -> None:
    """Score the boxes on covariates j and k, or on j alone if k is -1, in the draws that pair them.

    A draw's row of `found` holds its top score, its total, and then each covariate's own total.
    """
    for draw in range(len(residuals)):
        if not (paired[draw, j] and (k < 0 or paired[draw, k])):
            continue
        scores = _box_sums(grid.cell, grid.first, grid.second, residuals[draw])
        best = 0
        total = 0.0
        for b in range(len(scores)):
            scores[b] = max(scores[b] * grid.scale[b], 0.0) ** 2 - grid.cost[b]
        top = -math.inf
        for b in range(len(scores)):
            if scores[b] > top:
                best = b
                top = scores[b]
        if top == -math.inf:
            continue
        for b in range(len(scores)):
            total += vector_exp(scores[b] - top)
        total = top + math.log(total)
        found[draw, 1] = np.logaddexp(found[draw, 1], total)
        if k < 0:
            found[draw, 2 + j] = total
        if top > found[draw, 0] + 1e-9:
            found[draw, 0] = top
            box[draw, 0, 0] = j
            box[draw, 1, 0] = k
            box[draw, 0, 1], box[draw, 1, 1] = divmod(best, grid.second.shape[1])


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
        *,
        fine: bool = False,
    ) -> None:
        self._fine = fine
        self._box_axes = box_axes
        self._allowed = allowed
        self._min_rows = min_support * len(sets)
        codes = sets.codes * (len(sets.edges) <= _MOST_STRATA)
        basis = np.linalg.qr(side_by_side(codes[:, None] == np.unique(codes), adjusting))[0]
        self._basis = as_matrix(basis.T)
        self._event_share = sets.event.mean()
        self.n_covariates = len(box_axes.columns.names)
        self._ranges: dict[int, Ranges] = {}
        self._grids: dict[tuple[int, ...], Grid] = {}

    def _of(self, j: int) -> Ranges:
        if j not in self._ranges:
            axes = np.arange(*np.searchsorted(self._box_axes.source, [j, j + 1]))
            self._ranges[j] = Ranges.of(self._box_axes, axes, self._allowed, self._fine)
        return self._ranges[j]

    def _grid(self, covariates: tuple[int, ...]) -> Grid:
        if covariates in self._grids:
            return self._grids[covariates]
        parts = [self._of(j) for j in covariates]
        share = _SINGLE if len(parts) == 1 else 1 - _SINGLE
        prior: Array = np.array([share / math.comb(self.n_covariates, len(parts))])
        for part in parts:
            prior = np.outer(prior, part.prior / part.prior.sum()).ravel()
        cell = parts[0].bins
        second = np.ones((1, 1))
        if len(parts) == 2:
            second = as_matrix(parts[1].kept.T)
            cell = cell * len(second) + parts[1].bins
        boxes = cell.astype(np.uint32), parts[0].kept, second
        size = _box_sums(*boxes, np.ones(len(cell)))
        square = size - sum(_box_sums(*boxes, column) ** 2 for column in self._basis)
        precision = self._event_share * square + _EFFECT_SD**-2
        cost = np.log(precision * _EFFECT_SD**2) / 2 - np.log(prior)
        cost[(size < self._min_rows) | (square <= 1e-6)] = np.inf
        grid = Grid(*boxes, 1 / np.sqrt(2 * precision), cost)
        if len(parts) == 1 or len(self._grids) < self.n_covariates + 500:
            self._grids[covariates] = grid
        return grid

    def run(self, residuals: Floats, among: Bools | None = None) -> tuple[Floats, Ints]:
        """Scan each row of `residuals`, on all covariates or those marked in its row of `among`.

        Return the log of the summed Bayes factors, and the best box as two (covariate, range). The
        second is -1 for a box on one covariate, and both are if there is no box.
        """
        count = len(residuals)
        residuals = as_matrix(residuals)
        found = np.full((count, 2 + self.n_covariates), -np.inf)
        box = np.full((count, 2, 2), -1)
        paired = np.ones((count, self.n_covariates), np.bool_) if among is None else among.copy()

        def visit(j: int, k: int) -> None:
            grid = self._grid((j,) if k < 0 else (j, k))
            products = len(grid.cell) + len(grid.cost) * grid.first.shape[1]
            for part in in_parts(count, products / 20):
                _visit(grid, j, k, residuals[part], paired[part], found[part], box[part])

        for j in np.flatnonzero(paired.any(axis=0)).tolist():
            visit(j, -1)
        if paired.sum(axis=1).max() > _ALL_PAIRED:
            weaker = np.argsort(-found[:, 2:], 1, "stable")[:, _BEST_PAIRED:]
            np.put_along_axis(paired, weaker, False, 1)
        chosen = {tuple(row.nonzero()[0].tolist()) for row in paired}
        for j, k in sorted({pair for row in chosen for pair in itertools.combinations(row, 2)}):
            visit(j, k)
        return found[:, 1], box

    def cuts(self, boxes: Ints) -> Floats:
        """The boxes of `run` as cuts (box, axis, 2)."""
        cuts = np.full((len(boxes), *self._allowed.shape), -np.inf)
        for own, box in zip(cuts, boxes.tolist(), strict=True):
            for j, k in box:
                if j >= 0:
                    own[self._of(j).axes] = self._of(j).cuts[k].reshape(-1, 2)
        return cuts
