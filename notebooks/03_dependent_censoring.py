# %% [markdown]
# # Dependent censoring
#
# The Kaplan-Meier curve and the Cox model both assume that a patient who is censored has the same
# outlook as a similar one who stays. That is believable when follow-up ends because the study does.
# It is doubtful when patients drop out because they are getting worse, or die of something related.
# This is [dependent censoring](glossary.md#dependent-censoring), also called informative censoring.
#
# How wrong can the usual answer be, and what can we do about it? This lesson follows the copula
# methods of Emura, Matsui and Chen (2019).
#
# ## Objectives
# By the end you can
#
# - say which way Kaplan-Meier errs when the sickest patients leave;
# - work one step of the copula-graphic estimator by hand, then read and change its code;
# - explain why the data cannot settle how strong the dependence is;
# - use a sensitivity analysis to ask how much a conclusion depends on independent censoring.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit
from survkit import plain

# %% [markdown]
# ## Kaplan-Meier going wrong
#
# Imagine that every patient has two times: when the event would happen, and when they would be
# censored. A real study sees only the earlier. A simulation can show both.
#
# We measure their dependence by [Kendall's τ](glossary.md#dependent-censoring) (tau). Take two
# patients: τ is the chance that the one with the earlier event also has the earlier censoring,
# minus the chance of the opposite. It is 0 under independence, and 1 when the two times always put
# patients in the same order. In our simulation it is 0.6, and the true survival curve is $e^{-t}$.
#
# **Predict.** Patients tend to leave shortly before their event. Will the Kaplan-Meier curve lie
# above the truth or below it?

# %%
simulated = survkit.simulate.dependent_censoring(1000, tau=0.6, random_state=0)
print(f"{1 - simulated.event.mean():.0%} of the simulated patients are censored")

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9.6, 4), layout="constrained")
left.scatter(simulated.truth["event_time"], simulated.truth["censoring_time"], s=5, alpha=0.5)
left.set(title="Simulated patients", xlabel="Event time", ylabel="Censoring time")
survkit.compound.plot_copula_graphic(simulated.y, taus=[0, 0.6], ax=right)
grid = np.linspace(0, 4, 100)
right.plot(grid, np.exp(-grid), "k--", label="Truth")
right.set_xlim(0, 4)
right.legend(frameon=False)
plt.show()

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# It lies far above the truth. Kaplan-Meier treats those who left as if they were like those who
# stayed, when in fact their events were near.
#
# </details>
#
# The gap between Kaplan-Meier and the dashed line is a bias, so more patients would not close it.
# The other curve was told the right kind and strength of dependence, and it follows the truth. The
# next three sections show how.
#
# ## A copula describes the dependence
#
# Write $S(t)$ for the chance that the event comes after time $t$, and $G(t)$ for the chance that
# censoring does. A patient is still under observation only if both come later. Call that chance
# $\pi(t)$. We can estimate it simply by counting who is left.
#
# Under independence $\pi = S \times G$, or equally $-\log \pi = -\log S - \log G$. A
# [copula](glossary.md#dependent-censoring) is a rule for joining $S$ and $G$ that allows for
# dependence. The copulas in this lesson keep that sum, but replace $-\log$ with another decreasing
# function, $\varphi$ (phi), which is called the **generator**:
#
# $$
# \varphi(\pi) = \varphi(S) + \varphi(G).
# $$
#
# The **Clayton copula** has $\varphi(s) = s^{-\alpha} - 1$, whose inverse is
# $\varphi^{-1}(u) = (1 + u)^{-1/\alpha}$. The parameter $\alpha$ sets the strength of the
# dependence through $\tau = \alpha / (\alpha + 2)$, so our simulated τ of 0.6 is an α of 3.
#
# ## One step by hand
#
# At the moment of an event nobody is censored, so $G$ does not move. But $\pi$ falls, and so
# $\varphi(\pi)$ rises. Whatever $\varphi(\pi)$ gains at that moment must therefore be a gain in
# $\varphi(S)$.
#
# Take four patients and $\alpha = 1$, so that $\varphi(s) = 1/s - 1$. The first is censored. The
# second has an event, which takes the share under observation from 3/4 to 2/4. Until then $S$ was
# 1 and $\varphi(S)$ was 0, so $\varphi(S)$ now equals the gain. Undoing $\varphi$ gives
# $S = 1 / (1 + \text{gain})$.

