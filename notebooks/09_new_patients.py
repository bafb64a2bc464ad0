# %% [markdown]
# # Will it predict for new patients?
#
# A model is built on patients whose fate is known, and used on patients whose fate is not. Before
# anyone is told "your risk is 40%", two things must hold for people the model has never seen. It
# must put them in the right order, which is [discrimination](glossary.md#prediction). And about 40
# in 100 of those who are told 40% must have the event, which is
# [calibration](glossary.md#prediction).
#
# This lesson measures both, carries a breast cancer model from the Netherlands to Germany, and asks
# whether 70 genes improve on what the clinic already knows. It builds on lessons 0 and 2.
#
# ## Objectives
#
# By the end you can
#
# - compute a c-index and a Brier score by hand, with censoring;
# - read a calibration plot and a calibration slope;
# - tell apparent, cross-validated and external performance apart;
# - correct an apparent c-index for optimism with the bootstrap;
# - measure what new predictors add to a clinical model, with an interval.

# %%
import warnings

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.base import clone

import survkit
from survkit.baselines import CoxRegression

# %% [markdown]
# ## Five forecasts by hand
#
# A model has given five made-up patients their `risk` of relapse within five years. Then we waited.
# B left the study after two years, and E was still well after eight.

# %%
five = pd.DataFrame({"time": [1, 2, 3, 7, 8], "event": [1, 0, 1, 1, 0]}, index=list("ABCDE"))
five["risk"] = [0.8, 0.3, 0.4, 0.5, 0.1]
five

# %% [markdown]
# ### The order: Harrell's c
#
# Write $T_i$ for a patient's time, $\delta_i = 1$ for an event and $r_i$ for her predicted risk.
# $1(\dots)$ is 1 if what it holds is true, and 0 if not. A pair can be judged only if the earlier
# time is an event. With no ties, the [c-index](glossary.md#prediction), or concordance, is the
# share of those pairs in which the earlier patient had the higher risk:
#
# $$
# c = \frac{\sum_{i,j} \delta_i \, 1(T_i < T_j)\, 1(r_i > r_j)}
# {\sum_{i,j} \delta_i \, 1(T_i < T_j)}.
# $$
#
# **Predict.** Five patients make ten pairs. How many can be judged, and which is in the wrong
# order?

# %%
right = pd.Series(dtype=bool)
for i in five.index[five.event == 1]:
    for j in five.index[five.time > five.time[i]]:
        right[i + j] = five.risk[i] > five.risk[j]
outcome = five[["time", "event"]]
assert np.isclose(right.mean(), survkit.concordance(outcome, five.risk))
print(f"{right.sum()} of {len(right)} pairs are right; wrong: {', '.join(right.index[~right])}")

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# Seven can be judged. B was [censored](glossary.md#times-and-curves), so in her three pairs with
# later patients we cannot tell who relapsed first. The wrong pair is C and D: C relapsed first,
# with the lower risk.
#
# </details>
#
# Notice that only the order of the risks was used. Divide them all by ten, and c does not change.
#
# ### The risks themselves: the Brier score
#
# The [Brier score](glossary.md#prediction) at a chosen time $t$, the *horizon*, is the mean squared
# gap between the forecast and what happened, 1 or 0. We do not know what happened to B, so she gets
# no weight, and those who were still followed when she left stand in for her. This is called
# inverse probability of censoring weighting. With $G(t)$ the Kaplan-Meier chance of not yet being
# censored, and $G(t-)$ its value just before $t$,
#
# $$
# \mathrm{BS}(t) = \frac{1}{n} \sum_i w_i \,\bigl[1(T_i \le t) - r_i\bigr]^2, \qquad
# w_i = \begin{cases} \delta_i / G(T_i-) & \text{if } T_i \le t, \\
# 1 / G(t) & \text{if } T_i > t. \end{cases}
# $$
#
# B was one of four when she left, so $G$ falls from 1 to 3/4, and C, D and E each count 4/3.

