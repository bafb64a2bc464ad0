"""The warm-up reaches the kernels, once, out of the way."""

import json
import re
import subprocess
import sys
from unittest.mock import Mock

import pytest
from helpers import ROOT

from survkit import _warm


def test_one_quiet_process_is_started(monkeypatch, tmp_path, capfd):
    started, launch = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(launch(*a, **k)) or started[0]
    )
    monkeypatch.setattr(_warm, "_started", False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    folder = _warm.writable_folder()
    with (folder / "warm-up.lock").open("ab") as held:
        assert _warm._lock(held)
        _warm.start()
        _warm.start()
        # It finds that another is at work, and leaves.
        assert [process.wait(120) for process in started] == [0]
    assert [path.name for path in folder.iterdir()] == ["warm-up.lock"]
    assert capfd.readouterr() == ("", "")


def test_the_warm_up_runs_until_it_has_finished_and_again_after_an_upgrade(monkeypatch, tmp_path):
    fits = Mock(side_effect=[KeyboardInterrupt, None, None])
    monkeypatch.setattr(_warm, "_small_fits", fits)
    monkeypatch.setattr(_warm.os, "nice", lambda _: 0, raising=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with pytest.raises(KeyboardInterrupt):
        _warm._in_background()
    _warm._in_background()
    _warm._in_background()
    assert fits.call_count == 2

    monkeypatch.setattr(_warm, "version", lambda _: "a later one")
    _warm._in_background()
    assert fits.call_count == 3


WARM_UP_THEN_FIT = """
import gc, json
import survkit
from numba.core import event
from numba.core.dispatcher import Dispatcher
from survkit import _warm

_warm.compile_kernels()
everything = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
kernels = {each for each in everything if each.py_func.__module__.startswith("survkit")}

# A kernel's machine code holds the kernels that it calls, so those need no call of their own.
reached = set()
waiting = {each for each in kernels if each.signatures}
while waiting:
    kernel = waiting.pop()
    reached.add(kernel)
    function = kernel.py_func
    globals_used = [function.__globals__.get(name) for name in function.__code__.co_names]
    callees = {each for each in globals_used if isinstance(each, Dispatcher)}
    waiting |= callees - reached
missed = sorted(f"{each.__module__}.{each.__name__}" for each in kernels - reached)

trial = survkit.datasets.load_gbsg()
genes = survkit.datasets.load_breast()
# Loading a kernel from disk takes this lock too, so a full cache hides nothing.
with event.install_recorder("numba:compiler_lock") as late:
    survkit.cox_regression(trial.X, trial.y)
    for name in ("BumpHunter", "CompoundCovariate", "CompoundShrinkage", "CopulaCox", "DantzigCox"):
        getattr(survkit, name)(random_state=0).fit(trial.X, trial.y).predict(trial.X)
    survkit.DantzigCox(0.25).fit(genes.X, genes.y)
    survkit.ForestSearch(n_permutations=9).fit(trial.X, trial.y, treatment=trial.treatment)
print(json.dumps({"kernels": len(kernels), "missed": missed, "late": len(late.buffer)}))
"""


def test_the_warm_up_reaches_every_kernel_and_each_method_then_starts_without_compiling():
    found = json.loads(subprocess.check_output([sys.executable, "-c", WARM_UP_THEN_FIT]))
    assert found["missed"] == []
    assert found["late"] == 0
    # The warm-up must also have imported every kernel, or some were not looked at.
    sources = (path.read_text("utf-8") for path in (ROOT / "survkit").rglob("*.py"))
    written = sum(len(re.findall(r"^@\w*kernel$", text, re.MULTILINE)) for text in sources)
    assert found["kernels"] == written
