"""Exact policy trees: whom to treat, so that the sum of their scores is largest.

A tree's reward is the sum of the scores in the leaves that it treats, which are those whose sum is
positive. A score estimates a patient's gain from treatment. See "GRF" in docs/methods/forest.md.

An axis is a numeric covariate, or the indicator of a factor's level. A cell is one rank on one
axis. The cells of all the axes are numbered together, so that those of axis a run from
``start[a]`` up to ``start[a + 1]``.

Moving one patient across a cut changes the best reward below it by at most that patient's absolute
score. So after a poor cut, the next ones are skipped until enough score has moved to catch up.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from survkit._runtime._jit import kernel
from survkit._runtime._stopping import items_per_call, stoppable
from survkit._support._errors import DataError
from survkit._support._types import Floats, Ints
from survkit.trees._axes import TreeAxes, Turn

MAX_CUTS = 255
# The limit on (number of cuts) ** depth, which is about a minute's work.
_MOST_COMBINATIONS = 3e11


class _Root(NamedTuple):
    """A tree's reward and its first split. The axis and rank are -1 if it has no split."""

    reward: float
    axis: int
    rank: int


@kernel
def _stumps(left: Floats, whole: Floats, start: Ints) -> float:
    """The best reward from one more split on each side of a cut.

    `left` sums the scores in each cell over the rows on the cut's left, and `whole` over all rows.
    """
    best_left = best_right = 0.0
    for axis in range(len(start) - 1):
        # Each side's running sum along this axis, and the lowest and highest that it has been.
        sum_left = low_left = high_left = 0.0
        sum_right = low_right = high_right = 0.0
        for cell in range(start[axis], start[axis + 1]):
            sum_left += left[cell]
            sum_right += whole[cell] - left[cell]
            low_left, high_left = min(low_left, sum_left), max(high_left, sum_left)
            low_right, high_right = min(low_right, sum_right), max(high_right, sum_right)
        # Treat the rows up to the highest running sum, or those after the lowest.
        best_left = max(best_left, high_left, sum_left - low_left)
        best_right = max(best_right, high_right, sum_right - low_right)
    return best_left + best_right


@kernel
def _best_root(
    cells: Ints, start: Ints, scores: Floats, deep: bool, axes: Ints, best: float, tolerance: float
) -> tuple[float, int, int]:
    """The reward, axis and rank of the best tree of depth 1, or 2 if `deep`, that beats `best`.

    ``cells[i, a]`` is row i's cell on axis a. The first split is on one of `axes`, and must gain
    more than `tolerance`. If none does, the axis and rank are -1.
    """
    n, width = cells.shape
    whole = np.zeros(start[-1])
    left = np.empty(start[-1])
    # The rows of each cell, as linked lists. Rows count from 1, so that 0 ends a list.
    head = np.zeros(start[-1], dtype=np.int64)
    following = np.empty((n, width), dtype=np.int64)
    total = 0.0
    for i in range(n):
        total += scores[i]
        for axis in range(width):
            whole[cells[i, axis]] += scores[i]
            following[i, axis] = head[cells[i, axis]]
            head[cells[i, axis]] = i + 1

    best_axis = best_rank = -1
    for axis in axes:
        for cell in range(len(left)):
            left[cell] = 0.0
        bound = math.inf  # The reward at the current cut can be no higher.
        below = 0.0
        moved = 0
        for cell in range(start[axis], start[axis + 1]):
            # Move this cell's rows to the left of the cut.
            i = head[cell] - 1
            while i >= 0:
                if deep:
                    for other in range(width):
                        left[cells[i, other]] += scores[i]
                bound += abs(scores[i])
                below += scores[i]
                moved += 1
                i = following[i, axis] - 1
            if head[cell] and moved < n and bound > best:
                bound = _stumps(left, whole, start) if deep else max(below, total - below)
                if bound > best + tolerance:
                    best = bound
                    best_axis = axis
                    best_rank = cell - start[axis]
    return best, best_axis, best_rank


