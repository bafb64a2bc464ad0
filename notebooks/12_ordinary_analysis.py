# %% [markdown]
# # An ordinary analysis, done well
#
# Most clinical papers need no search. They describe the patients, compare two arms, and fit one Cox
# model. Yet that routine hides several decisions. Does each numeric covariate act in a straight
# line? What happens to the patients with a missing value, or gap? Was every covariate known at the
# start?
#
# This lesson takes one trial from its raw table to a report, and makes each decision in the open.
# It builds on lessons 0 and 7.
#
# ## Objectives
#
# By the end you can
#
# - compute a restricted mean survival time, and say what it adds to a hazard ratio;
# - let a number's effect bend with a spline, and test a factor as a whole;
# - pool multiple imputations by Rubin's rules;
# - recognise immortal time, and remove it with a landmark;
# - tell when to move on to another library.

# %%
import ipywidgets
import lifelines
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from scipy.stats import chi2

import survkit
from survkit import plain

# %% [markdown]
# ## From the table to the patients
#
# Primary biliary cholangitis (PBC, once called primary biliary cirrhosis) slowly destroys the bile
# ducts of the liver. The Mayo Clinic randomised 312 patients to the drug D-penicillamine or to a
# placebo, and saw them again about once a year (Murtaugh et al. 1994). The table has a row for each
# visit.

# %%
visits = survkit.datasets.pbc_visits()
visits["years"] = visits.futime / 365.25
visits[["id", "day", "years", "status", "trt", "age", "bili", "albumin", "chol", "stage"]].head(4)

# %% [markdown]
# We must make three decisions, which no program can make for us.
#
# 1. **The start.** Follow-up begins at randomisation, so the covariates come from day 0.
# 2. **The event.** A `status` of 2 is death, and 1 is a liver transplant. Transplants go to the
#    sickest patients, so treating them as [censoring](glossary.md#times-and-curves) would flatter
#    survival. We count either as the event. Lesson 8 shows the other choice, competing risks.
# 3. **The covariates.** We name five that a liver specialist would ask for: age, the stage of the
#    biopsy, and the blood's bilirubin (`bili`), albumin and cholesterol (`chol`). Choosing them by
#    their P values would spoil the P values of the final model.

# %%
first_visits = visits[visits.day == 0]
outcome = {"id": "id", "time": "years", "event": "status", "event_value": [1, 2]}
data = survkit.SurvivalData.from_frame(
    first_visits,
    **outcome,
    treatment="trt",
    covariates=["age", "bili", "albumin", "chol", "stage"],
    categorical={"stage": [1, 2, 3, 4]},
    missing="keep",
)
data

# %% [markdown]
# ## The two arms, and the restricted mean
#
# A trial's first result is the comparison that was randomised.

# %%
arm = np.where(data.treatment, "D-penicillamine", "placebo")
ax = survkit.plot_kaplan_meier(data.y, arm)
ax.set(xlabel="Years", ylabel="Alive without a transplant")
plt.show()
print(survkit.report.compare_groups(data, event_name="death or transplant"))

# %% [markdown]
# A hazard ratio means little to a patient, and is a fair summary only if it stays the same over
# time. The [restricted mean survival time](glossary.md#the-cox-model) needs no such assumption. It
# answers a plain question: of the next ten years, how many can I expect to spend free of the event?
#
# It is the area under the survival curve, up to a **horizon** that is fixed in advance. The curve is
# a staircase, so the area is a sum of rectangles.

# %%
curve = survkit.kaplan_meier(data.y[arm == "placebo"]).query("time < 10")
widths = np.diff([0, *curve.time, 10])
heights = np.array([1, *curve.survival])
area = np.sum(widths * heights)
print(f"{area:.2f} of the first 10 years")

# %%
summary = survkit.survival_summary(data.y, arm, horizon=10)
assert np.isclose(summary.rmst["placebo"], area)
summary[["n", "events", "median", "follow_up", "rmst", "rmst_se"]].round(2)

