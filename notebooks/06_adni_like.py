# %% [markdown]
# # Four methods on one simulated cohort
#
# On real data nobody can say whether a method found the right answer. So this lesson uses a
# **simulated** cohort, shaped like that of the Alzheimer's Disease Neuroimaging Initiative (ADNI):
# patients with mild cognitive impairment, followed until dementia. Many of its means, and its
# progression rates, are set to published summaries. Its effects and its treatment are invented. No
# real patient is in it, and it says nothing about the disease.
#
# We put one question to each method of lessons 1 to 5. Then we check the answer against `truth`,
# the simulation's record of the effects that it built in.
#
# ## Objectives
#
# By the end you can
#
# - match a question to the method that answers it;
# - say how each method can fail, and which check would have warned you;
# - use a simulation with a known truth to judge whether a study is large enough;
# - read a table of visits, such as ADNI's, as survival data.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit

# %% [markdown]
# ## The simulated cohort

# %%
cohort = survkit.datasets.load_adni_like()
X = cohort.X
y = cohort.y
truth = cohort.truth
cohort

# %% [markdown]
# The first 13 [covariates](glossary.md#times-and-curves) are clinical: age, sex, education, the
# APOE4 risk allele, five tests of cognition and daily function, the volume of the hippocampus, and
# three proteins in the spinal fluid. The other 300 are imaging features, in correlated blocks of
# ten.
#
# The data have two difficulties of a real cohort. Dementia is seen only at visits, which is called
# interval censoring. We date it to the visit, so there are just eight distinct times, and many
# [ties](glossary.md#the-cox-model). And patients close to dementia are the likeliest to stop
# coming.
#
# We also simulate 3000 fresh patients, as a **test set** on which to judge every answer. We judge a
# subgroup by its [overlap](glossary.md#treatments-and-subgroups) with the true one, or Jaccard
# index: the patients in both, divided by those in either. It is 1 for a perfect match, and 0 if
# they share nobody.

# %%
clinical = X.columns[:13]
fresh = survkit.datasets.load_adni_like(random_state=1, n=3000)


def overlap(model, rule):
    found = model.predict(fresh.X) == 1
    true = rule.contains(fresh.X)
    return (found & true).sum() / (found | true).sum()


# %% [markdown]
# ## Who is at extreme risk? Bump hunting
#
# Suppose that a memory clinic wants a rule for whom to see again soon.
# [Bump hunting](glossary.md#bump-hunting) looks for a box: a few conditions that together mark a
# high risk. We let it keep the 20 strongest covariates, a choice that it makes again in every fold
# of its [cross-validation](glossary.md#is-it-real).

# %%
hunter = survkit.BumpHunter(max_covariates=20, n_repeats=5, n_permutations=99, random_state=0)
hunter.fit(X, y).plot()
plt.show()

# %%
print(f"found: {hunter.rule_}  (P = {hunter.p_value_})")
print(f"truth: {truth['risk_rule']}")
print(f"overlap: {overlap(hunter, truth['risk_rule']):.2f}")

# %% [markdown]
# The simulation gave four times the [hazard](glossary.md#times-and-curves) to patients with *both*
# poor verbal learning (`ravlt`) and a small hippocampus. The search has found that box among 313
# covariates. On the left, the log-rank chi-square in held-out patients is about 200. Quote that,
# and not the far larger value in the training patients.
#
# The third condition is not part of the true box. A high `abeta42` does lower the risk, but
# smoothly, with no step. The P value, from a [permutation test](glossary.md#is-it-real), cannot
# warn us of that: it says only that some box differs. Two further results ask whether the risk
# really has a [threshold](glossary.md#how-sure), and where. [Lesson 11](11_how_sure.ipynb) teaches
# both.

# %%
print(f"P, if smooth effects were all there is: {hunter.p_shape_:.3f}")
hunter.edges_

