"""Subgroups from doubly robust scores and policy trees. See "GRF" in docs/methods/forest.md."""

from typing import Any

import numpy as np
import pandas as pd

from survkit._runtime._resample import generator
from survkit._support._errors import DataError, check_count, check_number
from survkit._support._types import Floats, Seed
from survkit.baselines._leaves import LeafEstimator
from survkit.data._outcome import sorted_like
from survkit.data._sample import Sample, Trial
from survkit.trees._axes import TreeAxes
from survkit.trees._policy import MAX_CUTS, PolicyTrees, check_depth, leaf_table
from survkit.trees._scores import N_TREES, common_horizon, restricted_mean_scores


class GRF(LeafEstimator):
    """Find a harmed subgroup in the manner of generalised random forests.

    Each patient gets a doubly robust score for what treatment adds to restricted mean survival.
    Exact policy trees divide the scores, and the subgroup is the leaf that favours control most.

    Parameters
    ----------
    horizon_fraction : float
        Mean survival is restricted at this share of the earlier of the arms' last event times.
    max_depth : int
        Trees of each depth up to this, at most 3, offer their leaves.
    min_size : int
        The fewest patients in the subgroup.
    min_difference : float
        How much longer its patients must live on control, in the data's unit of time. The default
        suits months.
    propensity : float or array-like, optional
        The chance of being treated, for all or for each patient; by default the treated share.
    n_trees : int
        Trees in each of the two forests, for survival and for censoring.
    max_cuts : int
        A covariate with more possible cuts keeps this many, at its quantiles.
    random_state : int, optional

    Attributes
    ----------
    rule_ : Rule or None
    scores_ : ndarray
        Treated minus control, one a patient.
    leaves_ : DataFrame
        ``depth rule n effect se selected``, where ``effect`` is the leaf's mean score.
    horizon_ : float

    References
    ----------
    Athey S, Tibshirani J, Wager S (2019). Generalized random forests. Ann Stat 47:1148-1178.

    Athey S, Wager S (2021). Policy learning with observational data. Econometrica 89:133-161.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_gbsg()
    >>> grf = survkit.baselines.GRF(random_state=0)
    >>> grf.fit(data.X, data.y, treatment=data.treatment).rule_
    er <= 0
    """

    _effect = "Restricted mean survival, treated minus control"

    def __init__(
        self,
        *,
        horizon_fraction: float = 0.6,
        max_depth: int = 2,
        min_size: int = 60,
        min_difference: float = 6.0,
        propensity: Any = None,
        n_trees: int = N_TREES,
        max_cuts: int = MAX_CUTS,
        random_state: Seed = None,
    ) -> None:
        self.horizon_fraction = horizon_fraction
        self.max_depth = max_depth
        self.min_size = min_size
        self.min_difference = min_difference
        self.propensity = propensity
        self.n_trees = n_trees
        self.max_cuts = max_cuts
        self.random_state = random_state

    def _fit(self, trial: Trial, sample: Sample) -> None:
        """Compute the doubly robust scores, fit a policy tree of each depth, and pick a leaf."""
        self._check_limits()
        axes = TreeAxes.of(trial.X, trial.columns, check_count("max_cuts", self.max_cuts, 1))
        check_depth(axes, check_count("max_depth", self.max_depth, 1, 3), "max_depth or max_cuts")
        fraction = check_number("horizon_fraction", self.horizon_fraction, 0, 1, ends="(]")
        self.horizon_ = fraction * common_horizon(trial)
        n_trees = check_count("n_trees", self.n_trees, 1)

        rng = generator(self.random_state)
        scores = restricted_mean_scores(
            trial, axes.matrix, self.horizon_, self._propensity(trial), n_trees, rng
        )
        self.scores_ = trial.sets.unsort(scores)

        trees = PolicyTrees(axes, scores)
        paths = []
        depths = []
        for depth in range(1, self.max_depth + 1):
            for path in trees.leaves(depth):
                paths.append(path)
                depths.append(depth)
        leaves = leaf_table(axes, scores, paths)
        leaves.insert(0, "depth", depths)
        self._choose(axes, leaves, paths)

    def _propensity(self, trial: Trial) -> float | Floats:
        """The chance of being treated: one number, or one for each sorted row."""
        if self.propensity is None:
            return float(trial.treated.mean())
        if not pd.api.types.is_list_like(self.propensity):
            return check_number("propensity", self.propensity, 0, 1, ends="()")
        chances = sorted_like(trial.sets, self.propensity, "propensity")
        if chances.dtype.kind != "f" or not np.all((chances > 0) & (chances < 1)):
            raise DataError("propensity is out of range. Give numbers strictly between 0 and 1.")
        return chances