# %%
before = 1 / (3 / 4) - 1
after = 1 / (2 / 4) - 1
gain = after - before
by_hand = 1 / (1 + gain)
print(round(by_hand, 3))

# %%
y = survkit.make_y([1, 2, 3, 4], [0, 1, 0, 1])
curve = survkit.copula_graphic(y, "clayton", alpha=1)
assert np.isclose(curve["survival"][1], by_hand)
curve.assign(kaplan_meier=survkit.kaplan_meier(y)["survival"]).round(3)

# %% [markdown]
# Kaplan-Meier drops to 2/3, and the copula-graphic curve to 0.6. It drops further because the
# patient who left early is now thought likely to have had an early event too.
#
# ## The whole algorithm
#
# The [copula-graphic estimator](glossary.md#dependent-censoring) adds up these gains over all the
# events so far. If $d_k$ events happen at time $t_k$, when $n_k$ of the $n$ patients are at risk,
#
# $$
# \hat S(t) = \varphi^{-1} \left( \sum_{t_k \le t} \left[
# \varphi\left(\frac{n_k - d_k}{n}\right) - \varphi\left(\frac{n_k}{n}\right) \right] \right).
# $$
#
# Here it is in `survkit.plain`, which holds a short version of each method, written to be read.

# %%
plain.source(plain.copula_graphic)

# %% [markdown]
# `at_risk` and `events` are $n_k$ and $d_k$, the same counts that Kaplan-Meier uses. `steps` holds
# the gain at each time, which is zero where there was only a censoring. The last line adds up the
# gains and undoes $\varphi$.
#
# The copula enters only through the two functions that we pass in. We write Clayton's with α = 3,
# and run it on the simulated patients.


# %%
def clayton(s):
    return s**-3.0 - 1


def clayton_inverse(u):
    return (1 + u) ** (-1 / 3)


# %%
times, survival = plain.copula_graphic(simulated.time, simulated.event, clayton, clayton_inverse)
print(f"At time 2 the estimate is {survival[times <= 2][-1]:.3f}, and the truth {np.exp(-2):.3f}")

# %% [markdown]
# The library's `survkit.copula_graphic` gives the same curve. It knows three copulas by name, uses
# Clayton's by default, and accepts either `tau` or `alpha`.

# %%
fast = survkit.copula_graphic(simulated.y, tau=0.6)
assert np.allclose(fast["survival"], survival)

# %% [markdown]
# With the generator of independence, $-\log s$, the same code gives the Kaplan-Meier curve.

# %%
_, independent = plain.copula_graphic(
    simulated.time, simulated.event, lambda s: -np.log(s), lambda u: np.exp(-u)
)
assert np.allclose(independent, survkit.kaplan_meier(simulated.y)["survival"])
print(f"At time 2 Kaplan-Meier gives {independent[times <= 2][-1]:.3f}")

# %% [markdown]
# ## The data cannot tell you τ
#
# Why not estimate τ? Because we never see both times of one patient. For any τ that you choose,
# there are curves $S$ and $G$ that fit the observed outcomes exactly. Statisticians say that τ is
# **not identifiable** (Tsiatis, 1975).
#
# We can check this. Estimate $G$ by swapping the roles of event and censoring, join it to $S$ by
# Clayton's rule, $\pi = (S^{-\alpha} + G^{-\alpha} - 1)^{-1/\alpha}$, and compare the result with
# the share of patients that we count.


# %%
def implied_share(data, alpha):
    S = survkit.copula_graphic(data.y, alpha=alpha)["survival"]
    G = survkit.copula_graphic(survkit.make_y(data.time, ~data.event), alpha=alpha)["survival"]
    return (S**-alpha + G**-alpha - 1) ** (-1 / alpha)


# %%
counted = 1 - np.arange(1, 1001) / 1000
for alpha in [0.1, 3, 18]:
    assert np.allclose(implied_share(simulated, alpha), counted)
    print(f"τ = {alpha / (alpha + 2):.2f} reproduces the share under observation at every time")

