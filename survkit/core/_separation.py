"""Separation: when the Cox estimate of one covariate is infinite.

If every event has the highest value in its risk set, the likelihood rises for ever with the
coefficient (monotone likelihood), and likewise for the lowest. `plain.CoxModel` infers this when
Newton's method does not converge. Here it is checked before fitting, from each risk set's extremes.
"""

import math

import numpy as np

from survkit._runtime._jit import kernel, vector_kernel
from survkit._support._types import Floats
from survkit.core._graph import RiskGraph, highest

BLOCK = 64


@kernel
def estimate_limit(is_below_top: bool, is_above_bottom: bool) -> float:
    """0 if the estimate is finite, ±inf under separation, and NaN if no risk set has variation.

    `is_below_top` says that some event has less than the highest value in its risk set, and
    `is_above_bottom` that some event has more than the lowest.
    """
    if is_below_top and is_above_bottom:
        return 0.0
    if is_below_top:
        return -math.inf
    if is_above_bottom:
        return math.inf
    return math.nan


@vector_kernel
def column_limits(graph: RiskGraph, count: Floats, X: Floats) -> Floats:
    """The `estimate_limit` of each column of X, among the rows with a nonzero `count`."""
    out = np.empty(X.shape[1])
    for first in range(0, X.shape[1], BLOCK):
        width = min(BLOCK, X.shape[1] - first)
        # Each column goes in beside its negative, so that one pass finds its maxima and minima.
        x = np.empty((len(X), 2 * width))
        for i in range(len(X)):
            row = X[i, first : first + width]
            for j in range(width):
                x[i, j] = row[j]
                x[i, width + j] = -row[j]
        top = highest(graph, count, x)

        is_below = np.zeros(2 * width)
        for g in range(len(graph.events)):
            for i in range(graph.events[g, 0], graph.events[g, 1]):
                if count[i]:
                    for j in range(2 * width):
                        is_below[j] = 1.0 if x[i, j] < top[g, j] else is_below[j]
        for j in range(width):
            out[first + j] = estimate_limit(is_below[j] > 0, is_below[width + j] > 0)
    return out
