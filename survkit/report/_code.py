"""A run as lines of Python: bare, for its page, or with the reason for each, for a notebook."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import survkit
from survkit.files._origin import Call, literal
from survkit.report._reasons import ALWAYS_SHOWN, REASONS

_WIDTH = 88


def call(target: str, arguments: Sequence[str], keywords: Mapping[str, Any], explain: bool) -> str:
    """The source code of a call of `target`, on one line if it fits.

    `arguments` are source code already. With `explain`, each keyword gets a line of its
    own, under a comment that says why it matters.
    """
    parts = [*arguments, *(f"{name}={value!r}" for name, value in keywords.items())]
    line = f"{target}({', '.join(parts)})"
    if len(line) <= _WIDTH and not (explain and keywords):
        return line
    lines = [f"{target}(", *(f"    {argument}," for argument in arguments)]
    for name, value in keywords.items():
        if explain and name in REASONS:
            margin = {"initial_indent": "    # ", "subsequent_indent": "    # "}
            lines += textwrap.wrap(REASONS[name], _WIDTH, **margin)  # type: ignore[arg-type]
        lines.append(f"    {name}={value!r},")
    return "\n".join([*lines, ")"])


def reading(origin: Sequence[Call], explain: bool = False) -> list[str]:
    """Python statements that repeat the recorded calls in `origin`, and so make `data`."""
    lines = []
    for function, arguments, keywords in origin:
        if explain and function == "read":
            # A default is a decision too, so the notebook shows it.
            unset = {"covariates": None, "categorical": None, "missing": "raise"}
            keywords = keywords | {k: v for k, v in unset.items() if k not in keywords}
        first = ["data"] if function == "join_genes" else []
        given = [*first, *map(repr, arguments)]
        lines.append(call(f"data = survkit.{function}", given, keywords, explain))
    return lines


def method(estimator: Any, explain: bool = False) -> str:
    """A Python statement that builds the estimator and assigns it to `method`.

    Only settings that differ from the defaults are written, but `explain` adds the
    important ones and comments. Raises ValueError if the estimator cannot be written as
    code.
    """
    kind = type(estimator)
    name = kind.__name__
    homes = {"": survkit, "baselines.": survkit.baselines, "forest.": survkit.forest}
    prefixes = [prefix for prefix, home in homes.items() if getattr(home, name, None) is kind]
    if not prefixes:
        raise ValueError(f"{name} is not one of survkit's estimators.")
    defaults = kind().get_params(deep=False)
    settings = {
        setting: literal(value)
        for setting, value in estimator.get_params(deep=False).items()
        if repr(value) != repr(defaults[setting]) or (explain and setting in ALWAYS_SHOWN)
    }
    return call(f"method = survkit.{prefixes[0]}{name}", [], settings, explain)


def analysis(settings: Mapping[str, Any], explain: bool = False) -> str:
    """The statement that makes `report`, given the settings of its run."""
    if explain:
        settings = {**settings} | {k: settings.get(k) for k in ("time_unit", "event_name")}
    if "by" in settings:
        return call("report = survkit.report.compare_groups", ["data"], settings, explain)
    return call("report = survkit.report.analyse", ["data", "method"], settings, explain)
