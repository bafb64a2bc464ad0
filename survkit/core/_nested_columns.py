"""Each column's Cox derivatives, where the risk sets are nested and nothing is adjusted for.

The inner loops run along a row, across many columns at once, so they vectorise and X is never
copied. Each column is measured from its value in the last row that counts. That row is in every
risk set, so no risk sum can underflow, and a constant column is exactly zero. The sums over
risk sets are fused with the rest, which is twice as fast as going along the graph.
"""

import math

import numpy as np

from survkit.core._jit import vector_exp, vector_kernel
from survkit.core._likelihood import tie_fraction
from survkit.core._types import Bools, Floats, Ints

HIGHEST_ETA = 300.0


@vector_kernel
def derivatives(
    start: Ints, event: Bools, weight: Floats, X: Floats, first: int, beta: Floats, efron: bool
) -> Floats:
    """Rows of scores and informations, for the `len(beta)` columns from `first` on."""
    width, last = len(beta), len(weight) - 1
    while last > 0 and weight[last] == 0:
        last -= 1
    origin = X[last, first : first + width]
    out, sums = np.zeros((2, width)), np.zeros((8, width))
    score, information, risk, shift = out[0], out[1], sums[6], sums[7]
    # Moments of order 0, 1 and 2: over the risk set, and over the events of one time.
    s0, s1, s2, d0, d1, d2 = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]
    tilted = False
    for j in range(width):
        tilted |= beta[j] != 0
        risk[j] = 1.0
    for g in range(len(start) - 2, -1, -1):
        tied = 0.0
        for i in range(start[g], start[g + 1]):
            tied += weight[i] * event[i]
        for i in range(start[g], start[g + 1]):
            w, x = weight[i], X[i, first : first + width]
            if w == 0:
                continue
            if tilted:
                overflows = 0
                for j in range(width):
                    eta = beta[j] * (x[j] - origin[j]) - shift[j]
                    overflows += eta > HIGHEST_ETA
                    risk[j] = vector_exp(eta)
                for j in range(width if overflows else 0):
                    eta = beta[j] * (x[j] - origin[j]) - shift[j]
                    if eta > HIGHEST_ETA:
                        for k in range(6):
                            sums[k, j] *= math.exp(-eta)
                        risk[j] = 1.0
                        shift[j] += eta
            for j in range(width):
                z, r = x[j] - origin[j], w * risk[j]
                s0[j] += r
                s1[j] += r * z
                s2[j] += r * z * z
            if event[i]:
                for j in range(width):
                    score[j] += w * (x[j] - origin[j])
            if event[i] and tied > 1:
                for j in range(width):
                    z, r = x[j] - origin[j], w * risk[j]
                    d0[j] += r
                    d1[j] += r * z
                    d2[j] += r * z * z
        for k in range(int(tied)):
            fraction = tie_fraction(k, tied, efron)
            for j in range(width):
                inverse = 1 / (s0[j] - fraction * d0[j])
                mean = (s1[j] - fraction * d1[j]) * inverse
                score[j] -= mean
                information[j] += (s2[j] - fraction * d2[j]) * inverse - mean * mean
        for j in range(width if tied > 1 else 0):
            d0[j] = d1[j] = d2[j] = 0.0
    return out


@vector_kernel
def bounded(start: Ints, event: Bools, weight: Floats, X: Floats, first: int, stop: int) -> Floats:
    """Rows of flags: some event lies below the top of its risk set; some lies above the bottom."""
    p = stop - first
    out, top, bottom = np.zeros((2, p)), np.empty(p), np.empty(p)
    below, above = out[0], out[1]
    for j in range(p):
        top[j], bottom[j] = -math.inf, math.inf
    for g in range(len(start) - 2, -1, -1):
        for i in range(start[g], start[g + 1]):
            x = X[i, first:stop]
            for j in range(p if weight[i] > 0 else 0):
                top[j] = x[j] if x[j] > top[j] else top[j]
                bottom[j] = x[j] if x[j] < bottom[j] else bottom[j]
        for i in range(start[g], start[g + 1]):
            x = X[i, first:stop]
            for j in range(p if weight[i] > 0 and event[i] else 0):
                below[j] = 1.0 if x[j] < top[j] else below[j]
                above[j] = 1.0 if x[j] > bottom[j] else above[j]
    return out
