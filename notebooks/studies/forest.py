# %% [markdown]
# # Study: Forest Search against GRF and virtual twins
#
# León's Forest Search slides simulate trials on the covariates of the GBSG breast cancer study, in
# which the treatment helps most patients but has the hazard ratio `hr` in a subgroup H of about 80
# in 700. They report how often each method finds a subgroup, how well it matches H, and whether the
# corrected intervals cover the truth. This notebook reruns all three.
#
# As it stands it runs a few replicates to exercise the code, then shows the stored tables of the
# full run. `python scripts/run_studies.py forest` makes those again.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit
from survkit.baselines import GRF, VirtualTwins
from survkit.simulate import gbsg_trial

FULL = os.environ.get("SURVKIT_STUDY") == "full"
RESULTS = Path("results")
pd.set_option("display.max_columns", 20, "display.max_rows", 100, "display.width", 140)


def run(replicate, scenarios, count):
    """The full run resumes from a checkpoint; the quick one is a single replicate of a few."""
    if not FULL:
        return survkit.studies.run(replicate, scenarios[-2:], 1)
    checkpoint = f"checkpoints/forest_{replicate.__name__}.jsonl"
    return survkit.studies.run(replicate, scenarios, count, checkpoint=checkpoint, n_jobs=-1)


def store(results, by, name):
    """Summarise, with the median and range that the slides also give."""
    table = survkit.studies.summarise(results, by)
    values = results.melt(by, list(table["measure"].unique()), "measure").astype({"value": float})
    table = table.join(
        values.groupby([*by, "measure"])["value"].agg(["median", "min", "max"]), on=[*by, "measure"]
    )
    if FULL:
        RESULTS.mkdir(exist_ok=True)
        table.round(4).to_csv(RESULTS / f"forest_{name}.csv", index=False)


# %% [markdown]
# ## The replicates
#
# Every method sees the same seven 0/1 factors. In the scenarios, `hr=0` stands for the null trial,
# which has no subgroup. The slides' numbers need the design that draws each arm from the same arm of
# GBSG, which is confounded, so Forest Search is also run on properly randomised trials.
#
# Sensitivity is the share of H that is found, and PPV the share of what is found that is in H. The
# slides swap these names, and their figures are relabelled here. As in the slides, a trial that
# finds nothing scores 0 on both.


# %%
def classify(model, data, y):
    factors, rule = data.truth["factors"], data.truth["rule"]
    found = model.fit(factors, y, treatment=data.treatment).predict(factors) == 1
    harmed = np.zeros_like(found) if rule is None else rule.contains(data.X)
    specificity = np.mean(~found[~harmed])
    return {
        "any": found.any(),
        "sensitivity": found[harmed].mean() if harmed.any() else np.nan,
        "specificity": specificity,
        "ppv": harmed[found].mean() if found.any() else 0.0,
        "npv": np.mean(~harmed[~found]),
        "specificity_if_found": specificity if found.any() else np.nan,
        "size_subgroup": found.sum() if found.any() else np.nan,
        "size_complement": np.sum(~found),
    }


def search(rng, design, size, hr):
    data = gbsg_trial(size, hr=hr or None, design=design, random_state=rng)
    model = survkit.ForestSearch(max_factors=4, n_splits=500, random_state=rng)
    return {"method": "FS", **classify(model, data, data.y)}


def comparators(rng, design, size, hr):
    data = gbsg_trial(size, hr=hr or None, design=design, random_state=rng)
    uncensored = survkit.make_y(data.truth["uncensored_time"], np.ones(size))
    models = {}
    for name, fraction in (("GRF", 1.0), ("GRF.70", 0.7)):
        model = GRF(horizon_fraction=fraction, max_depth=3, n_trees=50, random_state=rng)
        models[name] = model, data.y
    for months in (24, 36):
        for mark, y in (("", data.y), ("#", uncensored)):
            model = VirtualTwins(horizon=months, n_trees=100, random_state=rng)
            models[f"VT{mark}({months})"] = model, y
    return [{"method": name, **classify(model, data, y)} for name, (model, y) in models.items()]


# %% [markdown]
# For coverage, each trial that finds a subgroup is bootstrapped 300 times, with search and splits
# redone every time. There are three targets: `oracle`, the Cox estimate in the true group;
# `own`, the true hazard ratio of the group that was found; and `true`, that of the true group. The
# slides do not define the true ratio of a mixed group. Here it is its mean hazard on treatment over
# its mean hazard on control.


