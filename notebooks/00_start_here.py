# %% [markdown]
# # Start here: the basics of survival analysis
#
# Survival data record how long each person waited for something: a relapse, a diagnosis, death.
# What sets them apart is that the study usually ends first. This lesson works the three basic
# tools by hand on six patients, checks each against the library, and then tells you which of
# survkit's methods answers which question.
#
# Run a cell with Shift+Enter. The first library call pauses for a few seconds while survkit
# compiles its inner loops; that happens once.
#
# ## Objectives
#
# By the end you can
#
# - say what a censored time tells you, and why it must not be dropped;
# - compute a Kaplan-Meier curve, a log-rank test and a Cox estimate by hand;
# - read an interval, and check the Cox model's assumption of proportional hazards;
# - choose the lesson that fits your own question.

# %%
import lifelines
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit

# %% [markdown]
# ## Censoring
#
# Here are six patients, a test case from Terry Therneau's notes on validating survival software.
# `event` is 1 if the patient died at `time`. It is 0 if she was alive then and we know nothing
# more: her time is **censored**. `x` marks the three who carry a risk factor.

# %%
six = pd.DataFrame({"time": [1, 1, 6, 6, 8, 9], "event": [1, 0, 1, 1, 0, 1]}, index=list("ABCDEF"))
six["x"] = [1, 1, 1, 0, 0, 0]

# %%
fig, ax = plt.subplots(figsize=(6, 2.4), layout="constrained")
ax.hlines(six.index, 0, six.time, color=np.where(six.x, "#D55E00", "#0072B2"))
ax.plot(six.time[six.event == 1], six.index[six.event == 1], "kx", label="died")
ax.plot(six.time[six.event == 0], six.index[six.event == 0], "ko", mfc="w", label="censored")
ax.set(xlabel="Time", ylabel="Patient", ylim=(5.5, -0.5), title="Orange: x = 1. Blue: x = 0.")
ax.legend(loc="upper right")
plt.show()

# %% [markdown]
# Patient E did not die at time 8, so counting her as a death is wrong. Leaving her out is wrong
# too, because she is evidence that people can live that long. Every tool below solves this the same
# way. At each time when someone dies, it looks only at the **risk set**: those still alive and
# still being followed. E belongs to every risk set up to time 8, and then leaves without a trace.
#
# That is fair only if the censored are like those who stay. Lesson 3 shows what happens when the
# sickest patients are the ones who drop out.
#
# ## Kaplan-Meier: what share survives?
#
# To be alive after time 6 you must get through time 1, and then get through time 6. Estimate each
# of those chances from its own risk set, and multiply. If $d_k$ of the $n_k$ patients at risk die
# at time $t_k$, the estimated chance of surviving beyond $t$ is
#
# $$
# \hat S(t) = \prod_{t_k \le t} \left(1 - \frac{d_k}{n_k}\right).
# $$
#
# **Predict.** One of six dies at time 1, and two of the four still followed die at time 6. Three of
# the six have now died. Is the estimated survival above, at or below one half?

# %%
table = pd.DataFrame(index=pd.Index([1, 6, 9], name="time"))
table["at_risk"] = [(six.time >= t).sum() for t in table.index]
table["deaths"] = [six.event[six.time == t].sum() for t in table.index]
table["survival"] = (1 - table.deaths / table.at_risk).cumprod()
table.round(3)

# %% [markdown]
# It is below one half. Patient B vanished at time 1, and the estimate assumes that she went on to
# fare like the others, half of whom died at time 6.
#
# The library agrees. Wherever survkit asks for an outcome `y`, a table with the columns `time` and
# `event` will do.

# %%
outcome = six[["time", "event"]]
curve = survkit.kaplan_meier(outcome).set_index("time")
assert np.allclose(curve.survival[table.index], table.survival)
curve.loc[[1, 6]].round(2)

# %% [markdown]
# `lower` and `upper` are a 95% **confidence interval**: in large studies, limits made this way hold
# the true value 19 times in 20. Here they say how little six patients can tell us.

# %% [markdown]
# ## Log-rank: do two groups differ?
#
# Suppose that `x` made no difference. Then the deaths at each time would fall on the risk set at
# random, and the carriers would expect a share of the deaths equal to their share of the risk set.
# Call that share $s_k$. The log-rank test takes the carriers' observed deaths $O$, subtracts the
# expected, and divides by the standard deviation that such a random draw would have:
#
# $$
# z = \frac{O - \sum_k d_k s_k}{\sqrt{V}}, \qquad
# V = \sum_k d_k \, s_k (1 - s_k) \, \frac{n_k - d_k}{n_k - 1}.
# $$

