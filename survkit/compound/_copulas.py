"""Three Archimedean copulas: their generators, and Kendall's tau.

The formulas are tabulated under "Dependent censoring" in docs/methods/compound.md.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import spence

from survkit._support._errors import DataError, check_choice, check_number
from survkit._support._types import Floats

Copula = Literal["clayton", "gumbel", "frank"]

# Enough for a tau of 0.99 in every family; Frank's generator underflows not far beyond.
HIGHEST_ALPHA = 400.0


@dataclass(frozen=True)
class Family:
    """A generator and its inverse, both through the generator's log, which cannot overflow.

    `tau` gives Kendall's tau from alpha, and `signed` says whether alpha may be negative.
    """

    log_generator: Callable[[Floats, float], Floats]
    inverse: Callable[[Floats, float], Floats]
    tau: Callable[[float], float]
    signed: bool = False


def _clayton_log_generator(s: Floats, alpha: float) -> Floats:
    """The log of Clayton's generator, ``s ** -alpha - 1``."""
    return np.log(-np.expm1(alpha * np.log(s))) - alpha * np.log(s)


def _clayton_inverse(log_value: Floats, alpha: float) -> Floats:
    """The survival probability at which Clayton's generator has the log `log_value`."""
    return np.exp(-np.logaddexp(0, log_value) / alpha)


def _gumbel_log_generator(s: Floats, alpha: float) -> Floats:
    """The log of Gumbel's generator, ``(-log(s)) ** (alpha + 1)``."""
    return (alpha + 1) * np.log(-np.log(s))


def _gumbel_inverse(log_value: Floats, alpha: float) -> Floats:
    """The survival probability at which Gumbel's generator has the log `log_value`."""
    return np.exp(-np.exp(log_value / (alpha + 1)))


def _frank_log_generator(s: Floats, alpha: float) -> Floats:
    """The log of Frank's generator, ``-log(expm1(-alpha * s) / expm1(-alpha))``."""
    ratio = np.expm1(-alpha * s) / math.expm1(-alpha)
    # This is 1 - ratio, computed without losing digits where the ratio is near 1.
    shortfall = np.exp(-alpha * s) * np.expm1(-alpha * (1 - s)) / math.expm1(-alpha)
    return np.log(-np.where(ratio < 0.5, np.log(ratio), np.log1p(-shortfall)))


def _frank_inverse(log_value: Floats, alpha: float) -> Floats:
    """The survival probability at which Frank's generator has the log `log_value`."""
    value = np.exp(log_value)
    return -np.logaddexp(np.log(-np.expm1(-value)), -value - alpha) / alpha


def _frank_tau(alpha: float) -> float:
    """Kendall's tau of Frank's copula with parameter alpha."""
    size = abs(alpha)
    if size < 0.05:
        # The closed form cancels near zero, so use its series.
        return alpha / 9 - alpha**3 / 900
    # The integral of t / (exp(t) - 1) from 0 to size is a dilogarithm.
    integral = float(spence(math.exp(-size)))
    return math.copysign(1 - 4 / size + 4 * integral / size**2, alpha)


FAMILIES = {
    "clayton": Family(_clayton_log_generator, _clayton_inverse, lambda alpha: alpha / (alpha + 2)),
    "gumbel": Family(_gumbel_log_generator, _gumbel_inverse, lambda alpha: alpha / (alpha + 1)),
    "frank": Family(_frank_log_generator, _frank_inverse, _frank_tau, signed=True),
}


def _check(copula: Any, name: str, value: Any, highest: float) -> float:
    """Check the copula, and that the alpha or tau called `name` is within its range."""
    check_choice("copula", copula, FAMILIES)
    number = check_number(name, value, -highest, highest)
    if number < 0 and not FAMILIES[copula].signed:
        raise DataError(
            f'{name}={number:g} is a negative dependence. Use copula="frank", or 0 or more.'
        )
    return number


def check_dependence(copula: Copula, alpha: Any, tau: Any) -> float:
    """Return alpha, from whichever of alpha and tau the user gave."""
    if (alpha is None) == (tau is None):
        raise DataError("Give either alpha or Kendall's tau. At 0, censoring is independent.")
    if alpha is None:
        return alpha_from_tau(tau, copula)
    return _check(copula, "alpha", alpha, HIGHEST_ALPHA)


def tau_from_alpha(alpha: float, copula: Copula = "clayton") -> float:
    """Kendall's tau of a copula.

    Parameters
    ----------
    alpha : float
        0 is independence in every family. Only Frank's can be negative.
    copula : {"clayton", "gumbel", "frank"}

    Returns
    -------
    float

    Examples
    --------
    >>> import survkit
    >>> survkit.compound.tau_from_alpha(2)
    0.5
    """
    alpha = _check(copula, "alpha", alpha, HIGHEST_ALPHA)
    return FAMILIES[copula].tau(alpha)


def alpha_from_tau(tau: float, copula: Copula = "clayton") -> float:
    """The copula parameter that gives a Kendall's tau.

    Parameters
    ----------
    tau : float
        From 0 to 0.99, or from -0.99 for Frank's copula.
    copula : {"clayton", "gumbel", "frank"}

    Returns
    -------
    float

    Examples
    --------
    >>> import survkit
    >>> round(survkit.compound.alpha_from_tau(0.5, "frank"), 3)
    5.736
    """
    tau = _check(copula, "tau", tau, 0.99)
    if copula == "clayton":
        return 2 * tau / (1 - tau)
    if copula == "gumbel" or tau == 0:
        return tau / (1 - tau)

    # Frank's tau has no inverse in closed form.
    from scipy.optimize import brentq

    return float(brentq(lambda alpha: _frank_tau(alpha) - tau, -HIGHEST_ALPHA, HIGHEST_ALPHA))
