import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import base_case, random_data, reference
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

import survkit
from survkit._runtime._jit import vector_exp
from survkit.core._likelihood import Likelihood
from survkit.core._univariate import ColumnModels, separation
from survkit.data._outcome import risk_sets
from survkit.data._sample import prepare

both_tests = pytest.mark.parametrize("test", ["wald", "score"])


def plain_derivatives(time, event, x, beta, efron):
    score = information = 0.0
    for t in np.unique(time[event]):
        at_risk, dying = x[time >= t], (event & (time == t))[time >= t]
        risk = np.exp(beta * at_risk - np.max(beta * at_risk))
        score += at_risk[dying].sum()
        for k in range(dying.sum()):
            share = risk * (1 - efron * dying * k / dying.sum())
            mean = np.average(at_risk, weights=share)
            score -= mean
            information += np.average((at_risk - mean) ** 2, weights=share)
    return score, information


def plain_separation(time, event, x):
    top = all(x[i] == x[time >= time[i]].max() for i in np.flatnonzero(event))
    bottom = all(x[i] == x[time >= time[i]].min() for i in np.flatnonzero(event))
    return np.nan if top and bottom else np.inf if top else -np.inf if bottom else 0


def test_exp_is_accurate():
    x = np.linspace(-690, 690, 1001)
    assert_allclose([vector_exp(value) for value in x], np.exp(x), rtol=2e-13)