# %% [markdown]
# `rmst` is the restricted mean, and `follow_up` the median follow-up. The arms are independent, so
# the variance of the difference is the sum of their variances.

# %%
gain = summary.rmst["D-penicillamine"] - summary.rmst["placebo"]
margin = 1.96 * np.sqrt(np.sum(summary.rmst_se**2))
print(f"gain {gain:.2f} years, 95% confidence interval {gain - margin:.2f} to {gain + margin:.2f}")

# %% [markdown]
# The trial gives no evidence of a benefit. The [confidence interval](glossary.md#is-it-real) says
# what it leaves open: from a loss of about seven months to a gain of about eleven. From here on we
# pool the arms, and ask what predicts the outcome.
#
# ## Is a number a straight line?
#
# A numeric covariate that enters a Cox model as it stands is assumed to act in a line on the log
# hazard: each further unit multiplies the hazard by the same ratio.
#
# **Predict.** Normal bilirubin is about 1 mg/dl, and here it reaches 28. Does a rise from 1 to 3
# matter as much as a rise from 11 to 13?
#
# <details class="answer"><summary>Answer</summary>
#
# It matters far more. The first is a tripling and the second a small step, and bilirubin acts by
# its ratios. A line must give the two rises the same hazard ratio.
#
# </details>
#
# A [restricted cubic spline](glossary.md#the-cox-model) lets the data choose the shape (Durrleman
# and Simon 1989). It is a chain of cubic curves that join smoothly at a few values, the **knots**,
# and it is straight beyond the outer ones. With four knots it takes three coefficients where a line
# takes one.

# %%
bili = data.X[["bili"]]
line = survkit.baselines.CoxRegression().fit(bili, data.y)
spline = survkit.baselines.CoxRegression(splines=["bili"]).fit(bili, data.y)

grid = pd.DataFrame({"bili": np.linspace(0.5, 20, 79)})
normal = pd.DataFrame({"bili": [1.0]})
fig, ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
for name, model, style in [("line", line, "--"), ("spline", spline, "-")]:
    ax.plot(grid.bili, np.exp(model.predict(grid) - model.predict(normal)), style, label=name)
ax.plot(bili, np.full(len(bili), 0.4), "|", color="grey", label="the patients")
ax.set(xlabel="Bilirubin (mg/dl)", ylabel="Hazard ratio against 1 mg/dl", yscale="log")
ax.set(xlim=(0, 20), yticks=[0.5, 1, 2, 5, 10, 20], yticklabels=[0.5, 1, 2, 5, 10, 20])
ax.legend()
plt.show()

# %% [markdown]
# The line is too flat where most patients are. To test that, compare the two fits by their log
# [partial likelihoods](glossary.md#the-cox-model). If the line were right, twice the spline's gain
# would follow a chi-square distribution, with one degree of freedom for each extra coefficient.
# This is the **likelihood-ratio test**.

# %%
cox = plain.CoxModel(data.time, data.event)
statistic = 2 * (cox.log_likelihood(spline.predict(bili)) - cox.log_likelihood(line.predict(bili)))
print(f"chi-square {statistic:.1f} on 2 degrees of freedom, P = {chi2.sf(statistic, 2):.1g}")

# %% [markdown]
# A wrong shape harms more than its own covariate. Whatever the model misses of bilirubin can be
# taken up by anything that goes with bilirubin, as cholesterol does. The spline looks much like a
# logarithm. So here is cholesterol's hazard ratio, among the patients who had it measured, in a model
# with bilirubin as a line, and in one with its logarithm.

# %%
measured = data.X.chol.notna().to_numpy()
X = data.X[measured]
beside = {"a line": X.bili, "its logarithm": np.log(X.bili)}
rows = {}
for name, form in beside.items():
    columns = pd.DataFrame({"bili": form, "chol, per 100": X.chol / 100})
    rows[name] = survkit.cox_regression(columns, data.y[measured]).loc["chol, per 100"]