# %% [markdown]
# Almost no dependence, the true amount and an extreme amount all reproduce the data perfectly. So
# τ is an assumption, and Kaplan-Meier's τ = 0 is an assumption too. The honest use of a copula is a
# [sensitivity analysis](glossary.md#dependent-censoring): try the values that knowledge of the
# subject allows, and see whether the conclusion survives.
#
# ## Two real studies
#
# The lung cancer study followed 125 patients, and most were still alive when last seen. The PAQUID
# cohort followed 2561 older people in France for dementia. There, dying without dementia counts as
# a censoring, and it is easy to believe that frailty brings both nearer.

# %%
lung = survkit.datasets.load_lung()
paquid = survkit.datasets.load_paquid()
figure, axes = plt.subplots(1, 2, figsize=(9.6, 4), layout="constrained")
survkit.compound.plot_copula_graphic(lung.y, ax=axes[0]).set(title="Lung", xlabel="Months")
survkit.compound.plot_copula_graphic(paquid.y, ax=axes[1]).set(title="PAQUID", xlabel="Years")
axes[1].set_ylabel("Free of dementia")
plt.show()

# %% [markdown]
# Each curve assumes a different τ. Two cautions apply. First, the copula treats every censoring
# alike, including the harmless kind at the end of a study, so a large τ can overstate the problem.
# Second, the PAQUID curves describe a world in which nobody dies first. The share of people who
# really develop dementia is another quantity, the
# [cumulative incidence](glossary.md#study-designs) of [lesson 8](08_study_designs.ipynb).
#
# **Predict.** In the lung data, will τ matter more at 10 months or at 30? Will the choice of copula
# matter as much as the choice of τ? The panel offers three. Clayton's makes the dependence
# strongest at late times, Gumbel's at early ones, and Frank's treats both ends alike.

# %%
survkit.widgets.censoring_panel(lung)

# %% [markdown]
# We can read the same estimates off the curves, for each copula and three values of τ.


# %%
def survival_at(time, y, copula, tau):
    curve = survkit.copula_graphic(y, copula, tau=tau)
    return curve.loc[curve["time"] <= time, "survival"].iloc[-1]


# %%
estimates = {}
for months in [10, 30]:
    for copula in ["clayton", "frank", "gumbel"]:
        estimates[months, copula] = [survival_at(months, lung.y, copula, t) for t in [0, 0.4, 0.8]]
pd.DataFrame(estimates, index=[0, 0.4, 0.8]).rename_axis("tau").round(2)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# At 10 months, when few have been censored, τ hardly matters. At 30 months a τ of 0.8 takes
# Clayton's estimate from 0.63 to 0.28. The copula matters less: at that τ, the three give 0.28 to
# 0.35.
#
# </details>
#
# ## Comparing two groups
#
# Often the question is not the level of one curve but the gap between two. We split PAQUID by a
# test of cognition taken at entry, the Mini-Mental State Examination (MMSE).

# %%
cognition = np.where(paquid.X["MMSE"] < 26, "MMSE below 26", "MMSE 26 or more")
figure, axes = plt.subplots(1, 2, figsize=(9.6, 4), layout="constrained")
for ax, group in zip(axes, np.unique(cognition), strict=True):
    survkit.compound.plot_copula_graphic(paquid.y[cognition == group], ax=ax)
    ax.set(title=group, xlabel="Years", ylabel="Free of dementia")
plt.show()

# %% [markdown]
# **Predict.** Both curves fall as τ grows. Is there a τ at which the two groups change places?

# %%
survkit.widgets.censoring_panel(paquid, cognition)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# Not while both groups have the same τ. Those with a low score stay worse off.
#
# </details>
#
# To put a number on the gap, we take the area between the curves, which is the difference in years
# free of dementia during the 12 years of follow-up. A [permutation test](glossary.md#is-it-real),
# which shuffles the group labels, gives its P value.

# %%
compare = survkit.compound.copula_graphic_test
options = {"n_permutations": 199, "random_state": 0}
gaps = {tau: compare(paquid.y, cognition, tau=tau, **options) for tau in [0, 0.4, 0.8]}
pd.DataFrame(gaps).T[["horizon", "area", "p"]].rename_axis("tau").round(3)

