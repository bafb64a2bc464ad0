# %% [markdown]
# # Does the treatment's effect really differ?
#
# Nearly every trial report has a figure of subgroups: the young and the old, early and late
# disease. Their hazard ratios always differ, since each is an estimate from a part of the data. The
# question is whether they differ by more than chance would make them.
#
# The answer depends on how the subgroup was found. Each subgroup that we look at is another chance
# of a false finding, which is the problem of [multiple testing](glossary.md#is-it-real). For a
# [planned subgroup](glossary.md#treatments-and-subgroups), named before the outcomes were seen, we
# must allow only for the few others on its list. For one that was **searched** for, we must allow
# for everything that the search could have returned. This lesson tries both on two studies. It
# builds on lessons 0 and 5.
#
# ## Objectives
#
# By the end you can
#
# - test an interaction by hand, and adjust a list of P values by Holm's method;
# - read a forest plot against the overall effect, and not against 1;
# - explain why "significant here but not there" and a well-chosen cut both mislead;
# - allow for multiple testing in a search, and say when a search is the right tool.

# %%
import warnings

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import norm

import survkit

# %% [markdown]
# ## An interaction by hand
#
# An invented trial has 80 patients, 20 in each combination of arm and a marker. We look once, after
# a year, and count the deaths.

# %%
cells = pd.DataFrame({"marker": [0, 0, 1, 1], "treated": [0, 1, 0, 1], "deaths": [8, 3, 3, 8]})
tiny = cells.loc[cells.index.repeat(20), ["marker", "treated"]].reset_index(drop=True)
tiny["time"] = 1
tiny["event"] = np.concatenate([np.arange(20) < d for d in cells.deaths])
cells.pivot(index="marker", columns="treated", values="deaths")

# %% [markdown]
# Each arm has 11 deaths, so overall the treatment does nothing. Yet it multiplies the deaths by 3/8
# without the marker, and by 8/3 with it. With $a = 1$ for the treated and $s = 1$ for the marker,
# the [Cox model](glossary.md#the-cox-model) for this is
#
# $$
# h(t \mid a, s) = h_0(t)\, \exp(\beta a + \gamma s + \theta\, a s), \qquad
# e^\theta = \frac{\text{hazard ratio where } s = 1}{\text{hazard ratio where } s = 0}.
# $$
#
# A marker with $\gamma \ne 0$ is [prognostic](glossary.md#treatments-and-subgroups): it changes the
# risk. One with $\theta \ne 0$ is **predictive**: it changes what the treatment does. $\theta$ is
# the [interaction](glossary.md#treatments-and-subgroups), which epidemiologists also call effect
# modification. "The effect does not differ" means $\theta = 0$.
#
# The [score test](glossary.md#the-cox-model) fits the model without $\theta$, and asks whether the
# deaths depart from it. Each arm and each marker group has 11 deaths, so that fit is
# $\beta = \gamma = 0$, and all 80 share one risk. With those totals fixed, a positive $\theta$
# would put extra deaths on the table's diagonal, where $a = s$. Those two
# cells hold a share $q = 1/2$ of the patients, so they should have $d\,q$ of the $d$ deaths. We
# compare that with the number observed, $O$:
#
# $$
# z = \frac{O - d\,q}{\sqrt{d\,q\,(1 - q)}}.
# $$
#
# **Predict.** One ratio is seven times the other. Will P be nearer to 0.3, 0.03 or 0.0003?

# %%
observed = cells.deaths[cells.marker == cells.treated].sum()
deaths = cells.deaths.sum()
z = (observed - deaths / 2) / np.sqrt(deaths / 4)
print(f"observed {observed}, expected {deaths / 2:.0f}, z = {z:.2f}, P = {2 * norm.sf(z):.3f}")

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# Nearer to 0.03. With only 22 deaths, even a sevenfold difference only just passes 0.05.
#
# </details>
#
# `subgroup_effects` does the same test for any times and any table. All our deaths are at one time,
# and our arithmetic was Breslow's rule for such [ties](glossary.md#the-cox-model), so we ask for
# that.

# %%
outcome = tiny[["time", "event"]]
by_library = survkit.subgroup_effects(tiny[["marker"]], outcome, tiny.treated, ties="breslow")
assert np.allclose(by_library.hr, [1, 3 / 8, 8 / 3])
assert np.allclose(by_library.p_interaction["marker"], 2 * norm.sf(z))
by_library.round(3)

