"""A confidence bound that holds for all the candidates at once, and so for whichever is chosen.

This is a multiplier bootstrap. Each candidate's estimation error is nearly a sum of its patients'
influence values. Multiplying each patient's value by her own standard normal draw, the same in
every candidate, simulates all the errors jointly without refitting. The bound's critical value is
the 95th percentile of the largest standardised error.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from survkit._support._types import Bools, Floats, Ints
from survkit.core._cox import finite_fit, fit_cox, side_by_side
from survkit.core._influence import influence
from survkit.core._likelihood import Likelihood
from survkit.data._sample import Trial
from survkit.forest._interaction import member_chunks

_LEVEL = 0.95
# The more candidates, the less their largest error varies, and the fewer draws it takes.
_MOST_DRAWS, _FEWEST_DRAWS = 2000, 200
# Within those limits, the number of draws is set to cost about this many multiplications.
_PRODUCTS = 4e9


def lowest_effect(trial: Trial, efron: bool, inside: Bools, masks: Bools, picks: Ints) -> float:
    """A one-sided 95% lower bound on a chosen subgroup's log hazard ratio for treatment.

    `inside` marks the subgroup. The bound allows for its choice among the candidates, each
    of which is a row of `picks`: the indices of its conditions in `masks`.
    """
    parts = _treatment_influence(trial, efron).astype(np.float32)
    n_draws = int(np.clip(_PRODUCTS / max(len(picks), 1) / len(inside), _FEWEST_DRAWS, _MOST_DRAWS))
    # A fixed seed makes the bound a function of the data.
    multipliers = np.random.default_rng(0).standard_normal((len(inside), n_draws), np.float32)
    multipliers *= parts[:, None]
    largest = np.full(n_draws, -np.inf)
    for members in member_chunks(masks, picks, n_draws):
        weights = members.astype(np.float32)
        spread = np.sqrt(np.maximum(weights @ parts**2, 1e-12))
        errors = weights @ multipliers / spread[:, None]
        largest = np.maximum(largest, errors.max(axis=0))
    # Allowing for the search must never give a tighter bound than ignoring it.
    critical_value = max(np.quantile(largest, _LEVEL, method="higher"), ndtri(_LEVEL))
    return _lower_limit(trial, efron, np.flatnonzero(inside), float(critical_value))


def _lower_limit(trial: Trial, efron: bool, rows: Ints, z: float) -> float:
    """A lower confidence limit, at critical value z, for the treatment's log hazard ratio.

    It is the lower of the Wald and likelihood-ratio limits among `rows`, since Wald's is
    too high where few patients are treated. It is NaN if there is no finite estimate.
    """
    part = trial.subset(rows)
    terms = side_by_side(part.adjusting, part.treated)
    fit = fit_cox(part.sets, terms, efron)
    if fit.status[-1] != "ok":
        return math.nan
    # How every coefficient moves, by its covariance, when the treatment's moves one standard error.
    one_se = fit.covariance[-1] / fit.se[-1]

    # Where the model leaves out a strong covariate, the robust standard error can be the larger.
    at_estimate = Likelihood(part.sets, terms @ fit.beta, efron)
    z *= max(float(np.linalg.norm(influence(at_estimate, terms) @ one_se)), 1.0)

    def excess(distance: float) -> float:
        """The likelihood ratio statistic, less z², this many standard errors below the estimate."""
        eta = terms @ (fit.beta - distance * one_se)
        return 2 * (fit.loglik - Likelihood(part.sets, eta, efron).loglik) - z**2

    distance = z
    if excess(z) < 0:
        farthest = 100 * z
        distance = brentq(excess, z, farthest, xtol=1e-6) if excess(farthest) > 0 else math.inf
    return float(fit.beta[-1] - distance * fit.se[-1])


def _treatment_influence(trial: Trial, efron: bool) -> Floats:
    """Each patient's score residual for treatment, in the Cox model of the whole trial."""
    terms = side_by_side(trial.adjusting, trial.treated)
    eta = terms @ finite_fit(trial.sets, terms, efron).beta
    return influence(Likelihood(trial.sets, eta, efron), terms[:, -1:])[:, 0]
