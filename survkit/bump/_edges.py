"""The range of each cut of a box."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from survkit._support._types import Bools, Floats
from survkit.bump._search import BoxSearch
from survkit.core._cox import finite_fit, side_by_side
from survkit.core._edges import cut_ranges
from survkit.core._likelihood import Likelihood
from survkit.core._rule import Rule


def box_edges(search: BoxSearch, rule: Rule | None, inside: Bools) -> pd.DataFrame:
    """A table of 95% confidence limits for each numeric cut of a box's rule.

    A cut is judged by the events in its box, against those expected had the box no effect.
    """
    sets = search.sets
    terms = side_by_side(search.adjusting, inside)
    # The baseline hazard comes from the model with the box. Without it, the box's early events
    # would pass for the baseline's.
    beta = finite_fit(sets, terms, search.efron).beta
    expected = Likelihood(sets, terms @ beta, search.efron).expected / np.exp(beta[-1] * inside)
    parts = side_by_side(sets.event, expected)
    covariates = search.box_axes.frame([] if rule is None else rule.covariates)
    return cut_ranges(rule, covariates, parts, partial(_likelihood_ratio, search.sign))


def _likelihood_ratio(sign: float, sums: Floats) -> Floats:
    """The Poisson likelihood-ratio chi-square between the two sides of each cut.

    The columns of `sums` are running sums of the observed and the expected events. The result is
    0 unless the first side has the higher risk, or the lower if `sign` is -1.
    """
    observed, expected = sums.T
    total = observed[-1]
    expected = total * np.clip(expected / max(expected[-1], 1e-12), 1e-12, 1 - 1e-12)
    chi2 = 2 * (rel_entr(observed, expected) + rel_entr(total - observed, total - expected))
    return np.where(sign * (observed - expected) > 0, chi2, 0.0)
