# %% [markdown]
# # Study: gene selection and compound predictors
#
# This reruns the simulations behind Figures 3 and 4 of Emura, Matsui and Chen (2019), with the
# paper's 50 replicates. All the data are simulated. Of 5000 genes, 25 are harmful and 25 protective,
# each with a log hazard ratio of size 0.1 or 0.2. Genes are selected by score tests at 13
# thresholds.
#
# Run as it is, the notebook tries the code on two small replicates, then shows the stored results
# of the full setting. `python scripts/run_studies.py compound` computes those again.

# %%
import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit
from survkit import baselines, simulate, studies

FULL = os.environ.get("SURVKIT_STUDY") == "full"
GENES, REPLICATES = (5000, 50) if FULL else (200, 2)
THRESHOLDS = [7.5e-5, 1e-4, 2.5e-4, 5e-4, 7.5e-4, 1e-3, 2.5e-3, 5e-3, 7.5e-3, 0.01, 0.025, 0.05]
THRESHOLDS = [*THRESHOLDS, 0.075] if FULL else [1e-3, 0.01]


def run(replicate, scenarios, by):
    name = f"compound_{replicate.__name__}"
    options = {"n_jobs": -1, "checkpoint": f"checkpoints/{name}.jsonl"} if FULL else {"n_jobs": 1}
    summary = studies.summarise(studies.run(replicate, scenarios, REPLICATES, **options), by)
    if FULL:
        summary.to_csv(f"results/{name}.csv", index=False, float_format="%.6g")
    return summary


# %% [markdown]
# ## The replicates
#
# For Figure 3, a replicate records the five-fold cross-validated likelihood (CVL) at each
# threshold, and how many true and false genes pass it.


# %%
def selection(rng, patients, effect):
    data = simulate.correlated_pathways(patients, GENES, effect=effect, random_state=rng)
    model = survkit.CompoundCovariate(THRESHOLDS, random_state=rng).fit(data.X, data.y)
    true = model.tests_.loc[data.truth["informative"], "p"]
    return [
        {
            "threshold": threshold,
            "cvl": row.cvl,
            "gain": row.cvl - model.null_cvl_,
            "true": (true < threshold).sum(),
            "false": row.n_selected - (true < threshold).sum(),
            "censored": 1 - data.event.mean(),
        }
        for threshold, row in model.cvl_.iterrows()
    ]


scenarios = [{"patients": n, "effect": effect} for effect in (0.1, 0.2) for n in (100, 200)]
summary = run(selection, scenarios, ["effect", "patients", "threshold"])
assert (summary.query("measure == 'true'")["mean"] > 10).all()

# %% [markdown]
# For Figure 4, four predictors are built from the selected genes of 100 patients, and tested on 100
# new ones. As in the paper's code, the compound covariate has the weights S/V, and shrinkage is
# tuned in steps of 0.1. A fifth predictor has survkit's default weights, z. Each is also compared
# with the compound covariate of the same replicate, which gives much smaller Monte Carlo errors.


# %%
def predictors(rng):
    folds = {"random_state": int(rng.integers(2**31))}
    return {
        "Compound covariate": survkit.CompoundCovariate(1, weights="beta", cv=None),
        "Compound covariate (z)": survkit.CompoundCovariate(1, cv=None),
        "Shrinkage": survkit.CompoundShrinkage(np.arange(10) / 10, **folds),
        "Ridge": baselines.RidgeCox(**folds),
        "Lasso": baselines.LassoCox(**folds),
    }


def measure(risk, y):
    high = risk > np.median(risk)
    z = abs(survkit.logrank(y, high)["z"]) if high.any() else 0.0
    return {"c_index": survkit.concordance(y, risk), "logrank_z": z}


# %%
def prediction(rng, effect):
    train, test = (
        simulate.correlated_pathways(100, GENES, effect=effect, random_state=rng) for _ in range(2)
    )
    rows = []
    for threshold in THRESHOLDS:
        with warnings.catch_warnings():
            # A strict threshold may select nothing; that replicate then counts as chance.
            warnings.simplefilter("ignore", survkit.DataWarning)
            screen = survkit.CompoundCovariate(threshold, cv=None).fit(train.X, train.y)
            genes, new = screen.transform(train.X), screen.transform(test.X)
            scores = {
                name: measure(model.fit(genes, train.y).predict(new), test.y)
                for name, model in predictors(rng).items()
            }
        for name, score in scores.items():
            gain = score["c_index"] - scores["Compound covariate"]["c_index"]
            rows.append({"threshold": threshold, "method": name, **score, "c_gain": gain})
    return rows


