"""Fit a method, check it, and keep all that is needed to repeat the run."""

import warnings
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from survkit._base import Estimator
from survkit._imputer import Imputer
from survkit.baselines import CoxRegression
from survkit.bump import BumpHunter
from survkit.core._errors import (
    FAILED,
    DataError,
    DataWarning,
    check_count,
    check_estimator,
    warn,
)
from survkit.core._folds import make_folds
from survkit.data._filled import lists_rows, with_gaps
from survkit.data._outcome import risk_sets
from survkit.evaluate._validate import compare, validation
from survkit.files._data import SurvivalData
from survkit.report._finding import adjusting
from survkit.report._groups import by_incidence, groups_of, p_between
from survkit.report._report import Report
from survkit.report._score import clinical_columns
from survkit.report._unwrap import Unwrapped, innermost


def analyse(
    data: SurvivalData,
    estimator: Any,
    *,
    cv: Any = 5,
    n_permutations: int = 0,
    random_state: int | None = None,
    time_unit: str | None = None,
    event_name: str | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Report:
    """Fit a method and check it on held-out and shuffled data, ready to save as a page.

    A prognostic method is checked by `survkit.validate`, and a search for a treatment's subgroup
    by its own cross-validation. Bump hunting and Forest Search run their own tests. A linear model
    with ``adjust`` or ``unpenalized`` columns is judged by what it adds to a Cox model of those.

    For hazard ratios of a few factors, give ``survkit.baselines.CoxRegression()``. The fit may
    stand in a Pipeline or a search: cuts and weights are reported in the units of `data`.

    If covariates have gaps, an `Imputer` goes in front, and the model is a Pipeline. `validate`
    fits it again in each fold. A method's own resampling works on the one filling. But a patient
    who lacks a column of ``adjust`` or ``unpenalized`` is left out, and the tests and intervals of
    a Cox model come from multiple imputation.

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
    time_unit : str, optional
        What to call the unit of time. By default it is taken from the reading of the data.
    event_name : str, optional
        What to call the event, such as "death". By default it is described by its code.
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
    report = run(
        data,
        estimator,
        **check,
        time_unit=time_unit,
        event_name=event_name,
        n_jobs=n_jobs,
        progress=progress,
    )
    for message in report.warnings:
        warn(message)
    return report


def compare_groups(
    data: SurvivalData,
    by: Hashable = None,
    *,
    time_unit: str | None = None,
    event_name: str | None = None,
) -> Report:
    """Compare a few groups by their curves, a test and hazard ratios, ready to save as a page.

    The test is the log-rank, or Gray's where events compete and nobody enters late.

    Parameters
    ----------
    data : SurvivalData
    by : name, optional
        A covariate with two to six values; by default the treatment. Patients who lack it are left
        out, and counted.
    time_unit, event_name : str, optional
        As in `analyse`.

    Returns
    -------
    Report
        Its ``model`` and ``check`` are None.

    Examples
    --------
    >>> import survkit
    >>> report = survkit.report.compare_groups(survkit.datasets.load_gbsg())
    >>> report.tables["Hazard ratios"].round(2).values.tolist()
    [[0.69, 0.54, 0.89]]
    """
    report = run_groups(data, by, time_unit=time_unit, event_name=event_name)
    for message in report.warnings:
        warn(message)
    return report


def _check_data(data: SurvivalData, **words: str | None) -> dict[str, str]:
    """Refuse what is not data. Return those of the user's words that were given, as settings."""
    if not isinstance(data, SurvivalData):
        raise DataError("data must be a SurvivalData, from survkit.read or from_frame.")
    for name, word in words.items():
        if not isinstance(word, str | None):
            example = "months" if name == "time_unit" else "death"
            raise DataError(f"{name}={word!r} is not a name. Give a word, such as {example!r}.")
    return {name: word for name, word in words.items() if word}


def run_groups(
    data: SurvivalData, by: Hashable, *, time_unit: str | None = None, event_name: str | None = None
) -> Report:
    """`compare_groups`, keeping warnings in the report alone."""
    settings = {"by": by, **_check_data(data, time_unit=time_unit, event_name=event_name)}
    known = (groups := groups_of(data, by)).notna().to_numpy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        p_value = p_between(data.y[known], groups[known], by_incidence(data))
    return Report(data, None, None, p_value, settings, [str(each.message) for each in caught])


def run(
    data: SurvivalData,
    estimator: Any,
    *,
    cv: Any,
    n_permutations: int,
    random_state: int | None,
    time_unit: str | None = None,
    event_name: str | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    tell: Callable[[str], None] = lambda _: None,
) -> Report:
    """`analyse`, keeping warnings in the report alone, and telling which stage has begun."""
    unit = _check_data(data, time_unit=time_unit, event_name=event_name)
    check_estimator(estimator)
    if not data.X.shape[1]:
        raise DataError("The data have no covariates. Choose at least one.")
    check_count("n_permutations", n_permutations)
    as_given = clone(estimator)
    given, required = data, _gappy_adjusters(with_gaps(data.X), estimator)
    data, given_cv = given._complete_in(required), cv
    if required:
        estimator, cv = _with_folds_among(
            estimator, cv, with_gaps(given.X)[required].notna().all(axis=1)
        )
    if isinstance(cv, int):
        # Folds that cannot be made are refused now, and not after a long fit.
        make_folds(cv, risk_sets(data.y), np.random.default_rng(0))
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
    X, imputer = data.X, Imputer() if _needs_filling(given.X, estimator) else None
    tell("Fitting")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        high = gain = None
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
        model = model if imputer is None else _behind(imputer, model)
        if not treats:
            tell("Checking on held-out patients")
            check, pool = validation(
                plain,
                data.X,
                data.y,
                cv=cv,
                n_permutations=0 if tests_itself else n_permutations,
                random_state=seed,
                n_jobs=n_jobs,
                progress=progress,
            )
            high = np.full(len(data), np.nan)
            high[pool.sets.order[pool.rows]] = pool.high
            if clinical_columns(innermost(model)):
                tell("Comparing with the clinical factors alone")
                options = {"cv": cv, "random_state": seed, "n_jobs": n_jobs, "progress": progress}
                gain = _gain(data, plain, Unwrapped.of(model, data.X), options)
    p_value = None
    if n_permutations:
        own_p = getattr(innermost(model), "p_heterogeneity_" if treats else "p_value_", None)
        p_value = float(own_p if tests_itself else check["p_value"].iloc[1])  # type: ignore[index, arg-type]
    messages = list(dict.fromkeys(str(each.message) for each in caught[:in_fit]))
    later = [text for each in caught[in_fit:] if (text := str(each.message)) not in messages]
    if later:
        first = next((text for text in later if FAILED in text), later[0])
        messages.append(f"The check's refits warned {len(later)} times, as in: {first}")
    settings = {"cv": cv, "n_permutations": n_permutations, "random_state": seed}
    if required:
        settings["cv"] = given_cv
    report = Report(given, model, check, p_value, settings | unit, messages)
    report._estimator = as_given
    report._high, report._gain, report._required = high, gain, tuple(required)
    return report


def _gappy_adjusters(X: pd.DataFrame, estimator: Any) -> list[Hashable]:
    """The columns with gaps that the estimator, or any part of it, adjusts for."""
    named = []
    for part in (estimator, *estimator.get_params().values()):
        if isinstance(part, Estimator) and np.iterable(part._adjusting):
            named += adjusting(part, "adjust", "unpenalized")
    return [name for name in dict.fromkeys(named) if name in X.columns and X[name].isna().any()]


def _with_folds_among(estimator: Any, cv: Any, kept: pd.Series) -> tuple[Any, Any]:
    """The estimator and the check's folds, with any lists of rows numbered among those kept."""
    is_kept = kept.to_numpy()
    number = np.cumsum(is_kept) - 1

    def renumbered(folds: Any) -> Any:
        if not lists_rows(folds):
            return folds
        pairs = folds if isinstance(folds, list | tuple) else folds.split()
        pairs = [tuple(number[rows][is_kept[rows]] for rows in pair) for pair in pairs]
        return [(train, test) for train, test in pairs if len(test)]

    own = estimator.get_params()
    folds = {name: renumbered(own[name]) for name in own if name.split("__")[-1] == "cv"}
    return clone(estimator).set_params(**folds), renumbered(cv)


def _gain(
    data: SurvivalData, estimator: Any, fit: Unwrapped, options: dict[str, Any]
) -> pd.DataFrame | None:
    """What the estimator adds to a Cox model of its clinical columns, if those are the user's."""
    clinical = list(dict.fromkeys(map(fit.source, clinical_columns(fit.last))))
    if None in clinical:
        return None
    # The clinic gets the same curves, or a marker that follows one would seem to add to it.
    columns = fit.last._columns
    splines = [fit.source(name) for name in columns.names[sorted(columns.knots)]]
    cox = CoxRegression(splines=splines, hazard=fit.last.hazard, ties=fit.last.ties)
    if data.X[clinical].isna().any(axis=None):
        cox = make_pipeline(Imputer(), cox)
    models = {"Clinical factors alone": (cox, clinical), "With the other covariates": estimator}
    table = compare(models, data.X, data.y, **options)
    table.attrs["clinical"] = clinical
    return table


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
