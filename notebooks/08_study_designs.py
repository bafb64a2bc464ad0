# %% [markdown]
# # Study designs: left truncation, strata and competing risks
#
# Lesson 0 assumed that everyone is watched from time zero, that all come from one population, and
# that nothing but the end of follow-up can hide the event. Real studies break all three. Patients
# reach the clinic years after diagnosis, several hospitals pool their records, and people die of
# something else first.
#
# None of these shows in a column of times, so an analysis that ignores them runs without complaint.
# The first is left truncation, the second calls for stratification, and the third is competing
# risks. Each is handled by asking with more care: **who belongs in the risk set at this moment?**
# You need only lesson 0.
#
# ## Objectives
#
# By the end you can
#
# - build risk sets by hand when patients enter late, and recognise immortal time;
# - pool several studies as strata, and say what that still assumes;
# - compute a cumulative incidence by hand, and explain why one minus Kaplan-Meier exceeds it;
# - choose between the cause-specific and the subdistribution hazard.

# %%
import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import survkit

# %% [markdown]
# ## Late entry, or left truncation, by hand
#
# Here are six made-up patients, with time in years since diagnosis. Three came to our clinic at
# once. The others were referred to it later, at the time `entry`. This is late or delayed entry,
# also called [left truncation](glossary.md#study-designs). It differs from
# [censoring](glossary.md#times-and-curves): a censored patient is in the data with part of her
# story, whereas one who died before referral is not in the data at all.

# %%
six = pd.DataFrame({"entry": [0, 0, 0, 3, 3, 5], "time": [2, 4, 7, 6, 8, 9]}, index=list("ABCDEF"))
six["event"] = [1, 1, 0, 1, 0, 1]

# %%
fig, ax = plt.subplots(figsize=(6, 2.6), layout="constrained")
ax.hlines(six.index, six.entry, six.time, color="#0072B2", label="in the study")
ax.hlines(six.index, 0, six.entry, color="grey", linestyle=":", label="not yet referred")
ax.plot(six.time[six.event == 1], six.index[six.event == 1], "kx", label="died")
ax.plot(six.time[six.event == 0], six.index[six.event == 0], "ko", mfc="w", label="censored")
ax.set(xlabel="Years since diagnosis", ylabel="Patient", ylim=(5.5, -0.5))
fig.legend(loc="outside right upper", frameon=False)
plt.show()

# %% [markdown]
# Patient F was alive at year 2, but that is no evidence about survival. Had she died then, she
# would never have been referred, and we should not know of her. Her dotted years are
# [immortal time](glossary.md#study-designs). So a patient $i$ with entry $L_i$ and time $T_i$ joins
# the [risk set](glossary.md#times-and-curves) $R(t)$ only after entry. The
# [Kaplan-Meier](glossary.md#times-and-curves) formula is otherwise the same, with $d_j$ deaths
# among the $n_j$ at risk at time $t_j$:
#
# $$
# R(t) = \{\, i : L_i < t \le T_i \,\}, \qquad n_j = |R(t_j)|, \qquad
# \hat S(t) = \prod_{t_j \le t} \left(1 - \frac{d_j}{n_j}\right).
# $$
#
# **Predict.** How many patients are at risk when A dies? Will ignoring entry make survival look
# better or worse?

# %%
table = pd.DataFrame(index=pd.Index([2, 4, 6], name="time"))
table["at_risk"] = [((six.entry < t) & (t <= six.time)).sum() for t in table.index]
table["survival"] = (1 - 1 / table.at_risk).cumprod()  # one death at each time
table["ignoring_entry"] = np.cumprod([1 - 1 / (t <= six.time).sum() for t in table.index])
table.round(3)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# Three are at risk, not six, since D, E and F have not yet arrived. Ignoring entry makes survival
# look better: 0.833 in place of 0.667 after the first death.
#
# </details>
#
# With late entry a risk set can *grow*. Ignoring entry adds people to the denominators whose deaths
# could not have been seen, so it can only raise the curve.
#
# In survkit the study's design is stored in the outcome `y`. Give `entry` to `make_y`, and every
# curve, test and cross-validation that receives this `y` will allow for it, or stop and say that it
# cannot.

# %%
y = survkit.make_y(six.time, six.event, entry=six.entry)
curve = survkit.kaplan_meier(y).set_index("time")
assert np.allclose(curve.survival[table.index], table.survival)

