# %% [markdown]
# # Forest Search: does the treatment harm anyone?
#
# A trial shows that a treatment works on average. Is there a kind of patient who would be better
# off without it? León's Forest Search lists every subgroup that a few simple conditions can
# describe, and keeps those in which the treated fare clearly worse. It then asks of each: *however
# I split these patients in two, do both halves show harm?*
#
# Looking at a thousand subgroups is [multiple testing](glossary.md#is-it-real), and will often find
# something by chance. **What the search finds is a hypothesis for the next trial**, not a reason to
# withhold treatment.
#
# ## Objectives
#
# By the end you can
#
# - judge one subgroup by splitting it, by hand;
# - read the whole search as code, run it, and change it;
# - explain the winner's curse, and correct a subgroup and its complement for it;
# - test whether the treatment's effect differs at all, allowing for the whole search.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit
from survkit import ForestSearch, forest, plain

pd.set_option("display.max_colwidth", 70, "display.width", 120, "display.max_columns", 20)

# %% [markdown]
# ## One split by hand
#
# The German Breast Cancer Study Group (GBSG) followed 686 women until recurrence or death, and 246
# of them had hormonal therapy. We measure its effect by the
# [hazard ratio](glossary.md#the-cox-model), treated against control, so a value above 1 means harm.
# Compare the whole study with one subgroup: women aged 44 to 50 whose tumours have few progesterone
# receptors (`pgr`).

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
# method's first demand, the **screen**: a hazard ratio of at least 1.5. But a few early recurrences
# could be behind it. So we shuffle the subgroup and cut it in two. The split is *consistent with
# harm* if the hazard ratio in both halves reaches 1.25. With $\hat\beta(S)$ the log hazard ratio in
# subgroup $S$, and $S_1$ and $S_2$ the halves, the two demands are
#
# $$
# \hat\beta(S) \ge \log 1.5, \qquad
# \min\left\{\hat\beta(S_1),\, \hat\beta(S_2)\right\} \ge \log 1.25.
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
# <details class="answer"><summary>Answer</summary>
#
# Nearly all: 98% of the splits. The halves fall on either side of 2.7, which leaves a lot of room
# above 1.25.
#
# </details>
#
# That share is the subgroup's [consistency](glossary.md#treatments-and-subgroups), and it must
# reach 0.90. The halves are not independent replications: they are the very patients for whom the
# subgroup was chosen. High consistency says that the effect is large for its standard error, and
# not that it would appear again.
#
# ## The whole algorithm
#
# The search repeats that calculation for every subgroup. Here it is, from `survkit.plain`, where
# each method is written to be read.

# %%
plain.source(plain.consistency, plain.forest_search)

# %% [markdown]
# `consistency` is our hand calculation. `forest_search` takes five steps:
#
# 1. `distinct_rules` lists every combination of up to `max_factors` conditions ("factors"). It
#    skips a rule that picks nearly the same patients as a shorter one.
# 2. The rule's members, `H`, must number at least 60, with 10 events in each arm.
# 3. Their hazard ratio must pass the screen. A subgroup that gets this far is a **candidate**.
# 4. Their consistency must reach 0.90.
# 5. What remains is sorted by `prefer`, and the first is the **winner**.
#
# Let us run it on five cuts. Each cut gives two conditions, such as `age <= 50` and `age > 50`.

# %%
few_cuts = {"age": [43, 50], "pgr": [74, 110], "er": [0]}  # er: oestrogen receptors
conditions = {}
for column, values in few_cuts.items():
    for value in values:
        conditions[f"{column} <= {value}"] = gbsg.X[column] <= value
        conditions[f"{column} > {value}"] = gbsg.X[column] > value

# %%
by_plain = plain.forest_search(conditions, gbsg.time, gbsg.event, gbsg.treatment, max_factors=3)
by_plain = pd.DataFrame(by_plain)
by_plain.round(2)

# %% [markdown]
# Two subgroups remain: ours, and a slightly narrower one.
#
# ## The fast estimator
#
# `ForestSearch` does the same much faster. It must find the same subgroups with the same hazard
# ratios. It draws its own random splits, so the consistencies agree only roughly.


