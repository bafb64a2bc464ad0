"""Published and independently computed numbers."""

import numpy as np
import pytest
from helpers import reference
from scipy.stats import norm

import survkit

REFERENCE = reference("forest_search")
CUTS_2024 = {
    "er": [0, 8, 36, 96, 114],
    "age": [46, 53, 61],
    "size": [20, 25, 29, 35],
    "nodes": [1, 3, 5, 7],
    "pgr": [7, 33, 110, 132],
    "meno": [0],
    "grade": [1, 2],
}


def key(rule):
    return frozenset(str(rule).replace("grade != 3", "grade <= 2").split(" & "))


@pytest.fixture(scope="module")
def candidates(fit, slides):
    return {key(row.rule): row for row in fit(**slides, n_splits=20_000).candidates_.itertuples()}


def test_the_44_screened_subgroups(candidates):
    assert set(candidates) == {key(each["rule"]) for each in REFERENCE["screened"]}
    for each in REFERENCE["screened"]:
        row, rate = candidates[key(each["rule"])], each["consistency"]
        assert (row.n, row.events) == (each["n"], each["events"])
        assert row.events_treated == each["events_treated"]
        assert row.hr == pytest.approx(each["hr"], abs=1e-7)
        # Both rates come from 20,000 splits: four standard errors of their difference.
        assert abs(row.consistency - rate) < 4 * np.sqrt(2 * rate * (1 - rate) / 20_000)


def test_exactly_the_slides_11_are_consistent(candidates):
    consistent = {rule for rule, row in candidates.items() if row.consistency >= 0.9}
    assert consistent == {key(each["rule"]) for each in REFERENCE["slides_table"]}
    for each in REFERENCE["slides_table"]:
        row = candidates[key(each["rule"])]
        assert row.consistency == pytest.approx(each["consistency_equal_halves"], abs=0.01)
        assert (row.hr, row.se) == pytest.approx((each["hr"], each["se"]), abs=1e-7)


def test_the_closed_form(fit, slides):
    table = fit(**slides, closed_form=True).candidates_
    rates = dict(zip(map(key, table.rule), table.consistency, strict=True))
    for each in REFERENCE["slides_table"]:
        expected = 2 * norm.cdf(np.log(each["hr"] / 1.25) / each["se"]) - 1
        assert rates[key(each["rule"])] == pytest.approx(expected, abs=1e-6)
        # The reference's own closed form has the sandwich standard error in place of the model's.
        assert expected == pytest.approx(each["consistency_closed_form"], abs=0.015)


def test_the_2024_gbsg_subgroup(fit):
    search = fit(cuts=CUTS_2024, screen_hr=1.25, split_hr=1, select="largest", n_splits=20_000)
    best = search.candidates_.iloc[0]
    assert (str(search.rule_), best.n, round(best.hr, 2)) == ("er <= 0", 82, 1.95)
    assert best.consistency == pytest.approx(0.96, abs=0.01)


@pytest.mark.parametrize("thresholds", [(0.6, 0.8), (1 / 0.6, 1.25)])
def test_the_actg175_subgroup(fit, thresholds):
    data, (screen, split) = survkit.datasets.load_actg175(), thresholds
    search = fit(data, direction="benefit", screen_hr=screen, split_hr=split, select="largest")
    best = search.candidates_.iloc[0]
    assert str(search.rule_) == "age > 34 & preanti <= 744.5"
    assert (best.n, round(best.hr, 3)) == (382, 0.518)
    assert best.events_treated == np.sum(search.predict(data.X) & data.event & data.treatment)


def test_the_corrected_estimates_of_the_slides(fit, slides):
    # Two subgroups tie, and the slides correct the one of 118: take the first seed that selects it.
    searches = (fit(**slides, random_state=seed) for seed in range(20))
    seed = next(each.random_state for each in searches if each.candidates_.n[0] == 118)
    table = fit(**slides, n_bootstrap=1000, random_state=seed).estimates_
    # On the log scale, about three standard deviations of a run of a few hundred resamples.
    ours = np.log(table[["hr_corrected", "lower", "upper"]].to_numpy())
    published = np.log([[1.47, 0.68, 3.19], [0.60, 0.37, 0.99]])
    assert (abs(ours - published) < [[0.09, 0.25, 0.25], [0.04, 0.15, 0.15]]).all()
    assert (table.upper_q1 / table.lower_q1 < table.upper / table.lower).all()


def test_the_jackknife_case():
    case = REFERENCE["jackknife"]
    result = survkit.forest.infinitesimal_jackknife(case["counts"], case["q"])
    expected = [case["estimate"], case["se_corrected"], case["se_raw"], 10]
    assert result.tolist() == pytest.approx(expected, abs=1e-11)


def test_a_jackknife_swamped_by_noise_warns_and_keeps_the_raw_variance():
    with pytest.warns(survkit.DataWarning, match="too few"):
        result = survkit.forest.infinitesimal_jackknife([[2, 0, 1], [1, 1, 1]], [0, 1])
    assert result.se == result.se_raw == pytest.approx(np.sqrt(2) / 4)
    with pytest.raises(survkit.DataError, match="one row of counts"):
        survkit.forest.infinitesimal_jackknife([[1, 1]], [0, 1])


def test_detection_probabilities():
    hr, events, expected = np.transpose(
        [[each["hr"], each["d"], each["a"]] for each in REFERENCE["detection_probability"]]
    )
    assert survkit.forest.detection_probability(hr, events) == pytest.approx(expected, abs=1e-7)
    # With the screen below the split threshold, two independent halves each have an even chance.
    assert survkit.forest.detection_probability(2, 30, split_hr=2) == pytest.approx(0.25)
    assert survkit.forest.detection_probability([0.1, 9], 1e5) == pytest.approx([0, 1])
    with pytest.raises(survkit.DataError, match="events=0"):
        survkit.forest.detection_probability(2, 0)
