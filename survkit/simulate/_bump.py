"""Simulated data for bump hunting."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import exprel

from survkit._runtime._resample import generator
from survkit._support._errors import check_choice, check_count, check_number
from survkit._support._types import Seed
from survkit.core._rule import Rule, default_names
from survkit.files._data import SurvivalData

_COEFFICIENTS = {"1": (12, -15, -5), "1b": (12, -15, -5), "2": (12, -15, 0), "3": (0, 0, 0)}


def bump_model(
    model: Literal["1", "1b", "2", "3", "4"] | int = "1",
    *,
    n: int | None = None,
    censored: float = 0.5,
    random_state: Seed = None,
) -> SurvivalData:
    """Simulate one of the bump hunting paper's models.

    Times are exponential with a log rate linear in X, and censoring is uniform on (0, v).

    Parameters
    ----------
    model : {"1", "1b", "2", "3", "4"}
        Models 1, 2 and 3 have three uniform covariates with coefficients (12, -15, -5),
        (12, -15, 0) and zeros. Model 1b is model 1 inside the box x1 >= 0.7, x2 <= 0.2, x3 <= 0.4,
        and a log rate uniform on (0, 1) outside it. Model 4 has 1000 standard normal covariates, of
        which the first 100 matter; the paper omits their coefficients, here uniform on (-1, 1).
    n : int, optional
        By default the paper's: 100 for model 4, and otherwise 250.
    censored : float
        The expected share censored, which sets v. The baseline rate is then scaled so that v = 3.
    random_state : int, optional

    Returns
    -------
    SurvivalData
        ``truth`` holds ``coef``, and for model 1b the ``rule``.

    References
    ----------
    Dazard JE, Choe M, LeBlanc M, Rao JS (2015). Cross-validation and peeling strategies for
    survival bump hunting using recursive peeling methods. arXiv:1501.03856.

    Examples
    --------
    >>> import survkit
    >>> survkit.simulate.bump_model("1b", random_state=0).truth["rule"]
    x1 >= 0.7 & x2 <= 0.2 & x3 <= 0.4
    """
    name = str(model)
    rng = generator(random_state)
    check_choice("model", name, (*_COEFFICIENTS, "4"))
    check_number("censored", censored, 0.01, 0.99)
    if n is None:
        n = 100 if name == "4" else 250
    n = check_count("n", n, 2)

    if name == "4":
        values = rng.normal(size=(n, 1000))
        coef = np.append(rng.uniform(-1, 1, 100), np.zeros(900))
    else:
        values = rng.uniform(size=(n, 3))
        coef = np.array(_COEFFICIENTS[name], dtype=np.float64)
    # The paper counts its covariates from x1.
    X = pd.DataFrame(values, columns=default_names(len(coef) + 1)[1:])

    log_rate = values @ coef
    truth = {"coef": pd.Series(coef, index=X.columns)}
    if name == "1b":
        truth["rule"] = Rule([("x1", ">=", 0.7), ("x2", "<=", 0.2), ("x3", "<=", 0.4)])
        log_rate = np.where(truth["rule"].contains(X), log_rate, rng.uniform(size=n))

    def excess_censored(shift: float) -> float:
        """The expected share censored minus its target, with `shift` added to each log rate."""
        # Someone with rate r is censored with probability (1 - exp(-r v)) / (r v), and v is 3.
        return float(exprel(-3 * np.exp(log_rate + shift)).mean() - censored)

    shift = brentq(excess_censored, -100, 100)
    failure = rng.exponential(np.exp(-log_rate - shift))
    censoring = rng.uniform(0, 3, n)
    about = f"Simulated: model {name} of Dazard et al. (2015)."
    return SurvivalData(X, np.minimum(failure, censoring), failure <= censoring, None, about, truth)


def planted_box(
    box: Literal["corner", "interior"] = "corner",
    *,
    n: int = 500,
    p: int = 6,
    hazard_ratio: float = 4.0,
    random_state: Seed = None,
) -> SurvivalData:
    """Simulate uniform covariates with one box of different risk.

    Times are exponential with rate 1 outside the box, and censoring is uniform on (0, 2.5).

    Parameters
    ----------
    box : {"corner", "interior"}
        x0 > 0.6, or 0.3 < x0 <= 0.7; both with x1 <= 0.4.
    n, p : int
    hazard_ratio : float
        Inside against outside; 1 gives pure noise.
    random_state : int, optional

    Returns
    -------
    SurvivalData
        ``truth`` holds the ``rule``.

    Examples
    --------
    >>> import survkit
    >>> survkit.simulate.planted_box(random_state=0).truth["rule"]
    x0 > 0.6 & x1 <= 0.4
    """
    check_choice("box", box, ("corner", "interior"))
    check_number("hazard_ratio", hazard_ratio, 0, ends="(]")
    rng = generator(random_state)
    shape = (check_count("n", n, 2), check_count("p", p, 2))
    X = pd.DataFrame(rng.uniform(size=shape), columns=default_names(p))
    if box == "corner":
        rule = Rule([("x0", ">", 0.6), ("x1", "<=", 0.4)])
    else:
        rule = Rule([("x0", ">", 0.3), ("x0", "<=", 0.7), ("x1", "<=", 0.4)])

    failure = rng.exponential(np.where(rule.contains(X), 1 / hazard_ratio, 1))
    censoring = rng.uniform(0, 2.5, n)
    about = f"Simulated: a hazard ratio of {hazard_ratio:g} where {rule}."
    time = np.minimum(failure, censoring)
    return SurvivalData(X, time, failure <= censoring, None, about, {"rule": rule})
