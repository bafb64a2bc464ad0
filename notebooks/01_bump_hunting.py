# %% [markdown]
# # Bump hunting: who is at extreme risk?
#
# A clinic that can watch only some of its patients closely needs a rule: *these* are the ones. A
# regression gives everyone a score. Survival bump hunting (Dazard, Choe, LeBlanc and Rao 2015)
# looks instead for a **box**, a few conditions such as "low CD4 count and over 30", inside which
# events come much faster than outside. It starts with everyone, and patiently peels away the
# patients who least belong.
#
# ## Objectives
#
# By the end you can
#
# - carry out one peel by hand;
# - read a tuning profile, and choose where to stop peeling;
# - explain why the paper's box for these data is weaker than it need be;
# - tell a real box from one that a search has carved out of noise.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit
from survkit import BumpHunter, bump

# %% [markdown]
# ## One peel by hand
#
# Take ten made-up patients with two covariates: age, and the count of CD4 cells, the immune cells
# that HIV destroys. With a peel fraction of 0.2, one step may remove two of them, from any of the
# box's four faces: the youngest, the oldest, those with the lowest CD4 counts, or those with the
# highest.

# %%
y = survkit.make_y(time=[1, 2, 3, 4, 5, 6, 7, 8, 9, 10], event=[1, 1, 1, 0, 1, 1, 1, 0, 1, 0])
X = pd.DataFrame({"age": [41, 28, 52, 35, 47, 25, 38, 55, 31, 44]})
X["cd4"] = [1.0, 2.5, 0.5, 5.0, 6.5, 2.0, 8.0, 4.5, 3.0, 9.0]

# %% [markdown]
# **Predict.** The rows are in order of time, so the first patients fared worst. Which two would you
# remove to leave the riskiest box?
#
# The method tries all four. For each it compares the eight who stay with everyone else, by the
# log-rank statistic z, which is positive when those inside have more events than expected.

# %%
candidates = {}
for name, x in X.items():
    low, high = x.quantile([0.2, 0.8])
    candidates[f"{name} >= {low:.1f}"] = survkit.logrank(y, x >= low).z
    candidates[f"{name} <= {high:.1f}"] = survkit.logrank(y, x <= high).z
pd.Series(candidates, name="z").round(2)

# %% [markdown]
# The winner is the peel that gains the most z for each patient lost. If the current box $B$ holds
# $n(B)$ patients, that is the smaller box $B'$ with the largest rate
#
# $$
# r(B') = \frac{z(B') - z(B)}{n(B) - n(B')}.
# $$
#
# This is the paper's equation 6, with $z$ as in lesson 0, and zero for the first box, which holds
# everyone. Here every peel loses two, so it is simply the largest z: the two highest CD4 counts go.
# The library takes the same first step, and then repeats it inside the smaller box until too few
# patients are left.

# %%
tiny = BumpHunter(peel_fraction=0.2, min_support=0.6, refine=False, cv=None).fit(X, y)
assert np.isclose(tiny.trajectory_.z[1], max(candidates.values()))
tiny.trajectory_[["covariate", "keeps", "cut", "n", "z"]].round(2)

# %% [markdown]
# ## The WIHS cohort
#
# The Women's Interagency HIV Study (Bacon et al. 2005) followed women with HIV from 1995. The event
# is AIDS or death, and time is in years. We know each woman's age, whether she had injected drugs
# (`idu`), whether she is African-American (`black`), and her lowest CD4 count, in hundreds of cells
# per microlitre. We begin with the 485 women that the paper analysed.

# %%
wihs = survkit.datasets.load_wihs("paper")
plain = BumpHunter(refine=False, random_state=0).fit(wihs.X, wihs.y)
plain.trajectory_.loc[:13, ["covariate", "keeps", "cut", "n", "lrt", "lhr", "cer"]].round(2)

# %% [markdown]
# Each row is one step. Three numbers describe its box against everyone else: `lrt` is the log-rank
# chi-square, `lhr` the log hazard ratio, and `cer` the concordance error rate, which is one minus
# the c-index of lesson 0's last exercise (and 1 by convention at step 0). As the box shrinks,
# survival inside it falls faster.

# %%
fig, axes = plt.subplots(1, 3, figsize=(11, 3), sharey=True, layout="constrained")
for ax, step in zip(axes, [1, 5, 9], strict=True):
    bump.plot_survival(plain, step, ax=ax)
plt.show()

# %% [markdown]
# ## Where to stop
#
# The peeling has seen the outcomes, so its own statistics flatter it. The fit therefore also
# cross-validated. It dealt the women at random into five groups, or **folds**, peeled on four, and
# noted which women of the fifth fell inside each step's box. Once every woman had been held out, it
# pooled those memberships and measured each step once. It did all this twenty times. If
# $\tilde B_{l,m}$ is the pooled box of step $l$ in repeat $m$, the chosen step is
#
# $$
# \hat l = \arg\max_l \; \frac{1}{20} \sum_{m=1}^{20} z(\tilde B_{l,m})^2,
# $$
#
# where a box that turns out safer than the rest counts as negative.

