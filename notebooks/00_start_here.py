# %% [markdown]
# # Start here: the basics of survival analysis
#
# Survival data record how long each person waited for an [event](glossary.md#times-and-curves): a
# relapse, a diagnosis, death. What sets them apart is that for many people the study ends before
# the event comes. This lesson works the three basic tools by hand on six patients, checks each
# against the library, and then tells you which of survkit's methods answers which question.
#
# Run a cell with Shift+Enter. The first library call can take up to a minute while survkit compiles
# its numerical code; that happens once. Where you see **Predict**, make your own guess before you
# run the next cell or open the answer.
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
# more: her time is [censored](glossary.md#times-and-curves) (in full, right-censored). `x` marks
# the three who carry a risk factor, whom we call the carriers.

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
# way. At each time when someone dies, it looks only at the
# [risk set](glossary.md#times-and-curves): those still alive and still being followed. E belongs to
# every risk set up to time 8, and to none after that.
#
# That is fair only if the censored have the same outlook as those who stay, an assumption called
# independent or non-informative censoring. [Lesson 3](03_dependent_censoring.ipynb) shows what
# happens when the sickest patients are the ones who drop out.
#
# ## Kaplan-Meier: what share survives?
#
# To be alive after time 6 you must get through time 1, and then get through time 6. Estimate each
# of those chances from its own risk set, and multiply. If $d_k$ of the $n_k$ patients at risk die
# at time $t_k$, the [Kaplan-Meier estimate](glossary.md#times-and-curves) of the chance of
# surviving beyond $t$ is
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
# <details class="answer"><summary>Answer</summary>
#
# It is below one half: 5/6 × 2/4 = 0.417. Patient B was censored at time 1, and the estimate
# assumes that she went on to fare like the others, half of whom died at time 6.
#
# </details>
#
# The library gives the same estimate. Wherever survkit asks for an outcome `y`, a table with the
# columns `time` and `event` will do.

# %%
outcome = six[["time", "event"]]
curve = survkit.kaplan_meier(outcome).set_index("time")
assert np.allclose(curve.survival[table.index], table.survival)
curve.loc[[1, 6]].round(2)

# %% [markdown]
# `lower` and `upper` are a 95% [confidence interval](glossary.md#is-it-real): in large studies,
# limits made this way contain the true value 19 times in 20. Here they say how little six patients
# can tell us.

# %% [markdown]
# ## Log-rank: do two groups differ?
#
# Suppose that `x` made no difference. Then the deaths at each time would fall on the risk set at
# random, and the carriers would expect a share of the deaths equal to their share of the risk set.
# Call that share $s_k$. The [log-rank test](glossary.md#times-and-curves) takes the carriers'
# observed deaths $O$, subtracts the expected, and divides by the standard deviation that such a
# random draw would have:
#
# $$
# z = \frac{O - \sum_k d_k s_k}{\sqrt{V}}, \qquad
# V = \sum_k d_k \, s_k (1 - s_k) \, \frac{n_k - d_k}{n_k - 1}.
# $$

# %%
n = table.at_risk
d = table.deaths
share = pd.Series({t: six.x[six.time >= t].mean() for t in table.index})
observed = (six.event * six.x).sum()
expected = (d * share).sum()
variance = (d * share * (1 - share) * (n - d) / (n - 1).clip(lower=1)).sum()
z = (observed - expected) / np.sqrt(variance)
print(f"observed {observed}, expected {expected:.1f}, z = {z:.2f}")

# %%
test = survkit.logrank(outcome, six.x)
assert np.isclose(test.z, z)
test.round(3)

