import numpy as np
import pandas as pd
import pytest
from helpers import random_data
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.model_selection import PredefinedSplit
from sklearn.pipeline import make_pipeline

import survkit
from survkit import CompoundCovariate, CompoundShrinkage, plain


@pytest.mark.parametrize("test, best, count", [("wald", 0.0205, 7), ("score", 0.0275, 10)])
def test_cvl_profile_matches_r(lung, test, best, count):
    thresholds = lung.reference["cvl_thresholds"]
    model = CompoundCovariate(thresholds, test=test, cv=lung.folds20).fit(lung.X, lung.y)
    expected = pd.DataFrame(lung.reference[f"cvl_{test}"], index=thresholds)
    known = expected["CVL"].notna()  # R has no CVL where a fold selects nothing.
    assert_allclose(model.cvl_["cvl"][known], expected["CVL"][known], atol=1e-6)
    assert_allclose(model.cvl_["rcvl1"], expected["RCVL1"], atol=1e-6)
    assert np.isfinite(model.cvl_["cvl"]).all() and model.cvl_["in_control"].all()
    assert (model.threshold_, model.selected_) == (best, lung.genes[:count])
    assert model.cvl_["fdr_formula"][best] == pytest.approx(best * 97 / count)
    assert model.summary().index.tolist() == model.selected_
    assert (model.coef_ != 0).sum() == count


def test_rcvl2_follows_its_definition(lung):
    table = CompoundCovariate([0.05, 0.0275], cv=lung.folds20).fit(lung.X, lung.y).cvl_
    for threshold, value in lung.reference["rcvl2_by_definition_score"].items():
        assert table["rcvl2"][float(threshold)] == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(
    "key, options",
    [
        ("wald", {"threshold": 0.0205, "test": "wald"}),
        ("score_z", {"threshold": 0.0275}),
        ("score_beta", {"threshold": 0.0275, "weights": "beta"}),
    ],
)
def test_table_1(lung, key, options):
    model = CompoundCovariate(cv=None, **options).fit(lung.X, lung.y)
    risk, expected = model.predict(lung.test.X), lung.reference["test_set"][key]
    p = survkit.logrank(lung.test.y, risk > np.median(risk))["p"]
    assert p == pytest.approx(expected["logrank_p"])
    assert model.score(lung.test.X, lung.test.y) == pytest.approx(expected["c_index"])


def test_permutation_fdr_is_near_the_published_and_ignores_n_jobs(lung):
    one, two = (
        CompoundCovariate(0.0275, n_permutations=400, random_state=0, n_jobs=n_jobs)
        .fit(lung.X, lung.y)
        .cvl_
        for n_jobs in (1, 2)
    )
    assert_frame_equal(one, two)
    assert 0.27 < one["fdr_permutation"].item() < 0.38


def test_selecting_nothing_gives_the_null_model(lung, plain_loglik):
    with pytest.warns(survkit.DataWarning, match="No column is selected"):
        model = CompoundCovariate(1e-9, cv=lung.folds5).fit(lung.X, lung.y)
    null = sum(
        plain_loglik(lung.y, np.zeros(63)) - plain_loglik(lung.y[train], np.zeros(len(train)))
        for train, _ in lung.folds5
    )
    assert model.cvl_["cvl"].item() == pytest.approx(null) == model.null_cvl_
    assert model.summary().empty and np.isnan(model.cvl_["fdr_formula"].item())
    assert model.score(lung.X, lung.y) == 0.5
    assert model.predict_survival(lung.X, 20)[20].nunique() == 1
    with pytest.warns(survkit.DataWarning, match="constant"):
        after = CompoundShrinkage(random_state=0).fit(model.transform(lung.X), lung.y)
    assert not after.coef_.any()


@pytest.mark.parametrize("test", ["wald", "score"])
def test_flagged_genes_get_no_weight(test):
    X, y = random_data(0, tied=False)
    options = {"threshold": [0.05, 1], "test": test, "random_state": 0}
    clean = CompoundCovariate(**options).fit(X, y)
    model = CompoundCovariate(**options).fit(X.assign(flat=1, perfect=-y["time"]), y)
    assert_frame_equal(model.cvl_, clean.cvl_)
    assert not model.coef_[["flat", "perfect"]].any()
    carrier = np.arange(80) == np.flatnonzero(y["event"])[5]
    model = CompoundCovariate(**options).fit(X.assign(rare=carrier), y)
    assert model.tests_["folds_untested"].tolist() == [0, 0, 0, 1]
    assert np.isfinite(model.cvl_["cvl"]).all()


def test_a_compound_that_separates_a_fold_is_reported():
    X, y = random_data(0, n=8, p=300, tied=False)
    with pytest.warns(survkit.DataWarning, match="orders the training events"):
        model = CompoundCovariate(1, cv=2, random_state=0).fit(X, y)
    assert np.isfinite(model.cvl_["cvl"]).all()


def test_rows_columns_and_origin_change_nothing(lung):
    rows = np.random.default_rng(0).permutation(63)
    place = np.argsort(rows)
    folds = [(place[train], place[test]) for train, test in lung.folds20]
    first = CompoundCovariate([0.02, 0.05], cv=lung.folds20).fit(lung.X, lung.y)
    second = CompoundCovariate([0.05, 0.02], cv=folds)
    second.fit(lung.X.iloc[rows, ::-1] + 1000, lung.y[rows])
    assert_frame_equal(first.cvl_, second.cvl_)
    assert first.selected_ == second.selected_


def test_noise_is_exposed_only_when_selection_is_inside_the_folds():
    X, y = random_data(0, n=100, p=2000, effect=0)
    pipeline = make_pipeline(CompoundCovariate(0.01, cv=None), CompoundShrinkage(0.5))
    for model in (CompoundCovariate(0.01), pipeline):
        c_index = survkit.validate(model, X, y, n_repeats=3, random_state=0)["c_index"]
        assert c_index["apparent"] > 0.75 and abs(c_index["cross_validated"] - 0.5) < 0.12


@pytest.mark.parametrize(
    "options",
    [
        {"threshold": 0},
        {"threshold": [0.1, 2]},
        {"threshold": []},
        {"threshold": "cv"},
        {"threshold": None},
        {"threshold": [0.1, 0.2], "cv": None},
        {"weights": "p"},
        {"n_permutations": -1},
        {"cv": 1},
    ],
)
def test_bad_settings_are_named(options):
    with pytest.raises(survkit.DataError, match=next(iter(options))):
        CompoundCovariate(**options).fit(*random_data(0))


@pytest.mark.parametrize("seed", range(4))
def test_weights_and_cvl_are_those_of_the_plain_version(seed):
    X, y = random_data(seed, n=60, p=30, tied=seed % 2)
    arrays, fold = (X, y["time"], y["event"]), np.arange(60) % 4
    model = CompoundCovariate(0.1, cv=PredefinedSplit(fold)).fit(X, y)
    assert_allclose(model.tests_[["z", "p"]].T, plain.screen(*arrays))
    assert_allclose(model.coef_, plain.compound_covariate(*arrays, 0.1))
    cvl = plain.cross_validated_likelihood(*arrays, fold, threshold=0.1)
    assert model.cvl_["cvl"].item() == pytest.approx(cvl)
