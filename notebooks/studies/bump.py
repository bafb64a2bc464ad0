# %% [markdown]
# # Study: survival bump hunting
#
# This reruns the simulations of Dazard, Choe, LeBlanc and Rao (2015): Tables 1 to 3, on where
# peeling stops and what it leaves, and Table 4, against five other methods. It then measures two
# things that the paper does not: how well a known box is recovered, and whether the permutation P is
# calibrated.
#
# All the data here are simulated. As a notebook, this runs each study on a few replicates, to check
# the code, and shows the recorded full results. `make studies` records those again.

# %%
import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import chi2_contingency
from sklearn.model_selection import StratifiedKFold

import survkit
from survkit import BumpHunter, baselines, simulate, studies

FULL = os.environ.get("SURVKIT_STUDY") == "full"
MODES = {"compatible": {"primsrc_compatible": True}, "default": {}}


def study(replicate, scenarios, full, by, extra=None):
    """Run at the present setting, and return the recorded full summary."""
    name = f"bump_{replicate.__name__}"
    if FULL:
        checkpoint = f"checkpoints/{name}.jsonl"
        results = studies.run(replicate, scenarios, full, checkpoint=checkpoint, n_jobs=-1)
        summary = studies.summarise(results, by)
        summary = summary if extra is None else extra(results, summary)
        summary.to_csv(f"results/{name}.csv", index=False, float_format="%.4g")
    else:
        print(f"Quick run: {len(studies.run(replicate, scenarios[:1], 1))} rows.")
    return pd.read_csv(f"results/{name}.csv", dtype={"model": str}).set_index(["measure", *by])


def fit(model, X, y):
    # Strong simulated effects often separate perfectly, which survkit warns of each time.
    with warnings.catch_warnings(action="ignore", category=survkit.DataWarning):
        return model.fit(X, y)


def with_error(rows, digits=2):
    return rows.apply(lambda row: f"{row['mean']:.{digits}f} ± {row.mc_se:.{digits}f}", axis=1)


# %% [markdown]
# ## Table 1: where peeling stops
#
# The paper gives the best step for one data set a model, from 128 repeated cross-validations. One
# data set cannot be reproduced without its seed, so we draw 20 a model and give the mean step, with
# its Monte Carlo error. Each has 128 repeats, except 16 in model 4 and at most 20 in the default
# mode. One fit serves all three tuning criteria, whose profiles it holds.


# %%
def table1(rng, model):
    data, rows = simulate.bump_model(model, random_state=rng), []
    # The paper screened model 4 to 352 covariates, once; here that is redone in each fold.
    screen = {"max_covariates": 352 if model == "4" else None}
    repeats = (16 if model == "4" else 128) if FULL else 2
    for peel_by in ("lhr", "lrt", "chs"):
        settings = {"peel_by": peel_by, "n_repeats": repeats, "random_state": rng}
        for technique in ("averaged", "combined"):
            hunter = BumpHunter(primsrc_compatible=True, technique=technique, **settings, **screen)
            profile = fit(hunter, data.X, data.y).profile_[1:]
            best = {"lhr": profile.lhr, "lrt": profile.lrt, "cer": -profile.cer}
            for tune_by, values in best.items():
                column = f"{tune_by} {technique}"
                rows.append({"peel_by": peel_by, "column": column, "steps": values.idxmax()})
        default = fit(BumpHunter(**{**settings, "n_repeats": min(repeats, 20)}), data.X, data.y)
        faces = len(default.rule_.conditions) if default.rule_ else 0
        rows.append({"peel_by": peel_by, "column": "default", "steps": default.n_steps_})
        rows[-1]["faces"] = faces
    return rows


steps = study(table1, [{"model": model} for model in "1234"], 20, ["model", "peel_by", "column"])

# %%
columns = [f"{by} {how}" for by in ("lhr", "lrt", "cer") for how in ("averaged", "combined")]
published = pd.DataFrame(
    [
        [26, 25, 20, 20, 10, 11], [26, 25, 17, 20, 10, 10], [26, 26, 14, 14, 9, 9],
        [26, 25, 17, 17, 12, 12], [26, 24, 10, 11, 10, 10], [26, 26, 14, 14, 10, 10],
        [23, 1, 23, 1, 5, 2], [26, 2, 26, 2, 3, 2], [24, 1, 23, 2, 4, 2],
        [17, 9, 16, 6, 5, 5], [16, 1, 16, 8, 6, 8], [16, 1, 16, 8, 5, 5],
    ],
    index=pd.MultiIndex.from_product([list("1234"), ["lhr", "lrt", "chs"]]),
    columns=columns,
)  # fmt: skip
obtained = with_error(steps.loc["steps"], 1).unstack().loc[published.index]
table = obtained[columns] + " [" + published.astype(str) + "]"
table["default"] = obtained["default"]
table["default's faces"] = with_error(steps.loc["faces"].xs("default", level="column"), 1)
print("Mean best step ± Monte Carlo error [published]; rows are model and peeling criterion.")
print(table.to_string())

