"""A simulated cohort shaped like ADNI's. docs/adni-like.md gives its sources and assumptions."""

import numpy as np
import pandas as pd

from survkit._runtime._resample import generator
from survkit._support._errors import check_count
from survkit._support._types import Floats, Seed
from survkit.core._rule import Rule
from survkit.data._outcome import make_y
from survkit.files._data import SurvivalData

_VISITS = np.array([6.0, 12, 18, 24, 36, 48, 60, 72])
_AMYLOID_SHARE = 377 / 611
_REGIONS = 30
_FEATURES_A_REGION = 10
# The log hazard ratio for one unit, and the value at which it adds nothing.
_EFFECTS = {
    "apoe4": (0.40, 0.5),
    "adas13": (0.055, 18.6),
    "faq": (0.06, 3.8),
    "hippocampus": (-0.0002, 6865.0),
    "abeta42": (-0.009, 164.0),
    "ptau": (0.011, 36.0),
    **dict.fromkeys(["img_015", "img_085", "img_155", "img_225"], (-0.30, 0.0)),
}
_RISK_RULE = Rule([("ravlt", "<=", 28), ("hippocampus", "<=", 6500)])
_RISK_RATIO = 4.0
_HARM_RULE = Rule([("apoe4", ">", 0), ("age", ">", 72)])
_HARM_RATIO = 3.0
_BENEFIT_RATIO = 0.7
# Weibull scale and shape, set so that the shares diagnosed by 12 and 24 months are as published.
_MONTHS = 65.0
_SHAPE = 1.55
_DROPOUT_MONTHS = 90.0
_DROPOUT_TAU = 0.4


def _skewed(z: Floats, mean: float, sd: float) -> Floats:
    """Turn a standard normal z into a log-normal score with this mean and standard deviation."""
    spread = np.sqrt(np.log1p((sd / mean) ** 2))
    return np.asarray(mean * np.exp(spread * z - spread**2 / 2))