# %%
weight = np.array([1, 0, 4 / 3, 4 / 3, 4 / 3])
brier = np.mean(weight * ((five.time <= 5) - five.risk) ** 2)
print(f"Brier score at five years: {brier:.3f}")

# %% [markdown]
# Lower is better, and telling everyone 50% scores 0.25. The library averages the score over a range
# of horizons, which gives the integrated Brier score, `ibs`. Nothing happens to these patients
# between years 4 and 5, so with the same forecasts its average over that year must equal our score.

# %%
survival = np.column_stack([1 - five.risk, 1 - five.risk])
assert np.isclose(brier, survkit.evaluate.integrated_brier(outcome, survival, times=[4, 5]))

# %% [markdown]
# ## From Rotterdam to Germany
#
# Royston and Altman (2013) built a model on the Rotterdam tumour bank, and tested it on the German
# Breast Cancer Study Group's trial (GBSG; Schumacher et al. 1994). We do the same with a simpler
# model. Most of the work is to give the two studies the same definitions. The loaders give both the
# same end point and unit: months to recurrence or death. GBSG took only women with positive lymph
# nodes, so we keep only those in Rotterdam. And Rotterdam has tumour size in three classes, so we
# cut GBSG's millimetres to match.

# %%
rotterdam = survkit.datasets.load_rotterdam()
gbsg = survkit.datasets.load_gbsg()
positive = (rotterdam.X["nodes"] > 0).to_numpy()
sizes = pd.cut(gbsg.X["size"], [0, 20, 50, np.inf], labels=["<=20", "20-50", ">50"])


def predictors(table):
    return table[["age", "meno", "size", "hormon"]].assign(log_nodes=np.log(table["nodes"]))


# %%
X = predictors(rotterdam.X[positive])
y = rotterdam.y[positive]
X_new = predictors(gbsg.X.assign(size=sizes, hormon=gbsg.treatment))
y_new = gbsg.y
print(f"Rotterdam: {len(y)} women, {y['event'].sum()} events")
print(f"GBSG: {len(y_new)} women, {y_new['event'].sum()} events")

# %% [markdown]
# ## The calibration slope
#
# A [Cox model](glossary.md#the-cox-model) gives each woman a
# [prognostic index](glossary.md#prediction) $\eta = \hat\beta^\top x$, the sum of her covariates
# times their coefficients. It turns that into a risk with the baseline survival $\hat S_0$, the
# training patients' curve at $\eta = 0$. To test the index, fit a Cox model
# to the *new* patients with $\eta$ as its only covariate. Its coefficient $b$ is the
# [calibration slope](glossary.md#prediction):
#
# $$
# r(t \mid x) = 1 - \hat S_0(t)^{\exp \eta}, \qquad h_{\text{new}}(t \mid x) = h_0(t)\, e^{b \eta}.
# $$
#
# A slope of 1 says that the predictions are as far apart as they should be. Below 1 they are too
# extreme, and at 0 they mean nothing.

# %%
model = CoxRegression().fit(X, y)
index = pd.DataFrame({"index": model.predict(X_new)})
slope = survkit.cox_regression(index, y_new).loc["index"]
print(f"slope {slope.beta:.2f}, standard error {slope.se:.2f}")

# %% [markdown]
# ## Internal and external validation
#
# `validate` judges a model in three ways. The [apparent](glossary.md#is-it-real) row scores the
# patients that it was fitted to. The [cross-validated](glossary.md#is-it-real) row scores each
# Rotterdam woman by a fit that left her out, and so speaks for more women like these. That is
# *internal validation*. The last row scores another study, which is
# [external validation](glossary.md#prediction).
#
# **Predict.** How much of its apparent c-index will the model lose in Germany?

