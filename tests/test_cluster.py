"""Resampling gives the same results on a Dask cluster as on one core."""

import os

import joblib
import pytest
from distributed import Client, LocalCluster
from helpers import random_data
from pandas.testing import assert_frame_equal

import survkit

X, Y = random_data(0, n=120, p=6)
SEEDED = {"random_state": 0}


def bump(n_jobs):
    hunter = survkit.BumpHunter(n_repeats=4, n_permutations=6, n_jobs=n_jobs, **SEEDED)
    return hunter.fit(X, Y).profile_


def compound(n_jobs):
    model = survkit.CompoundCovariate(
        threshold=[0.1, 0.5], n_permutations=6, n_jobs=n_jobs, **SEEDED
    )
    return model.fit(X, Y).cvl_


def dantzig(n_jobs):
    return survkit.DantzigCox(n_jobs=n_jobs, **SEEDED).fit(X, Y).path_


def forest(n_jobs):
    data = survkit.datasets.load_gbsg()
    cuts = {"er": [0], "age": [43, 50], "pgr": [110]}
    settings = {"max_factors": 3, "n_bootstrap": 30, "n_permutations": 6, "n_jobs": n_jobs}
    search = survkit.ForestSearch(cuts=cuts, **settings, **SEEDED)
    return search.fit(data.X, data.y, treatment=data.treatment).estimates_.assign(p=search.p_value_)


def validation(n_jobs):
    model = survkit.baselines.CoxRegression()
    return survkit.validate(model, X, Y, n_repeats=2, n_permutations=4, n_jobs=n_jobs, **SEEDED)


def power(n_jobs):
    data = survkit.SurvivalData(X, Y["time"], Y["event"])
    return survkit.power(survkit.BumpHunter(cv=None), data, n_sets=4, n_jobs=n_jobs, **SEEDED)


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=True, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("job", [bump, compound, dantzig, forest, validation, power])
def test_two_worker_processes_match_one_core(client, job):
    before = tasks_run(client)
    with joblib.parallel_config(backend="dask"):
        spread = job(-1)
    assert tasks_run(client) > before
    assert_frame_equal(spread, job(1))


def test_a_study_runs_on_the_workers(client, tmp_path):
    def replicate(rng):
        return {"draw": rng.random(), "process": os.getpid()}

    with joblib.parallel_config(backend="dask"):
        spread = survkit.studies.run(replicate, [{}], 8, n_jobs=-1, checkpoint=tmp_path / "study")
    assert os.getpid() not in set(spread.process)
    assert list(spread.draw) == list(survkit.studies.run(replicate, [{}], 8).draw)
