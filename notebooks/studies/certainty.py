# %% [markdown]
# # Study: how sure is a finding?
#
# A search returns a rule or a list, and survkit says how far to trust its details: whether there is
# a threshold at all, where the cuts could lie, how large the effect must be, and how many genes are
# noise. This notebook checks each of those statements, and `survkit.power`, on simulated data.
#
# Run as it is, it tries the code on one replicate, then shows the stored results of 500, in which a
# rate near 0.05 or 0.95 has a Monte Carlo error of 0.01. `python scripts/run_studies.py certainty`
# computes those again.

# %%
import numpy as np
import pandas as pd
from _designs import follow, holds, trial
from _running import study_of

import survkit
from survkit.forest._bound import lowest_effect

study = study_of("certainty")

# %% [markdown]
# ## Threshold or slope?
#
# A cohort has 500 patients and four normal covariates. The log hazard is smooth in the first two,
# except in the last four cases, where it has a bend or a box with a hazard ratio of 3. In the cases
# named after a design, the covariates follow a confounder, the stratum or the entry.

# %%
SHAPES = {
    "two slopes": lambda a, b: 0.5 * a + 0.4 * b,
    "steep slopes": lambda a, b: 1.2 * a + b,
    "U": lambda a, b: 0.4 * a**2,
    "exponential": lambda a, b: 0.4 * np.exp(0.8 * a),
    "S": lambda a, b: np.tanh(a),
    "hinge": lambda a, b: np.maximum(a, 0),
    "step": lambda a, b: np.log(3) * (a > 0.3),
    "corner": lambda a, b: np.log(3) * ((a > 0.1) & (b > -0.1)),
    "interior": lambda a, b: np.log(3) * ((abs(a) < 0.7) & (abs(b) < 0.7)),
}


def cohort(rng, case, n, log_hazard, p=4):
    """Covariates and outcomes, under the design that the case names, if it names one."""
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    u = 0.6 * X.x0.to_numpy() + 0.8 * rng.normal(size=n)
    eta, design = log_hazard(X), {}
    if "adjusted" in case:
        X["age"], eta = u, eta + 0.8 * u
    if "strata" in case:
        design["strata"] = np.digitize(u, [-0.5, 0.5])
        eta = eta + design["strata"] - 1
    if "entry" in case:
        design["entry"] = (0.5 + 0.4 * u).clip(0)
    return X, follow(rng, np.exp(np.asarray(eta)), **design)


# %%
def shape(rng, case):
    form = SHAPES.get(case, SHAPES["two slopes"])
    n, p = {"120 patients": (120, 4), "40 covariates": (500, 40)}.get(case, (500, 4))
    X, y = cohort(rng, case, n, lambda X: form(X.x0, X.x1), p)
    if case == "skewed":
        X["x0"] = np.exp(X.x0)
    if case == "a score and a factor":
        X["x0"], X["x1"] = X.x0.round(), pd.cut(X.x1, [-9, -0.5, 0.5, 9])
        y = follow(rng, np.exp(0.5 * X.x0 + 0.5 * X.x1.cat.codes).to_numpy())
    hunter = survkit.BumpHunter(cv=None, refine=False, n_permutations=99, random_state=rng)
    hunter.set_params(adjust="age" if "age" in X else ()).fit(X, y)
    return {"p_value": hunter.p_value_ <= 0.05, "p_shape": hunter.p_shape_ <= 0.05}


others = ["skewed", "a score and a factor", "120 patients", "40 covariates"]
study(shape, [*list(SHAPES)[:5], *others, "adjusted", "strata", "entry", *list(SHAPES)[5:]])

# %% [markdown]
# Each entry is the share of cohorts with a P of 0.05 or less. `p_value` is small nearly always, so
# it cannot tell a slope from a threshold.
#
# ## The cuts
#
# Among 400 patients, risk steps up at a cut of `x0` that is drawn at random; for a corner, only
# where `x1` is above 0. The number is the hazard ratio. The table says how often the rule has a cut
# of `x0`, how often its range then holds the truth, and what share of the patients lie in it.


