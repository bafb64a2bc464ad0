"""Covariates as the numeric axes that trees split, and the way back from splits to rules."""

from dataclasses import dataclass

import numpy as np

from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._rule import Rule, printable
from survkit.data._axes import Axes, by_name, spread, worded
from survkit.data._columns import Columns

# A turn on the way to a leaf: the axis, the cut as a rank, and whether the path goes above it.
Turn = tuple[int, int, bool]


@dataclass(frozen=True)
class TreeAxes(Axes):
    """Axes in the order of the covariates' names, with each row's rank on each.

    ``ranks[i, a]`` is row i's place among axis a's distinct `values`, so no tree depends on units.
    """

    ranks: Ints
    values: list[Floats]

    @classmethod
    def of(cls, X: Floats, columns: Columns, max_cuts: int | None = None) -> "TreeAxes":
        """Rank each numeric covariate, and an indicator for each level of a categorical one.

        A categorical with two levels gets one indicator. A covariate with more than `max_cuts`
        possible cuts keeps at most that many, at its quantiles.
        """
        Z, source, level = spread(X, columns, by_name(columns), every_level=False)
        ranks = np.empty(Z.shape, np.int64)
        values = []
        for axis, x in enumerate(Z.T):
            distinct = np.unique(x)
            if max_cuts is not None and len(distinct) > max_cuts + 1:
                shares = np.arange(1, max_cuts + 2) / (max_cuts + 1)
                distinct = np.unique(np.quantile(x, shares, method="inverted_cdf"))
            ranks[:, axis] = np.searchsorted(distinct, x)
            values.append(distinct)
        return cls(Z, source, level, columns, ranks, values)

    @property
    def matrix(self) -> Array:
        """The ranks as scikit-learn's trees take them."""
        return self.ranks.astype(np.float32)

    def cut(self, axis: int, rank: int) -> tuple[int, float]:
        """Convert a split to its covariate's position and its cut value or level number."""
        j = int(self.source[axis])
        level = self.level[axis]
        if level >= 0:
            return j, float(level)
        return j, printable(self.Z[:, axis], float(self.values[axis][rank]))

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
