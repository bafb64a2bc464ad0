"""The null draws and both tests' statistics, against slow, plain versions."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import designed
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import chi2

import survkit
from survkit.core._likelihood import Likelihood
from survkit.core._null_draws import NullModel, _Outcomes, _residuals
from survkit.data._outcome import risk_sets

X, TREATED, OUTCOME, PARTS = designed(1, n=120)
X[["u", "v"]] = np.random.default_rng(0).normal(size=(120, 2)).round(2)
DESIGNS = pytest.mark.parametrize("design", [(), ("entry",), ("strata",), tuple(PARTS)], ids=str)


def y_with(design, rows=slice(None)):
    parts = OUTCOME | {name: PARTS[name] for name in design}
    return survkit.make_y(**{name: values[rows] for name, values in parts.items()})


@DESIGNS
@pytest.mark.parametrize("efron", [True, False])
def test_a_deal_gives_the_residuals_of_the_outcomes_that_it_dealt(design, efron):
    sets, rng = risk_sets(y_with(design)), np.random.default_rng(0)
    risks, uniforms = rng.integers(1, 9, (len(sets), 2)) * 1.0, rng.random((3, len(sets)))
    outcomes = _Outcomes(sets.start, sets.event, sets.first, np.argsort(sets.first), risks)
    residuals, events, _ = _residuals(outcomes, uniforms, efron)
    for draws, residual, event in zip(uniforms, residuals, events, strict=True):
        slot = np.full(len(sets), -1)
        for k, draw in enumerate(draws):
            chances = np.cumsum(
                risks[:, 1 - sets.event[k]] * (slot < 0) * (sets.first <= sets.slot[k])
            )
            row = np.searchsorted(chances, draw * chances[-1], "right")
            slot[row] = sets.slot[k]
            assert event[row] == sets.event[k] and sets.codes[row] == sets.codes[k]
        dealt = risk_sets(survkit.make_y(slot + 1, event, entry=sets.first))
        expected = Likelihood(dealt, np.log(risks[dealt.order, 0]), efron).residual
        assert_allclose(residual[dealt.order], expected, atol=1e-10)


def test_with_equal_risks_every_order_is_as_likely():
    sets, seen = risk_sets(survkit.make_y([1, 2, 3], [1, 1, 1])), []

    def record(residuals, _):
        seen.extend(map(tuple, np.argsort(residuals).tolist()))
        return residuals[:, 0]

    null = NullModel(sets, np.empty((3, 0)), np.ones((3, 1)), True)
    assert null.test(record, 3000, np.random.default_rng(0)) == pytest.approx(1 / 3, abs=0.03)
    assert_allclose(pd.Series(seen).value_counts(normalize=True), [1 / 6] * 6, atol=0.025)


def test_the_scan_sums_the_bayes_factor_of_every_box(monkeypatch):
    seen, frame = [], X[["a", "b", "c"]].rank(method="first")
    monkeypatch.setattr(NullModel, "test", lambda *args, **_: seen.append(args) or 1.0)
    survkit.BumpHunter(cv=None, min_support=0.1, n_permutations=1).fit(frame, y_with(()))
    null, statistic = seen[0][:2]
    bins = (frame.to_numpy()[null.sets.order] - 1) // 20
    runs = [(low, high) for low in range(6) for high in range(low, 6) if high - low < 5]
    prior = {run: 0.35 ** ((run[0] > 0) + (run[1] < 5)) for run in runs}
    logs = []
    for columns in [*itertools.combinations(range(3), 1), *itertools.combinations(range(3), 2)]:
        for box in itertools.product(runs, repeat=len(columns)):
            low, high = np.transpose(box)
            inside = ((low <= bins[:, columns]) & (bins[:, columns] <= high)).all(axis=1)
            odds = np.prod([prior[run] / sum(prior.values()) for run in box]) / 3
            score, variance = inside @ null.residual, null.sets.event.sum() * inside.var()
            factor = max(score, 0) ** 2 / (variance + 0.8**-2) - np.log(1 + variance * 0.8**2)
            if inside.sum() >= 12:
                logs.append(factor / 2 + np.log(odds * (0.1 if len(columns) == 1 else 0.9)))
    assert statistic(null.residual[None], None)[0] == pytest.approx(logsumexp(logs), abs=1e-5)


def both_tests(frame, y, treated, **settings):
    settings = {"n_permutations": 99, "random_state": 0, **settings}
    hunter = survkit.BumpHunter(cv=None, **settings).fit(frame[["u", "v"]], y)
    search = survkit.ForestSearch(direction="benefit", screen_hr=1000, min_size=20, min_events=2)
    search.set_params(**settings).fit(frame[["a", "c", "g"]], y, treated)
    return hunter.p_value_, search.p_heterogeneity_


@DESIGNS
def test_units_and_workers_change_no_p_value(design):
    expected = both_tests(X, y_with(design), TREATED)
    assert all(0.01 < p < 1 for p in expected)
    assert both_tests(8 * X + 64, y_with(design), TREATED) == expected
    assert both_tests(X, y_with(design), TREATED, n_jobs=2) == expected


def test_seeds_and_row_order_move_a_p_value_only_by_monte_carlo_error():
    found = []
    for seed in range(5):
        rows = np.random.default_rng(seed).permutation(len(X))
        found.append(
            both_tests(
                X.iloc[rows],
                y_with(PARTS, rows),
                TREATED[rows],
                n_permutations=999,
                random_state=seed,
            )
        )
    mean = np.mean(found, axis=0)
    assert (np.abs(found - mean) <= 3 * np.sqrt(mean * (1 - mean) / 999)).all()


def test_planned_subgroups_match_lifelines():
    frame = X[["a", "b"]].assign(site=pd.Categorical(PARTS["strata"]))
    table = survkit.subgroup_effects(frame, y_with(["entry"]), TREATED, adjust="a")
    rows = frame.assign(b=X["b"].rank(), arm=TREATED, **OUTCOME, entry=PARTS["entry"])

    def cox(formula, rows=rows, **strata):
        return CoxPHFitter().fit(
            rows, "time", "event", entry_col="entry", formula=formula, **strata
        )

    main = rows[["a", "b", "arm"]].assign(product=rows.b * rows.arm)
    score = survkit.univariate_cox(main, y_with(["entry"]), test="score", adjust=["a", "b", "arm"])
    assert_allclose(table.loc["b", "p_interaction"], score.p["product"], rtol=1e-5)
    # With several degrees of freedom, the likelihood-ratio test is its near twin.
    rows[["y", "z"]] = [
        [arm * (site == each) for each in "yz"]
        for arm, site in zip(rows.arm, rows.site, strict=True)
    ]
    full, null = (cox(terms, strata="site") for terms in ("a + arm + y + z", "a + arm"))
    gain = full.log_likelihood_ - null.log_likelihood_
    assert chi2.isf(table.loc["site", "p_interaction"].iloc[0], 2) == pytest.approx(
        2 * gain, rel=0.1
    )
    theirs = cox("a + arm", rows[rows.site == "z"]).summary.loc["arm"].filter(like="exp(coef)")
    assert_allclose(table.loc[("site", "z"), ["hr", "lower", "upper"]], theirs, rtol=1e-4)
    tests = table.groupby("variable")[["p_interaction", "p_adjusted"]].first().dropna()
    tests = tests.sort_values("p_interaction")
    assert_allclose(tests.p_adjusted, (tests.p_interaction * [3, 2, 1]).cummax().clip(upper=1))
    assert table.groupby("variable")["n"].sum().eq(len(X)).all()
    labels = survkit.plot_subgroup_effects(table).get_yticklabels()
    assert sum("z" in label.get_text() for label in labels) == 1
