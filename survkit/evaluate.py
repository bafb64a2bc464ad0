"""Honest measures of how well any estimator predicts."""

from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from survkit._base import Linear
from survkit.core._concordance import harrell_c
from survkit.core._cox import fit_cox
from survkit.core._curves import Baseline, warn_of_collapse
from survkit.core._errors import (
    DataError,
    check_count,
    check_estimator,
    check_number,
    counted,
    warn,
)
from survkit.core._folds import make_folds
from survkit.core._likelihood import Likelihood
from survkit.core._resample import generator, permutation_p, resample
from survkit.core._risk_sets import RiskSets, shuffle_within
from survkit.core._two_groups import logrank_z
from survkit.core._types import Array, Bools, Floats, Ints, Seed
from survkit.data._columns import typed
from survkit.data._outcome import (
    check_horizons,
    check_pairing,
    check_treatment,
    check_y,
    design_of,
    make_y,
    risk_sets,
    sort_outcomes,
)
from survkit.data._sample import refitting

__all__ = ["integrated_brier", "validate"]

_GRID_POINTS = 100


def _brier_terms(sets: RiskSets, rows: Ints, survival: Floats, times: Floats) -> Floats:
    """Some sorted rows' time-averaged squared errors, weighted by the inverse chance of being seen.

    That chance is the share of a stratum at risk over the share still alive, which allows for late
    entry as well as for censoring. Outside a stratum's follow-up, the others stand in for it.
    """
    weights, followed = np.zeros((len(rows), len(times))), np.zeros(len(times))
    for _, stratum in sets.strata():
        part, own = sets.subset(stratum), (rows >= stratum.start) & (rows < stratum.stop)
        (at_risk, ended, _), at = part.counts(follow_up=part.any_event), rows[own] - stratum.start
        alive = len(part) * np.cumprod(np.append(1, 1 - ended / at_risk))
        staying = alive[np.searchsorted(part.times, times, "right")]
        known = (times <= part.end) | (staying == 0)
        staying = staying / np.maximum(part.at_risk(times, after=True), 1)
        if part.entry is not None:
            staying, known = (
                staying * (part.entry[at, None] <= times),
                known & (times >= part.entry.min()),
            )
        leaving = (part.any_event.event * (alive[:-1] / at_risk)[part.slot])[at, None]
        weights[own] = known * np.where(part.time[at, None] > times, staying, leaving)
        followed += known * len(part)
    free = (sets.time[rows, None] > times) | ~sets.event[rows, None]
    errors = weights * (len(sets) / np.maximum(followed, 1)) * (survival - free) ** 2
    return np.asarray(np.trapezoid(errors, times, axis=1) / (times[-1] - times[0]))


def integrated_brier(y: Any, survival: Any, times: Any) -> float:
    """The Brier score averaged over time; lower is better, and a coin scores 0.25.

    Parameters
    ----------
    y : structured array or DataFrame
        The outcomes, which also give the weights for censoring and late entry, by stratum. A
        patient with a competing event stays free of the event.
    survival : array-like of shape (patients, times)
        As from ``predict_survival``.
    times : array-like
        Two or more increasing times within the follow-up, joined by the trapezoid rule.

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np, survkit
    >>> y = survkit.make_y([1, 2, 3], [1, 1, 1])
    >>> survkit.evaluate.integrated_brier(y, np.full((3, 2), 0.5), [1, 2])
    0.25
    """
    sets = risk_sets(y)
    times = check_horizons(times, sets.end)
    warn_of_collapse(sets)
    survival = np.asarray(survival, dtype=np.float64)
    if len(times) < 2 or (np.diff(times) <= 0).any():
        raise DataError("times must increase. Give two or more, in order.")
    if survival.shape != (len(sets), len(times)) or not ((survival >= 0) & (survival <= 1)).all():
        raise DataError(f"survival must be a {len(sets)} by {len(times)} table of probabilities.")
    return float(_brier_terms(sets, np.arange(len(sets)), survival[sets.order], times).mean())


@dataclass(frozen=True)
class _Validation:
    estimator: Any
    X: Any
    y: Array
    treatment: Ints | None
    cv: Any
    times: Floats


def _rows(X: Any, rows: Ints) -> Any:
    return X.iloc[rows] if isinstance(X, pd.DataFrame) else X[rows]


def _is_sksurv(estimator: Any) -> bool:
    """Whether the estimator is scikit-survival's, or holds one, and so takes no design."""
    parts = [estimator, *estimator.get_params().values()]
    return any(
        type(part).__module__.startswith("sksurv") and hasattr(part, "predict") for part in parts
    )


def _fit(job: _Validation, rows: Ints, rng: np.random.Generator) -> Any:
    model = clone(job.estimator)
    for name, value in model.get_params().items():
        if name.endswith("random_state") and value is None:
            model.set_params(**{name: int(rng.integers(2**31))})
    extra = {}
    if job.treatment is not None:
        step = f"{model.steps[-1][0]}__" if isinstance(model, Pipeline) else ""
        extra[f"{step}treatment"] = job.treatment[rows]
    y = job.y[rows]
    if _is_sksurv(model):
        y = make_y(y["time"], y["event"])
    with refitting() if len(rows) < len(job.y) else nullcontext():
        return model.fit(_rows(job.X, rows), y, **extra)


