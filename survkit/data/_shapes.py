"""Which numeric covariates enter a Cox model as splines."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from survkit._support._errors import REFITTING, DataError, listing
from survkit._support._types import Floats
from survkit.core._risk_sets import RiskSets
from survkit.core._splines import place_knots
from survkit.core._terms import FEWEST_EVENTS_A_COLUMN, PooledCox, find_splines
from survkit.data._columns import Columns


def is_auto(splines: Any) -> bool:
    """Whether a `splines` setting leaves the choice to the data."""
    return isinstance(splines, str) and splines == "auto"


def with_named_splines(columns: Columns, sets: RiskSets, codes: Floats, names: Any) -> Columns:
    """`columns` with spline knots added for the covariates in `names`.

    `codes` holds the data, one column a covariate. A factor is refused. So is a number with
    fewer than three values, except in a refit, where it stays linear.
    """
    knots = dict(columns.knots)
    for j in columns.positions(names, "splines").tolist():
        if j in columns.levels:
            raise DataError(
                f"splines names {listing(columns.names[[j]])}, which is categorical, so each "
                "level has its own effect already. Leave it out of splines."
            )
        own = place_knots(codes[:, j], int(sets.event.sum()))
        if len(own):
            knots[j] = own
        elif not REFITTING.get():
            raise DataError(
                f"splines names {listing(columns.names[[j]])}, which has fewer than three "
                "values, so it cannot bend. Leave it out of splines."
            )
    return replace(columns, knots=knots)


def with_needed_splines(
    columns: Columns,
    sets: RiskSets,
    tables: Sequence[Floats],
    efron: bool,
    tested: Floats | None = None,
) -> Columns:
    """`columns` with spline knots added for each numeric covariate that tests as nonlinear.

    `tables` holds the data, one column a covariate, once for each imputation. If these
    covariates only adjust for confounding, `tested` holds the columns of interest. A spline is
    then added more readily where one of those correlates with its nonlinear part. With too few
    events, nothing is added.
    """
    source = columns.design_source
    lines = [
        j
        for j in range(len(columns.names))
        if j not in columns.levels and j not in columns.knots and _can_bend(tables[0][:, j])
    ]
    if not lines or sets.event.sum() < FEWEST_EVENTS_A_COLUMN * (len(source) + 1):
        return columns
    model = PooledCox.fit(sets, [columns.expand(table) for table in tables], efron)
    found = find_splines(model, np.searchsorted(source, lines).tolist(), tested)
    chosen = {int(source[k]): knots for k, knots in found.items()}
    return replace(columns, knots=columns.knots | chosen)


def _can_bend(x: Floats) -> bool:
    """Whether x has at least three distinct values, as a spline needs."""
    return bool(((x > x.min()) & (x < x.max())).any())
