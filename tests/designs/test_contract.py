"""Every estimator and tool either honours each design or refuses it by name."""

import inspect

import numpy as np
import pandas as pd
import pytest
from helpers import designed
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survkit
from survkit import compound, dantzig, make_y

pytestmark = pytest.mark.filterwarnings("ignore::survkit.DataWarning")

X, TREATED, OUTCOME, PARTS = designed(0)
PLAIN = make_y(**OUTCOME)
DESIGNS = [("entry",), ("strata",), ("competing",), tuple(PARTS)]
WORDS = {"entry": "delayed entry", "strata": "strata", "competing": "competing events"}
QUICK = {
    "random_state": 0,
    "n_repeats": 2,
    "n_splits": 100,
    "n_trees": 10,
    "min_size": 30,
    "n_features": 2,
}
MODELS = {
    name: member()
    for module in (survkit, survkit.baselines)
    for name in module.__all__
    if inspect.isclass(member := getattr(module, name))
    and hasattr(member, "predict")
    and issubclass(member, BaseEstimator)
} | {
    "compatible": survkit.BumpHunter(primsrc_compatible=True),
    "tree cuts": survkit.ForestSearch(cuts="grf", tree_depth=1),
}
REFUSED = {
    **dict.fromkeys(["CopulaCox", "GRF", "VirtualTwins", "tree cuts"], set(PARTS)),
    **dict.fromkeys(["SurvivalTree", "SurvivalForest", "compatible"], {"entry", "strata"}),
}


def y_with(design, **changes):
    return make_y(**OUTCOME | {name: PARTS[name] for name in design} | changes)


def fit(name, y):
    model = type(MODELS[name])(**MODELS[name].get_params())
    model.set_params(**{key: QUICK[key] for key in model.get_params() if key in QUICK})
    treats = "treatment" in inspect.signature(model.fit).parameters
    return model.fit(X, y, **({"treatment": TREATED} if treats else {}))


def numbers(model):
    table = model.summary().select_dtypes("number").drop(columns=["meft", "mefp"], errors="ignore")
    return np.append(model.predict(X), table.to_numpy(float))


def same(first, second):
    return first.shape == second.shape and np.allclose(first, second, equal_nan=True)


@pytest.mark.parametrize("design", DESIGNS, ids="+".join)
@pytest.mark.parametrize("name", MODELS)
def test_every_estimator_under_every_design(name, design):
    if refused := REFUSED.get(name, set()) & set(design):
        with pytest.raises(survkit.DataError, match="cannot allow for") as caught:
            fit(name, y_with(design))
        assert all(WORDS[each] in str(caught.value) for each in refused)
        return
    model, plain = fit(name, y_with(design)), fit(name, PLAIN)
    model.plot().canvas.draw()
    if design == ("competing",):
        # Competing events censor the hazard, and no curve may then pass for an absolute risk.
        assert same(numbers(model), numbers(plain))
        if hasattr(model, "predict_survival"):
            with pytest.warns(survkit.DataWarning, match="overstates the risk"):
                model.predict_survival(X, 5)
    elif name != "SupervisedClustering":
        assert not same(numbers(model), numbers(plain))
    # Who is at risk when is all that counts, so each stratum may keep a clock of its own.
    if "strata" in design:
        shift = 100.0 * (PARTS["strata"] == "y")
        moved = {
            key: (OUTCOME | PARTS)[key] + shift
            for key in ("time", "entry")
            if key in ("time", *design)
        }
        assert same(numbers(fit(name, y_with(design, **moved))), numbers(model))


@pytest.mark.parametrize("name", MODELS)
def test_a_design_that_makes_no_difference_changes_nothing(name):
    n = len(X)
    idle = make_y(**OUTCOME, entry=np.full(n, 0.5), strata=["one"] * n, competing=np.zeros(n))
    assert same(numbers(fit(name, idle)), numbers(fit(name, PLAIN)))


def test_clusters_are_screened_and_ranked_within_strata():
    site = PARTS["strata"] == "z"
    y = make_y(OUTCOME["time"] + 1000 * site, OUTCOME["event"], strata=site)
    model = survkit.baselines.SupervisedClustering(n_features=1, random_state=0)
    assert list(model.fit(X.assign(site=site), y).summary().index) == ["a"]


