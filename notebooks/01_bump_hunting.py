# %% [markdown]
# # Bump hunting: who is at extreme risk?
#
# A clinic that can watch only some of its patients closely needs a rule for choosing them. Bump
# hunting looks for a [box](glossary.md#bump-hunting): a few conditions, such as "low CD4 count and
# over 30", that mark out patients whose events come much sooner than everyone else's.
#
# The idea is Friedman and Fisher's (1999) patient rule induction method, or
# [PRIM](glossary.md#bump-hunting). It starts with everyone and removes one thin slice of the data
# at a time, which is called [peeling](glossary.md#bump-hunting). "Patient" here means unhurried:
# small steps leave enough data for the later ones. We follow the version for censored times by
# Dazard, Choe, LeBlanc and Rao (2015), "the paper" below.
#
# ## Objectives
#
# By the end you can
#
# - carry out one peel by hand, and read and change the whole algorithm;
# - choose where to stop peeling by cross-validation;
# - derive the score that refines a box, and compare two searches fairly;
# - tell a real box from one that a search has found in noise.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import PredefinedSplit, StratifiedKFold

import survkit
from survkit import BumpHunter, bump, plain

# %% [markdown]
# ## One peel by hand
#
# Take ten made-up patients with two covariates: age, and the count of CD4 cells, the immune cells
# that HIV destroys. With a peel fraction of 0.2, one step removes two of them: the youngest, the
# oldest, those with the lowest CD4 counts, or those with the highest.

# %%
y = survkit.make_y(time=[1, 2, 3, 4, 5, 6, 7, 8, 9, 10], event=[1, 1, 1, 0, 1, 1, 1, 0, 1, 0])
X = pd.DataFrame({"age": [41, 28, 52, 35, 47, 25, 38, 55, 31, 44]})
X["cd4"] = [1.0, 2.5, 0.5, 5.0, 6.5, 2.0, 8.0, 4.5, 3.0, 9.0]
X.assign(time=y["time"], event=y["event"])

# %% [markdown]
# **Predict.** The rows are in order of time, so the first patients fared worst. Which two would you
# remove to leave the riskiest box?
#
# <details class="answer"><summary>Answer</summary>
#
# The two with the highest CD4 counts, 8 and 9. Both were free of the event for a long time.
#
# </details>
#
# The method tries all four peels. For each it compares the eight who stay with everyone else by the
# [log-rank statistic](glossary.md#times-and-curves) z of lesson 0, which is positive when those
# inside have more events than expected.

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
# The first box holds everyone, so there is nobody to compare with, and its z is zero. Here every
# peel loses two patients, so the largest z wins. survkit's `BumpHunter` takes the same first step.

# %%
tiny = BumpHunter(peel_fraction=0.2, min_support=0.6, refine=False, cv=None).fit(X, y)
assert np.isclose(tiny.trajectory_.z[1], max(candidates.values()))
tiny.trajectory_[["covariate", "keeps", "cut", "n", "z"]].round(2)

# %% [markdown]
# ## The whole algorithm
#
# Peeling repeats that step inside the smaller box. The module `survkit.plain` holds a short
# version, written to be read.

# %%
plain.source(plain.peel)

# %% [markdown]
# `box` marks the patients who remain, at first all of them. In each pass of the `while` loop,
# `candidate_peels` lists the cuts that remove about a share `alpha` of the box from either end of a
# covariate. The `for` loop computes each one's rate, and the best joins `path`. A box's
# [support](glossary.md#bump-hunting) is its share of all the patients, and peeling ends when every
# candidate would take that below `min_support`.
#
# We run it on the Women's Interagency HIV Study, or WIHS (Bacon et al. 2005), which followed women
# with HIV from 1995. The event is AIDS or death, and time is in years. We know each woman's age,
# whether she had injected drugs (`idu`), whether she is African-American (`black`), and her lowest
# CD4 count, in hundreds of cells per microlitre. We begin with the 485 women that the paper
# analysed.

# %%
wihs = survkit.datasets.load_wihs("paper")
path = plain.peel(wihs.X, wihs.time, wihs.event)
print([wihs.X.columns[step.column] for step in path])

# %% [markdown]
# `BumpHunter` makes the same cuts much faster. We switch off its refinement, which comes later.

