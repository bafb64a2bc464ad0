# %% [markdown]
# # Study: are the verdicts right?
#
# A P value below 0.05 should come from 5% of data sets in which its null is true, and a 95%
# interval should hold the truth in 95%. This notebook counts. All the data are simulated, and most
# nulls have something else that is true: a main effect, a confounder, late entry. docs/verdicts.md
# says what each result means for a user; the study `designs` covers the everyday tests.
#
# Run as it is, the notebook tries the code on one replicate, then shows the stored results of 500,
# in which a rate near 0.05 has a Monte Carlo error of 0.01. `python scripts/run_studies.py
# verdicts` computes those again. The code of the designs is in `_designs.py`, beside this notebook.

# %%
import numpy as np
import pandas as pd
from _designs import CHANGES, cohort, follow, genes, holds, jaccard, trial
from _running import study_of

import survkit
from survkit import baselines, compound, dantzig, simulate

study = study_of("verdicts")

# %% [markdown]
# ## Does the treatment's effect differ?
#
# A trial has 800 patients and six covariates, four of them strongly prognostic. The treatment has
# one hazard ratio for everyone: 0.7, 1 or 1.3. The next cases keep 1.3 and change one thing; under
# "strata", "entry" and "adjusted", those with a high `x0` are likelier to be treated. Only in the
# last two cases does the effect differ. In one it is 1.75 in 15% of the patients, and 0.7 in the
# rest. In the other its logarithm slides by 0.28 for each standard deviation of `x3`.
#
# Real trials are less tidy. The two GBSG cases have that study's skewed covariates, steps in the
# risk, and censoring that depends on the arm; "by_arm" is also confounded. In three cases the
# effect is the same for everyone, but changes at one time after the start: it wanes from 0.5 to 1,
# is delayed from 1 to 0.4, or crosses from 2 to 0.4. Patients at low risk live to meet the later
# effect, which a model with one hazard ratio would take for an interaction.


# %%
def heterogeneity(rng, case):
    X, y, treated, _ = trial(rng, case)
    # The test does not depend on the screen, and a screen that nothing passes saves time.
    search = survkit.ForestSearch(screen_hr=1000, n_permutations=199, random_state=rng)
    search.set_params(adjust="x0" if case == "adjusted" else ())
    return {
        direction: search.set_params(direction=direction).fit(X, y, treated).p_heterogeneity_
        <= 0.05
        for direction in ("harm", "benefit")
    }


cases = ["0.7", "1", "1.3", "1:3", "1:3, few events", "prognosis not linear", "strata", "entry"]
cases += ["adjusted", "GBSG, randomised", "GBSG, by_arm", *CHANGES, "1.75 in 15%", "effect slides"]
study(heterogeneity, cases)

# %% [markdown]
# `harm` and `benefit` are the shares of trials with `p_heterogeneity_` of 0.05 or less. Next is the
# share in which `subgroup_effects` flags any covariate, with and without adjustment for them all.


# %%
def planned(rng, case):
    X, y, treated, _ = trial(rng, case)
    if case == "30 sites":
        X = pd.DataFrame({"site": pd.Categorical(rng.integers(30, size=len(X)))})
    return {
        name: survkit.subgroup_effects(X, y, treated, adjust=adjust)["p_adjusted"].min() <= 0.05
        for name, adjust in {"adjusted": list(X), "unadjusted": ()}.items()
    }


study(planned, [*cases, "30 sites"])

# %% [markdown]
# The next table follows the search itself: how often it finds a subgroup, the test of no effect in
# anyone, and the estimates in the trials that found one. A subgroup's true ratio is measured on
# 20,000 new patients. `overlap` is Jaccard's index with the harmed patients, 0 if nothing was
# found.


# %%
def search(rng, case):
    X, y, treated, harmed = trial(rng, case)
    found = survkit.ForestSearch(n_splits=100, n_permutations=19, n_bootstrap=200, random_state=rng)
    inside = found.fit(X, y, treated).predict(X) == 1
    row = {"found": inside.any(), "p_value": found.p_value_ <= 0.05}
    if case == "1.75 in 15%":
        other = survkit.ForestSearch(select="interaction", n_splits=1).fit(X, y, treated)
        row["overlap"] = jaccard(inside, harmed)
        row["overlap by interaction"] = jaccard(other.predict(X) == 1, harmed)
    if inside.any():
        new, new_y, arms, _ = trial(rng, case, 20_000)
        rows, ours = found.predict(new) == 1, found.estimates_.loc["subgroup"]
        truth = survkit.cox_regression(arms[rows, None], new_y[rows])["hr"].iloc[0]
        row["naive holds"] = holds(ours.naive_lower, truth, ours.naive_upper)
        row["corrected holds"] = holds(ours.lower, truth, ours.upper)
        row["q1 holds"] = holds(ours.lower_q1, truth, ours.upper_q1)
        row["corrected above 1"] = ours.hr_corrected > 1
    return row


