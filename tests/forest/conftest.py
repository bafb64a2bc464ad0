import numpy as np
import pandas as pd
import pytest
from helpers import reference

import survkit


@pytest.fixture(scope="session")
def gbsg():
    return survkit.datasets.load_gbsg()


@pytest.fixture(scope="session")
def slides():
    """The settings of the slides' analysis."""
    return {"cuts": reference("forest_search")["cuts"], "max_factors": 4}


@pytest.fixture(scope="session")
def fit(gbsg):
    """Fit a seeded search to GBSG, or to other data, or to other covariates."""

    def fit(data=gbsg, X=None, **settings):
        search = survkit.ForestSearch(**{"random_state": 0, **settings})
        return search.fit(data.X if X is None else X, data.y, treatment=data.treatment)

    return fit


@pytest.fixture(scope="session")
def small_trial():
    """Simulated, with many tied times and a categorical; treatment harms site b."""

    def small_trial(seed, n=150, hr=3.0):
        rng = np.random.default_rng(seed)
        site = pd.Categorical(rng.choice(list("abc"), n))
        X = pd.DataFrame({"u": rng.normal(size=n), "site": site, "k": rng.integers(0, 3, n)})
        treatment = rng.integers(0, 2, n)
        failure = rng.exponential(np.where((site == "b") & (treatment == 1), 1 / hr, 1))
        censoring = rng.exponential(2, n)
        time = np.ceil(10 * np.minimum(failure, censoring))
        return survkit.SurvivalData(X, time, failure <= censoring, treatment)

    return small_trial