@pytest.mark.parametrize("efron", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_kernels_match_their_plain_twins_under_resampling_weights(seed, efron):
    sample, rng = prepare(*random_data(seed, n=40, p=100)), np.random.default_rng(seed)
    sets, X, weight = sample.sets, sample.X, rng.integers(0, 3, 40)
    rows = np.repeat(np.arange(40), weight)

    def plain(beta):
        pairs = zip(X[rows].T, beta, strict=True)
        return np.transpose(
            [plain_derivatives(sets.time[rows], sets.event[rows], *pair, efron) for pair in pairs]
        )

    beta = rng.normal(size=100) * np.repeat([1, 500], 50)
    models = ColumnModels(sets, X, efron, weight)
    assert_allclose(models.slopes(beta), plain(beta), atol=1e-9)
    assert_allclose(models.score_tests()[:2], plain(np.zeros(100)))
    (beta,), se = models.wald_fits()
    score, information = plain(beta)
    assert_allclose(score, 0, atol=1e-7)
    assert_allclose(se, information**-0.5)


def test_separation_matches_its_plain_twin():
    rng = np.random.default_rng(0)
    sets = prepare(*random_data(1, n=10)).sets
    X, rows = (rng.random((10, 300)) < 0.15).astype(float), np.arange(10) != 3
    expected = [plain_separation(sets.time[rows], sets.event[rows], x) for x in X[rows].T]
    assert len(np.unique(expected)) == 4
    assert_allclose(separation(sets, X, rows), expected)


def test_a_column_constant_in_the_counted_rows_has_exactly_no_information():
    sample = prepare(*random_data(0, p=20))
    X = np.tile(np.linspace(0.1, 1e6 / 3, 20), (80, 1))
    X[-1] = 7
    assert not np.any(ColumnModels(sample.sets, X, True, np.arange(80) < 79).score_tests())


@pytest.mark.parametrize(
    "key, options",
    [("wald", {}), ("score", {"test": "score"}), ("score_d0_0.5", {"test": "score", "d0": 0.5})],
)
def test_lung_screen_matches_r(lung, key, options):
    table = survkit.univariate_cox(lung.X, lung.y, **options)
    expected = pd.DataFrame(lung.reference[key]).loc[table.index]
    assert list(table) == ["beta", "se", "z", "p", "q", "status"]
    assert_allclose(table[["beta", "z", "p"]], expected[["beta", "Z", "P"]], atol=1e-6)
    assert_allclose(table["q"], false_discovery_control(table["p"]))


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_tied_data_match_coxph(tied, ties):
    expected = reference("compound_ties")[ties]
    wald = survkit.univariate_cox(*tied, ties=ties)
    assert_allclose(wald["beta"], expected["beta"], rtol=1e-7)
    assert_allclose(wald["se"], expected["se"], rtol=1e-7)
    score = survkit.univariate_cox(*tied, ties=ties, test="score")
    assert_allclose(score["z"] ** 2, expected["score_chi2"])


def test_therneau_base_case():
    X, y = base_case()
    assert survkit.univariate_cox(X, y).beta["x"] == pytest.approx(1.676857, abs=1e-6)
    assert survkit.univariate_cox(X, y, ties="breslow").beta["x"] == pytest.approx(1.475285)


def test_score_test_by_hand():
    y = survkit.make_y([1, 2, 3, 4], [1, 1, 0, 1])
    row = survkit.univariate_cox([[3], [1], [2], [0]], y, test="score").iloc[0]
    score, variance = (3 - 1.5) + (1 - 1), 5 / 4 + 2 / 3
    assert (row.beta, row.z) == pytest.approx((score / variance, score / variance**0.5))


@both_tests
def test_order_origin_and_scale_change_nothing(test):
    X, y = random_data(2, p=120)
    rows = np.random.default_rng(0).permutation(80)
    z = survkit.univariate_cox(X, y, test=test)["z"]
    for changed in (X + 1000, X * 1e-6, X * 1e9, X.iloc[:, ::-1]):
        again = survkit.univariate_cox(changed.iloc[rows], y[rows], test=test)
        assert_allclose(again["z"][z.index], z, atol=1e-7)


@both_tests
def test_flagged_columns_leave_the_others_alone(test):
    X, y = random_data(0, tied=False)
    table = survkit.univariate_cox(X.assign(flat=0.1, perfect=-y["time"]), y, test=test)
    assert table["status"].tolist() == ["ok"] * 3 + ["constant", "infinite"]
    assert table.loc["flat", "beta":"q"].isna().all()
    assert table.beta["perfect"] == np.inf
    assert np.isnan(table.p["perfect"]) == (test == "wald")
    assert_allclose(table["z"][:3], survkit.univariate_cox(X, y, test=test)["z"])


def test_a_huge_value_in_the_first_death_does_not_overflow():
    X, y = random_data(0, p=1, tied=False)
    first = np.argmin(y["time"])
    y["event"][first], X.iloc[first] = True, 1e5
    rest = np.arange(80) != first
    expected = survkit.univariate_cox(X[rest], y[rest])
    assert_allclose(survkit.univariate_cox(X, y).beta, expected.beta, rtol=1e-4)


@both_tests
def test_a_screen_makes_one_copy_of_x(test):
    X, y = random_data(0, n=200, p=30_000)
    survkit.univariate_cox(X.iloc[:, :2], y, test=test)
    tracemalloc.start()
    survkit.univariate_cox(X, y, test=test)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * X.size * 8


@pytest.mark.parametrize(
    "options", [{"test": "lrt"}, {"d0": -1, "test": "score"}, {"d0": 1}, {"ties": "exact"}]
)
def test_bad_settings_are_named(options):
    with pytest.raises(survkit.DataError, match=next(iter(options))):
        survkit.univariate_cox(*base_case(), **options)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("layout", ["C", "F", "strided"])
def test_wald_fits_solve_each_columns_likelihood(monkeypatch, layout, ties):
    monkeypatch.setattr("survkit._runtime._stopping.STRIDE", 1)
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=(400, 40)), rng.lognormal(0, 2, size=(400, 30))])
    y = survkit.make_y(np.ceil(rng.exponential(np.exp(X[:, 0])) * 50), rng.random(400) < 0.7)
    X[:, 1:3] *= [1e-90, 1e90]
    X = np.repeat(X, 2, axis=1)[:, ::2] if layout == "strided" else np.asarray(X, order=layout)
    table = survkit.univariate_cox(X, y, ties=ties)
    for x, (_, row) in zip(X.T, table.iterrows(), strict=True):
        state = Likelihood(
            sets := risk_sets(y), (z := (x - x.mean())[sets.order]) * row.beta, ties == "efron"
        )
        assert abs(state.residual @ z) * row.se < 1e-8
        assert state.information(z) * row.se**2 == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_cell_that_is_not_finite_is_refused_in_any_row(bad):
    y = survkit.make_y([3, 1, 2], [1, 1, 0])
    for row in range(3):
        X = np.arange(120.0).reshape(3, 40)
        X[row, 35] = bad
        with pytest.raises(survkit.DataError, match="1 missing or non-finite value"):
            survkit.univariate_cox(X, y)
