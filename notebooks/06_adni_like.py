# %% [markdown]
# # Four methods on one simulated cohort
#
# On real data nobody can say whether a method found the right answer. So this lesson uses a
# **simulated** cohort, shaped like that of the Alzheimer's Disease Neuroimaging Initiative (ADNI):
# patients with mild cognitive impairment, followed until dementia. Its means and progression rates
# are set to published summaries. Its effects, and its treatment, are invented. No real patient is
# in it, and it says nothing about the disease.
#
# We put one question to each method, and then open the envelope: `truth`, the simulation's record
# of what it planted.
#
# ## Objectives
#
# By the end you can
#
# - match a question to the method that answers it;
# - say how each method fails when it does, and which check would have warned you;
# - use a simulation with a known truth to judge whether a study is large enough;
# - read a table of visits, such as ADNI's, as survival data.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import survkit

cohort = survkit.datasets.load_adni_like()
X, y, truth = cohort.X, cohort.y, cohort.truth
cohort

# %% [markdown]
# The first 13 columns are clinical: demographics, the APOE4 risk allele, five tests of cognition
# and daily function, the volume of the hippocampus, and three proteins in the spinal fluid. The
# other 300 are imaging features, which come in correlated blocks of ten.
#
# The data have the awkward habits of a real cohort. Dementia is seen only at visits, so there are
# just eight distinct times. And patients close to dementia are the likeliest to stop coming.
#
# Since we can simulate more patients at will, we keep 3000 fresh ones on which to score every
# answer. For a subgroup the score is its **overlap** with the true one: the patients in both,
# divided by those in either,
#
# $$
# \text{overlap} = \frac{|\text{found} \cap \text{true}|}{|\text{found} \cup \text{true}|}.
# $$

# %%
clinical = X.columns[:13]
fresh = survkit.datasets.load_adni_like(random_state=1, n=3000)


def overlap(model, rule):
    found, true = model.predict(fresh.X) == 1, rule.contains(fresh.X)
    return (found & true).sum() / (found | true).sum()


# %% [markdown]
# ## Who is at extreme risk? Bump hunting
#
# Suppose that a memory clinic wants a rule for whom to see again soon. We let the hunter keep the
# 20 strongest covariates, a choice that it makes again in every fold.

# %%
hunter = survkit.BumpHunter(max_covariates=20, n_repeats=5, n_permutations=99, random_state=0)
hunter.fit(X, y).plot()
plt.show()

# %%
print(f"found: {hunter.rule_}  (P = {hunter.p_value_})")
print(f"truth: {truth['risk_rule']}")
print(f"overlap: {overlap(hunter, truth['risk_rule']):.2f}")

# %% [markdown]
# The simulation gave poor verbal learning (`ravlt`) *together with* a small hippocampus four times
# the hazard, and the hunter has found that corner among 313 covariates. Its third condition is not
# part of the planted box. It leaves out a few patients whose high `abeta42` does lower their risk,
# though smoothly, with no step. The held-out chi-square on the left, about 200, is far below the
# training value, and is the one to quote. P is as small as 99 draws allow, but it says only that
# some box differs, not that each condition is real.
#
# ## Which covariates matter? Selection one at a time, or jointly
#
# Eleven covariates truly affect the hazard: ten smoothly, and `ravlt` through the box. Call the
# other columns **bystanders**. An untreated patient's hazard is
#
# $$
# h(t \mid x) = h_0(t) \, \exp\Big(\sum_j \beta_j x_j\Big) \times
# \begin{cases} 4 & \text{inside the box,} \\ 1 & \text{outside it.} \end{cases}
# $$
#
# **Predict.** The compound covariate tests each column alone. The Dantzig selector fits them
# together, so a column must add something to the others. Imaging features resemble their nine
# neighbours. Which method will select more bystanders?

# %%
thresholds = 10.0 ** np.arange(-12, 0)
compound = survkit.CompoundCovariate(thresholds, test="wald", random_state=0).fit(X, y)
dantzig = survkit.DantzigCox("theory").fit(X, y)
models = {"Compound covariate": compound, "Dantzig selector": dantzig}