# %%
INTERVALS = {
    "naive": ["hr", "naive_lower", "naive_upper"],
    "q1": ["hr_q1", "lower_q1", "upper_q1"],
    "q2": ["hr_corrected", "lower", "upper"],
}


def coverage(rng, design):
    data = gbsg_trial(1000, hr=3.5, design=design, random_state=rng)
    factors, hazard = data.truth["factors"], data.truth["relative_hazard"]
    model = survkit.ForestSearch(max_factors=4, n_splits=500, n_bootstrap=300, random_state=rng)
    found = model.fit(factors, data.y, treatment=data.treatment).predict(factors) == 1
    harmed, rows = data.truth["rule"].contains(data.X), []
    sides = {"subgroup": (found, harmed), "complement": (~found, ~harmed)} if found.any() else {}
    for group, (own, true) in sides.items():
        targets = {
            "oracle": survkit.cox_regression(data.treatment[true, None], data.y[true]).hr.iloc[0],
            "own": hazard[own, 1].mean() / hazard[own, 0].mean(),
            "true": hazard[true, 1].mean() / hazard[true, 0].mean(),
        }
        rows += [{"group": group, "estimator": k, "hr": targets[k]} for k in ("oracle", "own")]
        for name, columns in INTERVALS.items():
            hr, lower, upper = model.estimates_.loc[group, columns]
            covered = {f"covers_{k}": float(lower <= v <= upper) for k, v in targets.items()}
            se = hr * np.log(upper / lower) / (2 * 1.96)
            rows.append({"group": group, "estimator": name, "hr": hr, "se": se, **covered})
    return rows


# %%
SIZES, RATIOS, DESIGNS = (500, 700, 1000), (0, 1, 1.5, 2, 2.5, 3), ("by_arm", "randomised")
grid = [{"design": d, "size": n, "hr": hr} for d in DESIGNS for n in SIZES for hr in RATIOS]
by_arm = [each for each in grid if each["design"] == "by_arm"]
tabled = [each for each in by_arm if each["size"] == 700 and each["hr"] in (0, 2.5)]
others = [each for each in by_arm if each not in tabled]

runs = [run(search, grid, 1000), run(comparators, tabled, 300), run(comparators, others, 100)]
store(pd.concat(runs, ignore_index=True), ["design", "size", "hr", "method"], "detection")
covered = run(coverage, [{"design": design} for design in DESIGNS], 500)
store(covered, ["design", "group", "estimator"], "coverage")

# %% [markdown]
# ## How often a subgroup is found
#
# Each cell reads "published / obtained ± Monte Carlo error". The slides give no replicate count.
# Forest Search has 1000 trials a cell here. The comparators, whose forests are far slower, have 300
# in the two scenarios of the classification tables and 100 in the others, with 50 trees a forest
# for GRF and 100 for virtual twins.

# %%
METHODS = ["FS", "GRF", "GRF.70", "VT(24)", "VT#(24)", "VT(36)", "VT#(36)"]
published_any = pd.DataFrame(
    [
        [0.03, 0.26, 0.10, 0.05, 0.04, 0.06, 0.05],
        [0.07, 0.26, 0.12, 0.09, 0.08, 0.09, 0.09],
        [0.20, 0.40, 0.24, 0.19, 0.20, 0.19, 0.21],
        [0.37, 0.51, 0.35, 0.32, 0.35, 0.27, 0.34],
        [0.51, 0.60, 0.46, 0.46, 0.49, 0.36, 0.42],
        [0.62, 0.64, 0.54, 0.55, 0.59, 0.42, 0.49],
        [0.04, 0.23, 0.08, 0.05, 0.04, 0.05, 0.04],
        [0.10, 0.28, 0.13, 0.10, 0.08, 0.09, 0.10],
        [0.39, 0.55, 0.36, 0.26, 0.28, 0.25, 0.31],
        [0.71, 0.75, 0.59, 0.49, 0.52, 0.42, 0.54],
        [0.89, 0.89, 0.77, 0.68, 0.72, 0.58, 0.69],
        [0.95, 0.94, 0.87, 0.81, 0.86, 0.67, 0.79],
        [0.05, 0.20, 0.07, 0.03, 0.03, 0.03, 0.03],
        [0.16, 0.29, 0.15, 0.07, 0.07, 0.09, 0.09],
        [0.59, 0.63, 0.45, 0.27, 0.30, 0.29, 0.38],
        [0.88, 0.87, 0.74, 0.53, 0.57, 0.54, 0.66],
        [0.98, 0.95, 0.89, 0.73, 0.78, 0.72, 0.83],
        [1.00, 0.98, 0.96, 0.85, 0.89, 0.82, 0.90],
    ],
    index=pd.MultiIndex.from_product([SIZES, map(float, RATIOS)], names=["size", "hr"]),
    columns=METHODS,
)


