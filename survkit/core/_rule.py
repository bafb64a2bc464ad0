"""Subgroups as readable rules."""

import math
import operator
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, check_choice, listing, plain_value
from survkit._support._frames import is_frame
from survkit._support._types import Bools, Floats

Condition = tuple[Hashable, str, Any]

NO_SUBGROUP = "No subgroup found"
_ORDERINGS = {"<=": operator.le, "<": operator.lt, ">": operator.gt, ">=": operator.ge}
_OPERATORS = (*_ORDERINGS, "==", "!=", "in", "not in")


def default_names(count: int) -> list[str]:
    """Names for the columns of a bare array."""
    return [f"x{j}" for j in range(count)]


def tidy_cut(low: float, high: float) -> float:
    """The shortest decimal c with low <= c < high, so that a printed rule needs no rounding."""
    middle = float(low + (high - low) / 2)
    coarsest = -math.ceil(math.log10(max(abs(low), abs(high))))
    for digits in range(coarsest, coarsest + 17):
        for cut in (round(middle, digits), round(float(low), digits)):
            if low <= cut < high:
                return cut + 0.0  # Adding zero turns -0.0 into 0.0.
    return float(low)


def printable(x: Floats, cut: float) -> float:
    """The cut if it has at most two decimals, or else a short one that splits x the same way."""
    return cut if cut == round(cut, 2) else tidy_cut(x[x <= cut].max(), x[x > cut].min())


def _text(value: Any) -> str:
    """A value as a rule prints it: 2 for 2.0, and {a, b} for several levels."""
    if isinstance(value, tuple):
        return "{" + ", ".join(map(_text, value)) + "}"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def level_text(value: Any) -> str:
    """A category's label as text for matching, so that 2, 2.0 and "2" are the same level."""
    return _text(plain_value(value))


@dataclass(frozen=True, init=False, repr=False)
class Rule:
    """A subgroup: the rows that meet every condition.

    Parameters
    ----------
    conditions : iterable of (column, operator, value)
        The operator is one of ``<= < > >= == !=``, or ``in`` or ``not in`` with several levels.
        With no conditions, the rule holds everyone.

    Examples
    --------
    >>> import pandas as pd, survkit
    >>> rule = survkit.Rule([("cd4", "<=", 2.8), ("age", ">", 29)])
    >>> print(rule)
    cd4 <= 2.8 & age > 29
    >>> rule.contains(pd.DataFrame({"age": [40, 25], "cd4": [1.5, 1.5]}))
    array([ True, False])
    """

    conditions: tuple[Condition, ...]

    def __init__(self, conditions: Iterable[Condition] = ()) -> None:
        checked = []
        for column, op, value in conditions:
            check_choice("operator", op, _OPERATORS)
            if op.endswith("in"):
                value = (value,) if isinstance(value, str) else tuple(map(plain_value, value))
            checked.append((plain_value(column), op, plain_value(value)))
        object.__setattr__(self, "conditions", tuple(checked))

    @property
    def covariates(self) -> list[Hashable]:
        """The columns that the rule uses, each once."""
        return list(dict.fromkeys(column for column, _, _ in self.conditions))

    def contains(self, X: Any) -> Bools:
        """Say which rows are in the subgroup.

        Parameters
        ----------
        X : DataFrame or array
            Columns are matched by name; an array's are ``x0``, ``x1`` and so on.

        Returns
        -------
        ndarray of bool
        """
        if is_frame(X) and not isinstance(X, pd.DataFrame):
            X = X.to_pandas()
        if not isinstance(X, pd.DataFrame):
            X = pd.DataFrame(X)
            X.columns = default_names(X.shape[1])
        absent = [name for name in self.covariates if name not in X.columns]
        if absent:
            raise DataError(f"The rule {self} needs {listing(absent)}. Add these columns to X.")
        inside = np.ones(len(X), dtype=np.bool_)
        for name, op, value in self.conditions:
            column = X[name]
            missing = column.isna().to_numpy()
            if missing.any():
                raise DataError(
                    f"Column {name!r} has {missing.sum()} missing values, in rows "
                    f"{listing(X.index[missing])}. Fill them in or drop those rows."
                )
            if op in _ORDERINGS:
                try:
                    inside &= _ORDERINGS[op](column.to_numpy(dtype=np.float64), value)
                except (TypeError, ValueError) as error:
                    raise DataError(f"Column {name!r} must hold numbers: {error}.") from None
            else:
                levels = value if op.endswith("in") else (value,)
                texts = set(map(level_text, levels))
                alike = [each for each in column.unique() if level_text(each) in texts]
                among = column.isin([*levels, *alike]).to_numpy()
                inside &= among if op in ("==", "in") else ~among
        return inside

    def __repr__(self) -> str:
        parts = (f"{name} {op} {_text(value)}" for name, op, value in self.conditions)
        return " & ".join(parts) or "everyone"