# %%
judged = survkit.validate(model, X, y, external=(X_new, y_new), horizon=60, random_state=0)
assert np.isclose(judged.calibration_slope["external"], slope.beta)
judged[["c_index", "c_lower", "c_upper", "calibration_slope", "ibs"]].round(3)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# Less than 0.01: it goes from 0.665 to 0.658, with a [confidence interval](glossary.md#is-it-real)
# of 0.626 to 0.689.
#
# </details>
#
# The slope in GBSG is within one standard error of 1. Six coefficients estimated from 1080 events
# have little sampling error. A c-index of 0.66 is modest, though: of the pairs that can be judged,
# it orders one in three wrongly. Do not read the lower `ibs` in GBSG as a better fit. The Brier
# score also depends on how common the event is, so compare it only on the same patients.
#
# ## The calibration plot
#
# The slope's Cox model has a new baseline hazard of its own, so it cannot see a model whose risks
# are all too high. For that, sort the new patients into fifths by predicted risk, and set each
# fifth's mean prediction against its Kaplan-Meier risk. `plot_calibration` does this for held-out
# patients. We stack the two studies and give it a single fold, which trains on Rotterdam and holds
# out GBSG.

# %%
X_both = pd.concat([X, X_new], ignore_index=True)
y_both = np.concatenate([y, y_new])
dutch, german = np.split(np.arange(len(y_both)), [len(y)])

# %%
fig, axes = plt.subplots(1, 2, figsize=(8.4, 3.8), layout="constrained")
for ax, months in zip(axes, [12, 60], strict=True):
    survkit.evaluate.plot_calibration(model, X_both, y_both, months, cv=[(dutch, german)], ax=ax)
    ax.set_title(f"GBSG at {months} months")
plt.show()

# %%
for months in (12, 60):
    predicted = 1 - np.mean(model.predict_survival(X_new, [months]))
    seen = survkit.cumulative_incidence(y_new).query("time <= @months").iloc[-1]
    interval = f"({seen.lower:.3f} to {seen.upper:.3f})"
    print(f"{months} months: predicted {predicted:.3f}, observed {seen.incidence:.3f} {interval}")

# %% [markdown]
# With no competing event, `cumulative_incidence` is just one minus Kaplan-Meier. At five years
# every interval in the plot crosses the diagonal. At one year the model expects 12% of the women to
# have had an event, and only 8% have. This is a failure of *calibration-in-the-large*, and the
# c-index and the slope gave no hint of it. Calibration belongs to a horizon and a population, so
# check it at the horizon that you will quote.
#
# ## How a model flatters itself
#
# That model had few coefficients, and a large study to estimate them. Let us spoil it. We train on
# fewer of the Rotterdam women, and add columns of simulated noise, as if they were new markers. The
# c-index is measured on the training patients and in GBSG, and the slope in GBSG.

# %%
rng = np.random.default_rng(0)
wide = X_both.join(pd.DataFrame(rng.normal(size=(len(y_both), 40))).add_prefix("noise_"))
shuffled = rng.permutation(dutch)
counts = [100, 150, 200, 400, 800, len(y)]


# %%
def spoiled(n_train, n_noise):
    columns = wide.iloc[:, : X.shape[1] + n_noise]
    train = shuffled[:n_train]
    risk = CoxRegression().fit(columns.iloc[train], y_both[train]).predict(columns)
    return {
        "Training": survkit.concordance(y_both[train], risk[train]),
        "GBSG": survkit.concordance(y_new, risk[german]),
        "slope": survkit.cox_regression(risk[german, None], y_new).beta.item(),
    }


# %%
grid = pd.MultiIndex.from_product([counts, range(0, 41, 4)], names=["patients", "noise"])
scores = pd.DataFrame([spoiled(*each) for each in grid], index=grid)
scores.loc[150].loc[[0, 20, 40]].round(2)

# %% [markdown]
# With these 150 patients, noise raises the apparent c-index and lowers the one in GBSG. The figure
# adds the calibration in GBSG at five years, with 32 noise columns.