# %% [markdown]
# The small `p_shape_` rightly says that smooth effects are not the whole story. The 95% ranges of
# the first two cuts are narrow, and hold the true 28 and 6500. The range for `abeta42` is wide,
# from 180 to 254, so that cut is uncertain. But nothing here tells us outright that it is false.
#
# ## Which covariates matter? Selection one at a time, or jointly
#
# Eleven covariates truly affect an untreated patient's hazard: ten smoothly, and `ravlt` only
# through the box. The others are **null covariates**, and selecting one is a **false positive**.
#
# $$
# h(t \mid x) = h_0(t) \, \exp\Big(\sum_j \beta_j x_j\Big) \times
# \begin{cases} 4 & \text{inside the box,} \\ 1 & \text{outside it.} \end{cases}
# $$
#
# The [compound covariate](glossary.md#many-genes) tests each column alone, and adds up those that
# pass. We use the [Wald test](glossary.md#the-cox-model), whose weights allow for each column's
# units. The [Dantzig selector](glossary.md#many-genes) fits the columns together, so each must add
# something to the others. We fit it twice: tuned by cross-validation, as the compound covariate is,
# and with the fixed bound γ of lesson 4's shortcut, `"theory"`.
#
# **Predict.** Each imaging feature resembles its nine neighbours. Which method will give more of
# its weight to null covariates?

# %%
thresholds = 10.0 ** np.arange(-12, 0)
compound = survkit.CompoundCovariate(thresholds, test="wald", random_state=0).fit(X, y)
tuned = survkit.DantzigCox(random_state=0).fit(X, y)
dantzig = survkit.DantzigCox("theory").fit(X, y)
models = {"Compound covariate": compound, "Dantzig, tuned": tuned, "Dantzig, theory": dantzig}

# %%
real = (truth["coef"] != 0) | X.columns.isin(truth["risk_rule"].covariates)
colours = np.where(real, "#D55E00", "#0072B2")
fig, axes = plt.subplots(3, figsize=(9, 6), sharex=True, sharey=True, layout="constrained")
for ax, (name, model) in zip(axes, models.items(), strict=True):
    ax.vlines(range(313), 0, model.coef_ * X.std(), color=colours)
    ax.axhline(0, color="grey", linewidth=0.5)
    ax.set(title=name, ylabel="Weight per SD")
ax.set_xlabel("Column. Orange: a true effect. Blue: a null covariate.")
plt.show()

# %%
for name, model in models.items():
    weight = (model.coef_ * X.std()).abs()
    n_true = (weight[real] > 0).sum()
    n_null = (weight[~real] > 0).sum()
    share = weight[~real].sum() / weight.sum()
    print(f"{name}: {n_true} of 11 true, and {n_null} null with {share:.0%} of the weight")

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# The compound covariate, which gives them 45% of its weight. It does not select the most, though:
# the tuned Dantzig selector admits 25, against its 12.
#
# </details>
#
# All three find the eleven. Testing one at a time also lets in their correlated neighbours, at full
# weight. Those tests are not wrong, since such a neighbour does predict dementia when you know
# nothing else. A joint fit gives them little weight, but the length of its list depends on γ. Tuned
# for prediction, it admits many false positives with small coefficients. The short list of the
# third fit is due to its stricter bound.
#
# One of the null covariates is not wholly null: age, the first column, helps to decide whom the
# treatment harms.
#
# ## How well can we predict?
#
# Now score the models by their [c-index](glossary.md#prediction) on the fresh patients. We add a
# bump hunt, with fewer repeats to save time. Beside each score is what `compare` estimates by
# cross-validation from the 800 patients alone, which is all that you would have in real life. Its
# `difference` is the gain over the first row, with a 95%
# [confidence interval](glossary.md#is-it-real) from `lower` to `upper`.

# %%
quick = survkit.BumpHunter(max_covariates=20, n_repeats=2, random_state=0)
models["Bump hunting"] = quick.fit(X, y)
scores = survkit.compare(models, X, y, random_state=0)
scores["fresh"] = [model.score(fresh.X, fresh.y) for model in models.values()]
best = survkit.concordance(fresh.y, fresh.truth["risk"])
print(f"c-index of the true untreated risk: {best:.2f}")
scores[["fresh", "c_index", "c_lower", "c_upper", "difference", "lower", "upper"]].round(3)

