"""Refitting any estimator, and what it then predicts for other patients."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from survkit._linear import Linear
from survkit._pipelines import parts_of
from survkit._runtime._resample import parallel_results
from survkit._support._errors import DataError, check_estimator, check_number, switched_on
from survkit._support._frames import is_frame
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._cox import fit_cox
from survkit.core._curves import Baseline, warn_of_collapse
from survkit.core._folds import Folds
from survkit.core._likelihood import Likelihood
from survkit.core._risk_sets import RiskSets
from survkit.data._columns import typed
from survkit.data._outcome import (
    check_horizons,
    check_pairing,
    check_treatment,
    check_y,
    make_y,
    risk_sets,
    sort_outcomes,
)
from survkit.data._sample import REFITTING
from survkit.evaluate._measures import brier_terms

_GRID_POINTS = 100


@dataclass(frozen=True)
class Predictions:
    """Predictions for some patients, from one fit or pooled over cross-validation folds.

    `rows` are the patients' positions in `sets`, and `fold` numbers the fit that predicted
    each.
    """

    sets: RiskSets
    rows: Ints
    fold: Ints
    standing: Floats  # risk as a percentile of that fit's training risks; raw if 0/1 or no folds
    high: Bools  # above that fit's median training risk, or inside its rule
    eta: Floats  # the log hazard ratio that its curves claim
    brier: Floats
    at_horizon: Floats  # the chance of having had the event
    subdistribution: bool

    @classmethod
    def pool(cls, parts: list["Predictions"]) -> "Predictions":
        """Concatenate several folds' predictions, numbering the folds and sorting by row."""
        order = np.argsort(np.concatenate([part.rows for part in parts]))
        numbered = [replace(part, fold=part.fold + k) for k, part in enumerate(parts)]
        by_row = [name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray)]
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in numbered])[order]
            for name in by_row
        }
        return replace(parts[0], **joined)


