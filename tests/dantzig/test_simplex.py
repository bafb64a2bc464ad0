"""The dense simplex method against scipy, and the routes that only hard or large programs take."""

import numpy as np
import pytest
from helpers import random_data
from scipy.optimize import linprog

import survkit
from survkit.core._lasso import largest
from survkit.dantzig import _simplex


def refuse(*_):
    raise AssertionError("The program was left to HiGHS.")


@pytest.mark.parametrize("seed", range(30))
def test_any_start_reaches_the_optimum(monkeypatch, seed):
    monkeypatch.setattr(_simplex, "_highs", refuse)
    rng = np.random.default_rng(seed)
    m, k = rng.integers(1, 30, size=2)
    # Whole numbers make ties, and bases that are singular.
    A = rng.normal(size=(m + 1, k)).round(0 if seed % 2 else 9)
    inside = rng.normal(size=k)
    centre, room = np.append(inside, A[:-1] @ inside), rng.integers(3, size=(2, k + m))
    low, high = centre - room[0], centre + room[1]
    tableau = _simplex.new_tableau(A, low, high, rng.integers(3, size=k + m))
    limits, bounds = np.append(high[k:], -low[k:]), np.column_stack([low, high])[:k]
    lowest = linprog(A[-1], np.vstack([A[:-1], -A[:-1]]), limits, bounds=bounds).fun
    assert _simplex.simplex(tableau)
    x, slopes = tableau.x, np.append(A[-1] - tableau.dual @ A[:-1], tableau.dual)
    assert ((low - 1e-9 <= x) & (x <= high + 1e-9)).all()
    assert x[k:] == pytest.approx(A[:-1] @ x[:k], abs=1e-9)
    assert A[-1] @ x[:k] == pytest.approx(lowest)
    assert np.minimum(slopes * low, slopes * high).sum() == pytest.approx(lowest)


def test_a_program_without_a_solution():
    low, high, status = np.array([0.0, 2.0]), np.array([1.0, 3.0]), np.arange(2)
    assert not _simplex.simplex(_simplex.new_tableau(np.ones((2, 1)), low, high, status))


@pytest.mark.parametrize(
    "setting", ["dantzig._simplex._PIVOTS_A_VARIABLE", "_runtime._stopping.STRIDE"]
)
def test_highs_and_one_pivot_a_call_give_the_same_path(monkeypatch, setting):
    X, y = random_data(0, n=40, p=60)
    path = survkit.dantzig_path(X, y, 4, unpenalized=["x1"]).to_numpy()
    monkeypatch.setattr(f"survkit.{setting}", 0)
    assert survkit.dantzig_path(X, y, 4, unpenalized=["x1"]).to_numpy() == pytest.approx(path)


@pytest.mark.parametrize("most", [1, 2, 7, 40, 500])
def test_largest(most):
    values = np.random.default_rng(0).normal(size=200)
    assert set(largest(values, 0.5, most)) == {
        j for j in np.argsort(-values)[:most] if values[j] > 0.5
    }
