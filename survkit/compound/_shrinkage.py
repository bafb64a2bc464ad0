"""The compound shrinkage predictor.

`_mixture` finds the weights at one value of a. This module tunes a, and allows for that in the
standard errors. The formulas are under "Shrinkage" in docs/methods/compound.md.
"""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from survkit._linear import Linear
from survkit._runtime._resample import generator, parallel_results
from survkit._support._citations import CITE
from survkit._support._errors import DataError, candidates, check_number, is_efron, warn
from survkit._support._types import Bools, Floats, Seed, Ties
from survkit.compound._mixture import Mixture, MixtureState
from survkit.compound._shared import statuses, warn_unweighted, weight_table
from survkit.core._cox import fit_cox
from survkit.core._folds import Folds, make_folds
from survkit.core._likelihood import held_out_loglik
from survkit.data._sample import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID = np.arange(40) / 40


def _fold_profile(
    sample: Sample, efron: bool, threshold: float | None, grid: Floats, train: Bools
) -> Floats:
    """One fold's term of the cross-validated log-likelihood, at each mixing weight a in `grid`."""
    path = Mixture(sample.sets, sample.X, efron, train, threshold).path(grid)
    return held_out_loglik(sample.sets, [sample.X @ coef for coef in path], efron, train)


def _check_joint_fit(mixture: Mixture) -> None:
    """Refuse a = 1 unless the ordinary Cox model of all the columns has a finite fit."""
    n, p = mixture.Z.shape
    if p >= n or (fit_cox(mixture.sets, mixture.Z, mixture.efron).status != "ok").any():
        raise DataError(
            f"a=1 is one Cox model, which has no unique finite fit to these {p} columns and "
            f"{n} rows. Use an a below 1."
        )


def _variances(point: MixtureState, cvl_curvature: float) -> Floats:
    """The variances of the standardised weights, allowing for the tuning of a.

    They are the diagonal of A H⁻¹ A', where H is the information, A = I + H⁻¹ h h' / c, and h is
    the score's derivative in a. c is `cvl_curvature`, minus the cross-validated likelihood's second
    derivative in a. If it is not positive, a is taken as fixed.
    """
    variances = point.variances()
    if cvl_curvature > 0:
        h = point.score_in_a
        beta_in_a = point.solve(h)  # The derivative of the weights in a.
        variances = variances + beta_in_a**2 * (2 + h @ beta_in_a / cvl_curvature) / cvl_curvature
    return variances


