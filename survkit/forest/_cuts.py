"""Which cuts Forest Search tries, and the conditions that it combines from them."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, listing, plain_value, warn
from survkit._support._types import Bools, Floats, Ints
from survkit.core._rule import Condition, Rule, level_text, printable
from survkit.data._axes import by_name, dividing_levels, upper_side, worded
from survkit.data._columns import Columns

# Cuts by column position. A categorical's are its level numbers.
Cuts = dict[int, list[float]]

_FEW_VALUES = 3


def distinct_cuts(x: Floats, cuts: Iterable[float]) -> list[float]:
    """The cuts that divide x in different ways, sorted.

    Of cuts that give the same two groups, the first is kept. One that leaves all of x on one
    side is dropped.
    """
    ordered = np.sort(x)
    kept = dict[int, float]()
    for cut in cuts:
        kept.setdefault(int(np.searchsorted(ordered, cut, "right")), float(cut))
    return sorted(cut for below, cut in kept.items() if 0 < below < len(x))


def automatic_cuts(X: Floats, columns: Columns, j: int) -> list[float]:
    """Column j's default cuts: its quartiles and mean.

    A column with at most three values is cut between each two. A categorical gives its
    level numbers, or only the second if it has two levels.
    """
    x = np.sort(X[:, j])
    values = np.unique(x)
    if j in columns.levels:
        return dividing_levels(values.tolist())
    if len(values) <= _FEW_VALUES:
        return [printable(x, cut) for cut in values[:-1].tolist()]
    cuts = distinct_cuts(x, [*np.quantile(x, [0.5, 0.25, 0.75]), x.mean()])
    return [printable(x, cut) for cut in cuts]


def with_deciles(cuts: Cuts, X: Floats, columns: Columns) -> Cuts:
    """The cuts, with the deciles of each numeric column added."""
    merged = dict(cuts)
    for j in cuts.keys() - columns.levels.keys():
        deciles = np.quantile(X[:, j], np.arange(1, 10) / 10)
        merged[j] = distinct_cuts(X[:, j], [*cuts[j], *deciles])
    return merged


def read_cuts(cuts: Any, X: Floats, columns: Columns) -> Cuts:
    """Check the `cuts` setting, and find all the cuts that do not depend on outcomes."""
    if isinstance(cuts, str) and cuts in ("auto", "grf"):
        return {j: automatic_cuts(X, columns, j) for j in range(X.shape[1])}
    if not isinstance(cuts, Mapping) or not cuts:
        raise DataError(f'cuts={cuts!r} is not known. Use "auto", "grf" or {{column: [values]}}.')
    positions = columns.positions(cuts, "cuts").tolist()
    return {
        j: _given_cuts(X, columns, j, given)
        for j, given in zip(positions, cuts.values(), strict=True)
    }


def _given_cuts(X: Floats, columns: Columns, j: int, given: Any) -> list[float]:
    """Check the values, or "auto", that the user gave for column j, and return its cuts."""
    if isinstance(given, str) and given == "auto":
        return automatic_cuts(X, columns, j)
    name = plain_value(columns.names[j])
    values = list(given) if pd.api.types.is_list_like(given) else [given]
    if j in columns.levels:
        cuts, useless = _level_cuts(name, values, columns.levels[j], columns.unseen[j])
    else:
        cuts, useless = _numeric_cuts(name, values, X[:, j])
    if useless:
        warn(
            f"Cutting {name!r} at {listing(useless)} leaves every row on one side, so that was not "
            "searched. Check the values and their units."
        )
    return cuts


def _level_cuts(
    name: Hashable, values: list[Any], levels: list[Any], unseen: list[Any]
) -> tuple[list[float], list[Any]]:
    """The level numbers of a categorical's `values`, and the values that do not divide the rows.

    The `unseen` levels are valid, but no row has them.
    """
    known = levels + unseen
    by_text = {level_text(level): level for level in known}
    values = [by_text.get(level_text(value), value) for value in values]
    unknown = [value for value in values if value not in known]
    if unknown:
        raise DataError(
            f"cuts gives {listing(unknown)} for the categorical {name!r}. "
            f"Choose from its levels: {listing(levels, 12)}."
        )
    useless = [value for value in values if value not in levels or len(levels) == 1]
    cuts = sorted({float(levels.index(value)) for value in values if value not in useless})
    if len(levels) == 2:
        # Both levels divide the rows alike.
        cuts = cuts[-1:]
    return cuts, useless


def _numeric_cuts(name: Hashable, values: list[Any], x: Floats) -> tuple[list[float], list[Any]]:
    """The distinct cuts of x among `values`, and the values that do not divide it."""
    bad = [value for value in values if not isinstance(value, Real) or not math.isfinite(value)]
    if bad:
        raise DataError(f'cuts gives {listing(bad)} for {name!r}. Give numbers, or "auto".')
    useless = [value for value in values if not x.min() <= value < x.max()]
    return distinct_cuts(x, sorted(values)), useless


def check_size(cuts: Cuts, max_factors: int, limit: int) -> None:
    """Raise DataError if there are more than `limit` rules of up to `max_factors` conditions."""
    count = 2 * sum(map(len, cuts.values()))
    size = sum(math.comb(count, k) for k in range(1, min(max_factors, count, 20) + 1))
    if size > limit:
        raise DataError(
            f"{count:,} conditions with max_factors={max_factors} make {size:,} combinations, more "
            f"than max_combinations={limit:,}. Lower max_factors, give fewer cuts or columns, "
            "or raise max_combinations."
        )


@dataclass(frozen=True)
class Conditions:
    """Both sides of every cut, in words and as masks on the sorted rows."""

    cuts: dict[Hashable, list[Any]]
    words: list[Condition]
    masks: Bools

    @classmethod
    def of(cls, cuts: Cuts, X: Floats, columns: Columns) -> "Conditions":
        """Make both conditions of each cut, such as x > c and x <= c.

        They are ordered by column name, with lower bounds first, as a rule prints them.
        """
        named: dict[Hashable, list[Any]] = {}
        words = []
        masks = []
        for j in by_name(columns):
            if j not in cuts:
                continue
            upper_sides = [worded(columns, j, cut, True) for cut in cuts[j]]
            named[columns.names[j]] = [value for _, _, value in upper_sides]
            for upper in (True, False):
                for cut in cuts[j]:
                    words.append(worded(columns, j, cut, upper))
                    above = upper_side(X, columns, j, cut)
                    masks.append(above if upper else ~above)
        return cls(named, words, np.array(masks, dtype=np.bool_).reshape(len(words), len(X)))

    def rule(self, picks: Ints) -> Rule:
        """The intersection of some conditions, in words."""
        return Rule(self.words[pick] for pick in picks)

    def members(self, picks: Ints) -> Bools:
        """The intersection of some conditions, as a mask."""
        return np.asarray(self.masks[picks].all(axis=0))
