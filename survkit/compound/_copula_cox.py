"""The compound covariate predictor under dependent censoring.

`_clayton` states the likelihood and maximises it. See also "Dependent censoring" in
docs/methods/compound.md.
"""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
import pandas as pd

from survkit._linear import Linear
from survkit._runtime._resample import generator, parallel_results
from survkit._support._errors import DataError, candidates, warn
from survkit._support._types import Bools, Floats, Ints, Seed
from survkit.compound._clayton import ALPHAS, Clayton
from survkit.compound._copulas import HIGHEST_ALPHA, tau_from_alpha
from survkit.compound._shared import statuses, warn_unweighted, weight_table
from survkit.core._concordance import harrell_c
from survkit.core._folds import make_folds
from survkit.core._risk_sets import DESIGNS, RiskSets
from survkit.core._univariate import separation
from survkit.data._sample import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _held_out(sample: Sample, alphas: Floats, fold: tuple[Bools, Bools]) -> tuple[Floats, Ints]:
    """Fit on a fold's training rows, and predict the risks of its test rows at each alpha.

    Returns the risks by alpha and row, and for each alpha the number of columns with no
    fit.
    """
    train, test = fold
    fits = Clayton(sample.sets.subset(train)).fit(sample.X[train], alphas)
    # The folds' risks are pooled, but their weights differ. Without centring, each fold's risks
    # would be shifted by an amount that depends on the columns' means.
    centred = sample.X[test] - sample.X[train].mean(axis=0)
    risks = np.array([(centred * beta).sum(axis=1) for beta in fits.beta])
    return risks, np.isnan(fits.se).sum(axis=1)


def _sensitivity(sample: Sample, chosen: float) -> pd.DataFrame:
    """The table `sensitivity_`: every column's fit at each of `ALPHAS` and at the chosen alpha."""
    alphas = np.union1d(ALPHAS, [chosen])
    fits = Clayton(sample.sets).fit(sample.X, alphas)
    index = pd.MultiIndex.from_product(
        [alphas, sample.names.to_flat_index()], names=["alpha", "column"]
    )
    se = pd.Series(fits.se.ravel(), index)
    coef = pd.Series(fits.beta.ravel(), index).where(se.notna())
    # This table has no status, so `se` only fills that argument's place.
    table = weight_table(coef, se, status=se).drop(columns="status")
    table.insert(0, "tau", np.repeat(alphas / (alphas + 2), len(sample.names)))
    return table


