"""From covariates to cuts, for boxes, trees and Forest Search alike.

A cut of a number divides the rows at a value. A cut of a factor divides one level from the others,
and is given by the level's number. The methods differ only in which cuts they try.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from survkit._support._types import Bools, Floats, Ints
from survkit.core._rule import Condition
from survkit.data._columns import Columns

T = TypeVar("T")
# In place of a level number, for a numeric covariate.
NO_LEVEL = -1


def by_name(columns: Columns) -> list[int]:
    """Column positions in the order of their names, so that no tie is settled by position."""
    return sorted(range(len(columns.names)), key=lambda j: str(columns.names[j]))


def dividing_levels(levels: Sequence[T]) -> list[T]:
    """The levels that give distinct one-against-the-rest splits. Of two, only the second does."""
    return list(levels if len(levels) > 2 else levels[1:])


def upper_side(X: Floats, columns: Columns, j: int, cut: float) -> Bools:
    """The rows whose covariate j is above `cut` or, for a factor, is the level of that number."""
    x = X[:, j]
    return np.asarray(x == cut if j in columns.levels else x > cut)


def worded(columns: Columns, j: int, cut: float, upper: bool) -> Condition:
    """The rule condition (name, operator, value) for the `upper_side` of a cut, or for the other.

    For a number these are ``> cut`` and ``<= cut``, and for a factor ``==`` and ``!=`` the level.
    With two levels, ``!=`` is written as ``==`` the other.
    """
    if j not in columns.levels:
        return columns.names[j], ">" if upper else "<=", float(cut)
    levels = columns.levels[j]
    if upper or len(levels) == 2:
        return columns.names[j], "==", levels[int(cut) if upper else 1 - int(cut)]
    return columns.names[j], "!=", levels[int(cut)]


@dataclass(frozen=True)
class Axes:
    """Covariates as the columns of Z: a number as it is, and a level of a factor as an indicator.

    `source` gives each axis's covariate, and `level` its level number, or `NO_LEVEL`.
    """

    Z: Floats
    source: Ints
    level: Ints
    columns: Columns

    def covariate(self, axis: int) -> Any:
        """The name of the column that an axis comes from."""
        return self.columns.names[self.source[axis]]

    def level_name(self, axis: int) -> Any:
        """The level that an indicator stands for."""
        return self.columns.levels[int(self.source[axis])][self.level[axis]]


def spread(
    X: Floats, columns: Columns, order: Sequence[int], *, every_level: bool
) -> tuple[Floats, Ints, Ints]:
    """The `Z`, `source` and `level` of the `Axes` of X, whose covariates are taken in `order`.

    A factor is dummy-coded: all its levels if `every_level`, and else its `dividing_levels`.
    """
    source = []
    level = []
    for j in order:
        own = [NO_LEVEL]
        if j in columns.levels:
            own = list(range(len(columns.levels[j])))
            if not every_level and len(own) > 1:
                own = dividing_levels(own)
        source += [j] * len(own)
        level += own

    # A wide table of numbers is not copied.
    is_unchanged = not columns.levels and source == list(range(X.shape[1]))
    Z = X if is_unchanged else X.take(source, axis=1)
    for axis, j in enumerate(source):
        if level[axis] != NO_LEVEL:
            Z[:, axis] = upper_side(X, columns, j, level[axis])
    return Z, np.array(source, np.int64), np.array(level, np.int64)