# %% [markdown]
# ## Myeloma: how immortal time misleads
#
# The Mayo Clinic saw 3882 patients with multiple myeloma between 1947 and 1996 (the `myeloma` data
# of R's survival package). Time counts in days from diagnosis, but 1688 were referred only later.
# Keeping only the fields `event` and `time` of `y` forgets the design.

# %%
myeloma = survkit.datasets.load_myeloma()
outcomes = {"with entry": myeloma.y, "ignoring entry": myeloma.y[["event", "time"]]}
fig, ax = plt.subplots(figsize=(6, 3.4), layout="constrained")
for name, outcome in outcomes.items():
    curve = survkit.kaplan_meier(outcome)
    median = curve.time[curve.survival <= 0.5].iloc[0]
    ax.step(curve.time, curve.survival, where="post", label=f"{name}: median {median:.0f} days")
ax.set(xlabel="Days since diagnosis", ylabel="Survival", xlim=(0, 4000), ylim=(0, 1))
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# The mistake adds 240 days to the median. It does more harm in a comparison, when one group has
# more immortal time than the other.
#
# **Predict.** Compare the referred patients with those seen from diagnosis. If entry is ignored,
# which group will seem to do better?

# %%
referred = pd.DataFrame({"referred": myeloma.entry > 0})
fits = {name: survkit.cox_regression(referred, outcome) for name, outcome in outcomes.items()}
pd.concat(fits)[["hr", "lower", "upper"]].round(2)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# The referred. Ignoring entry, their [hazard ratio](glossary.md#the-cox-model) is 0.60, with a
# narrow [confidence interval](glossary.md#is-it-real). With the right risk sets it is 1.09, and the
# benefit is gone. They did not live long because they were referred; they were referred because
# they had lived long enough.
#
# </details>
#
# The correction has an assumption of its own, **independent truncation**: those who enter at a
# given time have the same hazard as those already under observation then. Referral grew more common
# over the decades, so a fairer check adjusts for the year of entry.

# %%
same_year = survkit.cox_regression(referred.assign(year=myeloma.X["year"]), myeloma.y)
same_year.loc[["referred"], ["hr", "lower", "upper"]].round(2)

# %% [markdown]
# Allowing for the year, the referred have a 17% higher hazard, perhaps because patients are
# referred when they get worse. So the assumption is not quite true here, though the error is far
# smaller than that of ignoring entry.
#
# ## Strata: four studies of ovarian cancer
#
# The next data pool four studies of relapse in 912 women (Ganzfried et al. 2013). The studies are
# known by number, and the loader marks each as a [stratum](glossary.md#study-designs): a group
# whose patients are compared only with each other.

# %%
ovarian = survkit.datasets.load_ovarian()
survkit.plot_kaplan_meier(ovarian.y).set_xlabel("Days")
plt.show()

# %% [markdown]
# The studies differ: relapse comes later in study 16, for reasons that we need not model. A
# stratified [Cox model](glossary.md#the-cox-model) gives each stratum $s$ its own baseline hazard
# $h_{0s}$, of any shape, and shares only the coefficients. A patient is compared with the risk set
# of her own study, so the log partial likelihood $\ell$ is a sum over studies. Here $\beta^\top x$
# adds up each coefficient times its covariate:
#
# $$
# h_s(t \mid x) = h_{0s}(t)\, e^{\beta^\top x}, \qquad \ell(\beta) = \sum_s \ell_s(\beta).
# $$
#
# The column `debulk` is 1 if surgery left a residual tumour of at least 1 cm. We fit it with the
# studies thrown together, and then as strata.

# %%
residual = ovarian.X[["debulk"]]
fits = {
    "thrown together": survkit.cox_regression(residual, ovarian.y[["event", "time"]]),
    "stratified": survkit.cox_regression(residual, ovarian.y),
}
pd.concat(fits)[["hr", "lower", "upper"]].round(2)

# %% [markdown]
# Stratifying lowers the ratio a little, from 1.32 to 1.27: it removes the part that came from
# comparing one study's women with another's. Do not quote either number yet.
#
# ## How strata mislead: is there one effect?
#
# The stratified model assumes one hazard ratio in all four studies. To check that, fit each alone.
#
# **Predict.** The stratified interval runs from 1.07 to 1.51. How many of the four studies' own
# ratios lie inside it?

