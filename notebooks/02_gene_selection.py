# %% [markdown]
# # Gene selection and the compound covariate
#
# A study measures hundreds of genes in a few dozen tumours and asks which patients will die
# soonest. One Cox model cannot hold more genes than there are patients. The commonest way out is
# also the simplest: test each gene alone, keep those with a small P value, and add them up.
#
# This lesson builds such a predictor for lung cancer, following Emura, Matsui and Chen (2019), and
# then asks the harder question. How would we know if it were worthless?
#
# ## Objectives
# By the end you can
#
# - work a score test by hand, and screen many genes at once;
# - build a compound covariate, and choose its threshold by cross-validated likelihood;
# - judge a predictor on patients whom it has never seen;
# - explain why selecting genes before cross-validating gives a false answer.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit

# %% [markdown]
# ## A score test by hand
#
# Four patients are listed in order of time, with the expression $x$ of one gene. The third was
# still alive when last seen, so that time is censored.

# %%
tiny = pd.DataFrame({"time": [1, 2, 3, 4], "event": [1, 1, 0, 1], "x": [3.0, 1.0, 2.0, 0.0]})
tiny

# %% [markdown]
# If the gene did not matter, each death would be a random draw from the patients still at risk. So
# at each death we compare the patient's $x$ with the mean of that risk set, and note how much such
# a draw would vary. With $R_i$ the risk set when patient $i$ dies, and $\bar x_i$ its mean, the
# **score** and its variance are sums over the deaths:
#
# $$
# S = \sum_{i \text{ died}} (x_i - \bar x_i), \qquad
# V = \sum_{i \text{ died}} \frac{1}{|R_i|} \sum_{k \in R_i} (x_k - \bar x_i)^2.
# $$

# %%
deaths = tiny[tiny["event"] == 1].copy()
at_risk = [tiny["x"][tiny["time"] >= time] for time in deaths["time"]]
deaths["excess"] = deaths["x"] - [x.mean() for x in at_risk]
deaths["variance"] = [x.var(ddof=0) for x in at_risk]
deaths.round(3)

# %% [markdown]
# The excesses add up to $S$, and the variances to $V$. The statistic $z = S/\sqrt{V}$ is
# close to standard normal in a large study of a gene with no effect. The last death adds nothing,
# because there was nobody left to compare with.

# %%
z = deaths["excess"].sum() / np.sqrt(deaths["variance"].sum())
by_library = survkit.univariate_cox(tiny[["x"]], tiny[["time", "event"]], test="score")
assert np.isclose(z, by_library.loc["x", "z"])
by_library.round(3)

# %% [markdown]
# The score test fits nothing. Its `beta` is $S/V$, one step towards the Cox estimate: good enough
# for a weight, but far off for a strong effect, so never report it as a log hazard ratio. The
# **Wald test** fits the Cox model and divides the estimate by its standard error. Unless told
# otherwise, `univariate_cox` uses the Wald test, and `CompoundCovariate`, below, the score test.
#
# ## The 16-gene predictor
#
# Chen and colleagues (2007) followed 125 patients with non-small-cell lung cancer, and set 62 aside
# for testing. Each gene is coded from 1 to 4. Remember one fact for later: the 97 genes in this
# file are those that had already passed a screen at P < 0.20.

# %%
train, test = survkit.datasets.load_lung("train"), survkit.datasets.load_lung("test")
print(f"{len(train.y)} training patients, of whom {train.event.sum()} died")
survkit.univariate_cox(train.X, train.y).nsmallest(5, "p").round(3)

# %% [markdown]
# The **false discovery rate** of a list of genes is the share of them expected to have no effect.
# The column `q` is the smallest such rate at which the gene would be kept. A P of 0.004 looks
# strong alone, but among 97 tests it earns a q of only 0.2.
#
# A **compound covariate** is the sum of the genes whose P value is below a threshold, each times a
# weight from its own test:
#
# $$
# \mathrm{CC}(x) = \sum_{j:\; P_j < \text{threshold}} w_j \, x_j.
# $$
#
# The weight $w_j$ is $\hat\beta_j$ for the Wald test and $z_j$ for the score test. No joint model
# is fitted, so correlated genes cannot make the weights unstable. Wald tests at P < 0.05 give the
# study's 16-gene predictor.

# %%
sixteen = survkit.CompoundCovariate(0.05, test="wald", cv=None).fit(train.X, train.y)
print(" ".join(f"{sixteen.coef_[gene]:+.2f} {gene}" for gene in sixteen.selected_))
survkit.compound.plot_volcano(sixteen)
plt.show()