class CompoundShrinkage(Linear):
    """Weights between those of the univariate Cox models and those of the joint one.

    They maximise a times the joint log-likelihood plus (1 - a) times the sum of the univariate
    ones. For a below 1 there may be more columns than rows.

    Parameters
    ----------
    a : "cv", float or sequence of float
        0 gives the univariate estimates and 1 the joint ones. "cv" takes the highest
        cross-validated likelihood among 0, 0.025, ..., 0.975, and a list among its own values.
    threshold : float, optional
        Keep only the columns whose score test has a P below this, chosen again in each fold.
    cv : int, splitter or list of (train, test)
    ties : {"efron", "breslow"}
    random_state : int, optional
    n_jobs : int, optional
    progress : bool

    Attributes
    ----------
    a_ : float
    coef_ : Series
    selected_ : list
        The columns that have a weight.
    se_ : Series
        Standard errors. They allow for the tuning of a if its optimum is inside the grid, but
        never for the selection of the columns, by `threshold` or before.
    status_ : Series
        "ok", or why a column has no weight: "constant", "infinite" or "not selected".
    profile_ : DataFrame or None
        The cross-validated likelihood ``cvl`` by a, if a was tuned.

    References
    ----------
    Emura T, Chen YH, Chen HY (2012). Survival prediction based on compound covariate under Cox
    proportional hazard models. PLoS One 7:e47627.

    Emura T, Matsui S, Chen HY (2019). compound.Cox: univariate feature selection and compound
    covariate for predicting survival. Comput Methods Programs Biomed 168:21-37.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> model = survkit.CompoundShrinkage(0.5).fit(data.X[["DLG2", "LCK"]], data.y)
    >>> model.coef_.round(2).to_dict()
    {'DLG2': 1.35, 'LCK': -0.85}
    """

    _saved = ("selected_", "a_")

    def __init__(
        self,
        a: Literal["cv"] | float | Sequence[float] | Floats = "cv",
        *,
        threshold: float | None = None,
        cv: Any = 5,
        ties: Ties = "efron",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.a = a
        self.threshold = threshold
        self.cv = cv
        self.ties = ties
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _fit(self, sample: Sample) -> None:
        """Choose the mixing weight a, and store the coefficients and their standard errors."""
        efron = is_efron(self.ties)
        grid = candidates("a", self.a, 0, 1, grid=_GRID)
        if len(grid) > 1 and grid[-1] == 1:
            raise DataError("a=1 may have no fit in a fold. Tune over values below 1.")
        if self.threshold is not None:
            check_number("threshold", self.threshold, 0, 1, ends="(]")

        cvl_curvature = self._choose_a(sample, grid)
        mixture = Mixture(sample.sets, sample.X, efron, None, self.threshold)
        if self.a_ == 1:
            _check_joint_fit(mixture)
        point = mixture.fit(self.a_)
        variances = _variances(point, cvl_curvature)

        self._set_coef(sample, mixture.coef(point.beta), efron)
        if self.threshold is not None:
            self._set_screened(sample, mixture.used, efron, threshold=self.threshold)
        self.se_ = pd.Series(mixture.coef(np.sqrt(variances), np.nan), sample.names, name="se")
        self.status_ = pd.Series(statuses(mixture.limit), sample.names, name="status")
        warn_unweighted(self.status_)
        self.status_[(mixture.limit == 0) & ~mixture.used] = "not selected"
        self.selected_ = sample.names[mixture.used].tolist()
        if self.threshold is not None and not self.selected_:
            warn(
                f"No column is selected at P < {self.threshold:g}, so every patient gets the same "
                "risk. Raise the threshold."
            )

    def _choose_a(self, sample: Sample, grid: Floats) -> float:
        """Set `a_` and `profile_` by the cross-validated likelihood.

        Returns minus its second derivative at `a_`, or 0 if a is fixed or at an end of the grid.
        """
        if len(grid) == 1:
            self.a_ = float(grid[0])
            self.profile_ = None
            return 0.0

        folds = make_folds(self.cv, sample.sets, generator(self.random_state))
        cvl = self._cvl(sample, folds, grid)
        best = int(np.argmax(cvl))
        self.a_ = float(grid[best])
        self.profile_ = pd.DataFrame({"cvl": cvl}, index=pd.Index(grid, name="a"))
        # At an end of the grid, a small change in the data leaves a where it is.
        if best in (0, len(grid) - 1):
            return 0.0

        gap = min(self.a_, 1 - self.a_) / 100
        below, above = self._cvl(sample, folds, self.a_ + np.array([-gap, gap]))
        return float((2 * cvl[best] - below - above) / gap**2)

    def _method_sentence(self) -> str:
        """The sentence that describes this fit in a report's methods, with its citation."""
        return (
            f"A score was fitted by compound shrinkage {CITE['shrinkage']}, with a weight of "
            f"{self.a_:g} on the joint likelihood."
        )

    def _frozen(self) -> dict[str, Any]:
        """Settings that refit at the chosen a without tuning."""
        return {"a": self.a_}

    def _cvl(self, sample: Sample, folds: Folds, grid: Floats) -> Floats:
        """The cross-validated likelihood at each a in `grid`."""
        task = partial(_fold_profile, sample, is_efron(self.ties), self.threshold, grid)
        terms = parallel_results(task, list(folds.train), label="Folds", **self._workers())
        return np.sum(list(terms), axis=0)

    def summary(self) -> pd.DataFrame:
        """By column: ``coef``, ``se``, 95% limits ``lower`` and ``upper``, z, p and status.

        With a `threshold`, the columns not selected are left out, and the P values of the rest
        flatter them. What the list owes to chance is then added, as in `CompoundCovariate`.
        """
        self._check_fitted()
        table = weight_table(self.coef_, self.se_, self.status_)
        return self._with_noise(table[self.status_ != "not selected"])

    def plot(self) -> "Figure":
        """Draw the weights, beside the profile of a if it was tuned."""
        from survkit.compound._plots import main_figure, plot_shrinkage_profile, plot_weights

        self._check_fitted()
        tuned = self.profile_ is not None
        return main_figure(self, plot_weights, plot_shrinkage_profile if tuned else None)
