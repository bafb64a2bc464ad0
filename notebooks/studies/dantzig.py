# %% [markdown]
# # Study: the Dantzig selector for the Cox model
#
# This reruns Tables 1 to 6 of Antoniadis, Fryzlewicz and Letué (2010), and the box plots that go
# with them. Data sets 1 and 2 are simulated, with 100 patients and 500 genes. In the first, no gene
# matters; in the second, thirty do. The breast cancer data are real.
#
# The paper leaves out too much for its numbers to be matched digit by digit. These choices are ours:
#
# - In data set 1, neighbouring genes have correlation 0.5. In data set 2, each of the thirty has a
#   log hazard ratio of 0.05 per unit of log expression.
# - The P value and the residuals come from a Cox model on the linear predictor. The paper uses the
#   predicted median survival time, which often does not exist.
# - The Brier score is integrated over the test patients' own times. As in the paper, its curves take
#   each model's coefficients at face value. Those of `predict_survival` are shown as *calibrated*.
# - The partial least squares components are built from martingale residuals.
# - `DS` and `TGD` are tuned by five-fold cross-validated likelihood. `DS-GCV` is tuned by the
#   paper's generalised cross-validation, and `NONE` predicts the same curve for everyone.
#
# Run as it is, the notebook tries the code on small replicates, then shows the stored results of
# the full setting. `python scripts/run_studies.py dantzig` computes those again.

# %%
import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

import survkit
from survkit import baselines, dantzig, studies

FULL = os.environ.get("SURVKIT_STUDY") == "full"
REPLICATES, GAMMAS = (50, None) if FULL else (2, 3)


def draw(rng, source):
    if source == "breast":
        data = survkit.datasets.load_breast()
        return (data.X if FULL else data.X.iloc[:, :100]), data.y, None
    data = survkit.simulate.dantzig_model(int(source[-1]), p=500 if FULL else 70, random_state=rng)
    return data.X, data.y, data.truth["coef"]


def fitted(rng, X, y):
    tuning = {"random_state": int(rng.integers(2**31))}
    models = {
        "COX": baselines.TopGenesCox(20),
        "PLS1": baselines.PLSCox(1),
        "PLS2": baselines.PLSCox(2),
        "TGD": baselines.GradientDescentCox([0.5, 0.75, 1], **tuning),
        "DS": survkit.DantzigCox(gammas=GAMMAS, **tuning),
        "DS-GCV": survkit.DantzigCox("gcv", gammas=GAMMAS),
        "NONE": baselines.GradientDescentCox(n_steps=0),
    }
    for method, model in models.items():
        # Warnings are counted: twenty genes can separate a small training set.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", survkit.DataWarning)
            model.fit(X, y)
        row = {"method": method, "selected": len(model.selected_), "warned": bool(caught)}
        if method == "DS":
            row["unsolved"] = (~model.path_["certified"] | model.path_["cvl"].isna()).sum()
        yield model, row | {"empty": not model.selected_}


# %% [markdown]
# ## The replicates
#
# For prediction, the methods learn from 70% of a simulated data set, or two thirds of the breast
# cancer patients, and are measured on the rest. For estimation, they see all 100 patients.


# %%
def face_value(own, y, risk, times):
    """Survival curves from Efron's baseline hazard, given the training patients' risks `own`."""
    weight, hazard = np.exp(own - own.max()), np.zeros(len(times))
    for time in np.unique(y["time"][y["event"]]):
        dying = weight[y["event"] & (y["time"] == time)]
        at_risk = weight[y["time"] >= time].sum() - np.arange(len(dying)) * dying.mean()
        hazard += (times >= time) * np.sum(1 / at_risk)
    return np.exp(-np.outer(np.exp(risk - own.max()), hazard))


def prediction(rng, source):
    X, y, _ = draw(rng, source)
    split = (
        {"test_size": 1 / 3, "stratify": y["event"]} if source == "breast" else {"test_size": 0.3}
    )
    X, X_test, y, y_test = train_test_split(X, y, random_state=rng.integers(2**31), **split)
    times, rows = np.unique(y_test["time"]), []
    for model, row in fitted(rng, X, y):
        risk = model.predict(X_test)
        for name, curves in {
            "brier": face_value(model.predict(X), y, risk, times),
            "calibrated": model.predict_survival(X_test, np.minimum(times, y["time"].max())),
        }.items():
            row[name] = survkit.evaluate.integrated_brier(y_test, curves, times)
        row["p"] = dantzig.likelihood_ratio_p(y_test, risk)
        row["variance"] = dantzig.martingale_variance(y_test, risk)
        rows.append(row)
    return rows


