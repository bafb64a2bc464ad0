# %% [markdown]
# # Study: is the model under a conclusion sound?
#
# All the data here are simulated. A marker that has no effect of its own will seem to have one if
# it follows a confounder that the model describes badly: by a line where the effect bends, or by
# one filled value where there is a gap. This study counts how often such an idle marker is named,
# by the Cox report and by each method that adjusts. It then asks what that care costs.
#
# Run as it is, the notebook tries the code on one replicate, then shows the stored results of 500,
# in which a rate near 0.05 has a Monte Carlo error of 0.01. `python scripts/run_studies.py models`
# computes those again.

# %%

import numpy as np
import pandas as pd
from _running import study_of
from scipy import special
from sklearn.pipeline import make_pipeline

import survkit
from survkit.baselines import CoxRegression
from survkit.report import analyse

study = study_of("models")


# %%
def follow(rng, log_hazard):
    """Exponential times, censored uniformly."""
    failure, censoring = rng.exponential(np.exp(-log_hazard)), rng.uniform(0, 3, len(log_hazard))
    return pd.DataFrame(
        {"time": np.minimum(failure, censoring), "event": 1 * (failure < censoring)}
    )


def data_of(table, **design):
    covariates = [name for name in table if name not in ("time", "event", "entry", "site")]
    roles = {"time": "time", "event": "event", "covariates": covariates}
    return survkit.SurvivalData.from_frame(table, **roles, missing="keep", **design)


def cox_report(rng, data, **settings):
    return analyse(data, CoxRegression(**settings), cv=3, random_state=int(rng.integers(2**31)))


# %% [markdown]
# ## An idle marker
#
# Each cohort has 500 patients. Their severity is a normal variable z, and the marker correlates
# with it by 0.7. The log hazard is 0.8 z, unless the case names another shape. A case may join
# several of these:
#
# | Case | What is different |
# |---|---|
# | skewed | Severity is recorded as exp(z), as bilirubin is |
# | slight | The effect is a quarter of the size, so that a test often misses its bend |
# | U, step, hinge | The log hazard is 0.35 z², or jumps by 1 at z = 0.5, or rises only above z = 0 |
# | factor | Severity is recorded, and acts, in four classes |
# | gaps | 30% of severities are missing, completely at random |
# | gaps by marker, gaps by outcome | They are missing at random: more often where the marker is high, or where follow-up was short |
# | gaps by value | They are missing where severity itself is high, which no imputation can know |
# | entry and strata | The severe enter late, and sites differ in their patients and their risk |
# | competing | Another event competes, and the models are Fine and Gray's |

# %%
SHAPES = {
    "slight": lambda z: 0.2 * z,
    "U": lambda z: 0.35 * z**2,
    "step": lambda z: 1.0 * (z > 0.5),
    "hinge": lambda z: 1.2 * np.maximum(z, 0),
    "factor": lambda z: 0.7 * np.digitize(z, [-0.7, 0, 0.7]) - 1,
}


def with_gaps(rng, table, z, words):
    causes = {
        "gaps": 0 * z,
        "gaps by marker": table["marker"],
        "gaps by outcome": 1.7 - 3.4 * table["time"].rank(pct=True),
        "gaps by value": z,
    }
    for cause in (causes[word] for word in words if word in causes):
        chance = special.expit(1.5 * cause - 1.2) if cause.any() else 0.3
        table["severity"] = table["severity"].mask(rng.random(len(z)) < chance)
    return table


# %%
def cohort(rng, case, n=500):
    words = case.split(", ")
    z, noise = rng.normal(size=(2, n))
    log_hazard = next((SHAPES[word](z) for word in words if word in SHAPES), 0.8 * z)
    site = np.digitize(z + rng.normal(size=n), [-0.6, 0.6])
    table = follow(rng, log_hazard + 0.5 * (site - 1) * ("entry and strata" in words))
    table["severity"] = np.exp(z) if "skewed" in words else z
    table["marker"] = 0.7 * z + 0.71 * noise
    if "factor" in words:
        table["severity"] = pd.cut(z, [-9, -0.7, 0, 0.7, 9], labels=list("abcd"))
    table, design = with_gaps(rng, table, z, words), {}
    if "entry and strata" in words:
        table = table.assign(entry=(0.5 + 0.3 * z).clip(0), site=site)
        table["time"] += table["entry"]
        design = {"entry": "entry", "strata": "site"}
    if "competing" in words:
        table.loc[(table["event"] == 1) & (rng.random(n) < 0.3), "event"] = 2
        design = {"event_value": 1, "competing_value": 2}
    return data_of(table, **design)