# %% [markdown]
# Interactions are hard to see, and exercise 3 shows how hard. Notice too that both subgroups'
# [confidence intervals](glossary.md#is-it-real) include 1, although the two differ from each other.
# Those are separate questions.
#
# ## Planned subgroups in the prostate trial
#
# A randomised trial gave men with advanced prostate cancer a placebo or one of three doses of
# oestrogen (Byar and Green 1980). We set the two higher doses against the rest, in the 475 men with
# complete records, and count deaths from any cause. Oestrogen slows the cancer but can harm the
# heart. So it should help most where the cancer is the main threat, and least where the heart is.
#
# That reasoning gives a short list: `age` and a history of cardiovascular disease (`hx`) for the
# heart, and `stage` and bone metastases (`bm`) for the cancer. We shall treat the list as planned.
# It is not the trial's own protocol, and these data have been studied for decades, so hindsight may
# have shaped it. Exercise 1 checks how much that matters.

# %%
prostate = survkit.datasets.load_prostate()
planned = ["age", "hx", "stage", "bm"]
effects = survkit.subgroup_effects(prostate.X[planned], prostate.y, prostate.treatment)
survkit.plot_subgroup_effects(effects)
plt.show()

# %% [markdown]
# This is a **forest plot**, no relation of Forest Search. Overall the hazard ratio is 0.84, and its
# interval includes 1. Compare each subgroup with the dashed orange line at 0.84, and not with the
# dotted one at 1. All four variables lean the way that the reasoning said. Age is drawn in two
# halves, but the test asks whether the effect changes steadily from the youngest man to the oldest.
# This test of trend uses the ranks of age, and needs no cut.
#
# Four tests are four chances of a false finding, so the plot's P values are adjusted for multiple
# testing. [Holm's method](glossary.md#is-it-real) sorts the $m$ P values, multiplies the smallest
# by $m$, the next by $m - 1$, and so on, and never lets a later one fall below an earlier:
#
# $$
# \tilde p_{(k)} = \min\Bigl\{1,\ \max_{j \le k}\, (m - j + 1)\, p_{(j)}\Bigr\}.
# $$
#
# If we believe only those with $\tilde p \le 0.05$, the chance of any false claim, called the
# family-wise error rate, is at most 5%.


# %%
def p_values(table):
    tests = table.groupby("variable")[["p_interaction", "p_adjusted"]].first()
    return tests.dropna().sort_values("p_interaction")


tests = p_values(effects)
tests["by_hand"] = (tests.p_interaction * [4, 3, 2, 1]).cummax().clip(upper=1)
assert np.allclose(tests.by_hand, tests.p_adjusted)
tests.round(4)

# %% [markdown]
# Age stands out: the benefit fades as the men get older. Bone metastases pass narrowly, and the
# history of heart disease, which passed alone, no longer does.
#
# ## GBSG as the contrast
#
# Now we turn to GBSG, the breast cancer study of lessons 0 and 5 (Schumacher et al. 1994). Hormonal
# therapy lowered the hazard by about 30% overall. We list all seven of its covariates. Not all its
# women were randomised, and its arms differ in age and menopausal status, so it is a less clean
# comparison than the prostate trial.

# %%
gbsg = survkit.datasets.load_gbsg()
contrast = survkit.subgroup_effects(gbsg.X, gbsg.y, gbsg.treatment)
survkit.plot_subgroup_effects(contrast)
plt.show()

# %% [markdown]
# No adjusted P is below 0.05. The nearest is the progesterone receptor `pgr`, at 0.075. So the
# prostate trial has no clear overall effect and a clear difference, and GBSG has the reverse.
#
# ## How subgroups mislead
#
# ### Significant here, but not there
#
# Look at menopausal status, `meno`, in that figure. The interval excludes 1 after the menopause,
# and includes it before. It is tempting to write that the therapy works only after the menopause.
# But the two ratios are 0.67 and 0.69. One group merely has fewer events.
#
# **Predict.** Split these women by the toss of a coin, which cannot matter. In what share of splits
# will the therapy be "significant" in one half and not in the other?

# %%
rng = np.random.default_rng(0)
coins = pd.DataFrame(rng.integers(2, size=(len(gbsg.y), 300)))  # simulated
halves = survkit.subgroup_effects(coins, gbsg.y, gbsg.treatment).iloc[1:]
only_one = (halves.upper < 1).groupby("variable").sum() == 1
print(f"significant in just one half: {only_one.mean():.0%}")
print(f"interaction P below 0.05: {(p_values(halves).p_interaction < 0.05).mean():.0%}")

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# In about nine splits of ten. With half the events, the overall effect would sit at the edge of
# significance. And when chance makes one half look stronger, it makes the other look weaker.
#
# </details>
#
# The interaction test, which compares the halves directly, gives a false alarm about one time in
# twenty, as it should.
#
# ### The best cut
#
# [Dichotomising](glossary.md#how-sure) a numeric covariate means cutting it into low and high. It
# can be cut anywhere, and each cut is another test. The next cells try 17 cuts and draw the
# results. The left plot has the treatment's effect on both sides of one cut, and in everyone as a
# dashed line. The right has the interaction P at each cut, from the 10th percentile to the 90th.
# Higher points are smaller P values.

