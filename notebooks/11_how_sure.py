# %% [markdown]
# # How sure is the finding?
#
# A search ends with something that looks exact: the rule `cd4 <= 2.83`, or a list of genes. The
# earlier lessons asked whether anything is there at all. Suppose that it is. Five questions remain.
#
# 1. Does the risk jump at the cut, or merely rise through it?
# 2. If it jumps, where could the cut lie?
# 3. How large is a treatment's effect in a subgroup that we chose for its large effect?
# 4. How many of the listed genes are noise?
# 5. And if we found nothing, what could the study have found?
#
# This lesson builds on lessons 1, 4 and 5.
#
# ## Objectives
#
# By the end you can
#
# - tell a threshold from a slope, and say what dichotomising a slope costs;
# - build a confidence interval for a cut;
# - bound the effect in a selected subgroup;
# - estimate the false discovery rate of a gene list;
# - find a study's power by simulation.

# %%
import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import norm

import survkit
from survkit import plain

# %% [markdown]
# ## Threshold or slope?
#
# We begin where we know the truth. In a simulated cohort, one marker raises the hazard. Either the
# log hazard rises in a line, a **slope**, or the hazard triples at zero and is flat on both sides, a
# [threshold](glossary.md#how-sure). A second covariate does nothing.

# %%
TRUTHS = {"slope": lambda x: 0.5 * x, "threshold": lambda x: np.log(3) * (x > 0)}


def cohort(truth, n, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 2)), columns=["marker", "other"])
    failure = rng.exponential(1 / np.exp(TRUTHS[truth](X.marker)))
    censoring = rng.uniform(0, 4, n)
    return X, survkit.make_y(np.minimum(failure, censoring), failure <= censoring)


# %% [markdown]
# **Predict.** We hunt for a box of high risk in eight cohorts of each kind. Will `p_value_` be small
# only where there is a threshold?
#
# <details class="answer"><summary>Answer</summary>
#
# No, it is small in all sixteen. On a slope, the patients above any cut really are at higher risk
# than those below it, and that is all that `p_value_` tests.
#
# </details>

# %%
rows = {}
for truth in TRUTHS:
    for seed in range(8):
        hunter = survkit.BumpHunter(n_repeats=2, n_permutations=199, random_state=0)
        hunter.fit(*cohort(truth, 400, seed))
        cut = hunter.edges_.query("covariate == 'marker'").cut.iloc[0]
        rows[truth, seed] = {"cut": cut, "p_value_": hunter.p_value_, "p_shape_": hunter.p_shape_}
pd.DataFrame(rows).T.unstack(0).round(3)

# %% [markdown]
# Look at the cuts first. With a threshold they all lie close to zero. With a slope they wander from
# −1.29 to 0.55, although each rule would look just as exact.
#
# `p_shape_` asks the question that we care about. Its null hypothesis is an
# [additive model](glossary.md#how-sure), in which each covariate has a smooth curve of its own. It
# tests whether any box has more events than those curves explain.
#
# It is 0.05 or less for five of the eight thresholds, and for one of the eight slopes. The test
# allows one false alarm in twenty. It misses some thresholds because a steep curve can imitate a
# step. So a large `p_shape_` does not prove a slope. It says that we have no grounds to speak of a
# threshold.
#
# ## The WIHS cohort
#
# Lesson 1 found a box of women with low CD4 counts. We use the same 485 women, to examine that
# finding. Remember that they were chosen by what happened later, which none of the checks below can
# mend.
#
# To see the shape without assuming one, we divide the women into eighths by their count, and
# compare each eighth with the highest.

# %%
wihs = survkit.datasets.load_wihs("paper")
hunter = survkit.BumpHunter(n_permutations=999, random_state=0).fit(wihs.X, wihs.y)
print(f"{hunter.rule_}: p_value_ = {hunter.p_value_:.3f}, p_shape_ = {hunter.p_shape_:.3f}")

# %%
cd4 = wihs.X.cd4
eighth = pd.qcut(-cd4, 8, labels=False).astype("category")
steps = survkit.cox_regression(eighth.to_frame(), wihs.y)
middles = cd4.groupby(eighth, observed=True).median()