# %% [markdown]
# The gap runs from 1.4 to 2.2 years, always in the same direction, and none of the 199 shuffles
# reaches it. Shuffling assumes that the groups are censored alike, so trust the P value less than
# the area.
#
# So far both groups have shared one τ, which is a further assumption. Here is each group's chance
# of being free of dementia at 10 years. To give the groups different values of τ, read each column
# at a different row.

# %%
taus = [0, 0.25, 0.5, 0.75]
by_group = {}
for group in np.unique(cognition):
    by_group[group] = [survival_at(10, paquid.y[cognition == group], "clayton", t) for t in taus]
pd.DataFrame(by_group, index=taus).rename_axis("tau").round(2)

# %% [markdown]
# The order reverses if τ is 0.75 among the high scorers (0.63) and 0 among the low scorers (0.68).
# It holds for any two values in the table up to 0.5. That is what to report: the conclusion, and
# how extreme an assumption it would take to overturn it.
#
# ## Hazard ratios under dependent censoring
#
# Dependent censoring can bias hazard ratios as well. `CopulaCox` takes one gene at a time. It fits
# one Cox model for the event and another for censoring, joined by a Clayton copula with the α that
# we give it. We try it on the ten lung genes that [lesson 2](02_gene_selection.ipynb) selected,
# with α = 2, which is a τ of 0.5.

# %%
train = survkit.datasets.load_lung("train")
selection = survkit.CompoundCovariate(0.0275, cv=None).fit(train.X, train.y)
genes = selection.transform(train.X)
assumed = survkit.CopulaCox(alpha=2).fit(genes, train.y)

# %% [markdown]
# In the table, `coef` is the log hazard ratio, and `lower` and `upper` are its 95% confidence
# interval if that τ is right. `sensitivity_` repeats the fit for τ from 0 to 0.9, and we add the
# lowest and highest limits that it finds.

# %%
limits = assumed.summary()[["coef", "lower", "upper"]]
across_tau = assumed.sensitivity_.groupby("column")
limits = limits.assign(lowest=across_tau["lower"].min(), highest=across_tau["upper"].max())
limits.round(2)

# %% [markdown]
# Only for the first five genes does the range from `lowest` to `highest` exclude zero. Report that
# wider range, unless you have grounds for a narrower range of τ. Neither range allows for the genes
# having been selected on these same patients.
#
# ## Exercises
#
# ### Exercise 1: a range instead of a number
#
# A colleague thinks that τ in PAQUID lies between 0 and 0.5. With the Clayton copula, compute
# `at_ten`, a list of the chances of being free of dementia at 10 years for τ = 0 and τ = 0.5.

# %% tags=["solution"]
curves = [survkit.copula_graphic(paquid.y, tau=tau) for tau in [0, 0.5]]
at_ten = [each.query("time <= 10")["survival"].iloc[-1] for each in curves]
usual = survkit.kaplan_meier(paquid.y).query("time <= 10").iloc[-1]
print(np.round(at_ten, 2), f"Kaplan-Meier's interval: {usual.lower:.2f} to {usual.upper:.2f}")

# %% tags=["check"]
survkit.check_exercise(3, 1, globals())

# %% [markdown] tags=["solution"]
# The estimate moves by more than a tenth. The confidence interval from these 2561 people is much
# narrower than that, because it counts only sampling error and takes the assumption for granted.

# %% [markdown]
# ### Exercise 2: a gene that does nothing
#
# Call `survkit.simulate.dependent_censoring(2000, tau=0.6, censoring_effect=0.7, random_state=0)`.
# The simulated covariate hastens censoring but has no effect on the event. Set `z_cox` to its z
# from `survkit.univariate_cox`, and `z_copula` to its z in the `summary()` of `CopulaCox` with the
# true α, which is the data's `truth["alpha"]`. The covariate is named `x`.

# %% tags=["solution"]
null = survkit.simulate.dependent_censoring(2000, tau=0.6, censoring_effect=0.7, random_state=0)
z_cox = survkit.univariate_cox(null.X, null.y).loc["x", "z"]
z_copula = survkit.CopulaCox(null.truth["alpha"]).fit(null.X, null.y).summary().loc["x", "z"]
print(f"Cox z = {z_cox:.1f}, copula z = {z_copula:.1f}")

# %% tags=["check"]
survkit.check_exercise(3, 2, globals())