# %%
studies = {}
for study in np.unique(ovarian.strata):
    rows = ovarian.strata == study
    fit = survkit.cox_regression(residual[rows], ovarian.y[rows])
    studies[study] = fit.assign(
        women=rows.sum(), relapses=ovarian.event[rows].sum(), share=residual.debulk[rows].mean()
    )
by_study = pd.concat(studies, names=["study"]).droplevel(1)
by_study[["women", "relapses", "share", "hr", "lower", "upper"]].round(2)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# None. Three lie above it, and one lies below.
#
# </details>
#
# The column `share` is the share of women with residual tumour. In studies 4, 9 and 13 they have a
# much higher hazard, with ratios of 2.83, 2.34 and 1.75. In study 16, which has 510 of the 912
# women, **the direction is the opposite**: the ratio is 0.73, and its whole interval is below 1.
#
# Could chance do this? Cochran's $Q$, the test of
# [heterogeneity](glossary.md#treatments-and-subgroups) in a meta-analysis, adds up how far each
# study's log hazard ratio lies from their weighted mean: each distance is divided by its standard
# error, and squared. If four studies share one effect, $Q$ is about a chi-square with 3 degrees of
# freedom.

# %%
precision = 1 / by_study.se**2
common = np.average(by_study.beta, weights=precision)
q = np.sum(precision * (by_study.beta - common) ** 2)
print(f"Q = {q:.1f}, P = {stats.chi2.sf(q, df=3):.0e}")

# %% [markdown]
# Chance can hardly explain that. The stratified 1.27 averages opposite results, and describes none
# of the studies. **Strata allow different baselines, not different effects.**
#
# It is hard to believe that leaving more tumour delays relapse. The column may have been coded the
# other way round in study 16, or its patients may have been selected differently. These data cannot
# tell us, so we neither recode that study nor drop it. Report the four ratios, say that they
# disagree, and ask those who collected the data.
#
# ## Competing risks by hand
#
# A censored patient may still have the event after we stop looking. A patient who has died can
# never develop dementia. Death is a competing event, and the two are
# [competing risks](glossary.md#study-designs). Calling death a censoring imagines that the dead
# remain at risk. Here are five made-up people, followed until something happens.

# %%
five = pd.DataFrame({"time": [1, 2, 3, 4, 5]})
five["outcome"] = ["death", "dementia", "censored", "death", "dementia"]
five["at_risk"] = [5, 4, 3, 2, 1]

# %% [markdown]
# To have dementia at $t_j$, a person must first stay free of *both* events until then. Let $\hat S$
# be the Kaplan-Meier curve for an event of either kind, and $d_{kj}$ the number of events of kind
# $k$ at $t_j$. The [cumulative incidence](glossary.md#study-designs) $F_k(t)$ is the chance of
# having had an event of kind $k$ by time $t$. Aalen and Johansen's estimate is
#
# $$
# \hat F_k(t) = \sum_{t_j \le t} \hat S(t_{j-1})\, \frac{d_{kj}}{n_j}, \qquad
# \hat S(t) + \sum_k \hat F_k(t) = 1.
# $$
#
# **Predict.** Two of these five are known to have died without dementia. What risk of dementia by
# time 5 will one minus Kaplan-Meier give, if it treats them as censored?

# %%
dementia = five.outcome == "dementia"
death = five.outcome == "death"
free_after = (1 - (dementia | death) / five.at_risk).cumprod()
five["free_before"] = free_after.shift(fill_value=1)
five["incidence"] = (five.free_before * dementia / five.at_risk).cumsum()
five["one_minus_km"] = 1 - (1 - dementia / five.at_risk).cumprod()
five.round(2)

# %%
y = survkit.make_y(five.time, dementia, competing=death)
assert np.allclose(survkit.cumulative_incidence(y).incidence, five.incidence)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# It gives 1: everyone gets dementia, which we know to be false. The cumulative incidence ends at a
# half.
#
# </details>
#
# Why the gap? Picture each person as holding a fifth of the probability. Kaplan-Meier passes the
# share of anyone who is censored on to those who remain, as if she would fare as they do. That is
# reasonable for the person who left at time 3, and the cumulative incidence does the same for her.
# It does not do so for the dead.
#
# ## Competing risks in WIHS: two chances that add up to more than one
#
# The Women's Interagency HIV Study (WIHS; Bacon et al. 2005) followed 1164 women from 1995. The
# event is AIDS or death *before* starting highly active antiretroviral therapy (HAART), so starting
# it competes. We estimate the chance of each by ten years, in both ways. Without the field
# `competing`, the other event is a censoring, and `cumulative_incidence` is just one minus
# Kaplan-Meier.


