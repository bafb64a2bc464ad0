"""What survkit raises, and the checks on settings that raise it."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from survkit.core._types import Floats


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


def plain_value(value: Any) -> Any:
    """Unwrap a numpy scalar, whose repr would show its type."""
    return value.item() if isinstance(value, np.generic) else value


def listing(values: Iterable[Any], most: int = 5) -> str:
    """Quote the first few values for a message, and count the rest."""
    items = list(values)
    shown = ", ".join(repr(plain_value(item)) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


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
    """Read one number, a list of them or "cv" for `grid`, as distinct ascending values."""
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