# %% [markdown]
# The Wald test's weights are Cox coefficients, so a column adds the same to the score whatever its
# units. That matters when cubic millimetres sit beside test scores. For the Dantzig selector we
# take the bound that theory suggests; exercise 1 tries others.

# %%
real = (truth["coef"] != 0) | X.columns.isin(truth["risk_rule"].covariates)
fig, axes = plt.subplots(2, figsize=(9, 4.5), sharex=True, layout="constrained")
for ax, (name, model) in zip(axes, models.items(), strict=True):
    weight = (model.coef_ * X.std()).to_numpy()
    ax.vlines(range(313), 0, weight, color=np.where(real, "#D55E00", "#0072B2"))
    ax.axhline(0, color="grey", linewidth=0.5)
    ax.set(title=name, ylabel="Weight per SD")
ax.set_xlabel("Column. Orange: a true effect. Blue: a bystander.")
plt.show()

# %%
for name, model in models.items():
    chosen = model.coef_ != 0
    print(f"{name}: {(chosen & real).sum()} of 11 true, {(chosen & ~real).sum()} bystanders")

# %% [markdown]
# Both find all eleven. Testing one at a time also lets in their companions, at full weight. Those
# tests are not wrong, since a bystander really does predict dementia when you know nothing else.
# The joint fit admits fewer, and gives them little weight. One of these bystanders is less idle
# than it seems: age, the first column, helps to decide whom the treatment harms.
#
# ## How well can we predict?
#
# Now score all three by their c-index on the fresh patients, with a hunter that makes fewer repeats
# to save time. The true risk sets a ceiling. Beside each score is what `compare` estimates by
# cross-validation from the 800 patients alone, which is all that you would have in real life.

# %%
quick = survkit.BumpHunter(max_covariates=20, n_repeats=2, random_state=0)
models["Bump hunting"] = quick.fit(X, y)
scores = survkit.compare(models, X, y, random_state=0)
scores["fresh"] = [model.score(fresh.X, fresh.y) for model in models.values()]
print(f"ceiling: {survkit.concordance(fresh.y, fresh.truth['risk']):.2f}")
scores[["fresh", "c_index", "c_lower", "c_upper", "difference", "lower", "upper"]].round(3)

# %% [markdown]
# Each interval holds the fresh score. The Dantzig selector's lead over the compound covariate is
# about 0.02, on the fresh patients too, but the interval of that `difference` just reaches zero:
# these 800 alone do not quite establish it. The box ranks patients worst by far, and that is no
# fault: it has only two grades, in and out. A rule is for acting on, and a score is for ranking.
#
# ## How many will progress? Dependent censoring
#
# **Predict.** Those nearest to dementia drop out most. Will Kaplan-Meier be too hopeful or too
# gloomy? The simulation can show the curve that we would have seen had nobody left.

# %%
ax = survkit.compound.plot_copula_graphic(y, taus=(0, 0.2, 0.4, 0.6))
complete = survkit.kaplan_meier(truth["y_complete"])
ax.plot(complete.time, complete.survival, "ko", label="Had nobody dropped out")
ax.set(xlabel="Months", ylabel="Free of dementia", title="Simulated cohort")
ax.legend(frameon=False, loc="lower left")
plt.show()
assert np.allclose(survkit.copula_graphic(y, tau=0.4).survival, complete.survival, atol=0.015)

# %% [markdown]
# Compare each dot with the steps that begin at its visit, to its right. Kaplan-Meier, the curve for
# τ = 0, is too hopeful. The copula-graphic curve for τ = 0.4, the value simulated, stays within
# about 0.01 of the dots. But we know that only because we hold the envelope: the observed data
# cannot tell these curves apart. With real data, report the range.
#
# ## Whom does the treatment harm? Forest Search
#
# Half the patients were randomised to an invented drug. It helps most of them, and harms one
# subgroup. We search the 13 clinical covariates, with a bootstrap and a test.

# %%
search = survkit.ForestSearch(n_bootstrap=200, n_permutations=199, random_state=0)
search.fit(X[clinical], y, treatment=cohort.treatment)
print(f"found: {search.rule_}, among {search.n_searched_} rules")
print(f"heterogeneity P = {search.p_heterogeneity_:.2f}")
search.estimates_[["n", "hr", "hr_corrected", "lower", "upper"]].round(2)