# %% [markdown]
# The carriers had two deaths where one was expected. With six patients that is no surprise: the
# [P value](glossary.md#is-it-real) says that, if `x` made no difference, a gap at least as large
# would arise about one time in six. The square of z is the log-rank **chi-square**, which lesson 1
# uses to judge a group of patients.
#
# ## Cox: how large is the difference?
#
# The [hazard](glossary.md#times-and-curves) $h(t)$ is the rate of dying at time $t$ among those
# still alive. The [Cox model](glossary.md#the-cox-model) is
#
# $$
# h(t \mid x) = h_0(t) \, e^{\beta x}.
# $$
#
# The baseline hazard $h_0$, here that of a non-carrier, may have any shape. But a carrier's hazard
# is $r = e^\beta$ times a non-carrier's, and this [hazard ratio](glossary.md#the-cox-model) is the
# same at every time. That is the assumption of [proportional hazards](glossary.md#the-cox-model),
# which we check below.
#
# Give each carrier the weight $r$, and everyone else the weight 1. At time 1 the risk set has three
# carriers and three others. Given that one of them dies, the chance that it is patient A is
# $r / (3r + 3)$. At time 6 there are one carrier and three others, and both C and D die. Deaths at
# the same recorded time are called [ties](glossary.md#the-cox-model). Their numerators are $r$ for
# C and 1 for D, and the first denominator is $r + 3$. The second should leave out whoever died
# first. We cannot tell who did, so Efron's rule leaves out half of each, $(r + 1)/2$. The last
# death, alone in its risk set, tells us nothing. The product is the
# [partial likelihood](glossary.md#the-cox-model), and the estimate is the $\beta$ that makes it
# largest:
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
# The best guess is that carriers die at about five times the rate. But the likelihood has a broad
# peak, so values far from the best, including β = 0, also fit these data. The standard error `se`
# measures that breadth. The 95% interval for the hazard ratio,
# $e^{\hat\beta \pm 1.96\,\mathrm{se}}$, runs from less than half to more than sixty.
#
# ## Real data
#
# The German Breast Cancer Study Group followed 686 women, of whom some had hormonal therapy
# (Schumacher et al. 1994). The time is months to recurrence or death. A data set holds its outcome
# in `y`, whose two parts are also `time` and `event`, and its
# [covariates](glossary.md#times-and-curves), the things measured on each patient, in the table `X`.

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
# lower. Not all these women were randomised, so the arms may differ in other ways too. Report the
# interval, since it says more than the P value. Read the table under the curves before you read
# their right-hand ends: after six years few women remain, and the bands widen.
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

# %%
log_rank = lifelines.statistics.multivariate_logrank_test(gbsg.time, arm, gbsg.event)
chi2 = survkit.logrank(gbsg.y, arm).chi2
print(f"chi-square {chi2:.4f}; lifelines {log_rank.test_statistic:.4f}")

# %% [markdown]
# ## Are the hazards proportional?
#
# A Cox fit returns one hazard ratio even if the true ratio changes over time. To check, let the
# coefficient drift, $\beta(t) = \beta + \theta \, g(t)$, where $g$ is one minus the Kaplan-Meier
# curve and so rises with time. Then test whether $\theta = 0$, which means no drift (Grambsch and
# Therneau 1994). A small P speaks against proportional hazards, and the row `global` tests all the
# covariates together. We add a second covariate: whether the tumour had the worst grade, 3.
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
# <details class="answer"><summary>Answer</summary>
#
# No. The curve for grade falls: a high grade raises the hazard in the first two years, and not
# clearly after that.
#
# </details>
#
# Each dot is what one event says about β (a scaled Schoenfeld residual), and the curve smooths the
# dots. Under proportional hazards it would follow the dashed line, the Cox estimate. The months are
# spaced by $g$, so the axis is uneven. For therapy the curve is nearly level,
# and the test finds no drift. Where the test does find a drift, as for grade, one hazard ratio is
# only an average, which depends on how long the study ran. Exercise 3 measures this, and lesson 8
# shows a remedy, [stratification](glossary.md#study-designs). A large P does not prove the
# assumption, above all in a small study.
#
# ## How a search misleads
#
# The therapy's P value can be taken as it stands because we asked one question, chosen in advance.
# The methods in this kit ask thousands and report the best answer. That is the problem of
# [multiple testing](glossary.md#is-it-real). To see it, give these women 200 simulated "markers",
# each a coin toss, and test them all.
#
# **Predict.** How small will the smallest of the 200 P values be?

