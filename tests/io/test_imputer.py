"""Keeping missing covariates, filling them inside each fold, and other libraries' frames."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pyarrow
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import survkit
from survkit import DataError, DataWarning, Imputer
from survkit.baselines import CoxRegression

pytestmark = pytest.mark.filterwarnings("error::survkit.DataWarning")
ESTIMATORS = [
    member
    for module in (survkit, survkit.baselines)
    for name in module.__all__
    if isinstance(member := getattr(module, name), type) and hasattr(member, "predict")
]


@pytest.fixture
def gappy(cohort):
    return cohort.assign(
        marker=cohort.marker.mask(cohort.index % 7 == 0), site=["lung", "liver", "lung", None] * 30
    )


def test_kept_gaps_are_counted_and_an_estimator_points_to_the_imputer(gappy, load):
    data = load(gappy, missing="keep")
    assert len(data) == 120 and "Missing: marker (18), site (30)" in repr(data)
    assert "site (liver, lung)" in repr(data)
    with pytest.raises(DataError, match="Imputer"):
        CoxRegression().fit(data.X, data.y)
    with pytest.raises(DataError, match='missing="keep"'):
        load(gappy)


def test_a_missing_outcome_is_never_kept(gappy, load):
    with pytest.warns(DataWarning, match="1 row with no 'time' had to be dropped"):
        assert (
            len(load(gappy.assign(time=gappy.time.mask(gappy.index == 4)), missing="keep")) == 119
        )


def test_genes_may_keep_their_gaps(gappy, load):
    genes = pd.DataFrame({"A": gappy.marker, "B": np.nan}).set_axis(gappy.patient)
    data = survkit.join_genes(load(gappy, id="patient", missing="keep"), genes, missing="keep")
    assert data.X["A"].equals(data.X["marker"]) and data.dropped.name.tolist() == ["B"]


def test_the_fill_comes_from_the_training_rows_alone():
    grades = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    train = pd.DataFrame(
        {
            "age": [50, 60, 90, None, None],
            "smoker": pd.array([True, False, True, False, None]),
            "grade": pd.Categorical(["high", "high", "low", None, "high"], dtype=grades),
        }
    )
    imputer = pickle.loads(pickle.dumps(Imputer().fit(train)))
    new = pd.DataFrame({"grade": ["NA", "mid"], "smoker": [None, 1], "age": [None, 0]}, [7, 3])
    before, filled = new.copy(), imputer.transform(new)
    assert filled.to_dict("list") == {"age": [60, 0], "smoker": [0, 1], "grade": ["high", "mid"]}
    assert (
        filled["grade"].dtype == grades and filled.index.tolist() == [7, 3] and new.equals(before)
    )
    assert imputer.summary()["missing"].to_dict() == {"age": 2, "smoker": 1, "grade": 1}
    assert imputer.get_feature_names_out().tolist() == list(train)
    assert imputer.__getstate__()["_format"] >= 1
    with pytest.raises(NotFittedError):
        clone(imputer).transform(new)


def test_what_is_no_gap_is_not_filled(gappy, load):
    data = load(gappy, missing="keep")
    model = make_pipeline(Imputer(), CoxRegression()).fit(data.X, data.y)
    for change, words in (
        ({"site": "bone"}, "never saw: 'bone'"),
        ({"age": np.inf}, "infinite values in 'age'"),
        ({"age": "old"}, "'old'"),
    ):
        with pytest.raises(DataError, match=words):
            model.predict(data.X.assign(**change))
    with pytest.warns(DataWarning, match="'age' has no value"):
        assert (Imputer().fit_transform(data.X.assign(age=np.nan))["age"] == 0).all()


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_it_stands_before_every_estimator_under_validate(gappy, load, kind):
    data, model = load(gappy, missing="keep"), kind()
    quick = {"n_repeats": 2, "n_splits": 20, "n_trees": 10, "n_estimators": 10, "min_size": 20}
    model.set_params(**{key: quick[key] for key in model.get_params() if key in quick})
    warnings.filterwarnings("ignore", "No column is selected|The data say little")
    arms = np.arange(120) % 2 if "treatment" in model.fit.__doc__ else None
    settings = {"cv": 2, "treatment": arms, "random_state": 0}
    table = survkit.validate(make_pipeline(Imputer(), model), data.X, data.y, **settings)
    assert np.isfinite(table["c_index"]).all()


class WithoutArrow:
    """Stands for a polars frame where pyarrow is not installed."""

    def __init__(self, frame):
        self.frame, self.columns, self.shape = frame, list(frame), frame.shape

    def to_pandas(self):
        raise ModuleNotFoundError("pyarrow")

    def __getitem__(self, name):
        return self.frame[name]


@pytest.mark.parametrize(
    "convert",
    [pyarrow.Table.from_pandas, WithoutArrow, lambda X: X.convert_dtypes(dtype_backend="pyarrow")],
)
def test_other_libraries_frames_are_matched_by_name(cohort, convert):
    X = cohort[["age", "marker"]].assign(site=["lung", "liver"] * 60)
    y = survkit.make_y(cohort.time, cohort.event)
    expected = CoxRegression().fit(X, y).predict(X)
    model = CoxRegression().fit(convert(X), y)
    assert model.predict(convert(X.iloc[:, ::-1])) == pytest.approx(expected)
    data = survkit.SurvivalData.from_frame(convert(cohort), time="time", event="event")
    assert data.X.equals(cohort[["age", "marker"]])


def test_a_rule_needs_only_the_columns_that_it_uses():
    data = survkit.datasets.load_gbsg()
    model = survkit.BumpHunter(n_repeats=2, random_state=0).fit(data.X, data.y)
    used = data.X[model.rule_.covariates]
    assert used.shape[1] < data.X.shape[1] and (model.predict(used) == model.predict(data.X)).all()
    with pytest.raises(DataError, match="lacks 1 columns"):
        model.predict(data.X.drop(columns=used.columns[0]))


def test_a_linear_model_needs_only_the_columns_that_it_uses():
    data = survkit.datasets.load_lung()
    X = data.X.assign(site=["a", "b", "c", "d", "e"] * 25, risky=np.where(data.event, "u", "v"))
    X.loc[::3, "risky"] = "w"
    with pytest.warns(survkit.DataWarning, match="infinite for 'risky=v'"):
        model = survkit.CompoundCovariate(0.05).fit(X, data.y)
    used = list({name.split("=")[0] for name in model.selected_})
    expected = pd.get_dummies(X, prefix_sep="=")[model.coef_.index].astype(float) @ model.coef_
    assert len(used) < 20 and model.predict(X[used]) == pytest.approx(expected.to_numpy())


def test_validate_and_rules_keep_the_names_of_other_libraries_frames(cohort):
    X, y = cohort[["age"]].assign(site=["a", "b"] * 60), survkit.make_y(cohort.time, cohort.event)
    table, model = pyarrow.Table.from_pandas(X), CoxRegression()
    results = [survkit.validate(model, each, y, random_state=0) for each in (X, table)]
    assert results[0].equals(results[1])
    assert survkit.Rule([("site", "==", "a")]).contains(table).sum() == 60


def test_a_tick_box_and_a_column_that_a_new_study_lacks_are_flagged():
    X = pd.DataFrame({"age": np.arange(30.0), "diabetes": ["Yes", None, None] * 10})
    with pytest.warns(DataWarning, match="'diabetes' has only one value"):
        imputer = Imputer().fit(X)
    with pytest.warns(DataWarning, match="'age' is missing in all 30 rows"):
        imputer.transform(X.assign(age=np.nan))
