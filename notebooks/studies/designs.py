# %% [markdown]
# # Study: do tests and intervals hold under real designs?
#
# All the data here are simulated, 300 patients at a time. Each design hides a trap: a marker or a
# treatment with no effect of its own, which goes along with something that has one. Every test is
# run twice, once told of the design and once not. A test at 0.05 should reject in 5% of data sets,
# and a 95% interval should miss in 5%.
#
# Run as it is, the notebook tries the code on two replicates, then shows the stored results of 1000.
# `python scripts/run_studies.py designs` computes those again.

# %%
import os
import warnings

import numpy as np
import pandas as pd

import survkit
from survkit import baselines, studies

FULL = os.environ.get("SURVKIT_STUDY") == "full"
N, REPLICATES = 300, 1000 if FULL else 2


def run(replicate, scenarios, by):
    name = f"designs_{replicate.__name__}"
    options = {"n_jobs": -1, "checkpoint": f"checkpoints/{name}.jsonl"} if FULL else {"n_jobs": 1}
    summary = studies.summarise(studies.run(replicate, scenarios, REPLICATES, **options), by)
    summary = summary.query("n > 0")
    if FULL:
        summary.to_csv(f"results/{name}.csv", index=False, float_format="%.6g")
    assert summary["mean"].between(0, 1).all()
    stored = pd.read_csv(f"results/{name}.csv")
    return stored.pivot_table("mean", "measure", by, sort=False).round(3)


# %% [markdown]
# ## Entry, strata and adjustment
#
# A hidden quantity `u` drives the trap. Under **entry**, those with a high `u` enter late, and so
# seem to live long. Under **strata**, `u` sets the site, and sites differ in their hazard. Under
# **adjust**, `u` is a measured prognostic column. In each, `marker` and the treatment follow `u`,
# and only `x` has an effect, a log hazard ratio of 0.5.


# %%
def cohort(rng, design):
    u, x, noise, other = rng.normal(size=(4, 4 * N))
    site = np.digitize(u, [-0.5, 0.5])
    eta = 0.5 * x + {"entry": 0, "strata": 0.7 * (site - 1), "adjust": 0.7 * u}[design]
    entry = (0.5 + 0.4 * u + 0.3 * other).clip(0) * (design == "entry")
    failure, leaving = rng.exponential(np.exp(-eta)), entry + rng.exponential(2, 4 * N)
    seen = np.flatnonzero(failure > entry)[:N]
    X = pd.DataFrame({"x": x, "marker": u + noise, "u": u}).iloc[seen]
    outcome = np.minimum(failure, leaving)[seen], (failure < leaving)[seen]
    treated = rng.random(N) < 1 / (1 + np.exp(X["u"] * (1 if design == "entry" else -1)))
    parts = {"entry": {"entry": entry[seen]}, "strata": {"strata": site[seen]}, "adjust": {}}
    return X, treated, outcome, parts[design]


# %%
def misses(row, truth):
    return not row["lower"] <= truth <= row["upper"]


def traps(rng, design, told):
    warnings.simplefilter("ignore", survkit.DataWarning)
    X, treated, outcome, parts = cohort(rng, design)
    y = survkit.make_y(*outcome, **(parts if told else {}))
    adjust = ["x", "u"] if told and design == "adjust" else ["x"]
    X = X[[*adjust, "marker"]]
    search = survkit.ForestSearch(
        adjust=adjust, min_size=40, n_splits=50, n_permutations=19, random_state=rng
    )
    p = {
        "Wald screen": survkit.univariate_cox(X, y, adjust=adjust)["p"]["marker"],
        "Score screen": survkit.univariate_cox(X, y, adjust=adjust, test="score")["p"]["marker"],
        "Proportional hazards": survkit.proportional_hazards_test(X, y)["p"]["global"],
        "Forest Search, no effect in anyone": search.fit(X, y, treatment=treated).p_value_,
    }
    if design != "adjust":
        p["Log-rank, three groups"] = survkit.logrank(y, pd.qcut(X["marker"], 3))["p"]
        cox = baselines.CoxRegression()
        table = survkit.validate(cox, X[["marker"]], y, cv=2, n_permutations=19, random_state=rng)
        p["validate, held out"] = table["p_value"]["cross_validated"]
    interval = survkit.cox_regression(X, y).loc["x"]
    return {name: value <= 0.05 for name, value in p.items()} | {
        "Hazard ratio missed": misses(interval, np.exp(0.5))
    }


scenarios = [{"design": d, "told": t} for d in ("entry", "strata", "adjust") for t in (True, False)]
run(traps, scenarios, ["design", "told"])

# %% [markdown]
# ## Curves and competing events
#
# The event follows Fine and Gray's model: `x` has a subdistribution hazard ratio of e to the 0.5.
# The three `group`s, and so `marker`, share one incidence of the event, but meet the competing
# event at different speeds. Curves are read at time 1, where the truth is known, among patients
# without `x`; half of those enter late.


# %%
def competing_times(rng, x, speed):
    draw = rng.random(len(x))
    event = draw < 1 - 0.6 ** np.exp(0.5 * x)
    reached = np.where(event, (1 - (1 - draw) ** np.exp(-0.5 * x)) / 0.4, 0)
    return np.where(event, -np.log1p(-reached), rng.exponential(1 / speed)), event


def observed(rng, time, event, entry, told):
    leaving = entry + rng.exponential(3, len(time))
    ended, seen = time < leaving, time > entry
    design = {"entry": entry[seen], "competing": (ended & ~event)[seen]} if told else {}
    return survkit.make_y(np.minimum(time, leaving)[seen], (ended & event)[seen], **design)


# %%
def competing(rng, told):
    warnings.simplefilter("ignore", survkit.DataWarning)
    x, group = rng.normal(size=N), rng.integers(3, size=N)
    y = observed(rng, *competing_times(rng, x, 0.3 * 3.0**group), np.zeros(N), told)
    X, options = pd.DataFrame({"x": x, "marker": group}), {"hazard": "subdistribution"}
    screen = survkit.univariate_cox(X, y, adjust="x", test="score", **options)
    entry = rng.uniform(-1, 1, N).clip(0)
    late = observed(rng, *competing_times(rng, np.zeros(N), np.ones(N)), entry, told)
    alone = observed(rng, rng.exponential(size=N), np.ones(N, bool), entry, told)
    incidence, survival = survkit.cumulative_incidence(late), survkit.kaplan_meier(alone)
    return {
        "Gray's test": survkit.gray_test(y, group)["p"] <= 0.05,
        "Wald screen": survkit.univariate_cox(X, y, adjust="x", **options)["p"]["marker"] <= 0.05,
        "Score screen": screen["p"]["marker"] <= 0.05,
        "Hazard ratio missed": misses(
            survkit.cox_regression(X, y, **options).loc["x"], np.exp(0.5)
        ),
        "Incidence missed": misses(incidence.query("time <= 1").iloc[-1], 0.4 * (1 - np.exp(-1))),
        "Kaplan-Meier missed": misses(survival.query("time <= 1").iloc[-1], np.exp(-1)),
    }


run(competing, [{"told": True}, {"told": False}], ["told"])

# %% [markdown]
# With 1000 data sets, a rate near 0.05 has a Monte Carlo error of 0.007.
