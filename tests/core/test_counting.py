import numpy as np
import pytest
from helpers import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines.statistics import logrank_test
from numpy.testing import assert_allclose

import survkit

patients = st.lists(st.tuples(st.integers(0, 6), st.booleans(), st.integers(0, 3)), max_size=25)
seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)


def columns(rows):
    time, event, risk = map(np.array, zip(*rows, (1, True, 0), (3, True, 3), strict=True))
    return survkit.make_y(time, event), risk


def test_values_match_r():
    data, r = survkit.datasets.load_veteran(), reference("core")
    assert survkit.logrank(data.y, data.treatment).chi2 == pytest.approx(r["logrank"])
    assert survkit.concordance(data.y, -data.X.karno) == pytest.approx(r["concordance"])
    assert_allclose(survkit.kaplan_meier(data.y).survival, r["kaplan_meier"], atol=1e-12)


@seeded
@given(patients)
def test_concordance_matches_counting_every_pair(rows):
    y, risk = columns(rows)
    time, event = y["time"], y["event"]
    earlier = event[:, None] & ((time[:, None] < time) | ((time[:, None] == time) & ~event))
    credit = (1 + np.sign(risk[:, None] - risk)) / 2
    assert survkit.concordance(y, risk) == pytest.approx(credit[earlier].mean())


@seeded
@given(patients)
def test_logrank_matches_lifelines(rows):
    y, risk = columns(rows)
    a, b = y[risk > 1], y[risk <= 1]
    expected = logrank_test(a["time"], b["time"], a["event"], b["event"]).test_statistic
    assert survkit.logrank(y, risk > 1).chi2 == pytest.approx(expected, abs=1e-10)


def test_logrank_is_positive_when_the_last_label_fails_sooner():
    y = survkit.make_y([1, 2, 3, 4], [1, 1, 1, 1])
    assert survkit.logrank(y, ["b", "b", "a", "a"]).z > 0
    with pytest.raises(survkit.DataError, match="two or more"):
        survkit.logrank(y, [2, 2, 2, 2])
