"""The sides ("faces") that a box can have on each covariate, and its cuts as a readable rule."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survkit._support._types import Array, Floats, Ints
from survkit.core._rule import Condition, Rule, tidy_cut
from survkit.data._axes import Axes, spread, worded
from survkit.data._columns import Columns


class Faces(NamedTuple):
    """The sides of a box. A face keeps the rows whose value is at least its cut.

    A cut of -inf keeps every row. The faces that peel one categorical's levels share a `block`.
    """

    values: Floats  # (face, row): an axis, or its negative
    order: Array  # (face, rank): the rows in ascending value
    block: Ints


class BoxAxes(Axes):
    """Axes with two faces each: face 2a keeps high values of axis a, and face 2a + 1 low ones.

    A level is peeled by keeping the low values of its indicator, so every level has an axis.
    """

    @classmethod
    def of(cls, X: Floats, columns: Columns) -> "BoxAxes":
        """The axes of all the covariates, in their own order."""
        Z, source, level = spread(X, columns, range(X.shape[1]), every_level=True)
        return cls(Z, source, level, columns)

    def faces(self, axes: Ints) -> Faces:
        """The lower and upper sides of a box on each of `axes`, with the rows sorted on each."""
        values = np.ascontiguousarray(np.repeat(self.Z[:, axes].T, 2, axis=0))
        values[1::2] *= -1
        first_level = 2 * np.searchsorted(self.source[axes], self.source[axes]) + 1
        block = np.arange(len(values))
        block[1::2] = first_level
        order = np.empty(values.shape, np.uint32)
        for face, face_values in enumerate(values):
            order[face] = np.argsort(face_values, kind="stable")
        return Faces(values, order, block)

    @cached_property
    def all_faces(self) -> Faces:
        """`faces` of every axis."""
        return self.faces(np.arange(len(self.source)))

    @cached_property
    def firsts(self) -> Ints:
        """Each covariate's first axis."""
        return np.flatnonzero(np.diff(self.source, prepend=-1))

    def codes(self, j: int) -> Floats:
        """Covariate j's values, or its level numbers."""
        own = self.Z[:, self.source == j]
        return own.argmax(axis=1).astype(np.float64) if j in self.columns.levels else own[:, 0]

    def frame(self, names: list[Any]) -> pd.DataFrame:
        """The named covariates as a DataFrame, with categorical levels as their labels."""
        positions = self.columns.positions(names, "A rule").tolist()
        return self.columns.decoded({j: self.codes(j) for j in positions}, len(self.Z))

    def labels(self, axes: Ints) -> pd.Index:
        """Names for tables; an indicator is ``column=level``."""
        names = []
        for axis in axes:
            name = self.covariate(axis)
            if self.level[axis] >= 0:
                name = f"{name}={self.level_name(axis)}"
            names.append(name)
        return pd.Index(names, name="covariate", tupleize_cols=False)

    def rule(self, axes: Ints, cuts: Floats) -> Rule | None:
        """One box as a rule, with each cut rounded as far as the data allow.

        `cuts` has two faces for each of `axes`. A cut of +inf means no box, and gives None.
        """
        if np.isposinf(cuts).any():
            return None
        conditions: list[Condition] = []
        peeled: dict[int, list[Any]] = {}
        for face in np.flatnonzero(np.isfinite(cuts)):
            axis = axes[face // 2]
            if self.level[axis] >= 0:
                peeled.setdefault(int(self.source[axis]), []).append(self.level_name(axis))
                continue
            x = self.Z[:, axis]
            keeps_low = face % 2 == 1
            above = x > -cuts[face] if keeps_low else x >= cuts[face]
            cut = tidy_cut(x[~above].max(), x[above].min())
            conditions.append(worded(self.columns, self.source[axis], cut, upper=not keeps_low))
        for j, gone in peeled.items():
            kept = [level for level in self.columns.levels[j] if level not in gone]
            name = self.columns.names[j]
            conditions.append((name, "==", kept[0]) if len(kept) == 1 else (name, "in", kept))
        return Rule(conditions)