# %%
def draw(axes, n_noise, n_train):
    columns = wide.iloc[:, : X.shape[1] + n_noise]
    train = shuffled[:n_train]
    survkit.evaluate.plot_calibration(model, columns, y_both, 60, cv=[(train, german)], ax=axes[0])
    axes[0].set(xlim=(0, 1), ylim=(0, 1))
    c = scores.loc[n_train, ["Training", "GBSG"]]
    axes[1].legend(axes[1].plot(c, ".-"), c.columns, frameon=False, loc="upper left")
    axes[1].axvline(n_noise, color="grey", linestyle=":")
    axes[1].set(xlabel="Columns of simulated noise", ylabel="c-index", ylim=(0.5, 0.85))
    events = y_both[train]["event"].sum()
    b = scores.slope[n_train, n_noise]
    return f"{events} events for {len(model.coef_) + n_noise} coefficients. Slope in GBSG: {b:.2f}."


# %%
fig, axes = plt.subplots(1, 2, figsize=(9.6, 3.6), layout="constrained")
print(draw(axes, n_noise=32, n_train=150))
plt.show()

# %% [markdown]
# On its own patients this model looks better than the one without noise. In GBSG it is worse, and
# its calibration line is too flat: the women told that they are safest are not, and those given the
# worst news do better than forecast. That flat line, and a slope well below 1, are the marks of
# [overfitting](glossary.md#is-it-real).
#
# **Predict.** Leave the noise at 32 columns, and move only the slider for patients. How many
# training patients will it take to bring the slope up to 0.8?

# %%
controls = {
    "n_noise": ipywidgets.IntSlider(32, min=0, max=40, step=4, description="Noise columns"),
    "n_train": ipywidgets.SelectionSlider(options=counts, value=150, description="Patients"),
}
survkit.widgets.Panel(draw, controls)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# About 800. The slope is 0.36 with 150 women, 0.54 with 400 and 0.81 with 800, who have about 15
# events for each coefficient. Even all 1546 bring it only to 0.87.
#
# </details>
#
# Now return to 150 patients, and take the noise away: the line turns towards the diagonal. Either
# way the slope changes far more than the c-index in GBSG. A model can still rank patients while its
# risks are badly exaggerated.
#
# ## Correcting for optimism with the bootstrap
#
# Most studies have no second cohort. Cross-validation is one way to manage without it, and the
# [bootstrap](glossary.md#is-it-real) is another. It estimates the
# [optimism](glossary.md#is-it-real): the amount by which the apparent c-index exceeds that in new
# patients (Efron 1983; Harrell et al. 1996).
#
# The idea is to let our own patients play the part of the population:
#
# 1. Draw a *resample* of the same size from them, with replacement, and fit the model to it.
# 2. Score that fit on the resample, which gives its apparent c-index.
# 3. Score it on the original patients, who stand in for new ones. The drop estimates the optimism.
#
# Average the drop over many resamples, and subtract it from the real model's apparent c-index.


# %%
def optimism(estimator, X, y, n_resamples):
    draws = np.random.default_rng(0)
    drops = []
    for _ in range(n_resamples):
        rows = draws.integers(len(y), size=len(y))
        with warnings.catch_warnings():  # a remark on one resample is not about our own data
            warnings.simplefilter("ignore", survkit.DataWarning)
            fit = clone(estimator).fit(X.iloc[rows], y[rows])  # a fresh copy of the model
        drops.append(fit.score(X.iloc[rows], y[rows]) - fit.score(X, y))
    return np.mean(drops)


# %% [markdown]
# We try both methods on the overfitted model, with 32 simulated noise columns and 150 women. Here
# we can check them, because the other 1396 Rotterdam women are new patients from the same
# population. To save time we use 20 resamples; for a paper, use a few hundred.


