"""What all estimators share: the scikit-learn protocol, prediction and scoring."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from survkit._pickles import Stamped
from survkit.classic._regression import concordance
from survkit.core._cox import fit_cox
from survkit.core._curves import Baseline
from survkit.core._errors import DataError, counted, is_efron, listing, offenders, warn
from survkit.core._likelihood import Likelihood
from survkit.core._rule import Rule
from survkit.core._two_groups import logrank_z
from survkit.core._types import Array, Bools, Floats, Ints
from survkit.core._univariate import ColumnModels
from survkit.data._columns import Columns
from survkit.data._outcome import (
    check_horizons,
    check_pairing,
    check_same_rows,
    check_strata,
    check_treatment,
    risk_sets,
)
from survkit.data._sample import Sample, Trial, prepare

if TYPE_CHECKING:
    from matplotlib.figure import Figure

F = TypeVar("F", bound=Callable[..., Any])


def atomic(fit: F) -> F:
    """Make `fit` all or nothing: an error or an interrupt leaves the estimator as it was."""

    @functools.wraps(fit)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        before = dict(vars(self))
        try:
            return fit(self, *args, **kwargs)
        except BaseException:
            vars(self).clear()
            vars(self).update(before)
            raise

    return cast(F, guarded)


class Estimator(Stamped, BaseEstimator):
    """Remembers the columns that it was fitted on."""

    _columns: Columns
    # Whether a categorical reaches `_fit` as indicators, or else as level numbers.
    _indicators = True
    # The parts of a study design that it cannot honour.
    _refuses: tuple[str, ...] = ()

    def _prepare(self, X: Any, y: Any) -> Sample:
        sample = prepare(X, y, indicators=self._indicators, hazard=getattr(self, "hazard", "cause"))
        sample.sets.refuse(type(self).__name__, self._refuses)
        self._columns = sample.columns
        self.n_features_in_ = len(sample.columns.names)
        self.feature_names_in_ = sample.columns.names.to_numpy(dtype=object)
        return sample

    def _check_fitted(self) -> None:
        if not hasattr(self, "_columns"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")

    def _workers(self, **more: Any) -> dict[str, Any]:
        """The options of `parallel_results`, for an estimator that has these settings."""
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
        self._fit(self._prepare(X, y))
        return self

    def _fit(self, sample: Sample) -> None:
        raise NotImplementedError

    def predict(self, X: Any) -> Array:
        raise NotImplementedError

    def score(self, X: Any, y: Any) -> float:
        """Harrell's c of the predictions.

        Parameters
        ----------
        X : DataFrame or array
        y : structured array or DataFrame

        Returns
        -------
        float
            1 for a perfect ranking, 0.5 for chance.
        """
        check_same_rows(X, y, "y")
        return concordance(y, self._risk(X))

    def _risk(self, X: Any) -> Array:
        """Predictions with higher riskier, which differ only where a rule marks a safe group."""
        return self.predict(X)


class Linear(Prognostic):
    """A prognostic estimator whose prediction is X times `coef_`."""

    def _set_coef(
        self, sample: Sample, coef: Floats, efron: bool, *, rescale: bool = False
    ) -> None:
        """Store the coefficients and the baseline hazard that goes with them.

        `rescale` is for weights that are not log hazard ratios: a Cox slope on the predictor
        then turns it into one for `predict_survival`.
        """
        self.coef_ = pd.Series(coef, index=sample.names, name="coef")
        eta = sample.X @ coef
        self._slope = float(fit_cox(sample.sets, eta[:, None], efron).beta[0]) if rescale else 1.0
        log_hazard = Likelihood(sample.sets, self._slope * eta, efron).log_baseline()
        self._baseline = Baseline.of(sample.sets, log_hazard)

    def predict(self, X: Any) -> Floats:
        """The linear predictor; higher is riskier.

        Parameters
        ----------
        X : DataFrame or array
            Columns are matched by name.

        Returns
        -------
        ndarray
        """
        self._check_fitted()
        coef = self.coef_.to_numpy()
        used = np.flatnonzero(coef)
        # Unlike BLAS, a plain sum gives equal rows exactly equal risks.
        return (self._columns.design(X)[:, used] * coef[used]).sum(axis=1)

    def summary(self) -> pd.DataFrame:
        """The nonzero coefficients, largest first.

        Returns
        -------
        DataFrame
        """
        self._check_fitted()
        used = self.coef_[self.coef_ != 0]
        return used.sort_values(key=abs, ascending=False, kind="stable").to_frame()

    def plot(self) -> "Figure":
        """Draw the largest coefficients.

        Returns
        -------
        Figure
        """
        from survkit.core._plotting import bar_figure

        self._check_fitted()
        return bar_figure(self.coef_, "Coefficient")

    def predict_survival(self, X: Any, times: Any, strata: Any = None) -> pd.DataFrame:
        """The chance of being event-free at each time.

        With ``hazard="subdistribution"`` this is one minus the cumulative incidence. A fit in which
        competing events were censored gives no absolute risk, and warns.

        Parameters
        ----------
        X : DataFrame or array
        times : number or array-like
            From 0 to the last follow-up in the training data.
        strata : array-like or DataFrame, optional
            Each row's stratum, as in `make_y`, if the fit had strata.

        Returns
        -------
        DataFrame
            One row a patient, one column a time.
        """
        eta, baseline = self.predict(X) * self._slope, self._baseline
        times = check_horizons(times, baseline.times.max())
        survival = baseline.survival(eta, times, self._find_strata(X, strata, times))
        if baseline.net:
            warn(
                "These curves treat competing events as censorings, so one minus them overstates "
                "the "
                'risk. For absolute risk, fit a model with hazard="subdistribution".'
            )
        if baseline.caution:
            warn(baseline.caution)
        index = X.index if isinstance(X, pd.DataFrame) else None
        return pd.DataFrame(survival, index=index, columns=pd.Index(times, name="time"))

    def _find_strata(self, X: Any, strata: Any, times: Floats) -> Ints:
        baseline, n = self._baseline, np.shape(X)[0]
        if strata is None:
            return baseline.find(None, n)
        check_same_rows(X, strata, "strata")
        labels = check_strata([strata] * n if np.ndim(strata) == 0 else strata)
        if len(labels) != n:
            raise DataError(f"X has {n} rows but strata has {len(labels)}. Give one a patient.")
        if (unknown := (found := baseline.find(labels, n)) < 0).any():
            raise DataError(
                f"strata has {counted(unknown.sum(), 'value')} that the fit never saw: "
                f"{offenders(pd.Series(labels, getattr(X, 'axes', [None])[0]), unknown)}. A "
                "stratum has no curve without patients of its own: use one of "
                f"{listing(baseline.labels)}."
            )
        ends = baseline.times[baseline.edges[1:] - 1]
        if short := [k for k in np.unique(found) if ends[k] < times.max(initial=0)]:
            warn(
                f"Follow-up ends at {listing(ends[short])} in the strata "
                f"{listing(baseline.labels[k] for k in short)}, so their curves stay level from "
                "there."
            )
        return found


class SubgroupEstimator(Estimator):
    """Finds `rule_`, or None, in a two-arm trial."""

    rule_: Rule | None
    _inside: Bools
    # 1 where harm is sought, and -1 for benefit.
    _sign = 1
    _indicators = False
    # With scikit-learn's metadata routing on, a search passes the treatment to both.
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
        sample = self._prepare(X, y)
        check_pairing(X, y, treatment)
        treated = check_treatment(treatment, len(sample.sets))[sample.sets.order] == 1
        self._trial = Trial(sample.X, sample.columns, sample.sets, treated)
        self._fit(self._trial, sample)
        return self

    def _fit(self, trial: Trial, sample: Sample) -> None:
        raise NotImplementedError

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
        return self._columns.members(X, [] if self.rule_ is None else [self.rule_])

    def score(self, X: Any, y: Any, treatment: Any = None) -> float:
        """Test the subgroup on other patients: the log-rank z between its two arms.

        With `adjust`, it is the score test of the treatment beside those columns.

        Parameters
        ----------
        X : DataFrame or array
        y : structured array or DataFrame
        treatment : array-like
            1 treated and 0 control.

        Returns
        -------
        float
            Positive if the effect has the direction sought, and 0 if there is no subgroup. It is a
            standard normal test only on patients who played no part in `fit`.
        """
        check_pairing(X, y, treatment)
        inside, sets = self.predict(X) == 1, risk_sets(y)
        if len(inside) != len(sets):
            raise DataError(f"X has {len(inside)} rows but y has {len(sets)}. Give one a patient.")
        treated, inside = check_treatment(treatment, len(sets))[sets.order] == 1, inside[sets.order]
        mask = np.isin(
            self._columns.design_source,
            self._columns.positions(getattr(self, "adjust", ()), "adjust"),
        )
        if mask.any() and inside.any():
            Z, efron = self._columns.design(X, sets.order)[:, mask], is_efron(self.ties)
            z = ColumnModels(sets, treated[:, None], efron, inside, Z).score_z()[0]
        else:
            z = logrank_z(sets.counts(treated & inside), sets.counts(inside))
        return self._sign * z + 0.0
