"""The record of what reading did to the data."""

import inspect
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from survkit.core._errors import DataWarning, plain_value
from survkit.core._types import Array


def offenders(column: pd.Series, bad: Array) -> str:
    """Quote a few bad values with their rows."""
    rows = np.flatnonzero(bad)
    shown = (f"{_quoted(column.iloc[i])} in row {column.index[i]}" for i in rows[:3])
    return ", ".join(shown) + (f" and {len(rows) - 3} more" if len(rows) > 3 else "")


def _quoted(value: Any) -> str:
    if value is None or (isinstance(value, str) and not value):
        return "nothing"
    text = str(value) if isinstance(value, pd.Timestamp) else repr(plain_value(value))
    return text if len(text) <= 60 else text[:57] + "..."


def counted(count: int, noun: str) -> str:
    """ "1 row" or "2 rows"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def warn(message: str) -> None:
    """Issue a DataWarning that points at the user's own line."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("survkit."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DataWarning, stacklevel=level)


@dataclass
class Log:
    """Notes in plain words, and a (kind, name, reason) for each row or column left out."""

    notes: list[str] = field(default_factory=list)
    dropped: list[tuple[str, Any, str]] = field(default_factory=list)

    def warn(self, message: str) -> None:
        self.notes.append(message)
        warn(message)

    def drop(self, kind: str, names: Iterable[Any], reason: str) -> None:
        self.dropped += [(kind, plain_value(name), reason) for name in names]
