"""A fit inside a Pipeline or a search, traced back to the user's own columns."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from survkit._imputer import Imputer
from survkit.core._rule import Condition, Rule, level_text, tidy_cut
from survkit.core._types import Floats
from survkit.data._columns import as_frame

# Steps from these modules never see the outcome, so tests on what they pass on keep their level.
_BLIND = ("sklearn.preprocessing", "sklearn.impute", "sklearn.compose", "sklearn.pipeline")


class Origin(NamedTuple):
    """The user's column, or level of one, that a transformed column rises or falls with."""

    name: Hashable
    level: Any
    x: Floats
    rising: bool
    slope: float | None  # None unless the transformation is a straight line


class Term(NamedTuple):
    """A coefficient in words. It times `step` is the effect of what `label` says."""

    covariate: str
    label: str
    step: float
    sd: float


def innermost(model: Any) -> Any:
    """The estimator at the heart of pipelines and searches, fitted or not."""
    if isinstance(model, Pipeline):
        return innermost(model[-1])
    if hasattr(model, "best_estimator_"):
        return innermost(model.best_estimator_)
    return model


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
        X, steps, tuned = original, list[Any](), dict[str, Any]()
        while model is not innermost(model):
            if isinstance(model, Pipeline):
                for _, step in model.steps[:-1]:
                    if step not in (None, "passthrough"):
                        X, steps = step.transform(X), [*steps, step]
                model = model[-1]
            else:
                model, tuned = model.best_estimator_, tuned | model.best_params_
        return cls(model, X, original, steps, tuned)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """`X` under the names that the last estimator knows, and the rows' own labels."""
        return as_frame(self.X).set_axis(self.original.index)

    @property
    def transforms(self) -> list[Any]:
        """The steps that do more than fill gaps."""
        return [step for step in self.steps if not isinstance(step, Imputer)]

    @property
    def is_blind(self) -> bool:
        """Whether nothing before the last estimator learned from the outcomes."""
        parts = [part for step in self.transforms for part in (step, *step.get_params().values())]
        kinds = [type(part) for part in parts if hasattr(part, "fit")]
        return not self.tuned and all(
            kind is Imputer
            or (kind.__module__.startswith(_BLIND) and "Target" not in kind.__name__)
            for kind in kinds
        )

    def _candidates(self, name: Hashable) -> Iterator[tuple[Hashable, Any, Floats]]:
        columns, j = self.original.columns, self.frame.columns.get_loc(name)
        likely = [name, str(name).split("__")[-1], *columns[j : j + 1]]
        for each in [*filter(columns.__contains__, likely), *columns]:
            column = self.original[each]
            if column.dtype.kind in "biuf":
                yield each, None, column.to_numpy(np.float64, na_value=np.nan)
            else:
                for level in column.dropna().unique():
                    yield each, level, np.where(column.isna(), np.nan, column == level)

    def origin(self, name: Hashable) -> Origin | None:
        """Trace a column by its values, since a transformer may keep or drop names at will."""
        z = self.frame[name].to_numpy(np.float64, na_value=np.nan)
        if not self.transforms:
            return Origin(name, None, z, True, 1.0)
        for source, level, x in self._candidates(name):
            known = ~np.isnan(x + z)
            order = np.argsort(x[known])
            dx, dz = np.diff(x[known][order]), np.diff(z[known][order])
            tiny = 1e-9 * np.abs(dz).sum()
            rising, falling = (dz >= -tiny).all(), (dz <= tiny).all()
            if rising == falling or (np.abs(dz[dx == 0]) > tiny).any():
                continue
            # One of two levels falls where the other rises, and the other reads better.
            if level is not None and falling and self.original[source].nunique() == 2:
                continue
            slope = dz.sum() / dx.sum()
            straight = np.abs(np.cumsum(dz - slope * dx)).max() <= 1e3 * tiny
            return Origin(source, level, x, bool(rising), slope if straight else None)
        return None

    def source(self, name: Hashable) -> Hashable | None:
        """The user's column behind one that the last estimator saw."""
        if self.frame[name].dtype.kind in "biuf":
            return getattr(self.origin(name), "name", None)
        own = self.original.get(name)
        same = own is not None and (own.astype(object) == self.frame[name].astype(object))
        return name if own is not None and (same | own.isna()).all() else None

    def _derived(self, name: Hashable, origin: Origin | None = None) -> str:
        return f"derived column {name}" if origin is None else f"transformed {origin.name}"

    def _condition(self, condition: Condition) -> Condition:
        name, op, value = condition
        if self.frame[name].dtype.kind not in "biuf":
            return (name if self.source(name) is not None else self._derived(name)), op, value
        origin = self.origin(name) if op[0] in "<>" else None
        if origin is not None:
            meets, known = Rule([condition]).contains(self.frame), ~np.isnan(origin.x)
            upper = (op[0] == ">") == origin.rising
            low, high = origin.x[known & (meets != upper)], origin.x[known & (meets == upper)]
            if len(low) and len(high) and origin.level is not None:
                return origin.name, "==" if upper else "!=", origin.level
            if len(low) and len(high):
                return origin.name, ">" if upper else "<=", tidy_cut(low.max(), high.min())
        return self._derived(name), op, value

    def rule(self, rule: Rule) -> Rule:
        """The rule in the user's units, holding the same patients."""
        return Rule(map(self._condition, rule.conditions)) if self.transforms else rule

    def term(self, j: int, *, rounded: bool = True) -> Term:
        """Design column j. A `rounded` step is a power of ten near the SD; else it is one unit."""
        columns = getattr(self.last, "_columns", None)
        k = j if columns is None else self._design_source[j]
        name = self.frame.columns[k]
        if columns is not None and k in columns.levels:
            first, *others = columns.levels[k]
            level = (others or [first])[j - np.searchsorted(self._design_source, k)]
            shown = str(name) if self.source(name) is not None else self._derived(name)
            sd = float((self.frame[name] == level).std())
            return Term(shown, f"{shown}: {level} against {first}", 1.0, sd)
        origin, sd = self.origin(name), float(self.frame[name].std())
        if origin is None or origin.slope is None:
            shown = self._derived(name, origin)
            return Term(shown, f"{shown}, per 1" if rounded else shown, 1.0, sd)
        shown, values = str(origin.name), np.unique(origin.x[~np.isnan(origin.x)])
        if origin.level is not None:
            return Term(shown, f"{shown}: {origin.level}", origin.slope, sd)
        if len(values) == 2:
            label = "{}: {} against {}".format(shown, *map(level_text, values[::-1]))
            return Term(shown, label, origin.slope * np.ptp(values), sd)
        size = np.floor(np.log10(2 * (sd / abs(origin.slope) or 1))) if rounded else 0
        step = 10.0 ** (max(size, 0) if (values % 1 == 0).all() else size)
        return Term(shown, f"{shown}, per {step:,g}" if rounded else shown, origin.slope * step, sd)

    @cached_property
    def _design_source(self) -> Any:
        return self.last._columns.design_source