# %%
peeled = BumpHunter(refine=False, random_state=0).fit(wihs.X, wihs.y)
assert np.allclose(peeled.trajectory_.cut[1:], [step.cut for step in path])
peeled.trajectory_.loc[:13, ["covariate", "keeps", "cut", "n", "lrt", "lhr"]].round(2)

# %% [markdown]
# Each row is one step, and compares its box with everyone else: `lrt` is the log-rank chi-square,
# the square of z, and `lhr` is the log of the [hazard ratio](glossary.md#the-cox-model). As the box
# shrinks, survival inside it falls faster.

# %%
fig, axes = plt.subplots(1, 3, figsize=(11, 3), sharey=True, layout="constrained")
for ax, step in zip(axes, [1, 5, 9], strict=True):
    bump.plot_survival(peeled, step, ax=ax)
plt.show()

# %% [markdown]
# ## Where to stop
#
# The cuts were chosen to make z large in these women, so z overstates how well they would do in
# others. The remedy is [cross-validation](glossary.md#is-it-real). Divide the women at random into
# five groups, or folds. Set one fold aside ("hold it out"), peel on the other four (the training
# women), and note which held-out women fall inside each step's box. When every fold has had its
# turn, pool the women and compute one z for each step.

# %%
plain.source(plain.cross_validate_peeling)

# %% [markdown]
# There is one path for each fold. The inner loop applies a path's next cut only to the women whom
# that path never saw. Given the same folds, `BumpHunter` agrees.

# %%
fold = np.arange(len(wihs.y)) % 5
held_out_z = plain.cross_validate_peeling(wihs.X, wihs.time, wihs.event, fold)
fast = BumpHunter(refine=False, cv=PredefinedSplit(fold)).fit(wihs.X, wihs.y)
assert np.allclose(fast.profile_.z, held_out_z[: len(fast.profile_)])

# %% [markdown]
# One division into folds gives a noisy answer, so our fit `peeled` averaged the held-out chi-square
# over twenty divisions. That mean, step by step, is the [tuning profile](glossary.md#bump-hunting),
# and its highest point chooses the step. If a box turns out safer than the rest, its chi-square
# gets a minus sign.

# %%
peeled.plot()
plt.show()

# %%
assert peeled.n_steps_ == peeled.profile_.lrt.idxmax() == 9
peeled.summary()[["rule", "n", "events", "lrt", "cv_lrt", "lhr", "cv_lhr"]].round(2)

# %% [markdown]
# The profile is the blue curve on the left. The star marks step 9, whose held-out chi-square,
# `cv_lrt`, is 124. Steps 10 and 11 are nearly as good, so the exact cut is uncertain. The middle
# panel draws the box, with open circles for censored women and a grey band for the cut's
# uncertainty.
#
# Below, the left plot shows how far each cut has moved as the support shrinks; read it from right
# to left. The right plot shows which covariate the folds peeled at each step. The folds mostly
# agree on CD4 for eleven steps, and disagree after that.

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
bump.plot_importance(peeled, ax=left)
bump.plot_usage(peeled, ax=right)
plt.show()

# %% [markdown]
# **Predict.** The panel below redraws the profile as you change the settings. With a peel fraction
# of 0.3, will the best step come sooner or later, and will its box be much different?

# %%
survkit.widgets.bump_panel(wihs)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# Sooner, at step 3, and with a similar cut: CD4 up to 2.44, in place of 2.8.
#
# </details>
#
# ## Refinement
#
# Each condition of a box, such as `cd4 <= 2.8`, is called a face, like a side of a real box. A peel
# is never undone, so an early peel that won by chance leaves a useless face for good. PRIM
# therefore follows peeling with *pasting*, which moves faces outwards again. survkit's
# [refinement](glossary.md#bump-hunting) goes further: it moves each face in turn to its best cut,
# or drops it, until nothing changes. It starts from each step's box. It also starts from the best
# of a coarse grid of boxes that use one or two covariates.
#
# Here are both searches on simulated data with a known box.

# %%
planted = survkit.simulate.planted_box("interior", random_state=0)
fig, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, refine in zip(axes, [False, True], strict=True):
    hunter = BumpHunter(refine=refine, random_state=0).fit(planted.X, planted.y)
    bump.plot_box(hunter, "x0", "x1", ax=ax)
    print(f"{hunter.rule_}: held-out chi-square {hunter.summary().cv_lrt[1]:.0f}")