# %%
def judged(search, X, truth):
    edges = search.edges_.query("covariate == 'x0'")
    if edges.empty:
        return {"in the rule": False}
    edge = edges.loc[(edges["cut"] - truth).abs().idxmin()]
    return {
        "in the rule": True,
        "holds": holds(edge.lower, truth, edge.upper),
        "span": X.x0.between(edge.lower, edge.upper).mean(),
    }


def box_cuts(rng, case):
    cut, ratio = rng.uniform(-0.3, 0.7), float(case.split(", ")[-1])

    def log_hazard(X):
        inside = (X.x0 > cut) & ((X.x1 > 0) | ("corner" not in case))
        return (
            np.log(ratio) * inside
            + 0.7 * X.x2 * ("another" in case)
            + 0.3 * X.x0 * ("its own" in case)
        )

    X, y = cohort(rng, case, 400, log_hazard)
    hunter = survkit.BumpHunter(n_repeats=2, adjust="age" if "age" in X else (), random_state=rng)
    return judged(hunter.fit(X, y), X, cut)


designs = [f"{name}, 3" for name in ("adjusted", "strata", "entry")]
slopes = ["beside another slope, 3", "on its own slope, 3"]
study(box_cuts, ["step, 1.5", "step, 2", "step, 3", "corner, 2", "corner, 3", *designs, *slopes])

# %% [markdown]
# In a trial of 800, the treatment's hazard ratio is 0.7, and the case's number times that beyond the
# cut. The search tries only the quartiles and the mean, but the range is over all values.


# %%
def trial_cuts(rng, case):
    cut, ratio = rng.uniform(-0.3, 0.7), float(case.split(", ")[-1])
    treated = rng.random(800) < 0.5

    def log_hazard(X):
        inside = (X.x0 > cut) & ((X.x1 > 0) | ("corner" not in case))
        return treated * np.log(0.7 * ratio**inside) + 0.4 * X.x0 + 0.5 * X.x2

    X, y = cohort(rng, case, 800, log_hazard)
    search = survkit.ForestSearch(select="interaction", screen_hr=1, closed_form=True)
    search.set_params(adjust="age" if "age" in X else ())
    return judged(search.fit(X, y, treated), X, cut)


study(trial_cuts, ["step, 2", "step, 3", "corner, 3", *designs])

# %% [markdown]
# ## The effect in the subgroup
#
# Guo and He's trial has 400 patients and one marker, uniform from 0 to 80. The treatment's log hazard
# ratio is β up to 30, and 0 beyond. Their candidates are the patients up to c, for c from 30 to 60,
# and the largest ratio wins. The truth is the winner's ratio among 20,000 new patients. `margin` is
# how far the bound lies below the truth on the log scale, and `allowance` how far below the estimate.
#
# `ForestSearch` always tries both sides of a cut, so their design needs its private function. The
# columns that end in "both sides" are for the estimator itself, which has twice the candidates.


# %%
def marker_trial(rng, beta, n):
    marker, treated = rng.uniform(0, 80, n), rng.random(n) < 0.5
    failure = rng.exponential(np.exp(-beta * treated * (marker <= 30)))
    censoring = np.exp(rng.uniform(-1.25, 1, n))
    y = survkit.make_y(np.minimum(failure, censoring), failure < censoring)
    return pd.DataFrame({"marker": marker}), y, treated


def true_effect(rule, X, y, treated, adjust=()):
    terms, rows = X[list(adjust)].assign(treated=treated), rule.contains(X)
    return np.log(survkit.cox_regression(terms[rows], y[rows]).loc["treated", "hr"])