# %%
plain.plot()
plt.show()

# %%
assert plain.n_steps_ == plain.profile_.lrt.idxmax() == 9
plain.summary()[["rule", "n", "events", "lrt", "cv_lrt", "lhr", "cv_lhr"]].round(2)

# %% [markdown]
# The **tuning profile** on the left draws that mean in blue, and the star marks its top: step 9,
# with a held-out chi-square of 124. The curve rises while peeling removes women at low risk, and
# falls once it starts removing women at high risk. Steps 10 and 11 are nearly as good, so the exact
# cut is not certain. Up to there the curve stays close to the dotted training curve, because the
# signal is strong and there are only four covariates to try. The rule is step 9 of the peeling
# table. The middle panel draws it, with open circles for censored women.
#
# Two **traces** show what the folds did: how far each face has moved as the box's **support**, its
# share of the women, shrinks, and which covariate each step peeled. The folds agree on CD4 for
# eleven steps. After that they go their own ways, which is what a search looks like when the signal
# has run out.

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
bump.plot_importance(plain, ax=left)
bump.plot_usage(plain, ax=right)
plt.show()

# %% [markdown]
# **Predict.** The panel below redraws the profile and the curves as you change the settings. Its
# Step slider moves to the chosen step each time, and you can drag it to see the others. With a peel
# fraction of 0.3, will the best step come sooner or later, and will its box be much different?
# "Averaged" measures each fold on its own, a fifth of the women, in place of pooling them. What
# will that do to the height of the held-out profile?

# %%
survkit.widgets.bump_panel(wihs)

# %% [markdown]
# Larger peels arrive sooner, at step 3, and at a similar cut. Averaging divides the chi-square by
# about five, so compare heights only within one technique. Try peeling by `chs` too, which counts
# the events in the box and ignores when they happened. Here it reaches the same box, but with a
# lower held-out score.
#
# ## Refinement
#
# A peel can never be undone, and early peels, which remove a few patients from a large box, are
# often decided by luck. So by default survkit **refines** each box: it moves every face to its best
# cut, and drops any face that gains too little to pay for itself. Say that a box has $O$ of the $D$
# events, where $E$ would be expected if it were like everyone else. With $n$ patients and $p$
# covariates, its score is
#
# $$
# 2 \left[ O \log \frac{O}{E} + (D - O) \log \frac{D - O}{D - E} \right] - \text{faces} \times \log(np).
# $$
#
# Refinement also tries a second start, the best box on one or two covariates from a coarse scan. On
# simulated data with a known box, the difference is plain.

# %%
planted = survkit.simulate.planted_box("interior", random_state=0)
fig, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, refine in zip(axes, [False, True], strict=True):
    hunter = BumpHunter(refine=refine, random_state=0).fit(planted.X, planted.y)
    bump.plot_box(hunter, "x0", "x1", ax=ax)
fig.suptitle(f"Peeled (left) and refined (right). Simulated truth: {planted.truth['rule']}")
plt.show()

# %% [markdown]
# Peeling alone went astray at the first step, and its rule uses neither true covariate. Refinement
# finds the box, though it keeps one idle face that trims a few patients. It runs inside every fold
# too. Here is the default hunt, with refinement, on the WIHS data.
#
# **Predict.** Every step's box now has its faces moved to their best cuts. What shape will the
# tuning profile have?

# %%
default = BumpHunter(n_permutations=199, random_state=0).fit(wihs.X, wihs.y)
bump.plot_profile(default)
plt.show()
default.summary()[["rule", "n", "events", "lrt", "cv_lrt", "p_value"]].round(3)

# %% [markdown]
# It is flat. The rings mark the steps that refine to the same box, and here that is all of them:
# from any start, the CD4 face slides to 2.83 and the others drop. The star is on step 15 only
# because its held-out mean is higher by a hair, far less than the band's width. So the step means
# nothing here, and the rule is *not* row 15 of the peeling table. What counts is the height of the
# line above chance. We can find the same box from the score alone. A woman's share of $E$ is the
# **cumulative hazard** at her time: the sum of lesson 0's $d_k / n_k$ up to then.


# %%
def score(inside):
    km = survkit.kaplan_meier(wihs.y)
    expected = np.interp(wihs.time, km.time, (km.events / km.at_risk).cumsum())
    seen, due, D = wihs.event[inside].sum(), expected[inside].sum(), wihs.event.sum()
    return 2 * (seen * np.log(seen / due) + (D - seen) * np.log((D - seen) / (D - due)))


