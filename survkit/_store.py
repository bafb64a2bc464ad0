"""Fitted models as JSON that predicts, holds no patient's row and runs no code.

Each part of a model has a pair of functions: `_x_out` turns it into JSON's types, and `_x_in`
reads it back.
"""

import hashlib
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import check_is_fitted

import survkit
from survkit._base import FindsRules
from survkit._imputer import Imputer
from survkit._linear import Hazards, Linear
from survkit._pipelines import parts_of
from survkit._support._errors import DataError, listing, plain_value, warn
from survkit._support._types import Floats
from survkit._support._write import write
from survkit.core._curves import Baseline
from survkit.core._risk_sets import step_values
from survkit.core._rule import Rule, level_text
from survkit.data._columns import Columns
from survkit.data._outcome import check_horizons

_FORMAT = "survkit-model"
_VERSION = 2
_AGAIN = "Get another copy, or save the model again."


def _estimators() -> dict[str, type]:
    """The estimator classes that `save` and `load` support, by name. A file can name no other."""
    kinds = (Linear, FindsRules)
    packages: list[Any] = [survkit, survkit.baselines]
    found = []
    for package in packages:
        found += [getattr(package, name) for name in package.__all__ if name[0].isupper()]
    return {kind.__name__: kind for kind in found if issubclass(kind, kinds)}


def _encoded(value: Any) -> Any:
    """Convert a value to JSON's types, or raise TypeError if it cannot be.

    A tuple, mapping or non-finite float becomes a one-key dict, such as ``{"tuple": [1,
    2]}``.
    """
    value = plain_value(value)
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, tuple):
        return {"tuple": list(map(_encoded, value))}
    if isinstance(value, Mapping):
        return {"mapping": [list(map(_encoded, pair)) for pair in value.items()]}
    if isinstance(value, list | range | np.ndarray | pd.Index | pd.Series):
        return list(map(_encoded, value))
    raise TypeError(f"{value!r}, which is a {type(value).__name__}")


def _decoded(value: Any) -> Any:
    """The reverse of `_encoded`."""
    if isinstance(value, list):
        return list(map(_decoded, value))
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    convert = {"float": float, "tuple": tuple, "mapping": dict}[tag]
    return convert(_decoded(content))


def _level(value: Any) -> Any:
    """Encode a factor level for JSON. One that is neither number nor text is stored as text."""
    if not isinstance(plain_value(value), str | int | float):
        value = level_text(value)
    return _encoded(value)


def _columns_out(columns: Columns) -> dict[str, Any]:
    """A fit's column names, factor levels and spline knots, in JSON's types."""
    categories = [
        {"column": j, "levels": [*map(_level, levels)], "unseen": [*map(_level, columns.unseen[j])]}
        for j, levels in columns.levels.items()
    ]
    splines = [{"column": j, "knots": _encoded(knots)} for j, knots in columns.knots.items()]
    return {
        "names": _encoded(columns.names),
        "by_name": columns.named,
        "categories": categories,
        "splines": splines,
    }


def _columns_in(model: Any, stored: Mapping[str, Any]) -> Columns:
    """Give a model or an imputer its stored columns, and return them."""
    names = pd.Index(_decoded(stored["names"]), tupleize_cols=False)
    # Looking a position up here refuses one that is out of range.
    positions = range(len(names))
    categories = stored["categories"]
    levels = {positions[each["column"]]: _decoded(each["levels"]) for each in categories}
    unseen = {positions[each["column"]]: _decoded(each["unseen"]) for each in categories}
    # Version 1 had no splines.
    knots = {
        positions[each["column"]]: np.array(each["knots"], dtype=np.float64)
        for each in stored.get("splines", [])
    }
    model._columns = Columns(names, levels, unseen, bool(stored["by_name"]), knots)
    model.n_features_in_ = len(names)
    model.feature_names_in_ = names.to_numpy(dtype=object)
    return model._columns


def _times_to_save(hazards: Hazards, wanted: Any) -> Floats | None:
    """The times at which to save the baseline hazard; None for every event time.

    `wanted` is `save`'s `times` argument, which is checked here. Saving every event time
    warns of the risk to privacy, unless it is "all".
    """
    baseline = hazards.baseline
    only = hazards.only
    if wanted is None and only is None:
        warn(
            "Exact curves have a step at each event, from which a determined reader can work out "
            "that patient's score, and with a few covariates their values. To share the model, "
            'save it for a few times, as in times=[12, 36, 60]. Pass times="all" to keep every '
            "step."
        )
    elif wanted is not None and not (isinstance(wanted, str) and wanted == "all"):
        end = baseline.times[baseline.edges[1:] - 1].min()
        only = np.unique(check_horizons(wanted, end))
        if not len(only) or (hazards.only is not None and not np.isin(only, hazards.only).all()):
            raise DataError("times must be one or more times at which the model has a curve.")
    return only