# %%
cells = steps.loc["steps"].join(
    published.stack().rename_axis(steps.index.names[1:]).rename("paper")
)
cells = cells.dropna(subset="paper")
near = (cells["mean"] - cells.paper).abs() <= 2 * cells.sd.clip(lower=0.5)
print("Share of published cells within two standard deviations of our data sets' steps:")
print(near.groupby("model").mean().round(2).to_string())

# %% [markdown]
# Where there is signal, in models 1 and 2, the paper's findings hold: tuning by the hazard ratio
# runs to the end of the path, the concordance error stops earliest, and the peeling criterion
# matters least.
#
# Its conclusion about noise does not. It reports that combined cross-validation prunes model 3 to
# one or two steps, where averaging fails. Over many data sets the combined profile of noise peaks
# anywhere along the path, at step 11 on average under the log-rank criterion. One or two steps is
# within that spread, but is not typical. Pruning is no test; the permutation P is.
#
# The default mode tunes by the combined log-rank statistic. Its step says little, since refinement
# reaches much the same box from many steps. The number of faces says more: two where the signal is
# strong, and usually none on noise.

# %% [markdown]
# ## Tables 2 and 3: the boxes at the published steps
#
# These too describe one data set a model. We read the compatible mode's mean box and its end points
# at the step that the paper reports, on 20 data sets with 128 repeats each. Since the published
# column is a single draw, the spread given here is the standard deviation between data sets; the
# Monte Carlo error is 0.22 times that.


# %%
def boxes(rng, model, technique, step):
    data = simulate.bump_model(model, random_state=rng)
    cv = {"cv": None} if technique == "none" else {"technique": technique, "n_repeats": 128}
    hunter = fit(BumpHunter(primsrc_compatible=True, random_state=rng, **cv), data.X, data.y)
    table = hunter.trajectory_ if technique == "none" else hunter.profile_
    step = min(step, table.index[-1])
    row = table.loc[step, ["n", "lhr", "lrt", "cer"]].to_dict()
    if technique != "none" and model != "3":
        box = hunter.cv_box_.loc[step]
        row |= {"x1 from": box.lower["x1"], "x2 to": box.upper["x2"], "x3 to": box.upper["x3"]}
    return row


published = {
    ("1", "combined", 20): [25, 8.54, 194.39, 0.39, 0.51, 0.44, 0.63],
    ("2", "combined", 11): [75, 3.90, 214.61, 0.26, 0.40, 0.62, 0.97],
    ("2", "averaged", 10): [85, 3.76, 43.64, 0.25, 0.42, 0.61, 0.96],
    ("2", "none", 26): [12, 11.08, 131.73, 0.44],
    ("3", "combined", 2): [202, 0.33, 2.90, 0.47],
}
cell = ["model", "technique", "step"]
ends = study(boxes, [dict(zip(cell, key, strict=True)) for key in published], 20, cell)

# %%
measures = ["n", "lhr", "lrt", "cer", "x1 from", "x2 to", "x3 to"]
paper = pd.DataFrame(published.values(), pd.MultiIndex.from_tuples(published, names=cell), measures)
ours = ends.dropna().apply(lambda row: f"{row['mean']:.3g} ({row.sd:.2g})", axis=1).unstack(0)
print("Mean (standard deviation) [published]")
(ours.loc[paper.index, measures] + paper.map(" [{:g}]".format)).fillna("").T

# %% [markdown]
# The published edges and end points lie within about two standard deviations of ours, and the box
# sizes within two patients. With cross-validation, model 2's idle covariate `x3` is hardly cut, as
# the paper reports. The averaged chi-square is a fifth of the combined one, because it is measured
# on a fifth of the patients.

# %% [markdown]
# ## Table 4: finding model 1b's box
#
# Each method is tuned inside each of five training folds, and classes the held-out patients as at
# high risk or not. Methods that give a score are cut at its training median. The classes are then
# compared with the true box, on 128 data sets as in the paper.


# %%
def methods(seed):
    repeats = {"n_repeats": 10, "random_state": seed}
    return {
        "Bump hunting, compatible": BumpHunter(primsrc_compatible=True, **repeats),
        "Survival tree": baselines.SurvivalTree(random_state=seed),
        "Survival forest": baselines.SurvivalForest(random_state=seed),
        "Cox regression": baselines.CoxRegression(),
        "Supervised PCA": baselines.SupervisedPCA(random_state=seed),
        "Supervised clustering": baselines.SupervisedClustering(random_state=seed),
        "Bump hunting, default": BumpHunter(**repeats),
        "Default, min_support 0.01": BumpHunter(min_support=0.01, **repeats),
    }


def held_out_classes(model, data, seed):
    high = np.zeros(len(data.y), dtype=bool)
    for train, test in StratifiedKFold(5, shuffle=True, random_state=seed).split(
        data.X, data.event
    ):
        risk = fit(model, data.X.iloc[train], data.y[train]).predict(data.X)
        cut = 0 if risk.dtype.kind == "i" else np.median(risk[train])
        high[test] = risk[test] > cut
    return high


