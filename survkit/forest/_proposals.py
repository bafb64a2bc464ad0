"""Cuts proposed by policy trees, for ``cuts="grf"``."""

import numpy as np

from survkit.forest._axes import Axes
from survkit.forest._cuts import Cuts, distinct_cuts
from survkit.forest._policy import MAX_CUTS, PolicyTrees, check_depth
from survkit.forest._scores import N_TREES, common_horizon, restricted_mean_scores
from survkit.forest._trial import Trial


def with_tree_cuts(
    cuts: Cuts, trial: Trial, depth: int, horizon_fraction: float, rng: np.random.Generator
) -> Cuts:
    """Add the splits of the best tree of each depth. A categorical's levels are there already."""
    axes = Axes.of(trial.X, trial.columns, MAX_CUTS)
    check_depth(axes, depth, "tree_depth")
    horizon = horizon_fraction * common_horizon(trial)
    if not horizon:
        # As can happen in a resample. With no events in an arm, no cut could give a subgroup.
        return cuts
    scores = restricted_mean_scores(trial, axes.matrix, horizon, trial.treated.mean(), N_TREES, rng)
    trees, merged = PolicyTrees(axes, scores), dict(cuts)
    paths = (path for each in range(1, depth + 1) for path in trees.leaves(each))
    for j, cut in {axes.cut(axis, rank) for path in paths for axis, rank, _ in path}:
        if j not in trial.columns.levels:
            merged[j] = distinct_cuts(trial.X[:, j], [*merged[j], cut])
    return merged
