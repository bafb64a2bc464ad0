"""Random forests, tree by tree, for predictions that leave each patient's own outcome out."""

import math
from collections.abc import Iterator

import numpy as np
import sklearn
from scipy import sparse
from sklearn.tree import DecisionTreeRegressor

from survkit._runtime._stopping import stoppable
from survkit._support._types import Array, Bools, Floats, Ints

# The fewest distinct patients in a leaf: enough for a survival curve.
_SURVIVAL_LEAF = 30


def _fit(tree: DecisionTreeRegressor, Z: Array, target: Floats, counts: Ints) -> None:
    """Fit a tree to the resample that draws each row `counts` times, skipping sklearn's checks."""
    with sklearn.config_context(skip_parameter_validation=True, assume_finite=True):
        tree.fit(Z, target, sample_weight=counts.astype(np.float64), check_input=False)


def grow(
    Z: Array, target: Floats, n_trees: int, min_leaf: int, rng: np.random.Generator
) -> Iterator[tuple[DecisionTreeRegressor, Ints]]:
    """Yield a random forest's regression trees, each with its bootstrap count for every row.

    Z must be float32. `RandomForestRegressor` grows the same trees, but hides the resamples
    and, on a trial's few hundred rows, spends most of its time on checks.
    """
    n_tried = math.ceil(math.sqrt(Z.shape[1]))
    state = np.random.RandomState(rng.integers(2**32))
    for _ in range(n_trees):
        counts = np.bincount(rng.integers(len(Z), size=len(Z)), minlength=len(Z))
        tree = DecisionTreeRegressor(
            min_samples_leaf=min_leaf, max_features=n_tried, random_state=state
        )
        # Each level of the tree sorts the rows on each column that it tries.
        stoppable(100 * len(Z) * n_tried, _fit, tree, Z, target, counts)
        yield tree, counts


def neighbour_shares(
    Z: Array,
    treated: Bools,
    target: Floats,
    cell: Ints,
    n_cells: int,
    n_trees: int,
    rng: np.random.Generator,
) -> Floats:
    """Random forest estimates of each row's distribution of outcome classes, on each arm.

    The result has shape (rows, 2, `n_cells`). `cell` is each row's class, from 0 to
    `n_cells` - 1. The trees are grown to predict `target`, and an estimate is the mean of
    the class frequencies in the leaves that the row would reach on that arm. Only the trees
    that left the row out count; if none did, its shares are all 0.
    """
    n = len(Z)
    observed = np.column_stack([Z, treated]).astype(np.float32)
    on_each_arm = np.column_stack([np.repeat(Z, 2, axis=0), np.tile([0, 1], n)]).astype(np.float32)
    leaves = []
    drawn = []
    n_nodes = 0
    for tree, counts in grow(observed, target, n_trees, _SURVIVAL_LEAF, rng):
        # Nodes are numbered through the whole forest.
        leaves.append(tree.tree_.apply(on_each_arm).reshape(n, 2) + n_nodes)
        drawn.append(counts)
        n_nodes += tree.tree_.node_count
    return stoppable(100 * n * n_trees, _shares, leaves, drawn, treated, cell, n_nodes, n_cells)


def _shares(
    leaves: list[Ints], drawn: list[Ints], treated: Bools, cell: Ints, n_nodes: int, n_cells: int
) -> Floats:
    """Average the leaves' outcome-class frequencies over each row's out-of-bag trees, by arm.

    For each tree, `leaves` has every row's leaf on each arm, and `drawn` its bootstrap
    count. `cell` is each row's class. The result has shape (rows, 2, `n_cells`).
    """
    # These have one entry for each tree and row.
    n = len(cell)
    leaf = np.concatenate(leaves)
    count = np.concatenate(drawn)
    row = np.tile(np.arange(n), len(leaves))

    # By leaf: how the rows that were drawn into it are shared among the cells.
    own_leaf = np.where(treated[row], leaf[:, 1], leaf[:, 0])
    weight = count / np.bincount(own_leaf, count)[own_leaf]
    leaf_shares = sparse.csr_array((weight, (own_leaf, cell[row])), (n_nodes, n_cells))

    # By row and arm: the leaves that it reaches in the trees that left it out.
    left_out = count == 0
    row_and_arm = (2 * row[left_out, None] + [0, 1]).ravel()
    reached = sparse.csr_array(
        (np.ones(len(row_and_arm)), (row_and_arm, leaf[left_out].ravel())), (2 * n, n_nodes)
    )

    shares = (reached @ leaf_shares).toarray().reshape(n, 2, n_cells)
    return np.asarray(shares / np.maximum(shares.sum(axis=2, keepdims=True), 1))