cd4 = wihs.X["cd4"]
cut = max(cd4[cd4.between(0.5, 8)], key=lambda cut: score(cd4 <= cut))
assert np.array_equal(cd4 <= cut, default.predict(wihs.X))
print(f"cd4 <= {cut:.2f} gains {score(cd4 <= cut):.0f}; one face costs {np.log(485 * 4):.1f}")

# %% [markdown]
# That is the same 188 women, since nobody's count lies between this cut and the rule's.
#
# The summary's `p_value` is the verdict. Its test scans every box on one or two covariates, adds up
# their evidence, and does the same for $A$ shuffles of the outcomes:
#
# $$
# P = \frac{1 + \text{shuffles with as much evidence}}{1 + A}.
# $$
#
# No shuffle did as well, so P is as small as 199 shuffles allow. The test pays for having looked at
# every box. It says that *some* box stands out, as it would for a smooth slope too, and does not
# vouch for each face of this one.
#
# ## The paper's Table 6
#
# The paper reports another box for these same women: CD4 up to 6.79 and age from 29.22, with 262
# women and a cross-validated chi-square of 32.5. Its numbers come from the R package PRIMsrc, and
# `primsrc_compatible=True` follows that package's rules. The published columns are marked.

# %%
paper = BumpHunter(primsrc_compatible=True, n_repeats=128, random_state=0).fit(wihs.X, wihs.y)
edges = paper.cv_box_.unstack()
table = pd.DataFrame({"age from": edges["lower", "age"], "cd4 up to": edges["upper", "cd4"]})
table = table.join(paper.profile_[["n", "lrt"]]).loc[1:5]
table["published n"] = [436, 398, 364, 325, 262]
table["published lrt"] = [16.90, 18.69, 29.28, 32.17, 32.51]
table.round(1)

# %% [markdown]
# The table is reproduced to within the luck of the folds, which also decides whether step 4 or 5
# comes out on top. So why is this box so much weaker than ours?
#
# The rate that we used by hand scores a peel by its gain over the *current box*. The package
# instead takes the gain over what *that same covariate* offered one step earlier. A covariate that
# has just been useful faces a high bar, and one that was useless faces a low one. The search keeps
# turning away from CD4, and never reaches the low counts where the risk is.
#
# ## What dropping the HAART patients did
#
# The study has 1164 women. During follow-up 679 of them started HAART, an effective therapy, and
# the paper leaves those out. But a woman had to stay free of AIDS for a while to start it.
#
# **Predict.** If we put them back, censored on the day that they started, which way will the
# survival curve move?

# %%
everyone = survkit.datasets.load_wihs("all")
both = np.concatenate([wihs.y, everyone.y])
labels = ["The paper's rows"] * len(wihs.y) + ["All women"] * len(everyone.y)
survkit.plot_kaplan_meier(both, labels).set_xlabel("Years")
plt.show()

# %%
for name, data in [("The paper's rows", wihs), ("All women", everyone)]:
    hunter = BumpHunter(random_state=0).fit(data.X, data.y)
    survival = survkit.kaplan_meier(data.y).survival.iloc[-1]
    ratio = np.exp(hunter.summary().cv_lhr[1])
    print(f"{name}: final survival {survival:.2f}; {hunter.rule_}, held-out HR {ratio:.1f}")

# %% [markdown]
# Dropping them threw away years lived without AIDS and kept every event, so it more than halves the
# estimated survival. A low CD4 count marks high risk either way, but the cut and the hazard ratio
# change. Nobody could have known at the start who would belong to the paper's 485, so a rule
# learned on them applies to no clinic.
#
# Censoring at HAART has its own limit. It estimates the hazard among women not yet treated. The
# curve shows survival in a world without HAART only if starting it was unrelated to prognosis.
# Lesson 8 treats it as a competing event.
#
# ## How it misleads
#
# Now hunt where there is nothing to find: twenty simulated cohorts, in which none of ten covariates
# has any effect.
#
# **Predict.** A chi-square above 3.84, or a z above 1.96, is "significant at 5%". In how many of
# the twenty will the best box on the training rows pass that mark?

# %%
rows = []
for seed in range(20):
    noise = survkit.simulate.planted_box(n=250, p=10, hazard_ratio=1, random_state=seed)
    hunter = BumpHunter(refine=False, n_repeats=5, n_permutations=99, random_state=seed)
    hunter.fit(noise.X, noise.y)
    step = hunter.trajectory_.z[: len(hunter.profile_)].idxmax()
    rows.append([hunter.trajectory_.z[step], hunter.profile_.z[step], hunter.p_value_])
found = pd.DataFrame(rows, columns=["Training rows", "Held out", "p"])

