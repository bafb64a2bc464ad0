"""Simulated trials in which the treatment harms one subgroup."""

import math
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd

from survkit._runtime._resample import generator
from survkit._support._errors import check_choice, check_count, check_number
from survkit._support._types import Bools, Floats, Ints, Seed
from survkit.core._rule import Rule
from survkit.datasets import load_gbsg
from survkit.files._data import SurvivalData

# Each factor is 1 above its cut. The first five bear on survival, and the others are noise.
_FACTORS = {
    "er_high": ("er", 8),
    "older": ("age", 53),
    "postmenopausal": ("meno", 0),
    "pgr_high": ("pgr", 32.5),
    "many_nodes": ("nodes", 3),
    "large": ("size", 25),
    "grade_3": ("grade", 2),
}
_HARMED = Rule([("er", "<=", 8), ("meno", "<=", 0)])

# Weibull fits to GBSG in months, one a column, by survreg of R survival 3.5-3. That of `_HARM` also
# had a term for treatment in the subgroup. A factor's coefficient is for being at or below its cut.
_NULL, _HARM, _CENSORING = np.transpose(
    [
        (0.71983967, 0.71888002, 0.42107299),  # scale
        (3.98789142, 3.93704589, 4.02213655),  # intercept
        (0.32913153, 0.40265073, 0.06369948),  # treatment
        (-0.11777241, -0.06195035, -0.01580152),  # er
        (0.24028257, 0.24624893, -0.01732712),  # age
        (-0.11324098, -0.06658152, -0.01057554),  # meno
        (-0.48585743, -0.47891911, -0.02681901),  # pgr
        (0.70471685, 0.70781847, 0.015825),  # nodes
    ]
).tolist()
# Censoring times are this many times as long as those fitted to GBSG.
_CENSORING_MULTIPLE = 1.5
_LAST_MONTH = 84.0

_gbsg = cache(load_gbsg)


def _censoring_times(treatment: Ints, low: Bools, rng: np.random.Generator) -> Floats:
    """Draw from the Weibull model of censoring. `low` marks the factors at or below their cuts."""
    scale, intercept, *slopes = _CENSORING
    typical = _CENSORING_MULTIPLE * np.exp(intercept + np.column_stack([treatment, low]) @ slopes)
    return np.asarray(np.minimum(typical * rng.weibull(1 / scale, len(treatment)), _LAST_MONTH))


def gbsg_trial(
    n: int = 700,
    *,
    hr: float | None = 2.5,
    design: Literal["randomised", "by_arm"] = "randomised",
    random_state: Seed = None,
) -> SurvivalData:
    """Simulate a trial on the covariates of GBSG patients, as in the Forest Search slides.

    Times, in months, follow a Weibull model fitted to GBSG, and about 46% are censored. The
    treatment's hazard ratio is 0.57, except in the subgroup ``er <= 8 & meno <= 0``.

    Parameters
    ----------
    n : int
    hr : float or None
        The hazard ratio in the subgroup, given the covariates. None is the null trial, with no
        subgroup and a hazard ratio of 0.63 for everyone.
    design : {"randomised", "by_arm"}
        "randomised" draws patients from all of GBSG and treats a random half. "by_arm" draws each
        half from one of GBSG's own arms, which differ in age and menopause: it is confounded, but
        it is the design that gives the slides' numbers.
    random_state : int, optional

    Returns
    -------
    SurvivalData
        ``truth`` holds the ``rule`` (or None), ``hr`` and ``hr_complement``; the slides' seven
        ``cuts``, and the 0/1 ``factors`` that they make; the ``uncensored_time``; and each
        patient's ``relative_hazard`` on control and on treatment, as two columns.

    References
    ----------
    León LF. Exploratory subgroup identification in the heterogeneous Cox model: a relatively simple
    approach. Slides.

    Examples
    --------
    >>> import survkit
    >>> survkit.simulate.gbsg_trial(random_state=0).truth["rule"]
    er <= 8 & meno <= 0
    """
    check_choice("design", design, ("randomised", "by_arm"))
    n = check_count("n", n, 2)
    rng = generator(random_state)

    source = _gbsg()
    treatment = rng.permutation(n) % 2
    rows = rng.integers(len(source.X), size=n)
    if design == "by_arm":
        for arm in (0, 1):
            chosen = treatment == arm
            rows[chosen] = rng.choice(np.flatnonzero(source.treatment == arm), chosen.sum())
    X = source.X.iloc[rows].reset_index(drop=True)
    high = np.column_stack([X[name].to_numpy() > cut for name, cut in _FACTORS.values()])

    scale, intercept, effect, *slopes = _NULL if hr is None else _HARM
    low = ~high[:, : len(slopes)]
    prognosis = low @ slopes
    log_hr = np.full(n, -effect / scale)
    if hr is not None:
        log_hr[_HARMED.contains(X)] = math.log(check_number("hr", hr, 0, ends="(]"))
    failure = np.exp(intercept + prognosis - scale * log_hr * treatment) * rng.weibull(1 / scale, n)
    censoring = _censoring_times(treatment, low, rng)

    truth = {
        "rule": None if hr is None else _HARMED,
        "hr": hr,
        "hr_complement": math.exp(-effect / scale),
        "cuts": {name: [cut] for name, cut in _FACTORS.values()},
        "factors": pd.DataFrame(high.astype(np.int64), columns=list(_FACTORS)),
        "uncensored_time": failure,
        "relative_hazard": np.exp(-prognosis[:, None] / scale + np.outer(log_hr, [0, 1])),
    }
    about = "no subgroup" if hr is None else f"a hazard ratio of {hr:g} where {_HARMED}"
    how = "randomised" if design == "randomised" else "drawn by arm"
    description = f"Simulated trial on GBSG covariates, {how}, in months, with {about}."
    time = np.minimum(failure, censoring)
    event = failure <= censoring
    return SurvivalData(X, time, event, treatment, description, truth=truth)
