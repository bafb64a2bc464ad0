"""How well an estimator predicts, alone or beside others."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from survkit._runtime._resample import generator, permutation_p, resample
from survkit._support._errors import DataError, check_count, counted, warn
from survkit._support._types import Floats, Seed
from survkit.core._concordance import concordance_influence, harrell_c
from survkit.core._cox import fit_cox
from survkit.core._folds import make_folds
from survkit.core._risk_sets import RiskSets, shuffle_within
from survkit.core._two_groups import logrank_z
from survkit.data._columns import Columns, as_frame
from survkit.data._outcome import check_horizons, risk_sets
from survkit.evaluate._measures import area_under_curve
from survkit.evaluate._predictions import Predictions, Validation, default_horizon

# Folds train on each other's patients, which on noise doubles the variance of a pooled measure.
FOLD_INFLATION = 2.0
_Z = float(ndtri(0.975))


def _concordance(pool: Predictions) -> tuple[float, Floats]:
    return concordance_influence(pool.sets.subset(pool.rows), pool.standing)


def _slope(pool: Predictions) -> float:
    """The Cox slope of the claimed log hazard ratios, with a baseline for each fit."""
    sets = pool.sets.subset(pool.rows).divided(pool.fold)
    sets = sets.with_subdistribution() if pool.subdistribution else sets
    return float(fit_cox(sets, pool.eta[sets.order, None], True).limits[0])


def _measures(pool: Predictions, horizon: float) -> dict[str, float]:
    tested = pool.sets.subset(pool.rows)
    c, influence = _concordance(pool)
    if (unseen := np.isnan(pool.brier)).any():
        warn(
            f"The Brier score leaves out {counted(unseen.sum(), 'held-out patient')} whose stratum "
            "had no training row, and so no curve. The other measures include them."
        )
    return {
        "c_index": c,
        "logrank": logrank_z(tested.counts(pool.high), tested.counts()) ** 2,
        "ibs": np.nan if unseen.all() else pool.brier[~unseen].mean(),
        "variance": float(influence @ influence),
        "auc": area_under_curve(pool.sets, pool.rows, pool.standing, horizon),
        "calibration_slope": _slope(pool),
    }


def _row(pools: list[Predictions], horizon: float, inflation: float) -> dict[str, float]:
    """The pools' mean measures, with the c-index's interval on the logit scale."""
    row = pd.DataFrame([_measures(pool, horizon) for pool in pools]).mean().to_dict()
    lower, upper = _c_limits(row["c_index"], inflation * row.pop("variance"))
    return row | {"c_lower": lower, "c_upper": upper}


def _c_limits(c: float, variance: float) -> tuple[float, float]:
    margin = _Z * np.sqrt(variance) / max(c * (1 - c), 1e-12)
    return expit(logit(c) - margin), expit(logit(c) + margin)


def holds_up(job: Validation, rival: Validation | None, cv: int, rng: np.random.Generator) -> bool:
    """Whether the held-out c-index is clearly above chance, or a rival's on the same folds."""
    folds = make_folds(cv, job.sets, rng)
    c, influence = _concordance(job.held_out(folds, rng, curves=False)[0])
    if rival is None:
        return bool(_c_limits(c, FOLD_INFLATION * float(influence @ influence))[0] > 0.5)
    rival_c, rival_influence = _concordance(rival.held_out(folds, rng, curves=False)[0])
    variance = FOLD_INFLATION * np.sum((influence - rival_influence) ** 2)
    return bool(c - rival_c > _Z * np.sqrt(variance))


def _repeat(job: Validation, cv: Any, rng: np.random.Generator) -> list[Predictions]:
    return job.held_out(make_folds(cv, job.sets, rng), rng)


def _mean_c(pools: list[Predictions]) -> float:
    return float(np.mean([harrell_c(pool.sets.subset(pool.rows), pool.standing) for pool in pools]))


def _permuted_c(job: Validation, cv: Any, rng: np.random.Generator) -> list[float]:
    shuffle = shuffle_within(job.sets.unsort(job.sets.codes), rng)
    everyone = np.arange(len(job.y))
    job = replace(
        job, y=job.y[shuffle], treatment=None if job.treatment is None else job.treatment[shuffle]
    )
    apparent = Predictions.pool(
        [job.predict(job.fit(everyone, rng), everyone, everyone, curves=False)]
    )
    return [
        _mean_c([apparent]),
        _mean_c(job.held_out(make_folds(cv, job.sets, rng), rng, curves=False)),
    ]


def _shuffled_c(pool: Predictions, rng: np.random.Generator) -> float:
    return harrell_c(pool.sets, pool.standing[pool.sets.shuffle(rng)])