# %%
def guo_and_he(rng, case):
    search = survkit.ForestSearch(cuts={"marker": range(30, 61)}, max_factors=1, closed_form=True)
    search.set_params(screen_hr=0.001, split_hr=0.5, consistency=0)
    search.fit(*marker_trial(rng, case, 400))
    theirs = search.candidates_[[" <= " in str(rule) for rule in search.candidates_["rule"]]]
    winner, sorted_trial = theirs.loc[theirs["hr"].idxmax()], search._search.trial
    masks = sorted_trial.X[:, 0] <= np.arange(30, 61)[:, None]
    inside = sorted_trial.X[:, 0] <= winner.rule.conditions[0][2]
    bound = lowest_effect(sorted_trial, True, inside, masks, np.arange(31)[:, None])
    new = marker_trial(rng, case, 20_000)
    truth, own_truth = true_effect(winner.rule, *new), true_effect(search.rule_, *new)
    return {
        "naive holds": np.log(winner.hr) - 1.645 * winner.se <= truth,
        "holds": bound <= truth,
        "margin": truth - bound,
        "allowance": np.log(winner.hr) - bound,
        "holds, both sides": np.log(search.hr_bound_) <= own_truth,
        "margin, both sides": own_truth - np.log(search.hr_bound_),
    }


study(guo_and_he, [0.0, 0.1, 0.2, 0.3, 0.4, 0.5])

# %% [markdown]
# Next are the trials of the study [verdicts](verdicts.ipynb), with the default search. Only the first
# has a real subgroup. `errs` is the share of all trials in which a subgroup is found and its bound is
# wrong, which is what the bound controls. `holds` and `naive holds` are among the trials that found one.


# %%
def bound(rng, case):
    design, _, setting = case.partition("; ")
    adjust = ["x0"] if design == "adjusted" else []
    search = survkit.ForestSearch(n_splits=100, adjust=adjust, random_state=rng)
    if setting:
        search.set_params(select=setting)
    search.fit(*trial(rng, design)[:3])
    if search.rule_ is None:
        return {"found": False, "errs": False}
    truth = true_effect(search.rule_, *trial(rng, design, 20_000)[:3], adjust)
    own = search.candidates_.iloc[0]
    is_right = np.log(search.hr_bound_) <= truth
    naive = np.log(own.hr) - 1.645 * own.se <= truth
    return {"found": True, "errs": not is_right, "holds": is_right, "naive holds": naive}


real = ["1.75 in 15%", "1.75 in 15%; interaction", "1.75 in 15%; largest"]
study(bound, [*real, "0.7", "1", "1.3", "1:3, few events", "strata", "entry", "adjusted"])

# %% [markdown]
# ## The genes
#
# There are 200 patients and 1000 genes. In the cases with an effect, ten genes have a log hazard ratio
# of 0.55. Noise may come in blocks of 20 that correlate by 0.6, be log-normal, or mark one patient in
# 20. Under a design, every gene follows the confounder, the stratum or the entry. `false` is the false
# share of a list, 0 if it is empty, and `true` its number of true genes. The lists are those of
# `gamma="fdr"`; of the genes that `stands_out` marks, in a Dantzig fit at about the tuned gamma and in a
# compound covariate; and of Benjamini and Hochberg's `q` at 0.1 on the score tests.