# %% [markdown]
# **Predict.** The heterogeneity P is small, and the hazard ratio is above 2 even after correction,
# though its interval includes 1. Will this subgroup's harm show again in fresh patients?

# %%
inside = search.rule_.contains(fresh.X)
again = survkit.cox_regression(fresh.treatment[inside, None], fresh.y[inside]).hr.iloc[0]
print(f"truth: {truth['harm_rule']}")
print(f"overlap: {overlap(search, truth['harm_rule']):.2f}")
print(f"hazard ratio in the found subgroup, among fresh patients: {again:.2f}")

# %% [markdown]
# The search found the wrong subgroup. Among thousands of candidates, one was luckier than the true
# one, and in new patients its hazard ratio falls from 3.5 to 1.2. The bootstrap removed only part
# of the winner's luck, though its interval gave warning. The heterogeneity P was right that the
# effect differs somewhere. It covers every candidate, and does not vouch for the one that won.
#
# The consistency rule favours a high hazard ratio, which small groups reach by luck. Another rule
# takes the candidate whose effect differs from everyone else's by the most standard errors, which a
# small group can seldom do.

# %%
other = survkit.ForestSearch(select="interaction", n_splits=100, random_state=0)
other.fit(X[clinical], y, treatment=cohort.treatment)
print(f"found: {other.rule_}, overlap {overlap(other, truth['harm_rule']):.2f}")

# %% [markdown]
# That is almost exactly the true subgroup. Both rules have the same P value, so it could not have
# told us which to believe.
#
# Was the default search unlucky, or the trial too small? A simulation can say. Here are twelve more
# trials of this size, and twelve that are three times larger.


# %%
def recovered(n, seed):
    trial = survkit.datasets.load_adni_like(seed, n=n)
    search = survkit.ForestSearch(n_splits=200, random_state=0)
    search.fit(trial.X[clinical], trial.y, treatment=trial.treatment)
    return overlap(search, truth["harm_rule"])


trials = pd.DataFrame({n: [recovered(n, seed) for seed in range(2, 14)] for n in (800, 2400)})
print(f"Trials with an overlap above 0.8: {(trials > 0.8).sum().to_dict()}")

# %%
fig, ax = plt.subplots(figsize=(6, 3), layout="constrained")
for n, values in trials.items():
    ax.plot(range(1, 13), np.sort(values), "o-", label=f"{n} patients")
ax.set(xlabel="Simulated trials, worst to best", ylabel="Overlap with the truth", ylim=(0, 1.03))
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# Both. With 800 patients the search comes close to the truth in seven trials of twelve. Ours missed
# by more than any of them, but a miss is common. With 2400 it comes close in eleven. A trial that
# is just large enough for its overall effect is seldom large enough to search for subgroups.
#
# ## Reading a real ADNI table
#
# ADNI gives its data only to approved researchers, so none is here. Its summary table, ADNIMERGE,
# has one row for each *visit*, with no column for survival time. `RID` names the patient, `Month`
# counts from the first visit, `DX` is the diagnosis that day and `DX_bl` the diagnosis at baseline.
# To practise, we write our **simulated** patients out in that form, and let their MMSE score fall
# when dementia comes.

# %%
names = {"age": "AGE", "apoe4": "APOE4", "mmse": "MMSE", "hippocampus": "Hippocampus"}
people = X[list(names)].rename(columns=names).assign(RID=range(1, 801))
people["DX_bl"] = np.where(people.MMSE >= 28, "EMCI", "LMCI")
people = people.assign(last=cohort.time, progressed=cohort.event)
schedule = pd.DataFrame({"Month": [0, 6, 12, 18, 24, 36, 48, 60, 72]})
visits = people.merge(schedule, how="cross").query("Month <= last")

# %%
dementia = visits.progressed & (visits.Month == visits["last"])
visits = visits.assign(DX=np.where(dementia, "Dementia", "MCI"), MMSE=visits.MMSE - 4 * dementia)
visits = visits[["RID", "Month", "DX_bl", "DX", *names.values()]]
visits[visits.RID.eq(people.query("progressed and last == 18").RID.iloc[0])]

