"""The calls that made some data, so that a notebook can make them again."""

import ast
import functools
import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from survkit.files._source import Upload

# A function's name within `survkit`, its arguments and its keywords. As a plain tuple, it can be
# unpickled by any release.
Call = tuple[str, tuple[Any, ...], dict[str, Any]]
_P = ParamSpec("_P")
_R = TypeVar("_R")


def literal(value: Any) -> Any:
    """The value as one that Python can read back from its repr; or else ValueError."""
    if isinstance(value, np.generic):
        value = value.item()
    elif isinstance(value, Mapping):
        value = {literal(key): literal(each) for key, each in value.items()}
    elif isinstance(value, tuple):
        value = tuple(map(literal, value))
    elif isinstance(value, list | range) or getattr(value, "ndim", 0) == 1:
        value = list(map(literal, value))
    elif not isinstance(value, str | int | float | None):
        raise ValueError(f"A {type(value).__name__} cannot be written as code.")
    return ast.literal_eval(repr(value))


def located(file: Any) -> Any:
    """Make a path, or a list of paths, absolute. An upload gives its name."""
    if isinstance(file, list | tuple):
        return list(map(located, file))
    if isinstance(file, Upload):
        return file.name
    return str(Path(file).expanduser().absolute()) if isinstance(file, str | os.PathLike) else file


def calls(function: str, *arguments: Any, **keywords: Any) -> tuple[Call, ...]:
    """Record a call as a tuple of one (function, arguments, keywords).

    The tuple is empty if an argument cannot be written as a Python literal.
    """
    try:
        return ((function, literal(arguments), literal(keywords)),)
    except (ValueError, SyntaxError):
        return ()


def changed(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a function's keyword-only arguments that are not at their defaults."""
    parameters = inspect.signature(function).parameters.values()
    return {
        each.name: given[each.name]
        for each in parameters
        if each.kind is each.KEYWORD_ONLY
        and not (type(given[each.name]) is type(each.default) and given[each.name] == each.default)
    }


def recorded(loader: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a loader of `survkit.datasets` note its call in the data that it returns."""

    @functools.wraps(loader)
    def load(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        """Call the loader, and store the call in the data's `_origin`."""
        data = loader(*arguments, **keywords)
        vars(data)["_origin"] = calls(f"datasets.{loader.__name__}", *arguments, **keywords)
        return data

    return load
