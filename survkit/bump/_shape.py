"""Threshold or slope? The scan for boxes, against a Cox model that is smooth and additive."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import rankdata

from survkit._support._types import Bools, Floats
from survkit.bump._axes import BoxAxes
from survkit.bump._scan import BoxScan
from survkit.bump._search import BoxSearch
from survkit.core._cox import side_by_side
from survkit.core._null_draws import EVENTS_A_COLUMN, NullModel
from survkit.core._splines import nonlinear_columns, place_knots
from survkit.core._univariate import ColumnModels

# With its outer knots further in, a spline misses the tails of a U, where a box then stands out.
# With its inner knots closer together, it follows a step too well for the step to be seen.
_KNOT_QUANTILES = [0, 0.2, 0.8, 1]
_FEWEST_COVARIATES, _MOST_COVARIATES = 2, 12


def shape_p(
    search: BoxSearch,
    count: int,
    rng: np.random.Generator,
    only: Sequence[Hashable] | None = None,
    **options: Any,
) -> float:
    """The P value of the null that each covariate's effect is a smooth curve, and that they add.

    `only` names the covariates whose boxes are scanned, if not all. The null model stays the same.
    """
    terms = _smooth_terms(search)
    design = side_by_side(search.adjusting, *terms.values())
    null = NullModel(search.sets, design, search.box_axes.Z, search.efron)
    scan = BoxScan(
        search.box_axes, search.allowed, search.sets, design, search.min_support, fine=True
    )
    # On a covariate that the model lacks, a plain slope would pass for a box.
    modelled = np.isin(np.arange(scan.n_covariates), list(terms))
    if only is not None:
        modelled &= [name in only for name in search.box_axes.columns.names]
    return null.test(partial(_statistic, scan, search.sign, modelled), count, rng, **options)


def _statistic(scan: BoxScan, sign: float, modelled: Bools, residuals: Floats, _: Bools) -> Floats:
    """The scan's statistic for each row of `residuals`, on the `modelled` covariates alone."""
    statistic, _boxes = scan.run(sign * residuals, np.tile(modelled, (len(residuals), 1)))
    return statistic


def _smooth_terms(search: BoxSearch) -> dict[int, Floats]:
    """Map the most prognostic covariates to their columns in the smooth additive model.

    As many are taken as the number of events allows. Taking the rule's covariates instead
    would favour those whose noise looks most like a box.
    """
    box_axes = search.box_axes
    n_axes = len(box_axes.source)
    n_events = int(search.sets.event.sum())
    # The distance from the middle rank shows a U, which a line would miss.
    off_centre = np.abs(rankdata(box_axes.Z, axis=0) - (len(box_axes.Z) + 1) / 2)
    shapes = np.hstack([box_axes.Z, off_centre])
    ranked = ColumnModels(search.sets, shapes, search.efron, None, search.adjusting).strongest()
    columns_left = n_events // EVENTS_A_COLUMN
    if search.adjusting is not None:
        columns_left -= search.adjusting.shape[1]
    terms: dict[int, Floats] = {}
    strongest_first = list(dict.fromkeys(box_axes.source[ranked % n_axes].tolist()))
    for j in strongest_first[:_MOST_COVARIATES]:
        columns = _term(box_axes, j, n_events)
        if columns.shape[1] <= columns_left or len(terms) < _FEWEST_COVARIATES:
            terms[j] = columns
            columns_left -= columns.shape[1]
    return dict(sorted(terms.items()))


def _term(box_axes: BoxAxes, j: int, n_events: int) -> Floats:
    """Covariate j's design columns: indicators, a cubic spline, or a line if no knots fit."""
    own = box_axes.Z[:, box_axes.source == j]
    if j in box_axes.columns.levels:
        return own[:, 1:]
    x = own[:, 0]
    knots = np.unique(np.quantile(x, _KNOT_QUANTILES))
    if len(knots) < len(_KNOT_QUANTILES):
        knots = place_knots(x, n_events)
    return side_by_side(x, nonlinear_columns(x, knots) if len(knots) else None)