# %%
def search(data, **settings):
    estimator = ForestSearch(random_state=0, **settings)
    return estimator.fit(data.X, data.y, treatment=data.treatment)


fast = search(gbsg, cuts=few_cuts, max_factors=3).candidates_.query("consistency >= 0.9")
assert fast.n.tolist() == by_plain.n.tolist()
assert np.allclose(fast.hr, by_plain.hr)
assert np.allclose(fast.consistency, by_plain.consistency, atol=0.03)

# %% [markdown]
# Now we can afford the search in the slides where León presented the method: twelve cuts, and up to
# four conditions.

# %%
cuts = {"er": [0, 36, 103], "pgr": [8, 74, 110, 132], "age": [43, 50]}
cuts |= {"grade": [2], "nodes": [3], "size": [25]}
slides = search(gbsg, cuts=cuts, max_factors=4, n_splits=20_000)
print(f"{slides.n_searched_} rules tried, {len(slides.candidates_)} pass the screen")
slides.candidates_[["rule", "n", "hr", "consistency", "status"]].head(12).round(3)

# %% [markdown]
# Eleven subgroups reach 0.90, the same eleven as in the slides, and all are variations on ours. The
# top two are so close that the random splits decide between them.
#
# ## Other cuts and thresholds
#
# Nothing in nature says 43 or 110. We try three other analyses. The first adds three cuts that the
# slides also list. The second takes the default, each covariate's quartiles and mean. The third
# follows León and colleagues (2024): it allows two conditions, lowers the limits of 1.5 and 1.25,
# and takes the largest consistent subgroup. With `cuts="grf"` it also takes cuts from
# [policy trees](glossary.md#treatments-and-subgroups), which divide the patients wherever the
# treatment's effect seems to change.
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
for name, each in analyses.items():
    print(f"{name}: {each.rule_} ({each.predict(gbsg.X).sum()} women)")

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# No. Three more cuts only trim the subgroup, from 118 women to 109. But the default cuts find no
# subgroup, so `rule_` is `None`, which is an ordinary result. The 2024 settings find a different
# group: tumours with no oestrogen receptors. That one is at least plausible, since hormonal therapy
# acts through those receptors.
#
# </details>
#
# Settle the cuts and thresholds before you look at outcomes, because no correction below can
# account for analyses that you tried and put aside. The figure returns to the slides' search, and
# shows its candidates and the survival in each arm.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9.6, 3.8), layout="constrained")
forest.plot_candidates(slides, ax=left)
forest.plot_survival(slides, at_risk=False, ax=right)
plt.show()

# %% [markdown]
# **Predict.** The winner needs three conditions. What will be left if you allow only two? And if
# you then ask only that both halves reach 1.0? Try it. The panel makes fewer random splits, so it
# starts with the second subgroup of the table above as its winner.

# %%
survkit.widgets.forest_panel(gbsg, cuts=cuts, max_factors=4)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# With two conditions no subgroup is consistent enough. When the halves need only reach 1.0, the
# winner is `er <= 0 & pgr <= 8`, in a near tie with `er <= 0` alone.
#
# </details>
#
# ## The winner's curse
#
# Every subgroup's estimate is its true effect plus a chance error. We chose the winner for its
# large estimate, so its error was probably upward, and will not recur. This selection bias is the
# [winner's curse](glossary.md#is-it-real).
#
# The [bootstrap](glossary.md#is-it-real) estimates the bias without new patients. It draws as many
# patients as the trial had, at random with replacement: call this resample $b$. It **repeats the
# whole search** on them, which gives a winner $H_b$ in place of our $H$. Write $\hat\beta_b$ for a
# log hazard ratio measured in that resample, and $\hat\beta$ for one in the original trial. The
# corrected estimate is the mean, over the resamples that find a subgroup, of
#
# $$
# \hat\beta(H) - \left[\hat\beta_b(H_b) - \hat\beta(H_b)\right] -
# \left[\hat\beta_b(H) - \hat\beta(H)\right].
# $$
#
# The first bracket is the [optimism](glossary.md#is-it-real): how much more extreme the resample's
# winner looks there than in the original data. The second is the resample's error in our own
# subgroup. It averages near zero, and matters mainly for the
# [confidence interval](glossary.md#is-it-real).
#
# Does the correction work? In these simulated trials the treatment multiplies each patient's hazard
# by 1.5 in one subgroup, and helps everyone else. We measure each winner again in a large new
# simulated trial.

