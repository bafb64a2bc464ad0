"""Speed of the Dantzig selector's path and tuning, and of its comparators."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from timing import Case, Job, r_job

import survkit
from survkit.baselines._optional import sksurv

FileSource = Callable[[], survkit.SurvivalData]

_PEER = "scikit-survival lasso path (an easier problem)"


def _gammas(data: survkit.SurvivalData, count: int, lowest: float) -> np.ndarray:
    top = survkit.DantzigCox(10.0).fit(data.X, data.y).gamma_max_
    return top * np.geomspace(1, lowest, count)


def path(source: FileSource, count: int, lowest: float) -> Job:
    data = source()
    return partial(survkit.dantzig_path, data.X, data.y, _gammas(data, count, lowest))


def lasso_path(source: FileSource, count: int, lowest: float) -> Job:
    data = source()
    alphas = _gammas(data, count, lowest)
    model = sksurv("linear_model").CoxnetSurvivalAnalysis(l1_ratio=1.0, alphas=alphas)
    X = data.X.to_numpy()
    return partial(model.fit, (X - X.mean(axis=0)) / X.std(axis=0), data.y)


def tuning(estimator: type, source: FileSource) -> Job:
    data = source()
    return partial(estimator(random_state=0).fit, data.X, data.y)


def _tall() -> survkit.SurvivalData:
    """Many patients and 60 correlated covariates, of which 15 matter."""
    rng = np.random.default_rng(0)
    X = 0.8 * rng.normal(size=(9000, 60)) + 0.6 * rng.normal(size=(9000, 1))
    failure = rng.exponential(np.exp(-X[:, :15] @ np.linspace(-0.3, 0.3, 15)))
    censoring = rng.exponential(2, 9000)
    return survkit.SurvivalData(
        pd.DataFrame(X), np.minimum(failure, censoring), failure < censoring
    )


def tuning_in_glmnet() -> Job:
    data = _tall()
    code = "glmnet::cv.glmnet(X, Surv(time, event), family = 'cox', nfolds = 5)"
    return r_job(code, "glmnet", X=data.X.to_numpy(), time=data.time, event=data.event)


def _simulated(n: int, p: int) -> FileSource:
    return partial(survkit.simulate.dantzig_model, 2, n, p, random_state=0)


def _beside_lasso(size: str, source: FileSource, lowest: float) -> Case:
    name, settings = f"Dantzig path, 20 gammas to {lowest} of the top, {size}", (source, 20, lowest)
    return Case(name, partial(path, *settings), {_PEER: partial(lasso_path, *settings)})


_BREAST = survkit.datasets.load_breast

# The cost follows the number of selected columns, so the large paths stop earlier.
CASES: list[Case] = [
    _beside_lasso("78 x 4705", _BREAST, 0.25),
    _beside_lasso("295 x 4919", partial(_BREAST, "nki"), 0.25),
    _beside_lasso("300 x 50000", _simulated(300, 50_000), 0.4),
    _beside_lasso("780 x 47050", _simulated(780, 47_050), 0.35),
    Case("Dantzig five-fold tuning, 78 x 4705", partial(tuning, survkit.DantzigCox, _BREAST)),
    Case("Ridge five-fold tuning, 78 x 4705", partial(tuning, survkit.baselines.RidgeCox, _BREAST)),
    Case("Lasso five-fold tuning, 78 x 4705", partial(tuning, survkit.baselines.LassoCox, _BREAST)),
    Case(
        "Dantzig five-fold tuning, 9000 x 60",
        partial(tuning, survkit.DantzigCox, _tall),
        {"R cv.glmnet (the lasso)": tuning_in_glmnet},
    ),
    Case("Lasso five-fold tuning, 9000 x 60", partial(tuning, survkit.baselines.LassoCox, _tall)),
]


def scaling(n_jobs: int) -> None:
    """Selection frequencies on the 78 patients."""
    data, model = _BREAST(), survkit.DantzigCox(0.15)
    survkit.dantzig.selection_frequencies(
        model, data.X, data.y, n_subsamples=64, random_state=0, n_jobs=n_jobs
    )