# %%
def risk_by(y, time):
    return survkit.cumulative_incidence(y).query("time <= @time").incidence.iloc[-1]


# %%
wihs = survkit.datasets.load_wihs(competing=True)
haart = survkit.make_y(wihs.time, wihs.competing, competing=wihs.event)  # the roles swapped
risks = pd.DataFrame(index=["cumulative incidence", "one minus Kaplan-Meier"])
for name, cause in {"AIDS or death": wihs.y, "HAART": haart}.items():
    risks[name] = [risk_by(cause, 10), risk_by(cause[["event", "time"]], 10)]
risks.assign(total=risks.sum(axis=1)).round(2)

# %% [markdown]
# Only one of the two can come first, yet the Kaplan-Meier risks, before rounding, total 137%. The
# risk of AIDS or death before HAART is 32%, not 55%. Nor is 55% the risk in a world without HAART,
# unless the women who started it were neither sicker nor healthier than those who did not.
# [Lesson 3](03_dependent_censoring.ipynb) is about that assumption.
#
# ## Two hazards for two questions
#
# A Cox model that censors the competing event is not wrong. It estimates the
# [cause-specific hazard](glossary.md#study-designs) $h_1$: the rate of the event among those still
# free of both. But the risk, or cumulative incidence $F_1$, depends on the competing rate $h_2$ as
# well. Fine and Gray's model is instead for the [subdistribution hazard](glossary.md#study-designs)
# $\tilde h_1$, which is defined from the risk itself, so that a ratio above 1 always means a higher
# risk:
#
# $$
# F_1(t) = \int_0^t h_1(u)\, e^{-\int_0^u [h_1(v) + h_2(v)]\, dv}\, du, \qquad
# \tilde h_1(t) = -\frac{d}{dt} \log\bigl[1 - F_1(t)\bigr].
# $$
#
# The first formula is the sum that we worked by hand, in continuous time: the exponential is the
# chance of being still free of both events. The second is the hazard that would give this risk if
# nothing competed. Fine and Gray's model is fitted by keeping those with a competing event in the
# later risk sets, with weights that allow for censoring.
#
# ## A simulation in which rate and risk differ
#
# We simulate two groups of 500 for ten years. Group A has each event at a rate of 0.1 a year. In
# group B we can multiply either rate. The waiting times are spread evenly over their distribution,
# not drawn at random, so that sampling error hardly blurs the picture.

# %%
evenly = stats.qmc.Halton(2, scramble=False).random(501)[1:].T  # 500 pairs between 0 and 1
waits = np.tile(-10 * np.log(evenly), 2)
group = np.repeat(["A", "B"], 500)


def simulated(competing_ratio, event_ratio):
    event = waits[0] / np.where(group == "B", event_ratio, 1)
    other = waits[1] / np.where(group == "B", competing_ratio, 1)
    time = np.minimum(np.minimum(event, other), 10)
    return survkit.make_y(time, event == time, competing=other == time)


# %%
def draw(axes, competing_ratio, event_ratio):
    y = simulated(competing_ratio, event_ratio)
    views = {"One minus Kaplan-Meier": y[["event", "time"]], "Cumulative incidence": y}
    for ax, (title, outcome) in zip(axes, views.items(), strict=True):
        for name, style in {"A": "-", "B": "--"}.items():
            curve = survkit.cumulative_incidence(outcome[group == name])
            ax.step(curve.time, curve.incidence, style, where="post", label=f"Group {name}")
        ax.set(title=title, xlabel="Years (simulated)", ylabel="Risk", xlim=(0, 10), ylim=(0, 1))
    axes[1].legend(frameon=False, loc="upper left")
    in_b = pd.DataFrame({"B": group == "B"})
    cause = survkit.cox_regression(in_b, y).hr["B"]
    fine_gray = survkit.cox_regression(in_b, y, hazard="subdistribution").hr["B"]
    return f"Hazard ratio of B against A: cause-specific {cause:.2f}, Fine-Gray {fine_gray:.2f}."