def _curves_out(hazards: Hazards, wanted: Any) -> dict[str, Any]:
    """The curves' coefficients and each stratum's baseline hazard, in JSON's types.

    `wanted` is `save`'s `times` argument.
    """
    baseline = hazards.baseline
    only = _times_to_save(hazards, wanted)
    strata = []
    for start, end in zip(baseline.edges[:-1], baseline.edges[1:], strict=True):
        times = baseline.times[start:end]
        log_hazard = baseline.log_hazard[start:end]
        # A curve needs only its steps and its end, so the other censoring times stay private.
        steps = log_hazard != np.append(-np.inf, log_hazard[:-1])
        kept = np.union1d(times[steps], times[-1:]) if only is None else only
        values = step_values(times, log_hazard, kept, -np.inf)
        strata.append({"times": _encoded(kept), "log_hazard": _encoded(values)})
    return {
        "coef": _encoded(hazards.coef),
        "strata": strata,
        "only_these_times": only is not None,
        "labels": [*map(_level, baseline.labels)],
        "competing_censored": baseline.net,
        "caution": baseline.caution,
    }


def _numbers(values: Any, count: int) -> Any:
    """Decode a list of numbers. ValueError unless there are `count` of them."""
    return np.array(_decoded(values), dtype=np.float64).reshape(count)


def _curves_in(stored: Mapping[str, Any], width: int) -> Hazards:
    """The stored curves of a model with `width` design columns."""
    strata = stored["strata"]
    times = np.concatenate([_numbers(each["times"], len(each["times"])) for each in strata])
    log_hazard = np.concatenate(
        [_numbers(each["log_hazard"], len(each["times"])) for each in strata]
    )
    edges = np.cumsum([0, *(len(each["times"]) for each in strata)])
    baseline = Baseline(
        times,
        log_hazard,
        edges,
        labels=_decoded(stored["labels"]),
        net=bool(stored["competing_censored"]),
        caution=str(stored["caution"]),
    )
    only = np.unique(times) if stored["only_these_times"] else None
    return Hazards(_numbers(stored["coef"], width), baseline, only)


def _settings_out(model: Any) -> dict[str, Any]:
    """A model's parameters in JSON's types. Warn of any that must be left out."""
    settings = {}
    lost = []
    for name, value in model.get_params(deep=False).items():
        try:
            if name == "cv" and isinstance(value, list | tuple):
                raise TypeError("It lists the patients' rows.")
            settings[name] = _encoded(value)
        except TypeError:
            lost.append(name)
    if lost:
        warn(
            f"The file cannot hold the setting {listing(lost)}, so the loaded model has the "
            "default. Its predictions are the same, but fitting it again would not repeat this fit."
        )
    return settings


def _rule_out(rule: Rule) -> list[list[Any]]:
    """A rule as a list of [column, operator, value] conditions, in JSON's types."""
    return [
        [_encoded(name), op, [*map(_level, value)] if op.endswith("in") else _level(value)]
        for name, op, value in rule.conditions
    ]


def _model_out(model: Any, times: Any) -> dict[str, Any]:
    """A fitted model in JSON's types: settings, columns, and coefficients or rules."""
    # A model that was loaded from an earlier release's file lacks the newer results.
    results = {
        name: _encoded(getattr(model, name)) for name in model._saved if hasattr(model, name)
    }
    stored: dict[str, Any] = {"estimator": type(model).__name__, "settings": _settings_out(model)}
    stored |= {"columns": _columns_out(model._columns), "results": results}
    if isinstance(model, Linear):
        return stored | {
            "coef": _encoded(model.coef_),
            "curves": _curves_out(model._hazards, times),
        }
    stored["rules"] = [_rule_out(rule) for rule in model._rules]
    return stored | {"sign": int(model._sign)}


def _model_in(stored: Mapping[str, Any]) -> Any:
    """Rebuild a fitted estimator from what `_model_out` wrote."""
    settings = {name: _decoded(value) for name, value in stored["settings"].items()}
    model = _estimators()[stored["estimator"]](**settings)
    columns = _columns_in(model, stored["columns"])
    results = stored["results"]
    vars(model).update({name: _decoded(results[name]) for name in model._saved if name in results})
    model._loaded = True
    if isinstance(model, Linear):
        names = columns.design_names
        model.coef_ = pd.Series(_numbers(stored["coef"], len(names)), names, name="coef")
        model._hazards = _curves_in(stored["curves"], len(names))
        return model
    rules = [Rule(rule) for rule in _decoded(stored["rules"])]
    # This refuses a rule that names a column which the model lacks.
    columns.positions([name for rule in rules for name in rule.covariates], "A rule")
    if stored["sign"] not in (1, -1):
        raise ValueError("The sign is neither 1 nor -1.")
    model._restore(rules, stored["sign"])
    return model