# %% [markdown]
# This **volcano plot** sets each gene's effect against its P value, with the smallest P at the top.
# Orange genes go with earlier death, and blue ones with later. The volcano has no base, because the
# genes with large P values were removed before we saw the file.
#
# ## Choosing the threshold
#
# Why 0.05? A stricter threshold loses real genes, and a looser one lets in noise. The
# **cross-validated likelihood** (CVL) lets the data choose. Hold out fold $k$ of the patients. On
# the others, screen the genes from scratch, build the predictor, and multiply it by the β of a Cox
# model with that predictor as its only covariate. Call the result $\eta^{(k)}$. Then record how
# much the held-out patients add to the log partial likelihood $\ell$:
#
# $$
# \mathrm{CVL} = \sum_k \left[ \ell_{\text{all}}(\eta^{(k)}) - \ell_{\text{without } k}(\eta^{(k)}) \right],
# \qquad \ell(\eta) = \sum_{i \text{ died}} \Big( \eta_i - \log \sum_{m \in R_i} e^{\eta_m} \Big).
# $$
#
# Higher is better. Here it is for the 16-gene recipe, with the paper's 20 folds, which are blocks
# of consecutive rows.


# %%
def log_likelihood(eta, y):
    died = np.flatnonzero(y["event"])
    return sum(eta[i] - np.log(np.exp(eta[y["time"] >= y["time"][i]]).sum()) for i in died)


rows = np.arange(63)
block = pd.cut(rows, 20, labels=False)
folds = [(rows[block != k], rows[block == k]) for k in range(20)]

# %%
cvl = 0
for kept, _ in folds:
    fold = survkit.CompoundCovariate(0.05, test="wald", cv=None)
    cc = fold.fit(train.X.iloc[kept], train.y[kept]).predict(train.X)
    eta = cc * survkit.cox_regression(cc[kept, None], train.y[kept]).beta.item()
    cvl += log_likelihood(eta, train.y) - log_likelihood(eta[kept], train.y[kept])
library = survkit.CompoundCovariate(0.05, test="wald", cv=folds).fit(train.X, train.y)
assert np.isclose(cvl, library.cvl_["cvl"].item())
print(f"CVL {cvl:.2f}; published -98.66")

# %% [markdown]
# The library does this for a list of thresholds. It adds two relatives that cheat on purpose. RCVL1
# takes the genes and their weights from all the patients, and RCVL2 takes only the genes from all
# of them. Both should lie above the CVL, and if they do not, the folds were a lucky draw.

# %%
thresholds = np.linspace(0.01, 0.08, 21).round(4)
tuned = {}
for kind in ("wald", "score"):
    model = survkit.CompoundCovariate(thresholds, test=kind, cv=folds, n_permutations=500)
    tuned[kind] = model.set_params(random_state=0).fit(train.X, train.y)
print(f"CVL with no genes: {tuned['wald'].null_cvl_:.2f}")
best = {kind: model.cvl_.loc[[model.threshold_]] for kind, model in tuned.items()}
pd.concat(best)[["cvl", "n_selected", "fdr_formula", "fdr_permutation"]].round(2)

# %% [markdown]
# These are the published optima: 7 genes by the Wald test and 10 by the score test. About three in
# ten are expected to be false discoveries, whether we count what passes after shuffling the
# patients or use the formula
#
# $$
# \mathrm{FDR} = \frac{\text{threshold} \times \text{genes tested}}{\text{genes kept}}.
# $$

# %%
figure, axes = plt.subplots(1, 2, figsize=(9.6, 4), sharey=True, layout="constrained")
for ax, (kind, model) in zip(axes, tuned.items(), strict=True):
    survkit.compound.plot_cvl(model, ax=ax).set_title(f"{kind.title()} test")
plt.show()

# %% [markdown]
# Now look at the grey line, which the paper does not draw. A model with **no genes** has a higher
# CVL than either optimum. The best threshold in a list need not be a good one.
#
# **Predict.** Will the Wald test's peak near 0.02 survive other folds? And what will the CVL do as
# the threshold nears 0.20, the screen that these genes have already passed? The panel deals its
# folds at random, and opens on the score test.

# %%
survkit.widgets.gene_selection_panel(train)

# %% [markdown]
# The peak does not survive: the curve shifts with the folds, because 20 deaths are very few. It
# also climbs towards 0.20, and that is an artefact. Every gene here was chosen for predicting these
# same patients, held-out ones included, so keeping them all looks wise.
#
# ## The test patients
#
# The paper compares six predictors. Besides the two compound covariates, it weights the same genes
# in two other ways. **Compound shrinkage** moves the weights part of the way towards a joint Cox
# model. With $\ell$ the joint log-likelihood and $\ell_j$ that of gene $j$ alone, it maximises
#
# $$
# a \, \ell(\beta) + (1 - a) \sum_j \ell_j(\beta_j),
# $$
#
# and cross-validation chooses the share $a$. The **copula** model allows for dependent censoring,
# the subject of the next lesson; we give it the published α of 11.57.

