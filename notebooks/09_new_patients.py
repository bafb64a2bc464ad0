# %% [markdown]
# # Will it predict for new patients?
#
# A model is built on patients whose fate is known, and used on patients whose fate is not. Before
# anyone is told "your risk is 40%", two things must hold for people the model has never seen. It
# must put them in the right order, which is **discrimination**. And about 40 in 100 of those who
# are told 40% must have the event, which is **calibration**.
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
# - measure what new predictors add to a clinical model, with an interval.

# %%
import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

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
# time is an event. With no ties, the c-index is the share of those pairs in which the earlier
# patient had the higher risk:
#
# $$
# c = \frac{\sum_{i,j} \delta_i \, 1(T_i < T_j)\, 1(r_i > r_j)}
# {\sum_{i,j} \delta_i \, 1(T_i < T_j)}.
# $$
#
# **Predict.** Five patients make ten pairs. How many can be judged, and which is in the wrong
# order?

# %%
pairs = [(i, j) for i in five.index[five.event == 1] for j in five.index[five.time > five.time[i]]]
right = pd.Series({i + j: five.risk[i] > five.risk[j] for i, j in pairs})
outcome = five[["time", "event"]]
assert np.isclose(right.mean(), survkit.concordance(outcome, five.risk))
print(f"{right.sum()} of {len(right)} pairs are right; wrong: {', '.join(right.index[~right])}")

# %% [markdown]
# B's three pairs with later patients are lost, since we cannot tell who relapsed first. Notice that
# only the order of the risks was used. Divide them all by ten, and c is still 6/7.
#
# ### The numbers: the Brier score
#
# The **Brier score** at a horizon $t$ is the mean squared gap between the forecast and what
# happened, 1 or 0. We do not know what happened to B, so she gets no weight, and those who were
# still followed when she left stand in for her. With $G(t)$ the Kaplan-Meier chance of not yet
# being censored, and $G(t-)$ its value just before $t$,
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
# of horizons, and calls that `ibs`. Nothing happens to these patients between years 4 and 5, so its
# average there must equal ours.

# %%
survival = np.column_stack([1 - five.risk, 1 - five.risk])
assert np.isclose(brier, survkit.evaluate.integrated_brier(outcome, survival, times=[4, 5]))

# %% [markdown]
# ## From Rotterdam to Germany
#
# Royston and Altman (2013) built a model on the Rotterdam tumour bank, and tested it on the German
# Breast Cancer Study Group's trial (GBSG; Schumacher et al. 1994). We do the same with a simpler
# model. Most of the work is to make two studies speak one language. The loaders give both the same
# end point and unit: months to recurrence or death. GBSG took only women with positive lymph nodes,
# so we keep only those in Rotterdam. And Rotterdam has tumour size in three classes, so we cut
# GBSG's millimetres to match.

# %%
rotterdam, gbsg = survkit.datasets.load_rotterdam(), survkit.datasets.load_gbsg()
positive = (rotterdam.X["nodes"] > 0).to_numpy()
sizes = pd.cut(gbsg.X["size"], [0, 20, 50, np.inf], labels=["<=20", "20-50", ">50"])


def predictors(table):
    return table[["age", "meno", "size", "hormon"]].assign(log_nodes=np.log(table["nodes"]))


X, y = predictors(rotterdam.X[positive]), rotterdam.y[positive]
X_new, y_new = predictors(gbsg.X.assign(size=sizes, hormon=gbsg.treatment)), gbsg.y
print(f"Rotterdam: {len(y)} women, {y['event'].sum()} events")
print(f"GBSG: {len(y_new)} women, {y_new['event'].sum()} events")

# %% [markdown]
# A Cox model gives each woman a **prognostic index** $\eta = \hat\beta^\top x$, and turns it into a
# risk with the baseline survival $\hat S_0$ of the training patients. To test the index, fit a Cox
# model to the *new* patients with $\eta$ as its only covariate. Its coefficient $b$ is the
# **calibration slope**:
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
# `validate` judges a model in three ways. The **apparent** row scores the patients that it was
# fitted to. The **cross-validated** row scores each Rotterdam woman by a fit that left her out, and
# so speaks for more women like these. The **external** row scores another study.
#
# **Predict.** How much of its apparent c-index will the model lose in Germany?

# %%
judged = survkit.validate(model, X, y, external=(X_new, y_new), horizon=60, random_state=0)
assert np.isclose(judged.calibration_slope["external"], slope.beta)
judged[["c_index", "c_lower", "c_upper", "calibration_slope", "ibs"]].round(3)