summary = run(prediction, [{"effect": 0.1}, {"effect": 0.2}], ["effect", "threshold", "method"])
assert (summary.query("measure == 'c_index'")["mean"] > 0.7).all()

# %% [markdown]
# ## Figure 3: what the CVL selects
#
# From here on the numbers are those of the full setting. Each curve is the mean CVL above that of a
# model with no genes, in a band of two Monte Carlo errors. A triangle marks its peak.

# %%
selected = pd.read_csv("results/compound_selection.csv")
selected = selected.pivot(index=["effect", "patients", "threshold"], columns="measure")
peaks = selected["mean", "cvl"].groupby(["effect", "patients"]).idxmax()


def band(ax, rows, measure, label):
    at, mean, error = rows.index, rows["mean", measure], 2 * rows["mc_se", measure]
    (line,) = ax.semilogx(at, mean, label=label)
    ax.fill_between(at, mean - error, mean + error, color=line.get_color(), alpha=0.15, lw=0)
    return line.get_color()


# %%
figure, axes = plt.subplots(1, 2, figsize=(9.6, 3.8), sharey=True, layout="constrained")
for (effect, patients), peak in peaks.items():
    ax = axes[int(effect == 0.2)]
    colour = band(ax, selected.loc[effect, patients], "gain", f"{patients} patients")
    ax.plot(peak[2], selected.loc[peak, ("mean", "gain")], "^", color=colour)
    ax.set(title=f"Simulated effects of {effect}", xlabel="P threshold")
axes[0].set_ylabel("CVL above no genes")
axes[0].legend(frameon=False)
plt.show()

# %%
best = selected.loc[peaks]
counts = {
    f"{kind} genes": best["mean", kind].map("{:.1f}".format)
    + best["mc_se", kind].map(" ± {:.1f}".format)
    for kind in ("true", "false")
}
print(f"Censored: {best['mean', 'censored'].mean():.2f} (published: about 0.56)")
pd.DataFrame(counts).assign(published=['42 "false"', "", "", "50 true, 1 false"])

# %% [markdown]
# The paper's text gives two of the four counts. With 200 patients and effects of 0.2, it has all 50
# true genes and one false, as we do. With 100 patients and effects of 0.1, it says that 42 of the
# 4950 false genes were selected. We find 42 *true* genes at the optimum, and 13 false. A threshold
# that let in 42 false genes would be near 0.0085, well past the peak, so the sentence probably names
# the wrong kind.
#
# ## Figure 4: four predictors on new patients

# %%
predicted = pd.read_csv("results/compound_prediction.csv")
predicted = predicted.pivot(index=["effect", "method", "threshold"], columns="measure")
MEASURES = {"c_index": "c-index", "logrank_z": "Log-rank |z|"}
figure, axes = plt.subplots(2, 2, figsize=(9.6, 6.4), sharex=True, layout="constrained")
for column, effect in zip(axes.T, (0.1, 0.2), strict=True):
    for ax, (name, label) in zip(column, MEASURES.items(), strict=True):
        for method in ("Compound covariate", "Shrinkage", "Ridge", "Lasso"):
            band(ax, predicted.loc[effect, method], name, method)
        ax.set_ylabel(label)
    column[0].set_title(f"Simulated effects of {effect}")
    column[1].set_xlabel("P threshold")
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
plt.show()

# %% [markdown]
# The paper's text gives floors for all four predictors. The table sets them beside our results at
# P < 0.0025, where the CVL peaks for the weaker effects. `c_gain` is the c-index less that of the
# compound covariate.

# %%
rows = predicted.xs(0.0025, level="threshold")
table = rows["mean"].map("{:.3f}".format) + rows["mc_se"].map(" ± {:.3f}".format)
floors = {0.1: "c > 0.8, |z| > 6", 0.2: "c > 0.9, |z| > 8"}
print(table.assign(published=table.index.get_level_values("effect").map(floors)).to_string())

# %%
predicted["mean"][list(MEASURES)].groupby("effect").agg(["min", "max"]).round(3)

# %% [markdown]
# The published floors hold everywhere for the weaker effects. For the stronger ones they hold near
# the optimum, and are narrowly missed at the loosest thresholds. The paper's ranking holds too: with
# strong effects shrinkage is best, by a hair; ridge and the compound covariate are close behind; and
# the lasso is last wherever the threshold is well chosen, since it wants few genes and here fifty
# matter. Weights of z do as well as the paper's S/V.