def _unwrapped(model: Any, X: Any) -> tuple[Any, Any]:
    """The estimator at the heart of a pipeline or search, and X as it reaches it."""
    if isinstance(model, Pipeline):
        return _unwrapped(model[-1], model[:-1].transform(X) if len(model) > 1 else X)
    return _unwrapped(model.best_estimator_, X) if hasattr(model, "best_estimator_") else (model, X)


def _check_refittable(estimator: Any, treatment: Any) -> None:
    check_estimator(estimator)
    for name, value in estimator.get_params().items():
        if name.split("__")[-1] == "cv" and isinstance(value, list | tuple):
            raise DataError(
                f"The estimator's own {name} lists row numbers, which mean nothing inside a fold. "
                "Give it a number of folds or a splitter."
            )
    last = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    passes_on = hasattr(last, "estimator") or has_fit_parameter(last, "treatment")
    if treatment is not None and not passes_on:
        raise DataError(
            f"{type(last).__name__} takes no treatment. Leave it out, or make it a column of X."
        )


def _cox_curves(sets: RiskSets, own: Floats) -> tuple[float, Baseline]:
    """The slope and baseline of a Cox model on the training risks."""
    slope = float(fit_cox(sets, own[:, None], True).beta[0])
    return slope, Baseline.of(sets, Likelihood(sets, slope * own, True).log_baseline())


def _curves(
    model: Any, X: Any, train: Array, test: Array, risks: tuple[Floats, Floats], times: Floats
) -> Floats:
    """The chance of no event for the test rows X, from the risks of the training and test rows.

    A curve is level after the training follow-up, and NaN in a stratum that had no training row.
    """
    sets, strata = sort_outcomes(train), design_of(test).get("strata")
    own, times = risks[0][sets.order], np.minimum(times, sets.end)
    if hasattr(model, "predict_survival") and not isinstance(model, Linear):
        return np.asarray(
            model.predict_survival(X, times, **({} if strata is None else {"strata": strata}))
        )
    slope, baseline = (
        (model._slope, model._baseline) if isinstance(model, Linear) else _cox_curves(sets, own)
    )
    found = baseline.find(strata, len(test))
    survival = baseline.survival(slope * risks[1], times, found)
    if not baseline.net:
        return survival
    # The event can come only to those whom no competing event has taken first.
    others = sets.subset(event=sets.competing, competing=None)
    slope, baseline = _cox_curves(others, own[others.order])
    spared = baseline.survival(slope * risks[1], times, found)
    middle = spared - np.diff(spared, prepend=1) / 2
    return np.asarray(1 + np.cumsum(middle * np.diff(survival, prepend=1), axis=1))


def _standing(own: Floats, risk: Floats) -> tuple[Floats, Bools]:
    """Put different fits' risks on one scale, and say who is at high risk."""
    if np.isin(own, (0, 1)).all() and own.any():
        return risk, risk > 0
    ordered = np.sort(own)
    below = np.searchsorted(ordered, risk, "left") + np.searchsorted(ordered, risk, "right")
    return below / (2 * len(own)), risk > np.median(own)


def _measure(job: _Validation, held_out: bool, rng: np.random.Generator) -> Floats:
    """c-index, log-rank and Brier score: of one fit on all rows, or one cross-validation."""
    sets, everyone = sort_outcomes(job.y), np.arange(len(job.y))
    if not held_out:
        return _pooled(job, sets, [(everyone, everyone)], rng)
    folds = make_folds(job.cv, sets, rng)
    # A pool holds each patient once at most; repeated folds make several, which are averaged.
    pools: list[list[tuple[Ints, Ints]]] = []
    tested = np.ones(len(sets), dtype=np.bool_)
    for train, test in zip(folds.train, folds.test, strict=True):
        if (tested & test).any():
            pools.append([])
            tested[:] = False
        tested |= test
        pools[-1].append((np.sort(sets.order[train]), sets.order[test]))
    return np.asarray(np.mean([_pooled(job, sets, pool, rng) for pool in pools], axis=0))


def _pooled(
    job: _Validation, sets: RiskSets, pairs: list[tuple[Ints, Ints]], rng: np.random.Generator
) -> Floats:
    y, parts, position = job.y, [], sets.unsort(np.arange(len(sets)))
    for train, test in pairs:
        fitted = _fit(job, train, rng)
        model, X = _unwrapped(fitted, _rows(job.X, test))
        risk_of = getattr(model, "_risk", model.predict)
        own = np.asarray(risk_of(_unwrapped(fitted, _rows(job.X, train))[1]), dtype=np.float64)
        risk = np.asarray(risk_of(X), dtype=np.float64)
        curves = _curves(model, X, y[train], y[test], (own, risk), job.times)
        brier = _brier_terms(sets, position[test], curves, job.times)
        parts.append((y[test], *_standing(own, risk), brier))
    tested, standing, high, brier = map(np.concatenate, zip(*parts, strict=True))
    pooled = sort_outcomes(tested)
    z = logrank_z(pooled.counts(high[pooled.order]), pooled.counts())
    if (unseen := np.isnan(brier)).any():
        warn(
            f"The Brier score leaves out {counted(unseen.sum(), 'held-out patient')} whose stratum "
            "had no training row, and so no curve. Merge small strata, or spread them over the "
            "folds."
        )
    ibs = np.nan if unseen.all() else brier[~unseen].mean()
    return np.array([harrell_c(pooled, standing[pooled.order]), z * z, ibs])