# %% [markdown]
# First, the Cox report. `marker` and `severity` are the shares of reports that name each. The
# column `one filling, lines` is the marker's Wald P in a model that takes no such care.


# %%
def report(rng, case):
    data = cohort(rng, case)
    hazard = "subdistribution" if "competing" in case else "cause"
    found = cox_report(rng, data, hazard=hazard).found
    plain = survkit.cox_regression(survkit.Imputer().fit_transform(data.X), data.y, hazard=hazard)
    return {
        "marker": "marker" in found,
        "severity": "severity" in found,
        "one filling, lines": plain.loc["marker", "p"] <= 0.05,
    }


BENDS = ["skewed", "skewed, slight", "U", "step", "hinge"]
GAPS = ["gaps", "gaps by marker", "gaps by outcome", "gaps by value"]
GAPS += ["factor, gaps by marker", "factor, gaps by value", "skewed, gaps", "U, gaps"]
DESIGNS = ["skewed, gaps, entry and strata", "skewed, gaps, competing"]
study(report, ["line", *BENDS, *GAPS, *DESIGNS])

# %% [markdown]
# Next, the methods that adjust for severity, each behind an `Imputer`. The Dantzig selector has no
# P value, so its gamma is the one at which an idle marker's score passes in 5% of cohorts. For
# Forest Search the marker is made a treatment: given where it is above zero, and so mostly to the
# severe. The column counts the 95% intervals for that treatment that leave out 1.


# %%
def adjusted(rng, case):
    data = cohort(rng, case)
    X, y = survkit.Imputer().fit_transform(data.X), data.y
    hunter = survkit.BumpHunter(adjust="severity", cv=None, n_permutations=99, random_state=rng)
    compound = survkit.CompoundCovariate(adjust="severity", cv=None)
    complete = data.X["severity"].notna()
    gamma = 1.96 * 0.71 * np.sqrt(data.event[complete].sum()) / complete.sum()
    dantzig = make_pipeline(survkit.Imputer(), survkit.DantzigCox(gamma, unpenalized="severity"))
    search = survkit.ForestSearch(adjust="severity", screen_hr=1000)
    effect = search.fit(X[["severity"]], y, X["marker"] > 0).estimates_.loc["complement"]
    return {
        "univariate_cox": survkit.univariate_cox(X, y, adjust="severity").loc["marker", "p"]
        <= 0.05,
        "CompoundCovariate": "marker" in compound.fit(X, y).selected_,
        "DantzigCox": "marker" in dantzig.fit(data.X, y)[-1].selected_,
        "BumpHunter": hunter.fit(X, y).p_value_ <= 0.05,
        "ForestSearch": not effect["naive_lower"] <= 1 <= effect["naive_upper"],
    }


study(adjusted, ["line", *BENDS, *GAPS, DESIGNS[0]])

# %% [markdown]
# ## What the care costs
#
# Here 500 patients have five independent covariates, of which `x0` has a modest effect in a
# straight line, or a U-shaped one. `found` is the share of reports that name it. `by lines` is the
# same for Wald tests of straight lines with Holm's allowance, in the complete cases. With gaps,
# every covariate lacks 10% of its values. `covers` is the share of the report's intervals that hold
# a line's true ratio, among those that show it as a line.


# %%
def power(rng, case):
    X = pd.DataFrame(rng.normal(size=(500, 5))).add_prefix("x")
    shape, *gaps = case.split(", ")
    slope = 0 if shape == "U" else float(shape)
    outcome = follow(rng, slope * X["x0"] + 0.35 * X["x0"] ** 2 * (shape == "U") + 0.5 * X["x1"])
    data = data_of(X.mask(rng.random(X.shape) < 0.1 * len(gaps)).join(outcome))
    result = cox_report(rng, data)
    complete = data.X.notna().all(axis=1)
    p = survkit.cox_regression(data.X[complete], data.y[complete])["p"].sort_values()
    row = {"found": "x0" in result.found, "by lines": (p * [5, 4, 3, 2, 1]).cummax()["x0"] <= 0.05}
    table = result.tables["Hazard ratios"]
    if slope and "x0, per 1" in table.index:
        lower, upper = table.loc["x0, per 1"].iloc[1:3]
        row["covers"] = lower <= np.exp(slope) <= upper
    return row


study(power, ["0.12", "0.17", "0.22", "U", "0.17, gaps", "0.6, gaps", "U, gaps"])

# %% [markdown]
# ## Noise in an awkward form
#
# Nothing has an effect here, so a report should be positive in at most 5% of cohorts. They have 300
# patients and about 200 events, and three covariates of noise beside the awkward ones.


