"""The true effects of a power simulation, on covariates drawn at random."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survkit._base import Sought
from survkit._linear import Linear
from survkit._support._errors import DataError, warn
from survkit._support._types import Bools, Floats
from survkit.core._rule import Condition, Rule
from survkit.data._columns import Columns

# How many covariates have an effect in a score.
N_ACTIVE = 3
_RULES_TRIED = 200
# A rule's share of the patients may miss the target by this fraction of min(target, 1 - target).
_NEAR = 0.2


@dataclass(frozen=True)
class Group:
    """A simulated effect that applies only to the patients who meet a rule."""

    rule: Rule

    def exposure(self, X: pd.DataFrame) -> Floats:
        """1 for a patient who meets the rule, else 0. It multiplies the log hazard ratio."""
        return self.rule.contains(X).astype(np.float64)

    def overlap(self, fitted: Any, X: pd.DataFrame) -> float:
        """Jaccard's index between the true group and the one that the fitted model picks."""
        return _jaccard(self.rule.contains(X), np.asarray(fitted.predict(X)) == 1)


@dataclass(frozen=True)
class Slopes:
    """A simulated linear effect per standard deviation of a few covariates, each up or down."""

    # By covariate: 1 or -1, and for a categorical the level that has the effect.
    signs: dict[Hashable, int]
    levels: dict[Hashable, Any]

    def exposure(self, X: pd.DataFrame) -> Floats:
        """The signed sum of the standardised covariates. It multiplies the log hazard ratio."""
        total = np.zeros(len(X))
        for name, sign in self.signs.items():
            column = X[name] == self.levels[name] if name in self.levels else X[name]
            x = column.to_numpy(np.float64)
            total += sign * (x - x.mean()) / (x.std() or 1)
        return total

    def overlap(self, fitted: Any, X: pd.DataFrame) -> float:
        """Jaccard's index of the true and the selected covariates; NaN if not a linear model."""
        if not isinstance(fitted, Linear):
            return np.nan
        columns: Columns = fitted._columns
        used = columns.design_source[fitted.coef_.to_numpy() != 0]
        selected = np.setdiff1d(used, columns.positions(fitted._adjusting, "adjust"))
        return _jaccard(X.columns.isin(list(self.signs)), X.columns.isin(columns.names[selected]))


def _jaccard(planted: Bools, found: Bools) -> float:
    return int(np.sum(planted & found)) / max(int(np.sum(planted | found)), 1)


def draw_slopes(X: pd.DataFrame, names: list[Any], rng: np.random.Generator) -> Slopes:
    """Draw a few of the named covariates at random to have an effect, each with a random sign."""
    chosen = [names[k] for k in rng.permutation(len(names))[:N_ACTIVE]]
    signs = {name: int(rng.choice([-1, 1])) for name in chosen}
    categorical = [name for name in chosen if isinstance(X[name].dtype, pd.CategoricalDtype)]
    return Slopes(signs, {name: X[name].iloc[rng.integers(len(X))] for name in categorical})


def draw_groups(
    X: pd.DataFrame,
    names: list[Any],
    sought: Sought,
    share: float,
    count: int,
    rng: np.random.Generator,
) -> list[Group]:
    """Up to `count` random rules of one or two conditions, each met by about `share` of X.

    They use the covariates in `names`, within the limits in `sought`. If none comes near
    that share, the nearest is returned alone, with a warning.
    """
    groups = []
    nearest = None
    nearest_share = np.inf
    for _ in range(_RULES_TRIED):
        group = Group(_draw_rule(X, names, sought, share, rng))
        own = group.exposure(X).mean()
        if abs(own - share) <= _NEAR * min(share, 1 - share):
            groups.append(group)
        elif own < 1 and abs(own - share) < abs(nearest_share - share):
            nearest = group
            nearest_share = own
        if len(groups) == count:
            break
    if groups:
        return groups
    if nearest is None:
        raise DataError(
            f"No simple rule holds about {share:.0%} of the patients. Use another share."
        )
    warn(
        f"No simple rule on these covariates holds {share:.0%} of the patients, so the effect is "
        f"planted in {nearest_share:.0%} of them."
    )
    return [nearest]


def _draw_rule(
    X: pd.DataFrame, names: list[Any], sought: Sought, share: float, rng: np.random.Generator
) -> Rule:
    """A random rule of one or two conditions on `names`, aiming to hold `share` of the rows.

    `sought` limits the number of conditions, and may fix which end of a covariate is kept.
    """
    n_conditions = rng.integers(min(sought.most_conditions, len(names), 2)) + 1
    conditions: list[Condition] = []
    inside = np.ones(len(X), dtype=np.bool_)
    for place, k in enumerate(rng.choice(len(names), n_conditions, replace=False)):
        name = names[k]
        # The conditions that are left share the narrowing equally.
        to_keep = min(share / inside.mean(), 1) ** (1 / (n_conditions - place))
        direction = sought.directions.get(name) or int(rng.choice([-1, 1]))
        conditions.append(_draw_condition(X[name][inside], to_keep, direction, rng))
        inside &= Rule(conditions[-1:]).contains(X)
    return Rule(conditions)


def _draw_condition(
    column: pd.Series, to_keep: float, direction: int, rng: np.random.Generator
) -> Condition:
    """A condition on the column that holds as near the share `to_keep` of it as ties allow.

    It keeps the high values if `direction` is 1, and the low ones if -1. Of a categorical,
    it keeps levels drawn at random.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        counts = column.value_counts(sort=False)
        counts = counts[counts > 0]
        counts = counts.iloc[rng.permutation(len(counts))]
    else:
        counts = column.value_counts().sort_index(ascending=direction < 0)
    last = int(np.argmin(np.abs(counts.cumsum().to_numpy() / len(column) - to_keep)))
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.name, "in", list(counts.index[: last + 1])
    return column.name, ">=" if direction > 0 else "<=", float(counts.index[last])