pd.DataFrame(rows).T[["hr", "lower", "upper", "p"]].astype(float).round(3)

# %% [markdown]
# Cholesterol's ratio is near 1 in one model and "significant" in the other, and all that changed
# was the form of *another* covariate. Adjusting for a [confounder](glossary.md#study-designs) works
# only if its shape is right. Neither row is the last word, since age and stage are still left out.
#
# ## Test a factor as a whole
#
# Stage is a **factor**: a covariate with a few levels. The model compares each level with a
# reference, here stage 1.

# %%
stage = data.X[["stage"]]
survkit.cox_regression(stage, data.y)[["hr", "lower", "upper", "p"]].round(3)

# %% [markdown]
# The intervals are enormous, and stage 2 is "not significant". The cause is the reference level.

# %%
pd.crosstab(data.X.stage, data.event, colnames=["event"])

# %% [markdown]
# Stage 1 has a single event, and each of the three ratios depends on it. Another reference would give
# other P values for the same model. So ask one question, "does stage matter?", with one
# likelihood-ratio test of all three coefficients. Its answer does not depend on the reference.

# %%
by_stage = survkit.baselines.CoxRegression().fit(stage, data.y).predict(stage)
no_effect = np.zeros(len(stage))
statistic = 2 * (cox.log_likelihood(by_stage) - cox.log_likelihood(no_effect))
print(f"chi-square {statistic:.1f} on 3 degrees of freedom, P = {chi2.sf(statistic, 3):.1g}")

# %% [markdown]
# ## Gaps, and multiple imputation
#
# Cholesterol is missing for 28 patients. We could drop them, which leaves the
# [complete cases](glossary.md#the-cox-model), but that throws away their other values. We could
# fill in the median, but then the model treats a guess as a measurement.
#
# [Multiple imputation](glossary.md#the-cox-model) fills each gap with a random, plausible value,
# fits the model, and repeats that $m$ times. The fits differ, and their spread shows how much the
# gaps matter. **Rubin's rules** pool them. The estimate is the mean of the $m$ estimates, and its
# variance is
#
# $$
# T = W + \left(1 + \frac{1}{m}\right) B,
# $$
#
# where $W$ is the mean of their variances, and $B$ is the variance between the estimates.
#
# Here is a simple version. Each gap borrows the value of a donor, drawn from the ten patients who
# had the same outcome and the nearest bilirubin. It may seem like cheating to use the outcome. But
# values drawn without regard to the outcome would be unrelated to it, and would pull the hazard
# ratio towards 1.


# %%
def imputed(rng):
    table = pd.DataFrame({"log bili": np.log(data.X.bili), "chol": data.X.chol / 100})
    for row in np.flatnonzero(~measured):
        donors = table[measured & (data.event == data.event[row])]
        distance = (donors["log bili"] - table["log bili"].iloc[row]).abs()
        nearest = distance.nsmallest(10).index
        table.loc[table.index[row], "chol"] = rng.choice(donors.chol[nearest])
    return table


# %%
rng = np.random.default_rng(0)
m = 20
fits = pd.DataFrame([survkit.cox_regression(imputed(rng), data.y).loc["chol"] for _ in range(m)])
within = np.mean(fits.se**2)
between = fits.beta.var()
total = within + (1 + 1 / m) * between
print(f"hazard ratio per 100 mg/dl: {np.exp(fits.beta.mean()):.3f}")
print(f"standard error {np.sqrt(within):.4f} within the fits, {np.sqrt(total):.4f} in all")

# %% [markdown]
# With so few gaps, the standard error grows only a little. The method assumes that values are
# **missing at random**: given what we did record, whether cholesterol was measured does not depend
# on its value. The data cannot confirm that. Show the complete cases as well, but agreement with
# them does not confirm it either.
#
# ## The report
#
# `analyse` does all of the above for the five covariates together. It tries a spline for each
# number, tests each factor whole, and imputes from all the covariates and the follow-up time
# (Bartlett et al. 2015). First we merge stages 1 and 2, since one event cannot anchor a comparison.
# We chose that after seeing the outcomes, so a paper must say so.

