"""Simulated data that several studies and the tests share. The study `verdicts` describes each."""

import numpy as np
import pandas as pd

import survkit
from survkit import simulate


def follow(rng, rate, *, entry=0.0, end=3.0, **design):
    """Exponential times after entry, censored uniformly."""
    failure, censoring = rng.exponential(1 / rate), end * rng.random(len(rate))
    late = {"entry": entry} if np.any(entry) else {}
    return survkit.make_y(
        entry + np.minimum(failure, censoring), failure < censoring, **late, **design
    )


def holds(lower, truth, upper):
    return bool(lower <= truth <= upper)


def jaccard(found, truth):
    return (found & truth).sum() / (found | truth).sum()


CHANGES = {"effect wanes": (0.5, 1), "effect delayed": (1, 0.4), "hazards cross": (2, 0.4)}


def changing(rng, rate, treated, early, late, at=0.4):
    """Outcomes when the treatment's hazard ratio is `early` until one time, and then `late`."""
    before, after = rate * early**treated, rate * late**treated
    hazard, censoring = rng.exponential(size=len(rate)), 3 * rng.random(len(rate))
    failure = np.where(hazard < before * at, hazard / before, at + (hazard - before * at) / after)
    return survkit.make_y(np.minimum(failure, censoring), failure < censoring)


def trial(rng, case, n=800):
    """A trial's covariates, outcomes and arms, and who would be harmed."""
    if case.startswith("GBSG"):
        data = simulate.gbsg_trial(hr=None, design=case[6:], random_state=rng)
        return data.X, data.y, data.treatment, None
    X = pd.DataFrame(np.c_[rng.normal(size=(n, 4)), rng.random((n, 2)) < 0.5]).add_prefix("x")
    harmed = ((X.x0 > 0.524) & (X.x4 > 0)).to_numpy()
    confounded = case in ("strata", "entry", "adjusted")
    share = 1 / (1 + np.exp(-X.x0)) if confounded else 0.25 if "1:3" in case else 0.5
    treated = np.asarray(rng.random(n) < share)
    ratio = {"0.7": 0.7, "1": 1, "1.75 in 15%": np.where(harmed, 1.75, 0.7)}.get(case, 1.3)
    eta = X[["x0", "x1", "x2", "x4"]].to_numpy() @ [0.6, -0.5, 0.4, 0.5]
    design = {"end": 0.3} if "few events" in case else {}
    if case == "prognosis not linear":
        eta = eta + 1.0 * harmed + 0.4 * X.x1.to_numpy() ** 2
    if case == "effect slides":
        ratio = 0.7 * np.exp(0.28 * X.x3.to_numpy())
    if case in CHANGES:
        return X, changing(rng, np.exp(eta), treated, *CHANGES[case]), treated, None
    if case == "strata":
        design["strata"] = np.digitize(X.x0, [-0.5, 0.5])
        eta = eta + 0.7 * design["strata"] - 1
    if case == "entry":
        design["entry"] = (0.5 + 0.3 * X.x0.to_numpy() + rng.normal(0, 0.3, n)).clip(0)
    return X, follow(rng, np.exp(eta) * ratio**treated, **design), treated, harmed


def cohort(rng, case, n=300):
    """Markers and outcomes. Only a case named "power" has a box."""
    u, wide = rng.normal(size=n), rng.uniform(0.4, 0.62)
    X = pd.DataFrame(rng.random((n, 100 if case == "noise, 100 markers" else 6))).add_prefix("x")
    rate, design = np.ones(n), {"end": 2.5}
    if case.startswith(("adjusted", "strata", "entry")):
        X = X.add(0.4 * u, axis=0)
    if case == "adjusted":
        X["age"], rate = u, np.exp(0.8 * u)
    elif case.startswith("adjusted"):
        X["age"], rate = np.exp(u) if "skewed" in case else u, np.exp(1.5 * u)
    elif case == "strata":
        design["strata"] = np.digitize(u, [-0.5, 0.5])
        rate = np.exp(design["strata"] - 1.0)
    elif case == "entry":
        design["entry"] = (0.5 + 0.4 * u).clip(0)
    elif case == "follow-up differs":
        design["end"] = 2.5 * np.exp(4 * (X.x0.to_numpy() - 0.5))
    elif case.startswith("power"):
        low = {"corner": 1 - wide, "interior": rng.uniform(0.1, 0.9 - wide)}[case[7:]]
        rate += (X.x0.between(low, low + wide) & (X.x1 < 0.25 / wide)).to_numpy()
    y = follow(rng, rate, **design)
    return X, survkit.make_y(np.ceil(2 * y["time"]), y["event"]) if "times" in case else y


def genes(rng, case, n, p=200):
    """Genes and outcomes. In the case "signal", five have an effect."""
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("g")
    return X, follow(rng, np.exp(0.5 * (case == "signal") * X.to_numpy()[:, :5].sum(axis=1)))
