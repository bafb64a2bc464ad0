"""Fit a method, check it, and keep all that is needed to repeat the run."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from survkit._imputer import Imputer
from survkit.bump import BumpHunter
from survkit.core._errors import DataError, DataWarning, check_count, check_estimator, warn
from survkit.evaluate import validate
from survkit.files._data import SurvivalData
from survkit.report._report import Report


def analyse(
    data: SurvivalData,
    estimator: Any,
    *,
    cv: Any = 5,
    n_permutations: int = 0,
    random_state: int | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Report:
    """Fit a method and check it on held-out and shuffled data, ready to save as a page.

    A prognostic method is checked by `survkit.validate`, and a search for a treatment's subgroup
    by its own cross-validation. Bump hunting and Forest Search run their own tests.

    If covariates have gaps, an `Imputer` goes in front, and the model is a Pipeline. `validate`
    fits it again in each fold. A method's own resampling works on the one filling.

    Parameters
    ----------
    data : SurvivalData
    estimator : estimator
        It is cloned, so the one given stays as it is.
    cv : int, splitter or list of (train, test)
        The folds of the check.
    n_permutations : int
        Null draws for a P value. For `validate`, each repeats the whole method.
    random_state : int, optional
        Seeds the check, and an estimator that has no seed of its own. By default the estimator's
        seed, or else one that is drawn. Either way the page records it.
    n_jobs : int, optional
    progress : bool

    Returns
    -------
    Report

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> hunter = survkit.BumpHunter(random_state=0)
    >>> report = survkit.report.analyse(data, hunter, n_permutations=99)
    >>> report.model.rule_.covariates, report.p_value
    (['cd4'], 0.01)
    >>> report.to_html()[:15]
    '<!DOCTYPE html>'
    """
    check = {"cv": cv, "n_permutations": n_permutations, "random_state": random_state}
    report = run(data, estimator, **check, n_jobs=n_jobs, progress=progress)
    for message in report.warnings:
        warn(message)
    return report


def run(
    data: SurvivalData,
    estimator: Any,
    *,
    cv: Any,
    n_permutations: int,
    random_state: int | None,
    n_jobs: int | None = None,
    progress: bool = False,
    tell: Callable[[str], None] = lambda _: None,
) -> Report:
    """`analyse`, keeping warnings in the report alone, and telling which stage has begun."""
    if not isinstance(data, SurvivalData):
        raise DataError("data must be a SurvivalData, from survkit.read or from_frame.")
    check_estimator(estimator)
    if not data.X.shape[1]:
        raise DataError("The data have no covariates. Choose at least one.")
    check_count("n_permutations", n_permutations)
    seed = _seed(estimator, random_state)
    treats = has_fit_parameter(estimator, "treatment")
    if isinstance(estimator, Pipeline) and has_fit_parameter(estimator[-1], "treatment"):
        raise DataError("A subgroup search is not reported from inside a Pipeline. Give it alone.")
    own = estimator.get_params()
    tests_itself = (treats or isinstance(estimator, BumpHunter)) and "n_permutations" in own
    if treats and data.treatment is None:
        raise DataError(f"{type(estimator).__name__} needs a treatment. Name its column.")
    if treats and n_permutations and not tests_itself:
        raise DataError(f"{type(estimator).__name__} has no permutation test. Ask for none.")
    unseeded = {name: seed for name in own if name.endswith("random_state") and own[name] is None}
    plain = _with(clone(estimator).set_params(**unseeded), progress=False)
    model = _with(plain, progress=progress, n_jobs=own.get("n_jobs") or n_jobs)
    if tests_itself:
        n_permutations = n_permutations or model.n_permutations
        model, plain = _with(model, n_permutations=n_permutations), _with(plain, n_permutations=0)
    X, imputer = data.X, Imputer() if _needs_filling(data.X, estimator) else None
    tell("Fitting")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        if imputer is not None:
            X, plain = imputer.fit_transform(X), _behind(Imputer(), plain)
        if treats:
            if tests_itself:
                cv = model.cv = cv if model.cv is None else model.cv
            model.fit(X, data.y, treatment=data.treatment)
            check = getattr(model, "stability_", None)
        else:
            model.fit(X, data.y)
        in_fit = len(caught)
        if not treats:
            tell("Checking on held-out patients")
            check = validate(
                plain,
                data.X,
                data.y,
                cv=cv,
                n_permutations=0 if tests_itself else n_permutations,
                random_state=seed,
                n_jobs=n_jobs,
                progress=progress,
            )
    p_value = None
    if n_permutations:
        own_p = getattr(model, "p_heterogeneity_" if treats else "p_value_", None)
        p_value = float(own_p if tests_itself else check["p_value"].iloc[1])  # type: ignore[index, arg-type]
    messages = list(dict.fromkeys(str(each.message) for each in caught[:in_fit]))
    later = [text for each in caught[in_fit:] if (text := str(each.message)) not in messages]
    if later:
        messages.append(f"The check's refits warned {len(later)} times, first: {later[0]}")
    settings = {"cv": cv, "n_permutations": n_permutations, "random_state": seed}
    model = model if imputer is None else _behind(imputer, model)
    return Report(data, model, check, p_value, settings, messages)


def _needs_filling(X: pd.DataFrame, estimator: Any) -> bool:
    """Whether X has gaps that the estimator neither fills nor accepts."""
    if not X.isna().any(axis=None):
        return False
    parts, last = estimator.get_params().values(), _steps(estimator)[-1]
    accepts = hasattr(last, "__sklearn_tags__") and get_tags(last).input_tags.allow_nan
    return not accepts and not any(type(part).__name__.endswith("Imputer") for part in parts)


def _steps(estimator: Any) -> list[Any]:
    return [step for _, step in estimator.steps] if isinstance(estimator, Pipeline) else [estimator]


def _behind(imputer: Imputer, estimator: Any) -> Pipeline:
    return make_pipeline(imputer, *_steps(estimator))


def _seed(estimator: Any, given: int | None) -> int:
    seed = estimator.get_params().get("random_state") if given is None else given
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return check_count("random_state", seed)


def _with(estimator: Any, **settings: Any) -> Any:
    """A clone with those of the settings that it has."""
    own = estimator.get_params()
    return clone(estimator).set_params(**{k: v for k, v in settings.items() if k in own})