def estimation(rng, source):
    X, y, truth = draw(rng, source)
    rows = []
    for model, row in fitted(rng, X, y):
        row["rmse"] = np.sqrt(((model.coef_ - truth) ** 2).mean())
        row["false_positive"] = (model.coef_[truth == 0] != 0).mean()
        missed = model.coef_[truth != 0] == 0
        rows.append(row | {"false_negative": missed.mean() if len(missed) else 0.0})
    return rows


# %% [markdown]
# The paper reports medians and interquartile ranges. A median's Monte Carlo error is found by
# resampling the replicates.


# %%
def quantiles(values):
    redrawn = np.random.default_rng(0).choice(values, (2000, len(values)))
    points = np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95])
    table = dict(zip(["q05", "q25", "median", "q75", "q95"], points, strict=True))
    return pd.Series(table | {"median_se": np.median(redrawn, axis=1).std()})


def run(replicate, sources):
    name, cell = f"dantzig_{replicate.__name__}", ["source", "method"]
    options = {"n_jobs": -1, "checkpoint": f"checkpoints/{name}.jsonl"} if FULL else {"n_jobs": 1}
    results = studies.run(replicate, [{"source": each} for each in sources], REPLICATES, **options)
    long = results.drop(columns="replicate").melt(cell, var_name="measure").dropna()
    spread = long.astype({"value": float}).groupby([*cell, "measure"])["value"].apply(quantiles)
    summary = studies.summarise(results, cell).merge(spread.unstack().reset_index())
    if FULL:
        summary.to_csv(f"results/{name}.csv", index=False, float_format="%.5g")
    return summary


for summary in run(prediction, ["ds1", "ds2", "breast"]), run(estimation, ["ds1", "ds2"]):
    assert (summary["n"] == REPLICATES).all()

# %% [markdown]
# ## Tables 1 to 3: prediction on the simulated data
#
# From here on the numbers are those of the full setting, with the paper's 50 replicates. A cell
# gives our median ± its Monte Carlo error (interquartile range), and then the published median and
# range in brackets.

# %%
METHODS = ["COX", "PLS1", "PLS2", "TGD", "DS", "DS-GCV", "NONE"]
PUBLISHED = {
    ("ds1", "p"): [(0.563, 0.445), (0.516, 0.399), (0.626, 0.412), (0.404, 0.121), (0.438, 0.492)],
    ("ds2", "p"): [(0.437, 0.555), (0.031, 0.099), (0.495, 0.483), (0.028, 0.084), (0.027, 0.084)],
    ("ds1", "variance"): [(0.617, 0.106), (0.65, 0.144), (0.635, 0.138), (0.618, 0.121), (0.636, 0.114)],
    ("ds2", "variance"): [(0.606, 0.104), (0.62, 0.165), (0.571, 0.156), (0.639, 0.15), (0.631, 0.12)],
    ("ds1", "brier"): [(0.169, 0.052), (0.135, 0.049), (0.157, 0.055), (0.264, 0.107), (0.156, 0.06)],
    ("ds2", "brier"): [(0.15, 0.054), (0.106, 0.04), (0.12, 0.043), (0.191, 0.082), (0.109, 0.037)],
    ("breast", "p"): [(0.139, 0.406), (0.082, 0.181), (0.094, 0.217), (0.027, 0.12), (0.141, 0.194)],
    ("breast", "brier"): [(0.263, 0.113), (0.199, 0.052), (0.215, 0.047), (0.246, 0.093), (0.23, 0.045)],
}  # fmt: skip
keys = ["source", "measure", "method"]
predicted = pd.read_csv("results/dantzig_prediction.csv").set_index(keys).sort_index()


def beside(source, measure):
    rows = predicted.loc[source, measure].loc[METHODS].itertuples()
    ours = [f"{row.median:.3f} ± {row.median_se:.3f} ({row.q75 - row.q25:.3f})" for row in rows]
    paper = [f" [{median:.3f} ({spread:.3f})]" for median, spread in PUBLISHED[source, measure]]
    return pd.Series(ours, METHODS) + [*paper, "", ""]


# %% [markdown]
# Table 1, the P value of the predictor in the test patients. A model with no genes gets 1.

# %%
pd.DataFrame({source: beside(source, "p") for source in ("ds1", "ds2")})

# %% [markdown]
# Table 2, the variance of the martingale residuals.

# %%
pd.DataFrame({source: beside(source, "variance") for source in ("ds1", "ds2")})

# %% [markdown]
# Table 3, the integrated Brier score.

# %%
pd.DataFrame({source: beside(source, "brier") for source in ("ds1", "ds2")})