# %% [markdown]
# Each interval holds the fresh score. Both Dantzig fits lead the compound covariate by about 0.02
# on the fresh patients. The 800 patients alone are enough to show this for the tuned fit, whose
# lead is 0.025, with an interval from 0.008 to 0.042. For the theory's bound the interval just
# reaches zero. So here the longest list predicts at least as well as the shortest.
#
# The box ranks patients worst by far: it has only two levels, in and out, and most of the true
# effects here are smooth. Choose a box when you need a simple rule to act on, and a score when you
# need to rank.
#
# ## How many will progress? Dependent censoring
#
# The [Kaplan-Meier estimate](glossary.md#times-and-curves) assumes that patients who leave are like
# those who stay. Here they are not, which is
# [dependent censoring](glossary.md#dependent-censoring). The
# [copula-graphic estimator](glossary.md#dependent-censoring) allows for it, given its strength as
# Kendall's τ. The simulation can also show the curve that we would have seen had nobody left.
#
# **Predict.** Those nearest to dementia drop out most. Will Kaplan-Meier be too hopeful or too
# gloomy?

# %%
ax = survkit.compound.plot_copula_graphic(y, taus=(0, 0.2, 0.4, 0.6))
complete = survkit.kaplan_meier(truth["y_complete"])
ax.plot(complete.time, complete.survival, "ko", label="Had nobody dropped out")
ax.set(xlabel="Months", ylabel="Free of dementia", title="Simulated cohort")
ax.legend(frameon=False, loc="lower left")
plt.show()
assert np.allclose(survkit.copula_graphic(y, tau=0.4).survival, complete.survival, atol=0.015)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# Too hopeful. Kaplan-Meier is the curve for τ = 0, and lies above the dots. Those who stay are
# healthier than those who left, so it misses some of the dementia.
#
# </details>
#
# Compare each dot with the steps that begin at its visit, to its right. The curve for τ = 0.4 stays
# within 0.015 of the dots. The simulation did use 0.4, but among patients with the same covariates.
# These curves pool everyone, so such a close match was not guaranteed. The observed data cannot
# tell these curves apart. With real data, report the whole range, as a
# [sensitivity analysis](glossary.md#dependent-censoring).
#
# ## Whom does the treatment harm? Forest Search
#
# Half the patients were randomised to an invented drug. It helps most of them, and harms one
# subgroup. We search the 13 clinical covariates for it. A test of
# [heterogeneity](glossary.md#treatments-and-subgroups) asks whether the drug's effect differs
# anywhere, and a [bootstrap](glossary.md#is-it-real) corrects the subgroup's
# [hazard ratio](glossary.md#the-cox-model) for having been selected.

# %%
search = survkit.ForestSearch(n_bootstrap=200, n_permutations=199, random_state=0)
search.fit(X[clinical], y, treatment=cohort.treatment)
print(f"found: {search.rule_}, among {search.n_searched_} rules")
print(f"heterogeneity P = {search.p_heterogeneity_:.2f}")
print(f"lower bound for the hazard ratio: {search.hr_bound_:.2f}")
search.estimates_[["n", "hr", "hr_corrected", "lower", "upper"]].round(2)

# %% [markdown]
# `hr_bound_` is a 95% lower limit that holds for all the candidate subgroups at once, and so for
# the one chosen: a [simultaneous bound](glossary.md#how-sure), as in
# [lesson 11](11_how_sure.ipynb). Here it is below 1, so harm in this subgroup is not established.
#
# **Predict.** The heterogeneity P is small, and the hazard ratio is above 2 even after correction,
# though its interval includes 1. Will fresh patients in this subgroup show as much harm?