def _permuted_c(job: _Validation, rng: np.random.Generator) -> list[float]:
    sets = sort_outcomes(job.y)
    shuffle = shuffle_within(sets.unsort(sets.codes), rng)
    treatment = None if job.treatment is None else job.treatment[shuffle]
    shuffled = _Validation(**{**vars(job), "y": job.y[shuffle], "treatment": treatment})
    return [_measure(shuffled, held_out, rng)[0] for held_out in (False, True)]


def validate(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    cv: Any = 5,
    n_repeats: int = 1,
    n_permutations: int = 0,
    horizon: float | None = None,
    treatment: Any = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Compare an estimator's fit to its own data with its predictions for unseen patients.

    The whole estimator, with its screening and tuning, is fitted again in every fold and
    permutation. Each held-out risk becomes its percentile among that fold's training risks
    (a 0/1 rule stays 0/1), and the folds are pooled.

    Folds, shuffles and measures follow the design in y. Where events compete, the c-index and
    log-rank censor them, and the Brier score judges the cumulative incidence. The measures do not
    allow for an estimator's `adjust`: they judge its whole prediction.

    Parameters
    ----------
    estimator : estimator
        Anything with ``fit`` and ``predict``, where higher is riskier. It is cloned.
    X : DataFrame or array
    y : structured array or DataFrame
    cv : int, splitter or list of (train, test)
        Folds that test a patient again begin a new pool, and the pools are averaged.
    n_repeats : int
        Cross-validations to average.
    n_permutations : int
        Shuffles of the outcomes against X, each fitted and cross-validated once.
    horizon : float, optional
        Where the Brier score's integral ends; by default the 90th percentile of the times.
    treatment : array-like, optional
        Passed on to ``fit``. The measures stay prognostic: they do not judge a treatment effect.
    random_state : int, optional
        Also seeds an estimator whose own ``random_state`` is None.
    n_jobs : int, optional
    progress : bool

    Returns
    -------
    DataFrame
        Rows ``apparent`` and ``cross_validated``. ``c_index`` is Harrell's c. ``logrank`` is the
        chi-square between those above the training median (or inside the rule) and the rest.
        ``ibs`` is the integrated Brier score of ``predict_survival``, or else of a Cox model on
        the predictions. ``p_value`` is the permutation P of the c-index; like is compared with
        like, so it uses the first repeat alone.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> table = survkit.validate(survkit.BumpHunter(n_repeats=2), data.X, data.y, random_state=0)
    >>> table["c_index"].round(1).tolist()
    [0.6, 0.6]
    """
    _check_refittable(estimator, treatment)
    check_pairing(X, y, treatment)
    frame, y = typed(X), check_y(y)
    if len(frame) != len(y):
        raise DataError(f"X has {len(frame)} rows but y has {len(y)}. Give both one row a patient.")
    # As categoricals, text columns declare every level to every fold.
    X = frame if isinstance(X, pd.DataFrame) else np.asarray(X)
    sets = risk_sets(y)
    warn_of_collapse(sets)
    if _is_sksurv(estimator):
        sets.refuse("An estimator from scikit-survival", ["entry", "strata"])
    if treatment is not None:
        treatment = check_treatment(treatment, len(y))
    end = np.quantile(y["time"], 0.9) if horizon is None else horizon
    check_horizons(check_number("horizon", end, 0, ends="(]"), y["time"].max(), "horizon")
    check_count("n_repeats", n_repeats, 1)
    check_count("n_permutations", n_permutations)
    start = max(y["entry"].min(), 0) if "entry" in sets.designs else 0
    if end <= start:
        raise DataError(f"Nobody has entered by horizon={end:g}. Use a time after {start:g}.")
    job = _Validation(estimator, X, y, treatment, cv, np.linspace(start, end, _GRID_POINTS))
    rng = generator(random_state)
    run = partial(resample, rng=rng, n_jobs=n_jobs, progress=progress, processes=True)
    apparent = _measure(job, False, rng)
    repeats = run(partial(_measure, job, True), n_repeats, label="Cross-validation")
    table = pd.DataFrame(
        [apparent, np.mean(repeats, axis=0)],
        index=["apparent", "cross_validated"],
        columns=["c_index", "logrank", "ibs"],
    ).assign(p_value=np.nan)
    if n_permutations:
        null = run(partial(_permuted_c, job), n_permutations, label="Permutations")
        table["p_value"] = permutation_p(np.array([apparent[0], repeats[0][0]]), np.array(null))
    return table