study(search, ["0.7", "1", "1.3", "1.75 in 15%"])

# %% [markdown]
# ## Does any box stand out?
#
# There are 300 patients and six markers. In the null cases the markers have no effect, but may
# follow something that has, or may govern how long a patient is followed. In two, a straight line
# in the adjusting column is wrong, because it is skewed or the times are coarse. In the others, a
# quarter of the patients have a hazard ratio of 2, in a box whose edges are drawn at random.


# %%
def boxes(rng, case):
    X, y = cohort(rng, case)
    hunter = survkit.BumpHunter(cv=None, refine=False, n_permutations=199, random_state=rng)
    hunter.set_params(adjust="age" if "age" in X else ())
    row = {
        risk: hunter.set_params(risk=risk).fit(X, y).p_value_ <= 0.05 for risk in ("high", "low")
    }
    if case in ("noise", "adjusted"):
        hunter.set_params(risk="high", cv=5, n_repeats=1, n_permutations=19)
        row["step 5"] = hunter.fit(X, y).profile_["p_value"][5] <= 0.05
    return row


nulls = ["noise", "noise, 100 markers", "adjusted", "strata", "entry", "follow-up differs"]
nulls += ["adjusted, skewed", "adjusted, five times"]
study(boxes, [*nulls, "power, corner", "power, interior"])

# %% [markdown]
# `high` and `low` are the shares with `p_value_` of 0.05 or less, by `risk`; `step 5` is the same
# for one row of `profile_`. On one data set, the P value should move with the seed only by Monte
# Carlo error, which with 999 draws is at most 0.016. Here it is beside the paper's test.

# %%
weak = simulate.planted_box(n=300, hazard_ratio=1.6, random_state=0)
seeds = {
    mode: [
        survkit.BumpHunter(n_repeats=1, n_permutations=999, random_state=seed, **settings)
        .fit(weak.X, weak.y)
        .p_value_
        for seed in range(5)
    ]
    for mode, settings in {"default": {}, "compatible": {"primsrc_compatible": True}}.items()
}
pd.DataFrame(seeds).rename_axis("seed").T

# %% [markdown]
# How well is a planted box recovered from 500 patients? This is its overlap with the rule on new
# ones, by kind of box and hazard ratio.


# %%
def recovery(rng, case):
    box, ratio = case.split(", ")
    data, new = (
        simulate.planted_box(box, n=n, hazard_ratio=float(ratio), random_state=rng)
        for n in (500, 3000)
    )
    found = (
        survkit.BumpHunter(n_repeats=5, random_state=rng).fit(data.X, data.y).predict(new.X) == 1
    )
    return {"overlap": jaccard(found, new.truth["rule"].contains(new.X)), "found": found.any()}


study(recovery, ["corner, 2", "interior, 2", "corner, 4", "interior, 4"])

# %% [markdown]
# ## Are predicted curves calibrated?
#
# Each model learns from 100 patients and 200 genes, and predicts for 1000 new ones. The genes are
# noise, or five of them have a log hazard ratio of 0.5. The table gives the integrated Brier score
# less that of no model, the Kaplan-Meier curve: below zero is a gain.


# %%
MODELS = {
    "CompoundCovariate": survkit.CompoundCovariate([0.01, 0.05, 0.1]),
    "CompoundShrinkage": survkit.CompoundShrinkage([0, 0.3, 0.6, 0.9], threshold=0.05),
    "CopulaCox": survkit.CopulaCox(0),
    "DantzigCox": survkit.DantzigCox("theory"),
    "LassoCox": baselines.LassoCox([0.1, 0.15, 0.2, 0.3]),
    "RidgeCox": baselines.RidgeCox([1, 3, 10, 100]),
    "GradientDescentCox": baselines.GradientDescentCox(n_steps=50),
    "TopGenesCox": baselines.TopGenesCox(),
    "PLSCox": baselines.PLSCox(),
    "SupervisedPCA": baselines.SupervisedPCA(n_features=20),
}


# %%
def curves(rng, case):
    (X, y), (new, new_y) = genes(rng, case, 100), genes(rng, case, 1000)
    times, alone = np.linspace(0, np.quantile(y["time"], 0.9), 30), survkit.kaplan_meier(y)
    level = np.append(1, alone["survival"])[np.searchsorted(alone["time"], times, "right")]
    base, row = survkit.evaluate.integrated_brier(new_y, np.tile(level, (1000, 1)), times), {}
    for name, model in MODELS.items():
        if "random_state" in model.get_params():
            model.set_params(random_state=rng)
        predicted = model.fit(X, y).predict_survival(new, times)
        row[name] = survkit.evaluate.integrated_brier(new_y, predicted, times) - base
    return row