# %%
stages = {1: "1 or 2", 2: "1 or 2", 3: "3", 4: "4"}
merged = survkit.SurvivalData.from_frame(
    first_visits.assign(stage=first_visits.stage.map(stages)),
    **outcome,
    covariates=list(data.X),
    categorical={"stage": ["1 or 2", "3", "4"]},
    missing="keep",
)
model = survkit.baselines.CoxRegression()
report = survkit.report.analyse(merged, model, event_name="death or transplant", random_state=0)
print(report)

# %%
display(report.tables["Hazard ratios"].round(3))
report.tables["Hazard ratios in the complete cases"].round(3)

# %% [markdown]
# Read the report with the earlier sections in mind. It calls every covariate a factor, and the
# c-index the concordance.
#
# - Bilirubin became a spline, so its ratio compares two stated values, its quartiles. The data
#   chose that shape, which its interval does not allow for.
# - Stage has two ratios and one P value. The report calls every covariate a "factor", as in "risk
#   factor", whether or not it has levels.
# - Five tests are [multiple testing](glossary.md#is-it-real), which the last column allows for by
#   Holm's method. Age has P = 0.029 before that adjustment, and 0.059 after it.
# - Beside the other four covariates, cholesterol has no clear association with the outcome.
# - The complete cases give much the same ratios, with slightly wider intervals.
# - Some ratios change over time, so each is an average over the follow-up. A measurement on day 0
#   may say more about the next two years than about the tenth.
#
# `report.save("pbc.html")` writes the whole page, with a table of the patients, the figures and a
# paragraph of methods.
#
# ## Immortal time
#
# The later visits invite a new question. Call a patient a **responder** if her bilirubin ever fell
# by a quarter from its first value. Do responders live longer?

# %%
start = visits.groupby("id").bili.transform("first")
visits["responded"] = (visits.bili <= 0.75 * start).groupby(visits.id).cummax().astype(int)
ever = visits.groupby("id")[["responded"]].max()
survkit.cox_regression(ever, data.y)[["hr", "lower", "upper"]].round(2)

# %% [markdown]
# Their hazard seems to be halved. Before we believe it, we try the same analysis on a "response"
# that cannot matter: at each visit after the first, the patient rolls a die, and responds if she
# throws a six.
#
# **Predict.** What hazard ratio will "ever threw a six" have?
#
# <details class="answer"><summary>Answer</summary>
#
# About 0.5, and not 1. The longer a patient lives, the more throws she gets.
#
# </details>

# %%
ratios = []
for _ in range(200):  # simulated dice, real patients
    six = (rng.integers(1, 7, len(visits)) == 6) & (visits.day > 0)
    lucky = six.groupby(visits.id).max().to_frame("six")
    ratios.append(survkit.cox_regression(lucky, data.y).hr.iloc[0])
print(f"median hazard ratio over 200 games: {np.median(ratios):.2f}")

# %% [markdown]
# The die does as well as the fall in bilirubin, so this analysis cannot tell a real effect from none.
#
# A patient who first responds in year four had to survive those four years, or she would not be
# called a responder. That stretch is [immortal time](glossary.md#study-designs). The analysis
# credits it to the response, and puts every early death among the non-responders (Anderson et al.
# 1983). The same bias flatters transplants, second operations and drugs that are started later.
#
# ## A landmark removes it
#
# A [landmark analysis](glossary.md#study-designs) picks one time, such as two years. It keeps the
# patients who are still at risk then, classes them by what has happened *so far*, and starts the
# clock again. To do that, we give each visit's row the interval that it covers, until the next
# visit or the end of follow-up. Only a patient's last interval can end in the event.