fig, ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
ax.errorbar(middles[1:], steps.hr, [steps.hr - steps.lower, steps.upper - steps.hr], fmt="ko")
ax.plot(middles[0], 1, "ko", fillstyle="none")
ax.axvline(hunter.edges_.cut.iloc[0], color="#D55E00", linestyle="--", label="the box's cut")
ax.set(xlabel="CD4 count (100 cells/µl)", ylabel="Hazard ratio", yscale="log")
ax.set(yticks=[1, 2, 4, 8], yticklabels=[1, 2, 4, 8])
ax.set_yticks([], minor=True)
ax.legend()
plt.show()

# %% [markdown]
# The risk climbs all the way, on both sides of the cut. The largest step does come at the cut, but
# that is why the search put it there. And what of `p_shape_`, at 0.038? It scans boxes on all four
# covariates, so it need not be about CD4. We ask again, of CD4 alone.

# %%
alone = survkit.BumpHunter(cv=None, n_permutations=999, random_state=0)
print(f"p_shape_ = {alone.fit(wihs.X[['cd4']], wihs.y).p_shape_:.2f}")

# %% [markdown]
# There is no sign of a threshold in CD4. Whatever the smooth model misses involves the other
# covariates. So "below 283 cells is dangerous, and above it is safe" would misdescribe these women.
# A report makes this second check for you, and says that risk rises steadily as CD4 falls.
#
# ## What dichotomising costs
#
# [Dichotomising](glossary.md#how-sure) replaces a number by "high" and "low". It treats a woman just
# below the cut like one with no CD4 cells at all, and unlike one just above it. We can measure the
# loss with the [c-index](glossary.md#prediction), on held-out patients.

# %%
models = {
    "the box": survkit.BumpHunter(n_repeats=2, random_state=0),
    "a smooth curve": survkit.baselines.CoxRegression(splines=["cd4"]),
}
compared = survkit.compare(models, wihs.X[["cd4"]], wihs.y, random_state=0)
compared[["c_index", "difference", "lower", "upper"]].round(3)

# %% [markdown]
# The curve ranks the women better, by 0.04, and the interval of that difference is above zero.
# Measured from chance, 0.5, the box's 0.629 keeps about three quarters of what the curve's 0.669
# offers. That can be a fair trade when a clinic needs a yes or a no. For prediction, keep the
# number.
#
# ## Where could the cut lie?
#
# Suppose that we still want one cut. Fit a Cox model with "below the cut" as its only covariate, at
# each cut in turn, and note the log [partial likelihood](glossary.md#the-cox-model). Twice its
# shortfall from the highest of these is the **likelihood-ratio statistic**. The cuts with a small
# statistic are those that the data cannot tell from the best.


# %%
def profile(x, y, cuts):
    cox = plain.CoxModel(y["time"], y["event"])
    fits = []
    for cut in cuts:
        below = np.asarray(x <= cut, dtype=float)
        beta, _ = cox.fit(below)
        fits.append(cox.log_likelihood(beta * below))
    return pd.Series(2 * (max(fits) - np.array(fits)), cuts)


# %% [markdown]
# How small is small? For an ordinary coefficient, a 95%
# [confidence interval](glossary.md#is-it-real) keeps the values whose statistic is under 3.84. A
# cut's likelihood is jagged, since it jumps at each patient, and needs a higher limit. We borrow
# 7.35, which Hansen (2000) derived for linear regression.

# %%
statistic = profile(cd4, wihs.y, np.unique(cd4[cd4.between(1, 4.5)]))
kept = statistic.index[statistic <= 7.35]

fig, ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
ax.step(statistic.index, statistic, where="post")
ax.axhline(7.35, color="grey", linestyle=":")
ax.axvspan(kept.min(), kept.max(), color="grey", alpha=0.2)
ax.set(xlabel="Cut of the CD4 count (100 cells/µl)", ylabel="Likelihood-ratio statistic")
plt.show()
print(f"best cut {statistic.idxmin():.2f}; kept from {kept.min():.2f} to {kept.max():.2f}")

# %% [markdown]
# The band runs from the lowest cut kept to the highest, though some between them lie above the
# line. The estimator's `edges_` has this range for each numeric condition of a rule.

# %%
hunter.edges_.round(2)

