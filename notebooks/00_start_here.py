# %% [markdown]
# # Start here: survival analysis in ten minutes
#
# Survival data record how long each person waited for something: a relapse, a diagnosis, death.
# What sets them apart is that the study usually ends first. This lesson works the three basic
# tools by hand on six patients, checks each against the library, and then tells you which of
# survkit's four methods answers which question.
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
# - choose the lesson that fits your own question.

# %%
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
# of those chances from its own risk set, and multiply.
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
curve = survkit.kaplan_meier(six).set_index("time")
assert np.allclose(curve.survival[table.index], table.survival)

# %% [markdown]
# ## Log-rank: do two groups differ?
#
# Suppose that `x` made no difference. Then the deaths at each time would fall on the risk set at
# random, and the carriers would expect a share of the deaths equal to their share of the risk set.
# The log-rank test adds up observed minus expected deaths over the times, and divides by the
# standard deviation that such a random draw would have.

# %%
n, d = table.at_risk, table.deaths
share = pd.Series({t: six.x[six.time >= t].mean() for t in table.index})
observed, expected = (six.event * six.x).sum(), (d * share).sum()
variance = (d * share * (1 - share) * (n - d) / (n - 1).clip(lower=1)).sum()
z = (observed - expected) / np.sqrt(variance)
print(f"observed {observed}, expected {expected:.1f}, z = {z:.2f}")

# %%
test = survkit.logrank(six, six.x)
assert np.isclose(test.z, z)
test.round(3)

# %% [markdown]
# The carriers had two deaths where one was expected. With six patients that is no surprise, and the
# P value says so. The square of z is the log-rank **chi-square**, which lesson 1 uses to judge a
# group of patients.
#
# ## Cox: how large is the difference?
#
# The **hazard** is the rate of dying among those still alive. The Cox model says that a carrier's
# hazard is always $r = e^\beta$ times a non-carrier's, and calls $r$ the hazard ratio.
#
# At time 1 the risk set has three carriers and three others. Given that one of them dies, the
# chance that it is patient A is $r / (3r + 3)$. At time 6 there are one carrier and three others,
# and both C and D die. We cannot tell who went first, so Efron's rule takes half of each out of the
# second denominator. The last death, alone in its risk set, tells us nothing. The product is the
# **partial likelihood**, and the estimate is the $\beta$ that makes it largest.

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
fit = survkit.cox_regression(six[["x"]], six)
assert abs(fit.beta["x"] - best) < 0.001
fit.round(3)

# %% [markdown]
# The best guess is that carriers die about five times as fast. But the hill is broad, and β = 0 is
# well up its slope. The standard error `se` measures that breadth.
#
# One more number appears in every lesson. Harrell's **c-index** takes each pair of patients in
# which we know who died first, and asks whether that one had the higher predicted risk. Guessing
# scores 0.5, and a perfect ranking scores 1.
#
# ## Real data
#
# The German Breast Cancer Study Group followed 686 women, of whom some had hormonal therapy
# (Schumacher et al. 1994). The time is months to recurrence or death.

# %%
gbsg = survkit.datasets.load_gbsg()
arm = np.where(gbsg.treatment, "Hormonal therapy", "Control")
survkit.plot_kaplan_meier(gbsg.y, arm).set_xlabel("Months")
plt.show()

# %%
survkit.cox_regression(pd.DataFrame({"therapy": gbsg.treatment}), gbsg.y).round(3)

# %% [markdown]
# Therapy goes with a hazard about 30% lower. Read the table under the curves before you read their
# right-hand ends: after six years few women remain, and the bands widen.
#
# ## How a search misleads
#
# That P value is honest because we asked one question, chosen in advance. The methods in this kit
# ask thousands and report the best answer. To see the danger, give these women 200 simulated
# "markers", each a coin toss, and test them all.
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
# `06_adni_like` sets all four methods on one simulated cohort whose truth is known, and
# `07_your_own_data` runs them on your file. The folder `exercises` has each lesson without its
# solutions.
#
# ## Exercises
#
# ### Exercise 1: drop the censored
#
# Estimate five-year survival in the breast cancer trial twice. Set `proper` to the Kaplan-Meier
# estimate at 60 months, and `dropped` to the same estimate from only the women who had an event.

# %% tags=["solution"]
proper = survkit.kaplan_meier(gbsg.y).query("time <= 60").survival.iloc[-1]
dropped = survkit.kaplan_meier(gbsg.y[gbsg.event]).query("time <= 60").survival.iloc[-1]
print(f"proper {proper:.2f}, dropped {dropped:.2f}")

# %% tags=["check"]
assert abs(proper - 0.492) < 0.005, "Take the last row whose time is at most 60."
assert abs(dropped - 0.047) < 0.005, "Keep only the rows where gbsg.event is true."

# %% [markdown] tags=["solution"]
# About half the women are free of recurrence at five years. Dropping the censored keeps only those
# known to have fared badly, and reports one in twenty. Lesson 1 meets a milder form of this mistake
# in a published analysis.

# %% [markdown]
# ### Exercise 2: another rule for ties
#
# Breslow's rule for tied deaths is simpler than Efron's: it uses the whole risk set in both
# denominators at time 6. Write that likelihood over the grid `beta`, and set `breslow` to its top.

# %% tags=["solution"]
breslow = beta[(r / (3 * r + 3) * r / (r + 3) * 1 / (r + 3)).argmax()]
print(f"{breslow:.3f}")

# %% tags=["check"]
library = survkit.cox_regression(six[["x"]], six, ties="breslow").beta["x"]
assert abs(breslow - library) < 0.002, "Both denominators at time 6 should be r + 3."

# %% [markdown] tags=["solution"]
# Breslow's rule pulls the estimate towards zero, the more so the more deaths are tied. That is why
# Efron's is survkit's default.

# %% [markdown]
# ### Exercise 3: the best single predictor
#
# Use `survkit.concordance(gbsg.y, risk)` with each column of `gbsg.X` as the risk. Set `strongest`
# to the name of the column whose c-index lies farthest from 0.5.

# %% tags=["solution"]
c_index = gbsg.X.apply(lambda column: survkit.concordance(gbsg.y, column))
strongest = (c_index - 0.5).abs().idxmax()
c_index.round(3)

# %% tags=["check"]
assert strongest == "nodes", "Compare distances from 0.5: a protective column scores below it."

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