# %% [markdown] tags=["solution"]
# The Cox model is sure that the covariate protects. Patients with a high value are censored just
# before their events, so their events go unseen. With the right α the effect disappears. Dependent
# censoring can create a finding as well as distort one.

# %% [markdown]
# ### Exercise 3: which genes survive?
#
# Fit `CopulaCox` to `genes` at τ = 0, 0.25, 0.5 and 0.75; `survkit.compound.alpha_from_tau` does
# the conversion. Compute `robust`, the list of genes with P < 0.05 in all four fits.

# %% tags=["solution"]
alphas = [survkit.compound.alpha_from_tau(tau) for tau in [0, 0.25, 0.5, 0.75]]
p = pd.DataFrame([survkit.CopulaCox(a).fit(genes, train.y).summary()["p"] for a in alphas])
robust = list(p.columns[p.max() < 0.05])
print(robust)

# %% tags=["check"]
survkit.check_exercise(3, 3, globals())

# %% [markdown] tags=["solution"]
# Six genes pass at all four values, ANXA5 among them. STAT2 passes here and failed above, where τ
# went on to 0.9: a sensitivity analysis speaks only for the range that it covers. Passing shows
# only that such censoring does not explain these genes. They were still picked from many genes,
# ANXA5's P value rests on a few patients, and lesson 2 could not show that they predict in new
# patients.

# %% [markdown]
# ### Exercise 4: change the copula
#
# The simulated patients follow a Clayton copula. What if we knew their τ of 0.6, but chose the
# wrong copula? Gumbel's generator is $\varphi(s) = (-\log s)^{\alpha + 1}$, with
# $\tau = \alpha / (\alpha + 1)$. Work out its α and its inverse, and give both functions to
# `plain.copula_graphic` with the `simulated` patients. Compute `gumbel_at_two`, the estimate of
# survival at time 2.

# %% tags=["solution"]
power = 0.6 / (1 - 0.6) + 1


def gumbel(s):
    return (-np.log(s)) ** power


def gumbel_inverse(u):
    return np.exp(-(u ** (1 / power)))


times, estimate = plain.copula_graphic(simulated.time, simulated.event, gumbel, gumbel_inverse)
gumbel_at_two = estimate[times <= 2][-1]
assert np.allclose(estimate, survkit.copula_graphic(simulated.y, "gumbel", tau=0.6)["survival"])
print(round(gumbel_at_two, 3))

# %% tags=["check"]
survkit.check_exercise(3, 4, globals())

# %% [markdown] tags=["solution"]
# Gumbel's copula gives 0.177, against the true 0.135, Clayton's 0.133 and Kaplan-Meier's 0.315.
# Here the right τ with the wrong copula removes most of the error, but not all of it. A careful
# sensitivity analysis varies the copula too.

# %% [markdown]
# ## Your data
#
# First list why your patients were censored. If nearly all reached the end of the study, ordinary
# methods are fine. Otherwise agree on a plausible range of τ before you look, and report it whole:
#
# ```python
# data = survkit.read("cohort.csv", time="months", event="died")
# survkit.widgets.censoring_panel(data)
# survkit.CopulaCox(alpha=2).fit(data.X, data.y).sensitivity_
# ```
#
# If those who leave are the healthier ones, the dependence is negative. Use
# `survkit.copula_graphic(data.y, "frank", tau=-0.3)`, since only Frank's copula allows that.
#
# ## Take-away
#
# - If the sickest patients leave, Kaplan-Meier is too hopeful, however large the study.
# - A copula corrects the curve for an assumed dependence, which the outcomes cannot tell you.
# - So report a range of τ, and say which conclusions hold across it.
#
# Next, [lesson 4](04_dantzig_selector.ipynb) returns to selecting genes, this time in one joint
# model.
#
# ## Going deeper
#
# ### The model behind `CopulaCox`
#
# Let $\Lambda$ and $\Gamma$ be the baseline cumulative hazards of the event and of censoring
# (lesson 0's $h_0$, added up over time). For a gene $x$, the chance that the event comes after $t$
# and the censoring after $u$ is
#
# $$
# \Pr(T > t,\, U > u \mid x) = \left[ \exp\left(\alpha \Lambda(t) e^{\beta x}\right) +
# \exp\left(\alpha \Gamma(u) e^{\gamma x}\right) - 1 \right]^{-1/\alpha}.
# $$
#
# The gene's weight is the $\beta$ that, with the other unknowns, maximises the likelihood.
#
# ### An optimiser that stopped early
#
# The paper fits the ten genes with α = 11.57, a τ of 0.85. It reports that the weights of ANXA5 and
# STAT1 all but vanish, and offers an explanation. Here are the published weights beside fits that
# were run until they converged, that is, until the likelihood stopped rising.