# %%
next_day = visits.groupby("id").day.shift(-1)
visits["start"] = visits.day / 365.25
visits["stop"] = next_day.fillna(visits.futime) / 365.25
visits["failed"] = next_day.isna() & (visits.status > 0)
spells = visits[["id", "start", "stop", "failed", "responded", "bili"]]
spells.head(4).round(2)


# %%
def at_landmark(year, covariate="responded"):
    return survkit.SurvivalData.from_frame(
        spells,
        id="id",
        entry="start",
        time="stop",
        event="failed",
        repeated="intervals",
        landmark=year,
        covariates=[covariate],
    )


def draw(axes, year):
    later = at_landmark(year)
    groups = np.where(later.X.responded, "responded", "had not")
    survkit.plot_kaplan_meier(later.y, groups, at_risk=False, ax=axes[0])
    axes[0].set(xlabel=f"Years after year {year}", ylabel="Alive without a transplant")
    fit = survkit.cox_regression(later.X, later.y).iloc[0]
    interval = f"{fit.lower:.2f} to {fit.upper:.2f}"
    return f"Among {len(groups)} patients, the hazard ratio is {fit.hr:.2f} ({interval})."


# %%
fig, ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
print(draw([ax], year=2))
plt.show()

# %% [markdown]
# The ratio has moved from 0.48 to 0.69, and its interval just includes 1. The panel moves the
# landmark. A later one has more responders but fewer patients left. Choose yours before you look.

# %%
slider = ipywidgets.IntSlider(2, min=1, max=6, description="Landmark year")
survkit.widgets.Panel(draw, {"year": slider}, columns=1)

# %% [markdown]
# Does the landmark also cure the die? We count only the sixes of the first two years, among those
# who are still at risk then.

# %%
at_risk = data.time > 2
ratios = []
for _ in range(200):
    six = (rng.integers(1, 7, len(visits)) == 6) & (visits.day > 0) & (visits.start <= 2)
    lucky = six.groupby(visits.id).max().to_frame("six")
    ratios.append(survkit.cox_regression(lucky[at_risk], data.y[at_risk]).hr.iloc[0])
print(f"median hazard ratio over 200 games: {np.median(ratios):.2f}")

# %% [markdown]
# Now the die has no effect, as it should.

# %% [markdown]
# ## On to lifelines
#
# A landmark ignores every response that comes after it. A Cox model with a **time-dependent
# covariate** uses them all: at each event it compares the patients at risk, as they then stood.
# survkit does not fit that model. The library lifelines does, from the same intervals.

# %%
changing = lifelines.CoxTimeVaryingFitter()
changing.fit(spells.drop(columns="bili"), event_col="failed", id_col="id")
changing.summary[["exp(coef)", "exp(coef) lower 95%", "exp(coef) upper 95%"]].round(2)

# %% [markdown]
# With no immortal time, and all the responses counted, the ratio is 0.59. So immortal time explains
# only part of the association. But nobody was randomised to respond, and a high bilirubin has more
# room to fall. So we also adjust for its first value.

# %%
adjusted = spells.drop(columns="bili")
adjusted["log first bili"] = np.log(spells.groupby("id").bili.transform("first"))
changing.fit(adjusted, event_col="failed", id_col="id")
changing.summary[["exp(coef)", "exp(coef) lower 95%", "exp(coef) upper 95%"]].round(2)

# %% [markdown]
# Among patients who began alike, the ratio is 0.43. Our first answer, 0.48, was close only because
# two biases pulled in opposite directions. Even this one describes a marker, and not what would
# happen if a drug lowered bilirubin.
#
# Go to lifelines also for weighted or clustered patients, events that recur, and parametric models,
# which give the baseline hazard a formula. `data.to_frame()` gives the table that it takes.
#
# ## Exercises
#
# ### Exercise 1: another horizon
#
# Set `gain_at_5` to the restricted mean of the D-penicillamine arm less that of the placebo arm, in
# years, over the first five years.

