"""The lung cancer data as the paper uses them, and a plain Cox likelihood."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import reference
from scipy.special import logsumexp

import survkit


@pytest.fixture(scope="session")
def lung():
    numbers = reference("compound_cox")
    train, rows = survkit.datasets.load_lung("train"), np.arange(63)
    labels = np.array(numbers["cvl_folds_K20"])
    return SimpleNamespace(
        X=train.X,
        y=train.y,
        train=train,
        test=survkit.datasets.load_lung("test"),
        reference=numbers,
        genes=list(numbers["shrinkage_score"]["beta"]),
        folds20=[(rows[labels != k], rows[labels == k]) for k in range(20)],
        folds5=[(np.setdiff1d(rows, test), test) for test in numbers["folds_K5_test_rows"]],
    )


@pytest.fixture(scope="session")
def tied():
    """The data of reference/compound_ties.R."""
    data = survkit.datasets.load_veteran()
    y = survkit.make_y(np.ceil(data.time / 30), data.event)
    return data.X[["karno", "diagtime", "age", "prior"]], y


@pytest.fixture(scope="session")
def plain_loglik():
    """Breslow's partial log-likelihood, straight from its definition."""

    def loglik(y, eta):
        eta, time = np.asarray(eta), y["time"]
        return sum(eta[i] - logsumexp(eta[time >= time[i]]) for i in np.flatnonzero(y["event"]))

    return loglik
