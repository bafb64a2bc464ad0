# %% [markdown]
# # Forest Search: does the treatment harm anyone?
#
# A trial shows that a treatment works on average. Is there a kind of patient who would be better
# off without it? Forest Search, which we take from slides by León, answers by brute force. It lists
# every subgroup that a few simple conditions can describe, keeps those in which the treated fare
# clearly worse, and then asks of each: *however I split these patients in two, do both halves show
# harm?*
#
# A search of a thousand subgroups will often find something. **What it finds is a hypothesis for
# the next trial**, not a reason to withhold treatment, and half of this lesson is about why.
#
# ## Objectives
#
# By the end you can
#
# - judge one subgroup by splitting it, by hand;
# - run a search for harm or for benefit, and say how its winner depends on the cuts;
# - explain the winner's curse, and correct a hazard ratio for it;
# - test whether the treatment's effect differs at all, allowing for the whole search.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit
from survkit import ForestSearch, forest

pd.set_option("display.max_colwidth", 70, "display.width", 120, "display.max_columns", 20)

# %% [markdown]
# ## One split by hand
#
# The German Breast Cancer Study Group (GBSG) followed 686 women until recurrence or death, and 246
# of them had hormonal therapy. We measure its effect by the Cox hazard ratio, treated against
# control, so a value above 1 means harm. Compare the whole study with one subgroup: women in their
# middle and late forties whose tumours have few progesterone receptors (`pgr`).

# %%
gbsg = survkit.datasets.load_gbsg()
rule = survkit.Rule([("age", ">", 43), ("age", "<=", 50), ("pgr", "<=", 110)])
members = np.flatnonzero(rule.contains(gbsg.X))


def hazard_ratio(rows, data=gbsg):
    return survkit.cox_regression(data.treatment[rows, None], data.y[rows]).hr.iloc[0]


print(f"everyone: {hazard_ratio(np.arange(686)):.2f}")
print(f"the {len(members)} with {rule}: {hazard_ratio(members):.2f}")

# %% [markdown]
# The therapy helps overall, yet here it seems to multiply the hazard by 2.7. That passes the
# method's **screen**, a hazard ratio of at least 1.5. But a few unlucky patients could be behind
# it. So shuffle the subgroup and cut it in two: the split is *consistent with harm* if both halves
# reach 1.25. With $\hat\beta(S)$ the log hazard ratio in subgroup $S$, and $S_1$ and $S_2$ the
# halves, the two demands are
#
# $$
# \hat\beta(S) \ge \log 1.5, \qquad \min\left\{\hat\beta(S_1),\, \hat\beta(S_2)\right\} \ge \log 1.25.
# $$

# %%
rng = np.random.default_rng(0)


def one_split():
    return [hazard_ratio(half) for half in np.array_split(rng.permutation(members), 2)]


np.round(one_split(), 2)

# %% [markdown]
# **Predict.** Each half has only about eleven treated women. Out of 300 splits, in what share will
# both halves still reach 1.25: a half, three quarters, nearly all?

# %%
by_hand = np.mean([min(one_split()) >= 1.25 for _ in range(300)])
print(f"consistency: {by_hand:.2f}")

# %% [markdown]
# That share is the subgroup's **consistency**. A subgroup needs 0.90 to be selected. Keep in mind
# that the two halves are not independent replications. They are the very patients for whom the
# subgroup was chosen, so high consistency says that the effect is large for its standard error, and
# not that it would appear again.
#
# ## The slides' table
#
# Each cut gives two conditions, such as `age <= 50` and `age > 50`. The search tries every
# combination of up to `max_factors` conditions, or **factors** (two by default), that has at least
# 60 patients, and 10 events in each arm. These cuts give the table in León's slides.

# %%
cuts = {"er": [0, 36, 103], "pgr": [8, 74, 110, 132], "age": [43, 50]}
cuts |= {"grade": [2], "nodes": [3], "size": [25]}


def search(data, **settings):
    return ForestSearch(random_state=0, **settings).fit(data.X, data.y, treatment=data.treatment)


slides = search(gbsg, cuts=cuts, max_factors=4, n_splits=20_000)
print(f"{slides.n_searched_} rules tried, {len(slides.candidates_)} pass the screen")
slides.candidates_.head(12).round(3)

