"""Record what a release promised: its signatures, seeded results, and all that users store with it.

Run it on the release's own code, never on later code:

    git archive COMMIT | tar -x -C FOLDER
    PYTHONPATH=FOLDER python tests/release/record.py tests/release/COMMIT
"""

import base64
import contextlib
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
from sklearn.pipeline import make_pipeline

import survkit
from survkit import baselines, cli

QUICK = {"random_state": 0, "n_trees": 5, "n_repeats": 2, "n_splits": 100}
SEARCH = {"min_size": 30, "min_events": 4, "split_hr": 1.0, "n_bootstrap": 60, "cv": 3}
SETTINGS = {
    "BumpHunter": {"n_permutations": 19, "n_boxes": 2},
    "BumpHunter adjusted": {"n_permutations": 19, "adjust": ["a", "site"]},
    "BumpHunter compatible": {"primsrc_compatible": True, "n_permutations": 19, "tune_by": "cer"},
    "BumpHunter screened": {"max_covariates": 2, "technique": "averaged", "risk": "low"},
    "BumpHunter untuned": {"cv": None, "peel_by": "lhr", "directions": {"a": 1}},
    "CompoundCovariate": {"threshold": [0.01, 0.3], "n_permutations": 9},
    "CompoundCovariate adjusted": {"threshold": 0.3, "adjust": ["a"]},
    "CompoundCovariate wald": {"test": "wald", "ties": "breslow"},
    "DantzigCox": {"gammas": 5, "unpenalized": ["site"]},
    "ForestSearch": {**SEARCH, "n_permutations": 19},
    "ForestSearch adjusted": {**SEARCH, "adjust": ["a"], "n_bootstrap": 0},
    "ForestSearch benefit": {**SEARCH, "direction": "benefit", "cuts": "grf", "n_bootstrap": 0},
    "GRF": {"min_size": 30},
    "TopGenesCox": {"n_genes": 2},
    "VirtualTwins": {"min_size": 30},
}


def trial(missing="drop"):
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
        frame, time="time", event="event", treatment="arm", missing=missing, description="Simulated"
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
    return sorted({*SETTINGS, *(name for name in names if hasattr(find(name), "predict"))})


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


def reports(data):
    """One report of each kind, and one on data with a gap."""
    methods = {
        "factors": baselines.CoxRegression(),
        "box": survkit.BumpHunter(n_repeats=1, n_permutations=19),
        "gain": survkit.CompoundCovariate(adjust=["a"]),
        "trial": survkit.ForestSearch(**SEARCH, n_permutations=39, n_splits=100),
        "dropout": survkit.CopulaCox(0),
    }
    analyse = survkit.report.analyse
    found = {name: analyse(data, method, random_state=0) for name, method in methods.items()}
    found["groups"] = survkit.report.compare_groups(data, "site")
    found["gaps"] = analyse(trial("keep"), methods["factors"], random_state=0)
    return found


def about(report):
    """What a report holds, and the titles of its tables. Its wording may improve."""
    held = {"check": report.check, "p_value": report.p_value, "settings": str(report.settings)}
    return {name: plain(value) for name, value in held.items()} | {"tables": list(report.tables)}


def predictions(model, data):
    found = {"predict": model.predict(data.X)}
    if hasattr(model, "predict_survival"):
        found["predict_survival"] = model.predict_survival(data.X, [10, 40])
    return {name: plain(value) for name, value in found.items()}


def record_json_models(folder, models, data):
    """Save every model that can be saved, and return what each predicts."""
    filled = make_pipeline(survkit.Imputer(), baselines.CoxRegression()).fit(data.X, data.y)
    expected = {}
    with (
        zipfile.ZipFile(folder / "models.zip", "w", zipfile.ZIP_LZMA) as archive,
        tempfile.TemporaryDirectory() as scratch,
    ):
        for case, model in (models | {"behind an Imputer": filled}).items():
            times = [10, 40] if " " in case else "all"
            with contextlib.suppress(survkit.DataError):
                path = survkit.save(model, Path(scratch, f"{case}.json"), times=times)
                archive.write(path, path.name)
                expected[case] = predictions(model, data)
    return expected


def record_workbench(folder, data):
    """Keep a file, and the notebooks that the workbench wrote about it."""
    table = data.X.assign(months=data.time, died=1 * data.event, arm=data.treatment)
    with (
        zipfile.ZipFile(folder / "workbench.zip", "w", zipfile.ZIP_LZMA) as archive,
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
    ):
        table.to_csv("trial.csv", index=False)
        archive.write("trial.csv")
        bench = survkit.widgets.Workbench("trial.csv")
        for name, value in {"time": "months", "event": "died", "treatment": "arm"}.items():
            bench.controls[name].value = value
        for method in bench.controls["method"].options:
            bench.controls["method"].value = method
            bench.controls["run"].click()
            link = re.search(r'analysis.ipynb" href="[^,]*,([^"]*)', markup(bench))
            notebook = base64.b64decode(link[1]).decode()
            # The notebook names the file by its whole path, which will not exist again.
            archive.writestr(f"{method}.ipynb", notebook.replace(f"{scratch}/", ""))


def markup(widget):
    own = widget.value if type(widget).__name__ == "HTML" else ""
    return own + "".join(map(markup, getattr(widget, "children", ())))


def write(path, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def main(folder):
    folder.mkdir()
    (folder / "version.txt").write_text(f"{survkit.__version__}\n", "utf-8")
    data = trial()
    models = {case: fitted(case, data) for case in cases()}
    results = {case: behaviour(model, data) for case, model in models.items()}
    write(folder / "signatures.json", signatures())
    write(folder / "results.json", results | {"functions": function_results(data)})
    write(folder / "models.json", record_json_models(folder, models, data))
    record_workbench(folder, data)
    made = {f"Report {name}": report for name, report in reports(data).items()}
    write(folder / "reports.json", {name: about(report) for name, report in made.items()})
    others = {
        "SurvivalData": data,
        "Imputer": survkit.Imputer().fit(data.X),
        "Report": survkit.report.analyse(data, survkit.BumpHunter(n_repeats=1), random_state=0),
        "unfitted": [find(case)() for case in cases() if " " not in case],
    }
    with zipfile.ZipFile(folder / "pickles.zip", "w", zipfile.ZIP_LZMA) as archive:
        for name, thing in (models | others | made).items():
            archive.writestr(name, pickle.dumps(thing))
    with tempfile.TemporaryDirectory() as lessons:
        cli.main(["lab", lessons, "--copy-only"])
        (folder / "lessons.json").write_bytes(Path(lessons, ".survkit-lessons.json").read_bytes())
        # One lesson as it was copied, to show that the manifest still tells it from an edited one.
        with zipfile.ZipFile(folder / "lesson.zip", "w", zipfile.ZIP_LZMA) as archive:
            name = "exercises/00_start_here.ipynb"
            archive.write(Path(lessons, name), name)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