# %%
fig, axes = plt.subplots(1, 2, figsize=(9.6, 3.4), layout="constrained")
print(draw(axes, competing_ratio=3, event_ratio=1))
plt.show()

# %% [markdown]
# Here B has the same rate of the event as A, and three times the competing rate. The cause-specific
# ratio, 1.04, rightly says that the rates are alike. Fine and Gray's, 0.54, rightly says that fewer
# in B ever have the event. If the competing event were death, a poison could "prevent" the disease
# in this way.
#
# **Predict.** Move one slider at a time. What happens to B's incidence when its competing rate
# falls below A's? Then, with the competing rate back at 3, double B's rate of the event. Which
# group has the higher risk at ten years?

# %%
rates = {"min": 0.25, "max": 5, "step": 0.25}
controls = {
    "competing_ratio": ipywidgets.FloatSlider(3, description="B's competing rate ×", **rates),
    "event_ratio": ipywidgets.FloatSlider(1, description="B's event rate ×", **rates),
}
survkit.widgets.Panel(draw, controls)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# A lower competing rate leaves more people at risk for longer, and raises the incidence. With the
# competing rate at 3 and the event's rate doubled, B has twice the hazard, yet the lower risk at
# ten years: about 40% against A's 43%.
#
# </details>
#
# ## Rate and risk in WIHS
#
# The two hazards can differ in real data too. Here is the column `black`, which marks
# African-American women, in three models that also allow for age, drug use and the CD4 count.

# %%
fits = {
    "AIDS or death, cause-specific": survkit.cox_regression(wihs.X, wihs.y),
    "HAART, cause-specific": survkit.cox_regression(wihs.X, haart),
    "AIDS or death, Fine-Gray": survkit.cox_regression(wihs.X, wihs.y, hazard="subdistribution"),
}
pd.concat(fits).xs("black", level=1)[["hr", "lower", "upper"]].round(2)

# %% [markdown]
# The last row says that the African-American women were more likely to reach AIDS or death before
# HAART. Alone, it might suggest a faster disease. But among women still untreated and well, their
# rate of AIDS or death is not clearly higher (1.06, though the interval reaches 1.32). The clear
# difference is that they started HAART at two thirds of the rate, and so stayed at risk for longer.
#
# To ask *why* events happen, report the cause-specific hazards of every cause. To tell a patient
# *how likely* the event is, report the incidence, or model it with Fine and Gray. The tests between
# groups divide in the same way: `logrank` compares rates, and `gray_test` compares risks.
#
# ## Exercises
#
# ### Exercise 1: has survival with myeloma improved?
#
# `myeloma.X["year"]` is the year of entry. Set `per_decade` to the hazard ratio for entering ten
# years later, and `per_decade_naive` to the same ratio when late entry is ignored. Referral grew
# more common over the years: which way do you expect the mistake to go?

# %% tags=["solution"]
decades = myeloma.X[["year"]] / 10
per_decade = survkit.cox_regression(decades, myeloma.y).hr["year"]
per_decade_naive = survkit.cox_regression(decades, myeloma.y[["event", "time"]]).hr["year"]
print(f"with entry {per_decade:.2f}, ignoring entry {per_decade_naive:.2f}")

# %% tags=["check"]
survkit.check_exercise(8, 1, globals())

# %% [markdown] tags=["solution"]
# The hazard fell by about 8% a decade. Ignoring entry more than doubles that, because the later
# decades have more referred patients, and their immortal time is credited to progress.

# %% [markdown]
# ### Exercise 2: a log-rank test in strata
#
# For the [log-rank test](glossary.md#times-and-curves), `survkit.logrank` adds each stratum's
# observed minus expected events, adds their variances, and only then divides. Set `chi2_stratified`
# to its chi-square for `debulk` in the ovarian studies. Then set `chi2_without_16` to the same with
# study 16 left out. Can fewer patients give more evidence?

# %% tags=["solution"]
chi2_stratified = survkit.logrank(ovarian.y, ovarian.X["debulk"]).chi2
kept = ovarian.strata != 16
chi2_without_16 = survkit.logrank(ovarian.y[kept], ovarian.X["debulk"][kept]).chi2
print(f"all four {chi2_stratified:.1f}, without study 16 {chi2_without_16:.1f}")

# %% tags=["check"]
survkit.check_exercise(8, 2, globals())