# %%
fig, ax = plt.subplots(figsize=(5, 3.4), layout="constrained")
ax.plot(found[["Training rows", "Held out"]].T, "o-", color="#0072B2", alpha=0.5)
ax.axhline(1.96, color="grey", linestyle="--")
ax.set(ylabel="Log-rank z of the best step", xlim=(-0.3, 1.3), title="Simulated noise")
plt.show()

# %%
print(f"'Significant' on the training rows: {(found['Training rows'] > 1.96).sum()} of 20")
print(f"Permutation P at most 0.05: {(found.p <= 0.05).sum()} of 20")

# %% [markdown]
# Every cohort yields a box that looks decisive. Held out, the same steps scatter round zero. The
# test errs once in twenty on average, so a false alarm or two in a run this short is ordinary luck.
#
# A hunt can still return a rule on noise, because some step is bound to look best, so a `rule_`
# alone is no finding. Report `p_value_`, which says whether there is anything to find, and the
# held-out statistics, which say how good this rule is.
#
# ## Exercises
#
# ### Exercise 1: the safest women
#
# Hunt for a box at *low* risk among all 1164 women, in `everyone`, with `random_state=0`;
# `help(BumpHunter)` names the setting. Call the fitted hunter `safe`. Is its rule just the opposite
# of the high-risk one?

# %% tags=["solution"]
safe = BumpHunter(risk="low", random_state=0).fit(everyone.X, everyone.y)
safe.summary()[["rule", "n", "events", "lhr", "cv_lhr"]].round(2)

# %% tags=["check"]
survkit.check_exercise(1, 1, globals())

# %% [markdown] tags=["solution"]
# Here it is: one cut on CD4 divides these women best, whichever side you ask about. That need not
# hold for a box with several faces, because what lies outside such a box is not itself a box.

# %% [markdown]
# ### Exercise 2: a second box
#
# `n_boxes` removes the first box's patients and hunts again among the rest. Load the veterans' lung
# cancer trial with `survkit.datasets.load_veteran()`, and fit `covering` with up to three boxes and
# `random_state=0`.

# %% tags=["solution"]
veteran = survkit.datasets.load_veteran()
covering = BumpHunter(n_boxes=3, random_state=0).fit(veteran.X, veteran.y)
covering.summary()[["rule", "n", "events", "lhr"]].round(2)

# %% tags=["check"]
survkit.check_exercise(1, 2, globals())

# %% [markdown] tags=["solution"]
# First come the patients with a poor Karnofsky score of daily function, then two cell types among
# the rest. The cell type is categorical, so it lost one level at a time. The hunt stopped by itself
# at two boxes.

# %% [markdown]
# ### Exercise 3: how much data does a box need?
#
# Simulate cohorts with `survkit.simulate.planted_box(n=n, random_state=seed)`, for seeds 0 to 9, at
# n = 100 and n = 500. Fit `BumpHunter(n_repeats=5, random_state=0)` to each. Its `predict` gives 1
# in the box that it found, and `data.truth["rule"].contains(data.X)` marks the true one. Divide the
# patients in both boxes by those in either, and make `overlap` a dictionary from n to the mean of
# that ratio.


# %% tags=["solution"]
def both_boxes(n, seed):
    data = survkit.simulate.planted_box(n=n, random_state=seed)
    hunter = BumpHunter(n_repeats=5, random_state=0).fit(data.X, data.y)
    return hunter.predict(data.X) == 1, data.truth["rule"].contains(data.X)


boxes = {n: [both_boxes(n, seed) for seed in range(10)] for n in (100, 500)}
overlap = {n: np.mean([(a & b).sum() / (a | b).sum() for a, b in boxes[n]]) for n in boxes}
pd.Series(overlap).round(2)

# %% tags=["check"]
survkit.check_exercise(1, 3, globals())

# %% [markdown] tags=["solution"]
# The true box holds 16% of the patients, at four times the hazard. Among 500 it is found almost
# exactly. Among 100 it has only some sixteen members, and the overlap falls to a half.

# %% [markdown]
# ## Your data
#
# ```python
# data = survkit.read("cohort.csv", time="years", event="died")
# hunter = BumpHunter(n_permutations=999, random_state=0, progress=True).fit(data.X, data.y)
# hunter.summary()
# ```
#
# Use only covariates that were known when follow-up began. With more covariates than patients, the
# hunter screens them, and does so again inside every fold.
#
# ## Take-away
#
# - Peeling shrinks a box towards the riskiest patients, and refinement mends its early mistakes.
# - The chosen step has the best held-out score. A flat profile means that the choice does not
#   matter.
# - Noise yields impressive boxes too. Report `p_value_` and the held-out statistics beside the
#   rule.
#
# Next, [lesson 2](02_gene_selection.ipynb) builds a score from many genes in place of a rule from a
# few covariates.