fig.suptitle(f"Peeled (left) and refined (right). Simulated truth: {planted.truth['rule']}")
plt.show()

# %% [markdown]
# Peeling alone went astray at the first step, and its rule uses neither true covariate. The refined
# search finds the box, though it keeps one needless condition, on `x5`.
#
# ## The refinement score, step by step
#
# To choose the best cut, refinement needs a score that can compare boxes with different numbers of
# faces. We build it in four steps, for the WIHS box `cd4 <= 2.8`.
#
# **Step 1: count observed and expected events.** At each event time, divide the events by the
# number at risk: lesson 0's $d_k / n_k$. Add these up as far as a woman's
# own time $t$. This is the Nelson-Aalen estimate of the
# [cumulative hazard](glossary.md#times-and-curves) $H(t)$, and it is the number of events expected
# of her if everyone has the same hazard. Summing over the box gives its expected events $E$, to set
# against the $O$ observed. Over the whole cohort both sums equal $D$, the number of events.

# %%
km = survkit.kaplan_meier(wihs.y)
cumulative_hazard = (km.events / km.at_risk).cumsum()
expected = np.interp(wihs.time, km.time, cumulative_hazard)
D = wihs.event.sum()
assert np.isclose(expected.sum(), D)

# %%
cd4 = wihs.X["cd4"]
observed_in_box = wihs.event[cd4 <= 2.8].sum()
expected_in_box = expected[cd4 <= 2.8].sum()
print(f"O = {observed_in_box}, E = {expected_in_box:.1f}, D = {D}")

# %% [markdown]
# **Step 2: give the box its own hazard.** Let it be $\theta$ times the cohort's hazard $h$, which
# we treat as known. A woman's likelihood is her chance of staying free of the event until $t$,
# times her hazard $\theta h(t)$ if she then had it. That chance is always $e$ to the minus
# cumulative hazard, here $e^{-\theta H(t)}$. Take logs, add over the box,
# and leave out the terms without $\theta$:
#
# $$
# \ell(\theta) = O \log \theta - \theta E.
# $$
#
# This is the log likelihood of a Poisson count with mean $\theta E$. Its slope, $O / \theta - E$,
# is zero at $\theta = O / E$, a ratio that you may know as the standardised incidence ratio.
#
# **Step 3: measure how much better that fits.** Compared with $\theta = 1$, the log likelihood
# rises by
#
# $$
# \ell(O / E) - \ell(1) = O \log \frac{O}{E} - (O - E).
# $$
#
# The women outside get a multiplier too. They have $D - O$ events where $D - E$ were expected, so
# their rise ends in $+(O - E)$, which cancels the box's $-(O - E)$. Twice the total rise is the
# likelihood-ratio statistic:
#
# $$
# G = 2 \left[ O \log \frac{O}{E} + (D - O) \log \frac{D - O}{D - E} \right].
# $$


# %%
def likelihood_ratio(box):
    events = wihs.event[box].sum()
    due = expected[box].sum()
    inside = events * np.log(events / due)
    outside = (D - events) * np.log((D - events) / (D - due))
    return 2 * (inside + outside)


# %% [markdown]
# **Step 4: subtract a penalty for each face.** Even a useless face can usually raise $G$ a little.
# With $n$ patients, the Bayesian information criterion (BIC) subtracts $\log n$ for each parameter.
# survkit adds $\log p$, because the face was picked from $p$ covariates. This penalty is a rule of
# thumb, and not a significance test.
#
# $$
# \text{score} = G - \text{faces} \times \log(np).
# $$
#
# Only boxes with $O > E$ count. Trying each CD4 cut from 0.5 to 8 gives the same women as the
# default `BumpHunter`, which refines. (Nobody's count lies between our 2.81 and its 2.83.)

# %%
cuts = np.unique(cd4[cd4.between(0.5, 8)])
G = pd.Series({cut: likelihood_ratio(cd4 <= cut) for cut in cuts})
print(f"cd4 <= {G.idxmax():.2f}: G = {G.max():.0f}; penalty for a face {np.log(485 * 4):.1f}")

