"""Record what a release promised: its signatures, seeded results, pickles and lessons' manifest.

Run it on the release's own code, never on later code:

    git archive COMMIT | tar -x -C FOLDER
    PYTHONPATH=FOLDER python tests/release/record.py tests/release/COMMIT
"""

import inspect
import json
import pickle
import re
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd

import survkit
from survkit import baselines, cli

QUICK = {"random_state": 0, "n_trees": 5, "n_repeats": 2, "n_splits": 100}
SEARCH = {"min_size": 30, "min_events": 4, "split_hr": 1.0, "n_bootstrap": 60, "cv": 3}
SETTINGS = {
    "BumpHunter": {"n_permutations": 19, "n_boxes": 2},
    "BumpHunter compatible": {"primsrc_compatible": True, "n_permutations": 19, "tune_by": "cer"},
    "BumpHunter screened": {"max_covariates": 2, "technique": "averaged", "risk": "low"},
    "BumpHunter untuned": {"cv": None, "peel_by": "lhr", "directions": {"a": 1}},
    "CompoundCovariate": {"threshold": [0.01, 0.3], "n_permutations": 9},
    "CompoundCovariate wald": {"test": "wald", "ties": "breslow"},
    "DantzigCox": {"gammas": 5, "unpenalized": ["site"]},
    "ForestSearch": {**SEARCH, "n_permutations": 19},
    "ForestSearch benefit": {**SEARCH, "direction": "benefit", "cuts": "grf", "n_bootstrap": 0},
    "GRF": {"min_size": 30},
    "TopGenesCox": {"n_genes": 2},
    "VirtualTwins": {"min_size": 30},
}


def trial():
    """A simulated trial with ties, a categorical column and a dropped row."""
    # Unlike Generator's, this stream is the same in every version of numpy.
    rng = np.random.RandomState(0)
    frame = pd.DataFrame(rng.normal(size=(161, 3)).round(2), columns=list("abc"))
    frame["site"], frame["arm"] = rng.choice(["east", "north", "west"], 161), np.arange(161) % 2
    effect = np.where(frame["b"] > 0, 1.5, -1.0) * frame["arm"]
    failure, censoring = rng.exponential(40 * np.exp(-frame["a"] - effect)), rng.rand(161) * 70 + 30
    frame["time"], frame["event"] = np.ceil(np.minimum(failure, censoring)), failure < censoring
    frame.loc[7, "c"] = np.nan
    return survkit.SurvivalData.from_frame(
        frame, time="time", event="event", treatment="arm", missing="drop", description="Simulated"
    )


def modules():
    inner = (getattr(survkit, name) for name in survkit.__all__)
    return [survkit, cli, *(each for each in inner if isinstance(each, ModuleType))]


def parameters(thing):
    try:
        listed = inspect.signature(thing).parameters.values()
    except ValueError:
        return []
    return [f"{each.kind.name} {each.replace(annotation=each.empty)}" for each in listed]


def signatures():
    found = {}
    for module in modules():
        for name in module.__all__:
            if not callable(thing := getattr(module, name)):
                continue
            found[f"{module.__name__}:{name}"] = parameters(thing)
            for key, member in inspect.getmembers(thing, inspect.isroutine):
                ours = (getattr(member, "__module__", None) or "").startswith("survkit")
                if ours and not re.match("_|set_.*_request", key):
                    found[f"{module.__name__}:{name}.{key}"] = parameters(member)
    return found


def cases():
    names = [*survkit.__all__, *baselines.__all__]
    return sorted({*SETTINGS, *(name for name in names if hasattr(find(name), "fit"))})


def find(name):
    return getattr(survkit if name in survkit.__all__ else baselines, name)


def fitted(case, data):
    model = find(case.split()[0])()
    quick = {key: value for key, value in QUICK.items() if key in model.get_params()}
    model.set_params(**quick, **SETTINGS.get(case, {}))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", survkit.DataWarning)
        return model.fit(data.X, data.y, **arms(model, data))


