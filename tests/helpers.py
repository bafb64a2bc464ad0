"""Data that many tests share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import survkit

ROOT = Path(__file__).parent.parent


def reference(name):
    """Numbers from other software; each file's "source" entry says which."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def base_case():
    """Therneau's first test set: the Cox estimate is 1.676857 (Efron) or 1.475285 (Breslow)."""
    X = pd.DataFrame({"x": [1.0, 1, 1, 0, 0, 0]})
    return X, survkit.make_y([1, 1, 6, 6, 8, 9], [1, 0, 1, 1, 0, 1])


def random_data(seed, n=80, p=3, effect=1.0, tied=True):
    """Simulated normal covariates, of which the first has the log hazard ratio `effect`."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    failure, censoring = rng.exponential(np.exp(-effect * X["x0"])), rng.exponential(2, n)
    time = np.minimum(failure, censoring)
    return X, survkit.make_y(np.ceil(time * 8) if tied else time, failure <= censoring)