# %%
inside = search.rule_.contains(fresh.X)
arms = pd.DataFrame({"drug": fresh.treatment[inside]})
again = survkit.cox_regression(arms, fresh.y[inside])
print(f"truth: {truth['harm_rule']}")
print(f"overlap: {overlap(search, truth['harm_rule']):.2f}")
again[["hr", "lower", "upper"]].round(2)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# No. The search found the wrong subgroup, and in fresh patients its hazard ratio falls from 3.5 to
# 1.2.
#
# </details>
#
# The best of thousands of estimates is usually too large, which is the
# [winner's curse](glossary.md#is-it-real). The bootstrap removed only part of that bias, though its
# interval and the bound gave warning. The heterogeneity P was right that the effect differs
# somewhere. But it tests all the candidates together, and does not say that the chosen one is
# right.
#
# ## Another way to choose the subgroup
#
# By default the search chooses by [consistency](glossary.md#treatments-and-subgroups). That favours
# a high hazard ratio, which small groups can reach by chance. With `select="interaction"`, it takes
# the candidate whose effect differs from everyone else's by the most standard errors.

# %%
other = survkit.ForestSearch(select="interaction", n_splits=100, random_state=0)
other.fit(X[clinical], y, treatment=cohort.treatment)
print(f"found: {other.rule_}, overlap {overlap(other, truth['harm_rule']):.2f}")

# %% [markdown]
# That is almost exactly the true subgroup. But we tried this rule only after the first had failed,
# and one trial cannot show which is better. So we run a small **simulation study**: both rules on
# twelve more trials of this size, and the default on twelve that are three times larger.


# %%
def recovered(n, select, seed):
    trial = survkit.datasets.load_adni_like(seed, n=n)
    search = survkit.ForestSearch(select=select, n_splits=200, random_state=0)
    search.fit(trial.X[clinical], trial.y, treatment=trial.treatment)
    return overlap(search, truth["harm_rule"])


# %%
trials = pd.DataFrame()
for n, select in [(800, "consistency"), (800, "interaction"), (2400, "consistency")]:
    trials[f"{n} patients, {select}"] = [recovered(n, select, seed) for seed in range(2, 14)]
(trials > 0.8).sum().to_frame("Trials of 12 with an overlap above 0.8")

# %%
fig, ax = plt.subplots(figsize=(6, 3), layout="constrained")
for name, values in trials.items():
    ax.plot(range(1, 13), np.sort(values), "o-", label=name)
ax.set(xlabel="Simulated trials, worst to best", ylabel="Overlap with the truth", ylim=(0, 1.03))
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# With 800 patients, the default comes close to the truth in seven trials of twelve. Our first trial
# missed by more than any of them, but a miss is common. With 2400 it comes close in eleven. The
# interaction rule does so in ten with only 800. That suggests that it suits this cohort, but twelve
# trials are too few to be sure, and another true subgroup might favour another rule. Choose the
# rule before you see the outcomes.
#
# ## Reading a real ADNI table
#
# ADNI gives its data only to approved researchers, so none is here. Its summary table, ADNIMERGE,
# is in **long format**: it has one row for each *visit*, and no column for survival time. `RID`
# names the patient, `Month` counts from the first visit, `DX` is the diagnosis that day and `DX_bl`
# the diagnosis at baseline.
#
# To practise, we write our **simulated** patients out in that form. First we give each patient a
# row for every visit up to her last.

# %%
names = {"age": "AGE", "apoe4": "APOE4", "mmse": "MMSE", "hippocampus": "Hippocampus"}
people = X[list(names)].rename(columns=names)
people["RID"] = range(1, 801)
people["DX_bl"] = np.where(people.MMSE >= 28, "EMCI", "LMCI")
people["last"] = cohort.time
people["progressed"] = cohort.event

# %%
schedule = pd.DataFrame({"Month": [0, 6, 12, 18, 24, 36, 48, 60, 72]})
visits = people.merge(schedule, how="cross").query("Month <= last")

# %% [markdown]
# Then we record each visit's diagnosis, and let MMSE, a test of cognition, fall when dementia
# comes.

# %%
dementia = visits.progressed & (visits.Month == visits["last"])
visits = visits.assign(DX=np.where(dementia, "Dementia", "MCI"))
visits["MMSE"] = np.where(dementia, visits.MMSE - 4, visits.MMSE)
visits = visits[["RID", "Month", "DX_bl", "DX", *names.values()]]
visits[visits.RID == 5]

