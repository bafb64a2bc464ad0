"""A fit inside a Pipeline or a search, traced back to the user's own columns."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survkit._base import Estimator
from survkit._imputer import Imputer
from survkit._pipelines import Parts, parts_of
from survkit._support._types import Bools, Floats
from survkit.core._rule import Condition, Rule, level_text, tidy_cut
from survkit.data._columns import Columns, as_frame
from survkit.data._filled import unmarked

# Steps from these modules never see the outcome, so tests on their output keep their level.
# TargetEncoder is an exception, which `is_blind` excludes by name.
_BLIND = ("sklearn.preprocessing", "sklearn.impute", "sklearn.compose", "sklearn.pipeline")

_FEW_VALUES = 5


class Origin(NamedTuple):
    """The user's column, or level, of which a transformed column is a monotone function.

    `x` holds its original values, which for a level are 0 or 1.
    """

    name: Hashable
    level: Any
    x: Floats
    rising: bool
    slope: float | None  # None unless the transformation is a straight line


class Term(NamedTuple):
    """How to report a coefficient: times `step`, it is the log hazard ratio for `label`.

    `sd` is the standard deviation of its column, as the estimator saw it.
    """

    covariate: str
    label: str
    step: float
    sd: float


@dataclass(frozen=True)
class Unwrapped:
    """The `last` estimator, X as it reaches it, and the steps and tuning before it."""

    last: Any
    X: Any
    original: pd.DataFrame
    steps: list[Any]
    tuned: dict[str, Any]

    @classmethod
    def of(cls, model: Any, original: pd.DataFrame) -> "Unwrapped":
        """Split a fitted model into its parts, and pass the user's table through its steps."""
        parts = parts_of(model)
        return cls(parts.last, parts.passed(original), original, parts.steps, parts.tuned)

    @property
    def columns(self) -> Columns | None:
        """The last estimator's terms, unless it is another library's."""
        return self.last._columns if isinstance(self.last, Estimator) else None

    @cached_property
    def frame(self) -> pd.DataFrame:
        """`X` under the names that the last estimator knows, and the rows' own labels."""
        return unmarked(as_frame(self.X)).set_axis(self.original.index)

    def passed(self, X: pd.DataFrame) -> pd.DataFrame:
        """Another version of the user's table, such as an imputation, after the steps."""
        return as_frame(Parts(self.last, self.steps, self.tuned).passed(X))

    @property
    def transforms(self) -> list[Any]:
        """The pipeline's steps before the last estimator, other than survkit's `Imputer`."""
        return [step for step in self.steps if not isinstance(step, Imputer)]

    @property
    def is_blind(self) -> bool:
        """Whether there was no tuning, and every earlier step is known to ignore the outcomes.

        Only `Imputer` and the steps from `_BLIND` are known to, so PCA, for one, gives False.
        """
        parts = [part for step in self.transforms for part in (step, *step.get_params().values())]
        kinds = [type(part) for part in parts if hasattr(part, "fit")]
        return not self.tuned and all(
            kind is Imputer
            or (kind.__module__.startswith(_BLIND) and "Target" not in kind.__name__)
            for kind in kinds
        )

    def _candidates(self, name: Hashable) -> Iterator[tuple[Hashable, Any, Floats]]:
        """The user's columns that `name` may come from, likeliest first.

        Each is a name, a level and values. A number has no level, and a level's values are 0 or 1.
        """
        columns = self.original.columns
        j = self.frame.columns.get_loc(name)
        likely = [name, str(name).split("__")[-1], *columns[j : j + 1]]
        for each in [*filter(columns.__contains__, likely), *columns]:
            column = self.original[each]
            if column.dtype.kind in "biuf":
                yield each, None, column.to_numpy(np.float64, na_value=np.nan)
            else:
                for level in column.dropna().unique():
                    yield each, level, np.where(column.isna(), np.nan, column == level)

    def origin(self, name: Hashable) -> Origin | None:
        """The user's column of which column `name` is a monotone function; None if none is.

        It is traced by its values, since a transformer may keep or drop names at will.
        """
        z = self.frame[name].to_numpy(np.float64, na_value=np.nan)
        if not self.transforms:
            return Origin(name, None, z, True, 1.0)
        for source, level, x in self._candidates(name):
            known = ~np.isnan(x + z)
            order = np.argsort(x[known])
            dx = np.diff(x[known][order])
            dz = np.diff(z[known][order])
            tiny = 1e-9 * np.abs(dz).sum()
            rising = (dz >= -tiny).all()
            falling = (dz <= tiny).all()
            if rising == falling or (np.abs(dz[dx == 0]) > tiny).any():
                continue
            # With two levels, wait for the other one, with which the column rises: it reads better.
            if level is not None and falling and self.original[source].nunique() == 2:
                continue
            slope = dz.sum() / dx.sum()
            straight = np.abs(np.cumsum(dz - slope * dx)).max() <= 1e3 * tiny
            return Origin(source, level, x, bool(rising), slope if straight else None)
        return None

    def source(self, name: Hashable) -> Hashable | None:
        """The name of the user's column that column `name` comes from; None if untraceable."""
        if not self.transforms:
            return name
        if self.frame[name].dtype.kind in "biuf":
            return getattr(self.origin(name), "name", None)
        own = self.original.get(name)
        if own is None:
            return None
        same = own.astype(object) == self.frame[name].astype(object)
        return name if (same | own.isna()).all() else None

    def _derived(self, name: Hashable, origin: Origin | None = None) -> str:
        """What to call a column that cannot be turned back into the user's units."""
        return f"derived column {name}" if origin is None else f"transformed {origin.name}"

    def _condition(self, condition: Condition) -> Condition:
        """A condition on a transformed column, restated on the user's own where possible."""
        name, op, value = condition
        if self.frame[name].dtype.kind not in "biuf":
            return (name if self.source(name) is not None else self._derived(name)), op, value
        origin = self.origin(name) if op[0] in "<>" else None
        if origin is not None:
            meets = Rule([condition]).contains(self.frame)
            known = ~np.isnan(origin.x)
            upper = (op[0] == ">") == origin.rising
            low = origin.x[known & (meets != upper)]
            high = origin.x[known & (meets == upper)]
            if len(low) and len(high) and origin.level is not None:
                return origin.name, "==" if upper else "!=", origin.level
            if len(low) and len(high):
                return origin.name, ">" if upper else "<=", tidy_cut(low.max(), high.min())
        return self._derived(name), op, value

    def rule(self, rule: Rule) -> Rule:
        """The rule in the user's units, holding the same patients."""
        return Rule(map(self._condition, rule.conditions)) if self.transforms else rule

    def covariates(self, positions: Iterable[int]) -> tuple[Hashable, ...]:
        """The user's columns behind some of the last estimator's design columns."""
        return self.sources(self.frame.columns[self._design_source[list(positions)]])

    def sources(self, names: Iterable[Hashable]) -> tuple[Hashable, ...]:
        """The user's columns behind `frame`'s columns `names`; all, if one cannot be traced."""
        found = list(dict.fromkeys(map(self.source, names)))
        return tuple(self.original.columns if None in found else found)

    def gaps(self) -> Bools:
        """Mark the cells of `frame` that come from a missing value in the user's table."""
        missing = self.original.isna()
        if not missing.any(axis=None):
            return np.zeros(self.frame.shape, dtype=np.bool_)
        behind = (list(self.sources([name])) for name in self.frame.columns)
        return np.column_stack([missing[names].any(axis=1) for names in behind])

    def plain_name(self, name: Hashable) -> str:
        """The name to show for a numeric column: the user's own, or ``derived column ...``."""
        origin = self.origin(name)
        return self._derived(name) if origin is None else str(origin.name)

    def in_users_units(self, name: Hashable, values: Floats) -> Floats:
        """Map values of a transformed column back to the user's units, if it can be traced."""
        origin = self.origin(name)
        if origin is None or not self.transforms:
            return values
        known = ~np.isnan(origin.x)
        transformed = self.frame[name].to_numpy(np.float64)[known]
        order = np.argsort(transformed)
        return np.asarray(np.interp(values, transformed[order], origin.x[known][order]))

    def term(self, j: int, *, rounded: bool = True) -> Term:
        """The label, step and SD for design column j, even a level or part of a spline.

        `rounded` is as in `column`.
        """
        columns = self.columns
        k = self._design_source[j]
        name = self.frame.columns[k]
        part = j - np.searchsorted(self._design_source, k)
        whole = self.column(name, rounded=rounded)
        if columns is not None and k in columns.levels:
            first, *others = columns.levels[k]
            level = (others or [first])[part]
            sd = float((self.frame[name] == level).std())
            return Term(whole.covariate, f"{whole.covariate}: {level} against {first}", 1.0, sd)
        if columns is not None and k in columns.knots:
            sd = float(columns.design_part(self.frame, np.array([j])).std(ddof=1))
            return Term(whole.covariate, f"{whole.covariate}: part {part + 1} of a spline", 1.0, sd)
        return whole

    def column(self, name: Hashable, *, rounded: bool = True) -> Term:
        """The label, step and SD for reporting a column's linear effect in the user's units.

        With `rounded`, the effect is per a power of ten near the SD, as in "age, per 10".
        Otherwise it is per unit. A column with two values compares the higher with the lower.
        """
        if self.frame[name].dtype.kind not in "biuf":
            shown = str(name) if self.source(name) is not None else self._derived(name)
            return Term(shown, shown, 1.0, np.nan)
        origin = self.origin(name)
        sd = float(self.frame[name].std())
        if origin is None or origin.slope is None:
            shown = self._derived(name, origin)
            return Term(shown, f"{shown}, per 1" if rounded else shown, 1.0, sd)
        shown = str(origin.name)
        values = np.unique(origin.x[~np.isnan(origin.x)])
        if origin.level is not None:
            return Term(shown, f"{shown}: {origin.level}", origin.slope, sd)
        if len(values) == 2:
            label = "{}: {} against {}".format(shown, *map(level_text, values[::-1]))
            return Term(shown, label, origin.slope * np.ptp(values), sd)
        size = np.floor(np.log10(2 * (sd / abs(origin.slope) or 1))) if rounded else 0
        step = 10.0 ** (max(size, 0) if (values % 1 == 0).all() else size)
        if rounded and 2 < len(values) <= _FEW_VALUES:
            # A score such as 0, 0.5, 1 has no smaller step than its own.
            step = max(step, float(f"{np.diff(values).min():.3g}"))
        return Term(shown, f"{shown}, per {step:,g}" if rounded else shown, origin.slope * step, sd)

    @cached_property
    def _design_source(self) -> Any:
        """For each design column, the position in `frame` of the column that it comes from."""
        columns = self.columns
        return np.arange(self.frame.shape[1]) if columns is None else columns.design_source
