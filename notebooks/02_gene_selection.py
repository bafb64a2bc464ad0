# %% [markdown]
# # Gene selection and the compound covariate
#
# A study measures hundreds of genes in a few dozen tumours and asks which patients will die
# soonest. An ordinary Cox model cannot be fitted with more genes than patients. A simple way out is
# to test each gene alone, keep those with a small P value, and add them up.
#
# This lesson builds such a predictor for lung cancer, following Emura, Matsui and Chen (2019), and
# then asks the harder question. How would we know if it were worthless?
#
# ## Objectives
# By the end you can
#
# - work a score test by hand, and allow for multiple testing when you screen many genes;
# - read and change the code of a compound covariate, and choose its threshold;
# - judge a predictor on patients whom it has never seen;
# - explain why selecting genes before cross-validating gives a false answer.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit
from survkit import plain

# %% [markdown]
# ## A score test by hand
#
# Four patients are listed in order of time, with the expression $x$ of one gene. The third was
# still alive when last seen, so that time is censored.

# %%
tiny = pd.DataFrame({"time": [1, 2, 3, 4], "event": [1, 1, 0, 1], "x": [3.0, 1.0, 2.0, 0.0]})
tiny

# %% [markdown]
# If the gene did not matter, each death would be a random draw from the
# [risk set](glossary.md#times-and-curves), the patients still being followed. So at each death we
# compare the patient's $x$ with the mean of the risk set, and note how much such a draw would vary.
# With $R_i$ the risk set when patient $i$ dies, $\bar x_i$ its mean and $|R_i|$ its size, the
# **score** $S$ and its variance $V$ are sums over the deaths:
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
# The first patient to die had an $x$ of 3 when the mean was 1.5, an excess of 1.5. The last death
# adds nothing, because there was nobody left to compare with. The excesses add up to $S$, and the
# variances to $V$.
#
# The [score test](glossary.md#the-cox-model) takes $z = S/\sqrt{V}$, which is close to standard
# normal in a large study of a gene with no effect. A positive $z$ means that high expression goes
# with earlier death.

# %%
z = deaths["excess"].sum() / np.sqrt(deaths["variance"].sum())
by_library = survkit.univariate_cox(tiny[["x"]], tiny[["time", "event"]], test="score")
assert np.isclose(z, by_library.loc["x", "z"])
by_library.round(3)

# %% [markdown]
# The score test fits no model, so its `beta`, which is $S/V$, is only a rough guess at the log
# hazard ratio. The [Wald test](glossary.md#the-cox-model) does fit the Cox model, and divides the
# estimate by its standard error. We meet the column `q` next.
#
# ## Many genes, and multiple testing
#
# Testing every gene in this way is called a [screen](glossary.md#many-genes). We try one on 100
# simulated patients with 2000 genes, none of which has any effect.
#
# **Predict.** About how many of these genes will have P < 0.05?

# %%
no_effect = survkit.simulate.correlated_pathways(100, 2000, effect=0, random_state=0)
tests = survkit.univariate_cox(no_effect.X, no_effect.y, test="score")
print(f"{(tests['p'] < 0.05).sum()} genes pass, and the smallest P is {tests['p'].min():.4f}")

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# About 100, because a gene with no effect passes 5% of the time. Here 113 do, and the best has a P
# of 0.0005, which would look convincing if it were reported alone.
#
# </details>
#
# This is the problem of [multiple testing](glossary.md#is-it-real): each test has a small chance of
# a false positive, and many tests add those chances up. There are two usual remedies for $m$ tests.
#
# **Bonferroni's correction** keeps a gene only if $P < 0.05/m$. The chance of even one false
# positive, called the family-wise error rate, is then at most 5%. This is strict, and it misses
# many real effects.
#
# The **Benjamini-Hochberg procedure** accepts a few false positives. It limits the
# [false discovery rate](glossary.md#is-it-real) (FDR), the expected share of the kept genes that
# have no effect. If we keep the $k$ smallest P values, and the largest of them is $P_k$, chance
# alone would pass about $m P_k$ genes. So we estimate the FDR of that list by $m P_k / k$, and keep
# the longest list whose estimate is at most 0.05. Here are five made-up P values.

