"""Refusals that carry their fixes, so that the workbench can offer each as a button."""

from typing import Any

from survkit.core._errors import DataError

# Keywords of the reader. A list or a mapping adds to what was given.
Fix = dict[str, Any]


def fixable(message: str, *fixes: Fix) -> DataError:
    """A refusal that any one of `fixes` would settle."""
    error = DataError(message)
    vars(error)["_fixes"] = fixes
    return error


def fixes_of(error: BaseException) -> tuple[Fix, ...]:
    """What would settle a refusal, if settings alone can."""
    return tuple(vars(error).get("_fixes", ()))
