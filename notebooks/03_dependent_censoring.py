# %% [markdown]
# # Dependent censoring
#
# The Kaplan-Meier curve and the Cox model both assume that a patient who is censored has the same
# outlook as one who stays. That is believable when follow-up ends because the study does. It is
# doubtful when patients drop out because they are getting worse, or die of something related.
#
# How wrong can the usual answer be, and what can we do about it? This lesson follows the copula
# methods of Emura, Matsui and Chen (2019).
#
# ## Objectives
# By the end you can
#
# - say which way Kaplan-Meier errs when the sickest patients leave;
# - work one step of the copula-graphic estimator by hand;
# - use Kendall's τ to ask how much a conclusion depends on independent censoring;
# - explain why the data cannot settle τ, and why an optimiser must be run to convergence.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit

# %% [markdown]
# ## Kaplan-Meier going wrong
#
# Every patient has two times: when the event would happen, and when they would be censored. A real
# study sees only the earlier. A simulation can show both.
#
# We measure their dependence by **Kendall's τ**. Take two patients: τ is the chance that the one
# with the earlier event also has the earlier censoring, minus the chance of the opposite. It is 0
# under independence and 1 when the two times move in lockstep. Here it is 0.6, and the true
# survival curve is $e^{-t}$.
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
# Kaplan-Meier is far too hopeful. It treats those who left as if they were like those who stayed,
# when in fact their events were near. More patients would not help: the curve would only settle
# more firmly on the wrong answer. The other curve was told the right τ, and it finds the truth. Let
# us see how.
#
# ## One step by hand
#
# A **copula** joins two survival curves into a joint distribution. Write $S$ for the survival curve
# of the event and $G$ for that of censoring. The share of patients still under observation, $\pi$,
# is something that we can count. Under independence $\pi = S \times G$. Under the Clayton copula,
#
# $$
# \varphi(\pi) = \varphi(S) + \varphi(G), \qquad \varphi(s) = s^{-\alpha} - 1,
# $$
#
# where $\alpha$ sets the dependence through $\tau = \alpha / (\alpha + 2)$.
#
# At an event, $G$ does not move. So whatever $\varphi(\pi)$ gains at that moment belongs to
# $\varphi(S)$. Adding up those gains and undoing $\varphi$ gives the **copula-graphic estimator**.
# If $d_k$ events happen at time $t_k$, when $n_k$ of the $n$ patients are at risk,
#
# $$
# \hat S(t) = \varphi^{-1} \left( \sum_{t_k \le t} \left[ \varphi\left(\frac{n_k - d_k}{n}\right) - \varphi\left(\frac{n_k}{n}\right) \right] \right),
# \qquad \varphi^{-1}(u) = (1 + u)^{-1/\alpha}.
# $$
#
# As $\alpha$ falls to 0, this becomes the Kaplan-Meier curve.
#
# Take four patients and $\alpha = 1$. The first is censored, and the second has an event, which
# takes the share under observation from 3/4 to 2/4.

# %%
y = survkit.make_y([1, 2, 3, 4], [0, 1, 0, 1])
gain = (1 / (2 / 4) - 1) - (1 / (3 / 4) - 1)
by_hand = 1 / (1 + gain)
print(round(by_hand, 3))

# %%
curve = survkit.copula_graphic(y, "clayton", alpha=1)
assert np.isclose(curve["survival"][1], by_hand)
curve.assign(kaplan_meier=survkit.kaplan_meier(y)["survival"]).round(3)

# %% [markdown]
# Kaplan-Meier drops to 2/3, and the copula-graphic curve to 0.6. It drops further because the
# patient who left early is now thought likely to have had an early event too.
#
# ## The data cannot tell you τ
#
# Why not estimate τ? Because we never see both times of one patient. For any τ that you choose,
# there are curves $S$ and $G$ that fit the observed outcomes exactly. We can check this: estimate
# $G$ by swapping the roles of event and censoring, and put the two back together as
# $\pi = (S^{-\alpha} + G^{-\alpha} - 1)^{-1/\alpha}$.


# %%
def implied_share(data, alpha):
    S = survkit.copula_graphic(data.y, alpha=alpha)["survival"]
    G = survkit.copula_graphic(survkit.make_y(data.time, ~data.event), alpha=alpha)["survival"]
    return (S**-alpha + G**-alpha - 1) ** (-1 / alpha)


counted = 1 - np.arange(1, 1001) / 1000
for alpha in [0.1, 3, 18]:
    assert np.allclose(implied_share(simulated, alpha), counted)
    print(f"τ = {alpha / (alpha + 2):.2f} reproduces the share under observation at every time")

# %% [markdown]
# Almost no dependence, the true amount and an extreme amount all reproduce the data perfectly. So
# τ is an assumption, and Kaplan-Meier's τ = 0 is an assumption too. The honest use of a copula is a
# **sensitivity analysis**: try the values that knowledge of the subject allows, and see whether
# the conclusion survives.
#
# ## Two real studies
#
# The lung cancer study followed 125 patients, and most were still alive when last seen. The PAQUID
# cohort followed 2561 older people in France for dementia. There, dying without dementia counts as
# a censoring, and it is easy to believe that frailty brings both nearer.

# %%
lung, paquid = survkit.datasets.load_lung(), survkit.datasets.load_paquid()
figure, axes = plt.subplots(1, 2, figsize=(9.6, 4), layout="constrained")
survkit.compound.plot_copula_graphic(lung.y, ax=axes[0]).set(title="Lung", xlabel="Months")
survkit.compound.plot_copula_graphic(paquid.y, ax=axes[1]).set(title="PAQUID", xlabel="Years")
axes[1].set_ylabel("Free of dementia")
plt.show()

