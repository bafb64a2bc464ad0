"""Cox regression and screening under entry, strata and adjustment."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from timing import Case, r_job

import survkit

Job = Callable[[], object]

_ADJUSTED_LOOP = """
y <- Surv(time, event); control <- coxph.control()
for (j in 4:ncol(X))
  coxph.fit(X[, c(1:3, j)], y, NULL, NULL, NULL, control, NULL, "efron", NULL, resid = FALSE)
"""


def _cohort() -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    rng, n = np.random.default_rng(0), 100_000
    X, strata = pd.DataFrame(rng.normal(size=(n, 20))).add_prefix("x"), rng.integers(10, size=n)
    failure = rng.exponential(np.exp(-X @ np.linspace(-0.3, 0.3, 20) - strata / 10))
    entry, censoring = rng.uniform(0, 1, n), rng.exponential(2, n)
    time = entry + 1e-3 + np.minimum(failure, censoring)
    return X, {"time": time, "event": failure < censoring, "entry": entry, "strata": strata}


def cox() -> Job:
    X, outcome = _cohort()
    return partial(survkit.cox_regression, X, survkit.make_y(**outcome))


def cox_in_r() -> Job:
    X, outcome = _cohort()
    outcome["site"] = outcome.pop("strata")
    return r_job("coxph(Surv(entry, time, event) ~ X + strata(site))", X=X.to_numpy(), **outcome)


def cox_in_lifelines() -> Job:
    from lifelines import CoxPHFitter

    X, outcome = _cohort()
    roles = {"entry_col": "entry", "strata": "strata"}
    return partial(CoxPHFitter().fit, X.assign(**outcome), "time", "event", **roles)


def _genes() -> survkit.SurvivalData:
    return survkit.simulate.correlated_pathways(200, 5003, random_state=0)


def screen(*, late: bool = False, hazard: str = "cause") -> Job:
    data = _genes()
    design = {"entry": data.time * (np.arange(200) % 4) / 4} if late else {}
    if hazard != "cause":
        design["competing"] = ~data.event & (np.arange(200) % 2 == 0)
    y, adjust = survkit.make_y(data.time, data.event, **design), list(data.X)[:3]
    return partial(survkit.univariate_cox, data.X, y, adjust=adjust, hazard=hazard)


def screen_in_r() -> Job:
    data = _genes()
    return r_job(_ADJUSTED_LOOP, X=data.X.to_numpy(), time=data.time, event=data.event)


def boxes() -> Job:
    data = survkit.simulate.planted_box(n=500, p=7, random_state=0)
    y = survkit.make_y(data.time, data.event, strata=np.arange(500) % 3)
    return partial(survkit.BumpHunter(adjust="x6", random_state=0).fit, data.X, y)


def subgroups() -> Job:
    data = survkit.datasets.load_gbsg()
    y = survkit.make_y(data.time, data.event, strata=data.X["meno"])
    search = survkit.ForestSearch(split_hr=1.0, adjust="nodes", n_bootstrap=1000, random_state=0)
    return partial(search.fit, data.X, y, treatment=data.treatment)


_COX = "Cox regression, 100,000 × 20, entry and ten strata"
_SCREEN = "Wald screen, 200 × 5000, three adjusting columns"
CASES = [
    Case(_COX, cox, "", "R coxph", cox_in_r),
    Case(_COX, cox, "", "lifelines", cox_in_lifelines),
    Case(_SCREEN, screen, "15 times the R loop", "R coxph.fit loop", screen_in_r),
    Case(f"{_SCREEN}, and entry", partial(screen, late=True)),
    Case(f"{_SCREEN}, subdistribution hazard", partial(screen, hazard="subdistribution")),
    Case("Bump hunting, 500 × 6, three strata, one adjusting column", boxes),
    Case("Forest Search, GBSG, 1000 resamples, two strata, one adjusting column", subgroups),
]