# %%
default = BumpHunter(n_permutations=199, random_state=0).fit(wihs.X, wihs.y)
assert np.array_equal(cd4 <= G.idxmax(), default.predict(wihs.X))
default.summary()[["rule", "n", "events", "lrt", "cv_lrt"]].round(1)

# %% [markdown]
# **Predict.** Refinement runs inside every fold too, at every step. What shape will the tuning
# profile have?

# %%
bump.plot_profile(default)
plt.show()

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# It is flat. From any start the CD4 face moves to its best cut, and the other faces are dropped.
#
# </details>
#
# The rings mark the steps that refine to the same box, here all of them. So the starred step has no
# special meaning, and the rule is *not* that row of the peeling table.
#
# ## Why is the refined box's held-out chi-square lower?
#
# The two rules differ by one woman, yet the held-out chi-square is 115 with refinement and 124
# without. The reason is that cross-validation judges a *procedure*, rerun in every fold, and not
# the final rule. Step 9 always keeps about 39% of the women, so its cut can hardly move between
# folds. Refinement estimates the cut afresh from each fold's training outcomes.
#
# But we picked step 9 by looking at the held-out results of all 485 women, and its 124 does not
# allow for that choice. A fair comparison makes peeling choose its step from the training women
# alone, by a second cross-validation among them. This is *nested* cross-validation. We give three
# procedures the same folds, ten times over. Refinement needs no inner folds here, since its step
# hardly matters.


# %%
def three_rules(X, y):
    peeling = BumpHunter(refine=False, random_state=0).fit(X, y)
    refining = BumpHunter(cv=None).fit(X, y)
    return {
        "peeling, always step 9": peeling.rule_at(9),
        "peeling, step chosen in the fold": peeling.rule_,
        "refinement": refining.rule_,
    }


# %%
held_out = {}
fits = []
for repeat in range(10):
    folds = StratifiedKFold(5, shuffle=True, random_state=repeat)
    for train, test in folds.split(wihs.X, wihs.event):
        for name, rule in three_rules(wihs.X.iloc[train], wihs.y[train]).items():
            inside = np.asarray(rule.contains(wihs.X))
            pooled = held_out.setdefault((name, repeat), np.zeros(len(inside), dtype=bool))
            pooled[test] = inside[test]
            trained = survkit.logrank(wihs.y[train], inside[train]).chi2
            fits.append({"procedure": name, "cut": cd4[inside].max(), "chi2": trained})

# %%
chi2 = pd.Series({key: survkit.logrank(wihs.y, box).chi2 for key, box in held_out.items()})
by_procedure = pd.DataFrame(fits).groupby("procedure")
comparison = by_procedure.agg(sd_of_cut=("cut", "std"), training_chi2=("chi2", "mean"))
comparison["held_out_chi2"] = chi2.groupby(level=0).mean()
comparison.round(2)

# %% [markdown]
# These are new folds, so the numbers differ, but the gap is there again: 128 at step 9, against 108
# with refinement. The cut's standard deviation over the folds is 0.11 against 0.30. Once peeling
# must choose its own step, its cut varies nearly as much, and its chi-square falls to 116. So more
# than half of its lead came from being told where to stop.
#
# A small lead remains in this one cohort. Here peeling makes no early mistake for refinement to
# mend, and refinement, which tries every cut, also fits chance patterns. Of the three it does best
# on the training women and worst on those held out, which is the sign of
# [overfitting](glossary.md#is-it-real). (Compare within a column: a chi-square grows with the
# number of women, and a training set has only four fifths of them.) Where peeling does go astray,
# as with the simulated box, refinement gains far more than it loses here.
#
# ## Is the box real?
#
# A [permutation test](glossary.md#is-it-real) asks whether chance alone could give so strong a box.
# survkit scans a grid of boxes on one or two covariates, and adds up their evidence of a raised
# risk into one number. It then does the same for $A$ shuffles of the outcomes among the women,
# which allows for [multiple testing](glossary.md#is-it-real):
#
# $$
# P = \frac{1 + \text{shuffles with as much evidence}}{1 + A}.
# $$

# %%
print(f"p_value_ {default.p_value_:.3f}; p_shape_ {default.p_shape_:.3f}")
default.edges_.round(2)