# %%
def awkward(rng, case, n=300):
    X = pd.DataFrame(rng.normal(size=(n, {"20 numbers": 20, "40 numbers": 40}.get(case, 3))))
    X = X.add_prefix("x")
    if case == "rare levels":
        for name in ("f", "g"):
            X[name] = ["A", "Y", "Z", "Z", *rng.choice(list("BCD"), n - 4)]
            X[name] = rng.permutation(X[name])
    elif case == "25 sites":
        X["centre"] = pd.Categorical(rng.choice(25, n, p=rng.dirichlet(np.ones(25))))
    elif case == "copies":
        X["pounds"] = (70 + 10 * X["x0"]).mul(2.2046).round()
        X["code"] = rng.choice(5, n, p=[0.01, 0.29, 0.3, 0.2, 0.2])
        X["label"] = np.array(list("pqrst"))[X["code"]]
    elif case == "skewed numbers":
        X = np.exp(1.5 * X).assign(count=rng.poisson(0.3, n))
    elif case == "half missing":
        X = X.assign(f=rng.choice(list("BCD"), n)).mask(rng.random((n, 4)) < 0.5)
    verdict = cox_report(rng, data_of(X.join(follow(rng, np.zeros(n))))).verdict
    return {"positive": verdict == "positive", "negative": verdict == "negative"}


cases = ["rare levels", "25 sites", "copies", "skewed numbers", "half missing"]
study(awkward, [*cases, "20 numbers", "40 numbers"])

# %% [markdown]
# ## Medians and restricted means
#
# Last, the coverage of the 95% intervals of `survival_summary`, for exponential times with a rate
# of 1, and a horizon of 1.5. Where events compete, the other event has a rate of 0.5. A median's
# limit that is not reached counts as infinite.


# %%
def summary(rng, case):
    n, other = int(case.split(", ")[0]), 0.5 * ("competing" in case)
    entry = rng.uniform(-0.5, 0.5, n).clip(0) * ("entry" in case)
    failure, censoring = rng.exponential(1 / (1 + other), n), rng.uniform(0.5, 4, n)
    ended, wanted = failure < censoring, rng.random(n) < 1 / (1 + other)
    time = entry + np.minimum(failure, censoring)
    y = survkit.make_y(time, ended & wanted, entry=entry, competing=ended & ~wanted)
    row, rate = survkit.survival_summary(y, times=[1], horizon=1.5).iloc[0], 1 + other
    median = -np.log(1 - rate / 2) / rate
    rmst = 1.5 - (1.5 - (1 - np.exp(-1.5 * rate)) / rate) / rate
    return {
        "median": row["median_lower"] <= median and not row["median_upper"] < median,
        "survival": row["lower_1"] <= 1 - (1 - np.exp(-rate)) / rate <= row["upper_1"],
        "rmst": abs(row["rmst"] - rmst) <= 1.96 * row["rmst_se"],
    }


study(summary, ["30", "200", "200, entry", "200, competing"])

# %% [markdown]
# A report of groups gives the difference between their risks at a round time. Here two groups of
# the given size have rates of 1 and 0.5, or of a tenth of that if events are rare.


# %%
def difference(rng, case):
    n, other = 2 * int(case.split(", ")[0]), 0.5 * ("competing" in case)
    rates, group = np.array([1, 0.5]) * (0.1 if "rare" in case else 1), np.arange(n) % 2
    entry = rng.uniform(-0.5, 0.5, n).clip(0) * ("entry" in case)
    failure, censoring = rng.exponential(1 / (rates[group] + other)), rng.uniform(0.5, 4, n)
    ended, wanted = failure < censoring, rng.random(n) < rates[group] / (rates[group] + other)
    design = {"entry": entry, "competing": ended & ~wanted}
    time = entry + np.minimum(failure, censoring)
    data = survkit.SurvivalData(pd.DataFrame({"group": group}), time, ended & wanted, **design)
    row = survkit.report.compare_groups(data, "group").tables["Absolute differences"].iloc[0]
    horizon = float(row.index[0].split("time ")[1].split(",")[0])
    risks = 100 * rates / (rates + other) * (1 - np.exp(-horizon * (rates + other)))
    truth = (risks[1] - risks[0]) * (1 if row.name == "group 1 less group 0" else -1)
    return {"covers": row.iloc[1] <= truth <= row.iloc[2] if row.notna().all() else np.nan}


study(difference, ["30", "200", "100, rare", "200, entry", "200, competing"])
