"""A confidence bound that holds for all the candidates at once, and so for whichever is chosen.

Each candidate's error is nearly a sum of its patients' influence values. Multiplying every
patient's by one normal number, shared by all the candidates, draws their errors together without
fitting a model. The bound lies as many standard errors below the estimate as the largest of those
errors reaches in one draw of twenty.
"""

import numpy as np
from scipy.special import ndtri

from survkit._support._types import Bools, Floats, Ints
from survkit.core._cox import finite_fit, side_by_side
from survkit.core._influence import influence
from survkit.core._likelihood import Likelihood
from survkit.data._sample import Trial
from survkit.forest._interaction import member_chunks

_LEVEL = 0.95
# The more candidates, the less their largest error varies, and the fewer draws it takes.
_MOST_DRAWS, _FEWEST_DRAWS = 2000, 200
_PRODUCTS = 4e9


def lowest_effect(trial: Trial, efron: bool, inside: Bools, masks: Bools, picks: Ints) -> float:
    """The one-sided 95% lower bound on the log hazard ratio of those `inside`.

    They were chosen among the candidates. Each of those is a row of `picks`, which numbers `masks`.
    """
    beta, se = trial.effect(np.flatnonzero(inside), efron)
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
    # Having been chosen can only cost a subgroup.
    critical_value = max(np.quantile(largest, _LEVEL, method="higher"), ndtri(_LEVEL))
    return float(beta - critical_value * se)


def _treatment_influence(trial: Trial, efron: bool) -> Floats:
    """Each patient's part in the treatment's score, in the model of the whole trial."""
    terms = side_by_side(trial.adjusting, trial.treated)
    eta = terms @ finite_fit(trial.sets, terms, efron).beta
    return influence(Likelihood(trial.sets, eta, efron), terms[:, -1:])[:, 0]
