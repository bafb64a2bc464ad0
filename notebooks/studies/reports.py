# %% [markdown]
# # Study: how often is a report's conclusion wrong?
#
# All the data here are simulated. A report's conclusion is positive, negative or inconclusive. Each
# question is asked where the answer is no though something else is true, where it is yes, and where
# it is yes but the study is too small to show it reliably. The first should be positive in at most
# 5% of data sets, and the last should seldom be negative. A trial's conclusion is positive only if
# its heterogeneity test rejects, which the study [verdicts](verdicts.ipynb) measures.
#
# Run as it is, the notebook tries the code on one replicate, then shows the stored results: 400
# where the answer is no, and 150 of each other. `python scripts/run_studies.py reports` computes those again.

# %%
import os
import warnings

import numpy as np
import pandas as pd

import survkit
from survkit import studies
from survkit.report import analyse, compare_groups

FULL = os.environ.get("SURVKIT_STUDY") == "full"

# %% [markdown]
# ## The cohorts
#
# Age has a log hazard ratio of 0.7, and the markers follow it. So a marker predicts even when it has
# no effect of its own, unless the analysis allows for age. The marker `m0` has the effect under
# study. For the questions that allow for nothing, age has none. Patients with a high `m0` always drop
# out sooner, and for the question on dropout their leaving is also tied to the event.


# %%
def cohort(rng, question, n, effect):
    age = rng.normal(size=n)
    markers = 0.6 * age[:, None] + 0.8 * rng.normal(size=(n, 100 if question in GENES else 5))
    X = pd.DataFrame(markers).add_prefix("m")
    signal = X["m0"] > 0.7 if question in ("groups", "box") else X["m0"]
    eta = effect * signal + 0.7 * age * (question in ("groups", "box", "gain"))
    frailty = rng.gamma(0.5, size=n)  # Clayton's copula, with a Kendall's tau of 0.5
    failure, leaving = np.log1p(rng.exponential(size=(2, n)) / frailty) / 2
    if question != "dropout":
        leaving = rng.exponential(size=n)
    failure, leaving = failure / np.exp(eta), 2 * leaving / np.exp(0.5 * X["m0"])
    return X.assign(age=age), np.minimum(failure, leaving), failure < leaving


GENES = ("score", "gain")
METHODS = {
    "factors": survkit.baselines.CoxRegression(),
    "box": survkit.BumpHunter(adjust=["age"], n_repeats=3),
    "score": survkit.CompoundCovariate(0.01),
    "gain": survkit.CompoundCovariate(0.01, adjust=["age"]),
    "dropout": survkit.CopulaCox(0),
}


# %%
def report_on(rng, question, n, effect):
    X, time, event = cohort(rng, question, n, effect)
    if question == "groups":
        strata = pd.qcut(X["age"], max(n // 30, 2), labels=False)
        groups = pd.DataFrame({"high": X["m0"] > 0.7})
        return compare_groups(survkit.SurvivalData(groups, time, event, strata=strata), "high")
    data, seed = survkit.SurvivalData(X, time, event), int(rng.integers(2**31))
    draws = 199 * (question == "box")
    return analyse(data, METHODS[question], n_permutations=draws, random_state=seed)


# %% [markdown]
# A box's report also gives the hazard ratio among held-out patients, with an interval. Its truth is
# the ratio that the reported rule has among 5000 new patients, allowing for age.


# %%
def covers(rng, report, effect):
    (table,) = (each for title, each in report.tables.items() if title.startswith("The "))
    X, time, event = cohort(rng, "box", 5000, effect)
    terms = pd.DataFrame({"inside": report.model.predict(X), "age": X["age"]})
    truth = survkit.cox_regression(terms, survkit.make_y(time, event)).loc["inside", "hr"]
    lower, upper = table.iloc[1, -2:]
    return {"interval covers": lower <= truth <= upper} if np.isfinite(lower * upper) else {}


def conclusions(rng, question, truth, n, effect):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", survkit.DataWarning)
        report = report_on(rng, question, n, effect)
        row = {name: report.verdict == name for name in ("positive", "negative", "inconclusive")}
        if question == "box" and report.model.rule_ is not None:
            row |= covers(rng, report, effect)
    return row


# %%
def run(name, count, cases):
    scenarios = [
        {"question": question, "truth": truth, "n": n, "effect": effect * size}
        for question, size in EFFECTS.items()
        for truth, n, effect in cases
    ]
    options = {"n_jobs": -1, "checkpoint": f"checkpoints/reports_{name}.jsonl"} if FULL else {}
    return studies.run(conclusions, scenarios, count if FULL else 1, **options)


# %%
EFFECTS = {"groups": 0.7, "factors": 0.5, "box": 1.1, "score": 0.5, "gain": 1.0, "dropout": 0.5}
nulls = run("nulls", 400, [("no", 300, 0)])
effects = run("effects", 150, [("yes", 300, 1), ("yes, small study", 50, 1)])
results = pd.concat([nulls, effects], ignore_index=True).drop(columns=["n", "effect"])
summary = studies.summarise(results, ["question", "truth"]).query("n > 0")
assert summary["mean"].between(0, 1).all()
if FULL:
    summary.to_csv("results/reports.csv", index=False, float_format="%.6g")
stored = pd.read_csv("results/reports.csv")
stored.pivot_table("mean", ["question", "truth"], "measure", sort=False).round(3)

# %% [markdown]
# `interval covers` counts only the data sets in which there was a rule and a held-out interval. The
# dropout question is often inconclusive where the answer is no, as it should be: a marker that
# hastens dropout seems to matter at some wrong τ, and the data cannot say which τ is wrong.
