"""Estimators that predict by a weighted sum, and their calibrated survival curves."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survkit._base import Prognostic
from survkit._gene_lists import ListNoise, screened_list
from survkit._support._errors import (
    QUIET,
    DataError,
    counted,
    listing,
    offenders,
    switched_on,
    warn,
)
from survkit._support._types import Bools, Floats, Ints
from survkit.core._cox import finite_fit, fit_cox
from survkit.core._curves import Baseline
from survkit.core._folds import make_folds
from survkit.core._likelihood import Likelihood
from survkit.core._risk_sets import RiskSets
from survkit.data._outcome import check_horizons, check_same_rows, check_strata
from survkit.data._sample import REFITTING, Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FOLDS = 5
_BLOCK_ROWS = 2048
_SCREENED = (
    "These columns were selected on the same patients by an earlier step, so the curves are far "
    "too confident. Let one estimator do both, as CompoundShrinkage(threshold=) does."
)


@dataclass(frozen=True)
class Hazards:
    """What survival curves come from: log hazard ratios of the design columns, and a baseline.

    If the model was saved with its curves at just a few times, `only` lists those times.
    """

    coef: Floats
    baseline: Baseline
    only: Floats | None = None


def _weighted_sum(X: Floats, coef: Floats) -> Floats:
    """X times `coef`, in blocks of rows and using only the nonzero coefficients."""
    used = np.flatnonzero(coef)
    # Unlike BLAS, a plain sum gives equal rows exactly equal risks.
    blocks = np.array_split(X, len(X) // _BLOCK_ROWS + 1)
    return np.concatenate([(block[:, used] * coef[used]).sum(axis=1) for block in blocks])


class Linear(Prognostic):
    """A prognostic estimator whose prediction is X times `coef_`."""

    def _frozen(self) -> dict[str, Any] | None:
        """Settings that fix the tuned parameters at their chosen values, for refits.

        The refits calibrate the survival curves. None means that the model needs no
        calibration, as with plain Cox regression.
        """
        return None

    def _weights_ignore_units(self) -> bool:
        """Whether rescaling a column leaves its weight unchanged, as with a z statistic."""
        return False

    def _set_coef(
        self, sample: Sample, coef: Floats, efron: bool, kept: Bools | None = None
    ) -> None:
        """Store `coef_`, and set up the hazards from which survival curves are predicted.

        Unless `_frozen` returns None, the hazards are calibrated by cross-validation on first
        use. `kept` marks the columns that are always in the model, exempt from selection.
        """
        self.coef_ = pd.Series(coef, index=sample.names, name="coef")
        self._list_noise: ListNoise | None = None
        frozen = self._frozen()
        if frozen is None:
            log_hazard = Likelihood(sample.sets, sample.X @ coef, efron).log_baseline()
            self._hazards = Hazards(coef.copy(), Baseline.of(sample.sets, log_hazard))
            return

        # Calibrating needs refits, so an untuned copy does it when curves are first asked for.
        settings = self.get_params() | frozen
        if "progress" in settings:
            settings |= {"progress": False, "n_jobs": None}
        untuned = type(self)(**settings)
        kept = np.zeros(len(coef), dtype=np.bool_) if kept is None else kept
        self._defer("_hazards", partial(untuned._calibrate, sample, coef * ~kept, efron, kept))

    def _set_screened(
        self,
        sample: Sample,
        listed: Bools,
        efron: bool,
        kept: Bools | None = None,
        threshold: float | None = None,
    ) -> None:
        """Record that the `listed` columns were selected by univariate tests.

        Their expected false positives are then computed on first use, by `screened_list`, which
        describes the arguments. Call this after `_set_coef`, which resets the record.
        """
        self._defer("_list_noise", partial(screened_list, sample, efron, listed, kept, threshold))

    def _noise(self) -> ListNoise | None:
        """The expected false positives among the selected columns.

        None if the model selects no columns, or was saved without this estimate.
        """
        return getattr(self, "_list_noise", None)

    def _with_noise(self, summary: pd.DataFrame) -> pd.DataFrame:
        """The summary with each selected column's expected false positives, if known."""
        noise = self._noise()
        return summary if noise is None else noise.beside(summary)

    def _regress(
        self, sets: RiskSets, Z: Floats, score: Floats, efron: bool
    ) -> tuple[Floats, Floats]:
        """Fit a Cox model on a risk score and Z, the columns that are always in the model.

        Return the coefficients, with the score's last, and the log baseline hazard. A column of
        Z that has no finite estimate gets zero.
        """
        has_estimate = finite_fit(sets, Z, efron).status == "ok"
        terms = np.column_stack([Z * has_estimate, score])
        beta = fit_cox(sets, terms, efron).beta
        return beta, Likelihood(sets, terms @ beta, efron).log_baseline()

    def _held_out(self, sample: Sample, kept: Bools) -> Floats:
        """Each row's cross-validated risk score, standardised by its fold's training scores.

        The `kept` columns are left out of the score. Rows of a fold that fails to fit get zero.
        This refits `self`, so it is called on a copy.
        """
        held = np.zeros(len(sample.X))
        failures = []
        if sample.sets.event.sum() < 2:
            return held
        folds = make_folds(min(_FOLDS, len(held)), sample.sets, np.random.default_rng(0))
        for train, test in zip(folds.train, folds.test, strict=True):
            try:
                with switched_on(QUIET), switched_on(REFITTING):
                    self._fit(sample.subset(train))
            except DataError as error:
                failures.append(error)
                continue
            score = _weighted_sum(sample.X, self.coef_.to_numpy() * ~kept)
            held[test] = (score[test] - score[train].mean()) / (score[train].std() or np.inf)
        if failures:
            warn(
                f"{len(failures)} of the {len(folds)} refits that calibrate the curves failed, so "
                f"they may be too alike. The first says: {failures[0]}"
            )
        return held

    def _calibrate(self, sample: Sample, weights: Floats, efron: bool, kept: Bools) -> Hazards:
        """Shrink the risk score, X times `weights`, by its cross-validated calibration slope.

        The slope is limited to between 0 and the apparent slope, from the training rows. The
        `kept` columns, which were exempt from selection, are fitted beside the score. Return
        the resulting coefficients and baseline hazard.
        """
        score = _weighted_sum(sample.X, weights)
        Z = sample.X[:, kept]
        centre = score.mean()
        spread = score.std() or np.inf

        # The last entry of each beta is the score's slope.
        apparent = self._regress(sample.sets, Z, (score - centre) / spread, efron)
        beta, log_hazard = apparent
        apparent_slope = beta[-1]
        if apparent_slope:
            beta, log_hazard = self._regress(sample.sets, Z, self._held_out(sample, kept), efron)
            if min(beta[-1], apparent_slope) <= 0:
                beta, log_hazard = self._regress(sample.sets, Z, np.zeros(len(Z)), efron)
            elif beta[-1] > apparent_slope:
                beta, log_hazard = apparent

        slope = beta[-1]
        coef = weights * (slope / spread)
        coef[kept] = beta[:-1]
        baseline = Baseline.of(sample.sets, log_hazard - slope * centre / spread)
        if sample.screened:
            baseline = replace(baseline, caution=f"{_SCREENED} {baseline.caution}".strip())
        return Hazards(coef, baseline)

    def _sum(self, X: Any, coef: Floats) -> Floats:
        """A user's X times `coef`, reading only the columns that have a weight."""
        used = np.flatnonzero(coef)
        return _weighted_sum(self._columns.design_part(X, used), coef[used])

    def _log_hazard_ratio(self, X: Any) -> Floats:
        """The calibrated predictor that curves use, which may be flatter than `predict`'s."""
        self._check_fitted()
        return self._sum(X, self._hazards.coef)

    def predict(self, X: Any) -> Floats:
        """The linear predictor; higher is riskier.

        Parameters
        ----------
        X : DataFrame or array
            Columns are matched by name, and those without a weight may be absent.

        Returns
        -------
        ndarray
        """
        self._check_fitted()
        return self._sum(X, self.coef_.to_numpy())

    def summary(self) -> pd.DataFrame:
        """The nonzero coefficients, largest first.

        Returns
        -------
        DataFrame
            If the columns were selected, it is headed by how many chance alone would give, and
            has each one's ``expected_false`` and whether it ``stands_out``, as in `DantzigCox`.
        """
        self._check_fitted()
        used = self.coef_[self.coef_ != 0]
        table = used.sort_values(key=abs, ascending=False, kind="stable").to_frame()
        return self._with_noise(table)

    def plot(self) -> "Figure":
        """Draw the largest coefficients.

        Returns
        -------
        Figure
        """
        from survkit._draw._plotting import bar_figure

        self._check_fitted()
        return bar_figure(self.coef_, "Coefficient")

    def predict_survival(self, X: Any, times: Any, strata: Any = None) -> pd.DataFrame:
        """The chance of being event-free at each time.

        An estimator that selects or weights many columns overfits, so on the first call its score
        gets the slope that it earns in five held-out folds. On noise, that slope is small,
        and often zero.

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
        eta = self._log_hazard_ratio(X)
        baseline = self._hazards.baseline
        times = check_horizons(times, baseline.times.max())
        only = self._hazards.only
        if only is not None and not np.isin(times, only).all():
            raise DataError(f"This model was saved for the times {listing(only, 12)}. Use those.")
        survival = baseline.survival(eta, times, self._find_strata(X, strata, times))
        if baseline.net:
            warn(
                "These curves treat competing events as censorings, so one minus them overstates "
                'the risk. For absolute risk, fit a model with hazard="subdistribution".'
            )
        if baseline.caution:
            warn(baseline.caution)
        index = X.index if isinstance(X, pd.DataFrame) else None
        return pd.DataFrame(survival, index=index, columns=pd.Index(times, name="time"))

    def _find_strata(self, X: Any, strata: Any, times: Floats) -> Ints:
        """Each row's position among the fit's strata. Warn of those that end before `times` do."""
        baseline = self._hazards.baseline
        n = np.shape(X)[0]
        if strata is None:
            return baseline.find(None, n)
        check_same_rows(X, strata, "strata")
        labels = check_strata([strata] * n if np.ndim(strata) == 0 else strata)
        if len(labels) != n:
            raise DataError(f"X has {n} rows but strata has {len(labels)}. Give one a patient.")
        found = baseline.find(labels, n)
        unknown = found < 0
        if unknown.any():
            index = getattr(X, "axes", [None])[0]  # X's row labels, if it has any
            raise DataError(
                f"strata has {counted(unknown.sum(), 'value')} that the fit never saw: "
                f"{offenders(pd.Series(labels, index), unknown)}. A "
                "stratum has no curve without patients of its own: use one of "
                f"{listing(baseline.labels)}."
            )
        ends = baseline.times[baseline.edges[1:] - 1]
        short = [k for k in np.unique(found) if ends[k] < times.max(initial=0)]
        if short:
            warn(
                f"Follow-up ends at {listing(ends[short])} in the strata "
                f"{listing(baseline.labels[k] for k in short)}, so their curves stay level from "
                "there."
            )
        return found
