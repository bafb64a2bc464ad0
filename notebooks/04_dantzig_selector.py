# %% [markdown]
# # The Dantzig selector: a few genes out of thousands
#
# Seventy-eight women with breast cancer had 4705 genes measured. Which genes predict metastasis? An
# ordinary [Cox model](glossary.md#the-cox-model) cannot say: with more genes than patients, endless
# combinations fit the data perfectly. The [Dantzig selector](glossary.md#many-genes) asks another
# question. Of all the models that the data do not plainly contradict, which has the smallest
# coefficients? Its answer sets nearly all of them to exactly zero, so it is a method of **variable
# selection**.
#
# ## Objectives
#
# By the end you can
#
# - draw the set of models that the selector chooses from, and solve a small case by hand;
# - read the whole algorithm, and change it;
# - tune the selector without being fooled by noise;
# - keep clinical covariates in the model while genes compete;
# - say how far a list of selected genes, and its predictions, can be trusted.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit
from survkit import DantzigCox, dantzig, plain

# %% [markdown]
# ## The score: what a model has left unexplained
#
# Take six made-up patients, listed in the order in which they died. Two markers are each high (1)
# or low (−1), so both have mean 0 and standard deviation 1. The selector always **standardises**
# covariates in this way, so that their coefficients can be compared.

# %%
markers = pd.DataFrame({"a": [1, 1, -1, 1, -1, -1], "b": [1, -1, 1, 1, -1, -1]})
deaths = survkit.make_y(time=[1, 2, 3, 4, 5, 6], event=[1, 1, 1, 1, 1, 1])

# %% [markdown]
# At each death, compare the patient who died with the average of the
# [risk set](glossary.md#times-and-curves), those still alive just before. The first to die has a =
# 1, and the six at risk average 0, so the difference is 1. The second also has a = 1, and the five
# at risk average −0.2, so the difference is 1.2.
#
# Add up these differences and divide by the number of patients, $n$. That is the
# [score](glossary.md#the-cox-model) U, lesson 2's $S$ divided by $n$, with one entry for each
# marker. A positive score says that patients with high values die sooner than the model expects.
# Under a model with coefficients β, the average weights each patient by her relative hazard
# $e^{\beta^\top x}$, where $\beta^\top x$ adds up each coefficient times its marker. With $R_i$ the
# risk set when patient $i$ dies,
#
# $$
# U(\beta) = \frac{1}{n} \sum_{i \text{ died}} (x_i - \bar x_i), \qquad
# \bar x_i = \frac{\sum_{k \in R_i} x_k \, e^{\beta^\top x_k}}
# {\sum_{k \in R_i} e^{\beta^\top x_k}}.
# $$
#
# The [information](glossary.md#the-cox-model) J says how fast each score falls as each coefficient
# grows. It is the markers' weighted covariance in each risk set, added over the deaths and divided
# by $n$.


# %%
def score_and_information(beta):
    Z = markers.to_numpy()
    U = np.zeros(2)
    J = np.zeros((2, 2))
    for i in range(6):
        at_risk = Z[i:]
        risk = np.exp(at_risk @ beta)
        U += Z[i] - np.average(at_risk, axis=0, weights=risk)
        J += np.cov(at_risk.T, aweights=risk, bias=True)
    return U / 6, J / 6


U, J = score_and_information(np.zeros(2))
print("U =", U.round(2), " J =", J.round(2).tolist())

# %% [markdown]
# Both scores are positive at β = 0, so both markers look harmful.
#
# ## The feasible region
#
# The Cox estimate is the β that makes every score zero. But scores are noisy, and even the true β
# would not do that. So the selector asks only that each score lie in a band, within ±γ (gamma) of
# zero. The values of β that manage it form the [feasible region](glossary.md#many-genes). From
# these it takes the one with the smallest **L1 norm**, the sum of the coefficients' absolute
# values:
#
# $$
# \text{minimise } \sum_j |\beta_j| \quad \text{subject to } |U_j(\beta)| \le \gamma
# \text{ for every } j.
# $$
#
# **Predict.** Plot the coefficient of a against that of b. Points of equal norm form a diamond
# around zero. Inflate it until it first touches the region. Which part of a diamond tends to touch
# first, and what does that mean for the coefficients?