# %% [markdown]
# Three findings carry over. Nothing predicts noise. The variance of the residuals tells no method
# from another. And the Cox model on the 20 best genes overfits, with a Brier score worse than using
# no genes at all.
#
# The paper's main claim does not carry over to our data set 2. One PLS component gets about its
# published P, so our signal has about the right strength, but the Dantzig selector's median P is
# 0.42 ± 0.17 against a published 0.027. Thirty small, correlated effects favour methods that add many
# genes up. The selector's merit here is caution. Tuned by cross-validation, its Brier score is never
# much worse than that of `NONE`; under the paper's GCV it is worse on all three data sets.
#
# ## Table 4: estimation and selection
#
# The error is a median, and the rates are means, each ± its Monte Carlo error [published].

# %%
estimated = pd.read_csv("results/dantzig_estimation.csv").set_index(["measure", "source", "method"])
published = pd.DataFrame(
    [[0.0905, 0.04, 0], [0.0188, 0.08, 0], [0.0163, 0.03, 0],
     [2.2832, 0, 0.12], [2.2889, 0.02, 0.11], [2.2798, 0, 0.04]],
    pd.MultiIndex.from_product([["ds1", "ds2"], ["COX", "TGD", "DS"]]),
    ["rmse", "false_positive", "false_negative"],
)  # fmt: skip
shown = pd.MultiIndex.from_product([["ds1", "ds2"], ["COX", "TGD", "DS", "DS-GCV"]])
table = {}
for measure in [*published, "selected"]:
    rows = estimated.loc[measure].loc[shown]
    centre, error = ("median", "median_se") if measure == "rmse" else ("mean", "mc_se")
    table[measure] = rows[centre].map("{:.3g}".format) + rows[error].map(" ± {:.1g}".format)
    if measure in published:
        table[measure] += published[measure].map(" [{:g}]".format).reindex(shown, fill_value="")
print(pd.DataFrame(table).to_string())

# %%
empty = estimated.loc[("empty", "ds1", "DS"), "mean"]
unsolved = predicted.xs("unsolved", level="measure")["mean"].sum()
print(f"On noise, the tuned selector keeps no gene in {empty:.0%} of data sets.")
print(f"Mean number of values of γ left uncertified, in prediction: {unsolved:g}")

# %% [markdown]
# On noise, the selector has the smallest error and the fewest false positives, as published. The
# published rows for data set 2 cannot be reached by any choice of ours. Their errors depend on
# coefficients that the paper does not give. And a model of 20 genes must miss at least 10 of the 30
# true ones, a rate of 0.33, yet the paper has 0.12 for the 20 best genes, and 0.04 for a selector
# that it says keeps about 20.
#
# ## Tables 5 and 6: the breast cancer data

# %%
pd.DataFrame({"P": beside("breast", "p"), "Brier score": beside("breast", "brier")})

# %% [markdown]
# The Brier scores are close to the published ones, and have the same ends: one PLS component is
# best, and the 20 best genes are worst. But the paper has no row for `NONE`, and only PLS beats
# that by much. Our P values for the two sparse methods are larger than published.
#
# Most of the overfitting is in the spread of the curves, which calibration removes. These are the
# median Brier scores of `predict_survival`: no method is now much worse than `NONE`.

# %%
predicted["median"].xs("calibrated", level="measure").unstack(0).loc[METHODS].round(3)

# %% [markdown]
# ## Figures 1 to 5
#
# Boxes span the quartiles, and whiskers the 5th to the 95th percentile. Dots are published medians.

# %%
TITLES = {"ds1": "Simulated noise", "ds2": "Simulated, 30 genes", "breast": "Breast cancer"}
LABELS = {"p": "P value", "variance": "Variance of residuals", "brier": "Integrated Brier score"}
PARTS = {"q05": "whislo", "q25": "q1", "median": "med", "q75": "q3", "q95": "whishi"}
figure, axes = plt.subplots(3, 3, figsize=(11, 8), sharex=True, layout="constrained")
for row, (measure, label) in zip(axes, LABELS.items(), strict=True):
    for ax, source in zip(row, TITLES, strict=True):
        boxes = predicted.loc[source, measure].loc[METHODS].rename(columns=PARTS)
        ax.bxp(boxes.to_dict("records"), range(7), showfliers=False, manage_ticks=False)
        ax.plot([median for median, _ in PUBLISHED.get((source, measure), [])], "o")
        ax.set_xticks(range(7), METHODS, rotation=45)
        ax.set_title(TITLES[source] if measure == "p" else "")
    row[0].set_ylabel(label)
plt.show()