# %% [markdown]
# The numbers differ slightly from ours, because survkit puts a cut midway between two patients. The
# finding is "a cut somewhere from about 220 to 310 cells", and "283" claims too much precision.
#
# The panel draws the same curve for the simulated cohorts, from their 10th percentile to their 90th.


# %%
def draw(axes, n, truth):
    X, y = cohort(truth, n, seed=0)
    statistic = profile(X.marker, y, np.linspace(-1.28, 1.28, 65))
    kept = statistic.index[statistic <= 7.35]
    axes[0].plot(statistic.index, statistic, ".-")
    axes[0].axhline(7.35, color="grey", linestyle=":")
    axes[0].axvspan(kept.min() - 0.02, kept.max() + 0.02, color="grey", alpha=0.2)
    axes[0].set(xlabel="Cut of the marker", ylabel="Likelihood-ratio statistic", ylim=(0, 40))
    return f"With {n} simulated patients, the cuts kept are {kept.min():.2f} to {kept.max():.2f}."


fig, ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
print(draw([ax], n=100, truth="threshold"))
plt.show()

# %%
controls = {
    "n": ipywidgets.IntSlider(100, min=100, max=600, step=100, description="Patients"),
    "truth": ipywidgets.Dropdown(options=list(TRUTHS), value="threshold", description="Truth"),
}
survkit.widgets.Panel(draw, controls, columns=1)

# %% [markdown]
# **Predict.** Does a narrow range prove that there is a threshold? Try the slope with 600 patients.
#
# <details class="answer"><summary>Answer</summary>
#
# No. A slope also has a best cut, near the middle of the patients, and the range around it also
# narrows as they grow in number, though more slowly. The range says where a threshold lies *if there
# is one*. Read `p_shape_` first.
#
# </details>
#
# ## The effect in a selected subgroup
#
# Forest Search returns the subgroup in which a treatment looks most harmful. Its hazard ratio tends
# to be too large, since chance helped it to be chosen: the
# [winner's curse](glossary.md#is-it-real). Its usual confidence interval is too high for the same
# reason.
#
# The remedy is a [simultaneous bound](glossary.md#how-sure). The usual one-sided 95% limit lies 1.645
# standard errors below the estimate. We go further down, until the limit holds for *every* subgroup
# tried, all at once, in 95% of trials. Then it holds for the winner, whichever that is.

# %%
gbsg = survkit.datasets.load_gbsg()
search = survkit.ForestSearch(select="interaction", random_state=0)
search.fit(gbsg.X, gbsg.y, treatment=gbsg.treatment)
winner = search.candidates_.iloc[0]
usual = winner.hr * np.exp(-1.645 * winner.se)
print(f"{search.rule_}, from {search.n_searched_} rules: hazard ratio {winner.hr:.2f}")
print(f"at least {usual:.2f} by the usual limit, and {search.hr_bound_:.2f} by `hr_bound_`")

# %% [markdown]
# The usual limit is so near 1 that it almost shows harm. The simultaneous bound leaves open that
# the therapy more than halves the hazard in this subgroup. After 646 rules, a ratio of 1.71 is
# weak evidence.
#
# ## Noise in a gene list
#
# Now a simulated study of 200 patients and 1000 genes, of which only the first ten matter. We tune
# the Dantzig selector by cross-validation, as in lesson 4.

# %%
rng = np.random.default_rng(0)
genes = pd.DataFrame(rng.normal(size=(200, 1000)))
failure = rng.exponential(1 / np.exp(0.55 * genes.iloc[:, :10].sum(axis=1)))
censoring = rng.uniform(0, 5, 200)
y = survkit.make_y(np.minimum(failure, censoring), failure <= censoring)
tuned = survkit.DantzigCox("cv", random_state=0).fit(genes, y)

# %% [markdown]
# **Predict.** The list that predicts best on held-out patients: is most of it true, or most of it
# noise?
#
# <details class="answer"><summary>Answer</summary>
#
# Most of it is noise. A false gene with a tiny weight hardly hurts a prediction, and a true gene
# that is missed hurts it a lot. So tuning for prediction lets many false genes in.
#
# </details>


# %%
def judged(model):
    n_true = sum(gene < 10 for gene in model.selected_)
    return {"gamma": model.gamma_, "true": n_true, "false": len(model.selected_) - n_true}


