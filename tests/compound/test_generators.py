import numpy as np
import pytest
from numpy.testing import assert_allclose

import survkit
from survkit.simulate import correlated_pathways, dependent_censoring


def test_pathways_follow_the_design():
    data = correlated_pathways(20_000, 60, random_state=0)
    expected = np.eye(60)
    expected[:25, :25] = expected[25:50, 25:50] = 0.5
    np.fill_diagonal(expected, 1)
    assert_allclose(data.X.cov(), expected, atol=0.04)
    assert 1 - data.event.mean() == pytest.approx(0.56, abs=0.02)
    risk = (data.X @ data.truth["coef"]).to_frame()
    assert survkit.cox_regression(risk, data.y)["beta"].item() == pytest.approx(1, abs=0.03)
    assert data.truth["informative"] == data.X.columns[:50].tolist()


@pytest.mark.parametrize("generate", [correlated_pathways, dependent_censoring])
def test_one_seed_gives_one_simulated_data_set(generate):
    first, second, other = (generate(30, random_state=seed) for seed in (1, 1, 2))
    assert first.X.equals(second.X) and (first.y == second.y).all()
    assert not first.X.equals(other.X) and "Simulated" in first.description


@pytest.mark.parametrize(
    "generate, options",
    [
        (correlated_pathways, {"p": 10}),
        (correlated_pathways, {"correlation": 2}),
        (dependent_censoring, {"tau": 1}),
        (dependent_censoring, {"censoring_rate": 0}),
    ],
)
def test_bad_settings_are_named(generate, options):
    with pytest.raises(survkit.DataError, match=next(iter(options))):
        generate(**options)
