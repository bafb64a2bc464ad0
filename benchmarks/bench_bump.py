"""Bump hunting."""

from collections.abc import Callable
from functools import partial
from timeit import timeit
from typing import Any

from timing import Case

import survkit

PAPER = {"n_repeats": 128, "n_permutations": 1024, "random_state": 0}


def wihs(**settings: Any) -> Callable[[], object]:
    data = survkit.datasets.load_wihs("paper")
    return lambda: survkit.BumpHunter(**PAPER, **settings).fit(data.X, data.y).profile_


def planted(n: int, p: int) -> Callable[[], object]:
    data = survkit.simulate.planted_box(n=n, p=p, random_state=0)
    return lambda: survkit.BumpHunter(random_state=0).fit(data.X, data.y)


def trees(n: int, p: int) -> Callable[[], object]:
    """No Python package hunts bumps. The nearest job is as many trees as our fit has paths."""
    from sksurv.tree import SurvivalTree

    data = survkit.simulate.planted_box(n=n, p=p, random_state=0)
    train = slice(n * 4 // 5)
    tree = SurvivalTree(max_depth=3, min_samples_leaf=n // 25, low_memory=True)

    def job() -> float:
        return 100 * timeit(lambda: tree.fit(data.X[train], data.y[train]), number=1)

    return job


def scaling(n_jobs: int) -> None:
    wihs(n_jobs=n_jobs)()


PEER = "scikit-survival: 100 depth-3 trees (one timed)"
CASES = [
    Case("WIHS, B = 128, A = 1024, compatible", partial(wihs, primsrc_compatible=True)),
    Case("WIHS, B = 128, A = 1024, default", wihs),
    Case("500 × 6, 20 × 5 folds", partial(planted, 500, 6), {PEER: partial(trees, 500, 6)}),
    Case("5000 × 60, 20 × 5 folds", partial(planted, 5000, 60), {PEER: partial(trees, 5000, 60)}),
]
