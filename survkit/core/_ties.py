"""Efron's and Breslow's rules for events that share a time.

This speeds up the denominators of `plain.CoxModel`: one time's events all have the same two sums of
risk, so each further event costs one division. Under Breslow's rule every event is scored against
the whole risk set. Under Efron's the d tied events leave it gradually: the k-th, from k = 0, is
scored against the whole, less the fraction k / d of their own risk.
"""

import math
from typing import NamedTuple

from survkit._runtime._jit import inline_kernel, kernel


class LogProduct(NamedTuple):
    """The logarithm of a long product: `logged` plus the logarithm of `pending`."""

    logged: float
    pending: float


class TieSums(NamedTuple):
    """Sums over one time's events of 1 / D, f / D, 1 / D², f / D², f² / D² and log(1 / D).

    D is an event's denominator (`d` in these names), and f its `tie_fraction`.
    """

    one_by_d: float
    f_by_d: float
    one_by_d2: float
    f_by_d2: float
    f2_by_d2: float
    log_one_by_d: LogProduct


@kernel
def tie_fraction(k: int, tied: float, efron: bool) -> float:
    """Share of `tied` simultaneous events that has left the risk set when the k-th is scored."""
    return k / tied if efron else 0.0


@inline_kernel
def multiplied(first: LogProduct, second: LogProduct) -> LogProduct:
    """The product of two products. A logarithm is slow, and is taken only to prevent overflow."""
    logged = first.logged + second.logged
    pending = first.pending * second.pending
    if 1e-100 < pending < 1e100:
        return LogProduct(logged, pending)
    return LogProduct(logged + math.log(pending), 1.0)


@inline_kernel
def tie_sums(total_risk: float, dying_risk: float, tied: float, efron: bool) -> TieSums:
    """Compute the `TieSums` over the `tied` events of one time.

    `total_risk` sums the relative risks of all who are at risk, and `dying_risk` those of the
    events alone.
    """
    one_by_d = f_by_d = one_by_d2 = f_by_d2 = f2_by_d2 = 0.0
    product = LogProduct(0.0, 1.0)
    for k in range(int(tied)):
        fraction = tie_fraction(k, tied, efron)
        inverse = 1 / (total_risk - fraction * dying_risk)
        one_by_d += inverse
        f_by_d += fraction * inverse
        one_by_d2 += inverse * inverse
        f_by_d2 += fraction * inverse * inverse
        f2_by_d2 += fraction * fraction * inverse * inverse
        product = multiplied(product, LogProduct(0.0, inverse))
    return TieSums(one_by_d, f_by_d, one_by_d2, f_by_d2, f2_by_d2, product)


@inline_kernel
def group_share(fraction: float, n1: float, d1: float, n: float, d: float, ratio: float) -> float:
    """One group's share of an event's denominator, if its hazard is `ratio` times the rest's.

    The group has n1 of the n at risk, and d1 of the d events at this time. With relative risks,
    all four are sums of those. `fraction` is the event's `tie_fraction`.
    """
    inside = ratio * (n1 - fraction * d1)
    outside = (n - n1) - fraction * (d - d1)
    return inside / (inside + outside)