# %% [markdown]
# It loses less than 0.01, and the slope is within one standard error of 1. Six coefficients
# estimated from 1080 events leave little room for luck. A c-index of 0.66 is modest, though: the
# model orders one pair in three wrongly. Do not read the lower `ibs` in GBSG as a better fit. The
# Brier score also depends on how common the event is, so compare it only on the same patients.
#
# ## The calibration plot
#
# The slope refits the baseline, so it cannot see a model whose risks are all too high. For that,
# sort the new patients into fifths by predicted risk, and set each fifth's mean prediction against
# its Kaplan-Meier risk. `plot_calibration` does this for held-out patients. We stack the two
# studies and give it a single fold, which trains on Rotterdam and holds out GBSG.

# %%
X_both, y_both = pd.concat([X, X_new], ignore_index=True), np.concatenate([y, y_new])
dutch, german = np.split(np.arange(len(y_both)), [len(y)])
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
# have had an event, and only 8% have. The c-index and the slope gave no hint of that. Calibration
# belongs to a horizon and a population, so check it at the horizon that you will quote.
#
# ## How a model flatters itself
#
# That model travelled well because it was small and its study large. Let us spoil it. We train on
# fewer of the Rotterdam women, and add columns of simulated noise, as if they were new markers. The
# c-index is measured on the training patients and in GBSG, and the slope in GBSG.

# %%
rng = np.random.default_rng(0)
wide = X_both.join(pd.DataFrame(rng.normal(size=(len(y_both), 40))).add_prefix("noise_"))
shuffled, counts = rng.permutation(dutch), [100, 150, 200, 400, 800, len(y)]


def spoiled(n_train, n_noise):
    columns, train = wide.iloc[:, : X.shape[1] + n_noise], shuffled[:n_train]
    risk = CoxRegression().fit(columns.iloc[train], y_both[train]).predict(columns)
    c = [survkit.concordance(y_both[rows], risk[rows]) for rows in (train, german)]
    return [*c, survkit.cox_regression(risk[german, None], y_new).beta.item()]


# %%
grid = pd.MultiIndex.from_product([counts, range(0, 41, 4)], names=["patients", "noise"])
scores = pd.DataFrame([spoiled(*each) for each in grid], grid, ["Training", "GBSG", "slope"])
scores.loc[150].loc[[0, 20, 40]].round(2)

# %% [markdown]
# With these 150 patients, noise raises the apparent c-index and lowers the one that matters. The
# figure adds the calibration in GBSG at five years, with 32 noise columns.


# %%
def draw(axes, n_noise, n_train):
    columns, fold = wide.iloc[:, : X.shape[1] + n_noise], (shuffled[:n_train], german)
    survkit.evaluate.plot_calibration(model, columns, y_both, 60, cv=[fold], ax=axes[0])
    axes[0].set(xlim=(0, 1), ylim=(0, 1))
    c = scores.loc[n_train, ["Training", "GBSG"]]
    axes[1].legend(axes[1].plot(c, ".-"), c.columns, frameon=False, loc="upper left")
    axes[1].axvline(n_noise, color="grey", linestyle=":")
    axes[1].set(xlabel="Columns of simulated noise", ylabel="c-index", ylim=(0.5, 0.85))
    events, b = y_both[fold[0]]["event"].sum(), scores.slope[n_train, n_noise]
    return f"{events} events for {len(model.coef_) + n_noise} coefficients. Slope in GBSG: {b:.2f}."


# %%
fig, axes = plt.subplots(1, 2, figsize=(9.6, 3.6), layout="constrained")
print(draw(axes, n_noise=32, n_train=150))
plt.show()

# %% [markdown]
# On its own patients this model looks better than the real one. In GBSG it is worse, and its
# calibration line is too flat: the women told that they are safest are not, and those given the
# worst news do better than forecast. That flat line, and a slope well below 1, are the marks of
# **overfitting**.
#
# **Predict.** As you take the noise away, how will the calibration line turn? With all 40 columns,
# how many training patients will it take to bring the slope above 0.8?

# %%
controls = {
    "n_noise": ipywidgets.IntSlider(32, min=0, max=40, step=4, description="Noise columns"),
    "n_train": ipywidgets.SelectionSlider(options=counts, value=150, description="Patients"),
}
survkit.widgets.Panel(draw, controls)

