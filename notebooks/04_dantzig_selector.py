# %% [markdown]
# # The Dantzig selector: a few genes out of thousands
#
# Seventy-eight women with breast cancer had 4705 genes measured. Which genes predict metastasis?
# An ordinary Cox model cannot say: with more genes than patients, endless combinations fit the data
# perfectly. The Dantzig selector (Antoniadis, Fryzlewicz and Letué 2010) asks another question. Of
# all the models that the data do not plainly contradict, which has the smallest coefficients? Its
# answer sets nearly all of them to exactly zero.
#
# ## Objectives
#
# By the end you can
#
# - draw the set of models that the selector chooses from, and solve a small case by hand;
# - read a path of solutions, and the certificates that vouch for it;
# - choose γ without being fooled by noise;
# - keep clinical covariates in the model while genes compete;
# - say how far a list of selected genes can be trusted.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit
from survkit import DantzigCox, dantzig

# %% [markdown]
# ## Scores and the feasible region
#
# Take six made-up patients, listed in the order in which they died. Two markers are each high (1)
# or low (−1), so both have mean 0 and standard deviation 1. The selector always works on that
# scale.

# %%
markers = pd.DataFrame({"a": [1, 1, -1, 1, -1, -1], "b": [1, -1, 1, 1, -1, -1]})
deaths = survkit.make_y(time=[1, 2, 3, 4, 5, 6], event=[1, 1, 1, 1, 1, 1])

# %% [markdown]
# At each death, compare the patient who died with the average of those still at risk, weighting
# each by the risk that the coefficients β give them. Add up the differences and divide by the
# number of patients: that is the **score** U(β), with one entry a marker. A positive score says
# that high values die sooner than the model expects. The weighted covariances, added in the same
# way, make the **information** J(β), which says how fast the scores fall as β grows. With $R_i$ the
# risk set when patient $i$ dies,
#
# $$
# U(\beta) = \frac{1}{n} \sum_{i \text{ died}} (x_i - \bar x_i), \qquad
# \bar x_i = \frac{\sum_{k \in R_i} x_k \, e^{\beta^\top x_k}}{\sum_{k \in R_i} e^{\beta^\top x_k}}, \qquad
# J(\beta) = -\frac{\partial U}{\partial \beta}.
# $$


# %%
def score_and_information(beta):
    Z, U, J = markers.to_numpy(), np.zeros(2), np.zeros((2, 2))
    for i in range(6):
        at_risk, risk = Z[i:], np.exp(Z[i:] @ beta)
        U += Z[i] - np.average(at_risk, axis=0, weights=risk)
        J += np.cov(at_risk.T, aweights=risk, bias=True)
    return U / 6, J / 6


U, J = score_and_information(np.zeros(2))
print("U =", U.round(2), " J =", J.round(2).tolist())

# %% [markdown]
# The Cox estimate is the β that makes every score zero. But scores are noisy, and even the true β
# would not do that. So the selector asks only that each score lie in a **band**, within ±γ of zero.
# The values of β that manage it form the **feasible region**, and from these it takes the one with
# the smallest **norm**, the sum of the coefficients' sizes:
#
# $$
# \text{minimise } \sum_j |\beta_j| \quad \text{subject to } |U_j(\beta)| \le \gamma
# \text{ for every } j.
# $$
#
# **Predict.** Points of equal norm form a diamond around the origin. Inflate it until it first
# touches the region. Which part of a diamond tends to touch first, and what does that mean for the
# coefficients?

# %%
fig, axes = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
for ax, gamma in zip(axes, [0.4, 0.2, 0.1], strict=True):
    dantzig.plot_feasible_region(markers, deaths, gamma, ax=ax)
plt.show()

# %% [markdown]
# On the left a corner touches, and corners lie on the axes: marker b gets exactly zero. That is how
# the method selects. As γ falls the blue region closes in on the Cox estimate, and both markers are
# needed to reach it.
#
# ## One linear program by hand
#
# The region's edges are curved, but near any β they are almost straight. Near zero, the scores are
# about U − Jβ. With γ = 0.2 and the numbers above, bringing both scores down to γ needs
#
# $$
# 0.60\,\beta_a + 0.31\,\beta_b \ge 0.51 - 0.2, \qquad
# 0.31\,\beta_a + 0.64\,\beta_b \ge 0.42 - 0.2.
# $$
#
# Minimising a sum under straight constraints is a **linear program**, and its answer lies at a
# corner. There are three to try. Using a alone takes 0.22 / 0.31, about 0.71. Using b alone takes
# 0.31 / 0.31, about 1. The third is where the two lines cross.

# %%
corner = np.linalg.solve(J, U - 0.2)
print("Corner:", corner.round(3), " norm:", corner.sum().round(3))

# %% [markdown]
# The crossing wins. It solves the straightened problem, though, and not the real one. The paper's
# algorithm straightens the edges again at the new point $\beta$, and moves to the $\beta'$ that
# solves
#
# $$
# \text{minimise } \sum_j |\beta'_j| \quad \text{subject to }
# \big| U(\beta) - J(\beta)(\beta' - \beta) \big|_j \le \gamma \text{ for every } j.
# $$
#
# Here the same corner wins each time, and the steps soon reach the library's answer.

