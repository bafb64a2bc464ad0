"""Fit a method to a report's data, and check it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from survkit._base import Estimator
from survkit._imputer import Imputer
from survkit._pipelines import parts_of
from survkit._support._errors import DataError, check_count, check_estimator
from survkit._support._types import Floats
from survkit.baselines import CoxRegression
from survkit.core._folds import make_folds
from survkit.data._filled import lists_rows, with_gaps
from survkit.data._outcome import risk_sets
from survkit.evaluate._validate import compare, validation
from survkit.files._data import SurvivalData
from survkit.report._score import clinical_columns
from survkit.report._unwrap import Unwrapped


class Check(NamedTuple):
    """The result of checking a fit: its table of measures and any permutation P value.

    `high` is 1 for a patient predicted to be at higher risk when held out, 0 for one at
    lower risk, and NaN for one never held out. `gain` compares the model with a Cox model
    of the clinical factors alone.
    """

    table: pd.DataFrame | None
    p_value: float | None
    high: Floats | None = None
    gain: pd.DataFrame | None = None


@dataclass(frozen=True)
class Plan:
    """A seeded estimator, the patients that it will see, and how it is to be checked."""

    data: SurvivalData
    estimator: Any
    cv: Any
    n_permutations: int
    seed: int
    # The columns adjusted for that have missing values. Patients who lack one are left out.
    required: list[Hashable]
    fills_gaps: bool
    is_trial: bool
    # The attribute with the P value of the estimator's own test, if it has one.
    own_test: str | None

    @classmethod
    def of(
        cls, data: SurvivalData, estimator: Any, cv: Any, n_permutations: int, seed: int | None
    ) -> "Plan":
        """Validate the inputs before any long fit, and settle the patients, folds and seed.

        Patients with a missing value in a column that the estimator adjusts for are left out.
        """
        check_estimator(estimator)
        if not data.X.shape[1]:
            raise DataError("The data have no covariates. Choose at least one.")
        check_count("n_permutations", n_permutations)
        fills_gaps = _needs_filling(data.X, estimator)
        required = _adjusters_with_gaps(with_gaps(data.X), estimator)
        if required:
            kept = with_gaps(data.X)[required].notna().all(axis=1)
            data = data._complete_in(required)
            estimator, cv = _with_folds_among(estimator, cv, kept)
        if isinstance(cv, int):
            make_folds(cv, risk_sets(data.y), np.random.default_rng(0))
        seed = _seed(estimator, seed)
        own_test = estimator._sought().test if isinstance(estimator, Estimator) else None
        is_trial = _is_trial(estimator, data)
        if is_trial and n_permutations and own_test is None:
            raise DataError(f"{type(estimator).__name__} has no permutation test. Ask for none.")
        if own_test is not None:
            n_permutations = n_permutations or estimator.n_permutations
        if own_test is not None and is_trial and estimator.cv is not None:
            cv = estimator.cv
        own = estimator.get_params()
        unseeded = [name for name in own if name.endswith("random_state") and own[name] is None]
        seeded = clone(estimator).set_params(**dict.fromkeys(unseeded, seed))
        return cls(data, seeded, cv, n_permutations, seed, required, fills_gaps, is_trial, own_test)

    def fit(self, n_jobs: int | None, progress: bool) -> Any:
        """Fit to all the patients, after filling in missing values if that is needed.

        An estimator with a permutation test of its own runs it now, and a subgroup search with
        such a test also runs its own cross-validation.
        """
        n_jobs = self.estimator.get_params().get("n_jobs") or n_jobs
        model = _clone_with(self.estimator, progress=progress, n_jobs=n_jobs)
        if self.own_test is not None:
            model.set_params(n_permutations=self.n_permutations)
        if self.own_test is not None and self.is_trial:
            model.set_params(cv=self.cv)
        arms = {"treatment": self.data.treatment} if self.is_trial else {}
        if not self.fills_gaps:
            return model.fit(self.data.X, self.data.y, **arms)
        imputer = Imputer()
        model.fit(imputer.fit_transform(self.data.X), self.data.y, **arms)
        return _after_imputer(imputer, model)

    def check(self, model: Any, tell: Callable[[str], None], **workers: Any) -> Check:
        """Cross-validate the method, and get any permutation P value.

        `model` is the result of `fit`. A subgroup search checks itself while it is fitted, so
        its results are only collected. `tell` is called with the name of each stage, and
        `workers` holds ``n_jobs`` and ``progress``.
        """
        last = parts_of(model).last
        p_value = None
        if self.own_test is not None and self.n_permutations:
            p_value = float(getattr(last, self.own_test))
        if self.is_trial:
            return Check(getattr(last, "stability_", None), p_value)
        tell("Checking on held-out patients")
        method = self._to_refit()
        options = {"cv": self.cv, "random_state": self.seed, **workers}
        shuffles = self.n_permutations if self.own_test is None else 0
        table, pool = validation(
            method, self.data.X, self.data.y, n_permutations=shuffles, **options
        )
        if shuffles:
            p_value = float(table.loc["cross_validated", "p_value"])
        high = np.full(len(self.data), np.nan)
        high[pool.sets.order[pool.rows]] = pool.high
        gain = None
        if clinical_columns(last):
            tell("Comparing with the clinical factors alone")
            gain = _gain(self.data, method, Unwrapped.of(model, self.data.X), options)
        return Check(table, p_value, high, gain)

    def _to_refit(self) -> Any:
        """The whole method as each fold fits it: quietly, and without a test of its own."""
        method = _clone_with(self.estimator, progress=False)
        if self.own_test is not None:
            method.set_params(n_permutations=0)
        return _after_imputer(Imputer(), method) if self.fills_gaps else method


def _is_trial(estimator: Any, data: SurvivalData) -> bool:
    """Whether the estimator needs a treatment column.

    If it does, DataError is raised when the data have none, or when it is inside a Pipeline.
    """
    if isinstance(estimator, Pipeline) and has_fit_parameter(estimator[-1], "treatment"):
        raise DataError("A subgroup search is not reported from inside a Pipeline. Give it alone.")
    is_trial = bool(has_fit_parameter(estimator, "treatment"))
    if is_trial and data.treatment is None:
        raise DataError(f"{type(estimator).__name__} needs a treatment. Name its column.")
    return is_trial


def _adjusters_with_gaps(X: pd.DataFrame, estimator: Any) -> list[Hashable]:
    """The columns with missing values that the estimator, or any part of it, adjusts for."""
    named = []
    for part in (estimator, *estimator.get_params().values()):
        if isinstance(part, Estimator):
            named += part._adjusting_names
    return [name for name in dict.fromkeys(named) if name in X.columns and X[name].isna().any()]


def _with_folds_among(estimator: Any, cv: Any, kept: pd.Series) -> tuple[Any, Any]:
    """The estimator and `cv`, with explicit folds renumbered for the rows marked in `kept`."""
    is_kept = kept.to_numpy()
    number = np.cumsum(is_kept) - 1

    def renumbered(folds: Any) -> Any:
        """The folds with only the kept rows. A fold left with no test row is dropped."""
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
    """Cross-validate the estimator against a Cox model of its clinical columns alone.

    Returns the table of `compare`, or None if a clinical column cannot be traced back
    through the pipeline to a column of the data.
    """
    clinical = list(dict.fromkeys(map(fit.source, clinical_columns(fit.last))))
    if None in clinical:
        return None
    cox: Any = CoxRegression._like(fit.last, fit.source)
    if data.X[clinical].isna().any(axis=None):
        cox = make_pipeline(Imputer(), cox)
    models = {"Clinical factors alone": (cox, clinical), "With the other covariates": estimator}
    table = compare(models, data.X, data.y, **options)
    table.attrs["clinical"] = clinical
    return table


def _needs_filling(X: pd.DataFrame, estimator: Any) -> bool:
    """Whether X has missing values that the estimator neither imputes nor accepts."""
    if not X.isna().any(axis=None):
        return False
    parts = estimator.get_params().values()
    last = parts_of(estimator).last
    accepts = hasattr(last, "__sklearn_tags__") and get_tags(last).input_tags.allow_nan
    return not accepts and not any(type(part).__name__.endswith("Imputer") for part in parts)


def _after_imputer(imputer: Imputer, estimator: Any) -> Pipeline:
    """One flat Pipeline of the imputer and then the estimator."""
    if isinstance(estimator, Pipeline):
        return make_pipeline(imputer, *estimator.named_steps.values())
    return make_pipeline(imputer, estimator)


def _seed(estimator: Any, given: int | None) -> int:
    """The seed that was given, or else the estimator's, or else a new one."""
    seed = estimator.get_params().get("random_state") if given is None else given
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return check_count("random_state", seed)


def _clone_with(estimator: Any, **settings: Any) -> Any:
    """A clone with those of the settings that it has."""
    own = estimator.get_params()
    return clone(estimator).set_params(**{k: v for k, v in settings.items() if k in own})
