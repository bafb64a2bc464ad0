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
# Take ten made-up patients with two covariates. With a peel fraction of 0.2, one step may remove
# two of them, from any of the box's four faces: the youngest, the oldest, those with the lowest CD4
# counts, or those with the highest.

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
# The winner is the peel that gains the most z for each patient lost. Here every peel loses two, so
# it is simply the largest z: the two highest CD4 counts go. The library takes the same first step,
# and then repeats it inside the smaller box until too few patients are left.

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
# the c-index. The survival curves part as the box shrinks.

# %%
fig, axes = plt.subplots(1, 3, figsize=(11, 3), sharey=True, layout="constrained")
for ax, step in zip(axes, [1, 5, 9], strict=True):
    bump.plot_survival(plain, step, ax=ax)
plt.show()

# %% [markdown]
# ## Where to stop
#
# The peeling has seen the outcomes, so its own statistics flatter it. The fit therefore also
# cross-validated. It split the women into five folds, peeled on four, and noted which women of the
# fifth fell inside each step's box. Once every woman had been held out, it pooled those memberships
# and measured each step once. It did all this twenty times, and chose the step with the best mean.

# %%
plain.plot()
plt.show()

# %%
plain.summary()[["rule", "n", "events", "lrt", "cv_lrt", "lhr", "cv_lhr"]].round(2)

# %% [markdown]
# The held-out profile on the left rises while peeling removes women at low risk, and falls once it
# starts removing women at high risk. Here it stays close to the dotted training curve, because the
# signal is strong and there are only four covariates to try.
#
# The two **traces** show what the folds did. They agree on CD4 for about eleven steps. After that
# they go their own ways, which is what a search looks like when the signal has run out.

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
bump.plot_importance(plain, ax=left)
bump.plot_usage(plain, ax=right)
plt.show()

# %% [markdown]
# **Predict.** The panel below redraws the profile and the curves as you change the settings. With a
# peel fraction of 0.3, will the best step come sooner or later, and will its box be much different?
# "Averaged" measures each fold on its own, a fifth of the women, in place of pooling them. What
# will that do to the height of the held-out profile?

# %%
survkit.widgets.bump_panel(wihs)

# %% [markdown]
# Larger peels arrive sooner, at a coarser cut. Averaging divides the chi-square by about five, so
# compare heights only within one technique. Try peeling by `chs` too: it counts the events in the
# box and ignores when they happened, which makes it a blunt guide where most patients have one.
#
# ## Refinement
#
# A peel can never be undone, and early peels, which remove a few patients from a large box, are
# often decided by luck. So by default survkit **refines** each box: it moves every face to its best
# cut, and drops any face that gains too little to pay for itself. On simulated data with a known
# box, the difference is plain.

# %%
planted = survkit.simulate.planted_box("interior", random_state=0)
fig, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, refine in zip(axes, [False, True], strict=True):
    hunter = BumpHunter(refine=refine, random_state=0).fit(planted.X, planted.y)
    bump.plot_box(hunter, "x0", "x1", ax=ax)
fig.suptitle(f"Peeled (left) and refined (right). Simulated truth: {planted.truth['rule']}")
plt.show()

# %% [markdown]
# Peeling alone went astray at the first step. Refinement finds the box, though it keeps one idle
# face that trims a few patients. It runs inside every fold too. Since it often reaches the same box
# from any step, its tuning profile tends to be flat, and the chosen step then matters little.
#
# Here is the default hunt on the WIHS data, with its test. The test scans every box on one or two
# covariates, adds up their evidence, and does the same for shuffled outcomes. So it asks whether
# *any* box stands out, and pays for having looked at all of them.

# %%
default = BumpHunter(n_permutations=199, random_state=0).fit(wihs.X, wihs.y)
default.summary()[["rule", "n", "events", "lrt", "cv_lrt", "p_value"]].round(3)