# %%
fig, axes = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
for ax, gamma in zip(axes, [0.4, 0.2, 0.1], strict=True):
    dantzig.plot_feasible_region(markers, deaths, gamma, ax=ax)
plt.show()

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# A corner often touches first, as on the left. Corners lie on the axes, so marker b gets a
# coefficient of exactly zero. That is how the method selects.
#
# </details>
#
# As γ falls, the blue region closes in on the Cox estimate, and both markers are needed to reach
# it. So γ is the **tuning parameter**: a wide band gives a small model, and a narrow band a large
# one.
#
# ## One step by hand
#
# The region's edges are curved, but near any β they are almost straight. Near zero, each score is
# about its value at zero less J times the coefficients: U − Jβ. With γ = 0.2 and the numbers above,
# bringing both scores down to γ needs
#
# $$
# 0.60\,\beta_a + 0.31\,\beta_b \ge 0.51 - 0.2, \qquad
# 0.31\,\beta_a + 0.64\,\beta_b \ge 0.42 - 0.2.
# $$
#
# Minimising a sum under straight constraints is a [linear program](glossary.md#many-genes), and its
# answer lies at a corner of the region. There are three to try. With marker a alone, so that
# $\beta_b = 0$, the second constraint is the harder to meet, and needs a coefficient of 0.22 /
# 0.31, about 0.7. With b alone, the first needs 0.31 / 0.31, about 1. The third corner is where the
# two lines cross.

# %%
corner = np.linalg.solve(J, U - 0.2)
print("Corner:", corner.round(3), " norm:", corner.sum().round(3))

# %% [markdown]
# The crossing's norm, 0.572, is smaller than 0.7 and 1. But it solves the straightened problem, and
# not the real one. So we compute U and J at the new point, straighten the edges again, and solve
# again. This straightening is called linearising. Here the crossing is best each time, and the
# coefficients soon stop changing.

# %%
beta = corner
for _ in range(3):
    U_here, J_here = score_and_information(beta)
    beta = beta + np.linalg.solve(J_here, U_here - 0.2)
    print(beta.round(5))

# %% [markdown]
# ## The whole algorithm
#
# With thousands of genes there are too many corners to try, so SciPy's `linprog` finds the best.
# Otherwise the algorithm repeats the step that you have just taken.

# %%
plain.source(plain.dantzig)

# %% [markdown]
# After standardising the columns and starting from β = 0, each pass of the loop does four things.
#
# 1. It computes the scores `U`, and marks as `watched` those that have come near the band's edge.
#    The others constrain nothing yet.
# 2. It computes the information `J` for the watched scores.
# 3. It solves the linear program, moving no coefficient further than `radius`. Each coefficient's
#    size is multiplied by its `cost`, which is 1 until exercise 4.
# 4. It stops if β has hardly moved. If the step reversed the last one, it shortens `radius`,
#    because the straight edges were trusted too far. Such a limit is called a **trust region**.
#
# On the six patients, it gives the answer that we found by hand.

# %%
by_algorithm = plain.dantzig(markers, time=[1, 2, 3, 4, 5, 6], event=[1] * 6, gamma=0.2)
assert np.allclose(by_algorithm, beta, atol=1e-4)
by_algorithm.round(5)

# %% [markdown]
# ## The 78 patients
#
# These are the data of van 't Veer and others (2002). The patients were chosen by outcome: 34 had a
# metastasis within five years, and 44 stayed free for longer. Survival curves from this sample
# therefore describe no real population.
#
# With a wide band, the algorithm selects one gene. `DantzigCox` solves the same problem by a much
# faster route and gets the same coefficients, so we use it from here on.

# %%
breast = survkit.datasets.load_breast()
slow = plain.dantzig(breast.X, breast.time, breast.event, gamma=0.3)
fast = DantzigCox(gamma=0.3).fit(breast.X, breast.y)
assert np.allclose(slow, fast.coef_, atol=1e-4)
fast.selected_

