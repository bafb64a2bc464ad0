"""The warm-up reaches the kernels, once, out of the way."""

import subprocess
import sys
from unittest.mock import Mock

import pytest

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


def test_after_the_warm_up_each_method_starts_without_compiling():
    code = """
import survkit
from numba.core import event
from survkit import _warm

_warm.compile_kernels()
trial = survkit.datasets.load_gbsg()
# Loading a kernel from disk takes this lock too, so a full cache hides nothing.
with event.install_recorder("numba:compiler_lock") as late:
    survkit.cox_regression(trial.X, trial.y)
    for name in ("BumpHunter", "CompoundCovariate", "CompoundShrinkage", "CopulaCox", "DantzigCox"):
        getattr(survkit, name)(random_state=0).fit(trial.X, trial.y).predict(trial.X)
    survkit.ForestSearch(n_permutations=9).fit(trial.X, trial.y, treatment=trial.treatment)
print(len(late.buffer))
"""
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"0"