class CopulaCox(Linear):
    """Univariate Cox weights that allow censoring to depend on survival.

    Each column gets its own pair of Cox models, for the event and for censoring, joined by a
    Clayton copula. The data say little about the copula, so compare several values of `alpha`
    rather than trust one. Tied times share a jump of the hazard, as in Breslow's method.

    Parameters
    ----------
    alpha : "cv", float or sequence of float
        From 0, for independent censoring, to 400; Kendall's tau is alpha / (alpha + 2). "cv" takes
        the highest cross-validated c-index among 20 values of tau from 0 to 0.9, and a list among
        its own values; the smallest wins among equals.
    copula : {"clayton"}
    cv : int, splitter or list of (train, test)
    random_state : int, optional
    n_jobs : int, optional
    progress : bool

    Attributes
    ----------
    alpha_, tau_ : float
    coef_ : Series
        The weights. `predict_survival` fits the same copula model to their sum.
    se_ : Series
        Standard errors that take `alpha_` as known. After tuning they are far too small.
    status_ : Series
        "ok", or why a column has no weight: "constant", "infinite" or "not converged".
    censoring_coef_ : Series
        Each column's log hazard ratio for censoring; NaN or infinite where it has no estimate.
    loglik_ : Series
        Each column's maximised log-likelihood.
    sensitivity_ : DataFrame
        By alpha and column, for tau from 0 to 0.9 and at `alpha_`: ``tau coef se lower upper z p``.
        Trust what holds all along it. It is computed when first read.
    profile_ : DataFrame or None
        If alpha was tuned, by alpha: ``tau``, the ``c_index`` of the pooled held-out predictions,
        and ``n_unweighted``, the fits in the folds that gave no weight.

    References
    ----------
    Emura T, Chen YH (2016). Gene selection for survival data under dependent censoring: a
    copula-based approach. Stat Methods Med Res 25:2840-2857.

    Emura T, Matsui S, Chen HY (2019). compound.Cox: univariate feature selection and compound
    covariate for predicting survival. Comput Methods Programs Biomed 168:21-37.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> model = survkit.CopulaCox(alpha=2).fit(data.X[["ANXA5", "DLG2"]], data.y)
    >>> model.coef_.round(2).to_dict()
    {'ANXA5': -1.07, 'DLG2': 1.21}
    """

    _refuses = tuple(DESIGNS)

    _saved = ("alpha_", "tau_")

    def __init__(
        self,
        alpha: Literal["cv"] | float | Sequence[float] | Floats = "cv",
        *,
        copula: Literal["clayton"] = "clayton",
        cv: Any = 5,
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.alpha = alpha
        self.copula = copula
        self.cv = cv
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _fit(self, sample: Sample) -> None:
        """Choose alpha, then fit each column's copula model and store the estimates."""
        if not isinstance(self.copula, str) or self.copula != "clayton":
            raise DataError(
                f'copula={self.copula!r} is not available for regression. Use "clayton"; '
                'copula_graphic also takes "gumbel" and "frank".'
            )
        alphas = candidates("alpha", self.alpha, 0, HIGHEST_ALPHA, grid=ALPHAS)
        self.profile_ = None
        best = 0
        if len(alphas) > 1:
            self.profile_ = self._tune(sample, alphas)
            best = int(np.argmax(self.profile_["c_index"].to_numpy()))
        self.alpha_ = float(alphas[best])
        self.tau_ = tau_from_alpha(self.alpha_)

        # The fits have one row for each alpha, so here only row 0.
        fits = Clayton(sample.sets).fit(sample.X, np.array([self.alpha_]))
        status = statuses(fits.limit)
        status[(fits.limit == 0) & np.isnan(fits.se[0])] = "not converged"
        column = partial(pd.Series, index=sample.names)
        self.se_ = column(fits.se[0], name="se")
        self.status_ = column(status, name="status")
        self.loglik_ = column(fits.loglik[0], name="loglik")
        gamma = fits.gamma[0] + _censoring_limit(sample)
        self.censoring_coef_ = column(gamma, name="censoring_coef")
        self._set_coef(sample, fits.beta[0], False)
        self._defer("sensitivity_", partial(_sensitivity, sample, self.alpha_))

        if self.profile_ is not None:
            warn(
                "The data say little about the dependence, yet se_, the intervals and the P "
                f"values take the tuned tau={self.tau_:.2f} as known, and are often wrong. Report "
                "sensitivity_."
            )
        warn_unweighted(self.status_)

    @property
    def _question(self) -> str:  # type: ignore[override]
        """Which report to write: "dropout" (dependent censoring), or a plain risk "score"."""
        # The pickle of an earlier release may have no fits at other values of tau.
        return "score" if self.sensitivity_ is None else "dropout"

    def _frozen(self) -> dict[str, Any]:
        """Settings that refit at the chosen alpha without tuning."""
        return {"alpha": self.alpha_}

    def _regress(
        self, sets: RiskSets, Z: Floats, score: Floats, efron: bool
    ) -> tuple[Floats, Floats]:
        """For survival curves: the score's slope and the log baseline hazard, under the copula."""
        slope, log_hazard = Clayton(sets).calibrate(score, cast(float, self.alpha))
        return np.array([slope]), log_hazard

    def _tune(self, sample: Sample, alphas: Floats) -> pd.DataFrame:
        """The table `profile_`: the c-index of the pooled held-out risks at each alpha."""
        folds = make_folds(self.cv, sample.sets, generator(self.random_state))
        pairs = list(zip(folds.train, folds.test, strict=True))
        task = partial(_held_out, sample, alphas)
        results = parallel_results(task, pairs, label="Folds", **self._workers())
        risks, unweighted = zip(*results, strict=True)

        _, rows = np.nonzero(folds.test)
        pooled = RiskSets.sort(sample.sets.time[rows], sample.sets.event[rows])
        c_index = [harrell_c(pooled, risk[pooled.order]) for risk in np.hstack(risks)]
        if np.isnan(c_index[0]):
            warn(
                "No two held-out patients can be compared, so the smallest alpha is used. "
                "Use other folds in cv, or give alpha a number."
            )
        table = {
            "tau": [tau_from_alpha(alpha) for alpha in alphas],
            "c_index": c_index,
            "n_unweighted": np.sum(unweighted, axis=0),
        }
        return pd.DataFrame(table, index=pd.Index(alphas, name="alpha"))

    def summary(self) -> pd.DataFrame:
        """By column: the weight, its 95% limits, test and status, and the rest of its fit.

        After tuning, ``lowest`` and ``highest`` are the widest limits in `sensitivity_`.
        """
        self._check_fitted()
        table = weight_table(self.coef_, self.se_, self.status_)
        table = table.assign(censoring_coef=self.censoring_coef_, loglik=self.loglik_)
        if self.profile_ is None or self.sensitivity_ is None:
            return table
        # One row for each alpha.
        lower = self.sensitivity_["lower"].to_numpy().reshape(-1, len(table))
        upper = self.sensitivity_["upper"].to_numpy().reshape(-1, len(table))
        return table.assign(lowest=np.fmin.reduce(lower), highest=np.fmax.reduce(upper))

    def plot(self) -> "Figure":
        """Draw the weights, beside the profile of alpha if it was tuned."""
        from survkit.compound._plots import main_figure, plot_alpha_profile, plot_weights

        self._check_fitted()
        tuned = self.profile_ is not None
        return main_figure(self, plot_weights, plot_alpha_profile if tuned else None)


def _censoring_limit(sample: Sample) -> Floats:
    """0 where a column's effect on censoring is finite, ±inf where it is not, NaN for a constant.

    Censoring is taken as the event, after the events of the same time have left.
    """
    sets = sample.sets
    reverse = RiskSets.sort(2 * sets.slot + ~sets.event, ~sets.event)
    return separation(reverse, sample.X)