def beside(published, obtained, error=None, digits=2):
    """Join tables of one shape, cell by cell; a dot is a figure that does not exist."""

    def text(table):
        return table.reindex_like(published).map(lambda x: f"{x:.{digits}f}".replace("nan", "."))

    return text(published) + " / " + text(obtained) + ("" if error is None else " ± " + text(error))


detection = pd.read_csv(RESULTS / "forest_detection.csv")
found = detection.query("measure == 'any'").pivot(index=["design", "size", "hr"], columns="method")
beside(published_any, found["mean"].loc["by_arm"], found["mc_se"].loc["by_arm"])

# %%
gap = found["mean"].loc["by_arm"] - published_any
pd.DataFrame({"mean difference": gap.mean(), "largest": gap.abs().max()}).loc[METHODS].round(2)

# %%
figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), sharey=True, layout="constrained")
for ax, size in zip(axes, SIZES, strict=True):
    ticks = ["null", *map(str, RATIOS[1:])]
    ax.plot(ticks, published_any.loc[size, "FS"], "ko", mfc="none", ms=9, label="Published")
    for design, label in zip(DESIGNS, ["Drawn by arm", "Randomised"], strict=True):
        rate, error = (found[column].loc[(design, size), "FS"] for column in ("mean", "mc_se"))
        ax.errorbar(ticks, rate, 2 * error, label=label)
    ax.set(title=f"{size} simulated patients", xlabel="Hazard ratio in H")
axes[0].set_ylabel("Forest Search finds a subgroup")
axes[0].legend(frameon=False)
plt.show()

# %% [markdown]
# Drawn by arm, Forest Search is within 0.05 of every published rate. Properly randomised, it finds
# modest harm much less often, so part of its published power comes from the confounding.
#
# GRF follows the published rates, a little higher, and shares their fault: a false alarm in a quarter
# or more of null trials. Virtual twins agrees on average at 24 months, though single cells are off by
# up to 0.25, and is less powerful than published at 36. The slides do not give the settings of its
# forest or its tree, and we did not tune ours to match.
#
# ## How well it matches H
#
# With 700 patients, first in the null trial and then with a hazard ratio of 2.5. The slides' last
# rate is printed as the purity of the complement when a subgroup is found. In a null trial that is 1
# by definition, yet they give 0.89, which is the specificity, so it is compared with that.

# %%
RATES = ["any", "sensitivity", "specificity", "ppv", "npv", "specificity_if_found"]
published_rates = {
    0: [
        [0.04, 0.23, 0.08, 0.05, 0.04, 0.05, 0.04],
        [np.nan] * 7,
        [1, 0.97, 0.99, 0.99, 1, 0.99, 1],
        [0] * 7,
        [1] * 7,
        [0.89, 0.88, 0.89, 0.89, 0.89, 0.89, 0.89],
    ],
    2.5: [
        [0.89, 0.89, 0.77, 0.68, 0.72, 0.58, 0.69],
        [0.74, 0.71, 0.63, 0.61, 0.67, 0.48, 0.61],
        [0.99, 0.97, 0.98, 0.98, 0.98, 0.98, 0.98],
        [0.77, 0.69, 0.62, 0.57, 0.61, 0.47, 0.58],
        [0.97, 0.97, 0.96, 0.96, 0.96, 0.94, 0.96],
        [0.99, 0.97, 0.97, 0.97, 0.97, 0.97, 0.97],
    ],
}


def scenario(hr):
    rows = detection.query("design == 'by_arm' and size == 700 and hr == @hr")
    return rows.pivot(index="measure", columns="method")


def rates(hr):
    published = pd.DataFrame(published_rates[hr], index=RATES, columns=METHODS)
    return beside(published, scenario(hr)["mean"], scenario(hr)["mc_se"])


rates(0)