# %% [markdown]
# No shuffle did as well, so P is as small as 199 shuffles allow.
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
# The paper's equation 6 scores a peel by its gain over the *current box*. The package instead takes
# the gain over what *that same covariate* offered one step earlier. A covariate that has just been
# useful faces a high bar, and one that was useless faces a low one. The search keeps turning away
# from CD4, and never reaches the low counts where the risk is.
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
    survival, ratio = hunter.trajectory_.mefp[0], np.exp(hunter.summary().cv_lhr[1])
    print(f"{name}: final survival {survival:.2f}; {hunter.rule_}, held-out HR {ratio:.1f}")

# %% [markdown]
# Dropping them threw away years lived without AIDS and kept every event, so it more than halves the
# estimated survival. A low CD4 count marks high risk either way, but the cut and the hazard ratio
# change. Nobody could have known at the start who would belong to the paper's 485, so a rule
# learned on them applies to no clinic.
#
# Censoring at HAART has its own limit. It estimates the hazard among women not yet treated. The
# curve shows survival in a world without HAART only if starting it was unrelated to prognosis.
#
# ## How it misleads
#
# Now hunt where there is nothing to find: twenty simulated cohorts, in which none of ten covariates
# has any effect.
#
# **Predict.** A chi-square above 3.84 is "significant at 5%". In how many of the twenty will the
# best box on the training rows pass that mark?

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
# Hunt for a box at *low* risk among all 1164 women, in `everyone`. Call the fitted hunter `safe`.
# Is its rule just the opposite of the high-risk one?

# %% tags=["solution"]
safe = BumpHunter(risk="low", random_state=0).fit(everyone.X, everyone.y)
safe.summary()[["rule", "n", "events", "lhr", "cv_lhr"]].round(2)

# %% tags=["check"]
assert safe.trajectory_.n[0] == 1164, "Fit on everyone.X and everyone.y."
assert safe.summary().lhr[1] < 0, 'A safe box has a negative log hazard ratio: use risk="low".'

# %% [markdown] tags=["solution"]
# Here it is: one cut on CD4 divides these women best, whichever side you ask about. That need not
# hold for a box with several faces, because what lies outside such a box is not itself a box.

# %% [markdown]
# ### Exercise 2: a second box
#
# `n_boxes` removes the first box's patients and hunts again among the rest. Load the veterans' lung
# cancer trial with `survkit.datasets.load_veteran()`, and fit `covering` with up to three boxes.

# %% tags=["solution"]
veteran = survkit.datasets.load_veteran()
covering = BumpHunter(n_boxes=3, random_state=0).fit(veteran.X, veteran.y)
covering.summary()[["rule", "n", "events", "lhr"]].round(2)

# %% tags=["check"]
assert "karno" in covering.rule_.covariates, "Fit on the veterans' data."
assert len(covering.rules_) > 1, "Set n_boxes=3."

# %% [markdown] tags=["solution"]
# First come the patients with a poor Karnofsky score, then two cell types among the rest. The cell
# type is categorical, so it lost one level at a time. The hunt stopped by itself at two boxes.

# %% [markdown]
# ### Exercise 3: how much data does a box need?
#
# Simulate ten cohorts with `survkit.simulate.planted_box(n=n, random_state=seed)`, for n = 100 and
# for n = 500. For each, divide the patients in both the found and the true box by those in either.
# Make `overlap` a dictionary from n to the mean of that ratio.


# %% tags=["solution"]
def jaccard(n, seed):
    data = survkit.simulate.planted_box(n=n, random_state=seed)
    ours = BumpHunter(n_repeats=5, random_state=0).fit(data.X, data.y).predict(data.X) == 1
    truth = data.truth["rule"].contains(data.X)
    return (ours & truth).sum() / (ours | truth).sum()


overlap = {n: np.mean([jaccard(n, seed) for seed in range(10)]) for n in (100, 500)}
pd.Series(overlap).round(2)

# %% tags=["check"]
assert overlap[500] > 0.8, "With 500 patients the overlap should be high. Divide by the union."
assert overlap[100] < overlap[500], "Use n as the key."

# %% [markdown] tags=["solution"]
# The true box holds 16% of the patients, at four times the hazard. Among 500 it is found almost
# exactly. Among 100 it has only some sixteen members, and the hunt often misplaces or misses it.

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