# %%
n, d = table.at_risk, table.deaths
share = pd.Series({t: six.x[six.time >= t].mean() for t in table.index})
observed, expected = (six.event * six.x).sum(), (d * share).sum()
variance = (d * share * (1 - share) * (n - d) / (n - 1).clip(lower=1)).sum()
z = (observed - expected) / np.sqrt(variance)
print(f"observed {observed}, expected {expected:.1f}, z = {z:.2f}")

# %%
test = survkit.logrank(outcome, six.x)
assert np.isclose(test.z, z)
test.round(3)

# %% [markdown]
# The carriers had two deaths where one was expected. With six patients that is no surprise: the **P
# value** says that luck alone would give a gap as large about one time in six. The square of z
# is the log-rank **chi-square**, which lesson 1 uses to judge a group of patients.
#
# ## Cox: how large is the difference?
#
# The **hazard** $h(t)$ is the rate of dying at time $t$ among those still alive. The Cox model is
#
# $$
# h(t \mid x) = h_0(t) \, e^{\beta x}.
# $$
#
# The baseline $h_0$ may have any shape. But a carrier's hazard is $r = e^\beta$ times a
# non-carrier's, and this **hazard ratio** is the same at every time. That is the assumption of
# **proportional hazards**, which we check below.
#
# At time 1 the risk set has three carriers and three others. Given that one of them dies, the
# chance that it is patient A is $r / (3r + 3)$. At time 6 there are one carrier and three others,
# and both C and D die. We cannot tell who went first, so Efron's rule takes half of each out of the
# second denominator. The last death, alone in its risk set, tells us nothing. The product is the
# **partial likelihood**, and the estimate is the $\beta$ that makes it largest:
#
# $$
# L(\beta) = \frac{r}{3r + 3} \times \frac{r}{r + 3} \times \frac{1}{r + 3 - (r + 1)/2}.
# $$

# %%
beta = np.linspace(-2, 5, 7001)
r = np.exp(beta)
likelihood = r / (3 * r + 3) * r / (r + 3) * 1 / (r + 3 - (r + 1) / 2)
best = beta[likelihood.argmax()]

# %%
fig, ax = plt.subplots(figsize=(6, 2.8), layout="constrained")
ax.plot(beta, likelihood)
ax.axvline(best, color="grey", linestyle="--")
ax.set(xlabel="β, the log hazard ratio", ylabel="Partial likelihood", title=f"Top at {best:.3f}")
plt.show()

# %%
fit = survkit.cox_regression(six[["x"]], outcome)
assert abs(fit.beta["x"] - best) < 0.001
fit.round(3)

# %% [markdown]
# The best guess is that carriers die about five times as fast. But the hill is broad, and β = 0 is
# well up its slope. The standard error `se` measures that breadth. The 95% interval for the hazard
# ratio, $e^{\hat\beta \pm 1.96\,\mathrm{se}}$, runs from less than half to more than sixty.
#
# ## Real data
#
# The German Breast Cancer Study Group followed 686 women, of whom some had hormonal therapy
# (Schumacher et al. 1994). The time is months to recurrence or death. A data set holds its outcome
# in `y`, whose two parts are also `time` and `event`, and its **covariates**, the things measured
# on each patient, in the table `X`.

# %%
gbsg = survkit.datasets.load_gbsg()
arm = np.where(gbsg.treatment, "Hormonal therapy", "Control")
survkit.plot_kaplan_meier(gbsg.y, arm).set_xlabel("Months")
plt.show()

# %%
therapy = pd.DataFrame({"therapy": gbsg.treatment})
ours = survkit.cox_regression(therapy, gbsg.y)
ours[["hr", "lower", "upper", "p"]].round(3)

# %% [markdown]
# Therapy goes with a hazard about 30% lower, and the interval allows anything from 11% to 46%
# lower. Report the interval, since it says more than the P value. Read the table under the curves
# before you read their right-hand ends: after six years few women remain, and the bands widen.
#
# ## A second opinion
#
# Nothing here is peculiar to survkit. The library lifelines, which shares no code with it, should
# give the same hazard ratio, interval and P value.