pd.DataFrame({"tuned to predict": judged(tuned)}).T.round(3)

# %% [markdown]
# In real data we cannot count the false genes, but we can estimate their number (Miller and Breheny
# 2019). The lasso admits a gene only when its [score](glossary.md#the-cox-model) reaches $\gamma$.
# The Dantzig selector may use others too (lesson 4), so for it the count is approximate. The score
# of a noise gene is the mean, over patients, of its standardised value times the patient's
# [martingale residual](glossary.md#the-cox-model) $r_i$, her observed less her expected events. So
# it is about normal, with mean zero and standard deviation $s = \sqrt{\sum r_i^2} / n$.
# Of $p$ noise genes, we expect
# $2\,p\,\Phi(-\gamma / s)$ to get in, where $\Phi$ is the normal distribution function.

# %%
chances = plain.CoxModel(y["time"], y["event"]).chances(tuned.predict(genes))
residuals = y["event"] - chances.sum(axis=0)
s = np.sqrt(np.sum(residuals**2)) / 200
print(f"by hand: {2 * 1000 * norm.cdf(-tuned.gamma_ / s):.1f} false genes expected")
print(f"survkit: {tuned.path_.expected_false[tuned.gamma_]:.1f}")

# %% [markdown]
# survkit shuffles the residuals in place of assuming a normal distribution, which matters for skewed
# or rare markers. The expected share of false genes in a list is its
# [false discovery rate](glossary.md#is-it-real). With `gamma="fdr"`, the selector returns the longest
# list whose estimated rate is at most 10%.

# %%
strict = survkit.DantzigCox("fdr").fit(genes, y)
pd.DataFrame({"tuned to predict": judged(tuned), "10% false": judged(strict)}).T.round(3)

# %% [markdown]
# The estimate of about 53 was close to the 57 false genes that the tuned list really holds. The
# strict list has nine true genes and one false. This study was a lucky one: across 500 like it, the
# strict list held about five of the ten. Use the tuned model to predict, and the strict one to name
# genes. In either, the column `stands_out` of `summary()` marks a list of genes whose estimated
# rate is at most 10%.
#
# ## What could the study have found?
#
# Return to the breast cancer trial. Is there evidence that the therapy's effect differs at all?

# %%
finder = survkit.ForestSearch(n_splits=100, n_permutations=199, random_state=0)
finder.fit(gbsg.X, gbsg.y, treatment=gbsg.treatment)
print(f"P for heterogeneity: {finder.p_heterogeneity_:.2f}")

# %% [markdown]
# The evidence falls short. (Lessons 5, 7 and 10 get other P values, from other settings.) Finding
# nothing tells us little unless the trial had the [power](glossary.md#is-it-real) to show a
# difference. No formula gives the power of a search, so we simulate. `survkit.power` keeps the real
# patients, plants a subgroup of a fifth of them on covariates drawn at random, draws new outcomes,
# and runs our own search and test.
#
# **Predict.** The therapy's hazard ratio is twice as high in the subgroup as in the rest. In
# how many trials of ten will the test notice?
#
# <details class="answer"><summary>Answer</summary>
#
# In about three. Most trials are sized for an overall effect, and a subgroup needs far more events.
#
# </details>

# %%
table = survkit.power(finder, gbsg, hazard_ratios=[1, 2, 3, 5], n_sets=50, random_state=0)
survkit.plot_power(table)
plt.show()
table.round(2)

# %% [markdown]
# The column `found` is the power. With only 50 simulated trials at each ratio it is rough, as the
# band shows. At a ratio of 1 the effect is the same for all, so the test should seldom be
# significant. It needs a ratio of about 4 to reach the customary power of
# 80%. So this trial cannot rule out a subgroup in which the therapy's ratio is doubled or tripled.
#
# The lower curve is the share of patients that the true and the reported subgroup have in common,
# out of those in either. Knowing *that* the effect differs is easier than knowing *for whom*. To plan
# a larger study of such patients, pass its size as `n=`.
#
# Ask about an effect that would matter to patients, and never about the one that you happened to
# estimate. That "observed power" only restates the P value (Hoenig and Heisey 2001).
#
# ## Exercises
#
# ### Exercise 1: the cost of a median split
#
# Simulate the slope with `cohort("slope", 2000, seed=0)`. Use `survkit.cox_regression` to get the
# `z` of the marker as a number, and then that of "marker above its median". The square of `z` grows
# in proportion to the number of patients. Set `efficiency` to the split's squared `z` divided by
# that of the uncut marker.

