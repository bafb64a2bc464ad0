"""The log-rank test and the Cox model for one 0/1 covariate, from counts alone.

Every kernel takes four arrays over the distinct times: those at risk and the events in the group
of interest (`n1`, `d1`), then in both groups together (`n`, `d`).
"""

import math

from survkit.core._jit import kernel, vector_kernel
from survkit.core._likelihood import tie_fraction
from survkit.core._types import Floats


@vector_kernel
def logrank_z(n1: Floats, d1: Floats, n: Floats, d: Floats) -> float:
    """Signed log-rank statistic: positive if the group has more events than expected."""
    excess = variance = 0.0
    for g in range(len(n)):
        # Without branches this vectorises; a time with one or none at risk still adds nothing.
        share = n1[g] / max(n[g], 1.0)
        excess += d1[g] - d[g] * share
        variance += d[g] * share * (1 - share) * (n[g] - d[g]) / max(n[g] - 1, 1.0)
    return excess / math.sqrt(variance) if variance > 1e-12 else 0.0


@kernel
def time_terms(
    n1: float, d1: float, n: float, d: float, ratio: float, efron: bool
) -> tuple[float, float]:
    """What one time adds to the Cox score and information, at a hazard ratio of `ratio`."""
    score, information = d1, 0.0
    for k in range(int(d)):
        fraction = tie_fraction(k, d, efron)
        inside = ratio * (n1 - fraction * d1)
        share = inside / (inside + (n - n1) - fraction * (d - d1))
        score -= share
        information += share * (1 - share)
    return score, information


@kernel
def score_information(
    n1: Floats, d1: Floats, n: Floats, d: Floats, beta: float, efron: bool
) -> tuple[float, float]:
    """Cox score and information at the log hazard ratio `beta`."""
    ratio = math.exp(beta)
    score = information = 0.0
    for g in range(len(n)):
        u, v = time_terms(n1[g], d1[g], n[g], d[g], ratio, efron)
        score += u
        information += v
    return score, information


@kernel
def log_hazard_ratio(
    n1: Floats, d1: Floats, n: Floats, d: Floats, efron: bool
) -> tuple[float, float]:
    """Cox estimate and standard error: infinite under separation, NaN with nothing to compare."""
    # The maximum is finite only if each group has an event while the other is at risk.
    bounded_below = bounded_above = False
    for g in range(len(n)):
        bounded_below |= d1[g] > 0 and n[g] > n1[g]
        bounded_above |= d[g] > d1[g] and n1[g] > 0
    if not (bounded_below or bounded_above):
        return math.nan, math.nan
    if not (bounded_below and bounded_above):
        return (math.inf if bounded_below else -math.inf), math.nan
    beta, low, high, information = 0.0, -math.inf, math.inf, 0.0
    for _ in range(100):
        score, information = score_information(n1, d1, n, d, beta, efron)
        step = min(max(score / information, -2.0), 2.0)
        if abs(step) < 1e-9:
            beta += step
            break
        if score > 0:
            low = beta
        else:
            high = beta
        beta = beta + step if low < beta + step < high else (low + high) / 2
    return beta, 1 / math.sqrt(information)