# %% [markdown]
# No shuffle did as well, so `p_value_` is as small as 199 shuffles allow. It says that *some* box
# stands out, as one would if risk rose smoothly as CD4 fell. `p_shape_` tests whether smooth curves
# are enough. A small value points to a [threshold](glossary.md#how-sure), a jump in risk, or to
# covariates that act together. Here the evidence is only borderline. If there is a threshold,
# `edges_` gives a 95% range for it, 2.18 to 3.08. [Lesson 11](11_how_sure.ipynb) teaches both, and
# finds no sign of a threshold in CD4 itself.
#
# ## Who was left out?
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
    survival = survkit.kaplan_meier(data.y).survival.iloc[-1]
    ratio = survkit.cox_regression(data.X[["cd4"]] <= 2.83, data.y).hr["cd4"]
    rule = BumpHunter(random_state=0).fit(data.X, data.y).rule_
    print(f"{name}: final survival {survival:.2f}; HR of cd4 <= 2.83 {ratio:.1f}; finds {rule}")

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# Up. The women who return add years lived without AIDS, and no events.
#
# </details>
#
# Choosing patients by what happened to them later causes selection bias. Here it cuts the estimated
# survival at the end of follow-up from 0.40 to 0.17. The hazard ratio of our box happens to be the
# same in both groups, though the search prefers a lower cut among all the women. Nobody could have
# known at the start who would be among the 485, so their absolute risks apply to no clinic.
#
# Censoring at HAART has its own limit. The curve shows survival in a world without HAART only if
# starting it was unrelated to prognosis. [Lesson 8](08_study_designs.ipynb) treats it as a
# [competing risk](glossary.md#study-designs).
#
# ## How it misleads
#
# Now search where there is nothing to find: twenty simulated cohorts, in which none of ten
# covariates has any effect.
#
# **Predict.** A z above 1.96 is "significant at 5%". In how many of the twenty will the best box on
# the training rows pass that mark?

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
# <details class="answer"><summary>Answer</summary>
#
# In all twenty. The mark of 1.96 is meant for one comparison chosen in advance.
#
# </details>
#
# This is overfitting at its worst: held out, the same steps scatter round zero. On noise, the
# permutation test errs about once in twenty, so a false alarm or two is to be expected.
#
# A search can return a rule on noise, because some step is bound to look best. So report
# `p_value_`, which says whether there is anything to find, and the held-out statistics, which say
# how well the search's rules carry over to other patients.

# %% [markdown]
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
# `n_boxes` removes the first box's patients and hunts again among the rest, which PRIM calls
# [covering](glossary.md#bump-hunting). Load the veterans' lung cancer trial with
# `survkit.datasets.load_veteran()`, and fit `covering` with up to three boxes and `random_state=0`.

# %% tags=["solution"]
veteran = survkit.datasets.load_veteran()
covering = BumpHunter(n_boxes=3, random_state=0).fit(veteran.X, veteran.y)
covering.summary()[["rule", "n", "events", "lhr"]].round(2)

# %% tags=["check"]
survkit.check_exercise(1, 2, globals())

# %% [markdown] tags=["solution"]
# First come the patients with a poor Karnofsky score of daily function, then two cell types among
# the rest. The cell type is categorical, so each peel of it removes one whole type. The hunt
# stopped by itself at two boxes.

# %% [markdown]
# ### Exercise 3: how much data does a box need?
#
# Simulate cohorts with `survkit.simulate.planted_box(n=n, random_state=seed)`, for seeds 0 to 9, at
# n = 100 and n = 500. Fit `BumpHunter(n_repeats=5, random_state=0)` to each. Its `predict` gives 1
# in the box that it found, and `data.truth["rule"].contains(data.X)` marks the true one. Divide the
# patients in both boxes by those in either, and make `overlap` a dictionary from n to the mean of
# that ratio, which is known as the Jaccard index.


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
# ### Exercise 4: change what a peel aims for
#
# `plain.peel` takes any `criterion(time, event, box)`, where `box` is true for the patients inside.
# Write `event_rate`, the events in the box divided by its person-years of follow-up, and give it to
# `plain.peel` on `wihs`. It returns a list of steps, and the last box holds the women for whom
# `step.keeps(wihs.X)` is true at every step. Set `top_rate` to the event rate in that box. Would
# you trust that box?


# %% tags=["solution"]
def event_rate(time, event, box):
    return event[box].sum() / time[box].sum()