# %%
new_trial = survkit.simulate.gbsg_trial(20_000, hr=1.5, random_state=1000)
rows = []
for seed in range(40):
    trial = survkit.simulate.gbsg_trial(700, hr=1.5, random_state=seed)
    found = search(trial, cuts=trial.truth["cuts"], max_factors=4, n_bootstrap=300)
    if found.rule_ is not None:
        estimate = found.estimates_.loc["subgroup"]
        again = hazard_ratio(found.rule_.contains(new_trial.X), new_trial)
        rows.append([estimate.hr, estimate.hr_corrected, again])

# %%
curse = pd.DataFrame(rows, columns=["as found", "corrected", "in a new trial"])
assert (curse["in a new trial"] < curse["as found"]).all()
print(f"{len(curse)} of 40 trials find a subgroup")
curse.median().round(2)

# %%
plt.plot(curse.T, "o-", color="grey", alpha=0.6)
plt.axhline(1, color="black", linestyle=":")
plt.ylabel("Hazard ratio in the selected subgroup")
plt.title("Simulated trials: each line is one winner")
plt.show()

# %% [markdown]
# Every winner shrinks in the new trial. In the median the correction foresees this well, though for
# any one winner it may be far off. But where nobody is harmed, a winner's corrected ratio still
# tends to lie above 1. So the corrected ratio cannot say whether the subgroup is real.
#
# ## Does the effect differ at all?
#
# A treatment effect that differs between patients is called
# [heterogeneity, or interaction](glossary.md#treatments-and-subgroups). `p_heterogeneity_` tests
# for it. It fits a model with one effect for everyone, and measures how far the most extreme
# subgroup departs from that model. Then it draws new outcomes from the model many times, and finds
# the most extreme subgroup in each draw. P is the share of draws that depart as far as the real
# data. Because every draw is searched too, P allows for the multiple testing.
#
# **Predict.** In GBSG the winner's naive interval, which ignores the search, lies well above 1.
# Will the test agree?

# %%
checks = {"n_bootstrap": 1000, "n_permutations": 199, "cv": 10, "n_repeats": 5}
checked = search(gbsg, cuts=cuts, max_factors=4, **checks)
blind = search(gbsg, max_factors=4, n_permutations=199)
print(f"heterogeneity P with the slides' cuts: {checked.p_heterogeneity_:.2f}")
print(f"heterogeneity P with the default cuts: {blind.p_heterogeneity_:.2f}")

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# It does not. Neither P is below 0.05.
#
# </details>
#
# These data do not establish that the effect differs. The second P is the one to report. Some of
# the slides' cuts, such as age 43, were proposed by trees that had seen these outcomes, and the
# test allows only for the search that it is shown. Quartiles and means owe nothing to the outcomes.
#
# Here are the corrected estimates, for the subgroup and for its **complement**, which is everyone
# else.

# %%
checked.plot()
plt.show()

# %%
columns = ["n", "events", "hr", "hr_corrected", "lower", "upper"]
print(f"{checked.rule_}: hazard ratio at least {checked.hr_bound_:.2f}")
checked.estimates_[columns].round(2)

# %% [markdown]
# This search made the default 1000 splits in place of 20,000, and the earlier runner-up has won.
# Its hazard ratio falls from 2.90 to 1.66, and the interval now includes benefit. `hr_bound_`,
# 0.76, is a 95% lower limit that holds for all the subgroups at once. It too is below 1, and
# [lesson 11](11_how_sure.ipynb) explains it.
#
# We also asked for [cross-validation](glossary.md#is-it-real), which searches nine tenths of the
# patients and applies the winner to the other tenth. Its `sensitivity` is the share of our subgroup
# who are flagged again when held out, and `hr` is the hazard ratio among all who are flagged.

# %%
checked.stability_[["sensitivity", "hr"]].median().round(2)

