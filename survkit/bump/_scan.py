"""A scan of every box on one or two covariates, with edges at sextiles or levels.

A box's score is its log Bayes factor against no effect, plus the log of its prior probability. The
best box is a starting point for refinement. The test's statistic is the log of the sum of
exp(score) over all the boxes, so that many boxes near a true one count together.
The formula is under "The test" in docs/methods/bump.md; `survkit.plain` has no version of it.

The rows are summed once into the cells of two covariates' bins, and every box from those cells.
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
# With more covariates than this, pairs are formed only among the `_BEST_PAIRED` that score best
# alone. Those are chosen afresh for each set of residuals.
_ALL_PAIRED = 12
_BEST_PAIRED = 6
# The prior: the probability that a box uses only one covariate, the weight of a range with two
# edges relative to a range with one, and the standard deviation of a box's log hazard ratio.
_SINGLE = 0.1
_SECOND_EDGE = 0.35
_EFFECT_SD = 0.8
# With this many strata or more, a box's scale ignores them: they cost more time than they gain.
_MOST_STRATA = 30
# The most grids of pairs of covariates that are cached.
_MOST_KEPT_PAIRS = 500
# The columns of a draw's log scores: its best box, the total of all its boxes, and from `_ALONE` on
# the total of the boxes on each covariate alone.
_TOP, _TOTAL, _ALONE = range(3)
# A box is stored as two pairs of indices: a covariate, and the range of it that the box keeps.
_COVARIATE, _RANGE = range(2)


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
        """Bin one covariate, and list the sets of bins that a box may keep.

        For a numeric covariate these are intervals between sextiles, cut only at the ends
        `allowed`. If `fine`, one that reaches either end may also stop half way between two
        sextiles. For a categorical they are each level alone, and all levels but one.
        """
        if box_axes.level[axes[0]] >= 0:
            return cls._of_levels(box_axes, axes)
        x = box_axes.Z[:, axes[0]]
        values, counts = np.unique(x, return_counts=True)
        # Gap k lies between the values k and k + 1.
        gaps = np.arange(len(values) - 1)
        n_bins = 2 * _BINS if fine else _BINS
        if len(values) > n_bins:
            # Take the gap nearest to each quantile, so that ties do not always move it one way.
            share_below = np.cumsum(counts)[:-1, None] / len(x)
            distance = np.abs(share_below - np.arange(1, n_bins) / n_bins)
            gaps = np.unique(distance.argmin(axis=0))

        # A range runs from bin `low` to bin `high`, and needs a face at each end that it cuts.
        low, high = np.triu_indices(len(gaps) + 1)
        n_faces = (low > 0).astype(np.int64) + (high < len(gaps))
        may_cut_low, may_cut_high = allowed[axes[0]]
        used = (n_faces > 0) & (may_cut_low | (low == 0)) & (may_cut_high | (high == len(gaps)))
        if len(gaps) >= _BINS:
            used &= (n_faces == 1) | ((low % 2 == 0) & (high % 2 == 1))
        low = low[used]
        high = high[used]

        lower_cuts = np.append(-np.inf, values[gaps + 1])[low]
        upper_cuts = np.append(values[gaps], np.inf)[high]
        bins = np.arange(len(gaps) + 1)
        kept = (low[:, None] <= bins) & (bins <= high[:, None])
        return cls(
            bins=np.searchsorted(values[gaps], x),
            kept=kept.astype(np.float64),
            prior=_SECOND_EDGE ** n_faces[used],
            axes=axes,
            cuts=np.column_stack([lower_cuts, -upper_cuts]),
        )

    @classmethod
    def _of_levels(cls, box_axes: BoxAxes, axes: Ints) -> "Ranges":
        """A categorical's ranges: keep one level, or drop one. `axes` are its indicators."""
        n_levels = len(axes)
        alone = np.eye(n_levels)
        if n_levels == 1:
            kept = alone[:0]
        elif n_levels == 2:
            kept = alone
        else:
            kept = np.vstack([alone, 1 - alone])
        # A level is removed by its odd face, which keeps the rows whose indicator is under a half.
        cuts = np.full((len(kept), 2 * n_levels), -np.inf)
        cuts[:, 1::2] = np.where(kept, -np.inf, -0.5)
        return cls(box_axes.Z[:, axes].argmax(axis=1), kept, np.ones(len(kept)), axes, cuts)


