"""Policy trees: on any scores, and as a source of cuts for ``cuts="grf"``."""

from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, check_count
from survkit.data._columns import Columns
from survkit.data._sample import Trial
from survkit.forest._cuts import Cuts, distinct_cuts
from survkit.trees._axes import TreeAxes
from survkit.trees._policy import MAX_CUTS, PolicyTrees, check_depth, leaf_table
from survkit.trees._scores import N_TREES, common_horizon, restricted_mean_scores


def with_tree_cuts(
    cuts: Cuts, trial: Trial, depth: int, horizon_fraction: float, rng: np.random.Generator
) -> Cuts:
    """The cuts, with the numeric splits of the best policy tree of each depth up to `depth`.

    Splits on a categorical are not added, since `cuts` has its levels already.
    """
    axes = TreeAxes.of(trial.X, trial.columns, MAX_CUTS)
    check_depth(axes, depth, "tree_depth")
    horizon = horizon_fraction * common_horizon(trial)
    if not horizon:
        # As can happen in a resample. With no events in an arm, no cut could give a subgroup.
        return cuts
    scores = restricted_mean_scores(trial, axes.matrix, horizon, trial.treated.mean(), N_TREES, rng)
    trees = PolicyTrees(axes, scores)
    merged = dict(cuts)
    splits: set[tuple[int, float]] = set()
    for tree_depth in range(1, depth + 1):
        for path in trees.leaves(tree_depth):
            splits.update(axes.cut(axis, rank) for axis, rank, _ in path)
    for j, cut in splits:
        if j not in trial.columns.levels:
            merged[j] = distinct_cuts(trial.X[:, j], [*merged[j], cut])
    return merged


def policy_tree(X: Any, scores: Any, *, depth: int = 2, max_cuts: int = MAX_CUTS) -> pd.DataFrame:
    """Find the tree that treats the patients whose scores have the largest sum.

    The search is exact, not greedy.

    Parameters
    ----------
    X : DataFrame or array
    scores : array-like
        Each patient's gain from treatment, such as ``survkit.baselines.GRF.scores_``.
    depth : int
        From 1 to 3.
    max_cuts : int
        A covariate with more possible cuts keeps this many, at its quantiles.

    Returns
    -------
    DataFrame
        One row a leaf: its ``rule``, ``n``, mean score ``effect`` and naive ``se``; whether to
        ``treat``; and its ``reward``, the sum of the scores that it treats.

    References
    ----------
    Athey S, Wager S (2021). Policy learning with observational data. Econometrica 89:133-161.

    Examples
    --------
    >>> import pandas as pd, survkit
    >>> X = pd.DataFrame({"age": [30, 40, 50, 60]})
    >>> survkit.forest.policy_tree(X, [-1, -2, 3, 1], depth=1)[["rule", "treat", "reward"]]
            rule  treat  reward
    0  age <= 40  False     0.0
    1   age > 40   True     4.0
    """
    columns = Columns.learn(X)
    axes = TreeAxes.of(columns.codes(X), columns, check_count("max_cuts", max_cuts, 1))
    check_depth(axes, check_count("depth", depth, 1, 3), "depth or max_cuts")
    values = np.asarray(scores)
    if values.shape != (len(X),) or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise DataError(f"scores must be {len(X)} finite numbers. Give one for each row of X.")
    values = values.astype(np.float64)
    table = leaf_table(axes, values, PolicyTrees(axes, values).leaves(depth))
    return table.assign(
        treat=table["effect"] > 0, reward=table["n"] * table["effect"].clip(lower=0)
    )
