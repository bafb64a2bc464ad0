"""Against PRIMsrc's own numbers, and an independent computation of the paper's equation 6."""

import numpy as np
import pandas as pd
import pytest
from helpers import reference
from numpy.testing import assert_allclose

from survkit import BumpHunter, datasets

R = reference("bump_hunting")
DIRECTIONS = dict(zip(R["covariates"], R["directions"], strict=True))
WIHS = datasets.load_wihs("paper")


def compatible(**settings):
    return BumpHunter(primsrc_compatible=True, **settings).fit(WIHS.X, WIHS.y)


def peeled_edges(box, step):
    sides = {name: "lower" if sign > 0 else "upper" for name, sign in DIRECTIONS.items()}
    return [box.loc[(step, name), side] for name, side in sides.items()]


@pytest.mark.parametrize("directions", [DIRECTIONS, "both"])
@pytest.mark.parametrize("criterion", ["lrt", "chs", "lhr"])
def test_compatible_path_matches_at_every_step(criterion, directions):
    hunter = compatible(peel_by=criterion, directions=directions, cv=None)
    expected = pd.DataFrame(R["primsrc_trajectories"][criterion])
    assert list(hunter.trajectory_.covariate[1:]) == list(expected.covariate[1:])
    columns = ["cut", "n", "events", "lrt", "lhr", "cer", "meft", "mefp"]
    assert_allclose(hunter.trajectory_[columns], expected[columns], atol=1e-10)
    assert hunter.predict(WIHS.X).sum() == expected.n.iloc[-1]


@pytest.mark.parametrize("technique", ["combined", "averaged"])
def test_fixed_folds_match(technique):
    fold = np.array(R["primsrc_fixed_folds"]["fold"])
    cv = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(5)]
    hunter = compatible(cv=cv, technique=technique, directions=DIRECTIONS)
    expected = pd.DataFrame(R["primsrc_fixed_folds"][technique])
    boxes = expected.pop("box")
    assert_allclose(hunter.profile_[expected.columns], expected, atol=1e-10)
    assert_allclose([peeled_edges(hunter.cv_box_, step) for step in boxes.index], list(boxes))


def test_table_6():
    # Eight times the paper's replicates, so that Monte Carlo error cannot decide the outcome.
    hunter = compatible(n_repeats=1024, n_permutations=99, random_state=0)
    assert hunter.n_steps_ in (4, 5)
    assert len(hunter.profile_) - 1 == R["primsrc_replicated"][0]["max_steps"]
    age, _, _, cd4 = peeled_edges(hunter.cv_box_, 5)
    assert 29.2 <= age <= 29.4 and 6.7 <= cd4 <= 7.0
    assert 257 <= hunter.profile_.n[5] <= 262 and 29 <= hunter.profile_.lrt[5] <= 33
    assert list(hunter.profile_.p_value[:3]) == [1, 0.01, 0.01]


def test_default_peeling_follows_equation_6():
    path = BumpHunter(directions=DIRECTIONS, refine=False, cv=None).fit(WIHS.X, WIHS.y).trajectory_
    expected = pd.DataFrame(R["equation_6_lrt"]).set_index("step")[["cut", "n", "lrt"]]
    assert_allclose(path.loc[expected.index, expected.columns], expected)


def test_default_lhr_is_the_converged_estimate():
    path = BumpHunter(cv=None).fit(WIHS.X, WIHS.y).trajectory_
    assert path.lhr[1] == pytest.approx(R["primsrc_trajectories"]["lrt"][1]["lhr_converged"])


def test_default_beats_the_paper_on_its_own_rows():
    hunter = BumpHunter(random_state=0).fit(WIHS.X, WIHS.y)
    assert hunter.profile_.lrt[hunter.n_steps_] >= 100