# %%
ranked = pd.DataFrame({"P": [0.001, 0.012, 0.025, 0.045, 0.6]}, index=range(1, 6))
ranked["by chance"] = 5 * ranked["P"]
ranked["estimated FDR"] = ranked["by chance"] / ranked.index
ranked.round(3)

# %% [markdown]
# Four are below 0.05. Bonferroni's limit of 0.01 keeps one, and Benjamini-Hochberg keeps three. A
# gene's **q value** is the smallest estimated FDR of any list that includes it, so keeping the
# genes with `q` below 0.05 carries out the procedure.
#
# Now we add two real studies. One has 295 patients with breast cancer. In the other, Chen and
# colleagues (2007) followed 125 patients with lung cancer, coded each gene from 1 to 4, and set 62
# patients aside for testing. We use the other 63, the training patients, of whom 20 died.

# %%
breast = survkit.datasets.load_breast("nki")
train = survkit.datasets.load_lung("train")
test = survkit.datasets.load_lung("test")


# %%
def count_passes(data):
    tests = survkit.univariate_cox(data.X, data.y, test="score")
    return {
        "genes": len(tests),
        "5% of genes": round(0.05 * len(tests)),
        "P < 0.05": (tests["p"] < 0.05).sum(),
        "Bonferroni": (tests["p"] < 0.05 / len(tests)).sum(),
        "q < 0.05": (tests["q"] < 0.05).sum(),
    }


# %%
studies = {"simulated noise": no_effect, "breast": breast, "lung": train}
with warnings.catch_warnings(record=True) as caught:
    counts = {name: count_passes(data) for name, data in studies.items()}
for warning in caught:
    print(warning.message)
pd.DataFrame(counts).T

# %% [markdown]
# Both remedies reject all the simulated noise. In the breast study Bonferroni keeps 221 genes and
# Benjamini-Hochberg 1370, of which at most about 5% are expected to be false. No lung gene passes
# either remedy.
#
# Both remedies need P values that are right, and the two warnings name genes whose P values are too
# small because a few patients hold the extreme values. One is ANXA5, the strongest lung gene. The
# estimator `CompoundCovariate`, which we meet below, has a `summary()` with a column `stands_out`,
# which judges each gene by shuffling and so allows for this. [Lesson 11](11_how_sure.ipynb) teaches
# the idea.
#
# The 18 lung genes with P < 0.05 still look like more than the 5 expected by chance. But $m$ must
# count every test that was made, and **these 97 genes had already passed a screen at P < 0.20** in
# the same patients. Exercise 1 follows this up.
#
# ## The whole algorithm
#
# Genes that are too weak to report one by one might still predict together. A
# [compound covariate](glossary.md#many-genes) is the sum of the genes whose P value is below a
# threshold, each times a weight $w_j$ from its own test:
#
# $$
# \mathrm{CC}(x) = \sum_{j:\; P_j < \text{threshold}} w_j \, x_j.
# $$
#
# The module `survkit.plain` holds a short version of each method, written to be read.

# %%
plain.source(plain.screen, plain.compound_covariate)

# %% [markdown]
# `screen` repeats our hand calculation for each gene. `CoxModel` keeps track of the risk sets, and
# its `score` and `information` are $S$ and $V$ when every patient's log hazard ratio is zero
# (`no_effect`). A gene that never varies has $V = 0$ and is skipped. The last line turns each $z$
# into a two-sided P value.
#
# `compound_covariate` gives each selected gene the weight `weigh(z)`, which by default is $z$
# itself, and every other gene a weight of zero. No joint model is fitted, so the method works with
# any number of genes. A patient's risk score (no relation of the test's score $S$) is the sum of
# her genes times these weights, written `X @ weights` in Python.

