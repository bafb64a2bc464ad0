"""Random forests, tree by tree, for predictions that leave each patient's own outcome out."""

import math
from collections.abc import Iterator

import numpy as np
import sklearn
from scipy import sparse
from sklearn.tree import DecisionTreeRegressor

from survkit._runtime._stopping import stoppable
from survkit._support._types import Array, Bools, Floats, Ints

# Distinct patients in a leaf: enough for a survival curve.
_SURVIVAL_LEAF = 30


def _fit(tree: DecisionTreeRegressor, Z: Array, target: Floats, counts: Ints) -> None:
    with sklearn.config_context(skip_parameter_validation=True, assume_finite=True):
        tree.fit(Z, target, sample_weight=counts.astype(np.float64), check_input=False)


def grow(
    Z: Array, target: Floats, n_trees: int, min_leaf: int, rng: np.random.Generator
) -> Iterator[tuple[DecisionTreeRegressor, Ints]]:
    """Yield trees on the float32 matrix Z, each with how often its resample drew each row.

    `RandomForestRegressor` grows the same trees, but hides the resamples and, on a trial's few
    hundred rows, spends most of its time on checks.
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
    """By row and arm, how the row's leaf mates would be spread over cells if it were on that arm.

    Only the trees that left the row out count; if none did, its shares are all 0.
    """
    n = len(Z)
    seen = np.column_stack([Z, treated]).astype(np.float32)
    both = np.column_stack([np.repeat(Z, 2, axis=0), np.tile([0, 1], n)]).astype(np.float32)
    leaves = []
    drawn = []
    offset = 0
    for tree, counts in grow(seen, target, n_trees, _SURVIVAL_LEAF, rng):
        leaves.append(tree.tree_.apply(both).reshape(n, 2) + offset)
        drawn.append(counts)
        offset += tree.tree_.node_count
    return stoppable(100 * n * n_trees, _shares, leaves, drawn, treated, cell, (offset, n_cells))


def _shares(
    leaves: list[Ints], drawn: list[Ints], treated: Bools, cell: Ints, shape: tuple[int, int]
) -> Floats:
    """Pool the trees. `shape` counts the nodes of them all, and the cells."""
    leaf = np.concatenate(leaves)
    count = np.concatenate(drawn)
    n = len(cell)
    row = np.tile(np.arange(n), len(leaves))
    out = count == 0
    own = np.where(treated[row], leaf[:, 1], leaf[:, 0])
    weight = count / np.bincount(own, count)[own]
    content = sparse.csr_array((weight, (own, cell[row])), shape)
    visitor = (2 * row[out, None] + [0, 1]).ravel()
    visits = sparse.csr_array(
        (np.ones(len(visitor)), (visitor, leaf[out].ravel())), (2 * n, shape[0])
    )
    shares = (visits @ content).toarray().reshape(n, 2, shape[1])
    return np.asarray(shares / np.maximum(shares.sum(axis=2, keepdims=True), 1))
