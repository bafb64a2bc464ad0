import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import survkit
from survkit import datasets


@pytest.mark.parametrize(
    "name, arguments, shape, events",
    [
        ("wihs", (), (1164, 4), 359),
        ("wihs", ("paper",), (485, 4), 359),
        ("lung", (), (125, 97), 38),
        ("lung", ("test",), (62, 97), 18),
        ("breast", (), (78, 4705), 34),
        ("breast", ("nki",), (295, 4919), 79),
        ("breast", ("nki70",), (144, 75), 48),
        ("gbsg", (), (686, 7), 299),
        ("veteran", (), (137, 5), 128),
        ("actg175", (), (1083, 16), 231),
        ("paquid", (), (2561, 2), 449),
        ("myeloma", (), (3882, 1), 2769),
        ("ovarian", (), (912, 159), 544),
        ("prostate", (), (475, 13), 338),
        ("rotterdam", (), (2982, 10), 1713),
    ],
)
def test_loaders(name, arguments, shape, events):
    data = getattr(datasets, f"load_{name}")(*arguments)
    assert (data.X.shape, data.event.sum()) == (shape, events)
    assert (data.treatment is not None) == (name in ("gbsg", "veteran", "actg175", "prostate"))


def test_an_unknown_subset_is_refused():
    with pytest.raises(survkit.DataError, match="'all', 'paper'"):
        datasets.load_wihs("complete")


@pytest.fixture(scope="module")
def large():
    return datasets.load_adni_like(n=12_000)


def test_adni_like_is_seeded_and_called_simulated():
    cohort = datasets.load_adni_like()
    assert_frame_equal(cohort.X, datasets.load_adni_like(random_state=0).X)
    assert not cohort.X.equals(datasets.load_adni_like(random_state=1).X)
    assert "Simulated" in cohort.description and len(set(cohort.time)) == 8


def test_adni_like_is_near_the_published_figures(large):
    published = {"age": 72.5, "female": 0.417, "apoe4": 0.491, "mmse": 27.8, "hippocampus": 6865}
    assert large.X[list(published)].mean().to_dict() == pytest.approx(published, rel=0.03)
    diagnosed = [(large.event & (large.time <= month)).mean() for month in (12, 24)]
    assert diagnosed == pytest.approx([0.165, 0.282], abs=0.02)
    assert large.time.mean() == pytest.approx(38.9, abs=2)
    assert 0.19 <= large.X.ravlt.corr(large.X.hippocampus) <= 0.23


def test_adni_like_truth_describes_its_outcomes(large):
    truth = large.truth
    harmed = truth["harm_rule"].contains(large.X)
    coef = truth["coef"][truth["coef"] != 0]
    design = large.X[coef.index].assign(
        box=truth["risk_rule"].contains(large.X),
        harm=large.treatment * harmed,
        benefit=large.treatment * ~harmed,
    )
    expected = np.append(coef, np.log([truth[f"{key}_hr"] for key in ("risk", "harm", "benefit")]))
    # Seeing dementia only at visits shrinks every estimate a little.
    assert list(survkit.cox_regression(design, truth["y_complete"]).beta) == pytest.approx(
        expected, rel=0.25
    )
    observed, complete = (survkit.kaplan_meier(y).survival for y in (large.y, truth["y_complete"]))
    assert observed.iloc[-1] > complete.iloc[-1] + 0.05
