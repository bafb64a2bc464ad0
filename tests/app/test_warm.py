"""The warm-up reaches the kernels, once, out of the way."""

import subprocess
import sys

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


def test_the_warm_up_runs_once_the_lock_is_free(monkeypatch, tmp_path):
    runs = []
    monkeypatch.setattr(_warm, "compile_kernels", lambda: runs.append(1))
    monkeypatch.setattr(_warm.os, "nice", lambda _: 0, raising=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    _warm._in_background()
    _warm._in_background()
    assert len(runs) == 2


def test_the_calls_reach_every_family_of_kernels():
    _warm.compile_kernels()
    for package in ("core", "bump", "compound", "forest"):
        modules = [m for name, m in sys.modules.items() if name.startswith(f"survkit.{package}.")]
        things = [thing for module in modules for thing in vars(module).values()]
        own = [t for t in things if hasattr(t, "py_func") and f".{package}." in t.__module__]
        assert any(kernel.signatures for kernel in own), package
