"""The criteria that choose gamma."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from survkit._runtime._resample import parallel_results
from survkit._support._types import Bools, Floats
from survkit.core._folds import Folds
from survkit.core._likelihood import held_out_loglik
from survkit.core._noise import NoiseScores
from survkit.core._scaled import ScaledCox
from survkit.dantzig._path import DantzigPath, Solution
from survkit.data._sample import Sample

_BLOCK = 2
# The search stops once the cross-validated likelihood is this far below its best. It seldom
# recovers from there, and the larger models are slow to solve.
_FALL = 10.0
# The folds keep their standardised copies of X while those hold no more cells than this.
_KEPT_CELLS = 20_000_000
# `down_to_noise` multiplies gamma by the first while false selections are unlikely, and by the
# second after that.
_LONG_STEP = 0.8
_SHORT_STEP = 0.97


class FoldPaths:
    """Cross-validates gammas in descending batches, with a warm start for each fold."""

    def __init__(self, sample: Sample, efron: bool, kept: Bools, folds: Folds) -> None:
        self._sets = sample.sets
        self._X = sample.X
        self._efron = efron
        self._kept = kept
        self._train = folds.train
        self._starts: list[Floats | None] = [None] * len(folds.train)
        self._paths: dict[int, DantzigPath] = {}

    def __getstate__(self) -> dict[str, Any]:
        # A worker process can rebuild a path faster than it could receive one.
        return vars(self) | {"_paths": {}}

    def _fold(self, gammas: Floats, k: int) -> tuple[Floats, Floats | None]:
        """Fold k's cross-validated log-likelihood at each gamma, and its next warm start."""
        sets = self._sets
        efron = self._efron
        train = self._train[k]
        start = self._starts[k]

        path = self._paths.get(k) or DantzigPath(ScaledCox(sets, self._X, efron, train), self._kept)
        if self._X.size * len(self._train) <= _KEPT_CELLS:
            self._paths[k] = path

        etas = []
        for solution in path.solve(gammas, start):
            etas.append(path.model.predictor(solution.beta))
            if not np.isnan(solution.lasso[0]):
                start = solution.lasso
        return held_out_loglik(sets, etas, efron, train), start

    def cvl(self, options: dict[str, Any], gammas: Floats) -> Floats:
        """The cross-validated log-likelihood at each of the descending `gammas`.

        It is NaN where some fold has no certified solution. `options` go to `parallel_results`.
        """
        task = partial(self._fold, gammas)
        folds = range(len(self._train))
        results = list(parallel_results(task, folds, label="Folds", **options))
        self._starts = [start for _, start in results]
        return np.asarray(np.sum([terms for terms, _ in results], axis=0))


def search(grid: Floats, cvl_at: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Cross-validate a descending geometric grid, until the likelihood is well past its peak.

    Returns the gammas tried and their cross-validated log-likelihoods, from `cvl_at`. While
    the best is among the last tried, the grid is extended, at most to a hundredth of its
    top.
    """
    planned = len(grid)
    cvl = np.zeros(0)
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


def down_to_noise(path: DantzigPath, noise: NoiseScores, fdr: float) -> dict[float, Solution]:
    """Solve at decreasing gammas, until the expected false discovery rate is far above `fdr`.

    Returns the solutions by gamma. It also stops if the lasso fails, if every column is
    selected, or at a thousandth of the largest gamma.
    """
    gamma = path.gamma_max
    start = None
    solutions = {}
    n_candidates = np.sum((path.status == "ok") & ~noise.kept)
    while True:
        (solution,) = path.solve(np.array([gamma]), start)
        solutions[gamma] = solution
        if np.isnan(solution.lasso).any():
            break
        # The lasso stands in for a solution that could not be certified.
        beta = solution.beta if solution.status == "ok" else solution.lasso
        n_selected = np.count_nonzero(beta[~noise.kept])
        # Too much noise even for a list that is over twice as long.
        is_hopeless = noise.expected(gamma, beta) > fdr * min(2 * n_selected + 10, n_candidates)
        if is_hopeless or n_selected == n_candidates or gamma <= path.gamma_max / 1000:
            break
        is_far = noise.expected(_LONG_STEP * gamma, beta) < fdr / 2
        gamma *= _LONG_STEP if is_far else _SHORT_STEP
        start = solution.lasso
    return solutions


def generalised_cv(model: ScaledCox, gamma: float, beta: Floats) -> tuple[float, float]:
    """The effective degrees of freedom and the generalised cross-validation criterion at `beta`.

    As in Antoniadis, Fryzlewicz and Letué (2010), the first is trace((J + V / gamma)^-1 J).
    J is the information, and V is diagonal, with 1 / beta ** 2 for a selected column and 1
    for the rest. The second is -loglik / (n (1 - df / n) ** 2), where df is the first.
    """
    if np.isnan(beta).any():
        return np.nan, np.nan
    state = model.at(beta)
    # Z @ V ** -0.5, up to the signs of its columns.
    root = model.Z * np.where(beta == 0, 1, beta)
    # Both products have the same nonzero eigenvalues, so take the smaller.
    product = state.curvature(root @ root.T) if model.p > model.n else state.information(root)
    product *= gamma / model.n
    df = float(np.trace(np.linalg.solve(np.eye(len(product)) + product, product)))
    return df, -state.loglik / (model.n * (1 - df / model.n) ** 2)