class Grid(NamedTuple):
    """The boxes on two covariates, or on one and a second with a single range.

    A box is a range of each. Its score is (`scale` * its sum of residuals)² - `cost`, with a
    negative sum taken as 0.
    """

    cell: Array  # each row's pair of bins
    first: Floats  # (range, bin)
    second: Floats  # (bin, range)
    scale: Floats
    cost: Floats  # infinite for a box that is not allowed


@vector_kernel
def _box_sums(cell: Array, first: Floats, second: Floats, values: Floats) -> Floats:
    """Sum `values`, one a row, over each box. The other arguments are those of a `Grid`."""
    width, n_ranges = second.shape
    cells = np.zeros(first.shape[1] * width)
    strips = np.zeros((first.shape[1], n_ranges))
    out = np.zeros((len(first), n_ranges))
    for i in range(len(cell)):
        cells[cell[i]] += values[i]
    # A strip is one bin of the first covariate, within one range of the second.
    for a in range(len(strips)):
        for b in range(width):
            for s in range(n_ranges):
                strips[a, s] += cells[a * width + b] * second[b, s]
        for r in range(len(first)):
            if first[r, a]:
                for s in range(n_ranges):
                    out[r, s] += strips[a, s]
    return out.ravel()


@vector_kernel
def _score_boxes(
    grid: Grid, j: int, k: int, residuals: Floats, paired: Bools, log_scores: Floats, box: Ints
) -> None:
    """Score the boxes on covariates j and k, or on j alone if k is -1, in the draws that pair them.

    Each draw is a row of `residuals`, and of `paired`, which marks the covariates that it uses.
    Its row of `log_scores` is updated, and so is its best box so far, in `box`.
    """
    for draw in range(len(residuals)):
        if not (paired[draw, j] and (k < 0 or paired[draw, k])):
            continue
        scores = _box_sums(grid.cell, grid.first, grid.second, residuals[draw])
        for b in range(len(scores)):
            scores[b] = max(scores[b] * grid.scale[b], 0.0) ** 2 - grid.cost[b]
        best = 0
        top = -math.inf
        for b in range(len(scores)):
            if scores[b] > top:
                best = b
                top = scores[b]
        if top == -math.inf:
            continue

        total = 0.0
        for b in range(len(scores)):
            total += vector_exp(scores[b] - top)
        total = top + math.log(total)
        log_scores[draw, _TOTAL] = np.logaddexp(log_scores[draw, _TOTAL], total)
        if k < 0:
            log_scores[draw, _ALONE + j] = total
        if top > log_scores[draw, _TOP] + 1e-9:
            log_scores[draw, _TOP] = top
            box[draw, 0, _COVARIATE] = j
            box[draw, 1, _COVARIATE] = k
            box[draw, 0, _RANGE], box[draw, 1, _RANGE] = divmod(best, grid.second.shape[1])


