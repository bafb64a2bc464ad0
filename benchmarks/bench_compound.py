"""Speed of screening, of the CVL, of shrinkage and of the copula model."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from timing import Case, Job, r_job

import survkit

_GENES_IN_R = 5000
_THRESHOLDS = np.linspace(0.01, 0.08, 21)
_COXPH_LOOP = """
y <- Surv(time, event); control <- coxph.control()
for (j in seq_len(ncol(X)))
  coxph.fit(X[, j, drop = FALSE], y, NULL, NULL, 0, control, NULL, "efron", NULL, resid = FALSE)
"""


def _genes(n: int, p: int) -> survkit.SurvivalData:
    return survkit.simulate.correlated_pathways(n, p, pathway_size=min(25, p // 2), random_state=0)


def screen(n: int, p: int, test: Literal["wald", "score"] = "wald") -> Job:
    data = _genes(n, p)
    return partial(survkit.univariate_cox, data.X, data.y, test=test)


def screen_in_r(n: int, p: int) -> Job:
    data = _genes(n, _GENES_IN_R)
    loop = r_job(_COXPH_LOOP, X=data.X.to_numpy(), time=data.time, event=data.event)
    return lambda: loop() * p / _GENES_IN_R


def lung_cvl() -> Job:
    data = survkit.datasets.load_lung("train")
    model = survkit.CompoundCovariate(_THRESHOLDS, test="wald", cv=20, random_state=0)
    return partial(model.fit, data.X, data.y)


def on_ten_genes(estimator: type) -> Job:
    data = survkit.datasets.load_lung("train")
    genes = survkit.univariate_cox(data.X, data.y, test="score").nsmallest(10, "p").index
    return partial(estimator(random_state=0).fit, data.X[genes], data.y)


def on_simulated(estimator: Callable[..., survkit.CompoundCovariate], n: int, p: int) -> Job:
    data = _genes(n, p)
    return partial(estimator(random_state=0).fit, data.X, data.y)


def _beside_r(n: int, p: int) -> Case:
    peer = "R coxph.fit loop" + f" ({_GENES_IN_R} genes timed)" * (p != _GENES_IN_R)
    return Case(
        f"Wald screen, {n} x {p}", partial(screen, n, p), {peer: partial(screen_in_r, n, p)}
    )


_WALD_CVL = partial(survkit.CompoundCovariate, _THRESHOLDS, test="wald", cv=20)

CASES: list[Case] = [
    _beside_r(200, 5000),
    _beside_r(2000, 50_000),
    Case("Wald screen, 1000 x 60000", partial(screen, 1000, 60_000)),
    Case("Score screen, 200 x 5000", partial(screen, 200, 5000, "score")),
    Case("Wald CVL, 21 thresholds, 20 folds, lung", lung_cvl),
    Case(
        "Wald CVL, 21 thresholds, 20 folds, 630 x 970", partial(on_simulated, _WALD_CVL, 630, 970)
    ),
    Case("Tuning shrinkage, 10 lung genes", partial(on_ten_genes, survkit.CompoundShrinkage)),
    Case("Tuning shrinkage, 630 x 100", partial(on_simulated, survkit.CompoundShrinkage, 630, 100)),
    Case("Tuning alpha, 10 lung genes", partial(on_ten_genes, survkit.CopulaCox)),
    Case("Tuning alpha, 630 x 100", partial(on_simulated, survkit.CopulaCox, 630, 100)),
]


def scaling(n_jobs: int) -> None:
    """The permutation false discovery rate of a Wald screen."""
    data = _genes(200, 5000)
    model = survkit.CompoundCovariate(
        0.01, test="wald", n_permutations=300, random_state=0, n_jobs=n_jobs
    )
    model.fit(data.X, data.y)