# %% [markdown]
# ## Choosing γ
#
# The solutions for a range of γ form a [path](glossary.md#many-genes). `DantzigCox` chooses among
# them by the [cross-validated likelihood](glossary.md#many-genes) (CVL) of lesson 2: each fifth of
# the patients is scored by a model fitted to the other four fifths, and higher is better. We ask
# for 20 values of γ.
#
# **Predict.** As γ falls, will the number of genes rise at every step? Will the first gene to enter
# stay the largest?
#
# <details class="answer"><summary>Answer</summary>
#
# No to both. The count sometimes falls, and the largest coefficient passes from one gene to another
# several times. The order of entry is not a ranking of importance.
#
# </details>

# %%
model = DantzigCox(gammas=20, random_state=0).fit(breast.X, breast.y)
model.plot()
plt.show()

# %% [markdown]
# Take the panels one at a time.
#
# - **Top left** is the path, with a line for each gene's coefficient. At first the band is so wide
#   that no gene is needed. As it narrows, from left to right, genes enter.
# - **Top right** is the path of the [lasso](glossary.md#many-genes), the selector's better-known
#   relative. It too keeps every score within ±γ, but may use only genes whose scores are on the
#   band's edge.
# - **Bottom left** shows the scores at the chosen γ. Most selected genes lie inside the band: the
#   selector may use any gene, if a small coefficient on it pulls other genes' scores into the band.
# - **Bottom right** is the CVL. The dashed line marks the best γ, though its neighbours do almost
#   as well.
#
# Now look at the band itself, wide and then narrow.

# %%
fig, axes = plt.subplots(1, 2, figsize=(9.6, 3.4), layout="constrained")
for ax, gamma in zip(axes, model.path_.index[[3, -1]], strict=True):
    dantzig.plot_scores(model, gamma=gamma, ax=ax)
plt.show()

# %% [markdown]
# On the right, a model of 41 genes keeps all 4705 scores inside the band. Drag γ in the panel below
# to watch genes enter and leave.

# %%
survkit.widgets.dantzig_panel(breast)

# %% [markdown]
# ## How it misleads: tuning on noise
#
# Antoniadis and others (2010), who brought the selector to the Cox model, choose γ by **generalised
# cross-validation** (GCV). Despite its name, it holds nobody out. It measures the fit to the
# training patients, and adds a penalty that is meant to grow with the model's size. To test it, we
# simulate 100 patients whose survival has nothing to do with any of their 500 genes.
#
# **Predict.** How many genes should a good rule select? How many will GCV?

# %%
noise = survkit.simulate.dantzig_model(1, random_state=0)
by_gcv = DantzigCox("gcv").fit(noise.X, noise.y)
by_cv = DantzigCox("cv", random_state=0).fit(noise.X, noise.y)
print(f"Genes selected: {len(by_gcv.selected_)} by GCV, {len(by_cv.selected_)} by the CVL")

# %%
fig, axes = plt.subplots(1, 2, figsize=(9.6, 3.4), layout="constrained")
dantzig.plot_tuning(by_gcv, ax=axes[0])
dantzig.plot_tuning(by_cv, ax=axes[1])
plt.show()

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# A good rule selects none, as the CVL does here. GCV runs to the smallest γ on offer, and selects
# dozens. "Going deeper" says why.
#
# </details>
#
# The [c-index](glossary.md#prediction) is the share of pairs of patients that a model puts in the
# right order, and 0.5 is chance. GCV's model looks superb on the patients who trained it, and does
# no better than chance on new simulated patients. This is [overfitting](glossary.md#is-it-real).

# %%
fresh = survkit.simulate.dantzig_model(1, n=1000, random_state=1)
print(f"c-index on the same patients: {by_gcv.score(noise.X, noise.y):.2f}")
print(f"c-index on new patients:      {by_gcv.score(fresh.X, fresh.y):.2f}")

# %% [markdown]
# ## Keeping what is already known
#
# A gene matters to a clinician only if it adds to the pathology report. Another cohort, of 144
# women, has the genes of a published 70-gene signature and five clinical covariates: the tumour's
# diameter, affected lymph nodes (`N`), oestrogen receptors (`ER`), grade and age.
#
# Naming covariates in `unpenalized` keeps them in the model, and leaves their coefficients out of
# the norm. Their scores are held at zero, as in an ordinary Cox fit. The genes are then
# [adjusted](glossary.md#study-designs) for them, and compete for what is left to explain.

