"""Real data, and simulated designs with heavy ties, against R's survival and cmprsk."""

import numpy as np
import pandas as pd
import pytest
from helpers import reference
from numpy.testing import assert_allclose
from scipy.special import ndtri

import survkit
from survkit import datasets
from survkit.baselines import CoxRegression

R = reference("designs")
CASES = reference("random_designs")["cases"]
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: len(case["data"]["a"]))


def at(table, times):
    return table.iloc[np.searchsorted(table["time"], times, "right") - 1]


def assert_terms(table, expected):
    assert_allclose(table["beta"], expected["beta"], rtol=1e-6)
    assert_allclose(table["se"], expected["se"], rtol=1e-6)


def test_myeloma_with_delayed_entry():
    data, r = datasets.load_myeloma(), R["myeloma"]
    for y, key in ((data.y, "curve"), (data.y[["event", "time"]], "curve_ignoring_entry")):
        curve = at(survkit.kaplan_meier(y), r[key]["time"])[["survival", "lower", "upper"]]
        assert_allclose(curve.T, [r[key][name] for name in ("surv", "lower", "upper")])
    for ties in ("efron", "breslow"):
        table = survkit.cox_regression(data.X, data.y, ties=ties)
        assert_terms(table, r[ties])
        limits = r[ties]["beta"] + r[ties]["se"] * ndtri([0.025, 0.975])
        assert_allclose(table.loc["year", ["lower", "upper"]].astype(float), np.exp(limits))


def test_ovarian_with_strata_and_adjustment():
    data, r = datasets.load_ovarian(), R["ovarian"]
    assert_terms(survkit.cox_regression(data.X[["debulk"]], data.y), r["base"])
    wald = survkit.univariate_cox(data.X, data.y, adjust=["debulk"])
    score = survkit.univariate_cox(data.X, data.y, adjust="debulk", test="score")
    assert "debulk" not in wald.index
    for gene in r["genes"]:
        name = gene["names"][1]
        assert_terms(wald.loc[name], {key: gene[key][1] for key in ("beta", "se")})
        assert score.z[name] ** 2 == pytest.approx(gene["score_chi2"])
    assert survkit.concordance(data.y, data.X.CXCL12) == pytest.approx(r["concordance_CXCL12"])


def test_veteran_groups_and_proportional_hazards():
    data, r = datasets.load_veteran(), R["veteran"]
    several = survkit.logrank(data.y, data.X.celltype)
    assert list(several.index) == ["chi2", "df", "p"]
    assert [several.chi2, several.df] == pytest.approx([r["celltype_logrank"], 3])
    two = survkit.logrank(
        survkit.make_y(data.time, data.event, strata=data.X.celltype), data.treatment
    )
    assert list(two.index) == ["z", "chi2", "p"]
    assert two.chi2 == pytest.approx(r["treatment_logrank_by_celltype"])
    table = survkit.proportional_hazards_test(data.X[["karno", "age", "celltype"]], data.y)
    assert list(table.index) == ["karno", "age", "celltype", "global"]
    assert_allclose(table.chi2, r["proportional_hazards"]["chi2"], rtol=1e-6)
    assert list(table.df) == r["proportional_hazards"]["df"]


def test_wihs_with_a_competing_event():
    data, r = datasets.load_wihs(competing=True), R["wihs"]
    rows = at(survkit.cumulative_incidence(data.y), [2, 5, 10])
    assert_allclose(rows.incidence, r["incidence"]["incidence"])
    log = np.log(rows.incidence)
    se = np.log(np.log(rows.lower) / log) * -log * rows.incidence / ndtri(0.975)
    assert_allclose(se, r["incidence"]["se"])
    with pytest.warns(survkit.DataWarning, match="cumulative_incidence"):
        net = at(survkit.kaplan_meier(data.y), [2, 5, 10])
    assert_allclose(1 - net.survival, r["one_minus_kaplan_meier"])
    table = survkit.cox_regression(data.X, data.y, hazard="subdistribution", ties="breslow")
    assert_terms(table, r["fine_gray_breslow"])
    assert survkit.gray_test(data.y, data.X.idu).chi2 == pytest.approx(r["gray_chi2_idu"])


def unpack(case, *design):
    d = pd.DataFrame(case["data"])
    parts = {"entry": d.entry, "strata": d.s, "competing": d.cause == 2}
    y = survkit.make_y(d.time, d.cause == 1, **{name: parts[name] for name in design})
    return d[["a", "b", "g"]], y, d.group


@pytest.mark.filterwarnings("ignore::survkit.DataWarning")
@each_case
@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("design", [(), ("entry",), ("strata",), ("entry", "strata")], ids=str)
def test_random_cox_designs(case, design, ties):
    (X, y, group), r = unpack(case, *design), case[" ".join(["cox", *design, ties])]
    assert_terms(survkit.cox_regression(X, y, ties=ties), r)
    assert_terms(survkit.univariate_cox(X, y, ties=ties).loc["g"], r["alone"])
    adjusted = {"adjust": ["a", "b"], "ties": ties}
    assert_terms(survkit.univariate_cox(X, y, **adjusted), {k: r[k][2] for k in ("beta", "se")})
    score = survkit.univariate_cox(X, y, test="score", **adjusted)
    assert score.z["g"] ** 2 == pytest.approx(r["score_chi2"])
    assert_allclose(survkit.proportional_hazards_test(X, y, ties=ties).chi2, r["zph"], atol=1e-6)
    assert survkit.concordance(y, X.a) == pytest.approx(r["concordance"])
    assert survkit.logrank(y, group).chi2 == pytest.approx(r["logrank"])
    strata = [2] if "strata" in design else None
    curve = CoxRegression(ties=ties).fit(X, y).predict_survival([[0.5, 1, -1]], [1, 2], strata)
    assert_allclose(curve.iloc[0], r["survival"], rtol=1e-6)


@each_case
def test_random_curves(case):
    pairs = [
        (survkit.kaplan_meier(unpack(case, "entry")[1]).rename(columns={"survival": "surv"}), "km"),
        (survkit.cumulative_incidence(unpack(case, "competing")[1]), "incidence"),
        (survkit.cumulative_incidence(unpack(case, "competing", "entry")[1]), "incidence_entry"),
    ]
    for table, key in pairs:
        expected = pd.DataFrame(case[key], dtype=float)
        ours = at(table, expected["time"])[expected.columns].to_numpy()
        # R gives no limits where a curve is 0 or 1.
        assert_allclose(np.where(expected.isna(), np.nan, ours), expected, atol=1e-9)
        assert table.notna().all(axis=None) and (table.lower <= table.upper).all()


@each_case
def test_random_competing_events(case):
    X, y, group = unpack(case, "competing")
    options = {"hazard": "subdistribution", "ties": "breslow"}
    assert_terms(survkit.cox_regression(X, y, **options), case["fine_gray"])
    last = {key: values[2] for key, values in case["fine_gray"].items()}
    assert_terms(survkit.univariate_cox(X, y, adjust=["a", "b"], **options), last)
    assert survkit.gray_test(y, group).chi2 == pytest.approx(case["gray"])
    by_stratum = unpack(case, "competing", "strata")[1]
    assert survkit.gray_test(by_stratum, group).chi2 == pytest.approx(case["gray_strata"])


@each_case
def test_scaled_schoenfeld_residuals(case):
    X, y, _ = unpack(case, "entry")
    drawn = survkit.plot_proportional_hazards(X, y, "g").lines[0].get_ydata()
    assert_allclose(np.sort(drawn), case["schoenfeld"], atol=1e-5)