class BoxScan:
    """Scores each box by its sum of martingale residuals, on a scale that all null draws share.

    The sum's variance is taken as the overall share of events, times the residual sum of squares
    of the box's indicator after regression on the strata and the adjusting columns.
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

        # An orthonormal basis for what the strata and the adjusting columns explain.
        strata = sets.codes if len(sets.edges) <= _MOST_STRATA else np.zeros_like(sets.codes)
        indicators = strata[:, None] == np.unique(strata)
        basis, _ = np.linalg.qr(side_by_side(indicators, adjusting))
        self._basis = as_matrix(basis.T)
        self._event_share = sets.event.mean()
        self.n_covariates = len(box_axes.columns.names)
        self._ranges: dict[int, Ranges] = {}
        self._grids: dict[tuple[int, ...], Grid] = {}

    def _ranges_of(self, j: int) -> Ranges:
        """Covariate j's bins, and the sets of them that a box may keep; cached."""
        if j not in self._ranges:
            axes = np.arange(*np.searchsorted(self._box_axes.source, [j, j + 1]))
            self._ranges[j] = Ranges.of(self._box_axes, axes, self._allowed, self._fine)
        return self._ranges[j]

    def _grid(self, covariates: tuple[int, ...]) -> Grid:
        """All the boxes on one or two covariates, with each one's `scale` and `cost`.

        A box's log Bayes factor plus log prior is (scale * its sum of residuals)² - cost, with
        a negative sum taken as 0. Neither depends on the residuals, so grids are cached.
        """
        if covariates in self._grids:
            return self._grids[covariates]
        parts = [self._ranges_of(j) for j in covariates]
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
        squared_length = size - sum(_box_sums(*boxes, column) ** 2 for column in self._basis)
        precision = self._event_share * squared_length + _EFFECT_SD**-2
        cost = np.log(precision * _EFFECT_SD**2) / 2 - np.log(prior)
        cost[(size < self._min_rows) | (squared_length <= 1e-6)] = np.inf
        grid = Grid(*boxes, 1 / np.sqrt(2 * precision), cost)
        if len(parts) == 1 or len(self._grids) < self.n_covariates + _MOST_KEPT_PAIRS:
            self._grids[covariates] = grid
        return grid

    def run(self, residuals: Floats, among: Bools | None = None) -> tuple[Floats, Ints]:
        """Scan each row of `residuals`, on all covariates or those marked in its row of `among`.

        Return, for each row, the log of the prior-weighted sum of Bayes factors, and the best box
        as two (covariate, range) pairs. The second covariate is -1 for a box on one covariate, and
        both are -1 if there is no box.
        """
        count = len(residuals)
        residuals = as_matrix(residuals)
        log_scores = np.full((count, _ALONE + self.n_covariates), -np.inf)
        box = np.full((count, 2, 2), -1)
        paired = np.ones((count, self.n_covariates), np.bool_) if among is None else among.copy()

        def visit(j: int, k: int) -> None:
            """Score the boxes on covariates j and k, or on j alone if k is -1, in each draw."""
            grid = self._grid((j,) if k < 0 else (j, k))
            products = len(grid.cell) + len(grid.cost) * grid.first.shape[1]
            for part in in_parts(count, products / 20):
                _score_boxes(grid, j, k, residuals[part], paired[part], log_scores[part], box[part])

        for j in np.flatnonzero(paired.any(axis=0)).tolist():
            visit(j, -1)
        if paired.sum(axis=1).max() > _ALL_PAIRED:
            weaker = np.argsort(-log_scores[:, _ALONE:], 1, "stable")[:, _BEST_PAIRED:]
            np.put_along_axis(paired, weaker, False, 1)
        pairs: set[tuple[int, int]] = set()
        for covariates in {tuple(np.flatnonzero(row).tolist()) for row in paired}:
            pairs.update(itertools.combinations(covariates, 2))
        for j, k in sorted(pairs):
            visit(j, k)
        return log_scores[:, _TOTAL], box

    def cuts(self, boxes: Ints) -> Floats:
        """The boxes of `run` as cuts, shaped (box, axis, 2).

        Each pair is the lower limit and minus the upper limit, with -inf for an open side.
        """
        cuts = np.full((len(boxes), *self._allowed.shape), -np.inf)
        for box_cuts, box in zip(cuts, boxes.tolist(), strict=True):
            for covariate, kept_range in box:
                if covariate >= 0:
                    ranges = self._ranges_of(covariate)
                    box_cuts[ranges.axes] = ranges.cuts[kept_range].reshape(-1, 2)
        return cuts