# %%
weights = pd.DataFrame({"Cox": survkit.univariate_cox(genes, train.y)["beta"]})
weights["published"] = [0.054, 0.960, 0.534, 0.412, 0.418, -0.337, 0.008, 0.425, 0.055, 0.301]
weights["converged"] = survkit.CopulaCox(11.57).fit(genes, train.y).coef_
weights.round(2)

# %% [markdown]
# Eight weights agree, to about 0.01, but ANXA5 and STAT1 do not vanish. The published values are
# where the optimiser, which climbs the likelihood in steps, stood when it reached its limit of 100
# iterations. Always check that a fit has converged. `CopulaCox` records this in `status_`, and
# gives no weight to a gene whose fit has not.
#
# ### Can cross-validation choose α?
#
# The outcomes alone cannot identify α, but with covariates and a Cox model for each time, they can
# in principle say a little. The paper chooses the α with the highest cross-validated
# [c-index](glossary.md#prediction). We repeat that with its five folds, and then with twenty random
# sets of folds. Each fit warns us, and we print the first warning.

# %%
rows = np.arange(63)
blocks = [np.arange(start, start + 12) for start in (0, 12, 25, 37, 50)]
five = [(np.setdiff1d(rows, held_out), held_out) for held_out in blocks]
with warnings.catch_warnings(record=True) as caught:
    tuned = survkit.CopulaCox(cv=five).fit(genes, train.y)
    others = [survkit.CopulaCox(random_state=seed).fit(genes, train.y) for seed in range(20)]
print(caught[0].message)

# %%
ax = survkit.compound.plot_alpha_profile(tuned)
for other in others:
    ax.plot(other.profile_["tau"], other.profile_["c_index"], color="grey", alpha=0.3, zorder=0)
plt.show()
chosen = [other.tau_ for other in others]
print(f"The paper's folds choose alpha = {tuned.alpha_:.2f}, or tau = {tuned.tau_:.2f}.")
print(f"Random folds choose a tau from {min(chosen):.2f} to {max(chosen):.2f}.")

# %% [markdown]
# With converged fits, the paper's folds (blue) choose α = 0.99, far from the published 11.57. But
# the curve is nearly flat up to a τ of about 0.5, and other folds (grey) put the best τ anywhere
# from 0 to 0.62. The height of these curves is no evidence either, because the ten genes were
# selected on these same patients.
#
# That is the reason for the warning. In survkit's simulations, a 95% interval at the tuned τ held
# the true effect only 25% to 71% of the time. The range from `lowest` to `highest` held it at least
# 98% of the time.
#
# ## References
#
# - Emura T, Matsui S, Chen HY (2019). compound.Cox: univariate feature selection and compound
#   covariate for predicting survival. *Comput Methods Programs Biomed* 168:21-37. The analysis that
#   this lesson follows.
# - Tsiatis A (1975). A nonidentifiability aspect of the problem of competing risks. *Proc Natl Acad
#   Sci USA* 72:20-22. Why the data cannot reveal the dependence.
# - Zheng M, Klein JP (1995). Estimates of marginal survival for dependent competing risks based on
#   an assumed copula. *Biometrika* 82:127-138. Estimating the curve under an assumed copula.
# - Rivest LP, Wells MT (2001). A martingale approach to the copula-graphic estimator for the
#   survival function under dependent censoring. *J Multivar Anal* 79:138-155. The formula used
#   here.
# - Emura T, Chen YH (2016). Gene selection for survival data under dependent censoring: a
#   copula-based approach. *Stat Methods Med Res* 25:2840-2857. The source of `CopulaCox`.
# - Emura T, Chen YH (2018). *Analysis of Survival Data with Dependent Censoring: Copula-Based
#   Approaches*. Springer. A book to read next.
