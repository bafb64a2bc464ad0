"""Compile the kernels ahead of their first use."""

import gc
import hashlib
import os
import platform
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import survkit
from survkit._runtime._cache_folders import writable_folder
from survkit._runtime._processes import apart_from_users_folder

_NOTE = "warm-up.done"
_started = False


def start() -> None:
    """Start compiling the numba kernels in a low-priority background process.

    Return at once. Only the first call in a process does anything.
    """
    global _started
    if _started:
        return
    _started = True
    apart: dict[str, Any]
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.IDLE_PRIORITY_CLASS | subprocess.CREATE_NO_WINDOW}
    else:
        # Jupyter's stop button signals the notebook's whole process group.
        apart = {"process_group": 0}
    # If no process can start, each kernel still compiles on first use.
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "survkit._warm"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            # It should take one core at most.
            **apart_from_users_folder(OMP_NUM_THREADS="1"),
            **apart,
        )
        threading.Thread(target=process.wait, daemon=True).start()


def _fingerprint() -> bytes:
    """A digest of what the machine code depends on: the source, the compiler and the computer."""
    tools = [version(name) for name in ("numba", "llvmlite", "numpy")]
    digest = hashlib.sha256(repr((tools, sys.version, platform.node())).encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def compile_kernels() -> None:
    """Compile the numba kernels, and leave a note in the cache that this has been done."""
    fingerprint = _fingerprint()
    usual = gc.get_threshold()
    # The compiler makes many short-lived objects, so it is faster with fewer collections.
    gc.set_threshold(50_000)
    try:
        _small_fits()
    finally:
        gc.set_threshold(*usual)
    if folder := writable_folder():
        # Without the note, the next warm-up only runs in vain.
        with suppress(OSError):
            (folder / _NOTE).write_bytes(fingerprint)


def _small_fits() -> None:
    """Reach every kernel with a small fit, in the order that the lessons do."""
    trial = survkit.simulate.gbsg_trial(300, hr=3, random_state=0)
    X = trial.X
    y = trial.y
    arm = trial.treatment
    late = survkit.make_y(trial.time, trial.event, entry=trial.time / 4)
    competing = survkit.make_y(trial.time, trial.event, competing=~trial.event & (arm == 1))
    wide = survkit.simulate.dantzig_model(n=40, p=60, random_state=0)
    seeded: dict[str, Any] = {"random_state": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        survkit.kaplan_meier(y)
        survkit.logrank(y, arm)
        survkit.cox_regression(X, y)
        survkit.concordance(y, arm)
        survkit.BumpHunter(n_repeats=2, n_permutations=2, **seeded).fit(X, y).summary()
        for test in ("score", "wald"):
            genes = survkit.CompoundCovariate(0.5, test=test, n_permutations=2, **seeded).fit(X, y)
        survkit.CopulaCox(2).fit(X, y)
        survkit.CompoundShrinkage(**seeded).fit(X, y)
        survkit.validate(genes, X, y, n_repeats=1, **seeded)
        # Wide data reach the linear programs, which the trial's few columns do not need.
        survkit.dantzig_path(wide.X, wide.y, gammas=3)
        survkit.DantzigCox("theory").fit(X, y)
        survkit.baselines.LassoCox(0.05).fit(X, y)
        search = survkit.ForestSearch(n_splits=20, n_bootstrap=2, n_permutations=2, **seeded)
        search.fit(X, y, treatment=arm)
        search.set_params(select="interaction").fit(X, y, treatment=arm)
        survkit.forest.policy_tree(X, trial.time, depth=1)
        # Study designs and adjustment have kernels of their own.
        survkit.univariate_cox(X, late, test="wald")
        survkit.univariate_cox(X, competing, test="wald", hazard="subdistribution")
        survkit.univariate_cox(X, y, test="score", adjust=[X.columns[0]])
        survkit.BumpHunter(n_repeats=2, n_permutations=2, **seeded).fit(X, late)
        search.fit(X, late, treatment=arm).summary()
        survkit.cox_regression(X, late)


def _lock(file: IO[bytes]) -> bool:
    """Take a lock that ends with this process, however it ends. False if another has it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some network drives have no locks. Two warm-ups at once only waste time.
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


def _in_background() -> None:
    """Compile the kernels at low priority, unless that is done or another process is at it."""
    if hasattr(os, "nice"):
        os.nice(19)
    folder = writable_folder()
    if folder is None:
        return
    note = folder / _NOTE
    if note.exists() and note.read_bytes() == _fingerprint():
        return
    with (folder / "warm-up.lock").open("ab") as file:
        if _lock(file):
            compile_kernels()


if __name__ == "__main__":
    _in_background()