# %% [markdown]
# The curves agree early on, when few have been censored, and fan out later. Two cautions apply. The
# copula treats every censoring alike, including the harmless kind at the end of a study, so a large
# τ overstates the problem. And the PAQUID curve describes a world in which nobody dies first; the
# share of people who really develop dementia is another quantity, the cumulative incidence of
# lesson 8.
#
# **Predict.** In the lung data, will τ matter more at 10 months or at 30? Will the choice of copula
# matter as much as the choice of τ? The Clayton copula ties late times together most tightly,
# Gumbel's ties early ones, and Frank's treats both ends alike.

# %%
survkit.widgets.censoring_panel(lung)

# %% [markdown]
# At 10 months τ hardly matters, and at 30 it can halve the estimate. The choice of copula matters
# less than that.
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
# There is none. To put a number on the gap, we take the area between the curves, which is the
# difference in years free of dementia during the follow-up. Shuffling the group labels gives its
# P value.

# %%
compare = survkit.compound.copula_graphic_test
options = {"n_permutations": 199, "random_state": 0}
gaps = {tau: compare(paquid.y, cognition, tau=tau, **options) for tau in [0, 0.4, 0.8]}
pd.DataFrame(gaps).T[["horizon", "area", "p"]].rename_axis("tau").round(3)

# %% [markdown]
# The size of the gap depends on τ, but its direction does not, and none of the 199 shuffles reaches
# it. That is a conclusion worth reporting: it does not lean on independent censoring. It does
# assume one τ for both groups; the two MMSE plots with four curves each show that very different
# values could close the gap. And shuffling assumes that the groups are censored alike, so trust the
# P value less than the area.
#
# ## Gene weights, and an optimiser that stopped early
#
# Dependent censoring biases hazard ratios as well. `CopulaCox` fits, for each gene, one Cox model
# for the event and another for censoring, joined by a Clayton copula. With $\Lambda$ and $\Gamma$
# their baseline cumulative hazards (lesson 0's $h_0$, added up over time), the chance that the
# event comes after $t$ and the censoring after $u$ is
#
# $$
# \Pr(T > t,\, U > u \mid x) = \left[ \exp\left(\alpha \Lambda(t) e^{\beta x}\right) + \exp\left(\alpha \Gamma(u) e^{\gamma x}\right) - 1 \right]^{-1/\alpha}.
# $$
#
# The gene's weight is the $\beta$ of the best fit. The paper does this for the ten lung genes of
# the last lesson, with α = 11.57, which is a τ of 0.85.
#
# It reports that the strongest gene, ANXA5, all but vanishes, as does STAT1, and it offers an
# explanation. Here are the published weights beside fits that were run until they converged.

# %%
train = survkit.datasets.load_lung("train")
genes = survkit.CompoundCovariate(0.0275, cv=None).fit(train.X, train.y).transform(train.X)
weights = pd.DataFrame({"Cox": survkit.univariate_cox(genes, train.y)["beta"]})
weights["published"] = [0.054, 0.960, 0.534, 0.412, 0.418, -0.337, 0.008, 0.425, 0.055, 0.301]
weights["converged"] = survkit.CopulaCox(11.57).fit(genes, train.y).coef_
weights.round(2)

# %% [markdown]
# Eight weights agree, to about 0.01. ANXA5 and STAT1 do not vanish at all. The published values are
# where a general optimiser stood when it reached its limit of 100 iterations, with the likelihood
# still rising. There was nothing to explain. Always check that a fit has converged; `CopulaCox`
# records this in `status_`, and gives no weight to a gene whose fit has not.
#
# Where did 11.57 come from? The outcomes alone cannot tell α, but with covariates and a Cox model
# for each time, they can in principle say a little. The paper chooses the α with the highest
# cross-validated c-index. We repeat that with its five folds, and then with twenty random sets of
# folds.

# %%
rows = np.arange(63)
five = [np.arange(start, start + 12) for start in (0, 12, 25, 37, 50)]
five = [(np.setdiff1d(rows, held_out), held_out) for held_out in five]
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
# With converged fits, the paper's folds (blue) choose α = 0.99, far from 11.57. But the profile is
# nearly flat up to a τ of about 0.5, and sinks only slowly after it. Dealing the folds again (grey)
# moves the winner anywhere from τ = 0 to 0.62. The data barely identify α, so treat it as a
# sensitivity parameter here too. The height of these curves is no evidence either: the ten genes
# were selected on these same patients.
#
# That is the reason for the warning printed above the figure. An interval that takes the tuned τ as
# known leaves out the largest doubt. `sensitivity_` repeats the fit for τ from 0 to 0.9, and
# `lowest` and `highest` are the widest limits along the way.

# %%
tuned.summary()[["coef", "lower", "upper", "lowest", "highest"]].round(2)

# %% [markdown]
# Eight of the ten intervals at the tuned τ leave out zero, but only the first five genes keep their
# sign from `lowest` to `highest`. Report that wider range. In survkit's simulations it held the
# true effect at least 98% of the time, and the tuned interval only 25% to 71%. Neither allows for
# the selection of the genes.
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
# true α, which is in the data's `truth`.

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
# only that such censoring does not explain these genes. They were still picked from many genes, and
# the last lesson showed how little they predict in new patients.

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
# - A copula corrects the curve for a given τ, but the outcomes cannot tell you τ.
# - So report a range of τ, and believe the conclusions that hold across it.
#
# Next, [lesson 4](04_dantzig_selector.ipynb) returns to selecting genes, this time in one joint
# model.