# %% tags=["solution"]
X, outcomes = cohort("slope", 2000, seed=0)
marker = X[["marker"]]
z_number = survkit.cox_regression(marker, outcomes).z.iloc[0]
z_split = survkit.cox_regression(marker > marker.median(), outcomes).z.iloc[0]
efficiency = (z_split / z_number) ** 2
print(f"{efficiency:.2f}")

# %% tags=["check"]
survkit.check_exercise(11, 1, globals())

# %% [markdown] tags=["solution"]
# For a normal marker with a weak effect, theory gives $2/\pi$, or 0.64. Splitting at the median is
# like throwing away about a third of the patients.

# %% [markdown]
# ### Exercise 2: the wrong limit
#
# A colleague uses the ordinary limit of 3.84 for the WIHS cut. From `statistic`, set `narrow` to a
# list of the lowest and the highest cut that she keeps.

# %% tags=["solution"]
hers = statistic.index[statistic <= 3.84]
narrow = [hers.min(), hers.max()]
print(f"{narrow[0]:.2f} to {narrow[1]:.2f}")

# %% tags=["check"]
survkit.check_exercise(11, 2, globals())

# %% [markdown] tags=["solution"]
# Her range is shorter. By Hansen's formula, the chance that the true cut has a statistic under $c$
# is $(1 - e^{-c/2})^2$ in a large study of a small jump. That is 0.95 at 7.35, and only 0.73 at 3.84.

# %% [markdown]
# ### Exercise 3: a real list
#
# Fit `DantzigCox(0.12)` to `survkit.datasets.load_breast("nki")`. Its `path_` has one row, with
# `expected_false` and `n_selected`. Set `false_share` to the expected share of its selected genes
# that are noise.

# %% tags=["solution"]
nki = survkit.datasets.load_breast("nki")
path = survkit.DantzigCox(0.12).fit(nki.X, nki.y).path_.iloc[0]
false_share = path.expected_false / path.n_selected
print(f"{path.expected_false:.2f} of {path.n_selected} genes: {false_share:.2f}")

# %% tags=["check"]
survkit.check_exercise(11, 3, globals())

# %% [markdown] tags=["solution"]
# By this estimate, little of the list is noise. Here "noise" means unrelated to the outcome, so
# this is a *marginal* false discovery rate. A gene that merely goes with a causal gene is not
# counted as false, so even a clean list is a list of markers, and not of causes.

# %% [markdown]
# ## Take-away
#
# - A real box does not prove a threshold. Test the shape, and draw the curve.
# - Give a cut with its range, and a selected subgroup's effect with a bound that allows for the
#   selection.
# - A list that is tuned to predict may be mostly noise. To name genes, control the false discovery
#   rate.
# - "We found nothing" should come with what the study could have found.
#
# survkit's reports add these statements to their conclusions. Next,
# [lesson 12](12_ordinary_analysis.ipynb) turns to the ordinary Cox analysis.
#
# ## References
#
# - Altman DG, Lausen B, Sauerbrei W, Schumacher M (1994). Dangers of using "optimal" cutpoints in
#   the evaluation of prognostic factors. *J Natl Cancer Inst* 86:829-835. Read this first.
# - Royston P, Altman DG, Sauerbrei W (2006). Dichotomizing continuous predictors in multiple
#   regression: a bad idea. *Stat Med* 25:127-141.
# - Hansen BE (2000). Sample splitting and threshold estimation. *Econometrica* 68:575-603. The
#   interval for a cut, derived for linear regression.
# - Guo X, He X (2021). Inference on selected subgroups in clinical trials. *J Am Stat Assoc*
#   116:1498-1506. Another bound for the best subgroup.
# - Miller RE, Breheny P (2019). Marginal false discovery rate control for likelihood-based
#   penalized regression models. *Biom J* 61:889-901.
# - Hoenig JM, Heisey DM (2001). The abuse of power: the pervasive fallacy of power calculations for
#   data analysis. *Am Stat* 55:19-24.
