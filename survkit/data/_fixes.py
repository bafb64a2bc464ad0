"""Refusals that carry their fixes, for the reader to try and the workbench to offer as buttons."""

from typing import Any, NamedTuple

from survkit._support._errors import DataError

# Keywords of the reader. `where`, `exclude` and `na_values` add to what was given.
Fix = dict[str, Any]


class Candidate(NamedTuple):
    """A fix, and the case in which it is right, as in "If the rows are visits"."""

    fix: Fix
    condition: str = ""
    # Offered only if the rows cannot be made into one a patient.
    last_resort: bool = False
    # Once it has been tried: the patients and events that it leaves, in words.
    leaves: str = ""


def fixable(message: str, *candidates: Fix | Candidate) -> DataError:
    """A refusal that one of the `candidates` may settle."""
    error = DataError(message)
    vars(error)["_candidates"] = [
        each if isinstance(each, Candidate) else Candidate(each) for each in candidates
    ]
    return error


def candidates_of(error: BaseException) -> list[Candidate] | None:
    """What may settle a refusal; None if it is no matter of settings."""
    return vars(error).get("_candidates")


def cause_of(error: BaseException) -> str:
    """A refusal's message without its advice."""
    return str(vars(error).get("_cause", error))