# %%
beta = corner
for _ in range(3):
    U_here, J_here = score_and_information(beta)
    beta = beta + np.linalg.solve(J_here, U_here - 0.2)
    print(beta.round(5))
assert np.allclose(beta, DantzigCox(gamma=0.2).fit(markers, deaths).coef_)

# %% [markdown]
# With many genes it is not so easy. The best point can lie partway along a curved edge, and then
# the linear programs hop for ever between the corners on either side. survkit limits each step and
# allows for the curve, so that it can stop in between.
#
# ## The 78 patients
#
# These are the data of van 't Veer et al. (2002). The patients were chosen by outcome: 34 had a
# metastasis within five years, and 44 stayed free for longer. Survival curves from this sample
# therefore describe no real population.
#
# `DantzigCox` solves a **path** of values of γ, and chooses among them by the cross-validated
# likelihood (CVL) of lesson 2: each fifth of the patients is scored by a model fitted to the other
# four fifths. Left alone it stops once the CVL has clearly turned down, so we ask for all 20
# values.

# %%
breast = survkit.datasets.load_breast()
model = DantzigCox(gammas=20, random_state=0).fit(breast.X, breast.y)
model.plot()
plt.show()

# %% [markdown]
# Read the top left from left to right. At first γ equals the largest score, and no gene is needed.
# As the band narrows, genes enter, and many leave again. The dashed line marks the best CVL, at the
# bottom right.
#
# The **lasso**, top right, maximises $\ell(\beta)/n - \gamma \sum_j |\beta_j|$, where $\ell$ is the
# log partial likelihood. It also keeps every score within ±γ, but it must use the very genes whose
# scores are on the band's edge. The selector may use any gene that pulls those scores in cheaply.
# You can see this at the bottom left, where most of the selected genes lie inside the band. The
# freedom buys a smaller norm, and a more jagged path.
#
# Curved edges also mean that there can be several local solutions, and no quick way to prove that
# one is the best of all. What can be proved is checked at each γ, by three **certificates**:
#
# 1. No score exceeds γ (`max_score`).
# 2. The linear program at the solution cannot lower the norm by more than 0.01% (`lp_gap`).
# 3. The norm `l1` is no larger than the lasso's.

# %%
columns = ["n_selected", "max_score", "lp_gap", "l1", "lasso_l1", "certified"]
model.path_[columns].iloc[1::4].reset_index().round(3)

# %% [markdown]
# A γ that failed would be flagged here, and never chosen. Now look at the band itself, wide and
# then narrow.

# %%
fig, axes = plt.subplots(1, 2, figsize=(9.6, 3.4), layout="constrained")
for ax, gamma in zip(axes, model.path_.index[[3, -1]], strict=True):
    dantzig.plot_scores(model, gamma=gamma, ax=ax)
plt.show()

# %% [markdown]
# **Predict.** On the right, 41 genes hold 4705 scores inside the band. As you drag γ down, will the
# number of genes rise at every step? Will the first gene to enter stay the largest?

# %%
survkit.widgets.dantzig_panel(breast)

# %% [markdown]
# No to both. The count sometimes falls, and the lead changes hands several times.
#
# ## How it misleads: tuning on noise
#
# The paper chooses γ by generalised cross-validation (GCV), which needs no refitting. It takes the
# smallest
#
# $$
# \mathrm{GCV}(\gamma) = \frac{-\ell(\hat\beta)}{n \, (1 - \mathrm{df}/n)^2},
# $$
#
# where the degrees of freedom, df, are meant to charge a model for its size. To test it, simulate
# 100 patients whose survival has nothing to do with any of their 500 genes.
#
# **Predict.** How many genes should a good rule select? How many will GCV?

# %%
noise = survkit.simulate.dantzig_model(1, random_state=0)
by_gcv = DantzigCox("gcv").fit(noise.X, noise.y)
by_cv = DantzigCox("cv", random_state=0).fit(noise.X, noise.y)

# %%
fig, axes = plt.subplots(1, 2, figsize=(9.6, 3.4), layout="constrained")
dantzig.plot_tuning(by_gcv, ax=axes[0])
dantzig.plot_tuning(by_cv, ax=axes[1])
plt.show()

# %% [markdown]
# GCV runs to the smallest γ on offer, while real cross-validation sees that the genes only make
# predictions worse, and stops. The fault is in GCV's degrees of freedom, which *fall* as genes are
# added. A larger model is charged less, so nothing holds it back.

# %%
assert by_gcv.gamma_ == by_gcv.path_.index.min() and not by_cv.selected_
by_gcv.path_[["n_selected", "df", "gcv"]].iloc[[0, 6, 12, 19]].reset_index().round(2)

# %% [markdown]
# The model that GCV chose looks superb on the patients who trained it. On new simulated patients it
# does no better than a coin, whose c-index is 0.5.