# %%
weights = plain.compound_covariate(train.X, train.time, train.event, threshold=0.05)
print(f"{np.count_nonzero(weights)} genes have a weight")
pd.Series(weights, index=train.X.columns).sort_values(key=abs, ascending=False).head().round(2)

# %% [markdown]
# The estimator `CompoundCovariate` gives the same weights, faster and with checks on the data.
# `cv=None` tells it not to cross-validate, since we have fixed the threshold.

# %%
fast = survkit.CompoundCovariate(0.05, cv=None).fit(train.X, train.y)
assert np.allclose(fast.coef_, weights)
assert np.allclose(fast.predict(test.X), test.X @ weights)

# %% [markdown]
# With Wald tests it uses each gene's log hazard ratio as the weight. At P < 0.05 this gives the
# lung study's 16-gene predictor.

# %%
sixteen = survkit.CompoundCovariate(0.05, test="wald", cv=None).fit(train.X, train.y)
print(" ".join(f"{sixteen.coef_[gene]:+.2f} {gene}" for gene in sixteen.selected_))
survkit.compound.plot_volcano(sixteen)
plt.show()

# %% [markdown]
# This **volcano plot** sets each gene's effect against its P value, with the smallest P at the top.
# Orange genes go with earlier death, and blue ones with later. The bottom of the plot is empty,
# because the genes with large P values were removed before we saw the file.
#
# ## Choosing the threshold
#
# Why 0.05? A stricter threshold loses real genes, and a looser one lets in noise.
# [Cross-validation](glossary.md#is-it-real) lets the data choose. Divide the patients into groups,
# called folds, and do this for each fold $k$:
#
# 1. Set the fold aside. On the other patients, screen the genes and build the compound covariate.
# 2. Fit a Cox model to those same patients, with the compound covariate as its only covariate. This
#    turns every patient's score into a log hazard ratio, $\eta^{(k)}$.
# 3. Record how much the held-out patients add to the log
#    [partial likelihood](glossary.md#the-cox-model) $\ell$, which measures how well $\eta$ picks
#    out those who die.
#
# What they add is $\ell$ for all the patients, less $\ell$ without fold $k$. Its sum over the folds
# is the [cross-validated likelihood](glossary.md#many-genes) (CVL), and higher is better:
#
# $$
# \mathrm{CVL} = \sum_k \left[ \ell_{\text{all}}(\eta^{(k)}) -
# \ell_{\text{without } k}(\eta^{(k)}) \right], \qquad
# \ell(\eta) = \sum_{i \text{ died}} \Big( \eta_i - \log \sum_{m \in R_i} e^{\eta_m} \Big).
# $$
#
# Here it is for Wald tests at 0.05, with the 20 folds of Emura and colleagues ("the paper" below),
# which are blocks of consecutive rows.


# %%
def log_likelihood(eta, y):
    terms = []
    for i in np.flatnonzero(y["event"]):
        risk_set = y["time"] >= y["time"][i]
        terms.append(eta[i] - np.log(np.exp(eta[risk_set]).sum()))
    return sum(terms)


# %%
rows = np.arange(63)
block = pd.cut(rows, 20, labels=False)
folds = [(rows[block != k], rows[block == k]) for k in range(20)]

# %%
cvl = 0
for kept, _ in folds:
    fold = survkit.CompoundCovariate(0.05, test="wald", cv=None)
    fold.fit(train.X.iloc[kept], train.y[kept])
    cc = fold.predict(train.X)
    slope = survkit.cox_regression(cc[kept, None], train.y[kept]).beta.item()
    eta = slope * cc
    cvl += log_likelihood(eta, train.y) - log_likelihood(eta[kept], train.y[kept])

# %%
library = survkit.CompoundCovariate(0.05, test="wald", cv=folds).fit(train.X, train.y)
assert np.isclose(cvl, library.cvl_["cvl"].item())
print(f"CVL {cvl:.2f}; published -98.66")

# %% [markdown]
# Given a list of thresholds, the estimator keeps the one with the highest CVL.

