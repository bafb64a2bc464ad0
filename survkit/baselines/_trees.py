"""Survival trees and forests, from scikit-survival."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from joblib import effective_n_jobs

from survkit._base import Prognostic
from survkit._runtime._resample import generator
from survkit._runtime._stopping import items_per_call, stoppable
from survkit._support._errors import check_count
from survkit._support._types import Array, Floats, Seed
from survkit.baselines._optional import sksurv
from survkit.baselines._tuning import best_by_concordance
from survkit.data._outcome import make_y
from survkit.data._sample import Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAVES = (2, 3, 4, 6, 8, 12, 16)


def _predict(model: Any, X: Floats) -> Floats:
    """A scikit-survival model's risks, in a call that Ctrl-C can interrupt."""
    # The cost is rows times event times, since a single tree computes each row's whole curve.
    return np.asarray(stoppable(len(X) * len(model.unique_times_), model.predict, X))


class _Trees(Prognostic):
    """What one tree and a forest share: prediction, and counts of the splits."""

    _refuses = ("entry", "strata")

    def _keep(self, sample: Sample, model: Any, trees: list[Any]) -> None:
        """Store the fitted model, and count how often its `trees` split on each covariate."""
        # A leaf has a negative feature number.
        splits = np.concatenate([tree.tree_.feature for tree in trees])
        counts = np.bincount(splits[splits >= 0], minlength=len(sample.names))
        self.model_ = model
        self._splits = pd.Series(counts, index=sample.names, name="splits")

    def predict(self, X: Any) -> Floats:
        """The expected number of events, summed over the training times; higher is riskier.

        Parameters
        ----------
        X : DataFrame or array

        Returns
        -------
        ndarray
        """
        self._check_fitted()
        return _predict(self.model_, self._columns.design(X))

    def summary(self) -> pd.DataFrame:
        """How many splits use each covariate, most first.

        Returns
        -------
        DataFrame
        """
        self._check_fitted()
        return self._splits.sort_values(ascending=False, kind="stable").to_frame()

    def plot(self) -> "Figure":
        """Draw the covariates that are split most often.

        Returns
        -------
        Figure
        """
        from survkit._draw._plotting import bar_figure

        return bar_figure(self.summary()["splits"], "Splits")


class SurvivalTree(_Trees):
    """A tree grown by log-rank splits, with its size chosen by cross-validated c-index.

    Parameters
    ----------
    n_leaves : "cv" or int
    min_leaf : int
        The fewest patients in a leaf.
    cv : int, splitter or list of (train, test)
    random_state : int, optional

    Attributes
    ----------
    n_leaves_ : int
        The most leaves allowed.
    model_ : sksurv.tree.SurvivalTree

    References
    ----------
    LeBlanc M, Crowley J (1993). Survival trees by goodness of split. J Am Stat Assoc 88:457-467.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> survkit.baselines.SurvivalTree(n_leaves=2).fit(data.X, data.y).summary().index[0]
    'cd4'
    """

    def __init__(
        self,
        *,
        n_leaves: int | str = "cv",
        min_leaf: int = 7,
        cv: Any = 5,
        random_state: Seed = None,
    ) -> None:
        self.n_leaves = n_leaves
        self.min_leaf = min_leaf
        self.cv = cv
        self.random_state = random_state

    def _fit(self, sample: Sample) -> None:
        """Choose the number of leaves if asked to, and grow the tree on all the rows."""
        rng = generator(self.random_state)
        outcome = make_y(sample.sets.time, sample.sets.event)
        seed = int(rng.integers(2**31))
        settings = {"min_samples_leaf": check_count("min_leaf", self.min_leaf, 1)}

        def grow(leaves: int, rows: Array | slice) -> Any:
            """Fit a survival tree of at most `leaves` leaves to some rows."""
            tree = sksurv("tree").SurvivalTree(max_leaf_nodes=leaves, random_state=seed, **settings)
            return stoppable(sample.X.size * len(outcome), tree.fit, sample.X[rows], outcome[rows])

        def risks(leaves: int, rows: Array) -> Floats:
            return _predict(grow(leaves, rows), sample.X)

        if self.n_leaves == "cv":
            self.n_leaves_ = best_by_concordance(risks, _LEAVES, sample.sets, self.cv, rng)
        else:
            self.n_leaves_ = check_count("n_leaves", self.n_leaves, 2)
        tree = grow(self.n_leaves_, slice(None))
        self._keep(sample, tree, [tree])


class SurvivalForest(_Trees):
    """A random survival forest.

    Parameters
    ----------
    n_trees : int
    min_leaf : int
        The fewest patients in a leaf.
    random_state : int, optional
    n_jobs : int, optional

    Attributes
    ----------
    model_ : sksurv.ensemble.RandomSurvivalForest

    References
    ----------
    Ishwaran H, Kogalur UB, Blackstone EH, Lauer MS (2008). Random survival forests. Ann Appl Stat
    2:841-860.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_veteran()
    >>> forest = survkit.baselines.SurvivalForest(n_trees=20, random_state=0).fit(data.X, data.y)
    >>> forest.score(data.X, data.y) > 0.7
    True
    """

    def __init__(
        self,
        *,
        n_trees: int = 100,
        min_leaf: int = 7,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_trees = n_trees
        self.min_leaf = min_leaf
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _fit(self, sample: Sample) -> None:
        """Grow scikit-survival's forest, in batches so that Ctrl-C can interrupt it."""
        n_trees = check_count("n_trees", self.n_trees, 1)
        n, p = sample.X.shape
        forest = sksurv("ensemble").RandomSurvivalForest(
            warm_start=True,
            min_samples_leaf=check_count("min_leaf", self.min_leaf, 1),
            random_state=int(generator(self.random_state).integers(2**31)),
            n_jobs=self.n_jobs,
            low_memory=True,
        )
        outcome = make_y(sample.sets.time, sample.sets.event)

        # A warm start grows the same trees in batches, so that Ctrl-C stops the work soon.
        steps_a_tree = n * n * p**0.5
        batch = effective_n_jobs(self.n_jobs) * max(items_per_call(steps_a_tree / 100), 4)
        for grown in range(0, n_trees, batch):
            forest.set_params(n_estimators=min(grown + batch, n_trees))
            stoppable(steps_a_tree * min(batch, n_trees), forest.fit, sample.X, outcome)

        # Threads would add the trees' predictions in an order that changes the last digits.
        forest.set_params(n_jobs=1, warm_start=False)
        self._keep(sample, forest, forest.estimators_)