# %%
five = [np.arange(start, start + 12) for start in (0, 12, 25, 37, 50)]
five = [(np.setdiff1d(rows, held_out), held_out) for held_out in five]  # the paper's folds
models = {}
for kind, model in tuned.items():
    genes = model.transform(train.X)
    models[kind] = model
    models[f"copula + {kind}"] = survkit.CopulaCox(11.57).fit(genes, train.y)
    models[f"shrinkage + {kind}"] = survkit.CompoundShrinkage(cv=five).fit(genes, train.y)
models["shrinkage + score"].plot()
plt.show()

# %% [markdown]
# For the ten genes, the best share is 0.55, and no single weight is clearly different from zero.
#
# Each predictor now scores the 62 test patients. We split them at the median for a log-rank test,
# and compute the c-index: the share of comparable pairs in which the patient with the higher score
# died first. Chance gives 0.5.


# %%
def on_test(model):
    risk = model.predict(test.X)
    p = survkit.logrank(test.y, risk > np.median(risk))["p"]
    return {"P": p, "c": survkit.concordance(test.y, risk)}


table = pd.DataFrame({name: on_test(model) for name, model in models.items()}).T.round(3)
table["published P"] = [0.452, 0.189, 0.452, 0.664, 0.068, 0.304]
table["published c"] = [0.56, 0.58, 0.57, 0.57, 0.58, 0.60]
table

# %% [markdown]
# This is the paper's Table 1, and three rows differ. The published score row lists z values as its
# weights, but was computed with $S/V$; `weights="beta"` reproduces it. The two published copula
# rows come from an optimiser that stopped early.
#
# No row is convincing. Compare how one predictor splits the patients that built it with how it
# splits new ones. Only the P value on the right is a test: the genes were chosen to make the one on
# the left small.

# %%
figure, axes = plt.subplots(1, 2, figsize=(10.5, 4.4), layout="constrained")
for ax, data, name in zip(axes, [train, test], ["Training", "Test"], strict=True):
    survkit.compound.plot_prognosis_groups(tuned["score"], data.X, data.y, ax=ax)
    ax.set(title=f"{name}: {ax.get_title()}", xlabel="Months")
plt.show()

# %% [markdown]
# ## Why selecting before cross-validating lies
#
# Most studies have no test set and rely on cross-validation. It is tempting to pick the genes once
# and cross-validate only their weights. To see what that does, we simulate 100 patients and 2000
# genes that have no effect at all.
#
# **Predict.** The true c-index is 0.5. What will cross-validation report if the genes are selected
# first, on all 100 patients?


# %%
def cross_validated_c(threshold, X, y):
    model = survkit.CompoundCovariate(threshold, cv=None)
    return survkit.validate(model, X, y, random_state=0).loc["cross_validated", "c_index"]


def both_ways(seed):
    noise = survkit.simulate.correlated_pathways(100, 2000, effect=0, random_state=seed)
    chosen = survkit.CompoundCovariate(0.01, cv=None).fit(noise.X, noise.y).selected_
    return {
        "Selected first": cross_validated_c(1, noise.X[chosen], noise.y),
        "Selected in each fold": cross_validated_c(0.01, noise.X, noise.y),
    }


# %%
repeats = pd.DataFrame([both_ways(seed) for seed in range(20)])
ax = repeats.plot(style="o", xlabel="Simulated study", ylabel="Cross-validated c-index")
ax.axhline(0.5, color="grey", linestyle="--")
ax.set(xticks=range(0, 20, 5), ylim=(0.2, 1))
plt.show()
repeats.mean().round(2)

# %% [markdown]
# Selecting first turns pure noise into an excellent predictor, twenty times out of twenty. Among
# 2000 genes, some match these patients by luck, and the held-out patients helped to find them. They
# were never really held out. When the screen is repeated inside each fold, the answer is honest.
#
# `validate` refits the whole estimator in every fold. With `n_permutations` it also repeats all of
# this on shuffled outcomes, which gives a P value for the whole procedure. Here it is on 295 breast
# cancer patients, with 4919 genes.

# %%
breast = survkit.datasets.load_breast("nki")
model = survkit.CompoundCovariate(0.001, cv=None)
with warnings.catch_warnings():
    warnings.simplefilter("ignore", survkit.DataWarning)  # a shuffle may select no gene
    honest = survkit.validate(model, breast.X, breast.y, n_permutations=19, random_state=0)
