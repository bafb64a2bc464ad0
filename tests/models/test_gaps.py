"""Gaps: imputed many times for a Cox report, and never filled in an adjusting column."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import t
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import KFold, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survkit
from survkit import DataWarning
from survkit.baselines import CoxRegression
from survkit.core._terms import PooledCox
from survkit.data._imputation import imputations
from survkit.data._outcome import risk_sets
from survkit.report import analyse, compare_groups

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")


def cohort(seed, shape=lambda z: 0.8 * z, missing=None, n=500, **design):
    """Simulated data, and the true severities of which 30% are hidden."""
    rng = np.random.default_rng(seed)
    z, noise, chance = rng.normal(size=(3, n))
    failure, censoring = rng.exponential(np.exp(-shape(z))), rng.uniform(0, 3, n)
    table = pd.DataFrame({"time": np.minimum(failure, censoring), "event": failure < censoring})
    table["severity"] = np.where(chance > 0.52 if missing is None else missing(z), np.nan, z)
    table["marker"], table["arm"] = 0.7 * z + 0.7 * noise, np.arange(n) % 2
    roles = {"time": "time", "event": "event", "treatment": "arm", "missing": "keep"}
    data = survkit.SurvivalData.from_frame(table, covariates=["severity", "marker"], **roles)
    return data, z


def test_imputations_keep_what_was_measured_and_are_as_spread_as_the_truth():
    data, z = cohort(0, n=2000)
    gaps, classes = data.X.severity.isna(), pd.cut(z, [-9, -0.5, 0.5, 9], labels=list("zyx"))
    X = data.X.assign(band=pd.Series(classes).mask(data.X.index % 5 == 0))
    filled = list(imputations(X, risk_sets(data.y), None, np.random.default_rng(0)))
    for table in filled:
        assert table.notna().all(axis=None) and table.dtypes.equals(X.dtypes)
        assert table.mask(X.isna()).equals(X)
    drawn = np.array([table.severity[gaps] for table in filled])
    below = np.mean(drawn < z[gaps], axis=0)
    assert below.mean() == pytest.approx(0.5, abs=0.04)
    assert drawn.std() == pytest.approx(z[gaps].std(), rel=0.1)
    assert np.mean([(table.band == classes)[X.band.isna()] for table in filled]) > 0.7


def test_rubins_rules_by_hand():
    data, _ = cohort(1)
    sets, rng = risk_sets(data.y), np.random.default_rng(0)
    tables = list(imputations(data.X, sets, None, rng))
    fits = pd.DataFrame([survkit.cox_regression(each, data.y).iloc[0] for each in tables])
    within, between = (fits.se**2).mean(), 1.05 * fits.beta.var()
    df = 19 * (1 + within / between) ** 2
    limits = t.interval(0.95, df, fits.beta.mean(), np.sqrt(within + between))
    model = PooledCox.fit(sets, [each.to_numpy()[sets.order] for each in tables], True)
    assert_allclose(np.log(model.ratios(np.eye(2))[0]), [fits.beta.mean(), *limits], rtol=1e-5)
    # For one coefficient, the pooled likelihood-ratio test is the near twin of Rubin's t.
    ratio, _, upper = np.log(model.ratios(np.eye(2))[1])
    wald = 2 * t.sf(abs(ratio) / (upper - ratio) * 1.96, 1000)
    assert model.p_against(model.without(np.array([False, True]))) == pytest.approx(wald, abs=0.03)


def test_a_u_survives_its_gaps():
    for seed in range(3):
        data, _ = cohort(seed, lambda z: 0.35 * z**2)
        assert "severity" in analyse(data, CoxRegression(), cv=2, random_state=0).found


def test_gaps_that_depend_on_the_missing_value_name_no_marker():
    data, _ = cohort(0, missing=lambda z: z > 0.4, n=1500)
    report = analyse(data, CoxRegression(), cv=2, random_state=0)
    assert report.found == ("severity",)


def test_the_complete_cases_stand_beside_and_a_report_repeats_itself():
    data, _ = cohort(2)
    report, known = analyse(data, CoxRegression(), random_state=0), data.X.severity.notna()
    expected = survkit.cox_regression(data.X[known], data.y[known])[["hr", "lower", "upper"]]
    complete = report.tables["Hazard ratios in the complete cases"]
    assert_allclose(complete.iloc[:, :3], expected, rtol=1e-5)
    assert "imputed 20 times" in report.conclusion and "Rubin" in report.methods
    assert pickle.loads(pickle.dumps(report)).conclusion == report.conclusion
    piped = make_pipeline(SimpleImputer(), StandardScaler(), CoxRegression())
    again = analyse(data, piped, random_state=0).tables["Hazard ratios"]
    assert_allclose(again, report.tables["Hazard ratios"], rtol=1e-4)


METHODS = [
    survkit.BumpHunter(adjust="severity", n_repeats=1, n_permutations=19, random_state=0),
    survkit.CompoundCovariate(0.9, adjust=["severity"], random_state=0),
    survkit.DantzigCox(0.001, unpenalized="severity"),
    survkit.ForestSearch(adjust="severity", n_permutations=19, n_splits=10, random_state=0),
]


@pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
def test_an_adjusting_column_is_never_filled(method):
    data, _ = cohort(3)
    known, trial = data.X.severity.notna(), isinstance(method, survkit.ForestSearch)
    expected = method.fit(data.X[known], data.y[known], *[data.treatment[known]] * trial).summary()
    with pytest.warns(DataWarning, match=f"leaves out {(~known).sum()} patients"):
        method.fit(survkit.Imputer().fit_transform(data.X), data.y, *[data.treatment] * trial)
    pd.testing.assert_frame_equal(method.summary(), expected)
    report = analyse(data, method, cv=list(KFold(3).split(data.X)), random_state=0)
    assert report.model[-1].summary()[expected.columns].equals(expected) and report.data is data
    for words in (f"among {known.sum()} patients", f"adjusts for: {(~known).sum()} patients"):
        assert words in report.conclusion
    assert report.tables["Patient flow"]["Number"].iloc[-1] == known.sum()


def test_a_filling_that_cannot_be_undone_is_warned_of():
    data, _ = cohort(3)
    filled = survkit.Imputer().fit_transform(data.X)
    with pytest.warns(DataWarning, match="Leave those patients out first"):
        survkit.univariate_cox(filled[::-1], data.y[::-1], adjust="severity")
    with pytest.warns(DataWarning, match="imputes many times"):
        survkit.cox_regression(filled, data.y)
    rename = make_column_transformer((SimpleImputer(), ["severity", "marker"]))
    hunter = survkit.BumpHunter(adjust="simpleimputer__severity", n_repeats=1)
    data, _ = cohort(3, lambda z: 1.5 * z, n=1500)
    method = make_pipeline(rename.set_output(transform="pandas"), hunter)
    report = analyse(data, method, random_state=0)
    assert report.verdict == "inconclusive" and "filled with one value" in report.conclusion


def test_sorting_is_noticed_when_one_cell_was_filled():
    data, _ = cohort(3)
    X = data.X.fillna(0.1)
    X.loc[X.index[0], "severity"] = np.nan
    filled = survkit.Imputer().fit_transform(X)
    order = np.argsort(filled["severity"].to_numpy())
    with pytest.warns(DataWarning, match="Leave those patients out first"):
        survkit.univariate_cox(filled.iloc[order], data.y[order], adjust="severity")
    # A change of units moves no row.
    filled["severity"] *= 10
    with pytest.warns(DataWarning, match="leaves out 1 patient"):
        survkit.univariate_cox(filled, data.y, adjust="severity")


def test_a_mostly_blank_category_is_not_filled_quietly():
    X = pd.DataFrame({"gene": ["missense", "nonsense", "missense", *[None] * 17]})
    with pytest.warns(DataWarning, match="'gene' is blank for most"):
        survkit.Imputer().fit(X)


def test_data_that_were_filled_beforehand_are_reported_with_their_gaps():
    data, _ = cohort(3)
    known = data.X.severity.notna()
    X = survkit.Imputer().fit_transform(data.X.assign(high=(data.X.marker > 0).where(known)))
    filled = survkit.SurvivalData(X, data.time, data.event)
    assert analyse(filled, CoxRegression(), random_state=0).found == ("severity",)
    folds = PredefinedSplit(np.where(known, np.arange(500) % 3, 3))
    for report in (
        compare_groups(filled, "high"),
        analyse(filled, METHODS[0], cv=folds, random_state=0),
    ):
        assert f"among {known.sum()} patients" in report.conclusion
