"""Mark an exercise's answers, and recognise its likely mistakes."""

import runpy
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from survkit._support._bundled import bundled
from survkit._support._errors import DataError


class Mistake(NamedTuple):
    """A likely wrong answer."""

    code: str  # What a student might type. Only the tests run it, after the solution.
    gives: Any  # What `Answer.read` then gives.
    hint: str


class Answer(NamedTuple):
    """One variable that an exercise asks for."""

    name: str
    right: Any  # A number or a string, or a list, set or dictionary of them.
    hint: str  # For a wrong answer that is none of the mistakes.
    mistakes: Sequence[Mistake] = ()
    read: Callable[[Any], Any] = lambda value: value  # Extracts the value from a fit or a table.
    within: float = 0.001  # Relative, so numbers need four significant figures.


@cache
def exercises(lesson: int) -> dict[int, list[Answer]]:
    """A lesson's answers, by the number of the exercise."""
    # Always survkit's own copy, so that nothing in the student's folder is run.
    name = f"lesson_{str(lesson).zfill(2)}.py"
    for path in (bundled("notebooks") / "answers").glob("*.py"):
        if path.name == name:
            return dict(runpy.run_path(str(path))["EXERCISES"])
    return {}


def _like(value: Any, expected: Any) -> Any:
    """Convert a student's value to the type and shape of `expected`.

    An array, Series or tuple is accepted for a list. A value that does not fit raises
    TypeError, ValueError or KeyError.
    """
    if isinstance(expected, dict):
        given = dict(value)
        return {key: _like(given[key], each) for key, each in expected.items()}
    if isinstance(expected, list):
        return [_like(given, each) for given, each in zip(value, expected, strict=True)]
    if isinstance(expected, set):
        return {value} if isinstance(value, str) else set(value)
    single = np.asarray(value).item()
    if isinstance(single, str) != isinstance(expected, str):
        raise TypeError
    return single if isinstance(expected, str) else float(single)


def _same(value: Any, expected: Any, close: Callable[[float, float], bool]) -> bool:
    """Whether two values of one form agree, with `close` as the judge of numbers."""
    if isinstance(expected, dict):
        return all(_same(value[key], each, close) for key, each in expected.items())
    if isinstance(expected, list):
        return all(_same(given, each, close) for given, each in zip(value, expected, strict=True))
    return value == expected if isinstance(expected, set | str) else close(value, expected)


def _form(expected: Any) -> str:
    """Describe the form that an answer should have, for a hint."""
    if isinstance(expected, dict):
        return f"a dictionary with the keys {', '.join(map(repr, expected))}"
    if isinstance(expected, list):
        return f"a list of {len(expected)} values"
    if isinstance(expected, set):
        return "a set or a list"
    return "one string" if isinstance(expected, str) else "one number"


def _fault(answer: Answer, given: Any) -> str | None:
    """The hint for a wrong answer, or None for the right one."""

    def near(value: float, expected: float) -> bool:
        """Whether a number is within the answer's relative tolerance. An int must be exact."""
        tolerance = 0 if isinstance(expected, int) else answer.within * abs(expected)
        return abs(value - expected) <= tolerance

    def rounded(value: float, expected: float) -> bool:
        """Whether a number is right, or is the right one rounded to 2, 3 or 4 decimals."""
        roundings = [round(expected, digits) for digits in (2, 3, 4)]
        return near(value, expected) or (value != 0 and value in roundings)

    try:
        value = answer.read(given)
    except Exception:  # A student's variable may hold anything at all.
        return f"It is not the kind of object asked for. {answer.hint}"

    def matches(expected: Any, close: Callable[[float, float], bool]) -> bool | None:
        """Whether the student's value agrees with `expected`; None if their forms differ."""
        try:
            return _same(_like(value, expected), expected, close)
        except (TypeError, ValueError, KeyError):
            return None

    right = matches(answer.right, near)
    if right:
        return None
    for mistake in answer.mistakes:
        if matches(mistake.gives, near):
            return mistake.hint
    if right is None and value is given:
        return f"It should be {_form(answer.right)}. {answer.hint}"
    return "It looks rounded. Keep every digit." if matches(answer.right, rounded) else answer.hint


def check_exercise(lesson: int, exercise: int, variables: Mapping[str, Any]) -> None:
    """Print whether an exercise of the lessons is answered, and a hint if the answer is wrong.

    A wrong or missing answer raises no error, so the rest of the notebook still runs.

    Parameters
    ----------
    lesson, exercise : int
        Their numbers.
    variables : mapping
        The notebook's ``globals()``, which hold the variables that the exercise names.

    Raises
    ------
    DataError
        If there is no such exercise.

    Examples
    --------
    >>> import survkit
    >>> survkit.check_exercise(0, 2, {})
    Exercise 2 is not answered yet: set `breslow`.
    >>> survkit.check_exercise(0, 2, {"breslow": 1.677})
    Exercise 2: `breslow` is not right yet. That is Efron's estimate. ...
    """
    known = exercises(lesson)
    if exercise not in known:
        choice = (
            f"Choose from {', '.join(map(str, known))}." if known else "There is no such lesson."
        )
        raise DataError(f"Lesson {lesson!r} has no exercise {exercise!r}. {choice}")
    lines = []
    missing = []
    for answer in known[exercise]:
        given = variables.get(answer.name)
        if given is None or given is ...:
            missing.append(f"`{answer.name}`")
            continue
        hint = _fault(answer, given)
        if hint:
            lines.append(f"Exercise {exercise}: `{answer.name}` is not right yet. {hint}")
    if missing:
        lines.append(f"Exercise {exercise} is not answered yet: set {' and '.join(missing)}.")
    print("\n".join(lines) or f"Exercise {exercise} is correct.")
