"""Errors that carry possible fixes, which `read` tries and the workbench offers as buttons."""

from typing import Any, NamedTuple

from survkit._support._errors import DataError

# Keywords of the reader. `where`, `exclude` and `na_values` add to what was given.
Fix = dict[str, Any]


class Candidate(NamedTuple):
    """Reader settings that may cure an error, and when they apply, as "If the rows are visits"."""

    fix: Fix
    condition: str = ""
    # Offered only if no earlier fix that sets `repeated` has worked.
    last_resort: bool = False
    # Once it has been tried: the patients and events that it leaves, in words.
    leaves: str = ""


def fixable(message: str, *candidates: Fix | Candidate) -> DataError:
    """Build a DataError that carries `candidates`: reader settings that may each cure it."""
    error = DataError(message)
    vars(error)["_candidates"] = [
        each if isinstance(each, Candidate) else Candidate(each) for each in candidates
    ]
    return error


def candidates_of(error: BaseException) -> list[Candidate] | None:
    """The candidate fixes that `fixable` attached to an error; None for any other error."""
    return vars(error).get("_candidates")


def cause_of(error: BaseException) -> str:
    """An error's message without the suggested fixes that were appended to it."""
    return str(vars(error).get("_cause", error))
