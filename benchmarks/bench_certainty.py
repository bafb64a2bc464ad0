"""What it costs to say how sure a finding is."""

from functools import partial
from timeit import timeit

import numpy as np
from timing import Case, Job

import survkit


def first_reading(attribute: str, method: str) -> Job:
    """Time only the attribute, which is computed when it is first read."""
    if method == "bump":
        data = survkit.datasets.load_wihs("paper")
        estimator = survkit.BumpHunter(n_permutations=999, random_state=0)
        fit = partial(estimator.fit, data.X, data.y)
    else:
        data = survkit.datasets.load_gbsg()
        estimator = survkit.ForestSearch(select="interaction", random_state=0)
        fit = partial(estimator.fit, data.X, data.y, data.treatment)

    def job() -> float:
        fit()
        return timeit(lambda: getattr(estimator, attribute), number=1)

    return job


def negative_report(method: str) -> Job:
    """A whole report that finds nothing, and so simulates what it could have found."""
    data = survkit.datasets.load_gbsg()
    shuffled = data.X.sample(frac=1, random_state=0).set_axis(data.X.index)
    data = survkit.SurvivalData(shuffled, data.time, data.event, np.asarray(data.treatment))
    estimator = survkit.BumpHunter() if method == "bump" else survkit.ForestSearch()

    def job() -> None:
        report = survkit.report.analyse(data, estimator, n_permutations=199, random_state=0)
        assert "What this study could have found" in report.tables

    return job


CASES = [
    Case("`p_shape_`, WIHS, 999 draws", partial(first_reading, "p_shape_", "bump")),
    Case("`edges_`, WIHS", partial(first_reading, "edges_", "bump")),
    Case("`edges_`, GBSG", partial(first_reading, "edges_", "forest")),
    Case("`hr_bound_`, GBSG", partial(first_reading, "hr_bound_", "forest")),
    Case("A box's report with its power, GBSG shuffled", partial(negative_report, "bump")),
    Case("A trial's report with its power, GBSG shuffled", partial(negative_report, "forest")),
]
