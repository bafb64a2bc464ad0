"""How the time and memory of `validate` grow with the rows."""

from functools import partial

import numpy as np
from timing import Job

import survkit

ROWS, COLUMNS = (20_000, 200_000), 20


def validation(n: int) -> tuple[Job, int]:
    """Five folds of a Cox model, and the bytes of its data."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, COLUMNS))
    failure = rng.exponential(np.exp(-X @ np.linspace(-0.3, 0.3, COLUMNS)))
    censoring = rng.exponential(2, n)
    y = survkit.make_y(np.minimum(failure, censoring), failure < censoring)
    model = survkit.baselines.CoxRegression()
    return partial(survkit.validate, model, X, y, random_state=0), X.nbytes + y.nbytes
