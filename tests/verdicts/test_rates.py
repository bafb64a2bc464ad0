"""A quick run of the study of verdicts. A rate fails if its target makes the count implausible."""

import numpy as np
import pytest
from helpers import ROOT
from scipy.stats import binom

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")


@pytest.fixture(scope="module")
def run():
    """Runs the notebook's own replicates, on seeds that the stored study did not use."""
    cells, names = (ROOT / "notebooks/studies/verdicts.py").read_text("utf-8").split("# %%"), {}
    for cell in cells:
        if "def " in cell or "MODELS =" in cell:
            exec(
                cell.partition("\nnulls = ")[0].partition("\ncases = ")[0].partition("\nstudy(")[0],
                names,
            )

    def run(name, case, count):
        rows = [names[name](np.random.default_rng([1, k]), case) for k in range(count)]
        return {key: np.array([row[key] for row in rows]) for key in rows[0]}

    return run


def at_most(rate, outcomes):
    return outcomes.sum() <= binom.ppf(0.999, len(outcomes), rate)


def at_least(rate, outcomes):
    return outcomes.sum() >= binom.ppf(0.001, len(outcomes), rate)


@pytest.mark.parametrize("case", ["1.3", "1:3, few events", "adjusted"])
def test_one_effect_for_everyone_is_no_heterogeneity(run, case):
    assert all(at_most(0.05, flags) for flags in run("heterogeneity", case, 30).values())


def test_skewed_covariates_pose_as_no_planned_interaction(run):
    assert at_most(0.05, run("planned", "GBSG, by_arm", 40)["adjusted"])


def test_a_harmed_subgroup_is_detected(run):
    assert at_least(0.4, run("heterogeneity", "1.75 in 15%", 30)["harm"])


@pytest.mark.parametrize("case", ["noise", "adjusted", "strata", "entry", "follow-up differs"])
def test_markers_without_an_effect_make_no_box(run, case):
    assert all(at_most(0.05, flags) for flags in run("boxes", case, 40).values())


def test_a_weak_box_is_detected(run):
    assert at_least(0.55, run("boxes", "power, corner", 40)["high"])


def test_noise_genes_predict_no_worse_than_no_model(run):
    excess = {name: values.mean() for name, values in run("curves", "noise", 8).items()}
    assert max(excess.values()) < 0.01, excess


def test_true_genes_still_predict(run):
    assert run("curves", "signal", 4)["CompoundCovariate"].mean() < 0


@pytest.mark.parametrize("case", ["Cox, noise", "Cox, signal"])
def test_the_intervals_of_validation_hold(run, case):
    rows = run("intervals", case, 25)
    assert all(at_least(0.9, rows[name]) for name in ("held out", "external", "difference"))


def test_an_effect_that_changes_with_time_is_no_heterogeneity(run):
    assert all(at_most(0.05, flags) for flags in run("heterogeneity", "hazards cross", 40).values())