# %%
choices = {"prostate: age": (prostate, "age"), "GBSG: pgr": (gbsg, "pgr"), "GBSG: er": (gbsg, "er")}
percentiles = np.arange(10, 91, 5)
scans = {}
for name, (data, column) in choices.items():
    cuts = data.X[column].quantile(percentiles / 100, interpolation="lower").set_axis(percentiles)
    above = pd.DataFrame({percentile: data.X[column] > cut for percentile, cut in cuts.items()})
    table = survkit.subgroup_effects(above, data.y, data.treatment)
    scans[name] = {"cuts": cuts, "table": table}


# %%
def draw_ratios(ax, sides, overall, cut):
    errors = [sides.hr - sides.lower, sides.upper - sides.hr]
    ax.errorbar([0, 1], sides.hr, errors, fmt="s")
    ax.axhline(overall, color="#D55E00", linestyle="--")
    ax.set(xlim=(-0.6, 1.6), yscale="log", ylim=(0.1, 5), ylabel="Hazard ratio")
    ax.set_yticks([0.25, 0.5, 1, 2, 4], [0.25, 0.5, 1, 2, 4])
    ax.set_yticks([], minor=True)
    ax.set_xticks([0, 1], [f"up to {cut:g}", f"over {cut:g}"])


# %%
def draw_p_values(ax, p, percentile):
    ax.plot(percentiles, -np.log10(p), ".-")
    ax.plot(percentile, -np.log10(p[percentile]), "ko")
    ax.axhline(-np.log10(0.05), color="grey", linestyle=":")
    ax.set(xlabel="Cut, as a percentile", ylabel="Interaction P", ylim=(0, 4))
    ax.set_yticks(-np.log10([1, 0.05, 0.01, 0.001]), ["1", "0.05", "0.01", "0.001"])


# %%
def draw(axes, percentile, variable):
    table = scans[variable]["table"]
    sides = table.loc[percentile]
    p = p_values(table).p_interaction.sort_index()
    draw_ratios(axes[0], sides, table.hr.iloc[0], scans[variable]["cuts"][percentile])
    axes[0].set_title(variable)
    draw_p_values(axes[1], p, percentile)
    low, high = sides.hr
    return f"Hazard ratios {low:.2f} and {high:.2f}. Interaction P = {p[percentile]:.2g}."


# %%
fig, axes = plt.subplots(1, 2, figsize=(9.6, 3.4), layout="constrained")
print(draw(axes, percentile=50, variable="prostate: age"))
plt.show()

# %% [markdown]
# For age in the prostate trial, 15 of the 17 cuts give a P below 0.05. The finding does not hang on
# one choice. But a cut discards information: the cut at the median gives P = 0.022, and the trend
# gave 0.0005.
#
# **Predict.** In GBSG the oestrogen receptor `er` showed no trend: its adjusted P was 1. The panel
# starts with it. At how many of the 17 cuts will it be significant?

# %%
controls = {
    "percentile": ipywidgets.IntSlider(50, min=10, max=90, step=5, description="Cut at percentile"),
    "variable": ipywidgets.Dropdown(options=list(scans), value="GBSG: er", description="Variable"),
}
survkit.widgets.Panel(draw, controls)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# At just one. At the 10th percentile, which is `er` of zero, the hazard ratio is 1.95 at zero and
# 0.61 above it, and P is 0.0005. That is as small as the P for age. It is plausible too, since the
# therapy acts through this receptor.
#
# </details>
#
# Had a protocol named the best of these cuts, it would be strong evidence. But we found it by
# dragging a slider, so its P value must allow for all the cuts that we tried.
#
# ## Searched subgroups
#
# Forest Search, from [lesson 5](05_forest_search.ipynb), has a test that allows for this multiple
# testing. It computes an interaction statistic $z_S$ for each candidate subgroup $S$, and takes the
# largest. Then it draws $B$ sets of outcomes from a model with one effect for everyone, and takes
# the largest again in each:
#
# $$
# M = \max_S z_S, \qquad P = \frac{1 + \#\{\, b : M_b \ge M \,\}}{1 + B}.
# $$
#
# So P is about the share of draws whose largest statistic, $M_b$, reaches ours. This is the heart
# of `p_heterogeneity_`, which also tries a trend in each numeric covariate, and allows for those
# tests too. It looks for subgroups in one direction, harm or benefit, and adjusts for the
# prognostic covariates, so it differs from the planned test even on a single cut. We apply it first
# to the best cut of `er` alone, and then to all 17.


