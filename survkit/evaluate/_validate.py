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
    """The c-index, and each patient's influence on it. Their squares sum to its variance."""
    return concordance_influence(pool.sets.subset(pool.rows), pool.standing)


def _slope(pool: Predictions) -> float:
    """The calibration slope: the Cox coefficient of the predicted log hazard ratios.

    The model is stratified by fold, so that each fit has its own baseline hazard.
    """
    sets = pool.sets.subset(pool.rows).divided(pool.fold)
    sets = sets.with_subdistribution() if pool.subdistribution else sets
    return float(fit_cox(sets, pool.eta[sets.order, None], True).limits[0])


def _measures(pool: Predictions, horizon: float) -> dict[str, float]:
    """The performance measures of one set of predictions. `variance` is that of its c-index."""
    tested = pool.sets.subset(pool.rows)
    c, influence = _concordance(pool)
    unseen = np.isnan(pool.brier)
    if unseen.any():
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
    """A row of results: the measures averaged over sets of predictions, with c-index limits.

    For the 95% limits, the c-index's variance is multiplied by `inflation`.
    """
    row = pd.DataFrame([_measures(pool, horizon) for pool in pools]).mean().to_dict()
    lower, upper = _c_limits(row["c_index"], inflation * row.pop("variance"))
    return row | {"c_lower": lower, "c_upper": upper}


def _c_limits(c: float, variance: float) -> tuple[float, float]:
    """95% limits for a c-index, found on the logit scale."""
    margin = _Z * np.sqrt(variance) / max(c * (1 - c), 1e-12)
    return expit(logit(c) - margin), expit(logit(c) + margin)


def holds_up(job: Validation, rival: Validation | None, cv: int, rng: np.random.Generator) -> bool:
    """Whether the cross-validated c-index has its lower 95% limit above 0.5.

    Given a `rival`, it is instead whether the gain over that, on the same folds, has its
    lower limit above 0.
    """
    folds = make_folds(cv, job.sets, rng)
    c, influence = _concordance(job.held_out(folds, rng, curves=False)[0])
    if rival is None:
        lower, _ = _c_limits(c, FOLD_INFLATION * float(influence @ influence))
        return bool(lower > 0.5)
    rival_c, rival_influence = _concordance(rival.held_out(folds, rng, curves=False)[0])
    variance = FOLD_INFLATION * np.sum((influence - rival_influence) ** 2)
    return bool(c - rival_c > _Z * np.sqrt(variance))


def _repeat(job: Validation, cv: Any, rng: np.random.Generator) -> list[Predictions]:
    """One cross-validation, on folds drawn from `rng`."""
    return job.held_out(make_folds(cv, job.sets, rng), rng)


def _mean_c(pools: list[Predictions]) -> float:
    """Harrell's c, averaged over some sets of predictions."""
    return float(np.mean([harrell_c(pool.sets.subset(pool.rows), pool.standing) for pool in pools]))


def _permuted_c(job: Validation, cv: Any, rng: np.random.Generator) -> list[float]:
    """The apparent and the cross-validated c-index, after shuffling the outcomes within strata."""
    shuffle = shuffle_within(job.sets.unsort(job.sets.codes), rng)
    treatment = None if job.treatment is None else job.treatment[shuffle]
    job = replace(job, y=job.y[shuffle], treatment=treatment)

    everyone = np.arange(len(job.y))
    fitted = job.fit(everyone, rng)
    apparent = Predictions.pool([job.predict(fitted, everyone, everyone, curves=False)])
    held_out = job.held_out(make_folds(cv, job.sets, rng), rng, curves=False)
    return [_mean_c([apparent]), _mean_c(held_out)]


def _shuffled_c(pool: Predictions, rng: np.random.Generator) -> float:
    """The c-index of an external study after shuffling its predictions within strata."""
    return harrell_c(pool.sets, pool.standing[pool.sets.shuffle(rng)])


