"""What all estimators share: the scikit-learn protocol, prediction and scoring."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from survkit._basics import concordance
from survkit._pickles import Stamped
from survkit.core._cox import fit_cox
from survkit.core._likelihood import Likelihood
from survkit.core._risk import step_values
from survkit.core._types import Array, Floats
from survkit.io._columns import Columns
from survkit.io._outcome import check_horizons, check_same_rows
from survkit.io._sample import Sample, prepare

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

    def _prepare(self, X: Any, y: Any, *, indicators: bool = True) -> Sample:
        sample = prepare(X, y, indicators=indicators)
        self._columns = sample.columns
        self.n_features_in_ = len(sample.columns.names)
        self.feature_names_in_ = sample.columns.names.to_numpy(dtype=object)
        return sample

    def _check_fitted(self) -> None:
        if not hasattr(self, "_columns"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        # scikit-learn's diagram holds random ids, so a notebook would change at every run.
        return {"text/plain": repr(self)}

    def _repr_html_(self) -> None:
        return None


class Prognostic(Estimator):
    """An estimator whose prediction ranks patients by risk."""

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
        self._times = sample.sets.times
        self._log_baseline = Likelihood(sample.sets, self._slope * eta, efron).log_baseline()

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

    def predict_survival(self, X: Any, times: Any) -> pd.DataFrame:
        """The chance of being event-free at each time.

        Parameters
        ----------
        X : DataFrame or array
        times : number or array-like
            From 0 to the last follow-up in the training data.

        Returns
        -------
        DataFrame
            One row a patient, one column a time.
        """
        eta = self.predict(X) * self._slope
        times = check_horizons(times, self._times[-1])
        baseline = step_values(self._times, self._log_baseline, times, -np.inf)
        with np.errstate(over="ignore"):
            survival = np.exp(-np.exp(eta[:, None] + baseline))
        index = X.index if isinstance(X, pd.DataFrame) else None
        return pd.DataFrame(survival, index=index, columns=pd.Index(times, name="time"))