@dataclass(frozen=True)
class Validation:
    """An estimator with checked data, and the times at which its curves are judged."""

    estimator: Any
    X: Any
    y: Array
    treatment: Ints | None
    times: Floats

    @classmethod
    def check(
        cls, estimator: Any, X: Any, y: Any, treatment: Any, horizon: float | None
    ) -> "Validation":
        """Validate the estimator and the data, and set the grid of times up to `horizon`."""
        _check_refittable(estimator, treatment)
        check_pairing(X, y, treatment)
        frame = typed(X)
        y = check_y(y)
        if len(frame) != len(y):
            raise DataError(
                f"X has {len(frame)} rows but y has {len(y)}. Give both one row a patient."
            )
        # `frame` has text columns as categoricals, so each fold knows even the levels it lacks.
        X = frame if is_frame(X) else np.asarray(X)
        sets = risk_sets(y)
        if _is_sksurv(estimator):
            sets.refuse("An estimator from scikit-survival", ["entry", "strata"])
        if treatment is not None:
            treatment = check_treatment(treatment, len(y))
        end = default_horizon(sets) if horizon is None else horizon
        check_horizons(check_number("horizon", end, 0, ends="(]"), sets.end, "horizon")
        return cls(estimator, X, y, treatment, _grid(sets, end))

    @cached_property
    def sets(self) -> RiskSets:
        """The sorted outcomes."""
        return sort_outcomes(self.y)

    def fit(self, rows: Ints, rng: np.random.Generator) -> Any:
        """A clone of the estimator, fitted to some input rows. `rng` fills any seed left None."""
        model = clone(self.estimator)
        for name, value in model.get_params().items():
            if name.endswith("random_state") and value is None:
                model.set_params(**{name: int(rng.integers(2**31))})
        extra = {}
        if self.treatment is not None:
            step = f"{model.steps[-1][0]}__" if isinstance(model, Pipeline) else ""
            extra[f"{step}treatment"] = self.treatment[rows]
        y = self.y[rows]
        if _is_sksurv(model):
            y = make_y(y["time"], y["event"])
        with switched_on(REFITTING) if len(rows) < len(self.y) else nullcontext():
            return model.fit(_rows(self.X, rows), y, **extra)

    def predict(self, fitted: Any, train: Ints, test: Ints, *, curves: bool = True) -> Predictions:
        """Predictions for the input rows `test`, from a model fitted to the rows `train`.

        Without `curves`, only the risks are computed, and what needs survival curves is NaN.
        """
        position = self.sets.unsort(np.arange(len(self.y)))[test]
        return self._predict(
            fitted,
            train,
            _rows(self.X, test),
            (self.sets, position),
            self.times if curves else None,
        )

    def predict_external(self, fitted: Any, X: Any, sets: RiskSets) -> Predictions:
        """Predictions for an external study's patients, from a model fitted to all of these."""
        tested = (sets, sets.unsort(np.arange(len(sets))))
        times = _grid(sets, self.times[-1])
        return Predictions.pool([self._predict(fitted, np.arange(len(self.y)), X, tested, times)])

    def _predict(
        self, fitted: Any, train: Ints, X: Any, tested: tuple[RiskSets, Ints], times: Floats | None
    ) -> Predictions:
        """Predictions for the patients X, from a model fitted to the input rows `train`.

        `tested` holds the sorted outcomes, and each patient's position among those. Without
        `times`, no survival curves are made.
        """
        sets, rows = tested
        parts = parts_of(fitted)
        model = parts.last
        X = parts.passed(X)
        risk_of = getattr(model, "_risk", model.predict)
        train_risk = np.asarray(risk_of(parts.passed(_rows(self.X, train))), dtype=np.float64)
        risk = np.asarray(risk_of(X), dtype=np.float64)

        eta = brier = at_horizon = np.full(len(rows), np.nan)
        if times is not None:
            strata = np.array(sets.labels)[sets.codes[rows]] if sets.labels else None
            train_sets = sort_outcomes(self.y[train])
            eta, curves = _curves(model, X, train_sets, strata, train_risk, risk, times)
            brier, last = brier_terms(sets, rows, curves, times)
            at_horizon = 1 - last

        standing, high = _standing(train_risk, risk)
        if len(train) == len(self.y):
            # One fit needs no common scale, and percentiles would tie some of its risks.
            standing = risk
        subdistribution = getattr(model, "hazard", None) == "subdistribution"
        fold = np.zeros_like(rows)
        return Predictions(
            sets, rows, fold, standing, high, eta, brier, at_horizon, subdistribution
        )

    def held_out(
        self, folds: Folds, rng: np.random.Generator, *, curves: bool = True
    ) -> list[Predictions]:
        """Run one cross-validation, and return its folds' predictions joined into sets.

        A set holds each patient at most once, so a fold that tests a patient again starts a new
        one. Ordinary k-fold splits give one set.
        """
        pools: list[list[Predictions]] = []
        # Who is in the current pool. Everyone at first, so that the first fold begins a new one.
        tested = np.ones(len(self.y), dtype=np.bool_)

        def judged(k: int) -> Predictions:
            """Fit to fold k's training rows, and predict for its test rows."""
            rows = np.sort(self.sets.order[folds.train[k]])
            test = self.sets.order[folds.test[k]]
            return self.predict(self.fit(rows, rng), rows, test, curves=curves)

        # One after another, since they share the generator.
        parts = parallel_results(judged, range(len(folds)), n_jobs=1, label="Folds")
        for part, test in zip(parts, folds.test, strict=True):
            if (tested & test).any():
                pools.append([])
                tested[:] = False
            tested |= test
            pools[-1].append(part)
        return [Predictions.pool(parts) for parts in pools]


def default_horizon(sets: RiskSets) -> float:
    """The 90th percentile of the times, beyond which too few are followed."""
    return float(np.quantile(sets.time, 0.9))


def _grid(sets: RiskSets, end: float) -> Floats:
    """The times at which curves are judged: evenly spaced from the first entry to `end`."""
    warn_of_collapse(sets)
    start = max(sets.entry.min(), 0) if sets.entry is not None and "entry" in sets.designs else 0
    if end <= start:
        raise DataError(f"Nobody has entered by horizon={end:g}. Use a time after {start:g}.")
    return np.linspace(start, end, _GRID_POINTS)


def _rows(X: Any, rows: Ints) -> Any:
    return X.iloc[rows] if isinstance(X, pd.DataFrame) else X[rows]


def _is_sksurv(estimator: Any) -> bool:
    """Whether the estimator is or holds one of scikit-survival's, which lack strata and entry."""
    parts = [estimator, *estimator.get_params().values()]
    return any(
        type(part).__module__.startswith("sksurv") and hasattr(part, "predict") for part in parts
    )