# %%
def estimates(train):
    columns = wide.iloc[:, : X.shape[1] + 32]
    sample = (columns.iloc[train], y_both[train])
    others = np.setdiff1d(dutch, train)
    c = survkit.validate(CoxRegression(), *sample, random_state=0).c_index
    fit = CoxRegression().fit(*sample)
    return {
        "apparent": c["apparent"],
        "bootstrap": c["apparent"] - optimism(CoxRegression(), *sample, n_resamples=20),
        "cross-validated": c["cross_validated"],
        "new patients": fit.score(columns.iloc[others], y_both[others]),
    }


# %% [markdown]
# One sample could favour either method by chance, so we take ten separate samples of 150.
#
# **Predict.** On average, will each method come out above or below the c-index in new patients?

# %%
samples = np.split(shuffled[:1500], 10)
ten = pd.DataFrame([estimates(train) for train in samples])
ten.agg(["mean", "min", "max"]).round(3)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# The bootstrap is a little above, at 0.625, and cross-validation a little below, at 0.597. New
# patients give 0.614, against an apparent 0.736.
#
# </details>
#
# Both methods remove most of the error, and they tend to miss in opposite directions. Each
# cross-validated fit learns from only four fifths of the patients, so it is a little worse than the
# model that we will use. The bootstrap fits at full size. But its "new" patients are the original
# ones, and about 63% of them were in the resample. So it can correct too little when a model is
# badly overfitted. Exercise 4 shows a stronger case.
#
# Look at the ranges too: with 150 patients, either estimate varies from sample to sample. Both must
# repeat every step that used the outcomes, including any choice of covariates. And both are
# internal validation, which says nothing about another hospital.
#
# ## What do genes add?
#
# A new marker is useful only if it tells us something that the clinic does not already know. The
# next data are 144 Dutch women with node-positive breast cancer (van de Vijver et al. 2002), with
# five clinical covariates and the 70 genes of a published signature. A
# [compound covariate](glossary.md#many-genes), as in lesson 2, can screen and weight the genes
# while allowing for the clinical columns. We fix its P value threshold at 0.05, so it needs no
# cross-validation of its own.

# %%
nki = survkit.datasets.load_breast("nki70")
clinical = ["Diam", "N", "ER", "Grade", "Age"]
with_genes = survkit.CompoundCovariate(0.05, adjust=clinical, cv=None)
plain = CoxRegression().fit(nki.X[clinical], nki.y).score(nki.X[clinical], nki.y)
richer = with_genes.fit(nki.X, nki.y).score(nki.X, nki.y)
print(f"{nki.event.sum()} events; apparent c: clinical {plain:.2f}, with genes {richer:.2f}")

# %% [markdown]
# That looks like a large gain, but so did the noise. `compare` cross-validates each model on the
# same folds (the pair in `models` limits one to the clinical columns), and estimates the difference
# from the first:
#
# $$
# \Delta = c_{\text{with genes}} - c_{\text{clinical}}, \qquad
# \operatorname{Var} \Delta = \operatorname{Var} c_{\text{with genes}} +
# \operatorname{Var} c_{\text{clinical}} -
# 2 \operatorname{Cov}(c_{\text{with genes}}, c_{\text{clinical}}).
# $$
#
# The same patients are hard for both models, so the covariance is positive. That is why you must
# read the interval of the difference, and not ask whether the two models' own intervals overlap.
#
# **Predict.** How much of the gain of 0.12 will be left?

# %%
models = {"clinical": (CoxRegression(), clinical), "with genes": with_genes}
gains = survkit.compare(models, nki.X, nki.y, n_repeats=10, random_state=0)
gains[["c_index", "c_lower", "c_upper", "difference", "lower", "upper"]].round(2)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# About 0.02, with an interval from a loss of 0.08 to a gain of 0.12. Even the clinical model loses
# 0.04 when its patients are held out.
#
# </details>
#
# This comparison does not show that the genes add anything, and does not show that they add
# nothing: 48 events are too few to tell. It also judges only one way of using them, and exercise 3
# tries another.
#
# Cross-validation can repeat only the choices that it is shown. If you try many models and report
# the best, or if the genes were first screened on these same outcomes, the held-out figure flatters
# too. An external study that played no part in any choice is the best protection.
#
# ## Exercises
#
# ### Exercise 1: the same order, a worse forecast
#
# A second model gives each of the five patients half the `risk` that the first did. Set `c_halved`
# to its c-index, and `brier_halved` to its Brier score at five years.