def _imputer_out(imputer: Imputer) -> dict[str, Any]:
    """A fitted `Imputer`'s columns, missing counts and shares, fills and strategies, for JSON."""
    table = {name: [*map(_level, column)] for name, column in imputer._summary.items()}
    return {"columns": _columns_out(imputer._columns), **table}


def _imputer_in(stored: Mapping[str, Any]) -> Imputer:
    """Rebuild a fitted `Imputer` from what `_imputer_out` wrote."""
    imputer = Imputer()
    columns = _columns_in(imputer, stored["columns"])
    imputer.statistics_ = pd.Series(_decoded(stored["fill"]), columns.names, object, "fill")
    table = {name: stored[name] for name in ("missing", "share", "fill", "strategy")}
    imputer._summary = pd.DataFrame(table | {"fill": imputer.statistics_}, columns.names)
    imputer._dtypes = {
        j: pd.CategoricalDtype([*levels, *columns.unseen[j]])
        for j, levels in columns.levels.items()
    }
    return imputer


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def save(
    model: Any, path: str | os.PathLike[str], *, times: Any = None, overwrite: bool = False
) -> Path:
    """Save a fitted rule or linear model as JSON, which holds no patient's row and runs no code.

    The file has the settings, the columns' names and levels, and the rules or weights. A linear
    model also has its baseline hazard: see `times` before you share one.

    Parameters
    ----------
    model : estimator
        One of survkit's that has ``rule_`` or ``coef_``, alone or behind an `Imputer`. Of a
        search such as GridSearchCV, the best estimator is saved.
    path : str or Path
        Ends in ``.json``.
    times : array-like or "all", optional
        For a linear model, the few times at which `predict_survival` is to work. By default it
        works at all, with a warning that "all" silences: the curve then has a step at each event,
        from which that patient's score, and perhaps covariates, can be worked out.
    overwrite : bool
        Without it, a file that exists is refused.

    Returns
    -------
    Path

    Examples
    --------
    >>> import tempfile, survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> hunter = survkit.BumpHunter(random_state=0).fit(data.X, data.y)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     survkit.save(hunter, f"{folder}/box.json").name
    'box.json'
    """
    last, before, _ = parts_of(model)
    if type(last) not in _estimators().values() or [*map(type, before)] not in ([], [Imputer]):
        given = " then ".join(type(step).__name__ for step in [*before, last])
        raise DataError(
            f"{given} cannot be saved as JSON. Give one of {listing(_estimators(), 20)}, alone or "
            "behind an Imputer; of a report, give its model. Anything else needs a pickle, which "
            "may hold the patients' rows."
        )
    last._check_fitted()
    try:
        content = _model_out(last, times)
        for imputer in before:
            check_is_fitted(imputer)
            content["imputer"] = _imputer_out(imputer)
    except TypeError as error:
        raise DataError(f"JSON cannot hold the name {error}. Rename the columns as text.") from None
    header = {"format": _FORMAT, "version": _VERSION, "survkit": survkit.__version__}
    text = json.dumps(header | {"sha256": _digest(content), "model": content}, indent=1)
    return write(path, (".json",), f"{text}\n".encode(), overwrite)


def load(path: str | os.PathLike[str]) -> Any:
    """Open a model that `save` wrote.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    estimator
        It predicts and scores as the saved one did, and has its ``rule_`` or ``coef_``. Tables and
        figures that need the training data are not kept.

    Examples
    --------
    >>> import tempfile, survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> hunter = survkit.BumpHunter(random_state=0).fit(data.X, data.y)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     survkit.load(survkit.save(hunter, f"{folder}/box.json")).rule_
    cd4 <= 2.83
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Give the path of a file, not a {type(path).__name__}.")
    name = repr(os.fspath(path))
    try:
        stored = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise DataError(f"{name} cannot be opened ({error.strerror}). Check the path.") from error
    except (ValueError, RecursionError):
        raise DataError(
            f"{name} is damaged, or is not JSON: a pickle is not opened. {_AGAIN}"
        ) from None
    if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
        raise DataError(f"{name} is not a survkit model. Give a file that survkit.save wrote.")
    version = stored.get("version")
    if type(version) is int and version > _VERSION:
        raise DataError(
            f"{name} was saved by a newer survkit, in format version {version}; this one reads up "
            f"to {_VERSION}. Upgrade survkit to open it."
        )
    content = stored.get("model", {})
    if version not in range(1, _VERSION + 1) or stored.get("sha256") != _digest(content):
        raise DataError(
            f"{name} is damaged, or was edited: its checksum or version is wrong. {_AGAIN}"
        )
    try:
        model = _model_in(content)
        if "imputer" in content:
            return make_pipeline(_imputer_in(content["imputer"]), model)
        return model
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise DataError(f"{name} is damaged ({type(error).__name__}: {error}). {_AGAIN}") from None