# %%
nki = survkit.datasets.load_breast("nki70")
clinical = ["Diam", "N", "ER", "Grade", "Age"]
adjusted = DantzigCox(0.08, unpenalized=clinical).fit(nki.X, nki.y)
adjusted.summary().round(3).replace(-0.0, 0.0)

# %% [markdown]
# `Grade` has three levels, so it became two 0/1 columns. For each gene, `expected_false` is how
# many genes unrelated to the outcome would look as strong by chance. Of those marked `stands_out`,
# at most a tenth are expected to be such noise: this is a
# [false discovery rate](glossary.md#is-it-real), which [lesson 11](11_how_sure.ipynb) teaches. Here
# none stands out, and the table's heading says that chance alone would give about 4 of the 10
# genes.
#
# We picked γ = 0.08 only to let some genes in. Would cross-validation admit them? Its split into
# folds is random, so we try three splits.

# %%
for seed in range(3):
    tuned = DantzigCox(unpenalized=clinical, random_state=seed).fit(nki.X, nki.y)
    print(f"Split {seed}: γ = {tuned.gamma_:.3f} admits {len(tuned.selected_)} genes")

# %% [markdown]
# Two splits admit no gene, and one admits 17. With 48 events, cross-validation cannot settle
# whether these genes add to the clinical covariates, and a single run would have hidden that.
# [Lesson 9](09_new_patients.ipynb) puts an interval on what genes add.
#
# ## How stable is the gene list?
#
# Back to the 78 patients. The tuned model names 15 genes, and it is tempting to look them up and
# tell a story. First, leave out a random fifth of the patients and fit again, fifty times. The
# share of fits that include a gene is its **selection frequency**. To save time we hold γ fixed,
# which leaves out the variation that comes from tuning.
#
# **Predict.** Any two of these subsamples share most of their patients. How many genes will be
# selected in at least half of them?

# %%
fixed = DantzigCox(model.gamma_)
frequencies = dantzig.selection_frequencies(
    fixed, breast.X, breast.y, n_subsamples=50, random_state=0
)
dantzig.plot_frequencies(frequencies)
plt.show()

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# Only two, while hundreds appear at least once.
#
# </details>
#
# Many genes carry much the same information, and a handful of patients decides which of them is
# selected. So a gene's absence from the list is little evidence that it does not matter. Nor is its
# presence strong evidence that it does, since the CVL tunes for prediction and tolerates noise. For
# a list to follow up in the laboratory, `DantzigCox("fdr")` chooses γ to hold the false discovery
# rate to 10%. Here that leaves two genes, and only one of them is among the two most frequent
# above.

# %%
DantzigCox("fdr", random_state=0).fit(breast.X, breast.y).selected_

# %% [markdown]
# ## Does a short list predict?
#
# The selector suits a **sparse** truth, in which a few genes matter a great deal.
# [Ridge regression](glossary.md#many-genes), which shrinks every coefficient and drops none, suits
# one in which many genes each matter a little. `compare` fits both on the same folds, tunes each
# again inside every training set (**nested cross-validation**), and subtracts the first one's
# c-index from the others'.
#
# We add a shortcut, `DantzigCox("theory")`, which skips tuning and takes
# $\gamma = \sqrt{\log(p) / n}$ for $p$ genes.
#
# **Predict.** Will 78 patients be enough to show whether the tuned selector or ridge predicts
# better?

# %%
rivals = {
    "Dantzig, tuned": DantzigCox(),
    "Ridge, tuned": survkit.baselines.RidgeCox(),
    "Dantzig, theory": DantzigCox("theory"),
}
held_out = survkit.compare(rivals, breast.X, breast.y, n_repeats=2, random_state=0)
held_out[["c_index", "c_lower", "c_upper", "difference", "lower", "upper"]].round(3)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# No. Ridge leads by 0.02, but the 95% interval of that difference runs from −0.08 to 0.12.
#
# </details>
#
# Both tuned methods reach a c-index near 0.66, with [confidence intervals](glossary.md#is-it-real)
# that only just exclude 0.5. So the genes seem to carry some signal. But either method could be the
# better one, and these data cannot tell us whether the signal lies in a few genes or in many.
#
# The shortcut reaches only 0.53, which cannot be told from chance. Had we compared only that with
# ridge, we might have concluded that short lists fail here. Look at the model that it fits.