FLAT = np.full((len(X), 2), 0.6)
TOOLS = {
    "kaplan_meier": lambda y: survkit.kaplan_meier(y).survival,
    "cumulative_incidence": lambda y: survkit.cumulative_incidence(y).incidence,
    "logrank": lambda y: survkit.logrank(y, TREATED),
    "gray_test": lambda y: survkit.gray_test(y, TREATED),
    "concordance": lambda y: survkit.concordance(y, X.a),
    "cox_regression": lambda y: survkit.cox_regression(X, y).beta,
    "univariate_cox": lambda y: survkit.univariate_cox(X, y).z,
    "proportional_hazards_test": lambda y: survkit.proportional_hazards_test(X, y),
    "dantzig_path": lambda y: survkit.dantzig_path(X, y, [0.05]),
    "likelihood_ratio_p": lambda y: np.log(dantzig.likelihood_ratio_p(y, X.a)),
    "martingale_variance": lambda y: dantzig.martingale_variance(y, X.a),
    "selection_frequencies": lambda y: dantzig.selection_frequencies(
        survkit.DantzigCox(0.1), X, y, n_subsamples=3, random_state=0
    ),
    "integrated_brier": lambda y: survkit.evaluate.integrated_brier(y, FLAT, [2, 6]),
    "validate": lambda y: survkit.validate(survkit.baselines.CoxRegression(), X, y, random_state=0),
    "compare": lambda y: survkit.compare(
        {"a": (survkit.baselines.CoxRegression(), ["a"]), "all": survkit.baselines.CoxRegression()},
        X,
        y,
        random_state=0,
    ),
    "plot_calibration": lambda y: (
        survkit.evaluate.plot_calibration(survkit.baselines.CoxRegression(), X, y, random_state=0)
        .lines[1]
        .get_xydata()
    ),
    "subgroup_effects": lambda y: survkit.subgroup_effects(X, y, TREATED),
    "copula_graphic": lambda y: survkit.copula_graphic(y, tau=0.5),
    "copula_graphic_test": lambda y: compound.copula_graphic_test(y, TREATED, tau=0.5),
    "plot_copula_graphic": compound.plot_copula_graphic,
    "censoring_panel": lambda y: survkit.widgets.censoring_panel(
        survkit.SurvivalData(X, **{name: y[name] for name in y.dtype.names})
    ),
}


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("name", TOOLS)
def test_every_tool_under_every_design(name, part):
    if name.startswith(("copula", "plot_copula", "censoring")) or (name, part) == (
        "gray_test",
        "entry",
    ):
        with pytest.raises(survkit.DataError, match=f"{name} cannot allow for {WORDS[part]}"):
            TOOLS[name](y_with([part]))
        return
    of_risk = name in (
        "cumulative_incidence",
        "gray_test",
        "integrated_brier",
        "validate",
        "compare",
        "plot_calibration",
    )
    results = (np.array(TOOLS[name](y), float) for y in (y_with([part]), PLAIN))
    assert same(*results) == (part == "competing" and not of_risk)


def test_the_design_travels_through_pipelines_searches_and_frames():
    y, cox = y_with(PARTS), survkit.baselines.CoxRegression()
    pipeline = make_pipeline(StandardScaler(), survkit.baselines.CoxRegression())
    expected = survkit.validate(cox, X, y, random_state=0)
    assert_allclose(survkit.validate(pipeline, X, pd.DataFrame(y), random_state=0), expected)
    search = GridSearchCV(pipeline, {}, cv=2, error_score="raise").fit(X, y)
    half = len(X) // 2
    assert search.cv_results_["split1_test_score"][0] == pytest.approx(
        survkit.concordance(y[half:], cox.fit(X[:half], y[:half]).predict(X[half:]))
    )


def test_validate_speaks_for_scikit_survival():
    from sksurv.linear_model import CoxPHSurvivalAnalysis

    theirs, ours = CoxPHSurvivalAnalysis(), survkit.baselines.CoxRegression(ties="breslow")
    with pytest.raises(survkit.DataError, match="scikit-survival cannot allow for strata"):
        survkit.validate(make_pipeline(StandardScaler(), theirs), X, y_with(["strata"]))
    tables = [survkit.validate(m, X, y_with(["competing"]), random_state=0) for m in (theirs, ours)]
    # Another library's slope is fitted afresh, so only ours shows what Breslow's ties cost.
    assert_allclose(*(table.drop(columns="calibration_slope") for table in tables), atol=1e-3)


@pytest.mark.parametrize(
    "method",
    [
        survkit.BumpHunter(adjust="a"),
        survkit.ForestSearch(adjust="a", min_size=30),
        survkit.DantzigCox(hazard="cause"),
    ],
)
def test_a_report_shows_the_design(method):
    data = survkit.SurvivalData(X, **OUTCOME, treatment=TREATED, **PARTS)
    page = survkit.report.analyse(data, method, n_permutations=2, random_state=0).to_html()
    assert all(word in page for word in ("Cumulative incidence", "Strata", "Entry", "competing"))
