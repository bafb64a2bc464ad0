"""Covariates as the numeric axes that trees split, and the way back from splits to rules."""

from dataclasses import dataclass

import numpy as np

from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._rule import Rule, printable
from survkit.data._columns import Columns, by_name, worded

# A turn on the way to a leaf: the axis, the cut as a rank, and whether the path goes above it.
Turn = tuple[int, int, bool]


def _axis_levels(n_levels: int) -> list[int]:
    """The levels of a covariate that get an axis each, or [-1] for a number, which has none."""
    if n_levels == 0:
        return [-1]
    if n_levels == 2:
        # The other level would only repeat the same split.
        return [1]
    return list(range(n_levels))


@dataclass(frozen=True)
class TreeAxes:
    """An axis for each numeric covariate and for each level, in the order of the covariates' names.

    ``ranks[i, a]`` is row i's place among axis a's distinct `values`, so no tree depends on units.
    `source` is each axis's covariate and `level` its level number, or -1.
    """

    ranks: Ints
    values: list[Floats]
    source: list[int]
    level: list[int]
    X: Floats
    columns: Columns

    @classmethod
    def of(cls, X: Floats, columns: Columns, max_cuts: int | None = None) -> "TreeAxes":
        """Rank each numeric covariate, and an indicator for each level of a categorical one.

        A covariate with more than `max_cuts` possible cuts keeps that many, at its quantiles.
        """
        ranks = []
        values = []
        source = []
        level = []
        for j in by_name(columns):
            for k in _axis_levels(len(columns.levels.get(j, ()))):
                x = X[:, j] if k < 0 else (X[:, j] == k).astype(np.float64)
                distinct = np.unique(x)
                if max_cuts is not None and len(distinct) > max_cuts + 1:
                    shares = np.arange(1, max_cuts + 2) / (max_cuts + 1)
                    distinct = np.unique(np.quantile(x, shares, method="inverted_cdf"))
                ranks.append(np.searchsorted(distinct, x))
                values.append(distinct)
                source.append(j)
                level.append(k)
        return cls(np.column_stack(ranks).astype(np.int64), values, source, level, X, columns)

    @property
    def matrix(self) -> Array:
        """The ranks as scikit-learn's trees take them."""
        return self.ranks.astype(np.float32)

    def cut(self, axis: int, rank: int) -> tuple[int, float]:
        """Convert a split to its covariate's position and its cut value or level number."""
        j = self.source[axis]
        level = self.level[axis]
        if level >= 0:
            return j, float(level)
        return j, printable(self.X[:, j], float(self.values[axis][rank]))

    def members(self, path: list[Turn]) -> Bools:
        """A mask of the rows that satisfy every split on `path`."""
        inside = np.ones(len(self.ranks), dtype=np.bool_)
        for axis, rank, upper in path:
            inside &= (self.ranks[:, axis] > rank) == upper
        return inside

    def rule(self, path: list[Turn]) -> Rule:
        """The `Rule` that describes the leaf at the end of `path`, in the covariates' units.

        Of two splits in the same direction on one axis, only the later, tighter one is kept.
        """
        # Keyed so that an axis's lower limit sorts before its upper limit.
        tightest = {(axis, not upper): rank for axis, rank, upper in path}
        conditions = []
        for (axis, below), rank in sorted(tightest.items()):
            j, value = self.cut(axis, rank)
            conditions.append(worded(self.columns, j, value, upper=not below))
        return Rule(conditions)