# %% tags=["solution"]
halved = five.risk / 2
c_halved = survkit.concordance(outcome, halved)
brier_halved = np.mean(weight * ((five.time <= 5) - halved) ** 2)
print(f"c {c_halved:.3f}, Brier score {brier_halved:.3f}")

# %% tags=["check"]
survkit.check_exercise(9, 1, globals())

# %% [markdown] tags=["solution"]
# The c-index has not moved, and the Brier score has risen from 0.173 to 0.260, worse than telling
# everyone 50%. A paper that reports only c has not shown that its risks can be quoted to a patient.

# %% [markdown]
# ### Exercise 2: from Germany to Rotterdam
#
# Train the same model on GBSG, and judge it on the node-positive Rotterdam women. Set `c_back` and
# `slope_back` to its external c-index and calibration slope.

# %% tags=["solution"]
back = survkit.validate(CoxRegression(), X_new, y_new, external=(X, y), random_state=0)
c_back, slope_back = back.loc["external", ["c_index", "calibration_slope"]]
back[["c_index", "calibration_slope"]].round(3)

# %% tags=["check"]
survkit.check_exercise(9, 2, globals())

# %% [markdown] tags=["solution"]
# The c-index is 0.66 in both directions. The slope is now 0.90, so the German model's predictions
# are, if anything, a little too far apart. That is the direction to expect from a fit to 299 events
# in place of 1080.

# %% [markdown]
# ### Exercise 3: another way to use the genes
#
# [Ridge regression](glossary.md#many-genes) keeps every column and shrinks all the coefficients.
# Use `compare` to set `survkit.baselines.RidgeCox()`, on all the columns of `nki.X`, against the
# clinical model, with `n_repeats=3` and `random_state=0`. Set `ridge_gain` to the gain in c-index,
# and `ridge_lower` to the lower limit of that gain. Would you now say that the genes help?

# %% tags=["solution"]
rivals = {"clinical": (CoxRegression(), clinical), "ridge": survkit.baselines.RidgeCox()}
rivals["ridge without genes"] = (survkit.baselines.RidgeCox(), clinical)
ridge = survkit.compare(rivals, nki.X, nki.y, n_repeats=3, random_state=0)
ridge_gain, ridge_lower = ridge.loc["ridge", ["difference", "lower"]]
ridge[["c_index", "difference", "lower", "upper"]].round(2)

# %% tags=["check"]
survkit.check_exercise(9, 3, globals())

# %% [markdown] tags=["solution"]
# Ridge gains 0.09, more than the compound covariate did. Without the genes it gains nothing, so the
# gain is not due to shrinkage alone. Yet the interval still reaches just below zero, and this is
# the second method that we tried, which the interval does not allow for. It is a good reason for a
# larger study.

# %% [markdown]
# ### Exercise 4: the bootstrap with a gene screen
#
# The model `with_genes` has the apparent c-index `richer`. Use `optimism`, with 20 resamples, to
# set `c_corrected` to its optimism-corrected c-index. How does that compare with the
# cross-validated 0.69?

# %% tags=["solution"]
gene_optimism = optimism(with_genes, nki.X, nki.y, n_resamples=20)
c_corrected = richer - gene_optimism
print(f"apparent {richer:.2f}, optimism {gene_optimism:.2f}, corrected {c_corrected:.2f}")

# %% tags=["check"]
survkit.check_exercise(9, 4, globals())

