"""The checks that turn an estimator's settings into a `BoxSearch`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survkit._support._errors import DataError, check_choice, check_count, check_number, is_efron
from survkit._support._types import Bools
from survkit.bump._axes import BoxAxes
from survkit.bump._peel import CRITERIA
from survkit.bump._search import BoxSearch
from survkit.core._curves import warn_of_collapse
from survkit.data._outcome import check_horizons
from survkit.data._sample import Sample


def check_settings(hunter: Any, sample: Sample) -> BoxSearch:
    """Check an estimator's settings against its data."""
    check_choice("peel_by", hunter.peel_by, CRITERIA)
    check_choice("tune_by", hunter.tune_by, ("lrt", "cer", "lhr"))
    check_choice("risk", hunter.risk, ("high", "low"))
    check_choice("technique", hunter.technique, ("combined", "averaged"))
    for flag in ("refine", "one_se", "primsrc_compatible"):
        check_choice(flag, getattr(hunter, flag), (True, False))
    check_count("n_boxes", hunter.n_boxes, 1)
    check_count("n_repeats", hunter.n_repeats, 1)
    check_count("n_permutations", hunter.n_permutations)

    is_adjusting, adjusting = sample.adjusting(hunter.adjust, is_efron(hunter.ties))
    if is_adjusting.all():
        raise DataError("adjust names every column of X. Add the columns to make boxes of.")
    if is_adjusting.any():
        sample = replace(
            sample, X=sample.X[:, ~is_adjusting], columns=sample.columns.only(~is_adjusting)
        )
    if hunter.primsrc_compatible:
        sample.sets.refuse("primsrc_compatible=True", ["entry", "strata"], "Use the default mode")
        if is_adjusting.any():
            raise DataError("primsrc_compatible=True cannot adjust. Use the default mode.")

    n, p = sample.X.shape
    sets = sample.sets
    box_axes = BoxAxes.of(sample.X, sample.columns)
    compatible = bool(hunter.primsrc_compatible)
    n_screened = hunter.max_covariates
    if n_screened == "auto":
        n_screened = max(1, int(n / math.log(max(n, 2)))) if p > n else None
    elif n_screened is not None:
        check_count("max_covariates", n_screened, 1)
    horizon = np.median(sets.time) if hunter.horizon is None else hunter.horizon
    check_horizons(check_number("horizon", horizon), sets.end, "horizon")
    warn_of_collapse(sets.pooled)
    allowed, undecided = _check_directions(hunter.directions, box_axes, compatible)
    return BoxSearch(
        box_axes,
        sets,
        np.ones(n, dtype=np.bool_),
        allowed,
        undecided,
        decide_in_folds=isinstance(hunter.directions, str) and hunter.directions == "auto",
        n_screened=n_screened,
        peel_by=hunter.peel_by,
        tune_by=hunter.tune_by,
        sign=1.0 if hunter.risk == "high" else -1.0,
        compatible=compatible,
        efron=is_efron(hunter.ties),
        fraction=check_number("peel_fraction", hunter.peel_fraction, 0, 0.5, ends="(]"),
        min_support=check_number("min_support", hunter.min_support, 0, 1, ends="[)"),
        refine=bool(hunter.refine) and not compatible,
        cv=hunter.cv,
        combined=hunter.technique == "combined",
        horizon=float(horizon),
        probability=check_number("probability", hunter.probability, 0, 1, ends="()"),
        adjusting=adjusting,
    )


def _check_directions(directions: Any, box_axes: BoxAxes, compatible: bool) -> tuple[Bools, Bools]:
    """Check the `directions` setting, and return two masks.

    The first, shaped (axis, 2), says whether each axis's low and high values may be peeled off.
    The second marks the axes whose direction is to be learned from the data.
    """
    numeric = box_axes.level < 0
    allowed = np.column_stack([numeric, np.ones_like(numeric)])
    if not isinstance(directions, Mapping):
        check_choice("directions", directions, ("both", "auto"))
        return allowed, numeric & (compatible or directions == "auto")
    undecided = numeric & compatible
    positions = box_axes.columns.positions(directions, "directions")
    for j, (name, direction) in zip(positions, directions.items(), strict=True):
        check_choice(f"directions[{name!r}]", direction, (1, -1))
        if j in box_axes.columns.levels:
            raise DataError(f"{name!r} is categorical and has no direction. Leave it out.")
        allowed[box_axes.source == j] = direction > 0, direction < 0
        undecided[box_axes.source == j] = False
    return allowed, undecided