# %% [markdown]
# This simulated patient was diagnosed at her fourth visit. `repeated="visits"` makes one row a
# patient. Her time runs from the first visit to the first with dementia, or else she is censored at
# the last visit with a known diagnosis. Her covariates come from the first visit. For the real
# file, give the same settings to `survkit.read("ADNIMERGE.csv", ...)`.

# %%
roles = {"id": "RID", "repeated": "visits", "time": "Month", "event": "DX"}
roles |= {"event_value": "Dementia", "covariates": ["AGE", "APOE4", "MMSE", "Hippocampus"]}
adni = survkit.SurvivalData.from_frame(visits, where={"DX_bl": ["EMCI", "LMCI"]}, **roles)
assert (adni.y == y).all() and np.array_equal(adni.X, X[list(names)])
adni

# %% [markdown]
# We get back the outcomes and baseline scores that we began with. The real table needs three
# cautions.
#
# - It also holds healthy volunteers and people with dementia from the start. Choose by `DX_bl`,
#   where EMCI and LMCI are early and late mild cognitive impairment. `where` acts on rows, so
#   choosing `DX` equal to MCI would remove every event.
# - Name the covariates, and use only baseline values. A later MMSE score is partly a result of the
#   dementia that it would seem to predict.
# - Many patients lack a scan or a spinal tap. The reader refuses gaps until you choose
#   `missing="drop"` or `missing="keep"`; lesson 7 deals with untidy files.
#
# ## Which to reach for
#
# | You want | Reach for | It fails by | Check |
# |---|---|---|---|
# | A rule that a clinic can apply | `BumpHunter` | Drawing a sharp edge on a smooth slope, or on noise | `p_value_`, and the held-out profile |
# | A quick, robust score from many weak markers | `CompoundCovariate` | Counting correlated bystanders again and again | `validate`, and the CVL against the null |
# | A short list, each adjusted for the rest | `DantzigCox` | Swapping one correlated covariate for another | `validate`, and selection frequencies |
# | A survival curve despite suspect dropout | `copula_graphic` | Needing a τ that the data cannot supply | A range of τ |
# | The patients whom a treatment harms | `ForestSearch` | Crowning a lucky subgroup | `p_heterogeneity_`, then a new trial |
#
# ## Exercises
#
# ### Exercise 1: a looser bound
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
# The list grows from 16 to 25, all by bystanders, and the c-index barely moves. Prediction is
# forgiving of false selections, so a model that predicts well is no evidence that each of its
# covariates matters.

# %% [markdown]
# ### Exercise 2: the question asked in advance
#
# Suppose that the protocol had named the true subgroup before the trial began. Fit a Cox model of
# the treatment within `truth["harm_rule"]` in our 800 patients, and set `planned_hr` to its hazard
# ratio. A rule's `contains(X)` marks its members, and `cohort.treatment` holds the arms.

# %% tags=["solution"]
harmed = truth["harm_rule"].contains(X)
planned = survkit.cox_regression(pd.DataFrame({"drug": cohort.treatment[harmed]}), y[harmed])
planned_hr = planned.hr["drug"]
planned.round(3)

# %% tags=["check"]
survkit.check_exercise(6, 2, globals())

# %% [markdown] tags=["solution"]
# One planned test detects the harm that the search missed, because it need not outshine thousands
# of rivals. The estimate is below the simulated 3, partly by chance and partly because an
# unadjusted hazard ratio is drawn towards 1 when patients differ widely in risk.

# %% [markdown]
# ### Exercise 3: without the imaging features
#
# The 300 imaging features are costly. Fit `DantzigCox("theory")` on the clinical columns alone, and
# set `loss` to how much lower its c-index on the fresh patients is than that of `dantzig`.

# %% tags=["solution"]
cheap = survkit.DantzigCox("theory").fit(X[clinical], y)
loss = dantzig.score(fresh.X, fresh.y) - cheap.score(fresh.X, fresh.y)
print(f"{loss:.2f}")

# %% tags=["check"]
survkit.check_exercise(6, 3, globals())

# %% [markdown] tags=["solution"]
# Four real imaging effects add only a little to what the clinical columns already know. Compare a
# new marker with the cheap model that it must beat, not with a coin.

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
# with an effect that you would care about, and see how often the method finds it.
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