# %% [markdown] tags=["solution"]
# The bootstrap gives 0.76, well above the cross-validated 0.69.

# %% [markdown]
# Where the two methods disagree, test them on a case whose answer is known. The next cell shuffles
# the outcomes among the patients, five times over. Nothing can then predict, so the right c-index
# is 0.5.

# %%
shuffles = []
for seed in range(5):
    mixed = np.random.default_rng(seed).permutation(nki.y)
    with warnings.catch_warnings():  # remarks on shuffled data do not concern us
        warnings.simplefilter("ignore", survkit.DataWarning)
        c = survkit.validate(with_genes, nki.X, mixed, random_state=0).c_index
    c["bootstrap"] = c["apparent"] - optimism(with_genes, nki.X, mixed, n_resamples=10)
    shuffles.append(c)
pd.DataFrame(shuffles).mean().round(2)

# %% [markdown] tags=["solution"]
# On average the bootstrap reports 0.57 and cross-validation 0.52. Five shuffles are few, but they
# agree with what we expected: for a model that picks among many genes with few events, the
# bootstrap corrects too little. Prefer cross-validation there.

# %% [markdown]
# ## Your data
#
# Give both studies the same columns, categories, end point and unit of time. Fix the model and the
# horizon before you look at the second study's outcomes.
#
# ```python
# columns = {"time": "months", "event": "relapsed", "covariates": ["age", "size", "nodes"]}
# ours = survkit.read("ours.csv", **columns)
# theirs = survkit.read("theirs.csv", **columns)
# model = survkit.baselines.CoxRegression()
# survkit.validate(model, ours.X, ours.y, external=(theirs.X, theirs.y), horizon=60, random_state=0)
# survkit.evaluate.plot_calibration(model, ours.X, ours.y, horizon=60, random_state=0)
# ```
#
# ## Take-away
#
# - The c-index judges only the order. The slope judges how far apart the risks are, and the
#   calibration plot and the Brier score judge the risks themselves.
# - Apparent performance flatters, the more so the fewer the events for each coefficient.
# - Cross-validation and the bootstrap speak for patients like yours. Only another study shows that
#   a model works elsewhere.
# - Judge a marker by its held-out gain over the clinical model, and by that gain's interval.
#
# Next, [lesson 10](10_treatment_effects.ipynb) turns from who is at risk to whom a treatment helps.
#
# ## References
#
# - Efron B (1983). Estimating the error rate of a prediction rule: improvement on cross-validation.
#   *Journal of the American Statistical Association* 78:316-331. The bootstrap's estimate of
#   optimism.
# - Harrell FE, Lee KL, Mark DB (1996). Multivariable prognostic models: issues in developing
#   models, evaluating assumptions and adequacy, and measuring and reducing errors. *Statistics in
#   Medicine* 15:361-387. The c-index and its correction, for survival models.
# - Graf E, Schmoor C, Sauerbrei W, Schumacher M (1999). Assessment and comparison of prognostic
#   classification schemes for survival data. *Statistics in Medicine* 18:2529-2545. The Brier score
#   with censoring.
# - Steyerberg EW, Harrell FE, Borsboom GJJM, et al. (2001). Internal validation of predictive
#   models: efficiency of some procedures for logistic regression analysis. *Journal of Clinical
#   Epidemiology* 54:774-781. A larger comparison of the bootstrap with cross-validation.
# - Royston P, Altman DG (2013). External validation of a Cox prognostic model: principles and
#   methods. *BMC Medical Research Methodology* 13:33. Read it next, for a full analysis of
#   Rotterdam and GBSG.
# - Schumacher M, et al. (1994). Randomized 2 × 2 trial evaluating hormonal treatment and the
#   duration of chemotherapy in node-positive breast cancer patients. *Journal of Clinical Oncology*
#   12:2086-2093. The German study.
# - van de Vijver MJ, et al. (2002). *New England Journal of Medicine* 347:1999-2009. The gene data.