# %%
def search(data, **settings):
    fit = survkit.ForestSearch(
        select="interaction", n_splits=100, n_permutations=999, random_state=0, **settings
    )
    fit.fit(data.X, data.y, treatment=data.treatment)
    return {
        "rules": fit.n_searched_,
        "winner": str(fit.rule_),
        "hr": fit.estimates_.hr["subgroup"],
        "P": fit.p_heterogeneity_,
    }


# %%
er_cuts = {"one cut": [0], "17 cuts": scans["GBSG: er"]["cuts"].tolist()}
tested = {name: search(gbsg, cuts={"er": each}, max_factors=1) for name, each in er_cuts.items()}
pd.DataFrame.from_dict(tested, orient="index").round(3)

# %% [markdown]
# For the single cut this test gives 0.009, where the planned one gave 0.0005. The tests differ, so
# compare these two rows only with each other. Their winner is the same, but with 17 cuts P rises to
# 0.037, and that still ignores the other columns that we looked at.
#
# The default search cuts every covariate at its quartiles and mean, and tries the conditions singly
# and in pairs.
#
# **Predict.** It can cut at age too. Will it find the prostate trial's evidence stronger or weaker
# than the planned test did?

# %%
studies = {"prostate": prostate, "GBSG": gbsg}
searched = {
    (name, direction): search(data, direction=direction)
    for name, data in studies.items()
    for direction in ("harm", "benefit")
}
pd.DataFrame.from_dict(searched, orient="index").round(3)

# %% [markdown]
# <details class="answer"><summary>Answer</summary>
#
# Weaker. P is about 0.01 in each direction, where the planned list gave 0.002 after Holm's
# adjustment.
#
# </details>
#
# Both prostate winners involve age, and their hazard ratios are far more dramatic than those of the
# planned halves. Part of that is the [winner's curse](glossary.md#is-it-real), and part is that
# they lie further out along the trend with age. The second condition in each, on tumour size (`sz`)
# or an index of stage and grade (`sg`), may be due to chance.
#
# The search and the planned list used different tests. To see what the wider search alone does to
# P, give the search's test only the four planned covariates, one condition at a time.

# %%
planned_cuts = dict.fromkeys(planned, "auto")
narrow = {
    direction: search(prostate, cuts=planned_cuts, max_factors=1, direction=direction)
    for direction in ("harm", "benefit")
}
pd.DataFrame.from_dict(narrow, orient="index").round(3)

# %% [markdown]
# With the same test, widening the search raises P from about 0.003 to about 0.01. The evidence is
# weaker, but it survives, even if we double P for having looked in two directions. It comes from
# the steady trend with age, which the test also tries, and not from either winner.
#
# GBSG's winners in the wide search look about as dramatic as the prostate trial's, yet neither P is
# below 0.05. **A winner's hazard ratio cannot tell you whether it is real.** Plan what you can
# reason out in advance, and keep the search for what nobody foresaw.
#
# ## Exercises
#
# ### Exercise 1: a list without hindsight
#
# Suppose that the prostate trial had listed all 13 of its covariates. Set `age_of_13` and
# `bm_of_13` to the adjusted P values of `age` and `bm`. Two covariates have rare levels, which
# survkit pools with a warning; that is expected.

# %% tags=["solution"]
with warnings.catch_warnings():
    warnings.simplefilter("ignore", survkit.DataWarning)
    all_13 = p_values(survkit.subgroup_effects(prostate.X, prostate.y, prostate.treatment))
age_of_13 = all_13.p_adjusted["age"]
bm_of_13 = all_13.p_adjusted["bm"]
all_13.head(4).round(4)

# %% tags=["check"]
survkit.check_exercise(10, 1, globals())

# %% [markdown] tags=["solution"]
# Age survives the longest list that these columns allow, so it owes nothing to our choice of four.
# Bone metastases passed only because the list was short. That is why a list must be fixed before
# the outcomes are seen.

# %% [markdown]
# ### Exercise 2: one ratio, different gains
#
# Equal hazard ratios do not mean equal benefit. Under
# [proportional hazards](glossary.md#the-cox-model), a patient whose survival would be $S$ untreated
# has survival $S^{\mathrm{HR}}$ when treated. Take a hazard ratio of 0.7 for everyone. Set
# `gain_low_risk` to the gain in survival, as a probability, for a patient with $S = 0.9$, and
# `gain_high_risk` to that for one with $S = 0.4$.