def _check_external(external: Any, y: Any, horizon: float | None) -> tuple[RiskSets, float]:
    """Another study's outcomes, and a horizon that both studies reach."""
    if not (isinstance(external, tuple | list) and len(external) == 2):
        raise DataError("external must be a pair (X, y), such as (other.X, other.y).")
    other = risk_sets(external[1], X=external[0])
    if (n := np.shape(external[0])[0]) != len(other):
        raise DataError(
            f"The external X has {n} rows but its y has {len(other)}. Give one a patient."
        )
    ends = sorted(map(default_horizon, (other, risk_sets(y))))
    if ends[1] > 6 * ends[0]:
        warn(
            f"Most follow-up has ended by {ends[0]:g} in one study, but by {ends[1]:g} in the "
            "other. Check that both use one unit of time."
        )
    if horizon is not None:
        check_horizons(horizon, other.end, "horizon, for the external study,")
    return other, ends[0] if horizon is None else horizon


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
    external: tuple[Any, Any] | None = None,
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
        The time of the AUC, and where the Brier score's integral ends; by default the 90th
        percentile of the times, or that of the external study if it is earlier.
    treatment : array-like, optional
        Passed on to ``fit``. The measures stay prognostic: they do not judge a treatment effect.
    external : (X, y), optional
        Patients of another study, in the same units, to be judged by the fit to all of these.
    random_state : int, optional
        Also seeds an estimator whose own ``random_state`` is None.
    n_jobs : int, optional
    progress : bool

    Returns
    -------
    DataFrame
        Rows ``apparent``, ``cross_validated`` and any ``external``, with these columns.

        - ``c_index``: Harrell's c. ``c_lower`` and ``c_upper`` are its 95% limits, widened because
          folds share training patients. The apparent c flatters, and has none.
        - ``p_value``: the permutation P of the c-index, from the first repeat alone.
        - ``ibs``: the integrated Brier score of ``predict_survival``, or else of a Cox model on the
          predictions. ``auc``: the time-dependent AUC at the horizon.
        - ``calibration_slope``: 1 if those curves are as far apart as they should be, and less if
          too far. It is NaN if they are all alike.
        - ``logrank``: the chi-square between those above the training median (or inside the rule)
          and the rest. It is a description, not a test: on noise it passes 3.84 far too often.

    References
    ----------
    Harrell FE, Lee KL, Mark DB (1996). Multivariable prognostic models: issues in developing
    models, evaluating assumptions and adequacy, and measuring and reducing errors. Stat Med
    15:361-387.

    Graf E, Schmoor C, Sauerbrei W, Schumacher M (1999). Assessment and comparison of prognostic
    classification schemes for survival data. Stat Med 18:2529-2545.

    Uno H, Cai T, Tian L, Wei LJ (2007). Evaluating prediction rules for t-year survivors with
    censored regression models. J Am Stat Assoc 102:527-537.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> table = survkit.validate(survkit.BumpHunter(n_repeats=2), data.X, data.y, random_state=0)
    >>> table["c_index"].round(1).tolist()
    [0.6, 0.6]
    """
    return validation(**locals())[0]


def validation(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    cv: Any,
    n_repeats: int = 1,
    n_permutations: int,
    horizon: float | None = None,
    treatment: Any = None,
    external: tuple[Any, Any] | None = None,
    random_state: Seed,
    n_jobs: int | None,
    progress: bool,
) -> tuple[pd.DataFrame, Predictions]:
    """`validate`, with the first pool of held-out predictions."""
    if external is not None:
        other, horizon = _check_external(external, y, horizon)
    job = Validation.check(estimator, X, y, treatment, horizon)
    rng = generator(random_state)
    check_count("n_repeats", n_repeats, 1)
    check_count("n_permutations", n_permutations)
    run = partial(resample, rng=rng, n_jobs=n_jobs, progress=progress, processes=True)
    everyone = np.arange(len(job.y))
    end = job.times[-1]
    fitted = job.fit(everyone, rng)
    rows = {
        "apparent": _row([Predictions.pool([job.predict(fitted, everyone, everyone)])], end, np.nan)
    }
    outside = None if external is None else job.predict_external(fitted, external[0], other)
    repeats = run(partial(_repeat, job, cv), n_repeats, label="Cross-validation")
    rows["cross_validated"] = _row(
        [pool for pools in repeats for pool in pools], end, FOLD_INFLATION
    )
    if n_permutations:
        null = np.array(run(partial(_permuted_c, job, cv), n_permutations, label="Permutations"))
        rows["apparent"]["p_value"] = permutation_p(rows["apparent"]["c_index"], null[:, 0])
        rows["cross_validated"]["p_value"] = permutation_p(_mean_c(repeats[0]), null[:, 1])
    if outside is not None:
        row = rows["external"] = _row([outside], end, 1.0)
        if n_permutations:
            row["p_value"] = permutation_p(
                row["c_index"], resample(partial(_shuffled_c, outside), n_permutations, rng)
            )
    columns = "c_index logrank ibs p_value c_lower c_upper auc calibration_slope"
    return pd.DataFrame(list(rows.values()), list(rows), columns.split()), repeats[0][0]


def _on_same_folds(
    jobs: list[Validation], cv: Any, rng: np.random.Generator
) -> list[list[Predictions]]:
    folds = make_folds(cv, jobs[0].sets, rng)
    seed = rng.integers(2**63)
    return [job.held_out(folds, np.random.default_rng(seed)) for job in jobs]


def _gains(pool: Predictions, first: Predictions) -> list[float]:
    """The differences in c-index and Brier score, each followed by its variance."""
    c, influence = _concordance(pool)
    base, base_influence = _concordance(first)
    errors = pd.Series(pool.brier - first.brier)
    return [c - base, np.sum((influence - base_influence) ** 2), errors.mean(), errors.sem() ** 2]


def compare(
    estimators: Mapping[Any, Any],
    X: Any,
    y: Any,
    *,
    cv: Any = 5,
    n_repeats: int = 1,
    horizon: float | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Cross-validate several estimators on the same folds, and set each against the first.

    To ask whether genes add anything, put the clinical model first.

    Parameters
    ----------
    estimators : mapping
        From a name to an estimator, or to ``(estimator, columns)`` if it is to see only those.
    X : DataFrame or array
    y : structured array or DataFrame
    cv, n_repeats, horizon, random_state, n_jobs, progress
        As in `validate`.

    Returns
    -------
    DataFrame
        One row a name: the held-out ``c_index c_lower c_upper auc ibs calibration_slope`` of
        `validate`. ``difference`` is the gain in c-index over the first, with 95% limits ``lower``
        and ``upper``; a gain is established only if ``lower`` is above 0. ``ibs_difference
        ibs_lower ibs_upper`` do the same for the Brier score, where less is better. The limits are
        for one comparison, and do not allow for picking the best of many.

    Examples
    --------
    >>> import survkit
    >>> data, clinical = survkit.datasets.load_breast("nki70"), ["Diam", "N", "ER", "Grade", "Age"]
    >>> models = {
    ...     "clinical": (survkit.baselines.CoxRegression(), clinical),
    ...     "with genes": survkit.CompoundCovariate(adjust=clinical),
    ... }
    >>> table = survkit.compare(models, data.X, data.y, n_repeats=5, random_state=0)
    >>> table[["c_index", "difference", "lower", "upper"]].round(2)
                c_index  difference  lower  upper
    clinical       0.67        0.00   0.00   0.00
    with genes     0.69        0.03  -0.07   0.12
    """
    if not isinstance(estimators, Mapping) or len(estimators) < 2:
        raise DataError('Give two or more estimators by name, as {"clinical": ..., "genes": ...}.')
    jobs = []
    for name, given in estimators.items():
        estimator = given
        own = X
        if isinstance(given, tuple) and len(given) == 2:
            estimator = given[0]
            frame = as_frame(X)
            own = frame.iloc[
                :, Columns(frame.columns, {}, {}, True).positions(given[1], repr(name))
            ]
        jobs.append(Validation.check(estimator, own, y, None, horizon))
    options = {
        "n_jobs": n_jobs,
        "progress": progress,
        "processes": True,
        "label": "Cross-validation",
    }
    count = check_count("n_repeats", n_repeats, 1)
    rows = []
    repeats = resample(partial(_on_same_folds, jobs, cv), count, generator(random_state), **options)
    by_estimator = [[pool for repeat in repeats for pool in repeat[k]] for k in range(len(jobs))]
    for pools in by_estimator:
        row = _row(pools, jobs[0].times[-1], FOLD_INFLATION)
        gains = np.mean(
            [_gains(*pair) for pair in zip(pools, by_estimator[0], strict=True)], axis=0
        )
        for prefix, (gain, variance) in zip(("", "ibs_"), gains.reshape(2, 2), strict=True):
            margin = _Z * np.sqrt(FOLD_INFLATION * variance)
            row |= {
                f"{prefix}difference": gain,
                f"{prefix}lower": gain - margin,
                f"{prefix}upper": gain + margin,
            }
        rows.append(row)
    columns = (
        "c_index c_lower c_upper auc ibs calibration_slope "
        "difference lower upper ibs_difference ibs_lower ibs_upper"
    )
    return pd.DataFrame(rows, pd.Index(estimators, tupleize_cols=False), columns.split())
