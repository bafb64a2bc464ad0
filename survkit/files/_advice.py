"""Advice that is tried before it is offered.

A reading error comes with candidate fixes. The table is read again with each, and a fix is
offered only if the reading then gets further. One that fails at the same step is still offered if
further fixes get past that step, and none of them overrides a setting already given. So following
the advice can never go round in a circle.
"""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, NamedTuple

from survkit._support._errors import DataError, counted
from survkit.data._fixes import Candidate, Fix, candidates_of, fixable
from survkit.files._options import ReadOptions, several

# More fixes than this in a row, all at one step, are not followed.
_MOST_FIXES_IN_A_ROW = 4
_DEFAULTS = {field.name: field.default for field in fields(ReadOptions)}
# A fix extends these settings, and never replaces them.
_ADDING = ("where", "exclude", "na_values")


class Attempt(NamedTuple):
    """The result of trying to read a table under some settings.

    `step` is the number of steps passed, and `refusal` the error that stopped it, if any.
    `patients` and `events` are the counts left by then, or None if not yet known.
    """

    step: int
    refusal: DataError | None
    patients: int | None
    events: int | None


Trial = Callable[[ReadOptions], Attempt]


def keywords(options: ReadOptions, fix: Fix) -> Fix:
    """The reader keywords that apply a fix.

    A fix to `where`, `exclude` or `na_values` is merged with the value in `options`.
    """
    whole = dict(fix)
    if "where" in fix:
        whole["where"] = {**(options.where or {}), **fix["where"]}
    for name in fix.keys() & {"exclude", "na_values"}:
        whole[name] = list(dict.fromkeys([*several(getattr(options, name)), *fix[name]]))
    return whole


def _only_adds(options: ReadOptions, fix: Fix) -> bool:
    """Whether a fix leaves in force every setting that the user gave."""

    def is_new(name: str) -> bool:
        given = getattr(options, name)
        return name in _ADDING or given is None or given == _DEFAULTS[name] or given == fix[name]

    return all(map(is_new, fix))


def _leads_on(
    trial: Trial, options: ReadOptions, fix: Fix, step: int, depth: int = _MOST_FIXES_IN_A_ROW
) -> Attempt | None:
    """Try reading with `fix`. Return the attempt if it gets past `step`, or else None.

    `trial` reads the table under given settings. A fix that fails again at the same step
    still counts if up to `depth` further fixes get past it, and none overrides a setting
    already given.
    """
    settings = keywords(options, fix)
    if all(getattr(options, name) == value for name, value in settings.items()):
        return None
    try:
        fixed = replace(options, **settings)
    except DataError:
        return None
    attempt = trial(fixed)
    if attempt.refusal is None or attempt.step > step:
        return attempt
    if attempt.step < step or not depth or not _only_adds(options, fix):
        return None
    for each in candidates_of(attempt.refusal) or ():
        if _only_adds(fixed, each.fix) and _leads_on(trial, fixed, each.fix, step, depth - 1):
            # The counts depend on the next choice.
            return Attempt(step, attempt.refusal, None, None)
    return None


def _spelt(name: str, value: Any) -> str:
    """A keyword argument, as the user would type it."""
    is_word = name in ("repeated", "missing", "decimal", "time_unit")
    return f'{name}="{value}"' if is_word else f"{name}={value!r}"


def _leaves(attempt: Attempt) -> str:
    """The patients and events that an attempt had left, in words; "" if they are not known."""
    if attempt.patients is None or attempt.events is None:
        return ""
    return f"{counted(attempt.patients, 'patient')} with {counted(attempt.events, 'event')}"


def _sentence(options: ReadOptions, offer: Candidate) -> str:
    """The sentence of an error message that suggests one fix, with the keywords to pass."""
    settings = keywords(options, offer.fix)
    call = ", ".join(_spelt(name, value) for name, value in settings.items())
    if not offer.leaves:
        return f"{offer.condition or 'To go on'} (another question follows), pass {call}."
    if offer.condition:
        return f"{offer.condition} ({offer.leaves}), pass {call}."
    return f"For {offer.leaves}, pass {call}."


def advised(refusal: DataError, step: int, options: ReadOptions, trial: Trial) -> DataError:
    """Try each candidate fix of an error, and return an error that suggests those that work.

    `step` is where the reading failed, and `trial` reads the table again under other
    settings. Each suggestion says how many patients and events it would leave, if that is
    known.
    """
    candidates = candidates_of(refusal)
    if candidates is None:
        return refusal
    offers: list[Candidate] = []
    for candidate in candidates:
        if candidate.last_resort and any("repeated" in each.fix for each in offers):
            continue
        attempt = _leads_on(trial, options, candidate.fix, step)
        if attempt:
            offers.append(candidate._replace(leaves=_leaves(attempt)))
    cause = str(refusal)
    if candidates and not offers:
        cause += " No setting of the reader was found that settles this: change the table first."
    error = fixable(" ".join([cause, *(_sentence(options, each) for each in offers)]), *offers)
    vars(error)["_cause"] = cause
    return error
