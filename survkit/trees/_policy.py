"""Exact policy trees: whom to treat, so that the sum of their scores is largest.

Moving one patient across a cut changes the best reward below it by at most that patient's absolute
score. So after a poor cut, the next ones are skipped until enough score has moved to catch up.
"""

import math
from functools import partial

import numpy as np
import pandas as pd

from survkit._runtime._jit import kernel
from survkit._runtime._stopping import items_per_call, stoppable
from survkit._support._errors import DataError
from survkit._support._types import Floats, Ints
from survkit.trees._axes import TreeAxes, Turn

MAX_CUTS = 255
# The most combinations of cuts, one a level: about a minute's work.
_MOST_COMBINATIONS = 3e11


@kernel
def _stumps(left: Floats, whole: Floats, start: Ints) -> float:
    """The best rewards of one split in `left` and one in the rest, from sums of scores by rank."""
    best_left = best_right = 0.0
    for axis in range(len(start) - 1):
        a = b = low_a = high_a = low_b = high_b = 0.0
        for cell in range(start[axis], start[axis + 1]):
            a += left[cell]
            b += whole[cell] - left[cell]
            low_a, high_a = min(low_a, a), max(high_a, a)
            low_b, high_b = min(low_b, b), max(high_b, b)
        best_left = max(best_left, high_a, a - low_a)
        best_right = max(best_right, high_b, b - low_b)
    return best_left + best_right


@kernel
def _best_root(
    cells: Ints, start: Ints, scores: Floats, deep: bool, axes: Ints, best: float, tolerance: float
) -> tuple[float, int, int]:
    """The reward, axis and rank of the best tree of depth 1, or 2 if `deep`, that beats `best`.

    Its first split is on one of `axes`.
    """
    n, width = cells.shape
    whole = np.zeros(start[-1])
    left = np.empty(start[-1])
    # The rows of each cell, as linked lists that count from 1.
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
        bound = math.inf
        below = 0.0
        moved = 0
        for cell in range(start[axis], start[axis + 1]):
            i = head[cell] - 1
            while i >= 0:
                for other in range(width if deep else 0):
                    left[cells[i, other]] += scores[i]
                bound = bound + abs(scores[i])
                below = below + scores[i]
                moved = moved + 1
                i = following[i, axis] - 1
            if head[cell] and moved < n and bound > best:
                bound = _stumps(left, whole, start) if deep else max(below, total - below)
                if bound > best + tolerance:
                    best = bound
                    best_axis = axis
                    best_rank = cell - start[axis]
    return best, best_axis, best_rank


class PolicyTrees:
    """The best trees for one set of scores. A split must gain something, so trees come pruned."""

    def __init__(self, axes: TreeAxes, scores: Floats) -> None:
        self._axes = axes
        self._scores = scores
        self._start = np.cumsum([0, *map(len, axes.values)], dtype=np.int64)
        self._cells = axes.ranks + self._start[:-1]
        self._every = np.arange(len(axes.values), dtype=np.int64)
        self._longest = max(map(len, axes.values), default=0)
        self._tolerance = 1e-10 * np.abs(scores).sum()

    def _root(self, rows: Ints, depth: int) -> tuple[float, int, int]:
        """The best reward on some rows, and the first split, or -1; the shallowest wins a tie."""
        cells = self._cells[rows]
        scores = self._scores[rows]
        best = (max(scores.sum(), 0.0), -1, -1)
        for deep in (False, True)[:depth]:
            search = partial(_best_root, cells, self._start, scores, deep)
            steps = cells.size + self._longest * int(self._start[-1]) if deep else 1
            # Each call lists the rows again, so it takes several axes.
            size = max(items_per_call(steps), 8)
            for first in range(0, len(self._every), size):
                axes = self._every[first : first + size]
                found = stoppable(steps * len(axes), search, axes, best[0], self._tolerance)
                best = found if found[1] >= 0 else best
        for axis in range(cells.shape[1] if depth > 2 else 0):
            ranks = self._axes.ranks[rows, axis]
            bound = math.inf
            moved = np.bincount(ranks, np.abs(scores))
            for rank in np.unique(ranks)[:-1]:
                bound += float(moved[rank])
                if bound > best[0]:
                    sides = rows[ranks <= rank], rows[ranks > rank]
                    bound = sum(self._root(side, depth - 1)[0] for side in sides)
                    if bound > best[0] + self._tolerance:
                        best = (bound, axis, int(rank))
        return best

    def leaves(self, depth: int, path: tuple[Turn, ...] = ()) -> list[list[Turn]]:
        """The paths to the leaves of the best tree of at most this depth."""
        _, axis, rank = self._root(np.flatnonzero(self._axes.members(list(path))), depth)
        if axis < 0:
            return [list(path)]
        sides = ((*path, (axis, rank, upper)) for upper in (False, True))
        return [leaf for side in sides for leaf in self.leaves(depth - 1, side)]


def check_depth(axes: TreeAxes, depth: int, advice: str) -> None:
    """Refuse an exact search that would not end in reasonable time."""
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