# %%
frame = therapy.assign(time=gbsg.time, event=gbsg.event)
theirs = lifelines.CoxPHFitter().fit(frame, "time", "event").summary
theirs = theirs[["exp(coef)", "exp(coef) lower 95%", "exp(coef) upper 95%", "p"]]
assert np.allclose(theirs, ours[["hr", "lower", "upper", "p"]], rtol=0.001)
theirs.round(3)

# %% [markdown]
# So it does. The Kaplan-Meier curve, its limits and the log-rank test agree too.

# %%
km = survkit.kaplan_meier(gbsg.y)
other = lifelines.KaplanMeierFitter().fit(gbsg.time, gbsg.event, timeline=km.time)
assert np.allclose(other.survival_function_, km[["survival"]])
assert np.allclose(other.confidence_interval_, km[["lower", "upper"]])
log_rank = lifelines.statistics.multivariate_logrank_test(gbsg.time, arm, gbsg.event)
print(
    f"chi-square {survkit.logrank(gbsg.y, arm).chi2:.4f}; lifelines {log_rank.test_statistic:.4f}"
)

# %% [markdown]
# ## Are the hazards proportional?
#
# A Cox fit returns one hazard ratio even if the true ratio changes over time. To check, let the
# coefficient drift, $\beta(t) = \beta + \theta \, g(t)$, where $g$ is one minus the Kaplan-Meier
# curve, and test whether $\theta = 0$. We add a second covariate: whether the tumour had the worst
# grade, 3.
#
# **Predict.** Will a high grade matter as much in the fifth year as in the first?

# %%
both = therapy.assign(grade_3=gbsg.X["grade"] == 3)
fig, axes = plt.subplots(1, 2, figsize=(9.6, 3.6), sharey=True, layout="constrained")
for ax, column in zip(axes, both, strict=True):
    survkit.plot_proportional_hazards(both, gbsg.y, column, ax=ax).set_xlabel("Months")
plt.show()
survkit.proportional_hazards_test(both, gbsg.y).round(3)

# %% [markdown]
# Each dot is what one event says about β, and the curve smooths the dots. The months are spaced by
# $g$, so the axis is uneven. For therapy the curve is nearly level, and the test finds no drift.
# For grade it falls: a high grade raises the hazard in the first two years, and not clearly after
# that. One hazard ratio for grade is then only an average, which depends on how long the study ran.
# Exercise 3 measures this, and lesson 8 shows a remedy, strata. A large P does not prove the
# assumption, above all in a small study.
#
# ## How a search misleads
#
# The therapy's P value is honest because we asked one question, chosen in advance. The methods in
# this kit ask thousands and report the best answer. To see the danger, give these women 200
# simulated "markers", each a coin toss, and test them all.
#
# **Predict.** How small will the smallest of the 200 P values be?

# %%
coins = np.random.default_rng(0).integers(2, size=(200, len(gbsg.y)))
p = np.array([survkit.logrank(gbsg.y, coin).p for coin in coins])
print(f"smallest P: {p.min():.4f}; below 0.05: {(p < 0.05).sum()} of 200")

# %% [markdown]
# A coin toss can look about as convincing as the therapy. There are two defences, and every method
# here has them built in. **Cross-validation** repeats the whole search without some patients, and
# judges the winner on those left out. A **permutation test** repeats the whole search with the
# outcomes shuffled, to learn how good a winner luck alone supplies.
#
# ## Which method answers which question?
#
# | Your question | Method | Lesson |
# |---|---|---|
# | Which patients are at extreme risk, in a rule that I can read? | `BumpHunter` | `01_bump_hunting` |
# | Which of many genes predict survival, and how well together? | `CompoundCovariate` | `02_gene_selection` |
# | What if those who drop out are the sickest? | `copula_graphic`, `CopulaCox` | `03_dependent_censoring` |
# | Which few of many covariates belong in one Cox model? | `DantzigCox` | `04_dantzig_selector` |
# | Does the treatment harm, or help, one subgroup of a trial? | `ForestSearch` | `05_forest_search` |
#
# `06_adni_like` sets the methods on one simulated cohort whose truth is known, and
# `07_your_own_data` runs them on your file. Lesson 8 covers late entry, strata and competing
# events, lesson 9 prediction for new patients, and lesson 10 whether a treatment's effect really
# differs between patients.
#
# ## Exercises
# Write each answer in the cell below its question, under the name that the question gives, and do
# not round it. Then run the check, which gives a hint if you need one. The folder `exercises` has
# each lesson without its solutions.
#
# ### Exercise 1: drop the censored
#
# Estimate five-year survival without recurrence in the breast cancer study twice. Set `proper` to
# the Kaplan-Meier estimate at 60 months, and `dropped` to the same estimate from only the women who
# had an event. The curve is a staircase, so read its last row at or before month 60.