# %%
DantzigCox("theory").fit(breast.X, breast.y).summary().round(4)

# %% [markdown]
# On all 78 patients, it is one gene with a coefficient of almost zero. Comparing that with a tuned
# ridge would test our choice of γ, and say nothing about sparsity. Before you compare two methods,
# tune both with the same care.
#
# ## Exercises
#
# ### Exercise 1: the γ that selects nothing
#
# For the six made-up patients, find the smallest γ at which both coefficients are zero. Use
# `score_and_information`, and call the result `gamma_max`.

# %% tags=["solution"]
gamma_max = np.abs(score_and_information(np.zeros(2))[0]).max()
assert not DantzigCox(gamma_max).fit(markers, deaths).selected_
assert DantzigCox(0.99 * gamma_max).fit(markers, deaths).selected_ == ["a"]
print(f"{gamma_max:.2f}")

# %% tags=["check"]
survkit.check_exercise(4, 1, globals())

# %% [markdown] tags=["solution"]
# No norm is smaller than zero, so β = 0 wins as soon as it is feasible. That happens when γ reaches
# the largest score at zero, 0.51. A fitted model holds this as `gamma_max_`.

# %% [markdown]
# ### Exercise 2: the same band, other genes
#
# Fit `DantzigCox` and `survkit.baselines.LassoCox` to the 78 patients, giving each γ = 0.17 as its
# first argument. Each lists its genes in `selected_`. Put those that both select in a set called
# `shared`.

# %% tags=["solution"]
selector = DantzigCox(0.17).fit(breast.X, breast.y)
lasso = survkit.baselines.LassoCox(0.17).fit(breast.X, breast.y)
shared = set(selector.selected_) & set(lasso.selected_)
print(f"{len(shared)} shared, of {len(selector.selected_)} and {len(lasso.selected_)}")

# %% tags=["check"]
survkit.check_exercise(4, 2, globals())

# %% [markdown] tags=["solution"]
# Both models keep every score in the same band, so by that standard both fit the data. Yet they
# agree on only about a third of their genes. The list depends on the method as well as on the
# sample.

# %% [markdown]
# ### Exercise 3: an honest P value
#
# A predictor is often judged by the likelihood-ratio [P value](glossary.md#is-it-real) of a Cox
# model on it, which `dantzig.likelihood_ratio_p(y, risk)` computes. Find it for the predictions of
# `by_gcv`: on the `noise` patients as `p_same`, and on the `fresh` ones as `p_new`.

# %% tags=["solution"]
p_same = dantzig.likelihood_ratio_p(noise.y, by_gcv.predict(noise.X))
p_new = dantzig.likelihood_ratio_p(fresh.y, by_gcv.predict(fresh.X))
print(f"Same patients: P = {p_same:.0e}. New patients: P = {p_new:.2f}.")

# %% tags=["check"]
survkit.check_exercise(4, 3, globals())

# %% [markdown] tags=["solution"]
# The first P value looks like overwhelming evidence for genes that we know do nothing. The test
# assumes one predictor, fixed in advance, but this one was built from 500 genes to fit those very
# outcomes. Only the second P value means anything.

# %% [markdown]
# ### Exercise 4: change the algorithm
#
# Suppose that marker b needs a biopsy, and a only a blood test. Change what the algorithm minimises
# to $|\beta_a| + 3|\beta_b|$. Which of the three corners of "One step by hand" is now best? Check
# by running `plain.dantzig` on the six patients at γ = 0.2, with one `cost` for each marker. Call
# the coefficients `weighted`.

# %% tags=["solution"]
weighted = plain.dantzig(markers, [1, 2, 3, 4, 5, 6], [1] * 6, gamma=0.2, cost=[1, 3])
weighted.round(3)

# %% tags=["check"]
survkit.check_exercise(4, 4, globals())

# %% [markdown] tags=["solution"]
# Marker a alone is best: its weighted norm in the straightened problem is about 0.7, against 0.8
# for the crossing and 3 for b alone. The algorithm's later steps bring it to 0.656. The feasible
# region has not changed, only our preference within it. Because the markers are correlated, a can
# stand in for b, as one gene does for another. Costs that are estimated from a first fit are the
# idea behind the adaptive lasso (Zou 2006).

