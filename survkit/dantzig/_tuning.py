"""The criteria that choose gamma."""

from collections.abc import Callable

import numpy as np

from survkit.core._scaled import ScaledCox
from survkit.core._types import Floats

_EXTENSION = 10


def extended(grid: Floats, cvl_at: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Score a geometric grid, and continue it to a hundredth of its top while its end is best."""
    cvl = cvl_at(grid)
    while len(grid) > 1 and np.argmax(np.nan_to_num(cvl, nan=-np.inf)) == len(grid) - 1:
        more = grid[-1] * (grid[1] / grid[0]) ** np.arange(1, _EXTENSION + 1)
        if not len(more := more[more >= grid[0] / 100]):
            break
        grid, cvl = np.append(grid, more), np.append(cvl, cvl_at(more))
    return grid, cvl


def generalised_cv(model: ScaledCox, gamma: float, beta: Floats) -> tuple[float, float]:
    """The paper's degrees of freedom, trace((J + V / gamma)^-1 J), and its GCV.

    V is diagonal, with 1 / beta ** 2 for a selected column and 1 for the rest.
    """
    if np.isnan(beta).any():
        return np.nan, np.nan
    state, root = model.at(beta), model.Z * np.where(beta == 0, 1, beta)
    # Both products have the same nonzero eigenvalues, so take the smaller.
    product = state.curvature(root @ root.T) if model.p > model.n else state.information(root)
    product *= gamma / model.n
    df = float(np.trace(np.linalg.solve(np.eye(len(product)) + product, product)))
    return df, -state.loglik / (model.n * (1 - df / model.n) ** 2)