def last_box(criterion):
    steps = plain.peel(wihs.X, wihs.time, wihs.event, criterion=criterion)
    return np.all([step.keeps(wihs.X) for step in steps], axis=0)


top_rate = event_rate(wihs.time, wihs.event, last_box(event_rate))
log_rank_rate = event_rate(wihs.time, wihs.event, last_box(plain.logrank))
print(f"{top_rate:.2f} events a person-year; peeling by log-rank gives {log_rank_rate:.2f}")
print(f"{last_box(event_rate).sum()} women")

# %% tags=["check"]
survkit.check_exercise(1, 4, globals())

# %% [markdown] tags=["solution"]
# Aiming at the rate gives a higher rate, 1.37 against 1.05. But it rests on 26 women who were
# chosen for their outcomes, so expect less in new patients. Unlike z, a rate takes no account of
# how few patients lie behind it. `plain.cross_validate_peeling` accepts your `criterion` too.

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
# hunter first keeps only the strongest, and chooses them again inside every fold.

# %% [markdown]
# ## Take-away
#
# - Peeling shrinks a box towards the riskiest patients, and refinement mends its early mistakes.
# - Cross-validation judges a procedure. To compare two, make every choice inside the folds.
# - Noise yields impressive boxes too. Report `p_value_` and the held-out statistics with the rule.
#
# Next, [lesson 2](02_gene_selection.ipynb) builds a score from many genes in place of a rule from a
# few covariates.
#
# ## Going deeper
#
# **The panel's other settings.** "Averaged" measures each fold on its own in place of pooling them.
# That divides the chi-square by about five, so compare heights only within one technique. Peeling
# by `chs` counts the events in the box and ignores their times. Tuning by `cer` uses one minus the
# [c-index](glossary.md#prediction).
#
# **The paper's Table 6.** The published box for these same women is CD4 up to 6.79 and age from
# 29.22, with 262 women and a cross-validated chi-square of 32.5. It comes from the R package
# PRIMsrc, whose rules `primsrc_compatible=True` follows.

# %%
paper = BumpHunter(primsrc_compatible=True, n_repeats=128, random_state=0).fit(wihs.X, wihs.y)
edges = paper.cv_box_.unstack()
table = pd.DataFrame({"age from": edges["lower", "age"], "cd4 up to": edges["upper", "cd4"]})
table = table.join(paper.profile_[["n", "lrt"]]).loc[1:5]
table["published n"] = [436, 398, 364, 325, 262]
table["published lrt"] = [16.90, 18.69, 29.28, 32.17, 32.51]
table.round(1)

# %% [markdown]
# The small differences come from the random folds. Why is this box so much weaker than ours? The
# paper's equation 6, which we used by hand, scores a peel by its gain over the *current box*. The
# package instead takes the gain over what *that same covariate* offered one step earlier. A
# covariate that has just been useful is then at a disadvantage, so the search keeps turning away
# from CD4 before it reaches the low counts where the risk is.
#
# ## References
#
# - Friedman JH, Fisher NI (1999). Bump hunting in high-dimensional data. *Statistics and Computing*
#   9:123-143. The origin of PRIM: peeling, pasting and covering.
# - Dazard JE, Choe M, LeBlanc M, Rao JS (2015). Cross-validation and peeling strategies for
#   survival bump hunting using recursive peeling methods. *arXiv* 1501.03856. The method of this
#   lesson; the refinement and its score are survkit's additions.
# - LeBlanc M, Jacobson J, Crowley J (2002). Partitioning and peeling for constructing prognostic
#   groups. *Statistical Methods in Medical Research* 11:247-274. Earlier peeling for prognosis.
# - LeBlanc M, Crowley J (1992). Relative risk trees for censored survival data. *Biometrics*
#   48:411-425. Trees, another way to find groups at different risk.
# - Bacon MC, von Wyl V, Alden C, et al. (2005). The Women's Interagency HIV Study: an observational
#   cohort brings clinical sciences to the bench. *Clinical and Diagnostic Laboratory Immunology*
#   12:1013-1019. The cohort.
# - Royston P, Altman DG, Sauerbrei W (2006). Dichotomizing continuous predictors in multiple
#   regression: a bad idea. *Statistics in Medicine* 25:127-141. Read it next, for what a cut loses.
