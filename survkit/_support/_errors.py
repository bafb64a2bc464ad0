"""What survkit raises, the wording of its messages, and the checks on settings that raise it."""

import inspect
import math
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._types import Array, Floats

# Silences `warn`, as in a refit whose warnings would repeat the fit's or concern only some rows.
QUIET = ContextVar("quiet", default=False)
# Set while fitting a fold or subsample, where a failing adjusting column is no fault of the user's.
REFITTING = ContextVar("refitting", default=False)
# The flags that a parallel worker takes from its caller.
FLAGS = (QUIET, REFITTING)
# In a worker thread: the messages that its caller will issue.
HELD_WARNINGS: ContextVar[list[Any] | None] = ContextVar("held_warnings", default=None)
TO_LIFELINES = (
    "For case weights, clusters or recurrent events, take data.to_frame() to lifelines, as under "
    '"Beyond survkit" in docs/data.md.'
)
FAILED = "Part of the fit failed."
# A warning skips the frames of these packages, to point at the user's own line.
_MACHINERY = ("survkit.", "sklearn.", "joblib.", "functools.", "contextlib.")


class DataError(ValueError):
    """Data or settings that survkit cannot use. The message gives the cause and the fix.

    Examples
    --------
    >>> import survkit
    >>> try:
    ...     survkit.make_y([1, 2], [0, 0])
    ... except survkit.DataError as error:
    ...     print(str(error)[:9])
    No events
    """


class DataWarning(UserWarning):
    """Something in the data or the result that deserves a look, though the work went on.

    Examples
    --------
    >>> import warnings, survkit
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", survkit.DataWarning)  # stop instead of going on
    """


class SlowWarning(DataWarning):
    """Work that will take long. It must reach the user at once, and belongs in no report."""


def plain_value(value: Any) -> Any:
    """Unwrap a numpy scalar, whose repr would show its type."""
    return value.item() if isinstance(value, np.generic) else value


def listing(values: Iterable[Any], most: int = 5) -> str:
    """Quote the first few values for a message, and count the rest."""
    items = list(values)
    shown = ", ".join(repr(plain_value(item)) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def offenders(column: pd.Series, bad: Array) -> str:
    """Quote the first three values that the mask `bad` marks, with their rows, for a message."""
    rows = np.flatnonzero(bad)
    shown = (f"{_quoted(column.iloc[i])} in row {column.index[i]}" for i in rows[:3])
    return ", ".join(shown) + (f" and {len(rows) - 3} more" if len(rows) > 3 else "")


def _quoted(value: Any) -> str:
    """One cell's value for a message, cut short if it is long."""
    if value is None or (isinstance(value, str) and not value):
        return "nothing"
    text = str(value) if isinstance(value, pd.Timestamp) else repr(plain_value(value))
    return text if len(text) <= 60 else text[:57] + "..."


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 row" or "2 rows"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def warn(message: str, category: type[DataWarning] = DataWarning) -> None:
    """Issue a DataWarning that points at the user's own line, unless `QUIET` is set.

    In a worker thread, a plain DataWarning is stored for the caller to issue, and a
    SlowWarning is discarded.
    """
    if QUIET.get():
        return
    held = HELD_WARNINGS.get()
    if held is not None:
        if category is DataWarning:
            held.append(message)
        return
    level = 1
    frame = inspect.currentframe()
    while frame is not None and f"{frame.f_globals.get('__name__')}.".startswith(_MACHINERY):
        level += 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)


def warn_of_failure(message: str) -> None:
    """Warn that part of a fit failed, with the prefix `FAILED`.

    A report looks for that prefix, so that it does not present a failed fit as evidence of
    no effect.
    """
    warn(f"{FAILED} {message}")


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect the texts of a block's warnings in a list. Only a SlowWarning is still shown."""
    texts: list[str] = []
    show = warnings.showwarning

    def collect(message: Any, category: type[Warning], *place: Any) -> None:
        """Stand in for `warnings.showwarning`: show a SlowWarning, and store any other."""
        if category is SlowWarning:
            show(message, category, *place)
        else:
            texts.append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = collect  # type: ignore[assignment]
        yield texts


@contextmanager
def switched_on(flag: ContextVar[bool]) -> Iterator[None]:
    """Set a flag for a block, in this thread alone."""
    token = flag.set(True)
    try:
        yield
    finally:
        flag.reset(token)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse a setting that is not one of `choices`."""
    if not isinstance(value, str | Real | np.bool_ | None) or value not in choices:
        raise DataError(f"{name}={value!r} is not known. Use one of {listing(choices, 20)}.")


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, ends: str = "[]"
) -> float:
    """Refuse a setting outside an interval; a round bracket in `ends` excludes that end."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        above = number > low if ends[0] == "(" else number >= low
        below = number < high if ends[1] == ")" else number <= high
        if above and below:
            return number
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    raise DataError(f"{name}={plain_value(value)!r} is out of range. Use a number in {interval}.")


def check_count(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """Refuse a setting that is not a whole number from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
    raise DataError(f"{name}={plain_value(value)!r} is out of range. Use a whole number {span}.")


def candidates(
    name: str, value: Any, low: float, high: float, ends: str = "[]", grid: Floats | None = None
) -> Floats:
    """The values to tune a setting over, distinct and ascending.

    `value` is a number, a list of numbers, or "cv" for the default `grid`. Numbers must lie
    between `low` and `high`; a round bracket in `ends` excludes that end.
    """
    if isinstance(value, str):
        if value == "cv" and grid is not None:
            return grid
        choices = "a number" if grid is None else '"cv", a number'
        raise DataError(f"{name}={value!r} is not known. Use {choices} or a list of numbers.")
    values = np.array(value, dtype=object).ravel()
    if not len(values):
        raise DataError(f"{name} is empty. Give a number, or a list of numbers to tune over.")
    return np.unique([check_number(name, each, low, high, ends=ends) for each in values])


def check_estimator(estimator: Any) -> None:
    """Refuse a class, or anything else that is not an estimator with its settings."""
    if isinstance(estimator, type) or not hasattr(estimator, "get_params"):
        raise DataError("estimator must be a method with its settings, as survkit.BumpHunter().")


def is_efron(ties: Any) -> bool:
    """Check the `ties` setting and turn it into the flag that kernels take."""
    check_choice("ties", ties, ("efron", "breslow"))
    return bool(ties == "efron")