# %%
thresholds = np.linspace(0.01, 0.08, 21).round(4)
tuned = {}
for kind in ("wald", "score"):
    model = survkit.CompoundCovariate(thresholds, test=kind, cv=folds)
    tuned[kind] = model.fit(train.X, train.y)

# %%
figure, axes = plt.subplots(1, 2, figsize=(9.6, 4), sharey=True, layout="constrained")
for ax, (kind, model) in zip(axes, tuned.items(), strict=True):
    survkit.compound.plot_cvl(model, ax=ax).set_title(f"{kind.title()} test")
plt.show()

# %% [markdown]
# The triangles on the blue curves are the published optima: 7 genes by the Wald test and 10 by the
# score test. The two upper curves, RCVL1 and RCVL2, let the held-out patients help to choose the
# genes, and show how much that flatters a predictor.
#
# Now look at the grey line. A model with **no genes** has a higher CVL than either optimum. The
# best threshold in a list need not be a good one.
#
# **Predict.** The panel divides the patients into folds at random, and opens on the score test.
# Will the Wald test's peak near 0.02 survive other folds? And what will the CVL do as the threshold
# nears 0.20, the screen that these genes have already passed?

# %%
survkit.widgets.gene_selection_panel(train)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# The peak moves with the folds, because 20 deaths are very few. The CVL also climbs towards 0.20,
# and that is an artefact. Every gene in the file was chosen for predicting these same patients,
# held-out ones included, so keeping them all looks wise.
#
# </details>
#
# ## The test patients
#
# The fairest check uses patients who played no part in building the predictor. We split each set
# of patients at its median score on the ten genes that the score test chose, and compare the halves
# by a log-rank test.

# %%
figure, axes = plt.subplots(1, 2, figsize=(10.5, 4.4), layout="constrained")
for ax, data, name in zip(axes, [train, test], ["Training", "Test"], strict=True):
    survkit.compound.plot_prognosis_groups(tuned["score"], data.X, data.y, ax=ax)
    ax.set(title=f"{name}: {ax.get_title()}", xlabel="Months")
plt.show()

# %% [markdown]
# Only the P value on the right is a test, because the genes were chosen to make the one on the left
# small.
#
# The [c-index](glossary.md#prediction) needs no split. Among pairs of patients in which we know who
# died first, it is the share in which that patient had the higher score. Chance gives 0.5. We get
# its confidence interval from the [bootstrap](glossary.md#is-it-real): draw 62 of the test patients
# with replacement, 500 times, and take the middle 95% of the c-indices.

# %%
risk = tuned["score"].predict(test.X)
resamples = np.random.default_rng(0).integers(62, size=(500, 62))
resampled = [survkit.concordance(test.y[drawn], risk[drawn]) for drawn in resamples]
lower, upper = np.percentile(resampled, [2.5, 97.5])
print(f"Training c-index {tuned['score'].score(train.X, train.y):.2f}")
print(f"Test c-index {survkit.concordance(test.y, risk):.2f}, from {lower:.2f} to {upper:.2f}")

# %% [markdown]
# The interval includes 0.5, but also values that would be useful. These patients do not show that
# the predictor works, and they are too few to show that it is worthless.
#
# ## How it misleads: selecting before cross-validating
#
# Many studies have no test set and rely on cross-validation. It is tempting to pick the genes once
# and cross-validate only their weights. To see what that does, we simulate twenty studies of
# 100 patients and 2000 genes with no effect. `validate` refits the whole estimator in every fold,
# including its screen. To select first, we pass it only the chosen genes, with a threshold of 1 so
# that it keeps them all.
#
# **Predict.** The true c-index is 0.5. What will cross-validation report if the genes are selected
# first, on all 100 patients?


# %%
def cross_validated_c(threshold, X, y):
    model = survkit.CompoundCovariate(threshold, cv=None)
    return survkit.validate(model, X, y, random_state=0).loc["cross_validated", "c_index"]


