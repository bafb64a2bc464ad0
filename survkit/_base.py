"""What all estimators share: the scikit-learn protocol, prediction and scoring."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from survkit._pickles import Stamped
from survkit._runtime._stopping import gated
from survkit._support._errors import TO_LIFELINES, DataError, is_efron
from survkit._support._types import Array, Bools, Ints
from survkit.classic._regression import concordance
from survkit.core._rule import Rule
from survkit.core._two_groups import logrank_z
from survkit.core._univariate import ColumnModels
from survkit.data._columns import Columns
from survkit.data._filled import complete_cases
from survkit.data._outcome import check_pairing, check_same_rows, check_treatment, risk_sets
from survkit.data._sample import Sample, Trial, prepare

F = TypeVar("F", bound=Callable[..., Any])
_LOADED = (
    ". It was loaded from JSON, which keeps what predicts but not the training data. For its "
    "tables and figures, fit it again."
)


def atomic(fit: F) -> F:
    """Make `fit` all or nothing: an error or an interrupt leaves the estimator as it was.

    So `fit` must replace attributes, and not change them in place.
    """

    @functools.wraps(fit)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        before = dict(vars(self))
        try:
            with gated():
                return fit(self, *args, **kwargs)
        except BaseException:
            self.__dict__ = before
            raise

    return cast(F, guarded)


def _refuse_weights(sample_weight: Any) -> None:
    """Raise DataError if case weights were given, since survkit does not support them."""
    if sample_weight is not None:
        raise DataError(f"survkit takes no case weights. {TO_LIFELINES}")


@dataclass(frozen=True)
class Sought:
    """The kind of effect that an estimator looks for, and how it tests for one."""

    kind: Literal["score", "box", "subgroup"] = "score"
    # The attribute with the P value of its own test, which `n_permutations` asks for.
    test: str | None = None
    # Settings that save time. The first change neither that test nor the rule found. The second
    # leave the test unchanged, but may change the rule.
    faster_same_rule: Mapping[str, Any] = field(default_factory=dict)
    faster_same_test: Mapping[str, Any] = field(default_factory=dict)
    # 1 for a higher hazard, and -1 for a lower.
    sign: int = 1
    # For a rule: the covariates that it may use, if not all; the ends that it may keep, as in
    # `BumpHunter.directions`; and the most conditions that it may have.
    covariates: Sequence[Any] | None = None
    directions: Mapping[Any, int] = field(default_factory=dict)
    most_conditions: int = 2


class Estimator(Stamped, BaseEstimator):
    """The base of all estimators: input checks, the fit's columns, and lazy attributes."""

    _columns: Columns
    # Whether a categorical reaches `_fit` as indicators, or else as level numbers.
    _indicators = True
    # The study designs that it does not support, such as "entry" (late entry) or "strata".
    _refuses: tuple[str, ...] = ()
    # The setting that names the columns to adjust for, if there is one.
    _adjusts_by: str | None = None
    # The question that a report asks of it: "score", "box", "trial", "factors" or "dropout".
    _question = "score"
    # The fitted attributes that `save` keeps beside the weights or rules.
    _saved: tuple[str, ...] = ()
    _deferred: Mapping[str, Callable[[], Any]] = {}
    _loaded = False

    @property
    def _adjusting(self) -> Any:
        """The value of the setting that names the columns to adjust for; () if none does."""
        return () if self._adjusts_by is None else getattr(self, self._adjusts_by)

    @property
    def _adjusting_names(self) -> list[Any]:
        """The names of the adjusting columns as a list; [] if the setting is malformed.

        Nothing is raised here, because `fit` gives its own error for a malformed setting.
        """
        named = self._adjusting
        if isinstance(named, str):
            return [named]
        return list(named) if np.iterable(named) else []

    def _sought(self) -> Sought:
        """Describe the kind of effect that this estimator looks for, for power simulations."""
        return Sought()

    def _method_sentence(self) -> str:
        """How this fit was made, with its citation, for a report's paragraph of methods."""
        return f"A prognostic model was fitted by {type(self).__name__}."

    def _complete_cases(self, X: Any, y: Any, treatment: Any = None) -> tuple[Any, Any, Any]:
        """X, y and treatment without the rows in which an adjusting column was imputed."""
        return complete_cases(X, y, self._adjusting, treatment, getattr(self, "cv", None))

    def _shaped(self, sample: Sample, treated: Bools | None) -> Sample:
        """The sample with the `splines` setting applied to the adjusting columns.

        Knots are chosen once, on all the rows, and folds and resamples reuse them.
        """
        if self._adjusts_by is None:
            return sample
        efron = is_efron(self.ties)
        return sample.shaped_to_adjust(
            self._adjusting, self._adjusts_by, self.splines, efron, treated
        )

    def _prepare(self, X: Any, y: Any) -> Sample:
        """Check X and y and sort them by time. Refuse a study design in `_refuses`."""
        sample = prepare(X, y, indicators=self._indicators, hazard=getattr(self, "hazard", "cause"))
        sample.sets.refuse(type(self).__name__, self._refuses)
        return sample

    def _adopt(self, sample: Sample, treated: Bools | None = None) -> Sample:
        """Start a fit: add any splines, record the columns, and clear cached results.

        Return the sample with its splines.
        """
        sample = self._shaped(sample, treated)
        self._columns = sample.columns
        self._deferred = {}
        self.__dict__.pop("_loaded", None)
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), functools.cached_property):
                del self.__dict__[name]
        self.n_features_in_ = len(sample.columns.names)
        self.feature_names_in_ = sample.columns.names.to_numpy(dtype=object)
        return sample

    def _defer(self, name: str, compute: Callable[[], Any]) -> None:
        """Make `name` a lazy attribute, set by `compute()` when it is first read or pickled.

        This is for costly results that need the training data. One that needs only what the fit
        keeps anyway is a `cached_property`.
        """
        self.__dict__.pop(name, None)
        self._deferred = {**self._deferred, name: compute}

    def __getattr__(self, name: str) -> Any:
        """Compute and store an attribute that `_defer` registered, on first access."""
        compute = self._deferred.get(name)
        if compute is None:
            why = _LOADED if self._loaded else ""
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}{why}")
        value = compute()
        setattr(self, name, value)
        self._deferred = {key: each for key, each in self._deferred.items() if key != name}
        return value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._deferred]

    def __getstate__(self) -> dict[str, Any]:
        """Compute all lazy attributes first, so that their functions are not pickled."""
        for name in self._deferred:
            getattr(self, name)
        return super().__getstate__()

    def _check_fitted(self) -> None:
        if not hasattr(self, "_columns"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")

    def _workers(self, **more: Any) -> dict[str, Any]:
        """The `n_jobs` and `progress` settings, and `more`, as `parallel_results` keywords."""
        return {"n_jobs": self.n_jobs, "progress": self.progress, **more}

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        # scikit-learn's diagram holds random ids, so a notebook would change at every run.
        return {"text/plain": repr(self)}

    def _repr_html_(self) -> None:
        return None


class Prognostic(Estimator):
    """An estimator whose prediction ranks patients by risk."""

    @atomic
    def fit(self, X: Any, y: Any) -> Self:
        """Fit the estimator, with all of its screening and tuning.

        Parameters
        ----------
        X : DataFrame or array
        y : structured array or DataFrame

        Returns
        -------
        self
        """
        X, y, _ = self._complete_cases(X, y)
        self._fit(self._adopt(self._prepare(X, y)))
        return self

    def _fit(self, sample: Sample) -> None:
        """Fit to checked, sorted data and set the fitted attributes. Subclasses define it."""
        raise NotImplementedError

    def predict(self, X: Any) -> Array:
        raise NotImplementedError

    def score(self, X: Any, y: Any, sample_weight: None = None) -> float:
        """Harrell's c of the predictions.

        Parameters
        ----------
        X : DataFrame or array
        y : structured array or DataFrame
        sample_weight : None
            A Pipeline passes this. Case weights are refused.

        Returns
        -------
        float
            1 for a perfect ranking, 0.5 for chance.
        """
        _refuse_weights(sample_weight)
        check_same_rows(X, y, "y")
        return concordance(y, self._risk(X))

    def _risk(self, X: Any) -> Array:
        """Predictions in which higher means riskier.

        This is `predict`, except in a subclass whose rule marks a low-risk group.
        """
        return self.predict(X)


class FindsRules:
    """What `save` and `load` need of an estimator whose result is a rule, or several."""

    rule_: Rule | None
    # 1 where harm or high risk is sought, and -1 for benefit or low risk.
    _sign = 1

    @property
    def _rules(self) -> list[Rule]:
        return [] if self.rule_ is None else [self.rule_]

    def _restore(self, rules: list[Rule], sign: int) -> None:
        """Set the rules and their direction (see `_sign`) on a model loaded from JSON."""
        self.rule_ = rules[0] if rules else None
        self._sign = sign


class SubgroupEstimator(FindsRules, Estimator):
    """The base of estimators that seek a subgroup, `rule_` or None, in a two-arm trial."""

    _inside: Bools
    _indicators = False
    _question = "trial"
    # The P value of the test of treatment-effect heterogeneity, if it was run; and the position of
    # a covariate whose linear interaction with treatment is stronger evidence than any subgroup.
    _heterogeneity: float | None = None
    _steady: int | None = None
    # With scikit-learn's metadata routing on, a search passes `treatment` to `fit` and `score`.
    __metadata_request__fit = {"treatment": True}
    __metadata_request__score = {"treatment": True}

    @atomic
    def fit(self, X: Any, y: Any, treatment: Any = None) -> Self:
        """Search a trial.

        Parameters
        ----------
        X : DataFrame or array
            Covariates measured before treatment.
        y : structured array or DataFrame
        treatment : array-like
            1 treated and 0 control.

        Returns
        -------
        self
        """
        X, y, treatment = self._complete_cases(X, y, treatment)
        sample = self._prepare(X, y)
        check_pairing(X, y, treatment)
        treated = check_treatment(treatment, len(sample.sets))[sample.sets.order] == 1
        sample = self._adopt(sample, treated)
        self._trial = Trial(sample.X, sample.columns, sample.sets, treated)
        self._fit(self._trial, sample)
        return self

    def _fit(self, trial: Trial, sample: Sample) -> None:
        """Search the trial and set `rule_` and its results. Subclasses define it."""
        raise NotImplementedError

    def _sought(self) -> Sought:
        return Sought("subgroup")

    def _had_candidates(self) -> bool:
        """Whether any subgroup was large enough to be considered."""
        return True

    def _corrected(self) -> list[float] | None:
        """The subgroup's hazard ratio and confidence limits, corrected for selection bias.

        None if the estimator makes no such correction.
        """
        return None

    def _method_sentence(self) -> str:
        return f"A subgroup was sought by {type(self).__name__}, with no test."

    def predict(self, X: Any) -> Ints:
        """Say who is in the subgroup.

        Parameters
        ----------
        X : DataFrame or array
            Columns are matched by name.

        Returns
        -------
        ndarray
            1 inside `rule_`, else 0; all 0 if no subgroup was found.
        """
        self._check_fitted()
        return self._columns.members(X, self._rules)

    def score(self, X: Any, y: Any, treatment: Any = None, sample_weight: None = None) -> float:
        """Test the subgroup on other patients: the log-rank z between its two arms.

        With `adjust`, it is the score test of the treatment beside those columns.

        Parameters
        ----------
        X : DataFrame or array
        y : structured array or DataFrame
        treatment : array-like
            1 treated and 0 control.
        sample_weight : None
            A Pipeline passes this. Case weights are refused.

        Returns
        -------
        float
            Positive if the effect has the direction sought, and 0 if there is no subgroup. It is a
            standard normal test only on patients who played no part in `fit`.
        """
        _refuse_weights(sample_weight)
        check_pairing(X, y, treatment)
        inside = self.predict(X) == 1
        sets = risk_sets(y)
        if len(inside) != len(sets):
            raise DataError(f"X has {len(inside)} rows but y has {len(sets)}. Give one a patient.")
        treated = check_treatment(treatment, len(sets))[sets.order] == 1
        inside = inside[sets.order]
        mask = np.isin(
            self._columns.design_source,
            self._columns.positions(self._adjusting, "adjust"),
        )
        if mask.any() and inside.any():
            Z = self._columns.design(X, sets.order)[:, mask]
            efron = is_efron(self.ties)
            z = ColumnModels(sets, treated[:, None], efron, inside, Z).score_z()[0]
        else:
            z = logrank_z(sets.counts(treated & inside), sets.counts(inside))
        return self._sign * z + 0.0
