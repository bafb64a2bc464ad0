"""The criteria that choose gamma."""

from collections.abc import Callable

import numpy as np

from survkit.core._scaled import ScaledCox
from survkit.core._types import Floats

_BLOCK = 2
# A fall in the CVL this large is seldom made up, and the larger models beyond it are slow to solve.
_FALL = 10.0


def search(grid: Floats, cvl_at: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Score a geometric grid from the top, until the CVL has clearly turned down.

    While the best is among the last scored, the grid goes on, at most to a hundredth of its top.
    """
    planned, cvl = len(grid), np.zeros(0)
    if planned > 1:
        more = grid[-1] * (grid[1] / grid[0]) ** np.arange(1, 100)
        grid = np.append(grid, more[more >= grid[0] / 100])
    for first in range(0, len(grid), _BLOCK):
        cvl = np.append(cvl, cvl_at(grid[first : first + _BLOCK]))
        latest = cvl[first:][~np.isnan(cvl[first:])]
        if not len(latest) or latest[-1] < np.nanmax(cvl) - _FALL:
            break
        if len(cvl) >= planned and np.nanargmax(cvl) < first:
            break
    return grid[: len(cvl)], cvl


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