# %% [markdown]
# ## Your data
#
# ```python
# data = survkit.read("patients.csv", time="Months", event="Status", event_value="Dead")
# model = DantzigCox(unpenalized=["Age", "Stage"], random_state=0).fit(data.X, data.y)
# model.summary()
# model.predict_survival(data.X, times=[12, 36])
# survkit.validate(model, data.X, data.y, random_state=0, n_jobs=-1)
# dantzig.selection_frequencies(model, data.X, data.y, random_state=0, n_jobs=-1)
# ```
#
# The last two tune γ again in every fit, so give them a few minutes. Report the cross-validated
# c-index, and put each gene's selection frequency beside its name. An empty model is an answer too.
#
# ## Take-away
#
# - The Dantzig selector takes the smallest coefficients that keep every score within ±γ.
# - For prediction, choose γ by cross-validated likelihood. GCV selects dozens of genes from noise.
# - A list of genes is one of many that fit about as well. Report how often each gene is selected.
# - Compare tuned methods on the same folds, and read the interval of their difference.
#
# Next, [lesson 5](05_forest_search.ipynb) turns from who is at risk to whom a treatment harms.
#
# ## Going deeper
#
# **Why GCV fails.** With $\ell$ the log [partial likelihood](glossary.md#the-cox-model), it takes
# the smallest
#
# $$
# \mathrm{GCV}(\gamma) = \frac{-\ell(\hat\beta)}{n \, (1 - \mathrm{df}/n)^2}.
# $$
#
# The degrees of freedom, df, should grow with the model. On our simulated noise, the paper's
# formula for them *falls* as genes are added, so the largest model has the smallest penalty.

# %%
assert by_gcv.gamma_ == by_gcv.path_.index.min() and not by_cv.selected_
by_gcv.path_[["n_selected", "df", "gcv"]].iloc[[0, 6, 12, 19]].reset_index().round(2)

# %% [markdown]
# **Why the steps are limited.** The paper repeats the linear program with no trust region. But the
# best point can lie partway along a curved edge, and the programs then jump for ever between the
# corners on either side.
#
# **How the answer is checked.** Curved edges also allow several local solutions, each better than
# any point near it, so the plain and fast algorithms need not always agree. At each γ, `DantzigCox`
# checks three [certificates](glossary.md#many-genes), and never chooses a γ that fails them.
#
# 1. No score exceeds γ (`max_score`).
# 2. The linear program at the solution cannot lower the norm by more than 0.01% (`lp_gap`).
# 3. The norm `l1` is no larger than that of the lasso, whose answer is always feasible.

# %%
columns = ["n_selected", "max_score", "lp_gap", "l1", "lasso_l1", "certified"]
model.path_[columns].iloc[1::4].reset_index().round(3)

# %% [markdown]
# ## References
#
# - Antoniadis A, Fryzlewicz P, Letué F (2010). The Dantzig selector in Cox's proportional hazards
#   model. *Scandinavian Journal of Statistics* 37:531-552. This lesson's method.
# - Candès E, Tao T (2007). The Dantzig selector: statistical estimation when p is much larger than
#   n. *Annals of Statistics* 35:2313-2351. The original, for linear regression.
# - Tibshirani R (1997). The lasso method for variable selection in the Cox model. *Statistics in
#   Medicine* 16:385-395. The forerunner.
# - van 't Veer LJ, Dai H, van de Vijver MJ and others (2002). Gene expression profiling predicts
#   clinical outcome of breast cancer. *Nature* 415:530-536. The 78 patients.
# - Ein-Dor L, Kela I, Getz G, Givol D, Domany E (2005). Outcome signature genes in breast cancer:
#   is there a unique set? *Bioinformatics* 21:171-178. Read next, on unstable gene lists.
# - Bøvelstad H, Nygård S, Størvold H and others (2007). Predicting survival from microarray data: a
#   comparative study. *Bioinformatics* 23:2080-2087. Read next, on comparing methods.
# - Zou H (2006). The adaptive lasso and its oracle properties. *Journal of the American Statistical
#   Association* 101:1418-1429. A weight for each coefficient, as in exercise 4.
