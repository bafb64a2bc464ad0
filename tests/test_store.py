"""Models as JSON."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survkit
from survkit import DataError, DataWarning, _store
from survkit.baselines import CoxRegression

DATA = survkit.datasets.load_veteran()
X, Y = DATA.X, DATA.y
# Files of each format version, each beside what it predicted for the first twenty patients.
STORED = ROOT / "tests" / "stored"
SETTINGS = {
    "BumpHunter": {"n_repeats": 2, "risk": "low", "directions": {"karno": 1}, "n_boxes": 2},
    "CompoundCovariate": {"threshold": np.array([0.01, 0.2]), "adjust": ("age",)},
    "CopulaCox": {"alpha": 2},
    "DantzigCox": {"gamma": 0.1},
    "ForestSearch": {"min_size": 30, "split_hr": 1.0, "screen_hr": 1.2, "consistency": 0.5},
    "GRF": {"min_size": 20, "min_difference": 0},
    "VirtualTwins": {"min_size": 20, "min_difference": 0},
}


def again(model, tmp_path):
    return survkit.load(survkit.save(model, tmp_path / "model.json", times="all"))


@pytest.mark.filterwarnings("ignore::survkit.DataWarning")
@pytest.mark.parametrize("name", _store._estimators())
def test_every_rule_and_linear_model_predicts_and_scores_alike(name, tmp_path):
    model = _store._estimators()[name](**SETTINGS.get(name, {}))
    arms = [DATA.treatment] * (name in ("ForestSearch", "GRF", "VirtualTwins"))
    model.set_params(**dict.fromkeys({"random_state"} & {*model.get_params()}, 0)).fit(X, Y, *arms)
    loaded = again(model, tmp_path)
    assert type(loaded) is type(model) and np.ptp(model.predict(X)) > 0
    for each in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert (each.predict(X.iloc[:, ::-1]) == model.predict(X)).all()
        assert each.score(X, Y, *arms) == model.score(X, Y, *arms)
    np.testing.assert_equal(loaded.get_params(), model.get_params())
    if hasattr(model, "coef_"):
        times = np.linspace(0, DATA.time.max(), 301)
        assert loaded.predict_survival(X, times).equals(model.predict_survival(X, times))
        assert loaded.coef_.equals(model.coef_)
    else:
        assert loaded.rule_ == model.rule_
    second = survkit.save(loaded, tmp_path / "second.json", times="all")
    assert second.read_bytes() == (tmp_path / "model.json").read_bytes()


def test_strata_odd_levels_gaps_and_a_search_survive(tmp_path):
    odd = X.assign(age=pd.cut(X.age, [0, 55, 65, 99]), karno=X.karno.mask(X.index < 9))
    odd = odd.rename(columns={"prior": 7})
    y = survkit.make_y(DATA.time, DATA.event, strata=DATA.treatment)
    model = make_pipeline(survkit.Imputer(), CoxRegression()).fit(odd, y)
    loaded = again(model, tmp_path)
    assert (loaded.predict(odd) == model.predict(odd)).all()
    curves = [
        each[-1].predict_survival(each[0].transform(odd), [9, 300], DATA.treatment)
        for each in (model, loaded)
    ]
    assert curves[0].equals(curves[1])
    search = GridSearchCV(survkit.CompoundShrinkage(0.5), {"a": [0.1, 0.9]}, cv=2).fit(X, Y)
    assert (
        survkit.load(survkit.save(search, tmp_path / "b.json", times=9)).a_
        == search.best_params_["a"]
    )


def test_the_file_holds_no_patients_row(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(80, 3)), [f"patient{k}" for k in range(80)], list("abc"))
    y = survkit.make_y(rng.exponential(np.exp(2 * frame.a)), rng.random(80) < 0.6)
    private = [*frame.index, *map(repr, frame.to_numpy().ravel().tolist())]
    private += map(repr, y["time"][~y["event"] & (y["time"] < y["time"].max())].tolist())
    for k, model in enumerate([survkit.BumpHunter(n_repeats=2), survkit.CompoundCovariate()]):
        text = survkit.save(model.fit(frame, y), tmp_path / f"{k}.json", times="all").read_text(
            "utf-8"
        )
        assert not [value for value in private if value in text]


def test_exact_curves_warn_and_those_for_a_few_times_have_no_step_of_one_patient(tmp_path):
    model = CoxRegression().fit(X, Y)
    with pytest.warns(DataWarning, match="a step at each event"):
        survkit.save(model, tmp_path / "exact.json")
    path = survkit.save(model, tmp_path / "few.json", times=[180, 30.5])
    (stratum,) = json.loads(path.read_text("utf-8"))["model"]["curves"]["strata"]
    assert stratum["times"] == [30.5, 180] and len(stratum["log_hazard"]) == 2
    loaded = survkit.load(path)
    assert loaded.predict_survival(X, [30.5, 180]).equals(model.predict_survival(X, [30.5, 180]))
    with pytest.raises(DataError, match="saved for the times 30.5, 180"):
        loaded.predict_survival(X, 90)
    for source, times in ((loaded, 90), (model, []), (model, 5000), (model, "some")):
        with pytest.raises(DataError):
            survkit.save(source, tmp_path / "again.json", times=times)


def test_what_is_not_kept_is_said(tmp_path):
    model = survkit.BumpHunter(cv=list(KFold(3).split(X)), random_state=0).fit(X, Y)
    with pytest.warns(DataWarning, match="cannot hold the setting 'cv'"):
        loaded = again(model, tmp_path)
    for action in (loaded.summary, loaded.plot):
        with pytest.raises(AttributeError, match="loaded from JSON"):
            action()
    assert len(loaded.set_params(n_repeats=1).fit(X, Y).summary())


def test_what_cannot_be_saved_is_refused_and_nothing_is_overwritten(tmp_path):
    numbers, path = X[["age", "karno"]], tmp_path / "a.json"
    for model in (
        make_pipeline(StandardScaler(), CoxRegression()),
        survkit.baselines.SurvivalTree(),
    ):
        with pytest.raises(DataError, match="cannot be saved as JSON"):
            survkit.save(model.fit(numbers, Y), path)
    with pytest.raises(ValueError, match="not fitted"):
        survkit.save(CoxRegression(), path)
    path.write_text("mine")
    with pytest.raises(DataError, match="already exists"):
        survkit.save(CoxRegression().fit(numbers, Y), path, times=9)
    assert path.read_text("utf-8") == "mine"


@pytest.mark.parametrize("name", ["box", "score", "subgroup"])
def test_files_of_version_1_open_whole(name):
    model, expected = (
        survkit.load(STORED / f"{name}.json"),
        (STORED / "predictions.json").read_text("utf-8"),
    )
    assert model.predict(X[:20]).tolist() == pytest.approx(json.loads(expected)[name])
    if name == "score":
        curves = model[-1].predict_survival(model[0].transform(X[:20]), 100)
        assert curves[100].tolist() == pytest.approx(json.loads(expected)["survival"])


def resealed(stored, **changes):
    content = stored["model"] | changes
    return json.dumps(stored | {"model": content, "sha256": _store._digest(content)})


@pytest.mark.parametrize(
    "spoil, words",
    [
        (lambda stored: json.dumps(stored)[:-40], "damaged"),
        (lambda stored: "", "damaged"),
        (lambda stored: "[1, 2]", "not a survkit model"),
        (lambda stored: json.dumps(stored | {"version": 3}), "newer survkit"),
        (lambda stored: json.dumps(stored | {"version": "1"}), "damaged"),
        (lambda stored: json.dumps(stored).replace('"karno"', '"age"'), "was edited"),
        (lambda stored: resealed(stored, estimator="os.system"), "damaged"),
        (lambda stored: resealed(stored, coef=[1.0]), "damaged"),
        (lambda stored: resealed(stored, settings={"predict": 1}), "damaged"),
        (lambda stored: resealed(stored, curves=None), "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(spoil, words, tmp_path):
    (tmp_path / "a.json").write_text(spoil(json.loads((STORED / "score.json").read_text("utf-8"))))
    with pytest.raises(DataError, match=words):
        survkit.load(tmp_path / "a.json")


def test_a_pickle_or_no_file_is_refused(tmp_path):
    with pytest.raises(DataError, match="cannot be opened"):
        survkit.load(tmp_path / "a.json")
    (tmp_path / "a.json").write_bytes(pickle.dumps(CoxRegression()))
    with pytest.raises(DataError, match="a pickle is not opened"):
        survkit.load(tmp_path / "a.json")


def test_a_file_of_version_2_keeps_its_spline():
    expected = json.loads((STORED / "predictions.json").read_text("utf-8"))["spline"]
    assert survkit.load(STORED / "spline.json").predict(X[:20]).tolist() == pytest.approx(expected)