class PolicyTrees:
    """Exact search for the tree that maximises the sum of the treated patients' scores.

    A split must increase that sum, so the trees need no pruning.
    """

    def __init__(self, axes: TreeAxes, scores: Floats) -> None:
        self._axes = axes
        self._scores = scores
        self._start = np.cumsum([0, *map(len, axes.values)], dtype=np.int64)
        self._cells = axes.ranks + self._start[:-1]
        self._all_axes = np.arange(len(axes.values), dtype=np.int64)
        self._most_ranks = max(map(len, axes.values), default=0)
        self._tolerance = 1e-10 * np.abs(scores).sum()

    def _root(self, rows: Ints, depth: int) -> _Root:
        """The reward and first split of the best tree of at most this depth on `rows`.

        The reward is the sum of the scores in the treated leaves. The shallowest tree wins a
        tie.
        """
        cells = self._cells[rows]
        scores = self._scores[rows]
        best = _Root(max(scores.sum(), 0.0), -1, -1)
        if depth >= 1:
            best = self._search_shallow(cells, scores, best, deep=False)
        if depth >= 2:
            best = self._search_shallow(cells, scores, best, deep=True)
        if depth >= 3:
            best = self._search_recursively(rows, best, depth)
        return best

    def _search_shallow(self, cells: Ints, scores: Floats, best: _Root, *, deep: bool) -> _Root:
        """The better of `best` and the best tree of depth 1, or of depth 2 if `deep`."""
        search = partial(_best_root, cells, self._start, scores, deep)
        steps = cells.size + self._most_ranks * int(self._start[-1]) if deep else 1
        # Each call rebuilds the linked lists of rows, so give it several axes to share that cost.
        batch = max(items_per_call(steps), 8)
        for first in range(0, len(self._all_axes), batch):
            axes = self._all_axes[first : first + batch]
            found = _Root(*stoppable(steps * len(axes), search, axes, best.reward, self._tolerance))
            if found.axis >= 0:
                best = found
        return best

    def _search_recursively(self, rows: Ints, best: _Root, depth: int) -> _Root:
        """The better of `best` and any first split with the best shallower tree on each side."""
        sizes = np.abs(self._scores[rows])
        for axis in range(len(self._all_axes)):
            ranks = self._axes.ranks[rows, axis]
            moved = np.bincount(ranks, sizes)
            bound = math.inf  # The reward at the current cut can be no higher.
            for rank in np.unique(ranks)[:-1]:
                bound += float(moved[rank])
                if bound > best.reward:
                    lower = self._root(rows[ranks <= rank], depth - 1)
                    upper = self._root(rows[ranks > rank], depth - 1)
                    bound = lower.reward + upper.reward
                    if bound > best.reward + self._tolerance:
                        best = _Root(bound, axis, int(rank))
        return best

    def leaves(self, depth: int, path: tuple[Turn, ...] = ()) -> list[list[Turn]]:
        """The paths to the leaves of the best tree of at most this depth, grown below `path`."""
        rows = np.flatnonzero(self._axes.members(list(path)))
        _, axis, rank = self._root(rows, depth)
        if axis < 0:
            return [list(path)]
        lower = self.leaves(depth - 1, (*path, (axis, rank, False)))
        upper = self.leaves(depth - 1, (*path, (axis, rank, True)))
        return lower + upper


def check_depth(axes: TreeAxes, depth: int, advice: str) -> None:
    """Refuse an exact search that would take too long. `advice` names the settings to lower."""
    count = sum(len(values) - 1 for values in axes.values)
    if count**depth > _MOST_COMBINATIONS:
        raise DataError(
            f"An exact tree of depth {depth} on {count:,} cuts has {count**depth:,} combinations, "
            f"more than {_MOST_COMBINATIONS:,.0f}. Lower {advice}, or give fewer columns."
        )


def leaf_table(axes: TreeAxes, scores: Floats, paths: list[list[Turn]]) -> pd.DataFrame:
    """Each leaf's ``rule``, ``n``, and mean score as ``effect`` with its ``se``."""
    parts = [pd.Series(scores[axes.members(path)]) for path in paths]
    return pd.DataFrame(
        {"rule": axes.rule(path), "n": len(part), "effect": part.mean(), "se": part.sem()}
        for path, part in zip(paths, parts, strict=True)
    )