# %%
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
# <details class="answer"><summary>Answer</summary>
#
# It reports 0.86 on average: an excellent predictor, made of noise. When the screen is repeated
# inside each fold, the average is the true 0.50.
#
# </details>
#
# Among 2000 genes, some match these patients by chance. If the held-out patients helped to find
# them, they were never really held out. This is called selection bias, or a
# [leak](glossary.md#is-it-real).
#
# ## What a real signal looks like
#
# With `n_permutations`, `validate` also repeats everything on shuffled outcomes. This
# [permutation test](glossary.md#is-it-real) gives a P value for the whole procedure. Here it is on
# the breast cancer study.

# %%
model = survkit.CompoundCovariate(0.001, cv=None)
with warnings.catch_warnings():
    warnings.simplefilter("ignore", survkit.DataWarning)  # a shuffle may select no gene
    honest = survkit.validate(model, breast.X, breast.y, n_permutations=19, random_state=0)
honest[["c_index", "c_lower", "c_upper", "p_value"]].round(2)

# %% [markdown]
# The `apparent` row scores the patients who built the model. Under cross-validation the c-index
# falls only from 0.79 to 0.75, and its 95% interval, 0.68 to 0.81, lies well above 0.5. It beats
# all 19 shuffles, which gives the smallest P that 19 can give.
#
# ## Exercises
#
# ### Exercise 1: count the false discoveries
#
# Score tests at P < 0.05 keep some of the 97 lung genes. Compute `fdr`, the number expected to pass
# by chance divided by the number that do. Would it be the same if you counted the genes that were
# removed before the file was made? (Expect the warning about ANXA5 again.)

# %% tags=["solution"]
with warnings.catch_warnings():
    warnings.simplefilter("ignore", survkit.DataWarning)  # about ANXA5, as above
    p = survkit.univariate_cox(train.X, train.y, test="score")["p"]
fdr = 0.05 * len(p) / (p < 0.05).sum()
print(round(fdr, 2))

# %% tags=["check"]
survkit.check_exercise(2, 1, globals())

# %% [markdown] tags=["solution"]
# The formula gives 0.27, but it should count every gene that was tested, and the file does not say
# how many that was. If 97 passed at 0.20 by chance alone, there were about 485, and 5% of those is
# 24: more than the 18 that we kept. This file cannot rule out that every discovery is false.

# %% [markdown]
# ### Exercise 2: do the weights matter?
#
# Replace each weight in `sixteen.coef_` by its sign, so that every gene counts as +1 or −1. Compute
# `c_signs`, the c-index of that predictor on the test patients, and compare it with the original's.

# %% tags=["solution"]
c_signs = survkit.concordance(test.y, test.X @ np.sign(sixteen.coef_))
print(f"Signs {c_signs:.2f}, weights {sixteen.score(test.X, test.y):.2f}")

# %% tags=["check"]
survkit.check_exercise(2, 2, globals())

# %% [markdown] tags=["solution"]
# The two differ by far less than the width of the interval that we found for a test c-index. These
# patients cannot tell the estimated weights from bare signs, and both predictors are near chance.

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
# Noise that was screened at the same P looks even better than the lung data, although every fold
# repeats its own selection. `validate` can redo only the steps that it is given. Start from all the
# genes that were measured, or keep a test set that played no part in any screen. Even without the
# leak this noise scores 0.67, by chance: with 63 patients one cross-validation can stray far from
# 0.5, so read its interval.

# %% [markdown]
# ### Exercise 4: change the algorithm
#
# At P < 0.05, a gene with $z = 1.95$ has no weight and one with $z = 1.97$ has a weight of 1.97.
# **Soft thresholding** removes that jump by moving every selected $z$ towards zero by 1.96. Write a
# function that does this to an array of $z$, and give it to `plain.compound_covariate` as `weigh`,
# with the training patients and a threshold of 0.05. Compute `c_soft`, the c-index of the result on
# the test patients.