# %%
fresh = survkit.simulate.dantzig_model(1, n=1000, random_state=1)
print(f"c-index on the same patients: {by_gcv.score(noise.X, noise.y):.2f}")
print(f"c-index on new patients:      {by_gcv.score(fresh.X, fresh.y):.2f}")

# %% [markdown]
# ## Keeping what is already known
#
# A gene matters to a clinician only if it adds to what the pathology report says. Another cohort,
# of 144 women, has the genes of a published 70-gene signature and five clinical covariates: the
# tumour's diameter, affected lymph nodes (`N`), oestrogen receptors (`ER`), grade and age. Naming
# covariates in `unpenalized` keeps them in the model, unshrunk: their scores are held at zero, and
# the genes compete for what is left to explain.

# %%
nki = survkit.datasets.load_breast("nki70")
clinical = ["Diam", "N", "ER", "Grade", "Age"]
adjusted = DantzigCox(0.08, unpenalized=clinical).fit(nki.X, nki.y)
adjusted.summary().round(3).replace(-0.0, 0.0)

# %% [markdown]
# `Grade` has three levels, so it became two 0/1 columns, and naming it kept both of them. We picked
# γ = 0.08 only to let some genes in. Would cross-validation admit them? Deal the folds three times.

# %%
for seed in range(3):
    tuned = DantzigCox(unpenalized=clinical, random_state=seed).fit(nki.X, nki.y)
    print(f"Folds {seed}: γ = {tuned.gamma_:.3f} admits {len(tuned.selected_)} genes")

# %% [markdown]
# The verdict turns on the deal. With 48 events, the evidence that these genes add to the clinical
# covariates is too weak to settle the matter, and a single run would have hidden that. Lesson 9
# puts an interval on what genes add.
#
# ## How stable is the gene list?
#
# Back to the 78 patients. The tuned model names 15 genes, and it is tempting to look them up and
# tell a story. First, leave out a random fifth of the patients and fit again, fifty times. We hold
# γ fixed, which is quick and flatters the method, since tuning again would add more variation.
#
# **Predict.** Any two of these subsamples share most of their patients. How many genes will be
# selected in at least half of them?

# %%
frequencies = dantzig.selection_frequencies(
    DantzigCox(model.gamma_), breast.X, breast.y, n_subsamples=50, random_state=0
)
dantzig.plot_frequencies(frequencies)
plt.show()

# %% [markdown]
# Only two, while hundreds appear at least once. Many genes carry much the same information, and
# a handful of patients decides which of them gets the credit. A gene's absence from the list is no
# evidence that it does not matter.
#
# Does a short list at least predict? `compare` fits each estimator again in every fold, with the
# same folds for all, and sets each against the first. To keep this quick, take
# $\gamma = \sqrt{\log(p) / n}$ for $p$ genes, a bound from the paper's theory that needs no tuning.
# Ridge regression, which shrinks every gene and drops none, makes a useful rival.

# %%
rivals = {"Dantzig, theory": DantzigCox("theory"), "Ridge": survkit.baselines.RidgeCox()}
held_out = survkit.compare(rivals, breast.X, breast.y, n_repeats=2, random_state=0)
held_out[["c_index", "c_lower", "c_upper", "difference", "lower", "upper"]].round(3)

# %% [markdown]
# The few genes that pass the theory's cautious γ cannot be told from chance: their interval
# includes 0.5. Ridge's does not, so there is a signal here, though with 78 patients the interval
# for ridge's lead reaches down to zero. The signal may be spread thinly over many genes. The
# selector is built for the opposite case, in which a few genes matter a great deal. Always try a
# method that makes the other bet.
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
# Both models keep every score in the same band, so by that standard the data have no quarrel with
# either. Yet they agree on only about a third of their genes. The list depends on the method as
# well as on the sample.

# %% [markdown]
# ### Exercise 3: an honest P value
#
# The paper judges a predictor by the likelihood-ratio P value of a Cox model on it, which
# `dantzig.likelihood_ratio_p(y, risk)` computes. Find it for the predictions of `by_gcv`: on the
# `noise` patients as `p_same`, and on the `fresh` ones as `p_new`.

# %% tags=["solution"]
p_same = dantzig.likelihood_ratio_p(noise.y, by_gcv.predict(noise.X))
p_new = dantzig.likelihood_ratio_p(fresh.y, by_gcv.predict(fresh.X))
print(f"Same patients: P = {p_same:.0e}. New patients: P = {p_new:.2f}.")

# %% tags=["check"]
survkit.check_exercise(4, 3, globals())

# %% [markdown] tags=["solution"]
# The first P value is overwhelming evidence for genes that we know do nothing. The test assumes one
# predictor, fixed in advance, but this one was built from 500 genes to fit those very outcomes.
# Only the second P value means anything.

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
# - Choose γ by cross-validated likelihood. GCV selects dozens of genes from pure noise.
# - A list of genes is one of many that fit about as well. Report how often each gene is selected,
#   and how the model predicts when held out.
#
# Next, [lesson 5](05_forest_search.ipynb) turns from who is at risk to whom a treatment harms.
