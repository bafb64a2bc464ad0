"""Subgroups from each patient's predicted outcome on the other arm.

See "Virtual twins" in docs/methods/forest.md.
"""

from typing import Any

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from survkit._runtime._resample import generator
from survkit._runtime._stopping import stoppable
from survkit._support._errors import check_count, check_number
from survkit._support._types import Array, Bools, Floats, Seed
from survkit.baselines._leaves import LeafEstimator
from survkit.core._risk_sets import RiskSets
from survkit.data._outcome import check_horizons
from survkit.data._sample import Sample, Trial
from survkit.trees._axes import TreeAxes, Turn
from survkit.trees._bagging import grow
from survkit.trees._policy import leaf_table

_LEAST_UNCENSORED = 0.1


def unbiased_times(sets: RiskSets) -> Floats:
    """Fan and Gijbels' transform: times without censoring that have the same mean.

    With G the chance of being uncensored, a time t becomes (1 + theta) times the integral of 1 / G
    up to t, less theta * t / G(t) for an event. Theta is the largest that shortens no event's time.
    """
    # The chance of being uncensored on the way to each distinct time.
    at_risk, events, _ = sets.counts()
    censored = sets.censorings().events
    staying = np.cumprod(1 - censored / np.maximum(at_risk - events, 1))
    uncensored = np.maximum(np.append(1, staying[:-1]), _LEAST_UNCENSORED)

    integral = np.cumsum(np.diff(sets.times, prepend=0) / uncensored)[sets.slot]
    weighted = sets.time / uncensored[sets.slot]
    # Before the first censoring, the ratio is 0 / 0 and theta makes no difference.
    informative = sets.event & (weighted - integral > 1e-9 * weighted)
    ratios = (integral - sets.time)[informative] / (weighted - integral)[informative]
    theta = ratios.min() if len(ratios) else 0.0
    return np.asarray((1 + theta) * integral - theta * weighted * sets.event)


def _with_products(Z: Array, treated: Bools) -> Array:
    """The forest's columns: the arm, the covariates, and their products with each arm."""
    arm = treated[:, None]
    return np.hstack([arm, Z, Z * arm, Z * ~arm]).astype(np.float32)


def _paths(tree: Any, node: int = 0) -> list[list[Turn]]:
    """The path from `node` to each leaf below it, in a scikit-learn tree grown on ranks.

    Each step of a path is (column, rank at which it is cut, whether the upper side is taken).
    """
    if tree.children_left[node] < 0:
        return [[]]
    axis = int(tree.feature[node])
    rank = int(tree.threshold[node])
    children = {False: tree.children_left[node], True: tree.children_right[node]}
    paths = []
    for upper, child in children.items():
        for rest in _paths(tree, child):
            paths.append([(axis, rank, upper), *rest])
    return paths


class VirtualTwins(LeafEstimator):
    """Find a harmed subgroup by Foster, Taylor and Ruberg's virtual twins.

    A random forest predicts each patient's chance of being event-free at the horizon on both arms.
    A regression tree divides the differences, and the subgroup is the leaf that favours control
    most. Censoring is handled by Fan and Gijbels' transform.

    Parameters
    ----------
    horizon : float
        In the data's unit of time. The default suits months.
    max_depth : int
        Of the tree on the differences.
    min_size : int
        The fewest patients in a leaf.
    min_difference : float
        How much higher their risk must be on treatment.
    n_trees : int
    random_state : int, optional

    Attributes
    ----------
    rule_ : Rule or None
    scores_ : ndarray
        Each patient's chance of being event-free at the horizon, treated minus control.
    leaves_ : DataFrame
        ``rule n effect selected``, where ``effect`` is the leaf's mean score.

    References
    ----------
    Foster JC, Taylor JM, Ruberg SJ (2011). Subgroup identification from randomized clinical trial
    data. Stat Med 30:2867-2880.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.simulate.gbsg_trial(2000, hr=6, random_state=0)
    >>> twins = survkit.baselines.VirtualTwins(max_depth=2, random_state=0)
    >>> twins.fit(data.truth["factors"], data.y, treatment=data.treatment).rule_
    er_high <= 0 & postmenopausal <= 0
    """

    _effect = "Chance of no event, treated minus control"

    def __init__(
        self,
        *,
        horizon: float = 24.0,
        max_depth: int = 3,
        min_size: int = 60,
        min_difference: float = 0.25,
        n_trees: int = 500,
        random_state: Seed = None,
    ) -> None:
        self.horizon = horizon
        self.max_depth = max_depth
        self.min_size = min_size
        self.min_difference = min_difference
        self.n_trees = n_trees
        self.random_state = random_state

    def _fit(self, trial: Trial, sample: Sample) -> None:
        """Predict each patient's treatment effect, fit a tree to those, and pick a leaf."""
        self._check_limits()
        check_number("min_difference", self.min_difference, 0, 1)
        check_count("max_depth", self.max_depth, 1)
        check_count("n_trees", self.n_trees, 1)
        check_number("horizon", self.horizon, 0, ends="(]")
        check_horizons(self.horizon, trial.sets.end, "horizon")

        axes = TreeAxes.of(trial.X, trial.columns)
        event_free = unbiased_times(trial.sets) > self.horizon
        scores = self._differences(axes.matrix, trial.treated, event_free)
        self.scores_ = trial.sets.unsort(scores)

        # Smaller leaves could never be chosen. As in R's rpart, a split must explain 1%.
        tree = DecisionTreeRegressor(
            max_depth=self.max_depth,
            min_samples_leaf=self.min_size,
            ccp_alpha=0.01 * scores.var(),
            random_state=0,
        )
        stoppable(50 * axes.matrix.size, tree.fit, axes.matrix, scores)
        paths = _paths(tree.tree_)
        self._choose(axes, leaf_table(axes, scores, paths).drop(columns="se"), paths)

    def _differences(self, Z: Array, treated: Bools, outcome: Bools) -> Floats:
        """Each patient's predicted probability of `outcome` if treated, minus that on control.

        A probability is the share of a random forest's trees that vote for it. Her own arm is
        predicted out of bag; if no tree left her out, the difference is 0.
        """
        own = _with_products(Z, treated)
        twin = _with_products(Z, ~treated)
        rng = generator(self.random_state)
        own_votes = np.zeros(len(Z))
        twin_votes = np.zeros(len(Z))
        times_left_out = np.zeros(len(Z))
        for tree, counts in grow(own, outcome.astype(np.float64), self.n_trees, 1, rng):
            left_out = counts == 0
            times_left_out += left_out
            own_votes += (tree.tree_.predict(own)[:, 0] > 0.5) & left_out
            twin_votes += tree.tree_.predict(twin)[:, 0] > 0.5
        difference = own_votes / np.maximum(times_left_out, 1) - twin_votes / self.n_trees
        return np.asarray(np.where(treated, difference, -difference) * (times_left_out > 0))