def _check_refittable(estimator: Any, treatment: Any) -> None:
    """Refuse an estimator that cannot be fitted to a fold, or cannot take the treatment given."""
    check_estimator(estimator)
    for name, value in estimator.get_params().items():
        if name.split("__")[-1] == "cv" and isinstance(value, list | tuple):
            raise DataError(
                f"The estimator's own {name} lists row numbers, which mean nothing inside a fold. "
                "Give it a number of folds or a splitter."
            )
    last = parts_of(estimator).last
    if treatment is not None and not has_fit_parameter(last, "treatment"):
        raise DataError(
            f"{type(last).__name__} takes no treatment. Leave it out, or make it a column of X."
        )


def _cox_curves(sets: RiskSets, risk: Floats) -> tuple[float, Baseline]:
    """The slope and baseline of a Cox model on some risks, which are sorted like `sets`."""
    slope = float(fit_cox(sets, risk[:, None], True).beta[0])
    return slope, Baseline.of(sets, Likelihood(sets, slope * risk, True).log_baseline())


def _curves(
    model: Any,
    X: Any,
    sets: RiskSets,
    strata: Array | None,
    train_risk: Floats,
    risk: Floats,
    times: Floats,
) -> tuple[Floats, Callable[[slice], Floats]]:
    """A model's log hazard ratios for X, and a function that gives their event-free curves.

    The function takes a slice of the rows, to save memory, and returns the chance of no
    event at `times`. `sets` are the training outcomes, and `train_risk` and `risk` the
    predictions for the training rows and for X. A model without curves of its own gets
    those of a Cox model on its risks. A curve is level after the training follow-up, and
    NaN in a stratum that had no training row.
    """
    train_risk = train_risk[sets.order]
    times = np.minimum(times, sets.end)
    if hasattr(model, "predict_survival") and not isinstance(model, Linear):
        extra = {} if strata is None else {"strata": strata}
        table = np.asarray(model.predict_survival(X, times, **extra))
        eta = np.log(-np.log(table[:, -1].clip(1e-12, 1 - 1e-12)))
        return eta, lambda run: table[run]
    if isinstance(model, Linear):
        eta = model._log_hazard_ratio(X)
        baseline = model._hazards.baseline
    else:
        slope, baseline = _cox_curves(sets, train_risk)
        eta = slope * risk

    # An external study's strata are ignored if the fit had none. Rows with a stratum that the fit
    # lacks, or with none where it had several, get -1 and so a curve of NaN.
    found = np.full(len(eta), -1)
    if strata is not None or len(baseline.labels) < 2:
        found = baseline.find(strata if baseline.labels else None, len(eta))
    survival = baseline.curves(times)
    if not baseline.net:
        return eta, lambda run: survival(eta[run], found[run])

    # These curves censor competing events. Absolute risk needs a model of those events too.
    others = sets.subset(event=sets.competing, competing=None)
    slope, baseline = _cox_curves(others, train_risk[others.order])
    competing = baseline.curves(times)

    def free(run: slice) -> Floats:
        """One minus the cumulative incidence, from the two cause-specific curves."""
        no_competing = competing(slope * risk[run], found[run])
        at_midpoints = no_competing - np.diff(no_competing, prepend=1) / 2
        steps = np.diff(survival(eta[run], found[run]), prepend=1)
        return 1 + np.cumsum(at_midpoints * steps, axis=1)

    return eta, free


def _standing(train_risk: Floats, risk: Floats) -> tuple[Floats, Bools]:
    """Each risk's percentile among the training risks, and whether it is above their median.

    This puts different fits on one scale. A 0/1 rule is on one already, and stays as it is.
    """
    if np.isin(train_risk, (0, 1)).all() and train_risk.any():
        return risk, risk > 0
    ordered = np.sort(train_risk)
    # Searching in order stays in the cache.
    order = np.argsort(risk)
    below = np.searchsorted(ordered, risk[order], "left")
    at_or_below = np.searchsorted(ordered, risk[order], "right")
    percentile = np.empty(len(risk))
    percentile[order] = (below + at_or_below) / (2 * len(train_risk))
    return percentile, risk > np.median(train_risk)
