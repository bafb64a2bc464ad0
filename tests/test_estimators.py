"""One contract for every estimator."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

import survkit

CLASSES = {
    name: member
    for module in (survkit, survkit.baselines)
    for name in module.__all__
    if inspect.isclass(member := getattr(module, name))
    and issubclass(member, BaseEstimator)
    and hasattr(member, "predict")
}
QUICK = {
    "random_state": 0,
    "n_repeats": 2,
    "n_splits": 100,
    "n_trees": 20,
    "n_estimators": 20,
}
HOSTILE = ["<script>alert(1)</script>", "$x^$", "=cmd()"]


def simulated_trial():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 3)).round(1), columns=HOSTILE)
    treatment = np.arange(300) % 2
    effect = np.where(X[HOSTILE[1]] > 0, 1.5, -0.5)
    failure = rng.exponential(40 * np.exp(-X[HOSTILE[0]] - effect * treatment))
    censoring = rng.uniform(30, 100, 300)
    return (
        X,
        survkit.make_y(np.ceil(np.minimum(failure, censoring)), failure < censoring),
        treatment,
    )


X, Y, TREATMENT = simulated_trial()


def extras(model, prefix=""):
    needed = "treatment" in inspect.signature(model.fit).parameters
    return {f"{prefix}treatment": TREATMENT} if needed else {}


@pytest.fixture(scope="module", params=CLASSES)
def fitted(request):
    model = CLASSES[request.param]()
    model.set_params(**{key: QUICK[key] for key in model.get_params() if key in QUICK})
    assert model.fit(X, Y, **extras(model)) is model
    return model


def test_clone_pickle_and_other_forms_of_input(fitted):
    risk = fitted.predict(X)
    assert risk.shape == (300,) and np.ptp(risk) > 0
    assert_allclose(pickle.loads(pickle.dumps(fitted)).predict(X), risk)
    again = clone(fitted).fit(X, pd.DataFrame(Y), **extras(fitted))
    assert_allclose(again.predict(X.to_numpy()), risk)
    with pytest.raises(NotFittedError):
        clone(fitted).predict(X)


def test_columns_are_matched_by_name(fitted):
    assert_allclose(fitted.predict(X[HOSTILE[::-1]].assign(extra="text")), fitted.predict(X))
    with pytest.raises(survkit.DataError, match="lacks"):
        fitted.predict(X[HOSTILE[2:]])


def test_summary_and_plot_take_any_column_name(fitted):
    assert isinstance(fitted.summary(), pd.DataFrame) and len(fitted.summary())
    figure = fitted.plot()
    figure.canvas.draw()
    assert any(ax.has_data() for ax in figure.axes)


def test_in_a_pipeline_and_a_grid_search(fitted):
    pipeline = Pipeline([("scale", StandardScaler()), ("model", clone(fitted))])
    assert pipeline.fit(X, Y, **extras(fitted, "model__")).predict(X).shape == (300,)
    search = GridSearchCV(fitted if extras(fitted) else pipeline, {}, cv=2, error_score="raise")
    # A subgroup's score needs the treatment, which only metadata routing passes on.
    with config_context(enable_metadata_routing=bool(extras(fitted))):
        search.fit(X, Y, **extras(fitted))
    assert search.predict(X).shape == (300,)
    assert search.best_score_ > (-np.inf if extras(fitted) else 0.55)


def test_scoring_refuses_rows_that_are_labelled_in_another_order(fitted):
    with pytest.raises(survkit.DataError, match="indexes of X and y disagree"):
        fitted.score(X[::-1], pd.DataFrame(Y), **extras(fitted))


@pytest.mark.filterwarnings("error::FutureWarning")
def test_two_rows_of_column_names_and_binned_columns(fitted):
    table = X.assign(band=pd.cut(X.iloc[:, 0], 3))
    table.columns = pd.MultiIndex.from_product([["lab"], table.columns])
    assert clone(fitted).fit(table, Y, **extras(fitted)).predict(table).shape == (300,)


def test_bad_input_is_refused(fitted):
    holed = X.mask(X.index.to_series() == 7, axis=0)
    for bad_X, message in ((holed, "row 7"), (X[:50], "50 rows")):
        with pytest.raises(survkit.DataError, match=message):
            clone(fitted).fit(bad_X, Y, **extras(fitted))


def test_a_constant_and_a_categorical_column_are_no_obstacle(fitted):
    wider = X.assign(flat=1.0, site=list("abc") * 100)
    assert np.ptp(clone(fitted).fit(wider, Y, **extras(fitted)).predict(wider)) > 0


def test_linear_estimators_predict_from_their_coefficients(fitted):
    assert hasattr(fitted, "coef_") == hasattr(fitted, "predict_survival")
    if hasattr(fitted, "coef_"):
        assert_allclose(fitted.predict(X), X @ fitted.coef_, atol=1e-12)
        curves = fitted.predict_survival(X, [0, 10, 40]).to_numpy()
        assert (curves[:, 0] == 1).all() and (np.diff(curves) <= 0).all()
        observed = survkit.kaplan_meier(Y).query("time <= 40").survival.iloc[-1]
        assert curves[:, 2].mean() == pytest.approx(observed, abs=0.05)
