"""How far each cut of a rule could move: the cuts that fit nearly as well as the best.

Hansen BE (2000). Sample splitting and threshold estimation. Econometrica 68:575-603.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from survkit._support._types import Floats
from survkit.core._rule import Rule

# Hansen's Table I: the 95th percentile of the likelihood ratio between the best and the true cut.
_CRITICAL_VALUE = 7.35
# Takes running sums of `parts`, with a row for each cut and everyone in the last. Gives each cut's
# chi-square between its two sides.
Statistic = Callable[[Floats], Floats]


def cut_ranges(
    rule: Rule | None, covariates: pd.DataFrame, parts: Floats, statistic: Statistic
) -> pd.DataFrame:
    """A 95% range for each ``<=`` or ``>`` cut of a rule, with its other conditions held fixed.

    The two sides of a cut are compared among the patients who meet those other conditions, since
    the rest may differ from both. `parts` has a row for each patient. `statistic` takes their
    running sums, in the covariate's order, and gives a chi-square for each possible cut.
    """
    conditions = () if rule is None else rule.conditions
    rows = []
    for k, (name, operator, cut) in enumerate(conditions):
        if operator not in (">", "<="):
            continue
        others = Rule(conditions[:k] + conditions[k + 1 :])
        eligible = others.contains(covariates)
        x = covariates[name].to_numpy(np.float64)[eligible]
        # Flip x if need be, so that the condition keeps the low values.
        sign = 1 if operator == "<=" else -1
        limits = sign * _plausible_range(sign * x, parts[eligible], statistic)
        rows.append((name, cut, min(*limits, cut), max(*limits, cut)))
    table = pd.DataFrame(rows, columns=["covariate", "cut", "lower", "upper"], dtype=object)
    return table.astype({"cut": float, "lower": float, "upper": float})


def _plausible_range(x: Floats, parts: Floats, statistic: Statistic) -> Floats:
    """The 95% confidence limits of the threshold c that defines the group x <= c.

    They span the cuts whose chi-square is within Hansen's critical value of the largest.
    `statistic` gives those chi-squares from the running sums of `parts` in ascending x.
    """
    order = np.argsort(x)
    values, counts = np.unique(x, return_counts=True)
    sums = np.cumsum(parts[order], axis=0)[np.cumsum(counts) - 1]
    chi2 = statistic(sums)
    plausible = np.flatnonzero(chi2 >= chi2.max() - _CRITICAL_VALUE)
    # A cut anywhere short of the next value makes the same group.
    next_value = min(plausible[-1] + 1, len(values) - 1)
    return np.asarray(values[[plausible[0], next_value]])