study(curves, ["noise", "signal"]).T

# %% [markdown]
# ## Do the intervals of `validate` and `compare` hold?
#
# The truth is the c-index that the fit to all 150 patients has on 5000 new ones. `compare` sets the
# model against Cox regression on two clinical columns, of which one has an effect unless all is
# noise.


# %%
def intervals(rng, case):
    name, kind = case.split(", ")
    pair = [genes(rng, "signal" if kind == "signal" else "noise", n, 100) for n in (150, 5000)]
    if kind == "clinical only":
        pair = [(X, follow(rng, np.exp(0.8 * X["g0"].to_numpy()))) for X, _ in pair]
    (X, y), (new, new_y) = pair
    clinical, cox = ["g0", "g99"], baselines.CoxRegression()
    model, columns = {
        "Cox": (baselines.CoxRegression(), [*X.columns[:9], "g99"]),
        "genes": (survkit.CompoundCovariate(adjust=clinical, cv=None), list(X)),
        "box": (survkit.BumpHunter(cv=None), [*X.columns[:3], "g99"]),
    }[name]
    truth = model.fit(X[columns], y).score(new, new_y)
    gain = truth - cox.fit(X[clinical], y).score(new, new_y)
    table = survkit.validate(
        model, X[columns], y, external=(new[:200], new_y[:200]), random_state=rng
    )
    models = {"clinical": (cox, clinical), "model": (model, columns)}
    versus = survkit.compare(models, X, y, random_state=rng).loc["model"]
    held, outside = table.loc["cross_validated"], table.loc["external"]
    return {
        "held out": holds(held.c_lower, truth, held.c_upper),
        "external": holds(outside.c_lower, truth, outside.c_upper),
        "difference": holds(versus.lower, gain, versus.upper),
        "claims a gain": versus.lower > 0,
        "claims a Brier gain": versus.ibs_upper < 0,
        "logrank > 3.84": held.logrank > 3.84,
    }


cases = [f"{name}, {kind}" for name in ("Cox", "genes", "box") for kind in ("noise", "signal")]
study(intervals, [*cases, "genes, clinical only"])

# %% [markdown]
# ## Dependent censoring
#
# Among 200 patients, `x` has a log hazard ratio of 0.5 for the event and 1 for censoring. The case
# is the true Kendall's τ. The columns say how often the 95% interval holds 0.5 with the true τ
# given, with τ tuned, and between the widest limits in `sensitivity_`.


# %%
def copula(rng, case):
    data = simulate.dependent_censoring(
        200, tau=case, effect=0.5, censoring_effect=1, random_state=rng
    )
    given = survkit.CopulaCox(data.truth["alpha"]).fit(data.X, data.y).summary().iloc[0]
    tuned = survkit.CopulaCox(random_state=rng).fit(data.X, data.y).summary().iloc[0]
    return {
        "given": holds(given.lower, 0.5, given.upper),
        "tuned": holds(tuned.lower, 0.5, tuned.upper),
        "sensitivity": holds(tuned.lowest, 0.5, tuned.highest),
    }


study(copula, [0.0, 0.25, 0.5, 0.75])

# %% [markdown]
# ## The other P values
#
# Last come the remaining tests, on 100 patients and noise genes. Each entry is a share of
# rejections at 0.05. The two groups of the copula-graphic test share one survival curve, and in the
# second entry one is followed for a fifth as long.


# %%
def others(rng, case):
    (X, y), (new, new_y), group = genes(rng, case, 100), genes(rng, case, 100), np.arange(100) % 2
    screen, model = survkit.univariate_cox(X, y), survkit.CompoundCovariate(cv=None).fit(X, y)
    uneven = follow(rng, np.ones(100), end=np.where(group, 1.0, 5.0))
    options = {"tau": 0, "n_permutations": 99, "random_state": rng}
    shrunk = survkit.CompoundShrinkage([0, 0.3, 0.6, 0.9], random_state=rng)
    p = {
        "univariate_cox, p": screen["p"],
        "univariate_cox, any q": screen["q"].min(),
        "CompoundShrinkage, five given genes": shrunk.fit(X.iloc[:, :5], y).summary()["p"],
        "CompoundShrinkage, selected genes": shrunk.set_params(threshold=0.05)
        .fit(X, y)
        .summary()["p"],
        "likelihood_ratio_p, new patients": dantzig.likelihood_ratio_p(new_y, model.predict(new)),
        "likelihood_ratio_p, training patients": dantzig.likelihood_ratio_p(y, model.predict(X)),
        "copula_graphic_test": compound.copula_graphic_test(y, group, **options)["p"],
        "copula_graphic_test, uneven censoring": compound.copula_graphic_test(
            uneven, group, **options
        )["p"],
    }
    return {name: np.mean(value <= 0.05) for name, value in p.items()}


study(others, ["noise"]).T
