import numpy as np
import pytest
from helpers import random_data
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import StratifiedKFold

import survkit
from survkit._runtime._resample import generator, permutation_p, resample
from survkit.core._folds import make_folds
from survkit.data._outcome import risk_sets

X, Y = random_data(0, n=103)
SETS = risk_sets(Y)


@pytest.mark.parametrize("cv", [5, StratifiedKFold(5)])
def test_folds_share_out_rows_and_events(cv):
    folds = make_folds(cv, SETS, generator(0))
    assert (folds.test.sum(axis=0) == 1).all() and (folds.train == ~folds.test).all()
    assert np.ptp(folds.test.sum(axis=1)) <= 1
    assert np.ptp((folds.test & SETS.event).sum(axis=1)) <= 1


def test_given_folds_count_input_rows():
    folds = make_folds([(range(3, 103), [0, 1])], SETS, generator(0))
    assert sorted(SETS.order[folds.test[0]]) == [0, 1]


@pytest.mark.parametrize(
    "cv, message",
    [
        (1, "from 2 to 103"),
        ("five", "not a set of folds"),
        ([([0, 1], [1, 2])], "trains on 1 of its test rows"),
        ([([0, 1], [103])], "from 0 to 102"),
        ([(np.flatnonzero(~Y["event"]), np.flatnonzero(Y["event"]))], "no events"),
    ],
)
def test_bad_folds(cv, message):
    with pytest.raises(survkit.DataError, match=message):
        make_folds(cv, SETS, generator(0))


def test_one_seed_gives_one_result_whatever_the_workers():
    one, two = (resample(lambda rng: rng.random(), 200, generator(1), n_jobs=n) for n in (1, 2))
    assert one == two and len(set(one)) == 200


def test_progress_bar(capsys):
    resample(lambda rng: 0, 7, generator(0), progress=True, label="Shuffles")
    assert "Shuffles" in capsys.readouterr().err


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_stops_the_work(n_jobs):
    calls = []

    def task(rng):
        calls.append(1)
        if len(calls) == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        resample(task, 100_000, generator(0), n_jobs=n_jobs)
    assert len(calls) < 50_000


def test_an_interrupted_fit_leaves_no_half_result(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(survkit.BumpHunter, "_test", interrupt)
    hunter = survkit.BumpHunter(n_permutations=9)
    with pytest.raises(KeyboardInterrupt):
        hunter.fit(X, Y)
    with pytest.raises(NotFittedError):
        hunter.summary()


def test_permutation_p_counts_ties_and_the_data():
    assert permutation_p(0.3, [0.1, 0.3 - 1e-16, 0.5, 0.2]) == 3 / 5


def test_a_statistic_that_is_undefined_has_no_p_value():
    assert np.isnan(permutation_p(np.nan, np.zeros(99)))
    p = permutation_p(np.array([np.nan, 1.0]), np.zeros((99, 2)))
    assert np.isnan(p[0]) and p[1] == 0.01