# %% tags=["solution"]
def soften(z):
    return np.sign(z) * (np.abs(z) - 1.96)


soft = plain.compound_covariate(train.X, train.time, train.event, 0.05, weigh=soften)
c_soft = survkit.concordance(test.y, test.X @ soft)
print(f"Soft {c_soft:.2f}, original {survkit.concordance(test.y, test.X @ weights):.2f}")

# %% tags=["check"]
survkit.check_exercise(2, 4, globals())

# %% [markdown] tags=["solution"]
# The same 18 genes are in the sum, but those that barely passed now count for almost nothing. The
# gain from 0.56 to 0.57 is too small to mean anything here. And if you tried many rules and kept
# the best, the test patients would no longer be a fair test.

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
# - Among many tests, some pass by chance. Correct for every test that was made.
# - A compound covariate adds up genes that were tested one at a time.
# - The best threshold may still be worse than no genes, so compare the two CVLs.
# - Every step that sees the outcomes belongs inside the folds. No validation can undo a screen that
#   came before it.
#
# Next, [lesson 3](03_dependent_censoring.ipynb) drops an assumption made so far: that the censored
# are like those who stay.
#
# ## Going deeper
#
# **Defaults.** `univariate_cox` uses the Wald test unless told otherwise, and `CompoundCovariate`
# the score test. The score test's `beta` can be far off for a strong effect, so never report it as
# a log hazard ratio.
#
# **The upper curves.** RCVL1 takes the genes and their weights from all the patients, and RCVL2
# takes only the genes from all of them. A CVL above either suggests unusually favourable folds.
#
# **Other weights.** The paper weights the same genes in two more ways. The copula model allows for
# dependent censoring, the subject of the next lesson; we give it the published α of 11.57.
# [Compound shrinkage](glossary.md#many-genes) moves the weights part of the way towards a joint Cox
# model. With $\ell$ the joint log-likelihood and $\ell_j$ that of gene $j$ alone, it maximises
# $a \, \ell(\beta) + (1 - a) \sum_j \ell_j(\beta_j)$, and cross-validation chooses the share $a$.

# %%
blocks = [np.arange(start, start + 12) for start in (0, 12, 25, 37, 50)]  # the paper's five folds
five = [(np.setdiff1d(rows, held_out), held_out) for held_out in blocks]
models = {}
for kind, model in tuned.items():
    genes = model.transform(train.X)
    models[kind] = model
    models[f"copula + {kind}"] = survkit.CopulaCox(11.57).fit(genes, train.y)
    models[f"shrinkage + {kind}"] = survkit.CompoundShrinkage(cv=five).fit(genes, train.y)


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
# This is the paper's Table 1, on the test patients, and no row is convincing. Three rows differ
# from the published ones. The published score row lists z values as its weights, but was computed
# with $S/V$; `weights="beta"` reproduces it. The two published copula rows come from an optimiser
# that stopped early, as lesson 3 shows.
#
# ## References
#
# - Emura T, Matsui S, Chen HY (2019). compound.Cox: univariate feature selection and compound
#   covariate for predicting survival. *Comput Methods Programs Biomed* 168:21-37. The method.
# - Tukey JW (1993). Tightening the clinical trial. *Control Clin Trials* 14:266-285. Proposed the
#   compound covariate.
# - Chen HY, Yu SL, Chen CH, et al. (2007). A five-gene signature and clinical outcome in
#   non-small-cell lung cancer. *N Engl J Med* 356:11-20. The lung study.
# - Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful
#   approach to multiple testing. *J R Stat Soc B* 57:289-300. The procedure behind `q`.
# - Ambroise C, McLachlan GJ (2002). Selection bias in gene extraction on the basis of microarray
#   gene-expression data. *Proc Natl Acad Sci USA* 99:6562-6566. Why selection belongs in the folds.
# - Witten DM, Tibshirani R (2010). Survival analysis with high-dimensional covariates. *Stat
#   Methods Med Res* 19:29-51. Read next, for other ways to handle many genes.