# %%
coins = np.random.default_rng(0).integers(2, size=(200, len(gbsg.y)))
p = np.array([survkit.logrank(gbsg.y, coin).p for coin in coins])
print(f"smallest P: {p.min():.4f}; below 0.05: {(p < 0.05).sum()} of 200")

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# When nothing has an effect, the smallest of 200 P values is about 1/200 on average, and about ten
# fall below 0.05. So a coin toss can look about as convincing as the therapy.
#
# </details>
#
# The lessons use two defences against multiple testing. [Cross-validation](glossary.md#is-it-real)
# repeats the whole search without some patients, and judges the winner on those left out. A
# [permutation test](glossary.md#is-it-real) repeats the whole search with the outcomes shuffled, to
# learn how good the winner tends to be by chance alone.
#
# ## Which method answers which question?
#
# Lessons 1 to 5 each teach one method.
#
# | Your question | Method | Lesson |
# |---|---|---|
# | Which patients are at extreme risk? | `BumpHunter` | [1](01_bump_hunting.ipynb) |
# | Which of many genes predict survival? | `CompoundCovariate` | [2](02_gene_selection.ipynb) |
# | What if the sickest drop out? | `CopulaCox` | [3](03_dependent_censoring.ipynb) |
# | Which few covariates belong in a Cox model? | `DantzigCox` | [4](04_dantzig_selector.ipynb) |
# | Does a treatment harm or help one subgroup? | `ForestSearch` | [5](05_forest_search.ipynb) |
#
# The later lessons put the methods to work, and teach what any survival analysis needs.
#
# | Your question | Lesson |
# |---|---|
# | How do the methods do on a simulated cohort whose truth is known? | [6](06_adni_like.ipynb) |
# | How do I analyse my own file? | [7](07_your_own_data.ipynb) |
# | What about late entry, pooled studies and competing events? | [8](08_study_designs.ipynb) |
# | How well will a model predict for new patients? | [9](09_new_patients.ipynb) |
# | Does a treatment's effect really differ between patients? | [10](10_treatment_effects.ipynb) |
# | How sure is a finding, and what could the study have found? | [11](11_how_sure.ipynb) |
# | How is an ordinary Cox analysis done well? | [12](12_ordinary_analysis.ipynb) |
#
# Lesson 12, the last, covers curved effects (splines), missing values (multiple imputation), mean
# survival (the restricted mean), and covariates that change (landmarks and immortal time).
#
# ## Exercises
#
# Write each answer in the cell below its question, under the name that the question gives, and do
# not round it. Then run the check, which gives a hint if you need one. The folder `exercises` has
# each lesson without its solutions.
#
# ### Exercise 1: drop the censored
#
# Estimate five-year survival without recurrence in the breast cancer study twice. Set `proper` to
# the Kaplan-Meier estimate at 60 months, and `dropped` to the same estimate from only the women who
# had an event, `gbsg.y[gbsg.event]`. The curve is a staircase, so read its last row at or before
# month 60.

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
in_full = survkit.cox_regression(both, gbsg.y).hr["grade_3"]
print(f"24 months: {early:.2f}; in full: {in_full:.2f}")

# %% tags=["check"]
survkit.check_exercise(0, 3, globals())

# %% [markdown] tags=["solution"]
# The same women give a much larger hazard ratio in the shorter study. When hazards are not
# proportional, two sound studies can disagree only because one ran longer.

# %% [markdown]
# ### Exercise 4: the best single predictor
#
# One more number appears in most lessons. Harrell's [c-index](glossary.md#prediction) (concordance
# index) takes each pair of patients in which we know who had the event first, and asks whether that
# one had the higher predicted risk. It is the share of such pairs that are ranked rightly, with
# equal risks counted as half. Guessing scores 0.5, and a perfect ranking scores 1.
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
# Next, [lesson 1](01_bump_hunting.ipynb) searches for the patients at extreme risk, and allows for
# having searched.
#
# ## References
#
# - Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete observations. *Journal of
#   the American Statistical Association* 53:457-481. The survival curve.
# - Cox DR (1972). Regression models and life-tables. *Journal of the Royal Statistical Society,
#   Series B* 34:187-220. The proportional hazards model.
# - Efron B (1977). The efficiency of Cox's likelihood function for censored data. *Journal of the
#   American Statistical Association* 72:557-565. The rule for ties that survkit uses.
# - Grambsch PM, Therneau TM (1994). Proportional hazards tests and diagnostics based on weighted
#   residuals. *Biometrika* 81:515-526. The check of proportional hazards.
# - Harrell FE, Califf RM, Pryor DB, Lee KL, Rosati RA (1982). Evaluating the yield of medical
#   tests. *JAMA* 247:2543-2546. The c-index.
# - Schumacher M, Bastert G, Bojar H, et al. (1994). Randomized 2 × 2 trial evaluating hormonal
#   treatment and the duration of chemotherapy in node-positive breast cancer patients. *Journal of
#   Clinical Oncology* 12:2086-2093. The breast cancer study.
# - Clark TG, Bradburn MJ, Love SB, Altman DG (2003). Survival analysis part I: basic concepts and
#   first analyses. *British Journal of Cancer* 89:232-238. A tutorial to read next.