# %% [markdown]
# A similar group keeps turning up, which is natural when the training sets overlap so much. Held
# out, its hazard ratio is 1.8. Even that is optimistic, because every fold was given cuts that were
# chosen from all the outcomes.
#
# ## Trials with no subgroup
#
# How often does the search raise a false alarm? We simulate trials in which the treatment has one
# hazard ratio for everyone: it helps all, does nothing, or harms all alike. Beside the
# heterogeneity P we record `p_value_`, a [permutation test](glossary.md#is-it-real) that shuffles
# the arms. It tests whether the treatment does nothing *in anyone*.
#
# **Predict.** In which trials will the search find a subgroup? In which will each P fall below
# 0.05?


# %%
def simulate_without_subgroup(ratio):
    arm = rng.integers(2, size=686)
    failure = rng.exponential(1 / ratio**arm)
    censoring = rng.uniform(0, 1.5, 686)
    return survkit.SurvivalData(gbsg.X, np.minimum(failure, censoring), failure < censoring, arm)


# %%
alarms = []
for effect, ratio in {"helps all": 0.7, "does nothing": 1.0, "harms all": 1.4}.items():
    for _ in range(60):
        fit = search(simulate_without_subgroup(ratio), cuts=cuts, n_splits=100, n_permutations=39)
        alarms.append([effect, bool(fit.rule_), fit.p_value_ <= 0.05, fit.p_heterogeneity_ <= 0.05])
alarms = pd.DataFrame(alarms, columns=["effect", "subgroup", "p_value_", "p_heterogeneity_"])
alarms.groupby("effect", sort=False).mean().round(2)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# The search finds a subgroup in 30% of the trials where the treatment does nothing, and in 93%
# where it harms all. There `p_value_` is often small, and rightly so, yet no subgroup differs from
# the rest. Only the heterogeneity test stays near one in twenty in every row.
#
# </details>
#
# So the search's thresholds are not a significance test. False alarms are rare only when an overall
# benefit keeps every subgroup far from 1.5.
#
# ## Searching for benefit
#
# The same search can look for those who gain most. The ACTG 175 HIV trial compared zidovudine plus
# didanosine with didanosine alone. Its table also has columns measured after randomisation, such as
# the CD4 count at 20 weeks. Treatment changes those, so a subgroup defined by them would compare
# unlike patients, and the loader leaves them out.

# %%
actg = survkit.datasets.load_actg175()
everyone = np.arange(len(actg.y))
settings = {"direction": "benefit", "screen_hr": 0.6, "split_hr": 0.8, "select": "largest"}
benefit = search(actg, n_bootstrap=500, n_permutations=199, **settings)
print(f"everyone: {hazard_ratio(everyone, actg):.2f}")
print(f"{benefit.rule_}: heterogeneity P = {benefit.p_heterogeneity_:.2f}")
benefit.estimates_[columns].round(2)

# %% [markdown]
# The winner is the patients over 34 with at most about two years of earlier therapy (`preanti`, in
# days). Its corrected interval includes 1, and the heterogeneity P is large, so it is something for
# another trial to test.
#
# ## Why the complement moves
#
# Look at the second row. Nobody searched for the complement, yet its hazard ratio is corrected from
# 1.05 to 0.85. The reason is that **choosing a subgroup also chooses who is left out**. The two
# groups must average to roughly the trial's overall 0.84. If the search gathers the patients who
# happened to do well on treatment, it leaves behind those who happened to do badly.
#
# The bootstrap therefore applies the same formula to the complement. We can compute its optimism by
# hand: search a resample, and measure the winner and its complement both there and in the original
# trial.

# %%
rng = np.random.default_rng(0)
rows = []
for _ in range(40):
    drawn = rng.choice(everyone, size=len(everyone))
    resample = ForestSearch(cuts=benefit.cuts_, n_splits=100, random_state=0, **settings)
    resample.fit(actg.X.iloc[drawn], actg.y[drawn], treatment=actg.treatment[drawn])
    chosen = resample.rule_.contains(actg.X)
    for name, group in {"subgroup": chosen, "complement": ~chosen}.items():
        in_resample = hazard_ratio(drawn[group[drawn]], actg)
        in_trial = hazard_ratio(group, actg)
        rows.append([name, actg.event[group].sum(), np.log(in_resample), np.log(in_trial)])

