"""Running a study: one replicate to try its code, or all 500 to compute its stored results."""

import os
import warnings
from functools import partial, wraps

import pandas as pd

import survkit
from survkit import studies

FULL = os.environ.get("SURVKIT_STUDY") == "full"


def study_of(notebook):
    """A function that runs ``replicate(rng, case)`` in each case, and returns the stored means."""
    return partial(_study, notebook)


def _study(notebook, replicate, cases):
    name = f"{notebook}_{replicate.__name__}"

    @wraps(replicate)
    def quietly(rng, case):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", survkit.DataWarning)
            return replicate(rng, case)

    options = {"n_jobs": -1, "checkpoint": f"checkpoints/{name}.jsonl"} if FULL else {"n_jobs": 1}
    scenarios = [{"case": case} for case in cases]
    results = studies.run(quietly, scenarios, 500 if FULL else 1, **options)
    assert list(results["case"].unique()) == list(cases)
    if FULL:
        summary = studies.summarise(results, "case").query("n > 0")
        summary.to_csv(f"results/{name}.csv", index=False, float_format="%.6g")
    stored = pd.read_csv(f"results/{name}.csv")
    return stored.pivot_table("mean", "case", "measure", sort=False).round(3)
