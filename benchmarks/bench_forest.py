"""Speed of the subgroup search, of its bootstrap and of the policy trees."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from timing import Case, Job, r_job

import survkit

_SLIDES: dict[str, Any] = {
    "cuts": {
        "er": [0, 36, 103],
        "pgr": [8, 74, 110, 132],
        "age": [43, 50],
        "grade": [2],
        "nodes": [3],
        "size": [25],
    },
    "max_factors": 4,
}
_ANALYSIS_2024: dict[str, Any] = {
    "cuts": {
        "er": [0, 8, 36, 96, 114],
        "age": [46, 53, 61],
        "size": [20, 25, 29, 35],
        "nodes": [1, 3, 5, 7],
        "pgr": [7, 33, 110, 132],
        "meno": [0],
        "grade": [1, 2],
    },
    "screen_hr": 1.25,
    "split_hr": 1.0,
    "select": "largest",
}
# R's lowest-level Cox fit, on the splits alone: the screened subgroups are handed to it.
_SPLITS_IN_R = """
y <- Surv(time, event); control <- coxph.control()
for (j in seq_len(ncol(members))) {
  rows <- which(members[, j] == 1); first <- seq_len(length(rows) %/% 2)
  for (s in 1:1000) {
    shuffled <- sample(rows)
    for (half in list(shuffled[first], shuffled[-first]))
      suppressWarnings(coxph.fit(matrix(treatment[half]), y[half], NULL, NULL, 0, control, NULL,
                                 "efron", NULL, resid = FALSE))
  }
}
"""


def _search(data: survkit.SurvivalData, **settings: Any) -> Callable[[], survkit.ForestSearch]:
    search = survkit.ForestSearch(random_state=0, **settings)
    return partial(search.fit, data.X, data.y, treatment=data.treatment)


def gbsg(**settings: Any) -> Job:
    return _search(survkit.datasets.load_gbsg(), **settings)


def splits_in_r() -> Job:
    data = survkit.datasets.load_gbsg()
    rules = _search(data, **_SLIDES)().candidates_["rule"]
    members = np.column_stack([rule.contains(data.X) for rule in rules])
    arrays = {"time": data.time, "event": data.event, "treatment": np.asarray(data.treatment)}
    return r_job(_SPLITS_IN_R, members=members, **arrays)


def simulated(n: int, p: int) -> Job:
    """The GBSG-based trial, with noise columns to make up p."""
    data = survkit.simulate.gbsg_trial(n, random_state=0)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(n, p - 7))).add_prefix("noise")
    return _search(survkit.SurvivalData(data.X.join(noise), data.time, data.event, data.treatment))


def comparator(name: str) -> Job:
    data, model = survkit.datasets.load_gbsg(), getattr(survkit.baselines, name)(random_state=0)
    return partial(model.fit, data.X, data.y, treatment=data.treatment)


def deep_tree() -> Job:
    data = survkit.datasets.load_gbsg()
    grf = survkit.baselines.GRF(random_state=0).fit(data.X, data.y, treatment=data.treatment)
    return partial(survkit.forest.policy_tree, data.X, grf.scores_, depth=3)


def scaling(n_jobs: int) -> None:
    gbsg(**_SLIDES, n_bootstrap=1500, n_jobs=n_jobs)()


CASES: list[Case] = [
    Case(
        "Forest Search, the slides' search with 1000 splits",
        partial(gbsg, **_SLIDES),
        {"R survival, the splits alone": splits_in_r},
    ),
    Case(
        "Forest Search, the slides' search in 1000 resamples",
        partial(gbsg, **_SLIDES, n_bootstrap=1000),
    ),
    Case(
        "Forest Search, the 2024 analysis in 1000 resamples",
        partial(gbsg, **_ANALYSIS_2024, n_bootstrap=1000),
    ),
    Case("Forest Search, two factors, 700 x 7", partial(simulated, 700, 7)),
    Case("Forest Search, two factors, 7000 x 70", partial(simulated, 7000, 70)),
    Case("Forest Search, two factors, 10,000 x 30", partial(simulated, 10_000, 30)),
    Case("Exact policy tree of depth 3, GBSG", deep_tree),
    Case("GRF, GBSG", partial(comparator, "GRF")),
    Case("Virtual twins, GBSG", partial(comparator, "VirtualTwins")),
]