# %% tags=["solution"]
means = survkit.survival_summary(data.y, arm, horizon=5).rmst
gain_at_5 = means["D-penicillamine"] - means["placebo"]
print(f"{gain_at_5:.3f} years")

# %% tags=["check"]
survkit.check_exercise(12, 1, globals())

# %% [markdown] tags=["solution"]
# Each horizon gives another difference, with another P value. Trying several and reporting the best
# is multiple testing, so the horizon belongs in the protocol.

# %% [markdown]
# ### Exercise 2: Rubin's rules
#
# Five imputations of a made-up study gave log hazard ratios of 0.30, 0.50, 0.40, 0.20 and 0.60, each
# with a standard error of 0.15. Set `pooled_se` to the standard error of their mean, by Rubin's
# rules. $B$ is a sample variance, with the divisor $m - 1$.

# %% tags=["solution"]
estimates = np.array([0.30, 0.50, 0.40, 0.20, 0.60])
pooled_se = np.sqrt(0.15**2 + (1 + 1 / 5) * estimates.var(ddof=1))
print(f"{estimates.mean():.2f} with a standard error of {pooled_se:.3f}")

# %% tags=["check"]
survkit.check_exercise(12, 2, globals())

# %% [markdown] tags=["solution"]
# With one imputation's standard error, 0.40 would be 2.7 standard errors from zero. With the pooled
# one it is 1.7. Here the gaps hold much of the information, and ignoring that would make the result
# look significant.

# %% [markdown]
# ### Exercise 3: the latest bilirubin
#
# A patient comes to her visit at three years. Set `per_doubling` to the hazard ratio, from then on,
# for each doubling of her latest bilirubin. Use `at_landmark` with the covariate `"bili"`, and the
# logarithm to base 2.

# %% tags=["solution"]
at_three = at_landmark(3, "bili")
per_doubling = survkit.cox_regression(np.log2(at_three.X), at_three.y).hr["bili"]
print(f"{per_doubling:.2f} among {len(at_three.y)} patients")

# %% tags=["check"]
survkit.check_exercise(12, 3, globals())

# %% [markdown] tags=["solution"]
# Each doubling about doubles the hazard. A landmark model like this one answers a question of the
# clinic: given what we know today, what is this patient's outlook?

# %% [markdown]
# ## Take-away
#
# - Fix the start, the event, the covariates and the horizon before you look at the outcomes.
# - Give a difference in restricted means beside the hazard ratio.
# - Let numbers bend, and test factors whole. A wrong shape can change another covariate's result.
# - Impute many times, and show the complete cases too.
# - Never group patients from the start by something that happens later.
#
# This is the last lesson. To try any of them on a file of your own, return to
# [lesson 7](07_your_own_data.ipynb).
#
# ## References
#
# - Murtaugh PA et al. (1994). Primary biliary cirrhosis: prediction of short-term survival based on
#   repeated patient visits. *Hepatology* 20:126-134. The source of the data.
# - Royston P, Parmar MKB (2013). Restricted mean survival time: an alternative to the hazard ratio
#   for the design and analysis of randomized trials with a time-to-event outcome. *BMC Med Res
#   Methodol* 13:152.
# - Durrleman S, Simon R (1989). Flexible regression models with cubic splines. *Stat Med*
#   8:551-561.
# - Bartlett JW et al. (2015). Multiple imputation of covariates by fully conditional specification:
#   accommodating the substantive model. *Stat Methods Med Res* 24:462-487. The imputation that the
#   report uses.
# - Anderson JR, Cain KC, Gelber RD (1983). Analysis of survival by tumor response. *J Clin Oncol*
#   1:710-719. The landmark method.
# - Suissa S (2008). Immortal time bias in pharmaco-epidemiology. *Am J Epidemiol* 167:492-499. Read
#   it next, for the forms that the bias takes in studies of drugs.
# - Therneau TM, Grambsch PM (2000). *Modeling Survival Data: Extending the Cox Model*. Springer.
#   The standard book on what comes after this lesson.