def arms(model, data):
    treats = "treatment" in inspect.signature(model.fit).parameters
    return {"treatment": data.treatment} if treats else {}


def plain(value):
    """A result as JSON; a long one keeps its first rows."""
    if isinstance(value, pd.Series):
        value = value.to_frame("value").T
    if isinstance(value, pd.DataFrame | dict):
        return {str(key): plain(list(part)) for key, part in list(value.items())[:30]}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value[:8]]
    if isinstance(value, float | np.floating):
        return float(f"{value:.10g}")
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    return type(value).__name__ if hasattr(value, "fit") else str(value)


def behaviour(model, data):
    """All that a user can read from a fitted estimator."""
    found = {name: value for name, value in vars(model).items() if re.fullmatch("[^_].*_", name)}
    found |= {"predict": model.predict(data.X), "summary": model.summary()}
    found["score"] = model.score(data.X, data.y, **arms(model, data))
    if hasattr(model, "predict_survival"):
        found["predict_survival"] = model.predict_survival(data.X, [0, 10, 40])
    if hasattr(model, "rule_at"):
        found["rule_at"] = model.rule_at(3)
    return {name: plain(value) for name, value in found.items()}


def function_results(data):
    X, y, arm = data.X, data.y, data.treatment
    cox, seeded = baselines.CoxRegression(), {"random_state": 0}
    hunter, flat = survkit.BumpHunter(n_repeats=1), np.full((len(y), 2), 0.6)
    found = {
        "kaplan_meier": survkit.kaplan_meier(y),
        "logrank": survkit.logrank(y, arm),
        "concordance": survkit.concordance(y, X["a"]),
        "cox_regression": survkit.cox_regression(X, y),
        "univariate_cox": survkit.univariate_cox(X, y),
        "copula_graphic": survkit.copula_graphic(y, tau=0.5)[::-1],
        "copula_graphic_test": survkit.compound.copula_graphic_test(y, arm, tau=0.5, **seeded),
        "dantzig_path": survkit.dantzig_path(X, y, 4),
        "selection_frequencies": survkit.dantzig.selection_frequencies(
            survkit.DantzigCox(0.1), X, y, n_subsamples=5, **seeded
        ),
        "integrated_brier": survkit.evaluate.integrated_brier(y, flat, [10, 50]),
        "validate": survkit.validate(cox, X, y, n_permutations=4, **seeded),
        "validate a rule": survkit.validate(hunter, X, y, **seeded),
    }
    return {name: plain(value) for name, value in found.items()}


def write(path, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def main(folder):
    folder.mkdir()
    data = trial()
    models = {case: fitted(case, data) for case in cases()}
    results = {case: behaviour(model, data) for case, model in models.items()}
    write(folder / "signatures.json", signatures())
    write(folder / "results.json", results | {"functions": function_results(data)})
    others = {
        "SurvivalData": data,
        "Report": survkit.report.analyse(data, survkit.BumpHunter(n_repeats=1), random_state=0),
        "unfitted": [find(case)() for case in cases() if " " not in case],
    }
    with zipfile.ZipFile(folder / "pickles.zip", "w", zipfile.ZIP_LZMA) as archive:
        for name, thing in (models | others).items():
            archive.writestr(name, pickle.dumps(thing))
    with tempfile.TemporaryDirectory() as lessons:
        cli.main(["lab", lessons, "--copy-only"])
        (folder / "lessons.json").write_bytes(Path(lessons, ".survkit-lessons.json").read_bytes())
        # One lesson as it was copied, to show that the manifest still tells it from an edited one.
        with zipfile.ZipFile(folder / "lesson.zip", "w", zipfile.ZIP_LZMA) as archive:
            name = "exercises/00_start_here.ipynb"
            archive.write(Path(lessons, name), name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
