"""The log-rank test and the Cox model for one 0/1 covariate, from counts alone.

This speeds up `plain.logrank`, and `plain.CoxModel` of one indicator. Everyone in a group has the
same covariate, so a risk set is just two counts, and no kernel visits the patients.

Every kernel compares the `Counts` of a `group` with those of `both` groups together.
"""

import math

from survkit._runtime._jit import inline_kernel, kernel, vector_kernel
from survkit.core._counts import Counts
from survkit.core._newton import bracketed_step
from survkit.core._separation import estimate_limit
from survkit.core._ties import group_share, tie_fraction


@vector_kernel
def logrank_z(group: Counts, both: Counts) -> float:
    """Signed log-rank statistic: positive if the group has more events than expected."""
    n1 = group.at_risk
    d1 = group.events
    n = both.at_risk
    d = both.events
    excess = variance = 0.0
    for g in range(len(n)):
        # Without branches this vectorises; a time with one or none at risk still adds nothing.
        share = n1[g] / max(n[g], 1.0)
        excess += d1[g] - d[g] * share
        variance += d[g] * share * (1 - share) * (n[g] - d[g]) / max(n[g] - 1, 1.0)
    return excess / math.sqrt(variance) if variance > 1e-12 else 0.0


@kernel
def score_information(group: Counts, both: Counts, beta: float, efron: bool) -> tuple[float, float]:
    """Cox score and information at the log hazard ratio `beta`."""
    ratio = math.exp(beta)
    score = 0.0
    information = 0.0
    weighted = len(both.dying) > 0
    group_dying = group.dying if weighted else group.events
    both_dying = both.dying if weighted else both.events
    for g in range(len(both.events)):
        score += group.events[g]
        for k in range(int(both.events[g])):
            fraction = tie_fraction(k, both.events[g], efron)
            share = group_share(
                fraction, group.at_risk[g], group_dying[g], both.at_risk[g], both_dying[g], ratio
            )
            score -= share
            information += share * (1 - share)
    return score, information


@inline_kernel
def group_z(group: Counts, both: Counts, efron: bool) -> float:
    """`logrank_z` or, if the counts sum relative risks, the Cox score z with those as an offset."""
    if not len(both.dying):
        return logrank_z(group, both)
    score, information = score_information(group, both, 0.0, efron)
    return score / math.sqrt(information) if information > 1e-12 else 0.0


@kernel
def log_hazard_ratio(group: Counts, both: Counts, efron: bool) -> tuple[float, float]:
    """Cox estimate and standard error: infinite under separation, NaN with nothing to compare."""
    # The maximum is finite only if each group has an event while the other is at risk.
    is_below_top = is_above_bottom = False
    for g in range(len(both.events)):
        is_below_top |= both.events[g] > group.events[g] and group.at_risk[g] > 0
        is_above_bottom |= group.events[g] > 0 and both.at_risk[g] > group.at_risk[g]
    limit = estimate_limit(is_below_top, is_above_bottom)
    if limit != 0:
        return limit, math.nan

    beta = 0.0
    low, high = -math.inf, math.inf
    information = 0.0
    for _ in range(100):
        score, information = score_information(group, both, beta, efron)
        step = min(max(score / information, -2.0), 2.0)
        if abs(step) < 1e-9:
            beta += step
            break
        beta, low, high = bracketed_step(beta, score, step, low, high)
    return beta, 1 / math.sqrt(information)