# %%
rates(2.5)

# %% [markdown]
# The sizes of what was found, as published / obtained. Extremes depend on the number of trials.

# %%
published_sizes = {
    0: [
        [76, 85, 79, 75, 74, 78, 77],
        [61, 60, 60, 60, 60, 60, 60],
        [206, 222, 197, 166, 136, 161, 170],
        [697, 681, 694, 696, 697, 696, 697],
    ],
    2.5: [
        [74, 83, 83, 87, 90, 83, 86],
        [61, 60, 60, 60, 60, 60, 60],
        [138, 185, 233, 175, 180, 185, 174],
        [634, 626, 636, 641, 635, 652, 640],
    ],
}
SIZE_ROWS = [("size_subgroup", s) for s in ("mean", "min", "max")] + [("size_complement", "mean")]


def sizes(hr):
    labels = [f"{measure}, {statistic}" for measure, statistic in SIZE_ROWS]
    obtained = pd.DataFrame([scenario(hr).loc[m, s] for m, s in SIZE_ROWS], index=labels)
    return beside(pd.DataFrame(published_sizes[hr], labels, METHODS), obtained, digits=0)


pd.concat({"null": sizes(0), "hr 2.5": sizes(2.5)})

# %% [markdown]
# Forest Search and GRF match H about as well as published, and the ranking holds: Forest Search is
# best on both sensitivity and PPV, with the fewest false alarms. Our virtual twins trails further,
# mostly because it finds a subgroup less often.
#
# ## Bias and coverage
#
# With 1000 patients and a hazard ratio of 3.5 in H, over 500 trials of each design. The rows
# `oracle` and `own` describe the first two targets; `naive`, `q1` and `q2` are the estimators. `se`
# is the mean estimated standard error of the ratio, to set against its actual `sd`.

# %%
COVERS = ["covers_oracle", "covers_own", "covers_true"]
published_coverage = pd.DataFrame(
    [
        [3.58, 3.39, 1.00],
        [3.33, 3.50, 0.41],
        [4.59, 4.23, 1.69, 1.46, 0.9549, 0.8597, 0.9088],
        [3.38, 3.10, 1.33, 0.85, 0.8938, 0.7826, 0.7826],
        [3.16, 2.91, 1.15, 1.64, 0.9990, 0.9800, 0.9790],
        [0.69, 0.69, 0.06],
        [0.71, 0.68, 0.11],
        [0.71, 0.71, 0.07, 0.06, 1, 0.6764, 0.3677],
        [0.72, 0.71, 0.07, 0.06, 1, 0.6423, 0.3016],
        [0.72, 0.71, 0.07, 0.13, 1, 0.9709, 0.8868],
    ],
    index=pd.MultiIndex.from_product([["subgroup", "complement"], ["oracle", "own", *INTERVALS]]),
    columns=["mean", "median", "sd", "se", *COVERS],
)
stored = pd.read_csv(RESULTS / "forest_coverage.csv")
stored = stored.pivot(index=["design", "group", "estimator"], columns="measure")
means = stored["mean"].rename(columns={"hr": "mean"})
obtained = means.assign(median=stored["median", "hr"], sd=stored["sd", "hr"])
errors = stored["mc_se"].rename(columns={"hr": "mean"})
beside(published_coverage, obtained.loc["by_arm"], errors.loc["by_arm"]).replace(
    r" ± \.$|^\. / \..*", "", regex=True
)

# %% [markdown]
# The same in randomised trials, for which nothing is published; `n` trials found a subgroup.

# %%
randomised = obtained.assign(n=stored["n", "hr"]).loc["randomised"]
randomised.loc[published_coverage.index, [*published_coverage, "n"]].round(2)

# %% [markdown]
# The slides' conclusions hold. The naive estimate is too high. The one-term correction `q1` has
# intervals that are much too narrow, and `q2` covers the subgroup's true ratio in 92% to 96% of
# trials. The price is that `q2` over-corrects a strong effect, by a tenth or more.
#
# Our naive estimate is less biased than the published one, and our subgroups are purer. One likely
# reason is the tie-break. At this size many candidates have a consistency of 1, and survkit takes the
# one with the most evidence rather than the largest ratio. In the complement, the poor coverage of the
# naive interval is no effect of the search: an unadjusted ratio of 0.69 is set against a conditional
# one of 0.57, and confounding widens that gap.