# %%
moves = pd.DataFrame(rows, columns=["group", "events", "in resample", "in trial"])
moves = moves.groupby("group", sort=False).mean()
moves[["in resample", "in trial"]] = np.exp(moves[["in resample", "in trial"]])
moves["optimism"] = moves["in resample"] / moves["in trial"]
moves["corrected"] = benefit.estimates_.hr / moves.optimism
moves.round(2)

# %% [markdown]
# On average a resample's winner has a hazard ratio of 0.55 there, and 0.70 in the trial. Its
# complement errs the other way: 1.17 there, and 0.98 in the trial. So the search inflates a
# complement's ratio by a factor of about 1.19, and dividing 1.05 by that gives 0.89. The library's
# 0.85 is the same calculation with 500 resamples in place of our 40, and with the second bracket of
# the formula in "The winner's curse".
#
# The size of the move depends on how much of the trial the search takes away. Here the resamples'
# winners hold about half of the 231 events, so the two errors are about equal and opposite. GBSG's
# winner holds only 39 of 299 events. Its error is diluted in a large complement, which moved only
# from 0.58 to 0.62.
#
# The correction is rough: it comes from the resamples' winners, and ours is smaller, with just 72
# events. But it removes a tempting conclusion: the naive 1.05 is not evidence that the other
# patients gain nothing.

# %% [markdown]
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
# With the default cuts, which outnumber the slides', a treatment that does nothing "harms" somebody
# in 14 of 20 trials. Merely finding a subgroup is very weak evidence.

# %% [markdown]
# ### Exercise 2: consistency without splitting
#
# The halves of a split fall about equally far on either side of the whole subgroup's estimate
# $\hat\beta$, and each half's departure from it has a standard deviation close to the subgroup's
# standard error. Both halves pass if that departure is less than $\hat\beta - \log 1.25$. So with
# $\Phi$ the normal distribution function, `scipy.stats.norm.cdf`, the consistency should be near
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
# `survkit.baselines.GRF` takes another road: it estimates each patient's gain in mean survival with
# a random forest, an average of many decision trees. One small tree then divides the patients by
# that gain. Fit it to GBSG with `random_state=0`, as you would `ForestSearch`; `predict` marks its
# subgroup. Store in `in_common` the number of women who are in both its subgroup and `rule`.

# %% tags=["solution"]
grf = survkit.baselines.GRF(random_state=0).fit(gbsg.X, gbsg.y, treatment=gbsg.treatment)
in_common = np.sum(grf.predict(gbsg.X) & rule.contains(gbsg.X))
print(f"{grf.rule_}: {grf.predict(gbsg.X).sum()} women, {in_common} in common")

# %% tags=["check"]
survkit.check_exercise(5, 3, globals())

# %% [markdown] tags=["solution"]
# GRF agrees with the 2024 analysis, but only 27 of its 82 women are among the slides' 118. The
# agreement is no confirmation: both used the same women, and that analysis took cuts from such
# trees.

# %% [markdown]
# ### Exercise 4: change the algorithm
#
# A doctor can use a short rule more easily than a long one. Write a function that takes a subgroup
# and scores it higher the fewer conditions its `rule` has. Pass it as `prefer` to
# `plain.forest_search`, with our `conditions`, `max_factors=3` and `split_hr=1.0`. Set `n_simplest`
# to the number of women in the winner.


# %% tags=["solution"]
def brevity(subgroup):
    return -len(subgroup.rule)


outcomes = (gbsg.time, gbsg.event, gbsg.treatment)
ranked = plain.forest_search(conditions, *outcomes, max_factors=3, split_hr=1.0, prefer=brevity)
n_simplest = ranked[0].n
pd.DataFrame(ranked).round(2)

# %% tags=["check"]
survkit.check_exercise(5, 4, globals())

# %% [markdown] tags=["solution"]
# The 82 women with `er <= 0` now win, although they are the least consistent of the four subgroups
# that qualify. The preference is one more setting to fix before you see the outcomes.