# %%
ours = slides.candidates_[slides.candidates_.rule == rule].iloc[0]
assert np.isclose(ours.hr, hazard_ratio(members))
assert abs(ours.consistency - by_hand) < 0.03  # 300 splits leave some noise

# %% [markdown]
# The library agrees with our hand calculation. Eleven subgroups reach 0.90, the same eleven as in
# the slides, and they are all variations on one theme. The top two are so close that the luck of
# the splits decides between them.
#
# ## The winner depends on the cuts
#
# Nothing in nature says 43 or 110. The slides also list cuts at age 33, at grade 1 and at the
# menopause. The default, `cuts="auto"`, uses each covariate's quartiles and mean, and `"grf"` adds
# cuts proposed by decision trees, which divide the patients wherever the treatment's effect seems
# to change, and so have seen the outcomes. In 2024 the author analysed the same study with two
# factors and gentler thresholds, taking the largest consistent subgroup.
#
# **Predict.** Will these analyses find the same women?

# %%
more_cuts = cuts | {"age": [33, 43, 50], "grade": [1, 2], "meno": [0]}
gentle = {"screen_hr": 1.25, "split_hr": 1.0, "select": "largest"}
analyses = {
    "the slides' cuts": slides,
    "three more cuts": search(gbsg, cuts=more_cuts, max_factors=4),
    "quartiles and mean": search(gbsg, max_factors=4),
    "2024 settings, tree cuts": search(gbsg, cuts="grf", **gentle),
}
winners = {name: each.summary().loc["subgroup"] for name, each in analyses.items()}
pd.DataFrame(winners.values(), index=list(winners))[["rule", "n", "hr"]].round(2)

# %% [markdown]
# Four reasonable analyses give four answers, and one of them is that there is no subgroup. That is
# an ordinary result: `rule_` is `None`. The last answer, tumours with no oestrogen receptors, at
# least has biology on its side, since hormonal therapy acts through those receptors. Settle the
# cuts and thresholds before you look at outcomes, because no correction below can account for
# analyses that you tried and put aside.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9.6, 3.8), layout="constrained")
forest.plot_candidates(slides, ax=left)
forest.plot_survival(slides, at_risk=False, ax=right)
plt.show()

# %% [markdown]
# **Predict.** The winner needs three conditions. What will be left if you allow only two? And if
# you then ask only that both halves reach 1.0? Try it. The panel makes fewer splits, so it opens on
# the runner-up.

# %%
survkit.widgets.forest_panel(gbsg, cuts=cuts, max_factors=4)

# %% [markdown]
# With two conditions no subgroup is consistent enough. Lower the bar for the halves to 1.0, and the
# winner comes from a different family: tumours with no oestrogen receptors. The panel picks
# `er <= 0 & pgr <= 8`, in a near tie with `er <= 0` alone.
#
# ## The winner's curse
#
# Every subgroup's estimate is its true effect plus luck, and we chose the winner for having a large
# estimate. So its luck was probably good, and will not come again. We can watch this happen in
# simulated trials, where the treatment multiplies each patient's hazard by 1.5 in one subgroup and
# helps everyone else. For each winner, we measure the same rule again in a large new trial.

# %%
new_trial = survkit.simulate.gbsg_trial(20_000, hr=1.5, random_state=1000)
rows = []
for seed in range(40):
    trial = survkit.simulate.gbsg_trial(700, hr=1.5, random_state=seed)
    found = search(trial, cuts=trial.truth["cuts"], max_factors=4)
    if found.rule_ is not None:
        found = search(trial, cuts=trial.truth["cuts"], max_factors=4, n_bootstrap=300)
        again = hazard_ratio(found.rule_.contains(new_trial.X), new_trial)
        rows.append([*found.estimates_.loc["subgroup", ["hr", "hr_corrected"]], again])
curse = pd.DataFrame(rows, columns=["as found", "corrected", "in a new trial"])
print(f"{len(curse)} of 40 trials find a subgroup")
true_group = hazard_ratio(new_trial.truth["rule"].contains(new_trial.X), new_trial)
assert np.isclose(curse["in a new trial"].max(), true_group)
curse.median().round(2)