def mean_box_classes(data, seed):
    """The paper's equation 22: who lies in the mean of the cross-validated boxes."""
    hunter = fit(BumpHunter(primsrc_compatible=True, random_state=seed), data.X, data.y)
    box = hunter.cv_box_.loc[hunter.n_steps_]
    return (data.X.ge(box.lower - 1e-12) & data.X.le(box.upper + 1e-12)).all(axis=1).to_numpy()


def table4(rng):
    data, seed = simulate.bump_model("1b", random_state=rng), int(rng.integers(2**31))
    truth, rows = data.truth["rule"].contains(data.X), []
    classes = {name: held_out_classes(model, data, seed) for name, model in methods(seed).items()}
    classes["Compatible, mean box (not held out)"] = mean_box_classes(data, seed)
    for name, high in classes.items() if truth.any() else ():
        found, spared = high[truth].mean(), 1 - high[~truth].mean()
        p = chi2_contingency(pd.crosstab(high, truth)).pvalue
        measures = {
            "specificity": spared,
            "sensitivity": found,
            "auc": (found + spared) / 2,
            "p": p,
        }
        rows.append({"method": name, **measures})
    return rows


def with_medians(results, summary):
    medians = results.groupby("method").median().stack().rename("median")
    return summary.join(medians, on=["method", "measure"])


accuracy = study(table4, [{}], 128, ["method"], with_medians)

# %%
published = {
    "specificity": [0.800, 0.947, 0.516, 0.516, 0.516, 0.373],
    "sensitivity": [1.000, 0.125, 1.000, 1.000, 1.000, 0.833],
    "auc": [0.899, 0.533, 0.757, 0.758, 0.758, 0.591],
    "p": [0.000, 0.909, 0.065, 0.037, 0.037, 0.519],
}
parts = {}
for measure, values in published.items():
    rows = accuracy.loc[measure]
    parts[measure] = pd.DataFrame(
        {"published median": [*values, np.nan, np.nan, values[0]]}, rows.index
    )
    parts[measure] = parts[measure].assign(median=rows["median"], mean=with_error(rows, 3))
pd.concat(parts).round(3)

# %% [markdown]
# The true box holds 2.4% of the patients, about six, which is under the minimal support of 5%. The
# sensitivities are therefore very noisy, as the paper's own standard errors (up to 0.38) show.
#
# The medians of the forest, Cox regression and supervised PCA are close to the published ones. Our
# tree and clusters differ, and the paper gives too little of its settings to say why.
#
# Bump hunting's published lead, an AUC of 0.90, is not reproduced. Fully held out, it does not beat
# the other methods here, in either mode. The paper's equation 22 scores it by a mean box that has
# seen the patients it classifies. That brings the median sensitivity and specificity near the
# published ones, but seldom in the same data set, so the AUC stays low. The default mode is the most
# specific, but often misses these few patients. With a smaller minimal support it sometimes isolates
# them exactly, and then passes the box over, with a warning, because its hazard ratio is infinite.

# %% [markdown]
# ## Recovering a planted box
#
# Among 500 patients with six uniform covariates, one box has four times the hazard. The measure is
# the Jaccard overlap of the found and the true box on 5000 fresh patients, over 200 data sets.


# %%
def recovery(rng, box):
    data, fresh = (simulate.planted_box(box, n=n, random_state=rng) for n in (500, 5000))
    truth, rows = fresh.truth["rule"].contains(fresh.X), []
    for mode, settings in {**MODES, "unrefined": {"refine": False}}.items():
        ours = fit(BumpHunter(random_state=rng, **settings), data.X, data.y).predict(fresh.X) == 1
        rows.append({"mode": mode, "jaccard": (ours & truth).sum() / (ours | truth).sum()})
    return rows


overlap = study(recovery, [{"box": "corner"}, {"box": "interior"}], 200, ["box", "mode"])
with_error(overlap.loc["jaccard"], 3).unstack()

# %%
means = overlap.loc["jaccard", "mean"].unstack(0).loc[["compatible", "unrefined", "default"]]
means.plot.barh(xlim=(0, 1), xlabel="Mean Jaccard overlap", ylabel="", figsize=(6, 2.6))
plt.tight_layout()
plt.show()

# %% [markdown]
# Correcting the peeling rule alone does little here. Refinement is what finds the box.
#
# ## Calibration on noise
#
# On 2000 data sets from model 3, with 99 permutations each, a valid test rejects at 5% in one of
# twenty. The last measure is how often a rule is returned at all.


# %%
def noise(rng):
    data, rows = simulate.bump_model("3", random_state=rng), []
    for mode, settings in MODES.items():
        hunter = BumpHunter(n_repeats=5, n_permutations=99, random_state=rng, **settings)
        fit(hunter, data.X, data.y)
        rows.append({"mode": mode, "rejects": hunter.p_value_ <= 0.05, "rule": bool(hunter.rule_)})
    return rows


with_error(study(noise, [{}], 2000, ["mode"]), 3).unstack(0)

# %% [markdown]
# Both modes hold their level. But the compatible mode returns a rule from noise every time, and the
# default a third of the time. A rule without its P value is no finding.
