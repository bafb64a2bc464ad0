"""Cox regression beside its peers, and the methods under entry, strata and adjustment."""

from functools import partial
from timeit import timeit

import numpy as np
import pandas as pd
from timing import Case, Job, r_job

import survkit

_ADJUSTED_LOOP = """
y <- Surv(time, event); control <- coxph.control()
for (j in 4:ncol(X))
  coxph.fit(X[, c(1:3, j)], y, NULL, NULL, NULL, control, NULL, "efron", NULL, resid = FALSE)
"""


def _cohort(n: int, design: bool) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    rng = np.random.default_rng(0)
    X, strata = pd.DataFrame(rng.normal(size=(n, 20))).add_prefix("x"), rng.integers(10, size=n)
    failure = rng.exponential(np.exp(-X @ np.linspace(-0.3, 0.3, 20) - strata / 10))
    entry, censoring = rng.uniform(0, 1, n), rng.exponential(2, n)
    outcome = {"time": np.minimum(failure, censoring), "event": failure < censoring}
    if design:
        outcome |= {"time": entry + 1e-3 + outcome["time"], "entry": entry, "strata": strata}
    return X, outcome


def cox(n: int, design: bool) -> Job:
    X, outcome = _cohort(n, design)
    return partial(survkit.cox_regression, X, survkit.make_y(**outcome))


def cox_in_r(n: int, design: bool) -> Job:
    X, outcome = _cohort(n, design)
    model = "Surv(entry, time, event) ~ X + strata(site)" if design else "Surv(time, event) ~ X"
    arrays = {"site" if name == "strata" else name: values for name, values in outcome.items()}
    return r_job(f"coxph({model})", X=X.to_numpy(), **arrays)


def cox_in_lifelines(n: int, design: bool) -> Job:
    """Its time adds up over the strata, so one stands for all ten."""
    from lifelines import CoxPHFitter

    X, outcome = _cohort(n, design)
    table = X.assign(**outcome)
    if not design:
        return partial(CoxPHFitter().fit, table, "time", "event")
    one = table[table.pop("strata") == 0]
    fit = partial(CoxPHFitter().fit, one, "time", "event", entry_col="entry")
    return lambda: 10 * timeit(fit, number=1)


def cox_in_rust(n: int, design: bool) -> Job:
    """PyPI's `survival`, by its direct interface, which has no formula to parse."""
    from survival.regression import coxph_fit

    X, outcome = _cohort(n, design)
    time, event = outcome.pop("time"), outcome.pop("event").astype(np.int32)
    return partial(coxph_fit, time, event, np.ascontiguousarray(X), method="efron", **outcome)


def _beside_peers(n: int, design: bool) -> Case:
    lifelines = "lifelines" + " (one stratum timed)" * design
    peers = {"R coxph": cox_in_r, lifelines: cox_in_lifelines, "survival (Rust)": cox_in_rust}
    return Case(
        f"Cox regression, {n:,} × 20" + ", entry and ten strata" * design,
        partial(cox, n, design),
        {name: partial(peer, n, design) for name, peer in peers.items()},
    )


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


def cox_report() -> Job:
    """Fifteen related covariates, of which five matter, and each lacks a tenth of its values."""
    rng = np.random.default_rng(0)
    z = 0.55 * rng.normal(size=(500, 1)) + 0.83 * rng.normal(size=(500, 15))
    X = pd.DataFrame(z).add_prefix("x")
    X = X.assign(x0=np.exp(X["x0"]), x14=pd.cut(X["x14"], 4, labels=list("abcd")))
    failure = rng.exponential(np.exp(-0.4 * z[:, :5].sum(axis=1)))
    censoring = rng.uniform(0, 3, 500)
    table = X.mask(rng.random(X.shape) < 0.1)
    table = table.assign(time=np.minimum(failure, censoring), event=failure < censoring)
    roles = {"time": "time", "event": "event", "covariates": list(X)}
    data = survkit.SurvivalData.from_frame(table, **roles, missing="keep")
    cox = survkit.baselines.CoxRegression()
    return lambda: survkit.report.analyse(data, cox, random_state=0).to_html()


def boxes() -> Job:
    data = survkit.simulate.planted_box(n=500, p=7, random_state=0)
    y = survkit.make_y(data.time, data.event, strata=np.arange(500) % 3)
    return partial(survkit.BumpHunter(adjust="x6", random_state=0).fit, data.X, y)


def subgroups() -> Job:
    data = survkit.datasets.load_gbsg()
    y = survkit.make_y(data.time, data.event, strata=data.X["meno"])
    search = survkit.ForestSearch(split_hr=1.0, adjust="nodes", n_bootstrap=1000, random_state=0)
    return partial(search.fit, data.X, y, treatment=data.treatment)


_SCREEN = "Wald screen, 200 × 5000, three adjusting columns"
CASES = [
    _beside_peers(100_000, False),
    _beside_peers(100_000, True),
    Case(_SCREEN, screen, {"R coxph.fit loop": screen_in_r}),
    Case(f"{_SCREEN}, and entry", partial(screen, late=True)),
    Case(f"{_SCREEN}, subdistribution hazard", partial(screen, hazard="subdistribution")),
    Case("Cox report with its page, 500 × 15 with gaps", cox_report),
    Case("Bump hunting, 500 × 6, three strata, one adjusting column", boxes),
    Case("Forest Search, GBSG, 1000 resamples, two strata, one adjusting column", subgroups),
]
