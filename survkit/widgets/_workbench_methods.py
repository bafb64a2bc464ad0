"""The methods that the workbench offers, and the controls for their main settings."""

from typing import Any

import ipywidgets

import survkit
from survkit.core._errors import DataError
from survkit.widgets._workbench_source import control

QUESTIONS = {
    "BumpHunter": "Bump hunting: who is at extreme risk?",
    "CompoundCovariate": "Compound covariate: which of many columns predict?",
    "CompoundShrinkage": "Compound shrinkage: one score from all the columns",
    "CopulaCox": "Copula Cox: what if censoring depends on survival?",
    "DantzigCox": "Dantzig selector: a sparse joint model",
    "ForestSearch": "Forest Search: whom does the treatment harm or help?",
}
# A tuple gives a setting's choices, the first preselected; None takes the estimator's default.
_SETTINGS: dict[str, dict[str, Any]] = {
    "BumpHunter": {
        "risk": ("high", "low"),
        "peel_by": ("lrt", "chs", "lhr"),
        "tune_by": ("lrt", "cer", "lhr"),
        **dict.fromkeys(["peel_fraction", "min_support", "n_boxes"]),
    },
    # Unlike z, beta suits columns in different units.
    "CompoundCovariate": {"threshold": "0.05", "test": ("score", "wald"), "weights": ("beta", "z")},
    "CompoundShrinkage": {"a": "cv"},
    "CopulaCox": {"alpha": "cv"},
    "DantzigCox": {"gamma": "cv", "unpenalized": []},
    "ForestSearch": {
        "direction": ("harm", "benefit"),
        "select": ("consistency", "largest", "smallest", "interaction"),
        **dict.fromkeys(["max_factors", "min_size", "min_events", "screen_hr", "split_hr"]),
        **dict.fromkeys(["consistency", "n_bootstrap"]),
    },
}
# The other methods repeat a whole cross-validation for each shuffle, which takes much longer.
_QUICK_TO_PERMUTE = ("BumpHunter", "ForestSearch")


def settings_controls(method: str) -> dict[str, Any]:
    """New controls for a method's settings, and for its number of permutations."""
    defaults, controls = getattr(survkit, method)().get_params(), {}
    for name, start in _SETTINGS[method].items():
        if isinstance(start, tuple):
            controls[name] = control(ipywidgets.Dropdown, name, options=start)
        elif isinstance(start, list):
            controls[name] = control(ipywidgets.SelectMultiple, name, rows=4)
        elif isinstance(start, str):
            controls[name] = control(ipywidgets.Text, name, value=start)
        elif isinstance(defaults[name], int):
            controls[name] = control(ipywidgets.IntText, name, value=defaults[name])
        else:
            controls[name] = control(ipywidgets.FloatText, name, value=defaults[name], step=0.01)
    count = 199 if method in _QUICK_TO_PERMUTE else 0
    return controls | {"n_permutations": control(ipywidgets.IntText, "Permutations", value=count)}


def chosen_settings(method: str, controls: dict[str, Any]) -> dict[str, Any]:
    """The settings that differ from the estimator's defaults."""
    defaults, chosen = getattr(survkit, method)().get_params(), {}
    for name in _SETTINGS[method]:
        value = controls[name].value
        if isinstance(controls[name], ipywidgets.Text):
            value = _typed(name, value.strip())
        if value != defaults[name]:
            chosen[name] = value
    return chosen


def _typed(name: str, text: str) -> Any:
    """A word such as cv, a number, or numbers to tune over."""
    if text.isalpha():
        return text
    try:
        numbers = [float(part) for part in text.replace(", ", " ").replace(";", " ").split()]
    except ValueError:
        numbers = []
    if not numbers:
        raise DataError(
            f"{name} is {text!r}. Type a number with a decimal point, or several with spaces."
        )
    return numbers if len(numbers) > 1 else numbers[0]