# %% tags=["solution"]
gain_low_risk = 0.9**0.7 - 0.9
gain_high_risk = 0.4**0.7 - 0.4
print(f"low risk {gain_low_risk:.3f}, high risk {gain_high_risk:.3f}")

# %% tags=["check"]
survkit.check_exercise(10, 2, globals())

# %% [markdown] tags=["solution"]
# Treating 100 gives about 3 more survivors at low risk, and 13 more at high risk, with one hazard
# ratio for all. Every test in this lesson is about ratios. Whether a treatment is worth its side
# effects can still differ between patients, and a prognostic model like lesson 9's is the tool for
# that.

# %% [markdown]
# ### Exercise 3: how large a trial?
#
# With equal arms and $d$ events, a log hazard ratio has a variance of about $4/d$. An estimate
# needs to be 2.8 standard errors from zero, on average, for 80% [power](glossary.md#is-it-real) at
# a two-sided 0.05. Set `events_overall` to the events needed to detect a hazard ratio of 0.7. Then
# set `events_interaction` to the total needed to detect $e^\theta = 0.7$ between two subgroups that
# each have half of the events. Here $\theta$ is the difference of their log hazard ratios, so their
# variances add. Do not round.

# %% tags=["solution"]
events_overall = 4 * (2.8 / np.log(0.7)) ** 2
events_interaction = (8 + 8) * (2.8 / np.log(0.7)) ** 2  # each half has variance 4 / (d / 2)
print(f"overall {events_overall:.0f}, interaction {events_interaction:.0f}")

# %% tags=["check"]
survkit.check_exercise(10, 3, globals())

# %% [markdown] tags=["solution"]
# An interaction needs four times the events of an overall effect of the same size: halving the data
# doubles each variance, and the difference adds the two. GBSG has 299 events, enough for the first
# question and under a third of what the second needs. Its large P values do not show that the
# effect is the same for all.

# %% [markdown]
# ## Your data
#
# You need randomised arms, and covariates measured before treatment. Report the overall effect
# first, then the planned list in full, and any search last, called a search.
#
# ```python
# data = survkit.read("trial.csv", time="months", event="died", treatment="treated")
# planned = data.X[["age", "sex", "stage"]]  # from the protocol
# survkit.plot_subgroup_effects(planned, data.y, data.treatment)
# finder = survkit.ForestSearch(n_permutations=999, random_state=0)
# finder.fit(data.X, data.y, treatment=data.treatment).p_heterogeneity_
# ```
#
# ## Take-away
#
# - Test the difference between subgroups. Never compare one subgroup's significance with another's.
# - Fix a short list in advance, adjust for its length, and test a numeric covariate as a trend
#   unless the protocol names its cut.
# - A search is multiple testing, so its P value must allow for every rule that it tried. What it
#   finds is a hypothesis for the next trial.
# - Most trials are too small to show an interaction, so "no evidence" is not "no difference".
#
# Next, [lesson 11](11_how_sure.ipynb) asks how sure we can be of a finding, and what a study of a
# given size could have found.
#
# ## References
#
# - Wang R, Lagakos SW, Ware JH, Hunter DJ, Drazen JM (2007). Statistics in medicine: reporting of
#   subgroup analyses in clinical trials. *New England Journal of Medicine* 357:2189-2194. Read this
#   before you report subgroups.
# - Altman DG, Bland JM (2003). Interaction revisited: the difference between two estimates. *BMJ*
#   326:219. How to compare two subgroups from their published intervals.
# - Holm S (1979). A simple sequentially rejective multiple test procedure. *Scandinavian Journal of
#   Statistics* 6:65-70. The adjustment for a planned list.
# - Byar DP, Green SB (1980). The choice of treatment for cancer patients based on covariate
#   information: application to prostate cancer. *Bulletin du Cancer* 67:477-490. The prostate
#   trial, and an early study of who should be treated.
# - Schumacher M, Bastert G, Bojar H, et al. (1994). Randomized 2 × 2 trial evaluating hormonal
#   treatment and the duration of chemotherapy in node-positive breast cancer patients. *Journal of
#   Clinical Oncology* 12:2086-2093. The GBSG study.
# - Lipkovich I, Dmitrienko A, D'Agostino RB (2017). Tutorial in biostatistics: data-driven subgroup
#   identification and analysis in clinical trials. *Statistics in Medicine* 36:136-196. What to
#   read next on searches.