# %%
plt.plot(curse.T, "o-", color="grey", alpha=0.6)
plt.axhline(1, color="black", linestyle=":")
plt.ylabel("Hazard ratio in the selected subgroup")
plt.title("Simulated trials: each line is one winner")
plt.show()

# %% [markdown]
# Every winner shrinks in the new trial. The lines that meet at the top are the searches that found
# the true subgroup. Even they end below 1.5, partly by the new trial's luck, and partly because a
# hazard ratio pooled over unlike patients lies nearer 1 than each patient's own.
#
# The middle column is the **bootstrap's** attempt to foresee the shrinking without new patients. It
# draws resample $b$, as many patients as the trial had, at random with replacement. It **repeats
# the whole search** on them, which gives a winner $H_b$ in place of our $H$. Write $\hat\beta_b$
# for a log hazard ratio measured in that resample. The corrected estimate is the mean, over the
# resamples that find a subgroup, of
#
# $$
# \hat\beta(H) - \left[\hat\beta_b(H_b) - \hat\beta(H_b)\right] - \left[\hat\beta_b(H) - \hat\beta(H)\right].
# $$
#
# The first bracket is how much better the resample's winner looks there than in the original data.
# The second is the resample's luck in our own subgroup. In the median the result lands close to the
# new trial, though any one winner may be far off. But the correction removes only part of the luck:
# where nobody is harmed, a winner's corrected ratio still tends to lie above 1. So it cannot say
# whether the subgroup is real. Its interval comes from the same resamples.
#
# ## The verdict
#
# The question is whether the treatment's effect *differs* between patients. `p_heterogeneity_`
# answers it. It fits a model in which the effect is the same for everyone, though it may change with
# time, and which allows for the strongest covariates. Each
# patient then gets a score $r_i$: her observed minus expected events, times her arm (1 if treated,
# 0 if not) less her chance of being treated, so that it is positive if she fared badly on treatment
# or well on control. If $v_i$ is its variance, and candidate $S$ holds the share $s$ of all the
# variance, the statistic is
#
# $$
# \max_S \; \frac{\sum_{i \in S} r_i - s \sum_i r_i}{\sqrt{s (1 - s) \sum_i v_i}}.
# $$
#
# An effect may also slide with a covariate, where no cut does it justice. So a second statistic
# takes the steepest straight line. The test draws new outcomes from the model of one effect, and P
# is the share of draws in which either statistic stands out as much. Taking the maximum in every
# draw pays for the search.
#
# **Predict.** In GBSG the winner's naive interval, which ignores the search, lies well above 1.
# Will the test agree?

# %%
checks = {"n_bootstrap": 1000, "n_permutations": 199, "cv": 10, "n_repeats": 5}
checked = search(gbsg, cuts=cuts, max_factors=4, **checks)
blind = search(gbsg, max_factors=4, n_permutations=199)
checked.plot()
plt.show()

# %%
print(f"heterogeneity P with the slides' cuts: {checked.p_heterogeneity_:.3f}")
print(f"heterogeneity P with the default cuts: {blind.p_heterogeneity_:.2f}")
print(f"P against no effect in anyone: {checked.p_value_:.2f}")
checked.estimates_[["n", "hr", "hr_corrected", "lower", "upper"]].round(2)

# %% [markdown]
# It does not. The slides' cuts come nearer, but cuts such as age 43 and `er <= 0` were proposed
# by trees that had seen these outcomes, and the test pays only for the search that it is shown. The
# default cuts, quartiles and means, owe nothing to the outcomes, and their P is the one to report:
# these data do not establish that the effect differs.
#
# The last P, `p_value_`, shuffles the arms. It tests whether the treatment does nothing *in
# anyone*, which is another question, as the next section shows.
#
# With the default 1000 splits the runner-up has won. Its hazard ratio falls from 2.9 to below 1.7,
# and the interval now includes benefit. The slides publish 1.47 (0.68, 3.19) for their winner. The
# complement's estimate hardly moves, because it was not chosen for being extreme, though its
# interval widens to reach 1.
#
# We asked for one more check. Cross-validation searches nine tenths of the patients and applies the
# winner to the other tenth. Its `sensitivity` is the share of our subgroup who are flagged again
# when held out, `ppv` is the share of the flagged who are in our subgroup, and `hr` is the hazard
# ratio among all who are flagged.