# %% tags=["solution"]
proper = survkit.kaplan_meier(gbsg.y).query("time <= 60").survival.iloc[-1]
dropped = survkit.kaplan_meier(gbsg.y[gbsg.event]).query("time <= 60").survival.iloc[-1]
print(f"proper {proper:.2f}, dropped {dropped:.2f}")

# %% tags=["check"]
survkit.check_exercise(0, 1, globals())

# %% [markdown] tags=["solution"]
# About half the women are free of recurrence at five years. Dropping the censored keeps only those
# known to have fared badly, and reports one in twenty. Lesson 1 meets a milder form of this mistake
# in a published analysis.

# %% [markdown]
# ### Exercise 2: another rule for ties
#
# Breslow's rule for tied deaths is simpler than Efron's: it uses the whole risk set in both
# denominators at time 6. Write that likelihood over the grid `beta`, and set `breslow` to the β at
# which it is largest.

# %% tags=["solution"]
breslow = beta[(r / (3 * r + 3) * r / (r + 3) * 1 / (r + 3)).argmax()]
print(f"{breslow:.3f}")

# %% tags=["check"]
survkit.check_exercise(0, 2, globals())

# %% [markdown] tags=["solution"]
# Breslow's rule gives 1.475 where Efron's gave 1.677. It pulls the estimate towards zero, the more
# so the more deaths are tied, which is why Efron's is survkit's default. `cox_regression` takes
# `ties="breslow"` if you need to match other software.

# %% [markdown]
# ### Exercise 3: a shorter study
#
# Suppose that every woman had been followed for at most 24 months, so that anyone with a later time
# is censored at 24. Build that outcome with `survkit.make_y(time, event)`, and fit a Cox model to
# the two columns of `both`. Set `early` to the hazard ratio of `grade_3`.

# %% tags=["solution"]
short = survkit.make_y(np.minimum(gbsg.time, 24), gbsg.event & (gbsg.time <= 24))
early = survkit.cox_regression(both, short).hr["grade_3"]
print(f"24 months: {early:.2f}; in full: {survkit.cox_regression(both, gbsg.y).hr['grade_3']:.2f}")

# %% tags=["check"]
survkit.check_exercise(0, 3, globals())

# %% [markdown] tags=["solution"]
# The same women give a much larger hazard ratio in the shorter study. When hazards are not
# proportional, two sound studies can disagree only because one ran longer.

# %% [markdown]
# ### Exercise 4: the best single predictor
#
# One more number appears in most lessons. Harrell's **c-index** takes each pair of patients in
# which we know who had the event first, and asks whether that one had the higher predicted risk. It
# is the share of such pairs that are ranked rightly, with a tie counted as half. Guessing scores
# 0.5, and a perfect ranking scores 1.
#
# Use `survkit.concordance(gbsg.y, risk)` with each column of `gbsg.X` as the risk. Set `strongest`
# to the name of the column whose c-index lies farthest from 0.5.

# %% tags=["solution"]
c_index = gbsg.X.apply(lambda column: survkit.concordance(gbsg.y, column))
strongest = (c_index - 0.5).abs().idxmax()
c_index.round(3)

# %% tags=["check"]
survkit.check_exercise(0, 4, globals())

# %% [markdown] tags=["solution"]
# The number of positive lymph nodes ranks the women best. The progesterone receptor `pgr` is nearly
# as informative, but scores below 0.5 because more of it is safer. survkit never flips a score for
# you: higher always means riskier.

# %% [markdown]
# ## Your data
#
# You need one row a patient, with a follow-up time and a column that says how follow-up ended.
#
# ```python
# data = survkit.read("trial.xlsx", time="Months", event="Status", event_value="Dead")
# survkit.plot_kaplan_meier(data.y, data.X["stage"])
# ```
#
# ## Take-away
#
# - A censored time is information. Every tool here uses it, by comparing patients within risk sets.
# - Give an estimate with its interval, and check proportional hazards before you quote one hazard
#   ratio.
# - The best of many tests looks convincing even in noise. Judge the whole search, not its winner.
#
# Next, [lesson 1](01_bump_hunting.ipynb) searches for the patients at extreme risk, and pays for
# the search.