def _check_external(external: Any, y: Any, horizon: float | None) -> tuple[RiskSets, float]:
    """Another study's outcomes, and a horizon that both studies reach."""
    if not (isinstance(external, tuple | list) and len(external) == 2):
        raise DataError("external must be a pair (X, y), such as (other.X, other.y).")
    other_X, other_y = external
    other = risk_sets(other_y, X=other_X)
    n = np.shape(other_X)[0]
    if n != len(other):
        raise DataError(
            f"The external X has {n} rows but its y has {len(other)}. Give one a patient."
        )
    earlier, later = sorted(map(default_horizon, (other, risk_sets(y))))
    if later > 6 * earlier:
        warn(
            f"Most follow-up has ended by {earlier:g} in one study, but by {later:g} in the "
            "other. Check that both use one unit of time."
        )
    if horizon is not None:
        check_horizons(horizon, other.end, "horizon, for the external study,")
    return other, earlier if horizon is None else horizon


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
    """Do the work of `validate`. Return its table, and the first set of held-out predictions."""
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
    apparent = Predictions.pool([job.predict(fitted, everyone, everyone)])
    # An inflation of NaN leaves the apparent c-index without limits.
    rows = {"apparent": _row([apparent], end, inflation=np.nan)}
    outside = None if external is None else job.predict_external(fitted, external[0], other)

    repeats = run(partial(_repeat, job, cv), n_repeats, label="Cross-validation")
    first_repeat = repeats[0]
    all_pools = [pool for pools in repeats for pool in pools]
    rows["cross_validated"] = _row(all_pools, end, FOLD_INFLATION)

    if n_permutations:
        null = run(partial(_permuted_c, job, cv), n_permutations, label="Permutations")
        null_apparent, null_held_out = np.transpose(null)
        rows["apparent"]["p_value"] = permutation_p(rows["apparent"]["c_index"], null_apparent)
        rows["cross_validated"]["p_value"] = permutation_p(_mean_c(first_repeat), null_held_out)

    if outside is not None:
        row = _row([outside], end, inflation=1.0)
        if n_permutations:
            shuffled = resample(partial(_shuffled_c, outside), n_permutations, rng)
            row["p_value"] = permutation_p(row["c_index"], shuffled)
        rows["external"] = row

    columns = "c_index logrank ibs p_value c_lower c_upper auc calibration_slope"
    return pd.DataFrame(list(rows.values()), list(rows), columns.split()), first_repeat[0]


def _on_same_folds(
    jobs: list[Validation], cv: Any, rng: np.random.Generator
) -> list[list[Predictions]]:
    """One cross-validation of each estimator, all with the same folds and the same seed."""
    folds = make_folds(cv, jobs[0].sets, rng)
    seed = rng.integers(2**63)
    return [job.held_out(folds, np.random.default_rng(seed)) for job in jobs]


def _gains(pool: Predictions, first: Predictions) -> list[float]:
    """The differences from `first` in c-index and Brier score, each followed by its variance."""
    c, influence = _concordance(pool)
    base, base_influence = _concordance(first)
    errors = pd.Series(pool.brier - first.brier)
    return [c - base, np.sum((influence - base_influence) ** 2), errors.mean(), errors.sem() ** 2]


def _differences(pools: list[Predictions], firsts: list[Predictions]) -> dict[str, float]:
    """The mean differences in c-index and Brier score, with 95% limits, as `compare`'s columns.

    `pools` and `firsts` are two estimators' held-out predictions on the same folds. Each
    difference is `pools` minus `firsts`.
    """
    gains = np.mean([_gains(*pair) for pair in zip(pools, firsts, strict=True)], axis=0)
    row = {}
    for prefix, (gain, variance) in zip(("", "ibs_"), gains.reshape(2, 2), strict=True):
        margin = _Z * np.sqrt(FOLD_INFLATION * variance)
        row[f"{prefix}difference"] = gain
        row[f"{prefix}lower"] = gain - margin
        row[f"{prefix}upper"] = gain + margin
    return row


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
            estimator, wanted = given
            frame = as_frame(X)
            positions = Columns(frame.columns, {}, {}, named=True).positions(wanted, repr(name))
            own = frame.iloc[:, positions]
        jobs.append(Validation.check(estimator, own, y, None, horizon))

    options = {
        "n_jobs": n_jobs,
        "progress": progress,
        "processes": True,
        "label": "Cross-validation",
    }
    count = check_count("n_repeats", n_repeats, 1)
    repeats = resample(partial(_on_same_folds, jobs, cv), count, generator(random_state), **options)
    by_estimator: list[list[Predictions]] = [[] for _ in jobs]
    for repeat in repeats:
        for pools, new_pools in zip(by_estimator, repeat, strict=True):
            pools.extend(new_pools)

    end = jobs[0].times[-1]
    rows = [
        _row(pools, end, FOLD_INFLATION) | _differences(pools, by_estimator[0])
        for pools in by_estimator
    ]
    columns = (
        "c_index c_lower c_upper auc ibs calibration_slope "
        "difference lower upper ibs_difference ibs_lower ibs_upper"
    )
    return pd.DataFrame(rows, pd.Index(estimators, tupleize_cols=False), columns.split())