# %%
checked.stability_.median().round(2)

# %% [markdown]
# So a similar group keeps turning up, which is natural when the training sets overlap so much. Held
# out, its hazard ratio drops from 2.9 to 1.8. Even that flatters, because every fold was given cuts
# that had seen all the outcomes.
#
# ## A null trial
#
# How often does the search raise a false alarm? We simulate trials in which the treatment has one
# hazard ratio for everyone, so that there is no subgroup to find: it helps all, does nothing, or
# harms all alike.
#
# **Predict.** In which will the search find a subgroup? In which will each P fall below 0.05?

# %%
alarms = []
for effect, ratio in {"helps all": 0.7, "does nothing": 1.0, "harms all": 1.4}.items():
    for _ in range(60):
        arm = rng.integers(2, size=686)
        failure, censoring = rng.exponential(1 / ratio**arm), rng.uniform(0, 1.5, 686)
        null = survkit.SurvivalData(
            gbsg.X, np.minimum(failure, censoring), failure < censoring, arm
        )
        fit = search(null, cuts=cuts, n_splits=100, n_permutations=39)
        alarms.append([effect, bool(fit.rule_), fit.p_value_ <= 0.05, fit.p_heterogeneity_ <= 0.05])
alarms = pd.DataFrame(alarms, columns=["effect", "subgroup", "p_value_", "p_heterogeneity_"])
alarms.groupby("effect", sort=False).mean().round(2)

# %% [markdown]
# The thresholds are no significance test. False alarms are rare only when the overall benefit keeps
# every subgroup far from 1.5. When the treatment harms everyone, `p_value_` is often small, and
# rightly so, yet the subgroup is still a fiction. Only the heterogeneity test stays near one in
# twenty in every row.
#
# The slides justify the thresholds with the curves below. In a subgroup with $d$ events, the two
# halves' estimates $W_1$ and $W_2$ are about normal with variance $8/d$, and the curves are
#
# $$
# \Pr\left(\tfrac12 (W_1 + W_2) \ge \log 1.5 \;\text{ and }\; \min(W_1, W_2) \ge \log 1.25\right).
# $$
#
# That is the chance that one subgroup, known in advance, passes the screen and a single split. The
# curves assume that 55% of its patients have an event. With no true effect fewer than one such
# subgroup in ten passes, but the search tries hundreds, so this is neither its false-alarm rate nor
# its power.

# %%
forest.plot_detection()
plt.show()

# %% [markdown]
# ## Searching for benefit
#
# The same search can look for those who gain most. In the ACTG 175 HIV trial, zidovudine with
# didanosine did little better overall than didanosine alone. The source table also has columns
# measured after randomisation, such as the CD4 count at 20 weeks. Treatment changes those, so a
# subgroup defined by them would compare unlike patients, and the loader leaves them out.

# %%
actg = survkit.datasets.load_actg175()
settings = {"direction": "benefit", "screen_hr": 0.6, "split_hr": 0.8, "select": "largest"}
benefit = search(actg, n_bootstrap=500, n_permutations=199, **settings)
print(f"{benefit.rule_}: heterogeneity P = {benefit.p_heterogeneity_:.2f}")
benefit.estimates_[["n", "hr", "hr_corrected", "lower", "upper"]].round(2)

# %% [markdown]
# This is the subgroup that the author reports: patients over 34 with at most about two years of
# earlier therapy. His published corrected estimate is 0.59 (0.37, 0.94). Ours is weaker, and its
# interval includes 1. The heterogeneity P gives the same verdict: it is something for another trial
# to test.
#
# ## Exercises
#
# ### Exercise 1: a treatment that does nothing
#
# Shuffle GBSG's arms with `np.random.default_rng(seed).permutation(gbsg.treatment)`, for seeds 0 to
# 19, so that the treatment does nothing. Fit `ForestSearch(random_state=0)` to each shuffle, with
# the default cuts and two factors. Set `false_alarms` to the number of the 20 that find a subgroup.

