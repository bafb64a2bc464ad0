"""A quick run of the studies' designs, on seeds that the stored results did not use."""

import numpy as np
import pytest
from _designs import cohort, genes, trial
from scipy.stats import binom, gamma

import survkit

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")
SETS = 100


def repeated(replicate, count=SETS):
    return np.array([replicate(np.random.default_rng([1, k])) for k in range(count)])


def has_level(p_values):
    """Fisher's combination, which sees too many small P values far sooner than a count does."""
    return -np.log(p_values).sum() <= gamma.ppf(0.995, len(p_values))


def at_least(rate, outcomes):
    return outcomes.sum() >= binom.ppf(0.001, len(outcomes), rate)


@pytest.mark.parametrize(("level", "passes"), [(0.05, (0.98, 1)), (0.15, (0, 0.15))])
def test_the_check_of_a_level_can_fail(level, passes):
    uniform = np.random.default_rng(0).random((1000, SETS))
    p_values = np.ceil(200 * uniform ** (np.log(0.05) / np.log(level))) / 200
    assert np.mean(p_values <= 0.05) == pytest.approx(level, abs=0.005)
    assert passes[0] <= np.mean([has_level(each) for each in p_values]) <= passes[1]


def heterogeneity_p(rng, case, n=400):
    X, y, treated, _ = trial(rng, case, n)
    search = survkit.ForestSearch(screen_hr=1000, n_permutations=199, random_state=rng)
    search.set_params(adjust="x0" if case == "adjusted" else ())
    return search.fit(X, y, treated).p_heterogeneity_


def box_p(rng, case):
    X, y = cohort(rng, case)
    hunter = survkit.BumpHunter(cv=None, refine=False, n_permutations=199, random_state=rng)
    return hunter.set_params(adjust="age" if "age" in X else ()).fit(X, y).p_value_


@pytest.mark.parametrize("case", ["1:3", "adjusted", "hazards cross"])
def test_one_effect_for_everyone_is_no_heterogeneity(case):
    assert has_level(repeated(lambda rng: heterogeneity_p(rng, case)))


def test_skewed_covariates_pose_as_no_planned_interaction():
    def smallest_p(rng):
        X, y, treated, _ = trial(rng, "GBSG, by_arm")
        return survkit.subgroup_effects(X, y, treated, adjust=list(X))["p_adjusted"].min()

    assert np.sum(repeated(smallest_p, 40) <= 0.05) <= binom.ppf(0.995, 40, 0.05)


def test_a_harmed_subgroup_is_detected():
    assert at_least(0.5, repeated(lambda rng: heterogeneity_p(rng, "1.75 in 15%", 800), 30) <= 0.05)


@pytest.mark.parametrize("case", ["adjusted", "strata", "entry", "follow-up differs"])
def test_markers_without_an_effect_make_no_box(case):
    assert has_level(repeated(lambda rng: box_p(rng, case)))


def test_a_weak_box_is_detected():
    assert at_least(0.55, repeated(lambda rng: box_p(rng, "power, corner"), 40) <= 0.05)


@pytest.mark.parametrize(
    ("model", "case", "most"),
    [
        (survkit.CompoundCovariate([0.01, 0.05, 0.1], random_state=0), "noise", 0.01),
        (survkit.CompoundShrinkage(0.3, threshold=0.05), "noise", 0.01),
        (survkit.CopulaCox(0), "noise", 0.01),
        (survkit.DantzigCox("theory"), "noise", 0.01),
        (survkit.baselines.LassoCox(0.1), "noise", 0.01),
        (survkit.baselines.RidgeCox([1, 3, 10, 100], random_state=0), "noise", 0.01),
        (survkit.baselines.GradientDescentCox(n_steps=50), "noise", 0.01),
        (survkit.baselines.TopGenesCox(), "noise", 0.01),
        (survkit.baselines.PLSCox(), "noise", 0.01),
        (survkit.baselines.SupervisedPCA(n_features=20), "noise", 0.01),
        (survkit.CompoundCovariate([0.01, 0.05, 0.1], random_state=0), "signal", 0),
    ],
    ids=lambda value: type(value).__name__ if hasattr(value, "fit") else None,
)
def test_curves_lose_little_to_no_model_on_noise_and_gain_on_signal(model, case, most):
    def excess_error(rng):
        (X, y), (new, new_y) = genes(rng, case, 100), genes(rng, case, 1000)
        times, curve = np.linspace(0, np.quantile(y["time"], 0.9), 30), survkit.kaplan_meier(y)
        level = np.append(1, curve["survival"])[np.searchsorted(curve["time"], times, "right")]
        predicted = model.fit(X, y).predict_survival(new, times)
        brier = survkit.evaluate.integrated_brier
        return brier(new_y, predicted, times) - brier(new_y, np.tile(level, (1000, 1)), times)

    assert repeated(excess_error, 8).mean() < most


@pytest.mark.parametrize("case", ["noise", "signal"])
def test_the_intervals_of_validation_hold(case):
    def held(rng):
        (X, y), (new, new_y) = genes(rng, case, 150, 10), genes(rng, case, 5000, 10)
        cox, few = survkit.baselines.CoxRegression(), ["g0", "g9"]
        truth = cox.fit(X, y).score(new, new_y)
        gain = truth - cox.fit(X[few], y).score(new, new_y)
        table = survkit.validate(cox, X, y, external=(new[:200], new_y[:200]), random_state=rng)
        versus = survkit.compare({"few": (cox, few), "all": cox}, X, y, random_state=rng).loc["all"]
        own = (table["c_lower"] <= truth) & (truth <= table["c_upper"])
        return own["cross_validated"], own["external"], versus.lower <= gain <= versus.upper

    assert all(at_least(0.95, column) for column in repeated(held, 25).T)