# %% [markdown]
# This simulated patient was diagnosed at her fourth visit. `repeated="visits"` makes one row for
# each patient. Her time runs from the first visit to the first with dementia, or else she is
# [censored](glossary.md#times-and-curves) at the last visit with a known diagnosis. Her covariates
# come from the first visit. For the real file, give the same settings to
# `survkit.read("ADNIMERGE.csv", ...)`.

# %%
roles = {
    "id": "RID",
    "repeated": "visits",
    "time": "Month",
    "event": "DX",
    "event_value": "Dementia",
    "covariates": ["AGE", "APOE4", "MMSE", "Hippocampus"],
}

# %%
adni = survkit.SurvivalData.from_frame(visits, where={"DX_bl": ["EMCI", "LMCI"]}, **roles)
assert (adni.y == y).all()
assert np.array_equal(adni.X, X[list(names)])
adni

# %% [markdown]
# We get back the outcomes and baseline scores that we began with. The real table needs four
# cautions.
#
# - It also holds healthy volunteers and people with dementia from the start. Choose by `DX_bl`,
#   where EMCI and LMCI are early and late mild cognitive impairment (MCI). `where` acts on rows, so
#   choosing `DX` equal to MCI would remove every event.
# - Name the covariates, and use only baseline values. A later MMSE score is partly a result of the
#   dementia that it would seem to predict, which is **reverse causation**.
# - Many patients lack a scan or a spinal tap. `survkit.read` refuses missing values until you
#   choose `missing="drop"` or `missing="keep"`. [Lesson 7](07_your_own_data.ipynb) covers untidy
#   files.
# - Real patients can die before dementia. That is a [competing risk](glossary.md#study-designs),
#   which the simulation leaves out and [lesson 8](08_study_designs.ipynb) teaches.
#
# ## Which method for which question
#
# | You want | Use | It can fail by | Check |
# |---|---|---|---|
# | A clinical rule | `BumpHunter` | Cutting a smooth slope, or noise | `p_value_`, `p_shape_` |
# | A quick score | `CompoundCovariate` | Counting correlated columns twice | `validate` |
# | A short list | `DantzigCox` | Swapping correlated columns | Selection frequencies |
# | A curve despite dropout | `copula_graphic` | Assuming the wrong τ | A range of τ |
# | Whom a drug harms | `ForestSearch` | Choosing a chance subgroup | `hr_bound_`, a new trial |
#
# ## Exercises
#
# ### Exercise 1: half the bound
#
# Fit the Dantzig selector to `X` and `y` with half of `dantzig.gamma_`, and call the fitted model
# `looser`. Does it select more columns? Does it predict the fresh patients better?

# %% tags=["solution"]
looser = survkit.DantzigCox(dantzig.gamma_ / 2).fit(X, y)
for model in (dantzig, looser):
    print(f"{len(model.selected_)} columns, c-index {model.score(fresh.X, fresh.y):.3f}")

# %% tags=["check"]
survkit.check_exercise(6, 1, globals())

# %% [markdown] tags=["solution"]
# The list grows from 16 to 25, though all eleven true covariates were already in it, and the
# c-index barely moves. False positives with small weights do little harm to prediction, so a model
# that predicts well is no evidence that each of its covariates matters.

# %% [markdown]
# ### Exercise 2: the question asked in advance
#
# Suppose that the protocol had named the true subgroup before the trial began. Fit a Cox model of
# the treatment within `truth["harm_rule"]` in our 800 patients, and set `planned_hr` to its hazard
# ratio. A rule's `contains(X)` marks its members, and `cohort.treatment` holds the arms.

# %% tags=["solution"]
harmed = truth["harm_rule"].contains(X)
arms = pd.DataFrame({"drug": cohort.treatment[harmed]})
planned = survkit.cox_regression(arms, y[harmed])
planned_hr = planned.hr["drug"]
with_risk = survkit.cox_regression(arms.assign(risk=truth["risk"][harmed]), y[harmed])
print(f"Adjusted for the true risk: {with_risk.hr['drug']:.2f}")
planned.round(3)

# %% tags=["check"]
survkit.check_exercise(6, 2, globals())