# %% [markdown]
# ## Your data
#
# You need two arms, randomised, and covariates measured before treatment. In observational data the
# search finds confounding as readily as harm. `adjust=` allows for the
# [confounders](glossary.md#study-designs) that you name, and only for those. Not all of GBSG's
# women were randomised, and its arms differ in age and menopausal status.
#
# ```python
# data = survkit.read("trial.csv", time="months", event="died", treatment="treated")
# search = survkit.ForestSearch(n_bootstrap=1000, n_permutations=999, cv=10, random_state=0)
# search.fit(data.X, data.y, treatment=data.treatment).summary()
# ```
#
# Report the heterogeneity P first, then the cuts, the thresholds and the corrected interval. When
# the next trial has been run, `search.score(new.X, new.y, new.treatment)` gives the one log-rank z
# that tests your hypothesis. Subgroups that a protocol named in advance need no search:
# [lesson 10](10_treatment_effects.ipynb) tests those.
#
# ## Take-away
#
# - Forest Search finds the subgroup that looks most consistently harmed. It often finds one where
#   there is none.
# - The search exaggerates the winner's effect, and biases its complement the other way. The
#   bootstrap corrects both, but only roughly.
# - The verdict is `p_heterogeneity_`, from cuts that were fixed before anyone saw the outcomes.
#
# Next, [lesson 6](06_adni_like.ipynb) sets all the methods on one simulated cohort, where we can
# check their answers.
#
# ## Going deeper
#
# ### The heterogeneity statistic
#
# The test's model allows for the strongest covariates, and lets the common effect change with time.
# Each patient's score $r_i$ is her [martingale residual](glossary.md#the-cox-model) (observed minus
# expected events), times the difference between her arm (1 if treated, 0 if not) and her chance of
# being treated. It is positive if she fared badly on treatment or well on control. If $v_i$ is its
# variance, and subgroup $S$ holds the share $s$ of all the variance, the statistic is essentially
#
# $$
# \max_S \; \frac{\sum_{i \in S} r_i - s \sum_i r_i}{\sqrt{s (1 - s) \sum_i v_i}}.
# $$
#
# An effect may also change steadily with a covariate. So a second statistic takes the strongest
# straight-line trend, and P allows for having tried both.
#
# ### The published figures
#
# The slides publish a corrected ratio of 1.47 (0.68, 3.19) for their GBSG winner. They list the
# three extra cuts that we tried, but their table is reproduced only without them. For ACTG 175 the
# author publishes our subgroup with 0.59 (0.37, 0.94), a milder correction than ours. The likely
# reason is that his code gives extra weight to patients whom a resample draws more than once.
# `plain.source(plain.bias_corrected)` shows our correction and its interval.
#
# ### Where the thresholds come from
#
# In a subgroup with $d$ events, the two halves' estimates $W_1$ and $W_2$ are about normal with
# variance $8/d$. The slides plot
#
# $$
# \Pr\left(\tfrac12 (W_1 + W_2) \ge \log 1.5 \;\text{ and }\; \min(W_1, W_2) \ge \log 1.25\right).
# $$
#
# That is the chance that one subgroup, known in advance, passes the screen and a single split. The
# curves assume that 55% of its patients have an event. With no true effect fewer than one such
# subgroup in ten passes. But the search tries hundreds, so this is neither its false-alarm rate nor
# its power.

# %%
forest.plot_detection()
plt.show()

# %% [markdown]
# ## References
#
# - León LF, Jemielita T, Guo Z, Marceau West R, Anderson KM (2024). Exploratory subgroup
#   identification in the heterogeneous Cox model: a relatively simple procedure. *Statistics in
#   Medicine* 43:3921-3942. The method. survkit follows León's slides on it.
# - Harrell FE, Lee KL, Mark DB (1996). Multivariable prognostic models: issues in developing
#   models, evaluating assumptions and adequacy, and measuring and reducing errors. *Statistics in
#   Medicine* 15:361-387. The bootstrap estimate of optimism, which the correction adapts.
# - Foster JC, Taylor JMG, Ruberg SJ (2011). Subgroup identification from randomized clinical trial
#   data. *Statistics in Medicine* 30:2867-2880. Virtual twins, a forerunner.
# - Athey S, Tibshirani J, Wager S (2019). Generalized random forests. *Annals of Statistics*
#   47:1148-1178. The forests behind exercise 3.
# - Lipkovich I, Dmitrienko A, D'Agostino RB (2017). Tutorial in biostatistics: data-driven subgroup
#   identification and analysis in clinical trials. *Statistics in Medicine* 36:136-196. A survey to
#   read next.