honest[["c_index", "c_lower", "c_upper", "p_value", "ibs", "calibration_slope"]].round(2)

# %% [markdown]
# The `apparent` row scores the patients who built the model. This is what a real signal looks like:
# the c-index loses little under cross-validation, and its 95% interval, `c_lower` to `c_upper`,
# lies well above 0.5. It beats all 19 shuffles, which gives the smallest P that 19 can give. `ibs`
# is the integrated Brier score, a prediction error. The calibration slope is the Cox β of the
# predicted log hazard ratios. Held out, a slope near 1 says that the predicted survival curves are
# as far apart as they should be.
#
# ## Exercises
#
# ### Exercise 1: count the false discoveries
#
# Score tests at P < 0.05 keep some of the 97 lung genes. Compute `fdr`, the number expected to pass
# by chance divided by the number that do. Would it be the same if you counted the genes that were
# removed before the file was made?

# %% tags=["solution"]
p = survkit.univariate_cox(train.X, train.y, test="score")["p"]
fdr = 0.05 * len(p) / (p < 0.05).sum()
print(round(fdr, 2))

# %% tags=["check"]
survkit.check_exercise(2, 1, globals())

# %% [markdown] tags=["solution"]
# The formula gives 0.27, but it should count every gene that was tested. If 97 passed at 0.20 by
# chance alone, there were about 485, and 5% of those is 24: more than the 18 that we kept. These
# data cannot rule out that every discovery is false.

# %% [markdown]
# ### Exercise 2: do the weights matter?
#
# Replace each weight of `sixteen` by its sign, so that every gene counts as +1 or −1. Compute
# `c_signs`, the c-index of that predictor on the test patients, and compare it with the original's.

# %% tags=["solution"]
c_signs = survkit.concordance(test.y, test.X @ np.sign(sixteen.coef_))
print(f"Signs {c_signs:.2f}, weights {sixteen.score(test.X, test.y):.2f}")

# %% tags=["check"]
survkit.check_exercise(2, 2, globals())

# %% [markdown] tags=["solution"]
# The two are close. With 20 deaths, the sizes of the weights are mostly noise, and throwing them
# away costs little. Which genes are in the sum, and in which direction, matters more.

# %% [markdown]
# ### Exercise 3: a leak that validation cannot see
#
# Imitate the lung file. Simulate noise with `survkit.simulate.correlated_pathways(63, 500,
# effect=0, random_state=0)`, and keep the genes whose Wald P is below 0.20. Compute `c_leaky`, the
# result of `cross_validated_c` on those genes at a threshold of 0.20.

# %% tags=["solution"]
noise = survkit.simulate.correlated_pathways(63, 500, effect=0, random_state=0)
passed = survkit.univariate_cox(noise.X, noise.y)["p"] < 0.2
c_leaky = cross_validated_c(0.2, noise.X.loc[:, passed], noise.y)
print(f"Noise {c_leaky:.2f}, lung {cross_validated_c(0.2, train.X, train.y):.2f}")
print(f"Noise, from all 500 genes: {cross_validated_c(0.2, noise.X, noise.y):.2f}")

# %% tags=["check"]
survkit.check_exercise(2, 3, globals())

# %% [markdown] tags=["solution"]
# Noise that was screened in the same way looks even better than the lung data, although every fold
# repeats its own selection. `validate` can redo only the steps that it is given. Start from all the
# genes that were measured, or keep a test set that played no part in any screen. Even without the
# leak this noise scores 0.67, by luck: with 63 patients one cross-validation can stray far from
# 0.5, so read its interval.

# %% [markdown]
# ## Your data
#
# Give `validate` every gene, and let the estimator do the selecting and the tuning:
#
# ```python
# data = survkit.read("expression.csv", time="months", event="died")
# model = survkit.CompoundCovariate([0.0001, 0.001, 0.01, 0.05], random_state=0)
# model.fit(data.X, data.y).plot()
# survkit.validate(model, data.X, data.y, n_permutations=99, random_state=0)
# ```
#
# Report the cross-validated row, and check that the CVL clears the line for no genes. If your
# columns have different units, use `weights="beta"`. To select genes and then shrink their
# weights, use `survkit.CompoundShrinkage(threshold=0.01)`, which selects again in each fold that
# tunes it. Lesson 9 asks what genes add to a clinical model.
#
# ## Take-away
#
# - A compound covariate adds up genes that were tested one at a time. It is simple and stable.
# - The best threshold may still be worse than no genes, so compare its CVL with the null.
# - Every step that sees the outcomes belongs inside the folds. No validation can undo a screen that
#   came before it.
#
# Next, [lesson 3](03_dependent_censoring.ipynb) drops an assumption made so far: that the censored
# are like those who stay.