def _covariates(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Draw the clinical and imaging columns, which four hidden traits make correlated."""
    amyloid = rng.random(n) < _AMYLOID_SHARE
    impairment, atrophy, tangles = rng.normal(size=(3, n))
    atrophy = 0.35 * impairment + np.sqrt(1 - 0.35**2) * atrophy
    # 0.486 is the standard deviation of `amyloid`, so `tangles` keeps unit variance.
    tangles = 0.8 * tangles + 0.6 * (amyloid - _AMYLOID_SHARE) / 0.486

    def correlated(trait: Floats, correlation: float) -> Floats:
        """Draw a standard score that has this correlation with a trait."""
        return np.asarray(correlation * trait + np.sqrt(1 - correlation**2) * rng.normal(size=n))

    def by_amyloid(
        positive: tuple[float, float], negative: tuple[float, float], z: Floats
    ) -> Floats:
        """Rescale z to each patient's (mean, standard deviation) by amyloid status."""
        mean = np.where(amyloid, positive[0], negative[0])
        sd = np.where(amyloid, positive[1], negative[1])
        return np.asarray(mean + sd * z)

    age = by_amyloid((73.5, 6.8), (70.9, 8.1), correlated(atrophy, 0.35))
    female = rng.random(n) < 0.417
    education = rng.normal(15.9, 3.0, n)
    apoe4 = rng.random(n) < np.where(amyloid, 0.653, 0.231)

    # Cognition and daily function.
    mmse = by_amyloid((27.4, 1.8), (28.4, 1.5), -correlated(impairment, 0.55))
    adas13 = 18.6 + 6.3 * correlated(impairment, 0.8)
    cdr_sb = _skewed(correlated(impairment, 0.5), 1.5, 0.95)
    faq = _skewed(correlated(impairment, 0.5), 4.3, 4.8)
    ravlt = 30.7 - 9.0 * correlated(impairment, 0.7)

    # Biomarkers.
    hippocampus = by_amyloid((6631, 1064), (7242, 1142), -correlated(atrophy, 0.85))
    abeta42 = by_amyloid((128, 25), (222, 38), rng.normal(size=n))
    ttau = _skewed(correlated(tangles, 0.9), 103, 61)
    ptau = _skewed(correlated(tangles, 0.9), 36, 18)

    # Each is recorded within its range, and to its usual precision.
    clinical = {
        "age": age.clip(55, 90).round(1),
        "female": female,
        "education": education.clip(6, 20).round(),
        "apoe4": apoe4,
        "mmse": mmse.clip(0, 30).round(),
        "adas13": adas13.clip(0).round(1),
        "cdr_sb": (2 * cdr_sb).round().clip(1, 36) / 2,  # half points
        "faq": np.floor(faq).clip(0, 30),
        "ravlt": ravlt.clip(0, 75).round(),
        "hippocampus": hippocampus.round(),
        "abeta42": abeta42.round(),
        "ttau": ttau.round(),
        "ptau": ptau.round(1),
    }
    return pd.DataFrame(clinical, dtype=float).join(_imaging(atrophy, rng))


def _imaging(atrophy: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """Draw features whose variance is 10% atrophy, 40% their region's, and 50% their own."""
    n = len(atrophy)
    regions = np.repeat(rng.normal(size=(n, _REGIONS)), _FEATURES_A_REGION, axis=1)
    noise = rng.normal(size=regions.shape)
    imaging = -np.sqrt(0.1) * atrophy[:, None] + np.sqrt(0.4) * regions + np.sqrt(0.5) * noise
    names = [f"img_{j + 1:03}" for j in range(imaging.shape[1])]
    return pd.DataFrame(imaging.round(3), columns=names)


def _linked_exponentials(n: int, rng: np.random.Generator) -> Floats:
    """Two rows of unit exponentials, joined by a Clayton copula through a shared frailty."""
    alpha = 2 * _DROPOUT_TAU / (1 - _DROPOUT_TAU)
    return np.log1p(rng.exponential(size=(2, n)) / rng.gamma(1 / alpha, size=n)) / alpha


def load_adni_like(random_state: Seed = 0, *, n: int = 800) -> SurvivalData:
    """Simulate patients with mild cognitive impairment, followed for months to dementia.

    No ADNI participant's data are used: the cohort is calibrated to published summaries, and
    everything else is assumed. It supports no conclusion about Alzheimer's disease.

    Parameters
    ----------
    random_state : int
    n : int

    Returns
    -------
    SurvivalData
        13 clinical covariates, 300 imaging features ``img_001`` to ``img_300``, and a randomised
        treatment. Dementia is seen only at visits, and those near it are likelier to drop out.
        ``truth`` holds:

        - ``coef``: the log hazard ratio of each covariate;
        - ``risk_rule`` and ``risk_hr``: a box with a further hazard ratio;
        - ``harm_rule``, ``harm_hr`` and ``benefit_hr``: where the treatment harms, its hazard
          ratio there, and elsewhere, all given the covariates;
        - ``risk``: each patient's log hazard ratio if untreated;
        - ``y_complete``: the outcomes had nobody dropped out;
        - ``dropout_tau``: Kendall's tau between dementia and dropout, given the covariates.

    Examples
    --------
    >>> import survkit
    >>> cohort = survkit.datasets.load_adni_like()
    >>> cohort.X.shape, cohort.truth["harm_rule"]
    ((800, 313), apoe4 > 0 & age > 72)
    """
    rng = generator(random_state)
    X = _covariates(check_count("n", n, 50), rng)
    treated = rng.permutation(n) % 2

    risk = np.log(_RISK_RATIO) * _RISK_RULE.contains(X)
    for name, (slope, centre) in _EFFECTS.items():
        risk += slope * (X[name].to_numpy() - centre)
    effect = np.where(_HARM_RULE.contains(X), _HARM_RATIO, _BENEFIT_RATIO) ** treated

    to_dementia, to_dropout = _linked_exponentials(n, rng)
    dementia = _MONTHS * (to_dementia / (np.exp(risk) * effect)) ** (1 / _SHAPE)
    # Everyone attends the first visit, and impaired patients leave sooner.
    dropout = _VISITS[0] + _DROPOUT_MONTHS * to_dropout / np.exp(risk / 2)

    # Dementia is diagnosed at the next visit, and follow-up ends at the last one before dropout.
    diagnosis = np.append(_VISITS, np.inf)[np.searchsorted(_VISITS, dementia)]
    last_attended = _VISITS[np.searchsorted(_VISITS, dropout, "right") - 1]
    end = _VISITS[-1]

    slopes = pd.Series({name: slope for name, (slope, _) in _EFFECTS.items()})
    truth = {
        "coef": slopes.reindex(X.columns, fill_value=0.0),
        "risk_rule": _RISK_RULE,
        "risk_hr": _RISK_RATIO,
        "harm_rule": _HARM_RULE,
        "harm_hr": _HARM_RATIO,
        "benefit_hr": _BENEFIT_RATIO,
        "risk": risk,
        "y_complete": make_y(np.minimum(diagnosis, end), diagnosis <= end),
        "dropout_tau": _DROPOUT_TAU,
    }
    about = "Simulated ADNI-like cohort: months from mild cognitive impairment to dementia."
    time = np.minimum(diagnosis, last_attended)
    event = diagnosis <= last_attended
    return SurvivalData(X, time, event, treated, about, truth)
