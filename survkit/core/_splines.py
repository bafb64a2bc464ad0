"""Restricted cubic splines: cubic between the knots, and straight beyond the outer ones."""

import numpy as np

from survkit._support._types import Floats

# With fewer events than this, a spline gets three knots and not four.
_EVENTS_FOR_FOUR_KNOTS = 100
_QUANTILES = {3: [0.1, 0.5, 0.9], 4: [0.05, 0.35, 0.65, 0.95]}


def place_knots(x: Floats, n_events: int) -> Floats:
    """Three or four spline knots at fixed quantiles of x.

    If x has no more distinct values than that, they are the knots. With under three there are none.
    """
    quantiles = _QUANTILES[4 if n_events >= _EVENTS_FOR_FOUR_KNOTS else 3]
    values = np.unique(x)
    if len(values) < 3:
        return np.empty(0)
    if len(values) <= len(quantiles):
        return values
    knots = np.unique(np.quantile(x, quantiles))
    if len(knots) < 3:
        # Most patients share one value, such as zero, which would take every knot.
        knots = np.quantile(values, _QUANTILES[3])
    return np.asarray(knots)


def nonlinear_columns(x: Floats, knots: Floats) -> Floats:
    """The columns that a spline adds to x itself, in x's units: two fewer than the knots."""
    cubes = np.maximum(x[:, None] - knots, 0) ** 3
    inner = knots[:-2]
    next_to_last = knots[-2]
    last = knots[-1]
    # These multiples of the last two cubes cancel the curvature beyond the last knot.
    tail = cubes[:, [-2]] * (last - inner) - cubes[:, [-1]] * (next_to_last - inner)
    columns = cubes[:, :-2] - tail / (last - next_to_last)
    return np.asarray(columns / (last - knots[0]) ** 2)