# %% tags=["solution"]
shuffles = [np.random.default_rng(seed).permutation(gbsg.treatment) for seed in range(20)]
fits = [ForestSearch(random_state=0).fit(gbsg.X, gbsg.y, treatment=arm) for arm in shuffles]
false_alarms = sum(fit.rule_ is not None for fit in fits)
false_alarms

# %% tags=["check"]
survkit.check_exercise(5, 1, globals())

# %% [markdown] tags=["solution"]
# With the default cuts, which outnumber the slides', an inert treatment "harms" somebody in 14 of
# 20 trials. Finding a subgroup is then no evidence at all.

# %% [markdown]
# ### Exercise 2: consistency without splitting
#
# The halves of a split fall about equally far on either side of the whole subgroup's estimate
# $\hat\beta$, and that distance has about the subgroup's standard error. So with $\Phi$ the normal
# distribution function, `scipy.stats.norm.cdf`, the consistency should be near
#
# $$
# 2 \, \Phi\left(\frac{\hat\beta - \log 1.25}{\mathrm{se}}\right) - 1.
# $$
#
# Compute this for the women in `members`, as `approximate`. `survkit.cox_regression` gives `beta`
# and `se`.

# %% tags=["solution"]
from scipy.stats import norm

inside = survkit.cox_regression(gbsg.treatment[members, None], gbsg.y[members]).iloc[0]
approximate = 2 * norm.cdf((inside.beta - np.log(1.25)) / inside.se) - 1
print(f"{approximate:.3f}")

# %% tags=["check"]
survkit.check_exercise(5, 2, globals())

# %% [markdown] tags=["solution"]
# The formula gives 0.984, where 20,000 splits gave 0.973. So consistency is little more than a z
# statistic on another scale. It uses the same evidence as the hazard ratio, and adds no
# confirmation.

# %% [markdown]
# ### Exercise 3: a second opinion
#
# `survkit.baselines.GRF` takes another road: it scores each patient's gain in mean survival with
# random forests, and divides the scores with a small tree. Fit it to GBSG with `random_state=0`.
# Store in `in_common` the number of women who are in both its subgroup and `rule`.

# %% tags=["solution"]
grf = survkit.baselines.GRF(random_state=0).fit(gbsg.X, gbsg.y, treatment=gbsg.treatment)
in_common = np.sum(grf.predict(gbsg.X) & rule.contains(gbsg.X))
print(f"{grf.rule_}: {grf.predict(gbsg.X).sum()} women, {in_common} in common")

# %% tags=["check"]
survkit.check_exercise(5, 3, globals())

# %% [markdown] tags=["solution"]
# GRF agrees with the 2024 analysis, but only 27 of its 82 women are among the slides' 118. Two
# methods that agree on the same data are still one piece of evidence.

# %% [markdown]
# ## Your data
#
# You need two arms, randomised, and covariates measured before treatment. In observational data the
# search finds confounding as readily as harm. `adjust=` allows for the confounders that you name,
# and only for those. Even GBSG's arms differ in age and menopausal status.
#
# ```python
# data = survkit.read("trial.csv", time="months", event="died", treatment="treated")
# search = survkit.ForestSearch(n_bootstrap=1000, n_permutations=999, cv=10, random_state=0)
# search.fit(data.X, data.y, treatment=data.treatment).summary()
# ```
#
# Report the heterogeneity P first, then the cuts, the thresholds and the corrected interval. With
# `select="interaction"` the winner is the candidate that differs most from the rest. When the next
# trial has been run, `search.score(new.X, new.y, new.treatment)` gives the one log-rank z that
# tests your hypothesis. Subgroups that a protocol named in advance need no search: lesson 10 tests
# those.
#
# ## Take-away
#
# - Forest Search finds the subgroup that looks most consistently harmed. It often finds one where
#   there is none.
# - The winner's hazard ratio is too large, and the bootstrap removes only part of the excess.
# - The verdict is `p_heterogeneity_`, from cuts that were fixed before anyone saw the outcomes.
#
# Next, [lesson 6](06_adni_like.ipynb) sets all the methods on one simulated cohort, where we can
# check their answers.