# %%
def expression(rng, case, n=200, p=1000):
    G, u = rng.normal(size=(n, p)), rng.normal(size=n)
    if "blocks" in case:
        shared = np.repeat(rng.normal(size=(n, p // 20)), 20, axis=1)
        G[:, 20:] = (np.sqrt(0.4) * G + np.sqrt(0.6) * shared)[:, 20:]
    if "skewed" in case:
        G = np.exp(G)
    if "rare" in case:
        G = 1.0 * (G > 1.645)
    eta, design = 0.55 * G[:, :10].sum(axis=1) * ("effect" in case), {"end": 5}
    if any(name in case for name in ("adjusted", "strata", "entry")):
        G += 0.5 * u[:, None]
    X = pd.DataFrame(G)
    if "adjusted" in case:
        X["age"], eta = u, eta + u
    if "strata" in case:
        design["strata"] = np.digitize(u, [-0.5, 0.5])
        eta = eta + design["strata"] - 1
    if "entry" in case:
        design["entry"] = (0.5 + 0.4 * u).clip(0)
    y = follow(rng, np.exp(eta), **design)
    if "competing" in case:
        other = y["event"] & (rng.random(n) < 0.4)
        y = survkit.make_y(y["time"], y["event"] & ~other, competing=other)
    return X, y


# %%
def gene_lists(rng, case):
    X, y = expression(rng, case)
    adjust = ["age"] * ("age" in X)
    hazard = "subdistribution" if "competing" in case else "cause"
    selector = survkit.DantzigCox("fdr", unpenalized=adjust, hazard=hazard)
    lists = {"fdr": selector.fit(X, y).selected_}
    longer = selector.set_params(gamma=0.13).fit(X, y)
    screen = survkit.CompoundCovariate(cv=None, adjust=adjust, hazard=hazard).fit(X, y)
    lists["Dantzig marks"] = longer.summary().query("stands_out").index
    lists["compound marks"] = screen.summary().query("stands_out").index
    lists["q"] = screen.tests_.query("q <= 0.1").index
    is_true = (lambda gene: gene < 10) if "effect" in case else (lambda gene: False)
    row = {}
    for name, genes in lists.items():
        row[f"{name}: true"] = n_true = sum(map(is_true, genes))
        row[f"{name}: false"] = (len(genes) - n_true) / max(len(genes), 1)
    row["longer list: idle"] = sum(not is_true(gene) for gene in longer.selected_)
    row["longer list: expected"] = longer.path_["expected_false"].iloc[0]
    return row


nulls = ["noise", "blocks", "skewed", "rare", "adjusted", "strata", "entry", "competing"]
study(gene_lists, ["effect", "effect, blocks", *nulls]).T

# %% [markdown]
# ## Power
#
# Each study here holds a real effect: a hazard ratio of 2 in a fifth of 300 patients, a treatment's
# ratio 2.5 times as high in a fifth of 600, or three of 100 genes with a ratio of 1.5 among 150.
# `direct` is how often the method finds it. `power` is what `survkit.power` says of that ratio from
# the same study, and `ratio of 1` what it says of no effect. For "planned", it is given a pilot of half
# the size.


# %%
def planted_study(rng, case, n):
    treated = rng.random(n) < 0.5
    share = rng.choice([0.2, np.sqrt(0.2)])

    def log_hazard(X):
        if "score" in case:
            return np.log(1.5) * (X.x1 - X.x2 + X.x3)
        inside = X.x1.rank(pct=True) <= share
        inside &= (X.x2.rank(pct=True) <= share) | (share == 0.2)
        if "box" in case:
            return np.log(2) * inside
        return treated * np.log(0.7 * 2.5**inside) + 0.5 * X.x0 - 0.4 * X.x3

    X, y = cohort(rng, case, n, log_hazard, 100 if "score" in case else 4)
    design = {name: y[name] for name in ("entry", "strata") if name in y.dtype.names}
    return survkit.SurvivalData(X, y["time"], y["event"], treated, **design)


# %%
def is_found(rng, method, data):
    if isinstance(method, survkit.ForestSearch):
        return method.fit(data.X, data.y, data.treatment).p_heterogeneity_ <= 0.05
    if isinstance(method, survkit.BumpHunter):
        return method.fit(data.X, data.y).p_value_ <= 0.05
    return survkit.validate(method, data.X, data.y, random_state=rng)["c_lower"].iloc[1] > 0.5


def power(rng, case):
    own_test = {
        "n_permutations": 199,
        "random_state": rng,
        "adjust": ["age"] * ("adjusted" in case),
    }
    method, n, ratio = {
        "box": (survkit.BumpHunter(cv=None, refine=False, **own_test), 300, 2),
        "subgroup": (survkit.ForestSearch(screen_hr=1000, **own_test), 600, 2.5),
        "score": (survkit.CompoundCovariate(0.01, cv=None), 150, 1.5),
    }[case.split(", ")[0]]
    data = planted_study(rng, case, n)
    pilot = planted_study(rng, case, n // 2) if "planned" in case else data
    table = survkit.power(method, pilot, hazard_ratios=[1, ratio], n=n, n_sets=1, random_state=rng)
    found = table["found"]
    return {"direct": is_found(rng, method, data), "power": found[ratio], "ratio of 1": found[1]}


boxes = ["box", "box, planned", "box, adjusted", "box, strata, entry"]
study(power, [*boxes, "subgroup", "subgroup, strata, entry", "score", "score, planned"])