# %% [markdown] tags=["solution"]
# Leaving out more than half of the women makes the statistic several times larger, because study
# 16's observed minus expected has the opposite sign, and cancels the others'. That is a reason to
# report the studies separately. It is not a reason to drop the one that disagrees.

# %% [markdown]
# ### Exercise 3: dementia in PAQUID
#
# The PAQUID cohort followed 2561 older people in south-western France (Dartigues et al. 1992). Load
# it with `survkit.datasets.load_paquid(competing=True)`, which marks death without dementia as
# competing. Take those whose cognitive score `DSST` is at most 19, about the lowest quarter. Set
# `dementia_risk` to their chance of dementia within ten years, and `dementia_naive` to what one
# minus Kaplan-Meier makes of it. You may use `risk_by`.

# %% tags=["solution"]
paquid = survkit.datasets.load_paquid(competing=True)
low = paquid.y[paquid.X["DSST"] <= 19]
dementia_risk = risk_by(low, 10)
dementia_naive = risk_by(low[["event", "time"]], 10)
all_risk = risk_by(paquid.y, 10)
all_naive = risk_by(paquid.y[["event", "time"]], 10)
print(f"low scores: {dementia_risk:.2f} against {dementia_naive:.2f}")
print(f"everyone: {all_risk:.2f} against {all_naive:.2f}")

# %% tags=["check"]
survkit.check_exercise(8, 3, globals())

# %% [markdown] tags=["solution"]
# The risk is 29%, and Kaplan-Meier makes it 38%. In the whole cohort the gap is only three points.
# It grows with the rates of both events, so it is widest in the frail, for whom a forecast matters
# most.

# %% [markdown]
# ## Your data
#
# Name the design once, when you read the file, and use only the parts that your study has. Entry
# and time must count from the same origin. Gray's test and Fine and Gray's model refuse late entry.
#
# ```python
# data = survkit.read(
#     "cohort.csv", time="exit_age", event="status", event_value="dementia",
#     competing_value="died", entry="entry_age", strata="centre",
#     covariates=["sex", "education"],
# )
# survkit.plot_cumulative_incidence(data.y)
# survkit.cox_regression(data.X, data.y)
# ```
#
# ## Take-away
#
# - A patient is at risk only from entry. Counting the time before it flatters survival, and favours
#   whichever group entered later.
# - Strata give each study its own baseline, and still assume one effect in all. Look at each study
#   before you report one number.
# - Where events compete, the risk is the cumulative incidence. One minus Kaplan-Meier overstates
#   it.
# - A covariate can change a risk without changing the event's rate, by changing the competing rate.
#
# Next, [lesson 9](09_new_patients.ipynb) asks whether a model's risks hold for new patients.
#
# ## References
#
# - Tsai WY, Jewell NP, Wang MC (1987). A note on the product-limit estimator under right censoring
#   and left truncation. *Biometrika* 74:883-886. Kaplan-Meier with late entry.
# - Aalen OO, Johansen S (1978). An empirical transition matrix for non-homogeneous Markov chains
#   based on censored observations. *Scandinavian Journal of Statistics* 5:141-150. The estimate of
#   the cumulative incidence.
# - Fine JP, Gray RJ (1999). A proportional hazards model for the subdistribution of a competing
#   risk. *Journal of the American Statistical Association* 94:496-509. The model for the risk.
# - Ganzfried BF, Riester M, Haibe-Kains B, et al. (2013). curatedOvarianData: clinically annotated
#   data for the ovarian cancer transcriptome. *Database* 2013:bat013. The source of the four
#   studies.
# - Lau B, Cole SR, Gange SJ (2009). Competing risk regression models for epidemiologic data.
#   *American Journal of Epidemiology* 170:244-256. Read it next, on choosing between the two
#   hazards.
# - Putter H, Fiocco M, Geskus RB (2007). Tutorial in biostatistics: competing risks and multi-state
#   models. *Statistics in Medicine* 26:2389-2430. A longer tutorial, which goes on to sequences of
#   events.
# - Bacon MC, et al. (2005). The Women's Interagency HIV Study: an observational cohort brings
#   clinical sciences to the bench. *Clinical and Diagnostic Laboratory Immunology* 12:1013-1019.
# - Dartigues JF, et al. (1992). The PAQUID epidemiological program on brain ageing.
#   *Neuroepidemiology* 11:14-18. The PAQUID cohort.