# %% [markdown] tags=["solution"]
# A [planned subgroup](glossary.md#treatments-and-subgroups) needs one test, with no allowance for
# [multiple testing](glossary.md#is-it-real), and this one detects the harm that the search missed.
# The simulation's true hazard ratio here is 3, and the estimate, 1.56, is lower partly by chance.
# But the 3 also compares patients with the same covariates. An unadjusted hazard ratio is nearer to
# 1 when patients differ widely in risk, even in a randomised trial. This is called
# **non-collapsibility**. Adjusting for each patient's true risk, which only a simulation can do,
# raises the estimate to 2.5.

# %% [markdown]
# ### Exercise 3: without the imaging features
#
# The 300 imaging features are costly. Fit `DantzigCox("theory")` on the clinical columns alone, and
# set `loss` to how much lower its c-index on the fresh patients is than that of `dantzig`.

# %% tags=["solution"]
cheap = survkit.DantzigCox("theory").fit(X[clinical], y)
loss = dantzig.score(fresh.X, fresh.y) - cheap.score(fresh.X, fresh.y)
print(f"{loss:.3f}")

# %% tags=["check"]
survkit.check_exercise(6, 3, globals())

# %% [markdown] tags=["solution"]
# The imaging features, four of which have true effects, add only 0.015 to this model's c-index.
# Judge a new marker by this **incremental value** over the model that you already have, and not
# against chance.

# %% [markdown]
# ### Exercise 4: a two-year study
#
# Read `visits` again with the same `roles`, as if the study had stopped after the visit at
# month 24. Call the result `two_years`. How many of the 366 events are left?

# %% tags=["solution"]
two_years = survkit.SurvivalData.from_frame(visits[visits.Month <= 24], **roles)
print(f"{len(two_years.y)} patients, {two_years.event.sum()} events")

# %% tags=["check"]
survkit.check_exercise(6, 4, globals())

# %% [markdown] tags=["solution"]
# All 800 patients stay, and those who progress later are censored at month 24. To shorten a study,
# drop visits and never patients: keeping only those whose follow-up ended by then would select on
# the outcome.

# %% [markdown]
# ## Your data
#
# Before you trust a result on your own file, do what we did here: simulate a cohort of your size
# with an effect that you would care about, and see how often the method finds it. That share is its
# [power](glossary.md#is-it-real), and [lesson 11](11_how_sure.ipynb) estimates it with
# `survkit.power`.
#
# ## Take-away
#
# - Choose the method by the question: a rule, a score, a short list, a curve or a treatment's
#   subgroup.
# - Each can give a confident wrong answer, and each has a check that needs no knowledge of the
#   truth. For dependent censoring, that check is only a range.
# - A study that is large enough to predict may still be too small to search for subgroups.
#
# Next, [lesson 7](07_your_own_data.ipynb) takes your own file from its first reading to a report.
#
# ## References
#
# - Petersen RC, Aisen PS, Beckett LA and others (2010). Alzheimer's Disease Neuroimaging Initiative
#   (ADNI): clinical characterization. *Neurology* 74:201-209. The real cohort, and the published
#   one-year progression rate.
# - Dazard JE, Choe M, LeBlanc M, Rao JS (2015). Cross-validation and peeling strategies for
#   survival bump hunting using recursive peeling methods. arXiv:1501.03856. The search for a box.
# - Emura T, Matsui S, Chen HY (2019). compound.Cox: univariate feature selection and compound
#   covariate for predicting survival. *Computer Methods and Programs in Biomedicine* 168:21-37. The
#   compound covariate and the copula-graphic curve.
# - Antoniadis A, Fryzlewicz P, Letué F (2010). The Dantzig selector in Cox's proportional hazards
#   model. *Scandinavian Journal of Statistics* 37:531-552. Joint selection.
# - León LF. Exploratory subgroup identification in the heterogeneous Cox model: a relatively simple
#   approach. Slides. Forest Search.
# - Morris TP, White IR, Crowther MJ (2019). Using simulation studies to evaluate statistical
#   methods. *Statistics in Medicine* 38:2074-2102. Read next, on planning a simulation and on how
#   many repetitions it needs.
