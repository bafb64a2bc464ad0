"""Ctrl-C arrives as KeyboardInterrupt, and workers warn as the caller would."""

import _thread
import faulthandler
import signal
import sys
import threading
import warnings
from contextlib import nullcontext
from types import FunctionType
from typing import NamedTuple

import joblib
import numpy as np
import pytest
from numba.core import event

from survkit import DataWarning
from survkit._runtime._jit import kernel
from survkit._runtime._resample import parallel_results, watcher
from survkit._runtime._stopping import aside, checkpoint, gated
from survkit._support import _errors
from survkit._support._errors import QUIET, REFITTING, switched_on, warn


@pytest.fixture(autouse=True)
def hearing_ctrl_c():
    """A shell starts its background jobs deaf to Ctrl-C, and these tests would never end."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


@kernel
def spin(state):
    """Say that it has begun, and run until told to end."""
    state[0] = 1
    # The allocation makes the compiler read `state` again.
    for _ in range(10**8):
        if state[1]:
            break
        state[2] += np.ones(1)[0]
    return Pair(state, state), state


@pytest.mark.parametrize("block", [nullcontext, gated])
def test_ctrl_c_inside_a_kernel(block):
    spin(np.ones(3))
    state, before = np.zeros(3), signal.getsignal(signal.SIGINT)

    def press():
        while not state[0]:
            pass
        _thread.interrupt_main()
        state[1] = 1

    threading.Thread(target=press).start()
    with pytest.raises(KeyboardInterrupt), block():
        spin(state)
    assert signal.getsignal(signal.SIGINT) is before


def test_between_kernels_ctrl_c_is_not_postponed():
    with gated():
        spin(np.ones(3))
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        spin(np.ones(3))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_handler_that_is_set_during_a_fit_stays():
    with gated():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        spin(np.ones(3))
    assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN


def test_ctrl_c_does_not_wait_for_the_compiler_and_leaves_it_sound():
    space, resume, threads = {"__name__": __name__}, threading.Event(), []
    exec("def double(x): return 2 * x", space)
    double = kernel(space["double"])
    double._cache = type(double._cache).__base__()

    class Stall(event.Listener):
        def on_start(self, _):
            threads.append(threading.current_thread())
            _thread.interrupt_main()
            assert resume.wait(60)

        def on_end(self, _):
            pass

    with event.install_listener("numba:compile", Stall()), pytest.raises(KeyboardInterrupt):
        double(1)
    assert threads[0].is_alive()
    resume.set()
    threads[0].join()
    assert not double.signatures and double(2) == 4


def test_aside_passes_on_results_and_errors():
    assert aside(divmod, 7, 2) == (3, 1)
    with pytest.raises(ZeroDivisionError):
        aside(divmod, 7, 0)


def test_worker_threads_end_in_the_middle_of_a_task():
    begun, ended = threading.Barrier(2, _thread.interrupt_main), threading.Semaphore(0)

    def endless(_):
        try:
            begun.wait(60)
            while True:
                spin(np.ones(3))
        finally:
            ended.release()

    with pytest.raises(KeyboardInterrupt):
        list(parallel_results(endless, [0, 1], n_jobs=2))
    assert ended.acquire(timeout=60) and ended.acquire(timeout=60)
    checkpoint()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_watcher_sees_progress_and_can_stop_it(n_jobs):
    seen = []

    def watch(*progress):
        seen.append(progress)
        if len(seen) == 2:
            raise KeyboardInterrupt

    token = watcher.set(watch)
    try:
        with pytest.raises(KeyboardInterrupt):
            list(parallel_results(abs, range(50), n_jobs=n_jobs, label="Work"))
    finally:
        watcher.reset(token)
    assert seen == [("Work", 1, 50), ("Work", 2, 50)]


def _ours(item):
    warn(f"Item {item}")
    return _errors.REFITTING.get()


def _theirs(item):
    return np.log(np.zeros(1))


@pytest.mark.skipif(sys.platform == "win32", reason="faulthandler cannot register there")
def test_a_handler_that_was_set_in_c_survives_a_kernel(tmp_path):
    with (tmp_path / "trace").open("w") as file:
        faulthandler.register(signal.SIGINT, file)
        try:
            with gated():
                spin(np.ones(3))
                signal.raise_signal(signal.SIGINT)
            spin(np.ones(3))
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            pytest.fail("Python's handler took the place of the one in C.")
        finally:
            faulthandler.unregister(signal.SIGINT)
    assert (tmp_path / "trace").read_text("utf-8").count("test_a_handler") == 2


@pytest.mark.parametrize(
    "backend, n_jobs", [("threading", 1), ("threading", 2), ("loky", 2), ("multiprocessing", 2)]
)
def test_warnings_do_not_depend_on_the_workers(backend, n_jobs):
    # loky's workers cannot import this file, so they get copies, which are sent whole.
    ours, theirs = _ours, _theirs
    if backend == "loky":
        ours, theirs = (FunctionType(each.__code__, globals()) for each in (ours, theirs))

    def run(task, action="always"):
        with warnings.catch_warnings(record=True) as caught, joblib.parallel_config(backend):
            warnings.simplefilter(action)
            return list(parallel_results(task, range(4), n_jobs=n_jobs)), caught

    values, caught = run(ours)
    assert [str(each.message) for each in caught] == [f"Item {item}" for item in range(4)]
    assert {(each.category, each.filename) for each in caught} == {(DataWarning, __file__)}
    assert not any(values)
    with switched_on(QUIET), switched_on(REFITTING):
        assert run(ours) == ([True] * 4, [])
    with pytest.raises(DataWarning, match="Item 0"):
        run(ours, "error")
    with np.errstate(divide="warn"):
        assert [each.category for each in run(theirs)[1]] == [RuntimeWarning] * 4
        assert len(run(theirs, "default")[1]) == 1
    with np.errstate(divide="ignore"):
        assert run(theirs)[1] == []
