"""Data on which a verdict would mislead, and the warning that says so."""

import numpy as np
import pandas as pd
import pytest

import survkit
from survkit import DataWarning


def outcome(rng, rate, end=2):
    failure = rng.exponential(1 / rate)
    return survkit.make_y(np.minimum(failure, end), failure < end)


def test_thin_levels_are_pooled_for_the_test_but_still_shown():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"site": ["a", "b"] * 94 + list("cdef") * 3, "rare": np.arange(200) < 4})
    y, treated = outcome(rng, np.ones(200), 9), rng.integers(2, size=200)
    with pytest.warns(DataWarning, match="'site', 'rare' have under 10 events"):
        table = survkit.subgroup_effects(X, y, treated)
    merged = survkit.subgroup_effects(X[["site"]].replace(list("def"), "c"), y, treated)
    assert table.loc["site", "p_adjusted"].tolist() == pytest.approx(
        [merged.p_adjusted.iloc[1]] * 6
    )
    assert table.loc["rare", "p_interaction"].isna().all()
    with pytest.warns(DataWarning, match="many small levels"):
        survkit.subgroup_effects(
            pd.DataFrame({"site": pd.Categorical(np.arange(200) % 12)}), y, treated
        )
    with pytest.raises(survkit.DataError, match="whole table"):
        survkit.plot_subgroup_effects(table.loc["site"])


def test_a_harm_too_strong_for_min_events_is_named():
    rng = np.random.default_rng(0)
    X, treated = pd.DataFrame({"m": np.arange(800) < 120}), np.arange(800) % 2
    y = outcome(rng, np.where(X.m & (treated == 0), 0.02, 0.5))
    with pytest.warns(DataWarning, match="differs strongly where m"):
        survkit.ForestSearch(n_permutations=19, random_state=0).fit(X, y, treated)
    with pytest.warns(DataWarning, match="nothing was tested"):
        survkit.ForestSearch(n_permutations=19).fit(X[100:150], y[100:150], treated[100:150])


def test_a_marker_does_not_stand_in_for_the_bend_in_an_adjusting_column():
    found = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        z = rng.normal(size=500)
        X = pd.DataFrame({"skewed": np.exp(z), "marker": z + 0.5 * rng.normal(size=500)})
        hunter = survkit.BumpHunter(adjust="skewed", cv=None, n_permutations=99, random_state=0)
        with pytest.warns(DataWarning, match="straight line"):
            found.append(hunter.fit(X, outcome(rng, np.exp(z))).p_value_)
    assert np.median(found) > 0.05


def test_a_group_not_followed_to_the_horizon_is_not_drawn():
    X = pd.DataFrame({"x": np.arange(400) % 2})
    y = outcome(np.random.default_rng(0), 0.2 + 0.4 * X.x, np.where(X.x, 0.6, 4))
    with pytest.warns(DataWarning, match="followed only to time 0.6"):
        ax = survkit.evaluate.plot_calibration(
            survkit.baselines.CoxRegression(), X, y, 3, n_groups=2, random_state=0
        )
    assert np.isnan(ax.lines[1].get_ydata()).tolist() == [False, True]