# %% [markdown]
# The line swings towards the diagonal as the noise goes. With all 40 columns only the full 1546
# women, with over 20 events for each coefficient, reach a slope of 0.8. Notice that the slope
# suffers far more than the c-index: a model can still rank patients while its risks are badly
# exaggerated.
#
# ## What do genes add?
#
# A new marker is useful only if it tells us something that the clinic does not already know. The
# next data are 144 Dutch women with node-positive breast cancer (van de Vijver et al. 2002), with
# five clinical covariates and the 70 genes of a published signature. A compound covariate, as in
# lesson 2, can screen and weight the genes while allowing for the clinical columns. We fix its
# threshold at 0.05, so it needs no cross-validation of its own.

# %%
nki, clinical = survkit.datasets.load_breast("nki70"), ["Diam", "N", "ER", "Grade", "Age"]
with_genes = survkit.CompoundCovariate(0.05, adjust=clinical, cv=None)
plain = CoxRegression().fit(nki.X[clinical], nki.y).score(nki.X[clinical], nki.y)
richer = with_genes.fit(nki.X, nki.y).score(nki.X, nki.y)
print(f"{nki.event.sum()} events; apparent c: clinical {plain:.2f}, with genes {richer:.2f}")

# %% [markdown]
# That looks like a large gain, but so did the noise. `compare` cross-validates each model on the
# same folds, and estimates the difference from the first:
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
# About 0.02 is left, with an interval from a loss of 0.08 to a gain of 0.12. These data do not show
# that the genes add anything, and do not show that they add nothing: 48 events are too few to tell.
# Even the clinical model loses 0.04 when its patients are held out.
#
# Cross-validation can repeat only the choices that it is shown. If you try many models and report
# the best, or if the genes were first screened on these same outcomes, the held-out figure flatters
# too. An external study that played no part in any choice is the test that cannot leak.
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
# ### Exercise 2: the journey back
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
# The order travels equally well in both directions. The slope is now 0.90, so the German model's
# predictions are, if anything, a little too far apart. That is the direction to expect from a fit
# to 299 events in place of 1080.

# %% [markdown]
# ### Exercise 3: another way to use the genes
#
# Ridge regression keeps every column and shrinks all the coefficients. Use `compare` to set
# `survkit.baselines.RidgeCox()`, on all the columns of `nki.X`, against the clinical model, with
# `n_repeats=3` and `random_state=0`. Set `ridge_gain` to the gain in c-index, and `ridge_lower` to
# the lower limit of that gain. Would you now say that the genes help?

# %% tags=["solution"]
rivals = {"clinical": (CoxRegression(), clinical), "ridge": survkit.baselines.RidgeCox()}
ridge = survkit.compare(rivals, nki.X, nki.y, n_repeats=3, random_state=0)
ridge_gain, ridge_lower = ridge.loc["ridge", ["difference", "lower"]]
ridge[["c_index", "difference", "lower", "upper"]].round(2)

# %% tags=["check"]
survkit.check_exercise(9, 3, globals())

# %% [markdown] tags=["solution"]
# Ridge gains 0.09, far more than the compound covariate did, so a verdict on "the genes" is really
# a verdict on one way of using them. Yet its interval still reaches just below zero, and it is the
# second method that we tried, which the interval does not allow for. It is a good reason for a
# larger study.

# %% [markdown]
# ## Your data
#
# Give both studies the same columns, categories, end point and unit of time. Fix the model and the
# horizon before you look at the second study's outcomes.
#
# ```python
# ours = survkit.read("ours.csv", time="months", event="relapsed")
# theirs = survkit.read("theirs.csv", time="months", event="relapsed")
# model = survkit.baselines.CoxRegression()
# survkit.validate(model, ours.X, ours.y, external=(theirs.X, theirs.y), horizon=60, random_state=0)
# survkit.evaluate.plot_calibration(model, ours.X, ours.y, horizon=60, random_state=0)
# ```
#
# ## Take-away
#
# - The c-index judges only the order. The slope, the calibration plot and the Brier score judge the
#   risks themselves.
# - Apparent performance flatters, the more so the fewer the events for each coefficient.
# - Cross-validation speaks for patients like yours. Only another study shows that a model travels.
# - Judge a marker by its held-out gain over the clinical model, and by that gain's interval.
#
# Next, [lesson 10](10_treatment_effects.ipynb) turns from who is at risk to whom a treatment helps.
